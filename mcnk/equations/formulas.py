"""Write the slots of a graph back in Dynare's notation.

A slot is a numbered place for one number: a constant, a parameter, or the result of an operation on earlier slots. A
text's rank is its operator's precedence, which decides where brackets go.
"""

import re
from collections import Counter
from typing import NamedTuple

from mcnk.equations.coefficients import Coefficients
from mcnk.equations.graph import BINARY, ZERO, Graph, Node
from mcnk.equations.syntax import names_in

_RANK = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3}
_RANK_ON_THE_LEFT = {"+": 0, "-": 0, "*": 2, "/": 2, "^": 4}
_NEGATED, _ATOM = 0, 9
_SHORT = 24  # letters; a longer part that is used twice gets a name
_LONGEST_FACTOR = 60


class _Text(NamedTuple):
    """An expression, and how tightly it binds: a term needs brackets inside any operator of a higher rank."""

    text: str
    rank: int

    def inside(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def formulas_by_name(graph: Graph, outputs: dict[str, Node], prefix: str) -> dict[str, str]:
    """Return the formula of each slot in ``outputs`` by its name, in an order in which they can be defined.

    A long subexpression that is used twice gets an entry of its own, named ``prefix`` + "part_" + a number.
    """
    nodes = sorted(graph.dependencies(outputs.values(), stop_at_names=True))
    computed = [node for node in nodes if node in graph.steps and node not in graph.names]
    uses = Counter(argument for node in computed for argument in graph.steps[node][1:])
    texts: dict[Node, _Text] = {}
    lines: dict[str, str] = {}
    for node in nodes:
        text = texts[node] = _text_of(graph, node, texts)
        is_long = len(text.text) > _SHORT
        names = [name for name, output in outputs.items() if output == node]
        is_shared_part = is_long and uses[node] > 1 and node not in graph.names
        if is_shared_part and not names:
            names = [f"{prefix}part_{len(lines) + 1}"]
        lines |= dict.fromkeys(names, text.text)
        if names and (is_long or text.rank != _ATOM):
            texts[node] = _Text(names[-1], _ATOM)
    return lines


def _text_of(graph: Graph, node: Node, texts: dict[Node, _Text]) -> _Text:
    """Return the formula of slot ``node`` with its rank, given in ``texts`` those of the earlier slots."""
    if node in graph.names or node not in graph.steps:
        text = graph.names.get(node) or repr(graph.values[node]).removesuffix(".0")
        return _Text(text, _NEGATED if text.startswith("-") else _ATOM)
    step, first, second = graph.steps[node]
    left, right = texts[first], texts[second]
    if (step, first) == ("-", ZERO):
        return _Text(f"-{right.inside(_RANK['*'])}", _NEGATED)
    if step in _RANK:
        rank = _RANK[step]
        sign = f" {step} " if step in "+-" else step
        text = f"{left.inside(_RANK_ON_THE_LEFT[step])}{sign}{right.inside(rank + 1)}"
        return _Text(text, _NEGATED if text.startswith("-") else rank)
    if step.isalnum():
        arguments = f"{left.text}, {right.text}" if step in BINARY else left.text
        return _Text(f"{step}({arguments})", _ATOM)
    return _Text(f"({left.inside(1)} {step} {right.inside(1)})", _ATOM)  # a comparison


def short_formula(coefficients: Coefficients, node: Node) -> str | None:
    """Return the formula of the coefficient in slot ``node``, ready to be multiplied: "beta", or "(1 - theta)".

    Return None if it is long, or depends on a variable's steady state.
    """
    lines, system = formulas_by_name(coefficients.graph, {"formula": node}, ""), coefficients.system
    text = lines["formula"]
    if len(lines) > 1 or len(text) > _LONGEST_FACTOR:
        return None
    if names_in(text) and not system.names_behind([text]).isdisjoint(coefficients.levels):
        return None
    outside_brackets = text
    while "(" in outside_brackets:
        outside_brackets = re.sub(r"\([^()]*\)", "", outside_brackets)
    return f"({text})" if " " in outside_brackets else text
