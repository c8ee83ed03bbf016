"""Fit random menu costs of a given shape to two regimes, as ``regimes`` does Calvo-plus."""

import math
from dataclasses import replace

from scipy.optimize import brentq

from mcnk.base.errors import NoAnswerError
from mcnk.base.numbers import Percentage
from mcnk.calibration.hazard_search import SCALES, Point, Search, paid_error
from mcnk.calibration.regimes import Regimes
from mcnk.pricing.hazard.steady_state import HazardSteadyState

_SHOCKS = range(10, -11, -2)  # the logs of nu to search, over the nu that moves gaps as much as inflation


class HazardRegimes(Regimes):
    def fit(self, shape: float, free_share: float, near: HazardSteadyState | None) -> HazardSteadyState:
        """Return the first regime's steady state. ``near`` is a fit to nearby moments."""
        search = Search(self.moments, size=self.larger_inflation / self.frequency)
        start = search.point_of(near) if near else Point(0, shape, shocks=-2.0)
        start = start._replace(rarity=-math.log1p(-free_share), shape=shape)
        point = search.solve(start, SCALES, self._second_error) if self.rises_with_inflation else None
        state = search.state(point or self._by_brackets(search, start))

        def with_noise(noise: float) -> HazardSteadyState:
            return replace(state.parameters, noise=noise).solve(start=state) if noise else state

        return with_noise(self.noise(state, free_share, lambda noise: with_noise(noise).mean_absolute))

    def _second(self, state: HazardSteadyState) -> HazardSteadyState:
        return replace(state.parameters, trend_inflation=Percentage(self.second_inflation)).solve(start=state)

    def _second_error(self, state: HazardSteadyState) -> list[float]:
        return [paid_error(self._second(state), self.second_frequency)]

    def _by_brackets(self, search: Search, start: Point) -> Point:
        """Shrink nu until the second frequency is passed, or no firm can be solved."""
        point, reached, target = start._replace(cost=0.0), [self.frequency], self.second_frequency

        def error_at(shocks: float) -> float:
            nonlocal point
            point = search.solved(point._replace(shocks=shocks), ["cost"], lambda _: [])
            return self._second(search.state(point)).frequency - target

        for shocks in _SHOCKS:
            try:
                reached.append(target + error_at(shocks))
            except NoAnswerError:
                if len(reached) == 1:
                    raise
                break
            if (reached[-1] - target) * (reached[-2] - target) < 0:
                if len(reached) == 2:
                    raise NoAnswerError("the two frequencies are too alike to tell the model from Calvo.")
                error_at(brentq(error_at, shocks, shocks - _SHOCKS.step, xtol=1e-8))
                return point
        advice = "A lower free_share or a higher shape responds more."
        if not self.rises_with_inflation:
            advice = "In the model, prices change more often the further inflation is from zero."
        given = f"a shape of {start.shape:g} and a free_share of {-math.expm1(-start.rarity):g}"
        raise self.unreachable_error(given, reached, advice)
