"""Find every ``Process`` that gives the frequency, size and kurtosis of price changes, with no starting guess.

The size is the std or, to match a mean absolute change, the ``spread``. Units make the frequency and the size 1.

The processes that match both form a curve, which starts at Golosov-Lucas and ends at Calvo or, if the mean exceeds
the std, at a model with no cost shocks. Kurtosis rises along it at a small drift, and is U-shaped at a
large one. Newton's method serves the first case. The second, and any failure of Newton's, goes to a bracketed walk.
"""

from functools import cache, lru_cache, partial
from math import exp, hypot, log, sqrt, tanh
from typing import NamedTuple

import numpy as np

from mcnk.pricing.calvo_plus.distribution import Distribution, Process, stationary_distribution
from mcnk.pricing.calvo_plus.firm import balance_barriers, positive_root, reset_and_barrier_costs
from mcnk.pricing.calvo_plus.noise import spread
from mcnk.solvers.roots import with_bottom, zero_near, zeros_along

MAX_DRIFT = 1e7
_SAME_KURTOSIS = 1e-9
_CALVO_E_FOLDINGS = 32.0  # past this many e-foldings of the density, rounding hides the barrier
_LOWEST_LOG_ODDS = -12  # with under exp(-12) = 6e-6 of changes free, Newton's answer is left to the walk
_TILT_OF_NO_FREE_RESETS = 40.0  # stands for infinity; see _Curve._unscaled_process


class Setting(NamedTuple):
    """What is left of the moments in these units, beside the kurtosis."""

    drift: float  # |mean price change| / size
    discount: float  # the discount rate over the frequency
    by_spread: bool = False

    @property
    def is_monotone(self) -> bool:
        """Whether kurtosis surely rises along the curve. It does up to a drift of about 0.54, or 0.42 by spread."""
        return self.drift < (0.35 if self.by_spread else 0.45)

    def size(self, process: Process, distribution: Distribution) -> float:
        return spread(process, distribution) if self.by_spread else distribution.std


def golosov_lucas(setting: Setting) -> Process:
    curve = _Curve(setting)
    return curve.process(curve.start)


def calvo_plus(setting: Setting, kurtosis: float) -> list[Process]:
    """Return the processes with this kurtosis, the one with most free resets first. There may be none."""
    if setting.is_monotone:  # there is one at most
        if process := newton(_first_guess(setting.drift, kurtosis), setting, kurtosis):
            return [process]
        lowest, highest = reachable_kurtosis(setting)
        if not lowest * (1 - _SAME_KURTOSIS) <= kurtosis < highest:
            return []
    curve = _Curve(setting)
    points = curve.spanning_steepnesses()

    def error(steepness: float) -> float:
        return curve.kurtosis(steepness) / kurtosis - 1

    # At the curve's start and at the bottom of any U, the kurtosis can touch the target, but for rounding.
    bottom = min(points, key=curve.kurtosis)
    is_u_shaped = curve.kurtosis(bottom) < curve.kurtosis(points[-1])
    extremes = {points[0], bottom} if is_u_shaped else {points[0]}
    touching = [point for point in extremes if abs(error(point)) < _SAME_KURTOSIS]
    processes = map(curve.process, zeros_along(error, points, touching, tolerance=1e-14))
    by_zeta = {round(process.zeta, 7): process for process in processes}  # merges a root that was found twice
    return sorted(by_zeta.values(), key=lambda process: process.zeta, reverse=True)


@lru_cache(maxsize=8)
def reachable_kurtosis(setting: Setting) -> tuple[float, float]:
    curve = _Curve(setting)
    if setting.is_monotone:  # the top is that of Calvo's asymmetric Laplace law
        drift = setting.drift
        if setting.by_spread:  # that law's variance is E|d| (E|d| + spread)
            mean_absolute = hypot(drift, 1)
            drift /= sqrt(mean_absolute * (mean_absolute + 1))
        return curve.kurtosis(curve.start), 6 + 6 * drift**2 - 3 * drift**4
    kurtoses = [curve.kurtosis(point) for point in curve.spanning_steepnesses()]
    return float(min(kurtoses)), float(max(kurtoses))


def newton(guess: Process, setting: Setting, kurtosis: float) -> Process | None:
    """Return the process near ``guess`` that has this kurtosis of price changes, or None if Newton's method fails.

    The unknowns are the logs of four things: the odds that a price change is free, nu, and the distances to the
    barriers. The equations give the frequency, the size and the kurtosis, and make both barriers cost the same.
    """
    drift, discount, _ = setting

    def process_of(*logs: float) -> Process:
        odds, nu, below, above = map(exp, logs)
        # The frequency is 1, so zeta is the free share, and inflation is the drift. With none, the band is symmetric.
        return Process(odds / (1 + odds), nu, drift, below, above if drift else below)

    def residuals(log_odds: float, log_nu: float, log_below: float, log_above: float) -> list[float]:
        process = process_of(log_odds, log_nu, log_below, log_above)
        distribution, value = stationary_distribution(process), reset_and_barrier_costs(process, discount)
        paid_frequency = distribution.lower_flow + distribution.upper_flow
        frequency_error = log(paid_frequency / process.zeta) + log_odds  # log(paid / (1 - zeta))
        imbalance = log(value.upper_cost / value.lower_cost) if drift else log_above - log_below
        size_error = log(setting.size(process, distribution))
        return [frequency_error, size_error, log(distribution.kurtosis / kurtosis), imbalance]

    if not 0 < guess.zeta < 1:
        return None
    start = [log(guess.zeta / (1 - guess.zeta)), log(guess.nu), log(guess.below), log(guess.above)]
    logs = zero_near(start, residuals)
    if not (logs and _LOWEST_LOG_ODDS < logs[0] < _CALVO_E_FOLDINGS):  # clear of Golosov-Lucas and of Calvo
        return None
    process = process_of(*logs)
    # At a tiny drift the band's asymmetry is tiny too, and needs every digit: solve again for the upper barrier alone.
    return balance_barriers(process, lambda _: discount) if drift < 1e-3 else process


def _first_guess(drift: float, kurtosis: float) -> Process:
    """Guess the process from Adams's Proposition 6, with the kurtosis mapped to the range that it has without drift."""
    # The range is 1 to 6 without drift. With it, these are within 1% of ``reachable_kurtosis`` at small drifts.
    lowest, highest = 1 + 3.2 * drift**2, 6 + 5.5 * drift**2
    driftless_kurtosis = 1 + 5 * (kurtosis - lowest) / (highest - lowest)
    # Without drift, the kurtosis depends only on the band's half-width times the density's decay rate.
    # Tabulate it over that product, and read the table backwards.
    scaled_widths = np.geomspace(0.1, 20, 60)
    cosh = np.cosh(scaled_widths)
    kurtoses = 6 * cosh * (cosh - 1 - scaled_widths**2 / 2) / (cosh - 1) ** 2
    scaled_width = float(np.interp(driftless_kurtosis, kurtoses, scaled_widths))
    zeta = 1 - 2 / (exp(scaled_width) + exp(-scaled_width))  # the share of free changes, 1 - 1/cosh
    half_band = scaled_width / sqrt(2 * zeta)  # the decay rate is sqrt(zeta / nu)
    # Without drift 2 nu = frequency * std^2, so nu is 1/2. Drift moves the lower barrier further away.
    return Process(zeta, nu=0.5, inflation=drift, below=half_band * (1 + drift / 4), above=half_band)


class _Curve:
    """The processes that match frequency and size, indexed by *steepness*: the sum of the density's two
    decay rates, times the distance to the lower barrier. It rises from ``start`` along the curve."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.drift = setting, setting.drift
        # By spread the curve always ends at Calvo, at a steepness of about 64 times a large drift.
        self.length = max(1e5, 100 * self.drift) if setting.by_spread else 1e5
        self.process = cache(self._process_at)
        self.start = 0.0
        if self.drift:  # with no free resets, it is about twice a small drift, and then rises slowly
            excess = partial(self._excess_drift, _TILT_OF_NO_FREE_RESETS)
            self.start = positive_root(excess, guess=min(2 * self.drift, 5), step=0.2)

    def kurtosis(self, steepness: float) -> float:
        return stationary_distribution(self.process(steepness)).kurtosis

    def spanning_steepnesses(self) -> list[float]:
        """Return rising steepnesses that span the curve, with the one of lowest kurtosis among them."""
        steepnesses = [self.start]
        # Each point is nearly twice as far from the start as the last.
        for distance in np.geomspace(0.05, self.length, num=25).tolist():
            steepnesses.append(self.start + distance)
            if stationary_distribution(self.process(steepnesses[-1])).log_lower_flow < -_CALVO_E_FOLDINGS:
                break  # no firm reaches the barrier: the curve's end
        return steepnesses if self.setting.is_monotone else with_bottom(self.kurtosis, steepnesses, 1e-6)

    def _unscaled_process(self, tilt: float, steepness: float) -> Process:
        """Return an unscaled process on an optimal band, with nu = 1 and the lower barrier at distance 1.

        ``tilt`` splits the steepness between the two decay rates: 0 means no drift, and a large one no free resets.
        """
        # The decay rates sum to the steepness, and fast / slow = exp(2 tilt).
        slow = steepness / (1 + exp(2 * tilt)) if tilt < _TILT_OF_NO_FREE_RESETS else 0.0
        fast = steepness - slow
        # With nu = 1, zeta is the product of the decay rates and inflation their difference. ``above`` is a guess.
        trial = Process(zeta=slow * fast, nu=1.0, inflation=steepness * tanh(tilt), below=1.0, above=0.9)
        discount = self.setting.discount  # per unit of the frequency
        return balance_barriers(trial, lambda process: discount * stationary_distribution(process).frequency)

    def _excess_drift(self, tilt: float, steepness: float) -> float:
        """Return how far the mean change over its size exceeds the drift, on a scale from -1 to 1."""
        process = self._unscaled_process(tilt, steepness)
        distribution = stationary_distribution(process)
        target_mean = self.drift * self.setting.size(process, distribution)
        return (distribution.mean - target_mean) / (distribution.mean + target_mean)

    def _process_at(self, steepness: float) -> Process:
        """Find the tilt that gives the drift at this steepness, and scale frequency and size to 1."""
        if self.drift == 0:
            tilt = 0.0
        elif steepness <= self.start or self._excess_drift(_TILT_OF_NO_FREE_RESETS, steepness) <= 0:
            tilt = _TILT_OF_NO_FREE_RESETS  # at the curve's start, or within rounding of it
        else:
            # Near the start of the curve, unscaled inflation, steepness * tanh(tilt), is about twice a small drift.
            guess = min(2 * self.drift / steepness, 1)
            tilt = positive_root(partial(self._excess_drift, steepness=steepness), guess, step=0.5)
        unscaled = self._unscaled_process(tilt, steepness)
        distribution = stationary_distribution(unscaled)
        frequency, size = distribution.frequency, self.setting.size(unscaled, distribution)
        # Divide rates by the frequency, and gaps by the size. nu is a squared gap per unit of time.
        zeta, nu = unscaled.zeta / frequency, 1 / (frequency * size**2)
        return Process(zeta, nu, self.drift, below=1 / size, above=unscaled.above / size)
