"""Wide tables of quotes, with a column for each date or for each item."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from mcnk.base.errors import errors_located_at, for_message, warn
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.header import (
    MAX_TITLE_ROWS,
    WantedColumn,
    find_header,
    no_header_error,
    normalised_name,
)
from mcnk.tables.dates.read import shows_date
from mcnk.tables.formats.grid import Grid, as_text, count_filled
from mcnk.tables.formats.read import only_sheet

_TOTALS = ("total", "grand total", "sum", "average", "avg", "mean", "median", "all items")


class LongTable(NamedTuple):
    """Columns by role, with one row a quote, and a sentence on how the wide table was read."""

    columns: dict[str, Column]
    layout: str


def wide_to_long(
    grids: Mapping[str, Grid], wanted: Mapping[str, WantedColumn], decimal: str | None
) -> LongTable | None:
    by_sheet = {}
    for sheet, grid in grids.items():
        table = _read_dates_across(grid, wanted, decimal) or _read_items_across(grid, wanted, decimal)
        if table:
            by_sheet[sheet] = table
    return only_sheet(by_sheet) if by_sheet else None


def _read_dates_across(
    grid: Grid, wanted: Mapping[str, WantedColumn], decimal: str | None
) -> LongTable | None:
    header_of_dates = grid.find_header_of_dates()
    if header_of_dates is None:
        return None
    header_row, price_columns = header_of_dates
    header = grid.row_texts(header_row)
    other_columns = [k for k in range(len(header)) if k not in price_columns]
    positions = _item_positions(header, other_columns, wanted)
    grid.warn_of_unread_dates(header_row, price_columns)
    rows = grid.rows[header_row + 1 :]
    if other_columns:  # the first of them is taken to hold the items' names, and so any "Total"
        name_column = other_columns[0]
        item_names = [as_text(row[name_column]) for row in rows]
        rows = [rows[k] for k in _positions_without_totals(item_names)]

    columns = _repeated_columns(grid, header, rows, positions, times=len(price_columns))
    # The cell left of the first date names the dates if it has a backslash, as Eurostat's "geo\TIME_PERIOD" does.
    corner = header[price_columns[0] - 1]
    date_column_name = corner if "\\" in corner else "the header"
    dates = [header[k] for k in price_columns]
    columns["date"] = grid.column(date_column_name, dates * len(rows))
    columns["price"] = _price_column(grid, rows, price_columns, decimal)
    return LongTable(
        columns, "The table was read as wide: a row for each item, and a column of prices for each date"
    )


def _item_positions(
    header: list[str], other_columns: list[int], wanted: Mapping[str, WantedColumn]
) -> dict[str, int]:
    """Return the columns that describe an item, by role. The only one that no date heads is the id, by any name."""
    by_name = _without_dates_and_price(wanted)
    by_position = {}
    if "id" in by_name and len(other_columns) == 1:
        del by_name["id"]
        by_position["id"] = other_columns[0]
    matched_header = find_header([header], by_name)
    if matched_header is None:
        raise no_header_error([header], by_name)
    return matched_header.positions | by_position


def _read_items_across(
    grid: Grid, wanted: Mapping[str, WantedColumn], decimal: str | None
) -> LongTable | None:
    if _without_dates_and_price(wanted).keys() - {"id"}:
        # This layout has no room for weights, sales or id columns that the user named, whose roles are "id 0" and on.
        return None
    header_row = _first_full_row(grid)
    if header_row is None:
        return None
    header = grid.row_texts(header_row)
    if shows_date(header[0]):  # this row is data, and the table has no header
        return None
    # A row with nothing after its first cell, such as a footnote, has no prices.
    rows = [row for row in grid.rows[header_row + 1 :] if any(map(as_text, row[1:]))]
    id_names = {normalised_name(name) for name in wanted["id"].names}
    has_id_column = any(normalised_name(name) in id_names for name in header)

    # The dates are in columns named for them, or else in the first. No date may have two rows.
    wanted_dates = {role: column for role, column in wanted.items() if role.startswith("date")}
    date_header = find_header([header], wanted_dates)
    date_positions = date_header.positions if date_header else {"date": 0}
    if len(rows) < 2 or has_id_column:  # with an id column, the items run down and not across
        return None
    if not date_header and not all(shows_date(as_text(row[0])) for row in rows):
        return None
    distinct_dates = {tuple(as_text(row[k]) for k in date_positions.values()) for row in rows}
    if len(distinct_dates) < len(rows):
        return None

    price_columns = [
        k for k in _positions_without_totals(header) if header[k] and k not in date_positions.values()
    ]
    with errors_located_at("read as a wide table, with a column for each item"):
        columns = {"price": _price_column(grid, rows, price_columns, decimal)}
    ids = [f"{header[k]} {k}" for k in price_columns]  # two columns of one name are two items
    columns["id"] = grid.column("the header", ids * len(rows))
    columns |= _repeated_columns(grid, header, rows, date_positions, times=len(price_columns))
    layout = f"The table was read as wide: a row for each date, and {len(price_columns):,} columns of items' prices"
    return LongTable(columns, layout)


def _without_dates_and_price(wanted: Mapping[str, WantedColumn]) -> dict[str, WantedColumn]:
    return {role: column for role, column in wanted.items() if role.split()[0] not in ("date", "price")}


def _first_full_row(grid: Grid) -> int | None:
    """Find the header, which is wider than the titles above it, though its corner cell may be blank."""
    widths = [count_filled(grid.row_texts(row)) for row in range(min(len(grid.rows), MAX_TITLE_ROWS))]
    return next((row for row, width in enumerate(widths) if width >= max(3, max(widths) - 1)), None)


def _repeated_columns(
    grid: Grid, header: list[str], rows: list[list[Any]], positions: Mapping[str, int], times: int
) -> dict[str, Column]:
    columns = {}
    for role, position in positions.items():
        columns[role] = grid.column(header[position], [row[position] for row in rows for _ in range(times)])
    return columns


def _positions_without_totals(names: list[str]) -> list[int]:
    totals = [name for name in names if name.lower() in _TOTALS]
    if totals:
        warn(f"left out {for_message(totals[0])}, which seems to be no item.")
    return [k for k, name in enumerate(names) if name not in totals]


def _price_column(grid: Grid, rows: list[list[Any]], positions: list[int], decimal: str | None) -> Column:
    name = "of prices"  # messages say "the column of prices"
    cells = [row[position] for row in rows for position in positions]
    prices = grid.numbers(name, cells, decimal)
    return Column(name, pa.chunked_array([prices]))
