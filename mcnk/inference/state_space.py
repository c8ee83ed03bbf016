"""A solved model as a statsmodels state-space model."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from statsmodels.tsa.statespace.kalman_filter import MEMORY_CONSERVE, MEMORY_NO_LIKELIHOOD
from statsmodels.tsa.statespace.mlemodel import MLEModel

from mcnk.base.errors import McnkError, NoAnswerError
from mcnk.base.numbers import Array
from mcnk.economy.dynamics import dynamics
from mcnk.economy.model import Model, host_of
from mcnk.equations.pencil import pencil
from mcnk.inference.observations import Observations
from mcnk.solvers import lyapunov

# From the free parameters' values to the model and each observable's measurement error.
Builder = Callable[[Mapping[str, float]], tuple[Model, Array]]


class StateSpace(MLEModel):
    """The state is last period's stationary states, last period's value of each variable whose change is
    observed, and then this period's innovations over their stds.

    So the filter starts from the unconditional distribution, and the smoother gives the shocks directly.
    """

    def __init__(self, data: Observations, build: Builder, start: Mapping[str, float]) -> None:
        self._build, self._start, self._observed = build, dict(start), data
        model = build(start)[0]
        host = host_of(model)
        self.shock_count = len(host.shocks)
        size = len(pencil(host.system).states) + int(data.is_change.sum()) + self.shock_count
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
        model, noise = self._build(dict(zip(self._start, params.tolist(), strict=True)))
        host = host_of(model)
        law = dynamics(pencil(host.system), host.system.parameters)
        rows = [host.system.variables.index(host.outputs[name]) for name in self._observed.table]
        impact = law.impact * law.stds
        a, b, loading, drifting = lyapunov.stationary_part(
            law.transition, impact, law.states, law.has_unit_root
        )
        if set(rows) & set(drifting.tolist()):
            raise NoAnswerError("an observed variable has a unit root. Observe its change instead.")
        changes = np.flatnonzero(self._observed.is_change)
        spare = self.k_states - self.shock_count - len(a)
        if spare < len(changes):
            raise NoAnswerError("the block needs more states at these values than at the first.")
        a, b, loading = (
            np.pad(a, (0, spare)),
            np.pad(b, ((0, spare), (0, 0))),
            np.pad(loading[rows], ((0, 0), (0, spare))),
        )
        lags = len(a) - 1 - np.arange(len(changes))
        a[lags], b[lags] = loading[changes], impact[rows][changes]
        loading[changes, lags] = -1
        self["transition"] = np.pad(np.hstack([a, b]), ((0, self.shock_count), (0, 0)))
        self["design"] = np.hstack([loading, impact[rows]])
        self["obs_cov"] = np.diag(noise**2)
        self["obs_intercept"] = (
            law.mean()[rows] * self._observed.has_mean if law.constant.any() else np.zeros(len(rows))
        )[:, None]
        self.ssm.initialize_known(
            np.zeros(self.k_states),
            block_diag(lyapunov.state_covariance(a, b @ b.T), np.eye(self.shock_count)),
        )
        return params

    def log_likelihood(self, params: Array) -> float:
        """Return the log likelihood, or minus infinity where the model has none."""
        try:
            self.update(params)
            filtered = self.ssm.filter(conserve_memory=MEMORY_CONSERVE & ~MEMORY_NO_LIKELIHOOD)
        except (McnkError, np.linalg.LinAlgError):
            return -math.inf
        # At a singular forecast variance statsmodels skips the observation, which would look like a good fit.
        total = float(filtered.llf_obs.sum())
        return total if math.isfinite(total) and not filtered.univariate_filter.any() else -math.inf

    def check_rank(self) -> None:
        """Refuse observables of which the model holds one to be an exact function of the others."""
        transition, design = self["transition"], np.atleast_2d(self["design"])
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
