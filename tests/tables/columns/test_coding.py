"""However a column's distinct values are found, each row gets its own value back."""

import numpy as np
import pyarrow as pa
import pytest

from mcnk.tables.columns.coding import distinct_values
from mcnk.tables.columns.vocabulary import Vocabulary

TEXTS = {
    "one width": ["2020-01", "2020-02", "2021-01", "3020-01"],
    "one width in bytes": ["ab", "é", "ba", "aa"],
    "too long to compare by bytes": ["x" * 17, "x" * 16 + "y"],
    "the same bytes, cut elsewhere": ["aa", "a", "aaa"],
    "empty": [""],
    "nulls beside one width": ["07", "70", None],
    "many": [f"p{k}" for k in range(900)],
    "digits, blanks and nulls": [*map(str, range(900)), "", None],
}


def assert_rows_come_back(values):
    distinct, spread = distinct_values(values)
    assert len(set(distinct.to_pylist())) == len(distinct)
    positions = spread(np.arange(len(distinct) + 1))
    assert [[*distinct.to_pylist(), None][k] for k in positions] == values.to_pylist()


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
@pytest.mark.parametrize("longest_run", [1, 30])
@pytest.mark.parametrize("texts", TEXTS.values(), ids=TEXTS)
def test_chunks_and_slices_of_any_texts(texts, longest_run, kind):
    rng = np.random.default_rng(longest_run)
    chosen = np.repeat(rng.integers(len(texts), size=2500), rng.integers(1, longest_run + 1, 2500))
    whole = pa.array([texts[k] for k in chosen[:2500]], kind)
    # Slices share the bytes of the whole, and so start within them.
    assert_rows_come_back(pa.chunked_array([whole[7:8], whole[8:8], whole[8:1301], whole[1301:2490]]))


def test_a_vocabulary_keeps_its_codes():
    rng, vocabulary, expected = np.random.default_rng(0), Vocabulary(), {}
    digits = [f"{k:0{width}}" for k in range(10, 99) for width in (2, 3)]
    for batch in range(6):
        labels = rng.choice(digits, size=60 * (batch != 1), replace=False).tolist()
        codes = vocabulary.encode(pa.array(labels, pa.string()))
        assert codes.tolist() == [*(expected.setdefault(label, len(expected)) for label in labels), -1]
    assert vocabulary.texts.to_pylist() == list(expected)
