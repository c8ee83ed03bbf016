"""Do the same work on every piece of a panel: here, in a few threads, or through the user's executor.

A piece is the rows of some of the panel's items, few enough to hold in memory.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4

from tqdm import tqdm

Result = TypeVar("Result")

_MOST_THREADS = 4  # each holds a piece in memory


class Workers(NamedTuple):
    """Who works on the pieces, and the folder in which they leave rows. With no folder, rows stay in memory."""

    executor: Executor | None = None
    folder: str | None = None
    progress: bool = False

    def map(
        self, doing: str, work: Callable[..., Result], pieces: Sequence[Any], *shared: Any
    ) -> Iterator[Result]:
        """Yield ``work(piece, *shared)`` for each piece, in order. The work must issue no warning.

        ``doing`` labels the progress bar.
        """
        if self.executor is None and len(pieces) == 1:
            yield work(pieces[0], *shared)
            return
        with ExitStack() as stack:
            threads = min(os.cpu_count() or 1, _MOST_THREADS)
            executor = self.executor or stack.enter_context(ThreadPoolExecutor(threads))
            bar = stack.enter_context(
                tqdm(
                    total=len(pieces),
                    desc=doing,
                    unit="piece",
                    disable=not self.progress,
                    leave=False,
                )
            )
            futures: deque[Any] = deque()
            stack.callback(_cancel, futures)
            for piece in pieces:
                futures.append(executor.submit(_Task(work, (piece, *shared)).run, uuid4().hex))
            while futures:
                result = futures[0].result()
                futures.popleft()
                bar.update()
                yield result


class _Task:
    """A call that Dask neither looks into, nor takes for an earlier one."""

    def __init__(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._work, self._arguments = work, arguments

    def run(self, _name: str) -> Any:
        return self._work(*self._arguments)


def _cancel(futures: Sequence[Any]) -> None:
    for future in futures:
        future.cancel()
