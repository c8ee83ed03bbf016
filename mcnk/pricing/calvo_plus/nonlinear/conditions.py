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
the same equations for Dynare, and a test holds the two equal.

``levels`` has one row a period, with the columns of ``Review`` and those named below; F is ``SHARE``.
keep is the chance of no free price change in a period, and cost the menu cost.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from mcnk.base.arrays import Array
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.losses import LAST, NEXT, NOW
from mcnk.pricing.periodic.review import (
    CHECKED_GAPS,
    INFLATION,
    LOSS,
    SHARE,
    TARGET,
    Review,
    matrix_times_vector,
)

# The columns after the shared ones. The slopes u follow, and then the masses h.
SCALAR_COLUMNS = 7
RESET, BELOW, ABOVE = range(LOSS + 1, SCALAR_COLUMNS)
BAND = slice(RESET, ABOVE + 1)


class _Band(NamedTuple):
    """The band in each period. The derivatives are in the three columns of ``BAND``."""

    points: Array  # the nodes, and then s, a and b
    weights: Array
    point_derivatives: Array
    log_weight_derivatives: Array

    def at(self, periods: slice) -> "_Band":
        return _Band(*(part[periods] for part in self))


class Conditions(Review):
    """The equations for one firm, a period of ``step`` years and ``count`` nodes.

    Their rows are: each u_i, the reset point, the two thresholds, each h_i, the share, the mean gap and the loss.
    """

    def __init__(self, parameters: Parameters, step: float, count: int) -> None:
        assert parameters.nu and parameters.menu_cost
        super().__init__(parameters, step, count)
        self.slopes = slice(SCALAR_COLUMNS, SCALAR_COLUMNS + count)  # the columns of u
        self.masses = slice(SCALAR_COLUMNS + count, SCALAR_COLUMNS + 2 * count)  # and of h

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """The nodes and weights on the interval from 0 to 1."""
        nodes, weights = leggauss(self.count)
        return (nodes + 1) / 2, weights / 2

    def evaluate(self, levels: Array, mean_gap: float, derivatives: bool) -> tuple[Array, Array]:
        n = self.count
        periods = len(levels) - 2
        # The firm has n + 3 equations, the masses n and the aggregates 3. With one column more, the host closes the
        # model.
        equations, columns = 2 * n + 6, 2 * n + SCALAR_COLUMNS
        firm_rows, mass_rows, aggregate_rows = slice(n + 3), slice(n + 3, -3), slice(-3, None)
        residuals = np.empty((periods, equations))
        # Each group of equations fills in its own rows of the Jacobian, unless that is empty.
        jacobian = np.zeros((periods if derivatives else 0, equations, 3, columns))
        band = self._band(levels)
        last, now, following = band.at(slice(-2)), band.at(slice(1, -1)), band.at(slice(2, None))
        residuals[:, firm_rows] = self._firm_residuals(levels, now, following, jacobian[:, firm_rows])
        residuals[:, mass_rows] = self._mass_residuals(levels, last, now, jacobian[:, mass_rows])
        residuals[:, aggregate_rows] = self._aggregate_residuals(
            levels[1:-1], now, mean_gap, jacobian[:, aggregate_rows, NOW]
        )
        return residuals, jacobian

    def policy_error(self, levels: Array) -> Array:
        """Return, by period and as a share of the menu cost, how far the band is from being the firm's best
        policy: W must lie below W(s) + cost inside it, above that outside, and nowhere below W(s)."""
        band = self._band(levels)
        target = levels[1:-1, TARGET, None]
        reset, lower, upper = np.hsplit(band.points[1:-1, -3:], 3)
        ahead, discounted_weights = self._next_nodes_and_weights(levels, band.at(slice(2, None)))
        # Away from the next band W is a parabola, which is back within the cost only near the target.
        margin = 3 * self.spread  # few steps are longer than three stds
        to_cover = np.hstack([reset, lower, upper, target, ahead[:, :1] - margin, ahead[:, -1:] + margin])
        grid_size = max(CHECKED_GAPS, 2 * self.count)
        grid = np.linspace(to_cover.min(axis=1), to_cover.max(axis=1), grid_size, axis=1)
        gaps = np.hstack([reset, grid])
        chances = ndtr((ahead[:, None] - gaps[:, :, None]) / self.spread)
        next_slopes = discounted_weights * levels[2:, self.slopes]
        w = (gaps - target) ** 2 / 2 - matrix_times_vector(chances, next_slopes)
        excess = (w - w[:, :1]) / self.cost  # over W(s), which is in the first column
        # Inside the band the excess must lie between 0 and 1, and outside it above 1.
        is_inside = (lower <= gaps) & (gaps <= upper)
        violation = np.where(is_inside, np.maximum(excess - 1, -excess), 1 - excess)
        return violation.max(axis=1)

    def flexibility(self, levels: Array) -> Array:
        """Return, for all periods but the first, the share of a lasting rise in the target that reaches prices at once.

        With inflation held, such a rise moves the whole band. That is as if last period's gaps fell by as much, and
        the firms that then leave the band go from its nodes to the reset point.
        """
        band, n = self._band(levels), self.count
        arrivals = band.points[1:, :n] + levels[1:, INFLATION, None]
        _, density_slope = self.step_density(arrivals[:, :, None] - band.points[:-1, None, : n + 1])
        staying = (
            self.keep * band.weights[1:] * matrix_times_vector(density_slope, self._all_masses(levels[:-1]))
        )
        return 1 + (staying * (band.points[1:, :n] - levels[1:, RESET, None])).sum(axis=1)

    def _band(self, levels: Array) -> _Band:
        """Return each period's nodes, thresholds and quadrature weights, with their derivatives in ``BAND``."""
        nodes, weights = self.quadrature
        below, above = np.exp(levels[:, BELOW, None]), np.exp(levels[:, ABOVE, None])
        width = below + above
        # A point at the fraction f of the band is s - (1 - f) below + f above. Then come s, a and b.
        down = -below * np.append(1 - nodes, [0, 1, 0])
        up = above * np.append(nodes, [0, 0, 1])
        # BELOW and ABOVE are logarithms, so ``down`` and ``up`` are their own derivatives in them.
        return _Band(
            points=levels[:, RESET, None] + down + up,
            weights=width * weights,
            point_derivatives=np.stack([np.ones_like(up), down, up], axis=2),
            log_weight_derivatives=np.stack([np.zeros_like(below), below, above], axis=2) / width[:, :, None],
        )

    def _next_nodes_and_weights(self, levels: Array, following: _Band) -> tuple[Array, Array]:
        """Return the next nodes as this period's gaps, and their discounted weights."""
        ahead = following.points[:, : self.count] + levels[2:, INFLATION, None]
        return ahead, self.beta * self.keep * following.weights

    def _firm_residuals(self, levels: Array, now: _Band, following: _Band, jacobian: Array) -> Array:
        """Return the residuals of u at each node, u(s) = 0 and W(a) = W(b) = W(s) + cost, and fill in ``jacobian``."""
        n = self.count
        ahead, discounted_weights = self._next_nodes_and_weights(levels, following)
        next_slopes = discounted_weights * levels[2:, self.slopes]
        # By period, point of this band (the n nodes, then s, a and b) and node of the next band.
        distances = ahead[:, None] - now.points[:, :, None]
        density, density_slope = self.step_density(distances)
        off_target = now.points - levels[1:-1, TARGET, None]

        def rows(for_u: Array, for_w: Array) -> Array:
            """Stack a term of each equation: that of u at the nodes and s, and that of W at a and b less at s."""
            return np.concatenate([for_u[:, : n + 1], for_w[:, -2:] - for_w[:, -3:-2]], axis=1)

        kernel = rows(for_u=density, for_w=-ndtr(distances[:, n:] / self.spread))
        expected = matrix_times_vector(kernel, next_slopes)
        residuals = rows(for_u=off_target, for_w=off_target**2 / 2) + expected
        residuals[:, :n] -= levels[1:-1, self.slopes]
        residuals[:, -2:] -= self.cost
        if len(jacobian):
            # The derivatives in the place of each next node, which inflation and the next band both move.
            on_next_nodes = rows(density_slope, -density) * next_slopes[:, None]
            curvature = 1 - matrix_times_vector(density_slope, next_slopes)  # u'(x)
            slope = off_target + matrix_times_vector(density, next_slopes)  # u(x), which is W'(x)
            moves = now.point_derivatives
            jacobian[:, :, NOW, BAND] = rows(curvature[:, :, None] * moves, slope[:, :, None] * moves)
            jacobian[:, :, NOW, TARGET] = -rows(np.ones_like(off_target), off_target)
            jacobian[:, :n, NOW, self.slopes] = -np.eye(n)
            jacobian[:, :, NEXT, self.slopes] = kernel * discounted_weights[:, None]
            jacobian[:, :, NEXT, INFLATION] = on_next_nodes.sum(axis=2)
            through_nodes = on_next_nodes @ following.point_derivatives[:, :n]
            # All weights are in proportion to the width of their band, so a sum over nodes moves by itself times the
            # change in the log weight.
            through_weights = expected[:, :, None] * following.log_weight_derivatives
            jacobian[:, :, NEXT, BAND] = through_nodes + through_weights
        return residuals

    def _mass_residuals(self, levels: Array, last: _Band, now: _Band, jacobian: Array) -> Array:
        """Return the residuals of the law of motion of h, and fill in ``jacobian``."""
        n = self.count
        last_masses = self._all_masses(levels[:-2])
        arrivals = now.points[:, :n] + levels[1:-1, INFLATION, None]  # the nodes as last period's gaps
        # By period, node reached, and point left: last period's nodes and its reset point.
        density, density_slope = self.step_density(arrivals[:, :, None] - last.points[:, None, : n + 1])
        staying = self.keep * now.weights[:, :, None]
        transition = staying * density
        inflow = matrix_times_vector(transition, last_masses)
        if len(jacobian):
            on_distances = staying * density_slope * last_masses[:, None]
            on_arrivals = on_distances.sum(axis=2)
            through_nodes = on_arrivals[:, :, None] * now.point_derivatives[:, :n]
            through_weights = inflow[:, :, None] * now.log_weight_derivatives
            jacobian[:, :, NOW, INFLATION] = on_arrivals
            jacobian[:, :, NOW, BAND] = through_nodes + through_weights
            jacobian[:, :, NOW, self.masses] = -np.eye(n)
            jacobian[:, :, LAST, self.masses] = transition[:, :, :n]
            jacobian[:, :, LAST, SHARE] = transition[:, :, n]
            jacobian[:, :, LAST, BAND] = -on_distances @ last.point_derivatives[:, : n + 1]
        return inflow - levels[1:-1, self.masses]

    def _aggregate_residuals(self, levels: Array, now: _Band, mean_gap: float, jacobian: Array) -> Array:
        """Return the residuals of the total mass, the mean gap and the loss, and fill in their derivatives."""
        n = self.count
        elasticity = self.parameters.elasticity
        masses = self._all_masses(levels)
        gaps = now.points[:, : n + 1]  # the nodes, and then the reset point
        # As a share of output, the loss is elasticity * (half the variance of gaps + cost * the share that resets).
        losses = elasticity / 2 * (gaps - mean_gap) ** 2
        losses[:, n] += elasticity * self.cost  # for the firms that have just reset
        # Each equation sums one thing over all firms: 1, the gap or the loss.
        mean_gap_row, loss_row = 1, 2
        per_firm = np.stack([np.ones_like(gaps), gaps, losses], axis=1)
        residuals = matrix_times_vector(per_firm, masses) - [1, mean_gap, 0]
        residuals[:, loss_row] -= levels[:, LOSS]
        if len(jacobian):
            # The mean gap and the loss depend on where the gaps are. The total mass does not.
            on_gaps = np.stack([masses, elasticity * (gaps - mean_gap) * masses], axis=1)
            jacobian[:, :, self.masses] = per_firm[:, :, :n]
            jacobian[:, :, SHARE] = per_firm[:, :, n]
            jacobian[:, mean_gap_row:, BAND] = on_gaps @ now.point_derivatives[:, : n + 1]
            jacobian[:, loss_row, LOSS] = -1
        return residuals

    def _all_masses(self, levels: Array) -> Array:
        """Return the masses at the nodes and at the reset point."""
        return np.hstack([levels[:, self.masses], levels[:, SHARE, None]])
