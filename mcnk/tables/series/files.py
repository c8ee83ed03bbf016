"""Look for named time series in several data files, and in each of their sheets."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.tables.columns.header import header_advice, normalised_name
from mcnk.tables.formats.grid import Grid
from mcnk.tables.formats.read import Source, TableOptions, only_sheet, read_grids
from mcnk.tables.formats.sources import expand_sources, with_archives_unpacked
from mcnk.tables.formats.workbook import is_workbook
from mcnk.tables.series import layouts
from mcnk.tables.series.layouts import HEADING, SECTION, Keep, NoValuesError, SeriesCells
from mcnk.tables.series.problems import Problems
from mcnk.tables.series.read import Options, Series, read_series

_MOST_LISTED_FILES = 10


class SeriesFiles:
    """Reads time series from data files. Input errors go to ``problems``, so that one does not hide the next."""

    def __init__(self, options: Options, problems: Problems) -> None:
        self.options = options
        self.problems = problems
        self.unused: list[str] = []  # the files that have none of the series asked for
        self._grids: dict[str, dict[str, Grid]] = {}  # by file, and then by sheet
        self._absent: dict[str, str] = {}  # each series not yet found, and the reason if one is known

    def read(self, data: Source | Sequence[Source], names: Sequence[str]) -> dict[str, list[Series]]:
        """Return a series per file for each of the ``names`` that could be read. "FILE:NAME" looks in one file."""
        series_by_name: dict[str, list[Series]] = {}
        self._absent = dict.fromkeys(names, "")
        with with_archives_unpacked(expand_sources(data)) as sources:
            # A name that repeats gets its position, as in "the DataFrame (2)".
            given = [place for place, _ in sources]
            places = [file if given.count(file) == 1 else f"{file} ({k})" for k, file in enumerate(given, 1)]
            for place, (_, source) in zip(places, sources, strict=True):
                columns = _columns_to_seek(place, places, names)
                options, located = self._open(place, source, columns, is_one_of_many=len(places) > 1)
                for name, cells in located.items():
                    self._absent.pop(name, None)
                    if series := read_series(place, columns[name], cells, options, self.problems):
                        series_by_name.setdefault(name, []).append(series)
        if len(self._grids) == len(places):  # or an unreadable file might hold the absent series
            self._report_absent()
        return series_by_name

    def describe_contents(self) -> str:
        sentences = []
        for place, sheets in list(self._grids.items())[:_MOST_LISTED_FILES]:
            offered = "; or ".join(filter(None, map(layouts.describe_series_names, sheets.values())))
            where = f" of {place}" if len(self._grids) > 1 else ""
            grids = [grid for grid in sheets.values() if grid.rows and not grid.header_of_dates]
            advice = header_advice(grids[0].row_texts(0)) if grids else ""
            sentences.append(f"The columns{where} seem to be: {offered or 'none'}.{advice}")
        return " ".join(sentences)

    def _open(
        self, place: str, source: Source, columns: dict[str, str], is_one_of_many: bool
    ) -> tuple[Options, dict[str, SeriesCells]]:
        """Return the options that apply to a file, and the cells of the series that it has."""
        options, located = self.options, {}
        with self.problems.catching(), errors_located_at(place):
            has_sheets = not isinstance(source, pd.DataFrame) and is_workbook(source)
            sheet = None if is_one_of_many and not has_sheets else options.sheet
            table_options = TableOptions(sheet, options.encoding, options.no_header)
            sheets = read_grids(source, table_options, list(columns.values()))
            if not any(grid.rows for grid in sheets.values()):
                raise InputError("it is empty.")
            if is_one_of_many:  # --keep and --date, like --sheet, then apply only where they can
                keep = {name: values for name, values in options.keep.items() if _has_column(sheets, name)}
                has_date = all(_has_column(sheets, name) for name in options.date or ())
                options = options._replace(keep=keep, date=options.date if has_date else None)
            located = self._locate(sheets, columns, options.keep)
            self._grids[place] = sheets
            if not located:
                self.unused.append(place)
        return options, located

    def _locate(self, sheets: dict[str, Grid], columns: dict[str, str], keep: Keep) -> dict[str, SeriesCells]:
        """Return the series from the one sheet that has them all, or else each from its own."""
        found, wanted = {}, list(dict.fromkeys(columns.values()))
        for sheet, grid in sheets.items():
            try:
                cells = layouts.find_series(grid, wanted, keep) if wanted else None
                if cells:
                    found[sheet] = {name: cells[column] for name, column in columns.items()}
            except NoValuesError as error:  # perhaps only a page of notes, which names the series too
                self._absent |= {name: str(error) for name in columns if name in self._absent}
        if found:
            with_numbers = {sheet: series for sheet, series in found.items() if _have_numbers(series)}
            return only_sheet(with_numbers or found)
        located: dict[str, SeriesCells] = {}
        if len(columns) > 1:
            for name, column in columns.items():
                located |= self._locate(sheets, {name: column}, keep)
        return located

    def _report_absent(self) -> None:
        prefix = f"{next(iter(self._grids))}: " if len(self._grids) == 1 else ""
        messages = [prefix + reason for reason in self._absent.values() if reason]
        if names := " or ".join(for_message(name) for name, reason in self._absent.items() if not reason):
            lack = f"{prefix}it has no column" if prefix else "no file has a column"
            messages.append(f"{lack} {names}. Name the column with --observe. {self.describe_contents()}")
        if len(self._grids) > 1:  # a single file is checked for these as it is read
            for option, columns in (("--keep", self.options.keep), ("--date", self.options.date or [])):
                for column in columns:
                    if not any(_has_column(sheets, column) for sheets in self._grids.values()):
                        messages.append(f"no file has the column {for_message(column)} that {option} names.")
        for message in messages:
            self.problems.add(InputError(message))


def _columns_to_seek(place: str, places: list[str], names: Sequence[str]) -> dict[str, str]:
    """Map the user's names to this file's columns: "prices:cpi" gives "cpi" for prices.csv, and nothing elsewhere."""
    columns = {}
    for name in names:
        prefix, _, column = name.rpartition(":")
        meant = [file for file in places if prefix and prefix in (file, Path(file).name, Path(file).stem)]
        if not meant:  # any colon is part of the column's own name
            columns[name] = name
        elif place in meant:
            columns[name] = column
    return columns


def _has_column(sheets: dict[str, Grid], name: str) -> bool:
    return any(
        normalised_name(name) in grid.header_words or (name in (HEADING, SECTION) and grid.header_of_dates)
        for grid in sheets.values()
    )


def _have_numbers(series: dict[str, SeriesCells]) -> bool:
    """Say whether each series has three numbers or more. Its mention on a sheet of notes, as FRED writes, has not."""
    return all(cells.has_number.sum() >= 3 for cells in series.values())
