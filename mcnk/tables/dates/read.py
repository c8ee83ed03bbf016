"""Put the rows of a table in order of time, and say how their dates were read."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, unknown_name_error
from mcnk.tables.columns.column import Column, is_blank
from mcnk.tables.columns.vocabulary import combinations
from mcnk.tables.dates import forms, spacing
from mcnk.tables.dates.forms import ORDERS, Fields, unreadable_date_error
from mcnk.tables.dates.midnights import local_days
from mcnk.tables.dates.month_names import month_numbers
from mcnk.tables.dates.numbers import from_numbers, settle_parts

_EPOCH = datetime.date(1970, 1, 1)
# A date and any time after it, as in "2024-03-31T14:30:05Z" or "3/31/2024 2:30 pm". Every text fits.
_CLOCK = (
    r"(?is)^(?P<day>.*?)(?:[t :]+(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?.*)?$"
)
_SECONDS_IN_DAY = 86_400.0
_WEEKS_IN = {"week": 1, "fortnight": 2, "four-week": 4}
_UNITS = ("day", *_WEEKS_IN, "month", "quarter", "year")


class Dates(NamedTuple):
    """The distinct dates of a table, earliest first.

    ``ranks`` gives each row's place among them, or -1. ``labels`` are the dates as written. ``days`` count from
    1970, and are None for numbered periods with no calendar. ``unit`` is the period that the dates' form states, and
    ``numbers`` count such periods; either may be None. ``reading`` is a sentence on how the dates were read.
    """

    ranks: Array
    labels: Any
    days: Array | None
    numbers: Array | None
    unit: str | None
    reading: str

    def period_numbers(self, period: str) -> Array:
        """Number the period, such as the quarter, in which each distinct date falls. Adjacent periods differ by 1."""
        if self.numbers is not None and period == self.unit:
            return self.numbers
        if self.days is None:
            raise InputError(
                f"its periods are numbered {self.unit}s with no calendar, so they cannot be grouped by the "
                f"{period}. Give --period {self.unit}, or dates."
            )
        return spacing.period_numbers(self.days, period)


def read_dates(
    columns: Sequence[Column], used: Array, order: str | None = None, period: str | None = None
) -> Dates:
    """Return the distinct dates in one column, or in a year column and one or two finer ones, and each row's place.

    Only the rows that the mask ``used`` marks must hold dates. ``period`` says what bare numbers count.
    """
    if order not in (None, *ORDERS):
        raise unknown_name_error("date order", order, ORDERS)
    name = ",".join(column.name for column in columns)
    codes, labels = _joined_labels(columns)
    occurring = np.flatnonzero(np.bincount(codes[used & (codes >= 0)]))
    codes_in_use = occurring[~np.array(is_blank(labels.take(occurring)), bool)]  # such as "NA"
    if not len(codes_in_use):
        raise InputError(f"the column {name} holds no date beside a number. Name the dates with --date.")
    labels_in_use = labels.take(codes_in_use)
    calendar_dates, seconds = _split_date_and_clock(labels_in_use)

    # Each distinct calendar date is read once.
    dates = _fields_by_text(calendar_dates.dictionary.to_pylist(), name, period)
    settle_parts(dates, name, period)
    order = forms.settle_order(dates, name, order)
    unit = _shared_unit(dates, name)
    is_numbered = any("count" in date for date in dates.values())
    numbers: Array | None
    if is_numbered:
        days = numbers = np.array([date["count"] for date in dates.values()], np.int32)
    else:
        days = np.array([_first_day(text, date, unit, name) for text, date in dates.items()], np.int32)
        numbers = _numbered_across_years(dates, unit) if unit in _WEEKS_IN else None
    date_of_label = calendar_dates.indices.to_numpy()
    shifted_days = local_days(labels_in_use, days[date_of_label], seconds) if unit == "day" else None
    if shifted_days is not None:  # each label becomes a plain date of its own
        days, date_of_label, seconds = shifted_days, np.arange(len(seconds)), np.zeros(len(seconds))
        labels_in_use = pa.array(days.astype("datetime64[D]").astype(str))

    # Labels that spell the same instant share a rank, and the first of them stands for all.
    instants = (days if numbers is None else numbers)[date_of_label] * _SECONDS_IN_DAY + seconds
    _, first_labels, rank_of_label = np.unique(instants, return_index=True, return_inverse=True)
    rank_of_code = np.full(len(labels) + 1, -1, np.int32)  # the last entry is for a blank's -1
    rank_of_code[codes_in_use] = rank_of_label
    date_of_rank = date_of_label[first_labels]

    description = f"numbered {unit}s" if is_numbered else f"{unit}s"
    if order:
        description += f", {order.replace('-', ' ')}"
    if shifted_days is not None:
        description += ", from local midnights saved in UTC"
    # Quarterly data are often dated by a day or a month, so such dates do not show the period.
    states_period = is_numbered or unit not in ("day", "month")
    return Dates(
        ranks=rank_of_code[codes],
        labels=labels_in_use.take(first_labels),
        days=None if is_numbered else days[date_of_rank],
        numbers=None if numbers is None else numbers[date_of_rank],
        unit=unit if states_period else None,
        reading=f"Dates are from {name.strip() or 'the column with no name'}, read as {description}",
    )


def written_unit(text: str) -> str | None:
    """Return a text's unit: "quarter" for 2024Q1, "part" for 2024-03, "number" for a bare one, None for no date."""
    if forms.is_number(text):
        return "number"
    if ":" in text and len(text) > 10:  # a shorter text, such as 2024:1, has no clock
        text = pc.extract_regex(pa.array([text]), _CLOCK)[0]["day"].as_py()
    date = forms.date_fields(text)
    if date is None:
        return None
    if "first" in date:  # a day and a month in either order, as in 03/04/2024
        return "day"
    return "part" if "part" in date else _finest_unit(date)


def shows_date(text: str) -> bool:
    """Say whether a text is a date by itself, which a bare number is not."""
    return written_unit(text) not in (None, "number")


def _joined_labels(columns: Sequence[Column]) -> tuple[Array, Any]:
    """Return a code for each row, and each code's text. Columns such as year and month are joined, as "2024 3"."""
    if not 0 < len(columns) < 4:
        raise InputError(
            "the date is one column; or the year and its month, quarter or week; or YEAR,MONTH,DAY."
        )
    if len(columns) == 1:
        return columns[0].codes_and_labels()
    codes, parts = combinations(_with_year_first(columns), ordered=True)
    lacks_part = np.any([np.array(pc.equal(texts, ""), bool) for texts in parts], axis=0)
    whole_numbers = [pc.replace_substring_regex(texts, r"\.0$", "") for texts in parts]
    return codes, pc.if_else(lacks_part, "", pc.binary_join_element_wise(*whole_numbers, " "))


def _with_year_first(columns: Sequence[Column]) -> list[Column]:
    labels = [column.labelled().labels for column in columns]
    holds_year = [pc.match_substring_regex(texts, r"^\d{4}").true_count > 0 for texts in labels]
    if not any(holds_year):
        raise InputError(f"none of {', '.join(each.name for each in columns)} holds a year. Check --date.")
    names_show_order = any(forms.unit_named(column.name) in ("day", "month") for column in columns)
    if len(columns) == 3 and not holds_year[0] and not names_show_order:
        raise InputError("give the three columns of --date in the order YEAR,MONTH,DAY.")
    finer = list(columns)
    year = finer.pop(holds_year.index(True))
    rank_of_unit: dict[str | None, int] = {"month": 0, "day": 2}  # a column of any other name goes between
    return [year, *sorted(finer, key=lambda column: rank_of_unit.get(forms.unit_named(column.name), 1))]


def _split_date_and_clock(labels: Any) -> tuple[Any, Array]:
    """Split labels such as "2024-03-31 14:30" into dates, as an Arrow dictionary array, and seconds since midnight."""
    date, *clock, half = pc.extract_regex(labels, _CLOCK).flatten()
    hours, minutes, seconds = (pc.utf8_lpad(texts, 1, "0").cast(pa.float64()).to_numpy() for texts in clock)
    is_am, is_pm = (np.array(pc.equal(pc.utf8_lower(half), word), bool) for word in ("am", "pm"))
    hours = np.where(is_am | is_pm, hours % 12 + 12 * is_pm, hours)  # 12 am is hour 0
    seconds = 3600 * hours + 60 * minutes + seconds
    return pc.dictionary_encode(date), np.minimum(seconds, 86_399.999)  # 24:00 stays within its day


def _fields_by_text(texts: list[str], column: str, period: str | None) -> dict[str, Fields]:
    if all(map(forms.is_number, texts)):
        return from_numbers(texts, column, period)
    months = month_numbers(forms.month_names_in(texts), column)
    dates = {}
    for text in texts:
        date = forms.date_fields(text, months)
        if date is None and len(text) == 4 and text.isdecimal():  # among other dates, a bare 2024 is a year
            date = {"year": int(text)}
        if date is None:
            raise unreadable_date_error(text, column)
        dates[text] = date
    return dates


def _finest_unit(date: Fields) -> str:
    return next(unit for unit in _UNITS if unit in date)


def _shared_unit(dates: dict[str, Fields], column: str) -> str:
    units = {_finest_unit(date) for date in dates.values()}
    if len(units) > 1 and units != {"day", "month"}:
        raise InputError(
            f"the column {column} mixes dates by the {' and by the '.join(sorted(units))}. Keep one kind."
        )
    return min(units, key=_UNITS.index)  # the finer


def _numbered_across_years(dates: dict[str, Fields], unit: str) -> Array:
    """Number weeks, fortnights or four-week periods, whose days do not show which are adjacent, across the years.

    A year has a 53rd week if the data have one. Only the form 2020-W52 promises the ISO calendar.
    """
    years = np.array([date["year"] for date in dates.values()])
    parts = np.array([date[unit] for date in dates.values()])
    all_years = range(years.min(), years.max() + 1)
    years_since_first = years - all_years.start
    if all("-w" in text.lower() for text in dates):  # 28 December always lies in the last ISO week
        parts_per_year = np.array([datetime.date(year, 12, 28).isocalendar().week for year in all_years])
    else:
        parts_per_year = np.full(len(all_years), 52 // _WEEKS_IN[unit])
    np.maximum.at(parts_per_year, years_since_first, parts)  # lengthen each year to its highest part
    parts_before_year = parts_per_year.cumsum() - parts_per_year
    return (parts_before_year[years_since_first] + parts).astype(np.int32)


def _first_day(text: str, date: Fields, unit: str, column: str) -> int:
    """Return the first day of a date's period, since 1970, or refuse a date that no calendar has."""
    first_month_of_quarter = 3 * date.get("quarter", 1) - 2  # January, if there is only a year
    year, month = date["year"], date.get("month", first_month_of_quarter)
    weeks_before = (date[unit] - 1) * _WEEKS_IN[unit] if unit in _WEEKS_IN else 0
    if 1500 <= year <= 9000 and 0 <= weeks_before <= 52:  # a year has at most 53 weeks
        if unit in _WEEKS_IN:
            return (datetime.date.fromisocalendar(year, week=1, day=1) - _EPOCH).days + 7 * weeks_before
        with suppress(ValueError):
            return (datetime.date(year, month, date.get("day", 1)) - _EPOCH).days
    raise unreadable_date_error(text, column)
