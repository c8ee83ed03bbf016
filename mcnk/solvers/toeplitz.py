"""Sums over the past and over the future: lower and upper Toeplitz matrices, given by their kernels.

Lower(kernel) has kernel[j] on the j-th diagonal below the main one, and sums over the past. Upper is its transpose.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, gmres

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError


def cut_or_pad(kernel: Array, length: int) -> Array:
    result = np.zeros((length, *kernel.shape[1:]))
    result[: len(kernel)] = kernel[:length]
    return result


def sum_over_past(kernel: Array, path: Array) -> Array:
    """Return the sums of kernel[j] * path[t - j]. Time is the first axis, and the others broadcast."""
    kernel = kernel[: len(path)]
    # A convolution by the fast Fourier transform, with enough zeros after the end that nothing wraps around.
    size = fft.next_fast_len(len(path) + len(kernel), real=True)
    spectrum = fft.rfft(kernel, size, axis=0) * fft.rfft(path, size, axis=0)
    return fft.irfft(spectrum, size, axis=0)[: len(path)]


def sum_over_future(kernel: Array, path: Array) -> Array:
    """Return the sums of kernel[j] * path[t + j], with the path zero after its end."""
    return sum_over_past(kernel, path[::-1])[::-1]


def lower_times_upper(lower: Array, upper: Array) -> Array:
    """Return the sum over columns k of Lower(lower[:, k]) @ Upper(upper[:, k]), in quadratic time."""
    # Entry [t, s] is lower[t] @ upper[s] plus entry [t - 1, s - 1].
    product = lower @ upper.T
    for row in range(1, len(product)):
        product[row, 1:] += product[row - 1, :-1]
    return product


class Product(NamedTuple):
    """The matrix of ``lower_times_upper``, held by its kernels."""

    lower: Array
    upper: Array

    def dense(self) -> Array:
        return lower_times_upper(self.lower, self.upper)

    def transposed(self) -> "Product":
        return Product(self.upper, self.lower)

    def fourier_transform(self) -> Array:
        """Return the factor by which the matrix multiplies a wave, far from its ends, at frequencies from 0 to pi."""
        # A sum over the past multiplies a wave by its kernel's transform, and one over the future by the conjugate.
        return (np.fft.rfft(self.upper, axis=0).conj() * np.fft.rfft(self.lower, axis=0)).sum(axis=1)

    def times(self, columns: Array) -> Array:
        # The axes are time, the kernels' column k, and the given column.
        after_upper = sum_over_future(self.upper[:, :, None], columns[:, None])
        return sum_over_past(self.lower[:, :, None], after_upper).sum(axis=1)

    def banded_solver(self, reach: int) -> Callable[..., Array]:
        """Factor the matrix, whose kernels must end by lag ``reach``, and return a function that solves with it."""
        size = len(self.lower)
        # Each step down a diagonal adds a product of later lags, so none changes after ``reach`` steps. This top left
        # corner holds that much of every diagonal that is not zero.
        corner = lower_times_upper(self.lower[: 2 * reach + 1], self.upper[: 2 * reach + 1])
        # LAPACK's band storage has a row for each diagonal, from the highest, under ``reach`` rows of workspace.
        bands = np.zeros((3 * reach + 1, size), order="F")
        for offset in range(-reach, reach + 1):
            in_corner = corner.diagonal(offset)  # past the corner, a diagonal is constant
            diagonal = bands[2 * reach - offset, max(offset, 0) : size + min(offset, 0)]
            diagonal[:] = np.pad(in_corner, (0, len(diagonal) - len(in_corner)), mode="edge")
        factors, pivots, _ = lapack.dgbtrf(bands, reach, reach, overwrite_ab=True)

        def solve(right: Array, transposed: bool = False) -> Array:
            """Solve matrix @ x = right, or its transpose, and check the residual of the last column."""
            solution, _ = lapack.dgbtrs(factors, reach, reach, right, pivots, trans=int(transposed))
            matrix = self.transposed() if transposed else self
            residual = matrix.times(solution[:, -1:]) - right[:, -1:]
            if not abs(residual).max() <= 1e-7 * abs(right).max():  # written so that NaN fails too
                raise NoAnswerError("the sequence-space system is singular at this period.")
            return solution

        return solve


def fixed_point(linear_map: Callable[[Array], Array], constant: Array) -> Array:
    """Solve x = constant + linear_map(x) by GMRES."""
    size = len(constant)
    operator = LinearOperator((size, size), lambda x: x - linear_map(x), dtype=float)
    solution, failed = gmres(operator, constant, rtol=1e-11, restart=min(size, 300), maxiter=4)
    if failed:
        raise NoAnswerError(
            "the equilibrium did not converge: complementarity is too near its critical value."
        )
    return solution
