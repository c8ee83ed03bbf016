"""Firms that have not yet changed their price, under a constant hazard, in closed form (Adams 2025).

These firms are the survivors. A mean among them is a sum over their mass, so it fades as they reprice.

A gap is a firm's log price less its ideal one, and nu is half its yearly variance. zeta is the yearly hazard of a free
price change. A measure is where firms start, as weights at gaps. A transform is Laplace's, over time, in z.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.calibration.distribution import Process, density, stationary_distribution
from mcnk.calibration.side import decay_rates
from mcnk.exact.transforms import Exponentials, clear_radius
from mcnk.shocks.single_product.gaps import Band, Exponential, Function, Gaps, Measure, Power, unit_mass
from mcnk.solvers.laplace import value_at_zero


class ConstantHazard:
    """The Laplace transforms of the survivors' moments and density.

    A mean among survivors is what it would be with no barriers, less the flow out of each barrier times what the
    mean would be for a firm that starts there. The transforms' argument is z.
    """

    def __init__(self, zeta: float, nu: float, inflation: float, band: Band) -> None:
        self.band, self.nu, self.inflation = band, nu, inflation
        self._process = Process(zeta, nu, inflation, band.reset - band.lower, band.upper - band.reset)
        self._barriers = np.array([band.lower, band.upper])
        self.decay_rate = zeta + 4 * nu * (math.pi / (band.upper - band.lower)) ** 2

    def stationary(self) -> Gaps:
        """Return the steady state's distribution."""
        peak = stationary_distribution(self._process).peak
        steepness = sum(decay_rates(self._process.zeta, self.nu, self.inflation))
        return Gaps(
            lambda gap: density(self._process, peak, gap - self.band.reset),
            self.band,
            {},
            4 / steepness if steepness else math.inf,
        )

    def moments(self, measures: Sequence[Measure], functions: Sequence[Function]) -> Function:
        """Return a function of z that gives the transforms of the survivors' means, indexed (z, measure, function).

        Each of ``measures`` is a start. Each of ``functions`` of the gap must be a ``Power`` or an ``Exponential``.
        """

        def transform(z: Array) -> Array:
            """Return each mean as it would be without barriers, less what the firms that hit one would add."""
            rate = self._process.zeta + z
            modes = Exponentials(self._process, rate)

            def without_barriers(start: Measure) -> Array:
                return np.stack(
                    [self._mean_without_barriers(rate, function, start) for function in functions], axis=1
                )

            from_barriers = np.stack([without_barriers(unit_mass(end)) for end in self._barriers], axis=2)
            means = []
            for measure in measures:
                lost = (from_barriers * self._exits(modes, measure)[:, None]).sum(axis=2)
                means.append(without_barriers(measure) - lost)
            return np.stack(means, axis=1)

        return transform

    def density(self, measure: Measure, gaps: Array, time: float) -> tuple[Array, Function]:
        """Return the density at ``gaps`` of the survivors of ``measure``, after ``time`` years, as two terms.

        The first is the normal density that they would have without barriers. The second is the transform of what the
        barriers take away, to be inverted and added.
        """
        variance = 2 * self.nu * time
        distance = gaps[:, None] - measure.points + self.inflation * time
        free = np.exp(-(distance**2) / (2 * variance) - self._process.zeta * time) @ measure.weights
        return free / math.sqrt(2 * math.pi * variance), lambda z: self._absorbed(z, measure, gaps)

    def fresh_density(self, z: Array, gaps: Array) -> Array:
        """Return the transform of the density of survivors who start at the reset point."""
        spread = Exponentials(self._process, self._process.zeta + z).green_function(gaps - self.band.reset)[0]
        return spread + self._absorbed(z, unit_mass(self.band.reset), gaps)

    def integration_breaks(self, earliest: float) -> list[float]:
        """Say where to split integrals over the start. At short times only firms very near a barrier leave."""
        lower, _, upper = self.band
        distances = [12 * 6**k * math.sqrt(2 * self.nu * earliest) for k in range(12)]
        reach = [distance for distance in distances if distance < (upper - lower) / 4]
        return [*(lower + distance for distance in reach), *(upper - distance for distance in reach)]

    def at_zero(self, transform: Function) -> Array:
        """Return the value at z = 0 of a transform that has no pole there."""
        return value_at_zero(transform, clear_radius(self._process))

    def _absorbed(self, z: Array, measure: Measure, gaps: Array) -> Array:
        """Return the transform of what the barriers take from the density, which is negative."""
        modes = Exponentials(self._process, self._process.zeta + z)
        exits = self._exits(modes, measure)
        return -np.sum(
            [exits[:, [k]] * modes.green_function(gaps - end)[0] for k, end in enumerate(self._barriers)],
            axis=0,
        )

    def _exits(self, modes: Exponentials, measure: Measure) -> Array:
        """Return the transforms of the flows of firms from ``measure`` out of the lower and the upper barrier.

        ``modes`` holds the exponentials, rising and falling in the gap, that solve nu f'' - inflation f' = (zeta + z)
        f.
        """
        offsets = measure.points - self.band.reset
        rising, falling = modes.rising(offsets) @ measure.weights, modes.falling(offsets) @ measure.weights
        if measure.marginal:
            rising, falling = -modes.up * rising, -modes.down * falling
        width = self._barriers[1] - self._barriers[0]
        exits = [falling - np.exp(modes.down * width) * rising, rising - np.exp(-modes.up * width) * falling]
        return np.stack(exits, axis=1) / -np.expm1((modes.down - modes.up) * width)[:, None]

    def _mean_without_barriers(self, rate: Array, function: Function, measure: Measure) -> Array:
        """Return the transform of the survivors' mean of ``function``, from ``measure``, were there no barriers.

        The gap is then a Brownian motion with drift -inflation. ``rate`` is z + zeta, for each z.
        """
        points, weights, drift = measure.points, measure.weights, self.inflation
        if isinstance(function, Exponential):
            exponent = function.rate
            start = weights @ function(points)
            if measure.marginal:
                start = -exponent * start
            return start / (rate - self.nu * exponent**2 + drift * exponent)
        assert isinstance(function, Power)
        mass, mean, square = (weights @ points**k for k in range(3))
        if measure.marginal:
            mass, mean, square = 0.0, -mass, -2 * mean
        if function.power == 0:
            return mass / rate
        if function.power == 1:
            return (mean - drift * mass / rate) / rate
        return (square + 2 * (self.nu * mass - drift * mean) / rate + 2 * drift**2 * mass / rate**2) / rate
