"""The planner's constraints: a model's equations without its rule, to first order."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.equations.rows import Rows, first_order_rows
from mcnk.equations.syntax import Symbol
from mcnk.solvers.scaling import balancing_scales
from mcnk.solvers.sparse import assemble_matrix


def movable_constraints(host: Host) -> tuple[Rows, dict[str, float]]:
    """Return the linearised equations and variables that policy can move, and the steady state under the rule.

    Pair each equation with a variable that it holds. Without the rule one variable is left over, and policy can move
    it. If an equation holds a movable variable, the one paired with it can move too (Dulmage and Mendelsohn). Shocks'
    processes and a flexible-price economy cannot.
    """
    system = host.without_floor
    rows, levels = first_order_rows(system)
    del rows[instrument_of(host).rule]
    places, *_ = terms_of(rows, system.variables)
    shape = (len(rows), len(system.variables))
    incidence = csr_array((np.ones(places.shape[1]), places.astype(np.int32)), shape=shape)
    columns = maximum_bipartite_matching(incidence, perm_type="column").tolist()
    if -1 in columns:  # SciPy's mark for an equation that got no variable
        raise NoAnswerError(
            "without its rule the model has an equation too many in one place. Is that the rule?"
        )
    paired = {position: system.variables[column] for position, column in zip(rows, columns, strict=True)}

    links = [(name, paired[position]) for position, row in rows.items() for name in names_of(row)]
    movable = reached_from(set(system.variables) - set(paired.values()), links)
    rows = {position: row for position, row in rows.items() if paired[position] in movable}
    return {k: {x: slope for x, slope in row.items() if x.name in movable} for k, row in rows.items()}, levels


def reached_from(start: set[str], links: Iterable[tuple[str, str]]) -> set[str]:
    """Return some names, with all those to which a chain of (source, target) ``links`` leads from them."""
    targets = defaultdict(set)
    for source, target in links:
        targets[source].add(target)
    reached, latest = set(start), start
    while latest:
        latest = {target for name in latest for target in targets[name]} - reached
        reached |= latest
    return reached


def terms_of(rows: Rows, variables: Iterable[str]) -> tuple[Array, Array, Array]:
    """Return each term's row above its column among ``variables``; its shift, which is 1 for a lead; and its slope."""
    column_of = {name: column for column, name in enumerate(variables)}
    terms = [(k, column_of[name], shift) for k, row in enumerate(rows.values()) for name, shift in row]
    indices = np.transpose(terms)
    return indices[:2], indices[2], np.array([slope for row in rows.values() for slope in row.values()])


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
    names = sorted(names_of(*rows.values()))
    (in_rows, in_columns), _, slopes = terms_of(rows, names)
    sizes = assemble_matrix(in_rows, in_columns, abs(slopes), shape=(len(rows), len(names)))
    factors, scales = balancing_scales(sizes)
    units = dict(zip(names, scales.tolist(), strict=True))
    balanced = {
        position: {symbol: slope * factor * units[symbol.name] for symbol, slope in row.items()}
        for factor, (position, row) in zip(factors.tolist(), rows.items(), strict=True)
    }
    return balanced, units


def names_of(*rows: Mapping[Symbol, float]) -> set[str]:
    return {symbol.name for row in rows for symbol in row}


def deviation_text(variable: Symbol | str, level: float) -> str:
    """Write a variable's distance from its steady state ``level``, ready to be multiplied: "(y - 1.5)", or "y"."""
    if not level:
        return str(variable)
    return f"({variable} {'-' if level > 0 else '+'} {abs(float(level))!r})"  # repr keeps every digit
