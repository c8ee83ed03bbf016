"""A history to first order: the smoothed shocks, what each contributed, and what was expected in each period."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.economy.first_order.news import News
from mcnk.economy.models.model import Model, simulator_of
from mcnk.equations.pencil import pencil_of
from mcnk.inference.observations import Observations
from mcnk.inference.state_form import check_rank, smooth, state_form

_SHORTEST_YEARS, _LONGEST_YEARS = 6, 25  # of the horizon
_DIED_OUT = 0.01  # of the peak of expected inflation. The wedge goes with its square


class Smoothed:
    """The first-order model's reading of some observations. Paths are deviations, in the model's units."""

    def __init__(
        self, model: Model, observed: Observations, noise_stds: Array, progress: bool = False
    ) -> None:
        self.model, self.simulator = model, simulator_of(model)
        host, law = self.simulator.host, self.simulator.law
        self._form = state_form(host, law, observed, noise_stds)
        check_rank(self._form)
        self._states, _ = smooth(self._form, observed.table.to_numpy(), progress)
        # Column k holds the innovations that come with a unit one in shock k, if shocks are correlated.
        self._mixing = pencil_of(host.system).shock_mixing(host.system.parameters)
        self.innovations = self._states[:, -len(law.stds) :] * law.stds @ self._mixing.T
        self.inflation_row = host.system.variables.index(host.ties[0].prefix + "pinf")

    def rows(self, labels: Sequence[str]) -> list[int]:
        """Return where some reported variables stand in the system."""
        host = self.simulator.host
        return [host.system.variables.index(host.outputs[label]) for label in labels]

    def has_level(self, label: str) -> bool:
        """Say whether the data can tell a variable's level, as they cannot that of a price index."""
        return self.rows([label])[0] not in self._form.unit_root_rows

    def paths(self, labels: Sequence[str]) -> Array:
        """Return the smoothed variables, by period and label."""
        return self._states @ self._form.loading[self.rows(labels)].T

    def contributions(self, labels: Sequence[str]) -> Array:
        """Return by label, period and shock what the innovations since the first period add; and last, the rest."""
        for label in labels:
            if not self.has_level(label):
                raise InputError(
                    f"{label} has a unit root, so the data do not tell its level. Take its change."
                )
        periods, shocks = self.innovations.shape
        by_shock = np.empty((len(labels), periods, shocks + 1))
        law, rows = self.simulator.law, self.rows(labels)
        impact = np.linalg.solve(self._mixing.T, law.impact.T).T  # of each innovation alone
        responses, loading = [impact[rows]], law.transition[rows]
        for _ in range(1, periods):
            responses.append(loading @ impact[law.states])
            loading = loading @ law.transition[law.states]
        spectrum = (
            np.fft.rfft(responses, 2 * periods, axis=0)
            * np.fft.rfft(self.innovations, 2 * periods, axis=0)[:, None]
        )
        by_shock[:, :, :-1] = np.fft.irfft(spectrum, axis=0)[:periods].transpose(1, 0, 2)
        by_shock[:, :, -1] = self.paths(labels).T - by_shock[:, :, :-1].sum(axis=2)
        return by_shock

    @cached_property
    def expected_inflation(self) -> Array:
        """The block's inflation as expected in each period, by period and horizon, until it has died out."""
        a_year = PERIODS_PER_YEAR[self.simulator.block.period]
        loadings = [self._form.loading[self.inflation_row]]
        for _ in range(1, _LONGEST_YEARS * a_year):
            loadings.append(loadings[-1] @ self._form.transition)
        expected = self._states @ np.transpose(loadings)
        peaks = abs(expected).max(axis=0)
        last = np.flatnonzero(peaks > _DIED_OUT * peaks.max()).max(initial=0)
        return expected[:, : max(last + 1, _SHORTEST_YEARS * a_year)]

    def effects_of_wedges(self, wedges: Array, rows: Sequence[int]) -> Array:
        """Return, by period and row, the effects of a cost push of which a path is expected in each period."""
        law = self.simulator.law._replace(impact=self._news_terms)
        return law.propagate(wedges, len(wedges), list(rows))

    def effects_of_foreseen_wedges(self, rows: Sequence[int]) -> Array:
        """Return the effects of a foreseen unit cost push, by period, row and the period of the push."""
        horizon = self.expected_inflation.shape[1]
        return self._news.jacobian(self._cost_equation, np.array(rows), horizon)[..., 0]

    @cached_property
    def _news(self) -> News:
        return News(self.model.matrices, self.simulator.law)

    @cached_property
    def _cost_equation(self) -> Array:
        host = self.simulator.host
        start = f"{host.ties[0].prefix}mc ="
        return np.flatnonzero([equation.text.startswith(start) for equation in host.system.equations])[:1]

    @cached_property
    def _news_terms(self) -> Array:
        return self._news.effects_today(self._cost_equation, self.expected_inflation.shape[1])
