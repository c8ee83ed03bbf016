"""mcnk irf."""

import click

import mcnk
from mcnk.base.report import Report, Table, cell
from mcnk.cli.answer import Answer, answers, block_facts
from mcnk.cli.options import Request, horizon_option, model_options


@click.command()
@model_options
@click.option(
    "--shock", metavar="NAME", help="monetary, cost, demand, or one of your economy's.  [default: the first]"
)
@click.option("--size", metavar="X", help="The innovation.  [default: one standard deviation]")
@horizon_option
@answers("Write the responses (.csv or .json).", plot="the responses")
def irf(request: Request) -> Answer:
    """Trace the economy's responses to a shock.

    \b
    Examples:
      mcnk irf --moments french.yaml --shock monetary --size 0.0025
      mcnk irf --moments french.yaml --shock cost --at-inflation 10% --plot cost.png
      mcnk irf --moments french.yaml --period quarter --set phi_pi=2 -o responses.csv
    """
    solution = request.model().solve()
    shock = request["shock"] or next(iter(solution.shocks))
    responses = solution.irf(shock, **request.given("size", "horizon"))
    shock, size, block = responses.attrs["shock"], responses.attrs["size"], solution.block
    total, table = solution.cumulative_response(shock, size), Table.of(responses)
    title = f"Responses to the {shock} shock, an innovation of {cell(size)}"
    units = Table(("variable", "units"), list(responses.attrs["units"].items()))
    data = {
        "shock": shock,
        "size": size,
        "cumulative": total.to_dict(),
        "units": responses.attrs["units"],
    } | block_facts(block)
    return Answer(
        Report(title, [block.title, Table(table.header, [*table.rows, ("sum for ever", *total)]), units]),
        data | responses.to_dict("list"),
        table,
        lambda: mcnk.plot.responses(responses),
        f"{title}. {block.title}",
    )
