"""The recursive structure of a square system: the groups of equations that can be solved one after another.

A shock's process comes before the core of a model, and a variable that only reports on it comes after. In that order
the matrices are block triangular, and LAPACK finds each group's roots apart from the others'. That matters where roots
repeat: rounding would otherwise spread a chain of k equal ones by its k-th root, across the unit circle.
"""

from functools import lru_cache
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from mcnk.base.arrays import Array
from mcnk.solvers.sparse import Matrix


class Groups(NamedTuple):
    """The group of each row and each column. The equations of a group hold only its variables and later groups'.

    ``depends_on[a, b]`` says whether group a is group b or needs it, directly or through others. ``rows`` and
    ``columns`` list the positions group by group.
    """

    of_row: Array
    of_column: Array
    depends_on: Array
    rows: Array
    columns: Array


def recursive_groups(matrix: Matrix) -> Groups | None:
    """Return the groups of a square matrix, or None if its zeros alone make it singular."""
    if isinstance(matrix, np.ndarray):
        places = matrix.ravel().nonzero()[0]
    else:
        places = np.ravel_multi_index(matrix.nonzero(), matrix.shape)
    return _groups_of_pattern(places.tobytes(), matrix.shape[0])


@lru_cache(maxsize=8)  # a search solves one pattern many times
def _groups_of_pattern(places: bytes, size: int) -> Groups | None:
    rows, columns = np.array(np.divmod(np.frombuffer(places, np.intp), size), np.int32)
    pattern = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    solved_for = maximum_bipartite_matching(pattern, perm_type="column")
    if (solved_for < 0).any():
        return None
    # Variables that need each other, through the equations that are solved for them, form a group.
    count, labels = connected_components(pattern[np.argsort(solved_for)], connection="strong")
    needs: dict[int, set[int]] = {label: set() for label in range(count)}
    for label, needed in zip(labels[solved_for[rows]].tolist(), labels[columns].tolist(), strict=True):
        if needed != label:
            needs[label].add(needed)
    position = np.zeros(count, int)
    depends_on = np.eye(count, dtype=bool)
    for solved, label in enumerate(TopologicalSorter(needs).static_order()):
        group = position[label] = count - 1 - solved
        for needed in needs[label]:
            depends_on[group] |= depends_on[position[needed]]
    of_row, of_column = position[labels[solved_for]], position[labels]
    orders = of_row.argsort(kind="stable"), of_column.argsort(kind="stable")
    return Groups(of_row, of_column, depends_on, *orders)
