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

_SEPARATOR = "\x1f"


class Vocabulary:
    """The distinct texts seen so far. A text's code is its place among them, and never changes."""

    def __init__(self) -> None:
        self.texts = pa.array([], pa.large_string())

    def __len__(self) -> int:
        return len(self.texts)

    def codes(self, labels: Any) -> Array:
        """Return the code of each of some distinct texts, and add those that are new to the vocabulary.

        The result has one more entry, -1, so that indexing it with a blank row's code of -1 gives -1 again.
        """
        labels = labels.cast(pa.large_string())
        places = pc.index_in(self.texts, labels).fill_null(-1).to_numpy()
        codes = np.full(len(labels) + 1, -1, np.int32)
        codes[places[places >= 0]] = np.flatnonzero(places >= 0)
        new = np.flatnonzero(codes[:-1] < 0)
        if len(new):
            codes[new] = len(self) + np.arange(len(new))
            self.texts = pa.concat_arrays([self.texts, labels.take(new)])
        return codes.astype(np.min_scalar_type(-1 - len(self)))  # narrow codes are quicker to move and store

    def ranks(self) -> Array:
        """Return each code's place in the sorted texts, which does not depend on the order of the rows."""
        ranks = np.empty(len(self), np.int32)
        ranks[pc.sort_indices(self.texts).to_numpy()] = np.arange(len(self))
        return ranks


class DistinctRows:
    """Numbers the distinct combinations of values in a few columns, such as year and month, across batches.

    A result is then worked out once for each combination, and each row looks it up by its code.
    """

    def __init__(self) -> None:
        self._vocabulary = Vocabulary()
        self._names: list[str] = []

    def codes(self, columns: Sequence[Column]) -> Array:
        """Add a batch, and return a code for each of its rows."""
        self._names = self._names or [column.name for column in columns]
        codes, texts = _with_blank(columns[0])
        for column in columns[1:]:
            next_codes, labels = _with_blank(column)
            # One number stands for each pair of codes. The remainders send a blank's -1 to the last label.
            base = len(labels) + 1
            codes, pairs = pd.factorize(codes.astype(np.int64) * base + next_codes % len(labels))
            first, second = np.divmod(pairs, base)
            texts = pc.binary_join_element_wise(
                texts.take(first % len(texts)), labels.take(second), _SEPARATOR
            )
        if len(columns) == 1 and codes.min() >= 0:  # no row is blank
            texts = texts[:-1]
        return take(self._vocabulary.codes(texts)[:-1], codes)

    def columns(self) -> list[Column]:
        """Return the distinct rows, in the order of their codes."""
        texts = self._vocabulary.texts.cast(pa.string())
        cells = pc.split_pattern(texts, _SEPARATOR, max_splits=len(self._names) - 1)
        return [
            Column(name, pa.chunked_array([pc.list_element(cells, k)])) for k, name in enumerate(self._names)
        ]


def _with_blank(column: Column) -> tuple[Array, Any]:
    """Return a column's codes and labels, with an empty label last, for the code -1."""
    codes, labels = column.labels()
    return codes, pa.concat_arrays([labels.cast(pa.string()), pa.array([""])])
