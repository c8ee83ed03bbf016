"""What a host computes from Calvo's prices: its dispersion, which the block's replaces, and what stays stale.

Under Calvo, dispersion D obeys D = (1 - theta) reset^-e + theta inflation^e D(-1). So its equation holds one variable
with its own lag, and otherwise only what the curve's inflation determines. Wage dispersion holds wages too. The host's
variable may be D, a power of it (Christiano's p*) or a log: the right reading is the one that is linear in its lag.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from scipy.optimize import newton

from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.report import abridged_list
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.checking.comparing import responses
from mcnk.dynare.swapping.finding.linearised import Linearised, reporting_equations
from mcnk.dynare.swapping.finding.relations import has_lead, names_of
from mcnk.dynare.swapping.tying.costs import deviation_text, residual_tree, value_at
from mcnk.dynare.swapping.tying.curves import Curve
from mcnk.equations.syntax import Symbol

_STEP = 0.05  # by which last period's dispersion is moved, to see the shape of its equation
_MOST_NAMED = 8
_NEGLIGIBLE_SHARE = 1e-7  # of the largest response among inflation and the stale variables


class _Reading(NamedTuple):
    """D is the variable to the power ``k``, or else exp(k variable); k is 0 if it is neither. ``erosion`` is the
    relative effect of inflation on the weight of D(-1): the elasticity of demand, if inflation is a fraction."""

    is_power: bool
    k: float
    erosion: float


def with_blocks_dispersion(file: ModFile, model: Linearised, curve: Curve) -> Curve:
    """Tie a curve to the host's price dispersion, if it has exactly one that can be read. That holds under full
    indexation too, since a menu-cost firm's price erodes with the trend at which the block stands."""
    equations = _equations_on_prices(model, curve).items()
    texts = {k: _log_deviation(model, curve, k, *names) for k, names in equations if len(names) == 1}
    found = [(position, text) for position, text in texts.items() if text]
    if len(found) != 1:
        return curve
    ((position, text),) = found
    if file.contents.optimal_policy or file.contents.has_option("nocheck"):
        # Neither goes with a [static] equation. This term is zero, and keeps the wedge so in the steady state.
        text += f" - steady_state({curve.tie.prefix}dispersion_wedge)"
    return curve._replace(dispersion_position=position).tied(dispersion=text)


def _equations_on_prices(model: Linearised, curve: Curve) -> dict[int, set[str]]:
    """Return {position: the variables that it adds} for Calvo's equations outside the curve: those that hold theta and
    the reset price, or that carry something forward as the prices which are not reset do."""
    names_in = [names_of(equation.slopes) for equation in model.coefficients.equations]
    backward = [k for k, row in enumerate(model.rows) if not has_lead(row)]
    helpers = curve.relation.helpers if curve.relation else frozenset()
    indices = [k for k in backward if k in curve.equation_positions and k in curve.with_theta]
    exogenous = model.exogenous_names(curve.options.inflation)
    known = {curve.options.inflation}.union(exogenous, *(names_in[k] for k in indices))
    for _ in range(3):  # what follows from these with no past of its own, such as the reset price or an index
        for k in backward:
            new = names_in[k] - known
            if len(new) == 1 and sum(symbol.name in new for symbol in model.rows[k]) == 1:
                known |= new
    resets = helpers & known - exogenous
    pairs = [names for names in names_in if len(names) == 2]
    found = {}
    for k in set(backward) - set(curve.equation_positions):
        new = names_in[k] - known - helpers
        if not new or not names_in[k] - new - exogenous:
            continue
        has_theta, has_reset = k in curve.with_theta, bool(names_in[k] & resets)
        # The root is theta times the erosion of a price that is kept. 0.8 allows for deflation.
        lingers = len(new) == 1 and 0.8 * (curve.theta or 0.1) < _root(model, k, *new) < 1
        if has_theta:
            has_named_lag = new in pairs and new != names_in[k]
            is_calvos = lingers or has_reset or has_named_lag
        elif model.is_linear(k):  # theta may be typed as a number throughout
            is_calvos = lingers and has_reset and not curve.with_theta
        else:
            is_calvos = lingers and (has_reset or _reading(model, curve, k, *new).erosion > 0)
        if is_calvos:
            found[k] = new
    return found


def _root(model: Linearised, position: int, name: str) -> float:
    """Return the weight of a variable's last value in its present one, or 0 if the equation lacks either."""
    row = model.rows[position]
    return -row.get(Symbol(name, -1), 0) / row.get(Symbol(name), math.inf)


def _log_deviation(model: Linearised, curve: Curve, position: int, name: str) -> str:
    """Write the deviation of log dispersion in the block's units, or "" if ``name`` cannot be read as dispersion."""
    if not 0 < _root(model, position, name) < 1:
        return ""
    # With no trend, inflation's effects cancel to first order. ``slopes`` lists it all the same.
    dated, prefix = model.coefficients.equations[position].slopes, curve.tie.prefix
    exogenous = model.exogenous_names(curve.options.inflation)
    is_dated_late = not any(symbol.shift == 0 for symbol in dated if symbol.name not in {name, *exogenous})
    if model.is_linear(position):  # and so in the units of the host's other deviations
        in_logs = model.is_gross_rate(name)  # that is, near 1
        factor = _sign_with_inflation(model, curve, name, int(is_dated_late))
    else:
        in_logs, factor, erosion = _reading(model, curve, position, name)
        if curve.tie.unit is None and 0 < erosion < 1:
            raise InputError(
                f"the block's price dispersion replaces {name}, and {curve.options.inflation} seems to be no fraction. "
                "Give --units percent, or a factor such as 400 for annualised per cent."
            )
        factor /= curve.tie.unit or 1
    if not factor:
        return ""
    text = ("" if factor == 1 else f"{factor!r}*") + deviation_text(model, name, in_logs)
    # The tie sets the block's dispersion to this text. If the variable is last period's, that leaves the block's lag.
    return f"{text} + {prefix}dispersion - {prefix}dispersion(-1)" if is_dated_late else text


def _sign_with_inflation(model: Linearised, curve: Curve, name: str, delay: int) -> float:
    """Return 1 for a linearised dispersion, which rises with inflation, -1 for its inverse, and 0 if it is still."""
    try:
        paths = responses(model.system, [curve.options.inflation, name])
    except NoAnswerError:
        return 0
    inflation, dispersion = paths[:, 0, 0], paths[:, delay, 1]
    product = inflation @ dispersion * (-1 if curve.tie.steady_inflation < 0 else 1)
    return math.copysign(1, product) if abs(product) > 1e-7 * inflation @ inflation else 0


def _reading(model: Linearised, curve: Curve, position: int, name: str) -> _Reading:
    """Find the function of a variable that its equation makes linear in its own last value."""
    level, root = model.steady_value(name), _root(model, position, name)
    residual, slope = residual_tree(model, position), model.rows[position][Symbol(name)]
    rest = value_at(model, residual)

    def move(last: float, extra_inflation: float = 0) -> float:
        """Return how far the variable moves, if its last value does by ``last``."""

        def excess(now: float) -> float:
            moved = {Symbol(name): level + float(now), Symbol(name, -1): level + last}
            moved[Symbol(curve.options.inflation)] = curve.tie.steady_inflation + extra_inflation
            return (value_at(model, residual, moved) - rest) / slope

        return _solve(excess, start=root * last)

    moves = {last: move(last) for last in (_STEP, -2 * _STEP)}
    for is_power in (True, False) if level > 4 * _STEP else (False,):

        def relative(change: float, k: float, is_power: bool = is_power) -> float:
            """Return the relative change in D, over k."""
            change = math.log1p(change / level) if is_power else change
            return math.expm1(k * change) / k if k else change

        def bend(k: float, last: float = _STEP) -> float:
            return relative(moves[last], k) / relative(last, k) - root

        k = round(_solve(bend, start=0.5), 8)
        if abs(bend(k, last=-2 * _STEP)) < 1e-9:  # which leaves room for rounding k
            with_inflation = relative(move(_STEP, 1e-3), k) - relative(move(0, 1e-3), k)
            erosion = (with_inflation / relative(moves[_STEP], k) - 1) / 1e-3
            return _Reading(is_power, k, round(erosion, 5) if k else 0)
    return _Reading(False, 0, 0)


def _solve(function: Callable[[float], float], start: float) -> float:
    """Return a zero of a smooth function near ``start``, or NaN. The caller checks what it leads to."""
    tried: list[float] = []

    def traced(point: float) -> float:
        tried.append(float(point))
        return function(point)

    try:
        return float(newton(traced, start, tol=1e-13, rtol=1e-10))
    except RuntimeError:  # it stalled, as on rounding near the zero. With disp=False SciPy would warn
        return tried[-1]
    except (ArithmeticError, ValueError, InputError):  # outside the function's domain
        return math.nan


def stale_variables(file: ModFile, model: Linearised, curves: Sequence[Curve]) -> Iterator[tuple[str, bool]]:
    """Yield what to tell of each curve's stale variables, and whether the economy feeds on them beyond first order.
    Refuse any that feed it at first order."""
    declared = set(file.contents.declared["var"])
    variables_in = [names_of(expansion.slopes) & declared for expansion in model.coefficients.equations]

    def listed(names: set[str]) -> str:
        return abridged_list([name for name in file.system.variables if name in names], _MOST_NAMED)

    for curve in curves:
        beside = _equations_on_prices(model, curve)
        pricing = {*curve.equation_positions, *beside}
        stale = _stale_in(model, curve, pricing, variables_in)
        stale = stale.union(*(names for k, names in beside.items() if k != curve.dispersion_position))
        if not stale:
            continue
        reporting = reporting_equations(variables_in, pricing)
        economy = [k for k in range(len(variables_in)) if k not in pricing and k not in reporting]
        feeding = {name: file.system.equations[k].place for k in economy for name in variables_in[k] & stale}
        in_cost = stale & names_of(curve.relation.forcing if curve.relation else ())
        feeding |= dict.fromkeys(in_cost, "marginal cost")
        moving = _moving(file, curve, sorted(stale & model.names_in(economy) | in_cost))
        where = abridged_list([f"{x} at {feeding[x]}" for x in sorted(moving or feeding)], _MOST_NAMED)
        if moving:
            raise InputError(
                f"Calvo's prices at the old {curve.options.theta} would still move the economy at first order, through "
                f"{where}, and the block has nothing to put there. Write those equations without {listed(moving)}. "
                "Price dispersion is replaced if one equation gives it from its own lag, the reset price and inflation."
            )
        keep, they = ("keep their", "they follow") if len(stale) > 1 else ("keeps its", "it follows")
        text = f"{listed(stale)} {keep} Calvo meaning: {they} the old {curve.options.theta}, "
        text += "and not the block's prices. "
        followers = set(stale)
        for position, name in reversed(reporting.items()):  # each after those from which it is computed
            if variables_in[position] & followers:
                followers.add(name)
        if followers - stale:
            text += f"So does what is computed from that: {listed(followers - stale)}. "
        if feeding:
            text += f"This still feeds the economy, though only beyond first order, through {where}."
        yield text if feeding else f"{text}None of this feeds the rest of the economy.", bool(feeding)


def _stale_in(model: Linearised, curve: Curve, pricing: set[int], variables_in: list[set[str]]) -> set[str]:
    with_theta = pricing & set(curve.with_theta)
    helpers = curve.relation.helpers if curve.relation else frozenset()
    if not with_theta or (curve.relation and not helpers):
        return set()
    used_elsewhere = {name for k, names in enumerate(variables_in) if k not in pricing for name in names}
    stale: set[str] = set()
    for k in curve.equation_positions:
        # What a recursion holds only for this period is a flow, such as output, and the economy sets that.
        with_lead = {symbol.name for symbol in model.rows[k] if symbol.shift > 0}
        stale |= (with_lead or variables_in[k]) & helpers | (variables_in[k] - used_elsewhere)
    stale.discard(curve.options.inflation)

    # An equation without theta that leaves one of them to determine, as inflation does the price level, keeps it right.
    definitions = [variables_in[k] for k in set(curve.equation_positions) - with_theta]
    for _ in range(len(definitions)):  # one that is kept right may keep the next so
        stale -= {name for names in definitions if len(names & stale) == 1 for name in names}
    return stale


def _moving(file: ModFile, curve: Curve, names: list[str]) -> set[str]:
    """Return those of ``names`` that move at first order in the host: all, if it cannot be solved here."""
    if not names or file.contents.optimal_policy:  # then only Dynare's planner closes the model
        return set(names)
    try:
        paths = responses(file.system, [curve.options.inflation, *names])
    except NoAnswerError:
        return set(names)
    peaks = abs(paths).max(axis=(0, 1))  # by variable, of which inflation only gives the scale
    noise = max(_NEGLIGIBLE_SHARE * peaks.max(), 1e-12)
    return {name for name, peak in zip(names, peaks[1:], strict=True) if peak > noise}
