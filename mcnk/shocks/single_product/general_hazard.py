"""Firms that have not yet changed their price, under any hazard (Alvarez and Lippi 2022), by spectral elements.

Elements end at the barriers, at the reset point and at a gap of zero, where densities and hazards have kinks.

These firms are the survivors. An element is an interval of gaps on which the density is one polynomial. A load is a
starting distribution as a vector on the elements, and a reader is a row that takes such a vector to a mean or to the
density at a gap. An e-folding is a fall in the density by a factor of e.

A gap is a firm's log price less its ideal one, and nu is half its yearly variance. The hazard is the yearly rate of
price changes at a gap. A transform is Laplace's, over time, and its argument is z.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.shocks.single_product.gaps import Band, Function, Gaps, Measure, unit_mass
from mcnk.solvers.laplace import value_at_zero
from mcnk.solvers.spectral import Resolvent, gauss_panels, lobatto

_MOST_ELEMENTS = 120
_FOLDINGS_PER_ELEMENT = 6.0
_LARGEST_TILT = 10.0  # removing the drift by a change of variables costs exp(tilt) in accuracy


def local_rates(hazard: Array, nu: float, inflation: float) -> tuple[Array, Array]:
    """Return the density's e-foldings per unit of gap, going down and going up, were each hazard constant."""
    root = np.sqrt(inflation**2 + 4 * nu * hazard)
    return (root - inflation) / (2 * nu), (root + inflation) / (2 * nu)


class GeneralHazard:
    """The survivors' means and density under any hazard, with the same methods as ``ConstantHazard``.

    ``core`` is the part of the band where the stationary density is not negligible. ``cuts`` are more edges.

    The survivors' density h follows dh/dt = nu h'' + inflation h' - hazard(gap) h, and is 0 at the barriers. On the
    elements this is dh/dt = -matrix @ h. Multiplying h by exp(tilt * gap), with tilt = inflation / (2 nu), removes the
    drift and makes the matrix symmetric.
    """

    def __init__(
        self,
        hazard: Function,
        nu: float,
        inflation: float,
        band: Band,
        core: Band,
        cuts: Sequence[float] = (),
        degree: int = 10,
    ) -> None:
        """Lay out the elements, with polynomials of ``degree``, and build the matrix of the density's equation."""
        self.band, self.nu, self.inflation, self._polynomials = band, nu, inflation, lobatto(degree)
        self.edges = _mesh(hazard, nu, inflation, band, core, cuts)
        mass, diffusion, advection = self._assemble(hazard)
        size = len(mass)
        # The unknowns are values at the inner nodes times sqrt(mass), which makes the mass matrix the identity.
        self._scale = 1 / np.sqrt(mass[1:-1])
        tilt, units = inflation / (2 * nu), np.outer(self._scale, self._scale)
        self._symmetric = diffusion[1:-1, 1:-1] * units + nu * tilt**2 * np.eye(size - 2)
        # Whether the drift is removed. If that would cost too much accuracy, the matrix keeps the drift.
        self._is_tilted = abs(tilt) * (band.upper - band.lower) < _LARGEST_TILT
        self._tilt = tilt if self._is_tilted else 0.0
        self._matrix = self._symmetric if self._is_tilted else (diffusion + advection)[1:-1, 1:-1] * units

    def _assemble(self, hazard: Function) -> tuple[Array, Array, Array]:
        """Return the three finite-element matrices of the density's equation, over the nodes of all elements.

        ``mass`` (a diagonal) is for dh/dt, ``diffusion`` for nu h'' and the hazard, and ``advection`` for inflation h'.
        """
        polynomials, degree = self._polynomials, self._polynomials.degree
        half_lengths = np.diff(self.edges) / 2
        nodes, weights = gauss_panels(self.edges, degree + 6)
        weighted_hazards = (weights * hazard(nodes)).reshape(len(half_lengths), -1)
        at_nodes = polynomials.basis(gauss_panels(np.array([-1.0, 1.0]), degree + 6)[0])
        weighted_slopes = polynomials.derivative.T * polynomials.weights

        size = len(half_lengths) * degree + 1
        mass, diffusion, advection = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
        for k, (half_length, hazards) in enumerate(zip(half_lengths, weighted_hazards, strict=True)):
            span = slice(k * degree, (k + 1) * degree + 1)
            mass[span] += half_length * polynomials.weights
            spreading = self.nu / half_length * weighted_slopes @ polynomials.derivative
            diffusion[span, span] += spreading + at_nodes.T * hazards @ at_nodes
            advection[span, span] += self.inflation * weighted_slopes
        return mass, diffusion, advection

    @cached_property
    def rates(self) -> Array:
        """The survivors' decay rates, slowest first."""
        return self._resolvent.rates if self._is_tilted else np.linalg.eigvalsh(self._symmetric)

    @property
    def decay_rate(self) -> float:
        """Roughly the rate at which a shock dies out. Drift speeds exits, but only moves the survivors along."""
        return float(self.rates[1] - self.inflation**2 / (4 * self.nu))

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self._matrix, self._is_tilted)

    def stationary(self) -> Gaps:
        """Return the steady state's distribution: the time that a new price spends at each gap."""
        values = np.linalg.solve(self._matrix, self._new_price)
        values /= self._readers([np.ones_like])[0] @ values
        return Gaps(lambda gap: self._basis(gap, -self._tilt) @ values, self.edges.tolist())

    def moments(self, measures: Sequence[Measure], functions: Sequence[Function]) -> Function:
        """Return the map from z to the Laplace transforms of the survivors' means, by (z, measure, function)."""
        readers, loads = self._readers(functions), np.array([self.load(measure) for measure in measures])
        return lambda z: self._resolvent(z, readers, loads)

    def density(self, measure: Measure, gaps: Array, time: float) -> tuple[Array, Function]:
        """Return zeros, where a constant hazard has a closed form, and the transform of the survivors' density."""
        readers, loads = self._basis(gaps, -self._tilt), self.load(measure)[None]
        return np.zeros(len(gaps)), lambda z: self._resolvent(z, readers, loads)[:, 0]

    def fresh_density(self, z: Array, gaps: Array) -> Array:
        """Return the transform of the density of survivors who start at the reset point."""
        return self._resolvent(z, self._basis(gaps, -self._tilt), self._new_price[None])[:, 0]

    def integration_breaks(self, earliest: float) -> list[float]:
        """Say where to split integrals over the start: at the elements' edges."""
        return self.edges.tolist()

    def at_zero(self, transform: Function) -> Array:
        """Return the value at z = 0 of a transform that has no pole there."""
        return value_at_zero(
            transform, 0.3 * min(self.decay_rate, 1 / self.lifetime_sums([np.ones_like], 0)[0])
        )

    def lifetime_sums(
        self, functions: Sequence[Function], rate: float, start: Measure | None = None
    ) -> Array:
        """Return the expected integral of each function of the gap until the next price change.

        It is discounted at the yearly ``rate``. Firms begin at the gaps of ``start``, by default at the reset point.
        """
        load = self._new_price if start is None else self.load(start)
        return self._readers(functions) @ np.linalg.solve(self._matrix + rate * np.eye(len(load)), load)

    def load(self, measure: Measure) -> Array:
        """Project a measure on the elements."""
        return measure.weights @ self._basis(measure.points, self._tilt, measure.marginal)

    @property
    def _new_price(self) -> Array:
        return self.load(unit_mass(self.band.reset))

    def _readers(self, functions: Sequence[Function]) -> Array:
        """Return a row for each function, whose product with a density on the elements is the function's integral."""
        nodes, weights = gauss_panels(self.edges, self._polynomials.degree + 4)
        return np.array([weights * function(nodes) for function in functions]) @ self._basis(
            nodes, -self._tilt
        )

    def _basis(self, points: Array, tilt: float, marginal: bool = False) -> Array:
        """Evaluate each basis polynomial times exp(tilt (gap - reset)): a row for each gap in ``points``.

        The columns are the nodes inside the band. If ``marginal``, return minus the slope in the gap instead, which is
        the change as every gap falls.
        """
        degree, count = self._polynomials.degree, len(self.edges) - 1
        element = np.clip(np.searchsorted(self.edges, points) - 1, 0, count - 1)
        half = np.diff(self.edges)[element] / 2
        local = self._polynomials.basis(np.clip((points - self.edges[element]) / half - 1, -1, 1))
        if marginal:
            local = -(local @ self._polynomials.derivative / half[:, None] + tilt * local)
        full = np.zeros((len(points), count * degree + 1))
        np.put_along_axis(
            full,
            element[:, None] * degree + np.arange(degree + 1),
            local * np.exp(tilt * (points - self.band.reset))[:, None],
            axis=1,
        )
        return full[:, 1:-1] * self._scale


def _mesh(
    hazard: Function, nu: float, inflation: float, band: Band, core: Band, cuts: Sequence[float]
) -> Array:
    """Return the elements' edges, in order. Each spans a few e-foldings, and they are finer towards a gap of zero.

    The edges include the thresholds, the ends of ``core`` and ``cuts``, except where two would nearly coincide.

    ``core`` is the part of the band where the density is not negligible, and ``cuts`` are further edges to try.
    """
    width = core.upper - core.lower
    fixed = np.unique(np.clip([*band, *core, 0.0], band.lower, band.upper))
    candidates: list[float] = []
    for low, high in pairwise(fixed):
        grid, steepness = np.linspace(low, high, 200), np.zeros(200)
        if core.lower <= low < core.upper:
            steepness = np.maximum(*local_rates(hazard(grid), nu, inflation))
        elements_per_gap = np.minimum(steepness / _FOLDINGS_PER_ELEMENT, 100 / width) + 4 / max(
            width, high - low
        )
        count = cumulative_trapezoid(elements_per_gap, grid, initial=0)
        if count[-1] > _MOST_ELEMENTS:
            raise NoAnswerError(
                "the hazard or the drift is too strong beside the noise for the density to be resolved."
            )
        even_counts = np.linspace(0, count[-1], int(np.ceil(count[-1])) + 1)
        candidates.extend(np.interp(even_counts, count, grid)[1:-1])
    candidates.extend(cuts)
    for k in (2, 3, 4):
        candidates.extend([-width / 8**k, width / 8**k])

    kept = fixed.tolist()
    for edge in candidates:
        is_apart = abs(np.subtract(kept, edge)).min() > 2e-4 * width
        if band.lower < edge < band.upper and is_apart:
            kept.append(edge)
    ordered = np.sort(kept)
    return ordered[np.append(True, np.diff(ordered) > 1e-5 * width)]
