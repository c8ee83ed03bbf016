"""Nonlinear parts of a system. The system itself holds their first-order approximation.

A part is a group of equations that is evaluated by code, such as the nonlinear pricing block. Its ports are the
variables that it shares with the rest of the system.
"""

from dataclasses import replace

import numpy as np

from mcnk.equations.syntax import Symbol, names_in
from mcnk.equations.system import Equation, Nonlinear, Part, System


def with_linear_approximation(source: Nonlinear, declared: System) -> System:
    """Return ``declared``, which must declare the ports, plus the equations of ``source`` linearised at zero.

    Each derivative becomes a parameter slope_ROW_DATE_COLUMN, with dates 0, 1 and 2 for lag, today and lead. The
    system keeps ``source`` among its parts, for nonlinear paths.
    """
    names = (*source.ports, *source.own_variables)
    (jacobian,) = source.evaluate(np.zeros((3, len(names))), True)[1]
    jacobian = jacobian / abs(jacobian).max(axis=(1, 2), keepdims=True)
    values, terms = {}, [list[str]() for _ in jacobian]
    for row, date, column in np.argwhere(abs(jacobian) > 1e-17).tolist():
        name = f"slope_{row}_{date}_{column}"
        values[name] = jacobian.item(row, date, column)
        terms[row].append(f"{name}*{Symbol(names[column], date - 1)}")
    equations = tuple(Equation(" + ".join(row), stands_in=True) for row in terms)
    return declared + System(source.own_variables, equations, values, parts=(Part(source, tuple(values)),))


def positions_of(system: System, part: Part) -> set[int]:
    """Return where a part's first-order equations stand."""
    slopes = {part.prefix + name for name in part.slopes}
    return {
        position
        for position, equation in enumerate(system.equations)
        if equation.stands_in and names_in(equation.text)[0] in slopes
    }


def without_nonlinear_parts(system: System) -> System:
    """Return the system with its parts' approximation taken for the whole truth."""
    return replace(system, equations=tuple(e._replace(stands_in=False) for e in system.equations), parts=())


def with_nonlinear_parts(system: System) -> System:
    """Return the system with each part's nonlinear equations, as text, in place of their linear approximation."""
    slopes = {part.prefix + name for part in system.parts for name in part.slopes}
    whole = replace(
        system,
        equations=tuple(equation for equation in system.equations if not equation.stands_in),
        parameters={name: value for name, value in system.parameters.items() if name not in slopes},
        parts=(),
    )
    for part in system.parts:
        own = part.source.system(part.unit or 1.0)
        own = replace(own, variables=tuple(dict.fromkeys((*part.source.ports, *own.variables))))
        whole += own.prefixed(part.prefix, part.label) if part.prefix else own
    return replace(whole, variables=tuple(dict.fromkeys(whole.variables)))
