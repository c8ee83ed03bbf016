"""What a column of data says about a model's variable: its units, and the trend to remove."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, for_message, unknown_name_error, warn

GROWTH = ("growth", "growth-percent", "annual-growth-percent")
UNITS = ("model", "percent", "annual", "annual-percent", "monthly-percent", "level", "index", *GROWTH)
TRENDS = ("mean", "linear", "difference", "none")
AGGREGATES = ("mean", "last", "sum")
_MISSING_VALUE_CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 99999, 999999)


class Observable(NamedTuple):
    """A variable, the column that measures it, and how."""

    name: str
    column: str
    units: str
    trend: str
    aggregate: str | None

    @property
    def is_change(self) -> bool:
        """Whether the variable's change is observed."""
        return self.units in GROWTH or self.trend == "difference"

    @property
    def differences(self) -> int:
        """How many times the column is differenced."""
        return (self.units == "index") + (self.trend == "difference")


def read_observable(name: str, text: str, aggregate: str | None) -> Observable:
    """Parse "COLUMN:UNITS" or "COLUMN:UNITS:TREND", as "realgdp:level:linear". Refuse units unfit for ``name``."""
    column, units, trend = split_observable(text)
    if units is None:
        raise InputError(
            f"{name} is observed as {for_message(text)}, with no units. Write COLUMN:UNITS, where the "
            f"units are one of {', '.join(UNITS)}."
        )
    if units not in UNITS:
        raise unknown_name_error("units", units, UNITS)
    if trend not in TRENDS:
        raise unknown_name_error("trend", trend, TRENDS)
    if aggregate is not None and aggregate not in AGGREGATES:
        raise unknown_name_error("aggregate", aggregate, AGGREGATES)
    # The frequency is a yearly rate in levels, whatever the period. Inflation and interest are per period.
    if units != "model" and (name == "fpa") != (units == "monthly-percent"):
        raise InputError(
            f"{name} cannot be in {units}: fpa takes model (changes a year) or monthly-percent, "
            "and only fpa takes that."
        )
    if units in GROWTH and (name in ("inflation", "interest_rate") or trend == "difference"):
        raise InputError(
            f"{units} observes the change in {name}, which is a change already. "
            "For a rate, use percent or annual-percent."
        )
    return Observable(name, column, units, trend, aggregate)


def split_observable(text: str) -> tuple[str, str | None, str]:
    """Return the column, which may be "FILE:COLUMN", any units and the trend, even if one of the two is misspelt."""
    parts = [part.strip() for part in str(text).split(":")]
    has_trend = len(parts) > 2 and (parts[-2].lower() in UNITS or parts[-1].lower() in TRENDS)
    trend = parts.pop().lower() if has_trend else "mean"
    units = parts.pop().lower() if len(parts) > 1 else None
    return ":".join(parts), units, trend


def check_plausible(values: pd.Series, observable: Observable) -> None:
    """Refuse a code for a missing value, such as 999; a level that looks logged; and an index that is a rate."""
    column, units = observable.column, observable.units
    is_code = values.abs().isin(_MISSING_VALUE_CODES)
    ordinary = values[~is_code]
    # A 99 may be a true value, so it must also lie far from the others.
    is_outlier = (values - ordinary.median()).abs() > 4 * (ordinary.max() - ordinary.min())
    suspects = values[is_code & is_outlier]
    if len(suspects):
        raise InputError(
            f"the column {column} holds {suspects.iloc[0]:g} in {suspects.index[0]}, which looks like a "
            "code for a missing value. Leave such cells blank."
        )
    # Logs of 3 to 35 are levels of 20 to 1e15. Their own log changes by little from row to row. So does a price index
    # from long before its base year, which may well stand at 12 to 35.
    largest_log = 12 if units == "index" else 35
    looks_logged = 3 < values.min() < values.max() < largest_log and np.log(values).diff().std() < 0.002
    if units in ("level", "index") and looks_logged:
        remedy = "give the units model in --observe" if units == "level" else "give the index itself"
        raise InputError(
            f"the column {column} runs from {values.min():.4g} to {values.max():.4g} and looks like logs "
            f"already, and {units} takes its log. If it is, {remedy}. If not, multiply it by 100, which "
            "changes only its mean."
        )
    steep_falls = np.sum(values < 0.9 * values.shift())
    if units == "index" and steep_falls > 2:
        doubt = (
            f"the column {column} often falls by over 10% from one row to the next, as a rate of inflation "
            "does and a price index does not. For a rate, give the units percent or annual-percent in --observe."
        )
        # A commodity's price may fall so, now and then.
        if observable.name == "inflation" or steep_falls > (len(values) - 1) / 5:
            raise InputError(doubt)
        warn(doubt)


def as_fractions(
    values: pd.Series, observable: Observable, has_percent_sign: bool, periods_per_year: float
) -> pd.Series:
    """Turn per cent into fractions, annual rates into rates per period, and a monthly frequency into a yearly one.

    Values that the file shows with per cent signs are divided by 100, even if the units lack "percent".
    """
    column, units = observable.column, observable.units
    if has_percent_sign and units in ("level", "index"):
        raise InputError(
            f"the column {column} is in per cent, so it is no {units}. Check the units in --observe."
        )
    if has_percent_sign and units == "model":
        fitting_units = "monthly-percent" if observable.name == "fpa" else "percent"
        raise InputError(
            f"the column {column} has per cent signs, and the model's units could make 1% either 0.01 or 1. For 0.01, "
            f"give the units {fitting_units} in --observe. For 1, remove the signs."
        )
    is_annual_percent = units.startswith("annual") and "percent" in units
    # A yearly rate is mostly below 0.25 as a fraction, and seldom stays so in per cent.
    if is_annual_percent and not has_percent_sign and values.abs().max() < 0.25:
        raise InputError(
            f"the column {column} never reaches 0.25 per cent a year. If it holds fractions, give the units "
            f"{'annual in --observe' if units == 'annual-percent' else 'growth in --observe, with rates per period'}. "
            "If it is in per cent, write it with per cent signs."
        )
    fractions = values * (0.01 if has_percent_sign or "percent" in units else 1.0)
    if units == "monthly-percent":
        return fractions * 12  # the share of prices that change in a month, to changes a year
    return fractions * (1 / periods_per_year) if units.startswith("annual") else fractions
