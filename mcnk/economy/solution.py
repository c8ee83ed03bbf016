"""What a solved model says, as labelled tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, unknown, warn
from mcnk.base.numbers import Array, checked_seed, whole, within
from mcnk.base.periods import MAX_HORIZON
from mcnk.base.report import Printable, Report, Table
from mcnk.blocks.block import Block
from mcnk.economy.dynamics import Dynamics
from mcnk.economy.host import Host

_MAX_SIMULATED = 2_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Printable):
    """The unique stable equilibrium of a model, from ``Model.solve``.

    Results are deviations from the steady state, as fractions. Inflation and the interest rate are per
    period; ``fpa`` is in price changes per product per year. Each table has these units, the period and
    the kind of block in its ``attrs``.
    """

    block: Block
    _host: Host
    _dynamics: Dynamics

    @property
    def eigenvalues(self) -> Array:
        """The model's roots, by rising modulus."""
        return self._dynamics.eigenvalues

    @property
    def shocks(self) -> dict[str, float]:
        """The standard deviation of each shock's innovation."""
        return dict(zip(self._host.shocks, self._dynamics.stds.tolist(), strict=True))

    def irf(self, shock: str, size: float | None = None, horizon: int = 24) -> pd.DataFrame:
        """Return ``horizon`` periods of responses, from impact on, to an innovation of ``size``.

        The size is one standard deviation by default. ``.cumsum()`` gives the running cumulative response.
        """
        position, size = self._innovation(shock, size)
        innovation = size * np.eye(len(self.shocks))[[position]]
        path = self._dynamics.propagate(innovation, whole("horizon", horizon, 1, MAX_HORIZON), self._rows)
        path *= (
            abs(path).max(axis=0) > 1e-14 * abs(path).max()
        )  # what the shock does not reach is 0, not rounding
        return self._over_time(path, shock=list(self.shocks)[position], size=size)

    def cumulative_response(self, shock: str, size: float | None = None) -> pd.Series:
        """Sum the responses over all periods. For inflation this is the lasting change in the price level."""
        position, size = self._innovation(shock, size)
        total = self._by_variable({"cumulative": size * self._dynamics.total_response(position)[self._rows]})
        self._announce(
            total["cumulative"], "never returns to its steady state, so its cumulative response is NaN"
        )
        return total["cumulative"]

    def covariance(self) -> pd.DataFrame:
        """Return the unconditional covariance matrix."""
        self._host.warn_of_sizes()
        matrix = self._dynamics.covariance()[np.ix_(self._rows, self._rows)]
        self._announce(
            pd.Series(matrix.diagonal(), self._host.outputs), "has a unit root and an infinite variance"
        )
        return self._by_variable(dict(zip(self._host.outputs, matrix.T, strict=True)))

    def moments(self) -> pd.DataFrame:
        """Return each variable's unconditional std, variance and first autocorrelation.

        A variable that never moves, as the frequency under Calvo, has an autocorrelation of 0.
        """
        variance, lagged = self._variances(), self._dynamics.autocovariance()[self._rows]
        autocorrelation = np.divide(lagged, variance, out=np.zeros_like(lagged), where=variance > 0)
        return self._by_variable(
            {"std": np.sqrt(variance), "variance": variance, "autocorrelation": autocorrelation}
        )

    def variance_decomposition(self) -> pd.DataFrame:
        """Return the share of each variable's variance that each shock explains; 0 if it never moves."""
        total = self._variances()
        divisor = np.where(np.isinf(total), np.nan, np.where(total > 0, total, np.inf))
        shares = {
            shock: self._dynamics.covariance(slice(k, k + 1)).diagonal()[self._rows].clip(0) / divisor
            for k, shock in enumerate(self.shocks)
        }
        table = self._by_variable(shares)
        table.attrs["units"] = dict.fromkeys(self._host.outputs, "share of the variance")
        return table

    def simulate(self, periods: int, *, seed: int = 0, burn_in: int = 1000) -> pd.DataFrame:
        """Draw a path with normal innovations, after ``burn_in`` periods that start from the steady state."""
        self._host.warn_of_sizes()
        burn_in = whole("burn_in", burn_in, 0, _MAX_SIMULATED)
        total = burn_in + whole("periods", periods, 1, _MAX_SIMULATED)
        draws = np.random.default_rng(checked_seed(seed)).standard_normal((total, len(self.shocks)))
        return self._over_time(
            self._dynamics.propagate(draws * self._dynamics.stds, total, self._rows)[burn_in:]
        )

    @property
    def _rows(self) -> list[int]:
        return [self._host.system.variables.index(name) for name in self._host.outputs.values()]

    def _variances(self) -> Array:
        variances = self.covariance().to_numpy().diagonal()
        rounding = 1e-28 * variances[np.isfinite(variances)].max(initial=0)
        return np.where(variances > rounding, variances, 0.0)

    def _innovation(self, shock: str, size: float | None) -> tuple[int, float]:
        labels, names = list(self._host.shocks), list(self._host.shocks.values())
        if shock not in labels + names:
            raise unknown("shock", shock, labels)
        position = (labels + names).index(shock) % len(labels)
        if size is not None:
            return position, within("size", size, -1e9, 1e9)
        if self._dynamics.stds[position] == 0:
            raise InputError(f"the shock {shock} has a standard deviation of 0, so give it a size.")
        self._host.warn_of_sizes(labels[position])
        return position, float(self._dynamics.stds[position])

    def _labelled(self, table: pd.DataFrame, **attrs: object) -> pd.DataFrame:
        meanings = self._host.system.meanings
        units = {label: meanings.get(name, "model units") for label, name in self._host.outputs.items()}
        table.attrs = {"units": units, "period": self.block.period, "block": self.block.kind, **attrs}
        table.attrs["known_units"] = self._host.known_units
        return table

    def _over_time(self, path: Array, **attrs: object) -> pd.DataFrame:
        index = pd.RangeIndex(len(path), name=self.block.period)
        return self._labelled(pd.DataFrame(path + 0.0, index, list(self._host.outputs)), **attrs)

    def _by_variable(self, columns: dict[str, Array]) -> pd.DataFrame:
        return self._labelled(pd.DataFrame(columns, pd.Index(list(self._host.outputs), name="variable")))

    @staticmethod
    def _announce(values: pd.Series, problem: str) -> None:
        if names := list(values.index[~np.isfinite(values)]):
            warn(f"{', '.join(names)}: {problem}.")

    def _report(self) -> Report:
        shares = self.variance_decomposition().round(6).add_prefix("share: ")
        table = Table.of(self.moments().drop(columns="variance").join(shares))
        return Report(f"{self._host.name}: unique equilibrium", [self.block.title, table, *self.block.notes])
