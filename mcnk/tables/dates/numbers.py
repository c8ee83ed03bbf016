"""Dates whose numbers leave their unit open, such as 1600, 202103, 2021:3 and 2021.25.

The unit is the one that the header names, that the turn of the year shows, or that the user gives.
"""

import re

from mcnk.base.errors import InputError, shown, warn
from mcnk.tables.dates.forms import Fields, full_year, unit_named, unreadable

_YEARS = range(1700, 2200)
_MOST_PARTS = {"quarter": 4, "month": 12, "four-week": 13, "fortnight": 27, "week": 53}
_LAST_PART = {4: "quarter", 12: "month", 13: "four-week", 26: "fortnight", 52: "week", 53: "week"}
_WEEK_OR_QUARTER = re.compile(r"(?<![a-z])kw(?![a-z])", re.I)  # Kalenderwoche in German, kwartaal in Dutch


def from_numbers(texts: list[str], column: str, period: str | None) -> dict[str, Fields]:
    """Read a column of bare numbers. Numbered periods come back as ``count``, with a key for their unit."""
    values = {text: float(text.replace(",", ".")) for text in texts}
    if not all(value.is_integer() for value in values.values()):
        return _from_decimals(values, column)
    whole, named = {text: int(value) for text, value in values.items()}, unit_named(column)

    def packed(scale: int) -> bool:
        return all(n // scale in _YEARS for n in whole.values())

    if packed(10_000):
        return {t: {"year": n // 10_000, "month": n // 100 % 100, "day": n % 100} for t, n in whole.items()}
    if packed(100):
        return {text: {"year": n // 100, "part": n % 100} for text, n in whole.items()}
    if (
        packed(10)
        and all(1 <= n % 10 <= 4 for n in whole.values())
        and len({n // 10 for n in whole.values()}) > 1
    ):
        return {text: {"year": n // 10, "quarter": n % 10} for text, n in whole.items()}
    unit = named or period
    if unit == "year" and packed(1):
        return {text: {"year": n} for text, n in whole.items()}
    for scale, part, most in ((100, "part", 53), (10, "quarter", 4)):  # such as 2112 and then 2201
        pairs = {divmod(n, scale) for n in whole.values()}
        turns = any(number > 3 and (year + 1, 1) in pairs for year, number in pairs)
        if (
            turns
            and len(pairs) > 4
            and all(0 <= year < 100 and 1 <= number <= most for year, number in pairs)
        ):
            return {text: {"year": full_year(n // scale), part: n % scale} for text, n in whole.items()}
    largest = max(texts, key=lambda text: abs(whole[text]))
    if abs(whole[largest]) >= (1_000_000 if unit == "day" else 10_000):
        raise InputError(
            f"the column {column} holds {shown(largest)}, which is no date that mcnk reads. If it is a "
            "spreadsheet's day number, format the column as dates. For daily quotes, --period day also works."
        )
    doubt = _doubt_of_counts(set(whole.values()), column)
    if doubt:
        if period is None:
            raise InputError(
                f"the column {column} runs from {min(whole.values())} to {max(whole.values())}, so it may count "
                f"{doubt}s and not {named}s. Say which, with --period {doubt} or --period {named}."
            )
        if period == doubt == "year":
            return {text: {"year": n} for text, n in whole.items()}
        unit = doubt if period == doubt else named
    if unit is None:
        raise InputError(
            f"the column {column} holds whole numbers, such as {texts[0]}, and nothing shows what they count. "
            f"Say which, with --period {'year or ' * packed(1)}week, month or quarter."
        )
    return {text: {"count": n, unit: 0} for text, n in whole.items()}


def _doubt_of_counts(numbers: set[int], column: str) -> str | None:
    """Return the unit that bare numbers suggest, where it is not the one that their header names."""
    if _WEEK_OR_QUARTER.search(column) and numbers <= {1, 2, 3, 4}:
        return "quarter"
    if unit_named(column) in ("month", "quarter") and all(1900 <= n <= 2100 for n in numbers):
        return "year"
    return None


def settle_parts(dates: dict[str, Fields], column: str, period: str | None) -> None:
    """Decide for a whole column what the number beside the year counts."""
    open_ = {text: found for text, found in dates.items() if "part" in found}
    if open_:
        unit = _unit_of_parts(open_, column, period)
        for found in open_.values():
            found[unit] = found.pop("part")


def _unit_of_parts(dates: dict[str, Fields], column: str, period: str | None) -> str:
    pairs = {(found["year"], found["part"]) for found in dates.values()}
    example = max(dates, key=lambda text: dates[text]["part"])
    top, several_years = dates[example]["part"], len({year for year, _ in pairs}) > 1
    possible = [unit for unit, most in _MOST_PARTS.items() if top <= most]
    turns = any((year + 1, 1) in pairs for year, part in pairs if part == top)
    # 2024-03 is the standard way to write a month, so only other evidence overrules it.
    standard = top <= 12 and example[4:5] == "-"
    if not possible:
        raise unreadable(example, column)
    named = unit_named(column)
    if _WEEK_OR_QUARTER.search(column) and top <= 4 and period != "week":
        if several_years or period == "quarter":
            return "quarter"
        raise _contradicted(column, top, "week", ["quarter", "week"])
    if named in _MOST_PARTS:
        stops_early = several_years and top <= _MOST_PARTS[named] // 2
        has_yearly_row = top == _MOST_PARTS[named] + 1  # as where month 13 is the year's mean
        if stops_early or has_yearly_row:
            choices = [unit for unit in possible if unit in (named, _LAST_PART.get(top))]
            if period in choices:
                return period
            raise _contradicted(column, top, named, choices)
    for unit in (named, _LAST_PART.get(top) if turns else None, None if standard else period):
        if unit in possible:
            return unit
    if len(possible) == 1:
        return possible[0]
    if top > 12 or (several_years and top <= 4 and not (standard and period)) or (turns and top == 6):
        raise InputError(
            f"in the column {column}, nothing shows what the number beside the year counts, as in "
            f"{shown(example)}. Say which, with --period {' or '.join(possible)}."
        )
    if not (standard or several_years or period):
        warn(
            f"{shown(example)} was read as a month, though nothing in the column {column} shows it. If the "
            f"number counts {'quarters or ' * (top <= 4)}weeks, say so with --period."
        )
    return "month"


def _contradicted(column: str, top: int, named: str, choices: list[str]) -> InputError:
    advice = f"Say what it counts, with --period {' or '.join(choices)}; or correct" if choices else "Correct"
    return InputError(
        f"the header {column} speaks of {named}s, but the number beside the year runs up to {top}. "
        f"{advice} the header or the rows."
    )


def _from_decimals(values: dict[str, float], column: str) -> dict[str, Fields]:
    """Read 2021.25 as a share of the year, and 2021.1 or 2021.01 as a year and a number."""
    if wrong := [text for text, value in values.items() if int(value) not in _YEARS]:
        raise unreadable(wrong[0], column)
    shares = {text: value % 1 for text, value in values.items()}

    def on_grid(count: int, offset: float, slack: float) -> dict[str, int]:
        steps = {text: share * count - offset for text, share in shares.items()}
        fits = all(abs(step - round(step)) <= slack for step in steps.values())
        return {text: round(step) for text, step in steps.items()} if fits else {}

    for count, most in ((10, 4), (100, 12)):
        if (steps := on_grid(count, 0, 1e-6)) and 1 <= min(steps.values()) <= max(steps.values()) <= most:
            unit = "month" if count == 100 else "part"
            return {text: {"year": int(values[text]), unit: step} for text, step in steps.items()}
    for unit, count in (("quarter", 4), ("month", 12)):
        # Two decimals are within 0.005 of the period's start, or of its middle.
        if steps := on_grid(count, 0, 0.0051 * count) or on_grid(count, 0.5, 0.0051 * count):
            return {t: {"year": int(values[t]) + k // count, unit: k % count + 1} for t, k in steps.items()}
    raise unreadable(max(shares, key=shares.__getitem__), column)
