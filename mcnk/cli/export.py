"""mcnk export."""

import os
from typing import Any

import click

import mcnk
from mcnk.base.errors import InputError
from mcnk.base.report import Report
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.experiment import read_scenario, shock_name
from mcnk.cli.given import first_flag
from mcnk.cli.options import instrument_options, model_options, path_options, policy_option, rule_options
from mcnk.cli.request import Request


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
      mcnk export --moments french.yaml --policy commitment --weight 0.25 -o ramsey.mod
      mcnk export --moments french.yaml --period quarter -o france.tex
      mcnk export --moments french.yaml --period quarter --block nonlinear --size -0.03 -o easing.mod
      mcnk export --moments french.yaml --block-only --period quarter --inflation pi --marginal-cost mc -o block.mod
    """
    if request.options.output is None:
        raise InputError("name the file to write, with -o NAME.mod or -o NAME.tex.")
    if not request.options.osr:
        _refuse_search_options(request)
    if request.options.block_only:
        return _block_only_answer(request, request.options.output)
    model = request.model()
    rule = mcnk.optimal_rule(model, **request.options.rule_problem) if request.options.osr else None
    task_keywords = _dynare_task_keywords(request, model)
    return Answer(
        report=Report(model.block.title, parts=[]),
        data={"file": request.options.output} | block_facts(model.block),
        store=lambda path: mcnk.export_model(model, path, osr=rule, **task_keywords),
    )


def _refuse_search_options(request: Request) -> None:
    loss = () if request.options.is_optimal else ("weight", "loss")  # commitment and discretion use these too
    if unused := request.options.given_as_keywords("free", *loss, "bounds"):
        needs_search = "free" in unused or "bounds" in unused
        alternative = "" if needs_search else ", or else --policy commitment or discretion"
        raise InputError(
            f"{first_flag(unused)} describes the search for a rule, so it needs --osr{alternative}."
        )


def _dynare_task_keywords(request: Request, model: "mcnk.Model") -> dict[str, Any]:
    """Return the keywords of ``export_model`` that say what Dynare is to do."""
    from mcnk.economy.models.model import simulator_of

    request.options.refuse_together("scenario", ("shock", "size"))
    keywords = {"order": 1 if request.options.dynare_order is None else request.options.dynare_order}
    if not request.options.given_as_keywords("shock", "size", "scenario"):
        if request.options.horizon is not None:
            raise InputError("--horizon belongs to a simulation, so it needs --shock, --size or --scenario.")
        return keywords
    simulator = simulator_of(model)
    if request.options.scenario is not None:
        innovations = read_scenario(request, simulator).innovations
    else:
        shock = shock_name(request, simulator)
        # One row, with a column a shock: this innovation, and those that its correlations move with it.
        first_period = simulator.correlated_innovations(shock, request.options.size)
        innovations = dict(zip(simulator.shocks, first_period.T, strict=True))
    return keywords | {"innovations": innovations} | request.options.given_as_keywords("horizon")


def _block_only_answer(request: Request, path: str) -> Answer:
    if request.options.given_as_keywords("economy", "settings", "theta", "equation") or request.options.osr:
        raise InputError(
            "--block-only writes no economy, so it takes none of --economy, --theta, --set and --osr."
        )
    unused = request.options.given_as_keywords(
        "policy", "instrument", "rule", "floor", "shock", "size", "scenario", "horizon", "dynare_order"
    )
    if unused:
        raise InputError(f"--block-only writes no economy, so it takes no {first_flag(unused)}.")
    if request.options.period is None:
        raise InputError(
            "--block-only needs --period: the block must have your model's period, such as --period quarter."
        )
    expressions = request.options.given_as_keywords("inflation", "marginal_cost")
    if len(expressions) < 2:
        raise InputError(
            "--block-only needs --inflation EXPR and --marginal-cost EXPR, in your model's names."
        )
    block = request.block()
    include_line = f'@#include "{os.path.basename(path)}"'
    advice = f"Delete your Phillips curve, and add this line after your declarations: {include_line}"
    return Answer(
        report=Report(block.title, [advice] if path.lower().endswith(".mod") else []),
        data={"file": path} | block_facts(block),
        store=lambda path: mcnk.export_block(block, path, **expressions, units=request.options.units),
    )
