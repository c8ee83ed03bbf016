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
from mcnk.tables.columns.vocabulary import Vocabulary


class Items:
    """The ids seen so far. An item's group is a hash of their texts, whatever the order of rows and files."""

    def __init__(self) -> None:
        self._vocabularies: dict[str, Vocabulary] = {}
        self._hashes: dict[str, Array] = {}
        self._few_items: pd.DataFrame | None = pd.DataFrame()  # None once there are more items than groups

    def encode(self, columns: Mapping[str, Column]) -> tuple[Rows, Array]:
        """Code the id columns of a batch of quotes.

        Return an array of codes for each column, with each row's ``group``; and a mask of the rows with no blank id.
        """
        first_column = next(iter(columns.values()))
        row_count = len(first_column.values)
        rows = {}
        group = np.zeros(row_count, np.int16)
        has_id = np.ones(row_count, bool)
        for role, column in columns.items():
            labelled = column.labelled(ordered=False)
            # Each label's code in the whole panel. A last entry of -1 stands for a blank.
            panel_codes = self._vocabularies.setdefault(role, Vocabulary()).encode(labelled.labels)
            rows[role] = labelled.by_row(panel_codes)
            has_id &= rows[role] >= 0
            # The group is the sum of the ids' hashes, modulo GROUPS. A blank id adds 0.
            group += labelled.by_row(np.append(self._label_hashes(role)[panel_codes[:-1]], np.int16(0)))
            overflows = group >= GROUPS  # both terms were below GROUPS, so one subtraction is enough
            group -= np.int16(GROUPS) * overflows  # the same as group %= GROUPS, but quicker
        return rows | {"group": group}, has_id

    def record_items(self, rows: Rows) -> None:
        """Add some usable rows to the list of distinct items, which is given up once they outnumber GROUPS."""
        # The first rows often show that there are too many items, and the others are then never searched.
        first_rows, other_rows = slice(10 * GROUPS), slice(10 * GROUPS, None)
        for part in (first_rows, other_rows):
            if self._few_items is None:
                return
            items = pd.DataFrame({role: rows[role][part] for role in self._vocabularies}).drop_duplicates()
            if len(self._few_items):
                items = pd.concat([self._few_items, items]).drop_duplicates()
            self._few_items = items if len(items) <= GROUPS else None

    def ranked(self) -> tuple[dict[str, Array], Array | None]:
        """Return, for each id column, an array from code to rank; and the distinct items as sorted rows of ranks.

        The second is None if there are more items than GROUPS.
        """
        ranks = {role: vocabulary.ranks() for role, vocabulary in self._vocabularies.items()}
        if self._few_items is None:
            return ranks, None
        items_as_ranks = np.column_stack([ranks[role][self._few_items[role]] for role in ranks])
        return ranks, np.unique(items_as_ranks, axis=0)

    def warn_of_leading_zeros(self, names: Mapping[str, str]) -> None:
        """Warn of ids such as 007 and 7: one file may have lost its zeros. ``names`` has column names by role."""
        for role, vocabulary in self._vocabularies.items():
            if not pc.any(pc.starts_with(vocabulary.texts, "0")).as_py():
                continue
            distinct_without_zeros = len(pc.unique(pc.utf8_ltrim(vocabulary.texts, characters="0")))
            if distinct_without_zeros < len(vocabulary):
                warn(f"some ids in {names[role]} differ only by leading zeros, and count as different items.")

    def _label_hashes(self, role: str) -> Array:
        """Return a number below GROUPS for each label of one id column, by code.

        Each column is hashed with a different key, so that the item (1, 2) is not grouped like (2, 1).
        """
        hashes = self._hashes.get(role, np.zeros(0, np.int16))
        # A vocabulary's texts are in the order of their codes, and only grow, so the unhashed ones come last.
        new_labels = self._vocabularies[role].texts[len(hashes) :].to_numpy(zero_copy_only=False)
        if len(new_labels):
            column_number = list(self._vocabularies).index(role)
            key = f"{column_number:016}"  # pandas wants a key of 16 characters
            new_hashes = hash_array(new_labels, hash_key=key, categorize=False) % GROUPS
            hashes = np.append(hashes, new_hashes.astype(np.int16))
            self._hashes[role] = hashes
        return hashes


def item_codes(ids: Sequence[Array], label_counts: Sequence[int]) -> Array:
    """Return one number for each row, the same where all its ``ids`` codes are, and in their sort order.

    ``ids`` has an array of codes for each id column, and ``label_counts`` counts each column's labels.
    """
    # The codes are the digits of one number, each in the base of its column's count of labels.
    item, combinations = ids[0], label_counts[0]
    for codes, label_count in zip(ids[1:], label_counts[1:], strict=True):
        combinations *= label_count
        if combinations < 2**31:
            item = item * np.int32(label_count) + codes
        else:  # too many for 32 bits, so number only the combinations that occur
            item, distinct = pd.factorize(item.astype(np.int64) * label_count + codes, sort=True)
            item, combinations = item.astype(np.int32), len(distinct)
    return item
