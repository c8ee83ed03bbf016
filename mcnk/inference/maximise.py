"""Maximise a log likelihood inside bounds, and take standard errors from its curvature.

The cost is minus the log likelihood. A climb is one local search, from an origin to a peak of the likelihood.

A point is the vector of parameters in the search's coordinates, where some are in logs, and a visit is a point with its
cost. A size is the std of a shock or of a measurement error. The score is the log likelihood's gradient.
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from tqdm import tqdm

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError

_GAIN_LEFT = 0.01  # in log likelihood, by one more Newton step
_FLAT = 1e-3  # curvature, in coordinates where a unit is a large move
_SMALL_STEP = 1e-7
_NEAR_PEAK = 0.5  # the log likelihood lost at one standard error


class Likelihood(Protocol):
    """A log likelihood, which is minus infinity where the model has none."""

    def log_likelihood(self, params: Array) -> float:
        """Return its value."""

    def slopes(self, params: Array, below: Array, above: Array) -> Array:
        """Return its derivatives, or NaN for those it lacks. It may difference between the two nearby points."""


class Maximum(NamedTuple):
    """The parameters' ``values`` at the best peak, their standard ``errors``, and which are ``at_bound``.

    An error is NaN for a value at its bound, and for one that the likelihood leaves open.
    """

    values: Array
    errors: Array
    at_bound: Array
    converged: bool


class _Visit(NamedTuple):
    point: Array
    cost: float


class _KnownPeakError(Exception):
    """Ends a climb that has come to a peak found before."""


class _Surface:
    """Minus the log likelihood, with logs taken of the positive parameters that have a wide range.

    A point is in these coordinates, and values are the parameters themselves.
    """

    def __init__(self, likelihood: Likelihood, bounds: Array) -> None:
        self._likelihood = likelihood
        self.logged = (bounds[:, 0] > 0) & (bounds[:, 1] > 50 * bounds[:, 0])
        self.low, self.high = self.to_point(bounds[:, 0]), self.to_point(bounds[:, 1])
        # For each coordinate, how far a random start may lie from the first. It also scales the search's steps.
        self.large_move = np.where(self.logged, 0.7, np.minimum((self.high - self.low) / 4, 0.5))

    def to_point(self, values: Array) -> Array:
        return np.where(self.logged, np.log(np.where(self.logged, values, 1)), values)

    def to_values(self, point: Array) -> Array:
        return np.where(self.logged, np.exp(np.where(self.logged, point, 0)), point)

    def clipped(self, point: Array) -> Array:
        return np.clip(point, self.low, self.high)

    def cost(self, point: Array) -> float:
        return -self._likelihood.log_likelihood(self.to_values(point))

    def visit(self, point: Array) -> _Visit:
        return _Visit(point, self.cost(point))

    def slopes(self, point: Array, back: Array, forth: Array) -> Array:
        """Return the cost's gradient, with NaN where the likelihood gives no derivative.

        ``back`` and ``forth`` are the small steps below and above the point that the likelihood may difference over.
        """
        values = self.to_values(point)
        below, above = self.to_values(point - back), self.to_values(point + forth)
        return -self._likelihood.slopes(values, below, above) * np.where(self.logged, values, 1)

    def gradient(self, point: Array) -> Array:
        """Return the cost's gradient, with one-sided differences for the derivatives that ``slopes`` lacks.

        Each difference is taken on a side that has a likelihood. If neither side has, the derivative is 0.
        """
        steps = np.where(point + _SMALL_STEP <= self.high, _SMALL_STEP, -_SMALL_STEP)
        height, slopes = self.cost(point), self.slopes(point, np.zeros(len(point)), steps)
        for k in np.flatnonzero(~np.isfinite(slopes)):
            slopes[k] = 0
            for step in (steps[k], -steps[k]):
                moved = point.copy()
                moved[k] += step
                cost = self.cost(moved) if self.low[k] <= moved[k] <= self.high[k] else math.inf
                if math.isfinite(cost - height):
                    slopes[k] = (cost - height) / step
                    break
        return slopes


def maximise(
    likelihood: Likelihood,
    start: Array,
    bounds: Array,
    is_size: Array,
    starts: int,
    seed: int,
    progress: bool,
) -> Maximum:
    """Return the best peak of ``starts`` climbs, from ``start`` and from seeded points around it.

    ``bounds`` has a row (lower, upper) for each parameter. ``is_size`` marks the stds of shocks and measurement
    errors.
    """
    surface = _Surface(likelihood, bounds)
    peaks: list[_Visit] = []
    origins = _origins(surface, start, is_size, starts, seed)
    for origin in tqdm(origins, unit="start", disable=not progress, leave=False):
        with suppress(_KnownPeakError):
            peaks.append(_climb(surface, origin, peaks))
    best = min(peaks, key=_cost)
    for _ in range(5):
        before, best = best, _climb(surface, best)
        if before.cost - best.cost < 1e-4:
            break
    # A size that tends to zero stalls on the way to its bound, where the likelihood is flat in logs.
    for k in np.flatnonzero(surface.logged & is_size):
        lowered = surface.visit(np.where(np.arange(len(start)) == k, surface.low, best.point))
        if lowered.cost <= best.cost + 1e-4:
            best = lowered

    at_low, at_high = best.point - surface.low < 1e-6, surface.high - best.point < 1e-6
    errors, converged = np.full(len(start), np.nan), True
    free = np.flatnonzero(~(at_low | at_high))
    if free.size:
        errors[free], converged = _from_curvature(*_curvature(surface, best.point, free))
    values = np.where(at_low, bounds[:, 0], np.where(at_high, bounds[:, 1], surface.to_values(best.point)))
    return Maximum(values, errors * np.where(surface.logged, values, 1), at_low | at_high, converged)


def _cost(visit: _Visit) -> float:
    return visit.cost


def _origins(surface: _Surface, start: Array, is_size: Array, starts: int, seed: int) -> list[_Visit]:
    """Return up to ``starts`` points to climb from: ``start`` with its sizes rescaled, and random points around it.

    Points with no likelihood are left out.
    """
    # The shocks' sizes may start far off the data's, so first scale them together.
    scaled = [surface.clipped(surface.to_point(start * np.where(is_size, 3.0**k, 1))) for k in range(-7, 8)]
    first = min(map(surface.visit, np.unique(scaled, axis=0)), key=_cost)
    if not math.isfinite(first.cost):
        raise NoAnswerError("the model has no likelihood at the starting values. Change them with --set.")
    moves = surface.large_move * np.random.default_rng(seed).uniform(-1, 1, (starts - 1, len(start)))
    others = [surface.visit(surface.clipped(first.point + move)) for move in moves]
    return [origin for origin in (first, *others) if math.isfinite(origin.cost)]


def _climb(surface: _Surface, origin: _Visit, known: Sequence[_Visit] = ()) -> _Visit:
    """Return the best point of a quasi-Newton search from ``origin``.

    Raise ``_KnownPeakError`` if it comes to one of the ``known`` peaks, which earlier climbs found.
    """
    # The first step takes the curvature to be 1, so the unit is near a usual standard error.
    unit = surface.large_move / 15
    # A finite wall where there is no likelihood lets the line search back off.
    wall = origin.cost + 100 + abs(origin.cost)
    best = origin

    def cost(position: Array) -> float:
        """Return the cost, capped at ``wall``, at the point ``position * unit``, and remember the best visit."""
        nonlocal best
        visit = surface.visit(surface.clipped(position * unit))
        if visit.cost < best.cost:
            best = visit
            if any(_is_on_peak(surface, best, peak) for peak in known):
                raise _KnownPeakError
        return min(visit.cost, wall)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by a rounding error
        minimize(
            cost,
            origin.point / unit,
            jac=lambda position: surface.gradient(surface.clipped(position * unit)) * unit,
            method="SLSQP",
            bounds=list(zip(surface.low / unit, surface.high / unit, strict=True)),
            options={"ftol": 1e-9, "maxiter": 500},
        )
    return best


def _is_on_peak(surface: _Surface, visit: _Visit, peak: _Visit) -> bool:
    """Whether a point lies just below a peak, and the way there is a parabola, with no valley between."""
    gap = visit.cost - peak.cost
    if not 0 < gap < _NEAR_PEAK:
        return False
    halfway = surface.cost((visit.point + peak.point) / 2) - peak.cost
    return 0.2 * gap < halfway < 0.3 * gap


def _curvature(surface: _Surface, point: Array, free: Array) -> tuple[Array, Array]:
    """Return the cost's Hessian and gradient in the parameters at the positions ``free``, those not at a bound."""

    def full_point(free_values: Array) -> Array:
        moved = point.copy()
        moved[free] = free_values
        return moved

    def cost(free_values: Array) -> float:
        return surface.cost(full_point(free_values))

    def slopes(free_values: Array) -> Array:
        moved, step = full_point(free_values), 2e-5 * surface.large_move
        back, forth = np.minimum(step, moved - surface.low), np.minimum(step, surface.high - moved)
        return surface.slopes(moved, back, forth)[free]

    centre = point[free]
    # Steps shrink near a bound, where the curvature may change fast, as it does for a persistence near 1.
    room = np.minimum(point - surface.low, surface.high - point)[free]
    with np.errstate(invalid="ignore"):
        # The test for a maximum differences the likelihood itself, so that it also checks the score.
        gradient = np.ravel(approx_fprime(centre, cost, epsilon=1e-5, centered=True))
        if np.isfinite(slopes(centre)).all():
            steps = np.minimum(room / 20, 1e-4)
            changes = [slopes(centre + move) - slopes(centre - move) for move in np.diag(steps)]
            hessian = np.array(changes) / (2 * steps[:, None])
            if np.isfinite(hessian).all():
                return (hessian + hessian.T) / 2, gradient
        # Second differences need longer steps, to stand clear of rounding.
        steps = np.clip(room / 20, np.minimum(room / 2, 2e-5), 5e-4)
        return approx_hess3(centre, cost, epsilon=steps), gradient


def _from_curvature(hessian: Array, gradient: Array) -> tuple[Array, bool]:
    """Return the standard errors, NaN along flat directions, and whether a Newton step would gain next to nothing.

    ``hessian`` and ``gradient`` are the cost's at the peak. A flat direction is an eigenvector with almost no
    curvature: the data do not pin down a parameter that moves along one.
    """
    if not (np.isfinite(hessian).all() and np.isfinite(gradient).all()):
        return np.full(len(gradient), np.nan), False
    curvatures, directions = np.linalg.eigh(hessian)
    is_curved = curvatures > _FLAT + 1e-9 * curvatures.max()
    covariance = (directions[:, is_curved] / curvatures[is_curved]) @ directions[:, is_curved].T
    identified = (directions[:, ~is_curved] ** 2).sum(axis=1) < 1e-4
    newton_gain = gradient @ covariance @ gradient / 2
    slope_where_flat = abs(gradient @ directions[:, ~is_curved]).max(initial=0)
    converged = newton_gain < _GAIN_LEFT and slope_where_flat < 0.1
    return np.where(identified, np.sqrt(covariance.diagonal()), np.nan), bool(converged)
