"""The planner's constraints: a model's equations without its rule, to first order.

A row is one linearised equation, as its coefficients by dated variable. ``Rows`` holds them by their position.

The planner is the central bank, and the rule is the equation that sets its policy rate.
"""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from mcnk.base.errors import NoAnswerError
from mcnk.equations.rows import Rows
from mcnk.equations.syntax import Symbol


def reachable_by_policy(rows: Rows, variables: tuple[str, ...]) -> Rows:
    """Keep the equations and the variables that policy can move. Shocks' processes and a flexible-price economy go.

    Pair each equation with a variable. One variable is left over, and whatever is paired with an equation that
    holds a movable variable can move too (Dulmage and Mendelsohn).
    """
    positions, column = list(rows), {name: k for k, name in enumerate(variables)}
    holders: dict[str, list[int]] = {name: [] for name in variables}
    places = []
    for k, position in enumerate(positions):
        for name in names_of(rows[position]):
            holders[name].append(k)
            places.append((k, column[name]))
    pattern = csr_array((np.ones(len(places)), np.array(places, np.int32).T), (len(rows), len(variables)))
    paired = maximum_bipartite_matching(pattern, perm_type="column").tolist()
    if -1 in paired:
        raise NoAnswerError(
            "without its rule the model has an equation too many in one place. Is that the rule?"
        )

    movable = set(variables) - {variables[k] for k in paired}
    waiting = list(movable)
    while waiting:
        reached = {variables[paired[k]] for k in holders[waiting.pop()]} - movable
        movable |= reached
        waiting += reached
    kept = {}
    for k, position in enumerate(positions):
        if variables[paired[k]] in movable:
            kept[position] = {
                symbol: value for symbol, value in rows[position].items() if symbol.name in movable
            }
    return kept


def constraining_rows(rows: Rows, valued: Collection[str], always: Collection[int] = ()) -> Rows:
    """Return the rows that constrain the planner.

    An equation that only defines a variable, which appears nowhere else and is not ``valued`` by the loss, has a
    multiplier of zero and is dropped. The positions ``always`` are kept in any case.
    """
    rows = dict(rows)
    while True:
        uses = Counter(symbol.name for row in rows.values() for symbol in row)
        idle = {name for name, count in uses.items() if count == 1 and name not in valued}
        definitions = [k for k, row in rows.items() if k not in always and idle & names_of(row)]
        if not definitions:
            return rows
        for position in definitions:
            del rows[position]


def names_of(*rows: Mapping[Symbol, float]) -> set[str]:
    """Return the variables that some rows hold."""
    return {symbol.name for row in rows for symbol in row}


def deviation_text(variable: Symbol | str, level: float) -> str:
    """Write a variable's distance from its steady state, as a factor."""
    return f"({variable} {'-' if level > 0 else '+'} {abs(level)!r})" if level else str(variable)
