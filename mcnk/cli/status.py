"""A line in the terminal that says what a command is doing, once it has taken a while."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from mcnk.base import progress

QUIET_SECONDS = 1.0


@contextmanager
def status_line() -> Iterator[None]:
    """Show the latest step and the time so far, and clear the line at the end. A pipe or a file gets nothing."""
    if not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    # A progress bar with text only. Once the delay is over, mininterval and miniters let every update redraw it.
    line = tqdm(bar_format="[{elapsed}] {desc}", delay=QUIET_SECONDS, mininterval=0, miniters=1, leave=False)

    def show(description: str) -> None:
        line.set_description_str(description, refresh=False)
        line.update()  # unlike a refresh, this respects the delay

    with line, progress.reporting_to(show):
        yield
