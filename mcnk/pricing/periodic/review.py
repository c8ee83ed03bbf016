"""One period of a firm that reviews its price once a period: its constants, and what any of its equations offer.

``levels`` has one row a period. Its first columns are those named below; SHARE is the share of prices that change.
"""

import math
from typing import Any

import numpy as np

from mcnk.base.arrays import Array

INFLATION, TARGET, SHARE, LOSS = range(4)
MAX_POLICY_ERROR = 1e-4  # of the largest menu cost; less is the error of the nodes
CHECKED_GAPS = 120  # the fewest at which policy_error compares costs


class Review:
    """The equations for one firm, a period of ``step`` years and ``count`` nodes."""

    masses: slice  # the columns of the masses that keep their price, by node

    def __init__(self, parameters: Any, step: float, count: int) -> None:
        self.parameters, self.step, self.count = parameters, step, count
        self.keep = math.exp(-parameters.zeta * step)  # the chance of no free price change in a period
        self.beta = math.exp(-parameters.discount_rate * step)
        self.spread = math.sqrt(2 * parameters.nu * step)  # the std of a period's step
        self.drift = parameters.trend_inflation * step
        # The menu cost, in units of half a squared gap for one period. A gap x costs elasticity (elasticity - 1) x^2/2
        # a year, as a share of a year's profit, which is also the unit of parameters.menu_cost.
        self.cost = parameters.menu_cost / (parameters.elasticity * (parameters.elasticity - 1) * step)

    def evaluate(self, levels: Array, mean_gap: float, derivatives: bool) -> tuple[Array, Array]:
        """Return the residuals of all periods but the first and the last. If asked, return also their
        derivatives, by period, equation, date (last, now, next) and column."""
        raise NotImplementedError

    def flexibility(self, levels: Array) -> Array:
        """Return, from the second period on, the share of a lasting rise in the target that reaches prices at once."""
        raise NotImplementedError

    def policy_error(self, levels: Array) -> Array:
        """Return, by period, how far the nodes are from describing the firm's best policy."""
        raise NotImplementedError

    def step_density(self, distances: Array) -> tuple[Array, Array]:
        """Return the normal density of a period's step in the gap, and its derivative, at ``distances``."""
        density = np.exp(-((distances / self.spread) ** 2) / 2) / (self.spread * math.sqrt(2 * math.pi))
        return density, -distances / self.spread**2 * density

    def static_equations(self, levels: Array, mean_gap: float = 0.0) -> tuple[Array, Array]:
        """Return the residuals and their derivatives when all three dates have this one row of levels."""
        (residuals,), (jacobian,) = self.evaluate(np.tile(levels, (3, 1)), mean_gap, derivatives=True)
        return residuals, jacobian.sum(axis=1)

    def static_step(self, levels: Array, rows: Array, columns: Array, mean_gap: float = 0.0) -> Array:
        """Return Newton's step in ``levels[columns]`` for the static equations ``rows``. It solves linear ones."""
        residuals, jacobian = self.static_equations(levels, mean_gap)
        return -np.linalg.solve(jacobian[np.ix_(rows, columns)], residuals[rows])


def matrix_times_vector(matrices: Array, vectors: Array) -> Array:
    """Multiply them period by period."""
    return (matrices @ vectors[:, :, None])[:, :, 0]
