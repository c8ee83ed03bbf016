"""The curve is what the equations that depend on theta say about inflation, once their helpers are eliminated.

The search starts from one equation that looks ahead. While that is no curve, it takes in one more equation, and uses
it to eliminate one more variable. A curve that is written out needs no step. Calvo's recursions need about three,
for their two sums and the reset price; a price level, an expectation with a name of its own and another measure of
inflation need one each.

A helper is a variable that is eliminated so. A sum is a weighted sum of linearised equations, its members, which are
given by position. A variable is rare if few equations hold it. A process is a shock or an exogenous variable. A tie
to inflation is a short equation with inflation and no lead, such as p = P - P(-1). A curve is standard if its beta
and indexation have usual values, and clean if no other variable but a process stands at both t and t+1.
"""

from collections.abc import Callable, Iterator, Sequence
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
    """Some equations, of which the first is the start, and the ``remainder`` once the helpers are eliminated.
    Unless it ``is_exact``, some of them remain, as under a trend."""

    members: tuple[int, ...]
    helpers: frozenset[str]
    weights: relations.Weights
    is_exact: bool
    remainder: Row


class Elimination:
    """The search for a Phillips curve in the variable ``inflation``. ``pricing`` are the positions of the equations
    that depend on theta, and is empty if those are not known."""

    def __init__(
        self, model: Linearised, inflation: str, pricing: Sequence[int], theta: float | None
    ) -> None:
        self._model = model
        self._rows = model.rows
        self._equations_using = model.equations_using  # by name, the positions of the equations that hold it
        self._inflation = inflation
        self._pricing = set(pricing)
        self._theta = theta
        self._processes = model.exogenous_names(inflation=inflation)  # inflation is never counted as one

    def curves(self) -> list[Relation]:
        """Return the best curves that depend on theta: one, unless there are rivals."""

        def fits(curve: Relation) -> bool:
            holds_theta = not self._pricing.isdisjoint(curve.equation_positions)
            return curve.is_plausible and (holds_theta or not self._pricing)

        return self._search_from(self._starting_equations(), fits)

    def curves_with(self, position: int) -> list[Relation]:
        """Return the curve that an equation is, whatever its beta, or else those that it is a part of."""
        alone = self._as_curve(self._with_definitions(position))
        if alone:
            return [alone]
        self._pricing.add(position)  # the user vouches that it sets prices
        return self._search_from(
            self._starting_equations(), lambda curve: position in curve.equation_positions
        )

    def recursions(self) -> list[int]:
        """Return the equations near inflation that discount another variable at about beta times theta."""
        recursions = [k for k in self._starting_equations() if self._is_recursion(k)]
        with_expected_inflation = [k for k in recursions if Symbol(self._inflation, 1) in self._rows[k]]
        return with_expected_inflation or [k for k in recursions if k in self._pricing]

    def other_inflations(self) -> list[str]:
        """Suggest variables for --inflation: those in which theta's equations do form a curve."""
        pricing = sorted(self._pricing)
        suggestions = []
        for k in pricing:
            for name in discounted_names(self._rows[k]):  # those that stand at both t and t+1
                curve = relations.equation_as_relation(self._rows, k, inflation=name)
                if curve and curve.is_standard and curve.is_clean(processes=()):
                    suggestions.append(name)
        if self.recursions() and pricing:
            in_pricing = self._model.names_in(pricing)
            for name in sorted(self._inflation_measures() - in_pricing)[:_MOST_SUGGESTED]:
                search = Elimination(self._model, inflation=name, pricing=pricing, theta=self._theta)
                if search.curves():
                    suggestions.append(name)
        return [name for name in dict.fromkeys(suggestions) if name != self._inflation][:_MOST_SUGGESTED]

    def looks_ahead(self, position: int) -> bool:
        """Say whether an equation holds an expectation, as a lead or under a name of its own."""
        row = self._rows[position]
        if has_lead(row):
            return True
        rare_names = filter(self._is_rare, names_of(row))
        return any(
            self._names_an_expectation(k, name) for name in rare_names for k in self._equations_using[name]
        )

    # The search

    def _search_from(self, starts: list[int], fits: Callable[[Relation], bool]) -> list[Relation]:
        """Take in more equations until some sum convinces. Return the best that ``fits``, even if none does."""
        accepted: list[Relation] = []
        sums = [self._with_definitions(k) for k in starts]
        for _ in range(_MOST_EQUATIONS):
            curves = [self._as_curve(total) for total in sums]
            accepted += [curve for curve in curves if curve and fits(curve)]
            if any(map(self._is_convincing, accepted)):
                break
            unfinished = [
                total for total, curve in zip(sums, curves, strict=True) if not self._is_written_out(curve)
            ]
            sums = self._one_step_further(unfinished)
        return self._best_ranked(accepted)

    def _with_definitions(self, start: int) -> _Sum:
        """Return one equation. If it is a curve, write out each term that only it uses and that is defined with theta,
        as in push = lambda*mc or cost = mc + u/lambda: its parts may have different roles."""
        total = self._eliminate((start,), helpers=frozenset())
        if not (self._pricing and self._is_written_out(self._as_curve(total))):
            return total
        feeding = self._model.feeding_equations(kept=[start])
        while True:
            for name in sorted(names_of(total.remainder) - self._processes - {self._inflation}):
                elsewhere = feeding.intersection(self._equations_using[name]) - set(total.members)
                if len(elsewhere) == 1 and elsewhere <= self._pricing:
                    longer = self._eliminate((*total.members, *elsewhere), total.helpers | {name})
                    if self._only_defines(longer.members[-1], name, start) and self._as_curve(longer):
                        total = longer
                        break
            else:
                return total

    def _only_defines(self, position: int, name: str, curve: int) -> bool:
        """Tell a definition from a condition of optimal policy, which repeats the ``curve``'s slope."""
        formulas = self._model.coefficients

        def parameters_in(k: int, names: set[str]) -> set[int]:
            slopes = [node for symbol, node in formulas.equations[k].slopes.items() if symbol.name in names]
            return set(formulas.graph.dependencies(slopes)) & set(formulas.inputs.values())

        row = self._rows[position]
        own_parameters = parameters_in(position, names_of(row) - self._processes)
        repeats_slope = own_parameters & parameters_in(curve, {name})
        return not (has_lead(row) or self._inflation in names_of(row) or repeats_slope)

    def _one_step_further(self, sums: list[_Sum]) -> list[_Sum]:
        members_by_key = {}
        for total in sums:
            start = total.members[0]
            for helper, position in self._possible_steps(total):
                members = (*total.members, position)
                members_by_key[start, frozenset(members), total.helpers | {helper}] = members
        extended = [self._eliminate(members, helpers) for (_, _, helpers), members in members_by_key.items()]
        return sorted(extended, key=self._work_left)[:_MOST_FOLLOWED]

    def _eliminate(self, members: tuple[int, ...], helpers: frozenset[str]) -> _Sum:
        """Return the sum of ``members`` that best cancels ``helpers``. All but the first may enter at several dates."""
        start, *others = members
        dated_equations = [(start, 0)]  # as (position, shift in time)
        for k in others:
            # An equation with a lead cannot be lagged: what was expected a period ago is not what came about.
            dated_equations += [(k, shift) for shift in _SHIFTS if shift >= 0 or not has_lead(self._rows[k])]
        weights, is_exact = relations.eliminating_weights(self._rows, dated_equations, helpers)
        return _Sum(members, helpers, weights, is_exact, relations.weighted_row(self._rows, weights, helpers))

    def _work_left(self, total: _Sum) -> int:
        to_eliminate = self._names_with_lead_or_lag(total.remainder)
        doubtful_equations = [k for k in total.members if not self._sets_prices(k)]
        return len(to_eliminate) + len(doubtful_equations)

    # Where it starts, and which steps it may take

    def _starting_equations(self) -> list[int]:
        with_inflation = {k for name in self._inflation_measures() for k in self._equations_using[name]}
        near = self._with_neighbours(with_inflation)
        if self._pricing:
            near &= self._with_neighbours(self._pricing)
        return sorted(k for k in near if self.looks_ahead(k))

    def _inflation_measures(self) -> set[str]:
        ties = [k for k in self._equations_using[self._inflation] if self._ties_to_inflation(k)]
        return ({self._inflation} | self._model.names_in(ties)) - self._processes

    def _with_neighbours(self, positions: set[int]) -> set[int]:
        names = self._model.names_in(positions) - self._processes
        return positions | {k for name in names if self._is_rare(name) for k in self._equations_using[name]}

    def _possible_steps(self, total: _Sum) -> Iterator[tuple[str, int]]:
        with_lead_or_lag = self._names_with_lead_or_lag(total.remainder)
        for name in sorted(names_of(total.remainder) - self._processes - {self._inflation}):
            for k in self._equations_using[name]:
                if k in total.members or self._only_reports(k):
                    continue
                # A variable that stands only at t can stay, as marginal cost, unless it names an expectation.
                if self._names_an_expectation(k, name) or (
                    name in with_lead_or_lag and self._may_eliminate(total, k, name)
                ):
                    yield name, k

    def _may_eliminate(self, total: _Sum, position: int, name: str) -> bool:
        """The equation and the variable must belong to price setting, and not to the economy around it."""
        if not has_lead(self._rows[position]):
            return self._sets_prices(position) or self._is_rare(name)
        # A recursion may eliminate its own sum, which stands in the reset price's equation or only in price setting;
        # but not a variable that it shares with the Euler equation, such as the stochastic discount factor.
        is_in_reset_price = any(
            k in self._equations_using[name] and not has_lead(self._rows[k]) for k in total.members
        )
        is_only_in_pricing = all(
            self._sets_prices(k) or self._only_reports(k) for k in self._equations_using[name]
        )
        return self._sets_prices(position) and (is_in_reset_price or is_only_in_pricing)

    def _sets_prices(self, position: int) -> bool:
        return position in self._pricing or self._is_recursion(position) or self._ties_to_inflation(position)

    def _names_with_lead_or_lag(self, row: Row) -> set[str]:
        return {symbol.name for symbol in row if symbol.shift} - self._processes - {self._inflation}

    def _is_rare(self, name: str) -> bool:
        return len(self._equations_using[name]) <= _MOST_USES_IF_RARE

    def _ties_to_inflation(self, position: int) -> bool:
        row = self._rows[position]
        names = names_of(row) - self._processes
        return self._inflation in names and len(names) <= _MOST_IN_TIE and not has_lead(row)

    def _only_reports(self, position: int) -> bool:
        names = names_of(self._rows[position]) - self._processes - {self._inflation}
        return any(len(self._equations_using[name]) == 1 for name in names)

    def _names_an_expectation(self, position: int, name: str) -> bool:
        """Say whether an equation defines the variable ``name`` as an expectation, as x is in x = p(+1)."""
        row = self._rows[position]
        if not (self._is_rare(name) and has_lead(row)) or Symbol(name, 1) in row:
            return False
        at_t_and_next = discounted_names(row).keys()
        without_lead = {symbol.name for symbol in row if symbol.shift <= 0} - at_t_and_next
        return without_lead - self._processes - {self._inflation} == {name}

    def _is_recursion(self, position: int) -> bool:
        """Say whether an equation reads x = b*x(+1) + ..., for an x other than inflation and b near beta*theta."""
        # Beta is near 1, so b is within 15% of theta; with no theta, allow any usual stickiness.
        low, high = (0.85 * self._theta, 1.15 * self._theta) if self._theta else (0.3, 0.97)
        high = min(high, 0.985)  # a larger b is beta alone
        weights_on_future = discounted_names(self._rows[position])  # {x: b}
        return any(low < b < high for name, b in weights_on_future.items() if name != self._inflation)

    # What counts as a curve

    def _as_curve(self, total: _Sum) -> Relation | None:
        return self._as_curve_without_trend(total) or self._as_curve_under_trend(total)

    def _as_curve_without_trend(self, total: _Sum) -> Relation | None:
        """A sum that needed helpers must leave costs with no lead and no inflation, and must be standard if an equation
        that was taken in looks ahead."""
        if not total.is_exact:
            return None
        curve = relations.as_relation(self._rows, total.weights, self._inflation, helpers=total.helpers)
        if curve is None or len(curve.equation_positions) < len(total.members):
            return None
        if not total.helpers:  # with indexation, a recursion alone looks like a curve whose beta is 1 or more
            return None if curve.beta > 1 - 1e-9 and self._is_recursion(curve.position) else curve
        no_costs = self._processes | curve.indices
        costs = {symbol: size for symbol, size in curve.forcing.items() if symbol.name not in no_costs}
        if not costs or has_lead(costs) or self._inflation in names_of(costs):
            return None
        if not names_of(curve.forcing) <= self._held_by_price_setting(total):
            return None
        only_substitutes = not any(has_lead(self._rows[k]) for k in total.members[1:])
        return curve if curve.is_standard or only_substitutes else None

    def _held_by_price_setting(self, total: _Sum) -> set[str]:
        """A name that only a tie brings in, such as a policy shock, shows that the tie was no price equation."""
        start, *others = total.members
        price_equations = [k for k in others if k in self._pricing or not self._ties_to_inflation(k)]
        return self._model.names_in([start, *price_equations])

    def _as_curve_under_trend(self, total: _Sum) -> Relation | None:
        without_leads = [k for k in total.members if not has_lead(self._rows[k])]
        remaining = self._model.names_in(without_leads) - total.helpers - self._processes
        if not self._theta or remaining != {self._inflation}:
            return None
        curve = relation_from_recursions(
            self._rows, total.members, total.helpers, self._inflation, self._theta
        )
        return curve if curve and curve.is_standard else None

    def _is_written_out(self, curve: Relation | None) -> bool:
        return bool(curve and curve.is_standard and not curve.helpers)

    def _is_textbook(self, curve: Relation) -> bool:
        return curve.is_standard and curve.is_clean(self._processes)

    def _is_convincing(self, curve: Relation) -> bool:
        is_theta_hybrid = bool(self._pricing) and not curve.helpers and curve.is_clean(self._processes)
        return self._is_textbook(curve) or is_theta_hybrid

    def _best_ranked(self, curves: list[Relation]) -> list[Relation]:
        """Return the best curves: several, if they rank equally. Those from the same equations count as one."""

        def rank(curve: Relation) -> tuple[bool, bool, bool, int, int]:
            terms = len(curve.forcing) if curve.helpers else 0  # those besides inflation
            is_doubtful = bool(curve.helpers) and not curve.is_standard
            is_clean = curve.is_clean(self._processes)
            return is_doubtful, not is_clean, not curve.is_standard, len(curve.equation_positions), terms

        # Where no theta points to a curve, it must be standard or clean to count at all.
        curves = [c for c in curves if self._pricing or c.is_standard or c.is_clean(self._processes)]
        best_rank = min(map(rank, curves), default=None)  # the lowest, since False sorts before True
        # Of curves from the same equations, keep the one with the longest start, which is the recursion for costs.
        curves.sort(key=lambda curve: (-len(names_of(self._rows[curve.position])), curve.position))
        chosen: list[Relation] = []
        for curve in curves:
            is_duplicate = any(curve.position in other.equation_positions for other in chosen)
            if rank(curve) == best_rank and not is_duplicate:
                chosen.append(curve)
        return sorted(chosen, key=lambda curve: curve.position)
