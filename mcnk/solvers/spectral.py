"""Polynomial bases, quadrature and resolvents, for solving differential equations in one dimension."""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg
from scipy.special import roots_jacobi

from mcnk.base.arrays import Array

_gauss_legendre = cache(legendre.leggauss)


def gauss_panels(edges: Array, count: int = 32) -> tuple[Array, Array]:
    """Return the nodes and weights of a Gauss-Legendre rule on each panel between some edges."""
    nodes, weights = _gauss_legendre(count)
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (nodes + 1)).ravel(), (half_widths * weights).ravel()


def subdivided(edges: Array, longest: float) -> Array:
    """Add edges until no panel is longer than ``longest``."""
    panels = [np.linspace(a, b, int(np.ceil((b - a) / longest)) + 1)[1:] for a, b in pairwise(edges)]
    return np.concatenate([edges[:1], *panels])


class Lobatto:
    """Polynomials on [-1, 1], held by their values at the Gauss-Lobatto nodes."""

    def __init__(self, degree: int) -> None:
        """``coefficients`` and ``derivative`` take values at the nodes to Legendre coefficients and to slopes."""
        self.degree = degree
        # The inner nodes are where the last Legendre polynomial is flat: the roots of a Jacobi (1, 1) polynomial.
        inner_nodes, _ = roots_jacobi(degree - 1, alpha=1, beta=1)
        self.nodes = np.concatenate([[-1.0], inner_nodes, [1.0]])
        vandermonde = legendre.legvander(self.nodes, degree)  # by node and Legendre polynomial
        # Lobatto's weights are 2 / (n (n + 1) P_n(node)^2), with P_n the last Legendre polynomial.
        self.weights = 2 / (degree * (degree + 1) * vandermonde[:, -1] ** 2)
        self.coefficients = np.linalg.inv(vandermonde)
        self.derivative = vandermonde[:, :-1] @ legendre.legder(self.coefficients)

    def basis(self, points: Array) -> Array:
        """Return the matrix from values at the nodes to values at these points."""
        return legendre.legvander(points, self.degree) @ self.coefficients

    def weighted_basis_sum(self, points: Array, weights: Array) -> Array:
        """Return ``weights @ basis(points)``, at less cost."""
        return weights @ legendre.legvander(points, self.degree) @ self.coefficients


lobatto = cache(Lobatto)


class Resolvent:
    """Evaluates left_vectors @ inverse(z + matrix) @ right_vectors at many z.

    A right vector is a load, such as a starting distribution, and a left one a reader, such as a mean. ``rates`` are
    the eigenvalues. A matrix that is not symmetric is made triangular: under drift its eigenvectors are nearly
    parallel.
    """

    def __init__(self, matrix: Array, symmetric: bool) -> None:
        self._triangle = None
        if symmetric:
            self.rates, self._basis = np.linalg.eigh(matrix)
        else:
            self._triangle, self._basis = linalg.rsf2csf(*linalg.schur(matrix))  # the complex Schur form
            self.rates = self._triangle.diagonal()

    def __call__(self, z: Array, left_vectors: Array, right_vectors: Array) -> Array:
        """Return reader @ inverse(z + matrix) @ load, by z, load and reader. Each row given is one vector."""
        # matrix = basis @ T @ basis^H, with T diagonal or triangular, so only z + T needs inverting.
        rotated_left, rotated_right = left_vectors @ self._basis, right_vectors @ self._basis.conj()
        inverse_diagonal = 1 / (z[:, None] + self.rates)
        if self._triangle is None:  # the matrix is diagonal in this basis
            return np.stack([(inverse_diagonal * load) @ rotated_left.T for load in rotated_right], axis=1)
        # Solve (z + triangle) x = load from the last row up, with a column for each pair of z and load.
        x = np.zeros((len(self.rates), len(z) * len(right_vectors)), complex)
        for row in reversed(range(len(self.rates))):
            from_later_rows = (self._triangle[row, row + 1 :] @ x[row + 1 :]).reshape(len(z), -1)
            x[row] = ((rotated_right[:, row] - from_later_rows) * inverse_diagonal[:, row, None]).ravel()
        return (x.T @ rotated_left.T).reshape(len(z), len(right_vectors), -1)
