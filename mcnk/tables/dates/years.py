"""Dates that offices write as a year and, apart from it, a part of the year, such as "Jan" or "Q1".

The year may be written only where it changes. Among the parts there may be the year's own figure, as "Annual" or "M13".
"""

import re
from functools import lru_cache
from itertools import pairwise

from mcnk.base.errors import InputError, for_message
from mcnk.tables.dates.forms import QUARTER_OF_ROMAN, date_fields, month_names_in
from mcnk.tables.dates.month_names import month_numbers

_YEAR = r"(?:1[6-9]|2[01])\d\d"  # 1600 to 2199
# As in "2021", "2021.0", "2021*", "2021 (p)", "2021 p/" or "2021 /a".
_YEAR_WITH_FOOTNOTE = re.compile(rf"({_YEAR})(?:[.,]0+)? ?(?:\*+|\(\w{{1,4}}\)|[A-Za-z]/?|/\w{{1,2}})?")
_YEAR_AND_PART = re.compile(rf"({_YEAR})[-/:. ]*(\D.*|\d\D.*)")  # as in "2001 Jan" or "2001 1. Quartal"
_INEGI_FOOTNOTES = re.compile(r"(?<=\d)( +/[a-z]\d?)+$")  # as in Mexico's "2025/01 /r1"
# The US Bureau of Labor Statistics numbers the year's mean after its last month, quarter or half.
_WHOLE_YEAR = re.compile(
    r"(?i)m13|q0?5|s0?3|a01|an\d?|annual( average| avg\.?)?|average|avg\.?|year|total|jahr(esdurchschnitt)?"
    r"|ann[eé]e|anual|año|promedio"
)
_HALF_YEAR = re.compile(r"(?i)(?:s0?|h|half ?)[12]|[69] (?:meses|months|mois)")  # or the first nine months
_PROVISIONAL = re.compile(r"(?<=[a-z\d]) ?[PRE]/?$")  # as in "EneroR": provisional, revised or estimated
_QUARTER_WORD = r"(?:q|t|qtr|quart\w*|trim\w*|k[vw]art\w*|vierteljahr|vj)\.?"
_QUARTER_NUMBER = r"(0?[1-4]|i{1,3}|iv)"
_QUARTERS = (
    re.compile(rf"{_QUARTER_NUMBER}(?:\.|st|nd|rd|th|er|e|ème|eme|o|°)? ?{_QUARTER_WORD}"),
    re.compile(rf"{_QUARTER_WORD} ?{_QUARTER_NUMBER}"),
)


def year_in(text: str) -> str | None:
    """Return the year that a cell holds, without any footnote."""
    match = _YEAR_WITH_FOOTNOTE.fullmatch(text)
    return match[1] if match else None


@lru_cache(maxsize=4096)
def part_of_year(text: str) -> str | None:
    """Return "Q1" for "1. Quartal", "" for the whole year, and None for a bare number or any other text."""
    text = _PROVISIONAL.sub("", text)
    if _WHOLE_YEAR.fullmatch(text):
        return ""
    for pattern in _QUARTERS:
        if match := pattern.fullmatch(text.lower()):
            return f"Q{QUARTER_OF_ROMAN.get(match[1]) or int(match[1])}"
    # A name such as "Jan" or "W13" makes a date when put after any year.
    is_named = text[:1].isalpha() and date_fields(f"2000 {text}") is not None
    return text if is_named or _HALF_YEAR.fullmatch(text) else None


def is_half_year(date: str) -> bool:
    """Say whether a date that ``with_years`` wrote is half a year, which is no model's period."""
    return bool(_HALF_YEAR.fullmatch(date.partition(" ")[2]))


def are_parts(texts: list[str]) -> bool:
    """Say whether most texts name parts of a year, and not all the same one."""
    parts = [part for part in map(part_of_year, texts) if part is not None]
    return len(parts) > len(texts) / 2 and len(set(parts)) > 1


def filled_years(years: list[str], parts: list[str]) -> list[str]:
    """Fill in blank years beside a part or a whole number: "2001", "" beside "Jan", "Feb" gives "2001", "2001"."""
    filled = []
    current_year = ""
    parts_by_year: list[list[str]] = []  # the parts that share one written year
    for text, part in zip(years, parts, strict=True):
        if text:
            current_year = year_in(text) or ""
            parts_by_year.append([])
        is_part = part.isdecimal() or part_of_year(part) is not None
        if current_year and is_part:
            parts_by_year[-1].append(part)
        filled.append(current_year if current_year and (text or is_part) else text)  # "Total" stays
    for parts_of_one_year in parts_by_year:
        _check_one_year(parts_of_one_year)
    return filled


def with_years(years: list[str], parts: list[str]) -> list[str]:
    """Join two columns row by row: the year "2001" and the part "Jan" give "2001 Jan", and "Annual" gives "2001"."""
    dates = []
    for year, text in zip(filled_years(years, parts), parts, strict=True):
        part = part_of_year(text) if year else None
        dates.append(f"{year} {text if part is None else part}".strip())
    return dates


def with_implied_years(texts: list[str]) -> list[str]:
    """Add the year where one column writes it only now and then: "2001 Jan", "Feb" gives "2001 Jan", "2001 Feb".

    The whole year's row, such as "2001 M13", becomes "2001". Any other column only loses INEGI's footnote marks.
    """
    texts = [_INEGI_FOOTNOTES.sub("", text) for text in texts]
    split = [_split_year_and_part(text) for text in texts]
    years, parts = [year for year, _ in split], [part for _, part in split]
    if not are_parts([part for part in parts if part]) or not any(map(year_in, years)):
        return texts
    rows = zip(texts, parts, with_years(years, parts), strict=True)
    return [text if date_fields(text) and part_of_year(part) != "" else joined for text, part, joined in rows]


def _split_year_and_part(text: str) -> tuple[str, str]:
    """Split "2001 Jan" into ("2001", "Jan"), and "Feb" into ("", "Feb"). Any other text goes in the year's place."""
    match = _YEAR_AND_PART.fullmatch(text)
    if match and part_of_year(match[2]) is not None:
        return match[1], match[2]
    return (text, "") if part_of_year(text) is None else ("", text)


def _check_one_year(parts: list[str]) -> None:
    """Refuse parts under one written year that go both up and down, as Nov, Dec, Jan do: they span two years."""
    if len(parts) < 3:  # too few to go both up and down
        return
    dates = [f"2000 {part_of_year(part)}" for part in parts]  # any year makes them readable as dates
    try:
        months = month_numbers(month_names_in(dates), column="of dates")
    except InputError:  # one year's names may not show their language; the whole column is judged later
        months = None
    named = [date_fields(date, months) or {} for date in dates]
    by_unit = [[date[unit] for date in named if unit in date] for unit in ("month", "quarter", "week")]
    for numbers in ([int(part) for part in parts if part.isdecimal()], *by_unit):
        steps = [later - earlier for earlier, later in pairwise(numbers)]
        if steps and min(steps) < 0 < max(steps):
            raise InputError(
                f"one year is written for {for_message(', '.join(parts[:14]))}, which are not in order. "
                "Write the year in every row, or in the first row of each year."
            )
