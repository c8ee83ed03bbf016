"""What a solved model says, as labelled tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.base.numbers import checked_integer, checked_seed
from mcnk.base.report import Printable, Report, Table, data_frame
from mcnk.blocks.block import Block
from mcnk.economy.models.responses import Paths, Simulator
from mcnk.economy.planner.loss import check_welfare_is_known, policy_loss, welfare_criterion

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
    ``periods_at_bound``. Only the path that is joined to the steady state is given: past a tipping point, or in a
    spiral at a bound, NoAnswerError says which size is the largest. Moments and simulations are always first order,
    and moments are refused if the shocks reach a bound. A first-order path that is too large for the firm's band
    warns, and ``attrs["first_order_share"]`` is the share of its shocks up to which it holds.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"))
    >>> impact = model.solve().irf("monetary", size=0.0025).iloc[0]
    >>> print(round(100 * impact["output"], 3))  # in per cent, after a rise of one point a year
    -0.044
    """

    _simulator: Simulator

    @property
    def block(self) -> Block:
        """The pricing block."""
        return self._simulator.block

    @property
    def eigenvalues(self) -> Array:
        """The model's roots, by rising modulus."""
        return self._simulator.law.eigenvalues

    @property
    def shocks(self) -> dict[str, float]:
        """The standard deviation of each shock's innovation."""
        return self._simulator.shocks

    def irf(self, shock: str, size: float | None = None, horizon: int = 24) -> "pd.DataFrame":
        """Return ``horizon`` periods of responses, from impact on, to an innovation of ``size``.

        The size is one standard deviation by default. ``.cumsum()`` gives the running cumulative response.
        """
        return self._table_over_time(self._simulator.irf(shock, size, horizon))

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
        return self._table_over_time(self._simulator.scenario(innovations, horizon, surprise))

    def impacts(self, shock: str, sizes: Iterable[float]) -> "pd.DataFrame":
        """Return the responses on impact, one row for each size of the innovation, beside the first-order ones.

        Inflation against output is the nonlinear Phillips curve. A size with no path gets NaN, and a warning.
        ``attrs["tipping_points"]`` lists the ``size`` and ``peak_inflation`` of each tipping point that is passed.
        """
        checked_sizes, columns, attrs = self._simulator.impacts(shock, sizes)
        return data_frame(columns, index_name="size", attrs=attrs, index=checked_sizes)

    def cumulative_response(self, shock: str, size: float | None = None) -> "pd.Series":
        """Return the responses summed over all periods. For inflation that is the lasting change in the price level."""
        totals = self._simulator.irf(shock, size, horizon=1).total()  # over all time, whatever the horizon
        return self._table_by_variable({"cumulative": list(totals.values())})["cumulative"]

    def welfare_loss(
        self, shock: str | Mapping[str, Iterable[float]] | None = None, size: float | None = None
    ) -> float:
        """Return the discounted welfare loss in the four-equation model, as a share of one period's consumption.

        It is that of the response to a shock, or of a scenario's innovations if they are known in advance. With no
        argument it is the policy's: the first-order sum over one standard deviation of each shock, which is a
        lasting share of consumption. A nonlinear path's loss includes ``welfare_loss_trend``.

        Examples
        --------
        >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
        >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"))
        >>> solution = model.solve()
        >>> round(solution.welfare_loss("cost", 0.02) / solution.welfare_loss("cost", 0.01), 6)
        4.0
        """
        simulator = self._simulator
        criterion = welfare_criterion(simulator.host)
        if shock is None:
            simulator.check_bounds_are_out_of_reach()
            return policy_loss(criterion, simulator.host, simulator.host.system.parameters, simulator.law)
        return self._paths_after(shock, size).welfare_loss()

    def welfare_loss_trend(
        self, shock: str | Mapping[str, Iterable[float]], size: float | None = None
    ) -> float:
        """Return the part of a path's ``welfare_loss`` that is of first order, in the same units.

        Under trend inflation, more inflation costs something and less saves it, however small the shock. Only the
        nonlinear block has this part. Commitment takes the target as given, and minimises the loss without it.

        Examples
        --------
        >>> us = mcnk.calibrate(mcnk.read_moments("us.yaml"))
        >>> solution = mcnk.Model(mcnk.pricing_block(us, "nonlinear", "quarter")).solve()
        >>> round(100 * solution.welfare_loss_trend("monetary", -0.1), 2)  # in per cent, of 1.85 in all
        1.96
        """
        check_welfare_is_known(self._simulator.host)
        return self._paths_after(shock, size).welfare_loss_trend()

    def covariance(self) -> "pd.DataFrame":
        """Return the unconditional covariance matrix."""
        columns = self._simulator.covariance().T
        return self._table_by_variable(dict(zip(self._simulator.host.outputs, columns, strict=True)))

    def moments(self) -> "pd.DataFrame":
        """Return each variable's unconditional std, variance and first autocorrelation.

        A variable that never moves, as the frequency under Calvo, has an autocorrelation of 0.
        """
        variance = self._simulator.variances()  # with rounding noise set to exactly 0
        autocovariance = self._simulator.law.autocovariance()[self._simulator.outputs.rows]
        autocorrelation = np.divide(autocovariance, variance, out=np.zeros_like(variance), where=variance > 0)
        columns = {"std": np.sqrt(variance), "variance": variance, "autocorrelation": autocorrelation}
        return self._table_by_variable(columns)

    def variance_decomposition(self) -> "pd.DataFrame":
        """Return the share of each variable's variance that each shock explains; 0 if it never moves."""
        simulator = self._simulator
        total = simulator.variances()
        divisor = np.where(total > 0, total, np.inf)  # a variable that never moves gets shares of 0
        divisor[np.isinf(total)] = np.nan  # and one with a unit root gets none
        shares = {}
        for k, shock in enumerate(self.shocks):
            covariance = simulator.law.covariance(shocks=slice(k, k + 1))  # from this shock alone
            variances = covariance.diagonal()[simulator.outputs.rows]
            shares[shock] = variances.clip(min=0) / divisor  # rounding can leave one just below 0
        table = self._table_by_variable(shares)
        table.attrs["units"] = dict.fromkeys(simulator.host.outputs, "share of the variance")
        return table

    def simulate(
        self, periods: int, *, seed: int = 0, burn_in: int = 1000, gap: str | None = None
    ) -> "pd.DataFrame":
        """Return a first-order path drawn with normal innovations, after ``burn_in`` periods from the steady state.

        It keeps a ``floor`` under a rule, and refuses draws that reach any other bound. ``attrs`` then lists the
        ``periods_at_bound``, and the ``periods_rescued``: those in which the rate goes lower, since no path exists
        or the output ``gap`` would fall past 25%. By default that is the deviation named most like output.

        Examples
        --------
        >>> calvo = mcnk.pricing_block(mcnk.calibrate(mcnk.read_moments("us.yaml")), "calvo", "quarter")
        >>> model = mcnk.Model(calvo, alpha=0.1, std_demand=0.01, floor=-0.005)
        >>> print(round(model.solve().simulate(400)["interest_rate"].min(), 6))
        -0.005
        """
        simulator = self._simulator
        burn_in = checked_integer("burn_in", burn_in, low=0, high=_MAX_SIMULATED)
        periods = checked_integer("periods", periods, low=1, high=_MAX_SIMULATED)
        draws = np.random.default_rng(checked_seed(seed)).standard_normal(
            (burn_in + periods, len(self.shocks))
        )
        paths, attrs = simulator.simulate(draws * simulator.law.stds, burn_in, gap)
        return data_frame(paths, index_name=self.block.period, attrs=attrs)

    def _paths_after(self, shock: str | Mapping[str, Iterable[float]], size: float | None) -> Paths:
        return self._simulator.irf(shock, size) if isinstance(shock, str) else self._simulator.scenario(shock)

    def _table_over_time(self, paths: Paths) -> "pd.DataFrame":
        return data_frame(paths.columns, index_name=self.block.period, attrs=paths.attrs)

    def _table_by_variable(self, columns: dict[str, Any]) -> "pd.DataFrame":
        labels = list(self._simulator.host.outputs)
        return data_frame(columns, index_name="variable", attrs=self._simulator.table_attrs(), index=labels)

    def _report(self) -> Report:
        title = f"{self._simulator.host.name}: unique equilibrium"
        try:
            self._simulator.check_bounds_are_out_of_reach()
        except NoAnswerError as error:
            return Report(title, [self.block.title, f"There are no moments: {error}", *self.block.notes])
        shares = self.variance_decomposition().round(6).add_prefix("share: ")
        table = Table.from_frame(self.moments().drop(columns="variance").join(shares))
        return Report(title, [self.block.title, table, *self.block.notes])
