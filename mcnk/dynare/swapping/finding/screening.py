"""List the pairs of a variable and a parameter that could be a Phillips curve's, without solving the model.

Lower a Calvo parameter a little, and the linearised equations give it away: a curve's slope rises as (1 - theta)(1 -
beta theta)/theta does, and a recursion's weight on the future falls in proportion. Each pair costs a search for its
curve, so few must be listed.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.reading.statements import DECLARATIONS
from mcnk.dynare.swapping.finding import relations
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.relations import Row, calvo_slope, discounted_names, has_lead, names_of
from mcnk.equations.graph import run_program
from mcnk.equations.syntax import NAME, Symbol

_LEAST_THETA, _MOST_THETA = 0.05, 0.985
_MOST_IN_RECURSIONS = 0.96  # past this they are those of capital or long bonds
_LOWERED = 0.9  # the factor by which a possible theta is multiplied
_MUCH_STEEPER = 1.2  # a slope that merely divides by the parameter grows by 1/0.9, or 1.11
_STEEPEST = 1e5  # a flexible-price twin has a slope past this
_LEAST_BETA, _MOST_BETA = 0.9, 1.01
_LEAST_HYBRID_BETA = 0.2  # a curve that also holds past inflation puts less weight on the future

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

Change = dict[Symbol, float]  # the factor by which each coefficient moves when theta is lowered


class Pair(NamedTuple):
    """Unless ``is_calvo``, raising ``theta`` flattens the curve by another formula than Calvo's."""

    inflation: str
    theta: str
    is_calvo: bool


class Screen:
    def __init__(self, file: ModFile, model: Linearised) -> None:
        self.file, self.model, self._rows = file, model, model.rows
        self._order = {name: position for position, name in enumerate(file.contents.declared["var"])}
        self._declared = self._order.keys()
        declarations = " ".join(s.text for s in file.contents.statements if s.keyword in DECLARATIONS)
        self._long_names = dict(_LONG_NAME.findall(declarations))
        self._real_rate_equations = _real_rate_equations(self._rows)
        self._likely_inflation = {name for name in self._declared if self.looks_like_inflation(name)}
        self._rates = self._likely_inflation | (_rates_of_change(self._rows) & self._declared)

    def plausible_pairs(self) -> list[Pair]:
        """Return the pairs in the order of the variables. Of several thetas, the one listed later comes first."""
        pairs: list[Pair] = []
        for theta in reversed(list(self.model.system.parameters)):
            positions = self.model.equations_depending_on.get(theta, [])
            if theta.startswith(PREFIX) or not any(has_lead(self._rows[k]) for k in positions):
                continue
            value = self.model.steady_value(theta)
            if _LEAST_THETA <= value <= _MOST_THETA:
                changes = self._changes_when_lowered(theta, positions)
                pairs += self._pairs_in_curves(theta, value, changes)
                pairs += self._pairs_in_recursions(theta, value, changes)
        return sorted(dict.fromkeys(pairs), key=lambda pair: self._order[pair.inflation])

    def curve_shaped_equations(self) -> dict[str, set[int]]:
        """Return {variable: positions of the equations that read x = b*x(+1) + ... in it}, with a b that could be
        beta. Flexible-price curves are left out, and so are Euler equations, unless x is named as inflation."""
        equations: dict[str, set[int]] = {}
        for position, row in enumerate(self._rows):
            lead_count = sum(symbol.shift > 0 for symbol in row)
            for name, b in self._discounted_variables(position).items():
                is_flexible = max(map(abs, row.values())) > _STEEPEST * abs(row[Symbol(name)])
                # As in y = y(+1) - (r - p(+1)), which has a second lead and does not discount.
                is_like_euler = lead_count > 1 or math.isclose(b, 1)
                if not is_flexible and (self.is_named_inflation(name) or not is_like_euler):
                    equations.setdefault(name, set()).add(position)
        return equations

    def makes_real_rate(self, inflation: str, theta: str | None) -> bool:
        """Say whether a variable makes a real interest rate, outside of the equations that hold its theta."""
        with_theta = self.model.equations_depending_on.get((theta or "").removeprefix("1-"), [])
        return not self._real_rate_equations.get(inflation, set()).issubset(with_theta)

    def is_named_inflation(self, variable: str) -> bool:
        return bool(_INFLATION.search(variable)) or "inflation" in self._long_names.get(variable, "").lower()

    def looks_like_inflation(self, variable: str, theta: str | None = None) -> bool:
        return self.makes_real_rate(variable, theta) or self.is_named_inflation(variable)

    def non_price_subject(self, *names: str, tag: str = "") -> str:
        """Return "wages" or "imports or exports" if the names or the tag point to that, or else ""."""
        text = " ".join([*names, *(self._long_names.get(name, "") for name in names), tag]).lower()
        for subject, (words, abbreviations) in _NOT_PRICES.items():
            if re.search(words, text) or any(re.search(abbreviations, name.lower()) for name in names):
                return subject
        return ""

    def _changes_when_lowered(self, theta: str, positions: list[int]) -> dict[int, Change]:
        """Work some equations' derivatives out again, but skip the steps that compute theta or the steady state."""
        coefficients, values = self.model.coefficients, self.model.node_values.copy()
        theta_node = coefficients.expand(theta).value
        values[theta_node] *= _LOWERED
        slopes = {k: coefficients.equations[k].slopes for k in positions}
        steps = coefficients.graph.program(node for each in slopes.values() for node in each.values())
        fixed = {theta_node, *coefficients.levels.values()}
        run_program([step for step in steps if step[0] not in fixed], values)
        return {k: {x: values[slopes[k][x]] / old for x, old in self._rows[k].items()} for k in positions}

    def _pairs_in_curves(self, theta: str, value: float, changes: dict[int, Change]) -> Iterator[Pair]:
        # How much Calvo's slope grows, over the usual range of beta. The growth rises with beta.
        most_growth = calvo_slope(_LOWERED * value, _MOST_BETA) / calvo_slope(value, _MOST_BETA)
        least_growth = calvo_slope(_LOWERED * value, _LEAST_BETA) / calvo_slope(value, _LEAST_BETA)
        for position, change in changes.items():
            discounted = self._discounted_variables(position)
            # A target or a named index stands in the curve just as inflation does.
            for name in [name for name in discounted if not self._follows_the_past(name)] or discounted:
                # The equation may be rescaled, so measure growth against that of x(+1). NaN fits nothing.
                lead_growth = change[Symbol(name, 1)] or math.nan
                growths = [factor / lead_growth for symbol, factor in change.items() if symbol.name != name]
                keeps_its_beta = math.isclose(change[Symbol(name)], lead_growth, rel_tol=1e-6)
                # With rule-of-thumb firms the weights on the past and the future move with theta.
                is_hybrid = name in self._likely_inflation and Symbol(name, -1) in change
                # Growth in that range counts as Calvo's. Any other must match the formula at the equation's own beta.
                is_usual = any(least_growth < growth < most_growth for growth in growths)
                calvo_share = theta if is_usual else self._share_that_fits(theta, position, name, growths)
                if calvo_share and (keeps_its_beta or is_hybrid):
                    yield Pair(name, calvo_share, is_calvo=True)
                elif name in self._likely_inflation and max(growths, default=0) > _MUCH_STEEPER:
                    yield Pair(name, theta, is_calvo=False)

    def _share_that_fits(self, parameter: str, position: int, inflation: str, growths: list[float]) -> str:
        """Return "xi" or "1-xi", whichever as theta changes Calvo's slope by one of ``growths``; or else ""."""
        curve = relations.curve_in(self._rows, position, inflation)
        if curve is None or not 0 < curve.beta <= _MOST_BETA:
            return ""
        value = self.model.steady_value(parameter)
        shares = {parameter: (value, _LOWERED * value), f"1-{parameter}": (1 - value, 1 - _LOWERED * value)}
        for share, (before, after) in shares.items():
            calvo_growth = calvo_slope(after, curve.beta) / calvo_slope(before, curve.beta)
            if any(math.isclose(factor, calvo_growth, rel_tol=1e-6) for factor in growths):
                return share
        return ""

    def _pairs_in_recursions(self, theta: str, value: float, changes: dict[int, Change]) -> Iterator[Pair]:
        if value <= _MOST_IN_RECURSIONS and any(self._is_recursion(k, changes[k], value) for k in changes):
            for position, change in changes.items():
                reset_prices = _reset_prices_in(change, value)
                if reset_prices and not has_lead(self._rows[position]):
                    names = self._inflation_in_index(change, reset_prices) & self._rates
                    yield from (Pair(name, theta, is_calvo=True) for name in names)

    def _is_recursion(self, position: int, change: Change, theta: float) -> bool:
        """Say whether an equation discounts a variable in proportion to theta, and at about that rate."""
        weights = discounted_names(self._rows[position])
        for name in {symbol.name for symbol in change if symbol.shift == 1}:
            if name in weights:
                fits = 0.5 * theta < weights[name] < 1.5 * theta
            else:  # a name for next period's term, found only here and in its definition
                fits = len(self.model.equations_using[name]) == 2
            if fits and _is_lowered(change[Symbol(name, 1)], change.get(Symbol(name), 1)):
                return True
        return False

    def _inflation_in_index(self, change: Change, reset_prices: set[str]) -> set[str]:
        today = {symbol.name for symbol in change if symbol.shift == 0}
        levels = {x for x in today if _is_lowered(change.get(Symbol(x, -1), 0), change[Symbol(x)])}
        if levels:
            # As in p = theta*(p(-1) - cpi) + (1 - theta)*reset. Inflation is p's change, and cpi only deflates.
            rows = self.model.rows_with(*levels)
            changes = _rates_of_change([row for row in rows if any(Symbol(x, -1) in row for x in levels)])
            # Some write the index in inflation itself, as pi = theta*iota*pi(-1) + (1 - theta)*reset.
            return (changes - today) | (levels & self._real_rate_equations.keys())
        names = names_of(change) - reset_prices
        if names & self._rates:
            return names
        # It holds inflation under a name that says nothing, so follow that name's definition.
        definitions = [row for row in self.model.rows_with(*names) if not has_lead(row)]
        return {symbol.name for row in definitions for symbol in row} - reset_prices

    def _follows_the_past(self, variable: str) -> bool:
        """Say whether some equation gives a variable from lags and shocks alone."""
        rows = [row for row in self.model.rows_with(variable) if len(row) > 1]
        unlagged = ([x for x in row if x.shift >= 0 and x.name in self._declared] for row in rows)
        return [Symbol(variable)] in unlagged

    def _discounted_variables(self, position: int) -> dict[str, float]:
        """Return {x: b} for the variables that an equation holds as x = b*x(+1) + ..., where b could be beta."""
        pairs = discounted_names(self._rows[position]).items()
        return {x: b for x, b in pairs if x in self._declared and _LEAST_HYBRID_BETA < b <= _MOST_BETA}


def _is_lowered(factor: float, against: float) -> bool:
    return math.isclose(factor, _LOWERED * against, rel_tol=1e-6)


def _reset_prices_in(change: Change, theta: float) -> set[str]:
    """Return the names that a price index weighs by 1 - theta, and none if this is no such index."""
    reset_weight_growth = (1 - _LOWERED * theta) / (1 - theta)
    least, most = min(change.values(), default=0), max(change.values(), default=0)
    # The reset price's coefficient gains that much on another. The margin is for trend inflation.
    if most < 0.95 * reset_weight_growth * least:
        return set()
    return names_of(change) - {symbol.name for symbol, factor in change.items() if factor < 0.99 * most}


def _real_rate_equations(rows: list[Row]) -> dict[str, set[int]]:
    """Return {variable: the equations where it turns a nominal rate into a real one}, as p does in r - p(+1)."""
    equations: dict[str, set[int]] = {}
    for position, row in enumerate(rows):
        slopes_today = [slope for symbol, slope in row.items() if symbol.shift == 0]
        for symbol, slope in row.items():
            only_ahead = symbol.shift == 1 and Symbol(symbol.name) not in row
            is_real_rate = only_ahead and any(math.isclose(slope, -x, rel_tol=0.1) for x in slopes_today)
            if is_real_rate and len(row) > 2:  # a shorter one is a mere definition
                equations.setdefault(symbol.name, set()).add(position)
    return equations


def _rates_of_change(rows: list[Row]) -> set[str]:
    """Return the variables that stand beside another's change in a short equation, as in x = p - p(-1)."""
    rates = set()
    for row in rows:
        if len(row) <= 5 and not has_lead(row):
            lagged = {symbol.name for symbol in row if symbol.shift == -1}
            if any(math.isclose(row[Symbol(x, -1)], -row.get(Symbol(x), 0), rel_tol=0.05) for x in lagged):
                rates |= names_of(row) - lagged
    return rates
