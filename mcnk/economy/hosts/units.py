"""Whether a host is in fractions or in per cent. A linear block does not care, and the nonlinear one does.

A host is the economy around a pricing block. A block's prefix starts the names of its variables.
"""

from collections.abc import Sequence
from dataclasses import replace

from mcnk.base.errors import InputError, for_message, warn
from mcnk.base.numbers import checked_in_range
from mcnk.economy.first_order.dynamics import Dynamics, solve_first_order
from mcnk.equations.pencil import pencil_of
from mcnk.equations.system import System

_NAMED = {"fraction": 1.0, "fractions": 1.0, "percent": 0.01, "per cent": 0.01, "per-cent": 0.01}
QUESTION = (
    "the nonlinear block needs to know the model's units. Give --units fraction if 1% inflation in a period is 0.01 "
    "there, or --units percent if it is 1. For any other scale give the factor, such as 400 for a quarterly model in "
    "annualised per cent."
)


def unit_of(units: float | str | None) -> float | None:
    """Read the user's word or factor, and return one unit of the host as a fraction."""
    if units is None:
        return None
    word = str(units).strip().lower()
    if word in _NAMED:
        return _NAMED[word]
    try:
        return 1 / checked_in_range("units", units, 1e-3, 1e6)
    except InputError:
        raise InputError(
            f"units is {for_message(units)}; it must be fraction, percent or a factor such as 400."
        ) from None


def likely_unit(system: System, law: Dynamics, prefixes: Sequence[str]) -> tuple[float, float]:
    """Guess one unit of a host as a fraction: 1 if its shocks are plainly that small, and else 0.01.

    The second item is the most that a shock of one standard deviation moves these blocks' inflation.
    """
    rows = [system.variables.index(prefix + "pinf") for prefix in prefixes]
    peak = float(abs(law.responses(rows, 40) * law.stds[:, None, None]).max())
    is_small = 0 < peak < (0.1 if law.stds.max() < 0.1 else 0.01)
    return (1.0 if is_small else 0.01), peak


def with_units(system: System) -> System:
    """Return the system with units for each nonlinear block that was given none.

    Assume fractions, with a warning, if the shocks are plainly that small. Else raise an error that asks for --units.
    """
    unsure = [part.prefix for part in system.parts if part.unit is None]
    if not unsure:
        return system
    unit, peak = likely_unit(system, solve_first_order(pencil_of(system), system.parameters), unsure)
    if unit != 1:
        raise InputError(QUESTION)
    warn(
        f"the model is taken to be in fractions, since no shock of one standard deviation moves inflation by more than "
        f"{peak:.2g}. --units says so, or overrules it."
    )
    return replace(system, parts=tuple(part._replace(unit=part.unit or 1.0) for part in system.parts))
