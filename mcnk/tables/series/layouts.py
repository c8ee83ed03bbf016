"""Find named series in a table: in columns, in rows under a header of dates, one observation a row, or a year a row.

Each layout has a reader, which returns the series by name, or None if the table is arranged otherwise. A series' labels
are the texts that go with its numbers, such as dates and countries.
"""

import re
from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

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


class SeriesCells(NamedTuple):
    """The (row, column) of each of a series' cells, the labels beside them, and a sentence on the layout."""

    places: list[tuple[int, int]]
    labels: list[LabelColumn]
    layout: str = ""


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
    header_of_dates = grid.find_header_of_dates()
    if header_of_dates is None:
        return _describe_column_titles(grid)
    header_row, date_columns = header_of_dates
    first_date_column = date_columns[0]
    names = []
    for row in _rows_below(grid, header_row).values():
        if any(map(looks_numeric, row[first_date_column:])):
            names += row[:first_date_column]
    return _quoted_list(names) + ", each a row"


def _describe_column_titles(grid: Grid) -> str:
    top_rows = [grid.row_texts(k) for k in range(min(len(grid.rows), MAX_TITLE_ROWS))]
    is_data = [_looks_like_data(row) for row in top_rows]
    if not any(is_data):
        fullest_row = max(top_rows, key=count_filled, default=[])
        return _quoted_list(fullest_row)
    first_data_row = is_data.index(True)
    above_data = top_rows[: max(first_data_row, 1)]  # the top row, even if it looks like data
    most_filled = max(map(count_filled, above_data))
    headers = [row for row in above_data if count_filled(row) == most_filled]
    # Statistical offices put titles in the first full row, and codes in the last.
    titles = _quoted_list(headers[0])
    codes = _quoted_list(headers[-1])
    return titles if titles == codes else f"{titles}; or {codes}"


def _rows_below(grid: Grid, header_row: int) -> _Rows:
    return {number: grid.row_texts(number) for number in range(header_row + 1, len(grid.rows))}


def _looks_like_data(row: list[str]) -> bool:
    units = [written_unit(text) for text in row]
    starts_with_date_or_number = len(units) > 0 and units[0] is not None
    return starts_with_date_or_number or units.count("number") > 1


def _quoted_list(names: list[str]) -> str:
    distinct = list(dict.fromkeys(filter(None, names)))
    listed = ", ".join(repr(name[:1000]) for name in distinct[:_MOST_LISTED])
    return listed + ", ..." if len(distinct) > _MOST_LISTED else listed


def _row_naming_months_or_quarters(grid: Grid) -> int | None:
    """Return the number of the row that names the months or quarters, above a first column of years; or None."""
    for number in range(min(len(grid.rows) - 1, MAX_TITLE_ROWS)):
        first_text_below = as_text(grid.rows[number + 1][0])
        if years.year_in(first_text_below):
            titles = grid.row_texts(number)[1:]
            parts = [part for part in map(years.part_of_year, titles) if part]
            are_distinct = len(parts) == len(set(parts))
            fill_one_year = len(parts) in (4, 12, 14)  # quarters, months, or months and the two halves
            return number if are_distinct and fill_one_year else None
    return None


def _find_in_rows_of_years(grid: Grid, names: Sequence[str], keep: Keep) -> dict[str, SeriesCells] | None:
    """A row for each year, as the US Bureau of Labor Statistics has it. The series is "value", or any title above."""
    header_row = _row_naming_months_or_quarters(grid)
    if header_row is None or len(names) > 1:
        return None
    name = names[0]
    titles_above = {normalised_name(text) for row in range(header_row) for text in grid.row_texts(row)}
    if normalised_name(name) not in {"value", *titles_above}:
        return None
    header = grid.row_texts(header_row)
    rows = _rows_to_keep(_rows_below(grid, header_row), header, keep)
    year_of_row = {row: texts[0] for row, texts in rows.items() if years.year_in(texts[0])}
    part_columns = [column for column in range(1, len(header)) if years.part_of_year(header[column])]
    places = list(product(year_of_row, part_columns))
    dates = years.with_years(
        years=[year_of_row[row] for row, _ in places], parts=[header[column] for _, column in places]
    )
    return {name: SeriesCells(places, labels=[(DATES_IN_HEADER, dates)], layout="Each row is a year")}


def _find_in_columns(grid: Grid, names: Sequence[str], keep: Keep) -> dict[str, SeriesCells] | None:
    """Find each series' cells in a table with a column per series. The other columns are its labels."""
    wanted = {name: WantedColumn(names=[name], option="--observe") for name in names}
    header = find_header(grid.rows, wanted)
    if header is None or _names_label_rows(grid, header):
        return None
    titles = grid.row_texts(header.row)
    rows = _rows_to_keep(_rows_below(grid, header.row), titles, keep)
    # Downloads pasted side by side each have their own dates. Every column of dates after the first starts a block.
    block_starts = _date_columns_beside_numbers(titles, rows)[1:]
    block_of_column = [bisect(block_starts, k) for k in range(len(titles))]
    layout = "Each series has the dates on its left" if block_starts else ""
    label_columns = {
        k: _label_column(titles, rows, k) for k in range(len(titles)) if k not in header.positions.values()
    }
    series = {}
    for name, position in header.positions.items():
        labels = [
            column for k, column in label_columns.items() if block_of_column[k] == block_of_column[position]
        ]
        places = [(row, position) for row in rows]
        series[name] = SeriesCells(places, labels, layout)
    return series


def _names_label_rows(grid: Grid, header: Header) -> bool:
    """Say whether the row taken for the ``header`` is really data, in which the series' names label rows."""
    header_of_dates = grid.find_header_of_dates()
    if header_of_dates and header_of_dates.row < header.row:
        return True
    first_column = min(header.positions.values())
    below = [as_text(row[first_column]) for row in grid.rows[header.row + 1 :]]
    words = [text for text in below if not is_missing(text) and not looks_numeric(text)]
    return len(words) > len(below) / 2


def _date_columns_beside_numbers(header: list[str], rows: _Rows) -> list[int]:
    stride = 1 + len(rows) // 20
    sample = list(rows.values())[::stride]

    def kind_of_content(column: int) -> str:
        units = {written_unit(cells[column]) for cells in sample if cells[column]}
        if "number" in units:
            return "numbers"
        return "dates" if any(units) and not VINTAGE.search(header[column]) else "other"

    contents = [kind_of_content(column) for column in range(len(header))]
    return [column for column, pair in enumerate(pairwise(contents)) if pair == ("dates", "numbers")]


def _find_in_rows(grid: Grid, names: Sequence[str], keep: Keep) -> dict[str, SeriesCells] | None:
    """Find each series' cells in a table with a row per series, under a header of dates."""
    header_of_dates = grid.find_header_of_dates()
    if header_of_dates is None:
        return None
    header_row, date_columns = header_of_dates
    dates = _dates_in_header(grid, header_row, date_columns)
    grid.warn_of_unread_dates(header_row, list(dates))

    # Choose the columns, by the heading above them if there is one.
    columns = list(dates)
    headings = _headings_above_dates(grid, header_row, dates)
    if headings and HEADING in keep:
        columns = _columns_under_headings(headings, keep[HEADING])
        keep = {name: values for name, values in keep.items() if name != HEADING}
    labels = [(DATES_IN_HEADER, [dates[column] for column in columns])]
    if headings:
        labels.append((HEADING, [headings[column] for column in columns]))

    # Choose the rows, by the cells that are no observations and by their section.
    key_titles = {
        column: title for column, title in enumerate(grid.row_texts(header_row)) if column not in dates
    }
    titles = [*_row_keys(grid.rows[header_row], key_titles), SECTION]
    sections = _section_of_each_row(grid, header_row, list(dates))
    keys_of_row = {row: _row_keys(grid.rows[row], key_titles) for row in sections}
    keys_and_section = {row: [*keys_of_row[row], sections[row]] for row in sections}
    kept_rows = _rows_to_keep(keys_and_section, titles, keep)

    series = {}
    for name in names:
        matches = [
            row for row in kept_rows if normalised_name(name) in map(normalised_name, keys_of_row[row])
        ]
        if not matches:
            return None
        _check_single_row(name, titles, [kept_rows[row] for row in matches])
        places = [(matches[0], column) for column in columns]
        series[name] = SeriesCells(places, labels, layout="Each series is a row")
    return series


def _columns_under_headings(headings: dict[int, str], wanted_headings: list[str]) -> list[int]:
    """Return the columns whose heading is wanted. They are chosen as rows are, each as a row of one cell."""
    as_rows = {column: [heading] for column, heading in headings.items()}
    return list(_rows_to_keep(as_rows, header=[HEADING], keep={HEADING: wanted_headings}))


def _row_keys(row: list[object], key_titles: dict[int, str]) -> list[str]:
    r"""Return the texts that identify a row: first split into single codes, and then as written.

    ``key_titles`` has the title of each column that is no date, by position. Eurostat joins several codes in one
    cell, such as "Q,PC,FR", under a title such as "freq,unit,geo\TIME_PERIOD".
    """
    as_written = [as_text(row[column]) for column in key_titles]
    single_codes = []
    for text, title in zip(as_written, key_titles.values(), strict=True):
        if "\\" in title:
            joined_codes, _, _ = text.partition("\\")  # in the header row itself, this drops TIME_PERIOD
            single_codes += joined_codes.split(",")
        else:
            single_codes.append(text)
    return single_codes + as_written


def _section_of_each_row(grid: Grid, header_row: int, columns: list[int]) -> dict[int, str]:
    """Return each row's section: the first text of the last row above that has none in the ``columns`` of dates."""
    sections = {}
    title = ""
    for row in range(header_row + 1, len(grid.rows)):
        if not any(as_text(grid.rows[row][column]) for column in columns):
            title = next(filter(None, grid.row_texts(row)), title)
        sections[row] = title
    return sections


def _headings_above_dates(grid: Grid, header_row: int, dates: dict[int, str]) -> dict[int, str]:
    """Where dates repeat for each measure, return the measure above each column. A blank continues its neighbour."""
    if header_row == 0 or len(set(dates.values())) == len(dates):
        return {}
    headings = grid.row_texts(header_row - 1)
    for column in range(1, len(headings)):
        headings[column] = headings[column] or headings[column - 1]
    return {column: headings[column] for column in dates}


def _dates_in_header(grid: Grid, header_row: int, date_columns: list[int]) -> dict[int, str]:
    """Return the date of each column, by position. Months or quarters in the next row are joined to their years."""
    header = grid.row_texts(header_row)
    first_column = date_columns[0]
    texts_below = grid.row_texts(header_row + 1)[first_column:]
    if not years.are_parts([text for text in texts_below if text]):
        return {column: header[column] for column in date_columns}
    dates = years.with_years(years=header[first_column:], parts=texts_below)
    return {column: date for column, date in enumerate(dates, start=first_column) if date}


def _find_in_long_table(grid: Grid, names: Sequence[str], keep: Keep) -> dict[str, SeriesCells] | None:
    """Find each series' cells in a long table: one observation a row, with columns for its series and its value."""
    name_column = _column_holding(grid, names)
    if name_column is None:
        return None
    value_header = _locate_value_title(grid)
    if value_header is None:
        raise NoValuesError(
            f"{for_message(names[0])} labels rows, and no column is called {' or '.join(_VALUE_NAMES[:2])}. "
            "Give that name to the column of numbers that --observe should read."
        )
    header_row, value_column = value_header
    header = grid.row_texts(header_row)
    all_rows = _rows_to_keep(_rows_below(grid, header_row), header, keep)
    layout = f"Series are named in {header[name_column]}, with their numbers in {header[value_column]}"
    series = {}
    for name in names:
        rows = {
            row: cells
            for row, cells in all_rows.items()
            if normalised_name(cells[name_column]) == normalised_name(name)
        }
        labels = [_label_column(header, rows, k) for k in range(len(header)) if k != value_column]
        places = [(row, value_column) for row in rows]
        series[name] = SeriesCells(places, labels, layout)
    return series


def _column_holding(grid: Grid, names: Sequence[str]) -> int | None:
    wanted = {normalised_name(name) for name in names}
    for column, cells in enumerate(zip(*grid.rows, strict=True)):
        if wanted <= {normalised_name(cell) for cell in set(cells)}:
            return column
    return None


def _locate_value_title(grid: Grid) -> tuple[int, int] | None:
    """Return the row and the column of a title such as "value" or "OBS_VALUE: Observation value"."""
    for row in range(min(len(grid.rows), MAX_TITLE_ROWS)):
        before_colons = [text.partition(":")[0] for text in grid.row_texts(row)]
        titles = [normalised_name(text) for text in before_colons]
        for name in map(normalised_name, _VALUE_NAMES):
            if name in titles:
                return row, titles.index(name)
    return None


def _label_column(header: list[str], rows: _Rows, column: int) -> LabelColumn:
    return header[column], [cells[column] for cells in rows.values()]


def _rows_to_keep(rows: _Rows, header: list[str], keep: Keep) -> _Rows:
    titles = list(map(normalised_name, header))
    for name, values in keep.items():
        if normalised_name(name) not in titles:
            raise unknown_name_error("column in --keep", name, filter(None, header))
        column = titles.index(normalised_name(name))
        wanted = {value.casefold() for value in values}
        wanted.add(", ".join(values).casefold())  # the command line splits a title at its commas
        value_of_row = {row: cells[column] for row, cells in rows.items() if column < len(cells)}
        rows = {row: rows[row] for row, value in value_of_row.items() if value.casefold() in wanted}
        if not rows:
            values_present = sorted(set(value_of_row.values()))
            raise unknown_name_error(f"value of {name} in --keep", values[0], values_present)
    return rows


def _check_single_row(name: str, header: list[str], rows: list[list[str]]) -> None:
    if len(rows) > 1:
        columns = zip(header, rows[0], rows[1], strict=False)
        choices = [f"{title}={first}" for title, first, second in columns if title and first != second]
        raise InputError(
            f"{len(rows)} rows are called {name}. Choose one with --keep {keep_example(choices)}."
        )


def keep_example(choices: list[str]) -> str:
    """Write the first of some choices, such as geo=FR, as it would be typed after --keep."""
    if not choices:
        return "COLUMN=VALUE"
    return f'"{choices[0]}"' if " " in choices[0] else choices[0]
