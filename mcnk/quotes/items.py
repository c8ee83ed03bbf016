"""Tell items apart by their id columns, and spread them over GROUPS groups for storage and the bootstrap.

An item is what is priced, such as a product in a shop. A label is a distinct text in an id column, its code is the
whole number that stands for it, and its rank is its place once sorted. A role is an id column's key, such as "id 0".
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from pandas.util import hash_array

from mcnk.base.arrays import Array
from mcnk.base.errors import warn
from mcnk.quotes.storage import GROUPS, Rows
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.positions import take
from mcnk.tables.columns.vocabulary import Vocabulary


class Items:
    """The ids seen so far. An item's group is a hash of their texts, whatever the order of rows and files."""

    def __init__(self) -> None:
        self._labels: dict[str, Vocabulary] = {}
        self._hashes: dict[str, Array] = {}
        self._few_items: pd.DataFrame | None = pd.DataFrame()  # None once there are more items than groups

    def encode(self, columns: Mapping[str, Column]) -> tuple[Rows, Array]:
        """Code the id columns of a batch of quotes.

        Return an array of codes for each column, with each row's ``group``; and a mask of the rows with no blank id.
        """
        count = len(next(iter(columns.values())).values)
        rows = {}
        group, has_id = np.zeros(count, np.int16), np.ones(count, bool)
        for role, column in columns.items():
            codes, labels = column.labels(ordered=False)
            known = self._labels.setdefault(role, Vocabulary()).codes(labels)
            has_id &= codes >= 0
            rows[role] = take(known, codes)
            # The group is the sum of the ids' hashes, modulo GROUPS. A blank id adds 0.
            hashes = np.append(self._hashed(role)[known[:-1]], np.int16(0))
            group += take(hashes, codes)
            overflows = group >= GROUPS
            group -= np.int16(GROUPS) * overflows  # quicker than a remainder
        return rows | {"group": group}, has_id

    def record_items(self, rows: Rows) -> None:
        """Add some usable rows to the list of distinct items, which is given up once they outnumber GROUPS."""
        for part in (slice(10 * GROUPS), slice(10 * GROUPS, None)):  # the first rows are often enough
            if self._few_items is not None:
                more = pd.DataFrame({role: rows[role][part] for role in self._labels}).drop_duplicates()
                listed = (
                    pd.concat([self._few_items, more]).drop_duplicates() if len(self._few_items) else more
                )
                self._few_items = listed if len(listed) <= GROUPS else None

    def ranked(self) -> tuple[dict[str, Array], Array | None]:
        """Return, for each id column, an array from code to rank; and the distinct items as sorted rows of ranks.

        The second is None if there are more items than GROUPS.
        """
        ranks = {role: labels.ranks() for role, labels in self._labels.items()}
        if self._few_items is None:
            return ranks, None
        return ranks, np.unique(
            np.column_stack([ranks[role][self._few_items[role]] for role in ranks]), axis=0
        )

    def warn_of_leading_zeros(self, names: Mapping[str, str]) -> None:
        """Warn of ids such as 007 and 7: one file may have lost its zeros. ``names`` has column names by role."""
        for role, labels in self._labels.items():
            if len(pc.unique(pc.utf8_ltrim(labels.texts, "0"))) < len(labels):
                warn(f"some ids in {names[role]} differ only by leading zeros, and count as different items.")

    def _hashed(self, role: str) -> Array:
        """Return a number below GROUPS for each label of one id column, by code.

        Each column is hashed with a different key, so that the item (1, 2) is not grouped like (2, 1).
        """
        hashes = self._hashes.get(role, np.zeros(0, np.int16))
        new = self._labels[role].texts[len(hashes) :].to_numpy(zero_copy_only=False)
        if len(new):
            key = f"{list(self._labels).index(role):016}"
            more = hash_array(new, hash_key=key, categorize=False) % GROUPS
            hashes = self._hashes[role] = np.append(hashes, more.astype(np.int16))
        return hashes


def item_codes(ids: Sequence[Array], sizes: Sequence[int]) -> Array:
    """Return one number for each row, the same where all its ``ids`` codes are, and in their sort order.

    ``ids`` has an array of codes for each id column, and ``sizes`` counts each column's labels.
    """
    item, combinations = ids[0], sizes[0]
    for codes, size in zip(ids[1:], sizes[1:], strict=True):
        combinations *= size
        if combinations < 2**31:
            item = item * np.int32(size) + codes
        else:
            item, distinct = pd.factorize(item.astype(np.int64) * size + codes, sort=True)
            item, combinations = item.astype(np.int32), len(distinct)
    return item
