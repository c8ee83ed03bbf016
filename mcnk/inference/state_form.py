"""A solved model in state-space form, and its smoothed shocks.

    state(t+1) = transition @ state(t) + next period's innovations
    data(t) = intercept + design @ state(t) + noise

The state is last period's stationary states, last period's value of each variable whose change is observed, and then
this period's innovations over their stds. So it starts from the unconditional distribution, and holds the shocks.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.base.progress import progress_bar
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.hosts.host import Host
from mcnk.inference.observations import Observations
from mcnk.solvers import lyapunov

_SETTLED = 1e-13  # the gain is kept once the covariance moves less, relative to the unconditional stds
_MISFIT = 1e-6  # of a series' peak


class StateForm(NamedTuple):
    """The matrices above. ``loading`` gives every variable from the state, but those in ``unit_root_rows``."""

    transition: Array
    design: Array
    intercept: Array
    noise_variance: Array
    covariance: Array  # unconditional
    loading: Array
    unit_root_rows: Array
    shock_count: int
    units: Array  # the observed variables' natural ones


def state_form(host: Host, law: Dynamics, observed: Observations, noise_stds: Array) -> StateForm:
    """Put a law of motion into state-space form. States that are left over, as without unit roots, stay at zero."""
    rows = host.rows_of(observed.table)
    impact = law.impact * law.stds
    state_transition, state_impact, on_states, _, unit_root_rows = law.stationary_part(impact)
    if set(rows) & set(unit_root_rows.tolist()):
        raise NoAnswerError("an observed variable has a unit root. Observe its change instead.")
    differenced = np.flatnonzero(observed.is_change)
    stationary, lagged, shocks = len(state_transition), len(law.states) + len(differenced), len(law.stds)

    transition = np.zeros((lagged + shocks, lagged + shocks))
    transition[:stationary, :stationary] = state_transition
    transition[:stationary, lagged:] = state_impact
    loading = np.zeros((len(impact), lagged + shocks))
    loading[:, :stationary], loading[:, lagged:] = on_states, impact
    design = loading[rows]
    # A change is the variable less its last value. Last values fill the lagged states from the end backwards.
    last_values = lagged - 1 - np.arange(len(differenced))
    transition[last_values] = design[differenced]
    design[differenced, last_values] = -1
    intercept = law.mean()[rows] * observed.has_mean if law.constant.any() else np.zeros(len(rows))

    from_states, from_shocks = transition[:lagged, :lagged], transition[:lagged, lagged:]
    covariance = np.eye(lagged + shocks)
    covariance[:lagged, :lagged] = lyapunov.state_covariance(from_states, from_shocks @ from_shocks.T)
    matrices = (transition, design, intercept, noise_stds**2, covariance, loading)
    return StateForm(*matrices, unit_root_rows, shocks, law.units[rows])


def check_rank(form: StateForm) -> None:
    """Refuse observables of which the model holds one to be an exact function of the others."""
    identity = np.eye(len(form.transition))
    # Their response to the shocks has full rank at almost all frequencies if it has at one, here 1.
    states = np.linalg.solve(identity - np.exp(-1j) * form.transition, identity[:, -form.shock_count :])
    loadings = np.hstack([form.design @ states, np.diag(np.sqrt(form.noise_variance))])
    row_norms = np.linalg.norm(loadings, axis=1, keepdims=True)
    in_natural_units = row_norms[:, 0] / form.units
    one_never_moves = in_natural_units.min() <= 1e-12 * in_natural_units.max()
    if one_never_moves or np.linalg.svd(loadings / row_norms, compute_uv=False).min() < 1e-7:
        raise NoAnswerError(
            "the likelihood is singular: the shocks cannot move these observables independently. The "
            "frequency, for one, follows from inflation and costs. Observe fewer series, or give one a "
            "measurement error with --noise NAME=STD."
        )


def smooth(form: StateForm, data: Array, progress: bool = False) -> tuple[Array, float]:
    """Return the smoothed state by period, and the log likelihood, of ``data`` by period and series, with NaN for gaps.

    This is the fast state smoother of Durbin and Koopman (2012, Section 4.6.2). It keeps each period's gain and no
    covariance, so its memory is in proportion to periods x states x series.
    """
    transition, shocks = form.transition, slice(-form.shock_count, None)
    data = data - form.intercept
    steps, log_likelihood = _filter(form, data, progress)
    # How the data from each period on pull on that period's state.
    pulls = np.zeros((len(data) + 1, len(transition)))
    for period in reversed(range(len(data))):
        seen, gain, weighted_errors = steps[period]
        later = pulls[period + 1]
        pulls[period] = later @ transition + (weighted_errors - later @ gain) @ form.design[seen]
    states = np.empty((len(data), len(transition)))
    states[0] = form.covariance @ pulls[0]
    for period in range(1, len(data)):
        states[period] = transition @ states[period - 1]
        states[period, shocks] = pulls[period, shocks]

    misfit = np.nanmax(abs(data - states @ form.design.T), axis=0) / np.nanmax(abs(data), axis=0)
    if (misfit[form.noise_variance == 0] > _MISFIT).any():
        raise NoAnswerError(
            "the smoothed shocks do not give the data back. Give a series some --noise NAME=STD."
        )
    return states, log_likelihood


def _filter(form: StateForm, data: Array, progress: bool) -> tuple[list[tuple[Array, Array, Array]], float]:
    """Return each period's observed series, gain and forecast errors over their variance; and the log likelihood."""
    transition, lagged = form.transition, slice(-form.shock_count)
    mean, covariance = np.zeros(len(transition)), form.covariance
    stds = np.sqrt(abs(covariance.diagonal()))
    rounding = _SETTLED * np.outer(stds, stds)
    steps, log_likelihood, settled_for = [], 0.0, None
    with progress_bar(progress, total=len(data), unit="period") as advance:
        for values in data:
            seen = ~np.isnan(values)
            design = form.design[seen]
            errors = values[seen] - design @ mean
            if settled_for != seen.tobytes():
                cross = covariance @ design.T
                try:
                    factor = np.linalg.cholesky(design @ cross + np.diag(form.noise_variance[seen]))
                except np.linalg.LinAlgError:
                    raise NoAnswerError(
                        "at these parameter values the model predicts an observable exactly, so it has no likelihood."
                    ) from None
                precision = cho_solve((factor, True), np.eye(len(factor))) if seen.any() else factor
                gain = transition @ cross @ precision
                ahead = transition[lagged] @ (covariance - cross @ precision @ cross.T) @ transition[lagged].T
                last, covariance = covariance, np.eye(len(transition))
                covariance[lagged, lagged] = (ahead + ahead.T) / 2
                settled_for = seen.tobytes() if (abs(covariance - last) <= rounding).all() else None
            weighted_errors = precision @ errors
            log_scale = np.log(np.sqrt(2 * np.pi) * factor.diagonal()).sum()
            log_likelihood -= errors @ weighted_errors / 2 + log_scale
            steps.append((seen, gain, weighted_errors))
            mean = transition @ mean + gain @ errors
            advance(1)
    return steps, float(log_likelihood)
