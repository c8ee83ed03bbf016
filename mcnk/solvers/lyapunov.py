"""Second moments and long-run sums of y(t) = A y(t-1)[states] + B e(t), unit roots included.

A is ``transition``, B is ``impact``, and ``states`` are the positions in y whose past values matter. A variable
drifts if a shock moves it for ever, through a unit root.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.solvers.recursive import recursive_groups

UNIT_ROOT_ABOVE = 1 - 1e-6
_DIRECT_UP_TO = 8  # states; the direct method solves for their number squared


class StationaryPart(NamedTuple):
    """s(t) = a s(t-1) + b e(t) and, but for its ``drifting`` rows, y(t) = loading s(t-1) + impact e(t)."""

    a: Array
    b: Array
    loading: Array
    impact: Array
    drifting: Array

    def covariance(self) -> Array:
        """Return the covariance of y for innovations of unit variance: infinite or NaN for a variable that drifts."""
        a, b, loading, impact, drifting = self
        result = loading.dot(state_covariance(a, b.dot(b.T))).dot(loading.T) + impact.dot(impact.T)
        if len(drifting):
            result[drifting] = result[:, drifting] = np.nan
            result[drifting, drifting] = np.inf  # only their diagonal entries
        return result

    def autocovariance(self) -> Array:
        """Return each variable's covariance with its own last value, or NaN if a unit root drives it."""
        a, b, loading, impact, drifting = self
        states_with_y = a @ state_covariance(a, b @ b.T) @ loading.T + b @ impact.T  # Cov(s(t), y(t))
        result = np.einsum("is,si->i", loading, states_with_y)  # the diagonal of their product
        result[drifting] = np.nan
        return result

    def total_response(self) -> Array:
        """Sum the response to the first shock over all periods. It is NaN where the response does not die out."""
        a, b, loading, impact, drifting = self
        # The stable states respond by b, a b, a^2 b, ..., which sum to inverse(I - a) b.
        total = impact[:, 0] + loading @ np.linalg.solve(np.eye(len(a)) - a, b[:, 0])
        total[drifting] = np.nan
        return total


def without_unit_roots(transition: Array, impact: Array, states: Array, units: Array) -> StationaryPart:
    """Split off the unit roots, by an ordered Schur form and a Sylvester equation. ``units`` are natural sizes."""
    groups = recursive_groups(abs(transition[states]) + np.eye(len(states)))
    assert groups
    order = groups.columns  # which keeps repeated roots from spreading
    states = states[order]
    transition = transition[:, order] * units[states] / units[:, None]
    natural_impact = impact / units[:, None]
    a, b = transition[states], natural_impact[states]
    t, basis, count = linalg.schur(a, sort=lambda real, imag: np.hypot(real, imag) > UNIT_ROOT_ABOVE)
    # In this basis the states are (u, s), with the unit roots in u, and s feeds u. The coupling X solves
    # T_uu X - X T_ss = -T_us, so that u - X s follows the unit roots alone.
    u, s = slice(count), slice(count, None)
    coupling = linalg.solve_sylvester(t[u, u], -t[s, s], -t[u, s]) if t[u, s].size else t[u, s]
    unit_root_response = (basis[:, u].T - coupling @ basis[:, s].T) @ b  # of u - X s, on impact
    # Unit roots can feed each other, so a shock may take as many periods as there are of them to reach y.
    lasting_effect = np.zeros(impact.shape)
    for _ in range(count):
        lasting_effect += abs(transition @ basis[:, u] @ unit_root_response)
        unit_root_response = t[u, u] @ unit_root_response
    rounding = 1e-9 * abs(natural_impact).max(axis=0)  # each shock's own
    drifting = np.flatnonzero((lasting_effect > rounding).any(axis=1))
    # u - X s does not reach the rows that do not drift, so for them u can be replaced by X s.
    loading = transition @ (basis[:, s] + basis[:, u] @ coupling)
    return StationaryPart(t[s, s], basis[:, s].T @ b, loading * units[:, None], impact, drifting)


def state_covariance(a: Array, noise: Array) -> Array:
    """Return the covariance V of states with the transition matrix ``a``, by solving V = a V a' + noise."""
    n = len(a)
    if n == 0:
        return noise
    if n <= _DIRECT_UP_TO:  # SciPy's own direct method takes several times as long at this size
        # (I - kron(a, a)) vec(V) = vec(noise)
        system = (a[:, None, :, None] * -a[None, :, None, :]).reshape(n * n, n * n)
        system.flat[:: n * n + 1] += 1  # the diagonal
        solution = linalg.lapack.dgesv(system, noise.ravel())[2].reshape(n, n)
        # Unlike the method below it depends on the states' units, so each entry must be right beside its own terms.
        terms = abs(a).dot(abs(solution)).dot(abs(a).T) + abs(noise)
        if (abs(a.dot(solution).dot(a.T) + noise - solution) <= 1e-12 * terms).all():
            return solution
    # V is the sum of a^k noise a'^k, and each pass doubles the number of terms.
    solution, power = noise, a
    for _ in range(40):
        new_terms = power @ solution @ power.T
        solution, power = solution + new_terms, power @ power
        if (abs(new_terms.diagonal()) <= 1e-17 * abs(solution.diagonal())).all():  # lost in rounding
            break
    residual = a.dot(solution).dot(a.T) + noise - solution
    if not abs(residual).max() <= 1e-8 * abs(solution).max():  # NaN fails too
        raise NoAnswerError("the model is too ill-conditioned to give unconditional variances.")
    return solution
