"""Write the slots of a graph back in Dynare's notation."""

import re
from collections import Counter

from mcnk.equations.coefficients import Coefficients
from mcnk.equations.graph import BINARY, ZERO, Graph, Node
from mcnk.equations.syntax import names_in

_RANK = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3}
_SHORT = 24  # letters; a longer part that is used twice gets a name
_LONGEST_FACTOR = 60


def written(graph: Graph, outputs: dict[str, Node], prefix: str) -> dict[str, str]:
    """Write some slots in Dynare's notation, after the parts that they share."""
    nodes = sorted(graph.needed(outputs.values(), stop_at_names=True))
    uses = Counter(
        part
        for node in nodes
        if node in graph.steps and node not in graph.names
        for part in graph.steps[node][1:]
    )
    texts: dict[Node, tuple[str, int]] = {}
    lines: dict[str, str] = {}

    def bracketed(node: Node, rank: int) -> str:
        return texts[node][0] if texts[node][1] >= rank else f"({texts[node][0]})"

    for node in nodes:
        if node in graph.names or node not in graph.steps:
            text = graph.names.get(node) or repr(graph.values[node]).removesuffix(".0")
            texts[node] = text, 0 if text.startswith("-") else 9
        elif (step := graph.steps[node])[:2] == ("-", ZERO):
            texts[node] = f"-{bracketed(step[2], 2)}", 0
        elif step[0] in _RANK:
            rank, gap = _RANK[step[0]], " " * (step[0] in "+-")
            left = bracketed(step[1], 0 if rank == 1 else rank + (rank == 3))
            texts[node] = (
                f"{left}{gap}{step[0]}{gap}{bracketed(step[2], rank + 1)}",
                0 if left.startswith("-") else rank,
            )
        elif step[0].isalnum():
            texts[node] = (
                f"{step[0]}({', '.join(texts[n][0] for n in step[1:][: 1 + (step[0] in BINARY)])})",
                9,
            )
        else:
            texts[node] = f"({bracketed(step[1], 1)} {step[0]} {bracketed(step[2], 1)})", 9
        own = [name for name, output in outputs.items() if output == node]
        if own or (uses[node] > 1 and len(texts[node][0]) > _SHORT and node not in graph.names):
            lines |= dict.fromkeys(own or [f"{prefix}part_{len(lines) + 1}"], texts[node][0])
            texts[node] = (
                texts[node] if texts[node][1] == 9 and len(texts[node][0]) <= _SHORT else (list(lines)[-1], 9)
            )
    return lines


def short_formula(coefficients: Coefficients, node: Node) -> str | None:
    """Return a slot as a factor in a product, if that is short and holds parameters alone."""
    lines, system = written(coefficients.graph, {"formula": node}, ""), coefficients.system
    text = lines["formula"]
    if len(lines) > 1 or len(text) > _LONGEST_FACTOR:
        return None
    if names_in(text) and not system.reached([text]).isdisjoint(coefficients.levels):
        return None
    outside_brackets = text
    while "(" in outside_brackets:
        outside_brackets = re.sub(r"\([^()]*\)", "", outside_brackets)
    return f"({text})" if " " in outside_brackets else text
