"""Sums over rows that come in runs of one code, as the sorted rows of an item or of a group of items do."""

import numpy as np

from mcnk.base.arrays import Array


def starts_run(codes: Array) -> Array:
    """Say for each row whether its code differs from that of the row before. The first row's does."""
    starts = np.ones(len(codes), bool)
    np.not_equal(codes[1:], codes[:-1], out=starts[1:])
    return starts


class Runs:
    """The runs of rows with equal codes: the row at which each ``starts``, and their ``codes``."""

    def __init__(self, codes: Array) -> None:
        self.starts = np.flatnonzero(starts_run(codes))
        self.codes = codes[self.starts]
        self._row_count = len(codes)

    def lengths(self) -> Array:
        return np.diff(self.starts, append=self._row_count)

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def sums_by_code(self, values: Array, code_count: int) -> Array:
        """Return the sum of ``values`` for each code below ``code_count``. A code may have several runs, or none.

        That is ``np.bincount`` with weights, which is several times slower on long runs.
        """
        return np.bincount(self.codes, self.sums(values), minlength=code_count)
