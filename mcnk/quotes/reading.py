"""From one or more tables of quotes, long or wide, to batches of columns by role, such as "price" or "id"."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from mcnk.base.errors import InputError, errors_located_at
from mcnk.base.progress import progress_bar
from mcnk.quotes.items import item_keys
from mcnk.quotes.named_dates import dates_in_names
from mcnk.quotes.runs import starts_run
from mcnk.quotes.wide import wide_to_long
from mcnk.tables.columns.column import Column, NumberReader
from mcnk.tables.columns.fingerprints import BLANK
from mcnk.tables.columns.header import NoHeaderError, Wanted, WantedColumn
from mcnk.tables.columns.identifiers import as_identifiers
from mcnk.tables.dates.forms import DATE_NAMES
from mcnk.tables.formats.read import (
    Batch,
    Source,
    TableOptions,
    only_sheet,
    read_batches,
    read_grids,
    read_sheets,
)

Value = TypeVar("Value")

YEAR = "date year"  # the role of a column of years beside the dates
_USUAL_NAMES = {"id": ("id", "item", "item_id"), "date": DATE_NAMES, "price": ("price", "prices")}
_OPTIONS = {"weight": "--weights", "category": "--standardize"}  # the others are named after their role
_NUMERIC = ("price", "weight")
_CODED = ("id", "category", "sector")
_LABELLED = ("sale", "sector")
_MOST_ROWS_PER_ITEM = 1.5  # on average, in a table of one date


class ReadOptions(NamedTuple):
    """Which columns to read, by role, and what the files may leave open."""

    columns: Mapping[str, Any]
    sale_values: Sequence[str]
    selections: Mapping[str, list[str]]  # values by role, such as "keep flag" or "drop outlet"
    log_prices: bool | None
    period: str | None
    carry_forward: bool | None
    average_repeats: bool
    date_order: str | None
    decimal: str | None
    table: TableOptions
    progress: bool


class _Table(NamedTuple):
    """Where a table is from, its rows, which may be yet to read, and what was taken for its layout."""

    place: str
    batches: Iterable[Batch]
    layout: str = ""


def with_role(columns: Mapping[str, Value], role: str) -> dict[str, Value]:
    """Select the columns that share a role, such as "id 0" and "id 1"."""
    return {key: column for key, column in columns.items() if key.split()[0] == role}


def read_tables(
    sources: Sequence[tuple[str, Source]], options: ReadOptions, add_batch: Callable[[Batch, str], None]
) -> list[str]:
    """Hand every batch to ``add_batch``, with its table's name. Return sentences on how the files were read."""
    sentences = [f"{len(sources):,} files were joined"] if len(sources) > 1 else []
    empty_places = [name for name, source in sources if len(sources) > 1 and _is_empty_file(source)]
    sources = [(name, source) for name, source in sources if name not in empty_places] or sources
    first_name, _ = sources[0]
    roles: set[str] = set()  # those of the first batch, which all others must have
    with progress_bar(options.progress, desc="reading", unit=" rows", unit_scale=True) as advance:
        for number, (place, batches, layout) in enumerate(_open_tables(sources, options), start=1):
            # A workbook may hold several tables.
            remark = f"table {number:,} of {max(number, len(sources)):,}" if len(sources) > 1 else ""
            has_rows = False
            with errors_located_at(place):
                for columns in _read_ahead(_parsed(batches, options.decimal)):
                    has_rows = True
                    roles = roles or set(columns)
                    if columns.keys() != roles:
                        raise InputError(
                            f"its columns differ from those of {first_name}. Name them with --id."
                        )
                    add_batch(columns, f"{place} (table {number:,})")
                    advance(len(columns["price"].values), remark)
            if not has_rows:
                empty_places.append(place)
            if layout and layout not in sentences:
                sentences.append(layout)
    if not roles:
        raise InputError(f"{first_name}: it has a header, and no data under it.")
    if empty_places:
        more = f" and {len(empty_places) - 3:,} more" if len(empty_places) > 3 else ""
        sentences.append(f"There are no rows in {', '.join(empty_places[:3])}{more}")
    pa.default_memory_pool().release_unused()  # Arrow keeps what it has freed, which NumPy cannot use
    return sentences


def _is_empty_file(source: Source) -> bool:
    """Say whether a file is too short to hold more than a line break, as when a day's collection failed."""
    return isinstance(source, str | os.PathLike) and os.path.isfile(source) and os.path.getsize(source) <= 2


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Parse the next batch in another thread while this one is worked on. The context carries its warnings."""
    context = copy_context()
    batch = context.run(next, batches, None)
    with ThreadPoolExecutor(max_workers=1) as thread:
        while batch is not None:
            coming = thread.submit(lambda: context.run(next, batches, None))
            yield batch
            batch = coming.result()


def _parsed(batches: Iterable[Batch], decimal: str | None) -> Iterator[Batch]:
    readers = {role: NumberReader(decimal) for role in _NUMERIC}
    for columns in batches:
        if len(columns["price"].values):
            numbers = {role: readers[role].read(columns[role]) for role in _NUMERIC if role in columns}
            codes = {role: as_identifiers(columns[role]) for role in columns if role.split()[0] in _CODED}
            yield columns | numbers | codes


def _wanted_columns(options: ReadOptions) -> Wanted:
    """List the columns to read, by role. Several that share a role are "id 0", "id 1" and so on."""
    wanted: dict[str, WantedColumn] = {}
    for role, given in options.columns.items():
        option = _OPTIONS.get(role, f"--{role}")
        if given is not None and role in ("id", "date"):
            names = given if isinstance(given, list | tuple) else [given]
            if not names:
                raise InputError(f"{option} names no column.")
            wanted |= {f"{role} {k}": WantedColumn([name], option) for k, name in enumerate(names)}
        elif given is not None or role in _USUAL_NAMES:
            names = _USUAL_NAMES[role] if given is None else [given]
            wanted[role] = WantedColumn(names, option, numeric=role in _NUMERIC, by_label=role in _LABELLED)
    if "date 1" not in wanted:  # a single date column may hold only months, and need the year beside it
        wanted[YEAR] = WantedColumn(["year"], "--date", required=False)
    for role in options.selections:
        option, _, name = role.partition(" ")
        wanted[role] = WantedColumn([name], f"--{option}", by_label=True)
    return wanted


def _open_tables(sources: Sequence[tuple[str, Source]], options: ReadOptions) -> Iterator[_Table]:
    wanted = _wanted_columns(options)
    for number, (name, source) in enumerate(sources):
        try:
            with errors_located_at(name):
                table = _open_table(name, source, wanted, options)
        except NoHeaderError as error:
            lacks_only_dates = number == 0 and list(error.missing) == list(DATE_NAMES)
            dated_tables = _dated_by_name(sources, wanted, options) if lacks_only_dates else []
            if not dated_tables:
                raise
            yield from dated_tables  # these cover all the sources
            return
        yield table


def _open_table(name: str, source: Source, wanted: Wanted, options: ReadOptions) -> _Table:
    """Read a table as long or, if it has no column of prices and none was named, as wide."""
    try:
        return _Table(name, read_batches(source, wanted, options.table))
    except NoHeaderError as error:
        if options.columns["price"] is not None or options.table.no_header or "price" not in error.missing:
            raise
        # If the table is not wide either, the missing column is the error to report.
        try:
            grids = read_grids(source, options.table)
        except InputError:
            raise error from None
        tables = {sheet: wide_to_long(grid, wanted, options.decimal) for sheet, grid in grids.items()}
        if not any(tables.values()):
            raise
        columns, layout = only_sheet({sheet: table for sheet, table in tables.items() if table})
        return _Table(name, [columns], f"The table was read as wide: {layout}")


def _dated_by_name(
    sources: Sequence[tuple[str, Source]], wanted: Wanted, options: ReadOptions
) -> list[_Table]:
    """Date each file or sheet by its name, as in 2021-03.csv. Return no table if the names hold no dates."""
    undated = {role: column for role, column in wanted.items() if role.split()[0] != "date"}
    tables = []
    for name, source in sources:
        with errors_located_at(name):
            tables += [(name, *sheet) for sheet in read_sheets(source, undated, options.table).items()]
    with errors_located_at(sources[0][0]):
        found = dates_in_names([(name, sheet) for name, sheet, _ in tables])
    if found is None:
        return []
    dates, origin = found
    return [
        _Table(f"{name}, sheet {sheet}" if sheet else name, _with_date(batches, date, origin, options))
        for (name, sheet, batches), date in zip(tables, dates, strict=True)
    ]


def _with_date(batches: Iterable[Batch], date: str, origin: str, options: ReadOptions) -> Iterator[Batch]:
    """Add the ``date`` that the name ``origin`` gave. Refuse a table whose items repeat, as it covers several."""
    for columns in batches:
        if not len(columns["price"].values):
            continue
        keys = item_keys(with_role(columns, "id"))["item"]
        items = np.sort(keys[keys != BLANK])
        items_repeat = len(items) > _MOST_ROWS_PER_ITEM * np.count_nonzero(starts_run(items))
        if items_repeat and not options.selections:  # which may yet remove the repeats
            raise InputError(
                f"its name dates it {date}, but it has several rows for an item. Name the column of dates with "
                "--date, or every column that identifies an item with --id."
            )
        yield columns | {"date": Column(origin, pa.chunked_array([pa.repeat(date, len(keys))]))}
