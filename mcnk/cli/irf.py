"""mcnk irf.

``columns`` has each variable's responses by name, and ``attrs`` the facts about them, such as the shock and the units.
"""

from typing import TYPE_CHECKING, Any

import click

import mcnk
from mcnk.base.errors import InputError, McnkError, NoAnswerError, collect_warnings, errors_located_at, warn
from mcnk.base.report import Report, Table, data_frame, describe_runs, per_cent
from mcnk.cli import options
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.experiment import Experiment, scenario_experiment, shock_experiment
from mcnk.cli.given import Options, first_flag
from mcnk.cli.impacts import impacts_answer
from mcnk.cli.request import Request
from mcnk.cli.variables import columns_to_store, json_object, units_table, variables_to_show

if TYPE_CHECKING:
    from mcnk.economy.models.responses import Paths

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

    _refuse_unused_options(request.options)
    kinds_beside = request.kinds_beside()
    model = request.model()
    simulator = simulator_of(model)
    shown = variables_to_show(request, simulator)
    if request.options.sizes is not None:
        return impacts_answer(request, request.options.sizes, simulator, shown)
    build = shock_experiment if request.options.scenario is None else scenario_experiment
    return _responses_answer(request, model, build(request, simulator), shown, kinds_beside)


def _responses_answer(
    request: Request, model: "mcnk.Model", experiment: Experiment, shown: list[str], kinds_beside: list[str]
) -> Answer:
    title = f"{experiment.title}, under {model.policy}" if request.options.is_optimal else experiment.title
    paths, dates = experiment.paths, experiment.dates
    _refuse_impossible_path(request, paths)
    columns, attrs = paths.columns, paths.attrs
    cumulative = paths.total()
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
        # The bands of more than two variables would not fit a terminal.
        printed_bands = [f"{name}_{end}" for name in shown[:2] for end in ("lower", "upper")]
        parts.append(
            f"{per_cent(attrs['level'])} bands, from the moments' standard errors. -o and --json give all."
        )
        parts.append(Table.from_frame(banded[printed_bands]))
    facts = {key: attrs[key] for key in _ATTRS_IN_JSON if key in attrs}
    # Facts and paths share one JSON object. If the user's model has a variable called policy, it gets that key.
    if "policy" in columns:
        del facts["policy"]
    if model.host.known_units:  # true only of the built-in four-equation economy
        losses, sentence = _welfare_loss(paths)
        facts |= losses
        parts.append(sentence)
    facts |= {"cumulative": cumulative, "units": attrs["units"]} | block_facts(model.block)

    def draw() -> Any:
        tables = [data_frame(columns, model.block.period, attrs)]
        if request.options.is_optimal:
            tables += _responses_under_rule(model, experiment)
        for kind in kinds_beside:
            tables += _responses_with_block(request, kind, experiment)
        drawn = request.options.variables or [label for label in shown if label != "marginal_cost"]
        return mcnk.plot.responses(*tables, variables=drawn)

    stored = columns_to_store(request, columns, shown)
    return Answer(
        report=Report(title, [*parts, units_table(attrs, shown)]),
        data=json_object(facts, stored),
        table=_table_by_period(stored, attrs),
        draw=draw,
        caption=f"{title}. {model.block.title}",
    )


def _refuse_unused_options(given: Options) -> None:
    given.refuse_together("scenario", ("shock", "size", "sizes", "draws", "level"))
    given.refuse_together("sizes", ("size", "horizon", "draws", "level", "beside"))
    if given.surprise and given.scenario is None:
        raise InputError("--surprise describes a scenario, so it needs --scenario FILE.")
    loss = given.given_as_keywords("weight", "loss")
    if loss and not given.is_optimal:
        raise InputError(
            f"{first_flag(loss)} says what policy minimises, so it needs --policy commitment or discretion."
        )


def _refuse_impossible_path(request: Request, paths: "Paths") -> None:
    """Refuse a first-order path that no firms could follow, unless the user asked for a linear block by name."""
    if request.options.block is None and paths.attrs.get("first_order_impossible"):
        raise NoAnswerError(
            f"first order holds up to about {per_cent(paths.attrs['first_order_share'])} of this shock, and at "
            "its full size gives a path that no firms could follow. Give --block nonlinear for the true path, or "
            "--block exact for the response to a small shock, scaled up."
        )


def _responses_with_bands(request: Request, paths: "Paths") -> Any:
    """Return a DataFrame with NAME_lower and NAME_upper too, or None if too few draws are made or have an answer."""
    try:
        intervals = request.uncertainty(request.options.block_kind)
        if intervals is None:
            return None
        return intervals.irf(
            shock=paths.attrs["shock"],
            size=paths.attrs["size"],
            horizon=paths.horizon,
            economy=request.economy,
            parameters=request.parameter_changes,
            **request.options.policy_keywords,
        )
    except NoAnswerError as error:
        warn(f"there are no bands: {error}")
        return None


def _welfare_loss(paths: "Paths") -> tuple[dict[str, float | None], str]:
    """Return the JSON keys of the discounted loss, as shares of one period's consumption, and a sentence."""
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


def _responses_under_rule(model: "mcnk.Model", experiment: Experiment) -> list[Any]:
    """Return, for the picture, the table of the same experiment under the interest-rate rule, if it has an answer."""
    from mcnk.economy.models.model import simulator_of

    try:
        with collect_warnings() as warnings:
            paths = experiment.trace(simulator_of(model.with_policy("rule")))
    except NoAnswerError as error:
        warn(f"the picture leaves out the rule, under which {error}")
        return []
    for warning in warnings:
        warn(f"in the picture, under the rule: {warning}")
    return [data_frame(paths.columns, model.block.period, paths.attrs)]


def _responses_with_block(request: Request, kind: str, experiment: Experiment) -> list[Any]:
    """Return, for the picture, the table of the same experiment with another kind of block, if it has an answer."""
    from mcnk.economy.models.model import simulator_of

    try:
        with errors_located_at(f"in the picture, with the {kind} block"):
            paths = experiment.trace(simulator_of(request.with_block(kind).model()))
    except NoAnswerError as error:
        warn(f"a line is left out {error}")
        return []
    return [data_frame(paths.columns, request.period, paths.attrs)]


def _bound_in_words(periods: list[int], dates: list[str]) -> str:
    dates_at_bound = [dates[period] for period in periods if period < len(dates)]
    since = f", from {dates_at_bound[0]}" if dates_at_bound else ""
    return f"The bound holds in {describe_runs('period', periods)}{since}."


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
