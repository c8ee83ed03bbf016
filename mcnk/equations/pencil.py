"""Lay a system out in Sims's form, g0 y(t) = g1 y(t-1) + c + psi e(t) + pi eta(t)."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.errors import InputError
from mcnk.base.numbers import Array
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import Equation, System

MAX_SIZE = 2000


class Matrices(NamedTuple):
    """The five matrices, the shocks' standard deviations, and the value of every parameter."""

    g0: Array
    g1: Array
    c: Array
    psi: Array
    pi: Array
    stds: Array
    parameters: Array


class Pencil:
    """The map from a system's parameter values to its matrices.

    The vector y starts with the system's variables. After them come the helpers that longer lags and all
    expectations need, each known by the dated name that it stands for. ``states`` are the positions whose
    past values matter.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._coefficients = coefficients = Coefficients(system)
        used = {key.name for form in coefficients.equations for key in form if key}
        if idle := [name for name in system.variables if name not in used]:
            raise InputError(f"no equation holds the variable {', '.join(idle)}.")

        self._columns = {Symbol(name): position for position, name in enumerate(system.variables)}
        self._shocks = {name: position for position, name in enumerate(system.shocks)}
        self._entries: list[tuple[str, int, int, Any]] = []
        self._forecast_rows: list[int] = []
        for row, form in enumerate(coefficients.equations):
            for symbol, coefficient in form.items():
                self._enter(row, symbol, coefficient)

        self.size = size = len(self._columns)
        lagged = {
            column
            for matrix, row, column, _ in self._entries
            if matrix == "g1" and row not in self._forecast_rows
        }
        self.states = np.array(sorted(lagged), int)
        offsets = {"g0": 0, "g1": size, "c": 2 * size, "psi": 2 * size + 1}
        self._rows = np.array([row for _, row, _, _ in self._entries])
        self._places = np.array([offsets[matrix] + column for matrix, _, column, _ in self._entries])
        self._pi = np.eye(size)[:, self._forecast_rows]
        outputs = [*coefficients.parameters, *coefficients.stds, *(entry[3] for entry in self._entries)]
        self._evaluate = coefficients.numeric(outputs)

    def matrices(self, values: Mapping[str, Any]) -> Matrices:
        """Fill in the matrices, given a number for each parameter that is no expression."""
        numbers = self._evaluate([values[name] for name in self._coefficients.inputs])
        first_std, size = len(self._system.parameters), self.size
        first_entry = first_std + len(self._shocks)
        if not np.isfinite(numbers).all():
            places = [f"parameter {name}" for name in self._system.parameters]
            places += [f"the std of {name}" for name in self._shocks]
            position = int(np.argmin(np.isfinite(numbers)))
            place = (
                places[position]
                if position < first_entry
                else self._coefficients.place(self._rows[position - first_entry])
            )
            raise InputError(f"{place}: at these parameter values a coefficient is infinite or undefined.")
        table = np.zeros((size, 2 * size + 1 + len(self._shocks)))
        table[self._rows, self._places] = numbers[first_entry:]
        g0, g1, c, psi = (
            table[:, :size],
            table[:, size : 2 * size],
            table[:, 2 * size],
            table[:, 2 * size + 1 :],
        )
        return Matrices(g0, g1, c, psi, self._pi, abs(numbers[first_std:first_entry]), numbers[:first_std])

    def _enter(self, row: int, symbol: Symbol | None, coefficient: Any) -> None:
        """Record a term of the equation 'sum of terms = 0'."""
        if symbol is None:
            self._entries.append(("c", row, 0, -coefficient))
        elif symbol.shift < 0:
            self._entries.append(
                ("g1", row, self._column(Symbol(symbol.name, symbol.shift + 1)), -coefficient)
            )
        elif symbol.name not in self._shocks:
            self._entries.append(("g0", row, self._column(symbol), coefficient))
        elif symbol.shift == 0:  # a future innovation is expected to be zero
            self._entries.append(("psi", row, self._shocks[symbol.name], -coefficient))

    def _column(self, symbol: Symbol) -> int:
        """Find a dated name in y, adding it with its defining equation if it is new."""
        if symbol not in self._columns:
            row = self._columns[symbol] = len(self._columns)
            if row >= MAX_SIZE:
                raise InputError(
                    f"with its leads and lags the model has over {MAX_SIZE:,} variables, the limit."
                )
            if symbol.shift > 0:
                self._forecast_rows.append(row)
                nearer = self._column(Symbol(symbol.name, symbol.shift - 1))
                self._entries += [("g0", row, nearer, 1), ("g1", row, row, 1)]
            else:
                self._entries.append(("g0", row, row, 1))
                self._enter(row, symbol, -1)
        return self._columns[symbol]


def pencil(system: System) -> Pencil:
    """Lay a system out. Systems that differ only in their parameters' numbers share the work."""
    shape = tuple(
        (name, value if isinstance(value, str) else 0.0) for name, value in system.parameters.items()
    )
    shocks, shorthands = tuple(system.shocks.items()), tuple(system.shorthands.items())
    return _cached(system.variables, system.equations, shape, shocks, shorthands)


@lru_cache(maxsize=64)
def _cached(variables: tuple[str, ...], equations: tuple[Equation, ...], *tables: Any) -> Pencil:
    if len(variables) > MAX_SIZE:
        raise InputError(f"the model has {len(variables):,} variables; the limit is {MAX_SIZE:,}.")
    return Pencil(System(variables, equations, *map(dict, tables)))
