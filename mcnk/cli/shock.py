"""mcnk shock."""

from dataclasses import replace
from typing import Any

import click

import mcnk
from mcnk.base.errors import InputError, unknown_name_error
from mcnk.base.report import Report, Table
from mcnk.cli import options
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.given import first_flag
from mcnk.cli.request import Request
from mcnk.pricing.settings import checked_inflation


@click.command()
@options.source_options("hazard")
@click.option("--size", metavar="D", help="The lasting rise in nominal cost, in logs: 0.1 is 10%.")
@click.option("--marginal", is_flag=True, help="A very small shock, with responses per unit.")
@click.option(
    "--sizes", metavar="FROM:TO:POINTS", help="Tabulate impact and cumulative output against the size."
)
@click.option("--second", metavar="D2", help="Report a second shock, against the path with the first alone.")
@click.option("--delay", metavar="YEARS", help="From the first shock to the second.")
@click.option(
    "--times", metavar="T,T,...", help="In years; or FROM:TO:POINTS.  [default: each month for two years]"
)
@click.option(
    "--aggregator",
    type=options.choice("linear", "ces"),
    help="Of prices: their mean, or the CES index.  [default: linear]",
)
@click.option(
    "--horizon",
    "years",
    metavar="YEARS",
    help="With complementarity, how long firms interact.  [default: for ever]",
)
@click.option(
    "--set", "settings", metavar="sigma=X", multiple=True, help="Output is divided by sigma.  [default: 1]"
)
@click.option("--compare", is_flag=True, help="Answer with every model that can fit the moments.")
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
    size_choices = [
        request.options.size is not None,
        request.options.marginal,
        request.options.sizes is not None,
    ]
    if size_choices.count(True) != 1:
        raise InputError("give one of --size D, --marginal and --sizes FROM:TO:POINTS.")
    unknown_names = request.parameter_changes.keys() - {"sigma"}  # among the NAME=VALUE pairs of --set
    if unknown_names:
        raise unknown_name_error("parameter", next(iter(unknown_names)), ["sigma"])
    keywords = request.options.given_as_keywords("second", "delay", "aggregator")  # those that were given
    keywords |= {"horizon": request.options.years, **request.parameter_changes}
    times = request.options.times
    if request.options.sizes is not None and request.options.given_as_keywords("times", "second"):
        raise InputError(
            "--sizes tabulates one shock on impact and in total, so it takes no --times or --second."
        )
    if request.options.compare:
        return _comparison_answer(request, times, keywords)
    model = _pricing_model(request)
    if request.options.sizes is not None:
        return _sizes_answer(request, model, request.options.sizes, keywords)
    response = mcnk.shock(model, request.options.size, times, **keywords)
    request.notes += response.notes
    return Answer(
        report=response._report(),
        data=_json_fields(response),
        table=Table.from_frame(response.table),
        draw=lambda: mcnk.plot.shock(response),
        caption=response.title,
    )


def _pricing_model(request: Request) -> Any:
    source = request.read_input()
    fit_options = request.options.given_as_keywords("model", "solution")
    if isinstance(source, mcnk.Moments) or request.options.model == "hazard":
        model: Any = mcnk.shock_model(source, **fit_options)
    elif isinstance(source, mcnk.HazardModel):
        if fit_options:
            raise InputError("these parameters are already a model. To fit another, start from moments.")
        model = source
    else:
        model = mcnk.calibrate(source, **fit_options)  # given parameters, it solves for their steady state
    if request.options.at_inflation is None:
        return model
    if isinstance(model, mcnk.HazardModel):
        return model.at_inflation(request.options.at_inflation)
    if not isinstance(model, mcnk.MultiProductModel):
        from mcnk.calibration.adjust import at_chosen_inflation

        return at_chosen_inflation(model, request.options.at_inflation)
    if checked_inflation(request.options.at_inflation, "--at-inflation"):
        raise InputError("the multi-product theory has no trend inflation, so --at-inflation can only be 0.")
    return replace(model, trend_inflation=0.0)


def _json_fields(response: "mcnk.ShockResponse") -> dict[str, Any]:
    figures = {"cumulative_output": response.cumulative_output, "impact_share": response.impact_share}
    return (
        {"model": response.title, "size": response.size, "times": response.times}
        | response.table.to_dict("list")
        | figures
        | dict(response.summary)
    )


def _comparison_answer(request: Request, times: list[float] | None, keywords: dict[str, Any]) -> Answer:
    import pandas as pd

    unused = request.options.given_as_keywords("parameters", "model", "solution", "at_inflation", "sizes")
    if unused:
        raise InputError(f"--compare fits every model to --moments, so it takes no {first_flag(unused)}.")
    moments = request.read_input()
    comparison = mcnk.compare_shocks(moments, request.options.size, times, **keywords)
    request.notes += comparison.notes
    output_by_model = pd.concat(
        {name: response.table["output"] for name, response in comparison.responses.items()}, axis=1
    )
    models = {
        name: _json_fields(response) | comparison.table.loc[name].to_dict()
        for name, response in comparison.responses.items()
    }
    return Answer(
        report=comparison._report(),
        data={"models": models, "excluded": dict(comparison.excluded)},
        table=Table.from_frame(output_by_model),
        draw=lambda: mcnk.plot.models(comparison),
    )


def _sizes_answer(request: Request, model: Any, sizes: list[float], keywords: dict[str, Any]) -> Answer:
    table = mcnk.size_dependence(model, sizes, **keywords)
    reversals = table.attrs["reversals"]
    sign_changes = [
        f"{name} changes sign at a shock of {size:.6g}."
        for name, turning_sizes in reversals.items()
        for size in turning_sizes
    ]
    request.notes += table.attrs["notes"]
    report = Report(
        f"Responses by size of the shock. {model.title}",
        [Table.from_frame(table), "\n".join(sign_changes), *table.attrs["notes"]],
    )
    return Answer(
        report=report,
        data={"sizes": table.index} | table.to_dict("list") | {"reversals": reversals},
        table=Table.from_frame(table),
        draw=lambda: mcnk.plot.sizes(table),
    )
