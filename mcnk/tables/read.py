"""Read a table from a file of any supported kind, or from a DataFrame: some columns by name, or all its cells."""

import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from mcnk.base.errors import InputError, McnkError, shown, warn
from mcnk.files.text import PathLike, read_bytes
from mcnk.tables import statistical, workbook
from mcnk.tables.column import Column
from mcnk.tables.delimited import MAX_BYTES, delimited_rows, read_delimited
from mcnk.tables.grid import MAX_CELLS, Grid, as_cell
from mcnk.tables.header import MAX_TITLE_ROWS, Wanted, find_header, no_header

Source: TypeAlias = PathLike | pd.DataFrame

MAX_ROWS = 100_000_000
INDEX = "the index"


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
        return _from_frame(_with_index(source), wanted)
    kind = _kind(source, sheet)
    if kind == "text":
        with _reading(OSError, EOFError, zlib.error):
            columns, layout = read_delimited(source, wanted, progress)
        names = {role: layout.header[position].strip() for role, position in layout.positions.items()}
        return {role: Column(names[role], values, layout.delimiter) for role, values in columns.items()}
    with _reading(Exception):
        if kind == "workbook":
            return _from_workbook(workbook.sheets(source, sheet), wanted)
        if kind == ".mat":
            return _from_frame(
                statistical.read_vectors(source, [w.names[0] for w in wanted.values()]), wanted
            )
        return _from_parquet(source, wanted) if kind == ".parquet" else _from_package(source, kind, wanted)


def read_sheets(
    source: Source, wanted: Mapping[str, Wanted], sheet: str | None
) -> dict[str, dict[str, Column]]:
    """Return the wanted columns of each sheet that has them. Any other kind of file is one sheet with no name."""
    if isinstance(source, pd.DataFrame) or _kind(source, sheet) != "workbook":
        return {"": read_columns(source, wanted)}
    with _reading(Exception):
        sheets = workbook.sheets(source, sheet)
        fitting = [name for name, rows in sheets.items() if find_header(rows, wanted)]
        if not fitting:
            raise no_header([row for rows in sheets.values() for row in rows[:MAX_TITLE_ROWS]], wanted)
        others = [name for name in sheets if name not in fitting and re.search(r"\d\d", name)]
        if others:
            warn(f"passed over the sheets {', '.join(map(shown, others))}, which lack the columns.")
        return {name: _from_workbook({name: sheets[name]}, wanted) for name in fitting}


def read_grids(source: Source, sheet: str | None, names: Sequence[str] = ()) -> dict[str, Grid]:
    """Return every cell, by sheet. ``names`` says which vectors of a .mat file matter."""
    if isinstance(source, pd.DataFrame):
        return {"": _as_grid(source)}
    kind = _kind(source, sheet)
    with _reading(Exception):
        if kind == "text":
            return {"": Grid(*delimited_rows(source, MAX_CELLS))}
        if kind == "workbook":
            return {
                name: Grid(
                    [list(map(as_cell, row)) for row in rows],
                    "",
                    partial(workbook.shown_in_per_cent, source, name),
                )
                for name, rows in workbook.sheets(source, sheet).items()
            }
        if kind == ".parquet":
            return {"": _as_grid(pd.read_parquet(source))}
        if kind == ".mat":
            return {"": _as_grid(statistical.read_vectors(source, names))}
        return {
            "": _as_grid(statistical.read_variables(source, kind, statistical.column_names(source, kind))[0])
        }


def only_sheet(found: Mapping[str, Any]) -> Any:
    """Return what was found in the one sheet that has it."""
    if len(found) > 1:
        raise InputError(
            f"the sheets {', '.join(map(shown, found))} all have these columns. Name one with --sheet."
        )
    return next(iter(found.values()))


def _kind(path: PathLike, sheet: str | None) -> str:
    start, ending = read_bytes(path, 4), Path(path).suffix.lower()
    with _reading(Exception):
        is_workbook = workbook.is_workbook(path)
    if os.path.getsize(path) > (limit := workbook.MAX_WORKBOOK_BYTES if is_workbook else MAX_BYTES):
        raise InputError(f"it is larger than {limit // 2**20:,} MB, the limit for this kind of file.")
    if is_workbook:
        return "workbook"
    if sheet is not None:
        raise InputError("a sheet is named, and the file is no workbook.")
    return (
        ".parquet"
        if start == b"PAR1"
        else ending
        if ending in (".parquet", ".mat", *statistical.READERS)
        else "text"
    )


@contextmanager
def _reading(*failures: type[Exception]) -> Iterator[None]:
    """Report a reader's failure as bad input. The readers of binary files raise errors of every kind."""
    try:
        yield
    except McnkError:
        raise
    except MemoryError:
        raise InputError("it does not fit in this machine's memory. Keep fewer rows or columns.") from None
    except failures as error:
        raise InputError(
            f"it is damaged, or is not the kind of file that its ending says: {shown(str(error))}."
        ) from error


def _named(names: list[Any], wanted: Mapping[str, Wanted]) -> dict[str, int]:
    found = find_header([names], wanted)
    if found is None:
        raise no_header([names], wanted)
    return found[1]


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _from_frame(frame: pd.DataFrame, wanted: Mapping[str, Wanted]) -> dict[str, Column]:
    positions = _named(list(frame.columns), wanted)
    return {role: Column(str(frame.columns[k]), _as_arrow(frame.iloc[:, k])) for role, k in positions.items()}


def _as_grid(frame: pd.DataFrame) -> Grid:
    if frame.size > MAX_CELLS:
        raise InputError(f"it has {frame.size:,} cells, and the limit for this layout is {MAX_CELLS:,}.")
    if frame.index.nlevels == 1 and frame.index.name is None and frame.index.dtype.kind not in "iu":
        frame = frame.rename_axis(INDEX)
    frame = _with_index(frame)
    columns = [_as_arrow(frame.iloc[:, k]).to_pylist() for k in range(frame.shape[1])]
    return Grid(
        [list(map(str, frame.columns)), *(list(map(as_cell, row)) for row in zip(*columns, strict=True))]
    )


def _as_arrow(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if isinstance(values.dtype, pd.DatetimeTZDtype):  # Arrow lacks the zones on Windows, and pandas has them
        values = values.dt.tz_localize(None)
    try:
        array = pa.array(values)
    except (pa.ArrowException, OverflowError):  # a mix of numbers, dates and text
        array = None
    if array is None or isinstance(array.type, pa.BaseExtensionType) or getattr(array.type, "tz", None):
        array = pa.array([None if pd.isna(value) else str(value) for value in values], pa.string())
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def _from_package(path: PathLike, kind: str, wanted: Mapping[str, Wanted]) -> dict[str, Column]:
    names = statistical.column_names(path, kind)
    chosen = sorted({names[k] for k in _named(names, wanted).values()})
    frame, labels = statistical.read_variables(path, kind, chosen)
    columns = _from_frame(frame, wanted)
    for role, column in columns.items():
        if wanted[role].by_label and column.name in labels:
            codes = frame[column.name]
            meanings = {
                code: labels[column.name].get(code, str(code).removesuffix(".0"))
                for code in codes.dropna().unique()
            }
            columns[role] = replace(column, values=_as_arrow(codes.map(meanings)), codes=column)
    return columns


def _from_parquet(path: PathLike, wanted: Mapping[str, Wanted]) -> dict[str, Column]:
    from pyarrow import parquet

    if (rows := parquet.read_metadata(path).num_rows) > MAX_ROWS:
        raise InputError(f"it has {rows:,} rows, and the limit is {MAX_ROWS:,}.")
    schema = parquet.read_schema(path)
    names = {role: schema.names[k] for role, k in _named(schema.names, wanted).items()}
    table = parquet.read_table(path, columns=sorted(set(names.values())))

    def plain(values: Any) -> Any:
        """Let pandas read its own periods, and time zones."""
        needs_pandas = isinstance(values.type, pa.BaseExtensionType) or getattr(values.type, "tz", None)
        return _as_arrow(values.to_pandas()) if needs_pandas else values

    return {role: Column(name, plain(table[name])) for role, name in names.items()}


def _from_workbook(sheets: Mapping[str, list[list[Any]]], wanted: Mapping[str, Wanted]) -> dict[str, Column]:
    found = {name: (rows, header) for name, rows in sheets.items() if (header := find_header(rows, wanted))}
    if not found:
        raise no_header([row for rows in sheets.values() for row in rows[:MAX_TITLE_ROWS]], wanted)
    rows, (number, positions) = only_sheet(found)

    def values(position: int) -> Any:
        cells = [None if row[position] == "" else row[position] for row in rows[number + 1 :]]
        if (
            len({type(cell) for cell in cells if cell is not None}) > 1
        ):  # such as dates with and without a time
            cells = [cell if cell is None else str(cell).removesuffix(".0") for cell in cells]
        return _as_arrow(pd.Series(cells, dtype=object))

    return {role: Column(str(rows[number][k]), values(k)) for role, k in positions.items()}
