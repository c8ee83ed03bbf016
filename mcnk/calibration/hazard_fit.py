"""Fit random menu costs to the sizes of price changes: at a given shape, or with the shape from a fourth moment.

At one shape, the firms with the right frequency and size form a curve, from no free changes towards Calvo. Kurtosis
rises along it, or under strong drift is U-shaped. Newton's method serves the first case. The second, and any failure,
goes to a walk along the curve, which also finds the range within reach.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from mcnk.base.errors import NoAnswerError, UnreachableMomentsError
from mcnk.base.report import per_cent
from mcnk.calibration.hazard_search import TOLERANCE, Point, Search
from mcnk.calibration.inputs import Moments, size_key
from mcnk.pricing.hazard.parameters import MAX_SHAPE, MIN_SHAPE
from mcnk.pricing.hazard.steady_state import HazardSteadyState

_WEAK_DRIFT = 0.45  # the mean change over the std, up to which kurtosis rises along the curve
_SCALES = ("shocks", "cost")
_RARITIES = (0, 0.1, 0.25, 0.5, 0.8, 1.2, 1.7, 2.3, 3, 4, 5.5, 7, 9)  # the last has 99.99% of changes free
_SHORTEST_STEP = 0.02  # in rarity, as the walk closes in on the curve's end


def fit_at_shape(moments: Moments, shape: float, near: HazardSteadyState | None = None) -> list[HazardSteadyState]:
    """Return every firm of this shape that has the moments, the one with the largest zeta first.

    Without a kurtosis no price change is free. ``near`` is a fit to nearby moments.
    """
    sizes = _Sizes(moments)
    points = sizes.with_kurtosis(shape, near) if moments.kurtosis else [sizes.on_curve(Point(0, shape))]
    return [sizes.state(point) for point in points]


def fit_shape(moments: Moments, near: HazardSteadyState | None = None) -> HazardSteadyState:
    """Return the firm with the frequency, std, kurtosis and mean absolute change."""
    sizes = _Sizes(moments)
    if not sizes.has_weak_drift:
        raise NoAnswerError(
            f"the mean price change, trend_inflation / frequency, is {sizes.drift:.3g} times the std. Past "
            f"{_WEAK_DRIFT:g} times, several shapes may give one mean_absolute. Give the shape: a number, or inf."
        )
    start = sizes.point_of(near) if near and near.parameters.zeta else sizes.guess(sizes.middling_shape)
    errors = sizes.errors_in(sizes.targets("std", "kurtosis", "mean_absolute"))
    return sizes.state(sizes.solve(start, (*_SCALES, "rarity", "shape"), errors) or sizes.shape_by_brackets())


def fit_lowest_shape(moments: Moments) -> HazardSteadyState | None:
    """Return the firm that has the kurtosis with no free changes. Under weak drift no lower shape has it."""
    sizes = _Sizes(moments)
    point = sizes.without_free_changes()
    return sizes.state(point) if point else None


class _Sizes(Search):
    """The firms that have the frequency and the size of price changes."""

    def __init__(self, moments: Moments) -> None:
        self.size_key = size_key(moments)
        std = moments.std or 1.25 * (moments.mean_absolute or 0)  # the ratio of a normal law
        mean = abs(moments.trend_inflation or 0) / moments.yearly_frequency
        super().__init__(moments, std)
        self.kurtosis = moments.kurtosis or math.nan
        self.drift = mean / std
        self.has_weak_drift = self.drift < (_WEAK_DRIFT if moments.std else 0.75 * _WEAK_DRIFT)

    def targets(self, *keys: str) -> dict[str, float]:
        return {key: getattr(self.moments, key) for key in keys}

    def on_curve(self, start: Point) -> Point:
        return self.solved(start, _SCALES, self.errors_in(self.targets(self.size_key)))

    @property
    def _lowest_shape_guess(self) -> float:
        """With no free changes and no drift, kurtosis is about 1 + 5/(1 + 4.1 shape)."""
        return float(np.clip((5 / max(self.kurtosis - 1, 1e-3) - 1) / 4.1, 1.05 * MIN_SHAPE, MAX_SHAPE / 4))

    @property
    def middling_shape(self) -> float:
        return 3 * self._lowest_shape_guess

    def guess(self, shape: float) -> Point:
        """Guess the rarity from where the kurtosis lies in its range without drift, as in the French fits."""
        lowest = 1 + 5 / (1 + 4.1 * shape)
        position = float(np.clip((self.kurtosis - lowest) / (6 - lowest), 0.02, 0.9))
        return Point(rarity=-(3.7 - 1.4 / (shape + 0.5)) * math.log1p(-position), shape=shape)

    def with_kurtosis(self, shape: float, near: HazardSteadyState | None = None) -> list[Point]:
        if self.has_weak_drift:
            is_near = near and near.parameters.zeta and abs(math.log(near.parameters.shape / shape)) < 0.1
            start = self.point_of(near)._replace(shape=shape) if near and is_near else self.guess(shape)
            errors = self.errors_in(self.targets(self.size_key, "kurtosis"))
            if point := self.solve(start, (*_SCALES, "rarity"), errors):
                return [point]
        curve = self._walk(shape)
        found = [point for point in curve if abs(self._kurtosis_error(point)) < 5 * TOLERANCE]
        for left, right in pairwise(curve):
            if self._kurtosis_error(left) * self._kurtosis_error(right) < 0 and not {left, right} & set(found):
                rarity = brentq(self._error_between, left.rarity, right.rarity, args=(left, right), xtol=1e-8)
                found.append(self._between(rarity, left, right))
        if not found:
            raise self._unreachable_kurtosis_error(shape, [self.state(point).kurtosis for point in curve])
        return sorted(found, reverse=True)

    def without_free_changes(self) -> Point | None:
        errors = self.errors_in(self.targets(self.size_key, "kurtosis"))
        return self.solve(Point(0, self._lowest_shape_guess), (*_SCALES, "shape"), errors)

    def shape_by_brackets(self) -> Point:
        """The mean absolute change falls as the shape rises, from the lowest shape that reaches the kurtosis."""
        target = self.moments.mean_absolute or math.nan
        (steepest,) = self.with_kurtosis(MAX_SHAPE)
        flattest = self.without_free_changes() or self.with_kurtosis(MIN_SHAPE)[0]
        low, high = (self.state(point).mean_absolute for point in (steepest, flattest))
        if not low * (1 - TOLERANCE) <= target <= high * (1 + TOLERANCE):
            advice = "Give the shape instead: a number, or inf for Calvo-plus."
            if target < low:
                advice = f"Pooling unlike goods lowers it, so try sectors. {advice}"
            raise UnreachableMomentsError(
                f"no shape gives a mean_absolute of {target:g} with this frequency, std and kurtosis. The reachable "
                f"range is {low:.5g} to {high:.5g}, at shapes of {steepest.shape:g} to {flattest.shape:.3g}. {advice}",
                reachable=(low, high),
            )
        points = {1 / point.shape: point for point in (steepest, flattest)}

        def error(inverse_shape: float) -> float:
            if inverse_shape not in points:
                points[inverse_shape] = self.with_kurtosis(1 / inverse_shape)[0]
            difference = math.log(self.state(points[inverse_shape]).mean_absolute / target)
            return 0.0 if abs(difference) < 2 * TOLERANCE else difference

        return points[brentq(error, *points, xtol=1e-9)]

    def _kurtosis_error(self, point: Point) -> float:
        return math.log(self.state(point).kurtosis / self.kurtosis)

    def _between(self, rarity: float, left: Point, right: Point) -> Point:
        weight = (rarity - left.rarity) / (right.rarity - left.rarity)
        _, _, shocks, cost = (a + weight * (b - a) for a, b in zip(left, right, strict=True))
        return self.on_curve(Point(float(rarity), left.shape, shocks, cost))

    def _error_between(self, rarity: float, left: Point, right: Point) -> float:
        return self._kurtosis_error(self._between(rarity, left, right))

    def _walk(self, shape: float) -> list[Point]:
        """Return points that span the curve, with that of lowest kurtosis among them.

        If the mean change exceeds the std, the curve ends early, where firms have no shocks of their own.
        """
        curve = [self.on_curve(Point(0, shape))]
        errors = self.errors_in(self.targets(self.size_key))
        ahead = list(_RARITIES[1:])
        while ahead and ahead[0] - curve[-1].rarity > _SHORTEST_STEP:
            if point := self.solve(curve[-1]._replace(rarity=ahead[0]), _SCALES, errors):
                curve.append(point)
                ahead.pop(0)
            else:
                ahead.insert(0, (curve[-1].rarity + ahead[0]) / 2)
            if len(ahead) > len(_RARITIES) + 3:
                break
        lowest = int(np.argmin([self.state(point).kurtosis for point in curve]))
        if not self.has_weak_drift and lowest < len(curve) - 1 and self._kurtosis_error(curve[lowest]) > 0:
            sides = curve[max(lowest - 1, 0)], curve[lowest + 1]
            bounds = [point.rarity for point in sides]
            bottom = minimize_scalar(self._error_between, bounds=bounds, args=sides, options={"xatol": 1e-3})
            curve.append(self._between(bottom.x, *sides))
        return sorted(curve)

    def _unreachable_kurtosis_error(self, shape: float, kurtoses: list[float]) -> UnreachableMomentsError:
        low, high = min(kurtoses), max(kurtoses)
        if self.kurtosis > high:
            advice = "Outliers and the pooling of unlike goods raise measured kurtosis."
        elif self.has_weak_drift and (lowest := self.without_free_changes()):
            advice = f"The lowest shape that reaches it is {math.ceil(1000 * lowest.shape) / 1000:g}."
        else:
            advice = "A higher shape reaches lower. Check too that it is raw and not excess kurtosis."
        return UnreachableMomentsError(
            f"at a shape of {shape:g}, no model has a kurtosis of {self.kurtosis:g} with this frequency and "
            f"{self.size_key} at {per_cent(self.moments.trend_inflation or 0)} trend inflation. The reachable range "
            f"is {low:.4g} to {high:.4g}. {advice}",
            reachable=(low, high),
        )
