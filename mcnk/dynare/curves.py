"""Make a host's Phillips curve slack, and tie a block to what it took for marginal cost.

A new variable, the wedge, is added to the curve's equation. With q = p - iota p(-1), that equation then reads
q = beta q(+1) + X + wedge/k, so marginal cost is X/lambda = (q - beta q(+1) - wedge/k)/lambda, where
lambda = (1 - theta)(1 - beta theta)/theta. The wedge is zero in the steady state, which therefore stays the host's.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mcnk.base.errors import InputError, located, shown
from mcnk.base.report import cell
from mcnk.blocks.block import PREFIX, Tie
from mcnk.dynare.finding import Finder, Linearised
from mcnk.dynare.formulas import curve_formulas
from mcnk.dynare.reading import ModFile
from mcnk.dynare.relations import Relation, Row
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


def find_curves(file: ModFile, model: Linearised, wanted: Sequence[Wish]) -> list[Curve]:
    """Find each curve. One alone has the prefix mcnk_, and several add their inflation's name."""
    alone = len(wanted) == 1 and f"{PREFIX}pinf" not in file.system.variables
    curves = [_curve(file, model, wish, PREFIX if alone else f"{PREFIX}{wish.inflation}_") for wish in wanted]
    if len({curve.position for curve in curves}) < len(curves):
        raise InputError(
            "two of the variables in --inflation lead to one equation. Say which is whose, with --equation."
        )
    return curves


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

    level, name = model.value(wish.inflation), wish.inflation
    in_logs = not file.system.steady.linear and 0.9 < level < 1.5
    deviation = (
        "log({0}/steady_state({1}))"
        if in_logs
        else "{0}"
        if file.system.steady.linear and abs(level) < 1e-12
        else "({0} - steady_state({1}))"
    )
    inflation = deviation.format(name, name)
    if formulas[f"{prefix}iota"] != "0":
        inflation += f" - {prefix}iota*{deviation.format(Symbol(name, -1), name)}"
    else:
        del formulas[f"{prefix}iota"]
    tie = Tie(inflation, "", prefix, formulas, name, found.beta if found else None)
    if wish.marginal_cost is not None:
        with located("--marginal-cost"):
            cost = _deviation(model, wish.marginal_cost)
        tie = tie._replace(marginal_cost=cost, static=f"{prefix}wedge = 0")
    else:
        assert found and finder.theta
        theta = (
            repr(finder.theta)
            if _is_stale(file, wish, found)
            else f"({wish.theta})"
            if not re.fullmatch(r"[\w.]+", str(wish.theta))
            else str(wish.theta)
        )
        beta, scale = (
            f"{prefix}host_beta",
            f"({prefix}scale*steady_state({name}))" if in_logs else f"{prefix}scale",
        )
        formulas[f"{prefix}lambda"] = f"(1 - {theta})*(1 - {beta}*{theta})/{theta}"
        tie = tie._replace(
            marginal_cost=f"({prefix}pinf - {beta}*{prefix}pinf(+1) - {prefix}wedge/{scale})/{prefix}lambda"
        )
        if not slope(finder.theta, found.beta) > 0:
            raise InputError(
                f"theta is {finder.theta:g} and the curve's beta {found.beta:g}, which gives no positive slope."
            )
        cost = _combination(found.rest, 1 / slope(finder.theta, found.beta) / (level if in_logs else 1))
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


def _is_stale(file: ModFile, wish: Wish, found: Relation) -> bool:
    """Say whether theta moves while the host's slope, which Dynare works out once, stays behind."""
    names, system = set(names_in(str(wish.theta))), file.system
    live = replace(system, parameters={}).reached(system.equations[k].text for k in found.members)
    return bool(moved_later(file, names)) and not names & live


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


def _combination(row: Row, factor: float) -> str:
    def term(symbol: Symbol, value: float) -> str:
        size = cell(abs(value))
        return f"{'-' if value < 0 else '+'} {'' if size == '1' else size + '*'}{symbol}"

    text = " ".join(term(symbol, factor * value) for symbol, value in row.items())
    return text[2:] if text.startswith("+") else "-" + text[2:]
