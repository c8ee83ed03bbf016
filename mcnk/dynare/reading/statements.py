"""Cut a .mod file into statements as Dynare does.

Outside a block, a statement starts with a keyword or a declared name and ends at a semicolon. Anything else is
MATLAB code, which ends with its line.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mcnk.base.errors import InputError
from mcnk.dynare.reading.language import (
    ALSO_MATLAB,
    BLOCKS,
    DECLARATIONS,
    KEYWORDS,
    REFUSED,
    REFUSED_OPTIONS,
)
from mcnk.dynare.reading.source import Source
from mcnk.equations.syntax import NAME

QUOTED = r"""'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$"""
_COMMENT = r"//[^\n]*+|%[^\n]*+|/\*.*?(?:\*/|\Z)"
_GAP = re.compile(rf"(?:[\s;]++|{_COMMENT})*+", re.S)
_STATEMENT = re.compile(rf"(?:[^;'\"$%/]++|{QUOTED}|{_COMMENT}|[^;])*+;", re.S)
_NATIVE = re.compile(
    r"(?:\.\.\.[^\n]*+\n|%[^\n]*+|//[^\n]*+|/\*.*?(?:\*/|\Z)|(?<![\w)\]}.'])'[^'\n]*'|[^\n])*+", re.S
)
_WITHOUT_COMMENTS = re.compile(rf"({QUOTED})|{_COMMENT}", re.S)
_TAGS = re.compile(rf"\[(?:{QUOTED}|[^\]])*+\]")
_WORD = re.compile(rf"(?P<name>{NAME})\s?(?P<sign>\.|=(?!=))?")
_ONLY_WORDS = re.compile(r"\w+ ?(\([A-Za-z_]+\))?[\w ,]*;")
_VERBATIM_END = re.compile(r"^[ \t]*end[ \t]*;", re.M)
_COMPLEMENTARITY = re.compile(r"⟂|_\|_")


class Statement(NamedTuple):
    """One statement, without comments, tags or semicolon. ``start`` and ``end`` are positions in the source; the
    second is its semicolon's.

    ``keyword`` is a command's keyword in lower case, or else "assignment", "matlab", or the "open" or "close" of a
    block. It is empty inside a block. Whatever adds or removes equations counts as part of the block "model".
    """

    keyword: str
    text: str
    block: str
    start: int
    end: int
    tags: str = ""

    @property
    def options(self) -> list[str]:
        """The names in the brackets after its keyword, in lower case."""
        brackets = re.match(r"\w+ ?\(([^)]*)", re.sub(QUOTED, "", self.text))
        return re.findall(NAME, brackets[1].lower()) if brackets else []


def split_statements(source: Source) -> Iterator[Statement]:
    """Yield every statement, and refuse those that mcnk does not read."""
    text, position, declared = source.text, 0, set[str]()
    while True:
        start = _after(_GAP, text, position)
        if start >= len(text):
            return
        word = _kind_at(text, start, declared)
        if word == "matlab":
            position = max(_after(_NATIVE, text, start), start + 1)
            yield Statement("matlab", text[start:position], "", start, position)
            continue
        statement = _statement_at(source, start)._replace(keyword=word)
        _refuse_if_unread(source, statement)
        position = statement.end + 1
        if word == "verbatim":
            closing = _VERBATIM_END.search(text, position)
            end, after = closing.span() if closing else (len(text), len(text))
            yield Statement("matlab", text[position:end], "", position, end)
            position = after
        elif word in BLOCKS:
            block = _block(source, statement)
            yield from block
            position = block[-1].end + 1
        elif word == "model_remove":
            yield statement._replace(block="model")
        else:
            if word in DECLARATIONS:
                declared.update(declared_names(statement.text))
            yield statement


def declared_names(statement: str) -> list[str]:
    """Return the names that a declaration or a command lists, without its options and long names."""
    plain, brackets = re.sub(QUOTED, " ", statement), 1
    while brackets:
        plain, brackets = re.subn(r"\([^()]*\)", " ", plain)
    return plain.replace(",", " ").split()[1:]


def _after(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start


def _kind_at(text: str, start: int, declared: set[str]) -> str:
    """Return the keyword that starts here, or else "assignment" or "matlab"."""
    found = _WORD.match(text, start)
    if not found or found["sign"] == ".":
        return "matlab"
    name, word = found["name"], found["name"].lower()
    if name == "Sigma_e":  # the one command that is written as an assignment
        return word
    if word in KEYWORDS and not found["sign"]:
        is_matlab = word in ALSO_MATLAB and not _ONLY_WORDS.match(text, start)
        return "matlab" if is_matlab else word
    return "assignment" if name in declared else "matlab"


def _statement_at(source: Source, start: int) -> Statement:
    match = _STATEMENT.match(source.text, start)
    if not match:
        raise InputError(f"it ends early, after {source.place(start)}: a semicolon is missing.")
    plain = _WITHOUT_COMMENTS.sub(lambda piece: piece[1] or " ", match[0][:-1])
    return Statement("", " ".join(plain.split()), "", start, match.end() - 1)


def _refuse_if_unread(source: Source, statement: Statement) -> None:
    """Raise InputError, with the line and the reason, for a command or an option that mcnk does not support."""
    place = source.place(statement.start)
    if statement.keyword in REFUSED:
        raise InputError(f"{place}: mcnk does not read {statement.keyword}: {REFUSED[statement.keyword]}.")
    if statement.keyword in (*DECLARATIONS, "model", "shocks"):
        for option in statement.options:
            if option in REFUSED_OPTIONS:
                raise InputError(
                    f"{place}: mcnk does not read {statement.keyword}({option}=...): {REFUSED_OPTIONS[option]}."
                )


def _block(source: Source, opening: Statement) -> list[Statement]:
    """Return a block's statements, from the one that opens it to its ``end``."""
    name = "model" if opening.keyword == "model_replace" else opening.keyword
    found = [opening._replace(keyword="open", block=name)]
    while found[-1].keyword != "close":
        start = _after(_GAP, source.text, found[-1].end)
        if start >= len(source.text):
            raise InputError(
                f"it ends early, inside the {opening.keyword} block: an 'end;' or a semicolon is missing."
            )
        statement = _equation_at(source, start) if name == "model" else _statement_at(source, start)
        word = "close" if statement.text.lower() == "end" else ""
        found.append(statement._replace(keyword=word, block=name))
    return found


def _equation_at(source: Source, start: int) -> Statement:
    """Return an equation with its tags. A complementarity condition becomes the tag that once stood for it."""
    text, tags = source.text, ""
    tag = _TAGS.match(text, start)
    while tag:
        tags += tag[0]
        start = min(_after(_GAP, text, tag.end()), len(text) - 1)
        tag = _TAGS.match(text, start)
    statement = _statement_at(source, start)
    equation, *condition = _COMPLEMENTARITY.split(statement.text, maxsplit=1)
    if condition:
        tags += f"[mcp='{condition[0].strip()}']"
    return statement._replace(text=equation.strip(), tags=tags)
