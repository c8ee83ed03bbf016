"""Read delimited text with Arrow, after finding its encoding, its delimiter and its header.

``wanted`` describes each column sought, by its role, such as "price". A row's width is its number of fields.
"""

import codecs
import contextlib
import csv
import gzip
import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import csv as arrow_csv

from mcnk.base.errors import InputError, for_message, warn
from mcnk.files.text import PathLike, encoding_of
from mcnk.tables.columns.column import possible_decimal_marks
from mcnk.tables.columns.header import MAX_TITLE_ROWS, WantedColumn, find_header, no_header_error

MAX_BYTES = 2**40
BATCH_BYTES = 16 * 2**20
_LONGEST_LINE = 64 * 2**20
_MAX_WHOLE_BYTES = 200 * 2**20
_DELIMITERS = ",;\t|"
_SAMPLE_BYTES = 1 << 18
_MOST_IRREGULAR_ROWS = 200_000
_MOST_LINES_IN_VALUE = 1000
_END_OF_FILE = b"\x1a\0"  # what old programs leave after the last row
_LINE = re.compile(rb"[^\r\n]+")


class Layout(NamedTuple):
    """How a text file is laid out.

    The data start at byte ``offset``, and a row has ``width`` fields. ``positions`` gives each wanted column's place
    by its role, such as "price", and ``sample`` holds the first rows of data.
    """

    encoding: str
    delimiter: str
    offset: int
    width: int
    header: list[str]
    positions: dict[str, int]
    sample: list[list[str]]


def read_delimited(path: PathLike, layout: Layout, wanted: Mapping[str, WantedColumn]) -> Iterator[Any]:
    """Yield a text file's wanted columns as Arrow tables, a batch of rows at a time. Columns are named by position.

    Values stay text, so that ids keep their zeros, except for numbers beyond doubt.
    """
    short_rows, example, inner_breaks = 0, "", 0
    for content, end in _whole_rows(_as_utf8(path, layout.encoding, layout.offset, MAX_BYTES)):
        quoted = b'"' in content
        table, short = _parsed(pa.py_buffer(content)[:end], quoted, layout, wanted)
        if short:
            short_rows += len(short)
            example = example or layout.delimiter.join(short[0])
        if quoted and content.count(b"\n", 0, end) > len(table):
            lines = sum(1 for _ in _LINE.finditer(content, 0, end))
            inner_breaks += max(lines - len(table), 0)
        if len(table):
            yield table
    if short_rows:
        warn(
            f"{short_rows:,} rows have fewer fields than the header, such as {for_message(example)}. Their last fields "
            "count as blank."
        )
    if inner_breaks:
        warn(
            f"{inner_breaks:,} line breaks lie inside quoted values. If a quotation mark is not closed, rows are lost."
        )


def _whole_rows(blocks: Iterator[bytes]) -> Iterator[tuple[bytes, int]]:
    """Join blocks of a file's bytes, and yield (content, end), where ``content[:end]`` holds only whole rows.

    The unfinished row after ``end`` starts the next content.
    """
    left_over = b""
    for block in blocks:
        content = left_over + block
        end = _last_row_end(content)
        left_over = content[end:]
        if len(left_over) > _LONGEST_LINE:
            raise InputError(f"it has a line of over {_LONGEST_LINE // 2**20} MB.")
        if end:
            yield content, end
    left_over = left_over.rstrip(_END_OF_FILE)
    if left_over:
        yield left_over, len(left_over)


def _last_row_end(content: bytes) -> int:
    """Return the position just after the last line break that lies outside quotation marks, or 0 if none does.

    A lone mark, as in 12" pizza, makes every later break look quoted. So after many lines the search gives up, and
    takes the very last break.
    """
    mark = b"\n" if b"\n" in content else b"\r"
    last = end = content.rfind(mark) + 1
    quotes = content.count(b'"', 0, end) if b'"' in content else 0
    for _ in range(_MOST_LINES_IN_VALUE):
        if quotes % 2 == 0:
            return end
        earlier = content.rfind(mark, 0, end - 1) + 1
        quotes -= content.count(b'"', earlier, end)
        end = earlier
    return last


def _parsed(
    content: Any, quoted: bool, layout: Layout, wanted: Mapping[str, WantedColumn]
) -> tuple[Any, list[list[str]]]:
    """Parse a buffer of whole rows into an Arrow table of the wanted columns, named by position.

    Rows with too few fields, such as footnotes, are padded and put at the table's end. Those with several fields are
    also returned, for a warning. ``quoted`` says whether the buffer has a quotation mark.
    """
    text_types = {str(position): pa.string() for position in layout.positions.values()}
    irregular: list[str] = []

    def set_aside(row: Any) -> str:
        irregular.append(row.text)
        return "skip" if len(irregular) <= _MOST_IRREGULAR_ROWS else "error"

    def parse(types: dict[str, Any], handler: Any) -> Any:
        """Read the buffer with these column ``types``. ``handler``, if any, gets each row of the wrong width."""
        return arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(layout.width))),
                use_threads=handler is None,
                block_size=1 << 21,
            ),
            arrow_csv.ParseOptions(
                delimiter=layout.delimiter, newlines_in_values=quoted, invalid_row_handler=handler
            ),
            arrow_csv.ConvertOptions(
                include_columns=list(text_types),
                column_types=types,
                null_values=[""],
                check_utf8=False,  # _as_utf8 has seen to that
            ),
        )

    try:  # the quick way: in several threads, with plain numbers read by Arrow itself
        types = dict(text_types)
        for role, position in layout.positions.items():
            if wanted[role].numeric and _has_plain_numbers(layout.sample, position):
                types[str(position)] = pa.float64()
        table = parse(types, None)
    except pa.ArrowInvalid:
        try:
            table = parse(text_types, set_aside)
        except pa.ArrowInvalid as error:
            raise InputError(f"its rows do not line up with its header: {for_message(str(error))}.") from None
    rows = [next(csv.reader([line[:100_000]], delimiter=layout.delimiter), []) for line in irregular]
    for row in rows:
        _check_width(row, len(layout.header), layout.delimiter)
    if rows:
        padded = [_padded(row, layout.width) for row in rows]
        columns = {}
        for name, text_type in text_types.items():
            columns[name] = pa.array([row[int(name)] for row in padded], text_type)
        table = pa.concat_tables([table, pa.table(columns)])
    short_rows = [row for row in rows if 1 < len(row) < len(layout.header) and _filled_width(row)]
    return table, short_rows


def _has_plain_numbers(sample: list[list[str]], position: int) -> bool:
    """Say whether a column starts with numbers whose point can only be a decimal one, which Arrow reads fastest."""
    cells = [row[position] for row in sample if len(row) > position]
    return possible_decimal_marks(pa.array(cells, pa.string())) == {"point"}


def _guess_delimiter(lines: list[str], wanted: Mapping[str, WantedColumn] | None = None) -> str:
    """Return the delimiter that reveals the wanted columns' names, or else that gives most ``lines`` one width."""
    if wanted:
        for delimiter in _DELIMITERS:
            if find_header(_split(lines, delimiter)[0], wanted):
                return delimiter

    def evenness(delimiter: str) -> tuple[int, bool]:
        rows, _ = _split(lines, delimiter)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0), delimiter != ","  # decimal commas also split rows evenly

    delimiter = max(_DELIMITERS, key=evenness)
    splits_words = any(delimiter in line for line in lines if re.search("[A-Za-z]", line))
    return delimiter if splits_words else "\t"  # a single column, whose commas are decimal ones


def delimited_rows(path: PathLike, most_cells: int) -> tuple[list[list[str]], str]:
    """Return every row of a text file, padded to one length, and its delimiter. Refuse over ``most_cells`` cells."""
    _, encoding, lines = _start(path)
    delimiter = _guess_delimiter(lines)
    content = b"".join(_as_utf8(path, encoding, 0, _MAX_WHOLE_BYTES))
    text = content.rstrip(_END_OF_FILE).decode().replace("\ufeff", "")
    rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True))
    width = max(map(_filled_width, rows), default=0)
    if len(rows) * width > most_cells:
        raise InputError(f"it has over {most_cells:,} cells, the limit for this layout.")
    # A row that is longer than every row of words has an unquoted delimiter in it.
    header_width = max((len(row) for row in rows[:MAX_TITLE_ROWS] if _holds_words(row)), default=0)
    is_header_not_title = header_width > max(1, width / 3)  # a title spans few of the table's columns
    if is_header_not_title:
        for row in rows:
            _check_width(row, header_width, delimiter)
    return [_padded(row, width) for row in rows if width], delimiter


def _filled_width(row: list[str]) -> int:
    """Count the cells up to the last one that is not blank."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def _padded(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))


def _holds_words(row: list[str]) -> bool:
    """Say whether each cell after the first has a letter, or is empty."""
    return all(re.search(r"[^\d\W]|^$", cell) for cell in row[1:])


def _as_utf8(path: PathLike, encoding: str, offset: int, limit: int) -> Iterator[bytes]:
    """Yield the file from byte ``offset`` on as blocks of UTF-8, and refuse it past ``limit`` bytes.

    A byte that the encoding lacks becomes an escape, so ids stay distinct.
    """
    decoder = codecs.getincrementaldecoder(encoding)(errors="backslashreplace")
    with _opened(path) as file:
        header = file.read(offset)
        encoding_is_unsure = header.isascii() and encoding == "utf-8"
        for block in iter(lambda: file.read(BATCH_BYTES), b""):
            if file.tell() > limit:
                raise InputError(f"it unpacks to more than {limit // 2**20:,} MB, the limit.")
            is_ascii = block.isascii()
            if encoding_is_unsure and not is_ascii:  # the first accent may come long after the sample
                block += file.read(_SAMPLE_BYTES)
                first_accent = len(block) - len(block.lstrip(bytes(range(128))))
                start = max(first_accent - 400, 0)
                encoding = encoding_of(block[start : start + _SAMPLE_BYTES])
                encoding_is_unsure = False
                decoder = codecs.getincrementaldecoder(encoding)(errors="backslashreplace")
            unfinished_letter, _ = decoder.getstate()
            is_plain = encoding == "utf-8" and is_ascii and not unfinished_letter
            yield block if is_plain else decoder.decode(block).encode()


def _opened(path: PathLike) -> Any:
    is_compressed = os.fspath(path).lower().endswith(".gz")
    return gzip.open(path) if is_compressed else open(path, "rb")


def _start(path: PathLike) -> tuple[bytes, str, list[str]]:
    """Return a file's first bytes, its encoding and its first lines."""
    with _opened(path) as file:
        sample = file.read(_SAMPLE_BYTES)
    encoding = encoding_of(sample)
    text = sample.decode(encoding, errors="replace")
    if "\0" in text[:2000]:
        raise InputError(
            "it is not text. mcnk reads CSV, Parquet, Excel, Stata, SAS, SPSS and MATLAB files, by their endings."
        )
    lines = io.StringIO(text.replace("\ufeff", " "), newline="")
    return sample, encoding, list(itertools.islice(lines, 2 * MAX_TITLE_ROWS))


def _split(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Split lines into rows of fields. Return the rows, and the number of the line, from 1, on which each ends."""
    reader = csv.reader(
        (line[:100_000].replace("\0", "") for line in lines), delimiter=delimiter, skipinitialspace=True
    )
    rows, ends = [], []
    with contextlib.suppress(csv.Error):
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    return rows, ends


def find_layout(path: PathLike, wanted: Mapping[str, WantedColumn]) -> Layout:
    """Find a text file's encoding, delimiter and header from its first lines. Refuse a missing required column."""
    sample, encoding, lines = _start(path)
    delimiter = _guess_delimiter(lines, wanted)
    rows, line_ends = _split(lines, delimiter)
    header = find_header(rows, wanted)
    if header is None:
        possible_headers = []
        for candidate in _DELIMITERS:
            possible_headers += _split(lines, candidate)[0][:MAX_TITLE_ROWS]
        raise no_header_error(possible_headers, wanted)
    names, data = rows[header.row], rows[header.row + 1 :]
    widths = Counter(len(row) for row in data if any(row))
    if not widths:
        raise InputError("it has a header, and no data under it.")
    header_width = _filled_width(names)
    for row in data:
        _check_width(row, header_width, delimiter)
    usual_width = widths.most_common(1)[0][0]
    return Layout(
        encoding=encoding,
        delimiter=delimiter,
        offset=_offset(sample, encoding, line_ends[header.row]),
        width=max(usual_width, header_width),
        header=names[:header_width],
        positions=header.positions,
        sample=data,
    )


def _offset(sample: bytes, encoding: str, lines: int) -> int:
    """Return how many bytes the first ``lines`` lines of the sample take."""
    codec = encoding if encoding.startswith(("utf-16", "utf-32")) else "latin-1"
    text = io.StringIO(sample.decode(codec, errors="replace"), newline="")
    return len("".join(itertools.islice(text, lines)).encode(codec))


def _check_width(row: list[str], header_width: int, delimiter: str) -> None:
    """Refuse a row that has text beyond the header's last column."""
    if any(cell.strip() for cell in row[header_width:]):
        raise InputError(
            f"the row {for_message(delimiter.join(row))} has more fields than the header's {header_width}. "
            f"Is there a {delimiter!r} inside a value that has no quotes?"
        )
