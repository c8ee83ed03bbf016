"""A solved model as a statsmodels state-space model. A name with ``d_`` holds derivatives of the likelihood."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import (
    MEMORY_CONSERVE,
    MEMORY_NO_LIKELIHOOD,
    MEMORY_NO_PREDICTED,
)
from statsmodels.tsa.statespace.mlemodel import MLEModel

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, McnkError, NoAnswerError
from mcnk.economy.first_order.dynamics import Dynamics, solve_first_order
from mcnk.economy.models.model import Model
from mcnk.equations.pencil import Matrices, pencil_of
from mcnk.inference.observations import Observations
from mcnk.inference.score import FilterScore, equation_score, filter_score
from mcnk.inference.state_form import observed_rows, state_form

# From the free parameters' values to the model and each observable's measurement error.
Builder = Callable[[Mapping[str, float]], tuple[Model, Array]]
MAX_COVARIANCES = 200_000_000  # periods times states squared; a search keeps about 25 bytes for each
# Flags for statsmodels' filter: store nothing but each period's likelihood and predicted state.
_KEEP_PREDICTIONS = MEMORY_CONSERVE & ~MEMORY_NO_LIKELIHOOD & ~MEMORY_NO_PREDICTED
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

    def __init__(self, data: Observations, build: Builder, start: Mapping[str, float]) -> None:
        """Size the state for the model at ``start``, the free parameters' first values. Refuse one too large."""
        self._build = build
        self._start = dict(start)
        self._observed = data
        self._last_run: _FilterRun | None = None
        model, _noise_stds = build(start)
        host = model.host
        self.shock_count = len(host.shocks)
        model_states = pencil_of(host.system).states
        # is_change marks the series that are observed as a change. Each needs a state for its last value.
        size = len(model_states) + int(data.is_change.sum()) + self.shock_count
        if start and len(data.table) * size**2 > MAX_COVARIANCES:
            raise InputError(
                f"the model has {size:,} states and shocks. With {len(data.table):,} periods of data, a search "
                f"can hold {math.isqrt(MAX_COVARIANCES // len(data.table)):,}. Use a smaller model or sample, "
                "or --free none."
            )
        # With no tolerance the filter never switches to its steady state, whose test ignores units.
        super().__init__(data.table.to_numpy(), k_states=size, k_posdef=self.shock_count, tolerance=0)
        self["state_cov"] = np.eye(self.shock_count)
        # k_posdef above is statsmodels' number of innovations. They enter the last states, one for one.
        self["selection"] = np.eye(size)[:, -self.shock_count :]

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
        model, noise_stds = self._build(dict(zip(self._start, params.tolist(), strict=True)))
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
        host = run.model.host
        noise_names = [f"noise_{name}" for name in self._observed.table]  # the measurement errors' stds
        pencil = pencil_of(host.system)
        matrices = pencil.matrices(host.system.parameters)

        def matrices_at(name: str, value: float) -> Matrices:
            if value == host.system.parameters[name]:
                return matrices
            return pencil.matrices({**host.system.parameters, name: float(value)})

        with suppress(*_NO_ANSWER_ERRORS):  # the slopes not yet found stay NaN
            # The chain rule, backwards: from the state-space matrices to the law of motion, and on to the equations.
            d_filter = self._filter_score(run.filtered)
            d_transition, d_impact, d_mean = self._law_score(run, d_filter)
            d_equations = equation_score(
                matrices, run.law, d_transition=d_transition, d_impact=d_impact, d_mean=d_mean
            )
            for k, name in enumerate(self._start):
                # ``settable`` are the economy's own parameters, one of which may be named like a measurement error.
                if name not in host.settable and name in noise_names:
                    # The parameter is a std, and the variance's derivative in it is 2 std.
                    slopes[k] = 2 * params[k] * d_filter.noise_variance[noise_names.index(name)]
                elif name in host.settable and _leaves_other_parameters(run.model, name, above[k]):
                    change = d_equations.likelihood_change(
                        before=matrices_at(name, below[k]), after=matrices_at(name, above[k])
                    )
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

    def _filter_score(self, filtered: Any) -> FilterScore:
        """Return the log likelihood's derivatives in the state-space matrices, from a Kalman filter's results."""
        # statsmodels puts time on the last axis: of length 1 for a constant matrix, and with one prediction past the
        # sample's end.
        return filter_score(
            transition=self.ssm.transition[: -self.shock_count, :, 0],
            design=self.ssm.design[:, :, 0],
            noise_variance=self.ssm.obs_cov[:, :, 0].diagonal(),
            data=self.endog - self.ssm.obs_intercept[:, 0],
            means=filtered.predicted_state.T[:-1],
            covariances=filtered.predicted_state_cov.T[:-1],
        )

    def _law_score(self, run: _FilterRun, d_filter: FilterScore) -> tuple[Array, Array, Array]:
        """Return the log likelihood's derivatives in the law of motion's transition, impact and mean.

        ``d_filter`` has those in the state-space matrices. Each entry goes back to where ``_set_matrices`` copied it
        from, and adds up if it was copied twice.
        """
        law = run.law
        variable_count, state_count = len(law.impact), len(law.states)
        rows = np.array(observed_rows(run.model.host, self._observed))
        differenced = np.flatnonzero(self._observed.is_change)
        # Variables by entries of the state, which starts with the law's own states since there is no unit root.
        d_law = np.zeros((variable_count, self.k_states))
        d_law[law.states] = d_filter.transition[:state_count]
        np.add.at(d_law, rows, d_filter.design)
        # d_filter.transition has rows only for the lagged states, which the last values fill from the end backwards.
        d_last_values = d_filter.transition[::-1][: len(differenced)]
        np.add.at(d_law, rows[differenced], d_last_values)
        d_mean = np.zeros(variable_count)
        np.add.at(d_mean, rows, d_filter.intercept * self._observed.has_mean)
        d_transition = d_law[:, :state_count]
        d_impact = d_law[:, -self.shock_count :]  # in the impact of innovations of one std
        return d_transition, d_impact, d_mean


def _leaves_other_parameters(model: Model, name: str, value: float) -> bool:
    """Say whether setting one parameter to ``value`` leaves all the model's others as they are.

    The discount factor does not, since it also changes the pricing block's own.
    """
    before = model.host.system.parameters
    after = model.with_parameters(**{name: value}).host.system.parameters
    return after == {**before, name: value}
