"""The survivors, firms yet to change their price, under any hazard (Alvarez and Lippi 2022), by spectral elements.

An element is an interval of gaps on which the density is one polynomial. Elements end at the barriers, at the reset
point and at a gap of zero, where densities and hazards have kinks. A load is a starting distribution as a vector on
the elements, and a reader is a row that takes such a vector to a mean or to the density at a gap.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy.integrate import cumulative_trapezoid

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.pricing.hazard.gaps import Band, Function, Gaps, Measure, local_decay_rate, unit_mass
from mcnk.solvers.spectral import Resolvent, gauss_panels, lobatto

if TYPE_CHECKING:
    from mcnk.pricing.hazard.policy import Policy

_MOST_ELEMENTS = 120
_FOLDINGS_PER_ELEMENT = 6.0
_LARGEST_TILT = 10.0  # removing the drift by a change of variables costs exp(tilt) in accuracy


class GeneralHazard:
    """The survivors' means and density under any hazard, with the same methods as ``ConstantHazard``.

    ``core`` is the part of ``band`` where the stationary density is not negligible. ``cuts`` are more edges.

    The survivors' density h follows dh/dt = nu h'' + inflation h' - hazard(gap) h, and is 0 at the band's ends. On the
    elements this is dh/dt = -matrix @ h. Multiplying h by exp(tilt * gap), with tilt = inflation / (2 nu), removes the
    drift and makes the matrix symmetric.
    """

    def __init__(
        self, policy: "Policy", band: Band, core: Band, cuts: Sequence[float] = (), degree: int = 10
    ) -> None:
        self.band, self.nu, self.inflation = band, policy.nu, policy.inflation
        self._hazard, self._polynomials = policy.hazard_function(), lobatto(degree)
        self.edges = self._element_edges(core, cuts)
        mass, diffusion, advection = self._assemble()
        # The unknowns are values at the inner nodes times sqrt(mass), which makes the mass matrix the identity.
        self._inverse_root_mass = 1 / np.sqrt(mass[1:-1])
        rescaling = np.outer(self._inverse_root_mass, self._inverse_root_mass)
        tilt = self.inflation / (2 * self.nu)
        # Tilting swaps the drift for an extra constant hazard of nu tilt^2.
        self._symmetric = diffusion[1:-1, 1:-1] * rescaling + self.nu * tilt**2 * np.eye(len(rescaling))
        self._is_tilted = abs(tilt) * (band.upper - band.lower) < _LARGEST_TILT
        self._tilt = tilt if self._is_tilted else 0.0
        self._matrix = self._symmetric if self._is_tilted else (diffusion + advection)[1:-1, 1:-1] * rescaling

    def _assemble(self) -> tuple[Array, Array, Array]:
        """Return the three finite-element matrices of the density's equation, over the nodes of all elements.

        ``mass`` (a diagonal) is for dh/dt, ``diffusion`` for nu h'' and the hazard, and ``advection`` for inflation h'.
        """
        polynomials, degree = self._polynomials, self._polynomials.degree
        half_lengths = np.diff(self.edges) / 2
        # The hazard is no polynomial, so its integrals take a finer Gauss rule. Elements are mapped to [-1, 1].
        gauss_gaps, gauss_weights = gauss_panels(self.edges, degree + 6)
        weighted_hazards = (gauss_weights * self._hazard(gauss_gaps)).reshape(len(half_lengths), -1)
        basis_at_gauss = polynomials.basis(gauss_panels(np.array([-1.0, 1.0]), degree + 6)[0])
        # Entry (i, j) is the integral of basis polynomial i's slope times polynomial j.
        weighted_slopes = polynomials.derivative.T * polynomials.weights

        size = len(half_lengths) * degree + 1
        mass, diffusion, advection = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
        # Row i is minus the equation's right side, times polynomial i and integrated. By parts, -nu h'' gives nu times
        # the product of the slopes, and -inflation h' gives inflation times polynomial i's slope times h.
        for k, (half_length, hazards) in enumerate(zip(half_lengths, weighted_hazards, strict=True)):
            nodes = slice(k * degree, (k + 1) * degree + 1)  # the last is also the next element's first
            mass[nodes] += half_length * polynomials.weights
            nu_term = self.nu / half_length * weighted_slopes @ polynomials.derivative
            diffusion[nodes, nodes] += nu_term + basis_at_gauss.T * hazards @ basis_at_gauss
            advection[nodes, nodes] += self.inflation * weighted_slopes
        return mass, diffusion, advection

    @cached_property
    def rates(self) -> Array:
        """The survivors' decay rates, slowest first: the matrix's eigenvalues, which tilting leaves as they are."""
        return self._resolvent.rates if self._is_tilted else np.linalg.eigvalsh(self._symmetric)

    @property
    def decay_rate(self) -> float:
        """Roughly the rate at which a shock dies out. Drift speeds exits, but only moves the survivors along."""
        # Under symmetry a small shock leaves the slowest mode alone. Drift adds nu tilt^2 to every rate.
        return float(self.rates[1] - self.inflation**2 / (4 * self.nu))

    @property
    def radius(self) -> float:
        """That of a circle around z = 0 that keeps well clear of the poles, the nearest of which are at these rates."""
        (duration,) = self.lifetime_sums([np.ones_like], discount_rate=0)
        return 0.3 * min(self.decay_rate, 1 / duration)

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self._matrix, symmetric=self._is_tilted)

    def stationary(self) -> Gaps:
        """Return the steady state's distribution: the time that a new price spends at each gap."""
        # The density is exp(-matrix t) @ load, whose integral over all time is inverse(matrix) @ load.
        time_spent = np.linalg.solve(self._matrix, self._load())
        on_elements = time_spent / (self._integral_readers([np.ones_like])[0] @ time_spent)
        return Gaps(lambda gap: self._density_readers(gap) @ on_elements, self.edges.tolist())

    def mean_transforms(self, measures: Sequence[Measure], functions: Sequence[Function]) -> Function:
        """Return the map from z to the Laplace transforms of the survivors' means, by (z, measure, function)."""
        readers, loads = self._integral_readers(functions), np.array([self._load(each) for each in measures])
        return lambda z: self._resolvent(z, readers, loads)

    def density(self, measure: Measure, gaps: Array, time: float) -> tuple[Array, Function]:
        """Return zeros, where a constant hazard has a closed form, and the density's transform, by (z, gap)."""
        readers, loads = self._density_readers(gaps), self._load(measure)[None]
        return np.zeros(len(gaps)), lambda z: self._resolvent(z, readers, loads)[:, 0]

    def density_from_reset(self, z: Array, gaps: Array) -> Array:
        return self._resolvent(z, self._density_readers(gaps), self._load()[None])[:, 0]

    def integration_breaks(self, earliest: float) -> list[float]:
        return self.edges.tolist()

    def lifetime_sums(
        self, functions: Sequence[Function], discount_rate: float, start: Measure | None = None
    ) -> Array:
        """Return each function's expected integral until the next price change, from ``start`` or the reset point."""
        discounted = self._matrix + discount_rate * np.eye(len(self._matrix))
        return self._integral_readers(functions) @ np.linalg.solve(discounted, self._load(start))

    def _load(self, start: Measure | None = None) -> Array:
        points, weights, marginal = start or unit_mass(self.band.reset)
        return weights @ self._basis_at(points, self._tilt, marginal)

    def _integral_readers(self, functions: Sequence[Function]) -> Array:
        nodes, weights = gauss_panels(self.edges, self._polynomials.degree + 4)  # they are not polynomials
        return np.array([weights * function(nodes) for function in functions]) @ self._density_readers(nodes)

    def _density_readers(self, gaps: Array) -> Array:
        return self._basis_at(gaps, tilt=-self._tilt)

    def _basis_at(self, points: Array, tilt: float, marginal: bool = False) -> Array:
        """Evaluate each basis polynomial times exp(tilt (gap - reset)): a row for each gap in ``points``.

        The columns are the nodes inside the band. If ``marginal``, return minus the slope in the gap instead, which is
        the change as every gap falls.
        """
        degree, element_count = self._polynomials.degree, len(self.edges) - 1
        element = np.clip(np.searchsorted(self.edges, points) - 1, 0, element_count - 1)
        half_length = np.diff(self.edges)[element] / 2
        values = self._polynomials.basis(np.clip((points - self.edges[element]) / half_length - 1, -1, 1))
        if marginal:
            values = -(values @ self._polynomials.derivative / half_length[:, None] + tilt * values)
        tilted_values = values * np.exp(tilt * (points - self.band.reset))[:, None]
        by_node = np.zeros((len(points), element_count * degree + 1))
        np.put_along_axis(by_node, element[:, None] * degree + np.arange(degree + 1), tilted_values, axis=1)
        return by_node[:, 1:-1] * self._inverse_root_mass

    def _element_edges(self, core: Band, cuts: Sequence[float]) -> Array:
        """Return the elements' edges, in order. Each spans a few e-foldings, and they are finer towards a gap of zero.

        The edges include the thresholds, the ends of ``core`` and ``cuts``, except where two would nearly coincide.
        """
        band, width = self.band, core.upper - core.lower
        edges = np.unique(np.clip([*band, *core, 0.0], band.lower, band.upper)).tolist()
        candidates: list[float] = []
        for low, high in pairwise(edges):
            gaps, steepness = np.linspace(low, high, 200), np.zeros(200)
            if core.lower <= low < core.upper:  # in the steeper direction
                steepness = local_decay_rate(self._hazard(gaps), self.nu, abs(self.inflation), side=1)
            # Elements per unit of gap: up to 100 across the core to follow a steep density, and 4 more in any case.
            per_gap = np.minimum(steepness / _FOLDINGS_PER_ELEMENT, 100 / width) + 4 / max(width, high - low)
            so_far = cumulative_trapezoid(per_gap, gaps, initial=0)
            if so_far[-1] > _MOST_ELEMENTS:
                raise NoAnswerError(
                    "the hazard or the drift is too strong beside the noise for the density to be resolved."
                )
            equal_steps = np.linspace(0, so_far[-1], int(np.ceil(so_far[-1])) + 1)
            candidates.extend(np.interp(equal_steps, so_far, gaps)[1:-1])

        near_zero = [side * width / 8**k for k in (2, 3, 4) for side in (-1, 1)]
        for edge in (*candidates, *cuts, *near_zero):
            if band.lower < edge < band.upper and abs(np.subtract(edges, edge)).min() > 2e-4 * width:
                edges.append(edge)
        ordered = np.sort(edges)
        return ordered[np.append(True, np.diff(ordered) > 1e-5 * width)]
