"""mcnk export."""

import click

import mcnk
from mcnk.base.errors import InputError
from mcnk.base.report import Report
from mcnk.cli.answer import Answer, answers, block_facts
from mcnk.cli.options import Request, model_options
from mcnk.cli.policy import best_rule, rule_options


@click.command()
@model_options
@click.option(
    "--osr", is_flag=True, help="Have Dynare search for the optimal rule, as the next options describe."
)
@rule_options
@answers(
    "The file to write: NAME.mod for Dynare, or NAME.tex.  [required]", stored=(".mod", ".tex"), tabular=False
)
def export(request: Request) -> Answer:
    """Write the model for Dynare or LaTeX.

    \b
    Examples:
      mcnk export --moments french.yaml -o france.mod
      mcnk export --moments french.yaml --osr --weight 0.5 -o france_osr.mod
      mcnk export --moments french.yaml --period quarter -o france.tex
    """
    if request["output"] is None:
        raise InputError("name the file to write, with -o NAME.mod or -o NAME.tex.")
    if (idle := request.given("free", "weight", "bounds")) and not request["osr"]:
        raise InputError(f"--{next(iter(idle))} describes the search for a rule, so it needs --osr.")
    model = request.model()
    rule = best_rule(model, request) if request["osr"] else None
    return Answer(
        Report(model.block.title, []),
        {"file": request["output"]} | block_facts(model.block),
        store=lambda path: mcnk.export_model(model, path, osr=rule),
    )
