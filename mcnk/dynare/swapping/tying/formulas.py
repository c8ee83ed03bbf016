"""The coefficients of the curve k (q - beta q(+1) - X) = 0 as formulas in the host's names, so that they follow its
parameters in Dynare."""

import math
from itertools import combinations

from mcnk.dynare.swapping.finding.linearised import Linearised, Moved
from mcnk.dynare.swapping.finding.relations import NEGLIGIBLE, Relation
from mcnk.equations.formulas import formulas_by_name
from mcnk.equations.graph import ONE, ZERO, Graph, Node
from mcnk.equations.syntax import Symbol, names_in


class Formulas:
    """Under a trend the curve has no k, and only numbers are known."""

    def __init__(self, model: Linearised, relation: Relation) -> None:
        self._model, self._relation, self._graph = model, relation, model.coefficients.graph
        self._texts = [model.system.equations[k].text for k in relation.equation_positions]
        self._row = {} if relation.is_under_trend else _coefficient_formulas(model, relation)
        self._moved = None if relation.is_under_trend else self._at_other_parameters()

    def sizes(self) -> dict[Symbol, Node]:
        """Return the coefficients in k X, even those that are zero only at the file's values. Under a trend, return
        those of marginal cost itself."""
        apply, forcing, today = self._graph.apply, self._relation.forcing, Symbol(self._relation.inflation)
        if self._relation.is_under_trend:
            return {symbol: self._graph.constant(size) for symbol, size in forcing.items()}
        terms = forcing | (self._moved.relation.forcing if self._moved else {})
        sizes = {s: apply("-", ZERO, self._row.get(s, ZERO)) for s in terms}  # the row holds -k X
        if today in sizes:  # what q - beta q(+1) leaves of it: k (1 + beta iota) - z
            k, iota, beta = self._scale_iota_and_beta().values()
            sizes[today] = apply("+", apply("*", k, apply("+", ONE, apply("*", beta, iota))), sizes[today])
        return sizes

    def definitions(self, prefix: str, weights: dict[str, Node]) -> dict[str, str]:
        """Return the formulas of iota, host_beta, scale (k) and the ``weights``. A trend leaves only the first two."""
        model, relation = self._model, self._relation
        if relation.is_under_trend:
            values = {"iota": relation.iota, "host_beta": relation.beta}
            return {prefix + name: self._parameter_or_number(value) for name, value in values.items()}
        nodes = {prefix + name: node for name, node in (self._scale_iota_and_beta() | weights).items()}
        texts = formulas_by_name(self._graph, nodes, prefix)
        for shock in model.system.shocks.keys() & names_in(" , ".join(texts.values())):
            level = f"({model.steady_value(shock)!r})"  # Dynare's steady_state() takes only variables
            texts = {name: text.replace(f"steady_state({shock})", level) for name, text in texts.items()}
        return texts

    def _scale_iota_and_beta(self) -> dict[str, Node]:
        """Write k, iota and beta as simply as they can be. With m, z and f the coefficients on p(-1), p and p(+1):
        iota = -m/k, beta = -f/k and k^2 - z k + m f = 0."""
        relation, graph, apply = self._relation, self._graph, self._graph.apply
        m, z, f = (self._row.get(Symbol(relation.inflation, shift), ZERO) for shift in (-1, 0, 1))
        # A lag with a coefficient of zero matters only if some parameter can move it.
        if relation.helpers and not (relation.iota or (self._moved and self._moved.relation.iota)):
            m = ZERO  # the elimination may have left a formula whose terms cancel
        iota, beta = self._as_parameter_product("iota"), self._as_parameter_product("beta")
        has_more_lags = Symbol(relation.inflation) in relation.forcing
        if has_more_lags and beta is None:
            beta = graph.constant(relation.beta)
        if m == ZERO and not has_more_lags:  # no indexation
            k, iota = z, ZERO
        elif beta is not None:
            k = _divided(graph, apply("-", ZERO, f), beta)
        else:  # the roots are k and k beta iota, so k is the one further from zero
            two = graph.constant(2)
            discriminant = apply("-", apply("^", z, two), apply("*", graph.constant(4), apply("*", m, f)))
            root = apply("sqrt", apply("max", discriminant, ZERO))  # rounding may take a zero below zero
            k = apply("/", apply("+" if (relation.scale or 0) > 0 else "-", z, root), two)
        iota = apply("/", apply("-", ZERO, m), k) if iota is None else iota
        beta = apply("/", apply("-", ZERO, f), k) if beta is None else beta
        return {"scale": k, "iota": iota, "host_beta": beta}

    def _at_other_parameters(self) -> Moved | None:
        """Move the curve's parameters a little. A formula that holds there too is an identity, not a coincidence."""
        system = self._model.system
        names = sorted(system.names_through_definitions(self._texts) & system.parameters.keys())
        values = {name: self._model.steady_value(name) for name in names}
        # About 0.1% or less. The square root only gives each its own share, so that no ratio of two stays the same.
        factors = {name: 1 - 1e-3 * math.sqrt(k + 2) / len(names) for k, name in enumerate(names)}
        moved = {name: (value or 0.1) * factors[name] for name, value in values.items()}
        # First move them all. Failing that, spare those at 0 or 1: moving a trend from 1 breaks a recursion's form.
        sparing = {name: moved[name] for name in names if values[name] not in (0, 1)}
        return self._model.curve_at(self._relation, moved) or self._model.curve_at(self._relation, sparing)

    def _as_parameter_product(self, coefficient: str) -> Node | None:
        """Return "iota" or "beta" as 1, a parameter or a product of two, if it is that at both sets of values."""
        if self._moved is None:
            return None
        model, expand = self._model, self._model.coefficients.expand
        written = model.written_names(self._relation.equation_positions)
        names = sorted(written & {*model.system.parameters, *model.system.shorthands})
        names = [name for name in names if not expand(name).slopes]
        both = [
            (getattr(curve, coefficient), {name: host.steady_value(name) for name in names})
            for host, curve in (Moved(model, self._relation), self._moved)
        ]
        for factors in ((), *combinations(names, 1), *combinations(names, 2)):  # the product of none is 1
            if all(abs(math.prod(at[x] for x in factors) - wanted) < NEGLIGIBLE for wanted, at in both):
                return expand("*".join(factors)).value if factors else ONE
        return None

    def _parameter_or_number(self, value: float) -> str:
        parameters = self._model.system.parameters.keys() & names_in(" , ".join(self._texts))
        equal = [name for name in parameters if abs(self._model.steady_value(name) - value) < 1e-8]
        # A parameter may well equal 0 or 1 by chance.
        return equal[0] if len(equal) == 1 and value not in (0, 1) else f"{value:.12g}"


def _divided(graph: Graph, product: Node, factor: Node) -> Node:
    operator, left, right = graph.steps.get(product, ("", ZERO, ZERO))
    if operator == "*" and factor in (left, right):
        return right if factor == left else left
    return graph.apply("/", product, factor)


def _coefficient_formulas(model: Linearised, relation: Relation) -> dict[Symbol, Node]:
    """Return the curve's coefficients by dated variable, eliminating the helpers again in formulas."""
    apply = model.coefficients.graph.apply

    def dated_row(position: int, shift: int) -> dict[Symbol, Node]:
        """Leave out the helpers whose coefficient is zero at the file's values."""
        return {
            symbol.later(shift): node
            for symbol, node in model.coefficients.equations[position].dated_slopes.items()
            if symbol.name not in relation.helpers or symbol in model.rows[position]
        }

    def helper_sizes(row: dict[Symbol, Node]) -> dict[Symbol, float]:
        return {s: abs(model.node_value(node)) for s, node in row.items() if s.name in relation.helpers}

    # Gaussian elimination: each other row in turn removes one helper from the target and the rows that remain.
    target, *remaining = (dated_row(position, shift) for position, shift in relation.weights)
    while remaining:
        remaining.sort(key=lambda row: len(helper_sizes(row)))  # pivot so as to keep the formulas short
        pivot = remaining.pop(0)
        sizes = helper_sizes(pivot)
        usable = [s for s in sizes if sizes[s] > 1e-6 * max(sizes.values())]  # never divide by rounding
        helper = min(usable, key=lambda s: (s not in target, sum(s in row for row in remaining)))
        for row in [row for row in (target, *remaining) if helper in row]:
            factor = apply("/", row.pop(helper), pivot[helper])
            sizes_before = helper_sizes(row)
            for symbol, node in pivot.items():
                if symbol != helper:
                    row[symbol] = apply("-", row.get(symbol, ZERO), apply("*", factor, node))
            for symbol, size in helper_sizes(row).items():
                if size <= 1e-6 * sizes_before.get(symbol, 0):  # it has cancelled
                    del row[symbol]
    return target
