"""Matrices that are dense while they are small and sparse beyond, behind the few operations that need to know."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from mcnk.base.arrays import Array

Matrix: TypeAlias = Any  # a NumPy array, or one of SciPy's sparse arrays

DENSE_UP_TO = 200  # rows. Below this, sparse bookkeeping costs more than it saves
_SMALLEST_PIVOT = 1e-10  # against the largest, in a matrix whose rows and columns are evenly scaled


def assemble_matrix(rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]) -> Matrix:
    """Return the matrix with these entries. Repeated ones add up."""
    rows, columns, values = np.asarray(rows, int), np.asarray(columns, int), np.asarray(values)
    if shape[0] > DENSE_UP_TO:  # adding 0.0 turns integers into floats, and leaves complex numbers so
        return sparse.csr_array((values + 0.0, (rows, columns)), shape=shape)
    matrix = np.zeros(shape, complex if values.dtype.kind == "c" else float)
    np.add.at(matrix, (rows, columns), values)
    return matrix


class Pattern:
    """The places of a real matrix's entries. A small one refills several times as fast as by ``assemble_matrix``."""

    def __init__(self, rows: Array, columns: Array, shape: tuple[int, int]) -> None:
        self._rows, self._columns, self._shape = rows, columns, shape
        self._flat_places = rows * shape[1] + columns

    def filled(self, values: Array) -> Matrix:
        height, width = self._shape
        if height > DENSE_UP_TO:
            return assemble_matrix(self._rows, self._columns, values, self._shape)
        return np.bincount(self._flat_places, values, height * width).reshape(height, width)


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def entries_of(matrix: Matrix) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values of the entries that are not zero."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    return sparse.find(matrix)


def scale_matrix(matrix: Matrix, rows: Array, columns: Array | None = None) -> Matrix:
    if columns is None:
        columns = np.ones(matrix.shape[1])
    if isinstance(matrix, np.ndarray):
        return matrix * rows[:, None] * columns
    return sparse.csr_array(matrix.multiply(rows[:, None]).multiply(columns[None, :]))


def largest_entries(matrix: Matrix, axis: int) -> Array:
    """Return the largest absolute entry of each column (axis 0) or of each row (axis 1)."""
    return dense(abs(matrix).max(axis=axis)).ravel()


def equilibrating_scales(matrix: Matrix) -> tuple[Array, Array]:
    """Return powers of two for the rows and for the columns that bring the largest entry of each near 1."""
    _, row_exponents = np.frexp(largest_entries(matrix, axis=1))
    row_scales = np.ldexp(1.0, -row_exponents)
    _, column_exponents = np.frexp(largest_entries(scale_matrix(matrix, row_scales), axis=0))
    return row_scales, np.ldexp(1.0, -column_exponents)


def lu_solver(matrix: Matrix) -> Callable[[Array], Array] | None:
    """Return a function that solves an evenly scaled square system, or None if that is singular or nearly so."""
    if isinstance(matrix, np.ndarray):
        factors, order, _ = lapack.dgetrf(matrix)
        pivots, solve = abs(factors.diagonal()), lambda right: lapack.dgetrs(factors, order, right)[0]
    else:
        try:
            decomposition = splu(sparse.csc_matrix(matrix))
        except RuntimeError:  # exactly singular
            return None
        pivots, solve = abs(decomposition.U.diagonal()), decomposition.solve
    return solve if pivots.min() > _SMALLEST_PIVOT * pivots.max() else None


def null_vector(matrix: Matrix) -> Array:
    """Return the x, up to scale, with matrix @ x = 0, for equations that are one fewer than their unknowns."""
    size = matrix.shape[1]
    # One more equation, with arbitrary coefficients and a right side of 1, fixes the scale. They must not be
    # orthogonal to x, and cos(k^2) is as irregular as random numbers but the same on every run.
    arbitrary = np.cos(np.arange(size) ** 2.0)[None]
    right = np.append(np.zeros(size - 1), 1.0)
    if isinstance(matrix, np.ndarray):
        return np.linalg.solve(np.vstack([matrix, arbitrary]), right)
    square = sparse.csc_matrix(sparse.vstack([matrix, sparse.csr_array(arbitrary)]))
    return splu(square).solve(right.astype(matrix.dtype))
