"""Wide tables of quotes, with a column for each date or for each item."""

from typing import Any

import pyarrow as pa

from mcnk.base.errors import errors_located_at, for_message, warn
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.header import Wanted, column_positions, find_header, normalised_name
from mcnk.tables.dates.read import shows_date
from mcnk.tables.formats.grid import Grid, as_text, count_filled, text_column
from mcnk.tables.formats.read import Batch

_TOTALS = ("total", "grand total", "sum", "average", "avg", "mean", "median", "all items")


def wide_to_long(grid: Grid, wanted: Wanted, decimal: str | None) -> tuple[Batch, str] | None:
    """Return columns by role, with one row a quote, and a phrase on the layout; or None if the table is not wide."""
    of_items = {role: column for role, column in wanted.items() if role.split()[0] not in ("date", "price")}
    if grid.header_of_dates:
        columns = _read_dates_across(grid, *grid.header_of_dates, of_items, decimal)
        return columns, "a row for each item, and a column of prices for each date"
    # Items across leave no room for weights, sales or id columns that the user named, whose roles are "id 0" and on.
    return _read_items_across(grid, wanted, decimal) if list(of_items) == ["id"] else None


def _read_dates_across(
    grid: Grid, header_row: int, price_columns: list[int], wanted: Wanted, decimal: str | None
) -> Batch:
    header = grid.row_texts(header_row)
    other_columns = [k for k in range(len(header)) if k not in price_columns]
    # The only column that no date heads is the id, by any name.
    positions = {"id": other_columns[0]} if "id" in wanted and len(other_columns) == 1 else {}
    positions |= column_positions(header, {role: wanted[role] for role in wanted if role not in positions})
    grid.warn_of_unread_dates(header_row, price_columns)
    rows = grid.rows[header_row + 1 :]
    if other_columns:  # the first of them is taken to hold the items' names, and so any "Total"
        rows = [rows[k] for k in _positions_without_totals([as_text(row[other_columns[0]]) for row in rows])]

    columns = _repeated(grid, header, rows, positions, times=len(price_columns))
    columns["price"] = _price_column(grid, rows, price_columns, decimal)
    # The cell left of the first date names the dates if it has a backslash, as Eurostat's "geo\TIME_PERIOD" does.
    corner = header[price_columns[0] - 1]
    dates = [header[k] for k in price_columns]
    return columns | {"date": text_column(corner if "\\" in corner else "the header", dates * len(rows))}


def _read_items_across(grid: Grid, wanted: Wanted, decimal: str | None) -> tuple[Batch, str] | None:
    # The header is wider than the titles above it, though its corner cell may be blank.
    widths = list(map(count_filled, grid.top_rows()))
    header_row = next((row for row, width in enumerate(widths) if width >= max(3, max(widths) - 1)), None)
    if header_row is None:
        return None
    header = grid.row_texts(header_row)
    if shows_date(header[0]):  # this row is data, and the table has no header
        return None
    rows = [row for row in grid.rows[header_row + 1 :] if any(map(as_text, row[1:]))]  # unlike a footnote

    # The dates are in columns named for them, or else in the first. No date may have two rows.
    date_header = find_header([header], {role: wanted[role] for role in wanted if role.startswith("date")})
    positions = date_header.positions if date_header else {"date": 0}
    has_id = set(map(normalised_name, wanted["id"].names)) & set(map(normalised_name, header))
    if len(rows) < 2 or has_id or not (date_header or all(shows_date(as_text(row[0])) for row in rows)):
        return None
    if len({tuple(as_text(row[k]) for k in positions.values()) for row in rows}) < len(rows):
        return None

    items = [k for k in _positions_without_totals(header) if header[k] and k not in positions.values()]
    columns = _repeated(grid, header, rows, positions, times=len(items))
    with errors_located_at("read as a wide table, with a column for each item"):
        columns["price"] = _price_column(grid, rows, items, decimal)
    ids = [f"{header[k]} {k}" for k in items]  # two columns of one name are two items
    columns["id"] = text_column("the header", ids * len(rows))
    return columns, f"a row for each date, and {len(ids):,} columns of items' prices"


def _repeated(grid: Grid, header: list[str], rows: list[Any], positions: dict[str, int], times: int) -> Batch:
    return {
        role: text_column(header[k], [row[k] for row in rows for _ in range(times)], grid.delimiter)
        for role, k in positions.items()
    }


def _price_column(grid: Grid, rows: list[list[Any]], positions: list[int], decimal: str | None) -> Column:
    prices = grid.numbers("of prices", [row[k] for row in rows for k in positions], decimal)
    return Column("of prices", pa.chunked_array([prices]))  # messages say "the column of prices"


def _positions_without_totals(names: list[str]) -> list[int]:
    totals = [name for name in names if name.lower() in _TOTALS]
    if totals:
        warn(f"left out {for_message(totals[0])}, which seems to be no item.")
    return [k for k, name in enumerate(names) if name not in totals]
