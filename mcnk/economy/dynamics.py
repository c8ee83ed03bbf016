"""The numeric core of a solved model: a law of motion in arrays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.errors import NoUniqueEquilibriumError
from mcnk.base.numbers import Array
from mcnk.equations.pencil import Matrices, Pencil
from mcnk.solvers import gensys, lyapunov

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
        return any(
            lyapunov.UNIT_ROOT_ABOVE < abs(root) <= gensys.UNSTABLE_ABOVE
            for root in self.eigenvalues.tolist()
        )

    def mean(self) -> Array:
        """Return the steady state of y. With a unit root there are many, and this is the smallest."""
        own = np.eye(len(self.states)) - self.transition[self.states]
        return (
            self.constant + self.transition @ np.linalg.lstsq(own, self.constant[self.states], rcond=1e-9)[0]
        )

    def covariance(self, shocks: slice = slice(None)) -> Array:
        """Return the unconditional covariance of y that some shocks give it."""
        impact = (self.impact * self.stds)[:, shocks]
        return lyapunov.covariance(self.transition, impact, self.states, self.has_unit_root)

    def autocovariance(self) -> Array:
        """Return the covariance of each variable with its value a period earlier."""
        return lyapunov.autocovariance(
            self.transition, self.impact * self.stds, self.states, self.has_unit_root
        )

    def total_response(self, shock: int) -> Array:
        """Sum the response to a unit innovation over all periods."""
        return lyapunov.total_response(
            self.transition, self.impact[:, shock], self.states, self.has_unit_root
        )

    def responses(self, rows: list[int], horizon: int) -> Array:
        """Return the responses of some rows of y to unit innovations, by shock, period and row."""
        own, shown = self.transition[self.states], self.transition[rows]
        paths, state = [self.impact[rows]], self.impact[self.states]
        for _ in range(horizon - 1):
            paths.append(shown @ state)
            state = own @ state
        return np.transpose(paths, (2, 0, 1))

    def propagate(self, innovations: Array, periods: int, rows: list[int]) -> Array:
        """Return some rows of y from rest, given the innovations of the first periods, one row each."""
        own, forcing = self.transition[self.states], innovations @ self.impact[self.states].T
        lagged = np.zeros((periods + 1, len(self.states)))
        lagged[1 : len(forcing) + 1] = forcing
        for t in range(1, periods):
            lagged[t + 1] += own.dot(lagged[t])
        path = lagged[:-1] @ self.transition[rows].T
        path[: len(innovations)] += innovations @ self.impact[rows].T
        return path


def no_equilibrium(verdict: str) -> NoUniqueEquilibriumError:
    """Build the error that explains one of gensys's verdicts."""
    return NoUniqueEquilibriumError(f"no unique equilibrium: {_CAUSES[verdict]}")


def dynamics(pencil: Pencil, values: Mapping[str, Any]) -> Dynamics:
    """Solve for the law of motion, or say why there is no unique one."""
    return law_of_motion(pencil.matrices(values), pencil.states)


def law_of_motion(matrices: Matrices, states: Array) -> Dynamics:
    """Do the same from the matrices."""
    result = gensys.solve(*matrices[:5])
    if result.transition is None or result.constant is None or result.impact is None:
        raise no_equilibrium(result.verdict)
    # Last period's forecasts have zero columns: the forecast errors absorb them.
    transition = result.transition[:, states]
    return Dynamics(transition, result.constant, result.impact, matrices.stds, states, result.eigenvalues)
