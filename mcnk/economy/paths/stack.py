"""A model's equations for all periods at once, and Newton's method on them.

A path has a row for each period and one more at each end: the given past, and the first period after the horizon. From
there on the first-order solution takes over, so a path needs neither to reach the steady state nor to return to it.
``forcing`` is what the innovations add to each linear equation in each period. A span is a slice of periods.
"""

from collections.abc import Callable, Iterator

import numpy as np

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.economy.first_order.dynamics import law_of_motion
from mcnk.economy.paths.linear_rows import LinearRows
from mcnk.economy.paths.newton_steps import Elimination, FirstOrder, Slopes, Wedges
from mcnk.equations.pencil import Matrices, pencil_of
from mcnk.equations.piecewise import Branch, Kink
from mcnk.equations.system import Nonlinear, System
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
        rows: list[Branch],
        kinks: list[Kink],
        refined: int = 0,
        tolerance: float = _TOLERANCE,
    ) -> None:
        """``rows`` are the linear equations of ``system``. The nodes of its parts are ``refined`` so many times."""
        parts = system.parts
        for _ in range(refined):
            parts = tuple(part._replace(source=part.source.with_more_nodes) for part in parts)
        self.system, self.parts, self._tolerance = system, parts, tolerance
        # More nodes bring more variables, so those of the system's own parts give way to those of ``parts``.
        replaced = {part.prefix + name for part in system.parts for name in part.source.own_variables}
        names = [name for name in system.variables if name not in replaced] + [kink.name for kink in kinks]
        names += [part.prefix + name for part in parts for name in part.source.own_variables]
        self.linear = LinearRows(names, list(system.shocks), rows, kinks)
        self.names = self.linear.names
        column_of = {name: column for column, name in enumerate(self.names)}
        # Each part's equations, columns and their units: it works in fractions, but its ports are in the economy's.
        self._placed: list[tuple[Nonlinear, Array, Array]] = []
        for part in parts:
            ports, inner = part.source.ports, part.source.own_variables
            columns = np.array([column_of[part.prefix + name] for name in (*ports, *inner)])
            units = np.array([part.unit] * len(ports) + [1] * len(inner), float)
            self._placed.append((part.source, columns, units))
        inflation = [column_of[part.prefix + "pinf"] for part in parts if part.source.nodes]
        self.firms_inflation = np.array(inflation, int)
        self.units = self._natural_units(stds=pencil_of(system).matrices(system.parameters).stds)

        steady_slopes = self._slopes(np.zeros((3, len(self.names))), binding=np.zeros((1, len(kinks)), bool))
        steady_jacobian = [self._steady_jacobian(steady_slopes, date) for date in (LAST, NOW, NEXT)]
        self._term_sizes = sum(abs(matrix) for matrix in steady_jacobian)  # by equation and variable
        matrices = self._sims_form(steady_jacobian)
        self.law = law_of_motion(matrices)
        self._first_order = FirstOrder(matrices, self.law)
        # numbers_a_period is roughly how many numbers the method stores for each period, which limits the horizon.
        self._step_method: Elimination | Wedges
        if self.linear.plain_count <= _ELIMINATED_UP_TO:
            self._step_method = Elimination(steady_jacobian, matrices, self.law)
            self.numbers_a_period = len(self.names) * len(self.law.states)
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
        state_transition = transition[self.law.states]
        lagged_states = [path[kept_rows - 1, self.law.states]]  # one item for each new row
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
        spells: list[bytes] = []  # each new set of periods at a bound
        with np.errstate(all="ignore"):  # a bad guess may overflow, which shows as a step that is not finite
            for count in range(_STEPS_WITH_KINKS if self.linear.has_kinks else _STEPS):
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
        return max((source.step_size(own) for source, own in self._by_part(step)), default=0.0)

    def noise(self, path: Array) -> Array:
        """Return a least size for each variable, since even one that never moves picks up rounding from the others."""
        return _NOISE * common_size(abs(path).max(axis=0), self.units)

    @property
    def fractions(self) -> Array:
        """For each variable, the size that matches a 1 in the nonlinear parts, which are in fractions."""
        _, columns, units = self._placed[0]
        return self.units / (self.units[columns[0]] * units[0])

    def _step(self, path: Array, binding: Array, residuals: Array, allowed: Array) -> Array:
        """Return the change in a path that removes some residuals, to first order."""
        slopes = (self._slopes(piece, binding[span]) for span, piece in reversed(self._spans(path)))
        return self._step_method.step(residuals, slopes, allowed)

    def why_no_equilibrium(self, path: Array) -> str:
        """Return a nonlinear part's reason why a solved path is no equilibrium, or "" if no part objects."""
        for _, piece in self._spans(path):
            for source, own in self._by_part(piece):
                if reason := source.why_no_equilibrium(own):
                    return reason
        return ""

    def _natural_units(self, stds: Array) -> Array:
        shape = (self.linear.slopes[NOW].shape[0] + len(self.parts), len(self.names))
        entries = [entries_of(matrix) for matrix in self.linear.slopes]
        # A part's variables are all of like size in fractions. One equation that adds them up says so.
        for row, (_, columns, units) in enumerate(self._placed):
            entries.append((np.full(len(columns), shape[0] - 1 - row), columns, units))
        matrices = [assemble_matrix(*each, shape=shape) for each in entries]
        return natural_units(matrices, np.pad(self.linear.shock_terms(stds), (0, len(self.parts))))

    def _steady_jacobian(self, steady_slopes: list[Slopes], date: int) -> Matrix:
        """Return all equations' derivatives at the steady state, in the variables at a ``date``: LAST, NOW or NEXT."""
        entries = [entries_of(self.linear.slopes[date][: self.linear.plain_count])]
        for group in steady_slopes:
            rows, columns, values = entries_of(group.values[0, :, date])
            entries.append((group.rows.start + rows, group.columns[columns], values))
        return _square_matrix(entries, size=len(self.names))

    def _columns_used_at(self, date: int) -> Array:
        _, used, _ = entries_of(self.linear.slopes[date])
        for source, columns, _ in self._placed:
            # One period with its lag and lead, just off the steady state, where some derivatives vanish.
            _, derivatives = source.evaluate(np.full((3, len(columns)), 1e-3), derivatives=True)
            used = np.append(used, columns[derivatives[0, :, date].any(axis=0)])
        return np.unique(used)

    def _sims_form(self, steady_jacobian: list[Matrix]) -> Matrices:
        """Return the linearised model in Sims's form, without shocks. The forecasts' rows and columns come last."""
        states, leads = self._columns_used_at(LAST), self._columns_used_at(NEXT)
        size = len(self.names) + len(leads)
        forecasts, ones = np.arange(len(self.names), size), np.ones(len(leads))
        rows, lead_columns, values = entries_of(steady_jacobian[NEXT])
        on_forecasts = (rows, forecasts[np.searchsorted(leads, lead_columns)], values)
        # A forecast's own row says: the variable today = last period's forecast of it + an error.
        outcomes, last_forecasts = (forecasts, leads, ones), (forecasts, forecasts, ones)
        g0 = _square_matrix([entries_of(steady_jacobian[NOW]), on_forecasts, outcomes], size)
        g1 = _square_matrix([entries_of(-steady_jacobian[LAST]), last_forecasts], size)
        psi = assemble_matrix(rows=[], columns=[], values=[], shape=(size, 1))  # one shock, with no effect
        return Matrices(g0, g1, np.zeros(size), psi, forecasts, leads, states, stds=np.zeros(1))

    def _by_part(self, path: Array) -> Iterator[tuple[Nonlinear, Array]]:
        """Give each part its columns of a path, in fractions."""
        return ((source, path[:, columns] * units) for source, columns, units in self._placed)

    def _spans(self, path: Array) -> list[tuple[slice, Array]]:
        """Cut a path into spans whose derivatives take little memory. Each comes with its piece of the path."""
        # A period has a square Jacobian for each of three dates. A large model's linear rows are not kept by period.
        width = min(self.linear.count, _ELIMINATED_UP_TO + 1) + sum(len(units) for *_, units in self._placed)
        length = max(8, _ENTRIES_AT_ONCE // (3 * width**2))
        starts = range(0, horizon_of(path), length)
        return [(slice(start, start + length), path[start : start + length + 2]) for start in starts]

    def _residuals(self, path: Array, forcing: Array) -> tuple[Array, Array]:
        """Return the residuals by period and equation, and whether each kink binds in each period."""
        linear, binding = self.linear.residuals(path, forcing)
        of_parts = [
            np.concatenate([source.evaluate(piece, derivatives=False)[0] for _, piece in self._spans(own)])
            for source, own in self._by_part(path)
        ]
        return np.concatenate([linear, *of_parts], axis=1), binding

    def _tolerances(self, path: Array) -> Array:
        variable_sizes = abs(path).max(axis=0) + self.noise(path)
        allowed = self._tolerance * (self._term_sizes @ variable_sizes)
        allowed[self.linear.count :] += _ROUNDING  # the nonlinear parts' equations
        return allowed

    def _slopes(self, path: Array, binding: Array) -> list[Slopes]:
        """Return the derivatives of the kinks and of each part, per unit of the economy's variables."""
        rows = slice(self.linear.plain_count, self.linear.count)
        slopes = [Slopes(rows, *self.linear.kink_slopes(binding))]
        for source, columns, units in self._placed:
            _, derivatives = source.evaluate(path[:, columns] * units, derivatives=True)
            rows = slice(rows.stop, rows.stop + derivatives.shape[1])
            slopes.append(Slopes(rows, columns, derivatives * units))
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


def _square_matrix(entries: list[tuple[Array, Array, Array]], size: int) -> Matrix:
    """Build one matrix from several groups of entries, each given as (rows, columns, values)."""
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return assemble_matrix(rows, columns, values, shape=(size, size))
