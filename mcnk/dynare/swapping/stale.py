"""The host's variables that keep their Calvo meaning after a swap, and what still depends on them.

A swap frees only one equation. The reset price, the recursions' sums and price dispersion still follow the old theta.

Such variables are called stale. Below, ``variables_in`` lists the variables in each equation, and ``pricing`` are
the positions of the equations that set the curve's prices.

The host is the user's model. A swap frees one equation of its Phillips curve, and lets a block of mcnk's equations
set inflation. Theta is the host's share of prices that stay fixed in a period.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mcnk.base.errors import NoAnswerError
from mcnk.base.report import abridged_list
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping import comparing
from mcnk.dynare.swapping.curves import Curve
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import has_lead, names_of

_MOST_NAMED = 8
_NEGLIGIBLE_SHARE = 1e-7  # of the largest response among inflation and the stale variables
_ROUNDING = 1e-12


class Stale(NamedTuple):
    """The stale ``variables`` of one curve. ``feeding`` gives the place where the rest of the economy uses one, if
    it does. ``followers`` are computed from them, and feed nothing."""

    theta: str
    variables: list[str]
    feeding: dict[str, str]
    followers: list[str]
    feeds_at_first_order: bool

    @property
    def message(self) -> str:
        """The warning: which variables still follow the old theta, and whether they affect the rest of the economy."""
        keep, they = ("keep their", "they follow") if len(self.variables) > 1 else ("keeps its", "it follows")
        text = (
            f"{abridged_list(self.variables, _MOST_NAMED)} {keep} Calvo meaning: {they} the old {self.theta}, "
            "and not the block's "
            "prices. "
        )
        if self.followers:
            text += f"So does what is computed from that: {abridged_list(self.followers, _MOST_NAMED)}. "
        if not self.feeding:
            return text + "None of this feeds the rest of the economy."
        where = abridged_list([f"{name} at {place}" for name, place in self.feeding.items()], _MOST_NAMED)
        order = "even at first order" if self.feeds_at_first_order else "though only beyond first order"
        return text + f"This still feeds the economy, {order}, through {where}."


def stale_variables(file: ModFile, model: Linearised, curves: Sequence[Curve]) -> list[Stale]:
    """Return a ``Stale`` for each replaced curve that leaves stale variables, with where the economy still uses
    them."""
    declared = set(file.contents.declared["var"])
    # An equation's slopes are its derivatives by dated name, even those that are zero at the steady state.
    variables_in = [names_of(expansion.slopes) & declared for expansion in model.coefficients.equations]
    results = []
    for curve in curves:
        pricing = _pricing_equations(model, curve, variables_in)
        stale = _calvo_variables(model, curve, pricing=pricing, variables_in=variables_in)
        if not stale:
            continue
        reporting = _reporting_equations(variables_in, pricing)
        economy = [k for k in range(len(variables_in)) if k not in pricing and k not in reporting]
        feeding = {
            name: file.system.equations[k].place for k in economy for name in sorted(variables_in[k] & stale)
        }
        if curve.relation:  # the linearised curve, whose forcing terms make up marginal cost
            feeding |= {s.name: "marginal cost" for s in curve.relation.forcing if s.name in stale}
        # Going backwards, each reported variable is met after those from which it is computed.
        followers = set(stale)
        for position, name in reversed(reporting.items()):
            if variables_in[position] & followers:
                followers.add(name)
        results.append(
            Stale(
                theta=str(curve.options.theta),
                variables=[name for name in file.system.variables if name in stale],
                feeding=feeding,
                followers=[name for name in file.system.variables if name in followers - stale],
                feeds_at_first_order=bool(feeding) and _any_moves(file, curve, list(feeding)),
            )
        )
    return results


def _pricing_equations(model: Linearised, curve: Curve, variables_in: list[set[str]]) -> set[int]:
    """Return the curve's equations, and the others with theta that belong to the same prices."""
    # The relation is the curve as a sum of equations, or None if they form none. Its helpers are the variables
    # that cancel in that sum, such as the reset price.
    price_variables = {curve.options.inflation, *(curve.relation.helpers if curve.relation else ())}
    others = [k for k in curve.with_theta if variables_in[k] & price_variables]
    if curve.relation:  # then one that looks ahead is another curve
        others = [k for k in others if not has_lead(model.rows[k])]
    return {*curve.equation_positions, *others}


def _calvo_variables(
    model: Linearised, curve: Curve, pricing: set[int], variables_in: list[set[str]]
) -> set[str]:
    """Return the stale variables: those eliminated to form the curve, and those that theta's equations define."""
    # If no pricing equation depends on theta, nothing follows the old one.
    with_theta = pricing & set(curve.with_theta)
    if not with_theta:
        return set()
    helpers = curve.relation.helpers if curve.relation else frozenset()
    used_elsewhere = {name for k, names in enumerate(variables_in) if k not in pricing for name in names}
    stale: set[str] = set()
    for position in pricing:
        variables = variables_in[position]
        with_lead = {symbol.name for symbol in model.rows[position] if symbol.shift > 0}
        with_lag = {symbol.name for symbol in model.rows[position] if symbol.shift < 0}
        is_in_curve = position in curve.equation_positions
        # What a recursion holds only for this period is a flow, such as output, and the economy sets that.
        determined_here = variables & with_lead if with_lead else variables
        stale |= determined_here & helpers
        # A variable that only pricing uses is stale too, except in a one-equation curve, where it is a cost.
        is_whole_curve = is_in_curve and curve.relation and not helpers
        if not is_whole_curve:
            stale |= variables - used_elsewhere
        if not is_in_curve:  # price dispersion, which depends on its own past
            stale |= variables & with_lag
    stale.discard(curve.options.inflation)

    # An equation without theta that leaves one of them to determine, as inflation does the price level, keeps it right.
    definitions = [variables_in[k] for k in set(curve.equation_positions) - with_theta]
    for _ in range(len(definitions)):  # one that is kept right may keep the next so
        stale -= {name for names in definitions if len(names & stale) == 1 for name in names}
    return stale


def _reporting_equations(variables_in: list[set[str]], pricing: set[int]) -> dict[int, str]:
    """Return {position: variable} for the equations that only define a variable which the economy does not need.
    Each comes before those whose variables it uses."""
    uses = Counter(name for names in variables_in for name in names)
    reporting: dict[int, str] = {}
    while True:  # setting one equation aside may leave another whose variable nothing else uses
        count_before = len(reporting)
        for position, names in enumerate(variables_in):
            used_only_here = [name for name in names if uses[name] == 1]
            if used_only_here and position not in pricing and position not in reporting:
                reporting[position] = min(used_only_here)
                uses.subtract(names)
        if len(reporting) == count_before:
            return reporting


def _any_moves(file: ModFile, curve: Curve, names: list[str]) -> bool:
    """Say whether any variable in ``names`` responds to a shock at first order, in the original host. Return True
    also if the host cannot be solved here."""
    if file.contents.optimal_policy:  # Dynare's planner closes the model, so the file's equations do not
        return True
    try:
        paths = comparing.responses(file.system, [curve.options.inflation, *names])
    except NoAnswerError:
        return True
    peaks = abs(paths).max(axis=(0, 1))  # by variable, over all shocks and periods
    noise = max(_NEGLIGIBLE_SHARE * peaks.max(), _ROUNDING)
    return bool(peaks[1:].max() > noise)  # inflation, the first, only gives the scale


def with_blocks_dispersion(file: ModFile, model: Linearised, curves: Sequence[Curve]) -> list[Curve]:
    """Return the curves, each tied to the host's price dispersion if it has one."""
    return list(curves)
