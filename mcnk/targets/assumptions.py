"""What is held fixed across targets: the firms, the economy, its units and the loss."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from mcnk.base.errors import InputError, McnkError, NoAnswerError, errors_located_at, unknown_name_error, warn
from mcnk.base.numbers import Percentage
from mcnk.blocks.choose import build_block
from mcnk.calibration.adjust import adjusted_calibration, at_chosen_inflation
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.first_order.dynamics import Dynamics, solve_first_order
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.hosts.units import likely_unit, moves_as_its_log
from mcnk.economy.hosts.user import Economy, economy_from_layout
from mcnk.economy.models.model import Model, simulator_of
from mcnk.economy.paths.floor import DEEPEST
from mcnk.economy.planner.loss import Weights, read_loss
from mcnk.economy.studies.matching import with_complementarity
from mcnk.equations.pencil import pencil_of
from mcnk.equations.piecewise import steady_values
from mcnk.equations.system import Equation

EARLIER_STOP = "spirals are stopped at a gap of -10%"
_OTHER_PARAMETERS = {  # of the default economy
    "the rule does not smooth": {"smoothing": 0.0},
    "demand has a persistence of 0.95, and a std of 0.0017": {"rho_demand": 0.95, "std_demand": 0.0017},
}
# Inflation's response to a shock. In per cent, one that is smaller could never take a rate to its floor.
_PLAINLY_FRACTIONS = 0.02


@dataclass(frozen=True)
class Assumptions:
    """Rates are yearly fractions."""

    calibration: AnyCalibration
    economy: Economy
    block: str
    parameters: Mapping[str, float]
    gap: str
    loss: Weights
    natural_rate: float
    floor_level: float
    histories: int
    seed: int
    quarters: int = 250  # of each history
    deepest: float = DEEPEST
    rate_unit: float = 1.0

    @property
    def unit(self) -> float:
        """One unit of the model's inflation, as a fraction a quarter. ``rate_unit`` is that of its instrument."""
        return self.economy.layout.ties[0].unit or 1.0

    def model_at(self, target: float) -> Model:
        """Return the model at a target, without its floor."""
        block = build_block(at_chosen_inflation(self.calibration, Percentage(target)), self.block, "quarter")
        return Model(block, self.economy).with_parameters(**self.parameters)


def along_gap(host: Host, gap: str, persistence: float) -> Dynamics:
    """Solve the model with policy, in place of its rule, holding the gap to an AR(1) in the first shock."""
    system, name = host.without_rule, host.outputs[gap]
    peg = Equation(
        f"{name} - steady_state({name}) = {persistence}*({name}(-1) - steady_state({name})) + mcnk_peg"
    )
    shocks = {"mcnk_peg": 1.0, **system.shocks}
    pegged = replace(system, equations=(*system.equations, peg), shocks=shocks)
    with errors_located_at(f"without the rule for {instrument_of(host).name}"):
        return solve_first_order(pencil_of(pegged), pegged.parameters)


def checked(given: Assumptions, target: float, notes: list[str]) -> Assumptions:
    """Refuse what would fail at every target, and find the units. The host then fixes the firms' discount rate."""
    if given.block not in ("exact", "calvo"):
        raise InputError(f"the block is {given.block}; the table is first order, and needs exact or calvo.")
    if given.economy.period != "quarter":
        raise InputError(
            f"targets are compared in a quarterly model, and this one is {given.economy.period}ly."
        )
    model = replace(given, block="calvo").model_at(target)
    host, system = model.host, model.host.system
    if len(host.ties) > 1 or system.has_bounds or system.switches:
        raise InputError(
            "the model must have one Phillips curve and no bound of its own. --floor-level sets the floor."
        )
    if not given.gap:
        raise InputError("name the model's output gap, with --gap NAME.")
    if given.gap not in host.outputs:
        raise unknown_name_error("variable in --gap", given.gap, host.outputs)
    if not (given.loss and read_loss(host, None, given.loss).pricing):
        raise InputError(
            "the cost of a target is the pricing loss, so weigh that against the gap, as in "
            f"--loss pricing_loss=1,{given.gap}=0.5."
        )
    level = steady_values(system)[host.outputs[given.gap]]
    if not moves_as_its_log(level):
        warn(
            f"{given.gap} is taken for a log, though its steady state is {level:g}. If it is a level, give its log."
        )
    economy = _with_units(given.economy, model, notes)
    given = replace(given, calibration=model.block.calibration, economy=economy)
    return replace(given, rate_unit=given.unit / _rate_per_inflation(host, given.gap, notes))


def _with_units(economy: Economy, model: Model, notes: list[str]) -> Economy:
    (tie,) = economy.layout.ties
    if tie.unit:
        return economy
    unit, response = likely_unit(model.host.system, simulator_of(model).law, [tie.prefix])
    if unit != 1 or response > _PLAINLY_FRACTIONS:
        raise InputError(
            "the floor needs the model's units. Give --units percent, fraction, or 400 if annualised."
        )
    notes.append("The model's small shocks show it to be in fractions a quarter. --units overrules that.")
    return economy_from_layout(
        economy.layout._replace(ties=(tie._replace(unit=unit),)), "quarter", economy.name
    )


def _rate_per_inflation(host: Host, gap: str, notes: list[str]) -> float:
    """The rate is often annualised where inflation is not. By Fisher's equation, lasting changes in them show that."""
    rate, (inflation_row,) = instrument_of(host).name, host.rows_of(["inflation"])
    with suppress(NoAnswerError):
        sums = along_gap(host, gap, persistence=0.999).total_response(shock=0)
        for factor in (0.25, 4, 100, 400):
            inflation = factor * sums[inflation_row]
            if abs(sums[host.system.variables.index(rate)] - inflation) < abs(inflation) / 4:
                notes.append(f"{rate} is taken to be in {factor} times the units of inflation.")
                return factor
    return 1


def other_assumptions(given: Assumptions, in_default_economy: bool) -> Iterator[tuple[str, Assumptions]]:
    """Yield ordinary changes to the assumptions, one at a time, each after its description."""
    calibration = given.calibration
    yield EARLIER_STOP, replace(given, deepest=0.1)
    yield "the natural rate is half a point lower", replace(given, natural_rate=given.natural_rate - 0.005)
    yield "the natural rate is half a point higher", replace(given, natural_rate=given.natural_rate + 0.005)
    scale = 1 - calibration.firms.settings.complementarity
    for word, factor in (("half", 0.5), ("twice", 2)):
        with suppress(McnkError):  # the complementarity is at the end of its range
            firms = with_complementarity(calibration, 1 - factor * scale)
            yield f"the Phillips curve is {word} as steep", replace(given, calibration=firms)
    with suppress(McnkError):  # only a fit to two regimes assumes its free share
        firms = adjusted_calibration(calibration, {"free_share": 0.5})
        yield "half of price changes are free", replace(given, calibration=firms)
    if in_default_economy:
        for description, changes in _OTHER_PARAMETERS.items():
            yield description, replace(given, parameters={**given.parameters, **changes})
