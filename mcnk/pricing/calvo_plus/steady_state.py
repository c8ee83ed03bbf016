"""The steady state of the Calvo-plus model under trend inflation."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.pricing.calvo_plus import firm, noise
from mcnk.pricing.calvo_plus.distribution import Distribution, Process, density, stationary_distribution
from mcnk.pricing.calvo_plus.nonlinear.curve import nonlinear_curve
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.calvo_plus.ped import DEFAULT_INDEX, eigenvalue, ped_curve
from mcnk.pricing.calvo_plus.transforms import CalvoTransforms, MenuCostTransforms
from mcnk.pricing.model import Curve, GapPolicy, PricingModel, WithSizes
from mcnk.pricing.settings import loss_curvature, settings_of

_VALUE_MATCHING_TOLERANCE = 1e-8


@dataclass(frozen=True, repr=False)
class SteadyState(WithSizes):
    """The firm's policy and the distribution that it leads to.

    A gap is the log of a price over the frictionless one. The firm lets it move between ``lower`` and
    ``upper``, and sets it to ``reset`` at a price change. ``frequency`` is per year. ``mean``, ``std`` and
    the raw ``kurtosis`` are those of log price changes, noise included. Pure Calvo has no barriers, and leaves the size
    of price changes open: those fields are None. So is a kurtosis too large for a float, which
    Golosov-Lucas has when drift swamps noise and all price changes are the same.

    Examples
    --------
    >>> state = mcnk.calibrate(mcnk.read_moments("french.yaml")).steady_state
    >>> round(state.lower, 3), round(state.reset, 3), round(state.upper, 3)
    (-0.171, 0.01, 0.181)
    """

    parameters: Parameters
    lower: float | None
    reset: float
    upper: float | None
    frequency: float
    mean: float
    std: float | None
    kurtosis: float | None
    _band_solution: tuple[Process, Distribution] | None = field(default=None, compare=False)

    def density(self, gap: ArrayLike) -> Array:
        """Return the stationary density at these log price gaps, per unit of gap. It is zero outside the band."""
        return density(self.process, self.distribution.peak, np.asarray(gap, float) - self.reset)

    def value(self, gap: ArrayLike) -> Array:
        """Return the firm's expected discounted cost at these log price gaps, in years of frictionless profit."""
        process, rho = self.process, self.parameters.discount_rate
        if rho == 0:
            raise NoAnswerError("with a discount_rate of 0 the discounted cost is infinite.")
        # A gap x costs B x^2 a year, where B is ``loss_curvature``. In units of B, the discounted cost v solves
        #     rho v = x^2 - inflation v' + nu v'' + zeta (v(reset) - v).
        # At the reset point v' is 0, which leaves rho v = reset^2 + nu v''.
        _, curvature_at_reset, _ = firm.curvatures(process, rho, self.reset)
        cost_at_reset = (self.reset**2 + process.nu * curvature_at_reset) / rho
        # Outside the band the firm pays and resets at once, so its cost is that at the barrier.
        gaps = np.clip(np.asarray(gap, float), self.lower, self.upper)
        over_reset = np.vectorize(lambda x: firm.relative_cost(process, rho, self.reset, x), otypes=[float])
        return loss_curvature(self.parameters.elasticity) * (cost_at_reset + over_reset(gaps))

    @property
    def mean_absolute(self) -> float | None:
        """The mean absolute log price change, as a fraction. Pure Calvo leaves it open, as None."""
        if self._band_solution is None:
            return None
        return noise.mean_absolute(self.process, self.frequency, self.parameters.noise)

    @property
    def pricing_loss(self) -> dict[str, float | None]:
        """What sticky prices cost, as shares of output: ``dispersion``, which is elasticity/2 times the variance of
        the gaps, and ``menu_costs``. Calvo's dispersion is None without nu."""
        zeta, nu, elasticity = self.parameters.zeta, self.parameters.nu, self.parameters.elasticity
        if nu is None:
            return {"dispersion": None, "menu_costs": 0.0}
        if self._band_solution is None:
            # Calvo: a price's age has a mean of 1/zeta and a variance of 1/zeta^2. So shocks give the gap a variance
            # of 2 nu/zeta, and drift one of (inflation/zeta)^2.
            variance, paid_changes = (2 * nu + self.parameters.trend_inflation**2 / zeta) / zeta, 0.0
        else:
            variance = self.distribution.gap_variance
            paid_changes = self.distribution.lower_flow + self.distribution.upper_flow
        return {"dispersion": elasticity / 2 * variance, "menu_costs": paid_changes * self.cost_of_change}

    def price_change_density(self, change: ArrayLike) -> Array:
        """Return the density at these log price changes. With the atoms it integrates to 1."""
        zeta, own_noise = self.parameters.zeta, self.parameters.noise
        if own_noise:
            grid, free, paid = noise.price_change_densities(self.process, self.frequency, own_noise)
            return np.asarray(np.interp(np.asarray(change, float), grid, free + paid, left=0, right=0))
        # Paid changes are the atoms. A free one takes a firm drawn at random from its gap to the reset point.
        return zeta / self.frequency * self.density(self.reset - np.asarray(change, float))

    def price_change_atoms(self) -> dict[float, float]:
        """Return {log price change: probability} for the cut and the rise that are made at the barriers.

        Noise spreads them out, and leaves none.
        """
        if self.parameters.noise:
            return {}
        cuts, rises = self.distribution.upper_flow, self.distribution.lower_flow
        return {-self.process.above: cuts / self.frequency, self.process.below: rises / self.frequency}

    @property
    def thresholds(self) -> dict[str, float | None]:
        return {"lower": self.lower, "reset": self.reset, "upper": self.upper}

    @property
    def half_band(self) -> float:
        return math.inf if self.lower is None or self.upper is None else (self.upper - self.lower) / 2

    @property
    def free_frequency(self) -> float:
        return self.parameters.zeta

    @property
    def decay_rate(self) -> float:
        return eigenvalue(self, DEFAULT_INDEX)

    @property
    def mean_gap(self) -> float:
        return self.reset + self.transforms().mean_offset

    @property
    def cost_of_change(self) -> float:
        # Profit is the net markup, 1/(elasticity - 1), times cost.
        return (self.parameters.menu_cost or 0) / (self.parameters.elasticity - 1)

    def transforms(self) -> MenuCostTransforms | CalvoTransforms:
        return CalvoTransforms(self) if self._band_solution is None else MenuCostTransforms(self)

    def ped(self, period: str, index: int | None) -> Curve:
        return ped_curve(self, period, index)

    def nonlinear(self, period: str, nodes: int | None) -> Curve:
        return nonlinear_curve(self, period, nodes)

    def gap_policy(self) -> GapPolicy:
        return GapPolicy(self.parameters.nu, self.parameters.zeta, (self.lower, self.reset, self.upper))

    @property
    def process(self) -> Process:
        return self._band()[0]

    @property
    def distribution(self) -> Distribution:
        return self._band()[1]

    def _band(self) -> tuple[Process, Distribution]:
        if self._band_solution is None:
            raise InputError("this needs a menu-cost model, and the calibration is Calvo. Give it a std too.")
        return self._band_solution


def calvo_plus_only(firms: PricingModel, what: str) -> SteadyState:
    """Refuse any other kind of firm, for ``what`` Calvo-plus alone gives."""
    if not isinstance(firms, SteadyState):
        firms.refuse(f"{what}, which is Calvo-plus's alone")
    return firms


def band_transforms(firms: PricingModel, what: str) -> MenuCostTransforms:
    """Return the transforms of firms with a band and no complementarity, for ``what`` needs those."""
    transforms = calvo_plus_only(firms, what).transforms()
    if not isinstance(transforms, MenuCostTransforms) or firms.settings.complementarity != 0:
        raise InputError(f"the {what} is given for a menu-cost model with no complementarity.")
    return transforms


def calvo_twin(firms: PricingModel, frequency: float) -> SteadyState:
    """Return Calvo firms with this yearly frequency, and the shocks and settings of ``firms``."""
    parameters = firms.parts[0][1].parameters
    return steady_state(Parameters(frequency, parameters.nu, None, **settings_of(parameters)))


def steady_state(parameters: Parameters, process: Process | None = None) -> SteadyState:
    """Solve the steady state. A caller that has found the optimal band already passes it as ``process``."""
    zeta, nu = parameters.zeta, parameters.nu
    inflation, rho = parameters.trend_inflation, parameters.discount_rate
    if parameters.menu_cost is None or nu is None:  # Calvo
        reset = inflation / (rho + zeta)  # the discounted gap until the next change then averages 0
        band = None, reset, None
        return SteadyState(parameters, *band, frequency=zeta, mean=inflation / zeta, std=None, kurtosis=None)

    cost = parameters.menu_cost / loss_curvature(parameters.elasticity)
    process = process or firm.optimal_band(zeta, nu, inflation, rho, cost)
    # Value matching: at each barrier, a price change must save exactly its cost.
    value = firm.reset_and_barrier_costs(process, rho)
    residual = max(abs(value.lower_cost / cost - 1), abs(value.upper_cost / cost - 1))
    distribution = stationary_distribution(process)
    if not residual < _VALUE_MATCHING_TOLERANCE:
        raise NoAnswerError(f"the steady state did not converge: value matching is off by {residual:.1e}.")
    std, kurtosis = noise.std_and_kurtosis(process, distribution, parameters.noise)
    lower, upper = value.reset - process.below, value.reset + process.above
    moments = distribution.frequency, distribution.mean, std, kurtosis if math.isfinite(kurtosis) else None
    return SteadyState(parameters, lower, value.reset, upper, *moments, (process, distribution))


def state_on_band(process: Process, moments: Any) -> SteadyState:
    """Return the steady state whose menu cost makes this band optimal, at the settings of ``moments``."""
    # At an optimal barrier a price change saves just the menu cost.
    saving_at_barrier = firm.reset_and_barrier_costs(process, moments.discount_rate).lower_cost
    menu_cost = loss_curvature(moments.elasticity) * saving_at_barrier
    return steady_state(Parameters(process.zeta, process.nu, menu_cost, **settings_of(moments)), process)
