"""mcnk irf."""

import click

from mcnk.base.errors import InputError
from mcnk.cli import options
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.options import option, switch
from mcnk.cli.request import Request


@click.command()
@options.model_options
@options.policy_option
@options.instrument_options
@options.loss_options
@options.path_options
@switch("--surprise", "Each of its innovations is unforeseen until it arrives.")
@option("--sizes", "FROM:TO:POINTS", "Tabulate the impact against the size; or A,B,C.")
@options.horizon_option
@option(
    "--variables",
    "A,B",
    "Which to show.  [default: inflation, output, the rate and the frequency; -o and --json give all]",
)
@options.beside_option
@options.interval_options
@with_output_options("Write the responses (.csv or .json).", plot="the responses")
def irf(request: Request) -> Answer:
    """Trace the economy's responses to a shock, or to a scenario of them.

    With the nonlinear block or a bound, the path is under perfect foresight, and the first-order one stands beside it.

    \b
    Examples:
      mcnk irf --moments french.yaml --shock monetary --plot responses.png --beside ped,calvo
      mcnk irf --moments french.yaml --shock cost --at-inflation 10% --plot cost.png
      mcnk irf --moments french.yaml --shock cost --policy commitment --plot optimal.png
      mcnk irf --moments french.yaml --period quarter --block nonlinear --size -0.03 -o responses.csv
      mcnk irf --moments french.yaml --period quarter --shock demand --size -0.02 --floor -0.015
      mcnk irf --moments french.yaml --period quarter --block nonlinear --sizes -0.08:0.08:17 --plot curve.png
    """
    from mcnk.cli.experiment import Experiment  # only here, since it loads NumPy

    given = request.options
    given.refuse_together("scenario", "shock", "size", "sizes", "draws", "level")
    given.refuse_together("sizes", "size", "horizon", "draws", "level", "beside")
    if given.surprise and given.scenario is None:
        raise InputError("--surprise describes a scenario, so it needs --scenario FILE.")
    if not given.is_optimal:
        message = "{} says what policy minimises, so it needs --policy commitment or discretion."
        given.refuse(message, "weight", "loss")
    experiment = Experiment(request)
    return experiment.responses() if given.sizes is None else experiment.impacts(given.sizes)
