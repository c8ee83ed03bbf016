"""The problem of a firm with random menu costs, and the distribution that it leads to.

With y the gap less the reset point s, D(y) the gain from a reset, g the shape and H = zeta + (D/menu_cost)^g:

    (rho + zeta) D + D (D/menu_cost)^g / (g + 1) = B (y^2 + 2 s y) - c + nu D'' - inflation D'     D(0) = D'(0) = 0
    0 = inflation h' + nu h'' - H h + frequency delta(y)

The two conditions at 0 settle s and the constant c, which is nu D''(0). Newton's method solves the first equation, on
a mesh that is refined and widened until it resolves the solution.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.pricing.hazard.gaps import local_decay_rate
from mcnk.pricing.hazard.mesh import Mesh
from mcnk.pricing.hazard.parameters import RandomMenuCosts
from mcnk.pricing.settings import loss_curvature

_FOLDINGS = 28.0  # the mesh ends where the density has fallen by exp(-28), which leaves the kurtosis 1e-8
_ROUGHNESS = 1e-6  # integrals converge twice as fast as the coefficients, so moments are far closer
_RESIDUAL = 1e-10  # of the firm's equation, as a share of its terms
_NEWTON_STEPS, _MESHES, _MOST_ELEMENTS = 60, 30, 400


@dataclass(frozen=True, eq=False)
class Firm:
    """The gain at the mesh's nodes, and the reset point."""

    parameters: RandomMenuCosts
    mesh: Mesh
    gain: Array
    reset: float
    residual: float

    @cached_property
    def paid(self) -> Array:
        return paid_hazard(self.parameters, self.gain)

    @cached_property
    def hazard(self) -> Array:
        return self.parameters.zeta + self.paid

    @cached_property
    def masses(self) -> Array:
        """The steady share of firms at each node."""
        years = self.mesh.occupation(self.hazard, self.mesh.unit_mass)
        return years / years.sum()

    @property
    def density(self) -> Array:
        return self.masses / self.mesh.weights

    @property
    def frequency(self) -> float:
        return float(self.masses @ self.hazard)

    @property
    def typical_change(self) -> float:
        """The root mean square of price changes, without noise."""
        return math.sqrt((self.masses * self.hazard) @ self.mesh.nodes**2 / self.frequency)


def paid_hazard(parameters: RandomMenuCosts, gain: Array) -> Array:
    """Return the yearly rate of chances that cost less than the gain, free ones aside."""
    return (np.maximum(gain, 0) / parameters.menu_cost) ** parameters.shape


def solve_firm(parameters: RandomMenuCosts, start: Firm | None = None, reach: float = 0.0) -> Firm:
    """Return the optimal policy, on a mesh that holds all the firms, and any gap up to ``reach``."""
    rate, spread = _rough_scales(parameters)
    if start is None:
        mesh = Mesh(_first_edges(parameters, rate, spread), parameters.nu, parameters.trend_inflation)
        gain = _rough_gain(parameters, rate, mesh.nodes)
    else:
        mesh = Mesh(start.mesh.edges, parameters.nu, parameters.trend_inflation)
        gain = np.minimum(start.gain, _gain_at_hazard(parameters, 2 * np.maximum(start.hazard, rate)))
    for _ in range(_MESHES):
        firm = _newton(parameters, mesh, gain, rate, spread)
        edges = _better_edges(firm, spread, reach)
        if np.array_equal(edges, mesh.edges) and firm.residual < _RESIDUAL:
            return firm
        if len(edges) > _MOST_ELEMENTS:
            break
        mesh = Mesh(edges, parameters.nu, parameters.trend_inflation)
        gain = np.minimum(firm.mesh.interpolate(firm.gain, mesh.nodes), firm.gain.max())
    if start is not None:
        return solve_firm(parameters, None, reach)
    raise NoAnswerError(
        f"the steady state did not converge at a shape of {parameters.shape:g}, a nu of {parameters.nu:g} and "
        f"inflation of {parameters.trend_inflation:g}: the firm's equation is off by {firm.residual:.1e}, on "
        f"{len(firm.mesh.nodes)} gaps. Calvo-plus, which has no shape, is solved in closed form."
    )


def _gain_at_hazard(parameters: RandomMenuCosts, paid: Array) -> Array:
    return parameters.menu_cost * paid ** (1 / parameters.shape)


def _rough_scales(parameters: RandomMenuCosts) -> tuple[float, float]:
    """Return the frequency and the typical gap of Calvo firms whose typical gain would give them that frequency."""
    curvature = loss_curvature(parameters.elasticity)

    def squared_gap(rate: float) -> float:
        return 2 * parameters.nu / rate + (parameters.trend_inflation / rate) ** 2

    def excess(log_paid: float) -> float:
        rate = parameters.zeta + math.exp(log_paid)
        gain = curvature * squared_gap(rate) / (parameters.discount_rate + rate)
        return log_paid - parameters.shape * math.log(gain / parameters.menu_cost)

    rate = parameters.zeta + (math.exp(brentq(excess, -150, 150, xtol=1e-3)) if excess(-150) < 0 else 0)
    return rate, math.sqrt(squared_gap(rate))


def _rough_gain(parameters: RandomMenuCosts, rate: float, gaps: Array) -> Array:
    """Return the lesser of the gain under Calvo, and that of a firm that reprices before its gap can move."""
    loss = loss_curvature(parameters.elasticity) * gaps**2
    power = parameters.shape + 1
    far_out = parameters.menu_cost * (power * loss / parameters.menu_cost) ** (1 / power)
    return np.minimum(loss / (parameters.discount_rate + rate), far_out)


def _first_edges(parameters: RandomMenuCosts, rate: float, spread: float) -> Array:
    # H is |y|^(2 shape) near 0. Elements shrink towards that cusp until the last holds next to none of its integral.
    levels = 6 / (1 + 2 * parameters.shape)
    signs, nu, inflation = np.array([-1, 1]), parameters.nu, parameters.trend_inflation
    # Against a strong drift, firms get much less far than the typical gap.
    lengths = np.minimum(spread, 4 / local_decay_rate(rate, nu, inflation, signs))
    sides = []
    for sign, length in zip(signs, lengths, strict=True):
        inner = 0.25 ** np.arange(math.ceil(levels + math.log(length / lengths.min(), 4)), 0, -1)
        gaps = sign * 0.4 * length * np.concatenate([inner, 1.5 ** np.arange(12)])
        hazard = parameters.zeta + paid_hazard(parameters, _rough_gain(parameters, rate, gaps))
        foldings = np.cumsum(local_decay_rate(hazard, nu, inflation, sign) * abs(np.diff(gaps, prepend=0)))
        sides.append(gaps[: np.searchsorted(foldings, 1.5 * _FOLDINGS) + 1])
    return np.concatenate([sides[0][::-1], [0], sides[1]])


def _newton(parameters: RandomMenuCosts, mesh: Mesh, gain: Array, rate: float, spread: float) -> Firm:
    """Return the solution on this mesh, or the last try with its residual."""
    curvature, gaps, origin = loss_curvature(parameters.elasticity), mesh.nodes, mesh.origin
    patience, shape = parameters.discount_rate + parameters.zeta, parameters.shape
    paid = paid_hazard(parameters, gain)
    for _ in range(_NEWTON_STEPS):
        # Under a given hazard the equation is linear in D, s and c. Firms pay shape/(shape + 1) of the gain on average.
        flow = curvature * gaps**2 + shape / (shape + 1) * paid * gain
        sources = np.column_stack([flow, 2 * curvature * gaps, -np.ones_like(gaps)])
        parts = mesh.solve(patience + paid, sources, pinned=True)
        equation = sources[origin] + [mesh.generator(part)[origin] for part in parts.T]
        at_origin = np.array([mesh.slope_at_origin @ parts, equation])
        reset, constant = np.linalg.solve(at_origin[:, 1:], -at_origin[:, 0])
        proposed = parts @ [1, reset, constant]
        # A steep hazard would overflow after a full step.
        gain = np.minimum(proposed, _gain_at_hazard(parameters, 8 * np.maximum(paid, rate)))
        before, paid = paid, paid_hazard(parameters, gain)
        # What the linear equation left out, and the step that was not taken.
        missed = flow - curvature * gaps**2 - (before - paid / (shape + 1)) * gain
        terms = curvature * (gaps**2 + spread**2) + paid * abs(gain)
        residual = float(((abs(missed) + rate * (proposed - gain)) / terms).max())
        if residual < _RESIDUAL / 100:
            break
    return Firm(parameters, mesh, gain, float(reset), residual)


def _better_edges(firm: Firm, spread: float, reach: float) -> Array:
    """Return the edges with rough elements halved, and the ends moved to where no firm gets."""
    mesh, edges = firm.mesh, firm.mesh.edges
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    folds = mesh.by_element(local_decay_rate(firm.hazard, mesh.nu, mesh.inflation, np.sign(mesh.nodes)))

    def foldings_beyond(distance: float) -> Array:
        """Return how far the log density falls between this distance and each element's inner edge."""
        counted = folds * (abs(middles) - widths / 2 >= distance * (1 - 1e-9))
        below, above = counted * (middles < 0), counted * (middles > 0)
        return np.where(middles < 0, np.cumsum(below[::-1])[::-1], np.cumsum(above)) - counted

    # Firms' flows, weighted as in the kurtosis, and the gain wherever firms or the caller need it.
    changes = firm.density * firm.hazard / firm.frequency
    fourth_powers = 1 + (middles / spread) ** 4
    flows = widths * fourth_powers * (mesh.roughness(firm.density) + mesh.roughness(changes))
    fallen = foldings_beyond(reach)
    # The hazard's relative error is shape times the gain's.
    typical_gain = mesh.by_element(abs(firm.gain)) / widths + abs(firm.masses @ firm.gain)
    gains = max(1, firm.parameters.shape) * mesh.roughness(firm.gain) / typical_gain * np.exp(-fallen / 2)
    is_kept = fallen < 1.2 * _FOLDINGS
    is_rough = is_kept & ~(np.maximum(flows, gains / 10) < _ROUGHNESS)
    # A shock sends fronts through the distribution. They drift with inflation, and only noise widens them.
    front_squared = 2 * mesh.nu * spread
    is_rough |= (widths**2 * abs(mesh.inflation) > 4 * front_squared) & (foldings_beyond(0) < _FOLDINGS / 3)
    kept = np.flatnonzero(is_kept)
    is_short = (fallen + folds * (abs(middles) - widths / 2 >= reach) < _FOLDINGS)[[0, -1]]
    further = (edges[[0, -1]] + np.minimum(2 * widths[[0, -1]], abs(edges[[0, -1]])) * [-1, 1])[is_short]
    if not is_rough.any() and not is_short.any():
        return edges
    return np.sort(np.concatenate([edges[kept[0] : kept[-1] + 2], middles[is_rough], further]))
