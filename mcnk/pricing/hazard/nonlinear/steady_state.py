"""The steady state of random menu costs in discrete time. ``levels`` is one period's row of ``Conditions``."""

import math
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.pricing.hazard.nonlinear.conditions import (
    LOSS_ROW,
    MEAN_GAP_ROW,
    MENU_COSTS,
    MENU_COSTS_ROW,
    RESET,
    Conditions,
)
from mcnk.pricing.hazard.nonlinear.sketch import Sketch
from mcnk.pricing.losses import NOW
from mcnk.pricing.periodic.review import INFLATION, LOSS, MAX_POLICY_ERROR, SHARE, TARGET


class DiscreteSteadyState(NamedTuple):
    """The levels of the columns of ``Conditions``, the mean price gap, and its response on impact to a target
    that moves for one period."""

    levels: Array
    mean_gap: float
    passthrough: float

    @property
    def band_and_share(self) -> dict[str, float]:
        """The reset point, and the share of prices that change in a period."""
        return {"reset": float(self.levels[RESET]), "share": float(self.levels[SHARE])}

    def distance(self, other: "DiscreteSteadyState") -> float:
        """Return the largest relative difference in the share, the loss, the reset point and the pass-through.

        Nodes that lie too far apart spoil the responses, in which they move, about 100 times more than the levels.
        """
        columns = [SHARE, LOSS, RESET]
        share, loss, _ = abs(self.levels[columns])
        in_levels = (self.levels[columns] - other.levels[columns]) / [share, loss, loss**0.5]  # a typical gap
        return max(float(abs(in_levels).max()), abs(self.passthrough / other.passthrough - 1))


def discrete_steady_state(conditions: Conditions, sketch: Sketch) -> DiscreteSteadyState:
    """Solve for the nodes, then the masses, and then the losses. Given the nodes, the others' equations are linear."""
    n, levels = conditions.count, np.zeros(conditions.masses.stop)
    levels[INFLATION], levels[RESET] = conditions.drift, sketch.gaps_at(np.zeros(1))[0]
    levels[conditions.distances] = np.log(abs(sketch.gaps_at(conditions.z) - levels[RESET]))
    with np.errstate(all="ignore"):
        if not _newton_on_nodes(conditions, levels):
            raise NoAnswerError(
                "no steady state was found in which a firm's gain from a reset rises with its gap. That happens "
                "with too few nodes, or where a period's inflation is large beside the gaps: use a shorter period."
            )
    masses = conditions.all_masses
    levels[masses] += conditions.static_step(levels, np.arange(n + 1, 2 * n + 2), masses)
    if levels[masses].min() < -1e-12:
        raise NoAnswerError(f"{n} nodes are too few: they give a negative mass of firms.")
    # Against a mean gap of zero, the residual of that equation is the true mean gap.
    mean_gap = float(conditions.static_equations(levels)[0][MEAN_GAP_ROW])
    rows, losses = np.array([MENU_COSTS_ROW, LOSS_ROW]), np.array([MENU_COSTS, LOSS])
    levels[losses] += conditions.static_step(levels, rows, losses, mean_gap)
    return DiscreteSteadyState(levels, mean_gap, _passthrough(conditions, levels, mean_gap))


def _passthrough(conditions: Conditions, levels: Array, mean_gap: float) -> float:
    """Hold inflation, the past and the future, and let all other equations hold as the target moves."""
    _, (jacobian,) = conditions.evaluate(np.tile(levels, (3, 1)), mean_gap, derivatives=True)
    of_mean_gap, others = jacobian[MEAN_GAP_ROW, NOW], np.delete(jacobian[:, NOW], MEAN_GAP_ROW, axis=0)
    return float(-of_mean_gap[SHARE:] @ np.linalg.solve(others[:, SHARE:], others[:, TARGET]))


def _newton_on_nodes(conditions: Conditions, levels: Array) -> bool:
    """Move the reset point and the nodes in ``levels``. Return whether they reached the firm's best policy."""
    rows, columns = np.arange(conditions.count + 1), np.r_[conditions.band]
    for _ in range(40):
        try:
            step = conditions.static_step(levels, rows, columns)
        except np.linalg.LinAlgError:
            return False
        size = max(abs(step[1:]).max(), abs(step[0]) / conditions.spread)
        levels[columns] += step / max(1, 4 * size)
        if size <= 1e-8 or math.isnan(size):  # the step just taken squares that error
            return bool(conditions.policy_error(np.tile(levels, (3, 1)))[0] < MAX_POLICY_ERROR)
    return False
