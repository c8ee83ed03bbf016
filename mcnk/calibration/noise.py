"""The sizes of price changes when each product also has shocks that never make its firm reprice.

A price change is d + sqrt(2 noise tau) e, where d is the change in the firm's own gap, tau the spell's length and e
standard normal (Blanco, Boar, Jones and Midrigan 2024). With k = 2 noise and m the mean change:

    variance = Var(d) + k E[tau]        fourth moment = E[(d - m)^4] + 6 k E[tau (d - m)^2] + 3 k^2 E[tau^2]

Weighing a spell by exp(-r tau) is the same as ending it at a further rate r. So the spell's moments are derivatives
in that rate, and the characteristic function at w takes r = noise w^2.

A spell is the time between two price changes, and ``noise`` half the yearly variance of the product's shocks. A
gap is a log price less its frictionless level. The firm lets it move in a band between two barriers, and a price
change puts it at the reset point. zeta is the yearly rate of free price changes, and nu half the yearly variance
of a firm's log cost.
"""

from math import sqrt

import numpy as np
from numpy.polynomial import Chebyshev

from mcnk.base.arrays import Array
from mcnk.calibration.distribution import Distribution, Process, stationary_distribution

_NODES = 14
_TERMS = 1 << 13


def std_and_kurtosis(process: Process, noiseless: Distribution, noise: float) -> tuple[float, float]:
    """Return the std and the kurtosis of price changes with noise, given their distribution without it.

    The moments that involve the spell's length are derivatives at r = 0, taken from a Chebyshev fit over r.
    """
    if not noise:
        return noiseless.std, noiseless.kurtosis

    highest_rate = 0.5 * noiseless.frequency  # well inside the radius of convergence
    rates = highest_rate * (1 + np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2
    values = np.array([_discounted_moments(process, noiseless.mean, rate) for rate in rates.tolist()])
    discount = Chebyshev.fit(rates, values[:, 0], _NODES - 1, (0, highest_rate))
    discounted_square = Chebyshev.fit(rates, values[:, 1], _NODES - 1, (0, highest_rate))
    spell_squared = discount.deriv(2)(0)  # E[tau^2]
    spell_times_square = -discounted_square.deriv()(0)  # E[tau (d - m)^2]

    k = 2 * noise
    variance = noiseless.std**2 + k / noiseless.frequency
    noiseless_fourth = noiseless.kurtosis * noiseless.std**4 if noiseless.std**4 else 0.0
    fourth = noiseless_fourth + 6 * k * spell_times_square + 3 * k**2 * spell_squared
    return sqrt(variance), float(fourth / variance**2)


def _discounted_moments(process: Process, mean: float, rate: float) -> tuple[float, float]:
    """Return E[exp(-rate tau)] and E[exp(-rate tau) (d - mean)^2], from spells that also end at this rate."""
    shortened = stationary_distribution(process._replace(zeta=process.zeta + rate))
    at_lower = shortened.lower_flow / shortened.frequency
    at_upper = shortened.upper_flow / shortened.frequency
    square_at_barriers = at_lower * (process.below - mean) ** 2 + at_upper * (process.above + mean) ** 2
    square = shortened.std**2 + (shortened.mean - mean) ** 2
    free = process.zeta / (
        process.zeta + rate
    )  # of the spells that end inside the band, those with a price change
    discount = at_lower + at_upper + free * (1 - at_lower - at_upper)
    return discount, square_at_barriers + free * (square - square_at_barriers)


def mean_absolute(process: Process, frequency: float, noise: float) -> float:
    """Return the mean absolute price change, from the Fourier series of |x| on a range that holds them all."""
    half_range = _half_range(process, frequency, noise)
    odd_orders = np.arange(1, _TERMS, 2)
    free, paid = _characteristic(process, noise, np.pi * odd_orders / half_range)
    terms = (free + paid).real * _taper(odd_orders) / odd_orders**2
    return float(half_range / 2 - 4 * half_range / np.pi**2 * terms.sum())


def price_change_densities(process: Process, frequency: float, noise: float) -> tuple[Array, Array, Array]:
    """Return a fine grid of price changes, with the densities of the free ones and of those that pay the menu cost."""
    half_range = _half_range(process, frequency, noise)
    orders = np.arange(8 * _TERMS + 1)
    points = 2 * orders[-1]

    def inverted(characteristic: Array) -> Array:
        masses = np.fft.fftshift(np.fft.irfft((characteristic * _taper(orders)).conj()))
        return (masses * points / (2 * half_range)).clip(0)

    free, paid = _characteristic(process, noise, np.pi * np.maximum(orders, 1e-4) / half_range)
    grid = (np.arange(points) / points * 2 - 1) * half_range
    return grid, inverted(free), inverted(paid)


def _characteristic(process: Process, noise: float, w: Array) -> tuple[Array, Array]:
    """Return E[exp(i w change)] over the free changes, and over those that pay the menu cost.

    Each is an array over ``w``, weighted by its share of all changes. Their sum is the characteristic function.
    """
    zeta, nu, inflation, below, above = process
    rate = zeta + noise * w**2 + 1e-300  # never quite 0, which would give 0/0
    # As in side.decay_rates, for an array of rates.
    fast = (abs(inflation) + np.sqrt(inflation**2 + 4 * nu * rate)) / (2 * nu)
    slow = rate / (nu * fast)
    down, up = (slow, fast) if inflation >= 0 else (fast, slow)
    across_band = np.expm1(-(down + up) * (below + above))
    at_lower = np.exp((1j * w - down) * below) * np.expm1(-(down + up) * above) / across_band
    at_upper = np.exp((-1j * w - up) * above) * np.expm1(-(down + up) * below) / across_band
    paid = at_lower + at_upper
    free = zeta * (1 - paid) / (rate + nu * w**2 - 1j * w * inflation)
    return free, paid


def _half_range(process: Process, frequency: float, noise: float) -> float:
    """Return a size that no price change exceeds, but for a negligible share."""
    return 1.2 * (process.below + process.above) + 25 * sqrt(2 * noise / frequency)


def _taper(orders: Array) -> Array:
    """A smooth cut-off, without which the barriers' atoms would ring."""
    return np.exp(-36 * (orders / orders[-1]) ** 8)
