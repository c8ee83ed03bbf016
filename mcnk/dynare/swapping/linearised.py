"""A host's equations to first order, at its steady state.

The host is the user's model. A curve, or ``Relation``, is a Phillips curve in the variable ``inflation``, formed as
a weighted sum of these equations. Theta is the share of prices that stay fixed in a period.
"""

import contextlib
from dataclasses import replace
from functools import cached_property

from mcnk.base.errors import InputError, McnkError
from mcnk.dynare.swapping.relations import Relation, Row, as_relation, eliminating_weights, has_lead, names_of
from mcnk.dynare.swapping.trend import relation_from_recursions
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.derivatives import STEADY
from mcnk.equations.graph import Node, run_program
from mcnk.equations.system import System


class Linearised:
    """A system's equations to first order. Each of ``rows`` is one equation's {dated variable: derivative} at the
    steady state. ``coefficients`` holds the same derivatives as formulas, which are nodes of a graph."""

    def __init__(self, system: System, coefficients: Coefficients | None = None) -> None:
        """Find the steady state, and the derivatives there. Pass ``coefficients`` to reuse the formulas of the same
        equations at other parameter values. ``_slots`` holds the numerical value of each node of the graph."""
        self.system, self.coefficients = system, coefficients or Coefficients(system)
        self._slots = self.coefficients.evaluate(system.parameters, find_steady_state=True)
        self.rows: list[Row] = []
        for position, form in enumerate(self.coefficients.equations):
            row = {key: self._slots[node] for key, node in form.slopes.items() if key.shift != STEADY}
            if not all(abs(value) < 1e300 for value in row.values()):
                raise InputError(
                    f"{self.coefficients.place(position)}: a coefficient is infinite or undefined."
                )
            # What is zero at the steady state is so only up to its accuracy.
            noise = 0 if system.steady.linear else 1e-10 * max(map(abs, row.values()), default=0)
            self.rows.append({key: value for key, value in row.items() if abs(value) > noise})

    @cached_property
    def equations_using(self) -> dict[str, list[int]]:
        """The equations that hold each variable or shock."""
        holders: dict[str, list[int]] = {name: [] for name in (*self.system.variables, *self.system.shocks)}
        for position, row in enumerate(self.rows):
            for name in names_of(row):
                holders[name].append(position)
        return holders

    def node_value(self, node: Node) -> float:
        """Return the steady-state value of a node of the graph, even one that was added after the rows were
        computed."""
        graph = self.coefficients.graph
        self._slots += graph.values[len(self._slots) :]
        return run_program(graph.program([node]), self._slots)[node]

    def steady_value(self, text: str) -> float:
        """Return an expression's value at the steady state."""
        return self.node_value(self.coefficients.expand(text).value)

    def is_linear(self, position: int) -> bool:
        """Say whether an equation's derivatives are the same wherever the variables are."""
        slopes = self.coefficients.equations[position].slopes.values()
        return self.coefficients.graph.dependencies(slopes).isdisjoint(self.coefficients.levels.values())

    def is_gross_rate(self, variable: str) -> bool:
        """Say whether a rate of inflation is written as 1.005, and not as 0.005."""
        return not self.system.steady.linear and 0.9 < self.steady_value(variable) < 1.5

    def curve_like(self, found: Relation, inflation: str, theta: float = 0) -> Relation | None:
        """Return the Phillips curve that the equations of ``found``, a curve at other parameter values, form in this
        model; or None if they form none. ``theta`` is needed only under trend inflation that is not indexed."""
        if found.k is None:
            return relation_from_recursions(
                self.rows, [k for k, _ in found.weights], found.helpers, inflation, theta
            )
        weights, is_exact = eliminating_weights(self.rows, list(found.weights), found.helpers)
        return as_relation(self.rows, weights, inflation, found.helpers) if is_exact else None

    def parameters_that_break(self, found: Relation, inflation: str, names: list[str]) -> list[str]:
        """Return the parameters in ``names`` that cannot move slightly without the equations of ``found`` ceasing to
        form a Phillips curve. All are moved at once, and then each half of the list, down to single parameters."""
        values = self.system.parameters
        moved = {name: 0.999 * float(values[name]) or 0.001 for name in names}
        with contextlib.suppress(McnkError):
            other = Linearised(replace(self.system, parameters={**values, **moved}), self.coefficients)
            if other.curve_like(found, inflation):
                return []
            if len(names) == 1:
                return names
        if len(names) <= 1:
            return []
        middle = len(names) // 2
        in_first_half = self.parameters_that_break(found, inflation, names[:middle])
        return in_first_half + self.parameters_that_break(found, inflation, names[middle:])

    def exogenous_names(self, inflation: str) -> set[str]:
        """Return the names of the shocks and exogenous variables, such as a in a = rho*a(-1) + e. These follow from
        shocks through a short chain of equations with no lead. ``inflation`` is never counted as one."""
        known = set(self.system.shocks)
        backward = [names_of(row) for row in self.rows if not has_lead(row)]
        for _ in range(3):
            for names in backward:
                if names & known and len(names - known) == 1:
                    known |= names - {inflation}
        return known
