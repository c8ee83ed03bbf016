"""Solve a host before and after a swap: to check the swap, and to show what it changes."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import McnkError, collect_warnings
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.blocks.choose import calvo_block
from mcnk.calibration.fit import calibrate
from mcnk.dynare.swapping.finding.elimination import Elimination
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.relations import Relation, calvo_slope, has_lead, names_of
from mcnk.dynare.swapping.tying.curves import Curve, with_wedges
from mcnk.dynare.swapping.tying.roles import OtherTheta
from mcnk.economy.first_order.dynamics import Dynamics, solve_first_order
from mcnk.economy.hosts.ties import attached_system
from mcnk.equations.pencil import Pencil, pencil_of
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import System
from mcnk.pricing.calvo_plus.parameters import Parameters

Swapped = Callable[[Block], System]  # gives the copy as read back, with a block in place of one curve
HORIZON = 40
_ROUNDING = 1e-10
_AGREES = 1e-6  # the error, as a share of the peak, within which two responses count as the same


class Check(NamedTuple):
    status: str  # "passed", "failed" or "not possible"
    explanation: str
    inflation_moves: bool = True


def responses(system: System, variables: Sequence[str], horizon: int = HORIZON) -> Array:
    """Return the responses to a unit innovation, by shock, period and variable."""
    position = {name: k for k, name in enumerate(system.variables)}
    return solution_of(system).responses([position[name] for name in variables], horizon)


def solution_of(system: System) -> Dynamics:
    """Solve to first order. The last solution is cached, since the check and the comparison both need the host's."""
    pencil = pencil_of(system)
    return _cached_solution(pencil, tuple((x, system.parameters[x]) for x in pencil.coefficients.inputs))


@lru_cache(maxsize=1)
def _cached_solution(pencil: Pencil, parameter_values: tuple[tuple[str, float | str], ...]) -> Dynamics:
    return solve_first_order(pencil, dict(parameter_values))


def with_blocks(system: System, curves: Sequence[Curve], blocks: Sequence[Block]) -> System:
    attached = [attached_system(block, curve.tie) for curve, block in zip(curves, blocks, strict=True)]
    return sum(attached, start=with_wedges(system, curves))


def calvo_at(theta: float, period: str) -> Block:
    """Return the Calvo block with a given stickiness. It takes the host's discount factor when it is attached."""
    yearly_rate = -math.log(theta) / length_in_years(period)  # of price changes: theta = exp(-rate * years)
    calibration = calibrate(Parameters(zeta=yearly_rate, nu=None, menu_cost=None, trend_inflation=0))
    return calvo_block(calibration, period)


def check_swap(model: Linearised, curve: Curve, period: str, swapped: Swapped | None = None) -> Check:
    """Check that, with a Calvo block at another theta, the host responds to every shock as it does itself at that
    theta. Where it has no such counterpart, the copy that ``swapped`` gives can still fail at the host's own theta."""
    relation, other = curve.relation, curve.terms.other
    if relation is None:
        return Check("not possible", "the host's pricing is not the textbook curve")
    if wrong_inflation := _why_inflation_is_wrong(model, curve, relation):
        return Check("failed", wrong_inflation)
    if other and relation.is_under_trend:
        opening = f"at theta = {other.theta:.4g} the host's equations give"
        if other.slope_growth or curve.options.marginal_cost:
            same = f"{opening} the same marginal cost, but " if other.slope_growth else ""
            return Check("not possible", f"{same}under the host's trend responses cannot be compared")
        cause = "Its trend probably moves the steady state with theta. Name --marginal-cost"
        return Check("failed", f"{opening} another marginal cost. {cause}")
    if other and not other.slope_growth:
        cause = _why_slope_is_not_calvo(model, curve)
        return Check("failed", f"at theta = {other.theta:.4g} the host's curve is not Calvo's. {cause}")
    progress.announce("checking the swap")
    swap = swapped or (lambda block: with_blocks(model.system, [curve], [block]))
    if other:
        why = "the weights on past and expected inflation move with theta, and the block keeps the host's"
    elif not curve.depends_on_theta:
        why = "the curve does not depend on a parameter named in --theta"
    else:
        why = "the host has no steady state at another value of --theta"
    at_own_theta = bool(swapped)  # in memory the two agree by construction
    try:
        with collect_warnings():  # and drop them, since they concern a theta that the user did not choose
            if other and not other.is_hybrid:
                why = "the host cannot be solved at both values of theta"
                check = _check_by_responses(model, curve, other, period, swap)
                if check.status != "failed" or curve.options.marginal_cost or not _moves_levels(model, curve):
                    return check
                why = "the slope is Calvo's, but theta moves the steady state too, and the swap keeps the host's"
                at_own_theta = True
            if at_own_theta and not (curve.options.marginal_cost or relation.is_under_trend):
                check = _check_by_responses(model, curve, None, period, swap)
                if check.status == "failed":
                    return check
    except McnkError as error:
        why = f"{why}: {error}".rstrip(".")
    return Check("not possible", why)


def _moves_levels(model: Linearised, curve: Curve) -> bool:
    assert curve.relation and curve.terms.other
    moved = curve.terms.other.model
    levels = [(model.steady_value(x), moved.steady_value(x)) for x in names_of(curve.relation.forcing)]
    stay = all(math.isclose(old, new, rel_tol=1e-3, abs_tol=1e-6) for old, new in levels)
    return not (stay or all(map(model.is_linear, curve.equation_positions)))


def _check_by_responses(
    model: Linearised, curve: Curve, other: OtherTheta | None, period: str, swap: Swapped
) -> Check:
    """Compare the host at the ``other`` theta, or else at its own, with a Calvo block of that slope."""
    system, relation = model.system, curve.relation
    assert relation and curve.theta
    theta = block_theta = other.theta if other else curve.theta
    if other and other.slope_growth:  # it is theta itself, unless the slope has a discount factor of its own
        slope = other.slope_growth * calvo_slope(curve.theta, relation.beta)
        block_theta = brentq(lambda t: calvo_slope(t, relation.beta) - slope, 1e-12, 1, xtol=1e-15)
    in_curve = [symbol.name for symbol in relation.forcing if symbol.name in system.variables]
    watched = list(dict.fromkeys([curve.options.inflation, *in_curve]))
    at_own_theta, floors = responses(system, watched), _rounding_floors(model, watched)
    expected = responses(other.model.system, watched) if other else at_own_theta
    # A steady state that was searched for is only as accurate as the residual allowed, or 1e-5 under nocheck.
    tolerance = _AGREES + (0 if system.steady.assignments else 100 * min(system.steady.tolerance, 1e-5))
    try:
        copy = swap(calvo_at(block_theta, period))
        with_block = responses(copy, watched)[[list(copy.shocks).index(shock) for shock in system.shocks]]
    except McnkError as error:
        finding = f"the host has a solution at theta = {theta:.4g}, but with Calvo's block {error}"
        return Check("failed", finding)

    def errors(ours: Array, theirs: Array) -> Array:
        """Return each shock's largest gap, as a share of that variable's own peak."""
        peaks = np.maximum(abs(theirs).max(axis=1), floors / _AGREES)
        return np.asarray((abs(ours - theirs).max(axis=1) / peaks).max(axis=1))

    gaps, compared = errors(with_block, expected), "the host"
    is_elsewhere = set(curve.with_theta) - set(curve.equation_positions)
    if other and is_elsewhere and gaps.max(initial=0) > tolerance:
        # The other equations keep the old theta. So the copy must be the host at that, and obey the curve at the new.
        check = _check_by_responses(model, curve, None, period, swap)
        if check.status == "failed":
            return check
        gaps, compared = _curve_errors(other, watched, with_block, floors), "the host's curve"
    finding = f"Calvo at theta = {theta:.4g} is off {compared} at that theta by {gaps.max(initial=0):.1g} of the peak"
    if not gaps.max(initial=0) <= tolerance:
        cause = (
            "The host's curve holds another marginal cost than --marginal-cost, or a multiple of it"
            if curve.options.marginal_cost
            else f"Look for a term of the curve that {curve.options.theta} moves, but not as it does the slope"
        )
        return Check("failed", f"{finding}, after {list(system.shocks)[gaps.argmax()]}. {cause}")
    inflation_moves = bool((abs(at_own_theta[:, :, 0]).max(axis=1) > floors[:, 0]).any())
    if not (inflation_moves and errors(at_own_theta, with_block).max() > _AGREES):
        why = "theta changes no response" if inflation_moves else "no shock moves inflation"
        return Check("not possible", f"the slope is Calvo's, but {why}", inflation_moves)
    # One such equation is price dispersion. More are likely conditions of optimal policy, derived by hand.
    with_helpers = [k for k in sorted(is_elsewhere) if relation.helpers & names_of(model.rows[k])]
    if compared != "the host" and len(with_helpers) > 1:
        places = ", ".join(system.equations[k].place for k in with_helpers)
        return Check("not possible", f"the curve is Calvo's, but the equations at {places} still rest on it")
    return Check("passed", f"{finding}, for {len(gaps)} of {len(gaps)} shocks")


def _curve_errors(other: OtherTheta, watched: list[str], paths: Array, floors: Array) -> Array:
    """Return by shock how far the ``paths`` of inflation and the other ``watched`` variables are from obeying the
    curve at the ``other`` theta, as a share of its largest term."""
    assert other.relation
    shocks, iota, beta = list(other.model.system.shocks), other.relation.iota, other.relation.beta
    own = {Symbol(watched[0], shift): size for shift, size in ((-1, iota), (0, -1 - beta * iota), (1, beta))}
    reach = max(abs(symbol.shift) for symbol in (*own, *other.relation.forcing))
    innovations = np.eye(len(shocks))[:, None, :] * (np.arange(HORIZON) == 0)[:, None]
    padded = np.pad(np.concatenate([paths, innovations], axis=2), ((0, 0), (reach, 0), (0, 0)))
    column = {name: k for k, name in enumerate([*watched, *shocks])}
    sizes = [(s, size) for s, size in (*own.items(), *other.relation.forcing.items()) if s.name in column]
    terms = np.array([x * padded[:, reach + s.shift : HORIZON + s.shift, column[s.name]] for s, x in sizes])
    peaks = np.maximum(abs(terms).max(axis=(0, 2)), floors[:, 0] / _AGREES)
    return np.asarray(abs(terms.sum(axis=0)).max(axis=1) / peaks)


def _rounding_floors(model: Linearised, watched: list[str]) -> Array:
    """Return the size under which a response is rounding, by shock and variable. It is a tiny share of the largest
    term that any shock puts beside the variable in an equation, in the variable's own units."""
    system = model.system
    # Shocks have units too, so each counts at its standard deviation, if it has one.
    sizes = np.array([abs(model.steady_value(str(size))) for size in system.shocks.values()])
    sizes = np.where(sizes > 0, sizes, sizes.max(initial=0) or 1)
    largest = (abs(responses(system, system.variables)).max(axis=1) * sizes[:, None]).max(axis=0, initial=0)
    scales = dict(zip(system.variables, largest, strict=True))

    def beside(name: str) -> list[float]:
        rows = model.rows_with(name)
        own = [max(abs(value) for symbol, value in row.items() if symbol.name == name) for row in rows]
        return [
            max(abs(value) * scales.get(symbol.name, 0) for symbol, value in row.items()) / size
            for row, size in zip(rows, own, strict=True)
            if size > _ROUNDING * max(own)  # a coefficient may be rounding too
        ]

    # A variable that never moves takes the least scale of its neighbours that do, and hands that on.
    settled: set[str] = set()
    while True:
        larger = {x: [s for s in beside(x) if scales[x] < _ROUNDING * s] for x in scales.keys() - settled}
        still = {name: min(sizes) for name, sizes in larger.items() if sizes}
        if not still:
            break
        scales |= still
        settled |= still.keys()
    return np.asarray(_ROUNDING * np.array([max(beside(name)) for name in watched]) / sizes[:, None] + 1e-300)


def _why_inflation_is_wrong(model: Linearised, curve: Curve, relation: Relation) -> str:
    """Return "" if --inflation is the inflation of the sticky prices. If it is not, the curve holds the true rate, or
    the change in a relative price, just as it holds this one."""
    inflation = relation.inflation
    exogenous = model.exogenous_names(inflation)
    rivals = {symbol.name for symbol in curve.terms.followed if symbol.shift == 1} - exogenous
    for row in model.rows_with(inflation) if rivals else ():
        # A curve in inflation less a target reads the same in either. The target is the one that looks back.
        today = {symbol.name for symbol in row if symbol.shift >= 0} - exogenous
        smoothed = rivals if Symbol(inflation, -1) in row else set()
        if not has_lead(row) and today - smoothed == {inflation}:
            advice = f"Try --inflation {min(rivals)}"
            return f"{inflation} follows the past, as a target or an index does. {advice}"

    def is_relative_price(name: str) -> bool:
        # With d = x - x(-1), the terms (d - iota d(-1)) - beta (d(+1) - iota d) put -beta on x(+1) and
        # -(1 + iota (1 + beta)) on x(-1). The change d may be indexed as inflation is, or not at all.
        on_lead, on_lag = (relation.forcing.get(Symbol(name, shift), 0) for shift in (1, -1))
        lag_weights = [1 + iota * (1 + relation.beta) for iota in (0, relation.iota)]
        return any(math.isclose(on_lag * relation.beta, on_lead * w, rel_tol=1e-5) for w in lag_weights)

    relative_prices = [s.name for s in relation.forcing if s.shift == 1 and is_relative_price(s.name)]
    if not relative_prices:
        return ""
    others = Elimination(model, inflation, curve.with_theta, curve.theta).other_inflations()
    advice = f"Try --inflation {' or '.join(others)}" if others else "Give --inflation the sticky prices' own"
    return (
        f"the prices in {inflation} are not the sticky ones: the curve also holds the change in a relative price, "
        f"through {relative_prices[0]}. {advice}"
    )


def _why_slope_is_not_calvo(model: Linearised, curve: Curve) -> str:
    relation, other = curve.relation, curve.terms.other
    assert relation and other and curve.theta
    inflation, theta, beta = curve.options.inflation, curve.options.theta, relation.beta
    if other.relation is None:
        return f"At another {theta} these equations form no curve. Check --theta"
    if inflation in model.exogenous_names():
        return f"{inflation} follows its own past and a shock, so it is hardly inflation. Check --inflation"
    growths = [other.relation.forcing.get(symbol, 0) / size for symbol, size in relation.forcing.items()]
    growth = max(growths, key=lambda factor: abs(factor - 1), default=1.0)
    growth_if_reversed = calvo_slope(1 - other.theta, beta) / calvo_slope(1 - curve.theta, beta)
    if math.isclose(growth, growth_if_reversed, rel_tol=1e-4):
        return f"The slope is Calvo's if {theta} is the chance of a price change. Give --theta '1 - {theta}'"
    if other.is_hybrid:
        return (
            f"The slope is not Calvo's for {theta}, which also moves the weights on inflation. If marginal cost holds "
            "inflation, make it a variable of its own. Otherwise check --inflation and --theta"
        )
    calvo_growth = calvo_slope(other.theta, beta) / calvo_slope(curve.theta, beta)
    return (
        f"The slope is not Calvo's for {theta}: it changes by a factor of {growth:.4g}, and (1 - theta)(1 - beta "
        f"theta)/theta by {calvo_growth:.4g}. Look for a slip in it, and check --inflation and --theta. If it is "
        "meant so, give --theta as a number"
    )
