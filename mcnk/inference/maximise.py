"""Maximise a log likelihood inside bounds, and take standard errors from its curvature."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from tqdm import tqdm

from mcnk.base.errors import NoAnswerError
from mcnk.base.numbers import Array

_GAIN_LEFT = 0.01  # in log likelihood, by one more Newton step
_FLAT = 1e-3  # curvature, in coordinates where a unit is a large move


class Maximum(NamedTuple):
    """``errors`` is NaN for a value at its bound, and for one that the likelihood leaves open."""

    values: Array
    errors: Array
    at_bound: Array
    converged: bool


def maximise(
    likelihood: Callable[[Array], float],
    start: Array,
    bounds: Array,
    scales: Array,
    starts: int,
    seed: int,
    progress: bool,
) -> Maximum:
    """Climb from ``start`` and from seeded points around it. ``scales`` marks the shocks' sizes.

    The likelihood is minus infinity where the model has none.
    """
    logged = (bounds[:, 0] > 0) & (bounds[:, 1] > 50 * bounds[:, 0])

    def inward(values: Array) -> Array:
        return np.where(logged, np.log(np.where(logged, values, 1)), values)

    def outward(point: Array) -> Array:
        return np.where(logged, np.exp(np.where(logged, point, 0)), point)

    def cost(point: Array) -> float:
        return -likelihood(outward(point))

    low, high = inward(bounds[:, 0]), inward(bounds[:, 1])
    # The shocks' sizes may start far off the data's, so first scale them together.
    origin = min(
        (np.clip(inward(start * np.where(scales, 3.0**k, 1)), low, high) for k in range(-7, 8)), key=cost
    )
    if not math.isfinite(cost(origin)):
        raise NoAnswerError("the model has no likelihood at the starting values. Change them with --set.")
    rng = np.random.default_rng(seed)
    reach = np.where(logged, 0.7, np.minimum((high - low) / 4, 0.5))
    origins = [
        origin,
        *(np.clip(origin + reach * rng.uniform(-1, 1, len(origin)), low, high) for _ in range(starts - 1)),
    ]

    def climb(point: Array) -> Array:
        # A finite wall where there is no likelihood lets the line search back off.
        height = cost(point)
        wall = height + 100 + abs(height)
        options = {"ftol": 1e-13, "gtol": 1e-6, "maxiter": 500, "maxcor": 25, "eps": 1e-7}
        return minimize(
            lambda x: min(cost(x), wall),
            point,
            method="L-BFGS-B",
            bounds=list(zip(low, high, strict=True)),
            options=options,
        ).x

    usable = [point for point in origins if math.isfinite(cost(point))]
    best = min(
        (climb(point) for point in tqdm(usable, unit="start", disable=not progress, leave=False)), key=cost
    )
    for _ in range(5):
        before, best = cost(best), climb(best)
        if before - cost(best) < 1e-4:
            break
    # A size that tends to zero stalls on the way to its bound, where the likelihood is flat in logs.
    for k in np.flatnonzero(logged):
        if cost(lowered := np.where(np.arange(len(best)) == k, low, best)) <= cost(best) + 1e-4 and scales[k]:
            best = lowered

    at_bound = (best - low < 1e-6) | (high - best < 1e-6)
    errors, converged = np.full(len(best), np.nan), True
    if (free := np.flatnonzero(~at_bound)).size:

        def inside(part: Array) -> float:
            point = best.copy()
            point[free] = part
            return cost(point)

        with np.errstate(invalid="ignore"):
            hessian = approx_hess3(
                best[free], inside, epsilon=np.minimum(5e-4, np.minimum(best - low, high - best)[free] / 2)
            )
            gradient = np.ravel(approx_fprime(best[free], inside, epsilon=1e-5, centered=True))
        errors[free], converged = _from_curvature(hessian, gradient)
    values = np.where(
        best - low < 1e-6, bounds[:, 0], np.where(high - best < 1e-6, bounds[:, 1], outward(best))
    )
    return Maximum(values, errors * np.where(logged, values, 1), at_bound, converged)


def _from_curvature(hessian: Array, gradient: Array) -> tuple[Array, bool]:
    if not (np.isfinite(hessian).all() and np.isfinite(gradient).all()):
        return np.full(len(gradient), np.nan), False
    curvatures, directions = np.linalg.eigh(hessian)
    firm = curvatures > _FLAT + 1e-9 * curvatures.max()
    covariance = (directions[:, firm] / curvatures[firm]) @ directions[:, firm].T
    identified = (directions[:, ~firm] ** 2).sum(axis=1) < 1e-4
    converged = (
        gradient @ covariance @ gradient / 2 < _GAIN_LEFT
        and abs(gradient @ directions[:, ~firm]).max(initial=0) < 0.1
    )
    return np.where(identified, np.sqrt(covariance.diagonal()), np.nan), bool(converged)
