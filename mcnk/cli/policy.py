"""mcnk policy."""

from typing import Any

import click

import mcnk
from mcnk.base.report import Report, Table
from mcnk.cli.answer import Answer, answers, block_facts
from mcnk.cli.lists import assignments, listed, ranges
from mcnk.cli.options import model_options, together
from mcnk.cli.request import Request

rule_options = together(
    click.option(
        "--free", metavar="NAMES", help="The coefficients to choose, such as phi_pi,phi_y.  [default: phi_pi]"
    ),
    click.option("--weight", metavar="X", help="The loss is Var(inflation) + X Var(output).  [default: 1]"),
    click.option(
        "--loss", metavar="NAME=WEIGHT,...", multiple=True, help="Any other loss. a*b weighs a covariance."
    ),
    click.option(
        "--bounds", metavar="NAME=LOW:HIGH", multiple=True, help="[default: phi_pi=1.01:100, phi_y=0:100]"
    ),
)


@click.command()
@model_options
@rule_options
@answers("Write the rule (.csv or .json).", plot="the loss around the optimum")
def policy(request: Request) -> Answer:
    """Find the Taylor rule with the lowest loss.

    \b
    Examples:
      mcnk policy --moments french.yaml
      mcnk policy --moments french.yaml --at-inflation 10% --weight 0.5
      mcnk policy --moments french.yaml --free phi_pi,phi_y --bounds phi_pi=1.01:5 --bounds phi_y=0:1
      mcnk policy --moments french.yaml --economy solvers/textbook.mod --loss pi=1,y_gap=0.1
    """
    from mcnk.economy.model import solved

    rule = mcnk.optimal_rule(request.model(), **rule_problem(request))
    current, block = rule.model.parameters, rule.model.block
    figures = {name: current[name] for name in ("phi_pi", "phi_y") if name in current} | dict(
        rule.coefficients
    )
    figures |= {"loss": rule.loss, "at_bound": rule.at_bound}
    optimal = solved(rule.model)
    std = dict(zip(optimal.host.outputs, (optimal.variances() ** 0.5).tolist(), strict=True))
    report = rule._report()
    spread = Table(("variable", "std under this rule"), list(std.items()))
    return Answer(
        Report(report.title, [*report.parts[:3], spread, *report.parts[3:]]),
        figures
        | {
            "limits": rule.limits,
            "bounds": rule.bounds,
            "std": std,
        }
        | block_facts(block),
        Table(list(figures), [list(figures.values())]),
        lambda: mcnk.plot.loss(rule),
        block.title,
    )


def rule_problem(request: Request) -> dict[str, Any]:
    """Return the arguments of ``optimal_rule`` that the rule options describe."""
    weights = assignments("--loss", request.options.loss)
    return {
        "free": "phi_pi" if request.options.free is None else listed(request.options.free),
        "weight": request.options.weight,
        "loss": {
            tuple(map(str.strip, key.split("*", 1))) if "*" in key else key: w for key, w in weights.items()
        }
        or None,
        "bounds": ranges("--bounds", request.options.bounds),
    }
