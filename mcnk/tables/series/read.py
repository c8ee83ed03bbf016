"""Read one time series from its cells, with its dates found by content."""

import contextlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import InputError, collect_warnings, located, shown, unknown, warn
from mcnk.base.numbers import Array
from mcnk.tables.columns.column import BLANKS
from mcnk.tables.columns.header import tidy
from mcnk.tables.dates import spacing, years
from mcnk.tables.dates.forms import DATE_NAMES, is_number, unit_named, unreadable
from mcnk.tables.dates.read import Dates, read_dates, written_unit
from mcnk.tables.formats.grid import Grid, as_text, looks_numeric
from mcnk.tables.series.layouts import VINTAGE, Found
from mcnk.tables.series.problems import Problems

_DATE_NAMES = {
    tidy(name)
    for name in (
        *DATE_NAMES,
        "observation_date",
        "dates",
        "t",
        "periode",
        "periodo",
        "datum",
        "fecha",
        "the header",
    )
}
_KEY = re.compile(
    r"(?i)units?(_measure|_mult)?|geo|country|ref_area|location|s_adj|measure|currency|base(_per)?"
)
_Label = tuple[str, list[str]]


class Options(NamedTuple):
    """What a file may leave open. ``date`` is None to find the dates, and empty to take the rows in order."""

    period: str
    date: Sequence[str] | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    keep: Mapping[str, list[str]] = {}
    carry_forward: bool = False


class Series(NamedTuple):
    """Values in the table's order, their dates if any, and what was taken. Values shown with a per cent sign
    are ``in_per_cent``, and come as the number before the sign. ``place`` names the file, and
    ``choice`` is what --keep could be given where rows share a date."""

    values: Array
    dates: Dates | None
    in_per_cent: bool
    reading: list[str]
    place: str
    choice: str


def read_found(
    place: str, grid: Grid, name: str, found: Found, options: Options, problems: Problems
) -> Series | None:
    """Read a series, or else note what is wrong with its dates and with its numbers."""
    cells = [grid.rows[row][column] for row, column in found.places]
    numeric = np.array([looks_numeric(as_text(cell)) for cell in cells], bool)
    reading = [found.layout] if found.layout else []
    rows = None
    with problems.noted(), located(place):
        if not numeric.any():
            raise InputError(f"the column {name} holds no number.")
        labels = _date_labels(grid, found.labels, numeric, options)
        rows, passed = _dated_rows(labels, numeric, options.period) if labels else (np.arange(len(cells)), [])
    if rows is None:
        return None
    dates, numbers = None, None
    with problems.noted(), located(place):
        if labels:
            dates = _dates(grid, labels, rows, numeric, options)
            reading += [dates.reading, *passed]
        _warn_of_mixed_rows(name, found.labels, rows[numeric[rows]])
    with problems.noted(), located(place):
        numbers = _numbers(grid, name, [found.places[k] for k in rows], options.decimal)
    if numbers is None or (labels and dates is None):
        return None
    return Series(numbers[0], dates, numbers[1], reading, place, _choice(found.labels, rows, dates))


def _choice(labels: list[_Label], rows: Array, dates: Dates | None) -> str:
    """Find a column of words that tells apart the first two rows of one date."""
    row_of_rank: dict[int, int] = {}
    for row, rank in zip(rows, dates.ranks if dates else [], strict=False):
        first = row_of_rank.setdefault(rank, row)
        if rank >= 0 and first != row:
            keys = [(title, texts) for title, texts in labels if title and texts[first] != texts[row]]
            choices = [f"{title}={texts[first]}" for title, texts in keys if not looks_numeric(texts[first])]
            if choices:
                return f'"{choices[0]}"' if " " in choices[0] else choices[0]
    return "COLUMN=VALUE"


def _dates(grid: Grid, labels: list[_Label], rows: Array, numeric: Array, options: Options) -> Dates:
    columns = [grid.column(title, [texts[k] for k in rows]) for title, texts in labels]
    dates = read_dates(columns, numeric[rows], options.date_order, options.period)
    if dates.days is None and dates.numbered(dates.unit or "")[0] > 100 and not unit_named(labels[0][0]):
        first = dates.labels[0].as_py()
        warn(
            f"its dates are bare numbers, from {first} on, and nothing shows that they count {options.period}s."
        )
    return dates


def _warn_of_mixed_rows(name: str, labels: list[_Label], rows: Array) -> None:
    for title, texts in labels:
        kinds = sorted({texts[k] for k in rows}) if _KEY.fullmatch(title) else []
        if len(kinds) > 1:
            warn(
                f"{name} has rows with {title} {kinds[0]} and with {kinds[1]}. To use one, give --keep "
                f"{title}={kinds[0]}."
            )


def _numbers(grid: Grid, name: str, places: list[tuple[int, int]], decimal: str | None) -> tuple[Array, bool]:
    """Return the values as they are shown, and whether that is with a per cent sign."""
    cells = [grid.rows[row][column] for row, column in places]
    values = grid.numbers(name, cells, decimal)
    known = np.flatnonzero(~np.isnan(values))
    has_sign = any(isinstance(cells[k], str) and "%" in cells[k] for k in known)
    typed = [k for k in known if not isinstance(cells[k], str)]
    if typed and grid.per_cent and grid.per_cent(*places[typed[0]]):
        values[typed] *= 100
        has_sign = True
    return values, has_sign


def _year_and_part(labels: list[_Label], numeric: Array) -> list[_Label]:
    """Return the dates that a column of years makes with one of named parts, or with numbers if it has blanks."""
    observed = np.flatnonzero(numeric)
    for place, (year_title, year_texts) in enumerate(labels):
        written = [year_texts[k] for k in observed if year_texts[k]] or list(filter(None, year_texts))
        if 2 * sum(years.year_in(text) is not None for text in written) <= len(written):
            continue
        for title, texts in labels[place + 1 :] + labels[:place]:
            if years.are_parts([texts[k] for k in observed]):
                name = f"{year_title},{title}" if year_title and title else "the year and the part beside it"
                return [(name, years.with_years(year_texts, texts))]
        if place + 1 < len(labels) and 2 * len(written) <= len(observed):
            title, texts = labels[place + 1]
            counted = [k for k in observed if texts[k].isdecimal() and len(texts[k]) <= 2]
            if 2 * len(counted) > len(observed):
                return [(year_title or "year", years.filled_years(year_texts, texts)), (title, texts)]
    return []


def _shows_whole_dates(texts: list[str], numeric: Array) -> bool:
    counts = Counter(texts[k] for k in np.flatnonzero(numeric))
    dated = sum(count for text, count in counts.items() if written_unit(text) not in (None, "number"))
    return len(counts) > 1 and 2 * dated > counts.total()


def _date_labels(grid: Grid, labels: list[_Label], numeric: Array, options: Options) -> list[_Label]:
    """Return the column of dates, or the year's and finer ones; or none, if nothing could be a date."""
    labels = [(title, years.completed(texts)) for title, texts in labels]
    by_name = {tidy(label[0]): label for label in reversed(labels)}
    if options.date is not None:
        for name in options.date:
            if tidy(name) not in by_name:
                raise unknown("column in --date", name, [title for title, _ in labels if title])
        named = [by_name[tidy(name)] for name in options.date]
        return (_year_and_part(named, numeric) if len(named) == 2 else []) or named
    joined = _year_and_part(labels, numeric)
    rivals = [texts for title, texts in labels if joined and not VINTAGE.search(title)]
    if joined and not any(_shows_whole_dates(texts, numeric) for texts in rivals):
        return joined

    filled = [(label, [label[1][k] for k in np.flatnonzero(numeric)]) for label in labels]
    varying = [(label, texts) for label, texts in filled if len(set(texts)) > 1]
    # A year that repeats needs the column beside it.
    parts = {unit_named(label[0]): label for label, texts in varying if len(set(texts)) < len(texts)}
    dated = [label for label, texts in varying if _holds_dates(grid, label[0], texts, options.period)]
    if distinct := [label for label in dated if not ("year" in parts and label in parts.values())]:
        distinct = [label for label in distinct if not VINTAGE.search(label[0])] or distinct
        return [_best(grid, distinct, numeric, options)]
    for finer in (("month", "day"), ("week",), ("month",), ("quarter",)):
        if {"year", *finer} <= parts.keys():
            return [parts[unit] for unit in ("year", *finer)]
    for (title, _), texts in varying:
        words = {
            text for text in texts if not looks_numeric(text) or written_unit(text) not in (None, "number")
        }
        if _is_named_as_dates(title) or 2 * len(words) > len(texts) or _counts_out_of_order(texts):
            raise InputError(
                f"the column {shown(title)} may hold dates, such as {shown(texts[-1])}, and mcnk cannot read them "
                "alone. Name them with --date, as in --date year,period; or give --date none to take the "
                "rows in order, oldest first."
            )
    return []


def _is_named_as_dates(title: str) -> bool:
    return tidy(title) in _DATE_NAMES or (len(title) < 10 and unit_named(title) is not None)


def _counts_out_of_order(texts: list[str]) -> bool:
    """Say whether whole numbers count the rows, or periods, in another order than the table's."""
    numbers = [int(text) for text in texts if text.isdecimal() and len(text) < 10]
    distinct = sorted(set(numbers))
    is_count = 2 * len(distinct) > len(texts) and distinct[-1] - distinct[0] < 1.2 * len(distinct)
    return is_count and numbers != sorted(numbers)


def _holds_dates(grid: Grid, title: str, texts: list[str], period: str) -> bool:
    units = Counter(map(written_unit, texts))
    if units[None] > len(texts) / 2:
        return False
    if units["number"] + units[None] < len(texts) - 1 or _is_named_as_dates(title):
        return True
    # Under any other header, bare numbers are dates only if they run through a calendar in even steps.
    numbers = [text for text in texts if is_number(text)]
    with contextlib.suppress(InputError), collect_warnings():
        unit = "year" if all(len(text) == 4 for text in numbers) else period
        dates = read_dates([grid.column("", numbers)], np.ones(len(numbers), bool), None, unit)
        if dates.days is not None and 2 * len(dates.days) > max(len(numbers), 2):
            own = dates.unit or spacing.period_of(np.diff(dates.days), dates.days, "")
            return bool(np.mean(np.diff(dates.numbered(own)) == 1) > 0.9)
    return False


def _best(grid: Grid, candidates: list[_Label], numeric: Array, options: Options) -> _Label:
    """Choose among columns of dates: the one that tells most rows apart, so long as its rivals agree with it."""
    counts = [len({texts[k] for k in np.flatnonzero(numeric)}) for _, texts in candidates]
    rivals = [label for label, count in zip(candidates, counts, strict=True) if count == max(counts)]
    if len(rivals) == 1:
        return rivals[0]
    readings = []
    for title, texts in rivals:
        with contextlib.suppress(InputError), collect_warnings():
            used = numeric & [written_unit(text) is not None for text in texts]
            dates = read_dates([grid.column(title, texts)], used, options.date_order, options.period)
            numbers = dates.numbered(options.period)[dates.ranks[used]]
            readings.append(
                (dates.days is None, tidy(title) not in _DATE_NAMES, tuple(numbers), (title, texts))
            )
    best = min((reading[:2] for reading in readings), default=None)
    tied = [reading for reading in readings if reading[:2] == best]
    if len({reading[2] for reading in tied}) > 1:
        raise InputError(
            f"the columns {' and '.join(shown(r[3][0]) for r in tied)} hold different dates. Name one with --date."
        )
    return tied[0][3] if tied else rivals[0]


def _dated_rows(labels: list[_Label], numeric: Array, period: str) -> tuple[Array, list[str]]:
    """Return the rows that are observations, and say which others with numbers were passed over."""
    title, texts = max(labels, key=lambda label: unit_named(label[0]) == "year")
    units = np.array([written_unit(text) or "" for text in texts])
    if not len(dated := np.flatnonzero(units != "")):
        raise unreadable(texts[numeric.argmax()], title)
    halves = np.array([years.is_half_year(text) for text in texts])
    undated = np.flatnonzero(numeric & (units == "") & ~halves).tolist()
    for k in undated:
        if dated[0] < k < dated[-1] and texts[k].lower() in BLANKS:
            raise InputError(
                f"a row has data and no date, after {shown(texts[dated[dated < k][-1]])}. Check --date."
            )
        if dated[0] < k < dated[-1] or re.search(r"\d\d", texts[k]):
            raise unreadable(texts[k], title)
    passed = []
    if undated:
        names = [shown(texts[k]) if texts[k] else "one with no label" for k in undated[:5]]
        passed.append(f"Passed over the undated rows: {', '.join(dict.fromkeys(names))}")
    if (halves & numeric).any():
        passed.append(f"Passed over {np.sum(halves & numeric):,} rows of six or nine months")

    # Offices stack years above quarters above months.
    kinds: set[str] = set(units[dated][numeric[dated]].tolist())
    if kinds == {"number"} and halves.any() and period != "year":
        raise InputError(f"its dates are half years, and the model's period, --period, is a {period}.")
    if len(labels) == 1 and len(kinds) > 1 and kinds != {"day", "month"}:
        named = {"number": "year", "part": "month"}
        fine_enough = [k for k in kinds if spacing.PER_YEAR[named.get(k) or k] >= spacing.PER_YEAR[period]]
        chosen = min(fine_enough or kinds, key=lambda k: (spacing.PER_YEAR[named.get(k) or k], k))
        others = [texts[k] for k in dated if units[k] != chosen]
        if "number" in kinds and any(is_number(text) and len(text) != 4 for text in others):
            raise unreadable(next(text for text in others if is_number(text) and len(text) != 4), title)
        if len({named.get(k, k) for k in kinds}) > 1 and "day" not in kinds:
            passed.append(f"Passed over {len(others):,} rows of other periods, such as {shown(others[0])}")
            dated = dated[units[dated] == chosen]
    return dated, passed
