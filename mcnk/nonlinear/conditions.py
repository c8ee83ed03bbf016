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
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from mcnk.base.numbers import Array
from mcnk.calibration.inputs import Parameters

# The columns of a period's levels. The slopes u follow, and then the masses h.
INFLATION, TARGET, SHARE, LOSS, RESET, BELOW, ABOVE = range(7)
BAND = slice(RESET, ABOVE + 1)
LAST, NOW, NEXT = range(3)
_CHECKED_GAPS = 120


class _Band(NamedTuple):
    """By period: the nodes and then s, a and b; the weights; and the derivatives of the points and of the
    weights' log in the band's three columns."""

    points: Array
    weights: Array
    moves: Array
    widens: Array

    def at(self, periods: slice) -> "_Band":
        return _Band(*(part[periods] for part in self))


class Conditions:
    """The equations for one firm, a period of ``step`` years and ``count`` nodes.

    Their rows are: each u_i, the reset point, the two thresholds, each h_i, the share, the mean gap and the loss.
    """

    def __init__(self, parameters: Parameters, step: float, count: int) -> None:
        assert parameters.nu and parameters.menu_cost
        self.parameters, self.step, self.count = parameters, step, count
        self.keep, self.beta = math.exp(-parameters.zeta * step), math.exp(-parameters.discount_rate * step)
        self.spread, self.drift = math.sqrt(2 * parameters.nu * step), parameters.trend_inflation * step
        self.cost = parameters.menu_cost / (parameters.elasticity * (parameters.elasticity - 1) * step)
        self.slopes, self.masses = slice(7, 7 + count), slice(7 + count, 7 + 2 * count)

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        """The nodes and weights on the interval from 0 to 1."""
        nodes, weights = leggauss(self.count)
        return (nodes + 1) / 2, weights / 2

    def evaluate(self, levels: Array, mean_gap: float, derivatives: bool) -> tuple[Array, Array]:
        """Return the residuals of all periods but the first and the last. If asked, return also their
        derivatives, by period, equation, date (last, now, next) and column."""
        n, periods, band = self.count, len(levels) - 2, self._band(levels)
        residuals = np.empty((periods, 2 * n + 6))
        jacobian = np.zeros((periods * derivatives, 2 * n + 6, 3, 2 * n + 7))
        last, now, following = (band.at(slice(date, date + periods)) for date in (LAST, NOW, NEXT))
        residuals[:, : n + 3] = self._firm(levels, now, following, jacobian[:, : n + 3])
        residuals[:, n + 3 : -3] = self._masses(levels, last, now, jacobian[:, n + 3 : -3])
        residuals[:, -3:] = self._aggregates(levels[1:-1], now, mean_gap, jacobian[:, -3:, NOW])
        return residuals, jacobian

    def split_by(self, levels: Array) -> Array:
        """Return, by period and as a share of the menu cost, how far the band is from being the firm's best
        policy: W must lie below W(s) + cost inside it, above that outside, and nowhere below W(s)."""
        band, target = self._band(levels), levels[1:-1, TARGET, None]
        own = band.points[1:-1, -3:]
        ahead, pull = self._ahead(levels, band.at(slice(2, None)))
        # Away from the next band W is a parabola, which is back within the cost only near the target.
        ends = np.hstack([own, target, ahead[:, :1] - 3 * self.spread, ahead[:, -1:] + 3 * self.spread])
        grid = np.linspace(ends.min(axis=1), ends.max(axis=1), max(_CHECKED_GAPS, 2 * self.count), axis=1)
        gaps = np.hstack([own[:, :1], grid])
        shares = ndtr((ahead[:, None] - gaps[:, :, None]) / self.spread)
        value = (gaps - target) ** 2 / 2 - _times(shares, pull * levels[2:, self.slopes])
        excess = (value - value[:, :1]) / self.cost
        inside = (own[:, 1:2] <= gaps) & (gaps <= own[:, 2:])
        return np.where(inside, np.maximum(excess - 1, -excess), 1 - excess).max(axis=1)

    def _band(self, levels: Array) -> _Band:
        nodes, weights = self.rule
        below, above = np.exp(levels[:, BELOW, None]), np.exp(levels[:, ABOVE, None])
        down, up = -below * np.append(1 - nodes, [0, 1, 0]), above * np.append(nodes, [0, 0, 1])
        return _Band(
            levels[:, RESET, None] + down + up,
            (below + above) * weights,
            np.stack([np.ones_like(up), down, up], axis=2),
            np.stack([0 * below, below, above], axis=2) / (below + above)[:, :, None],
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
        n, (ahead, pull) = self.count, self._ahead(levels, following)
        distances, off = ahead[:, None] - now.points[:, :, None], now.points - levels[1:-1, TARGET, None]
        (density, bend), future = self._normal(distances), pull * levels[2:, self.slopes]

        def rows(on_slope: Array, on_value: Array) -> Array:
            """Take u at the nodes and at s, and W at a and b less W at s."""
            return np.concatenate([on_slope[:, : n + 1], on_value[:, -2:] - on_value[:, -3:-2]], axis=1)

        kernel = rows(density, -ndtr(distances[:, n:] / self.spread))
        expected = _times(kernel, future)
        residuals = rows(off, off**2 / 2) + expected
        residuals[:, :n] -= levels[1:-1, self.slopes]
        residuals[:, -2:] -= self.cost
        if len(jacobian):
            on_ahead = rows(bend, -density) * future[:, None]
            curvature, slope = 1 - _times(bend, future), off + _times(density, future)
            jacobian[:, :, NOW, BAND] = rows(curvature[:, :, None] * now.moves, slope[:, :, None] * now.moves)
            jacobian[:, :, NOW, TARGET] = -rows(np.ones_like(off), off)
            jacobian[:, :n, NOW, self.slopes] = -np.eye(n)
            jacobian[:, :, NEXT, self.slopes] = kernel * pull[:, None]
            jacobian[:, :, NEXT, INFLATION] = on_ahead.sum(axis=2)
            jacobian[:, :, NEXT, BAND] = (
                on_ahead @ following.moves[:, :n] + expected[:, :, None] * following.widens
            )
        return residuals

    def _masses(self, levels: Array, last: _Band, now: _Band, jacobian: Array) -> Array:
        n, before = self.count, self._holdings(levels[:-2])
        arrivals = now.points[:, :n] + levels[1:-1, INFLATION, None]
        density, bend = self._normal(arrivals[:, :, None] - last.points[:, None, : n + 1])
        staying = self.keep * now.weights[:, :, None]
        inflow = _times(kernel := staying * density, before)
        if len(jacobian):
            shifts = staying * bend * before[:, None]
            jacobian[:, :, NOW, INFLATION] = total = shifts.sum(axis=2)
            jacobian[:, :, NOW, BAND] = total[:, :, None] * now.moves[:, :n] + inflow[:, :, None] * now.widens
            jacobian[:, :, NOW, self.masses] = -np.eye(n)
            jacobian[:, :, LAST, self.masses], jacobian[:, :, LAST, SHARE] = kernel[:, :, :n], kernel[:, :, n]
            jacobian[:, :, LAST, BAND] = -shifts @ last.moves[:, : n + 1]
        return inflow - levels[1:-1, self.masses]

    def _aggregates(self, levels: Array, now: _Band, mean_gap: float, jacobian: Array) -> Array:
        n, held, elasticity = self.count, self._holdings(levels), self.parameters.elasticity
        gaps = now.points[:, : n + 1]
        summed = np.stack([np.ones_like(gaps), gaps, elasticity / 2 * (gaps - mean_gap) ** 2], axis=1)
        summed[:, 2, n] += elasticity * self.cost
        residuals = _times(summed, held) - [1, mean_gap, 0]
        residuals[:, 2] -= levels[:, LOSS]
        if len(jacobian):
            jacobian[:, :, self.masses], jacobian[:, :, SHARE] = summed[:, :, :n], summed[:, :, n]
            on_gaps = np.stack([held, elasticity * (gaps - mean_gap) * held], axis=1)
            jacobian[:, 1:, BAND], jacobian[:, 2, LOSS] = on_gaps @ now.moves[:, : n + 1], -1
        return residuals

    def _holdings(self, levels: Array) -> Array:
        """Return the masses at the nodes and at the reset point."""
        return np.hstack([levels[:, self.masses], levels[:, SHARE, None]])


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]
