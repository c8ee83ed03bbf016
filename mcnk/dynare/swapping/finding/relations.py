"""Which rows of a linearised model form a Phillips curve in inflation p.

With m, z and f a row's coefficients on p(-1), p and p(+1), and k = (z + sign(z) sqrt(z^2 - 4 m f))/2, it reads q = beta
q(+1) + X, where q = p - iota p(-1), iota = -m/k, beta = -f/k, and X is all the rest over -k.
"""

import math
from collections.abc import Collection, Sequence, Set
from typing import NamedTuple, TypeAlias

import numpy as np

from mcnk.equations.syntax import Symbol

Row: TypeAlias = dict[Symbol, float]
Weights: TypeAlias = dict[tuple[int, int], float]  # by an equation's position and its shift in time

NEGLIGIBLE = 1e-9  # a coefficient under this share of another counts as zero
_CANCELS = 2e-6  # of the terms that are summed: a steady state that was searched for is no more accurate


class Relation(NamedTuple):
    """A weighted sum of dated equations, in which the ``helpers`` cancel. The first has a weight of 1 and no shift.
    ``forcing`` is X and ``scale`` is k. Under unindexed trend inflation there is no k, and X is marginal cost."""

    inflation: str
    weights: Weights
    helpers: Set[str]
    scale: float | None
    iota: float
    beta: float
    forcing: Row
    followed: tuple[tuple[Symbol, float], ...] = ()  # under a trend, what prices follow besides iota p(-1)

    @property
    def is_under_trend(self) -> bool:
        return self.scale is None

    @property
    def position(self) -> int:
        """The equation that takes the wedge."""
        return next(position for position, _ in self.weights)

    @property
    def equation_positions(self) -> list[int]:
        return sorted({position for position, _ in self.weights})

    @property
    def is_standard(self) -> bool:
        return -1e-9 <= self.iota <= 1 + 1e-9 and 0.9 < self.beta <= 1.02

    @property
    def is_plausible(self) -> bool:
        """Whether it could at least be a hybrid curve, which allows a wider range of iota and beta, and has costs."""
        return -1e-9 <= self.iota <= 1.1 and 0.2 < self.beta <= 1.1 and bool(self.forcing)

    def is_clean(self, processes: Collection[str]) -> bool:
        """Say whether only processes and indices stand at both t and t+1. In a wage curve, the wage does."""
        return discounted_names(self.forcing).keys() <= {*processes, *(self.indices if self.helpers else ())}

    @property
    def indices(self) -> set[str]:
        """The names that enter only as inflation does, as x - beta x(+1)."""
        own_terms = by_name(self.forcing).items()
        return {name for name, terms in own_terms if discounted_sum(terms, self.beta) is not None}


def calvo_slope(theta: float, beta: float) -> float:
    return (1 - theta) * (1 - beta * theta) / theta


def discounted_names(row: Row) -> dict[str, float]:
    """Return {x: b} for each name that stands at both t and t+1, when the row is read as x = b*x(+1) + ..."""
    return {x: -size / row[Symbol(x)] for (x, shift), size in row.items() if shift == 1 and Symbol(x) in row}


def discounted_sum(terms: Row, beta: float) -> Row | None:
    """Return the z that solves z - beta z(+1) = ``terms`` whatever their paths; or None, if it has no last term."""
    total: Row = {}
    for name, own in by_name(terms).items():
        first, last, carried = min(own), max(own), 0.0
        for shift in range(first.shift, last.shift + 1):
            carried = total[Symbol(name, shift)] = terms.get(Symbol(name, shift), 0) + beta * carried
        if abs(total.pop(last)) > 1e-6 * abs(terms[last]):
            return None
    return total


def names_of(row: Collection[Symbol]) -> set[str]:
    return {symbol.name for symbol in row}


def has_lead(row: Row) -> bool:
    return any(symbol.shift > 0 for symbol in row)


def by_name(row: Row) -> dict[str, Row]:
    terms: dict[str, Row] = {}
    for symbol, size in row.items():
        terms.setdefault(symbol.name, {})[symbol] = size
    return terms


def weighted_row(rows: list[Row], weights: Weights, helpers: Collection[str]) -> Row:
    total: Row = {}
    largest: Row = {}  # the largest part of each total, against which it may have cancelled
    for (position, shift), weight in weights.items():
        for symbol, coefficient in rows[position].items():
            if symbol.name not in helpers:
                shifted = Symbol(symbol.name, symbol.shift + shift)
                total[shifted] = total.get(shifted, 0) + weight * coefficient
                largest[shifted] = max(largest.get(shifted, 0), abs(weight * coefficient))
    return {symbol: value for symbol, value in total.items() if abs(value) > _CANCELS * largest[symbol]}


def curve_from(rows: list[Row], weights: Weights, inflation: str, helpers: Set[str]) -> Relation | None:
    """Return a sum of ``rows`` as a curve, or None if it lacks p or p(+1), or has no real k."""
    total = weighted_row(rows, weights, helpers)
    m, z, f = (total.pop(Symbol(inflation, shift), 0.0) for shift in (-1, 0, 1))
    # k solves k^2 - z k + m f = 0, whose other root is k beta iota. The larger keeps the size of beta iota at most 1.
    discriminant = z * z - 4 * m * f  # 0 at that limit, where rounding may leave it just negative
    if z == 0 or abs(f) <= NEGLIGIBLE * abs(z) or discriminant < -NEGLIGIBLE * z * z:
        return None
    k = (z + math.copysign(math.sqrt(max(discriminant, 0)), z)) / 2
    lags = {-s.shift: size for s, size in total.items() if s.name == inflation and s.shift < -1}
    if lags:  # with indexation to several periods, beta is a root of the longer polynomial, and today's p a term of X
        powers = [f, z, m, *(lags.get(lag, 0) for lag in range(2, max(lags) + 1))]
        beta = min(np.roots(powers[::-1]), key=lambda root: abs(root - 0.99))
        if abs(beta - 0.99) < 0.03 and not beta.imag:
            k = -f / float(beta.real)
            total[Symbol(inflation)] = z - k - m * f / k
    # An elimination leaves small remainders, which are no terms of the curve.
    noise = 1e-7 * max(map(abs, total.values()), default=0) if helpers else 0
    forcing = {symbol: -size / k for symbol, size in total.items() if abs(size) > max(noise, 1e-12 * abs(k))}
    iota = -m / k if abs(m) > NEGLIGIBLE * abs(k) else 0.0
    return Relation(inflation, weights, helpers, scale=k, iota=iota, beta=-f / k, forcing=forcing)


def curve_in(rows: list[Row], position: int, inflation: str) -> Relation | None:
    return curve_from(rows, {(position, 0): 1.0}, inflation, helpers=frozenset())


def eliminating_weights(
    rows: list[Row], dated_equations: Sequence[tuple[int, int]], helpers: Collection[str]
) -> tuple[Weights, bool]:
    """Return the weights on some (position, shift), 1 on the first, that best cancel the helpers by least squares; and
    whether they cancel them, and are the only such weights."""
    columns: dict[tuple[str, int], int] = {}  # numbered as the dated helpers turn up
    entries = [
        (line, columns.setdefault((symbol.name, symbol.shift + shift), len(columns)), coefficient)
        for line, (position, shift) in enumerate(dated_equations)
        for symbol, coefficient in rows[position].items()
        if symbol.name in helpers
    ]
    matrix = np.zeros((len(dated_equations), len(columns)))
    for line, column, coefficient in entries:
        matrix[line, column] = coefficient
    if not (helpers and matrix.any(axis=1).all()):  # some equation holds no helper
        return {dated_equations[0]: 1.0}, not helpers
    # Scale each column and then each line to a largest entry of 1, so that units do not matter.
    matrix /= abs(matrix).max(axis=0)
    scales = abs(matrix).max(axis=1)
    matrix /= scales[:, None]
    other_shares, _, rank, _ = np.linalg.lstsq(matrix[1:].T, -matrix[0], rcond=1e-9)
    shares = np.array([1.0, *other_shares])
    # Full rank makes the shares unique, and shares @ matrix is what is left of each helper.
    is_exact = rank == len(other_shares) and abs(shares @ matrix).max() < _CANCELS
    weights = {
        equation: float(share * scales[0] / scale)  # which undoes the scaling
        for equation, share, scale in zip(dated_equations, shares, scales, strict=True)
        if abs(share) > _CANCELS
    }
    return weights, bool(is_exact)
