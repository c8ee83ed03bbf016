"""Pose commitment and discretion to Dynare's own commands, where those solve the same problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.models.model import Model, host_of, policy_of, with_checked_policy
from mcnk.economy.planner.constraints import deviation_text
from mcnk.equations.rows import first_order_rows
from mcnk.equations.syntax import rename
from mcnk.equations.system import System

_KNOWN_TO_DYNARE = ("commitment", "discretion")
WRITTEN_OUT = (
    "The planner's first-order conditions stand among the equations, and their coefficients hold only for these "
    "parameter values. Dynare's own commands for optimal policy do not pose this problem: they know neither the "
    "pricing loss's gradient nor a floor, and take only some forms of model."
)


class Problem(NamedTuple):
    """A model without its rule, and what the planner minimises."""

    policy: str
    system: System
    instrument: str
    objective: str
    discount: float

    def commands(self, names: Mapping[str, str], options: str, reported: str) -> str:
        """Return the commands that solve it. ``options`` are those of stoch_simul."""
        planner = f"instruments = ({names.get(self.instrument, self.instrument)}), planner_discount = {self.discount!r}"
        lines = [f"planner_objective {rename(self.objective, names)};"]
        if self.policy == "commitment":
            lines += [f"ramsey_model({planner});", f"stoch_simul({options}) {reported};"]
        else:
            lines += [
                f"discretionary_policy({planner},",
                f"  discretionary_tol = 1e-10, maxit = 100000, {options}) {reported};",
            ]
        return "\n".join(lines)


def problem_for_dynare(model: Model) -> Problem | None:
    """Return the planner's problem under commitment or discretion, for Dynare to derive the policy itself. Return None
    unless the model is linear, with no floor, and the loss is a sum of squares."""
    policy, host = policy_of(model), host_of(with_checked_policy(model, None))
    system = host.system
    if policy is None or policy.name not in _KNOWN_TO_DYNARE:
        return None
    if policy.loss.pricing or host.has_floor:
        return None
    if system.parts or not system.steady.linear or any(equation.static for equation in system.equations):
        return None
    instrument, levels = instrument_of(host), first_order_rows(system)[1]

    products = policy.loss.products(host, system.parameters)
    if policy.name == "discretion" and any(levels[first] or levels[second] for first, second, _ in products):
        return None  # Dynare wants that loss to be lowest at zero

    terms = [
        f"({weight!r})*{deviation_text(first, levels[first])}*{deviation_text(second, levels[second])}"
        for first, second, weight in products
    ]
    # Without the rule, Dynare may not find the steady state by itself.
    stated = tuple((name, repr(levels[name])) for name in system.variables) if any(levels.values()) else ()
    steady = system.steady._replace(assignments=system.steady.assignments or stated)
    without_rule = replace(host.without_rule, steady=steady)
    return Problem(policy.name, without_rule, instrument.name, " + ".join(terms), host.firms.beta)
