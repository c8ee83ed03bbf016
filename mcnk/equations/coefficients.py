"""Turn a system's equations into SymPy coefficients once, and those into one numeric function."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy

from mcnk.base.errors import InputError, located, shown, unknown
from mcnk.equations.syntax import Operation, Sum, Symbol, Tree, parse, sides
from mcnk.equations.system import System

# The coefficient of each dated variable or shock. The constant term is under None.
Form: TypeAlias = dict[Symbol | None, Any]

_NUMERIC: dict[str, Callable[..., Any]] = {
    name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "sign", "sin", "cos", "tan")
} | {"ln": np.log, "atan": np.arctan, "min": np.minimum, "max": np.maximum, "^": np.power}
_OPAQUE = {name: sympy.Function(f"f{position}") for position, name in enumerate(_NUMERIC)}


class Coefficients:
    """The symbolic coefficients of a system.

    SymPy sees none of the user's names, numbers or functions, only stand-ins for them. So no text reaches
    the code that it generates, and it cannot be sent off to compute 9^(9^9) exactly.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._dated = {*system.variables, *system.shocks}
        self._known: dict[str, Form] = {}
        self._numbers: dict[float, Any] = {}
        self.inputs = [name for name, value in system.parameters.items() if not isinstance(value, str)]
        self._arguments = [sympy.Symbol(f"p{position}") for position in range(len(self.inputs))]
        self._known |= {
            name: {None: symbol} for name, symbol in zip(self.inputs, self._arguments, strict=True)
        }

        for name, value in system.parameters.items():
            if isinstance(value, str):
                self._known[name] = {None: self._constant(f"parameter {name}", value)}
        self.parameters = [self._known[name][None] for name in system.parameters]
        self.stds = [self._constant(f"the std of {name}", std) for name, std in system.shocks.items()]
        for name, text in system.shorthands.items():
            with located(f"#{name}"):
                self._known[name] = self._form(parse(text))
        self.equations = [self._equation(position) for position in range(len(system.equations))]

    def place(self, position: int) -> str:
        """Say where an equation stands, for a message."""
        equation = self._system.equations[position]
        return f"{equation.place or f'equation {position + 1}'}, in {shown(equation.text)}"

    def numeric(self, expressions: Sequence[Any]) -> Callable[[Sequence[float]], Any]:
        """Return the function from the values of ``inputs`` to an array of the expressions' values."""
        functions = {_OPAQUE[name].__name__: function for name, function in _NUMERIC.items()}
        finite = [sympy.sympify(e).xreplace({sympy.zoo: sympy.nan}) for e in expressions]
        arguments = [[*self._arguments, *self._numbers.values()]]
        generated = sympy.lambdify(arguments, finite, [functions, {"nan": np.nan}, "math"], docstring_limit=0)
        numbers = list(self._numbers)

        def evaluate(values: Sequence[float]) -> Any:
            with np.errstate(all="ignore"):
                return np.array(generated(np.array([*values, *numbers])), float)

        return evaluate

    def _equation(self, position: int) -> Form:
        with located(self.place(position)):
            left, right = sides(self._system.equations[position].text)
            form = self._form(Sum(((1, left), (-1, right))))
            if not any(key and key.name in self._system.variables for key in form):
                raise InputError("the equation holds no variable.")
            return form

    def _constant(self, what: str, value: float | str) -> Any:
        with located(what):
            form = self._form(parse(value) if isinstance(value, str) else float(value))
            if set(form) != {None}:
                raise InputError(f"{shown(value)} holds a variable, and may hold only parameters.")
            return form[None]

    def _form(self, tree: Tree) -> Form:
        if isinstance(tree, Symbol):
            return self._symbol(tree)
        if isinstance(tree, Operation):
            return self._operation(tree.operator, [self._form(argument) for argument in tree.arguments])
        if isinstance(tree, Sum):
            terms: dict[Symbol | None, list[Any]] = {}
            for sign, term in tree.terms:
                for key, coefficient in self._form(term).items():
                    terms.setdefault(key, []).append(sign * coefficient)
            return {key: sympy.Add(*parts) for key, parts in terms.items()}
        if tree in (0, 1):
            return {None: sympy.Integer(int(tree))}
        return {None: self._numbers.setdefault(tree, sympy.Symbol(f"n{len(self._numbers)}"))}

    def _symbol(self, symbol: Symbol) -> Form:
        if symbol.name in self._dated:
            return {symbol: sympy.S.One}
        if symbol.name not in self._known:
            if symbol.name in self._system.names:
                raise InputError(f"{symbol.name} is used before it is given a value.")
            raise unknown("name", symbol.name, self._system.names)
        if symbol.shift:
            raise InputError(f"{symbol.name} is no variable, so it takes no lead or lag. A product needs *.")
        return self._known[symbol.name]

    def _operation(self, operator: str, forms: list[Form]) -> Form:
        varying = [form for form in forms if set(form) != {None}]
        if operator == "*" and len(varying) < 2:
            factor, other = forms if set(forms[0]) == {None} else forms[::-1]
            return {key: factor[None] * coefficient for key, coefficient in other.items()}
        if operator == "/" and set(forms[1]) == {None}:
            return {key: coefficient / forms[1][None] for key, coefficient in forms[0].items()}
        if not varying and operator in _OPAQUE:
            return {None: _OPAQUE[operator](*(form[None] for form in forms))}
        if operator.lower() == "steady_state":
            raise InputError(
                "mcnk does not read steady_state(). In a model of deviations it is zero, so delete it."
            )
        names = " and ".join(dict.fromkeys(next(k.name for k in form if k) for form in varying))
        how = {"*": "a product of", "/": "a division by", "^": "a power of"}.get(operator, f"{operator}() of")
        raise InputError(
            f"it is nonlinear: it has {how} {names or 'a parameter'}. mcnk solves linear models; "
            "for a nonlinear one, export the block with --block-only and run it in Dynare."
        )
