"""Collect the rows of price quotes as they are read, and store them in order of their item's group."""

from concurrent.futures import Future, ThreadPoolExecutor

from mcnk.quotes import storage
from mcnk.quotes.items import group_of
from mcnk.quotes.storage import GroupedRows, Rows
from mcnk.tables.formats.scratch import Scratch


class Collector:
    """Stores rows a piece's worth at a time, in a thread of its own, so that the next ones can be read meanwhile.

    They go to files in ``scratch`` if they fill a piece or ``on_disk`` is set, and otherwise stay in memory.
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
        self._waiting.append(rows)
        if sum(len(part["item"]) for part in self._waiting) >= storage.PIECE_ROWS:
            self._on_disk = True
            self._store_waiting()

    def finish(self) -> list[GroupedRows]:
        if self._waiting:
            self._store_waiting()
        self._wait_for_thread()
        return self._stored

    def folder(self) -> str | None:
        """Return the folder that holds the rows, or None while they are in memory."""
        return self._scratch.folder() if self._on_disk else None

    def _store_waiting(self) -> None:
        self._wait_for_thread()
        self._being_stored = self._thread.submit(_stack_and_store, self._waiting, self.folder())
        self._waiting = []

    def _wait_for_thread(self) -> None:
        if self._being_stored is not None:
            self._stored.append(self._being_stored.result())
            self._being_stored = None


def _stack_and_store(parts: list[Rows], folder: str | None) -> GroupedRows:
    rows = parts[0] if len(parts) == 1 else storage.stacked(parts)
    return storage.store_by_group(rows, group_of(rows["item"]), folder)
