"""mcnk calibrate, and the template of its input.

The PED is the approximate Phillips curve of the menu-cost model that keeps one eigenfunction of its exact solution.
"""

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
    plot="the distributions of gaps and price changes",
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
        report, data = _describe_sectors(calibration, request)
        rows = []
        for sector in data["sectors"]:
            rows += [(sector["name"], *row) for row in _rows(sector)]
        table = Table(("sector", "group", "name", "value"), rows)
    else:
        report, data = _describe(calibration, request)
        table = Table(("group", "name", "value"), _rows(data))
    intervals = _intervals(request)
    if intervals:
        report = Report(report.title, [*report.parts, *intervals._report().parts])
        data["uncertainty"] = {
            "level": intervals.level,
            "draws": intervals.draws,
            "failed": intervals.failed,
            "intervals": intervals.table.to_dict("index"),
            "drivers": intervals.drivers.to_dict("index"),
        }
    return Answer(
        report,
        data | {"period": request.period},
        table,
        lambda: _draw(calibration),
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


def _describe(calibration: "Calibration", request: Request) -> tuple[Report, dict[str, Any]]:
    """Return one sector's printed report and its JSON object: parameters, steady state, moments and PED."""
    from mcnk.blocks.block import coefficient_table
    from mcnk.blocks.choose import build_block
    from mcnk.economy.studies.pricing import ped_error
    from mcnk.files.inputs import parameter_table

    state, parameters = calibration.steady_state, calibration.parameters
    report = calibration._report()
    data: dict[str, Any] = {
        "name": parameters.name,
        "model": parameters.model,
        "parameters": parameter_table(parameters),
        "steady_state": {key: getattr(state, key) for key in ("lower", "reset", "upper")},
        "moments": {
            key: getattr(state, key) for key in ("frequency", "std", "kurtosis", "mean", "mean_absolute")
        },
        "pricing_loss": state.pricing_loss,
        "ped": None,
        "alternatives": [parameter_table(other) for other in calibration.alternatives],
    }
    if calibration.targets and calibration.targets.second_regime and parameters.menu_cost:
        from mcnk.exact.sensitivity import EXPLANATION, slope_rows

        rows = slope_rows(calibration)
        data["slope_range"] = rows
        if rows:
            report = Report(report.title, [*report.parts, EXPLANATION, Table.of_rows(rows)])
    try:
        block = build_block(calibration, "ped", request.period, **request.options.as_keywords("index"))
    except NoAnswerError as error:
        warn(f"there is no PED to report: {error}")
        return report, data
    if calibration is request.calibration:  # the error is that of a whole economy, not of one sector
        request.notes.append(ped_error(block).note)
    data["ped"] = dict(block.coefficients)
    curve = Table((f"PED Phillips curve, {request.period}ly",), [(equation,) for equation in block.equations])
    return Report(report.title, [*report.parts, curve, coefficient_table(block)]), data


def _describe_sectors(calibration: "SectorCalibration", request: Request) -> tuple[Report, dict[str, Any]]:
    """Return the printed report and the JSON object of a calibration with several sectors, each with its PED."""
    from mcnk.blocks.choose import build_block
    from mcnk.calibration.result import pricing_loss
    from mcnk.calibration.sectors import for_each_sector
    from mcnk.economy.studies.pricing import ped_error

    described = for_each_sector(calibration.sectors, lambda sector: _describe(sector, request)[1])
    sectors: list[dict[str, Any]] = [
        data | {"name": name, "weight": calibration.weights[name]} for name, data in described.items()
    ]
    with contextlib.suppress(NoAnswerError), collect_warnings():  # each sector has announced its own
        block = build_block(calibration, "ped", request.period, **request.options.as_keywords("index"))
        request.notes.append(ped_error(block).note)
    keys = ("beta", "theta", "slope", "epsilon", "psi_p", "psi_pi")
    ped_rows, ranges = [], []
    for sector in sectors:
        coefficients = sector["ped"] or {}
        ped_rows.append([sector["name"], *(coefficients.get(key) for key in keys)])
        ranges += [{"sector": sector["name"]} | row for row in sector.get("slope_range", ())]
    parts = [*calibration._report().parts, Table((f"PED, {request.period}ly", *keys), ped_rows)]
    if ranges:
        from mcnk.exact.sensitivity import EXPLANATION

        parts += [EXPLANATION, Table.of_rows(ranges)]
    data = {"name": calibration.name, "sectors": sectors, "pricing_loss": pricing_loss(calibration)}
    return Report(calibration.title, parts), data


def _intervals(request: Request) -> "Uncertainty | None":
    try:
        return request.uncertainty()
    except NoAnswerError as error:
        warn(f"there are no intervals to report: {error}")
        return None


def _rows(data: dict[str, Any]) -> list[tuple[str, str, Any]]:
    """Flatten one sector's JSON object into rows of (group, name, value)."""
    rows = []
    for group in ("parameters", "steady_state", "moments", "ped", "pricing_loss"):
        figures = data[group] or {}
        rows += [(group, name, value) for name, value in figures.items()]
    return rows


def _draw(calibration: "Calibration | SectorCalibration") -> Any:
    """Plot the gaps and the price changes, one row for each of the largest sectors, and return the axes."""
    from mcnk.calibration.result import weighted_sectors
    from mcnk.plot.style import escape_math, panels

    largest_first = sorted(weighted_sectors(calibration), key=lambda pair: -pair[0])
    sectors = [sector for _, sector in largest_first[:_MOST_DRAWN]]
    axes = panels(None, 2 * len(sectors))
    for sector, left, right in zip(sectors, axes[::2], axes[1::2], strict=True):
        mcnk.plot.gaps(sector, left)
        mcnk.plot.price_changes(sector, right)
        if len(sectors) > 1:
            right.set_title(escape_math(sector.parameters.name), loc="right", fontsize=10)
    return axes
