"""Read some columns of a table, from a file of any supported kind or from a DataFrame."""

import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from mcnk.base.errors import InputError, McnkError, shown, unknown
from mcnk.files.text import PathLike, read_bytes
from mcnk.tables.column import Column
from mcnk.tables.delimited import MAX_BYTES, read_delimited
from mcnk.tables.header import MAX_TITLE_ROWS, Wanted, find_header, no_header

Source: TypeAlias = PathLike | pd.DataFrame

MAX_WORKBOOK_BYTES = 100 * 2**20


def source_name(source: Source) -> str:
    """Name a source for messages."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"the data must be a file's path or a DataFrame, not {type(source).__name__}.")
    return "the DataFrame" if isinstance(source, pd.DataFrame) else os.fspath(source)


def read_columns(
    source: Source, wanted: Mapping[str, Wanted], *, sheet: str | None = None, progress: bool = False
) -> dict[str, Column]:
    """Return the wanted columns by their roles. A DataFrame's named index levels count as columns."""
    if isinstance(source, pd.DataFrame):
        levels = [name for name in source.index.names if name is not None and name not in source.columns]
        return _from_frame(source.reset_index(levels) if levels else source, wanted)
    start, kind = read_bytes(source, 8), Path(source).suffix.lower()
    workbook = kind in (".xlsx", ".xlsm") or start.startswith(b"PK\x03\x04")
    if os.path.getsize(source) > (limit := MAX_WORKBOOK_BYTES if workbook else MAX_BYTES):
        raise InputError(f"it is larger than {limit // 2**20:,} MB, the limit for this kind of file.")
    if sheet is not None and not workbook:
        raise InputError("a sheet is named, and the file is no workbook.")
    if workbook:
        return _from_workbook(source, wanted, sheet)
    if start.startswith(b"PAR1") or kind == ".parquet":
        return _from_parquet(source, wanted)
    if kind == ".dta":
        return _from_stata(source, wanted)
    with _reading(OSError, EOFError, zlib.error):
        columns, layout = read_delimited(source, wanted, progress)
    names = {role: layout.header[position].strip() for role, position in layout.positions.items()}
    return {role: Column(names[role], values, layout.delimiter) for role, values in columns.items()}


@contextmanager
def _reading(*failures: type[Exception]) -> Iterator[None]:
    """Report a reader's failure as bad input. The readers of binary files raise errors of every kind."""
    try:
        yield
    except (McnkError, MemoryError):
        raise
    except failures as error:
        raise InputError(
            f"it is damaged, or is not the kind of file that its ending says: {shown(str(error))}."
        ) from error


def _positions(names: list[Any], wanted: Mapping[str, Wanted]) -> dict[str, int]:
    found = find_header([names], wanted)
    if found is None:
        raise no_header([names], wanted)
    return found[1]


def _from_frame(frame: pd.DataFrame, wanted: Mapping[str, Wanted]) -> dict[str, Column]:
    positions = _positions(list(frame.columns), wanted)
    return {role: Column(str(frame.columns[k]), _as_arrow(frame.iloc[:, k])) for role, k in positions.items()}


def _as_arrow(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    try:
        array = pa.array(values)
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):  # a mix of numbers, dates and text
        array = pa.array([None if pd.isna(value) else str(value) for value in values], pa.string())
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


@_reading(Exception)
def _from_stata(path: PathLike, wanted: Mapping[str, Wanted]) -> dict[str, Column]:
    columns = _from_frame(pd.read_stata(path, convert_categoricals=False), wanted)
    for role, column in columns.items():
        if wanted[role].by_label:
            labels = pd.read_stata(path, columns=[column.name], order_categoricals=False)[column.name]
            columns[role] = replace(column, values=_as_arrow(labels.astype(object)), codes=column)
    return columns


@_reading(OSError, pa.ArrowException)
def _from_parquet(path: PathLike, wanted: Mapping[str, Wanted]) -> dict[str, Column]:
    from pyarrow import parquet

    schema = parquet.read_schema(path)
    names = {role: schema.names[k] for role, k in _positions(schema.names, wanted).items()}
    table = parquet.read_table(path, columns=sorted(set(names.values())))
    # An extension type, such as pandas's periods, means nothing without pandas.
    plain = {
        name: _as_arrow(table[name].to_pandas())
        if isinstance(table[name].type, pa.BaseExtensionType)
        else table[name]
        for name in table.column_names
    }
    return {role: Column(name, plain[name]) for role, name in names.items()}


@_reading(Exception)
def _from_workbook(path: PathLike, wanted: Mapping[str, Wanted], sheet: str | None) -> dict[str, Column]:
    with open(path, "rb") as file, pd.ExcelFile(file, engine="openpyxl") as book:
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names)

        def cells(name: str, rows: int | None) -> pd.DataFrame:
            return pd.read_excel(
                book, name, header=None, dtype=object, nrows=rows, keep_default_na=False, na_values=[""]
            )

        tops = {
            name: cells(name, MAX_TITLE_ROWS).to_numpy().tolist()
            for name in ([sheet] if sheet else book.sheet_names)
        }
        found = {name: header for name, rows in tops.items() if (header := find_header(rows, wanted))}
        if not found:
            raise no_header([row for rows in tops.values() for row in rows], wanted)
        if len(found) > 1:
            raise InputError(
                f"the sheets {', '.join(map(shown, found))} all have these columns. Name one with --sheet."
            )
        ((name, (number, positions)),) = found.items()
        frame = cells(name, None)
    return {
        role: Column(str(frame.iloc[number, k]), _as_arrow(frame.iloc[number + 1 :, k]))
        for role, k in positions.items()
    }
