"""The variance and the kurtosis within categories, free of the bias that comes from few changes in each.

A large change inflates its own category's std, so changes divided by that std have thin tails: among 6, the
kurtosis cannot pass 4.2. Instead, each category gives unbiased estimates of its fourth moment and of its squared
variance, and the kurtosis is the ratio of their sums. Any weights leave that ratio right, so long as they do not
depend on the changes that they weigh. So each half of a category is scaled by the other half's std.
A change's ``size`` is in logs. A category, a value of the --standardize column, is small if it has under MANY changes.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcnk.base.arrays import Array
from mcnk.quotes import item_scales
from mcnk.quotes.runs import Runs
from mcnk.quotes.storage import hashed
from mcnk.quotes.terms import TINY, Terms, powers

MANY = 1000  # changes, from which a category's own std will do: the bias is then under 2% for a Laplace law
_FEWEST_TO_HALVE = 2 * item_scales.FEWEST_FOR_UNKNOWN_MEAN
_PRIOR_CHANGES = 6  # a half's variance is drawn towards the pooled one, which counts as so many changes
_MOST_HALVINGS = 20
_HALVING_BUDGET = 500_000  # changes times halvings: a large panel needs fewer, since its noise averages out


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
        ones, zeros = np.ones(len(size)), np.zeros(len(size))
        return cls(category, ones, weight, weight**2, mean=size, squares=zeros)._pooled_by_code()

    def merged_with(self, other: "Categories") -> "Categories":
        return Categories(*map(np.concatenate, zip(self, other, strict=True)))._pooled_by_code()

    def _pooled_by_code(self) -> "Categories":
        runs = Runs(self.code)
        category_of_run, code = pd.factorize(runs.codes, sort=True)

        def by_category(values: Array) -> Array:
            return np.bincount(category_of_run, runs.sums(values))

        changes, weight, squared_weight = map(by_category, (self.changes, self.weight, self.squared_weight))
        mean = by_category(self.weight * self.mean) / weight
        joint_mean = np.repeat(mean[category_of_run], runs.lengths())
        # The squares within the entries, plus those of the entries' means around the joint mean.
        squares = by_category(self.squares + self.weight * (self.mean - joint_mean) ** 2)
        return Categories(code, changes, weight, squared_weight, mean, squares)

    @property
    def variance(self) -> Array:
        """Each category's weighted variance of price changes, not corrected for its estimated mean."""
        return self.squares / self.weight

    @property
    def variance_correction(self) -> Array:
        """Bessel's factor for a small category's estimated mean: 1 / (1 - sum(w^2) / sum(w)^2), with weights w."""
        share_of_true_variance = 1 - self.squared_weight / self.weight**2  # 0 if there is one change
        return np.where(self.changes < MANY, 1 / share_of_true_variance.clip(min=1e-9), 1)


def small_terms(
    scaled: Array, weight: Array, category: Array, group: Array, small_changes: int, item: Array | None = None
) -> Terms:
    """Return each price change's ``Terms`` of the kurtosis, averaged over random halvings of its small category.

    ``scaled`` has all the changes of some small categories, less their category's mean, over the pooled std of all
    small categories. They are sorted by ``category`` and then by ``group``, a hash of the item's id. A change's half is
    drawn from its group and its place in its category, so it is the same however the panel is cut into pieces.
    ``small_changes`` counts the whole panel's changes in small categories: the fewer, the more halvings.
    With ``item``, which numbers each category's items apart, every item has its own scale.
    """
    runs = Runs(category)
    category = np.repeat(np.arange(len(runs.starts)), runs.lengths())
    place_in_category = np.arange(len(category)) - runs.starts[category]
    # A place is below MANY and a halving below _MOST_HALVINGS, so each (group, place, halving) has its own seed.
    seeds = (group.astype(np.int64) * MANY + place_in_category) * _MOST_HALVINGS
    halvings = int(np.clip(_HALVING_BUDGET // small_changes, 1, _MOST_HALVINGS))
    summed_terms = np.zeros((len(Terms._fields), len(scaled)))
    for halving in range(halvings):
        # Shuffle each category's changes, and deal them to sides 0 and 1 in turn.
        side = np.empty(len(scaled), np.int64)
        side[np.lexsort((hashed(seeds + halving), category))] = place_in_category % 2
        summed_terms += _terms_of_halving(scaled, weight, category, side, item)
    return Terms(*summed_terms / halvings)


def _terms_of_halving(size: Array, weight: Array, category: Array, side: Array, item: Array | None) -> Terms:
    """Return each change's terms for one split of the categories, where ``side``, 0 or 1, is the change's half.

    ``size`` has the changes, scaled to a pooled variance of 1. A category too small to halve keeps that scale.
    """
    # Category c has the halves 2c and 2c + 1. If it is not halved, all its changes are in the first.
    is_halved = np.bincount(category)[category] >= _FEWEST_TO_HALVE
    half = 2 * category.astype(np.int64) + np.where(is_halved, side, 0)
    deviation = size - _weighted_means(size, weight, half)[half]
    squares = deviation**2
    variance = _weighted_means(squares, weight, half)

    # Each half is scaled by the other's variance, drawn towards 1 where it rests on few changes.
    counts = np.bincount(half, minlength=len(variance))
    trust = counts / (counts + _PRIOR_CHANGES)
    # This is the geometric mean of the variance and 1, with weights trust and 1 - trust.
    shrunk_variance = np.where(variance > 1e-6, variance, 1) ** trust  # a half with no spread gives no scale
    # The terms are of the fourth order in the changes, so scaling divides them by the variance squared.
    scaled_weight = weight / shrunk_variance[half ^ 1] ** 2
    if item is not None:
        return item_scales.unknown_mean_terms(size, scaled_weight, item=2 * item + half % 2, sample=half)

    # A half's estimates are shared among its changes by their influence, for the bootstrap over items.
    # Each ratio, such as squares / variance, has a weighted mean of 1 in its half, and so leaves the half's sum alone.
    fourth_powers = squares**2
    fourth_moment = _weighted_means(fourth_powers, weight, half)
    unbiased_fourth, unbiased_squared_variance = _unbiased_moments(deviation, weight, half)
    return Terms(
        fourth=scaled_weight * unbiased_fourth[half] * fourth_powers / fourth_moment.clip(min=TINY)[half],
        by_square=scaled_weight * unbiased_squared_variance[half] * squares / variance.clip(min=TINY)[half],
        even=scaled_weight * unbiased_squared_variance[half],
    )


def _weighted_means(values: Array, weight: Array, half: Array) -> Array:
    halves = int(half.max()) + 2  # room for the last category's other half
    weighted_sums = np.bincount(half, weight * values, minlength=halves)
    return weighted_sums / np.bincount(half, weight, minlength=halves).clip(min=TINY)


def _unbiased_moments(size: Array, weight: Array, half: Array) -> tuple[Array, Array]:
    """Estimate each half's fourth central moment and squared variance, from products of four distinct changes.

    For independent changes a, b, c and d,

        fourth central moment = E[a^4] - 4 E[a^3 b] + 6 E[a^2 b c] - 3 E[a b c d]
        squared variance      = E[a^2 b^2] - 2 E[a^2 b c] + E[a b c d]

    and the weighted mean of a product over all distinct changes estimates its expectation without bias.
    """
    share_powers, size_powers = powers(weight / np.bincount(half, weight)[half]), powers(size)

    @cache
    def sum_over_distinct(*factors: tuple[int, int]) -> Array:
        """Return, for each half, the sum of a product over all ways to give each factor a different change.

        A factor (a, b) is share^a size^b, where ``share`` is the change's share of its half's weight.
        """
        (share_power, size_power), *others = factors
        if not others:
            return np.bincount(half, share_powers[share_power] * size_powers[size_power])
        total = sum_over_distinct(factors[0]) * sum_over_distinct(*others)
        # Take out the terms in which the first change is also one of the others.
        for k, (other_share_power, other_size_power) in enumerate(others):
            merged = (share_power + other_share_power, size_power + other_size_power)
            total = total - sum_over_distinct(*others[:k], merged, *others[k + 1 :])
        return total

    def expectation(a: int = 0, b: int = 0, c: int = 0, d: int = 0) -> Array:
        """Estimate, in each half, the expected product of four distinct changes, raised to these powers."""
        # With shares that add up to 1, this is the chance that four changes drawn by weight are all distinct.
        total_weight = sum_over_distinct((1, 0), (1, 0), (1, 0), (1, 0))
        weighted_sum = sum_over_distinct((1, a), (1, b), (1, c), (1, d))
        # Where three changes have nearly all the weight, rounding swamps the sums, and the half counts for nothing.
        return weighted_sum / np.where(total_weight > 1e-10, total_weight, np.inf)

    a2bc = expectation(a=2, b=1, c=1)
    abcd = expectation(a=1, b=1, c=1, d=1)
    fourth_moment = expectation(a=4) - 4 * expectation(a=3, b=1) + 6 * a2bc - 3 * abcd
    squared_variance = expectation(a=2, b=2) - 2 * a2bc + abcd
    return fourth_moment, squared_variance
