"""Choose a model's price Phillips curve, or say what would settle the choice.

Theta is the share of prices that stay fixed in a period, and beta the discount factor. A position is an equation's
index in the model. Recursions are Calvo's discounted sums of costs and revenue, such as N = mc*y + beta*theta*N(+1).
"""

import re
from collections.abc import Sequence
from typing import Any

from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.elimination import Elimination
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import Relation, discounted_names, names_of
from mcnk.equations.syntax import Symbol, names_in

_MOST_LISTED = 6
_LEAST_MULTIPLE = 1.9  # a net rate and the log of a gross one differ by far less


class Finder:
    """Looks for the curve in one inflation variable. ``theta`` is a number, or an expression in the parameters.

    ``_rows`` holds each linearised equation's coefficients by dated variable, and ``with_theta`` the positions of the
    equations that depend on theta.
    """

    def __init__(self, file: ModFile, model: Linearised, inflation: str, theta: str | None) -> None:
        """Check ``inflation`` and ``theta``, and list in ``with_theta`` the equations that depend on theta's
        parameters."""
        if inflation not in file.contents.declared["var"]:
            raise unknown_name_error("variable in --inflation", inflation, file.contents.declared["var"])
        self._file, self._model, self._rows, self._inflation = file, model, model.rows, inflation
        self._theta_text, self.theta = theta, None if theta is None else _stickiness(model, theta)
        own = set(names_in(theta or ""))
        self.with_theta = [
            k for k, e in enumerate(file.system.equations) if own and own & file.system.names_behind([e.text])
        ]
        self._search = Elimination(model, inflation, self.with_theta, self.theta)
        if self._slope_is_typed():
            self._search = Elimination(model, inflation, [], self.theta)

    def find_curve(self, equation: Any = None) -> Relation | None:
        """Return the Phillips curve, or None if there is none; several possible curves raise an error. ``equation``
        is the user's --equation, which the curve must then include."""
        search = self._search
        found = search.curves() if equation is None else search.curves_with(self.position_of(equation))
        if len(found) > 1:
            raise InputError(
                f"{len(found)} equations could be the Phillips curve of {self._inflation}. Say which:"
                + self._listed([r.position for r in found])
            )
        if not found:
            return None
        self._refuse_a_multiple(found[0])
        return found[0]

    def position_of(self, equation: Any) -> int:
        """Return the index of the equation that --equation names: by its tag, its line in the file or its number."""
        equations, text = self._file.system.equations, str(equation).strip()
        found = [k for k, each in enumerate(equations) if text in (each.tag, each.place)]
        if text and found:
            return self._among(found)
        number = re.fullmatch(r"(line|equation|#)? ?(\d+)", text)
        if not number:
            raise unknown_name_error("equation", text, [each.tag or each.place for each in equations])
        kind, value = number[1], int(number[2])
        found = self._on_line(value) if kind in (None, "line") else []
        if kind != "line" and 0 < value <= len(equations):
            found.append(value - 1)
        if not found:
            raise InputError(f"--equation is {text}, and no equation has that line or number.")
        return self._among(found)

    def slack_equation(self, marginal_cost: str) -> int:
        """Return the recursion that holds a named marginal cost, where the recursions form no standard curve."""
        own, recursions = set(names_in(marginal_cost)), self._search.recursions()
        found = [k for k in recursions if own & names_of(self._rows[k])]
        if len(found) != 1:
            raise self.not_found_error(found or recursions)
        return found[0]

    def indexation(self) -> tuple[int, float] | None:
        """Return the position of the price index's equation and the degree of indexation to past inflation that it
        shows; or None, if no equation shows any.

        That is the first equation of the form a*(pi - iota*pi(-1)) + terms of today = 0, with 0 < iota <= 1."""
        now, before = Symbol(self._inflation), Symbol(self._inflation, -1)
        for position in self.with_theta or range(len(self._rows)):
            row = self._rows[position]
            if (
                {now, before} <= row.keys()
                and all(s.shift == 0 for s in row if s != before)
                and 0 < -row[before] / row[now] <= 1 + 1e-9
            ):
                return position, -row[before] / row[now]
        return None

    def not_found_error(self, candidates: Sequence[int] | None = None) -> InputError:
        """Return the error that says why no Phillips curve was found, and which option would help. ``candidates``
        are the positions of the equations to offer; by default, those with inflation at both t and t+1."""
        inflation, hint = self._inflation, self._hint()
        if candidates is None and self._search.recursions():
            return InputError(self._irreducible(hint))
        if candidates is None:
            candidates = [k for k, row in enumerate(self._rows) if inflation in discounted_names(row)]
        if candidates:
            which = f" that depends on {self._theta_text}" if self.with_theta else ""
            return InputError(
                f"no equation{which} reads {inflation} = beta*{inflation}(+1) + ... with a plausible beta and no other "
                f"variable at both t and t+1.{hint} If it is one of these, say which:{self._listed(candidates)}"
            )
        vanishing = self._with_vanishing_lead()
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

    def _on_line(self, line: int) -> list[int]:
        """Return the equations that are written over a line of the file."""
        source = self._file.contents.source

        def line_of(offset: int) -> int:
            return source.origins[source.line_index(offset)][1]

        return [
            position
            for position, statement in enumerate(self._file.contents.written)
            if statement and line_of(statement.start) <= line <= line_of(statement.end)
        ]

    def _refuse_a_multiple(self, curve: Relation) -> None:
        """Raise an error if --inflation is a multiple of the period's inflation, such as an annualised rate. Such a
        rate obeys the same curve and passes the swap's check, but makes marginal cost too large by that multiple."""
        name, multiple, others = self._inflation, 1.0, curve.equation_positions
        while True:  # follow the definitions, as from a rate in per cent to an annual one to the period's own
            holding = [k for k in others if name in names_of(self._rows[k])]
            if len(holding) != 1 or not self._only_restates(holding[0], name):
                break
            row = self._rows[holding[0]]
            (source,) = names_of(row) - {name}
            multiple *= abs(row[Symbol(source)] / row[Symbol(name)])
            name, others = source, [k for k in others if k != holding[0]]
            is_price_level = Symbol(source, -1) in row
        if name == self._inflation:
            return
        if self._model.is_gross_rate(self._inflation):
            multiple /= self._model.steady_value(self._inflation)
        if self._model.is_gross_rate(name):
            multiple *= self._model.steady_value(name)
        elif is_price_level and self._model.steady_value(name) > 0:  # it may be a log or a level
            multiple *= min(self._model.steady_value(name), 1)
        if multiple < _LEAST_MULTIPLE:
            return
        what = f"the change in {name}" if is_price_level else name
        advice = (
            "Give --inflation a variable that is that change"
            if is_price_level
            else f"Give --inflation {name}"
        )
        raise InputError(
            f"{self._inflation} moves {multiple:.3g} times as much as {what}, as an annualised or observed rate does, "
            f"so marginal cost would be too large by that factor. {advice}."
        )

    def _only_restates(self, position: int, name: str) -> bool:
        """Say whether an equation defines the variable ``name`` from one other variable alone: from its value today,
        as in pa = 4*p, or from its change, as in p = P - P(-1)."""
        row = self._rows[position]
        sources = names_of(row) - {name}
        if position in self.with_theta or len(sources) != 1:
            return False
        (source,) = sources
        today = {Symbol(name), Symbol(source)}
        return set(row) in (today, today | {Symbol(source, -1)})

    def _slope_is_typed(self) -> bool:
        """Say whether the curve's slope is given apart from theta: theta's equations hold inflation but none looks
        ahead, as when it is left only in price dispersion."""
        texts = (self._file.system.equations[k].text for k in self.with_theta)
        looks_ahead = any(map(self._search.looks_ahead, self.with_theta))
        return not looks_ahead and self._inflation in self._file.system.names_behind(texts)

    def _hint(self) -> str:
        """Name the variables in which theta's equations do form a curve."""
        others = self._search.other_inflations()
        return f" There is such an equation in {', '.join(others)}: is that --inflation?" if others else ""

    def _irreducible(self, hint: str) -> str:
        """Write the message for recursions that form no curve. It ends in ``hint``, or else asks for
        --marginal-cost."""
        recursions = self._search.recursions()
        held = dict.fromkeys(
            symbol.name
            for k in recursions
            for symbol in self._rows[k]
            if symbol.shift == 0 and Symbol(symbol.name, 1) not in self._rows[k]
        )
        held.pop(self._inflation, None)
        return (
            f"the pricing recursions do not reduce to one curve in {self._inflation}, nor to one marginal cost "
            f"{'at this theta' if self.theta else 'without --theta'}:{self._listed(recursions)}\n"
            + (
                hint.strip()
                or f"Name real marginal cost, with --marginal-cost NAME. They hold {', '.join(held)}."
            )
        )

    def _with_vanishing_lead(self) -> list[int]:
        """Return the equations that are written with inflation at t and t+1, and to first order hold it at t alone."""
        now, ahead = Symbol(self._inflation), Symbol(self._inflation, 1)
        forms = self._model.coefficients.equations
        return [k for k, row in enumerate(self._rows) if now in row and ahead in forms[k].slopes]

    def _among(self, positions: list[int]) -> int:
        """Choose one of several equations that an option could mean, as a line in a loop does: one with expected
        inflation and theta, or else with expected inflation, or else the first."""
        ahead = [k for k in positions if Symbol(self._inflation, 1) in self._rows[k]]
        return next((k for k in ahead if k in self.with_theta), (ahead or positions)[0])

    def _listed(self, positions: Sequence[int]) -> str:
        """Write a line for each of the first few equations, with the --equation option that selects it."""
        equations = self._file.system.equations
        places = [each.place for each in equations]

        def option(k: int) -> str:
            return (
                places[k].removeprefix("line ")
                if places.count(places[k]) == 1 and " of " not in places[k]
                else f"#{k + 1}"
            )

        return "".join(
            f"\n  --equation {option(k)!r}  ({places[k]}) {for_message(equations[k].text)}"
            for k in positions[:_MOST_LISTED]
        )


def _stickiness(model: Linearised, theta: str) -> float:
    """Return the value of --theta, which must be a constant strictly between 0 and 1."""
    system = model.system
    for name in names_in(theta):
        if name not in (*system.parameters, *system.shorthands) and name not in ("exp", "log", "sqrt"):
            raise unknown_name_error("parameter in --theta", name, system.parameters)
    value = model.steady_value(theta)
    if model.coefficients.expand(theta).variables_and_shocks or not 0 < value < 1:
        raise InputError(
            f"--theta is {theta} = {value:g}. It must be the share of prices that stay fixed in a period, "
            "between 0 and 1. For Rotemberg pricing give the Calvo share with the same slope, such as --theta 0.75."
        )
    return value
