"""Which equations of a linearised model form a Phillips curve in a given inflation variable.

With m, z and f an equation's coefficients on p(-1), p and p(+1), and k = (z + sign(z) sqrt(z^2 - 4 m f))/2, it reads

    q = beta q(+1) + X,    where q = p - iota p(-1), iota = -m/k, beta = -f/k, and X is all the rest over -k.

Calvo's recursions take that form once their helper variables are eliminated, by a null vector of the equations
stacked over adjacent periods.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from mcnk.equations.syntax import Symbol

Row: TypeAlias = dict[Symbol, float]

NEGLIGIBLE = 1e-9
_RARE, _LARGEST_POOL, _LARGEST_SET = 5, 13, 7


class Relation(NamedTuple):
    """A weighted sum of equations, each at a shift in time, of which the first has a weight of 1 and no shift."""

    weights: dict[tuple[int, int], float]
    helpers: frozenset[str]
    k: float
    iota: float
    beta: float
    rest: Row

    @property
    def position(self) -> int:
        """The equation that takes the wedge."""
        return next(iter(self.weights))[0]

    @property
    def members(self) -> list[int]:
        """Every equation in it."""
        return sorted({position for position, _ in self.weights})

    @property
    def is_standard(self) -> bool:
        """Whether beta could be a discount factor."""
        return -1e-9 <= self.iota <= 1 + 1e-9 and 0.9 < self.beta <= 1.02

    @property
    def is_plausible(self) -> bool:
        """Whether it could at least be a hybrid curve."""
        return -1e-9 <= self.iota <= 1.1 and 0.2 < self.beta <= 1.1 and bool(self.rest)

    @property
    def is_clean(self) -> bool:
        """Whether no other variable stands at both t and t+1, as the wage does in a wage curve."""
        return not looking_ahead(self.rest)


def looking_ahead(row: Row) -> dict[str, float]:
    """Return the names that stand at both t and t+1, with minus the ratio of their coefficients."""
    return {
        s.name: -c / row[Symbol(s.name)] for s, c in row.items() if s.shift == 1 and Symbol(s.name) in row
    }


def relation(
    rows: Sequence[Row],
    weights: dict[tuple[int, int], float],
    inflation: str,
    helpers: frozenset[str] = frozenset(),
) -> Relation | None:
    """Read a sum of equations as a Phillips curve, if it has that form."""
    total: Row = {}
    for (position, shift), weight in weights.items():
        for symbol, coefficient in rows[position].items():
            if symbol.name not in helpers:
                key = Symbol(symbol.name, symbol.shift + shift)
                total[key] = total.get(key, 0) + weight * coefficient
    m, z, f = (total.pop(Symbol(inflation, shift), 0.0) for shift in (-1, 0, 1))
    if not (z and abs(f) > NEGLIGIBLE * abs(z)) or (square := z * z - 4 * m * f) < -NEGLIGIBLE * z * z:
        return None
    k = (z + math.copysign(math.sqrt(max(square, 0)), z)) / 2
    noise = (1e-7 if helpers else 0) * max(map(abs, total.values()), default=0)
    rest = {symbol: -value / k for symbol, value in total.items() if abs(value) > max(noise, 1e-12 * abs(k))}
    return Relation(weights, helpers, k, -m / k if abs(m) > NEGLIGIBLE * abs(k) else 0.0, -f / k, rest)


def eliminated(
    rows: Sequence[Row], members: Sequence[int], recursions: Sequence[int], inflation: str
) -> Relation | None:
    """Sum some equations so that their helper variables drop out."""
    names = {position: {symbol.name for symbol in rows[position]} for position in members}
    shared = {
        name for name, count in Counter(n for each in names.values() for n in each).items() if count > 1
    }
    helpers = {
        name for position in members if position not in recursions for name in names[position] & shared
    }
    ahead = {name for position in recursions for name in looking_ahead(rows[position])} & shared
    helpers |= (
        ahead - {s.name for k, row in enumerate(rows) if k not in members for s in row}
        if ahead - helpers
        else set()
    )
    helpers.discard(inflation)
    if len(helpers) < len(members) - 1 or not all(each & helpers for each in names.values()):
        return None
    # The recursion with the most terms is the one for costs.
    stack = [(position, 0) for position in sorted(recursions, key=lambda k: -len(names[k]))]
    stack += [(position, shift) for position in members if position not in recursions for shift in (-1, 0, 1)]
    terms = [
        {Symbol(s.name, s.shift + shift): c for s, c in rows[k].items() if s.name in helpers}
        for k, shift in stack
    ]
    columns = sorted({symbol for row in terms for symbol in row})
    matrix = np.array([[row.get(symbol, 0.0) for symbol in columns] for row in terms])
    matrix /= abs(matrix).max(axis=0)
    scales = abs(matrix).max(axis=1)
    left, singular, _ = np.linalg.svd(matrix / scales[:, None])
    if len(stack) - np.count_nonzero(singular > 1e-6) != 1 or abs(left[: len(recursions), -1]).min() < 1e-6:
        return None
    weights = left[:, -1] / scales
    kept = {
        key: float(w / weights[0])
        for key, w, size in zip(stack, weights, abs(left[:, -1]), strict=True)
        if size > 1e-7
    }
    found = relation(rows, kept, inflation, frozenset(helpers))
    return found if found and found.members == sorted(members) else None


def recursive_curves(rows: Sequence[Row], seeds: Sequence[int], inflation: str) -> Iterator[list[Relation]]:
    """Yield the curves that the seeds form with equations near them, in groups of rising size."""
    counts = Counter(name for row in rows for name in {symbol.name for symbol in row})
    names = [{symbol.name for symbol in row} for row in rows]
    static = [k for k, row in enumerate(rows) if k not in seeds and all(symbol.shift <= 0 for symbol in row)]
    pool, links = list(seeds), {name for k in seeds for name in looking_ahead(rows[k])} - {inflation}
    links |= {name for k in seeds for name in names[k] if counts[name] <= 2}
    for _ in range(3):
        near = sorted(
            (k for k in static if k not in pool and names[k] & links),
            key=lambda k: min(counts[n] for n in names[k] & links),
        )
        pool += near
        links |= {name for k in near for name in names[k] if counts[name] <= _RARE} - {inflation}
    pool = pool[: max(_LARGEST_POOL, len(seeds) + 6)][:18]
    for size in range(2, _LARGEST_SET + 1 if len(pool) <= _LARGEST_POOL else 5):
        found = (
            eliminated(rows, members, recursions, inflation)
            for members in combinations(pool, size)
            if 0 < len(recursions := [k for k in members if k in seeds]) < size
            and any(inflation in names[k] for k in members)
        )
        yield [each for each in found if each and each.is_plausible]
