"""Arithmetic as a list of steps over numbered slots, where each distinct step stands once.

Nothing that a user wrote is ever run: a step is one of the functions below, applied to two slots.
"""

import math
import operator
from collections.abc import Callable, Iterable
from statistics import NormalDist
from typing import Any, TypeAlias

Node: TypeAlias = int
Program: TypeAlias = list[tuple[Node, Callable[[float, float], Any], Node, Node]]

ZERO, ONE = 0, 1

BINARY: dict[str, Callable[[float, float], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "max": lambda a, b: a if a > b or a != a else b,
    "min": lambda a, b: a if a < b or a != a else b,
} | {
    sign: lambda a, b, test=test: float(test(a, b)) if a == a and b == b else math.nan
    for sign, test in zip(
        ("<", ">", "<=", ">=", "==", "!="),
        (operator.lt, operator.gt, operator.le, operator.ge, operator.eq, operator.ne),
        strict=True,
    )
}
UNARY: dict[str, Callable[[float], float]] = {
    name: getattr(math, name)
    for name in "exp log log10 sqrt cbrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc".split()
} | {
    "abs": abs,
    "sign": lambda a: math.copysign(1, a) if a and a == a else a,
    "normcdf": lambda a: math.erfc(-a / math.sqrt(2)) / 2,
    "norminv": lambda a: NormalDist().inv_cdf(a),
    "normpdf": lambda a: math.exp(-a * a / 2) / math.sqrt(2 * math.pi),
}
_STEPS = BINARY | {name: lambda a, _, f=f: f(a) for name, f in UNARY.items()} | {"=": lambda a, _: a}


class Graph:
    """``values`` holds each slot's starting value, and ``steps`` how the others follow from earlier ones."""

    def __init__(self) -> None:
        self.values: list[float] = [0.0, 1.0]
        self.steps: dict[Node, tuple[str, Node, Node]] = {}
        self.names: dict[Node, str] = {}
        self._constants: set[Node] = {ZERO, ONE}
        self._known: dict[Any, Node] = {0.0: ZERO, 1.0: ONE}

    def constant(self, value: float) -> Node:
        """Return the slot of a number."""
        if value not in self._known:
            self._known[value] = self._slot(value)
            self._constants.add(self._known[value])
        return self._known[value]

    def named(self, name: str, source: Node | None = None) -> Node:
        """Return a new slot with a name: an input, or else a copy of another slot."""
        node = self._slot(0.0)
        self.names[node] = name
        if source is not None:
            self.steps[node] = ("=", source, ZERO)
        return node

    def apply(self, step: str, a: Node, b: Node = ZERO) -> Node:
        """Return the slot of a step's result."""
        if (step == "*" and ZERO in (a, b)) or (step == "-" and a == b):
            return ZERO
        if (b == ZERO and step in ("+", "-")) or (b == ONE and step in ("*", "/", "^")):
            return a
        if (step, a) in (("+", ZERO), ("*", ONE)):
            return b
        if step in ("*", "/") and (self._negates(a) or self._negates(b)):  # signs go to the front, and cancel
            first, second = (self.steps[node][2] if self._negates(node) else node for node in (a, b))
            product = self.apply(step, first, second)
            return product if self._negates(a) == self._negates(b) else self.apply("-", ZERO, product)
        if step in ("+", "-") and self._negates(b):
            return self.apply("-" if step == "+" else "+", a, self.steps[b][2])
        if a in self._constants and b in self._constants:
            values = [self.values[a], self.values[b], 0.0]
            if math.isfinite(result := run([(2, _STEPS[step], 0, 1)], values)[2]):
                return self.constant(result)
        if (step, a, b) not in self._known:
            node = self._known[step, a, b] = self._slot(0.0)
            self.steps[node] = (step, a, b)
        return self._known[step, a, b]

    def needed(self, outputs: Iterable[Node], stop_at_names: bool = False) -> set[Node]:
        """Return the slots on which some outputs depend, and the outputs themselves."""
        found, waiting = set(), list(outputs)
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                if node in self.steps and not (stop_at_names and node in self.names):
                    waiting += self.steps[node][1:]
        return found

    def program(self, outputs: Iterable[Node]) -> Program:
        """Return the steps that some outputs need, in order."""
        steps = ((node, self.steps[node]) for node in sorted(self.needed(outputs)) if node in self.steps)
        return [(node, _STEPS[step], a, b) for node, (step, a, b) in steps]

    def _negates(self, node: Node) -> bool:
        return self.steps.get(node, ())[:2] == ("-", ZERO)

    def _slot(self, value: float) -> Node:
        self.values.append(value)
        return len(self.values) - 1


def run(program: Program, values: list[float]) -> list[float]:
    """Fill in the slots, with NaN wherever a step is undefined or overflows."""
    for node, step, a, b in program:
        try:
            values[node] = step(values[a], values[b])
        except (ArithmeticError, ValueError):
            values[node] = math.nan
    return values
