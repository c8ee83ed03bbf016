"""Solve a host before and after a swap: to check the swap, and to show what it changes.

The host is the user's model, and a swap replaces its Phillips curve by a block, mcnk's pricing equations. Theta is
the share of prices that stay fixed in a period. A curve's helpers are the variables eliminated to form it, such as
the reset price.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import McnkError, collect_warnings
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.blocks.calvo import calvo_block
from mcnk.calibration.fit import calibrate
from mcnk.calibration.inputs import Parameters
from mcnk.dynare.swapping import causes
from mcnk.dynare.swapping.causes import OtherTheta
from mcnk.dynare.swapping.curves import Curve, with_wedges
from mcnk.dynare.swapping.linearised import LONGEST_CHAIN, Linearised
from mcnk.dynare.swapping.relations import names_of
from mcnk.economy.first_order.dynamics import Dynamics, law_of_motion, solve_first_order
from mcnk.economy.hosts.ties import attached_system
from mcnk.equations.pencil import Matrices, Pencil, pencil_of
from mcnk.equations.system import System
from mcnk.solvers.sparse import Matrix, scale_matrix

Swapped = Callable[
    [Block], System
]  # gives the host with a block in place of the curve, as a copy of it reads
HORIZON = 40
_AGREES = 1e-6  # the error, as a share of the peak, within which two responses count as the same


class Check(NamedTuple):
    """The result of checking one swap. ``status`` is "passed", "failed" or "not possible". ``direct`` names the
    terms that enter the Phillips curve without being multiplied by its slope, as a markup shock does, and
    ``direct_shocks`` the shocks that move those terms."""

    status: str
    explanation: str
    direct: tuple[str, ...] = ()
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
    """Check that the right marginal cost was taken from ``curve``: with a Calvo block at another theta, the host
    must respond to shocks as the original does at that theta. (At the file's theta the two agree by construction.)
    The check passes only if it compared responses that moved, and a failure names its likeliest cause."""
    # Empty, unless the variable named as inflation is not that of the sticky prices.
    wrong_inflation = causes.wrong_inflation_message(model, curve)
    if wrong_inflation:
        return Check("failed", wrong_inflation)
    parameter = _parameter_in_theta(model.system, curve)
    if parameter is None:
        added = causes.added_shocks(model, curve)  # such as u in p = beta*p(+1) + kappa*x + u
        why = "the curve does not depend on a parameter named in --theta"
        return Check("not possible", why, direct=tuple(added), direct_shocks=_shocks_behind(model, added))
    # The relation is the curve's equations reduced to one Phillips curve. With none, the user named marginal cost.
    if curve.relation is None:
        return Check("not possible", "the host's pricing is not the textbook curve")
    progress.announce("checking the swap")
    try:
        with collect_warnings():  # and drop them, since they concern a theta that the user did not choose
            other = causes.at_another_theta(model, curve, parameter)  # the host with it moved a few per cent
            if curve.relation.is_under_trend:
                return _check_under_trend(model, curve, other)
            # No term of the curve grew as Calvo's slope did, and the user has not named marginal cost.
            if not (other.has_calvo_slope or curve.options.marginal_cost):
                cause = causes.likeliest_cause(model, curve, other)
                return Check(
                    "failed", f"at theta = {other.theta:.4g} the host's curve is not Calvo's. {cause}"
                )
            return _check_by_responses(model, curve, other, period, swapped)
    except McnkError as error:
        return Check("not possible", f"at another theta, {error}".rstrip("."))


def _parameter_in_theta(system: System, curve: Curve) -> str | None:
    """Return the first parameter that --theta names, or None if it names none or the curve does not depend on it."""
    # With no parameters to look into, only shorthands are followed to their definitions.
    in_theta = replace(system, parameters={}).names_through_definitions([curve.options.theta or ""])
    if set(curve.equation_positions).isdisjoint(curve.with_theta):  # the equations that depend on theta
        return None
    return next((name for name in system.parameters if name in in_theta), None)


def _shocks_behind(model: Linearised, names: Sequence[str]) -> tuple[str, ...]:
    """Return the shocks that drive some exogenous processes."""
    exogenous = model.exogenous_names()
    reached = set(names)
    for _ in range(LONGEST_CHAIN):  # each pass follows the processes' equations one step back
        positions = [k for name in reached for k in model.equations_using[name]]
        for position in positions:
            in_equation = names_of(model.rows[position])  # its variables and shocks, at any date
            if in_equation <= exogenous:
                reached |= in_equation
    return tuple(shock for shock in model.system.shocks if shock in reached)


def _check_under_trend(model: Linearised, curve: Curve, other: OtherTheta) -> Check:
    """Check a curve under trend inflation that is not indexed. The Calvo block differs from such a host, so the
    result is "failed" if marginal cost changes with theta, and otherwise "not possible"."""
    exogenous = model.exogenous_names(inflation=curve.options.inflation)  # which never counts as exogenous
    # Under a trend the curve's terms are marginal cost itself, with no slope, so ``names_outside_slope`` are those
    # whose coefficients changed with theta. The cost is the same if a curve still forms, and these are exogenous.
    has_same_cost = other.relation is not None and set(other.names_outside_slope) <= exogenous
    opening = f"at theta = {other.theta:.4g} the host's equations give"
    if has_same_cost:
        return Check(
            "not possible",
            f"{opening} the same marginal cost, but under its trend responses cannot be compared",
        )
    return Check(
        "failed",
        f"{opening} another marginal cost. Its trend probably moves the steady state with theta. Name --marginal-cost",
    )


def _check_by_responses(
    model: Linearised, curve: Curve, other: OtherTheta, period: str, swapped: Swapped | None
) -> Check:
    """Check that the Calvo block at the ``other`` theta gives the responses of the host at that theta.

    Inflation and the variables in marginal cost are compared. A shock counts only if it moves inflation, theta
    changes its responses, and it does not enter the curve directly.
    """
    system, other_system = model.system, other.model.system
    assert curve.relation
    # ``forcing`` has the curve's terms other than inflation, as {dated name: coefficient}.
    cost_variables = [symbol.name for symbol in curve.relation.forcing if symbol.name in system.variables]
    watched = list(dict.fromkeys([curve.options.inflation, *cost_variables]))
    # Responses, by shock, period and watched variable.
    calvo = calvo_at(other.theta, period)
    with_block = responses(swapped(calvo) if swapped else with_blocks(system, [curve], [calvo]), watched)
    at_other_theta = responses(other_system, watched)
    at_own_theta = responses(system, watched)

    # By shock and variable: what moves at all, and what theta changes, relative to the shock's largest effect.
    # The thresholds are rules of thumb for rounding. ``impact`` is by variable and shock, and covers all variables.
    largest_impact = abs(solution_of(system).impact).max(axis=0)
    peaks = np.maximum(largest_impact, abs(at_own_theta).max(axis=(1, 2)))[:, None]
    moves = abs(at_own_theta).max(axis=1) > 1e-7 * peaks
    changes = abs(at_own_theta - at_other_theta).max(axis=1) > 1e-9 * peaks
    moves_inflation = moves[:, 0]  # inflation is the first of ``watched``

    # A shock enters the curve itself through a term that the slope does not scale, and whose path theta leaves alone.
    # ``outside`` names the terms that did not grow as Calvo's slope did. A cost that the user named is taken whole.
    outside = [] if curve.options.marginal_cost else other.names_outside_slope
    direct_columns = [k for k in range(1, len(watched)) if watched[k] in outside and not changes[:, k].any()]
    enters_directly = moves[:, direct_columns].any(axis=1) | np.isin(list(system.shocks), outside)
    direct = (*(watched[k] for k in direct_columns), *(name for name in outside if name in system.shocks))
    direct_shocks = tuple(itertools.compress(system.shocks, enters_directly))
    cause = causes.likeliest_cause(model, curve, other)

    is_tested = moves_inflation & changes.any(axis=1) & ~enters_directly  # by shock
    if not is_tested.any():
        # No term follows Calvo's slope, or one that does not follow it is no direct shock either.
        if not other.has_calvo_slope or set(outside) - set(direct):
            return Check("failed", f"at theta = {other.theta:.4g} the host's curve is not Calvo's. {cause}")
        which = "no shock from outside the curve" if moves_inflation.any() else "no shock"
        why = f"at theta = {other.theta:.4g} the slope is Calvo's, but {which} moves inflation, to compare responses"
        return Check("not possible", why, direct, direct_shocks, inflation_moves=bool(moves_inflation.any()))

    def relative_error(host_responses: Array) -> float:
        gaps = abs(with_block - host_responses).max(axis=(1, 2))
        host_peaks = abs(host_responses).max(axis=(1, 2))
        return float((gaps[is_tested] / host_peaks[is_tested]).max())

    error = relative_error(at_other_theta)
    tolerance = _AGREES
    # With no steady_state_model block, the steady state is only as accurate as the residual allowed in the search,
    # which is infinite under steady(nocheck). The cap and the factor are rules of thumb.
    if not system.steady.assignments:
        tolerance += 100 * min(system.steady.tolerance, 1e-5)
    theta_is_elsewhere = bool(set(curve.with_theta) - set(curve.equation_positions))
    if error > tolerance and theta_is_elsewhere:  # try again, with theta moved in the curve alone
        matrices = _mixed_matrices(system, other_system, _curve_and_dispersion_equations(model, curve))
        curve_alone = law_of_motion(matrices).responses(variable_positions(system, watched), HORIZON)
        error = min(error, relative_error(curve_alone))
    finding = (
        f"Calvo at theta = {other.theta:.4g} is off the host at that theta by {error:.1g} of the peak, "
        f"for {is_tested.sum()} of {len(is_tested)} shocks"
    )
    if error <= tolerance:
        return Check("passed", finding, direct, direct_shocks)
    return Check("failed", f"{finding}. {cause}", direct, direct_shocks)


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
