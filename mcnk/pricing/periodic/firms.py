"""One sector's firms as a nonlinear part of a model, and the block that they make.

A path has one row a period, and a column for each port and then each of ``own_variables``, all as deviations.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, warn
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.parts import with_linear_approximation
from mcnk.equations.system import System
from mcnk.pricing.calvo import SLOPE_MEANING
from mcnk.pricing.model import FIRST_ORDER_NOTE, THRESHOLD_MEANINGS, Curve, PricingModel
from mcnk.pricing.periodic.review import MAX_POLICY_ERROR, SHARE, TARGET, Review

NAME = "Nonlinear block"
FEWEST_NODES, MAX_NODES = 4, 200
# How far more nodes may move the steady state, relatively: without a warning, and at all.
_NODE_TOLERANCE, _MOST_NODE_ERROR = 1e-4, 0.01
_MEANINGS = MEANINGS | {
    **SLOPE_MEANING,
    **THRESHOLD_MEANINGS,
    "nodes": "on the band of inaction",
    "share": "of prices that change in a period",
}


class PeriodicFirms:
    """The firms' equations in deviations from their ``steady_state``, which has ``levels``, a ``mean_gap``, a
    ``band_and_share`` by name, and a ``distance`` from another. Subclasses add the rest of ``Nonlinear``."""

    continuous: PricingModel  # the same firms in continuous time
    conditions: Review
    steady_state: Any

    ports: ClassVar[tuple[str, ...]] = ("pinf", "mc", "fpa", "pricing_loss")
    wrong_policy: ClassVar[str]  # what a large policy_error means

    @property
    def nodes(self) -> int:
        return self.conditions.count

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        """Return the residuals and derivatives of ``conditions``, for a path of deviations."""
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

    def why_no_equilibrium(self, path: Array) -> str:
        """Say why a path that solves the equations is no equilibrium, or return "" if it is one."""
        levels = self._levels(path)
        # The first and last rows are given, and not solved for.
        smallest_mass = min(levels[1:-1, self.conditions.masses].min(), levels[1:-1, SHARE].min())
        if smallest_mass < -1e-9:  # by more than numerical error
            return "a mass of firms turns negative"
        if self.conditions.policy_error(levels).max() > MAX_POLICY_ERROR:
            return self.wrong_policy
        return ""

    @cached_property
    def _scales(self) -> Array:
        """What turns a path's columns into levels: mc into the target, and fpa into the share."""
        scales = np.ones(len(self.steady_state.levels))
        scales[TARGET] = 1 - self.continuous.parameters.complementarity
        scales[SHARE] = self.conditions.step
        return scales

    @cached_property
    def _steady_residuals(self) -> Array:
        """The residuals in the steady state. With them taken out, a path of zeros is an exact solution."""
        levels, mean_gap = self.steady_state.levels, self.steady_state.mean_gap
        three_periods = np.tile(levels, (3, 1))  # one period, with its lag and its lead
        residuals, _ = self.conditions.evaluate(three_periods, mean_gap, derivatives=False)
        return residuals

    def _levels(self, path: Array) -> Array:
        return self.steady_state.levels + self._scales * path


def curve_of(firms: Any, period: str, meanings: Mapping[str, str] | None = None) -> Curve:
    """Return the nonlinear block of some ``PeriodicFirms``. ``meanings`` are those of any names of their own."""
    state = firms.continuous
    declarations = System(
        variables=firms.ports[SHARE:],
        equations=(),
        parameters={"complementarity": state.parameters.complementarity},
        meanings={**_MEANINGS, **(meanings or {})},
    )
    system = with_linear_approximation(firms, declarations)
    coefficients = {"reference_slope": state.reference_slope(period), "nodes": firms.nodes}
    coefficients |= firms.steady_state.band_and_share
    return Curve(NAME, system, coefficients, (FIRST_ORDER_NOTE,), firms.steady_state.mean_gap)


def on_given_nodes(solve: Callable[[int], Any], nodes: int) -> Any:
    """Return the ``PeriodicFirms`` that ``solve`` gives on the user's number of nodes. Refuse too few."""
    advice = "Leave out --nodes, and mcnk picks enough."
    try:
        firms = solve(nodes)
        error = firms.steady_state.distance(firms.with_more_nodes.steady_state)
    except NoAnswerError as failure:
        raise NoAnswerError(f"on {nodes} nodes, {failure} {advice}") from None
    effect = f"move the steady state by {100 * error:.2g}%"
    if error > _MOST_NODE_ERROR:
        raise InputError(f"{nodes} nodes are too few: more {effect}. {advice}")
    if error > _NODE_TOLERANCE:
        warn(f"more than {nodes} nodes {effect}, which is about its error. {advice}")
    return firms
