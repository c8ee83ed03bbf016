"""Integer codes for the values of columns that are read a batch of rows at a time, the same in every batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.positions import take

_SEPARATOR = "\x1f"  # ASCII's unit separator, a control character that is not expected in data


class Vocabulary:
    """The distinct texts seen so far. A text's code is its place among them, and never changes."""

    def __init__(self) -> None:
        self.texts = pa.array([], pa.large_string())

    def encode(self, labels: Any) -> Array:
        """Return the code of each of some distinct texts, which are added if new; and last -1, for a blank row."""
        labels = labels.cast(pa.large_string())
        label_of_code = pc.index_in(self.texts, labels).fill_null(-1).to_numpy()
        known = np.flatnonzero(label_of_code >= 0)
        codes = np.full(len(labels), -1)
        codes[label_of_code[known]] = known
        new = np.flatnonzero(codes < 0)
        if len(new):
            codes[new] = len(self.texts) + np.arange(len(new))
            self.texts = pa.concat_arrays([self.texts, labels.take(new)])
        # Narrow codes are quicker to move and store. Asking with a negative number gives a type that also holds -1.
        return np.append(codes, -1).astype(np.min_scalar_type(-1 - len(self.texts)))

    def ranks(self) -> Array:
        """Return each code's place in the sorted texts, which does not depend on the order of the rows."""
        return pc.rank(self.texts).to_numpy().astype(np.int32) - 1


class DistinctRows:
    """Numbers the distinct combinations of values in a few columns, such as year and month, so each is read once."""

    def __init__(self) -> None:
        self._vocabulary = Vocabulary()
        self._names: list[str] = []

    def encode(self, columns: Sequence[Column]) -> Array:
        """Add a batch, and return a code for each of its rows. Here a blank is a text like the others."""
        self._names = self._names or [column.name for column in columns]
        if len(columns) > 1:
            codes, texts = combinations(columns, ordered=False)
            return take(self._vocabulary.encode(pc.binary_join_element_wise(*texts, _SEPARATOR)), codes)
        labels, by_row, has_blanks = columns[0].labelled()
        codes = self._vocabulary.encode(_with_blank(labels) if has_blanks else labels)
        return by_row(codes[: len(labels) + 1])  # the last entry is the blank's own code, if any row needs it

    def columns(self) -> list[Column]:
        """Return the columns again, with one row for each distinct combination, in the order of their codes."""
        texts = pa.chunked_array([self._vocabulary.texts.cast(pa.string())])
        cells = pc.split_pattern(texts, _SEPARATOR, max_splits=len(self._names) - 1)
        return [Column(name, pc.list_element(cells, k)) for k, name in enumerate(self._names)]


def combinations(columns: Sequence[Column], ordered: bool) -> tuple[Array, list[Any]]:
    """Return a code for each row of several columns, and each column's text, or "", in each distinct combination."""
    codes, labels = columns[0].codes_and_labels()
    texts = [_with_blank(labels)]
    for column in columns[1:]:
        next_codes, next_labels = column.codes_and_labels()
        # The number code * base + next code stands for a pair. Each % sends a blank's -1 to the last text.
        base = len(next_labels) + 1
        codes, pairs = pd.factorize(codes.astype(np.int64) * base + next_codes % base, sort=ordered)
        left, right = np.divmod(pairs, base)
        texts = [*(text.take(left % len(text)) for text in texts), _with_blank(next_labels).take(right)]
    return codes, texts


def _with_blank(labels: Any) -> Any:
    return pa.concat_arrays([labels.cast(pa.string()), pa.array([""])])
