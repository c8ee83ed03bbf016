"""Which equations of a linearised model form a Phillips curve in a given inflation variable.

With m, z and f an equation's coefficients on p(-1), p and p(+1), and k = (z + sign(z) sqrt(z^2 - 4 m f))/2, it reads

    q = beta q(+1) + X,    where q = p - iota p(-1), iota = -m/k, beta = -f/k, and X is all the rest over -k.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mcnk.equations.syntax import Symbol

Row: TypeAlias = dict[Symbol, float]

NEGLIGIBLE = 1e-9


class Relation(NamedTuple):
    """A weighted sum of equations, each at a shift in time, of which the first has a weight of 1 and no shift.

    ``rest`` is X. Under unindexed trend inflation there is no ``k``, and ``rest`` is marginal cost itself.
    """

    weights: dict[tuple[int, int], float]
    helpers: frozenset[str]
    k: float | None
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

    def is_clean(self, processes: Collection[str]) -> bool:
        """Say whether only exogenous processes stand at both t and t+1. In a wage curve, the wage does."""
        return all(name in processes for name in looking_ahead(self.rest))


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


def null_weights(
    rows: Sequence[Row], stack: Sequence[tuple[int, int]], helpers: Collection[str]
) -> dict[tuple[int, int], float] | None:
    """Return the one sum of some dated equations in which the helpers drop out, with a weight of 1 on the first."""
    terms = [
        {Symbol(s.name, s.shift + shift): c for s, c in rows[k].items() if s.name in helpers}
        for k, shift in stack
    ]
    if not all(terms):
        return None
    columns = sorted({symbol for row in terms for symbol in row})
    matrix = np.array([[row.get(symbol, 0.0) for symbol in columns] for row in terms])
    matrix /= abs(matrix).max(axis=0)
    scales = abs(matrix).max(axis=1)
    left, singular, _ = np.linalg.svd(matrix / scales[:, None])
    if len(stack) - np.count_nonzero(singular > 1e-6) != 1 or abs(left[0, -1]) < 1e-6:
        return None
    weights = left[:, -1] / scales
    return {
        key: float(w / weights[0])
        for key, w, size in zip(stack, weights, abs(left[:, -1]), strict=True)
        if size > 1e-7
    }


def with_aliases(rows: Sequence[Row], inflation: str) -> list[Relation]:
    """Return the equations that are curves once other measures of inflation, such as its change, are written out."""
    aliases = {}
    for k, row in enumerate(rows):
        others = [symbol for symbol in row if symbol.name != inflation]
        if len(others) == 1 < len(row) and others[0].shift == 0:
            aliases[others[0].name] = k
    found = []
    for k, row in enumerate(rows):
        if used := [symbol for symbol in row if aliases.get(symbol.name, k) != k]:
            helpers = frozenset(symbol.name for symbol in used)
            if weights := null_weights(rows, [(k, 0), *((aliases[s.name], s.shift) for s in used)], helpers):
                found.append(relation(rows, weights, inflation, helpers))
    return [each for each in found if each]
