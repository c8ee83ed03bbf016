"""Insert text into a .mod file, or drop an option, and leave every other byte as it was."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from mcnk.base.errors import InputError
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.source import INCLUDE, Source
from mcnk.files.text import MAX_TEXT_BYTES, encoding_of, read_bytes

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


class Insertion(NamedTuple):
    """Text to put before the word or the semicolon at a position of the expanded source, or after that line.
    One that ``drops`` instead takes that word out of its list of options."""

    position: int
    text: str
    after: bool = False
    drops: bool = False


def edited(source: Source, insertions: list[Insertion]) -> bytes:
    """Return the main file with the insertions. An included file that gets one takes its line's place."""
    by_line: dict[tuple[Path, int], list[Insertion]] = defaultdict(list)
    for insertion in insertions:
        by_line[source.origins[source.index(insertion.position)]].append(insertion)
    waiting, (_, codec) = set(by_line), _decoded(source.path)

    def rewritten(file: Path, depth: int) -> str:
        text = _decoded(file)[0]
        lines = _LINE.findall(text)
        newline = found[0] if (found := re.search(r"\r\n|\r|\n", text)) else "\n"
        for number, line in enumerate(lines, 1):
            include = INCLUDE.fullmatch(line.rstrip("\r\n")) if "include" in line and depth < 20 else None
            if (file, number) in waiting:
                waiting.remove((file, number))
                lines[number - 1] = _line(source, line, by_line[file, number], newline, number)
            elif include and (
                inner := next(
                    (f for f in files if f.as_posix().endswith(Path(include[1]).as_posix().lstrip("./"))),
                    None,
                )
            ):
                before, content = len(waiting), rewritten(inner, depth + 1)
                lines[number - 1] = (
                    content.removeprefix("\xef\xbb\xbf") + newline if len(waiting) < before else line
                )
        return "".join(lines)

    files = sorted(source.included)
    text = rewritten(source.path, 0)
    if waiting:
        raise InputError(
            f"the curve is in {min(waiting)[0].name}, which a macro includes. Paste that file into the main one."
        )
    return text.encode(codec, errors="replace")


def _decoded(file: Path) -> tuple[str, str]:
    """Latin-1 gives back any bytes unchanged."""
    data = read_bytes(file, MAX_TEXT_BYTES)
    codec = encoding if (encoding := encoding_of(data)).startswith(("utf-16", "utf-32")) else "latin-1"
    return data.decode(codec, errors="replace"), codec


def _line(source: Source, line: str, insertions: list[Insertion], newline: str, number: int) -> str:
    """Edit one line as it was written. In a loop, a counter gives each pass its own text."""
    origin = source.origins[source.index(insertions[0].position)]
    passes = [k for k, each in enumerate(source.origins) if each == origin]
    texts: dict[int, list[str]] = defaultdict(lambda: [""] * len(passes))
    dropped = [each for each in insertions if each.drops]
    for position, text, after, _ in (each for each in insertions if not each.drops):
        index = source.index(position)
        token = re.match(r"\w+|.", source.text[position : position + 100])
        pattern = re.compile(rf"\b{token[0]}\b" if token and token[0] != ";" else ";")
        earlier = len(pattern.findall(source.text[source.starts[index] : position]))
        if earlier >= len(found := list(pattern.finditer(line))):
            raise InputError(
                f"line {number} is put together by macros, so it cannot be edited. Write it out."
            )
        column = found[earlier].start()
        if after:
            alone = re.fullmatch(r";\s*((//|%)[^\r\n]*)?\s*", line[column:])
            column = len(line.rstrip("\r\n")) if alone else column + 1
        texts[column][passes.index(index)] += text
    counter, lead = f"{PREFIX}pass_{number}", []
    for column in sorted(texts, reverse=True):
        text = texts[column][0].replace("\n", newline)
        if len(passes) > 1:
            if any("\n" in each for each in texts[column]):
                raise InputError(
                    f"the model block at line {number} opens or ends inside a loop. Move it out."
                )
            lead += [
                f"@#define {counter}_{column} = [{', '.join(chr(34) + each + chr(34) for each in texts[column])}]"
            ]
            text = f"@{{{counter}_{column}[{counter}]}}"
        line = line[:column] + text.encode("ascii", "replace").decode() + line[column:]
    for each in dropped:
        word = re.split(r"\W", source.text[each.position : each.position + 100])[0]
        brackets = rf"\s*\(\s*{word}\s*\)"
        if re.search(r"(?i)model_options\s*\(\s*$", source.text[: each.position]):
            brackets = rf"(?i:model_options){brackets}\s*;"  # it goes with its last option
        line, count = re.subn(rf"{brackets}|\b{word}\s*,\s*|,\s*{word}\b", "", line, count=1)
        if not count:
            raise InputError(
                f"the option {word} at line {number} must go, and mcnk cannot edit that line. Remove it."
            )
    if lead:
        lead += [
            f"@#ifndef {counter}",
            f"@#define {counter} = 0",
            "@#endif",
            f"@#define {counter} = {counter} + 1",
        ]
    return "".join(each + newline for each in lead) + line
