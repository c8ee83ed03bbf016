"""Spectral elements for the gap: continuous functions that are a polynomial between each two edges.

A function is its values at the Gauss-Lobatto nodes. The generator L f = nu f'' - inflation f' is taken in weak form,
with f' = 0 at both ends. Its transpose then moves firms' masses, and loses none.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import solve_banded

from mcnk.base.arrays import Array

DEGREE = 8
_HIGHEST = legendre.Legendre.basis(DEGREE)
_NODES = np.concatenate([[-1], _HIGHEST.deriv().roots(), [1]])
_WEIGHTS = 2 / (DEGREE * (DEGREE + 1) * _HIGHEST(_NODES) ** 2)
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, DEGREE))
_DERIVATIVE = legendre.legvander(_NODES, DEGREE - 1) @ legendre.legder(_TO_COEFFICIENTS)
_ADVECTION = _WEIGHTS[:, None] * _DERIVATIVE
_STIFFNESS = _DERIVATIVE.T @ _ADVECTION


class Mesh:
    """The elements between ``edges``, one of which is the reset point, 0. It is the node ``origin``."""

    def __init__(self, edges: Array, nu: float, inflation: float) -> None:
        self.edges, self.nu, self.inflation = edges, nu, inflation
        self._halves = np.diff(edges)[:, None] / 2
        self._index = DEGREE * np.arange(len(edges) - 1)[:, None] + np.arange(DEGREE + 1)
        by_element = edges[:-1, None] + self._halves * (1 + _NODES)
        self.nodes = np.append(by_element[:, :-1], edges[-1])
        self.weights = self._summed(self._halves * _WEIGHTS)
        self.origin = DEGREE * int(np.searchsorted(edges, 0))
        self.unit_mass = np.eye(1, len(self.nodes), self.origin)[0]  # one firm at the reset point
        on_slope = self._summed(self.unit_mass[self._index] @ _ADVECTION)
        self.slope_at_origin = on_slope / self.weights[self.origin]  # the weights that give ``slope`` at 0
        # Minus the weights times L, by element.
        self._local = nu * _STIFFNESS / self._halves[:, :, None] + inflation * _ADVECTION
        self._bands = self._banded(self._local)
        self._transposed_bands = self._banded(self._local.transpose(0, 2, 1))

    def generator(self, values: Array) -> Array:
        """Return L f."""
        local = values[self._index]
        # L ignores constants, and taking them out first saves digits on the smallest elements.
        return -self._summed(np.einsum("eij,ej->ei", self._local, local - local[:, :1])) / self.weights

    def solve(self, rate: Array, sources: Array, pinned: bool = False) -> Array:
        """Return the f with (rate - L) f = sources, a column each. If ``pinned``, f(0) = 0 replaces that at 0."""
        bands = self._bands.astype(rate.dtype)
        bands[DEGREE] += self.weights * rate
        weighted = self.weights[:, None] * sources
        if pinned:
            reach = np.arange(-DEGREE, DEGREE + 1)
            bands[DEGREE - reach, self.origin + reach] = 0
            bands[:, self.origin] = reach == 0
            weighted[self.origin] = 0
        return solve_banded((DEGREE, DEGREE), bands, weighted, overwrite_ab=True, check_finite=False)

    def occupation(self, rate: Array, masses: Array) -> Array:
        """Return the years spent at each node by firms that start as ``masses``, and leave at ``rate``."""
        bands = self._transposed_bands.astype(rate.dtype)
        bands[DEGREE] += self.weights * rate
        return self.weights * solve_banded((DEGREE, DEGREE), bands, masses, check_finite=False)

    def slope(self, values: Array) -> Array:
        """Return f' at the nodes. At an edge it is the mean of both sides, weighted as in integrals."""
        return self._summed(values[self._index] @ _ADVECTION.T) / self.weights

    def interpolate(self, values: Array, gaps: Array) -> Array:
        """Return f at any gaps. Beyond the mesh it stays at its last value."""
        inside = np.clip(gaps, self.edges[0], self.edges[-1])
        element = np.searchsorted(self.edges[1:-1], inside)
        position = (inside - self.edges[element]) / self._halves[element, 0] - 1
        coefficients = _TO_COEFFICIENTS @ values[self._index].T
        return np.asarray(legendre.legval(position, coefficients[:, element], tensor=False))

    def roughness(self, values: Array) -> Array:
        """Return the size of f's last two Legendre coefficients on each element, which bounds what it misses."""
        return abs(values[self._index] @ _TO_COEFFICIENTS[-2:].T).sum(axis=1)

    def by_element(self, values: Array) -> Array:
        """Return the integral of f over each element."""
        return self._halves[:, 0] * (values[self._index] @ _WEIGHTS)

    def _banded(self, local: Array) -> Array:
        rows, columns, size = self._index[:, :, None], self._index[:, None, :], len(self.nodes)
        places = (DEGREE + rows - columns) * size + columns
        return np.bincount(places.ravel(), local.ravel(), (2 * DEGREE + 1) * size).reshape(-1, size)

    def _summed(self, by_element: Array) -> Array:
        return np.bincount(self._index.ravel(), by_element.ravel())
