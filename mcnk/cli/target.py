"""mcnk target."""

import sys
from typing import Any

import click

import mcnk
from mcnk.base.report import Table
from mcnk.cli import options
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.options import one_of, option, repeatable
from mcnk.cli.request import Request
from mcnk.files.keyed import read_keyed
from mcnk.files.text import shipped_moments_file


@click.command()
@options.calibration_options
@option("--complementarity", "C", "Of prices.  [default: the file's; with none there and no --economy, 0.9]")
@option("--targets", "A,B|FROM:TO:POINTS", "Yearly.  [default: nine, from 0 to 6%]")
@option("--move", "FROM,TO", "The move whose room is measured.  [default: 2%,4%]")
@option("--natural-rate", "X", "Yearly.  [default: 1%]")
@option("--floor-level", "X", "The lowest interest rate, yearly.  [default: 0]")
@one_of("--block", ["exact", "calvo"], "With calvo, only its table.  [default: exact]")
@one_of("--period", ["quarter"], "Of your model.")
@options.economy_options
@options.instrument_options
@option("--gap", "NAME", "Your model's output gap.")
@repeatable("--loss", "NAME=WEIGHT,...", "For your model, such as pricing_loss=1,gap=2.")
@option("--histories", "N", "Of 250 quarters each.  [default: 1000]")
@options.seed_option
@with_output_options("Write the table (.csv or .json).", plot="the time at the floor and the loss")
def target(request: Request) -> Answer:
    """Say what a higher inflation target buys, under a floor on the interest rate.

    With no --economy it takes floor_model.mod, and --set changes that.

    \b
    Examples:
      mcnk target --moments euro_area.yaml --plot targets.png
      mcnk target --moments us.yaml --targets 2%,3%,4% --natural-rate 0.5% --floor-level=-0.5%
    """
    given = request.options
    given.refuse("each target sets trend inflation, so give --targets in place of {}.", "at_inflation")
    if given.match:
        given.refuse("--match and {} do not go together. Keep one.", "complementarity")
    calibration = request.calibration
    keywords = given.given_as_keywords("targets", "move", "natural_rate", "floor_level", "histories", "seed")
    keywords |= given.given_as_keywords("gap", "loss", "complementarity")
    path = str(given.moments or given.parameters)
    if _states_complementarity(read_keyed(shipped_moments_file(path) or path)):  # which may be 0
        keywords.setdefault("complementarity", calibration.firms.settings.complementarity)
    result = mcnk.compare_targets(
        calibration,
        economy=request.economy,
        block=given.block_kind,
        parameters=given.settings,
        progress=sys.stderr.isatty(),
        **keywords,
    )
    request.notes += result.notes
    tables = {"rows": result.table, "calvo_rows": result.calvo_table}
    facts = {name: table.reset_index().to_dict("records") for name, table in tables.items()}
    answers = ["move", "room", "nonlinear_room"]
    answers += ["best_target", "best_target_range", "best_targets", "calvo_best_target"]
    return Answer(
        report=result._report(),
        data=facts | {name: getattr(result, name) for name in answers} | {"block": given.block_kind},
        table=Table.from_frame(result.table.join(result.calvo_table.add_prefix("calvo_"))),
        draw=lambda: mcnk.plot.targets(result),
    )


def _states_complementarity(content: Any) -> bool:
    if isinstance(content, dict):
        return "complementarity" in content or any(map(_states_complementarity, content.values()))
    return isinstance(content, list) and any(map(_states_complementarity, content))
