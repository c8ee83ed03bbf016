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
    parts_by_place = {
        "the sheets' names": [sheets],
        "the files' and sheets' names": [files, sheets],
        "the files' names": [files],
        "the folders' and files' names": [folders, files],
    }
    if not any(sheets):
        del parts_by_place["the files' and sheets' names"]
    undated = ""
    for place, parts in parts_by_place.items():  # the first place whose dates tell the tables apart wins
        names = list(map(" ".join, zip(*parts, strict=True)))
        dates_by_name = _dates_in_each(names)
        if all(dates_by_name):
            if dates := _distinguishing_dates(dates_by_name, names, place):
                return dates, place
        elif any(dates_by_name) and not undated:
            undated = f"{place} hold dates, but {for_message(names[dates_by_name.index([])])} holds none"
    if undated:
        raise InputError(
            f"there is no column of dates, and {undated}. Rename it or remove it; or name the column of dates with "
            "--date."
        )
    return None


def _dates_in_each(names: list[str]) -> list[list[str]]:
    """Return the dates in each name. A time after a day is part of that date, though 1943 could also be a year."""
    stamps = [_STAMP.search(name) for name in names]
    # After one and the same day, such as that of the download, the number is what dates the table.
    share_day = len({stamp and stamp["day"] for stamp in stamps}) == 1
    dates_by_name = []
    for name, stamp in zip(names, stamps, strict=True):
        if stamp is None or share_day:
            dates_by_name.append(_dates_in(name))
        else:
            day, hour, minute, second = stamp.groupdict("00").values()
            moment = f"{day.replace('_', '-')} {hour}:{minute}:{second}"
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
            if last.end() > end_of_last_date and (_BARE_DATE.fullmatch(stretch) or shows_date(stretch)):
                dates.append(stretch)
                end_of_last_date = last.end()
    return dates


def _distinguishing_dates(dates_by_name: list[list[str]], names: list[str], place: str) -> list[str]:
    """Choose a date for each name, or return []. One that all share, such as the download's, is a last resort."""
    shared = set(dates_by_name[0]).intersection(*dates_by_name)
    if all(set(dates) == shared for dates in dates_by_name):
        return []
    chosen: list[str] = []
    for name, dates in zip(names, dates_by_name, strict=True):
        candidates = (set(dates) - shared) or shared
        if len(candidates) > 1:
            raise InputError(
                f"there is no column of dates, and among {place}, {for_message(name)} could be dated "
                f"{' or '.join(dates)}. Leave one date in each name."
            )
        chosen.extend(candidates)
    return chosen
