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

``levels`` has one row a period, with the columns named below. F, the share of firms that reset, is ``SHARE``.

A gap is a log price less its frictionless level. beta is the discount factor, keep the chance of no free price
change in a period, and cost the menu cost. The loss is the output lost to price dispersion and menu costs.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from mcnk.base.arrays import Array
from mcnk.calibration.inputs import Parameters

# The columns of a period's levels. The slopes u follow, and then the masses h.
INFLATION, TARGET, SHARE, LOSS, RESET, BELOW, ABOVE = range(7)
BAND = slice(RESET, ABOVE + 1)
LAST, NOW, NEXT = range(3)
_CHECKED_GAPS = 120


class _Band(NamedTuple):
    """The band in each period. The derivatives are in the three columns of ``BAND``."""

    points: Array  # the nodes, and then s, a and b
    weights: Array
    point_derivatives: Array
    log_weight_derivatives: Array

    def at(self, periods: slice) -> "_Band":
        return _Band(*(part[periods] for part in self))


class Conditions:
    """The equations for one firm, a period of ``step`` years and ``count`` nodes.

    Their rows are: each u_i, the reset point, the two thresholds, each h_i, the share, the mean gap and the loss.
    """

    def __init__(self, parameters: Parameters, step: float, count: int) -> None:
        """Turn the yearly parameters into those of one period."""
        assert parameters.nu and parameters.menu_cost
        self.parameters, self.step, self.count = parameters, step, count
        self.keep = math.exp(-parameters.zeta * step)  # the chance of no free price change in a period
        self.beta = math.exp(-parameters.discount_rate * step)
        self.spread = math.sqrt(2 * parameters.nu * step)  # the std of a period's step
        self.drift = parameters.trend_inflation * step
        self.cost = parameters.menu_cost / (parameters.elasticity * (parameters.elasticity - 1) * step)
        self.slopes = slice(7, 7 + count)  # the columns of u
        self.masses = slice(7 + count, 7 + 2 * count)  # and of h

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """The nodes and weights on the interval from 0 to 1."""
        nodes, weights = leggauss(self.count)
        return (nodes + 1) / 2, weights / 2

    def evaluate(self, levels: Array, mean_gap: float, derivatives: bool) -> tuple[Array, Array]:
        """Return the residuals of all periods but the first and the last. If asked, return also their
        derivatives, by period, equation, date (last, now, next) and column."""
        n, periods = self.count, len(levels) - 2
        residuals = np.empty((periods, 2 * n + 6))
        # Each group of equations fills in its own rows of the Jacobian, unless that is empty.
        jacobian = np.zeros((periods if derivatives else 0, 2 * n + 6, 3, 2 * n + 7))
        band = self._band(levels)
        last, now, following = band.at(slice(-2)), band.at(slice(1, -1)), band.at(slice(2, None))
        residuals[:, : n + 3] = self._firm(levels, now, following, jacobian[:, : n + 3])
        residuals[:, n + 3 : -3] = self._masses(levels, last, now, jacobian[:, n + 3 : -3])
        residuals[:, -3:] = self._aggregates(levels[1:-1], now, mean_gap, jacobian[:, -3:, NOW])
        return residuals, jacobian

    def policy_error(self, levels: Array) -> Array:
        """Return, by period and as a share of the menu cost, how far the band is from being the firm's best
        policy: W must lie below W(s) + cost inside it, above that outside, and nowhere below W(s)."""
        band = self._band(levels)
        target = levels[1:-1, TARGET, None]
        reset, lower, upper = np.hsplit(band.points[1:-1, -3:], 3)
        ahead, discounted_weights = self._ahead(levels, band.at(slice(2, None)))
        # Away from the next band W is a parabola, which is back within the cost only near the target.
        margin = 3 * self.spread
        ends = np.hstack([reset, lower, upper, target, ahead[:, :1] - margin, ahead[:, -1:] + margin])
        grid = np.linspace(ends.min(axis=1), ends.max(axis=1), max(_CHECKED_GAPS, 2 * self.count), axis=1)
        gaps = np.hstack([reset, grid])
        chances = ndtr((ahead[:, None] - gaps[:, :, None]) / self.spread)
        value = (gaps - target) ** 2 / 2 - _times(chances, discounted_weights * levels[2:, self.slopes])
        excess = (value - value[:, :1]) / self.cost  # over W(s)
        inside = (lower <= gaps) & (gaps <= upper)
        return np.where(inside, np.maximum(excess - 1, -excess), 1 - excess).max(axis=1)

    def _band(self, levels: Array) -> _Band:
        """Return each period's nodes, thresholds and quadrature weights, with their derivatives in ``BAND``."""
        nodes, weights = self.quadrature
        below, above = np.exp(levels[:, BELOW, None]), np.exp(levels[:, ABOVE, None])
        width = below + above
        # A point at the fraction f of the band is s - (1 - f) below + f above. Then come s, a and b.
        down = -below * np.append(1 - nodes, [0, 1, 0])
        up = above * np.append(nodes, [0, 0, 1])
        return _Band(
            points=levels[:, RESET, None] + down + up,
            weights=width * weights,
            point_derivatives=np.stack([np.ones_like(up), down, up], axis=2),
            log_weight_derivatives=np.stack([np.zeros_like(below), below, above], axis=2) / width[:, :, None],
        )

    def _ahead(self, levels: Array, following: _Band) -> tuple[Array, Array]:
        """Return the next nodes as this period's gaps, and their discounted weights."""
        ahead = following.points[:, : self.count] + levels[2:, INFLATION, None]
        return ahead, self.beta * self.keep * following.weights

    def _normal(self, distances: Array) -> tuple[Array, Array]:
        """Return the step's density and its derivative."""
        density = np.exp(-((distances / self.spread) ** 2) / 2) / (self.spread * math.sqrt(2 * math.pi))
        return density, -distances / self.spread**2 * density

    def _firm(self, levels: Array, now: _Band, following: _Band, jacobian: Array) -> Array:
        """Return the residuals of the firm's conditions: u at each node, u(s) = 0, and W(a) = W(b) = W(s) + cost.

        Their derivatives are written into ``jacobian``, unless it is empty.
        """
        n = self.count
        ahead, discounted_weights = self._ahead(levels, following)
        next_slopes = discounted_weights * levels[2:, self.slopes]
        distances = ahead[:, None] - now.points[:, :, None]
        density, density_slope = self._normal(distances)
        off_target = now.points - levels[1:-1, TARGET, None]

        def rows(on_slope: Array, on_value: Array) -> Array:
            """Take u at the nodes and at s, and W at a and b less W at s."""
            return np.concatenate([on_slope[:, : n + 1], on_value[:, -2:] - on_value[:, -3:-2]], axis=1)

        kernel = rows(density, -ndtr(distances[:, n:] / self.spread))
        expected = _times(kernel, next_slopes)
        residuals = rows(off_target, off_target**2 / 2) + expected
        residuals[:, :n] -= levels[1:-1, self.slopes]
        residuals[:, -2:] -= self.cost
        if len(jacobian):
            on_ahead = rows(density_slope, -density) * next_slopes[:, None]
            curvature = 1 - _times(density_slope, next_slopes)  # u'(x)
            slope = off_target + _times(density, next_slopes)  # u(x), which is W'(x)
            moves = now.point_derivatives
            jacobian[:, :, NOW, BAND] = rows(curvature[:, :, None] * moves, slope[:, :, None] * moves)
            jacobian[:, :, NOW, TARGET] = -rows(np.ones_like(off_target), off_target)
            jacobian[:, :n, NOW, self.slopes] = -np.eye(n)
            jacobian[:, :, NEXT, self.slopes] = kernel * discounted_weights[:, None]
            jacobian[:, :, NEXT, INFLATION] = on_ahead.sum(axis=2)
            through_nodes = on_ahead @ following.point_derivatives[:, :n]
            through_weights = expected[:, :, None] * following.log_weight_derivatives
            jacobian[:, :, NEXT, BAND] = through_nodes + through_weights
        return residuals

    def _masses(self, levels: Array, last: _Band, now: _Band, jacobian: Array) -> Array:
        """Return the residuals of the law of motion of h, the mass of firms that keep their price at each node.

        Their derivatives are written into ``jacobian``, unless it is empty.
        """
        n = self.count
        last_masses = self._holdings(levels[:-2])
        arrivals = now.points[:, :n] + levels[1:-1, INFLATION, None]
        density, density_slope = self._normal(arrivals[:, :, None] - last.points[:, None, : n + 1])
        staying = self.keep * now.weights[:, :, None]
        transition = staying * density
        inflow = _times(transition, last_masses)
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

    def _aggregates(self, levels: Array, now: _Band, mean_gap: float, jacobian: Array) -> Array:
        """Return the residuals of the total mass, the mean gap and the loss, and fill in their derivatives."""
        n, elasticity = self.count, self.parameters.elasticity
        masses, gaps = self._holdings(levels), now.points[:, : n + 1]
        losses = elasticity / 2 * (gaps - mean_gap) ** 2
        losses[:, n] += elasticity * self.cost  # for the firms that have just reset
        per_firm = np.stack([np.ones_like(gaps), gaps, losses], axis=1)
        residuals = _times(per_firm, masses) - [1, mean_gap, 0]
        residuals[:, 2] -= levels[:, LOSS]
        if len(jacobian):
            on_gaps = np.stack([masses, elasticity * (gaps - mean_gap) * masses], axis=1)
            jacobian[:, :, self.masses] = per_firm[:, :, :n]
            jacobian[:, :, SHARE] = per_firm[:, :, n]
            jacobian[:, 1:, BAND] = on_gaps @ now.point_derivatives[:, : n + 1]
            jacobian[:, 2, LOSS] = -1
        return residuals

    def _holdings(self, levels: Array) -> Array:
        """Return the masses at the nodes and at the reset point."""
        return np.hstack([levels[:, self.masses], levels[:, SHARE, None]])


def _times(matrices: Array, vectors: Array) -> Array:
    """Multiply each period's matrix by that period's vector."""
    return (matrices @ vectors[:, :, None])[:, :, 0]
