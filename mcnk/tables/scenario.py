"""Read a scenario: a column of innovations for each of some shocks, and perhaps one of periods."""

from collections.abc import Collection

import numpy as np

from mcnk.base.errors import InputError, located, shown, warn
from mcnk.base.numbers import Array
from mcnk.tables.dates import read_dates, written_unit
from mcnk.tables.grid import Grid, as_text
from mcnk.tables.read import Source, only_sheet, read_grids, source_name


def read_scenario(source: Source, shocks: Collection[str], period: str, longest: int) -> dict[str, Array]:
    """Return each shock's innovations from period 0 on. A blank cell, and a period with no row, is 0."""
    with located(source_name(source)):
        headed = {
            sheet: (grid, number)
            for sheet, grid in read_grids(source, None).items()
            for number in [next((k for k in range(len(grid.rows)) if set(grid.texts(k)) & set(shocks)), None)]
            if number is not None
        }
        if not headed:
            raise InputError(f"no column is named after a shock. The shocks are {', '.join(shocks)}.")
        grid, number = only_sheet(headed)
        filled = [k for k, row in enumerate(grid.rows[number + 1 :]) if any(map(as_text, row))]
        rows = [grid.rows[number + 1 + k] for k in filled]
        columns = [(name, [row[k] for row in rows]) for k, name in enumerate(grid.texts(number))]
        columns = [(name, cells) for name, cells in columns if name or any(map(as_text, cells))]
        if not rows or len(dict(columns)) < len(columns):
            raise InputError(
                "it must have one column for each shock, and a row of innovations under the names."
            )
        others = [(name, cells) for name, cells in columns if name not in shocks]
        allowed = ("period", "t", "time", "date", "year", period, *[""] * (columns[0][0] == ""))
        if unknown := [name for name, _ in others if name.lower() not in allowed]:
            raise InputError(
                f"the column {shown(unknown[0])} is neither period nor a shock: {', '.join(shocks)}."
            )
        others = [
            column for column in others if column[0]
        ] or others  # pandas numbers the rows in a column with no name
        if len(others) > 1 and {name.lower() for name, _ in others} != {"year", period}:
            raise InputError(
                f"the columns {' and '.join(name for name, _ in others)} could each be the periods. Keep one."
            )
        times = _times(grid, others, period) if others else np.array(filled)
        if len(set(times.tolist())) < len(times) or not 0 <= times.min() <= times.max() < longest:
            raise InputError(
                f"its rows must be distinct {period}s, the model's period, from 0 to at most {longest - 1:,}."
            )
        return {name: _placed(grid, name, cells, times) for name, cells in columns if name in shocks}


def _times(grid: Grid, columns: list[tuple[str, list[object]]], period: str) -> Array:
    (name, cells), unit = columns[0], period
    if len(columns) == 1 and all(written_unit(as_text(cell)) == "number" for cell in cells):
        numbers = grid.numbers(name, cells, None)
        if numbers.max() < 1900 and (numbers == numbers.round()).all():
            if numbers.min() == 1:
                warn("its periods start at 1, and mcnk's at 0, so nothing happens in the first period shown.")
            return numbers.astype(int)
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
    return numbers - numbers.min()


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
