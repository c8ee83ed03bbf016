"""The best menu cost that a firm is offered in one period.

It is z^2 times ``menu_cost``, and exceeds that level with the chance exp(-step |z|^(2 shape)).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import hyp1f1

from mcnk.base.arrays import Array
from mcnk.solvers.spectral import gauss_panels

_SURE = 25.0  # so many offers are expected under the highest level that matters, and exp(-25) is 1e-11


class Offers(NamedTuple):
    """The offers of a period of ``step`` years."""

    shape: float
    step: float

    def capped(self, z: Array | float) -> Array:
        """Return |z|, or the level under which an offer is sure to come if that is lower."""
        with np.errstate(over="ignore"):
            return np.minimum(np.abs(z), np.power(_SURE / self.step, 0.5 / self.shape))

    def chance_of_none(self, z: Array | float) -> Array:
        """Return the chance of no offer under z^2."""
        return np.exp(-self._expected_under(z))

    def mean_up_to(self, z: Array | float) -> Array:
        """Return the mean of the lesser of z^2 and the best offer, which is ``chance_of_none``'s integral over z^2."""
        expected = np.maximum(self._expected_under(z), 1e-16)  # hyp1f1 fails on much smaller numbers
        return self.capped(z) ** 2 * hyp1f1(1 / self.shape, 1 + 1 / self.shape, -expected)

    def gauss_rule(self, count: int, cap: float) -> tuple[Array, Array]:
        """Return the nodes and weights for ``chance_of_none`` from -cap to cap, by Stieltjes's recurrence."""
        z, masses = self._fine_rule(cap)
        z, total = np.append(-z, z), 2 * masses.sum()
        before, polynomial = np.zeros(len(z)), np.sqrt(np.tile(masses, 2) / total)
        links = np.zeros(count)
        for k in range(1, count):
            following = z * polynomial - links[k - 1] * before
            links[k] = np.linalg.norm(following)
            before, polynomial = polynomial, following / links[k]
        nodes, vectors = eigh_tridiagonal(np.zeros(count), links[1:])
        return nodes, total * vectors[0] ** 2

    def _fine_rule(self, cap: float) -> tuple[Array, Array]:
        """Return many points from 0 to cap, and their weights. Pieces shorten towards the cap, where polynomials
        swing fastest, and follow the offers, which have a cusp at 0 for a low shape and a cliff for a high one."""
        by_angle = np.sin(np.linspace(0, np.pi / 2, 65))
        by_offers = np.geomspace(1e-14, 1, 60) ** (0.5 / self.shape)
        z, weights = gauss_panels(cap * np.unique(np.concatenate([by_angle, by_offers])), 12)
        return z, weights * self.chance_of_none(z)

    def _expected_under(self, z: Array | float) -> Array:
        return self.step * self.capped(z) ** (2 * self.shape)
