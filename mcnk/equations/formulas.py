"""Write the slots of a graph, or a parsed expression, back in Dynare's notation."""

from collections import Counter
from typing import NamedTuple

from mcnk.equations.coefficients import Coefficients
from mcnk.equations.graph import BINARY, ZERO, Graph, Node
from mcnk.equations.syntax import Operation, Sum, Symbol, Tree, without_brackets

_RANK = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3}
# The least rank that a left operand needs to go without brackets. So -a + b has none, and (-a)*b and (a^b)^c do.
_RANK_ON_THE_LEFT = {"+": 0, "-": 0, "*": 2, "/": 2, "^": 4}
_NEGATED, _ATOM = 0, 9  # the ranks of a text that starts with a minus, and of a name, a number or a call
_SHORT = 24  # letters; a longer part that is used twice gets a name
_LONGEST_FACTOR = 60  # letters


class _Text(NamedTuple):
    text: str
    rank: int  # how tightly it binds: it needs brackets inside any operator of a higher rank

    def bracketed_below(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def formulas_by_name(graph: Graph, outputs: dict[str, Node], prefix: str) -> dict[str, str]:
    """Return the formula of each slot in ``outputs`` by its name, in an order in which they can be defined.

    A long subexpression that is used twice gets an entry of its own, named ``prefix`` + "part_" + a number.
    """
    # A slot's number is above its operands', so sorting puts those first.
    nodes = sorted(graph.dependencies(outputs.values(), stop_at_names=True))
    steps = [graph.steps[node] for node in nodes if node in graph.steps and node not in graph.names]
    uses = Counter(operand for _, *operands in steps for operand in operands)

    texts: dict[Node, _Text] = {}  # how later formulas write each slot
    formulas: dict[str, str] = {}
    for node in nodes:
        formula = texts[node] = _slot_text(graph, node, texts)
        is_long = len(formula.text) > _SHORT
        names = [name for name, output in outputs.items() if output == node]
        if is_long and uses[node] > 1 and node not in graph.names and not names:
            names = [f"{prefix}part_{len(formulas) + 1}"]
        formulas |= dict.fromkeys(names, formula.text)
        if names and (is_long or formula.rank != _ATOM):  # later formulas use its name
            texts[node] = _Text(names[-1], _ATOM)
    return formulas


def formula_of(tree: Tree) -> str:
    return _tree_text(tree).text


def _tree_text(tree: Tree) -> _Text:
    if isinstance(tree, Operation):
        return _applied(tree.operator, *map(_tree_text, tree.arguments))
    if not isinstance(tree, Sum):
        return _atom(str(tree) if isinstance(tree, Symbol) else tree)
    (sign, first), *others = tree.terms
    total = _tree_text(first) if sign > 0 else _applied("-", _tree_text(first))
    for sign, term in others:
        total = _applied("+" if sign > 0 else "-", total, _tree_text(term))
    return total


def _slot_text(graph: Graph, node: Node, texts: dict[Node, _Text]) -> _Text:
    if node in graph.names or node not in graph.steps:
        return _atom(graph.names.get(node) or graph.values[node])
    step, first, second = graph.steps[node]
    if step == "-" and first == ZERO:  # the graph holds -x as 0 - x
        return _applied(step, texts[second])
    is_unary = step.isalnum() and step not in BINARY
    return _applied(step, texts[first]) if is_unary else _applied(step, texts[first], texts[second])


def _atom(name_or_number: str | float) -> _Text:
    text = str(name_or_number).removesuffix(".0")
    return _Text(text, _NEGATED if text.startswith("-") else _ATOM)


def _applied(step: str, *operands: _Text) -> _Text:
    if step[0].isalpha():
        return _Text(f"{step}({', '.join(operand.text for operand in operands)})", _ATOM)
    if len(operands) == 1:
        return _Text("-" + operands[0].bracketed_below(_RANK["*"]), _NEGATED)
    if step not in _RANK:  # a comparison
        first, second = (side.bracketed_below(_RANK["+"]) for side in operands)
        return _Text(f"({first} {step} {second})", _ATOM)
    left, right = operands
    operator = f" {step} " if step in "+-" else step
    # On the right an equal rank needs brackets too, as in a - (b - c).
    text = left.bracketed_below(_RANK_ON_THE_LEFT[step]) + operator + right.bracketed_below(_RANK[step] + 1)
    return _Text(text, _NEGATED if text.startswith("-") else _RANK[step])


def short_formula(coefficients: Coefficients, node: Node) -> str | None:
    """Return the formula of the coefficient in slot ``node``, ready to be multiplied: "beta", or "(1 - theta)".
    Return None if it is long, or depends on a variable's steady state."""
    formulas = formulas_by_name(coefficients.graph, outputs={"formula": node}, prefix="")
    text = formulas["formula"]
    is_long = len(formulas) > 1 or len(text) > _LONGEST_FACTOR
    if is_long or not coefficients.system.names_through_definitions([text]).isdisjoint(coefficients.levels):
        return None
    is_sum = " " in without_brackets(text)  # of the operators, only + and - have spaces around them
    return f"({text})" if is_sum else text
