"""Dates that stand only in the names of files, folders or sheets."""

import re
from collections.abc import Sequence
from pathlib import Path

from mcnk.base.errors import InputError, for_message
from mcnk.tables.dates.read import shows_date

_BARE_DATE = re.compile(r"(19|20)\d\d(\d{1,2}|\d{4})?")  # 2021, 202103 or 20210315
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d]+")  # "prices2021-03" has "prices", "2021" and "03"
# A day and then a time, as in 20250303_1943, 20250303194305 or 2025-03-03T19-43-05.
_STAMP = re.compile(
    r"(?<!\d)(?P<day>(?:19|20)\d\d([-_.]?)[01]\d\2[0-3]\d|[0-3]\d[-_.][0-3]\d[-_.](?:19|20)\d\d)(?:[-_ T]|_at_| at )?"
    r"(?P<hour>[01]\d|2[0-3])[-_.:h]?(?P<minute>[0-5]\d)(?:[-_.:m]?(?P<second>[0-5]\d))?(?!\d)"
)
_MOST_TOKENS = 6  # of one date, as in "15 de enero de 2021"


def dates_in_names(tables: Sequence[tuple[str, str]]) -> tuple[list[str], str] | None:
    """Return each (path, sheet)'s date, and a phrase on where it stood; or None if no names tell them apart."""
    sheets = [sheet for _, sheet in tables]
    files = [Path(path.removesuffix(".gz")).stem for path, _ in tables]
    folders = [Path(path).parent.name for path, _ in tables]
    names_by_place = {"the sheets' names": sheets}
    if any(sheets):
        names_by_place["the files' and sheets' names"] = _side_by_side(files, sheets)
    names_by_place["the files' names"] = files
    names_by_place["the folders' and files' names"] = _side_by_side(folders, files)
    partly_dated = []
    for place, names in names_by_place.items():  # the first place whose dates tell the tables apart wins
        dates_by_name = _dates_in_each(names)
        if all(dates_by_name):
            dates = _distinguishing_dates(dates_by_name, names, place)
            if dates:
                return dates, place
        elif any(dates_by_name):
            first_undated = names[dates_by_name.index([])]
            partly_dated.append((place, first_undated))
    if partly_dated:
        place, name = partly_dated[0]
        raise InputError(
            f"there is no column of dates, and {place} hold dates, but {for_message(name)} holds none. Rename it or "
            "remove it; or name the column of dates with --date."
        )
    return None


def _side_by_side(outer: list[str], inner: list[str]) -> list[str]:
    return [f"{first} {second}" for first, second in zip(outer, inner, strict=True)]


def _dates_in_each(names: list[str]) -> list[list[str]]:
    """Return the dates in each name. A time after a day is part of that date, though 1943 could also be a year."""
    stamps = [_STAMP.search(name) for name in names]
    # After one and the same day, such as that of the download, the number is what dates the table.
    if all(stamps) and len({stamp["day"] for stamp in stamps if stamp}) == 1:
        return [_dates_in(name) for name in names]
    dates_by_name = []
    for name, stamp in zip(names, stamps, strict=True):
        if stamp is None:
            dates_by_name.append(_dates_in(name))
            continue
        moment = (
            f"{stamp['day'].replace('_', '-')} {stamp['hour']}:{stamp['minute']}:{stamp['second'] or '00'}"
        )
        dates_by_name.append([*_dates_in(name[: stamp.start()]), moment, *_dates_in(name[stamp.end() :])])
    return dates_by_name


def _dates_in(name: str) -> list[str]:
    """Return the longest stretches of a name that read as dates: "prices_2021-03" gives ["2021-03"]."""
    text = name.replace("_", " ")
    tokens = list(_NUMBER_OR_WORD.finditer(text))
    dates = []
    end_of_last_date = 0
    for k, first in enumerate(tokens):
        # The longest stretch comes first, so that a part of a date already found is passed over.
        for last in reversed(tokens[k : k + _MOST_TOKENS]):
            stretch = text[first.start() : last.end()]
            is_date = _BARE_DATE.fullmatch(stretch) or shows_date(stretch)
            if is_date and last.end() > end_of_last_date:
                dates.append(stretch)
                end_of_last_date = last.end()
    return dates


def _distinguishing_dates(dates_by_name: list[list[str]], names: list[str], place: str) -> list[str]:
    """Choose a date for each name, or return []. One that all share, such as the download's, is a last resort."""
    shared = set(dates_by_name[0]).intersection(*dates_by_name)
    if all(set(dates) == shared for dates in dates_by_name):
        return []
    chosen = []
    for name, dates in zip(names, dates_by_name, strict=True):
        candidates = (set(dates) - shared) or shared
        if len(candidates) > 1:
            raise InputError(
                f"there is no column of dates, and among {place}, {for_message(name)} could be dated "
                f"{' or '.join(dates)}. Leave one date in each name."
            )
        (date,) = candidates
        chosen.append(date)
    return chosen
