"""The curve is what the equations that depend on theta say about inflation, once their helpers are eliminated.

The search starts from one equation that looks ahead. While that is no curve, it takes in one more equation, and uses
it to eliminate one more variable. A curve that is written out needs no step. Calvo's recursions need about three,
for their two sums and the reset price; a price level, an expectation with a name of its own and another measure of
inflation need one each.

A sum is a weighted sum of linearised equations, its members. A process is a shock or an exogenous variable. A tie to
inflation is a short equation with inflation and no lead, such as p = P - P(-1). A curve is standard if its beta and
indexation have usual values, and clean if no other variable but a process stands at both t and t+1.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from mcnk.dynare.swapping.finding import relations
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.relations import Relation, Row, discounted_names, has_lead, names_of
from mcnk.dynare.swapping.finding.trend import relation_from_recursions
from mcnk.equations.syntax import Symbol

_MOST_USES_IF_RARE = 5  # a helper is rare, unless it is a price index or a rate of inflation
_MOST_IN_TIE = 4  # variables in an equation that defines one of those
_MOST_EQUATIONS = 10
_MOST_FOLLOWED = 30  # sums of one size that are taken a step further
_MOST_SUGGESTED = 6
_SHIFTS = (-1, 0, 1, 2)  # the dates at which an equation that is taken in may be used


class _Sum(NamedTuple):
    """The first member is the start. ``others`` are the variables that remain, besides inflation and processes, by
    whether they have a lead or a lag. Unless it ``is_exact``, helpers remain too, as under a trend."""

    members: tuple[int, ...]
    helpers: frozenset[str]
    weights: relations.Weights
    is_exact: bool
    others: dict[str, bool]


class Elimination:
    """The search for a curve. ``pricing`` are the equations that depend on theta, if those are known."""

    def __init__(self, model: Linearised, inflation: str, pricing: list[int], theta: float | None) -> None:
        self._model, self._rows, self._using = model, model.rows, model.equations_using
        self._inflation, self._pricing, self._theta = inflation, set(pricing), theta
        self._processes = model.exogenous_names(inflation)

    def curves(self) -> list[Relation]:
        """Return the best curves that depend on theta: one, unless there are rivals."""

        def fits(curve: Relation) -> bool:
            holds_theta = not self._pricing.isdisjoint(curve.equation_positions)
            return curve.is_plausible and (holds_theta or not self._pricing)

        return self._search(fits)

    def curves_with(self, position: int) -> list[Relation]:
        """Return the curve that an equation is, whatever its beta, or else those that it is a part of."""
        alone = self._as_curve(self._with_definitions(position))
        if alone:
            return [alone]
        self._pricing.add(position)  # the user vouches that it sets prices
        return self._search(lambda curve: position in curve.equation_positions)

    def recursions(self) -> list[int]:
        """Return the equations near inflation that discount another variable at about beta times theta."""
        recursions = [k for k in self._starting_equations() if self._is_recursion(k)]
        with_expected_inflation = [k for k in recursions if Symbol(self._inflation, 1) in self._rows[k]]
        return with_expected_inflation or [k for k in recursions if k in self._pricing]

    def other_inflations(self) -> list[str]:
        """Suggest variables for --inflation: those in which theta's equations do form a curve."""
        rows, pricing = self._rows, sorted(self._pricing)
        curves = [relations.curve_in(rows, k, name) for k in pricing for name in discounted_names(rows[k])]
        names = [c.inflation for c in curves if c and c.is_standard and c.is_clean(processes=())]
        if self.recursions() and pricing:
            measures = sorted(self._inflation_measures() - self._model.names_in(pricing))[:_MOST_SUGGESTED]
            names += [x for x in measures if Elimination(self._model, x, pricing, self._theta).curves()]
        return [name for name in dict.fromkeys(names) if name != self._inflation][:_MOST_SUGGESTED]

    def looks_ahead(self, position: int) -> bool:
        """Say whether an equation holds an expectation, as a lead or under a name of its own."""
        row = self._rows[position]
        rare = filter(self._is_rare, names_of(row))
        return has_lead(row) or any(self._names_an_expectation(k, x) for x in rare for k in self._using[x])

    # The search

    def _search(self, fits: Callable[[Relation], bool]) -> list[Relation]:
        """Take in more equations until some sum convinces. Return the best that ``fits``, even if none does."""
        accepted: list[Relation] = []
        sums = [self._with_definitions(k) for k in self._starting_equations()]
        for _ in range(_MOST_EQUATIONS):
            curves = [(total, self._as_curve(total)) for total in sums]
            accepted += [curve for _, curve in curves if curve and fits(curve)]
            if any(map(self._is_convincing, accepted)):
                break
            sums = self._one_step_further([total for total, curve in curves if not _is_written_out(curve)])
        return self._best_ranked(accepted)

    def _with_definitions(self, start: int) -> _Sum:
        """Return one equation. If it is a curve, write out each term that only it uses and that is defined with theta,
        as in push = lambda*mc or cost = mc + u/lambda: its parts may have different roles."""
        total = self._eliminate((start,), helpers=frozenset())
        if not (self._pricing and _is_written_out(self._as_curve(total))):
            return total
        feeding = self._model.feeding_equations(kept=[start])
        while True:
            for name in sorted(total.others):
                elsewhere = feeding.intersection(self._using[name]) - set(total.members)
                if len(elsewhere) == 1 and elsewhere <= self._pricing:
                    longer = self._eliminate((*total.members, *elsewhere), total.helpers | {name})
                    if self._only_defines(longer.members[-1], name, start) and self._as_curve(longer):
                        total = longer
                        break
            else:
                return total

    def _only_defines(self, position: int, name: str, curve: int) -> bool:
        """Tell a definition from a condition of optimal policy, which repeats the ``curve``'s slope."""
        formulas, row = self._model.coefficients, self._rows[position]

        def parameters_in(k: int, names: set[str]) -> set[int]:
            slopes = [node for symbol, node in formulas.equations[k].slopes.items() if symbol.name in names]
            return formulas.graph.dependencies(slopes).intersection(formulas.inputs.values())

        repeated = parameters_in(position, names_of(row) - self._processes) & parameters_in(curve, {name})
        return not (has_lead(row) or self._inflation in names_of(row) or repeated)

    def _one_step_further(self, sums: list[_Sum]) -> list[_Sum]:
        def work_left(total: _Sum) -> int:
            """Count the variables with a lead or lag to eliminate, and the members that may not set prices."""
            return sum(total.others.values()) + sum(not self._sets_prices(k) for k in total.members)

        members_by_key = {}
        for total in sums:
            for helper, position in self._possible_steps(total):
                members = (*total.members, position)
                members_by_key[members[0], frozenset(members), total.helpers | {helper}] = members
        longer = [self._eliminate(members, helpers) for (_, _, helpers), members in members_by_key.items()]
        return sorted(longer, key=work_left)[:_MOST_FOLLOWED]

    def _eliminate(self, members: tuple[int, ...], helpers: frozenset[str]) -> _Sum:
        """Return the sum of ``members`` that best cancels ``helpers``. All but the first may enter at several dates."""
        dated_equations = [(members[0], 0)]
        for k in members[1:]:
            # An equation with a lead cannot be lagged: what was expected a period ago is not what came about.
            dated_equations += [(k, shift) for shift in _SHIFTS if shift >= 0 or not has_lead(self._rows[k])]
        weights, is_exact = relations.eliminating_weights(self._rows, dated_equations, helpers)
        remainder = relations.weighted_row(self._rows, weights, helpers)
        dated = {symbol.name for symbol in remainder if symbol.shift}
        return _Sum(members, helpers, weights, is_exact, {x: x in dated for x in self._others(remainder)})

    # Where it starts, and which steps it may take

    def _starting_equations(self) -> list[int]:
        near = self._with_neighbours({k for name in self._inflation_measures() for k in self._using[name]})
        if self._pricing:
            near &= self._with_neighbours(self._pricing)
        return sorted(filter(self.looks_ahead, near))

    def _inflation_measures(self) -> set[str]:
        ties = filter(self._ties_to_inflation, self._using[self._inflation])
        return ({self._inflation} | self._model.names_in(ties)) - self._processes

    def _with_neighbours(self, positions: set[int]) -> set[int]:
        names = self._model.names_in(positions) - self._processes
        return positions | {k for name in names if self._is_rare(name) for k in self._using[name]}

    def _possible_steps(self, total: _Sum) -> Iterator[tuple[str, int]]:
        for name, is_dated in sorted(total.others.items()):
            for k in self._using[name]:
                if k in total.members or self._only_reports(k):
                    continue
                # A variable that stands only at t can stay, as marginal cost, unless it names an expectation.
                if self._names_an_expectation(k, name) or (is_dated and self._may_eliminate(total, k, name)):
                    yield name, k

    def _may_eliminate(self, total: _Sum, position: int, name: str) -> bool:
        """The equation and the variable must belong to price setting, and not to the economy around it."""
        if not has_lead(self._rows[position]):
            return self._sets_prices(position) or self._is_rare(name)
        # A recursion may eliminate its own sum, which stands in the reset price's equation or only in price setting;
        # but not a variable that it shares with the Euler equation, such as the stochastic discount factor.
        is_in_reset_price = any(k in total.members and not has_lead(self._rows[k]) for k in self._using[name])
        is_only_in_pricing = all(self._sets_prices(k) or self._only_reports(k) for k in self._using[name])
        return self._sets_prices(position) and (is_in_reset_price or is_only_in_pricing)

    def _sets_prices(self, position: int) -> bool:
        return position in self._pricing or self._is_recursion(position) or self._ties_to_inflation(position)

    def _others(self, row: Row) -> set[str]:
        return names_of(row) - self._processes - {self._inflation}

    def _is_rare(self, name: str) -> bool:
        return len(self._using[name]) <= _MOST_USES_IF_RARE

    def _ties_to_inflation(self, position: int) -> bool:
        names = names_of(self._rows[position]) - self._processes
        return self._inflation in names and len(names) <= _MOST_IN_TIE and not has_lead(self._rows[position])

    def _only_reports(self, position: int) -> bool:
        return any(len(self._using[name]) == 1 for name in self._others(self._rows[position]))

    def _names_an_expectation(self, position: int, name: str) -> bool:
        """Say whether an equation defines the variable ``name`` as an expectation, as x is in x = p(+1)."""
        row = self._rows[position]
        if not (self._is_rare(name) and has_lead(row)) or Symbol(name, 1) in row:
            return False
        without_lead = {symbol: size for symbol, size in row.items() if symbol.shift <= 0}
        return self._others(without_lead) - discounted_names(row).keys() == {name}

    def _is_recursion(self, position: int) -> bool:
        """Say whether an equation reads x = b*x(+1) + ..., for an x other than inflation and b near beta*theta."""
        # Beta is near 1, so b is within 15% of theta; with no theta, allow any usual stickiness. Past 0.985 it is beta.
        low, high = (0.85 * self._theta, min(1.15 * self._theta, 0.985)) if self._theta else (0.3, 0.97)
        weights = discounted_names(self._rows[position])
        return any(low < b < high for name, b in weights.items() if name != self._inflation)

    # What counts as a curve

    def _as_curve(self, total: _Sum) -> Relation | None:
        rows, inflation, members, helpers = self._rows, self._inflation, total.members, total.helpers
        curve = relations.curve_from(rows, total.weights, inflation, helpers) if total.is_exact else None
        if curve and len(curve.equation_positions) >= len(members) and self._is_sound(curve, *members):
            return curve
        # Under a trend the helpers do not cancel. Then the equations without a lead must hold only them and inflation.
        static = self._model.names_in(k for k in members if not has_lead(rows[k]))
        if not self._theta or static - helpers - self._processes != {inflation}:
            return None
        curve = relation_from_recursions(rows, members, helpers, inflation, self._theta)
        return curve if curve and curve.is_standard else None

    def _is_sound(self, curve: Relation, start: int, *taken_in: int) -> bool:
        """A sum that needed helpers must leave costs with no lead and no inflation, and must be standard if an equation
        that was taken in looks ahead."""
        if not curve.helpers:  # with indexation, a recursion alone looks like a curve whose beta is 1 or more
            return not (curve.beta > 1 - 1e-9 and self._is_recursion(start))
        no_costs = self._processes | curve.indices
        costs = {symbol: size for symbol, size in curve.forcing.items() if symbol.name not in no_costs}
        if not costs or has_lead(costs) or self._inflation in names_of(costs):
            return False
        # A name that only a tie brings in, such as a policy shock, shows that the tie was no price equation.
        pricing = [k for k in taken_in if k in self._pricing or not self._ties_to_inflation(k)]
        is_from_pricing = names_of(curve.forcing) <= self._model.names_in([start, *pricing])
        return is_from_pricing and (curve.is_standard or not any(has_lead(self._rows[k]) for k in taken_in))

    def _is_convincing(self, curve: Relation) -> bool:
        may_be_hybrid = bool(self._pricing) and not curve.helpers
        return (curve.is_standard or may_be_hybrid) and curve.is_clean(self._processes)

    def _best_ranked(self, curves: list[Relation]) -> list[Relation]:
        """Return the best curves: several, if they rank equally. Those from the same equations count as one."""

        def faults(curve: Relation) -> tuple[bool, bool, bool, int, int]:
            terms = len(curve.forcing) if curve.helpers else 0
            is_doubtful = bool(curve.helpers) and not curve.is_standard
            is_clean = curve.is_clean(self._processes)
            return is_doubtful, not is_clean, not curve.is_standard, len(curve.equation_positions), terms

        # Where no theta points to a curve, it must be standard or clean to count at all.
        curves = [c for c in curves if self._pricing or c.is_standard or c.is_clean(self._processes)]
        fewest = min(map(faults, curves), default=None)
        chosen: list[Relation] = []
        # Of curves from the same equations, keep the one with the longest start, which is the recursion for costs.
        for curve in sorted(curves, key=lambda c: (-len(names_of(self._rows[c.position])), c.position)):
            if faults(curve) == fewest and not any(curve.position in c.equation_positions for c in chosen):
                chosen.append(curve)
        return sorted(chosen, key=lambda curve: curve.position)


def _is_written_out(curve: Relation | None) -> bool:
    return bool(curve and curve.is_standard and not curve.helpers)
