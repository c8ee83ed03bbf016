"""A model's equations for all periods at once, and Newton's method on them.

A path has a row for each period and one more at each end: the given past, and the first period after the horizon.
From there on the first-order solution takes over, so a path needs neither to reach the steady state nor to return
to it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mcnk.base.numbers import Array
from mcnk.economy.dynamics import law_of_motion
from mcnk.equations.pencil import Matrices
from mcnk.equations.piecewise import Branch, Kink
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import Part, System
from mcnk.solvers.banded import solve_in_time

_TOLERANCE, _ROUNDING = 1e-10, 4e-15  # of an equation's terms at their peaks; and absolute, in a part
_STEPS, _STEPS_WITH_KINKS = 14, 60  # a spell at a bound can grow by one period a step
_ENTRIES_AT_ONCE = 500_000


class Stack:
    """Linear equations, kinks and nonlinear parts over the columns ``names``."""

    def __init__(
        self, system: System, rows: Sequence[Branch], kinks: Sequence[Kink], parts: Sequence[Part]
    ) -> None:
        self.parts = parts
        hidden = {part.prefix + name for part in system.parts for name in part.source.own}
        self.names = [name for name in system.variables if name not in hidden] + [kink.name for kink in kinks]
        self.names += [part.prefix + name for part in parts for name in part.source.own]
        self._lay_out(list(system.shocks), list(rows), kinks)
        self._signs = np.array([kink.sign for kink in kinks])
        self._columns = [
            [self.names.index(p.prefix + n) for n in (*p.source.ports, *p.source.own)] for p in parts
        ]
        self._units = [
            np.array([p.unit] * len(p.source.ports) + [1] * len(p.source.own), float) for p in parts
        ]
        size = len(self.names)
        (self._at_rest,) = self._derivatives(np.zeros((3, size)), np.zeros((1, len(kinks)), bool))
        self.states, self._leads = (np.flatnonzero(self._used()[date]) for date in (0, 2))
        self.law = law_of_motion(self._sims_form(), self.states)

    def forcing(self, innovations: Array, periods: int) -> Array:
        """Return what some innovations, one row a period, add to each linear equation in each period."""
        total = np.zeros((periods, len(self._linear)))
        for shift, loads in self._loads.items():
            reached = innovations[max(shift, 0) :][: max(periods - max(-shift, 0), 0)]
            total[max(-shift, 0) :][: len(reached)] += reached @ loads.T
        return total

    @property
    def longest_lag(self) -> int:
        """For how many periods an innovation goes on entering the equations."""
        return -min([0, *self._loads])

    def first_order(self, forcing: Array) -> Array:
        """Return the path from rest of the model's first-order approximation."""
        residuals = np.zeros((len(forcing), len(self.names)))
        residuals[:, : self._count] = forcing[:, : self._count]
        return self._solved([self._at_rest] * len(forcing), residuals)

    def resized(self, path: Array, periods: int) -> Array:
        """Cut a path short, or carry it on to first order."""
        result, known = np.empty((periods + 2, path.shape[1])), min(len(path) - 1, periods + 1)
        result[:known], transition = path[:known], self.law.transition[: path.shape[1]]
        for t in range(known, periods + 2):
            result[t] = transition @ result[t - 1, self.states]
        return result

    def at_bound(self, path: Array, forcing: Array) -> Array:
        """Say, by period and kink, whether the branch that is slack in the steady state holds."""
        return self._binding(self._branches(path, forcing))

    def holds(self, path: Array, forcing: Array) -> bool:
        """Say whether a path solves the equations."""
        return self._is_small(self._residuals(path, forcing)[0], path)

    def newton(self, path: Array, forcing: Array) -> Array | None:
        """Return the solution near a path, or None."""
        with np.errstate(all="ignore"):
            for _ in range(_STEPS_WITH_KINKS if len(self._signs) else _STEPS):
                residuals, binding = self._residuals(path, forcing)
                if self._is_small(residuals, path):
                    return path
                step = self._solved(self._jacobians(path, binding), residuals)
                stride = max([1.0, *(part.source.stride(own) for part, own in self._seen(step))])
                if stride > 10 or not np.isfinite(step).all():
                    break
                path = path + step / stride
        return None

    def fault(self, path: Array) -> str:
        """Say why a solution is no equilibrium, if it is none."""
        pieces = (path[span.start : span.stop + 2] for span in self._spans(len(path) - 2))
        return next(
            filter(None, (part.source.fault(own) for each in pieces for part, own in self._seen(each))), ""
        )

    def _lay_out(self, shocks: list[str], rows: list[Branch], kinks: Sequence[Kink]) -> None:
        """Fill the linear equations' tables: the plain ones, each kink at rest, and each kink at its bound."""

        def near(symbol: Symbol) -> Symbol:
            """Write a longer lead or lag as one period of a helper."""
            if abs(symbol.shift) < 2 or symbol.name in shocks:
                return symbol
            step = 1 if symbol.shift > 0 else -1
            nearer = Symbol(symbol.name, symbol.shift - step)
            if str(nearer) not in self.names:
                self.names.append(str(nearer))
                helpers.append(Branch(0.0, {near(nearer): 1.0, Symbol(str(nearer)): -1.0}))
            return Symbol(str(nearer), step)

        helpers: list[Branch] = []
        branches = [
            Branch(each.constant, each.terms | {Symbol(kink.name): -1.0})
            for side in ("at_rest", "at_bound")
            for kink in kinks
            for each in [getattr(kink, side)]
        ]
        every = [Branch(b.constant, {near(s): v for s, v in b.terms.items()}) for b in (*rows, *branches)]
        every, column = helpers + every, {name: k for k, name in enumerate(self.names)}
        self._count, self._constants = len(every) - len(kinks), np.array([each.constant for each in every])
        self._linear, self._loads = np.zeros((len(every), 3, len(column))), dict[int, Array]()
        for row, each in enumerate(every):
            for (name, shift), value in each.terms.items():
                if name in column:
                    self._linear[row, shift + 1, column[name]] = value
                else:
                    self._loads.setdefault(shift, np.zeros((len(every), len(shocks))))[
                        row, shocks.index(name)
                    ] = value

    def _used(self) -> Array:
        """Say, by date and column, whether any equation can depend on it."""
        used: Array = abs(self._linear).sum(axis=0) > 0
        for part, columns in zip(self.parts, self._columns, strict=True):
            nearby = np.full((3, len(columns)), 1e-3)  # some derivatives vanish at rest
            used[:, columns] |= part.source.evaluate(nearby, True)[1].any(axis=(0, 1))
        return used

    def _sims_form(self) -> Matrices:
        size, count = len(self.names), len(self._leads)
        g0, g1 = np.zeros((2, size + count, size + count))
        g0[:size] = np.hstack([self._at_rest[:, 1], self._at_rest[:, 2, self._leads]])
        g1[:size, :size] = -self._at_rest[:, 0]
        g0[size + np.arange(count), self._leads], g1[size:, size:] = 1, np.eye(count)
        nothing = np.zeros((size + count, 1))
        return Matrices(
            g0, g1, nothing[:, 0], nothing, np.eye(size + count)[:, size:], np.zeros(1), np.zeros(0)
        )

    def _seen(self, path: Array) -> Iterator[tuple[Part, Array]]:
        """Give each part its columns of a path, in fractions."""
        for part, columns, units in zip(self.parts, self._columns, self._units, strict=True):
            yield part, path[:, columns] * units

    def _spans(self, periods: int) -> list[slice]:
        length = max(8, _ENTRIES_AT_ONCE // (3 * len(self.names) ** 2))
        return [slice(start, min(start + length, periods)) for start in range(0, periods, length)]

    def _branches(self, path: Array, forcing: Array) -> Array:
        dated = (path[date : len(forcing) + date] @ self._linear[:, date].T for date in range(3))
        return sum(dated, forcing + self._constants)

    def _binding(self, branches: Array) -> Array:
        at_rest = branches[:, self._count - len(self._signs) : self._count]
        return self._signs * (branches[:, self._count :] - at_rest) > 0

    def _residuals(self, path: Array, forcing: Array) -> tuple[Array, Array]:
        branches = self._branches(path, forcing)
        binding, linear = self._binding(branches), branches[:, : self._count]
        np.copyto(linear[:, self._count - len(self._signs) :], branches[:, self._count :], where=binding)
        nonlinear = [
            np.vstack(
                [part.source.evaluate(own[s.start : s.stop + 2], False)[0] for s in self._spans(len(forcing))]
            )
            for part, own in self._seen(path)
        ]
        return np.hstack([linear, *nonlinear]), binding

    def _is_small(self, residuals: Array, path: Array) -> bool:
        peaks = abs(path).max(axis=0)
        allowed = _TOLERANCE * abs(self._at_rest).sum(axis=1) @ (peaks + 1e-5 * peaks.max())
        allowed[self._count :] += _ROUNDING
        return bool((abs(residuals) <= allowed).all())

    def _derivatives(self, path: Array, binding: Array) -> Array:
        size, row = len(self.names), self._count
        jacobian = np.zeros((len(binding), size, 3, size))
        jacobian[:, :row] = self._linear[:row]
        np.copyto(
            jacobian[:, row - len(self._signs) : row], self._linear[row:], where=binding[:, :, None, None]
        )
        for (part, own), columns, units in zip(self._seen(path), self._columns, self._units, strict=True):
            block = part.source.evaluate(own, True)[1]
            jacobian[:, row : row + block.shape[1]][..., columns] = block * units
            row += block.shape[1]
        return jacobian

    def _jacobians(self, path: Array, binding: Array) -> Iterator[Array]:
        for span in reversed(self._spans(len(binding))):
            yield from self._derivatives(path[span.start : span.stop + 2], binding[span])[::-1]

    def _solved(self, jacobians: Iterator[Array] | list[Array], residuals: Array) -> Array:
        ending = self.law.transition[: len(self.names)]
        return solve_in_time(jacobians, residuals, ending, self.states, self._leads)
