"""The moments of a set of pairs, and their bootstrap over items.

Every moment is a function of a few sums over items. So a bootstrap draw reweighs those sums, and never goes
back to the quotes.
"""

from typing import NamedTuple

import numpy as np

from mcnk.base.errors import NoAnswerError, warn
from mcnk.base.numbers import Array
from mcnk.quotes import categories
from mcnk.quotes.panel import Panel

_MOST_CLUSTERS = 4000  # more items are pooled at random, which keeps the bootstrap valid and its cost flat
_FEWEST_ITEMS = 20
_FEWEST_IN_CATEGORY = 5
_NOTABLE_BIAS, _NOTABLE_NOISE = 0.05, 0.1  # as shares of the kurtosis


class Statistics(NamedTuple):
    """``values`` are the share of prices that change, std, kurtosis, and the mean change over all pairs; and with
    a second regime, its share and its mean change.
    ``draws`` has one row of them for each bootstrap draw. ``sizes`` and ``weights`` describe the changes.
    ``is_biased`` says that categories are too small for the kurtosis to be trusted."""

    values: Array
    draws: Array
    sizes: Array
    weights: Array
    is_biased: bool = False


def statistics(pairs: Panel, correct_kurtosis: bool, draws: int, seed: int) -> Statistics:
    """Take population moments, weighted and standardised if the pairs have weights and categories."""
    moves, all_weights, second = pairs["change"] != 0, pairs.rows.get("weight"), []
    if "second" in pairs.rows:
        weights = np.ones(len(pairs)) if all_weights is None else all_weights
        second = [weights * pairs["second"] * factor for factor in (1, moves, pairs["change"])]
        moves, all_weights = moves & ~pairs["second"], weights * ~pairs["second"]
        if not second[1].any():
            raise NoAnswerError("no price changes in the second regime. Move the split.")
    changed = np.flatnonzero(moves)
    size = pairs["change"][changed]
    if len(size) < 2 or np.ptp(size) < 1e-9:
        raise NoAnswerError(
            f"{len(pairs):,} pairs hold {len(size):,} price changes, and moments need changes of different sizes."
        )
    weight = np.ones(len(size)) if all_weights is None else all_weights[changed]
    starts = np.append(0, 1 + np.flatnonzero(pairs["item"][1:] != pairs["item"][:-1]))
    items = len(starts)
    owner = np.repeat(np.arange(items), np.diff(np.searchsorted(changed, starts), append=len(changed)))
    totals = (
        np.diff(starts, append=len(pairs)) if all_weights is None else np.add.reduceat(all_weights, starts)
    )

    mean = np.average(size, weights=weight)
    deviation, shape, shape_weight = size - mean, size - mean, weight
    terms, is_biased = None, False
    if "category" in pairs.rows:
        category = pairs["category"][changed]
        deviation, shape, usable = _standardised(size, weight, category)
        shape_weight = weight * usable
        if np.bincount(category)[category[usable]].min() < categories.MANY:
            terms = np.zeros((2, len(size)))
            terms[:, usable] = categories.kurtosis_terms(deviation[usable], weight[usable], category[usable])
            deviation = deviation * np.sqrt(categories.variance_correction(weight, category))
            plain = float(np.average(shape**4, weights=shape_weight))
            is_biased = _warn_of_bias(terms, category, plain, correct_kurtosis)
    per_change = [weight, weight * size, shape_weight, shape_weight * deviation, shape_weight * deviation**2]
    square, is_ratio = shape * shape, correct_kurtosis or terms is not None
    if correct_kurtosis:
        # Alvarez, Lippi and Oskolkov (2022): an item's scale cancels between dp^4 and dp_s^2 dp_t^2.
        counted = shape_weight > 0
        others = np.bincount(owner, counted, items)[owner] - 1
        other_squares = (np.bincount(owner, square * counted, items)[owner] - square) / others.clip(1)
        per_change += [shape_weight * (others > 0) * square * factor for factor in (square, other_squares)]
    elif terms is not None:
        per_change += list(terms)
    else:
        per_change += [shape_weight * power for power in (shape, square, square * shape, square * square)]
    own = [np.bincount(owner, x, items) for x in per_change]
    sums = np.array([totals, *own, *(np.add.reduceat(x, starts) for x in second)]).T

    values = _moments(sums.sum(axis=0), is_ratio)
    if not np.isfinite(values).all():
        raise NoAnswerError("the correction of kurtosis needs items that change their price at least twice.")
    sizes = mean + shape * values[1] if "category" in pairs.rows else size
    return Statistics(values, _bootstrap(sums, is_ratio, draws, seed), sizes, shape_weight, is_biased)


def _standardised(size: Array, weight: Array, category: Array) -> tuple[Array, Array, Array]:
    """Return the changes less their category's mean, the same over its std, and which ones can be used."""
    total = np.bincount(category, weight).clip(1e-300)
    deviation = size - (np.bincount(category, weight * size) / total)[category]
    std = np.sqrt(np.bincount(category, weight * deviation**2) / total)
    usable = ((np.bincount(category) >= _FEWEST_IN_CATEGORY) & (std > 1e-9))[category]
    if not usable.any():
        raise NoAnswerError(
            f"no category has {_FEWEST_IN_CATEGORY} price changes of different sizes. Use broader ones."
        )
    if not usable.all():
        warn(
            f"std and kurtosis leave out {np.count_nonzero(~usable):,} changes, in categories that "
            f"have under {_FEWEST_IN_CATEGORY}, or all alike."
        )
    return deviation, deviation / std.clip(1e-9)[category], usable


def _warn_of_bias(terms: Array, category: Array, plain: float, correct_kurtosis: bool) -> bool:
    """Say how far small categories move the kurtosis, and return whether it may still be far off."""
    fourth, squared_variance = terms.sum(axis=1)
    if not (fourth > 0 and squared_variance > 0):
        raise NoAnswerError(
            "the categories have too few different price changes for a kurtosis. Use broader ones."
        )
    kurtosis, counts = fourth / squared_variance, np.bincount(category)
    small = f"the typical price change is one of {np.median(counts[category]):,.0f} in its category"
    if correct_kurtosis:
        is_biased = bool(plain < (1 - _NOTABLE_BIAS) * kurtosis)
        if is_biased:
            warn(
                f"{small}, and standardising so few lowers a kurtosis, here by about {1 - plain / kurtosis:.0%}. With "
                "--correct-kurtosis that bias stays. Use one of the two options, or broader categories."
            )
        return is_biased
    noise = categories.noise(terms)
    if noise > _NOTABLE_NOISE:
        warn(
            f"{small}. Standardised plainly, their kurtosis is {plain:.3g}; corrected for the bias of small "
            f"samples, it is {kurtosis:.3g}. That rests on few large changes, so it may be off by {noise:.0%} or "
            "more, and is more often too low than too high. Use broader categories, or more quotes."
        )
    return noise > _NOTABLE_NOISE


def _moments(sums: Array, is_ratio: bool) -> Array:
    pairs, changes, total, count, first, second, *rest = sums.T
    shape, regime = (rest[:2], rest[2:]) if is_ratio else (rest[:4], rest[4:])
    with np.errstate(all="ignore"):
        if is_ratio:
            kurtosis = shape[0] / shape[1]
        else:
            m1, m2, m3, m4 = (value / count for value in shape)
            kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / (m2 - m1**2) ** 2
        std = np.sqrt(second / count - (first / count) ** 2)
        return np.array(
            [changes / pairs, std, kurtosis, total / pairs, *(x / regime[0] for x in regime[1:])]
        ).T


def _bootstrap(sums: Array, is_ratio: bool, draws: int, seed: int) -> Array:
    if draws and len(sums) < _FEWEST_ITEMS:
        warn(f"there are {len(sums)} items, and standard errors need {_FEWEST_ITEMS}.")
    if not draws or len(sums) < _FEWEST_ITEMS:
        return _moments(sums[:0], is_ratio)
    rng = np.random.default_rng(seed)
    if len(sums) > _MOST_CLUSTERS:
        cluster = rng.permutation(len(sums)) % _MOST_CLUSTERS
        sums = np.column_stack([np.bincount(cluster, column) for column in sums.T])
    totals = [
        np.bincount(rng.integers(len(sums), size=len(sums)), minlength=len(sums)) @ sums for _ in range(draws)
    ]
    return _moments(np.array(totals), is_ratio)
