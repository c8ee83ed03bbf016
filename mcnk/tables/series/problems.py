"""Gather the faults of one request, so that a user can mend them all before the next try."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mcnk.base.errors import InputError


class SeveralProblemsError(InputError):
    """More than one thing is wrong with the input. ``messages`` has one for each."""

    messages: Sequence[str] = ()


class Problems:
    """The input errors met so far, each once. ``errors`` has them by their message."""

    def __init__(self) -> None:
        self.errors: dict[str, InputError] = {}

    def add(self, error: InputError) -> None:
        if isinstance(error, SeveralProblemsError):
            for message in error.messages:
                self.add(InputError(message))
        else:
            self.errors.setdefault(str(error), error)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Keep an input error from inside, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_if_any(self) -> None:
        if len(self.errors) == 1:
            raise next(iter(self.errors.values()))
        if self.errors:
            lines = [f"  {number}. {message}" for number, message in enumerate(self.errors, start=1)]
            error = SeveralProblemsError("\n".join([f"{len(lines)} things need mending:", *lines]))
            error.messages = list(self.errors)
            raise error
