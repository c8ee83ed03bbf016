"""mcnk export.

The block is the price-setting equations alone. The model is the block with the economy around it.
"""

import os
from typing import Any

import click

import mcnk
from mcnk.base.errors import InputError
from mcnk.base.report import Report
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.given import first_flag
from mcnk.cli.options import instrument_options, model_options, path_options, policy_option
from mcnk.cli.policy import rule_options, rule_problem
from mcnk.cli.request import Request

_RULE_OPTIONS = ("free", "weight", "loss", "bounds")


@click.command()
@model_options
@policy_option
@instrument_options
@click.option(
    "--block-only",
    is_flag=True,
    help="Write only the block, for your Dynare model to include. Needs --period, --inflation and --marginal-cost.",
)
@click.option(
    "--osr", is_flag=True, help="Have Dynare search for the optimal rule, as the next options describe."
)
@rule_options
@click.option("--dynare-order", metavar="1|2|3", help="Of stoch_simul.  [default: 1]")
@path_options
@click.option("--horizon", metavar="N", help="The fewest periods of Dynare's simulation.  [default: 200]")
@with_output_options(
    "The file to write: NAME.mod for Dynare, or NAME.tex.  [required]", stored=(".mod", ".tex"), tabular=False
)
def export(request: Request) -> Answer:
    """Write the model or its block for Dynare or LaTeX.

    With --shock, --size or --scenario, the file solves for that path under perfect foresight.

    \b
    Examples:
      mcnk export --moments french.yaml -o france.mod
      mcnk export --moments french.yaml --osr --weight 0.5 -o france_osr.mod
      mcnk export --moments french.yaml --block exact --policy commitment --weight 0.25 -o ramsey.mod
      mcnk export --moments french.yaml --period quarter -o france.tex
      mcnk export --moments french.yaml --period quarter --block nonlinear --size -0.03 -o easing.mod
      mcnk export --moments french.yaml --block-only --period quarter --inflation pi --marginal-cost mc -o block.mod
    """
    if request.options.output is None:
        raise InputError("name the file to write, with -o NAME.mod or -o NAME.tex.")
    idle = (
        request.options.as_keywords("free", "bounds")
        if request.is_optimal
        else request.options.as_keywords(*_RULE_OPTIONS)
    )
    if idle and not request.options.osr:
        other = "" if idle.keys() & {"free", "bounds"} else ", or else --policy commitment or discretion"
        raise InputError(f"{first_flag(idle)} describes the search for a rule, so it needs --osr{other}.")
    if request.options.block_only:
        return _block_only(request, request.options.output)
    model = request.model()
    rule = mcnk.optimal_rule(model, **rule_problem(request)) if request.options.osr else None
    commands = _commands(request, model)
    return Answer(
        Report(model.block.title, []),
        {"file": request.options.output} | block_facts(model.block),
        store=lambda path: mcnk.export_model(model, path, osr=rule, **commands),
    )


def _commands(request: Request, model: "mcnk.Model") -> dict[str, Any]:
    """Return the keywords of ``export_model`` that say what Dynare is to do.

    They are the ``order`` of approximation and, with --shock, --size or --scenario, the ``innovations`` by shock and
    any ``horizon`` of the simulation.
    """
    from mcnk.economy.models.model import simulator_of

    request.refuse_together("scenario", ("shock", "size"))
    commands = {"order": 1 if request.options.dynare_order is None else request.options.dynare_order}
    if not request.options.as_keywords("shock", "size", "scenario"):
        if request.options.horizon is not None:
            raise InputError("--horizon belongs to a simulation, so it needs --shock, --size or --scenario.")
        return commands
    solution = simulator_of(model)
    if request.options.scenario is not None:
        innovations = request.scenario(request.options.scenario, solution)
    else:
        first_period = solution.innovations(request.shock(solution), request.options.size)
        innovations = dict(zip(solution.shocks, first_period.T, strict=True))
    return commands | {"innovations": innovations} | request.options.as_keywords("horizon")


def _block_only(request: Request, path: str) -> Answer:
    """Answer --block-only: refuse options that need an economy, and export the block in the user's names."""
    if request.options.as_keywords("economy", "settings", "theta", "equation") or request.options.osr:
        raise InputError(
            "--block-only writes no economy, so it takes none of --economy, --theta, --set and --osr."
        )
    idle = request.options.as_keywords(
        "policy", "instrument", "rule", "floor", "shock", "size", "scenario", "horizon", "dynare_order"
    )
    if idle:
        raise InputError(f"--block-only writes no economy, so it takes no {first_flag(idle)}.")
    if request.options.period is None:
        raise InputError(
            "--block-only needs --period: the block must have your model's period, such as --period quarter."
        )
    # The expressions for inflation and marginal cost, in the names of the user's model.
    ties = request.options.as_keywords("inflation", "marginal_cost")
    if len(ties) < 2:
        raise InputError(
            "--block-only needs --inflation EXPR and --marginal-cost EXPR, in your model's names."
        )
    block = request.block()
    use = f'Delete your Phillips curve, and add this line after your declarations: @#include "{os.path.basename(path)}"'
    return Answer(
        Report(block.title, [use] if path.lower().endswith(".mod") else []),
        {"file": path} | block_facts(block),
        store=lambda path: mcnk.export_block(block, path, **ties, units=request.options.units),
    )
