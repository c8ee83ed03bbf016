"""A model under commitment or discretion: its rule gives way to the planner's first-order conditions.

With a multiplier m_i on each constraint, and a(i, j, k) that constraint's coefficient on x_j(t+k), they are

    d loss/d x_j(t) + sum over i and k of beta^-k a(i, j, k) m_i(t-k) = 0.

Under commitment the lagged multipliers are past promises, and start from zero. Under discretion the leads in the
constraints are first replaced by later policymakers' behaviour, so that no promise is left.

The planner is the central bank, and beta its discount factor. A host is an economy joined to its pricing block, the
equations that stand for the Phillips curve. The instrument is the policy rate, and the rule is the equation that sets
it. A row is one linearised equation, as its coefficients by dated variable.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from mcnk.base.errors import InputError, NoUniqueEquilibriumError
from mcnk.blocks.block import PREFIX
from mcnk.economy.first_order.dynamics import verdict_on
from mcnk.economy.hosts.host import Host, Planner
from mcnk.economy.hosts.instrument import floor_equation, instrument_of
from mcnk.economy.planner import constraints, discretion
from mcnk.economy.planner.constraints import deviation_text, names_of
from mcnk.economy.planner.convexity import check_convex
from mcnk.economy.planner.loss import Loss
from mcnk.equations import parts
from mcnk.equations.formulas import short_formula
from mcnk.equations.pencil import pencil_of
from mcnk.equations.rows import Rows, first_order_rows
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import Equation, Part, System
from mcnk.equations.tangent import CHANGE, with_tangent

POLICIES = ("rule", "commitment", "discretion")


class Policy(NamedTuple):
    """Commitment or discretion, and its loss."""

    name: str
    loss: Loss


def under_policy(host: Host, policy: Policy) -> Host:
    """Return a host whose equations hold the optimal policy in place of the rule."""
    instrument_of(host)  # which asks for it, if there is none
    if host.without_rule.has_bounds:
        raise InputError(
            f"{policy.name} is not solved with max or min in the model's other equations. The one bound that it "
            "takes is --floor, on the instrument."
        )
    if host.has_floor and policy.name == "discretion":
        raise InputError(
            "discretion at a floor is not solved. Leave out --floor, or use --policy commitment."
        )

    problem = _Problem(host, policy)
    notes, is_first_order = [problem.description], problem.is_first_order
    if is_first_order:
        reason = (
            "Discretion is" if policy.name == "discretion" else "With the frequency in play, commitment is"
        )
        notes.append(f"{reason} solved to first order only, so this is the nonlinear block's linear part.")
    optimal = problem.system()
    if is_first_order:
        optimal = parts.without_nonlinear_parts(optimal)
    admits_sunspots = policy.name == "discretion" and _is_indeterminate(optimal)
    if admits_sunspots:
        optimal = problem.markov_only(optimal)
        notes.append(
            "Discretion's conditions admit sunspots here. This is the equilibrium that depends on the states alone."
        )
    silent = _silent_shocks(host, problem.rows)
    lost_bound = host.without_floor.has_bounds and not host.has_floor
    return host._replace(
        system=optimal,
        notes=(*host.notes, *notes),
        planner=Planner(policy.name, silent, is_first_order, lost_bound, takes_news=not admits_sunspots),
    )


def check_has_minimum(host: Host, loss: Loss) -> None:
    """Refuse a loss that is not convex. Only one that weighs the pricing loss is checked, given a policy rate."""
    if loss.pricing and host.instrument:
        rows, _ = _movable_constraints(host)
        check_convex(loss, host, rows, pencil_of(host.system).parameter_values(host.system.parameters))


def _movable_constraints(host: Host) -> tuple[Rows, dict[str, float]]:
    """Return the linearised equations that policy can move, without the rule; and the steady state under the rule."""
    system = host.without_floor
    rows, levels = first_order_rows(system)
    del rows[instrument_of(host).rule]
    return constraints.reachable_by_policy(rows, system.variables), levels


class _Problem:
    """Builds the planner's first-order conditions term by term.

    ``rows`` are the linearised constraints that policy can move, and ``_binding`` those that need a multiplier.
    ``_firms`` gives the equations' positions for each nonlinear block that is kept in full. ``_added`` gathers the
    new variables, parameters and equations.
    """

    def __init__(self, host: Host, policy: Policy) -> None:
        """Linearise the model without its policy rule, add the loss's derivatives, and pick the constraints."""
        self._host, self._policy, self._instrument = host, policy, instrument_of(host)
        self._system, self._prefix = host.without_floor, "" if host.known_units else PREFIX
        self._beta = f"{self._prefix}discount"
        self._values = pencil_of(self._system).parameter_values(self._system.parameters)
        self.rows, self._levels = _movable_constraints(host)
        self._movable = names_of(*self.rows.values())
        check_convex(policy.loss, host, self.rows, self._values)

        self._added = System((), (), {self._beta: host.firms.beta}, meanings={self._beta: "the planner's"})
        # By variable, the terms of its first-order condition, as text.
        self._terms: dict[str, list[str]] = defaultdict(list)
        self._gradient: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._future_costs: Rows = {}
        self._add_loss()

        valued = {*self._terms, *([self._instrument.name] if host.has_floor else [])}
        self._firms = {
            part: parts.positions_of(self._system, part) for part in self._system.parts if part.source.nodes
        }
        of_firms = {position for positions in self._firms.values() for position in positions}
        self._binding = constraints.constraining_rows(self.rows, valued, always=of_firms)
        outside = names_of(*(row for k, row in self._binding.items() if k not in of_firms)) | valued
        # A nonlinear block is kept in full only under commitment, and only if neither the loss nor another
        # constraint holds its frequency or its pricing_loss variable.
        by_products = {part.prefix + name for part in self._firms for name in ("fpa", "pricing_loss")}
        has_no_path = policy.name == "discretion" or bool(by_products & outside)
        self.is_first_order = bool(self._system.parts) and has_no_path
        if has_no_path:
            self._firms = {}

    @property
    def description(self) -> str:
        """What is solved, in a sentence."""
        start = ", from no past promises" if self._policy.name == "commitment" else ""
        return (
            f"Policy is optimal under {self._policy.name}{start}. The loss is {self._policy.loss}, discounted at "
            f"{self._host.firms.beta:.6g} a period."
        )

    def system(self) -> System:
        """Return the model with the planner's first-order conditions and multipliers in place of the policy rule."""
        constraints_under = {"commitment": lambda: self._binding, "discretion": self._under_discretion}
        rows = constraints_under[self._policy.name]()
        for part, positions in self._firms.items():
            rows = {position: row for position, row in rows.items() if position not in positions}
            self._add_firms(part)
        for position, row in rows.items():
            self._add_constraint(position, row)
        if len(self._terms) != len(rows) + len(self._firms) + 1:
            raise NoUniqueEquilibriumError(
                f"the loss {self._policy.loss} does not single out one policy. Add a weight on the instrument."
            )
        if self._host.has_floor:
            self._add_floor()

        conditions = tuple(
            Equation("0 = " + " ".join(self._terms[name]).removeprefix("+ "), f"Optimal policy: {name}")
            for name in self._system.variables
            if name in self._terms
        )
        system = self._host.without_rule
        for part in self._firms:
            system = with_tangent(system, part)
        system += self._added + System((), conditions)
        if system.steady.assignments:
            return system
        # The rule may be what pins the steady state down, so state it.
        guess = tuple((name, level) for name, level in self._levels.items() if level)
        return replace(
            system, steady=system.steady._replace(guess=guess, tolerance=max(system.steady.tolerance, 1e-8))
        )

    def _add_loss(self) -> None:
        """Add the loss's derivative in each variable: as text to its condition, and as numbers to ``_gradient``.

        A pricing loss brings a new variable, the discounted sum of marginal cost. Its equation also goes into
        ``_future_costs``, under a negative position that no equation of the model has.
        """
        loss = self._policy.loss
        for first, second, weight in loss.products(self._host, self._values):
            for name, other in dict.fromkeys([(first, second), (second, first)]):
                slope = 2 * weight if first == second else weight
                self._gradient[name][other] += slope
                if name in self._movable:
                    coefficient = "alpha" if loss.welfare else repr(slope)
                    self._terms[name].append(_term(coefficient, deviation_text(other, self._levels[other])))
        for prefix, weight in loss.pricing.items():
            future, inflation, cost = f"{prefix}future_mc", f"{prefix}pinf", f"{prefix}mc"
            slope_name, slope = f"{prefix}loss_elasticity", weight * self._host.firms.elasticity
            self._added += System(
                (future,),
                (
                    Equation(
                        f"{future} = {deviation_text(cost, self._levels[cost])} + {self._beta}*{future}(+1)",
                        "Discounted marginal cost",
                    ),
                ),
                {slope_name: slope},
                meanings={
                    future: "discounted sum of marginal cost",
                    slope_name: "times the pricing loss's weight",
                },
            )
            self._gradient[inflation][future] += slope
            row = {Symbol(future): 1.0, Symbol(cost): -1.0, Symbol(future, 1): -self._host.firms.beta}
            self._future_costs[-1 - len(self._future_costs)] = row
            if inflation in self._movable:
                self._terms[inflation].append(_term(slope_name, future))
        if not self._terms:
            raise InputError(f"the loss {loss} holds no variable that {self._instrument.name} can move.")

    def _under_discretion(self) -> Rows:
        """Return the constraints with each lead replaced by its Markov-perfect forecast.

        Return none unless they leave the policymaker exactly one degree of freedom.
        """
        needed = set(self._terms) | names_of(*self._future_costs.values())
        rows = constraints.constraining_rows(self.rows, needed) | self._future_costs
        if len(names_of(*rows.values())) != len(rows) + 1:
            return {}  # no one policy is best
        expectations = discretion.Expectations(rows, self._gradient, self._host.firms.beta)
        return {k: expectations.without_leads(row) for k, row in rows.items() if k not in self._future_costs}

    def markov_only(self, optimal: System) -> System:
        """Return ``optimal``, the model under discretion's first-order conditions, with sunspots ruled out.

        Each lead of a variable that policy can move is replaced by its forecast from today's states alone.
        """
        rows, _ = first_order_rows(self._system, with_shocks=True)
        del rows[self._instrument.rule]
        innovations = {len(rows) + 1 + k: {Symbol(name): 1.0} for k, name in enumerate(self._system.shocks)}
        rows |= self._future_costs | innovations
        movable = self._movable | names_of(*self._future_costs.values())
        leads = sorted({s for row in rows.values() for s in row if s.shift > 0 and s.name in movable})
        needed = {*self._gradient, *(lead.name for lead in leads)}
        expectations = discretion.Expectations(
            constraints.constraining_rows(rows, needed), self._gradient, self._host.firms.beta
        )
        return discretion.with_markov_expectations(optimal, leads, expectations, self._levels)

    def _add_constraint(self, position: int, row: Mapping[Symbol, float]) -> None:
        """Give the equation at ``position`` a multiplier, and add its term to each of its variables' conditions.

        A coefficient is written as its formula in the parameters where that is short, and else as a new parameter.
        """
        multiplier, coefficients = f"{self._prefix}mult_{position + 1}", pencil_of(self._system).coefficients
        tag = self._system.equations[position].tag or f"equation {position + 1}"
        numbers: dict[str, float] = {}
        for symbol, value in row.items():
            text = None
            if self.rows[position].get(symbol) == value:
                text = short_formula(coefficients, coefficients.equations[position].slopes[symbol])
            if text is None:
                text = f"{multiplier}_{len(numbers) + 1}"
                numbers[text] = value
            dated = Symbol(multiplier, -symbol.shift)
            self._terms[symbol.name].append(_term(text, f"{dated}{self._discounting(-symbol.shift)}"))
        self._added += System((multiplier,), (), numbers, meanings={multiplier: f"multiplier on: {tag}"})

    def _add_firms(self, part: Part) -> None:
        """Add the nonlinear block as one constraint: the marginal cost that supports a path of prices.

        That map is the gradient of the pricing loss, so its derivative is symmetric. The multiplier's effect on all
        prices is thus the block's own response to a change in prices of the multiplier's shape.
        """
        multiplier, effect, change = (part.prefix + name for name in ("mult_prices", "price_effect", CHANGE))
        equations = (
            Equation(f"{change}pinf = {multiplier} - {multiplier}(-1)", "Optimal policy: a change in prices"),
            Equation(f"{effect} = {change}mc + {self._beta}*{effect}(+1)", "Optimal policy: its cost"),
        )
        self._added += System((multiplier, effect), equations)
        self._terms[part.prefix + "mc"].append(f"+ {multiplier}")
        self._terms[part.prefix + "pinf"].append(f"- {effect}")

    def _add_floor(self) -> None:
        """Add the multiplier on the policy rate's floor to that rate's first-order condition.

        The multiplier is positive only in periods when the rate is at the floor.
        """
        rate, multiplier = self._instrument.name, f"{self._prefix}mult_floor"
        slack = Equation(f"{rate} = {rate} - {multiplier}", "Optimal policy: the floor")
        bounded = floor_equation(slack, rate, 1, self._levels[rate])
        if bounded.static:
            bounded = bounded._replace(static=f"{multiplier} = 0")
        floor = {"floor": self._host.system.parameters["floor"]}
        self._added += System(
            (multiplier,), (bounded,), floor, meanings={multiplier: "multiplier on the floor"}
        )
        self._terms[rate].append(f"- {multiplier}")

    def _discounting(self, periods: int) -> str:
        """Write a factor of beta^periods, such as "*discount^2" or "/discount"."""
        if periods == 0:
            return ""
        power = "" if abs(periods) == 1 else f"^{abs(periods)}"
        return f"{'*' if periods > 0 else '/'}{self._beta}{power}"


def _is_indeterminate(system: System) -> bool:
    return verdict_on(pencil_of(system).matrices(system.parameters)) == "indeterminate"


def _term(coefficient: str, factor: str) -> str:
    """Write a product with its sign in front. A coefficient that is a sum comes in brackets."""
    sign = "-" if coefficient.startswith("-") else "+"
    size = coefficient.removeprefix("-")
    return f"{sign} {factor}" if size == "1" else f"{sign} {size}*{factor}"


def _silent_shocks(host: Host, movable_rows: Rows) -> tuple[str, ...]:
    """Return the labels of the shocks that act only through the policy rule, and so do nothing once it is gone.

    ``movable_rows`` are the equations that policy can move. Each shock is followed through the others, such as its
    AR(1) process, to see whether it reaches one of them.
    """
    system = host.without_floor
    dated = {*system.variables, *system.shocks}
    held = [system.names_behind([equation.text]) & dated for equation in system.equations]
    rule = instrument_of(host).rule
    exogenous = [names for k, names in enumerate(held) if k not in movable_rows and k != rule]
    felt = set().union(*(held[k] for k in movable_rows))
    silent = []
    for label, shock in host.shocks.items():
        reached = {shock}
        while any(names & reached and not names <= reached for names in exogenous) and not reached & felt:
            reached = reached.union(*(names for names in exogenous if names & reached))
        if reached & held[rule] and not reached & felt:
            silent.append(label)
    return tuple(silent)
