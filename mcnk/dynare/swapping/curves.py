"""Make a host's Phillips curve slack, and tie a block to what it took for marginal cost.

A new variable, the wedge, is added to the curve's equation. With q = p - iota p(-1), that equation then reads
q = beta q(+1) + X + wedge/k, so marginal cost is X/lambda = (q - beta q(+1) - wedge/k)/lambda, where
lambda = (1 - theta)(1 - beta theta)/theta. The wedge is zero in the steady state, which therefore stays the host's.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mcnk.base.errors import InputError, located, shown
from mcnk.base.report import cell
from mcnk.blocks.block import PREFIX, Tie
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.finding import Finder
from mcnk.dynare.swapping.formulas import curve_formulas
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import Relation
from mcnk.equations.syntax import NAME, Symbol, names_in, parse
from mcnk.equations.system import System


class Wish(NamedTuple):
    """What the user says of one curve."""

    inflation: str
    theta: str | None = None
    equation: Any = None
    marginal_cost: str | None = None


class Curve(NamedTuple):
    """A curve that was found. ``relation`` is None where only a named marginal cost made the swap possible."""

    wish: Wish
    position: int
    relation: Relation | None
    with_theta: list[int]
    theta: float | None
    indexation: float
    marginal_cost: str
    tie: Tie

    @property
    def members(self) -> list[int]:
        """The equations that form it."""
        return self.relation.members if self.relation else [self.position]

    @property
    def wedge(self) -> str:
        """The variable that makes it slack."""
        return f"{self.tie.prefix}wedge"


def wishes(inflation: Any, theta: Any, equation: Any, marginal_cost: Any) -> list[Wish]:
    """Pair up the options. Each is one value, or one for each curve; a single theta serves all."""

    def each(option: str, given: Any, shared: bool = False) -> list[Any]:
        values = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
        values = [str(value).strip() or None for value in values] or [None] * len(names)
        values *= len(names) if shared and len(values) == 1 else 1
        if len(values) != len(names):
            raise InputError(
                f"--inflation names {len(names)} curves, and {option} has {len(values)} values. Give one for each."
            )
        return values

    names = [
        str(n).strip()
        for n in (inflation if isinstance(inflation, list | tuple) else str(inflation or "").split(","))
    ]
    if not all(re.fullmatch(NAME, name) for name in names) or not 0 < len(set(names)) == len(names):
        raise InputError(
            f"--inflation is {shown(inflation)}. For a swap it is the name of the variable in the Phillips curve, such "
            "as --inflation pinf; mcnk finds any indexation itself."
        )
    thetas = each("--theta", theta.split(",") if isinstance(theta, str) else theta, shared=True)
    found = list(
        map(Wish, names, thetas, each("--equation", equation), each("--marginal-cost", marginal_cost))
    )
    if any(wish.theta is None and wish.marginal_cost is None for wish in found):
        raise InputError(
            "give --theta: the host's Calvo parameter, or a number such as 0.75 if it has none. The curve shows "
            "only its slope times marginal cost, and theta parts the two."
        )
    return found


def find_curves(
    file: ModFile, model: Linearised, wanted: Sequence[Wish], unit: float | None = None
) -> list[Curve]:
    """Find each curve. One alone has the prefix mcnk_, and several add their inflation's name."""
    alone = len(wanted) == 1 and f"{PREFIX}pinf" not in file.system.variables
    curves = [_curve(file, model, wish, PREFIX if alone else f"{PREFIX}{wish.inflation}_") for wish in wanted]
    if len({curve.position for curve in curves}) < len(curves):
        raise InputError(
            "two of the variables in --inflation lead to one equation. Say which is whose, with --equation."
        )
    if unit and unit <= 0.01 and any(curve.tie.unit for curve in curves):
        raise InputError("inflation is a gross rate here, so its log is a fraction. Leave out --units.")
    return [c._replace(tie=c.tie._replace(unit=unit or c.tie.unit)) for c in curves]


def with_wedges(system: System, curves: Sequence[Curve]) -> System:
    """Return the host with each curve made slack."""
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


def slope(theta: float, beta: float) -> float:
    """Return Calvo's lambda."""
    return (1 - theta) * (1 - beta * theta) / theta


def _curve(file: ModFile, model: Linearised, wish: Wish, prefix: str) -> Curve:
    finder = Finder(file, model, wish.inflation, wish.theta)
    found = finder.curve(wish.equation)
    if found is None and wish.marginal_cost is None:
        raise finder.refusal()
    if found:
        position, indexation = found.position, found.iota
        formulas = curve_formulas(model, found, wish.inflation, prefix)
    else:
        position = (
            finder.slack_equation(str(wish.marginal_cost))
            if wish.equation is None
            else finder.position(wish.equation)
        )
        indexation = (finder.indexation() or (0, 0.0))[1]
        formulas = {f"{prefix}iota": repr(indexation).removesuffix(".0")}
    if any(
        name.startswith(PREFIX) and name.endswith("wedge")
        for name in names_in(file.system.equations[position].text)
    ):
        raise InputError(
            f"the curve at {file.system.equations[position].place} is swapped already. Start from the original file."
        )

    name, level = wish.inflation, model.value(wish.inflation)
    in_logs = not file.system.steady.linear and 0.9 < level < 1.5
    inflation = _moved(model, Symbol(name), in_logs)
    if formulas[f"{prefix}iota"] == "0":
        del formulas[f"{prefix}iota"]
    else:
        inflation += f" - {prefix}iota*{_moved(model, Symbol(name, -1), in_logs)}"
    tie = Tie(
        inflation, "", prefix, formulas, name, found.beta if found else None, unit=1.0 if in_logs else None
    )
    unit, static = level if in_logs else 1.0, f"{prefix}wedge = 0"
    if found is None or wish.marginal_cost is not None:
        with located("--marginal-cost"):
            cost = _deviation(model, str(wish.marginal_cost))
        tie = tie._replace(marginal_cost=cost, static=static)
    elif found.k is None:
        terms = {_moved(model, symbol, False): value / unit for symbol, value in found.rest.items()}
        tie = tie._replace(marginal_cost=_combination(terms, repr), static=static)
        cost = _combination({str(symbol): value / unit for symbol, value in found.rest.items()}, cell)
    else:
        theta, beta = _theta_text(file, wish, found, finder.theta or 0), f"{prefix}host_beta"
        scale = f"({prefix}scale*steady_state({name}))" if in_logs else f"{prefix}scale"
        formulas[f"{prefix}lambda"] = f"(1 - {theta})*(1 - {beta}*{theta})/{theta}"
        gap = f"{prefix}pinf - {beta}*{prefix}pinf(+1) - {prefix}wedge/{scale}"
        tie = tie._replace(marginal_cost=f"({gap})/{prefix}lambda")
        if not (steepness := slope(finder.theta or 0, found.beta)) > 0:
            raise InputError(
                f"theta is {finder.theta:g} and the curve's beta {found.beta:g}, so it has no slope."
            )
        cost = _combination(
            {str(symbol): value / steepness / unit for symbol, value in found.rest.items()}, cell
        )
    if wish.marginal_cost is None and found and not all(map(model.is_linear, found.members)):
        tie = tie._replace(to_first_order=True)
    return Curve(wish, position, found, finder.with_theta, finder.theta, indexation, cost, tie)


def moved_later(file: ModFile, names: set[str]) -> str:
    """Say how the file moves one of some parameters after it has calibrated them, if it does."""
    contents = file.contents
    if estimated := [key[0] for key in contents.estimated if key[0] in names]:
        return f"estimates {estimated[0]}"
    model_end = max(s.end for s in contents.all if s.block == "model")
    for name in sorted(names):
        setting = re.compile(rf"""set_param_value\s*\(\s*['"]{name}['"]""")
        sets = [
            s
            for s in contents.all
            if (s.word == "assignment" and names_in(s.text)[0] == name)
            or (s.word == "matlab" and setting.search(s.text))
        ]
        if later := [s for s in sets[1:] if s.start > model_end]:
            return f"sets {name} again at {contents.source.place(later[0].start)}"
    return ""


def _theta_text(file: ModFile, wish: Wish, found: Relation, value: float) -> str:
    """Write theta by its name, unless the model block cannot see that, or the file moves it while the host's
    slope, which Dynare works out once, stays behind."""
    text, system = str(wish.theta), file.system
    names = set(names_in(text))
    live = replace(system, parameters={}).reached(system.equations[k].text for k in found.members)
    unseen = names & system.parameters.keys() - set(file.contents.declared["parameters"])
    if unseen or (moved_later(file, names) and not names & live):
        return repr(value)
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"


def _moved(model: Linearised, symbol: Symbol, in_logs: bool) -> str:
    """Write a variable's deviation from its steady state."""
    if symbol.name in model.system.shocks:
        return f"({symbol} - {level!r})" if (level := model.value(symbol.name)) else str(symbol)
    if in_logs:
        return f"log({symbol}/steady_state({symbol.name}))"
    plain = model.system.steady.linear and abs(model.value(symbol.name)) < 1e-12
    return str(symbol) if plain else f"({symbol} - steady_state({symbol.name}))"


def _deviation(model: Linearised, text: str) -> str:
    """Return marginal cost as a log deviation. One in levels is a share of the price, and one in logs is negative."""
    text = " ".join(text.split())
    parse(text)
    if not model.coefficients.form(text).moving:
        raise InputError(f"{shown(text)} holds no variable of the host model.")
    level = model.value(text)
    if not math.isfinite(level):
        raise InputError(f"{shown(text)} is undefined in the steady state.")
    if abs(level) < 1e-8:
        return text
    plain = text if re.fullmatch(NAME, text) else f"({text})"
    in_levels = level > 0 and not model.system.steady.linear
    return f"log({plain}/steady_state({text}))" if in_levels else f"{plain} - steady_state({text})"


def _combination(terms: Mapping[str, float], shown_as: Callable[[float], str]) -> str:
    sizes = {term: shown_as(abs(value)) for term, value in terms.items()}
    text = " ".join(
        f"{'-' if value < 0 else '+'} {'' if sizes[term] == '1' else sizes[term] + '*'}{term}"
        for term, value in terms.items()
    )
    return text[2:] if text.startswith("+") else "-" + text[2:]
