"""What one piece of a panel of price quotes adds to the sums from which the moments of price changes come.

A pair is an item's quotes in two adjacent periods. A change is a pair whose price differs, and its size is the log
difference. Items are spread over GROUPS groups, which the bootstrap resamples, and a piece is a run of whole groups.
``second_regime`` lists the periods that are measured apart, or is None; all other periods are the first regime. A
category is a value of the --standardize column, and is small if it has fewer than ``categories.MANY`` changes.
"""

from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.quotes import categories, storage
from mcnk.quotes.categories import Categories, Terms
from mcnk.quotes.storage import GROUPS, GroupedRows, Piece, Rows, StoredRows

_BINS_PER_STD, _STDS = 50, 10  # of the histogram, on each side of the mean


class Description(NamedTuple):
    """What a first pass finds: the counts, and the first regime's changes by category, with the smallest and largest.

    Without ``has_categories``, all changes count as one category.
    """

    categories: Categories
    has_categories: bool
    pairs: int
    second_regime_changes: int
    smallest: float
    largest: float

    def merged_with(self, other: "Description") -> "Description":
        """Describe two pieces together."""
        return Description(
            self.categories.merged_with(other.categories),
            self.has_categories,
            self.pairs + other.pairs,
            self.second_regime_changes + other.second_regime_changes,
            min(self.smallest, other.smallest),
            max(self.largest, other.largest),
        )


class Centres(NamedTuple):
    """The means and stds by which changes are standardised: a ``table`` by category, or else one ``mean`` and ``std``.

    With a table, ``std`` is pooled within the small categories, and ``small_changes`` counts their changes.
    """

    table: StoredRows | None
    mean: float = 0.0
    std: float = 1.0
    small_changes: int = 0


class TermSums(NamedTuple):
    """The terms of the kurtosis within categories, summed by group of items; and the sums of their products."""

    by_group: Array
    products: Array

    @classmethod
    def from_terms(cls, terms: Terms, group: Array) -> "TermSums":
        """Sum the terms of some changes."""
        return cls(np.column_stack([_by_group(group, term) for term in terms]), np.inner(terms, terms))

    def merged_with(self, other: "TermSums") -> "TermSums":
        """Add two pieces' sums."""
        return TermSums(self.by_group + other.by_group, self.products + other.products)


class Totals(NamedTuple):
    """Weighted sums, each with an entry for every group of items, or for every bootstrap draw.

    Of the first regime: the ``pairs``, the ``changes`` and their ``sizes``; the ``usable`` changes, their
    ``deviations`` from the mean, and the ``squares`` of those. ``kurtosis`` has a row for each of the first four
    powers of the standardised changes, or else for each of the three terms of a corrected kurtosis.
    ``second_regime`` has rows for its pairs, changes and sizes, or none.
    """

    pairs: Array
    changes: Array
    sizes: Array
    usable: Array
    deviations: Array
    squares: Array
    kurtosis: Array
    second_regime: Array

    def table(self) -> Array:
        """Set the sums side by side, with a row for each group, so that they can be added and resampled."""
        return np.column_stack([*self[:-2], *self.kurtosis, *self.second_regime])

    @classmethod
    def from_table(cls, table: Array, is_corrected: bool) -> "Totals":
        """Name the columns of such a table again, or the entries of one row."""
        pairs, changes, sizes, usable, deviations, squares = table.T[:6]
        kurtosis, second_regime = np.split(table.T[6:], [3 if is_corrected else 4])
        return cls(pairs, changes, sizes, usable, deviations, squares, kurtosis, second_regime)


class Sums(NamedTuple):
    """``by_group`` is the table of ``Totals``, and ``items`` counts the items in each of its groups.

    ``histogram`` has each bin's weight, and its weighted sum of standardised changes; ``fourth`` is the sum of their
    fourth powers. ``terms`` are those of large categories. The changes in ``small`` ones wait, stored by category.
    """

    by_group: Array
    items: Array
    histogram: Array
    fourth: float
    terms: TermSums
    small: list[GroupedRows]

    def merged_with(self, other: "Sums") -> "Sums":
        """Add two pieces' sums."""
        return Sums(
            self.by_group + other.by_group,
            self.items + other.items,
            self.histogram + other.histogram,
            self.fourth + other.fourth,
            self.terms.merged_with(other.terms),
            self.small + other.small,
        )


def describe_piece(piece: StoredRows, second_regime: Array | None) -> Description:
    """Make the first pass over a piece: count its pairs, and find each category's mean change and spread."""
    pairs = piece.rows()
    _, changes = _changes(pairs, second_regime)
    size = changes["change"]
    table = Categories.from_changes(
        size, changes["weight"], changes.get("category", np.zeros(len(size), np.int32))
    )
    second_regime_changes = int(np.count_nonzero(pairs["change"] != 0)) - len(size)
    extremes = size.min(initial=np.inf), size.max(initial=-np.inf)
    return Description(table, "category" in pairs, len(pairs["item"]), second_regime_changes, *extremes)


def sum_piece(
    piece: StoredRows,
    second_regime: Array | None,
    centres: Centres,
    correct_kurtosis: bool,
    folder: str | None,
) -> Sums:
    """Return the weighted sums of a piece's pairs and changes, by group of items.

    Changes are standardised by ``centres``. Those of small categories are also stored, in ``folder`` if there is
    one, since their kurtosis needs the whole category, which may span several pieces.
    """
    pairs = piece.rows()
    item_starts = np.append(0, 1 + np.flatnonzero(pairs["item"][1:] != pairs["item"][:-1]))
    positions, changes = _changes(pairs, second_regime)
    size, weight, group = changes["change"], changes["weight"], changes["group"].astype(np.intp)

    terms, small = TermSums(np.zeros((GROUPS, 3)), np.zeros((3, 3))), []
    if centres.table is None:  # with one scale for all, the kurtosis needs no division by it
        deviation = standardised = size - centres.mean
        usable_weight, in_stds = weight, standardised / centres.std
    else:
        table = centres.table.rows()
        place = np.searchsorted(table["code"], changes["category"])
        deviation = size - table["mean"][place]
        standardised = in_stds = deviation / table["std"][place]
        usable_weight = weight * table["usable"][place]
        if centres.small_changes:
            is_small = table["small"][place]
            terms = TermSums.from_terms(
                categories.large_terms(standardised**2, usable_weight * ~is_small), group
            )
            small = [_by_category(changes | {"change": deviation}, is_small, folder)]
            deviation = deviation * np.sqrt(table["correction"][place])

    square = standardised * standardised
    if correct_kurtosis:
        item_of_change = np.searchsorted(item_starts, positions, side="right")
        kurtosis_terms = _corrected_terms(square, usable_weight, item_of_change)
    else:
        kurtosis_terms = [
            usable_weight * power for power in (standardised, square, square * standardised, square * square)
        ]

    group_of_item = pairs["group"][item_starts]
    pair_weights, *second_regime_sums = _per_item(pairs, item_starts, second_regime)
    totals = Totals(
        pairs=_by_group(group_of_item, pair_weights),
        changes=_by_group(group, weight),
        sizes=_by_group(group, weight * size),
        usable=_by_group(group, usable_weight),
        deviations=_by_group(group, usable_weight * deviation),
        squares=_by_group(group, usable_weight * deviation**2),
        kurtosis=np.array([_by_group(group, term) for term in kurtosis_terms]),
        second_regime=np.array([_by_group(group_of_item, values) for values in second_regime_sums]),
    )
    items = np.bincount(group_of_item, minlength=GROUPS)
    histogram = _histogram(in_stds, standardised, usable_weight)
    return Sums(totals.table(), items, histogram, float(usable_weight @ square**2), terms, small)


def _by_group(group: Array, values: Array) -> Array:
    return np.bincount(group, values, GROUPS)


def _histogram(in_stds: Array, standardised: Array, weight: Array) -> Array:
    """Return each bin's weight, and its weighted sum of standardised changes. The outer bins take the tails."""
    bins = ((in_stds.clip(-_STDS, _STDS) + _STDS) * _BINS_PER_STD).astype(np.intp)
    count = 2 * _STDS * _BINS_PER_STD + 1
    return np.array([np.bincount(bins, weight, count), np.bincount(bins, weight * standardised, count)])


def small_category_terms(piece: Piece, centres: Centres) -> TermSums:
    """Sum the kurtosis's ``categories.Terms`` over a piece that has all the changes of some small categories."""
    rows = piece.rows()
    rows = storage.reordered(rows, np.lexsort((rows["group"], rows["category"])))
    scaled = rows["change"] / centres.std
    terms = categories.small_terms(
        scaled, rows["weight"], rows["category"], rows["group"], centres.small_changes
    )
    return TermSums.from_terms(terms, rows["group"])


def _changes(pairs: Rows, second_regime: Array | None) -> tuple[Array, Rows]:
    """Return the positions and the rows of the pairs in the first regime whose price changes."""
    moves = pairs["change"] != 0
    positions = np.flatnonzero(
        moves if second_regime is None else moves & ~np.isin(pairs["time"], second_regime)
    )
    rows = {
        name: pairs[name].take(positions)
        for name in ("change", "weight", "category", "group")
        if name in pairs
    }
    return positions, {"weight": np.ones(len(positions))} | rows


def _per_item(pairs: Rows, starts: Array, second_regime: Array | None) -> list[Array]:
    """Return arrays with an entry for each item, whose pairs begin at ``starts``.

    The first array is the weight of its pairs in the first regime. With a second regime, three follow for that
    regime: the weight of its pairs, the weight of those that change, and the weighted sum of the log changes.
    """
    if second_regime is None and "weight" not in pairs:
        return [np.diff(starts, append=len(pairs["item"]))]
    weight = pairs.get("weight", np.ones(len(pairs["item"])))
    per_pair = [weight]
    if second_regime is not None:
        second_weight = weight * np.isin(pairs["time"], second_regime)
        changed = pairs["change"] != 0
        per_pair = [
            weight - second_weight,
            second_weight,
            second_weight * changed,
            second_weight * pairs["change"],
        ]
    return [np.add.reduceat(values, starts) for values in per_pair]


def _corrected_terms(square: Array, weight: Array, item: Array) -> list[Array]:
    """Return each change's part in kurtosis = E[dp_t^4] / E[dp_s^2 dp_t^2], for two changes s and t of one item.

    The item's scale cancels in that ratio (Alvarez, Lippi and Oskolkov, 2022). The divisor comes twice, to have the
    form of ``categories.Terms``.

    dp is a standardised price change, ``square`` has each dp^2, and ``item`` says whose change it is.
    """
    counted = weight > 0
    other_changes = np.bincount(item, counted)[item] - 1
    mean_other_square = (np.bincount(item, square * counted)[item] - square) / other_changes.clip(1)
    has_others = other_changes > 0
    weighted_square = weight * has_others * square
    cross_product = weighted_square * mean_other_square
    return [weighted_square * square, cross_product, cross_product]


def _by_category(changes: Rows, chosen: Array, folder: str | None) -> GroupedRows:
    """Store the ``chosen`` changes by a hash of their category, so that a piece of them has whole categories."""
    rows = {name: values[chosen] for name, values in changes.items()}
    return storage.store_by_group(rows, (storage.hashed(rows["category"]) % GROUPS).astype(np.int16), folder)
