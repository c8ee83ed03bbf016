"""The sizes of price changes when each product also has shocks that never make its firm reprice.

A price change is d + sqrt(2 noise tau) e, where d is the change in the firm's own gap, tau the spell's length and e
standard normal (Blanco, Boar, Jones and Midrigan 2024). With k = 2 noise and m the mean change:

    variance = Var(d) + k E[tau]        fourth moment = E[(d - m)^4] + 6 k E[tau (d - m)^2] + 3 k^2 E[tau^2]

Weighing a spell by exp(-r tau) is the same as ending it at a further rate r. So the spell's moments are derivatives
in that rate, and the characteristic function at w takes r = noise w^2.
"""

from math import hypot, sqrt

import numpy as np
from numpy.polynomial import Chebyshev

from mcnk.base.arrays import Array
from mcnk.pricing.calvo_plus.distribution import Distribution, Process, stationary_distribution
from mcnk.pricing.calvo_plus.side import decay_rates, many_decay_rates, profile_moments

_CHEBYSHEV_NODES = 14
_FOURIER_TERMS = 8192


def std_and_kurtosis(process: Process, noiseless: Distribution, noise: float) -> tuple[float, float]:
    """Return the std and the kurtosis of price changes with noise, given their distribution without it.

    The moments that involve the spell's length are derivatives at r = 0, taken from a Chebyshev fit over r.
    """
    if not noise:
        return noiseless.std, noiseless.kurtosis

    # The moments' power series in r converge up to a rate of the order of the frequency.
    highest_rate = 0.5 * noiseless.frequency
    chebyshev_nodes = np.cos(np.pi * (np.arange(_CHEBYSHEV_NODES) + 0.5) / _CHEBYSHEV_NODES)  # in (-1, 1)
    rates = highest_rate * (1 + chebyshev_nodes) / 2
    by_rate = np.transpose([_discounted_moments(process, noiseless.mean, rate) for rate in rates.tolist()])
    discount, square = (Chebyshev.fit(rates, each, len(rates) - 1, (0, highest_rate)) for each in by_rate)
    spell_squared, spell_times_square = discount.deriv(2)(0), -square.deriv()(0)  # E[tau^2], E[tau (d - m)^2]

    k = 2 * noise
    variance = noiseless.std**2 + k / noiseless.frequency  # E[tau] is 1/frequency
    # Where std**4 underflows the kurtosis may be infinite, and their product would be NaN.
    noiseless_fourth = noiseless.kurtosis * noiseless.std**4 if noiseless.std**4 else 0.0
    fourth = noiseless_fourth + 6 * k * spell_times_square + 3 * k**2 * spell_squared
    return sqrt(variance), float(fourth / variance**2)


def _discounted_moments(process: Process, mean: float, rate: float) -> tuple[float, float]:
    """Return E[exp(-rate tau)] and E[exp(-rate tau) (d - mean)^2], from spells that also end at this rate."""
    shortened = stationary_distribution(process._replace(zeta=process.zeta + rate))
    # The shares of these spells that end at each barrier. The rest end inside the band.
    at_lower = shortened.lower_flow / shortened.frequency
    at_upper = shortened.upper_flow / shortened.frequency
    # E[(d - mean)^2]: the part at the barriers, where d is +below or -above, and the whole.
    square_at_barriers = at_lower * (process.below - mean) ** 2 + at_upper * (process.above + mean) ** 2
    square_in_all = shortened.std**2 + (shortened.mean - mean) ** 2
    # A spell ended by the added rate counts as 0. This share of those that end inside are true price changes.
    true_share = process.zeta / (process.zeta + rate)
    discount = at_lower + at_upper + true_share * (1 - at_lower - at_upper)
    return discount, square_at_barriers + true_share * (square_in_all - square_at_barriers)


def spread(process: Process, distribution: Distribution) -> float:
    """Return sqrt(E[|d|]^2 - E[d]^2) without noise: the std, if all changes were of one size.

    It is 2 sqrt(E[rises] E[cuts]), which does not cancel when nearly all changes are rises.
    """
    zeta, nu, inflation, below, above = process
    # Under deflation, mirror the band, so that cuts are always the smaller part.
    length, flow = (above, distribution.upper_flow) if inflation >= 0 else (below, distribution.lower_flow)
    down, up = decay_rates(zeta, nu, abs(inflation))
    free = zeta * distribution.peak * length**2 * profile_moments(p=up * length, q=down * length)[1]
    cuts = (flow * length + free) / distribution.frequency
    return 2 * sqrt((abs(distribution.mean) + cuts) * cuts)


def mean_absolute(process: Process, frequency: float, noise: float) -> float:
    """Return the mean absolute price change. With noise, use the Fourier series of |x| on a range that holds them all.

    For |x| <= H, |x| = H/2 - 4 H/pi^2 times the sum over odd n of cos(n pi x/H)/n^2. The mean of each cosine is the
    real part of the characteristic function.
    """
    if not noise:
        distribution = stationary_distribution(process)
        return hypot(distribution.mean, spread(process, distribution))
    largest_change = _largest_change(process, frequency, noise)
    odd_orders = np.arange(1, _FOURIER_TERMS, 2)
    free, paid = _characteristic_function(process, noise, np.pi * odd_orders / largest_change)
    terms = (free + paid).real * _taper(odd_orders) / odd_orders**2
    return float(largest_change / 2 - 4 * largest_change / np.pi**2 * terms.sum())


def price_change_densities(process: Process, frequency: float, noise: float) -> tuple[Array, Array, Array]:
    """Return a fine grid of price changes, with the densities of the free ones and of those that pay the menu cost."""
    largest_change = _largest_change(process, frequency, noise)
    orders = np.arange(8 * _FOURIER_TERMS + 1)
    point_count = 2 * orders[-1]  # as irfft returns, from -largest_change to largest_change

    def density_of(characteristic: Array) -> Array:
        # irfft sums over exp(+i w x) and the inversion needs exp(-i w x), hence conj. fftshift centres a change of 0.
        masses = np.fft.fftshift(np.fft.irfft((characteristic * _taper(orders)).conj()))
        return (masses * point_count / (2 * largest_change)).clip(min=0)  # ripples can dip below 0

    w = np.pi * np.maximum(orders, 1e-4) / largest_change  # never quite 0, which would give 0/0 if zeta is 0
    free, paid = _characteristic_function(process, noise, w)
    grid = (np.arange(point_count) / point_count * 2 - 1) * largest_change
    return grid, density_of(free), density_of(paid)


def _characteristic_function(process: Process, noise: float, w: Array) -> tuple[Array, Array]:
    """Return E[exp(i w change)] in two parts: over the free changes, and over those that pay the menu cost."""
    zeta, nu, inflation, below, above = process
    rate = zeta + noise * w**2 + 1e-300  # never quite 0, which would give 0/0
    # The gap drifts at -inflation, so E[exp(-rate tau)] is a sum of exp(up gap) and exp(-down gap).
    down, up = many_decay_rates(rate, nu, inflation)
    # Each barrier gives exp(i w change) times E[exp(-rate tau)] over the paths that reach it first.
    # That is the sum of the two exponentials that is 1 at this barrier and 0 at the other, taken at the reset point.
    across_band = np.expm1(-(down + up) * (below + above))
    at_lower = np.exp((1j * w - down) * below) * np.expm1(-(down + up) * above) / across_band
    at_upper = np.exp((-1j * w - up) * above) * np.expm1(-(down + up) * below) / across_band
    paid = at_lower + at_upper
    # Free changes come at the rate zeta until a barrier is reached: integrate zeta E[exp(i w change)] up to then.
    # Inside the band that mean decays at the rate in the denominator. In all it falls by 1, of which ``paid`` is lost
    # at the barriers, so its integral is (1 - paid) over that rate.
    return zeta * (1 - paid) / (rate + nu * w**2 - 1j * w * inflation), paid


def _largest_change(process: Process, frequency: float, noise: float) -> float:
    """Return a size that no price change exceeds, but for a negligible share."""
    # The root is the noise's std over a spell of mean length. Long spells give it fat tails.
    return 1.2 * process.width + 25 * sqrt(2 * noise / frequency)


def _taper(orders: Array) -> Array:
    """Return weights that fade a Fourier series' terms from 1 to exp(-36), which is rounding error.

    Cut off sharply, the series would oscillate around the two sizes of price change made at the barriers.
    """
    return np.exp(-36 * (orders / orders[-1]) ** 8)  # the high power leaves the low orders almost whole
