"""Global minimisation inside a box, of a function that is infinite where it is not defined.

SciPy's local searches start from a grid or a seeded sample. Its global ones take up to ten times as many values, or
miss a minimum at the domain's edge. Coordinates are shares: 0 at the lower bound and 1 at the upper one.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError

_GRID_SIZES = (7, 127)  # the finer grid is for a function that is infinite all over the coarse one
_SAMPLES_PER_DIMENSION = 128
_EDGE_PROBE = 1e-5  # the step, in shares, at which the function is tried beside a point


class Minimum(NamedTuple):
    """The best point, its value, and whether the function is undefined right beside it."""

    point: Array
    value: float
    at_edge: bool


def minimise(
    function: Callable[[Sequence[float]], float], bounds: Sequence[tuple[float, float]]
) -> Minimum | None:
    """Search the whole box from fixed points, with no starting value. Return None if nothing is finite.

    A coordinate that lies at its bound is returned as exactly that bound.
    """
    # Coordinates are stretched by asinh, so that the search is as fine around 1 as it is around 100.
    stretched = [(math.asinh(low), math.asinh(high)) for low, high in bounds]

    def point(shares: Sequence[float]) -> list[float]:
        coordinates = []
        for share, (low, high), (start, end) in zip(shares, bounds, stretched, strict=True):
            nearest_bound = low if share <= 0 else high
            coordinates.append(math.sinh(start + share * (end - start)) if 0 < share < 1 else nearest_bound)
        return coordinates

    values_seen: dict[tuple[float, ...], float] = {}

    def value(*shares: float) -> float:
        if shares not in values_seen:
            values_seen[shares] = function(point(shares))
        return values_seen[shares]

    with np.errstate(invalid="ignore"):  # the optimisers subtract infinities at the domain's edge
        best = _minimise_on_line(value) if len(bounds) == 1 else _minimise_in_box(value, len(bounds))
    if best is None:
        return None

    def value_beside_best(position: int, step: float) -> float:
        """In one dimension, reuse the highest value seen within ``step``, so that an infinite one is noticed."""
        if len(best) == 1:
            within = [seen for (share,), seen in values_seen.items() if 0 < (share - best[0]) / step <= 1]
            if within and max(within) != 0:
                return max(within)
        return value(*_with_share(best, position, best[position] + step))

    beside = [value_beside_best(k, step) for k in range(len(best)) for step in (-_EDGE_PROBE, _EDGE_PROBE)]
    lowest, at_edge = value(*best), math.inf in beside
    # A neighbour that is lower, by more than a relative 1e-8, shows that this is no minimum.
    if not at_edge and min(beside) < lowest - 1e-8 * abs(lowest):
        raise NoAnswerError("the search for the minimum did not converge. Try narrower bounds.")
    return Minimum(np.array(point(best)), lowest, at_edge)


def _with_share(shares: Sequence[float], position: int, share: float) -> list[float]:
    return [*shares[:position], min(max(share, 0.0), 1.0), *shares[position + 1 :]]


def _minimise_on_line(value: Callable[[float], float]) -> list[float] | None:
    """Refine each local minimum of a grid, and return the best, or None if the whole grid is infinite."""
    for size in _GRID_SIZES:
        grid = np.linspace(0, 1, size).tolist()
        if any(value(share) < math.inf for share in grid):
            break
    else:
        return None
    candidates = []
    # At each end of the grid, a point stands in for its own missing neighbour.
    for before, share, after in zip([0.0, *grid], grid, [*grid[1:], 1.0], strict=False):
        if value(share) < math.inf and value(share) <= min(value(before), value(after)):
            low, high = _last_finite(value, share, before), _last_finite(value, share, after)
            candidates += [share, _refine_minimum(value, low, share, high)]
    return [min(candidates, key=value)]


def _refine_minimum(value: Callable[[float], float], low: float, middle: float, high: float) -> float:
    """Return the share between ``low`` and ``high`` with the lowest value. ``middle`` is no higher than either end."""
    better_end = min(low, high, key=value)
    if value(middle) < value(better_end):  # the three points bracket a minimum
        return float(minimize_scalar(value, bracket=(low, middle, high), options={"xtol": 1e-6}).x)
    # Otherwise the minimum is at the better end, unless the function still falls just inside it.
    inwards = _EDGE_PROBE if better_end == low else -_EDGE_PROBE
    if value(better_end) <= value(better_end + inwards):
        return better_end
    return float(minimize_scalar(value, bounds=(low, high), options={"xatol": 2e-8}).x)


def _last_finite(value: Callable[[float], float], inside: float, outside: float) -> float:
    """Bisect for the point nearest to ``outside`` at which the function is still defined."""
    if value(outside) < math.inf:
        return outside
    while abs(outside - inside) > 1e-7:
        middle = (inside + outside) / 2
        if value(middle) < math.inf:
            inside = middle
        else:
            outside = middle
    return inside


def _minimise_in_box(value: Callable[..., float], dimension: int) -> list[float] | None:
    """Return the best shares that Nelder-Mead finds from a seeded sample, or None if no sampled value is finite.

    It moves angles, with share = (1 + sin(angle))/2, so the simplex neither leaves the box nor sticks to a wall.
    """

    def shares(angles: Array) -> list[float]:
        return ((1 + np.sin(angles)) / 2).tolist()

    def descend(angles: Array, step: float, tolerance: float) -> Array:
        simplex = np.vstack([angles, angles + step * np.eye(dimension)])
        limits = {"xatol": tolerance, "fatol": math.inf, "maxfev": 1000 * dimension}  # only its size stops it
        options = {"initial_simplex": simplex, "adaptive": True, **limits}
        return minimize(value_at, angles, method="Nelder-Mead", options=options).x

    def value_at(angles: Array) -> float:
        return value(*shares(angles))

    # Search roughly from the four best points of a sample that is uniform in the shares.
    sines = np.random.default_rng(seed=0).uniform(-1, 1, size=(_SAMPLES_PER_DIMENSION * dimension, dimension))
    starts = [angles for angles in sorted(np.arcsin(sines), key=value_at)[:4] if value_at(angles) < math.inf]
    if not starts:
        return None
    angles = min((descend(start, step=0.3, tolerance=1e-3) for start in starts), key=value_at)
    # Nelder-Mead can stall, so restart it finely until it gains nothing.
    for _ in range(10):
        before = value_at(angles)
        angles = descend(angles, step=0.05, tolerance=1e-8)
        if value_at(angles) >= before - 1e-12 * abs(before):
            break
    best = shares(angles)
    for position in range(dimension):  # the sine is flat at a bound, so the search stops just short of one
        snapped = _with_share(best, position, round(best[position]))
        is_near = abs(snapped[position] - best[position]) < 1e-4
        if is_near and value(*snapped) <= value(*best) + 1e-11 * abs(value(*best)):
            best = snapped
    return best
