"""Macro series, brought to the model's units and period."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, located, shown, unknown, warn
from mcnk.base.numbers import Array
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.tables import dates
from mcnk.tables.header import Wanted
from mcnk.tables.read import Source, read_columns, source_name

UNITS = ("model", "percent", "annual", "annual-percent", "monthly-percent", "level", "index")
TRENDS = ("mean", "linear", "none")
US_MACRO = "us-macro"
US_OBSERVABLES = {
    "inflation": "cpi:index",
    "output": "realgdp:level:linear",
    "interest_rate": "tbilrate:annual-percent",
}
MAX_PERIODS = 100_000
_FEWEST_PERIODS = 10
_FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}


class Observations(NamedTuple):
    """One column a variable, in model units; and whether each still has its mean."""

    table: pd.DataFrame
    has_mean: Array


def us_macro() -> pd.DataFrame:
    """Return the quarterly US series that statsmodels ships, 1959 to 2009."""
    from statsmodels.datasets import macrodata

    frame = macrodata.load_pandas().data
    return frame.assign(
        date=[
            f"{year:.0f}Q{quarter:.0f}" for year, quarter in zip(frame["year"], frame["quarter"], strict=True)
        ]
    )


def observations(
    data: Source,
    observe: Mapping[str, str],
    period: str,
    date: str | Sequence[str] | None,
    reading: Mapping[str, str | None],
) -> Observations:
    """Read each variable's "COLUMN:UNITS" or "COLUMN:UNITS:TREND". With dates, rows are sorted and gaps kept."""
    specifications = {name: _specification(name, text) for name, text in observe.items()}
    if (
        isinstance(data, pd.DataFrame)
        and isinstance(data.index, pd.DatetimeIndex | pd.PeriodIndex)
        and date is None
    ):
        data, date = data.rename_axis("the index").reset_index(), "the index"
    named = [date] if isinstance(date, str) else list(date or [])
    wanted = {f"date {k}": Wanted([name], "--date") for k, name in enumerate(named)}
    wanted = wanted or {
        "date 0": Wanted((*dates.DATE_NAMES[:3], "time_period", "observation_date"), "--date", required=False)
    }
    wanted |= {
        f"series {name}": Wanted([column], "--observe", numeric=True)
        for name, (column, _, _) in specifications.items()
    }

    with located(source_name(data)):
        columns = read_columns(data, wanted, sheet=reading.get("sheet"))
        table = pd.DataFrame(
            {name: columns[f"series {name}"].numbers(reading.get("decimal")) for name in observe}
        )
        filled = table.notna().any(axis=1).to_numpy()
        if np.isinf(table.to_numpy()).any() or not _FEWEST_PERIODS <= filled.sum() <= MAX_PERIODS:
            raise InputError(
                f"it has {filled.sum():,} rows of data; there must be {_FEWEST_PERIODS} to {MAX_PERIODS:,}, all finite."
            )
        if dated := [column for role, column in columns.items() if role.startswith("date")]:
            table = _by_date(
                table[filled], dates.read_dates(dated, filled, reading.get("date_order")).days[filled], period
            )
        else:
            if not isinstance(data, pd.DataFrame):
                warn(
                    f"it has no date column, so its rows are taken as successive {period}s. --date names one."
                )
            table = table[filled.argmax() : len(filled) - filled[::-1].argmax()].rename_axis(period)
        converted = {name: _converted(table[name], *specifications[name], period) for name in observe}
    return Observations(
        pd.DataFrame(converted), np.array([trend == "none" for _, _, trend in specifications.values()])
    )


def _specification(name: str, text: str) -> tuple[str, str, str]:
    parts = [part.strip() for part in str(text).split(":")]
    trend = parts.pop().lower() if len(parts) > 2 and parts[-2].lower() in UNITS else "mean"
    if len(parts) < 2:
        raise InputError(
            f"{name} is observed as {shown(text)}, with no units. Write COLUMN:UNITS, where the "
            f"units are one of {', '.join(UNITS)}."
        )
    if parts[-1].lower() not in UNITS:
        raise unknown("units", parts[-1], UNITS)
    if trend not in TRENDS:
        raise unknown("trend", trend, TRENDS)
    return ":".join(parts[:-1]), parts[-1].lower(), trend


def _by_date(table: pd.DataFrame, days: Array, period: str) -> pd.DataFrame:
    if (days == dates.MISSING).any():
        raise InputError("a row has data and no date.")
    if (found := dates.period_of(np.diff(np.sort(days)))) != period:
        raise InputError(f"its dates are a {found} apart, and the model's period is a {period}.")
    table = table.set_axis(
        pd.PeriodIndex(days.astype("datetime64[D]").astype(str), freq=_FREQUENCIES[period], name=period)
    )
    table = table[~table.reset_index().duplicated().to_numpy()]
    if table.index.has_duplicates:
        raise InputError(f"it has different rows for {table.index[table.index.duplicated()][0]}.")
    return table.reindex(pd.period_range(table.index.min(), table.index.max(), name=period))


def _converted(values: pd.Series, column: str, units: str, trend: str, period: str) -> pd.Series:
    # The frequency is a yearly rate in levels, whatever the period. Inflation and interest are per period.
    if units != "model" and (values.name == "fpa") != (units == "monthly-percent"):
        raise InputError(
            f"{values.name} cannot be in {units}: fpa takes model (changes a year) or "
            "monthly-percent, and only fpa takes that."
        )
    if units in ("level", "index"):
        if (values <= 0).any():
            raise InputError(f"the column {column} holds {values.min():g}, and a {units} must be positive.")
        values = np.log(values).diff() if units == "index" else np.log(values)
    else:
        yearly = PERIODS_PER_YEAR[period]
        values = (
            values
            * {
                "model": 1,
                "percent": 0.01,
                "annual": 1 / yearly,
                "annual-percent": 0.01 / yearly,
                "monthly-percent": 0.12,
            }[units]
        )
    known = values.notna().to_numpy()
    if known.sum() < 3 or values.std() == 0:
        raise InputError(f"the column {column} is blank or constant.")
    if trend == "none":
        return values
    time = np.arange(len(values))
    return values - np.polyval(np.polyfit(time[known], values[known], int(trend == "linear")), time)
