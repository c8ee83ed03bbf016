"""Make a host's Phillips curve slack, and tie a block to what it took for marginal cost.

A new variable, the wedge, is added to the curve's equation. With q = p - iota p(-1), that equation then reads
q = beta q(+1) + X + wedge/k, so marginal cost is X/lambda = (q - beta q(+1) - wedge/k)/lambda, where
lambda = (1 - theta)(1 - beta theta)/theta. The wedge is zero in the steady state, which therefore stays the host's.
That is exact only where the curve is linear. Elsewhere X is written in the host's own terms, where identified.

Here p is inflation, iota its indexation, X the curve's other terms, and k the factor by which the equation as
written differs from this form (see ``relations.py``). A ``Tie`` gives the block inflation and marginal cost.

The host is the user's model, and the block is mcnk's pricing equations. Theta is the share of prices that stay fixed
in a period, and beta the discount factor. A slack curve no longer restricts inflation.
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
from mcnk.dynare.reading.statements import Statement
from mcnk.dynare.swapping.costs import Cost, deviation_text, exact_marginal_cost, in_steady_state
from mcnk.dynare.swapping.finding import Finder
from mcnk.dynare.swapping.formulas import Formulas
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import Relation
from mcnk.economy.hosts.ties import Tie
from mcnk.equations.syntax import NAME, Symbol, names_in
from mcnk.equations.system import System


class CurveOptions(NamedTuple):
    """What the user says of one curve."""

    inflation: str
    theta: str | None = None
    equation: Any = None
    marginal_cost: str | None = None


class Curve(NamedTuple):
    """A curve that was found. ``relation`` is None where only a named marginal cost made the swap possible.

    ``position`` is the equation that takes the wedge, and ``with_theta`` are all that depend on theta.
    ``marginal_cost`` is the text for reports; the one that the block uses is in ``tie``.
    """

    options: CurveOptions
    position: int
    relation: Relation | None
    with_theta: list[int]
    theta: float | None
    indexation: float
    marginal_cost: str
    tie: Tie
    dispersion_position: int | None = (
        None  # the host's equation for price dispersion, if the block's replaces it
    )

    @property
    def equation_positions(self) -> list[int]:
        """The equations that form it."""
        return self.relation.equation_positions if self.relation else [self.position]

    @property
    def wedge(self) -> str:
        """The variable that makes it slack."""
        return f"{self.tie.prefix}wedge"

    @property
    def wedges(self) -> dict[int, str]:
        """The variables that make its equation and that of price dispersion slack, by position."""
        if self.dispersion_position is None:
            return {self.position: self.wedge}
        return {self.position: self.wedge, self.dispersion_position: f"{self.tie.prefix}dispersion_wedge"}


def curve_options(inflation: Any, theta: Any, equation: Any, marginal_cost: Any) -> list[CurveOptions]:
    """Return one ``CurveOptions`` for each variable named in ``inflation``. Each other argument has one value for
    each Phillips curve, or is None; a single theta serves all curves."""

    listed = inflation if isinstance(inflation, list | tuple) else str(inflation or "").split(",")
    names = [str(name).strip() for name in listed]
    are_valid = all(re.fullmatch(NAME, name) for name in names)
    are_distinct = len(set(names)) == len(names)
    if not (names and are_valid and are_distinct):
        raise InputError(
            f"--inflation is {for_message(inflation)}. For a swap it is the name of the variable in the Phillips "
            "curve, such as --inflation pinf; mcnk finds any indexation itself."
        )

    def for_each_curve(option: str, given: Any, shared: bool = False) -> list[Any]:
        """Return the value ``given`` to ``option`` as a list with one text, or None, for each curve. If ``shared``,
        a single value serves all curves."""
        values = [str(value).strip() or None for value in _as_list(given)]
        if not values:
            return [None] * len(names)
        if shared and len(values) == 1:
            return values * len(names)
        if len(values) != len(names):
            raise InputError(
                f"--inflation names {len(names)} curves, and {option} has {len(values)} values. Give one for each."
            )
        return values

    thetas = for_each_curve("--theta", theta.split(",") if isinstance(theta, str) else theta, shared=True)
    equations = for_each_curve("--equation", equation)
    costs = for_each_curve("--marginal-cost", marginal_cost)
    options_by_curve = list(map(CurveOptions, names, thetas, equations, costs))
    if any(options.theta is None and options.marginal_cost is None for options in options_by_curve):
        raise InputError(
            "give --theta: the host's Calvo parameter, or a number such as 0.75 if it has none. The curve shows "
            "only its slope times marginal cost, and theta parts the two."
        )
    return options_by_curve


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def find_curves(
    file: ModFile, model: Linearised, wanted: Sequence[CurveOptions], unit: float | None = None
) -> list[Curve]:
    """Return the Phillips curve that each of the ``wanted`` options describes, with its tie. A block's names start
    with mcnk_, or with mcnk_<inflation>_ if there are several curves. ``unit`` is from --units: 0.01 for a host in
    per cent."""
    has_a_block_already = f"{PREFIX}pinf" in file.system.variables
    is_only_block = len(wanted) == 1 and not has_a_block_already
    curves = [
        _find_curve(file, model, options, prefix=PREFIX if is_only_block else f"{PREFIX}{options.inflation}_")
        for options in wanted
    ]
    if len({curve.position for curve in curves}) < len(curves):
        raise InputError(
            "two of the variables in --inflation lead to one equation. Say which is whose, with --equation."
        )
    has_gross_rate = any(curve.tie.unit for curve in curves)  # so far, only such a curve has a unit
    if unit and unit <= 0.01 and has_gross_rate:  # per cent, or a finer unit such as annualised per cent
        raise InputError("inflation is a gross rate here, so its log is a fraction. Leave out --units.")
    return [curve._replace(tie=curve.tie._replace(unit=unit or curve.tie.unit)) for curve in curves]


def with_wedges(system: System, curves: Sequence[Curve]) -> System:
    """Return the host with a wedge declared for each curve, and added to that curve's equation."""
    equations = list(system.equations)
    wedges = {position: wedge for curve in curves for position, wedge in curve.wedges.items()}
    for position, wedge in wedges.items():
        equation = equations[position]
        equations[position] = equation._replace(text=equation.text + wedge_term(equation.text, wedge))
    return replace(system, variables=(*system.variables, *wedges.values()), equations=tuple(equations))


def wedge_term(equation: str, wedge: str) -> str:
    """Return the text that adds the wedge to the right side of the curve's equation. An equation with no "=" is
    its left side alone, so there the wedge is subtracted."""
    has_right_side = re.search(r"(?<![<>=!])=(?!=)", equation)  # an = that is no part of <=, >=, == or !=
    return f" + {wedge}" if has_right_side else f" - {wedge}"


def calvo_slope(theta: float, beta: float) -> float:
    """Return lambda, the slope of Calvo's Phillips curve in marginal cost."""
    return (1 - theta) * (1 - beta * theta) / theta


def _find_curve(file: ModFile, model: Linearised, options: CurveOptions, prefix: str) -> Curve:
    """Find one curve, and tie a block to its inflation and marginal cost. The block's names get ``prefix``."""
    finder = Finder(file, model, inflation=options.inflation, theta=options.theta)
    # The relation is the curve in numbers, as a weighted sum of the host's equations; or None if no sum is a curve.
    relation = finder.find_curve(options.equation)
    position = relation.position if relation else _slack_equation(finder, options)
    _refuse_second_swap(file, position)
    blank_tie = Tie(
        inflation="",
        marginal_cost="",
        prefix=prefix,
        shorthands={},
        variable=options.inflation,
        beta=relation.beta if relation else None,
        unit=1.0 if model.is_gross_rate(options.inflation) else None,  # the log of a gross rate is a fraction
        steady_inflation=_steady_inflation(model, options.inflation),
    )
    curve = Curve(
        options=options,
        position=position,
        relation=relation,
        with_theta=finder.with_theta,
        theta=finder.theta,
        indexation=relation.iota if relation else finder.indexation(),  # else from the price index
        marginal_cost="",
        tie=blank_tie,
    )
    curve = (
        _tied_to_named_cost(model, curve)
        if options.marginal_cost
        else _tied_to_implied_cost(file, model, curve)
    )
    if curve.tie.static and file.contents.optimal_policy:
        # tie.static, "wedge = 0", would replace the equation for marginal cost in the steady state, but under its
        # optimal-policy commands Dynare takes no [static] equation. This term is zero, and has the same effect.
        cost = f"{curve.tie.marginal_cost} - steady_state({curve.wedge})"
        curve = curve._replace(tie=curve.tie._replace(marginal_cost=cost, static=""))
    return curve._replace(tie=_tied_to_inflation(model, curve.tie))


def _steady_inflation(model: Linearised, inflation: str) -> float:
    level = model.steady_value(inflation)
    return math.log(level) if model.is_gross_rate(inflation) else level


def _slack_equation(finder: Finder, options: CurveOptions) -> int:
    """Return the equation that takes the wedge where no curve was found, which needs --marginal-cost."""
    if options.marginal_cost is None:
        raise finder.not_found_error()
    if options.equation is None:
        return finder.slack_equation(options.marginal_cost)
    return finder.position_of(options.equation)


def _refuse_second_swap(file: ModFile, position: int) -> None:
    equation = file.system.equations[position]
    if any(name.startswith(PREFIX) and name.endswith("wedge") for name in names_in(equation.text)):
        raise InputError(f"the curve at {equation.place} is swapped already. Start from the original file.")


def _tied_to_inflation(model: Linearised, tie: Tie) -> Tie:
    """Tie the block to inflation less its indexation. A gross rate is logged."""
    is_gross_rate = bool(tie.unit)
    current = deviation_text(model, tie.variable, in_logs=is_gross_rate)
    lagged = deviation_text(model, str(Symbol(tie.variable, -1)), in_logs=is_gross_rate)
    iota = f"{tie.prefix}iota"
    if tie.shorthands[iota] != "0":  # shorthands are Dynare's model-local variables, as {name: formula}
        return tie._replace(inflation=f"{current} - {iota}*{lagged}")
    without_iota = {name: formula for name, formula in tie.shorthands.items() if name != iota}
    return tie._replace(inflation=current, shorthands=without_iota)


def _tied_to_named_cost(model: Linearised, curve: Curve) -> Curve:
    """Return the curve tied to the user's --marginal-cost, as a deviation from its steady state."""
    tie = curve.tie
    with errors_located_at("--marginal-cost"):
        cost = _named_cost_as_deviation(model, str(curve.options.marginal_cost))
    if curve.relation:
        formulas = Formulas(model, curve.relation, inflation=tie.variable)
        definitions = formulas.definitions(tie.prefix, weights={})  # of iota, beta and k
    else:
        definitions = {f"{tie.prefix}iota": repr(curve.indexation).removesuffix(".0")}
    tie = tie._replace(marginal_cost=cost, shorthands=definitions, static=f"{curve.wedge} = 0")
    return curve._replace(marginal_cost=cost, tie=tie)


def _tied_to_implied_cost(file: ModFile, model: Linearised, curve: Curve) -> Curve:
    """Return the curve tied to the marginal cost that its equations imply: the exact expression in the host's
    variables where that is identified, and otherwise one that holds to first order."""
    relation, tie = curve.relation, curve.tie
    assert relation and curve.theta
    # Under trend inflation that is not indexed the curve has no scale k, and X is marginal cost itself.
    is_under_trend = relation.is_under_trend
    is_gross_rate = bool(tie.unit)
    slope = 1.0 if is_under_trend else calvo_slope(curve.theta, relation.beta)
    if not slope > 0:
        raise InputError(
            f"theta is {curve.theta:g} and the curve's beta {relation.beta:g}, so it has no slope."
        )
    # X per unit of marginal cost. A gross rate moves by its steady state times the change in its log.
    per_cost = slope * model.steady_value(tie.variable) if is_gross_rate else slope
    formulas = Formulas(model, relation, inflation=tie.variable)
    is_linear = all(map(model.is_linear, relation.equation_positions)) and not is_gross_rate
    # {a deviation's text: its weight, as a node of the host's expression graph}, or None if it is not identified. To
    # first order it matches formulas.sizes(), the coefficients in k X.
    exact_cost = None if is_linear else exact_marginal_cost(model, relation, formulas.sizes())

    # Marginal cost in numbers, as {deviation: weight} and as text for reports.
    if exact_cost:
        scale = relation.scale or 1.0  # the exact cost's weights are those in k X
        weights = {term: model.node_value(weight) / scale / per_cost for term, weight in exact_cost.items()}
        reported_cost = _weighted_sum_text(weights, format_cell)
    else:
        # relation.forcing is X, as {dated variable: coefficient}.
        first_order = {str(symbol): size / per_cost for symbol, size in relation.forcing.items()}
        weights = {deviation_text(model, name, in_logs=False): size for name, size in first_order.items()}
        reported_cost = _weighted_sum_text(first_order, format_cell)

    # The block gets it as a formula in the host's parameters, except under a trend, where there is none.
    if is_under_trend:
        definitions = formulas.definitions(tie.prefix, weights={})
        tie = tie._replace(marginal_cost=_weighted_sum_text(weights, repr), shorthands=definitions)
    else:
        theta = _theta_text(file, curve.options, relation, value=curve.theta)
        tie = _with_cost_formula(tie, formulas, exact_cost, theta=theta)
    # A cost that is backed out of the wedge keeps that at zero in the steady state. Any other needs an equation.
    static = f"{curve.wedge} = 0" if exact_cost or is_under_trend else ""
    # to_first_order marks a cost that is right only to first order, which the nonlinear block cannot use.
    tie = tie._replace(static=static, to_first_order=not (is_linear or exact_cost))
    return curve._replace(marginal_cost=reported_cost, tie=tie)


def _with_cost_formula(tie: Tie, formulas: Formulas, exact_cost: Cost | None, theta: str) -> Tie:
    """Return the tie with marginal cost, X/lambda, as a formula in the host's parameters. X is ``exact_cost`` over
    the curve's scale k; or, without that, it is backed out of inflation and the wedge: q - beta q(+1) - wedge/k."""
    prefix, beta = tie.prefix, f"{tie.prefix}host_beta"
    is_gross_rate = bool(tie.unit)
    # The block's pinf is the log of a gross rate, which moves by the level's change over its steady state.
    scale = f"({prefix}scale*steady_state({tie.variable}))" if is_gross_rate else f"{prefix}scale"
    exact_weights = exact_cost.values() if exact_cost else []
    weights = {f"weight_{number}": weight for number, weight in enumerate(exact_weights, start=1)}
    definitions = formulas.definitions(prefix, weights)  # of iota, host_beta, scale and each weight
    definitions[f"{prefix}lambda"] = f"(1 - {theta})*(1 - {beta}*{theta})/{theta}"
    if exact_cost:
        terms = " + ".join(
            f"{prefix}{weight}*{term}" for weight, term in zip(weights, exact_cost, strict=True)
        )
        cost = f"({terms})/{scale}/{prefix}lambda"
    else:
        cost = f"({prefix}pinf - {beta}*{prefix}pinf(+1) - {prefix}wedge/{scale})/{prefix}lambda"
    return tie._replace(marginal_cost=cost, shorthands=definitions)


def describe_later_change(file: ModFile, names: set[str]) -> str:
    """Say how the file changes one of the parameters in ``names`` after calibrating it, such as "estimates xi" or
    "sets xi again at line 80". Return "" if it changes none."""
    contents = file.contents
    # Each estimated item is a tuple of names: one for a parameter, and two for a correlation.
    estimated = [name for name, *_ in contents.estimated if name in names]
    if estimated:
        return f"estimates {estimated[0]}"
    # A statement's start and end are positions in the file's text.
    model_end = max(s.end for s in contents.statements if s.block == "model")
    for name in sorted(names):
        assignments = [statement for statement in contents.statements if _sets_parameter(statement, name)]
        # The first assignment is the calibration, wherever it stands.
        later = [statement for statement in assignments[1:] if statement.start > model_end]
        if later:
            return f"sets {name} again at {contents.source.place(later[0].start)}"
    return ""


def _sets_parameter(statement: Statement, parameter: str) -> bool:
    """Say whether a statement gives a parameter a value, in Dynare's language or in MATLAB."""
    if statement.keyword == "matlab":
        return bool(re.search(rf"""set_param_value\s*\(\s*['"]{parameter}['"]""", statement.text))
    return statement.keyword == "assignment" and names_in(statement.text)[0] == parameter


def _theta_text(file: ModFile, options: CurveOptions, relation: Relation, value: float) -> str:
    """Return theta as the block's formulas should write it: as the user gave it, or else as the number ``value``.
    The number is used if theta names an undeclared parameter, or if the file later changes theta while the host's
    slope, which Dynare works out once, stays behind."""
    text, system = str(options.theta), file.system
    in_theta = set(names_in(text))
    curve_texts = [system.equations[k].text for k in relation.equation_positions]
    # Dynare works out a parameter once, and a model-local variable anew each time. So the parameters' definitions
    # are left out.
    in_curve = replace(system, parameters={}).names_through_definitions(curve_texts)
    # Such as MATLAB variables: mcnk knows their values, but a model block cannot use them.
    undeclared = system.parameters.keys() - set(file.contents.declared["parameters"])
    if in_theta & undeclared:
        return repr(value)
    if describe_later_change(file, in_theta) and in_theta.isdisjoint(in_curve):
        return repr(value)
    is_name_or_number = re.fullmatch(r"[\w.]+", text)
    return text if is_name_or_number else f"({text})"


def _named_cost_as_deviation(model: Linearised, cost: str) -> str:
    """Write the user's marginal cost as a deviation. A positive steady state in a nonlinear model marks a level,
    which is logged. Anything else is taken for a log already, and has its steady state subtracted."""
    cost = " ".join(cost.split())
    expansion = model.coefficients.expand(cost)  # its value and derivatives; bad syntax raises an error here
    if not expansion.variables_and_shocks:
        raise InputError(f"{for_message(cost)} holds no variable of the host model.")
    steady_value = model.steady_value(cost)
    if not math.isfinite(steady_value):
        raise InputError(f"{for_message(cost)} is undefined in the steady state.")
    if abs(steady_value) < 1e-8:  # it is a deviation already
        return cost
    bracketed_cost = cost if re.fullmatch(NAME, cost) else f"({cost})"
    steady_formula = in_steady_state(model, cost)  # such as "steady_state(mc)"
    needs_log = steady_value > 0 and not model.system.steady.linear
    if needs_log:
        return f"log({bracketed_cost}/{steady_formula})"
    return f"{bracketed_cost} - {steady_formula}"


def _weighted_sum_text(weights: Mapping[str, float], format_number: Callable[[float], str]) -> str:
    """Write {term: weight} as a sum, such as "0.5*w - a", without negligible terms."""
    largest = max(map(abs, weights.values()), default=0)
    signed_terms = []
    for term, weight in weights.items():
        if abs(weight) > 1e-12 * largest:
            sign = "-" if weight < 0 else "+"
            size = format_number(abs(weight))
            signed_terms.append(f"{sign} {term}" if size == "1" else f"{sign} {size}*{term}")
    text = " ".join(signed_terms)
    # The first term needs no plus, and no space after a minus.
    return text.removeprefix("+ ") if text.startswith("+") else "-" + text.removeprefix("- ")
