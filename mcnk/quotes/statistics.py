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
from mcnk.quotes.storage import Rows, StoredRows
from mcnk.quotes.sums import Centres, Description, Sums, describe_piece, small_category_terms, sum_piece
from mcnk.quotes.terms import Terms, relative_standard_error
from mcnk.quotes.workers import Workers

_FEWEST_ITEMS = 20
_FEWEST_IN_CATEGORY = 5
_MOST_BIAS, _MOST_NOISE = 0.05, 0.1  # as shares of a corrected kurtosis
_ROUNDING = 1e-9  # log price changes that differ by less count as the same


class Statistics(NamedTuple):
    """The moments of price changes, per period, with bootstrap draws of them and a fine histogram of the changes."""

    names: list[str]  # the frequency, std, raw kurtosis (3 for a normal) and trend inflation come first
    values: Array
    draws: Array  # a row like ``values`` for each bootstrap draw
    sizes: Array  # the mean log change in each bin of the histogram
    weights: Array  # the weight of the changes in each bin

    @property
    def std(self) -> float:
        return float(self.values[self.names.index("std")])

    @property
    def kurtosis(self) -> float:
        return float(self.values[self.names.index("kurtosis")])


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
    if second_regime is not None and not description.second_regime_changes:
        raise NoAnswerError("no price changes in the second regime. Move the split.")
    changes = int(description.categories.changes.sum())
    if changes < 2 or description.largest - description.smallest < _ROUNDING:
        raise NoAnswerError(
            f"{description.pairs:,} pairs hold {changes:,} price changes, and moments need changes of different sizes."
        )
    centres = _centres_and_scales(description, correct_kurtosis, workers.folder)

    # The second sums their powers. Small categories need a third, over their changes alone, to be freed of bias.
    add_up = partial(sum_piece, second_regime, centres, correct_kurtosis, workers.folder)
    sums = reduce(Sums.merged_with, workers.map(add_up, pieces, label="summing"))
    if centres.small_changes:
        halve = partial(small_category_terms, centres=centres)
        small_pieces = storage.split_into_pieces(sums.small_category_changes)
        sums = reduce(Sums.merged_with, workers.map(halve, small_pieces, label="halving"), sums)
    if correct_kurtosis or centres.small_changes:
        _check_kurtosis(sums, description, correct_kurtosis)

    moments = _moments_from_sums({name: by_group.sum() for name, by_group in sums.by_group.items()})
    resampled = _moments_from_sums(_bootstrap(sums.by_group, draws, seed))

    # Each filled bin's mean log change undoes the standardising.
    weights, standardised_sums = sums.histogram[:, sums.histogram[0] > 0]
    mean = np.average(description.categories.mean, weights=description.categories.weight)
    sizes = mean + (moments["std"] if description.has_categories else 1) * standardised_sums / weights
    values, by_draw = (np.array(list(each.values())).T for each in (moments, resampled))
    return Statistics(list(moments), values, by_draw, sizes, weights)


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
        "std": std.clip(min=_ROUNDING),  # it divides even the changes that then get no weight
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
    return Centres(stored, std=float(pooled_std), small_changes=int(by_category.changes[is_small].sum()))


def _check_kurtosis(sums: Sums, description: Description, correct_kurtosis: bool) -> None:
    option = "--correct-kurtosis" if correct_kurtosis else "--standardize"
    advice = "Use broader categories or more quotes" if description.has_categories else "Use more quotes"
    needed = "items that change their price at least twice" if correct_kurtosis else "different price changes"
    totals = np.array([sums.by_group[name].sum() for name in Terms._fields])
    if not (totals > 0).all():
        raise NoAnswerError(f"there are too few {needed} for {option}. {advice}, or leave the option out.")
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
    noise = max(relative_standard_error(totals, sums.products), kurtosis / np.sqrt(changes))
    if noise > _MOST_NOISE:
        raise NoAnswerError(
            f"with {option}, the kurtosis of these {changes:,.0f} price changes rests on a few large ones. It may be "
            f"off by {noise:.0%}, and past {_MOST_NOISE:.0%} it is mostly too low. {advice}, remove outliers with "
            "--max-change, or leave the option out."
        )


def _moments_from_sums(sums: Rows) -> Rows:
    """Turn totals of ``Sums.by_group``, in the sample or in each draw, into moments per period."""
    with np.errstate(all="ignore"):  # a draw with too few changes gives NaN, and is left out later
        usable = sums["usable"]
        std = np.sqrt(sums["squares"] / usable - (sums["deviations"] / usable) ** 2)
        if "fourth" in sums:  # corrected, as ``Terms`` explains
            # The last factor is 1 in the sample. The cap bears only on a draw that lacks an item with huge changes.
            kurtosis = sums["fourth"] / sums["by_square"] * np.minimum(sums["even"] / sums["by_square"], 2)
        else:
            m1, m2, m3, m4 = (sums[f"power {k}"] / usable for k in range(1, 5))  # each draw has its own mean
            kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / (m2 - m1**2) ** 2
        moments = {"frequency": sums["changes"] / sums["pairs"], "std": std, "kurtosis": kurtosis}
        moments["trend_inflation"] = sums["sizes"] / sums["pairs"]
        if "second pairs" in sums:
            moments["second_frequency"] = sums["second changes"] / sums["second pairs"]
            moments["second_trend_inflation"] = sums["second sizes"] / sums["second pairs"]
        # What a corrected kurtosis is freed of, unlike scales or few changes, would bias this ratio to the std too.
        if "absolute" in sums:  # brought from the units of the standardised changes to those of the std
            moments["mean_absolute"] = sums["absolute"] / usable * std / np.sqrt(m2 - m1**2)
    return moments


def _bootstrap(by_group: Rows, draws: int, seed: int) -> Rows:
    """Return the totals in each draw of groups of items. With too few items there are no draws.

    Pooling items at random keeps the bootstrap valid, and its cost flat.
    """
    items = int(by_group["items"].sum())
    if draws and items < _FEWEST_ITEMS:
        warn(f"there are {items} items, and standard errors need {_FEWEST_ITEMS}.")
        draws = 0
    table = np.column_stack(list(by_group.values()))[by_group["items"] > 0]
    rng, groups = np.random.default_rng(seed), len(table)
    totals = np.empty((draws, len(by_group)))
    for draw in range(draws):
        totals[draw] = np.bincount(rng.integers(groups, size=groups), minlength=groups) @ table
    return dict(zip(by_group, totals.T, strict=True))
