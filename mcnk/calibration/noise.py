"""The sizes of price changes when each product also has shocks that never make its firm reprice.

A price change is d + sqrt(2 noise tau) e, where d is the change in the firm's own gap, tau the spell's length and e
standard normal (Blanco, Boar, Jones and Midrigan 2024). With k = 2 noise and m the mean change:

    variance = Var(d) + k E[tau]        fourth moment = E[(d - m)^4] + 6 k E[tau (d - m)^2] + 3 k^2 E[tau^2]

Weighing a spell by exp(-r tau) is the same as ending it at a further rate r. So the spell's moments are derivatives
in that rate, and the characteristic function at w takes r = noise w^2.
"""

from math import sqrt

import numpy as np
from numpy.polynomial import Chebyshev

from mcnk.base.numbers import Array
from mcnk.calibration.distribution import Distribution, Process, stationary

_NODES = 14
_TERMS = 1 << 13


def std_and_kurtosis(process: Process, own: Distribution, noise: float) -> tuple[float, float]:
    """Return the moments of price changes, given those without noise."""
    if not noise:
        return own.std, own.kurtosis

    def weighed(rate: float) -> tuple[float, float]:
        """Return E[exp(-rate tau)], and the same times (d - m)^2."""
        ended = stationary(process._replace(zeta=process.zeta + rate))
        lower, upper = ended.lower_flow / ended.frequency, ended.upper_flow / ended.frequency
        paid = lower * (process.below - own.mean) ** 2 + upper * (process.above + own.mean) ** 2
        free, square = process.zeta / (process.zeta + rate), ended.std**2 + (ended.mean - own.mean) ** 2
        return lower + upper + free * (1 - lower - upper), paid + free * (square - paid)

    reach = 0.5 * own.frequency  # well inside the radius of convergence
    rates = reach * (1 + np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2
    plain, squared = (
        Chebyshev.fit(rates, v, _NODES - 1, (0, reach))
        for v in zip(*map(weighed, rates.tolist()), strict=True)
    )
    k = 2 * noise
    variance = own.std**2 + k / own.frequency
    own_fourth = own.kurtosis * own.std**4 if own.std**4 else 0.0
    fourth = own_fourth - 6 * k * squared.deriv()(0) + 3 * k**2 * plain.deriv(2)(0)
    return sqrt(variance), float(fourth / variance**2)


def mean_absolute(process: Process, frequency: float, noise: float) -> float:
    """Return the mean absolute price change, from the Fourier series of |x| on a range that holds them all."""
    half, odd = _half_range(process, frequency, noise), np.arange(1, _TERMS, 2)
    terms = sum(_characteristic(process, noise, np.pi * odd / half)).real * _taper(odd) / odd**2
    return float(half / 2 - 4 * half / np.pi**2 * terms.sum())


def densities(process: Process, frequency: float, noise: float) -> tuple[Array, Array, Array]:
    """Return a fine grid of price changes, with the densities of the free ones and of those that pay the menu cost."""
    half, orders = _half_range(process, frequency, noise), np.arange(8 * _TERMS + 1)
    parts = _characteristic(process, noise, np.pi * np.maximum(orders, 1e-4) / half)
    count = 2 * orders[-1]
    free, paid = (
        np.fft.fftshift(np.fft.irfft((part * _taper(orders)).conj())) * count / (2 * half) for part in parts
    )
    return (np.arange(count) / count * 2 - 1) * half, free.clip(0), paid.clip(0)


def _characteristic(process: Process, noise: float, w: Array) -> tuple[Array, Array]:
    """Return E[exp(i w change)] over the free changes, and over the others."""
    zeta, nu, inflation, below, above = process
    rate = zeta + noise * w**2 + 1e-300
    fast = (abs(inflation) + np.sqrt(inflation**2 + 4 * nu * rate)) / (2 * nu)
    down, up = (rate / (nu * fast), fast)[:: 1 if inflation >= 0 else -1]
    both = np.expm1(-(down + up) * (below + above))
    paid = np.exp((1j * w - down) * below) * np.expm1(-(down + up) * above) / both
    paid += np.exp((-1j * w - up) * above) * np.expm1(-(down + up) * below) / both
    return zeta * (1 - paid) / (rate + nu * w**2 - 1j * w * inflation), paid


def _half_range(process: Process, frequency: float, noise: float) -> float:
    return 1.2 * (process.below + process.above) + 25 * sqrt(2 * noise / frequency)


def _taper(orders: Array) -> Array:
    """A smooth cut-off, without which the barriers' atoms would ring."""
    return np.exp(-36 * (orders / orders[-1]) ** 8)
