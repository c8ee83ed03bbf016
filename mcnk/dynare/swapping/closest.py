"""The Calvo stickiness whose responses come closest to a block's.

The host is the user's model, and the block is the pricing equations that replace its Phillips curves. The
stickiness, theta, is the share of prices that stay fixed in a period. A wedge is a term added to a curve.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.dynare.swapping.comparing import calvo_at, responses, with_blocks
from mcnk.dynare.swapping.curves import Curve
from mcnk.economy.first_order.dynamics import law_of_motion
from mcnk.economy.first_order.news import News
from mcnk.equations.pencil import Matrices, pencil_of
from mcnk.equations.system import System
from mcnk.solvers.sparse import DENSE_UP_TO, dense, entries_of

_GRID = (0.01, 0.2, 0.4, 0.6, 0.75, 0.87, 0.95, 0.998)
_NO_SOLUTION = 1e9
_WEDGE_PERIODS, _MOST_CURVES = 300, 4
_AGREES = 1e-5  # of the peak; theta is found to 1e-4


def closest_calvo(
    system: System, curves: Sequence[Curve], period: str, variables: Sequence[str], after: Array, sizes: Array
) -> tuple[float, Array] | None:
    """Return the theta at which Calvo pricing comes nearest to ``after``, and the impulse responses at that theta;
    or None if none is found. ``after`` holds the responses of ``variables`` with the block, by shock, period and
    variable, and ``sizes`` the shocks' standard deviations. A large host is searched from one solution, and a full
    solution confirms the result."""
    progress.announce("looking for the closest Calvo curve")

    def with_calvo(theta: float) -> System:
        return with_blocks(system, curves, [calvo_at(theta, period)] * len(curves))

    def in_full(theta: float) -> Array:
        return responses(with_calvo(theta), variables, after.shape[1])

    if len(system.variables) > DENSE_UP_TO and len(curves) <= _MOST_CURVES:
        try:
            by_wedges = _ByWedges(with_calvo, variables, after.shape[1])
            theta = _nearest(by_wedges.responses, after, sizes)
            if theta is not None:
                paths = in_full(theta)
                if abs(by_wedges.responses(theta) - paths).max() <= _AGREES * abs(paths).max():
                    return theta, paths
        except NoAnswerError:
            pass
    theta = _nearest(in_full, after, sizes)
    return None if theta is None else (theta, in_full(theta))


def _nearest(responses_at: Callable[[float], Array], after: Array, sizes: Array) -> float | None:
    """Return the theta at which ``responses_at`` is nearest to ``after``, or None if none solves or nothing moves.

    Both are by shock, period and variable, and ``sizes`` are the shocks' stds. Each variable's squared gaps count
    relative to its own sum of squares. A coarse grid brackets the search.
    """

    def squares(paths: Array) -> Array:
        return ((paths * sizes[:, None, None]) ** 2).sum(axis=(0, 1))

    total = squares(after)
    weights = np.divide(1, total, out=np.zeros_like(total), where=total > 1e-18 * total.max())

    def distance(theta: float) -> float:
        try:
            return float(squares(responses_at(theta) - after) @ weights)
        except NoAnswerError:
            return _NO_SOLUTION

    best = min(range(1, len(_GRID) - 1), key=lambda k: distance(_GRID[k]))
    found = minimize_scalar(distance, bounds=(_GRID[best - 1], _GRID[best + 1]), options={"xatol": 1e-4})
    return float(found.x) if found.fun < _NO_SOLUTION and total.any() else None


class _ByWedges:
    """Responses at any theta from the solution at one. Theta moves only the slope on today's marginal cost, so
    another theta is a wedge in the curve, in proportion to that cost.

    ``_rows`` are the equations that theta changes, and ``_costs`` the columns of marginal cost. ``_paths`` are the
    responses at theta = 0.75, and ``_effects`` those to a foreseen unit wedge in each such equation and period. The
    wedges then solve: wedges = change in slope * (cost's path + effects on cost * wedges).
    """

    def __init__(self, with_calvo: Callable[[float], System], variables: Sequence[str], horizon: int) -> None:
        """Solve the host once, at theta = 0.75. ``with_calvo`` builds the host with Calvo pricing at any theta."""
        self._with_calvo, self._horizon = with_calvo, horizon
        self._base = self._matrices(0.75)
        rows, costs, _ = entries_of(self._matrices(0.5).g0 - self._base.g0)
        self._rows, self._costs = np.unique(rows), np.unique(costs)
        columns = [*self._costs, *map(with_calvo(0.75).variables.index, variables)]
        law = law_of_motion(self._base)
        self._paths = law.responses(columns, _WEDGE_PERIODS).transpose(1, 2, 0)  # by period, column and shock
        effects = News(self._base, law).jacobian(self._rows, np.array(columns), _WEDGE_PERIODS)
        self._effects = effects.reshape(_WEDGE_PERIODS, len(columns), -1)

    def responses(self, theta: float) -> Array:
        """Return the responses to a unit innovation, by shock, period and variable."""
        change = dense((self._base.g0 - self._matrices(theta).g0)[self._rows])[:, self._costs]
        costs, shown = slice(len(self._costs)), slice(len(self._costs), None)
        count = self._effects.shape[2]
        feedback = (change @ self._effects[:, costs]).reshape(count, count)
        first_round = (change @ self._paths[:, costs]).reshape(count, -1)
        wedges = np.linalg.solve(np.eye(count) - feedback, first_round)
        paths = self._paths[: self._horizon, shown] + self._effects[: self._horizon, shown] @ wedges
        return paths.transpose(2, 0, 1)

    def _matrices(self, theta: float) -> Matrices:
        system = self._with_calvo(theta)
        return pencil_of(system).matrices(system.parameters)
