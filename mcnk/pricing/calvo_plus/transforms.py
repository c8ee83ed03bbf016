"""Theorem 1 of Adams (2026), with its series summed: the solution's Laplace transforms in closed form.

With x measured from the reset point and r = zeta + z, the value of a cost shock and the change in the density are sums
of the two solutions of nu f'' - inflation f' = r f. So:

    move of threshold k = 2 f'(x_k) / ((rho + r) v''(x_k))     f = x - a rising - b falling at the rate rho + r,
                                                               and f is equal at all three thresholds
    mean gap = (flow into k - sum over barriers j of exits_j x_j) / r

Here z is the Laplace variable, rho the discount rate, v the steady state's cost, and exits_j the further flow
from barrier j to the reset point that keeps the mass inside the band when threshold k moves. A trailing axis of
length 3 says which threshold moved: lower, reset or upper.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from mcnk.base.arrays import Array
from mcnk.pricing.calvo_plus import firm
from mcnk.pricing.calvo_plus.distribution import Process
from mcnk.pricing.calvo_plus.side import many_decay_rates
from mcnk.solvers.laplace import value_at_zero

if TYPE_CHECKING:
    from mcnk.pricing.calvo_plus.steady_state import SteadyState

THRESHOLDS = ("lower", "reset", "upper")
LOWER, RESET, UPPER = range(3)


class ExponentialSolutions:
    """The solutions exp(up x) and exp(down x) of nu f'' - inflation f' = rate f, with x measured from the reset point.

    The rising one is 1 at the upper barrier and the falling one at the lower, so neither overflows. Every array has a
    row for each of the complex rates, and a column for each point.
    """

    def __init__(self, process: Process, rate: Array) -> None:
        _, self._nu, inflation, self._below, self._above = process
        down, up = many_decay_rates(rate[:, None] + 0j, self._nu, inflation)
        self.up, self.down = up, -down
        # How much more each is at the lower and the upper barrier than at the reset point.
        rising_low = np.exp(-up * self._above) * np.expm1(-up * self._below)
        rising_high = -np.expm1(-up * self._above)
        falling_low = -np.expm1(-down * self._below)
        falling_high = np.exp(-down * self._below) * np.expm1(-down * self._above)
        self._gaps = rising_low, rising_high, falling_low, falling_high
        self._determinant = rising_low * falling_high - rising_high * falling_low

    def rising(self, x: Array) -> Array:
        return np.exp(self.up * (x - self._above))

    def falling(self, x: Array) -> Array:
        return np.exp(self.down * (x + self._below))

    def green_function(self, distance: Array) -> tuple[Array, Array]:
        """Return the density, with no barriers, this far above a unit source, and its slope in the source's place."""
        # The density's equation has the opposite drift, so it is exp(-up x) above the source and exp(-down x) below.
        # At the source, nu times its slope must fall by 1.
        exponent = np.where(distance > 0, self.up, self.down)
        value = np.exp(-exponent * distance) / (self._nu * (self.up - self.down))
        return value, exponent * value

    def weights(self, lower_gap: float, upper_gap: float) -> tuple[Array, Array]:
        """Return the a and b with which f = a rising + b falling has these f(barrier) - f(reset), by Cramer's rule."""
        rising_low, rising_high, falling_low, falling_high = self._gaps
        rising = (lower_gap * falling_high - upper_gap * falling_low) / self._determinant
        falling = (upper_gap * rising_low - lower_gap * rising_high) / self._determinant
        return rising, falling

    def exit_flows(self, rising_source: Array, falling_source: Array) -> tuple[Array, Array]:
        """Return the flows from the lower and the upper barrier to the reset point that keep a source's mass
        inside the band, given the source's integrals against the two solutions."""
        rising_low, rising_high, falling_low, falling_high = self._gaps
        # The density is zero outside the band if all sources and sinks together integrate to zero against both.
        lower = (rising_source * falling_high - falling_source * rising_high) / self._determinant
        upper = (falling_source * rising_low - rising_source * falling_low) / self._determinant
        return lower, upper


class MenuCostTransforms:
    """The ``Transforms`` of a model with barriers. ``points`` are the thresholds, measured from the reset point."""

    def __init__(self, state: "SteadyState") -> None:
        self.process, distribution = state.process, state.distribution
        self.discount_rate = state.parameters.discount_rate
        self.points = np.array([-self.process.below, 0.0, self.process.above])
        # Firms leave at the barriers and enter at the reset point. These are the flows in.
        self.flows = np.array([-distribution.lower_flow, distribution.frequency, -distribution.upper_flow])
        self.curvatures = np.array(firm.curvatures(self.process, self.discount_rate, state.reset))
        # A ripple of wave number k in the density drifts past at the angular frequency w = k |inflation|, and decays at
        # the rate nu k^2, which is (w / oscillation_scale)^2.
        self.oscillation_scale = abs(self.process.inflation) / math.sqrt(self.process.nu)
        self.decay_rate, self.radius = self.process.decay_rate, self.process.radius
        # The long run is z = 0, where the formulas can be 0/0. So take their mean on a circle around it.
        self.gains = value_at_zero(self.aggregates, self.radius)
        self.mean_offset = distribution.mean_gap  # the steady mean gap, measured from the reset point

    def thresholds(self, z: Array) -> Array:
        """Return 2 f'(x)/(rate v''(x)) at each threshold x, as in the module's first equation."""
        # A rise in cost changes the flow loss x^2 by -2 x, and so the value by -2 f/rate, up to a constant. Value
        # matching makes f equal at the thresholds, and each moves so that the value's slope there stays zero.
        rate = self.discount_rate + self.process.zeta + z
        solutions = ExponentialSolutions(self.process, rate)
        a, b = solutions.weights(lower_gap=self.points[LOWER], upper_gap=self.points[UPPER])
        rising, falling = solutions.rising(self.points), solutions.falling(self.points)
        slope = 1 - a * solutions.up * rising - b * solutions.down * falling
        return 2 * slope / (rate[:, None] * self.curvatures)

    def threshold_moves(self, decay: float) -> Array:
        """Return the thresholds' moves for one real decay rate. A lasting cost moves them one for one."""
        return self.thresholds(np.array([decay]))[0].real if decay else np.ones(len(THRESHOLDS))

    def aggregates(self, z: Array) -> Array:
        _, lower_exits, upper_exits = self._solutions_and_exits(z)
        # A threshold's move shifts its steady flow of firms, and each extra exit takes a gap from its barrier to 0.
        added_gaps = self.flows - lower_exits * self.points[LOWER] - upper_exits * self.points[UPPER]
        mean_gap = added_gaps / (self.process.zeta + z)[:, None]  # free price changes undo them
        frequency = lower_exits + upper_exits  # the flow of free changes stays zeta
        return np.stack([mean_gap, frequency], axis=1)

    def variance(self, z: Array) -> Array:
        """Return the transfer from the thresholds to the variance of the gaps.

        With y a gap measured from the reset point, E y^2 obeys the mean gap's accounting, and drift moves it too:
        r E y^2 = 2 flow_k x_k - sum over barriers j of exits_j x_j^2 - 2 inflation E y.
        """
        _, lower_exits, upper_exits = self._solutions_and_exits(z)
        mean_gap, squares = self.aggregates(z)[:, 0], self.points**2
        added = 2 * self.flows * self.points - lower_exits * squares[LOWER] - upper_exits * squares[UPPER]
        mean_square = (added - 2 * self.process.inflation * mean_gap) / (self.process.zeta + z)[:, None]
        return mean_square - 2 * self.mean_offset * mean_gap

    def density(self, z: Array, offsets: Array, moves: Array) -> Array:
        """Return the change in the density, at offsets from the reset point, as the thresholds move together.

        It is a Laplace transform, one row a z and one column an offset. ``moves`` holds the three thresholds' moves.
        Each threshold adds two terms: more firms enter or leave there, and its steady flow does so in a new place.
        """
        solutions, *exits_per_move = self._solutions_and_exits(z)
        lower_exits, upper_exits = ((exits @ moves)[:, None] for exits in exits_per_move)
        inflows = (-lower_exits, lower_exits + upper_exits, -upper_exits)  # all come back at the reset point
        # Nudged inside, so that at a barrier we get the limit from within the band. At a distance of 0,
        # ``green_function`` takes the side below, which is already the inside at the upper barrier.
        offsets = np.clip(offsets, self.points[LOWER] * (1 - 1e-15), self.points[UPPER])
        change = np.zeros((len(z), len(offsets)), complex)
        for threshold, inflow, moved_flow in zip(self.points, inflows, self.flows * moves, strict=True):
            per_inflow, per_move = solutions.green_function(offsets - threshold)
            change += inflow * per_inflow + moved_flow * per_move
        return change

    def _solutions_and_exits(self, z: Array) -> tuple[ExponentialSolutions, Array, Array]:
        """Return the solutions at the rate zeta + z, and the extra flows out of each barrier per move: (len(z), 3)."""
        solutions = ExponentialSolutions(self.process, self.process.zeta + z)
        # Moving a flow changes its integral against a solution by the flow times that solution's slope.
        rising_source = self.flows * solutions.up * solutions.rising(self.points)
        falling_source = self.flows * solutions.down * solutions.falling(self.points)
        return solutions, *solutions.exit_flows(rising_source, falling_source)


class CalvoTransforms:
    """The limit with no barriers, where the reset point alone matters."""

    oscillation_scale = 0.0
    # Rows are the mean gap and the frequency, and columns the thresholds. Only the reset point moves the mean gap.
    gains = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 0.0]])

    def __init__(self, state: "SteadyState") -> None:
        self.decay_rate = state.frequency  # which is zeta here
        self.discount_rate = state.parameters.discount_rate
        self.radius = 0.3 * self.decay_rate  # well inside the only pole
        self.mean_offset = -state.parameters.trend_inflation / self.decay_rate

    def thresholds(self, z: Array) -> Array:
        """The absent barriers move with the reset point."""
        # The reset point is the mean of future cost, weighted by discounting and by the chance that the price lasts.
        rate = self.discount_rate + self.decay_rate
        return np.outer(rate / (rate + z), np.ones(3))

    def aggregates(self, z: Array) -> Array:
        # The mean gap closes on the reset point at the rate at which prices change.
        return np.multiply.outer(self.decay_rate / (self.decay_rate + z), self.gains)

    def variance(self, z: Array) -> Array:
        return -2 * self.mean_offset * (z / (self.decay_rate + z))[:, None] * self.aggregates(z)[:, 0]
