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
from mcnk.blocks.calvo import calvo_block
from mcnk.calibration.fit import calibrate
from mcnk.calibration.inputs import Parameters
from mcnk.dynare.swapping import causes
from mcnk.dynare.swapping.curves import Curve, with_wedges
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import Row, calvo_slope, names_of
from mcnk.economy.first_order.dynamics import Dynamics, law_of_motion, solve_first_order
from mcnk.economy.hosts.ties import attached_system
from mcnk.equations.pencil import Matrices, Pencil, pencil_of
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import System
from mcnk.solvers.sparse import Matrix, scale_matrix

Swapped = Callable[[Block], System]  # gives the copy as read back, with a block in place of one curve
HORIZON = 40
_AGREES = 1e-6  # the error, as a share of the peak, within which two responses count as the same


class Check(NamedTuple):
    """The result of checking one swap. ``status`` is "passed", "failed" or "not possible"."""

    status: str
    explanation: str
    direct_shocks: tuple[str, ...] = ()
    inflation_moves: bool = True


def responses(system: System, variables: Sequence[str], horizon: int = HORIZON) -> Array:
    """Return the responses to a unit innovation, by shock, period and variable."""
    solution = solution_of(system)
    return solution.responses(variable_positions(system, variables), horizon)


def solution_of(system: System) -> Dynamics:
    """Solve a system to first order. The last solution is cached, since the check and the comparison both need the
    host as it stands."""
    pencil = pencil_of(system)  # the layout of the system's matrices, at any parameter values
    # The inputs are the parameters given as numbers. The others are formulas in these, and part of the pencil.
    parameter_values = tuple((name, system.parameters[name]) for name in pencil.coefficients.inputs)
    return _cached_solution(pencil, parameter_values)


@lru_cache(maxsize=1)
def _cached_solution(pencil: Pencil, parameter_values: tuple[tuple[str, float | str], ...]) -> Dynamics:
    return solve_first_order(pencil, dict(parameter_values))


def variable_positions(system: System, variables: Sequence[str]) -> list[int]:
    """Return where some variables stand in a system."""
    position = {name: k for k, name in enumerate(system.variables)}
    return [position[name] for name in variables]


def with_blocks(system: System, curves: Sequence[Curve], blocks: Sequence[Block]) -> System:
    """Return the host with a block in place of each curve."""
    swapped = with_wedges(system, curves)  # a free variable added to each curve, so that it no longer binds
    for curve, block in zip(curves, blocks, strict=True):
        # The tie gives the block's inflation and marginal cost in the host's names.
        swapped = swapped + attached_system(block, curve.tie)
    return swapped


def calvo_at(theta: float, period: str) -> Block:
    """Return the Calvo block with a given stickiness. It takes the host's discount factor when it is attached."""
    yearly_rate = -math.log(theta) / length_in_years(period)  # of price changes: theta = exp(-rate * years)
    calibration = calibrate(Parameters(zeta=yearly_rate, nu=None, menu_cost=None, trend_inflation=0))
    return calvo_block(calibration, period)


def check_swap(model: Linearised, curve: Curve, period: str, swapped: Swapped | None = None) -> Check:
    """Check that, with a Calvo block at another theta, the host responds to every shock as it does itself at that
    theta. Where it has no such counterpart, the copy that ``swapped`` gives can still fail at the host's own theta."""
    relation, other = curve.relation, curve.terms.other
    if wrong_inflation := causes.wrong_inflation_message(model, curve):
        return Check("failed", wrong_inflation)
    if relation is None:
        return Check("not possible", "the host's pricing is not the textbook curve")
    if other and relation.is_under_trend:
        return _check_under_trend(model, curve)
    if other and not other.slope_growth:
        cause = causes.why_slope_is_not_calvo(model, curve)
        return Check("failed", f"at theta = {other.theta:.4g} the host's curve is not Calvo's. {cause}")
    progress.announce("checking the swap")
    swap = swapped or (lambda block: with_blocks(model.system, [curve], [block]))
    if other:
        why = "the weights on past and expected inflation move with theta, and the block keeps the host's"
    elif set(curve.equation_positions).isdisjoint(curve.with_theta):
        why = "the curve does not depend on a parameter named in --theta"
    else:
        why = "the host has no steady state at another value of --theta"
    at_own_theta = bool(swapped)  # in memory the two agree by construction
    try:
        with collect_warnings():  # and drop them, since they concern a theta that the user did not choose
            if other and not other.is_hybrid:
                why = "at another theta the host has no solution"
                check = _check_by_responses(model, curve, other.model, period, swap)
                if check.status != "failed" or curve.options.marginal_cost or not _moves_levels(model, curve):
                    return check
                why = "the slope is Calvo's, but theta moves the steady state too, and the swap keeps the host's"
                at_own_theta = True
            if at_own_theta and not (curve.options.marginal_cost or relation.is_under_trend):
                check = _check_by_responses(model, curve, model, period, swap)
                if check.status == "failed":
                    return check
    except McnkError as error:
        why = f"{why}: {error}".rstrip(".")
    return Check("not possible", why)


def _moves_levels(model: Linearised, curve: Curve) -> bool:
    """Say whether theta moves the steady state of a variable in a curve that is not linear."""
    assert curve.relation and curve.terms.other
    moved, names = curve.terms.other.model, names_of(curve.relation.forcing)
    stay = (
        math.isclose(model.steady_value(x), moved.steady_value(x), rel_tol=1e-3, abs_tol=1e-6) for x in names
    )
    return not (all(map(model.is_linear, curve.equation_positions)) or all(stay))


def _check_under_trend(model: Linearised, curve: Curve) -> Check:
    """Under trend inflation that is not indexed the Calvo block differs from the host. But marginal cost must not
    change with theta, either per unit of each variable or per cent."""
    relation, other = curve.relation, curve.terms.other
    assert relation and other
    exogenous = model.exogenous_names(inflation=curve.options.inflation)

    def stays(symbol: Symbol) -> bool:
        growth = other.relation.forcing.get(symbol, 0) / relation.forcing[symbol] if other.relation else 0
        if model.is_gross_rate(
            curve.tie.variable
        ):  # the terms move a gross rate, which itself may move with theta
            growth *= model.steady_value(curve.tie.variable) / other.model.steady_value(curve.tie.variable)
        level, moved_level = model.steady_value(symbol.name), other.model.steady_value(symbol.name)
        return min(abs(growth - 1), abs(growth * moved_level / level - 1) if level else 1) < 1e-4

    opening = f"at theta = {other.theta:.4g} the host's equations give"
    if curve.options.marginal_cost:
        return Check("not possible", "under the host's trend responses cannot be compared")
    if other.relation and all(stays(symbol) for symbol in relation.forcing if symbol.name not in exogenous):
        return Check(
            "not possible",
            f"{opening} the same marginal cost, but under its trend responses cannot be compared",
        )
    cause = "Its trend probably moves the steady state with theta. Name --marginal-cost"
    return Check("failed", f"{opening} another marginal cost. {cause}")


def _check_by_responses(
    model: Linearised, curve: Curve, moved: Linearised, period: str, swap: Swapped
) -> Check:
    """Compare inflation and the curve's other variables between the ``moved`` host and a Calvo block of its slope."""
    system, relation, own_theta = model.system, curve.relation, curve.theta
    assert relation and own_theta
    theta = block_theta = moved.steady_value(str(curve.options.theta))
    if moved is not model and curve.terms.other and curve.terms.other.slope_growth:
        # That is theta itself, unless the host's slope has a discount factor of its own.
        slope = curve.terms.other.slope_growth * calvo_slope(own_theta, relation.beta)
        block_theta = brentq(lambda t: calvo_slope(t, relation.beta) - slope, 1e-12, 1, xtol=1e-15)
    in_curve = [symbol.name for symbol in relation.forcing if symbol.name in system.variables]
    watched = list(dict.fromkeys([curve.options.inflation, *in_curve]))
    at_own_theta, floors = responses(system, watched), _rounding_floors(model, watched)
    expected = responses(moved.system, watched)
    # A steady state that was searched for is only as accurate as the residual allowed, or 1e-5 under nocheck.
    tolerance = _AGREES + (0 if system.steady.assignments else 100 * min(system.steady.tolerance, 1e-5))
    try:
        copy = swap(calvo_at(block_theta, period))
        with_block = responses(copy, watched)[[list(copy.shocks).index(shock) for shock in system.shocks]]
    except McnkError as error:
        return Check(
            "failed", f"the host has a solution at theta = {theta:.4g}, but with Calvo's block {error}"
        )

    def errors(ours: Array, theirs: Array) -> Array:
        """Return each shock's largest gap, as a share of that variable's own peak."""
        peaks = np.maximum(abs(theirs).max(axis=1), floors / _AGREES)
        return np.asarray((abs(ours - theirs).max(axis=1) / peaks).max(axis=1))

    gaps = errors(with_block, expected)
    if gaps.max(initial=0) > tolerance and set(curve.with_theta) - set(curve.equation_positions):
        # Try again, with theta moved in the curve alone.
        matrices = _mixed_matrices(system, moved.system, _curve_and_dispersion_equations(model, curve))
        curve_alone = law_of_motion(matrices).responses(variable_positions(system, watched), HORIZON)
        gaps = min(gaps, errors(with_block, curve_alone), key=np.max)
    error_size = gaps.max(initial=0)
    finding = f"Calvo at theta = {theta:.4g} is off the host at that theta by {error_size:.1g} of the peak"
    if not error_size <= tolerance:
        cause = (
            "The host's curve holds another marginal cost than --marginal-cost, or a multiple of it"
            if curve.options.marginal_cost
            else f"Look for a term of the curve, or a steady state, that {curve.options.theta} moves unlike the slope"
        )
        return Check("failed", f"{finding}, after {list(system.shocks)[gaps.argmax()]}. {cause}")
    inflation_moves = bool((abs(at_own_theta[:, :, 0]).max(axis=1) > floors[:, 0]).any())
    if not (inflation_moves and errors(at_own_theta, expected).max() > _AGREES):
        why = (
            "theta changes no response"
            if inflation_moves
            else "no shock moves inflation, to compare responses"
        )
        return Check("not possible", f"the slope is Calvo's, but {why}", inflation_moves=inflation_moves)
    return Check("passed", f"{finding}, for all {len(gaps)} shocks")


def _rounding_floors(model: Linearised, watched: list[str]) -> Array:
    """Return the size under which a response is rounding, by shock and variable. It is 1e-10 of the largest term that
    any shock puts beside the variable in an equation, in the variable's own units."""
    system = model.system
    rows = {name: [model.rows[k] for k in model.equations_using[name]] for name in watched}
    beside = {symbol.name for own in rows.values() for row in own for symbol in row}
    names = [name for name in system.variables if name in beside]
    # Shocks have units too, so each counts at its standard deviation, if it has one.
    sizes = np.array([abs(model.steady_value(str(size))) for size in system.shocks.values()])
    sizes = np.where(sizes > 0, sizes, sizes.max(initial=0) or 1)
    largest = (abs(responses(system, names)).max(axis=1) * sizes[:, None]).max(axis=0, initial=0)
    peaks = dict(zip(names, largest, strict=True))

    def beside_it(name: str, row: Row) -> float:
        own = max(abs(value) for symbol, value in row.items() if symbol.name == name)
        return float(max(abs(value) * peaks.get(symbol.name, 0) for symbol, value in row.items()) / own)

    scales = np.array([max(beside_it(name, row) for row in rows[name]) for name in watched])
    return np.asarray(1e-10 * scales / sizes[:, None] + 1e-300)


def _curve_and_dispersion_equations(model: Linearised, curve: Curve) -> list[int]:
    """Return a curve's equations, and the others with theta that hold its helpers. Price dispersion is one: it
    stays still at first order only if it has the same theta as the reset price."""
    assert curve.relation
    helpers = curve.relation.helpers
    return [*curve.equation_positions, *(k for k in curve.with_theta if helpers & names_of(model.rows[k]))]


def _mixed_matrices(system: System, moved: System, rows: list[int]) -> Matrices:
    """Return the first-order matrices of ``system``, with the equations numbered in ``rows`` taken from ``moved``,
    the same model at other parameter values."""
    original = pencil_of(system).matrices(system.parameters)
    other = pencil_of(moved).matrices(moved.parameters)
    equation_count = len(original.c)  # c has the constant of each equation
    from_other = np.isin(np.arange(equation_count), rows).astype(float)  # 1 for such an equation, and else 0

    def mixed(ours: Matrix, theirs: Matrix) -> Matrix:
        return scale_matrix(ours, rows=1 - from_other) + scale_matrix(theirs, rows=from_other)

    # In Sims's form, these are the coefficients on today's variables, on last period's and on the shocks.
    return original._replace(
        g0=mixed(original.g0, other.g0), g1=mixed(original.g1, other.g1), psi=mixed(original.psi, other.psi)
    )
