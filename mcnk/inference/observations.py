"""The sample for an estimate: macro series cut to one span, in model units and detrended."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, collect_warnings, errors_located_at, warn
from mcnk.inference import timing
from mcnk.inference.observables import Observable
from mcnk.inference.observed_series import read_observed_series
from mcnk.inference.timing import MAX_PERIODS
from mcnk.tables.columns.selection import as_texts
from mcnk.tables.formats.read import Source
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
    """The data for an estimate: a ``table`` with a column for each observed variable, in model units.

    ``has_mean`` says for each column whether its mean was left in, and ``is_change`` whether it is the variable's
    change over the period. ``reading`` has sentences on how the data were read.
    """

    table: pd.DataFrame
    has_mean: Array
    is_change: Array
    reading: tuple[str, ...]


def us_macro() -> pd.DataFrame:
    """Return the quarterly US series that statsmodels ships, 1959 to 2009."""
    from statsmodels.datasets import macrodata

    frame = macrodata.load_pandas().data
    quarters = zip(frame["year"], frame["quarter"], strict=True)
    return frame.assign(date=[f"{year:.0f}Q{quarter:.0f}" for year, quarter in quarters])


def read_observations(
    data: Source | Sequence[Source],
    observe: Mapping[str, str],
    options: Options,
    aggregate: Mapping[str, str],
) -> Observations:
    """Read the observed variables from ``data``, and return them detrended, in model units, one row a period.

    ``observe`` maps each variable to "COLUMN:UNITS" or "COLUMN:UNITS:TREND", and ``aggregate`` to how a shorter
    period's values combine ("mean", "last" or "sum"). With dates, rows are sorted and gaps kept. One error names all
    the faults that can be seen at once.
    """
    period = options.period
    with collect_warnings() as doubts:  # beside an error they would only distract
        series = read_observed_series(data, observe, options=options, aggregate=aggregate)
    for message in doubts:
        warn(message)
    observables, reading = series.observables, series.reading
    places_by_variable = {observable.name: series.places[observable.column] for observable in observables}
    in_shared_span = _cut_to_shared_span(series.values, places_by_variable, reading)
    all_places = ", ".join(dict.fromkeys(series.places.values()))
    with errors_located_at(all_places):
        raw_table = _with_every_period(pd.DataFrame(in_shared_span), period)
        detrended = {}
        for observable in observables:
            in_model_units = _logged_and_differenced(raw_table[observable.name], observable)
            detrended[observable.name] = _detrended(in_model_units, observable)
        table = pd.DataFrame(detrended)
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
    # The model's mean is added only to a series with nothing removed. A change has none, as the mean cancels.
    return Observations(
        table,
        has_mean=np.array(
            [observable.trend == "none" and not observable.is_change for observable in observables]
        ),
        is_change=np.array([observable.is_change for observable in observables]),
        reading=tuple(f"{sentence}." for sentence in dict.fromkeys(reading)),
    )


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


def _cut_to_shared_span(
    columns: dict[str, pd.Series], places: dict[str, str], reading: list[str]
) -> dict[str, pd.Series]:
    """Cut several files to the span that all cover, so that means and trends are those of one sample."""
    spans = {}  # each place's first and last date
    for place in places.values():
        calendars = [values.index for name, values in columns.items() if places[name] == place]
        spans[place] = (min(dates[0] for dates in calendars), max(dates[-1] for dates in calendars))
    if len(set(spans.values())) == 1:
        return columns
    first = max(start for start, _ in spans.values())
    last = min(end for _, end in spans.values())
    covered = ", ".join(f"{place} covers {start} to {end}" for place, (start, end) in spans.items())
    shared = {name: values.loc[first:last] for name, values in columns.items()}
    if max(map(len, shared.values())) < _FEWEST_PERIODS:
        raise InputError(f"the files must share {_FEWEST_PERIODS} periods or more, but {covered}.")
    reading.append(f"Only the span that all files share is used: {covered}")
    return shared


def _logged_and_differenced(values: pd.Series, observable: Observable) -> pd.Series:
    # Other units, such as per cent, were converted when the series was read.
    if observable.units == "level":
        values = np.log(values)
    elif observable.units == "index":
        values = np.log(values).diff()
    return values.diff() if observable.trend == "difference" else values


def _warn_if_seasonal(values: pd.Series, observable: Observable, period: str) -> None:
    """Warn if the season explains much of a series' variance: the model would take the seasons for shocks."""
    from scipy.special import fdtrc

    if period not in ("month", "quarter") or not isinstance(values.index, pd.PeriodIndex):
        return
    is_level = observable.units == "level" and not observable.is_change
    stationary = (values.diff() if is_level else values).dropna()
    by_season = stationary.groupby(stationary.index.month)
    # An F test for equal means in all seasons, with these degrees of freedom between and within seasons.
    dof_between = by_season.ngroups - 1
    dof_within = len(stationary) - by_season.ngroups
    if not 0 < dof_between < dof_within or stationary.var() == 0:
        return
    seasonal_means = by_season.transform("mean")
    share = min(seasonal_means.var() / stationary.var(), 1 - 1e-12)  # below 1, for the division that follows
    f_statistic = share / dof_between / ((1 - share) / dof_within)
    p_value = fdtrc(dof_between, dof_within, f_statistic)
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
            f"{timing.CARRY_FORWARD_ADVICE}"
        )
    sentences = []
    for observable in observables:
        missing = int(table[observable.name].isna().sum())
        # Each differencing blanks the first period, which is no fault of the data.
        if observable.units == "index":
            missing -= 1
        if observable.trend == "difference":
            missing -= 1
        if missing > 0:
            sentences.append(f"{observable.name} is missing in {missing:,} of the {period}s")
    sentences += [
        f"{observable.column} is observed as the change in {observable.name}"
        for observable in observables
        if observable.is_change
    ]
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
    if is_dated:
        return table.reindex(pd.period_range(first, last, name=period))
    return table.reindex(pd.RangeIndex(first, last + 1, name=period))


def _detrended(values: pd.Series, observable: Observable) -> pd.Series:
    known = values.notna().to_numpy()
    if known.sum() < 3 or values.std() == 0:
        raise InputError(f"the column {observable.column} is blank or constant.")
    if observable.trend == "none":
        return values
    time = np.arange(len(values))
    degree = 1 if observable.trend == "linear" else 0
    trend_coefficients = np.polyfit(time[known], values[known], degree)
    return values - np.polyval(trend_coefficients, time)
