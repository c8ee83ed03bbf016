"""The coefficients of the curve k (q - beta q(+1) - X) = 0 as formulas in the host's names, so that they follow its
parameters in Dynare."""

import contextlib
import math
from itertools import combinations
from typing import NamedTuple

from mcnk.base.errors import McnkError
from mcnk.dynare.swapping.finding.linearised import Linearised, dated_slopes
from mcnk.dynare.swapping.finding.relations import NEGLIGIBLE, Relation
from mcnk.equations.formulas import formulas_by_name
from mcnk.equations.graph import ONE, ZERO, Graph, Node
from mcnk.equations.syntax import Symbol, names_in


class _Perturbed(NamedTuple):
    model: Linearised
    relation: Relation


class Formulas:
    def __init__(self, model: Linearised, relation: Relation, inflation: str) -> None:
        self._model, self._relation, self._inflation = model, relation, inflation
        has_scale = not relation.is_under_trend  # under a trend it has none, and only numbers are known
        self._row = _coefficient_formulas(model, relation) if has_scale else {}
        self._perturbed = _at_other_parameters(model, relation, inflation) if has_scale else None

    def sizes(self) -> dict[Symbol, Node]:
        """Return the coefficients in k X, even those that are zero only at the file's values. Under a trend, return
        those of marginal cost itself, as constants."""
        graph = self._model.coefficients.graph
        forcing = self._relation.forcing  # X, as {dated variable: coefficient}
        if self._relation.is_under_trend:
            return {symbol: graph.constant(size) for symbol, size in forcing.items()}
        terms = list(forcing)
        if self._perturbed:
            terms += self._perturbed.relation.forcing
        # The row holds -k X, hence the change of sign.
        sizes = {symbol: graph.apply("-", ZERO, self._row.get(symbol, ZERO)) for symbol in terms}
        today = Symbol(self._inflation)
        if today in sizes:  # what q - beta q(+1) leaves of it: k (1 + beta iota) - z
            k, iota, beta = self._scale_iota_and_beta().values()
            in_q = graph.apply("*", k, graph.apply("+", ONE, graph.apply("*", beta, iota)))
            sizes[today] = graph.apply("+", in_q, sizes[today])
        return sizes

    def definitions(self, prefix: str, weights: dict[str, Node]) -> dict[str, str]:
        """Return the formulas of iota, host_beta, scale (k) and the ``weights``. A trend leaves only the first two."""
        model, relation = self._model, self._relation
        if relation.is_under_trend:
            values = {"iota": relation.iota, "host_beta": relation.beta}
            return {
                prefix + name: _parameter_or_number(model, relation, value) for name, value in values.items()
            }
        nodes = self._scale_iota_and_beta()
        prefixed_nodes = {prefix + name: node for name, node in (nodes | weights).items()}
        texts = formulas_by_name(model.coefficients.graph, prefixed_nodes, prefix)
        return {name: _with_steady_shocks(model, text) for name, text in texts.items()}

    def _scale_iota_and_beta(self) -> dict[str, Node]:
        """Write k, iota and beta as simply as they can be. With m, z and f the coefficients on p(-1), p and p(+1):
        iota = -m/k, beta = -f/k and k^2 - z k + m f = 0."""
        model, relation, perturbed = self._model, self._relation, self._perturbed
        assert relation.scale is not None
        graph = model.coefficients.graph
        m, z, f = (self._row.get(Symbol(self._inflation, shift), ZERO) for shift in (-1, 0, 1))
        # A lag with a coefficient of zero matters only if some parameter can move it.
        can_be_indexed = relation.iota or (perturbed and perturbed.relation.iota)
        if relation.helpers and not can_be_indexed:
            m = ZERO  # the elimination may have left a formula whose terms cancel
        iota = _as_parameter_product(model, relation, perturbed, coefficient="iota")
        beta = _as_parameter_product(model, relation, perturbed, coefficient="beta")
        has_more_lags = Symbol(self._inflation) in relation.forcing
        if has_more_lags and beta is None:
            beta = graph.constant(relation.beta)
        if m == ZERO and not has_more_lags:  # no indexation
            iota = ZERO
            k = z
        elif beta is not None:  # k = -f/beta
            k = _divided(graph, graph.apply("-", ZERO, f), beta)
        else:
            k = _larger_root(graph, m, z, f, is_positive=relation.scale > 0)
        if iota is None:
            iota = graph.apply("/", graph.apply("-", ZERO, m), k)
        if beta is None:
            beta = graph.apply("/", graph.apply("-", ZERO, f), k)
        return {"scale": k, "iota": iota, "host_beta": beta}


def _with_steady_shocks(model: Linearised, text: str) -> str:
    """Write a shock's steady state as a number, since Dynare's steady_state() takes only variables."""
    for name in model.system.shocks.keys() & names_in(text):
        text = text.replace(f"steady_state({name})", f"({model.steady_value(name)!r})")
    return text


def _divided(graph: Graph, product: Node, factor: Node) -> Node:
    if product in graph.steps:  # it is computed, and no plain number or parameter
        operator, left, right = graph.steps[product]
        if operator == "*" and factor in (left, right):
            return right if factor == left else left
    return graph.apply("/", product, factor)


def _larger_root(graph: Graph, lag: Node, current: Node, lead: Node, is_positive: bool) -> Node:
    """Return k. The roots of k^2 - current k + lag lead are k and k beta iota, so it is the one further from zero."""
    apply, two = graph.apply, graph.constant(2)
    discriminant = apply("-", apply("^", current, two), apply("*", graph.constant(4), apply("*", lag, lead)))
    square_root = apply("sqrt", apply("max", discriminant, ZERO))  # rounding may take a zero below zero
    return apply("/", apply("+" if is_positive else "-", current, square_root), two)


def _parameter_or_number(model: Linearised, relation: Relation, value: float) -> str:
    names = {name for k in relation.equation_positions for name in names_in(model.system.equations[k].text)}
    parameters = names & model.system.parameters.keys()
    if value not in (0, 1):  # which a parameter may well equal by chance
        equal = [name for name in parameters if abs(model.steady_value(name) - value) < 1e-8]
        if len(equal) == 1:
            return equal[0]
    return f"{value:.12g}"


def _coefficient_formulas(model: Linearised, relation: Relation) -> dict[Symbol, Node]:
    """Return the curve's coefficients by dated variable, eliminating the helpers again in formulas."""
    apply = model.coefficients.graph.apply

    def dated_row(position: int, shift: int) -> dict[Symbol, Node]:
        """Leave out the helpers whose coefficient is zero at the file's values."""
        return {
            Symbol(symbol.name, symbol.shift + shift): node
            for symbol, node in dated_slopes(model.coefficients.equations[position]).items()
            if symbol.name not in relation.helpers or symbol in model.rows[position]
        }

    def helper_sizes(row: dict[Symbol, Node]) -> dict[Symbol, float]:
        return {s: abs(model.node_value(node)) for s, node in row.items() if s.name in relation.helpers}

    # Gaussian elimination: each other row in turn removes one helper from the target and the rows that remain.
    target, *remaining = (dated_row(position, shift) for position, shift in relation.weights)
    while remaining:
        # Pivot so as to keep the formulas short.
        remaining.sort(key=lambda row: len(helper_sizes(row)))
        pivot = remaining.pop(0)
        pivot_sizes = helper_sizes(pivot)
        # Never divide by a coefficient that may be rounding.
        usable = [symbol for symbol, size in pivot_sizes.items() if size > 1e-6 * max(pivot_sizes.values())]
        helper = min(
            usable, key=lambda symbol: (symbol not in target, sum(symbol in row for row in remaining))
        )
        for row in (target, *remaining):
            if helper not in row:
                continue
            factor = apply("/", row.pop(helper), pivot[helper])
            sizes_before = helper_sizes(row)
            for symbol, node in pivot.items():
                if symbol != helper:
                    row[symbol] = apply("-", row.get(symbol, ZERO), apply("*", factor, node))
            for symbol, size in helper_sizes(row).items():
                if size <= 1e-6 * sizes_before.get(symbol, 0):  # it has cancelled
                    del row[symbol]
    return target


def _at_other_parameters(model: Linearised, relation: Relation, inflation: str) -> _Perturbed | None:
    """Move the curve's parameters a little. A formula that holds there too is an identity, not a coincidence."""
    system = model.system
    curve_texts = [system.equations[k].text for k in relation.equation_positions]
    parameters = system.names_through_definitions(curve_texts) & system.parameters.keys()
    values = {name: model.steady_value(name) for name in sorted(parameters)}
    # First move them all. Failing that, spare those at 0 or 1: moving a trend from 1 breaks a recursion's form.
    for spared_values in ((), (0, 1)):
        moved = {}
        for k, (name, value) in enumerate(values.items()):
            # About 0.1% or less. The square root only gives each its own share, so that no ratio of two stays the same.
            step = 1e-3 * math.sqrt(k + 2) / len(values)
            if value not in spared_values:
                moved[name] = value * (1 - step) if value else 0.1 * (1 - step)  # a zero goes to about 0.1
        with contextlib.suppress(McnkError):  # the host may have no steady state there
            other_model = model.moved(moved)
            other_relation = other_model.curve_like(relation, inflation)  # from the same equations, or None
            if other_relation:
                return _Perturbed(other_model, other_relation)
    return None


def _as_parameter_product(
    model: Linearised, relation: Relation, perturbed: _Perturbed | None, coefficient: str
) -> Node | None:
    """Return "iota" or "beta" as 1, a parameter or a product of two, if it is that at both sets of values."""
    if perturbed is None:
        return None
    system = model.system
    declared = model.written_names(relation.equation_positions) & {*system.parameters, *system.shorthands}
    names = sorted(name for name in declared if not model.coefficients.expand(name).slopes)
    values = {name: model.steady_value(name) for name in names}
    other_values = {name: perturbed.model.steady_value(name) for name in names}

    def is_product(curve: Relation, factors: tuple[str, ...], value_of: dict[str, float]) -> bool:
        product = math.prod(value_of[name] for name in factors)
        return bool(abs(product - getattr(curve, coefficient)) < NEGLIGIBLE)

    for factors in ((), *combinations(names, 1), *combinations(names, 2)):  # the product of none is 1
        if is_product(relation, factors, values) and is_product(perturbed.relation, factors, other_values):
            return model.coefficients.expand("*".join(factors)).value if factors else ONE
    return None
