"""The ways to declare an option, and the options that mean the same on every command."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from mcnk.base.periods import PERIODS_PER_YEAR

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_MODELS = ("calvo-plus", "golosov-lucas", "calvo", "random-menu-cost", "multi-product")


def combine_options(*decorators: Decorator) -> Decorator:
    """Combine click options into one decorator. --help lists them in the order given."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):  # as when stacked above a function, the last applies first
            function = decorator(function)
        return function

    return decorate


def option(flag: str, metavar: str, help: str, field: str = "", multiple: bool = False) -> Decorator:
    """An option that takes a value. Its ``field`` of ``Options`` is by default named like the flag."""
    return click.option(flag, *([field] if field else []), metavar=metavar, help=help, multiple=multiple)


def repeatable(flag: str, metavar: str, help: str, field: str = "") -> Decorator:
    return option(flag, metavar, help, field, multiple=True)


def switch(flag: str, help: str) -> Decorator:
    return click.option(flag, is_flag=True, help=help)


def one_of(flag: str, names: Iterable[str], help: str) -> Decorator:
    return click.option(flag, type=click.Choice(tuple(names), case_sensitive=False), help=help)


def _once_for_each(flag: str, metavar: str, help: str) -> Decorator:
    """The repeatable form of an option that other commands take once, with a field such as ``moments_each``."""
    return repeatable(flag, metavar, help, field=flag.removeprefix("--").replace("-", "_") + "_each")


def source_options(*more_models: str, several: bool = False) -> Decorator:
    """``more_models`` are further choices for --model. With ``several``, the files' options may be repeated."""
    declare = _once_for_each if several else option
    models = (*_MODELS, *more_models)
    return combine_options(
        declare("--moments", "FILE", "Moments to fit: a file, or the name of a shipped one."),
        declare("--parameters", "FILE", "Menu-cost parameters, in place of moments."),
        one_of("--model", models, "What to fit.  [default: the richest that the moments allow]"),
        option("--solution", "1|2", "Where two parameter sets fit: 1 has the larger zeta.  [default: 1]"),
        option("--at-inflation", "X", "Move yearly trend inflation (0.1 or 10%), holding the parameters."),
    )


def curve_options(several: bool = False) -> Decorator:
    """The options that point to the Phillips curve in the user's model. With ``several``, once for each curve."""
    remark = ". Repeat it for each curve" if several else "; an expression, if that is deleted"
    cost = "Real marginal cost, in its own names" if several else "Log real marginal cost, as a deviation"
    declare = _once_for_each if several else option
    return combine_options(
        declare("--inflation", "NAME", f"The variable in its Phillips curve{remark}.  [default: found]"),
        declare(
            "--theta", "NAME|NUMBER", "Its Calvo parameter, or a number if it has none.  [default: found]"
        ),
        declare("--equation", "LINE|NAME", "The curve's equation.  [default: found]"),
        declare("--marginal-cost", "EXPR", f"{cost}.  [default: found]"),
    )


block_option = one_of(
    "--block",
    ("exact", "nonlinear", "ped", "calvo", "host"),
    "The pricing block; host is your model's own curve.  [default: exact]",
)
calibration_options = source_options()
period_option = one_of("--period", PERIODS_PER_YEAR, "The model's period.  [default: month]")
index_option = option("--index", "N", "The eigenfunction that the PED keeps.  [default: 2]")
horizon_option = option("--horizon", "N", "How many periods, impact included.  [default: 24]")
persistence_option = option(
    "--persistence", "X", "Share of the nominal cost shock left after a year.  [default: 0.9]"
)
nodes_option = option("--nodes", "N", "Of the nonlinear block.  [default: enough]")
units_option = option(
    "--units",
    "fraction|percent|X",
    "Of your model, for the nonlinear block; or a factor, as 400 for annualised per cent.",
)
encoding_option = option(
    "--encoding",
    "NAME",
    "Of a table saved as text, such as cp1250.  [default: UTF-8, UTF-16 or Windows-1252]",
)
path_options = combine_options(
    option("--shock", "NAME", "monetary, cost, demand, or one of your economy's.  [default: the first]"),
    option("--size", "X", "The innovation.  [default: one standard deviation]"),
    option("--floor", "X", "The interest rate's lowest deviation, per period, such as -0.01."),
    option("--scenario", "FILE", "A table of innovations: a row a period, a column a shock."),
    encoding_option,
)
reduction_options = combine_options(
    option("--order", "N", "States on each side of the exact block.  [default: the fewest needed]"),
    option("--tolerance", "X", "Its largest error, as a share of a response's peak.  [default: 0.05%]"),
    nodes_option,
)
block_options = combine_options(calibration_options, period_option, block_option, index_option)
blocks_option = _once_for_each(
    "--block", "KINDS", "One or more of exact,nonlinear,ped,calvo,host.  [default: exact]"
)
beside_option = option(
    "--beside", "KINDS", "Other blocks to draw, such as ped,calvo; or none.  [default: host, with --economy]"
)
seed_option = option("--seed", "N", "Of the random draws.  [default: 0]")
interval_options = combine_options(
    option("--draws", "N", "For intervals, if the moments have standard errors; 0 for none.  [default: 200]"),
    option("--level", "X", "Of the intervals.  [default: 90%]"),
    seed_option,
)
keep_option = repeatable("--keep", "COL=A,B", "Use only the rows with these values.")
table_options = combine_options(
    one_of("--date-order", ("day-first", "month-first"), "For dates such as 01/02/2024."),
    one_of("--decimal", ("point", "comma"), "For numbers such as 1,234."),
    option("--sheet", "NAME", "Of a workbook where several sheets have the columns."),
    encoding_option,
    switch("--no-header", "The first row is data. Columns are numbered from 1."),
)
set_option = repeatable(
    "--set",
    "KEY=VALUE",
    "Change sigma, alpha, phi_pi, phi_y, rho_SHOCK or std_SHOCK, where SHOCK is monetary, cost or demand; "
    "with --economy, any of its parameters.",
    field="settings",
)
swap_options = combine_options(
    switch("--match", "Choose the complementarity that keeps your model's own small responses."),
    switch("--force", "Go on although the check of the swap failed."),
)
economy_options = combine_options(
    option("--economy", "FILE", "Your model, as a .mod file.  [default: the four-equation model]"),
    curve_options(),
    swap_options,
    units_option,
    set_option,
)
model_options = combine_options(block_options, reduction_options, economy_options)
instrument_options = combine_options(
    option("--instrument", "NAME", "Your model's policy rate, for optimal policy or a floor."),
    option("--rule", "LINE|NAME", "The equation that sets it.  [default: found]"),
)
policy_option = one_of(
    "--policy",
    ("rule", "commitment", "discretion"),
    "How the rate is set. The last two minimise the welfare loss, or --weight or --loss.  [default: rule]",
)
loss_options = combine_options(
    option("--weight", "X", "The loss is inflation^2 + X output^2.  [default for a rule: 1]"),
    repeatable(
        "--loss",
        "welfare|NAME=WEIGHT,...",
        "Any other loss. a*b weighs a product, and pricing_loss the cost of sticky prices.",
    ),
)
rule_options = combine_options(
    option("--free", "NAMES", "The coefficients to choose, such as phi_pi,phi_y.  [default: phi_pi]"),
    loss_options,
    repeatable("--bounds", "NAME=LOW:HIGH", "[default: phi_pi=1.01:100, phi_y=0:100]"),
)
