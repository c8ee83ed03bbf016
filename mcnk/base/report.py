"""Titled tables that print well in a terminal and in Jupyter, without loading pandas."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Table:
    """A header and rows. Columns of numbers are set to the right, text to the left."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> "Table":
        """Lay out a DataFrame, with its index as the first column if that has a name."""
        with_index = frame.reset_index() if any(frame.index.names) else frame
        return cls([str(column) for column in with_index.columns], list(with_index.itertuples(index=False)))

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, object]]) -> "Table":
        """Lay out rows that share their keys."""
        return cls(list(rows[0]) if rows else [], [list(row.values()) for row in rows])

    @classmethod
    def of_columns(cls, columns: Mapping[str, Any]) -> "Table":
        """Lay out arrays of one length."""
        values = [column.tolist() for column in columns.values()]
        return cls(list(columns), list(zip(*values, strict=True)))

    @classmethod
    def from_paths(cls, period: str, columns: Mapping[str, Any]) -> "Table":
        """Lay out paths, after a column that counts the periods."""
        paths = cls.of_columns(columns)
        return cls([period, *paths.header], [(t, *row) for t, row in enumerate(paths.rows)])

    def as_text(self) -> str:
        lines = [list(self.header), *([format_cell(value) for value in row] for row in self.rows)]
        for column in range(len(self.header)):
            width = max(len(line[column]) for line in lines)
            numeric = any(isinstance(row[column], int | float) for row in self.rows)
            for line in lines:
                line[column] = line[column].rjust(width) if numeric else line[column].ljust(width)
        return "\n".join(("  " + "  ".join(line)).rstrip() for line in lines)

    def as_html(self) -> str:
        def html_row(tag: str, values: Sequence[object]) -> str:
            texts = (html.escape(format_cell(value)) for value in values)
            cells = "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts)
            return f"<tr>{cells}</tr>"

        body = "".join(html_row("td", row) for row in self.rows)
        return f"<table>{html_row('th', self.header)}{body}</table>"


@dataclass(frozen=True)
class Report:
    """A title, then tables and paragraphs."""

    title: str
    parts: Sequence[Table | str]

    def as_text(self) -> str:
        body = (_wrapped(part) if isinstance(part, str) else part.as_text() for part in self.parts if part)
        return "\n\n".join([one_line(self.title), *body])

    def as_html(self) -> str:
        parts = filter(None, self.parts)
        body = (f"<p>{html.escape(part)}</p>" if isinstance(part, str) else part.as_html() for part in parts)
        return f"<p><strong>{html.escape(self.title)}</strong></p>{''.join(body)}"


class Printable:
    """Base of the result classes: each describes itself once, for the terminal and for Jupyter."""

    def _report(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._report().as_text()

    def _repr_html_(self) -> str:
        return self._report().as_html()


def data_frame(
    columns: Mapping[str, Any], index_name: str, attrs: Mapping[str, Any], index: Any = None
) -> "pd.DataFrame":
    """Return ``columns`` as a DataFrame, loading pandas only now. Without ``index``, the rows count from 0."""
    import pandas as pd

    table = pd.DataFrame(dict(columns), index=index)
    table.index = table.index.rename(index_name)
    table.attrs = dict(attrs)
    return table


def abridged_list(names: Sequence[str], most: int) -> str:
    """List up to ``most`` names, and count the others, as in "a, b and 3 more"."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def describe_runs(noun: str, numbers: Sequence[int]) -> str:
    """Describe rising whole numbers by their runs: "period" and [0, 1, 2, 3, 7] give "periods 0 to 3 and 7"."""
    if not numbers:
        return f"no {noun}"
    present = set(numbers)
    starts = [number for number in numbers if number - 1 not in present]
    ends = [number for number in numbers if number + 1 not in present]
    runs = [str(a) if a == b else f"{a} to {b}" for a, b in zip(starts, ends, strict=True)]
    return f"{noun}{'s' if len(numbers) > 1 else ''} {' and '.join(runs)}"


def _wrapped(text: str) -> str:
    """Wrap each line of a text for the terminal, never inside a word, an option or a file name."""
    wrapper = textwrap.TextWrapper(width=110, break_on_hyphens=False, break_long_words=False)
    return "\n".join(wrapper.fill(one_line(line)) for line in text.splitlines())


def format_cell(value: Any) -> str:
    """Show a number to six significant digits, and a missing one as a dash."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"  # adding zero turns -0 into 0
    return one_line(str(value))


def one_line(text: str) -> str:
    """Turn line breaks and control characters into single spaces."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split())


def per_cent(fraction: float) -> str:
    """Show 0.185 as 18.5%."""
    return f"{100 * fraction + 0.0:.4g}%"  # adding zero turns -0 into 0
