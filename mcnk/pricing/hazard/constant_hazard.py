"""The survivors, firms that have not yet changed their price, under a constant hazard in closed form (Adams 2025).

A mean among them is a sum over their mass, so it fades as they reprice. Transforms are Laplace's, over time, in z.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.pricing.calvo_plus.distribution import Process, density, stationary_distribution
from mcnk.pricing.calvo_plus.side import decay_rates
from mcnk.pricing.calvo_plus.transforms import ExponentialSolutions, radius_without_poles
from mcnk.pricing.hazard.gaps import Band, Exponential, Function, Gaps, Measure, Power, unit_mass
from mcnk.solvers.laplace import value_at_zero


class ConstantHazard:
    """The Laplace transforms of the survivors' means and density.

    A mean among survivors is what it would be with no barriers, less the flow out of each barrier times what the
    mean would be for a firm that starts there. The transforms' argument is z.
    """

    def __init__(self, zeta: float, nu: float, inflation: float, band: Band) -> None:
        self.band, self.nu, self.inflation = band, nu, inflation
        self._process = Process(
            zeta, nu, inflation, below=band.reset - band.lower, above=band.upper - band.reset
        )
        # Roughly the rate at which a shock dies out: that of the band's second eigenfunction, with no drift.
        self.decay_rate = zeta + 4 * nu * (math.pi / (band.upper - band.lower)) ** 2

    def stationary(self) -> Gaps:
        peak = stationary_distribution(self._process).peak  # the density at the reset point
        steepness = sum(decay_rates(self._process.zeta, self.nu, self.inflation))
        return Gaps(
            density=lambda gap: density(self._process, peak, offset=gap - self.band.reset),
            breaks=self.band,  # the ends of its support, and its kink
            # The distance over which the density changes much, which sizes the panels of integrals.
            scale=4 / steepness if steepness > 0 else math.inf,
        )

    def mean_transforms(self, measures: Sequence[Measure], functions: Sequence[Function]) -> Function:
        """Return the map from z to the means' transforms, by (z, measure, function): each a Power or an Exponential."""

        def transform(z: Array) -> Array:
            rate = self._process.zeta + z  # surviving free changes is a factor exp(-zeta t), which shifts z
            modes = ExponentialSolutions(self._process, rate)

            def without_barriers(start: Measure) -> Array:
                return np.stack(
                    [self._mean_without_barriers(rate, function, start) for function in functions], axis=1
                )

            from_lower = without_barriers(unit_mass(self.band.lower))
            from_upper = without_barriers(unit_mass(self.band.upper))
            means = []
            for measure in measures:
                lower_flow, upper_flow = self._barrier_flows(modes, measure)
                lost = from_lower * lower_flow + from_upper * upper_flow
                means.append(without_barriers(measure) - lost)
            return np.stack(means, axis=1)

        return transform

    def density(self, measure: Measure, gaps: Array, time: float) -> tuple[Array, Function]:
        """Return the density at ``gaps`` of the survivors of ``measure``, after ``time`` years, as two terms.

        The first is the normal density that they would have without barriers. The second is the transform of what the
        barriers take away, to be inverted and added.
        """
        variance = 2 * self.nu * time
        # From where each starting point has drifted to: a row for each gap, and a column for each point.
        distance = gaps[:, None] - measure.points + self.inflation * time
        heights = np.exp(-(distance**2) / (2 * variance) - self._process.zeta * time) @ measure.weights
        without_barriers = heights / math.sqrt(2 * math.pi * variance)
        return without_barriers, lambda z: self._barrier_correction(z, measure, gaps)

    def density_from_reset(self, z: Array, gaps: Array) -> Array:
        """Return the transform of the density of survivors who start at the reset point."""
        modes = ExponentialSolutions(self._process, rate=self._process.zeta + z)
        without_barriers, _slope = modes.green_function(gaps - self.band.reset)
        return without_barriers + self._barrier_correction(z, unit_mass(self.band.reset), gaps)

    def integration_breaks(self, earliest: float) -> list[float]:
        """Return gaps at which to split integrals over the start, for times from ``earliest`` years on.

        At short times only firms very near a barrier leave, so the breaks crowd towards each barrier.
        """
        lower, _, upper = self.band
        earliest_std = math.sqrt(2 * self.nu * earliest)  # of a gap's move by then
        # From 12 stds away next to no firm has left yet.
        distances = [12 * 6**k * earliest_std for k in range(12)]
        near = [distance for distance in distances if distance < (upper - lower) / 4]
        return [lower + distance for distance in near] + [upper - distance for distance in near]

    def integral_over_time(self, transform: Function) -> Array:
        """Return the integral over all time of a path that dies out, which is its transform at z = 0."""
        # The formulas may be 0/0 at z = 0, so take their mean on a circle around it that holds no other singularity.
        return value_at_zero(transform, radius=radius_without_poles(self._process))

    def _barrier_correction(self, z: Array, measure: Measure, gaps: Array) -> Array:
        """Return minus the transformed density, by (z, gap), of firms that left at a barrier, had they gone on."""
        modes = ExponentialSolutions(self._process, rate=self._process.zeta + z)
        lower_flow, upper_flow = self._barrier_flows(modes, measure)
        density_from_lower, _slope = modes.green_function(gaps - self.band.lower)
        density_from_upper, _slope = modes.green_function(gaps - self.band.upper)
        return -(lower_flow * density_from_lower + upper_flow * density_from_upper)

    def _barrier_flows(self, modes: ExponentialSolutions, measure: Measure) -> tuple[Array, Array]:
        """Return the transforms of the flows of firms from ``measure`` out of the lower and the upper barrier.

        Each is a column, with a row for each z. ``modes`` holds the two solutions of nu f'' - inflation f' =
        (zeta + z) f, which rise and fall with the gap at the exponents ``up`` and ``down``.
        """
        # ``modes`` takes gaps from the reset point. Its rising solution is 1 at the upper barrier, and so exp(-up
        # width) at the lower. Its falling one is 1 at the lower barrier, and so exp(down width) at the upper.
        offsets = measure.points - self.band.reset
        rising = modes.rising(offsets) @ measure.weights
        falling = modes.falling(offsets) @ measure.weights
        # A marginal measure: as the gap falls, exp(k gap) changes by -k times itself.
        if measure.marginal:
            rising = -modes.up * rising
            falling = -modes.down * falling
        # As a function of the starting gap, a barrier's flow solves the same equation. A firm that starts at a barrier
        # leaves there at once, so the flow is the mix of the two solutions that is 1 there, and 0 at the other.
        width = self.band.upper - self.band.lower
        determinant = -np.expm1((modes.down - modes.up) * width)
        lower_flow = (falling - np.exp(modes.down * width) * rising) / determinant
        upper_flow = (rising - np.exp(-modes.up * width) * falling) / determinant
        return lower_flow[:, None], upper_flow[:, None]

    def _mean_without_barriers(self, rate: Array, function: Function, measure: Measure) -> Array:
        """Return the mean's transform if the gap is a Brownian motion with drift -inflation. ``rate`` is z + zeta."""
        points, weights, drift = measure.points, measure.weights, self.inflation
        if isinstance(function, Exponential):
            exponent = function.rate  # the function is exp(exponent * gap)
            initial_mean = weights @ function(points)
            if measure.marginal:  # the change per unit of a small fall in every gap
                initial_mean = -exponent * initial_mean
            # The mean grows at the rate nu exponent^2 - drift exponent.
            return initial_mean / (rate - self.nu * exponent**2 + drift * exponent)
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
