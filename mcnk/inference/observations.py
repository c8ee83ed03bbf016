"""Macro series from one table or several, brought to the model's units and period.

An observable is a model's variable with the column that measures it. A column's ``parts`` are its series in each
file that has it, and its ``place`` names those files. ``reading`` collects sentences for the report on how the data
were read. A log of changes is a series with a row only where its value changes.

``period`` is the model's, such as "quarter". ``problems`` collects input errors, so that they are raised together.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, collect_warnings, errors_located_at, unknown_name_error, warn
from mcnk.inference import timing
from mcnk.inference.observables import (
    GROWTH,
    UNITS,
    Observable,
    as_fractions,
    check_plausible,
    column_in,
    read_observable,
)
from mcnk.inference.timing import MAX_PERIODS, Timed
from mcnk.tables.dates import spacing
from mcnk.tables.formats.read import Source
from mcnk.tables.series.files import SeriesFiles
from mcnk.tables.series.problems import Problems
from mcnk.tables.series.read import Options, Series

US_MACRO = "us-macro"
US_OBSERVABLES = {
    "inflation": "cpi:index",
    "output": "realgdp:level:linear",
    "interest_rate": "tbilrate:annual-percent",
}
_FEWEST_PERIODS = 10
_GAPS_IN_A_LOG = 0.2  # holidays and missed releases leave fewer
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
        observables, series, columns, reading = _read(data, observe, options, aggregate)
    for message in doubts:
        warn(message)
    places = _places(series)
    columns = _shared_span(
        columns, {observable.name: places[observable.column] for observable in observables}, reading
    )
    with errors_located_at(", ".join(dict.fromkeys(places.values()))):
        table = _spanning(pd.DataFrame(columns), period)
        table = pd.DataFrame(
            {
                observable.name: _detrended(_transformed(table[observable.name], observable), observable)
                for observable in observables
            }
        )
        if any(parts[0].dates is None for parts in series.values()):
            reading.append(f"With no dates, the rows were taken as successive {period}s, oldest first")
            if options.date is None and not isinstance(data, pd.DataFrame):
                warn(
                    f"it has no dates, so its rows are taken as successive {period}s, oldest first. --date names "
                    "a column of dates, and --date none confirms this order."
                )
    for observable in observables:
        _warn_if_seasonal(table[observable.name], observable, period)
    reading += _coverage(table, observables, period)
    return Observations(
        table,
        np.array([observable.trend == "none" and not observable.is_change for observable in observables]),
        np.array([observable.is_change for observable in observables]),
        tuple(f"{sentence}." for sentence in dict.fromkeys(reading)),
    )


def _read(
    data: Source | Sequence[Source],
    observe: Mapping[str, str],
    options: Options,
    aggregate: Mapping[str, str],
) -> tuple[list[Observable], dict[str, list[Series]], dict[str, pd.Series], list[str]]:
    """Read the files, and raise all their faults together.

    Return the observables; each column's series as read, one for each file; each variable's values on the model's
    periods; and sentences on how they were read.
    """
    problems, period = Problems(), options.period
    observables = _observables(observe, aggregate, problems)
    files = SeriesFiles(options, problems)
    series = files.read(data, list(dict.fromkeys(map(column_in, observe.values()))))
    if not observe:
        advice = f"The units are one of {', '.join(UNITS)}. {files.contents()}".strip()
        problems.add(
            InputError(
                f"map each observed variable to a column, such as --observe inflation=cpi:index. {advice}"
            )
        )
    places = _places(series)
    reading = _how_read(series, files.unused)
    timed = _on_the_calendar(series, places, options, problems, reading)
    columns = {}
    for observable in observables:
        if observable.column in timed:
            with problems.catching(), errors_located_at(places[observable.column]):
                columns[observable.name] = _per_period(
                    timed[observable.column], series[observable.column], observable, period, reading
                )
    problems.raise_if_any()
    return observables, series, columns, reading


def _places(series: dict[str, list[Series]]) -> dict[str, str]:
    """Name the files that each column comes from."""
    places = {}
    for column, parts in series.items():
        places[column] = ", ".join(part.place for part in parts)
    return places


def _observables(
    observe: Mapping[str, str], aggregate: Mapping[str, str], problems: Problems
) -> list[Observable]:
    """Parse each variable's "COLUMN:UNITS". One that is wrong goes to ``problems``, and is left out."""
    for name in aggregate:
        if name not in observe:
            problems.add(unknown_name_error("observable to aggregate", name, observe))
    observables = []
    for name, text in observe.items():
        with problems.catching():
            observables.append(read_observable(name, text, aggregate.get(name)))
    return observables


def _how_read(series: dict[str, list[Series]], unused: list[str]) -> list[str]:
    """Return sentences on how each column was read and from which file, and on the ``unused`` files."""
    has_several_files = len({part.place for parts in series.values() for part in parts}) + len(unused) > 1
    reading = []
    for column, parts in series.items():
        for part in parts:
            if has_several_files:
                reading.append(". ".join([f"{column} is from {part.place}", *part.reading]))
            else:
                reading += part.reading
    if unused:
        reading.append(f"Nothing is observed from {', '.join(unused)}")
    return reading


def _on_the_calendar(
    series: dict[str, list[Series]],
    places: dict[str, str],
    options: Options,
    problems: Problems,
    reading: list[str],
) -> dict[str, Timed]:
    """Return each column as one series in date order, joined across its files.

    With --carry-forward, a log of changes is filled in to the sample's end. A file's faulty series goes to
    ``problems``.
    """
    all_parts = [part for parts in series.values() for part in parts]
    if not _can_be_aligned(all_parts, options, problems):
        return {}
    for part in all_parts:
        if options.carry_forward and options.date is None and part.dates is None:
            problems.add(
                InputError(f"{part.place}: it has no dates, and --carry-forward needs them. Check --date.")
            )
    logs = _logs_of_changes(series) if options.carry_forward else []
    timed = {}
    for column, parts in series.items():
        read = timing.as_record_of_changes if column in logs else timing.as_regular_series
        spans = {}
        for part in parts:
            with problems.catching(), errors_located_at(part.place):
                spans[part.place] = read(part, column, options.period)
        if spans:
            with problems.catching(), errors_located_at(places[column]):
                timed[column] = timing.join_spans(spans, column)
    ends = [timed_series.values.index[-1] for timed_series in timed.values()]
    for column in logs:
        if column in timed:
            last_row = timed[column].values.index[-1]
            timed[column] = timing.carried_forward(timed[column], ends, options.period)
            reading.append(
                f"Each value of {column} holds until its next row, and the last, of {last_row}, until the sample ends"
            )
    return timed


def _can_be_aligned(parts: list[Series], options: Options, problems: Problems) -> bool:
    """Say whether the files' rows can be matched in time, and add a problem if not.

    All must have calendar dates, or all numbered periods; or none has dates, their lengths are equal, and the user
    gave --date none.
    """
    kinds = {}
    for part in parts:
        if part.dates is None:
            kinds[part.place] = f"{len(part.values):,} rows with no dates"
        else:
            kinds[part.place] = "numbered periods" if part.dates.days is None else "dates"
    is_unconfirmed = options.date is None and any(part.dates is None for part in parts)
    if len(kinds) > 1 and (len(set(kinds.values())) > 1 or is_unconfirmed):
        listed = ", ".join(f"{place} has {kind}" for place, kind in kinds.items())
        problems.add(
            InputError(
                f"the files cannot be lined up: {listed}. Give each a column of dates or, if all cover the same "
                "periods, give --date none."
            )
        )
        return False
    return True


def _logs_of_changes(series: dict[str, list[Series]]) -> list[str]:
    """Return the columns that --carry-forward fills: those with many gaps or, if none has many, those with any.

    So a regular series beside a log of changes keeps its missing values.

    A gap here is a stretch of time that a series' rows skip.
    """
    gaps = {column: max(map(timing.share_of_gaps, parts)) for column, parts in series.items()}
    logs = [column for column in gaps if gaps[column] > _GAPS_IN_A_LOG]
    logs = logs or [column for column in gaps if gaps[column] > 0]
    if series and not logs:
        warn("--carry-forward changes nothing, since no series has a gap between its rows.")
    return logs


def _per_period(
    timed: Timed, parts: list[Series], observable: Observable, period: str, reading: list[str]
) -> pd.Series:
    """Return one observable's values on the model's periods, with per cent turned into fractions.

    ``timed`` is its column on the column's own calendar, and ``parts`` tell whether the files wrote per cent signs.
    Logs and trends are taken later.
    """
    values, series_period = timed
    check_plausible(values, observable)
    if len({part.in_per_cent for part in parts}) > 1:
        raise InputError(
            f"only some of them write {observable.column} with a per cent sign. Write it one way."
        )
    periods_per_year = spacing.PER_YEAR[series_period if observable.units in GROWTH else period]
    values = as_fractions(values, observable, parts[0].in_per_cent, periods_per_year)
    if series_period != period:
        values = timing.to_model_periods(Timed(values, series_period), observable, period, reading)
    if observable.units in ("level", "index") and (values <= 0).any():
        raise InputError(
            f"the column {observable.column} holds {values.min():g}, and a {observable.units} must be positive."
        )
    return values


def _shared_span(
    columns: dict[str, pd.Series], places: dict[str, str], reading: list[str]
) -> dict[str, pd.Series]:
    """Cut several files to the span that all cover, so that means and trends are those of one sample.

    ``columns`` has each variable's values, and ``places`` the names of its files, both by the variable's name.
    """
    spans = {}
    for place in places.values():
        indexes = [values.index for name, values in columns.items() if places[name] == place]
        spans[place] = (min(index[0] for index in indexes), max(index[-1] for index in indexes))
    if len(set(spans.values())) == 1:
        return columns
    first, last = max(start for start, _ in spans.values()), min(end for _, end in spans.values())
    covered = ", ".join(f"{place} covers {start} to {end}" for place, (start, end) in spans.items())
    shared = {name: values.loc[first:last] for name, values in columns.items()}
    if max(map(len, shared.values())) < _FEWEST_PERIODS:
        raise InputError(f"the files must share {_FEWEST_PERIODS} periods or more, but {covered}.")
    reading.append(f"Only the span that all files share is used: {covered}")
    return shared


def _transformed(values: pd.Series, observable: Observable) -> pd.Series:
    """Take the log of a level or the log change of an index, and then difference if the trend is "difference"."""
    if observable.units in ("level", "index"):
        values = np.log(values).diff() if observable.units == "index" else np.log(values)
    return values.diff() if observable.trend == "difference" else values


def _warn_if_seasonal(values: pd.Series, observable: Observable, period: str) -> None:
    """Warn if the month or quarter of the year explains much of a series' variance (of its changes, for a level).

    Offices publish many series unadjusted, and the model would take their seasons for shocks.
    """
    from scipy.special import fdtrc

    if period not in ("month", "quarter") or not isinstance(values.index, pd.PeriodIndex):
        return
    is_level = observable.units == "level" and not observable.is_change
    changes = (values.diff() if is_level else values).dropna()
    by_season = changes.groupby(changes.index.month)
    seasons, degrees_of_freedom = by_season.ngroups - 1, len(changes) - by_season.ngroups
    if not 0 < seasons < degrees_of_freedom or changes.var() == 0:
        return
    share = min(by_season.transform("mean").var() / changes.var(), 1 - 1e-12)
    f_statistic = share / seasons / ((1 - share) / degrees_of_freedom)  # for equal means in all seasons
    p_value = fdtrc(seasons, degrees_of_freedom, f_statistic)
    if share > _SEASONAL_SHARE and p_value < 1e-5:
        subject = f"the change in {observable.name}" if is_level else observable.name
        warn(
            f"the {period} of the year explains {share:.0%} of the variance of {subject}, and the model takes "
            f"that for shocks. Use a seasonally adjusted series for {observable.column}."
        )


def _coverage(table: pd.DataFrame, observables: list[Observable], period: str) -> list[str]:
    """Return sentences on missing values, variables observed as changes, and the sample's span.

    Warn if most periods have no data.
    """
    first, last = table.index[[0, -1]]
    if 2 * table.notna().any(axis=1).sum() < len(table):
        warn(
            f"most of the {period}s from {first} to {last} have no data. Check the dates, and --period. "
            f"{timing.LOG_ADVICE}"
        )
    sentences = []
    for observable in observables:
        lost_to_differences = (observable.units == "index") + (observable.trend == "difference")
        holes = int(table[observable.name].isna().sum()) - lost_to_differences
        if holes > 0:
            sentences.append(f"{observable.name} is missing in {holes:,} of the {period}s")
    sentences += [
        f"{observable.column} is observed as the change in {observable.name}"
        for observable in observables
        if observable.is_change
    ]
    return [*sentences, f"The period is one {period}, and the data run from {first} to {last}"]


def _spanning(table: pd.DataFrame, period: str) -> pd.DataFrame:
    """Give a row to every period from the first to the last, and refuse a sample that is too short or too long."""
    first, last = table.index.min(), table.index.max()
    dated = isinstance(table.index, pd.PeriodIndex)
    length = 1 + (last.ordinal - first.ordinal if dated else last - first)
    filled = table.notna().any(axis=1).sum()
    if filled < _FEWEST_PERIODS - 1 or length < _FEWEST_PERIODS or length > MAX_PERIODS:
        raise InputError(
            f"it has {filled:,} rows of data over {length:,} {period}s; "
            f"there must be {_FEWEST_PERIODS} to {MAX_PERIODS:,}."
        )
    return table.reindex(
        pd.period_range(first, last, name=period) if dated else pd.RangeIndex(first, last + 1, name=period)
    )


def _detrended(values: pd.Series, observable: Observable) -> pd.Series:
    """Return a series less its mean or its linear trend, or as it is if the trend is "none". Refuse a constant one."""
    known = values.notna().to_numpy()
    if known.sum() < 3 or values.std() == 0:
        raise InputError(f"the column {observable.column} is blank or constant.")
    if observable.trend == "none":
        return values
    time = np.arange(len(values))
    degree = 1 if observable.trend == "linear" else 0
    return values - np.polyval(np.polyfit(time[known], values[known], degree), time)
