"""The score, by the chain rule taken backwards: from the likelihood to the filter, and on to the equations.

One pass serves all the parameters, where finite differences solve and filter the model once for each.

The score is the gradient of the log likelihood. The law is the model's solution, its law of motion.

The filter is Kalman's. The model's equations are in Sims's form, g0 y = g1 y(-1) + c + psi shocks + forecast errors,
where y holds the variables. The states are the variables whose past values matter.
"""

from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.equations.pencil import Matrices
from mcnk.solvers.sparse import dense


class FilterScore(NamedTuple):
    """The log likelihood's derivative in each entry of a state-space model's matrices."""

    transition: Array
    design: Array
    intercept: Array
    noise_variance: Array


class EquationScore(NamedTuple):
    """The log likelihood's derivatives in the model's equations, with a row for each equation.

    ``past`` is for the coefficients on the past states, ``shocks`` for those on one std of each shock, and
    ``constant`` for the constant. ``law`` is the solution at which they are taken, and ``mean`` its steady state.
    """

    past: Array
    shocks: Array
    constant: Array
    law: Dynamics
    mean: Array

    def change(self, before: Matrices, after: Matrices) -> float:
        """Return the first-order change in the log likelihood as the equations go from ``before`` to ``after``.

        It is the weighted sum of what the new equations leave unexplained by the old law. No parameter enters
        the rows that define the forecasts, so these never count.
        """
        law, g0, g1 = self.law, after.g0 - before.g0, after.g1 - before.g1
        shocks = dense(after.psi) * after.stds - dense(before.psi) * before.stds
        return float(
            np.vdot(self.past, dense(g1[:, law.states]) - g0 @ law.transition)
            + np.vdot(self.shocks, shocks - g0 @ (law.impact * law.stds))
            + self.constant @ (after.c - before.c - g0 @ self.mean + g1 @ self.mean)
        )


def filter_score(
    transition: Array, design: Array, noise_variance: Array, data: Array, means: Array, covariances: Array
) -> FilterScore:
    """Return the log likelihood's derivatives in the state-space matrices, by the smoother's backward recursions.

    ``transition`` has no rows for the innovations, which end the state. ``data`` are less the intercept, and
    ``means`` and ``covariances`` are the filter's predictions of the state; each has the period first.
    The filter is taken to start from the unconditional distribution.

    The model is state(t+1) = transition @ state(t) and data(t) = design @ state(t) + noise. A name that starts
    with ``d_`` is the log likelihood's derivative in what follows.
    """
    periods, lagged = len(data), len(transition)
    seen = ~np.isnan(data)
    both_seen = seen[:, :, None] & seen[:, None, :]
    forecast_errors = np.where(seen, data - means @ design.T, 0)[:, :, None]
    covariance_with_state = design @ covariances
    variances = covariance_with_state @ design.T + np.diag(noise_variance)
    precisions = np.where(both_seen, np.linalg.inv(np.where(both_seen, variances, np.eye(len(design)))), 0)
    updates = precisions @ covariance_with_state
    gains = transition @ updates.swapaxes(1, 2)

    # Durbin and Koopman's r and N: the slope and the curvature of the likelihood in the predicted state.
    weights = design[:, :lagged].T @ precisions
    slopes = np.concatenate([weights @ forecast_errors, np.zeros((1, lagged, 1))])
    curvature = np.zeros((lagged, lagged))
    curved_gains, spread = np.empty(gains.shape), np.empty((periods, *transition.shape))
    # ``carried`` is their L, which takes one period's error in the predicted state to the next. With the next
    # period's N, ``curved_gains`` is N times the Kalman gain, and ``spread`` is N L times the state's covariance.
    for t in reversed(range(periods)):
        carried = transition - gains[t].dot(design)
        curved_gains[t], curved = curvature.dot(gains[t]), curvature.dot(carried)
        spread[t], back = curved.dot(covariances[t]), carried[:, :lagged].T
        slopes[t] += back @ slopes[t + 1]
        curvature = weights[t] @ design[:, :lagged] + back @ curved[:, :lagged]

    gains_back = gains.swapaxes(1, 2)
    # ``surprises`` are the smoothing errors, u in Durbin and Koopman, and ``smoothed`` is the smoothed state.
    surprises = precisions @ forecast_errors - gains_back @ slopes[1:]
    smoothed = means + (covariances @ (design.T @ surprises + transition.T @ slopes[1:]))[:, :, 0]
    d_transition = slopes[1:, :, 0].T @ smoothed - spread.sum(axis=0)
    d_design = surprises[:, :, 0].T @ smoothed - (updates - gains_back @ spread).sum(axis=0)
    d_noise = surprises @ surprises.swapaxes(1, 2) - precisions - gains_back @ curved_gains

    # The transition also sets the covariance that the filter starts from.
    lagged_transition = transition[:, :lagged]
    d_start = _solve_sylvester(lagged_transition.T, slopes[0] @ slopes[0].T - curvature, lagged_transition)
    d_transition += d_start @ transition @ covariances[0]
    return FilterScore(
        d_transition, d_design, surprises.sum(axis=0)[:, 0], d_noise.sum(axis=0).diagonal() / 2
    )


def equation_score(
    matrices: Matrices, law: Dynamics, d_transition: Array, d_impact: Array, d_mean: Array
) -> EquationScore:
    """Return the log likelihood's derivatives in the equations, given those in the stationary law that solves them.

    The law is y = transition @ y(-1)[states] + impact @ innovations, around its mean. ``d_transition``, ``d_impact``
    and ``d_mean`` are the log likelihood's derivatives in those three, ``d_impact`` for innovations of one std.
    Raises NoAnswerError where the method does not apply.
    """
    g0, g1, states = dense(matrices.g0), dense(matrices.g1), law.states
    state_transition, impact = law.transition[states], law.impact * law.stds
    # The equations are ahead @ E y(+1) + today @ y = past @ y(-1)[states] + shocks.
    is_forecast = np.isin(np.arange(len(g0)), matrices.forecasts)
    ahead, past = g0[is_forecast], np.where(is_forecast[:, None], 0, g1[:, states])
    today = np.where(is_forecast[:, None], -g1, g0)
    today[np.ix_(is_forecast, states)] += ahead @ law.transition  # with the forecasts solved out
    if not abs(today @ law.transition - past).max(initial=0) <= 1e-8 * abs(past).max(initial=0):
        raise NoAnswerError("the law of motion holds only on the model's own paths.")

    # ``direct`` is the derivative in ``past`` at given forecasts, and ``feedback`` adds the effect through them.
    solved = np.linalg.solve(today.T, np.hstack([d_impact, d_transition, ahead.T]))
    d_shocks, direct, feedback = np.split(solved, np.cumsum([impact.shape[1], len(states)]), axis=1)
    direct = direct - feedback @ d_shocks[is_forecast] @ impact[states].T
    # A change in the law moves the forecasts, which move the law again.
    d_forecasts = _solve_sylvester(-feedback[is_forecast], direct[is_forecast], state_transition.T)
    d_past = direct - feedback @ d_forecasts @ state_transition.T

    if not d_mean.any():
        return EquationScore(d_past, d_shocks, d_mean, law, np.zeros(len(g0)))
    return EquationScore(d_past, d_shocks, np.linalg.solve((g0 - g1).T, d_mean), law, law.mean())


def _solve_sylvester(left: Array, first: Array, right: Array) -> Array:
    """Solve X = first + left @ X @ right, doubling the number of terms at each pass."""
    total = first
    for _ in range(40):
        new_terms = left @ total @ right
        total, left, right = total + new_terms, left @ left, right @ right
        if abs(new_terms).max(initial=0) <= 1e-17 * abs(total).max(initial=0):
            return total
    raise NoAnswerError("the likelihood's derivatives do not converge.")
