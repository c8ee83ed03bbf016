"""Sort rows, and pick values by position, which is most of the work on a large table."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array


def take(values: Array, positions: Array) -> Array:
    """Return ``values[positions]``, to be read and not changed.

    Arrow is over twice as quick as NumPy, which first widens narrow positions. But only NumPy counts from the end.
    """
    if not len(positions) or positions.min() < 0 or positions.max() >= len(values):
        return values[positions]  # NumPy also raises the IndexError, so that Arrow need not check
    # The result may share Arrow's read-only memory. Booleans, which Arrow packs as bits, need a copy.
    return pc.take(pa.array(values), pa.array(positions), boundscheck=False).to_numpy(zero_copy_only=False)


def sort_order(columns: Sequence[Array]) -> Array:
    """Return the positions of the rows once sorted by some columns of whole numbers from 0 up. Ties keep their order.

    One key is many times quicker to sort than several, so the columns are set side by side in the bits of one number.
    The sort is a stable one, which profits from rows that come in long runs of the right order.
    """
    widths = [int(column.max(initial=0)).bit_length() for column in columns]
    spare_bits = 63 - sum(widths)
    if spare_bits < 0:
        return np.lexsort(columns[::-1])
    key = columns[0].astype(np.int64)
    for column, width in zip(columns[1:], widths[1:], strict=True):
        key <<= width
        key |= column
    row_bits = len(key).bit_length()
    if row_bits > spare_bits:
        return np.argsort(key, kind="stable")
    # With each row's position in its last bits, the key itself can be sorted, which is quicker still.
    key <<= row_bits
    key |= np.arange(len(key))
    key.sort(kind="stable")
    key &= 2**row_bits - 1
    return key
