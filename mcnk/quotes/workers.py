"""Do the same work on every piece of a panel: here, in a few threads, or through the user's executor."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, NamedTuple, TypeVar

from mcnk.base.tasks import run_in_order

Result = TypeVar("Result")

_MOST_THREADS = 4  # each holds a piece in memory


class Workers(NamedTuple):
    """Who works on the pieces, and the folder in which they leave rows. With no folder, rows stay in memory."""

    executor: Executor | None = None
    folder: str | None = None
    progress: bool = False

    def map(self, work: Callable[[Any], Result], pieces: Sequence[Any], label: str) -> Iterator[Result]:
        """Yield ``work(piece)`` for each piece, in order, under a progress bar. The work must issue no warning."""
        if self.executor is None and len(pieces) == 1:
            yield work(pieces[0])
            return
        tasks, threads = [(piece,) for piece in pieces], min(os.cpu_count() or 1, _MOST_THREADS)
        with nullcontext(self.executor) if self.executor else ThreadPoolExecutor(threads) as executor:
            yield from run_in_order(work, tasks, executor, self.progress, "piece", [1] * len(tasks), label)
