"""The moments of price changes in a set of pairs, and their bootstrap over items.

A pair is an item's quotes in two adjacent periods, and a change is its log price change, if not 0. A category is a
value of the --standardize column, and is small if it has under ``categories.MANY`` changes.

Every moment is a function of a few sums over items. So the sums of a panel's pieces add up to the panel's, and a
bootstrap draw reweighs those sums, and never goes back to the quotes. A first pass finds the mean changes, and a second
the sums.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, warn
from mcnk.quotes import categories, storage
from mcnk.quotes.categories import Categories
from mcnk.quotes.storage import StoredRows
from mcnk.quotes.sums import (
    Centres,
    Description,
    Sums,
    TermSums,
    Totals,
    describe_piece,
    small_category_terms,
    sum_piece,
)
from mcnk.quotes.workers import Workers

_FEWEST_ITEMS = 20
_FEWEST_IN_CATEGORY = 5
_NOTABLE_BIAS, _NOTABLE_NOISE = 0.05, 0.1  # as shares of the kurtosis


class Statistics(NamedTuple):
    """``values`` are the share of prices that change, std, kurtosis, and the mean change over all pairs; and with
    a second regime, its share and its mean change.
    ``draws`` has one row of them for each bootstrap draw. ``sizes`` and ``weights`` bin the changes finely.
    ``is_biased`` says that categories are too small for the kurtosis to be trusted."""

    values: Array
    draws: Array
    sizes: Array
    weights: Array
    is_biased: bool = False

    @property
    def std(self) -> float:
        """The std of log price changes."""
        return float(self.values[1])

    @property
    def kurtosis(self) -> float:
        """Their raw kurtosis."""
        return float(self.values[2])


def price_change_statistics(
    pieces: Sequence[StoredRows],
    correct_kurtosis: bool,
    draws: int,
    seed: int,
    second_regime: Array | None = None,
    workers: Workers | None = None,
) -> Statistics:
    """Return the frequency, std, kurtosis and mean of price changes, per period, with bootstrap draws of them.

    They are weighted, and standardised within categories, if the pairs have weights and categories. Each of ``pieces``
    has all the pairs of its items. ``correct_kurtosis`` removes the effect of items' different scales.
    ``second_regime`` lists periods that are set apart, of which only the frequency and the mean change are measured.
    """
    workers = workers or Workers()
    whole = reduce(Description.merged_with, workers.map("averaging", describe_piece, pieces, second_regime))
    table = whole.categories
    changes = int(table.changes.sum())
    if second_regime is not None and not whole.second_regime_changes:
        raise NoAnswerError("no price changes in the second regime. Move the split.")
    if changes < 2 or whole.largest - whole.smallest < 1e-9:
        raise NoAnswerError(
            f"{whole.pairs:,} pairs hold {changes:,} price changes, and moments need changes of different sizes."
        )
    centres = _centres(table, whole.has_categories, workers.folder)
    by_piece = workers.map(
        "summing", sum_piece, pieces, second_regime, centres, correct_kurtosis, workers.folder
    )
    sums = reduce(Sums.merged_with, by_piece)
    by_group, is_biased = sums.by_group, False
    if centres.small_changes:
        small_terms = workers.map(
            "halving", small_category_terms, storage.split_into_pieces(sums.small), centres
        )
        terms = reduce(TermSums.merged_with, small_terms, sums.terms)
        totals = Totals.from_table(by_group, correct_kurtosis)
        is_biased = _warn_of_bias(terms, table, sums.fourth / totals.usable.sum(), correct_kurtosis)
        if not correct_kurtosis:
            by_group = totals._replace(kurtosis=terms.by_group.T).table()

    is_corrected = correct_kurtosis or centres.small_changes > 0
    values = _moments(by_group.sum(axis=0), is_corrected)
    if not np.isfinite(values).all():
        raise NoAnswerError("the correction of kurtosis needs items that change their price at least twice.")
    weights, standardised_sums = sums.histogram[:, sums.histogram[0] > 0]
    scale = values[1] if whole.has_categories else 1  # the std brings standardised changes back to logs
    sizes = np.average(table.mean, weights=table.weight) + scale * standardised_sums / weights
    resampled = _bootstrap(by_group[sums.items > 0], int(sums.items.sum()), is_corrected, draws, seed)
    return Statistics(values, resampled, sizes, weights, is_biased)


def _centres(table: Categories, has_categories: bool, folder: str | None) -> Centres:
    """Return the mean and std by which each category's changes are standardised, and mark the small categories.

    Categories with too few changes, or all alike, are marked as unusable, with a warning.
    """
    std = np.sqrt(table.variance)
    if not has_categories:
        return Centres(None, float(table.mean[0]), float(std[0]))
    usable = (table.changes >= _FEWEST_IN_CATEGORY) & (std > 1e-9)
    if not usable.any():
        raise NoAnswerError(
            f"no category has {_FEWEST_IN_CATEGORY} price changes of different sizes. Use broader ones."
        )
    if not usable.all():
        warn(
            f"std and kurtosis leave out {table.changes[~usable].sum():,.0f} changes, in categories that "
            f"have under {_FEWEST_IN_CATEGORY}, or all alike."
        )
    is_small = usable & (table.changes < categories.MANY)
    rows = {
        "code": table.code,
        "mean": table.mean,
        "std": std.clip(1e-9),
        "usable": usable,
        "small": is_small,
    }
    stored = storage.store(rows | {"correction": table.variance_correction}, folder)
    if not is_small.any():
        return Centres(stored)
    pooled = np.sqrt(table.squares[is_small].sum() / table.weight[is_small].sum())
    return Centres(stored, std=float(pooled), small_changes=int(table.changes[is_small].sum()))


def _warn_of_bias(terms: TermSums, table: Categories, plain: float, correct_kurtosis: bool) -> bool:
    """Warn if small categories may leave the kurtosis far off, and return whether they do.

    ``plain`` is the kurtosis of the standardised changes with no correction, and ``terms`` give the corrected one.
    """
    totals = terms.by_group.sum(axis=0)
    if not (totals > 0).all():
        raise NoAnswerError(
            "the categories have too few different price changes for a kurtosis. Use broader ones."
        )
    fourth, squared_variance, _ = totals
    kurtosis = fourth / squared_variance
    counts = np.sort(table.changes)
    typical = counts[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    small = f"the typical price change is one of {typical:,.0f} in its category"
    if correct_kurtosis:
        is_biased = bool(plain < (1 - _NOTABLE_BIAS) * kurtosis)
        if is_biased:
            warn(
                f"{small}, and standardising so few lowers a kurtosis, here by about {1 - plain / kurtosis:.0%}. With "
                "--correct-kurtosis that bias stays. Use one of the two options, or broader categories."
            )
        return is_biased
    noise = categories.relative_standard_error(totals, terms.products)
    if noise > _NOTABLE_NOISE:
        warn(
            f"{small}. Standardised plainly, their kurtosis is {plain:.3g}; corrected for the bias of small "
            f"samples, it is {kurtosis:.3g}. That rests on few large changes, so it may be off by {noise:.0%} or "
            "more, and is more often too low than too high. Use broader categories, or more quotes."
        )
    return noise > _NOTABLE_NOISE


def _moments(sums: Array, is_corrected: bool) -> Array:
    """Turn sums laid out as in ``Totals.table`` into the share of prices that change, std, kurtosis and mean change.

    A second regime adds its share and mean change, and several rows of sums give as many rows of moments.
    ``is_corrected`` says that the sums hold the three terms of a corrected kurtosis, and not four raw powers.
    """
    totals = Totals.from_table(sums, is_corrected)
    with np.errstate(all="ignore"):
        if is_corrected:
            fourth, by_square, even = totals.kurtosis
            # The last factor is 1 in the sample. The cap bears only on a draw that lacks an item with huge changes.
            kurtosis = fourth / by_square * np.minimum(even / by_square, 2)
        else:
            m1, m2, m3, m4 = totals.kurtosis / totals.usable  # raw moments, since each draw has its own mean
            kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / (m2 - m1**2) ** 2
        std = np.sqrt(totals.squares / totals.usable - (totals.deviations / totals.usable) ** 2)
        values = [totals.changes / totals.pairs, std, kurtosis, totals.sizes / totals.pairs]
        if len(totals.second_regime):
            pairs, changes, sizes = totals.second_regime
            values += [changes / pairs, sizes / pairs]
    return np.array(values).T


def _bootstrap(sums: Array, items: int, is_corrected: bool, draws: int, seed: int) -> Array:
    """Return a row of moments for each draw, by resampling the rows of ``sums``, one for each group of items.

    Pooling items at random keeps the bootstrap valid, and its cost flat. With too few ``items`` there are no rows.
    """
    if draws and items < _FEWEST_ITEMS:
        warn(f"there are {items} items, and standard errors need {_FEWEST_ITEMS}.")
    if not draws or items < _FEWEST_ITEMS:
        return _moments(sums[:0], is_corrected)
    rng = np.random.default_rng(seed)
    groups = len(sums)
    totals = []
    for _ in range(draws):
        times_drawn = np.bincount(rng.integers(groups, size=groups), minlength=groups)
        totals.append(times_drawn @ sums)
    return _moments(np.array(totals), is_corrected)
