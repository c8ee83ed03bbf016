"""Options that mean the same on every command."""

from collections.abc import Callable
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


def choice(*names: str) -> "click.Choice[str]":
    return click.Choice(names, case_sensitive=False)


def source_options(*more_models: str, several: bool = False) -> Decorator:
    """``more_models`` are further choices for --model. With ``several``, the files' options may be repeated."""
    return combine_options(
        _repeatable(several, "--moments", "FILE", "Moments to fit: a file, or the name of a shipped one."),
        _repeatable(several, "--parameters", "FILE", "Menu-cost parameters, in place of moments."),
        click.option(
            "--model",
            type=choice(*dict.fromkeys((*_MODELS, *more_models))),
            help="What to fit.  [default: the richest that the moments allow]",
        ),
        click.option(
            "--solution",
            metavar="1|2",
            help="Where two parameter sets fit: 1 has the larger zeta.  [default: 1]",
        ),
        click.option(
            "--at-inflation",
            metavar="X",
            help="Move yearly trend inflation (0.1 or 10%), holding the parameters.",
        ),
    )


def curve_options(several: bool = False) -> Decorator:
    """The options that point to the Phillips curve in the user's model. With ``several``, once for each curve."""
    remark = ". Repeat it for each curve" if several else "; an expression, if that is deleted"
    cost = "Real marginal cost, in its own names" if several else "Log real marginal cost, as a deviation"
    table = [
        ("--inflation", "NAME", f"The variable in its Phillips curve{remark}"),
        ("--theta", "NAME|NUMBER", "Its Calvo parameter, or a number if it has none"),
        ("--equation", "LINE|NAME", "The curve's equation"),
        ("--marginal-cost", "EXPR", cost),
    ]
    return combine_options(
        *(_repeatable(several, flag, metavar, f"{text}.  [default: found]") for flag, metavar, text in table)
    )


def _repeatable(several: bool, flag: str, metavar: str, help: str) -> Decorator:
    """With ``several``, the option may be repeated, and the command receives a tuple, as in ``moments_each``."""
    name = flag.removeprefix("--").replace("-", "_") + ("_each" if several else "")
    return click.option(flag, name, metavar=metavar, multiple=several, help=help)


block_option = click.option(
    "--block",
    type=choice("exact", "nonlinear", "ped", "calvo", "host"),
    help="The pricing block; host is your model's own curve.  [default: exact]",
)
calibration_options = source_options()
period_option = click.option(
    "--period", type=choice(*PERIODS_PER_YEAR), help="The model's period.  [default: month]"
)
index_option = click.option(
    "--index", metavar="N", help="The eigenfunction that the PED keeps.  [default: 2]"
)
horizon_option = click.option(
    "--horizon", metavar="N", help="How many periods, impact included.  [default: 24]"
)
persistence_option = click.option(
    "--persistence", metavar="X", help="Share of the nominal cost shock left after a year.  [default: 0.9]"
)
nodes_option = click.option("--nodes", metavar="N", help="Of the nonlinear block.  [default: enough]")
units_option = click.option(
    "--units",
    metavar="fraction|percent|X",
    help="Of your model, for the nonlinear block; or a factor, as 400 for annualised per cent.",
)
encoding_option = click.option(
    "--encoding",
    metavar="NAME",
    help="Of a table saved as text, such as cp1250.  [default: UTF-8, UTF-16 or Windows-1252]",
)
path_options = combine_options(
    click.option(
        "--shock",
        metavar="NAME",
        help="monetary, cost, demand, or one of your economy's.  [default: the first]",
    ),
    click.option("--size", metavar="X", help="The innovation.  [default: one standard deviation]"),
    click.option(
        "--floor", metavar="X", help="The interest rate's lowest deviation, per period, such as -0.01."
    ),
    click.option(
        "--scenario", metavar="FILE", help="A table of innovations: a row a period, a column a shock."
    ),
    encoding_option,
)
reduction_options = combine_options(
    click.option(
        "--order", metavar="N", help="States on each side of the exact block.  [default: the fewest needed]"
    ),
    click.option(
        "--tolerance",
        metavar="X",
        help="Its largest error, as a share of a response's peak.  [default: 0.05%]",
    ),
    nodes_option,
)
block_options = combine_options(calibration_options, period_option, block_option, index_option)
blocks_option = click.option(
    "--block",
    "block_each",
    metavar="KINDS",
    multiple=True,
    help="One or more of exact,nonlinear,ped,calvo,host.  [default: exact]",
)
beside_option = click.option(
    "--beside",
    metavar="KINDS",
    help="Other blocks to draw, such as ped,calvo; or none.  [default: host, with --economy]",
)
seed_option = click.option("--seed", metavar="N", help="Of the random draws.  [default: 0]")
interval_options = combine_options(
    click.option(
        "--draws",
        metavar="N",
        help="For intervals, if the moments have standard errors; 0 for none.  [default: 200]",
    ),
    click.option("--level", metavar="X", help="Of the intervals.  [default: 90%]"),
    seed_option,
)
keep_option = click.option(
    "--keep", metavar="COL=A,B", multiple=True, help="Use only the rows with these values."
)
table_options = combine_options(
    click.option(
        "--date-order", type=choice("day-first", "month-first"), help="For dates such as 01/02/2024."
    ),
    click.option("--decimal", type=choice("point", "comma"), help="For numbers such as 1,234."),
    click.option("--sheet", metavar="NAME", help="Of a workbook where several sheets have the columns."),
    encoding_option,
    click.option("--no-header", is_flag=True, help="The first row is data. Columns are numbered from 1."),
)
set_option = click.option(
    "--set",
    "settings",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change sigma, alpha, phi_pi, phi_y, rho_SHOCK or std_SHOCK, where SHOCK is monetary, cost or demand; "
    "with --economy, any of its parameters.",
)
swap_options = combine_options(
    click.option(
        "--match",
        is_flag=True,
        help="Choose the complementarity that keeps your model's own small responses.",
    ),
    click.option("--force", is_flag=True, help="Go on although the check of the swap failed."),
)
economy_options = combine_options(
    click.option(
        "--economy",
        metavar="FILE",
        help="Your model, as a .mod file.  [default: the four-equation model]",
    ),
    curve_options(),
    swap_options,
    units_option,
    set_option,
)
model_options = combine_options(block_options, reduction_options, economy_options)
instrument_options = combine_options(
    click.option(
        "--instrument", metavar="NAME", help="Your model's policy rate, for optimal policy or a floor."
    ),
    click.option("--rule", metavar="LINE|NAME", help="The equation that sets it.  [default: found]"),
)
policy_option = click.option(
    "--policy",
    type=choice("rule", "commitment", "discretion"),
    help="How the rate is set. The last two minimise the welfare loss, or --weight or --loss.  [default: rule]",
)
loss_options = combine_options(
    click.option(
        "--weight", metavar="X", help="The loss is inflation^2 + X output^2.  [default for a rule: 1]"
    ),
    click.option(
        "--loss",
        metavar="welfare|NAME=WEIGHT,...",
        multiple=True,
        help="Any other loss. a*b weighs a product, and pricing_loss the cost of sticky prices.",
    ),
)
rule_options = combine_options(
    click.option(
        "--free", metavar="NAMES", help="The coefficients to choose, such as phi_pi,phi_y.  [default: phi_pi]"
    ),
    loss_options,
    click.option(
        "--bounds", metavar="NAME=LOW:HIGH", multiple=True, help="[default: phi_pi=1.01:100, phi_y=0:100]"
    ),
)
