"""Put the rows of a table in order of time, and say how their dates were read."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.errors import InputError, unknown, warn
from mcnk.base.numbers import Array
from mcnk.tables.columns.column import Column, is_blank
from mcnk.tables.dates import forms as date_forms
from mcnk.tables.dates import spacing
from mcnk.tables.dates.forms import ORDERS, Fields, unreadable
from mcnk.tables.dates.month_names import month_numbers
from mcnk.tables.dates.numbers import from_numbers, settle_parts

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_CLOCK = (
    r"(?is)^(?P<day>.*?)(?:[t :]+(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?.*)?$"
)
_WEEKS_IN = {"week": 1, "fortnight": 2, "four-week": 4}
_UNITS = ("day", *_WEEKS_IN, "month", "quarter", "year")


class Dates(NamedTuple):
    """The distinct dates of a table, earliest first.

    ``ranks`` gives each row's place among them, or -1. ``days`` count from 1970, and numbered periods have
    none. ``unit`` is the period that the dates' form states, and ``numbers`` count such periods.
    """

    ranks: Array
    labels: Any
    days: Array | None
    numbers: Array | None
    unit: str | None
    reading: str

    def numbered(self, period: str) -> Array:
        """Number the period in which each date falls, so that adjacent periods differ by 1."""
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
    """Read one column of dates, or the year and one or two finer ones. Only rows in use must be dates.

    ``period`` says what bare numbers count, where the table does not show it.
    """
    if order not in (None, *ORDERS):
        raise unknown("date order", order, ORDERS)
    name = ",".join(column.name for column in columns)
    codes, labels = _joined(columns)
    seen = np.zeros(len(labels) + 1, bool)
    seen[codes if used.all() else codes[used]] = True
    occurring = np.flatnonzero(seen[:-1])
    occurring = occurring[~np.array(is_blank(labels.take(occurring)), bool)]
    if not len(occurring):
        raise InputError(f"the column {name} holds no date beside a number. Name the dates with --date.")
    written, seconds = _without_clock(labels.take(occurring))
    texts, which = written.dictionary.to_pylist(), written.indices.to_numpy()

    found = _fields(texts, name, period)
    settle_parts(found, name, period)
    order = date_forms.settle_order(found, name, order)
    unit = _one_unit(found, name)
    days, numbers = _counted(found, unit, name)

    _warn_if_shifted(labels.take(occurring), days[which], seconds, name)
    keys = (days if numbers is None else numbers)[which] * 86_400.0 + seconds
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    ranks = np.full(len(labels) + 1, -1, np.int32)
    ranks[occurring] = places
    counted = "count" in found[texts[0]]
    form = f"numbered {unit}s" if counted else f"{unit}s" + (f", {order.replace('-', ' ')}" if order else "")
    return Dates(
        ranks[codes],
        labels.take(occurring[firsts]),
        None if counted else days[which[firsts]],
        None if numbers is None else numbers[which[firsts]],
        unit if counted or unit not in ("day", "month") else None,
        f"Dates are from {name.strip() or 'the column with no name'}, read as {form}",
    )


def written_unit(text: str) -> str | None:
    """Return the unit that one text shows by itself, "number" for a bare one, or None if it is no date."""
    if date_forms.is_number(text):
        return "number"
    if text.count(":") and len(text) > 10:
        text = _without_clock(pa.array([text]))[0].dictionary[0].as_py()
    found = date_forms.fields(text)
    if found is None:
        return None
    return "day" if "first" in found else "part" if "part" in found else _unit(found)


def _joined(columns: Sequence[Column]) -> tuple[Array, Any]:
    """Return a code for each row, and each code's text. Several columns are joined, the year first."""
    if not 0 < len(columns) < 4:
        raise InputError(
            "the date is one column; or the year and its month, quarter or week; or YEAR,MONTH,DAY."
        )
    if len(columns) == 1:
        return columns[0].labels()
    parts = [column.labels() for column in columns]
    if not (
        years := [
            k
            for k, (_, text) in enumerate(parts)
            if pc.any(pc.match_substring_regex(text, r"^\d{4}")).as_py()
        ]
    ):
        raise InputError(f"none of {', '.join(c.name for c in columns)} holds a year. Check --date.")
    units = [date_forms.unit_named(column.name) for column in columns]
    year = years[0]
    if len(columns) == 3 and year and not {"day", "month"} & set(units):
        raise InputError("give the three columns of --date in the order YEAR,MONTH,DAY.")
    places = sorted(range(len(parts)), key=lambda k: (k != year, units[k] == "day", units[k] != "month"))
    parts = [parts[k] for k in places]
    blank = np.any([codes < 0 for codes, _ in parts], axis=0)
    sizes = [max(len(text), 1) for _, text in parts]
    distinct, joint = np.unique(
        np.ravel_multi_index([codes.clip(0) for codes, _ in parts], sizes), return_inverse=True
    )
    pieces = [
        pc.replace_substring_regex(text.take(chosen), r"\.0$", "")
        if len(text)
        else pa.array([""] * len(chosen))
        for (_, text), chosen in zip(parts, np.unravel_index(distinct, sizes), strict=True)
    ]
    return np.where(blank, -1, joint), pc.binary_join_element_wise(*pieces, " ")


def _without_clock(labels: Any) -> tuple[Any, Array]:
    """Return the dates as a dictionary, and the seconds since local midnight."""
    day, hour, minute, second, half = pc.extract_regex(labels, _CLOCK).flatten()
    hours, minutes, seconds = (
        pc.utf8_lpad(part, 1, "0").cast(pa.float64()).to_numpy() for part in (hour, minute, second)
    )
    am, pm = (np.array(pc.equal(pc.utf8_lower(half), word), bool) for word in ("am", "pm"))
    hours = np.where(am | pm, hours % 12 + 12 * pm, hours)
    return pc.dictionary_encode(day), np.minimum(3600 * hours + 60 * minutes + seconds, 86_399.999)


def _warn_if_shifted(labels: Any, days: Array, seconds: Array, column: str) -> None:
    """Midnight on the first of a month, east of Greenwich, is the month before in universal time."""
    evening = (seconds >= 11 * 3600) & (seconds % 1800 == 0)
    if evening.any() and (example := labels[int(evening.argmax())].as_py()).endswith(("+00:00", "Z", "UTC")):
        midnights = (days + evening).astype("datetime64[D]")
        if (midnights == midnights.astype("datetime64[M]")).all():
            warn(
                f"the column {column} holds {example}, which looks like local midnight on the first of the next month. "
                "It was read as written, so a month early. Save the dates without a time zone."
            )


def _fields(texts: list[str], column: str, period: str | None) -> dict[str, Fields]:
    if all(map(date_forms.is_number, texts)):
        return from_numbers(texts, column, period)
    months = month_numbers(set(filter(None, map(date_forms.month_name, texts))), column)
    found = {}
    for text in texts:
        bare_year = {"year": int(text)} if len(text) == 4 and text.isdecimal() else None
        if (each := date_forms.fields(text, months) or bare_year) is None:
            raise unreadable(text, column)
        found[text] = each
    return found


def _unit(found: Fields) -> str:
    return next(unit for unit in _UNITS if unit in found)


def _one_unit(found: dict[str, Fields], column: str) -> str:
    units = {_unit(each) for each in found.values()}
    if len(units) > 1 and units != {"day", "month"}:
        raise InputError(
            f"the column {column} mixes dates by the {' and by the '.join(sorted(units))}. Keep one kind."
        )
    return min(units, key=_UNITS.index)


def _counted(found: dict[str, Fields], unit: str, column: str) -> tuple[Array, Array | None]:
    """Return each date's day and, where days alone do not say which periods are adjacent, its number."""
    if "count" in next(iter(found.values())):
        counts = np.array([each["count"] for each in found.values()], np.int32)
        return counts, counts
    days = []
    for text, each in found.items():
        try:
            days.append(_day(each, unit))
        except ValueError:
            raise unreadable(text, column) from None
    if unit not in _WEEKS_IN:
        return np.array(days, np.int32), None
    # A year has a 53rd week if the data have one. Only the form 2020-W52 promises the ISO calendar.
    years, parts = np.array([(each["year"], each[unit]) for each in found.values()]).T
    span, iso = range(years.min(), years.max() + 1), all("-w" in text.lower() for text in found)
    usual = [datetime.date(y, 12, 28).isocalendar().week if iso else 52 // _WEEKS_IN[unit] for y in span]
    lengths = np.array(usual)
    np.maximum.at(lengths, years - span.start, parts)
    return np.array(days, np.int32), ((lengths.cumsum() - lengths)[years - span.start] + parts).astype(
        np.int32
    )


def _day(found: Fields, unit: str) -> int:
    if not 1500 <= found["year"] <= 9000:
        raise ValueError
    if unit in _WEEKS_IN:
        if not 0 <= (weeks := (found[unit] - 1) * _WEEKS_IN[unit]) <= 52:
            raise ValueError
        return datetime.date.fromisocalendar(found["year"], 1, 1).toordinal() + 7 * weeks - _EPOCH
    month = found.get("month", 3 * found.get("quarter", 1) - 2)
    return datetime.date(found["year"], month, found.get("day", 1)).toordinal() - _EPOCH
