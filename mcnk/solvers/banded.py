"""Solve A(t) y(t-1) + B(t) y(t) + C(t) y(t+1) = -r(t) for all periods, from y(-1) = 0.

Elimination runs back from the last period, after which y(t+1) = P y(t) for a given P. It keeps one matrix a period,
so time and memory are linear in the horizon.
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import lapack

from mcnk.base.arrays import Array


def solve_in_time(
    jacobians: Iterable[Array], residuals: Array, ending: Array, states: Array, leads: Array
) -> Array:
    """Return y by period and variable, with one more row at each end, given ``residuals`` r by period and equation.

    ``jacobians`` come last period first, each by equation, date and variable. Only the columns ``states`` of A and
    ``leads`` of C are not zero, and ``ending`` is the columns ``states`` of P. A singular system gives NaN.
    """
    periods, size = residuals.shape
    # y(t) = rules[t] @ (y(t-1)[states], 1), so a rule's last column is its constant.
    rules = np.zeros((periods + 1, size, len(states) + 1))
    rules[-1, :, :-1] = ending
    for t, jacobian in zip(range(periods - 1, -1, -1), jacobians, strict=True):
        lagged, current, ahead = jacobian[:, 0], jacobian[:, 1].copy(), jacobian[:, 2]  # A, B and C
        # With next period's rule in the place of y(t+1), the equations are
        # current @ y(t) + drivers @ (y(t-1)[states], 1) = 0.
        expected = ahead[:, leads] @ rules[t + 1, leads]
        current[:, states] += expected[:, :-1]
        drivers = expected  # the same array, to save making one; its constant stays
        drivers[:, :-1] = lagged[:, states]
        drivers[:, -1] += residuals[t]
        *_, solution, is_singular = lapack.dgesv(current, drivers)
        rules[t] = np.nan if is_singular else -solution
    path = np.zeros((periods + 2, size))  # row t + 1 holds y(t)
    for t, rule in enumerate(rules):
        path[t + 1] = rule[:, :-1] @ path[t, states] + rule[:, -1]
    return path
