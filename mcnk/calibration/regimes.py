"""Fit two regimes: two rates of trend inflation, each with its frequency of price changes.

The free share gives zeta, and the two frequencies then give nu and the menu cost. If the model's price changes are
smaller than the data's, noise makes up the difference.

Holding the first frequency, a smaller nu narrows the band beside the drift, so the frequency responds more. The
response runs from nothing, as nu grows, to that of firms with no shocks of their own. Newton's method usually
finds the fit; brackets always do, and show when there is none. Costs are in units of B, where a
price gap x costs the firm B x^2 a year.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import acosh, exp, floor, hypot, log, sqrt
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mcnk.base.errors import NoAnswerError, UnreachableMomentsError
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import per_cent
from mcnk.calibration.inputs import MAX_FREE_SHARE, Moments, size_key
from mcnk.pricing.calvo_plus import firm
from mcnk.pricing.calvo_plus.distribution import Process, stationary_distribution
from mcnk.pricing.calvo_plus.noise import mean_absolute
from mcnk.pricing.calvo_plus.steady_state import SteadyState, state_on_band, steady_state
from mcnk.solvers.roots import zero_near

_LEAST_NU, _MOST_NU = 1e-7, 1e6  # the range searched, as multiples of ``_nu_scale``


class Regimes:
    """Both regimes' yearly frequencies and inflation rates, and what the fits of all firms to them share."""

    def __init__(self, moments: Moments) -> None:
        self.moments, self._periods = moments, PERIODS_PER_YEAR[moments.frequency_per]
        self.frequency, self.inflation = moments.yearly_frequency, moments.trend_inflation or 0.0
        self.second_frequency = moments.second_regime.frequency * self._periods
        self.second_inflation = moments.second_regime.trend_inflation
        self.larger_inflation = max(abs(self.inflation), abs(self.second_inflation))
        # In the model, the frequency is higher where inflation is further from zero.
        inflation_change = abs(self.second_inflation) - abs(self.inflation)
        self.rises_with_inflation = (self.second_frequency - self.frequency) * inflation_change > 0

    def noise(self, state: Any, free_share: float, mean_absolute_at: Callable[[float], float]) -> float:
        """Return the noise (half a yearly variance) that lifts the std or mean absolute price change to the data's."""
        key = size_key(self.moments)
        target = getattr(self.moments, key)
        if not target:
            return 0.0
        noiseless = getattr(state, key)
        if abs(noiseless / target - 1) < 1e-8:
            return 0.0
        if target < noiseless:
            raise UnreachableMomentsError(
                f"the two frequencies already give price changes a {key} of {noiseless:.4g} "
                f"at a free_share of {free_share:g}, above the {target:g} given, and noise can only add to it. "
                f"Try another free_share, or delete {key}.",
                reachable=(noiseless, 1.0),  # the sizes in a Moments are below 1
            )
        if key == "std":  # noise adds 2 noise / frequency to the variance
            return (target**2 - noiseless**2) * state.frequency / 2
        ample = 4 * target**2 * state.frequency  # which alone gives changes larger than the target
        return float(brentq(lambda noise: mean_absolute_at(noise) - target, 0, ample, xtol=1e-14 * ample))

    def unreachable_error(self, given: str, reached: Sequence[float], advice: str) -> UnreachableMomentsError:
        """Build the error for a second frequency beyond the yearly ones ``reached`` with the ``given`` parameters."""
        low, high = min(reached) / self._periods, max(reached) / self._periods
        return UnreachableMomentsError(
            f"with {given}, no model has a frequency of {self.moments.second_regime.frequency:g} at "
            f"{per_cent(self.second_inflation)} inflation, given {self.moments.frequency:g} at "
            f"{per_cent(self.inflation)}. The reachable range is {low:.4g} to {high:.4g}. {advice}",
            reachable=(low, high),
        )


class CalvoPlusRegimes(Regimes):
    """The fit of Calvo-plus. Deflation only mirrors a band, so bands are found at the size of inflation."""

    def __init__(self, moments: Moments) -> None:
        super().__init__(moments)
        self._rho = moments.discount_rate
        # Between price changes, shocks add a variance of 2 nu/frequency, and the squared drift is
        # (inflation/frequency)^2. At this nu they are alike.
        self._nu_scale = self.larger_inflation**2 / self.frequency

    def fit(self, free_share: float) -> SteadyState:
        """Return the first regime's steady state."""
        zeta = free_share * self.frequency
        process = self._by_newton(zeta) or self._by_brackets(zeta)
        if process is None:
            raise self._explained_failure(free_share)
        state = state_on_band(process, self.moments)
        second_frequency = self._second_frequency_of(process)  # solved afresh, as a check
        if not abs(second_frequency / self.second_frequency - 1) < 1e-7:
            raise NoAnswerError(
                f"the fit did not converge: the second frequency is {second_frequency} a year."
            )
        noise = self.noise(state, free_share, lambda noise: mean_absolute(process, state.frequency, noise))
        return steady_state(replace(state.parameters, noise=noise), process) if noise else state

    def largest_share(self) -> float | None:
        """Return the largest free share that reaches the second frequency, or None if none does."""

        def slack(share: float) -> float:
            """How far past the second frequency the model can go."""
            reached = self._reached_at(share)
            if self.second_frequency > self.frequency:
                return max(reached) - self.second_frequency
            return self.second_frequency - min(reached)

        if not self.rises_with_inflation or slack(0) <= 0:
            return None
        if slack(MAX_FREE_SHARE) > 0:
            return MAX_FREE_SHARE
        return float(brentq(slack, 0, MAX_FREE_SHARE, xtol=1e-6))

    def _by_newton(self, zeta: float) -> Process | None:
        """Solve for nu and both regimes' barriers: two frequencies, and one menu cost at all four barriers."""
        if self.second_frequency <= zeta:  # free changes alone would be too many
            return None
        rates = abs(self.inflation), abs(self.second_inflation)
        frequencies = self.frequency, self.second_frequency
        nu_guess = 0.2 * self._nu_scale
        width, second_width = (_guessed_width(zeta, nu_guess, rates[k], frequencies[k]) for k in range(2))
        guesses = nu_guess, width, width, second_width, second_width

        def processes(*logs: float) -> tuple[Process, Process]:
            """The unknowns are the logs of nu and of each regime's two widths, over their guesses."""
            nu, below, above, second_below, second_above = (guesses[k] * exp(logs[k]) for k in range(5))
            first = Process(zeta, nu, rates[0], below, above)
            return first, Process(zeta, nu, rates[1], second_below, second_above)

        def residuals(*logs: float) -> list[float]:
            errors, costs = [], []
            for trial, frequency in zip(processes(*logs), frequencies, strict=True):
                distribution = stationary_distribution(trial)
                _, lower_cost, upper_cost = firm.reset_and_barrier_costs(trial, self._rho)
                errors.append(log((distribution.lower_flow + distribution.upper_flow) / (frequency - zeta)))
                errors.append((upper_cost - lower_cost) / abs(lower_cost))
                costs.append(lower_cost)
            return [*errors, log(costs[0] / costs[1])]

        # factor bounds the first step, and maxfev gives up early, since brackets can take over.
        logs = zero_near([0.0] * 5, residuals, factor=0.1, maxfev=150)
        first = processes(*logs)[0] if logs else None
        if first is None or not _LEAST_NU < first.nu / self._nu_scale < _MOST_NU:
            return None
        # Where the drift is tiny beside the shocks, so is the band's asymmetry. Solve for that again, to every digit.
        if first.inflation * first.below < 1e-2 * first.nu:
            first = firm.balance_barriers(first, lambda _: self._rho)
        return first.with_sign_of(self.inflation)

    def _by_brackets(self, zeta: float) -> Process | None:
        def error(log_nu: float) -> float:
            first = self._first_process(zeta, exp(log_nu))
            return log(self._second_frequency_of(first) / self.second_frequency)

        low, high = log(_LEAST_NU * self._nu_scale), log(_MOST_NU * self._nu_scale)
        if error(low) * error(high) > 0:
            return None
        return self._first_process(zeta, exp(brentq(error, low, high, xtol=1e-13)))

    def _first_process(self, zeta: float, nu: float) -> Process:
        """Return the process whose band is optimal for some menu cost, and gives the first frequency."""

        def balanced_band(below: float) -> Process:
            symmetric = Process(zeta, nu, abs(self.inflation), below, below)
            return firm.balance_barriers(symmetric, lambda _: self._rho)

        def paid_shortfall(below: float) -> float:
            """Return log(paid changes needed / paid changes made). Logs keep the flows from underflow."""
            distribution = stationary_distribution(balanced_band(below))
            log_paid = float(np.logaddexp(distribution.log_lower_flow, distribution.log_upper_flow))
            return log(self.frequency - zeta) - log_paid

        guess = _guessed_width(zeta, nu, abs(self.inflation), self.frequency)
        return balanced_band(firm.positive_root(paid_shortfall, guess, step=0.2)).with_sign_of(self.inflation)

    def _second_frequency_of(self, first: Process) -> float:
        # What a price change saves at a barrier is the menu cost that makes this band optimal.
        menu_cost = firm.reset_and_barrier_costs(first, self._rho).lower_cost
        second = firm.optimal_band(first.zeta, first.nu, self.second_inflation, self._rho, menu_cost)
        return stationary_distribution(second).frequency

    def _reached_at(self, free_share: float) -> tuple[float, float]:
        """Return the second frequency as nu grows without end, and at the least nu."""
        most_responsive = self._first_process(free_share * self.frequency, _LEAST_NU * self._nu_scale)
        return self.frequency, self._second_frequency_of(most_responsive)

    def _explained_failure(self, share: float) -> UnreachableMomentsError:
        largest = self.largest_share()
        if not self.rises_with_inflation:
            advice = "No free_share works: in the model, prices change more often the further inflation is from zero."
        elif largest is None:
            advice = "No free_share works: even with no free changes, the frequency responds less. "
            advice += "Check both regimes' figures and units."
        elif largest > share:  # the model can respond this much, but not this little
            advice = "The two frequencies are too alike to tell the model from Calvo."
        else:  # rounded down, so that the figure shown works too
            advice = f"The largest free_share that works is {floor(1000 * largest) / 1000:g}."
        error = self.unreachable_error(f"a free_share of {share:g}", self._reached_at(share), advice)
        error.largest_free_share = largest
        return error


def _guessed_width(zeta: float, nu: float, inflation: float, frequency: float) -> float:
    """Guess the distance from the reset price to the lower barrier. It is right with no inflation, and at nu = 0."""
    free_share = min(max(zeta / frequency, 1e-6), 0.9999)  # the formulas fail at 0 and at 1
    # With no inflation, the share of changes that are paid is 1/cosh(width sqrt(zeta/nu)).
    without_drift = acosh(1 / (1 - free_share)) * sqrt(nu / (free_share * frequency))
    # With nu = 0 it is exp(-zeta width/inflation).
    without_shocks = -log(1 - free_share) / (free_share * frequency) * inflation
    return hypot(without_drift, without_shocks)
