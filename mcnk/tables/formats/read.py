"""Read a table from a file of any supported kind, or from a DataFrame: some columns by name, or all its cells."""

import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
import pyarrow as pa

from mcnk.base.errors import InputError, McnkError, for_message, warn
from mcnk.files.text import PathLike, read_bytes
from mcnk.tables.columns.coding import is_text
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.header import (
    MAX_TITLE_ROWS,
    Wanted,
    column_positions,
    find_header,
    no_header_error,
    numbered_header,
)
from mcnk.tables.formats import statistical, workbook
from mcnk.tables.formats.delimited import MAX_BYTES, Layout, delimited_rows, find_layout, read_delimited
from mcnk.tables.formats.frames import as_arrow, needs_pandas
from mcnk.tables.formats.grid import MAX_CELLS, Grid, as_cell

Source: TypeAlias = PathLike | pd.DataFrame
Batch: TypeAlias = dict[str, Column]  # some rows, as columns by role

BATCH_ROWS = 1_000_000
_MAX_WHOLE_BYTES = 4 * 2**30  # of a kind of file that cannot be read in batches
_PARQUET_SIGNATURE = b"PAR1"
_TEXT_FAILURES = (OSError, EOFError, zlib.error)  # the last two come from a damaged compressed file


class TableOptions(NamedTuple):
    """How a table is saved. With ``no_header``, a text's, workbook's or DataFrame's columns are numbered from 1."""

    sheet: str | None = None
    encoding: str | None = None
    no_header: bool = False


def source_name(source: Source) -> str:
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"the data must be a file's path or a DataFrame, not {type(source).__name__}.")
    return "the DataFrame" if isinstance(source, pd.DataFrame) else os.fspath(source)


def read_batches(source: Source, wanted: Wanted, options: TableOptions) -> Iterator[Batch]:
    """Check at once that a table has the wanted columns, and return an iterator over batches of their rows.

    Text and Parquet files are never held whole. A DataFrame's named index levels count as columns.
    """
    if isinstance(source, pd.DataFrame):
        return _in_batches(_columns_of_frame(_with_index_as_columns(_as_named(source, options)), wanted))
    kind = _file_kind(source, options.sheet)
    if kind == "text":
        with _as_input_errors(*_TEXT_FAILURES):
            layout = find_layout(source, wanted, options.encoding, options.no_header)
        return _batches_of_text(source, layout, wanted)
    with _as_input_errors(Exception):
        if kind == ".parquet":
            from pyarrow import parquet

            # Arrow reads pandas' periods as bare integers until it has been handed some in this process.
            pa.array(pd.PeriodIndex([], freq="M").array)
            return _batches_of_parquet(source, _names_by_role(parquet.read_schema(source).names, wanted))
        if kind == "workbook":
            return _in_batches(only_sheet(_columns_by_sheet(_rows_by_sheet(source, options), wanted)))
        if kind == ".mat":
            vectors = statistical.read_vectors(source, [column.names[0] for column in wanted.values()])
            return _in_batches(_columns_of_frame(vectors, wanted))
        return _in_batches(_columns_of_statistical_file(source, kind, wanted))


def read_sheets(source: Source, wanted: Wanted, options: TableOptions) -> dict[str, Iterator[Batch]]:
    """Return batches of rows for each sheet that has the wanted columns. Any source but a workbook is one sheet, ""."""

    def opened_on_demand() -> Iterator[Batch]:
        yield from read_batches(source, wanted, options)

    if isinstance(source, pd.DataFrame) or _file_kind(source, options.sheet) != "workbook":
        return {"": opened_on_demand()}
    with _as_input_errors(Exception):
        sheets = _rows_by_sheet(source, options)
        columns_by_sheet = _columns_by_sheet(sheets, wanted)
    # A sheet with two digits in its name, such as "2021" or "Mar 21", probably holds data and not notes.
    if omitted := [name for name in sheets if name not in columns_by_sheet and re.search(r"\d\d", name)]:
        warn(f"passed over the sheets {', '.join(map(for_message, omitted))}, which lack the columns.")
    return {name: _in_batches(columns) for name, columns in columns_by_sheet.items()}


def read_grids(source: Source, options: TableOptions, names: Sequence[str] = ()) -> dict[str, Grid]:
    """Return a grid for each sheet, or one called "". A .mat file gives the vectors as long as those in ``names``."""
    if isinstance(source, pd.DataFrame):
        return {"": Grid(_rows_of_frame(_as_named(source, options)), is_numbered=options.no_header)}
    kind = _file_kind(source, options.sheet)
    with _as_input_errors(Exception):
        if kind == "text":
            rows, delimiter = delimited_rows(source, MAX_CELLS, options.encoding)
            return {"": Grid(_with_header(rows, options), delimiter, is_numbered=options.no_header)}
        if kind == "workbook":
            sheets = _rows_by_sheet(source, options)
            return {name: _sheet_as_grid(source, name, sheets[name], options.no_header) for name in sheets}
        if kind == ".parquet":
            from pyarrow import parquet

            metadata = parquet.read_metadata(source)
            _check_cell_count(metadata.num_rows * metadata.num_columns)
            frame = pd.read_parquet(source)
        elif kind == ".mat":
            frame = statistical.read_vectors(source, names)
        else:
            frame, _ = statistical.read_variables(source, kind, statistical.column_names(source, kind))
        return {"": Grid(_rows_of_frame(frame))}


def only_sheet(by_sheet: Mapping[str, Any]) -> Any:
    """Return what a search found in the one sheet, and refuse several."""
    if len(by_sheet) > 1:
        raise InputError(
            f"the sheets {', '.join(map(for_message, by_sheet))} all have these columns. Name one with --sheet."
        )
    return next(iter(by_sheet.values()))


def _with_header(rows: list[list[Any]], options: TableOptions) -> list[list[Any]]:
    return [numbered_header(len(rows[0])), *rows] if options.no_header and rows else rows


def _as_named(frame: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
    return frame.set_axis(numbered_header(frame.shape[1]), axis=1) if options.no_header else frame


def _rows_by_sheet(path: PathLike, options: TableOptions) -> dict[str, list[list[Any]]]:
    return {name: _with_header(rows, options) for name, rows in workbook.sheet_rows(path, options.sheet)}


def _file_kind(path: PathLike, sheet: str | None) -> str:
    first_bytes, ending = read_bytes(path, 4), Path(path).suffix.lower()
    with _as_input_errors(Exception):
        is_workbook = workbook.is_workbook(path)
    if sheet is not None and not is_workbook:
        raise InputError("a sheet is named, and the file is no workbook.")
    if is_workbook:
        kind, limit = "workbook", workbook.MAX_WORKBOOK_BYTES
    elif first_bytes == _PARQUET_SIGNATURE or ending == ".parquet":
        kind, limit = ".parquet", MAX_BYTES
    elif ending in (".mat", *statistical.READERS):  # the endings of Stata, SAS and SPSS files
        kind, limit = ending, _MAX_WHOLE_BYTES
    else:
        kind, limit = "text", MAX_BYTES
    if os.path.getsize(path) > limit:
        raise InputError(f"it is larger than {limit // 2**20:,} MB, the limit for this kind of file.")
    return kind


@contextmanager
def _as_input_errors(*failures: type[Exception]) -> Iterator[None]:
    """Turn ``failures``, and a lack of memory, into an InputError. Readers of binary files raise every kind."""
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


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _columns_of_frame(frame: pd.DataFrame, wanted: Wanted) -> Batch:
    positions = column_positions(list(frame.columns), wanted)
    return {role: Column(str(frame.columns[k]), as_arrow(frame.iloc[:, k])) for role, k in positions.items()}


def _names_by_role(names: list[str], wanted: Wanted) -> dict[str, str]:
    return {role: names[position] for role, position in column_positions(names, wanted).items()}


def _check_cell_count(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"it has {count:,} cells, and the limit for this layout is {MAX_CELLS:,}.")


def _sheet_as_grid(path: PathLike, sheet: str, rows: list[list[Any]], is_numbered: bool) -> Grid:
    def is_shown_in_per_cent(row: int, column: int) -> bool:
        return workbook.shown_in_per_cent(path, sheet, row - 1 if is_numbered else row, column)

    cells = [list(map(as_cell, row)) for row in rows]
    return Grid(cells, is_shown_in_per_cent=is_shown_in_per_cent, is_numbered=is_numbered)


def _rows_of_frame(frame: pd.DataFrame) -> list[list[Any]]:
    _check_cell_count(frame.size)
    if list(frame.index.names) == [None] and frame.index.dtype.kind not in "iu":  # integers only count rows
        frame = frame.rename_axis("the index")
    frame = _with_index_as_columns(frame)
    columns = [map(as_cell, as_arrow(frame.iloc[:, k]).to_pylist()) for k in range(frame.shape[1])]
    return [list(map(str, frame.columns)), *map(list, zip(*columns, strict=True))]


def _columns_of_statistical_file(path: PathLike, kind: str, wanted: Wanted) -> Batch:
    names = _names_by_role(statistical.column_names(path, kind), wanted)
    frame, value_labels = statistical.read_variables(path, kind, sorted(set(names.values())))
    columns = _columns_of_frame(frame, wanted)
    for role, column in columns.items():
        if wanted[role].by_label and column.name in value_labels:
            codes, labels = frame[column.name], value_labels[column.name]
            texts = {code: labels.get(code, str(code).removesuffix(".0")) for code in codes.dropna().unique()}
            columns[role] = replace(column, values=as_arrow(codes.map(texts)), codes=column)
    return columns


def _in_batches(columns: Batch) -> Iterator[Batch]:
    for start in range(0, len(next(iter(columns.values())).values), BATCH_ROWS):
        yield {role: column.slice_rows(start, BATCH_ROWS) for role, column in columns.items()}


def _batches_of_text(path: PathLike, layout: Layout, wanted: Wanted) -> Iterator[Batch]:
    with _as_input_errors(*_TEXT_FAILURES):
        for table in read_delimited(path, layout, wanted):  # an Arrow table, with columns named by position
            yield {
                role: Column(layout.header[position].strip(), table[str(position)], layout.delimiter)
                for role, position in layout.positions.items()
            }


def _batches_of_parquet(path: PathLike, names: Mapping[str, str]) -> Iterator[Batch]:
    from pyarrow.parquet import ParquetFile

    # A small buffer, and no reading ahead, keep little of a large file in memory.
    with _as_input_errors(Exception), ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
        for batch in file.iter_batches(BATCH_ROWS, columns=sorted(set(names.values()))):
            yield {role: _parquet_column(name, batch[name]) for role, name in names.items()}


def _parquet_column(name: str, array: Any) -> Column:
    values = pa.chunked_array([array])
    if needs_pandas(values.type):
        values = as_arrow(values.to_pandas())
    if is_text(values) or pa.types.is_string_view(values.type) or pa.types.is_dictionary(values.type):
        try:
            values.validate(full=True)  # Arrow does not check the encoding as it reads
        except pa.ArrowInvalid:
            raise InputError(
                f"the column {name} holds text that is not UTF-8, which Parquet requires. Convert it and save the "
                "file again, or save it as CSV and give --encoding."
            ) from None
    return Column(name, values)


def _columns_by_sheet(sheets: Mapping[str, list[list[Any]]], wanted: Wanted) -> dict[str, Batch]:
    by_sheet = {}
    for name, rows in sheets.items():
        if header := find_header(rows, wanted):
            start, positions = header
            by_sheet[name] = {role: _sheet_column(rows[start:], k) for role, k in positions.items()}
    if not by_sheet:
        raise no_header_error([row for rows in sheets.values() for row in rows[:MAX_TITLE_ROWS]], wanted)
    return by_sheet


def _sheet_column(header_and_rows: list[list[Any]], position: int) -> Column:
    name, *cells = [None if row[position] == "" else row[position] for row in header_and_rows]
    # An Arrow column has one type, so a mix, as of dates with and without a time, becomes text, with 3.0 as "3".
    if len({type(cell) for cell in cells if cell is not None}) > 1:
        cells = [cell if cell is None else str(cell).removesuffix(".0") for cell in cells]
    return Column("" if name is None else str(name), as_arrow(pd.Series(cells, dtype=object)))
