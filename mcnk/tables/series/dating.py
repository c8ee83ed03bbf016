"""Find which labels beside a series are its dates, by their content, and which rows are observations.

``has_number`` marks the rows in which the series holds a number; only those need a date. A form is what
``written_unit`` makes of a text. A vintage is a date of publication, not of observation. ``period`` is the model's.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, collect_warnings, for_message, unknown_name_error
from mcnk.tables.columns.column import BLANKS
from mcnk.tables.columns.header import normalised_name
from mcnk.tables.dates import spacing, years
from mcnk.tables.dates.forms import DATE_NAMES, is_number, unit_named, unreadable_date_error
from mcnk.tables.dates.read import read_dates, shows_date, written_unit
from mcnk.tables.formats.grid import Grid, looks_numeric
from mcnk.tables.series.layouts import DATES_IN_HEADER, VINTAGE, LabelColumn

_MORE_DATE_NAMES = ("observation_date", "dates", "t", "periode", "periodo", "datum", "fecha")
_DATE_TITLES = {normalised_name(name) for name in (*DATE_NAMES, *_MORE_DATE_NAMES, DATES_IN_HEADER)}
# Among dates of other forms, a bare number such as 2021 is a year, and 2021-03 is a month.
_UNIT_OF_FORM = {"number": "year", "part": "month"}


def named_dates(labels: list[LabelColumn], has_number: Array, names: Sequence[str]) -> list[LabelColumn]:
    """Return the columns that --date names. A year and a named part of it, "2021" and "Q1", are joined into one."""
    by_title: dict[str, LabelColumn] = {}
    for title, texts in labels:
        by_title.setdefault(normalised_name(title), (title, texts))
    for name in names:
        if normalised_name(name) not in by_title:
            raise unknown_name_error("column in --date", name, [title for title, _ in labels if title])
    named = [by_title[normalised_name(name)] for name in names]
    if len(named) == 2:
        return _dates_from_year_and_part(named, has_number) or named
    return named


def guessed_dates(
    grid: Grid, labels: list[LabelColumn], has_number: Array, date_order: str | None, period: str
) -> list[LabelColumn]:
    """Return the labels that date the series: one column, or several such as year and month, or none.

    Tried in turn: years beside their parts, unless a column has whole dates; the best single column of dates; and
    columns titled year, month and so on. If these fail, a column that may hold unreadable dates is refused.
    """

    def has_whole_dates(column: LabelColumn) -> bool:
        title, texts = column
        return not VINTAGE.search(title) and _shows_whole_dates(_labels_beside_numbers(texts, has_number))

    year_and_part = _dates_from_year_and_part(labels, has_number)
    if year_and_part and not any(map(has_whole_dates, labels)):
        return year_and_part

    varying = []
    candidates = []
    repeating = []
    for title, texts in labels:
        observed = _labels_beside_numbers(texts, has_number)
        distinct_count = len(set(observed))
        if distinct_count <= 1:
            continue
        varying.append((title, observed))
        if distinct_count < len(observed):
            repeating.append((title, texts))
        if _holds_dates(grid, title, observed, period):
            candidates.append((title, texts))

    repeating_by_unit = {unit_named(title): (title, texts) for title, texts in repeating}
    if "year" in repeating_by_unit:
        # A year that repeats is only a piece of a date, and so is a month beside it. Whole dates may repeat too, as in
        # a panel of countries.
        candidates = [column for column in candidates if column not in repeating or has_whole_dates(column)]
    if candidates:
        no_vintages = [(title, texts) for title, texts in candidates if not VINTAGE.search(title)]
        candidates = no_vintages or candidates
        return [_best_date_column(grid, candidates, has_number, date_order=date_order, period=period)]
    for units in (("year", "month", "day"), ("year", "week"), ("year", "month"), ("year", "quarter")):
        if all(unit in repeating_by_unit for unit in units):
            return [repeating_by_unit[unit] for unit in units]
    for title, observed in varying:
        _refuse_possible_dates(title, observed)
    return []


def _labels_beside_numbers(texts: list[str], has_number: Array) -> list[str]:
    return [texts[row] for row in np.flatnonzero(has_number)]


def _dates_from_year_and_part(labels: list[LabelColumn], has_number: Array) -> list[LabelColumn]:
    """Find a column of years and one of their parts, and return the dates that they make, or an empty list.

    Named parts are joined to the year in one column, as "2021 Q1". Parts that are bare numbers count only right
    after years that are mostly blank: both columns are then returned, with the years filled in.
    """
    observation_count = np.count_nonzero(has_number)
    for position, (year_title, year_texts) in enumerate(labels):
        filled_texts = [text for text in _labels_beside_numbers(year_texts, has_number) if text]
        if not filled_texts:  # a year may stand in a row of its own, above its parts
            filled_texts = [text for text in year_texts if text]
        year_count = len([text for text in filled_texts if years.year_in(text)])
        if year_count <= len(filled_texts) / 2:
            continue
        columns_after = labels[position + 1 :]
        columns_before = labels[:position]
        for title, texts in columns_after + columns_before:
            if years.are_parts(_labels_beside_numbers(texts, has_number)):
                name = f"{year_title},{title}" if year_title and title else "the year and the part beside it"
                joined_dates = years.with_years(year_texts, parts=texts)
                return [(name, joined_dates)]
        is_mostly_blank = len(filled_texts) <= observation_count / 2
        if is_mostly_blank and columns_after:
            title, texts = columns_after[0]
            small_numbers = [
                text
                for text in _labels_beside_numbers(texts, has_number)
                if text.isdecimal() and len(text) <= 2
            ]
            if len(small_numbers) > observation_count / 2:
                year_of_each_row = years.filled_years(year_texts, parts=texts)
                return [(year_title or "year", year_of_each_row), (title, texts)]
    return []


def _shows_whole_dates(texts: list[str]) -> bool:
    counts = Counter(texts)
    dated = sum(count for text, count in counts.items() if shows_date(text))
    return len(counts) > 1 and dated > len(texts) / 2


def _is_named_as_dates(title: str) -> bool:
    """Say whether a title is one such as "date", or names a unit and is short, unlike "monthly inflation"."""
    is_short_name_of_unit = len(title) < 10 and unit_named(title) is not None
    return normalised_name(title) in _DATE_TITLES or is_short_name_of_unit


def _holds_dates(grid: Grid, title: str, texts: list[str], period: str) -> bool:
    count_by_form = Counter(map(written_unit, texts))
    unreadable_count = count_by_form[None]  # the form of a text that is no date
    if unreadable_count > len(texts) / 2:
        return False
    evident_date_count = len(texts) - count_by_form["number"] - unreadable_count
    if evident_date_count > 1 or _is_named_as_dates(title):
        return True
    bare_numbers = [text for text in texts if is_number(text)]
    return _run_through_calendar(grid, bare_numbers, period)


def _run_through_calendar(grid: Grid, numbers: list[str], period: str) -> bool:
    """Say whether bare numbers, such as 202101, 202102, are calendar dates, mostly distinct and a period apart."""
    unit = "year" if all(len(text) == 4 for text in numbers) else period
    with contextlib.suppress(InputError), collect_warnings():  # only a trial, so the user hears nothing of it
        column = grid.column(name="", cells=numbers)
        dates = read_dates([column], used=np.ones(len(numbers), bool), period=unit)
        if dates.days is not None and len(dates.days) > max(len(numbers) / 2, 1):
            own_period = dates.unit or spacing.period_of(np.diff(dates.days), dates.days, advice="")
            steps = np.diff(dates.period_numbers(own_period))
            return bool(np.mean(steps == 1) > 0.9)
    return False


def _refuse_possible_dates(title: str, texts: list[str]) -> None:
    """Refuse a column that may hold dates though it was not read so, as the rows would be taken in their order."""
    words = {text for text in texts if not looks_numeric(text) or shows_date(text)}
    if _is_named_as_dates(title) or len(words) > len(texts) / 2 or _counts_out_of_order(texts):
        raise InputError(
            f"the column {for_message(title)} may hold dates, such as {for_message(texts[-1])}, and mcnk cannot read "
            "them alone. Name them with --date, as in --date year,period; or give --date none to take the "
            "rows in order, oldest first."
        )


def _counts_out_of_order(texts: list[str]) -> bool:
    numbers = [int(text) for text in texts if text.isdecimal() and len(text) < 10]
    distinct = sorted(set(numbers))
    if len(distinct) <= len(texts) / 2:
        return False
    # A count skips fewer than one number for every five that it has.
    has_few_gaps = distinct[-1] - distinct[0] < 1.2 * len(distinct)
    return has_few_gaps and numbers != sorted(numbers)


class _Candidate(NamedTuple):
    """A column that reads as dates, and the period in which it puts each row."""

    title: str
    texts: list[str]
    periods: tuple[int, ...]
    has_calendar: bool


def _best_date_column(
    grid: Grid, columns: list[LabelColumn], has_number: Array, date_order: str | None, period: str
) -> LabelColumn:
    """Return the column with most distinct dates. A tie goes to calendar dates, and then to a title such as "date"."""
    distinct_counts = [len(set(_labels_beside_numbers(texts, has_number))) for _, texts in columns]
    most_distinct = max(distinct_counts)
    rivals = [
        column for column, count in zip(columns, distinct_counts, strict=True) if count == most_distinct
    ]
    if len(rivals) == 1:
        return rivals[0]
    readable = []
    for title, texts in rivals:
        # Only a trial, so the user hears nothing of it.
        with contextlib.suppress(InputError), collect_warnings():
            has_date = [written_unit(text) is not None for text in texts]
            used = has_number & has_date
            column = grid.column(title, texts)
            dates = read_dates([column], used, order=date_order, period=period)
            period_of_date = dates.period_numbers(period)
            row_periods = period_of_date[dates.ranks[used]]
            readable.append(_Candidate(title, texts, tuple(row_periods), has_calendar=dates.days is not None))
    if not readable:
        return rivals[0]  # reading it in earnest will give the user the error

    with_calendar = [candidate for candidate in readable if candidate.has_calendar]
    tied = with_calendar or readable
    titled_as_dates = [candidate for candidate in tied if normalised_name(candidate.title) in _DATE_TITLES]
    tied = titled_as_dates or tied
    best = tied[0]
    if any(candidate.periods != best.periods for candidate in tied):
        titles = " and ".join(for_message(candidate.title) for candidate in tied)
        raise InputError(f"the columns {titles} hold different dates. Name one with --date.")
    return best.title, best.texts


def dated_rows(date_columns: list[LabelColumn], has_number: Array, period: str) -> tuple[Array, list[str]]:
    """Return the rows to use, and notes on those left out: undated ones, half years, and other frequencies."""
    year_columns = [(title, texts) for title, texts in date_columns if unit_named(title) == "year"]
    title, texts = year_columns[0] if year_columns else date_columns[0]
    forms = np.array([written_unit(text) or "" for text in texts])
    has_date = forms != ""
    dated = np.flatnonzero(has_date)
    if not len(dated):
        first_observation = has_number.argmax()
        raise unreadable_date_error(texts[first_observation], title)
    # Such as "2021 H1". It has no form, so it is not among the dated rows.
    is_half_year = np.array([years.is_half_year(text) for text in texts])
    undated = np.flatnonzero(has_number & ~has_date & ~is_half_year).tolist()
    _check_undated_rows(title, texts, dated=dated, undated=undated)

    notes = []
    if undated:
        names = [for_message(texts[row]) if texts[row] else "one with no label" for row in undated[:5]]
        notes.append(f"Passed over the undated rows: {', '.join(dict.fromkeys(names))}")
    half_year_count = np.count_nonzero(is_half_year & has_number)
    if half_year_count:
        notes.append(f"Passed over {half_year_count:,} rows of six or nine months")
    observed_forms: set[str] = set(forms[has_date & has_number].tolist())
    only_years_remain = observed_forms == {"number"}
    if only_years_remain and is_half_year.any() and period != "year":
        raise InputError(f"its dates are half years, and the model's period, --period, is a {period}.")
    # Dates to the day and to the month are both calendar dates, and may be mixed in one series.
    is_one_frequency = len(observed_forms) <= 1 or observed_forms == {"day", "month"}
    if len(date_columns) > 1 or is_one_frequency:
        return dated, notes

    # Statistical offices stack years above quarters above months.
    chosen_form = _nearest_form(observed_forms, period)
    other_dates = [texts[row] for row in dated if forms[row] != chosen_form]
    numbers_unlike_years = [text for text in other_dates if is_number(text) and len(text) != 4]
    if numbers_unlike_years and "number" in observed_forms:
        raise unreadable_date_error(numbers_unlike_years[0], title)
    units = {_UNIT_OF_FORM.get(form, form) for form in observed_forms}
    if len(units) > 1 and "day" not in units:  # a mix with days is left for read_dates to judge
        notes.append(
            f"Passed over {len(other_dates):,} rows of other periods, such as {for_message(other_dates[0])}"
        )
        dated = np.flatnonzero(forms == chosen_form)
    return dated, notes


def _check_undated_rows(title: str, texts: list[str], dated: Array, undated: list[int]) -> None:
    """Refuse a row of numbers with no date, unless it lies above or below the data and its label is unlike a date."""
    for row in undated:
        is_among_data = dated[0] < row < dated[-1]
        if is_among_data and texts[row].lower() in BLANKS:
            dated_above = dated[dated < row]
            date_before = texts[dated_above[-1]]
            raise InputError(f"a row has data and no date, after {for_message(date_before)}. Check --date.")
        resembles_date = re.search(r"\d\d", texts[row]) is not None  # two digits together
        if is_among_data or resembles_date:
            raise unreadable_date_error(texts[row], title)


def _nearest_form(forms: set[str], period: str) -> str:
    """Of mixed forms, choose the coarsest that is as fine as the model's period or, if none is, the coarsest of all."""
    per_year = {form: spacing.PER_YEAR[_UNIT_OF_FORM.get(form, form)] for form in sorted(forms)}
    fine_enough = [form for form in per_year if per_year[form] >= spacing.PER_YEAR[period]]
    eligible = fine_enough or list(per_year)
    return min(eligible, key=lambda form: per_year[form])
