"""From one or more tables of quotes, long or wide, to arrays."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.errors import InputError, located, warn
from mcnk.base.numbers import Array
from mcnk.quotes.named_dates import dates_in_names
from mcnk.quotes.panel import Panel
from mcnk.quotes.wide import lengthened
from mcnk.tables.column import Column, joined
from mcnk.tables.date_forms import DATE_NAMES
from mcnk.tables.dates import Dates, read_dates
from mcnk.tables.header import NoHeaderError, Wanted
from mcnk.tables.read import Source, read_columns, read_grids, read_sheets

_USUAL_NAMES = {"id": ("id", "item", "item_id"), "date": DATE_NAMES, "price": ("price", "prices")}
_OPTIONS = {"weight": "--weights", "category": "--standardize"}
_YEAR = "date year"
# Where a table is from, its columns by role, and what was taken for its layout.
_Table = tuple[str, dict[str, Column], str]
_NUMERIC = ("price", "weight")
_LOG_NAME = re.compile(r"(^|[\W_])(ln|log)([\W_]|$)|^l(n|og)?p(r|ri[cx]\w*|re\w+)?$", re.I)


@dataclass(frozen=True)
class Reading:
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


class Quotes(NamedTuple):
    """The rows as read, whose ``time`` is the rank of their date. ``group`` is the first id column's name,
    with the divisor that takes an item to its code, if there is one."""

    panel: Panel
    dates: Dates
    sectors: list[str]
    group: tuple[str, int]
    reading: list[str]


def read_tables(sources: Sequence[tuple[str, Source]], how: Reading) -> tuple[dict[str, Column], list[str]]:
    """Return the columns by role, with the files one below the other, and what was taken for their layout."""
    wanted, reading = _wanted(how), [f"{len(sources):,} files were joined"] * (len(sources) > 1)
    tables: list[dict[str, Column]] = []
    for name, columns, layout in _tables(sources, wanted, how):
        with located(name):
            for role in columns.keys() & _NUMERIC:  # each file has its own way to write numbers
                kind, numbers = columns[role].values.type, columns[role].numbers(how.decimal)
                values = pa.chunked_array([numbers.astype(np.float32) if kind == pa.float32() else numbers])
                columns[role] = Column(columns[role].name, values)
            if len(sources) > 1 and not len(columns["price"].values):
                raise InputError("it has no rows.")
            if tables and columns.keys() != tables[0].keys():
                raise InputError(f"its columns differ from those of {sources[0][0]}. Name them with --id.")
        tables.append(columns)
        pa.default_memory_pool().release_unused()  # Arrow keeps what it has freed, which NumPy cannot use
        reading += [layout] * (bool(layout) and layout not in reading)
    if len(tables) == 1:
        return tables[0], reading

    def stacked(role: str) -> Column:
        parts = [table[role] for table in tables]
        if role not in _NUMERIC:
            return joined(parts)
        return replace(
            parts[0], values=pa.chunked_array([np.concatenate([p.values.to_numpy() for p in parts])])
        )

    whole = {role: stacked(role) for role in tables[0]}
    for column in (whole[role] for role in whole if role.split()[0] == "id"):
        labels = column.labels()[1]
        if len(pc.unique(pc.utf8_ltrim(labels, "0"))) < len(labels):
            warn(f"some ids in {column.name} differ only by leading zeros, and count as different items.")
    return whole, reading


def as_quotes(columns: Mapping[str, Column], reading: list[str], how: Reading) -> Quotes:
    """Turn the columns into arrays, and leave out the rows that the user does not want."""

    def several(role: str) -> list[Column]:
        return [column for key, column in columns.items() if key.split()[0] == role]

    ids, price = several("id"), _levels(columns["price"], how.log_prices)
    item, stride = _item_codes(ids)
    unwanted = np.zeros(len(price), bool)
    for role, chosen in (("keep", how.keep), ("drop", how.drop)):
        for name, values in chosen.items():
            unwanted |= columns[f"{role} {name}"].among(values, f"--{role}") == (role == "drop")
    if unwanted.all():
        raise InputError("--keep and --drop leave no row.")
    dates = read_dates(
        _dating(several("date"), columns.get(_YEAR)), ~np.isnan(price) & ~unwanted, how.date_order, how.period
    )
    rows, sectors = {"price": price, "item": item, "time": dates.ranks}, []
    if "weight" in columns:
        rows["weight"] = columns["weight"].numbers()
    if "sale" in columns:
        rows["sale"] = _sales(columns["sale"], how.sale_values)
    if "category" in columns:
        rows["category"] = columns["category"].labels()[0]
    if "sector" in columns:
        rows["sector"], labels = columns["sector"].labels()
        sectors = labels.to_pylist()
    blank = np.isnan(price) & (item < 0)
    panel = Panel(rows, single_precision=columns["price"].values.type == pa.float32())
    panel = replace(panel.without(blank, ""), dropped=Counter())
    panel = panel.without(unwanted[~blank], "rows that --keep or --drop leaves out")
    reading = [*reading, *["Prices were read as natural logs"] * bool(how.log_prices), dates.reading]
    return Quotes(panel, dates._replace(ranks=np.zeros(0)), sectors, (ids[0].name, stride), reading)


def _dating(named: list[Column], year: Column | None) -> list[Column]:
    """Use a column of years that nobody named, if the months or weeks beside it start again each year."""
    if year is None:
        return named
    (codes, labels), (years, year_labels) = named[0].labels(), year.labels()
    texts, year_texts = labels.to_pylist(), year_labels.to_pylist()
    if len(texts) > 53 or not all(re.fullmatch(r"\d{1,4}(\.0)?", text) for text in (*texts, *year_texts)):
        return named[:1]
    seen = np.unique(np.where((years < 0) | (codes < 0), -1, years.astype(np.int64) * len(texts) + codes))
    pairs = sorted(
        (float(year_texts[k // len(texts)]), float(texts[k % len(texts)])) for k in seen[seen >= 0]
    )
    return [year, named[0]] if any(b[1] <= a[1] for a, b in pairwise(pairs)) else named[:1]


def _wanted(how: Reading) -> dict[str, Wanted]:
    wanted: dict[str, Wanted] = {}
    for role, given in how.columns.items():
        option = _OPTIONS.get(role, f"--{role}")
        if given is not None and role in ("id", "date"):
            names = list(given) if isinstance(given, list | tuple) else [given]
            if not names:
                raise InputError(f"{option} names no column.")
            wanted |= {f"{role} {k}": Wanted([name], option) for k, name in enumerate(names)}
        elif given is not None or role in _USUAL_NAMES:
            names = list(_USUAL_NAMES[role]) if given is None else [given]
            wanted[role] = Wanted(
                names, option, numeric=role in _NUMERIC, by_label=role in ("sale", "sector")
            )
    if "date 1" not in wanted:
        wanted[_YEAR] = Wanted(["year"], "--date", required=False)
    for role, chosen in (("keep", how.keep), ("drop", how.drop)):
        wanted |= {f"{role} {name}": Wanted([name], f"--{role}", by_label=True) for name in chosen}
    return wanted


def _tables(
    sources: Sequence[tuple[str, Source]], wanted: Mapping[str, Wanted], how: Reading
) -> Iterator[_Table]:
    """Read the files one by one. If the first has no column of dates, look for the dates in their names."""
    for number, (name, source) in enumerate(sources):
        try:
            with located(name):
                columns, layout = _one_table(source, wanted, how)
        except NoHeaderError as error:
            lacks_only_dates = number == 0 and list(error.missing) == list(DATE_NAMES)
            dated = _dated_by_name(sources, wanted, how) if lacks_only_dates else []
            if not dated:
                raise
            yield from dated
            return
        yield name, columns, layout


def _dated_by_name(
    sources: Sequence[tuple[str, Source]], wanted: Mapping[str, Wanted], how: Reading
) -> list[_Table]:
    """Read a table for each date, from files or sheets that have it in their name. Return none if they do not."""
    undated = {role: want for role, want in wanted.items() if role.split()[0] != "date"}
    found = []
    for name, source in sources:
        with located(name):
            found += [
                (name, sheet, columns) for sheet, columns in read_sheets(source, undated, how.sheet).items()
            ]
    with located(sources[0][0]):
        named = dates_in_names([(name, sheet) for name, sheet, _ in found])
    if named is None:
        return []
    dates, origin = named
    tables = []
    for (name, sheet, columns), date in zip(found, dates, strict=True):
        place = f"{name}, sheet {sheet}" if sheet else name
        with located(place):
            items = _item_codes([column for role, column in columns.items() if role.split()[0] == "id"])[0]
            items = items[items >= 0]
            if len(items) > 1.5 * len(np.unique(items)) and not (how.keep or how.drop):
                raise InputError(
                    f"its name dates it {date}, but it has several rows for an item. Name the column of dates with "
                    "--date, or every column that identifies an item with --id."
                )
        column = Column(origin, pa.chunked_array([pa.repeat(date, len(columns["price"].values))]))
        tables.append((place, columns | {"date": column}, ""))
    return tables


def _one_table(source: Source, wanted: Mapping[str, Wanted], how: Reading) -> tuple[dict[str, Column], str]:
    try:
        return read_columns(source, wanted, sheet=how.sheet, progress=how.progress), ""
    except NoHeaderError as error:
        if how.columns["price"] is not None or "price" not in error.missing:
            raise
        try:
            grids = read_grids(source, how.sheet)
        except InputError:
            raise error from None
        if wide := lengthened(grids, wanted, how.decimal):
            return wide
        raise


def _levels(column: Column, in_logs: bool | None) -> Array:
    """Return the prices in levels. What looks like logs must be declared one way or the other."""
    prices = column.numbers()
    if in_logs:
        if np.nanmax(abs(prices), initial=0) > 50:
            raise InputError(
                f"the column {column.name} reaches {np.nanmax(abs(prices)):g}, which is no log price."
            )
        return np.exp(prices)
    sample = np.unique(prices[:: 1 + len(prices) // 2000])
    sample = sample[np.isfinite(sample)]

    def in_cents(values: Array) -> bool:
        return bool(np.mean(abs(100 * values - np.round(100 * values)) < 0.05) > 0.9)

    hidden = (
        len(sample) > 10 and -4 < sample[0] < sample[-1] < 20 and in_cents(np.exp(sample)) > in_cents(sample)
    )
    if in_logs is None and (hidden or _LOG_NAME.search(column.name)):
        raise InputError(
            f"the column {column.name} looks like logs of prices, by its {'values' if hidden else 'name'}. Say "
            "whether it is, with --log-prices or --no-log-prices."
        )
    return prices


def _sales(column: Column, values: Sequence[str]) -> Array:
    flags = column.among(values, "--sale-value") if values else column.flags()
    if flags.mean() > 0.5:
        warn(f"{flags.mean():.0%} of the quotes are flagged as sales. Is the flag the wrong way round?")
    return flags


def _item_codes(columns: list[Column]) -> tuple[Array, int]:
    """Number the distinct combinations of some id columns, with -1 for a blank in any. Return also the divisor
    that gives back the first column's code, or 0 if there is none."""
    item, size, stride, blank = np.zeros(len(columns[0].values), np.int32), 1, 1, np.zeros(1, bool)
    for column in columns:
        codes, labels = column.labels()
        size, blank = size * len(labels), blank | (codes < 0)
        stride *= 1 if column is columns[0] else len(labels)
        if size < 2**31:
            item *= len(labels)
            item += codes
        else:
            item, combinations = pd.factorize(item.astype(np.int64) * len(labels) + codes, sort=True)
            item, size, stride = item.astype(np.int32), len(combinations), 0
    item[blank] = -1
    return item, stride
