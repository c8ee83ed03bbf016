"""Solve g0 y(t) = g1 y(t-1) + c + psi e(t) + pi eta(t) without the QZ decomposition, where the case is clear.

Each forecast error eta must have a row of its own. For a shift s that is no root's inverse, let
M = (g0 - s g1)^-1 g1. Only variables that have a past give M a column, so the static ones drop out, and each
eigenvalue m of the rest is a root m/(1 + s m) of the model. A real Schur form of that small matrix gives the
combinations of y that would explode. Holding those at their steady state replaces the rows with forecast errors,
and one linear system is left.

Every step checks itself, and returns None in doubt. The caller then asks gensys, which alone may deny that there is a
unique equilibrium.

``past`` are the positions in y that appear lagged.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mcnk.base.arrays import Array
from mcnk.solvers.gensys import UNSTABLE_ABOVE
from mcnk.solvers.recursive import recursive_groups
from mcnk.solvers.sparse import Matrix, dense, equilibrating_scales, largest_entries, lu_solver, scale_matrix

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


def solve(
    g0: Matrix, g1: Matrix, c: Array, psi: Matrix, forecasts: Array, states: Array, trust_count: bool = False
) -> Outcome | None:
    """Return the law of motion if it is clearly unique, and else None.

    ``forecasts`` are the rows with a forecast error, and ``states`` the columns of g1 that the other rows use. With
    ``trust_count``, fewer explosive roots than forecasts give "indeterminate", and more "no stable solution".
    """
    # Powers of two that bring the largest entry of each row and column near 1, so that fixed tolerances apply.
    sizes = abs(g0) + abs(g1)
    row_scales, column_scales = equilibrating_scales(sizes)
    g0, g1 = scale_matrix(g0, row_scales, column_scales), scale_matrix(g1, row_scales, column_scales)
    c, psi = c * row_scales, scale_matrix(psi, row_scales)

    past = np.flatnonzero(largest_entries(g1, axis=0))
    solve_shifted = lu_solver(g0 - _SHIFT * g1)  # None if the matrix is singular, or nearly so
    groups = recursive_groups(sizes)
    if solve_shifted is None or groups is None or len(past) == 0:
        return None
    # In this order M is block triangular, once the rounding in its zeros is gone.
    past = past[np.argsort(-groups.of_column[past], kind="stable")]
    group = groups.of_column[past]
    split = _split_roots(solve_shifted(dense(g1[:, past]))[past] * groups.depends_on[np.ix_(group, group)])
    if split is None:
        return None
    roots, explosive, m_on_explosive = split
    static_roots = np.zeros(len(c) - len(past))  # a variable with no past has a root of 0
    roots = np.concatenate([static_roots, roots[np.argsort(abs(roots))]])
    if len(explosive) != len(forecasts):
        verdict = "indeterminate" if len(explosive) < len(forecasts) else "no stable solution"
        return Outcome(verdict, roots) if trust_count else None

    # The rows with forecast errors give way to the condition that nothing explodes.
    closed = np.array(dense(g0))
    closed[forecasts] = 0
    closed[np.ix_(forecasts, past)] = explosive
    solve_closed = lu_solver(closed)
    if solve_closed is None:
        return None
    # The right side, and so the solution, has columns for the states, the shocks and last the constant.
    drivers = np.column_stack([dense(g1[:, states]), dense(psi), c])
    drivers[forecasts] = 0
    if c.any() and len(forecasts):
        # The explosive combinations stay at their steady state v. Multiplying (g0 - g1) y = c by (g0 - s g1)^-1 gives
        # (I + (s - 1) M) v = their part of the constant.
        steady_equations = np.eye(len(forecasts)) + (_SHIFT - 1) * m_on_explosive
        drivers[forecasts, -1] = np.linalg.solve(steady_equations, explosive @ solve_shifted(c)[past])
    solution = solve_closed(drivers)
    if not _forecasts_are_right(g0[forecasts], g1[forecasts], solution, states):
        return None

    solution *= column_scales[:, None]  # back to the model's own units
    transition = solution[:, : len(states)] / column_scales[states]
    return Outcome("unique", roots, transition, solution[:, -1], impact=solution[:, len(states) : -1])


def _split_roots(m: Array) -> tuple[Array, Array, Array] | None:
    """Return the roots, the explosive combinations of y[past] as rows, and the matrix by which M acts on those.

    Return None if a root is too near the unit circle to classify.
    """
    # Left eigenvectors of M are right ones of its transpose. dtrsen moves the explosive roots to the front.
    triangle, _, real, imaginary, vectors, _, failed = lapack.dgees(lambda *_: 0, m.T, lwork=66 * len(m))
    if failed:
        return None
    # An eigenvalue m is the root m/(1 + s m), which is infinite where the divisor vanishes.
    eigenvalues = real + 1j * imaginary
    divisors = 1 + _SHIFT * eigenvalues
    roots = np.full(len(eigenvalues), np.inf + 0j)
    np.divide(eigenvalues, divisors, out=roots, where=abs(divisors) > 1e-12)
    from_circle = abs(abs(roots) - 1)
    if ((from_circle > _UNIT_ROOT_ERROR) & (from_circle < _CLEAR_OF_THE_CIRCLE)).any():
        return None
    is_explosive = abs(roots) > UNSTABLE_ABOVE  # just over 1, so that a unit root counts as stable
    triangle, vectors, _, _, count, _, _, failed = lapack.dtrsen(
        is_explosive, triangle, vectors, job="N", overwrite_t=True, overwrite_q=True
    )
    return None if failed else (roots, vectors[:, :count].T, triangle[:count, :count].T)


def _forecasts_are_right(g0: Matrix, g1: Matrix, solution: Array, states: Array) -> bool:
    """Check each forecast, given the forecasts' rows of ``g0`` and ``g1``. The other rows hold by construction."""
    # The error is g0 y(t+1) - g1 y(t), where y(t) is a column of the solution and no new shock comes.
    errors = g0 @ solution[:, : len(states)] @ solution[states] - g1 @ solution
    errors[:, -1] += g0 @ solution[:, -1]  # the constant enters again at t + 1
    allowed = _RESIDUAL_TOLERANCE * abs(solution).max(axis=0)
    return bool(np.isfinite(solution).all() and (abs(errors) <= allowed).all())
