"""The host's variables that keep their Calvo meaning after a swap, and what still depends on them: the reset price, the
recursions' sums, and a price dispersion that the block's could not replace."""

from collections.abc import Sequence
from typing import NamedTuple

from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.report import abridged_list
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping import comparing
from mcnk.dynare.swapping.curves import Curve
from mcnk.dynare.swapping.dispersion import equations_on_prices
from mcnk.dynare.swapping.linearised import Linearised, reporting_equations
from mcnk.dynare.swapping.relations import names_of

_MOST_NAMED = 8
_NEGLIGIBLE_SHARE = 1e-7  # of the largest response among inflation and the stale variables


class Stale(NamedTuple):
    """What to tell of one curve's stale variables, and whether the economy ``feeds`` on them beyond first order."""

    message: str
    feeds: bool


def stale_variables(file: ModFile, model: Linearised, curves: Sequence[Curve]) -> list[Stale]:
    """Return a ``Stale`` for each curve that leaves some. Refuse any that feed the economy at first order."""
    declared = set(file.contents.declared["var"])
    variables_in = [names_of(expansion.slopes) & declared for expansion in model.coefficients.equations]

    def listed(names: set[str]) -> str:
        return abridged_list([name for name in file.system.variables if name in names], _MOST_NAMED)

    results = []
    for curve in curves:
        beside = equations_on_prices(model, curve)
        pricing = {*curve.equation_positions, *beside}
        stale = _stale_in_curve(model, curve, pricing, variables_in)
        stale = stale.union(*(names for k, names in beside.items() if k != curve.dispersion_position))
        if not stale:
            continue
        reporting = reporting_equations(variables_in, pricing)
        economy = [k for k in range(len(variables_in)) if k not in pricing and k not in reporting]
        feeding = {name: file.system.equations[k].place for k in economy for name in variables_in[k] & stale}
        first_order = stale & model.names_in(economy)
        in_cost = stale & names_of(curve.relation.forcing if curve.relation else ())
        feeding |= dict.fromkeys(in_cost, "marginal cost")
        moving = _moving(file, curve, sorted(first_order | in_cost))
        where = abridged_list(
            [f"{name} at {feeding[name]}" for name in sorted(moving or feeding)], _MOST_NAMED
        )
        if moving:
            raise InputError(
                f"Calvo's prices at the old {curve.options.theta} would still move the economy at first order, through "
                f"{where}, and the block has nothing to put there. Write those equations without {listed(moving)}. "
                "Price dispersion is replaced if one equation gives it from its own lag, the reset price and inflation."
            )
        keep, they = ("keep their", "they follow") if len(stale) > 1 else ("keeps its", "it follows")
        text = f"{listed(stale)} {keep} Calvo meaning: {they} the old {curve.options.theta}, "
        text += "and not the block's prices. "
        # Going backwards, each reported variable is met after those from which it is computed.
        followers = set(stale)
        for position, name in reversed(reporting.items()):
            if variables_in[position] & followers:
                followers.add(name)
        if followers - stale:
            text += f"So does what is computed from that: {listed(followers - stale)}. "
        if feeding:
            text += f"This still feeds the economy, though only beyond first order, through {where}."
        results.append(
            Stale(text if feeding else text + "None of this feeds the rest of the economy.", bool(feeding))
        )
    return results


def _stale_in_curve(
    model: Linearised, curve: Curve, pricing: set[int], variables_in: list[set[str]]
) -> set[str]:
    """Return the variables that were eliminated to form the curve, and those that only pricing uses."""
    with_theta = pricing & set(curve.with_theta)
    helpers = curve.relation.helpers if curve.relation else frozenset()
    if not with_theta or (curve.relation and not helpers):
        return set()
    used_elsewhere = {name for k, names in enumerate(variables_in) if k not in pricing for name in names}
    stale: set[str] = set()
    for position in curve.equation_positions:
        variables = variables_in[position]
        # What a recursion holds only for this period is a flow, such as output, and the economy sets that.
        with_lead = {symbol.name for symbol in model.rows[position] if symbol.shift > 0}
        stale |= (with_lead or variables) & helpers | (variables - used_elsewhere)
    stale.discard(curve.options.inflation)

    # An equation without theta that leaves one of them to determine, as inflation does the price level, keeps it right.
    definitions = [variables_in[k] for k in set(curve.equation_positions) - with_theta]
    for _ in range(len(definitions)):  # one that is kept right may keep the next so
        stale -= {name for names in definitions if len(names & stale) == 1 for name in names}
    return stale


def _moving(file: ModFile, curve: Curve, names: list[str]) -> set[str]:
    """Return those of ``names`` that move at first order in the host: all, if it cannot be solved here."""
    if not names or file.contents.optimal_policy:  # then only Dynare's planner closes the model
        return set(names)
    try:
        paths = comparing.responses(file.system, [curve.options.inflation, *names])
    except NoAnswerError:
        return set(names)
    peaks = abs(paths).max(axis=(0, 1))  # by variable, of which inflation only gives the scale
    noise = max(_NEGLIGIBLE_SHARE * peaks.max(), 1e-12)
    return {name for name, peak in zip(names, peaks[1:], strict=True) if peak > noise}
