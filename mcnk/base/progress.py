"""Long work names its steps here. Nothing is shown unless the command line listens, or a bar is asked for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def announce(description: str) -> None:
    """Tell the listener set by ``reporting_to``, if there is one, what is being worked on now."""
    listener = _listener.get()
    if listener:
        listener(description)


@contextmanager
def reporting_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Inside this ``with`` block, call ``listener`` with each description given to ``announce``."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Announce a stage of some work, and keep its name before each step that is announced inside the ``with`` block."""
    outer = _listener.get() or (lambda description: None)
    outer(name)
    with reporting_to(lambda description: outer(f"{name}: {description}")):
        yield


@contextmanager
def progress_bar(is_shown: bool, **options: Any) -> Iterator[Callable[..., None]]:
    """Yield a function that advances a bar, with a remark. ``options`` are tqdm's, which loads only if shown."""
    if not is_shown:
        yield lambda steps, remark="": None
        return
    from tqdm import tqdm

    with tqdm(leave=False, **options) as bar:

        def advance(steps: int, remark: str = "") -> None:
            bar.set_postfix_str(remark, refresh=False)
            bar.update(steps)

        yield advance
