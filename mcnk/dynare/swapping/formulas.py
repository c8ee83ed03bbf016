"""A curve's indexation, discount factor and scale as expressions in the host's names, so that they follow its
parameters in Dynare."""

import contextlib
import math
import re
from dataclasses import replace
from itertools import combinations

from mcnk.base.errors import McnkError
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import NEGLIGIBLE, Relation
from mcnk.equations.derivatives import STEADY
from mcnk.equations.formulas import written
from mcnk.equations.graph import ONE, ZERO, Node
from mcnk.equations.syntax import Symbol, names_in


class Formulas:
    """A curve's coefficients, as slots of the host's graph."""

    def __init__(self, model: Linearised, found: Relation, inflation: str) -> None:
        self._model, self._found, self._inflation = model, found, inflation
        has_curve = found.k is not None
        self._row = _summed(model, found) if has_curve else {}
        self._others = _elsewhere(model, found, inflation) if has_curve else None

    def sizes(self) -> dict[Symbol, Node]:
        """Return the coefficients of k X, with those that are zero only at the file's parameter values. Under a
        trend they are marginal cost's own, and numbers."""
        graph, rest = self._model.coefficients.graph, self._found.rest
        if self._found.k is None:
            return {symbol: graph.constant(size) for symbol, size in rest.items()}
        terms = [*rest, *(self._others[1].rest if self._others else ())]
        return {symbol: graph.apply("-", ZERO, self._row.get(symbol, ZERO)) for symbol in terms}

    def definitions(self, prefix: str, more: dict[str, Node]) -> dict[str, str]:
        """Return definitions, in order, of the prefixed ``iota``, ``host_beta`` and ``scale``, which is k, and of
        some ``more`` slots."""
        model, found = self._model, self._found
        if found.k is None:
            values = {"iota": found.iota, "host_beta": found.beta}
            return {prefix + key: _matching(model, found, value) for key, value in values.items()}
        slots = _factored(model, found, self._inflation, self._row, self._others) | more
        lines = written(model.coefficients.graph, {prefix + key: node for key, node in slots.items()}, prefix)
        return {name: _with_steady_shocks(model, text) for name, text in lines.items()}


def _with_steady_shocks(model: Linearised, text: str) -> str:
    """Write a shock's steady state as a number, since Dynare's steady_state() takes only variables."""

    def level(match: re.Match[str]) -> str:
        return f"({model.value(match[1])!r})" if match[1] in model.system.shocks else match[0]

    return re.sub(r"steady_state\((\w+)\)", level, text)


def _factored(
    model: Linearised,
    found: Relation,
    inflation: str,
    row: dict[Symbol, Node],
    others: tuple[Linearised, Relation] | None,
) -> dict[str, Node]:
    """Return k, iota and beta, each as simply as it can be written."""
    assert found.k is not None
    graph = model.coefficients.graph
    apply, two = graph.apply, graph.constant(2)
    m, z, f = (row.get(Symbol(inflation, shift), ZERO) for shift in (-1, 0, 1))
    # A lag with a coefficient of zero matters only if some parameter can move it.
    if found.helpers and not found.iota and not (others and others[1].iota):
        m = ZERO
    simple = {name: _simple(model, found, others, name) for name in ("iota", "beta")}
    if m == ZERO:
        iota, k = ZERO, z
    elif (beta := simple["beta"]) is not None:
        step, *parts = graph.steps.get(product := apply("-", ZERO, f), ("", ZERO, ZERO))
        k = parts[parts[0] == beta] if step == "*" and beta in parts else apply("/", product, beta)
    else:
        square = apply(
            "max", apply("-", apply("^", z, two), apply("*", graph.constant(4), apply("*", m, f))), ZERO
        )
        k = apply("/", apply("+" if found.k > 0 else "-", z, apply("sqrt", square)), two)
    if m != ZERO:
        iota = simple["iota"] if simple["iota"] is not None else apply("/", apply("-", ZERO, m), k)
    beta = simple["beta"] if simple["beta"] is not None else apply("/", apply("-", ZERO, f), k)
    return {"scale": k, "iota": iota, "host_beta": beta}


def _matching(model: Linearised, found: Relation, value: float) -> str:
    """Return the one parameter of a curve's equations that has some value, or else the number."""
    names = {name for k in found.members for name in names_in(model.system.equations[k].text)}
    same = [
        name
        for name in names & model.system.parameters.keys()
        if value and abs(model.value(name) - value) < 1e-8
    ]
    return same[0] if len(same) == 1 and value != 1 else f"{value:.12g}"


def _summed(model: Linearised, found: Relation) -> dict[Symbol, Node]:
    """Repeat on the graph the elimination that the null vector did on numbers."""
    apply = model.coefficients.graph.apply
    target, *others = (
        {
            Symbol(key.name, key.shift + shift): node
            for key, node in model.coefficients.equations[position].slopes.items()
            if key.shift != STEADY and (key.name not in found.helpers or key in model.rows[position])
        }
        for position, shift in found.weights
    )

    def sizes(row: dict[Symbol, Node]) -> dict[Symbol, float]:
        return {key: abs(model.at(node)) for key, node in row.items() if key.name in found.helpers}

    while others:
        others.sort(key=lambda row: len(sizes(row)))
        pivot, own = others[0], sizes(others.pop(0))
        key = min(
            (k for k in own if own[k] > 1e-6 * max(own.values())),
            key=lambda k: (k not in target, sum(k in row for row in others)),
        )
        for row in (target, *others):
            if key in row:
                factor, before = apply("/", row.pop(key), pivot[key]), sizes(row)
                row |= {
                    k: apply("-", row.get(k, ZERO), apply("*", factor, n))
                    for k, n in pivot.items()
                    if k != key
                }
                for cancelled in [k for k, size in sizes(row).items() if size <= 1e-6 * before.get(k, 0)]:
                    del row[cancelled]
    return target


def _elsewhere(model: Linearised, found: Relation, inflation: str) -> tuple[Linearised, Relation] | None:
    """Form the curve again with its parameters moved a little, to tell an identity from a coincidence."""
    system = model.system
    names = system.reached(system.equations[k].text for k in found.members) & system.parameters.keys()
    values = {name: model.value(name) for name in sorted(names)}
    for spare in ((), (0, 1)):  # moving a trend from 1 would break a recursion's form
        moved = {
            n: (v or 0.1) * (1 - 1e-3 * math.sqrt(k + 2) / len(values))
            for k, (n, v) in enumerate(values.items())
            if v not in spare
        }
        with contextlib.suppress(McnkError):
            other = Linearised(replace(system, parameters={**system.parameters, **moved}))
            if again := other.again(found, inflation):
                return other, again
    return None


def _simple(
    model: Linearised, found: Relation, others: tuple[Linearised, Relation] | None, what: str
) -> Node | None:
    """Return a parameter, a product of two, or 1, if that is what ``iota`` or ``beta`` is."""
    if others is None:
        return None
    system, nodes = model.system, model.coefficients
    own = nodes.graph.needed(
        (n for k in found.members for n in nodes.equations[k].slopes.values()), stop_at_names=True
    )
    direct = {nodes.graph.names[node] for node in own if node in nodes.graph.names} & {
        *system.parameters,
        *system.shorthands,
    }
    local = (
        system.reached(system.shorthands[name] for name in direct & system.shorthands.keys())
        & system.shorthands.keys()
    )
    inner = {
        n for name in (direct | local) & system.shorthands.keys() for n in names_in(system.shorthands[name])
    }
    names = sorted(
        n for n in direct | (inner & {*system.parameters, *system.shorthands}) if not nodes.form(n).slopes
    )
    values = {name: (model.value(name), others[0].value(name)) for name in names}
    wanted = getattr(found, what), getattr(others[1], what)
    for factors in ((), *combinations(names, 1), *combinations(names, 2)):
        if all(abs(math.prod(values[n][k] for n in factors) - wanted[k]) < NEGLIGIBLE for k in (0, 1)):
            return nodes.form("*".join(factors)).value if factors else ONE
    return None
