"""Solve g0 y(t) = g1 y(t-1) + c + psi e(t) + pi eta(t) without the QZ decomposition, where the case is clear.

Each forecast error eta must have a row of its own. For a shift s that is no root's inverse, let
M = (g0 - s g1)^-1 g1. Only variables that have a past give M a column, so the static ones drop out, and each
eigenvalue m of the rest is a root m/(1 + s m) of the model. A real Schur form of that small matrix gives the
combinations of y that would explode. Holding those at their steady state replaces the rows with forecast errors,
and one linear system is left.

Every step checks itself, and returns None in doubt. The caller then asks gensys.

Here y holds the variables, e the shocks and c the constants. ``past`` are the positions in y that appear lagged.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mcnk.base.arrays import Array
from mcnk.solvers.gensys import UNSTABLE_ABOVE
from mcnk.solvers.sparse import Matrix, dense, even_scales, largest_entries, lu_solver, scale_matrix

_SHIFT = -0.83  # economies seldom have a root near -1.2
_UNIT_ROOT_ERROR = 1e-7  # a root this near 1 is a unit root; rounding moves a double one by 1e-8
_CLEAR_OF_THE_CIRCLE = 1e-5  # any other must keep this distance
_RESIDUAL_TOLERANCE = 1e-10


class Outcome(NamedTuple):
    """A verdict as gensys gives it, and the roots by rising modulus. If the verdict is "unique",
    y(t) = transition @ y(t-1)[states] + constant + impact @ e(t)."""

    verdict: str
    roots: Array
    transition: Array | None = None
    constant: Array | None = None
    impact: Array | None = None


class _Split(NamedTuple):
    """The roots, and the explosive combinations v = ``explosive`` @ y[past], on which M acts as ``block``."""

    roots: Array
    explosive: Array
    block: Array


def solve(g0: Matrix, g1: Matrix, c: Array, psi: Matrix, forecasts: Array, states: Array) -> Outcome | None:
    """Return the verdict on the equilibrium, with the law of motion if that is unique, or None in doubt.

    ``forecasts`` are the rows with a forecast error, and ``states`` the columns of g1 that the other rows use.
    """
    rows, columns = even_scales(abs(g0) + abs(g1))
    g0, g1 = scale_matrix(g0, rows, columns), scale_matrix(g1, rows, columns)
    c, psi = c * rows, scale_matrix(psi, rows)

    past = np.flatnonzero(largest_entries(g1, 0))
    solve_shifted = lu_solver(g0 - _SHIFT * g1)
    if solve_shifted is None or len(past) == 0:
        return None
    split = _split(solve_shifted(dense(g1[:, past]))[past])
    if split is None:
        return None
    roots = np.concatenate([np.zeros(len(c) - len(past)), split.roots[np.argsort(abs(split.roots))]])
    if len(split.explosive) != len(forecasts):
        errors = np.zeros((len(c), len(forecasts)))
        errors[forecasts, np.arange(len(forecasts))] = 1
        return _verdict(roots, split.block, split.explosive @ solve_shifted(errors)[past])

    # The rows with forecast errors give way to the condition that nothing explodes.
    closed = np.array(dense(g0))
    closed[forecasts] = 0
    closed[np.ix_(forecasts, past)] = split.explosive
    solve_closed = lu_solver(closed)
    if solve_closed is None:
        return None
    drivers = np.column_stack([dense(g1[:, states]), dense(psi), c])
    drivers[forecasts] = 0
    if c.any() and len(forecasts):
        steady_equations = np.eye(len(forecasts)) + (_SHIFT - 1) * split.block
        drivers[forecasts, -1] = np.linalg.solve(steady_equations, split.explosive @ solve_shifted(c)[past])
    solution = solve_closed(drivers)
    if not _forecasts_are_right(g0[forecasts], g1[forecasts], solution, states):
        return None

    solution *= columns[:, None]
    transition = solution[:, : len(states)] / columns[states]
    return Outcome("unique", roots, transition, solution[:, -1], solution[:, len(states) : -1])


def _split(matrix: Array) -> _Split | None:
    """Return the model's roots and explosive combinations, given M cut down to the variables that appear lagged.

    Return None if LAPACK fails, or a root is too near the unit circle to classify.
    """
    # Left eigenvectors of M are right ones of its transpose, where the chosen roots come first.
    form, _, real, imaginary, vectors, _, failed = lapack.dgees(
        lambda *_: 0, matrix.T, lwork=66 * len(matrix)
    )
    if failed:
        return None
    shifted = real + 1j * imaginary
    divisors = 1 + _SHIFT * shifted
    roots = np.divide(shifted, divisors, out=np.full(len(shifted), np.inf + 0j), where=abs(divisors) > 1e-12)
    distances = abs(abs(roots) - 1)
    if ((distances > _UNIT_ROOT_ERROR) & (distances < _CLEAR_OF_THE_CIRCLE)).any():
        return None
    form, vectors, _, _, count, _, _, failed = lapack.dtrsen(
        abs(roots) > UNSTABLE_ABOVE, form, vectors, job="N", overwrite_t=True, overwrite_q=True
    )
    return None if failed else _Split(roots, vectors[:, :count].T, form[:count, :count].T)


def _verdict(roots: Array, block: Array, reach: Array) -> Outcome | None:
    """Return "indeterminate" or "no stable solution" as an ``Outcome``, by Sims's conditions, or None in doubt.

    It is for a model whose explosive roots and forecast errors differ in number. ``block`` is M on the explosive
    combinations, and ``reach`` the effect of each forecast error on each of them.
    """
    explosive, errors = reach.shape
    directions, sizes, _ = np.linalg.svd(reach)
    if explosive < errors:
        all_can_be_offset = explosive == 0 or sizes[-1] > 1e-6 * max(1, sizes[0])
        return Outcome("indeterminate", roots) if all_can_be_offset else None
    # An infinite root only restricts the starting point, and needs no forecast error.
    unreached = directions[:, errors:].T @ (np.eye(explosive) + _SHIFT * block)
    return Outcome("no stable solution", roots) if abs(unreached).max() > 1e-4 else None


def _forecasts_are_right(g0: Matrix, g1: Matrix, solution: Array, states: Array) -> bool:
    """Say whether each forecast equals what the solution then gives, after any state, any shock and the constant.

    ``solution`` has a row for each variable, and columns for the states, the shocks and the constant. ``g0`` and ``g1``
    are cut to the forecasts' rows; the other rows hold by construction.
    """
    next_period = g0 @ solution[:, : len(states)]
    errors = next_period @ solution[states] - g1 @ solution
    errors[:, -1] += g0 @ solution[:, -1]
    allowed = _RESIDUAL_TOLERANCE * abs(solution).max(axis=0)
    return bool(np.isfinite(solution).all() and (abs(errors) <= allowed).all())
