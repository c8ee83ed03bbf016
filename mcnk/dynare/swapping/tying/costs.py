"""A nonlinear host's own marginal cost, as a weighted sum of deviations that holds beyond first order.

The linearised curve gives the weights, as formulas in the parameters. Each term's shape is read from the equations: a
level, which is logged, a log already, or one part of a sum such as wages and rent. In a recursion such as N = mc*y +
beta*theta*N(+1), the flow is this period's term, mc*y.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Set
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.relations import Relation, has_lead
from mcnk.equations import syntax
from mcnk.equations.derivatives import constant_value
from mcnk.equations.formulas import formula_of
from mcnk.equations.graph import ONE, ZERO, Node
from mcnk.equations.syntax import NAME, Operation, Sum, Symbol, Tree, parse, parse_residual

Sizes: TypeAlias = Mapping[Symbol, Node]  # each term's coefficient in the linearised curve
Cost: TypeAlias = dict[str, Node]  # each deviation's weight

_STEP = 0.05  # how far variables are moved from the steady state, to see a shape
_SAME = 1e-6  # relative; a wrong shape is off by about the step
_NEAR_ZERO = 1e-7  # a steady state or a slope under this counts as zero


class _Factor(NamedTuple):
    symbol: Symbol
    level: float
    in_logs: bool
    text: str
    weight: Node

    def moved_by(self, distance: float) -> dict[Symbol, float]:
        return {self.symbol: self.level * math.exp(distance) if self.in_logs else self.level + distance}


def weighted_deviation(model: Linearised, symbol: Symbol, size: Node, in_logs: bool) -> tuple[str, Node]:
    """Return a term's deviation and its weight. In logs that is ``size`` times the steady state: dx = x dlog(x)."""
    per_unit = model.coefficients.levels[symbol.name] if in_logs else ONE
    return deviation_text(model, str(symbol), in_logs), model.coefficients.graph.apply("*", size, per_unit)


def exact_marginal_cost(model: Linearised, relation: Relation, sizes: Sizes) -> Cost | None:
    """Return the cost that matches ``sizes`` to first order and is exact beyond it, or None if it is not identified."""
    positions = relation.equation_positions
    with_costs = [k for k in positions if sizes.keys() & model.coefficients.equations[k].slopes.keys()]
    if all(map(model.is_linear, with_costs)):  # the first-order terms are then exact as they stand
        return {deviation_text(model, str(symbol), in_logs=False): size for symbol, size in sizes.items()}
    if any(symbol.shift > 0 for symbol in sizes):  # no shape below allows for a lead
        return None
    ratio = _ratio_of_flows(model, relation)
    if ratio is None:  # no recursions, as with Rotemberg's curve
        return _cost_from_one_equation(model, with_costs[0], sizes) if len(with_costs) == 1 else None
    static = [residual_tree(model, k) for k in positions if not has_lead(model.rows[k])]
    terms = [term for residual in static for _sign, term in residual.terms]
    # First try a plain product of the variables' powers. If the flows hold a sum, take the log of their whole ratio.
    as_product = _cost_from_factors(model, [ratio, *terms], sizes)
    return as_product or _cost_from_flows(model, relation, ratio, terms, sizes)


def deviation_text(model: Linearised, text: str, in_logs: bool) -> str:
    """Write the distance of an expression, or of its log, from the steady state."""
    is_one_variable = re.fullmatch(rf"{NAME}(\([-+]\d+\))?", text)  # such as w or w(-1)
    bracketed, steady = text if is_one_variable else f"({text})", _in_steady_state(model, text)
    if in_logs:
        return f"log({bracketed}/{steady})"
    # In a nonlinear model, a steady state of zero may be so only at the file's parameter values.
    zero_stays_zero = model.system.steady.linear or text in model.system.shocks
    is_deviation = zero_stays_zero and abs(model.steady_value(text)) < 1e-12
    return bracketed if is_deviation else f"({bracketed} - {steady})"


def _in_steady_state(model: Linearised, text: str) -> str:
    """Write an expression's steady state. Each variable gets its own steady_state(): of a longer expression,
    Dynare 5.3 drops the brackets around any part that other equations share."""
    system = model.system

    def steady_text(symbol: Symbol) -> str | None:
        if symbol.name in system.shocks:  # Dynare's steady_state() takes none
            return f"({model.steady_value(symbol.name)!r})"
        if symbol.name in system.shorthands and model.coefficients.expand(symbol.name).slopes:
            return _in_steady_state(model, system.shorthands[symbol.name])
        return f"steady_state({symbol.name})" if symbol.name in system.variables else None

    steady = syntax.substitute_symbols(text, steady_text)
    steady = re.sub(rf"(?i)steady_state\( ?(steady_state\({NAME}\)) ?\)", r"\1", steady)
    return steady if re.fullmatch(rf"steady_state\({NAME}\)", steady) else f"({steady})"


def _ratio_of_flows(model: Linearised, relation: Relation) -> Tree | None:
    """In Calvo's recursions, marginal cost is the flow of costs over the flow of revenue."""
    recursions = [k for k in relation.equation_positions if has_lead(model.rows[k])]
    recursions.sort(key=lambda k: k != relation.position)  # that for costs comes first
    flows = [_flow_of(model, k, relation.helpers) for k in recursions]
    if len(flows) != 2 or flows[0] is None or flows[1] is None:
        return None
    ratio = flows[0] if flows[1] == 1 else Operation("/", (flows[0], flows[1]))  # a tree may be a number
    return ratio if value_at(model, ratio) > 0 else None


def _flow_of(model: Linearised, position: int, helpers: Set[str]) -> Tree | None:
    """Return a recursion's flow with the ``helpers`` held steady. The sum itself is taken to be the largest term."""

    def held(symbol: Symbol) -> Tree:
        return Operation("steady_state", (Symbol(symbol.name),)) if symbol.name in helpers else symbol

    signed_terms = residual_tree(model, position).terms
    sum_sign, discounted_sum = max(signed_terms, key=lambda signed: abs(value_at(model, signed[1])))
    sum_sign *= 1 if value_at(model, discounted_sum) > 0 else -1
    # The equation is sum - flow - future = 0, so the flow's terms change sign as they move to the other side.
    flow_terms = [
        (-sum_sign * sign, _with_symbols_replaced(term, held))
        for sign, term in signed_terms
        if term is not discounted_sum and all(s.shift != 1 for s in _expression_slopes(model, term))
    ]
    if not flow_terms or len(flow_terms) + 1 == len(signed_terms):  # it has no flow, or no future
        return None
    first_sign, first_term = flow_terms[0]
    return first_term if len(flow_terms) == 1 and first_sign > 0 else Sum(tuple(flow_terms))


def _cost_from_flows(
    model: Linearised, relation: Relation, flow_ratio: Tree, terms: list[Tree], sizes: Sizes
) -> Cost | None:
    """Return weight * log(``flow_ratio``), plus any factors outside it, such as a relative price. One variable, the
    anchor, sets the weight. What is left of ``sizes`` must be factors of ``terms``."""
    apply = model.coefficients.graph.apply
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
        remainder = apply("-", sizes.get(symbol, ZERO), apply("*", weight, log_slopes.get(symbol, ZERO)))
        if abs(model.node_value(remainder)) > 1e-4 * abs(model.node_value(sizes[anchor])):
            remainders[symbol] = remainder
    # A variable that is in none of ``terms`` would pass for a factor, since it changes nothing.
    in_terms = {symbol for term in terms for symbol in _expression_slopes(model, term)}
    factors = _cost_from_factors(model, terms, remainders) if remainders.keys() <= in_terms else None
    if factors is None:
        return None
    return {deviation_text(model, formula_of(flow_ratio), in_logs=True): weight} | factors


def _cost_from_factors(model: Linearised, products: list[Tree], sizes: Sizes) -> Cost | None:
    factors = _factors(model, products, sizes, plus_constant=False)
    return None if factors is None else {factor.text: factor.weight for factor in factors}


def _cost_from_one_equation(model: Linearised, position: int, sizes: Sizes) -> Cost | None:
    """An equation such as Rotemberg's must be one product of the variables' powers, plus a constant."""
    residual = residual_tree(model, position)
    factors = _factors(model, [residual], sizes, plus_constant=True)
    if factors is None:
        return None
    # One rise in marginal cost must do the same to the equation, whichever variable brings it about.
    weights = {factor: weight for factor in factors if abs(weight := model.node_value(factor.weight)) > 1e-12}
    rise = _STEP * min(map(abs, weights.values()), default=0)  # so that none moves by more than a step
    rest = value_at(model, residual)
    changes = [value_at(model, residual, x.moved_by(rise / weight)) - rest for x, weight in weights.items()]
    is_one_product = all(math.isclose(change, changes[0], rel_tol=_SAME) for change in changes)
    return {factor.text: factor.weight for factor in factors} if is_one_product else None


def _factors(model: Linearised, trees: list[Tree], sizes: Sizes, plus_constant: bool) -> list[_Factor] | None:
    """Each variable must enter ``trees`` as a factor: x^a gives a log deviation, and exp(a*x) a plain one."""

    def fits(factor: _Factor, product: Tree) -> bool:
        """Equal steps multiply a product by equal amounts. For a wrong shape they differ by about the step squared."""
        steps = range(4 if plus_constant else 3)  # a constant drops out of the differences
        path = [value_at(model, product, factor.moved_by(k * _STEP)) for k in steps]
        first, middle, last = [after - before for before, after in pairwise(path)] if plus_constant else path
        return math.isclose(middle**2, first * last, rel_tol=_SAME * _STEP, abs_tol=1e-28)

    factors = []
    for symbol, size in sizes.items():
        level = model.steady_value(symbol.name)
        for in_logs in (True, False) if level > _NEAR_ZERO else (False,):
            factor = _Factor(symbol, level, in_logs, *weighted_deviation(model, symbol, size, in_logs))
            if all(fits(factor, product) for product in trees):
                factors.append(factor)
                break
    return factors if len(factors) == len(sizes) else None


def _expression_slopes(model: Linearised, tree: Tree) -> dict[Symbol, Node]:
    return model.coefficients.expand(formula_of(tree)).dated_slopes


def residual_tree(model: Linearised, position: int) -> Sum:
    """Return an equation's left side less its right, as one flat sum, with no variable hidden in a shorthand."""

    def written_out(symbol: Symbol) -> Tree:
        definition = model.system.shorthands.get(symbol.name)
        if definition and model.coefficients.expand(symbol.name).dated_slopes:
            return _with_symbols_replaced(parse(definition), written_out)
        return symbol

    residual = _with_symbols_replaced(parse_residual(model.system.equations[position].text), written_out)
    return Sum(tuple(_signed_terms(residual, sign=1)))


def _signed_terms(tree: Tree, sign: int) -> Iterator[tuple[int, Tree]]:
    if isinstance(tree, Sum):
        for term_sign, term in tree.terms:
            yield from _signed_terms(term, sign * term_sign)
    elif tree != 0:
        yield sign, tree


def value_at(model: Linearised, tree: Tree, moved: Mapping[Symbol, float] = {}) -> float:
    """Return an expression's value with some dated variables ``moved``, and the rest at their steady state."""
    at_moved = _with_symbols_replaced(tree, lambda symbol: moved.get(symbol, symbol))
    return constant_value(at_moved, value_of=lambda symbol: model.steady_value(symbol.name))


def _with_symbols_replaced(tree: Tree, change: Callable[[Symbol], Tree]) -> Tree:
    """Return an expression with ``change`` applied to each name, except inside steady_state()."""
    if isinstance(tree, Sum):
        return Sum(tuple((sign, _with_symbols_replaced(term, change)) for sign, term in tree.terms))
    if isinstance(tree, Operation) and tree.operator != "steady_state":
        return Operation(tree.operator, tuple(_with_symbols_replaced(x, change) for x in tree.arguments))
    return change(tree) if isinstance(tree, Symbol) else tree
