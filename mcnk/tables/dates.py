"""Dates as offices write them, and the period that their spacing shows."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import InputError, shown, unknown
from mcnk.base.numbers import Array
from mcnk.tables.column import Column
from mcnk.tables.header import tidy

ORDERS = ("day-first", "month-first")
PER_YEAR = {"day": 365.25, "weekday": 261, "week": 52, "month": 12, "quarter": 4, "year": 1}
DATE_NAMES = ("date", "time", "period", "month", "week", "time_period")
MISSING = np.iinfo(np.int32).min

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_GAPS = {"day": (1, 1), "week": (5, 9), "month": (20, 45), "quarter": (75, 105), "year": (330, 400)}
_MONTH_NAMES = "january february march april may june july august september october november december".split()
_TIME = re.compile(r"[t ]+\d{1,2}:\d\d.*$")
_Y, _S = r"(?P<year>\d{4})", r"[-/. ]"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_Y}(?:(?P<month>\d\d)(?P<day>\d\d)?)?(?:\.0)?",
        rf"{_Y}{_S}(?P<month>\d\d?){_S}(?P<day>\d\d?)",
        rf"{_Y}(?:[-/:. ]?m|[-/: ])(?P<month>\d\d?)",
        rf"{_Y}\.(?P<month>\d\d)",
        rf"{_Y}[-/:. ]?q(?P<quarter>\d)",
        rf"q(?P<quarter>\d){_S}?{_Y}",
        rf"{_Y}[-/:. ]?w(?P<week>\d\d?)",
        rf"(?P<month>\d\d?){_S}{_Y}",
        rf"(?P<first>\d\d?){_S} ?(?P<second>\d\d?){_S} ?(?P<year>\d{{4}}|\d\d)",
        rf"(?P<day>\d\d?)\.?{_S}?{_NAME},?{_S}?(?P<year>\d{{4}}|\d\d)",
        rf"{_NAME} (?P<day>\d\d?),? {_Y}",
        rf"{_NAME}{_S}?(?P<year>\d{{4}}|\d\d)",
        rf"{_Y}{_S}?{_NAME}",
        rf"{_Y}年(?P<month>\d\d?)月(?:(?P<day>\d\d?)日)?",
    )
]


class Dates(NamedTuple):
    """Days since 1970 for each row, MISSING where blank; and the period, if the dates' form states it."""

    days: Array
    stated: str | None


def read_dates(columns: Sequence[Column], used: Array, order: str | None) -> Dates:
    """Read one column of dates, or a year and then a month, quarter or week. Only rows in use must be dates."""
    if order not in (None, *ORDERS):
        raise unknown("date order", order, ORDERS)
    if not 0 < len(columns) < 3:
        raise InputError("the date is one column, or two: the year, and then the month, quarter or week.")
    codes, labels = columns[0].labels()
    texts, name = labels.to_pylist(), ",".join(column.name for column in columns)
    if len(columns) == 2:
        second, parts = columns[1].labels()
        letter = next((key for key in "qw" if tidy(columns[1].name).startswith(key)), "")
        distinct, joint = np.unique(codes.astype(np.int64) * len(parts) + second, return_inverse=True)
        codes = np.where((codes < 0) | (second < 0), -1, joint)
        pairs = (
            (texts[k // len(parts)], parts[k % len(parts)].as_py().lower()) for k in distinct.clip(0).tolist()
        )
        texts = [
            f"{year.removesuffix('.0')}-{letter}{part.removesuffix('.0').removeprefix(letter)}"
            for year, part in pairs
        ]

    occurring = (
        range(len(texts))
        if used.all() and len(columns) == 1
        else np.flatnonzero(np.bincount(codes[used] + 1, minlength=1)[1:]).tolist()
    )
    fields = {
        code: _fields(texts[code], name)
        for code in occurring
        if texts[code].lower() not in ("na", "n/a", "nan", "nat", "null")
    }
    _settle_order(fields, texts, name, order)
    days = np.full(len(texts) + 1, MISSING, np.int32)
    for code, found in fields.items():
        try:
            days[code] = _date(found).toordinal() - _EPOCH
        except ValueError:
            raise _unreadable(texts[code], name) from None
    forms = {
        next((unit for unit in ("day", "week", "month", "quarter") if unit in found), "year")
        for found in fields.values()
    }
    if len(forms) > 1 and forms != {"day", "month"}:
        raise InputError(
            f"the column {name} mixes dates by the {' and by the '.join(sorted(forms))}. Keep one kind."
        )
    return Dates(days[codes], forms.pop() if forms & {"week", "quarter", "year"} else None)


def period_of(gaps: Array) -> str:
    """Name the period, from the days between successive dates of a series. Gaps in it may be long."""
    counts = np.bincount(gaps[gaps > 0].clip(max=401), minlength=402)
    shares = {
        name: counts[low : high + 1].sum() / max(counts.sum(), 1) for name, (low, high) in _GAPS.items()
    }
    likeliest = max(shares, key=shares.__getitem__)
    if shares[likeliest] < 0.25:
        typical = (
            f"typically {int(np.median(gaps[gaps > 0]))} days apart"
            if counts.any()
            else "never more than one for an item (are ids blank, as under merged cells?)"
        )
        raise InputError(
            f"the dates are {typical}, which is no day, week, month, quarter or year. Check the "
            "date and id columns, or give --period."
        )
    return next(name for name, share in shares.items() if share >= shares[likeliest] / 2)


def skips_weekends(days: Array) -> bool:
    """Say whether daily dates span a weekend and never fall on one."""
    return bool(np.ptp(days) > 4 and ((days + 3) % 7).max() < 5)


def period_numbers(days: Array, period: str) -> Array:
    """Number the periods that some days fall in, so that adjacent periods differ by 1."""
    first = int(days.min())
    span = np.arange(first, int(days.max()) + 1)
    if period == "weekday":
        numbers = (span + 3) // 7 * 5 + np.minimum((span + 3) % 7, 4)
    elif period in ("day", "week"):
        numbers = span if period == "day" else (span + 3) // 7  # weeks start on Monday
    else:
        numbers = span.astype("datetime64[D]").astype("datetime64[M]").astype(int) // (
            12 // int(PER_YEAR[period])
        )
    return numbers.astype(np.int32).take(days - first)


def _fields(text: str, column: str) -> dict[str, int]:
    plain = _TIME.sub("", text.lower())
    match = next(filter(None, (pattern.fullmatch(plain) for pattern in _PATTERNS)), None)
    if match is None:
        raise _unreadable(text, column)
    found = {key: value for key, value in match.groupdict().items() if value}
    if word := found.pop("name", None):
        found["month"] = next(
            (str(k) for k, month in enumerate(_MONTH_NAMES, 1) if month.startswith(word)), "0"
        )
    numbers = {key: int(value) for key, value in found.items()}
    if len(found["year"]) == 2:
        numbers["year"] += 2000 if numbers["year"] < 50 else 1900
    return numbers


def _settle_order(
    fields: dict[int, dict[str, int]], texts: list[str], column: str, order: str | None
) -> None:
    """Decide for the whole column whether the day or the month comes first."""
    open_ = {code: found for code, found in fields.items() if "first" in found}
    if order is None and (short := [code for code in open_ if re.match(r"\d\d-\d\d-\d\d\b", texts[code])]):
        raise InputError(
            f"in the column {column}, {shown(texts[short[0]])} is ambiguous: the year could come first. If it "
            "does, write it with four digits. If not, give --date-order day-first or month-first."
        )
    if order is None and (
        doubtful := [code for code, found in open_.items() if found["first"] != found["second"]]
    ):
        evidence = [any(found[place] > 12 for found in open_.values()) for place in ("first", "second")]
        if evidence[0] == evidence[1]:
            raise InputError(
                f"in the column {column}, {shown(texts[doubtful[0]])} is ambiguous: the day or the month could "
                "come first. Say which, with --date-order day-first or --date-order month-first."
            )
        order = ORDERS[evidence[1]]
    for found in open_.values():
        found["day"], found["month"] = (
            (found["second"], found["first"]) if order == "month-first" else (found["first"], found["second"])
        )


def _date(found: dict[str, int]) -> datetime.date:
    if not 1500 <= found["year"] <= 9000:
        raise ValueError
    if "week" in found:
        return datetime.date.fromisocalendar(found["year"], found["week"], 1)
    return datetime.date(
        found["year"], found.get("month", 3 * found.get("quarter", 1) - 2), found.get("day", 1)
    )


def _unreadable(text: str, column: str) -> InputError:
    serial = (
        " If it is a spreadsheet's day number, format the column as dates."
        if re.fullmatch(r"\d{5}(\.\d+)?", text)
        else ""
    )
    return InputError(
        f"the column {column} holds {shown(text)}, which is no date that mcnk reads. It reads forms such as "
        f"2024-03-31, 31/03/2024, 2024-03, 202403, Mar 2024, 2024Q1 and 2024-W13.{serial}"
    )
