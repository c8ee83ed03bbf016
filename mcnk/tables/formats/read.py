"""Read a table from a file of any supported kind, or from a DataFrame: some columns by name, or all its cells.

To add a format, write its reader in this folder, recognise it in ``_file_kind``, call it from ``read_batches`` and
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
    """What the user says of how a table is saved: a workbook's sheet, a text's encoding, and whether it has no header.

    With ``no_header``, the columns of a text, a workbook or a DataFrame are numbered from 1. Other files name theirs.
    """

    sheet: str | None = None
    encoding: str | None = None
    no_header: bool = False


def source_name(source: Source) -> str:
    """Name a source for messages."""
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
            columns = _columns_of_workbook(_rows_by_sheet(source, options), wanted)
        elif kind == ".mat":
            # A .mat file holds loose variables. Those as long as the ones named here are read as one table.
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
        sheets_with_columns = [name for name, rows in sheets.items() if find_header(rows, wanted)]
        if not sheets_with_columns:
            raise _no_header_in_sheets_error(sheets, wanted)
        # A sheet with two digits in its name, such as "2021" or "Mar 21", probably holds data and not notes.
        omitted = [name for name in sheets if name not in sheets_with_columns and re.search(r"\d\d", name)]
        if omitted:
            warn(f"passed over the sheets {', '.join(map(for_message, omitted))}, which lack the columns.")
        batches_by_sheet = {}
        for name in sheets_with_columns:
            columns = _columns_of_workbook({name: sheets[name]}, wanted)
            batches_by_sheet[name] = _in_batches(columns)
        return batches_by_sheet


def read_grids(source: Source, options: TableOptions, names: Sequence[str] = ()) -> dict[str, Grid]:
    """Return a grid for each sheet, by name; any source but a workbook is one sheet, "".

    Of a .mat file, only vectors as long as those in ``names`` are read.
    """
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
    """Return the one value of ``by_sheet``, which holds what a search found, by sheet. Refuse several sheets."""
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
    """Return "text", "workbook" or the format's usual ending. Refuse a file that is too large for its kind."""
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


def _wanted_positions(names: list[Any], wanted: Mapping[str, WantedColumn]) -> dict[str, int]:
    """Return the position of each wanted column among a table's column ``names``, by role. Refuse a missing one."""
    header = find_header([names], wanted)
    if header is None:
        raise no_header_error([names], wanted)
    return header.positions


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn the named levels of the index into columns, except where a column has that name already."""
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
    """Return a DataFrame as a grid whose first row is the header. An index that may hold dates becomes a column."""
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
    """Read the wanted columns of a Stata, SAS or SPSS file, by role, with value labels for codes where asked."""
    names = statistical.column_names(path, kind)
    positions = _wanted_positions(names, wanted)
    names_to_read = sorted({names[position] for position in positions.values()})
    frame, value_labels = statistical.read_variables(path, kind, names_to_read)
    columns = _columns_of_frame(frame, wanted)
    for role, column in columns.items():
        # value_labels is {column: {code: label}}. The labelled column keeps the one of numbers as its ``codes``.
        if wanted[role].by_label and column.name in value_labels:
            labelled = _codes_as_labels(frame[column.name], value_labels[column.name])
            columns[role] = replace(column, values=as_arrow(labelled), codes=column)
    return columns


def _codes_as_labels(codes: pd.Series, label_of_code: Mapping[Any, str]) -> pd.Series:
    """Replace each code by its value label. A code that has none is written out, 3.0 as "3"."""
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
                role: Column(
                    name=layout.header[position].strip(),
                    values=table[str(position)],
                    delimiter=layout.delimiter,
                )
                for role, position in layout.positions.items()
            }


def _batches_of_parquet(path: PathLike, name_of_role: Mapping[str, str]) -> Iterator[Batch]:
    """Yield batches of a Parquet file's rows, with the named column for each role."""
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


def _columns_of_workbook(
    sheets: Mapping[str, list[list[Any]]], wanted: Mapping[str, WantedColumn]
) -> dict[str, Column]:
    """Return the wanted columns by role, from the one sheet whose header names them."""
    with_columns = {}
    for name, rows in sheets.items():
        possible_header = find_header(rows, wanted)
        if possible_header:
            with_columns[name] = rows, possible_header
    if not with_columns:
        raise _no_header_in_sheets_error(sheets, wanted)
    rows, header = only_sheet(with_columns)

    def column_at(position: int) -> Column:
        cells = [None if row[position] == "" else row[position] for row in rows[header.row + 1 :]]
        types = {type(cell) for cell in cells if cell is not None}
        # An Arrow column has one type, so a mix, as of dates with and without a time, becomes text, with 3.0 as "3".
        if len(types) > 1:
            cells = [cell if cell is None else str(cell).removesuffix(".0") for cell in cells]
        name = str(rows[header.row][position])
        return Column(name, as_arrow(pd.Series(cells, dtype=object)))

    return {role: column_at(position) for role, position in header.positions.items()}


def _no_header_in_sheets_error(
    sheets: Mapping[str, list[list[Any]]], wanted: Mapping[str, WantedColumn]
) -> InputError:
    # A header is looked for only in a sheet's first MAX_TITLE_ROWS rows, so the error draws on those.
    top_rows = [row for rows in sheets.values() for row in rows[:MAX_TITLE_ROWS]]
    return no_header_error(top_rows, wanted)
