"""mcnk estimate. Each kind of block is estimated apart."""

import shlex
import sys
from contextlib import suppress
from typing import Any

import click

import mcnk
from mcnk.base.errors import InputError, McnkError, collect_warnings
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import Report, Table
from mcnk.cli import options, series
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.options import one_of, option, repeatable
from mcnk.cli.request import Request


@click.command()
@click.argument("data_files", metavar="DATA...", nargs=-1, required=True)
@options.calibration_options
@series.series_options
@one_of("--period", PERIODS_PER_YEAR, "Of the data and the model.  [required]")
@options.blocks_option
@options.index_option
@options.reduction_options
@options.economy_options
@option(
    "--free",
    "NAMES",
    "What to estimate, or none.  [default: the estimated_params of --economy; else the shocks' sizes and "
    "persistences, phi_pi and phi_y]",
)
@repeatable("--bounds", "NAME=LOW:HIGH", "Bounds for a free parameter.")
@option("--starts", "N", "How many points to climb from.  [default: 3]")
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

    given, kinds = request.options, request.options.block_kinds
    data, observe, period = series.data_and_observables(request)
    keywords = series.reading_keywords(request) | given.given_as_keywords("starts", "seed", "free")
    keywords["observe"] = observe
    if given.free == ["none"]:
        keywords["free"] = []
    period = _checked_period(request, data, period, keywords)
    by_kind = options_by_kind(request.calibration, kinds, given.block_options)
    keywords |= {"period": period, "economy": request.economy, "parameters": request.parameter_changes}
    keywords |= {"bounds": given.bounds, "noise": given.noise, "progress": sys.stderr.isatty()}
    results = {
        kind: mcnk.estimate(request.calibration, data, block=kind, block_options=by_kind[kind], **keywords)
        for kind in kinds
    }
    request.note_blocks(kinds)
    for result in results.values():
        request.notes += [*result.notes, *_irf_command_note(request, result)]
    return _estimates_answer(results, period)


def _estimates_answer(results: dict[str, "mcnk.Estimate"], period: str) -> Answer:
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
    data = {"period": period, "dates": dates, "first": dates[0], "last": dates[-1], "reading": first.reading}
    table = pd.concat({kind: result.table for kind, result in results.items()}, names=["block"])
    return Answer(
        report=Report(first._report().title, parts),
        data=data | {"blocks": blocks, "comparison": comparison.to_dict("index")},
        table=Table.from_frame(table),
        draw=lambda: mcnk.plot.innovations(*estimates),
    )


def _checked_period(request: Request, data: Any, period: str | None, keywords: dict[str, Any]) -> str:
    """Return the period. If it or the calibration is missing, say so together with whatever is wrong with the data."""
    from mcnk.inference.observations import date_columns, read_observations
    from mcnk.tables.series.problems import Problems
    from mcnk.tables.series.read import Options

    problems, calibration = Problems(), None
    with problems.catching():
        calibration = request.calibration
    if request.economy is not None:  # the user's own model has a period
        period = period or request.period
    if period is None:
        message = "estimate needs --period, the period of the data and the model, such as --period quarter."
        problems.add(InputError(message))

    def data_errors_at(period: str) -> dict[str, InputError]:
        found = Problems()
        with suppress(McnkError), collect_warnings(), found.catching():  # which keeps only input errors
            if calibration is None:
                chosen = {key: keywords[key] for key in Options._fields if key in keywords}
                chosen["date"] = date_columns(keywords.get("date"))
                read_observations(data, keywords["observe"], Options(period, **chosen), keywords["aggregate"])
            else:  # with a model, the observed names can be checked too
                with_nothing_free: dict[str, Any] = keywords | {"free": []}
                mcnk.estimate(calibration, data, period=period, **with_nothing_free)
        return found.errors

    if problems.errors:
        # With no period, an error counts only if it stands under both of the usual ones.
        trials = [data_errors_at(trial) for trial in ([period] if period else ["month", "quarter"])]
        for message, error in trials[0].items():
            if message in trials[-1]:
                problems.add(error)
    problems.raise_if_any()
    return str(period)


def _irf_command_note(request: Request, result: "mcnk.Estimate") -> list[str]:
    """Return a note with the ``mcnk irf`` command for the estimated model, or [] if options cannot describe it."""
    given, model = request.options, result.model
    estimated = [name for name in result.table.index if not name.startswith("noise_")]  # no part of the model
    if not estimated or request.economy is not None or not set(estimated) <= set(model.parameters):
        return []
    if given.block_options and len(given.block_kinds) > 1:  # some may belong to another kind of block
        return []
    irf_options = given.given_as_keywords("moments", "parameters", "model", "solution", "at_inflation")
    irf_options |= {"period": model.block.period, "block": model.block.kind} | given.block_options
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
