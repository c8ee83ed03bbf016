"""Do the same work on every piece of a panel: here, in a few threads, or through the user's executor."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4

from mcnk.base.progress import progress_bar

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
        with ExitStack() as stack:
            threads = min(os.cpu_count() or 1, _MOST_THREADS)
            executor = self.executor or stack.enter_context(ThreadPoolExecutor(threads))
            bar = progress_bar(self.progress, total=len(pieces), desc=label, unit="piece")
            advance = stack.enter_context(bar)
            pending: deque[Any] = deque()
            stack.callback(_cancel, pending)  # whatever is still pending after an error or an interrupt
            for piece in pieces:
                pending.append(executor.submit(_Task(work, piece).run, uuid4().hex))
            while pending:
                result = pending[0].result()
                pending.popleft()  # only now, so that an interrupt while waiting cancels this one too
                advance(1)
                yield result


class _Task:
    """The work on one piece, wrapped so that Dask does not search its arguments for tasks of its own."""

    def __init__(self, work: Callable[[Any], Any], piece: Any) -> None:
        self._work = work
        self._piece = piece

    def run(self, _unique_name: str) -> Any:
        """Do the work. The unused name keeps Dask from taking this call for an earlier one, and reusing its result."""
        return self._work(self._piece)


def _cancel(futures: Sequence[Any]) -> None:
    for future in futures:
        future.cancel()
