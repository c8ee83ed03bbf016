"""What a host's equations and names suggest about which variables are inflation, and whose."""

import math
import re

from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.reading.statements import DECLARATIONS
from mcnk.dynare.swapping.relations import has_lead, names_of
from mcnk.equations.syntax import NAME, Symbol

# Such as pi, pinf, log_pi, infl, dp or d_ln_p.
_INFLATION = re.compile(r"(?i)(^|_)(log|ln|[ldh])?(pi|pai|inf)|inflation|^d_?(l|ln|log)?_?p")
# For each subject, its words in any text, and its abbreviations in a name, such as piw, w_hat, pi_m or inflx.
# The w of "grow", "new", "low" and "raw" is no wage.
_NOT_PRICES = {
    "wages": ("wage", r"(?<!ro|ne|lo|ra)w(_|\d|hat|star|[hf]?$)|^w(inf|pi)"),
    "imports or exports": ("import|export", r"^(pie?|infl?|dp)_?(m[ci]?|x|imp?|exp?)(_|$)"),
}
# As in: pi $\pi$ (long_name='Inflation').
_LONG_NAME = re.compile(rf"""({NAME}) ?(?:\$[^$]*\$)? ?\( ?long_name ?= ?['"]([^'"]*)""")


def real_rate_equations(rows: list[dict[Symbol, float]]) -> dict[str, set[int]]:
    """Return {variable: the equations where it turns a nominal rate into a real one}, as p does in r - p(+1)."""
    equations: dict[str, set[int]] = {}
    for position, row in enumerate(rows):
        if len(row) < 3:  # a mere definition
            continue
        slopes_today = [slope for symbol, slope in row.items() if symbol.shift == 0]
        for symbol, slope in row.items():
            only_ahead = symbol.shift == 1 and Symbol(symbol.name) not in row
            if only_ahead and any(math.isclose(slope, -other, rel_tol=0.1) for other in slopes_today):
                equations.setdefault(symbol.name, set()).add(position)
    return equations


def rates_of_change(rows: list[dict[Symbol, float]]) -> set[str]:
    """Return the variables that stand beside another's change in a short equation, as in x = p - p(-1)."""
    rates = set()
    for row in rows:
        is_short = len(row) <= 5  # terms, as a rule of thumb
        if not is_short or has_lead(row):
            continue
        lagged = {symbol.name for symbol in row if symbol.shift == -1}
        # Some variable's lag has about the opposite slope to its value today.
        holds_a_difference = any(
            math.isclose(row[Symbol(name, -1)], -row.get(Symbol(name), 0), rel_tol=0.05) for name in lagged
        )
        if holds_a_difference:
            rates |= names_of(row) - lagged
    return rates


class Names:
    """Reads a file's names, and the long names that it declares with them."""

    def __init__(self, file: ModFile) -> None:
        declarations = " ".join(s.text for s in file.contents.statements if s.keyword in DECLARATIONS)
        self._long_names = dict(_LONG_NAME.findall(declarations))

    def suggest_inflation(self, variable: str) -> bool:
        return bool(_INFLATION.search(variable)) or "inflation" in self._long_names.get(variable, "").lower()

    def non_price_subject(self, *names: str, tag: str = "") -> str:
        """Return "wages" or "imports or exports" if the names, their long names or the tag point to that, or else
        ""."""
        text = " ".join([*names, *(self._long_names.get(name, "") for name in names), tag]).lower()
        for subject, (words, abbreviations) in _NOT_PRICES.items():
            if re.search(words, text) or any(re.search(abbreviations, name.lower()) for name in names):
                return subject
        return ""
