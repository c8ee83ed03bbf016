"""An expression's value at the steady state, and its first derivatives there, as slots of a graph.

A slot is a numbered place for one number (see ``graph``), and a step is an operator or a function. An ``Expansion``
holds an expression's slots: that of a*x(+1) has the value a*x, and the slope a in x(+1).
"""

from collections.abc import Callable
from typing import NamedTuple

from mcnk.base.errors import InputError
from mcnk.equations.graph import ZERO, Graph, Node, run_program
from mcnk.equations.syntax import MAX_SHIFT, Operation, Sum, Symbol, Tree, parse

STEADY = 10 * MAX_SHIFT  # the shift that stands for a variable's steady state

# The derivatives in a and b of each step but a product, whose own value is v.
_RULES = {
    "/": ("1/b", "-v/b"),
    "^": ("b*a^(b - 1)", "v*log(a)"),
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
    "erf": ("exp(-a^2)/sqrt(atan(1))",),
    "erfc": ("-exp(-a^2)/sqrt(atan(1))",),
    "normcdf": ("normpdf(a)",),
    "norminv": ("1/normpdf(v)",),
    "normpdf": ("-a*v",),
}


class Expansion(NamedTuple):
    """A value, and its derivative in each dated variable or shock."""

    value: Node
    slopes: dict[Symbol, Node]

    @property
    def variables_and_shocks(self) -> list[str]:
        """The variables and shocks that it holds, other than in the steady state."""
        return [key.name for key in self.slopes if key.shift != STEADY]


class Differentiator:
    """Turns trees into forms. ``look_up`` gives a name's form. If ``linear``, other equations are refused."""

    def __init__(self, graph: Graph, look_up: Callable[[Symbol], Expansion], linear: bool = False) -> None:
        self._graph, self._look_up, self._linear = graph, look_up, linear

    def expand(self, tree: Tree) -> Expansion:
        """Return a tree's value and derivatives."""
        if isinstance(tree, Symbol):
            return self._look_up(tree)
        if isinstance(tree, Sum):
            return self._sum([(sign, self.expand(term)) for sign, term in tree.terms])
        if isinstance(tree, Operation):
            return self._operation(tree.operator, [self.expand(argument) for argument in tree.arguments])
        return Expansion(self._graph.constant(tree), {})

    def _sum(self, terms: list[tuple[int, Expansion]]) -> Expansion:
        """Return the value and derivatives of a sum, given each term's sign (1 or -1) and form."""
        apply, value, slopes = self._graph.apply, ZERO, dict[Symbol, Node]()
        for sign, term in terms:
            step = "+" if sign > 0 else "-"
            value = apply(step, value, term.value)
            for key, slope in term.slopes.items():
                is_first_term = sign > 0 and key not in slopes
                slopes[key] = slope if is_first_term else apply(step, slopes.get(key, ZERO), slope)
        return Expansion(value, slopes)

    def _operation(self, step: str, forms: list[Expansion]) -> Expansion:
        """Return the value and derivatives of an operator or function, given those of its arguments.

        steady_state, diff and the normal distributions with a mean and a std are first rewritten in simpler steps.
        All others follow the chain rule.
        """
        apply = self._graph.apply
        if step == "steady_state":
            return self._sum(
                [(1, Expansion(ZERO, {Symbol(k.name, STEADY): s})) for k, s in forms[0].slopes.items()]
            )._replace(value=forms[0].value)
        if step == "diff":
            lagged = {
                key._replace(shift=key.shift - (key.shift != STEADY)): s for key, s in forms[0].slopes.items()
            }
            return self._sum([(1, forms[0]), (-1, Expansion(forms[0].value, lagged))])
        if step == "logncdf":
            return self._operation("normcdf", [self._operation("log", forms[:1]), *forms[1:]])
        if step == "norminv" and len(forms) == 3:
            return self._sum(
                [(1, forms[1]), (1, self._operation("*", [forms[2], self._operation(step, forms[:1])]))]
            )
        if step in ("normcdf", "normpdf") and len(forms) == 3:
            score = self._operation("/", [self._sum([(1, forms[0]), (-1, forms[1])]), forms[2]])
            standard = self._operation(step, [score])
            return standard if step == "normcdf" else self._operation("/", [standard, forms[2]])
        if self._linear:
            _check_linear(step, forms)
        arguments = [form.value for form in forms]
        value, slopes = apply(step, *arguments), dict[Symbol, Node]()
        for position, form in enumerate(forms):
            if form.slopes:
                outer = self._partial(step, position, value, arguments)
                for key, inner in form.slopes.items():
                    term = apply("*", outer, inner)  # the chain rule
                    slopes[key] = apply("+", slopes[key], term) if key in slopes else term
        return Expansion(value, slopes)

    def _partial(self, step: str, position: int, value: Node, arguments: list[Node]) -> Node:
        """Return the slot of a step's derivative in its argument at ``position``. ``value`` is the slot of its
        result."""
        if step == "*":
            return arguments[1 - position]
        slots = dict(zip("vab", (value, *arguments), strict=False))
        rule = _RULES[step][position] if step in _RULES else "0"
        if rule in slots:
            return slots[rule]
        return (
            Differentiator(self._graph, lambda name: Expansion(slots[name.name], {}))
            .expand(parse(rule))
            .value
        )


def constant_value(tree: Tree, value_of: Callable[[Symbol], float]) -> float:
    """Return the number that a tree of known names stands for, or NaN."""
    graph = Graph()
    node = (
        Differentiator(graph, lambda name: Expansion(graph.constant(value_of(name)), {})).expand(tree).value
    )
    return run_program(graph.program([node]), graph.values)[node]


def _check_linear(step: str, forms: list[Expansion]) -> None:
    """Refuse an operation that is nonlinear in the variables, such as x*y or log(x). max and min may stay."""
    varying = [form for form in forms if form.variables_and_shocks]
    has_constant_factor = step == "*" and len(varying) < 2
    has_constant_divisor = step == "/" and not forms[1].variables_and_shocks
    if not varying or step in ("max", "min"):
        return
    if has_constant_factor or has_constant_divisor:
        return
    names = " and ".join(dict.fromkeys(form.variables_and_shocks[0] for form in varying))
    how = {"*": "a product of", "/": "a division by", "^": "a power of"}.get(step, f"{step}() of")
    raise InputError(
        f"it is nonlinear: it has {how} {names}. A nonlinear model must come from a .mod file whose model block "
        "is not marked linear."
    )
