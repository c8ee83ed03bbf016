"""Choose a model's price Phillips curve, or say what would settle the choice."""

import re
from collections.abc import Sequence
from typing import Any

from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.finding.elimination import Elimination
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.relations import Relation, discounted_names, names_of
from mcnk.equations.syntax import Symbol, names_in

_MOST_LISTED = 6
# The least multiple of inflation that is refused. A net rate and the log of a gross one differ by far less.
_LEAST_MULTIPLE = 1.9


class Finder:
    """Looks for the curve in one inflation variable. ``theta`` is a number, or an expression in the parameters."""

    def __init__(self, file: ModFile, model: Linearised, inflation: str, theta: str | None) -> None:
        variables = file.contents.declared["var"]
        if inflation not in variables:
            raise unknown_name_error("variable in --inflation", inflation, variables)
        self._file = file
        self._model = model
        self._rows = model.rows
        self._inflation = inflation
        self._theta_text = theta
        self.theta = None if theta is None else _checked_theta(model, theta)
        in_theta = set(names_in(theta or ""))  # none, if theta is a number
        self.with_theta = sorted({k for name in in_theta for k in model.equations_depending_on.get(name, [])})
        self._search = Elimination(model, inflation, pricing=self.with_theta, theta=self.theta)
        if self._slope_ignores_theta():  # then theta does not point to the curve, so search all equations
            self._search = Elimination(model, inflation, pricing=[], theta=self.theta)

    def find_curve(self, equation: Any = None) -> Relation | None:
        search = self._search
        curves = search.curves() if equation is None else search.curves_with(self._position_of(equation))
        if len(curves) > 1:
            raise InputError(
                f"{len(curves)} equations could be the Phillips curve of {self._inflation}. Say which:"
                + self._equation_choices([curve.position for curve in curves])
            )
        if not curves:
            return None
        self._refuse_a_multiple(curves[0])
        return curves[0]

    def _position_of(self, equation: Any) -> int:
        equations = self._file.system.equations
        text = str(equation).strip()
        named = [k for k, candidate in enumerate(equations) if text in (candidate.tag, candidate.place)]
        if text and named:
            return self._likeliest_of(named)
        # "line 12" is a line, "equation 12" and "#12" count equations, and a bare "12" may be either.
        match = re.fullmatch(r"(line|equation|#)? ?(\d+)", text)
        if not match:
            known = [candidate.tag or candidate.place for candidate in equations]
            raise unknown_name_error("equation", text, known)
        kind, digits = match.groups()
        number = int(digits)
        positions = self._equations_on_line(number) if kind in (None, "line") else []
        if kind != "line" and 0 < number <= len(equations):
            positions.append(number - 1)
        if not positions:
            raise InputError(f"--equation is {text}, and no equation has that line or number.")
        return self._likeliest_of(positions)

    def slack_equation(self, marginal_cost: str | None, equation: Any) -> int:
        """With no curve the wedge goes in ``equation``, or in the one recursion that holds the named cost."""
        if marginal_cost is None:
            raise self._not_found_error()
        if equation is not None:
            return self._position_of(equation)
        in_cost = set(names_in(marginal_cost))
        recursions = self._search.recursions()
        with_cost = [k for k in recursions if in_cost & names_of(self._rows[k])]
        if len(with_cost) != 1:
            raise self._not_found_error(with_cost or recursions)
        return with_cost[0]

    def indexation(self) -> float:
        """Return iota from the price index, the first equation a*(pi - iota*pi(-1)) + terms of today = 0; or else 0."""
        now, before = Symbol(self._inflation), Symbol(self._inflation, -1)
        positions = self.with_theta or range(len(self._rows))
        for position in positions:
            row = self._rows[position]
            rest_is_today = all(symbol.shift == 0 for symbol in row if symbol != before)
            if now in row and before in row and rest_is_today:
                iota = -row[before] / row[now]
                if 0 < iota <= 1 + 1e-9:  # full indexation may round to just over 1
                    return iota
        return 0.0

    def _not_found_error(self, candidates: Sequence[int] | None = None) -> InputError:
        inflation = self._inflation
        others = self._search.other_inflations()
        hint = f" There is such an equation in {', '.join(others)}: is that --inflation?" if others else ""
        if candidates is None and self._search.recursions():
            return InputError(self._irreducible_message(hint))
        if candidates is None:
            candidates = [k for k, row in enumerate(self._rows) if inflation in discounted_names(row)]
        if candidates:
            which = f" that depends on {self._theta_text}" if self.with_theta else ""
            return InputError(
                f"no equation{which} reads {inflation} = beta*{inflation}(+1) + ... with a plausible beta and no other "
                f"variable at both t and t+1.{hint} If it is one of these, say which:"
                + self._equation_choices(candidates)
            )
        now, ahead, written = Symbol(inflation), Symbol(inflation, 1), self._model.coefficients.equations
        vanishing = [k for k, row in enumerate(self._rows) if now in row and ahead in written[k].slopes]
        if vanishing:
            equation = self._file.system.equations[vanishing[0]]
            return InputError(
                f"{inflation}(+1) drops out of the equation at {equation.place} when it is linearised: its "
                "coefficient is zero in the steady state. So to first order there is no Phillips curve to replace. "
                f"Look for a slip in that term of {for_message(equation.text)}."
            )
        if self.theta and not self.with_theta:
            hint += " For Calvo's recursions, give --theta the host's own parameter, by its name."
        hint = hint or " Prices that are set a period ahead, with only later dates of it, have no block."
        return InputError(
            f"no equation holds both {inflation} and {inflation}(+1), so there is no Phillips curve to replace.{hint}"
        )

    def _equations_on_line(self, line: int) -> list[int]:
        source = self._file.contents.source
        return [
            position
            for position, statement in enumerate(self._file.contents.equation_statements)
            if statement and source.origin(statement.start)[1] <= line <= source.origin(statement.end)[1]
        ]

    def _refuse_a_multiple(self, curve: Relation) -> None:
        """An annualised rate obeys the same curve and passes the check, but makes marginal cost too large."""
        # Follow the definitions. Inflation moves ``multiple`` times as much as ``source``, or as its change.
        source = self._inflation
        multiple = 1.0
        is_price_level = False
        unused = curve.equation_positions  # of the equations that were summed to form the curve
        while True:
            with_source = [k for k in unused if source in names_of(self._rows[k])]
            if len(with_source) != 1 or not self._only_restates(with_source[0], source):
                break
            (definition,) = with_source
            row = self._rows[definition]
            (next_source,) = names_of(row) - {source}
            multiple *= abs(row[Symbol(next_source)] / row[Symbol(source)])
            is_price_level = Symbol(next_source, -1) in row
            source = next_source
            unused = [k for k in unused if k != definition]
        if source == self._inflation:
            return
        # Gross rates and price levels are compared in logs: dlog(x) = dx/x.
        if self._model.is_gross_rate(self._inflation):
            multiple /= self._model.steady_value(self._inflation)
        if self._model.is_gross_rate(source):
            multiple *= self._model.steady_value(source)
        elif is_price_level and self._model.steady_value(source) > 0:
            # A level in logs already needs no factor. Not knowing which it is, take the one less likely to refuse.
            multiple *= min(self._model.steady_value(source), 1)
        if multiple < _LEAST_MULTIPLE:
            return
        true_rate = f"the change in {source}" if is_price_level else source
        suggestion = "a variable that is that change" if is_price_level else source
        raise InputError(
            f"{self._inflation} moves {multiple:.3g} times as much as {true_rate}, as an annualised or observed rate "
            f"does, so marginal cost would be too large by that factor. Give --inflation {suggestion}."
        )

    def _only_restates(self, position: int, name: str) -> bool:
        """Say whether an equation gives ``name`` from one other variable alone: pa = 4*p, or p = P - P(-1)."""
        row = self._rows[position]
        sources = names_of(row) - {name}
        if position in self.with_theta or len(sources) != 1:
            return False
        (source,) = sources
        today = {Symbol(name), Symbol(source)}
        return set(row) in (today, today | {Symbol(source, -1)})

    def _slope_ignores_theta(self) -> bool:
        """Theta's equations hold inflation but none looks ahead, as when it is left only in price dispersion."""
        holds_inflation = set(self.with_theta) & set(
            self._model.equations_depending_on.get(self._inflation, [])
        )
        return bool(holds_inflation) and not any(map(self._search.looks_ahead, self.with_theta))

    def _irreducible_message(self, hint: str) -> str:
        recursions = self._search.recursions()
        rows = [self._rows[k] for k in recursions]
        # Marginal cost is among the variables that they hold for today and not for the next period.
        only_today = [s.name for row in rows for s in row if s.shift == 0 and Symbol(s.name, 1) not in row]
        costs = dict.fromkeys(name for name in only_today if name != self._inflation)
        request = f"Name real marginal cost, with --marginal-cost NAME. They hold {', '.join(costs)}."
        weights = [b for row in rows for name, b in discounted_names(row).items() if name != self._inflation]
        betas = [b / self.theta for b in weights if self.theta]
        shown = dict.fromkeys(f"{beta:.6g}" for beta in betas if 0.9 < beta < 1.1)
        if len(shown) > 1:
            request = f"They have the discount factors {' and '.join(shown)}, and a block has one. {request}"
        condition = "at this theta" if self.theta else "without --theta"
        return (
            f"the pricing recursions do not reduce to one curve in {self._inflation}, nor to one marginal cost "
            f"{condition}:{self._equation_choices(recursions)}\n{hint.strip() or request}"
        )

    def _likeliest_of(self, positions: list[int]) -> int:
        """An option may mean several equations, as a line in a loop does."""
        with_lead = [k for k in positions if Symbol(self._inflation, 1) in self._rows[k]]
        with_lead_and_theta = [k for k in with_lead if k in self.with_theta]
        return (with_lead_and_theta or with_lead or positions)[0]

    def _equation_choices(self, positions: Sequence[int]) -> str:
        equations = self._file.system.equations
        places = [equation.place for equation in equations]

        def selector(k: int) -> str:
            is_alone_on_line = places.count(places[k]) == 1
            is_in_main_file = " of " not in places[k]  # unlike "line 3 of pricing.mod"
            return places[k].removeprefix("line ") if is_alone_on_line and is_in_main_file else f"#{k + 1}"

        return "".join(
            f"\n  --equation {selector(k)!r}  ({places[k]}) {for_message(equations[k].text)}"
            for k in positions[:_MOST_LISTED]
        )


def _checked_theta(model: Linearised, theta: str) -> float:
    system = model.system
    for name in names_in(theta):
        if name not in (*system.parameters, *system.shorthands) and name not in ("exp", "log", "sqrt"):
            raise unknown_name_error("parameter in --theta", name, system.parameters)
    value = model.steady_value(theta)
    is_constant = not model.coefficients.expand(theta).variables_and_shocks
    if not (is_constant and 0 < value < 1):
        raise InputError(
            f"--theta is {theta} = {value:g}. It must be the share of prices that stay fixed in a period, "
            "between 0 and 1. For Rotemberg pricing give the Calvo share with the same slope, such as --theta 0.75."
        )
    return value
