"""A system's equations as rows of numbers, to first order at its steady state."""

from typing import TypeAlias

import numpy as np

from mcnk.equations.pencil import pencil_of
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import System

Rows: TypeAlias = dict[int, dict[Symbol, float]]  # by the equation's position


def first_order_rows(system: System, with_shocks: bool = False) -> tuple[Rows, dict[str, float]]:
    """Return each equation's coefficients on the dated variables (and on the shocks, if ``with_shocks``), and the
    steady state of variables and shocks by name. Rounding noise counts as zero."""
    coefficients = pencil_of(system).coefficients
    slots = coefficients.evaluate(system.parameters, find_steady_state=True)
    terms = [
        (position, symbol, node)
        for position, equation in enumerate(coefficients.equations)
        for symbol, node in equation.dated_slopes.items()
        if with_shocks or symbol.name not in system.shocks
    ]
    positions, _, nodes = zip(*terms, strict=True)
    noise = coefficients.noise_among(slots, np.array(positions), np.array(nodes))
    rows: Rows = {position: {} for position in range(len(coefficients.equations))}
    for (position, symbol, node), is_noise in zip(terms, noise.tolist(), strict=True):
        if abs(slots[node]) > 0 and not is_noise:
            rows[position][symbol] = slots[node]
    exact = coefficients.with_zero_levels(slots)
    return rows, {name: exact[node] for name, node in coefficients.levels.items()}
