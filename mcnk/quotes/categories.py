"""The variance and the kurtosis within categories, free of the bias that comes from few changes in each.

A large change inflates its own category's std, so changes divided by that std have thin tails: among 6, the
kurtosis cannot pass 4.2. Instead, each category gives unbiased estimates of its fourth moment and of its squared
variance, and the kurtosis is the ratio of their sums. Any weights leave that ratio right, so long as they do not
depend on the changes that they weigh. So each half of a category is scaled by the other half's std.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from mcnk.base.numbers import Array

MANY = 1000  # changes, from which a category's own std will do: the bias is then under 2% for a Laplace law
_FEWEST_TO_HALVE = 12
_PRIOR_CHANGES = 6  # a half's variance is drawn towards the pooled one, which counts as so many changes
_MOST_HALVINGS = 20


class Terms(NamedTuple):
    """Each change's part in the weighted sums of fourth moments and of squared variances."""

    fourth: Array
    squared_variance: Array


def variance_correction(weight: Array, category: Array) -> Array:
    """Return for each change the factor that makes up for its category's estimated mean: n / (n - 1), unweighted."""
    share = weight / np.bincount(category, weight)[category]
    factor = 1 / (1 - np.bincount(category, share**2)).clip(1e-9)
    return np.where(np.bincount(category) < MANY, factor, 1)[category]


def kurtosis_terms(deviation: Array, weight: Array, category: Array) -> Terms:
    """Take changes less their category's mean. The halves are random but seeded, and a small sample gets several."""
    counts = np.bincount(category)
    variance = _means(deviation**2, weight, category)[category]
    square = deviation**2 / variance
    fourth, squared_variance = weight * square**2, weight * (2 * square - 1)

    few = counts[category] < MANY
    scaled = deviation[few] / np.sqrt(np.average(variance[few], weights=weight[few]))
    rng, halvings = np.random.default_rng(0), int(np.clip(100_000 // len(scaled), 1, _MOST_HALVINGS))
    trials = [_by_halves(scaled, weight[few], category[few], rng) for _ in range(halvings)]
    fourth[few], squared_variance[few] = np.mean(trials, axis=0)
    return Terms(fourth, squared_variance)


def noise(terms: Array) -> float:
    """Return the kurtosis's standard error as a share of it, were the changes independent.

    The estimate is right on average, but skewed. In simulations its median falls short by up to about this share.
    """
    fourth, squared_variance = (each / each.sum() for each in terms)
    return float(np.linalg.norm(fourth - squared_variance))


def _by_halves(size: Array, weight: Array, category: Array, rng: np.random.Generator) -> Terms:
    """Take changes whose pooled variance is 1. Those of a category too small to halve keep that scale."""
    side = np.empty(len(size), np.int64)
    side[np.argsort(category + rng.random(len(size)))] = np.arange(len(size)) % 2
    half = 2 * category.astype(np.int64) + side * (np.bincount(category)[category] >= _FEWEST_TO_HALVE)
    deviation = size - _means(size, weight, half)[half]
    second, fourth = (_means(deviation**power, weight, half) for power in (2, 4))

    other = half ^ 1
    counts = np.bincount(half, minlength=len(second))
    trust = counts / (counts + _PRIOR_CHANGES)
    scale = np.where(second > 1e-6, second, 1) ** trust
    factor = weight / scale[other] ** 2

    # A half's estimates are shared among its changes by their influence, for the bootstrap over items.
    true_fourth, true_squared_variance = _unbiased(deviation, weight, half)
    return Terms(
        factor * true_fourth[half] * deviation**4 / fourth.clip(1e-300)[half],
        factor * true_squared_variance[half] * (2 * deviation**2 / second.clip(1e-300)[half] - 1),
    )


def _means(values: Array, weight: Array, group: Array) -> Array:
    length = int(group.max()) + 2  # room for the last category's other half
    return np.bincount(group, weight * values, length) / np.bincount(group, weight, length).clip(1e-300)


def _unbiased(size: Array, weight: Array, group: Array) -> tuple[Array, Array]:
    """Estimate each group's fourth central moment and squared variance, from products of four distinct changes."""
    share = weight / np.bincount(group, weight)[group]

    @cache
    def distinct(*factors: tuple[int, int]) -> Array:
        """Sum a product over distinct changes. Each factor is a power of the share and a power of the size."""
        (a, b), *rest = factors
        if not rest:
            return np.bincount(group, share**a * size**b)
        total = distinct((a, b)) * distinct(*rest)
        for k, (c, d) in enumerate(rest):  # take out the terms in which the first change is also another
            total = total - distinct(*rest[:k], (a + c, b + d), *rest[k + 1 :])
        return total

    def mean(*powers: int) -> Array:
        # Where three changes have nearly all the weight, rounding swamps the sums, and the group counts for nothing.
        count = distinct(*[(1, 0)] * 4)
        return distinct(*[(1, power) for power in powers]) / np.where(count > 1e-10, count, np.inf)

    fourth = mean(4, 0, 0, 0) - 4 * mean(3, 1, 0, 0) + 6 * mean(2, 1, 1, 0) - 3 * mean(1, 1, 1, 1)
    return fourth, mean(2, 2, 0, 0) - 2 * mean(2, 1, 1, 0) + mean(1, 1, 1, 1)
