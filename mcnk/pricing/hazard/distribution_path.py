"""The distribution of price gaps over time: the survivors, which keep their first price, plus firms that have reset.

Let W[f] be the Laplace transform of the sum of f(gap) over the survivors of the start, W*[f] the same for firms that
start at the reset point, and m the starting mass of firms. The flow of price changes then has the transform (m / z -
W[1]) / W*[1], and the mean of f over all firms has W[f] + W*[f] times that flow. Without ``reinjection`` a firm is
dropped at its price change.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from mcnk.base.arrays import Array
from mcnk.pricing.hazard.constant_hazard import ConstantHazard
from mcnk.pricing.hazard.gaps import Function, Gaps, Measure, Power, after_shock, measure_of, unit_mass
from mcnk.pricing.hazard.general_hazard import GeneralHazard
from mcnk.solvers.laplace import inverse_laplace, value_at_zero

Survivors: TypeAlias = ConstantHazard | GeneralHazard
_FLOW_UNIT = 1e3  # flows are inverted in these units, because they carry more rounding than means


@dataclass(frozen=True)
class DistributionPath:
    """The paths of the mean of each of ``functions`` of the gap, and last of the frequency of price changes.

    Gaps begin with the distribution ``start``, and ``survivors`` is the method that follows firms until they reprice.
    If ``marginal``, the paths are their changes per unit of a small fall in every gap.
    """

    survivors: Survivors
    start: Gaps
    functions: Sequence[Function]
    marginal: bool = False
    reinjection: bool = True

    @cached_property
    def steady(self) -> Array:
        """The long-run mean of each function, and then the long-run frequency."""
        if self.marginal or not self.reinjection:
            return np.zeros(len(self.functions) + 1)
        # A stationary mean is the sum over one price's life, over the length of that life, which Power(0) gives.
        transform = self.survivors.mean_transforms([self._new_price], [Power(0), *self.functions])
        ((duration, *sums),) = value_at_zero(transform, self.survivors.radius)
        return np.array([*sums, 1]) / duration  # a life has one price change

    def deviations(self, times: Array) -> Array:
        """Return the paths less ``steady``, one row a time. At time 0 the frequency is NaN: it may be infinite."""
        values = np.full((len(times), len(self.functions) + 1), np.nan)
        is_later = times > 0
        if not is_later.all():
            values[~is_later, :-1] = self._means_on_impact() - self.steady[:-1]  # all but the frequency
        if is_later.any():
            transform = self._transform_of_deviations(earliest=times[is_later].min())
            units = np.append(np.ones(len(self.functions)), _FLOW_UNIT)
            values[is_later] = units * self._inverse(lambda z: transform(z) / units, times[is_later], 1e-10)
        return values

    def cumulative(self) -> Array:
        """Integrate the deviations over all time, which gives their transform at z = 0."""
        return value_at_zero(self._transform_of_deviations(earliest=math.inf), self.survivors.radius)

    def density(self, time: float, gaps: Array) -> Array:
        """Return the density of firms at each of ``gaps``, a positive ``time`` in years after the start."""
        survivors, band = self.survivors, self.survivors.band
        start = measure_of(self.start, scale=math.sqrt(2 * survivors.nu * time))  # the std of a gap's move
        inside = np.clip(gaps, band.lower, band.upper)
        closed_form, transform_of_rest = survivors.density(start, inside, time)
        masses = survivors.mean_transforms([start, self._new_price], [Power(0)])

        def transform(z: Array) -> Array:
            if not self.reinjection:
                return transform_of_rest(z)
            from_start, from_reset = masses(z).swapaxes(0, 1)
            flow = (start.mass / z[:, None] - from_start) / from_reset
            return transform_of_rest(z) + flow * survivors.density_from_reset(z, inside)

        floor = 1e-9 / (band.upper - band.lower)  # 1e-9 of a uniform density on the band
        (rest,) = self._inverse(transform, np.array([time]), floor)
        return np.where((band.lower < gaps) & (gaps < band.upper), closed_form + rest, 0.0)

    def after(self, time: float) -> Gaps:
        if time == 0:
            return self.start
        steady = self.survivors.stationary()
        # The density is at least as smooth as a gap's move since the start, and has the steady state's kinks.
        scale = min(steady.scale, math.sqrt(2 * self.survivors.nu * time))
        return Gaps(lambda gaps: self.density(time, gaps), steady.breaks, scale=scale)

    @property
    def _new_price(self) -> Measure:
        return unit_mass(self.survivors.band.reset)

    def _inverse(self, transform: Function, times: Array, absolute_tolerance: float) -> Array:
        # A wave in the density with wavenumber k passes at the angular frequency w = inflation k, and diffusion damps
        # it at the rate nu k^2, which is (w / oscillation_scale)^2.
        oscillation_scale = abs(self.survivors.inflation) / math.sqrt(self.survivors.nu)
        return inverse_laplace(transform, times, oscillation_scale, absolute_tolerance)

    def _transform_of_deviations(self, earliest: float) -> Function:
        """Return the transform of the paths less ``steady``, accurate for times from ``earliest`` years on."""
        start = measure_of(self.start, self.marginal, cuts=self.survivors.integration_breaks(earliest))
        means = self.survivors.mean_transforms([start, self._new_price], [Power(0), *self.functions])

        def transform(z: Array) -> Array:
            mass_and_sums = np.split(means(z).swapaxes(0, 1), [1], axis=2)
            (mass, mass_from_reset), (sums, sums_from_reset) = mass_and_sums  # W[1], W*[1], W[f] and W*[f]
            if not self.reinjection:  # the flow is then the rate at which the survivors' mass falls
                return np.hstack([sums, start.mass - z[:, None] * mass])
            flow = (start.mass / z[:, None] - mass) / mass_from_reset
            # A constant's transform is itself over z.
            return np.hstack([sums + flow * sums_from_reset, flow]) - start.mass * self.steady / z[:, None]

        return transform

    def _means_on_impact(self) -> Array:
        """Return each function's mean at time 0; if ``marginal``, its change, extrapolated from two small shocks."""

        def means_after(size: float) -> Array:
            shocked, _share_reset = after_shock(self.start, size, self.survivors.band)
            points, weights, _ = measure_of(shocked, cuts=[0.0])  # a function may have a kink at 0
            return np.array([weights @ function(points) for function in self.functions])

        if not self.marginal:
            return means_after(0)
        # A share of the std of a gap's move over 1 / decay_rate years, which is roughly how long a shock lasts.
        step = 1e-5 * math.sqrt(2 * self.survivors.nu / self.survivors.decay_rate)
        # A one-sided difference of second order. Its digits past the eighth are rounding.
        return ((4 * means_after(step) - means_after(2 * step) - 3 * means_after(0)) / (2 * step)).round(8)
