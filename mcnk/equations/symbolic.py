"""A system's equations in SymPy, built from their trees. No text is handed to SymPy to parse."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy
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
        changed = [
            sympy.Eq(equation.lhs.subs(*substitutions), equation.rhs.subs(*substitutions), evaluate=False)
            for equation in self
        ]
        return Equations(changed, self.t, self.variables, self.shocks, self.parameters)

    def _repr_latex_(self) -> str:
        printer = _DatesAsSubscripts()
        lines = [f"{printer.doprint(equation.lhs)} &= {printer.doprint(equation.rhs)}" for equation in self]
        return "$$\\begin{aligned}" + " \\\\ ".join(lines) + "\\end{aligned}$$"


class _DatesAsSubscripts(LatexPrinter):
    def _print_Function(self, expr: Any, exp: str | None = None) -> str:
        """Print the variable y(t + 1) as y_{t + 1}, raised to ``exp`` if given. Other functions print as usual."""
        is_variable = isinstance(expr, sympy.core.function.AppliedUndef)
        if not is_variable:
            return str(super()._print_Function(expr, exp))
        name = self._print(sympy.Symbol(expr.name))
        date = self._print(expr.args[0])
        dated = "{" + name + "}_{" + date + "}"
        return dated if exp is None else dated + "^{" + exp + "}"

    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        """Print a name in LaTeX, with the words after its underscores as subscripts. pinf, inflation, becomes pi."""
        head, _, tail = expr.name.partition("_")
        if head == "pinf":
            head = "pi"
        head = super()._print_Symbol(sympy.Symbol(head)) if head else ""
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
    builder = _Builder(system, values, levels, numeric=numeric)
    equations = []
    for equation in system.equations:
        left, right = map(builder.expression, parse_equation(equation.text))
        equations.append(sympy.Eq(left, right, evaluate=False))
    variables = {name: sympy.Function(name) for name in system.variables}
    shocks = {name: sympy.Function(name) for name in system.shocks}
    return Equations(equations, builder.t, variables, shocks, builder.parameters)


class _Builder:
    """Turns parsed expressions into SymPy's, and gathers the ``parameters`` that they hold."""

    def __init__(
        self, system: System, values: Mapping[str, float], levels: Mapping[str, float], numeric: bool
    ) -> None:
        self._system, self._values, self._levels, self._numeric = system, values, levels, numeric
        self._variables_and_shocks = {*system.variables, *system.shocks}
        self._declared_names = set(system.names)
        self._shorthands: dict[str, Any] = {}
        self.t = sympy.Symbol(self._unused_name("t"))
        self.parameters: dict[Any, float] = {}

    def expression(self, tree: Tree) -> Any:
        """Return a tree in SymPy."""
        if isinstance(tree, Symbol):
            return self._symbol(tree)
        if isinstance(tree, Sum):
            return sympy.Add(*(sign * self.expression(term) for sign, term in tree.terms))
        if isinstance(tree, Operation):
            return self._operation(tree.operator, [self.expression(argument) for argument in tree.arguments])
        return _sympy_number(tree)  # any other tree is a plain number

    def _symbol(self, symbol: Symbol) -> Any:
        name = symbol.name
        if name in self._variables_and_shocks:
            return sympy.Function(name)(self.t + symbol.shift)  # the shift of y(-1) is -1
        if name not in self._system.shorthands:
            return self._coefficient(name, self._values[name])
        if name not in self._shorthands:
            self._shorthands[name] = self.expression(parse(self._system.shorthands[name]))
        return self._shorthands[name]

    def _operation(self, name: str, arguments: list[Any]) -> Any:
        if name in _OPERATIONS:
            return _OPERATIONS[name](*arguments)
        if name == "diff":
            (x,) = arguments
            return x - x.subs(self.t, self.t - 1)
        if name == "steady_state":
            (x,) = arguments
            variables = x.atoms(sympy.core.function.AppliedUndef)  # such as y(t + 1)
            return x.xreplace({variable: self._steady_state_of(variable.name) for variable in variables})
        left, right = arguments
        comparison = sympy.Rel(left, right, name)
        return sympy.Piecewise((1, comparison), (0, True))

    def _steady_state_of(self, variable: str) -> Any:
        name = self._unused_name(f"{variable}_steady")
        return self._coefficient(name, value=self._levels.get(variable, 0.0))

    def _coefficient(self, name: str, value: float) -> Any:
        if self._numeric:
            return _sympy_number(value)
        self.parameters[sympy.Symbol(name)] = value
        return sympy.Symbol(name)

    def _unused_name(self, name: str) -> str:
        while name in self._declared_names:
            name += "_"
        return name


def _sympy_number(value: float) -> Any:
    is_whole = value == math.floor(value) and abs(value) < 1e15  # from about 1e16 on, every float is whole
    return sympy.Integer(int(value)) if is_whole else sympy.Float(value)
