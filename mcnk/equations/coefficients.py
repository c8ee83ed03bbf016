"""A system's parameters, steady state and first-order coefficients, as functions of its numeric parameters.

Every number has a slot: its index in the list that ``Coefficients.evaluate`` returns. An ``Expansion`` holds the slots
of an expression's value and of its derivatives. A level is a variable's value in the steady state.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, errors_located_at, for_message, unknown_name_error
from mcnk.equations.derivatives import STEADY, Differentiator, Expansion
from mcnk.equations.graph import ONE, Graph, Node, run_program
from mcnk.equations.syntax import Sum, Symbol, parse, parse_equation
from mcnk.equations.system import System
from mcnk.solvers.sparse import DENSE_UP_TO, Matrix, assemble_matrix, dense, least_squares

_SOLVED = 1e-9
_NEAR_ENOUGH = 1e-4  # for a steady state that the user states; Dynare accepts 1e-5


class Coefficients:
    """The graph of a system. ``equations`` holds each one's left side less its right, and ``levels`` the slots
    of the steady state."""

    def __init__(self, system: System) -> None:
        """Add to the graph the parameters, the shocks' sizes, the steady state and the equations, in that order."""
        self.system, self.graph = system, Graph()
        self._known: dict[str, Expansion] = {}
        self.levels: dict[str, Node] = {}
        self._plain = Differentiator(self.graph, self._symbol)
        self._model = Differentiator(self.graph, self._symbol, system.steady.linear)
        self.inputs = {
            n: self._define(n, None) for n, v in system.parameters.items() if not isinstance(v, str)
        }
        for name, value in system.parameters.items():
            if isinstance(value, str):
                self._define(name, self._constant(f"parameter {name}", value))
        self.stds = [self._constant(f"the std of {name}", std) for name, std in system.shocks.items()]
        self.correlations = {
            pair: self._constant(f"the correlation of {' and '.join(pair)}", value)
            for pair, value in system.correlations.items()
        }
        self._guesses = self._state_levels()  # not numbers: the slots that a steady-state search moves
        self.parameters = [self._known[name].value for name in system.parameters]
        for name, text in system.shorthands.items():
            with errors_located_at(f"#{name}"):
                form = self._model.expand(parse(text))
                self._known[name] = form._replace(value=self.graph.named(name, form.value))
        self.equations = [self._equation(k, equation.text) for k, equation in enumerate(system.equations)]
        self._static = [
            self._equation(k, equation.static) if equation.static else self.equations[k]
            for k, equation in enumerate(system.equations)
        ]
        self._uses_levels = not system.steady.linear or any(
            key.shift == STEADY for form in self.equations for key in form.slopes
        )
        outputs = [
            node for form in self.equations + self._static for node in (form.value, *form.slopes.values())
        ]
        self._program = self.graph.program(
            [*self.parameters, *self.stds, *self.correlations.values(), *self.levels.values(), *outputs]
            + [self._known[name].value for name in system.shorthands]
        )

    def place(self, position: int) -> str:
        """Say where an equation stands, for a message."""
        equation = self.system.equations[position]
        return f"{equation.place or f'equation {position + 1}'}, in {for_message(equation.text)}"

    def expand(self, text: str) -> Expansion:
        """Add an expression in the system's names to the graph."""
        return self._plain.expand(parse(text))

    def evaluate(self, values: Mapping[str, Any], find_steady_state: bool = False) -> list[float]:
        """Return every slot at the steady state. A linear model needs none, and gets one only if asked."""
        slots = self.graph.values.copy()
        for name, node in self.inputs.items():
            slots[node] = values[name]
        run_program(self._program, slots)
        if self._uses_levels or find_steady_state:
            self._settle(slots)
        return slots

    def largest_residual(self, slots: list[float]) -> float:
        """Return how far some slots are from a steady state."""
        return max(abs(slots[form.value]) for form in self._static)

    def _define(self, name: str, source: Node | None) -> Node:
        self._known[name] = Expansion(self.graph.named(name, source), {})
        return self._known[name].value

    def _state_levels(self) -> list[Node]:
        """Give each variable and shock a slot for its steady state. Return the slots that a search may move: those of
        all the variables, or none if assignments state the steady state."""
        steady, dated = self.system.steady, (*self.system.variables, *self.system.shocks)
        guess = dict(steady.guess)
        for name in dated:
            self.graph.values[self._define(name, None)] = guess.get(name, 0.0)
        before = dict(self._known)
        for name, text in steady.assignments:
            self._define(name, self._constant(f"the steady state of {name}", text))
        self.levels = {name: self._known.pop(name).value for name in dated}
        self.graph.names |= {node: f"steady_state({name})" for name, node in self.levels.items()}
        for helper in self._known.keys() - before.keys():
            del self._known[helper]
        return [] if steady.assignments else [self.levels[name] for name in self.system.variables]

    def _equation(self, position: int, text: str) -> Expansion:
        with errors_located_at(self.place(position)):
            left, right = parse_equation(text)
            form = self._model.expand(Sum(((1, left), (-1, right))))
            if all(key.name in self.system.shocks for key in form.slopes):
                raise InputError("the equation holds no variable.")
            return form

    def _constant(self, what: str, value: float | str) -> Node:
        with errors_located_at(what):
            return self._plain.expand(parse(value) if isinstance(value, str) else float(value)).value

    def _symbol(self, symbol: Symbol) -> Expansion:
        """Return a name's value and derivatives. Refuse one that is unknown, not yet defined, or wrongly dated."""
        name, system = symbol.name, self.system
        if name in self.levels:
            return Expansion(self.levels[name], {symbol: ONE})
        if name not in self._known:
            if name in system.variables or name in system.shocks:
                raise InputError(f"it holds the variable {name}, and may hold only parameters.")
            if name in system.names:
                raise InputError(f"{name} is used before it is given a value.")
            raise unknown_name_error("name", name, system.names)
        if symbol.shift:
            raise InputError(f"{name} is no variable, so it takes no lead or lag. A product needs *.")
        return self._known[name]

    @cached_property
    def _static_entries(self) -> tuple[Array, Array, list[Node]]:
        """The steady-state equations' Jacobian in the variables: each entry's row, column and slot."""
        column = {name: k for k, name in enumerate(self.system.variables)}
        entries = [
            (row, column[key.name], node)
            for row, form in enumerate(self._static)
            for key, node in form.slopes.items()
            if key.name in column
        ]
        rows, columns, nodes = zip(*entries, strict=True)
        return np.array(rows), np.array(columns), list(nodes)

    def _settle(self, slots: list[float]) -> None:
        """Move the variables' levels in ``slots`` to the steady state, in place. Levels that assignments state are only
        checked. Raise NoSteadyStateError if a nonlinear model's equations still fail."""
        steady, (rows, columns, nodes) = self.system.steady, self._static_entries

        def residuals(point: Array | None = None) -> tuple[Array, Matrix]:
            """Return each steady-state equation's error, and their Jacobian in the variables. A ``point``, one level
            for each variable, is first written into ``slots``. An undefined error counts as 1e10."""
            if point is not None:
                for node, value in zip(self._guesses, point.tolist(), strict=True):
                    slots[node] = value
                run_program(self._program, slots)
            slopes = np.nan_to_num([slots[node] for node in nodes])
            jacobian = assemble_matrix(rows, columns, slopes, (len(self._static), len(self.system.variables)))
            errors = np.array([slots[form.value] for form in self._static])
            return np.nan_to_num(errors, nan=1e10, posinf=1e10, neginf=-1e10), jacobian

        errors, jacobian = residuals()
        if abs(errors).max() <= (steady.tolerance if self._guesses else max(steady.tolerance, _NEAR_ENOUGH)):
            return
        if self._guesses and steady.tolerance < math.inf:
            start = np.array([slots[node] for node in self._guesses])
            if steady.linear:  # with a unit root and drift there is none, and none is needed
                residuals(start - least_squares(jacobian, errors, 1e-12))
                return
            errors = _solve(residuals, start)
        if not (steady.linear or abs(errors).max() <= _SOLVED):
            worst = int(abs(errors).argmax())
            how = (
                "No steady state was found from the starting values"
                if self._guesses
                else "The steady state fails"
            )
            size = "undefined" if abs(errors[worst]) >= 1e10 else f"off by {errors[worst]:.3g}"
            raise NoSteadyStateError(f"{how}: {self.place(worst)} is {size}.")


class NoSteadyStateError(NoAnswerError):
    """At these parameter values the model's steady state is not the one stated, or was not found."""


def _solve(residuals: Callable[[Array], tuple[Array, Matrix]], start: Array) -> Array:
    """Search for a steady state from ``start``, and return the residuals at the best point found.

    ``residuals`` gives the errors and the Jacobian at a point, and writes that point into the caller's slots, which
    therefore end at the best point.
    """
    from scipy import optimize

    def errors(point: Array) -> Array:
        return residuals(point)[0]

    def jacobian(point: Array) -> Array:
        return dense(residuals(point)[1])

    def newton(point: Array) -> Array:
        """Take up to 30 of Newton's steps while the largest error falls, and return the last point reached."""
        for _ in range(30):
            now, slopes = residuals(point)
            step = point - least_squares(slopes, now, 1e-13)
            if not abs(errors(step)).max() < abs(now).max():
                break
            point = step
        return point

    def is_solved(point: Array) -> bool:
        return bool(abs(errors(point)).max() <= _SOLVED)

    with np.errstate(all="ignore"):
        # SciPy's safeguarded methods are dense, so a large model first tries Newton's, which is sparse.
        best = newton(start) if len(start) > DENSE_UP_TO else start
        if not is_solved(best) or best is start:
            progress.announce("searching for the steady state")
            if len(errors(start)) == len(start):
                best = newton(optimize.root(errors, start, jac=jacobian, options={"factor": 1}).x)
        if not is_solved(best):
            best = newton(optimize.least_squares(errors, start, jacobian, x_scale="jac", max_nfev=300).x)
        return errors(best)
