"""The stationary distribution of price gaps and of price changes on a given band.

The density h of gaps solves nu h'' + inflation h' = zeta h on each side of the reset point, and is 0 at both
barriers. Prices change at the rate zeta everywhere, and at the rate nu |h'| at each barrier.
"""

from math import exp, inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.pricing.calvo_plus.side import decay_rates, mean_exp, profile, profile_moments


class Process(NamedTuple):
    """The gap's motion: it drifts at -inflation with variance 2 nu, and resets at rate zeta or on leaving
    the band, which reaches ``below`` under the reset point and ``above`` over it."""

    zeta: float
    nu: float
    inflation: float
    below: float
    above: float

    def with_sign_of(self, inflation: float) -> "Process":
        """Move a process that was found at the size of inflation to its signed rate. Deflation mirrors the band."""
        below, above = (self.above, self.below) if inflation < 0 else (self.below, self.above)
        return Process(self.zeta, self.nu, inflation, below, above)

    @property
    def width(self) -> float:
        return self.below + self.above

    @property
    def decay_rate(self) -> float:
        """Roughly the rate at which a shock dies out: that of the band's second eigenfunction, with no drift."""
        return self.zeta + 4 * self.nu * (pi / self.width) ** 2

    @property
    def radius(self) -> float:
        """That of a circle around z = 0 that keeps well clear of the distribution's decay rates."""
        # The sum is a rough scale for the slowest: free changes, diffusion across the band, and drift across it.
        # A mean on a circle needs the poles beyond 2.5 radii, hence 0.4.
        return 0.4 * (self.zeta + self.nu * (pi / self.width) ** 2 + abs(self.inflation) / self.width)


class Distribution(NamedTuple):
    """Yearly flows and moments of price changes. ``peak`` is the density of gaps at the reset point.

    The flows out of the barriers are kept as logarithms, because they underflow near Calvo.
    """

    frequency: float
    mean: float
    std: float
    kurtosis: float
    peak: float
    log_lower_flow: float
    log_upper_flow: float
    gap_variance: float
    mean_gap: float  # from the reset point

    @property
    def lower_flow(self) -> float:
        """Price rises a year that pay the menu cost."""
        return exp(self.log_lower_flow)

    @property
    def upper_flow(self) -> float:
        """Price cuts a year that pay the menu cost."""
        return exp(self.log_upper_flow)


def stationary_distribution(process: Process) -> Distribution:
    zeta, nu, inflation, below, above = process
    down, up = decay_rates(zeta, nu, inflation)  # of the density, below and above the reset point
    # On each side, density/peak is the profile of ``side``. left[k] and right[k] integrate t**k times it.
    left = profile_moments(p=down * below, q=up * below)
    right = profile_moments(p=up * above, q=down * above)
    peak = 1 / (below * left[0] + above * right[0])  # so that the density integrates to 1
    # A barrier's flow is nu times the density's slope there. The profile's slope at t = 1 is -exp(-p)/mean_exp(p + q).
    log_lower = log(nu * peak / (below * mean_exp((down + up) * below))) - down * below
    log_upper = log(nu * peak / (above * mean_exp((down + up) * above))) - up * above
    lower_flow, upper_flow = exp(log_lower), exp(log_upper)
    frequency = zeta + lower_flow + upper_flow
    mean = inflation / frequency  # on average, prices keep up with inflation

    # There are four kinds of price change: rises and cuts, at a barrier or free.
    # Centre each on its own: under strong drift nearly all changes are alike, and raw moments cancel.
    width = below + above
    rise_weight = zeta * peak * below  # turns an integral in ``left`` into a sum over a year's free rises
    cut_weight = zeta * peak * above  # and one in ``right``, over its free cuts
    free_flow = rise_weight * left[0] + cut_weight * right[0]
    # A free change at t is a rise of below * t, or a cut of above * t.
    sum_of_free_changes = rise_weight * below * left[1] - cut_weight * above * right[1]
    # How far a change at each barrier lies from the mean: below - mean and above + mean, written not to cancel.
    # They follow from frequency * mean = lower_flow * below - upper_flow * above + sum_of_free_changes.
    rise_distance = (upper_flow * width + free_flow * below - sum_of_free_changes) / frequency
    cut_distance = (lower_flow * width + free_flow * above + sum_of_free_changes) / frequency
    rise_second, rise_fourth = _centred_moments(mean, below, left)
    cut_second, cut_fourth = _centred_moments(mean, -above, right)
    barrier_second = lower_flow * rise_distance**2 + upper_flow * cut_distance**2
    barrier_fourth = lower_flow * rise_distance**4 + upper_flow * cut_distance**4
    variance = (barrier_second + rise_weight * rise_second + cut_weight * cut_second) / frequency
    fourth_moment = (barrier_fourth + rise_weight * rise_fourth + cut_weight * cut_fourth) / frequency
    std, kurtosis = sqrt(variance), (fourth_moment / variance / variance if variance else inf)

    mean_gap = peak * (above * above * right[1] - below * below * left[1])
    gap_variance = peak * (above**3 * right[2] + below**3 * left[2]) - mean_gap * mean_gap
    return Distribution(frequency, mean, std, kurtosis, peak, log_lower, log_upper, gap_variance, mean_gap)


def _centred_moments(centre: float, length: float, moments: list[float]) -> tuple[float, float]:
    """Return the second and fourth moments of (length * t - centre), from moments 0 to 4 of t, by Horner's rule."""
    m0, m1, m2, m3, m4 = moments
    m1, m2, m3, m4 = m1 * length, m2 * length**2, m3 * length**3, m4 * length**4
    second = m2 - centre * (2 * m1 - centre * m0)
    fourth = m4 - centre * (4 * m3 - centre * (6 * m2 - centre * (4 * m1 - centre * m0)))
    return second, fourth


def density(process: Process, peak: float, offset: Array) -> Array:
    """Evaluate the density of gaps at distances ``offset`` from the reset point."""
    zeta, nu, inflation, below, above = process
    down, up = decay_rates(zeta, nu, inflation)
    left = profile(np.clip(-offset / below, 0, 1), p=down * below, q=up * below)  # and 0 past the barrier
    right = profile(np.clip(offset / above, 0, 1), p=up * above, q=down * above)
    return peak * np.where(offset < 0, left, right) + 0.0  # adding zero turns -0 into 0
