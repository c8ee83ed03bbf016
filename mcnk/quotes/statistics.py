"""The moments of a set of pairs, and their bootstrap over items.

Every moment is a function of a few sums over items. So the sums of a panel's pieces add up to the panel's, and a
bootstrap draw reweighs those sums, and never goes back to the quotes.
A first pass finds the means, and a second the sums.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import NoAnswerError, warn
from mcnk.base.numbers import Array
from mcnk.quotes import categories, storage
from mcnk.quotes.categories import Categories
from mcnk.quotes.storage import Stored
from mcnk.quotes.sums import Centres, Description, Sums, TermSums, described, small_category_terms, summed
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


def statistics(
    pieces: Sequence[Stored],
    correct_kurtosis: bool,
    draws: int,
    seed: int,
    later: Array | None = None,
    workers: Workers | None = None,
) -> Statistics:
    """Take population moments, weighted and standardised if the pairs have weights and categories.

    Each piece has all the pairs of its items. ``later`` lists the periods of a second regime.
    """
    workers = workers or Workers()
    whole = reduce(Description.joined, workers.map("averaging", described, pieces, later))
    table, changes = whole.categories, int(whole.categories.changes.sum())
    if later is not None and not whole.later_changes:
        raise NoAnswerError("no price changes in the second regime. Move the split.")
    if changes < 2 or whole.largest - whole.smallest < 1e-9:
        raise NoAnswerError(
            f"{whole.pairs:,} pairs hold {changes:,} price changes, and moments need changes of different sizes."
        )
    centres = _centres(table, whole.has_categories, workers.folder)
    found = reduce(
        Sums.joined, workers.map("summing", summed, pieces, later, centres, correct_kurtosis, workers.folder)
    )
    sums, is_biased = found.by_group, False
    if centres.small_changes:
        small = storage.split(found.small)
        terms = reduce(
            TermSums.joined, workers.map("halving", small_category_terms, small, centres), found.terms
        )
        is_biased = _warn_of_bias(terms, table, found.fourth / sums[:, 3].sum(), correct_kurtosis)
        if not correct_kurtosis:
            sums = np.hstack([sums[:, :6], terms.by_group, sums[:, 10:]])

    is_ratio = correct_kurtosis or centres.small_changes > 0
    values = _moments(sums.sum(axis=0), is_ratio)
    if not np.isfinite(values).all():
        raise NoAnswerError("the correction of kurtosis needs items that change their price at least twice.")
    weights, shapes = found.histogram[:, found.histogram[0] > 0]
    scale = values[1] if whole.has_categories else 1
    sizes = np.average(table.mean, weights=table.weight) + scale * shapes / weights
    resampled = _bootstrap(sums[found.items > 0], int(found.items.sum()), is_ratio, draws, seed)
    return Statistics(values, resampled, sizes, weights, is_biased)


def _centres(table: Categories, has_categories: bool, folder: str | None) -> Centres:
    """Say what each category's changes are measured from, and which categories can be used."""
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
    """Say how far small categories move the kurtosis, and return whether it may still be far off."""
    totals = terms.by_group.sum(axis=0)
    if not (totals > 0).all():
        raise NoAnswerError(
            "the categories have too few different price changes for a kurtosis. Use broader ones."
        )
    kurtosis, counts = totals[0] / totals[1], np.sort(table.changes)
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
    noise = categories.noise(totals, terms.products)
    if noise > _NOTABLE_NOISE:
        warn(
            f"{small}. Standardised plainly, their kurtosis is {plain:.3g}; corrected for the bias of small "
            f"samples, it is {kurtosis:.3g}. That rests on few large changes, so it may be off by {noise:.0%} or "
            "more, and is more often too low than too high. Use broader categories, or more quotes."
        )
    return noise > _NOTABLE_NOISE


def _moments(sums: Array, is_ratio: bool) -> Array:
    pairs, changes, total, count, first, second, *rest = sums.T
    shape, regime = (rest[:3], rest[3:]) if is_ratio else (rest[:4], rest[4:])
    with np.errstate(all="ignore"):
        if is_ratio:
            # The last factor is 1 in the sample. The cap bears only on a draw that lacks an item with huge changes.
            kurtosis = shape[0] / shape[1] * np.minimum(shape[2] / shape[1], 2)
        else:
            m1, m2, m3, m4 = (value / count for value in shape)
            kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / (m2 - m1**2) ** 2
        std = np.sqrt(second / count - (first / count) ** 2)
        return np.array(
            [changes / pairs, std, kurtosis, total / pairs, *(x / regime[0] for x in regime[1:])]
        ).T


def _bootstrap(sums: Array, items: int, is_ratio: bool, draws: int, seed: int) -> Array:
    """Resample the groups. Pooling items at random keeps the bootstrap valid, and its cost flat."""
    if draws and items < _FEWEST_ITEMS:
        warn(f"there are {items} items, and standard errors need {_FEWEST_ITEMS}.")
    if not draws or items < _FEWEST_ITEMS:
        return _moments(sums[:0], is_ratio)
    rng = np.random.default_rng(seed)
    totals = [
        np.bincount(rng.integers(len(sums), size=len(sums)), minlength=len(sums)) @ sums for _ in range(draws)
    ]
    return _moments(np.array(totals), is_ratio)
