"""A unit for each variable, by which rounding noise is told from a small response.

Rescale each equation and each variable so that the logs of the coefficients are as near 0 as least squares can bring
them (Curtis and Reid, 1972). A variable that is rewritten in units 1e12 times smaller then gets a unit 1e12 times
larger, and no other unit changes.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mcnk.base.arrays import Array
from mcnk.solvers.sparse import Matrix, entries_of

# The shocks only set the common level of variables that share equations, so their terms count for little.
_SHOCKS_WEIGHT = 1e-3
_RIDGE = 1e-9  # sets that level where no shock does


def natural_units(matrices: Sequence[Matrix], shock_terms: Array) -> Array:
    """Return a unit for each column of some ``matrices``, whose rows are the same equations.

    ``shock_terms`` has the size of the shocks' terms in each equation.
    """
    equations, variables = matrices[0].shape
    rows, columns, values = (np.concatenate(each) for each in zip(*map(entries_of, matrices), strict=True))
    shocked = np.flatnonzero(shock_terms)
    # One observation for each coefficient: log|coefficient| + log unit of its variable = log size of its equation.
    terms = np.arange(len(rows))
    count = len(rows) + len(shocked)
    design = sparse.coo_matrix(
        (
            np.concatenate([np.ones(len(rows)), -np.ones(len(rows)), np.full(len(shocked), _SHOCKS_WEIGHT)]),
            (
                np.concatenate([terms, terms, np.arange(len(rows), count)]),
                np.concatenate([variables + rows, columns, variables + shocked]),
            ),
        ),
        shape=(count, variables + equations),
    ).tocsc()
    logs = np.concatenate([np.log(abs(values)), _SHOCKS_WEIGHT * np.log(shock_terms[shocked])])
    normal = design.T @ design + _RIDGE * sparse.identity(variables + equations)
    return np.exp(spsolve(normal.tocsc(), design.T @ logs)[:variables])


def common_size(peaks: Array, units: Array) -> Array:
    """Return the largest of the variables' ``peaks``, written in the unit of each. Rounding is in proportion to it."""
    return units * (peaks / units).max(initial=0)
