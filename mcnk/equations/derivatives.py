"""An expression's value at the steady state, and its first derivatives there, as slots of a graph.

An ``Expansion`` holds an expression's slots: that of a*x(+1) has the value a*x, and the slope a in x(+1).
"""

from collections.abc import Callable
from typing import NamedTuple

from mcnk.base.errors import InputError
from mcnk.equations.graph import ZERO, Graph, Node, run_program
from mcnk.equations.syntax import MAX_SHIFT, Operation, Sum, Symbol, Tree, parse

# A symbol's shift is its date: -1 in x(-1). This one, far past the longest lead allowed, stands for the steady state.
STEADY_STATE_SHIFT = 10 * MAX_SHIFT

# The derivatives in a and b of each step but a product, whose own value is v.
_RULES = {
    "/": ("1/b", "-v/b"),
    "^": ("b*a^(b - (b != 0))", "v*log(a)"),  # an exponent of 0 stays 0, so that 0^0 has a derivative
    "max": ("a > b", "a <= b"),
    "min": ("a < b", "a >= b"),
    "exp": ("v",),
    "log": ("1/a",),
    "log10": ("1/(a*log(10))",),
    "sqrt": ("1/(2*v)",),
    "cbrt": ("1/(3*v^2)",),
    "abs": ("sign(a)",),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 + v^2",),
    "asin": ("1/sqrt(1 - a^2)",),
    "acos": ("-1/sqrt(1 - a^2)",),
    "atan": ("1/(1 + a^2)",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1 - v^2",),
    "asinh": ("1/sqrt(a^2 + 1)",),
    "acosh": ("1/sqrt(a^2 - 1)",),
    "atanh": ("1/(1 - a^2)",),
    "erf": ("exp(-a^2)/sqrt(atan(1))",),  # sqrt(atan(1)) is sqrt(pi)/2
    "erfc": ("-exp(-a^2)/sqrt(atan(1))",),
    "normcdf": ("normpdf(a)",),
    "norminv": ("1/normpdf(v)",),
    "normpdf": ("-a*v",),
}


class Expansion(NamedTuple):
    value: Node
    slopes: dict[Symbol, Node]  # its derivative in each dated variable or shock

    @property
    def dated_slopes(self) -> dict[Symbol, Node]:
        """The derivatives, but for those in steady_state(x), which is a constant."""
        return {symbol: node for symbol, node in self.slopes.items() if symbol.shift != STEADY_STATE_SHIFT}


class Differentiator:
    """Adds expressions and their derivatives to a graph. If ``linear``, it refuses those that are not."""

    def __init__(self, graph: Graph, look_up: Callable[[Symbol], Expansion], linear: bool = False) -> None:
        self._graph, self._look_up, self._linear = graph, look_up, linear

    def expand(self, tree: Tree) -> Expansion:
        if isinstance(tree, Symbol):
            return self._look_up(tree)
        if isinstance(tree, Sum):
            return self._sum([(sign, self.expand(term)) for sign, term in tree.terms])
        if isinstance(tree, Operation):
            return self._operation(tree.operator, *map(self.expand, tree.arguments))
        return Expansion(self._graph.constant(tree), slopes={})  # any other tree is a number

    def _sum(self, terms: list[tuple[int, Expansion]]) -> Expansion:
        apply, value = self._graph.apply, ZERO
        slopes: dict[Symbol, Node] = {}
        for sign, term in terms:
            step = "+" if sign > 0 else "-"
            value = apply(step, value, term.value)
            for symbol, slope in term.slopes.items():
                if sign > 0 and symbol not in slopes:  # 0 + slope needs no step
                    slopes[symbol] = slope
                else:
                    slopes[symbol] = apply(step, slopes.get(symbol, ZERO), slope)
        return Expansion(value, slopes)

    def _operation(self, step: str, *arguments: Expansion) -> Expansion:
        value, slopes = arguments[0]
        if step == "steady_state":  # the slopes in a variable's dates add up to one, in its steady state
            terms = [(1, Expansion(ZERO, {Symbol(s.name, STEADY_STATE_SHIFT): slopes[s]})) for s in slopes]
            return Expansion(value, self._sum(terms).slopes)
        if step == "diff":
            lagged = {s if s.shift == STEADY_STATE_SHIFT else s.later(-1): slopes[s] for s in slopes}
            return self._sum([(1, arguments[0]), (-1, Expansion(value, lagged))])
        return self._normal(step, *arguments) if len(arguments) == 3 else self._chain_rule(step, *arguments)

    def _normal(self, function: str, x: Expansion, mean: Expansion, std: Expansion) -> Expansion:
        """Expand a function of the normal distribution with a mean and a std, through the standard normal's."""
        chain = self._chain_rule
        if function == "logncdf":
            return self._normal("normcdf", chain("log", x), mean, std)
        if function == "norminv":
            return self._sum([(1, mean), (1, chain("*", std, chain("norminv", x)))])
        at_z_score = chain(function, chain("/", self._sum([(1, x), (-1, mean)]), std))
        return at_z_score if function == "normcdf" else chain("/", at_z_score, std)

    def _chain_rule(self, step: str, *arguments: Expansion) -> Expansion:
        """Expand one step f(a, b) of the graph. Its slope in a variable x is df/da da/dx + df/db db/dx."""
        if self._linear:
            _check_linear(step, arguments)
        apply = self._graph.apply
        argument_values = [argument.value for argument in arguments]
        value = apply(step, *argument_values)
        slopes: dict[Symbol, Node] = {}
        for position, argument in enumerate(arguments):
            if argument.slopes:
                outer = self._partial_derivative(step, position, value, argument_values)
                for symbol, inner in argument.slopes.items():
                    term = apply("*", outer, inner)
                    slopes[symbol] = apply("+", slopes[symbol], term) if symbol in slopes else term
        return Expansion(value, slopes)

    def _partial_derivative(self, step: str, position: int, value: Node, arguments: list[Node]) -> Node:
        if step == "*":
            return arguments[1 - position]  # the other factor
        formula = _RULES[step][position] if step in _RULES else "0"  # sign and the comparisons are flat
        slots = dict(zip("vab", (value, *arguments), strict=False))
        return _add_value(self._graph, parse(formula), lambda symbol: slots[symbol.name])


def constant_value(tree: Tree, value_of: Callable[[Symbol], float]) -> float:
    """Return the number that a tree of known names stands for, or NaN."""
    graph = Graph()
    node = _add_value(graph, tree, lambda symbol: graph.constant(value_of(symbol)))
    return run_program(graph.program([node]), graph.values)[node]


def _add_value(graph: Graph, tree: Tree, slot_of: Callable[[Symbol], Node]) -> Node:
    return Differentiator(graph, lambda symbol: Expansion(slot_of(symbol), slopes={})).expand(tree).value


def _check_linear(step: str, arguments: tuple[Expansion, ...]) -> None:
    """Refuse an operation that is nonlinear in the variables, such as x*y or log(x). max and min may stay."""
    varying = [argument for argument in arguments if argument.dated_slopes]
    has_constant_factor = step == "*" and len(varying) < 2
    has_constant_divisor = step == "/" and not arguments[1].dated_slopes
    if not varying or step in ("max", "min") or has_constant_factor or has_constant_divisor:
        return
    names = " and ".join(dict.fromkeys(next(iter(argument.dated_slopes)).name for argument in varying))
    description = {"*": "a product of", "/": "a division by", "^": "a power of"}.get(step, f"{step}() of")
    raise InputError(
        f"it is nonlinear: it has {description} {names}. A nonlinear model must come from a .mod file whose "
        "model block is not marked linear."
    )
