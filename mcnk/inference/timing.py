"""Put a series on the calendar, and bring it to the model's period.

``period`` is the model's, and ``series_period`` the time between a series' own observations. Days count from 1970.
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
CARRY_FORWARD_ADVICE = (
    "If a row appears only when the value changes, as with rate decisions, give --carry-forward."
)
_PANDAS_CODES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_DAYS_IN = {"week": 7, "fortnight": 14, "four-week": 28}
# What counts as "most": the share of a period's days or weeks that its mean needs, of periods that should be
# full, and of a regular series' steps that are one period long.
_ENOUGH_SHARE = 0.8
_HOLIDAYS = 3  # the weekdays that the turn of a year may lack
_DAYS_IN_53_WEEKS = 371


class DatedSeries(NamedTuple):
    """Known values by date, oldest first, and the period between them."""

    values: pd.Series
    period: str


def as_regular_series(series: Series, column: str, period: str) -> DatedSeries:
    """Return a regular series, oldest first, indexed by its own periods, or by number if it has no calendar.

    Refuse one whose period is longer than the model's, or that has two rows in one of its periods.
    """
    values, dates = _values_by_date_rank(series, column), series.dates
    if dates is None:
        return DatedSeries(values, period)
    ranks = values.index.to_numpy()
    series_period = dates.unit  # known if the dates' form states it, as 2001Q3 does
    if dates.days is None:  # the periods are numbered, with no calendar
        if period != "year" and all(1800 < n < 2100 for n in dates.period_numbers(series_period or period)):
            series_period = "year"
    elif series_period is None:
        series_period = _period_between(dates.days[ranks], column)
    if series_period is None or spacing.PER_YEAR[series_period] < spacing.PER_YEAR[period]:
        raise InputError(
            f"its dates for {column} are a {series_period} apart, and the model's period, --period, is a {period}."
        )
    numbers = dates.period_numbers(period if dates.days is None else series_period)[ranks]
    repeats = np.flatnonzero(np.diff(numbers) == 0)  # the rows whose next row is in the same period
    if len(repeats):
        first, second = (_date_as_written(dates, rank) for rank in ranks[repeats[0] :][:2])
        raise InputError(
            f"it has different rows for {column} in one {series_period}, dated {first} and {second}. "
            f"{CARRY_FORWARD_ADVICE} If it holds several countries or measures, choose one with --keep COLUMN=VALUE."
        )
    if dates.days is None:
        return DatedSeries(values.set_axis(numbers), series_period)
    index = _as_periods(dates.days[ranks], series_period)
    # Numbered weeks need not follow the ISO calendar, so count on from the first by the file's own numbers.
    if series_period == "week":
        index = pd.PeriodIndex([index[0] + int(step) for step in numbers - numbers[0]])
    return DatedSeries(values.set_axis(index), series_period)


def as_record_of_changes(series: Series, column: str, period: str) -> DatedSeries:
    """Return a series that has a row only where it changes, such as a policy rate, with its gaps not yet filled.

    It is indexed by day or, if all its dates start a month or all end one, by the longest of month, quarter and year
    that fits both their spacing and the model's period.
    """
    dates = series.dates
    # With no calendar, or with numbered weeks, the rows already name their periods.
    if dates is None or dates.days is None or dates.unit == "week":
        return as_regular_series(series, column, period)
    values = _values_by_date_rank(series, column)
    days, series_period = dates.days[values.index], "day"
    if period != "week" and ((_days_of_month(days) == 1).all() or (_days_of_month(days + 1) == 1).all()):
        # The longest span of months that divides every gap between rows, and the model's period too.
        gaps = np.diff(spacing.period_numbers(days, "month"))
        months = np.gcd.reduce([*gaps, 12 // int(spacing.PER_YEAR[period])])
        series_period = {12: "year", 6: "quarter", 3: "quarter"}.get(months, "month")
    values = values.set_axis(_as_periods(days, series_period))
    return DatedSeries(values[~values.index.duplicated(keep="last")], series_period)


def share_of_gaps(series: Series) -> float:
    """Return the share of steps that are not one period long: 1 with no regular calendar, of blanks with no dates."""
    dates, is_blank = series.dates, np.isnan(series.values)
    if dates is None:
        return float(is_blank.mean())
    ranks, series_period = np.unique(dates.ranks[~is_blank]), dates.unit or ""
    if dates.days is not None and not series_period:
        try:
            series_period = _period_between(dates.days[ranks], column="")
        except InputError:
            return 1.0
        if _drift_in_month(dates.days[ranks], series_period):
            return 1.0
    return float(np.mean(np.diff(dates.period_numbers(series_period)[ranks]) != 1)) if len(ranks) > 1 else 0.0


def carried_forward(changes: DatedSeries, ends: Sequence[pd.Period], period: str) -> DatedSeries:
    """Hold each value until the next, and the last until the end of the period with the latest of the ``ends``."""
    index = changes.values.index
    if isinstance(index, pd.PeriodIndex):
        last = max(end.asfreq("D", how="end") for end in ends).asfreq(_PANDAS_CODES[period])
        calendar = pd.period_range(index[0], last.asfreq(index.freq, how="end"))
    else:
        calendar = pd.RangeIndex(index[0], max(ends) + 1)
    return DatedSeries(changes.values.reindex(calendar).ffill(), changes.period)


def join_spans(parts: dict[str, DatedSeries], column: str) -> DatedSeries:
    """Set end to end the spans of one series that several files hold. Where they overlap, they must agree."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    periods = {part.period for part in parts.values()}
    if len(periods) == 1:
        values = pd.concat([part.values for part in parts.values()]).sort_index()
        if values.groupby(level=0).nunique().max() == 1:  # one value at each date
            return DatedSeries(values[~values.index.duplicated()], periods.pop())
    raise InputError(
        f"they hold different series called {column}. Say which file is meant, by writing the column in "
        f"--observe as {next(iter(parts))}:{column}."
    )


def to_model_periods(
    series: DatedSeries, observable: Observable, period: str, reading: list[str]
) -> pd.Series:
    """Return a series on the model's longer periods, by the observable's aggregate: "mean", "last" or "sum".

    A period that is unfinished, or lacks observations, is left out. Growth rates are cumulated to a level, which is
    aggregated and then differenced.
    """
    values, series_period = series
    column, is_growth = observable.column, observable.units in GROWTH
    aggregate = _checked_aggregate(series, observable, period)
    groups = (values.cumsum() if is_growth else values).groupby(_containing_periods(values.index, period))
    counts = groups.count()
    is_full = _full_periods(series, counts, period, aggregate)
    if not is_full.any():
        raise InputError(
            f"{column} is by the {series_period}, and fills no {period}. Check the dates, and --period."
        )

    reading.append(f"{column} is by the {series_period}, and each full {period} takes its {aggregate}")
    periods, full = counts.index, counts.index[is_full]
    if partial_ends := [str(end) for end in periods[(periods < full[0]) | (periods > full[-1])][:6]]:
        reading.append(f"{column} covers only part of {' and '.join(partial_ends)}, left out for that reason")
    partial_inside = int((~is_full.iloc[1:-1]).sum())
    if partial_inside > (1 - _ENOUGH_SHARE) * len(periods):
        lack = f"lacks some {series_period}s in {partial_inside:,} {period}s"
        warn(f"{column} {lack}, which count as missing. {CARRY_FORWARD_ADVICE}")

    if is_growth:  # the sum of a period's growth rates is the change in its last level
        levels = groups.agg("last" if aggregate == "sum" else aggregate).where(is_full)
        return levels.diff().loc[full[0] : full[-1]]
    combined, counts = groups.agg(aggregate)[is_full], counts[is_full]
    if aggregate != "sum" or counts.min() == counts.max():
        return combined
    # Scale sums of weeks to a period's average length, as a quarter has 12 to 14. A sum of days is a true total.
    uneven = f"{period}s of {counts.min()} to {counts.max()} {series_period}s"
    if series_period not in _DAYS_IN:
        warn(f"{uneven} make the sums of {column} jump. --aggregate {observable.name}=mean is free of that.")
        return combined
    average = spacing.PER_YEAR[series_period] / spacing.PER_YEAR[period]
    scaled = f"each is scaled to {average:.3g} {series_period}s"
    reading.append(f"Since {uneven} would make the sums of {column} jump, {scaled}")
    return combined * average / counts


def _checked_aggregate(series: DatedSeries, observable: Observable, period: str) -> str:
    name, column, units, _, aggregate = observable
    # These units do not say whether the series is a rate, which is summed, or a level, which is averaged.
    if units in ("model", "percent") and not aggregate:
        raise InputError(
            f"{column} is by the {series.period}, and the model by the {period}. Say how to combine them: "
            f"--aggregate {name}=sum for a rate per {series.period}, or {name}=mean for a level."
        )
    # The other units are annual rates, indices and the monthly frequency, whose sums mean nothing.
    if aggregate == "sum" and units not in ("model", "percent", "level", *GROWTH):
        raise InputError(f"a series in {units} cannot be summed. Give --aggregate {name}=mean or last.")
    dates = series.values.index
    if units in GROWTH and len(dates) < dates[-1].ordinal - dates[0].ordinal + 1:
        raise InputError(
            f"{column} has gaps, so its growth by the {series.period} gives none by the {period}."
        )
    return aggregate or "mean"


def _full_periods(series: DatedSeries, counts: pd.Series, period: str, aggregate: str) -> pd.Series:
    """Say which of the model's periods have enough observations for ``aggregate``: "mean", "last" or "sum".

    ``counts`` has the observations in each period. Months and quarters must all be there, as must the days or weeks
    of a sum, except weekdays. Otherwise most will do, unless the series starts or ends part-way through the period;
    a late start does not matter for "last".
    """
    index, series_period = series.values.index, series.period
    if series_period in ("month", "quarter"):
        return counts >= spacing.PER_YEAR[series_period] / spacing.PER_YEAR[period]
    # The dates that the series would have with no gap, from a year before it to a year after it.
    step = _DAYS_IN.get(series_period, 1)
    first_day, last_day = index[[0, -1]].asfreq("D", how="start").asi8
    days = np.arange(first_day - step * (_DAYS_IN_53_WEEKS // step), last_day + _DAYS_IN_53_WEEKS, step)
    if series_period == "weekday":
        days = days[np.is_busday(days.astype("datetime64[D]"))]
    period_of_day = _containing_periods(_as_periods(days, "day"), period)
    if aggregate == "sum" and series_period != "weekday":
        return counts >= period_of_day.value_counts()[counts.index]

    is_full = counts >= _ENOUGH_SHARE * counts.median()
    missed_at_start = np.sum((period_of_day == counts.index[0]) & (days < first_day))
    # Half a step's grace, since the last date may lie a little off the regular ones.
    missed_at_end = np.sum((period_of_day == counts.index[-1]) & (days > last_day + step // 2))
    leeway = _HOLIDAYS if series_period == "weekday" and aggregate != "sum" else 0
    if aggregate != "last" and missed_at_start > leeway:
        is_full.iloc[0] = False
    if missed_at_end > leeway:
        is_full.iloc[-1] = False
    return is_full


def _containing_periods(index: pd.PeriodIndex, period: str) -> pd.PeriodIndex:
    """Return the longer period in which each of ``index`` starts. So a week belongs to the period of its Monday."""
    return index.asfreq(_PANDAS_CODES[period], how="start")


def _as_periods(days: Array, period: str) -> pd.PeriodIndex:
    """Return the pandas period of each day. Where pandas has none, as for a fortnight, the day stands for it."""
    stamps = pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[s]"))
    return stamps.to_period(_PANDAS_CODES.get(period, "D"))


def _date_as_written(dates: Dates, rank: int) -> str:
    return str(dates.labels[int(rank)].as_py())


def _values_by_date_rank(series: Series, column: str) -> pd.Series:
    """Return the known values, oldest first, by the rank of their date or else by their row."""
    values, dates = pd.Series(series.values).dropna(), series.dates
    # A series may have shorter periods than the model, so it may have more rows than MAX_PERIODS.
    if np.isinf(values).any() or not 3 <= len(values) <= 10 * MAX_PERIODS:
        raise InputError(
            f"the column {column} has {len(values):,} numbers; it must have 3 to {10 * MAX_PERIODS:,}, all finite."
        )
    if dates is None:
        return values
    ranks = dates.ranks[values.index]
    if (ranks < 0).any():  # a blank date has the rank -1
        raise InputError("a row has data and no date. Check --date.")
    rows = pd.DataFrame({"rank": ranks, "value": values}).drop_duplicates().sort_values("rank")
    repeated = rows["rank"][rows["rank"].duplicated()]
    if len(repeated):
        raise InputError(
            f"it has different rows for {column} in {_date_as_written(dates, repeated.iloc[0])}. If it holds "
            f"several countries or measures, choose one with --keep {series.choice}."
        )
    return pd.Series(rows["value"].to_numpy(), index=rows["rank"].to_numpy())


def _period_between(days: Array, column: str) -> str:
    period = spacing.period_of(np.diff(days), days, advice=f"{CARRY_FORWARD_ADVICE} If not, check --date.")
    steps = np.diff(spacing.period_numbers(np.unique(days), period))
    if np.mean(steps == 1) < _ENOUGH_SHARE and _drift_in_month(days, period):
        gaps = np.diff(np.unique(days))
        raise InputError(
            f"its dates for {column} are {gaps.min():,} to {gaps.max():,} days apart, and keep to no calendar. "
            f"{CARRY_FORWARD_ADVICE}"
        )
    return period


def _days_of_month(days: Array) -> Array:
    dates = days.astype("datetime64[D]")
    return (dates - dates.astype("datetime64[M]")).astype(int) + 1


def _drift_in_month(days: Array, period: str) -> bool:
    """Say whether dates a month or more apart vary their place in the month by more than weekends and holidays do."""
    return spacing.PER_YEAR[period] <= 12 and bool(np.ptp(_days_of_month(days)) > 6)
