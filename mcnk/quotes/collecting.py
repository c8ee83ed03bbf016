"""Collect the rows of price quotes as they are read, and store them in order of their item's group."""

from concurrent.futures import Future, ThreadPoolExecutor

from mcnk.quotes import storage
from mcnk.quotes.items import group_of
from mcnk.quotes.storage import GroupedRows, Rows
from mcnk.tables.formats.scratch import Scratch


class Collector:
    """Stores rows a piece's worth at a time, in a thread of its own, so that the next ones can be read meanwhile.

    They go to files in ``scratch`` if they fill a piece or ``on_disk`` is set, and otherwise stay in memory. Leaving
    the ``with`` block waits for the thread.

    ``Rows`` are arrays of one length, by column. The column "item" has each row's key, from which its group
    follows. A piece is as many rows as are worked on in memory at once, ``storage.PIECE_ROWS``.
    """

    def __init__(self, scratch: Scratch, on_disk: bool) -> None:
        self._scratch = scratch
        self._on_disk = on_disk
        self._thread = ThreadPoolExecutor(max_workers=1)
        # A row is first waiting, then being stored by the thread, and then stored.
        self._waiting: list[Rows] = []
        self._being_stored: Future[GroupedRows] | None = None
        self._stored: list[GroupedRows] = []

    def __enter__(self) -> "Collector":
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown()

    def add(self, rows: Rows) -> None:
        """Queue some rows, and start to store the queue once it fills a piece."""
        self._waiting.append(rows)
        if sum(len(part["item"]) for part in self._waiting) >= storage.PIECE_ROWS:
            self._on_disk = True
            self._store_waiting()

    def finish(self) -> list[GroupedRows]:
        """Store the last rows, and return all that were stored."""
        if self._waiting:
            self._store_waiting()
        self._wait_for_thread()
        return self._stored

    def folder(self) -> str | None:
        """Return the folder that holds the rows, or None while they are in memory."""
        return self._scratch.folder() if self._on_disk else None

    def _store_waiting(self) -> None:
        """Hand the waiting rows to the thread, once it has stored the last ones."""
        self._wait_for_thread()
        self._being_stored = self._thread.submit(_stack_and_store, self._waiting, self.folder())
        self._waiting = []

    def _wait_for_thread(self) -> None:
        """Wait until the last rows handed to the thread are stored, and raise any error that it met."""
        if self._being_stored is not None:
            self._stored.append(self._being_stored.result())
            self._being_stored = None


def _stack_and_store(parts: list[Rows], folder: str | None) -> GroupedRows:
    """Join the parts, sort the rows by group, and write them to a file in ``folder``, or with None keep them in memory.

    The result also says at which row each group starts.
    """
    rows = parts[0] if len(parts) == 1 else storage.stacked(parts)
    return storage.store_by_group(rows, group_of(rows["item"]), folder)
