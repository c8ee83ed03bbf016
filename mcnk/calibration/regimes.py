"""Find the nu and the menu cost that give a frequency at each of two inflation rates, for a given zeta.

Holding the first frequency, a smaller nu narrows the band beside the drift, so the frequency responds more. The
response runs from nothing, as nu grows, to that of firms with no shocks of their own. Newton's method usually
finds the fit; brackets always do, and show when there is none. Costs are in units of B, as in ``firm``.
"""

import contextlib
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, root

from mcnk.base.numbers import Array
from mcnk.calibration.distribution import Process, stationary
from mcnk.calibration.firm import balance, band_value, optimal_band, rising_root
from mcnk.calibration.inputs import MAX_FREE_SHARE

# The range of nu, in units of (higher inflation)^2/frequency.
_LEAST_NU, _MOST_NU = 1e-7, 1e6


class Regimes(NamedTuple):
    """Yearly frequencies and inflation rates, the first regime's first, and the discount rate."""

    frequency: float
    inflation: float
    second_frequency: float
    second_inflation: float
    discount_rate: float

    def fit(self, free_share: float) -> Process | None:
        """Return the first regime's process, or None if the second frequency is out of reach."""
        if found := self._newton(free_share):
            return found
        low, high = (log(bound * self._scale) for bound in (_LEAST_NU, _MOST_NU))

        def excess(log_nu: float) -> float:
            return log(self._second(self._first(free_share, exp(log_nu))) / self.second_frequency)

        if excess(low) * excess(high) > 0:
            return None
        return self._first(free_share, exp(brentq(excess, low, high, xtol=1e-13)))

    def reachable(self, free_share: float) -> tuple[float, float]:
        """Return the lowest and the highest second frequency."""
        utmost = self._second(self._first(free_share, _LEAST_NU * self._scale))
        return min(utmost, self.frequency), max(utmost, self.frequency)

    def largest_share(self) -> float | None:
        """Return the largest free share that reaches the second frequency, or None if none does."""
        rising = abs(self.second_inflation) > abs(self.inflation)

        def room(share: float) -> float:
            return (self.reachable(share)[rising] - self.second_frequency) * (1 if rising else -1)

        if (
            (self.second_frequency > self.frequency) != rising
            or self.second_frequency == self.frequency
            or room(0) <= 0
        ):
            return None
        return (
            MAX_FREE_SHARE if room(MAX_FREE_SHARE) > 0 else float(brentq(room, 0, MAX_FREE_SHARE, xtol=1e-6))
        )

    @property
    def _scale(self) -> float:
        return max(self.inflation**2, self.second_inflation**2) / self.frequency

    def _width(self, zeta: float, nu: float, inflation: float, frequency: float) -> float:
        """Guess the distance to the lower barrier, from the cases with no drift and with no noise."""
        share = min(max(zeta / frequency, 1e-6), 0.9999)
        spread = np.arccosh(1 / (1 - share)) * sqrt(nu / (share * frequency))
        return float(np.hypot(spread, -log(1 - share) / (share * frequency) * inflation))

    def _first(self, free_share: float, nu: float) -> Process:
        zeta, inflation = free_share * self.frequency, abs(self.inflation)

        def process(log_below: float) -> Process:
            return balance(
                Process(zeta, nu, inflation, exp(log_below), exp(log_below)), lambda _: self.discount_rate
            )

        def excess(log_below: float) -> float:
            found = stationary(process(log_below))
            return log(self.frequency - zeta) - float(
                np.logaddexp(found.log_lower_flow, found.log_upper_flow)
            )

        return self._signed(
            process(rising_root(excess, log(self._width(zeta, nu, inflation, self.frequency)), 0.2))
        )

    def _second(self, first: Process) -> float:
        cost = band_value(first, self.discount_rate).lower_cost
        return stationary(
            optimal_band(first.zeta, first.nu, self.second_inflation, self.discount_rate, cost)
        ).frequency

    def _signed(self, process: Process) -> Process:
        zeta, nu, _, below, above = process
        return Process(zeta, nu, self.inflation, *((below, above) if self.inflation >= 0 else (above, below)))

    def _newton(self, free_share: float) -> Process | None:
        zeta = free_share * self.frequency
        targets = (abs(self.inflation), self.frequency), (abs(self.second_inflation), self.second_frequency)
        if self.second_frequency <= zeta:
            return None
        widths = [self._width(zeta, nu := 0.2 * self._scale, *target) for target in targets]

        def processes(logs: Array) -> list[Process]:
            noise, *sides = (
                exp(x - 10) for x in logs.tolist()
            )  # the offset keeps MINPACK's steps meaningful
            return [
                Process(zeta, nu * noise, inflation, widths[k] * sides[2 * k], widths[k] * sides[2 * k + 1])
                for k, (inflation, _) in enumerate(targets)
            ]

        def residuals(logs: Array) -> list[float]:
            errors, costs = [], []
            for process, (_, frequency) in zip(processes(logs), targets, strict=True):
                found, value = stationary(process), band_value(process, self.discount_rate)
                errors += [log((found.lower_flow + found.upper_flow) / (frequency - zeta))]
                errors += [(value.upper_cost - value.lower_cost) / abs(value.lower_cost)]
                costs.append(value.lower_cost)
            return [*errors, log(costs[0] / costs[1])]

        with contextlib.suppress(ArithmeticError, ValueError):
            found = root(residuals, np.full(5, 10.0), options={"xtol": 1e-14, "factor": 0.1, "maxfev": 150})
            first = processes(found.x)[0]
            if abs(found.fun).max() < 1e-12 and _LEAST_NU < first.nu / self._scale < _MOST_NU:
                # At a tiny drift the band's asymmetry is tiny too, and needs every digit.
                tiny = first.inflation * first.below < 1e-2 * first.nu
                return self._signed(balance(first, lambda _: self.discount_rate) if tiny else first)
        return None
