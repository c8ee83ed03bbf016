"""Run independent tasks, here or on an executor."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Any
from uuid import uuid4

from mcnk.base.progress import progress_bar


def run_in_order(
    work: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    show_progress: bool,
    unit: str,
    sizes: Sequence[int],
    label: str | None = None,
) -> Iterator[Any]:
    """Yield ``work(*task)`` for each task. The progress bar counts the tasks' ``sizes``, in some ``unit``."""
    pending: deque[Future[Any]] = deque()
    try:
        if executor:
            pending.extend(executor.submit(_Task(work, task).run, uuid4().hex) for task in tasks)
        with progress_bar(show_progress, total=sum(sizes), unit=unit, desc=label) as advance:
            for task, size in zip(tasks, sizes, strict=True):
                result = pending[0].result() if executor else work(*task)
                if executor:
                    pending.popleft()  # only now, so that an interrupt while waiting cancels this one too
                advance(size)
                yield result
    finally:  # after an error or an interrupt, leave no work waiting
        for future in pending:
            future.cancel()


class _Task:
    """Some work, wrapped so that Dask does not search its arguments for tasks of its own."""

    def __init__(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._work, self._arguments = work, arguments

    def run(self, _unique_name: str) -> Any:
        """Dask names a task by its arguments, and would take this call for an earlier one, finished or released."""
        return self._work(*self._arguments)
