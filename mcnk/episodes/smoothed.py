"""A history to first order: the smoothed shocks, what each contributed, and what was expected in each period."""

from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.economy.first_order.news import News
from mcnk.economy.models.model import Model, simulator_of
from mcnk.equations.pencil import pencil_of
from mcnk.inference.observations import Observations
from mcnk.inference.state_form import check_rank, smooth, state_form
from mcnk.solvers.toeplitz import sum_over_past

_SHORTEST_YEARS, _LONGEST_YEARS = 6, 25  # of the horizon
_DIED_OUT = 0.01  # of the peak of expected inflation. The wedge goes with its square


class Smoothed:
    """The first-order model's reading of some observations. Paths are deviations, in the model's units.

    Expected inflation and the wedges pass to and from the replay, and so are in fractions.
    """

    def __init__(
        self, model: Model, observed: Observations, noise_stds: Array, progress: bool = False
    ) -> None:
        simulator = simulator_of(model)
        host, law = simulator.host, simulator.law
        self.host, self.law, self.unit = host, law, simulator.unit
        self._form = state_form(host, law, observed, noise_stds)
        check_rank(self._form)
        self._states, _ = smooth(self._form, observed.table.to_numpy(), progress)
        # Column k holds the innovations that come with a unit one in shock k, if shocks are correlated.
        self._mixing = pencil_of(host.system).shock_mixing(host.system.parameters)
        self.innovations = self._states[:, -len(law.stds) :] * law.stds @ self._mixing.T

        prefix = host.ties[0].prefix
        self.inflation_row = host.system.variables.index(prefix + "pinf")
        self.expected_inflation = self.unit * self._expected(self.inflation_row)
        self._news = News(model.matrices, law)
        sets_cost = [equation.text.startswith(f"{prefix}mc =") for equation in host.system.equations]
        self._cost_equation, self._horizon = np.flatnonzero(sets_cost)[:1], self.expected_inflation.shape[1]
        self._news_terms = self._news.effects_today(self._cost_equation, self._horizon)

    def has_level(self, label: str) -> bool:
        """Say whether the data can tell a variable's level, as they cannot that of a price index."""
        return self.host.rows_of([label])[0] not in self._form.unit_root_rows

    def path(self, label: str) -> Array:
        return self._states @ self._form.loading[self.host.rows_of([label])[0]]

    def contributions(self, label: str) -> Array:
        """Return by period and shock what the innovations since the first period add; and last, the rest."""
        if not self.has_level(label):
            raise InputError(f"{label} has a unit root, so the data do not tell its level. Take its change.")
        impact = np.linalg.solve(self._mixing.T, self.law.impact.T).T  # of each innovation alone
        responses = self.law._replace(impact=impact).responses(self.host.rows_of([label]), len(self._states))
        by_shock = sum_over_past(responses[:, :, 0].T, self.innovations)
        return np.column_stack([by_shock, self.path(label) - by_shock.sum(axis=1)])

    def effects_of_wedges(self, wedges: Array, labels: Sequence[str]) -> Array:
        """Return, by period and label, the effects of a cost push of which a path is expected in each period."""
        law = self.law._replace(impact=self._news_terms)
        return law.propagate(wedges / self.unit, len(wedges), self.host.rows_of(labels))

    def effects_of_foreseen_wedges(self, rows: Sequence[int]) -> Array:
        """Return the effects of a foreseen unit cost push, by period, row and the period of the push."""
        return self._news.jacobian(self._cost_equation, np.array(rows), self._horizon)[..., 0]

    def _expected(self, row: int) -> Array:
        """Return a variable as expected in each period, by period and horizon, until it has died out."""
        a_year = PERIODS_PER_YEAR[self.host.block.period]
        loadings = [self._form.loading[row]]
        for _ in range(1, _LONGEST_YEARS * a_year):
            loadings.append(loadings[-1] @ self._form.transition)
        expected = self._states @ np.transpose(loadings)
        peaks = abs(expected).max(axis=0)
        last = np.flatnonzero(peaks > _DIED_OUT * peaks.max()).max(initial=0)
        return expected[:, : max(last + 1, _SHORTEST_YEARS * a_year)]
