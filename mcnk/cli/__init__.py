"""The command line. Commands load the numerical libraries only when they run."""

import atexit
import contextlib
import gc
import os
import sys
from importlib import import_module

import click

from mcnk import __version__
from mcnk.cli.headings import CommandWithHeadings

# Each is the function of that name in the file of that name.
_COMMANDS = """accuracy calibrate estimate export history irf moments passthrough policy shock swap sweep
target template""".split()


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="mcnk", message="%(prog)s %(version)s")
def commands() -> None:
    """Menu-cost Phillips curves under trend inflation, from price statistics to Dynare.

    \b
    Examples:
      mcnk calibrate --moments french.yaml
      mcnk irf --moments french.yaml --shock cost --plot cost.png
      mcnk policy --moments french.yaml --at-inflation 5%
      mcnk swap model.mod --moments french.yaml --period quarter --inflation pinf --theta xi -o new.mod

    The exit status is 2 for bad input, and 1 where the question has no answer.
    """


for name in _COMMANDS:
    commands.add_command(CommandWithHeadings(getattr(import_module(f"mcnk.cli.{name}"), name)))


def main() -> None:
    """Run the command line."""
    # The matrices are small, and NumPy's and SciPy's separate pools of threads only slow each other down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with contextlib.suppress(AttributeError):  # a name may hold letters that the console lacks
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    # Imports make many objects and no garbage, and the last collection would visit them all for nothing.
    gc.set_threshold(300_000)  # new objects between two collections
    atexit.register(gc.freeze)  # the collector skips frozen objects
    commands(prog_name="mcnk", windows_expand_args=False)  # or 2*y would be a pattern for files
