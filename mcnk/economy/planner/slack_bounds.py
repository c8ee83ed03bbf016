"""A policy's loss is first order, and so is that of a model with a max or min only if its shocks never reach it."""

from mcnk.base.errors import NoAnswerError
from mcnk.economy.first_order import switches
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.hosts.host import Host
from mcnk.economy.paths.bound_reach import BoundReach
from mcnk.equations.piecewise import Kink


def check_bounds_are_slack(host: Host, solved: Host, law: Dynamics, policy: str) -> None:
    """Refuse a policy under which the shocks would take the economy ``host`` past one of its bounds.

    ``solved`` is that economy under the policy, ``law`` its law of motion, and ``policy`` its name in the message.
    """
    switches.check_draws(solved.system, law)
    if not host.system.has_bounds:
        return
    for kink, share in BoundReach(host.system, solved.system, law).shares_past():
        raise NoAnswerError(
            f"under {policy} the model's bound would bind in {100 * share:.2g}% of periods, and policies "
            "are compared only to first order, where it never does. For the model without the bound, "
            f"{'leave out the floor' if host.has_floor else 'take the max or min out of its equations'}."
            + _path_advice(host, kink)
        )


def _path_advice(host: Host, kink: Kink) -> str:
    if host.instrument is None or host.without_rule.has_bounds:
        return " `mcnk irf` gives paths that keep the bound."
    is_plain_floor = kink.sign > 0 and not kink.at_bound.terms
    if not is_plain_floor:
        return " `mcnk irf` gives the rule's paths with the bound."
    return (
        f" For the best path that keeps it, run `mcnk irf --policy commitment --floor {kink.at_bound.constant:.6g}` "
        "with the same model and loss."
    )
