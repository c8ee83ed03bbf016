"""A whole table as rows of cells, for layouts that its column names do not reveal."""

import datetime
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from mcnk.base.arrays import Array
from mcnk.base.errors import for_message, warn
from mcnk.tables.columns.column import BLANKS, Column
from mcnk.tables.columns.header import MAX_TITLE_ROWS, normalised_name
from mcnk.tables.columns.texts import clean_text
from mcnk.tables.dates.forms import is_number
from mcnk.tables.dates.read import shows_date, written_unit

MAX_CELLS = 20_000_000
# Any currency code or sign, digits with separators, any exponent, and a short unit or flag: "EUR 1.234,5", "2.5% p".
_NUMERIC = re.compile(r"(?:[A-Z]{3})?\W*\d[\d\W]*(?:[eE][-+]?\d+)?\D{0,5}")
_STATUS_FLAG = re.compile(r"(?<=[\d:])(?: ?[a-z]{1,3}| ?\([a-z]{1,3}\)|\*+)$")  # Eurostat's "1.5 p"
# Not available, not existing or withheld, as Banxico, INEGI, Destatis, INSEE, Statistics Canada and the ONS write it.
_NOT_PUBLISHED = re.compile(r"(?i)#?n[/.]? ?[adecs]\.?|[x/]|\((?:na|nd|[a-z])\)|\[[a-z]\]")


@dataclass(frozen=True)
class Grid:
    """Rows of equal length. A cell is a number, or text as written.

    Only a text file has a ``delimiter``, and only a workbook has ``is_shown_in_per_cent(row, column)``.
    If it ``is_numbered``, the table had no header, and the first row holds the columns' numbers.
    """

    rows: list[list[Any]]
    delimiter: str = ""
    is_shown_in_per_cent: Callable[[int, int], bool] | None = None
    is_numbered: bool = False

    @cached_property
    def header_words(self) -> set[str]:
        """Every text in the top rows that could name a column, normalised for comparison."""
        cells = [str(cell) for row in self.rows[: 1 if self.is_numbered else MAX_TITLE_ROWS] for cell in row]
        # Eurostat joins several names in one cell, as in "freq,unit,geo\TIME_PERIOD".
        joined_names = [name for cell in cells if "\\" in cell for name in re.split(r"[,\\]", cell)]
        return set(map(normalised_name, cells + joined_names))

    def row_texts(self, row: int) -> list[str]:
        return [as_text(cell) for cell in self.rows[row]]

    def top_rows(self) -> Iterator[list[str]]:
        """Yield the texts of each row that could be the header."""
        return map(self.row_texts, range(min(len(self.rows), MAX_TITLE_ROWS)))

    def numbers(self, name: str, cells: Sequence[Any], decimal: str | None) -> Array:
        """Return cells as floats, NaN if missing, dropping flags such as the "p" of "1.5 p"."""
        values = np.array([math.nan if isinstance(cell, str) else cell for cell in cells], float)
        text_positions = [k for k, cell in enumerate(cells) if isinstance(cell, str) and cell]
        if text_positions:
            texts = [clean_text(cells[k]) for k in text_positions]
            texts = ["" if is_missing(text) else _STATUS_FLAG.sub("", text) for text in texts]
            values[text_positions] = text_column(name, texts, self.delimiter).numbers(decimal)
        return values

    def warn_of_unread_dates(self, row: int, date_columns: list[int]) -> None:
        """Warn of other cells in a header of dates that start with a year, such as "2021 (est.)" or "2021Q1-Q3"."""
        others = [text for column, text in enumerate(self.row_texts(row)) if column not in date_columns]
        if near_dates := [text for text in others if re.match(r"\d{4}\b|\d{4}[QM]", text)]:
            warn(
                f"passed over {len(near_dates)} columns whose header is no date that mcnk reads, such as "
                f"{for_message(near_dates[0])}."
            )

    @cached_property
    def header_of_dates(self) -> tuple[int, list[int]] | None:
        """The first row made mostly of dates or numbers, with their columns, if it is a header of dates.

        Bare numbers count as dates only if they move in even steps, and the first column has no dates under them.
        """
        if self.is_numbered:
            return None
        for row, texts in enumerate(self.top_rows()):
            columns = [column for column, text in enumerate(texts) if written_unit(text)]
            has_row_below = row + 1 < len(self.rows)
            if has_row_below and len(columns) >= max(3, count_filled(texts) / 2):
                numbers = [float(text.replace(",", ".")) for text in texts if is_number(text)]
                dates_run_down = any(shows_date(as_text(cells[0])) for cells in self.rows[row + 1 : row + 4])
                is_header = len(columns) - len(numbers) >= 3 or (_step_evenly(numbers) and not dates_run_down)
                return (row, columns) if is_header else None
        return None


def _step_evenly(numbers: list[float]) -> bool:
    steps = np.diff(numbers)
    return bool(len(steps) and 0 < abs(np.median(steps)) <= 1 and np.mean(steps == np.median(steps)) > 0.6)


def text_column(name: str, cells: Sequence[Any], delimiter: str = "") -> Column:
    return Column(name, pa.chunked_array([[as_text(cell) for cell in cells]], pa.string()), delimiter)


def as_text(cell: Any) -> str:
    """Write a cell as a reader would see it: text trimmed, NaN as blank, and 2021.0 as "2021"."""
    if isinstance(cell, str):
        return clean_text(cell)
    return "" if math.isnan(cell) else repr(cell).removesuffix(".0")


def count_filled(texts: Sequence[str]) -> int:
    return sum(1 for text in texts if text)


def is_missing(text: str) -> bool:
    """Say whether a text is blank, or an office's mark for a figure that it does not give."""
    return text.lower() in BLANKS or bool(_NOT_PUBLISHED.fullmatch(text))


def looks_numeric(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(text))


def as_cell(value: Any) -> Any:
    """Turn a value from a workbook or a DataFrame into a grid's cell: a float, an int or text. None is blank."""
    if isinstance(value, datetime.datetime):  # a date with no clock is much quicker to recognise
        return str(value).removesuffix(" 00:00:00")
    if value is None:
        return ""
    # isinstance would take True and False for ints, and they would then be read as the numbers 1 and 0.
    return value if type(value) in (float, int, str) else str(value)
