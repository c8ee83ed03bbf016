"""mcnk sweep."""

import sys
from typing import Any

import click

import mcnk
from mcnk.base.errors import InputError
from mcnk.base.report import Report, Table
from mcnk.cli import options
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.lists import read_sweep_grid
from mcnk.cli.options import option, repeatable
from mcnk.cli.request import Request

_ROWS_SHOWN = 60


@click.command()
@options.calibration_options
@repeatable(
    "--over",
    "NAME=FROM:TO:POINTS",
    "What to vary; or NAME=A,B,C. Repeat it for a grid.  [default: trend_inflation=0:0.1:11]",
)
@option(
    "--report",
    "WHAT",
    "Any of coefficients,cumulative,pricing_loss,rule,determinacy,std,welfare.  [default: the "
    "first three; on a grid, determinacy]",
)
@options.blocks_option
@options.period_option
@options.index_option
@options.reduction_options
@options.economy_options
@options.policy_option
@options.instrument_options
@options.rule_options
@with_output_options(
    "Write the whole table (.csv or .json).", plot="lines over one name, or a determinacy map over two"
)
def sweep(request: Request) -> Answer:
    """Repeat a question over trend inflation or any parameter.

    \b
    Examples:
      mcnk sweep --moments french.yaml --over trend_inflation=0:10%:21 --plot inflation.png
      mcnk sweep --moments french.yaml --over trend_inflation=2%,5%,10% --block ped,exact --report rule
      mcnk sweep --moments french.yaml --over phi_pi=0:3:40 --over phi_y=-1:1:40 --plot determinacy.png
    """
    from mcnk.economy.first_order.dynamics import DETERMINACY_NOTE
    from mcnk.economy.hosts.fitting import trend_notes

    given, kinds = request.options, request.options.block_kinds
    grid = given.over or read_sweep_grid(("trend_inflation=0:0.1:11",))
    if "trend_inflation" in grid and given.at_inflation is not None:
        raise InputError("trend_inflation is both swept and set by --at-inflation. Keep one.")
    default_reports = ["coefficients", "cumulative", "pricing_loss"] if len(grid) == 1 else ["determinacy"]
    reports = list(given.report or default_reports)
    # Under commitment or discretion, a loss is the planner's. Otherwise it asks for the best rule.
    has_loss_for_rule = given.given_as_keywords("weight", "loss") and not given.is_optimal
    if has_loss_for_rule or given.given_as_keywords("free", "bounds"):
        reports.append("rule")
    can_be_drawn = len(grid) == 1 or (len(grid) == 2 and "determinacy" in reports)
    if given.plot and not can_be_drawn:
        raise InputError("--plot draws lines over one name, or a determinacy map over two.")
    calibration = request.calibration
    table = mcnk.sweep(
        calibration,
        grid,
        reports,
        block=kinds,
        period=request.period,
        economy=request.economy,
        parameters=request.parameter_changes,
        block_options=given.block_options,
        rule_options=given.rule_problem,
        progress=sys.stderr.isatty(),
        **given.policy_keywords,
    )
    if "determinacy" in reports:
        request.notes.append(DETERMINACY_NOTE)
    request.notes += table.attrs["notes"]
    request.note_nonlinear(kinds)
    if given.is_optimal:
        request.notes.append(f"At each point, policy is optimal under {given.policy}.")
    source = "the model's own curve" if given.keeps_own_curve else calibration.title
    if request.economy and "trend_inflation" not in grid and not given.keeps_own_curve:
        request.notes += trend_notes(calibration, request.economy.layout.ties[0], request.period)
    title = f"Sweep over {' and '.join(grid)}, {request.period}ly, from {source}"
    return Answer(
        report=Report(title, _printed_parts(table)),
        data={"over": list(grid), "period": request.period, "rows": table.to_dict("records")},
        table=Table.from_frame(table),
        draw=lambda: mcnk.plot.sweep(table) if len(grid) == 1 else mcnk.plot.determinacy(table),
    )


def _printed_parts(table: Any) -> list[Table | str]:
    """Put the summed responses in a table apart. Of a sweep too long for a terminal, only count the points."""
    notice = "-o and --json give every row and column."
    if len(table) > _ROWS_SHOWN:
        groups = ["block", "status", "verdict"] if "verdict" in table else ["block", "status"]
        point_counts = table.groupby(groups, dropna=False).size().to_frame("points")
        return [Table.from_frame(point_counts), notice]
    sums = [name for name in table if name.startswith("cumulative_")]  # each is cumulative_VARIABLE_SHOCK
    main = [name for name in table if name not in (*sums, "problem", "warnings")]
    parts: list[Table | str] = [Table.from_frame(table[main])]
    if printed := [name for name in sums if name.startswith(("cumulative_inflation_", "cumulative_output_"))]:
        summed = table[["block", *table.attrs["over"], *printed]]
        summed = summed.rename(columns=lambda name: name.removeprefix("cumulative_"))
        parts += ["Summed responses to a unit innovation:", Table.from_frame(summed)]
    distinct_problems = list(dict.fromkeys(table["problem"]))  # why some points have no answer
    return [*parts, *distinct_problems[:3], notice]
