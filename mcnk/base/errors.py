"""The errors and the warning that mcnk raises."""

import difflib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile

_LONGEST_NAME = 400  # publishers' series keys, with their titles, run to some 300 characters


class McnkError(Exception):
    """Base class of every error that mcnk raises on purpose."""


class InputError(McnkError, ValueError):
    """The input is malformed or out of range. The command line exits with status 2."""


class NoAnswerError(McnkError):
    """The input is well formed, but the question has no answer. The command line exits with status 1."""


class UnreachableMomentsError(NoAnswerError):
    """No parameters give these moments. ``reachable`` is the (lowest, highest) value that some do, of the kurtosis
    or of the moment that the message names. For a second regime, ``largest_free_share`` is the most that would work."""

    largest_free_share: float | None = None

    def __init__(self, message: str, reachable: tuple[float, float]) -> None:
        super().__init__(message, reachable)
        self.reachable = reachable

    def __str__(self) -> str:
        return str(self.args[0])


class NoUniqueEquilibriumError(NoAnswerError):
    """The model has no stable equilibrium, or many."""


class McnkWarning(UserWarning):
    """The answer stands, with a reservation that its reader should know."""


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    """Issue a McnkWarning, or hand it to the nearest enclosing ``collect_warnings``."""
    collected = _collector.get()
    if collected is None:
        # Blame the user's own line: the first frame outside this package and the helpers that it runs in.
        modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
        inside = takewhile(
            lambda name: name.partition(".")[0] in ("mcnk", "contextlib", "functools", "dataclasses"), modules
        )
        warnings.warn(message, McnkWarning, stacklevel=1 + len(list(inside)))
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather mcnk's warnings in a list. Unlike ``warnings.catch_warnings``, this is safe in threads."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a place, such as a file and a line, before the message of any error or warning from inside."""
    with collect_warnings() as collected:
        try:
            yield
        except McnkError as error:
            error.args = (f"{place}: {error.args[0]}", *error.args[1:])
            raise
    for message in collected:
        warn(f"{place}: {message}")


def shown(value: object) -> str:
    """Quote a value for a message, cut to a readable length. A text may be a key to copy, so it gets more room."""
    text, longest = repr(value), _LONGEST_NAME if isinstance(value, str) else 80
    return text if len(text) <= longest else text[: longest - 3] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among the known ones, with the closest as a suggestion."""
    choices = list(known)
    close = difflib.get_close_matches(str(name)[:_LONGEST_NAME], choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return InputError(f"unknown {kind} {shown(name)}.{hint} The choices are: {listed or 'none'}.")
