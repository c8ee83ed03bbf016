"""The ways in which one date is written, and the words by which a header names a period."""

import re
import unicodedata
from collections.abc import Mapping
from typing import TypeAlias

from mcnk.base.errors import InputError, shown
from mcnk.tables.dates.month_names import meanings

ORDERS = ("day-first", "month-first")
DATE_NAMES = ("date", "time", "period", "month", "week", "quarter", "time_period")

# A date's numbers by name. ``part`` counts within the year in a unit that the text leaves open, and
# ``first`` and ``second`` are the day and the month in an order that it leaves open.
Fields: TypeAlias = dict[str, int]

_ROMAN = ("i", "ii", "iii", "iv")
_Y, _S = r"(?P<year>\d{4})", r"[-/. ]"
_NAME = r"(?P<name>[^\W\d_][^\d,/_:()=%]{1,28}?[^\W\d_])\.?"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_Y}{_S}(?P<month>\d\d?){_S}(?P<day>\d\d?)",
        rf"{_Y}[-/:._ ]?m(?P<month>\d\d?)",
        rf"{_Y}[-/:_ ](?P<part>\d\d?)",
        rf"{_Y}[-/:._ ]?[qtk]0?(?P<quarter>\d)",
        rf"{_Y}[-/:. ](?P<quarter>\d)[qt]",
        rf"[qtk](?P<quarter>\d){_S}?{_Y}",
        rf"(?P<quarter>\d)[qt]{_S}?(?P<year>\d{{4}}|\d\d)",
        r"q(?P<quarter>\d)[- ](?P<year>\d\d)",
        rf"{_Y}[-/:. ]?(?P<roman>i{{1,3}}|iv)",
        rf"(?P<roman>i{{1,3}}|iv){_S}{_Y}",
        rf"{_Y}[-/:._ ]?w(?P<week>\d\d?)",
        rf"(?P<part>\d\d?){_S}{_Y}",
        rf"(?P<first>\d\d?){_S} ?(?P<second>\d\d?){_S} ?(?P<year>\d{{4}}|\d\d)",
        rf"(?P<day>\d\d?)\.?{_S}?{_NAME},?{_S}?(?P<year>\d{{4}}|\d\d)",
        rf"{_NAME} (?P<day>\d\d?),? {_Y}",
        rf"{_NAME},?{_S}?(?P<year>\d{{4}}|\d\d)",
        rf"{_Y}\.?{_S}?{_NAME}(?:{_S}(?P<day>\d\d?)\.?)?",
        rf"(?:tháng|thg) (?P<month>\d\d?)(?:,? |/| năm ){_Y}",  # Vietnamese months are numbered
        rf"{_Y} (?:tháng|thg) (?P<month>\d\d?)",
        rf"{_Y}年(?P<month>\d\d?)月(?:(?P<day>\d\d?)日)?",
    )
]
_FOOTNOTE = re.compile(r"(?<=\d)( ?(\*+|\(\w{1,4}\)|\[\w+\])| ?[pre])$")
_NUMBER = re.compile(r"-?\d+([.,]\d+)?", re.ASCII)
_UNIT_WORDS = {  # finest first, since "year_week" counts weeks
    "day": r"\b(days?|jour|tag|dia|giorno)\b",
    "week": r"week|woche|semaine|semana|settimana|tydzie|vecka|viikko|yyww|\b(wk|kw|yw|uge|uke|wdate)\b",
    "month": r"month|monat|maand|miesi|yymm|\b(mois|mese?|mon|mo|mth|ym|mdate)\b",
    "quarter": r"quart|trimestr|kwart|kvart|yyq|\b(qtr|q|yq|qdate|trim)\b",
    "year": r"year|jahr|\b(yr|yyyy|annee|ann?o|rok|jaar)\b",
}


def month_name(text: str) -> str | None:
    """Return the name of a month in a date, if it has one."""
    name = _matched(text).get("name")
    return name if name and meanings(name) else None


def _matched(text: str) -> dict[str, str]:
    plain = _FOOTNOTE.sub("", text.replace("İ", "i").lower())
    match = next(filter(None, (pattern.fullmatch(plain) for pattern in _PATTERNS)), None)
    return {key: value for key, value in match.groupdict().items() if value} if match else {}


def fields(text: str, months: Mapping[str, int] | None = None) -> Fields | None:
    """Read a date that is more than a bare number, or return None.

    ``months`` numbers the names in the date's column. Without it, only the form is sure, and not the month.
    """
    found = _matched(text)
    if not found:
        return None
    if "name" in found:
        name = found.pop("name")
        if not meanings(name):
            return None
        found["month"] = str(months[name] if months else min(meanings(name)))
    if word := found.pop("roman", None):
        found["quarter"] = str(_ROMAN.index(word) + 1)
    numbers = {key: int(value) for key, value in found.items()}
    if len(found["year"]) == 2:
        numbers["year"] = full_year(numbers["year"])
    return numbers


def full_year(digits: int) -> int:
    """Place a two-digit year from 1940 to 2039, since national accounts start in the 1940s."""
    return digits + (2000 if digits < 40 else 1900)


def is_number(text: str) -> bool:
    """Say whether a text is a bare number, which is a date only in the light of its whole column."""
    return bool(_NUMBER.fullmatch(text))


def unit_named(header: str) -> str | None:
    """Return the period that a column's name speaks of, in English or a European language."""
    bare = unicodedata.normalize("NFKD", header).encode("ascii", "ignore").decode()
    words = re.sub(r"[^a-z]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower())
    return next((unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, words)), None)


def settle_order(dates: dict[str, Fields], column: str, order: str | None) -> str | None:
    """Decide for a whole column whether the day or the month comes first, and return which, if it matters."""
    open_ = {text: found for text, found in dates.items() if "first" in found}
    marks = "-/." if _year_may_lead(open_) else "-"
    if order is None and (
        short := [text for text in open_ if re.match(rf"\d\d[{marks}]\d\d[{marks}]\d\d\b", text)]
    ):
        raise InputError(
            f"in the column {column}, {shown(short[0])} is ambiguous: the year could come first. If it "
            "does, write it with four digits. If not, give --date-order day-first or month-first."
        )
    if order is None and (doubtful := [text for text, f in open_.items() if f["first"] != f["second"]]):
        values = [{found[place] for found in open_.values()} for place in ("first", "second")]
        is_day = [max(each) > 12 for each in values]
        if not any(is_day) and len({found["year"] for found in open_.values()}) > 1:
            is_day = [each == {1} for each in values]  # the first of each month, and not January each year
        if is_day[0] == is_day[1]:
            raise InputError(
                f"in the column {column}, {shown(doubtful[0])} is ambiguous: the day or the month could "
                "come first. Say which, with --date-order day-first or --date-order month-first."
            )
        order = ORDERS[is_day[1]]
    for found in open_.values():
        first, second = found.pop("first"), found.pop("second")
        found["day"], found["month"] = (second, first) if order == "month-first" else (first, second)
    return order if open_ else None


def _year_may_lead(dates: dict[str, Fields]) -> bool:
    """Say whether the first number runs through a few years, while the last keeps to one day or runs through all."""
    firsts, seconds, lasts = ({found[key] for found in dates.values()} for key in ("first", "second", "year"))
    are_years = bool(firsts) and min(firsts) > 12 and max(firsts) - min(firsts) < len(firsts)
    are_days = all(1 <= year % 100 <= 31 for year in lasts) and (
        len(lasts) >= 20 or (len(lasts) == 1 < len(firsts))
    )
    return are_years and are_days and len(seconds) > 2


def unreadable(text: str, column: str) -> InputError:
    """Build the error for a text that is no date."""
    return InputError(
        f"the column {column} holds {shown(text)}, which is no date that mcnk reads. It reads forms such as "
        "2024-03-31, 31/03/2024, 2024-03, 202403, Mar 2024, 2024Q1 and 2024-W13 and, with --period, "
        "whole numbers. If the dates are in another column, name it with --date."
    )
