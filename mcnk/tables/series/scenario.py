"""Read a scenario: a column of innovations for each of some shocks, and perhaps one of periods."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, errors_located_at, for_message, warn
from mcnk.tables.columns.header import MAX_TITLE_ROWS
from mcnk.tables.dates.read import Dates, read_dates, written_unit
from mcnk.tables.dates.spacing import PER_YEAR
from mcnk.tables.formats.grid import Grid, as_text, looks_numeric
from mcnk.tables.formats.read import Source, TableOptions, only_sheet, read_grids, source_name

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
        day = np.datetime64(self.first_day, "D")
        steps = np.arange(count)
        if period == "quarter":  # NumPy has no such unit, so count from 1970Q1
            months_since_1970 = day.astype("datetime64[M]").astype(int)
            quarters = (months_since_1970 // 3 + steps).tolist()
            return [f"{1970 + quarter // 4}Q{1 + quarter % 4}" for quarter in quarters]
        numpy_unit, units_per_period = {"week": ("D", 7), "month": ("M", 1), "year": ("Y", 1)}[period]
        first_date = day.astype(f"datetime64[{numpy_unit}]")
        return [str(date) for date in first_date + units_per_period * steps]


def read_scenario(
    source: Source, shocks: Collection[str], period: str, longest: int, encoding: str | None = None
) -> Scenario:
    """Read each shock's path of innovations from a file or DataFrame, which may span at most ``longest`` periods.

    A blank cell, and a period with no row, is 0. With no column of periods, the rows are periods 0, 1, 2 and so on.
    ``encoding`` is that of a text file, if it is not UTF-8, UTF-16 or Windows-1252.
    """
    with errors_located_at(source_name(source)):
        grid, columns, row_numbers = _read_columns(source, shocks, encoding)
        period_columns = _period_columns(columns, shocks, period)
        if period_columns:
            row_periods, first_day = _period_of_each_row(grid, period_columns, period)
        else:
            row_periods, first_day = row_numbers, None
        has_repeats = len(np.unique(row_periods)) < len(row_periods)
        if has_repeats or row_periods.min() < 0 or row_periods.max() >= longest:
            raise InputError(
                f"its rows must be distinct {period}s, the model's period, from 0 to at most {longest - 1:,}."
            )
        innovations = {
            column.name: _innovation_path(grid, column, row_periods)
            for column in columns
            if column.name in shocks
        }
        return Scenario(innovations, first_day)


def _read_columns(
    source: Source, shocks: Collection[str], encoding: str | None
) -> tuple[Grid, list[_Column], Array]:
    """Return the sheet, its columns under the first row that names a shock, and their filled rows' numbers from 0."""
    by_sheet = {}
    for sheet, grid in read_grids(source, TableOptions(encoding=encoding)).items():
        for number in range(min(len(grid.rows), MAX_TITLE_ROWS)):
            header = [_spelt_as_shock(text, shocks) for text in grid.row_texts(number)]
            if any(name in shocks for name in header):
                rows_below = grid.rows[number + 1 :]
                by_sheet[sheet] = grid, header, rows_below
                break
    if not by_sheet:
        raise InputError(f"no column is named after a shock. The shocks are {', '.join(shocks)}.")
    grid, header, rows_below = only_sheet(by_sheet)
    filled_rows = {number: row for number, row in enumerate(rows_below) if any(map(as_text, row))}
    columns = []
    for position, name in enumerate(header):
        cells = [row[position] for row in filled_rows.values()]
        if name or any(map(as_text, cells)):
            columns.append(_Column(name, cells))
    names_repeat = len({column.name for column in columns}) < len(columns)
    if not filled_rows or names_repeat:
        raise InputError("it must have one column for each shock, and a row of innovations under the names.")
    row_numbers = np.array(list(filled_rows))
    return grid, columns, row_numbers


def _spelt_as_shock(text: str, shocks: Collection[str]) -> str:
    if text in shocks:
        return text
    shock_by_lower_case = {name.lower(): name for name in shocks}
    return shock_by_lower_case.get(text.lower(), text)


def _period_columns(columns: list[_Column], shocks: Collection[str], period: str) -> list[_Column]:
    """Return the columns of periods. Refuse any other column of numbers or dates, as it may be a misspelt shock."""
    titled_as_periods = []
    unnamed_index = []
    for position, column in enumerate(columns):
        if column.name in shocks:
            continue
        if column.name.lower() in (*_PERIOD_NAMES, period):
            titled_as_periods.append(column)
        elif position == 0 and not column.name:  # pandas numbers the rows in a first column with no name
            unnamed_index.append(column)
        elif any(written_unit(text) or looks_numeric(text) for text in map(as_text, column.cells)):
            raise InputError(
                f"the column {for_message(column.name)} is neither period nor a shock: {', '.join(shocks)}."
            )
    names = [column.name for column in titled_as_periods]
    are_year_and_period = {name.lower() for name in names} == {"year", period}  # such as year and quarter
    if len(names) > 1 and not are_year_and_period:
        raise InputError(f"the columns {' and '.join(names)} could each be the periods. Keep one.")
    return titled_as_periods or unnamed_index


def _period_of_each_row(grid: Grid, columns: list[_Column], period: str) -> tuple[Array, int | None]:
    """Return each row's period, and the earliest day or None. Whole numbers below 1900 are the periods themselves."""
    name, cells = columns[0]
    unit = period
    if len(columns) == 1 and all(written_unit(as_text(cell)) == "number" for cell in cells):
        numbers = grid.numbers(name, cells, decimal=None)
        if numbers.max() < 1900 and (numbers == numbers.round()).all():
            if numbers.min() == 1:
                warn("its periods start at 1, and mcnk's at 0, so nothing happens in the first period shown.")
            return numbers.astype(int), None
        if numbers.max() < 2200:  # years, such as 2022 or 2022.25. Larger ones are dates such as 202201
            unit = "year"
    dates = _read_row_dates(grid, columns, unit)
    has_undated_row = dates.ranks.min() < 0
    if has_undated_row:
        raise InputError(f"a row has no {name or 'date'}.")
    if len(dates.labels) > 1 and dates.unit and PER_YEAR[dates.unit] < PER_YEAR[period]:
        raise InputError(
            f"its dates are {dates.unit}s, and the model's period is a {period}. Give --period {dates.unit}, or date "
            f"each innovation by its {period}."
        )
    period_of_date = dates.period_numbers(period)
    row_periods = period_of_date[dates.ranks]
    gaps = np.diff(np.sort(row_periods))
    if len(gaps) and gaps.min() > 1:
        warn(f"no two of its dates are in adjacent {period}s, the model's period. Check --period.")
    first_day = None if dates.days is None else int(dates.days.min())
    return row_periods - row_periods.min(), first_day


def _read_row_dates(grid: Grid, columns: list[_Column], unit: str) -> Dates:
    try:
        text_columns = [grid.column(name, cells) for name, cells in columns]
        every_row = np.ones(len(columns[0].cells), bool)
        return read_dates(text_columns, used=every_row, period=unit)
    except InputError as error:
        first_sentence, _, _ = str(error).partition(". ")  # the rest advises options that irf lacks
        raise InputError(f"{first_sentence}. Write dates such as 2022Q1 or 2022-01.") from None


def _innovation_path(grid: Grid, column: _Column, row_periods: Array) -> Array:
    """Return a shock's innovations from period 0 on, with 0 where it has none. A cell such as 1% is 0.01."""
    name, cells = column
    cells_or_zero = [cell if as_text(cell) else 0.0 for cell in cells]
    # This guesses the decimal mark, drops a per cent sign without dividing, and gives NaN for a cell such as "n/a".
    values = grid.numbers(name, cells_or_zero, decimal=None)
    is_finite = np.isfinite(values)
    if not is_finite.all():
        first_bad_cell = cells[is_finite.argmin()]
        raise InputError(f"{name} holds {for_message(first_bad_cell)}. Write a number, or nothing for 0.")
    divisors = [100 if as_text(cell).endswith("%") else 1 for cell in cells]
    path = np.zeros(row_periods.max() + 1)
    path[row_periods] = values / divisors
    return path
