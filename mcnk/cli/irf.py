"""mcnk irf.

``columns`` has each variable's responses by name, and ``attrs`` the facts about them, such as the shock, its size, the
period and the units. A ``Simulator`` is a solved model.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import mcnk
from mcnk.base.errors import InputError, McnkError, NoAnswerError, collect_warnings, warn
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import Report, Table, data_frame, describe_runs, format_cell, per_cent
from mcnk.cli import options
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.given import first_flag
from mcnk.cli.request import Request

if TYPE_CHECKING:
    from mcnk.economy.models.responses import Paths, Simulator

_REPORTED = ("shock", "size", "surprise", "dates", "periods_at_bound", "nodes", "policy")


@click.command()
@options.model_options
@options.policy_option
@options.instrument_options
@options.loss_options
@options.path_options
@click.option("--surprise", is_flag=True, help="Each of its innovations is unforeseen until it arrives.")
@click.option("--sizes", metavar="FROM:TO:POINTS", help="Tabulate the impact against the size; or A,B,C.")
@options.horizon_option
@options.interval_options
@with_output_options("Write the responses (.csv or .json).", plot="the responses")
def irf(request: Request) -> Answer:
    """Trace the economy's responses to a shock, or to a scenario of them.

    With the nonlinear block or a bound, the path is under perfect foresight, and the first-order one stands beside it.

    \b
    Examples:
      mcnk irf --moments french.yaml --shock monetary --size 0.0025
      mcnk irf --moments french.yaml --shock cost --at-inflation 10% --plot cost.png
      mcnk irf --moments french.yaml --block exact --shock cost --policy commitment --plot optimal.png
      mcnk irf --moments french.yaml --period quarter --block nonlinear --size -0.03 -o responses.csv
      mcnk irf --moments french.yaml --period quarter --block exact --shock demand --size -0.02 --floor -0.015
      mcnk irf --moments french.yaml --period quarter --block nonlinear --sizes -0.08:0.08:17 --plot curve.png
    """
    from mcnk.economy.models.model import simulator_of

    _refuse_idle_options(request)
    model = request.model()
    solution = simulator_of(model)
    if request.options.sizes is not None:
        return _impacts(request, request.options.sizes, solution)
    experiment = (
        _scenario(request, solution) if request.options.scenario is not None else _shock(request, solution)
    )
    title = f"{experiment.title}, under {model.policy}" if request.is_optimal else experiment.title
    paths, dates = experiment.paths, experiment.dates
    columns, attrs, total = paths.columns, paths.attrs, paths.total()
    if dates:
        attrs = attrs | {"dates": dates}
    parts: list[Table | str] = [model.block.title, *_tables(solution, columns, total, attrs)]
    if "periods_at_bound" in attrs:
        parts.append(_bound_in_words(attrs["periods_at_bound"], dates))

    banded = _with_bands(request, paths) if request.options.scenario is None else None
    if banded is not None:
        columns, attrs = {name: banded[name].to_numpy() for name in banded}, banded.attrs
        shown = [f"{name}_{end}" for name in list(total)[:2] for end in ("lower", "upper")]
        parts.append(
            f"{per_cent(attrs['level'])} bands, from the moments' standard errors. -o and --json give all."
        )
        parts.append(Table.from_frame(banded[shown]))
    facts = {key: attrs[key] for key in _REPORTED if key in attrs}
    if "policy" in columns:  # a variable of the user's keeps its key
        del facts["policy"]
    if solution.host.known_units:
        facts["welfare_loss"], sentence = _welfare(paths)
        parts.append(sentence)

    def draw() -> Any:
        """Plot the responses; under optimal policy, beside those under the model's interest-rate rule."""
        tables = [data_frame(columns, model.block.period, attrs)]
        if request.is_optimal:
            tables += _under_the_rule(model, experiment.trace)
        return mcnk.plot.responses(*tables)

    return Answer(
        Report(title, [*parts, _units(attrs)]),
        _data(facts | {"cumulative": total, "units": attrs["units"]} | block_facts(model.block), columns),
        _over_time(columns, attrs),
        draw,
        f"{title}. {model.block.title}",
    )


class _Experiment(NamedTuple):
    """The paths after a shock or a scenario. ``trace`` gives the same in another solved model."""

    title: str
    paths: "Paths"
    dates: list[str]
    trace: Callable[["Simulator"], "Paths"]


def _refuse_idle_options(request: Request) -> None:
    """Refuse options that would have no effect beside the others given."""
    request.refuse_together("scenario", ("shock", "size", "sizes", "draws", "level"))
    request.refuse_together("sizes", ("size", "horizon", "draws", "level"))
    if request.options.surprise and request.options.scenario is None:
        raise InputError("--surprise describes a scenario, so it needs --scenario FILE.")
    loss = request.options.as_keywords("weight", "loss")
    if loss and not request.is_optimal:
        raise InputError(
            f"{first_flag(loss)} says what policy minimises, so it needs --policy commitment or discretion."
        )


def _shock(request: Request, solution: "Simulator") -> _Experiment:
    """Trace the one shock that --shock and --size describe, or their defaults."""
    shock = request.shock(solution)

    def trace(solved: "Simulator") -> "Paths":
        return solved.irf(shock, **request.options.as_keywords("size", "horizon"))

    paths = trace(solution)
    if solution.host.known_units:
        request.notes.insert(0, _innovation_in_words(paths.attrs))
    title = (
        f"Responses to the {paths.attrs['shock']} shock, an innovation of {format_cell(paths.attrs['size'])}"
    )
    return _Experiment(title, paths, [], trace)


def _scenario(request: Request, solution: "Simulator") -> _Experiment:
    """Trace the innovations in the --scenario file, foreseen or, with --surprise, not."""
    file = str(request.options.scenario)
    scenario = request.dated_scenario(file, solution)

    def trace(solved: "Simulator") -> "Paths":
        return solved.scenario(scenario.innovations, request.options.horizon, request.options.surprise)

    paths = trace(solution)
    timing = "each a surprise" if request.options.surprise else "known in advance"
    dates = scenario.dates(solution.block.period, paths.horizon)
    return _Experiment(f"Responses to the innovations of {file}, {timing}", paths, dates, trace)


def _with_bands(request: Request, paths: "Paths") -> Any:
    """Return a DataFrame of the responses to the shock in ``paths``, with NAME_lower and NAME_upper columns.

    The bands come from the standard errors of the calibration's moments. Return None if no draws are made.
    """
    intervals = request.uncertainty()
    if intervals is None:
        return None
    asked = paths.attrs["shock"], paths.attrs["size"], paths.horizon
    return intervals.irf(
        *asked, economy=request.economy, parameters=request.parameter_changes, **request.policy
    )


def _welfare(paths: "Paths") -> tuple[float | None, str]:
    """Return the responses' discounted welfare loss, as a share of one period's consumption, and a sentence on it.

    Where the model gives no such loss, return None and the reason.
    """
    try:
        loss = paths.welfare_loss()
    except McnkError as error:
        return None, f"There is no welfare loss: {error}"
    return (
        loss,
        f"The discounted welfare loss is {100 * loss:.4g}% of one {paths.attrs['period']}'s consumption.",
    )


def _under_the_rule(model: "mcnk.Model", trace: Callable[["Simulator"], "Paths"]) -> list[Any]:
    """Return, for the picture, a list of one table: the responses under the model's interest-rate rule.

    ``trace`` runs the user's shock or scenario in a solved model. If the rule gives no answer, warn and return [].
    """
    from mcnk.economy.models.model import simulator_of

    try:
        with collect_warnings() as doubts:
            paths = trace(simulator_of(model.with_policy("rule")))
    except NoAnswerError as error:
        warn(f"the picture leaves out the rule, under which {error}")
        return []
    for doubt in doubts:
        warn(f"in the picture, under the rule: {doubt}")
    return [data_frame(paths.columns, model.block.period, paths.attrs)]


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
    dated = [dates[period] for period in periods if period < len(dates)]
    since = f", from {dated[0]}" if dated else ""
    return f"The bound holds in {describe_runs('period', periods)}{since}."


def _over_time(columns: dict[str, Any], attrs: dict[str, Any]) -> Table:
    import numpy as np

    dated = {"date": np.array(attrs["dates"])} if "dates" in attrs else {}
    return Table.from_paths(attrs["period"], dated | columns)


def _tables(
    model: "Simulator", columns: dict[str, Any], total: dict[str, float], attrs: dict[str, Any]
) -> list[Table | str]:
    """Lay out the responses with their sums (``total``), and then the first-order responses if they differ."""
    from mcnk.economy.models.responses import differs_from_first_order

    own = _over_time({label: columns[label] for label in total}, attrs)
    blanks = [""] if "dates" in attrs else []
    parts: list[Table | str] = [Table(own.header, [*own.rows, ("sum for ever", *blanks, *total.values())])]
    if differs_from_first_order(columns):
        heading = "The same to first order"
        if not attrs.get("first_order_holds", True):
            heading += ", which does not hold at this size, and may even make the frequency negative"
        parts += [f"{heading}:", _over_time(model.first_order_of(columns), attrs)]
    return parts


def _impacts(request: Request, listed_sizes: list[float], model: "Simulator") -> Answer:
    """Answer --sizes: each variable's first-period response at each size, and the first-order one if it differs."""
    from mcnk.economy.models.responses import differs_from_first_order

    sizes, columns, attrs = model.impacts(request.shock(model), listed_sizes)
    title, by_size = f"Impact of the {attrs['shock']} shock, by its size", {"size": sizes}
    own = Table.of_columns(by_size | {label: columns[label] for label in attrs["units"]})
    parts: list[Table | str] = [model.block.title, own]
    if differs_from_first_order(columns):
        parts += ["The same to first order:", Table.of_columns(by_size | model.first_order_of(columns))]
    else:
        request.notes.append("This model is linear at these sizes. With --block nonlinear the impact bends.")
    request.notes += attrs["notes"]
    facts = {"shock": attrs["shock"], "sizes": sizes.tolist(), "units": attrs["units"]}
    return Answer(
        Report(title, [*parts, _units(attrs)]),
        _data(facts | block_facts(model.block), columns),
        Table.of_columns(by_size | columns),
        lambda: mcnk.plot.impacts(data_frame(columns, "size", attrs, sizes)),
        f"{title}. {model.block.title}",
    )


def _units(attrs: dict[str, Any]) -> Table:
    return Table(("variable", "units"), list(attrs["units"].items()))


def _data(facts: dict[str, Any], columns: dict[str, Any]) -> dict[str, Any]:
    """Add the paths to the JSON object. A variable that is named like another key ends in _path."""
    taken = (*facts, "notes", "warnings")
    return facts | {
        f"{name}_path" if name in taken else name: path.tolist() for name, path in columns.items()
    }
