"""Tests and repairs of a file's equations, ahead of the search for their steady state."""

import math
import re
from dataclasses import replace

from mcnk.base.errors import InputError
from mcnk.equations.coefficients import Coefficients, NoSteadyStateError
from mcnk.equations.syntax import NAME, names_in
from mcnk.equations.system import System

_ROUGHLY_STEADY = 1e-3  # the residual of levels that were typed to a few digits
_LOG = rf"log ?\( ?({NAME}(?:\( ?[-+]?\w+ ?\))?) ?\)"  # of x, x(-1) or steady_state(x)
_LOG_DIFFERENCE = re.compile(rf"((?:^|[=(+]) ?){_LOG} ?- ?{_LOG}(?= ?(?:$|[-+=)]))", re.I)


def is_linear(system: System) -> bool:
    """Say whether the equations are linear, as many are without being marked so."""
    if system.has_bounds:  # a max or a min
        return False
    try:  # Coefficients refuses a system that is marked linear and is not
        Coefficients(replace(system, steady=system.steady._replace(linear=True)))
    except InputError:
        return False
    return True


def starts_steady(system: System) -> bool:
    """Say whether the starting levels, or those of steady_state_model, solve the equations."""
    try:
        coefficients = Coefficients(replace(system, steady=system.steady._replace(tolerance=math.inf)))
        return coefficients.largest_residual(coefficients.evaluate(system.parameters)) <= _ROUGHLY_STEADY
    except (InputError, NoSteadyStateError):
        return False


def with_real_logs(system: System) -> System:
    """Write log(a) - log(b) as log(a/b) where a or b starts negative. In Dynare the imaginary parts cancel."""
    numbers = {**system.parameters, **dict(system.steady.guess)}
    negative = {name for name, number in numbers.items() if not isinstance(number, str) and number < 0}

    def as_ratio(logs: re.Match[str]) -> str:
        is_negative = negative.intersection(names_in(f"{logs[2]} {logs[3]}"))
        return f"{logs[1]}log({logs[2]}/{logs[3]})" if is_negative else logs[0]

    if not negative:
        return system
    equations = (each._replace(text=_LOG_DIFFERENCE.sub(as_ratio, each.text)) for each in system.equations)
    return replace(system, equations=tuple(equations))
