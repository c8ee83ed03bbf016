"""Fit random menu costs of a given shape to two regimes, as ``regime_fit`` does Calvo-plus.

Holding the first frequency, the smaller are firms' own shocks, the more the frequency responds to inflation.
"""

import math
from dataclasses import replace

from scipy.optimize import brentq

from mcnk.base.errors import NoAnswerError, UnreachableMomentsError
from mcnk.base.numbers import Percentage
from mcnk.base.report import per_cent
from mcnk.calibration.hazard_search import Point, Search, at_inflation, paid_error
from mcnk.calibration.inputs import Moments
from mcnk.calibration.regime_fit import fit_noise, regimes_of
from mcnk.pricing.hazard.steady_state import HazardSteadyState

_SHOCKS = range(10, -11, -2)  # the logs of nu that are searched, over the nu that moves gaps as much as inflation


def fit_regimes_at_shape(
    moments: Moments, shape: float, free_share: float, near: HazardSteadyState | None = None
) -> HazardSteadyState:
    """Return the first regime's steady state. ``near`` is a fit to nearby moments."""
    search = _TwoRegimes(moments)
    start = search.point_of(near) if near else Point(0, shape, shocks=-2.0)
    start = start._replace(rarity=-math.log1p(-free_share), shape=shape)
    state = search.state(search.by_newton(start) or search.by_brackets(start))

    def with_noise(noise: float) -> HazardSteadyState:
        return replace(state.parameters, noise=noise).solve(start=state) if noise else state

    return with_noise(fit_noise(moments, state, free_share, lambda noise: with_noise(noise).mean_absolute))


class _TwoRegimes(Search):
    def __init__(self, moments: Moments) -> None:
        self.regimes = regimes_of(moments)
        larger_inflation = max(abs(self.regimes.inflation), abs(self.regimes.second_inflation))
        super().__init__(moments, size=larger_inflation / moments.yearly_frequency)

    def second(self, state: HazardSteadyState) -> HazardSteadyState:
        return at_inflation(state, Percentage(self.regimes.second_inflation))

    def by_newton(self, start: Point) -> Point | None:
        if not self.regimes.rises_with_inflation:
            return None
        target = self.regimes.second_frequency
        return self.solve(start, ("shocks", "cost"), lambda state: [paid_error(self.second(state), target)])

    def by_brackets(self, start: Point) -> Point:
        """Shrink nu until the second frequency is passed, or no firm can be solved."""
        target = self.regimes.second_frequency
        point, frequencies = start._replace(cost=0.0), [self.frequency]

        def error_at(shocks: float) -> float:
            nonlocal point
            point = self.solved(point._replace(shocks=shocks), ["cost"], lambda _: [])
            return self.second(self.state(point)).frequency - target

        for shocks in _SHOCKS:
            try:
                frequencies.append(target + error_at(shocks))
            except NoAnswerError:
                if len(frequencies) == 1:
                    raise
                break
            if (frequencies[-1] - target) * (frequencies[-2] - target) < 0:
                if len(frequencies) == 2:
                    raise NoAnswerError("the two frequencies are too alike to tell the model from Calvo.")
                error_at(brentq(error_at, shocks, shocks - _SHOCKS.step, xtol=1e-8))
                return point
        raise self._unreachable_error(start, frequencies)

    def _unreachable_error(self, start: Point, frequencies: list[float]) -> UnreachableMomentsError:
        moments, regimes = self.moments, self.regimes
        per_period = moments.frequency / moments.yearly_frequency
        low, high = per_period * min(frequencies), per_period * max(frequencies)
        advice = "A lower free_share or a higher shape responds more."
        if not regimes.rises_with_inflation:
            advice = "In the model, prices change more often the further inflation is from zero."
        return UnreachableMomentsError(
            f"with a shape of {start.shape:g} and a free_share of {-math.expm1(-start.rarity):g}, no model has a "
            f"frequency of {moments.second_regime.frequency:g} at {per_cent(regimes.second_inflation)} inflation, "
            f"given {moments.frequency:g} at {per_cent(regimes.inflation)}. The reachable range is {low:.4g} to "
            f"{high:.4g}. {advice}",
            reachable=(low, high),
        )
