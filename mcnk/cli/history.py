"""mcnk history."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

import mcnk
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import Report, Table, format_cell
from mcnk.cli import options, series
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.options import one_of, option
from mcnk.cli.request import Request

if TYPE_CHECKING:
    import pandas as pd

_MOST_CONTRIBUTIONS = 1_000_000  # numbers, past which only the main and the observed variables' are given


@click.command()
@click.argument("data_files", metavar="DATA...", nargs=-1, required=True)
@options.calibration_options
@series.series_options
@option("--measured", "COL", "The measured share of prices that change.  [default: frequency, if there]")
@one_of("--period", PERIODS_PER_YEAR, "Of the model.  [default: the dates']")
@options.nodes_option
@options.economy_options
@option("--at", "DATE", "Report on this date.  [default: that of the highest inflation]")
@option("--shock", "NAME", "Give what one more innovation to it would have done at that date.")
@option("--size", "X", "Of that innovation.  [default: one standard deviation]")
@option("--variables", "A,B", "Whose paths to explain.  [default: inflation, output and the rate]")
@with_output_options("Write every period (.csv or .json).", plot="the story")
def history(request: Request) -> Answer:
    """Say how much of past inflation came from faster repricing.

    DATA is read as by `mcnk estimate`, but inflation is measured from the nonlinear block's trend.

    \b
    Examples:
      mcnk history us-macro --moments us.yaml --plot history.png
      mcnk history macro.csv --moments us.yaml --observe inflation=cpi:index --at 1980Q1 --shock monetary
    """
    request.options = given = replace(request.options, block="nonlinear")
    if not (given.at and given.shock):
        given.refuse("{} asks about one more shock, so it needs --at DATE and --shock NAME.", "shock", "size")
    data, observe, period = series.data_and_observables(request, usual=("inflation",))
    past = mcnk.history(
        request.calibration,
        data,
        observe,
        period,
        economy=request.economy,
        parameters=request.parameter_changes,
        noise=given.noise,
        measured=given.measured,
        block_options=given.block_options,
        progress=sys.stderr.isatty(),
        **series.reading_keywords(request),
    )
    request.notes += past.model.host.notes
    report, effects = past._report(given.at), past.repricing(given.variables)
    labels = list(past.model.host.outputs)
    if len(labels) * past.innovations.size > _MOST_CONTRIBUTIONS:
        labels = [*effects, *past.data]
    with_level = filter(past._smoothed.has_level, labels)
    contributions = {label: past.contributions(label) for label in given.variables or with_level}
    dates = [str(date) for date in past.table.index]
    facts: dict[str, Any] = {"dates": dates, **past.table.to_dict("list")}
    facts |= {"repricing_in": effects.to_dict("list"), "innovations": past.innovations.to_dict("list")}
    facts["contributions"] = {label: table.to_dict("list") for label, table in contributions.items()}
    if given.shock:
        response = past.response(given.at, given.shock, given.size, given.variables)
        report = Report(report.title, [*report.parts[:-1], *_response_parts(response), report.parts[-1]])
        facts["response"] = {label: response[label].tolist() for label in effects}
        facts["calm_response"] = {label: response[f"{label}_calm"].tolist() for label in effects}
        facts |= response.attrs
    stored = [effects.add_prefix("repricing_in_"), past.innovations.add_prefix("innovation_")]
    explained = [label for label in effects if label in contributions]
    stored += [contributions[label].add_prefix(f"{label}_from_") for label in explained]
    return Answer(
        report=report,
        data=facts | block_facts(past.model.block) | {"reading": past.reading},
        table=Table.from_frame(past.table.join(stored).set_axis(dates).rename_axis("date")),
        draw=lambda: mcnk.plot.history(past),
        caption=f"Inflation and faster repricing. {past.model.block.title}",
    )


def _response_parts(response: "pd.DataFrame") -> list[Table | str]:
    facts = response.attrs
    ratios = {
        when: format_cell(ratio and round(ratio, 3)) for when, ratio in facts["sacrifice_ratio"].items()
    }
    return [
        f"One more {facts['shock']} innovation of {facts['size']:g} in {facts['at']}, and in calm times:",
        Table.from_frame(response.head(8)),
        f"The sacrifice ratio is {ratios['then']} then, and {ratios['calm']} in calm times: the summed response of "
        "output, in years, over that of the price level.",
    ]
