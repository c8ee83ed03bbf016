"""Marginal cost in Calvo's recursions under trend inflation that is not indexed.

The recursions are N_i = (flow)_i + r_i g^(a_i) N_i(+1), for costs and for revenue, where g is inflation that is not
indexed. Without a trend in g both r_i are beta theta, and eliminating the helpers leaves the textbook curve. With one,
no such curve exists, but marginal cost is still the log ratio of the two flows.
"""

import math
from collections.abc import Sequence, Set

from mcnk.dynare.swapping.finding import relations
from mcnk.dynare.swapping.finding.relations import Relation, Row, by_name, discounted_names
from mcnk.equations.syntax import Symbol


def relation_from_recursions(
    rows: list[Row], members: Sequence[int], helpers: Set[str], inflation: str, theta: float
) -> Relation | None:
    """Return a ``Relation`` whose X is marginal cost: the lasting change in the reset price, if firms expected no
    change in inflation. ``members`` are the two recursions, the reset price and the price index."""
    ahead, now, before = (Symbol(inflation, shift) for shift in (1, 0, -1))
    recursions = [k for k in members if ahead in rows[k]]
    if len(recursions) != 2 or any(s.shift < 0 and s.name in helpers for k in members for s in rows[k]):
        return None
    static = [k for k in members if k not in recursions]  # the reset price and the price index

    def is_followed(symbol: Symbol, ratio: float) -> bool:
        """Prices follow what stands beside inflation, in one ratio, in the price index and in both recursions."""
        ratios = (rows[k].get(symbol.later(1), 0) / rows[k][ahead] for k in recursions)
        return symbol.name != inflation and all(math.isclose(r, ratio, rel_tol=1e-6) for r in ratios)

    indices = [rows[k] for k in static if now in rows[k]]
    followed = {s for row in indices for s, size in row.items() if is_followed(s, size / row[now])}
    rows, expected = rows.copy(), {symbol.later(1) for symbol in followed}
    for k in recursions:
        rows[k] = {symbol: size for symbol, size in rows[k].items() if symbol not in expected}
    # Weigh the equations so that the helpers cancel after a lasting change. None is shifted in time.
    lasting_rows = [_without_dates(row) if k in members else {} for k, row in enumerate(rows)]
    weights, is_exact = relations.eliminating_weights(lasting_rows, [(k, 0) for k in members], helpers)
    if not is_exact or len(weights) < len(members):
        return None
    weight_of = {position: weight for (position, _), weight in weights.items()}
    on_future = [discounted_names(rows[k]) for k in recursions]  # the r_i are those of the helpers
    discounts = [max((r for name, r in each.items() if name in helpers), default=0) for each in on_future]
    # The weighted sum then reads on_inflation * (inflation - iota * past inflation) + (terms in costs) = 0.
    on_inflation = sum(weight_of[k] * rows[k].get(now, 0) for k in static)
    on_past_inflation = sum(weight_of[k] * rows[k].get(before, 0) for k in static)
    if not (on_inflation and all(0 < r < 1 for r in discounts)):
        return None

    def future_elasticities(symbol: Symbol, equations: Sequence[Row]) -> list[float]:
        """Return the elasticity of each recursion's next-period term to a variable, up to a common factor and a
        sign. That term is a share r of its sum, and the recursion's weight goes as 1/(1 - r)."""
        sizes = [weight_of[k] * equations[k].get(symbol, 0) for k in recursions]
        return [size * (1 - r) / r for size, r in zip(sizes, discounts, strict=True)]

    # The a_i are known up to a common factor. That of costs is the larger: with a demand elasticity e, the textbook
    # has e for costs and e - 1 for revenue.
    exponents = map(abs, future_elasticities(ahead, rows))
    (a_revenue, r_revenue), (a_costs, r_costs) = sorted(zip(exponents, discounts, strict=True))
    if a_costs < a_revenue * (1 + 1e-6):  # with equal exponents, g cannot be solved out
        return None
    # Eliminate log g from log r_i = log(beta theta) + a_i log g. The common factor of the a_i cancels.
    log_beta_theta = (a_costs * math.log(r_revenue) - a_revenue * math.log(r_costs)) / (a_costs - a_revenue)
    beta = math.exp(log_beta_theta) / theta
    old_price_share = r_revenue / beta  # theta g^(a_revenue), the weight of unchanged prices in the index
    if not 0 < old_price_share < 1:
        return None

    index: Row = {}
    for k in static:
        defines_index = now not in rows[k] and not followed.isdisjoint(rows[k])
        for symbol, size in rows[k].items():
            if (defines_index or symbol in followed) and symbol.name not in (*helpers, inflation):
                index[symbol] = index.get(symbol, 0) - weight_of[k] * size / on_inflation
                lasting_rows[k].pop(Symbol(symbol.name), None)
    cost: Row = {}
    possible_costs = [s for k in members for s in lasting_rows[k] if s.name not in (*helpers, inflation)]
    for symbol in dict.fromkeys(possible_costs):
        parts = [weight_of[k] * lasting_rows[k].get(symbol, 0) for k in members]
        survives_sum = abs(sum(parts)) > 1e-4 * max(map(abs, parts))  # less than that has cancelled
        # A discount factor multiplies the future of both recursions alike, and is no cost. The two recursions enter
        # the sum with opposite signs, so its two elasticities add up to zero.
        elasticities = future_elasticities(symbol, lasting_rows)
        only_discounts = all(elasticities) and abs(sum(elasticities)) < 1e-4 * abs(elasticities[0])
        if survives_sum and not only_discounts:
            # By the price index, the reset price moves share/(1 - share) times as much as inflation.
            cost[symbol] = -sum(parts) / on_inflation * old_price_share / (1 - old_price_share)
    iota = -on_past_inflation / on_inflation + 0.0  # adding zero turns -0.0 into 0.0
    return Relation(inflation, weights, helpers, None, iota, beta, cost, followed=tuple(index.items()))


def _without_dates(row: Row) -> Row:
    """Return a row with each variable's coefficients summed over its dates: the effect of a permanent change."""
    total = {Symbol(name): sum(terms.values()) for name, terms in by_name(row).items()}
    rounding = 1e-12 * max(map(abs, row.values()), default=0)
    return {symbol: value for symbol, value in total.items() if abs(value) > rounding}
