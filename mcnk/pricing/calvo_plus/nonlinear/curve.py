"""The nonlinear block: Calvo-plus firms that review their prices once a period, on enough nodes."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mcnk.base.errors import NoAnswerError
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import length_in_years
from mcnk.equations.parts import with_linear_approximation
from mcnk.equations.system import System
from mcnk.pricing.calvo import calvo_coefficients, calvo_system
from mcnk.pricing.calvo_plus.nonlinear.conditions import Conditions
from mcnk.pricing.calvo_plus.nonlinear.text import nonlinear_system
from mcnk.pricing.losses import Dispersion
from mcnk.pricing.model import Curve
from mcnk.pricing.periodic.firms import FEWEST_NODES, MAX_NODES, NAME, PeriodicFirms, curve_of, on_given_nodes
from mcnk.pricing.periodic.review import LOSS, SHARE
from mcnk.pricing.periodic.steady_state import DiscreteSteadyState, steady_state_from

if TYPE_CHECKING:
    from mcnk.pricing.calvo_plus.steady_state import SteadyState

_SETTLED = 2e-8  # of the steady state. A large shock widens the band, and needs the margin
# A barrier that is checked once a period acts like one this many stds of a step further out (Siegmund 1979).
_OVERSHOOT = 0.5826


class Firms(PeriodicFirms):
    """One sector's equations on ``count`` nodes. ``state`` is that of the same firms in continuous time."""

    conditions: Conditions
    wrong_policy = "the gaps at which firms keep their prices no longer form one band"

    def __init__(self, state: "SteadyState", step: float, count: int, has_user_nodes: bool) -> None:
        conditions = Conditions(state.parameters, step, count)
        super().__init__(conditions, _steady_state(conditions, state), has_user_nodes)
        reset, *_, lower, upper = conditions.points(self.steady_state.levels[None])[0].tolist()
        self.state, self.thresholds = state, {"lower": lower, "reset": reset, "upper": upper}

    @cached_property
    def with_more_nodes(self) -> "Firms":
        count = self.nodes + max(4, self.nodes // 5)
        return Firms(self.state, self.conditions.step, count, self.has_user_nodes)

    def distance(self, other: "Firms") -> float:
        """Return the largest relative difference in the steady share, loss and band."""
        levels, columns = self.steady_state.levels, slice(SHARE, self.conditions.band.stop)
        sizes = [levels[SHARE], levels[LOSS], *self.conditions.width(levels), 1, 1]  # the last two are logs
        return float(abs((levels[columns] - other.steady_state.levels[columns]) / sizes).max())

    def system(self, unit: float) -> System:
        return nonlinear_system(self.conditions, *self.steady_state, unit)


def nonlinear_curve(state: "SteadyState", period: str, nodes: int | None) -> Curve:
    """Build the nonlinear block on this number of nodes or, given None, on enough that more would change nothing."""
    step = length_in_years(period)
    if nodes is not None:
        nodes = checked_integer("nodes", nodes, FEWEST_NODES, MAX_NODES)
    if state.parameters.menu_cost is None:
        return _calvo_with_loss(state, period)
    if nodes is None:
        firms = _on_enough_nodes(state, step)
    else:
        firms = on_given_nodes(lambda count: Firms(state, step, count, has_user_nodes=True), nodes)
    return curve_of(firms, state, period, meanings={})


def _on_enough_nodes(state: "SteadyState", step: float) -> Firms:
    band_in_stds = 2 * state.half_band / math.sqrt(2 * state.process.nu * step)
    count = math.ceil(1.4 * band_in_stds + 2)
    while count <= MAX_NODES:
        firms = Firms(state, step, max(count, FEWEST_NODES), has_user_nodes=False)
        if firms.distance(firms.with_more_nodes) <= _SETTLED:
            return firms
        count = firms.nodes + max(1, count // 12)  # small steps, so as not to overshoot by much
    raise NoAnswerError(
        f"the band of inaction is {band_in_stds:.0f} times a period's change in a firm's cost, so the nonlinear block "
        f"needs about {count} nodes, and the limit is {MAX_NODES}. Use a longer period, or the exact block."
    )


def _steady_state(conditions: Conditions, state: "SteadyState") -> DiscreteSteadyState:
    """Try three starting bands. The first is that of continuous time, narrowed for periodic reviews."""
    myopic = math.sqrt(2 * conditions.cost)  # a firm that ignores the future resets where x^2/2 is the cost
    overshoot = _OVERSHOOT * conditions.spread
    least = min(myopic, overshoot)  # so that narrowing never closes the band
    below, above = (max(side - overshoot, least) for side in (state.process.below, state.process.above))
    narrowest = min(myopic, below, above)
    reset = state.reset - conditions.drift / 2  # a price meets half a period's inflation on average
    for middle, *sides in ((reset, below, above), (reset, narrowest, narrowest), (0, myopic, myopic)):
        start = np.append(middle, np.log(sides))
        found = steady_state_from(conditions, start, lambda levels: conditions.width(levels).item(), 1e-10)
        if found:
            return found
    raise NoAnswerError(
        "no single band of inaction was found for firms that review prices once in this period. That happens "
        "with too few nodes, or where a period's inflation is large beside the band: use a shorter period."
    )


def _calvo_with_loss(state: "SteadyState", period: str) -> Curve:
    coefficients = calvo_coefficients(state.frequency, state.parameters.discount_rate, period)
    theta, beta = coefficients["theta"], coefficients["beta"]
    calvo = calvo_system(coefficients, state.parameters.complementarity)
    drift = state.parameters.trend_inflation * length_in_years(period)
    loss = Dispersion(theta, drift, state.parameters.elasticity)
    system = with_linear_approximation(loss, calvo + System(variables=("pricing_loss",), equations=()))
    note = (
        "Without a menu cost the nonlinear block is the Calvo curve, and only the pricing loss is nonlinear."
    )
    # A new price is above its target by drift * beta theta / (1 - beta theta). It then falls behind by the drift in
    # each period, and the mean age of a price is theta / (1 - theta) periods.
    mean_gap = drift * (beta * theta / (1 - beta * theta) - theta / (1 - theta))
    return Curve(NAME, system, coefficients, (note,), mean_gap)
