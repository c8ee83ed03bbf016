"""Polynomial bases, quadrature and resolvents, for solving differential equations in one dimension."""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg
from scipy.special import roots_jacobi

from mcnk.base.arrays import Array


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    return legendre.leggauss(count)


def gauss_panels(edges: Array, count: int = 32) -> tuple[Array, Array]:
    """Return the nodes and weights of a Gauss-Legendre rule on each panel between some edges."""
    nodes, weights = _gauss(count)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def subdivided(edges: Array, longest: float) -> Array:
    """Add edges until no panel is longer than ``longest``."""
    parts = [
        np.linspace(low, high, int(np.ceil((high - low) / longest)) + 1)[1:] for low, high in pairwise(edges)
    ]
    return np.concatenate([edges[:1], *parts])


class Lobatto:
    """Polynomials on [-1, 1], held by their values at the Gauss-Lobatto nodes."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self.nodes = np.concatenate([[-1.0], roots_jacobi(degree - 1, 1, 1)[0], [1.0]])
        vandermonde = legendre.legvander(self.nodes, degree)
        self.weights = 2 / (degree * (degree + 1) * vandermonde[:, -1] ** 2)
        self.coefficients = np.linalg.inv(vandermonde)
        self.derivative = vandermonde[:, :-1] @ legendre.legder(self.coefficients)

    def basis(self, points: Array) -> Array:
        """Return the matrix from values at the nodes to values at these points."""
        return legendre.legvander(points, self.degree) @ self.coefficients

    def pooled(self, points: Array, weights: Array) -> Array:
        """Return ``weights @ basis(points)``, at less cost."""
        return weights @ legendre.legvander(points, self.degree) @ self.coefficients


lobatto = cache(Lobatto)


class Resolvent:
    """Evaluates readers @ inverse(z + matrix) @ loads at many z.

    A matrix that is not symmetric is made triangular, because under drift its eigenvectors are nearly parallel.

    A load is a starting distribution, and a reader is a row that takes some mean of a distribution.
    """

    def __init__(self, matrix: Array, symmetric: bool) -> None:
        self._triangle = None
        if symmetric:
            self.rates, self._basis = np.linalg.eigh(matrix)
        else:
            self._triangle, self._basis = linalg.rsf2csf(*linalg.schur(matrix))
            self.rates = self._triangle.diagonal()

    def __call__(self, z: Array, readers: Array, loads: Array) -> Array:
        """Return reader @ inverse(z + matrix) @ load for each complex z, load and reader, with axes in that order.

        ``readers`` and ``loads`` hold one vector a row.
        """
        right, left = loads @ self._basis.conj(), readers @ self._basis
        inverse = 1 / (z[:, None] + self.rates)
        if self._triangle is None:
            return np.stack([(inverse * load) @ left.T for load in right], axis=1)
        # Back-substitution, for every z and load at once.
        solved = np.zeros((len(self.rates), len(z) * len(loads)), complex)
        for row in reversed(range(len(self.rates))):
            known = (self._triangle[row, row + 1 :] @ solved[row + 1 :]).reshape(len(z), -1)
            solved[row] = ((right[:, row] - known) * inverse[:, row, None]).ravel()
        return (solved.T @ left.T).reshape(len(z), len(loads), -1)
