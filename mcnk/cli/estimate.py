"""mcnk estimate. Each kind of block is estimated apart."""

import shlex
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

import mcnk
from mcnk.base.errors import InputError, McnkError, collect_warnings
from mcnk.base.report import Report, Table
from mcnk.cli import options, series
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.request import Request

if TYPE_CHECKING:
    from mcnk import Estimate


@click.command()
@click.argument("data_files", metavar="DATA...", nargs=-1, required=True)
@options.calibration_options
@series.series_options
@click.option(
    "--period", type=options.choice(*options.PERIODS_PER_YEAR), help="Of the data and the model.  [required]"
)
@options.blocks_option
@options.index_option
@options.reduction_options
@options.economy_options
@click.option(
    "--free",
    metavar="NAMES",
    help="What to estimate, or none.  [default: the estimated_params of --economy; else the shocks' sizes and "
    "persistences, phi_pi and phi_y]",
)
@click.option("--bounds", metavar="NAME=LOW:HIGH", multiple=True, help="Bounds for a free parameter.")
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

    data, observe, period = series.data_and_observables(request)
    keywords = _estimate_keywords(request)
    _check_required(request, data, observe=observe, period=period, keywords=keywords)
    period = period or request.period  # that of --economy
    calibration = request.calibration
    kinds = request.options.block_kinds
    block_options = options_by_kind(calibration, kinds, request.options.block_options)
    results = {
        kind: mcnk.estimate(
            calibration,
            data,
            observe=observe,
            period=period,
            block=kind,
            economy=request.economy,
            parameters=request.parameter_changes,
            bounds=request.options.bounds,
            noise=request.options.noise,
            block_options=block_options[kind],
            progress=sys.stderr.isatty(),
            **keywords,
        )
        for kind in kinds
    }
    request.note_blocks(kinds)
    for result in results.values():
        request.notes += [*result.notes, *_irf_command_note(request, result)]
    return _estimates_answer(results, period)


def _estimate_keywords(request: Request) -> dict[str, Any]:
    keywords = series.reading_keywords(request) | request.options.given_as_keywords("starts", "seed", "free")
    if keywords.get("free") == ["none"]:
        keywords["free"] = []
    return keywords


def _estimates_answer(results: dict[str, "Estimate"], period: str) -> Answer:
    """Say once how the data were read, then give each block's estimates, and compare them if there are several."""
    import pandas as pd

    estimates = list(results.values())
    comparison = mcnk.compare_estimates(*estimates)
    first = estimates[0]  # all have the same data, and the same sentences on reading them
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
    json_object = {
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
        report=Report(first._report().title, parts),
        data=json_object,
        table=Table.from_frame(table),
        draw=lambda: mcnk.plot.innovations(*estimates),
    )


def _check_required(
    request: Request, data: Any, observe: dict[str, str], period: str | None, keywords: dict[str, Any]
) -> None:
    """If the calibration or the period is missing, say so together with whatever is wrong with the data."""
    from mcnk.inference.observations import date_columns, read_observations
    from mcnk.tables.series.problems import Problems
    from mcnk.tables.series.read import Options

    problems = Problems()
    calibration = None
    with problems.catching():
        calibration = request.calibration
    if request.economy is not None:  # the user's own model has a period
        period = period or request.period
    if period is None:
        message = "estimate needs --period, the period of the data and the model, such as --period quarter."
        problems.add(InputError(message))
    if not problems.errors:
        return

    def data_errors_at(trial_period: str) -> dict[str, InputError]:
        """Try reading the data at this period, and return the errors by message."""
        trial_problems = Problems()
        # Input errors are kept. Other errors, and all warnings, are dropped.
        with suppress(McnkError), collect_warnings(), trial_problems.catching():
            if calibration is None:
                table_options = {name: keywords[name] for name in Options._fields if name in keywords}
                table_options["date"] = date_columns(keywords.get("date"))
                reading_options = Options(period=trial_period, **table_options)
                read_observations(data, observe, reading_options, aggregate=keywords["aggregate"])
            else:  # with a model, the observed names can be checked too
                with_nothing_free: dict[str, Any] = keywords | {"free": []}
                mcnk.estimate(calibration, data, observe=observe, period=trial_period, **with_nothing_free)
        return trial_problems.errors

    if period:
        data_errors = list(data_errors_at(period).values())
    else:  # an error counts only if it stands under both of the usual periods
        monthly, quarterly = data_errors_at("month"), data_errors_at("quarter")
        data_errors = [error for message, error in monthly.items() if message in quarterly]
    for error in data_errors:
        problems.add(error)
    problems.raise_if_any()


def _irf_command_note(request: Request, result: "Estimate") -> list[str]:
    """Return a note with the ``mcnk irf`` command for the estimated model, or [] if options cannot describe it."""
    model = result.model
    # Measurement errors are no part of the model.
    estimated = [name for name in result.table.index if not name.startswith("noise_")]
    if not estimated or request.economy is not None or not set(estimated) <= set(model.parameters):
        return []
    # Some of the options may belong to another kind of block.
    if request.options.block_options and len(request.options.block_kinds) > 1:
        return []
    irf_options = request.options.given_as_keywords(
        "moments", "parameters", "model", "solution", "at_inflation"
    )
    irf_options |= {"period": model.block.period, "block": model.block.kind} | request.options.block_options
    # The cost shock's default size follows the other parameters, and the estimate held it fixed.
    values = {name: model.parameters[name] for name in (*estimated, "std_cost")}
    settings = request.parameter_changes | {name: f"{value:.6g}" for name, value in values.items()}
    irf_options["set"] = ",".join(f"{name}={value}" for name, value in settings.items())
    lines = ["mcnk irf"]  # broken by hand, since a report's own line breaks could not be pasted
    for name, value in irf_options.items():
        argument = f"--{name.replace('_', '-')}={shlex.quote(str(value))}"
        if len(lines[-1]) + len(argument) < 100:
            lines[-1] += f" {argument}"
        else:
            lines.append(argument)
    return ["For the responses at these estimates:\n" + " \\\n".join(lines)]
