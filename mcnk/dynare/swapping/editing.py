"""Insert text into a .mod file, or drop an option, and leave every other byte as it was.

The expanded source is the file's text after its macros and includes are carried out. Insertions are placed by
offsets in that text, and are traced back to the lines that the user wrote.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple, TypeAlias

from mcnk.base.errors import InputError
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.source import INCLUDE, Source
from mcnk.files.text import MAX_TEXT_BYTES, encoding_of, read_bytes

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")

_BYTE_ORDER_MARK = "\xef\xbb\xbf"  # UTF-8's, read as Latin-1
_DEEPEST_INCLUDE = 20


class Insertion(NamedTuple):
    """Text to put before the word or the semicolon at a position of the expanded source, or after that line.
    One that ``drops`` instead takes that word out of its list of options."""

    position: int
    text: str
    after: bool = False
    drops: bool = False


_ByLine: TypeAlias = dict[tuple[Path, int], list[Insertion]]


def with_insertions(source: Source, insertions: list[Insertion]) -> bytes:
    """Return the bytes of the main .mod file with the insertions made. If an included file gets an insertion, its
    edited text replaces the line that includes it."""
    waiting: _ByLine = defaultdict(list)
    for insertion in insertions:
        waiting[source.origins[source.line_index(insertion.position)]].append(insertion)
    text = _rewritten(source, source.path, waiting)
    if waiting:
        raise InputError(
            f"the curve is in {min(waiting)[0].name}, which a macro includes. Paste that file into the main one."
        )
    return text.encode(_decoded(source.path)[1], errors="replace")


def _rewritten(source: Source, file: Path, waiting: _ByLine, depth: int = 0) -> str:
    """Return the text of ``file`` with its insertions made, and those of the files that it includes. ``waiting``
    holds the insertions by (file, line number), and loses those that are made. ``depth`` counts nested includes."""
    text = _decoded(file)[0]
    lines, first_break = _LINE.findall(text), re.search(r"\r\n|\r|\n", text)
    newline = first_break[0] if first_break else "\n"
    for number, line in enumerate(lines, 1):
        if (file, number) in waiting:
            lines[number - 1] = _edited_line(source, line, waiting.pop((file, number)), newline, number)
            continue
        included = _included_by(source, line) if depth < _DEEPEST_INCLUDE else None
        if included:
            before, content = len(waiting), _rewritten(source, included, waiting, depth + 1)
            if len(waiting) < before:
                lines[number - 1] = content.removeprefix(_BYTE_ORDER_MARK) + newline
    return "".join(lines)


def _included_by(source: Source, line: str) -> Path | None:
    include = INCLUDE.fullmatch(line.rstrip("\r\n"))
    if not include:
        return None
    ending = Path(include[1]).as_posix().lstrip("./")
    return next((file for file in sorted(source.included) if file.as_posix().endswith(ending)), None)


def _decoded(file: Path) -> tuple[str, str]:
    """Return a file's text and its codec. Latin-1 gives back any bytes unchanged."""
    data = read_bytes(file, MAX_TEXT_BYTES)
    encoding = encoding_of(data)
    codec = encoding if encoding.startswith(("utf-16", "utf-32")) else "latin-1"
    return data.decode(codec, errors="replace"), codec


def _edited_line(source: Source, line: str, insertions: list[Insertion], newline: str, number: int) -> str:
    """Return ``line``, which is line ``number`` as the user wrote it, with its insertions made. A line in a macro
    loop may need other text on each pass, so macros that list the texts and count the passes are put before it."""
    origin = source.origins[source.line_index(insertions[0].position)]
    passes = [index for index, each in enumerate(source.origins) if each == origin]
    by_column: dict[int, list[str]] = defaultdict(lambda: [""] * len(passes))
    for insertion in (each for each in insertions if not each.drops):
        this_pass = passes.index(source.line_index(insertion.position))
        by_column[_column(source, line, insertion, number)][this_pass] += insertion.text

    counter, macros = f"{PREFIX}pass_{number}", []
    for column, texts in sorted(by_column.items(), reverse=True):
        text = texts[0].replace("\n", newline)
        if len(passes) > 1:
            if any("\n" in each for each in texts):
                raise InputError(
                    f"the model block at line {number} opens or ends inside a loop. Move it out."
                )
            quoted = ", ".join(f'"{each}"' for each in texts)
            macros.append(f"@#define {counter}_{column} = [{quoted}]")
            text = f"@{{{counter}_{column}[{counter}]}}"
        line = line[:column] + text.encode("ascii", "replace").decode() + line[column:]
    for insertion in (each for each in insertions if each.drops):
        line = _without_option(source, line, insertion.position, number)
    if macros:
        macros += [f"@#ifndef {counter}", f"@#define {counter} = 0", "@#endif"]
        macros.append(f"@#define {counter} = {counter} + 1")
    return "".join(macro + newline for macro in macros) + line


def _column(source: Source, line: str, insertion: Insertion, number: int) -> int:
    """Return the column of ``line``, as the user wrote it, where an insertion goes. Macros shift positions, so its
    word or semicolon is found by counting the same ones before it in the expanded line."""
    word = _word_at(source, insertion.position)
    pattern = re.compile(rf"\b{word}\b" if word else ";")
    line_start = source.line_starts[source.line_index(insertion.position)]
    earlier, found = (
        len(pattern.findall(source.text[line_start : insertion.position])),
        list(pattern.finditer(line)),
    )
    if earlier >= len(found):
        raise InputError(f"line {number} is put together by macros, so it cannot be edited. Write it out.")
    column = found[earlier].start()
    if not insertion.after:
        return column
    ends_the_line = re.fullmatch(r";\s*((//|%)[^\r\n]*)?\s*", line[column:])
    return len(line.rstrip("\r\n")) if ends_the_line else column + 1


def _without_option(source: Source, line: str, position: int, number: int) -> str:
    """Return a line without the option at ``position`` of the source, and without its comma or emptied brackets."""
    word = _word_at(source, position)
    brackets = rf"\s*\(\s*{word}\s*\)"
    if re.search(r"(?i)model_options\s*\(\s*$", source.text[:position]):
        brackets = rf"(?i:model_options){brackets}\s*;"  # it goes with its last option
    line, count = re.subn(rf"{brackets}|\b{word}\s*,\s*|,\s*{word}\b", "", line, count=1)
    if not count:
        raise InputError(
            f"the option {word} at line {number} must go, and mcnk cannot edit that line. Remove it."
        )
    return line


def _word_at(source: Source, position: int) -> str:
    return re.split(r"\W", source.text[position : position + 100])[0]
