"""mcnk irf."""

import click

import mcnk
from mcnk.base.report import Report, Table, cell, per_cent
from mcnk.cli.answer import Answer, answers, block_facts
from mcnk.cli.options import horizon_option, interval_options, model_options
from mcnk.cli.request import Request


@click.command()
@model_options
@click.option(
    "--shock", metavar="NAME", help="monetary, cost, demand, or one of your economy's.  [default: the first]"
)
@click.option("--size", metavar="X", help="The innovation.  [default: one standard deviation]")
@horizon_option
@interval_options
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
    shock = request["shock"] or max(solution.shocks, key=lambda name: solution.shocks[name] > 0)
    responses = solution.irf(shock, **request.given("size", "horizon"))
    shock, size, block = responses.attrs["shock"], responses.attrs["size"], solution.block
    total = solution.cumulative_response(shock, size)
    table = Table.of(responses)
    parts: list[Table | str] = [
        block.title,
        Table(table.header, [*table.rows, ("sum for ever", *total)]),
    ]
    if intervals := request.uncertainty():
        responses = intervals.irf(
            shock, size, len(responses), economy=request.economy, parameters=request.settings
        )
        table = Table.of(responses)
        bands = responses[[f"{name}_{end}" for name in total.index[:2] for end in ("lower", "upper")]]
        parts += [
            f"{per_cent(intervals.level)} bands, from the moments' standard errors. -o and --json give all.",
            Table.of(bands),
        ]
    title = f"Responses to the {shock} shock, an innovation of {cell(size)}"
    units = Table(("variable", "units"), list(responses.attrs["units"].items()))
    data = {
        "shock": shock,
        "size": size,
        "cumulative": total.to_dict(),
        "units": responses.attrs["units"],
    } | block_facts(block)
    return Answer(
        Report(title, [*parts, units]),
        data
        | {
            f"{name}_path" if name in (*data, "notes", "warnings") else name: path
            for name, path in responses.to_dict("list").items()
        },
        table,
        lambda: mcnk.plot.responses(responses),
        f"{title}. {block.title}",
    )
