"""Firms that have not yet changed their price, under a constant hazard, in closed form (Adams 2025)."""

import math
from collections.abc import Sequence

import numpy as np

from mcnk.base.numbers import Array
from mcnk.calibration.distribution import Process, density, stationary
from mcnk.calibration.side import decay_rates
from mcnk.exact.transforms import Exponentials, clear_radius
from mcnk.shocks.single_product.gaps import Band, Exponential, Function, Gaps, Measure, Power
from mcnk.solvers.laplace import value_at_zero


class ConstantHazard:
    """The Laplace transforms of the survivors' moments and density."""

    def __init__(self, zeta: float, nu: float, inflation: float, band: Band) -> None:
        self.band, self.nu, self.inflation = band, nu, inflation
        self._process = Process(zeta, nu, inflation, band.reset - band.lower, band.upper - band.reset)
        self._ends = np.array([band.lower, band.upper])
        self.decay_rate = zeta + 4 * nu * (math.pi / (band.upper - band.lower)) ** 2

    def stationary(self) -> Gaps:
        """Return the steady state's distribution."""
        peak, steepness = stationary(self._process).peak, sum(decay_rates(*self._process[:3]))
        return Gaps(
            lambda gap: density(self._process, peak, gap - self.band.reset),
            self.band,
            {},
            4 / steepness if steepness else math.inf,
        )

    def moments(self, measures: Sequence[Measure], functions: Sequence[Function]) -> Function:
        """Return the map from z to each function's transformed mean among survivors, (z, measure, function).

        The functions must be ``Power`` or ``Exponential``.
        """

        def transform(z: Array) -> Array:
            rate = self._process.zeta + z
            modes = Exponentials(self._process, rate)
            at_ends = np.stack(
                [
                    self._free(rate, f, Measure(self._ends[[k]], np.ones(1)))
                    for f in functions
                    for k in (0, 1)
                ],
                axis=1,
            )
            results = []
            for measure in measures:
                exits = self._exits(modes, measure)
                free = np.stack([self._free(rate, f, measure) for f in functions], axis=1)
                results.append(free - (at_ends.reshape(len(z), -1, 2) * exits[:, None]).sum(axis=2))
            return np.stack(results, axis=1)

        return transform

    def density(self, measure: Measure, gaps: Array, time: float) -> tuple[Array, Function]:
        """Return the survivors' density in two parts: values at this time, and a transform to invert.

        The first is the normal density that they would have without barriers.
        """
        variance = 2 * self.nu * time
        distance = gaps[:, None] - measure.points + self.inflation * time
        free = np.exp(-(distance**2) / (2 * variance) - self._process.zeta * time) @ measure.weights
        return free / math.sqrt(2 * math.pi * variance), lambda z: self._absorbed(z, measure, gaps)

    def fresh_density(self, z: Array, gaps: Array) -> Array:
        """Return the transform of the density of survivors who start at the reset point."""
        spread = Exponentials(self._process, self._process.zeta + z).spreading(gaps - self.band.reset)[0]
        return spread + self._absorbed(z, Measure(np.array([self.band.reset]), np.ones(1)), gaps)

    def cuts(self, earliest: float) -> list[float]:
        """Say where to split integrals over the start. At short times only firms very near a barrier leave."""
        lower, _, upper = self.band
        reach = [
            d for k in range(12) if (d := 12 * 6**k * math.sqrt(2 * self.nu * earliest)) < (upper - lower) / 4
        ]
        return [*(lower + d for d in reach), *(upper - d for d in reach)]

    def at_zero(self, transform: Function) -> Array:
        """Return the value at z = 0 of a transform that has no pole there."""
        return value_at_zero(transform, clear_radius(self._process))

    def _absorbed(self, z: Array, measure: Measure, gaps: Array) -> Array:
        modes = Exponentials(self._process, self._process.zeta + z)
        exits = self._exits(modes, measure)
        return -np.sum(
            [exits[:, [k]] * modes.spreading(gaps - end)[0] for k, end in enumerate(self._ends)], axis=0
        )

    def _exits(self, modes: Exponentials, measure: Measure) -> Array:
        """Return the transforms of the flows out of the lower and the upper barrier."""
        offsets = measure.points - self.band.reset
        rising, falling = modes.rising(offsets) @ measure.weights, modes.falling(offsets) @ measure.weights
        if measure.marginal:
            rising, falling = -modes.up * rising, -modes.down * falling
        width = self._ends[1] - self._ends[0]
        exits = [falling - np.exp(modes.down * width) * rising, rising - np.exp(-modes.up * width) * falling]
        return np.stack(exits, axis=1) / -np.expm1((modes.down - modes.up) * width)[:, None]

    def _free(self, rate: Array, function: Function, measure: Measure) -> Array:
        """Return the transformed mean of a function, were there no barriers."""
        points, weights, drift = measure.points, measure.weights, self.inflation
        if isinstance(function, Exponential):
            psi = function.rate
            return (
                (-psi if measure.marginal else 1)
                * (weights @ function(points))
                / (rate - self.nu * psi**2 + drift * psi)
            )
        assert isinstance(function, Power)
        m0, m1, m2 = (weights @ points**k for k in range(3))
        if measure.marginal:
            m0, m1, m2 = 0.0, -m0, -2 * m1
        second = m2 + 2 * (self.nu * m0 - drift * m1) / rate + 2 * drift**2 * m0 / rate**2
        return [m0, m1 - drift * m0 / rate, second][function.power] / rate
