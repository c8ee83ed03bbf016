"""Dates that stand only in the names of files, folders or sheets."""

import re
from collections.abc import Sequence
from pathlib import Path

from mcnk.base.errors import InputError, shown
from mcnk.tables.dates.read import written_unit

_BARE_DATE = re.compile(r"(19|20)\d\d(\d{1,2}|\d{4})?")
_MOST_PIECES = 6  # of one date, as in "15 de enero de 2021"


def dates_in_names(tables: Sequence[tuple[str, str]]) -> tuple[list[str], str] | None:
    """Return the date of each table, given its file and its sheet, and which names hold them; or None if none do."""
    sheets = [sheet for _, sheet in tables]
    files = [Path(path.removesuffix(".gz")).stem for path, _ in tables]
    folders = [Path(path).parent.name for path, _ in tables]
    places = {
        "the sheets' names": sheets,
        "the files' and sheets' names": list(map(" ".join, zip(files, sheets, strict=True)))
        if any(sheets)
        else sheets,
        "the files' names": files,
        "the folders' and files' names": list(map(" ".join, zip(folders, files, strict=True))),
    }
    partly_dated = []
    for place, names in places.items():
        found = [_dates_in(name) for name in names]
        if all(found):
            dates = _varying(found, names, place)
            if dates:
                return dates, place
        elif any(found):
            partly_dated.append((place, names[found.index([])]))
    if partly_dated:
        place, name = partly_dated[0]
        raise InputError(
            f"there is no column of dates, and {place} hold dates, but {shown(name)} holds none. Rename it or "
            "remove it; or name the column of dates with --date."
        )
    return None


def _dates_in(name: str) -> list[str]:
    """Return each stretch of a name that reads as a date, and lies within no longer one."""
    text = name.replace("_", " ")
    pieces = list(re.finditer(r"\d+|[^\W\d]+", text))
    dates, reached = [], 0
    for k, first in enumerate(pieces):
        for last in reversed(pieces[k : k + _MOST_PIECES]):
            stretch = text[first.start() : last.end()]
            is_date = _BARE_DATE.fullmatch(stretch) or written_unit(stretch) not in (None, "number")
            if is_date and last.end() > reached:
                dates.append(stretch)
                reached = last.end()
    return dates


def _varying(found: list[list[str]], names: list[str], place: str) -> list[str]:
    """Pass over a date that all names share, such as that of the download. One date must be left in each."""
    shared = set(found[0]).intersection(*found)
    own = [sorted(set(dates) - shared) for dates in found]
    if not any(own):
        return []
    for name, dates, every in zip(names, own, found, strict=True):
        if len(dates or set(every)) > 1:
            raise InputError(
                f"there is no column of dates, and among {place}, {shown(name)} could be dated "
                f"{' or '.join(every)}. Leave one date in each name."
            )
    return [(dates or every)[0] for dates, every in zip(own, found, strict=True)]
