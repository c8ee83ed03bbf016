"""A system's equations in SymPy, built from their trees. No text is handed to SymPy to parse."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from mcnk.equations.syntax import Operation, Sum, Symbol, Tree, parse, parse_equation
from mcnk.equations.system import System


def _normal_cdf(x: Any, mean: Any = 0, std: Any = 1) -> Any:
    return (1 + sympy.erf((x - mean) / (std * sympy.sqrt(2)))) / 2


def _normal_pdf(x: Any, mean: Any = 0, std: Any = 1) -> Any:
    return sympy.exp(-(((x - mean) / std) ** 2) / 2) / (std * sympy.sqrt(2 * sympy.pi))


_SAME_NAME = "exp log sqrt sign sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc".split()
_OPERATIONS: dict[str, Callable[..., Any]] = {name: getattr(sympy, name) for name in _SAME_NAME} | {
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "max": sympy.Max,
    "min": sympy.Min,
    "abs": sympy.Abs,
    "log10": lambda x: sympy.log(x, 10),
    "cbrt": lambda x: sympy.real_root(x, 3),
    "normcdf": _normal_cdf,
    "normpdf": _normal_pdf,
    "norminv": lambda p, mean=0, std=1: mean + std * sympy.sqrt(2) * sympy.erfinv(2 * p - 1),
    "logncdf": lambda x, mean, std: _normal_cdf(sympy.log(x), mean, std),
}


class Equations(list[Any]):
    """A list of ``sympy.Eq`` that shows as mathematics in Jupyter.

    ``variables`` and ``shocks`` give each name's function of the period ``t``, so that ``variables["y"](t + 1)`` is
    next period's expected y. ``parameters`` gives each coefficient's symbol its value.
    """

    def __init__(
        self,
        equations: Iterable[Any],
        t: Any,
        variables: Mapping[str, Any],
        shocks: Mapping[str, Any],
        parameters: Mapping[Any, float],
    ) -> None:
        super().__init__(equations)
        self.t, self.variables, self.shocks, self.parameters = t, variables, shocks, parameters

    def subs(self, *substitutions: Any) -> "Equations":
        """Substitute in every equation, as SymPy's ``subs`` does in one."""
        changed = [sympy.Eq(*(side.subs(*substitutions) for side in eq.args), evaluate=False) for eq in self]
        return Equations(changed, self.t, self.variables, self.shocks, self.parameters)

    def _repr_latex_(self) -> str:
        printer = _DatesAsSubscripts()
        lines = [f"{printer.doprint(equation.lhs)} &= {printer.doprint(equation.rhs)}" for equation in self]
        return "$$\\begin{aligned}" + " \\\\ ".join(lines) + "\\end{aligned}$$"


class _DatesAsSubscripts(LatexPrinter):
    def _print_Function(self, expr: Any, exp: str | None = None) -> str:
        """Print the variable y(t + 1) as y_{t + 1}, raised to ``exp`` if given. Other functions print as usual."""
        if not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr, exp))
        dated = "{" + self._print(sympy.Symbol(expr.name)) + "}_{" + self._print(expr.args[0]) + "}"
        return dated if exp is None else dated + "^{" + exp + "}"

    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        """Print a name in LaTeX, with the words after its underscores as subscripts. pinf, inflation, becomes pi."""
        head, _, tail = expr.name.partition("_")
        head = super()._print_Symbol(sympy.Symbol("pi" if head == "pinf" else head)) if head else ""
        if len(head) > 1 and head.isalnum():  # a word, and no Greek letter such as \beta
            head = rf"\mathrm{{{head}}}"
        index = ",".join(self._print_Symbol(sympy.Symbol(word)) for word in tail.split("_") if word)
        return f"{head}_{{{index}}}" if index else head


def sympy_equations(
    system: System, values: Mapping[str, float], levels: Mapping[str, float], numeric: bool
) -> Equations:
    """Return a system's equations in SymPy, with model-local variables written out. ``values`` are the parameters'
    numbers and ``levels`` the steady state. If ``numeric`` these numbers are put in; otherwise they stand as symbols,
    such as beta and y_steady."""
    declared = set(system.names)
    variables = {name: sympy.Function(name) for name in system.variables}
    shocks = {name: sympy.Function(name) for name in system.shocks}
    functions = variables | shocks
    parameters: dict[Any, float] = {}  # those that the equations hold

    def unused(name: str) -> str:
        return unused(f"{name}_") if name in declared else name

    def coefficient(name: str, value: float) -> Any:
        if numeric:
            return _sympy_number(value)
        parameters[sympy.Symbol(name)] = value
        return sympy.Symbol(name)

    def steady_state(x: Any) -> Any:
        dated = x.atoms(AppliedUndef)  # such as y(t + 1)
        steady = {y: coefficient(unused(f"{y.name}_steady"), levels.get(y.name, 0.0)) for y in dated}
        return x.xreplace(steady)

    @cache
    def shorthand(name: str) -> Any:
        return expression(parse(system.shorthands[name]))

    def expression(tree: Tree) -> Any:
        match tree:
            case Symbol(name, shift) if name in functions:
                return functions[name](t + shift)
            case Symbol(name):
                return shorthand(name) if name in system.shorthands else coefficient(name, values[name])
            case Sum(terms):
                return sympy.Add(*(sign * expression(term) for sign, term in terms))
            case Operation(name, arguments) if name in operations:
                return operations[name](*map(expression, arguments))
            case Operation(comparison, arguments):
                return sympy.Piecewise((1, sympy.Rel(*map(expression, arguments), comparison)), (0, True))
        return _sympy_number(tree)

    t = sympy.Symbol(unused("t"))
    operations = _OPERATIONS | {"diff": lambda x: x - x.subs(t, t - 1), "steady_state": steady_state}
    sides = [map(expression, parse_equation(equation.text)) for equation in system.equations]
    return Equations([sympy.Eq(*pair, evaluate=False) for pair in sides], t, variables, shocks, parameters)


def _sympy_number(value: float) -> Any:
    is_whole = value == math.floor(value) and abs(value) < 1e15  # from about 1e16 on, every float is whole
    return sympy.Integer(int(value)) if is_whole else sympy.Float(value)
