"""Read a scenario: a column of innovations for each of some shocks, and perhaps one of periods."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import InputError, located, shown, warn
from mcnk.base.numbers import Array
from mcnk.tables.columns.header import MAX_TITLE_ROWS
from mcnk.tables.dates.read import read_dates, written_unit
from mcnk.tables.formats.grid import Grid, as_text, looks_numeric
from mcnk.tables.formats.read import Source, only_sheet, read_grids, source_name

_Column = tuple[str, list[object]]


class Scenario(NamedTuple):
    """Each shock's innovations from period 0 on and, with dates, a day in that period, counted from 1970."""

    innovations: dict[str, Array]
    first_day: int | None

    def dates(self, period: str, count: int) -> list[str]:
        """Name the first periods, as 2022Q1 or 2022-01, and weeks by a day. The list is empty without dates."""
        if self.first_day is None:
            return []
        day, steps = np.datetime64(self.first_day, "D"), np.arange(count)
        if period == "quarter":
            quarters = (day.astype("datetime64[M]").astype(int) // 3 + steps).tolist()
            return [f"{1970 + quarter // 4}Q{1 + quarter % 4}" for quarter in quarters]
        unit, stride = {"week": ("D", 7), "month": ("M", 1), "year": ("Y", 1)}[period]
        return [str(date) for date in day.astype(f"datetime64[{unit}]") + stride * steps]


def read_scenario(source: Source, shocks: Collection[str], period: str, longest: int) -> Scenario:
    """Read the table. A blank cell, and a period with no row, is 0."""
    with located(source_name(source)):
        grid, columns, places = _columns(source, shocks)
        dating = _dating(
            [column for column in columns if column[0] not in shocks], shocks, period, columns[0][0] == ""
        )
        times, first_day = _times(grid, dating, period) if dating else (places, None)
        if len(set(times.tolist())) < len(times) or not 0 <= times.min() <= times.max() < longest:
            raise InputError(
                f"its rows must be distinct {period}s, the model's period, from 0 to at most {longest - 1:,}."
            )
        innovations = {name: _placed(grid, name, cells, times) for name, cells in columns if name in shocks}
        return Scenario(innovations, first_day)


def _columns(source: Source, shocks: Collection[str]) -> tuple[Grid, list[_Column], Array]:
    """Return the columns under the first row that names a shock, and the place of each row that is not blank."""
    spelt = {name.lower(): name for name in shocks} | {name: name for name in shocks}

    def header(grid: Grid, row: int) -> list[str]:
        return [spelt.get(text) or spelt.get(text.lower(), text) for text in grid.texts(row)]

    headed = {
        sheet: (grid, named[0])
        for sheet, grid in read_grids(source, None).items()
        if (
            named := [
                k for k in range(min(len(grid.rows), MAX_TITLE_ROWS)) if set(header(grid, k)) & set(shocks)
            ]
        )
    }
    if not headed:
        raise InputError(f"no column is named after a shock. The shocks are {', '.join(shocks)}.")
    grid, number = only_sheet(headed)
    rows = {k: row for k, row in enumerate(grid.rows[number + 1 :]) if any(map(as_text, row))}
    columns = [(name, [row[k] for row in rows.values()]) for k, name in enumerate(header(grid, number))]
    columns = [(name, cells) for name, cells in columns if name or any(map(as_text, cells))]
    if not rows or len(dict(columns)) < len(columns):
        raise InputError("it must have one column for each shock, and a row of innovations under the names.")
    return grid, columns, np.array(list(rows))


def _dating(others: list[_Column], shocks: Collection[str], period: str, is_indexed: bool) -> list[_Column]:
    """Return the columns that give the periods. Remarks are passed over, and other numbers may be a misspelt shock."""
    dating = [
        column for column in others if column[0].lower() in ("period", "t", "time", "date", "year", period)
    ]
    index = others[:1] * is_indexed  # pandas numbers the rows in a first column with no name
    for name, cells in (column for column in others if column not in dating + index):
        if any(written_unit(text := as_text(cell)) or looks_numeric(text) for cell in cells):
            raise InputError(f"the column {shown(name)} is neither period nor a shock: {', '.join(shocks)}.")
    if len(dating) > 1 and {name.lower() for name, _ in dating} != {"year", period}:
        raise InputError(f"the columns {' and '.join(dict(dating))} could each be the periods. Keep one.")
    return dating or index


def _times(grid: Grid, columns: list[_Column], period: str) -> tuple[Array, int | None]:
    """Return each row's period, from 0 on, and the day of the earliest date."""
    (name, cells), unit = columns[0], period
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
    numbers = dates.numbered(period)[dates.ranks]
    if len(numbers) > 1 and np.diff(np.sort(numbers)).min() > 1:
        warn(f"no two of its dates are in adjacent {period}s, the model's period. Check --period.")
    return numbers - numbers.min(), None if dates.days is None else int(dates.days.min())


def _placed(grid: Grid, name: str, cells: list[object], times: Array) -> Array:
    values, path = (
        grid.numbers(name, [cell if as_text(cell) else 0.0 for cell in cells], None),
        np.zeros(times.max() + 1),
    )
    if not np.isfinite(values).all():
        raise InputError(
            f"{name} holds {shown(cells[np.argmin(np.isfinite(values))])}. Write a number, or nothing for 0."
        )
    path[times] = values / [100 if as_text(cell).endswith("%") else 1 for cell in cells]
    return path
