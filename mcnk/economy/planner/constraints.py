"""The planner's constraints: a model's equations without its rule, to first order."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from mcnk.base.errors import NoAnswerError
from mcnk.equations.rows import Rows
from mcnk.equations.syntax import Symbol
from mcnk.solvers.scaling import balancing_scales
from mcnk.solvers.sparse import assemble_matrix


def reachable_by_policy(rows: Rows, variables: tuple[str, ...]) -> Rows:
    """Keep the equations and the variables that policy can move. Shocks' processes and a flexible-price economy go.

    Pair each equation with a variable that it holds. Without the rule one variable is left over, and policy can move
    it. If an equation holds a movable variable, the one paired with it can move too (Dulmage and Mendelsohn).
    """
    paired_variable = _pair_with_variables(rows, variables)
    equations_using: dict[str, list[int]] = {name: [] for name in variables}
    for position, row in rows.items():
        for name in names_of(row):
            equations_using[name].append(position)

    movable = set(variables) - set(paired_variable.values())
    to_follow = list(movable)
    while to_follow:
        name = to_follow.pop()
        newly_movable = {paired_variable[position] for position in equations_using[name]} - movable
        movable |= newly_movable
        to_follow += newly_movable
    kept = {}
    for position, row in rows.items():
        if paired_variable[position] in movable:
            kept[position] = {symbol: value for symbol, value in row.items() if symbol.name in movable}
    return kept


def _pair_with_variables(rows: Rows, variables: tuple[str, ...]) -> dict[int, str]:
    column_of = {name: column for column, name in enumerate(variables)}
    entries = [(k, column_of[name]) for k, row in enumerate(rows.values()) for name in names_of(row)]
    incidence = csr_array(
        (np.ones(len(entries)), np.array(entries, np.int32).T), shape=(len(rows), len(variables))
    )
    paired_columns = maximum_bipartite_matching(incidence, perm_type="column").tolist()
    if -1 in paired_columns:  # SciPy's mark for an equation that got no variable
        raise NoAnswerError(
            "without its rule the model has an equation too many in one place. Is that the rule?"
        )
    return {position: variables[column] for position, column in zip(rows, paired_columns, strict=True)}


def constraining_rows(rows: Rows, valued: Collection[str], always: Collection[int] = ()) -> Rows:
    """Drop each row that only defines a variable which is not ``valued`` or used elsewhere: its multiplier is zero."""
    rows = dict(rows)
    while True:  # dropping one definition can leave another variable with a single use
        # Each date counts as a use, so a variable that stands beside its own lag or lead is not merely defined.
        uses = Counter(symbol.name for row in rows.values() for symbol in row)
        only_defined = {name for name, count in uses.items() if count == 1 and name not in valued}
        definitions = [k for k, row in rows.items() if k not in always and only_defined & names_of(row)]
        if not definitions:
            return rows
        for position in definitions:
            del rows[position]


def in_natural_units(rows: Rows) -> tuple[Rows, dict[str, float]]:
    """Return the rows with coefficients of like size, and the size of each variable's new unit in its old one."""
    column_of = {name: column for column, name in enumerate(sorted(names_of(*rows.values())))}
    entries = [
        (k, column_of[symbol.name], abs(slope))
        for k, row in enumerate(rows.values())
        for symbol, slope in row.items()
    ]
    positions, columns, sizes = zip(*entries, strict=True)
    factors, scales = balancing_scales(
        assemble_matrix(positions, columns, sizes, (len(rows), len(column_of)))
    )
    units = dict(zip(column_of, scales.tolist(), strict=True))
    balanced = {
        position: {symbol: slope * factor * units[symbol.name] for symbol, slope in row.items()}
        for factor, (position, row) in zip(factors.tolist(), rows.items(), strict=True)
    }
    return balanced, units


def names_of(*rows: Mapping[Symbol, float]) -> set[str]:
    """Return the variables that some rows hold."""
    return {symbol.name for row in rows for symbol in row}


def deviation_text(variable: Symbol | str, level: float) -> str:
    """Write a variable's distance from its steady state ``level``, ready to be multiplied: "(y - 1.5)", or "y"."""
    if not level:
        return str(variable)
    sign = "-" if level > 0 else "+"
    return f"({variable} {sign} {abs(float(level))!r})"  # repr keeps every digit
