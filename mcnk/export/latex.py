"""Write a system's equations and parameter values in LaTeX."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from mcnk.base.report import one_line
from mcnk.equations.syntax import Operation, Sum, Symbol, Tree, parse_equation, symbols_in
from mcnk.equations.system import System

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi
varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega""".split()
# Conventional symbols for mcnk's own names. pinf is inflation, and fpa the frequency of price adjustment.
_SYMBOLS = {"pinf": r"\pi", "fpa": "F", "slope": r"\Lambda", "complementarity": "c"}
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
)
_NEED_A_PACKAGE = "ðþđħĸŋŧąęįųŉŀſĳ\u00d7\u00f7"
_DASHES_AND_QUOTES = "\u2013\u2014\u2018\u2019\u201c\u201d"
# Unicode's Latin letters with accents, as far as pdflatex prints them with no further package.
_ACCENTED = {letter for letter in map(chr, range(0xC0, 0x180)) if letter.lower() not in _NEED_A_PACKAGE}
_LINE_WIDTH = 44  # roughly, in letters


def system_text(system: System, values: Mapping[str, float], heading: Sequence[str]) -> str:
    """Return a LaTeX document with the system's equations and a table of the parameters' ``values``. ``heading`` is the
    title and then paragraphs. The body can be pasted into a paper that loads amsmath and longtable."""
    printer = _Printer(system)
    title, *paragraphs = heading
    equations = [(*parse_equation(f"{name} = {text}"), "") for name, text in system.shorthands.items()]
    equations += [(*parse_equation(equation.text), equation.tag) for equation in system.equations]
    rows = []
    for left, right, tag in equations:
        label = rf"\intertext{{{_escape(tag)}}}" + "\n" if tag else ""
        rows.append(rf"{label}{printer.text(left)} &= {printer.multiline_text(right)}")
    table = [
        rf"${printer.text(Symbol(name))}$ & ${_number_text(value)}$ & {_escape(system.meanings.get(name, ''))} \\"
        for name, value in values.items()
    ]
    lines = [
        r"\documentclass{article}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{amsmath,longtable}",
        r"\allowdisplaybreaks",
        r"\begin{document}",
        rf"\section*{{{_escape(title)}}}",
        *(_escape(paragraph) + "\n" for paragraph in paragraphs),
        r"\begin{align}",
        " \\\\\n".join(rows),
        r"\end{align}",
        r"\begin{longtable}{lrl}",
        r"Parameter & Value & \\ \hline",
        *table,
        r"\end{longtable}",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _escape(text: str) -> str:
    """Return any text as one line that LaTeX prints as it stands."""
    composed = unicodedata.normalize("NFKC", one_line(text))  # a letter and its accent become one character
    printable = "".join(map(_printable_character, composed))
    return printable.translate(_ESCAPES).replace("--", "-{}-")  # or LaTeX would join two hyphens into a dash


def _printable_character(character: str) -> str:
    """Return what pdflatex can print with no further package: "ą" gives "a", and "€" gives "(U+20AC)"."""
    if character.isascii() or character in _ACCENTED or character in _DASHES_AND_QUOTES:
        return character
    base_letter = unicodedata.normalize("NFKD", character)[0]
    return base_letter if base_letter.isascii() else f"(U+{ord(character):04X})"


def _number_text(value: float, digits: int = 6) -> str:
    r"""Write a number to so many significant digits, with 1.5e-07 as 1.5 \times 10^{-7}."""
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.{digits}g}")


class _Printer:
    """Prints trees with their terms in the order written, which SymPy's printer would not keep."""

    def __init__(self, system: System) -> None:
        self._dated = {*system.variables, *system.shocks}
        # A conventional symbol is used only where it cannot be mistaken for another of the system's names.
        own = {name: symbol for name, symbol in _SYMBOLS.items() if symbol.lstrip("\\") not in system.names}
        self._symbols = {letter: f"\\{letter}" for letter in _GREEK} | own

    def multiline_text(self, tree: Tree) -> str:
        if not isinstance(tree, Sum):
            return self.text(tree)
        lines: list[str] = []
        room = 0  # the width left on the current line
        for text, (_, term) in zip(self._term_texts(tree), tree.terms, strict=True):
            # A rough guess at the printed width: 3 for each name, and half of its length.
            width = sum(3 + len(symbol.name) // 2 for symbol in symbols_in(term))
            if not lines or width > room:
                lines.append("")
                room = _LINE_WIDTH
            lines[-1] += f" {text}"
            room -= width
        return " \\notag \\\\\n&\\quad ".join(lines)

    def text(self, tree: Tree) -> str:
        match tree:
            case Symbol():
                return self._symbol_text(tree)
            case Sum():
                return " ".join(self._term_texts(tree))
            case Operation("*", (left, right)):
                # A dot keeps a number apart from the factor before it. Otherwise a thin space will do.
                times = r" \cdot " if self.text(right)[0].isdigit() else r" \, "
                return self._bracketed(left) + times + self._bracketed(right)
            case Operation("/", (left, right)):
                return rf"\frac{{{self.text(left)}}}{{{self.text(right)}}}"
            case Operation("^", (left, right)):
                base = self.text(left) if isinstance(left, Symbol) else rf"\left({self.text(left)}\right)"
                return f"{{{base}}}^{{{self.text(right)}}}"
            case Operation(sign, (left, right)) if not sign[0].isalpha():  # a comparison, which is 1 or 0
                comparison = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}.get(sign, sign)
                return rf"\mathbf{{1}}\left({self.text(left)} {comparison} {self.text(right)}\right)"
            case Operation(function, arguments):
                return rf"\operatorname{{{_escape(function)}}}\left({', '.join(map(self.text, arguments))}\right)"
        return _number_text(tree, digits=15)  # the digits that a float always keeps

    def _term_texts(self, tree: Sum) -> list[str]:
        first, *others = (f"{'-' if sign < 0 else '+'} {self._bracketed(term)}" for sign, term in tree.terms)
        return [first.removeprefix("+ "), *others]

    def _bracketed(self, tree: Tree) -> str:
        return rf"\left({self.text(tree)}\right)" if isinstance(tree, Sum) else self.text(tree)

    def _symbol_text(self, symbol: Symbol) -> str:
        """Return a name in LaTeX. What follows an underscore is a subscript, or a superscript in a variable or shock,
        whose subscript is its date. A lead gets the expectation E_t."""
        words = [self._word_text(word) for word in symbol.name.split("_") if word]
        head = words[0] if words else r"\_"  # a name may be all underscores
        index = ",".join(words[1:])
        if symbol.name not in self._dated:
            return f"{head}_{{{index}}}" if index else head
        expectation = r"\mathrm{E}_t " if symbol.shift > 0 else ""
        superscript = f"^{{{index}}}" if index else ""
        date = f"t{symbol.shift:+d}" if symbol.shift else "t"
        return f"{expectation}{head}{superscript}_{{{date}}}"

    def _word_text(self, word: str) -> str:
        return self._symbols.get(word, word if len(word) == 1 else rf"\mathrm{{{word}}}")
