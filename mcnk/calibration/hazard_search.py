"""Search among firms with random menu costs for those that give some moments.

A ``Point`` names a firm in coordinates where the moments are close to linear, and where a good guess is near zero.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import McnkError, NoAnswerError
from mcnk.calibration.inputs import Moments
from mcnk.pricing.hazard.parameters import RandomMenuCosts
from mcnk.pricing.hazard.steady_state import HazardSteadyState
from mcnk.pricing.settings import loss_curvature, settings_of
from mcnk.solvers.roots import zero_near

TOLERANCE = 2e-8  # in the log of each moment
SCALES = ("shocks", "cost")
_LOGS = ("rarity", "shape")  # searched in logs, to stay positive
_MOST_SOLUTIONS = 45


class Point(NamedTuple):
    """A firm. ``rarity`` is -log of the share of price changes that are paid. ``shocks`` and ``cost`` are the logs of
    nu and of the menu cost, over a guess at each."""

    rarity: float
    shape: float
    shocks: float = 0.0
    cost: float = 0.0


Errors = Callable[[HazardSteadyState], Sequence[float]]


class Search:
    """The firms with the frequency and the settings of some moments, whose price changes are of about ``size``."""

    def __init__(self, moments: Moments, size: float) -> None:
        self.moments, self.frequency = moments, moments.yearly_frequency
        self._nu_guess = self.frequency * size**2 / 2  # exact without drift
        self._last: HazardSteadyState | None = None
        self.state = cache(self._state_at)

    def point_of(self, state: HazardSteadyState) -> Point:
        firm = state.parameters
        rarity = -math.log1p(-firm.zeta / state.frequency)
        point = Point(rarity, firm.shape, shocks=math.log(firm.nu / self._nu_guess))
        return point._replace(cost=math.log(firm.menu_cost / self._menu_cost_guess(point)))

    def errors_in(self, *keys: str) -> Errors:
        """Return the function that gives a firm's log error in each of these moments."""
        return lambda state: [math.log(getattr(state, key) / getattr(self.moments, key)) for key in keys]

    def solve(self, start: Point, free: Sequence[str], errors: Errors) -> Point | None:
        """Move the ``free`` coordinates until the frequency is met and the ``errors`` vanish. None if that fails."""
        in_logs = [name in _LOGS for name in free]
        found: list[Point] = []

        def residuals(*unknowns: float) -> list[float]:
            if not found:
                with contextlib.suppress(McnkError, ArithmeticError, ValueError):
                    values = np.where(in_logs, np.exp(np.minimum(unknowns, 50)), unknowns)
                    point = start._replace(**dict(zip(free, values.tolist(), strict=True)))
                    state = self.state(point)
                    result = [paid_error(state, self.frequency), *errors(state)]
                    if not all(abs(error) < TOLERANCE for error in result):
                        return result
                    found.append(point)
            # Zeros stop the solver at once. Where there is no firm, large errors send it back.
            return [0.0 if found else 30.0] * len(free)

        first = [math.log(getattr(start, name)) if name in _LOGS else getattr(start, name) for name in free]
        zero_near(first, residuals, xtol=1e-13, eps=1e-11, factor=0.05, maxfev=_MOST_SOLUTIONS)
        return found[0] if found else None

    def solved(self, start: Point, free: Sequence[str], errors: Errors) -> Point:
        """As ``solve``, where there must be an answer."""
        point = self.solve(start, free, errors)
        if point is None:
            raise NoAnswerError(
                f"the fit of random menu costs did not converge near a shape of {start.shape:.3g} and a free share "
                f"of {-math.expm1(-start.rarity):.3g}. Try another shape, or the calvo-plus model."
            )
        return point

    def _state_at(self, point: Point) -> HazardSteadyState:
        self._last = RandomMenuCosts(
            zeta=self.frequency * abs(math.expm1(-point.rarity)),
            nu=self._nu_guess * math.exp(point.shocks),
            menu_cost=self._menu_cost_guess(point) * math.exp(point.cost),
            shape=point.shape,
            **settings_of(self.moments),
        ).solve(start=self._last)
        return self._last

    def _menu_cost_guess(self, point: Point) -> float:
        """Return the cost at which a typical gain brings the paid frequency, (gain / cost)^shape."""
        mean = (self.moments.trend_inflation or 0) / self.frequency
        squared_gap = 2 * self._nu_guess * math.exp(point.shocks) / self.frequency + mean**2
        loss_in_a_spell = loss_curvature(self.moments.elasticity) * squared_gap / self.frequency
        # Rarer paid changes come from larger gaps. The two constants are read off the French fits.
        gain = 0.15 * loss_in_a_spell * (1 + point.rarity) ** (2.3 * point.shape / (1 + point.shape))
        return float(gain / (self.frequency * math.exp(-point.rarity)) ** (1 / point.shape))


def paid_error(state: HazardSteadyState, frequency: float) -> float:
    """Return the log of the paid price changes over those that this frequency needs."""
    zeta = state.parameters.zeta
    return math.log((state.frequency - zeta) / (frequency - zeta))
