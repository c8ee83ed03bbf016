"""A system's equations to first order, but with every max and min kept.

Each becomes a kink: a variable that equals one of two linear branches. In max(floor, rule) the slack branch is the one
that holds in the steady state, usually the rule, and the other is the bound. abs(x) is max(x, -x).
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.equations.derivatives import Differentiator, Expansion
from mcnk.equations.graph import ONE, ZERO, Graph, Node, run_program
from mcnk.equations.pencil import pencil_of
from mcnk.equations.syntax import Symbol, Tree, parse, parse_residual
from mcnk.equations.system import System


class Branch(NamedTuple):
    constant: float
    terms: dict[Symbol, float]  # the coefficients on deviations


class Kink(NamedTuple):
    name: str
    sign: int  # 1 for the larger of its branches, and -1 for the smaller
    slack: Branch
    at_bound: Branch


def rows_and_kinks(system: System) -> tuple[list[Branch], list[Kink]]:
    """Return the linearised equations, but those that only approximate a part, and a kink for each max or min."""
    texts = [equation.text for equation in system.equations if not equation.is_approximation]
    finder = _KinkFinder(system, map(parse_residual, texts))
    kinks = []
    for name, (sign, first, second) in finder.kinks.items():
        # The second argument wins a tie, as in the first-order solution.
        second_holds = sign * (finder.slots[first.value] - finder.slots[second.value]) <= 0
        slack, bound = (second, first) if second_holds else (first, second)
        kinks.append(Kink(name, sign, finder.branch(slack, slack.value), finder.branch(bound, slack.value)))
    return [finder.branch(residual, origin=residual.value) for residual in finder.expansions], kinks


def linearised(system: System, expressions: Iterable[str]) -> list[Branch]:
    """Return expressions in a system's names to first order, each with its steady-state value as the constant."""
    finder = _KinkFinder(system, map(parse, expressions))
    return [finder.branch(expansion, origin=ZERO) for expansion in finder.expansions]


def steady_values(system: System) -> dict[str, float]:
    """Return each parameter's value, and each variable's and shock's steady state."""
    coefficients = pencil_of(system).coefficients
    slots = coefficients.evaluate(system.parameters, find_steady_state=True)
    slot_of = dict(zip(system.parameters, coefficients.parameters, strict=True)) | coefficients.levels
    return {name: slots[node] for name, node in slot_of.items()}


class _KinkFinder(Differentiator):
    """Expands some trees at the steady state, with a new variable in place of each kink."""

    def __init__(self, system: System, trees: Iterable[Tree]) -> None:
        graph = Graph()
        super().__init__(graph, self._look_up_name)
        self._steady_values, self._shorthands = steady_values(system), system.shorthands
        self._variables_and_shocks = {*system.variables, *system.shocks}
        self._expanded_shorthands: dict[str, Expansion] = {}
        self.kinks: dict[str, tuple[int, Expansion, Expansion]] = {}  # each one's sign and two arguments
        self.expansions = [self.expand(tree) for tree in trees]
        self.slots = run_program(graph.program(range(len(graph.values))), graph.values)

    def branch(self, expansion: Expansion, origin: Node) -> Branch:
        """Return an expansion in numbers, with its constant measured from the slot ``origin``."""
        slots = self.slots
        terms = {symbol: slots[node] for symbol, node in expansion.dated_slopes.items()}
        if not all(map(math.isfinite, (slots[expansion.value], *terms.values()))):
            raise InputError("an argument of max or min is infinite or undefined in the steady state.")
        return Branch(slots[expansion.value] - slots[origin], terms)

    def _look_up_name(self, symbol: Symbol) -> Expansion:
        name = symbol.name
        if name in self._steady_values:
            slopes = {symbol: ONE} if name in self._variables_and_shocks else {}
            return Expansion(self._graph.constant(self._steady_values[name]), slopes)
        if name not in self._shorthands:
            raise unknown_name_error("name", name, self._steady_values)
        if name not in self._expanded_shorthands:  # once only, so that a max inside it is one kink
            self._expanded_shorthands[name] = self.expand(parse(self._shorthands[name]))
        return self._expanded_shorthands[name]

    def _operation(self, step: str, *arguments: Expansion) -> Expansion:
        if step == "abs":
            return self._operation("max", arguments[0], self._sum([(-1, arguments[0])]))
        expansion = super()._operation(step, *arguments)
        if step not in ("max", "min") or not any(argument.dated_slopes for argument in arguments):
            return expansion
        name = f"bound {len(self.kinks) + 1}"  # the space keeps it apart from any user's name
        self.kinks[name] = (1 if step == "max" else -1, arguments[0], arguments[1])
        return Expansion(expansion.value, slopes={Symbol(name): ONE})
