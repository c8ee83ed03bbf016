"""Find every band and process that gives the moments, with no starting guess.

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

from mcnk.calibration.distribution import Process, stationary
from mcnk.calibration.firm import balance, band_value, rising_root

MAX_DRIFT = 1e7
MONOTONE_BELOW = 0.45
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
        if found := newton(_first_guess(drift, kurtosis), drift, discount, kurtosis):
            return [found]
        lowest, highest = reachable_kurtosis(drift, discount)
        if not lowest * (1 - _SAME_KURTOSIS) <= kurtosis < highest:
            return []
    curve = _Curve(drift, discount)

    def excess(steepness: float) -> float:
        gap = curve.kurtosis(steepness) / kurtosis - 1
        # The start and the lowest point are reachable, though rounding may put the target just outside.
        return 0.0 if steepness in touching and abs(gap) < _SAME_KURTOSIS else gap

    points = curve.walk()
    dip = min(points, key=curve.kurtosis)
    touching = {points[0], dip} if curve.kurtosis(dip) < curve.kurtosis(points[-1]) else {points[0]}
    roots = [point for point in touching if excess(point) == 0]
    roots += [brentq(excess, a, b, xtol=1e-14) for a, b in pairwise(points) if excess(a) * excess(b) < 0]
    distinct = {round(p.zeta, 7): p for p in map(curve.process, sorted(roots)[::-1])}
    return sorted(distinct.values(), reverse=True)


@lru_cache(maxsize=8)
def reachable_kurtosis(drift: float, discount: float) -> tuple[float, float]:
    """Return the lowest and the highest kurtosis along the curve."""
    curve = _Curve(drift, discount)
    if drift < MONOTONE_BELOW:  # the top is that of Calvo's asymmetric Laplace law
        return curve.kurtosis(curve.start), 6 + 6 * drift**2 - 3 * drift**4
    values = [curve.kurtosis(point) for point in curve.walk()]
    return float(min(values)), float(max(values))


def newton(guess: Process, drift: float, discount: float, kurtosis: float) -> Process | None:
    """Solve for the process near ``guess``, or return None."""

    def unpack(logs: Sequence[float]) -> Process:
        odds, nu, below, above = map(exp, logs)
        return Process(odds / (1 + odds), nu, drift, below, above if drift else below)

    def residuals(logs: Sequence[float]) -> list[float]:
        process = unpack(logs)
        result, value = stationary(process), band_value(process, discount)
        paid = result.lower_flow + result.upper_flow
        tie = log(value.upper_cost / value.lower_cost) if drift else logs[3] - logs[2]
        return [log(paid / process.zeta) + logs[0], log(result.std), log(result.kurtosis / kurtosis), tie]

    try:
        start = [log(guess.zeta / (1 - guess.zeta)), log(guess.nu), log(guess.below), log(guess.above)]
        # The offset keeps MINPACK's relative steps and tolerance meaningful where a logarithm is near 0.
        found = root(lambda x: residuals((x - 10).tolist()), np.add(start, 10), options={"xtol": 1e-14})
    except (ArithmeticError, ValueError):
        return None
    if not (abs(found.fun).max() < 1e-12 and -12 < found.x[0] - 10 < _CALVO_DECAY):
        return None
    process = unpack((found.x - 10).tolist())
    # At a tiny drift the band's asymmetry is tiny too, and needs every digit.
    return balance(process, lambda _: discount) if drift < 1e-3 else process


def _first_guess(drift: float, kurtosis: float) -> Process:
    """Start from Proposition 6, with the kurtosis mapped to the range that it has without drift."""
    lowest, highest = 1 + 3.2 * drift**2, 6 + 5.5 * drift**2
    width = np.geomspace(0.1, 20, 60)
    cosh = np.cosh(width)
    reached = 6 * cosh * (cosh - 1 - width**2 / 2) / (cosh - 1) ** 2
    s = float(np.interp(1 + 5 * (kurtosis - lowest) / (highest - lowest), reached, width))
    zeta = 1 - 2 / (exp(s) + exp(-s))
    half = s / sqrt(2 * zeta)
    return Process(zeta, 0.5, drift, half * (1 + drift / 4), half)


class _Curve:
    """The processes that match frequency and std, indexed by *steepness*: the sum of the density's two
    decay rates, times the distance to the lower barrier. It rises from ``start`` along the curve."""

    def __init__(self, drift: float, discount: float) -> None:
        self.drift, self.discount = drift, discount
        self.process = cache(self._process)
        self.start = 0.0
        if drift:
            guess = log(min(2 * drift, 5))
            self.start = exp(rising_root(lambda x: self._excess_drift(_NO_FREE_RESETS, exp(x)), guess, 0.2))

    def kurtosis(self, steepness: float) -> float:
        return stationary(self.process(steepness)).kurtosis

    def walk(self) -> list[float]:
        """Return points that span the curve, with the one of lowest kurtosis among them."""
        points = [self.start]
        for step in np.geomspace(0.05, 1e5, 25).tolist():
            points.append(self.start + step)
            if stationary(self.process(points[-1])).log_lower_flow < -_CALVO_DECAY:
                break
        lowest = int(np.argmin([self.kurtosis(point) for point in points]))
        if self.drift >= MONOTONE_BELOW and lowest < len(points) - 1:
            around = points[max(lowest - 1, 0)], points[lowest + 1]
            dip = minimize_scalar(self.kurtosis, bounds=around, options={"xatol": 1e-6})
            if dip.fun < self.kurtosis(points[lowest]):
                points.append(float(dip.x))
        return sorted(points)

    def _shape(self, tilt: float, steepness: float) -> Process:
        """The process with nu = 1 and the lower barrier at distance 1. Tilt trades free resets for drift."""
        slow = steepness / (1 + exp(2 * tilt)) if tilt < _NO_FREE_RESETS else 0.0
        trial = Process(slow * (steepness - slow), 1.0, steepness * tanh(tilt), 1.0, 0.9)
        return balance(trial, lambda process: self.discount * stationary(process).frequency)

    def _excess_drift(self, tilt: float, steepness: float) -> float:
        result = stationary(self._shape(tilt, steepness))
        return (result.mean - self.drift * result.std) / (result.mean + self.drift * result.std)

    def _process(self, steepness: float) -> Process:
        if self.drift == 0:
            tilt = 0.0
        elif steepness <= self.start or self._excess_drift(_NO_FREE_RESETS, steepness) <= 0:
            tilt = _NO_FREE_RESETS
        else:
            guess = log(min(2 * self.drift / steepness, 1))
            tilt = exp(rising_root(lambda x: self._excess_drift(exp(x), steepness), guess, 0.5))
        shape = self._shape(tilt, steepness)
        result = stationary(shape)
        rate, size = result.frequency, result.std
        return Process(shape.zeta / rate, 1 / (rate * size**2), self.drift, 1 / size, shape.above / size)
