"""Nonlinear parts of a system. The system itself holds their first-order approximation."""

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
    steady_path = np.zeros((3, len(names)))  # one period, with its lag and its lead
    _, (jacobian,) = source.evaluate(steady_path, derivatives=True)
    jacobian = jacobian / abs(jacobian).max(axis=(1, 2), keepdims=True)
    slopes = {}
    terms_by_row: list[list[str]] = [[] for _ in jacobian]
    # Each equation now has a largest slope of 1, beside which one under 1e-17 is lost in rounding.
    for row, date, column in np.argwhere(abs(jacobian) > 1e-17).tolist():
        name = f"slope_{row}_{date}_{column}"
        slopes[name] = jacobian.item(row, date, column)
        terms_by_row[row].append(f"{name}*{Symbol(names[column], shift=date - 1)}")
    equations = tuple(Equation(" + ".join(terms), is_approximation=True) for terms in terms_by_row)
    return declared + System(
        source.own_variables, equations, parameters=slopes, parts=(Part(source, tuple(slopes)),)
    )


def linearised_equation_positions(system: System, part: Part) -> set[int]:
    """Return the positions of a part's first-order equations, each of which starts with one of its slopes."""
    slopes = part.prefixed_slopes
    approximations = {k: each.text for k, each in enumerate(system.equations) if each.is_approximation}
    return {k for k, text in approximations.items() if names_in(text)[0] in slopes}


def without_nonlinear_parts(system: System) -> System:
    """Return the system with no parts, and their linear approximations kept as ordinary equations."""
    equations = tuple(equation._replace(is_approximation=False) for equation in system.equations)
    return replace(system, equations=equations, parts=())


def with_nonlinear_parts(system: System) -> System:
    """Return the system with each part's nonlinear equations, as text, in place of their linear approximation."""
    slopes = {name for part in system.parts for name in part.prefixed_slopes}
    result = replace(
        system,
        equations=tuple(equation for equation in system.equations if not equation.is_approximation),
        parameters={name: value for name, value in system.parameters.items() if name not in slopes},
        parts=(),
    )
    for part in system.parts:
        nonlinear = part.source.system(part.unit or 1.0)
        # The ports are declared too, so that they get the prefix.
        nonlinear = replace(nonlinear, variables=(*part.source.ports, *nonlinear.variables))
        result += nonlinear.prefixed(part.prefix, part.label) if part.prefix else nonlinear
    # Adding systems joins their lists of variables, and the part's were declared already.
    return replace(result, variables=tuple(dict.fromkeys(result.variables)))
