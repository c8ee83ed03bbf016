"""mcnk shock."""

from dataclasses import replace
from typing import Any

import click

import mcnk
from mcnk.base.errors import InputError, unknown_name_error
from mcnk.base.report import Report, Table
from mcnk.cli import options
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.options import one_of, option, repeatable, switch
from mcnk.cli.request import Request
from mcnk.pricing.settings import checked_inflation


@click.command()
@options.source_options("hazard")
@option("--size", "D", "The lasting rise in nominal cost, in logs: 0.1 is 10%.")
@switch("--marginal", "A very small shock, with responses per unit.")
@option("--sizes", "FROM:TO:POINTS", "Tabulate impact and cumulative output against the size.")
@option("--second", "D2", "Report a second shock, against the path with the first alone.")
@option("--delay", "YEARS", "From the first shock to the second.")
@option("--times", "T,T,...", "In years; or FROM:TO:POINTS.  [default: each month for two years]")
@one_of("--aggregator", ("linear", "ces"), "Of prices: their mean, or the CES index.  [default: linear]")
@option(
    "--horizon", "YEARS", "With complementarity, how long firms interact.  [default: for ever]", field="years"
)
@repeatable("--set", "sigma=X", "Output is divided by sigma.  [default: 1]", field="settings")
@switch("--compare", "Answer with every model that can fit the moments.")
@with_output_options("Write the paths (.csv or .json).", plot="the response")
def shock(request: Request) -> Answer:
    """Follow output after a lasting cost shock of any size.

    Output is minus the change in the mean price gap. A parameters file may give a band in place of the menu
    cost and a hazard in place of zeta; either kind of file may give a shape, or a number of products.

    \b
    Examples:
      mcnk shock --moments french.yaml --size 0.2 --plot large.png
      mcnk shock --moments french.yaml --size 0.1 --second 0.05 --delay 0.25 --times 0,0.25,1
      mcnk shock --moments french.yaml --marginal --compare
      mcnk shock --moments french.yaml --at-inflation 20% --sizes -0.4:0.4:17
    """
    given = request.options
    if (given.size is not None) + given.marginal + (given.sizes is not None) != 1:
        raise InputError("give one of --size D, --marginal and --sizes FROM:TO:POINTS.")
    for name in given.settings:
        if name != "sigma":
            raise unknown_name_error("parameter", name, ["sigma"])
    if given.sizes is not None:
        message = "--sizes tabulates one shock on impact and in total, so it takes no --times or --second."
        given.refuse(message, "times", "second")
    keywords = given.given_as_keywords("second", "delay", "aggregator")
    keywords |= {"horizon": given.years, **given.settings}
    if given.compare:
        return _comparison_answer(request, keywords)
    model = _pricing_model(request)
    if given.sizes is not None:
        return _sizes_answer(request, model, given.sizes, keywords)
    response = mcnk.shock(model, given.size, given.times, **keywords)
    request.notes += response.notes
    return Answer(
        report=response._report(),
        data=_json_fields(response),
        table=Table.from_frame(response.table),
        draw=lambda: mcnk.plot.shock(response),
        caption=response.title,
    )


def _pricing_model(request: Request) -> Any:
    from mcnk.calibration.adjust import at_chosen_inflation

    source, rate = request.read_input(), request.options.at_inflation
    fit_options = request.options.given_as_keywords("model", "solution")
    if isinstance(source, mcnk.Moments) or request.options.model == "hazard":
        model: Any = mcnk.shock_model(source, **fit_options)
    elif isinstance(source, mcnk.HazardModel):
        if fit_options:
            raise InputError("these parameters are already a model. To fit another, start from moments.")
        model = source
    else:
        model = mcnk.calibrate(source, **fit_options)  # given parameters, it solves for their steady state
    if rate is None:
        return model
    if isinstance(model, mcnk.HazardModel):
        return model.at_inflation(rate)
    if not isinstance(model, mcnk.MultiProductModel):
        return at_chosen_inflation(model, rate)
    if checked_inflation(rate, "--at-inflation"):
        raise InputError("the multi-product theory has no trend inflation, so --at-inflation can only be 0.")
    return replace(model, trend_inflation=0.0)


def _json_fields(response: "mcnk.ShockResponse") -> dict[str, Any]:
    experiment = {"model": response.title, "size": response.size, "times": response.times}
    figures = {"cumulative_output": response.cumulative_output, "impact_share": response.impact_share}
    return experiment | response.table.to_dict("list") | figures | dict(response.summary)


def _comparison_answer(request: Request, keywords: dict[str, Any]) -> Answer:
    import pandas as pd

    given = request.options
    unused = ("parameters", "model", "solution", "at_inflation", "sizes")
    given.refuse("--compare fits every model to --moments, so it takes no {}.", *unused)
    comparison = mcnk.compare_shocks(request.read_input(), given.size, given.times, **keywords)
    request.notes += comparison.notes
    responses, figures = comparison.responses, comparison.table
    output_by_model = pd.concat({name: responses[name].table["output"] for name in responses}, axis=1)
    models = {name: _json_fields(responses[name]) | figures.loc[name].to_dict() for name in responses}
    return Answer(
        report=comparison._report(),
        data={"models": models, "excluded": dict(comparison.excluded)},
        table=Table.from_frame(output_by_model),
        draw=lambda: mcnk.plot.models(comparison),
    )


def _sizes_answer(request: Request, model: Any, sizes: list[float], keywords: dict[str, Any]) -> Answer:
    table = mcnk.size_dependence(model, sizes, **keywords)
    reversals, notes = table.attrs["reversals"], table.attrs["notes"]
    turns = [
        f"{name} changes sign at a shock of {size:.6g}." for name in reversals for size in reversals[name]
    ]
    request.notes += notes
    parts: list[Table | str] = [Table.from_frame(table), "\n".join(turns), *notes]
    return Answer(
        report=Report(f"Responses by size of the shock. {model.title}", parts),
        data={"sizes": table.index} | table.to_dict("list") | {"reversals": reversals},
        table=Table.from_frame(table),
        draw=lambda: mcnk.plot.sizes(table),
    )
