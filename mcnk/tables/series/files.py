"""Look for named time series in several data files, and in each of their sheets.

``absent`` maps each series name not yet found to the reason, or to "" if none is known.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.tables.columns.header import header_advice, normalised_name
from mcnk.tables.formats.grid import Grid, as_text, looks_numeric
from mcnk.tables.formats.read import Source, TableOptions, only_sheet, read_grids
from mcnk.tables.formats.sources import expand_sources, with_archives_unpacked
from mcnk.tables.formats.workbook import is_workbook
from mcnk.tables.series.layouts import (
    HEADING,
    SECTION,
    Keep,
    NoValuesError,
    SeriesCells,
    describe_series_names,
    find_series,
)
from mcnk.tables.series.problems import Problems
from mcnk.tables.series.read import Options, Series, read_series

_MOST_LISTED_FILES = 10


class SeriesFiles:
    """Reads time series from data files. Input errors go to ``problems``, so that one does not hide the next.

    ``sheets`` holds the grids read so far, by file and then by sheet. ``unused`` lists the files that have none of the
    series asked for.
    """

    def __init__(self, options: Options, problems: Problems) -> None:
        self.options = options
        self.problems = problems
        self.sheets: dict[str, dict[str, Grid]] = {}
        self.unused: list[str] = []

    def read(self, data: Source | Sequence[Source], names: Sequence[str]) -> dict[str, list[Series]]:
        """Return a series per file for each of the ``names`` that could be read. "FILE:NAME" looks in one file."""
        series_by_name: dict[str, list[Series]] = {}
        absent = dict.fromkeys(names, "")
        paths_and_frames = expand_sources(data)
        with with_archives_unpacked(paths_and_frames) as sources:
            file_names = _distinct_file_names(sources)
            for file_name, (_, source) in zip(file_names, sources, strict=True):
                column_of_name = _columns_to_seek(file_name, file_names, names)
                series_in_file = self._read_file(
                    file_name, source, column_of_name, absent, len(file_names) > 1
                )
                for name, series in series_in_file.items():
                    series_by_name.setdefault(name, []).append(series)
        all_files_were_read = len(self.sheets) == len(file_names)
        if all_files_were_read:  # an unreadable file might hold the absent series
            self._report_absent(absent)
        return series_by_name

    def describe_contents(self) -> str:
        sentences = []
        for file_name, grids in list(self.sheets.items())[:_MOST_LISTED_FILES]:
            names_by_sheet = [describe_series_names(grid) for grid in grids.values()]
            offered = "; or ".join(names for names in names_by_sheet if names) or "none"
            where = f" of {file_name}" if len(self.sheets) > 1 else ""
            sentences.append(f"The columns{where} seem to be: {offered}.")
            top_rows = [
                grid.row_texts(0) for grid in grids.values() if grid.rows and not grid.find_header_of_dates()
            ]
            if top_rows:
                sentences[-1] += header_advice(top_rows[0])
        return " ".join(sentences)

    def _read_file(
        self,
        file_name: str,
        source: Source,
        column_of_name: dict[str, str],
        absent: dict[str, str],
        is_one_of_many: bool,
    ) -> dict[str, Series]:
        located_series = None
        with self.problems.catching(), errors_located_at(file_name):
            has_sheets = not isinstance(source, pd.DataFrame) and is_workbook(source)
            # Among several files, --sheet applies only to the workbooks.
            sheet = None if is_one_of_many and not has_sheets else self.options.sheet
            table_options = TableOptions(sheet, self.options.encoding, self.options.no_header)
            grids = read_grids(source, table_options, names=list(column_of_name.values()))
            if not any(grid.rows for grid in grids.values()):
                raise InputError("it is empty.")
            options = _options_for(grids, self.options) if is_one_of_many else self.options
            located_series = _locate_series(grids, column_of_name, options.keep, absent)
            self.sheets[file_name] = grids
        if located_series is None:  # an error was caught above
            return {}
        if not located_series:
            self.unused.append(file_name)
        series_by_name = {}
        for name, (grid, cells) in located_series.items():
            absent.pop(name, None)
            series = read_series(file_name, grid, column_of_name[name], cells, options, self.problems)
            if series is not None:
                series_by_name[name] = series
        return series_by_name

    def _report_absent(self, absent: dict[str, str]) -> None:
        file_names = list(self.sheets)
        is_one_file = len(file_names) == 1
        prefix = f"{file_names[0]}: " if is_one_file else ""
        for reason in absent.values():
            if reason:
                self.problems.add(InputError(prefix + reason))
        unexplained = " or ".join(for_message(name) for name, reason in absent.items() if not reason)
        if unexplained:
            complaint = f"{prefix}it has no column" if is_one_file else "no file has a column"
            self.problems.add(
                InputError(
                    f"{complaint} {unexplained}. Name the column with --observe. {self.describe_contents()}"
                )
            )
        if not is_one_file:  # a single file is checked for them as it is read
            self._report_absent_option_columns()

    def _report_absent_option_columns(self) -> None:
        all_grids = [grid for grids in self.sheets.values() for grid in grids.values()]
        columns_by_option = {"--keep": list(self.options.keep), "--date": self.options.date or []}
        for option, columns in columns_by_option.items():
            for column in columns:
                if not _has_column(all_grids, column):
                    self.problems.add(
                        InputError(f"no file has the column {for_message(column)} that {option} names.")
                    )


def _distinct_file_names(sources: list[tuple[str, Source]]) -> list[str]:
    """Return each source's name for messages. One that repeats gets its position, as in "the DataFrame (2)"."""
    names = [name for name, _ in sources]
    return [name if names.count(name) == 1 else f"{name} ({k})" for k, name in enumerate(names, start=1)]


def _columns_to_seek(file_name: str, file_names: list[str], names: Sequence[str]) -> dict[str, str]:
    """Map the user's names to this file's columns: "prices:cpi" gives "cpi" for prices.csv, and nothing elsewhere."""
    columns = {}
    for name in names:
        prefix, _, column = name.rpartition(":")
        files_meant = [
            other for other in file_names if prefix and prefix in (other, Path(other).name, Path(other).stem)
        ]
        if not files_meant:  # any colon is part of the column's own name
            columns[name] = name
        elif file_name in files_meant:
            columns[name] = column
    return columns


def _has_column(grids: list[Grid], name: str) -> bool:
    return any(
        normalised_name(name) in grid.header_words
        or (name in (HEADING, SECTION) and grid.find_header_of_dates())
        for grid in grids
    )


def _options_for(sheets: dict[str, Grid], options: Options) -> Options:
    """Return the options for one file among several, without the --keep and --date whose columns it lacks."""
    grids = list(sheets.values())
    keep = {column: values for column, values in options.keep.items() if _has_column(grids, column)}
    has_date = all(_has_column(grids, column) for column in options.date or ())
    return options._replace(keep=keep, date=options.date if has_date else None)


def _has_numbers(grid: Grid, cells: SeriesCells) -> bool:
    """Say whether a series has three numbers or more. Its mention on a sheet of notes, as FRED writes, has not."""
    texts = [as_text(grid.rows[row][column]) for row, column in cells.places]
    numbers = [text for text in texts if looks_numeric(text)]
    return len(numbers) >= 3


def _locate_series(
    grids: dict[str, Grid], column_of_name: dict[str, str], keep: Keep, absent: dict[str, str]
) -> dict[str, tuple[Grid, SeriesCells]]:
    if not column_of_name:
        return {}
    located_series = _locate_in_one_sheet(grids, column_of_name, keep, absent)
    if not located_series and len(column_of_name) > 1:
        for name, column in column_of_name.items():
            located_series |= _locate_in_one_sheet(grids, {name: column}, keep, absent)
    return located_series


def _locate_in_one_sheet(
    grids: dict[str, Grid], column_of_name: dict[str, str], keep: Keep, absent: dict[str, str]
) -> dict[str, tuple[Grid, SeriesCells]]:
    """Return the series from the one sheet that has them all, or {}. Sheets of numbers win over sheets of notes."""
    distinct_columns = list(dict.fromkeys(column_of_name.values()))
    sheets_with_names = {}
    sheets_with_numbers = {}
    for sheet, grid in grids.items():
        try:
            cells_of_column = find_series(grid, distinct_columns, keep)
        except NoValuesError as error:  # perhaps only a page of notes, which names the series too
            for name in column_of_name:
                if name in absent:
                    absent[name] = str(error)
            continue
        if cells_of_column:
            located_series = {
                name: (grid, cells_of_column[column]) for name, column in column_of_name.items()
            }
            sheets_with_names[sheet] = located_series
            if all(_has_numbers(grid, cells) for cells in cells_of_column.values()):
                sheets_with_numbers[sheet] = located_series
    if not sheets_with_names:
        return {}
    return only_sheet(sheets_with_numbers or sheets_with_names)
