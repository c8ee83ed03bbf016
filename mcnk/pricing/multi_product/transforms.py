"""The first-order responses of firms with n products, without drift.

Two things can move: the reset point, and the sphere on which the firm resets. With b = n/2, F the frequency and
q^2 = 2 n z/F, each has one transform:

    reset:  T(z) = [1 - 1/0F1(; b + 1; q^2/4)]/z          sphere:  T(z) = q I(b + 1, q)/(n z I(b, q))

It moves by T(z + rho)/T(rho) per unit of a target that decays at the rate z, and moves prices by F T(z).
"""

import math

import numpy as np
from scipy import special

from mcnk.base.arrays import Array

_SLOWEST_DECAY = 3.2  # in frequencies: no pole is nearer to 0, and the nearest is at about 4 products
_TERMS = 20  # where the series is used its terms are below 1/k!, and 1/20! is 4e-19


class SphereTransforms:
    """The ``Transforms`` of many products. A last axis of length 2 is the reset point, then the sphere."""

    def __init__(self, products: float, frequency: float, discount_rate: float) -> None:
        self.products, self.frequency, self.discount_rate = products, frequency, discount_rate
        self.decay_rate = _SLOWEST_DECAY * frequency
        self.radius = 0.3 * self.decay_rate
        # Spells grow alike as products multiply: a wave of frequency w dies out at about the rate w^2/(n F).
        self.oscillation_scale = math.sqrt(products * frequency)
        self.gains = self.aggregates(np.zeros(1))[0].real

    def thresholds(self, z: Array) -> Array:
        return self._on_prices(z + self.discount_rate) / self._on_prices(np.array([self.discount_rate])).real

    def aggregates(self, z: Array) -> Array:
        prices = self._on_prices(z)
        return np.stack([prices, 0 * prices], axis=1)  # as many firms reset sooner as later

    def variance(self, z: Array) -> Array:
        """A small shock widens the gaps on one side as much as it narrows them on the other."""
        return np.zeros((len(z), 2))

    def _on_prices(self, z: Array) -> Array:
        """Return F T(z) for both thresholds: by the power series near 0, where Bessel functions would cancel."""
        b = self.products / 2
        x = b * np.asarray(z, complex) / self.frequency  # q^2/4
        result = np.empty((len(x), 2), complex)
        is_near = abs(x) < b + 1

        k = np.arange(_TERMS)
        terms = x[is_near, None] ** k / (special.factorial(k) * special.poch(b + 1, k))  # of 0F1(; b + 1; x)
        weights = np.column_stack([b / (k + 1), np.ones(_TERMS)]) / (b + 1 + k)[:, None]
        result[is_near] = terms @ weights / terms.sum(axis=1, keepdims=True)

        far = x[~is_near]
        q = 2 * np.sqrt(far)
        scaled_bessel = special.ive(b, q)  # I(b, q) exp(-Re q)
        reciprocal = np.exp(b * np.log(q / 2) - q.real - special.gammaln(b + 1)) / scaled_bessel
        result[~is_near, 0] = b * (1 - reciprocal) / far
        result[~is_near, 1] = 2 * special.ive(b + 1, q) / (q * scaled_bessel)
        return result
