"""Cut a .mod file into statements as Dynare does.

Outside a block, a statement starts with a keyword or a declared name and ends at a semicolon. Anything else is
MATLAB code, which ends with its line.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mcnk.base.errors import InputError
from mcnk.dynare.reading.language import ALSO_MATLAB, BLOCKS, DECLARATIONS, KEYWORDS, REFUSED, REFUSED_OPTIONS
from mcnk.dynare.reading.source import Source
from mcnk.equations.syntax import NAME, without_brackets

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
    """One statement, on one line and without comments, tags or semicolon.

    ``keyword`` is a command's keyword in lower case, or else "assignment", "matlab", or the "open" or "close" of a
    block. It is empty inside a block. Whatever adds or removes equations counts as part of the block "model".
    """

    keyword: str
    text: str
    start: int  # its position in the source
    end: int  # that of its semicolon
    place: str  # such as "line 80"
    block: str = ""
    tags: str = ""

    @property
    def command(self) -> str:
        """Its keyword, or the name of the block that it opens."""
        return self.block if self.keyword == "open" else self.keyword

    @property
    def options(self) -> list[str]:
        """The names in the brackets after its keyword, in lower case."""
        brackets = re.match(r"\w+ ?\(([^)]*)", re.sub(QUOTED, "", self.text))
        return re.findall(NAME, brackets[1].lower()) if brackets else []

    @property
    def sides(self) -> tuple[str, str]:
        """What stands before its first equals sign, and after."""
        left, _, right = self.text.partition("=")
        return left.strip(), right.strip()


def split_statements(source: Source) -> Iterator[Statement]:
    """Yield every statement, and refuse those that mcnk does not read."""
    text, position = source.text, 0
    declared: set[str] = set()
    while (start := _position_after(_BLANKS_AND_COMMENTS, text, position)) < len(text):
        keyword = _keyword_at(text, start, declared)
        if keyword == "matlab":
            position = max(_position_after(_MATLAB_LINE, text, start), start + 1)  # always move on
            yield Statement("matlab", text[start:position], start, position, source.place(start))
            continue
        statement = _statement_at(source, start, keyword)
        _refuse_if_unread(statement)
        position = statement.end + 1
        if keyword == "verbatim":  # all up to its "end;" is MATLAB code
            closing = _VERBATIM_END.search(text, position)
            code_end, block_end = closing.span() if closing else (len(text), len(text))
            yield Statement("matlab", text[position:code_end], position, code_end, source.place(position))
            position = block_end
        elif keyword in BLOCKS:
            block = _block_statements(source, statement)
            yield from block
            position = block[-1].end + 1
        else:
            if keyword in DECLARATIONS:
                declared.update(declared_names(statement.text))
            yield statement._replace(block="model") if keyword == "model_remove" else statement


def declared_names(statement: str) -> list[str]:
    """Return the names that a declaration or a command lists after its keyword, without options and long names."""
    return without_brackets(re.sub(QUOTED, " ", statement), filler=" ").replace(",", " ").split()[1:]


def entries_of(block: str, statements: list[Statement]) -> list[Statement]:
    """Return what stands inside every such block, without its opening and its end."""
    return [statement for statement in statements if statement.block == block and not statement.keyword]


def _position_after(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start


def _keyword_at(text: str, start: int, declared: set[str]) -> str:
    """Return the keyword that starts here, or else "assignment" or "matlab"."""
    opening = _NAME_AND_SIGN.match(text, start)  # the sign is a "." or an "=" after the name, if any
    if not opening or opening["sign"] == ".":  # a structure's field, as in options_.order
        return "matlab"
    name, keyword = opening["name"], opening["name"].lower()
    if name == "Sigma_e":  # the one command that is written as an assignment
        return keyword
    if keyword in KEYWORDS and not opening["sign"]:
        return "matlab" if keyword in ALSO_MATLAB and not _ONLY_WORDS.match(text, start) else keyword
    return "assignment" if name in declared else "matlab"


def _statement_at(source: Source, start: int, keyword: str = "") -> Statement:
    match = _UP_TO_SEMICOLON.match(source.text, start)
    if not match:
        raise InputError(f"it ends early, after {source.place(start)}: a semicolon is missing.")
    # Strings are matched too, and put back, so that a % inside one starts no comment.
    text = _STRING_OR_COMMENT.sub(lambda piece: piece["string"] or " ", match[0].removesuffix(";"))
    return Statement(keyword, " ".join(text.split()), start, match.end() - 1, source.place(start))


def _refuse_if_unread(statement: Statement) -> None:
    refusal = f"{statement.place}: mcnk does not read {statement.keyword}"
    if statement.keyword in REFUSED:
        raise InputError(f"{refusal}: {REFUSED[statement.keyword]}.")
    if statement.keyword in (*DECLARATIONS, "model", "shocks"):
        for option in statement.options:
            if option in REFUSED_OPTIONS:
                raise InputError(f"{refusal}({option}=...): {REFUSED_OPTIONS[option]}.")


def _block_statements(source: Source, opening: Statement) -> list[Statement]:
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
    while tag := _TAGS.match(text, start):
        tags += tag[0]
        start = min(_position_after(_BLANKS_AND_COMMENTS, text, tag.end()), len(text) - 1)  # if the file ends
    statement = _statement_at(source, start)
    equation, *condition = _COMPLEMENTARITY.split(statement.text, maxsplit=1)
    if condition:
        tags += f"[mcp='{condition[0].strip()}']"
    return statement._replace(text=equation.strip(), tags=tags)
