"""What a solved model says, as labelled tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.numbers import checked_integer, checked_seed
from mcnk.base.report import Printable, Report, Table, data_frame
from mcnk.blocks.block import Block
from mcnk.economy.models.responses import Paths, Simulator
from mcnk.economy.planner.loss import policy_loss, welfare_criterion

if TYPE_CHECKING:
    import pandas as pd

_MAX_SIMULATED = 2_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Printable):
    """The unique stable equilibrium of a model, from ``Model.solve``.

    Results are deviations from the steady state, as fractions. Inflation and the interest rate are per
    period; ``fpa`` is in price changes per product per year. Each table has these units, the period and
    the kind of block in its ``attrs``.

    With the nonlinear block or a bound, responses and scenarios are perfect-foresight paths. Each variable's
    first-order path then stands beside it, in a column that ends in ``_first_order``, and ``attrs`` gives any
    ``periods_at_bound``. Moments and simulations are always first order. A first-order path that is too large for
    the firm's band warns, and says up to which size it holds.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"))
    >>> impact = model.solve().irf("monetary", size=0.0025).iloc[0]
    >>> print(round(100 * impact["output"], 3))  # in per cent, after a rise of one point a year
    -0.044
    """

    _solved: Simulator

    @property
    def block(self) -> Block:
        """The pricing block."""
        return self._solved.block

    @property
    def eigenvalues(self) -> Array:
        """The model's roots, by rising modulus."""
        return self._solved.law.eigenvalues

    @property
    def shocks(self) -> dict[str, float]:
        """The standard deviation of each shock's innovation."""
        return self._solved.shocks

    def irf(self, shock: str, size: float | None = None, horizon: int = 24) -> "pd.DataFrame":
        """Return ``horizon`` periods of responses, from impact on, to an innovation of ``size``.

        The size is one standard deviation by default. ``.cumsum()`` gives the running cumulative response.
        """
        return self._over_time(self._solved.irf(shock, size, horizon))

    def scenario(
        self,
        innovations: Mapping[str, Iterable[float]],
        horizon: int | None = None,
        *,
        surprise: bool = False,
    ) -> "pd.DataFrame":
        """Return the paths after several innovations: a list by period, from 0 on, for each of some shocks.

        All are known from period 0 on or, with ``surprise``, each only when it arrives. By default the table ends
        24 periods after the last one.
        """
        return self._over_time(self._solved.scenario(innovations, horizon, surprise))

    def impacts(self, shock: str, sizes: Iterable[float]) -> "pd.DataFrame":
        """Return the responses on impact, one row for each size of the innovation, beside the first-order ones.

        Inflation against output is the nonlinear Phillips curve. A size with no path gets NaN, and a warning.
        """
        checked, columns, attrs = self._solved.impacts(shock, sizes)
        return data_frame(columns, "size", attrs, checked)

    def cumulative_response(self, shock: str, size: float | None = None) -> "pd.Series":
        """Return the responses summed over all periods. For inflation that is the lasting change in the price level."""
        totals = self._solved.irf(shock, size, 1).total()
        return self._by_variable({"cumulative": np.array(list(totals.values()))})["cumulative"]

    def welfare_loss(
        self, shock: str | Mapping[str, Iterable[float]] | None = None, size: float | None = None
    ) -> float:
        """Return the discounted welfare loss in the four-equation model, as a share of one period's consumption.

        It is that of the response to a shock, or of a scenario's innovations if they are known in advance. With no
        argument it is the policy's: the first-order sum over one standard deviation of each shock, which is a
        lasting share of consumption.

        Examples
        --------
        >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
        >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"))
        >>> solution = model.solve()
        >>> round(solution.welfare_loss("cost", 0.02) / solution.welfare_loss("cost", 0.01), 6)
        4.0
        """
        solved = self._solved
        criterion = welfare_criterion(solved.host)
        if shock is None:
            solved.host.warn_of_sizes()
            return policy_loss(criterion, solved.host, solved.host.system.parameters, solved.law)
        paths = solved.irf(shock, size) if isinstance(shock, str) else solved.scenario(shock)
        return paths.welfare_loss()

    def covariance(self) -> "pd.DataFrame":
        """Return the unconditional covariance matrix."""
        return self._by_variable(
            dict(zip(self._solved.host.outputs, self._solved.covariance().T, strict=True))
        )

    def moments(self) -> "pd.DataFrame":
        """Return each variable's unconditional std, variance and first autocorrelation.

        A variable that never moves, as the frequency under Calvo, has an autocorrelation of 0.
        """
        variance, lagged = (
            self._solved.variances(),
            self._solved.law.autocovariance()[self._solved.output_rows],
        )
        autocorrelation = np.divide(lagged, variance, out=np.zeros_like(lagged), where=variance > 0)
        return self._by_variable(
            {"std": np.sqrt(variance), "variance": variance, "autocorrelation": autocorrelation}
        )

    def variance_decomposition(self) -> "pd.DataFrame":
        """Return the share of each variable's variance that each shock explains; 0 if it never moves."""
        solved, total = self._solved, self._solved.variances()
        divisor = np.where(np.isinf(total), np.nan, np.where(total > 0, total, np.inf))
        shares = {
            shock: solved.law.covariance(slice(k, k + 1)).diagonal()[solved.output_rows].clip(0) / divisor
            for k, shock in enumerate(self.shocks)
        }
        table = self._by_variable(shares)
        table.attrs["units"] = dict.fromkeys(solved.host.outputs, "share of the variance")
        return table

    def simulate(self, periods: int, *, seed: int = 0, burn_in: int = 1000) -> "pd.DataFrame":
        """Return a path drawn with normal innovations, after ``burn_in`` periods from the steady state."""
        solved = self._solved
        solved.host.warn_of_sizes()
        burn_in = checked_integer("burn_in", burn_in, 0, _MAX_SIMULATED)
        total = burn_in + checked_integer("periods", periods, 1, _MAX_SIMULATED)
        draws = np.random.default_rng(checked_seed(seed)).standard_normal((total, len(self.shocks)))
        paths = solved.simulate(draws * solved.law.stds, burn_in)
        return data_frame(paths, self.block.period, solved.table_attrs())

    def _over_time(self, paths: Paths) -> "pd.DataFrame":
        return data_frame(paths.columns, self.block.period, paths.attrs)

    def _by_variable(self, columns: dict[str, Any]) -> "pd.DataFrame":
        return data_frame(columns, "variable", self._solved.table_attrs(), list(self._solved.host.outputs))

    def _report(self) -> Report:
        shares = self.variance_decomposition().round(6).add_prefix("share: ")
        table = Table.from_frame(self.moments().drop(columns="variance").join(shares))
        title = f"{self._solved.host.name}: unique equilibrium"
        return Report(title, [self.block.title, table, *self.block.notes])
