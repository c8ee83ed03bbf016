"""mcnk export."""

import os
from typing import Any

import click

import mcnk
from mcnk.base.errors import InputError
from mcnk.base.report import Report
from mcnk.cli import options
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.options import option, switch
from mcnk.cli.request import Request


@click.command()
@options.model_options
@options.policy_option
@options.instrument_options
@switch(
    "--block-only",
    "Write only the block, for your Dynare model to include. Needs --period, --inflation and --marginal-cost.",
)
@switch("--osr", "Have Dynare search for the optimal rule, as the next options describe.")
@options.rule_options
@option("--dynare-order", "1|2|3", "Of stoch_simul.  [default: 1]")
@options.path_options
@option("--horizon", "N", "The fewest periods of Dynare's simulation.  [default: 200]")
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
    given = request.options
    if given.output is None:
        raise InputError("name the file to write, with -o NAME.mod or -o NAME.tex.")
    if not given.osr:
        loss = () if given.is_optimal else ("weight", "loss")  # commitment and discretion use these too
        needs_search = given.given_as_keywords("free", "bounds")
        or_else = "" if needs_search else ", or else --policy commitment or discretion"
        message = f"{{}} describes the search for a rule, so it needs --osr{or_else}."
        given.refuse(message, "free", *loss, "bounds")
    if given.block_only:
        return _block_only_answer(request, given.output)
    model = request.model()
    rule = mcnk.optimal_rule(model, **given.rule_problem) if given.osr else None
    simulation = _simulation_keywords(request, model)
    order = 1 if given.dynare_order is None else given.dynare_order
    return Answer(
        report=Report(model.block.title, parts=[]),
        data={"file": given.output} | block_facts(model.block),
        store=lambda path: mcnk.export_model(model, path, osr=rule, order=order, **simulation),
    )


def _simulation_keywords(request: Request, model: "mcnk.Model") -> dict[str, Any]:
    """Return the keywords of ``export_model`` that say what path Dynare is to solve for, if any."""
    from mcnk.economy.models.model import simulator_of

    given = request.options
    given.refuse_together("scenario", "shock", "size")
    if not given.given_as_keywords("shock", "size", "scenario"):
        given.refuse("{} belongs to a simulation, so it needs --shock, --size or --scenario.", "horizon")
        return {}
    simulator = simulator_of(model)
    if scenario := request.scenario(simulator):
        innovations = scenario.innovations
    else:  # one period: this innovation, and those that its correlations move with it
        first_period = simulator.correlated_innovations(request.shock_name(simulator), given.size)
        innovations = dict(zip(simulator.shocks, first_period.T, strict=True))
    return {"innovations": innovations} | given.given_as_keywords("horizon")


def _block_only_answer(request: Request, path: str) -> Answer:
    given = request.options
    no_economy = "--block-only writes no economy, so it takes"
    if given.given_as_keywords("economy", "settings", "theta", "equation") or given.osr:
        raise InputError(f"{no_economy} none of --economy, --theta, --set and --osr.")
    unused = "policy instrument rule floor shock size scenario horizon dynare_order".split()
    given.refuse(f"{no_economy} no {{}}.", *unused)
    if given.period is None:
        raise InputError(
            "--block-only needs --period: the block must have your model's period, such as --period quarter."
        )
    expressions = given.given_as_keywords("inflation", "marginal_cost")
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
        store=lambda path: mcnk.export_block(block, path, **expressions, units=given.units),
    )
