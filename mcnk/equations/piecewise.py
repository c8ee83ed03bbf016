"""A system's equations to first order, but with every max and min kept.

Each becomes a kink: a variable that equals one of two linear branches. In max(floor, rule) the slack branch is the one
that holds in the steady state, usually the rule, and the other is the bound. abs(x) is max(x, -x).
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.equations.derivatives import STEADY_STATE_SHIFT, Differentiator, Expansion
from mcnk.equations.graph import ONE, Graph, run_program
from mcnk.equations.pencil import pencil_of
from mcnk.equations.syntax import Symbol, parse, parse_residual
from mcnk.equations.system import System


class Branch(NamedTuple):
    """A constant, plus coefficients times deviations."""

    constant: float
    terms: dict[Symbol, float]


class Kink(NamedTuple):
    """The larger of two branches if ``sign`` is 1, and the smaller if -1. ``slack`` holds in the steady state."""

    name: str
    sign: int
    slack: Branch
    at_bound: Branch


def rows_and_kinks(system: System) -> tuple[list[Branch], list[Kink]]:
    """Return the linearised equations, but those that only approximate a part, and a kink for each max or min."""
    finder = _KinkFinder(system)
    residuals = [
        finder.expand(parse_residual(equation.text))
        for equation in system.equations
        if not equation.is_approximation
    ]
    slots = finder.slots()

    def as_branch(expansion: Expansion, measured_from: Expansion) -> Branch:
        branch = _as_branch(expansion, slots)
        return branch._replace(constant=branch.constant - slots[measured_from.value])

    kinks = []
    for name, (sign, first, second) in finder.kinks.items():
        # The second argument wins a tie, as in the first-order solution.
        second_holds = sign * (slots[first.value] - slots[second.value]) <= 0
        slack, bound = (second, first) if second_holds else (first, second)
        kinks.append(
            Kink(
                name,
                sign,
                slack=as_branch(slack, measured_from=slack),
                at_bound=as_branch(bound, measured_from=slack),
            )
        )
    return [as_branch(residual, measured_from=residual) for residual in residuals], kinks


def linearised(system: System, expressions: Iterable[str]) -> list[Branch]:
    """Return expressions in a system's names to first order, each with its steady-state value as the constant."""
    finder = _KinkFinder(system)
    expansions = [finder.expand(parse(text)) for text in expressions]
    slots = finder.slots()
    return [_as_branch(expansion, slots) for expansion in expansions]


def steady_values(system: System) -> dict[str, float]:
    """Return each parameter's value, and each variable's and shock's steady state."""
    coefficients = pencil_of(system).coefficients
    slots = coefficients.evaluate(system.parameters, find_steady_state=True)
    slot_of = dict(zip(system.parameters, coefficients.parameters, strict=True)) | coefficients.levels
    return {name: slots[node] for name, node in slot_of.items()}


def _as_branch(expansion: Expansion, slots: list[float]) -> Branch:
    terms = {
        symbol: slots[node] for symbol, node in expansion.slopes.items() if symbol.shift != STEADY_STATE_SHIFT
    }
    if not all(map(math.isfinite, (slots[expansion.value], *terms.values()))):
        raise InputError("an argument of max or min is infinite or undefined in the steady state.")
    return Branch(slots[expansion.value], terms)


class _KinkFinder(Differentiator):
    """Differentiates at the steady state, with a new variable in place of each kink."""

    def __init__(self, system: System) -> None:
        """``kinks`` will hold, by each new variable's name, its sign and the expansions of its two arguments."""
        self.graph = Graph()
        self.kinks: dict[str, tuple[int, Expansion, Expansion]] = {}
        super().__init__(self.graph, self._look_up_name)
        self._steady_values = steady_values(system)
        self._variables_and_shocks = {*system.variables, *system.shocks}
        self._shorthands = system.shorthands
        self._expanded_shorthands: dict[str, Expansion] = {}

    def slots(self) -> list[float]:
        """Return the number in each slot of the graph. An ``Expansion`` holds only the slots' positions."""
        return run_program(self.graph.program(range(len(self.graph.values))), self.graph.values)

    def _look_up_name(self, symbol: Symbol) -> Expansion:
        name = symbol.name
        if name in self._steady_values:
            slopes = {symbol: ONE} if name in self._variables_and_shocks else {}
            return Expansion(self.graph.constant(self._steady_values[name]), slopes)
        if name not in self._shorthands:
            raise unknown_name_error("name", name, self._steady_values)
        if name not in self._expanded_shorthands:  # once only, so that a max inside it is one kink
            self._expanded_shorthands[name] = self.expand(parse(self._shorthands[name]))
        return self._expanded_shorthands[name]

    def _operation(self, step: str, arguments: list[Expansion]) -> Expansion:
        if step == "abs":
            step, arguments = "max", [arguments[0], self._sum([(-1, arguments[0])])]
        expansion = super()._operation(step, arguments)
        is_kink = step in ("max", "min") and any(argument.variables_and_shocks for argument in arguments)
        if not is_kink:
            return expansion
        name = f"bound {len(self.kinks) + 1}"  # the space keeps it apart from any user's name
        sign = 1 if step == "max" else -1
        first, second = arguments
        self.kinks[name] = (sign, first, second)
        return Expansion(expansion.value, slopes={Symbol(name): ONE})
