"""Find which labels beside a series are its dates, by their content, and which rows are observations.

Throughout, ``numeric`` says for each of the series' cells whether it holds a number. Only those rows need a date.

``labels`` are the other columns, each a title and a text for every cell. A part is a month, quarter or week written
apart from its year. A form is what ``written_unit`` makes of a text, such as "quarter" or "number". A vintage is a
date of publication, not of observation. ``period`` is the model's.

``grid`` is the whole table, and ``date_order`` is the user's --date-order: "day-first", "month-first" or None.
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
from mcnk.tables.series.layouts import VINTAGE, LabelColumn

_MORE_DATE_NAMES = ("observation_date", "dates", "t", "periode", "periodo", "datum", "fecha", "the header")
_DATE_TITLES = {normalised_name(name) for name in (*DATE_NAMES, *_MORE_DATE_NAMES)}
_UNIT_OF_FORM = {
    "number": "year",
    "part": "month",
}  # as in 2021 and 2021-03, where they stand among other forms


def named_dates(labels: list[LabelColumn], numeric: Array, names: Sequence[str]) -> list[LabelColumn]:
    """Return the columns whose titles the user gave with --date, in ``names``. Refuse an unknown title.

    Two columns that hold a year and a named part of it, such as "2021" and "Q1", are joined into one.
    """
    by_title: dict[str, LabelColumn] = {}
    for title, texts in labels:
        by_title.setdefault(normalised_name(title), (title, texts))
    for name in names:
        if normalised_name(name) not in by_title:
            raise unknown_name_error("column in --date", name, [title for title, _ in labels if title])
    named = [by_title[normalised_name(name)] for name in names]
    if len(named) == 2:
        return _year_and_part(named, numeric) or named
    return named


def guessed_dates(
    grid: Grid, labels: list[LabelColumn], numeric: Array, date_order: str | None, period: str
) -> list[LabelColumn]:
    """Return the labels that date the series: one column, or several such as year and month, or none.

    Tried in turn: years beside their parts, unless a column has whole dates; the best single column of dates; and
    columns titled year, month and so on. If these fail, a column that may hold unreadable dates is refused.
    """
    year_and_part = _year_and_part(labels, numeric)
    if year_and_part:
        rivals = [texts for title, texts in labels if not VINTAGE.search(title)]
        if not any(_shows_whole_dates(_observed(texts, numeric)) for texts in rivals):
            return year_and_part

    varying, candidates = [], []
    parts = {}  # by unit, the columns whose values repeat. A year that repeats needs the column beside it
    for title, texts in labels:
        observed = _observed(texts, numeric)
        distinct = len(set(observed))
        if distinct <= 1:
            continue
        varying.append((title, observed))
        if distinct < len(observed):
            parts[unit_named(title)] = (title, texts)
        if _holds_dates(grid, title, observed, period):
            candidates.append((title, texts))

    if "year" in parts:
        candidates = [column for column in candidates if column not in parts.values()]
    if candidates:
        no_vintages = [(title, texts) for title, texts in candidates if not VINTAGE.search(title)]
        return [_best(grid, no_vintages or candidates, numeric, date_order, period)]
    for units in (("year", "month", "day"), ("year", "week"), ("year", "month"), ("year", "quarter")):
        if all(unit in parts for unit in units):
            return [parts[unit] for unit in units]
    for title, observed in varying:
        _refuse_possible_dates(title, observed)
    return []


def _observed(texts: list[str], numeric: Array) -> list[str]:
    """Return the labels of the rows that hold a number."""
    return [texts[row] for row in np.flatnonzero(numeric)]


def _year_and_part(labels: list[LabelColumn], numeric: Array) -> list[LabelColumn]:
    """Find a column of years and one of their parts, and return the dates that they make, or an empty list.

    Named parts are joined to the year in one column, as "2021 Q1". Parts that are bare numbers count only right
    after years that are mostly blank: both columns are then returned, with the years filled in.
    """
    observations = np.count_nonzero(numeric)
    for place, (year_title, year_texts) in enumerate(labels):
        # A year may stand in a row of its own, above its parts.
        written = [text for text in _observed(year_texts, numeric) if text] or [
            text for text in year_texts if text
        ]
        year_count = sum(years.year_in(text) is not None for text in written)
        if year_count <= len(written) / 2:
            continue
        for title, texts in labels[place + 1 :] + labels[:place]:
            if years.are_parts(_observed(texts, numeric)):
                name = f"{year_title},{title}" if year_title and title else "the year and the part beside it"
                return [(name, years.with_years(year_texts, texts))]
        is_mostly_blank = len(written) <= observations / 2
        if is_mostly_blank and place + 1 < len(labels):
            title, texts = labels[place + 1]
            small_numbers = [
                text for text in _observed(texts, numeric) if text.isdecimal() and len(text) <= 2
            ]
            if len(small_numbers) > observations / 2:
                return [(year_title or "year", years.filled_years(year_texts, texts)), (title, texts)]
    return []


def _shows_whole_dates(texts: list[str]) -> bool:
    counts = Counter(texts)
    dated = sum(count for text, count in counts.items() if shows_date(text))
    return len(counts) > 1 and dated > len(texts) / 2


def _is_named_as_dates(title: str) -> bool:
    return normalised_name(title) in _DATE_TITLES or (len(title) < 10 and unit_named(title) is not None)


def _holds_dates(grid: Grid, title: str, texts: list[str], period: str) -> bool:
    """Say whether a column holds dates, judging by how its texts are written, its title, or its even steps in time."""
    units = Counter(map(written_unit, texts))
    if units[None] > len(texts) / 2:
        return False
    evident_dates = len(texts) - units["number"] - units[None]
    if evident_dates > 1 or _is_named_as_dates(title):
        return True
    # Under any other header, bare numbers are dates only if they run through a calendar in even steps.
    numbers = [text for text in texts if is_number(text)]
    with contextlib.suppress(InputError), collect_warnings():
        unit = "year" if all(len(text) == 4 for text in numbers) else period
        dates = read_dates([grid.column("", numbers)], np.ones(len(numbers), bool), None, unit)
        if dates.days is not None and len(dates.days) > max(len(numbers) / 2, 1):
            step = dates.unit or spacing.period_of(np.diff(dates.days), dates.days, "")
            return bool(np.mean(np.diff(dates.period_numbers(step)) == 1) > 0.9)
    return False


def _refuse_possible_dates(title: str, texts: list[str]) -> None:
    """Raise an error if a column that was not read as dates may yet hold them.

    With no dates, rows are taken in the table's order. That is unsafe if a column has a title such as "date", mostly
    holds distinct words, or counts the rows in another order.
    """
    words = {text for text in texts if not looks_numeric(text) or shows_date(text)}
    if _is_named_as_dates(title) or len(words) > len(texts) / 2 or _counts_out_of_order(texts):
        raise InputError(
            f"the column {for_message(title)} may hold dates, such as {for_message(texts[-1])}, and mcnk cannot read "
            "them alone. Name them with --date, as in --date year,period; or give --date none to take the "
            "rows in order, oldest first."
        )


def _counts_out_of_order(texts: list[str]) -> bool:
    """Say whether whole numbers count the rows, or periods, in another order than the table's."""
    numbers = [int(text) for text in texts if text.isdecimal() and len(text) < 10]
    distinct = sorted(set(numbers))
    is_count = 2 * len(distinct) > len(texts) and distinct[-1] - distinct[0] < 1.2 * len(distinct)
    return is_count and numbers != sorted(numbers)


class _Candidate(NamedTuple):
    """A column that reads as dates, and the period in which it puts each row."""

    title: str
    texts: list[str]
    periods: tuple[int, ...]
    has_calendar: bool

    @property
    def merit(self) -> tuple[bool, bool]:
        """A calendar counts most, and then a title such as "date"."""
        return self.has_calendar, normalised_name(self.title) in _DATE_TITLES


def _best(
    grid: Grid, columns: list[LabelColumn], numeric: Array, date_order: str | None, period: str
) -> LabelColumn:
    """Return the column of dates that has the most distinct values.

    A tie goes to calendar dates over numbered periods, and then to a title such as "date". Columns that are still
    tied must put each row in the same period, or the user is asked to choose.
    """
    counts = [len(set(_observed(texts, numeric))) for _, texts in columns]
    rivals = [column for column, count in zip(columns, counts, strict=True) if count == max(counts)]
    if len(rivals) == 1:
        return rivals[0]
    readable = []
    for title, texts in rivals:
        with contextlib.suppress(InputError), collect_warnings():
            used = numeric & [written_unit(text) is not None for text in texts]
            dates = read_dates([grid.column(title, texts)], used, date_order, period)
            periods = dates.period_numbers(period)[dates.ranks[used]]
            readable.append(_Candidate(title, texts, tuple(periods), has_calendar=dates.days is not None))
    if not readable:
        return rivals[0]
    best = max(readable, key=lambda candidate: candidate.merit)
    tied = [candidate for candidate in readable if candidate.merit == best.merit]
    if any(candidate.periods != best.periods for candidate in tied):
        titles = " and ".join(for_message(candidate.title) for candidate in tied)
        raise InputError(f"the columns {titles} hold different dates. Name one with --date.")
    return best.title, best.texts


def dated_rows(date_columns: list[LabelColumn], numeric: Array, period: str) -> tuple[Array, list[str]]:
    """Return the positions of the rows to use as observations, and notes for the user on rows that were left out.

    Rows with no date, and half years, are left out. Where one column mixes years, quarters and months, only the
    frequency that best suits the model's ``period`` is kept.
    """
    year_columns = [(title, texts) for title, texts in date_columns if unit_named(title) == "year"]
    title, texts = (year_columns or date_columns)[0]
    forms = np.array([written_unit(text) or "" for text in texts])
    dated = np.flatnonzero(forms != "")
    if not len(dated):
        raise unreadable_date_error(texts[numeric.argmax()], title)
    is_half_year = np.array([years.is_half_year(text) for text in texts])
    undated = np.flatnonzero(numeric & (forms == "") & ~is_half_year).tolist()
    _check_undated(title, texts, dated, undated)

    notes = []
    if undated:
        names = [for_message(texts[row]) if texts[row] else "one with no label" for row in undated[:5]]
        notes.append(f"Passed over the undated rows: {', '.join(dict.fromkeys(names))}")
    if (is_half_year & numeric).any():
        notes.append(f"Passed over {np.sum(is_half_year & numeric):,} rows of six or nine months")
    observed_forms: set[str] = set(forms[dated][numeric[dated]].tolist())
    if observed_forms == {"number"} and is_half_year.any() and period != "year":
        raise InputError(f"its dates are half years, and the model's period, --period, is a {period}.")
    if len(date_columns) > 1 or len(observed_forms) <= 1 or observed_forms == {"day", "month"}:
        return dated, notes

    # Offices stack years above quarters above months.
    chosen = _nearest_form(observed_forms, period)
    others = [texts[row] for row in dated if forms[row] != chosen]
    not_years = [text for text in others if is_number(text) and len(text) != 4]
    if not_years and "number" in observed_forms:
        raise unreadable_date_error(not_years[0], title)
    units = {_UNIT_OF_FORM.get(form, form) for form in observed_forms}
    if len(units) > 1 and "day" not in units:
        notes.append(f"Passed over {len(others):,} rows of other periods, such as {for_message(others[0])}")
        dated = dated[forms[dated] == chosen]
    return dated, notes


def _check_undated(title: str, texts: list[str], dated: Array, undated: list[int]) -> None:
    """Refuse a row of numbers with no date, unless it lies above or below the data and its label is unlike a date.

    ``texts`` is the column of dates. ``dated`` and ``undated`` are the positions of rows with and without a date.
    """
    for row in undated:
        is_among_data = dated[0] < row < dated[-1]
        if is_among_data and texts[row].lower() in BLANKS:
            date_before = texts[dated[dated < row][-1]]
            raise InputError(f"a row has data and no date, after {for_message(date_before)}. Check --date.")
        if is_among_data or re.search(r"\d\d", texts[row]):
            raise unreadable_date_error(texts[row], title)


def _nearest_form(forms: set[str], period: str) -> str:
    """Choose which form of date to read where a column mixes several, such as years, quarters and months.

    It is the coarsest that is at least as fine as the model's period or, if none is, the coarsest of all.
    """
    per_year = {form: spacing.PER_YEAR[_UNIT_OF_FORM.get(form, form)] for form in sorted(forms)}
    fine_enough = [form for form in per_year if per_year[form] >= spacing.PER_YEAR[period]]
    return min(fine_enough or per_year, key=lambda form: per_year[form])
