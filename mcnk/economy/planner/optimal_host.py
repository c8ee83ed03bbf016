"""Put an economy under commitment or discretion: refuse what is not solved, replace its rule, and say what was done."""

from mcnk.base.errors import InputError
from mcnk.economy.first_order.dynamics import verdict_on
from mcnk.economy.hosts.host import Host, Planner
from mcnk.economy.hosts.instrument import check_has_instrument, instrument_of
from mcnk.economy.planner.conditions import PlannersProblem, Policy, movable_constraints
from mcnk.economy.planner.convexity import check_convex
from mcnk.economy.planner.loss import Loss
from mcnk.equations import parts
from mcnk.equations.pencil import pencil_of
from mcnk.equations.rows import Rows
from mcnk.equations.system import System


def under_policy(host: Host, policy: Policy) -> Host:
    """Return a host whose equations hold the optimal policy in place of the rule."""
    check_has_instrument(host)
    if host.without_rule.has_bounds:
        raise InputError(
            f"{policy.name} is not solved with max or min in the model's other equations. The one bound that it "
            "takes is --floor, on the instrument."
        )
    if host.has_floor and policy.name == "discretion":
        raise InputError(
            "discretion at a floor is not solved. Leave out --floor, or use --policy commitment."
        )

    problem = PlannersProblem(host, policy)
    notes = [problem.description]
    optimal = problem.optimal_system()
    if problem.is_first_order:
        reason = (
            "Discretion is" if policy.name == "discretion" else "With the frequency in play, commitment is"
        )
        notes.append(f"{reason} solved to first order only, so this is the nonlinear block's linear part.")
        optimal = parts.without_nonlinear_parts(optimal)
    admits_sunspots = policy.name == "discretion" and _is_indeterminate(optimal)
    if admits_sunspots:
        optimal = problem.without_sunspots(optimal)
        notes.append(
            "Discretion's conditions admit sunspots here. This is the equilibrium that depends on the states alone."
        )
    planner = Planner(
        policy=policy.name,
        silent=_silent_shocks(host, problem.rows),
        is_first_order=problem.is_first_order,
        # The other equations have no max or min, so any such bound was in the rule. Only --floor replaces it.
        lost_bound=host.without_floor.has_bounds and not host.has_floor,
        # Forecasts from the states alone ignore shocks that are known in advance.
        takes_news=not admits_sunspots,
    )
    return host._replace(system=optimal, notes=(*host.notes, *notes), planner=planner)


def check_has_minimum(host: Host, loss: Loss) -> None:
    """Refuse a loss that is not convex. Only one that weighs the pricing loss is checked, given a policy rate."""
    if loss.pricing and host.instrument:
        rows, _ = movable_constraints(host)
        values = pencil_of(host.system).parameter_values(host.system.parameters)
        check_convex(loss, host, rows=rows, values=values)


def _is_indeterminate(system: System) -> bool:
    matrices = pencil_of(system).matrices(system.parameters)
    # A miscount would do no harm: the equilibrium without sunspots is the Markov-perfect one in any case.
    return verdict_on(matrices, trust_count=True) == "indeterminate"


def _silent_shocks(host: Host, movable_rows: Rows) -> tuple[str, ...]:
    """Return the labels of the shocks that act only through the rule, and so reach none of ``movable_rows``."""
    system = host.without_floor
    variables_and_shocks = {*system.variables, *system.shocks}
    names_in = [
        system.names_through_definitions([equation.text]) & variables_and_shocks
        for equation in system.equations
    ]
    rule = instrument_of(host).rule
    exogenous_equations = [names for k, names in enumerate(names_in) if k not in movable_rows and k != rule]
    in_constraints = {name for k in movable_rows for name in names_in[k]}
    silent = []
    for label, shock in host.shocks.items():
        reached = {shock}
        while not reached & in_constraints:
            linked = {name for names in exogenous_equations if names & reached for name in names}
            if linked <= reached:
                break
            reached |= linked
        if reached & names_in[rule] and not reached & in_constraints:
            silent.append(label)
    return tuple(silent)
