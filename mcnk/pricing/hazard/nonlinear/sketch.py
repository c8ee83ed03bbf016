"""A rough steady state on a fixed grid of gaps. It places the cap and the nodes, from which Newton's method starts."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mcnk.base.arrays import Array
from mcnk.pricing.hazard.nonlinear.offers import Offers
from mcnk.pricing.hazard.steady_state import HazardSteadyState
from mcnk.pricing.periodic.review import Review

_BEYOND_CAP = 1e-5  # of the gaps' mean square, on each side
_MOST_POINTS = 1001


class Sketch(NamedTuple):
    """Rising gaps, with the level z of the gain at each, which is negative below the reset point; and a cap on z."""

    gaps: Array
    z: Array
    cap: float
    review: Review

    @property
    def span(self) -> float:
        """The range of gaps under the cap, in stds of a period's step."""
        return float(np.ptp(self.gaps_at(self.cap * np.array([-1, 1])))) / self.review.spread

    def gaps_at(self, z: Array) -> Array:
        return np.interp(z, self.z, self.gaps)

    def widened(self, factor: float) -> "Sketch":
        return self._replace(cap=factor * self.cap)


def sketch_of(state: HazardSteadyState, step: float) -> Sketch:
    """Solve roughly for firms that review their prices every ``step`` years."""
    review, offers = Review(state.parameters, step), Offers(state.parameters.shape, step)
    # The gaps' tails are at worst Calvo's, which fall by e over the typical price change.
    reach = 20 * math.hypot(state.std, state.parameters.trend_inflation / state.frequency)
    reach += 10 * review.spread + abs(review.drift)
    gaps = np.linspace(-reach, reach, min(math.ceil(4 * reach / review.spread), _MOST_POINTS))
    transition = softmax(-(((gaps + review.drift - gaps[:, None]) / review.spread) ** 2) / 2, axis=1)
    w = _cost_by_policy_iteration(review, offers, gaps, transition)

    best = int(w.argmin())
    reset, least = _vertex(gaps[best - 1 : best + 2], w[best - 1 : best + 2])
    z = np.sign(gaps - reset) * np.sqrt(np.maximum(w - least, 0) / review.cost)
    staying = review.keep * offers.chance_of_none(z)
    arrivals = np.linalg.solve(np.eye(len(gaps)) - transition.T * staying, transition[best])
    # What the cap can change is the loss of the firms that would keep a price beyond it.
    losses = staying * abs(arrivals) * (gaps - reset) ** 2
    losses /= losses.sum()
    lowest, highest = _end_of_tail(gaps, losses), _end_of_tail(gaps[::-1], losses[::-1])
    room = review.spread  # for a shock. Paths that need more get it with more nodes
    cap = abs(np.interp([min(lowest, reset) - room, max(highest, reset) + room], gaps, z)).max()
    return Sketch(gaps, np.maximum.accumulate(z), float(offers.capped(cap)), review)


def _cost_by_policy_iteration(review: Review, offers: Offers, gaps: Array, transition: Array) -> Array:
    """Solve W = gap^2/2 + beta keep E min(W - min W, the best offer), to the few digits that a start needs."""
    w, discounted = gaps**2 / 2, review.beta * review.keep * transition
    for _ in range(50):
        z = np.sqrt((w - w.min()) / review.cost)
        residuals = gaps**2 / 2 + review.cost * discounted @ offers.mean_up_to(z) - w
        slopes = discounted * offers.chance_of_none(z)
        slopes[:, w.argmin()] -= slopes.sum(axis=1)
        change = np.linalg.solve(np.eye(len(gaps)) - slopes, residuals)
        w = w + change
        if abs(change).max() < 1e-3 * review.spread**2:
            break
    return w


def _end_of_tail(gaps: Array, losses: Array) -> float:
    """Return the gap up to which the ``losses`` sum to ``_BEYOND_CAP``. It moves smoothly with the parameters."""
    return float(np.interp(math.log(_BEYOND_CAP), np.log(losses.cumsum() + 1e-300), gaps))


def _vertex(x: Array, y: Array) -> tuple[float, float]:
    """Return the lowest point of the parabola through three evenly spaced points."""
    slope, curvature = (y[2] - y[0]) / 2, y[0] - 2 * y[1] + y[2]
    return x[1] - (x[1] - x[0]) * slope / curvature, y[1] - slope**2 / (2 * curvature)
