"""The numeric core of a solved model: a law of motion in arrays.

The vector y holds the model's variables, and a row is a position in it. The states are the rows whose past values
matter, and e holds the innovations. Sims's matrices are those of g0 y(t) = g1 y(t-1) + c + psi e(t) + pi eta(t), where
eta holds the forecast errors.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, NoUniqueEquilibriumError
from mcnk.equations.pencil import Matrices, Pencil
from mcnk.solvers import gensys, lyapunov, shifted_schur
from mcnk.solvers.sparse import DENSE_UP_TO

_ALWAYS_QZ = 30  # up to so many equations, go straight to gensys and its QZ decomposition
MAX_QZ = 2500  # equations, at which QZ takes minutes
DETERMINACY_NOTE = (
    "Profits are quadratic here, so determinacy lacks the price-dispersion channel of Ascari (2004). Under trend "
    "inflation the PED's frequency term can move the boundary where the exact block does not."
)
_CAUSES = {
    "indeterminate": "the equilibrium is indeterminate: many stable paths satisfy the model. Usually the "
    f"interest rate responds too weakly to inflation; try a larger phi_pi. {DETERMINACY_NOTE}",
    "no stable solution": "no stable equilibrium exists: the model has an explosive path that nothing offsets. "
    "Check that each persistence is at most 1, and the signs in the policy rule.",
    "singular": "the equations do not determine the variables: one of them follows from the others, or a "
    "variable drops out at these parameter values.",
}


class Dynamics(NamedTuple):
    """y(t) = transition @ y(t-1)[states] + constant + impact @ e(t), where e has the std ``stds``."""

    transition: Array
    constant: Array
    impact: Array
    stds: Array
    states: Array
    eigenvalues: Array

    @property
    def has_unit_root(self) -> bool:
        """Whether a root lies on the unit circle."""
        # The two limits are 1 - 1e-6 and 1 + 1e-6.
        return any(
            lyapunov.UNIT_ROOT_ABOVE < abs(root) <= gensys.UNSTABLE_ABOVE
            for root in self.eigenvalues.tolist()
        )

    def mean(self) -> Array:
        """Return the steady state of y. With a unit root there are many, and this is the smallest."""
        # The states solve s = transition[states] @ s + constant[states]. Least squares copes with a unit root:
        # it takes singular values under rcond times the largest for zero, and returns the solution of least norm.
        left_side = np.eye(len(self.states)) - self.transition[self.states]
        steady_states, *_ = np.linalg.lstsq(left_side, self.constant[self.states], rcond=1e-9)
        return self.constant + self.transition @ steady_states

    def covariance(self, shocks: slice = slice(None)) -> Array:
        """Return the unconditional covariance of y that some shocks give it."""
        one_std_impact = (self.impact * self.stds)[:, shocks]
        return lyapunov.covariance(self.transition, one_std_impact, self.states, self.has_unit_root)

    def autocovariance(self) -> Array:
        """Return the covariance of each variable with its value a period earlier."""
        one_std_impact = self.impact * self.stds
        return lyapunov.autocovariance(self.transition, one_std_impact, self.states, self.has_unit_root)

    def total_response(self, shock: int) -> Array:
        """Sum each variable's response to a unit innovation over all periods. NaN marks one that never dies out."""
        unit_impact = self.impact[:, shock]
        return lyapunov.total_response(self.transition, unit_impact, self.states, self.has_unit_root)

    def discounted_loading(self, row: int, beta: float) -> Array:
        """Return how the discounted sum of a row of y, from today on, depends on last period's states."""
        # The loading L solves L = transition[row] + beta L A, where A is the states' own transition.
        state_transition = self.transition[self.states]
        return np.linalg.solve(
            np.eye(len(state_transition)) - beta * state_transition.T, self.transition[row]
        )

    def responses(self, rows: list[int], horizon: int) -> Array:
        """Return the responses of some rows of y to unit innovations, by shock, period and row."""
        state_transition = self.transition[self.states]
        loading = self.transition[rows]
        states = self.impact[self.states]  # by state and shock
        paths = [self.impact[rows]]
        shock_count = states.shape[1]
        for _ in range(horizon - 1):
            paths.append(loading @ states)
            # Each period puts one more transition between the two factors. It is quicker to apply it to the smaller.
            if len(rows) < shock_count:
                loading = loading @ state_transition
            else:
                states = state_transition @ states
        return np.transpose(paths, (2, 0, 1))  # it was by period, row and shock

    def propagate(self, innovations: Array, periods: int, rows: list[int]) -> Array:
        """Return the path of some rows of y, by period and row, starting from the steady state.

        ``innovations`` is by period and shock, and is taken as zero after its end.
        """
        state_transition = self.transition[self.states]
        impact_on_states = innovations @ self.impact[self.states].T
        # Row t holds the states of period t - 1, so the first is the steady state.
        lagged_states = np.zeros((periods + 1, len(self.states)))
        lagged_states[1 : len(impact_on_states) + 1] = impact_on_states
        for t in range(1, periods):
            lagged_states[t + 1] += state_transition.dot(lagged_states[t])
        path = lagged_states[:-1] @ self.transition[rows].T
        path[: len(innovations)] += innovations @ self.impact[rows].T
        return path


def no_equilibrium_error(verdict: str) -> NoUniqueEquilibriumError:
    """Build the error that explains one of gensys's verdicts."""
    return NoUniqueEquilibriumError(f"no unique equilibrium: {_CAUSES[verdict]}")


def solve_first_order(pencil: Pencil, values: Mapping[str, Any]) -> Dynamics:
    """Solve for the law of motion, or say why there is no unique one."""
    return law_of_motion(pencil.matrices(values))


def law_of_motion(matrices: Matrices) -> Dynamics:
    """Solve Sims's matrices for the law of motion. Raise NoUniqueEquilibriumError if there is no unique one."""
    outcome = _verdict_and_solution(matrices, verdict_only=False)
    if outcome.transition is None or outcome.constant is None or outcome.impact is None:
        raise no_equilibrium_error(outcome.verdict)
    return Dynamics(
        outcome.transition, outcome.constant, outcome.impact, matrices.stds, matrices.states, outcome.roots
    )


def verdict_on(matrices: Matrices) -> str:
    """Say whether the equilibrium is "unique", "indeterminate", "no stable solution" or "singular"."""
    return _verdict_and_solution(matrices, verdict_only=True).verdict


def _verdict_and_solution(matrices: Matrices, verdict_only: bool) -> shifted_schur.Outcome:
    """Return the verdict, the roots and any unique solution, which ``verdict_only`` lets gensys skip.

    A large model first tries the quicker shifted Schur method. Small models and doubtful cases go to gensys.
    """
    size = len(matrices.c)  # the number of equations
    if size > _ALWAYS_QZ:
        if size > DENSE_UP_TO:  # large enough for sparse matrices, and so for a word in the status line
            progress.announce(f"solving {size:,} equations")
        # ``forecasts`` stands in for pi: it lists the rows that have a forecast error.
        outcome = shifted_schur.solve(
            matrices.g0, matrices.g1, matrices.c, matrices.psi, matrices.forecasts, matrices.states
        )
        if outcome:  # None means that the method is in doubt
            return outcome
        if size > MAX_QZ:
            raise NoAnswerError(
                "the model is at the edge of determinacy, singular or badly scaled. Only the QZ decomposition can "
                f"settle that, and it takes up to {MAX_QZ:,} equations, where this model has {size:,} with its leads "
                "and lags. Look for a root within 1e-5 of 1, or for an equation that follows from the others."
            )
        progress.announce(f"solving {size:,} equations by QZ, since the case is not clear")
    g0, g1, c, psi, pi = matrices.for_gensys()
    result = gensys.solve(g0, g1, c, psi, pi, verdict_only=verdict_only)
    # Keep the states' columns. Those of last period's forecasts are zero: the forecast errors absorb them.
    transition = None if result.transition is None else result.transition.take(matrices.states, axis=1)
    return shifted_schur.Outcome(
        result.verdict, result.eigenvalues, transition, result.constant, result.impact
    )
