"""Put a series on the calendar, and bring it to the model's period.

``period`` is the model's, and ``series_period`` is the time between a series' own observations. ``column`` names the
series in messages, and ``reading`` collects sentences for the report. Days are counted from 1970.

A date's rank is its place among a table's distinct dates, earliest first. A log is a series with a row only where its
value changes. An observable is a model's variable with the column that measures it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, warn
from mcnk.inference.observables import GROWTH, Observable
from mcnk.tables.dates import spacing
from mcnk.tables.dates.read import Dates
from mcnk.tables.series.read import Series

MAX_PERIODS = 100_000
LOG_ADVICE = "If a row appears only when the value changes, as with rate decisions, give --carry-forward."
_FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_DAYS_IN = {"week": 7, "fortnight": 14, "four-week": 28}
_ENOUGH = 0.8  # the share of a period's days or weeks that its mean needs
_HOLIDAYS = 3  # the weekdays that the turn of a year may lack


class Timed(NamedTuple):
    """Known values by date, oldest first, and the period between them."""

    values: pd.Series
    period: str


def as_regular_series(series: Series, column: str, period: str) -> Timed:
    """Return a regular series, oldest first, indexed by its own periods, or by number if it has no calendar.

    Refuse one whose period is longer than the model's, or that has two rows in one of its periods.
    """
    values, dates = _by_rank(series, column), series.dates
    if dates is None:
        return Timed(values, period)
    ranks, series_period = values.index.to_numpy(), dates.unit
    if dates.days is None:
        if period != "year" and all(
            1800 < year < 2100 for year in dates.period_numbers(series_period or period)
        ):
            series_period = "year"
    elif series_period is None:
        series_period = _period_between(dates.days[ranks], column)
    if series_period is None or spacing.PER_YEAR[series_period] < spacing.PER_YEAR[period]:
        raise InputError(
            f"its dates for {column} are a {series_period} apart, and the model's period, --period, is a {period}."
        )
    numbers = dates.period_numbers(period if dates.days is None else series_period)[ranks]
    repeats = np.flatnonzero(np.diff(numbers) == 0)
    if len(repeats):
        first, second = (_label(dates, rank) for rank in ranks[repeats[0] : repeats[0] + 2])
        raise InputError(
            f"it has different rows for {column} in one {series_period}, dated {first} and {second}. {LOG_ADVICE} "
            "If it holds several countries or measures, choose one with --keep COLUMN=VALUE."
        )
    if dates.days is None:
        return Timed(values.set_axis(numbers), series_period)
    index = _as_periods(dates.days[ranks], series_period)
    if series_period == "week":  # numbered weeks need not follow the ISO calendar
        index = pd.PeriodIndex([index[0] + int(step) for step in numbers - numbers[0]])
    return Timed(values.set_axis(index), series_period)


def as_record_of_changes(series: Series, column: str, period: str) -> Timed:
    """Return a series that has a row only where it changes, such as a policy rate, with its gaps not yet filled.

    It is indexed by day or, if all its dates start a month or all end one, by the longest of month, quarter and year
    that fits both their spacing and the model's period.
    """
    values, dates = _by_rank(series, column), series.dates
    if dates is None or dates.days is None or dates.unit == "week":
        return as_regular_series(series, column, period)
    days, series_period = dates.days[values.index], "day"
    if _stand_for_months(days) and period != "week":
        steps = np.diff(spacing.period_numbers(days, "month"))
        months = np.gcd.reduce([*steps, 12 // int(spacing.PER_YEAR[period])])
        if months == 12:
            series_period = "year"
        elif months % 3 == 0:
            series_period = "quarter"
        else:
            series_period = "month"
    values = values.set_axis(_as_periods(days, series_period))
    return Timed(values[~values.index.duplicated(keep="last")], series_period)


def share_of_gaps(series: Series) -> float:
    """Return the share of the steps between rows that are not one period long; 1 if they keep to no calendar."""
    dates = series.dates
    if dates is None:
        return float(np.isnan(series.values).mean())
    ranks = np.unique(dates.ranks[~np.isnan(series.values)])
    series_period = dates.unit or ""
    if dates.days is not None and not series_period:
        try:
            series_period = _period_between(dates.days[ranks], "")
        except InputError:
            return 1.0
        if spacing.PER_YEAR[series_period] <= 12 and not _keep_their_place(dates.days[ranks]):
            return 1.0
    return float(np.mean(np.diff(dates.period_numbers(series_period)[ranks]) != 1)) if len(ranks) > 1 else 0.0


def carried_forward(log: Timed, ends: Sequence[pd.Period], period: str) -> Timed:
    """Fill a series' gaps: each value holds until the next, and the last until the sample's final period ends.

    ``ends`` has the last date of every series in the sample.
    """
    index = log.values.index
    if isinstance(index, pd.PeriodIndex):
        last_day = max(end.asfreq("D", "end") for end in [index[-1], *ends])
        end = last_day.asfreq(_FREQUENCIES[period]).asfreq(index.freq, "end")
        calendar = pd.period_range(index[0], end)
    else:
        calendar = pd.RangeIndex(index[0], max([index[-1], *ends]) + 1)
    return Timed(log.values.reindex(calendar).ffill(), log.period)


def join_spans(parts: dict[str, Timed], column: str) -> Timed:
    """Set end to end the spans of one series that several files hold. Where they overlap, they must agree.

    ``parts`` has the series of ``column`` in each file, by the file's name.
    """
    if len(parts) == 1:
        return next(iter(parts.values()))
    periods = {part.period for part in parts.values()}
    if len(periods) == 1:
        values = pd.concat([part.values for part in parts.values()]).sort_index()
        if values.groupby(level=0).nunique().max() == 1:
            return Timed(values[~values.index.duplicated()], periods.pop())
    raise InputError(
        f"they hold different series called {column}. Say which file is meant, by writing the column in "
        f"--observe as {next(iter(parts))}:{column}."
    )


def to_model_periods(series: Timed, observable: Observable, period: str, reading: list[str]) -> pd.Series:
    """Return a series on the model's longer periods, by the observable's aggregate: "mean", "last" or "sum".

    A period that is unfinished, or lacks observations, is left out. Growth rates are cumulated to a level, which is
    aggregated and then differenced.
    """
    values, series_period = series
    is_growth, how = observable.units in GROWTH, observable.aggregate or "mean"
    if observable.units in ("model", "percent") and not observable.aggregate:
        raise InputError(
            f"{observable.column} is by the {series_period}, and the model by the {period}. Say how to combine them: "
            f"--aggregate {observable.name}=sum for a rate per {series_period}, or {observable.name}=mean for a level."
        )
    if how == "sum" and observable.units not in ("model", "percent", "level", *GROWTH):
        raise InputError(
            f"a series in {observable.units} cannot be summed. Give --aggregate {observable.name}=mean or last."
        )
    if is_growth and len(values) < values.index[-1].ordinal - values.index[0].ordinal + 1:
        raise InputError(
            f"{observable.column} has gaps, so its growth by the {series_period} gives none by the {period}."
        )
    groups = (values.cumsum() if is_growth else values).groupby(_containing(values.index, period))
    counts = groups.count()
    is_full = _full_periods(series, counts, period, how)
    if not is_full.any():
        raise InputError(
            f"{observable.column} is by the {series_period}, and fills no {period}. Check the dates, and --period."
        )
    reading.append(f"{observable.column} is by the {series_period}, and each full {period} takes its {how}")
    full = counts.index[is_full]
    ends = counts.index[(counts.index < full[0]) | (counts.index > full[-1])]
    if len(ends):
        reading.append(
            f"{observable.column} covers only part of {' and '.join(map(str, ends[:6]))}, left out for that reason"
        )
    lacking = int((~is_full.iloc[1:-1]).sum())
    if lacking > (1 - _ENOUGH) * len(counts):
        warn(
            f"{observable.column} lacks some {series_period}s in {lacking:,} {period}s, which count as missing. "
            f"{LOG_ADVICE}"
        )

    combined = groups.agg("last" if is_growth and how == "sum" else how)[is_full]
    if is_growth:
        return combined.reindex(counts.index).diff().loc[combined.index[0] : combined.index[-1]]
    if how == "sum":
        return _even_sums(combined, counts[is_full], observable, series_period, period, reading)
    return combined


def _even_sums(
    sums: pd.Series,
    counts: pd.Series,
    observable: Observable,
    series_period: str,
    period: str,
    reading: list[str],
) -> pd.Series:
    """Scale sums of weeks to a period's average length, as a quarter may have 12 to 14 of them.

    ``counts`` has the observations in each sum. A sum of days is the period's true total, and only gets a warning.
    """
    if counts.min() == counts.max():
        return sums
    lengths = (
        f"{period}s of {counts.min()} to {counts.max()} {series_period}s would make the sums of "
        f"{observable.column} jump"
    )
    if series_period in _DAYS_IN:
        usual = spacing.PER_YEAR[series_period] / spacing.PER_YEAR[period]
        reading.append(f"Since {lengths}, each is scaled to {usual:.3g} {series_period}s")
        return sums * usual / counts
    warn(f"{lengths.replace('would make', 'make')}. --aggregate {observable.name}=mean is free of that.")
    return sums


def _full_periods(series: Timed, counts: pd.Series, period: str, how: str) -> pd.Series:
    """Say which of the model's periods have enough observations for ``how``: "mean", "last" or "sum".

    ``counts`` has the observations in each period. Months and quarters must all be there, as must the days or weeks
    of a sum, except weekdays. Otherwise most will do, unless the series starts or ends part-way through the period;
    a late start does not matter for "last".
    """
    index, series_period = series.values.index, series.period
    if series_period in ("month", "quarter"):
        return counts >= spacing.PER_YEAR[series_period] / spacing.PER_YEAR[period]
    # The dates that the series would have with no gap, from a year before it to a year after it.
    step = _DAYS_IN.get(series_period, 1)
    first, last = (date.asfreq("D", "start").ordinal for date in index[[0, -1]])
    days = np.arange(first - step * (371 // step), last + 371, step)
    if series_period == "weekday":
        days = days[np.is_busday(days.astype("datetime64[D]"))]
    periods = _containing(_as_periods(days, "day"), period)
    if how == "sum" and series_period != "weekday":
        return counts >= periods.value_counts()[counts.index]

    is_full = counts >= _ENOUGH * counts.median()
    leeway = _HOLIDAYS if series_period == "weekday" and how != "sum" else 0
    if how != "last" and np.sum((periods == counts.index[0]) & (days < first)) > leeway:
        is_full.iloc[0] = False
    if np.sum((periods == counts.index[-1]) & (days > last + step // 2)) > leeway:
        is_full.iloc[-1] = False
    return is_full


def _containing(index: pd.PeriodIndex, period: str) -> pd.PeriodIndex:
    """A week belongs to the period of its Monday."""
    return index.asfreq(_FREQUENCIES[period], "start")


def _as_periods(days: Array, period: str) -> pd.PeriodIndex:
    stamps = pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[s]"))
    return stamps.to_period(_FREQUENCIES.get(period, "D"))


def _label(dates: Dates, rank: int) -> str:
    return str(dates.labels[int(rank)].as_py())


def _by_rank(series: Series, column: str) -> pd.Series:
    """Return the known values, oldest first, by the rank of their date or else by their row."""
    values, dates = pd.Series(series.values).dropna(), series.dates
    if np.isinf(values).any() or not 3 <= len(values) <= 10 * MAX_PERIODS:
        raise InputError(
            f"the column {column} has {len(values):,} numbers; it must have 3 or more, all finite."
        )
    if dates is None:
        return values
    ranks = dates.ranks[values.index]
    if (ranks < 0).any():
        raise InputError("a row has data and no date. Check --date.")
    rows = pd.DataFrame({"rank": ranks, "value": values}).drop_duplicates().sort_values("rank")
    repeated = rows["rank"][rows["rank"].duplicated()]
    if len(repeated):
        raise InputError(
            f"it has different rows for {column} in {_label(dates, repeated.iloc[0])}. If it holds several "
            f"countries or measures, choose one with --keep {series.choice}."
        )
    return pd.Series(rows["value"].to_numpy(), rows["rank"].to_numpy())


def _period_between(days: Array, column: str) -> str:
    """Name the period, such as "month", that separates the dates ``days``.

    Refuse irregular events that only happen to be about a month or more apart.
    """
    period = spacing.period_of(np.diff(days), days, f"{LOG_ADVICE} If not, check --date.")
    steps = np.diff(spacing.period_numbers(np.unique(days), period))
    if spacing.PER_YEAR[period] <= 12 and np.mean(steps == 1) < _ENOUGH and not _keep_their_place(days):
        gaps = np.diff(np.unique(days))
        raise InputError(
            f"its dates for {column} are {gaps.min():,} to {gaps.max():,} days apart, and keep to no calendar. "
            f"{LOG_ADVICE}"
        )
    return period


def _days_of_month(days: Array) -> Array:
    dates = days.astype("datetime64[D]")
    return (dates - dates.astype("datetime64[M]")).astype(int) + 1


def _stand_for_months(days: Array) -> bool:
    """Say whether all dates are the first day of a month, or all the last."""
    return bool((_days_of_month(days) == 1).all() or (_days_of_month(days + 1) == 1).all())


def _keep_their_place(days: Array) -> bool:
    """Say whether dates fall at one place in the month, but for weekends and holidays."""
    return bool(np.ptp(_days_of_month(days)) <= 6)
