"""The nonlinear block: firms with random menu costs that review their prices once a period, on enough nodes."""

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import length_in_years
from mcnk.equations.system import System
from mcnk.pricing.hazard.nonlinear.conditions import Conditions
from mcnk.pricing.hazard.nonlinear.sketch import Sketch, sketch_of
from mcnk.pricing.hazard.nonlinear.steady_state import DiscreteSteadyState, discrete_steady_state
from mcnk.pricing.hazard.nonlinear.text import MEANINGS, nonlinear_system, own_names
from mcnk.pricing.model import Curve
from mcnk.pricing.periodic.firms import FEWEST_NODES, MAX_NODES, PeriodicFirms, curve_of, on_given_nodes

if TYPE_CHECKING:
    from mcnk.pricing.hazard.steady_state import HazardSteadyState

_SETTLED = 3e-5  # of the steady state and its pass-through
# With more nodes the cap grows by less than their number, so that they also lie closer.
_MORE_NODES, _WIDER_CAP = 1.25, 1.12
# Up to this share of firms, a wider cap shows the cap's effect. If most were beyond both, the two would agree.
_MOST_AT_CAP = 0.02


@dataclass(frozen=True, eq=False)
class Firms(PeriodicFirms):
    """One sector's equations, with their steady state."""

    continuous: "HazardSteadyState"
    sketch: Sketch
    conditions: Conditions
    steady_state: DiscreteSteadyState
    has_user_nodes: bool

    ports = (*PeriodicFirms.ports, "menu_costs")
    wrong_policy = "a firm's gain from a reset no longer rises with its gap"

    @property
    def own_variables(self) -> tuple[str, ...]:
        return own_names(self.nodes)

    @cached_property
    def with_more_nodes(self) -> "Firms":
        count = _even(max(self.nodes + 4, _MORE_NODES * self.nodes))
        sketch = self.sketch._replace(cap=_WIDER_CAP * self.sketch.cap)
        return _on_nodes(self.continuous, self.conditions.step, sketch, count, self.has_user_nodes)

    def system(self, unit: float) -> System:
        """Return the equations as text, with the ports measured in ``unit``: 0.01 for a model in per cent."""
        return nonlinear_system(self.conditions, self.steady_state, unit)

    def step_size(self, step: Array) -> float:
        """Return the largest change that a Newton step makes in a log distance to a node. Up to 1 is safe."""
        return float(abs(step[:, self.conditions.distances]).max())

    def why_no_equilibrium(self, path: Array) -> str:
        if self.conditions.share_at_cap(self._levels(path)[:-1]).max() > _MOST_AT_CAP:
            return "price gaps grow beyond the range that the nodes cover"
        return super().why_no_equilibrium(path)


def nonlinear_curve(state: "HazardSteadyState", period: str, nodes: int | None) -> Curve:
    """Build the nonlinear block on this number of nodes or, given None, on enough that more would change nothing."""
    step = length_in_years(period)
    if nodes is None:
        return curve_of(_on_enough_nodes(state, step), period, MEANINGS)
    nodes = checked_integer("nodes", nodes, FEWEST_NODES, MAX_NODES)
    if nodes % 2:
        raise InputError(
            f"nodes must be even with random menu costs, for as many on each side of the reset point. Got {nodes}; "
            f"use {nodes + 1}."
        )
    sketch = sketch_of(state, step)
    # Nodes to spare widen the cap, about as they do in with_more_nodes.
    sketch = sketch._replace(cap=sketch.cap * math.sqrt(max(1, nodes / _first_count(sketch))))
    firms = on_given_nodes(lambda count: _on_nodes(state, step, sketch, count, chosen=True), nodes)
    return curve_of(firms, period, MEANINGS)


def _on_nodes(state: "HazardSteadyState", step: float, sketch: Sketch, count: int, chosen: bool) -> Firms:
    conditions = Conditions(state.parameters, step, count, sketch.cap)
    return Firms(state, sketch, conditions, discrete_steady_state(conditions, sketch), chosen)


def _on_enough_nodes(state: "HazardSteadyState", step: float) -> Firms:
    sketch = sketch_of(state, step)
    count, span = _first_count(sketch), sketch.span
    while count <= MAX_NODES:
        with contextlib.suppress(NoAnswerError):  # too few nodes may give no steady state at all
            firms = _on_nodes(state, step, sketch, count, chosen=False)
            if firms.steady_state.distance(firms.with_more_nodes.steady_state) <= _SETTLED:
                return firms
        # Small steps, so as not to overshoot by much. Either the nodes or the cap may be what falls short.
        count, sketch = _even(1.08 * count), sketch._replace(cap=1.02 * sketch.cap)
    raise NoAnswerError(
        f"the gaps that firms bear span {span:.0f} times a period's change in a firm's cost, and the nonlinear "
        f"block's steady state does not settle on {MAX_NODES} nodes, which is the limit. Use another period, or "
        "the exact block."
    )


def _first_count(sketch: Sketch) -> int:
    return _even(max(1.3 * sketch.span, FEWEST_NODES))


def _even(count: float) -> int:
    return 2 * math.ceil(count / 2)
