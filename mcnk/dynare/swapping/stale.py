"""The host's variables that keep their Calvo meaning after a swap, and what still depends on them.

Only one equation goes slack. The reset price, the recursions' sums and price dispersion still follow the old theta.

Such variables are called stale. Below, ``holds`` lists the variables in each equation, and ``pricing`` are the
positions of the equations that set the curve's prices.

The host is the user's model. A swap frees one equation of its Phillips curve, and lets a block of mcnk's equations
set inflation. Theta is the host's share of prices that stay fixed in a period.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mcnk.base.errors import NoAnswerError
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping import comparing
from mcnk.dynare.swapping.curves import Curve
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import has_lead, names_of

_MOST_NAMED = 8
_STILL = 1e-7  # of the largest response among inflation and the stale variables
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
            f"{_listed(self.variables)} {keep} Calvo meaning: {they} the old {self.theta}, and not the block's "
            "prices. "
        )
        if self.followers:
            text += f"So does what is computed from that: {_listed(self.followers)}. "
        if not self.feeding:
            return text + "None of this feeds the rest of the economy."
        where = _listed([f"{name} at {place}" for name, place in self.feeding.items()])
        order = "even at first order" if self.feeds_at_first_order else "though only beyond first order"
        return text + f"This still feeds the economy, {order}, through {where}."


def stale_variables(file: ModFile, model: Linearised, curves: Sequence[Curve]) -> list[Stale]:
    """Return a ``Stale`` for each replaced curve that leaves stale variables, with where the economy still uses
    them."""
    variables, coefficients = set(file.contents.declared["var"]), model.coefficients
    holds = [names_of(form.slopes) & variables for form in coefficients.equations]
    found = []
    for curve in curves:
        pricing = _pricing_equations(model, curve, holds)
        stale = _calvo_variables(model, curve, pricing, holds)
        if not stale:
            continue
        reporting = _reporting_equations(holds, pricing)
        economy = [k for k in range(len(holds)) if k not in pricing and k not in reporting]
        feeding = {name: file.system.equations[k].place for k in economy for name in sorted(holds[k] & stale)}
        if curve.relation:
            feeding |= {s.name: "marginal cost" for s in curve.relation.forcing if s.name in stale}
        followers = set(stale)
        for position, name in reversed(reporting.items()):
            if holds[position] & followers:
                followers.add(name)
        found.append(
            Stale(
                str(curve.options.theta),
                [name for name in file.system.variables if name in stale],
                feeding,
                [name for name in file.system.variables if name in followers - stale],
                bool(feeding) and _any_moves(file, curve, list(feeding)),
            )
        )
    return found


def _pricing_equations(model: Linearised, curve: Curve, holds: list[set[str]]) -> set[int]:
    """Return the curve's equations, and the others with theta that belong to the same prices."""
    own = {curve.options.inflation, *(curve.relation.helpers if curve.relation else ())}
    others = [k for k in curve.with_theta if holds[k] & own]
    if curve.relation:  # then one that looks ahead is another curve
        others = [k for k in others if not has_lead(model.rows[k])]
    return {*curve.equation_positions, *others}


def _calvo_variables(model: Linearised, curve: Curve, pricing: set[int], holds: list[set[str]]) -> set[str]:
    """Return the stale variables: those eliminated to form the curve, and those that theta's equations define."""
    with_theta = pricing & set(curve.with_theta)
    if not with_theta:
        return set()
    helpers = curve.relation.helpers if curve.relation else frozenset()
    used_elsewhere = set().union(*(names for k, names in enumerate(holds) if k not in pricing))
    stale: set[str] = set()
    for position in pricing:
        row, is_member = model.rows[position], position in curve.equation_positions
        ahead = {symbol.name for symbol in row if symbol.shift > 0}
        # What a recursion holds only for this period is a flow, such as output, and the economy sets that.
        stale |= holds[position] & helpers & (ahead or holds[position])
        if helpers or not (is_member and curve.relation):
            stale |= holds[position] - used_elsewhere
        if not is_member:  # dispersion is carried over
            stale |= holds[position] & {symbol.name for symbol in row if symbol.shift < 0}
    stale.discard(curve.options.inflation)

    # An equation without theta that leaves one of them to determine, as inflation does the price level, keeps it right.
    definitions = [holds[k] for k in set(curve.equation_positions) - with_theta]
    for _ in definitions:
        stale -= {name for names in definitions if len(names & stale) == 1 for name in names}
    return stale


def _reporting_equations(holds: list[set[str]], pricing: set[int]) -> dict[int, str]:
    """Return {position: variable} for the equations that only define a variable which the economy does not need.
    Each comes before those whose variables it uses."""
    uses = Counter(name for names in holds for name in names)
    reporting: dict[int, str] = {}
    while True:
        count = len(reporting)
        for position, names in enumerate(holds):
            defined = [name for name in names if uses[name] == 1]
            if defined and position not in pricing and position not in reporting:
                reporting[position] = min(defined)
                uses.subtract(names)
        if len(reporting) == count:
            return reporting


def _any_moves(file: ModFile, curve: Curve, names: list[str]) -> bool:
    """Say whether any variable in ``names`` responds to a shock at first order, in the original host. Return True
    also if the host cannot be solved here."""
    if file.contents.optimal_policy:
        return True
    try:
        peaks = abs(comparing.responses(file.system, [curve.options.inflation, *names])).max(axis=(0, 1))
    except NoAnswerError:
        return True
    return bool(peaks[1:].max() > max(_STILL * peaks.max(), _ROUNDING))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
