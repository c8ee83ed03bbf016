"""Read a table from a file of any supported kind, or from a DataFrame: some columns by name, or all its cells.

To add a format, write its reader in this folder, recognise it in ``_file_kind``, call it from ``read_batches`` and
``read_grids``, and list its ending in ``sources._ENDINGS``. A batch is some rows, as columns by role.
"""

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
    WantedColumn,
    find_header,
    no_header_error,
    numbered_header,
)
from mcnk.tables.formats import statistical, workbook
from mcnk.tables.formats.delimited import MAX_BYTES, Layout, delimited_rows, find_layout, read_delimited
from mcnk.tables.formats.frames import as_arrow, needs_pandas
from mcnk.tables.formats.grid import MAX_CELLS, Grid, as_cell

Source: TypeAlias = PathLike | pd.DataFrame

Batch: TypeAlias = dict[str, Column]

BATCH_ROWS = 1_000_000
_MAX_WHOLE_BYTES = 4 * 2**30  # of a kind of file that cannot be read in batches
_PARQUET_SIGNATURE = b"PAR1"
_INDEX = "the index"  # the name of the column that an unnamed index becomes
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


def read_batches(
    source: Source, wanted: Mapping[str, WantedColumn], options: TableOptions
) -> Iterator[Batch]:
    """Check at once that a table has the wanted columns, and return an iterator over batches of their rows.

    Text and Parquet files are never held whole. A DataFrame's named index levels count as columns.
    """
    if isinstance(source, pd.DataFrame):
        frame = _with_index_as_columns(_as_named(source, options))
        return _in_batches(_columns_of_frame(frame, wanted))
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
            names = parquet.read_schema(source).names
            positions = _wanted_positions(names, wanted)
            name_of_role = {role: names[position] for role, position in positions.items()}
            return _batches_of_parquet(source, name_of_role)
        if kind == "workbook":
            columns = only_sheet(_columns_by_sheet(_rows_by_sheet(source, options), wanted))
        elif kind == ".mat":
            first_choice_names = [column.names[0] for column in wanted.values()]
            vectors = statistical.read_vectors(source, first_choice_names)
            columns = _columns_of_frame(vectors, wanted)
        else:
            columns = _columns_of_statistical_file(source, kind, wanted)
    return _in_batches(columns)


def read_sheets(
    source: Source, wanted: Mapping[str, WantedColumn], options: TableOptions
) -> dict[str, Iterator[Batch]]:
    """Return batches of rows for each sheet that has the wanted columns. Any source but a workbook is one sheet, ""."""
    if isinstance(source, pd.DataFrame) or _file_kind(source, options.sheet) != "workbook":
        return {"": _batches_on_demand(source, wanted, options)}
    with _as_input_errors(Exception):
        sheets = _rows_by_sheet(source, options)
        columns_by_sheet = _columns_by_sheet(sheets, wanted)
        # A sheet with two digits in its name, such as "2021" or "Mar 21", probably holds data and not notes.
        omitted = [name for name in sheets if name not in columns_by_sheet and re.search(r"\d\d", name)]
        if omitted:
            warn(f"passed over the sheets {', '.join(map(for_message, omitted))}, which lack the columns.")
        return {name: _in_batches(columns) for name, columns in columns_by_sheet.items()}


def read_grids(source: Source, options: TableOptions, names: Sequence[str] = ()) -> dict[str, Grid]:
    """Return a grid for each sheet, or one called "". A .mat file gives the vectors as long as those in ``names``."""
    if isinstance(source, pd.DataFrame):
        return {"": replace(_frame_as_grid(_as_named(source, options)), is_numbered=options.no_header)}
    kind = _file_kind(source, options.sheet)
    with _as_input_errors(Exception):
        if kind == "text":
            rows, delimiter = delimited_rows(source, MAX_CELLS, options.encoding)
            return {"": Grid(_with_header(rows, options), delimiter, is_numbered=options.no_header)}
        if kind == "workbook":
            sheets = _rows_by_sheet(source, options)
            return {
                name: _sheet_as_grid(source, name, rows, options.no_header) for name, rows in sheets.items()
            }
        if kind == ".parquet":
            from pyarrow import parquet

            metadata = parquet.read_metadata(source)
            _check_cell_count(metadata.num_rows * metadata.num_columns)
            frame = pd.read_parquet(source)
        elif kind == ".mat":
            frame = statistical.read_vectors(source, names)
        else:
            all_names = statistical.column_names(source, kind)
            frame, _value_labels = statistical.read_variables(source, kind, all_names)
        return {"": _frame_as_grid(frame)}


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
    sheets = workbook.read_sheet_rows(path, options.sheet)
    return {name: _with_header(rows, options) for name, rows in sheets.items()}


def _file_kind(path: PathLike, sheet: str | None) -> str:
    first_bytes = read_bytes(path, 4)
    ending = Path(path).suffix.lower()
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


def _wanted_positions(names: list[Any], wanted: Mapping[str, WantedColumn]) -> dict[str, int]:
    header = find_header([names], wanted)
    if header is None:
        raise no_header_error([names], wanted)
    return header.positions


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _columns_of_frame(frame: pd.DataFrame, wanted: Mapping[str, WantedColumn]) -> dict[str, Column]:
    positions = _wanted_positions(list(frame.columns), wanted)
    return {
        role: Column(name=str(frame.columns[position]), values=as_arrow(frame.iloc[:, position]))
        for role, position in positions.items()
    }


def _check_cell_count(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"it has {count:,} cells, and the limit for this layout is {MAX_CELLS:,}.")


def _sheet_as_grid(path: PathLike, sheet: str, rows: list[list[Any]], is_numbered: bool) -> Grid:
    def is_shown_in_per_cent(row: int, column: int) -> bool:
        return workbook.shown_in_per_cent(path, sheet, row - 1 if is_numbered else row, column)

    cells = [list(map(as_cell, row)) for row in rows]
    return Grid(cells, is_shown_in_per_cent=is_shown_in_per_cent, is_numbered=is_numbered)


def _frame_as_grid(frame: pd.DataFrame) -> Grid:
    _check_cell_count(frame.size)
    index_is_unnamed = frame.index.nlevels == 1 and frame.index.name is None
    # Integers, signed or not, only number the rows.
    if index_is_unnamed and frame.index.dtype.kind not in "iu":
        frame = frame.rename_axis(_INDEX)
    frame = _with_index_as_columns(frame)
    columns = [as_arrow(frame.iloc[:, k]).to_pylist() for k in range(frame.shape[1])]
    header = [str(name) for name in frame.columns]
    rows = [list(map(as_cell, row)) for row in zip(*columns, strict=True)]
    return Grid([header, *rows])


def _columns_of_statistical_file(
    path: PathLike, kind: str, wanted: Mapping[str, WantedColumn]
) -> dict[str, Column]:
    names = statistical.column_names(path, kind)
    positions = _wanted_positions(names, wanted)
    names_to_read = sorted({names[position] for position in positions.values()})
    frame, value_labels = statistical.read_variables(path, kind, names_to_read)
    columns = _columns_of_frame(frame, wanted)
    for role, column in columns.items():
        if wanted[role].by_label and column.name in value_labels:
            labelled = _codes_as_labels(frame[column.name], value_labels[column.name])
            columns[role] = replace(column, values=as_arrow(labelled), codes=column)
    return columns


def _codes_as_labels(codes: pd.Series, label_of_code: Mapping[Any, str]) -> pd.Series:
    texts = {code: label_of_code.get(code, str(code).removesuffix(".0")) for code in codes.dropna().unique()}
    return codes.map(texts)


def _batches_on_demand(
    source: Source, wanted: Mapping[str, WantedColumn], options: TableOptions
) -> Iterator[Batch]:
    """Do as ``read_batches`` does, but neither open nor check the source until the first batch is asked for."""
    yield from read_batches(source, wanted, options)


def _in_batches(columns: Batch) -> Iterator[Batch]:
    first_column = next(iter(columns.values()))
    for start in range(0, len(first_column.values), BATCH_ROWS):
        yield {role: column.slice_rows(start, BATCH_ROWS) for role, column in columns.items()}


def _batches_of_text(path: PathLike, layout: Layout, wanted: Mapping[str, WantedColumn]) -> Iterator[Batch]:
    with _as_input_errors(*_TEXT_FAILURES):
        for table in read_delimited(path, layout, wanted):  # an Arrow table, with columns named by position
            yield {
                role: Column(layout.header[position].strip(), table[str(position)], layout.delimiter)
                for role, position in layout.positions.items()
            }


def _batches_of_parquet(path: PathLike, name_of_role: Mapping[str, str]) -> Iterator[Batch]:
    from pyarrow import parquet

    def column_of(arrow_batch: Any, name: str) -> Column:
        values = pa.chunked_array([arrow_batch[name]])
        if needs_pandas(values.type):
            values = as_arrow(values.to_pandas())
        _require_utf8(name, values)
        return Column(name, values)

    distinct_names = sorted(set(name_of_role.values()))
    # A small buffer, and no reading ahead, keep little of a large file in memory.
    with (
        _as_input_errors(Exception),
        parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file,
    ):
        for arrow_batch in file.iter_batches(BATCH_ROWS, columns=distinct_names):
            yield {role: column_of(arrow_batch, name) for role, name in name_of_role.items()}


def _require_utf8(name: str, values: Any) -> None:
    """Refuse a Parquet column whose text is in another encoding. Arrow does not check that as it reads."""
    if is_text(values) or pa.types.is_string_view(values.type) or pa.types.is_dictionary(values.type):
        try:
            values.validate(full=True)
        except pa.ArrowInvalid:
            raise InputError(
                f"the column {name} holds text that is not UTF-8, which Parquet requires. Convert it and save the "
                "file again, or save it as CSV and give --encoding."
            ) from None


def _columns_by_sheet(
    sheets: Mapping[str, list[list[Any]]], wanted: Mapping[str, WantedColumn]
) -> dict[str, Batch]:
    by_sheet = {}
    for name, rows in sheets.items():
        if header := find_header(rows, wanted):
            by_sheet[name] = {
                role: _sheet_column(rows[header.row :], k) for role, k in header.positions.items()
            }
    if not by_sheet:
        raise no_header_error([row for rows in sheets.values() for row in rows[:MAX_TITLE_ROWS]], wanted)
    return by_sheet


def _sheet_column(header_and_rows: list[list[Any]], position: int) -> Column:
    name, *cells = [None if row[position] == "" else row[position] for row in header_and_rows]
    # An Arrow column has one type, so a mix, as of dates with and without a time, becomes text, with 3.0 as "3".
    if len({type(cell) for cell in cells if cell is not None}) > 1:
        cells = [cell if cell is None else str(cell).removesuffix(".0") for cell in cells]
    return Column("" if name is None else str(name), as_arrow(pd.Series(cells, dtype=object)))
