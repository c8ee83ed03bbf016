"""The ways in which one date is written, and the words by which a header names a period.

``dates`` maps each text in a column to its fields, and ``column`` is that column's name, for messages.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from mcnk.base.errors import InputError, for_message
from mcnk.tables.dates.month_names import possible_months

ORDERS = ("day-first", "month-first")
DATE_NAMES = ("date", "time", "period", "month", "week", "quarter", "time_period")

# A date's numbers by name: "2024Q1" has {"year": 2024, "quarter": 1}. ``part`` counts within the year in a unit that
# the text leaves open, and ``first`` and ``second`` are the day and the month in an order that it leaves open.
Fields: TypeAlias = dict[str, int]

QUARTER_OF_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_YEAR = r"(?P<year>\d{4})"
_GAP = r"[-/. ]"
# A possible month's name: 3 to 30 characters with a letter at each end, and perhaps a point after them.
_NAME = r"(?P<name>[^\W\d_][^\d,/_:()=%]{1,28}?[^\W\d_])\.?"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}(?P<month>\d\d?){_GAP}(?P<day>\d\d?)",  # 2024-03-31
        rf"{_YEAR}[-/:._ ]?m(?P<month>\d\d?)",  # 2024M03
        rf"{_YEAR}[-/:_ ](?P<part>\d\d?)",  # 2024-03, 2024:1
        rf"{_YEAR}[-/:._ ]?[qtk]0?(?P<quarter>\d)",  # 2024Q1, or T for trimestre and K for kwartaal
        rf"{_YEAR}[-/:. ](?P<quarter>\d)[qt]",  # 2024-1Q
        rf"[qtk](?P<quarter>\d){_GAP}?{_YEAR}",  # Q1 2024
        rf"(?P<quarter>\d)[qt]{_GAP}?(?P<year>\d{{4}}|\d\d)",  # 1Q24
        r"q(?P<quarter>\d)[- ](?P<year>\d\d)",  # Q1-24
        rf"{_YEAR}[-/:. ]?(?P<roman>i{{1,3}}|iv)",  # 2024-IV
        rf"(?P<roman>i{{1,3}}|iv){_GAP}{_YEAR}",  # IV 2024
        rf"{_YEAR}[-/:._ ]?w(?P<week>\d\d?)",  # 2024-W13
        rf"(?P<part>\d\d?){_GAP}{_YEAR}",  # 03/2024
        rf"(?P<first>\d\d?){_GAP} ?(?P<second>\d\d?){_GAP} ?(?P<year>\d{{4}}|\d\d)",  # 31/03/2024, 03/31/24
        rf"(?P<day>\d\d?)\.?{_GAP}?{_NAME},?{_GAP}?(?P<year>\d{{4}}|\d\d)",  # 31 Mar 2024
        rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",  # March 31, 2024
        rf"{_NAME},?{_GAP}?(?P<year>\d{{4}}|\d\d)",  # Mar-24
        rf"{_YEAR}\.?{_GAP}?{_NAME}(?:{_GAP}(?P<day>\d\d?)\.?)?",  # 2024 Mar 31
        rf"(?:tháng|thg) (?P<month>\d\d?)(?:,? |/| năm ){_YEAR}",  # Vietnamese months are numbered
        rf"{_YEAR} (?:tháng|thg) (?P<month>\d\d?)",
        rf"{_YEAR}年(?P<month>\d\d?)月(?:(?P<day>\d\d?)日)?",  # Chinese and Japanese
    )
]
# As in "2024Q1*", "2024Q1 (p)" or "2024Q1r". The letters mark provisional, revised and estimated values.
_FOOTNOTE = re.compile(r"(?<=\d)( ?(\*+|\(\w{1,4}\)|\[\w+\])| ?[pre])$")
_NUMBER = re.compile(r"-?\d+([.,]\d+)?", re.ASCII)
_UNIT_WORDS = {  # finest first, since "year_week" counts weeks
    "day": r"\b(days?|jour|tag|dia|giorno)\b",
    "week": r"week|woche|semaine|semana|settimana|tydzie|vecka|viikko|yyww|\b(wk|kw|yw|uge|uke|wdate)\b",
    "month": r"month|monat|maand|miesi|yymm|\b(mois|mese?|mon|mo|mth|ym|mdate)\b",
    "quarter": r"quart|trimestr|kwart|kvart|yyq|\b(qtr|q|yq|qdate|trim)\b",
    "year": r"year|jahr|\b(yr|yyyy|annee|ann?o|rok|jaar)\b",
}


def month_names_in(texts: Iterable[str]) -> set[str]:
    names = {_split_date(text).get("name") for text in texts}
    return {name for name in names if name and possible_months(name)}


def _split_date(text: str) -> dict[str, str]:
    """Split a date by the first pattern that fits: "Mar 2024" gives {"name": "mar", "year": "2024"}. If none, {}."""
    plain = _FOOTNOTE.sub("", text.replace("İ", "i").lower())  # lower() would make two characters of İ
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(plain):
            return {key: value for key, value in match.groupdict().items() if value}
    return {}


def date_fields(text: str, months: Mapping[str, int] | None = None) -> Fields | None:
    """Return one date's fields, or None. Without ``months``, its column's names by number, the month is unsure."""
    pieces = _split_date(text)
    name, roman = pieces.pop("name", ""), pieces.pop("roman", "")
    if not pieces or (name and not possible_months(name)):
        return None
    date = {key: int(value) for key, value in pieces.items()}
    if name:
        date["month"] = months[name] if months else min(possible_months(name))
    if roman:
        date["quarter"] = QUARTER_OF_ROMAN[roman]
    if len(pieces["year"]) == 2:
        date["year"] = full_year(date["year"])
    return date


def full_year(digits: int) -> int:
    """Place a two-digit year from 1940 to 2039, since national accounts start in the 1940s."""
    return digits + (2000 if digits < 40 else 1900)


def is_number(text: str) -> bool:
    """Say whether a text is a bare number, which is a date only in the light of its whole column."""
    return bool(_NUMBER.fullmatch(text))


def unit_named(header: str) -> str | None:
    """Return the period that a column's name speaks of, in English or a European language."""
    without_accents = unicodedata.normalize("NFKD", header).encode("ascii", "ignore").decode()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_accents)  # YearMonth is two words
    words = re.sub(r"[^a-z]+", " ", spaced.lower())
    return next((unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, words)), None)


def settle_order(dates: dict[str, Fields], column: str, order: str | None) -> str | None:
    """Rename ``first`` and ``second`` to ``day`` and ``month``, and return the order; None if it does not matter."""
    unsettled = {text: date for text, date in dates.items() if "first" in date}
    if not unsettled:
        return None
    order = order or _guess_order(unsettled, column)
    for date in unsettled.values():
        first, second = date.pop("first"), date.pop("second")
        date["month"], date["day"] = (first, second) if order == "month-first" else (second, first)
    return order


def _guess_order(dates: dict[str, Fields], column: str) -> str | None:
    """Return the order, or None if both agree. A day is above 12 or, in dates of several years, always 1."""
    firsts, seconds, years = ({date[key] for date in dates.values()} for key in ("first", "second", "year"))
    # The year could come first in 19-01-02. With slashes or points, that is refused only if it seems to.
    marks = "-/." if _year_may_lead(firsts, seconds, years) else "-"
    for text in dates:
        if re.match(rf"\d\d[{marks}]\d\d[{marks}]\d\d\b", text):
            raise InputError(
                f"in the column {column}, {for_message(text)} is ambiguous: the year could come first. If it "
                "does, write it with four digits. If not, give --date-order day-first or month-first."
            )

    doubtful = [text for text, date in dates.items() if date["first"] != date["second"]]
    if not doubtful:
        return None
    first_is_day, second_is_day = max(firsts) > 12, max(seconds) > 12
    if not first_is_day and not second_is_day and len(years) > 1:
        # The first of each month is likelier than twelve days of each January.
        first_is_day, second_is_day = firsts == {1}, seconds == {1}
    if first_is_day == second_is_day:
        raise InputError(
            f"in the column {column}, {for_message(doubtful[0])} is ambiguous: the day or the month could "
            "come first. Say which, with --date-order day-first or --date-order month-first."
        )
    return "day-first" if first_is_day else "month-first"


def _year_may_lead(firsts: set[int], middles: set[int], lasts: set[int]) -> bool:
    """Say whether dates like 19/01/31 look year-first. A series is dated on one day of each month, or on most days."""
    firsts_are_years = min(firsts) > 12 and max(firsts) - min(firsts) < len(firsts)
    lasts_could_be_days = all(1 <= year % 100 <= 31 for year in lasts)  # 31 has been read as 2031
    # If the first and the last number are both fixed, either could be the year.
    lasts_move_like_days = len(lasts) >= 20 or (len(lasts) == 1 and len(firsts) > 1)
    return firsts_are_years and lasts_could_be_days and lasts_move_like_days and len(middles) > 2


def unreadable_date_error(text: str, column: str) -> InputError:
    return InputError(
        f"the column {column} holds {for_message(text)}, which is no date that mcnk reads. It reads forms such as "
        "2024-03-31, 31/03/2024, 2024-03, 202403, Mar 2024, 2024Q1 and 2024-W13 and, with --period, "
        "whole numbers. If the dates are in another column, name it with --date."
    )
