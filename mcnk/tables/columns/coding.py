"""Go from the rows of an Arrow column to its distinct values, and from a table by distinct value back to the rows.

Arrow holds a column in chunks. A run is successive rows of one text, as a sorted table has them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.tables.columns.positions import take

_SAMPLED_ROWS = 1000
_FEW = _SAMPLED_ROWS // 4  # runs, or distinct values, in those rows: a rule of thumb
_SHORT_TEXT = 16  # bytes, as of a date or a barcode
_POWERS_OF_TEN = 10 ** np.arange(19, dtype=np.int64)  # all that 64 bits hold


def distinct_values(values: Any) -> tuple[Any, Callable[[Array], Array]]:
    """Return a column's distinct values, and a function that gives each row its value's entry in a table.

    Such a table has an entry for each distinct value, and a last one for nulls.
    """
    if not _comes_in_runs(values):
        distinct, positions = _encoded(values)
        return distinct, partial(take, positions=positions)
    # Comparing a row with the one before is much quicker than looking it up, so each run is looked up once.
    first_rows, lengths = zip(*(_runs(chunk) for chunk in values.chunks if len(chunk)), strict=True)
    distinct, positions = _encoded(pa.chunked_array(first_rows))
    run_lengths = np.concatenate(lengths)
    return distinct, lambda table: np.repeat(table[positions], run_lengths)


def _encoded(values: Any) -> tuple[Any, Array]:
    """Return the distinct values, and each row's position among them. That of a null is one past the last."""
    if _has_many_texts(values):
        by_shortcut = _encoded_as_few(values) or _encoded_as_digits(values)
        if by_shortcut:
            return by_shortcut
    encoded = pc.dictionary_encode(values).combine_chunks()
    positions = encoded.indices.fill_null(len(encoded.dictionary)) if encoded.null_count else encoded.indices
    return encoded.dictionary, positions.to_numpy()


def _encoded_as_few(texts: Any) -> tuple[Any, Array] | None:
    """Do as ``_encoded`` does if the first rows show every text, as of a few outlets. Known ones are found sooner."""
    first_seen = pc.unique(texts[:_SAMPLED_ROWS]).drop_null()
    if len(first_seen) >= _FEW or not pc.all(pc.is_in(texts[-_SAMPLED_ROWS:], first_seen)).as_py():
        return None
    positions = pc.index_in(texts, first_seen).combine_chunks()
    return None if positions.null_count else (first_seen, positions.to_numpy())


def _encoded_as_digits(texts: Any) -> tuple[Any, Array] | None:
    """Do as ``_encoded`` does if the texts have ``digit_keys``."""
    keys = digit_keys(texts)
    if keys is None:
        return None
    positions, distinct_keys = pd.factorize(keys)
    row_with_key = np.empty(len(distinct_keys), np.intp)
    row_with_key[positions] = np.arange(len(keys))  # any of its rows will do
    return texts.take(row_with_key).combine_chunks(), positions


def digit_keys(texts: Any) -> Array | None:
    """Return a number for each text, if all are of 1 to 18 digits, as barcodes and most ids are. Otherwise None.

    Numbers are found among many others several times more quickly than texts. A 1 is put before the digits, so that
    "007" and "7" stay apart, as 1007 and 17.
    """
    if texts.null_count or not pc.all(pc.ascii_is_decimal(texts), min_count=0).as_py():
        return None
    lengths = pc.binary_length(texts).to_numpy()
    if lengths.max(initial=0) >= len(_POWERS_OF_TEN):
        return None
    return take(_POWERS_OF_TEN, lengths) + texts.cast(pa.int64()).to_numpy()


def is_text(values: Any) -> bool:
    """Say whether Arrow values are text, of either of its two types."""
    return pa.types.is_string(values.type) or pa.types.is_large_string(values.type)


def _has_many_texts(values: Any) -> bool:
    """Say whether a column holds text, in enough rows to judge it by a sample."""
    return is_text(values) and len(values) >= _SAMPLED_ROWS


def _comes_in_runs(values: Any) -> bool:
    """Say whether a column's first rows repeat each text several times over."""
    if not _has_many_texts(values):
        return False
    first_rows, _ = _runs(values[:_SAMPLED_ROWS].combine_chunks())
    return len(first_rows) < _FEW


def _runs(chunk: Any) -> tuple[Any, Array]:
    """Return the text and the length of each run in a chunk. A null is a run by itself."""
    starts = np.flatnonzero(np.append(True, _differs_from_next(chunk)))
    return chunk.take(starts), np.diff(starts, append=len(chunk))


def _differs_from_next(chunk: Any) -> Array:
    """Say for each row of text but the last whether it differs from the next."""
    # Arrow sets the texts end to end, and lists the byte at which each starts.
    _, starts, text = chunk.buffers()
    start_type = np.int32 if pa.types.is_string(chunk.type) else np.int64
    starts = np.frombuffer(starts, start_type, count=chunk.offset + len(chunk) + 1)[chunk.offset :]
    width = int(starts[1] - starts[0])
    if chunk.null_count or not 0 < width <= _SHORT_TEXT or (np.diff(starts) != width).any():
        return pc.not_equal(chunk[1:], chunk[:-1]).fill_null(True).to_numpy(zero_copy_only=False)
    # All are short and equally long, so each byte can be compared with that one text further on.
    letters = np.frombuffer(text, np.uint8)[starts[0] : starts[-1]]
    differs = np.zeros(len(chunk) - 1, bool)
    differs[np.flatnonzero(letters[width:] != letters[:-width]) // width] = True
    return differs
