"""Pose commitment and discretion to Dynare's own commands, where those solve the same problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from mcnk.blocks.block import PREFIX
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.models.model import Model, with_checked_policy
from mcnk.economy.planner.constraints import deviation_text
from mcnk.equations.rows import first_order_rows
from mcnk.equations.syntax import Symbol, rename, substitute_symbols
from mcnk.equations.system import Equation, System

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

    def commands(self, renamed: Mapping[str, str], options: str, variables: str) -> str:
        """Return the commands that solve it, and report ``variables``. ``options`` are those of stoch_simul."""
        instrument = renamed.get(self.instrument, self.instrument)
        planner_options = f"instruments = ({instrument}), planner_discount = {self.discount!r}"
        objective = f"planner_objective {rename(self.objective, renamed)};"
        if self.policy == "commitment":
            return f"{objective}\nramsey_model({planner_options});\nstoch_simul({options}) {variables};"
        options = f"discretionary_tol = 1e-10, maxit = 100000, {options}"
        return f"{objective}\ndiscretionary_policy({planner_options},\n  {options}) {variables};"


def problem_for_dynare(model: Model) -> Problem | None:
    """Return the planner's problem under commitment or discretion, for Dynare to derive the policy itself. Return None
    unless the model is linear, with no floor, and the loss is a sum of squares."""
    policy = model.optimal_policy
    # The pricing loss, from price dispersion and menu costs, is no sum of squares.
    if policy is None or policy.name not in ("commitment", "discretion") or policy.loss.pricing:
        return None
    host = with_checked_policy(model, policy=None).host  # without the planner's first-order conditions
    system = host.system
    if host.has_floor or system.parts or not system.steady.linear or any(e.static for e in system.equations):
        return None
    instrument = instrument_of(host)
    _, levels = first_order_rows(system)  # the steady state, by name

    # The loss is the sum of weight * (first - its level) * (second - its level).
    products = policy.loss.products(host, system.parameters)
    if policy.name == "discretion" and any(levels[first] or levels[second] for first, second, _ in products):
        return None  # Dynare wants that loss to be lowest at zero
    terms = [
        f"({weight!r})*{deviation_text(first, levels[first])}*{deviation_text(second, levels[second])}"
        for first, second, weight in products
    ]

    steady = system.steady
    if not steady.assignments and any(levels.values()):
        # Without the rule, Dynare may not find the steady state by itself.
        steady = steady._replace(assignments=tuple((name, repr(levels[name])) for name in system.variables))
    system = _without_dated_shocks(replace(host.without_rule, steady=steady))
    # The planner discounts as the price setters do.
    return Problem(policy.name, system, instrument.name, " + ".join(terms), discount=host.firms.beta)


def _without_dated_shocks(system: System) -> System:
    """Give each shock that has a lag or a lead a variable to carry it, since Dynare 6's ramsey_model aborts on one."""
    carriers: dict[str, str] = {}

    def carried(symbol: Symbol) -> str | None:
        if symbol.name not in system.shocks or not symbol.shift:
            return None
        return str(Symbol(carriers.setdefault(symbol.name, f"{PREFIX}held_{symbol.name}"), symbol.shift))

    dated = system.rewritten(lambda text: substitute_symbols(text, carried))
    equations = tuple(Equation(f"{carrier} = {shock}") for shock, carrier in carriers.items())
    return dated + System(tuple(carriers.values()), equations)
