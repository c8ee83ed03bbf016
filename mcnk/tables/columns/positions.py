"""Sort rows, and pick values by position, which is most of the work on a large table."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array

_MOST_SLOTS_PER_KEY = 8  # beyond which comparing the keys is quicker


def take(values: Array, positions: Array) -> Array:
    """Return ``values[positions]``, to be read and not changed.

    Arrow is over twice as quick as NumPy, which first widens narrow positions. But only NumPy counts from the end.
    """
    if not len(positions) or positions.min() < 0 or positions.max() >= len(values):
        return values[positions]  # NumPy also raises the IndexError, so that Arrow need not check
    # The result may share Arrow's read-only memory. Booleans, which Arrow packs as bits, need a copy.
    return pc.take(pa.array(values), pa.array(positions), boundscheck=False).to_numpy(zero_copy_only=False)


def sort_order(keys: Array) -> Array:
    """Return the positions of some whole numbers from 0 up, once sorted. Ties come in no set order.

    Where the keys fill much of their range, each is put straight into its slot, and none need be compared.
    """
    slot_count = int(keys.max(initial=0)) + 1
    if slot_count > _MOST_SLOTS_PER_KEY * len(keys):
        return np.argsort(keys, kind="stable")  # this kind profits from runs in the right order
    rows = np.arange(len(keys), dtype=np.min_scalar_type(-len(keys)))
    row_in_slot = np.full(slot_count, -1, rows.dtype)
    row_in_slot[keys] = rows
    order = row_in_slot[row_in_slot >= 0]
    if len(order) == len(keys):
        return order
    # A slot holds one row, so the others with its key are sorted in afterwards.
    nearly_sorted = np.concatenate([order, np.flatnonzero(take(row_in_slot, keys) != rows)])
    return nearly_sorted[np.argsort(keys[nearly_sorted], kind="stable")]
