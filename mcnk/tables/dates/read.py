"""Put the rows of a table in order of time, and say how their dates were read."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, unknown_name_error
from mcnk.tables.columns.column import Column, is_blank
from mcnk.tables.dates import forms, spacing
from mcnk.tables.dates.forms import ORDERS, Fields, unreadable_date_error
from mcnk.tables.dates.midnights import local_days
from mcnk.tables.dates.month_names import month_numbers
from mcnk.tables.dates.numbers import from_numbers, settle_parts

_ORDINAL_OF_1970 = datetime.date(1970, 1, 1).toordinal()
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
    codes_in_use = _codes_in_use(codes, labels, used)
    if not len(codes_in_use):
        raise InputError(f"the column {name} holds no date beside a number. Name the dates with --date.")
    labels_in_use = labels.take(codes_in_use)
    calendar_dates, seconds = _split_date_and_clock(labels_in_use)

    # Each distinct calendar date is read once.
    dates = _fields_by_text(calendar_dates.dictionary.to_pylist(), name, period)
    settle_parts(dates, name, period)
    order = forms.settle_order(dates, name, order)
    unit = _shared_unit(dates, name)
    days, period_numbers = _days_and_numbers(dates, unit, name)
    date_of_label = calendar_dates.indices.to_numpy()
    shifted_days = local_days(labels_in_use, days[date_of_label], seconds) if unit == "day" else None
    if shifted_days is not None:  # each label becomes a plain date of its own
        days, date_of_label, seconds = shifted_days, np.arange(len(seconds)), np.zeros(len(seconds))
        labels_in_use = pa.array(days.astype("datetime64[D]").astype(str))

    # Labels that spell the same instant share a rank, and the first of them stands for all.
    date_sort_keys = days if period_numbers is None else period_numbers
    instants = date_sort_keys[date_of_label] * _SECONDS_IN_DAY + seconds
    _, first_labels, rank_of_label = np.unique(instants, return_index=True, return_inverse=True)
    rank_of_code = np.full(len(labels) + 1, -1, np.int32)  # the last entry is for a blank's -1
    rank_of_code[codes_in_use] = rank_of_label
    date_of_rank = date_of_label[first_labels]

    is_numbered = _are_numbered(dates)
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
        numbers=None if period_numbers is None else period_numbers[date_of_rank],
        unit=unit if states_period else None,
        reading=f"Dates are from {name.strip() or 'the column with no name'}, read as {description}",
    )


def _codes_in_use(codes: Array, labels: Any, used: Array) -> Array:
    occurs = np.zeros(len(labels) + 1, bool)  # the last entry takes a blank's -1
    used_codes = codes if used.all() else codes[used]  # copy only if some rows are left out
    occurs[used_codes] = True
    occurring = np.flatnonzero(occurs[:-1])
    marks_missing_value = np.array(is_blank(labels.take(occurring)), bool)  # such as "NA"
    return occurring[~marks_missing_value]


def _are_numbered(dates: dict[str, Fields]) -> bool:
    first_date = next(iter(dates.values()))  # if one does, all do
    return "count" in first_date


def written_unit(text: str) -> str | None:
    """Return a text's unit: "quarter" for 2024Q1, "part" for 2024-03, "number" for a bare one, None for no date."""
    if forms.is_number(text):
        return "number"
    may_have_clock = ":" in text and len(text) > 10  # a short text such as 2024:1 is a year and its part
    if may_have_clock:
        calendar_dates, _ = _split_date_and_clock(pa.array([text]))
        text = calendar_dates.dictionary[0].as_py()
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
    codes_and_labels = _labels_with_year_first(columns)
    codes_by_column = [codes for codes, _ in codes_and_labels]
    labels_by_column = [labels for _, labels in codes_and_labels]
    is_blank_row = np.any([codes < 0 for codes in codes_by_column], axis=0)

    # Pack each row's codes into one number. A blank counts as code 0 here, and gets its -1 back at the end.
    sizes = [max(len(labels), 1) for labels in labels_by_column]
    packed = np.ravel_multi_index([codes.clip(min=0) for codes in codes_by_column], sizes)
    distinct_packed, joint_codes = np.unique(packed, return_inverse=True)

    distinct_codes_by_column = np.unravel_index(distinct_packed, sizes)
    texts_by_column = []
    for labels, codes in zip(labels_by_column, distinct_codes_by_column, strict=True):
        texts = labels.take(codes) if len(labels) else pa.repeat("", len(codes))
        texts_by_column.append(pc.replace_substring_regex(texts, r"\.0$", ""))  # "2024.0" is "2024"
    joint_labels = pc.binary_join_element_wise(*texts_by_column, " ")
    return np.where(is_blank_row, -1, joint_codes), joint_labels


def _labels_with_year_first(columns: Sequence[Column]) -> list[tuple[Array, Any]]:
    codes_and_labels = [column.codes_and_labels() for column in columns]
    holds_year = [
        pc.any(pc.match_substring_regex(labels, r"^\d{4}")).as_py() for _, labels in codes_and_labels
    ]
    if not any(holds_year):
        raise InputError(
            f"none of {', '.join(column.name for column in columns)} holds a year. Check --date."
        )
    year_position = holds_year.index(True)
    units = [forms.unit_named(column.name) for column in columns]
    names_show_order = "day" in units or "month" in units
    if len(columns) == 3 and year_position != 0 and not names_show_order:
        raise InputError("give the three columns of --date in the order YEAR,MONTH,DAY.")
    finer_positions = [k for k in range(len(columns)) if k != year_position]
    rank_of_unit: dict[str | None, int] = {"month": 0, "day": 2}  # a column of any other name goes between
    finer_positions.sort(key=lambda k: rank_of_unit.get(units[k], 1))
    return [codes_and_labels[k] for k in (year_position, *finer_positions)]


def _split_date_and_clock(labels: Any) -> tuple[Any, Array]:
    """Split labels such as "2024-03-31 14:30" into dates, as an Arrow dictionary array, and seconds since midnight."""

    def as_numbers(texts: Any) -> Array:
        zero_if_empty = pc.utf8_lpad(texts, width=1, padding="0")
        return zero_if_empty.cast(pa.float64()).to_numpy()

    date, hour, minute, second, am_or_pm = pc.extract_regex(labels, _CLOCK).flatten()
    am_or_pm = pc.utf8_lower(am_or_pm)
    is_am = np.array(pc.equal(am_or_pm, "am"), bool)
    is_pm = np.array(pc.equal(am_or_pm, "pm"), bool)
    hours = as_numbers(hour)
    hours = np.where(is_am, hours % 12, hours)  # 12 am is hour 0
    hours = np.where(is_pm, hours % 12 + 12, hours)
    seconds = 3600 * hours + 60 * as_numbers(minute) + as_numbers(second)
    return pc.dictionary_encode(date), np.minimum(seconds, 86_399.999)  # 24:00 stays within its day


def _fields_by_text(texts: list[str], column: str, period: str | None) -> dict[str, Fields]:
    if all(map(forms.is_number, texts)):
        return from_numbers(texts, column, period)
    month_names = forms.month_names_in(texts)
    months = month_numbers(month_names, column)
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


def _days_and_numbers(dates: dict[str, Fields], unit: str, column: str) -> tuple[Array, Array | None]:
    """Return each date's first day since 1970, and running numbers for weeks, whose days do not show adjacency."""
    if _are_numbered(dates):
        counts = np.array([date["count"] for date in dates.values()], np.int32)
        return counts, counts
    days = []
    for text, date in dates.items():
        try:
            days.append(_first_day(date, unit))
        except ValueError:
            raise unreadable_date_error(text, column) from None
    numbers = _numbered_across_years(dates, unit) if unit in _WEEKS_IN else None
    return np.array(days, np.int32), numbers


def _numbered_across_years(dates: dict[str, Fields], unit: str) -> Array:
    """Number weeks, fortnights or four-week periods from the start of the first year.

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


def _first_day(date: Fields, unit: str) -> int:
    if not 1500 <= date["year"] <= 9000:
        raise ValueError
    if unit in _WEEKS_IN:
        weeks_before = (date[unit] - 1) * _WEEKS_IN[unit]
        if not 0 <= weeks_before <= 52:  # a year has at most 53 weeks
            raise ValueError
        first_monday = datetime.date.fromisocalendar(date["year"], week=1, day=1)
        return first_monday.toordinal() + 7 * weeks_before - _ORDINAL_OF_1970
    first_month_of_quarter = 3 * date.get("quarter", 1) - 2  # January, if there is only a year
    month = date.get("month", first_month_of_quarter)
    first_day = datetime.date(date["year"], month, date.get("day", 1))
    return first_day.toordinal() - _ORDINAL_OF_1970
