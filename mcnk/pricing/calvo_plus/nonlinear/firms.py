"""One sector's firms as a nonlinear part of a model, on enough nodes.

A part is a group of nonlinear equations inside an otherwise linear model. Its ports are the variables that it shares
with that model. A path has one row a period, and a column for each port and then each of ``own_variables``, all as
deviations from the steady state. Nodes are the price gaps at which ``conditions`` tracks firms.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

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
from mcnk.pricing.calvo_plus.steady_state import SteadyState

FEWEST_NODES, MAX_NODES = 4, 200
_SETTLED = 2e-8  # of the steady state. A large shock widens the band, and needs the margin


@dataclass(frozen=True, eq=False)
class Firms:
    """One sector's menu-cost equations in discrete time, with their steady state.

    ``has_user_nodes`` says that the user set the number of nodes.
    """

    continuous: SteadyState  # of the same firms in continuous time
    conditions: Conditions
    steady_state: DiscreteSteadyState
    has_user_nodes: bool

    # Inflation, real marginal cost, the yearly frequency of price changes, and the output lost to pricing.
    ports: ClassVar[tuple[str, ...]] = ("pinf", "mc", "fpa", "pricing_loss")

    @classmethod
    def on_nodes(cls, state: SteadyState, step: float, count: int, chosen: bool = False) -> "Firms":
        """Return the firms of ``state`` with a period of ``step`` years, solved on ``count`` nodes.

        ``chosen`` says that the user set that number.
        """
        # Only Calvo firms lack barriers, and they do not come here.
        assert state.lower is not None and state.upper is not None
        conditions = Conditions(state.parameters, step, count)
        # The band in continuous time (lower barrier, reset gap, upper barrier) is the first guess.
        steady_state = discrete_steady_state(conditions, band=(state.lower, state.reset, state.upper))
        return cls(continuous=state, conditions=conditions, steady_state=steady_state, has_user_nodes=chosen)

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return self.conditions.count

    @property
    def own_variables(self) -> tuple[str, ...]:
        """The variables that no other equation holds."""
        return own_names(self.nodes)

    @cached_property
    def with_more_nodes(self) -> "Firms":
        """The same firms on more nodes."""
        # A fifth more, and at least four: a rule of thumb.
        count = self.nodes + max(4, self.nodes // 5)
        return Firms.on_nodes(self.continuous, self.conditions.step, count, chosen=self.has_user_nodes)

    def system(self, unit: float) -> System:
        """Return the equations as text, with the ports measured in ``unit``: 0.01 for a model in per cent."""
        return nonlinear_system(self.conditions, self.steady_state, unit)

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        """Return the residuals and derivatives of ``Conditions``, for a path of deviations.

        Both leave out the path's first and last row. The derivatives are by period, equation, date (last, now, next)
        and column, and are empty unless asked for.
        """
        residuals, jacobian = self.conditions.evaluate(
            self._levels(path), self.steady_state.mean_gap, derivatives
        )
        # The chain rule, back to the path's own units. The scales of the columns after SHARE (fpa) are all 1.
        jacobian[..., : SHARE + 1] *= self._scales[: SHARE + 1]
        return residuals - self._steady_residuals, jacobian

    def step_size(self, step: Array) -> float:
        """Return the largest change that a Newton step makes in a log distance to a barrier. Up to 1 is safe."""
        # BELOW and ABOVE are the columns of the log distances from the reset gap to the two barriers.
        return float(abs(step[:, [BELOW, ABOVE]]).max())

    def why_no_equilibrium(self, path: Array) -> str:
        """Say why a path that solves the equations is no equilibrium, or return "" if it is one."""
        levels = self._levels(path)
        # The masses are the firms that keep their price, at each node, and SHARE is those that reset. The first and
        # last rows are given, and not solved for.
        smallest_mass = min(levels[1:-1, self.conditions.masses].min(), levels[1:-1, SHARE].min())
        if smallest_mass < -1e-9:  # by more than numerical error
            return "a mass of firms turns negative"
        # The error is what a firm could gain, at some gap, by departing from the band, as a share of the menu cost.
        if self.conditions.policy_error(levels).max() > MAX_POLICY_ERROR:
            return "the gaps at which firms keep their prices no longer form one band"
        return ""

    @cached_property
    def _scales(self) -> Array:
        """What turns a path's columns into those of ``Conditions``: mc into the target, and fpa into the share."""
        scales = np.ones(len(self.steady_state.levels))
        # The target price, relative to the price level, is (1 - complementarity) mc.
        scales[TARGET] = 1 - self.continuous.parameters.complementarity
        # The share of firms that reset in a period is the yearly frequency times the period's length in years.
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
        """Turn a path of deviations into the levels that ``Conditions`` takes."""
        return self.steady_state.levels + self._scales * path


def enough_nodes(state: SteadyState, step: float) -> Firms:
    """Return the firms, for a period of ``step`` years, on enough nodes that adding more does not move the steady
    state.

    It starts from 1.4 nodes for each std of a period's cost shock that fits in the band, plus 2: a rule of thumb.
    """
    assert state.lower is not None and state.upper is not None and state.parameters.nu
    # The band runs from ``lower`` to ``upper``, and 2 nu is the yearly variance of cost shocks.
    band_in_stds = (state.upper - state.lower) / math.sqrt(2 * state.parameters.nu * step)
    count = math.ceil(1.4 * band_in_stds + 2)
    while count <= MAX_NODES:
        firms = Firms.on_nodes(state, step, max(count, FEWEST_NODES))
        finer = firms.with_more_nodes
        # The distance is the largest relative difference in the band, the share that resets and the pricing loss.
        if firms.steady_state.distance(finer.steady_state) <= _SETTLED:
            return firms
        count = firms.nodes + max(1, count // 12)  # small steps, so as not to overshoot by much
    raise NoAnswerError(
        f"the band of inaction is {band_in_stds:.0f} times a period's change in a firm's cost, so the nonlinear block "
        f"needs about {count} nodes, and the limit is {MAX_NODES}. Use a longer period, or the exact block."
    )
