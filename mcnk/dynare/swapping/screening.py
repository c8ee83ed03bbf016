"""List the pairs of a variable and a parameter that could be a Phillips curve's, without solving the model.

Lower a Calvo parameter a little, and the linearised equations give it away: a curve's slope rises as
(1 - theta)(1 - beta theta)/theta does, and a recursion's weight on the future falls in proportion.

Theta, the Calvo parameter, is the share of prices that stay fixed in a period, and beta is the discount factor. A
recursion is a discounted sum such as N = mc*y + beta*theta*N(+1). A position is an equation's index.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.clues import Names, deflated_in, rates_of_change
from mcnk.dynare.swapping.curves import calvo_slope
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import as_relation
from mcnk.equations.graph import run_program
from mcnk.equations.syntax import Symbol

_LEAST_THETA, _MOST_THETA = 0.05, 0.985
_MOST_IN_RECURSIONS = 0.96  # past this they are those of capital or long bonds
_LOWERED = 0.9
_MUCH_STEEPER = 1.2  # more than dividing by a parameter makes it
_STEEPEST = 1e5  # a flexible-price twin has a slope past this
_LEAST_BETA, _MOST_BETA = 0.9, 1.01


class Pair(NamedTuple):
    """A possible ``inflation`` variable and Calvo parameter ``theta``, by name. ``is_calvo`` says that the parameter
    acts as Calvo's does; otherwise raising it only flattens the Phillips curve."""

    inflation: str
    theta: str
    is_calvo: bool


class Screen:
    """Looks over a host's linearised equations."""

    def __init__(self, file: ModFile, model: Linearised) -> None:
        """Gather the clues. ``_likely_inflation`` are the variables that are named as inflation or make a real
        interest rate, and ``_rates`` adds other rates of change. ``_slots`` holds the value of each node of the
        formulas' graph."""
        self.names = Names(file)
        self._model, self._rows, self._variables = model, model.rows, file.contents.declared["var"]
        self._declared = set(self._variables)
        self._slots = model.coefficients.evaluate(model.system.parameters, find_steady_state=True)
        self._deflated_in = deflated_in(self._rows)
        named = filter(self.names.say_inflation, self._variables)
        self._likely_inflation = {*self._deflated_in, *named} & self._declared
        self._rates = self._likely_inflation | (rates_of_change(self._rows) & self._declared)
        self._equations_with: dict[str, list[int]] = {}
        for position, equation in enumerate(model.system.equations):
            for name in model.system.names_behind([equation.text]):
                self._equations_with.setdefault(name, []).append(position)

    def plausible_pairs(self) -> list[Pair]:
        """Return every plausible pair of an inflation variable and a theta, in the order of the variables. Where one
        variable has several thetas, the parameter that the model lists later comes first."""
        found: list[Pair] = []
        for theta in reversed(self._possible_thetas()):
            changes = self._changes_when_lowered(theta)
            found += self._in_curves(theta, changes)
            found += self._in_recursions(theta, changes)
        order = {name: position for position, name in enumerate(self._variables)}
        return sorted(dict.fromkeys(found), key=lambda pair: order[pair.inflation])

    def with_a_slope(self) -> dict[str, set[int]]:
        """Return {variable: positions of the equations that read x = b*x(+1) + ... in it}, with a b that could be
        beta. Flexible-price curves are left out, and so are Euler equations, unless x is named as inflation."""
        equations: dict[str, set[int]] = {}
        for position, row in enumerate(self._rows):
            leads = sum(symbol.shift > 0 for symbol in row)
            for name, weight in self._discounted(position).items():
                is_flexible = max(map(abs, row.values())) > _STEEPEST * abs(row[Symbol(name)])
                is_like_euler = leads > 1 or math.isclose(weight, 1)
                if not is_flexible and (self.names.say_inflation(name) or not is_like_euler):
                    equations.setdefault(name, set()).add(position)
        return equations

    def makes_real_rate(self, inflation: str, theta: str | None) -> bool:
        """Say whether a variable makes a real interest rate, outside of the equations that hold its theta."""
        with_theta = self._equations_with.get((theta or "").removeprefix("1-"), [])
        return bool(self._deflated_in.get(inflation, set()) - set(with_theta))

    def _possible_thetas(self) -> list[str]:
        """Return the parameters whose value could be a share of fixed prices, and that enter an equation with a
        lead."""
        return [
            name
            for name in self._model.system.parameters
            if not name.startswith(PREFIX)
            and any(map(self._looks_ahead, self._equations_with.get(name, [])))
            and _LEAST_THETA <= self._model.steady_value(name) <= _MOST_THETA
        ]

    def _changes_when_lowered(self, theta: str) -> dict[int, dict[Symbol, float]]:
        """Lower the parameter ``theta`` by a tenth, and return {position: {dated variable: new coefficient over
        old}} for the equations that depend on it. The steady state is held fixed."""
        coefficients, positions = self._model.coefficients, self._equations_with[theta]
        own_slot, slots = coefficients.expand(theta).value, self._slots.copy()
        slots[own_slot] *= _LOWERED
        needed = [node for k in positions for node in coefficients.equations[k].slopes.values()]
        held = {own_slot, *coefficients.levels.values()}
        run_program([step for step in coefficients.graph.program(needed) if step[0] not in held], slots)

        def changes_in(position: int) -> dict[Symbol, float]:
            nodes = coefficients.equations[position].slopes
            return {symbol: slots[nodes[symbol]] / before for symbol, before in self._rows[position].items()}

        return {position: changes_in(position) for position in positions}

    def _in_curves(self, theta: str, changes: dict[int, dict[Symbol, float]]) -> Iterator[Pair]:
        """Yield a pair for each variable whose curve gets steeper when ``theta`` is lowered, marked as Calvo if it
        does so by Calvo's formula. ``changes`` is from ``_changes_when_lowered``."""
        value = self._model.steady_value(theta)
        most, least = (
            calvo_slope(_LOWERED * value, beta) / calvo_slope(value, beta)
            for beta in (_MOST_BETA, _LEAST_BETA)
        )
        for position, change in changes.items():
            for name in self._discounted(position):
                ahead = change[Symbol(name, 1)] or math.nan
                steeper = [factor / ahead for symbol, factor in change.items() if symbol.name != name]
                keeps_its_beta = math.isclose(change[Symbol(name)], ahead, rel_tol=1e-6)
                is_usual = any(least < factor < most for factor in steeper)
                share = theta if is_usual else self._share_that_fits(theta, position, name, steeper)
                if keeps_its_beta and share:
                    yield Pair(name, share, True)
                elif name in self._likely_inflation and max(steeper, default=0) > _MUCH_STEEPER:
                    yield Pair(name, theta, False)

    def _share_that_fits(self, parameter: str, position: int, inflation: str, steeper: list[float]) -> str:
        """Return "xi" or "1-xi", for a ``parameter`` xi: whichever, taken as theta, changes Calvo's slope by one
        of the factors in ``steeper``; or "" if neither does. ``steeper`` says how the other terms of the equation at
        ``position`` grew when the parameter was lowered. The slope is taken at that equation's own beta, however
        low."""
        curve = as_relation(self._rows, {(position, 0): 1.0}, inflation)
        if curve is None or not 0 < curve.beta <= _MOST_BETA:
            return ""
        value = self._model.steady_value(parameter)
        shares = {parameter: (value, _LOWERED * value), f"1-{parameter}": (1 - value, 1 - _LOWERED * value)}
        for share, (before, after) in shares.items():
            growth = calvo_slope(after, curve.beta) / calvo_slope(before, curve.beta)
            if any(math.isclose(factor, growth, rel_tol=1e-6) for factor in steeper):
                return share
        return ""

    def _in_recursions(self, theta: str, changes: dict[int, dict[Symbol, float]]) -> Iterator[Pair]:
        """Yield ``theta`` paired with each rate of inflation that is in the price index with weights theta and 1 -
        theta, or is defined from a variable there; but only if theta also weighs the future in some equation, as in
        Calvo's recursions. ``changes`` is from ``_changes_when_lowered``."""
        value = self._model.steady_value(theta)
        if value > _MOST_IN_RECURSIONS or not any(map(_weighs_the_future, changes.values())):
            return
        in_index, reset_prices = set(), set()
        for position, change in changes.items():
            new_prices = _new_prices(change, value)
            if new_prices and not self._looks_ahead(position):
                in_index |= self._names_in(position)
                reset_prices |= new_prices
        near = set().union(*map(self._names_in, changes))
        found = set(in_index)
        for position in range(len(self._rows)):
            names = self._names_in(position)
            is_definition = len(names - near) <= 1 and not self._looks_ahead(position)
            if is_definition and names & (in_index - reset_prices):
                found |= names
        yield from (Pair(name, theta, True) for name in (found - reset_prices) & self._rates)

    def _discounted(self, position: int) -> dict[str, float]:
        """Return {x: b} for the variables that an equation holds as x = b*x(+1) + ..., with a b that could be a
        beta."""
        row, weights = self._rows[position], {}
        for symbol, ahead in row.items():
            if symbol.shift == 1 and symbol.name in self._declared and Symbol(symbol.name) in row:
                weights[symbol.name] = -ahead / row[Symbol(symbol.name)]
        return {name: weight for name, weight in weights.items() if 0.2 < weight <= _MOST_BETA}

    def _looks_ahead(self, position: int) -> bool:
        return any(symbol.shift > 0 for symbol in self._rows[position])

    def _names_in(self, position: int) -> set[str]:
        return {symbol.name for symbol in self._rows[position]}


def _weighs_the_future(change: dict[Symbol, float]) -> bool:
    """Say whether a term in next period moved in proportion to theta, against one in this period."""
    today = [factor for symbol, factor in change.items() if symbol.shift == 0]
    ahead = [factor for symbol, factor in change.items() if symbol.shift == 1]
    return any(math.isclose(future, _LOWERED * now, rel_tol=1e-6) for future in ahead for now in today)


def _new_prices(change: dict[Symbol, float], theta: float) -> set[str]:
    """Return the names that a price index weighs by 1 - theta, and none if this is no such index. ``change`` is the
    factor by which each of the equation's coefficients moves when theta is lowered."""
    growth = (1 - _LOWERED * theta) / (1 - theta)
    least, most = min(change.values(), default=0), max(change.values(), default=0)
    if most < 0.95 * growth * least:  # trend inflation shifts the weights a little
        return set()
    stays = {symbol.name for symbol, factor in change.items() if factor < 0.99 * most}
    return {symbol.name for symbol in change} - stays
