"""mcnk estimate.

A block is the model's price-setting equations, of a kind such as "ped" or "calvo". Each kind is estimated apart.
"""

import os
import re
import shlex
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

import mcnk
from mcnk.base.errors import InputError, McnkError, collect_warnings, for_message
from mcnk.base.report import Report, Table
from mcnk.cli import options
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.request import Request

if TYPE_CHECKING:
    from mcnk import Estimate


@click.command()
@click.argument("files", metavar="DATA...", nargs=-1, required=True)
@options.calibration_options
@click.option(
    "--observe",
    metavar="NAME=COL:UNITS[:TREND]",
    multiple=True,
    help="Map a variable to a column. Repeat it for each.",
)
@click.option(
    "--period",
    type=options.choice("week", "month", "quarter", "year"),
    help="Of the data and the model.  [required]",
)
@options.blocks_option
@options.index_option
@options.reduction_options
@options.economy_options
@click.option(
    "--free",
    metavar="NAMES",
    help="What to estimate, or none.  [default: the shocks' sizes and persistences, phi_pi and phi_y]",
)
@click.option("--bounds", metavar="NAME=LOW:HIGH", multiple=True, help="Bounds for a free parameter.")
@click.option(
    "--noise",
    metavar="NAME=STD",
    multiple=True,
    help="Measurement error, in model units. Free it as noise_NAME.",
)
@click.option(
    "--date", metavar="COL", help="The date's column; YEAR,QUARTER; or none.  [default: found by content]"
)
@options.keep_option
@click.option(
    "--aggregate",
    metavar="NAME=HOW",
    multiple=True,
    help="mean, last or sum, for monthly series.  [default: mean]",
)
@click.option(
    "--carry-forward",
    is_flag=True,
    help="For a row per change, as of a policy rate: it holds until the next.",
)
@options.table_options
@click.option("--starts", metavar="N", help="How many points to climb from.  [default: 3]")
@options.seed_option
@with_output_options(
    "Write the estimates (.csv), or all with the smoothed shocks (.json).", plot="the smoothed shocks"
)
def estimate(request: Request) -> Answer:
    """Estimate the model on macro series by maximum likelihood.

    DATA is a CSV, Parquet, Excel, Stata or MATLAB file; several, which are matched by date; or us-macro, the US
    series that statsmodels ships. UNITS is model, percent, annual, annual-percent, level (take its log), index (the
    change in its log), growth, growth-percent, annual-growth-percent or, for fpa, monthly-percent. TREND is what to
    remove: mean (the default), linear, difference or none.

    \b
    Examples:
      mcnk estimate us-macro --moments french.yaml --block ped,calvo
      mcnk estimate macro.csv --moments french.yaml --period quarter --observe inflation=cpi:index
    """
    from mcnk.blocks.choose import options_by_kind
    from mcnk.inference.observations import US_MACRO, US_OBSERVABLES, us_macro

    data: Any = list(request.options.files)
    observe, period = _observables(request.options.observe), request.options.period
    if data == [US_MACRO] and not os.path.exists(US_MACRO):
        data, observe, period = us_macro(), observe or US_OBSERVABLES, period or "quarter"
        observed = ", ".join(f"{name}={text}" for name, text in observe.items())
        request.notes.append(
            f"The data are the US series that statsmodels ships, 1959-2009, observed as {observed}."
        )
    given = _arguments(request)
    _check_required(request, data, observe, period, given)
    calibration, kinds = request.calibration, request.block_kinds()
    block_options = options_by_kind(calibration, kinds, request.block_options)
    results = [
        mcnk.estimate(
            calibration,
            data,
            observe,
            period or request.period,
            kind=kind,
            economy=request.economy,
            parameters=request.parameter_changes,
            bounds=request.options.bounds,
            noise=request.options.noise,
            block_options=block_options[kind],
            progress=sys.stderr.isatty(),
            **given,
        )
        for kind in kinds
    ]
    request.note_blocks(kinds)
    for result in results:
        request.notes += _next_step(request, result)
    return _answer(dict(zip(kinds, results, strict=True)), period or request.period)


def _arguments(request: Request) -> dict[str, Any]:
    """Turn the options for reading the data and for the search into arguments of ``mcnk.estimate``."""
    given: dict[str, Any] = request.options.as_keywords("date_order", "decimal", "sheet", "starts", "seed")
    given |= request.options.as_keywords("date", "free")
    given |= {
        "keep": request.options.keep,
        "aggregate": request.options.aggregate,
        "carry_forward": request.options.carry_forward,
    }
    if given.get("free") == ["none"]:
        given["free"] = []
    return given


def _answer(results: dict[str, "Estimate"], period: str) -> Answer:
    """Say once how the data were read, then give each block's estimates, and compare them if there are several."""
    import pandas as pd

    estimates = list(results.values())
    first, comparison = estimates[0], mcnk.compare_estimates(*estimates)
    parts: list[Table | str] = [" ".join(first.reading)]
    blocks = {}
    for kind, result in results.items():
        parts += result._fit_parts()
        blocks[kind] = {
            "log_likelihood": result.log_likelihood,
            "converged": result.converged,
            "parameters": result.table.to_dict("index"),
            "shocks": result.shocks.to_dict("list"),
        }
    if len(results) > 1:
        parts.append(Table.from_frame(comparison))
    dates = list(map(str, first.data.index))
    fields = {
        "period": period,
        "dates": dates,
        "first": dates[0],
        "last": dates[-1],
        "reading": first.reading,
        "blocks": blocks,
        "comparison": comparison.to_dict("index"),
    }
    table = pd.concat({kind: result.table for kind, result in results.items()}, names=["block"])
    return Answer(
        Report(first._report().title, parts),
        fields,
        Table.from_frame(table),
        lambda: mcnk.plot.innovations(*estimates),
    )


def _observables(items: tuple[str, ...]) -> dict[str, str]:
    """Read the --observe texts: ("inflation=cpi:index",) gives {"inflation": "cpi:index"}.

    One text may join several by commas. A column's title such as "CPI, 2015=100" stays whole.
    """
    from mcnk.inference.observables import TRENDS, UNITS

    # Split at a comma that follows a word for units or a trend, and comes before the next NAME=.
    after_units = "|".join(f"(?<=:{word})" for word in (*UNITS, *TRENDS))
    observe: dict[str, str] = {}
    for item in items:
        for part in re.split(rf"(?i)(?:{after_units})\s*,(?=[^,]*=)", item):
            name, _, text = (piece.strip() for piece in part.partition("="))
            if not name or not text:
                raise InputError(
                    f"--observe takes KEY=VALUE, as in inflation=cpi:index, and got {for_message(item)}."
                )
            if name in observe:
                raise InputError(f"--observe gives {name} twice, as {observe[name]} and {text}. Keep one.")
            observe[name] = text
    return observe


def _check_required(
    request: Request, data: Any, observe: dict[str, str], period: str | None, given: dict[str, Any]
) -> None:
    """If the calibration or the period is missing, say so together with whatever is wrong with the data.

    ``observe`` maps variables to the data's columns, and ``given`` has the keywords from ``_arguments``. If neither is
    missing, the data are not read here.
    """
    from mcnk.inference.estimate import date_columns
    from mcnk.inference.observations import read_observations
    from mcnk.tables.series.problems import Problems
    from mcnk.tables.series.read import Options

    problems, calibration = Problems(), None
    with problems.catching():
        calibration = request.calibration
    if request.economy is not None:
        period = period or request.period
    if period is None:
        problems.add(
            InputError(
                "estimate needs --period, the period of the data and the model, such as --period quarter."
            )
        )
    if not problems.errors:
        return

    def faults(trial_period: str) -> dict[str, InputError]:
        """Try reading the data at this period, and return the errors by message."""
        trial_problems = Problems()
        with suppress(McnkError), collect_warnings(), trial_problems.catching():
            if calibration is None:
                table_options = {name: given[name] for name in Options._fields if name in given}
                table_options["date"] = date_columns(given.get("date"))
                read_observations(data, observe, Options(trial_period, **table_options), given["aggregate"])
            else:
                unfitted: dict[str, Any] = given | {"free": []}
                mcnk.estimate(calibration, data, observe, trial_period, **unfitted)
        return trial_problems.errors

    # With no period given, a fault counts only if it stands under both of the usual ones.
    trials = [faults(candidate) for candidate in ([period] if period else ["month", "quarter"])]
    for message, error in trials[0].items():
        if message in trials[-1]:
            problems.add(error)
    problems.raise_if_any()


def _next_step(request: Request, result: "Estimate") -> list[str]:
    """Return a note with the ``mcnk irf`` command for the estimated model, or [] if options cannot describe it."""
    model = result.model
    names = [name for name in result.table.index if not name.startswith("noise_")]
    if not names or request.economy is not None or not set(names) <= set(model.parameters):
        return []
    options_used = request.options.as_keywords("moments", "parameters", "model", "solution", "at_inflation")
    if request.block_options and len(request.block_kinds()) > 1:
        return []
    options_used |= {"period": model.block.period, "block": model.block.kind} | request.block_options
    # The cost shock's default size follows the other parameters, and the estimate held it fixed.
    values = {name: model.parameters[name] for name in (*names, "std_cost")}
    settings = request.parameter_changes | {name: f"{value:.6g}" for name, value in values.items()}
    options_used["set"] = ",".join(f"{name}={value}" for name, value in settings.items())
    lines = ["mcnk irf"]  # broken by hand, since a report's own line breaks could not be pasted
    for name, value in options_used.items():
        word = f"--{name.replace('_', '-')}={shlex.quote(str(value))}"
        if len(lines[-1]) + len(word) < 100:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return ["For the responses at these estimates:\n" + " \\\n".join(lines)]
