"""Rows kept in memory or in temporary files, and split so that a piece holds all the rows of its items.

Items are spread over GROUPS groups by a hash of their id. A piece is a run of whole groups, of about PIECE_ROWS rows.
"""

import os
from collections.abc import Container, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import NamedTuple, TypeAlias
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas.util import hash_array

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.quotes.runs import starts_run
from mcnk.tables.formats.scratch import Scratch, reporting_write_errors

Rows: TypeAlias = dict[str, Array]

GROUPS = 4000  # of items. A piece is a run of groups, and the bootstrap resamples them
PIECE_ROWS = 500_000
# Linux gives larger writes larger pages of memory, which on a virtual machine made them up to ten times slower.
_WRITE_BYTES = 2**18


class StoredRows(NamedTuple):
    """Arrays of one length. If the file at ``path`` holds them, end to end, these are empty and give their types.

    Every piece takes a few rows from every file, and reading them so is many times quicker than mapping the file.
    """

    arrays: Rows
    path: str | None = None
    length_in_file: int = 0

    def rows(self, start: int = 0, stop: int | None = None, omitting: Container[str] = ()) -> Rows:
        """Return the arrays by name, from row ``start`` up to ``stop``, to be read and not changed."""
        rows = {name: values[start:stop] for name, values in self.arrays.items() if name not in omitting}
        if self.path is None:
            return rows
        count = (self.length_in_file if stop is None else stop) - start
        rows = {name: np.empty(count, empty.dtype) for name, empty in rows.items()}
        offset = 0
        try:
            with open(self.path, "rb") as file:
                for name, empty in self.arrays.items():
                    file.seek(offset + start * empty.itemsize)
                    if name in rows and file.readinto(rows[name].data) < rows[name].nbytes:
                        raise InputError(f"the temporary file {self.path} was cut short. Is the disk full?")
                    offset += self.length_in_file * empty.itemsize
        except FileNotFoundError:
            raise InputError(
                f"the temporary file {self.path} cannot be found. If workers run on other machines, set the "
                "environment variable TMPDIR to a folder that they share with this one."
            ) from None
        return rows


def store(rows: Rows, folder: str | None) -> StoredRows:
    """Write rows to a new file in a folder. With no folder, they stay in memory."""
    if folder is None:
        return StoredRows(rows)
    path = os.path.join(folder, uuid4().hex)
    # ``folder`` is mcnk's own, so an error names its parent, which the user can choose.
    with reporting_write_errors(os.path.dirname(folder)), open(path, "wb") as file:
        for values in rows.values():
            content = np.ascontiguousarray(values).view(np.uint8)
            for start in range(0, len(content), _WRITE_BYTES):
                file.write(content[start : start + _WRITE_BYTES].data)
    (length,) = {len(values) for values in rows.values()}
    return StoredRows({name: np.empty(0, values.dtype) for name, values in rows.items()}, path, length)


def stacked(parts: Sequence[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def reordered(rows: Rows, order: Array) -> Rows:
    """Return rows in the order that a sort has found, to be read and not changed."""
    batch = pa.RecordBatch.from_pydict(rows)  # Arrow picks rows more quickly than NumPy
    batch = pc.take(batch, pa.array(order), boundscheck=False)
    return {name: batch[name].to_numpy(zero_copy_only=False) for name in rows}


class GroupedRows(NamedTuple):
    """Rows in order of their group, and the row at which each group starts, and last that at which they end."""

    stored: StoredRows
    starts: Array


def store_by_group(rows: Rows, group: Array, folder: str | None) -> GroupedRows:
    """Store rows in order of their ``group``. Those of one group keep their order."""
    order = pc.sort_indices(pa.array(group)).to_numpy().view(np.int64)  # a stable counting sort
    starts = np.searchsorted(group, np.arange(GROUPS + 1, dtype=group.dtype), sorter=order)
    return GroupedRows(store(reordered(rows, order), folder), starts)


def group_of(keys: Array) -> Array:
    """Return the group of each item's key. The groups share out the range of keys evenly, and in order."""
    return (keys // np.uint64(2**64 // GROUPS + 1)).astype(np.int16)


class Collector(AbstractContextManager["Collector"]):
    """Stores rows by group, a piece's worth at a time, in a thread of its own, so that more can be read meanwhile.

    They go to files in ``scratch`` if they fill a piece or ``on_disk`` is set, and otherwise stay in memory.
    """

    def __init__(self, scratch: Scratch, on_disk: bool) -> None:
        self._scratch, self._on_disk = scratch, on_disk
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._waiting: list[Rows] = []
        self._batches: list[Future[GroupedRows]] = []

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown()

    def add(self, rows: Rows) -> None:
        self._waiting.append(rows)
        if sum(len(part["item"]) for part in self._waiting) >= PIECE_ROWS:
            self._on_disk = True
            self._store_waiting()

    def finish(self) -> list[GroupedRows]:
        if self._waiting:
            self._store_waiting()
        return [batch.result() for batch in self._batches]

    def folder(self) -> str | None:
        return self._scratch.folder() if self._on_disk else None

    def _store_waiting(self) -> None:
        if self._batches:
            self._batches[-1].result()  # wait, or batches would pile up in memory
        self._batches.append(self._thread.submit(_stack_and_store, self._waiting, self.folder()))
        self._waiting = []


def _stack_and_store(parts: list[Rows], folder: str | None) -> GroupedRows:
    rows = parts[0] if len(parts) == 1 else stacked(parts)
    return store_by_group(rows, group_of(rows["item"]), folder)


class Piece(NamedTuple):
    """The rows of a run of groups: from ``starts[k]`` up to ``stops[k]`` in each stored table ``tables[k]``."""

    tables: Sequence[StoredRows]
    starts: Array
    stops: Array

    def rows(self, omitting: Container[str] = ()) -> Rows:
        spans = zip(self.tables, self.starts.tolist(), self.stops.tolist(), strict=True)
        return stacked([table.rows(start, stop, omitting) for table, start, stop in spans if stop > start])


def group_sizes(batches: Iterable[GroupedRows]) -> Array:
    return np.diff(sum(batch.starts for batch in batches))  # a start counts the rows of earlier groups


def piece_starts(rows_before: Array, scale: int = 1) -> Array:
    """Return the runs that start a piece of about ``scale`` times PIECE_ROWS rows, given the rows before each run."""
    return np.flatnonzero(starts_run(rows_before // (scale * PIECE_ROWS)))


def split_into_pieces(batches: Sequence[GroupedRows], groups: int = GROUPS) -> list[Piece]:
    """Cut the rows of the first ``groups`` groups, across all stored ``batches``, into pieces. No piece is empty."""
    sizes = group_sizes(batches)[:groups]
    filled_groups = np.flatnonzero(sizes)
    rows_before = sizes.cumsum() - sizes
    # Small pieces suit the processor's cache. But each reads from every batch, so many batches call for larger ones.
    scale = min(1 + len(batches) // 100, 3)
    cuts = [*filled_groups[piece_starts(rows_before[filled_groups], scale)], groups]
    rows_at_cuts = np.array([batch.starts[cuts] for batch in batches]).T
    tables = [batch.stored for batch in batches]
    return [Piece(tables, starts, stops) for starts, stops in pairwise(rows_at_cuts)]


def hashed(numbers: Array) -> Array:
    """Return a 64-bit number that looks random for each whole number, and is the same on every run."""
    return hash_array(numbers.astype(np.uint64) + np.uint64(1))  # pandas would hash 0 to 0
