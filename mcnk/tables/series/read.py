"""Read one time series from its cells, with its dates found by content.

``grid`` is the whole table. ``labels`` are the columns beside the series, each a title and a text per cell. ``numeric``
says which of the series' cells hold a number, and ``rows`` are positions among those cells.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, errors_located_at, warn
from mcnk.tables.dates import years
from mcnk.tables.dates.forms import unit_named
from mcnk.tables.dates.read import Dates, read_dates
from mcnk.tables.formats.grid import Grid, as_text, looks_numeric
from mcnk.tables.series import dating
from mcnk.tables.series.layouts import LabelColumn, SeriesCells, keep_example
from mcnk.tables.series.problems import Problems

# Columns whose value should be the same in all the rows of one series.
_KEY = re.compile(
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
    place: str, grid: Grid, name: str, cells: SeriesCells, options: Options, problems: Problems
) -> Series | None:
    """Read the values and dates of the series ``name`` from its ``cells``, in the file that messages call ``place``.

    If either cannot be read, the errors are added to ``problems`` and None is returned.
    """
    numeric = np.array([looks_numeric(as_text(grid.rows[row][column])) for row, column in cells.places], bool)
    rows = None
    with problems.catching(), errors_located_at(place):
        if not numeric.any():
            raise InputError(f"the column {name} holds no number.")
        date_columns = _date_columns(grid, cells.labels, numeric, options)
        if date_columns:
            rows, passed_over = dating.dated_rows(date_columns, numeric, options.period)
        else:
            rows = np.arange(len(numeric))
    if rows is None:
        return None

    # The dates and the numbers are read apart, so that a fault in one does not hide a fault in the other.
    dates, values = None, None
    reading = [cells.layout] if cells.layout else []
    with problems.catching(), errors_located_at(place):
        if date_columns:
            dates = _dates(grid, date_columns, rows, numeric, options)
            reading += [dates.reading, *passed_over]
        _warn_of_mixed_rows(name, cells.labels, rows[numeric[rows]])
    with problems.catching(), errors_located_at(place):
        values, in_per_cent = _numbers(grid, name, [cells.places[row] for row in rows], options.decimal)
    if values is None or (date_columns and dates is None):
        return None
    choices = _keep_choices(cells.labels, rows, dates.ranks) if dates else []
    return Series(values, dates, in_per_cent, reading, place, keep_example(choices))


def _date_columns(
    grid: Grid, labels: list[LabelColumn], numeric: Array, options: Options
) -> list[LabelColumn]:
    """Return the columns of ``labels`` that date the series: those named with --date, or else a guess."""
    labels = [(title, years.with_implied_years(texts)) for title, texts in labels]
    if options.date is None:
        return dating.guessed_dates(grid, labels, numeric, options.date_order, options.period)
    return dating.named_dates(labels, numeric, options.date)


def _keep_choices(labels: list[LabelColumn], rows: Array, ranks: Array) -> list[str]:
    """Return filters for --keep, such as "geo=FR", that tell apart two rows with the same date; or an empty list.

    ``ranks`` numbers the date of each of the ``rows``, with -1 for no date.
    """
    first_row_of_date: dict[int, int] = {}
    for row, rank in zip(rows, ranks, strict=True):
        first = first_row_of_date.setdefault(rank, row)
        if rank >= 0 and first != row:
            differing = [(title, texts[first]) for title, texts in labels if texts[first] != texts[row]]
            choices = [f"{title}={text}" for title, text in differing if title and not looks_numeric(text)]
            if choices:
                return choices
    return []


def _dates(
    grid: Grid, date_columns: list[LabelColumn], rows: Array, numeric: Array, options: Options
) -> Dates:
    """Read the dates of the given ``rows``. Warn of bare counts that start above 100, if no title names their unit."""
    columns = []
    for title, texts in date_columns:
        columns.append(grid.column(title, [texts[row] for row in rows]))
    dates = read_dates(columns, numeric[rows], options.date_order, options.period)
    counts_in_unnamed_unit = dates.days is None and not unit_named(columns[0].name)
    if counts_in_unnamed_unit and dates.numbers is not None and dates.numbers[0] > 100:
        first = dates.labels[0].as_py()
        warn(
            f"its dates are bare numbers, from {first} on, and nothing shows that they count {options.period}s."
        )
    return dates


def _warn_of_mixed_rows(name: str, labels: list[LabelColumn], rows: Array) -> None:
    """Warn if a series' rows differ in a column that should be constant, such as the country or the unit."""
    for title, texts in labels:
        kinds = sorted({texts[k] for k in rows}) if _KEY.fullmatch(title) else []
        if len(kinds) > 1:
            warn(
                f"{name} has rows with {title} {kinds[0]} and with {kinds[1]}. To use one, give --keep "
                f"{title}={kinds[0]}."
            )


def _numbers(grid: Grid, name: str, places: list[tuple[int, int]], decimal: str | None) -> tuple[Array, bool]:
    """Return the numbers in the cells at ``places``, each a (row, column), and whether they are in per cent.

    A cell shown as 2% gives 2, even where a workbook stores it as 0.02.
    """
    cells = [grid.rows[row][column] for row, column in places]
    values = grid.numbers(name, cells, decimal)
    known = np.flatnonzero(~np.isnan(values))
    has_sign = any(isinstance(cells[k], str) and "%" in cells[k] for k in known)
    typed = [k for k in known if not isinstance(cells[k], str)]
    if typed and grid.per_cent and grid.per_cent(*places[typed[0]]):
        values[typed] *= 100
        has_sign = True
    return values, has_sign
