"""Choose a model's price Phillips curve, or say what would settle the choice."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mcnk.base.errors import InputError, McnkError, shown, unknown
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.recursions import Recursions, flow_cost
from mcnk.dynare.swapping.relations import Relation, Row, looking_ahead, null_weights, relation, with_aliases
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.derivatives import STEADY
from mcnk.equations.graph import Node, run
from mcnk.equations.syntax import Symbol, names_in
from mcnk.equations.system import System

_MOST_LISTED = 6


class Linearised:
    """A system's equations as rows of numbers, at its steady state."""

    def __init__(self, system: System, coefficients: Coefficients | None = None) -> None:
        self.system, self.coefficients = system, coefficients or Coefficients(system)
        self._slots = self.coefficients.evaluate(system.parameters, at_rest=True)
        self.rows: list[Row] = []
        for position, form in enumerate(self.coefficients.equations):
            row = {key: self._slots[node] for key, node in form.slopes.items() if key.shift != STEADY}
            if not all(abs(value) < 1e300 for value in row.values()):
                raise InputError(
                    f"{self.coefficients.place(position)}: a coefficient is infinite or undefined."
                )
            # What is zero at the steady state is so only up to its accuracy.
            noise = 0 if system.steady.linear else 1e-10 * max(map(abs, row.values()), default=0)
            self.rows.append({key: value for key, value in row.items() if abs(value) > noise})

    def at(self, node: Node) -> float:
        """Return a slot's value, even if it is new."""
        graph = self.coefficients.graph
        self._slots += graph.values[len(self._slots) :]
        return run(graph.program([node]), self._slots)[node]

    def value(self, text: str) -> float:
        """Return an expression's value at the steady state."""
        return self.at(self.coefficients.form(text).value)

    def is_linear(self, position: int) -> bool:
        """Say whether an equation's derivatives are the same wherever the variables are."""
        slopes = self.coefficients.equations[position].slopes.values()
        return self.coefficients.graph.needed(slopes).isdisjoint(self.coefficients.levels.values())

    def again(self, found: Relation, inflation: str, theta: float = 0) -> Relation | None:
        """Form a curve from the same equations as one that was found at other parameter values."""
        if found.k is None:
            return flow_cost(self.rows, [k for k, _ in found.weights], found.helpers, inflation, theta)
        weights = (
            null_weights(self.rows, list(found.weights), found.helpers) if found.helpers else found.weights
        )
        return relation(self.rows, weights, inflation, found.helpers) if weights else None

    def undoing(self, found: Relation, inflation: str, names: list[str]) -> list[str]:
        """Return those of some numeric parameters at whose other values the equations no longer form this curve."""
        values = self.system.parameters
        moved = {name: 0.999 * float(values[name]) or 0.001 for name in names}
        with contextlib.suppress(McnkError):
            if Linearised(replace(self.system, parameters={**values, **moved}), self.coefficients).again(
                found, inflation
            ):
                return []
            if len(names) == 1:
                return names
        halves = (names[: len(names) // 2], names[len(names) // 2 :]) if len(names) > 1 else ()
        return [name for half in halves for name in self.undoing(found, inflation, half)]

    def processes(self, inflation: str) -> set[str]:
        """Return the shocks, and the variables that one equation ties to them and to their own past."""
        known = set(self.system.shocks)
        for _ in range(3):
            for row in self.rows:
                names = {symbol.name for symbol in row}
                if names & known and len(names - known) == 1 and all(symbol.shift <= 0 for symbol in row):
                    known |= names - {inflation}
        return known


class Finder:
    """Looks for the curve in one inflation variable. ``theta`` is a number, or an expression in the parameters."""

    def __init__(self, file: ModFile, model: Linearised, inflation: str, theta: str | None) -> None:
        if inflation not in file.contents.declared["var"]:
            raise unknown("variable in --inflation", inflation, file.contents.declared["var"])
        self._file, self._model, self._rows, self._inflation = file, model, model.rows, inflation
        self._theta_text, self.theta = theta, None if theta is None else _stickiness(model, theta)
        own = set(names_in(theta or ""))
        self.with_theta = [
            k for k, e in enumerate(file.system.equations) if own and own & file.system.reached([e.text])
        ]

    def curve(self, equation: Any = None) -> Relation | None:
        """Return the one curve, or None if there is none. Several are refused."""
        rows, processes = self._rows, self._model.processes(self._inflation)
        singles = [r for k in range(len(rows)) if (r := relation(rows, {(k, 0): 1.0}, self._inflation))]
        # With indexation, a recursion alone looks like a curve whose beta is 1 or more.
        singles = [r for r in singles if not (r.beta > 1 - 1e-9 and self._recurs(r.position))]
        if equation is not None:
            position = self.position(equation)
            return (
                self._only([r for r in singles if r.position == position])
                or self._only([r for r in self._recursive() if position in r.members])
                or self._only([r for r in with_aliases(rows, self._inflation) if r.position == position])
            )

        def fitting(found: list[Relation]) -> list[Relation]:
            return [r for r in found if r.is_plausible and r.position in (self.with_theta or [r.position])]

        singles = fitting(singles)
        return (
            self._only([r for r in singles if r.is_clean(processes) and (r.is_standard or self.with_theta)])
            or self._only(self._recursive())
            or self._only([r for r in singles if r.is_clean(processes)])
            or self._only([r for r in singles if r.is_standard or self.with_theta])
            or self._only([r for r in fitting(with_aliases(rows, self._inflation)) if r.is_clean(processes)])
        )

    def position(self, equation: Any) -> int:
        """Find an equation by its name, by its line or else by its number."""
        equations, text = self._file.system.equations, str(equation).strip()
        if found := [k for k, each in enumerate(equations) if text in (each.tag, each.place) and text]:
            return self._among(found)
        number = re.fullmatch(r"(line|equation|#)? ?(\d+)", text)
        if not number:
            raise unknown("equation", text, [each.tag or each.place for each in equations])
        source, kind, value = self._file.contents.source, number[1], int(number[2])
        lines = [
            k
            for k, s in enumerate(self._file.contents.written)
            if s
            and source.origins[source.index(s.start)][1] <= value <= source.origins[source.index(s.end)][1]
        ]
        found = (lines if kind in (None, "line") else []) + [value - 1] * (
            kind != "line" and 0 < value <= len(equations)
        )
        if not found:
            raise InputError(f"--equation is {text}, and no equation has that line or number.")
        return self._among(found)

    def slack_equation(self, marginal_cost: str) -> int:
        """Return the recursion that holds a named marginal cost, where the recursions form no standard curve."""
        own = set(names_in(marginal_cost)) & set(self._file.system.variables)
        seeds = [k for k in self._seeds() if Symbol(self._inflation, 1) in self._rows[k]]
        found = [k for k in seeds if own & {symbol.name for symbol in self._rows[k]}]
        if len(found) != 1:
            raise self.refusal(found or seeds)
        return found[0]

    def indexation(self) -> tuple[int, float] | None:
        """Return the price index's equation, and the indexation that it shows, if it has any."""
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

    def refusal(self, candidates: Sequence[int] | None = None) -> InputError:
        """Say why there is no curve, and which option would settle it."""
        inflation, rows = self._inflation, self._rows
        recursions = [k for k in self._seeds() if Symbol(inflation, 1) in rows[k]]
        if candidates is None and recursions:
            names = dict.fromkeys(
                s.name
                for k in recursions
                for s in rows[k]
                if s.shift == 0 and Symbol(s.name, 1) not in rows[k]
            )
            return InputError(
                f"the pricing recursions do not reduce to one curve in {inflation}, nor to one marginal cost "
                f"{'at this theta' if self.theta else 'without --theta'}:{self._listed(recursions)}\nName "
                "real marginal cost, with --marginal-cost NAME. "
                f"They hold {', '.join(name for name in names if name != inflation)}."
            )
        others = [
            name
            for k in self.with_theta or range(len(rows))
            for name in looking_ahead(rows[k])
            if name != inflation
            and (r := relation(rows, {(k, 0): 1.0}, name))
            and r.is_standard
            and r.is_clean(())
        ]
        hint = (
            f" There is such an equation in {', '.join(dict.fromkeys(others))}: is that --inflation?"
            if others and self.with_theta
            else ""
        )
        if candidates is None:
            candidates = [k for k, row in enumerate(rows) if inflation in looking_ahead(row)]
        if not candidates:
            if self.theta and not self.with_theta:
                hint += " For Calvo's recursions, give --theta the host's own parameter, by its name."
            hint = hint or " Prices that are set a period ahead, with only later dates of it, have no block."
            return InputError(
                f"no equation holds both {inflation} and {inflation}(+1), so there is no Phillips curve to "
                f"replace.{hint}"
            )
        which = f" that depends on {self._theta_text}" if self.with_theta else ""
        return InputError(
            f"no equation{which} reads {inflation} = beta*{inflation}(+1) + ... with a plausible beta and no other "
            f"variable at both t and t+1.{hint} If it is one of these, say which:{self._listed(candidates)}"
        )

    def _recurs(self, position: int) -> bool:
        """Say whether another variable in an equation is discounted at about beta times theta."""
        low, high = (0.85 * self.theta, 1.15 * self.theta) if self.theta else (0.3, 0.97)
        ahead = looking_ahead(self._rows[position])
        return any(low < ratio < min(high, 0.985) for name, ratio in ahead.items() if name != self._inflation)

    def _seeds(self) -> list[int]:
        return [k for k in self.with_theta or range(len(self._rows)) if self._recurs(k)]

    def _recursive(self) -> list[Relation]:
        return Recursions(
            self._rows, self._seeds(), self._inflation, self._model.processes(self._inflation)
        ).curves(self.theta)

    def _only(self, found: list[Relation]) -> Relation | None:
        found = [r for r in found if r.is_standard] or found
        if len(found) > 1:
            raise InputError(
                f"{len(found)} equations could be the Phillips curve of {self._inflation}. Say which:"
                + self._listed([r.position for r in found])
            )
        return found[0] if found else None

    def _among(self, positions: list[int]) -> int:
        """A line in a loop stands for several equations."""
        ahead = [k for k in positions if Symbol(self._inflation, 1) in self._rows[k]]
        return next((k for k in ahead if k in self.with_theta), (ahead or positions)[0])

    def _listed(self, positions: Sequence[int]) -> str:
        equations = self._file.system.equations
        places = [each.place for each in equations]

        def option(k: int) -> str:
            return (
                places[k].removeprefix("line ")
                if places.count(places[k]) == 1 and " of " not in places[k]
                else f"#{k + 1}"
            )

        return "".join(
            f"\n  --equation {option(k)!r}  ({places[k]}) {shown(equations[k].text)}"
            for k in positions[:_MOST_LISTED]
        )


def _stickiness(model: Linearised, theta: str) -> float:
    system = model.system
    for name in names_in(theta):
        if name not in (*system.parameters, *system.shorthands) and name not in ("exp", "log", "sqrt"):
            raise unknown("parameter in --theta", name, system.parameters)
    if model.coefficients.form(theta).moving or not 0 < (value := model.value(theta)) < 1:
        raise InputError(
            f"--theta is {theta} = {model.value(theta):g}. It must be the share of prices that stay fixed in a period, "
            "between 0 and 1. For Rotemberg pricing give the Calvo share with the same slope, such as --theta 0.75."
        )
    return value
