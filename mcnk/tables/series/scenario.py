"""Read a scenario: a column of innovations for each of some shocks, and perhaps one of periods.

``shocks`` are the names of the model's shocks, and ``period`` is the model's period, such as "quarter".
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, errors_located_at, for_message, warn
from mcnk.tables.columns.header import MAX_TITLE_ROWS
from mcnk.tables.dates.read import read_dates, written_unit
from mcnk.tables.formats.grid import Grid, as_text, looks_numeric
from mcnk.tables.formats.read import Source, only_sheet, read_grids, source_name

_PERIOD_NAMES = ("period", "t", "time", "date", "year")


class _Column(NamedTuple):
    name: str
    cells: list[object]


class Scenario(NamedTuple):
    """Each shock's innovations from period 0 on. ``first_day`` dates period 0 in days since 1970, or is None."""

    innovations: dict[str, Array]
    first_day: int | None

    def dates(self, period: str, count: int) -> list[str]:
        """Name the first ``count`` periods, as 2022Q1 or 2022-01, and weeks by a day. Without dates, return []."""
        if self.first_day is None:
            return []
        day, steps = np.datetime64(self.first_day, "D"), np.arange(count)
        if period == "quarter":
            quarters = (day.astype("datetime64[M]").astype(int) // 3 + steps).tolist()
            return [f"{1970 + quarter // 4}Q{1 + quarter % 4}" for quarter in quarters]
        unit, stride = {"week": ("D", 7), "month": ("M", 1), "year": ("Y", 1)}[period]
        return [str(date) for date in day.astype(f"datetime64[{unit}]") + stride * steps]


def read_scenario(source: Source, shocks: Collection[str], period: str, longest: int) -> Scenario:
    """Read each shock's path of innovations from a file or DataFrame, which may span at most ``longest`` periods.

    A blank cell, and a period with no row, is 0. With no column of periods, the rows are periods 0, 1, 2 and so on.
    """
    with errors_located_at(source_name(source)):
        grid, columns, row_numbers = _columns(source, shocks)
        period_columns = _period_columns(columns, shocks, period)
        if period_columns:
            times, first_day = _times(grid, period_columns, period)
        else:
            times, first_day = row_numbers, None
        has_repeats = len(np.unique(times)) < len(times)
        if has_repeats or times.min() < 0 or times.max() >= longest:
            raise InputError(
                f"its rows must be distinct {period}s, the model's period, from 0 to at most {longest - 1:,}."
            )
        innovations = {column.name: _path(grid, column, times) for column in columns if column.name in shocks}
        return Scenario(innovations, first_day)


def _columns(source: Source, shocks: Collection[str]) -> tuple[Grid, list[_Column], Array]:
    """Return the sheet, its columns under the first row that names a shock, and the numbers of their rows.

    Rows are numbered from 0 under that header. Blank ones are left out, and leave a gap in the numbers.
    """
    by_sheet = {}
    for sheet, grid in read_grids(source, None).items():
        for number in range(min(len(grid.rows), MAX_TITLE_ROWS)):
            header = [_spelt_as_shock(text, shocks) for text in grid.texts(number)]
            if any(name in shocks for name in header):
                by_sheet[sheet] = grid, header, grid.rows[number + 1 :]
                break
    if not by_sheet:
        raise InputError(f"no column is named after a shock. The shocks are {', '.join(shocks)}.")
    grid, header, rows_below = only_sheet(by_sheet)
    rows = {number: row for number, row in enumerate(rows_below) if any(map(as_text, row))}
    columns = []
    for position, name in enumerate(header):
        cells = [row[position] for row in rows.values()]
        if name or any(map(as_text, cells)):
            columns.append(_Column(name, cells))
    names_repeat = len({column.name for column in columns}) < len(columns)
    if not rows or names_repeat:
        raise InputError("it must have one column for each shock, and a row of innovations under the names.")
    return grid, columns, np.array(list(rows))


def _spelt_as_shock(text: str, shocks: Collection[str]) -> str:
    """Return the shock that a text names in any letter case, or else the text."""
    if text in shocks:
        return text
    return {name.lower(): name for name in shocks}.get(text.lower(), text)


def _period_columns(columns: list[_Column], shocks: Collection[str], period: str) -> list[_Column]:
    """Return the columns that give each row's period: by a title such as "date", or else an unnamed first column.

    Columns of remarks are ignored. Any other column of numbers or dates is refused, as it may be a misspelt shock.
    """
    named, index = [], []
    for position, column in enumerate(columns):
        if column.name in shocks:
            continue
        if column.name.lower() in (*_PERIOD_NAMES, period):
            named.append(column)
        elif position == 0 and not column.name:  # pandas numbers the rows in a first column with no name
            index.append(column)
        elif any(written_unit(text) or looks_numeric(text) for text in map(as_text, column.cells)):
            raise InputError(
                f"the column {for_message(column.name)} is neither period nor a shock: {', '.join(shocks)}."
            )
    names = [column.name for column in named]
    if len(names) > 1 and {name.lower() for name in names} != {"year", period}:
        raise InputError(f"the columns {' and '.join(names)} could each be the periods. Keep one.")
    return named or index


def _times(grid: Grid, columns: list[_Column], period: str) -> tuple[Array, int | None]:
    """Return each row's period, and the earliest date in days since 1970, or None if there is no calendar.

    Whole numbers below 1900 are the periods themselves. Dates are counted from the earliest, which is period 0.
    """
    name, cells = columns[0]
    unit = period
    if len(columns) == 1 and all(written_unit(as_text(cell)) == "number" for cell in cells):
        numbers = grid.numbers(name, cells, None)
        if numbers.max() < 1900 and (numbers == numbers.round()).all():
            if numbers.min() == 1:
                warn("its periods start at 1, and mcnk's at 0, so nothing happens in the first period shown.")
            return numbers.astype(int), None
        unit = "year" if numbers.max() < 2200 else period
    try:
        dates = read_dates(
            [grid.column(*column) for column in columns], np.ones(len(cells), bool), None, unit
        )
    except InputError as error:  # whose advice names options that irf lacks
        raise InputError(f"{str(error).partition('. ')[0]}. Write dates such as 2022Q1 or 2022-01.") from None
    if dates.ranks.min() < 0:
        raise InputError(f"a row has no {name or 'date'}.")
    numbers = dates.period_numbers(period)[dates.ranks]
    if len(numbers) > 1 and np.diff(np.sort(numbers)).min() > 1:
        warn(f"no two of its dates are in adjacent {period}s, the model's period. Check --period.")
    return numbers - numbers.min(), None if dates.days is None else int(dates.days.min())


def _path(grid: Grid, column: _Column, times: Array) -> Array:
    """Return a shock's innovations from period 0 on: each cell of ``column`` at its period in ``times``, else 0.

    A cell such as 1% is 0.01.
    """
    name, cells = column
    values = grid.numbers(name, [cell if as_text(cell) else 0.0 for cell in cells], None)
    is_finite = np.isfinite(values)
    if not is_finite.all():
        raise InputError(
            f"{name} holds {for_message(cells[is_finite.argmin()])}. Write a number, or nothing for 0."
        )
    path = np.zeros(times.max() + 1)
    path[times] = values / [100 if as_text(cell).endswith("%") else 1 for cell in cells]
    return path
