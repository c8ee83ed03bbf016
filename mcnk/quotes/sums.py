"""What one piece of a panel adds to the sums from which the moments of price changes come.

Its pairs come as ``changes.condensed`` leaves them, and a change's size is in logs. ``second_regime`` lists the periods
that are measured apart, or is None; all others are the first regime.
"""

import operator
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.quotes import storage
from mcnk.quotes.categories import Categories, small_terms
from mcnk.quotes.item_scales import known_mean_terms
from mcnk.quotes.runs import Runs, starts_run
from mcnk.quotes.storage import GROUPS, GroupedRows, Piece, Rows, StoredRows
from mcnk.quotes.terms import Terms, powers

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
        return self._replace(
            categories=self.categories.merged_with(other.categories),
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


class Sums(NamedTuple):
    """What a later pass finds in one piece, or in several added together.

    ``by_group`` has sums by name, with an entry for every group of items, all weighted but that of the "items". Of the
    first regime: the "pairs", the "changes" and their "sizes"; the "usable" changes, their "deviations" from the mean
    and the "squares" of those. Then either the three ``Terms`` of a corrected kurtosis; or "power 1" to "power 4" of
    the standardised changes, and those in "absolute" value, with their mean put back. A second regime adds its
    "second pairs", "second changes" and "second sizes".
    """

    by_group: Rows
    products: Any = 0.0  # of the three terms with each other, over all the changes
    histogram: Any = 0.0  # two rows: each bin's weight, and its weighted sum of standardised changes
    fourth_powers: float = 0.0  # the weighted sum of those of the standardised changes
    repeated_by_sales: float = 0.0  # see ``_repeated_by_sales``
    small_category_changes: tuple[GroupedRows, ...] = ()  # stored by category, for a third pass

    def merged_with(self, other: "Sums") -> "Sums":
        added = {name: self.by_group[name] + sums for name, sums in other.by_group.items()}
        return Sums(self.by_group | added, *map(operator.add, self[1:], other[1:]))


def describe_piece(piece: StoredRows, second_regime: Array | None) -> Description:
    pairs = piece.rows()
    _, changes = _first_regime_changes(pairs, second_regime)
    size = changes["change"]
    category = changes.get("category", np.zeros(len(size), np.int32))
    return Description(
        categories=Categories.from_changes(size, changes["weight"], category),
        has_categories="category" in pairs,
        pairs=int(pairs["pairs"].sum()),
        second_regime_changes=int(np.count_nonzero(pairs["change"] != 0)) - len(size),
        smallest=size.min(initial=np.inf),
        largest=size.max(initial=-np.inf),
    )


def sum_piece(
    second_regime: Array | None, centres: Centres, by_item: bool, folder: str | None, piece: StoredRows
) -> Sums:
    """Return the sums of a piece's pairs and changes. With ``by_item``, each item has its own scale.

    Changes are standardised by ``centres``. Those of small categories are also stored, in ``folder`` if there is
    one, since their kurtosis needs the whole category, which may span several pieces.
    """
    pairs = piece.rows()
    items = Runs(pairs["item"])
    change_rows, changes = _first_regime_changes(pairs, second_regime)
    size, weight, group = changes["change"], changes["weight"], changes["group"]

    # The std comes from ``deviation``, the kurtosis from ``standardised``, and the histogram's bins from ``in_stds``.
    for_later: tuple[GroupedRows, ...] = ()
    if centres.table is None:
        deviation = standardised = size - centres.mean  # one scale for all leaves the kurtosis alone
        in_stds = deviation / centres.std
        usable = large = weight
    else:
        by_category = centres.table.rows()
        category = np.searchsorted(by_category["code"], changes["category"])
        deviation = size - by_category["mean"][category]
        in_stds = standardised = deviation / by_category["std"][category]
        usable = weight * by_category["usable"][category]
        is_small = by_category["small"][category]
        large = usable * ~is_small
        if centres.small_changes:  # with no small category, the plain kurtosis and variance will do
            rows = changes | {"change": deviation} | ({"item": pairs["item"][change_rows]} if by_item else {})
            for_later = (_store_by_category(rows, is_small, folder),)
            deviation = deviation * np.sqrt(by_category["correction"][category])  # Bessel's, of the variance

    sums = _sums_by_group(pairs["group"], _pair_weights(pairs, second_regime))
    sums |= _sums_by_group(group, {"changes": weight, "sizes": weight * size, "usable": usable})
    sums |= _sums_by_group(group, {"deviations": usable * deviation, "squares": usable * deviation**2})
    sums["items"] = np.bincount(pairs["group"][items.starts], minlength=GROUPS)
    histogram = _histogram(in_stds, standardised, usable)
    if not (by_item or centres.small_changes):
        raw = {f"power {k}": usable * power for k, power in enumerate(powers(standardised)) if k}
        raw["absolute"] = usable * abs(standardised + centres.mean)
        return Sums(sums | _sums_by_group(group, raw), histogram=histogram)

    item = np.searchsorted(items.starts, change_rows, side="right")  # numbers the piece's items from 1
    square = standardised**2
    if by_item:
        terms = known_mean_terms(square, large, item)
        of_one_scale = np.bincount(item)[item]
    else:
        terms = Terms(fourth=large * square**2, by_square=large * square, even=large)
        of_one_scale = by_category["changes"][category]
    sums |= _sums_by_group(group, terms._asdict())
    repeated = _repeated_by_sales(size, in_stds, usable, item, of_one_scale)
    fourth_powers = float(usable @ (in_stds**2) ** 2)
    return Sums(sums, np.inner(terms, terms), histogram, fourth_powers, repeated, for_later)


def small_category_terms(piece: Piece, centres: Centres) -> Sums:
    """Sum the kurtosis's ``Terms`` over a piece that has all the changes of some small categories."""
    rows = piece.rows()
    rows = storage.reordered(rows, np.lexsort((rows["group"], rows["category"])))
    category, group, item = rows["category"], rows["group"], None
    if "item" in rows:  # stored only for --correct-kurtosis
        item = np.cumsum(starts_run(category) | starts_run(group) | starts_run(rows["item"]))
    scaled = rows["change"] / centres.std  # these changes were stored less their category's mean
    terms = small_terms(scaled, rows["weight"], category, group, centres.small_changes, item)
    return Sums(_sums_by_group(group, terms._asdict()), products=np.inner(terms, terms))


def _sums_by_group(group: Array, terms: Rows) -> Rows:
    runs = Runs(group)
    return {name: runs.sums_by_code(term, GROUPS) for name, term in terms.items()}


def _histogram(in_stds: Array, standardised: Array, weight: Array) -> Array:
    """Return each bin's weight, and its weighted sum of standardised changes. The outer bins take the tails."""
    from_lowest = in_stds.clip(-_HISTOGRAM_STDS, _HISTOGRAM_STDS) + _HISTOGRAM_STDS
    bins, count = (from_lowest * _BINS_PER_STD).astype(np.intp), 2 * _HISTOGRAM_STDS * _BINS_PER_STD + 1
    return np.array([np.bincount(bins, term, minlength=count) for term in (weight, weight * standardised)])


def _first_regime_changes(pairs: Rows, second_regime: Array | None) -> tuple[Array, Rows]:
    is_counted = pairs["change"] != 0
    if second_regime is not None:
        is_counted &= ~np.isin(pairs["time"], second_regime)
    rows = np.flatnonzero(is_counted)
    names = [name for name in ("change", "weight", "category", "group") if name in pairs]
    return rows, {"weight": np.ones(len(rows))} | {name: pairs[name].take(rows) for name in names}


def _pair_weights(pairs: Rows, second_regime: Array | None) -> Rows:
    """Return the weight of the pairs that each row stands for. With two regimes, each pair has a row of its own."""
    weight = pairs.get("total weight", pairs["pairs"])  # without weights, each pair weighs 1
    if second_regime is None:
        return {"pairs": weight}
    second, change = weight * np.isin(pairs["time"], second_regime), pairs["change"]
    of_changes = {"second changes": second * (change != 0), "second sizes": second * change}
    return {"pairs": weight - second, "second pairs": second} | of_changes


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
