"""From one or more tables of quotes, long or wide, to batches of columns.

A long table has a row for each quote, and a wide one a column for each date or item. A column's role is what it is
read for, such as "price" or "id". A batch is some rows, as columns by role.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from tqdm import tqdm

from mcnk.base.errors import InputError, errors_located_at
from mcnk.quotes.items import item_codes
from mcnk.quotes.named_dates import dates_in_names
from mcnk.quotes.wide import wide_to_long
from mcnk.tables.columns.column import Column, NumberReader
from mcnk.tables.columns.header import NoHeaderError, WantedColumn
from mcnk.tables.dates.forms import DATE_NAMES
from mcnk.tables.formats.read import Batch, Source, read_batches, read_grids, read_sheets

Value = TypeVar("Value")

YEAR = "date year"
_USUAL_NAMES = {"id": ("id", "item", "item_id"), "date": DATE_NAMES, "price": ("price", "prices")}
_OPTIONS = {"weight": "--weights", "category": "--standardize"}
_NUMERIC = ("price", "weight")


@dataclass(frozen=True)
class ReadOptions:
    """Which columns to read, by role, and what the files may leave open."""

    columns: Mapping[str, Any]
    sale_values: Sequence[str]
    keep: Mapping[str, list[str]]
    drop: Mapping[str, list[str]]
    log_prices: bool | None
    period: str | None
    date_order: str | None
    decimal: str | None
    sheet: str | None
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
    sources: Sequence[tuple[str, Source]], options: ReadOptions, take: Callable[[Batch], None]
) -> list[str]:
    """Hand every batch of rows to ``take``, as columns by role. Return sentences on how the files were read.

    ``sources`` has each file or DataFrame with its name for messages.
    """
    reading = [f"{len(sources):,} files were joined"] if len(sources) > 1 else []
    roles: set[str] = set()
    with tqdm(
        desc="reading", unit=" rows", unit_scale=True, disable=not options.progress, leave=False
    ) as bar:
        for number, (place, batches, layout) in enumerate(_tables(sources, _wanted(options), options), 1):
            if len(sources) > 1:
                bar.set_postfix_str(f"table {number:,} of {max(number, len(sources)):,}", refresh=False)
            with errors_located_at(place):
                for columns in _read_ahead(_with_numbers(batches, options.decimal)):
                    roles = roles or set(columns)
                    if columns.keys() != roles:
                        raise InputError(
                            f"its columns differ from those of {sources[0][0]}. Name them with --id."
                        )
                    take(columns)
                    bar.update(len(columns["price"].values))
            if layout and layout not in reading:
                reading.append(layout)
    pa.default_memory_pool().release_unused()  # Arrow keeps what it has freed, which NumPy cannot use
    return reading


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Parse the next batch in another thread while this one is worked on. The context carries its warnings."""
    context = copy_context()

    def following() -> Batch | None:
        return context.run(next, batches, None)

    batch = following()
    with ThreadPoolExecutor(1) as thread:
        while batch is not None:
            coming = thread.submit(following)
            yield batch
            batch = coming.result()


def _with_numbers(batches: Iterable[Batch], decimal: str | None) -> Iterator[Batch]:
    """Yield one table's batches with prices and weights parsed as numbers, and refuse a table with no rows.

    Each table may have its own decimal mark, unless ``decimal`` gives it.
    """
    readers = {role: NumberReader(decimal) for role in _NUMERIC}
    is_empty = True
    for columns in batches:
        if len(columns["price"].values):
            is_empty = False
            yield columns | {role: readers[role].read(columns[role]) for role in _NUMERIC if role in columns}
    if is_empty:
        raise InputError("it has no rows.")


def _wanted(options: ReadOptions) -> dict[str, WantedColumn]:
    """List the columns to read, by role. Several that share a role are "id 0", "id 1" and so on."""
    wanted: dict[str, WantedColumn] = {}
    for role, given in options.columns.items():
        option = _OPTIONS.get(role, f"--{role}")
        if given is not None and role in ("id", "date"):
            names = list(given) if isinstance(given, list | tuple) else [given]
            if not names:
                raise InputError(f"{option} names no column.")
            wanted |= {f"{role} {k}": WantedColumn([name], option) for k, name in enumerate(names)}
        elif given is not None or role in _USUAL_NAMES:
            names = list(_USUAL_NAMES[role]) if given is None else [given]
            wanted[role] = WantedColumn(
                names, option, numeric=role in _NUMERIC, by_label=role in ("sale", "sector")
            )
    if "date 1" not in wanted:
        wanted[YEAR] = WantedColumn(["year"], "--date", required=False)
    for role, chosen in (("keep", options.keep), ("drop", options.drop)):
        wanted |= {f"{role} {name}": WantedColumn([name], f"--{role}", by_label=True) for name in chosen}
    return wanted


def _tables(
    sources: Sequence[tuple[str, Source]], wanted: Mapping[str, WantedColumn], options: ReadOptions
) -> Iterator[_Table]:
    """Read the files one by one. If the first has no column of dates, look for the dates in their names."""
    for number, (name, source) in enumerate(sources):
        try:
            with errors_located_at(name):
                table = _one_table(name, source, wanted, options)
        except NoHeaderError as error:
            lacks_only_dates = number == 0 and list(error.missing) == list(DATE_NAMES)
            dated = _dated_by_name(sources, wanted, options) if lacks_only_dates else []
            if not dated:
                raise
            yield from dated
            return
        yield table


def _dated_by_name(
    sources: Sequence[tuple[str, Source]], wanted: Mapping[str, WantedColumn], options: ReadOptions
) -> list[_Table]:
    """Return the tables of files or sheets that have no date column, each dated by its name, as in 2021-03.csv.

    The list is empty if the names hold no dates.
    """
    undated = {role: want for role, want in wanted.items() if role.split()[0] != "date"}
    tables: list[tuple[str, str, Iterable[Batch]]] = []
    for name, source in sources:
        with errors_located_at(name):
            for sheet, batches in read_sheets(source, undated, options.sheet).items():
                tables.append((name, sheet, batches))
    with errors_located_at(sources[0][0]):
        named = dates_in_names([(name, sheet) for name, sheet, _ in tables])
    if named is None:
        return []
    dates, origin = named
    return [
        _Table(f"{name}, sheet {sheet}" if sheet else name, _with_date(batches, date, origin, options))
        for (name, sheet, batches), date in zip(tables, dates, strict=True)
    ]


def _with_date(batches: Iterable[Batch], date: str, origin: str, options: ReadOptions) -> Iterator[Batch]:
    """Yield one table's batches with a date column that holds ``date``. ``origin`` says which name gave it.

    Refuse a table in which items repeat so often that it must cover several dates.
    """
    for columns in batches:
        ids = [column.labels(ordered=False) for column in with_role(columns, "id").values()]
        has_id = np.all([codes >= 0 for codes, _ in ids], axis=0)
        items = item_codes([codes[has_id] for codes, _ in ids], [len(labels) for _, labels in ids])
        if len(items) > 1.5 * len(np.unique(items)) and not (options.keep or options.drop):
            raise InputError(
                f"its name dates it {date}, but it has several rows for an item. Name the column of dates with "
                "--date, or every column that identifies an item with --id."
            )
        yield columns | {"date": Column(origin, pa.chunked_array([pa.repeat(date, len(has_id))]))}


def _one_table(name: str, source: Source, wanted: Mapping[str, WantedColumn], options: ReadOptions) -> _Table:
    """Read a table as long or, if it has no column of prices and none was named, as wide."""
    try:
        return _Table(name, read_batches(source, wanted, options.sheet))
    except NoHeaderError as error:
        if options.columns["price"] is not None or "price" not in error.missing:
            raise
        try:
            grids = read_grids(source, options.sheet)
        except InputError:
            raise error from None
        wide = wide_to_long(grids, wanted, options.decimal)
        if wide is None:
            raise
        return _Table(name, [wide.columns], wide.layout)
