"""Scales for equations and variables that do not depend on the units in which a model was written.

They bring the logs of the coefficients as near 0 as least squares can (Curtis and Reid 1972; Ward 1981). A variable
that is rewritten in units 1e12 times smaller gets a scale 1e12 times larger, and no other changes. So a tolerance on
the scaled form is relative to each variable's own size.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from mcnk.base.arrays import Array
from mcnk.solvers import sparse
from mcnk.solvers.sparse import Matrix, entries_of, scale_matrix

_ORDINARY = 2.0**-14, 2.0**10  # entries within this range lose too few digits to be worth balancing
_MOST_FITS = 30
_SHOCKS_WEIGHT = 1e-6  # they only set the common level of variables that share equations


def natural_units(matrices: Sequence[Matrix], shock_terms: Array) -> Array:
    """Return a unit for each column of ``matrices`` with the same rows, given the size of each row's shock terms."""
    height, width = matrices[0].shape
    rows, columns, values = (np.concatenate(each) for each in zip(*map(entries_of, matrices), strict=True))
    # A shock has no scale of its own. So its term counts as its square, which its row scales twice.
    shocked = np.flatnonzero(shock_terms)
    powers = _fitted_powers(
        rows=np.concatenate([rows, shocked]),
        columns=np.concatenate([height + columns, shocked]),
        logs=np.concatenate([np.log2(abs(values)), 2 * np.log2(shock_terms[shocked])]),
        weights=np.concatenate([np.ones(len(rows)), np.full(len(shocked), _SHOCKS_WEIGHT / 4)]),
        size=height + width,
    )
    return 2.0 ** powers[height:]


def common_size(peaks: Array, units: Array) -> Array:
    """Return the largest of the variables' ``peaks``, written in the unit of each. Rounding is in proportion to it."""
    return units * (peaks / units).max(initial=0)


def needs_balancing(sizes: Matrix) -> bool:
    """Say whether a matrix of absolute ``sizes`` has an entry far from 1, other than 0, that units may explain."""
    values = sizes[sizes > 0] if isinstance(sizes, np.ndarray) else sizes.data[sizes.data > 0]
    if not len(values) or values[values.argmax()] > _ORDINARY[1]:
        return bool(len(values))
    if values[values.argmin()] >= _ORDINARY[0]:
        return False
    return sizes.shape[0] <= sparse.DENSE_UP_TO or _tiny_entries_join_parts(sizes)


def _tiny_entries_join_parts(sizes: Matrix) -> bool:
    """Say whether some rows and columns are linked to the rest by tiny entries alone.

    If not, the ordinary entries have set all units. A fit could only do harm then: over a long ring of weak links,
    as between countries, it would lift all but one, and make that one vanish.
    """
    rows, columns, values = entries_of(sizes)
    columns, size, is_ordinary = columns + sizes.shape[0], sum(sizes.shape), values >= _ORDINARY[0]
    links = sparse.assemble_matrix(rows[is_ordinary], columns[is_ordinary], values[is_ordinary], (size, size))
    _, part = connected_components(links, directed=False)
    return bool((part[rows] != part[columns]).any())


def balancing_scales(sizes: Matrix) -> tuple[Array, Array]:
    """Return powers of two, which round nothing, for the rows and the columns of a matrix of absolute ``sizes``.

    An entry that stays tiny is negligible in any units, and must not pull its row and column. So the fit is repeated
    with less weight on such entries. It starts with little weight on those that are tiny beside both their row and
    their column as written: much rounding noise in one column could otherwise outvote the real entries.
    """
    height, width = sizes.shape
    if not needs_balancing(sizes):
        return np.ones(height), np.ones(width)
    rows, columns, values = entries_of(sizes)
    columns, size = columns + height, height + width  # one list holds the rows' powers and then the columns'
    powers, logs = np.zeros(size), np.log2(values)
    largest = np.full(size, -np.inf)
    np.maximum.at(largest, np.concatenate([rows, columns]), np.concatenate([logs, logs]))
    weights = _weights(logs - np.minimum(largest[rows], largest[columns]))
    for _ in range(_MOST_FITS):
        step = _fitted_powers(rows, columns, logs, weights, size)
        powers += step
        logs += step[rows] + step[columns]
        last_weights, weights = weights, _weights(logs)
        if (abs(weights - last_weights) <= 0.5 * last_weights).all():
            break
    scales = 2.0 ** np.round(powers)
    return scales[:height], scales[height:]


def _fitted_powers(rows: Array, columns: Array, logs: Array, weights: Array, size: int) -> Array:
    """Return the p that minimises the weighted sum of squares of logs + p[rows] + p[columns]."""
    diagonal, both, twice = np.arange(size), np.append(rows, columns), np.append(weights, weights)
    others = np.concatenate([columns, rows, diagonal])
    places = sparse.Pattern(np.append(both, diagonal), others, (size, size))
    # Doubling all rows and halving all columns changes nothing, so a small ridge picks one answer.
    matrix = places.filled(np.append(twice, np.bincount(both, twice, size) + 1e-9))
    pulls = -np.bincount(both, twice * np.append(logs, logs), size)
    if isinstance(matrix, np.ndarray):
        return lapack.dposv(matrix, pulls)[1]
    return spsolve(matrix.tocsc(), pulls, permc_spec="MMD_AT_PLUS_A")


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
        row_scales, column_scales = sparse.equilibrating_scales(matrix)
        if solve := sparse.lu_solver(scale_matrix(matrix, row_scales, column_scales)):
            return columns * column_scales * solve(row_scales * right)
    return columns * np.linalg.lstsq(sparse.dense(matrix), right, rcond=rank_tolerance)[0]
