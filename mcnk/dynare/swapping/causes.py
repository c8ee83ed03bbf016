"""What a curve's coefficients say of it: which terms follow Calvo's slope, and why the check would fail.

Calvo's slope is (1 - theta)(1 - beta theta)/theta. A term follows it, or is inside it, if its coefficient changes in
proportion when theta moves, as marginal cost's does. A markup shock that is simply added is outside it.

The host is the user's model, the curve its Phillips curve, and the block mcnk's pricing equations. Theta is the
share of prices that stay fixed in a period, beta the discount factor, and iota the indexation to past inflation. The
check compares a Calvo block at another theta with the host at that theta.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from mcnk.dynare.swapping.curves import Curve, calvo_slope
from mcnk.dynare.swapping.elimination import Elimination
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import Relation
from mcnk.equations.syntax import Symbol


class OtherTheta(NamedTuple):
    """A host at another ``theta``, with the curve that the same equations form there. ``growth`` is the factor
    by which each term of the curve has changed, and ``outside`` are the names that do not follow Calvo's slope."""

    model: Linearised
    theta: float
    relation: Relation | None
    growth: dict[Symbol, float]
    outside: list[str]
    has_calvo_slope: bool


def at_another_theta(model: Linearised, curve: Curve, parameter: str) -> OtherTheta:
    """Move ``parameter``, on which theta depends, by a few per cent. Return the host linearised there, with how each
    term of its Phillips curve has changed."""
    system, found = model.system, curve.relation
    assert found and curve.theta
    for factor in (0.93, 1.02):
        moved = replace(
            system, parameters={**system.parameters, parameter: factor * model.steady_value(parameter)}
        )
        other = Linearised(moved, model.coefficients if parameter in model.coefficients.inputs else None)
        theta = other.steady_value(str(curve.options.theta))
        if 0 < theta < 1:
            break
    other_curve = other.curve_like(found, curve.options.inflation, theta)
    growth = {
        s: (other_curve.forcing.get(s, 0) if other_curve else 0) / size for s, size in found.forcing.items()
    }
    calvo = 1.0 if found.k is None else calvo_slope(theta, found.beta) / calvo_slope(curve.theta, found.beta)

    def follows(symbol: Symbol) -> bool:
        """Say whether a term keeps its size in marginal cost, per unit or per cent of its variable."""
        change = growth[symbol] / calvo
        level = (
            other.steady_value(symbol.name) / model.steady_value(symbol.name)
            if model.steady_value(symbol.name)
            else 1
        )
        return min(abs(change - 1), abs(change * level - 1)) < (1e-6 if system.steady.linear else 1e-4)

    outside = [symbol.name for symbol in found.forcing if not follows(symbol)]
    has_calvo_slope = len(outside) < len(found.forcing)
    return OtherTheta(other, theta, other_curve, growth, list(dict.fromkeys(outside)), has_calvo_slope)


def wrong_inflation_message(model: Linearised, curve: Curve) -> str:
    """Return a message if --inflation is not the inflation of the sticky prices, and otherwise "". The two rates
    then differ by the change in a relative price, so the curve holds that change just as it holds inflation:
    today's, less beta times the next."""
    found, inflation = curve.relation, curve.options.inflation
    if found is None:
        return ""

    def is_relative_price(name: str) -> bool:
        ahead, before = (found.forcing.get(Symbol(name, shift), 0) for shift in (1, -1))
        lags = [1 + iota * (1 + found.beta) for iota in (0, found.iota)]
        return any(math.isclose(before * found.beta, ahead * lag, rel_tol=1e-5) for lag in lags)

    relative = [s.name for s in found.forcing if s.shift == 1 and is_relative_price(s.name)]
    if not relative:
        return ""
    sticky = Elimination(model, inflation, curve.with_theta, curve.theta).other_inflations()
    advice = f"Try --inflation {' or '.join(sticky)}" if sticky else "Give --inflation the sticky prices' own"
    return (
        f"the prices in {inflation} are not the sticky ones: the curve also holds the change in a relative price, "
        f"through {relative[0]}. {advice}"
    )


def likeliest_cause(model: Linearised, curve: Curve, other: OtherTheta) -> str:
    """Say why the host at another theta is not Calvo at that theta, and what to do."""
    found, other_curve, theta = curve.relation, other.relation, curve.options.theta
    assert found
    if other_curve is None:
        return f"At another {theta} these equations form no curve. Check --theta"
    if abs(other_curve.beta - found.beta) + abs(other_curve.iota - found.iota) > 1e-4:
        return (
            f"The weights on past and expected inflation change with {theta}, as in a hybrid curve with "
            "rule-of-thumb firms, so its slope is not Calvo's. Name --marginal-cost"
        )
    if not other.has_calvo_slope:
        return _wrong_slope(model, curve, other)
    if curve.options.marginal_cost:
        return "The host's curve holds another marginal cost than --marginal-cost, or a multiple of it"
    endogenous = [
        name for name in other.outside if name not in model.exogenous_names(curve.options.inflation)
    ]
    if endogenous:
        return (
            f"The curve holds {', '.join(endogenous[:4])} outside its slope, which is then no part of marginal "
            "cost. Name --marginal-cost"
        )
    return f"The slope is Calvo's, so {theta} probably moves other equations too, or the steady state"


def _wrong_slope(model: Linearised, curve: Curve, other: OtherTheta) -> str:
    """Say why no term of the curve follows Calvo's slope: inflation is exogenous, theta is the chance of a price
    change, or the slope has another formula."""
    assert curve.relation and curve.theta
    theta, beta = curve.options.theta, curve.relation.beta
    growth = max(other.growth.values(), key=lambda factor: abs(factor - 1), default=1.0)
    if curve.options.inflation in model.exogenous_names(""):
        inflation = curve.options.inflation
        return f"{inflation} follows its own past and a shock, so it is hardly inflation. Check --inflation"
    if math.isclose(
        growth, calvo_slope(1 - other.theta, beta) / calvo_slope(1 - curve.theta, beta), rel_tol=1e-4
    ):
        return f"The slope is Calvo's if {theta} is the chance of a price change. Give --theta '1 - {theta}'"
    return (
        f"The slope is not Calvo's for {theta}: it changes by a factor of {growth:.4g}, and (1 - theta)(1 - beta "
        f"theta)/theta by {calvo_slope(other.theta, beta) / calvo_slope(curve.theta, beta):.4g}. Look for a slip in "
        "it, and check --inflation and --theta"
    )


def added_shocks(model: Linearised, curve: Curve) -> list[str]:
    """Return the exogenous terms of a one-equation curve whose coefficient is, in size, 1 or inflation's own, as u
    in p = beta*p(+1) + kappa*x + u. They are seen to be outside the slope without moving theta."""
    found = curve.relation
    if found is None or found.helpers or curve.options.marginal_cost:
        return []
    processes, row = model.exogenous_names(curve.options.inflation), model.rows[found.position]
    slopes = {abs(row[symbol]) for symbol in found.forcing if symbol.name not in processes}
    units = {1.0, abs(row[Symbol(curve.options.inflation)])} - slopes
    return [symbol.name for symbol in found.forcing if symbol.name in processes and abs(row[symbol]) in units]
