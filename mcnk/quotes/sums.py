"""What one piece of a panel adds to the sums from which the moments of price changes come.

Its pairs come as ``changes.condensed`` leaves them, and a change's size is in logs. ``second_regime`` lists the periods
that are measured apart, or is None; all others are the first regime.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.quotes import categories, item_scales, storage
from mcnk.quotes.categories import Categories
from mcnk.quotes.runs import Runs, starts_run
from mcnk.quotes.storage import GROUPS, GroupedRows, Piece, Rows, StoredRows
from mcnk.quotes.terms import Terms

_BINS_PER_STD = 50
_HISTOGRAM_STDS = 10  # on each side of the mean
_UNDONE = 4e-6  # a rise this close to the fall before it restores the price, even in single precision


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
        return Description(
            categories=self.categories.merged_with(other.categories),
            has_categories=self.has_categories,
            pairs=self.pairs + other.pairs,
            second_regime_changes=self.second_regime_changes + other.second_regime_changes,
            smallest=min(self.smallest, other.smallest),
            largest=max(self.largest, other.largest),
        )


class Centres(NamedTuple):
    """The means and stds by which changes are standardised: a ``table`` by category, or else one ``mean`` and ``std``.

    With a table, ``std`` is pooled within the small categories, and ``small_changes`` counts their changes. ``mean``
    is then that of all changes over their pooled std, so that it adds to a standardised change. The table
    is sorted by the category's "code". Beside its "mean" and "std", it says whether it is "usable" (it has enough
    changes, not all alike) and "small", and gives its number of "changes" and Bessel's "correction" of its variance.
    """

    table: StoredRows | None
    mean: float = 0.0
    std: float = 1.0
    small_changes: int = 0


class TermSums(NamedTuple):
    """The terms of a corrected kurtosis, summed by group of items; and the sums of their products."""

    by_group: Array
    products: Array

    @classmethod
    def from_terms(cls, terms: Terms, group: Array) -> "TermSums":
        """Sum the three terms of some changes by ``group``, and their 3 by 3 products over all the changes."""
        return cls(by_group=_sums_by_group(group, terms).T, products=np.inner(terms, terms))

    def merged_with(self, other: "TermSums") -> "TermSums":
        return TermSums(self.by_group + other.by_group, self.products + other.products)


class Totals(NamedTuple):
    """Weighted sums, each with an entry for every group of items, or for every bootstrap draw.

    Of the first regime: the ``pairs``, the ``changes`` and their ``sizes``; the ``usable`` changes, their
    ``deviations`` from the mean, the ``squares`` of those, and the ``absolute`` standardised changes, with their mean
    put back. ``kurtosis`` has a row for each of the first four
    powers of the standardised changes, or else for each of the three terms of a corrected kurtosis.
    ``second_regime`` has rows for its pairs, changes and sizes, or none.
    """

    pairs: Array
    changes: Array
    sizes: Array
    usable: Array
    deviations: Array
    squares: Array
    absolute: Array
    kurtosis: Array
    second_regime: Array

    def table(self) -> Array:
        """Set the sums side by side, with a row for each group, so that they can be added and resampled."""
        single_columns = [self.pairs, self.changes, self.sizes, self.usable, self.deviations, self.squares]
        return np.column_stack([*single_columns, self.absolute, *self.kurtosis, *self.second_regime])

    @classmethod
    def from_table(cls, table: Array, is_corrected: bool) -> "Totals":
        """Undo ``table``. A corrected kurtosis has three terms, and any other four raw powers."""
        pairs, changes, sizes, usable, deviations, squares, absolute = table.T[:7]
        kurtosis_columns = 3 if is_corrected else 4
        kurtosis, second_regime = np.split(table.T[7:], [kurtosis_columns])
        return cls(pairs, changes, sizes, usable, deviations, squares, absolute, kurtosis, second_regime)


class Sums(NamedTuple):
    """What the second pass finds in one piece, or in several added together."""

    by_group: Array  # the table of ``Totals``
    items: Array  # the number in each group
    histogram: Array  # two rows: each bin's weight, and its weighted sum of standardised changes
    fourth_powers: float  # the weighted sum of those of the standardised changes
    repeated_by_sales: float  # see ``_repeated_by_sales``
    terms: TermSums  # of the changes outside small categories
    small_category_changes: list[GroupedRows]  # stored by category, for a third pass

    def merged_with(self, other: "Sums") -> "Sums":
        return Sums(
            by_group=self.by_group + other.by_group,
            items=self.items + other.items,
            histogram=self.histogram + other.histogram,
            fourth_powers=self.fourth_powers + other.fourth_powers,
            repeated_by_sales=self.repeated_by_sales + other.repeated_by_sales,
            terms=self.terms.merged_with(other.terms),
            small_category_changes=self.small_category_changes + other.small_category_changes,
        )


def describe_piece(piece: StoredRows, second_regime: Array | None) -> Description:
    pairs = piece.rows()
    _, changes = _first_regime_changes(pairs, second_regime)
    size = changes["change"]
    by_category = Categories.from_changes(
        size, changes["weight"], category=changes.get("category", np.zeros(len(size), np.int32))
    )
    changes_in_both_regimes = int(np.count_nonzero(pairs["change"] != 0))
    return Description(
        categories=by_category,
        has_categories="category" in pairs,
        pairs=int(pairs["pairs"].sum()),
        second_regime_changes=changes_in_both_regimes - len(size),
        smallest=size.min(initial=np.inf),
        largest=size.max(initial=-np.inf),
    )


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
    items = Runs(pairs["item"])
    change_rows, changes = _first_regime_changes(pairs, second_regime)
    size = changes["change"]
    weight = changes["weight"]
    group = changes["group"]

    # The std comes from ``deviation``, the kurtosis from ``standardised``, and the histogram's bins from ``in_stds``.
    small_category_changes = []
    if centres.table is None:
        deviation = size - centres.mean
        standardised = deviation  # with one scale for all, the kurtosis needs no division by it
        in_stds = deviation / centres.std
        usable_weight = large_weight = weight
    else:
        by_category = centres.table.rows()
        category_row = np.searchsorted(by_category["code"], changes["category"])
        deviation = size - by_category["mean"][category_row]
        standardised = deviation / by_category["std"][category_row]
        in_stds = standardised
        usable_weight = weight * by_category["usable"][category_row]  # 0 in an unusable category
        is_small = by_category["small"][category_row]
        large_weight = usable_weight * ~is_small
        if centres.small_changes:  # with no small category, the plain kurtosis and variance will do
            for_later = changes | {"change": deviation}
            if correct_kurtosis:
                for_later["item"] = pairs["item"][change_rows]
            small_category_changes = [_store_by_category(for_later, is_small, folder)]
            # Bessel's correction is of the variance, so a deviation takes its square root.
            deviation = deviation * np.sqrt(by_category["correction"][category_row])

    square = standardised * standardised
    raw_powers = [usable_weight * power for power in (standardised, square, square * standardised, square**2)]
    terms = TermSums(by_group=np.zeros((GROUPS, 3)), products=np.zeros((3, 3)))
    fourth_powers = repeated = 0.0
    if correct_kurtosis or centres.small_changes:
        item = np.searchsorted(items.starts, change_rows, side="right")  # numbers the piece's items from 1
        if correct_kurtosis:
            terms = TermSums.from_terms(item_scales.known_mean_terms(square, large_weight, item), group)
            of_one_scale = np.bincount(item)[item]
        else:
            terms = TermSums.from_terms(categories.large_terms(square, large_weight), group)
            of_one_scale = by_category["changes"][category_row]
        fourth_powers = float(usable_weight @ (in_stds * in_stds) ** 2)
        repeated = _repeated_by_sales(size, in_stds, usable_weight, item, of_one_scale)

    pair_sums = _sums_by_group(pairs["group"], _weights_by_regime(pairs, second_regime))
    changed, sizes = _sums_by_group(group, [weight, weight * size])
    usable, deviations, squares, absolute = _sums_by_group(
        group, [usable_weight * term for term in (1, deviation, deviation**2, abs(standardised + centres.mean))]
    )
    totals = Totals(
        pairs=pair_sums[0],
        changes=changed,
        sizes=sizes,
        usable=usable,
        deviations=deviations,
        squares=squares,
        absolute=absolute,
        kurtosis=_sums_by_group(group, raw_powers),
        second_regime=pair_sums[1:],
    )
    histogram = _histogram(in_stds, standardised, usable_weight)
    return Sums(
        by_group=totals.table(),
        items=np.bincount(pairs["group"][items.starts], minlength=GROUPS),
        histogram=histogram,
        fourth_powers=fourth_powers,
        repeated_by_sales=repeated,
        terms=terms,
        small_category_changes=small_category_changes,
    )


def _sums_by_group(group: Array, terms: Iterable[Array]) -> Array:
    runs = Runs(group)
    return np.array([runs.sums_by_code(term, GROUPS) for term in terms])


def _histogram(in_stds: Array, standardised: Array, weight: Array) -> Array:
    """Return each bin's weight, and its weighted sum of standardised changes. The outer bins take the tails."""
    bins = ((in_stds.clip(-_HISTOGRAM_STDS, _HISTOGRAM_STDS) + _HISTOGRAM_STDS) * _BINS_PER_STD).astype(
        np.intp
    )
    bin_count = 2 * _HISTOGRAM_STDS * _BINS_PER_STD + 1
    bin_weights = np.bincount(bins, weight, minlength=bin_count)
    bin_sums = np.bincount(bins, weight * standardised, minlength=bin_count)
    return np.array([bin_weights, bin_sums])


def small_category_terms(piece: Piece, centres: Centres) -> TermSums:
    """Sum the kurtosis's ``Terms`` over a piece that has all the changes of some small categories."""
    rows = piece.rows()
    rows = storage.reordered(rows, np.lexsort((rows["group"], rows["category"])))
    scaled = rows["change"] / centres.std  # these changes were stored less their category's mean
    item = None
    if "item" in rows:  # stored only for --correct-kurtosis
        item = np.cumsum(starts_run(rows["category"]) | starts_run(rows["group"]) | starts_run(rows["item"]))
    terms = categories.small_terms(
        scaled, rows["weight"], rows["category"], rows["group"], centres.small_changes, item
    )
    return TermSums.from_terms(terms, rows["group"])


def _first_regime_changes(pairs: Rows, second_regime: Array | None) -> tuple[Array, Rows]:
    is_counted = pairs["change"] != 0
    if second_regime is not None:
        is_counted &= ~np.isin(pairs["time"], second_regime)
    positions = np.flatnonzero(is_counted)
    rows = {
        name: pairs[name].take(positions)
        for name in ("change", "weight", "category", "group")
        if name in pairs
    }
    default_weights = {"weight": np.ones(len(positions))}
    return positions, default_weights | rows


def _weights_by_regime(pairs: Rows, second_regime: Array | None) -> list[Array]:
    """Return the weight in the first regime of the pairs that each row stands for.

    With a second regime, three arrays follow for that regime: the weight, the weight if the price changes, and the
    weighted log change. Its pairs are dated, so each has its own row.
    """
    weight = pairs.get("total weight", pairs["pairs"])  # without weights, each pair weighs 1
    if second_regime is None:
        return [weight]
    second_weight = weight * np.isin(pairs["time"], second_regime)
    changed = pairs["change"] != 0
    return [weight - second_weight, second_weight, second_weight * changed, second_weight * pairs["change"]]


def _repeated_by_sales(size: Array, in_stds: Array, weight: Array, item: Array, of_one_scale: Array) -> float:
    """Return about how much sales add to the sum of squared variances, in units of the std to the fourth.

    A squared variance is estimated by a^2 b^2, where b is any other of the ``of_one_scale`` changes that share a's
    scale. If a price falls and its next change restores it, one such b has the square of a, and not the expected 1.
    """
    starts_sale = (size[:-1] < 0) & (abs(size[:-1] + size[1:]) < _UNDONE) & (item[:-1] == item[1:])
    falls = np.flatnonzero(starts_sale)
    in_sale = np.append(falls, falls + 1)
    square = in_stds[in_sale] ** 2
    return float(weight[in_sale] @ (square * (square - 1) / (of_one_scale[in_sale] - 1).clip(min=1)))


def _store_by_category(changes: Rows, chosen: Array, folder: str | None) -> GroupedRows:
    """Store the ``chosen`` changes by a hash of their category, so that a piece of them has whole categories."""
    rows = {name: values[chosen] for name, values in changes.items()}
    group_of_category = (storage.hashed(rows["category"]) % GROUPS).astype(np.int16)
    return storage.store_by_group(rows, group_of_category, folder)
