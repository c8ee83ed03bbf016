"""Deliver a command's answer: to the terminal, as JSON, to a file or as a picture."""

import os
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from mcnk.base.errors import InputError, McnkError, collect_warnings
from mcnk.base.report import Report, Table
from mcnk.cli.given import Options
from mcnk.cli.options import Decorator, combine_options
from mcnk.cli.request import Request
from mcnk.cli.status import status_line
from mcnk.files.writing import PICTURE_ENDINGS, checked_ending, csv_text, json_text, write_atomically

if TYPE_CHECKING:
    from mcnk import Block

_INPUT_OPTIONS = ("moments", "parameters", "moments_each", "parameters_each", "economy", "file", "scenario")


@dataclass(frozen=True)
class Answer:
    """One answer in each of its forms.

    ``report`` is printed, ``data`` is the JSON object, and ``table`` goes to a CSV file. ``draw`` makes the picture,
    under ``caption``. ``store`` writes the command's own kinds of file, such as .yaml or .mod, to a path.
    """

    report: Report
    data: dict[str, Any]
    table: Table | None = None
    draw: Callable[[], Any] | None = None
    caption: str = ""
    store: Callable[[str], None] | None = None


def block_facts(block: "Block") -> dict[str, Any]:
    """Return the JSON keys that say which block an answer comes from."""
    return {"block": block.kind, "period": block.period, "block_coefficients": dict(block.coefficients)}


def with_output_options(
    output_help: str, *, stored: Collection[str] = (), tabular: bool = True, plot: str = ""
) -> Decorator:
    """Give a command its output options, and turn mcnk's errors into messages and exit statuses.

    The command takes a ``Request`` and returns an ``Answer``. ``output_help`` is the help of -o, ``stored`` the file
    endings that ``Answer.store`` writes, and ``tabular`` allows .csv and .json. ``plot`` says what --plot draws; if
    it is empty, there is no such option.
    """
    endings = list(dict.fromkeys([*stored, *([".csv", ".json"] if tabular else [])]))

    def decorate(command: Callable[[Request], Answer]) -> Callable[..., Any]:
        """Wrap a command in ``run``, and add --json, -o and, if it draws, --plot."""

        @wraps(command)
        def run(**options: Any) -> None:
            """Run the command on click's raw options, and print its answer and warnings.

            On an error, exit with status 2 for bad input, or 1 for a question with no answer.
            """
            with collect_warnings() as warnings:
                try:
                    request = Request(Options.read(options), command.__name__)
                    _check_targets(request, endings)
                    with status_line():
                        answer = command(request)
                    text = _deliver(answer, request, stored, warnings)
                except McnkError as error:
                    _tell("warning", warnings)
                    _tell("error", [str(error)])
                    sys.exit(2 if isinstance(error, InputError) else 1)
            click.echo(text)
            _tell("warning", warnings)

        outputs = [
            click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else."),
            click.option("-o", "--output", metavar="FILE", help=output_help),
        ]
        if plot:
            outputs.append(click.option("--plot", metavar="FILE", help=f"Draw {plot} (.png, .svg or .pdf)."))
        return combine_options(*outputs)(run)

    return decorate


def _check_targets(request: Request, endings: Collection[str]) -> None:
    """Refuse, before any work, an -o or --plot path that has a wrong ending or would overwrite an input."""
    for path, allowed in ((request.options.output, endings), (request.options.plot, PICTURE_ENDINGS)):
        if path is not None:
            checked_ending(path, allowed)
            for source in _inputs(request):
                if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
                    raise InputError(
                        f"{path} is an input of this command, and would be lost. Choose another name."
                    )


def _inputs(request: Request) -> list[Any]:
    """List the paths that the command reads, so that no output overwrites one."""
    paths: list[Any] = []
    for given in request.options.as_keywords(*_INPUT_OPTIONS).values():
        paths += [given] if isinstance(given, str) else given
    if not request.options.files:
        return paths
    from mcnk.tables.formats.sources import expand_sources

    return paths + expand_sources(request.options.files)


def _deliver(answer: Answer, request: Request, stored: Collection[str], warnings: list[str]) -> str:
    """Write the files that -o and --plot name, and return the text to print: the report, or the JSON object.

    ``stored`` has the file endings that ``answer.store`` writes. Any other -o gets the table as CSV, or the JSON.
    """
    notes = list(dict.fromkeys(request.notes))
    data = answer.data | {"notes": notes, "warnings": warnings}
    if request.options.plot and answer.draw:
        import matplotlib

        matplotlib.use("agg")
        from matplotlib import pyplot

        from mcnk.plot import save

        save(answer.draw(), request.options.plot, answer.caption or answer.report.title)
        pyplot.close()
    path = request.options.output
    if path:
        if answer.store and path.lower().endswith(tuple(stored)):
            answer.store(path)
        else:
            as_csv = answer.table and path.lower().endswith(".csv")
            write_atomically(path, csv_text(answer.table) if answer.table and as_csv else json_text(data))
    closing = [*notes, *(f"Wrote {path}." for path in request.options.as_keywords("output", "plot").values())]
    if request.options.as_json:
        _tell("note", closing)
        return json_text(data).rstrip()
    parts = [*answer.report.parts, "\n".join(line for line in closing if line not in answer.report.parts)]
    return replace(answer.report, parts=parts).as_text()


def _tell(kind: str, messages: list[str]) -> None:
    for message in messages:
        click.echo(f"{kind}: {message}", err=True)
