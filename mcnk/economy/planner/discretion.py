"""What the public expects under discretion, where each period's policymaker takes later ones' behaviour as given.

With the constraints A y(t-1) + B y(t) + C y(t+1) = 0 and a guess y(t+1) = T y(t), they leave today's policymaker one
direction d. At the optimum d'(G + beta P) y(t) = 0, where G y is the gradient of today's loss and P y that of all later
ones. Iterating back from a last period gives the Markov-perfect T. G need not be symmetric, and for the pricing loss it
is not.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.blocks.block import PREFIX
from mcnk.economy.paths.linear_rows import LinearRows
from mcnk.economy.planner.constraints import deviation_text, in_natural_units
from mcnk.equations.piecewise import Branch
from mcnk.equations.rows import Rows
from mcnk.equations.syntax import Symbol, parse, substitute_symbols, symbols_in
from mcnk.equations.system import Equation, System
from mcnk.solvers.sparse import assemble_matrix, dense, entries_of

_TOLERANCE = 1e-12  # on the change in a round, as a share of the largest entry or of 1
_MOST_ROUNDS = 20_000
_EXTRAPOLATE_EVERY = 10  # rounds
_MOST_RATES = 6
_LINEAR_BELOW = 1e-3  # of the largest entry. Larger moves follow no linear law, and a jump could go astray
_DIVERGED = 1e50
# The first guess at P, as a share of G's largest entry. It is not zero, so that a policy which acts with a lag still
# has a best choice in the last period.
_FIRST_GUESS = 1e-6
_NO_MINIMUM = (
    "under discretion a period's loss has no minimum: it is flat or falls without end in the instrument. "
    "Add a small weight on the instrument."
)

# From next period's T to (passive, d): today's feasible y are passive @ last period's states, plus any multiple of d.
Choices = Callable[[Array], tuple[Array, Array]]


class Expectations:
    """What later policymakers will make of today's states. ``gradient`` is the loss's, by variable."""

    def __init__(self, rows: Rows, gradient: Mapping[str, Mapping[str, float]], beta: float) -> None:
        rows, self._units = in_natural_units(rows)
        # With no shocks and no kinks, the slopes are just A, B and C.
        linear = LinearRows(list(self._units), [], [Branch(0.0, row) for row in rows.values()], kinks=[])
        lagged, today, ahead = map(dense, linear.slopes)
        self._states = np.flatnonzero(lagged.any(axis=0))
        self._column_of = column_of = {name: k for k, name in enumerate(linear.names)}
        loss_slopes = np.zeros((len(column_of), len(column_of)))
        for name in gradient.keys() & column_of.keys():
            for other in gradient[name].keys() & column_of.keys():
                slope = gradient[name][other] * self._units[name] * self._units[other]
                loss_slopes[column_of[name], column_of[other]] = slope
        loss_slopes /= abs(loss_slopes).max() or 1  # the scale of a loss changes no choice
        feasible = _feasible_choices(lagged[:, self._states], today, ahead, self._states)
        self._transition = _markov_perfect_policy(feasible, self._states, loss_slopes, beta)
        self._dated_states = [next(symbols_in(parse(linear.names[k]))) for k in self._states]

    def forecast(self, lead: Symbol) -> dict[Symbol, float]:
        """Return the forecast of a lead, such as pinf(+1), as its coefficients on today's states."""
        # Carry the states forward to the period before the lead's, and then apply the variable's row of T.
        states_ahead = np.linalg.matrix_power(self._transition[self._states], lead.shift - 1)
        coefficients = self._transition[self._column_of[lead.name]] @ states_ahead
        rounding = 1e-14 * abs(self._transition).max(initial=0)
        return {
            state: coefficient * self._units[lead.name] / self._units[state.name]
            for state, coefficient in zip(self._dated_states, coefficients.tolist(), strict=True)
            if abs(coefficient) > rounding
        }

    def without_leads(self, row: Mapping[Symbol, float]) -> dict[Symbol, float]:
        """Return a constraint with each lead replaced by its expectation."""
        terms = {symbol: value for symbol, value in row.items() if symbol.shift <= 0}
        for lead in [symbol for symbol in row if symbol.shift > 0]:
            for state, coefficient in self.forecast(lead).items():
                terms[state] = terms.get(state, 0.0) + row[lead] * coefficient
        return terms

    def written_into(self, system: System, leads: Sequence[Symbol], levels: Mapping[str, float]) -> System:
        """Return a system in which each of ``leads`` is a new variable, which equals its Markov-perfect forecast."""
        variables, equations, parameters, replacements = [], [], {}, {}
        for lead in leads:
            name, terms = f"{PREFIX}expected_{lead.name}_{lead.shift}", []
            for count, (state, coefficient) in enumerate(self.forecast(lead).items(), start=1):
                parameter = f"{PREFIX}loading_{count}_{lead.name}_{lead.shift}"
                parameters[parameter] = coefficient
                terms.append(f"{parameter}*{deviation_text(state, levels.get(state.name, 0.0))}")
            variables.append(name)
            forecast = " + ".join(terms) or "0"
            equations.append(Equation(f"{name} = {forecast}", f"Markov-perfect expectation of {lead}"))
            level = levels.get(lead.name)  # the forecast is a deviation from it
            replacements[lead] = f"({level!r} + {name})" if level else name
        own = system.rewritten(lambda text: substitute_symbols(text, replacements.get))
        return own + System(tuple(variables), tuple(equations), parameters)


def _markov_perfect_policy(feasible: Choices, states: Array, loss_slopes: Array, beta: float) -> Array:
    """Return T, given G as ``loss_slopes``."""
    size = len(loss_slopes)
    valued = np.flatnonzero(loss_slopes.any(axis=0) | loss_slopes.any(axis=1))
    valued_slopes = loss_slopes[np.ix_(valued, valued)]

    def a_period_earlier(guess: Array) -> Array:
        """Given next period's policy T stacked on its P, return today's, stacked likewise."""
        next_policy, continuation = guess[:size], guess[size:]
        passive, direction = feasible(next_policy)
        marginal_loss = np.zeros(size)  # d'(G + beta P), which times y is zero at the optimum
        marginal_loss[valued] = direction[valued] @ valued_slopes
        marginal_loss[states] += beta * direction[states] @ continuation
        curvature = marginal_loss @ direction
        if not curvature > 0:
            raise NoAnswerError(_NO_MINIMUM)
        # Move along d until the marginal loss is zero. ``curvature`` is how fast that loss changes along d.
        policy = passive - np.outer(direction, marginal_loss @ passive / curvature)
        # P = T'G T + beta S'P S, where S takes the states one period on: today's loss and all later ones.
        outcomes, onward = policy[valued], policy[states]
        earlier = outcomes.T @ valued_slopes @ outcomes + beta * onward.T @ continuation @ onward
        return np.vstack([policy, earlier])

    first_continuation = _FIRST_GUESS * abs(loss_slopes).max() * np.eye(len(states))
    guess = np.vstack([np.zeros((size, len(states))), first_continuation])
    checkpoint = guess.copy()
    moves: list[Array] = []  # from one checkpoint to the next
    for rounds in range(1, _MOST_ROUNDS + 1):
        step = a_period_earlier(guess) - guess
        guess += step
        policy, continuation = guess[:size], guess[size:]
        if _is_negligible(step[:size], beside=policy) and _is_negligible(step[size:], beside=continuation):
            return policy
        if rounds % _EXTRAPOLATE_EVERY == 0:
            progress.announce(f"iterating on discretion, round {rounds:,}")
            if not abs(guess).max() < _DIVERGED:  # written so as to catch NaN too
                break
            moves = [guess - checkpoint, *moves[:_MOST_RATES]]
            if abs(moves[0]).max() > _LINEAR_BELOW * abs(guess).max():
                moves = []
            remaining = _remaining_moves(moves) if len(moves) > 1 else None
            if remaining is not None:
                guess, moves = guess + remaining, []
            checkpoint = guess.copy()
    raise NoAnswerError(
        "under discretion the policy does not settle as the horizon grows, so there is no stable optimum. A heavy "
        "weight on the instrument does that after persistent shocks: lower it, or give it a small one if it has none."
    )


def _feasible_choices(lagged: Array, today: Array, ahead: Array, states: Array) -> Choices:
    """``lagged`` has the columns ``states`` of A, ``today`` is B, and ``ahead`` is C."""
    # The constraints with no lead are the same in every round. They leave y = given @ states + free @ z.
    looks_ahead = ahead.any(axis=1)
    basis, triangle = qr(today[~looks_ahead].T)
    count = triangle.shape[1]
    triangle, free = triangle[:count], basis[:, count:]
    if not triangle.diagonal().all():
        raise NoAnswerError(_NO_MINIMUM)
    given = basis[:, :count] @ solve_triangular(triangle, -lagged[~looks_ahead], trans="T")
    lagged, today, ahead = lagged[looks_ahead], today[looks_ahead], ahead[looks_ahead]
    free_and_given = np.hstack([free, given])
    known_terms = today @ free_and_given
    size = free.shape[1]
    known_terms[:, size:] += lagged
    leads = assemble_matrix(*entries_of(ahead), shape=ahead.shape)
    # The others say that (B + C T) passive = -A and (B + C T) d = 0. They are one too few for z, so the last row holds
    # the previous round's d, and says that passive has no part along it, and that the new d has a part of 1.
    left, right = np.zeros((size, size)), np.zeros((size, len(states) + 1))
    # In the first round, use a direction that some mix of B and C leaves free. The 0.37 is arbitrary.
    left[-1] = qr(((today + 0.37 * ahead) @ free).T)[0][:, -1]
    right[-1, -1] = 1

    def choices(next_policy: Array) -> tuple[Array, Array]:
        terms = known_terms + (leads @ next_policy) @ free_and_given[states]
        left[:-1], right[:-1, :-1] = terms[:, :size], -terms[:, size:]
        *_, z, singular = lapack.dgesv(left, right)
        if singular:
            raise NoAnswerError(_NO_MINIMUM)
        left[-1] = z[:, -1] / np.linalg.norm(z[:, -1])
        return given + free @ z[:, :-1], free @ z[:, -1]

    return choices


def _remaining_moves(moves: list[Array]) -> Array | None:
    """Return the sum of all later moves, if the latest ``moves``, newest first, plainly shrink at a few rates.

    For one rate this is Aitken's extrapolation. Rates above 1 are refused, so the limit is the iteration's own.
    """
    columns = np.array([move.ravel() for move in moves]).T
    coordinates = np.asarray(np.linalg.qr(columns, mode="r"))  # short vectors, with the same angles
    latest = coordinates[:, 0]
    for order in range(1, len(moves)):
        # Each move is about the same weighted sum of those before it.
        earlier = coordinates[:, 1 : order + 1]
        weights, *_ = np.linalg.lstsq(earlier, latest, rcond=None)
        slowest = abs(np.roots([1, *-weights])).max()
        # The nearer a rate is to 1, the more the sum magnifies a misfit.
        if np.linalg.norm(latest - earlier @ weights) < 0.05 * (1 - slowest) * np.linalg.norm(latest):
            shares = np.cumsum(weights[::-1])[::-1] / (1 - weights.sum())
            return (columns[:, :order] @ shares).reshape(moves[0].shape)
    return None


def _is_negligible(step: Array, beside: Array) -> bool:
    return bool(abs(step).max(initial=0) <= _TOLERANCE * max(1.0, abs(beside).max(initial=0)))
