"""Solve a host before and after a swap: to check the swap, and to show what it changes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcnk.base import progress
from mcnk.base.errors import McnkError, collect_warnings
from mcnk.base.numbers import Array
from mcnk.base.periods import years
from mcnk.blocks.block import Block, attached_system
from mcnk.blocks.calvo import calvo_block
from mcnk.calibration.fit import calibrate
from mcnk.calibration.inputs import Parameters
from mcnk.dynare.swapping.curves import Curve, slope, with_wedges
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.economy.dynamics import Dynamics, dynamics, law_of_motion
from mcnk.equations.pencil import Matrices, Pencil, pencil
from mcnk.equations.syntax import Symbol, names_in
from mcnk.equations.system import System
from mcnk.solvers.sparse import Matrix, scaled

HORIZON = 40
_AGREES = 1e-6


class Check(NamedTuple):
    """``status`` is "passed", "failed" or "not possible". ``direct`` are terms outside the curve's slope, and
    ``direct_shocks`` the shocks that move them."""

    status: str
    explanation: str
    direct: tuple[str, ...] = ()
    direct_shocks: tuple[str, ...] = ()


def responses(system: System, variables: Sequence[str], horizon: int = HORIZON) -> Array:
    """Return the responses to a unit innovation, by shock, period and variable."""
    return solution_of(system).responses(positions(system, variables), horizon)


def solution_of(system: System) -> Dynamics:
    """Solve a system. The last is kept, since the check and the comparison both need the host as it stands."""
    layout = pencil(system)
    return _solved(layout, tuple((name, system.parameters[name]) for name in layout.coefficients.inputs))


@lru_cache(maxsize=1)
def _solved(layout: Pencil, values: tuple[tuple[str, float | str], ...]) -> Dynamics:
    return dynamics(layout, dict(values))


def positions(system: System, variables: Sequence[str]) -> list[int]:
    """Return where some variables stand in a system."""
    position = {name: k for k, name in enumerate(system.variables)}
    return [position[name] for name in variables]


def swapped(system: System, curves: Sequence[Curve], blocks: Sequence[Block]) -> System:
    """Return the host with a block in place of each curve."""
    return sum(
        (attached_system(b, c.tie) for c, b in zip(curves, blocks, strict=True)), with_wedges(system, curves)
    )


def calvo_at(theta: float, period: str) -> Block:
    """Return the Calvo block with a given stickiness. A tie gives it the host's discount factor."""
    return calvo_block(calibrate(Parameters(-math.log(theta) / years(period), None, None, 0)), period)


def check(model: Linearised, curve: Curve, period: str) -> Check:
    """Compare Calvo at another theta with the host at that theta. At the same theta they agree by construction."""
    system, text = model.system, curve.wish.theta or ""
    names = [
        name for name in system.parameters if name in system.reached([text]) and name in _direct(system, text)
    ]
    if not (names and set(curve.members) & set(curve.with_theta)):
        return Check("not possible", "the curve does not depend on a parameter named in --theta")
    if curve.tie.beta is None:
        return Check("not possible", "the host's pricing is not the textbook curve")
    progress.step("checking the swap")
    try:
        with collect_warnings():
            return _compared(model, curve, names[0], period)
    except McnkError as error:
        return Check("not possible", f"at another theta, {error}".rstrip("."))


def _direct(system: System, text: str) -> set[str]:
    return replace(system, parameters={}).reached([text]) | set(names_in(text))


def _compared(model: Linearised, curve: Curve, name: str, period: str) -> Check:
    system, found, inflation = model.system, curve.relation, curve.wish.inflation
    assert found and curve.theta
    for factor in (0.93, 1.02):
        moved = replace(system, parameters={**system.parameters, name: factor * model.value(name)})
        other = Linearised(moved, model.coefficients if name in model.coefficients.inputs else None)
        if 0 < (theta := other.value(str(curve.wish.theta))) < 1:
            break
    again = other.again(found, inflation, theta)
    ratio = 1.0 if found.k is None else slope(theta, found.beta) / slope(curve.theta, found.beta)

    def follows(symbol: Symbol) -> bool:
        """Say whether a term keeps its size in marginal cost, per unit or per cent of its variable."""
        change = (again.rest.get(symbol, 0) if again else 0) / (ratio * found.rest[symbol])
        level = other.value(symbol.name) / model.value(symbol.name) if model.value(symbol.name) else 1
        return min(abs(change - 1), abs(change * level - 1)) < (_AGREES if system.steady.linear else 1e-4)

    direct = [symbol.name for symbol in found.rest if not follows(symbol)]
    if found.k is None:
        same = again is not None and set(direct) <= model.processes(inflation)
        details = f"at theta = {theta:.4g} the host's equations give {'the same' if same else 'another'} marginal cost"
        return Check(
            "passed" if same else "failed", f"{details}. Under its trend, responses cannot be compared"
        )
    direct *= not curve.wish.marginal_cost
    watched = list(dict.fromkeys([inflation, *(s.name for s in found.rest if s.name in system.variables)]))
    ours = responses(swapped(system, [curve], [calvo_at(theta, period)]), watched)
    theirs, before = responses(moved, watched), responses(system, watched)
    on_impact = abs(solution_of(system).impact).max(axis=0)
    peaks = np.maximum(on_impact, abs(before).max(axis=(1, 2)))[:, None]

    # A term enters the curve itself if the slope does not scale it, and theta does not move its path.
    moves = abs(before).max(axis=1) > 1e-7 * peaks
    exogenous = [
        k
        for k, each in enumerate(watched)
        if each in direct and (abs(before - theirs)[:, :, k] <= 1e-9 * peaks).all()
    ]
    enters = moves[:, exogenous].any(axis=1) | [shock in direct for shock in system.shocks]
    tested, entering = moves[:, 0] & ~enters, tuple(itertools.compress(system.shocks, enters))
    terms = tuple(
        dict.fromkeys([*(watched[k] for k in exogenous), *(n for n in direct if n in system.shocks)])
    )
    if not tested.any():
        status = "passed" if set(direct) <= set(terms) else "failed"
        details = f"at theta = {theta:.4g} the slope {'is' if status == 'passed' else 'is not'} Calvo's"
        return Check(
            status,
            f"{details}. No shock from outside the curve moves inflation, to compare responses",
            terms,
            entering,
        )

    def gap(host: Array) -> float:
        return float((abs(ours - host).max(axis=(1, 2))[tested] / abs(host).max(axis=(1, 2))[tested]).max())

    error, allowed = (
        gap(theirs),
        _AGREES + 100 * min(system.steady.tolerance, 1e-5) * (not system.steady.assignments),
    )
    if error > allowed and set(curve.with_theta) - set(curve.members):  # then move theta in the curve alone
        law = law_of_motion(_mixed(system, moved, curve.members))
        error = min(error, gap(law.responses(positions(system, watched), HORIZON)))
    what = (
        f"Calvo at theta = {theta:.4g} is off the host at that theta by {error:.1g} of the peak, "
        f"for {tested.sum()} of {len(tested)} shocks"
    )
    return Check("passed" if error <= allowed else "failed", what, terms, entering)


def _mixed(system: System, moved: System, rows: list[int]) -> Matrices:
    """Return a system's matrices, with some rows taken from the same system at other parameter values."""
    own, other = (pencil(each).matrices(each.parameters) for each in (system, moved))
    taken = np.isin(np.arange(len(own.c)), rows).astype(float)

    def mixed(ours: Matrix, theirs: Matrix) -> Matrix:
        return scaled(ours, 1 - taken) + scaled(theirs, taken)

    return own._replace(g0=mixed(own.g0, other.g0), g1=mixed(own.g1, other.g1), psi=mixed(own.psi, other.psi))
