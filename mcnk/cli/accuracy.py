"""mcnk accuracy."""

import click

import mcnk
from mcnk.base.report import Table
from mcnk.cli import options
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.options import option
from mcnk.cli.request import Request


@click.command()
@options.calibration_options
@options.period_option
@option("--indices", "N", "How many of the PED's eigenfunctions to try.  [default: 6]")
@options.reduction_options
@options.persistence_option
@options.set_option
@with_output_options("Write the table (.csv or .json).", plot="the blocks side by side")
def accuracy(request: Request) -> Answer:
    """Measure each block's error against the exact solution.

    \b
    Examples:
      mcnk accuracy --moments french.yaml
      mcnk accuracy --moments french.yaml --at-inflation 10% --period quarter --plot accuracy.png
    """
    parameters = request.parameter_changes
    keywords = request.options.given_as_keywords("indices", "order", "tolerance", "nodes", "persistence")
    result = mcnk.accuracy(request.calibration, request.period, parameters=parameters, **keywords)
    figures = {name: getattr(result, name) for name in ("primary_index", "calvo_slope", "calvo_theta")}
    return Answer(
        report=result._report(),
        data=figures | {"period": request.period, "blocks": result.table.to_dict("index")},
        table=Table.from_frame(result.table),
        draw=lambda: mcnk.plot.accuracy(result),
    )
