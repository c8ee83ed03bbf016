"""Find columns by name, whatever their letter case and spacing."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mcnk.base.errors import InputError, shown

MAX_TITLE_ROWS = 100


class NoHeaderError(InputError):
    """No row names the wanted columns, so the table may have another layout."""

    missing: Sequence[str] = ()


class Wanted(NamedTuple):
    """The names that a column may have, and the option that names it."""

    names: Sequence[str]
    option: str
    required: bool = True
    numeric: bool = False
    by_label: bool = False  # whether a Stata file's value labels stand for its codes


def tidy(name: object) -> str:
    """Reduce a column's name to what a reader would see in it."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ").replace("-", " ")
    return "".join(letter for letter in text if letter.isprintable() and letter not in " \"'")


def find_header(
    rows: Sequence[Sequence[object]], wanted: Mapping[str, Wanted]
) -> tuple[int, dict[str, int]] | None:
    """Return the first row that names every required column, and each column's position in it."""
    for number, row in enumerate(rows[:MAX_TITLE_ROWS]):
        cells = [tidy(cell) for cell in row]
        matches = {
            role: [k for k, cell in enumerate(cells) if cell in map(tidy, want.names)]
            for role, want in wanted.items()
        }
        if all(matches[role] for role, want in wanted.items() if want.required):
            for role, positions in matches.items():
                exact = [k for k in positions if [str(row[k])] == list(wanted[role].names)]
                positions[:] = exact or positions
                if len(positions) > 1:
                    names = " and ".join(shown(str(row[k])) for k in positions)
                    raise InputError(
                        f"the columns {names} could both be meant. Name one with "
                        f"{wanted[role].option}, or rename the other."
                    )
            return number, {role: positions[0] for role, positions in matches.items() if positions}
    return None


def no_header(rows: Sequence[Sequence[object]], wanted: Mapping[str, Wanted]) -> InputError:
    """Build the error for a table that lacks a column, quoting its likeliest header."""

    def missing(row: Sequence[object]) -> list[Wanted]:
        return [
            w for w in wanted.values() if w.required and not set(map(tidy, w.names)) & set(map(tidy, row))
        ]

    filled = [[str(cell) for cell in row if str(cell).strip() not in ("", "nan", "None")] for row in rows]
    if not any(filled):
        return InputError("it is empty.")
    header = min(filled, key=lambda row: (len(missing(row)), -len(row)))
    want, found = (
        (missing(header) or list(wanted.values()))[0],
        ", ".join(shown(cell) for cell in header[:40]),
    )
    error = NoHeaderError(
        f"it has no column {' or '.join(map(shown, want.names))}. Name the column with "
        f"{want.option}. The columns seem to be: {found}."
    )
    error.missing = [name for each in missing(header) for name in each.names]
    return error
