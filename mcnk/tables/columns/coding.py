"""Go from the rows of an Arrow column to its distinct values, and back. A run is successive rows of one text."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.tables.columns.positions import take

_SAMPLED_ROWS = 1000
_FEW_RUNS = _SAMPLED_ROWS // 4
_MANY_VALUES = 10_000
_SHORT_TEXT = 16  # bytes, as of a date or a barcode


def distinct_values(values: Any) -> tuple[Any, Callable[[Array], Array]]:
    """Return a column's distinct values, and a function that gives each row its value's entry in a table.

    Such a table has an entry for each distinct value, and a last one for nulls.
    """
    if not comes_in_runs(values):
        distinct, positions = _encoded(values)
        return distinct, partial(take, positions=positions)
    # Comparing a row with the one before is much quicker than looking it up, so each run is looked up once.
    first_rows, lengths = zip(*(_runs(chunk) for chunk in values.chunks if len(chunk)), strict=True)
    distinct, positions = _encoded(pa.chunked_array(first_rows))
    run_lengths = np.concatenate(lengths)
    return distinct, lambda table: np.repeat(table[positions], run_lengths)


def _encoded(values: Any) -> tuple[Any, Array]:
    """Return the distinct values, and each row's position among them. That of a null is one past the last."""
    encoded = pc.dictionary_encode(values).combine_chunks()
    positions = encoded.indices.fill_null(len(encoded.dictionary)) if encoded.null_count else encoded.indices
    return encoded.dictionary, positions.to_numpy()


def is_text(values: Any) -> bool:
    return pa.types.is_string(values.type) or pa.types.is_large_string(values.type)


def is_numeric(values: Any) -> bool:
    return pa.types.is_integer(values.type) or pa.types.is_floating(values.type)


def bytes_of(chunk: Any) -> tuple[Array, Array]:
    """Return the bytes of a chunk of text, end to end as Arrow holds them, and the boundaries of its rows."""
    _, starts, text = chunk.buffers()
    start_type = np.int32 if pa.types.is_string(chunk.type) else np.int64
    # A chunk may be a slice, which shares the buffers of the whole.
    starts = np.frombuffer(starts, start_type, count=chunk.offset + len(chunk) + 1)[chunk.offset :]
    return np.frombuffer(text or b"", np.uint8)[starts[0] : starts[-1]], starts


def comes_in_runs(values: Any) -> bool:
    """Say whether a column has enough rows of text to judge by its first, and those repeat each text several times."""
    if not is_text(values) or len(values) < _SAMPLED_ROWS:
        return False
    return int(_differs_from_next(values[:_SAMPLED_ROWS].combine_chunks()).sum()) < _FEW_RUNS


def seldom_repeats(values: Any) -> bool:
    """Say whether a column starts with so many distinct values that finding them all would be slow."""
    return len(pc.unique(values[: 2 * _MANY_VALUES])) > _MANY_VALUES


def _runs(chunk: Any) -> tuple[Any, Array]:
    """Return the text and the length of each run in a chunk. A null is a run by itself."""
    starts = np.flatnonzero(np.append(True, _differs_from_next(chunk)))
    return chunk.take(starts), np.diff(starts, append=len(chunk))


def _differs_from_next(chunk: Any) -> Array:
    letters, starts = bytes_of(chunk)
    lengths = np.diff(starts)
    width = int(lengths[0])
    if chunk.null_count or not 0 < width <= _SHORT_TEXT or (lengths != width).any():
        return pc.not_equal(chunk[1:], chunk[:-1]).fill_null(True).to_numpy(zero_copy_only=False)
    # All are short and equally long, so each byte can be compared with that one text further on.
    differs = np.zeros(len(chunk) - 1, bool)
    differs[np.flatnonzero(letters[width:] != letters[:-width]) // width] = True
    return differs
