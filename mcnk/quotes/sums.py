"""What one piece of pairs adds to the sums from which the moments come."""

from typing import NamedTuple

import numpy as np

from mcnk.base.numbers import Array
from mcnk.quotes import categories, storage
from mcnk.quotes.categories import Categories, Terms
from mcnk.quotes.storage import GROUPS, Grouped, Piece, Rows, Stored

_BINS_PER_STD, _STDS = 50, 10  # of the histogram, on each side of the mean


class Description(NamedTuple):
    """The first regime's changes by category, where pairs with no categories have one; and their range."""

    categories: Categories
    has_categories: bool
    pairs: int
    later_changes: int
    smallest: float
    largest: float

    def joined(self, other: "Description") -> "Description":
        """Describe two pieces together."""
        return Description(
            self.categories.joined(other.categories),
            self.has_categories,
            self.pairs + other.pairs,
            self.later_changes + other.later_changes,
            min(self.smallest, other.smallest),
            max(self.largest, other.largest),
        )


class Centres(NamedTuple):
    """What changes are measured from: a ``table`` by category, or else one ``mean`` and ``std``.
    With a table, ``std`` is that within its small categories, which hold ``small_changes``."""

    table: Stored | None
    mean: float = 0.0
    std: float = 1.0
    small_changes: int = 0


class TermSums(NamedTuple):
    """The terms of the kurtosis within categories, summed by group of items; and the sums of their products."""

    by_group: Array
    products: Array

    @classmethod
    def of(cls, terms: Terms, group: Array) -> "TermSums":
        """Sum the terms of some changes."""
        return cls(np.column_stack([np.bincount(group, x, GROUPS) for x in terms]), np.inner(terms, terms))

    def joined(self, other: "TermSums") -> "TermSums":
        """Add two pieces' sums."""
        return TermSums(self.by_group + other.by_group, self.products + other.products)


class Sums(NamedTuple):
    """``by_group`` has a row for each group of items, and ``items`` counts those in it. Its columns are weighted sums:

    - of pairs, of changes, and of their sizes;
    - of the usable changes, their distances from the mean, and the squares of those;
    - of the first four powers of the standardised changes, or else of the three terms of the corrected kurtosis;
    - with a second regime, of its pairs, its changes and their sizes.

    ``histogram`` has each bin's weight, and its weighted sum of standardised changes; ``fourth`` is the sum of their
    fourth powers. ``terms`` are those of large categories. The changes in ``small`` ones wait, stored by category.
    """

    by_group: Array
    items: Array
    histogram: Array
    fourth: float
    terms: TermSums
    small: list[Grouped]

    def joined(self, other: "Sums") -> "Sums":
        """Add two pieces' sums."""
        return Sums(
            self.by_group + other.by_group,
            self.items + other.items,
            self.histogram + other.histogram,
            self.fourth + other.fourth,
            self.terms.joined(other.terms),
            self.small + other.small,
        )


def described(piece: Stored, later: Array | None) -> Description:
    """Describe the changes in a piece."""
    pairs = piece.rows()
    changes = _changes(pairs, later)[1]
    size = changes["change"]
    table = Categories.of(size, changes["weight"], changes.get("category", np.zeros(len(size), np.int32)))
    later_changes = int(np.count_nonzero(pairs["change"] != 0)) - len(size)
    extremes = size.min(initial=np.inf), size.max(initial=-np.inf)
    return Description(table, "category" in pairs, len(pairs["item"]), later_changes, *extremes)


def summed(
    piece: Stored, later: Array | None, centres: Centres, correct_kurtosis: bool, folder: str | None
) -> Sums:
    """Take the sums of a piece."""
    pairs = piece.rows()
    starts = np.append(0, 1 + np.flatnonzero(pairs["item"][1:] != pairs["item"][:-1]))
    positions, changes = _changes(pairs, later)
    size, weight, group = changes["change"], changes["weight"], changes["group"].astype(np.intp)

    terms, small = TermSums(np.zeros((GROUPS, 3)), np.zeros((3, 3))), []
    if centres.table is None:
        deviation = shape = size - centres.mean
        shape_weight, in_stds = weight, shape / centres.std
    else:
        table = centres.table.rows()
        place = np.searchsorted(table["code"], changes["category"])
        deviation = size - table["mean"][place]
        shape = in_stds = deviation / table["std"][place]
        shape_weight = weight * table["usable"][place]
        if centres.small_changes:
            is_small = table["small"][place]
            terms = TermSums.of(categories.large_terms(shape**2, shape_weight * ~is_small), group)
            small = [_by_category(changes | {"change": deviation}, is_small, folder)]
            deviation = deviation * np.sqrt(table["correction"][place])

    square = shape * shape
    per_change = [weight, weight * size, shape_weight, shape_weight * deviation, shape_weight * deviation**2]
    if correct_kurtosis:
        per_change += _corrected_terms(square, shape_weight, np.searchsorted(starts, positions, side="right"))
    else:
        per_change += [shape_weight * power for power in (shape, square, square * shape, square * square)]
    first, *second = (np.bincount(pairs["group"][starts], x, GROUPS) for x in _per_item(pairs, starts, later))
    by_group = np.column_stack([first, *(np.bincount(group, x, GROUPS) for x in per_change), *second])

    bins = ((in_stds.clip(-_STDS, _STDS) + _STDS) * _BINS_PER_STD).astype(np.intp)
    histogram = [
        np.bincount(bins, x, 2 * _STDS * _BINS_PER_STD + 1) for x in (shape_weight, shape_weight * shape)
    ]
    items = np.bincount(pairs["group"][starts], minlength=GROUPS)
    return Sums(by_group, items, np.array(histogram), float(shape_weight @ square**2), terms, small)


def small_category_terms(piece: Piece, centres: Centres) -> TermSums:
    """Take the terms of a piece that has all the changes of some small categories."""
    rows = piece.rows()
    order = np.lexsort((rows["group"], rows["category"]))
    deviation, weight, category, group = (
        rows[name][order] for name in ("change", "weight", "category", "group")
    )
    terms = categories.small_terms(deviation / centres.std, weight, category, group, centres.small_changes)
    return TermSums.of(terms, group)


def _changes(pairs: Rows, later: Array | None) -> tuple[Array, Rows]:
    """Return the positions and the rows of the pairs in the first regime whose price changes."""
    moves = pairs["change"] != 0
    positions = np.flatnonzero(moves if later is None else moves & ~np.isin(pairs["time"], later))
    rows = {
        name: pairs[name].take(positions)
        for name in ("change", "weight", "category", "group")
        if name in pairs
    }
    return positions, {"weight": np.ones(len(positions))} | rows


def _per_item(pairs: Rows, starts: Array, later: Array | None) -> list[Array]:
    """Sum each item's weights in the first regime; and its weights, changes and sizes in the second, if any."""
    if later is None and "weight" not in pairs:
        return [np.diff(starts, append=len(pairs["item"]))]
    weight = pairs.get("weight", np.ones(len(pairs["item"])))
    per_pair = [weight]
    if later is not None:
        second = weight * np.isin(pairs["time"], later)
        per_pair = [weight - second, second, second * (pairs["change"] != 0), second * pairs["change"]]
    return [np.add.reduceat(x, starts) for x in per_pair]


def _corrected_terms(square: Array, weight: Array, owner: Array) -> list[Array]:
    """Alvarez, Lippi and Oskolkov (2022): an item's scale cancels between dp^4 and dp_s^2 dp_t^2."""
    counted = weight > 0
    others = np.bincount(owner, counted)[owner] - 1
    other_squares = (np.bincount(owner, square * counted)[owner] - square) / others.clip(1)
    return [weight * (others > 0) * square * factor for factor in (square, other_squares, other_squares)]


def _by_category(changes: Rows, chosen: Array, folder: str | None) -> Grouped:
    rows = {name: values[chosen] for name, values in changes.items()}
    return storage.grouped(rows, (storage.scrambled(rows["category"]) % GROUPS).astype(np.int16), folder)
