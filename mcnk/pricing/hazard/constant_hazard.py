"""The survivors, firms that have not yet changed their price, under a constant hazard in closed form (Adams 2025).

A mean among them is a sum over their mass, so it fades as they reprice. Transforms are Laplace's, over time, in z.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.pricing.calvo_plus.distribution import Process, density, stationary_distribution
from mcnk.pricing.calvo_plus.side import decay_rates
from mcnk.pricing.calvo_plus.transforms import ExponentialSolutions
from mcnk.pricing.hazard.gaps import Band, Exponential, Function, Gaps, Measure, Power, unit_mass


class ConstantHazard:
    """A mean among survivors is what it would be with no barriers, less the flow out of each barrier times what the
    mean would be for a firm that starts there. Surviving free changes is a factor exp(-zeta t), which shifts z."""

    def __init__(self, zeta: float, nu: float, inflation: float, band: Band) -> None:
        self.band, self.nu, self.inflation = band, nu, inflation
        self.process = Process(zeta, nu, inflation, band.reset - band.lower, band.upper - band.reset)
        self.decay_rate, self.radius = self.process.decay_rate, self.process.radius

    def stationary(self) -> Gaps:
        peak = stationary_distribution(self.process).peak
        steepness = sum(decay_rates(self.process.zeta, self.nu, self.inflation))
        scale = 4 / steepness if steepness > 0 else math.inf
        return Gaps(lambda gap: density(self.process, peak, gap - self.band.reset), self.band, scale=scale)

    def mean_transforms(self, measures: Sequence[Measure], functions: Sequence[Function]) -> Function:
        """Return the map from z to the means' transforms, by (z, measure, function): each a Power or an Exponential."""

        def transform(z: Array) -> Array:
            rate = self.process.zeta + z
            solutions = ExponentialSolutions(self.process, rate)

            def without_barriers(start: Measure) -> Array:
                return np.stack([self._mean_without_barriers(rate, f, start) for f in functions], axis=1)

            from_lower = without_barriers(unit_mass(self.band.lower))
            from_upper = without_barriers(unit_mass(self.band.upper))
            means = []
            for measure in measures:
                lower_flow, upper_flow = self._barrier_flows(solutions, measure)
                means.append(without_barriers(measure) - (from_lower * lower_flow + from_upper * upper_flow))
            return np.stack(means, axis=1)

        return transform

    def density(self, measure: Measure, gaps: Array, time: float) -> tuple[Array, Function]:
        """Return the density at ``gaps`` of the survivors of ``measure``, after ``time`` years, as two terms.

        The first is the normal density that they would have without barriers. The second is the transform of what the
        barriers take away, to be inverted and added.
        """
        variance = 2 * self.nu * time
        distance = gaps[:, None] - measure.points + self.inflation * time  # from each point, after its drift
        heights = np.exp(-(distance**2) / (2 * variance) - self.process.zeta * time) @ measure.weights
        return heights / math.sqrt(2 * math.pi * variance), lambda z: -self._lost_density(z, measure, gaps)

    def density_from_reset(self, z: Array, gaps: Array) -> Array:
        """Return the transform of the density of survivors who start at the reset point."""
        solutions = ExponentialSolutions(self.process, self.process.zeta + z)
        without_barriers, _ = solutions.green_function(gaps - self.band.reset)
        return without_barriers - self._lost_density(z, unit_mass(self.band.reset), gaps)

    def integration_breaks(self, earliest: float) -> list[float]:
        """Return gaps at which to split integrals over the start, for times from ``earliest`` years on.

        At short times only firms very near a barrier leave, so the breaks crowd towards each barrier.
        """
        lower, _, upper = self.band
        # From 12 stds of a gap's move away, next to no firm has left yet.
        distances = [12 * 6**k * math.sqrt(2 * self.nu * earliest) for k in range(12)]
        near = [distance for distance in distances if distance < (upper - lower) / 4]
        return [lower + distance for distance in near] + [upper - distance for distance in near]

    def _lost_density(self, z: Array, measure: Measure, gaps: Array) -> Array:
        """Return the transformed density, by (z, gap), of firms that left at a barrier, had they gone on."""
        solutions = ExponentialSolutions(self.process, self.process.zeta + z)
        lower_flow, upper_flow = self._barrier_flows(solutions, measure)
        from_lower, _ = solutions.green_function(gaps - self.band.lower)
        from_upper, _ = solutions.green_function(gaps - self.band.upper)
        return lower_flow * from_lower + upper_flow * from_upper

    def _barrier_flows(self, solutions: ExponentialSolutions, measure: Measure) -> tuple[Array, Array]:
        """Return the transforms of the flows from ``measure`` out of the lower and the upper barrier, as columns."""
        up, down, width = solutions.up, solutions.down, self.band.upper - self.band.lower
        offsets, weights = measure.points - self.band.reset, measure.weights[:, None]
        rising, falling = solutions.rising(offsets) @ weights, solutions.falling(offsets) @ weights
        if measure.marginal:  # as the gap falls, exp(k gap) changes by -k times itself
            rising, falling = -up * rising, -down * falling
        # As a function of the starting gap, a barrier's flow solves the same equation. A firm that starts at a barrier
        # leaves there at once, so the flow is the mix of the two solutions that is 1 there, and 0 at the other.
        determinant = -np.expm1((down - up) * width)
        lower_flow = (falling - np.exp(down * width) * rising) / determinant
        return lower_flow, (rising - np.exp(-up * width) * falling) / determinant

    def _mean_without_barriers(self, rate: Array, function: Function, measure: Measure) -> Array:
        """Return the mean's transform if the gap is a Brownian motion with drift -inflation. ``rate`` is z + zeta."""
        points, weights, drift = measure.points, measure.weights, self.inflation
        if isinstance(function, Exponential):
            k = function.rate
            initial_mean = weights @ function(points) * (-k if measure.marginal else 1)
            return initial_mean / (rate - self.nu * k**2 + drift * k)  # the mean grows at nu k^2 - drift k
        assert isinstance(function, Power)
        mass, mean, square = (weights @ points**k for k in range(3))
        if measure.marginal:  # as every gap falls, gap^k changes by -k gap^(k - 1)
            mass, mean, square = 0.0, -mass, -2 * mean
        # After t years the mean gap has moved by -drift t, and its variance by 2 nu t. The transform of t^k is
        # k! / rate^(k + 1).
        if function.power == 0:
            return mass / rate
        if function.power == 1:
            return (mean - drift * mass / rate) / rate
        # The power is 2, and the mean square is square + 2 (nu mass - drift mean) t + drift^2 mass t^2.
        return (square + 2 * (self.nu * mass - drift * mean) / rate + 2 * drift**2 * mass / rate**2) / rate
