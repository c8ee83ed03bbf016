"""A nonlinear host's own marginal cost, as a weighted sum of deviations that holds beyond first order.

The linearised curve gives the weights. What it cannot show is each term's shape: whether a variable is a level, which
is logged, or a log already, or one part of a sum such as wages and rent. That is read from the equations themselves.

A cost is returned as {a deviation's text: its weight}, such as {"log(w/steady_state(w))": weight}. Weights, and the
``sizes`` of the linearised terms, are nodes of the host's expression graph: formulas in its parameters. In a
recursion such as N = mc*y + beta*theta*N(+1), the flow is this period's term, mc*y.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from mcnk.dynare.swapping.expressions import held_steady, residual_tree, text_of, value_at
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import Relation, has_lead
from mcnk.equations.derivatives import STEADY_STATE_SHIFT
from mcnk.equations.graph import ONE, ZERO, Node
from mcnk.equations.syntax import NAME, Operation, Sum, Symbol, Tree, substitute_symbols

Sizes: TypeAlias = Mapping[Symbol, Node]  # each term's coefficient in the linearised curve
Cost: TypeAlias = dict[str, Node]  # each deviation's weight

_STEP = 0.05  # how far variables are moved from the steady state, to see a shape
# The tolerances in this file are rules of thumb, set between rounding error and a real difference.
_SAME = 1e-6  # relative; a wrong shape is off by about the step
_NEAR_ZERO = 1e-7  # a steady state or a slope under this counts as zero


class _Deviation(NamedTuple):
    """A variable's distance from its steady state: that of its log, or its own."""

    symbol: Symbol
    level: float
    in_logs: bool

    def moved_by(self, distance: float) -> dict[Symbol, float]:
        """Return {the variable: its value} at that distance from the steady state."""
        return {self.symbol: self.level * math.exp(distance) if self.in_logs else self.level + distance}


def exact_marginal_cost(model: Linearised, relation: Relation, sizes: Sizes) -> Cost | None:
    """Return the host's marginal cost as weighted deviations that are exact beyond first order; or None, if the
    equations do not identify it. ``sizes`` are the coefficients of the cost terms in the linearised curve, which the
    result matches to first order."""
    cost_equations = [
        k for k in relation.equation_positions if sizes.keys() & _equation_slopes(model, k).keys()
    ]
    if all(map(model.is_linear, cost_equations)):  # the first-order terms are then exact as they stand
        return {deviation_text(model, str(symbol), in_logs=False): size for symbol, size in sizes.items()}
    if any(symbol.shift > 0 for symbol in sizes):  # a cost term with a lead, which no shape below allows for
        return None
    flow_ratio = _ratio_of_flows(model, relation)
    if flow_ratio is None:  # no recursions, as with Rotemberg's curve
        return _cost_from_one_equation(model, cost_equations, sizes)
    # Besides the recursions, the curve may have equations with no lead, in which a cost term may stand too. A
    # residual tree is an equation's left side less its right, as a list of signed terms.
    without_leads = [k for k in relation.equation_positions if not has_lead(model.rows[k])]
    terms = [term for k in without_leads for _sign, term in residual_tree(model, k).terms]
    # First try a plain product of the variables' powers. If the flows hold a sum, take the log of their whole ratio.
    as_product = _cost_from_factors(model, [flow_ratio, *terms], sizes)
    return as_product or _cost_from_flows(model, relation, flow_ratio, terms=terms, sizes=sizes)


def deviation_text(model: Linearised, text: str, in_logs: bool) -> str:
    """Write the distance of an expression, or of its log, from the steady state."""
    is_one_variable = re.fullmatch(rf"{NAME}(\([-+]\d+\))?", text)  # such as w or w(-1)
    bracketed = text if is_one_variable else f"({text})"
    steady = in_steady_state(model, text)
    if in_logs:
        return f"log({bracketed}/{steady})"
    # In a nonlinear model, a steady state of zero may be so only at the file's parameter values.
    # It stays zero in a model that is declared linear, and for a shock. The expression is then its own deviation.
    zero_stays_zero = model.system.steady.linear or text in model.system.shocks
    if zero_stays_zero and abs(model.steady_value(text)) < 1e-12:
        return bracketed
    return f"({bracketed} - {steady})"


def in_steady_state(model: Linearised, text: str) -> str:
    """Write an expression's steady state. Each variable gets its own steady_state(): of a longer expression,
    Dynare 5.3 drops the brackets around any part that other equations share."""
    system = model.system

    def steady_text(symbol: Symbol) -> str | None:
        if symbol.name in system.shocks:  # Dynare's steady_state() takes none
            return f"({model.steady_value(symbol.name)!r})"
        # A shorthand is a model-local (#) variable. If it has slopes it holds variables, so write out its definition.
        if symbol.name in system.shorthands and model.coefficients.expand(symbol.name).slopes:
            return in_steady_state(model, system.shorthands[symbol.name])
        if symbol.name in system.variables:
            return f"steady_state({symbol.name})"
        return None  # a constant stays as it is

    steady = substitute_symbols(text, steady_text)
    # Where the text had steady_state(x) already, it now has steady_state(steady_state(x)). Undo that.
    steady = re.sub(rf"(?i)steady_state\( ?(steady_state\({NAME}\)) ?\)", r"\1", steady)
    return steady if re.fullmatch(rf"steady_state\({NAME}\)", steady) else f"({steady})"


# Calvo's recursions: marginal cost is the flow of costs over the flow of revenue


def _ratio_of_flows(model: Linearised, relation: Relation) -> Tree | None:
    """Return the flow of costs over the flow of revenue; or None, unless the curve has two recursions whose flows
    have a positive ratio."""
    recursions = [k for k in relation.equation_positions if has_lead(model.rows[k])]
    # The recursion for costs is the one at relation.position. Put it first: False sorts before True.
    recursions.sort(key=lambda k: k != relation.position)
    flows = [_flow_of(model, k, relation.helpers) for k in recursions]
    if len(flows) != 2:
        return None
    costs, revenue = flows
    if costs is None or revenue is None:
        return None
    ratio = costs if revenue == 1 else Operation("/", (costs, revenue))  # a tree may be a plain number
    return ratio if value_at(model, ratio, moved={}) > 0 else None


def _flow_of(model: Linearised, position: int, helpers: frozenset[str]) -> Tree | None:
    """Return a recursion's flow, with the ``helpers`` (the variables eliminated from the curve) at their steady
    state; or None, if it has no flow or no future. The discounted sum itself is taken to be the largest term."""
    signed_terms = residual_tree(model, position).terms
    sum_sign, discounted_sum = max(signed_terms, key=lambda signed: abs(value_at(model, signed[1], moved={})))
    # The term's own value may be negative, as in (-N). Then the positive sum enters with the opposite sign.
    sum_sign *= 1 if value_at(model, discounted_sum, moved={}) > 0 else -1
    # The equation is sum - flow - future = 0, so the flow's terms change sign as they move to the other side.
    flow_terms = [
        (-sum_sign * sign, held_steady(term, helpers))
        for sign, term in signed_terms
        if term is not discounted_sum and not _holds_next_period(model, term)
    ]
    has_future = len(flow_terms) + 1 != len(signed_terms)  # a term besides the flow and the sum
    if not (flow_terms and has_future):
        return None
    first_sign, first_term = flow_terms[0]
    return first_term if len(flow_terms) == 1 and first_sign > 0 else Sum(tuple(flow_terms))


def _holds_next_period(model: Linearised, term: Tree) -> bool:
    return any(symbol.shift == 1 for symbol in _expression_slopes(model, term))


def _cost_from_flows(
    model: Linearised, relation: Relation, flow_ratio: Tree, terms: Sequence[Tree], sizes: Sizes
) -> Cost | None:
    """Return marginal cost as weight * log(``flow_ratio``), plus any factors outside it, such as a relative price.

    One variable, the anchor, sets the weight. What is then left of ``sizes`` must be factors of ``terms``, the
    terms of the equations with no lead; otherwise return None.
    """
    apply = model.coefficients.graph.apply  # apply("/", a, b) is the node for the formula a/b
    log_slopes = _expression_slopes(model, Operation("log", (flow_ratio,)))
    in_flows = [symbol for symbol in relation.forcing if symbol in log_slopes]
    # A variable that is in one equation only owes its whole coefficient to the flows, so it is the best anchor.
    equation_counts = Counter(symbol for k in relation.equation_positions for symbol in model.rows[k])
    anchors = [symbol for symbol in in_flows if equation_counts[symbol] == 1] or in_flows
    anchor = max(anchors, key=lambda symbol: abs(model.node_value(log_slopes[symbol])), default=None)
    if anchor is None or abs(model.node_value(log_slopes[anchor])) < _NEAR_ZERO:
        return None
    # To first order weight * log(flow_ratio) has the coefficient weight * log_slope, which must be the anchor's size.
    weight = apply("/", sizes[anchor], log_slopes[anchor])
    remainders = {}
    for symbol in dict.fromkeys([*sizes, *log_slopes]):
        explained = apply("*", weight, log_slopes.get(symbol, ZERO))
        remainder = apply("-", sizes.get(symbol, ZERO), explained)
        # A remainder under 1e-4 of the anchor's coefficient is taken for numerical error.
        if abs(model.node_value(remainder)) > 1e-4 * abs(model.node_value(sizes[anchor])):
            remainders[symbol] = remainder
    if remainders:
        # A variable that is in none of ``terms`` would pass for a factor, since it changes nothing.
        in_terms = {symbol for term in terms for symbol in _expression_slopes(model, term)}
        if not remainders.keys() <= in_terms:
            return None
    factors = _cost_from_factors(model, terms, remainders)
    if factors is None:
        return None
    log_ratio = deviation_text(model, text_of(flow_ratio), in_logs=True)
    return {log_ratio: weight} | factors


def _cost_from_factors(model: Linearised, products: Sequence[Tree], sizes: Sizes) -> Cost | None:
    """Return marginal cost with one weighted deviation for each variable in ``sizes``. Each must enter all of
    ``products`` only as a factor: x^a gives a log deviation, and exp(a*x) a plain one. Otherwise return None."""

    def path_of(product: Tree, deviation: _Deviation) -> list[float]:
        return [value_at(model, product, deviation.moved_by(k * _STEP)) for k in range(3)]

    def is_factor(deviation: _Deviation) -> bool:
        # Equal steps in a factor's deviation multiply the product by equal amounts.
        return all(_is_geometric(path_of(product, deviation)) for product in products)

    deviations = _fitting_deviations(model, sizes, fits=is_factor)
    return None if deviations is None else _cost_from_deviations(model, deviations, sizes)


# One equation, such as Rotemberg's: marginal cost enters it times a constant, plus a constant


def _cost_from_one_equation(model: Linearised, cost_equations: Sequence[int], sizes: Sizes) -> Cost | None:
    """Return marginal cost with one weighted deviation for each variable in ``sizes``; or None, unless there is just
    one of ``cost_equations``, which holds them only through one product of their powers."""
    if len(cost_equations) != 1:
        return None
    residual = residual_tree(model, cost_equations[0])

    def residual_change(deviation: _Deviation, distance: float) -> float:
        return value_at(model, residual, deviation.moved_by(distance)) - value_at(model, residual, moved={})

    def is_power(deviation: _Deviation) -> bool:
        # The residual is then a + b*exp(c*distance), whose differences are geometric.
        path = [residual_change(deviation, k * _STEP) for k in range(4)]
        return _is_geometric([after - before for before, after in pairwise(path)])

    deviations = _fitting_deviations(model, sizes, fits=is_power)
    if deviations is None:
        return None
    # One rise in marginal cost must do the same to the equation, whichever variable brings it about.
    weights = {deviation: model.node_value(_weight_of(model, deviation, sizes)) for deviation in deviations}
    weights = {deviation: weight for deviation, weight in weights.items() if abs(weight) > 1e-12}
    rise = _STEP * min(map(abs, weights.values()), default=0)  # so that none moves by more than a step
    changes = [residual_change(deviation, rise / weight) for deviation, weight in weights.items()]
    is_one_product = all(math.isclose(change, changes[0], rel_tol=_SAME) for change in changes)
    return _cost_from_deviations(model, deviations, sizes) if is_one_product else None


# What both share


def _fitting_deviations(
    model: Linearised, sizes: Sizes, fits: Callable[[_Deviation], bool]
) -> list[_Deviation] | None:
    """Return a deviation that ``fits`` for each variable in ``sizes``, or None if some variable has none. Logs are
    tried first, if its steady state is positive, and then levels."""
    deviations = []
    for symbol in sizes:
        level = model.steady_value(symbol.name)
        in_logs = _Deviation(symbol, level, in_logs=True)
        in_levels = _Deviation(symbol, level, in_logs=False)
        if level > _NEAR_ZERO and fits(in_logs):
            deviations.append(in_logs)
        elif fits(in_levels):
            deviations.append(in_levels)
    return deviations if len(deviations) == len(sizes) else None


def _is_geometric(path: Sequence[float]) -> bool:
    """Say whether three numbers grow by a constant factor."""
    first, middle, last = path
    # This compares two successive growth rates. For a wrong shape they differ by about the step squared, so the
    # tolerance has one more factor of the step. Numbers under 1e-14 are rounding, and products of two under 1e-28.
    return math.isclose(middle**2, first * last, rel_tol=_SAME * _STEP, abs_tol=1e-28)


def _weight_of(model: Linearised, deviation: _Deviation, sizes: Sizes) -> Node:
    """Return a deviation's weight: its coefficient, times the steady state if it is in logs, as dx = x dlog(x)."""
    steady_state_nodes = model.coefficients.levels
    per_unit = steady_state_nodes[deviation.symbol.name] if deviation.in_logs else ONE
    return model.coefficients.graph.apply("*", sizes[deviation.symbol], per_unit)


def _cost_from_deviations(model: Linearised, deviations: Sequence[_Deviation], sizes: Sizes) -> Cost:
    """Return {text of each deviation: its weight}, with the coefficients in ``sizes`` converted to logs where
    needed."""
    return {
        deviation_text(model, str(deviation.symbol), deviation.in_logs): _weight_of(model, deviation, sizes)
        for deviation in deviations
    }


def _equation_slopes(model: Linearised, position: int) -> dict[Symbol, Node]:
    """Return an equation's derivatives as formulas, even those that are zero in the steady state."""
    return model.coefficients.equations[position].slopes


def _expression_slopes(model: Linearised, tree: Tree) -> dict[Symbol, Node]:
    """Return an expression's derivatives in the variables that move."""
    expansion = model.coefficients.expand(text_of(tree))
    return {symbol: slope for symbol, slope in expansion.slopes.items() if symbol.shift != STEADY_STATE_SHIFT}
