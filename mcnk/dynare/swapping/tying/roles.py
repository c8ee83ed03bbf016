"""Sort the terms of a curve q - beta q(+1) = X by one rule, comparing it at two values of theta.

A term that scales with Calvo's slope is marginal cost. One that does not is a markup shock if it is an exogenous
process that drives nothing else. Any other is something that prices follow without being reset, such as a target.
"""

import contextlib
import math
from collections.abc import Collection
from dataclasses import replace
from itertools import chain, product
from typing import NamedTuple

from mcnk.base.errors import McnkError
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.relations import Relation, Row, by_name, calvo_slope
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


class Roles:
    """Sorts the terms of ``relation``. ``theta`` is as in --theta, or "" if the curve does not depend on it."""

    def __init__(self, model: Linearised, relation: Relation, theta: str) -> None:
        self._model, self._relation, self._forcing, self._theta = model, relation, relation.forcing, theta
        self._accuracy = 1e-7 if model.system.steady.linear else 1e-4  # no better than the steady state's

    def sorted_terms(self, in_named_cost: Collection[str]) -> Terms:
        """Whatever is in a named marginal cost stays there."""
        relation, other = self._relation, self._at_another_theta(factors=(0.93, 1.02))
        if relation.is_under_trend:
            followed = dict(relation.followed)
            for symbol, size in relation.followed:
                followed[symbol.later(1)] = followed.get(symbol.later(1), 0) - relation.beta * size
            return Terms({}, followed, other)
        lone = self._model.lone_processes(relation)
        if other and other.slope_growth:
            outside = self._outside_calvos_slope(other)
        else:
            outside = self._outside_unknown_slope(lone, cost_is_named=bool(in_named_cost))
        outside = {symbol: size for symbol, size in outside.items() if symbol.name not in in_named_cost}
        markup = {symbol: size for symbol, size in outside.items() if symbol.name in lone}
        return Terms(markup, {s: size for s, size in outside.items() if s not in markup}, other)

    def _at_another_theta(self, factors: tuple[float, float]) -> OtherTheta | None:
        """Move theta's first parameter by the first of ``factors`` that leaves a share and a steady state."""
        model = self._model
        in_theta = replace(model.system, parameters={}).names_through_definitions([self._theta])
        for parameter, factor in product([x for x in model.system.parameters if x in in_theta][:1], factors):
            with contextlib.suppress(McnkError):
                moved = model.moved({parameter: factor * model.steady_value(parameter)})
                theta = moved.steady_value(self._theta)
                if 0 < theta < 1:
                    curve = moved.curve_like(self._relation, theta)
                    return self._compared(moved, theta, curve) if curve else OtherTheta(moved, theta, None)
        return None

    def _compared(self, moved: Linearised, new_theta: float, curve: Relation) -> OtherTheta:
        """Look for a term that grew as (1 - theta)(1 - b theta)/theta does, for a b near the curve's beta."""
        model, inflation, growths = self._model, curve.inflation, self._growths(moved, curve)
        if curve.is_under_trend:  # where X is marginal cost itself, and must stay as it is
            exogenous = model.exogenous_names(inflation)
            # It is in units of inflation, and the steady state of a gross rate may move with theta.
            is_gross_rate = model.is_gross_rate(inflation)
            unit = moved.steady_value(inflation) / model.steady_value(inflation) if is_gross_rate else 1
            costs = [growths[symbol] for symbol in growths if symbol.name not in exogenous]
            stays = all(any(abs(growth / unit - 1) < 1e-4 for growth in cost) for cost in costs)
            return OtherTheta(moved, new_theta, curve, slope_growth=1.0 if stays else None)
        theta, is_hybrid = model.steady_value(self._theta), not self._has_same_weights(curve)
        # A hybrid's beta is only a root of its weights, and says little of the firms' own.
        beta = 0.99 if is_hybrid else self._relation.beta

        def distance_from_beta(growth: float) -> float:
            ratio = growth * calvo_slope(theta, 0) / calvo_slope(new_theta, 0)  # (1 - b theta')/(1 - b theta)
            return abs((ratio - 1) / (ratio * theta - new_theta or math.ulp(1)) - beta)

        nearest = min(chain(*growths.values()), key=distance_from_beta, default=0.0)
        is_calvo = nearest and distance_from_beta(nearest) < _MOST_GROWTH * (3 if is_hybrid else 1)
        return OtherTheta(moved, new_theta, curve, nearest if is_calvo else None, is_hybrid)

    def _growths(self, moved: Linearised, curve: Relation) -> dict[Symbol, list[float]]:
        """Return how much each term grew against expected inflation: per unit of its variable, and per cent."""
        growths = {}
        for symbol, size in self._forcing.items():
            per_unit = curve.forcing.get(symbol, 0) / size * (self._relation.beta / curve.beta)
            growths[symbol], level = [per_unit], self._model.steady_value(symbol.name)
            if not (self._model.system.steady.linear or abs(level) < 1e-7):
                growths[symbol].append(per_unit * moved.steady_value(symbol.name) / level)
        return growths

    def _has_same_weights(self, curve: Relation) -> bool:
        return abs(curve.beta - self._relation.beta) + abs(curve.iota - self._relation.iota) < self._accuracy

    def _outside_calvos_slope(self, other: OtherTheta) -> Row:
        """Return the part of each coefficient that does not scale with the slope. A variable may have both parts. What
        moves with theta in a third way is left in marginal cost, where the check will find it."""
        shares = self._shares_outside(other)
        mixed = [symbol for symbol, share in shares.items() if share not in (0, 1)]
        if other.is_hybrid:  # where even a constant moves against expected inflation
            shares |= dict.fromkeys(mixed, 1)
        elif mixed:  # any two points fit two parts, so ask a third
            third = self._shares_outside(self._at_another_theta(factors=(0.8, 1.01)))
            shares |= {s: 0 for s in mixed if not abs(third[s] - shares[s]) < 10 * self._accuracy}
        return {symbol: share * self._forcing[symbol] for symbol, share in shares.items() if share}

    def _shares_outside(self, other: OtherTheta | None) -> Row:
        """Solve growth = share + (1 - share) * the slope's growth, and prefer a share of 0 or 1."""
        shares = dict.fromkeys(self._forcing, math.nan)
        if other and other.relation and other.slope_growth:
            for symbol, growths in self._growths(other.model, other.relation).items():
                found = [(other.slope_growth - growth) / (other.slope_growth - 1) for growth in growths]
                whole = (round(x) for x in found if min(abs(x), abs(x - 1)) < 10 * self._accuracy)
                shares[symbol] = next(whole, found[0])
        return shares

    def _outside_unknown_slope(self, lone: set[str], cost_is_named: bool) -> Row:
        """Return the terms outside a slope that theta does not move. They are the lone processes that the slope does
        not multiply; and what enters as inflation does, as x - beta x(+1) or as a target that is fully indexed."""
        of_target = (1 - self._relation.beta) * (1 - self._relation.iota)
        totals = {name: sum(terms.values()) for name, terms in by_name(self._forcing).items()}
        followed = {name for name in totals if math.isclose(totals[name], of_target, rel_tol=1e-7)}
        followed |= self._relation.indices
        costs = [symbol for symbol in self._forcing if symbol.name not in lone | followed]
        if not costs:
            return {}
        outside = followed | (lone if cost_is_named else self._not_scaled_with(costs, lone))
        return {symbol: size for symbol, size in self._forcing.items() if symbol.name in outside}

    def _not_scaled_with(self, costs: list[Symbol], names: set[str]) -> set[str]:
        """Return the ``names`` whose coefficient no parameter scales as it does one of the ``costs``, while the weights
        on inflation stay. A slope that is typed as a number shows only in equal coefficients, as in 0.1*(y - a)."""
        model, sizes = self._model, [abs(self._forcing[symbol]) for symbol in costs]
        names = names - {symbol.name for symbol, size in self._forcing.items() if abs(size) in sizes}
        for name in sorted(model.written_names(self._relation.equation_positions)):
            if not (names and name in model.system.parameters):
                continue
            other = model.curve_at(self._relation, {name: 0.98 * model.steady_value(name)})
            if other and self._has_same_weights(other.relation):
                growths = {symbol: each[-1] for symbol, each in self._growths(*other).items()}
                scaled = [growths[symbol] for symbol in costs if abs(growths[symbol] - 1) > 1e-3]
                names -= {s.name for s, g in growths.items() if any(abs(g - c) < 1e-5 for c in scaled)}
        return names
