"""How a solved model answers wedges in its equations that are known in advance.

With wedges w(t) added to the right of Sims's equations, y(t) = transition @ y(t-1)[states] + u(t). The news term u(t)
depends on w(t) and on u(t+1), so one pass back in time and one pass forward give the path. Whatever differs from the
solved model in a few equations can be written as such wedges, and the model need not be solved again.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from mcnk.base.arrays import Array
from mcnk.economy.first_order.dynamics import Dynamics, linear_recursion
from mcnk.equations.pencil import Matrices
from mcnk.solvers.sparse import dense, equilibrating_scales, scale_matrix


class News:
    """A model, ready for wedges. Every path starts from the steady state."""

    def __init__(self, matrices: Matrices, law: Dynamics) -> None:
        self._law, self._forecast_of, forecasts = law, matrices.forecast_of, matrices.forecasts
        # Each forecast's row says: forecast - what today's states predict = next period's news term in its variable.
        left_side = np.array(dense(matrices.g0))
        left_side[forecasts] = 0
        left_side[forecasts, forecasts] = 1
        left_side[np.ix_(forecasts, law.states)] -= law.transition[matrices.forecast_of]
        self._row_scales, self._column_scales = equilibrating_scales(left_side * law.units)
        self._column_scales *= law.units
        scaled_left_side = scale_matrix(left_side, self._row_scales, self._column_scales)
        self._lu_factors = lu_factor(scaled_left_side, check_finite=False)
        # Next period's news thus acts on u(t) as a wedge in the forecasts' rows does.
        self._next_news_effects = self.direct_effects(forecasts)

    def response_to_wedges(self, rows: Array, columns: Array | slice) -> Callable[[Array], Array]:
        """Return the map from wedges, by period and one of ``rows``, to the path of ``columns``, one period longer."""
        # u(t) = direct @ w(t) + ahead @ news(t+1), where news is u in the variables that have a forecast.
        law, direct, ahead = self._law, self.direct_effects(rows), self._next_news_effects
        wedges_to_news, next_news_to_news = direct[self._forecast_of], ahead[self._forecast_of]
        on_drivers = np.hstack([direct, ahead])  # the drivers of u(t) are w(t) and news(t+1)
        drivers_to_states, drivers_to_columns = on_drivers[law.states], on_drivers[columns]
        state_transition, states_to_columns = law.transition[law.states], law.transition[columns]

        def path_after(wedges: Array) -> Array:
            news = linear_recursion(next_news_to_news, wedges[::-1] @ wedges_to_news.T)[::-1]  # back in time
            next_news = np.vstack([news[1:], np.zeros((1, news.shape[1]))])  # none after the last wedge
            drivers = np.hstack([wedges, next_news])
            states = linear_recursion(state_transition, drivers @ drivers_to_states.T)
            path = np.zeros((len(wedges) + 1, len(states_to_columns)))
            path[:-1] = drivers @ drivers_to_columns.T
            path[1:] += states @ states_to_columns.T
            return path

        return path_after

    def jacobian(self, rows: Array, columns: Array, horizon: int) -> Array:
        """Return the effect on y of a unit wedge, by period, column, the wedge's period and its row.

        This is the fake-news recursion of Auclert, Bardoczy, Rognlie and Straub (2021).
        """
        # F(t, s), the fake news, is the effect in period t of the u(0) that a wedge due in period s brings.
        fake_news = self._law._replace(impact=self.effects_today(rows, horizon)).responses(columns, horizon)
        effects = fake_news.transpose(1, 2, 0).reshape(horizon, len(columns), horizon, len(rows))
        # The Jacobian is J(t, s) = F(t, s) + J(t-1, s-1).
        for period in range(1, horizon):
            effects[period, :, 1:] += effects[period - 1, :, :-1]
        return effects

    def effects_today(self, rows: Array, horizon: int) -> Array:
        """Return u(0) by variable, after a unit wedge that is due in each period and, within that, each of ``rows``."""
        news_terms = [self.direct_effects(rows)]
        for _ in range(horizon - 1):
            news_terms.append(self._next_news_effects @ news_terms[-1][self._forecast_of])
        return np.hstack(news_terms)

    def direct_effects(self, rows: Array) -> Array:
        """Return the news term u(t), by variable and row, of a unit wedge today in each of the equations ``rows``."""
        # The factorised equations are scaled, so scale each wedge as its row was, and scale the answer back.
        scaled_wedges = np.zeros((len(self._row_scales), len(rows)))
        scaled_wedges[rows, np.arange(len(rows))] = self._row_scales[rows]
        scaled_effects = lu_solve(self._lu_factors, scaled_wedges, check_finite=False)
        return self._column_scales[:, None] * scaled_effects
