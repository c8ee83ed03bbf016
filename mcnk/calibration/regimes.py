"""Find the nu and the menu cost that give a frequency of price changes at each of two rates of trend inflation.

zeta is the yearly rate of free price changes, and nu half the yearly variance of a firm's log cost. zeta is
given. A ``Process`` holds both, with inflation and the distances from the reset price to the barriers, the two
edges of the band of inaction.

Holding the first frequency, a smaller nu narrows the band beside the drift, so the frequency responds more. The
response runs from nothing, as nu grows, to that of firms with no shocks of their own. Newton's method usually
finds the fit; brackets always do, and show when there is none. Costs are in units of B, as in ``firm``.

A regime is an inflation rate with the frequency seen at it. The free share is zeta over the first frequency.
"""

import contextlib
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, root

from mcnk.base.arrays import Array
from mcnk.calibration.distribution import Process, stationary_distribution
from mcnk.calibration.firm import balance_barriers, band_value, optimal_band, root_of_increasing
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

    @property
    def rises_with_inflation(self) -> bool:
        """Whether the frequency is higher where inflation is further from zero, as it is in the model."""
        frequency_change = self.second_frequency - self.frequency
        inflation_change = abs(self.second_inflation) - abs(self.inflation)
        return frequency_change * inflation_change > 0

    def fit(self, free_share: float) -> Process | None:
        """Return the first regime's process, or None if the second frequency is out of reach."""
        return self._by_newton(free_share) or self._by_brackets(free_share)

    def reachable_frequencies(self, free_share: float) -> tuple[float, float]:
        """Return the lowest and the highest second frequency."""
        utmost = self._second_frequency_of(self._first_process(free_share, _LEAST_NU * self._nu_unit))
        return min(utmost, self.frequency), max(utmost, self.frequency)

    def largest_share(self) -> float | None:
        """Return the largest free share that reaches the second frequency, or None if none does."""

        def slack(share: float) -> float:
            """How far past the second frequency the model can go."""
            lowest, highest = self.reachable_frequencies(share)
            if self.second_frequency > self.frequency:
                return highest - self.second_frequency
            return self.second_frequency - lowest

        if not self.rises_with_inflation or slack(0) <= 0:
            return None
        if slack(MAX_FREE_SHARE) > 0:
            return MAX_FREE_SHARE
        return float(brentq(slack, 0, MAX_FREE_SHARE, xtol=1e-6))

    @property
    def _nu_unit(self) -> float:
        return max(self.inflation**2, self.second_inflation**2) / self.frequency

    def _by_brackets(self, free_share: float) -> Process | None:
        """Bracket the nu that gives the second frequency. Return the first regime's process, or None if none does."""

        def excess(log_nu: float) -> float:
            first = self._first_process(free_share, exp(log_nu))
            return log(self._second_frequency_of(first) / self.second_frequency)

        low, high = log(_LEAST_NU * self._nu_unit), log(_MOST_NU * self._nu_unit)
        if excess(low) * excess(high) > 0:
            return None
        return self._first_process(free_share, exp(brentq(excess, low, high, xtol=1e-13)))

    def _first_process(self, free_share: float, nu: float) -> Process:
        """Return the process with this nu whose band is optimal for some menu cost, and gives the first frequency."""
        zeta, inflation = free_share * self.frequency, abs(self.inflation)

        def process(log_below: float) -> Process:
            symmetric = Process(zeta, nu, inflation, exp(log_below), exp(log_below))
            return balance_barriers(symmetric, lambda _: self.discount_rate)

        def excess(log_below: float) -> float:
            flows = stationary_distribution(process(log_below))
            log_paid = float(np.logaddexp(flows.log_lower_flow, flows.log_upper_flow))
            return log(self.frequency - zeta) - log_paid

        guess = _guessed_width(zeta, nu, inflation, self.frequency)
        return self._signed(process(root_of_increasing(excess, log(guess), 0.2)))

    def _second_frequency_of(self, first: Process) -> float:
        """Return how often the same firms change prices at the second inflation rate."""
        cost = band_value(first, self.discount_rate).lower_cost
        second = optimal_band(first.zeta, first.nu, self.second_inflation, self.discount_rate, cost)
        return stationary_distribution(second).frequency

    def _signed(self, process: Process) -> Process:
        """Give back its sign to inflation, which the search takes as positive. Deflation mirrors the band."""
        zeta, nu, _, below, above = process
        if self.inflation < 0:
            below, above = above, below
        return Process(zeta, nu, self.inflation, below, above)

    def _by_newton(self, free_share: float) -> Process | None:
        """Solve for nu and both regimes' barriers: two frequencies, and one menu cost at all four barriers.

        Return the first regime's process, or None if Newton's method fails.
        """
        zeta = free_share * self.frequency
        if self.second_frequency <= zeta:
            return None
        first_inflation, second_inflation = abs(self.inflation), abs(self.second_inflation)
        nu_guess = 0.2 * self._nu_unit
        first_width = _guessed_width(zeta, nu_guess, first_inflation, self.frequency)
        second_width = _guessed_width(zeta, nu_guess, second_inflation, self.second_frequency)
        guesses = [nu_guess, first_width, first_width, second_width, second_width]

        def processes(unknowns: Array) -> tuple[Process, Process]:
            """Each unknown is 10 + log(value / guess). The offset keeps MINPACK's relative steps meaningful."""
            values = [guess * exp(x - 10) for guess, x in zip(guesses, unknowns.tolist(), strict=True)]
            nu, below, above, second_below, second_above = values
            return (
                Process(zeta, nu, first_inflation, below, above),
                Process(zeta, nu, second_inflation, second_below, second_above),
            )

        def residuals(unknowns: Array) -> list[float]:
            """Return the errors in each regime's frequency and its barriers' equal cost, then in one menu cost for
            both.
            """
            errors, costs = [], []
            frequencies = (self.frequency, self.second_frequency)
            for process, frequency in zip(processes(unknowns), frequencies, strict=True):
                flows, value = stationary_distribution(process), band_value(process, self.discount_rate)
                errors.append(log((flows.lower_flow + flows.upper_flow) / (frequency - zeta)))
                errors.append((value.upper_cost - value.lower_cost) / abs(value.lower_cost))
                costs.append(value.lower_cost)
            return [*errors, log(costs[0] / costs[1])]

        with contextlib.suppress(ArithmeticError, ValueError):
            solution = root(
                residuals, np.full(5, 10.0), options={"xtol": 1e-14, "factor": 0.1, "maxfev": 150}
            )
            first, _ = processes(solution.x)
            if abs(solution.fun).max() < 1e-12 and _LEAST_NU < first.nu / self._nu_unit < _MOST_NU:
                # At a tiny drift the band's asymmetry is tiny too, and needs every digit.
                if first.inflation * first.below < 1e-2 * first.nu:
                    first = balance_barriers(first, lambda _: self.discount_rate)
                return self._signed(first)
        return None


def _guessed_width(zeta: float, nu: float, inflation: float, frequency: float) -> float:
    """Guess the distance from the reset price to the lower barrier, from the cases of no inflation and of nu = 0."""
    share = min(max(zeta / frequency, 1e-6), 0.9999)
    without_drift = np.arccosh(1 / (1 - share)) * sqrt(nu / (share * frequency))
    without_noise = -log(1 - share) / (share * frequency) * inflation
    return float(np.hypot(without_drift, without_noise))
