"""The score, by the chain rule taken backwards: from the likelihood to the filter, and on to the equations.

One pass serves all the parameters, where finite differences solve and filter the model once for each.
The equations are in Sims's form, g0 y = g1 y(-1) + c + psi shocks + forecast errors, and the law is their solution.
A name that starts with ``d_`` is the log likelihood's derivative in what follows.
"""

from collections.abc import Callable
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


def filter_score(
    transition: Array, design: Array, noise_variance: Array, data: Array, means: Array, covariances: Array
) -> FilterScore:
    """Return the log likelihood's derivatives in the state-space matrices, by the smoother's backward recursions.

    ``transition`` has no rows for the innovations, which end the state. ``data`` are less the intercept. ``means`` and
    ``covariances`` are the filter's predictions of the state by period, from the unconditional distribution on.

    The model is state_form.py's, and the letters Durbin and Koopman's: v is the forecast error and F its variance, P
    the predicted state's covariance, K the Kalman gain, and L = transition - K design.
    """
    lagged = len(transition)  # how many states come before the innovations
    seen = ~np.isnan(data)
    both_seen = seen[:, :, None] & seen[:, None, :]
    forecast_errors = np.where(seen, data - means @ design.T, 0)[:, :, None]  # v, as a column for each period
    covariance_with_state = design @ covariances
    variances = covariance_with_state @ design.T + np.diag(noise_variance)  # F
    # F is inverted among the series that were seen. The identity stands in for the others, which then get no weight.
    invertible_variances = np.where(both_seen, variances, np.eye(len(design)))
    precisions = np.where(both_seen, np.linalg.inv(invertible_variances), 0)
    updates = precisions @ covariance_with_state  # how each forecast error revises the state
    gains = transition @ updates.swapaxes(1, 2)  # K

    # r and N are the slope and the curvature of the log likelihood in the predicted state. Both end at zero:
    #   r(t) = design' F^-1 v + L' r(t+1)        N(t) = design' F^-1 design + L' N(t+1) L
    design_over_variance = design[:, :lagged].T @ precisions
    r = np.concatenate([design_over_variance @ forecast_errors, np.zeros((1, lagged, 1))])
    N = np.zeros((lagged, lagged))
    NK = np.empty(gains.shape)  # N(t+1) K(t), for each t
    NLP = np.empty((len(data), *transition.shape))  # N(t+1) L(t) P(t)
    for t in reversed(range(len(data))):
        L = transition - gains[t].dot(design)
        NL = N.dot(L)
        NK[t] = N.dot(gains[t])
        NLP[t] = NL.dot(covariances[t])
        L_transposed = L[:, :lagged].T
        r[t] += L_transposed @ r[t + 1]
        N = design_over_variance[t] @ design[:, :lagged] + L_transposed @ NL[:, :lagged]

    next_r = r[1:]
    gains_transposed = gains.swapaxes(1, 2)
    smoothing_errors = precisions @ forecast_errors - gains_transposed @ next_r  # u = F^-1 v - K' r(t+1)
    # The state given all the data is its prediction plus P r(t), where r(t) = design' u + transition' r(t+1).
    state_revisions = covariances @ (design.T @ smoothing_errors + transition.T @ next_r)
    smoothed_states = means + state_revisions[:, :, 0]
    # The score is the mean, given the data, of the score with the states known. So each period adds a smoothed
    # error times the smoothed state, and their covariance: r(t+1) state' - N L P for the transition, and
    # u state' - (F^-1 design P - K' N L P) for the design.
    d_transition = next_r[:, :, 0].T @ smoothed_states - NLP.sum(axis=0)
    d_design = smoothing_errors[:, :, 0].T @ smoothed_states - (updates - gains_transposed @ NLP).sum(axis=0)
    # Each period adds (u u' - F^-1 - K' N K) / 2 to the derivative in the noise's covariance.
    noise_terms = smoothing_errors @ smoothing_errors.swapaxes(1, 2) - precisions - gains_transposed @ NK

    # The transition T also sets the covariance that the filter starts from: P = T P T' among the lagged states. The
    # derivative in that P is (r r' - N) / 2 at t = 0, and d_start sums twice that over all powers of T. The 2 belongs
    # there because T enters T P T' twice.
    lagged_transition = transition[:, :lagged]
    d_start = _solve_sylvester(left=lagged_transition.T, constant=r[0] @ r[0].T - N, right=lagged_transition)
    d_transition += d_start @ transition @ covariances[0]
    d_intercept, d_noise = smoothing_errors.sum(axis=0)[:, 0], noise_terms.sum(axis=0).diagonal() / 2
    return FilterScore(d_transition, d_design, d_intercept, d_noise)


def equation_score(
    matrices: Matrices, law: Dynamics, d_transition: Array, d_impact: Array, d_mean: Array
) -> Callable[[Matrices, Matrices], float]:
    """Return the first-order change in the log likelihood, as a function of the equations before and after a change.

    The stationary law that solves ``matrices`` is y = transition @ y(-1)[states] + impact @ innovations, around its
    mean. ``d_impact`` is for innovations of one std. Raises NoAnswerError where the method does not apply.
    """
    g0, g1 = dense(matrices.g0), dense(matrices.g1)
    states, state_transition, impact = law.states, law.transition[law.states], law.impact * law.stds
    # Rewrite the equations as ahead @ E y(+1) + today @ y = past @ y(-1)[states] + shocks. The rows that define
    # forecasts are moved a period on, so their g0 is ``ahead`` and their g1 concerns today.
    is_forecast = np.isin(np.arange(len(g0)), matrices.forecasts)
    ahead = g0[is_forecast]
    past = np.where(is_forecast[:, None], 0, g1[:, states])
    today = np.where(is_forecast[:, None], -g1, g0)
    today[np.ix_(is_forecast, states)] += ahead @ law.transition  # since E y(+1) = transition @ y[states]
    # What follows needs today @ transition = past for any values of the states, up to rounding. That can fail where
    # the model ties some states to others.
    residuals = abs(today @ law.transition - past) * law.units[states]
    if not (residuals <= 1e-8 * (abs(today) @ law.units)[:, None]).all():  # beside each equation's own terms
        raise NoAnswerError("the law of motion holds only on the model's own paths.")

    # The law solves today @ transition = past and today @ impact = shocks, so a derivative in the law becomes one in
    # the right side on solving with today'. One solve serves three right-hand sides. ``direct`` is the derivative in
    # ``past`` at given forecasts, and ``feedback`` adds the effect through them.
    solutions = np.linalg.solve(today.T, np.hstack([d_impact, d_transition, ahead.T]))
    shock_count = impact.shape[1]
    d_shocks, direct, feedback = np.split(solutions, [shock_count, shock_count + len(states)], axis=1)
    # ``today`` holds ahead @ transition, so the transition also moves the impact.
    direct = direct - feedback @ d_shocks[is_forecast] @ impact[states].T
    # A change in the law moves the forecasts, which move the law again. So d_past appears on both sides of its own
    # equation, below, through its rows for the forecasts. Those rows are solved for first.
    d_forecasts = _solve_sylvester(-feedback[is_forecast], direct[is_forecast], state_transition.T)
    d_past = direct - feedback @ d_forecasts @ state_transition.T

    d_constant, mean = d_mean, np.zeros(len(g0))
    if d_mean.any():  # the mean solves (g0 - g1) mean = c
        d_constant, mean = np.linalg.solve((g0 - g1).T, d_mean), law.mean()

    def likelihood_change(before: Matrices, after: Matrices) -> float:
        """Weigh what the new equations leave unexplained by the old law. No parameter enters the forecasts' rows."""
        g0_change, g1_change = after.g0 - before.g0, after.g1 - before.g1
        psi_change = dense(after.psi) * after.stds - dense(before.psi) * before.stds
        of_past = np.vdot(d_past, dense(g1_change[:, states]) - g0_change @ law.transition)
        of_shocks = np.vdot(d_shocks, psi_change - g0_change @ impact)
        of_constant = d_constant @ (after.c - before.c - g0_change @ mean + g1_change @ mean)
        return float(of_past + of_shocks + of_constant)

    return likelihood_change


def _solve_sylvester(left: Array, constant: Array, right: Array) -> Array:
    """Solve X = constant + left @ X @ right, as the sum of left^k @ constant @ right^k, by doubling."""
    total = constant
    for _ in range(40):  # up to 2^40 terms
        new_terms = left @ total @ right
        total = total + new_terms
        left, right = left @ left, right @ right
        if (abs(new_terms) <= 1e-17 * abs(total)).all():  # lost in rounding
            return total
    raise NoAnswerError("the likelihood's derivatives do not converge.")
