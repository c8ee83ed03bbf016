"""Find every ``Process`` that gives the frequency, std and kurtosis of price changes, with no starting guess.

A process holds zeta, the rate of free price changes (free resets); nu, half the variance of cost shocks (the
noise); inflation; and the distances from the reset price to the barriers, the two edges of the band of inaction.

Units here make the frequency and the std 1. What is left of the input is the ``drift`` (the mean price
change over its std, taken as positive), the ``discount`` rate over the frequency, and the kurtosis.

The processes that match frequency and std form a curve, which starts at Golosov-Lucas and ends at Calvo
or, if the drift exceeds 1, at a model with no noise. Kurtosis rises along it while the drift is below
about 0.54, and is U-shaped beyond. Newton's method serves the first case. The second, and any failure of
Newton's, goes to a bracketed walk along the curve.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import pairwise
from math import exp, log, sqrt, tanh

import numpy as np
from scipy.optimize import brentq, minimize_scalar, root

from mcnk.calibration.distribution import Process, stationary_distribution
from mcnk.calibration.firm import balance_barriers, band_value, root_of_increasing

MAX_DRIFT = 1e7
MONOTONE_BELOW = 0.45  # a margin below the drift at which kurtosis stops rising along the curve
_SAME_KURTOSIS = 1e-9
_CALVO_DECAY = 32.0  # past this many e-foldings of the density, rounding hides the barrier
_NO_FREE_RESETS = 40.0


def golosov_lucas(drift: float, discount: float) -> Process:
    """Return the one process with no free resets."""
    curve = _Curve(drift, discount)
    return curve.process(curve.start)


def calvo_plus(drift: float, discount: float, kurtosis: float) -> list[Process]:
    """Return the processes with this kurtosis, the one with most free resets first. There may be none."""
    if drift < MONOTONE_BELOW:
        process = newton(_first_guess(drift, kurtosis), drift, discount, kurtosis)
        if process:
            return [process]
        lowest, highest = reachable_kurtosis(drift, discount)
        if not lowest * (1 - _SAME_KURTOSIS) <= kurtosis < highest:
            return []
    curve = _Curve(drift, discount)

    # Steepness says how far along the curve a process lies. Find each at which the kurtosis is the target.
    def excess(steepness: float) -> float:
        gap = curve.kurtosis(steepness) / kurtosis - 1
        # The start and the lowest point are reachable, though rounding may put the target just outside.
        return 0.0 if steepness in touching and abs(gap) < _SAME_KURTOSIS else gap

    points = curve.walk()
    dip = min(points, key=curve.kurtosis)
    touching = {points[0]}  # where the kurtosis can equal the target without crossing it
    if curve.kurtosis(dip) < curve.kurtosis(points[-1]):
        touching.add(dip)
    roots = [point for point in touching if excess(point) == 0]
    for left, right in pairwise(points):
        if excess(left) * excess(right) < 0:
            roots.append(brentq(excess, left, right, xtol=1e-14))
    processes = [curve.process(point) for point in sorted(roots, reverse=True)]
    distinct = {round(process.zeta, 7): process for process in processes}
    return sorted(distinct.values(), key=lambda process: process.zeta, reverse=True)


@lru_cache(maxsize=8)
def reachable_kurtosis(drift: float, discount: float) -> tuple[float, float]:
    """Return the lowest and the highest kurtosis along the curve."""
    curve = _Curve(drift, discount)
    if drift < MONOTONE_BELOW:  # the top is that of Calvo's asymmetric Laplace law
        return curve.kurtosis(curve.start), 6 + 6 * drift**2 - 3 * drift**4
    values = [curve.kurtosis(point) for point in curve.walk()]
    return float(min(values)), float(max(values))


def newton(guess: Process, drift: float, discount: float, kurtosis: float) -> Process | None:
    """Return the process near ``guess`` that has this kurtosis of price changes, or None if Newton's method fails.

    The unknowns are the logs of four things: the odds that a price change is free, nu, and the distances to the
    barriers. The equations give the frequency, the std and the kurtosis, and make both barriers cost the same.
    """

    def unpack(logs: Sequence[float]) -> Process:
        odds, nu, below, above = map(exp, logs)
        return Process(odds / (1 + odds), nu, drift, below, above if drift else below)

    def residuals(logs: Sequence[float]) -> list[float]:
        """Return the log errors in the frequency, the std, the kurtosis and the two barriers' equal cost."""
        process = unpack(logs)
        log_odds, _, log_below, log_above = logs
        changes, value = stationary_distribution(process), band_value(process, discount)
        paid = changes.lower_flow + changes.upper_flow
        frequency_error = log(paid / process.zeta) + log_odds
        imbalance = log(value.upper_cost / value.lower_cost) if drift else log_above - log_below
        return [frequency_error, log(changes.std), log(changes.kurtosis / kurtosis), imbalance]

    try:
        start = [log(guess.zeta / (1 - guess.zeta)), log(guess.nu), log(guess.below), log(guess.above)]
        # The offset keeps MINPACK's relative steps and tolerance meaningful where a logarithm is near 0.
        solution = root(lambda x: residuals((x - 10).tolist()), np.add(start, 10), options={"xtol": 1e-14})
    except (ArithmeticError, ValueError):
        return None
    logs = (solution.x - 10).tolist()
    has_converged = abs(solution.fun).max() < 1e-12
    is_interior = -12 < logs[0] < _CALVO_DECAY  # neither Golosov-Lucas nor Calvo, but for rounding
    if not (has_converged and is_interior):
        return None
    process = unpack(logs)
    # At a tiny drift the band's asymmetry is tiny too, and needs every digit.
    return balance_barriers(process, lambda _: discount) if drift < 1e-3 else process


def _first_guess(drift: float, kurtosis: float) -> Process:
    """Guess the process from Adams's Proposition 6, with the kurtosis mapped to the range that it has without drift."""
    lowest, highest = 1 + 3.2 * drift**2, 6 + 5.5 * drift**2
    driftless_kurtosis = 1 + 5 * (kurtosis - lowest) / (highest - lowest)
    # Without drift, the kurtosis depends only on the band's half-width times the density's decay rate.
    widths = np.geomspace(0.1, 20, 60)
    cosh = np.cosh(widths)
    kurtoses = 6 * cosh * (cosh - 1 - widths**2 / 2) / (cosh - 1) ** 2
    width = float(np.interp(driftless_kurtosis, kurtoses, widths))
    zeta = 1 - 2 / (exp(width) + exp(-width))
    half_band = width / sqrt(2 * zeta)
    return Process(zeta, 0.5, drift, half_band * (1 + drift / 4), half_band)


class _Curve:
    """The processes that match frequency and std, indexed by *steepness*: the sum of the density's two
    decay rates, times the distance to the lower barrier. It rises from ``start`` along the curve."""

    def __init__(self, drift: float, discount: float) -> None:
        self.drift, self.discount = drift, discount
        self.process = cache(self._process)
        self.start = 0.0
        if drift:
            guess = log(min(2 * drift, 5))
            self.start = exp(
                root_of_increasing(lambda x: self._excess_drift(_NO_FREE_RESETS, exp(x)), guess, 0.2)
            )

    def kurtosis(self, steepness: float) -> float:
        return stationary_distribution(self.process(steepness)).kurtosis

    def walk(self) -> list[float]:
        """Return rising steepnesses that span the curve, with the one of lowest kurtosis among them."""
        points = [self.start]
        for step in np.geomspace(0.05, 1e5, 25).tolist():
            points.append(self.start + step)
            if stationary_distribution(self.process(points[-1])).log_lower_flow < -_CALVO_DECAY:
                break
        lowest = int(np.argmin([self.kurtosis(point) for point in points]))
        if self.drift >= MONOTONE_BELOW and lowest < len(points) - 1:
            around = points[max(lowest - 1, 0)], points[lowest + 1]
            dip = minimize_scalar(self.kurtosis, bounds=around, options={"xatol": 1e-6})
            if dip.fun < self.kurtosis(points[lowest]):
                points.append(float(dip.x))
        return sorted(points)

    def _shape(self, tilt: float, steepness: float) -> Process:
        """Return an unscaled process on an optimal band, with nu = 1 and the lower barrier at distance 1.

        ``tilt`` splits the steepness between the two decay rates: 0 means no drift, and a large one no free resets.
        """
        slow = steepness / (1 + exp(2 * tilt)) if tilt < _NO_FREE_RESETS else 0.0
        trial = Process(slow * (steepness - slow), 1.0, steepness * tanh(tilt), 1.0, 0.9)
        return balance_barriers(
            trial, lambda process: self.discount * stationary_distribution(process).frequency
        )

    def _excess_drift(self, tilt: float, steepness: float) -> float:
        """Return how far the mean change over its std exceeds the drift, on a scale from -1 to 1."""
        changes = stationary_distribution(self._shape(tilt, steepness))
        return (changes.mean - self.drift * changes.std) / (changes.mean + self.drift * changes.std)

    def _process(self, steepness: float) -> Process:
        """Return the curve's process at this steepness: find the tilt that gives the drift, and scale frequency and
        std to 1.
        """
        if self.drift == 0:
            tilt = 0.0
        elif steepness <= self.start or self._excess_drift(_NO_FREE_RESETS, steepness) <= 0:
            tilt = _NO_FREE_RESETS
        else:
            guess = log(min(2 * self.drift / steepness, 1))
            tilt = exp(root_of_increasing(lambda x: self._excess_drift(exp(x), steepness), guess, 0.5))
        shape = self._shape(tilt, steepness)
        changes = stationary_distribution(shape)
        frequency, std = changes.frequency, changes.std
        return Process(
            shape.zeta / frequency, 1 / (frequency * std**2), self.drift, 1 / std, shape.above / std
        )
