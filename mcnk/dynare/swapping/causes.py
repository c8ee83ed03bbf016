"""Why a swap fails its check, and what to do about it."""

import math

from mcnk.dynare.swapping.curves import Curve
from mcnk.dynare.swapping.elimination import Elimination
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import calvo_slope, has_lead
from mcnk.equations.syntax import Symbol


def wrong_inflation_message(model: Linearised, curve: Curve) -> str:
    """Return a message if --inflation is not the inflation of the sticky prices, and otherwise "". The curve
    then holds the true rate, or the change in a relative price, just as it holds this one."""
    relation, inflation = curve.relation, curve.options.inflation
    if relation is None:
        return ""

    exogenous = model.exogenous_names(inflation)
    rivals = {symbol.name for symbol in curve.terms.followed if symbol.shift == 1} - exogenous
    for row in model.rows_with(inflation) if rivals else ():
        # A curve in inflation less a target reads the same in either. The target is the one that looks back.
        today = {symbol.name for symbol in row if symbol.shift >= 0} - exogenous
        smoothed = rivals if Symbol(inflation, -1) in row else set()
        if not has_lead(row) and today - smoothed == {inflation}:
            return (
                f"{inflation} follows the past, as a target or an index does. Try --inflation {min(rivals)}"
            )

    def is_relative_price(name: str) -> bool:
        # With d = x - x(-1), the terms (d - iota d(-1)) - beta (d(+1) - iota d) put -beta on x(+1) and
        # -(1 + iota (1 + beta)) on x(-1). The change d may be indexed as inflation is, or not at all.
        on_lead, on_lag = (relation.forcing.get(Symbol(name, shift), 0) for shift in (1, -1))
        lag_weights = [1 + iota * (1 + relation.beta) for iota in (0, relation.iota)]
        return any(math.isclose(on_lag * relation.beta, on_lead * w, rel_tol=1e-5) for w in lag_weights)

    relative_prices = [s.name for s in relation.forcing if s.shift == 1 and is_relative_price(s.name)]
    if not relative_prices:
        return ""
    others = Elimination(model, inflation, pricing=curve.with_theta, theta=curve.theta).other_inflations()
    advice = f"Try --inflation {' or '.join(others)}" if others else "Give --inflation the sticky prices' own"
    return (
        f"the prices in {inflation} are not the sticky ones: the curve also holds the change in a relative price, "
        f"through {relative_prices[0]}. {advice}"
    )


def why_slope_is_not_calvo(model: Linearised, curve: Curve) -> str:
    """Say why no term of the curve follows Calvo's slope."""
    relation, other = curve.relation, curve.terms.other
    assert relation and other and curve.theta
    inflation, theta, beta = curve.options.inflation, curve.options.theta, relation.beta
    if other.relation is None:
        return f"At another {theta} these equations form no curve. Check --theta"
    if inflation in model.exogenous_names():
        return f"{inflation} follows its own past and a shock, so it is hardly inflation. Check --inflation"
    growths = [other.relation.forcing.get(symbol, 0) / size for symbol, size in relation.forcing.items()]
    growth = max(growths, key=lambda factor: abs(factor - 1), default=1.0)
    growth_if_reversed = calvo_slope(1 - other.theta, beta) / calvo_slope(1 - curve.theta, beta)
    if math.isclose(growth, growth_if_reversed, rel_tol=1e-4):
        return f"The slope is Calvo's if {theta} is the chance of a price change. Give --theta '1 - {theta}'"
    if other.is_hybrid:
        return (
            f"The slope is not Calvo's for {theta}, which also moves the weights on inflation. If marginal cost holds "
            "inflation, make it a variable of its own. Otherwise check --inflation and --theta"
        )
    calvo_growth = calvo_slope(other.theta, beta) / calvo_slope(curve.theta, beta)
    return (
        f"The slope is not Calvo's for {theta}: it changes by a factor of {growth:.4g}, and (1 - theta)(1 - beta "
        f"theta)/theta by {calvo_growth:.4g}. Look for a slip in it, and check --inflation and --theta. If it is "
        "meant so, give --theta as a number"
    )
