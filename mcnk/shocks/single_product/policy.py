"""A band and a hazard, and the numerical method that follows firms under them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.numbers import Array
from mcnk.shocks.single_product.constant_hazard import ConstantHazard
from mcnk.shocks.single_product.distribution_path import Survivors
from mcnk.shocks.single_product.gaps import Band, Function, vectorised
from mcnk.shocks.single_product.general_hazard import GeneralHazard, local_rates

NEGLIGIBLE_FOLDINGS = 30.0
_LARGEST_HAZARD = 1e7  # a year; a larger one only costs accuracy


class Policy(NamedTuple):
    """The hazard is a number, or a function of the gap."""

    nu: float
    hazard: Any
    band: Band
    inflation: float

    @property
    def width(self) -> float:
        """The distance between the barriers."""
        return self.band.upper - self.band.lower

    def hazard_function(self) -> Function:
        """Return the hazard as a function of an array of gaps."""
        given = self.hazard
        function = vectorised("the hazard", given if callable(given) else lambda _: given)

        def evaluate(gap: Array) -> Array:
            if (values := function(gap)).min() < 0:
                raise InputError(
                    f"the hazard is {values.min():g} at a gap of {gap[values.argmin()]:g}; it cannot be negative."
                )
            return np.minimum(values, _LARGEST_HAZARD)

        return evaluate

    def reach(self, growth: float = 0.0, foldings: float = NEGLIGIBLE_FOLDINGS) -> Band:
        """Return the band, drawn in to where the density is negligible even times exp(-growth * gap)."""
        lower, reset, upper = self.band
        hazard, ends = self.hazard_function(), []
        for side, (sign, barrier) in enumerate(((-1, lower), (1, upper))):
            farthest, end = abs(barrier - reset), None
            span = math.sqrt(self.nu)
            while end is None:
                distance = np.linspace(0, min(span, farthest), 200)
                rates = (
                    local_rates(hazard(reset + sign * distance), self.nu, self.inflation)[side]
                    + sign * growth
                )
                total = cumulative_trapezoid(rates, distance, initial=0)
                if total[-1] > foldings:
                    end = reset + sign * float(np.interp(foldings, np.maximum.accumulate(total), distance))
                elif span >= farthest:
                    end = barrier
                elif span > 1e3:
                    cause = (
                        "the CES price index is infinite"
                        if growth
                        else "gaps have no stationary distribution"
                    )
                    raise NoAnswerError(
                        f"with no barrier, the hazard is too weak to stop gaps from spreading: {cause}."
                    )
                span *= 2
            ends.append(end)
        return Band(ends[0], reset, ends[1])

    def survivors(
        self, span: tuple[float, float] = (0, 0), growth: float = 0.0, any_function: bool = False
    ) -> Survivors:
        """Choose the method. ``span`` is how far under and over the stationary gaps a shock may put firms."""
        if isinstance(self.hazard, float) and not any_function:
            return ConstantHazard(
                self.hazard, self.nu, self.inflation, self._domain(self.reach(growth), span)
            )
        return self.elements(span, growth)

    def elements(
        self,
        span: tuple[float, float] = (0, 0),
        growth: float = 0.0,
        foldings: float = NEGLIGIBLE_FOLDINGS,
        degree: int = 10,
    ) -> GeneralHazard:
        """Set up the spectral elements, finer towards each barrier."""
        core = self.reach(growth, foldings)
        width, (lower, _, upper) = core.upper - core.lower, self.band
        cuts = [edge for k in (1, 2) for edge in (lower + width / 12**k, upper - width / 12**k)]
        return GeneralHazard(
            self.hazard_function(),
            self.nu,
            self.inflation,
            self._domain(core, span),
            core,
            cuts,
            degree,
        )

    def change_moments(self, degree: int) -> tuple[float, float, float]:
        """Return the frequency, std and kurtosis. The barriers take the price changes that the hazard leaves."""
        method = self.elements(degree=degree)
        hazard, (lower, reset, upper) = self.hazard_function(), method.band
        powers: list[Function] = [lambda gap, k=k: hazard(gap) * (reset - gap) ** k for k in range(5)]  # type: ignore[misc]
        duration, *raw = method.lifetime_sums([np.ones_like, *powers], 0)
        mean, rise, cut = self.inflation * duration, reset - lower, reset - upper
        paid = 1 - raw[0]
        rises = (mean - raw[1] - paid * cut) / (rise - cut)
        shares = [
            share * (edge == barrier)
            for share, edge, barrier in (
                (rises, lower, self.band.lower),
                (paid - rises, upper, self.band.upper),
            )
        ]
        m2, m3, m4 = (raw[k] + shares[0] * rise**k + shares[1] * cut**k for k in (2, 3, 4))
        variance = m2 - mean**2
        return (
            float(1 / duration),
            math.sqrt(variance),
            float((m4 - 4 * mean * m3 + 6 * mean**2 * m2 - 3 * mean**4) / variance**2),
        )

    def _domain(self, core: Band, span: tuple[float, float]) -> Band:
        lower, reset, upper = self.band
        return Band(max(lower, core.lower - span[0]), reset, min(upper, core.upper + span[1]))
