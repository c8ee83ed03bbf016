"""A model's equations for all periods at once, and Newton's method on them.

A path has a row for each period and one more at each end: the given past, and the first period after the horizon.
From there on the first-order solution takes over, so a path needs neither to reach the steady state nor to return
to it.

A kink is a max or min, and a part is a group of nonlinear equations, such as the nonlinear pricing block. ``forcing``
is what the innovations add to each linear equation in each period. A span is a slice of periods.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.economy.first_order.dynamics import law_of_motion
from mcnk.economy.paths.linear_rows import LinearRows
from mcnk.economy.paths.newton_steps import Elimination, Slopes, Wedges
from mcnk.equations.pencil import Matrices
from mcnk.equations.piecewise import Branch, Kink
from mcnk.equations.system import Part, System
from mcnk.solvers.sparse import Matrix, assemble_matrix, entries_of

_TOLERANCE, _ROUNDING = 1e-10, 4e-15  # of an equation's terms at their peaks; and absolute, in a part
_STEPS, _STEPS_WITH_KINKS = 14, 60  # a spell at a bound can grow by one period a step
_ENTRIES_AT_ONCE = 500_000
_ELIMINATED_UP_TO = 30  # linear equations
LAST, NOW, NEXT = range(3)


class Stack:
    """Linear equations, kinks and nonlinear parts, in that order, over the columns ``names``."""

    def __init__(
        self, system: System, rows: Sequence[Branch], kinks: Sequence[Kink], parts: Sequence[Part]
    ) -> None:
        """Give each variable a column, solve the model to first order, and pick a method for Newton's steps.

        ``rows`` are the linear equations of ``system``. ``parts`` stand in for its own, and may have more nodes.
        """
        self.parts = parts
        replaced = {part.prefix + name for part in system.parts for name in part.source.own_variables}
        names = [name for name in system.variables if name not in replaced] + [kink.name for kink in kinks]
        names += [part.prefix + name for part in parts for name in part.source.own_variables]
        self.linear = LinearRows(names, list(system.shocks), rows, kinks)
        self.names = self.linear.names
        position = {name: column for column, name in enumerate(self.names)}
        # For each part: the columns of its variables, and the factors that turn those into fractions.
        self._columns, self._units = [], []
        for part in parts:
            ports, own = part.source.ports, part.source.own_variables
            self._columns.append(np.array([position[part.prefix + name] for name in (*ports, *own)]))
            self._units.append(np.array([part.unit] * len(ports) + [1] * len(own), float))

        slack = np.zeros((1, len(kinks)), bool)
        steady_slopes = self._slopes(np.zeros((3, len(self.names))), slack, slice(0, 1))
        steady_jacobian = self._steady_jacobian(steady_slopes)
        self._term_sizes = sum(abs(matrix) for matrix in steady_jacobian)
        matrices = self._sims_form(steady_jacobian)
        self.states, self.law = matrices.states, law_of_motion(matrices)
        self._steps: Elimination | Wedges
        if self.linear.plain_count <= _ELIMINATED_UP_TO:
            self._steps = Elimination(steady_jacobian, matrices, self.law)
            self.numbers_a_period = len(self.names) * len(self.states)
        else:
            self._steps = Wedges(steady_slopes, matrices, self.law)
            self.numbers_a_period = 10 * len(self.names) + sum(each.values.size for each in steady_slopes)

    def first_order(self, forcing: Array) -> Array:
        """Return the path from the steady state of the model's first-order approximation."""
        residuals = np.zeros((len(forcing), len(self.names)))
        residuals[:, : self.linear.count] = forcing[:, : self.linear.count]
        return self._steps.first_order(residuals)

    def with_horizon(self, path: Array, periods: int) -> Array:
        """Return a path with so many ``periods``: cut short, or carried on by the first-order law of motion."""
        known = min(len(path) - 1, periods + 1)
        transition = self.law.transition[: path.shape[1]]
        own, states = transition[self.states], [path[known - 1, self.states]]
        for _ in range(periods + 1 - known):
            states.append(own.dot(states[-1]))
        return np.vstack([path[:known], np.array(states) @ transition.T])

    def is_solution(self, path: Array, forcing: Array) -> bool:
        """Say whether a path solves the equations."""
        return bool((abs(self._residuals(path, forcing)[0]) <= self._allowed(path)).all())

    def newton(self, path: Array, forcing: Array) -> Array | None:
        """Return the path that solves the equations, by Newton's method from the guess ``path``, or None on failure."""
        spans = self._spans(len(forcing))
        with np.errstate(all="ignore"):
            for count in range(_STEPS_WITH_KINKS if self.linear.has_kinks else _STEPS):
                residuals, binding = self._residuals(path, forcing)
                allowed = self._allowed(path)
                if (abs(residuals) <= allowed).all():
                    return path
                progress.announce(f"solving {len(forcing):,} periods at once, Newton step {count + 1}")
                step = self._steps.step(residuals, partial(self._slopes, path, binding), spans, allowed)
                stride = max([1.0, *(part.source.step_size(own) for part, own in self._by_part(step))])
                if stride > 10 or not np.isfinite(step).all():
                    break
                path = path + step / stride
        return None

    def why_no_equilibrium(self, path: Array) -> str:
        """Return a nonlinear part's reason why a solved path is no equilibrium, or "" if no part objects."""
        for span in self._spans(len(path) - 2):
            for part, own in self._by_part(path[span.start : span.stop + 2]):
                reason = part.source.why_no_equilibrium(own)
                if reason:
                    return reason
        return ""

    def _steady_jacobian(self, steady_slopes: list[Slopes]) -> list[Matrix]:
        """Return all equations' derivatives at the steady state, in last period's, today's and next period's y."""
        matrices, size = [], len(self.names)
        for date in (LAST, NOW, NEXT):
            entries = [entries_of(self.linear.slopes[date][: self.linear.plain_count])]
            for rows, columns, values in steady_slopes:
                row, column, value = entries_of(values[0, :, date])
                entries.append((rows.start + row, columns[column], value))
            row, column, value = map(np.concatenate, zip(*entries, strict=True))
            matrices.append(assemble_matrix(row, column, value, (size, size)))
        return matrices

    def _used_at(self, date: int) -> Array:
        """Return the columns of the variables that some equation can hold at ``date``: LAST, NOW or NEXT period."""
        used = [entries_of(self.linear.slopes[date])[1]]
        for part, columns in zip(self.parts, self._columns, strict=True):
            nearby = np.full((3, len(columns)), 1e-3)  # some derivatives vanish at the steady state
            used.append(columns[part.source.evaluate(nearby, True)[1][0, :, date].any(axis=0)])
        return np.unique(np.concatenate(used))

    def _sims_form(self, steady_jacobian: list[Matrix]) -> Matrices:
        """Return the linearised model, without shocks, as Sims's g0 y(t) = g1 y(t-1) + forecast errors.

        ``steady_jacobian`` holds the derivatives in last period's, today's and next period's variables y.

        Each variable with a lead gets a forecast, in a row and a column after all others.
        """
        states, leads = self._used_at(LAST), self._used_at(NEXT)
        size = len(self.names) + len(leads)
        forecasts, ones = np.arange(len(self.names), size), np.ones(len(leads))
        row, column, value = entries_of(steady_jacobian[NEXT])
        expected = (row, forecasts[np.searchsorted(leads, column)], value)
        g0_entries = [entries_of(steady_jacobian[NOW]), expected, (forecasts, leads, ones)]
        g1_entries = [entries_of(-steady_jacobian[LAST]), (forecasts, forecasts, ones)]
        sides = []
        for entries in (g0_entries, g1_entries):
            row, column, value = map(np.concatenate, zip(*entries, strict=True))
            sides.append(assemble_matrix(row, column, value, (size, size)))
        no_shock = assemble_matrix([], [], [], (size, 1))
        return Matrices(sides[0], sides[1], np.zeros(size), no_shock, forecasts, leads, states, np.zeros(1))

    def _by_part(self, path: Array) -> Iterator[tuple[Part, Array]]:
        """Give each part its columns of a path, in fractions."""
        for part, columns, units in zip(self.parts, self._columns, self._units, strict=True):
            yield part, path[:, columns] * units

    def _spans(self, periods: int) -> list[slice]:
        """Cut the horizon into pieces whose derivatives take little memory."""
        width = min(self.linear.count, _ELIMINATED_UP_TO + 1) + sum(map(len, self._columns))
        length = max(8, _ENTRIES_AT_ONCE // (3 * width**2))
        return [slice(start, min(start + length, periods)) for start in range(0, periods, length)]

    def _residuals(self, path: Array, forcing: Array) -> tuple[Array, Array]:
        """Return the residuals by period and equation, and whether each kink binds in each period."""
        linear, binding = self.linear.residuals(path, forcing)
        residuals = [linear]
        for part, own in self._by_part(path):
            pieces = [own[span.start : span.stop + 2] for span in self._spans(len(forcing))]
            residuals.append(np.vstack([part.source.evaluate(piece, False)[0] for piece in pieces]))
        return np.hstack(residuals), binding

    def _allowed(self, path: Array) -> Array:
        """Return the largest residual of each equation that counts as zero."""
        peaks = abs(path).max(axis=0)
        allowed = _TOLERANCE * (self._term_sizes @ (peaks + 1e-5 * peaks.max()))
        allowed[self.linear.count :] += _ROUNDING
        return allowed

    def _slopes(self, path: Array, binding: Array, span: slice) -> list[Slopes]:
        """Return the derivatives of the kinks and of each part, over a span of periods."""
        row = self.linear.count
        slopes = [Slopes(slice(self.linear.plain_count, row), *self.linear.kink_slopes(binding[span]))]
        pieces = self._by_part(path[span.start : span.stop + 2])
        for (part, own), columns, units in zip(pieces, self._columns, self._units, strict=True):
            values = part.source.evaluate(own, True)[1] * units
            slopes.append(Slopes(slice(row, row + values.shape[1]), columns, values))
            row += values.shape[1]
        return slopes
