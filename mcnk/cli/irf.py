"""mcnk irf.

``columns`` has each variable's responses by name, and ``attrs`` the facts about them, such as the shock, its size, the
period and the units. A ``Simulator`` is a solved model.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import mcnk
from mcnk.base.errors import (
    InputError,
    McnkError,
    NoAnswerError,
    collect_warnings,
    errors_located_at,
    unknown_name_error,
    warn,
)
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import Report, Table, data_frame, describe_runs, format_cell, per_cent
from mcnk.cli import options
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.given import first_flag
from mcnk.cli.request import Request

if TYPE_CHECKING:
    from mcnk.economy.models.responses import Paths, Simulator

_MOST_SHOWN = 8  # columns
_ATTRS_IN_JSON = ("shock", "size", "surprise", "dates", "periods_at_bound", "nodes", "policy")


@click.command()
@options.model_options
@options.policy_option
@options.instrument_options
@options.loss_options
@options.path_options
@click.option("--surprise", is_flag=True, help="Each of its innovations is unforeseen until it arrives.")
@click.option("--sizes", metavar="FROM:TO:POINTS", help="Tabulate the impact against the size; or A,B,C.")
@options.horizon_option
@click.option(
    "--variables",
    metavar="A,B",
    help="Which to show.  [default: inflation, output, the rate and the frequency; -o and --json give all]",
)
@options.beside_option
@options.interval_options
@with_output_options("Write the responses (.csv or .json).", plot="the responses")
def irf(request: Request) -> Answer:
    """Trace the economy's responses to a shock, or to a scenario of them.

    With the nonlinear block or a bound, the path is under perfect foresight, and the first-order one stands beside it.

    \b
    Examples:
      mcnk irf --moments french.yaml --shock monetary --plot responses.png --beside ped,calvo
      mcnk irf --moments french.yaml --shock cost --at-inflation 10% --plot cost.png
      mcnk irf --moments french.yaml --shock cost --policy commitment --plot optimal.png
      mcnk irf --moments french.yaml --period quarter --block nonlinear --size -0.03 -o responses.csv
      mcnk irf --moments french.yaml --period quarter --shock demand --size -0.02 --floor -0.015
      mcnk irf --moments french.yaml --period quarter --block nonlinear --sizes -0.08:0.08:17 --plot curve.png
    """
    from mcnk.economy.models.model import simulator_of

    _refuse_unused_options(request)
    kinds_beside = request.kinds_beside()
    model = request.model()
    simulator = simulator_of(model)
    shown = _variables_to_show(request, simulator)
    if request.options.sizes is not None:
        return _impacts_answer(request, request.options.sizes, simulator, shown)
    if request.options.scenario is not None:
        experiment = _scenario_experiment(request, simulator)
    else:
        experiment = _shock_experiment(request, simulator)
    # is_optimal says that --policy is commitment or discretion, in place of the interest-rate rule.
    title = f"{experiment.title}, under {model.policy}" if request.is_optimal else experiment.title
    paths, dates = experiment.paths, experiment.dates
    _refuse_impossible_path(request, paths)
    columns, attrs = paths.columns, paths.attrs
    cumulative = paths.total()  # each reported variable's sum over all periods
    if dates:
        attrs = attrs | {"dates": dates}
    parts: list[Table | str] = [
        model.block.title,
        *_response_tables(columns, {label: cumulative[label] for label in shown}, attrs),
    ]
    if "periods_at_bound" in attrs:
        parts.append(_bound_in_words(attrs["periods_at_bound"], dates))

    banded = _responses_with_bands(request, paths) if request.options.scenario is None else None
    if banded is not None:
        columns = {name: banded[name].to_numpy() for name in banded}
        attrs = banded.attrs
        printed_variables = shown[:2]  # the bands of more would not fit a terminal
        printed_bands = [f"{name}_{end}" for name in printed_variables for end in ("lower", "upper")]
        parts.append(
            f"{per_cent(attrs['level'])} bands, from the moments' standard errors. -o and --json give all."
        )
        parts.append(Table.from_frame(banded[printed_bands]))
    facts = {key: attrs[key] for key in _ATTRS_IN_JSON if key in attrs}
    # Facts and paths share one JSON object. If the user's model has a variable called policy, it gets that key.
    if "policy" in columns:
        del facts["policy"]
    if simulator.host.known_units:  # true only of the built-in four-equation economy
        losses, sentence = _welfare_loss(paths)
        facts |= losses
        parts.append(sentence)
    facts |= {"cumulative": cumulative, "units": attrs["units"]} | block_facts(model.block)

    drawn = columns

    def draw() -> Any:
        """Plot the responses beside those with other blocks and, under optimal policy, those under the rule."""
        tables = [data_frame(drawn, model.block.period, attrs)]
        if request.is_optimal:
            tables += _responses_under_rule(model, experiment.trace)
        tables += [
            table for kind in kinds_beside for table in _responses_with_block(request, kind, experiment)
        ]
        return mcnk.plot.responses(*tables, variables=_variables_to_draw(request, shown))

    columns = _columns_to_store(request, columns, shown)
    return Answer(
        report=Report(title, [*parts, _units_table(attrs, shown)]),
        data=_json_object(facts, columns),
        table=_table_by_period(columns, attrs),
        draw=draw,
        caption=f"{title}. {model.block.title}",
    )


class _Experiment(NamedTuple):
    """The paths after a shock or a scenario. ``trace`` gives the same in another solved model."""

    title: str
    paths: "Paths"
    dates: list[str]
    trace: Callable[["Simulator"], "Paths"]


def _refuse_unused_options(request: Request) -> None:
    """Refuse options that would have no effect beside the others given."""
    request.refuse_together("scenario", ("shock", "size", "sizes", "draws", "level"))
    request.refuse_together("sizes", ("size", "horizon", "draws", "level", "beside"))
    if request.options.surprise and request.options.scenario is None:
        raise InputError("--surprise describes a scenario, so it needs --scenario FILE.")
    loss = request.options.given_as_keywords("weight", "loss")  # those of --weight and --loss that were given
    if loss and not request.is_optimal:
        raise InputError(
            f"{first_flag(loss)} says what policy minimises, so it needs --policy commitment or discretion."
        )


def _variables_to_show(request: Request, simulator: "Simulator") -> list[str]:
    """Return the labels in --variables; or else the main ones, followed by the rest if all fit a terminal."""
    from mcnk.economy.hosts.roles import main_variables

    labels = list(simulator.host.outputs)
    for name in request.options.variables or []:
        if name not in labels:
            raise unknown_name_error("variable in --variables", name, labels)
    if request.options.variables:
        return list(dict.fromkeys(request.options.variables))
    main = main_variables(simulator.host)
    # A user's inflation has two labels, its own name and "inflation".
    names_shown = [simulator.host.outputs[label] for label in main]
    ordered = main + [label for label, name in simulator.host.outputs.items() if name not in names_shown]
    if len(ordered) <= _MOST_SHOWN:
        return ordered
    request.notes.insert(
        0, f"--variables chooses among the {len(ordered)} variables; -o and --json give all."
    )
    return ordered[: max(len(main), 4)]


def _variables_to_draw(request: Request, shown: list[str]) -> list[str]:
    return request.options.variables or [label for label in shown if label != "marginal_cost"]


def _columns_to_store(request: Request, columns: dict[str, Any], shown: list[str]) -> dict[str, Any]:
    """Put the shown variables first, with their bands and first-order paths. With --variables, keep only those."""
    names = [label + ending for ending in ("", "_lower", "_upper", "_first_order") for label in shown]
    first = {name: columns[name] for name in names if name in columns}
    return first if request.options.variables else first | columns


def _refuse_impossible_path(request: Request, paths: "Paths") -> None:
    """Refuse a first-order path that no firms could follow, unless the user asked for a linear block by name."""
    if request.options.block is None and paths.attrs.get("first_order_impossible"):
        raise NoAnswerError(
            f"first order holds up to about {per_cent(paths.attrs['first_order_share'])} of this shock, and at "
            "its full size gives a path that no firms could follow. Give --block nonlinear for the true path, or "
            "--block exact for the response to a small shock, scaled up."
        )


def _shock_experiment(request: Request, simulator: "Simulator") -> _Experiment:
    """Trace the one shock that --shock and --size describe, or their defaults."""
    shock = request.shock_name(simulator)

    def trace(any_simulator: "Simulator") -> "Paths":
        return any_simulator.irf(shock, **request.options.given_as_keywords("size", "horizon"))

    paths = trace(simulator)
    if simulator.host.known_units:  # the built-in economy, whose shocks are cost, monetary and demand
        request.notes.insert(0, _innovation_in_words(paths.attrs))
    title = (
        f"Responses to the {paths.attrs['shock']} shock, an innovation of {format_cell(paths.attrs['size'])}"
    )
    return _Experiment(title, paths, dates=[], trace=trace)


def _scenario_experiment(request: Request, simulator: "Simulator") -> _Experiment:
    """Trace the innovations in the --scenario file, foreseen or, with --surprise, not."""
    file = str(request.options.scenario)
    scenario = request.read_scenario(file, simulator)

    def trace(any_simulator: "Simulator") -> "Paths":
        return any_simulator.scenario(scenario.innovations, request.options.horizon, request.options.surprise)

    paths = trace(simulator)
    timing = "each a surprise" if request.options.surprise else "known in advance"
    # A label for each period, or none if the file has no dates.
    dates = scenario.dates(simulator.block.period, paths.horizon)
    title = f"Responses to the innovations of {file}, {timing}"
    return _Experiment(title, paths, dates=dates, trace=trace)


def _responses_with_bands(request: Request, paths: "Paths") -> Any:
    """Return a DataFrame of the responses to the shock in ``paths``, with NAME_lower and NAME_upper columns.

    The bands come from the standard errors of the calibration's moments. Return None if no draws are made, or too
    few of them have an answer.
    """
    try:
        intervals = request.uncertainty(request.block_kind)
        if intervals is None:
            return None
        return intervals.irf(
            shock=paths.attrs["shock"],
            size=paths.attrs["size"],
            horizon=paths.horizon,
            economy=request.economy,
            parameters=request.parameter_changes,
            **request.policy_keywords,
        )
    except NoAnswerError as error:
        warn(f"there are no bands: {error}")
        return None


def _welfare_loss(paths: "Paths") -> tuple[dict[str, float | None], str]:
    """Return the JSON keys of the discounted welfare loss, as shares of one period's consumption, and a sentence.

    Where the model gives no such loss, it is None and the sentence gives the reason.
    """
    try:
        loss = paths.welfare_loss()
    except McnkError as error:
        return {"welfare_loss": None}, f"There is no welfare loss: {error}"
    sentence = (
        f"The discounted welfare loss is {100 * loss:.4g}% of one {paths.attrs['period']}'s consumption."
    )
    if paths.attrs["block"] != "nonlinear":
        return {"welfare_loss": loss}, sentence
    trend = paths.welfare_loss_trend()
    sentence += (
        f" Of that, {100 * trend:.4g} points are of first order: inflation adds to its trend, or offsets it."
    )
    return {"welfare_loss": loss, "welfare_loss_trend": trend}, sentence


def _responses_under_rule(model: "mcnk.Model", trace: Callable[["Simulator"], "Paths"]) -> list[Any]:
    """Return, for the picture, a list of one table: the responses under the model's interest-rate rule.

    ``trace`` runs the user's shock or scenario in a solved model. If the rule gives no answer, warn and return [].
    """
    from mcnk.economy.models.model import simulator_of

    try:
        with collect_warnings() as warnings:
            simulator = simulator_of(model.with_policy("rule"))
            paths = trace(simulator)
    except NoAnswerError as error:
        warn(f"the picture leaves out the rule, under which {error}")
        return []
    for warning in warnings:
        warn(f"in the picture, under the rule: {warning}")
    return [data_frame(paths.columns, model.block.period, paths.attrs)]


def _responses_with_block(request: Request, kind: str, experiment: _Experiment) -> list[Any]:
    """Return, for the picture, the table of the same experiment with another kind of block, if it has an answer."""
    from mcnk.economy.models.model import simulator_of

    try:
        with errors_located_at(f"in the picture, with the {kind} block"):
            paths = experiment.trace(simulator_of(request.with_block(kind).model()))
    except NoAnswerError as error:
        warn(f"a line is left out {error}")
        return []
    return [data_frame(paths.columns, request.period, paths.attrs)]


def _innovation_in_words(attrs: dict[str, Any]) -> str:
    """Say what the shock's size means: per cent of marginal cost, or points a year of an interest rate."""
    size, period = attrs["size"], attrs["period"]
    if attrs["shock"] == "cost":
        return f"An innovation of {size:.3g} moves real marginal cost by {100 * size:.3g}%, at given output."
    rate = "the interest rate that the rule sets" if attrs["shock"] == "monetary" else "the natural rate"
    points = 100 * size * PERIODS_PER_YEAR[period]
    return (
        f"Rates are per {period}, so an innovation of {size:.3g} moves {rate} by {points:.3g} points a year."
    )


def _bound_in_words(periods: list[int], dates: list[str]) -> str:
    """Say in which ``periods`` the bound holds and, if the scenario has ``dates``, from which date."""
    dates_at_bound = [dates[period] for period in periods if period < len(dates)]
    since = f", from {dates_at_bound[0]}" if dates_at_bound else ""
    period_ranges = describe_runs("period", periods)
    return f"The bound holds in {period_ranges}{since}."


def _table_by_period(columns: dict[str, Any], attrs: dict[str, Any]) -> Table:
    import numpy as np

    date_column = {"date": np.array(attrs["dates"])} if "dates" in attrs else {}
    return Table.from_paths(attrs["period"], date_column | columns)


def _response_tables(
    columns: dict[str, Any], cumulative: dict[str, float], attrs: dict[str, Any]
) -> list[Table | str]:
    """Lay out the responses with their sums (``cumulative``), and then the first-order responses if they differ."""
    from mcnk.economy.models.responses import differs_from_first_order

    responses = _table_by_period({label: columns[label] for label in cumulative}, attrs)
    blank_date = [""] if "dates" in attrs else []
    sum_row = ("sum for ever", *blank_date, *cumulative.values())
    parts: list[Table | str] = [Table(responses.header, [*responses.rows, sum_row])]
    # With the nonlinear block or a bound, ``columns`` also has each variable's first-order response.
    if differs_from_first_order(columns):
        heading = "The same to first order"
        if not attrs.get("first_order_holds", True):
            heading += ", which does not hold at this size, and may even make the frequency negative"
        first_order_columns = {label: columns[f"{label}_first_order"] for label in cumulative}
        parts += [f"{heading}:", _table_by_period(first_order_columns, attrs)]
    return parts


def _impacts_answer(
    request: Request, listed_sizes: list[float], simulator: "Simulator", shown: list[str]
) -> Answer:
    """Answer --sizes: each variable's first-period response at each size, and the first-order one if it differs."""
    from mcnk.economy.models.responses import differs_from_first_order

    shock = request.shock_name(simulator)
    sizes, columns, attrs = simulator.impacts(shock, listed_sizes)
    title = f"Impact of the {attrs['shock']} shock, by its size"
    size_column = {"size": sizes}
    impacts = {label: columns[label] for label in shown}
    parts: list[Table | str] = [simulator.block.title, Table.of_columns(size_column | impacts)]
    if differs_from_first_order(columns):
        first_order_impacts = {label: columns[f"{label}_first_order"] for label in shown}
        parts += ["The same to first order:", Table.of_columns(size_column | first_order_impacts)]
    else:
        request.notes.append("This model is linear at these sizes. With --block nonlinear the impact bends.")
    request.notes += attrs["notes"]
    tipping_points = attrs.get("tipping_points", [])
    for point in tipping_points:
        parts.append(
            f"The economy tips at a size of {point['size']:.3g}, where inflation peaks at "
            f"{point['peak_inflation']:.3g} a {attrs['period']}. No path beyond it is joined to the steady state."
        )
    facts = {
        "shock": attrs["shock"],
        "sizes": sizes.tolist(),
        "tipping_points": tipping_points,
        "units": attrs["units"],
    }
    stored = _columns_to_store(request, columns, shown)
    drawn = request.options.variables or (None if simulator.host.is_four_equation else shown)
    return Answer(
        report=Report(title, [*parts, _units_table(attrs, shown)]),
        data=_json_object(facts | block_facts(simulator.block), stored),
        table=Table.of_columns(size_column | stored),
        draw=lambda: mcnk.plot.impacts(
            data_frame(columns, index_name="size", attrs=attrs, index=sizes), drawn
        ),
        caption=f"{title}. {simulator.block.title}",
    )


def _units_table(attrs: dict[str, Any], shown: list[str]) -> Table:
    return Table(("variable", "units"), [(label, attrs["units"][label]) for label in shown])


def _json_object(facts: dict[str, Any], columns: dict[str, Any]) -> dict[str, Any]:
    """Return the ``facts`` and each variable's path. A variable that is named like another key ends in _path."""
    taken_keys = (*facts, "notes", "warnings")  # the last two are added to every answer
    paths = {}
    for name, path in columns.items():
        key = f"{name}_path" if name in taken_keys else name
        paths[key] = path.tolist()
    return facts | paths
