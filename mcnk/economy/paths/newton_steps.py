"""Two ways to a step of Newton's method on the stacked equations.

A model's equations are linear but for the last few: its bounds and its nonlinear block. A small model is eliminated
period by period. A large one is solved only once, at the steady state, and the last equations' departure from that is a
set of wedges, which GMRES finds. Both turn residuals, by period and equation, into a change in the path.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from mcnk.base.arrays import Array
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.first_order.news import News
from mcnk.equations.pencil import Matrices
from mcnk.solvers.banded import solve_in_time
from mcnk.solvers.sparse import Matrix, dense

# GMRES stops at this share of its first residual, at this multiple of the equations' tolerances, or after these steps.
_RELATIVE, _ABSOLUTE, _STEPS = 1e-5, 0.1, 200


class Slopes(NamedTuple):
    """Derivatives of some equations in some columns, by period, equation, date and column."""

    rows: slice
    columns: Array
    values: Array


# Those of the bounds and of each nonlinear part, for one span of periods after another, and the last span first.
SlopesBySpan = Iterable[list[Slopes]]


class FirstOrder:
    """Steps by the derivatives at the steady state, which are factorised once for all paths."""

    def __init__(self, matrices: Matrices, law: Dynamics) -> None:
        self.size = len(matrices.c) - len(matrices.forecasts)
        self.news = News(matrices, law)
        self._response = self.news.response_to_wedges(rows=np.arange(self.size), columns=slice(self.size))

    def step(self, residuals: Array) -> Array:
        """Return the change in a path that cancels the residuals in the linearised model."""
        # A wedge stands on the right side of its equation, so the one that cancels a residual has the other sign.
        return _with_zero_past(self._response(-residuals))


class Elimination:
    """Steps by block elimination. ``steady_jacobian`` is in last period's, today's and next period's y."""

    def __init__(self, steady_jacobian: list[Matrix], matrices: Matrices, law: Dynamics) -> None:
        self._steady_jacobian = np.stack([dense(matrix) for matrix in steady_jacobian], axis=1)
        self._terminal_transition = law.transition[: len(self._steady_jacobian)]  # less the forecasts' rows
        self._states, self._leads = law.states, matrices.forecast_of

    def step(self, residuals: Array, slopes: SlopesBySpan, allowed: Array) -> Array:
        """Return Newton's step, which is NaN if there is none. Only ``Wedges`` needs the tolerances ``allowed``."""
        jacobians = self._jacobians(slopes)
        return solve_in_time(jacobians, residuals, self._terminal_transition, self._states, self._leads)

    def _jacobians(self, slopes: SlopesBySpan) -> Iterator[Array]:
        """Yield each period's Jacobian, last first. One array serves all, so each must be used before the next."""
        jacobian = self._steady_jacobian.copy()
        for groups in slopes:
            # Each is a part of ``jacobian``, and its values by period. Neighbouring columns copy faster as a slice.
            patches = [
                (jacobian[rows, :, columns[first] : columns[last] + 1], values[..., first : last + 1])
                for rows, columns, values in groups
                for first, last in _consecutive_runs(columns)
            ]
            for period in reversed(range(len(groups[0].values))):
                for part, values in patches:
                    part[...] = values[period]
                yield jacobian


class Wedges:
    """Steps for a large model. ``steady_slopes`` are those of its bounds and parts at the steady state."""

    def __init__(self, steady_slopes: list[Slopes], first_order: FirstOrder) -> None:
        self._steady_slopes, self._first_order = steady_slopes, first_order
        # Only these rows can depart from the steady state's, and only in these columns.
        self._rows = np.arange(steady_slopes[0].rows.start, first_order.size)
        self._columns = np.unique(np.concatenate([group.columns for group in steady_slopes]))
        self._response = first_order.news.response_to_wedges(self._rows, self._columns)

    def step(self, residuals: Array, slopes: SlopesBySpan, allowed: Array) -> Array:
        """Return Newton's step, which is NaN if none was found. ``allowed`` is each equation's tolerance."""
        periods, tolerances = len(residuals), allowed[self._rows]
        departures = []  # for each group of equations: its columns, and its derivatives less the steady state's
        for steady, *spans in zip(self._steady_slopes, *slopes, strict=True):
            departure = np.concatenate([span.values for span in reversed(spans)]) - steady.values
            by_period = departure.reshape(periods, departure.shape[1], 3 * len(steady.columns))
            departures.append((np.searchsorted(self._columns, steady.columns), by_period))

        def missed_effect(step: Array) -> Array:
            """Return, flat and in tolerances, the effect of a step that the steady state's derivatives leave out."""
            effects = []
            for columns, departure in departures:
                lag_now_lead = np.hstack([step[:-2, columns], step[1:-1, columns], step[2:, columns]])
                effects.append((departure @ lag_now_lead[:, :, None])[:, :, 0])
            return (np.concatenate(effects, axis=1) / tolerances).ravel()

        # The step is the first-order one plus the response to wedges w, and w must cancel the effect that it misses:
        # w + missed_effect(response to w) = -missed_effect(first-order step). Here w is flat, and in tolerances.
        def left_side(wedges: Array) -> Array:
            response = self._response(wedges.reshape(periods, -1) * tolerances)
            return wedges + missed_effect(_with_zero_past(response))

        right_side = -missed_effect(self._first_order.step(residuals)[:, self._columns])
        if not np.isfinite(right_side).all():
            return np.full((periods + 2, self._first_order.size), np.nan)
        operator = LinearOperator(shape=(len(right_side), len(right_side)), matvec=left_side, dtype=float)
        # One cycle of GMRES. Whether it converged is not asked: Newton's method checks the residuals after the step.
        wedges, _ = gmres(operator, right_side, rtol=_RELATIVE, atol=_ABSOLUTE, restart=_STEPS, maxiter=1)
        # The step responds to minus the residuals, so subtracting the wedges adds the response to them.
        net_residuals = residuals.copy()
        net_residuals[:, self._rows] -= wedges.reshape(periods, -1) * tolerances
        return self._first_order.step(net_residuals)


def _consecutive_runs(columns: Array) -> list[tuple[int, int]]:
    """Return the first and last position of each run of consecutive numbers: [4, 5, 9] gives (0, 1) and (2, 2)."""
    runs = np.split(np.arange(len(columns)), 1 + np.flatnonzero(np.diff(columns) != 1))
    return [(run[0], run[-1]) for run in runs if len(run)]


def _with_zero_past(path: Array) -> Array:
    return np.vstack([np.zeros((1, path.shape[1])), path])
