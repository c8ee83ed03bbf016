"""The stationary distribution of price gaps and of price changes on a given band.

The density solves nu h'' + inflation h' = zeta h on each side of the reset point, and is 0 at both barriers. Prices
change at the rate zeta everywhere, and at the rate nu |h'| at each barrier.
"""

from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from mcnk.base.numbers import Array
from mcnk.calibration.side import decay_rates, mean_exp, profile, profile_moments


class Process(NamedTuple):
    """The gap's motion: it drifts at -inflation with variance 2 nu, and resets at rate zeta or on leaving
    the band, which reaches ``below`` under the reset point and ``above`` over it."""

    zeta: float
    nu: float
    inflation: float
    below: float
    above: float


class Distribution(NamedTuple):
    """Yearly flows and moments of price changes. The flows out of the barriers are kept as logarithms,
    because they underflow near Calvo."""

    frequency: float
    mean: float
    std: float
    kurtosis: float
    peak: float
    log_lower_flow: float
    log_upper_flow: float
    gap_variance: float

    @property
    def lower_flow(self) -> float:
        """Price rises a year that pay the menu cost."""
        return exp(self.log_lower_flow)

    @property
    def upper_flow(self) -> float:
        """Price cuts a year that pay the menu cost."""
        return exp(self.log_upper_flow)


def stationary(process: Process) -> Distribution:
    """Solve nu h'' + inflation h' - zeta h = 0 on each side of the reset point, and take its moments."""
    zeta, nu, inflation, below, above = process
    down, up = decay_rates(zeta, nu, inflation)
    left = profile_moments(down * below, up * below)
    right = profile_moments(up * above, down * above)
    peak = 1 / (below * left[0] + above * right[0])
    log_lower = log(nu * peak / (below * mean_exp((down + up) * below))) - down * below
    log_upper = log(nu * peak / (above * mean_exp((down + up) * above))) - up * above
    lower, upper = exp(log_lower), exp(log_upper)
    frequency = zeta + lower + upper

    # Centre each part on its own: under strong drift nearly all changes are alike, and raw moments cancel.
    mean, width = inflation / frequency, below + above
    rises, cuts = zeta * peak * below, zeta * peak * above
    free, free_total = rises * left[0] + cuts * right[0], rises * below * left[1] - cuts * above * right[1]
    rise_excess = (upper * width + free * below - free_total) / frequency
    cut_excess = (lower * width + free * above + free_total) / frequency
    rise2, rise4 = _about(mean, below, left)
    cut2, cut4 = _about(mean, -above, right)
    variance = (lower * rise_excess**2 + upper * cut_excess**2 + rises * rise2 + cuts * cut2) / frequency
    fourth = (lower * rise_excess**4 + upper * cut_excess**4 + rises * rise4 + cuts * cut4) / frequency
    kurtosis = fourth / variance / variance if variance else inf
    offset = peak * (above * above * right[1] - below * below * left[1])
    gap_variance = peak * (above**3 * right[2] + below**3 * left[2]) - offset * offset
    return Distribution(frequency, mean, sqrt(variance), kurtosis, peak, log_lower, log_upper, gap_variance)


def _about(centre: float, length: float, moments: list[float]) -> tuple[float, float]:
    """Return the second and fourth moments of (length * t - centre) from the moments of t."""
    m0, m1, m2, m3, m4 = moments
    m1, m2, m3, m4 = m1 * length, m2 * length**2, m3 * length**3, m4 * length**4
    second = m2 - centre * (2 * m1 - centre * m0)
    return second, m4 - centre * (4 * m3 - centre * (6 * m2 - centre * (4 * m1 - centre * m0)))


def density(process: Process, peak: float, offset: Array) -> Array:
    """Evaluate the density of gaps at distances ``offset`` from the reset point."""
    zeta, nu, inflation, below, above = process
    down, up = decay_rates(zeta, nu, inflation)
    left = profile(np.clip(-offset / below, 0, 1), down * below, up * below)
    right = profile(np.clip(offset / above, 0, 1), up * above, down * above)
    return peak * np.where(offset < 0, left, right) + 0.0
