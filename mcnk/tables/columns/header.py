"""Find columns by name, whatever their letter case and spacing."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from mcnk.base.errors import InputError, for_message

MAX_TITLE_ROWS = 100


class NoHeaderError(InputError):
    """No row names the wanted columns, so the table may have another layout."""

    missing: Sequence[str] = ()  # every name that the required columns which were not found may have


class WantedColumn(NamedTuple):
    """The names that a column may have, and the option that names it."""

    names: Sequence[str]
    option: str
    required: bool = True
    numeric: bool = False
    by_label: bool = False  # whether a Stata file's value labels stand for its codes


Wanted: TypeAlias = Mapping[str, WantedColumn]  # by role, such as "price"


class Header(NamedTuple):
    """The number of the row that names the columns, and each column's position in it, by role."""

    row: int
    positions: dict[str, int]


def normalised_name(name: object) -> str:
    """Drop a name's capitals, spaces, hyphens, underscores and quotes: "Obs_Value" and "obs value" give "obsvalue"."""
    # NFKC gives look-alike characters one form, such as a non-breaking space and a plain one.
    text = unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ").replace("-", " ")
    return "".join(letter for letter in text if letter.isprintable() and letter not in " \"'")


def numbered_header(width: int) -> list[str]:
    return [str(number) for number in range(1, width + 1)]


def header_advice(names: Sequence[str]) -> str:
    """Return a sentence for an error that lists a header's ``names``, if an option may be what is missing."""
    if list(names) == numbered_header(len(names)):
        return ""
    if any(re.fullmatch(r"[-\d.,/ ]+", name) for name in names):
        return " If that row is data, give --no-header, and name the columns by number, from 1."
    return "" if "".join(names).isascii() else " If letters look wrong there, give --encoding."


def find_header(rows: Sequence[Sequence[object]], wanted: Wanted) -> Header | None:
    """Return the first row that names every required column, with the wanted columns' positions in it; or None."""
    for number, row in enumerate(rows[:MAX_TITLE_ROWS]):
        cells = list(map(normalised_name, row))
        if not _missing(cells, wanted):
            found = [role for role in wanted if _matches(cells, wanted[role])]
            return Header(number, {role: _only_match(row, cells, wanted[role]) for role in found})
    return None


def column_positions(names: Sequence[object], wanted: Wanted) -> dict[str, int]:
    """Return the wanted columns' positions among a header's ``names``, and refuse one that lacks any required."""
    header = find_header([names], wanted)
    if header is None:
        raise no_header_error([names], wanted)
    return header.positions


def _matches(normalised_cells: list[str], column: WantedColumn) -> list[int]:
    names = set(map(normalised_name, column.names))
    return [position for position, cell in enumerate(normalised_cells) if cell in names]


def _missing(normalised_cells: list[str], wanted: Wanted) -> list[WantedColumn]:
    return [each for each in wanted.values() if each.required and not _matches(normalised_cells, each)]


def _only_match(row: Sequence[object], normalised_cells: list[str], column: WantedColumn) -> int:
    """Return the one position that is meant, and refuse a tie. The exact spelling of a single name asked for wins."""
    positions = _matches(normalised_cells, column)
    positions = [k for k in positions if [str(row[k])] == list(column.names)] or positions
    if len(positions) > 1:
        names = " and ".join(for_message(str(row[k])) for k in positions)
        raise InputError(
            f"the columns {names} could both be meant. Name one with {column.option}, or rename the other."
        )
    return positions[0]


def no_header_error(rows: Sequence[Sequence[object]], wanted: Wanted) -> InputError:
    """Build the error for a table that lacks a required column. It quotes the row with the most required names."""
    # A blank cell may come as NaN or None.
    filled = [[text for text in map(str, row) if text.strip() not in ("", "nan", "None")] for row in rows]
    if not any(filled):
        return InputError("it is empty.")
    header = min(filled, key=lambda row: (len(_missing(list(map(normalised_name, row)), wanted)), -len(row)))
    missing = _missing(list(map(normalised_name, header)), wanted)
    first, *_ = missing or wanted.values()  # none is missing from a header that is too far down
    error = NoHeaderError(
        f"it has no column {' or '.join(map(for_message, first.names))}. Name the column with {first.option}. "
        f"The columns seem to be: {', '.join(map(for_message, header[:40]))}.{header_advice(header)}"
    )
    error.missing = [name for column in missing for name in column.names]
    return error
