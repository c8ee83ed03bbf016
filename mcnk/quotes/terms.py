"""Each price change's part in a kurtosis that is a ratio of two sums, and the noise in that ratio."""

from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array

TINY = 1e-300  # the least divisor, so that no changes, or equal ones, give 0 and not 0 / 0


class Terms(NamedTuple):
    """Each change's part in the weighted sums of fourth moments and of squared variances.

    The second sum is shared out twice: by the squares of the changes, and evenly. The kurtosis is then
    fourth * even / by_square**2, whose divisor stays positive in every bootstrap draw. In the sample itself the
    sums of ``by_square`` and ``even`` are equal, so this is the ratio of the first sum to the second.
    """

    fourth: Array
    by_square: Array
    even: Array


def relative_standard_error(totals: Array, products: Array) -> float:
    """Return the kurtosis's standard error as a share of it, were the changes independent (the delta method).

    ``totals`` are the three ``Terms`` summed over changes, and ``products`` the 3 by 3 sums of their products. The
    estimate is right on average, but skewed. In simulations its median falls short by up to about this share.
    """
    gradient = np.array([1, -2, 1]) / totals  # of log kurtosis = log fourth - 2 log by_square + log even
    return float(np.sqrt(max(gradient @ products @ gradient, 0)))


def powers(values: Array) -> list[Array]:
    """Return the powers from 0 to 4, as products. Raising negative numbers to a power is many times slower."""
    squares = values * values
    return [np.ones(len(values)), values, squares, squares * values, squares * squares]
