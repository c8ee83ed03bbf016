"""Deliver a command's answer: to the terminal, as JSON, to a file or as a picture."""

import os
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import click

import mcnk
from mcnk.base.errors import InputError, McnkError, collect_warnings
from mcnk.base.report import Report, Table
from mcnk.cli.given import Options
from mcnk.cli.options import Decorator, combine_options, option
from mcnk.cli.request import Request
from mcnk.cli.status import status_line
from mcnk.files.writing import PICTURE_ENDINGS, checked_ending, csv_text, json_text, write_atomically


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


def block_facts(block: "mcnk.Block") -> dict[str, Any]:
    return {"block": block.kind, "period": block.period, "block_coefficients": dict(block.coefficients)}


def with_output_options(
    output_help: str, *, stored: Collection[str] = (), tabular: bool = True, plot: str = ""
) -> Decorator:
    """Give a command its output options, and turn mcnk's errors into messages and exit statuses.

    The command takes a ``Request`` and returns an ``Answer``. ``output_help`` is the help of -o, ``stored`` the file
    endings that ``Answer.store`` writes, and ``tabular`` allows .csv and .json. ``plot`` says what --plot draws; if
    it is empty, there is no such option.
    """
    endings = list(dict.fromkeys([*stored, ".csv", ".json"] if tabular else stored))
    outputs: list[Decorator] = [
        click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else."),
        click.option("-o", "--output", metavar="FILE", help=output_help),
    ]
    if plot:
        outputs.append(option("--plot", "FILE", f"Draw {plot} (.png, .svg or .pdf)."))

    def decorate(command: Callable[[Request], Answer]) -> Callable[..., Any]:
        @wraps(command)
        def run(**options: Any) -> None:
            with collect_warnings() as warnings:
                try:
                    request = Request(Options.read(options), command=command.__name__)
                    _check_output_path(request.options.output, endings, request.options)
                    _check_output_path(request.options.plot, PICTURE_ENDINGS, request.options)
                    with status_line():
                        answer = command(request)
                    text = _deliver(answer, request, stored, warnings)
                except McnkError as error:
                    _print_to_stderr("warning", warnings)
                    _print_to_stderr("error", [str(error)])
                    sys.exit(2 if isinstance(error, InputError) else 1)
            click.echo(text)
            _print_to_stderr("warning", warnings)

        return combine_options(*outputs)(run)

    return decorate


def _check_output_path(path: str | None, endings: Collection[str], given: Options) -> None:
    """Refuse, before any work, a path that has a wrong ending or would overwrite an input."""
    if path is None:
        return
    checked_ending(path, endings)
    inputs: list[Any] = [given.moments, given.parameters, given.economy, given.host_file, given.scenario]
    inputs += [*given.moments_each, *given.parameters_each]
    if given.data_files:
        from mcnk.tables.formats.sources import expand_sources  # only here, since it loads pandas

        inputs += expand_sources(given.data_files)  # a folder or a pattern stands for its files
    existing = filter(os.path.exists, filter(None, inputs))
    if os.path.exists(path) and any(os.path.samefile(path, source) for source in existing):
        raise InputError(f"{path} is an input of this command, and would be lost. Choose another name.")


def _deliver(answer: Answer, request: Request, stored: Collection[str], warnings: list[str]) -> str:
    """Write the files that -o and --plot name, and return the text to print: the report, or the JSON object."""
    output, picture = request.options.output, request.options.plot
    notes = list(dict.fromkeys(request.notes))
    data = answer.data | request.facts | {"notes": notes, "warnings": warnings}
    if picture and answer.draw:
        from matplotlib import pyplot

        pyplot.switch_backend("agg")  # draw to a file, and open no window
        mcnk.plot.save(answer.draw(), picture, answer.caption or answer.report.title)
        pyplot.close()
    if output:
        if answer.store and output.lower().endswith(tuple(stored)):
            answer.store(output)
        elif answer.table and output.lower().endswith(".csv"):
            write_atomically(output, csv_text(answer.table))
        else:
            write_atomically(output, json_text(data))
    closing_lines = [*notes, *(f"Wrote {path}." for path in (output, picture) if path)]
    if request.options.as_json:
        _print_to_stderr("note", closing_lines)
        return json_text(data).rstrip()
    not_yet_said = [line for line in closing_lines if line not in answer.report.parts]
    return replace(answer.report, parts=[*answer.report.parts, "\n".join(not_yet_said)]).as_text()


def _print_to_stderr(kind: str, messages: list[str]) -> None:
    for message in messages:
        click.echo(f"{kind}: {message}", err=True)
