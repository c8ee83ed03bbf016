"""The distribution of price gaps over time: firms that keep their first price, plus those that have reset since.

Survivors are firms that have not changed their price since a given time. With ``reinjection`` a firm goes on from the
reset point after a price change; without it, the firm is dropped. Transforms are Laplace's, over time, in z.

Let W[f] be the transform of the sum of f(gap) over the survivors of the start, W*[f] the same for firms that start at
the reset point, and m the starting mass of firms. The flow of price changes then has the transform (m / z - W[1]) /
W*[1], and the mean of f over all firms has W[f] + W*[f] times that flow.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from mcnk.base.arrays import Array
from mcnk.shocks.single_product.constant_hazard import ConstantHazard
from mcnk.shocks.single_product.gaps import Function, Gaps, Measure, Power, after_shock, measure_of, unit_mass
from mcnk.shocks.single_product.general_hazard import GeneralHazard
from mcnk.solvers.laplace import inverse_laplace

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
        # A stationary mean is the sum over one price's life, divided by the length of that life.
        transform = self.survivors.moments([self._new_price], [Power(0), *self.functions])
        lifetime_sums = self.survivors.at_zero(transform)[0]
        return np.append(lifetime_sums[1:], 1) / lifetime_sums[0]

    def deviations(self, times: Array) -> Array:
        """Return the paths less ``steady``, one row a time. At time 0 the frequency is NaN: it may be infinite."""
        values, later = np.full((len(times), len(self.functions) + 1), np.nan), times > 0
        if not later.all():
            values[~later, :-1] = self._on_impact() - self.steady[:-1]
        if later.any():
            transform = self._transform(times[later].min())
            units = np.append(np.ones(len(self.functions)), _FLOW_UNIT)
            values[later] = units * inverse_laplace(
                lambda z: transform(z) / units, times[later], self._ringing, floor=1e-10
            )
        return values

    def cumulative(self) -> Array:
        """Integrate the deviations over all time."""
        return self.survivors.at_zero(self._transform(math.inf))

    def density(self, time: float, gaps: Array) -> Array:
        """Return the density of firms at each of ``gaps``, a positive ``time`` in years after the start."""
        survivors, band = self.survivors, self.survivors.band
        rule = measure_of(self.start, scale=math.sqrt(2 * survivors.nu * time))
        inside = np.clip(gaps, band.lower, band.upper)
        closed_form, survivors_density = survivors.density(rule, inside, time)
        masses = survivors.moments([rule, self._new_price], [Power(0)])

        def transform(z: Array) -> Array:
            """Return the transform of the density less its closed-form part: a row for each z, a column a gap."""
            if not self.reinjection:
                return survivors_density(z)
            from_start, from_reset = masses(z).transpose(1, 0, 2)
            flow = (rule.mass / z[:, None] - from_start) / from_reset
            return survivors_density(z) + flow * survivors.fresh_density(z, inside)

        floor = 1e-9 / (band.upper - band.lower)
        values = closed_form + inverse_laplace(transform, np.array([time]), self._ringing, floor=floor)[0]
        return np.where((band.lower < gaps) & (gaps < band.upper), values, 0.0)

    def after(self, time: float) -> Gaps:
        """Return the distribution some time on."""
        if time == 0:
            return self.start
        steady = self.survivors.stationary()
        scale = min(steady.scale, math.sqrt(2 * self.survivors.nu * time))
        return Gaps(lambda gaps: self.density(time, gaps), steady.breaks, {}, scale)

    @property
    def _new_price(self) -> Measure:
        return unit_mass(self.survivors.band.reset)

    @property
    def _ringing(self) -> float:
        """How long the oscillations that drift causes last, as ``inverse_laplace`` wants it."""
        return abs(self.survivors.inflation) / math.sqrt(self.survivors.nu)

    def _transform(self, earliest: float) -> Function:
        """Return the transform of the paths less ``steady``, accurate for times from ``earliest`` years on."""
        steady, rule = (
            self.steady,
            measure_of(self.start, self.marginal, self.survivors.integration_breaks(earliest)),
        )
        means = self.survivors.moments([rule, self._new_price], [Power(0), *self.functions])

        def transform(z: Array) -> Array:
            """Apply the module's formulas: a row for each z, and a column for each mean and for the frequency."""
            from_start, from_reset = means(z).transpose(1, 0, 2)
            if not self.reinjection:
                return np.hstack([from_start[:, 1:], rule.mass - z[:, None] * from_start[:, :1]])
            flow = (rule.mass / z[:, None] - from_start[:, :1]) / from_reset[:, :1]
            levels = np.hstack([from_start[:, 1:] + flow * from_reset[:, 1:], flow])
            return levels - rule.mass * steady / z[:, None]

        return transform

    def _on_impact(self) -> Array:
        """Return each function's mean at time 0; if ``marginal``, its change, extrapolated from two small shocks."""

        def means(size: float) -> Array:
            rule = measure_of(after_shock(self.start, size, self.survivors.band)[0], cuts=[0.0])
            return np.array([rule.weights @ function(rule.points) for function in self.functions])

        if not self.marginal:
            return means(0)
        step = 1e-5 * math.sqrt(2 * self.survivors.nu / self.survivors.decay_rate)
        return ((4 * means(step) - means(2 * step) - 3 * means(0)) / (2 * step)).round(8)
