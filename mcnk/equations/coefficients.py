"""A system's parameters, steady state and first-order coefficients, as functions of its numeric parameters."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, errors_located_at, for_message, unknown_name_error
from mcnk.equations.derivatives import STEADY_STATE_SHIFT, Differentiator, Expansion
from mcnk.equations.graph import ONE, Graph, Node, rounding_errors, run_program
from mcnk.equations.syntax import Symbol, parse, parse_residual
from mcnk.equations.system import System
from mcnk.solvers.scaling import least_squares
from mcnk.solvers.sparse import DENSE_UP_TO, Matrix, assemble_matrix, dense

_SOLVED = 1e-9  # the largest residual that a search may leave
_NEAR_ENOUGH = 1e-4  # for a steady state that the user states; Dynare accepts 1e-5
_PRECISION = 1e-14  # the share of itself to which each number is trusted
_NEGLIGIBLE = 1e-12  # only a number this small beside its neighbours is suspected of being rounding noise
_ORDINARY = 1e4  # an equation whose terms are within this factor of 1 has its residual measured as written
_UNDEFINED = 1e10  # stands for a residual that is NaN or infinite, so that a search turns back


class Coefficients:
    """The graph of a system. ``equations`` are left less right sides, and ``levels`` the steady state's slots."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.graph = Graph()
        self._defined: dict[str, Expansion] = {}
        self.levels: dict[str, Node] = {}
        self._any_expression = Differentiator(self.graph, self._look_up)
        self._model_expression = Differentiator(self.graph, self._look_up, linear=system.steady.linear)

        formulas = {name: value for name, value in system.parameters.items() if isinstance(value, str)}
        self.inputs = {name: self._define(name) for name in system.parameters if name not in formulas}
        for name, formula in formulas.items():
            self._define(name, source=self._add_constant(f"parameter {name}", formula))
        self.stds = [self._add_constant(f"the std of {name}", std) for name, std in system.shocks.items()]
        self.correlations = {
            pair: self._add_constant(f"the correlation of {' and '.join(pair)}", value)
            for pair, value in system.correlations.items()
        }
        self._define_levels()
        # Taken only now, because the steady state's assignments may set parameters.
        self.parameters = [self._defined[name].value for name in system.parameters]

        for name, text in system.shorthands.items():
            with errors_located_at(f"#{name}"):
                expansion = self._model_expression.expand(parse(text))
                self._defined[name] = expansion._replace(value=self.graph.named(name, expansion.value))
        self.equations = [self._add_equation(k, equation.text) for k, equation in enumerate(system.equations)]
        self._static_equations = [
            self._add_equation(k, equation.static) if equation.static else self.equations[k]
            for k, equation in enumerate(system.equations)
        ]
        # Even a linear model needs its steady state for steady_state(x), and to tell which branch of a max is slack.
        shifts = {symbol.shift for equation in self.equations for symbol in equation.slopes}
        self._needs_levels = not system.steady.linear or STEADY_STATE_SHIFT in shifts or system.has_bounds

        outputs = [*self.parameters, *self.stds, *self.correlations.values(), *self.levels.values()]
        outputs += [self._defined[name].value for name in system.shorthands]
        for expansion in self.equations + self._static_equations:
            outputs += [expansion.value, *expansion.slopes.values()]
        self._program = self.graph.program(outputs)

    def describe_equation(self, position: int) -> str:
        equation = self.system.equations[position]
        place = equation.place or f"equation {position + 1}"
        return f"{place}, in {for_message(equation.text)}"

    def expand(self, text: str) -> Expansion:
        """Add an expression in the system's names to the graph, and return the slots of its value and derivatives."""
        return self._any_expression.expand(parse(text))

    def evaluate(self, values: Mapping[str, Any], find_steady_state: bool = False) -> list[float]:
        """Return every slot at the steady state. A linear model needs none, and gets one only if asked."""
        slots = self.graph.values.copy()  # the constants, and the starting guess of the steady state
        for name, node in self.inputs.items():
            slots[node] = values[name]
        run_program(self._program, slots)
        if self._needs_levels or find_steady_state:
            self._move_to_steady_state(slots)
        return slots

    def largest_residual(self, slots: list[float]) -> float:
        return max(abs(slots[expansion.value]) for expansion in self._static_equations)

    def noise_among(self, slots: list[float], rows: Array, slopes: Array) -> Array:
        """Say which of the slots ``slopes``, in the equations ``rows``, hold nothing but rounding errors.

        Being tiny beside the rest of its equation is not enough, since that may come from a variable's units. The
        slope's own terms must cancel too, as those of 1 - 0.7 - 0.3 do.
        """
        sizes = abs(np.array(slots)[slopes])
        if sizes.max() * _NEGLIGIBLE <= sizes.min(where=sizes > 0, initial=np.inf):
            return np.zeros(len(rows), bool)
        largest = np.zeros(rows.max() + 1)
        np.fmax.at(largest, rows, sizes)  # which skips NaN, as at a start of zero in x/x(+1)
        is_noise = (sizes > 0) & (sizes < _NEGLIGIBLE * largest[rows])
        if is_noise.any():
            exact = self.with_zero_levels(slots)
            errors = rounding_errors(self.graph.program(slopes[is_noise].tolist()), exact, _PRECISION)
            is_noise &= (np.abs(exact) <= errors)[slopes]
        return is_noise

    def with_zero_levels(self, slots: list[float]) -> list[float]:
        """Return ``slots`` with a zero for each tiny level that the steady state's equations hold as well without."""
        negligible = _NEGLIGIBLE * max(1.0, *(abs(slots[node]) for node in self.levels.values()))
        zeros = {node for node in self.levels.values() if 0 < abs(slots[node]) <= negligible}
        while zeros:
            program = [step for step in self._program if step[0] not in zeros]
            trial = run_program(program, [0.0 if node in zeros else x for node, x in enumerate(slots)])
            errors = rounding_errors(program, trial, _PRECISION)
            needed = {
                self.levels[symbol.name]
                for equation in self._static_equations
                if not abs(trial[equation.value]) <= abs(slots[equation.value]) + errors[equation.value]
                for symbol in equation.slopes
            }
            if not needed & zeros:
                return trial
            zeros -= needed
        return slots

    def _define(self, name: str, source: Node | None = None) -> Node:
        self._defined[name] = Expansion(value=self.graph.named(name, source), slopes={})
        return self._defined[name].value

    def _define_levels(self) -> None:
        variables_and_shocks = (*self.system.variables, *self.system.shocks)
        guess = dict(self.system.steady.guess)
        for name in variables_and_shocks:
            self.graph.values[self._define(name)] = guess.get(name, 0.0)
        declared = set(self._defined)
        for name, text in self.system.steady.assignments:  # as in Dynare's steady_state_model
            self._define(name, source=self._add_constant(f"the steady state of {name}", text))
        # In the assignments a variable was a plain number. From here on it has leads, lags and derivatives.
        self.levels = {name: self._defined.pop(name).value for name in variables_and_shocks}
        self.graph.names |= {node: f"steady_state({name})" for name, node in self.levels.items()}
        for temporary in self._defined.keys() - declared:  # names that only the assignments may use
            del self._defined[temporary]

    def _add_equation(self, position: int, text: str) -> Expansion:
        with errors_located_at(self.describe_equation(position)):
            residual = self._model_expression.expand(parse_residual(text))
            if all(symbol.name in self.system.shocks for symbol in residual.slopes):
                raise InputError("the equation holds no variable.")
            return residual

    def _add_constant(self, description: str, value: float | str) -> Node:
        with errors_located_at(description):
            tree = parse(value) if isinstance(value, str) else float(value)
            return self._any_expression.expand(tree).value

    def _look_up(self, symbol: Symbol) -> Expansion:
        name, system = symbol.name, self.system
        if name in self.levels:
            return Expansion(self.levels[name], slopes={symbol: ONE})
        if name not in self._defined:
            if name in system.variables or name in system.shocks:
                raise InputError(f"it holds the variable {name}, and may hold only parameters.")
            if name in system.names:
                raise InputError(f"{name} is used before it is given a value.")
            raise unknown_name_error("name", name, system.names)
        if symbol.shift:
            raise InputError(f"{name} is no variable, so it takes no lead or lag. A product needs *.")
        return self._defined[name]

    @cached_property
    def _static_entries(self) -> tuple[Array, Array, list[Node]]:
        """The steady-state equations' Jacobian in the variables: each entry's row, column and slot."""
        column = {name: k for k, name in enumerate(self.system.variables)}
        entries = [
            (row, column[symbol.name], node)
            for row, expansion in enumerate(self._static_equations)
            for symbol, node in expansion.slopes.items()
            if symbol.name in column
        ]
        rows, columns, nodes = zip(*entries, strict=True)
        return np.array(rows), np.array(columns), list(nodes)

    def _equation_scales(self, slots: list[float], may_be_large: bool = True) -> Array:
        """Return the unit in which to measure each steady-state equation's residual: 1, unless it is of extreme size.

        Huge terms leave a rounding error above any fixed tolerance, and tiny ones would pass it at any levels.
        """
        rows, _, nodes = self._static_entries
        slopes = np.zeros(len(self._static_equations))
        np.maximum.at(slopes, rows, abs(np.nan_to_num([slots[node] for node in nodes])))
        if not may_be_large and slopes.min() >= 1 / _ORDINARY:
            return np.ones(len(slopes))
        errors = rounding_errors(self._program, slots, _PRECISION)
        terms = np.array([errors[equation.value] for equation in self._static_equations]) / _PRECISION
        terms[~np.isfinite(terms)] = 1
        size = np.maximum(terms, slopes)
        return np.where((size > 0) & (size < 1 / _ORDINARY), size, np.maximum(terms / _ORDINARY, 1))

    def _static_residuals(self, slots: list[float], scales: Array) -> tuple[Array, Matrix]:
        """Return each steady-state equation's error over its scale, and their Jacobian."""
        rows, columns, nodes = self._static_entries
        slopes = np.nan_to_num([slots[node] for node in nodes])
        slopes[self.noise_among(slots, rows, np.array(nodes))] = 0
        shape = (len(self._static_equations), len(self.system.variables))
        jacobian = assemble_matrix(rows, columns, slopes / scales[rows], shape)
        # A variable's dates cancel under a unit root, and what rounding leaves must not pass for a slope.
        terms = assemble_matrix(rows, columns, abs(slopes) / scales[rows], shape)
        jacobian = jacobian * (abs(jacobian) > _PRECISION * terms)
        errors = np.array([slots[expansion.value] for expansion in self._static_equations]) / scales
        return np.nan_to_num(errors, nan=_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED), jacobian

    def _move_to_steady_state(self, slots: list[float]) -> None:
        """Move the levels in ``slots`` to the steady state, in place. Those that assignments state are only checked."""
        steady = self.system.steady
        searched = [] if steady.assignments else [self.levels[name] for name in self.system.variables]

        def moved_to(point: Array) -> list[float]:
            for node, level in zip(searched, point.tolist(), strict=True):
                slots[node] = level
            return run_program(self._program, slots)

        # The tolerance is infinite for a file that tells Dynare not to check its steady state.
        tolerance = steady.tolerance if searched else max(steady.tolerance, _NEAR_ENOUGH)
        for may_be_large in (False, True):  # the first measure is quicker
            scales = self._equation_scales(slots, may_be_large)
            errors, jacobian = self._static_residuals(slots, scales)
            if abs(errors).max() <= tolerance:
                return
        if searched and steady.tolerance < math.inf:
            start = np.array([slots[node] for node in searched])
            if steady.linear:
                # One Newton step solves it. With a unit root and drift there is no steady state, and none is needed.
                moved_to(start - least_squares(jacobian, errors, rank_tolerance=1e-12))
                return
            moved_to(_search_root(lambda point: self._static_residuals(moved_to(point), scales), start))
            scales = self._equation_scales(slots)
            errors, _ = self._static_residuals(slots, scales)
        if steady.linear or abs(errors).max() <= _SOLVED:
            return
        k = int(abs(errors).argmax())
        fault = "No steady state was found from the starting values" if searched else "The steady state fails"
        size = "undefined" if abs(errors[k]) >= _UNDEFINED else f"off by {errors[k] * scales[k]:.3g}"
        raise NoSteadyStateError(f"{fault}: {self.describe_equation(k)} is {size}.")


class NoSteadyStateError(NoAnswerError):
    """At these parameter values the model's steady state is not the one stated, or was not found."""


def _search_root(residuals: Callable[[Array], tuple[Array, Matrix]], start: Array) -> Array:
    """Return the best point found from ``start``. ``residuals`` gives a point's errors and their Jacobian."""
    from scipy import optimize

    def errors(point: Array) -> Array:
        return residuals(point)[0]

    def jacobian(point: Array) -> Array:
        return dense(residuals(point)[1])

    def newton(point: Array) -> Array:
        """Take up to 30 of Newton's steps while the largest error falls."""
        for _ in range(30):
            errors_now, slopes = residuals(point)
            next_point = point - least_squares(slopes, errors_now, rank_tolerance=1e-13)
            if not abs(errors(next_point)).max() < abs(errors_now).max():
                break
            point = next_point
        return point

    with np.errstate(all="ignore"):
        # SciPy's safeguarded methods are dense, so a large model first tries Newton's, which is sparse.
        best = newton(start) if len(start) > DENSE_UP_TO else start
        if best is start or abs(errors(best)).max() > _SOLVED:
            progress.announce("searching for the steady state")
            # Powell's hybrid method, with a short first step, needs all equations: a host's curve may be deleted.
            if len(errors(start)) == len(start):
                best = newton(optimize.root(errors, start, jac=jacobian, options={"factor": 1}).x)
        if abs(errors(best)).max() > _SOLVED:
            # The last resort takes any shape. It scales the variables by the Jacobian, as their units may differ.
            best = newton(optimize.least_squares(errors, start, jacobian, x_scale="jac", max_nfev=300).x)
    return best
