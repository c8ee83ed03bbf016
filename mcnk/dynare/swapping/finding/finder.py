"""Choose a model's price Phillips curve, or say what would settle the choice."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.finding.elimination import Elimination
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.relations import Relation, discounted_names, names_of
from mcnk.equations.syntax import Symbol, names_in

_MOST_LISTED = 6
# The least multiple of inflation that is refused. A net rate and the log of a gross one differ by far less.
_LEAST_MULTIPLE = 1.9


class CurveOptions(NamedTuple):
    inflation: str
    theta: str | None = None  # a number, or an expression in the parameters
    equation: Any = None
    marginal_cost: str | None = None


class Finder:
    def __init__(self, file: ModFile, model: Linearised, options: CurveOptions) -> None:
        inflation, theta = options.inflation, options.theta
        check_inflation(file, inflation)
        self._contents, self._equations = file.contents, file.system.equations
        self._model, self._rows, self._options, self._inflation = model, model.rows, options, inflation
        self.theta = None if theta is None else _checked_theta(model, theta)
        depending_on = model.equations_depending_on
        self.with_theta = sorted({k for name in names_in(theta or "") for k in depending_on.get(name, [])})
        self._search = Elimination(model, inflation, self.with_theta, self.theta)
        # Theta that is left only in price dispersion, say, does not point to the curve. So search all equations.
        holds_inflation = set(self.with_theta) & set(depending_on.get(inflation, []))
        if holds_inflation and not any(map(self._search.looks_ahead, self.with_theta)):
            self._search = Elimination(model, inflation, [], self.theta)

    def find(self) -> tuple[int, Relation | None]:
        """Return the equation that takes the wedge, and the curve. With no curve, marginal cost must be named, and the
        wedge goes in the named equation, or in the one recursion that holds that cost."""
        named = None if self._options.equation is None else self._position_of(str(self._options.equation))
        curves = self._search.curves() if named is None else self._search.curves_with(named)
        if len(curves) > 1:
            raise InputError(
                f"{len(curves)} equations could be the Phillips curve of {self._inflation}. Say which:"
                + self._equation_choices([curve.position for curve in curves])
            )
        if curves:
            self._refuse_a_multiple(curves[0])
            return curves[0].position, curves[0]
        if self._options.marginal_cost is None:
            raise self._not_found_error()
        if named is not None:
            return named, None
        in_cost, recursions = set(names_in(self._options.marginal_cost)), self._search.recursions()
        with_cost = [k for k in recursions if in_cost & names_of(self._rows[k])]
        if len(with_cost) != 1:
            raise self._not_found_error(with_cost or recursions)
        return with_cost[0], None

    def _position_of(self, option: str) -> int:
        """An option may mean several equations, as a line in a loop does. Take the likeliest."""
        text, equations = option.strip(), self._equations
        positions = [k for k, each in enumerate(equations) if text and text in (each.tag, each.place)]
        if not positions:
            # "line 12" is a line, "equation 12" and "#12" count equations, and a bare "12" may be either.
            match = re.fullmatch(r"(line|equation|#)? ?(\d+)", text)
            if not match:
                raise unknown_name_error("equation", text, [each.tag or each.place for each in equations])
            kind, number, origin = match[1], int(match[2]), self._contents.source.origin
            statements = enumerate(self._contents.equation_statements) if kind in (None, "line") else ()
            positions = [k for k, s in statements if s and origin(s.start)[1] <= number <= origin(s.end)[1]]
            if kind != "line" and 0 < number <= len(equations):
                positions.append(number - 1)
        if not positions:
            raise InputError(f"--equation is {text}, and no equation has that line or number.")
        with_lead = [k for k in positions if Symbol(self._inflation, 1) in self._rows[k]]
        return ([k for k in with_lead if k in self.with_theta] or with_lead or positions)[0]

    def indexation(self) -> float:
        """Return iota from the price index, the first equation a*(pi - iota*pi(-1)) + terms of today = 0; or else 0."""
        now, before = Symbol(self._inflation), Symbol(self._inflation, -1)
        for row in [self._rows[k] for k in self.with_theta] or self._rows:
            if now in row and {symbol for symbol in row if symbol.shift} == {before}:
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
            which = f" that depends on {self._options.theta}" if self.with_theta else ""
            return InputError(
                f"no equation{which} reads {inflation} = beta*{inflation}(+1) + ... with a plausible beta and no other "
                f"variable at both t and t+1.{hint} If it is one of these, say which:"
                + self._equation_choices(candidates)
            )
        now, ahead, written = Symbol(inflation), Symbol(inflation, 1), self._model.coefficients.equations
        vanishing = [k for k, row in enumerate(self._rows) if now in row and ahead in written[k].slopes]
        if vanishing:
            equation = self._equations[vanishing[0]]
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

    def _refuse_a_multiple(self, curve: Relation) -> None:
        """An annualised rate obeys the same curve and passes the check, but makes marginal cost too large."""
        # Follow the definitions. Inflation moves ``multiple`` times as much as ``source``, or as its change.
        model, source, multiple, is_price_level = self._model, self._inflation, 1.0, False
        unused = curve.equation_positions
        while True:
            with_source = [k for k in unused if source in names_of(self._rows[k])]
            if len(with_source) != 1 or with_source[0] in self.with_theta:
                break
            row = self._rows[with_source[0]]
            other = min(names_of(row) - {source}, default="")
            if row.keys() - {Symbol(other, -1)} != {Symbol(source), Symbol(other)}:
                break  # it is neither pa = 4*p nor p = P - P(-1)
            multiple *= abs(row[Symbol(other)] / row[Symbol(source)])
            source, is_price_level = other, Symbol(other, -1) in row
            unused.remove(with_source[0])
        if source == self._inflation:
            return
        # Gross rates and price levels are compared in logs: dlog(x) = dx/x.
        if model.is_gross_rate(self._inflation):
            multiple /= model.steady_value(self._inflation)
        if model.is_gross_rate(source):
            multiple *= model.steady_value(source)
        elif is_price_level and model.steady_value(source) > 0:
            # A level in logs already needs no factor. Not knowing which it is, take the one less likely to refuse.
            multiple *= min(model.steady_value(source), 1)
        if multiple < _LEAST_MULTIPLE:
            return
        true_rate = f"the change in {source}" if is_price_level else source
        suggestion = "a variable that is that change" if is_price_level else source
        raise InputError(
            f"{self._inflation} moves {multiple:.3g} times as much as {true_rate}, as an annualised or observed rate "
            f"does, so marginal cost would be too large by that factor. Give --inflation {suggestion}."
        )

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

    def _equation_choices(self, positions: Sequence[int]) -> str:
        places, lines = [equation.place for equation in self._equations], ""
        for k in positions[:_MOST_LISTED]:
            has_own_line = places.count(places[k]) == 1 and " of " not in places[k]  # as in "line 3 of a.mod"
            selector = places[k].removeprefix("line ") if has_own_line else f"#{k + 1}"
            lines += f"\n  --equation {selector!r}  ({places[k]}) {for_message(self._equations[k].text)}"
        return lines


def check_inflation(file: ModFile, name: str) -> None:
    if name not in file.contents.declared["var"]:
        raise unknown_name_error("variable in --inflation", name, file.contents.declared["var"])


def _checked_theta(model: Linearised, theta: str) -> float:
    for name in names_in(theta):
        if name not in (*model.system.parameters, *model.system.shorthands, "exp", "log", "sqrt"):
            raise unknown_name_error("parameter in --theta", name, model.system.parameters)
    value = model.steady_value(theta)
    if model.coefficients.expand(theta).dated_slopes or not 0 < value < 1:
        raise InputError(
            f"--theta is {theta} = {value:g}. It must be the share of prices that stay fixed in a period, "
            "between 0 and 1. For Rotemberg pricing give the Calvo share with the same slope, such as --theta 0.75."
        )
    return value
