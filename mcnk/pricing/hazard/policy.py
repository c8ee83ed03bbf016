"""A band and a hazard, and the numerical method that follows firms under them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.pricing.hazard.constant_hazard import ConstantHazard
from mcnk.pricing.hazard.distribution_path import Survivors
from mcnk.pricing.hazard.gaps import Band, Function, vectorised
from mcnk.pricing.hazard.general_hazard import GeneralHazard, local_decay_rates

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
        given = self.hazard
        function = vectorised("the hazard", given if callable(given) else lambda gap: given)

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
        lower = self._effective_edge(sign=-1, ces_exponent=ces_exponent, foldings=foldings)
        upper = self._effective_edge(sign=1, ces_exponent=ces_exponent, foldings=foldings)
        return Band(lower, self.band.reset, upper)

    def _effective_edge(self, sign: int, ces_exponent: float, foldings: float) -> float:
        """Return where ``effective_band`` ends, below the reset point (``sign`` -1) or above it (1)."""
        hazard = self.hazard_function()
        reset = self.band.reset
        barrier = self.band.lower if sign < 0 else self.band.upper
        barrier_distance = abs(barrier - reset)
        # Start at about a year's shock to the gap, and double the distance until it takes in the edge.
        search_distance = math.sqrt(self.nu)
        while True:
            distance = np.linspace(0, min(search_distance, barrier_distance), 200)
            downwards, upwards = local_decay_rates(hazard(reset + sign * distance), self.nu, self.inflation)
            # exp(-ces_exponent * gap) rises downwards and falls upwards.
            rates = downwards - ces_exponent if sign < 0 else upwards + ces_exponent
            log_fall = cumulative_trapezoid(rates, distance, initial=0)
            if log_fall[-1] > foldings:
                deepest_so_far = np.maximum.accumulate(log_fall)  # np.interp needs values that never decrease
                return reset + sign * float(np.interp(foldings, deepest_so_far, distance))
            if search_distance >= barrier_distance:
                return barrier
            if search_distance > 1e3:  # far beyond any plausible log gap
                cause = (
                    "the CES price index is infinite"
                    if ces_exponent
                    else "gaps have no stationary distribution"
                )
                raise NoAnswerError(
                    f"with no barrier, the hazard is too weak to stop gaps from spreading: {cause}."
                )
            search_distance *= 2

    def survivor_method(
        self, margins: tuple[float, float] = (0, 0), ces_exponent: float = 0.0, any_function: bool = False
    ) -> Survivors:
        """Return the method that follows firms until they reprice: closed forms if possible, else spectral elements.

        ``margins`` are how far under and over the stationary gaps a shock may put firms, and ``ces_exponent`` is as in
        ``effective_band``. ``any_function`` asks for means of more than powers and exponentials, which the closed forms
        cannot give.
        """
        if isinstance(self.hazard, float) and not any_function:  # a constant hazard has closed forms
            band = self._widened(self.effective_band(ces_exponent), margins)
            return ConstantHazard(zeta=self.hazard, nu=self.nu, inflation=self.inflation, band=band)
        return self.spectral_method(margins, ces_exponent)

    def spectral_method(
        self,
        margins: tuple[float, float] = (0, 0),
        ces_exponent: float = 0.0,
        foldings: float = NEGLIGIBLE_FOLDINGS,
        degree: int = 10,
    ) -> GeneralHazard:
        """Return spectral elements, finer towards each barrier, with polynomials of ``degree``."""
        core = self.effective_band(ces_exponent, foldings)
        width = core.upper - core.lower
        # Cuts that fall outside the band followed are ignored.
        cuts = []
        for k in (1, 2):
            cuts += [self.band.lower + width / 12**k, self.band.upper - width / 12**k]
        return GeneralHazard(
            hazard=self.hazard_function(),
            nu=self.nu,
            inflation=self.inflation,
            band=self._widened(core, margins),
            core=core,
            cuts=cuts,
            degree=degree,
        )

    def change_moments(self, degree: int) -> ChangeMoments:
        """Return the yearly frequency of price changes, and their std and kurtosis, by polynomials of ``degree``."""
        method = self.spectral_method(degree=degree)
        hazard = self.hazard_function()
        lower, reset, upper = method.band

        def free_changes(power: int) -> Function:
            return lambda gap: hazard(gap) * (reset - gap) ** power

        # lifetime_sums integrates each function of the gap over a price's expected life, so 1 gives its duration.
        # free[k] is the part of the kth raw moment of price changes that comes from the hazard.
        duration, *free = method.lifetime_sums([np.ones_like, *map(free_changes, range(5))], discount_rate=0)
        mean = self.inflation * duration  # on average a change makes up for the inflation since the last
        rise = reset - lower  # the price change at the lower barrier
        cut = reset - upper  # and at the upper, which is negative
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
        return ChangeMoments(
            frequency=float(1 / duration),
            std=math.sqrt(variance),
            kurtosis=float(central_fourth / variance**2),
        )

    def _widened(self, core: Band, margins: tuple[float, float]) -> Band:
        lower, reset, upper = self.band
        below, above = margins
        return Band(max(lower, core.lower - below), reset, min(upper, core.upper + above))
