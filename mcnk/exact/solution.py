"""The exact first-order solution, as users call it.

A gap is a log price less its frictionless level. The thresholds are three price gaps: the lower and upper
barriers, where a firm pays to change its price, and the reset point that it then chooses. The frequency is that
of price changes.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from mcnk.base.arrays import Array, checked_array
from mcnk.base.errors import InputError, warn
from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.base.periods import MAX_HORIZON, checked_period, length_in_years
from mcnk.base.report import Printable, Report
from mcnk.calibration.result import Calibration, check_below_one, require_one_sector
from mcnk.exact import kernels, modes, sequence
from mcnk.exact.transforms import THRESHOLDS, MenuCostTransforms, transforms_of
from mcnk.solvers.laplace import inverse_laplace

_UNITS = dict.fromkeys((*THRESHOLDS, "price_level"), "log deviation from trend") | {
    "fpa": "price changes per product per year, deviation from steady state"
}
_MAX_JACOBIAN = 10_000
_STEPS_PER_DECAY = 400
_MAX_GRID = 60_000


class ExactSolution(Printable):
    """How firms and prices respond to nominal marginal cost, to first order and with no other approximation.

    This is Proposition 1, Theorem 1 and Proposition 2 of Adams (2026), with the series summed. The cost
    path is a surprise at time 0, and known from then on.

    Cost, the thresholds (``lower``, ``reset``, ``upper``) and ``price_level`` are log deviations from trend.
    ``inflation`` is per period, and ``fpa`` is the change in the number of price changes per product per year.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> paths = mcnk.ExactSolution(france).paths([0.01] * 12, period="month")  # cost rises by 1% for good
    >>> round(float(paths["price_level"].iloc[-1]), 4)  # after a year
    0.0089
    """

    def __init__(self, calibration: Calibration) -> None:
        self._calibration = require_one_sector(calibration)
        check_below_one(calibration)
        self._complementarity = calibration.parameters.complementarity
        self._transforms = transforms_of(calibration.steady_state)

    def paths(self, cost: ArrayLike, period: str = "month") -> pd.DataFrame:
        """Return the thresholds, the price level and the frequency, period by period.

        ``cost`` is log nominal marginal cost in each period. It stays at its last value for ever after,
        so a path that should die out must be long enough to do so.
        """
        cost = checked_array("cost", cost, kernels.MAX_STEPS)
        period = checked_period(period)
        grid = self._kernels(period)
        extended = np.pad(cost, (0, grid.steps_that_matter(self._complementarity)), mode="edge")
        thresholds = grid.thresholds(grid.frictionless_price(extended, self._complementarity))
        values = np.hstack([thresholds, grid.aggregates(thresholds)])[: len(cost)]
        return self._table(values, pd.RangeIndex(len(cost), name=period), period)

    def continuous_paths(self, cost: Callable[[float], float], times: ArrayLike) -> pd.DataFrame:
        """Return the thresholds, the price level and the frequency in continuous time, at positive ``times`` in
        years.

        ``cost`` gives log nominal marginal cost at any time from 0 on. The convolutions are taken on two
        fine grids and extrapolated. ``attrs["error"]`` is the gap between the two, as a share of the peak;
        it is tiny for a smooth path, and announced if it exceeds 0.1%.
        """
        times = positive_times(times)
        if not callable(cost):
            raise InputError("cost must be a function of time in years. For a list of values, use paths.")
        transforms = self._transforms
        # The grid runs on past the last time, for as long as later costs still matter.
        reach = times.max() + 24 / transforms.decay_rate / math.sqrt(min(1, 1 - self._complementarity))
        speed = max(transforms.decay_rate, self._calibration.steady_state.frequency * 2)
        step = float(max(1 / (_STEPS_PER_DECAY * speed), reach / _MAX_GRID))
        steps = 2 * math.ceil(reach / step / 2)  # even, so that the coarse grid ends at the same time
        costs = checked_array("cost", [cost(k * step) for k in range(steps + 1)], 2 * _MAX_GRID)
        tails = inverse_laplace(
            lambda z: kernels.tail_transform(transforms, z)[:, 1:], times, transforms.ringing, floor=1e-11
        )
        fine = self._on_grid(costs, step, times, tails)
        coarse = self._on_grid(costs[::2], 2 * step, times, tails)
        peaks = np.maximum(abs(fine).max(axis=0), abs(costs).max() or 1)
        error = float((abs(fine - coarse).max(axis=0) / peaks).max())
        if error > 1e-3:
            warn(
                f"the cost path changes so abruptly that the paths hold only to {100 * error:.2g}% of their peak."
            )
        extrapolated = fine + (fine - coarse) / 3  # Richardson's, for an error of order step^2
        table = self._table(extrapolated, pd.Index(times, name="years"), "year")
        table.attrs["error"] = error
        return table

    def density(
        self, times: ArrayLike, persistence: float = 0.9, gaps: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return the change in the density of gaps, one row a gap and one column a time in years.

        The cost path is ``persistence ** years``. The density jumps at the reset point, and at a time of 0
        it has moved only at the three thresholds, so ``times`` must be positive.
        """
        transforms, decay = self._exponential("the density", persistence)
        state, times = self._calibration.steady_state, positive_times(times)
        low, high = state.reset + transforms.points[[0, 2]]
        gaps = np.linspace(low, high, 200) if gaps is None else checked_array("gaps", gaps, 5000)
        if gaps.min() < low - 1e-12 or gaps.max() > high + 1e-12:
            raise InputError(f"gaps must lie inside the band, from {low:g} to {high:g}.")
        moves, offsets = transforms.exponential_moves(decay), gaps - state.reset
        values = inverse_laplace(
            lambda z: transforms.density(z, offsets, moves) / (z + decay)[:, None],
            times,
            transforms.ringing,
            floor=1e-9,
        )
        return pd.DataFrame(values.T, pd.Index(gaps, name="gap"), pd.Index(times, name="years"))

    def contributions(self, times: ArrayLike, persistence: float = 0.9, count: int = 12) -> pd.DataFrame:
        """Return each eigenfunction's part of ``reset``, ``price_level`` and ``fpa``, at times in years.

        The cost path is ``persistence ** years``. Columns are (variable, index). The parts of the first two
        sum to their paths. The frequency has one more part, which moves in step with the thresholds.
        """
        transforms, decay = self._exponential("the eigenfunction series", persistence)
        times, count = positive_times(times), checked_integer("count", count, 1, 2000)
        index, columns = pd.Index(times, name="years"), pd.RangeIndex(1, count + 1, name="index")
        parts = modes.contributions(transforms, decay, times, count)
        return pd.concat(
            {name: pd.DataFrame(part, index, columns) for name, part in parts.items()},
            axis=1,
            names=["variable"],
        )

    def jacobians(self, horizon: int = 300, period: str = "month") -> dict[str, dict[str, Array]]:
        """Return the Jacobians of ``price_level``, ``inflation`` and ``fpa`` to ``nominal_cost``.

        Entry [t, s] is the response at t to cost at s. The result is keyed by output and then by input,
        so ``sequence_jacobian.JacobianDict`` takes it as it is.
        """
        horizon = checked_integer("horizon", horizon, 1, _MAX_JACOBIAN)
        price, frequency = sequence.nominal_jacobians(self._kernels(period), horizon, self._complementarity)
        inflation = np.empty_like(price)
        inflation[0] = price[0]
        np.subtract(price[1:], price[:-1], out=inflation[1:])
        matrices = {"price_level": price, "inflation": inflation, "fpa": frequency}
        return {name: {"nominal_cost": matrix} for name, matrix in matrices.items()}

    def phillips_curve(self, horizon: int = 300, period: str = "month") -> dict[str, dict[str, Array]]:
        """Return the generalised Phillips curve: the Jacobians of ``inflation`` and ``fpa`` to real
        ``marginal_cost``, keyed as in ``jacobians``."""
        horizon = checked_integer("horizon", horizon, 1, _MAX_JACOBIAN)
        grid = self._kernels(period)
        if not sequence.determines_inflation(grid):
            warn(
                "a path of real marginal cost does not determine inflation here: under so strong a drift, waves of "
                "price changes sustain themselves. The entries depend on the horizon and mean nothing alone, though "
                "a model with a policy rule can still be solved with them."
            )
        inflation, frequency = sequence.real_jacobians(grid, horizon, self._complementarity)
        return {"inflation": {"marginal_cost": inflation}, "fpa": {"marginal_cost": frequency}}

    def _kernels(self, period: str) -> kernels.Kernels:
        return kernels.discrete_time_kernels(self._transforms, length_in_years(checked_period(period)))

    def _on_grid(self, cost: Array, step: float, times: Array, tails: Array) -> Array:
        """Solve for ``cost`` on a grid of ``step`` years. Return the three thresholds, the price level and the
        frequency at ``times``, one column each.

        The effect of the thresholds' jump at time 0 is too steep to interpolate. It is added exactly, from
        ``tails``: how far the step responses of the price level and the frequency are from their long run, at
        ``times``.
        """
        grid = kernels.continuous_time_kernels(self._transforms, step)
        thresholds = grid.thresholds(grid.frictionless_price(cost, self._complementarity))
        smooth = np.hstack([thresholds, grid.aggregates(thresholds - thresholds[0])])
        values = CubicSpline(np.sqrt(step * np.arange(len(cost))), smooth)(np.sqrt(times))
        values[:, 3:] += (grid.gains - tails) @ thresholds[0]
        return values

    def _exponential(self, what: str, persistence: float) -> tuple[MenuCostTransforms, float]:
        """Return the transforms and the yearly decay rate of an exponential cost path, if ``what`` can be given."""
        if not isinstance(self._transforms, MenuCostTransforms) or self._complementarity:
            raise InputError(f"{what} is given for a menu-cost model with no complementarity.")
        return self._transforms, -math.log(checked_in_range("persistence", persistence, 1e-6, 1))

    def _table(self, values: Array, index: Any, period: str) -> pd.DataFrame:
        """Label the five columns (thresholds, price level, frequency), with units. Calvo has no barriers."""
        table = pd.DataFrame(values, index, list(_UNITS))
        if not isinstance(self._transforms, MenuCostTransforms):
            table = table.drop(columns=["lower", "upper"])
        if self._calibration.parameters.trend_inflation == 0:
            table["fpa"] = 0.0  # the flows out of the two barriers cancel exactly
        table.attrs = {"units": {name: _UNITS[name] for name in table}, "period": period, "block": "exact"}
        return table

    def _report(self) -> Report:
        methods = "paths, continuous_paths, density, contributions, jacobians and phillips_curve"
        return Report(f"Exact solution for {self._calibration.title}", [f"Ask it for {methods}."])


def positive_times(times: ArrayLike) -> Array:
    """Read times in years, which must follow the shock."""
    checked = checked_array("times", times, MAX_HORIZON)
    if not (checked.min() >= 1e-9 and checked.max() <= 1000):
        raise InputError(
            f"times run from {checked.min():g} to {checked.max():g}; they must be positive, up to 1000 years."
        )
    return checked
