"""Find named series in a table: in columns, in rows under a header of dates, one observation a row, or a year a row.

Each layout has a reader, which returns the series by name, or None if the table is arranged otherwise. A series' labels
are the texts that go with its numbers, such as dates and countries.
"""

import re
from bisect import bisect
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.tables.columns.header import MAX_TITLE_ROWS, Header, WantedColumn, find_header, normalised_name
from mcnk.tables.dates import years
from mcnk.tables.dates.read import written_unit
from mcnk.tables.formats.grid import Grid, as_text, count_filled, is_missing, looks_numeric

VINTAGE = re.compile(r"(?i)realtime|vintage|release|publi|updat|revis")
_VALUE_NAMES = ("obs_value", "value", "values", "observation", "observation_value", "obs")
_MOST_LISTED = 40
SECTION = "section"  # what --keep calls the title above a group of rows
HEADING = "heading"  # what --keep calls the row above a header of dates
DATES_IN_HEADER = "the header"  # the title of the label column made from a header of dates

LabelColumn: TypeAlias = tuple[str, list[str]]  # a title, and a text for each of a series' cells
Keep: TypeAlias = Mapping[str, list[str]]  # the values that a row must have, by column
_Rows: TypeAlias = dict[int, list[str]]  # rows of text, by their number in the grid


class NoValuesError(InputError):
    """A name labels rows, and no column is known to hold their numbers."""


@dataclass(frozen=True)
class SeriesCells:
    """The (row, column) in a grid of each of a series' cells, the labels beside them, and a sentence on the layout."""

    grid: Grid
    places: list[tuple[int, int]]
    labels: list[LabelColumn]
    layout: str = ""

    @cached_property
    def has_number(self) -> Array:
        return np.array([looks_numeric(as_text(self.grid.rows[row][k])) for row, k in self.places], bool)


def find_series(grid: Grid, names: Sequence[str], keep: Keep) -> dict[str, SeriesCells] | None:
    if not grid.rows:
        return None
    if grid.is_numbered:
        return _find_in_columns(grid, names, keep) if set(names) <= set(grid.rows[0]) else None
    for find_in_layout in (_find_in_rows_of_years, _find_in_columns, _find_in_rows, _find_in_long_table):
        if series := find_in_layout(grid, names, keep):
            return series
    return None


def describe_series_names(grid: Grid) -> str:
    """Return a text that lists the names of a table's series, for an error message from which users can copy one."""
    if grid.is_numbered:
        return _quoted_list(grid.rows[0])
    if _row_naming_months_or_quarters(grid) is not None:
        return "'value', with a row for each year"
    if grid.header_of_dates:
        header_row, (start, *_) = grid.header_of_dates
        rows = _rows_below(grid, header_row).values()
        names = [name for row in rows if any(map(looks_numeric, row[start:])) for name in row[:start]]
        return _quoted_list(names) + ", each a row"
    top_rows = list(grid.top_rows())
    first_data_row = next((k for k, row in enumerate(top_rows) if _looks_like_data(row)), None)
    if first_data_row is None:
        return _quoted_list(max(top_rows, key=count_filled, default=[]))
    # Statistical offices put titles in the first full row, and codes in the last.
    headers = top_rows[: max(first_data_row, 1)]  # the top row, even if it looks like data
    titles, codes = (_quoted_list(max(rows, key=count_filled)) for rows in (headers, headers[::-1]))
    return titles if titles == codes else f"{titles}; or {codes}"


def _rows_below(grid: Grid, header_row: int) -> _Rows:
    return {number: grid.row_texts(number) for number in range(header_row + 1, len(grid.rows))}


def _looks_like_data(row: list[str]) -> bool:
    units = [written_unit(text) for text in row]
    return any(units[:1]) or units.count("number") > 1


def _quoted_list(names: list[str]) -> str:
    distinct = list(dict.fromkeys(filter(None, names)))
    listed = ", ".join(repr(name[:1000]) for name in distinct[:_MOST_LISTED])
    return listed + ", ..." if len(distinct) > _MOST_LISTED else listed


def _row_naming_months_or_quarters(grid: Grid) -> int | None:
    """Return the number of the row that names the months or quarters, above a first column of years; or None."""
    for number, row_below in enumerate(grid.rows[1 : MAX_TITLE_ROWS + 1]):
        if years.year_in(as_text(row_below[0])):
            parts = [part for part in map(years.part_of_year, grid.row_texts(number)[1:]) if part]
            fill_one_year = len(parts) in (4, 12, 14)  # quarters, months, or months and the two halves
            return number if fill_one_year and len(parts) == len(set(parts)) else None
    return None


def _find_in_rows_of_years(grid: Grid, names: Sequence[str], keep: Keep) -> dict[str, SeriesCells] | None:
    """A row for each year, as the US Bureau of Labor Statistics has it. The series is "value", or any title above."""
    header_row = _row_naming_months_or_quarters(grid)
    if header_row is None or len(names) > 1:
        return None
    titles_above = {normalised_name(text) for row in range(header_row) for text in grid.row_texts(row)}
    if normalised_name(names[0]) not in {"value", *titles_above}:
        return None
    header, rows = _table_from(grid, header_row, keep)
    part_columns = [column for column in range(1, len(header)) if years.part_of_year(header[column])]
    places = [(row, column) for row in rows if years.year_in(rows[row][0]) for column in part_columns]
    dates = years.with_years([rows[row][0] for row, _ in places], [header[column] for _, column in places])
    return {names[0]: SeriesCells(grid, places, [(DATES_IN_HEADER, dates)], layout="Each row is a year")}


def _find_in_columns(grid: Grid, names: Sequence[str], keep: Keep) -> dict[str, SeriesCells] | None:
    """A column for each series. The other columns are its labels."""
    header = find_header(grid.rows, {name: WantedColumn([name], "--observe") for name in names})
    if header is None or _names_label_rows(grid, header):
        return None
    titles, rows = _table_from(grid, header.row, keep)
    # Downloads pasted side by side each have their own dates. Every column of dates after the first starts a block.
    block_starts = _date_columns_beside_numbers(titles, rows)[1:]
    layout = "Each series has the dates on its left" if block_starts else ""
    labels = _label_columns(titles, rows, but=header.positions.values())
    series = {}
    for name, position in header.positions.items():
        in_block = [labels[k] for k in labels if bisect(block_starts, k) == bisect(block_starts, position)]
        series[name] = SeriesCells(grid, [(row, position) for row in rows], in_block, layout)
    return series


def _names_label_rows(grid: Grid, header: Header) -> bool:
    """Say whether the row taken for the ``header`` is really data, in which the series' names label rows."""
    if grid.header_of_dates and grid.header_of_dates[0] < header.row:
        return True
    below = [as_text(row[min(header.positions.values())]) for row in grid.rows[header.row + 1 :]]
    return sum(not is_missing(text) and not looks_numeric(text) for text in below) > len(below) / 2


def _date_columns_beside_numbers(header: list[str], rows: _Rows) -> list[int]:
    sample = list(rows.values())[:: 1 + len(rows) // 20]
    units = [{written_unit(cells[column]) for cells in sample} for column in range(len(header))]
    return [
        column
        for column, (own, beside) in enumerate(pairwise(units))
        if any(own) and "number" not in own and "number" in beside and not VINTAGE.search(header[column])
    ]


def _find_in_rows(grid: Grid, names: Sequence[str], keep: Keep) -> dict[str, SeriesCells] | None:
    """A row for each series, under a header of dates."""
    if grid.header_of_dates is None:
        return None
    header_row, date_columns = grid.header_of_dates
    header = grid.row_texts(header_row)
    dates = _dates_in_header(header, grid.row_texts(header_row + 1), date_columns)
    grid.warn_of_unread_dates(header_row, list(dates))

    # Where the dates repeat for each measure, a heading above them names it. A blank one continues its neighbour.
    columns = list(dates)
    labels = []
    if header_row and len(set(dates.values())) < len(dates):
        headings = grid.row_texts(header_row - 1)
        for k in range(1, len(headings)):
            headings[k] = headings[k] or headings[k - 1]
        if HEADING in keep:  # columns are chosen as rows are, each as a row of one cell
            keep = dict(keep)
            as_rows = {k: [headings[k]] for k in dates}
            columns = list(_rows_to_keep(as_rows, [HEADING], {HEADING: keep.pop(HEADING)}))
        labels = [(HEADING, [headings[k] for k in columns])]
    labels.insert(0, (DATES_IN_HEADER, [dates[k] for k in columns]))

    # A row is chosen by the cells that are no observations, and by its section: the last row above with none.
    key_titles = {column: title for column, title in enumerate(header) if column not in dates}
    titles = [*_row_keys(grid.rows[header_row], key_titles), SECTION]
    rows, section = {}, ""
    for number, cells in enumerate(grid.rows[header_row + 1 :], start=header_row + 1):
        if not any(as_text(cells[column]) for column in dates):
            section = next(filter(None, map(as_text, cells)), section)
        rows[number] = [*_row_keys(cells, key_titles), section]
    rows = _rows_to_keep(rows, titles, keep)

    series = {}
    for name in names:
        matches = [row for row in rows if normalised_name(name) in map(normalised_name, rows[row][:-1])]
        if not matches:
            return None
        if len(matches) > 1:
            keys = zip(titles, rows[matches[0]], rows[matches[1]], strict=False)
            example = keep_example([f"{title}={one}" for title, one, other in keys if title and one != other])
            raise InputError(f"{len(matches)} rows are called {name}. Choose one with --keep {example}.")
        series[name] = SeriesCells(grid, [(matches[0], k) for k in columns], labels, "Each series is a row")
    return series


def _row_keys(row: list[object], key_titles: dict[int, str]) -> list[str]:
    r"""Return a row's texts in the columns of ``key_titles``: first split into single codes, and then as written.

    Eurostat joins several codes in one cell, such as "Q,PC,FR", under a title such as "freq,unit,geo\TIME_PERIOD".
    """
    as_written = [as_text(row[column]) for column in key_titles]
    single_codes = []
    for text, title in zip(as_written, key_titles.values(), strict=True):
        single_codes += text.partition("\\")[0].split(",") if "\\" in title else [text]
    return single_codes + as_written


def _dates_in_header(header: list[str], below: list[str], date_columns: list[int]) -> dict[int, str]:
    """Return the date of each column, by position. Months or quarters in the next row are joined to their years."""
    start = date_columns[0]
    if not years.are_parts([text for text in below[start:] if text]):
        return {column: header[column] for column in date_columns}
    return {k: date for k, date in enumerate(years.with_years(header[start:], below[start:]), start) if date}


def _find_in_long_table(grid: Grid, names: Sequence[str], keep: Keep) -> dict[str, SeriesCells] | None:
    """One observation a row, with columns for its series and its value."""
    wanted = set(map(normalised_name, names))
    columns = enumerate(zip(*grid.rows, strict=True))
    name_column = next((k for k, cells in columns if wanted <= set(map(normalised_name, set(cells)))), None)
    if name_column is None:
        return None
    header_row, value_column = _locate_value_title(grid, names[0])
    header, rows = _table_from(grid, header_row, keep)
    layout = f"Series are named in {header[name_column]}, with their numbers in {header[value_column]}"
    series = {}
    for name in names:
        own = {k: rows[k] for k in rows if normalised_name(rows[k][name_column]) == normalised_name(name)}
        labels = list(_label_columns(header, own, but=[value_column]).values())
        series[name] = SeriesCells(grid, [(row, value_column) for row in own], labels, layout)
    return series


def _locate_value_title(grid: Grid, series_name: str) -> tuple[int, int]:
    """Return the row and the column of a title such as "value" or "OBS_VALUE: Observation value"."""
    for row, texts in enumerate(grid.top_rows()):
        titles = [normalised_name(text.partition(":")[0]) for text in texts]
        for name in map(normalised_name, _VALUE_NAMES):
            if name in titles:
                return row, titles.index(name)
    raise NoValuesError(
        f"{for_message(series_name)} labels rows, and no column is called {' or '.join(_VALUE_NAMES[:2])}. "
        "Give that name to the column of numbers that --observe should read."
    )


def _label_columns(header: list[str], rows: _Rows, but: Container[int]) -> dict[int, LabelColumn]:
    return {k: (title, [row[k] for row in rows.values()]) for k, title in enumerate(header) if k not in but}


def _table_from(grid: Grid, header_row: int, keep: Keep) -> tuple[list[str], _Rows]:
    header = grid.row_texts(header_row)
    return header, _rows_to_keep(_rows_below(grid, header_row), header, keep)


def _rows_to_keep(rows: _Rows, header: list[str], keep: Keep) -> _Rows:
    titles = list(map(normalised_name, header))
    for name, values in keep.items():
        if normalised_name(name) not in titles:
            raise unknown_name_error("column in --keep", name, filter(None, header))
        column = titles.index(normalised_name(name))
        # The command line splits a title at its commas.
        wanted = {value.casefold() for value in (*values, ", ".join(values))}
        value_of_row = {row: cells[column] for row, cells in rows.items() if column < len(cells)}
        rows = {row: rows[row] for row, value in value_of_row.items() if value.casefold() in wanted}
        if not rows:
            present = sorted(set(value_of_row.values()))
            raise unknown_name_error(f"value of {name} in --keep", values[0], present)
    return rows


def keep_example(choices: list[str]) -> str:
    """Write the first of some choices, such as geo=FR, as it would be typed after --keep."""
    if not choices:
        return "COLUMN=VALUE"
    return f'"{choices[0]}"' if " " in choices[0] else choices[0]
