"""Wide tables of quotes, with a column for each date or for each item."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from mcnk.base.errors import located, shown, warn
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.header import MAX_TITLE_ROWS, Wanted, find_header, no_header, tidy
from mcnk.tables.dates.read import written_unit
from mcnk.tables.formats.grid import Grid, as_text
from mcnk.tables.formats.read import only_sheet

_TOTALS = ("total", "grand total", "sum", "average", "avg", "mean", "median", "all items")
_Table = tuple[dict[str, Column], str]


def lengthened(grids: Mapping[str, Grid], wanted: Mapping[str, Wanted], decimal: str | None) -> _Table | None:
    """Return the columns of the same table with one row a quote, and what was taken. None if it is not wide."""
    found = {
        name: table
        for name, grid in grids.items()
        if (table := _dates_across(grid, wanted, decimal) or _items_across(grid, wanted, decimal))
    }
    return only_sheet(found) if found else None


def _dates_across(grid: Grid, wanted: Mapping[str, Wanted], decimal: str | None) -> _Table | None:
    if not (dated := grid.row_of_dates()):
        return None
    number, places = dated
    header, rows = grid.texts(number), grid.rows[number + 1 :]
    own = {role: want for role, want in wanted.items() if role.split()[0] not in ("date", "price")}
    others = [k for k in range(len(header)) if k not in places]
    unnamed = "id" in own and len(others) == 1
    named = {role: want for role, want in own.items() if not (unnamed and role == "id")}
    if not (found := find_header([header], named)):
        raise no_header([header], named)
    grid.warn_of_near_dates(number, places)
    kept = _items([as_text(row[others[0]]) if others else "" for row in rows])
    rows = [rows[k] for k in kept]
    positions = found[1] | ({"id": others[0]} if unnamed else {})
    columns = {
        role: grid.column(header[k], [row[k] for row in rows for _ in places])
        for role, k in positions.items()
    }
    corner = header[places[0] - 1] if "\\" in header[places[0] - 1] else ""
    columns["date"] = grid.column(corner or "the header", [header[k] for k in places] * len(rows))
    columns["price"] = _prices(grid, [row[k] for row in rows for k in places], decimal)
    return columns, "The table was read as wide: a row for each item, and a column of prices for each date"


def _items_across(grid: Grid, wanted: Mapping[str, Wanted], decimal: str | None) -> _Table | None:
    if any(role.split()[0] not in ("date", "price") and role != "id" for role in wanted):
        return None
    tops = grid.rows[:MAX_TITLE_ROWS]
    widths = [sum(bool(as_text(cell)) for cell in row) for row in tops]
    if (
        number := next((k for k, width in enumerate(widths) if width >= max(3, max(widths) - 1)), None)
    ) is None:
        return None
    header, rows = grid.texts(number), [row for row in grid.rows[number + 1 :] if any(map(as_text, row[1:]))]
    found = find_header([header], {role: want for role, want in wanted.items() if role.startswith("date")})
    dates = found[1] if found else {"date": 0}
    keys = [tuple(as_text(row[k]) for k in dates.values()) for row in rows]
    looks_dated = found or all(written_unit(key[0]) not in (None, "number") for key in keys)
    has_ids = set(map(tidy, header)) & set(map(tidy, wanted["id"].names))
    if len(rows) < 2 or has_ids or not looks_dated or len(set(keys)) < len(keys):
        return None
    places = [k for k in _items(header) if header[k] and k not in dates.values()]
    with located("read as a wide table, with a column for each item"):
        columns = {"price": _prices(grid, [row[k] for row in rows for k in places], decimal)}
    columns["id"] = grid.column("the header", [f"{header[k]} {k}" for k in places] * len(rows))
    columns |= {
        role: grid.column(header[k], [row[k] for row in rows for _ in places]) for role, k in dates.items()
    }
    return (
        columns,
        f"The table was read as wide: a row for each date, and {len(places):,} columns of items' prices",
    )


def _items(names: list[str]) -> list[int]:
    """Return the positions of the names that are no summary of the others."""
    if totals := [name for name in names if name.lower() in _TOTALS]:
        warn(f"left out {shown(totals[0])}, which seems to be no item.")
    return [k for k, name in enumerate(names) if name not in totals]


def _prices(grid: Grid, cells: list[Any], decimal: str | None) -> Column:
    return Column("of prices", pa.chunked_array([grid.numbers("of prices", cells, decimal)]))
