"""Tell items apart by their id columns, in memory that does not grow with their number.

An item's key is the fingerprint of its ids, which also gives it one of GROUPS groups, for storage and the bootstrap.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.quotes.storage import GROUPS, Rows, group_of
from mcnk.tables.columns.coding import is_text
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.fingerprints import BLANK, fingerprints
from mcnk.tables.columns.positions import take

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # any large odd number keeps the item (1, 2) apart from (2, 1)
_SAMPLED_IDS = 20_000
_ZEROS, _ACCENTS = "leading zeros", "accented letters"
_ACCENT_IN_WORD = r"[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][A-Za-z]"


def item_keys(columns: Mapping[str, Column]) -> Rows:
    """Return each row's key as "item", which is BLANK if any of its ids is.

    With several id columns, "first id" has 32 bits of the first one's fingerprint, to try it as the categories.
    """
    first, *others = (column.fingerprints for column in columns.values())
    if not others:
        return {"item": first}
    keys, lacks_id = first, first == BLANK
    for other in others:
        keys = keys * _MULTIPLIER  # modulo 2^64
        keys += other
        lacks_id |= other == BLANK
    keys[lacks_id] = BLANK
    return {"item": keys, "first id": first.astype(np.uint32)}


def numbered_items(keys: Array, few_items: Array | None) -> tuple[Array, Array]:
    """Number the items of some rows. Return each row's number, and the group that goes with each number.

    Numbers and groups rise together, and do not depend on the order of the rows. If the whole panel has
    ``few_items``, each is a group by itself, so that the bootstrap resamples items.
    """
    if few_items is not None:
        return pd.Index(few_items).get_indexer(keys).astype(np.int16), np.arange(GROUPS, dtype=np.int16)
    encoded = pc.dictionary_encode(pa.array(keys))
    distinct_keys = encoded.dictionary.to_numpy()
    order = np.argsort(distinct_keys)
    number_of_key = np.empty(len(order), np.min_scalar_type(-len(order)))
    number_of_key[order] = np.arange(len(order))
    return take(number_of_key, encoded.indices.to_numpy()), group_of(distinct_keys[order])


class FewItems:
    """Lists a panel's items, until they outnumber GROUPS."""

    def __init__(self) -> None:
        self._ids_by_key: dict[int, tuple[str, ...]] | None = {}

    def add(self, columns: Mapping[str, Column], keys: Array, usable_keys: Array) -> None:
        if self._ids_by_key is None:
            return
        known_keys = np.array(list(self._ids_by_key), np.uint64)
        # The first rows often show that there are too many, and the others are then never searched.
        for searched_keys in (usable_keys[: 10 * GROUPS], usable_keys):
            all_keys = pd.unique(np.concatenate([known_keys, searched_keys]))  # the known ones stay first
            if len(all_keys) > GROUPS:
                self._ids_by_key = None
                return
        new_keys = all_keys[len(known_keys) :]
        if len(new_keys):
            key_by_first_row = pd.Series(keys).drop_duplicates()
            rows = key_by_first_row.index[key_by_first_row.isin(new_keys)].to_numpy()
            ids = zip(*(column.texts_at(rows).to_pylist() for column in columns.values()), strict=True)
            self._ids_by_key.update(zip(keys[rows].tolist(), ids, strict=True))

    def keys(self) -> Array | None:
        """Return the items' keys in the order of their ids, or None if there are too many."""
        if self._ids_by_key is None:
            return None
        return np.array(sorted(self._ids_by_key, key=self._ids_by_key.__getitem__), np.uint64)


class IdSample:
    """A sample of each id column's texts, in which to see whether one of several files spells its ids another way.

    A spreadsheet drops leading zeros, and a file read in the wrong encoding has other letters for its accents. An id's
    outline is what such a fault leaves alone. Twins are different ids with one outline.
    """

    def __init__(self) -> None:
        # By role and fault: the ids' "text", their "outline" as a fingerprint, and the "place" of their first table.
        self._samples: dict[tuple[str, str], pd.DataFrame] = {}
        self._with_true_twins: set[tuple[str, str]] = set()  # one table has both, such as 007 and 7
        self._rng = np.random.default_rng(0)

    def add(self, columns: Mapping[str, Column], place: str) -> None:
        """Sample a batch's id columns, from the table called ``place``: every row of a small batch, and else some."""
        for role, column in columns.items():
            row_count = len(column.values)
            rows = self._rng.choice(row_count, min(row_count, _SAMPLED_IDS), replace=False, shuffle=False)
            texts = column.texts_at(rows).fill_null("")
            self._add((role, _ZEROS), texts, pc.utf8_ltrim(texts, characters="0"), place)
            if is_text(column.values):  # as saved, since cleaning turns some wrong letters into digits
                as_saved = column.values.take(rows).combine_chunks()
                has_accent = pc.match_substring_regex(as_saved, _ACCENT_IN_WORD).fill_null(False)
                outlines = pc.replace_substring_regex(as_saved.filter(has_accent), r"[^\x00-\x7f]+", "?")
                self._add((role, _ACCENTS), texts.filter(has_accent), outlines, place)

    def _add(self, key: tuple[str, str], texts: pa.Array, outlines: pa.Array, place: str) -> None:
        new = pd.DataFrame({"text": texts.to_pandas(), "outline": fingerprints(outlines), "place": place})
        new = new[new["text"] != ""].drop_duplicates("text")
        if new.empty:
            return
        if not new["outline"].is_unique:
            self._with_true_twins.add(key)
        seen = pd.concat([self._samples.get(key), new], ignore_index=True).drop_duplicates("text")
        seen = seen.sort_values("outline", kind="stable", ignore_index=True)
        self._samples[key] = seen[:_SAMPLED_IDS].copy()  # twins are neighbours, and stay or go together

    def refuse_twins(self, names: Mapping[str, str]) -> None:
        """Refuse ids such as 007 in one table and 7 in another. ``names`` has the columns' names by role."""
        for (role, fault), sample in self._samples.items():
            texts, outlines, places = (sample[name].to_numpy() for name in ("text", "outline", "place"))
            twins = np.flatnonzero((outlines[1:] == outlines[:-1]) & (places[1:] != places[:-1]))
            if len(twins) and (role, fault) not in self._with_true_twins:
                first, second = (f"{texts[k]} in {places[k]}" for k in (twins[0], twins[0] + 1))
                raise InputError(
                    f"some ids in {names[role]} differ only by {fault}, as {first} and {second}. If they are one "
                    "item, save all the files alike: in UTF-8, with ids as text. If they are two, join the files."
                )
