"""Insert text into a .mod file, or drop an option, and leave every other byte as it was. Insertions are placed by
offsets in the text after macros and includes, and are traced back to the lines that the user wrote."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from mcnk.base.errors import InputError
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.source import INCLUDE, Source
from mcnk.files.text import MAX_TEXT_BYTES, encoding_of, read_bytes

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")  # with its line break, which the last may lack
_BYTE_ORDER_MARK = "\xef\xbb\xbf"  # UTF-8's, read as Latin-1
_DEEPEST_INCLUDE = 20


class Insertion(NamedTuple):
    """Text to put before the word or the semicolon at a position of the expanded source, or after that line.
    One that ``drops`` instead takes that word out of its list of options, with any value."""

    position: int
    text: str
    after: bool = False
    drops: bool = False


def with_insertions(source: Source, insertions: list[Insertion]) -> bytes:
    """Return the edited main file. An included file that is edited replaces the line that includes it."""
    pending: dict[tuple[Path, int], list[Insertion]] = defaultdict(list)
    for insertion in insertions:
        pending[source.origin(insertion.position)].append(insertion)

    def edited(file: Path, depth: int) -> str:
        text, _ = _text_and_codec(file)
        first_break = re.search(r"\r\n|\r|\n", text)
        lines, newline = _LINE.findall(text), first_break[0] if first_break else "\n"
        for number, line in enumerate(lines, start=1):
            if (file, number) in pending:
                lines[number - 1] = _edited_line(source, line, number, pending.pop((file, number)), newline)
            elif depth < _DEEPEST_INCLUDE and (included := _included_by(source, line)):
                pending_before, included_text = len(pending), edited(included, depth + 1)
                if len(pending) < pending_before:
                    lines[number - 1] = included_text.removeprefix(_BYTE_ORDER_MARK) + newline
        return "".join(lines)

    text = edited(source.path, depth=0)
    if pending:
        raise InputError(
            f"the curve is in {min(pending)[0].name}, which a macro includes. Paste that file into the main one."
        )
    _, codec = _text_and_codec(source.path)
    return text.encode(codec, errors="replace")


def _included_by(source: Source, line: str) -> Path | None:
    include = INCLUDE.fullmatch(line.rstrip("\r\n"))
    if not include:
        return None
    ending = Path(include[1]).as_posix().lstrip("./")  # without any leading ./ or ../
    return next((file for file in sorted(source.included) if file.as_posix().endswith(ending)), None)


def _text_and_codec(file: Path) -> tuple[str, str]:
    """Return a file's text and its codec. Latin-1 gives back any bytes unchanged."""
    data = read_bytes(file, MAX_TEXT_BYTES)
    encoding = encoding_of(data)
    codec = encoding if encoding.startswith(("utf-16", "utf-32")) else "latin-1"
    return data.decode(codec, errors="replace"), codec


def _edited_line(source: Source, line: str, number: int, insertions: list[Insertion], newline: str) -> str:
    """In a macro loop each pass may need other text, so macros that list the texts and count passes go first."""
    origin = source.origin(insertions[0].position)
    passes = [index for index, other in enumerate(source.origins) if other == origin]
    texts_by_column: dict[int, list[str]] = defaultdict(lambda: [""] * len(passes))
    for addition in (each for each in insertions if not each.drops):
        column = _insertion_column(source, line, addition, number)
        texts_by_column[column][passes.index(source.line_index(addition.position))] += addition.text

    counter, macros = f"{PREFIX}pass_{number}", []
    for column, texts in sorted(texts_by_column.items(), reverse=True):  # so that columns stay valid
        if len(passes) == 1:
            inserted = texts[0].replace("\n", newline)
        elif any("\n" in text for text in texts):
            raise InputError(f"the model block at line {number} opens or ends inside a loop. Move it out.")
        else:
            quoted = ", ".join(f'"{text}"' for text in texts)
            macros.append(f"@#define {counter}_{column} = [{quoted}]")
            inserted = f"@{{{counter}_{column}[{counter}]}}"  # @{list[counter]}, the text for this pass
        in_ascii = inserted.encode("ascii", "replace").decode()  # which suits a file of any encoding
        line = line[:column] + in_ascii + line[column:]
    for removal in (each for each in insertions if each.drops):
        line = _without_option(source, line, removal.position, number)
    if macros:  # the counter is 1 on the first pass, as Dynare's macro lists count from 1
        macros += [f"@#ifndef {counter}", f"@#define {counter} = 0", "@#endif"]
        macros.append(f"@#define {counter} = {counter} + 1")
    return "".join(macro + newline for macro in macros) + line


def _insertion_column(source: Source, line: str, insertion: Insertion, number: int) -> int:
    """Macros shift positions, so the word or semicolon is found by counting the same ones before it."""
    word = _word_at(source, insertion.position)
    pattern = re.compile(rf"\b{word}\b" if word else ";")
    line_start = source.line_starts[source.line_index(insertion.position)]
    earlier_count = len(pattern.findall(source.text[line_start : insertion.position]))
    matches = list(pattern.finditer(line))
    if earlier_count >= len(matches):
        raise InputError(f"line {number} is put together by macros, so it cannot be edited. Write it out.")
    column = matches[earlier_count].start()
    if not insertion.after:
        return column
    ends_the_line = re.fullmatch(r";\s*((//|%)[^\r\n]*)?\s*", line[column:])  # at most a comment follows
    return len(line.rstrip("\r\n")) if ends_the_line else column + 1  # or just after the semicolon


def _without_option(source: Source, line: str, position: int, number: int) -> str:
    word = _word_at(source, position)
    option = rf"""{word}(?!\s*=\s*{PREFIX})(?:\s*=\s*(?:'[^']*'|"[^"]*"|[\w.]+))?"""  # any value but ours
    only_option = rf"\s*\(\s*{option}\s*\)"  # as in "model(linear)"
    if re.search(r"(?i)model_options\s*\(\s*$", source.text[:position]):
        only_option = rf"(?i:model_options){only_option}\s*;"  # this statement goes with its last option
    line, removed = re.subn(rf"{only_option}|\b{option}\s*,\s*|,\s*{option}(?!\w)", "", line, count=1)
    if not removed:
        raise InputError(
            f"the option {word} at line {number} must go, and mcnk cannot edit that line. Remove it."
        )
    return line


def _word_at(source: Source, position: int) -> str:
    return re.split(r"\W", source.text[position : position + 100])[0]  # no keyword is longer
