"""Sort the terms of a curve q - beta q(+1) = X by one rule, comparing it at two values of theta.

A term that scales with Calvo's slope is marginal cost. One that does not is a markup shock if it is an exogenous
process that drives nothing else. Any other is something that prices follow without being reset, such as a target.
"""

import contextlib
import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from mcnk.base.errors import McnkError, collect_warnings
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.relations import Relation, Row, calvo_slope, names_of
from mcnk.equations.syntax import Symbol

_MOST_GROWTH = 0.02  # by which a curve's weight on the future may differ from the beta in its slope


class OtherTheta(NamedTuple):
    """The host and its curve at another ``theta``. ``slope_growth`` is the factor by which the slope has changed, or
    None if no term follows Calvo's formula. In a hybrid the weights on inflation have changed too."""

    model: Linearised
    theta: float
    relation: Relation | None
    slope_growth: float | None = None
    is_hybrid: bool = False


class Terms(NamedTuple):
    """The terms of X that are no marginal cost. ``other`` is what they were compared with, if anything."""

    markup: Row
    followed: Row
    other: OtherTheta | None = None


def sorted_terms(
    model: Linearised, relation: Relation, inflation: str, theta: str | None, in_named_cost: Collection[str]
) -> Terms:
    """``theta`` is None unless the curve depends on it. Whatever is in a named marginal cost stays there."""
    other = _at_another_theta(model, relation, inflation, theta, factors=(0.93, 1.02)) if theta else None
    if relation.is_under_trend:
        followed = dict(relation.followed)
        for (name, shift), size in relation.followed:
            ahead = Symbol(name, shift + 1)
            followed[ahead] = followed.get(ahead, 0) - relation.beta * size
        return Terms({}, followed, other)
    lone = model.lone_processes(names_of(relation.forcing), relation.equation_positions, inflation)
    if theta and other and other.slope_growth:
        outside = _outside_calvos_slope(model, relation, inflation, theta, other)
    else:
        outside = _outside_unknown_slope(model, relation, inflation, lone, bool(in_named_cost))
    outside = {symbol: size for symbol, size in outside.items() if symbol.name not in in_named_cost}
    markup = {symbol: size for symbol, size in outside.items() if symbol.name in lone}
    return Terms(markup, {symbol: size for symbol, size in outside.items() if symbol not in markup}, other)


def _at_another_theta(
    model: Linearised, relation: Relation, inflation: str, theta: str, factors: tuple[float, float]
) -> OtherTheta | None:
    """Move theta's first parameter by the first of ``factors`` that leaves a share and a steady state."""
    in_theta = replace(model.system, parameters={}).names_through_definitions([theta])
    for parameter in [name for name in model.system.parameters if name in in_theta][:1]:
        for factor in factors:
            with collect_warnings(), contextlib.suppress(McnkError):
                moved = model.moved({parameter: factor * model.steady_value(parameter)})
                value = moved.steady_value(theta)
                if 0 < value < 1:
                    other = OtherTheta(moved, value, moved.curve_like(relation, inflation, value))
                    return _with_slope_growth(model, relation, inflation, model.steady_value(theta), other)
    return None


def _with_slope_growth(
    model: Linearised, relation: Relation, inflation: str, theta: float, other: OtherTheta
) -> OtherTheta:
    """Look for a term that grew as (1 - theta)(1 - b theta)/theta does, for a discount factor b near the curve's."""
    if other.relation is None:
        return other
    if relation.is_under_trend:  # where X is marginal cost itself, and must stay as it is
        costs = [symbol for symbol in relation.forcing if symbol.name not in model.exogenous_names(inflation)]
        # It is in units of inflation, and the steady state of a gross rate may move with theta.
        is_gross_rate = model.is_gross_rate(inflation)
        unit = other.model.steady_value(inflation) / model.steady_value(inflation) if is_gross_rate else 1
        stays = all(any(abs(g / unit - 1) < 1e-4 for g in _growths(model, relation, other, s)) for s in costs)
        return other._replace(slope_growth=1.0 if stays else None)
    is_hybrid = not _has_same_weights(model, relation, other.relation)
    growths = [growth for symbol in relation.forcing for growth in _growths(model, relation, other, symbol)]

    def distance_from_beta(growth: float) -> float:
        ratio = growth * calvo_slope(theta, 0) / calvo_slope(other.theta, 0)  # (1 - b theta')/(1 - b theta)
        # A hybrid's beta is only a root of its weights, and says little of the firms' own.
        beta = 0.99 if is_hybrid else relation.beta
        return abs((ratio - 1) / (ratio * theta - other.theta or math.ulp(1)) - beta)

    nearest = min(growths, key=distance_from_beta, default=0.0)
    is_calvo = nearest and distance_from_beta(nearest) < _MOST_GROWTH * (3 if is_hybrid else 1)
    return other._replace(slope_growth=nearest if is_calvo else None, is_hybrid=is_hybrid)


def _growths(model: Linearised, relation: Relation, other: OtherTheta, symbol: Symbol) -> list[float]:
    """Return the factor by which a term grew against expected inflation: per unit of its variable, and per cent."""
    assert other.relation
    per_unit = other.relation.forcing.get(symbol, 0) / relation.forcing[symbol]
    per_unit *= relation.beta / other.relation.beta
    level = model.steady_value(symbol.name)
    if model.system.steady.linear or abs(level) < 1e-7:
        return [per_unit]
    return [per_unit, per_unit * other.model.steady_value(symbol.name) / level]


def _accuracy(model: Linearised) -> float:
    """A nonlinear host's coefficients are only as accurate as its steady state."""
    return 1e-7 if model.system.steady.linear else 1e-4


def _has_same_weights(model: Linearised, relation: Relation, other: Relation) -> bool:
    return abs(other.beta - relation.beta) + abs(other.iota - relation.iota) < _accuracy(model)


def _outside_calvos_slope(
    model: Linearised, relation: Relation, inflation: str, theta: str, other: OtherTheta
) -> Row:
    """Return the part of each coefficient that does not scale with the slope. A variable may have both parts. What
    moves with theta in a third way is left in marginal cost, where the check will find it."""

    def share_outside(symbol: Symbol, at: OtherTheta | None) -> float:
        """Solve growth = share + (1 - share) * the slope's growth."""
        if not (at and at.slope_growth):
            return math.nan
        shares = [
            (at.slope_growth - g) / (at.slope_growth - 1) for g in _growths(model, relation, at, symbol)
        ]
        return next((round(s) for s in shares if min(abs(s), abs(s - 1)) < 10 * _accuracy(model)), shares[0])

    shares = {symbol: share_outside(symbol, other) for symbol in relation.forcing}
    mixed = [symbol for symbol, share in shares.items() if share not in (0, 1)]
    if other.is_hybrid:  # where even a constant moves against expected inflation
        shares |= dict.fromkeys(mixed, 1)
    elif mixed:  # any two points fit two parts, so ask a third
        third = _at_another_theta(model, relation, inflation, theta, factors=(0.8, 1.01))
        shares |= {
            s: 0 for s in mixed if not abs(share_outside(s, third) - shares[s]) < 10 * _accuracy(model)
        }
    return {symbol: share * relation.forcing[symbol] for symbol, share in shares.items() if share}


def _outside_unknown_slope(
    model: Linearised, relation: Relation, inflation: str, lone: set[str], cost_is_named: bool
) -> Row:
    """Return the terms outside a slope that theta does not move. They are the lone processes that the slope does not
    multiply; and what enters as inflation does, as x - beta x(+1) or as a target that is fully indexed."""
    forcing = relation.forcing
    totals = {name: sum(x for s, x in forcing.items() if s.name == name) for name in names_of(forcing)}
    of_target = (1 - relation.beta) * (1 - relation.iota)
    followed = relation.indices | {
        name for name in totals if math.isclose(totals[name], of_target, rel_tol=1e-7)
    }
    costs = [symbol for symbol in forcing if symbol.name not in lone | followed]
    if not costs:
        return {}
    if not cost_is_named:
        lone = _not_scaled_with(costs, lone, model, relation, inflation)
    return {symbol: size for symbol, size in forcing.items() if symbol.name in lone | followed}


def _not_scaled_with(
    costs: list[Symbol], names: set[str], model: Linearised, relation: Relation, inflation: str
) -> set[str]:
    """Return the ``names`` whose coefficient no parameter scales as it does one of the ``costs``, while the weights
    on inflation stay. A slope that is typed as a number shows only in equal coefficients, as in 0.1*(y - a)."""
    sizes = [abs(relation.forcing[symbol]) for symbol in costs]
    names = names - {symbol.name for symbol, size in relation.forcing.items() if abs(size) in sizes}
    for parameter in sorted(model.written_names(relation.equation_positions)):
        if not (names and parameter in model.system.parameters):
            continue
        with collect_warnings(), contextlib.suppress(McnkError):
            moved = model.moved({parameter: 0.98 * model.steady_value(parameter)})
            other = OtherTheta(moved, 0, moved.curve_like(relation, inflation))
            if other.relation and _has_same_weights(model, relation, other.relation):
                growths = {s: _growths(model, relation, other, s)[-1] for s in relation.forcing}
                scaled = [growths[symbol] for symbol in costs if abs(growths[symbol] - 1) > 1e-3]
                names -= {s.name for s, g in growths.items() if any(abs(g - c) < 1e-5 for c in scaled)}
    return names
