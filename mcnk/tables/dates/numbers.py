"""Dates whose numbers leave their unit open, such as 1600, 202103, 2021:3 and 2021.25.

A part is the number beside the year, which may count quarters, months or weeks. Its unit is the one that the header
``column`` names, that the user gives as ``period``, or that the turn of the year shows: if part 4 is followed by part 1
of the next year, they are quarters.
"""

import re
from itertools import product

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, for_message
from mcnk.tables.dates.forms import Fields, full_year, unit_named, unreadable_date_error

_YEARS = range(1700, 2200)
_MOST_PARTS = {"quarter": 4, "month": 12, "four-week": 13, "fortnight": 27, "week": 53}
_UNIT_BY_LAST_PART = {4: "quarter", 12: "month", 13: "four-week", 26: "fortnight", 52: "week", 53: "week"}
_WEEK_OR_QUARTER = re.compile(r"(?<![a-z])kw(?![a-z])", re.I)  # Kalenderwoche in German, kwartaal in Dutch


def from_numbers(texts: list[str], column: str, period: str | None) -> dict[str, Fields]:
    """Return the fields of bare numbers: 202103 is {"year": 2021, "part": 3}, and 17 is {"count": 17, "week": 0}."""
    values = [float(text.replace(",", ".")) for text in texts]
    if all(value.is_integer() for value in values):
        numbers = list(map(int, values))
        dates = _with_years(numbers, unit_named(column) or period) or _counted(texts, numbers, column, period)
    else:
        dates = _from_decimals(texts, values, column)
    return dict(zip(texts, dates, strict=True))


def _with_years(numbers: list[int], unit: str | None) -> list[Fields] | None:
    """Read numbers that start with their year, such as 20210331, 202103, 20211 and 2103. Return None for others."""
    if all(n // 10_000 in _YEARS for n in numbers):
        return [{"year": n // 10_000, "month": n // 100 % 100, "day": n % 100} for n in numbers]
    if all(n // 100 in _YEARS for n in numbers):
        return [{"year": n // 100, "part": n % 100} for n in numbers]
    # Within one year, 20211 to 20214 could as well be plain counts.
    if all(n // 10 in _YEARS and 1 <= n % 10 <= 4 for n in numbers) and len({n // 10 for n in numbers}) > 1:
        return [{"year": n // 10, "quarter": n % 10} for n in numbers]
    if unit == "year" and all(n in _YEARS for n in numbers):
        return [{"year": n} for n in numbers]

    # Only a year's turn tells two-digit years from counts: 2112, 2201 or 214, 221.
    for scale, field, most_parts in ((100, "part", 53), (10, "quarter", 4)):
        years_and_parts = {divmod(n, scale) for n in numbers}
        # A year has at least four parts, so an earlier one cannot be its last.
        year_turns = any(part > 3 and (year + 1, 1) in years_and_parts for year, part in years_and_parts)
        in_range = all(0 <= year < 100 and 1 <= part <= most_parts for year, part in years_and_parts)
        if year_turns and in_range and len(years_and_parts) > 4:  # fewer are too little evidence
            return [{"year": full_year(n // scale), field: n % scale} for n in numbers]
    return None


def _counted(texts: list[str], numbers: list[int], column: str, period: str | None) -> list[Fields]:
    """Read numbers that only count periods. If they belie the header, as 2021 under "month", ``period`` decides."""
    named = unit_named(column)
    unit = named or period
    largest = max(numbers, key=abs)
    # A spreadsheet's day numbers, such as 44286, must not pass as counts of longer periods.
    if abs(largest) >= (1_000_000 if unit == "day" else 10_000):
        raise InputError(
            f"the column {column} holds {for_message(texts[numbers.index(largest)])}, which is no date that mcnk "
            "reads. If it is a spreadsheet's day number, format the column as dates. For daily quotes, --period day "
            "also works."
        )
    suggested = None
    if _WEEK_OR_QUARTER.search(column) and all(1 <= n <= 4 for n in numbers):
        suggested = "quarter"
    elif named in ("month", "quarter") and all(1900 <= n <= 2100 for n in numbers):
        suggested = "year"
    if suggested and period is None:
        raise InputError(
            f"the column {column} runs from {min(numbers)} to {max(numbers)}, so it may count {suggested}s and not "
            f"{named}s. Say which, with --period {suggested} or --period {named}."
        )
    if period == suggested == "year":
        return [{"year": n} for n in numbers]
    if unit is None:
        raise InputError(
            f"the column {column} holds whole numbers, such as {texts[0]}, and nothing shows what they count. Say "
            f"which, with --period {'year or ' if all(n in _YEARS for n in numbers) else ''}week, month or quarter."
        )
    if period == suggested == "quarter":
        unit = "quarter"
    return [{"count": n, unit: 0} for n in numbers]  # the unit's key only says what is counted


def settle_parts(dates: dict[str, Fields], column: str, period: str | None) -> None:
    """Decide for a whole column what the number beside the year counts, and rename each date's "part" to that unit."""
    unsettled = {text: date for text, date in dates.items() if "part" in date}
    if unsettled:
        unit = _unit_of_parts(unsettled, column, period)
        for date in unsettled.values():
            date[unit] = date.pop("part")


def _unit_of_parts(dates: dict[str, Fields], column: str, period: str | None) -> str:
    """Go by the header; then by the turn of the year; then by ``period``; then by the only unit that fits."""
    years_and_parts = {(date["year"], date["part"]) for date in dates.values()}
    example = max(dates, key=lambda text: dates[text]["part"])
    highest = dates[example]["part"]
    several_years = len({year for year, _ in years_and_parts}) > 1
    possible = [unit for unit, most in _MOST_PARTS.items() if highest <= most]
    if not possible:
        raise unreadable_date_error(example, column)
    if by_header := _unit_by_header(column, highest, several_years, possible, period):
        return by_header
    year_turns = any((year + 1, 1) in years_and_parts for year, part in years_and_parts if part == highest)
    if year_turns and highest in _UNIT_BY_LAST_PART:
        return _UNIT_BY_LAST_PART[highest]
    # 2024-03 is the standard way to write a month, so the user's period does not overrule it.
    is_standard_month = highest <= 12 and example[4:5] == "-"
    if period in possible and not is_standard_month:
        return period
    if len(possible) == 1:
        return possible[0]

    # Months are the default. Refuse where the numbers never pass 4 in several years, start again after 6, or stay
    # within one year.
    may_be_quarters = several_years and highest <= 4 and not (is_standard_month and period)
    may_be_two_months = year_turns and highest == 6  # six periods a year
    may_be_weeks = not (is_standard_month or several_years or period)
    if highest > 12 or may_be_quarters or may_be_two_months or may_be_weeks:
        raise InputError(
            f"in the column {column}, nothing shows what the number beside the year counts, as in "
            f"{for_message(example)}. Say which, with --period {' or '.join(possible)}."
        )
    return "month"


def _unit_by_header(
    column: str, highest: int, several_years: bool, possible: list[str], period: str | None
) -> str | None:
    """Return the unit that the header names, or None. Where the numbers tell against it, ``period`` must decide."""
    if _WEEK_OR_QUARTER.search(column) and highest <= 4 and period != "week":
        if several_years or period == "quarter":
            return "quarter"
        raise _contradicted_header_error(column, highest, named="week", choices=["quarter", "week"])
    named = unit_named(column)
    if named not in _MOST_PARTS:
        return None
    # Several years that all end by their middle suggest a longer unit, as quarters under the header "month".
    stops_early = several_years and highest <= _MOST_PARTS[named] // 2
    has_yearly_row = highest == _MOST_PARTS[named] + 1  # as where month 13 is the year's mean
    if stops_early or has_yearly_row:
        choices = [unit for unit in possible if unit in (named, _UNIT_BY_LAST_PART.get(highest))]
        if period in choices:
            return period
        raise _contradicted_header_error(column, highest, named=named, choices=choices)
    return named if named in possible else None


def _contradicted_header_error(column: str, highest: int, named: str, choices: list[str]) -> InputError:
    advice = f"Say what it counts, with --period {' or '.join(choices)}; or correct" if choices else "Correct"
    return InputError(
        f"the header {column} speaks of {named}s, but the number beside the year runs up to {highest}. "
        f"{advice} the header or the rows."
    )


def _from_decimals(texts: list[str], values: list[float], column: str) -> list[Fields]:
    """Read 2021.1 as a year and a part from 1 to 4, and 2021.01 as a month; or else 2021.25 as a share of the year."""
    for text, value in zip(texts, values, strict=True):
        if int(value) not in _YEARS:
            raise unreadable_date_error(text, column)
    fractions = np.array(values) % 1

    def years_and_steps(steps: Array, tolerance: float) -> list[tuple[int, int]]:
        are_whole = (abs(steps - steps.round()) <= tolerance).all()
        return list(zip(map(int, values), map(round, steps), strict=True)) if are_whole else []

    for field, scale, most_parts in (("part", 10, 4), ("month", 100, 12)):
        dates = years_and_steps(fractions * scale, tolerance=1e-6)
        if dates and all(1 <= part <= most_parts for _, part in dates):
            return [{"year": year, field: part} for year, part in dates]
    # Two decimals are within 0.005 of a period's start, or of its middle. 2021.999 carries into 2022.
    for (unit, per_year), offset in product((("quarter", 4), ("month", 12)), (0, 0.5)):
        if dates := years_and_steps(fractions * per_year - offset, tolerance=0.0051 * per_year):
            return [{"year": year + step // per_year, unit: step % per_year + 1} for year, step in dates]
    raise unreadable_date_error(texts[fractions.argmax()], column)
