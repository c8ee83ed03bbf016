"""A curve's indexation, discount factor and scale as expressions in the host's names, so that they follow its
parameters in Dynare.

The curve is k (q - beta q(+1) - X) = 0, with q = p - iota p(-1), as in ``relations.py``; k is its scale. A ``Node``,
or slot, is one formula in the host's expression graph. ``found`` is the curve in numbers, and ``others`` the model
and the curve at slightly different parameter values. Helpers are the variables eliminated to form it.

The host is the user's model. Above, p is inflation, iota its indexation, beta the discount factor and X the curve's
other terms. "Under a trend" means trend inflation that is not indexed, where the curve has no k.
"""

import contextlib
import math
import re
from dataclasses import replace
from itertools import combinations

from mcnk.base.errors import McnkError
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import NEGLIGIBLE, Relation
from mcnk.equations.derivatives import STEADY
from mcnk.equations.formulas import formulas_by_name
from mcnk.equations.graph import ONE, ZERO, Graph, Node
from mcnk.equations.syntax import Symbol, names_in


class Formulas:
    """A curve's coefficients, as formulas in the host's parameters."""

    def __init__(self, model: Linearised, found: Relation, inflation: str) -> None:
        self._model, self._found, self._inflation = model, found, inflation
        has_curve = found.k is not None
        self._row = _summed(model, found) if has_curve else {}
        self._others = _at_other_parameters(model, found, inflation) if has_curve else None

    def sizes(self) -> dict[Symbol, Node]:
        """Return the formula for each dated variable's coefficient in k X, including coefficients that are zero only
        at the file's parameter values. Under a trend, return the coefficients of marginal cost itself, as constants."""
        graph, forcing = self._model.coefficients.graph, self._found.forcing
        if self._found.k is None:
            return {symbol: graph.constant(size) for symbol, size in forcing.items()}
        terms = [*forcing, *(self._others[1].forcing if self._others else ())]
        return {symbol: graph.apply("-", ZERO, self._row.get(symbol, ZERO)) for symbol in terms}

    def definitions(self, prefix: str, more: dict[str, Node]) -> dict[str, str]:
        """Return {prefixed name: formula}, in the order of definition, for ``iota``, ``host_beta``, ``scale`` (k)
        and the nodes in ``more``. Under a trend there are only the first two."""
        model, found = self._model, self._found
        if found.k is None:
            values = {"iota": found.iota, "host_beta": found.beta}
            return {prefix + key: _matching(model, found, value) for key, value in values.items()}
        slots = _factored(model, found, self._inflation, self._row, self._others) | more
        lines = formulas_by_name(
            model.coefficients.graph, {prefix + key: node for key, node in slots.items()}, prefix
        )
        return {name: _with_steady_shocks(model, text) for name, text in lines.items()}


def _with_steady_shocks(model: Linearised, text: str) -> str:
    """Write a shock's steady state as a number, since Dynare's steady_state() takes only variables."""

    def level(match: re.Match[str]) -> str:
        return f"({model.steady_value(match[1])!r})" if match[1] in model.system.shocks else match[0]

    return re.sub(r"steady_state\((\w+)\)", level, text)


def _factored(
    model: Linearised,
    found: Relation,
    inflation: str,
    row: dict[Symbol, Node],
    others: tuple[Linearised, Relation] | None,
) -> dict[str, Node]:
    """Return the formulas for k, iota and beta, under the keys "scale", "iota" and "host_beta", each as simply as it
    can be written. ``row`` holds the curve's coefficients as formulas. With m, z and f those on p(-1), p and p(+1):
    iota = -m/k, beta = -f/k and k^2 - z k + m f = 0."""
    assert found.k is not None
    graph = model.coefficients.graph
    m, z, f = (row.get(Symbol(inflation, shift), ZERO) for shift in (-1, 0, 1))
    # A lag with a coefficient of zero matters only if some parameter can move it.
    can_be_indexed = found.iota or (others and others[1].iota)
    if found.helpers and not can_be_indexed:
        m = ZERO
    iota, beta = _simple(model, found, others, "iota"), _simple(model, found, others, "beta")
    if m == ZERO:
        iota, k = ZERO, z
    elif beta is not None:
        k = _divided(graph, graph.apply("-", ZERO, f), beta)
    else:
        k = _root(graph, m, z, f, is_positive=found.k > 0)
    if iota is None:
        iota = graph.apply("/", graph.apply("-", ZERO, m), k)
    if beta is None:
        beta = graph.apply("/", graph.apply("-", ZERO, f), k)
    return {"scale": k, "iota": iota, "host_beta": beta}


def _divided(graph: Graph, product: Node, factor: Node) -> Node:
    """Divide, by cancelling the factor if the product is written with it."""
    operator, *factors = graph.steps.get(product, ("", ZERO, ZERO))
    if operator != "*" or factor not in factors:
        return graph.apply("/", product, factor)
    factors.remove(factor)
    return factors[0]


def _root(graph: Graph, m: Node, z: Node, f: Node, is_positive: bool) -> Node:
    """Return the root of k^2 - z k + m f that is further from zero."""
    apply, two = graph.apply, graph.constant(2)
    discriminant = apply("-", apply("^", z, two), apply("*", graph.constant(4), apply("*", m, f)))
    square_root = apply("sqrt", apply("max", discriminant, ZERO))
    return apply("/", apply("+" if is_positive else "-", z, square_root), two)


def _matching(model: Linearised, found: Relation, value: float) -> str:
    """Return the name of the parameter in the curve's equations that equals ``value``, if exactly one does and the
    value is not 0 or 1. Otherwise return the number as text."""
    names = {name for k in found.equation_positions for name in names_in(model.system.equations[k].text)}
    same = [
        name
        for name in names & model.system.parameters.keys()
        if value and abs(model.steady_value(name) - value) < 1e-8
    ]
    return same[0] if len(same) == 1 and value != 1 else f"{value:.12g}"


def _summed(model: Linearised, found: Relation) -> dict[Symbol, Node]:
    """Return the curve's coefficients as formulas, by dated variable. The helpers are eliminated again, as they were
    in numbers for ``found``."""
    apply = model.coefficients.graph.apply

    def dated_row(position: int, shift: int) -> dict[Symbol, Node]:
        return {
            Symbol(key.name, key.shift + shift): node
            for key, node in model.coefficients.equations[position].slopes.items()
            if key.shift != STEADY and (key.name not in found.helpers or key in model.rows[position])
        }

    def helper_sizes(row: dict[Symbol, Node]) -> dict[Symbol, float]:
        return {key: abs(model.node_value(node)) for key, node in row.items() if key.name in found.helpers}

    # Gaussian elimination: each other row in turn removes one helper from the target and from the rows that remain.
    target, *others = (dated_row(position, shift) for position, shift in found.weights)
    while others:
        others.sort(key=lambda row: len(helper_sizes(row)))
        pivot = others.pop(0)
        sizes = helper_sizes(pivot)
        usable = [symbol for symbol, size in sizes.items() if size > 1e-6 * max(sizes.values())]
        helper = min(usable, key=lambda symbol: (symbol not in target, sum(symbol in row for row in others)))
        for row in (target, *others):
            if helper not in row:
                continue
            factor = apply("/", row.pop(helper), pivot[helper])
            before = helper_sizes(row)
            for symbol, node in pivot.items():
                if symbol != helper:
                    row[symbol] = apply("-", row.get(symbol, ZERO), apply("*", factor, node))
            for symbol, size in helper_sizes(row).items():
                if size <= 1e-6 * before.get(symbol, 0):  # it has cancelled
                    del row[symbol]
    return target


def _at_other_parameters(
    model: Linearised, found: Relation, inflation: str
) -> tuple[Linearised, Relation] | None:
    """Return the model and its curve with the curve's parameters moved a little, or None if no curve forms there. A
    formula for beta or iota that holds at both sets of values is taken for an identity, not a coincidence."""
    system = model.system
    names = (
        system.names_behind(system.equations[k].text for k in found.equation_positions)
        & system.parameters.keys()
    )
    values = {name: model.steady_value(name) for name in sorted(names)}
    # Moving a parameter that the host derives from others cuts that link, so the graph must then be built anew.
    coefficients = model.coefficients if names <= model.coefficients.inputs.keys() else None
    for spared_values in ((), (0, 1)):  # moving a trend from 1 would break a recursion's form
        moved = {}
        for k, (name, value) in enumerate(values.items()):
            step = 1e-3 * math.sqrt(k + 2) / len(values)  # each by its own share, so that no ratio stays
            if value not in spared_values:
                moved[name] = value * (1 - step) if value else 0.1 * (1 - step)
        with contextlib.suppress(McnkError):
            other = Linearised(replace(system, parameters={**system.parameters, **moved}), coefficients)
            curve = other.curve_like(found, inflation)
            if curve:
                return other, curve
    return None


def _simple(
    model: Linearised, found: Relation, others: tuple[Linearised, Relation] | None, what: str
) -> Node | None:
    """Return the formula for ``what``, "iota" or "beta", if it equals 1, a parameter or a product of two, both at
    the file's values and at the ``others``. Otherwise return None."""
    if others is None:
        return None
    other_model, other_curve = others
    names = _constants_in(model, found)
    values = {name: model.steady_value(name) for name in names}
    other_values = {name: other_model.steady_value(name) for name in names}

    def is_product(curve: Relation, factors: tuple[str, ...], at: dict[str, float]) -> bool:
        return bool(abs(math.prod(at[name] for name in factors) - getattr(curve, what)) < NEGLIGIBLE)

    for factors in ((), *combinations(names, 1), *combinations(names, 2)):
        if is_product(found, factors, values) and is_product(other_curve, factors, other_values):
            return model.coefficients.expand("*".join(factors)).value if factors else ONE
    return None


def _constants_in(model: Linearised, found: Relation) -> list[str]:
    """Return the names of which beta or iota could be a product: the parameters and constant shorthands (names for
    expressions) in the curve's coefficients, and the constants from which those shorthands are defined."""
    system, coefficients, graph = model.system, model.coefficients, model.coefficients.graph
    shorthands, known = system.shorthands, {*system.parameters, *system.shorthands}
    slopes = [node for k in found.equation_positions for node in coefficients.equations[k].slopes.values()]
    nodes = graph.dependencies(slopes, stop_at_names=True)
    direct = {graph.names[node] for node in nodes if node in graph.names} & known
    reached = direct | system.names_behind(shorthands[name] for name in direct & shorthands.keys())
    behind = {name for shorthand in reached & shorthands.keys() for name in names_in(shorthands[shorthand])}
    return sorted(name for name in direct | (behind & known) if not coefficients.expand(name).slopes)
