"""A whole table as rows of cells, for layouts that its column names do not reveal."""

import datetime
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from mcnk.base.arrays import Array
from mcnk.base.errors import for_message, warn
from mcnk.tables.columns.column import BLANKS, Column, clean_text
from mcnk.tables.columns.header import MAX_TITLE_ROWS, normalised_name
from mcnk.tables.dates.read import shows_date, written_unit

MAX_CELLS = 20_000_000
_NUMERIC = re.compile(r"(?:[A-Z]{3})?\W*\d[\d\W]*(?:[eE][-+]?\d+)?\D{0,5}")
_STATUS_FLAG = re.compile(r"(?<=[\d:])(?: ?[a-z]{1,3}| ?\([a-z]{1,3}\)|\*+)$")  # Eurostat's "1.5 p"
# Not available, not existing or withheld, as Banxico, INEGI, Destatis, INSEE, Statistics Canada and the ONS write it.
_NOT_PUBLISHED = re.compile(r"(?i)#?n[/.]? ?[adecs]\.?|[x/]|\((?:na|nd|[a-z])\)|\[[a-z]\]")


@dataclass(frozen=True)
class Grid:
    """Rows of equal length. A cell is a number, or text as written.

    ``per_cent(row, column)`` says whether a workbook shows that cell in per cent.
    """

    rows: list[list[Any]]
    delimiter: str = ""
    per_cent: Callable[[int, int], bool] | None = None

    @cached_property
    def header_words(self) -> set[str]:
        """Every name that a column could have, tidied. Eurostat joins several in one cell."""
        cells = [str(cell) for row in self.rows[:MAX_TITLE_ROWS] for cell in row]
        keys = [key for cell in cells if "\\" in cell for key in re.split(r"[,\\]", cell)]
        return set(map(normalised_name, cells + keys))

    def texts(self, row: int) -> list[str]:
        """Return a row as trimmed text."""
        return [as_text(cell) for cell in self.rows[row]]

    def column(self, name: str, cells: Sequence[Any]) -> Column:
        """Return some cells as a column of text."""
        return Column(
            name, pa.chunked_array([[as_text(cell) for cell in cells]], pa.string()), self.delimiter
        )

    def numbers(self, name: str, cells: Sequence[Any], decimal: str | None) -> Array:
        """Return cells of the column ``name`` as floats, NaN if missing, dropping flags such as the "p" of "1.5 p".

        ``decimal`` is the decimal mark: "point", "comma", or None to guess it.
        """
        values = np.array([math.nan if isinstance(cell, str) else cell for cell in cells], float)
        written = [k for k, cell in enumerate(cells) if isinstance(cell, str) and cell]
        if written:
            texts = [clean_text(cells[k]) for k in written]
            texts = ["" if is_missing(text) else _STATUS_FLAG.sub("", text) for text in texts]
            values[written] = self.column(name, texts).numbers(decimal)
        return values

    def warn_of_near_dates(self, number: int, places: list[int]) -> None:
        """Warn of cells in header row ``number`` that start with a year, yet are not among its dates, at ``places``."""
        others = [
            text
            for k, text in enumerate(self.texts(number))
            if k not in places and re.match(r"\d{4}\b|\d{4}[QM]", text)
        ]
        if others:
            warn(
                f"passed over {len(others)} columns whose header is no date that mcnk reads, such as "
                f"{for_message(others[0])}."
            )

    def row_of_dates(self) -> tuple[int, list[int]] | None:
        """Return the number of the row that is a header of dates, and the positions of its dates; or None.

        Bare numbers count as dates only if they move in even steps, and the first column has no dates under them.
        """
        for number in range(min(len(self.rows) - 1, MAX_TITLE_ROWS)):
            texts = self.texts(number)
            units = [written_unit(text) for text in texts]
            places = [k for k, unit in enumerate(units) if unit]
            if len(places) < 3 or len(places) < count_filled(texts) / 2:
                continue
            if sum(units[k] != "number" for k in places) >= 3:
                return number, places
            numbers = [float(texts[k].replace(",", ".")) for k in places if units[k] == "number"]
            dates_run_down = any(shows_date(as_text(row[0])) for row in self.rows[number + 1 : number + 4])
            return (number, places) if _move_in_even_steps(numbers) and not dates_run_down else None
        return None


def _move_in_even_steps(numbers: list[float]) -> bool:
    """Say whether most steps are the same, and at most 1, as those of years or of numbered periods are."""
    steps = np.diff(numbers)
    if not len(steps):
        return False
    usual_step = np.median(steps)
    return bool(0 < abs(usual_step) <= 1 and np.mean(steps == usual_step) > 0.6)


def as_text(cell: Any) -> str:
    """Write a cell as a reader would see it."""
    if isinstance(cell, str):
        return clean_text(cell)
    return "" if math.isnan(cell) else repr(cell).removesuffix(".0")


def count_filled(texts: Sequence[str]) -> int:
    """Count the texts that are not empty."""
    return sum(1 for text in texts if text)


def is_missing(text: str) -> bool:
    """Say whether a text is blank, or an office's mark for a figure that it does not give."""
    return text.lower() in BLANKS or bool(_NOT_PUBLISHED.fullmatch(text))


def looks_numeric(text: str) -> bool:
    """Say whether a text could be a number, with any separators, sign, unit or flag."""
    return bool(_NUMERIC.fullmatch(text))


def as_cell(value: Any) -> Any:
    """Keep a number, and turn anything else into text."""
    if isinstance(value, datetime.datetime):  # a date with no clock is much quicker to recognise
        return str(value).removesuffix(" 00:00:00")
    if value is None:
        return ""
    return value if type(value) in (float, int, str) else str(value)
