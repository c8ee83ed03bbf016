"""mcnk estimate."""

import os
import sys
from typing import Any

import click

import mcnk
from mcnk.base.errors import InputError
from mcnk.base.report import Report, Table
from mcnk.cli import options
from mcnk.cli.answer import Answer, answers
from mcnk.cli.lists import assignments, listed, ranges, values_by_column
from mcnk.cli.request import Request


@click.command()
@click.argument("file", metavar="DATA")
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
@options.table_options
@click.option("--starts", metavar="N", help="How many points to climb from.  [default: 3]")
@options.seed_option
@answers("Write the estimates (.csv), or all with the smoothed shocks (.json).", plot="the smoothed shocks")
def estimate(request: Request) -> Answer:
    """Estimate the model on macro series by maximum likelihood.

    DATA is a CSV, Parquet, Excel, Stata or MATLAB file; or us-macro, the US series that statsmodels ships. UNITS
    is model, percent, annual, annual-percent, level (take its log), index (the change in its log), growth,
    growth-percent, annual-growth-percent or, for fpa, monthly-percent. TREND is what to remove: mean (the
    default), linear, difference or none.

    \b
    Examples:
      mcnk estimate us-macro --moments french.yaml --block ped,calvo
      mcnk estimate macro.csv --moments french.yaml --period quarter --observe inflation=cpi:index
    """
    import pandas as pd

    from mcnk.blocks.choose import options_by_kind
    from mcnk.inference.observations import US_MACRO, US_OBSERVABLES, us_macro

    data, observe, period = (
        request.options.file,
        assignments("--observe", request.options.observe),
        request.options.period,
    )
    if data == US_MACRO and not os.path.exists(data):
        data, observe, period = us_macro(), observe or US_OBSERVABLES, period or "quarter"
        observed = ", ".join(f"{name}={text}" for name, text in observe.items())
        request.notes.append(
            f"The data are the US series that statsmodels ships, 1959-2009, observed as {observed}."
        )
    if period is None and request.economy is None:
        raise InputError(
            "estimate needs --period, the period of the data and the model, such as --period quarter."
        )
    given: dict[str, Any] = request.options.given("date_order", "decimal", "sheet", "starts", "seed")
    given |= {name: listed(text) for name, text in request.options.given("date", "free").items()}
    given |= {
        "keep": values_by_column("--keep", request.options.keep),
        "aggregate": assignments("--aggregate", request.options.aggregate),
    }
    if given.get("free") == ["none"]:
        given["free"] = []
    calibration, kinds = request.calibration, request.kinds()
    own_options = options_by_kind(calibration, kinds, request.block_options)
    results = [
        mcnk.estimate(
            calibration,
            data,
            observe,
            period or request.period,
            kind=kind,
            economy=request.economy,
            parameters=request.settings,
            bounds=ranges("--bounds", request.options.bounds),
            noise=assignments("--noise", request.options.noise),
            block_options=own_options[kind],
            progress=sys.stderr.isatty(),
            **given,
        )
        for kind in kinds
    ]
    request.note_blocks(kinds)
    comparison, reports = mcnk.compare_estimates(*results), [result._report() for result in results]
    parts = [reports[0].parts[4], *(part for report in reports for part in report.parts[:4])]
    blocks = {
        kind: {
            "log_likelihood": result.log_likelihood,
            "converged": result.converged,
            "parameters": result.table.to_dict("index"),
            "shocks": result.shocks.to_dict("list"),
        }
        for kind, result in zip(kinds, results, strict=True)
    }
    return Answer(
        Report(reports[0].title, parts + [Table.of(comparison)] * (len(kinds) > 1)),
        {
            "period": period or request.period,
            "dates": list(map(str, results[0].data.index)),
            "first": str(results[0].data.index[0]),
            "last": str(results[0].data.index[-1]),
            "reading": results[0].reading,
            "blocks": blocks,
            "comparison": comparison.to_dict("index"),
        },
        Table.of(
            pd.concat(
                {kind: result.table for kind, result in zip(kinds, results, strict=True)}, names=["block"]
            )
        ),
        lambda: mcnk.plot.innovations(*results),
    )
