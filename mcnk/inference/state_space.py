"""A solved model as a statsmodels state-space model.

The form is state(t+1) = transition @ state(t) + selection @ innovations, and data(t) = intercept + design @ state(t) +
measurement error. The law is the model's solved law of motion. The host is the economy's system of equations, which
includes the pricing block. A name that starts with ``d_`` holds derivatives of the log likelihood.
"""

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
from mcnk.economy.models.model import Model, host_of
from mcnk.equations.pencil import Matrices, pencil_of
from mcnk.inference.observations import Observations
from mcnk.inference.score import FilterScore, equation_score, filter_score
from mcnk.solvers import lyapunov

# From the free parameters' values to the model and each observable's measurement error.
Builder = Callable[[Mapping[str, float]], tuple[Model, Array]]
MAX_COVARIANCES = 200_000_000  # periods times states squared; the smoother takes about 100 bytes for each
_KEEP_PREDICTIONS = MEMORY_CONSERVE & ~MEMORY_NO_LIKELIHOOD & ~MEMORY_NO_PREDICTED
_NO_ANSWER = (McnkError, np.linalg.LinAlgError)


class _Run(NamedTuple):
    """One solution of the model, and one pass of statsmodels' filter."""

    params: Array
    model: Model
    law: Dynamics
    filtered: Any
    log_likelihood: float


class StateSpace(MLEModel):
    """The state is last period's stationary states, last period's value of each variable whose change is
    observed, and then this period's innovations over their stds.

    So the filter starts from the unconditional distribution, and the smoother gives the shocks directly.
    """

    def __init__(self, data: Observations, build: Builder, start: Mapping[str, float]) -> None:
        """Size the state for the model at ``start``, the free parameters' first values. Refuse one too large.

        ``build`` takes the free parameters' values to the model and the stds of the measurement errors.
        """
        self._build, self._start, self._observed = build, dict(start), data
        self._last: _Run | None = None
        model = build(start)[0]
        host = host_of(model)
        self.shock_count = len(host.shocks)
        size = len(pencil_of(host.system).states) + int(data.is_change.sum()) + self.shock_count
        if len(data.table) * size**2 > MAX_COVARIANCES:
            raise InputError(
                f"the model has {size:,} states and shocks. With {len(data.table):,} periods of data, the filter "
                f"can hold {math.isqrt(MAX_COVARIANCES // len(data.table)):,}. Use a smaller model or sample."
            )
        # With no tolerance the filter never switches to its steady state, whose test ignores units.
        super().__init__(data.table.to_numpy(), k_states=size, k_posdef=self.shock_count, tolerance=0)
        self["state_cov"] = np.eye(self.shock_count)
        self["selection"] = np.eye(size)[:, -self.shock_count :]

    @property
    def param_names(self) -> list[str]:
        """The free parameters."""
        return list(self._start)

    @property
    def start_params(self) -> Array:
        """Their first values."""
        return np.array(list(self._start.values()))

    def update(self, params: Array, **options: Any) -> Array:
        """Solve the model at these values. Raises NoAnswerError where it has no likelihood."""
        params = super().update(params, **options)
        self._fill(params)
        return params

    def _fill(self, params: Array) -> tuple[Model, Dynamics]:
        """Solve the model at ``params``, and set the state-space matrices and the state's starting covariance.

        Return the model and its law of motion.
        """
        self._last = None
        model, noise = self._build(dict(zip(self._start, params.tolist(), strict=True)))
        host = host_of(model)
        law = solve_first_order(pencil_of(host.system), host.system.parameters)
        rows = self._rows(model)
        impact = law.impact * law.stds
        state_transition, state_impact, loading, drifting = lyapunov.stationary_part(
            law.transition, impact, law.states, law.has_unit_root
        )
        if set(rows) & set(drifting.tolist()):
            raise NoAnswerError("an observed variable has a unit root. Observe its change instead.")
        changes = np.flatnonzero(self._observed.is_change)
        stationary, lagged = len(state_transition), self.k_states - self.shock_count
        if stationary + len(changes) > lagged:
            raise NoAnswerError("the block needs more states at these values than at the first.")

        transition, design = np.zeros((self.k_states, self.k_states)), np.zeros((len(rows), self.k_states))
        transition[:stationary, :stationary] = state_transition
        transition[:stationary, lagged:] = state_impact
        design[:, :stationary], design[:, lagged:] = loading[rows], impact[rows]
        # A change is the variable less its last value, which has a place among the last of the lagged states.
        lags = lagged - 1 - np.arange(len(changes))
        transition[lags] = design[changes]
        design[changes, lags] = -1
        intercept = law.mean()[rows] * self._observed.has_mean if law.constant.any() else np.zeros(len(rows))
        self["transition"], self["design"] = transition, design
        self["obs_cov"], self["obs_intercept"] = np.diag(noise**2), intercept[:, None]

        from_states, from_shocks = transition[:lagged, :lagged], transition[:lagged, lagged:]
        covariance = np.eye(self.k_states)
        covariance[:lagged, :lagged] = lyapunov.state_covariance(from_states, from_shocks @ from_shocks.T)
        self.ssm.initialize_known(np.zeros(self.k_states), covariance)
        return model, law

    def _rows(self, model: Model) -> list[int]:
        """Return the observed variables' positions among the model's."""
        host = host_of(model)
        return [host.system.variables.index(host.outputs[name]) for name in self._observed.table]

    def log_likelihood(self, params: Array) -> float:
        """Return the log likelihood, or minus infinity where the model has none."""
        run = self._run(params)
        return run.log_likelihood if run else -math.inf

    def slopes(self, params: Array, below: Array, above: Array) -> Array:
        """Return the log likelihood's derivative in each parameter.

        The equations' coefficients are differenced between the nearby values ``below`` and ``above``. A
        derivative is NaN where the likelihood itself must be differenced: under a unit root, and for a
        parameter that rebuilds the block. In both, the states may change their meaning with the parameter.
        """
        slopes, run = np.full(len(params), np.nan), self._run(params)
        if run is None or run.law.has_unit_root:
            return slopes
        host, noises = host_of(run.model), [f"noise_{name}" for name in self._observed.table]
        layout = pencil_of(host.system)
        matrices = layout.matrices(host.system.parameters)

        def matrices_at(name: str, value: float) -> Matrices:
            if value == host.system.parameters[name]:
                return matrices
            return layout.matrices({**host.system.parameters, name: float(value)})

        with suppress(*_NO_ANSWER):
            d_filter = self._filter_score(run.filtered)
            d_equations = equation_score(matrices, run.law, *self._law_score(run, d_filter))
            for k, name in enumerate(self._start):
                if name not in host.settable and name in noises:
                    slopes[k] = 2 * params[k] * d_filter.noise_variance[noises.index(name)]
                elif name in host.settable and _moves_alone(run.model, name, above[k]):
                    change = d_equations.change(matrices_at(name, below[k]), matrices_at(name, above[k]))
                    slopes[k] = change / (above[k] - below[k])
        return slopes

    def _run(self, params: Array) -> _Run | None:
        """Solve and filter, unless that was just done at these values. Return None if there is no likelihood."""
        if self._last is not None and np.array_equal(self._last.params, params):
            return self._last
        try:
            model, law = self._fill(params)
            filtered = self.ssm.filter(conserve_memory=_KEEP_PREDICTIONS)
        except _NO_ANSWER:
            return None
        total = float(filtered.llf_obs.sum())
        # At a singular forecast variance statsmodels skips the observation, which would look like a good fit.
        if math.isfinite(total) and not filtered.univariate_filter.any():
            self._last = _Run(params.copy(), model, law, filtered, total)
        return self._last

    def _filter_score(self, filtered: Any) -> FilterScore:
        """Return the log likelihood's derivatives in the state-space matrices, from a Kalman filter's results."""
        return filter_score(
            self.ssm.transition[: -self.shock_count, :, 0],
            self.ssm.design[:, :, 0],
            self.ssm.obs_cov[:, :, 0].diagonal(),
            self.endog - self.ssm.obs_intercept[:, 0],
            filtered.predicted_state.T[:-1],
            filtered.predicted_state_cov.T[:-1],
        )

    def _law_score(self, run: _Run, d_filter: FilterScore) -> tuple[Array, Array, Array]:
        """Return the log likelihood's derivatives in the law of motion's transition, impact and mean.

        ``d_filter`` has those in the state-space matrices. Each entry goes back to where ``_fill`` copied it from.
        """
        law = run.law
        rows, changes = np.array(self._rows(run.model)), np.flatnonzero(self._observed.is_change)
        d_law, d_mean = np.zeros((len(law.impact), self.k_states)), np.zeros(len(law.impact))
        d_law[law.states] = d_filter.transition[: len(law.states)]
        np.add.at(d_law, rows, d_filter.design)
        np.add.at(d_law, rows[changes], d_filter.transition[::-1][: len(changes)])
        np.add.at(d_mean, rows, d_filter.intercept * self._observed.has_mean)
        return d_law[:, : len(law.states)], d_law[:, -self.shock_count :], d_mean

    def check_rank(self) -> None:
        """Refuse observables of which the model holds one to be an exact function of the others."""
        transition, design = self["transition"], np.atleast_2d(self["design"])
        # The observables' response to the shocks at one frequency has full rank if it does at almost all.
        response = design @ np.linalg.solve(
            np.eye(self.k_states) - np.exp(-1j) * transition, self["selection"]
        )
        sources = np.hstack([response, np.sqrt(np.atleast_2d(self["obs_cov"]))])
        sizes = np.linalg.norm(sources, axis=1, keepdims=True)
        if sizes.min() <= 1e-12 * sizes.max() or np.linalg.svd(sources / sizes, compute_uv=False)[-1] < 1e-7:
            raise NoAnswerError(
                "the likelihood is singular: the shocks cannot move these observables independently. The "
                "frequency, for one, follows from inflation and costs. Observe fewer series, or give one a "
                "measurement error with --noise NAME=STD."
            )


def _moves_alone(model: Model, name: str, value: float) -> bool:
    """Say whether setting one parameter to ``value`` leaves all the model's others as they are.

    The discount factor does not, since it also changes the pricing block's own.
    """
    moved = host_of(model.with_parameters(**{name: value})).system.parameters
    return moved == {**host_of(model).system.parameters, name: value}
