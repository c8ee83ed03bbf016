"""Run independent tasks, here or on an executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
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
) -> list[Any]:
    """Return ``work(*task)`` for each task. The progress bar counts the tasks' ``sizes``, in some ``unit``."""
    futures = [executor.submit(_afresh, uuid4().hex, work, *task) for task in tasks] if executor else []
    results = []
    try:
        with progress_bar(show_progress, total=sum(sizes), unit=unit) as advance:
            for position, task in enumerate(tasks):
                results.append(futures[position].result() if executor else work(*task))
                advance(sizes[position])
    finally:  # after an error or an interruption, leave no work waiting
        for future in futures:
            if not future.done():
                future.cancel()
    return results


def _afresh(_unique_name: str, work: Callable[..., Any], *arguments: Any) -> Any:
    """Dask names a task by its arguments, and would hand a later run the tasks that this one has released."""
    return work(*arguments)
