"""What the public expects under discretion, where each period's policymaker takes later ones' behaviour as given.

With the constraints A y(t-1) + B y(t) + C y(t+1) = 0 and a guess y(t+1) = T y(t), they leave today's policymaker
one direction d. At the optimum d'(G + beta P) y(t) = 0, where G y is the gradient of today's loss and P y that of
all later ones. Iterating back from a last period gives the Markov-perfect T. G need not be symmetric, and for the
pricing loss it is not.

Here y is the vector of variables, the states are those that appear lagged, and beta is the discount factor. A row is
one linearised constraint, as its coefficients by dated variable.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack, null_space

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.blocks.block import PREFIX
from mcnk.economy.paths.linear_rows import LinearRows
from mcnk.economy.planner.constraints import deviation_text, names_of
from mcnk.equations.piecewise import Branch
from mcnk.equations.rows import Rows
from mcnk.equations.syntax import Symbol, parse, substitute_symbols, symbols_in
from mcnk.equations.system import Equation, System
from mcnk.solvers.sparse import dense

_TOLERANCE, _MOST_ROUNDS, _SHORTCUT_EVERY = 1e-12, 20_000, 10
_FIRST_GUESS = (
    1e-6  # of the loss's size, on each state: so that a policy which acts with a lag has a first choice
)


class Expectations:
    """What later policymakers will make of today's states, under some constraints.

    ``gradient`` gives, for each variable in the loss, the coefficients of the loss's derivative in it.
    """

    def __init__(self, rows: Rows, gradient: Mapping[str, Mapping[str, float]], beta: float) -> None:
        """Write the constraints ``rows`` as the matrices A, B and C, and solve for the Markov-perfect policy T."""
        branches = [Branch(0.0, row) for row in rows.values()]
        layout = LinearRows(sorted(names_of(*rows.values())), [], branches, [])
        lagged, today, ahead = map(dense, layout.slopes)
        self._states = np.flatnonzero(lagged.any(axis=0))
        self._column = column = {name: k for k, name in enumerate(layout.names)}
        loss_slopes = np.zeros((len(column), len(column)))
        for name in gradient.keys() & column.keys():
            for other in gradient[name].keys() & column.keys():
                loss_slopes[column[name], column[other]] = gradient[name][other]
        self._transition = _markov_perfect(
            lagged[:, self._states], today, ahead, self._states, loss_slopes, beta
        )
        # For a lag of x(-2), LinearRows adds a state named "x(-1)". Parsing a name gives its variable and date.
        self._dated_states = [next(symbols_in(parse(layout.names[k]))) for k in self._states]

    def of(self, lead: Symbol) -> dict[Symbol, float]:
        """Return the forecast of a lead, such as pinf(+1), as its coefficients on today's states."""
        later = np.linalg.matrix_power(self._transition[self._states], lead.shift - 1)
        values = self._transition[self._column[lead.name]] @ later
        noise = 1e-14 * abs(self._transition).max(initial=0)
        return {
            state: v for state, v in zip(self._dated_states, values.tolist(), strict=True) if abs(v) > noise
        }

    def without_leads(self, row: Mapping[Symbol, float]) -> dict[Symbol, float]:
        """Return a constraint with each lead replaced by its expectation."""
        terms = {symbol: value for symbol, value in row.items() if symbol.shift <= 0}
        for lead in (symbol for symbol in row if symbol.shift > 0):
            for state, value in self.of(lead).items():
                terms[state] = terms.get(state, 0.0) + row[lead] * value
        return terms


def with_markov_expectations(
    system: System, leads: Sequence[Symbol], expectations: Expectations, levels: Mapping[str, float]
) -> System:
    """Return a system in which some leads depend on today's states alone, which rules out sunspots.

    Each of ``leads`` is replaced by a new variable, with an equation that sets it to the Markov-perfect forecast.
    ``levels`` is the steady state.
    """
    names = {lead: f"{PREFIX}expected_{lead.name}_{lead.shift}" for lead in leads}
    equations, numbers = [], {}
    for lead, name in names.items():
        terms = []
        for count, (state, value) in enumerate(expectations.of(lead).items(), 1):
            numbers[f"{name}_{count}"] = value
            terms.append(f"{name}_{count}*{deviation_text(state, levels.get(state.name, 0.0))}")
        equations.append(
            Equation(f"{name} = {' + '.join(terms) or 0}", f"Markov-perfect expectation of {lead}")
        )

    def expected(symbol: Symbol) -> str | None:
        """Return the text that replaces one of ``leads``, or None for any other symbol."""
        if symbol not in names:
            return None
        level = levels.get(symbol.name)
        return f"({level!r} + {names[symbol]})" if level else names[symbol]

    rewritten = replace(
        system,
        equations=tuple(
            equation._replace(text=substitute_symbols(equation.text, expected))
            for equation in system.equations
        ),
        shorthands={name: substitute_symbols(text, expected) for name, text in system.shorthands.items()},
    )
    return rewritten + System(tuple(names.values()), tuple(equations), numbers)


def _markov_perfect(
    lagged: Array, today: Array, ahead: Array, states: Array, loss_slopes: Array, beta: float
) -> Array:
    """Return T, the Markov-perfect policy: the matrix from last period's states to all of today's variables.

    In the letters at the top of this file, ``lagged`` is A's columns ``states``, ``today`` is B, ``ahead`` is C and
    ``loss_slopes`` is G.
    """
    size, count = len(loss_slopes), len(states)
    # The last row picks a solution: the one with no part along the last round's direction.
    matrix, right = np.zeros((size, size)), np.zeros((size, count + 1))
    matrix[-1] = null_space(today + 0.37 * ahead)[:, -1]
    right[:-1, :-1], right[-1, -1] = -lagged, 1

    def a_period_earlier(guess: Array) -> Array:
        """Given next period's policy T stacked on its P, return today's, stacked likewise."""
        transition, continuation = guess[:size], guess[size:]
        matrix[:-1] = today
        matrix[:-1, states] += ahead @ transition
        *_, solved, singular = lapack.dgesv(matrix, right)
        # Today's feasible y are passive @ last period's states, plus any multiple of the direction d.
        passive, direction = solved[:, :-1], solved[:, -1]
        gain = direction @ loss_slopes
        gain[states] += beta * direction[states] @ continuation
        curvature = gain @ direction
        if singular or not curvature > 0:
            raise NoAnswerError(
                "under discretion a period's loss has no minimum: it is flat or falls without end in the instrument. "
                "Add a small weight on the instrument."
            )
        matrix[-1] = direction / np.linalg.norm(direction)
        transition = passive - np.outer(direction, gain @ passive / curvature)
        # From last period's states to today's.
        own = transition[states]
        return np.vstack(
            [transition, transition.T @ loss_slopes @ transition + beta * own.T @ continuation @ own]
        )

    guess = np.vstack([np.zeros((size, count)), _FIRST_GUESS * abs(loss_slopes).max() * np.eye(count)])
    last_step = np.zeros_like(guess)
    for rounds in range(_MOST_ROUNDS):
        step = a_period_earlier(guess) - guess
        guess += step
        if _is_small(step[:size], guess[:size]) and _is_small(step[size:], guess[size:]):
            return guess[:size]
        if rounds % _SHORTCUT_EVERY == _SHORTCUT_EVERY - 1:
            progress.announce(f"iterating on discretion, round {rounds + 1:,}")
            if not abs(guess).max() < 1e50:
                break
            guess += _remaining_steps(step, last_step)
        last_step = step
    raise NoAnswerError(
        "under discretion the policy does not settle as the horizon grows, so there is no stable optimum. A heavy "
        "weight on the instrument does that after persistent shocks: lower it, or give it a small one if it has none."
    )


def _remaining_steps(step: Array, last_step: Array) -> Array | float:
    """Return the sum of all later steps, if they plainly shrink at one rate (Aitken), and else 0."""
    rate = np.vdot(step, last_step) / np.vdot(last_step, last_step)
    is_geometric = np.linalg.norm(step - rate * last_step) < 0.05 * (1 - abs(rate)) * np.linalg.norm(step)
    return step * rate / (1 - rate) if is_geometric else 0.0


def _is_small(step: Array, value: Array) -> bool:
    return bool(abs(step).max(initial=0) <= _TOLERANCE * max(1.0, abs(value).max(initial=0)))
