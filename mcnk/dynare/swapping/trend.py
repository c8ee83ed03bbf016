"""Marginal cost in Calvo's recursions under trend inflation that is not indexed.

The recursions are N_i = (flow)_i + r_i g^(a_i) N_i(+1), for costs and for revenue, where g is inflation that is not
indexed. Without a trend in g both r_i are beta theta, and eliminating the helpers leaves the textbook curve. With
one, no such curve exists, but marginal cost is still the log ratio of the two flows.

N_i is a discounted sum, its flow is this period's term, r_i is the weight on its next value, and a_i the exponent on
inflation. Beta is the discount factor, and theta the share of prices that stay fixed in a period. Helpers are the
variables to eliminate: the two sums and the reset price. ``rows`` are the linearised equations.
"""

import math
from collections.abc import Sequence

from mcnk.dynare.swapping.relations import Relation, Row, discounted_names, eliminating_weights
from mcnk.equations.syntax import Symbol


def relation_from_recursions(
    rows: Sequence[Row], members: Sequence[int], helpers: frozenset[str], inflation: str, theta: float
) -> Relation | None:
    """Return the recursions as a ``Relation`` whose forcing term is marginal cost, or None if they lack that form.

    Marginal cost is the lasting change in the reset price, if firms expected no change in inflation. ``members`` are
    the positions in ``rows`` of the two recursions, the reset price and the price index, and ``helpers`` the
    variables to eliminate. Beta follows from the two r_i = beta theta g^(a_i), by solving out the trend g.
    """
    ahead, now, before = (Symbol(inflation, shift) for shift in (1, 0, -1))
    recursions = [k for k in members if ahead in rows[k]]
    lags = any(symbol.shift < 0 and symbol.name in helpers for k in members for symbol in rows[k])
    if lags or len(recursions) != 2:
        return None
    lasting = [_without_dates(row) if k in members else {} for k, row in enumerate(rows)]
    weights, is_exact = eliminating_weights(lasting, [(k, 0) for k in members], helpers)
    if not is_exact or len(weights) < len(members):
        return None
    roots = [_weight_on_future(rows[k], helpers) for k in recursions]
    static = [k for k in members if k not in recursions]  # the reset price and the price index
    # Their summed coefficients on inflation: z on today's, and m on last period's.
    z = sum(weights[k, 0] * rows[k].get(now, 0) for k in static)
    m = sum(weights[k, 0] * rows[k].get(before, 0) for k in static)
    if not (z and all(0 < root < 1 for root in roots)):
        return None

    def on_future(name: Symbol, of: Sequence[Row]) -> list[float]:
        """Return the elasticity of each recursion's next-period term to the variable ``name``, in the rows ``of``,
        up to a common factor and a sign."""
        return [
            weights[k, 0] * of[k].get(name, 0) * (1 - r) / r for k, r in zip(recursions, roots, strict=True)
        ]

    # ``revenue`` and ``costs`` are the exponents a_i, up to a common factor; ``low`` and ``high`` are their r_i.
    (revenue, low), (costs, high) = sorted(zip(map(abs, on_future(ahead, rows)), roots, strict=True))
    if costs < revenue * (1 + 1e-6):
        return None
    beta = math.exp((costs * math.log(low) - revenue * math.log(high)) / (costs - revenue)) / theta
    kept = low / beta  # the weight of unchanged prices in the index
    if not 0 < kept < 1:
        return None
    cost: Row = {}
    for symbol in dict.fromkeys(
        s for k in members for s in lasting[k] if s.name not in (*helpers, inflation)
    ):
        parts = [weights[k, 0] * lasting[k].get(symbol, 0) for k in members]
        future = on_future(symbol, lasting)
        only_discounts = all(future) and abs(sum(future)) < 1e-4 * abs(future[0])
        if abs(sum(parts)) > 1e-4 * max(map(abs, parts)) and not only_discounts:
            cost[symbol] = -sum(parts) / z * kept / (1 - kept)
    return Relation(weights, helpers, None, -m / z + 0.0, beta, cost)


def _weight_on_future(recursion: Row, helpers: frozenset[str]) -> float:
    """Return r, the weight that a recursion gives its own sum in the next period."""
    return max((weight for name, weight in discounted_names(recursion).items() if name in helpers), default=0)


def _without_dates(row: Row) -> Row:
    """Return a row with each variable's coefficients summed over its dates: the effect of a permanent change."""
    total: Row = {}
    for symbol, value in row.items():
        total[Symbol(symbol.name)] = total.get(Symbol(symbol.name), 0) + value
    return {
        symbol: value for symbol, value in total.items() if abs(value) > 1e-12 * max(map(abs, row.values()))
    }
