"""mcnk calibrate."""

from contextlib import suppress
from typing import Any

import click

import mcnk
from mcnk.base.errors import NoAnswerError, collect_warnings, warn
from mcnk.base.report import Report, Table
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.options import calibration_options, index_option, interval_options, period_option
from mcnk.cli.request import Request
from mcnk.files.writing import STORED_ENDINGS

_MOST_DRAWN = 6  # sectors, by weight
Description = tuple[list[Table | str], dict[str, Any]]  # the parts of the printed report, and the JSON object


@click.command()
@calibration_options
@period_option
@index_option
@interval_options
@with_output_options(
    "Store the parameters (.yaml or .json), or every figure as a table (.csv).",
    stored=STORED_ENDINGS,
    plot="gaps and price changes, and the hazards of all firms that fit",
)
def calibrate(request: Request) -> Answer:
    """Fit a menu-cost model, and give its Phillips curve.

    \b
    Examples:
      mcnk calibrate --moments french.yaml
      mcnk calibrate --moments french.yaml --model golosov-lucas --period quarter
      mcnk calibrate --moments french.yaml -o france_parameters.yaml
      mcnk calibrate --parameters france_parameters.yaml --at-inflation 10% --json
    """
    calibration = request.calibration
    if isinstance(calibration, mcnk.SectorCalibration):
        parts, data = _describe_sectors(calibration, request)
        rows = [(sector["name"], *row) for sector in data["sectors"] for row in _csv_rows(sector)]
        table = Table(("sector", "group", "name", "value"), rows)
    else:
        parts, data = _describe_one_sector(calibration, request)
        table = Table(("group", "name", "value"), _csv_rows(data))
    has_ped = all(isinstance(sector.firms, mcnk.SteadyState) for sector in calibration.sectors.values())
    try:
        # The intervals are for the PED's coefficients, if the report gives those.
        if intervals := request.uncertainty("ped" if has_ped else "exact"):
            parts += intervals._report().parts
            data["uncertainty"] = {
                "level": intervals.level,
                "draws": intervals.draws,
                "failed": intervals.failed,
                "intervals": intervals.table.to_dict("index"),
                "drivers": intervals.drivers.to_dict("index"),
            }
    except NoAnswerError as error:
        warn(f"there are no intervals to report: {error}")
    return Answer(
        report=Report(calibration.title, parts),
        data=data | {"period": request.period},
        table=table,
        draw=lambda: _draw(request),
        store=lambda path: mcnk.write_parameters(calibration.parameters, path),
    )


def _describe_one_sector(calibration: "mcnk.Calibration", request: Request) -> Description:
    """Give the parameters, the steady state, the moments, what else fits them, and the PED."""
    from mcnk.blocks.block import coefficient_table
    from mcnk.calibration.firm_range import explanation, firm_rows
    from mcnk.calibration.sensitivity import EXPLANATION, is_fitted_to_regimes, slope_rows
    from mcnk.files.keys import parameter_table
    from mcnk.pricing.model import UnansweredError

    state, parameters = calibration.firms, calibration.parameters
    parts = list(calibration._report().parts)
    data: dict[str, Any] = {
        "name": parameters.name,
        "model": parameters.model,
        "parameters": parameter_table(parameters),
        "steady_state": dict(state.thresholds),
        "moments": state.moments,
        "pricing_loss": state.pricing_loss,
        "ped": None,
        "alternatives": [parameter_table(other) for other in calibration.alternatives],
    }
    # A fit to two regimes must assume the free share, so show the slope at several.
    if is_fitted_to_regimes(calibration):
        data["slope_range"] = slope_range = slope_rows(calibration)
        if slope_range:
            parts += [EXPLANATION, Table.of_rows(slope_range)]
    if parameters.complementarity < 1 and request.firms_that_fit:
        data["firms"] = rows = firm_rows(request.firms_that_fit)
        table = Table.of_rows([row | {"chosen": "yes" if row["chosen"] else ""} for row in rows])
        parts += [explanation(calibration, rows, data.get("slope_range", [])), table]
    try:
        block = _ped(calibration, request)
        data["ped"] = dict(block.coefficients)
        curve = Table([f"PED Phillips curve, {request.period}ly"], [[line] for line in block.equations])
        parts += [curve, coefficient_table(block)]
    except UnansweredError as error:
        request.notes.append(f"No PED is reported: {error}")
    except NoAnswerError as error:
        warn(f"there is no PED to report: {error}")
    return parts, data


def _describe_sectors(calibration: "mcnk.SectorCalibration", request: Request) -> Description:
    from mcnk.calibration.sectors import for_each_sector
    from mcnk.calibration.sensitivity import EXPLANATION
    from mcnk.pricing.model import UnansweredError

    described = for_each_sector(calibration.sectors, lambda sector: _describe_one_sector(sector, request))
    sectors = [data for _, data in described.values()]
    for name, data in zip(described, sectors, strict=True):
        data.update(name=name, weight=calibration.weights[name])
    with suppress(NoAnswerError, UnansweredError), collect_warnings():  # each sector has given its own
        _ped(calibration, request)
    parts = list(calibration._report().parts)
    keys = ("beta", "theta", "slope", "epsilon", "psi_p", "psi_pi")
    if ped_rows := [[sector["name"], *map(sector["ped"].get, keys)] for sector in sectors if sector["ped"]]:
        parts.append(Table((f"PED, {request.period}ly", *keys), ped_rows))
    if slopes := [{"sector": data["name"]} | row for data in sectors for row in data.get("slope_range", ())]:
        parts += [EXPLANATION, Table.of_rows(slopes)]
    loss = calibration.firms.pricing_loss
    return parts, {"name": calibration.name, "sectors": sectors, "pricing_loss": loss}


def _ped(calibration: "mcnk.Calibration | mcnk.SectorCalibration", request: Request) -> "mcnk.Block":
    """Build the PED, and note its error if it is that of the whole economy, and not of one sector."""
    from mcnk.blocks.choose import build_block
    from mcnk.economy.studies.pricing import ped_error

    block = build_block(calibration, "ped", request.period, index=request.options.index)
    if calibration is request.calibration:
        request.notes.append(ped_error(block).note)
    return block


def _csv_rows(data: dict[str, Any]) -> list[tuple[str, str, Any]]:
    groups = ("parameters", "steady_state", "moments", "ped", "pricing_loss")
    return [(group, name, value) for group in groups for name, value in (data[group] or {}).items()]


def _draw(request: Request) -> Any:
    """Plot the gaps and the price changes, a row for each of the largest sectors, then other firms that fit."""
    from mcnk.plot.calibration import compare_firms
    from mcnk.plot.style import escape_math, styled_axes

    calibration, rivals = request.calibration, request.firms_that_fit
    largest_first = sorted(calibration.weights, key=lambda name: -calibration.weights[name])
    sectors = [calibration.sectors[name] for name in largest_first[:_MOST_DRAWN]]
    axes = styled_axes(None, count=2 * (len(sectors) + bool(rivals)))
    if rivals:
        compare_firms(rivals, axes[2:])
    for sector, left, right in zip(sectors, axes[::2], axes[1::2], strict=False):
        mcnk.plot.gaps(sector, left)
        mcnk.plot.price_changes(sector, right)
        if len(sectors) > 1:
            right.set_title(escape_math(sector.parameters.name), loc="right", fontsize=10)
    return axes
