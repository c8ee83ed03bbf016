"""Find named series in a table: in columns, in rows under a header of dates, one observation a row, or a year a row."""

import re
from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple

from mcnk.base.errors import InputError, shown, unknown
from mcnk.tables.columns.header import MAX_TITLE_ROWS, Wanted, find_header, tidy
from mcnk.tables.dates import years
from mcnk.tables.dates.read import written_unit
from mcnk.tables.formats.grid import Grid, as_text, is_missing, looks_numeric

VINTAGE = re.compile(r"(?i)realtime|vintage|release|publi|updat|revis")
_VALUE_NAMES = ("obs_value", "value", "values", "observation", "observation_value", "obs")


_MOST_LISTED = 40
SECTION = "section"  # what --keep calls the title above a group of rows
HEADING = "heading"  # what --keep calls the row above a header of dates


class NoValuesError(InputError):
    """A name labels rows, and no column is known to hold their numbers."""


class Found(NamedTuple):
    """One series: the (row, column) of each of its cells, and the (name, cells) that could hold its dates."""

    places: list[tuple[int, int]]
    labels: list[tuple[str, list[str]]]
    layout: str = ""


def find_series(grid: Grid, names: Sequence[str], keep: Mapping[str, list[str]]) -> dict[str, Found] | None:
    """Return each series, or None if the table does not name them all. ``keep`` chooses among rows."""
    for layout in (_year_in_each_row, _in_columns, _in_rows, _stacked):
        found = layout(grid, names, keep) if grid.rows else None
        if found:
            return found
    return None


def names_in(grid: Grid) -> str:
    """List the names by which a table's series could be asked for, whole, so that they can be copied."""
    tops = [grid.texts(k) for k in range(min(len(grid.rows), MAX_TITLE_ROWS))]
    if _header_of_parts(grid) is not None:
        return "'value', with a row for each year"
    dated = grid.row_of_dates()
    if dated:
        rows = [grid.texts(k) for k in range(dated[0] + 1, len(grid.rows))]
        labels = [row[: dated[1][0]] for row in rows if any(map(looks_numeric, row[dated[1][0] :]))]
        return _listed([text for row in labels for text in row]) + ", each a row"
    is_data = [_is_observation(row) for row in tops]
    if not any(is_data):
        return _listed(max(tops, key=lambda row: sum(map(bool, row)), default=[]))
    start = is_data.index(True)
    above = tops[:start] or tops[:1]
    width = max(sum(map(bool, row)) for row in above)
    headers = [row for row in above if sum(map(bool, row)) == width]
    # Offices put titles in the first full row, and codes in the last.
    return "; or ".join(dict.fromkeys([_listed(headers[0]), _listed(headers[-1])]))


def _is_observation(row: list[str]) -> bool:
    starts_with_date = any(map(written_unit, row[:1]))
    return starts_with_date or sum(written_unit(text) == "number" for text in row) > 1


def _listed(names: list[str]) -> str:
    distinct = list(dict.fromkeys(filter(None, names)))
    listed = ", ".join(repr(name[:1000]) for name in distinct[:_MOST_LISTED])
    return listed + ", ..." if len(distinct) > _MOST_LISTED else listed


def _header_of_parts(grid: Grid) -> int | None:
    """Find a header of months or quarters, above a first column of years."""
    for number in range(min(len(grid.rows) - 1, MAX_TITLE_ROWS)):
        if years.year_in(as_text(grid.rows[number + 1][0])):
            parts = [part for part in map(years.part_of_year, grid.texts(number)[1:]) if part]
            is_one_year = len(parts) == len(set(parts)) and len(parts) in (4, 12, 14)  # 14 with the halves
            return number if is_one_year else None
    return None


def _year_in_each_row(
    grid: Grid, names: Sequence[str], keep: Mapping[str, list[str]]
) -> dict[str, Found] | None:
    """Read the BLS's table of one series, which is called "value" or by any title above it."""
    number = _header_of_parts(grid)
    if number is None or len(names) > 1:
        return None
    titles = {tidy(text) for row in range(number) for text in grid.texts(row)}
    if tidy(names[0]) not in {"value", *titles}:
        return None
    header = grid.texts(number)
    rows = _kept({k: grid.texts(k) for k in range(number + 1, len(grid.rows))}, header, keep)
    columns = [k for k in range(1, len(header)) if years.part_of_year(header[k])]
    places = list(product([row for row in rows if years.year_in(rows[row][0])], columns))
    dates = years.with_years([rows[row][0] for row, _ in places], [header[k] for _, k in places])
    return {names[0]: Found(places, [("the header", dates)], "Each row is a year")}


def _in_columns(grid: Grid, names: Sequence[str], keep: Mapping[str, list[str]]) -> dict[str, Found] | None:
    if not (header := find_header(grid.rows, {name: Wanted([name], "--observe") for name in names})):
        return None
    number, positions = header
    texts, dated = grid.texts(number), grid.row_of_dates()
    below = [as_text(row[min(positions.values())]) for row in grid.rows[number + 1 :]]
    words = [text for text in below if not is_missing(text) and not looks_numeric(text)]
    if (dated and dated[0] < number) or 2 * len(words) > len(below):
        return None  # the name labels a row
    rows = _kept({k: grid.texts(k) for k in range(number + 1, len(grid.rows))}, texts, keep)
    labels, starts = _labels(texts, rows, set()), _own_dates(texts, rows)
    layout, found = "Each series has the dates on its left" * (len(starts) > 1), {}
    for name, position in positions.items():
        beside = [k for k in range(len(texts)) if bisect(starts[1:], k) == bisect(starts[1:], position)]
        own = [labels[k] for k in beside if k not in positions.values()]
        found[name] = Found([(row, position) for row in rows], own, layout)
    return found


def _own_dates(header: list[str], rows: dict[int, list[str]]) -> list[int]:
    """Return the columns of dates that have numbers on their right, as in downloads pasted side by side."""

    def kind(k: int) -> str:
        units = {
            written_unit(cells[k])
            for cells in islice(rows.values(), 0, None, 1 + len(rows) // 20)
            if cells[k]
        }
        return (
            "number" if "number" in units else "date" if any(units) and not VINTAGE.search(header[k]) else ""
        )

    kinds = list(map(kind, range(len(header))))
    return [k for k in range(len(header)) if kinds[k : k + 2] == ["date", "number"]]


def _in_rows(grid: Grid, names: Sequence[str], keep: Mapping[str, list[str]]) -> dict[str, Found] | None:
    if not (dated := grid.row_of_dates()):
        return None
    number, places = dated
    dates = _dates_in_header(grid, number, places)
    headings = _headings(grid, number, dates)
    header, others = grid.texts(number), sorted(set(range(len(grid.rows[0]))) - set(dates))

    def keys(row: int) -> list[str]:
        """Eurostat joins a row's keys with commas, and ends their header with a backslash and the time's."""
        cells = [as_text(grid.rows[row][k]) for k in others]
        joined = ["\\" in header[k] for k in others]
        split = (c.partition("\\")[0].split(",") if j else [c] for c, j in zip(cells, joined, strict=True))
        return [key for each in split for key in each] + cells

    grid.warn_of_near_dates(number, list(dates))
    labels = {"the header": dates}
    if headings:
        labels[HEADING] = headings
        chosen = {name: values for name, values in keep.items() if name == HEADING}
        keep = {name: values for name, values in keep.items() if name != HEADING}
        columns = list(_kept({k: [text] for k, text in headings.items()}, [HEADING], chosen))
    else:
        columns = list(dates)
    sections = _sections(grid, number, list(dates))
    titles = [*keys(number), SECTION]
    rows, found = _kept({k: [*keys(k), section] for k, section in sections.items()}, titles, keep), {}
    for name in names:
        if not (matches := [k for k, cells in rows.items() if tidy(name) in map(tidy, cells[:-1])]):
            return None
        _check_single(name, titles, [rows[k] for k in matches])
        beside = [(title, [texts[k] for k in columns]) for title, texts in labels.items()]
        found[name] = Found([(matches[0], k) for k in columns], beside, "Each series is a row")
    return found


def _sections(grid: Grid, number: int, columns: list[int]) -> dict[int, str]:
    """Return for each row below the header the last label that had nothing beside it."""
    sections, title = {}, ""
    for k in range(number + 1, len(grid.rows)):
        if not any(as_text(grid.rows[k][column]) for column in columns):
            title = next(filter(None, grid.texts(k)), title)
        sections[k] = title
    return sections


def _headings(grid: Grid, number: int, dates: dict[int, str]) -> dict[int, str]:
    """Where the dates come again for each measure, return the measure that stands above each column."""
    if number == 0 or len(set(dates.values())) == len(dates):
        return {}
    above: list[str] = []
    for text in grid.texts(number - 1):
        above.append(text or (above[-1] if above else ""))
    return {k: above[k] for k in dates}


def _dates_in_header(grid: Grid, number: int, places: list[int]) -> dict[int, str]:
    """Return each column's date. Under a row of years there may be a row of their months or quarters."""
    header, below = grid.texts(number), grid.texts(number + 1)
    columns = range(places[0], len(header))
    if not years.are_parts([below[k] for k in columns if below[k]]):
        return {k: header[k] for k in places}
    dates = years.with_years(header[places[0] :], below[places[0] :])
    return {k: date for k, date in zip(columns, dates, strict=True) if date}


def _stacked(grid: Grid, names: Sequence[str], keep: Mapping[str, list[str]]) -> dict[str, Found] | None:
    wanted = set(map(tidy, names))
    distinct = [{tidy(cell) for cell in set(column)} for column in zip(*grid.rows, strict=True)]
    if not (keys := [k for k, values in enumerate(distinct) if wanted <= values]):
        return None
    for number in range(min(len(grid.rows), MAX_TITLE_ROWS)):
        header = grid.texts(number)
        if values := [
            k
            for name in _VALUE_NAMES
            for k, text in enumerate(header)
            if tidy(text.partition(":")[0]) == tidy(name)
        ]:
            break
    else:
        raise NoValuesError(
            f"{shown(names[0])} labels rows, and no column is called {' or '.join(_VALUE_NAMES[:2])}. "
            "Give that name to the column of numbers that --observe should read."
        )
    rows, found = _kept({k: grid.texts(k) for k in range(number + 1, len(grid.rows))}, header, keep), {}
    layout = f"Series are named in {header[keys[0]]}, with their numbers in {header[values[0]]}"
    for name in names:
        own = {k: cells for k, cells in rows.items() if tidy(cells[keys[0]]) == tidy(name)}
        found[name] = Found([(k, values[0]) for k in own], _labels(header, own, {values[0]}), layout)
    return found


def _labels(header: list[str], rows: dict[int, list[str]], taken: set[int]) -> list[tuple[str, list[str]]]:
    return [(name, [cells[k] for cells in rows.values()]) for k, name in enumerate(header) if k not in taken]


def _kept(
    rows: dict[int, list[str]], header: list[str], keep: Mapping[str, list[str]]
) -> dict[int, list[str]]:
    names = list(map(tidy, header))
    for name, values in keep.items():
        if tidy(name) not in names:
            raise unknown("column in --keep", name, filter(None, header))
        place, wanted = names.index(tidy(name)), {value.casefold() for value in values}
        wanted.add(", ".join(values).casefold())  # the command line splits a title at its commas
        present = {cells[place] for cells in rows.values() if place < len(cells)}
        if not wanted & {value.casefold() for value in present}:
            raise unknown(f"value of {name} in --keep", values[0], sorted(present))
        rows = {
            k: cells for k, cells in rows.items() if place < len(cells) and cells[place].casefold() in wanted
        }
    return rows


def _check_single(name: str, header: list[str], rows: list[list[str]]) -> None:
    if len(rows) > 1:
        differing = [f"{key}={a}" for key, a, b in zip(header, *rows[:2], strict=False) if key and a != b]
        choice = (differing or ["COLUMN=VALUE"])[0]
        quoted = f'"{choice}"' if " " in choice else choice
        raise InputError(f"{len(rows)} rows are called {name}. Choose one with --keep {quoted}.")
