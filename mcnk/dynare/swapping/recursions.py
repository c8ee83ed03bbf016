"""Phillips curves that several equations form together, once their helper variables are eliminated.

Calvo's recursions are N_i = (flow)_i + r_i g^(a_i) N_i(+1), for costs and for revenue, where g is inflation that is not
indexed. Without a trend in g both r_i are beta theta, and a null vector of the equations at adjacent dates leaves
the textbook curve. With one, no such curve exists, but marginal cost is still the log ratio of the two flows.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

from mcnk.dynare.swapping.relations import Relation, Row, looking_ahead, null_weights, relation
from mcnk.equations.syntax import Symbol

_RARE, _LARGEST_POOL, _LARGEST_SET = 5, 13, 7


class Recursions:
    """Searches the sets of equations around some seeds. ``processes`` are the exogenous variables."""

    def __init__(
        self, rows: Sequence[Row], seeds: Sequence[int], inflation: str, processes: set[str]
    ) -> None:
        self._rows, self._seeds, self._inflation, self._processes = rows, seeds, inflation, processes
        self._names = [{symbol.name for symbol in row} for row in rows]
        self._counts = Counter(name for names in self._names for name in names)

    def curves(self, theta: float | None) -> list[Relation]:
        """Return the smallest sets that give the textbook curve or else, given theta, a cost under a trend."""
        for under_trend in (False, True) if theta else (False,):
            for sets in self._sets():
                found = [
                    flow_cost(self._rows, members, helpers, self._inflation, theta or 0)
                    if under_trend
                    else self._textbook(members, helpers)
                    for members, helpers in sets
                ]
                good = [r for r in found if r and r.is_standard and r.rest and r.is_clean(self._processes)]
                if good:
                    simplest = min(len(r.rest) for r in good)
                    return list({r.position: r for r in good if len(r.rest) == simplest}.values())
        return []

    def _sets(self) -> Iterator[list[tuple[list[int], frozenset[str]]]]:
        """Yield the sets by size, each with its recursions first and the one for costs, the longest, before all."""
        pool = self._pool()
        for size in range(2, _LARGEST_SET + 1 if len(pool) <= _LARGEST_POOL else 5):
            sets = []
            for members in combinations(pool, size):
                static = [k for k in members if k not in self._seeds]
                if len(static) < size and any(self._inflation in self._names[k] for k in static):
                    helpers = self._helpers(members, static)
                    if len(helpers) >= size - 1 and all(self._names[k] & helpers for k in members):
                        ahead = sorted(set(members) - set(static), key=lambda k: (-len(self._names[k]), k))
                        sets.append((ahead + static, helpers))
            yield sets

    def _pool(self) -> list[int]:
        """Return the seeds, and the equations without leads that rare variables link to them."""
        rows, names, counts = self._rows, self._names, self._counts
        static = [k for k, row in enumerate(rows) if all(symbol.shift <= 0 for symbol in row)]
        pool = list(self._seeds)
        links = {n for k in pool for n in names[k] if counts[n] <= 2 or n in looking_ahead(rows[k])}
        for _ in range(3):
            links -= {self._inflation, *self._processes}
            near = [k for k in static if k not in pool and names[k] & links]
            pool += sorted(
                near, key=lambda k: (min(counts[name] for name in names[k] & links), -len(names[k] & links))
            )
            links |= {name for k in near for name in names[k] if counts[name] <= _RARE}
        return pool[: max(_LARGEST_POOL, len(self._seeds) + 6)][:18]

    def _helpers(self, members: Sequence[int], static: Sequence[int]) -> frozenset[str]:
        uses = Counter(name for k in members for name in self._names[k])
        helpers = {name for k in static for name in self._names[k] if uses[name] > 1}
        ahead = {name for k in members for name in looking_ahead(self._rows[k])}
        helpers |= {name for name in ahead if 1 < uses[name] == self._counts[name]}
        return frozenset(helpers - self._processes - {self._inflation})

    def _textbook(self, members: list[int], helpers: frozenset[str]) -> Relation | None:
        stack = [(k, shift) for k in members for shift in ((0,) if k in self._seeds else (-1, 0, 1))]
        weights = null_weights(self._rows, stack, helpers)
        if weights is None or {k for k, _ in weights} != set(members):
            return None
        return relation(self._rows, weights, self._inflation, helpers)


def flow_cost(
    rows: Sequence[Row], members: Sequence[int], helpers: frozenset[str], inflation: str, theta: float
) -> Relation | None:
    """Return marginal cost: the lasting change in the reset price, if firms expected no change in inflation."""
    ahead, now, before = (Symbol(inflation, shift) for shift in (1, 0, -1))
    recursions = [k for k in members if ahead in rows[k]]
    lasting = [_without_dates(row) if k in members else {} for k, row in enumerate(rows)]
    lags = any(symbol.shift < 0 and symbol.name in helpers for k in members for symbol in rows[k])
    weights = (
        None if lags or len(recursions) != 2 else null_weights(lasting, [(k, 0) for k in members], helpers)
    )
    if weights is None or len(weights) < len(members):
        return None
    roots = [
        max((r for name, r in looking_ahead(rows[k]).items() if name in helpers), default=0)
        for k in recursions
    ]
    z, m = (
        sum(weights[k, 0] * rows[k].get(s, 0) for k in members if k not in recursions) for s in (now, before)
    )
    if not (z and all(0 < root < 1 for root in roots)):
        return None

    def on_future(name: Symbol, of: Sequence[Row]) -> list[float]:
        """Return a variable's elasticities on the two continuations, up to a common factor and their signs."""
        return [
            weights[k, 0] * of[k].get(name, 0) * (1 - r) / r for k, r in zip(recursions, roots, strict=True)
        ]

    (revenue, low), (costs, high) = sorted(zip(map(abs, on_future(ahead, rows)), roots, strict=True))
    if costs < revenue * (1 + 1e-6):
        return None
    beta = math.exp((costs * math.log(low) - revenue * math.log(high)) / (costs - revenue)) / theta
    if not 0 < (kept := low / beta) < 1:  # the weight of unchanged prices in the index
        return None
    cost: Row = {}
    for symbol in dict.fromkeys(
        s for k in members for s in lasting[k] if s.name not in (*helpers, inflation)
    ):
        parts, future = (
            [weights[k, 0] * lasting[k].get(symbol, 0) for k in members],
            on_future(symbol, lasting),
        )
        only_discounts = all(future) and abs(sum(future)) < 1e-4 * abs(future[0])
        if abs(sum(parts)) > 1e-4 * max(map(abs, parts)) and not only_discounts:
            cost[symbol] = -sum(parts) / z * kept / (1 - kept)
    return Relation(weights, helpers, None, -m / z + 0.0, beta, cost)


def _without_dates(row: Row) -> Row:
    total: Row = {}
    for symbol, value in row.items():
        total[Symbol(symbol.name)] = total.get(Symbol(symbol.name), 0) + value
    return {
        symbol: value for symbol, value in total.items() if abs(value) > 1e-12 * max(map(abs, row.values()))
    }
