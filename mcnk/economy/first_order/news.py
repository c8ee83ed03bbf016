"""How a solved model answers wedges in its equations that are known in advance.

With wedges w(t) added to the right of Sims's equations, y(t) = transition @ y(t-1)[states] + u(t). The news term u(t)
depends on w(t) and on u(t+1), so one pass back in time and one pass forward give the path. Whatever differs from
the solved model in a few equations can be written as such wedges, and the model need not be solved again.

A wedge is a number added to one equation in one period. Rows are equations, and columns are variables of y.

Sims's equations are g0 y(t) = g1 y(t-1) + shocks and forecast errors, where y holds the variables and the forecasts of
those with a lead. The states are the variables whose past values matter.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from mcnk.base.arrays import Array
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.equations.pencil import Matrices
from mcnk.solvers.sparse import dense, even_scales, scale_matrix


class News:
    """A model, ready for wedges. Every path starts from the steady state."""

    def __init__(self, matrices: Matrices, law: Dynamics) -> None:
        """Factorise the equations that give u(t), from a model's ``matrices`` and its law of motion ``law``."""
        self._transition, self._states, self._forecast_of = law.transition, law.states, matrices.forecast_of
        # In a forecast's row: the forecast, less what the states predict, is the news about next period.
        forecasts, today = matrices.forecasts, np.array(dense(matrices.g0))
        today[forecasts] = 0
        today[forecasts, forecasts] = 1
        today[np.ix_(forecasts, law.states)] -= law.transition[matrices.forecast_of]
        self._row_scales, self._column_scales = even_scales(today)
        self._factors = lu_factor(
            scale_matrix(today, self._row_scales, self._column_scales), check_finite=False
        )
        self._of_next_news = self._direct_effects(forecasts)

    def response_to_wedges(self, rows: Array, columns: Array | slice) -> Callable[[Array], Array]:
        """Return a function that gives the path of the variables ``columns`` after wedges in the equations ``rows``.

        It takes an array by period and row, and returns one by period and column, which is one period longer.
        """
        # u(t) = direct @ w(t) + ahead @ news(t+1), where news is u in the variables that have a forecast.
        direct, ahead, transition = self._direct_effects(rows), self._of_next_news, self._transition
        effects = np.hstack([direct, ahead])
        # The effect of w(t) on news(t); and of w(t) and news(t+1) together on the states and on the columns.
        on_forecasts, on_states, on_columns = (
            direct[self._forecast_of],
            effects[self._states],
            effects[columns],
        )
        # From news(t+1) to news(t); and from last period's states to today's states and to the columns.
        backward, forward, loading = ahead[self._forecast_of], transition[self._states], transition[columns]

        def path(wedges: Array) -> Array:
            """Run back in time for the news terms, and then forward for the states and the variables ``columns``."""
            news = _accumulated(backward, wedges[::-1] @ on_forecasts.T)[::-1]
            next_news = np.vstack([news[1:], np.zeros((1, news.shape[1]))])
            drivers = np.hstack([wedges, next_news])
            states = _accumulated(forward, drivers @ on_states.T)
            result = np.zeros((len(wedges) + 1, len(loading)))
            result[:-1] = drivers @ on_columns.T
            result[1:] += states @ loading.T
            return result

        return path

    def jacobian(self, rows: Array, columns: Array, horizon: int) -> Array:
        """Return the effect on y of a unit wedge, by period, column, the wedge's period and its row.

        This is the fake-news recursion of Auclert, Bardoczy, Rognlie and Straub (2021).
        """
        on_impact = [self._direct_effects(rows)]  # of news that many periods ahead
        later = [self._transition[columns]]  # of the states, that many periods on
        own = self._transition[self._states]
        for _ in range(horizon - 1):
            on_impact.append(self._of_next_news @ on_impact[-1][self._forecast_of])
            later.append(later[-1] @ own)
        impacts = np.hstack(on_impact)
        effects = np.vstack([impacts[columns], np.vstack(later[:-1]) @ impacts[self._states]])
        effects = effects.reshape(horizon, len(columns), horizon, len(rows))
        for period in range(1, horizon):
            effects[period, :, 1:] += effects[period - 1, :, :-1]
        return effects

    def _direct_effects(self, rows: Array) -> Array:
        """Return the news term u(t), by variable and row, of a unit wedge today in each of the equations ``rows``."""
        units = np.zeros((len(self._row_scales), len(rows)))
        units[rows, np.arange(len(rows))] = self._row_scales[rows]
        return self._column_scales[:, None] * lu_solve(self._factors, units, check_finite=False)


def _accumulated(matrix: Array, pushes: Array) -> Array:
    """Return x by period, where x(t) = matrix @ x(t-1) + pushes(t)."""
    result = np.array(pushes)
    for period in range(1, len(result)):
        result[period] += matrix.dot(result[period - 1])
    return result
