"""A nonlinear host's own marginal cost, as a weighted sum of deviations that holds beyond first order.

The linearised curve gives the weights. What it cannot show is each term's shape: whether a variable is a level, which
is logged, or a log already, or one part of a sum such as wages and rent. That is read from the equations themselves.

A cost is returned as {a deviation's text: its weight}, such as {"log(w/steady_state(w))": weight}. Weights, and the
``sizes`` of the linearised terms, are nodes of the host's expression graph: formulas in its parameters. In a
recursion such as N = mc*y + beta*theta*N(+1), the flow is this period's term, mc*y.

The host is the user's model, and ``found`` its Phillips curve: a weighted sum of linearised equations, its members.
A deviation is the distance of an expression, or of its log, from the steady state.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from mcnk.dynare.swapping.expressions import held_steady, residual_tree, text_of, value_at
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import Relation, has_lead
from mcnk.equations.derivatives import STEADY
from mcnk.equations.graph import ONE, ZERO, Node
from mcnk.equations.syntax import NAME, Operation, Sum, Symbol, Tree, substitute_symbols

Sizes: TypeAlias = Mapping[Symbol, Node]  # each term's coefficient in the linearised curve
Cost: TypeAlias = dict[str, Node]  # each deviation's weight

_STEP = 0.05  # how far variables are moved from the steady state, to see a shape
_SAME = 1e-6  # a wrong shape is off by about the step
_ZERO = 1e-7


class _Deviation(NamedTuple):
    """A variable's distance from its steady state: that of its log, or its own."""

    symbol: Symbol
    level: float
    in_logs: bool

    def moved_by(self, distance: float) -> dict[Symbol, float]:
        return {self.symbol: self.level * math.exp(distance) if self.in_logs else self.level + distance}


def exact_marginal_cost(model: Linearised, found: Relation, sizes: Sizes) -> Cost | None:
    """Return the host's marginal cost as weighted deviations that are exact beyond first order; or None, if the
    equations do not identify it. ``sizes`` are the coefficients of the cost terms in the linearised curve, which the
    result matches to first order."""
    holding = [k for k in found.equation_positions if not sizes.keys().isdisjoint(_held(model, k))]
    if all(map(model.is_linear, holding)):
        return {deviation_text(model, str(symbol), in_logs=False): size for symbol, size in sizes.items()}
    if any(symbol.shift > 0 for symbol in sizes):
        return None
    flows = _ratio_of_flows(model, found)
    if flows is None:
        return _entering_alone(model, holding, sizes)
    others = [k for k in found.equation_positions if not has_lead(model.rows[k])]
    terms = [term for k in others for _, term in residual_tree(model, k).terms]
    return _as_factors(model, [flows, *terms], sizes) or _with_flows(model, found, flows, terms, sizes)


def deviation_text(model: Linearised, text: str, in_logs: bool) -> str:
    """Write the distance of an expression, or of its log, from the steady state."""
    plain = text if re.fullmatch(rf"{NAME}(\([-+]\d+\))?", text) else f"({text})"
    steady = in_steady_state(model, text)
    if in_logs:
        return f"log({plain}/{steady})"
    is_zero = model.system.steady.linear or text in model.system.shocks
    return plain if is_zero and abs(model.steady_value(text)) < 1e-12 else f"({plain} - {steady})"


def in_steady_state(model: Linearised, text: str) -> str:
    """Write an expression's steady state. Each variable gets its own steady_state(): of a longer expression,
    Dynare 5.3 drops the brackets around any part that other equations share."""
    system = model.system

    def resting(symbol: Symbol) -> str | None:
        if symbol.name in system.shocks:  # Dynare's steady_state() takes none
            return f"({model.steady_value(symbol.name)!r})"
        if symbol.name in system.shorthands and model.coefficients.expand(symbol.name).slopes:
            return in_steady_state(model, system.shorthands[symbol.name])
        return f"steady_state({symbol.name})" if symbol.name in system.variables else None

    steady = re.sub(
        rf"(?i)steady_state\( ?(steady_state\({NAME}\)) ?\)", r"\1", substitute_symbols(text, resting)
    )
    return steady if re.fullmatch(rf"steady_state\({NAME}\)", steady) else f"({steady})"


# Calvo's recursions: marginal cost is the flow of costs over the flow of revenue


def _ratio_of_flows(model: Linearised, found: Relation) -> Tree | None:
    """Return the flow of costs over the flow of revenue; or None, unless the curve has two recursions whose flows
    have a positive ratio."""
    recursions = [k for k in found.equation_positions if has_lead(model.rows[k])]
    recursions.sort(key=lambda k: k != found.position)
    flows = [_flow(model, k, found.helpers) for k in recursions]
    if len(flows) != 2 or flows[0] is None or flows[1] is None:
        return None
    ratio = flows[0] if flows[1] == 1 else Operation("/", (flows[0], flows[1]))
    return ratio if value_at(model, ratio, {}) > 0 else None


def _flow(model: Linearised, position: int, helpers: frozenset[str]) -> Tree | None:
    """Return a recursion's flow, with the ``helpers`` (the variables eliminated from the curve) at their steady
    state; or None, if it has no flow or no future. The discounted sum itself is taken to be the largest term."""
    terms = residual_tree(model, position).terms
    own_sign, own = max(terms, key=lambda term: abs(value_at(model, term[1], {})))
    own_sign *= 1 if value_at(model, own, {}) > 0 else -1
    present = [
        (-own_sign * sign, held_steady(term, helpers))
        for sign, term in terms
        if term is not own and not _holds_next_period(model, term)
    ]
    if not present or len(present) + 1 == len(terms):
        return None
    return present[0][1] if len(present) == 1 and present[0][0] > 0 else Sum(tuple(present))


def _holds_next_period(model: Linearised, term: Tree) -> bool:
    return any(symbol.shift == 1 for symbol in _slopes(model, term))


def _with_flows(
    model: Linearised, found: Relation, flows: Tree, terms: Sequence[Tree], sizes: Sizes
) -> Cost | None:
    """Return marginal cost as the log of the ratio ``flows``, plus any factors outside it, such as a relative price.

    One variable, the anchor, sets the weight of that log. What is then left of ``sizes`` must be factors of
    ``terms``, the terms of the equations with no lead; otherwise return None.
    """
    apply = model.coefficients.graph.apply
    slopes = _slopes(model, Operation("log", (flows,)))
    in_flows = [symbol for symbol in found.forcing if symbol in slopes]
    holders = Counter(symbol for k in found.equation_positions for symbol in model.rows[k])
    anchors = [symbol for symbol in in_flows if holders[symbol] == 1] or in_flows
    anchor = max(anchors, key=lambda symbol: abs(model.node_value(slopes[symbol])), default=None)
    if anchor is None or abs(model.node_value(slopes[anchor])) < _ZERO:
        return None
    weight = apply("/", sizes[anchor], slopes[anchor])
    outside = {}
    for symbol in dict.fromkeys([*sizes, *slopes]):
        size = apply("-", sizes.get(symbol, ZERO), apply("*", weight, slopes.get(symbol, ZERO)))
        if abs(model.node_value(size)) > 1e-4 * abs(model.node_value(sizes[anchor])):
            outside[symbol] = size
    in_terms = {symbol for term in terms for symbol in _slopes(model, term)} if outside else set()
    if not outside.keys() <= in_terms:
        return None
    factors = _as_factors(model, terms, outside)
    return (
        None if factors is None else {deviation_text(model, text_of(flows), in_logs=True): weight} | factors
    )


def _as_factors(model: Linearised, products: Sequence[Tree], sizes: Sizes) -> Cost | None:
    """Return marginal cost with one weighted deviation for each variable in ``sizes``. Each must enter all of
    ``products`` only as a factor: x^a gives a log deviation, and exp(a*x) a plain one. Otherwise return None."""

    def path_of(product: Tree, each: _Deviation) -> list[float]:
        return [value_at(model, product, each.moved_by(k * _STEP)) for k in range(3)]

    def is_factor(each: _Deviation) -> bool:
        return all(_is_geometric(path_of(product, each)) for product in products)

    shapes = [next(filter(is_factor, _shapes(model, symbol)), None) for symbol in sizes]
    known = [each for each in shapes if each]
    return _weighted(model, known, sizes) if len(known) == len(shapes) else None


# One equation, such as Rotemberg's: marginal cost enters it times a constant, plus a constant


def _entering_alone(model: Linearised, holding: Sequence[int], sizes: Sizes) -> Cost | None:
    """Return marginal cost with one weighted deviation for each variable in ``sizes``; or None, unless ``holding``
    is a single equation, which holds them only through one product of their powers."""
    if len(holding) != 1:
        return None
    equation = residual_tree(model, holding[0])

    def change(each: _Deviation, distance: float) -> float:
        return value_at(model, equation, each.moved_by(distance)) - value_at(model, equation, {})

    def is_power(each: _Deviation) -> bool:
        path = [change(each, k * _STEP) for k in range(4)]
        return _is_geometric([after - before for before, after in pairwise(path)])

    shapes = [next(filter(is_power, _shapes(model, symbol)), None) for symbol in sizes]
    known = [each for each in shapes if each]
    if len(known) < len(shapes):
        return None
    # One rise in marginal cost must do the same to the equation, whichever variable brings it about.
    weights = {each: model.node_value(_weight(model, each, sizes)) for each in known}
    weights = {each: weight for each, weight in weights.items() if abs(weight) > 1e-12}
    rise = _STEP * min(map(abs, weights.values()), default=0)
    changes = [change(each, rise / weight) for each, weight in weights.items()]
    is_one_product = all(math.isclose(each, changes[0], rel_tol=_SAME) for each in changes)
    return _weighted(model, known, sizes) if is_one_product else None


# What both share


def _shapes(model: Linearised, symbol: Symbol) -> list[_Deviation]:
    """Return the deviations to try for a variable: in logs if its steady state is positive, and then in levels."""
    level = model.steady_value(symbol.name)
    return [_Deviation(symbol, level, in_logs) for in_logs in ((True, False) if level > _ZERO else (False,))]


def _is_geometric(path: Sequence[float]) -> bool:
    return math.isclose(path[1] ** 2, path[0] * path[2], rel_tol=_SAME * _STEP, abs_tol=1e-28)


def _weight(model: Linearised, each: _Deviation, sizes: Sizes) -> Node:
    per_unit = model.coefficients.levels[each.symbol.name] if each.in_logs else ONE
    return model.coefficients.graph.apply("*", sizes[each.symbol], per_unit)


def _weighted(model: Linearised, deviations: Sequence[_Deviation], sizes: Sizes) -> Cost:
    """Return {text of each deviation: its weight}, with the coefficients in ``sizes`` converted to logs where
    needed."""
    return {
        deviation_text(model, str(each.symbol), each.in_logs): _weight(model, each, sizes)
        for each in deviations
    }


def _held(model: Linearised, position: int) -> dict[Symbol, Node]:
    return model.coefficients.equations[position].slopes


def _slopes(model: Linearised, tree: Tree) -> dict[Symbol, Node]:
    """Return an expression's derivatives in the variables that move."""
    form = model.coefficients.expand(text_of(tree))
    return {symbol: slope for symbol, slope in form.slopes.items() if symbol.shift != STEADY}
