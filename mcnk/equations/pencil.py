"""Lay a system out in Sims's form, g0 y(t) = g1 y(t-1) + c + psi e(t) + pi eta(t)."""

from collections.abc import Mapping
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.errors import InputError
from mcnk.base.numbers import Array
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.derivatives import STEADY
from mcnk.equations.graph import ONE, ZERO, Node
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import Equation, Steady, System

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
        self.coefficients = coefficients = Coefficients(system)
        used = {key.name for form in coefficients.equations for key in form.slopes}
        if idle := [name for name in system.variables if name not in used]:
            raise InputError(f"no equation holds the variable {', '.join(idle)}.")

        self._columns = {Symbol(name): position for position, name in enumerate(system.variables)}
        self._shocks = {name: position for position, name in enumerate(system.shocks)}
        self._entries: list[tuple[str, int, int, Node, int]] = []
        self._forecast_rows: list[int] = []
        for row, form in enumerate(coefficients.equations):
            self._entries.append(("c", row, 0, form.value, -1))
            for symbol, slope in form.slopes.items():
                if symbol.shift != STEADY:
                    self._enter(row, symbol, slope, 1)

        self.size = size = len(self._columns)
        forecasts = set(self._forecast_rows)
        lagged = {
            column for matrix, row, column, *_ in self._entries if matrix == "g1" and row not in forecasts
        }
        self.states = np.array(sorted(lagged), int)
        offsets, width = (
            {"g0": 0, "g1": size, "c": 2 * size, "psi": 2 * size + 1},
            2 * size + 1 + len(self._shocks),
        )
        self._places = np.array([row * width + offsets[m] + column for m, row, column, *_ in self._entries])
        self._signs = np.array([entry[4] for entry in self._entries])
        self._pi = np.eye(size)[:, self._forecast_rows]
        self._outputs = itemgetter(
            *coefficients.parameters, *coefficients.stds, *(e[3] for e in self._entries)
        )
        self._levels = [
            ZERO if key.name in self._shocks else coefficients.levels[key.name] for key in self._columns
        ]

    def matrices(self, values: Mapping[str, Any]) -> Matrices:
        """Fill in the matrices, given a number for each parameter that is no expression."""
        slots = self.coefficients.evaluate(values)
        numbers = np.array(self._outputs(slots))
        first_std, size = len(self._system.parameters), self.size
        first_entry = first_std + len(self._shocks)
        if not np.isfinite(numbers).all():
            places = [f"parameter {name}" for name in self._system.parameters]
            places += [f"the std of {name}" for name in self._shocks]
            position = int(np.argmin(np.isfinite(numbers)))
            place = (
                places[position]
                if position < first_entry
                else self.coefficients.place(self._entries[position - first_entry][1])
            )
            raise InputError(f"{place}: at these parameter values a coefficient is infinite or undefined.")
        table = np.zeros((size, 2 * size + 1 + len(self._shocks)))
        table.flat[self._places] = self._signs * numbers[first_entry:]
        g0, g1, c, psi = (
            table[:, :size],
            table[:, size : 2 * size],
            table[:, 2 * size],
            table[:, 2 * size + 1 :],
        )
        if (
            not self._system.steady.linear
        ):  # a derivative that is zero at the steady state comes with rounding noise
            sizes = abs(table[:, : 2 * size])
            table[:, : 2 * size][sizes < 1e-14 * sizes.max(axis=1, keepdims=True)] = 0
        if any(levels := [slots[node] for node in self._levels]):
            c = c + (g0 - g1) @ levels
        stds = abs(numbers[first_std:first_entry])
        if self._system.correlations:
            mixing, stds = self._orthogonalised(stds, slots)
            psi = psi @ mixing
        return Matrices(g0, g1, c, psi, self._pi, stds, numbers[:first_std])

    def mixing(self, values: Mapping[str, Any]) -> Array:
        """Return, one column a shock, how much each innovation moves with a unit of it."""
        slots = self.coefficients.evaluate(values)
        return self._orthogonalised(abs(np.array([slots[node] for node in self.coefficients.stds])), slots)[0]

    def _orthogonalised(self, stds: Array, slots: list[float]) -> tuple[Array, Array]:
        """Let each innovation move those declared after it, by the Cholesky factor, as Dynare's responses do."""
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
        """Record a term of the equation 'sum of terms = 0'."""
        if symbol.shift < 0:
            self._entries.append(
                ("g1", row, self._column(Symbol(symbol.name, symbol.shift + 1)), slope, -sign)
            )
        elif symbol.name not in self._shocks:
            self._entries.append(("g0", row, self._column(symbol), slope, sign))
        elif symbol.shift == 0:  # a future innovation is expected to be zero
            self._entries.append(("psi", row, self._shocks[symbol.name], slope, -sign))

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
                self._entries += [("g0", row, nearer, ONE, 1), ("g1", row, row, ONE, 1)]
            else:
                self._entries.append(("g0", row, row, ONE, 1))
                self._enter(row, symbol, ONE, -1)
        return self._columns[symbol]


def pencil(system: System) -> Pencil:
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
    if len(variables) > MAX_SIZE:
        raise InputError(f"the model has {len(variables):,} variables; the limit is {MAX_SIZE:,}.")
    parameters, shocks, shorthands, correlations = map(dict, tables)
    return Pencil(System(variables, equations, parameters, shocks, shorthands, {}, correlations, steady))
