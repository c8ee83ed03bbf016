"""Rows kept in memory or in temporary files, and split so that a piece holds all the rows of its items.

Items are spread over GROUPS groups by a hash of their id. A piece is a run of whole groups, of about PIECE_ROWS rows.
"""

import os
from collections.abc import Container, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas.util import hash_array

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.tables.formats.scratch import reporting_write_errors

Rows: TypeAlias = dict[str, Array]

GROUPS = 4000  # of items. A piece is a run of groups, and the bootstrap resamples them
PIECE_ROWS = 500_000
# Linux gives larger writes larger pages of memory, which on a virtual machine made them up to ten times slower.
_WRITE_BYTES = 2**18


class _File(NamedTuple):
    """A file that holds arrays of one ``length`` end to end, with these ``types`` by name.

    Every piece takes a few rows from every file, and reading them so is many times quicker than mapping the file.
    """

    path: str
    length: int
    types: dict[str, np.dtype]

    def rows(self, start: int, stop: int, omitting: Container[str]) -> Rows:
        rows = {}
        array_offset = 0
        try:
            with open(self.path, "rb") as file:
                for name, dtype in self.types.items():
                    if name not in omitting:
                        values = rows[name] = np.empty(stop - start, dtype)
                        file.seek(array_offset + start * values.itemsize)
                        if file.readinto(values.data) < values.nbytes:
                            raise InputError(
                                f"the temporary file {self.path} was cut short. Is the disk full?"
                            )
                    array_offset += self.length * dtype.itemsize
        except FileNotFoundError:
            raise InputError(
                f"the temporary file {self.path} cannot be found. If workers run on other machines, set the "
                "environment variable TMPDIR to a folder that they share with this one."
            ) from None
        return rows


class StoredRows(NamedTuple):
    """Arrays of one length, or the file that holds them."""

    rows_or_file: Rows | _File

    def rows(self, start: int = 0, stop: int | None = None, omitting: Container[str] = ()) -> Rows:
        """Return the arrays by name, from row ``start`` up to ``stop``, to be read and not changed."""
        if isinstance(self.rows_or_file, _File):
            return self.rows_or_file.rows(start, self.rows_or_file.length if stop is None else stop, omitting)
        return {
            name: values[start:stop] for name, values in self.rows_or_file.items() if name not in omitting
        }


def store(rows: Rows, folder: str | None) -> StoredRows:
    """Write rows to a new file in a folder. With no folder, they stay in memory."""
    if folder is None:
        return StoredRows(rows)
    path = os.path.join(folder, uuid4().hex)
    # Explain a failure, such as a full disk. ``folder`` is mcnk's own, so name its parent, which the user can choose.
    with reporting_write_errors(os.path.dirname(folder)), open(path, "wb") as file:
        for values in rows.values():
            content = np.ascontiguousarray(values).view(np.uint8)
            for start in range(0, len(content), _WRITE_BYTES):
                file.write(content[start : start + _WRITE_BYTES].data)
    (length,) = {len(values) for values in rows.values()}
    return StoredRows(_File(path, length, types={name: values.dtype for name, values in rows.items()}))


def stacked(parts: Sequence[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def reordered(rows: Rows, order: Array) -> Rows:
    """Return rows in the order that a sort has found, to be read and not changed."""
    batch = pa.RecordBatch.from_pydict(rows)  # Arrow picks rows more quickly than NumPy
    batch = pc.take(batch, pa.array(order), boundscheck=False)
    return {name: batch[name].to_numpy(zero_copy_only=False) for name in rows}


class GroupedRows(NamedTuple):
    """Rows in order of their group, and the row at which each group starts."""

    stored: StoredRows
    starts: Array


def store_by_group(rows: Rows, group: Array, folder: str | None) -> GroupedRows:
    """Store rows in order of their ``group``. Those of one group keep their order."""
    order = pc.sort_indices(pa.array(group)).to_numpy().view(np.int64)  # a stable counting sort
    group_numbers = np.arange(GROUPS + 1, dtype=group.dtype)  # one more, to find where the last group ends
    starts = np.searchsorted(group, group_numbers, sorter=order)
    return GroupedRows(store(reordered(rows, order), folder), starts)


class Piece(NamedTuple):
    """The rows of a run of groups: from ``starts[k]`` up to ``stops[k]`` in each stored table ``tables[k]``."""

    tables: Sequence[StoredRows]
    starts: Array
    stops: Array

    def rows(self, omitting: Container[str] = ()) -> Rows:
        spans = zip(self.tables, self.starts.tolist(), self.stops.tolist(), strict=True)
        return stacked([table.rows(start, stop, omitting) for table, start, stop in spans if stop > start])


def group_sizes(batches: Iterable[GroupedRows]) -> Array:
    """Count the rows in each group, over all the batches."""
    # A group's start in a batch is the number of that batch's rows in earlier groups.
    rows_before_group = sum(batch.starts for batch in batches)
    return np.diff(rows_before_group)


def piece_starts(rows_before: Array, scale: int = 1) -> Array:
    """Return the runs that start a piece of about ``scale`` times PIECE_ROWS rows, given the rows before each run."""
    piece_of_run = rows_before // (scale * PIECE_ROWS)
    _, first_runs = np.unique(piece_of_run, return_index=True)
    return first_runs


def split_into_pieces(batches: Sequence[GroupedRows], groups: int = GROUPS) -> list[Piece]:
    """Cut the rows of the first ``groups`` groups, across all stored ``batches``, into pieces. No piece is empty."""
    sizes = group_sizes(batches)[:groups]
    filled_groups = np.flatnonzero(sizes)
    rows_before = sizes.cumsum() - sizes
    # Small pieces suit the processor's cache. But each reads from every batch, so many batches call for larger ones.
    scale = min(1 + len(batches) // 100, 3)
    first_groups = filled_groups[piece_starts(rows_before[filled_groups], scale)]
    cuts = [*first_groups, groups]
    # For each cut, the row at which it falls in each batch.
    rows_at_cuts = np.array([batch.starts[cuts] for batch in batches]).T
    tables = [batch.stored for batch in batches]
    return [Piece(tables, starts, stops) for starts, stops in pairwise(rows_at_cuts)]


def hashed(numbers: Array) -> Array:
    """Return a 64-bit number that looks random for each whole number, and is the same on every run."""
    return hash_array(numbers.astype(np.uint64) + np.uint64(1))  # pandas would hash 0 to 0
