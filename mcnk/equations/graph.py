"""Arithmetic as a list of steps over numbered slots, where each distinct step stands once.

Nothing that a user wrote is ever run: a step is one of the functions below, applied to two slots.

A slot is a place in one list of numbers, and a ``Node`` is its index. It holds a constant, an input or a step's
result: 2*x + 1 takes a slot for each of 2, x, 2*x, 1 and the sum. A program is the steps in the order to run them.
"""

import math
import operator
from collections.abc import Callable, Iterable
from statistics import NormalDist
from typing import Any, TypeAlias

Node: TypeAlias = int
Program: TypeAlias = list[tuple[Node, Callable[[float, float], Any], Node, Node]]

ZERO, ONE = 0, 1
_LEAVES_ALONE = {"+": ZERO, "-": ZERO, "*": ONE, "/": ONE, "^": ONE}  # as a step's second argument


def _larger(a: float, b: float) -> float:
    return a if a > b or math.isnan(a) else b


def _smaller(a: float, b: float) -> float:
    return a if a < b or math.isnan(a) else b


def _as_number(comparison: Callable[[float, float], bool]) -> Callable[[float, float], float]:
    """Make a comparison give 1 or 0, or NaN if either side is undefined."""
    return lambda a, b: math.nan if math.isnan(a) or math.isnan(b) else float(comparison(a, b))


BINARY: dict[str, Callable[[float, float], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "max": _larger,
    "min": _smaller,
    "<": _as_number(operator.lt),
    ">": _as_number(operator.gt),
    "<=": _as_number(operator.le),
    ">=": _as_number(operator.ge),
    "==": _as_number(operator.eq),
    "!=": _as_number(operator.ne),
}
UNARY: dict[str, Callable[[float], float]] = {
    name: getattr(math, name)
    for name in "exp log log10 sqrt cbrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc".split()
} | {
    "abs": abs,
    "sign": lambda a: math.copysign(1, a) if a and not math.isnan(a) else a,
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
        """Return the slot that holds ``step``, such as "*" or "log", applied to slots a and b. Add it if it is new."""
        simpler = self._simplified(step, a, b)
        if simpler is not None:
            return simpler
        if (step, a, b) not in self._known:
            node = self._known[step, a, b] = self._slot(0.0)
            self.steps[node] = (step, a, b)
        return self._known[step, a, b]

    def _simplified(self, step: str, a: Node, b: Node) -> Node | None:
        """Return a slot that makes a step needless, as in x*1, x - x or 2 + 3, if there is one."""
        if step == "*" and ZERO in (a, b):
            return ZERO
        if step == "-" and a == b:
            return ZERO
        if _LEAVES_ALONE.get(step) == b:
            return a
        if step in ("+", "*") and _LEAVES_ALONE[step] == a:
            return b
        if step in ("*", "/") and (self._negates(a) or self._negates(b)):  # signs go to the front, and cancel
            product = self.apply(step, self._without_sign(a), self._without_sign(b))
            return product if self._negates(a) == self._negates(b) else self.apply("-", ZERO, product)
        if step in ("+", "-") and self._negates(b):
            return self.apply("-" if step == "+" else "+", a, self._without_sign(b))
        if a in self._constants and b in self._constants:
            *_, result = run_program([(2, _STEPS[step], 0, 1)], [self.values[a], self.values[b], 0.0])
            if math.isfinite(result):
                return self.constant(result)
        return None

    def dependencies(self, outputs: Iterable[Node], stop_at_names: bool = False) -> set[Node]:
        """Return the slots on which some outputs depend, and the outputs themselves."""
        found, waiting = set(), list(outputs)
        while waiting:
            node = waiting.pop()
            if node not in found:
                found.add(node)
                if node in self.steps and not (stop_at_names and node in self.names):
                    waiting += self.steps[node][1:]
        return found

    def program(self, outputs: Iterable[Node]) -> Program:
        """Return the steps that some outputs need, in order."""
        steps = (
            (node, self.steps[node]) for node in sorted(self.dependencies(outputs)) if node in self.steps
        )
        return [(node, _STEPS[step], a, b) for node, (step, a, b) in steps]

    def _negates(self, node: Node) -> bool:
        return self.steps.get(node, ())[:2] == ("-", ZERO)

    def _without_sign(self, node: Node) -> Node:
        return self.steps[node][2] if self._negates(node) else node

    def _slot(self, value: float) -> Node:
        self.values.append(value)
        return len(self.values) - 1


def run_program(program: Program, values: list[float]) -> list[float]:
    """Fill in the slots, with NaN wherever a step is undefined or overflows."""
    for node, step, a, b in program:
        try:
            values[node] = step(values[a], values[b])
        except (ArithmeticError, ValueError):
            values[node] = math.nan
    return values
