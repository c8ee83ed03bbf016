"""mcnk accuracy."""

import click

import mcnk
from mcnk.base.report import Table
from mcnk.cli import options
from mcnk.cli.answer import Answer, answers
from mcnk.cli.request import Request


@click.command()
@options.calibration_options
@options.period_option
@click.option("--indices", metavar="N", help="How many of the PED's eigenfunctions to try.  [default: 6]")
@options.reduction_options
@options.persistence_option
@options.set_option
@answers("Write the table (.csv or .json).", plot="the blocks side by side")
def accuracy(request: Request) -> Answer:
    """Measure each block's error against the exact solution.

    \b
    Examples:
      mcnk accuracy --moments french.yaml
      mcnk accuracy --moments french.yaml --at-inflation 10% --period quarter --plot accuracy.png
    """
    settings = request.settings
    given = request.options.given("indices", "order", "tolerance", "nodes", "persistence")
    result = mcnk.accuracy(request.calibration, request.period, parameters=settings, **given)
    data = {name: getattr(result, name) for name in ("primary_index", "calvo_slope", "calvo_theta")}
    return Answer(
        result._report(),
        data | {"period": request.period, "blocks": result.table.to_dict("index")},
        Table.of(result.table),
        lambda: mcnk.plot.accuracy(result),
    )
