"""A host's equations to first order, at its steady state."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from mcnk.base.errors import InputError, McnkError
from mcnk.dynare.swapping.finding import relations
from mcnk.dynare.swapping.finding.relations import Relation, Row, has_lead, names_of
from mcnk.dynare.swapping.finding.trend import relation_from_recursions
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.graph import Node, run_program
from mcnk.equations.system import System

_LONGEST_CHAIN = 3  # steps that are followed between a shock and an exogenous variable


def reporting_equations(variables_in: Sequence[set[str]], kept: Collection[int]) -> dict[int, str]:
    """Return {position: variable} for the equations that only report. Each comes before those that it uses."""
    uses = Counter(name for names in variables_in for name in names)
    reporting: dict[int, str] = {}
    while True:  # setting one equation aside may leave another whose variable nothing else uses
        count_before = len(reporting)
        for position, names in enumerate(variables_in):
            used_only_here = [name for name in names if uses[name] == 1]
            if used_only_here and position not in kept and position not in reporting:
                reporting[position] = min(used_only_here)
                uses.subtract(names)
        if len(reporting) == count_before:
            return reporting


class Moved(NamedTuple):
    model: "Linearised"
    relation: Relation


class Linearised:
    """A system's equations to first order. Each of ``rows`` is one equation's {dated variable: derivative} at the
    steady state. ``coefficients`` holds the same derivatives as formulas, which are nodes of a graph."""

    def __init__(self, system: System, coefficients: Coefficients | None = None) -> None:
        self.system, self.coefficients = system, coefficients or Coefficients(system)
        self.node_values = self.coefficients.evaluate(system.parameters, find_steady_state=True)
        self.rows: list[Row] = []
        for position, expansion in enumerate(self.coefficients.equations):
            row = {symbol: self.node_values[node] for symbol, node in expansion.dated_slopes.items()}
            if not all(abs(value) < 1e300 for value in row.values()):  # NaN fails this too
                equation = self.coefficients.describe_equation(position)
                raise InputError(f"{equation}: a coefficient is infinite or undefined.")
            # A derivative that should be zero is so only to the accuracy of the steady state.
            noise = 0 if system.steady.linear else 1e-10 * max(map(abs, row.values()), default=0)
            self.rows.append({symbol: value for symbol, value in row.items() if abs(value) > noise})

    def moved(self, values: Mapping[str, float]) -> "Linearised":
        # Moving a parameter that the host derives from others cuts that link, so the formulas must be built anew.
        formulas = self.coefficients if values.keys() <= self.coefficients.inputs.keys() else None
        with np.errstate(invalid="ignore"):  # undefined values there raise an error of our own
            return Linearised(replace(self.system, parameters={**self.system.parameters, **values}), formulas)

    @cached_property
    def equations_using(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {name: [] for name in (*self.system.variables, *self.system.shocks)}
        for position, row in enumerate(self.rows):
            for name in names_of(row):
                positions[name].append(position)
        return positions

    @cached_property
    def equations_depending_on(self) -> dict[str, list[int]]:
        """The equations that hold each name, directly or through a definition, as a slope holds theta."""
        positions: dict[str, list[int]] = {}
        for position, equation in enumerate(self.system.equations):
            for name in self.system.names_through_definitions([equation.text]):
                positions.setdefault(name, []).append(position)
        return positions

    def rows_with(self, *names: str) -> list[Row]:
        return [self.rows[k] for name in names for k in self.equations_using[name]]

    def names_in(self, positions: Iterable[int]) -> set[str]:
        return {symbol.name for k in positions for symbol in self.rows[k]}

    def written_names(self, positions: Iterable[int]) -> set[str]:
        """Return the names in some equations and their shorthands, but not those behind a parameter."""
        texts = [self.system.equations[k].text for k in positions]
        return replace(self.system, parameters={}).names_through_definitions(texts)

    def node_value(self, node: Node) -> float:
        """Return a node's value at the steady state, even if it was added to the graph after the rows."""
        graph = self.coefficients.graph
        self.node_values += graph.values[len(self.node_values) :]
        return run_program(graph.program(outputs=[node]), self.node_values)[node]

    def steady_value(self, text: str) -> float:
        return self.node_value(self.coefficients.expand(text).value)

    def is_linear(self, position: int) -> bool:
        """Say whether an equation's derivatives are the same wherever the variables are."""
        slopes = self.coefficients.equations[position].slopes.values()
        return self.coefficients.graph.dependencies(slopes).isdisjoint(self.coefficients.levels.values())

    def is_gross_rate(self, variable: str) -> bool:
        """Say whether a rate of inflation is written as 1.005, and not as 0.005."""
        is_near_one = 0.9 < self.steady_value(variable) < 1.5  # -10% to 50% a period
        return is_near_one and not all(map(self.is_linear, self.equations_using[variable]))

    def curve_like(self, relation: Relation, theta: float = 0) -> Relation | None:
        """Return the curve that the equations of ``relation`` form in this model. Only a trend needs ``theta``."""
        inflation, helpers = relation.inflation, relation.helpers
        if relation.is_under_trend:
            positions = [position for position, _ in relation.weights]
            return relation_from_recursions(self.rows, positions, helpers, inflation, theta)
        weights, is_exact = relations.eliminating_weights(self.rows, list(relation.weights), helpers)
        return relations.curve_from(self.rows, weights, inflation, helpers) if is_exact else None

    def curve_at(self, relation: Relation, values: Mapping[str, float]) -> Moved | None:
        """Return the host and its curve at other parameter values, if it has a steady state and such a curve there."""
        try:
            model = self.moved(values)
        except McnkError:
            return None
        curve = model.curve_like(relation)
        return Moved(model, curve) if curve else None

    def parameters_that_break(self, relation: Relation, names: list[str]) -> list[str]:
        """Find by bisection the ``names`` that cannot move slightly without ``relation`` ceasing to be a curve."""
        moved = {name: 0.999 * float(self.system.parameters[name]) or 0.001 for name in names}
        with contextlib.suppress(McnkError):  # a parameter that leaves no steady state is not blamed
            if self.moved(moved).curve_like(relation):
                return []
            if len(names) == 1:
                return names
        middle = len(names) // 2
        halves = (names[:middle], names[middle:]) if middle else ()
        return [name for half in halves for name in self.parameters_that_break(relation, half)]

    def exogenous_names(self, inflation: str = "") -> set[str]:
        """Return the shocks, and what follows from them alone, as a does in a = rho*a(-1) + e; but never inflation."""
        exogenous = set(self.system.shocks)
        names_by_equation = [names_of(row) for row in self.rows if not has_lead(row)]
        for _ in range(_LONGEST_CHAIN):
            for names in names_by_equation:
                if names & exogenous and len(names - exogenous) == 1:
                    exogenous |= names - {inflation}
        return exogenous

    def feeding_equations(self, kept: Collection[int]) -> set[int]:
        variables_in = [names_of(row).difference(self.system.shocks) for row in self.rows]
        return set(range(len(self.rows))) - reporting_equations(variables_in, kept).keys()

    def lone_processes(self, relation: Relation) -> set[str]:
        """Return the names in a curve that inflation does not move, and that move it only through the curve."""
        curve, inflation = relation.equation_positions, relation.inflation
        index = {name: k for k, name in enumerate(self.equations_using)}
        pairs = [(k, index[name]) for k in self.feeding_equations(curve) for name in names_of(self.rows[k])]
        equations, held = np.array(pairs, dtype=np.int32).T
        holds = csr_array((np.ones(len(pairs)), (equations, held)), shape=(len(self.rows), len(index)))
        # Give each equation a variable to determine. Who then moves whom does not depend on the choice.
        count = len(self.system.variables)
        own = csgraph.maximum_bipartite_matching(holds[:, :count], perm_type="column")
        determined = own[equations]

        def moving(target: str, links: np.ndarray) -> set[int]:
            graph = csr_array((np.ones(links.sum()), (determined[links], held[links])), (len(index),) * 2)
            return set(csgraph.breadth_first_order(graph, index[target], return_predecessors=False))

        # Under optimal policy some variable has no equation, and is an instrument.
        endogenous = {index[inflation], *(set(range(count)) - set(own))}
        links = determined >= 0
        processes = [x for x in names_of(relation.forcing) if endogenous.isdisjoint(moving(x, links))]
        is_direct = np.isin(equations, curve) & np.isin(held, [index[name] for name in processes])
        elsewhere = moving(inflation, links & ~is_direct)
        return {name for name in processes if index[name] not in elsewhere}
