"""A band and a hazard, and the numerical method that follows firms under them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.pricing.hazard.constant_hazard import ConstantHazard
from mcnk.pricing.hazard.distribution_path import Survivors
from mcnk.pricing.hazard.gaps import Band, Function, local_decay_rate, vectorised
from mcnk.pricing.hazard.general_hazard import GeneralHazard

NEGLIGIBLE_FOLDINGS = 30.0  # a density that has fallen by exp(-30) counts as zero
_LARGEST_HAZARD = 1e7  # a year; a larger one only costs accuracy


class ChangeMoments(NamedTuple):
    """The yearly frequency of price changes, and their std and raw kurtosis."""

    frequency: float
    std: float
    kurtosis: float


class Policy(NamedTuple):
    """How gaps move (``nu``, ``inflation``) and when firms reset. The hazard is a number, or a function of the gap."""

    nu: float
    hazard: Any
    band: Band
    inflation: float

    @property
    def width(self) -> float:
        return self.band.upper - self.band.lower

    def hazard_function(self) -> Function:
        function = vectorised("the hazard", self.hazard if callable(self.hazard) else lambda gap: self.hazard)

        def evaluate(gap: Array) -> Array:
            values = function(gap)
            if values.min() < 0:
                raise InputError(
                    f"the hazard is {values.min():g} at a gap of {gap[values.argmin()]:g}; it cannot be negative."
                )
            return np.minimum(values, _LARGEST_HAZARD)

        return evaluate

    def effective_band(self, ces_exponent: float = 0.0, foldings: float = NEGLIGIBLE_FOLDINGS) -> Band:
        """Return the band, drawn in to where the density is negligible even times exp(-ces_exponent * gap).

        Negligible is exp(-foldings) of the peak. ``ces_exponent`` is elasticity - 1 for the CES index, or else 0.
        """
        lower, upper = (self._effective_edge(side, ces_exponent, foldings) for side in (-1, 1))
        return Band(lower, self.band.reset, upper)

    def _effective_edge(self, side: int, ces_exponent: float, foldings: float) -> float:
        hazard, reset = self.hazard_function(), self.band.reset
        barrier = self.band.lower if side < 0 else self.band.upper
        # Start at about a year's shock to the gap, and double the distance until it takes in the edge.
        search_distance = math.sqrt(self.nu)
        while True:
            distance = np.linspace(0, min(search_distance, abs(barrier - reset)), 200)
            rates = local_decay_rate(hazard(reset + side * distance), self.nu, self.inflation, side)
            log_fall = cumulative_trapezoid(rates + side * ces_exponent, distance, initial=0)
            if log_fall[-1] > foldings:  # np.interp needs values that never decrease
                return reset + side * float(np.interp(foldings, np.maximum.accumulate(log_fall), distance))
            if search_distance >= abs(barrier - reset):
                return barrier
            if search_distance > 1e3:  # far beyond any plausible log gap
                too_weak = "with no barrier, the hazard is too weak to stop gaps from spreading"
                if ces_exponent:
                    raise NoAnswerError(f"{too_weak}: the CES price index is infinite.")
                raise NoAnswerError(f"{too_weak}: gaps have no stationary distribution.")
            search_distance *= 2

    def survivor_method(
        self, margins: tuple[float, float] = (0, 0), ces_exponent: float = 0.0, any_function: bool = False
    ) -> Survivors:
        """Return the method that follows firms until they reprice: closed forms if possible, else spectral elements.

        ``margins`` are how far under and over the stationary gaps a shock may put firms. ``any_function`` asks for
        means of more than powers and exponentials, which the closed forms cannot give.
        """
        core = self.effective_band(ces_exponent)
        (lower, reset, upper), (below, above) = self.band, margins
        band = Band(max(lower, core.lower - below), reset, min(upper, core.upper + above))
        if isinstance(self.hazard, float) and not any_function:
            return ConstantHazard(self.hazard, self.nu, self.inflation, band)
        return self.spectral_method(core, band)

    def spectral_method(self, core: Band, band: Band | None = None, degree: int = 10) -> GeneralHazard:
        """Return spectral elements on ``core`` or a wider ``band``, finer towards each barrier."""
        steps = [(core.upper - core.lower) / 12**k for k in (1, 2)]
        cuts = [cut for step in steps for cut in (self.band.lower + step, self.band.upper - step)]
        return GeneralHazard(self, band or core, core, cuts, degree)

    def change_moments(self, degree: int) -> ChangeMoments:
        """Return the yearly frequency of price changes, and their std and kurtosis, by polynomials of ``degree``."""
        method, hazard = self.spectral_method(self.effective_band(), degree=degree), self.hazard_function()
        lower, reset, upper = method.band

        def free_changes(power: int) -> Function:
            return lambda gap: hazard(gap) * (reset - gap) ** power

        # free[k] is the part of the kth raw moment of price changes that comes from the hazard.
        duration, *free = method.lifetime_sums([np.ones_like, *map(free_changes, range(5))], discount_rate=0)
        mean = self.inflation * duration  # on average a change makes up for the inflation since the last
        rise, cut = reset - lower, reset - upper  # the price changes at the barriers
        # Rises and cuts at the barriers share the remaining changes, so that the mean keeps up with inflation.
        paid_share = 1 - free[0]
        rise_share = (mean - free[1] - paid_share * cut) / (rise - cut)
        cut_share = paid_share - rise_share
        if lower != self.band.lower:  # the elements end short of a barrier that no firm reaches
            rise_share = 0.0
        if upper != self.band.upper:
            cut_share = 0.0
        second, third, fourth = (free[k] + rise_share * rise**k + cut_share * cut**k for k in (2, 3, 4))
        variance = second - mean**2
        central_fourth = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
        return ChangeMoments(float(1 / duration), math.sqrt(variance), float(central_fourth / variance**2))
