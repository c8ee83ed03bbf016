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

    def __len__(self) -> int:
        return len(self.texts)

    def encode(self, labels: Any) -> Array:
        """Return the code of each of some distinct texts, and add those that are new to the vocabulary.

        The result has one more entry, -1, so that indexing it with a blank row's code of -1 gives -1 again.
        """
        labels = labels.cast(pa.large_string())
        codes = self._known_codes(labels)
        new_labels = np.flatnonzero(codes < 0)
        if len(new_labels):
            codes[new_labels] = len(self) + np.arange(len(new_labels))
            self.texts = pa.concat_arrays([self.texts, labels.take(new_labels)])
        # Narrow codes are quicker to move and store. Asking with a negative number gives a type that also holds -1.
        narrowest_type = np.min_scalar_type(-1 - len(self))
        return np.append(codes, -1).astype(narrowest_type)

    def _known_codes(self, labels: Any) -> Array:
        label_of_code = pc.index_in(self.texts, labels).fill_null(-1).to_numpy()
        known_codes = np.flatnonzero(label_of_code >= 0)
        codes = np.full(len(labels), -1)
        codes[label_of_code[known_codes]] = known_codes
        return codes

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

    def encode(self, columns: Sequence[Column]) -> Array:
        """Add a batch, and return a code for each of its rows. Here a blank is a text like the others."""
        if not self._names:
            self._names = [column.name for column in columns]
        if len(columns) > 1:
            codes, texts = _combinations(columns)
            return take(self._vocabulary.encode(texts), codes)
        labelled = columns[0].labelled()
        texts = _with_blank(labelled.labels) if labelled.has_blanks else labelled.labels
        # One entry is to follow the labels': the blank's own code, if any row needs it.
        return labelled.by_row(self._vocabulary.encode(texts)[: len(labelled.labels) + 1])

    def columns(self) -> list[Column]:
        """Return the columns again, with one row for each distinct combination, in the order of their codes."""
        texts = self._vocabulary.texts.cast(pa.string())
        cells = pc.split_pattern(texts, _SEPARATOR, max_splits=len(self._names) - 1)
        return [
            Column(name, pa.chunked_array([pc.list_element(cells, k)])) for k, name in enumerate(self._names)
        ]


def _combinations(columns: Sequence[Column]) -> tuple[Array, Any]:
    """Return a code for each row of several columns, and the distinct combinations of their labels, as texts."""
    codes, labels = columns[0].codes_and_labels()
    texts = _with_blank(labels)
    for column in columns[1:]:
        next_codes, next_labels = column.codes_and_labels()
        next_texts = _with_blank(next_labels)
        # The number code * base + next code stands for a pair. Each % sends a blank's -1 to the last text.
        # Any base above the next codes would do. divmod rounds down, so it also gives back a first code of -1.
        base = len(next_texts) + 1
        codes, distinct_pairs = pd.factorize(codes.astype(np.int64) * base + next_codes % len(next_texts))
        left_codes, right_codes = np.divmod(distinct_pairs, base)
        left_texts = texts.take(left_codes % len(texts))
        texts = pc.binary_join_element_wise(left_texts, next_texts.take(right_codes), _SEPARATOR)
    return codes, texts


def _with_blank(labels: Any) -> Any:
    return pa.concat_arrays([labels.cast(pa.string()), pa.array([""])])
