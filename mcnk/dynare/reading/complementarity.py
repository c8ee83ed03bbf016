"""An equation with an mcp tag or a complementarity condition, such as ``r = rule ⟂ r > 0``.

As in Dynare's lmmcp, the equation holds while the variable is inside its limits. At the lower limit its left side may
exceed its right, and at the upper one fall short of it.
"""

import math
import re
from typing import NamedTuple

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.dynare.reading.contents import Contents
from mcnk.equations.derivatives import constant_value
from mcnk.equations.pencil import pencil_of
from mcnk.equations.piecewise import steady_values
from mcnk.equations.syntax import parse, split_equation
from mcnk.equations.system import DYNARE_TOLERANCE, System

INEQUALITY = re.compile(r"([<>])=?")


class Limits(NamedTuple):
    variable: str
    by_sign: dict[int, str]  # its finite limits: the lower at 1, and the upper at -1

    def imposed_on(self, equation: str) -> str:
        text = residual_text(equation)
        for sign, limit in sorted(self.by_sign.items()):
            text = f"{'min' if sign > 0 else 'max'}({self.variable} - ({limit}), {text})"
        return f"0 = {text}"


def residual_text(equation: str, sign: float = 1) -> str:
    """Write an equation's left side less its right, or with a negative ``sign`` the reverse."""
    first, second = split_equation(equation)[:: 1 if sign > 0 else -1]
    return first if second == "0" else f"{first} - ({second})"


def limits_in(contents: Contents) -> dict[int, Limits]:
    """Return the limits of each equation that has some, by its position."""
    limits = {}
    for position, tags in enumerate(contents.equation_tags):
        if "mcp" in tags:
            with errors_located_at(contents.equations[position].place):
                limits[position] = _read_limits(tags["mcp"], contents.declared["var"])
    return limits


def in_steady_regime(contents: Contents, system: System) -> System:
    """Return the system with ``variable = limit`` for each equation that does not hold in the steady state.

    That is usual for a multiplier, as in ``debt = ceiling ⟂ multiplier < 0``. The file's starting values tell: they
    have the variable at its limit and the equation slack. Where that could be chance, as with a rate left at 0, they
    must also solve all other equations.
    """
    limits = limits_in(contents)
    if not limits:
        return system
    at_start = system.with_steady(tolerance=math.inf)
    values, coefficients = steady_values(at_start), pencil_of(at_start).coefficients
    slots = coefficients.evaluate(system.parameters)
    residuals = [slots[equation.value] for equation in coefficients.equations]
    others_hold = all(abs(error) <= DYNARE_TOLERANCE for k, error in enumerate(residuals) if k not in limits)
    texts = {}
    for position, (variable, by_sign) in limits.items():
        is_multiplier = variable not in system.names_through_definitions([system.equations[position].text])
        for sign, limit in by_sign.items():
            distance = values[variable] - constant_value(parse(limit), lambda s: values.get(s.name, math.nan))
            is_slack = abs(distance) <= DYNARE_TOLERANCE < sign * residuals[position]
            if is_slack and (is_multiplier or others_hold):
                texts[position] = f"{variable} = {limit}"
    return system.with_texts(texts)


def _read_limits(condition: str, variables: list[str]) -> Limits:
    pieces = [piece.strip() for piece in INEQUALITY.split(condition)]
    sides, directions = pieces[::2], set(pieces[1::2])
    if directions == {">"}:
        sides.reverse()  # so that they rise from left to right
    bounded = [k for k, side in enumerate(sides) if side in variables]
    if len(directions) != 1 or len(bounded) != 1 or bounded[0] > 1 or len(sides) > bounded[0] + 2:
        raise InputError(
            f"the complementarity condition {for_message(condition)} must bound one variable by numbers or "
            "parameters, as in r > 0 or 0 < r < 1."
        )
    (position,) = bounded
    finite = {k: side for k, side in enumerate(sides) if side.lstrip("+- ").lower() != "inf"}
    by_sign = {position - k: side for k, side in finite.items() if k != position}
    for limit in by_sign.values():
        parse(limit)  # to report bad syntax at this place
    return Limits(sides[position], by_sign)
