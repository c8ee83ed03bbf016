"""Lay a system out in Sims's form, g0 y(t) = g1 y(t-1) + c + psi e(t) + pi eta(t).

y holds the variables, e the shocks' innovations and eta the forecast errors; c is a constant.
"""

from collections.abc import Mapping
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.graph import ONE, ZERO, Node
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import Equation, Steady, System
from mcnk.solvers.sparse import Matrix, Pattern, dense

MAX_VARIABLES, MAX_SIZE = 6000, 9000  # as declared, and with the helpers for leads and lags


class Matrices(NamedTuple):
    """Sims's matrices, which are sparse in a large model, and the shocks' standard deviations.

    In place of pi stand the rows ``forecasts``, each with a forecast error of its own. Such a row says that the
    variable in the column ``forecast_of`` turns out as the one in the row's own column expected. ``states`` are the
    positions whose past values matter.
    """

    g0: Matrix
    g1: Matrix
    c: Array
    psi: Matrix
    forecasts: Array
    forecast_of: Array
    states: Array
    stds: Array

    def for_gensys(self) -> tuple[Array, Array, Array, Array, Array]:
        pi = np.zeros((len(self.c), len(self.forecasts)))
        pi[self.forecasts.tolist(), range(len(self.forecasts))] = 1
        return dense(self.g0), dense(self.g1), self.c, dense(self.psi), pi


class _Entry(NamedTuple):
    matrix: str  # "g0", "g1", "c" or "psi"
    row: int
    column: int
    slot: Node
    sign: int  # by which the slot's number is multiplied


class Pencil:
    """The map from a system's parameter values to its matrices.

    y starts with the system's variables. Helpers follow, each known by the dated name that it stands for: "x(-1)" in a
    model with x(-2), and "x(+1)", today's forecast of x.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self.coefficients = coefficients = Coefficients(system)
        used = {symbol.name for equation in coefficients.equations for symbol in equation.slopes}
        if unused := [name for name in system.variables if name not in used]:
            raise InputError(f"no equation holds the variable {', '.join(unused)}.")

        self._columns = {Symbol(name): position for position, name in enumerate(system.variables)}
        self._shock_columns = {name: position for position, name in enumerate(system.shocks)}
        self._entries: list[_Entry] = []
        self._forecast_of: dict[int, int] = {}  # from a forecast's row to the column of what it forecasts
        for row, equation in enumerate(coefficients.equations):
            # The equation's residual in the steady state moves to the right side, as the constant.
            self._entries.append(_Entry("c", row, column=0, slot=equation.value, sign=-1))
            for symbol, slope in equation.dated_slopes.items():
                self._record_term(row, symbol, slope, sign=1)

        self.size = size = len(self._columns)
        # Last period's forecast is no state: its row has an error that absorbs any value.
        lagged = {e.column for e in self._entries if e.matrix == "g1" and e.row not in self._forecast_of}
        self.states = np.array(sorted(lagged), int)
        self._forecast_rows = np.array(list(self._forecast_of.keys()), int)
        self._forecast_columns = np.array(list(self._forecast_of.values()), int)

        # The rest is prepared here so that ``matrices`` is quick. The four matrices stand side by side in one table.
        offsets = {"g0": 0, "g1": size, "c": 2 * size, "psi": 2 * size + 1}
        columns = np.array([offsets[entry.matrix] + entry.column for entry in self._entries])
        _, rows, _, slots, signs = zip(*self._entries, strict=True)
        self._rows, self._slots, self._signs = np.array(rows), np.array(slots), np.array(signs, float)
        self._pattern = Pattern(self._rows, columns, shape=(size, offsets["psi"] + len(system.shocks)))
        self._slope_entries = np.flatnonzero(columns < 2 * size)  # those of g0 and g1
        self._pick_numbers = itemgetter(*coefficients.parameters, *coefficients.stds, *slots)
        # The steady state of each element of y. A helper has its variable's, and a shock's is zero.
        levels = coefficients.levels | dict.fromkeys(system.shocks, ZERO)
        self._level_slots = [levels[symbol.name] for symbol in self._columns]

    def parameter_values(self, values: Mapping[str, Any]) -> dict[str, float]:
        """Return every parameter's number, given one for each that is no expression."""
        numbers = self._finite_numbers(self.coefficients.evaluate(values))
        return dict(zip(self._system.parameters, numbers.tolist(), strict=False))

    def matrices(self, values: Mapping[str, Any]) -> Matrices:
        """Return Sims's matrices and the shocks' stds, given in ``values`` a number for each parameter that is no
        expression. y is in levels, so c carries the steady state. Correlated shocks are made orthogonal."""
        slots = self.coefficients.evaluate(values)
        numbers = self._finite_numbers(slots)
        size, first_std = self.size, len(self._system.parameters)
        first_entry = first_std + len(self._shock_columns)
        entries = self._signs * numbers[first_entry:]
        slopes = self._slope_entries
        entries[slopes[self.coefficients.noise_among(slots, self._rows[slopes], self._slots[slopes])]] = 0
        table = self._pattern.filled(entries)  # g0, g1, c and psi, side by side
        g0, g1, psi = table[:, :size], table[:, size : 2 * size], table[:, 2 * size + 1 :]
        c = dense(table[:, 2 * size : 2 * size + 1])[:, 0]
        levels = [slots[node] for node in self._level_slots]
        if any(levels):  # the equations are in y - levels, so move the levels into the constant
            c = c + (g0 - g1) @ np.array(levels)
        stds = abs(numbers[first_std:first_entry])
        if self._system.correlations:
            mixing, stds = self._orthogonalised(stds, slots)
            psi = psi @ mixing
        return Matrices(g0, g1, c, psi, self._forecast_rows, self._forecast_columns, self.states, stds)

    def shock_mixing(self, values: Mapping[str, Any]) -> Array:
        """Return, one column a shock, how much each innovation moves with a unit of it."""
        slots = self.coefficients.evaluate(values)
        stds = abs(np.array([slots[node] for node in self.coefficients.stds]))
        return self._orthogonalised(stds, slots)[0]

    def _finite_numbers(self, slots: list[float]) -> Array:
        """Pick from ``slots`` the parameters, the stds and the entries. Refuse one that is not finite."""
        numbers = np.array(self._pick_numbers(slots))
        if np.isfinite(numbers).all():
            return numbers
        places = [f"parameter {name}" for name in self._system.parameters]
        places += [f"the std of {name}" for name in self._shock_columns]
        first = int(np.argmin(np.isfinite(numbers)))
        entry = first - len(places)
        place = places[first] if entry < 0 else self.coefficients.describe_equation(self._entries[entry].row)
        raise InputError(f"{place}: at these parameter values a coefficient is infinite or undefined.")

    def _orthogonalised(self, stds: Array, slots: list[float]) -> tuple[Array, Array]:
        """Let each innovation move those declared after it, by the Cholesky factor, as Dynare's responses do.

        Return the matrix from uncorrelated shocks to the innovations, and those shocks' standard deviations.
        """
        correlation = np.eye(len(stds))
        for pair, node in self.coefficients.correlations.items():
            a, b = (self._shock_columns[name] for name in pair)
            # A shock that is switched off is correlated with none.
            correlation[a, b] = correlation[b, a] = slots[node] if stds[a] and stds[b] else 0
        # No eigenvalue may be negative, beyond rounding. The ridge below is twice that allowance.
        if not (np.isfinite(correlation).all() and np.linalg.eigvalsh(correlation).min() > -1e-13):
            raise InputError("the shocks' correlations contradict each other, or one lies outside -1 to 1.")
        ridge = 2e-13 * np.eye(len(stds))  # so that a correlation of 1 can be factored
        factor = np.linalg.cholesky(correlation + ridge)
        # Turn correlations into the shocks' units, and scale each column so that a shock moves its own innovation by 1.
        nonzero_stds = np.where(stds > 0, stds, 1)
        mixing = nonzero_stds[:, None] * factor / (nonzero_stds * factor.diagonal())
        return mixing, stds * factor.diagonal()

    def _record_term(self, row: int, symbol: Symbol, slope: Node, sign: int) -> None:
        """Record sign * slope * symbol in equation ``row``. Lags and shocks stand on the right, so their signs flip."""
        if symbol.shift < 0:  # g1 multiplies y(t-1), so x(-1) takes the column of x, and x(-2) that of x(-1)
            self._entries.append(_Entry("g1", row, self._column_of(symbol.later(1)), slope, -sign))
        elif symbol.name not in self._shock_columns:
            self._entries.append(_Entry("g0", row, self._column_of(symbol), slope, sign))
        elif symbol.shift == 0:  # a future shock is expected to be zero, and leaves no entry
            self._entries.append(_Entry("psi", row, self._shock_columns[symbol.name], slope, -sign))

    def _column_of(self, symbol: Symbol) -> int:
        """Return the position in y of a dated name, such as x(+1). A new one is added, with its defining equation."""
        if symbol in self._columns:
            return self._columns[symbol]
        row = column = self._columns[symbol] = len(self._columns)
        if column >= MAX_SIZE:
            raise InputError(f"with its leads and lags the model has over {MAX_SIZE:,} variables, the limit.")
        if symbol.shift > 0:  # for x(+1): today's x equals yesterday's x(+1), plus a forecast error
            outcome = self._forecast_of[row] = self._column_of(symbol.later(-1))
            self._entries += [_Entry("g0", row, outcome, ONE, sign=1), _Entry("g1", row, column, ONE, sign=1)]
        else:  # for a lag, or a shock that appears lagged: the new variable less what it stands for is zero
            self._entries.append(_Entry("g0", row, column, ONE, sign=1))
            self._record_term(row, symbol, slope=ONE, sign=-1)
        return column


def check_variable_count(variables: int, limit: int = MAX_VARIABLES) -> None:
    if variables > limit:
        raise InputError(f"the model has {variables:,} variables; the limit is {limit:,}.")


def pencil_of(system: System) -> Pencil:
    """Lay a system out. Systems that differ only in their parameters' numbers share the work."""
    # The cache's key has 0 in place of each parameter's number, and tuples of items in place of dictionaries.
    parameters = {name: value if isinstance(value, str) else 0.0 for name, value in system.parameters.items()}
    tables = (parameters, system.shocks, system.shorthands, system.correlations)
    return _cached(system.variables, system.equations, system.steady, *(tuple(t.items()) for t in tables))


@lru_cache(maxsize=64)
def _cached(names: tuple[str, ...], equations: tuple[Equation, ...], steady: Steady, *tables: Any) -> Pencil:
    check_variable_count(len(names), limit=MAX_SIZE)
    parameters, stds, shorthands, by_pair = map(dict, tables)
    return Pencil(System(names, equations, parameters, stds, shorthands, correlations=by_pair, steady=steady))
