"""A solved model's law of motion, in arrays. The states are the rows of y whose past values matter."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, NoUniqueEquilibriumError
from mcnk.equations.pencil import Matrices, Pencil
from mcnk.solvers import gensys, lyapunov, shifted_schur
from mcnk.solvers.recursive import recursive_groups
from mcnk.solvers.scaling import balancing_scales, needs_balancing
from mcnk.solvers.sparse import DENSE_UP_TO, dense, scale_matrix

_ALWAYS_QZ = 30  # up to so many equations, go straight to gensys and its QZ decomposition
_ROUNDING = 1e-10  # of the largest effect of a state or a shock, in natural units
MAX_QZ = 2500  # equations, at which QZ takes minutes
DETERMINACY_NOTE = (
    "Profits are quadratic here, so determinacy has the price-dispersion channel of Ascari (2004) only in a model "
    "of your own with dispersion. Under trend inflation the PED's frequency term can move the boundary "
    "where the exact block does not."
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
    """y(t) = transition @ y(t-1)[states] + constant + impact @ e(t), where e has the std ``stds``.

    ``units`` holds each variable's natural size: after division by it, all have rounding errors of like size.
    """

    transition: Array
    constant: Array
    impact: Array
    stds: Array
    states: Array
    eigenvalues: Array
    units: Array

    @property
    def has_unit_root(self) -> bool:
        moduli = map(abs, self.eigenvalues.tolist())
        return any(lyapunov.UNIT_ROOT_ABOVE < modulus <= gensys.UNSTABLE_ABOVE for modulus in moduli)

    def mean(self) -> Array:
        """Return the steady state of y. With a unit root there are many, and this is the smallest."""
        # The states solve s = transition[states] @ s + constant[states]. Least squares copes with a unit root.
        units = self.units[self.states]
        left_side = np.eye(len(units)) - self.transition[self.states] * units / units[:, None]
        constant = self.constant[self.states] / units
        if self.has_unit_root:
            steady_states, *_ = np.linalg.lstsq(left_side, constant, rcond=1e-9)
        else:
            steady_states = np.linalg.solve(left_side, constant)
        return self.constant + self.transition @ (steady_states * units)

    def stationary_part(self, impact: Array) -> lyapunov.StationaryPart:
        """Return the law of motion without its unit roots, for shocks with the effects ``impact`` on y."""
        transition, states = self.transition, self.states
        if self.has_unit_root:
            return lyapunov.without_unit_roots(transition, impact, states, self.units[: len(impact)])
        return lyapunov.StationaryPart(transition[states], impact[states], transition, impact, states[:0])

    def covariance(self, shocks: slice = slice(None)) -> Array:
        """Return the unconditional covariance of y that some shocks give it."""
        return self.stationary_part((self.impact * self.stds)[:, shocks]).covariance()

    def autocovariance(self) -> Array:
        """Return the covariance of each variable with its value a period earlier."""
        return self.stationary_part(self.impact * self.stds).autocovariance()

    def total_response(self, shock: int) -> Array:
        """Sum each variable's response to a unit innovation over all periods. NaN marks one that never dies out."""
        return self.stationary_part(self.impact[:, [shock]]).total_response()

    def discounted_loading(self, row: int, beta: float) -> Array:
        """Return how the discounted sum of a row of y, from today on, depends on last period's states."""
        # The loading L solves L = transition[row] + beta L A, where A is the states' own transition.
        left_side = np.eye(len(self.states)) - beta * self.transition[self.states].T
        return np.linalg.solve(left_side, self.transition[row])

    def responses(self, rows: list[int] | Array, horizon: int) -> Array:
        """Return the responses of some rows of y to unit innovations, by shock, period and row."""
        state_transition = self.transition[self.states]
        loading, states = self.transition[rows], self.impact[self.states]
        paths = [self.impact[rows]]
        for _ in range(horizon - 1):
            paths.append(loading @ states)
            # Each period puts one more transition between the two factors. It is quicker to apply it to the smaller.
            if len(rows) < states.shape[1]:
                loading = loading @ state_transition
            else:
                states = state_transition @ states
        return np.transpose(paths, (2, 0, 1))

    def propagate(self, innovations: Array, periods: int, rows: list[int]) -> Array:
        """Return the path of some rows of y from the steady state, after ``innovations`` by period and shock."""
        # Row t holds the states of period t - 1, so the first is the steady state.
        lagged_states = np.zeros((periods + 1, len(self.states)))
        lagged_states[1 : len(innovations) + 1] = innovations @ self.impact[self.states].T
        path = linear_recursion(self.transition[self.states], lagged_states[:-1]) @ self.transition[rows].T
        path[: len(innovations)] += innovations @ self.impact[rows].T
        return path


def linear_recursion(matrix: Array, forcing: Array) -> Array:
    """Return x by period, where x(t) = matrix @ x(t-1) + forcing(t). It overwrites ``forcing``, to save memory."""
    for period in range(1, len(forcing)):
        forcing[period] += matrix.dot(forcing[period - 1])
    return forcing


def no_equilibrium_error(verdict: str) -> NoUniqueEquilibriumError:
    """Build the error that explains one of gensys's verdicts."""
    return NoUniqueEquilibriumError(f"no unique equilibrium: {_CAUSES[verdict]}")


def solve_first_order(pencil: Pencil, values: Mapping[str, Any]) -> Dynamics:
    return law_of_motion(pencil.matrices(values))


def law_of_motion(matrices: Matrices, trust_count: bool = False) -> Dynamics:
    """Solve Sims's matrices for the law of motion. Raise NoUniqueEquilibriumError if there is no unique one.

    With ``trust_count``, a large model with the wrong number of explosive roots is rejected without waiting for QZ.
    """
    balanced, units = _balanced(matrices)
    law = _with_exact_zeros(law_in_given_units(balanced, trust_count), balanced)
    return law if balanced is matrices else in_own_units(law, units)


def in_own_units(law: Dynamics, units: Array) -> Dynamics:
    """Convert a law of motion from natural units, whose sizes in the variables' own are ``units``."""
    transition, impact = law.transition * units[:, None] / units[law.states], law.impact * units[:, None]
    return law._replace(transition=transition, constant=law.constant * units, impact=impact, units=units)


def law_in_given_units(matrices: Matrices, trust_count: bool = False) -> Dynamics:
    """Return ``law_of_motion`` for a model that is in natural units already."""
    verdict, roots, transition, constant, impact = _verdict_and_solution(matrices, False, trust_count)
    if transition is None or constant is None or impact is None:
        raise no_equilibrium_error(verdict)
    return Dynamics(transition, constant, impact, matrices.stds, matrices.states, roots, np.ones(len(impact)))


def verdict_on(matrices: Matrices, trust_count: bool = False) -> str:
    """Say whether the equilibrium is "unique", "indeterminate", "no stable solution" or "singular"."""
    if len(matrices.c) > _ALWAYS_QZ:  # gensys balances by itself
        matrices, _ = _balanced(matrices)
    return _verdict_and_solution(matrices, verdict_only=True, trust_count=trust_count).verdict


def _balanced(matrices: Matrices) -> tuple[Matrices, Array]:
    """Return the model in natural units, and the size of each variable's natural unit in its own."""
    sizes = abs(matrices.g0) + abs(matrices.g1)
    if not needs_balancing(sizes):
        return matrices, np.ones(len(matrices.c))
    rows, units = balancing_scales(sizes)
    g0, g1 = scale_matrix(matrices.g0, rows, units), scale_matrix(matrices.g1, rows, units)
    return matrices._replace(g0=g0, g1=g1, c=matrices.c * rows, psi=scale_matrix(matrices.psi, rows)), units


def _with_exact_zeros(law: Dynamics, balanced: Matrices) -> Dynamics:
    """Remove the rounding errors from the effects of states and shocks that a variable's equations never reach.

    A larger effect there is real: explosive debt, say, can pin down the inflation whose equations do not hold it.
    """
    groups = recursive_groups(abs(balanced.g0) + abs(balanced.g1))
    assert groups
    shocked_rows = dense(balanced.psi).astype(bool).astype(np.float32)  # in which a product is quick
    by_shock = groups.depends_on.take(groups.of_row, axis=1).dot(shocked_rows) > 0
    by_state = groups.depends_on.take(groups.of_column[balanced.states], axis=1)
    is_reached = np.concatenate([by_state, by_shock], axis=1).take(groups.of_column, axis=0)
    effects = np.concatenate([law.transition, law.impact], axis=1)
    sizes = abs(effects)
    effects = np.where(is_reached | (sizes > _ROUNDING * sizes.max(axis=0)), effects, 0.0)
    return law._replace(transition=effects[:, : len(law.states)], impact=effects[:, len(law.states) :])


def _verdict_and_solution(matrices: Matrices, verdict_only: bool, trust_count: bool) -> shifted_schur.Outcome:
    """Return the verdict, the roots and any unique solution. A large model first tries the quicker shifted Schur."""
    size = len(matrices.c)  # the number of equations
    if size > _ALWAYS_QZ:
        is_sparse = size > DENSE_UP_TO
        if is_sparse:
            progress.announce(f"solving {size:,} equations")
        sims_form = matrices.g0, matrices.g1, matrices.c, matrices.psi, matrices.forecasts
        outcome = shifted_schur.solve(*sims_form, matrices.states, trust_count and is_sparse)
        if outcome:
            return outcome
        if size > MAX_QZ:
            raise NoAnswerError(
                "the quick solver found no unique equilibrium, so it is not known whether there is one. Only the QZ "
                f"decomposition can settle that, and it takes up to {MAX_QZ:,} equations, where this model has "
                f"{size:,} with its leads and lags. Look for a rule that responds too weakly to inflation, a "
                "persistence above 1, a root within 1e-5 of 1, or an equation that follows from the others."
            )
        progress.announce(f"solving {size:,} equations by QZ, since the case is not clear")
    qz = gensys.solve(*matrices.for_gensys(), verdict_only=verdict_only)
    # Keep the states' columns. Those of last period's forecasts are zero: the forecast errors absorb them.
    transition = None if qz.transition is None else qz.transition.take(matrices.states, axis=1)
    return shifted_schur.Outcome(qz.verdict, qz.eigenvalues, transition, qz.constant, qz.impact)
