"""Find which labels beside a series are its dates, by their content, and which rows are observations.

A form is what ``written_unit`` makes of a text. A vintage is a date of publication, not of observation.
``period`` is the model's.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, collect_warnings, for_message, unknown_name_error
from mcnk.tables.columns.column import BLANKS
from mcnk.tables.columns.header import normalised_name
from mcnk.tables.dates import spacing, years
from mcnk.tables.dates.forms import DATE_NAMES, is_number, unit_named, unreadable_date_error
from mcnk.tables.dates.read import read_dates, shows_date, written_unit
from mcnk.tables.dates.spacing import PER_YEAR
from mcnk.tables.formats.grid import looks_numeric, text_column
from mcnk.tables.series.layouts import DATES_IN_HEADER, VINTAGE

_MORE_DATE_NAMES = ("observation_date", "dates", "t", "periode", "periodo", "datum", "fecha")
_DATE_TITLES = {normalised_name(name) for name in (*DATE_NAMES, *_MORE_DATE_NAMES, DATES_IN_HEADER)}
# Among dates of other forms, a bare number such as 2021 is a year, and 2021-03 is a month.
_UNIT_OF_FORM = {"number": "year", "part": "month"}


@dataclass(frozen=True)
class Label:
    """A title and a text for each of a series' cells. Only a cell that ``has_number`` needs a date."""

    title: str
    texts: list[str]
    has_number: Array

    @cached_property
    def observed(self) -> list[str]:
        return list(compress(self.texts, self.has_number))

    @cached_property
    def distinct_count(self) -> int:
        return len(set(self.observed))

    def repeats(self) -> bool:
        return 1 < self.distinct_count < len(self.observed)

    def has_whole_dates(self) -> bool:
        dated = sum(count for text, count in Counter(self.observed).items() if shows_date(text))
        return self.distinct_count > 1 and dated > len(self.observed) / 2 and not VINTAGE.search(self.title)

    def is_named_as_dates(self) -> bool:
        """Say whether the title is one such as "date", or names a unit and is short, unlike "monthly inflation"."""
        names_unit = len(self.title) < 10 and unit_named(self.title) is not None
        return names_unit or normalised_name(self.title) in _DATE_TITLES


def named_dates(labels: list[Label], names: Sequence[str]) -> list[Label]:
    """Return the columns that --date names. A year and a named part of it, "2021" and "Q1", are joined into one."""
    first_by_title = {normalised_name(label.title): label for label in reversed(labels)}
    for name in names:
        if normalised_name(name) not in first_by_title:
            raise unknown_name_error("column in --date", name, [each.title for each in labels if each.title])
    named = [first_by_title[normalised_name(name)] for name in names]
    return (_dates_from_year_and_part(named) or named) if len(named) == 2 else named


def guessed_dates(labels: list[Label], date_order: str | None, period: str) -> list[Label]:
    """Return the labels that date the series: one column, or several such as year and month, or none.

    Tried in turn: years beside their parts, unless a column has whole dates; the best single column of dates; and
    columns titled year, month and so on. If these fail, a column that may hold unreadable dates is refused.
    """
    year_and_part = _dates_from_year_and_part(labels)
    if year_and_part and not any(label.has_whole_dates() for label in labels):
        return year_and_part

    varying = [label for label in labels if label.distinct_count > 1]
    candidates = [label for label in varying if _holds_dates(label, period)]
    repeating = {unit_named(label.title): label for label in varying if label.repeats()}
    if "year" in repeating:
        # A year that repeats is only a piece of a date, and so is a month beside it. Whole dates may repeat too, as in
        # a panel of countries.
        candidates = [label for label in candidates if not label.repeats() or label.has_whole_dates()]
    if candidates:
        no_vintages = [label for label in candidates if not VINTAGE.search(label.title)]
        return [_best_date_column(no_vintages or candidates, date_order, period)]
    for units in (("year", "month", "day"), ("year", "week"), ("year", "month"), ("year", "quarter")):
        if all(unit in repeating for unit in units):
            return [repeating[unit] for unit in units]
    for label in varying:
        _refuse_possible_dates(label)
    return []


def _dates_from_year_and_part(labels: list[Label]) -> list[Label]:
    """Find a column of years and one of their parts, and return the dates that they make, or an empty list.

    Named parts are joined to the year in one column, as "2021 Q1". Parts that are bare numbers count only right
    after years that are mostly blank: both columns are then returned, with the years filled in.
    """
    for position, year in enumerate(labels):
        # A year may also stand in a row of its own, above its parts.
        written = list(filter(None, year.observed)) or list(filter(None, year.texts))
        if sum(bool(years.year_in(text)) for text in written) <= len(written) / 2:
            continue
        after = labels[position + 1 :]
        for part in after + labels[:position]:
            if years.are_parts(part.observed):
                are_titled = year.title and part.title
                title = f"{year.title},{part.title}" if are_titled else "the year and the part beside it"
                return [Label(title, years.with_years(year.texts, part.texts), year.has_number)]
        if after:
            small_numbers = sum(text.isdecimal() and len(text) <= 2 for text in after[0].observed)
            if len(written) <= len(year.observed) / 2 < small_numbers:
                filled = years.filled_years(year.texts, after[0].texts)
                return [Label(year.title or "year", filled, year.has_number), after[0]]
    return []


def _holds_dates(label: Label, period: str) -> bool:
    count_by_form = Counter(map(written_unit, label.observed))
    if count_by_form[None] > len(label.observed) / 2:
        return False
    evident_count = len(label.observed) - count_by_form["number"] - count_by_form[None]
    if evident_count > 1 or label.is_named_as_dates():
        return True
    # Bare numbers, such as 202101, 202102, must be calendar dates, mostly distinct and a period apart.
    numbers = list(filter(is_number, label.observed))
    unit = "year" if all(len(text) == 4 for text in numbers) else period
    with suppress(InputError), collect_warnings():  # only a trial, so the user hears nothing of it
        dates = read_dates([text_column("", numbers)], used=np.ones(len(numbers), bool), period=unit)
        if dates.days is not None and len(dates.days) > max(len(numbers) / 2, 1):
            own_period = dates.unit or spacing.period_of(np.diff(dates.days), dates.days, advice="")
            return bool(np.mean(np.diff(dates.period_numbers(own_period)) == 1) > 0.9)
    return False


def _refuse_possible_dates(label: Label) -> None:
    """Refuse a column that may hold dates though it was not read so, as the rows would be taken in their order."""
    texts = label.observed
    words = {text for text in texts if not looks_numeric(text) or shows_date(text)}
    numbers = [int(text) for text in texts if text.isdecimal() and len(text) < 10]
    # A count skips fewer than one number for every five that it has.
    is_count = len(set(numbers)) > len(texts) / 2 and max(numbers) - min(numbers) < 1.2 * len(set(numbers))
    if label.is_named_as_dates() or len(words) > len(texts) / 2 or (is_count and numbers != sorted(numbers)):
        raise InputError(
            f"the column {for_message(label.title)} may hold dates, such as {for_message(texts[-1])}, and mcnk cannot "
            "read them alone. Name them with --date, as in --date year,period; or give --date none to take the "
            "rows in order, oldest first."
        )


def _best_date_column(labels: list[Label], date_order: str | None, period: str) -> Label:
    """Return the column with most distinct dates. A tie goes to calendar dates, and then to a title such as "date"."""
    most_distinct = max(label.distinct_count for label in labels)
    rivals = [label for label in labels if label.distinct_count == most_distinct]
    if len(rivals) == 1:
        return rivals[0]
    readings = defaultdict(list)  # by merit: the labels, each with the period in which it puts every row
    for label in rivals:
        with suppress(InputError), collect_warnings():  # only a trial, so the user hears nothing of it
            used = label.has_number & [written_unit(text) is not None for text in label.texts]
            dates = read_dates([text_column(label.title, label.texts)], used, date_order, period)
            periods = tuple(dates.period_numbers(period)[dates.ranks[used]])
            merit = dates.days is not None, normalised_name(label.title) in _DATE_TITLES
            readings[merit].append((label, periods))
    if not readings:
        return rivals[0]  # reading it in earnest will give the user the error
    tied, periods_of_each = zip(*readings[max(readings)], strict=True)
    if len(set(periods_of_each)) > 1:
        titles = " and ".join(for_message(label.title) for label in tied)
        raise InputError(f"the columns {titles} hold different dates. Name one with --date.")
    return tied[0]


def dated_rows(date_columns: list[Label], period: str) -> tuple[Array, list[str]]:
    """Return the rows to use, and notes on those left out: undated ones, half years, and other frequencies."""
    label = next((label for label in date_columns if unit_named(label.title) == "year"), date_columns[0])
    title, texts, has_number = label.title, label.texts, label.has_number
    forms = np.array([written_unit(text) or "" for text in texts])
    dated = np.flatnonzero(forms != "")
    if not len(dated):
        raise unreadable_date_error(label.observed[0], title)
    is_half_year = np.array([years.is_half_year(text) for text in texts])  # "2021 H1", which has no form

    # A row of numbers may lack a date only above or below the data, and if its label has no two digits together.
    undated = np.flatnonzero(has_number & (forms == "") & ~is_half_year).tolist()
    for row in undated:
        is_among_data = dated[0] < row < dated[-1]
        if is_among_data and texts[row].lower() in BLANKS:
            date_before = texts[dated[dated < row][-1]]
            raise InputError(f"a row has data and no date, after {for_message(date_before)}. Check --date.")
        if is_among_data or re.search(r"\d\d", texts[row]):
            raise unreadable_date_error(texts[row], title)
    notes = []
    if undated:
        names = [for_message(texts[row]) if texts[row] else "one with no label" for row in undated[:5]]
        notes.append(f"Passed over the undated rows: {', '.join(dict.fromkeys(names))}")
    if half_year_count := np.count_nonzero(is_half_year & has_number):
        notes.append(f"Passed over {half_year_count:,} rows of six or nine months")
    observed_forms = set(forms[has_number].tolist()) - {""}
    if observed_forms == {"number"} and is_half_year.any() and period != "year":
        raise InputError(f"its dates are half years, and the model's period, --period, is a {period}.")
    # Dates to the day and to the month are both calendar dates, and may be mixed in one series.
    if len(date_columns) > 1 or len(observed_forms) <= 1 or observed_forms == {"day", "month"}:
        return dated, notes

    # Offices stack years above quarters above months. Take the coarsest that is as fine as the period, if any is.
    units = {form: _UNIT_OF_FORM.get(form, form) for form in sorted(observed_forms)}
    fine_enough = [form for form in units if PER_YEAR[units[form]] >= PER_YEAR[period]]
    chosen_form = min(fine_enough or units, key=lambda form: PER_YEAR[units[form]])
    others = [texts[row] for row in dated if forms[row] != chosen_form]
    numbers_unlike_years = [text for text in others if is_number(text) and len(text) != 4]
    if numbers_unlike_years and "number" in observed_forms:
        raise unreadable_date_error(numbers_unlike_years[0], title)
    if len(set(units.values())) > 1 and "day" not in units:  # a mix with days is left for read_dates to judge
        notes.append(f"Passed over {len(others):,} rows of other periods, such as {for_message(others[0])}")
        dated = np.flatnonzero(forms == chosen_form)
    return dated, notes
