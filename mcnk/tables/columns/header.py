"""Find columns by name, whatever their letter case and spacing. ``wanted`` has them by role, such as "price"."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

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


def find_header(rows: Sequence[Sequence[object]], wanted: Mapping[str, WantedColumn]) -> Header | None:
    """Return the first row that names every required column, with the wanted columns' positions in it; or None."""
    for number, row in enumerate(rows[:MAX_TITLE_ROWS]):
        cells = [normalised_name(cell) for cell in row]
        matches = {role: _matching_positions(cells, column) for role, column in wanted.items()}
        if all(matches[role] for role, column in wanted.items() if column.required):
            positions = {
                role: _only_match(row, matches[role], wanted[role]) for role in wanted if matches[role]
            }
            return Header(number, positions)
    return None


def _matching_positions(normalised_cells: list[str], column: WantedColumn) -> list[int]:
    names = {normalised_name(name) for name in column.names}
    return [position for position, cell in enumerate(normalised_cells) if cell in names]


def _only_match(row: Sequence[object], positions: list[int], column: WantedColumn) -> int:
    """Return the one position that is meant, and refuse a tie. The exact spelling of a single name asked for wins."""
    if len(column.names) == 1:
        spelt_exactly = [position for position in positions if str(row[position]) == column.names[0]]
        if spelt_exactly:
            positions = spelt_exactly
    if len(positions) > 1:
        names = " and ".join(for_message(str(row[position])) for position in positions)
        raise InputError(
            f"the columns {names} could both be meant. Name one with {column.option}, or rename the other."
        )
    return positions[0]


def no_header_error(rows: Sequence[Sequence[object]], wanted: Mapping[str, WantedColumn]) -> InputError:
    """Build the error for a table that lacks a required column. It quotes the row with the most required names."""

    def filled_cells(row: Sequence[object]) -> list[str]:
        # A blank cell may come as NaN or None.
        return [str(cell) for cell in row if str(cell).strip() not in ("", "nan", "None")]

    def missing_from(row: list[str]) -> list[WantedColumn]:
        cells = [normalised_name(cell) for cell in row]
        return [
            column for column in wanted.values() if column.required and not _matching_positions(cells, column)
        ]

    filled_rows = [filled_cells(row) for row in rows]
    if not any(filled_rows):
        return InputError("it is empty.")
    header = min(filled_rows, key=lambda row: (len(missing_from(row)), -len(row)))
    missing = missing_from(header)
    # Nothing is missing if the header is there, but too far down for ``find_header``.
    first_missing = missing[0] if missing else next(iter(wanted.values()))
    error = NoHeaderError(
        f"it has no column {' or '.join(map(for_message, first_missing.names))}. Name the column with "
        f"{first_missing.option}. The columns seem to be: {', '.join(map(for_message, header[:40]))}."
        f"{header_advice(header)}"
    )
    error.missing = [name for column in missing for name in column.names]
    return error
