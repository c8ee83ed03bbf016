"""The errors and the warning that mcnk raises."""

import difflib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LONGEST_NAME = 400  # publishers' series keys, with their titles, run to some 300 characters


class McnkError(Exception):
    """Base class of every error that mcnk raises on purpose.

    Examples
    --------
    >>> try:
    ...     mcnk.Moments(frequency=-1)
    ... except mcnk.McnkError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(McnkError, ValueError):
    """The input is malformed or out of range. The command line exits with status 2.

    Examples
    --------
    >>> try:
    ...     mcnk.Moments(frequency=1.26, std=7.59, trend_inflation=0.02)
    ... except mcnk.InputError as error:
    ...     print(error)
    std is 7.59; it must lie between 1e-08 and 0.999. Check its units: ...
    """


class NoAnswerError(McnkError):
    """The input is well formed, but the question has no answer. The command line exits with status 1.

    Examples
    --------
    >>> patient = mcnk.calibrate(mcnk.Moments(1.26, 0.0759, 3.413, 0.02, discount_rate=0))
    >>> try:
    ...     patient.steady_state.value(0.0)
    ... except mcnk.NoAnswerError as error:
    ...     print(error)
    with a discount_rate of 0 the discounted cost is infinite.
    """


class UnreachableMomentsError(NoAnswerError):
    """No parameters give these moments.

    Attributes
    ----------
    reachable
        The (lowest, highest) value that some parameters give, of the kurtosis or of the moment that the message names,
        in that moment's units.
    largest_free_share
        For a second regime, the largest share of free price changes that would work. Otherwise None.

    Examples
    --------
    >>> try:
    ...     mcnk.calibrate(mcnk.Moments(frequency=1.26, std=0.0759, kurtosis=9, trend_inflation=0))
    ... except mcnk.UnreachableMomentsError as error:
    ...     print([round(kurtosis, 3) for kurtosis in error.reachable])
    [1.0, 6.0]
    """

    largest_free_share: float | None = None

    def __init__(self, message: str, reachable: tuple[float, float]) -> None:
        super().__init__(message, reachable)
        self.reachable = reachable

    def __str__(self) -> str:
        return str(self.args[0])  # the message alone; args also holds the range, so that pickling keeps it


class NoUniqueEquilibriumError(NoAnswerError):
    """The model has no stable equilibrium, or many.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> try:
    ...     mcnk.Model(mcnk.pricing_block(france, "calvo"), phi_pi=0.5).solve()
    ... except mcnk.NoUniqueEquilibriumError:
    ...     print("this rule breaks the Taylor principle")
    this rule breaks the Taylor principle
    """


class McnkWarning(UserWarning):
    """The answer stands, with a reservation that its reader should know.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", mcnk.McnkWarning)
    ...     economy = mcnk.Sectors({"goods": mcnk.Moments(frequency=2)}, weights={"goods": 0.4})
    >>> print(caught[0].message)
    the sectors' weights sum to 0.4, and were scaled to sum to 1. Is a sector missing?
    """


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(message: str) -> None:
    """Issue a McnkWarning, or hand it to the nearest enclosing ``collect_warnings``."""
    collected = _collector.get()
    if collected is None:
        # Blame the user's own line: the first frame outside this package and the helpers that it runs in.
        stacklevel = 1
        for frame, _ in traceback.walk_stack(sys._getframe()):
            package = frame.f_globals.get("__name__", "").partition(".")[0]
            if package not in ("mcnk", "contextlib", "functools", "dataclasses"):
                break
            stacklevel += 1
        warnings.warn(message, McnkWarning, stacklevel=stacklevel)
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
def errors_located_at(place: str) -> Iterator[None]:
    """Put a place, such as a file and a line, before the message of any error or warning from inside."""
    with collect_warnings() as collected:
        try:
            yield
        except McnkError as error:
            message, *other_args = error.args
            error.args = (f"{place}: {message}", *other_args)
            raise
    for message in collected:
        warn(f"{place}: {message}")


def for_message(value: object) -> str:
    """Quote a value for a message, cut to a readable length. A text may be a key to copy, so it gets more room."""
    text = repr(value)
    longest = _LONGEST_NAME if isinstance(value, str) else 80
    return text if len(text) <= longest else text[: longest - 3] + "..."


def unknown_name_error(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among the known ones, with the closest as a suggestion."""
    choices = list(known)
    closest = difflib.get_close_matches(str(name)[:_LONGEST_NAME], choices, n=1)
    hint = f" Did you mean {closest[0]!r}?" if closest else ""
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return InputError(f"unknown {kind} {for_message(name)}.{hint} The choices are: {listed or 'none'}.")
