"""Two ways to a step of Newton's method on the stacked equations.

A model's equations are linear but for the last few: its bounds and its nonlinear block. A small model is eliminated
period by period. A large one is solved only once, at the steady state, and the last equations' departure from that
is a set of wedges, which GMRES finds.

A wedge is a number added to one equation in one period. A span is a slice of periods, and a date is lag, today or
lead. Both classes take residuals by period and equation, and return a step by period and variable, with one more row
at each end.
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

_GMRES_TOLERANCE, _GMRES_STEPS = 1e-5, 200


class Slopes(NamedTuple):
    """Derivatives of some equations in some columns, by period, equation, date and column."""

    rows: slice
    columns: Array
    values: Array


# Gives those of the bounds and of the nonlinear parts, over a span of periods.
SlopesOver = Callable[[slice], list[Slopes]]


class Elimination:
    """Steps by block elimination. ``steady_jacobian`` is in last period's, today's and next period's y."""

    def __init__(self, steady_jacobian: list[Matrix], matrices: Matrices, law: Dynamics) -> None:
        self._steady_jacobian = np.stack([dense(matrix) for matrix in steady_jacobian], axis=1)
        self._ending = (law.transition[: len(self._steady_jacobian)], law.states, matrices.forecast_of)

    def first_order(self, residuals: Array) -> Array:
        """Return the step that the derivatives at the steady state give."""
        return solve_in_time([self._steady_jacobian] * len(residuals), residuals, *self._ending)

    def step(self, residuals: Array, slopes: SlopesOver, spans: list[slice], allowed: Array) -> Array:
        """Return Newton's step, which is NaN if there is none."""
        return solve_in_time(self._jacobians(slopes, spans), residuals, *self._ending)

    def _jacobians(self, slopes: SlopesOver, spans: Iterable[slice]) -> Iterator[Array]:
        """Yield each period's Jacobian, by equation, date and variable, from the last period back to the first.

        It is the steady state's Jacobian, with the derivatives of the bounds and the nonlinear block written over it.
        """
        for span in reversed(list(spans)):
            jacobians = np.repeat(self._steady_jacobian[None], span.stop - span.start, axis=0)
            for rows, columns, values in slopes(span):
                for run in np.split(np.arange(len(columns)), 1 + np.flatnonzero(np.diff(columns) != 1)):
                    if len(run):  # neighbouring columns copy many times faster as a slice
                        first, last = run[0], run[-1]
                        jacobians[:, rows, :, columns[first] : columns[last] + 1] = values[
                            ..., first : last + 1
                        ]
            yield from jacobians[::-1]


class Wedges:
    """Newton steps for a large model, which reuse its first-order solution and search only for the wedges.

    ``steady_slopes`` are the steady-state derivatives of the bounds and the nonlinear block. ``matrices`` are the
    linearised model in Sims's form, and ``law`` is its law of motion.
    """

    def __init__(self, steady_slopes: list[Slopes], matrices: Matrices, law: Dynamics) -> None:
        """Prepare the functions that turn wedges into first-order paths."""
        self._steady_slopes, self._news = steady_slopes, News(matrices, law)
        self._size = len(matrices.c) - len(matrices.forecasts)
        self._rows = np.arange(steady_slopes[0].rows.start, self._size)
        self._columns = np.unique(np.concatenate([each.columns for each in steady_slopes]))
        # Paths after wedges: in the nonlinear equations and their variables alone, and then in the whole model.
        self._channel = self._news.response_to_wedges(self._rows, self._columns)
        self._whole = self._news.response_to_wedges(np.arange(self._size), slice(self._size))

    def first_order(self, residuals: Array) -> Array:
        """Return the step that the derivatives at the steady state give."""
        return _after_the_past(self._whole(-residuals))

    def step(self, residuals: Array, slopes: SlopesOver, spans: list[slice], allowed: Array) -> Array:
        """Return Newton's step, which is NaN if none was found. ``allowed`` is each equation's tolerance.

        ``slopes`` gives the derivatives of the bounds and the nonlinear block over each of ``spans``. GMRES finds the
        wedges that make up for their departure from the steady state's derivatives.
        """
        periods, scales = len(residuals), allowed[self._rows]
        by_span = [slopes(span) for span in spans]
        departures = []
        for k, steady_slopes in enumerate(self._steady_slopes):
            along_the_path = np.concatenate([of_span[k].values for of_span in by_span])
            departures.append(along_the_path - steady_slopes.values)

        def missed(step: Array) -> Array:
            """Return the effect of a step on the nonlinear equations that their steady-state derivatives leave out.

            It is one flat vector, by period and equation, in multiples of each equation's tolerance.
            """
            effects = []
            for steady_slopes, departure in zip(self._steady_slopes, departures, strict=True):
                own = step[:, np.searchsorted(self._columns, steady_slopes.columns)]
                dated = np.hstack([own[:-2], own[1:-1], own[2:]])
                effects.append(departure.reshape(*departure.shape[:2], dated.shape[1]) @ dated[:, :, None])
            return (np.concatenate(effects, axis=1)[:, :, 0] / scales).ravel()

        def left_side(wedges: Array) -> Array:
            return wedges + missed(_after_the_past(self._channel(wedges.reshape(periods, -1) * scales)))

        right = -missed(self.first_order(residuals)[:, self._columns])
        if not np.isfinite(right).all():
            return np.full((periods + 2, self._size), np.nan)
        operator = LinearOperator((len(right), len(right)), left_side, dtype=float)
        wedges, _ = gmres(operator, right, rtol=_GMRES_TOLERANCE, atol=0.1, restart=_GMRES_STEPS, maxiter=1)
        remaining = residuals.copy()
        remaining[:, self._rows] -= wedges.reshape(periods, -1) * scales
        return self.first_order(remaining)


def _after_the_past(path: Array) -> Array:
    """Put the given past, which does not move, before a step."""
    return np.vstack([np.zeros((1, path.shape[1])), path])
