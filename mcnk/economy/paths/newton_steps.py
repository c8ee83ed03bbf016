"""Two ways to a step of Newton's method on the stacked equations.

A model's equations are linear but for the last few: its bounds and its nonlinear block. A small model is eliminated
period by period. A large one is solved only once, at the steady state, and the last equations' departure from that is a
set of wedges, which GMRES finds. Both turn residuals, by period and equation, into a change in the path.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from mcnk.base.arrays import Array
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.first_order.news import News
from mcnk.equations.pencil import Matrices
from mcnk.solvers.banded import solve_in_time
from mcnk.solvers.sparse import Matrix, dense

# GMRES stops at this share of its first residual, or at this multiple of the equations' tolerances.
_GMRES_TOLERANCE = 1e-5
_GMRES_ABSOLUTE_TOLERANCE = 0.1
_GMRES_STEPS = 200


class Slopes(NamedTuple):
    """Derivatives of some equations in some columns, by period, equation, date and column."""

    rows: slice
    columns: Array
    values: Array


# Gives those of the bounds and of the nonlinear parts, over a span of periods.
SlopesOver = Callable[[slice], list[Slopes]]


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
        size = len(self._steady_jacobian)
        # The law's last rows are forecasts, which a path does not hold.
        self._terminal_transition = law.transition[:size]
        self._states = law.states  # the positions of the variables that appear with a lag
        self._leads = matrices.forecast_of  # and of those that appear with a lead

    def step(self, residuals: Array, slopes: SlopesOver, spans: list[slice], allowed: Array) -> Array:
        """Return Newton's step, which is NaN if there is none. Only ``Wedges`` needs the tolerances ``allowed``."""
        jacobians = self._jacobians(slopes, spans)
        return solve_in_time(jacobians, residuals, self._terminal_transition, self._states, self._leads)

    def _jacobians(self, slopes: SlopesOver, spans: Iterable[slice]) -> Iterator[Array]:
        """Yield each period's Jacobian, last first. One array serves all, so each must be used before the next."""
        jacobian = self._steady_jacobian.copy()
        for span in reversed(list(spans)):
            patches = []  # a part of ``jacobian``, and its values by period
            for rows, columns, values in slopes(span):
                # Neighbouring columns copy many times faster as a slice.
                for first, last in _consecutive_runs(columns):
                    part = jacobian[rows, :, columns[first] : columns[last] + 1]
                    patches.append((part, values[..., first : last + 1]))
            for period in reversed(range(span.stop - span.start)):
                for part, values in patches:
                    part[...] = values[period]
                yield jacobian


class Wedges:
    """Steps for a large model. ``steady_slopes`` are those of its bounds and parts at the steady state."""

    def __init__(self, steady_slopes: list[Slopes], first_order: FirstOrder) -> None:
        self._steady_slopes, self._first_order = steady_slopes, first_order
        self._nonlinear_rows = np.arange(steady_slopes[0].rows.start, first_order.size)
        self._nonlinear_columns = np.unique(np.concatenate([group.columns for group in steady_slopes]))
        self._nonlinear_response = first_order.news.response_to_wedges(
            self._nonlinear_rows, self._nonlinear_columns
        )

    def step(self, residuals: Array, slopes: SlopesOver, spans: list[slice], allowed: Array) -> Array:
        """Return Newton's step, which is NaN if none was found. ``allowed`` is each equation's tolerance."""
        periods = len(residuals)
        tolerances = allowed[self._nonlinear_rows]
        slopes_by_span = [slopes(span) for span in spans]
        departures = []  # for each group of equations: its derivatives along the path, less the steady state's
        for group, steady_slopes in enumerate(self._steady_slopes):
            along_the_path = np.concatenate([span_slopes[group].values for span_slopes in slopes_by_span])
            departures.append(along_the_path - steady_slopes.values)

        def missed_effect(step: Array) -> Array:
            """Return, flat and in tolerances, the effect of a step that the steady state's derivatives leave out."""
            effects = []
            for steady_slopes, departure in zip(self._steady_slopes, departures, strict=True):
                group_step = step[:, np.searchsorted(self._nonlinear_columns, steady_slopes.columns)]
                lag_now_lead = np.hstack([group_step[:-2], group_step[1:-1], group_step[2:]])
                equation_count = departure.shape[1]
                matrices = departure.reshape(periods, equation_count, lag_now_lead.shape[1])
                products = matrices @ lag_now_lead[:, :, np.newaxis]
                effects.append(products[:, :, 0])
            return (np.concatenate(effects, axis=1) / tolerances).ravel()

        # The step is the first-order one plus the response to wedges w, and w must cancel the effect that it misses:
        # w + missed_effect(response to w) = -missed_effect(first-order step). Here w is flat, and in tolerances.
        def left_side(wedges: Array) -> Array:
            response = self._nonlinear_response(wedges.reshape(periods, -1) * tolerances)
            return wedges + missed_effect(_with_zero_past(response))

        right_side = -missed_effect(self._first_order.step(residuals)[:, self._nonlinear_columns])
        if not np.isfinite(right_side).all():
            return np.full((periods + 2, self._first_order.size), np.nan)
        operator = LinearOperator(shape=(len(right_side), len(right_side)), matvec=left_side, dtype=float)
        # Whether GMRES converged is not asked: Newton's method checks the residuals after the step.
        wedges, _ = gmres(
            operator,
            right_side,
            rtol=_GMRES_TOLERANCE,
            atol=_GMRES_ABSOLUTE_TOLERANCE,
            restart=_GMRES_STEPS,
            maxiter=1,  # one cycle of that many steps
        )
        # The step responds to minus the residuals, so subtracting the wedges adds the response to them.
        net_residuals = residuals.copy()
        net_residuals[:, self._nonlinear_rows] -= wedges.reshape(periods, -1) * tolerances
        return self._first_order.step(net_residuals)


def _consecutive_runs(columns: Array) -> list[tuple[int, int]]:
    """Return the first and last position of each run of consecutive numbers: [4, 5, 9] gives (0, 1) and (2, 2)."""
    run_starts = 1 + np.flatnonzero(np.diff(columns) != 1)
    runs = np.split(np.arange(len(columns)), run_starts)
    return [(run[0], run[-1]) for run in runs if len(run)]


def _with_zero_past(path: Array) -> Array:
    return np.vstack([np.zeros((1, path.shape[1])), path])
