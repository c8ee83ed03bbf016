"""Read delimited text with Arrow, after finding its delimiter and its header.

The rows are cut into blocks here, since Arrow's streaming reader loses those after an open quotation mark in
silence. The delimiter is guessed here, since ``csv.Sniffer`` fails on short tables under a title.
"""

import contextlib
import csv
import io
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

from mcnk.base.errors import InputError, for_message, warn
from mcnk.files.text import PathLike
from mcnk.tables.columns.column import possible_decimal_marks
from mcnk.tables.columns.header import MAX_TITLE_ROWS, Wanted, find_header, no_header_error, numbered_header
from mcnk.tables.formats.decoding import utf8_blocks

MAX_BYTES = 2**40
_LONGEST_LINE = 64 * 2**20
_MAX_WHOLE_BYTES = 200 * 2**20
_SAMPLE_BYTES = 1 << 18
_DELIMITERS = ",;\t|"
_MOST_IRREGULAR_ROWS = 200_000
_MOST_LINES_IN_VALUE = 1000
_END_OF_FILE = b"\x1a\0"  # what old programs leave after the last row
_LINE = re.compile(rb"[^\r\n]+")
_BYTE_ORDER_MARK = "\ufeff"
_MOST_CHARACTERS_TO_SPLIT = 100_000  # of one line, since Python's csv module refuses a field of over 131,072


class Layout(NamedTuple):
    """How a text file is laid out."""

    encoding: str | None
    delimiter: str
    offset: int  # the byte of the text, as UTF-8, at which the data start
    width: int  # of a row, which may have blank fields beyond the header's
    header: list[str]
    positions: dict[str, int]  # by role
    sample: list[list[str]]


def read_delimited(path: PathLike, layout: Layout, wanted: Wanted) -> Iterator[Any]:
    """Yield batches of the wanted columns, named by position. All but plain numbers stay text, so ids keep zeros."""
    short_count, first_short = 0, ""
    number_types = {
        str(position): pa.float64()
        for role, position in layout.positions.items()
        if wanted[role].numeric and _has_plain_numbers(layout.sample, position)
    }
    blocks = utf8_blocks(path, layout.encoding, limit=MAX_BYTES)
    for content, end, has_quotes in _cut_at_row_ends(blocks, layout.offset):
        whole_rows = pa.py_buffer(content)[:end]  # a slice of an Arrow buffer copies nothing
        table, irregular_rows = _parse_rows(whole_rows, has_quotes, layout, number_types)
        for row in irregular_rows:
            if 1 < len(row) < len(layout.header) and _filled_width(row):
                short_count += 1
                first_short = first_short or layout.delimiter.join(row)
        if has_quotes and content.count(b"\n" if b"\n" in content else b"\r", 0, end) > len(table):
            _refuse_open_quotation(content[:end], layout.delimiter, layout.width)  # more lines than rows
        if len(table):
            yield table
    if short_count:
        warn(
            f"{short_count:,} rows have fewer fields than the header, such as {for_message(first_short)}. "
            "Their last fields count as blank."
        )


def _refuse_open_quotation(content: bytes, delimiter: str, width: int) -> None:
    """Refuse a quotation mark that is not closed, and so makes one value of several rows of ``width`` fields.

    A true value of several lines ends where a field does, and its lines do not all look like rows.
    """
    separator = delimiter.encode()
    field_end = re.escape(separator) + rb"\r\n"
    quoted = re.compile(rb'(?<![^%b])"(?:[^"]++|"")*+(" *+(?![^%b]))?' % (field_end, field_end))
    line_counts: Counter[bool] = Counter()  # by whether the lines look like rows
    suspect = b""
    for value in quoted.finditer(content):
        if len(value[0].splitlines()) == 1:
            continue
        suspect = value[0]
        if not value[1]:
            break
        start, end = content.rfind(b"\n", 0, value.start()) + 1, content.find(b"\n", value.end())
        lines = _LINE.findall(content, start, len(content) if end < 0 else end)
        line_counts.update(line.count(separator) == width - 1 for line in lines)
    else:
        if line_counts[False] or not line_counts[True]:
            return
    raise InputError(
        f"the quotation mark that opens {for_message(suspect.splitlines()[0].decode())} is not closed, so the rows "
        "after it would be lost. Close it, or remove it."
    )


def _cut_at_row_ends(blocks: Iterator[bytes], offset: int) -> Iterator[tuple[bytes, int, bool]]:
    """Yield (content, end, whether it has a quotation mark), where ``content[:end]`` holds only whole rows."""
    left_over = b""
    for block in blocks:
        content = left_over + block[offset:]
        offset = max(offset - len(block), 0)
        has_quotes = b'"' in content
        end = _last_row_end(content, has_quotes)
        left_over = content[end:]
        if len(left_over) > _LONGEST_LINE:
            raise InputError(f"it has a line of over {_LONGEST_LINE // 2**20} MB.")
        if end:
            yield content, end, has_quotes
    left_over = left_over.rstrip(_END_OF_FILE)
    if left_over:
        yield left_over, len(left_over), b'"' in left_over


def _last_row_end(content: bytes, has_quotes: bool) -> int:
    """Return the position just after the last line break that lies outside quotation marks, or 0 if none does.

    A lone mark, as in 12" pizza, makes every later break look quoted. So after many lines the search gives up, and
    takes the very last break.
    """
    line_break = b"\n" if b"\n" in content else b"\r"
    end = last_line_end = content.rfind(line_break) + 1
    quotes_before_end = content.count(b'"', 0, end) if has_quotes else 0
    for _ in range(_MOST_LINES_IN_VALUE):
        if quotes_before_end % 2 == 0:  # every quotation that was opened is closed
            return end
        previous_line_end = content.rfind(line_break, 0, end - 1) + 1
        quotes_before_end -= content.count(b'"', previous_line_end, end)
        end = previous_line_end
    return last_line_end


def _parse_rows(
    content: Any, has_quotes: bool, layout: Layout, number_types: Mapping[str, Any]
) -> tuple[Any, list[list[str]]]:
    """Parse whole rows into a table, with those of another width padded at its end. Also return those."""
    names = list(map(str, range(layout.width)))
    text_types = {str(position): pa.string() for position in layout.positions.values()}
    quoting = {"newlines_in_values": True} if has_quotes else {"quote_char": False}  # which is quicker
    irregular_lines: list[str] = []

    def set_aside(row: Any) -> str:
        irregular_lines.append(row.text)
        return "skip" if len(irregular_lines) <= _MOST_IRREGULAR_ROWS else "error"

    def parse(types: dict[str, Any], handler: Any) -> Any:
        # One thread keeps the rows set aside in order. The text is known to be UTF-8.
        return read_csv(
            pa.BufferReader(content),
            ReadOptions(column_names=names, use_threads=handler is None, block_size=1 << 22),
            ParseOptions(delimiter=layout.delimiter, invalid_row_handler=handler, **quoting),
            ConvertOptions(include_columns=[*types], column_types=types, null_values=[""], check_utf8=False),
        )

    try:  # the quick way: in several threads, with plain numbers read by Arrow itself
        return parse({**text_types, **number_types}, handler=None), []
    except pa.ArrowInvalid:  # a row of the wrong width, or a word among the numbers
        try:
            table = parse(text_types, handler=set_aside)
        except pa.ArrowInvalid as error:
            raise InputError(f"its rows do not line up with its header: {for_message(str(error))}.") from None
    lines = (line[:_MOST_CHARACTERS_TO_SPLIT] for line in irregular_lines)
    rows = [next(csv.reader([line], delimiter=layout.delimiter), []) for line in lines]
    _check_widths(rows, len(layout.header), layout.delimiter)
    padded = [dict(zip(names, _padded(row, layout.width), strict=True)) for row in rows]
    if rows:
        table = pa.concat_tables([table, pa.Table.from_pylist(padded, table.schema)])
    return table, rows


def _has_plain_numbers(sample: list[list[str]], position: int) -> bool:
    """Say whether a column starts with numbers whose point can only be a decimal one, which Arrow reads fastest."""
    cells = [row[position] for row in sample if len(row) > position]
    return possible_decimal_marks(pa.array(cells, pa.string())) == {"point"}


def _guess_delimiter(lines: list[str], wanted: Wanted | None = None) -> str:
    """Return the delimiter that reveals the wanted columns' names, or else that gives most ``lines`` one width."""
    evenness = {}
    for delimiter in _DELIMITERS:
        rows, _ = _split_lines(lines, delimiter)
        if wanted and find_header(rows, wanted):
            return delimiter
        count_by_width = Counter(len(row) for row in rows if len(row) > 1)
        # The comma loses a tie, since decimal commas also split rows evenly.
        evenness[delimiter] = max(count_by_width.values(), default=0), delimiter != ","
    delimiter = max(evenness, key=evenness.__getitem__)
    # With no words to go by, only lines such as 1,5 are a single column.
    telling = [line for line in lines if re.search("[A-Za-z]", line)]
    telling = telling or [line for line in lines if not re.fullmatch(r"\s*-?\d*,?\d*\s*", line)]
    # If not even the header is split, this is a single column, and a tab leaves its decimal commas whole.
    return delimiter if any(delimiter in line for line in telling) else "\t"


def delimited_rows(
    path: PathLike, most_cells: int, encoding: str | None = None
) -> tuple[list[list[str]], str]:
    """Return every row of a text file, padded to one length, and its delimiter. Refuse over ``most_cells`` cells."""
    content = b"".join(utf8_blocks(path, encoding, limit=_MAX_WHOLE_BYTES))
    delimiter = _guess_delimiter(_without_marks(_first_lines(content)))
    text = content.rstrip(_END_OF_FILE).decode().replace(_BYTE_ORDER_MARK, "")
    _refuse_open_quotation(text.encode(), delimiter, width=0)
    rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True))
    width = max(map(_filled_width, rows), default=0)
    if width == 0:
        return [], delimiter
    if len(rows) * width > most_cells:
        raise InputError(f"it has over {most_cells:,} cells, the limit for this layout.")
    # A row that is longer than every row of words has an unquoted delimiter in it.
    header_width = max((len(row) for row in rows[:MAX_TITLE_ROWS] if _holds_words(row)), default=0)
    if header_width > max(1, width / 3):  # or it is a title, which spans few of the table's columns
        _check_widths(rows, header_width, delimiter)
    return [_padded(row, width) for row in rows], delimiter


def _filled_width(row: list[str]) -> int:
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def _padded(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))


def _holds_words(row: list[str]) -> bool:
    return all(re.search(r"[^\d\W]|^$", cell) for cell in row[1:])  # each has a letter, or is empty


def _first_lines(content: bytes) -> list[str]:
    text = content[:_SAMPLE_BYTES].decode(errors="ignore")  # the sample may end within a letter
    if "\0" in text[:2000]:  # as in binary files, and in UTF-16 that lacks its mark
        raise InputError(
            "it is not text. mcnk reads CSV, Parquet, Excel, Stata, SAS, SPSS and MATLAB files, by their endings. "
            "For UTF-16 with no byte-order mark, give --encoding utf-16-le."
        )
    return list(itertools.islice(io.StringIO(text, newline=""), 2 * MAX_TITLE_ROWS))


def _without_marks(lines: list[str]) -> list[str]:
    return [line.replace(_BYTE_ORDER_MARK, "") for line in lines]


def _split_lines(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Split lines into rows of fields. Return the rows, and the number of the line, from 1, on which each ends."""
    safe_lines = (line[:_MOST_CHARACTERS_TO_SPLIT].replace("\0", "") for line in lines)
    reader = csv.reader(safe_lines, delimiter=delimiter, skipinitialspace=True)
    rows, last_line_numbers = [], []
    with contextlib.suppress(csv.Error):  # the rows before a fault still serve to find the header
        for row in reader:
            rows.append(row)
            last_line_numbers.append(reader.line_num)
    return rows, last_line_numbers


def find_layout(
    path: PathLike, wanted: Wanted, encoding: str | None = None, no_header: bool = False
) -> Layout:
    """Find a text file's delimiter and header from its first lines. Refuse a missing required column."""
    lines_as_saved = _first_lines(next(utf8_blocks(path, encoding, limit=MAX_BYTES), b""))
    lines = _without_marks(lines_as_saved)
    delimiter = _guess_delimiter(lines, None if no_header else wanted)
    rows, last_line_numbers = _split_lines(lines, delimiter)
    if no_header:
        rows = [numbered_header(max(map(len, rows), default=0)), *rows]
        last_line_numbers = [0, *last_line_numbers]
    header = find_header(rows[:1] if no_header else rows, wanted)
    if header is None:
        # The delimiter may be wrong too, so let the error quote the best row under any of them.
        top_rows = [row for other in _DELIMITERS for row in _split_lines(lines, other)[0][:MAX_TITLE_ROWS]]
        raise no_header_error(rows[:1] if no_header else top_rows, wanted)
    names, *data = rows[header.row :]
    names = names[: _filled_width(names)]
    _check_widths(data, len(names), delimiter)
    offset = len("".join(lines_as_saved[: last_line_numbers[header.row]]).encode())
    width = max(len(names), statistics.mode([len(row) for row in data if any(row)] or [0]))
    return Layout(encoding, delimiter, offset, width, names, header.positions, sample=data)


def _check_widths(rows: list[list[str]], header_width: int, delimiter: str) -> None:
    for row in rows:
        if _filled_width(row) > header_width:
            raise InputError(
                f"the row {for_message(delimiter.join(row))} has more fields than the header's {header_width}. "
                f"Is there a {delimiter!r} inside a value that has no quotes?"
            )
