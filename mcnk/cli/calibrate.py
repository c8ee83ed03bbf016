"""mcnk calibrate, and the template of its input."""

import contextlib
from typing import TYPE_CHECKING, Any

import click

import mcnk
from mcnk.base.errors import NoAnswerError, collect_warnings, warn
from mcnk.base.report import Report, Table
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.options import calibration_options, index_option, interval_options, period_option
from mcnk.cli.request import Request
from mcnk.files.text import read_text, shipped_folder
from mcnk.files.writing import STORED_ENDINGS

if TYPE_CHECKING:
    from mcnk import Calibration, SectorCalibration, Uncertainty

_MOST_DRAWN = 6  # sectors, by weight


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
    calibration = request.calibration  # from --moments or --parameters
    if isinstance(calibration, mcnk.SectorCalibration):
        report, data = _describe_sectors(calibration, request)
        rows = []
        for sector in data["sectors"]:
            rows += [(sector["name"], *row) for row in _csv_rows(sector)]
        table = Table(("sector", "group", "name", "value"), rows)
    else:
        report, data = _describe_one_sector(calibration, request)
        table = Table(("group", "name", "value"), _csv_rows(data))
    intervals = _intervals_or_warning(request)
    if intervals:
        report = Report(report.title, [*report.parts, *intervals._report().parts])
        data["uncertainty"] = {
            "level": intervals.level,
            "draws": intervals.draws,
            "failed": intervals.failed,  # draws of the moments that no model fits
            "intervals": intervals.table.to_dict("index"),
            "drivers": intervals.drivers.to_dict("index"),
        }
    return Answer(
        report=report,
        data=data | {"period": request.period},
        table=table,
        draw=lambda: _draw(request),
        store=lambda path: mcnk.write_parameters(calibration.parameters, path),
    )


@click.command()
def template() -> None:
    """Print an annotated moments file to edit.

    \b
    Example:
      mcnk template > my_country.yaml
    """
    click.echo(read_text(shipped_folder() / "template.yaml"), nl=False)


def _describe_one_sector(calibration: "Calibration", request: Request) -> tuple[Report, dict[str, Any]]:
    """Return one sector's printed report and its JSON object: parameters, steady state, moments and PED."""
    from mcnk.blocks.block import coefficient_table
    from mcnk.blocks.choose import build_block
    from mcnk.calibration.firm_range import explanation, firm_rows, has_rivals
    from mcnk.calibration.sensitivity import EXPLANATION, is_fitted_to_regimes, slope_rows
    from mcnk.economy.studies.pricing import ped_error
    from mcnk.files.keys import parameter_table
    from mcnk.pricing.model import UnansweredError

    state, parameters = calibration.firms, calibration.parameters
    report = calibration._report()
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
        slope_range = slope_rows(calibration)
        data["slope_range"] = slope_range
        if slope_range:
            report = Report(report.title, [*report.parts, EXPLANATION, Table.of_rows(slope_range)])
    if calibration is request.calibration and has_rivals(calibration) and parameters.complementarity < 1:
        data["firms"] = firm_rows(request.firms_that_fit)
        table = Table.of_rows([row | {"chosen": "yes" if row["chosen"] else ""} for row in data["firms"]])
        text = explanation(calibration, data["firms"], data.get("slope_range", []))
        report = Report(report.title, [*report.parts, text, table])
    try:
        block = build_block(calibration, "ped", request.period, **request.options.given_as_keywords("index"))
    except UnansweredError as error:
        request.notes.append(f"No PED is reported: {error}")
        return report, data
    except NoAnswerError as error:
        warn(f"there is no PED to report: {error}")
        return report, data
    if calibration is request.calibration:  # the error is that of a whole economy, not of one sector
        request.notes.append(ped_error(block).note)
    data["ped"] = dict(block.coefficients)
    heading = f"PED Phillips curve, {request.period}ly"
    curve = Table(header=[heading], rows=[[equation] for equation in block.equations])
    return Report(report.title, [*report.parts, curve, coefficient_table(block)]), data


def _describe_sectors(calibration: "SectorCalibration", request: Request) -> tuple[Report, dict[str, Any]]:
    """Return the printed report and the JSON object of a calibration with several sectors, each with its PED."""
    from mcnk.blocks.choose import build_block
    from mcnk.calibration.sectors import for_each_sector
    from mcnk.economy.studies.pricing import ped_error
    from mcnk.pricing.model import UnansweredError

    def json_object(sector: "Calibration") -> dict[str, Any]:
        _, data = _describe_one_sector(sector, request)
        return data

    data_by_sector = for_each_sector(calibration.sectors, json_object)
    sectors: list[dict[str, Any]] = [
        data | {"name": name, "weight": calibration.weights[name]} for name, data in data_by_sector.items()
    ]
    # Each sector has already given its own warnings.
    with contextlib.suppress(NoAnswerError, UnansweredError), collect_warnings():
        block = build_block(calibration, "ped", request.period, **request.options.given_as_keywords("index"))
        request.notes.append(ped_error(block).note)
    coefficient_names = ("beta", "theta", "slope", "epsilon", "psi_p", "psi_pi")
    ped_rows, slope_ranges = [], []
    for sector in sectors:
        coefficients = sector["ped"] or {}  # None where the sector has no PED
        if coefficients:
            ped_rows.append([sector["name"], *(coefficients.get(key) for key in coefficient_names)])
        slope_ranges += [{"sector": sector["name"]} | row for row in sector.get("slope_range", ())]
    ped_table = Table(header=(f"PED, {request.period}ly", *coefficient_names), rows=ped_rows)
    parts = [*calibration._report().parts, *([ped_table] if ped_rows else [])]
    if slope_ranges:
        from mcnk.calibration.sensitivity import EXPLANATION

        parts += [EXPLANATION, Table.of_rows(slope_ranges)]
    data = {"name": calibration.name, "sectors": sectors, "pricing_loss": calibration.firms.pricing_loss}
    return Report(calibration.title, parts), data


def _intervals_or_warning(request: Request) -> "Uncertainty | None":
    has_ped = all(isinstance(sector.firms, mcnk.SteadyState) for sector in request.calibration.sectors.values())
    try:
        return request.uncertainty("ped" if has_ped else "exact")  # the report gives the PED's coefficients
    except NoAnswerError as error:
        warn(f"there are no intervals to report: {error}")
        return None


def _csv_rows(data: dict[str, Any]) -> list[tuple[str, str, Any]]:
    rows = []
    for group in ("parameters", "steady_state", "moments", "ped", "pricing_loss"):
        figures = data[group] or {}
        rows += [(group, name, value) for name, value in figures.items()]
    return rows


def _draw(request: Request) -> Any:
    """Plot the gaps and the price changes, one row for each of the largest sectors, and return the axes.

    One sector gets a second row, with the other firms that fit.
    """
    from mcnk.calibration.firm_range import has_rivals
    from mcnk.plot.calibration import compare_firms
    from mcnk.plot.style import escape_math, styled_axes

    calibration = request.calibration
    compares = isinstance(calibration, mcnk.Calibration) and has_rivals(calibration)
    largest_first = sorted(calibration.weights, key=lambda name: -calibration.weights[name])
    sectors = [calibration.sectors[name] for name in largest_first[:_MOST_DRAWN]]
    axes = styled_axes(axes=None, count=2 * (len(sectors) + compares), columns=2)
    if compares:
        compare_firms(request.firms_that_fit, axes[2:])
    for sector, left, right in zip(sectors, axes[::2], axes[1::2], strict=False):
        mcnk.plot.gaps(sector, left)
        mcnk.plot.price_changes(sector, right)
        if len(sectors) > 1:
            right.set_title(escape_math(sector.parameters.name), loc="right", fontsize=10)
    return axes
