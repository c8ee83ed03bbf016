"""The kurtosis of price changes where each item has its own scale, which is what --correct-kurtosis measures.

For two changes a and b of one item, with mean m, the item's scale cancels in

    kurtosis = E[(a - m)^4] / E[(a - m)^2 (b - m)^2]

(Alvarez, Lippi and Oskolkov, 2022). An item's only change counts for nothing.
"""

from itertools import product
from math import comb

import numpy as np

from mcnk.base.arrays import Array
from mcnk.quotes.terms import TINY, Terms, powers

FEWEST_FOR_UNKNOWN_MEAN = 6  # a and b, and four more changes for m^4


def known_mean_terms(square: Array, weight: Array, item: Array) -> Terms:
    """Return each change's terms, given its ``square`` distance from a mean that rests on many changes."""
    counted = weight > 0
    others = np.bincount(item, counted)[item] - 1
    other_square = (np.bincount(item, square * counted)[item] - square) / others.clip(min=1)
    return _terms(square**2, square * other_square, weight * (others > 0), item)


def unknown_mean_terms(size: Array, weight: Array, item: Array, sample: Array) -> Terms:
    """Return each change's terms, where only the changes of its ``sample`` are known to share its mean.

    Putting their average for m would thin the tails. Instead each m^k becomes the average product of k distinct
    changes other than a and b, which has no bias whatever their scales. An ``item`` lies within one sample.
    """
    count = np.bincount(sample)[sample]
    # The terms ignore a shift, and centring saves digits.
    own = powers(size - np.bincount(sample, size)[sample] / count)
    others = np.bincount(item)[item] - 1
    other = [(np.bincount(item, power)[item] - power) / others.clip(min=1) for power in own]
    # The sums of all products of 0 to 4 distinct changes, by Newton's identities where the changes sum to zero.
    squares, cubes, fourths = (np.bincount(sample, power)[sample] for power in own[2:])
    products = [1, 0, -squares / 2, cubes / 3, squares**2 / 8 - fourths / 4]
    choices = np.array([[comb(n, k) for k in range(5)] for n in range(count.max() - 1)], float)

    def raw_moment(p: int, q: int) -> Array:
        """Estimate a^p b^q m^k, with p + q + k = 4. The alternating sum takes a and b out of the products."""
        k = 4 - p - q
        without_a_and_b = sum(
            (-1) ** (i + j) * own[p + i] * other[q + j] * products[k - i - j]
            for i in range(k + 1)
            for j in range(k + 1 - i)
        )
        return without_a_and_b / choices[count - 2, k]

    def central_moment(r: int, s: int) -> Array:
        """Estimate (a - m)^r (b - m)^s, with r + s = 4, by the binomial theorem."""
        exponents = product(range(r + 1), range(s + 1))
        return np.sum([(-1) ** (p + q) * comb(r, p) * comb(s, q) * raw_moment(p, q) for p, q in exponents], 0)

    return _terms(central_moment(4, 0), central_moment(2, 2), weight * (others > 0), item)


def _terms(fourth: Array, cross: Array, weight: Array, item: Array) -> Terms:
    """Weigh each change's estimates of the two expectations, and share the second evenly within its item too."""
    item_cross = np.bincount(item, weight * cross) / np.bincount(item, weight).clip(min=TINY)
    return Terms(fourth=weight * fourth, by_square=weight * cross, even=weight * item_cross[item])
