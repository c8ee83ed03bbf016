"""Firms that review their prices once a period: the equations that all kinds share, on arrays.

``levels`` has one row a period. Its first columns are those named below; SHARE is the share of prices that change.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from mcnk.base.arrays import Array
from mcnk.pricing.losses import LAST, NOW

INFLATION, TARGET, SHARE, LOSS = range(4)
MAX_POLICY_ERROR = 1e-4  # of the largest menu cost; less is the error of the nodes
CHECKED_GAPS = 120  # the fewest at which policy_error compares costs


class Review:
    """A firm's constants, for a period of ``step`` years."""

    def __init__(self, parameters: Any, step: float) -> None:
        self.parameters, self.step = parameters, step
        self.keep = math.exp(-parameters.zeta * step)  # the chance of no free price change in a period
        self.beta = math.exp(-parameters.discount_rate * step)
        self.spread = math.sqrt(2 * parameters.nu * step)  # the std of a period's step
        self.drift = parameters.trend_inflation * step
        # The menu cost, in units of half a squared gap for one period. A gap x costs elasticity (elasticity - 1) x^2/2
        # a year, as a share of a year's profit, which is also the unit of parameters.menu_cost.
        self.cost = parameters.menu_cost / (parameters.elasticity * (parameters.elasticity - 1) * step)

    def step_density(self, distances: Array) -> tuple[Array, Array]:
        """Return the normal density of a period's step in the gap, and its derivative."""
        density = np.exp(-((distances / self.spread) ** 2) / 2) / (self.spread * math.sqrt(2 * math.pi))
        return density, -distances / self.spread**2 * density


class SharedConditions(Review):
    """The equations on ``count`` nodes. Their rows are the firm's, each mass's, the total, the mean gap and the losses.

    The ``band`` is the reset point s, and some gaps on the given ``sides`` of it, whose unknowns are their log
    distances from s. After the ports, the columns are s, the ``unknowns`` that start with those, and the masses.
    """

    ports: ClassVar[tuple[str, ...]] = ("pinf", "mc", "fpa", "pricing_loss")
    placing: Array  # a period's points, s and the nodes first, as weighted means of the band's gaps
    menu_costs: Array  # by loss, what a firm at s or at each node adds beside dispersion

    def __init__(
        self, parameters: Any, step: float, count: int, sides: Array, unknowns: Sequence[str]
    ) -> None:
        super().__init__(parameters, step)
        self.count, self.sides = count, sides
        self.own_variables = ("reset", *unknowns, *(f"h{k + 1}" for k in range(count)))
        self.reset, self.nodes = len(self.ports), slice(1, count + 1)  # a column, and places among the points
        self.band = slice(self.reset, self.reset + 1 + len(sides))
        self.distances = slice(self.reset + 1, self.band.stop)
        self.firm_rows = 1 + len(unknowns)
        self.mean_gap_row = self.firm_rows + count + 1
        self.masses = slice(self.reset + self.firm_rows, self.reset + self.firm_rows + count)
        self.all_masses = np.r_[SHARE, self.masses]  # in the order of the points

    def evaluate(self, levels: Array, mean_gap: float, derivatives: bool) -> tuple[Array, Array]:
        """Return the residuals of all periods but the first and the last. If asked, return also their
        derivatives, by period, equation, date (last, now, next) and column."""
        periods, columns = len(levels) - 2, levels.shape[1]
        # With one column more than there are equations, the host closes the model.
        jacobian = np.zeros((periods if derivatives else 0, columns - 1, 3, columns))
        residuals = self._residuals(levels, self.points(levels), mean_gap, jacobian)
        if derivatives:  # from the places of the band's gaps to the unknowns
            offsets = self.offsets(levels)[:, None]  # each is its own derivative in its log
            by_column = jacobian.reshape(-1, columns)  # a view, on which the sum is one product
            by_column[:, self.reset] = by_column[:, self.band] @ np.ones(1 + len(self.sides))
            jacobian[..., self.distances] *= np.stack([offsets[:-2], offsets[1:-1], offsets[2:]], axis=2)
        return residuals, jacobian

    def flexibility(self, levels: Array) -> Array:
        """Return, from the second period on, the share of a lasting rise in the target that reaches prices at once.

        With inflation held, such a rise moves all points. That is as if last period's gaps fell by as much.
        """
        raise NotImplementedError

    def policy_error(self, levels: Array) -> Array:
        """Return, by period, how far the nodes are from describing the firm's best policy."""
        raise NotImplementedError

    def offsets(self, levels: Array) -> Array:
        return self.sides * np.exp(levels[..., self.distances])

    def points(self, levels: Array) -> Array:
        return levels[:, self.reset, None] + self.offsets(levels) @ self.placing[:, 1:].T

    def _residuals(self, levels: Array, points: Array, mean_gap: float, jacobian: Array) -> Array:
        """Like each group of equations, fill in ``jacobian`` unless it is empty, with the band's gaps as unknowns."""
        raise NotImplementedError

    def _ahead(self, levels: Array, points: Array) -> Array:
        """Return the next period's nodes as gaps of this one."""
        return points[2:, self.nodes] + levels[2:, INFLATION, None]

    def _moves(self, levels: Array, points: Array) -> Array:
        """Return the steps that firms take, from the second period on: by period, node reached, and point left."""
        arrivals = points[1:, self.nodes] + levels[1:, INFLATION, None]
        return arrivals[:, :, None] - points[:-1, None, : self.count + 1]

    def _inflow(self, levels: Array, staying: Array, density: Array, slope: Array, jacobian: Array) -> Array:
        """Return the masses that reach each node and stay. The derivatives, of that less h, hold ``staying`` fixed."""
        last_masses, transition = levels[:-2, self.all_masses], staying[:, :, None] * density
        if len(jacobian):
            on_moves = staying[:, :, None] * slope * last_masses[:, None]
            on_arrivals = on_moves.sum(axis=2)
            jacobian[:, :, NOW, INFLATION] = on_arrivals
            jacobian[:, :, NOW, self.band] = on_arrivals[:, :, None] * self.placing[self.nodes]
            jacobian[:, :, NOW, self.masses] = -np.eye(self.count)
            jacobian[:, :, LAST, SHARE] = transition[:, :, 0]
            jacobian[:, :, LAST, self.masses] = transition[:, :, 1:]
            jacobian[:, :, LAST, self.band] = -on_moves @ self.placing[: self.count + 1]
        return matrix_times_vector(transition, last_masses)

    def _sums(self, levels: Array, points: Array, mean_gap: float, jacobian: Array) -> Array:
        """Return the residuals of the total mass, the mean gap and the losses. Each sums one thing over all firms.

        As shares of output, dispersion costs elasticity/2 times the gaps' variance, and menu costs elasticity * paid.
        """
        elasticity, placing = self.parameters.elasticity, self.placing[: self.count + 1]
        masses, gaps = levels[1:-1, self.all_masses], points[1:-1, : self.count + 1]
        per_firm = np.empty((len(gaps), 2 + len(self.menu_costs), self.count + 1))
        per_firm[:, 0], per_firm[:, 1], per_firm[:, 2:] = 1, gaps, self.menu_costs
        per_firm[:, -1] += elasticity / 2 * (gaps - mean_gap) ** 2
        residuals = matrix_times_vector(per_firm, masses)
        residuals[:, :2] -= [1, mean_gap]
        residuals[:, -1] -= levels[1:-1, LOSS]
        if len(jacobian):
            jacobian[:, :, self.all_masses] = per_firm
            jacobian[:, 1, self.band] = masses @ placing
            jacobian[:, -1, self.band] = elasticity * (gaps - mean_gap) * masses @ placing
            jacobian[:, -1, LOSS] = -1
        return residuals


def matrix_times_vector(matrices: Array, vectors: Array) -> Array:
    """Multiply them period by period."""
    return (matrices @ vectors[:, :, None])[:, :, 0]
