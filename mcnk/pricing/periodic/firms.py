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
from mcnk.pricing.periodic.review import MAX_POLICY_ERROR, SHARE, TARGET, SharedConditions
from mcnk.pricing.periodic.steady_state import DiscreteSteadyState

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
    """The firms' equations in deviations from their steady state. Subclasses add the rest of ``Nonlinear``, the
    ``thresholds`` of that state by name, and its ``distance`` from another."""

    wrong_policy: ClassVar[str]  # what a large policy_error means

    def __init__(self, conditions: SharedConditions, steady_state: DiscreteSteadyState, has_user_nodes: bool):
        self.conditions, self.steady_state, self.has_user_nodes = conditions, steady_state, has_user_nodes
        self.ports, self.own_variables = conditions.ports, conditions.own_variables
        self.nodes = conditions.count
        # What turns a path's columns into levels: mc into the target, and fpa into the share.
        self._scales = np.ones(len(steady_state.levels))
        self._scales[[TARGET, SHARE]] = 1 - conditions.parameters.complementarity, conditions.step

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        mean_gap = self.steady_state.mean_gap
        residuals, jacobian = self.conditions.evaluate(self._levels(path), mean_gap, derivatives)
        jacobian[..., : SHARE + 1] *= self._scales[: SHARE + 1]  # the later scales are all 1
        return residuals - self._steady_residuals, jacobian

    def step_size(self, step: Array) -> float:
        """Return the largest change that a Newton step makes in a log distance. Up to 1 is safe."""
        return float(abs(step[:, self.conditions.distances]).max())

    def share_and_flexibility(self, path: Array) -> Array:
        """Return the share of prices that change and the price level's flexibility, for all periods but the first."""
        levels = self._levels(path)
        return np.array([levels[1:, SHARE], self.conditions.flexibility(levels)])

    def why_no_equilibrium(self, path: Array) -> str:
        levels = self._levels(path)
        # The first and last rows are given, and not solved for.
        if levels[1:-1, self.conditions.all_masses].min() < -1e-9:  # by more than numerical error
            return "a mass of firms turns negative"
        return self.wrong_policy if self.conditions.policy_error(levels).max() > MAX_POLICY_ERROR else ""

    @cached_property
    def _steady_residuals(self) -> Array:
        """With these taken out, a path of zeros is an exact solution."""
        levels, mean_gap = self.steady_state
        return self.conditions.evaluate(np.tile(levels, (3, 1)), mean_gap, derivatives=False)[0]

    def _levels(self, path: Array) -> Array:
        return self.steady_state.levels + self._scales * path


def curve_of(firms: Any, state: PricingModel, period: str, meanings: Mapping[str, str]) -> Curve:
    """Return the block of the ``PeriodicFirms`` that are ``state`` in continuous time, with any further meanings."""
    levels, mean_gap = firms.steady_state
    parameters = {"complementarity": state.parameters.complementarity}
    declarations = System(firms.ports[SHARE:], (), parameters, meanings={**_MEANINGS, **meanings})
    system = with_linear_approximation(firms, declarations)
    coefficients = {"reference_slope": state.reference_slope(period), "nodes": firms.nodes}
    coefficients |= firms.thresholds | {"share": float(levels[SHARE])}
    return Curve(NAME, system, coefficients, (FIRST_ORDER_NOTE,), mean_gap)


def on_given_nodes(solve: Callable[[int], Any], nodes: int) -> Any:
    """Return the ``PeriodicFirms`` that ``solve`` gives on the user's number of nodes. Refuse too few."""
    advice = "Leave out --nodes, and mcnk picks enough."
    try:
        firms = solve(nodes)
        error = firms.distance(firms.with_more_nodes)
    except NoAnswerError as failure:
        raise NoAnswerError(f"on {nodes} nodes, {failure} {advice}") from None
    effect = f"move the steady state by {100 * error:.2g}%"
    if error > _MOST_NODE_ERROR:
        raise InputError(f"{nodes} nodes are too few: more {effect}. {advice}")
    if error > _NODE_TOLERANCE:
        warn(f"more than {nodes} nodes {effect}, which is about its error. {advice}")
    return firms
