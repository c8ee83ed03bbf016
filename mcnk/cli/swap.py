"""mcnk swap."""

from dataclasses import replace

import click

import mcnk
from mcnk.base.errors import InputError
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.cli import options
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.lists import split_commas
from mcnk.cli.options import one_of, option
from mcnk.cli.request import ONE_INPUT, Request


@click.command()
@click.argument("host_file", metavar="HOST.mod")
@options.source_options(several=True)
@one_of("--period", PERIODS_PER_YEAR, "The host's period.  [required, unless the file states it]")
@options.curve_options(several=True)
@options.block_option
@options.index_option
@options.reduction_options
@options.units_option
@options.swap_options
@option("--shock", "NAME", "The shock to plot.  [default: the one that moves inflation most]")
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
    given = request.options
    if given.moments_each and given.parameters_each:
        raise InputError(ONE_INPUT)
    each_file = [replace(given, moments=path) for path in given.moments_each]
    each_file += [replace(given, parameters=path) for path in given.parameters_each]
    # With no calibration, mcnk.swap asks for one in the same error as for whatever else is missing.
    calibrations = [replace(request, options=one_file).calibration for one_file in each_file]
    if not calibrations and given.keeps_own_curve:
        calibrations = [request.calibration]
    result = mcnk.swap(
        given.host_file,
        calibrations,
        # Both --inflation a,b and --inflation a --inflation b give ["a", "b"].
        inflation=split_commas(",".join(given.inflation_each)),
        theta=split_commas(",".join(given.theta_each)),
        equation=given.equation_each,
        marginal_cost=given.marginal_cost_each,
        period=given.period,
        block=given.block_kind,
        block_options=given.block_options,
        **given.given_as_keywords("output", "units", "match", "force"),
    )
    request.note_host(given.host_file)
    request.notes += result.notes
    request.facts |= result.match._facts() if result.match else {}
    files = {"file": result.file, "other_files": result.other_files}
    changes = {"curves": result.curves, "closest_theta": result.closest_theta, "peaks": result.peaks}
    return Answer(
        report=result._report(),
        data=files | changes | block_facts(result.blocks[0]),
        draw=lambda: mcnk.plot.swap(result, given.shock),
        store=lambda path: None,  # mcnk.swap has written the file
    )
