"""What a curve's coefficients say of it: which terms follow Calvo's slope, and why the check would fail.

Calvo's slope is (1 - theta)(1 - beta theta)/theta. A term follows it, or is inside it, if its coefficient changes in
proportion when theta moves, as marginal cost's does. A markup shock that is simply added is outside it.

The host is the user's model, the curve its Phillips curve, and the block mcnk's pricing equations. Theta is the
share of prices that stay fixed in a period, beta the discount factor, and iota the indexation to past inflation. The
check compares a Calvo block at another theta with the host at that theta.

A curve's ``relation`` is its linearised form, q = beta q(+1) + X with q = p - iota p(-1) for inflation p. Its
``forcing`` holds the coefficients of X, by dated variable.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from mcnk.dynare.swapping.curves import Curve, calvo_slope
from mcnk.dynare.swapping.elimination import Elimination
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import Relation
from mcnk.equations.syntax import Symbol

_MOST_NAMED = 4


class OtherTheta(NamedTuple):
    """A host at another ``theta``, with the curve that the same equations form there. ``growth`` is the factor
    by which each term of the curve has changed, and ``names_outside_slope`` are the names that do not follow Calvo's
    slope. It ``has_calvo_slope`` if any term does."""

    model: Linearised
    theta: float
    relation: Relation | None
    growth: dict[Symbol, float]
    names_outside_slope: list[str]
    has_calvo_slope: bool


def at_another_theta(model: Linearised, curve: Curve, parameter: str) -> OtherTheta:
    """Move ``parameter``, on which theta depends, by a few per cent. Return the host linearised there, with how each
    term of its Phillips curve has changed."""
    system, relation = model.system, curve.relation
    assert relation and curve.theta
    # The derivatives' formulas can be reused if this parameter is one of their inputs, and not derived from others.
    formulas = model.coefficients if parameter in model.coefficients.inputs else None
    # The sizes of the moves are rules of thumb.
    for factor in (0.93, 1.02):  # lower it, or raise it if that takes theta out of range
        parameters = {**system.parameters, parameter: factor * model.steady_value(parameter)}
        other_model = Linearised(replace(system, parameters=parameters), formulas)
        other_theta = other_model.steady_value(str(curve.options.theta))
        if 0 < other_theta < 1:
            break
    other_relation = other_model.curve_like(relation, inflation=curve.options.inflation, theta=other_theta)
    other_forcing = other_relation.forcing if other_relation else {}
    growth = {symbol: other_forcing.get(symbol, 0) / size for symbol, size in relation.forcing.items()}
    if relation.is_under_trend:  # under trend inflation the terms are marginal cost itself, with no slope
        slope_growth = 1.0
    else:
        slope_growth = calvo_slope(other_theta, relation.beta) / calvo_slope(curve.theta, relation.beta)
    # Rules of thumb. A nonlinear host's coefficients are only as accurate as its steady state.
    tolerance = 1e-6 if system.steady.linear else 1e-4

    def follows_slope(symbol: Symbol) -> bool:
        """Say whether a term grew as Calvo's slope did, either per unit of its variable or per cent of it."""
        per_unit = growth[symbol] / slope_growth
        level = model.steady_value(symbol.name)
        # A coefficient per cent of a variable is the one per unit times its steady state.
        level_growth = other_model.steady_value(symbol.name) / level if level else 1
        return min(abs(per_unit - 1), abs(per_unit * level_growth - 1)) < tolerance

    outside = [symbol.name for symbol in relation.forcing if not follows_slope(symbol)]
    return OtherTheta(
        model=other_model,
        theta=other_theta,
        relation=other_relation,
        growth=growth,
        names_outside_slope=list(dict.fromkeys(outside)),
        has_calvo_slope=len(outside) < len(relation.forcing),
    )


def wrong_inflation_message(model: Linearised, curve: Curve) -> str:
    """Return a message if --inflation is not the inflation of the sticky prices, and otherwise "". The two rates
    then differ by the change in a relative price, so the curve holds that change just as it holds inflation:
    today's, less beta times the next."""
    relation, inflation = curve.relation, curve.options.inflation
    if relation is None:
        return ""

    def is_relative_price(name: str) -> bool:
        # With d = x - x(-1), the terms (d - iota d(-1)) - beta (d(+1) - iota d) put -beta on x(+1) and
        # -(1 + iota (1 + beta)) on x(-1). The change d may be indexed as inflation is, or not at all.
        on_lead = relation.forcing.get(Symbol(name, 1), 0)
        on_lag = relation.forcing.get(Symbol(name, -1), 0)
        lag_weights = [1 + iota * (1 + relation.beta) for iota in (0, relation.iota)]
        # So on_lag / on_lead must be weight / beta.
        return any(
            math.isclose(on_lag * relation.beta, on_lead * weight, rel_tol=1e-5) for weight in lag_weights
        )

    relative_prices = [s.name for s in relation.forcing if s.shift == 1 and is_relative_price(s.name)]
    if not relative_prices:
        return ""
    # Look for other variables in which the equations that hold theta form a curve.
    search = Elimination(model, inflation, pricing=curve.with_theta, theta=curve.theta)
    suggestions = search.other_inflations()
    advice = (
        f"Try --inflation {' or '.join(suggestions)}"
        if suggestions
        else "Give --inflation the sticky prices' own"
    )
    return (
        f"the prices in {inflation} are not the sticky ones: the curve also holds the change in a relative price, "
        f"through {relative_prices[0]}. {advice}"
    )


def likeliest_cause(model: Linearised, curve: Curve, other: OtherTheta) -> str:
    """Say why the host at another theta is not Calvo at that theta, and what to do."""
    relation, other_relation, theta = curve.relation, other.relation, curve.options.theta
    assert relation
    if other_relation is None:
        return f"At another {theta} these equations form no curve. Check --theta"
    if abs(other_relation.beta - relation.beta) + abs(other_relation.iota - relation.iota) > 1e-4:
        return (
            f"The weights on past and expected inflation change with {theta}, as in a hybrid curve with "
            "rule-of-thumb firms, so its slope is not Calvo's. Name --marginal-cost"
        )
    if not other.has_calvo_slope:
        return _why_slope_is_not_calvo(model, curve, other)
    if curve.options.marginal_cost:
        return "The host's curve holds another marginal cost than --marginal-cost, or a multiple of it"
    # The shocks and the processes that they drive, never counting inflation as one.
    exogenous = model.exogenous_names(inflation=curve.options.inflation)
    endogenous = [name for name in other.names_outside_slope if name not in exogenous]
    if endogenous:
        return (
            f"The curve holds {', '.join(endogenous[:_MOST_NAMED])} outside its slope, which is then no part "
            "of marginal cost. Name --marginal-cost"
        )
    return f"The slope is Calvo's, so {theta} probably moves other equations too, or the steady state"


def _why_slope_is_not_calvo(model: Linearised, curve: Curve, other: OtherTheta) -> str:
    """Say why no term of the curve follows Calvo's slope: inflation is exogenous, theta is the chance of a price
    change, or the slope has another formula."""
    assert curve.relation and curve.theta
    inflation, theta, beta = curve.options.inflation, curve.options.theta, curve.relation.beta
    if inflation in model.exogenous_names():  # the shocks, and what follows from them with no lead
        return f"{inflation} follows its own past and a shock, so it is hardly inflation. Check --inflation"
    # The term that changed most shows how the host's slope changed.
    growth = max(other.growth.values(), key=lambda factor: abs(factor - 1), default=1.0)
    growth_if_reversed = calvo_slope(1 - other.theta, beta) / calvo_slope(1 - curve.theta, beta)
    if math.isclose(growth, growth_if_reversed, rel_tol=1e-4):
        return f"The slope is Calvo's if {theta} is the chance of a price change. Give --theta '1 - {theta}'"
    calvo_growth = calvo_slope(other.theta, beta) / calvo_slope(curve.theta, beta)
    return (
        f"The slope is not Calvo's for {theta}: it changes by a factor of {growth:.4g}, and (1 - theta)(1 - beta "
        f"theta)/theta by {calvo_growth:.4g}. Look for a slip in it, and check --inflation and --theta"
    )


def added_shocks(model: Linearised, curve: Curve) -> list[str]:
    """Return the exogenous terms of a one-equation curve whose coefficient is, in size, 1 or inflation's own, as u
    in p = beta*p(+1) + kappa*x + u. They are seen to be outside the slope without moving theta."""
    relation, inflation = curve.relation, curve.options.inflation
    # Helpers are the variables that cancel when several equations are summed, so a one-equation curve has none.
    if relation is None or relation.helpers or curve.options.marginal_cost:
        return []
    exogenous = model.exogenous_names(inflation=inflation)  # which never counts inflation as one
    row = model.rows[relation.position]  # the equation's coefficients as written, by dated variable
    # A size that an endogenous term has too may be the slope, so it proves nothing.
    endogenous_sizes = {abs(row[symbol]) for symbol in relation.forcing if symbol.name not in exogenous}
    unscaled_sizes = {1.0, abs(row[Symbol(inflation)])} - endogenous_sizes
    return [s.name for s in relation.forcing if s.name in exogenous and abs(row[s]) in unscaled_sizes]
