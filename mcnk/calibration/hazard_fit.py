"""Fit random menu costs to the sizes of price changes: at a given shape, or with the shape from a fourth moment.

At one shape, the firms with the right frequency and size form a curve, from no free changes towards Calvo. Kurtosis
rises along it, or under strong drift is U-shaped. Newton's method serves the first case. The second, and any failure,
goes to a walk along the curve, which also finds the range within reach.
"""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from mcnk.base.errors import NoAnswerError, UnreachableMomentsError
from mcnk.base.report import per_cent
from mcnk.calibration.hazard_search import SCALES, TOLERANCE, Point, Search
from mcnk.calibration.inputs import Moments, size_key
from mcnk.pricing.hazard.parameters import MAX_SHAPE, MIN_SHAPE
from mcnk.pricing.hazard.steady_state import HazardSteadyState
from mcnk.solvers.roots import with_bottom, zeros_along

_WEAK_DRIFT = 0.45  # the mean change over the std, up to which kurtosis rises along the curve
_RARITIES = (0, 0.1, 0.25, 0.5, 0.8, 1.2, 1.7, 2.3, 3, 4, 5.5, 7, 9)  # the last has 99.99% of changes free
_SHORTEST_STEP = 0.02  # in rarity, as the walk closes in on the curve's end


def fit_lowest_shape(moments: Moments) -> HazardSteadyState | None:
    """Return the firm that has the kurtosis with no free changes. Under weak drift no lower shape has it."""
    sizes = SizeSearch(moments)
    point = sizes.without_free_changes()
    return sizes.state(point) if point else None


class SizeSearch(Search):
    """The firms that have the frequency and the size of price changes. ``near`` is a fit to nearby moments."""

    def __init__(self, moments: Moments) -> None:
        std = moments.std or 1.25 * (moments.mean_absolute or 0)  # the ratio of a normal law
        super().__init__(moments, std)
        self.size_key, self.kurtosis = size_key(moments), moments.kurtosis or math.nan
        self.drift = abs(moments.trend_inflation or 0) / self.frequency / std
        self.has_weak_drift = self.drift < (_WEAK_DRIFT if moments.std else 0.75 * _WEAK_DRIFT)
        # With no free changes and no drift, kurtosis is about 1 + 5/(1 + 4.1 shape).
        lowest_shape = (5 / max(self.kurtosis - 1, 1e-3) - 1) / 4.1
        self._lowest_shape_guess = float(np.clip(lowest_shape, 1.05 * MIN_SHAPE, MAX_SHAPE / 4))

    def fit_at_shape(self, shape: float, near: HazardSteadyState | None) -> list[HazardSteadyState]:
        """Return every firm of this shape that fits, the largest zeta first. Without a kurtosis no change is free."""
        if not self.moments.kurtosis:
            return [self.state(self._on_curve(Point(0, shape)))]
        return [self.state(point) for point in self._with_kurtosis(shape, near)]

    def fit_shape(self, near: HazardSteadyState | None) -> HazardSteadyState:
        if not self.has_weak_drift:
            raise NoAnswerError(
                f"the mean price change, trend_inflation / frequency, is {self.drift:.3g} times the std. Past "
                f"{_WEAK_DRIFT:g} times, several shapes may give one mean_absolute. Give the shape: a number, or inf."
            )
        middling_shape = 3 * self._lowest_shape_guess
        start = self.point_of(near) if near and near.parameters.zeta else self._guess(middling_shape)
        errors = self.errors_in("std", "kurtosis", "mean_absolute")
        point = self.solve(start, (*SCALES, "rarity", "shape"), errors)
        return self.state(point or self._shape_by_brackets())

    def without_free_changes(self) -> Point | None:
        errors = self.errors_in(self.size_key, "kurtosis")
        return self.solve(Point(0, self._lowest_shape_guess), (*SCALES, "shape"), errors)

    def _on_curve(self, start: Point) -> Point:
        return self.solved(start, SCALES, self.errors_in(self.size_key))

    def _guess(self, shape: float) -> Point:
        """Guess the rarity from where the kurtosis lies in its range without drift, as in the French fits."""
        lowest = 1 + 5 / (1 + 4.1 * shape)
        position = float(np.clip((self.kurtosis - lowest) / (6 - lowest), 0.02, 0.9))
        return Point(rarity=-(3.7 - 1.4 / (shape + 0.5)) * math.log1p(-position), shape=shape)

    def _with_kurtosis(self, shape: float, near: HazardSteadyState | None = None) -> list[Point]:
        if self.has_weak_drift:
            is_near = near and near.parameters.zeta and abs(math.log(near.parameters.shape / shape)) < 0.1
            start = self.point_of(near)._replace(shape=shape) if near and is_near else self._guess(shape)
            if point := self.solve(start, (*SCALES, "rarity"), self.errors_in(self.size_key, "kurtosis")):
                return [point]
        rarities, _, shocks, costs = np.transpose(self._walk(shape)).tolist()

        @cache
        def point_at(rarity: float) -> Point:
            scales = (float(np.interp(rarity, rarities, values)) for values in (shocks, costs))
            return self._on_curve(Point(float(rarity), shape, *scales))

        def error(rarity: float) -> float:
            return math.log(self.state(point_at(rarity)).kurtosis / self.kurtosis)

        may_dip = not self.has_weak_drift and min(map(error, rarities)) > 0
        span = with_bottom(error, rarities, tolerance=1e-3) if may_dip else rarities
        touching = [rarity for rarity in span if abs(error(rarity)) < 5 * TOLERANCE]
        if zeros := zeros_along(error, span, touching, tolerance=1e-8):
            return [point_at(rarity) for rarity in zeros]
        raise self._unreachable_error(shape, [self.state(point_at(rarity)).kurtosis for rarity in span])

    def _shape_by_brackets(self) -> Point:
        """The mean absolute change falls as the shape rises, from the lowest shape that reaches the kurtosis."""
        target = self.moments.mean_absolute or math.nan
        (steepest,) = self._with_kurtosis(MAX_SHAPE)
        flattest = self.without_free_changes() or self._with_kurtosis(MIN_SHAPE)[0]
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
                points[inverse_shape] = self._with_kurtosis(1 / inverse_shape)[0]
            difference = math.log(self.state(points[inverse_shape]).mean_absolute / target)
            return 0.0 if abs(difference) < 2 * TOLERANCE else difference

        return points[brentq(error, *points, xtol=1e-9)]

    def _walk(self, shape: float) -> list[Point]:
        """Return points that span the curve. If the mean change exceeds the std, it ends early, at nu = 0."""
        curve, ahead = [self._on_curve(Point(0, shape))], list(_RARITIES[1:])
        while 0 < len(ahead) <= len(_RARITIES) + 3 and ahead[0] - curve[-1].rarity > _SHORTEST_STEP:
            start = curve[-1]._replace(rarity=ahead[0])
            if point := self.solve(start, SCALES, self.errors_in(self.size_key)):
                curve.append(point)
                ahead.pop(0)
            else:
                ahead.insert(0, (curve[-1].rarity + ahead[0]) / 2)
        return curve

    def _unreachable_error(self, shape: float, kurtoses: list[float]) -> UnreachableMomentsError:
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
