"""mcnk policy."""

from typing import TYPE_CHECKING, Any

import click

import mcnk
from mcnk.base import progress
from mcnk.base.errors import InputError, NoUniqueEquilibriumError
from mcnk.base.report import Report, Table, format_cell
from mcnk.cli.answer import Answer, block_facts, with_output_options
from mcnk.cli.options import instrument_options, model_options, rule_options
from mcnk.cli.request import Request

if TYPE_CHECKING:
    from mcnk import OptimalRule, PolicyComparison
    from mcnk.economy.models.responses import Simulator


@click.command()
@model_options
@instrument_options
@rule_options
@with_output_options(
    "Write the rule, or the comparison (.csv or .json).", plot="the loss around the best rule"
)
def policy(request: Request) -> Answer:
    """Find the Taylor rule with the lowest loss, and compare it with commitment and discretion.

    With --loss welfare or --instrument, one table gives the discounted loss under each policy. Otherwise the
    loss is in unconditional variances.

    \b
    Examples:
      mcnk policy --moments french.yaml
      mcnk policy --moments euro_area.yaml --period quarter --loss welfare
      mcnk policy --moments french.yaml --at-inflation 10% --weight 0.5
      mcnk policy --moments french.yaml --free phi_pi,phi_y --bounds phi_pi=1.01:5 --bounds phi_y=0:1
      mcnk policy --moments french.yaml --economy textbook.mod --loss pi=1,y_gap=0.1
    """
    from mcnk.economy.planner.loss import read_loss

    given, model = request.options, request.model()
    has_loss = bool(given.given_as_keywords("weight", "loss"))
    # Welfare, or any loss with a weight on the pricing loss, is a discounted sum. Others are in variances.
    is_discounted = has_loss and read_loss(model.host, **given.loss_options).discounted
    # Commitment and discretion need an instrument, and a user's economy may name none.
    if not (given.instrument or (is_discounted and model.host.instrument)):
        return _rule_answer(mcnk.optimal_rule(model, **given.rule_problem))

    comparison = mcnk.compare_policies(model, free=given.free, bounds=given.bounds, **given.loss_options)
    rule = comparison.optimal_rule
    if rule and has_loss and not is_discounted:
        # The comparison discounts every loss. Report also the best rule for the loss as given, in variances.
        try:
            with progress.stage("searching for the best rule in variances"):
                rule = mcnk.optimal_rule(model, **given.rule_problem)
        except NoUniqueEquilibriumError:  # some rule has a discounted loss, so the variances are at fault
            rule = None
    return _comparison_answer(request, comparison, rule)


def _rule_answer(rule: "OptimalRule") -> Answer:
    from mcnk.economy.models.model import simulator_of

    parameters, block = rule.model.parameters, rule.model.block
    # The Taylor rule's coefficients are reported even if the search held them fixed.
    figures: dict[str, Any] = {name: parameters[name] for name in ("phi_pi", "phi_y") if name in parameters}
    figures |= {**rule.coefficients, "loss": rule.loss, "at_bound": rule.at_bound}
    stds = _standard_deviations(simulator_of(rule.model))
    std_table = Table(("variable", "std under this rule"), list(stds.items()))
    report = rule._report()  # the block's title, the coefficients and the loss, and then any notes
    return Answer(
        report=Report(report.title, [*report.parts[:3], std_table, *report.parts[3:]]),
        data=figures | {"limits": rule.limits, "bounds": rule.bounds, "std": stds} | block_facts(block),
        table=Table.of_rows([figures]),
        draw=lambda: mcnk.plot.loss(rule),
        caption=block.title,
    )


def _comparison_answer(
    request: Request, comparison: "PolicyComparison", rule: "OptimalRule | None"
) -> Answer:
    """``rule`` is for the picture and the top-level JSON keys. It may minimise variances, unlike the comparison's."""
    from mcnk.economy.studies.comparison import LABELS

    drawn = rule or comparison.optimal_rule
    if drawn is None and request.options.plot:
        raise InputError(
            "--plot draws the loss around the best simple rule, so it needs --free and --bounds."
        )
    report = comparison._report()
    # "rule" is the present rule, which is always compared. So is commitment, and it always has a loss.
    block = comparison.models["rule"].block
    # A loss is None where the policy has no unique equilibrium, or no simple rule was searched for.
    solved = [name for name, loss in comparison.losses.items() if loss is not None]
    stds = {name: _standard_deviations(comparison._simulators[name]) for name in solved}
    rows = [[variable, *(stds[name][variable] for name in solved)] for variable in stds["commitment"]]
    parts = [*report.parts, Table(("std of", *solved), rows)]
    if rule is None and drawn:
        parts.append(
            "No rule is best in unconditional variances, since a variable in the loss has a unit root."
        )
    elif rule is not None and rule is not comparison.optimal_rule:
        optimum = ", ".join(f"{name} = {format_cell(value)}" for name, value in rule.coefficients.items())
        rule_loss = format_cell(rule.loss)
        parts.append(
            f"In unconditional variances instead, the best simple rule has {optimum}, and loses {rule_loss}."
        )

    # "calvo_rule" is the simple rule that would be best under the old curve. Its loss has a JSON key of its own.
    best_rules = {"optimal_rule": comparison.optimal_rule, "calvo_rule": comparison.calvo_rule}
    data = {
        "comparison": {name: comparison.losses[name] for name in LABELS if name != "calvo_rule"},
        "comparison_rules": {name: dict(best.coefficients) for name, best in best_rules.items() if best},
        "comparison_std": stds,
        "calvo_rule_loss": comparison.losses.get("calvo_rule"),
        "cost_of_calvo": comparison.cost_of_calvo,
    }
    return Answer(
        report=Report(report.title, parts),
        data=(_rule_answer(rule).data if rule else block_facts(block)) | data,
        table=Table(("policy", "loss"), list(comparison.losses.items())),
        draw=(lambda: mcnk.plot.loss(drawn)) if drawn else None,
        caption=block.title,
    )


def _standard_deviations(simulator: "Simulator") -> dict[str, float]:
    stds = simulator.variances() ** 0.5
    return dict(zip(simulator.host.outputs, stds.tolist(), strict=True))
