"""Fingerprints: 64-bit numbers that stand for texts, look random, and are the same in every batch and run.

Unlike codes, they need no list of the texts seen so far. Texts of up to 8 bytes never share a fingerprint, and two
longer ones do so with a chance of 1 in 2^64. Zero bytes at the end of a text may count for nothing.
"""

import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas.util import hash_array

from mcnk.base.arrays import Array
from mcnk.tables.columns.coding import bytes_of

BLANK = np.uint64(0)  # the fingerprint of an empty text
_WORD = 8  # bytes
_LONGEST_PADDED = 8 * _WORD  # or one long text would make every row as long
# Arrow's "view" of a text of up to 12 bytes holds its length, and then the text itself, padded with zeros.
_LONGEST_IN_VIEW = 12
_VIEW = np.dtype([("length", "<i4"), ("word", "<u8"), ("half word", "<u4")])


def fingerprints(texts: Any) -> Array:
    """Return the fingerprint of each text in an Arrow array without nulls."""
    _, starts = bytes_of(texts)
    lengths = np.diff(starts)
    longest = int(lengths.max(initial=0))
    if not longest:
        return np.full(len(texts), BLANK)
    if longest > _LONGEST_PADDED:
        is_long = lengths > _LONGEST_PADDED
        result = np.empty(len(texts), np.uint64)
        result[~is_long] = fingerprints(texts.filter(~is_long))
        result[is_long] = hash_array(texts.filter(is_long).to_numpy(zero_copy_only=False), categorize=False)
        return result
    # The last word is hashed first, and 0 hashes to 0, so the amount of padding does not matter.
    *earlier_words, last_word = _padded_words(texts, longest)
    result = hash_array(last_word)
    for word in reversed(earlier_words):
        result = hash_array(result ^ word)
    return result


def _padded_words(texts: Any, longest: int) -> list[Array]:
    """Pad the texts with zero bytes, and return their first 8 bytes as numbers, then the next 8, and so on."""
    count = math.ceil(longest / _WORD)
    if longest <= _LONGEST_IN_VIEW:  # several times quicker
        views = texts.cast(pa.string_view())
        fields = np.frombuffer(views.buffers()[1], _VIEW, count=views.offset + len(views))[views.offset :]
        return [fields["word"], fields["half word"]][:count]
    _, _, padded = pc.ascii_rpad(texts, width=count * _WORD, padding="\0").buffers()
    return list(np.frombuffer(padded, "<u8", count=len(texts) * count).reshape(-1, count).T)
