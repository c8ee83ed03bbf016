"""Macro series, brought to the model's units and period."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, located, shown, unknown, warn
from mcnk.base.numbers import Array
from mcnk.tables import spacing
from mcnk.tables.read import Source, source_name
from mcnk.tables.series import Options, Series, read_series
from mcnk.tables.sources import unpacked

GROWTH = ("growth", "growth-percent", "annual-growth-percent")
UNITS = ("model", "percent", "annual", "annual-percent", "monthly-percent", "level", "index", *GROWTH)
TRENDS = ("mean", "linear", "difference", "none")
AGGREGATES = ("mean", "last", "sum")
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
    """One column a variable, in model units; whether each still has its mean; whether it is the variable's
    change over the period; and what was taken in reading them."""

    table: pd.DataFrame
    has_mean: Array
    is_change: Array
    reading: tuple[str, ...]


class _Observable(NamedTuple):
    name: str
    column: str
    units: str
    trend: str
    aggregate: str | None

    @property
    def is_change(self) -> bool:
        return self.units in GROWTH or self.trend == "difference"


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
    data: Source, observe: Mapping[str, str], options: Options, aggregate: Mapping[str, str]
) -> Observations:
    """Read each variable's "COLUMN:UNITS" or "COLUMN:UNITS:TREND". With dates, rows are sorted and gaps kept."""
    for name in aggregate.keys() - observe.keys():
        raise unknown("observable to aggregate", name, observe)
    wanted = [_observable(name, text, aggregate.get(name)) for name, text in observe.items()]
    period = options.period
    with unpacked([data]) as sources, located(source_name(data)):
        if len(sources) > 1:
            raise InputError(f"it holds {len(sources)} tables. Unpack it, and give the one with the series.")
        found = read_series(sources[0][1], list(dict.fromkeys(each.column for each in wanted)), options)
        reading = [sentence for series in found.values() for sentence in series.reading]
        table = pd.DataFrame(
            {each.name: _per_period(found[each.column], each, period, reading) for each in wanted}
        )
        table = _spanning(table, period)
        if undated := any(series.dates is None for series in found.values()):
            reading.append(f"With no dates, the rows were taken as successive {period}s, oldest first")
        if undated and options.date is None and not isinstance(data, pd.DataFrame):
            warn(
                f"it has no dates, so its rows are taken as successive {period}s, oldest first. --date names "
                "a column of dates, and --date none confirms this order."
            )
        table = pd.DataFrame({each.name: _detrended(table[each.name], each) for each in wanted})
    holes = {
        e.name: int(table[e.name].isna().sum()) - (e.units == "index") - (e.trend == "difference")
        for e in wanted
    }
    if 2 * table.notna().any(axis=1).sum() < len(table):
        warn(
            f"most of the {period}s from {table.index[0]} to {table.index[-1]} have no data. Check the "
            "dates, and --period."
        )
    reading += [
        f"{name} is missing in {count:,} of the {period}s" for name, count in holes.items() if count > 0
    ]
    reading += [
        f"{each.column} is observed as the change in {each.name}" for each in wanted if each.is_change
    ]
    reading.append(f"The period is one {period}, and the data run from {table.index[0]} to {table.index[-1]}")
    return Observations(
        table,
        np.array([each.trend == "none" and not each.is_change for each in wanted]),
        np.array([each.is_change for each in wanted]),
        tuple(f"{sentence}." for sentence in dict.fromkeys(reading)),
    )


def _observable(name: str, text: str, aggregate: str | None) -> _Observable:
    parts = [part.strip() for part in str(text).split(":")]
    trend = parts.pop().lower() if len(parts) > 2 and parts[-2].lower() in UNITS else "mean"
    if len(parts) < 2:
        raise InputError(
            f"{name} is observed as {shown(text)}, with no units. Write COLUMN:UNITS, where the "
            f"units are one of {', '.join(UNITS)}."
        )
    units = parts[-1].lower()
    for kind, value, known in (
        ("units", units, UNITS),
        ("trend", trend, TRENDS),
        ("aggregate", aggregate, AGGREGATES),
    ):
        if value is not None and value not in known:
            raise unknown(kind, value, known)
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
    return _Observable(name, ":".join(parts[:-1]), units, trend, aggregate)


def _per_period(series: Series, wanted: _Observable, period: str, reading: list[str]) -> pd.Series:
    """Return a series in model units, on the model's periods."""
    values, own = _in_order(series, wanted.column, period)
    _check_plausible(values, wanted)
    values = _as_fractions(
        values, wanted, series.in_per_cent, spacing.PER_YEAR[own if wanted.units in GROWTH else period]
    )
    if own != period:
        values = _aggregated(values, wanted, own, period, reading)
    values = _spanning(values.to_frame(), period, 0).iloc[:, 0]
    if wanted.units in ("level", "index"):
        if (values <= 0).any():
            raise InputError(
                f"the column {wanted.column} holds {values.min():g}, and a {wanted.units} must be positive."
            )
        values = np.log(values).diff() if wanted.units == "index" else np.log(values)
    return values.diff() if wanted.trend == "difference" else values


def _in_order(series: Series, column: str, period: str) -> tuple[pd.Series, str]:
    """Return the known values by date, and the period between them."""
    values, dates = pd.Series(series.values).dropna(), series.dates
    if np.isinf(values).any() or not 3 <= len(values) <= 10 * MAX_PERIODS:
        raise InputError(
            f"the column {column} has {len(values):,} numbers; it must have 3 or more, all finite."
        )
    if dates is None:
        return values, period
    if ((ranks := dates.ranks[values.index]) < 0).any():
        raise InputError("a row has data and no date. Check --date.")
    rows = pd.DataFrame({"rank": ranks, "value": values}).drop_duplicates().sort_values("rank")
    ranks, own = rows["rank"].to_numpy(), dates.unit
    if (
        dates.days is None
        and period != "year"
        and all(1800 < n < 2100 for n in dates.numbered(own or period))
    ):
        own = "year"
    elif dates.days is not None and own is None:
        own = spacing.period_of(np.diff(dates.days[ranks]), dates.days[ranks], "Check --date.")
    if own is None or spacing.PER_YEAR[own] < spacing.PER_YEAR[period]:
        raise InputError(
            f"its dates for {column} are a {own} apart, and the model's period, --period, is a {period}."
        )
    numbers = dates.numbered(period if dates.days is None else own)[ranks]
    if len(repeated := ranks[1:][np.diff(numbers) == 0]):
        raise InputError(
            f"it has different rows for {column} in {dates.labels[int(repeated[0])].as_py()}. If it holds several "
            "countries or measures, choose one with --keep COLUMN=VALUE."
        )
    if dates.days is None:
        return pd.Series(rows["value"].to_numpy(), numbers), own
    days = pd.DatetimeIndex(dates.days[ranks].astype("datetime64[D]").astype("datetime64[s]"))
    index = days.to_period(_FREQUENCIES.get(own, "D"))
    if own == "week":  # numbered weeks need not follow the ISO calendar
        index = pd.PeriodIndex([index[0] + int(step) for step in numbers - numbers[0]])
    return pd.Series(rows["value"].to_numpy(), index), own


def _check_plausible(values: pd.Series, wanted: _Observable) -> None:
    """Look for a code that stands for a missing value, and for logs that would be logged again."""
    is_code = values.abs().isin([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 99999, 999999])
    rest = values[~is_code]
    if len(far := values[is_code & ((values - rest.median()).abs() > 4 * (rest.max() - rest.min()))]):
        raise InputError(
            f"the column {wanted.column} holds {far.iloc[0]:g} in {far.index[0]}, which looks like a code for a "
            "missing value. Leave such cells blank."
        )
    barely_moves = 3 < values.min() < values.max() < 35 and np.log(values).diff().std() < 0.002
    if wanted.units in ("level", "index") and barely_moves:
        warn(
            f"the column {wanted.column} looks like logs already, and {wanted.units} takes its log. For "
            "logs, give model."
        )


def _as_fractions(values: pd.Series, wanted: _Observable, has_sign: bool, yearly: float) -> pd.Series:
    """Take out per cent and annualising. A per cent sign in the file settles the first, whatever the units say."""
    column, units = wanted.column, wanted.units
    if has_sign and units in ("level", "index"):
        raise InputError(
            f"the column {column} is in per cent, so it is no {units}. Check the units in --observe."
        )
    if has_sign and units == "model":
        warn(f"the column {column} has per cent signs, so 1% was read as 0.01.")
    if units.startswith("annual") and "percent" in units and not has_sign and values.abs().max() < 0.25:
        warn(
            f"the column {column} never reaches 0.25 per cent a year. If it holds fractions, its units are annual."
        )
    factor = 0.01 if has_sign or "percent" in units else 1.0
    return (
        values
        * factor
        * (12 if units == "monthly-percent" else 1 / yearly if units.startswith("annual") else 1)
    )


def _aggregated(
    values: pd.Series, wanted: _Observable, own: str, period: str, reading: list[str]
) -> pd.Series:
    """Bring a series to a longer period. One that lacks some of its observations is missing."""
    is_growth, how = wanted.units in GROWTH, wanted.aggregate or "mean"
    if wanted.units in ("model", "percent") and not wanted.aggregate:
        raise InputError(
            f"{wanted.column} is by the {own}, and the model by the {period}. Say how to combine them: "
            f"--aggregate {wanted.name}=sum for a rate per {own}, or {wanted.name}=mean for a level."
        )
    if how == "sum" and wanted.units not in ("model", "percent", "level", *GROWTH):
        raise InputError(
            f"a series in {wanted.units} cannot be summed. Give --aggregate {wanted.name}=mean or last."
        )
    if is_growth and len(values) < values.index[-1].ordinal - values.index[0].ordinal + 1:
        raise InputError(f"{wanted.column} has gaps, so its growth by the {own} gives none by the {period}.")
    groups = (values.cumsum() if is_growth else values).groupby(
        values.index.asfreq(_FREQUENCIES[period], "start")
    )
    counts = groups.count()
    full = (
        spacing.PER_YEAR[own] / spacing.PER_YEAR[period]
        if own in ("month", "quarter")
        else 0.8 * counts.median()
    )
    combined = groups.agg("last" if is_growth and how == "sum" else how).where(counts >= full)
    reading.append(f"{wanted.column} is by the {own}, and each full {period} takes its {how}")
    return combined.diff() if is_growth else combined


def _spanning(table: pd.DataFrame, period: str, fewest: int = _FEWEST_PERIODS) -> pd.DataFrame:
    """Give a row to every period from the first to the last."""
    first, last = table.index.min(), table.index.max()
    dated = isinstance(table.index, pd.PeriodIndex)
    length, filled = (
        1 + (last.ordinal - first.ordinal if dated else last - first),
        table.notna().any(axis=1).sum(),
    )
    if filled < fewest - 1 or length < fewest or length > MAX_PERIODS:
        raise InputError(
            f"it has {filled:,} rows of data over {length:,} {period}s; "
            f"there must be {_FEWEST_PERIODS} to {MAX_PERIODS:,}."
        )
    return table.reindex(
        pd.period_range(first, last, name=period) if dated else pd.RangeIndex(first, last + 1, name=period)
    )


def _detrended(values: pd.Series, wanted: _Observable) -> pd.Series:
    known = values.notna().to_numpy()
    if known.sum() < 3 or values.std() == 0:
        raise InputError(f"the column {wanted.column} is blank or constant.")
    if wanted.trend == "none":
        return values
    time = np.arange(len(values))
    return values - np.polyval(np.polyfit(time[known], values[known], int(wanted.trend == "linear")), time)
