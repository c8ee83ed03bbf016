"""The variance and the kurtosis within categories, free of the bias that comes from few changes in each.

A large change inflates its own category's std, so changes divided by that std have thin tails: among 6, the
kurtosis cannot pass 4.2. Instead, each category gives unbiased estimates of its fourth moment and of its squared
variance, and the kurtosis is the ratio of their sums. Any weights leave that ratio right, so long as they do not
depend on the changes that they weigh. So each half of a category is scaled by the other half's std.

A change, or its ``size``, is a log price change. A category is a value of the --standardize column, and is small if it
has fewer than MANY changes. A piece is the share of the panel's items that is in memory at once.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcnk.base.arrays import Array
from mcnk.quotes.storage import hashed

MANY = 1000  # changes, from which a category's own std will do: the bias is then under 2% for a Laplace law
_FEWEST_TO_HALVE = 12
_PRIOR_CHANGES = 6  # a half's variance is drawn towards the pooled one, which counts as so many changes
_MOST_HALVINGS = 20


class Terms(NamedTuple):
    """Each change's part in the weighted sums of fourth moments and of squared variances.

    The second sum is shared out twice: by the squares of the changes, and evenly. The kurtosis is then
    fourth * even / by_square**2, whose divisor stays positive in every bootstrap draw.
    """

    fourth: Array
    by_square: Array
    even: Array


class Categories(NamedTuple):
    """For each category's ``code``, in order: its number of changes; the sums of their weights and squared weights;
    their mean; and the weighted sum of their squared distances from it."""

    code: Array
    changes: Array
    weight: Array
    squared_weight: Array
    mean: Array
    squares: Array

    @classmethod
    def from_changes(cls, size: Array, weight: Array, category: Array) -> "Categories":
        """Describe some changes."""
        return cls(category, np.ones(len(size)), weight, weight**2, size, np.zeros(len(size)))._pooled()

    def merged_with(self, other: "Categories") -> "Categories":
        """Describe the changes of two pieces together."""
        return Categories(*map(np.concatenate, zip(self, other, strict=True)))._pooled()

    def _pooled(self) -> "Categories":
        """Merge the entries that share a category's code into one, with their joint count, mean and squares."""
        place, code = pd.factorize(self.code, sort=True)
        changes = np.bincount(place, self.changes)
        weight = np.bincount(place, self.weight)
        squared_weight = np.bincount(place, self.squared_weight)
        mean = np.bincount(place, self.weight * self.mean) / weight
        squares = np.bincount(place, self.squares + self.weight * (self.mean - mean[place]) ** 2)
        return Categories(code, changes, weight, squared_weight, mean, squares)

    @property
    def variance(self) -> Array:
        """Each category's, with no correction."""
        return self.squares / self.weight

    @property
    def variance_correction(self) -> Array:
        """The factor that makes up for a small category's estimated mean: n / (n - 1), unweighted."""
        factor = 1 / (1 - self.squared_weight / self.weight**2).clip(1e-9)
        return np.where(self.changes < MANY, factor, 1)


def large_terms(square: Array, weight: Array) -> Terms:
    """Return the terms of changes in large categories, given the squares of the standardised changes."""
    return Terms(weight * square**2, weight * square, weight)


def small_terms(scaled: Array, weight: Array, category: Array, group: Array, small_changes: int) -> Terms:
    """Return each price change's ``Terms`` of the kurtosis, averaged over random halvings of its small category.

    ``scaled`` has all the changes of some small categories, less their category's mean, over the pooled std of all
    small categories. They are sorted by ``category`` and then by ``group``, a hash of the item's id. A change's half is
    drawn from its group and its place in its category, so it is the same however the panel is cut into pieces.
    ``small_changes`` counts the whole panel's changes in small categories: the fewer, the more halvings.
    """
    starts = np.flatnonzero(np.append(True, category[1:] != category[:-1]))
    category = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(category)))
    place = np.arange(len(category)) - starts[category]
    seeds = (group.astype(np.int64) * MANY + place) * _MOST_HALVINGS
    halvings = int(np.clip(500_000 // small_changes, 1, _MOST_HALVINGS))
    total = np.zeros((3, len(scaled)))
    for draw in range(halvings):
        side = np.empty(len(scaled), np.int64)
        shuffled_within_category = np.lexsort((hashed(seeds + draw), category))
        side[shuffled_within_category] = place % 2
        total += _by_halves(scaled, weight, category, side)
    return Terms(*total / halvings)


def relative_standard_error(totals: Array, products: Array) -> float:
    """Return the kurtosis's standard error as a share of it, were the changes independent (the delta method).

    ``totals`` are the three ``Terms`` summed over changes, and ``products`` the 3 by 3 sums of their products. The
    estimate is right on average, but skewed. In simulations its median falls short by up to about this share.
    """
    gradient = np.array([1, -2, 1]) / totals
    return float(np.sqrt(max(gradient @ products @ gradient, 0)))


def _by_halves(size: Array, weight: Array, category: Array, side: Array) -> Terms:
    """Return each change's terms for one split of the categories, where ``side``, 0 or 1, is the change's half.

    ``size`` has the changes, scaled to a pooled variance of 1. A category too small to halve keeps that scale.
    """
    is_halved = np.bincount(category)[category] >= _FEWEST_TO_HALVE
    half = 2 * category.astype(np.int64) + side * is_halved
    deviation = size - _means(size, weight, half)[half]
    squares, fourth_powers = deviation**2, deviation**4
    second = _means(squares, weight, half)
    fourth = _means(fourth_powers, weight, half)

    # Each half is scaled by the other's variance, drawn towards 1 where it rests on few changes.
    other = half ^ 1  # halves 0 and 1 are one category, 2 and 3 the next
    counts = np.bincount(half, minlength=len(second))
    trust = counts / (counts + _PRIOR_CHANGES)
    scale = np.where(second > 1e-6, second, 1) ** trust
    factor = weight / scale[other] ** 2

    # A half's estimates are shared among its changes by their influence, for the bootstrap over items.
    true_fourth, true_squared_variance = _unbiased(deviation, weight, half)
    return Terms(
        factor * true_fourth[half] * fourth_powers / fourth.clip(1e-300)[half],
        factor * true_squared_variance[half] * squares / second.clip(1e-300)[half],
        factor * true_squared_variance[half],
    )


def _means(values: Array, weight: Array, group: Array) -> Array:
    length = int(group.max()) + 2  # room for the last category's other half
    return np.bincount(group, weight * values, length) / np.bincount(group, weight, length).clip(1e-300)


def _power_sums(share: Array, size: Array, group: Array) -> dict[tuple[int, int], Array]:
    """Sum share^a size^b in each group, by (a, b), up to fourth powers. Powers are slow, so each is taken once."""
    share_powers = {power: share**power for power in range(1, 5)}
    sums = {}
    for size_power in range(5):
        sizes = size**size_power
        for share_power, shares in share_powers.items():
            sums[share_power, size_power] = np.bincount(group, shares * sizes)
    return sums


def _unbiased(size: Array, weight: Array, group: Array) -> tuple[Array, Array]:
    """Estimate each group's fourth central moment and squared variance, from products of four distinct changes.

    For independent changes a, b, c and d,

        fourth central moment = E[a^4] - 4 E[a^3 b] + 6 E[a^2 b c] - 3 E[a b c d]
        squared variance      = E[a^2 b^2] - 2 E[a^2 b c] + E[a b c d]

    and the weighted mean of a product over all distinct changes estimates its expectation without bias.

    ``size`` has the price changes, and ``group`` says which half of which category each is in.
    """
    share = weight / np.bincount(group, weight)[group]
    power_sums = _power_sums(share, size, group)

    @cache
    def distinct(*factors: tuple[int, int]) -> Array:
        """Return, for each group, the sum of a product over all ways to give each factor a different change.

        A factor (a, b) is share^a size^b, where ``share`` is the change's share of its group's weight.
        """
        (share_power, size_power), *others = factors
        if not others:
            return power_sums[share_power, size_power]
        total = distinct(factors[0]) * distinct(*others)
        # Take out the terms in which the first change is also one of the others.
        for k, (other_share_power, other_size_power) in enumerate(others):
            merged = (share_power + other_share_power, size_power + other_size_power)
            total = total - distinct(*others[:k], merged, *others[k + 1 :])
        return total

    def mean(*powers: int) -> Array:
        """Estimate the expected product of a, b, c and d, each to its power."""
        # Where three changes have nearly all the weight, rounding swamps the sums, and the group counts for nothing.
        count = distinct(*[(1, 0)] * 4)
        return distinct(*[(1, power) for power in powers]) / np.where(count > 1e-10, count, np.inf)

    fourth = mean(4, 0, 0, 0) - 4 * mean(3, 1, 0, 0) + 6 * mean(2, 1, 1, 0) - 3 * mean(1, 1, 1, 1)
    return fourth, mean(2, 2, 0, 0) - 2 * mean(2, 1, 1, 0) + mean(1, 1, 1, 1)
