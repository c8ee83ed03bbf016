"""Whether a host is in fractions or in per cent. A linear block does not care, and the nonlinear one does."""

from collections.abc import Sequence

from mcnk.base.errors import InputError, for_message
from mcnk.base.numbers import checked_in_range
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.equations.system import System

_UNIT_BY_WORD = {"fraction": 1.0, "fractions": 1.0, "percent": 0.01, "per cent": 0.01, "per-cent": 0.01}
UNITS_QUESTION = (
    "the nonlinear block needs to know the model's units. Give --units fraction if 1% inflation in a period is 0.01 "
    "there, or --units percent if it is 1. For any other scale give the factor, such as 400 for a quarterly model in "
    "annualised per cent."
)


def unit_of(units: float | str | None) -> float | None:
    """Read the user's word or factor, and return one unit of the host as a fraction."""
    if units is None:
        return None
    word = str(units).strip().lower()
    if word in _UNIT_BY_WORD:
        return _UNIT_BY_WORD[word]
    try:
        return 1 / checked_in_range("units", units, low=1e-3, high=1e6)
    except InputError:
        message = f"units is {for_message(units)}; it must be fraction, percent or a factor such as 400."
        raise InputError(message) from None


def gap_unit(unit: float) -> float:
    """Return one unit of the output gap as a fraction. Unlike that of inflation, it is never annualised."""
    return 1.0 if unit > 0.1 else 0.01


def moves_as_its_log(steady_value: float) -> bool:
    """Say whether a variable's deviations are relative ones, be it a log or a level."""
    return round(steady_value, 8) in (0, 1)


def likely_unit(system: System, law: Dynamics, prefixes: Sequence[str]) -> tuple[float, float]:
    """Guess a host's unit as a fraction, 1 or 0.01. Return also the most that one std of a shock moves inflation."""
    rows = [system.variables.index(prefix + "pinf") for prefix in prefixes]  # each block's inflation
    peak = float(abs(law.responses(rows, horizon=40) * law.stds[:, None, None]).max())
    # A standard deviation of 0.1 or more hints at per cent, so inflation must then move by still less.
    largest_in_fractions = 0.1 if law.stds.max() < 0.1 else 0.01
    return 1.0 if 0 < peak < largest_in_fractions else 0.01, peak


def with_units(system: System) -> System:
    """Return the system if each of its nonlinear blocks knows the host's units, and otherwise ask for them.

    They are never guessed: a model in per cent with small shocks looks like one in fractions, and the answers differ.
    """
    if any(part.unit is None for part in system.parts):
        raise InputError(UNITS_QUESTION)
    return system
