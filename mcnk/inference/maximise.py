"""Maximise a log likelihood inside bounds, and take standard errors from its curvature.

The cost is minus the log likelihood. A climb is one local search, from an origin to a peak of the likelihood. A point
is the vector of parameters in the search's coordinates, where some are in logs.
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.base.progress import progress_bar

_NEGLIGIBLE_GAIN = 0.01  # in log likelihood, by one more Newton step
_FLAT_CURVATURE = 1e-3  # curvature, in coordinates where a unit is a large move
_SMALL_STEP = 1e-7  # for one-sided differences
_SAME_COST = 1e-4  # two costs this close count as equal
_AT_BOUND = 1e-6  # a coordinate this close to its bound is on it
_MOST_RESTARTS = 5
_NEAR_PEAK = 0.5  # the log likelihood lost at one standard error


class Likelihood(Protocol):
    def log_likelihood(self, params: Array) -> float:
        """Return minus infinity where the model has none."""

    def slopes(self, params: Array, below: Array, above: Array) -> Array:
        """Return its derivatives, or NaN for those it lacks. It may difference between the two nearby points."""


class Maximum(NamedTuple):
    """The parameters at the best peak."""

    values: Array
    standard_errors: Array  # NaN for a value at its bound, and for one that the likelihood leaves open
    at_bound: Array
    converged: bool


class _Trial(NamedTuple):
    point: Array
    cost: float


class _KnownPeakError(Exception):
    """Ends a climb that has come to a peak found before."""


class _Objective:
    """The cost as a function of a point. Positive parameters with a wide range are in logs."""

    def __init__(self, likelihood: Likelihood, bounds: Array) -> None:
        self._likelihood = likelihood
        lower, upper = bounds.T
        self.logged = (lower > 0) & (upper > 50 * lower)
        self.low, self.high = self.to_point(lower), self.to_point(upper)
        # For each coordinate, how far a random start may lie from the first. It also scales the search's steps.
        # It is about a factor of 2 in logs, and otherwise a quarter of the range, up to 0.5.
        self.large_move = np.where(self.logged, 0.7, np.minimum((self.high - self.low) / 4, 0.5))

    def to_point(self, values: Array) -> Array:
        return np.log(values, out=values.astype(float), where=self.logged)

    def to_values(self, point: Array) -> Array:
        return np.exp(point, out=point.astype(float), where=self.logged)

    def value_per_coordinate(self, values: Array) -> Array:
        return np.where(self.logged, values, 1)  # for the chain rule: dx / d log(x) is x

    def clipped(self, point: Array) -> Array:
        return np.clip(point, self.low, self.high)

    def cost(self, point: Array) -> float:
        return -self._likelihood.log_likelihood(self.to_values(point))

    def evaluate(self, point: Array) -> _Trial:
        return _Trial(point, self.cost(point))

    def slopes(self, point: Array, step_down: Array, step_up: Array) -> Array:
        """Return the cost's gradient, with NaN where the likelihood gives no derivative within these steps."""
        values = self.to_values(point)
        below, above = self.to_values(point - step_down), self.to_values(point + step_up)
        return -self._likelihood.slopes(values, below, above) * self.value_per_coordinate(values)

    def gradient(self, point: Array) -> Array:
        """Return the cost's gradient, with one-sided differences for the derivatives that ``slopes`` lacks."""
        steps = np.where(point + _SMALL_STEP <= self.high, _SMALL_STEP, -_SMALL_STEP)  # backwards at a bound
        cost = self.cost(point)
        slopes = self.slopes(point, step_down=np.zeros(len(point)), step_up=steps)
        for k in np.flatnonzero(~np.isfinite(slopes)):
            slopes[k] = 0.0  # if neither side has a likelihood
            for step in (steps[k], -steps[k]):
                if self.low[k] <= point[k] + step <= self.high[k]:
                    change = self.cost(_with_entries(point, k, point[k] + step)) - cost
                    if math.isfinite(change):
                        slopes[k] = change / step
                        break
        return slopes


def maximise(
    likelihood: Likelihood, start: Array, bounds: Array, is_std: Array, starts: int, seed: int, progress: bool
) -> Maximum:
    """Return the best peak of ``starts`` climbs, from ``start`` and from seeded points around it.

    ``bounds`` has a row (lower, upper) for each parameter. ``is_std`` marks the stds of shocks and noises.
    """
    if not len(start):
        return Maximum(start, start, np.zeros(0, bool), converged=True)
    objective = _Objective(likelihood, bounds)
    peaks: list[_Trial] = []
    origins = _starting_points(objective, start, is_std, starts, seed)
    with progress_bar(progress, total=len(origins), unit="start") as advance:
        for origin in origins:
            with suppress(_KnownPeakError):
                peaks.append(_climb(objective, origin, known_peaks=peaks))
            advance(1)
    best = min(peaks, key=lambda peak: peak.cost)
    for _ in range(_MOST_RESTARTS):  # a climb may stop early, so climb on until that gains nothing
        cost_before = best.cost
        best = _climb(objective, best)
        if cost_before - best.cost < _SAME_COST:
            break
    # A std that tends to zero stalls on the way to its bound, where the likelihood is flat in logs.
    for k in np.flatnonzero(objective.logged & is_std):
        lowered = objective.evaluate(_with_entries(best.point, k, objective.low[k]))
        if lowered.cost <= best.cost + _SAME_COST:
            best = lowered

    at_low, at_high = best.point - objective.low < _AT_BOUND, objective.high - best.point < _AT_BOUND
    interior = np.flatnonzero(~at_low & ~at_high)
    errors, converged = np.full(len(start), np.nan), True
    if interior.size:
        hessian, gradient = _hessian_and_gradient(objective, best.point, interior)
        errors[interior], converged = _standard_errors_and_convergence(hessian, gradient)
    values = np.select([at_low, at_high], list(bounds.T), default=objective.to_values(best.point))
    return Maximum(values, errors * objective.value_per_coordinate(values), at_low | at_high, converged)


def _with_entries(point: Array, positions: Any, entries: Any) -> Array:
    moved = point.copy()
    moved[positions] = entries
    return moved


def _starting_points(
    objective: _Objective, start: Array, is_std: Array, starts: int, seed: int
) -> list[_Trial]:
    """Return ``start`` with its stds rescaled, and random points around it, less those with no likelihood."""
    # The stds may start far off the data's, so first scale them together, by the best power of 3.
    scaled = [objective.to_point(start * np.where(is_std, 3.0**power, 1)) for power in range(-7, 8)]
    distinct = np.unique(objective.clipped(np.array(scaled)), axis=0)
    first = min(map(objective.evaluate, distinct), key=lambda trial: trial.cost)
    if not math.isfinite(first.cost):
        raise NoAnswerError("the model has no likelihood at the starting values. Change them with --set.")
    draws = np.random.default_rng(seed).uniform(-1, 1, size=(starts - 1, len(start)))
    others = map(objective.evaluate, objective.clipped(first.point + objective.large_move * draws))
    return [origin for origin in (first, *others) if math.isfinite(origin.cost)]


def _climb(objective: _Objective, origin: _Trial, known_peaks: Sequence[_Trial] = ()) -> _Trial:
    """Return the best point of a quasi-Newton search. Raise ``_KnownPeakError`` on coming to a known peak."""
    # The first step takes the curvature to be 1, so the unit is near a usual standard error.
    unit = objective.large_move / 15
    # A finite wall where there is no likelihood lets the line search back off.
    wall = origin.cost + 100 + abs(origin.cost)
    best = origin

    def scaled_cost(point_in_units: Array) -> float:
        nonlocal best
        trial = objective.evaluate(objective.clipped(point_in_units * unit))
        if trial.cost < best.cost:
            best = trial
            if any(_is_near_peak(objective, best, peak) for peak in known_peaks):
                raise _KnownPeakError
        return min(trial.cost, wall)

    def scaled_gradient(point_in_units: Array) -> Array:
        return objective.gradient(objective.clipped(point_in_units * unit)) * unit

    box = list(zip(objective.low / unit, objective.high / unit, strict=True))
    settings = {"method": "SLSQP", "options": {"ftol": 1e-9, "maxiter": 500}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by a rounding error
        # Its result goes unused: it is the last trial, which may be worse than ``best``.
        minimize(scaled_cost, origin.point / unit, jac=scaled_gradient, bounds=box, **settings)
    return best


def _is_near_peak(objective: _Objective, trial: _Trial, peak: _Trial) -> bool:
    """Whether a point lies just below a peak, and the way there is a parabola, with no valley between."""
    shortfall = trial.cost - peak.cost
    if not 0 < shortfall < _NEAR_PEAK:
        return False
    shortfall_halfway = objective.cost((trial.point + peak.point) / 2) - peak.cost
    return 0.2 * shortfall < shortfall_halfway < 0.3 * shortfall  # on a parabola it is a quarter


def _hessian_and_gradient(objective: _Objective, point: Array, free: Array) -> tuple[Array, Array]:
    """Return the cost's Hessian and gradient in the parameters at the positions ``free``, those not at a bound."""

    def cost(coordinates: Array) -> float:
        return objective.cost(_with_entries(point, free, coordinates))

    def slopes(coordinates: Array) -> Array:
        moved = _with_entries(point, free, coordinates)
        step = 2e-5 * objective.large_move  # the steps here balance rounding error against truncation error
        down, up = np.minimum(step, moved - objective.low), np.minimum(step, objective.high - moved)
        return objective.slopes(moved, down, up)[free]

    centre = point[free]
    # Steps shrink near a bound, where the curvature may change fast, as it does for a persistence near 1.
    distance_to_bound = np.minimum(point - objective.low, objective.high - point)[free]
    with np.errstate(invalid="ignore"):
        # The test for a maximum differences the likelihood itself, so that it also checks ``slopes``.
        gradient = np.ravel(approx_fprime(centre, cost, epsilon=1e-5, centered=True))
        if np.isfinite(slopes(centre)).all():
            steps = np.minimum(distance_to_bound / 20, 1e-4)
            changes = [slopes(centre + move) - slopes(centre - move) for move in np.diag(steps)]
            hessian = np.array(changes) / (2 * steps[:, None])
            if np.isfinite(hessian).all():
                return (hessian + hessian.T) / 2, gradient
        # Second differences need longer steps, to stand clear of rounding.
        steps = np.clip(distance_to_bound / 20, np.minimum(distance_to_bound / 2, 2e-5), 5e-4)
        return approx_hess3(centre, cost, epsilon=steps), gradient


def _standard_errors_and_convergence(hessian: Array, gradient: Array) -> tuple[Array, bool]:
    """Return the standard errors, NaN along flat directions, and whether a Newton step would gain next to nothing."""
    if not (np.isfinite(hessian).all() and np.isfinite(gradient).all()):
        return np.full(len(gradient), np.nan), False
    curvatures, directions = np.linalg.eigh(hessian)
    # The data do not pin down a move along a flat direction: its curvature is tiny, or is so beside the largest.
    is_curved = curvatures > _FLAT_CURVATURE + 1e-9 * curvatures.max()
    # The inverse of the Hessian, within the curved directions.
    covariance = (directions[:, is_curved] / curvatures[is_curved]) @ directions[:, is_curved].T
    weight_on_flat = (directions[:, ~is_curved] ** 2).sum(axis=1)  # for each parameter
    identified = weight_on_flat < 1e-4  # under 1% of a unit move in it lies along flat directions
    newton_gain = gradient @ covariance @ gradient / 2
    slope_where_flat = abs(gradient @ directions[:, ~is_curved]).max(initial=0)
    # Newton's step ignores the flat directions, so also require little slope along them.
    converged = newton_gain < _NEGLIGIBLE_GAIN and slope_where_flat < 0.1
    return np.where(identified, np.sqrt(covariance.diagonal()), np.nan), bool(converged)
