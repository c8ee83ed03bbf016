"""Read a scenario: a column of innovations for each of some shocks, and perhaps one of periods."""

from collections.abc import Collection
from typing import NamedTuple, TypeAlias

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, errors_located_at, for_message, warn
from mcnk.tables.dates.read import read_dates, written_unit
from mcnk.tables.dates.spacing import PER_YEAR
from mcnk.tables.formats.grid import Grid, as_text, looks_numeric, text_column
from mcnk.tables.formats.read import Source, TableOptions, only_sheet, read_grids, source_name

_PERIOD_NAMES = ("period", "t", "time", "date", "year")
_Columns: TypeAlias = dict[str, list[object]]  # cells by title


class Scenario(NamedTuple):
    """Each shock's innovations from period 0 on. ``first_day`` dates period 0 in days since 1970, or is None."""

    innovations: dict[str, Array]
    first_day: int | None

    def dates(self, period: str, count: int) -> list[str]:
        """Name the first ``count`` periods, as 2022Q1 or 2022-01, and weeks by a day. Without dates, return []."""
        if self.first_day is None:
            return []
        day = np.datetime64(self.first_day, "D")
        if period == "quarter":  # NumPy has no such unit, so count from 1970Q1
            first = int(day.astype("datetime64[M]").astype(int)) // 3
            return [f"{1970 + quarter // 4}Q{1 + quarter % 4}" for quarter in range(first, first + count)]
        unit, step = {"week": ("D", 7), "month": ("M", 1), "year": ("Y", 1)}[period]
        return [str(date) for date in day.astype(f"datetime64[{unit}]") + step * np.arange(count)]


def read_scenario(
    source: Source, shocks: Collection[str], period: str, longest: int, encoding: str | None = None
) -> Scenario:
    """Read each shock's path of innovations from a file or DataFrame, which may span at most ``longest`` periods.

    A blank cell, and a period with no row, is 0. With no column of periods, the rows are periods 0, 1, 2 and so on.
    ``encoding`` is that of a text file, if it is not UTF-8, UTF-16 or Windows-1252.
    """
    with errors_located_at(source_name(source)):
        grid, columns, periods = _read_columns(source, shocks, encoding)
        first_day = None
        if period_columns := _period_columns(columns, shocks, period):
            periods, first_day = _period_of_each_row(grid, period_columns, period)
        if len(np.unique(periods)) < len(periods) or periods.min() < 0 or periods.max() >= longest:
            raise InputError(
                f"its rows must be distinct {period}s, the model's period, from 0 to at most {longest - 1:,}."
            )
        paths = {name: _path(grid, name, cells, periods) for name, cells in columns.items() if name in shocks}
        return Scenario(paths, first_day)


def _read_columns(
    source: Source, shocks: Collection[str], encoding: str | None
) -> tuple[Grid, _Columns, Array]:
    """Return the sheet, its columns under the first row that names a shock, and their filled rows' numbers from 0."""
    by_lower_case = {name.lower(): name for name in shocks}
    by_sheet = {}
    for sheet, grid in read_grids(source, TableOptions(encoding=encoding)).items():
        for number, texts in enumerate(grid.top_rows()):
            header = [text if text in shocks else by_lower_case.get(text.lower(), text) for text in texts]
            if any(name in shocks for name in header):
                by_sheet[sheet] = grid, header, grid.rows[number + 1 :]
                break
    if not by_sheet:
        raise InputError(f"no column is named after a shock. The shocks are {', '.join(shocks)}.")
    grid, header, rows_below = only_sheet(by_sheet)
    rows = {number: row for number, row in enumerate(rows_below) if any(map(as_text, row))}
    filled = [k for k, name in enumerate(header) if name or any(as_text(row[k]) for row in rows.values())]
    columns = {header[k]: [row[k] for row in rows.values()] for k in filled}
    if not rows or len(columns) < len(filled):
        raise InputError("it must have one column for each shock, and a row of innovations under the names.")
    return grid, columns, np.array(list(rows))


def _period_columns(columns: _Columns, shocks: Collection[str], period: str) -> _Columns:
    """Return the columns of periods. Refuse any other column of numbers or dates, as it may be a misspelt shock."""
    titled = [name for name in columns if name not in shocks and name.lower() in (*_PERIOD_NAMES, period)]
    index = [""] if next(iter(columns)) == "" else []  # pandas numbers the rows in such a column
    for name, cells in columns.items():
        is_known = name in (*shocks, *titled, *index)
        if not is_known and any(written_unit(text) or looks_numeric(text) for text in map(as_text, cells)):
            raise InputError(
                f"the column {for_message(name)} is neither period nor a shock: {', '.join(shocks)}."
            )
    if len(titled) > 1 and {name.lower() for name in titled} != {"year", period}:  # such as year and quarter
        raise InputError(f"the columns {' and '.join(titled)} could each be the periods. Keep one.")
    return {name: columns[name] for name in titled or index}


def _period_of_each_row(grid: Grid, columns: _Columns, period: str) -> tuple[Array, int | None]:
    """Return each row's period, and the earliest day or None. Whole numbers below 1900 are the periods themselves."""
    (name, cells), *others = columns.items()
    unit = period
    if not others and all(written_unit(as_text(cell)) == "number" for cell in cells):
        numbers = grid.numbers(name, cells, decimal=None)
        if numbers.max() < 1900 and (numbers == numbers.round()).all():
            if numbers.min() == 1:
                warn("its periods start at 1, and mcnk's at 0, so nothing happens in the first period shown.")
            return numbers.astype(int), None
        if numbers.max() < 2200:  # years, such as 2022 or 2022.25. Larger ones are dates such as 202201
            unit = "year"
    texts = [text_column(title, columns[title]) for title in columns]
    try:
        dates = read_dates(texts, used=np.ones(len(cells), bool), period=unit)
    except InputError as error:
        first_sentence, _, _ = str(error).partition(". ")  # the rest advises options that irf lacks
        raise InputError(f"{first_sentence}. Write dates such as 2022Q1 or 2022-01.") from None
    if dates.ranks.min() < 0:
        raise InputError(f"a row has no {name or 'date'}.")
    if len(dates.labels) > 1 and dates.unit and PER_YEAR[dates.unit] < PER_YEAR[period]:
        raise InputError(
            f"its dates are {dates.unit}s, and the model's period is a {period}. Give --period {dates.unit}, or date "
            f"each innovation by its {period}."
        )
    periods = dates.period_numbers(period)[dates.ranks]
    if len(periods) > 1 and np.diff(np.sort(periods)).min() > 1:
        warn(f"no two of its dates are in adjacent {period}s, the model's period. Check --period.")
    return periods - periods.min(), None if dates.days is None else int(dates.days.min())


def _path(grid: Grid, name: str, cells: list[object], periods: Array) -> Array:
    """Return a shock's innovations from period 0 on, with 0 where it has none. A cell such as 1% is 0.01."""
    values = grid.numbers(name, [cell if as_text(cell) else 0.0 for cell in cells], decimal=None)
    if not np.isfinite(values).all():  # as where a cell is "n/a"
        first_bad_cell = cells[np.isfinite(values).argmin()]
        raise InputError(f"{name} holds {for_message(first_bad_cell)}. Write a number, or nothing for 0.")
    path = np.zeros(periods.max() + 1)
    # ``numbers`` drops a per cent sign without dividing.
    path[periods] = values / [100 if as_text(cell).endswith("%") else 1 for cell in cells]
    return path
