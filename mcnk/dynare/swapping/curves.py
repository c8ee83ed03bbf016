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
from mcnk.blocks.block import PREFIX, Tie
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.reading.statements import Statement
from mcnk.dynare.swapping.costs import Cost, deviation_text, exact_marginal_cost, in_steady_state
from mcnk.dynare.swapping.finding import Finder
from mcnk.dynare.swapping.formulas import Formulas
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import Relation
from mcnk.equations.syntax import NAME, Symbol, names_in, parse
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

    @property
    def equation_positions(self) -> list[int]:
        """The equations that form it."""
        return self.relation.equation_positions if self.relation else [self.position]

    @property
    def wedge(self) -> str:
        """The variable that makes it slack."""
        return f"{self.tie.prefix}wedge"


def curve_options(inflation: Any, theta: Any, equation: Any, marginal_cost: Any) -> list[CurveOptions]:
    """Return one ``CurveOptions`` for each variable named in ``inflation``. Each other argument has one value for
    each Phillips curve, or is None; a single theta serves all curves."""

    def for_each_curve(option: str, given: Any, shared: bool = False) -> list[Any]:
        """Return the value ``given`` to ``option`` as a list with one text, or None, for each curve. If ``shared``,
        a single value serves all curves."""
        values = [str(value).strip() or None for value in _as_list(given)] or [None] * len(names)
        if shared and len(values) == 1:
            return values * len(names)
        if len(values) != len(names):
            raise InputError(
                f"--inflation names {len(names)} curves, and {option} has {len(values)} values. Give one for each."
            )
        return values

    listed = inflation if isinstance(inflation, list | tuple) else str(inflation or "").split(",")
    names = [str(name).strip() for name in listed]
    if not all(re.fullmatch(NAME, name) for name in names) or not 0 < len(set(names)) == len(names):
        raise InputError(
            f"--inflation is {for_message(inflation)}. For a swap it is the name of the variable in the Phillips "
            "curve, such as --inflation pinf; mcnk finds any indexation itself."
        )
    thetas = for_each_curve("--theta", theta.split(",") if isinstance(theta, str) else theta, shared=True)
    equations = for_each_curve("--equation", equation)
    costs = for_each_curve("--marginal-cost", marginal_cost)
    found = list(map(CurveOptions, names, thetas, equations, costs))
    if any(options.theta is None and options.marginal_cost is None for options in found):
        raise InputError(
            "give --theta: the host's Calvo parameter, or a number such as 0.75 if it has none. The curve shows "
            "only its slope times marginal cost, and theta parts the two."
        )
    return found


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
    alone = len(wanted) == 1 and f"{PREFIX}pinf" not in file.system.variables
    curves = [
        _curve(file, model, options, PREFIX if alone else f"{PREFIX}{options.inflation}_")
        for options in wanted
    ]
    if len({curve.position for curve in curves}) < len(curves):
        raise InputError(
            "two of the variables in --inflation lead to one equation. Say which is whose, with --equation."
        )
    if unit and unit <= 0.01 and any(curve.tie.unit for curve in curves):
        raise InputError("inflation is a gross rate here, so its log is a fraction. Leave out --units.")
    return [c._replace(tie=c.tie._replace(unit=unit or c.tie.unit)) for c in curves]


def with_wedges(system: System, curves: Sequence[Curve]) -> System:
    """Return the host with a wedge declared for each curve, and added to that curve's equation."""
    equations = list(system.equations)
    for curve in curves:
        equations[curve.position] = equations[curve.position]._replace(
            text=equations[curve.position].text + wedge_term(equations[curve.position].text, curve)
        )
    return replace(
        system, variables=(*system.variables, *(c.wedge for c in curves)), equations=tuple(equations)
    )


def wedge_term(equation: str, curve: Curve) -> str:
    """Return what is appended to the curve's equation."""
    return f" {'+' if re.search(r'(?<![<>=!])=(?!=)', equation) else '-'} {curve.wedge}"


def calvo_slope(theta: float, beta: float) -> float:
    """Return Calvo's lambda."""
    return (1 - theta) * (1 - beta * theta) / theta


def _curve(file: ModFile, model: Linearised, options: CurveOptions, prefix: str) -> Curve:
    """Find one curve, and tie a block to its inflation and marginal cost. The block's names get ``prefix``."""
    finder = Finder(file, model, options.inflation, options.theta)
    found = finder.find_curve(options.equation)
    position = found.position if found else _slack_equation(finder, options)
    _refuse_second_swap(file, position)
    indexation = found.iota if found else (finder.indexation() or (0, 0.0))[1]
    is_gross = model.is_gross_rate(options.inflation)
    beta = found.beta if found else None
    bare = Tie("", "", prefix, {}, options.inflation, beta, unit=1.0 if is_gross else None)
    curve = Curve(options, position, found, finder.with_theta, finder.theta, indexation, "", bare)
    curve = _with_named_cost(model, curve) if options.marginal_cost else _with_found_cost(file, model, curve)
    if curve.tie.static and file.contents.optimal_policy:
        # Dynare then takes no [static] equation. This term is zero, and keeps the wedge at zero in the steady state.
        cost = f"{curve.tie.marginal_cost} - steady_state({curve.wedge})"
        curve = curve._replace(tie=curve.tie._replace(marginal_cost=cost, static=""))
    return curve._replace(tie=_with_inflation(model, curve.tie))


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


def _with_inflation(model: Linearised, tie: Tie) -> Tie:
    """Tie the block to inflation less its indexation. A gross rate is logged."""
    now, before = (
        deviation_text(model, str(Symbol(tie.variable, shift)), bool(tie.unit)) for shift in (0, -1)
    )
    iota = f"{tie.prefix}iota"
    if tie.shorthands[iota] != "0":
        return tie._replace(inflation=f"{now} - {iota}*{before}")
    return tie._replace(inflation=now, shorthands={k: v for k, v in tie.shorthands.items() if k != iota})


def _with_named_cost(model: Linearised, curve: Curve) -> Curve:
    """Return the curve tied to the user's --marginal-cost, as a deviation from its steady state."""
    tie = curve.tie
    with errors_located_at("--marginal-cost"):
        cost = _named_deviation(model, str(curve.options.marginal_cost))
    if curve.relation:
        definitions = Formulas(model, curve.relation, tie.variable).definitions(tie.prefix, {})
    else:
        definitions = {f"{tie.prefix}iota": repr(curve.indexation).removesuffix(".0")}
    tie = tie._replace(marginal_cost=cost, shorthands=definitions, static=f"{curve.wedge} = 0")
    return curve._replace(marginal_cost=cost, tie=tie)


def _with_found_cost(file: ModFile, model: Linearised, curve: Curve) -> Curve:
    """Return the curve tied to the marginal cost that its equations imply: the exact expression in the host's
    variables where that is identified, and otherwise one that holds to first order."""
    found, tie = curve.relation, curve.tie
    assert found and curve.theta
    steepness = 1.0 if found.k is None else calvo_slope(curve.theta, found.beta)
    if not steepness > 0:
        raise InputError(f"theta is {curve.theta:g} and the curve's beta {found.beta:g}, so it has no slope.")
    # X per unit of marginal cost: lambda, times steady-state inflation if that is a gross rate (``tie.unit`` is set).
    per_cost = steepness * (model.steady_value(tie.variable) if tie.unit else 1.0)
    formulas = Formulas(model, found, tie.variable)
    is_linear = all(map(model.is_linear, found.equation_positions)) and not tie.unit
    own = None if is_linear else exact_marginal_cost(model, found, formulas.sizes())
    if own:
        terms = {term: model.node_value(weight) / (found.k or 1.0) / per_cost for term, weight in own.items()}
        words = _combination(terms, format_cell)
    else:
        first_order = {symbol: size / per_cost for symbol, size in found.forcing.items()}
        terms = {deviation_text(model, str(symbol), False): size for symbol, size in first_order.items()}
        words = _combination({str(symbol): size for symbol, size in first_order.items()}, format_cell)
    if found.k is None:
        definitions = formulas.definitions(tie.prefix, {})
        tie = tie._replace(marginal_cost=_combination(terms, repr), shorthands=definitions)
    else:
        tie = _following_parameters(tie, formulas, own, _theta_text(file, curve.options, found, curve.theta))
    static = f"{curve.wedge} = 0" if own or found.k is None else ""
    tie = tie._replace(static=static, to_first_order=not (is_linear or own))
    return curve._replace(marginal_cost=words, tie=tie)


def _following_parameters(tie: Tie, formulas: Formulas, own: Cost | None, theta: str) -> Tie:
    """Return the tie with marginal cost, X/lambda, as a formula in the host's parameters. X is ``own``, the exact
    cost in the host's variables; or, without that, it is backed out of inflation and the wedge."""
    prefix, beta = tie.prefix, f"{tie.prefix}host_beta"
    scale = f"({prefix}scale*steady_state({tie.variable}))" if tie.unit else f"{prefix}scale"
    weights = {f"weight_{k}": weight for k, weight in enumerate((own or {}).values(), 1)}
    definitions = formulas.definitions(prefix, weights)
    definitions[f"{prefix}lambda"] = f"(1 - {theta})*(1 - {beta}*{theta})/{theta}"
    if own:
        terms = " + ".join(f"{prefix}{weight}*{term}" for weight, term in zip(weights, own, strict=True))
        cost = f"({terms})/{scale}/{prefix}lambda"
    else:
        cost = f"({prefix}pinf - {beta}*{prefix}pinf(+1) - {prefix}wedge/{scale})/{prefix}lambda"
    return tie._replace(marginal_cost=cost, shorthands=definitions)


def later_change_of(file: ModFile, names: set[str]) -> str:
    """Say how the file changes one of the parameters in ``names`` after calibrating it, such as "estimates xi" or
    "sets xi again at line 80". Return "" if it changes none."""
    contents = file.contents
    estimated = [key[0] for key in contents.estimated if key[0] in names]
    if estimated:
        return f"estimates {estimated[0]}"
    model_end = max(s.end for s in contents.statements if s.block == "model")
    for name in sorted(names):
        settings = [statement for statement in contents.statements if _sets(statement, name)]
        later = [statement for statement in settings[1:] if statement.start > model_end]
        if later:
            return f"sets {name} again at {contents.source.place(later[0].start)}"
    return ""


def _sets(statement: Statement, parameter: str) -> bool:
    """Say whether a statement gives a parameter a value, in Dynare's language or in MATLAB."""
    if statement.keyword == "matlab":
        return bool(re.search(rf"""set_param_value\s*\(\s*['"]{parameter}['"]""", statement.text))
    return statement.keyword == "assignment" and names_in(statement.text)[0] == parameter


def _theta_text(file: ModFile, options: CurveOptions, found: Relation, value: float) -> str:
    """Return theta as the block's formulas should write it: as the user gave it, or else as the number ``value``.
    The number is used if theta names an undeclared parameter, or if the file later changes theta while the host's
    slope, which Dynare works out once, stays behind."""
    text, system = str(options.theta), file.system
    names = set(names_in(text))
    live = replace(system, parameters={}).names_behind(
        system.equations[k].text for k in found.equation_positions
    )
    unseen = names & system.parameters.keys() - set(file.contents.declared["parameters"])
    if unseen or (later_change_of(file, names) and not names & live):
        return repr(value)
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"


def _named_deviation(model: Linearised, text: str) -> str:
    """Write the user's marginal cost as a deviation. A positive steady state in a nonlinear model marks a level,
    which is logged. Anything else is taken for a log already, and has its steady state subtracted."""
    text = " ".join(text.split())
    parse(text)
    if not model.coefficients.expand(text).variables_and_shocks:
        raise InputError(f"{for_message(text)} holds no variable of the host model.")
    level = model.steady_value(text)
    if not math.isfinite(level):
        raise InputError(f"{for_message(text)} is undefined in the steady state.")
    if abs(level) < 1e-8:
        return text
    plain = text if re.fullmatch(NAME, text) else f"({text})"
    in_levels = level > 0 and not model.system.steady.linear
    steady = in_steady_state(model, text)
    return f"log({plain}/{steady})" if in_levels else f"{plain} - {steady}"


def _combination(terms: Mapping[str, float], shown_as: Callable[[float], str]) -> str:
    """Write {term: weight} as a sum, such as "0.5*w - a", without negligible terms. ``shown_as`` writes a number."""
    largest = max(map(abs, terms.values()), default=0)
    terms = {term: value for term, value in terms.items() if abs(value) > 1e-12 * largest}
    sizes = {term: shown_as(abs(value)) for term, value in terms.items()}
    text = " ".join(
        f"{'-' if value < 0 else '+'} {'' if sizes[term] == '1' else sizes[term] + '*'}{term}"
        for term, value in terms.items()
    )
    return text[2:] if text.startswith("+") else "-" + text[2:]
