"""Long work names its steps here. Nothing is shown unless the command line listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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
