"""Options that mean the same on every command, and the objects that they describe."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import click

import mcnk
from mcnk.base.errors import InputError, shown
from mcnk.base.numbers import Percentage, number, whole
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.files.text import shipped_instead

if TYPE_CHECKING:
    from mcnk import Block, Calibration, Economy, Model, SectorCalibration, Uncertainty

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    """Combine options, in the order that --help lists them."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def choice(*names: str) -> "click.Choice[str]":
    """One of some words, in any letter case."""
    return click.Choice(names, case_sensitive=False)


def source_options(*more_models: str) -> Decorator:
    """The input, and how to fit it."""
    return together(
        click.option(
            "--moments", metavar="FILE", help="Moments to fit: a file, or the name of a shipped one."
        ),
        click.option("--parameters", metavar="FILE", help="Menu-cost parameters, in place of moments."),
        click.option(
            "--model",
            type=choice("calvo-plus", "golosov-lucas", "calvo", *more_models),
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
reduction_options = together(
    click.option(
        "--order", metavar="N", help="States on each side of the exact block.  [default: the fewest needed]"
    ),
    click.option(
        "--tolerance",
        metavar="X",
        help="Its largest error, as a share of a response's peak.  [default: 0.05%]",
    ),
)
block_options = together(
    calibration_options,
    period_option,
    click.option("--block", type=choice("ped", "exact", "calvo"), help="The pricing block.  [default: ped]"),
    index_option,
)
blocks_option = click.option(
    "--block", metavar="KINDS", multiple=True, help="One or more of ped,exact,calvo.  [default: ped]"
)
seed_option = click.option("--seed", metavar="N", help="Of the random draws.  [default: 0]")
interval_options = together(
    click.option(
        "--draws",
        metavar="N",
        help="For intervals, if the moments have standard errors; 0 for none.  [default: 200]",
    ),
    click.option("--level", metavar="X", help="Of the intervals.  [default: 90%]"),
    seed_option,
)
table_options = together(
    click.option(
        "--date-order", type=choice("day-first", "month-first"), help="For dates such as 01/02/2024."
    ),
    click.option("--decimal", type=choice("point", "comma"), help="For numbers such as 1,234."),
    click.option("--sheet", metavar="NAME", help="Of a workbook where several sheets have the columns."),
)
set_option = click.option(
    "--set",
    "settings",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change sigma, alpha, phi_pi, phi_y, rho_SHOCK or std_SHOCK, where SHOCK is monetary, cost or demand; "
    "with --economy, any of its parameters.",
)
economy_options = together(
    click.option(
        "--economy",
        metavar="FILE",
        help="Your linear model as a .mod file, less its Phillips curve.  [default: the four-equation model]",
    ),
    click.option(
        "--inflation", metavar="EXPR", help="Inflation per period, as a deviation, in your model's names."
    ),
    click.option(
        "--marginal-cost",
        metavar="EXPR",
        help="Log real marginal cost, as a deviation, in your model's names.",
    ),
    set_option,
)
model_options = together(block_options, reduction_options, economy_options)


@dataclass
class Request:
    """One command's options, from which the chain of objects is built. ``notes`` gathers what to mention."""

    options: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Any:
        return self.options.get(name)

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of these options that the user gave, so that the library's defaults serve the rest."""
        return {name: self[name] for name in names if self[name] not in (None, ())}

    @property
    def period(self) -> str:
        """The model's period."""
        return self.economy.period if self.economy else self["period"] or "month"

    @cached_property
    def economy(self) -> "Economy | None":
        """The user's own economy, if one is given."""
        if self["economy"] is not None:
            return mcnk.read_economy(self["economy"], **self.given("inflation", "marginal_cost", "period"))
        if self.given("inflation", "marginal_cost") and not self["block_only"]:
            raise InputError(
                "--inflation and --marginal-cost tie the block to your model, so they need --economy or --block-only."
            )
        return None

    def input_path(self) -> str:
        """Return the moments or parameters file, noting if it is a shipped one."""
        paths = self.given("moments", "parameters")
        if len(paths) != 1:
            raise InputError("give one of --moments FILE and --parameters FILE. Try --moments french.yaml.")
        (path,) = paths.values()
        if shipped := shipped_instead(path):
            self.notes.append(
                f"There is no {path} here, so this uses calibration/{shipped.name}, shipped with mcnk."
            )
        return str(path)

    def source(self) -> Any:
        """Read the moments or the parameters."""
        path = self.input_path()
        return mcnk.read_moments(path) if self["moments"] is not None else mcnk.read_parameters(path)

    @cached_property
    def calibration(self) -> "Calibration | SectorCalibration":
        """Read the input and calibrate."""
        if not isinstance(source := self.source(), mcnk.Moments | mcnk.Parameters | mcnk.Sectors):
            raise InputError(
                "a band or a hazard serves only `mcnk shock`. A Phillips curve needs zeta and menu_cost."
            )
        calibration = mcnk.calibrate(source, **self.given("model", "solution"))
        return calibration if self["at_inflation"] is None else calibration.at_inflation(self["at_inflation"])

    def block(self) -> "Block":
        """Build the pricing block."""
        block = mcnk.pricing_block(
            self.calibration,
            self["block"] or "ped",
            self.period,
            **self.given("index", "order", "tolerance"),
        )
        self.notes += block.notes
        return block

    def kinds(self) -> list[str]:
        """Return the kinds of block, for a command that takes several."""
        return list(dict.fromkeys(listed(",".join(self["block"]).lower()))) or ["ped"]

    def uncertainty(self) -> "Uncertainty | None":
        """Draw from the moments' standard errors, if they have any and the user has not declined."""
        from mcnk.calibration.result import weighted_sectors

        given = self.given("draws", "level", "seed")
        measured = any(s.targets and s.targets.standard_errors for _, s in weighted_sectors(self.calibration))
        if self["draws"] == "0" or not (measured or given):
            return None
        options = self.given("index", "order", "tolerance")
        return mcnk.uncertainty(
            self.calibration,
            self["block"] or "ped",
            self.period,
            block_options=options,
            progress=sys.stderr.isatty(),
            **given,
        )

    def note_ped(self, kinds: list[str]) -> None:
        """Point to the exact block, for a command that uses the PED without calling ``block``."""
        from mcnk.blocks.ped import POINTER

        self.notes += [POINTER] * ("ped" in kinds and "exact" not in kinds)

    def model(self) -> "Model":
        """Close the economy with the block."""
        return mcnk.Model(self.block(), self.economy).with_parameters(
            **assignments("--set", self["settings"])
        )


def listed(text: str) -> list[str]:
    """Split a list written with commas."""
    return [item.strip() for item in text.split(",") if item.strip()]


def assignments(option: str, items: tuple[str, ...] | None) -> dict[str, Any]:
    """Read KEY=VALUE pairs, given in separate options or joined by commas. A decimal comma is kept."""
    pairs: dict[str, Any] = {}
    for item in items or ():
        for part in re.split(r",(?=[^,]*=)", item):
            key, _, value = (piece.strip() for piece in part.partition("="))
            if not key or not value:
                raise InputError(f"{option} takes KEY=VALUE, and got {shown(item)}.")
            if key in pairs:
                raise InputError(f"{option} gives {key} twice, as {pairs[key]} and {value}. Keep one.")
            pairs[key] = value
    return pairs


def ranges(option: str, items: tuple[str, ...] | None) -> dict[str, Any]:
    """Read NAME=LOW:HIGH pairs."""
    spans = {name: tuple(span.split(":")) for name, span in assignments(option, items).items()}
    for name, span in spans.items():
        if len(span) != 2:
            raise InputError(f"{option} takes NAME=LOW:HIGH, and got {name}={':'.join(span)}.")
    return spans


def values(option: str, name: str, text: str) -> list[float]:
    """Read A,B,C, or FROM:TO:POINTS for evenly spaced values."""
    if ":" not in text:
        return [number(name, item) for item in listed(text)]
    if text.count(":") != 2:
        raise InputError(f"{option} takes a list or FROM:TO:POINTS, and got {shown(text)}.")
    start, end = (number(name, item) for item in text.split(":")[:2])
    count = whole(f"the number of points in {option}", text.split(":")[2], 2, 100_000)
    unit = Percentage if isinstance(max(start, end, key=abs), Percentage) else float
    return [unit(f"{(start * (count - 1 - k) + end * k) / (count - 1):.14g}") for k in range(count)]
