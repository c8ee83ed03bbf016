"""Find named series in a table: in columns, in rows under a header of dates, or one observation a row."""

import re
from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from mcnk.base.errors import InputError, shown, unknown
from mcnk.tables.column import BLANKS
from mcnk.tables.dates import written_unit
from mcnk.tables.grid import Grid, as_text, looks_numeric
from mcnk.tables.header import MAX_TITLE_ROWS, Wanted, find_header, tidy

VINTAGE = re.compile(r"(?i)realtime|vintage|release|publi|updat|revis")
_VALUE_NAMES = ("obs_value", "value", "values", "observation", "observation_value", "obs")


class Found(NamedTuple):
    """One series: the (row, column) of each of its cells, and the (name, cells) that could hold its dates."""

    places: list[tuple[int, int]]
    labels: list[tuple[str, list[str]]]
    layout: str = ""


def find_series(grid: Grid, names: Sequence[str], keep: Mapping[str, list[str]]) -> dict[str, Found] | None:
    """Return each series, or None if the table does not name them all. ``keep`` chooses among rows."""
    return _in_columns(grid, names, keep) or _in_rows(grid, names, keep) or _stacked(grid, names, keep)


def _in_columns(grid: Grid, names: Sequence[str], keep: Mapping[str, list[str]]) -> dict[str, Found] | None:
    if not (header := find_header(grid.rows, {name: Wanted([name], "--observe") for name in names})):
        return None
    number, positions = header
    texts, dated = grid.texts(number), grid.row_of_dates()
    below = [as_text(row[min(positions.values())]) for row in grid.rows[number + 1 :]]
    words = [text for text in below if text.lower() not in BLANKS and not looks_numeric(text)]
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
    header, others = grid.texts(number), sorted(set(range(len(grid.rows[0]))) - set(places))

    def keys(row: int) -> list[str]:
        """Eurostat joins a row's keys with commas, and ends their header with a backslash and the time's."""
        cells = [as_text(grid.rows[row][k]) for k in others]
        joined = ["\\" in header[k] for k in others]
        split = (c.partition("\\")[0].split(",") if j else [c] for c, j in zip(cells, joined, strict=True))
        return [key for each in split for key in each] + cells

    rows, found = _kept({k: keys(k) for k in range(number + 1, len(grid.rows))}, keys(number), keep), {}
    for name in names:
        if not (matches := [k for k, cells in rows.items() if tidy(name) in map(tidy, cells)]):
            return None
        _check_single(name, keys(number), [rows[k] for k in matches])
        labels = [("the header", [header[k] for k in places])]
        found[name] = Found([(matches[0], k) for k in places], labels, "Each series is a row")
    grid.warn_of_near_dates(number, places)
    return found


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
        raise InputError(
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
        present = {cells[place] for cells in rows.values() if place < len(cells)}
        if not wanted & {value.casefold() for value in present}:
            raise unknown(f"value of {name} in --keep", values[0], sorted(present))
        rows = {
            k: cells for k, cells in rows.items() if place < len(cells) and cells[place].casefold() in wanted
        }
    return rows


def _check_single(name: str, header: list[str], rows: list[list[str]]) -> None:
    if len(rows) > 1:
        differing = [f"{key}={a}" for key, a, b in zip(header, *rows[:2], strict=False) if a != b]
        raise InputError(
            f"{len(rows)} rows are called {name}. Choose one with --keep {(differing or ['COLUMN=VALUE'])[0]}."
        )
