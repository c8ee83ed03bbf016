"""Pick values by position, which is much of the work on a large table."""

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
