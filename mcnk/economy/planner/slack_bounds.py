"""A policy's loss is first order, and so is that of a model with a max or min only if its shocks never reach it."""

from collections.abc import Mapping

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.economy.first_order import switches
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.hosts.host import Host
from mcnk.equations.piecewise import Branch, Kink, rows_and_kinks
from mcnk.equations.syntax import Symbol

_DRAWS = 10_000  # periods; a bound that none of them reaches is too rare to move a loss


def check_bounds_are_slack(host: Host, solved: Host, law: Dynamics, policy: str) -> None:
    """Refuse a policy under which the shocks would take the economy ``host`` past one of its bounds.

    ``solved`` is that economy under the policy, ``law`` its law of motion, and ``policy`` its name in the message.
    """
    switches.check_draws(solved.system, law)
    if not host.system.has_bounds:
        return
    rows, kinks = rows_and_kinks(host.system)
    innovations = np.random.default_rng(0).standard_normal((_DRAWS, len(law.stds))) * law.stds
    names = host.system.variables
    path = law.propagate(innovations, _DRAWS, rows=[solved.system.variables.index(name) for name in names])
    draws = dict(zip([*names, *host.system.shocks], [*path.T, *innovations.T], strict=True))
    for kink in kinks:  # the innermost come first
        draws[kink.name] = _along(_value_of(kink, rows, known=draws), draws)
        is_past = kink.sign * (_along(kink.at_bound, draws) - draws[kink.name]) > 0
        if is_past.any():
            raise NoAnswerError(
                f"under {policy} the model's bound would bind in {100 * is_past.mean():.2g}% of periods, and policies "
                "are compared only to first order, where it never does. For the model without the bound, "
                f"{'leave out the floor' if host.has_floor else 'take the max or min out of its equations'}."
                + _path_advice(host, kink)
            )


def _value_of(kink: Kink, rows: list[Branch], known: Mapping[str, Array]) -> Branch:
    """Return a max or min in terms of ``known`` variables.

    In i = max(floor, rule) that is i, and not the rule, which an optimal policy does not follow.
    """
    symbol = Symbol(kink.name)
    for row in rows:
        others = {other: slope for other, slope in row.terms.items() if other != symbol}
        if row.terms.get(symbol) and all(other.name in known for other in others):
            return Branch(0.0, {other: -slope / row.terms[symbol] for other, slope in others.items()})
    return kink.slack


def _along(branch: Branch, draws: Mapping[str, Array]) -> Array:
    terms = [slope * np.roll(draws[symbol.name], -symbol.shift) for symbol, slope in branch.terms.items()]
    return sum(terms, np.full(_DRAWS, branch.constant))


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
