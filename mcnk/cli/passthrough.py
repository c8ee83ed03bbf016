"""mcnk passthrough."""

import click

import mcnk
from mcnk.base.report import Report, Table, format_cell
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.options import beside_option, block_options, horizon_option, nodes_option, persistence_option
from mcnk.cli.request import Request


@click.command()
@block_options
@nodes_option
@persistence_option
@horizon_option
@beside_option
@with_output_options("Write the paths (.csv or .json).", plot="the paths after a 1% shock")
def passthrough(request: Request) -> Answer:
    """Trace prices after a unit shock to nominal cost.

    The rest of the economy is held still. The exact block is not reduced here.

    \b
    Examples:
      mcnk passthrough --moments french.yaml
      mcnk passthrough --moments french.yaml --at-inflation 10% --persistence 1 --plot prices.png --beside ped
    """
    calibration = request.calibration
    kind = request.options.block_kind
    timing = request.options.given_as_keywords("persistence", "horizon")
    paths = mcnk.passthrough(calibration, kind, request.period, **timing, **request.options.block_options)
    beside = [
        mcnk.passthrough(calibration, other, request.period, **timing) for other in request.kinds_beside()
    ]
    request.note_blocks([kind])
    request.notes.append(
        "These are first-order responses per unit of the shock, not the effects of doubling cost: multiply them by a "
        "small size, such as 0.01. `mcnk shock` takes any size."
    )
    shock = f"shock to nominal cost, with a yearly persistence of {format_cell(paths.attrs['persistence'])}"
    source = f"The {kind} block, {request.period}ly, for {calibration.title}"
    units = Table(("variable", "units, as fractions"), list(paths.attrs["units"].items()))
    return Answer(
        report=Report(f"Pass-through of a unit {shock}", [source, Table.from_frame(paths), units]),
        data=paths.to_dict("list") | paths.attrs,
        table=Table.from_frame(paths),
        draw=lambda: mcnk.plot.responses(*(0.01 * table for table in (paths, *beside))),
        caption=f"A 1% {shock}. {source}",
    )
