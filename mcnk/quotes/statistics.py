"""The moments of price changes in a set of pairs, and their bootstrap over items.

Every moment is a function of a few sums over items. So the sums of a panel's pieces add up to the panel's, and a
bootstrap draw reweighs those sums, and never goes back to the quotes.
"""

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, warn
from mcnk.quotes import categories, item_scales, storage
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
from mcnk.quotes.terms import relative_standard_error
from mcnk.quotes.workers import Workers

_FEWEST_ITEMS = 20
_FEWEST_IN_CATEGORY = 5
_MOST_BIAS, _MOST_NOISE = 0.05, 0.1  # as shares of a corrected kurtosis
_ROUNDING = 1e-9  # log price changes that differ by less count as the same


class Statistics(NamedTuple):
    """The moments of price changes, per period, with bootstrap draws of them and a fine histogram of the changes."""

    # The share of prices that change, std, kurtosis, and the mean change over all pairs. A second regime adds its
    # share and its mean change. The mean absolute change comes last, if ``has_mean_absolute``.
    values: Array
    draws: Array  # a row like ``values`` for each bootstrap draw
    sizes: Array  # the mean log change in each bin of the histogram
    weights: Array  # the weight of the changes in each bin
    # What a corrected kurtosis is freed of, unlike scales or few changes, would bias its ratio to the std too.
    has_mean_absolute: bool

    @property
    def std(self) -> float:
        _share, std, *_ = self.values
        return float(std)

    @property
    def kurtosis(self) -> float:
        """Raw: 3 for a normal distribution."""
        _share, _std, kurtosis, *_ = self.values
        return float(kurtosis)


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
    has all the pairs of its items, condensed. ``correct_kurtosis`` removes the effect of items' different scales.
    ``second_regime`` lists periods that are set apart, of which only the frequency and the mean change are measured.
    """
    workers = workers or Workers()

    # The first pass finds the means and stds by which to standardise the changes.
    describe = partial(describe_piece, second_regime=second_regime)
    description = reduce(Description.merged_with, workers.map(describe, pieces, label="averaging"))
    _check_enough_changes(description, has_second_regime=second_regime is not None)
    centres = _centres_and_scales(description, correct_kurtosis, workers.folder)

    # The second pass sums powers of the changes, by group of items.
    add_up = partial(
        sum_piece,
        second_regime=second_regime,
        centres=centres,
        correct_kurtosis=correct_kurtosis,
        folder=workers.folder,
    )
    sums = reduce(Sums.merged_with, workers.map(add_up, pieces, label="summing"))
    by_group = sums.by_group  # a row for each group of items, with the columns of ``Totals.table``

    # Small categories need a third pass, over their changes alone, to free the kurtosis of bias. It halves each
    # category at random, and scales each half by the other's std.
    terms = sums.terms
    if centres.small_changes:
        small_pieces = storage.split_into_pieces(sums.small_category_changes)
        small_terms = workers.map(
            partial(small_category_terms, centres=centres), small_pieces, label="halving"
        )
        terms = reduce(TermSums.merged_with, small_terms, terms)
    is_corrected = correct_kurtosis or centres.small_changes > 0
    if is_corrected:  # the three corrected terms replace the four raw powers
        _check_kurtosis(terms, sums, description, correct_kurtosis)
        by_group = Totals.from_table(by_group, is_corrected=False)._replace(kurtosis=terms.by_group.T).table()

    values = _moments_from_sums(by_group.sum(axis=0), is_corrected)
    _share, std, *_ = values
    sizes, weights = _histogram_in_logs(sums.histogram, description, std)
    has_items = sums.items > 0
    resampled = _bootstrap(
        by_group[has_items], items=int(sums.items.sum()), is_corrected=is_corrected, draws=draws, seed=seed
    )
    return Statistics(values=values, draws=resampled, sizes=sizes, weights=weights, has_mean_absolute=not is_corrected)


def _check_enough_changes(description: Description, has_second_regime: bool) -> None:
    if has_second_regime and not description.second_regime_changes:
        raise NoAnswerError("no price changes in the second regime. Move the split.")
    changes = int(description.categories.changes.sum())
    if changes < 2 or description.largest - description.smallest < _ROUNDING:
        raise NoAnswerError(
            f"{description.pairs:,} pairs hold {changes:,} price changes, and moments need changes of different sizes."
        )


def _histogram_in_logs(histogram: Array, description: Description, std: float) -> tuple[Array, Array]:
    """Return each filled bin's mean log change, which undoes the standardising, and its weight."""
    all_weights, _ = histogram
    weights, standardised_sums = histogram[:, all_weights > 0]
    mean = np.average(description.categories.mean, weights=description.categories.weight)
    scale = std if description.has_categories else 1
    return mean + scale * standardised_sums / weights, weights


def _centres_and_scales(description: Description, correct_kurtosis: bool, folder: str | None) -> Centres:
    by_category = description.categories
    std = np.sqrt(by_category.variance)
    if not description.has_categories:
        return Centres(table=None, mean=float(by_category.mean[0]), std=float(std[0]))
    fewest = item_scales.FEWEST_FOR_UNKNOWN_MEAN if correct_kurtosis else _FEWEST_IN_CATEGORY
    usable = (by_category.changes >= fewest) & (std > _ROUNDING)
    unusable_changes = by_category.changes[~usable].sum()
    left_out = f"{unusable_changes:,.0f} changes, in categories that have under {fewest}, or all alike"
    share_left_out = by_category.weight[~usable].sum() / by_category.weight.sum()
    if share_left_out > 0.5:
        raise NoAnswerError(
            f"std and kurtosis would leave out {left_out}. That is {share_left_out:.0%} of all. Use broader categories."
        )
    if not usable.all():
        warn(f"std and kurtosis leave out {left_out}.")
    is_small = usable & (by_category.changes < categories.MANY)
    rows = {
        "code": by_category.code,
        "mean": by_category.mean,
        # Changes in unusable categories are divided by their std too, before they get no weight.
        "std": std.clip(min=_ROUNDING),
        "usable": usable,
        "small": is_small,
        "changes": by_category.changes,
        "correction": by_category.variance_correction,
    }
    stored = storage.store(rows, folder)
    if not is_small.any():
        weight = by_category.weight * usable
        mean, variance = np.average([by_category.mean, by_category.variance], axis=1, weights=weight)
        return Centres(table=stored, mean=float(mean / np.sqrt(variance)))
    pooled_std = np.sqrt(by_category.squares[is_small].sum() / by_category.weight[is_small].sum())
    return Centres(
        table=stored, std=float(pooled_std), small_changes=int(by_category.changes[is_small].sum())
    )


def _check_kurtosis(terms: TermSums, sums: Sums, description: Description, correct_kurtosis: bool) -> None:
    option = "--correct-kurtosis" if correct_kurtosis else "--standardize"
    advice = "Use broader categories or more quotes" if description.has_categories else "Use more quotes"
    totals = terms.by_group.sum(axis=0)
    if not (totals > 0).all():
        lacking = (
            "items that change their price at least twice" if correct_kurtosis else "different price changes"
        )
        raise NoAnswerError(f"there are too few {lacking} for {option}. {advice}, or leave the option out.")
    fourth, squared_variance, _ = totals
    kurtosis = fourth / squared_variance
    shortfall = kurtosis * sums.repeated_by_sales / sums.fourth_powers
    if shortfall > _MOST_BIAS:
        raise NoAnswerError(
            f"many prices fall and then return, as in a sale. {option} mistakes those two changes for a large scale, "
            f"and would give a kurtosis about {min(shortfall, 0.9):.0%} too low. Remove sales first, with --sale or "
            "with a --v-filter as long as they last."
        )
    # A sample that happens to lack large changes has a low kurtosis, and seems precise too. So the noise counts as at
    # least kurtosis / sqrt(changes), about that of a Laplace law.
    changes = description.categories.changes.sum()
    noise = max(relative_standard_error(totals, terms.products), kurtosis / np.sqrt(changes))
    if noise > _MOST_NOISE:
        raise NoAnswerError(
            f"with {option}, the kurtosis of these {changes:,.0f} price changes rests on a few large ones. It may be "
            f"off by {noise:.0%}, and past {_MOST_NOISE:.0%} it is mostly too low. {advice}, remove outliers with "
            "--max-change, or leave the option out."
        )


def _moments_from_sums(sums: Array, is_corrected: bool) -> Array:
    """Turn rows of ``Totals.table`` into the share that changes, std, kurtosis and mean change, as ``Statistics``."""
    totals = Totals.from_table(sums, is_corrected)
    with np.errstate(all="ignore"):  # a draw with too few changes gives NaN, and is left out later
        if is_corrected:
            # The sum of fourth moments, and that of squared variances twice: shared out among the changes by their
            # squares, and evenly. A draw reweighs the two differently, and estimates fourth * even / by_square^2.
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
        if not is_corrected:  # from the units of the standardised changes to those of the std
            values.append(totals.absolute / totals.usable * std / np.sqrt(m2 - m1**2))
    return np.array(values).T


def _bootstrap(sums: Array, items: int, is_corrected: bool, draws: int, seed: int) -> Array:
    """Return a row of moments for each draw, by resampling the rows of ``sums``, one for each group of items.

    Pooling items at random keeps the bootstrap valid, and its cost flat. With too few ``items`` there are no rows.
    """
    if draws and items < _FEWEST_ITEMS:
        warn(f"there are {items} items, and standard errors need {_FEWEST_ITEMS}.")
    if not draws or items < _FEWEST_ITEMS:
        return _moments_from_sums(sums[:0], is_corrected)  # no rows, but the right number of columns
    rng = np.random.default_rng(seed)
    groups = len(sums)
    totals = []
    for _ in range(draws):
        times_drawn = np.bincount(rng.integers(groups, size=groups), minlength=groups)
        totals.append(times_drawn @ sums)
    return _moments_from_sums(np.array(totals), is_corrected)
