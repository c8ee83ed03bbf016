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


@dataclass(frozen=True, kw_only=True)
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
    return {"block": block.kind, "period": block.period, "block_coefficients": dict(block.coefficients)}


def with_output_options(
    output_help: str, *, stored: Collection[str] = (), tabular: bool = True, plot: str = ""
) -> Decorator:
    """Give a command its output options, and turn mcnk's errors into messages and exit statuses.

    The command takes a ``Request`` and returns an ``Answer``. ``output_help`` is the help of -o, ``stored`` the file
    endings that ``Answer.store`` writes, and ``tabular`` allows .csv and .json. ``plot`` says what --plot draws; if
    it is empty, there is no such option.
    """
    table_endings = [".csv", ".json"] if tabular else []
    endings = list(dict.fromkeys([*stored, *table_endings]))

    def decorate(command: Callable[[Request], Answer]) -> Callable[..., Any]:
        @wraps(command)
        def run(**options: Any) -> None:
            with collect_warnings() as warnings:
                try:
                    request = Request(Options.read(options), command=command.__name__)
                    _check_output_paths(request, endings)
                    with status_line():
                        answer = command(request)
                    text = _deliver(answer, request, stored=stored, warnings=warnings)
                except McnkError as error:
                    _print_to_stderr("warning", warnings)
                    _print_to_stderr("error", [str(error)])
                    sys.exit(2 if isinstance(error, InputError) else 1)
            click.echo(text)
            _print_to_stderr("warning", warnings)

        outputs = [
            click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else."),
            click.option("-o", "--output", metavar="FILE", help=output_help),
        ]
        if plot:
            outputs.append(click.option("--plot", metavar="FILE", help=f"Draw {plot} (.png, .svg or .pdf)."))
        return combine_options(*outputs)(run)

    return decorate


def _check_output_paths(request: Request, endings: Collection[str]) -> None:
    """Refuse, before any work, an -o or --plot path that has a wrong ending or would overwrite an input."""
    for path, allowed_endings in ((request.options.output, endings), (request.options.plot, PICTURE_ENDINGS)):
        if path is None:
            continue
        checked_ending(path, allowed_endings)
        for input_path in _input_paths(request.options):
            if os.path.exists(path) and os.path.exists(input_path) and os.path.samefile(path, input_path):
                raise InputError(
                    f"{path} is an input of this command, and would be lost. Choose another name."
                )


def _input_paths(options: Options) -> list[Any]:
    single_paths = (options.moments, options.parameters, options.economy, options.host_file, options.scenario)
    paths: list[Any] = [path for path in single_paths if path]
    paths += [*options.moments_each, *options.parameters_each]
    if options.data_files:
        from mcnk.tables.formats.sources import expand_sources  # only here, since it loads pandas

        paths += expand_sources(options.data_files)  # a folder or a pattern stands for its files
    return paths


def _deliver(answer: Answer, request: Request, stored: Collection[str], warnings: list[str]) -> str:
    """Write the files that -o and --plot name, and return the text to print: the report, or the JSON object."""
    notes = list(dict.fromkeys(request.notes))
    data = answer.data | request.facts | {"notes": notes, "warnings": warnings}
    if request.options.plot and answer.draw:
        import matplotlib

        matplotlib.use("agg")  # draw to a file, and open no window
        from matplotlib import pyplot

        from mcnk.plot import save

        save(answer.draw(), request.options.plot, answer.caption or answer.report.title)
        pyplot.close()
    output = request.options.output
    if output:
        if answer.store and output.lower().endswith(tuple(stored)):
            answer.store(output)
        elif answer.table and output.lower().endswith(".csv"):
            write_atomically(output, csv_text(answer.table))
        else:
            write_atomically(output, json_text(data))
    written_paths = [path for path in (output, request.options.plot) if path is not None]
    closing_lines = [*notes, *(f"Wrote {path}." for path in written_paths)]
    if request.options.as_json:
        _print_to_stderr("note", closing_lines)
        return json_text(data).rstrip()
    # A report's parts are its paragraphs and tables, and a note may be one of them already.
    not_yet_said = [line for line in closing_lines if line not in answer.report.parts]
    report = replace(answer.report, parts=[*answer.report.parts, "\n".join(not_yet_said)])
    return report.as_text()


def _print_to_stderr(kind: str, messages: list[str]) -> None:
    for message in messages:
        click.echo(f"{kind}: {message}", err=True)
