"""The exact first-order solution, as users call it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from mcnk.base.arrays import Array, checked_array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.base.periods import MAX_HORIZON, checked_period, length_in_years
from mcnk.base.report import Printable, Report
from mcnk.calibration.result import Calibration, check_complementarity, require_one_sector
from mcnk.linear import kernels, sequence
from mcnk.pricing.calvo_plus import modes
from mcnk.pricing.calvo_plus.steady_state import band_transforms
from mcnk.solvers.laplace import inverse_laplace

_FPA_UNIT = "price changes per product per year, deviation from steady state"
_MAX_JACOBIAN = 10_000  # periods
_STEPS_PER_DECAY = 400  # grid steps in the time that the fastest response takes to fall by a factor of e
_MAX_GRID = 60_000  # steps
_MAX_REFINED_GRID = 4 * _MAX_GRID
_GRID_TOLERANCE = 1e-3  # as a share of the peak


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
        check_complementarity(calibration)
        self._complementarity = calibration.parameters.complementarity
        self._firms = calibration.firms
        self._transforms = self._firms.transforms()

    def paths(self, cost: ArrayLike, period: str = "month") -> pd.DataFrame:
        """Return the thresholds, the price level and the frequency, period by period.

        ``cost`` is log nominal marginal cost in each period. It stays at its last value for ever after,
        so a path that should die out must be long enough to do so.
        """
        cost = checked_array("cost", cost, longest=kernels.MAX_STEPS)
        period = checked_period(period)
        period_kernels, complementarity = self._period_kernels(period), self._complementarity
        # Firms look ahead, so the last cost is repeated for as many periods as still matter.
        extended = np.pad(cost, (0, period_kernels.steps_that_matter(complementarity)), mode="edge")
        thresholds = period_kernels.thresholds(period_kernels.frictionless_price(extended, complementarity))
        values = np.hstack([thresholds, period_kernels.aggregates(thresholds)])[: len(cost)]
        return self._as_table(values, pd.RangeIndex(len(cost), name=period), period)

    def continuous_paths(self, cost: Callable[[float], float], times: ArrayLike) -> pd.DataFrame:
        """Return the thresholds, the price level and the frequency in continuous time, at positive ``times`` in
        years.

        ``cost`` gives log nominal marginal cost at any time from 0 on. The convolutions are taken on two
        fine grids and extrapolated. ``attrs["error"]`` is the gap between the two, as a share of the peak;
        it is tiny for a smooth path. The grids are refined until it is under 0.1%, or else the path is refused.
        """
        times = positive_times(times)
        if not callable(cost):
            raise InputError("cost must be a function of time in years. For a list of values, use paths.")
        step, steps = self._fine_grid(times.max())
        tail, scale = partial(kernels.tail_transform, self._transforms), self._transforms.oscillation_scale
        tails = inverse_laplace(lambda z: tail(z)[:, 1:], times, scale, absolute_tolerance=1e-11)
        while True:
            costs = checked_array("cost", [cost(k * step) for k in range(steps + 1)], longest=steps + 1)
            fine = self._solve_on_grid(costs, step, times, tails)
            coarse = self._solve_on_grid(costs[::2], 2 * step, times, tails)
            # The cost's peak is a floor, so that a column that hardly moves shows no large relative error.
            peaks = np.maximum(abs(fine).max(axis=0), abs(costs).max() or 1)
            errors = (abs(fine - coarse) / peaks).max(axis=1)  # by time
            if errors.max() <= _GRID_TOLERANCE:
                break
            if 2 * steps > _MAX_REFINED_GRID:
                raise NoAnswerError(
                    f"the cost path changes so abruptly that at {times[errors.argmax()]:g} years the paths hold only "
                    f"to {100 * errors.max():.2g}% of their peak. Ask for times further from its jumps, smooth them, "
                    "or use paths."
                )
            step, steps = step / 2, 2 * steps
        extrapolated = fine + (fine - coarse) / 3  # Richardson's, for an error of order step^2
        table = self._as_table(extrapolated, pd.Index(times, name="years"), period="year")
        table.attrs["error"] = float(errors.max())
        return table

    def density(
        self, times: ArrayLike, persistence: float = 0.9, gaps: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return the change in the density of gaps, one row a gap and one column a time in years.

        The cost path is ``persistence ** years``. The density jumps at the reset point, and at a time of 0
        it has moved only at the three thresholds, so ``times`` must be positive.
        """
        transforms, decay = band_transforms(self._firms, "density"), _decay_rate(persistence)
        times = positive_times(times)
        reset = self._calibration.steady_state.reset
        lower, _, upper = reset + transforms.points  # points are measured from the reset point
        gaps = np.linspace(lower, upper, 200) if gaps is None else checked_array("gaps", gaps, longest=5000)
        if gaps.min() < lower - 1e-12 or gaps.max() > upper + 1e-12:
            raise InputError(f"gaps must lie inside the band, from {lower:g} to {upper:g}.")
        moves, offsets = transforms.threshold_moves(decay), gaps - reset

        def transform(z: Array) -> Array:
            return transforms.density(z, offsets, moves) / (z + decay)[:, None]

        values = inverse_laplace(transform, times, transforms.oscillation_scale, absolute_tolerance=1e-9)
        return pd.DataFrame(values.T, index=pd.Index(gaps, name="gap"), columns=pd.Index(times, name="years"))

    def contributions(self, times: ArrayLike, persistence: float = 0.9, count: int = 12) -> pd.DataFrame:
        """Return each eigenfunction's part of ``reset``, ``price_level`` and ``fpa``, at times in years.

        The cost path is ``persistence ** years``. Columns are (variable, index). The parts of the first two
        sum to their paths. The frequency has one more part, which moves in step with the thresholds.
        """
        transforms, decay = band_transforms(self._firms, "eigenfunction series"), _decay_rate(persistence)
        times = positive_times(times)
        count = checked_integer("count", count, low=1, high=2000)
        index, columns = pd.Index(times, name="years"), pd.RangeIndex(1, count + 1, name="index")
        parts = modes.contributions(transforms, decay, times, count)
        tables = {name: pd.DataFrame(part, index, columns) for name, part in parts.items()}
        return pd.concat(tables, axis=1, names=["variable"])

    def jacobians(self, horizon: int = 300, period: str = "month") -> dict[str, dict[str, Array]]:
        """Return the Jacobians of ``price_level``, ``inflation`` and ``fpa`` to ``nominal_cost``.

        Entry [t, s] is the response at t to cost at s. The result is keyed by output and then by input,
        so ``sequence_jacobian.JacobianDict`` takes it as it is.
        """
        horizon = checked_integer("horizon", horizon, 1, _MAX_JACOBIAN)
        period_kernels = self._period_kernels(period)
        price, frequency = sequence.nominal_jacobians(period_kernels, horizon, self._complementarity)
        # Inflation is the first difference of the price level, taken in place because the matrices can be large.
        inflation = np.empty_like(price)
        inflation[0] = price[0]
        np.subtract(price[1:], price[:-1], out=inflation[1:])
        matrices = {"price_level": price, "inflation": inflation, "fpa": frequency}
        return {name: {"nominal_cost": matrix} for name, matrix in matrices.items()}

    def phillips_curve(self, horizon: int = 300, period: str = "month") -> dict[str, dict[str, Array]]:
        """Return the generalised Phillips curve: the Jacobians of ``inflation`` and ``fpa`` to real
        ``marginal_cost``, keyed as in ``jacobians``.

        Under strong drift, real cost may not determine inflation. There is then no such curve, and it is refused.
        """
        horizon = checked_integer("horizon", horizon, 1, _MAX_JACOBIAN)
        period_kernels = self._period_kernels(period)
        if not sequence.determines_inflation(period_kernels):
            raise NoAnswerError(
                "a path of real marginal cost does not determine inflation here: under so strong a drift, waves of "
                "price changes sustain themselves. Use jacobians, whose input is real marginal cost plus the price "
                "level; or the exact block."
            )
        inflation, frequency = sequence.real_jacobians(period_kernels, horizon, self._complementarity)
        return {"inflation": {"marginal_cost": inflation}, "fpa": {"marginal_cost": frequency}}

    def _period_kernels(self, period: str) -> kernels.Kernels:
        return self._firms.kernels(length_in_years(checked_period(period)))

    def _fine_grid(self, last_time: float) -> tuple[float, int]:
        """Return the length in years and the number of the steps on which ``continuous_paths`` is solved."""
        decay_rate = self._transforms.decay_rate  # roughly the yearly rate at which responses die out
        # The grid runs on until the weight of later costs has fallen to about exp(-24). A positive complementarity c
        # slows that decay by about sqrt(1 - c).
        end = last_time + 24 / decay_rate / math.sqrt(min(1, 1 - self._complementarity))
        # The step must be short beside the time between price changes too.
        fastest_rate = max(decay_rate, self._calibration.steady_state.frequency * 2)
        step = float(max(1 / (_STEPS_PER_DECAY * fastest_rate), end / _MAX_GRID))
        return step, 2 * math.ceil(end / step / 2)  # even, so that the coarse grid ends at the same time

    def _solve_on_grid(self, cost: Array, step: float, times: Array, tails: Array) -> Array:
        """Return the thresholds, the price level and the frequency at ``times``, from a grid of ``step`` years.

        The effect of the thresholds' jump at time 0 is too steep to interpolate, so it is added exactly, from
        ``tails``.
        """
        grid_kernels = kernels.continuous_time_kernels(self._transforms, step)
        thresholds = grid_kernels.thresholds(grid_kernels.frictionless_price(cost, self._complementarity))
        jump = thresholds[0]
        on_grid = np.hstack([thresholds, grid_kernels.aggregates(thresholds - jump)])
        # Diffusion makes paths start like the square root of time, so they are interpolated in that.
        values = CubicSpline(np.sqrt(step * np.arange(len(cost))), on_grid)(np.sqrt(times))
        values[:, len(jump) :] += (grid_kernels.gains - tails) @ jump  # the step responses, times the jump
        return values

    def _as_table(self, values: Array, index: Any, period: str) -> pd.DataFrame:
        thresholds = self._firms.thresholds
        units = dict.fromkeys((*thresholds, "price_level"), "log deviation from trend") | {"fpa": _FPA_UNIT}
        named = np.hstack([values[:, : len(thresholds)], values[:, -2:]])
        table = pd.DataFrame(named, index, columns=list(units))
        table = table.drop(columns=[name for name, gap in thresholds.items() if gap is None])
        if self._calibration.parameters.trend_inflation == 0:
            table["fpa"] = 0.0  # the flows out of the two barriers cancel exactly
        table.attrs = {"units": {name: units[name] for name in table}, "period": period, "block": "exact"}
        return table

    def _report(self) -> Report:
        methods = "paths, continuous_paths, density, contributions, jacobians and phillips_curve"
        return Report(f"Exact solution for {self._calibration.title}", [f"Ask it for {methods}."])


def _decay_rate(persistence: float) -> float:
    """Return the yearly rate at which persistence ** t = exp(-rate t)."""
    return -math.log(checked_in_range("persistence", persistence, low=1e-6, high=1))


def positive_times(times: ArrayLike) -> Array:
    """Read times in years, which must follow the shock."""
    checked = checked_array("times", times, longest=MAX_HORIZON)
    if not (checked.min() >= 1e-9 and checked.max() <= 1000):
        raise InputError(
            f"times run from {checked.min():g} to {checked.max():g}; they must be positive, up to 1000 years."
        )
    return checked
