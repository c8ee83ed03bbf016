"""The planner's first-order conditions, under commitment or discretion.

With a multiplier m_i on each constraint, and a(i, j, k) that constraint's coefficient on x_j(t+k), they are

d loss/d x_j(t) + sum over i and k of beta^-k a(i, j, k) m_i(t-k) = 0.

Under commitment the lagged multipliers are past promises, and start from zero. Under discretion the leads in the
constraints are first replaced by later policymakers' behaviour, so that no promise is left.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from mcnk.base.errors import InputError, NoUniqueEquilibriumError
from mcnk.blocks.block import PREFIX
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.instrument import floor_equation, instrument_of
from mcnk.economy.planner import constraints
from mcnk.economy.planner.constraints import constraining_rows, deviation_text, names_of
from mcnk.economy.planner.convexity import check_convex
from mcnk.economy.planner.discretion import Expectations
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


class PlannersProblem:
    """Builds the planner's first-order conditions term by term.

    ``rows`` are the linearised equations that policy can move, and ``_constraints`` those that need a multiplier.
    ``_full_blocks`` gives the equations' positions for each nonlinear block that is kept in full.
    """

    def __init__(self, host: Host, policy: Policy) -> None:
        self._host, self._policy, self._system = host, policy, host.without_floor
        self._rate, self._rule = instrument_of(host)
        # In a user's model the new names get a prefix, so that they cannot clash with its own.
        self._prefix = "" if host.is_four_equation else PREFIX
        self._discount, self._beta = f"{self._prefix}discount", host.firms.beta
        values = pencil_of(self._system).parameter_values(self._system.parameters)
        self.rows, self._levels = constraints.movable_constraints(host)
        self._movable = names_of(*self.rows.values())
        check_convex(policy.loss, host, self.rows, values)

        self._added = System((), (), {self._discount: self._beta}, meanings={self._discount: "the planner's"})
        # By variable: the terms of its condition as text, and the loss's derivative in it as coefficients by variable.
        self._terms: dict[str, list[str]] = defaultdict(list)
        self._gradient: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._future_costs: Rows = {}  # the equations that define discounted marginal cost
        self._add_loss(values)

        valued = {*self._terms, self._rate} if host.has_floor else set(self._terms)
        # Only the firms of a menu-cost block have nodes. The other parts just measure a loss.
        nonlinear = [part for part in self._system.parts if part.source.nodes]
        blocks = {part: parts.linearised_equation_positions(self._system, part) for part in nonlinear}
        in_blocks = {position for positions in blocks.values() for position in positions}
        self._constraints = constraining_rows(self.rows, valued, always=in_blocks)

        # A nonlinear block is kept in full only under commitment, and only if neither the loss nor another
        # constraint holds its frequency or its pricing_loss variable.
        used_outside = valued | names_of(*(row for k, row in self._constraints.items() if k not in in_blocks))
        by_products = {part.prefix + name for part in blocks for name in ("fpa", "pricing_loss")}
        must_linearise = policy.name == "discretion" or bool(by_products & used_outside)
        self.is_first_order = bool(self._system.parts) and must_linearise
        self._full_blocks = {} if must_linearise else blocks

    def optimal_system(self) -> System:
        """Return the model with the planner's first-order conditions and multipliers in place of the policy rule."""
        rows = self._constraints if self._policy.name == "commitment" else self._rows_under_discretion()
        for part, positions in self._full_blocks.items():
            rows = {position: row for position, row in rows.items() if position not in positions}
            self._add_nonlinear_block(part)
        for position, row in rows.items():
            self._add_constraint(position, row)
        # There must be a condition for each new multiplier, and one more to replace the rule.
        if len(self._terms) != len(rows) + len(self._full_blocks) + 1:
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
        for part in self._full_blocks:
            system = with_tangent(system, part)  # adds the block's derivative, which its multiplier needs
        system += self._added + System(variables=(), equations=conditions)
        if system.steady.assignments:  # the host states its steady state in formulas
            return system
        # The rule may be what pins the steady state down, so give the levels found under it as the guess.
        guess = tuple((name, level) for name, level in self._levels.items() if level)
        steady = system.steady._replace(guess=guess, tolerance=max(system.steady.tolerance, 1e-8))
        return replace(system, steady=steady)

    def _add_loss(self, values: Mapping[str, float]) -> None:
        """Add the loss's derivative in each variable: as text to its condition, and as numbers to ``_gradient``."""
        loss = self._policy.loss
        # The multipliers grow with the loss, whose scale changes no choice. So take its largest weight for 1.
        largest = max(map(abs, [*loss.weights.values(), *loss.pricing.values()]))
        for first, second, weight in loss.products(self._host, values):
            slope = (2 if first == second else 1) * weight / largest
            # Welfare's one product is (alpha/2) output^2, and its slope is written as the parameter.
            coefficient = "alpha" if loss.welfare else repr(slope)
            for name, other in {first: second, second: first}.items():
                self._gradient[name][other] += slope
                if name in self._movable:
                    self._add_term(name, coefficient, deviation_text(other, self._levels[other]))
        for prefix, weight in loss.pricing.items():
            self._add_pricing_loss(prefix, weight / largest)
        if not self._terms:
            raise InputError(f"the loss {loss} holds no variable that {self._rate} can move.")

    def _add_pricing_loss(self, prefix: str, weight: float) -> None:
        """Add the derivative in inflation of one block's pricing loss, weight * elasticity * future_mc.

        The loss's derivative in a period's price level is elasticity * mc, and inflation raises the price level from
        its own period on. Hence the new variable future_mc = mc + beta*future_mc(+1).
        """
        future, inflation, cost = f"{prefix}future_mc", f"{prefix}pinf", f"{prefix}mc"
        slope_name, slope = f"{prefix}loss_elasticity", weight * self._host.firms.elasticity
        text = f"{future} = {deviation_text(cost, self._levels[cost])} + {self._discount}*{future}(+1)"
        definition = Equation(text, "Discounted marginal cost")
        meanings = {future: "discounted sum of marginal cost", slope_name: "times the pricing loss's weight"}
        self._added += System((future,), (definition,), {slope_name: slope}, meanings=meanings)
        row = {Symbol(future): 1.0, Symbol(cost): -1.0, Symbol(future, shift=1): -self._beta}
        self._future_costs[-1 - len(self._future_costs)] = row  # at a position that no equation has
        self._gradient[inflation][future] += slope
        if inflation in self._movable:
            self._add_term(inflation, slope_name, future)

    def _rows_under_discretion(self) -> Rows:
        """Return the constraints with Markov-perfect leads, or none unless one degree of freedom is left."""
        needed = set(self._terms) | names_of(*self._future_costs.values())
        rows = constraining_rows(self.rows, needed) | self._future_costs
        if len(names_of(*rows.values())) != len(rows) + 1:
            return {}  # no one policy is best
        # The definitions of future_mc serve the forecasts, but constrain nothing, and so get no multiplier.
        expectations = Expectations(rows, self._gradient, self._beta)
        return {k: expectations.without_leads(row) for k, row in rows.items() if k not in self._future_costs}

    def without_sunspots(self, optimal: System) -> System:
        """Rule out sunspots in ``optimal``: each movable variable's lead becomes a forecast from today's states."""
        rows, _ = first_order_rows(self._system, with_shocks=True)
        del rows[self._rule]
        rows |= self._future_costs
        # No innovation is expected: each gets the equation innovation = 0, at a position after the model's own.
        for position, shock in enumerate(self._system.shocks, start=len(self._system.equations)):
            rows[position] = {Symbol(shock): 1.0}
        movable = self._movable | names_of(*self._future_costs.values())
        symbols = {symbol for row in rows.values() for symbol in row}
        leads = sorted(symbol for symbol in symbols if symbol.shift > 0 and symbol.name in movable)
        rows = constraining_rows(rows, valued={*self._gradient, *(lead.name for lead in leads)})
        return Expectations(rows, self._gradient, self._beta).written_into(optimal, leads, self._levels)

    def _add_term(self, name: str, coefficient: str, factor: str) -> None:
        """Add "- beta*x" or "+ x", say, to a variable's condition. A coefficient that is a sum must be in brackets."""
        sign, size = "-" if coefficient.startswith("-") else "+", coefficient.removeprefix("-")
        self._terms[name].append(f"{sign} {factor}" if size == "1" else f"{sign} {size}*{factor}")

    def _add_constraint(self, position: int, row: Mapping[Symbol, float]) -> None:
        """Give an equation a multiplier, and add its terms to the conditions: as formulas, where those are short."""
        multiplier = f"{self._prefix}mult_{position + 1}"
        coefficients = pencil_of(self._system).coefficients
        parameters: dict[str, float] = {}
        for symbol, value in row.items():
            coefficient = None
            # Under discretion a forecast may have changed the number, and then the model's formula does not give it.
            if self.rows[position].get(symbol) == value:
                coefficient = short_formula(coefficients, coefficients.equations[position].slopes[symbol])
            if coefficient is None:
                coefficient = f"{multiplier}_{len(parameters) + 1}"
                parameters[coefficient] = value
            # A term a x(t+k) in the constraint adds a beta^-k multiplier(t-k) to the condition for x(t).
            k, factor = symbol.shift, str(Symbol(multiplier, -symbol.shift))
            if k:
                factor += ("/" if k > 0 else "*") + self._discount + (f"^{abs(k)}" if abs(k) > 1 else "")
            self._add_term(symbol.name, coefficient, factor)
        tag = self._system.equations[position].tag or f"equation {position + 1}"
        self._added += System((multiplier,), (), parameters, meanings={multiplier: f"multiplier on: {tag}"})

    def _add_nonlinear_block(self, part: Part) -> None:
        """Add the nonlinear block as one constraint: the marginal cost that supports a path of prices.

        That map is the gradient of the pricing loss, so its derivative is symmetric. The multiplier's effect on all
        prices is thus the block's own response to a change in prices of the multiplier's shape.
        """
        multiplier, effect = part.prefix + "mult_prices", part.prefix + "price_effect"
        # with_tangent adds these two variables: a small change in inflation, and that in the cost which supports it.
        in_pinf, in_mc = f"{part.prefix}{CHANGE}pinf", f"{part.prefix}{CHANGE}mc"
        equations = (
            Equation(f"{in_pinf} = {multiplier} - {multiplier}(-1)", "Optimal policy: a change in prices"),
            Equation(f"{effect} = {in_mc} + {self._discount}*{effect}(+1)", "Optimal policy: its cost"),
        )
        self._added += System(variables=(multiplier, effect), equations=equations)
        # The constraint is mc = the cost that supports the prices. Inflation at t raises every price from t on, so
        # its condition takes ``effect``, the discounted sum of the effects on those prices.
        self._terms[part.prefix + "mc"].append(f"+ {multiplier}")
        self._terms[part.prefix + "pinf"].append(f"- {effect}")

    def _add_floor(self) -> None:
        """Add the floor's multiplier, which is positive only at the floor, to the policy rate's condition."""
        rate, multiplier = self._rate, f"{self._prefix}mult_floor"
        zero_multiplier = Equation(f"{rate} = {rate} - {multiplier}", tag="Optimal policy: the floor")
        # rate = max(lowest, rate - multiplier), so either the multiplier is zero or the rate is at its lowest.
        slackness = floor_equation(zero_multiplier, rate, slope=1, level=self._levels[rate])
        if slackness.static:  # which would be rate = rate - multiplier
            slackness = slackness._replace(static=f"{multiplier} = 0")
        floor, meanings = self._host.system.parameters["floor"], {multiplier: "multiplier on the floor"}
        self._added += System((multiplier,), (slackness,), {"floor": floor}, meanings=meanings)

        # Its coefficient is the loss's curvature in the rate's units, rounded to a power of a million.
        _, units = constraints.in_natural_units(self.rows)
        curvature = max(
            abs(slope) * units[name] * units.get(other, units[name])
            for name, slopes in self._gradient.items()
            for other, slope in slopes.items()
            if name in units
        )
        weight = 1e6 ** round(math.log(curvature / units[rate] ** 2, 1e6))
        self._add_term(rate, f"-{weight:g}", multiplier)
