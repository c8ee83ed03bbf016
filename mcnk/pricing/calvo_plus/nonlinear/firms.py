"""One sector's Calvo-plus firms as a nonlinear part of a model, on enough nodes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.equations.system import System
from mcnk.pricing.calvo_plus.nonlinear.conditions import ABOVE, BELOW, Conditions
from mcnk.pricing.calvo_plus.nonlinear.steady_state import DiscreteSteadyState, discrete_steady_state
from mcnk.pricing.calvo_plus.nonlinear.text import nonlinear_system, own_names
from mcnk.pricing.periodic.firms import FEWEST_NODES, MAX_NODES, PeriodicFirms

if TYPE_CHECKING:
    from mcnk.pricing.calvo_plus.steady_state import SteadyState

_SETTLED = 2e-8  # of the steady state. A large shock widens the band, and needs the margin


@dataclass(frozen=True, eq=False)
class Firms(PeriodicFirms):
    """One sector's menu-cost equations in discrete time, with their steady state."""

    continuous: "SteadyState"  # of the same firms in continuous time
    conditions: Conditions
    steady_state: DiscreteSteadyState
    has_user_nodes: bool

    wrong_policy = "the gaps at which firms keep their prices no longer form one band"

    @classmethod
    def on_nodes(cls, state: "SteadyState", step: float, count: int, chosen: bool = False) -> "Firms":
        """Solve the firms on ``count`` nodes, for a period of ``step`` years. ``chosen`` says that the user set it."""
        assert state.lower is not None and state.upper is not None
        conditions = Conditions(state.parameters, step, count)
        steady_state = discrete_steady_state(conditions, band=(state.lower, state.reset, state.upper))
        return cls(continuous=state, conditions=conditions, steady_state=steady_state, has_user_nodes=chosen)

    @property
    def own_variables(self) -> tuple[str, ...]:
        return own_names(self.nodes)

    @cached_property
    def with_more_nodes(self) -> "Firms":
        count = self.nodes + max(4, self.nodes // 5)
        return Firms.on_nodes(self.continuous, self.conditions.step, count, chosen=self.has_user_nodes)

    def system(self, unit: float) -> System:
        """Return the equations as text, with the ports measured in ``unit``: 0.01 for a model in per cent."""
        return nonlinear_system(self.conditions, self.steady_state, unit)

    def step_size(self, step: Array) -> float:
        """Return the largest change that a Newton step makes in a log distance to a barrier. Up to 1 is safe."""
        return float(abs(step[:, [BELOW, ABOVE]]).max())


def enough_nodes(state: "SteadyState", step: float) -> Firms:
    """Return the firms, for a period of ``step`` years, on enough nodes that more do not move the steady state."""
    assert state.lower is not None and state.upper is not None and state.parameters.nu
    band_in_stds = (state.upper - state.lower) / math.sqrt(2 * state.parameters.nu * step)
    count = math.ceil(1.4 * band_in_stds + 2)
    while count <= MAX_NODES:
        firms = Firms.on_nodes(state, step, max(count, FEWEST_NODES))
        finer = firms.with_more_nodes
        if firms.steady_state.distance(finer.steady_state) <= _SETTLED:
            return firms
        count = firms.nodes + max(1, count // 12)  # small steps, so as not to overshoot by much
    raise NoAnswerError(
        f"the band of inaction is {band_in_stds:.0f} times a period's change in a firm's cost, so the nonlinear block "
        f"needs about {count} nodes, and the limit is {MAX_NODES}. Use a longer period, or the exact block."
    )
