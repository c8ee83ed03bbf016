"""A solved model as a statsmodels state-space model. A name with ``d_`` holds derivatives of the likelihood."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tsa.statespace import kalman_filter
from statsmodels.tsa.statespace.mlemodel import MLEModel

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, McnkError, NoAnswerError
from mcnk.economy.first_order.dynamics import Dynamics, solve_first_order
from mcnk.economy.models.model import Model
from mcnk.equations.pencil import Matrices, pencil_of
from mcnk.inference.free_parameters import ModelFamily
from mcnk.inference.observations import Observations
from mcnk.inference.score import FilterScore, equation_score, filter_score
from mcnk.inference.state_form import state_form

MAX_COVARIANCES = 200_000_000  # periods times states squared; a search keeps about 25 bytes for each
# Flags for statsmodels' filter: store nothing but each period's likelihood and predicted state.
_KEPT = kalman_filter.MEMORY_NO_LIKELIHOOD | kalman_filter.MEMORY_NO_PREDICTED
_KEEP_PREDICTIONS = kalman_filter.MEMORY_CONSERVE & ~_KEPT
_NO_ANSWER_ERRORS = (McnkError, np.linalg.LinAlgError)


class _FilterRun(NamedTuple):
    """One solution of the model, and one pass of statsmodels' filter."""

    params: Array
    model: Model
    law: Dynamics
    filtered: Any
    log_likelihood: float


class StateSpace(MLEModel):
    """The ``state_form`` of a model, at any values of its free parameters."""

    def __init__(self, data: Observations, family: ModelFamily, start: Mapping[str, float]) -> None:
        """Size the state for the model at ``start``, the free parameters' first values. Refuse one too large."""
        self._family, self._start, self._observed = family, dict(start), data
        self._last_run: _FilterRun | None = None
        host = family(start)[0].host
        shocks = len(host.shocks)
        size = len(pencil_of(host.system).states) + int(data.is_change.sum()) + shocks
        if start and len(data.table) * size**2 > MAX_COVARIANCES:
            raise InputError(
                f"the model has {size:,} states and shocks. With {len(data.table):,} periods of data, a search "
                f"can hold {math.isqrt(MAX_COVARIANCES // len(data.table)):,}. Use a smaller model or sample, "
                "or --free none."
            )
        # With no tolerance the filter never switches to its steady state, whose test ignores units.
        super().__init__(data.table.to_numpy(), k_states=size, k_posdef=shocks, tolerance=0)
        # The innovations enter the last states, one for one.
        self["state_cov"], self["selection"] = np.eye(shocks), np.eye(size)[:, -shocks:]

    @property
    def param_names(self) -> list[str]:
        return list(self._start)

    @property
    def start_params(self) -> Array:
        return np.array(list(self._start.values()))

    def update(self, params: Array, **options: Any) -> Array:
        """Solve the model at these values. Raises NoAnswerError where it has no likelihood."""
        params = super().update(params, **options)
        self._set_matrices(params)
        return params

    def _set_matrices(self, params: Array) -> tuple[Model, Dynamics]:
        """Solve the model, and set the state-space matrices and the state's starting covariance."""
        self._last_run = None
        model, noise_stds = self._family(dict(zip(self._start, params.tolist(), strict=True)))
        system = model.host.system
        law = solve_first_order(pencil_of(system), system.parameters)
        self.form = form = state_form(model.host, law, self._observed, noise_stds)
        if len(form.transition) != self.k_states:
            raise NoAnswerError("the block has another number of states at these values than at the first.")
        self["transition"], self["design"] = form.transition, form.design
        self["obs_cov"], self["obs_intercept"] = np.diag(form.noise_variance), form.intercept[:, None]
        self.ssm.initialize_known(np.zeros(self.k_states), form.covariance)
        return model, law

    def log_likelihood(self, params: Array) -> float:
        """Return the log likelihood, or minus infinity where the model has none."""
        run = self._solve_and_filter(params)
        return run.log_likelihood if run else -math.inf

    def slopes(self, params: Array, below: Array, above: Array) -> Array:
        """Return the log likelihood's derivative in each parameter.

        The equations' coefficients are differenced between the nearby values ``below`` and ``above``. A
        derivative is NaN where the likelihood itself must be differenced: under a unit root, and for a
        parameter that rebuilds the block. In both, the states may change their meaning with the parameter.
        """
        slopes = np.full(len(params), np.nan)
        run = self._solve_and_filter(params)
        if run is None or run.law.has_unit_root:
            return slopes
        settable, system = run.model.host.settable, run.model.host.system
        noise_names = [f"noise_{name}" for name in self._observed.table]
        pencil = pencil_of(system)
        matrices = pencil.matrices(system.parameters)

        def matrices_at(name: str, value: float) -> Matrices:
            is_same = value == system.parameters[name]
            return matrices if is_same else pencil.matrices({**system.parameters, name: float(value)})

        with suppress(*_NO_ANSWER_ERRORS):  # the slopes not yet found stay NaN
            # statsmodels puts time on the last axis, with one prediction past the sample's end.
            predicted = run.filtered.predicted_state.T[:-1], run.filtered.predicted_state_cov.T[:-1]
            transition, data = self["transition"][: -self.form.shock_count], self.endog - self.form.intercept
            # The chain rule, backwards: from the state-space matrices to the law of motion, and on to the equations.
            d_filter = filter_score(transition, self["design"], self.form.noise_variance, data, *predicted)
            likelihood_change = equation_score(matrices, run.law, *self._law_score(run, d_filter))
            for k, name in enumerate(self._start):
                # One of the economy's own parameters may be named like a measurement error.
                if name not in settable and name in noise_names:  # d variance = 2 std d std
                    slopes[k] = 2 * params[k] * d_filter.noise_variance[noise_names.index(name)]
                elif name in settable and _leaves_other_parameters(run.model, name, above[k]):
                    change = likelihood_change(matrices_at(name, below[k]), matrices_at(name, above[k]))
                    slopes[k] = change / (above[k] - below[k])
        return slopes

    def _solve_and_filter(self, params: Array) -> _FilterRun | None:
        """Solve and filter, unless that was just done at these values. Return None if there is no likelihood."""
        if self._last_run is not None and np.array_equal(self._last_run.params, params):
            return self._last_run
        try:
            model, law = self._set_matrices(params)
            filtered = self.ssm.filter(conserve_memory=_KEEP_PREDICTIONS)
        except _NO_ANSWER_ERRORS:
            return None
        log_likelihood = float(filtered.llf_obs.sum())
        # At a singular forecast variance statsmodels turns to its univariate filter and skips the observation, which
        # would look like a good fit.
        if not math.isfinite(log_likelihood) or filtered.univariate_filter.any():
            return None
        self._last_run = _FilterRun(params.copy(), model, law, filtered, log_likelihood)
        return self._last_run

    def _law_score(self, run: _FilterRun, d_filter: FilterScore) -> tuple[Array, Array, Array]:
        """Return the log likelihood's derivatives in the law of motion's transition, impact and mean.

        Each entry of ``d_filter`` goes back to where ``state_form`` copied it from, and adds up if it was copied twice.
        """
        variable_count, state_count = len(run.law.impact), len(run.law.states)
        rows = np.array(run.model.host.rows_of(self._observed.table))
        differenced = rows[self._observed.is_change]
        # Variables by entries of the state, which starts with the law's own states since there is no unit root.
        d_law, d_mean = np.zeros((variable_count, self.k_states)), np.zeros(variable_count)
        d_law[run.law.states] = d_filter.transition[:state_count]
        np.add.at(d_law, rows, d_filter.design)
        # d_filter.transition has rows only for the lagged states, which the last values fill from the end backwards.
        np.add.at(d_law, differenced, d_filter.transition[::-1][: len(differenced)])
        np.add.at(d_mean, rows, d_filter.intercept * self._observed.has_mean)
        return d_law[:, :state_count], d_law[:, -self.form.shock_count :], d_mean


def _leaves_other_parameters(model: Model, name: str, value: float) -> bool:
    """Say whether setting one parameter leaves all the others. The discount factor also changes the block's own."""
    after = model.with_parameters(**{name: value}).host.system.parameters
    return after == {**model.host.system.parameters, name: value}
