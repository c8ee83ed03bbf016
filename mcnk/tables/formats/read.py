"""Read a table from a file of any supported kind, or from a DataFrame: some columns by name, or all its cells.

To add a format, write its reader in this folder, recognise it in ``_kind``, call it from ``read_batches`` and
``read_grids``, and list its ending in ``sources._ENDINGS``.

A column's role is what it is wanted for, such as "price" or "date". A batch is some rows, as columns by role.

``wanted`` gives the names that each column may have, by role. A grid is all the cells of one sheet.
"""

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

from mcnk.base.errors import InputError, McnkError, for_message, warn
from mcnk.files.text import PathLike, read_bytes
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.header import MAX_TITLE_ROWS, WantedColumn, find_header, no_header_error
from mcnk.tables.formats import statistical, workbook
from mcnk.tables.formats.delimited import MAX_BYTES, Layout, delimited_rows, find_layout, read_delimited
from mcnk.tables.formats.grid import MAX_CELLS, Grid, as_cell

Source: TypeAlias = PathLike | pd.DataFrame

Batch: TypeAlias = dict[str, Column]

BATCH_ROWS = 1_000_000
_MAX_WHOLE_BYTES = 4 * 2**30  # of a kind of file that cannot be read in batches
_INDEX = "the index"
_TEXT_FAILURES = (OSError, EOFError, zlib.error)


def source_name(source: Source) -> str:
    """Name a source for messages."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"the data must be a file's path or a DataFrame, not {type(source).__name__}.")
    return "the DataFrame" if isinstance(source, pd.DataFrame) else os.fspath(source)


def read_batches(
    source: Source, wanted: Mapping[str, WantedColumn], sheet: str | None = None
) -> Iterator[Batch]:
    """Check at once that a table has the wanted columns, and return an iterator over batches of their rows.

    Text and Parquet files are never held whole. A DataFrame's named index levels count as columns.
    """
    if isinstance(source, pd.DataFrame):
        return _in_batches(_from_frame(_with_index(source), wanted))
    kind = _kind(source, sheet)
    if kind == "text":
        with _reading(*_TEXT_FAILURES):
            return _from_text(source, find_layout(source, wanted), wanted)
    with _reading(Exception):
        if kind == ".parquet":
            from pyarrow import parquet

            names = parquet.read_schema(source).names
            return _from_parquet(source, {role: names[k] for role, k in _positions(names, wanted).items()})
        if kind == "workbook":
            columns = _from_workbook(workbook.read_sheet_rows(source, sheet), wanted)
        elif kind == ".mat":
            vectors = statistical.read_vectors(source, [column.names[0] for column in wanted.values()])
            columns = _from_frame(vectors, wanted)
        else:
            columns = _from_statistical_file(source, kind, wanted)
    return _in_batches(columns)


def read_sheets(
    source: Source, wanted: Mapping[str, WantedColumn], sheet: str | None
) -> dict[str, Iterator[Batch]]:
    """Return batches of rows for each sheet that has the wanted columns. Any source but a workbook is one sheet, ""."""
    if isinstance(source, pd.DataFrame) or _kind(source, sheet) != "workbook":
        return {"": _on_demand(source, wanted)}
    with _reading(Exception):
        sheets = workbook.read_sheet_rows(source, sheet)
        fitting = [name for name, rows in sheets.items() if find_header(rows, wanted)]
        if not fitting:
            raise _no_header_in(sheets, wanted)
        others = [name for name in sheets if name not in fitting and re.search(r"\d\d", name)]
        if others:
            warn(f"passed over the sheets {', '.join(map(for_message, others))}, which lack the columns.")
        return {name: _in_batches(_from_workbook({name: sheets[name]}, wanted)) for name in fitting}


def read_grids(source: Source, sheet: str | None, names: Sequence[str] = ()) -> dict[str, Grid]:
    """Return a grid for each sheet, by name; any source but a workbook is one sheet, "".

    ``sheet`` picks one sheet of a workbook. Of a .mat file, only vectors as long as those in ``names`` are read.
    """
    if isinstance(source, pd.DataFrame):
        return {"": _as_grid(source)}
    kind = _kind(source, sheet)
    with _reading(Exception):
        if kind == "text":
            return {"": Grid(*delimited_rows(source, MAX_CELLS))}
        if kind == "workbook":
            sheets = workbook.read_sheet_rows(source, sheet)
            return {name: _sheet_as_grid(source, name, rows) for name, rows in sheets.items()}
        if kind == ".parquet":
            from pyarrow import parquet

            shape = parquet.read_metadata(source)
            _check_cells(shape.num_rows * shape.num_columns)
            return {"": _as_grid(pd.read_parquet(source))}
        if kind == ".mat":
            return {"": _as_grid(statistical.read_vectors(source, names))}
        frame, _ = statistical.read_variables(source, kind, statistical.column_names(source, kind))
        return {"": _as_grid(frame)}


def only_sheet(by_sheet: Mapping[str, Any]) -> Any:
    """Return what was found in the one sheet that has it."""
    if len(by_sheet) > 1:
        raise InputError(
            f"the sheets {', '.join(map(for_message, by_sheet))} all have these columns. Name one with --sheet."
        )
    return next(iter(by_sheet.values()))


def _kind(path: PathLike, sheet: str | None) -> str:
    """Return "text", "workbook" or the format's usual ending. Refuse a file that is too large for its kind."""
    start, ending = read_bytes(path, 4), Path(path).suffix.lower()
    with _reading(Exception):
        is_workbook = workbook.is_workbook(path)
    if sheet is not None and not is_workbook:
        raise InputError("a sheet is named, and the file is no workbook.")
    if is_workbook:
        kind, limit = "workbook", workbook.MAX_WORKBOOK_BYTES
    elif start == b"PAR1" or ending == ".parquet":
        kind, limit = ".parquet", MAX_BYTES
    elif ending in (".mat", *statistical.READERS):
        kind, limit = ending, _MAX_WHOLE_BYTES
    else:
        kind, limit = "text", MAX_BYTES
    if os.path.getsize(path) > limit:
        raise InputError(f"it is larger than {limit // 2**20:,} MB, the limit for this kind of file.")
    return kind


@contextmanager
def _reading(*failures: type[Exception]) -> Iterator[None]:
    """Turn the exceptions in ``failures``, and a lack of memory, into an InputError about the file being read.

    The libraries that read binary files raise errors of every kind, so their callers pass ``Exception``.
    """
    try:
        yield
    except McnkError:
        raise
    except MemoryError:
        raise InputError("it does not fit in this machine's memory. Keep fewer rows or columns.") from None
    except failures as error:
        raise InputError(
            f"it is damaged, or is not the kind of file that its ending says: {for_message(str(error))}."
        ) from error


def _positions(names: list[Any], wanted: Mapping[str, WantedColumn]) -> dict[str, int]:
    header = find_header([names], wanted)
    if header is None:
        raise no_header_error([names], wanted)
    return header.positions


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _from_frame(frame: pd.DataFrame, wanted: Mapping[str, WantedColumn]) -> dict[str, Column]:
    positions = _positions(list(frame.columns), wanted)
    return {role: Column(str(frame.columns[k]), _as_arrow(frame.iloc[:, k])) for role, k in positions.items()}


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"it has {count:,} cells, and the limit for this layout is {MAX_CELLS:,}.")


def _sheet_as_grid(path: PathLike, sheet: str, rows: list[list[Any]]) -> Grid:
    cells = [list(map(as_cell, row)) for row in rows]
    return Grid(cells, per_cent=partial(workbook.shown_in_per_cent, path, sheet))


def _as_grid(frame: pd.DataFrame) -> Grid:
    """Return a DataFrame as a grid whose first row is the header. An index that may hold dates becomes a column."""
    _check_cells(frame.size)
    if frame.index.nlevels == 1 and frame.index.name is None and frame.index.dtype.kind not in "iu":
        frame = frame.rename_axis(_INDEX)
    frame = _with_index(frame)
    columns = [_as_arrow(frame.iloc[:, k]).to_pylist() for k in range(frame.shape[1])]
    header = [str(name) for name in frame.columns]
    rows = [list(map(as_cell, row)) for row in zip(*columns, strict=True)]
    return Grid([header, *rows])


def _as_arrow(values: pd.Series) -> Any:
    """Convert a pandas column to Arrow: periods to their start, zoned times to local ones, mixed types to text."""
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


def _from_statistical_file(
    path: PathLike, kind: str, wanted: Mapping[str, WantedColumn]
) -> dict[str, Column]:
    """Read the wanted columns of a Stata, SAS or SPSS file, by role, with value labels for codes where asked."""
    names = statistical.column_names(path, kind)
    chosen = sorted({names[k] for k in _positions(names, wanted).values()})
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


def _on_demand(source: Source, wanted: Mapping[str, WantedColumn]) -> Iterator[Batch]:
    yield from read_batches(source, wanted)


def _in_batches(columns: Batch) -> Iterator[Batch]:
    for start in range(0, len(next(iter(columns.values())).values), BATCH_ROWS):
        yield {role: column.slice_rows(start, BATCH_ROWS) for role, column in columns.items()}


def _from_text(path: PathLike, layout: Layout, wanted: Mapping[str, WantedColumn]) -> Iterator[Batch]:
    with _reading(*_TEXT_FAILURES):
        for table in read_delimited(path, layout, wanted):
            yield {
                role: Column(layout.header[k].strip(), table[str(k)], layout.delimiter)
                for role, k in layout.positions.items()
            }


def _from_parquet(path: PathLike, names: Mapping[str, str]) -> Iterator[Batch]:
    """Yield batches of a Parquet file's rows. ``names`` gives the name of the column to read for each role."""
    from pyarrow import parquet

    def plain(values: Any) -> Any:
        """Let pandas read its own periods, and time zones."""
        needs_pandas = isinstance(values.type, pa.BaseExtensionType) or getattr(values.type, "tz", None)
        return _as_arrow(values.to_pandas()) if needs_pandas else values

    with _reading(Exception), parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
        for batch in file.iter_batches(BATCH_ROWS, columns=sorted(set(names.values()))):
            yield {role: Column(name, plain(pa.chunked_array([batch[name]]))) for role, name in names.items()}


def _from_workbook(
    sheets: Mapping[str, list[list[Any]]], wanted: Mapping[str, WantedColumn]
) -> dict[str, Column]:
    """Return the wanted columns by role, from the one sheet whose header names them."""
    with_columns = {}
    for name, rows in sheets.items():
        header = find_header(rows, wanted)
        if header:
            with_columns[name] = rows, header
    if not with_columns:
        raise _no_header_in(sheets, wanted)
    rows, (header_row, positions) = only_sheet(with_columns)

    def column_at(position: int) -> Column:
        cells = [None if row[position] == "" else row[position] for row in rows[header_row + 1 :]]
        types = {type(cell) for cell in cells if cell is not None}
        if len(types) > 1:  # such as dates with and without a time
            cells = [cell if cell is None else str(cell).removesuffix(".0") for cell in cells]
        return Column(str(rows[header_row][position]), _as_arrow(pd.Series(cells, dtype=object)))

    return {role: column_at(position) for role, position in positions.items()}


def _no_header_in(sheets: Mapping[str, list[list[Any]]], wanted: Mapping[str, WantedColumn]) -> InputError:
    return no_header_error([row for rows in sheets.values() for row in rows[:MAX_TITLE_ROWS]], wanted)
