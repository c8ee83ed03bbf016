"""A model's equations for all periods at once, and Newton's method on them.

A path has a row for each period and one more at each end: the given past, and the first period after the horizon. From
there on the first-order solution takes over, so a path needs neither to reach the steady state nor to return to it.
``forcing`` is what the innovations add to each linear equation in each period. A span is a slice of periods.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.economy.first_order.dynamics import law_of_motion
from mcnk.economy.paths.linear_rows import LinearRows, columns_used
from mcnk.economy.paths.newton_steps import Elimination, FirstOrder, Slopes, Wedges
from mcnk.equations.pencil import Matrices, pencil_of
from mcnk.equations.piecewise import Branch, Kink
from mcnk.equations.system import Part, System
from mcnk.solvers.scaling import common_size, natural_units
from mcnk.solvers.sparse import Matrix, assemble_matrix, entries_of

_TOLERANCE = 1e-10  # as a share of an equation's terms at their peaks
_ROUNDING = 4e-15  # absolute, in a nonlinear part
_NOISE = 1e-5  # of a path's size: a variable that moves by less is held to the tolerance of one that moves by so much
_STEPS = 14
_STEPS_WITH_KINKS = 60  # a spell at a bound can grow by one period a step
_NEARBY_STEPS = 20
_MOST_RETURNS = 2  # to a set of periods at the bound that Newton's method had left
_HOPELESS_STEP = 10  # times the largest safe one
_ENTRIES_AT_ONCE = 500_000
_ELIMINATED_UP_TO = 30  # linear equations; a larger model takes its steps by Wedges
LAST, NOW, NEXT = range(3)


class Stack:
    """Linear equations, kinks and nonlinear parts, in that order, over the columns ``names``."""

    def __init__(
        self,
        system: System,
        rows: Sequence[Branch],
        kinks: Sequence[Kink],
        parts: Sequence[Part],
        tolerance: float = _TOLERANCE,
    ) -> None:
        """``rows`` are the linear equations of ``system``. ``parts`` stand in for its own, and may have more nodes."""
        self.system, self.parts, self._tolerance = system, parts, tolerance
        # More nodes bring more variables, so those of the system's own parts give way to those of ``parts``.
        replaced = {part.prefix + name for part in system.parts for name in part.source.own_variables}
        names = [name for name in system.variables if name not in replaced]
        names += [kink.name for kink in kinks]
        names += [part.prefix + name for part in parts for name in part.source.own_variables]
        self.linear = LinearRows(names, shocks=list(system.shocks), rows=rows, kinks=kinks)
        self.names = self.linear.names
        column_of = {name: column for column, name in enumerate(self.names)}
        # A part works in fractions, but its ports are in the economy's units.
        self._part_columns, self._part_units = [], []
        for part in parts:
            ports, inner = part.source.ports, part.source.own_variables
            self._part_columns.append(np.array([column_of[part.prefix + name] for name in (*ports, *inner)]))
            self._part_units.append(np.array([part.unit] * len(ports) + [1] * len(inner), float))
        self.firms_inflation = np.array(
            [column_of[part.prefix + "pinf"] for part in parts if part.source.nodes], int
        )
        self.units = self._natural_units(stds=pencil_of(system).matrices(system.parameters).stds)

        steady_path = np.zeros((3, len(self.names)))  # one period, with its lag and its lead
        none_binding = np.zeros((1, len(kinks)), bool)
        steady_slopes = self._slopes(steady_path, none_binding, span=slice(0, 1))
        steady_jacobian = self._steady_jacobian(steady_slopes)
        self._term_sizes = sum(abs(matrix) for matrix in steady_jacobian)  # by equation and variable
        matrices = self._sims_form(steady_jacobian)
        self.states = matrices.states  # the columns that appear lagged
        self.law = law_of_motion(matrices)  # y(t) = law.transition @ y(t-1)[states]
        self._first_order = FirstOrder(matrices, self.law)
        # numbers_a_period is roughly how many numbers the method stores for each period, which limits the horizon.
        self._step_method: Elimination | Wedges
        if self.linear.plain_count <= _ELIMINATED_UP_TO:
            self._step_method = Elimination(steady_jacobian, matrices, self.law)
            self.numbers_a_period = len(self.names) * len(self.states)
        else:
            self._step_method = Wedges(steady_slopes, self._first_order)
            self.numbers_a_period = 10 * len(self.names) + sum(group.values.size for group in steady_slopes)

    def first_order(self, forcing: Array) -> Array:
        """Return the path from the steady state of the model's first-order approximation."""
        # At the steady state the only residuals are the innovations' terms, and one linear step removes them.
        residuals = np.zeros((len(forcing), len(self.names)))
        # ``forcing`` has further columns, for the kinks at their bounds, which first order ignores.
        residuals[:, : self.linear.count] = forcing[:, : self.linear.count]
        return self._first_order.step(residuals)

    def with_horizon(self, path: Array, periods: int) -> Array:
        """Return a path with so many ``periods``: cut short, or carried on by the first-order law of motion."""
        # Keep the given past and the periods that both paths have. The row after the horizon is always made anew.
        kept_rows = min(len(path) - 1, periods + 1)
        transition = self.law.transition[: path.shape[1]]  # without the forecasts' rows
        state_transition = transition[self.states]
        lagged_states = [path[kept_rows - 1, self.states]]  # one item for each new row
        for _ in range(periods + 1 - kept_rows):
            lagged_states.append(state_transition.dot(lagged_states[-1]))
        return np.vstack([path[:kept_rows], np.array(lagged_states) @ transition.T])

    def is_solution(self, path: Array, forcing: Array, since: int = 0) -> bool:
        """Say whether a path solves the equations from some period on."""
        residuals, _ = self._residuals(path[since:], forcing[since:])
        return bool((abs(residuals) <= self._tolerances(path)).all())

    def newton(
        self, path: Array, forcing: Array, has_strayed: Callable[[Array], bool] = lambda _: False
    ) -> Array | None:
        """Return the path that solves the equations, by Newton's method from the guess ``path``, or None on failure.

        It fails as soon as a step leads to a path that ``has_strayed``.
        """
        most_steps = _STEPS_WITH_KINKS if self.linear.has_kinks else _STEPS
        spells: list[bytes] = []  # each new set of periods at a bound
        with np.errstate(all="ignore"):  # a bad guess may overflow, which shows as a step that is not finite
            for count in range(most_steps):
                residuals, binding = self._residuals(path, forcing)
                allowed = self._tolerances(path)
                if (abs(residuals) <= allowed).all():
                    return path
                if [binding.tobytes()] != spells[-1:]:
                    spells.append(binding.tobytes())
                if len(spells) - len(set(spells)) > _MOST_RETURNS or count >= _STEPS + len(spells):
                    break
                progress.announce(f"solving {len(forcing):,} periods at once, Newton step {count + 1}")
                step = self._step(path, binding, residuals, allowed)
                damping = max(1.0, self.step_size(step))
                if damping > _HOPELESS_STEP or not np.isfinite(step).all():
                    break
                path = path + step / damping
                if has_strayed(path):
                    break
        return None

    def solve_nearby(self, path: Array, forcing: Array) -> Array | None:
        """Solve as ``newton`` does, but by the steady state's derivatives. Return None unless the steps shrink fast.

        Anderson's mixing of all steps so far makes up for the derivatives' change along the path.
        """
        allowed = self._tolerances(path)
        ends, steps = np.empty((_NEARBY_STEPS, *path.shape)), np.empty((_NEARBY_STEPS, path.size))
        last_length = np.inf
        with np.errstate(all="ignore"):
            for count in range(_NEARBY_STEPS):
                residuals, _ = self._residuals(path, forcing)
                if (abs(residuals) <= allowed).all():
                    return path
                step = self._first_order.step(residuals)
                ends[count], steps[count] = path + step, (step / self.units).ravel()
                length = steps[count] @ steps[count]
                if not 0 < length < last_length:
                    break
                path, last_length = _mixed(ends[: count + 1], steps[: count + 1]), length
        return None

    def tangent(self, path: Array, forcing: Array, news: Array) -> Array:
        """Return the derivative of a solved path as ``news`` is added to its forcing. It is NaN if there is none."""
        _, binding = self.linear.residuals(path, forcing)
        residuals = np.zeros((len(forcing), len(self.names)))
        residuals[:, : self.linear.count] = self.linear.on_branches(news, binding)
        with np.errstate(all="ignore"):
            return self._step(path, binding, residuals, self._tolerances(path))

    def step_size(self, step: Array) -> float:
        """Return the size of a step as a multiple of the largest that is safe for the nonlinear parts."""
        return max((part.source.step_size(part_step) for part, part_step in self._by_part(step)), default=0.0)

    def noise(self, path: Array) -> Array:
        """Return a least size for each variable, since even one that never moves picks up rounding from the others."""
        return _NOISE * common_size(abs(path).max(axis=0), self.units)

    @property
    def fractions(self) -> Array:
        """For each variable, the size that matches a 1 in the nonlinear parts, which are in fractions."""
        return self.units / (self.units[self._part_columns[0][0]] * self._part_units[0][0])

    def _step(self, path: Array, binding: Array, residuals: Array, allowed: Array) -> Array:
        """Return the change in a path that removes some residuals, to first order."""
        slopes_over_span = partial(self._slopes, path, binding)
        return self._step_method.step(residuals, slopes_over_span, self._spans(len(residuals)), allowed)

    def why_no_equilibrium(self, path: Array) -> str:
        """Return a nonlinear part's reason why a solved path is no equilibrium, or "" if no part objects."""
        for span in self._spans(horizon_of(path)):
            for part, part_path in self._by_part(_padded_span(path, span)):
                reason = part.source.why_no_equilibrium(part_path)
                if reason:
                    return reason
        return ""

    def _natural_units(self, stds: Array) -> Array:
        shape = (self.linear.slopes[NOW].shape[0] + len(self.parts), len(self.names))
        entries = [entries_of(matrix) for matrix in self.linear.slopes]
        # A part's variables are all of like size in fractions. One equation that adds them up says so.
        for row, (columns, units) in enumerate(zip(self._part_columns, self._part_units, strict=True)):
            entries.append((np.full(len(columns), shape[0] - 1 - row), columns, units))
        matrices = [assemble_matrix(*each, shape=shape) for each in entries]
        return natural_units(matrices, np.pad(self.linear.shock_terms(stds), (0, len(self.parts))))

    def _steady_jacobian(self, steady_slopes: list[Slopes]) -> list[Matrix]:
        """Return all equations' derivatives at the steady state, in last period's, today's and next period's y."""
        matrices = []
        for date in (LAST, NOW, NEXT):
            plain_equations = self.linear.slopes[date][: self.linear.plain_count]
            entries = [entries_of(plain_equations)]
            for group in steady_slopes:
                rows, columns, values = entries_of(group.values[0, :, date])
                entries.append((group.rows.start + rows, group.columns[columns], values))
            matrices.append(_square_matrix(entries, size=len(self.names)))
        return matrices

    def _columns_used_at(self, date: int) -> Array:
        """Return the columns of the variables that some equation can hold at ``date``: LAST, NOW or NEXT period."""
        used = [columns_used(self.linear.slopes[date])]
        for part, columns in zip(self.parts, self._part_columns, strict=True):
            # One period with its lag and lead, just off the steady state, where some derivatives vanish.
            nearby_path = np.full((3, len(columns)), 1e-3)
            _, derivatives = part.source.evaluate(nearby_path, derivatives=True)
            in_some_equation = derivatives[0, :, date].any(axis=0)
            used.append(columns[in_some_equation])
        return np.unique(np.concatenate(used))

    def _sims_form(self, steady_jacobian: list[Matrix]) -> Matrices:
        """Return the linearised model in Sims's form, without shocks. The forecasts' rows and columns come last."""
        states, leads = self._columns_used_at(LAST), self._columns_used_at(NEXT)
        size = len(self.names) + len(leads)
        forecasts = np.arange(len(self.names), size)
        ones = np.ones(len(leads))
        rows, lead_columns, values = entries_of(steady_jacobian[NEXT])
        on_forecasts = (rows, forecasts[np.searchsorted(leads, lead_columns)], values)
        # A forecast's own row says: the variable today = last period's forecast of it + an error.
        outcomes, last_forecasts = (forecasts, leads, ones), (forecasts, forecasts, ones)
        return Matrices(
            g0=_square_matrix([entries_of(steady_jacobian[NOW]), on_forecasts, outcomes], size),
            g1=_square_matrix([entries_of(-steady_jacobian[LAST]), last_forecasts], size),
            c=np.zeros(size),
            psi=assemble_matrix(rows=[], columns=[], values=[], shape=(size, 1)),  # one shock, with no effect
            forecasts=forecasts,
            forecast_of=leads,
            states=states,
            stds=np.zeros(1),
        )

    def _by_part(self, path: Array) -> Iterator[tuple[Part, Array]]:
        """Give each part its columns of a path, in fractions."""
        for part, columns, units in zip(self.parts, self._part_columns, self._part_units, strict=True):
            yield part, path[:, columns] * units

    def _spans(self, periods: int) -> list[slice]:
        """Cut the horizon into pieces whose derivatives take little memory."""
        # A period has a square Jacobian for each of three dates. A large model's linear rows are not kept by period.
        width = min(self.linear.count, _ELIMINATED_UP_TO + 1) + sum(map(len, self._part_columns))
        entries_a_period = 3 * width**2
        length = max(8, _ENTRIES_AT_ONCE // entries_a_period)
        return [slice(start, min(start + length, periods)) for start in range(0, periods, length)]

    def _residuals(self, path: Array, forcing: Array) -> tuple[Array, Array]:
        """Return the residuals by period and equation, and whether each kink binds in each period."""
        linear_residuals, binding = self.linear.residuals(path, forcing)
        residuals = [linear_residuals]
        for part, part_path in self._by_part(path):
            spans = (_padded_span(part_path, span) for span in self._spans(len(forcing)))
            residuals.append(
                np.concatenate([part.source.evaluate(span, derivatives=False)[0] for span in spans])
            )
        return np.concatenate(residuals, axis=1), binding

    def _tolerances(self, path: Array) -> Array:
        variable_sizes = abs(path).max(axis=0) + self.noise(path)
        allowed = self._tolerance * (self._term_sizes @ variable_sizes)
        allowed[self.linear.count :] += _ROUNDING  # the nonlinear parts' equations
        return allowed

    def _slopes(self, path: Array, binding: Array, span: slice) -> list[Slopes]:
        """Return the derivatives of the kinks and of each part, over a span of periods."""
        kink_rows = slice(self.linear.plain_count, self.linear.count)
        kink_columns, kink_values = self.linear.kink_slopes(binding[span])
        slopes = [Slopes(kink_rows, kink_columns, kink_values)]
        first_row = self.linear.count
        part_paths = self._by_part(_padded_span(path, span))
        for (part, part_path), columns, units in zip(
            part_paths, self._part_columns, self._part_units, strict=True
        ):
            _, derivatives = part.source.evaluate(part_path, derivatives=True)
            equation_count = derivatives.shape[1]
            rows = slice(first_row, first_row + equation_count)
            slopes.append(Slopes(rows, columns, values=derivatives * units))  # per unit of the economy's
            first_row += equation_count
        return slopes


def horizon_of(path: Array) -> int:
    """Return a path's number of periods, which leaves out the extra row at each end."""
    return len(path) - 2


def _mixed(ends: Array, steps: Array) -> Array:
    """Return the average of the ``ends`` of some steps, with the weights that make the average step shortest."""
    products = steps @ steps.T
    # The ridge keeps the equations regular if some steps are parallel.
    weights = np.linalg.solve(products + 1e-12 * np.diag(products.diagonal()), np.ones(len(steps)))
    return ends[-1] + np.einsum("k,ktv->tv", weights / weights.sum(), ends - ends[-1])


def _padded_span(path: Array, span: slice) -> Array:
    return path[span.start : span.stop + 2]


def _square_matrix(entries: list[tuple[Array, Array, Array]], size: int) -> Matrix:
    """Build one matrix from several groups of entries, each given as (rows, columns, values)."""
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return assemble_matrix(rows, columns, values, shape=(size, size))
