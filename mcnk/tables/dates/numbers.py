"""Dates whose numbers leave their unit open, such as 1600, 202103, 2021:3 and 2021.25.

A part is the number beside the year, which may count quarters, months or weeks. Its unit is the one that the header
``column`` names, that the user gives as ``period``, or that the turn of the year shows: if part 4 is followed by part 1
of the next year, they are quarters.
"""

import re

from mcnk.base.errors import InputError, for_message
from mcnk.tables.dates.forms import Fields, full_year, unit_named, unreadable_date_error

_YEARS = range(1700, 2200)
_MOST_PARTS = {"quarter": 4, "month": 12, "four-week": 13, "fortnight": 27, "week": 53}
_UNIT_BY_LAST_PART = {4: "quarter", 12: "month", 13: "four-week", 26: "fortnight", 52: "week", 53: "week"}
_WEEK_OR_QUARTER = re.compile(r"(?<![a-z])kw(?![a-z])", re.I)  # Kalenderwoche in German, kwartaal in Dutch


def from_numbers(texts: list[str], column: str, period: str | None) -> dict[str, Fields]:
    """Return the fields of bare numbers: 202103 is {"year": 2021, "part": 3}, and 17 is {"count": 17, "week": 0}."""
    values = {text: float(text.replace(",", ".")) for text in texts}
    if not all(value.is_integer() for value in values.values()):
        return _from_decimals(values, column)
    numbers = {text: int(value) for text, value in values.items()}
    unit = unit_named(column) or period
    return (
        _from_full_years(numbers, unit) or _from_short_years(numbers) or _from_counts(numbers, column, period)
    )


def _start_with_years(numbers: dict[str, int], digits_after: int) -> bool:
    return all(number // 10**digits_after in _YEARS for number in numbers.values())


def _from_full_years(numbers: dict[str, int], unit: str | None) -> dict[str, Fields] | None:
    """Read 20210331 as a day, 202103 as a year and a part, and 20211 as a quarter. Return None for other numbers."""
    if _start_with_years(numbers, digits_after=4):
        return {
            text: {"year": number // 10_000, "month": number // 100 % 100, "day": number % 100}
            for text, number in numbers.items()
        }
    if _start_with_years(numbers, digits_after=2):
        return {text: {"year": number // 100, "part": number % 100} for text, number in numbers.items()}
    if _start_with_years(numbers, digits_after=1):
        years = {number // 10 for number in numbers.values()}
        last_digits = {number % 10 for number in numbers.values()}
        # Within one year, 20211 to 20214 could as well be plain counts.
        if len(years) > 1 and last_digits <= {1, 2, 3, 4}:
            return {text: {"year": number // 10, "quarter": number % 10} for text, number in numbers.items()}
    if unit == "year" and _start_with_years(numbers, digits_after=0):
        return {text: {"year": number} for text, number in numbers.items()}
    return None


def _from_short_years(numbers: dict[str, int]) -> dict[str, Fields] | None:
    """Read two-digit years, or return None. Only a year's turn tells them from counts: 2112, 2201 or 214, 221."""
    for digits_after_year, field, most_parts in ((2, "part", 53), (1, "quarter", 4)):
        scale = 10**digits_after_year
        years_and_parts = {divmod(number, scale) for number in numbers.values()}
        # A year has at least four parts, so an earlier one cannot be its last.
        year_turns = any(part > 3 and (year + 1, 1) in years_and_parts for year, part in years_and_parts)
        in_range = all(0 <= year < 100 and 1 <= part <= most_parts for year, part in years_and_parts)
        # Four dates or fewer are too little evidence.
        if year_turns and in_range and len(years_and_parts) > 4:
            return {
                text: {"year": full_year(number // scale), field: number % scale}
                for text, number in numbers.items()
            }
    return None


def _from_counts(numbers: dict[str, int], column: str, period: str | None) -> dict[str, Fields]:
    """Read numbers that only count periods. If they belie the header, as 2021 under "month", ``period`` decides."""
    named = unit_named(column)
    unit = named or period
    largest = max(numbers, key=lambda text: abs(numbers[text]))
    # A spreadsheet's day numbers, such as 44286, must not pass as counts of longer periods.
    count_limit = 1_000_000 if unit == "day" else 10_000
    if abs(numbers[largest]) >= count_limit:
        raise InputError(
            f"the column {column} holds {for_message(largest)}, which is no date that mcnk reads. If it is a "
            "spreadsheet's day number, format the column as dates. For daily quotes, --period day also works."
        )
    suggested = _other_unit_suggested(set(numbers.values()), column)
    if suggested and period is None:
        raise InputError(
            f"the column {column} runs from {min(numbers.values())} to {max(numbers.values())}, so it may count "
            f"{suggested}s and not {named}s. Say which, with --period {suggested} or --period {named}."
        )
    if suggested and period == suggested:
        if suggested == "year":
            return {text: {"year": number} for text, number in numbers.items()}
        unit = suggested
    if unit is None:
        example = next(iter(numbers))
        or_year = "year or " if _start_with_years(numbers, digits_after=0) else ""
        raise InputError(
            f"the column {column} holds whole numbers, such as {example}, and nothing shows what they "
            f"count. Say which, with --period {or_year}week, month or quarter."
        )
    # The unit's key only says what is counted. Its 0 is never read.
    return {text: {"count": number, unit: 0} for text, number in numbers.items()}


def _other_unit_suggested(numbers: set[int], column: str) -> str | None:
    if _WEEK_OR_QUARTER.search(column) and numbers <= {1, 2, 3, 4}:
        return "quarter"
    if unit_named(column) in ("month", "quarter") and all(1900 <= n <= 2100 for n in numbers):
        return "year"
    return None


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
    has_hyphen_after_year = example[4:5] == "-"
    is_standard_month = highest <= 12 and has_hyphen_after_year
    if period in possible and not is_standard_month:
        return period
    if len(possible) == 1:
        return possible[0]

    # Months are the default. Refuse where the numbers never pass 4 in several years, start again after 6, or stay
    # within one year.
    is_settled_month = is_standard_month and period is not None
    may_be_quarters = several_years and highest <= 4 and not is_settled_month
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
        unit_ending_at_highest = _UNIT_BY_LAST_PART.get(highest)
        choices = [unit for unit in possible if unit in (named, unit_ending_at_highest)]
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


def _from_decimals(values: dict[str, float], column: str) -> dict[str, Fields]:
    """Return the fields of dates written as decimals, or refuse them.

    2021.1 is a year and a part from 1 to 4, and 2021.01 a year and a month. If the column fits neither, the decimals
    are a share of the year: 2021.25 is the second quarter.
    """
    for text, value in values.items():
        if int(value) not in _YEARS:
            raise unreadable_date_error(text, column)
    fractions = {text: value % 1 for text, value in values.items()}

    def steps_into_year(per_year: int, offset: float, tolerance: float) -> dict[str, int]:
        """Count each fraction in steps of 1 / per_year, less ``offset``. Return {} unless all counts are whole."""
        steps = {text: fraction * per_year - offset for text, fraction in fractions.items()}
        are_whole = all(abs(step - round(step)) <= tolerance for step in steps.values())
        return {text: round(step) for text, step in steps.items()} if are_whole else {}

    # The decimals may be the part's own number.
    for field, decimal_places, most_parts in (("part", 1, 4), ("month", 2, 12)):
        steps = steps_into_year(10**decimal_places, offset=0, tolerance=1e-6)
        if steps and all(1 <= step <= most_parts for step in steps.values()):
            return {text: {"year": int(values[text]), field: step} for text, step in steps.items()}

    # Or they are the share of the year that has passed.
    for unit, per_year in (("quarter", 4), ("month", 12)):
        tolerance = 0.0051 * per_year  # two decimals are within 0.005 of the period's start, or of its middle
        steps_to_start = steps_into_year(per_year, offset=0, tolerance=tolerance)
        steps_to_middle = steps_into_year(per_year, offset=0.5, tolerance=tolerance)
        steps = steps_to_start or steps_to_middle
        if steps:  # 2021.999 rounds to a full year of steps, which carries into 2022
            return {
                text: {"year": int(values[text]) + step // per_year, unit: step % per_year + 1}
                for text, step in steps.items()
            }
    example = max(fractions, key=lambda text: fractions[text])
    raise unreadable_date_error(example, column)
