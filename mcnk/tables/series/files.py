"""Look for named time series in several data files, and in each of their sheets.

A ``place`` is a file's name as messages show it.

A ``Grid`` holds all the cells of one sheet, and ``SeriesCells`` says which of them belong to one series. ``absent``
maps each series name not yet found to the reason, or to "" if none is known.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.tables.columns.header import normalised_name
from mcnk.tables.formats.grid import Grid, as_text, looks_numeric
from mcnk.tables.formats.read import Source, only_sheet, read_grids
from mcnk.tables.formats.sources import expand_sources, with_archives_unpacked
from mcnk.tables.formats.workbook import is_workbook
from mcnk.tables.series.layouts import (
    HEADING,
    SECTION,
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
        self.options, self.problems = options, problems
        self.sheets: dict[str, dict[str, Grid]] = {}
        self.unused: list[str] = []

    def read(self, data: Source | Sequence[Source], names: Sequence[str]) -> dict[str, list[Series]]:
        """Return, for each of the ``names`` that could be read from the files in ``data``, one series per file.

        "FILE:NAME" looks in one file only.
        """
        series_by_name: dict[str, list[Series]] = {}
        absent = dict.fromkeys(names, "")  # the names not yet found, each with the reason if one is known
        with with_archives_unpacked(expand_sources(data)) as sources:
            places = _places(sources)
            for place, (_, source) in zip(places, sources, strict=True):
                names_in_file = _names_for(place, places, names)
                for name, series in self._read_file(place, source, names_in_file, absent, len(places) > 1):
                    series_by_name.setdefault(name, []).append(series)
        if len(self.sheets) == len(places):  # or else a file that could not be read may hold them
            self._report(absent)
        return series_by_name

    def contents(self) -> str:
        """Return sentences that list the series names in each file read, for an error about a name not found."""
        sentences = []
        for place, grids in list(self.sheets.items())[:_MOST_LISTED_FILES]:
            offered = "; or ".join(filter(None, map(describe_series_names, grids.values()))) or "none"
            where = f" of {place}" if len(self.sheets) > 1 else ""
            sentences.append(f"The columns{where} seem to be: {offered}.")
        return " ".join(sentences)

    def _read_file(
        self, place: str, source: Source, names: dict[str, str], absent: dict[str, str], is_one_of_many: bool
    ) -> list[tuple[str, Series]]:
        """Return the series that one file has, each with the user's name for it, and strike them from ``absent``.

        ``names`` maps the user's name, perhaps "FILE:COLUMN", to the column to look for.
        """
        located_series = None
        with self.problems.catching(), errors_located_at(place):
            has_sheets = not isinstance(source, pd.DataFrame) and is_workbook(source)
            sheet = None if is_one_of_many and not has_sheets else self.options.sheet
            grids = read_grids(source, sheet, list(names.values()))
            if not any(grid.rows for grid in grids.values()):
                raise InputError("it is empty.")
            options = _options_for(grids, self.options) if is_one_of_many else self.options
            located_series = _located(grids, names, options, absent)
            self.sheets[place] = grids
        if located_series == {}:
            self.unused.append(place)
        series_read = []
        for name, (grid, cells) in (located_series or {}).items():
            absent.pop(name, None)
            series = read_series(place, grid, names[name], cells, options, self.problems)
            if series is not None:
                series_read.append((name, series))
        return series_read

    def _report(self, absent: dict[str, str]) -> None:
        """Record an error for the series that no file has, and for each column of --keep or --date that no file has."""
        is_one_file = len(self.sheets) == 1
        start = f"{next(iter(self.sheets))}: " if is_one_file else ""
        for reason in filter(None, absent.values()):
            self.problems.add(InputError(start + reason))
        unknown = " or ".join(for_message(name) for name, reason in absent.items() if not reason)
        if unknown:
            lack = f"{start}it has no column" if is_one_file else "no file has a column"
            self.problems.add(
                InputError(f"{lack} {unknown}. Name the column with --observe. {self.contents()}")
            )
        all_grids = [grid for grids in self.sheets.values() for grid in grids.values()]
        for option, columns in (("--keep", self.options.keep), ("--date", self.options.date or ())):
            for column in columns:
                if not is_one_file and not _has_column(all_grids, column):
                    self.problems.add(
                        InputError(f"no file has the column {for_message(column)} that {option} names.")
                    )


def _places(sources: list[tuple[str, Source]]) -> list[str]:
    """Name each source for messages. DataFrames have only their place in the list."""
    names = [name for name, _ in sources]
    return [name if names.count(name) == 1 else f"{name} ({k})" for k, name in enumerate(names, 1)]


def _names_for(place: str, places: list[str], names: Sequence[str]) -> dict[str, str]:
    """Map each of the user's names to the column to look for in the file ``place``.

    "prices:cpi" gives "cpi" for prices.csv, and is left out for the other files.
    """
    columns = {}
    for name in names:
        file, _, column = name.rpartition(":")
        files_meant = [
            other for other in places if file and file in (other, Path(other).name, Path(other).stem)
        ]
        if not files_meant:
            columns[name] = name
        elif place in files_meant:
            columns[name] = column
    return columns


def _has_column(grids: list[Grid], name: str) -> bool:
    return any(
        normalised_name(name) in grid.header_words or (name in (HEADING, SECTION) and grid.row_of_dates())
        for grid in grids
    )


def _options_for(sheets: dict[str, Grid], options: Options) -> Options:
    """Among several files, --keep and --date apply to those that have their columns."""
    grids = list(sheets.values())
    keep = {column: values for column, values in options.keep.items() if _has_column(grids, column)}
    has_date = all(_has_column(grids, column) for column in options.date or ())
    return options._replace(keep=keep, date=options.date if has_date else None)


def _has_numbers(grid: Grid, cells: SeriesCells) -> bool:
    """Tell a series from its mention on a sheet of notes, as in FRED's workbooks."""
    return sum(looks_numeric(as_text(grid.rows[row][column])) for row, column in cells.places) >= 3


def _located(
    grids: dict[str, Grid], names: dict[str, str], options: Options, absent: dict[str, str]
) -> dict[str, tuple[Grid, SeriesCells]]:
    """Return the sheet and the cells of each series that a file has, by the user's name for it.

    One sheet that has all the series is preferred; failing that, each is sought alone. Where a name labels rows that
    have no column of values, that reason is written into ``absent``.
    """

    def search(wanted: dict[str, str]) -> dict[str, tuple[Grid, SeriesCells]]:
        """Return the grid and cells of each ``wanted`` series from the one sheet that has them all, or else {}.

        ``wanted`` maps the user's name to a column's title. Sheets that hold numbers win over sheets of notes.
        """
        by_sheet, with_numbers = {}, {}
        for sheet, grid in grids.items():
            try:
                by_column = find_series(grid, list(dict.fromkeys(wanted.values())), options.keep)
            except NoValuesError as error:  # perhaps only a page of notes, which names the series too
                for name in wanted.keys() & absent.keys():
                    absent[name] = str(error)
                continue
            if by_column:
                by_sheet[sheet] = {name: (grid, by_column[column]) for name, column in wanted.items()}
                if all(_has_numbers(grid, cells) for cells in by_column.values()):
                    with_numbers[sheet] = by_sheet[sheet]
        return only_sheet(with_numbers or by_sheet) if by_sheet else {}

    located_series = search(names) if names else {}
    if not located_series and len(names) > 1:
        for name, column in names.items():
            located_series |= search({name: column})
    return located_series
