"""Find the steady state of a file's equations, from the levels at which they start."""

import math
import re

from mcnk.base.errors import InputError
from mcnk.equations.coefficients import Coefficients, NoSteadyStateError
from mcnk.equations.syntax import NAME, names_in
from mcnk.equations.system import System

_TOLERANCE = 1e-11  # the largest residual that mcnk accepts, where it solves for the steady state
_ROUGHLY_STEADY = 1e-3  # the residual of levels that were typed to a few digits
_LOG = rf"log ?\( ?({NAME}(?:\( ?[-+]?\w+ ?\))?) ?\)"  # of x, x(-1) or steady_state(x)
_LOG_DIFFERENCE = re.compile(rf"((?:^|[=(+]) ?){_LOG} ?- ?{_LOG}(?= ?(?:$|[-+=)]))", re.I)


def with_steady_state(system: System, starts: list[dict[str, float]]) -> System:
    """Find the steady state from the first of ``starts`` that leads to one, as the start of every later search."""
    if system.steady.linear or is_linear(system):
        return system.with_steady(linear=True, tolerance=_TOLERANCE)
    if system.steady.assignments:
        return system
    declared = {*system.variables, *system.shocks}
    for start in starts:
        guess = tuple((name, level) for name, level in start.items() if name in declared)
        coefficients = Coefficients(system.with_steady(guess=guess))
        try:
            slots = coefficients.evaluate(system.parameters)
        except NoSteadyStateError as error:
            failure = error
            continue
        levels = tuple((name, slots[node]) for name, node in coefficients.levels.items() if slots[node])
        # Just above the residual, so that later searches accept these levels as they are.
        tolerance = max(_TOLERANCE, 1.01 * coefficients.largest_residual(slots))
        return system.with_steady(guess=levels, tolerance=tolerance)
    raise failure


def is_linear(system: System) -> bool:
    """Say whether the equations are linear, as many are without being marked so."""
    if system.has_bounds:
        return False
    try:  # Coefficients refuses a system that is marked linear and is not
        Coefficients(system.with_steady(linear=True))
    except InputError:
        return False
    return True


def starts_steady(system: System) -> bool:
    """Say whether the starting levels, or those of steady_state_model, solve the equations."""
    try:
        coefficients = Coefficients(system.with_steady(tolerance=math.inf))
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
    texts = {k: _LOG_DIFFERENCE.sub(as_ratio, equation.text) for k, equation in enumerate(system.equations)}
    return system.with_texts(texts)
