"""One sector's firms as a nonlinear part of a model, on enough nodes.

A path has one row a period, and a column for each port and then each of ``own_variables``, all as deviations.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.equations.system import System
from mcnk.pricing.calvo_plus.nonlinear.conditions import ABOVE, BELOW, SHARE, TARGET, Conditions
from mcnk.pricing.calvo_plus.nonlinear.steady_state import (
    MAX_POLICY_ERROR,
    DiscreteSteadyState,
    discrete_steady_state,
)
from mcnk.pricing.calvo_plus.nonlinear.text import nonlinear_system, own_names

if TYPE_CHECKING:
    from mcnk.pricing.calvo_plus.steady_state import SteadyState

FEWEST_NODES, MAX_NODES = 4, 200
_SETTLED = 2e-8  # of the steady state. A large shock widens the band, and needs the margin


@dataclass(frozen=True, eq=False)
class Firms:
    """One sector's menu-cost equations in discrete time, with their steady state."""

    continuous: "SteadyState"  # of the same firms in continuous time
    conditions: Conditions
    steady_state: DiscreteSteadyState
    has_user_nodes: bool

    ports: ClassVar[tuple[str, ...]] = ("pinf", "mc", "fpa", "pricing_loss")

    @classmethod
    def on_nodes(cls, state: "SteadyState", step: float, count: int, chosen: bool = False) -> "Firms":
        """Solve the firms on ``count`` nodes, for a period of ``step`` years. ``chosen`` says that the user set it."""
        assert state.lower is not None and state.upper is not None
        conditions = Conditions(state.parameters, step, count)
        steady_state = discrete_steady_state(conditions, band=(state.lower, state.reset, state.upper))
        return cls(continuous=state, conditions=conditions, steady_state=steady_state, has_user_nodes=chosen)

    @property
    def nodes(self) -> int:
        return self.conditions.count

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

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        """Return the residuals and derivatives of ``Conditions``, for a path of deviations."""
        residuals, jacobian = self.conditions.evaluate(
            self._levels(path), self.steady_state.mean_gap, derivatives
        )
        # The chain rule, back to the path's own units. The scales of the columns after SHARE (fpa) are all 1.
        jacobian[..., : SHARE + 1] *= self._scales[: SHARE + 1]
        return residuals - self._steady_residuals, jacobian

    def share_and_flexibility(self, path: Array) -> Array:
        """Return the share of prices that change and the price level's flexibility, for all periods but the first."""
        levels = self._levels(path)
        return np.array([levels[1:, SHARE], self.conditions.flexibility(levels)])

    def step_size(self, step: Array) -> float:
        """Return the largest change that a Newton step makes in a log distance to a barrier. Up to 1 is safe."""
        return float(abs(step[:, [BELOW, ABOVE]]).max())

    def why_no_equilibrium(self, path: Array) -> str:
        """Say why a path that solves the equations is no equilibrium, or return "" if it is one."""
        levels = self._levels(path)
        # The first and last rows are given, and not solved for.
        smallest_mass = min(levels[1:-1, self.conditions.masses].min(), levels[1:-1, SHARE].min())
        if smallest_mass < -1e-9:  # by more than numerical error
            return "a mass of firms turns negative"
        if self.conditions.policy_error(levels).max() > MAX_POLICY_ERROR:
            return "the gaps at which firms keep their prices no longer form one band"
        return ""

    @cached_property
    def _scales(self) -> Array:
        """What turns a path's columns into those of ``Conditions``: mc into the target, and fpa into the share."""
        scales = np.ones(len(self.steady_state.levels))
        scales[TARGET] = 1 - self.continuous.parameters.complementarity
        scales[SHARE] = self.conditions.step
        return scales

    @cached_property
    def _steady_residuals(self) -> Array:
        """The residuals in the steady state. With them taken out, a path of zeros is an exact solution."""
        levels, mean_gap = self.steady_state
        three_periods = np.tile(levels, (3, 1))  # one period, with its lag and its lead
        residuals, _ = self.conditions.evaluate(three_periods, mean_gap, derivatives=False)
        return residuals

    def _levels(self, path: Array) -> Array:
        return self.steady_state.levels + self._scales * path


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
