"""The Calvo stickiness whose responses come closest to a block's."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.dynare.swapping.checking.comparing import HORIZON, calvo_at, responses, with_blocks
from mcnk.dynare.swapping.tying.curves import Curve
from mcnk.economy.first_order.dynamics import law_of_motion
from mcnk.economy.first_order.news import News
from mcnk.equations.pencil import Matrices, pencil_of
from mcnk.equations.system import System
from mcnk.solvers.sparse import DENSE_UP_TO, dense, entries_of

_THETA_GRID = (0.01, 0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 0.998)
_NO_SOLUTION = 1e9  # the distance at a theta where the model has no solution
_BASE_THETA = 0.75  # the one theta at which a search with wedges solves the host
_WEDGE_PERIODS = 300  # later wedges are taken to be zero
_MOST_CURVES = 4  # that are searched with wedges
_AGREES = 1e-5  # the largest gap between responses by wedges and in full, as a share of the peak


def closest_calvo(
    system: System, curves: Sequence[Curve], period: str, variables: Sequence[str], after: Array, stds: Array
) -> tuple[float, Array] | None:
    """Return the theta at which Calvo pricing comes nearest to ``after`` (by shock, period and variable), and the
    responses there. A large host is searched from one solution, and a full solution confirms the result."""
    progress.announce("looking for the closest Calvo curve")

    def with_calvo(theta: float) -> System:
        return with_blocks(system, curves, [calvo_at(theta, period)] * len(curves))

    def full_responses(theta: float) -> Array:
        return responses(with_calvo(theta), variables)

    if len(system.variables) > DENSE_UP_TO and len(curves) <= _MOST_CURVES:
        with contextlib.suppress(NoAnswerError):  # then fall back on a full solution at each theta
            by_wedges = _by_wedges(with_calvo, variables)
            theta = _nearest_theta(by_wedges, after, stds)
            if theta is not None:
                paths = full_responses(theta)
                if abs(by_wedges(theta) - paths).max() <= _AGREES * abs(paths).max():
                    return theta, paths
    theta = _nearest_theta(full_responses, after, stds)
    return None if theta is None else (theta, full_responses(theta))


def _nearest_theta(responses_at: Callable[[float], Array], after: Array, stds: Array) -> float | None:
    """Minimise the squared gaps, each variable's relative to its own sum of squares. A grid brackets the search."""

    def sums_of_squares(paths: Array) -> Array:
        return ((paths * stds[:, None, None]) ** 2).sum(axis=(0, 1))

    totals = sums_of_squares(after)
    # A variable that does not move gets no weight. Under 1e-9 of the largest, or 1e-18 in squares, counts as rounding.
    weights = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 1e-18 * totals.max())

    def distance(theta: float) -> float:
        try:
            return float(sums_of_squares(responses_at(theta) - after) @ weights)
        except NoAnswerError:
            return _NO_SOLUTION

    # The ends of the grid serve only as bounds, so that the best point has a neighbour on each side.
    best = min(range(1, len(_THETA_GRID) - 1), key=lambda k: distance(_THETA_GRID[k]))
    neighbours = (_THETA_GRID[best - 1], _THETA_GRID[best + 1])
    minimum = minimize_scalar(distance, bounds=neighbours, options={"xatol": 1e-4})
    return float(minimum.x) if minimum.fun < _NO_SOLUTION and totals.any() else None


def _by_wedges(with_calvo: Callable[[float], System], variables: Sequence[str]) -> Callable[[float], Array]:
    """Give responses at any theta from the solution at one. Theta moves only the slope on today's marginal cost, so
    another theta is a wedge in the curve: wedges = change in slope * (cost's path + effects on cost * wedges)."""

    def matrices_at(theta: float) -> Matrices:
        system = with_calvo(theta)
        return pencil_of(system).matrices(system.parameters)

    base = matrices_at(_BASE_THETA)
    # Any other theta shows which entries of g0, the coefficients on today's variables, depend on it.
    curve_rows, cost_columns, _ = map(np.unique, entries_of(matrices_at(0.5).g0 - base.g0))
    tracked = [*cost_columns, *map(with_calvo(_BASE_THETA).variables.index, variables)]
    costs, shown = slice(len(cost_columns)), slice(len(cost_columns), None)
    law = law_of_motion(base)
    paths = law.responses(tracked, _WEDGE_PERIODS).transpose(1, 2, 0)  # by period, column and shock
    effects = News(base, law).jacobian(curve_rows, np.array(tracked), _WEDGE_PERIODS)
    effects = effects.reshape(_WEDGE_PERIODS, len(tracked), -1)  # by period, column and foreseen unit wedge
    count = effects.shape[2]  # of wedges: one for each curve and period

    def responses_at(theta: float) -> Array:
        # With the base g0, a wedge of (base g0 - new g0) @ y gives the new equation.
        slope_change = dense((base.g0 - matrices_at(theta).g0)[curve_rows])[:, cost_columns]
        feedback = (slope_change @ effects[:, costs]).reshape(count, count)
        first_round = (slope_change @ paths[:, costs]).reshape(count, -1)
        wedges = np.linalg.solve(np.eye(count) - feedback, first_round)
        return (paths[:HORIZON, shown] + effects[:HORIZON, shown] @ wedges).transpose(2, 0, 1)

    return responses_at
