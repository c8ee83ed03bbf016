"""Read one time series from its cells, with its dates found by content. ``rows`` are positions among those cells."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, errors_located_at, warn
from mcnk.tables.dates import years
from mcnk.tables.dates.forms import unit_named
from mcnk.tables.dates.read import Dates, read_dates
from mcnk.tables.formats.grid import Grid, looks_numeric, text_column
from mcnk.tables.series.dating import Label, dated_rows, guessed_dates, named_dates
from mcnk.tables.series.layouts import LabelColumn, SeriesCells, keep_example
from mcnk.tables.series.problems import Problems

# Columns whose value should be the same in all the rows of one series.
_CONSTANT_COLUMN = re.compile(
    r"(?i)units?(_measure|_mult)?|geo|country|ref_area|location|s_adj|measure|currency|base(_per)?"
)


class Options(NamedTuple):
    """The user's choices on how to read a file. ``period`` is the model's, such as "quarter".

    ``date`` names the columns of dates: None to find them, and empty to take the rows in order. ``keep`` has the values
    that a row must have, by column.
    """

    period: str
    date: Sequence[str] | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    keep: Mapping[str, list[str]] = {}
    carry_forward: bool = False
    encoding: str | None = None
    no_header: bool = False


class Series(NamedTuple):
    """One series as read: its values in the table's order, and their dates if any.

    Values shown with a per cent sign are ``in_per_cent``, and come as the number before the sign. ``reading`` has
    sentences on how the table was read, ``place`` names the file, and ``choice`` is what --keep could be given where
    rows share a date.
    """

    values: Array
    dates: Dates | None
    in_per_cent: bool
    reading: list[str]
    place: str
    choice: str


def read_series(
    place: str, name: str, cells: SeriesCells, options: Options, problems: Problems
) -> Series | None:
    """Read the series ``name`` from its ``cells``, or add its faults to ``problems`` and return None."""
    has_number, rows = cells.has_number, None
    with problems.catching(), errors_located_at(place):
        if not has_number.any():
            raise InputError(f"the column {name} holds no number.")
        labels = [Label(title, years.with_implied_years(texts), has_number) for title, texts in cells.labels]
        if options.date is None:
            labels = guessed_dates(labels, options.date_order, options.period)
        else:
            labels = named_dates(labels, options.date)
        rows, notes = dated_rows(labels, options.period) if labels else (np.arange(len(has_number)), [])
    if rows is None:  # an error was caught above
        return None

    # The dates and the numbers are read apart, so that a fault in one does not hide a fault in the other.
    dates = values = None
    reading = [cells.layout] if cells.layout else []
    with problems.catching(), errors_located_at(place):
        if labels:
            dates = _read_row_dates(labels, rows, options)
            reading += [dates.reading, *notes]
        periods = rows if dates is None else dates.ranks  # with no dates, each row is a period of its own
        _refuse_spliced_rows(name, cells.labels, rows[has_number[rows]], periods[has_number[rows]])
    with problems.catching(), errors_located_at(place):
        values, in_per_cent = _read_values(cells.grid, name, [cells.places[k] for k in rows], options.decimal)
    if values is None or (labels and dates is None):
        return None
    choices = _keep_choices(cells.labels, rows, dates.ranks) if dates else []
    return Series(values, dates, in_per_cent, reading, place, keep_example(choices))


def _keep_choices(labels: list[LabelColumn], rows: Array, ranks: Array) -> list[str]:
    """Return filters for --keep, such as "geo=FR", that tell apart two rows with the same date; or an empty list."""
    first_row_of_date: dict[int, int] = {}
    for row, rank in zip(rows[ranks >= 0], ranks[ranks >= 0], strict=True):
        first = first_row_of_date.setdefault(rank, row)
        differing = [(title, texts[first]) for title, texts in labels if title and texts[first] != texts[row]]
        if choices := [f"{title}={text}" for title, text in differing if not looks_numeric(text)]:
            return choices
    return []


def _read_row_dates(labels: list[Label], rows: Array, options: Options) -> Dates:
    columns = [text_column(label.title, [label.texts[row] for row in rows]) for label in labels]
    dates = read_dates(columns, labels[0].has_number[rows], options.date_order, options.period)
    # Counts usually start near 1, so a high start may be a date in a code that was not recognised.
    counts_in_unnamed_unit = dates.days is None and not unit_named(columns[0].name)
    if counts_in_unnamed_unit and dates.numbers is not None and dates.numbers[0] > 100:
        bare = f"its dates are bare numbers, from {dates.labels[0].as_py()} on"
        if np.mean(np.diff(dates.numbers) == 1) < 0.8:  # a code such as 104, 201 jumps at each year's end
            raise InputError(
                f"{bare}, that skip too often to count {options.period}s. Write them as 2024Q1 or 2024-01; or give "
                "--date none to take the rows in order, oldest first."
            )
        warn(f"{bare}, and nothing shows that they count {options.period}s.")
    return dates


def _refuse_spliced_rows(name: str, labels: list[LabelColumn], rows: Array, periods: Array) -> None:
    """Refuse a series that passes from one country or unit to another. Rival rows at one date are refused later."""
    for title, texts in labels:
        if not _CONSTANT_COLUMN.fullmatch(title):
            continue
        periods_of = defaultdict(set)
        for row, period in zip(rows, periods, strict=True):
            if texts[row]:  # a label may be written only once
                periods_of[texts[row]].add(period)
        first, *others = sorted(periods_of) or [""]
        if apart := [other for other in others if periods_of[first].isdisjoint(periods_of[other])]:
            raise InputError(
                f"{name} has rows with {title} {first}, and at other dates with {apart[0]}. Choose one with --keep "
                f"{keep_example([f'{title}={first}'])}; or, if they are one series, remove the column {title}."
            )


def _read_values(
    grid: Grid, name: str, places: list[tuple[int, int]], decimal: str | None
) -> tuple[Array, bool]:
    """Return the cells' numbers, and whether they are in per cent. 2% gives 2, even if a workbook stores 0.02."""
    cells = [grid.rows[row][column] for row, column in places]
    values = grid.numbers(name, cells, decimal)
    not_missing = np.flatnonzero(~np.isnan(values))
    in_per_cent = any(isinstance(cells[k], str) and "%" in cells[k] for k in not_missing)
    stored = [k for k in not_missing if not isinstance(cells[k], str)]  # as numbers
    # Only a workbook has formats. They are slow to look up, so the first stands for all.
    if stored and grid.is_shown_in_per_cent and grid.is_shown_in_per_cent(*places[stored[0]]):
        values[stored] *= 100
        in_per_cent = True
    return values, in_per_cent
