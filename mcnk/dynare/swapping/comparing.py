"""Solve a host before and after a swap: to check the swap, and to show what it changes.

The host is the user's model, and a swap replaces its Phillips curve by a block, mcnk's pricing equations. Theta is
the share of prices that stay fixed in a period. A curve's helpers are the variables eliminated to form it, such as
the reset price.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import McnkError, collect_warnings
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block, attached_system
from mcnk.blocks.calvo import calvo_block
from mcnk.calibration.fit import calibrate
from mcnk.calibration.inputs import Parameters
from mcnk.dynare.swapping import causes
from mcnk.dynare.swapping.causes import OtherTheta
from mcnk.dynare.swapping.curves import Curve, with_wedges
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.relations import names_of
from mcnk.economy.first_order.dynamics import Dynamics, law_of_motion, solve_first_order
from mcnk.equations.pencil import Matrices, Pencil, pencil_of
from mcnk.equations.system import System
from mcnk.solvers.sparse import Matrix, scale_matrix

HORIZON = 40
_AGREES = 1e-6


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
    return solution_of(system).responses(variable_positions(system, variables), horizon)


def solution_of(system: System) -> Dynamics:
    """Solve a system. The last is kept, since the check and the comparison both need the host as it stands."""
    layout = pencil_of(system)
    return _solved(layout, tuple((name, system.parameters[name]) for name in layout.coefficients.inputs))


@lru_cache(maxsize=1)
def _solved(layout: Pencil, values: tuple[tuple[str, float | str], ...]) -> Dynamics:
    return solve_first_order(layout, dict(values))


def variable_positions(system: System, variables: Sequence[str]) -> list[int]:
    """Return where some variables stand in a system."""
    position = {name: k for k, name in enumerate(system.variables)}
    return [position[name] for name in variables]


def with_blocks(system: System, curves: Sequence[Curve], blocks: Sequence[Block]) -> System:
    """Return the host with a block in place of each curve."""
    return sum(
        (attached_system(b, c.tie) for c, b in zip(curves, blocks, strict=True)), with_wedges(system, curves)
    )


def calvo_at(theta: float, period: str) -> Block:
    """Return the Calvo block with a given stickiness. A tie gives it the host's discount factor."""
    return calvo_block(
        calibrate(Parameters(-math.log(theta) / length_in_years(period), None, None, 0)), period
    )


def check_swap(model: Linearised, curve: Curve, period: str) -> Check:
    """Check that the right marginal cost was taken from ``curve``: with a Calvo block at another theta, the host
    must respond to shocks as the original does at that theta. (At the file's theta the two agree by construction.)
    The check passes only if it compared responses that moved, and a failure names its likeliest cause."""
    misplaced = causes.wrong_inflation_message(model, curve)
    if misplaced:
        return Check("failed", misplaced)
    parameter = _parameter_in_theta(model.system, curve)
    if parameter is None:
        added = causes.added_shocks(model, curve)
        why = "the curve does not depend on a parameter named in --theta"
        return Check("not possible", why, tuple(added), _shocks_behind(model, added))
    if curve.relation is None:
        return Check("not possible", "the host's pricing is not the textbook curve")
    progress.announce("checking the swap")
    try:
        with collect_warnings():
            other = causes.at_another_theta(model, curve, parameter)
            if curve.relation.k is None:
                return _under_trend(model, curve, other)
            if not (other.has_calvo_slope or curve.options.marginal_cost):
                cause = causes.likeliest_cause(model, curve, other)
                return Check(
                    "failed", f"at theta = {other.theta:.4g} the host's curve is not Calvo's. {cause}"
                )
            return _by_responses(model, curve, other, period)
    except McnkError as error:
        return Check("not possible", f"at another theta, {error}".rstrip("."))


def _parameter_in_theta(system: System, curve: Curve) -> str | None:
    """Return the parameter that --theta names, if the curve depends on it."""
    text = curve.options.theta or ""
    named = replace(system, parameters={}).names_behind([text])
    if set(curve.equation_positions).isdisjoint(curve.with_theta):
        return None
    return next((name for name in system.parameters if name in named), None)


def _shocks_behind(model: Linearised, names: Sequence[str]) -> tuple[str, ...]:
    """Return the shocks that drive some exogenous processes."""
    processes, reached = model.exogenous_names(""), set(names)
    for _ in range(3):
        laws = [names_of(model.rows[k]) for name in reached for k in model.equations_using[name]]
        reached = reached.union(*(law for law in laws if law <= processes))
    return tuple(shock for shock in model.system.shocks if shock in reached)


def _under_trend(model: Linearised, curve: Curve, other: OtherTheta) -> Check:
    """Check a curve under trend inflation that is not indexed. The Calvo block differs from such a host, so the
    result is "failed" if marginal cost changes with theta, and otherwise "not possible"."""
    is_same = other.relation is not None and set(other.outside) <= model.exogenous_names(
        curve.options.inflation
    )
    found = f"at theta = {other.theta:.4g} the host's equations give"
    if is_same:
        return Check(
            "not possible",
            f"{found} the same marginal cost, but under its trend responses cannot be compared",
        )
    return Check(
        "failed",
        f"{found} another marginal cost. Its trend probably moves the steady state with theta. Name --marginal-cost",
    )


def _by_responses(model: Linearised, curve: Curve, other: OtherTheta, period: str) -> Check:
    """Check that the Calvo block at the ``other`` theta gives the responses of the host at that theta.

    Inflation and the variables in marginal cost are compared: ``ours`` with the block, ``theirs`` in the host at
    that theta, and ``before`` in the host as it stands. A shock counts only if it moves inflation, theta changes its
    responses, and it does not enter the curve directly.
    """
    system, moved, found = model.system, other.model.system, curve.relation
    assert found
    costs = [symbol.name for symbol in found.forcing if symbol.name in system.variables]
    watched = list(dict.fromkeys([curve.options.inflation, *costs]))
    ours = responses(with_blocks(system, [curve], [calvo_at(other.theta, period)]), watched)
    theirs, before = responses(moved, watched), responses(system, watched)

    # By shock and variable: what moves at all, and what theta changes.
    on_impact = abs(solution_of(system).impact).max(axis=0)
    peaks = np.maximum(on_impact, abs(before).max(axis=(1, 2)))[:, None]
    moves = abs(before).max(axis=1) > 1e-7 * peaks
    changes = abs(before - theirs).max(axis=1) > 1e-9 * peaks

    # A shock enters the curve itself through a term that the slope does not scale, and whose path theta leaves alone.
    outside = [] if curve.options.marginal_cost else other.outside
    exogenous = [k for k, name in enumerate(watched) if k and name in outside and not changes[:, k].any()]
    enters = moves[:, exogenous].any(axis=1) | np.isin(list(system.shocks), outside)
    terms = (*(watched[k] for k in exogenous), *(name for name in outside if name in system.shocks))
    entering = tuple(itertools.compress(system.shocks, enters))
    cause = causes.likeliest_cause(model, curve, other)

    tested = moves[:, 0] & changes.any(axis=1) & ~enters
    if not tested.any():
        if not other.has_calvo_slope or set(outside) - set(terms):
            return Check("failed", f"at theta = {other.theta:.4g} the host's curve is not Calvo's. {cause}")
        which = "no shock from outside the curve" if moves[:, 0].any() else "no shock"
        why = f"at theta = {other.theta:.4g} the slope is Calvo's, but {which} moves inflation, to compare responses"
        return Check("not possible", why, terms, entering, inflation_moves=bool(moves[:, 0].any()))

    def gap(host: Array) -> float:
        return float((abs(ours - host).max(axis=(1, 2))[tested] / abs(host).max(axis=(1, 2))[tested]).max())

    error, allowed = gap(theirs), _AGREES
    if not system.steady.assignments:  # a steady state that was searched for is only so accurate
        allowed += 100 * min(system.steady.tolerance, 1e-5)
    if error > allowed and set(curve.with_theta) - set(
        curve.equation_positions
    ):  # then move theta in the curve alone
        law = law_of_motion(_mixed(system, moved, _with_dispersion(model, curve)))
        error = min(error, gap(law.responses(variable_positions(system, watched), HORIZON)))
    what = (
        f"Calvo at theta = {other.theta:.4g} is off the host at that theta by {error:.1g} of the peak, "
        f"for {tested.sum()} of {len(tested)} shocks"
    )
    if error <= allowed:
        return Check("passed", what, terms, entering)
    return Check("failed", f"{what}. {cause}", terms, entering)


def _with_dispersion(model: Linearised, curve: Curve) -> list[int]:
    """Return a curve's equations, and the others with theta that hold its helpers. Price dispersion is one: it
    stays still at first order only if it has the same theta as the reset price."""
    assert curve.relation
    helpers = curve.relation.helpers
    return [*curve.equation_positions, *(k for k in curve.with_theta if helpers & names_of(model.rows[k]))]


def _mixed(system: System, moved: System, rows: list[int]) -> Matrices:
    """Return the first-order matrices of ``system``, with the equations numbered in ``rows`` taken from ``moved``,
    the same model at other parameter values."""
    own, other = (pencil_of(each).matrices(each.parameters) for each in (system, moved))
    taken = np.isin(np.arange(len(own.c)), rows).astype(float)

    def mixed(ours: Matrix, theirs: Matrix) -> Matrix:
        return scale_matrix(ours, 1 - taken) + scale_matrix(theirs, taken)

    return own._replace(g0=mixed(own.g0, other.g0), g1=mixed(own.g1, other.g1), psi=mixed(own.psi, other.psi))
