"""The nonlinear block: firms with random menu costs that review their prices once a period, on enough nodes."""

import contextlib
import math
from functools import cached_property

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import length_in_years
from mcnk.equations.system import System
from mcnk.pricing.hazard.nonlinear.conditions import RESET, Conditions
from mcnk.pricing.hazard.nonlinear.sketch import Sketch, sketch_of
from mcnk.pricing.hazard.nonlinear.text import MEANINGS, nonlinear_system
from mcnk.pricing.hazard.parameters import RandomMenuCosts
from mcnk.pricing.hazard.steady_state import HazardSteadyState
from mcnk.pricing.losses import NOW
from mcnk.pricing.model import Curve
from mcnk.pricing.periodic.firms import FEWEST_NODES, MAX_NODES, PeriodicFirms, curve_of, on_given_nodes
from mcnk.pricing.periodic.review import LOSS, SHARE, TARGET
from mcnk.pricing.periodic.steady_state import steady_state_from

_SETTLED = 3e-5  # of the steady state and its pass-through
# With more nodes the cap grows by less than their number, so that they also lie closer.
_MORE_NODES, _WIDER_CAP = 1.25, 1.12
# Up to this share of firms, a wider cap shows the cap's effect. If most were beyond both, the two would agree.
_MOST_AT_CAP = 0.02


class Firms(PeriodicFirms):
    """One sector's equations on ``count`` nodes, with the steady state that ``sketch`` leads to."""

    conditions: Conditions
    wrong_policy = "a firm's gain from a reset no longer rises with its gap"

    def __init__(self, parameters: RandomMenuCosts, sketch: Sketch, count: int, has_user_nodes: bool) -> None:
        conditions = Conditions(parameters, sketch.review.step, count, sketch.cap)
        reset = sketch.gaps_at(np.zeros(1))
        start = np.append(reset, np.log(abs(sketch.gaps_at(conditions.z) - reset)))
        steady_state = steady_state_from(conditions, start, lambda _: conditions.spread, tolerance=1e-8)
        if steady_state is None:
            raise NoAnswerError(
                "no steady state was found in which a firm's gain from a reset rises with its gap. That happens "
                "with too few nodes, or where a period's inflation is large beside the gaps: use a shorter period."
            )
        super().__init__(conditions, steady_state, has_user_nodes)
        self.sketch, self.thresholds = sketch, {"reset": float(steady_state.levels[RESET])}

    @cached_property
    def with_more_nodes(self) -> "Firms":
        count = _even(max(self.nodes + 4, _MORE_NODES * self.nodes))
        return Firms(self.conditions.parameters, self.sketch.widened(_WIDER_CAP), count, self.has_user_nodes)

    @cached_property
    def passthrough(self) -> float:
        """The mean gap's response to a target that moves for one period, with inflation, past and future held."""
        (levels, mean_gap), row = self.steady_state, self.conditions.mean_gap_row
        _, (jacobian,) = self.conditions.evaluate(np.tile(levels, (3, 1)), mean_gap, derivatives=True)
        of_mean_gap, others = jacobian[row, NOW], np.delete(jacobian[:, NOW], row, axis=0)
        return float(-of_mean_gap[SHARE:] @ np.linalg.solve(others[:, SHARE:], others[:, TARGET]))

    def distance(self, other: "Firms") -> float:
        """Return the largest relative difference in the steady share, loss and reset point, and the pass-through.

        Nodes that lie too far apart spoil the responses, in which they move, about 100 times more than the levels.
        """
        own, others = (firms.steady_state.levels[[SHARE, LOSS, RESET]] for firms in (self, other))
        share, loss, _ = abs(own)
        in_levels = (own - others) / [share, loss, loss**0.5]  # a typical gap
        return max(float(abs(in_levels).max()), abs(self.passthrough / other.passthrough - 1))

    def system(self, unit: float) -> System:
        return nonlinear_system(self.conditions, *self.steady_state, unit)

    def why_no_equilibrium(self, path: Array) -> str:
        if self.conditions.share_at_cap(self._levels(path)[:-1]).max() > _MOST_AT_CAP:
            return "price gaps grow beyond the range that the nodes cover"
        return super().why_no_equilibrium(path)


def nonlinear_curve(state: HazardSteadyState, period: str, nodes: int | None) -> Curve:
    """Build the nonlinear block on this number of nodes or, given None, on enough that more would change nothing."""
    step = length_in_years(period)
    if nodes is None:
        return curve_of(_on_enough_nodes(state.parameters, sketch_of(state, step)), state, period, MEANINGS)
    nodes = checked_integer("nodes", nodes, FEWEST_NODES, MAX_NODES)
    if nodes % 2:
        raise InputError(
            f"nodes must be even with random menu costs, for as many on each side of the reset point. Got {nodes}; "
            f"use {nodes + 1}."
        )
    sketch = sketch_of(state, step)
    # Nodes to spare widen the cap, about as they do in with_more_nodes.
    sketch = sketch.widened(math.sqrt(max(1, nodes / _first_count(sketch))))
    firms = on_given_nodes(lambda count: Firms(state.parameters, sketch, count, has_user_nodes=True), nodes)
    return curve_of(firms, state, period, MEANINGS)


def _on_enough_nodes(parameters: RandomMenuCosts, sketch: Sketch) -> Firms:
    count, span = _first_count(sketch), sketch.span
    while count <= MAX_NODES:
        with contextlib.suppress(NoAnswerError):  # too few nodes may give no steady state at all
            firms = Firms(parameters, sketch, count, has_user_nodes=False)
            if firms.distance(firms.with_more_nodes) <= _SETTLED:
                return firms
        # Small steps, so as not to overshoot by much. Either the nodes or the cap may be what falls short.
        count, sketch = _even(1.08 * count), sketch.widened(1.02)
    raise NoAnswerError(
        f"the gaps that firms bear span {span:.0f} times a period's change in a firm's cost, and the nonlinear "
        f"block's steady state does not settle on {MAX_NODES} nodes, which is the limit. Use another period, or "
        "the exact block."
    )


def _first_count(sketch: Sketch) -> int:
    return _even(max(1.3 * sketch.span, FEWEST_NODES))


def _even(count: float) -> int:
    return 2 * math.ceil(count / 2)
