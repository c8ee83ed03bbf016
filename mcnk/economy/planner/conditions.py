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


def movable_constraints(host: Host) -> tuple[Rows, dict[str, float]]:
    """Return the linearised equations that policy can move, without the rule; and the steady state under the rule."""
    system = host.without_floor  # with the rule as it was before --floor bounded it
    rows, levels = first_order_rows(system)  # the rows are keyed by their equations' positions
    del rows[instrument_of(host).rule]
    return constraints.reachable_by_policy(rows, system.variables), levels


class PlannersProblem:
    """Builds the planner's first-order conditions term by term.

    ``rows`` are the linearised equations that policy can move, and ``_constraints`` those that need a multiplier.
    ``_full_blocks`` gives the equations' positions for each nonlinear block that is kept in full. ``_added`` gathers
    the new variables, parameters and equations.
    """

    def __init__(self, host: Host, policy: Policy) -> None:
        """Linearise the model without its policy rule, add the loss's derivatives, and pick the constraints."""
        self._host, self._policy = host, policy
        self._instrument = instrument_of(host)
        self._system = host.without_floor
        # In a user's model the new names get a prefix, so that they cannot clash with its own.
        self._prefix = "" if host.is_four_equation else PREFIX
        self._beta_name = f"{self._prefix}discount"
        self._values = pencil_of(self._system).parameter_values(self._system.parameters)
        self.rows, self._levels = movable_constraints(host)
        self._movable = names_of(*self.rows.values())
        check_convex(policy.loss, host, rows=self.rows, values=self._values)

        self._added = System(
            variables=(),
            equations=(),
            parameters={self._beta_name: host.firms.beta},
            meanings={self._beta_name: "the planner's"},
        )
        # By variable, the terms of its first-order condition, as text.
        self._terms: dict[str, list[str]] = defaultdict(list)
        # By variable, the loss's derivative in it, as coefficients by variable.
        self._gradient: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._future_costs: Rows = {}  # the equations that define discounted marginal cost
        self._add_loss()

        valued = set(self._terms)  # so far, the variables in the loss
        if host.has_floor:
            valued.add(self._instrument.name)
        # Only the firms of a menu-cost block have nodes. The other parts just measure a loss.
        nonlinear_blocks = {
            part: parts.linearised_equation_positions(self._system, part)
            for part in self._system.parts
            if part.source.nodes
        }
        block_positions = {position for positions in nonlinear_blocks.values() for position in positions}
        self._constraints = constraints.constraining_rows(self.rows, valued, always=block_positions)

        # A nonlinear block is kept in full only under commitment, and only if neither the loss nor another
        # constraint holds its frequency or its pricing_loss variable.
        other_constraints = [
            row for position, row in self._constraints.items() if position not in block_positions
        ]
        used_outside_blocks = names_of(*other_constraints) | valued
        by_products = {part.prefix + name for part in nonlinear_blocks for name in ("fpa", "pricing_loss")}
        must_linearise = policy.name == "discretion" or bool(by_products & used_outside_blocks)
        self.is_first_order = bool(self._system.parts) and must_linearise
        self._full_blocks = {} if must_linearise else nonlinear_blocks

    @property
    def description(self) -> str:
        """What is solved, in a sentence."""
        start = ", from no past promises" if self._policy.name == "commitment" else ""
        return (
            f"Policy is optimal under {self._policy.name}{start}. The loss is {self._policy.loss}, discounted at "
            f"{self._host.firms.beta:.6g} a period."
        )

    def optimal_system(self) -> System:
        """Return the model with the planner's first-order conditions and multipliers in place of the policy rule."""
        constraints_under = {
            "commitment": lambda: self._constraints,
            "discretion": self._rows_under_discretion,
        }
        rows = constraints_under[self._policy.name]()
        for part, positions in self._full_blocks.items():
            rows = {position: row for position, row in rows.items() if position not in positions}
            self._add_nonlinear_block(part)
        for position, row in rows.items():
            self._add_constraint(position, row)
        # There must be a condition for each new multiplier, and one more to replace the rule.
        multiplier_count = len(rows) + len(self._full_blocks)
        if len(self._terms) != multiplier_count + 1:
            raise NoUniqueEquilibriumError(
                f"the loss {self._policy.loss} does not single out one policy. Add a weight on the instrument."
            )
        if self._host.has_floor:
            self._add_floor()

        conditions = []
        for name in self._system.variables:
            if name in self._terms:
                sum_of_terms = " ".join(self._terms[name]).removeprefix("+ ")
                conditions.append(Equation(f"0 = {sum_of_terms}", tag=f"Optimal policy: {name}"))
        system = self._host.without_rule
        for part in self._full_blocks:
            system = with_tangent(system, part)  # adds the block's derivative, which its multiplier needs
        system += self._added + System(variables=(), equations=tuple(conditions))
        if system.steady.assignments:  # the host states its steady state in formulas
            return system
        # The rule may be what pins the steady state down, so give the levels found under it as the guess.
        guess = tuple((name, level) for name, level in self._levels.items() if level)
        steady = system.steady._replace(guess=guess, tolerance=max(system.steady.tolerance, 1e-8))
        return replace(system, steady=steady)

    def _add_loss(self) -> None:
        """Add the loss's derivative in each variable: as text to its condition, and as numbers to ``_gradient``."""
        loss = self._policy.loss
        # The multipliers grow with the loss, whose scale changes no choice. So take its largest weight for 1.
        largest = max(map(abs, [*loss.weights.values(), *loss.pricing.values()]))
        for first, second, given_weight in loss.products(self._host, self._values):
            weight = given_weight / largest
            if first == second:
                derivatives = [(first, 2 * weight, first)]
            else:
                derivatives = [(first, weight, second), (second, weight, first)]
            for name, slope, other in derivatives:
                self._gradient[name][other] += slope
                if name in self._movable:
                    # Welfare's one product is (alpha/2) output^2, and its slope is written as the parameter.
                    coefficient = "alpha" if loss.welfare else repr(slope)
                    deviation = deviation_text(other, self._levels[other])
                    self._terms[name].append(_signed_product(coefficient, deviation))
        for prefix, weight in loss.pricing.items():
            self._add_pricing_loss(prefix, weight / largest)
        if not self._terms:
            raise InputError(f"the loss {loss} holds no variable that {self._instrument.name} can move.")

    def _add_pricing_loss(self, prefix: str, weight: float) -> None:
        """Add the derivative in inflation of one block's pricing loss, weight * elasticity * future_mc.

        The loss's derivative in a period's price level is elasticity * mc, and inflation raises the price level from
        its own period on. Hence the new variable future_mc = mc + beta*future_mc(+1).
        """
        future_cost, inflation, cost = f"{prefix}future_mc", f"{prefix}pinf", f"{prefix}mc"
        slope_name = f"{prefix}loss_elasticity"
        slope = weight * self._host.firms.elasticity
        cost_deviation = deviation_text(cost, self._levels[cost])
        definition = f"{future_cost} = {cost_deviation} + {self._beta_name}*{future_cost}(+1)"
        self._added += System(
            variables=(future_cost,),
            equations=(Equation(definition, tag="Discounted marginal cost"),),
            parameters={slope_name: slope},
            meanings={
                future_cost: "discounted sum of marginal cost",
                slope_name: "times the pricing loss's weight",
            },
        )
        unused_position = -1 - len(self._future_costs)  # no equation of the model has a negative one
        self._future_costs[unused_position] = {
            Symbol(future_cost): 1.0,
            Symbol(cost): -1.0,
            Symbol(future_cost, shift=1): -self._host.firms.beta,
        }
        self._gradient[inflation][future_cost] += slope
        if inflation in self._movable:
            self._terms[inflation].append(_signed_product(slope_name, future_cost))

    def _rows_under_discretion(self) -> Rows:
        """Return the constraints with Markov-perfect leads, or none unless one degree of freedom is left."""
        needed = set(self._terms) | names_of(*self._future_costs.values())
        rows = constraints.constraining_rows(self.rows, needed) | self._future_costs
        if len(names_of(*rows.values())) != len(rows) + 1:
            return {}  # no one policy is best
        # The definitions of future_mc serve the forecasts, but constrain nothing, and so get no multiplier.
        expectations = discretion.Expectations(rows, self._gradient, self._host.firms.beta)
        return {k: expectations.without_leads(row) for k, row in rows.items() if k not in self._future_costs}

    def without_sunspots(self, optimal: System) -> System:
        """Rule out sunspots in ``optimal``: each movable variable's lead becomes a forecast from today's states."""
        rows, _ = first_order_rows(self._system, with_shocks=True)
        del rows[self._instrument.rule]
        # No innovation is expected: each gets the equation innovation = 0, at a position after the model's own.
        innovations = {
            position: {Symbol(shock): 1.0}
            for position, shock in enumerate(self._system.shocks, start=len(self._system.equations))
        }
        rows |= self._future_costs | innovations
        movable = self._movable | names_of(*self._future_costs.values())
        symbols = {symbol for row in rows.values() for symbol in row}
        leads = sorted(symbol for symbol in symbols if symbol.shift > 0 and symbol.name in movable)
        needed = {*self._gradient, *(lead.name for lead in leads)}
        rows = constraints.constraining_rows(rows, valued=needed)
        expectations = discretion.Expectations(rows, self._gradient, self._host.firms.beta)
        return discretion.with_markov_expectations(optimal, leads, expectations, levels=self._levels)

    def _add_constraint(self, position: int, row: Mapping[Symbol, float]) -> None:
        """Give an equation a multiplier, and add its terms to the conditions: as formulas, where those are short."""
        multiplier = f"{self._prefix}mult_{position + 1}"
        coefficients = pencil_of(self._system).coefficients
        new_parameters: dict[str, float] = {}
        for symbol, value in row.items():
            coefficient = None
            # Under discretion a forecast may have changed the number, and then the model's formula does not give it.
            if self.rows[position].get(symbol) == value:
                slope_node = coefficients.equations[position].slopes[symbol]
                coefficient = short_formula(coefficients, slope_node)
            if coefficient is None:
                coefficient = f"{multiplier}_{len(new_parameters) + 1}"
                new_parameters[coefficient] = value
            # A term a x(t+k) in the constraint adds a beta^-k multiplier(t-k) to the condition for x(t).
            dated_multiplier = Symbol(multiplier, shift=-symbol.shift)
            discounted_multiplier = f"{dated_multiplier}{self._discount_text(-symbol.shift)}"
            self._terms[symbol.name].append(_signed_product(coefficient, discounted_multiplier))
        tag = self._system.equations[position].tag or f"equation {position + 1}"
        self._added += System(
            variables=(multiplier,),
            equations=(),
            parameters=new_parameters,
            meanings={multiplier: f"multiplier on: {tag}"},
        )

    def _add_nonlinear_block(self, part: Part) -> None:
        """Add the nonlinear block as one constraint: the marginal cost that supports a path of prices.

        That map is the gradient of the pricing loss, so its derivative is symmetric. The multiplier's effect on all
        prices is thus the block's own response to a change in prices of the multiplier's shape.
        """
        multiplier = part.prefix + "mult_prices"
        effect = part.prefix + "price_effect"
        # with_tangent adds these two variables: a small change in inflation, and that in the cost which supports it.
        inflation_change = f"{part.prefix}{CHANGE}pinf"
        cost_change = f"{part.prefix}{CHANGE}mc"
        equations = (
            Equation(
                f"{inflation_change} = {multiplier} - {multiplier}(-1)",
                tag="Optimal policy: a change in prices",
            ),
            Equation(
                f"{effect} = {cost_change} + {self._beta_name}*{effect}(+1)", tag="Optimal policy: its cost"
            ),
        )
        self._added += System(variables=(multiplier, effect), equations=equations)
        # The constraint is mc = the cost that supports the prices. Inflation at t raises every price from t on, so
        # its condition takes ``effect``, the discounted sum of the effects on those prices.
        self._terms[part.prefix + "mc"].append(f"+ {multiplier}")
        self._terms[part.prefix + "pinf"].append(f"- {effect}")

    def _add_floor(self) -> None:
        """Add the floor's multiplier, which is positive only at the floor, to the policy rate's condition."""
        rate = self._instrument.name
        multiplier = f"{self._prefix}mult_floor"
        zero_multiplier = Equation(f"{rate} = {rate} - {multiplier}", tag="Optimal policy: the floor")
        # rate = max(lowest, rate - multiplier), so either the multiplier is zero or the rate is at its lowest.
        slackness = floor_equation(zero_multiplier, rate, slope=1, level=self._levels[rate])
        # In the steady state that would be rate = rate - multiplier.
        if slackness.static:
            slackness = slackness._replace(static=f"{multiplier} = 0")
        self._added += System(
            variables=(multiplier,),
            equations=(slackness,),
            parameters={"floor": self._host.system.parameters["floor"]},
            meanings={multiplier: "multiplier on the floor"},
        )
        self._terms[rate].append(_signed_product(f"-{self._weight_per_squared(rate):g}", multiplier))

    def _weight_per_squared(self, rate: str) -> float:
        """Return the loss's curvature in the rate's units, for the floor's multiplier, to a power of a million."""
        _, units = constraints.in_natural_units(self.rows)
        curvature = max(
            abs(slope) * units[name] * units.get(other, units[name])
            for name, slopes in self._gradient.items()
            for other, slope in slopes.items()
            if name in units
        )
        return 1e6 ** round(math.log(curvature / units[rate] ** 2, 1e6))

    def _discount_text(self, periods: int) -> str:
        if periods == 0:
            return ""
        power = "" if abs(periods) == 1 else f"^{abs(periods)}"
        operator = "*" if periods > 0 else "/"
        return f"{operator}{self._beta_name}{power}"


def _signed_product(coefficient: str, factor: str) -> str:
    """Write a term such as "- beta*x" or "+ x". A coefficient that is a sum must be in brackets already."""
    sign = "-" if coefficient.startswith("-") else "+"
    size = coefficient.removeprefix("-")
    return f"{sign} {factor}" if size == "1" else f"{sign} {size}*{factor}"
