"""Scales for equations and variables that do not depend on the units in which a model was written.

Multiplying a row or a column of a matrix by any factor leaves its balanced form much the same. So a tolerance on that
form is relative to each variable's own size. All scales are powers of two, and round nothing.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from mcnk.base.arrays import Array
from mcnk.solvers.sparse import (
    DENSE_UP_TO,
    Matrix,
    Pattern,
    assemble_matrix,
    dense,
    entries_of,
    equilibrating_scales,
    lu_solver,
    scale_matrix,
)

_ORDINARY = 2.0**-14, 2.0**10  # entries within this range lose too few digits to be worth balancing
_MOST_FITS = 30


def needs_balancing(sizes: Matrix) -> bool:
    """Say whether a matrix of absolute ``sizes`` has an entry far from 1, other than 0, that units may explain."""
    values = sizes[sizes > 0] if isinstance(sizes, np.ndarray) else sizes.data[sizes.data > 0]
    if not len(values) or values[values.argmax()] > _ORDINARY[1]:
        return bool(len(values))
    if values[values.argmin()] >= _ORDINARY[0]:
        return False
    return sizes.shape[0] <= DENSE_UP_TO or _tiny_entries_join_parts(sizes)


def _tiny_entries_join_parts(sizes: Matrix) -> bool:
    """Say whether some rows and columns are linked to the rest by tiny entries alone.

    If not, the ordinary entries have set all units. A fit could only do harm then: over a long ring of weak links,
    as between countries, it would lift all but one, and make that one vanish.
    """
    rows, columns, values = entries_of(sizes)
    columns, size, is_ordinary = columns + sizes.shape[0], sum(sizes.shape), values >= _ORDINARY[0]
    links = assemble_matrix(rows[is_ordinary], columns[is_ordinary], values[is_ordinary], (size, size))
    _, part = connected_components(links, directed=False)
    return bool((part[rows] != part[columns]).any())


def balancing_scales(sizes: Matrix) -> tuple[Array, Array]:
    """Return factors for the rows and for the columns that bring a matrix of absolute ``sizes`` near 1.

    They fit the entries' logs to 0 by least squares (Ward 1981). An entry that stays tiny is negligible in any units,
    and must not pull its row and column. So the fit is repeated with less weight on such entries, until it settles.
    It starts with little weight on entries that are tiny beside both their row and their column as written: much
    rounding noise in one column could otherwise outvote the real entries.
    """
    height, width = sizes.shape
    if not needs_balancing(sizes):
        return np.ones(height), np.ones(width)
    rows, columns, values = entries_of(sizes)
    columns = columns + height  # one list holds the rows' powers of two and then the columns'
    size = height + width
    diagonal, both = np.arange(size), np.concatenate([rows, columns])
    normal_equations = Pattern(
        np.concatenate([both, diagonal]), np.concatenate([columns, rows, diagonal]), shape=(size, size)
    )
    powers, logs = np.zeros(size), np.log2(values)
    largest = np.full(size, -np.inf)
    np.maximum.at(largest, both, np.concatenate([logs, logs]))
    weights = _weights(logs - np.minimum(largest[rows], largest[columns]))
    for _ in range(_MOST_FITS):
        # Doubling all rows and halving all columns changes nothing, so a small ridge picks one answer.
        twice = np.concatenate([weights, weights])
        matrix = normal_equations.filled(np.concatenate([twice, np.bincount(both, twice, size) + 1e-9]))
        pulls = -np.bincount(both, twice * np.concatenate([logs, logs]), size)
        if isinstance(matrix, np.ndarray):
            _, step, _ = lapack.dposv(matrix, pulls)
        else:
            step = spsolve(matrix.tocsc(), pulls, permc_spec="MMD_AT_PLUS_A")
        powers += step
        logs += step[rows] + step[columns]
        last_weights, weights = weights, _weights(logs)
        if (abs(weights - last_weights) <= 0.5 * last_weights).all():
            break
    scales = 2.0 ** np.round(powers)
    return scales[:height], scales[height:]


def _weights(logs: Array) -> Array:
    """Return full weight for entries down to 2^-4, and ever less below."""
    return 1 / np.maximum(1, -logs / 4) ** 2


def least_squares(matrix: Matrix, right: Array, rank_tolerance: float) -> Array:
    """Solve a linear system. Where it is singular or not square, return the shortest best fit in natural units.

    In that fit, singular values below ``rank_tolerance`` times the largest count as zero.
    """
    rows, columns = balancing_scales(abs(matrix))
    matrix, right = scale_matrix(matrix, rows, columns), right * rows
    if not isinstance(matrix, np.ndarray) and matrix.shape[0] == matrix.shape[1]:
        row_scales, column_scales = equilibrating_scales(matrix)
        solve = lu_solver(scale_matrix(matrix, row_scales, column_scales))
        if solve:
            return columns * column_scales * solve(row_scales * right)
    best_fit, *_ = np.linalg.lstsq(dense(matrix), right, rcond=rank_tolerance)
    return columns * best_fit
