"""Arithmetic as a list of steps over numbered slots, where each distinct step stands once.

Nothing that a user wrote is ever run: a step is one of the functions below, applied to two slots.

A slot is a place in one list of numbers, and a ``Node`` is its index. It holds a constant, an input or a step's
result: 2*x + 1 takes a slot for each of 2, x, 2*x, 1 and the sum. A program is the steps in the order to run them.
"""

import contextlib
import math
import operator
from collections.abc import Callable, Iterable
from statistics import NormalDist
from typing import Any, TypeAlias

Node: TypeAlias = int
Program: TypeAlias = list[tuple[Node, Callable[[float, float], Any], Node, Node]]

ZERO, ONE = 0, 1  # the slots that hold 0.0 and 1.0 in every graph
_NEUTRAL = {"+": ZERO, "-": ZERO, "*": ONE, "/": ONE, "^": ONE}  # x + 0, x - 0, x*1, x/1 and x^1 are x


def _or_nan(function: Callable[[float, float], Any]) -> Callable[[float, float], float]:
    """Make a comparison, max or min give NaN if either side is undefined."""
    return lambda a, b: math.nan if math.isnan(a) or math.isnan(b) else float(function(a, b))


BINARY: dict[str, Callable[[float, float], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "max": _or_nan(max),
    "min": _or_nan(min),
    "<": _or_nan(operator.lt),
    ">": _or_nan(operator.gt),
    "<=": _or_nan(operator.le),
    ">=": _or_nan(operator.ge),
    "==": _or_nan(operator.eq),
    "!=": _or_nan(operator.ne),
}
UNARY: dict[str, Callable[[float], float]] = {
    name: getattr(math, name)
    for name in "exp log log10 sqrt cbrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc".split()
} | {
    "abs": abs,
    "sign": lambda a: math.copysign(1, a) if a and not math.isnan(a) else a,  # zero and NaN stay
    "normcdf": lambda a: math.erfc(-a / math.sqrt(2)) / 2,
    "norminv": lambda a: NormalDist().inv_cdf(a),
    "normpdf": lambda a: math.exp(-a * a / 2) / math.sqrt(2 * math.pi),
}
# Every step takes two arguments, so those with one ignore the second. "=" copies a slot.
_STEPS = BINARY | {name: lambda a, _, f=f: f(a) for name, f in UNARY.items()} | {"=": lambda a, _: a}


class Graph:
    """``values`` holds each slot's starting value, and ``steps`` how the others follow from earlier ones."""

    def __init__(self) -> None:
        self.values: list[float] = [0.0, 1.0]
        self.steps: dict[Node, tuple[str, Node, Node]] = {}
        self.names: dict[Node, str] = {}
        self._constants: set[Node] = {ZERO, ONE}
        self._negated: dict[Node, Node] = {}  # from the slot of -x, which is 0 - x, to that of x
        self._slot_of: dict[Any, Node] = {0.0: ZERO, 1.0: ONE}  # by number, or by (step, a, b)

    def constant(self, value: float) -> Node:
        if value not in self._slot_of:
            self._slot_of[value] = self._new_slot(value)
            self._constants.add(self._slot_of[value])
        return self._slot_of[value]

    def named(self, name: str, source: Node | None = None) -> Node:
        """Return a new slot with a name: an input, or else a copy of another slot."""
        node = self._new_slot(0.0)
        self.names[node] = name
        if source is not None:
            self.steps[node] = ("=", source, ZERO)
        return node

    def apply(self, step: str, a: Node, b: Node = ZERO) -> Node:
        """Return the slot that holds ``step``, such as "*" or "log", applied to slots a and b. Add it if it is new."""
        simpler = self._simplified(step, a, b)
        if simpler is not None:
            return simpler
        if (step, a, b) not in self._slot_of:
            node = self._slot_of[step, a, b] = self._new_slot(0.0)
            self.steps[node] = (step, a, b)
            if step == "-" and a == ZERO:
                self._negated[node] = b
        return self._slot_of[step, a, b]

    def _simplified(self, step: str, a: Node, b: Node) -> Node | None:
        """Return a slot that makes a step needless, as in x*1, x - x or 2 + 3, if there is one."""
        if (step == "*" and ZERO in (a, b)) or (step == "-" and a == b):
            return ZERO
        if _NEUTRAL.get(step) == b:  # as in x + 0 or x/1
            return a
        if step in ("+", "*") and _NEUTRAL[step] == a:  # 0 + x or 1*x
            return b
        negated = self._negated
        if step in ("*", "/") and (a in negated or b in negated):  # (-x)*y is -(x*y), and (-x)*(-y) is x*y
            product = self.apply(step, negated.get(a, a), negated.get(b, b))
            return product if a in negated and b in negated else self.apply("-", ZERO, product)
        if step in ("+", "-") and b in negated:  # x + (-y) is x - y, and x - (-y) is x + y
            return self.apply("-" if step == "+" else "+", a, negated[b])
        if a in self._constants and b in self._constants:
            with contextlib.suppress(ArithmeticError, ValueError):  # 1/0 stays a step, which gives NaN
                result = _STEPS[step](self.values[a], self.values[b])
                if math.isfinite(result):
                    return self.constant(result)
        return None

    def dependencies(self, outputs: Iterable[Node], stop_at_names: bool = False) -> set[Node]:
        """Return ``outputs`` and the slots on which they depend. ``stop_at_names`` stops at a named slot."""
        needed, waiting = set(), list(outputs)
        while waiting:
            node = waiting.pop()
            if node not in needed:
                needed.add(node)
                if node in self.steps and not (stop_at_names and node in self.names):
                    waiting += self.steps[node][1:]
        return needed

    def program(self, outputs: Iterable[Node]) -> Program:
        """Return the steps that some outputs need, in order."""
        nodes = sorted(self.dependencies(outputs))  # a step's arguments always have earlier slots
        steps = ((node, *self.steps[node]) for node in nodes if node in self.steps)
        return [(node, _STEPS[step], a, b) for node, step, a, b in steps]

    def _new_slot(self, value: float) -> Node:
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


def rounding_errors(program: Program, values: list[float], precision: float) -> list[float]:
    """Bound each slot's error, if every input and step is right to the share ``precision`` of itself.

    A slot that is smaller than its bound is what rounding left of terms that cancel, whatever its units.
    """
    errors = [precision * abs(value) for value in values]
    for node, step, a, b in program:
        for moved in ((values[a] + errors[a], values[b]), (values[a], values[b] + errors[b])):
            with contextlib.suppress(ArithmeticError, ValueError):  # as at the edge of a function's domain
                errors[node] += abs(step(*moved) - values[node])
    return errors
