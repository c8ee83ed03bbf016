"""The sample for an estimate: macro series cut to one span, in model units and detrended."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, collect_warnings, errors_located_at, warn
from mcnk.inference.observables import Observable
from mcnk.inference.observed_series import Data, ObservedSeries
from mcnk.inference.timing import CARRY_FORWARD_ADVICE, MAX_PERIODS
from mcnk.tables.columns.selection import as_texts
from mcnk.tables.series.read import Options

US_MACRO = "us-macro"
US_OBSERVABLES = {
    "inflation": "cpi:index",
    "output": "realgdp:level:linear",
    "interest_rate": "tbilrate:annual-percent",
}
_FEWEST_PERIODS = 10
_SEASONAL_SHARE = 0.3


class Observations(NamedTuple):
    """The data for an estimate, with a column for each observed variable, in model units."""

    table: pd.DataFrame
    has_mean: Array  # for each column, whether its mean was left in
    is_change: Array  # whether it is the variable's change over the period
    reading: tuple[str, ...]  # sentences on how the data were read


def us_macro() -> pd.DataFrame:
    """Return the quarterly US series that statsmodels ships, 1959 to 2009."""
    from statsmodels.datasets import macrodata

    frame = macrodata.load_pandas().data
    quarters = zip(frame["year"], frame["quarter"], strict=True)
    return frame.assign(date=[f"{year:.0f}Q{quarter:.0f}" for year, quarter in quarters])


def read_observations(
    data: Data, observe: Mapping[str, str], options: Options, aggregate: Mapping[str, str]
) -> Observations:
    """Read the observed variables from ``data``, and return them detrended, in model units, one row a period.

    ``observe`` maps each variable to "COLUMN:UNITS" or "COLUMN:UNITS:TREND", and ``aggregate`` to how a shorter
    period's values combine ("mean", "last" or "sum"). With dates, rows are sorted and gaps kept. One error names all
    the faults that can be seen at once.
    """
    period = options.period
    with collect_warnings() as doubts:  # beside an error they would only distract
        series = ObservedSeries(data, observe, options, aggregate)
    for message in doubts:
        warn(message)
    observables, reading = series.observables, series.reading
    in_shared_span = _cut_to_shared_span(series)
    with errors_located_at(", ".join(dict.fromkeys(series.places.values()))):
        raw = _with_every_period(pd.DataFrame(in_shared_span), period)
        table = pd.DataFrame({each.name: _detrended(raw[each.name], each) for each in observables})
        if not series.has_dates:
            reading.append(f"With no dates, the rows were taken as successive {period}s, oldest first")
            if options.date is None and not isinstance(data, pd.DataFrame):
                warn(
                    f"it has no dates, so its rows are taken as successive {period}s, oldest first. --date names "
                    "a column of dates, and --date none confirms this order."
                )
    for observable in observables:
        _warn_if_seasonal(table[observable.name], observable, period)
    reading += _describe_coverage(table, observables, period)
    is_change = np.array([each.is_change for each in observables])
    # The model's mean is added only to a series with nothing removed. A change has none, as the mean cancels.
    has_mean = np.array([each.trend == "none" for each in observables]) & ~is_change
    return Observations(table, has_mean, is_change, tuple(f"{text}." for text in dict.fromkeys(reading)))


def date_columns(date: str | Sequence[str] | None) -> list[str] | None:
    """Return the columns that hold the date: None to find them, and an empty list for "none"."""
    if date is None:
        return None
    return [] if date in ("none", ["none"]) else as_texts(date)


def check_fractions(sizes: Mapping[str, float]) -> None:
    """Refuse a series whose std, in ``sizes``, is too large for a fraction, as when it is in per cent."""
    for name, std in sizes.items():
        if name != "fpa" and std > 0.3:  # fpa is in changes a year, so it may well vary by more
            raise InputError(
                f"in model units {name} has a std of {std:.3g}, or {100 * std:.0f}%, which no first-order model "
                "describes. Check its units and its trend in --observe: a series in per cent needs percent or "
                "annual-percent, and one that grows needs :linear or :difference after its units."
            )


def _cut_to_shared_span(series: ObservedSeries) -> dict[str, pd.Series]:
    """Cut several files to the span that all cover, so that means and trends are those of one sample."""
    columns = series.values
    spans: dict[str, tuple[Any, Any]] = {}  # each place's first and last date
    for observable in series.observables:
        place, dates = series.places[observable.column], columns[observable.name].index
        ends = (*spans.get(place, ()), dates[0], dates[-1])
        spans[place] = min(ends), max(ends)
    if len(set(spans.values())) == 1:
        return columns
    first = max(start for start, _ in spans.values())
    last = min(end for _, end in spans.values())
    covered = ", ".join(f"{place} covers {start} to {end}" for place, (start, end) in spans.items())
    shared = {name: values.loc[first:last] for name, values in columns.items()}
    if max(map(len, shared.values())) < _FEWEST_PERIODS:
        raise InputError(f"the files must share {_FEWEST_PERIODS} periods or more, but {covered}.")
    series.reading.append(f"Only the span that all files share is used: {covered}")
    return shared


def _warn_if_seasonal(values: pd.Series, observable: Observable, period: str) -> None:
    """Warn if the season explains much of a series' variance: the model would take the seasons for shocks."""
    if period not in ("month", "quarter") or not isinstance(values.index, pd.PeriodIndex):
        return
    is_level = observable.units == "level" and not observable.is_change
    stationary = (values.diff() if is_level else values).dropna()
    by_season = stationary.groupby(stationary.index.month)
    # An F test for equal means in all seasons, with these degrees of freedom between and within seasons.
    between, within = by_season.ngroups - 1, len(stationary) - by_season.ngroups
    if not 0 < between < within or stationary.var() == 0:
        return
    share = min(by_season.transform("mean").var() / stationary.var(), 1 - 1e-12)  # below 1, to divide
    p_value = fdtrc(between, within, share / between / ((1 - share) / within))
    if share > _SEASONAL_SHARE and p_value < 1e-5:
        subject = f"the change in {observable.name}" if is_level else observable.name
        warn(
            f"the {period} of the year explains {share:.0%} of the variance of {subject}, and the model takes "
            f"that for shocks. Use a seasonally adjusted series for {observable.column}."
        )


def _describe_coverage(table: pd.DataFrame, observables: list[Observable], period: str) -> list[str]:
    first, last = table.index[[0, -1]]
    periods_with_data = table.notna().any(axis=1).sum()
    if periods_with_data < len(table) / 2:
        warn(
            f"most of the {period}s from {first} to {last} have no data. Check the dates, and --period. "
            f"{CARRY_FORWARD_ADVICE}"
        )
    # Each differencing blanks the first period, which is no fault of the data.
    missing = {each.name: table[each.name].isna().sum() - each.differences for each in observables}
    sentences = [f"{name} is missing in {n:,} of the {period}s" for name, n in missing.items() if n > 0]
    changes = [each for each in observables if each.is_change]
    sentences += [f"{each.column} is observed as the change in {each.name}" for each in changes]
    return [*sentences, f"The period is one {period}, and the data run from {first} to {last}"]


def _with_every_period(table: pd.DataFrame, period: str) -> pd.DataFrame:
    first, last = table.index.min(), table.index.max()
    is_dated = isinstance(table.index, pd.PeriodIndex)  # if not, its periods are numbered
    length = 1 + (last.ordinal - first.ordinal if is_dated else last - first)
    filled = table.notna().any(axis=1).sum()
    if filled < _FEWEST_PERIODS - 1 or not _FEWEST_PERIODS <= length <= MAX_PERIODS:
        raise InputError(
            f"it has {filled:,} rows of data over {length:,} {period}s; "
            f"there must be {_FEWEST_PERIODS} to {MAX_PERIODS:,}."
        )
    periods = pd.period_range(first, last) if is_dated else pd.RangeIndex(first, last + 1)
    return table.reindex(periods.rename(period))


def _detrended(values: pd.Series, observable: Observable) -> pd.Series:
    if observable.units in ("level", "index"):
        values = np.log(values)
    for _ in range(observable.differences):
        values = values.diff()
    known = values.notna().to_numpy()
    if known.sum() < 3 or values.std() == 0:
        raise InputError(f"the column {observable.column} is blank or constant.")
    if observable.trend == "none":
        return values
    time = np.arange(len(values))
    degree = 1 if observable.trend == "linear" else 0
    return values - np.polyval(np.polyfit(time[known], values[known], degree), time)
