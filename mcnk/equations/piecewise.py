"""A system's equations to first order, but with every max and min kept.

Each max or min becomes a variable of its own, which equals one of two linear branches.

That variable is a kink. In max(floor, rule) the slack branch is the one that holds in the steady state, usually the
rule, and the other is the bound.
"""

import math
from typing import NamedTuple

from mcnk.base.errors import InputError
from mcnk.equations.derivatives import STEADY, Differentiator, Expansion
from mcnk.equations.graph import ONE, Graph, run_program
from mcnk.equations.pencil import pencil_of
from mcnk.equations.syntax import Sum, Symbol, parse, parse_equation
from mcnk.equations.system import System


class Branch(NamedTuple):
    """A constant, plus coefficients times deviations."""

    constant: float
    terms: dict[Symbol, float]


class Kink(NamedTuple):
    """A variable that is the larger of two branches if ``sign`` is 1, and the smaller if it is -1.
    The branch ``slack`` holds in the steady state."""

    name: str
    sign: int
    slack: Branch
    at_bound: Branch


def rows_and_kinks(system: System) -> tuple[list[Branch], list[Kink]]:
    """Return the linearised equations, each as an expression that equals zero, and a kink for each max or min.

    Equations that only approximate a nonlinear part, such as the nonlinear block, are left out.
    """
    finder = _KinkFinder(system)
    forms = []
    for equation in system.equations:
        if not equation.stands_in:
            left, right = parse_equation(equation.text)
            forms.append(finder.expand(Sum(((1, left), (-1, right)))))
    graph = finder.graph
    slots = run_program(graph.program(range(len(graph.values))), graph.values)

    def branch(form: Expansion, base: Expansion) -> Branch:
        terms = {symbol: slots[node] for symbol, node in form.slopes.items() if symbol.shift != STEADY}
        if not all(map(math.isfinite, (slots[form.value], *terms.values()))):
            raise InputError("an argument of max or min is infinite or undefined in the steady state.")
        return Branch(slots[form.value] - slots[base.value], terms)

    kinks = []
    for name, (sign, first, second) in finder.kinks.items():
        if (
            sign * (slots[first.value] - slots[second.value]) <= 0
        ):  # a tie goes as in the first-order solution
            first, second = second, first
        kinks.append(Kink(name, sign, branch(first, first), branch(second, first)))
    return [branch(form, form) for form in forms], kinks


class _KinkFinder(Differentiator):
    """Differentiates at the steady state, with a new variable in place of each kink."""

    def __init__(self, system: System) -> None:
        """Solve for the steady state. ``kinks`` will hold, by the name of each new variable, 1 for max or -1 for min,
        and the value and derivatives of its two arguments."""
        self.graph, self.kinks = Graph(), dict[str, tuple[int, Expansion, Expansion]]()
        super().__init__(self.graph, self._symbol)
        coefficients = pencil_of(system).coefficients
        slots = coefficients.evaluate(system.parameters, find_steady_state=True)
        nodes = dict(zip(system.parameters, coefficients.parameters, strict=True)) | coefficients.levels
        self._values = {name: slots[node] for name, node in nodes.items()}
        self._dated, self._texts, self._shorthands = (
            coefficients.levels,
            system.shorthands,
            dict[str, Expansion](),
        )

    def _symbol(self, symbol: Symbol) -> Expansion:
        name = symbol.name
        if name in self._values:
            return Expansion(
                self.graph.constant(self._values[name]), {symbol: ONE} if name in self._dated else {}
            )
        if name not in self._shorthands:
            self._shorthands[name] = self.expand(parse(self._texts[name]))
        return self._shorthands[name]

    def _operation(self, step: str, forms: list[Expansion]) -> Expansion:
        form = super()._operation(step, forms)
        if step not in ("max", "min") or not any(each.variables_and_shocks for each in forms):
            return form
        name = f"bound {len(self.kinks) + 1}"
        self.kinks[name] = (1 if step == "max" else -1, forms[0], forms[1])
        return Expansion(form.value, {Symbol(name): ONE})
