"""The shock or the scenario that the options describe."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import format_cell
from mcnk.cli.request import Request

if TYPE_CHECKING:
    from mcnk.economy.models.responses import Paths, Simulator
    from mcnk.tables.series.scenario import Scenario


class Experiment(NamedTuple):
    """The paths after a shock or a scenario. ``trace`` gives the same in another solved model."""

    title: str
    paths: "Paths"
    dates: list[str]  # a label for each period, or none
    trace: Callable[["Simulator"], "Paths"]


def shock_experiment(request: Request, simulator: "Simulator") -> Experiment:
    shock = shock_name(request, simulator)

    def trace(any_simulator: "Simulator") -> "Paths":
        return any_simulator.irf(shock, **request.options.given_as_keywords("size", "horizon"))

    paths = trace(simulator)
    if simulator.host.known_units:  # the built-in economy, whose shocks are cost, monetary and demand
        request.notes.insert(0, _innovation_in_words(paths.attrs))
    size = format_cell(paths.attrs["size"])
    title = f"Responses to the {paths.attrs['shock']} shock, an innovation of {size}"
    return Experiment(title, paths, dates=[], trace=trace)


def scenario_experiment(request: Request, simulator: "Simulator") -> Experiment:
    scenario = read_scenario(request, simulator)

    def trace(any_simulator: "Simulator") -> "Paths":
        return any_simulator.scenario(scenario.innovations, request.options.horizon, request.options.surprise)

    paths = trace(simulator)
    timing = "each a surprise" if request.options.surprise else "known in advance"
    title = f"Responses to the innovations of {request.options.scenario}, {timing}"
    return Experiment(title, paths, dates=scenario.dates(simulator.block.period, paths.horizon), trace=trace)


def shock_name(request: Request, simulator: "Simulator") -> str:
    """Return --shock; or else the first shock that has a size and an effect, or failing that the first of all."""
    # A silent shock entered only the rule, which optimal policy replaced.
    active = [
        name for name, std in simulator.shocks.items() if std > 0 and not simulator.host.is_silent(name)
    ]
    return request.options.shock or (active or list(simulator.shocks))[0]


def read_scenario(request: Request, simulator: "Simulator") -> "Scenario":
    from mcnk.economy.models.responses import MAX_SCENARIO
    from mcnk.tables.series import scenario

    # A column may have a shock's label, such as cost, or its name in the equations, such as e_cost.
    name_by_label = simulator.host.shocks
    return scenario.read_scenario(
        str(request.options.scenario),
        shocks=dict.fromkeys([*name_by_label, *name_by_label.values()]),
        period=request.period,
        longest=MAX_SCENARIO,
        encoding=request.options.encoding,
    )


def _innovation_in_words(attrs: dict[str, Any]) -> str:
    size, period = attrs["size"], attrs["period"]
    if attrs["shock"] == "cost":
        return f"An innovation of {size:.3g} moves real marginal cost by {100 * size:.3g}%, at given output."
    rate = "the interest rate that the rule sets" if attrs["shock"] == "monetary" else "the natural rate"
    points = 100 * size * PERIODS_PER_YEAR[period]
    return (
        f"Rates are per {period}, so an innovation of {size:.3g} moves {rate} by {points:.3g} points a year."
    )
