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

# A string, or a LaTeX name between dollar signs.
QUOTED = r"""'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$"""
_COMMENT = r"//[^\n]*+|%[^\n]*+|/\*.*?(?:\*/|\Z)"
_BLANKS_AND_COMMENTS = re.compile(rf"(?:[\s;]++|{_COMMENT})*+", re.S)
# A semicolon in a string or a comment does not count.
_UP_TO_SEMICOLON = re.compile(rf"(?:[^;'\"$%/]++|{QUOTED}|{_COMMENT}|[^;])*+;", re.S)
# It goes on past a line break after "...", or inside /* */. Comments and strings are taken whole, so that a "..." in
# one does not count. A ' just after a name, a closing bracket, a dot or another ' is a transpose, and opens no string.
_MATLAB_LINE = re.compile(
    r"(?:\.\.\.[^\n]*+\n|%[^\n]*+|//[^\n]*+|/\*.*?(?:\*/|\Z)|(?<![\w)\]}.'])'[^'\n]*'|[^\n])*+", re.S
)
_STRING_OR_COMMENT = re.compile(rf"(?P<string>{QUOTED})|{_COMMENT}", re.S)
_TAGS = re.compile(rf"\[(?:{QUOTED}|[^\]])*+\]")
_NAME_AND_SIGN = re.compile(rf"(?P<name>{NAME})\s?(?P<sign>\.|=(?!=))?")
_ONLY_WORDS = re.compile(r"\w+ ?(\([A-Za-z_]+\))?[\w ,]*;")  # as in "resid(non_zero);", but not "resid(1);"
_VERBATIM_END = re.compile(r"^[ \t]*end[ \t]*;", re.M)
_COMPLEMENTARITY = re.compile(r"⟂|_\|_")  # Dynare's two spellings of the sign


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
        without_strings = re.sub(QUOTED, "", self.text)
        brackets = re.match(r"\w+ ?\(([^)]*)", without_strings)
        return re.findall(NAME, brackets[1].lower()) if brackets else []


def split_statements(source: Source) -> Iterator[Statement]:
    """Yield every statement, and refuse those that mcnk does not read."""
    text = source.text
    position = 0
    declared: set[str] = set()
    while True:
        start = _position_after(_BLANKS_AND_COMMENTS, text, position)
        if start >= len(text):
            return
        keyword = _keyword_at(text, start, declared)
        if keyword == "matlab":
            position = max(_position_after(_MATLAB_LINE, text, start), start + 1)  # always move on
            yield Statement("matlab", text[start:position], block="", start=start, end=position)
            continue
        statement = _statement_at(source, start)._replace(keyword=keyword)
        _refuse_if_unread(source, statement)
        position = statement.end + 1
        if keyword == "verbatim":  # all up to its "end;" is MATLAB code
            closing = _VERBATIM_END.search(text, position)
            code_end = closing.start() if closing else len(text)
            yield Statement("matlab", text[position:code_end], block="", start=position, end=code_end)
            position = closing.end() if closing else len(text)
        elif keyword in BLOCKS:
            block = _block_statements(source, statement)
            yield from block
            position = block[-1].end + 1
        elif keyword == "model_remove":
            yield statement._replace(block="model")
        else:
            if keyword in DECLARATIONS:
                declared.update(declared_names(statement.text))
            yield statement


def declared_names(statement: str) -> list[str]:
    """Return the names that a declaration or a command lists, without its options and long names."""
    text = re.sub(QUOTED, " ", statement)
    innermost_brackets = re.compile(r"\([^()]*\)")
    while innermost_brackets.search(text):
        text = innermost_brackets.sub(" ", text)
    words = text.replace(",", " ").split()
    return words[1:]  # the first is the keyword


def _position_after(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start


def _keyword_at(text: str, start: int, declared: set[str]) -> str:
    """Return the keyword that starts here, or else "assignment" or "matlab"."""
    opening = _NAME_AND_SIGN.match(text, start)  # the sign is a "." or an "=" after the name, if any
    if not opening or opening["sign"] == ".":  # a structure's field, as in options_.order
        return "matlab"
    name = opening["name"]
    keyword = name.lower()
    if name == "Sigma_e":  # the one command that is written as an assignment
        return keyword
    if keyword in KEYWORDS and not opening["sign"]:
        # Older files use a few keywords, such as resid, as MATLAB names. Those count only in Dynare's own form.
        is_matlab = keyword in ALSO_MATLAB and not _ONLY_WORDS.match(text, start)
        return "matlab" if is_matlab else keyword
    return "assignment" if name in declared else "matlab"


def _statement_at(source: Source, start: int) -> Statement:
    """Return the statement from ``start`` to its semicolon, on one line. The caller fills in its keyword and block."""
    match = _UP_TO_SEMICOLON.match(source.text, start)
    if not match:
        raise InputError(f"it ends early, after {source.place(start)}: a semicolon is missing.")
    text = match.group().removesuffix(";")
    # Strings are matched too, and put back, so that a % inside one starts no comment.
    without_comments = _STRING_OR_COMMENT.sub(lambda piece: piece["string"] or " ", text)
    on_one_line = " ".join(without_comments.split())
    return Statement(keyword="", text=on_one_line, block="", start=start, end=match.end() - 1)


def _refuse_if_unread(source: Source, statement: Statement) -> None:
    place = source.place(statement.start)
    if statement.keyword in REFUSED:
        raise InputError(f"{place}: mcnk does not read {statement.keyword}: {REFUSED[statement.keyword]}.")
    if statement.keyword in (*DECLARATIONS, "model", "shocks"):
        for option in statement.options:
            if option in REFUSED_OPTIONS:
                raise InputError(
                    f"{place}: mcnk does not read {statement.keyword}({option}=...): {REFUSED_OPTIONS[option]}."
                )


def _block_statements(source: Source, opening: Statement) -> list[Statement]:
    """Return a block's statements, from the one that opens it to its ``end``."""
    block = "model" if opening.keyword == "model_replace" else opening.keyword
    statements = [opening._replace(keyword="open", block=block)]
    while statements[-1].keyword != "close":
        start = _position_after(_BLANKS_AND_COMMENTS, source.text, statements[-1].end)
        if start >= len(source.text):
            raise InputError(
                f"it ends early, inside the {opening.keyword} block: an 'end;' or a semicolon is missing."
            )
        statement = _equation_at(source, start) if block == "model" else _statement_at(source, start)
        keyword = "close" if statement.text.lower() == "end" else ""
        statements.append(statement._replace(keyword=keyword, block=block))
    return statements


def _equation_at(source: Source, start: int) -> Statement:
    """A complementarity condition, as in ``... ⟂ r > 0``, becomes the older tag ``[mcp='r > 0']``."""
    text, tags = source.text, ""
    tag = _TAGS.match(text, start)
    while tag:
        tags += tag[0]
        start = _position_after(_BLANKS_AND_COMMENTS, text, tag.end())
        start = min(start, len(text) - 1)  # the file may end after a tag
        tag = _TAGS.match(text, start)
    statement = _statement_at(source, start)
    equation, *condition = _COMPLEMENTARITY.split(statement.text, maxsplit=1)
    if condition:
        tags += f"[mcp='{condition[0].strip()}']"
    return statement._replace(text=equation.strip(), tags=tags)
