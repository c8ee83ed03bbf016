"""Find the nu and the menu cost that give a frequency of price changes at each of two rates of trend inflation.

Holding the first frequency, a smaller nu narrows the band beside the drift, so the frequency responds more. The
response runs from nothing, as nu grows, to that of firms with no shocks of their own. Newton's method usually
finds the fit; brackets always do, and show when there is none. Costs are in units of B, where a
price gap x costs the firm B x^2 a year.
"""

import contextlib
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, root

from mcnk.base.arrays import Array
from mcnk.calibration.inputs import MAX_FREE_SHARE
from mcnk.pricing.calvo_plus.distribution import Process, stationary_distribution
from mcnk.pricing.calvo_plus.firm import (
    balance_barriers,
    optimal_band,
    reset_and_barrier_costs,
    root_of_increasing,
)

_LEAST_NU, _MOST_NU = 1e-7, 1e6  # the range searched, as multiples of Regimes._nu_scale
# Added to the unknowns: the solver's steps and tolerance are relative, and a log may be near 0.
_LOG_OFFSET = 10.0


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
        return self._fit_by_newton(free_share) or self._fit_by_brackets(free_share)

    def reachable_frequencies(self, free_share: float) -> tuple[float, float]:
        # The frequency responds most at the least nu. As nu grows, it stays ever closer to the first frequency.
        most_responsive = self._first_process(free_share, nu=_LEAST_NU * self._nu_scale)
        furthest = self._second_frequency_of(most_responsive)
        return min(furthest, self.frequency), max(furthest, self.frequency)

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
        if slack(MAX_FREE_SHARE) > 0:  # the largest share that a calibration allows, just under 1
            return MAX_FREE_SHARE
        return float(brentq(slack, 0, MAX_FREE_SHARE, xtol=1e-6))

    @property
    def _nu_scale(self) -> float:
        """The nu at which cost shocks and inflation move a price gap about equally. It scales the search for nu.

        Between price changes, 1/frequency years apart, shocks add a variance of 2 nu/frequency and the squared drift
        is (inflation/frequency)^2. They are alike at nu = inflation^2/frequency, taken here at the larger inflation.
        """
        larger_squared_inflation = max(self.inflation**2, self.second_inflation**2)
        return larger_squared_inflation / self.frequency

    def _fit_by_brackets(self, free_share: float) -> Process | None:

        def frequency_error(log_nu: float) -> float:
            first = self._first_process(free_share, exp(log_nu))
            return log(self._second_frequency_of(first) / self.second_frequency)

        lowest_log_nu = log(_LEAST_NU * self._nu_scale)
        highest_log_nu = log(_MOST_NU * self._nu_scale)
        if frequency_error(lowest_log_nu) * frequency_error(highest_log_nu) > 0:
            return None
        log_nu = brentq(frequency_error, lowest_log_nu, highest_log_nu, xtol=1e-13)
        return self._first_process(free_share, exp(log_nu))

    def _first_process(self, free_share: float, nu: float) -> Process:
        """Return the process with this nu whose band is optimal for some menu cost, and gives the first frequency."""
        zeta = free_share * self.frequency
        inflation = abs(self.inflation)  # its sign is restored at the end

        def balanced_band(log_below: float) -> Process:
            symmetric = Process(zeta, nu, inflation, below=exp(log_below), above=exp(log_below))
            return balance_barriers(symmetric, discount_rate=lambda _process: self.discount_rate)

        def paid_shortfall(log_below: float) -> float:
            """Return log(paid changes needed / paid changes made), which rises as the band widens."""
            distribution = stationary_distribution(balanced_band(log_below))
            # Logs keep the flows out of the barriers from underflow.
            log_paid = float(np.logaddexp(distribution.log_lower_flow, distribution.log_upper_flow))
            return log(self.frequency - zeta) - log_paid

        guess = _guessed_width(zeta, nu, inflation, self.frequency)
        log_below = root_of_increasing(paid_shortfall, start=log(guess), step=0.2)
        return self._with_actual_inflation(balanced_band(log_below))

    def _second_frequency_of(self, first: Process) -> float:
        """Return how often the same firms change prices at the second inflation rate."""
        # What a price change saves at a barrier is the menu cost that makes this band optimal. Both barriers agree.
        menu_cost = reset_and_barrier_costs(first, self.discount_rate).lower_cost
        second = optimal_band(first.zeta, first.nu, self.second_inflation, self.discount_rate, menu_cost)
        return stationary_distribution(second).frequency

    def _with_actual_inflation(self, process: Process) -> Process:
        """Turn a process solved at abs(inflation) into the first regime's own. Deflation mirrors the band."""
        if self.inflation < 0:
            return process._replace(inflation=self.inflation, below=process.above, above=process.below)
        return process._replace(inflation=self.inflation)

    def _fit_by_newton(self, free_share: float) -> Process | None:
        """Solve for nu and both regimes' barriers: two frequencies, and one menu cost at all four barriers."""
        zeta = free_share * self.frequency
        if self.second_frequency <= zeta:  # free changes alone would be too many
            return None
        # Deflation only mirrors the band, and leaves the frequency and the costs as they are.
        first_inflation, second_inflation = abs(self.inflation), abs(self.second_inflation)
        nu_guess = 0.2 * self._nu_scale
        first_width = _guessed_width(zeta, nu_guess, first_inflation, self.frequency)
        second_width = _guessed_width(zeta, nu_guess, second_inflation, self.second_frequency)
        guesses = [nu_guess, first_width, first_width, second_width, second_width]

        def processes(unknowns: Array) -> tuple[Process, Process]:
            """Return both regimes' processes. Each unknown is _LOG_OFFSET + log(value / guess)."""
            values = [
                guess * exp(x - _LOG_OFFSET) for guess, x in zip(guesses, unknowns.tolist(), strict=True)
            ]
            nu, below, above, second_below, second_above = values
            return (
                Process(zeta, nu, first_inflation, below, above),
                Process(zeta, nu, second_inflation, second_below, second_above),
            )

        def residuals(unknowns: Array) -> list[float]:
            """Return the errors in each regime's frequency and barriers' equal cost, then in one cost for both."""
            errors, costs = [], []
            frequencies = (self.frequency, self.second_frequency)
            for process, frequency in zip(processes(unknowns), frequencies, strict=True):
                distribution = stationary_distribution(process)
                value = reset_and_barrier_costs(process, self.discount_rate)
                paid_frequency = distribution.lower_flow + distribution.upper_flow  # out of the barriers
                errors.append(log(paid_frequency / (frequency - zeta)))
                errors.append((value.upper_cost - value.lower_cost) / abs(value.lower_cost))
                costs.append(value.lower_cost)
            first_cost, second_cost = costs
            return [*errors, log(first_cost / second_cost)]

        with contextlib.suppress(ArithmeticError, ValueError):
            start = np.full(len(guesses), _LOG_OFFSET)
            # factor bounds the first step, and maxfev gives up early, since brackets can take over.
            solution = root(residuals, start, options={"xtol": 1e-14, "factor": 0.1, "maxfev": 150})
            first, _ = processes(solution.x)
            has_converged = abs(solution.fun).max() < 1e-12
            if has_converged and _LEAST_NU < first.nu / self._nu_scale < _MOST_NU:
                # inflation * below / nu is the strength of the drift beside the shocks, across the band. Where it is
                # tiny the band's asymmetry is tiny too, so solve for the upper barrier again, to every digit.
                if first.inflation * first.below < 1e-2 * first.nu:
                    first = balance_barriers(first, discount_rate=lambda _process: self.discount_rate)
                return self._with_actual_inflation(first)
        return None


def _guessed_width(zeta: float, nu: float, inflation: float, frequency: float) -> float:
    """Guess the distance from the reset price to the lower barrier, from the cases of no inflation and of nu = 0."""
    free_share = min(max(zeta / frequency, 1e-6), 0.9999)  # the formulas fail at 0 and at 1
    # With no inflation, the share of changes that are paid is 1/cosh(width sqrt(zeta/nu)).
    without_drift = np.arccosh(1 / (1 - free_share)) * sqrt(nu / (free_share * frequency))
    # With nu = 0 it is exp(-zeta width/inflation).
    without_shocks = -log(1 - free_share) / (free_share * frequency) * inflation
    # Right at both extremes, and a guess between.
    return float(np.hypot(without_drift, without_shocks))
