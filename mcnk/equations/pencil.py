"""Lay a system out in Sims's form, g0 y(t) = g1 y(t-1) + c + psi e(t) + pi eta(t).

y holds the variables, e the shocks' innovations and eta the forecast errors; c is a constant. A slot is the index of
one number in the list that ``Coefficients.evaluate`` returns.
"""

from collections.abc import Mapping
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.derivatives import STEADY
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
        """Return g0, g1, c, psi and pi as plain arrays."""
        pi = np.zeros((len(self.c), len(self.forecasts)))
        for error, row in enumerate(self.forecasts.tolist()):
            pi[row, error] = 1
        return dense(self.g0), dense(self.g1), self.c, dense(self.psi), pi


class Pencil:
    """The map from a system's parameter values to its matrices.

    The vector y starts with the system's variables. After them come the helpers that longer lags and all
    expectations need, each known by the dated name that it stands for.

    So y(t) may hold "x(-1)", for a model with x(-2), and "x(+1)", today's forecast of x. Each matrix entry is
    recorded once, as (matrix, row, column, slot, sign), where the slot is its index among the evaluated coefficients.
    """

    def __init__(self, system: System) -> None:
        """Differentiate the equations, and record which slot fills each entry of g0, g1, c and psi."""
        self._system = system
        self.coefficients = coefficients = Coefficients(system)
        used = {key.name for form in coefficients.equations for key in form.slopes}
        idle = [name for name in system.variables if name not in used]
        if idle:
            raise InputError(f"no equation holds the variable {', '.join(idle)}.")

        self._columns = {Symbol(name): position for position, name in enumerate(system.variables)}
        self._shocks = {name: position for position, name in enumerate(system.shocks)}
        self._entries: list[tuple[str, int, int, Node, int]] = []
        self._forecast_of: dict[int, int] = {}
        for row, form in enumerate(coefficients.equations):
            self._entries.append(("c", row, 0, form.value, -1))
            for symbol, slope in form.slopes.items():
                if symbol.shift != STEADY:
                    self._enter(row, symbol, slope, 1)

        self.size = size = len(self._columns)
        lagged = {
            column
            for matrix, row, column, *_ in self._entries
            if matrix == "g1" and row not in self._forecast_of
        }
        self.states = np.array(sorted(lagged), int)
        self._forecasts = [
            np.array(list(side), int) for side in (self._forecast_of, self._forecast_of.values())
        ]
        # The four matrices stand side by side in one table.
        offsets = {"g0": 0, "g1": size, "c": 2 * size, "psi": 2 * size + 1}
        self._rows = np.array([row for _, row, *_ in self._entries])
        self._places = np.array([offsets[matrix] + column for matrix, _, column, *_ in self._entries])
        self._pattern = Pattern(self._rows, self._places, (size, 2 * size + 1 + len(self._shocks)))
        self._signs = np.array([sign for *_, sign in self._entries], float)
        self._outputs = itemgetter(
            *coefficients.parameters, *coefficients.stds, *(e[3] for e in self._entries)
        )
        self._levels = [
            ZERO if key.name in self._shocks else coefficients.levels[key.name] for key in self._columns
        ]

    def parameter_values(self, values: Mapping[str, Any]) -> dict[str, float]:
        """Return every parameter's number, given one for each that is no expression."""
        numbers = self._numbers(self.coefficients.evaluate(values))
        return dict(zip(self._system.parameters, numbers.tolist(), strict=False))

    def matrices(self, values: Mapping[str, Any]) -> Matrices:
        """Return Sims's matrices and the shocks' stds, given in ``values`` a number for each parameter that is no
        expression. y is in levels, so c carries the steady state. Correlated shocks are made orthogonal."""
        slots = self.coefficients.evaluate(values)
        numbers = self._numbers(slots)
        first_std, size = len(self._system.parameters), self.size
        first_entry = first_std + len(self._shocks)
        entries = self._signs * numbers[first_entry:]
        if not self._system.steady.linear:
            self._drop_noise(entries)
        table = self._pattern.filled(entries)
        g0, g1, psi = table[:, :size], table[:, size : 2 * size], table[:, 2 * size + 1 :]
        c = dense(table[:, 2 * size : 2 * size + 1])[:, 0]
        levels = [slots[node] for node in self._levels]
        if any(levels):
            c = c + (g0 - g1) @ np.array(levels)
        stds = abs(numbers[first_std:first_entry])
        if self._system.correlations:
            mixing, stds = self._orthogonalised(stds, slots)
            psi = psi @ mixing
        return Matrices(g0, g1, c, psi, self._forecasts[0], self._forecasts[1], self.states, stds)

    def shock_mixing(self, values: Mapping[str, Any]) -> Array:
        """Return, one column a shock, how much each innovation moves with a unit of it."""
        slots = self.coefficients.evaluate(values)
        return self._orthogonalised(abs(np.array([slots[node] for node in self.coefficients.stds])), slots)[0]

    def _numbers(self, slots: list[float]) -> Array:
        """Pick from ``slots`` the parameters, the shocks' stds and the matrices' entries, in that order. Raise
        InputError, with its place in the model, for one that is not finite."""
        numbers = np.array(self._outputs(slots))
        if np.isfinite(numbers).all():
            return numbers
        places = [f"parameter {name}" for name in self._system.parameters]
        places += [f"the std of {name}" for name in self._shocks]
        position = int(np.argmin(np.isfinite(numbers)))
        if position < len(places):
            place = places[position]
        else:
            place = self.coefficients.place(self._entries[position - len(places)][1])
        raise InputError(f"{place}: at these parameter values a coefficient is infinite or undefined.")

    def _drop_noise(self, entries: Array) -> None:
        """Set to zero, in place, the entries of g0 and g1 that are rounding noise beside the largest in their row."""
        is_slope = self._places < 2 * self.size
        largest_in_row = np.zeros(self.size)
        np.maximum.at(largest_in_row, self._rows[is_slope], abs(entries[is_slope]))
        entries[is_slope & (abs(entries) < 1e-14 * largest_in_row[self._rows])] = 0

    def _orthogonalised(self, stds: Array, slots: list[float]) -> tuple[Array, Array]:
        """Let each innovation move those declared after it, by the Cholesky factor, as Dynare's responses do.

        Return the matrix from uncorrelated shocks to the innovations, and those shocks' standard deviations.
        """
        matrix = np.eye(len(stds))
        for pair, node in self.coefficients.correlations.items():
            a, b = (self._shocks[name] for name in pair)
            matrix[a, b] = matrix[b, a] = slots[node] if stds[a] and stds[b] else 0
        if not (np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > -1e-13):
            raise InputError("the shocks' correlations contradict each other, or one lies outside -1 to 1.")
        factor = np.linalg.cholesky(matrix + 2e-13 * np.eye(len(stds)))
        sizes = np.where(stds > 0, stds, 1)
        return sizes[:, None] * factor / (sizes * factor.diagonal()), stds * factor.diagonal()

    def _enter(self, row: int, symbol: Symbol, slope: Node, sign: int) -> None:
        """Record the term sign * slope * symbol of equation ``row``, whose terms sum to zero. A lag goes to g1, a
        current or expected variable to g0, and a current shock to psi."""
        if symbol.shift < 0:
            self._entries.append(
                ("g1", row, self._column(Symbol(symbol.name, symbol.shift + 1)), slope, -sign)
            )
        elif symbol.name not in self._shocks:
            self._entries.append(("g0", row, self._column(symbol), slope, sign))
        elif symbol.shift == 0:  # a future innovation is expected to be zero
            self._entries.append(("psi", row, self._shocks[symbol.name], slope, -sign))

    def _column(self, symbol: Symbol) -> int:
        """Return the position in y of a dated name, such as x(+1). A new one is added, with its defining equation."""
        if symbol not in self._columns:
            row = self._columns[symbol] = len(self._columns)
            if row >= MAX_SIZE:
                raise InputError(
                    f"with its leads and lags the model has over {MAX_SIZE:,} variables, the limit."
                )
            if symbol.shift > 0:
                nearer = self._forecast_of[row] = self._column(Symbol(symbol.name, symbol.shift - 1))
                self._entries += [("g0", row, nearer, ONE, 1), ("g1", row, row, ONE, 1)]
            else:
                self._entries.append(("g0", row, row, ONE, 1))
                self._enter(row, symbol, ONE, -1)
        return self._columns[symbol]


def check_variable_count(variables: int, limit: int = MAX_VARIABLES) -> None:
    """Refuse a model with too many variables."""
    if variables > limit:
        raise InputError(f"the model has {variables:,} variables; the limit is {limit:,}.")


def pencil_of(system: System) -> Pencil:
    """Lay a system out. Systems that differ only in their parameters' numbers share the work."""
    shape = tuple(
        (name, value if isinstance(value, str) else 0.0) for name, value in system.parameters.items()
    )
    tables = (tuple(table.items()) for table in (system.shocks, system.shorthands, system.correlations))
    return _cached(system.variables, system.equations, system.steady, shape, *tables)


@lru_cache(maxsize=64)
def _cached(
    variables: tuple[str, ...], equations: tuple[Equation, ...], steady: Steady, *tables: Any
) -> Pencil:
    check_variable_count(len(variables), MAX_SIZE)
    parameters, shocks, shorthands, correlations = map(dict, tables)
    return Pencil(System(variables, equations, parameters, shocks, shorthands, {}, correlations, steady))
