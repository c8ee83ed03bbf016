"""A label has one fingerprint, whatever stands beside it and however it is stored, and no other label has that."""

import numpy as np
import pyarrow as pa
import pytest

from mcnk.tables.columns.column import Column
from mcnk.tables.columns.fingerprints import BLANK, fingerprints

TEXTS = [("0123456789é" * 9)[:length] for length in range(80)]


def by_definition(text):
    """SplitMix64's finaliser (Steele, Lea and Flood, 2014) over the text's words, in Python's own integers."""
    data, result = text.encode(), 0
    for start in reversed(range(0, len(data), 8)):
        result ^= int.from_bytes(data[start : start + 8], "little")
        result = (result ^ result >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        result = (result ^ result >> 27) * 0x94D049BB133111EB % 2**64
        result ^= result >> 31
    return result


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
def test_a_fingerprint_does_not_depend_on_the_other_texts(kind):
    alone = [int(fingerprints(pa.array([text], kind))[0]) for text in TEXTS]
    assert alone[:60] == list(map(by_definition, TEXTS[:60]))  # those of up to 64 bytes
    assert alone[0] == BLANK and len(set(alone)) == len(TEXTS)
    whole = pa.array(TEXTS, kind)
    for start in (0, 3):  # a slice starts within the bytes of the whole
        for stop in range(start, len(TEXTS) + 1):
            assert fingerprints(whole[start:stop]).tolist() == alone[start:stop]


@pytest.mark.parametrize("form", ["{0}", "{0:013}", "{1}-padding-{2}", "{1:08}{2:08}", "{2:>70}{1}"])
def test_similar_ids_stay_apart_and_spread_evenly(form):
    count = 100_000
    found = fingerprints(pa.array([form.format(k, k // 300, k % 300) for k in range(count)]))
    assert len(np.unique(found)) == count
    in_sixteenths = np.bincount((found >> np.uint64(60)).astype(int))
    assert abs(in_sixteenths - count / 16).max() < 5 * np.sqrt(count / 16)  # five standard deviations


def test_one_huge_text_does_not_pad_the_others():
    assert len(set(fingerprints(pa.array(["x" * 10**7, *map(str, range(10**5))])))) == 10**5 + 1


@pytest.mark.slow
@pytest.mark.parametrize("run", [1, 20])
@pytest.mark.parametrize(
    "odd", ["7", "", "id", "```", None, " 7", "7\t", '"7"', "\uff17", "7\u00a0", "a b", "#item"]
)
def test_rows_share_a_fingerprint_where_they_share_a_label(odd, run):
    texts = [odd, *np.repeat([f"{k:0{1 + k % 2 * 14}}" for k in range(1200)], run).tolist(), "7", "007"]
    column = Column("id", pa.chunked_array([texts[:5], [], texts[5:]], pa.string()))
    codes, labels = column.codes_and_labels()
    expected = [BLANK if code < 0 else by_definition(labels[code].as_py()) for code in codes]
    assert column.fingerprints.tolist() == expected


@pytest.mark.parametrize("row", [0, 11_000])
@pytest.mark.parametrize(
    ("written", "label"),
    [
        ("Café 7", "Café 7"),
        ("Cafe\u0301 7", "Café 7"),
        ("Café\u00a07", "Café 7"),
        ("Café \uff17", "Café 7"),
        ("\u200bCafé 7", "Café 7"),
        ('"Café 7" ', "Café 7"),
        ("\u0301a", "\u0301a"),  # an accent that would join the row above
        ("id", ""),
        (" ", ""),
    ],
)
def test_many_distinct_names_are_cleaned_in_any_row(written, label, row):
    names = [f"Café {k} e" for k in range(12_000)]
    column = Column("id", pa.chunked_array([names[:row], [], [written, *names[row:]]], pa.string()))
    expected = fingerprints(pa.array([*names[:row], label, *names[row:]]))
    assert np.array_equal(column.fingerprints, expected)


def test_a_tag_above_many_distinct_names_is_no_label():
    column = Column("id", pa.chunked_array([["#item +name", *(f"Café {k}" for k in range(12_000))]]))
    assert np.flatnonzero(column.fingerprints == BLANK).tolist() == [0]


@pytest.mark.parametrize(
    "kind",
    [pa.int64(), pa.uint8(), pa.float64(), pa.binary(), pa.string_view(), pa.binary_view(), "categories"],
)
def test_every_type_of_column_gives_the_fingerprints_of_its_text(kind):
    texts = pa.chunked_array([["7", "12", None, "7"]])
    column = Column("id", texts.dictionary_encode() if kind == "categories" else texts.cast(kind))
    assert column.fingerprints.tolist() == [by_definition(text) for text in ("7", "12", "", "7")]
    assert column.texts_at(np.array([1, 3])).to_pylist() == ["12", "7"]


@pytest.mark.parametrize("first", [None, -(2**63), 2**63 - 1])
def test_many_distinct_numbers_have_the_fingerprints_of_their_texts(first):
    numbers = [first, *range(-6000, 6000)]
    expected = [BLANK if number is None else by_definition(str(number)) for number in numbers]
    assert Column("id", pa.chunked_array([numbers[:9], numbers[9:]])).fingerprints.tolist() == expected
