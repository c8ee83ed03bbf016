"""The values of every command's options, with their types. None stands for one that was not given."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from mcnk.base.errors import InputError
from mcnk.base.numbers import checked_number, spells_infinity
from mcnk.cli import lists

# The options that are neither a word nor a number. A flag and a noun, such as "a size", are for error messages.
_READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("free", "id", "date", "sale_value", "variables", "beside"), lists.split_commas),
    "report": lambda text: lists.split_commas(text.lower()),
    "sizes": partial(lists.read_number_list, "--sizes", "a size"),
    "targets": partial(lists.read_number_list, "--targets", "a target"),
    "move": partial(lists.read_number_list, "--move", "a target"),
    "times": partial(lists.read_number_list, "--times", "a time"),
    "settings": partial(lists.read_named_numbers, "--set"),
    "noise": partial(lists.read_named_numbers, "--noise"),
    "aggregate": partial(lists.read_assignments, "--aggregate"),
    "bounds": partial(lists.read_ranges, "--bounds"),
    "keep": partial(lists.read_values_by_column, "--keep"),
    "drop": partial(lists.read_values_by_column, "--drop"),
    "over": lists.read_sweep_grid,
    "loss": lists.read_loss,
}


@dataclass(frozen=True)
class Options:
    """One field for each option. Those that end in ``_each`` are the repeatable forms of the same names."""

    # Input and output
    moments: str | None = None
    parameters: str | None = None
    moments_each: tuple[str, ...] = ()
    parameters_each: tuple[str, ...] = ()
    host_file: str = ""  # the HOST.mod of swap
    data_files: tuple[str, ...] = ()  # the DATA of estimate, or the QUOTES of moments
    output: str | None = None
    plot: str | None = None
    as_json: bool = False
    # Calibration and block
    model: str | None = None
    solution: int | None = None
    at_inflation: float | None = None
    period: str | None = None
    block: str | None = None
    block_each: tuple[str, ...] = ()
    beside: list[str] | None = None
    index: int | None = None
    indices: int | None = None
    order: int | None = None
    tolerance: float | None = None
    nodes: int | None = None
    draws: int | None = None
    level: float | None = None
    seed: int | None = None
    # The economy
    economy: str | None = None
    inflation: str | None = None
    theta: str | None = None
    equation: str | None = None
    marginal_cost: str | None = None
    inflation_each: tuple[str, ...] = ()
    theta_each: tuple[str, ...] = ()
    equation_each: tuple[str, ...] = ()
    marginal_cost_each: tuple[str, ...] = ()
    match: bool = False
    force: bool = False
    units: str | None = None
    instrument: str | None = None
    rule: str | None = None
    settings: dict[str, float] = field(default_factory=dict)
    floor: float | None = None
    # Shocks
    shock: str | None = None
    size: float | None = None
    sizes: list[float] | None = None
    scenario: str | None = None
    surprise: bool = False
    variables: list[str] | None = None
    horizon: int | None = None
    persistence: float | None = None
    marginal: bool = False
    second: float | None = None
    delay: float | None = None
    times: list[float] | None = None
    years: float | None = None
    aggregator: str | None = None
    compare: bool = False
    # Rules, sweeps, export and estimation
    policy: str | None = None
    free: list[str] | None = None
    weight: float | None = None
    loss: str | dict[Any, str] | None = None
    bounds: dict[str, Any] = field(default_factory=dict)
    over: dict[str, list[float]] = field(default_factory=dict)
    report: list[str] | None = None
    block_only: bool = False
    osr: bool = False
    dynare_order: int | None = None
    targets: list[float] | None = None
    move: list[float] | None = None
    natural_rate: float | None = None
    floor_level: float | None = None
    complementarity: float | None = None
    gap: str | None = None
    histories: int | None = None
    at: str | None = None
    measured: str | None = None
    observe: tuple[str, ...] = ()
    noise: dict[str, float] = field(default_factory=dict)
    aggregate: dict[str, str] = field(default_factory=dict)
    starts: int | None = None
    # Tables and quotes
    id: list[str] | None = None
    date: list[str] | None = None
    price: str | None = None
    keep: dict[str, list[str]] = field(default_factory=dict)
    drop: dict[str, list[str]] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    no_header: bool = False
    log_prices: bool | None = None
    carry_forward: bool | None = None
    average_repeats: bool = False
    weights: str | None = None
    sale: str | None = None
    sale_value: list[str] | None = None
    v_filter: int | None = None
    min_change: float | None = None
    max_change: float | None = None
    standardize: str | None = None
    correct_kurtosis: bool = False
    probability: bool = False
    sector: str | None = None
    by_period: bool = False
    split_date: str | None = None
    split_inflation: float | None = None
    trend_inflation: float | None = None

    @classmethod
    def read(cls, values: dict[str, Any]) -> "Options":
        """Turn click's texts into numbers, lists and dictionaries. The library checks their ranges."""
        for option in fields(cls):
            text = values.get(option.name)
            if text is None:
                continue
            if option.name in _READERS:
                values[option.name] = _READERS[option.name](text)
            # A field's annotation decides. Click hands numbers over as text, so that they may be written as 2% or 0,02.
            elif option.type in (float | None, int | None):
                values[option.name] = _as_number(option.name, text, wants_integer=option.type == (int | None))
        return cls(**values)

    def given_as_keywords(self, *names: str) -> dict[str, Any]:
        """Return those of these options that the user gave, so that the library's defaults serve the rest."""
        values = {name: getattr(self, name) for name in names}
        return {name: value for name, value in values.items() if value not in (None, (), {})}

    def refuse(self, message: str, *names: str) -> None:
        """Refuse the first of these options that the user gave. Its flag takes the place of {} in ``message``."""
        for name in self.given_as_keywords(*names):
            raise InputError(message.format("--" + name.replace("_", "-")))

    def refuse_together(self, name: str, *others: str) -> None:
        if self.given_as_keywords(name):
            self.refuse(f"--{name} and {{}} do not go together. Keep one.", *others)

    @property
    def block_kind(self) -> str:
        return self.block or "exact"

    @property
    def block_kinds(self) -> list[str]:
        """For a command whose --block may be repeated, or be a list."""
        return list(dict.fromkeys(lists.split_commas(",".join(self.block_each).lower()))) or [self.block_kind]

    @property
    def block_options(self) -> dict[str, Any]:
        return self.given_as_keywords("index", "order", "tolerance", "nodes")

    @property
    def keeps_own_curve(self) -> bool:
        return self.block_kinds == ["host"] and not self.beside

    @property
    def is_optimal(self) -> bool:
        """Whether --policy asks for commitment or discretion."""
        return self.policy not in (None, "rule")

    @property
    def loss_options(self) -> dict[str, Any]:
        return {"weight": self.weight, "loss": self.loss}

    @property
    def policy_keywords(self) -> dict[str, Any]:
        """For a function that builds its own models."""
        return {"policy": self.policy, "policy_options": self.loss_options} if self.is_optimal else {}

    @property
    def rule_problem(self) -> dict[str, Any]:
        """The arguments of ``optimal_rule``."""
        free = "phi_pi" if self.free is None else self.free
        return {"free": free, "bounds": self.bounds} | self.loss_options


def _as_number(option: str, text: str, wants_integer: bool) -> float:
    if option == "years":  # which users know as --horizon, and which may be for ever
        return math.inf if spells_infinity(text) else checked_number("horizon", text)
    value = checked_number(option, text)
    return int(value) if wants_integer and value.is_integer() else value  # the library refuses a fraction
