"""mcnk calibrate, and the template of its input."""

from typing import TYPE_CHECKING, Any

import click

import mcnk
from mcnk.base.errors import NoAnswerError, warn
from mcnk.base.report import Report, Table
from mcnk.cli.answer import Answer, answers
from mcnk.cli.options import Request, calibration_options, index_option, period_option
from mcnk.files.text import read_text, shipped_folder

if TYPE_CHECKING:
    from mcnk import Calibration


@click.command()
@calibration_options
@period_option
@index_option
@answers(
    "Store the parameters (.yaml or .json), or every figure as a table (.csv).",
    stored=(".yaml", ".yml", ".json"),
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
    calibration = request.calibration()
    report, data = _describe(calibration, request)
    rows = [
        (group, name, value)
        for group in ("parameters", "steady_state", "moments", "ped")
        for name, value in (data[group] or {}).items()
    ]
    return Answer(
        report,
        data | {"period": request.period},
        Table(("group", "name", "value"), rows),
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
    from mcnk.blocks.block import coefficient_table
    from mcnk.files.inputs import parameter_table

    state, parameters, report = calibration.steady_state, calibration.parameters, calibration._report()
    data: dict[str, Any] = {
        "name": parameters.name,
        "model": parameters.model,
        "parameters": parameter_table(parameters),
        "steady_state": {key: getattr(state, key) for key in ("lower", "reset", "upper")},
        "moments": {key: getattr(state, key) for key in ("frequency", "std", "kurtosis", "mean")},
        "ped": None,
        "alternatives": [parameter_table(other) for other in calibration.alternatives],
    }
    try:
        block = mcnk.pricing_block(calibration, "ped", request.period, **request.given("index"))
    except NoAnswerError as error:
        warn(f"there is no PED to report: {error}")
        return report, data
    request.notes += block.notes
    curve = Table(
        ("PED Phillips curve, " + request.period + "ly",), [(equation,) for equation in block.equations]
    )
    return Report(report.title, [*report.parts, curve, coefficient_table(block)]), data | {
        "ped": dict(block.coefficients)
    }


def _draw(calibration: "Calibration") -> Any:
    from mcnk.plot.style import panels

    left, right = panels(None, 2)
    return mcnk.plot.gaps(calibration, left), mcnk.plot.price_changes(calibration, right)
