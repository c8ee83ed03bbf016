"""Put an economy under commitment or discretion: refuse what is not solved, replace its rule, and say what was done."""

from mcnk.base.errors import InputError
from mcnk.economy.first_order.dynamics import verdict_on
from mcnk.economy.hosts.host import Host, Planner
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.planner.conditions import PlannersProblem, Policy
from mcnk.economy.planner.constraints import movable_constraints, reached_from
from mcnk.economy.planner.convexity import check_convex
from mcnk.economy.planner.loss import Loss
from mcnk.equations import parts
from mcnk.equations.pencil import pencil_of
from mcnk.equations.rows import Rows
from mcnk.equations.system import System


def under_policy(host: Host, policy: Policy) -> Host:
    """Return a host whose equations hold the optimal policy in place of the rule."""
    instrument_of(host)  # refuses an economy with no policy rate
    if host.without_rule.has_bounds:
        raise InputError(
            f"{policy.name} is not solved with max or min in the model's other equations. The one bound that it "
            "takes is --floor, on the instrument."
        )
    is_discretion = policy.name == "discretion"
    if host.has_floor and is_discretion:
        raise InputError(
            "discretion at a floor is not solved. Leave out --floor, or use --policy commitment."
        )

    problem = PlannersProblem(host, policy)
    optimal = problem.optimal_system()
    notes = [
        f"Policy is optimal under {policy.name}{'' if is_discretion else ', from no past promises'}. The loss is "
        f"{policy.loss}, discounted at {host.firms.beta:.6g} a period."
    ]
    if problem.is_first_order:
        reason = "Discretion is" if is_discretion else "With the frequency in play, commitment is"
        notes.append(f"{reason} solved to first order only, so this is the nonlinear block's linear part.")
        optimal = parts.without_nonlinear_parts(optimal)
    admits_sunspots = is_discretion and _is_indeterminate(optimal)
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
        takes_news=not admits_sunspots,  # forecasts from the states alone ignore shocks that are known in advance
    )
    return host._replace(system=optimal, notes=(*host.notes, *notes), planner=planner)


def check_has_minimum(host: Host, loss: Loss) -> None:
    """Refuse a loss that is not convex. Only one that weighs the pricing loss is checked, given a policy rate."""
    if loss.pricing and host.instrument:
        rows, _ = movable_constraints(host)
        check_convex(loss, host, rows, pencil_of(host.system).parameter_values(host.system.parameters))


def _is_indeterminate(system: System) -> bool:
    matrices = pencil_of(system).matrices(system.parameters)
    # A miscount would do no harm: the equilibrium without sunspots is the Markov-perfect one in any case.
    return verdict_on(matrices, trust_count=True) == "indeterminate"


def _silent_shocks(host: Host, movable_rows: Rows) -> tuple[str, ...]:
    """Return the labels of the shocks that act only through the rule, and so reach none of ``movable_rows``."""
    system, rule = host.without_floor, instrument_of(host).rule
    varying = {*system.variables, *system.shocks}
    names_in = [system.names_through_definitions([equation.text]) & varying for equation in system.equations]
    in_constraints = {name for k in movable_rows for name in names_in[k]}
    # The other equations, such as a shock's process, link their names both ways, through their own number.
    links = []
    for k in set(range(len(names_in))) - {*movable_rows, rule}:
        links += [pair for name in names_in[k] for pair in ((name, str(k)), (str(k), name))]
    silent = reached_from(names_in[rule], links) - reached_from(in_constraints, links)
    return tuple(label for label, shock in host.shocks.items() if shock in silent)
