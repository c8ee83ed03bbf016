"""mcnk swap."""

import click

import mcnk
from mcnk.cli import options
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.lists import split_commas
from mcnk.cli.request import Request


@click.command()
@click.argument("host_file", metavar="HOST.mod")
@options.source_options(several=True)
@click.option(
    "--period",
    type=options.choice(*options.PERIODS_PER_YEAR),
    help="The host's period.  [required, unless the file states it]",
)
@click.option(
    "--inflation",
    "inflation_each",
    metavar="NAME",
    multiple=True,
    help="The variable in the Phillips curve. Repeat it for each curve.  [default: found]",
)
@click.option(
    "--theta",
    "theta_each",
    metavar="NAME|NUMBER",
    multiple=True,
    help="The host's Calvo parameter, or a number if it has none.  [default: found]",
)
@click.option(
    "--equation",
    "equation_each",
    metavar="LINE|NAME",
    multiple=True,
    help="The curve's equation.  [default: found]",
)
@click.option(
    "--marginal-cost",
    "marginal_cost_each",
    metavar="EXPR",
    multiple=True,
    help="Real marginal cost, in the host's names.  [default: found]",
)
@options.block_option("exact")
@options.index_option
@options.reduction_options
@options.units_option
@options.swap_options
@click.option(
    "--shock", metavar="NAME", help="The shock to plot.  [default: the one that moves inflation most]"
)
@with_output_options(
    "The model to write, NAME.mod. Without it, only report.",
    stored=(".mod",),
    tabular=False,
    plot="the responses before and after",
)
def swap(request: Request) -> Answer:
    """Put menu costs into your Dynare model.

    Finds the price Phillips curve, writes a copy of the model with a block in its place, checks that, and shows
    what changes. For several curves, give the options once for each, in the same order.

    \b
    Examples:
      mcnk swap model.mod --moments french.yaml --period quarter -o new.mod
      mcnk swap model.mod --moments french.yaml --period quarter --inflation pinf --theta cprobp -o new.mod
      mcnk swap model.mod --moments french.yaml --period quarter --match -o new.mod
      mcnk swap union.mod --period quarter --inflation pi_h,pi_f --theta th_h,th_f --moments a.yaml --moments b.yaml
    """
    # With no calibration, mcnk.swap asks for one in the same error as for whatever else is missing.
    # An option that ends in _each may be repeated, and is a tuple with one text for each time that it was given.
    has_input = request.options.moments_each or request.options.parameters_each
    calibrations = request.calibrations() if has_input else []
    if not has_input and request.keeps_own_curve:
        calibrations = [request.calibration]
    result = mcnk.swap(
        request.options.host_file,
        calibrations,
        output=request.options.output,
        # Both --inflation a,b and --inflation a --inflation b give ["a", "b"].
        inflation=split_commas(",".join(request.options.inflation_each)),
        theta=split_commas(",".join(request.options.theta_each)),
        period=request.options.period,
        block=request.block_kind,
        equation=request.options.equation_each,
        marginal_cost=request.options.marginal_cost_each,
        block_options=request.block_options,
        units=request.options.units,
        match=request.options.match,
        force=request.options.force,
    )
    request.note_host(request.options.host_file)  # adds a note if it names one of mcnk's example hosts
    request.notes += result.notes
    request.facts |= result.match._facts() if result.match else {}
    files = {"file": result.file, "other_files": result.other_files}
    changes = {"curves": result.curves, "closest_theta": result.closest_theta, "peaks": result.peaks}
    return Answer(
        report=result._report(),
        data=files | changes | block_facts(result.blocks[0]),  # for --json
        draw=lambda: mcnk.plot.swap(result, request.options.shock),
        store=lambda path: None,  # mcnk.swap has written the file
    )
