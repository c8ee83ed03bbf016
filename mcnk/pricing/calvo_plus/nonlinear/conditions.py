"""The model's equations and their derivatives on arrays, for many periods at once.

Firms review prices once a period. Gaps x_i are Gauss-Legendre nodes, with weights w_i, on the band from a to b
around the reset point s. Before a review a gap falls by inflation d and takes a normal step, whose density is phi
and whose distribution function is Phi. With m the target, a prime for the next period and a minus for the last:

    u(x) = x - m + beta keep sum_j w'_j u'_j phi(x'_j + d' - x)           the slope of the firm's cost
    W(x) = (x - m)^2/2 - beta keep sum_j w'_j u'_j Phi(x'_j + d' - x)     that cost, up to a constant
    u_i = u(x_i)        u(s) = 0        W(a) = W(b) = W(s) + cost
    h_i = keep w_i [sum_j h-_j phi(x_i + d - x-_j) + F- phi(x_i + d - s-)]        the mass that keeps its price
    F = 1 - sum_i h_i        sum_i h_i x_i + F s = mean gap, which fixes inflation

The unknowns are log(s - a) and log(b - s), because Newton's method could otherwise close the band. ``text`` writes
the same equations for Dynare, and a test holds the two equal. keep is the chance of no free price change in a period.
"""

import numpy as np
from scipy.special import ndtr

from mcnk.base.arrays import Array
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.losses import NEXT, NOW
from mcnk.pricing.periodic import review
from mcnk.pricing.periodic.review import CHECKED_GAPS, INFLATION, TARGET, matrix_times_vector
from mcnk.solvers.spectral import gauss_panels

_WIDENING = np.array([0, -1, 1])  # the slopes of the band's width, and so of all weights, in s, a and b


class Conditions(review.SharedConditions):
    """The band's gaps are s, a and b, and the points are s, the nodes, a and b.

    The firm's equations are those of each u_i, the reset point and the two thresholds.
    """

    def __init__(self, parameters: Parameters, step: float, count: int) -> None:
        unknowns = ["below", "above", *(f"u{k + 1}" for k in range(count))]
        super().__init__(parameters, step, count, np.array([-1, 1]), unknowns)
        self.slopes = slice(self.band.stop, self.masses.start)  # the columns of u
        self.fractions, self.weights = gauss_panels(np.array([0, 1]), count)  # on a band of length 1
        # s stands for itself, and the point at a fraction f of the band is (1 - f) a + f b.
        from_lower = np.append(self.fractions, [0, 1])
        self.placing = np.vstack([[1, 0, 0], np.column_stack([0 * from_lower, 1 - from_lower, from_lower])])
        self.menu_costs = parameters.elasticity * self.cost * np.eye(1, count + 1)  # of firms that just reset

    def width(self, levels: Array) -> Array:
        return np.exp(levels[..., self.distances]).sum(axis=-1, keepdims=True)

    def policy_error(self, levels: Array) -> Array:
        """As a share of the menu cost. W must lie below W(s) + cost inside the band, above that outside, and nowhere
        below W(s)."""
        points, target = self.points(levels), levels[1:-1, TARGET, None]
        ahead, (reset, lower, upper) = self._ahead(levels, points), np.hsplit(points[1:-1, [0, -2, -1]], 3)
        # Away from the next band W is a parabola, which is back within the cost only near the target.
        margin = 3 * self.spread  # few steps are longer than three stds
        to_cover = np.hstack([reset, lower, upper, target, ahead[:, :1] - margin, ahead[:, -1:] + margin])
        grid_size = max(CHECKED_GAPS, 2 * self.count)
        gaps = np.hstack([reset, np.linspace(to_cover.min(axis=1), to_cover.max(axis=1), grid_size, axis=1)])
        chances = ndtr((ahead[:, None] - gaps[:, :, None]) / self.spread)
        pulls = self.beta * self._staying(levels[2:]) * levels[2:, self.slopes]
        w = (gaps - target) ** 2 / 2 - matrix_times_vector(chances, pulls)
        excess = (w - w[:, :1]) / self.cost  # over W(s)
        is_inside = (lower <= gaps) & (gaps <= upper)
        return np.where(is_inside, np.maximum(excess - 1, -excess), 1 - excess).max(axis=1)

    def flexibility(self, levels: Array) -> Array:
        """The firms that then leave the band go from its nodes to the reset point."""
        points = self.points(levels)
        _, slope = self.step_density(self._moves(levels, points))
        staying = self._staying(levels[1:]) * matrix_times_vector(slope, levels[:-1, self.all_masses])
        return 1 + (staying * (points[1:, self.nodes] - points[1:, :1])).sum(axis=1)

    def _staying(self, levels: Array) -> Array:
        """Return keep w_i, by period."""
        return self.keep * self.width(levels) * self.weights

    def _residuals(self, levels: Array, points: Array, mean_gap: float, jacobian: Array) -> Array:
        of_firm, of_masses = jacobian[:, : self.firm_rows], jacobian[:, self.firm_rows : -3]
        firm = self._firm(levels, points, of_firm)  # first, so that its arrays are freed before the next
        now, moves = levels[1:-1], self._moves(levels[:-1], points[:-1])
        inflow = self._inflow(levels, self._staying(now), *self.step_density(moves), of_masses)
        if len(jacobian):
            of_masses[:, :, NOW, self.band] += (inflow / self.width(now))[:, :, None] * _WIDENING
        sums = self._sums(levels, points, mean_gap, jacobian[:, -3:, NOW])
        return np.hstack([firm, inflow - now[:, self.masses], sums])

    def _firm(self, levels: Array, points: Array, jacobian: Array) -> Array:
        """Return the residuals of u at each node, u(s) = 0 and W(a) = W(b) = W(s) + cost."""
        discounted_weights = self.beta * self._staying(levels[2:])
        pulls = discounted_weights * levels[2:, self.slopes]
        moves = self._ahead(levels, points)[:, None] - points[1:-1, :, None]  # by period, point and next node
        density, density_slope = self.step_density(moves)
        off_target = points[1:-1] - levels[1:-1, TARGET, None]

        def rows(for_u: Array, for_w: Array) -> Array:
            """Stack a term of each equation: that of u at the nodes and s, and that of W at a and b less at s."""
            return np.concatenate([for_u[:, self.nodes], for_u[:, :1], for_w[:, -2:] - for_w[:, :1]], axis=1)

        kernel = rows(density, -ndtr(moves[:, [0, -2, -1]] / self.spread))
        expected = matrix_times_vector(kernel, pulls)
        residuals = rows(off_target, off_target**2 / 2) + expected
        residuals[:, : self.count] -= levels[1:-1, self.slopes]
        residuals[:, -2:] -= self.cost
        if len(jacobian):
            on_next_nodes = rows(density_slope, -density) * pulls[:, None]
            curvature = 1 - density_slope @ pulls[:, :, None]  # u'(x)
            slope = off_target[:, :, None] + density @ pulls[:, :, None]  # u(x), which is W'(x)
            jacobian[:, :, NOW, self.band] = rows(curvature * self.placing, slope * self.placing)
            jacobian[:, :, NOW, TARGET] = -rows(np.ones_like(off_target), off_target)
            jacobian[:, : self.count, NOW, self.slopes] = -np.eye(self.count)
            jacobian[:, :, NEXT, self.slopes] = kernel * discounted_weights[:, None]
            jacobian[:, :, NEXT, INFLATION] = on_next_nodes.sum(axis=2)
            through_weights = (expected / self.width(levels[2:]))[:, :, None] * _WIDENING
            jacobian[:, :, NEXT, self.band] = on_next_nodes @ self.placing[self.nodes] + through_weights
        return residuals
