"""Sims's (2002) solver for linear rational-expectations models.

The model is g0 y(t) = g1 y(t-1) + c + psi z(t) + pi eta(t), with variables y, shocks z and forecast errors eta. A root
is unstable if its modulus is above ``div``.
"""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.numbers import checked_in_range
from mcnk.base.report import Printable, Report, Table
from mcnk.solvers.recursive import Groups, recursive_groups
from mcnk.solvers.scaling import balancing_scales, needs_balancing

UNSTABLE_ABOVE = 1 + 1e-6  # so that a unit root is stable, even after rounding
# These can be absolute, since they apply after the entries are scaled to about 1.
_RANK_TOLERANCE = 1e-9
_SPAN_TOLERANCE = 1e-7
_SINGULAR_TOLERANCE = 1e-11
_RESIDUAL_TOLERANCE = 1e-7
_INFINITE_ROOT = complex(inf)


@dataclass(frozen=True, repr=False, eq=False)
class GensysResult(Printable):
    """The solution y(t) = transition @ y(t-1) + constant + impact @ z(t).

    Attributes
    ----------
    transition, constant, impact
        Real arrays of shapes (n, n), that of ``c``, and (n, shocks). They are None unless an equilibrium
        both exists and is unique.
    exists, unique
        Sims's two rank conditions.
    eigenvalues
        The roots of det(g1 - root * g0), by rising modulus. A singular g0 gives infinite ones.
    verdict
        "unique", "indeterminate", "no stable solution", or "singular" if the equations are dependent.

    Examples
    --------
    y(t) = 0.5 y(t-1) + 1 + 2 z(t) has no forecast error, and is its own solution:

    >>> result = mcnk.gensys(g0=[[1]], g1=[[0.5]], c=[1], psi=[[2]], pi=[])
    >>> result.transition.tolist(), result.constant.tolist(), result.impact.tolist()
    ([[0.5]], [1.0], [[2.0]])
    """

    transition: Array | None
    constant: Array | None
    impact: Array | None
    exists: bool
    unique: bool
    eigenvalues: Array
    verdict: str

    def _report(self) -> Report:
        moduli = ", ".join(f"{modulus:.4g}" for modulus in abs(self.eigenvalues))
        rows = [("exists", str(self.exists)), ("unique", str(self.unique))]
        parts = Table(("condition", "holds"), rows), f"Moduli of the roots: {moduli}"
        return Report(f"gensys: {self.verdict}", parts)


def gensys(
    g0: ArrayLike,
    g1: ArrayLike,
    c: ArrayLike | None,
    psi: ArrayLike,
    pi: ArrayLike,
    *,
    div: float = UNSTABLE_ABOVE,
) -> GensysResult:
    """Solve g0 y(t) = g1 y(t-1) + c + psi z(t) + pi eta(t).

    The shocks z are serially uncorrelated, and the forecast errors eta are to be found. With Q2 the rows
    of the QZ decomposition that belong to unstable roots and Q1 the rest, a solution exists from every
    starting point if Q2 pi has full row rank, and is unique if the rows of Q1 pi lie in the span of its rows.
    That is the test of Sims's code since 2004. His paper's asks only that no shock reach an explosive state.

    Parameters
    ----------
    g0, g1 : (n, n)
        Either may be singular.
    c : (n,) or (n, 1), or None for zero
    psi : (n, shocks)
    pi : (n, forecast errors)
    div
        Roots larger than this in modulus are unstable. By default unit roots count as stable.

    Returns
    -------
    GensysResult
        The verdict and, if it is "unique", y(t) = transition @ y(t-1) + constant + impact @ z(t), in the
        model's own units.

    Examples
    --------
    Take p(t) = 0.5 E p(t+1) + z(t), with y = (p, E p(t+1)). A shock moves p one for one, and not its forecast:

    >>> result = mcnk.gensys(g0=[[1, -0.5], [1, 0]], g1=[[0, 0], [0, 1]], c=None, psi=[1, 0], pi=[0, 1])
    >>> result.verdict, abs(result.impact).round(6).tolist()
    ('unique', [[1.0], [0.0]])
    """
    current = _checked_matrix("g0", g0, rows=None)
    n = len(current)
    lagged = _checked_matrix("g1", g1, n)
    constant = _checked_matrix("c", np.zeros(n) if c is None else c, n)
    if n == 0 or not current.shape == lagged.shape == (n, n) or constant.size != n:
        raise InputError(
            f"g0 and g1 must be square and c one column; their shapes are {current.shape}, "
            f"{lagged.shape} and {constant.shape}."
        )
    if div != UNSTABLE_ABOVE:
        div = checked_in_range("div", div, low=1e-6, high=1e6)
    constant = constant if np.ndim(c) == 2 else constant[:, 0]  # type: ignore[arg-type]
    return solve(current, lagged, constant, _checked_matrix("psi", psi, n), _checked_matrix("pi", pi, n), div)


def solve(
    g0: Array,
    g1: Array,
    c: Array,
    psi: Array,
    pi: Array,
    div: float = UNSTABLE_ABOVE,
    verdict_only: bool = False,
) -> GensysResult:
    """Solve as ``gensys`` does, from checked arrays. QZ gives g0 = q s z' and g1 = q t z', with the stable roots first.

    The names q1, q2 and z1 are Sims's, and u d vt is the singular value decomposition of q2 pi.
    """
    sizes = np.hypot(g0, g1)  # one scaling must serve both matrices
    groups = recursive_groups(sizes)
    if groups is None:
        return _verdict_alone("singular", roots=np.zeros(0, complex))
    row_scales, units = _scales(sizes)
    row_scales = row_scales[:, None]
    scale = row_scales * units
    g0, g1, psi, pi = g0 * scale, g1 * scale, psi * row_scales, pi * row_scales
    # A forecast error's units are free, so make the largest entry of its column 1. The 1e-300 avoids 0/0.
    pi /= np.maximum.reduce(abs(pi), initial=1e-300)

    s, t, q, z, roots, n_stable = _ordered_qz(g0, g1, div, groups)
    if n_stable is None:
        return _verdict_alone("singular", roots)
    q1, q2 = q[:, :n_stable].T, q[:, n_stable:].T
    u, d, vt = _reduced_svd(q2.dot(pi))
    exists = len(d) == len(q2)  # the forecast errors can offset every unstable root
    if not exists:
        # An equation in lagged variables alone only restricts the starting point, and needs no forecast error.
        # So it is enough that the errors span all that today's variables and the shocks put into the unstable rows.
        unit_shocks = psi / abs(psi).max(axis=0, initial=1e-300)
        exists = _lies_in_span(u, q2.dot(np.hstack([g0, unit_shocks])))
    # Offsetting them either fixes every forecast error, or all that matter for the stable roots.
    unique = len(d) == pi.shape[1] or _lies_in_span(vt.T, q1.dot(pi).T)
    if not exists:
        return _verdict_alone("no stable solution", roots, exists, unique)
    if verdict_only or not unique:
        return _verdict_alone("unique" if unique else "indeterminate", roots, exists, unique)

    # For a right side r = g1 y(t-1) + psi z, the forecast errors are -cancel r, so that nothing reaches the unstable
    # roots. The stable rows then read s11 z1' y = (q1 - q1 pi cancel) r, whose solution is y = multiplier r.
    cancel = (vt.T / d).dot(u.T.dot(q2))  # the pseudo-inverse of q2 pi, times q2
    z1, multiplier = z[:, :n_stable], np.zeros(g0.shape)
    if n_stable:
        multiplier = z1.dot(lapack.dgesv(s[:n_stable, :n_stable], q1 - q1.dot(pi).dot(cancel))[2])
    transition, impact = multiplier.dot(g1), multiplier.dot(psi)

    # Check the equations, from any stable starting point and after any shock.
    path_error = _norm((g0.dot(transition) - g1).dot(z1))
    impact_error = _norm(g0.dot(impact) - psi + pi.dot(cancel.dot(psi)))
    bound = _RESIDUAL_TOLERANCE * max(1.0, _norm(multiplier))  # rounding errors grow with the multiplier
    if not (path_error <= bound and impact_error <= bound * _norm(psi)):
        raise NoAnswerError("the model is too ill-conditioned: its solution does not satisfy its equations.")

    constant = np.zeros(c.shape)
    if np.count_nonzero(c):
        # The unstable part of y stays at its steady state w, where (s22 - t22) w = q2 c.
        scaled_c = c.ravel() * row_scales[:, 0]
        unstable_part = z[:, n_stable:].dot(_steady_state((s - t)[n_stable:, n_stable:], q2.dot(scaled_c)))
        # That part is known, so its terms move to the right side, beside c.
        stable_part = multiplier.dot(scaled_c - g0.dot(unstable_part))
        constant = ((stable_part + unstable_part) * units).reshape(c.shape)
    transition, impact = transition * units[:, None] / units, impact * units[:, None]
    return GensysResult(transition, constant, impact, exists, unique, roots, "unique")


def _verdict_alone(verdict: str, roots: Array, exists: bool = False, unique: bool = False) -> GensysResult:
    return GensysResult(None, None, None, exists, unique, roots, verdict)


def _scales(sizes: Array) -> tuple[Array, Array]:
    """Return powers of two that balance the rows and the columns, and bring the largest entry of each to 1."""
    if not needs_balancing(sizes):
        return lapack.dgeequb(sizes)[:2]
    rows, columns = balancing_scales(sizes)
    more_for_rows, more_for_columns, *_ = lapack.dgeequb(sizes * rows[:, None] * columns)
    return rows * more_for_rows, columns * more_for_columns


def _ordered_qz(
    g0: Array, g1: Array, div: float, groups: Groups
) -> tuple[Array, Array, Array, Array, Array, int | None]:
    """Return s, t, q and z, the roots, and how many are stable: None if the equations are dependent.

    This is ``scipy.linalg.ordqz`` without its checks, for speed.
    """
    g0, g1 = g0.take(groups.rows, 0).take(groups.columns, 1), g1.take(groups.rows, 0).take(groups.columns, 1)
    # dgges demands a function by which to sort, but does not use it. dtgsen sorts below.
    s, t, _, real, imaginary, betas, q, z, _, failed = lapack.dgges(lambda *_: 0, g0, g1)
    if failed:
        raise NoAnswerError("the QZ decomposition did not converge.")
    q, z = q.take(groups.rows.argsort(), 0), z.take(groups.columns.argsort(), 0)
    # alpha and beta are the diagonals of s and t, were those made triangular, and beta is never negative. A root is
    # beta / alpha, and is infinite past 1e14; 0 / 0 shows dependent equations. On so few, Python is quicker than NumPy.
    roots, is_singular = [], False
    for alpha, beta in zip(map(complex, real.tolist(), imaginary.tolist()), betas.tolist(), strict=True):
        roots.append(beta / alpha if abs(alpha) > 1e-14 * beta else _INFINITE_ROOT)
        is_singular |= beta < _SINGULAR_TOLERANCE and abs(alpha) < _SINGULAR_TOLERANCE
    if is_singular:
        return s, t, q, z, np.array(roots), None
    is_stable = [abs(root) <= div for root in roots]
    # ijob=0 asks only for the reordering, and the work spaces are the least that LAPACK then allows.
    reordered = lapack.dtgsen(is_stable, s, t, q, z, ijob=0, lwork=4 * len(s) + 16, liwork=1)
    s, t, _, _, _, q, z, n_stable, *_, failed = reordered
    if failed:
        raise NoAnswerError("the model is too ill-conditioned to separate its stable and unstable roots.")
    return s, t, q, z, np.array(sorted(roots, key=abs), complex), n_stable


def _steady_state(matrix: Array, level: Array) -> Array:
    try:
        return np.linalg.solve(matrix, level)
    except np.linalg.LinAlgError:
        raise NoAnswerError("a unit root counts as unstable at this div, so c has no steady state.") from None


def _reduced_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the singular value decomposition, without the directions whose singular value counts as zero."""
    if matrix.size == 0:
        return matrix[:, :0], np.zeros(0), matrix[:0]
    u, d, vt, failed = lapack.dgesvd(matrix, full_matrices=0)
    if failed:
        raise NoAnswerError("the singular value decomposition did not converge.")
    # d falls, so its last value settles the usual case of full rank.
    rank = len(d) if d[-1] > _RANK_TOLERANCE else np.count_nonzero(d > _RANK_TOLERANCE)
    return u[:, :rank], d[:rank], vt[:rank]


def _lies_in_span(basis: Array, columns: Array) -> bool:
    return _norm(columns - basis.dot(basis.T.dot(columns))) <= _SPAN_TOLERANCE


def _norm(matrix: Array) -> float:
    return sqrt(np.vdot(matrix, matrix))


def _checked_matrix(name: str, value: ArrayLike, rows: int | None) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":  # booleans, integers, unsigned ones, floats or Python objects
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers.") from None
    if array.size == 0:  # such as pi=[], for no forecast errors
        array = np.zeros((rows or 0, 0))
    elif array.ndim < 2:
        array = array.reshape(-1, 1)
    if array.ndim != 2 or (rows is not None and len(array) != rows):
        raise InputError(f"{name} has shape {array.shape}; it must be a matrix with a row for each equation.")
    if not (_norm(array) < inf or np.isfinite(array).all()):  # the norm is the quicker test, but can overflow
        raise InputError(f"{name} holds NaN or an infinite value.")
    return array
