"""Make a host's Phillips curve slack, and tie a block to what it took for marginal cost.

A new variable, the wedge, is added to the curve's equation. With the terms sorted as in ``roles.py``, it then reads
q = beta q(+1) + lambda mc + u + wedge/k, where q is inflation less what prices follow by themselves, u the markup
shock, and k the equation's scale. So mc can be backed out of q and the wedge, which is zero in the steady state.
That is exact only where the curve is linear. Elsewhere mc is written in the host's own terms, where identified.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.base.report import format_cell
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.reading.orders import describe_later_change
from mcnk.dynare.swapping.finding.finder import CurveOptions, Finder
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.relations import Relation, Row, by_name, calvo_slope, discounted_sum
from mcnk.dynare.swapping.tying.costs import deviation_text, exact_marginal_cost, weighted_deviation
from mcnk.dynare.swapping.tying.formulas import Formulas
from mcnk.dynare.swapping.tying.roles import Roles, Terms
from mcnk.economy.hosts.ties import Tie
from mcnk.equations.graph import Node
from mcnk.equations.syntax import Symbol, names_in
from mcnk.equations.system import Equation, System


class Curve(NamedTuple):
    """A curve that was found. Its ``equation``, at ``position``, takes the wedge. ``relation`` is None if only a named
    marginal cost made the swap possible. ``marginal_cost``, ``markup`` and ``own_inflation`` (q) are for reports."""

    options: CurveOptions
    position: int
    equation: Equation
    relation: Relation | None
    with_theta: list[int]
    theta: float | None
    indexation: float
    tie: Tie
    dispersion_position: int | None = None  # of the host's price dispersion, if the block's replaces it
    terms: Terms = Terms({}, {})
    marginal_cost: str = ""
    markup: str = ""
    own_inflation: str = ""

    @property
    def equation_positions(self) -> list[int]:
        return self.relation.equation_positions if self.relation else [self.position]

    @property
    def depends_on_theta(self) -> bool:
        return not set(self.equation_positions).isdisjoint(self.with_theta)

    @property
    def wedge(self) -> str:
        return f"{self.tie.prefix}wedge"

    @property
    def wedges(self) -> dict[int, str]:
        """The variables that make its equation and that of price dispersion slack, by position."""
        if self.dispersion_position is None:
            return {self.position: self.wedge}
        return {self.position: self.wedge, self.dispersion_position: f"{self.tie.prefix}dispersion_wedge"}

    def tied(self, **changes: Any) -> "Curve":
        return self._replace(tie=self.tie._replace(**changes))


def find_curves(
    file: ModFile, model: Linearised, wanted: Sequence[CurveOptions], unit: float | None = None
) -> list[Curve]:
    """Return each of the ``wanted`` curves, with its tie. ``unit`` is 0.01 for a host in per cent."""
    is_only_block = len(wanted) == 1 and f"{PREFIX}pinf" not in file.system.variables
    curves = [_find_curve(file, model, options, is_only_block) for options in wanted]
    if len({curve.position for curve in curves}) < len(curves):
        raise InputError(
            "two of the variables in --inflation lead to one equation. Say which is whose, with --equation."
        )
    has_gross_rate = any(curve.tie.unit for curve in curves)  # so far, only such a curve has a unit
    if unit and unit <= 0.01 and has_gross_rate:  # per cent, or a finer unit such as annualised per cent
        raise InputError("inflation is a gross rate here, so its log is a fraction. Leave out --units.")
    return [curve.tied(unit=unit or curve.tie.unit) for curve in curves]


def with_wedges(system: System, curves: Sequence[Curve]) -> System:
    equations = list(system.equations)
    wedges = {position: wedge for curve in curves for position, wedge in curve.wedges.items()}
    for position, wedge in wedges.items():
        text = equations[position].text
        equations[position] = equations[position]._replace(text=text + wedge_term(text, wedge))
    return replace(system, variables=(*system.variables, *wedges.values()), equations=tuple(equations))


def wedge_term(equation: str, wedge: str) -> str:
    """Return the text that adds the wedge to an equation's right side, which may be an unwritten zero."""
    has_right_side = re.search(r"(?<![<>=!])=(?!=)", equation)  # an = that is no part of <=, >=, == or !=
    return f" + {wedge}" if has_right_side else f" - {wedge}"


def _find_curve(file: ModFile, model: Linearised, options: CurveOptions, is_only_block: bool) -> Curve:
    finder = Finder(file, model, options)
    position, relation = finder.find()
    equation, inflation = file.system.equations[position], options.inflation
    if any(name.startswith(PREFIX) and name.endswith("wedge") for name in names_in(equation.text)):
        raise InputError(f"the curve at {equation.place} is swapped already. Start from the original file.")
    prefix = PREFIX if is_only_block else f"{PREFIX}{inflation}_"
    iota, beta = (relation.iota, relation.beta) if relation else (finder.indexation(), None)
    # The log of a gross rate is a fraction.
    level, unit = model.steady_value(inflation), 1.0 if model.is_gross_rate(inflation) else None
    tie = Tie("", "", prefix, variable=inflation, beta=beta, unit=unit, steady_inflation=level)
    curve = Curve(options, position, equation, relation, finder.with_theta, finder.theta, iota, tie)

    if options.marginal_cost:
        with errors_located_at("--marginal-cost"):
            cost = _named_cost(model, file.contents.retimed(" ".join(options.marginal_cost.split()), -1))
        shorthands = {f"{prefix}iota": repr(iota).removesuffix(".0")}
        curve = curve.tied(marginal_cost=cost, shorthands=shorthands, static=f"{curve.wedge} = 0")
        curve = curve._replace(marginal_cost=cost)
    if relation:
        roles = Roles(model, relation, str(options.theta) if curve.depends_on_theta else "")
        terms = roles.sorted_terms(file.system.names_through_definitions([options.marginal_cost or ""]))
        curve = _tied_to_terms(file, model, curve._replace(terms=terms), relation)
    if curve.tie.static and file.contents.optimal_policy:
        # Under its optimal-policy commands Dynare takes no [static] equation. This term is zero, and has that effect.
        cost = f"{curve.tie.marginal_cost} - steady_state({curve.wedge})"
        curve = curve.tied(marginal_cost=cost, static="")
    return _tied_to_inflation(model, curve)


def _tied_to_terms(file: ModFile, model: Linearised, curve: Curve, relation: Relation) -> Curve:
    """Write the markup shock, the terms that prices follow and, unless it is named, marginal cost. Their weights are
    formulas in the host's parameters, except under a trend. The followed terms are left in ``tie.inflation``."""
    tie, terms, prefix, graph = curve.tie, curve.terms, curve.tie.prefix, model.coefficients.graph
    formulas = Formulas(model, relation)
    sizes = formulas.sizes()  # the coefficients in k X, from which those outside the slope are now taken
    # A gross rate moves by its steady state times the change in its log.
    level = tie.steady_inflation if tie.unit else 1.0
    scale = f"({prefix}scale*steady_state({tie.variable}))" if tie.unit else f"{prefix}scale"
    weights: dict[str, Node] = {}

    def formula(weighted: Mapping[str, Node]) -> str:
        names = [f"weight_{len(weights) + number + 1}" for number in range(len(weighted))]
        weights.update(zip(names, weighted.values(), strict=True))
        products = [f"{prefix}{name}*{term}" for name, term in zip(names, weighted, strict=True)]
        return f"({' + '.join(products)})/{scale}" if products else ""

    def taken_out(symbol: Symbol, size: float) -> tuple[str, Node]:
        node = sizes.pop(symbol)
        if size != relation.forcing[symbol]:  # the rest is a cost
            whole, node = node, graph.constant(size * (relation.scale or 1))
            sizes[symbol] = graph.apply("-", whole, node)
        return weighted_deviation(model, symbol, node, bool(tie.unit) and model.is_gross_rate(symbol.name))

    outside = {} if relation.is_under_trend else terms.markup | terms.followed
    if outside:
        markup = dict(taken_out(symbol, size) for symbol, size in terms.markup.items())
        followed = dict(taken_out(symbol, size) for symbol, size in terms.followed.items())
        curve = curve.tied(markup=formula(markup), inflation=formula(followed))
    curve = curve._replace(markup=_sum_text({s: size / level for s, size in terms.markup.items()}))
    if curve.options.marginal_cost:
        return curve.tied(shorthands=formulas.definitions(prefix, weights))

    assert curve.theta
    slope = 1.0 if relation.is_under_trend else calvo_slope(curve.theta, relation.beta)
    if not slope > 0:
        raise InputError(
            f"theta is {curve.theta:g} and the curve's beta {relation.beta:g}, so it has no slope."
        )
    costs = {s: size - outside.get(s, 0) for s, size in relation.forcing.items() if s in sizes}
    is_linear = all(map(model.is_linear, relation.equation_positions)) and not tie.unit
    exact = None if is_linear else exact_marginal_cost(model, relation._replace(forcing=costs), sizes)
    if exact:
        per_cost = (relation.scale or 1) * slope * level
        numbers = {term: model.node_value(weight) / per_cost for term, weight in exact.items()}
        reported = _sum_text(numbers)
    else:
        numbers = {deviation_text(model, str(s), False): size / (slope * level) for s, size in costs.items()}
        reported = _sum_text({symbol: size / (slope * level) for symbol, size in costs.items()})

    if relation.is_under_trend:
        cost, slope_formula = _sum_text(numbers, repr), {}
    else:
        beta, theta = f"{prefix}host_beta", _theta_text(file, model, curve)
        less_markup = f" - {curve.tie.markup}" if curve.tie.markup else ""
        backed_out = f"({prefix}pinf - {beta}*{prefix}pinf(+1) - {prefix}wedge/{scale}{less_markup})"
        cost = f"{formula(exact) if exact else backed_out}/{prefix}lambda"
        slope_formula = {f"{prefix}lambda": f"(1 - {theta})*(1 - {beta}*{theta})/{theta}"}
    return curve._replace(marginal_cost=reported).tied(
        marginal_cost=cost,
        shorthands=formulas.definitions(prefix, weights) | slope_formula,
        # A cost that is backed out of the wedge keeps that at zero in the steady state. Any other needs an equation.
        static=f"{curve.wedge} = 0" if exact or relation.is_under_trend else "",
        to_first_order=not (is_linear or exact),
    )


def _tied_to_inflation(model: Linearised, curve: Curve) -> Curve:
    """Tie the block to the q that solves q - beta q(+1) = p - beta p(+1) - Z. Here p is inflation less its indexation,
    in logs if it is a gross rate, and Z the terms that prices follow."""
    tie, followed, iota = curve.tie, curve.terms.followed, f"{curve.tie.prefix}iota"
    is_indexed = tie.shorthands[iota] != "0"
    shorthands = {name: text for name, text in tie.shorthands.items() if is_indexed or name != iota}
    dated = (str(Symbol(tie.variable, shift)) for shift in (-1, 0, 1))
    before, now, ahead = (deviation_text(model, text, in_logs=bool(tie.unit)) for text in dated)
    inflation = f"{now} - {iota}*{before}" if is_indexed else now
    expected = f"{ahead} - {iota}*{now}" if is_indexed else ahead
    reported = {Symbol(tie.variable): 1.0, Symbol(tie.variable, -1): -curve.indexation}
    own_inflation = _sum_text(reported)
    if followed and tie.beta:
        closed_form = _closed_form(model, followed, tie.beta)
        if closed_form is None:
            own_inflation += f" - z, where z = beta*z(+1) + {_sum_text(followed)}"
        else:
            own_inflation = _sum_text(reported | {s: reported.get(s, 0) - z for s, z in closed_form.items()})
        if tie.inflation and tie.beta < 1 - 1e-5:  # otherwise this equation has many solutions
            inflation += f" + {tie.prefix}host_beta*({tie.prefix}pinf(+1) - ({expected})) - {tie.inflation}"
        elif closed_form is None:
            raise InputError(
                f"prices follow {_sum_text(followed)} without being reset, and with the curve's beta "
                f"of {tie.beta:.6g} that has no present value. Use a beta below 1."
            )
        else:
            level = tie.steady_inflation if tie.unit else 1.0
            deviations = {deviation_text(model, str(s), False): z / level for s, z in closed_form.items()}
            inflation += f" - ({_sum_text(deviations, repr)})"
    return curve._replace(own_inflation=own_inflation).tied(inflation=inflation, shorthands=shorthands)


def _closed_form(model: Linearised, followed: Row, beta: float) -> Row | None:
    """Return the present value of some terms, if it has a last term or each further one is that of an AR(1)."""
    terms, tails = dict(followed), {}
    for name, own in by_name(followed).items():
        now, before = Symbol(name), Symbol(name, -1)
        for row in model.rows_with(name):
            rest = {s for s in row if s.shift or s.name not in model.system.shocks}
            rho = -row.get(before, 0) / row[now] if rest - {before} == {now} else math.inf
            if discounted_sum(own, beta) is None and min(own).shift >= 0 and abs(beta * rho) < 1:
                tails[now] = sum(terms.pop(s, 0) * rho**s.shift for s in own) / (1 - beta * rho)
                break
    finite = discounted_sum(terms, beta)
    return None if finite is None else finite | tails


def _theta_text(file: ModFile, model: Linearised, curve: Curve) -> str:
    """Write theta as the user gave it; or as a number, if the file later changes it and the host's slope stays."""
    text = str(curve.options.theta)
    in_theta = set(names_in(text))
    # Such as MATLAB variables: mcnk knows their values, but a model block cannot use them.
    undeclared = file.system.parameters.keys() - set(file.contents.declared["parameters"])
    # Dynare works out a parameter once, and a model-local variable anew each time.
    slope_stays = in_theta.isdisjoint(model.written_names(curve.equation_positions))
    if in_theta & undeclared or (slope_stays and describe_later_change(file, in_theta)):
        return repr(curve.theta)
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"


def _named_cost(model: Linearised, cost: str) -> str:
    """In a nonlinear model a positive steady state marks a level, which is logged. All else is a log already."""
    if not model.coefficients.expand(cost).dated_slopes:
        raise InputError(f"{for_message(cost)} holds no variable of the host model.")
    steady_value = model.steady_value(cost)
    if not math.isfinite(steady_value):
        raise InputError(f"{for_message(cost)} is undefined in the steady state.")
    if abs(steady_value) < 1e-8:  # it is a deviation already
        return cost
    in_logs = steady_value > 0 and not model.system.steady.linear
    deviation = deviation_text(model, cost, in_logs)
    return deviation if in_logs else deviation[1:-1]  # the whole needs no brackets


def _sum_text(weights: Mapping[Any, float], format_number: Callable[[float], str] = format_cell) -> str:
    largest = max(map(abs, weights.values()), default=0)
    text = ""
    for term, weight in weights.items():
        if abs(weight) > 1e-12 * largest:
            size = format_number(abs(weight))
            text += (" - " if weight < 0 else " + ") + (str(term) if size == "1" else f"{size}*{term}")
    return "-" + text.removeprefix(" - ") if text.startswith(" - ") else text.removeprefix(" + ")
