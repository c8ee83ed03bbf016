"""The values of every command's options, with their types. None stands for one that was not given."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from mcnk.base.numbers import number, spells_infinity


@dataclass(frozen=True)
class Options:
    """One field for each option. Those that end in ``_each`` are the repeatable forms of the same names."""

    # Input and output
    moments: str | None = None
    parameters: str | None = None
    moments_each: tuple[str, ...] = ()
    parameters_each: tuple[str, ...] = ()
    file: str = ""
    files: tuple[str, ...] = ()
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
    units: str | None = None
    instrument: str | None = None
    rule: str | None = None
    settings: tuple[str, ...] = ()
    floor: float | None = None
    # Shocks
    shock: str | None = None
    size: float | None = None
    sizes: str | None = None
    scenario: str | None = None
    surprise: bool = False
    horizon: int | None = None
    persistence: float | None = None
    marginal: bool = False
    second: float | None = None
    delay: float | None = None
    times: str | None = None
    years: float | None = None
    aggregator: str | None = None
    compare: bool = False
    # Rules, sweeps, export and estimation
    policy: str | None = None
    free: str | None = None
    weight: float | None = None
    loss: tuple[str, ...] = ()
    bounds: tuple[str, ...] = ()
    over: tuple[str, ...] = ()
    report: str | None = None
    block_only: bool = False
    osr: bool = False
    dynare_order: int | None = None
    observe: tuple[str, ...] = ()
    noise: tuple[str, ...] = ()
    aggregate: tuple[str, ...] = ()
    starts: int | None = None
    # Tables and quotes
    id: str | None = None
    date: str | None = None
    price: str | None = None
    keep: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    log_prices: bool | None = None
    carry_forward: bool = False
    average_repeats: bool = False
    weights: str | None = None
    sale: str | None = None
    sale_value: str | None = None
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
    def read(cls, typed: dict[str, Any]) -> "Options":
        """Turn the numbers from text. The library checks their ranges, and that whole ones are whole."""
        for field in fields(cls):
            text = typed.get(field.name)
            if text is not None and field.type in (float | None, int | None):
                typed[field.name] = _as_number(field.name, text, may_be_whole=field.type == int | None)
        return cls(**typed)

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of these options that the user gave, so that the library's defaults serve the rest."""
        values = {name: getattr(self, name) for name in names}
        return {name: value for name, value in values.items() if value not in (None, ())}


def _as_number(option: str, text: str, may_be_whole: bool) -> float:
    if option == "years":  # which users know as --horizon, and which may be for ever
        return math.inf if spells_infinity(text) else number("horizon", text)
    value = number(option, text)
    return int(value) if may_be_whole and value.is_integer() else value


def first_flag(given: Mapping[str, Any]) -> str:
    """Write the first of some options as the user typed it."""
    return "--" + next(iter(given)).replace("_", "-")
