"""The steady state of firms with random menu costs, under trend inflation."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh_tridiagonal

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.linear.kernels import Kernels
from mcnk.pricing.hazard import changes
from mcnk.pricing.hazard.firm import Firm, paid_hazard, solve_firm
from mcnk.pricing.hazard.parameters import RandomMenuCosts
from mcnk.pricing.hazard.transforms import HazardTransforms
from mcnk.pricing.model import Curve, GapPolicy, WithSizes

_ACCOUNTING_TOLERANCE = 1e-6
_REACH = 8.0  # in typical price changes


@dataclass(frozen=True, repr=False)
class HazardSteadyState(WithSizes):
    """The firm's policy and the distribution that it leads to.

    ``reset`` is the log gap that a firm chooses, and y is a gap less that. ``frequency`` is per year. ``mean``, ``std``
    and the raw ``kurtosis`` are those of log price changes, noise included.

    Examples
    --------
    >>> state = mcnk.RandomMenuCosts(zeta=0.9, nu=0.0036, menu_cost=0.066, shape=1, trend_inflation=0.02).solve()
    >>> state.hazard([0, 0.1]).round(2)  # price changes a year
    array([0.9 , 2.03])
    """

    parameters: RandomMenuCosts
    reset: float
    frequency: float
    mean: float
    std: float
    kurtosis: float
    firm: Firm = field(compare=False)

    def gain(self, y: ArrayLike) -> Array:
        """Return what a reset saves at these y, in years of frictionless profit."""
        gaps = np.asarray(y, float)
        # The steady mesh is right only where firms are. Rounding the reach up lets calls share a wider one.
        least = _REACH * self.firm.typical_change
        doublings = math.ceil(math.log2(max(1, abs(gaps).max(initial=0) / least)))
        firm = _firm_reaching(self.parameters, least * 2**doublings)
        return np.maximum(firm.mesh.interpolate(firm.gain, gaps), 0) * (gaps != 0)

    def hazard(self, y: ArrayLike) -> Array:
        """Return the yearly rate of price changes at these y."""
        return self.parameters.zeta + paid_hazard(self.parameters, self.gain(y))

    def density(self, y: ArrayLike) -> Array:
        """Return the stationary density at these y, per unit of gap."""
        gaps, mesh = np.asarray(y, float), self.firm.mesh
        is_inside = (mesh.edges[0] < gaps) & (gaps < mesh.edges[-1])
        return is_inside * np.maximum(mesh.interpolate(self.firm.density, gaps), 0)

    def price_change_density(self, change: ArrayLike) -> Array:
        """Return the density at these log price changes. It integrates to 1."""
        sizes = np.asarray(change, float)
        if self.parameters.noise:
            return np.maximum(changes.density_with_noise(self.firm, sizes), 0)
        gain = self.firm.mesh.interpolate(self.firm.gain, -sizes) * (sizes != 0)
        hazard = self.parameters.zeta + paid_hazard(self.parameters, gain)
        return hazard * self.density(-sizes) / self.frequency

    def price_change_atoms(self) -> dict[float, float]:
        """Return the price changes that have a probability of their own: with a smooth hazard, none."""
        return {}

    @cached_property
    def mean_absolute(self) -> float:
        """The mean absolute log price change, as a fraction."""
        return changes.mean_absolute(self.firm)

    @property
    def pricing_loss(self) -> dict[str, float | None]:
        """What sticky prices cost, as shares of output: ``dispersion``, which is elasticity/2 times the variance of
        the gaps, and ``menu_costs``."""
        firm, shape, elasticity = self.firm, self.parameters.shape, self.parameters.elasticity
        variance = firm.masses @ (firm.mesh.nodes + self.reset - self.mean_gap) ** 2
        # The chances that a firm takes cost shape/(shape + 1) of its gain on average.
        paid = shape / (shape + 1) * firm.masses @ (firm.gain * firm.paid)  # as a share of profit
        return {"dispersion": float(elasticity / 2 * variance), "menu_costs": float(paid / (elasticity - 1))}

    @property
    def free_frequency(self) -> float:
        return self.parameters.zeta

    @property
    def mean_gap(self) -> float:
        return self.reset + float(self.firm.masses @ self.firm.mesh.nodes)

    @property
    def thresholds(self) -> dict[str, float | None]:
        return {"reset": self.reset}

    @property
    def half_band(self) -> float:
        """The root mean square of the price changes that firms pay for."""
        flows = abs(self.firm.masses) * self.firm.paid
        return math.sqrt(flows @ self.firm.mesh.nodes**2 / flows.sum()) if flows.any() else math.inf

    @cached_property
    def decay_rate(self) -> float:
        """The second eigenvalue of the firms that keep their price, as under Calvo-plus."""
        nu, reach = self.parameters.nu, _REACH * self.firm.typical_change
        gaps, step = np.linspace(-reach, reach, 2001, retstep=True)
        # Taking exp(inflation y / (2 nu)) out of the eigenfunctions leaves a symmetric problem.
        diagonal, beside = 2 * nu / step**2 + self.hazard(gaps), np.full(len(gaps) - 1, -nu / step**2)
        (second,) = eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(1, 1))
        return float(second + self.parameters.trend_inflation**2 / (4 * nu))

    def transforms(self) -> HazardTransforms:
        return self._transforms

    def kernels(self, step: float) -> Kernels:
        return replace(super().kernels(step), error=self._transforms.error)

    @cached_property
    def _transforms(self) -> HazardTransforms:
        return HazardTransforms(self.firm)

    def nonlinear(self, period: str, nodes: int | None) -> Curve:
        from mcnk.pricing.hazard.nonlinear.curve import nonlinear_curve

        return nonlinear_curve(self, period, nodes)

    def gap_policy(self) -> GapPolicy:
        return GapPolicy(
            self.parameters.nu, lambda gap: self.hazard(gap - self.reset), (None, self.reset, None)
        )


def steady_state(parameters: RandomMenuCosts, start: HazardSteadyState | None = None) -> HazardSteadyState:
    firm = solve_firm(parameters, start.firm if start else None)
    frequency, gaps = firm.frequency, firm.mesh.nodes
    # Price changes must undo what drift and shocks add to y and to its square.
    flows, drift = firm.masses * firm.hazard, parameters.trend_inflation
    added_to_square = 2 * parameters.nu - 2 * drift * (firm.masses @ gaps)
    residual = max(
        abs(flows @ gaps + drift) / (flows @ abs(gaps)), abs(flows @ gaps**2 / added_to_square - 1)
    )
    if not residual < _ACCOUNTING_TOLERANCE:
        raise NoAnswerError(f"the steady state did not converge: firms' flows are off by {residual:.1e}.")
    std, kurtosis = changes.std_and_kurtosis(firm)
    return HazardSteadyState(parameters, firm.reset, frequency, drift / frequency, std, kurtosis, firm)


@lru_cache(maxsize=16)
def _firm_reaching(parameters: RandomMenuCosts, reach: float) -> Firm:
    return solve_firm(parameters, reach=reach)
