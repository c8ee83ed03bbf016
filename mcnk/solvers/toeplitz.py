"""Sums over the past and over the future: lower and upper Toeplitz matrices, given by their kernels."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, gmres

from mcnk.base.errors import NoAnswerError
from mcnk.base.numbers import Array


def fitted(kernel: Array, length: int) -> Array:
    """Cut a kernel to a length, or pad it with zeros."""
    result = np.zeros((length, *kernel.shape[1:]))
    result[: len(kernel)] = kernel[:length]
    return result


def over_past(kernel: Array, path: Array) -> Array:
    """Return the sums of kernel[j] * path[t - j]. Time is the first axis, and the others broadcast."""
    kernel = kernel[: len(path)]
    size = fft.next_fast_len(len(path) + len(kernel), real=True)
    return fft.irfft(fft.rfft(kernel, size, axis=0) * fft.rfft(path, size, axis=0), size, axis=0)[: len(path)]


def over_future(kernel: Array, path: Array) -> Array:
    """Return the sums of kernel[j] * path[t + j], with the path zero after its end."""
    return over_past(kernel, path[::-1])[::-1]


def lower_times_upper(lower: Array, upper: Array) -> Array:
    """Return the sum over columns k of Lower(lower[:, k]) @ Upper(upper[:, k]), in quadratic time."""
    product = lower @ upper.T
    for row in range(1, len(product)):
        product[row, 1:] += product[row - 1, :-1]
    return product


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
