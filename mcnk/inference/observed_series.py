"""Read each observed variable's series from one table or several, and bring it to the model's period.

A column's ``parts`` are its series in each file that has it, and its ``place`` names those files. A record of changes
has a row only where its value changes. ``reading`` collects sentences for the report.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from mcnk.base.errors import InputError, errors_located_at, unknown_name_error, warn
from mcnk.inference import timing
from mcnk.inference.observables import (
    GROWTH,
    UNITS,
    Observable,
    as_fractions,
    check_plausible,
    column_named_in,
    read_observable,
)
from mcnk.inference.timing import DatedSeries
from mcnk.tables.dates import spacing
from mcnk.tables.formats.read import Source
from mcnk.tables.series.files import SeriesFiles
from mcnk.tables.series.problems import Problems
from mcnk.tables.series.read import Options, Series

_GAP_SHARE_IN_A_RECORD = 0.2  # holidays and missed releases leave fewer


class ObservedSeries(NamedTuple):
    """What was read. ``values`` has each variable's series on the model's periods, before logs and detrending.

    ``places`` names each column's files, and ``reading`` has sentences on how they were read.
    """

    observables: list[Observable]
    values: dict[str, pd.Series]
    places: dict[str, str]
    has_dates: bool
    reading: list[str]


def read_observed_series(
    data: Source | Sequence[Source],
    observe: Mapping[str, str],
    options: Options,
    aggregate: Mapping[str, str],
) -> ObservedSeries:
    """Read the series that ``observe`` names from the files, and raise all their faults together."""
    problems = Problems()
    observables = _parse_observables(observe, aggregate, problems)
    wanted_columns = list(dict.fromkeys(column_named_in(text) for text in observe.values()))
    files = SeriesFiles(options, problems)
    series = files.read(data, wanted_columns)
    if not observe:
        advice = f"The units are one of {', '.join(UNITS)}. {files.describe_contents()}".strip()
        problems.add(
            InputError(
                f"map each observed variable to a column, such as --observe inflation=cpi:index. {advice}"
            )
        )
    places = {column: ", ".join(part.place for part in parts) for column, parts in series.items()}
    reading = _describe_reading(series, files.unused)
    ordered = _in_date_order(series, places, options, problems=problems, reading=reading)
    values = {}
    for observable in observables:
        column = observable.column
        if column in ordered:  # if not, ``problems`` has the reason
            with problems.catching(), errors_located_at(places[column]):
                values[observable.name] = _on_model_periods(
                    ordered[column], series[column], observable, options.period, reading
                )
    problems.raise_if_any()
    has_dates = all(parts[0].dates is not None for parts in series.values())
    return ObservedSeries(observables, values, places, has_dates, reading)


def _parse_observables(
    observe: Mapping[str, str], aggregate: Mapping[str, str], problems: Problems
) -> list[Observable]:
    for name in aggregate:
        if name not in observe:
            problems.add(unknown_name_error("observable to aggregate", name, observe))
    observables = []
    for name, text in observe.items():
        with problems.catching():
            observables.append(read_observable(name, text, aggregate.get(name)))
    return observables


def _describe_reading(series: dict[str, list[Series]], unused: list[str]) -> list[str]:
    used = {part.place for parts in series.values() for part in parts}
    has_several_files = len(used) + len(unused) > 1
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


def _in_date_order(
    series: dict[str, list[Series]],
    places: dict[str, str],
    options: Options,
    problems: Problems,
    reading: list[str],
) -> dict[str, DatedSeries]:
    all_parts = [part for parts in series.values() for part in parts]
    misalignment = _misalignment_error(all_parts, options)
    if misalignment is not None:
        problems.add(misalignment)
        return {}
    for part in all_parts:
        if options.carry_forward and options.date is None and part.dates is None:
            problems.add(
                InputError(f"{part.place}: it has no dates, and --carry-forward needs them. Check --date.")
            )
    to_carry = _columns_to_carry_forward(series) if options.carry_forward else []
    ordered = {}
    for column, parts in series.items():
        put_in_order = timing.as_record_of_changes if column in to_carry else timing.as_regular_series
        spans = {}
        for part in parts:
            with problems.catching(), errors_located_at(part.place):
                spans[part.place] = put_in_order(part, column, options.period)
        if spans:
            with problems.catching(), errors_located_at(places[column]):
                ordered[column] = timing.join_spans(spans, column)
    last_dates = {column: joined.values.index[-1] for column, joined in ordered.items()}
    for column in to_carry:
        if column in ordered:
            # The sample ends with the model's period that holds the latest date of any column.
            ordered[column] = timing.carried_forward(
                ordered[column], ends=list(last_dates.values()), period=options.period
            )
            reading.append(
                f"Each value of {column} holds until its next row, and the last, of {last_dates[column]}, "
                "until the sample ends"
            )
    return ordered


def _misalignment_error(parts: list[Series], options: Options) -> InputError | None:
    """Return an error unless all files have dates, or numbered periods, or equal lengths and --date none."""
    dating = {}  # by file; the count of rows is in the text, so files of unequal length differ
    for part in parts:
        if part.dates is None:
            dating[part.place] = f"{len(part.values):,} rows with no dates"
        else:
            dating[part.place] = "numbered periods" if part.dates.days is None else "dates"
    files_differ = len(set(dating.values())) > 1
    # ``options.date`` is None if --date was not given, and empty for --date none.
    is_unconfirmed = options.date is None and any(part.dates is None for part in parts)
    if len(dating) > 1 and (files_differ or is_unconfirmed):
        listed = ", ".join(f"{place} has {description}" for place, description in dating.items())
        return InputError(
            f"the files cannot be lined up: {listed}. Give each a column of dates or, if all cover the same "
            "periods, give --date none."
        )
    return None


def _columns_to_carry_forward(series: dict[str, list[Series]]) -> list[str]:
    """Return the columns with many gaps or, if none has many, with any. A regular series keeps its missing values."""
    gap_shares = {column: max(map(timing.share_of_gaps, parts)) for column, parts in series.items()}
    with_many_gaps = [column for column, share in gap_shares.items() if share > _GAP_SHARE_IN_A_RECORD]
    if with_many_gaps:
        return with_many_gaps
    with_any_gap = [column for column, share in gap_shares.items() if share > 0]
    if series and not with_any_gap:
        warn("--carry-forward changes nothing, since no series has a gap between its rows.")
    return with_any_gap


def _on_model_periods(
    dated: DatedSeries, parts: list[Series], observable: Observable, period: str, reading: list[str]
) -> pd.Series:
    """Return an observable's values on the model's periods, as fractions. Logs and trends are taken later."""
    values, series_period = dated
    check_plausible(values, observable)
    if len({part.in_per_cent for part in parts}) > 1:
        raise InputError(
            f"only some of them write {observable.column} with a per cent sign. Write it one way."
        )
    # Growth is over the series' own period, and is cumulated below. Any other rate is per period of the model.
    rate_period = series_period if observable.units in GROWTH else period
    values = as_fractions(values, observable, parts[0].in_per_cent, spacing.PER_YEAR[rate_period])
    if series_period != period:
        values = timing.to_model_periods(DatedSeries(values, series_period), observable, period, reading)
    if observable.units in ("level", "index") and (values <= 0).any():  # their logs are taken later
        raise InputError(
            f"the column {observable.column} holds {values.min():g}, and a {observable.units} must be positive."
        )
    return values
