"""Calibrate to two regimes: two rates of trend inflation, each with its frequency of price changes.

The free share gives zeta. The two frequencies then give the menu cost and nu. If the model's price changes are
smaller than the data's, noise makes up the difference.
"""

from collections.abc import Callable
from dataclasses import replace
from math import floor
from typing import Any

from scipy.optimize import brentq

from mcnk.base.errors import NoAnswerError, UnreachableMomentsError
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import per_cent
from mcnk.calibration.inputs import Moments, size_key
from mcnk.calibration.regimes import Regimes
from mcnk.pricing.calvo_plus.distribution import stationary_distribution
from mcnk.pricing.calvo_plus.firm import optimal_band
from mcnk.pricing.calvo_plus.noise import mean_absolute
from mcnk.pricing.calvo_plus.steady_state import SteadyState, state_on_band, steady_state
from mcnk.pricing.settings import loss_curvature


def regimes_of(moments: Moments) -> Regimes:
    assert moments.second_regime
    return Regimes(
        frequency=moments.yearly_frequency,
        inflation=moments.trend_inflation or 0.0,
        second_frequency=moments.second_regime.frequency * PERIODS_PER_YEAR[moments.frequency_per],
        second_inflation=moments.second_regime.trend_inflation,
        discount_rate=moments.discount_rate,
    )


def fit_regimes(moments: Moments, free_share: float) -> SteadyState:
    """Fit both regimes' frequencies and the size of price changes, and return the first regime's steady state."""
    regimes = regimes_of(moments)
    process = regimes.fit(free_share)  # the first regime's zeta, nu and band of inaction
    if process is None:
        raise _unreachable_frequency_error(moments, regimes, free_share)
    state = state_on_band(process, moments)
    # Check the fit by solving the second regime afresh.
    cost = (state.parameters.menu_cost or 0) / loss_curvature(moments.elasticity)
    second_process = optimal_band(
        process.zeta, process.nu, regimes.second_inflation, moments.discount_rate, cost
    )
    second_frequency = stationary_distribution(second_process).frequency
    if not abs(second_frequency / regimes.second_frequency - 1) < 1e-7:
        raise NoAnswerError(f"the fit did not converge: the second frequency is {second_frequency} a year.")
    noise = fit_noise(moments, state, free_share, lambda noise: mean_absolute(process, state.frequency, noise))
    return steady_state(replace(state.parameters, noise=noise), process) if noise else state


def fit_noise(moments: Moments, state: Any, free_share: float, mean_absolute_at: Callable[[float], float]) -> float:
    """Return the noise (half a yearly variance) that lifts the std or mean absolute price change to the data's."""
    key = size_key(moments)
    target = getattr(moments, key)
    if not target:
        return 0.0
    noiseless_size = getattr(state, key)
    if abs(noiseless_size / target - 1) < 1e-8:
        return 0.0
    if target < noiseless_size:
        raise UnreachableMomentsError(
            f"the two frequencies already give price changes a {key} of {noiseless_size:.4g} "
            f"at a free_share of {free_share:g}, above the {target:g} given, and noise can only add to it. "
            f"Try another free_share, or delete {key}.",
            reachable=(noiseless_size, 1.0),  # a size that a user gives must be below 1
        )
    if key == "std":  # noise adds 2 noise / frequency to the variance
        return (target**2 - noiseless_size**2) * state.frequency / 2

    def size_error(noise: float) -> float:
        return mean_absolute_at(noise) - target

    # The bracket's upper end adds 8 target^2 to the variance, which alone gives changes larger than the target.
    ample_noise = 4 * target**2 * state.frequency
    return float(brentq(size_error, 0, ample_noise, xtol=1e-14 * ample_noise))


def _unreachable_frequency_error(
    moments: Moments, regimes: Regimes, free_share: float
) -> UnreachableMomentsError:
    periods_per_year = PERIODS_PER_YEAR[moments.frequency_per]
    largest_share = regimes.largest_share()  # at which the frequency can respond enough; None if none can
    lowest_yearly, highest_yearly = regimes.reachable_frequencies(free_share)
    low, high = lowest_yearly / periods_per_year, highest_yearly / periods_per_year
    second_frequency = regimes.second_frequency / periods_per_year
    if not regimes.rises_with_inflation:
        advice = (
            "No free_share works: in the model, prices change more often the further inflation is from zero."
        )
    elif largest_share is None:
        advice = (
            "No free_share works: even with no free changes, the frequency responds less. "
            "Check both regimes' figures and units."
        )
    elif largest_share > free_share:  # the model can respond this much, but not this little
        advice = "The two frequencies are too alike to tell the model from Calvo."
    else:
        rounded_down = floor(1000 * largest_share) / 1000  # so that the figure shown works too
        advice = f"The largest free_share that works is {rounded_down:g}."
    error = UnreachableMomentsError(
        f"with a free_share of {free_share:g}, no model has a frequency of {second_frequency:g} "
        f"at {per_cent(regimes.second_inflation)} inflation, given {moments.frequency:g} at "
        f"{per_cent(regimes.inflation)}. The reachable range is {low:.4g} to {high:.4g}. {advice}",
        reachable=(low, high),
    )
    error.largest_free_share = largest_share
    return error
