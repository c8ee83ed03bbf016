"""A system's equations as rows of numbers, to first order at its steady state."""

from typing import TypeAlias

from mcnk.equations.derivatives import STEADY_STATE_SHIFT
from mcnk.equations.pencil import pencil_of
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import System

# Each equation's coefficients on the dated variables, by the equation's position.
Rows: TypeAlias = dict[int, dict[Symbol, float]]


def first_order_rows(system: System, with_shocks: bool = False) -> tuple[Rows, dict[str, float]]:
    """Return each equation's coefficients on the dated variables (and on the shocks, if ``with_shocks``), and the
    steady state of variables and shocks by name. Rounding noise counts as zero."""
    # The derivatives (``slopes``) and the steady state (``levels``) are held as formulas, each known by the number of
    # its node in a graph. Evaluating the graph gives a list of values by node.
    coefficients = pencil_of(system).coefficients
    node_values = coefficients.evaluate(system.parameters, find_steady_state=True)
    rows = {}
    for position, equation in enumerate(coefficients.equations):
        # A symbol with the shift STEADY_STATE_SHIFT stands for steady_state(x), which is a constant.
        row = {
            symbol: node_values[node]
            for symbol, node in equation.slopes.items()
            if symbol.shift != STEADY_STATE_SHIFT and (with_shocks or symbol.name not in system.shocks)
        }
        # A linear model's coefficients are as written. Others carry the rounding of the steady state. This
        # cut-off and the one for levels are rules of thumb, at some hundreds or thousands of times a float's precision.
        noise = 0 if system.steady.linear else 1e-13 * max(map(abs, row.values()), default=0)
        rows[position] = {symbol: value for symbol, value in row.items() if abs(value) > noise}
    levels = {name: node_values[node] for name, node in coefficients.levels.items()}
    rounding = 1e-12 * max(1.0, *map(abs, levels.values()))
    return rows, {name: level if abs(level) > rounding else 0.0 for name, level in levels.items()}
