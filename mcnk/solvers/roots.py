"""The two ways in which a fit finds its roots: Newton's method, and brackets along a curve."""

import contextlib
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar, root

Function = Callable[[float], float]
_OFFSET = 10.0  # added to the unknowns, since the solver's steps are relative and a log may be near 0


def zero_near(
    start: list[float], errors: Callable[..., Sequence[float]], **options: float
) -> list[float] | None:
    """Return the arguments at which all ``errors`` vanish, or None if none are found. ``options`` are MINPACK's."""
    with contextlib.suppress(ArithmeticError, ValueError):
        shifted, options = np.add(start, _OFFSET), {"xtol": 1e-14} | options
        solution = root(lambda x: errors(*(x - _OFFSET).tolist()), shifted, options=options)
        if abs(solution.fun).max() < 1e-12:
            return (solution.x - _OFFSET).tolist()
    return None


def with_bottom(function: Function, points: list[float], tolerance: float) -> list[float]:
    """Add to some rising points the bottom of a U-shaped function, which lies beside the lowest of them."""
    lowest = int(np.argmin([function(point) for point in points]))
    if lowest == len(points) - 1:  # it falls all the way
        return points
    neighbours = points[max(lowest - 1, 0)], points[lowest + 1]
    bottom = minimize_scalar(function, bounds=neighbours, options={"xatol": tolerance})
    return sorted([*points, float(bottom.x)]) if bottom.fun < function(points[lowest]) else points


def zeros_along(
    error: Function, points: list[float], known: Collection[float], tolerance: float
) -> list[float]:
    """Return the ``known`` zeros among some rising points, and one at each other change of sign, the highest first."""
    crossings = [
        brentq(error, left, right, xtol=tolerance)
        for left, right in pairwise(points)
        if error(left) * error(right) < 0 and left not in known and right not in known
    ]
    return sorted([*known, *crossings], reverse=True)
