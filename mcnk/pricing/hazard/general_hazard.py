"""The survivors, firms yet to change their price, under any hazard (Alvarez and Lippi 2022), by spectral elements.

An element is an interval of gaps on which the density is one polynomial. Elements end at the barriers, at the reset
point and at a gap of zero, where densities and hazards have kinks. A load is a starting distribution as a vector on
the elements, and a reader is a row that takes such a vector to a mean or to the density at a gap.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.pricing.hazard.gaps import Band, Function, Gaps, Measure, unit_mass
from mcnk.solvers.laplace import value_at_zero
from mcnk.solvers.spectral import Resolvent, gauss_panels, lobatto

_MOST_ELEMENTS = 120
_FOLDINGS_PER_ELEMENT = 6.0
_LARGEST_TILT = 10.0  # removing the drift by a change of variables costs exp(tilt) in accuracy


def local_decay_rates(hazard: Array, nu: float, inflation: float) -> tuple[Array, Array]:
    """Return the density's e-foldings per unit of gap, going down and going up, were each hazard constant."""
    # Away from the reset point the steady density is exp(k gap), where nu k^2 + inflation k = hazard. These are the
    # sizes of the two roots k.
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
        self.band, self.nu, self.inflation = band, nu, inflation
        self._polynomials = lobatto(degree)
        self.edges = _element_edges(hazard, nu, inflation, band=band, core=core, cuts=cuts)
        mass, diffusion, advection = self._assemble(hazard)
        inner = slice(1, -1)  # the density is 0 at the first and the last node
        # The unknowns are values at the inner nodes times sqrt(mass), which makes the mass matrix the identity.
        self._inverse_root_mass = 1 / np.sqrt(mass[inner])
        rescaling = np.outer(self._inverse_root_mass, self._inverse_root_mass)
        tilt = inflation / (2 * nu)
        # Tilting swaps the drift for an extra constant hazard of nu tilt^2.
        self._symmetric = diffusion[inner, inner] * rescaling + nu * tilt**2 * np.eye(len(rescaling))
        self._is_tilted = abs(tilt) * (band.upper - band.lower) < _LARGEST_TILT
        if self._is_tilted:
            self._tilt = tilt
            self._matrix = self._symmetric
        else:  # tilting would cost too much accuracy, so the matrix keeps the drift
            self._tilt = 0.0
            self._matrix = (diffusion + advection)[inner, inner] * rescaling

    def _assemble(self, hazard: Function) -> tuple[Array, Array, Array]:
        """Return the three finite-element matrices of the density's equation, over the nodes of all elements.

        ``mass`` (a diagonal) is for dh/dt, ``diffusion`` for nu h'' and the hazard, and ``advection`` for inflation h'.
        """
        polynomials, degree = self._polynomials, self._polynomials.degree
        half_lengths = np.diff(self.edges) / 2
        # The hazard is no polynomial, so its integrals take a finer Gauss rule. Elements are mapped to [-1, 1].
        gauss_count = degree + 6
        gauss_gaps, gauss_weights = gauss_panels(self.edges, gauss_count)
        weighted_hazards = (gauss_weights * hazard(gauss_gaps)).reshape(len(half_lengths), gauss_count)
        standard_gauss_points, _ = gauss_panels(np.array([-1.0, 1.0]), gauss_count)
        basis_at_gauss = polynomials.basis(standard_gauss_points)
        # Entry (i, j) is the integral of basis polynomial i's slope times polynomial j.
        weighted_slopes = polynomials.derivative.T * polynomials.weights

        size = len(half_lengths) * degree + 1
        mass = np.zeros(size)
        diffusion = np.zeros((size, size))
        advection = np.zeros((size, size))
        # Row i is minus the equation's right side, times polynomial i and integrated. By parts, -nu h'' gives nu times
        # the product of the slopes, and -inflation h' gives inflation times polynomial i's slope times h.
        for k, (half_length, hazards) in enumerate(zip(half_lengths, weighted_hazards, strict=True)):
            nodes = slice(k * degree, (k + 1) * degree + 1)  # the last is also the next element's first
            mass[nodes] += half_length * polynomials.weights
            nu_term = self.nu / half_length * weighted_slopes @ polynomials.derivative
            hazard_term = basis_at_gauss.T * hazards @ basis_at_gauss
            diffusion[nodes, nodes] += nu_term + hazard_term
            advection[nodes, nodes] += self.inflation * weighted_slopes
        return mass, diffusion, advection

    @cached_property
    def rates(self) -> Array:
        """The survivors' decay rates, slowest first."""
        # They are the matrix's eigenvalues, which tilting leaves as they are. A tilted resolvent has found them
        # already.
        return self._resolvent.rates if self._is_tilted else np.linalg.eigvalsh(self._symmetric)

    @property
    def decay_rate(self) -> float:
        """Roughly the rate at which a shock dies out. Drift speeds exits, but only moves the survivors along."""
        second_slowest = self.rates[1]  # under symmetry a small shock leaves the slowest mode alone
        # Drift adds inflation^2 / (4 nu), which is nu tilt^2, to every rate. Take that off again.
        return float(second_slowest - self.inflation**2 / (4 * self.nu))

    @cached_property
    def _resolvent(self) -> Resolvent:
        """Gives reader @ inverse(z + matrix) @ load, the transform of a reader's path, by (z, load, reader)."""
        return Resolvent(self._matrix, symmetric=self._is_tilted)

    def stationary(self) -> Gaps:
        """Return the steady state's distribution: the time that a new price spends at each gap."""
        # The density is exp(-matrix t) @ load, whose integral over all time is inverse(matrix) @ load.
        time_spent = np.linalg.solve(self._matrix, self._load_at_reset)
        (mass_reader,) = self._integral_readers([np.ones_like])
        on_elements = time_spent / (mass_reader @ time_spent)
        return Gaps(density=lambda gap: self._density_readers(gap) @ on_elements, breaks=self.edges.tolist())

    def mean_transforms(self, measures: Sequence[Measure], functions: Sequence[Function]) -> Function:
        """Return the map from z to the Laplace transforms of the survivors' means, by (z, measure, function)."""
        readers = self._integral_readers(functions)
        loads = np.array([self.load(measure) for measure in measures])
        return lambda z: self._resolvent(z, readers, loads)

    def density(self, measure: Measure, gaps: Array, time: float) -> tuple[Array, Function]:
        """Return zeros, where a constant hazard has a closed form, and the transform of the survivors' density."""
        transform = self._density_transform(self.load(measure), gaps)
        return np.zeros(len(gaps)), transform

    def density_from_reset(self, z: Array, gaps: Array) -> Array:
        transform = self._density_transform(self._load_at_reset, gaps)
        return transform(z)

    def _density_transform(self, load: Array, gaps: Array) -> Function:
        """Return the transform of the density of the survivors of ``load``: a row for each z, a column a gap."""
        readers = self._density_readers(gaps)
        loads = np.array([load])  # the resolvent takes several, and answers by (z, load, reader)
        return lambda z: self._resolvent(z, readers, loads)[:, 0]

    def integration_breaks(self, earliest: float) -> list[float]:
        """Return gaps at which to split integrals over the start: the elements' edges, whatever the time."""
        return self.edges.tolist()

    def integral_over_time(self, transform: Function) -> Array:
        """Return the integral over all time of a path that dies out, which is its transform at z = 0."""
        (duration,) = self.lifetime_sums([np.ones_like], discount_rate=0)
        # ``value_at_zero`` averages over a circle around 0, and needs all other poles to lie beyond 2.5 radii. The
        # nearest lie at about the smaller of these two rates.
        return value_at_zero(transform, radius=0.3 * min(self.decay_rate, 1 / duration))

    def lifetime_sums(
        self, functions: Sequence[Function], discount_rate: float, start: Measure | None = None
    ) -> Array:
        """Return each function's expected integral until the next price change, from ``start`` or the reset point."""
        load = self._load_at_reset if start is None else self.load(start)
        discounted_time_spent = np.linalg.solve(self._matrix + discount_rate * np.eye(len(load)), load)
        return self._integral_readers(functions) @ discounted_time_spent

    def load(self, measure: Measure) -> Array:
        """Return a starting distribution as a vector on the elements."""
        return measure.weights @ self._basis_at(measure.points, tilt=self._tilt, marginal=measure.marginal)

    @property
    def _load_at_reset(self) -> Array:
        return self.load(unit_mass(self.band.reset))

    def _integral_readers(self, functions: Sequence[Function]) -> Array:
        """Return a row for each function, whose product with a density on the elements is the function's integral."""
        # The functions need not be polynomials, hence the extra nodes.
        nodes, weights = gauss_panels(self.edges, self._polynomials.degree + 4)
        weighted_functions = np.array([weights * function(nodes) for function in functions])
        return weighted_functions @ self._density_readers(nodes)

    def _density_readers(self, gaps: Array) -> Array:
        """Return a row for each gap, whose product with a vector on the elements is the density there, untilted."""
        return self._basis_at(gaps, tilt=-self._tilt)

    def _basis_at(self, points: Array, tilt: float, marginal: bool = False) -> Array:
        """Evaluate each basis polynomial times exp(tilt (gap - reset)): a row for each gap in ``points``.

        The columns are the nodes inside the band. If ``marginal``, return minus the slope in the gap instead, which is
        the change as every gap falls.
        """
        degree = self._polynomials.degree
        element_count = len(self.edges) - 1
        element = np.clip(np.searchsorted(self.edges, points) - 1, 0, element_count - 1)
        half_length = np.diff(self.edges)[element] / 2
        place_in_element = np.clip((points - self.edges[element]) / half_length - 1, -1, 1)
        values = self._polynomials.basis(place_in_element)
        if marginal:
            values = -(values @ self._polynomials.derivative / half_length[:, None] + tilt * values)
        tilted_values = values * np.exp(tilt * (points - self.band.reset))[:, None]
        element_nodes = element[:, None] * degree + np.arange(degree + 1)
        by_node = np.zeros((len(points), element_count * degree + 1))
        np.put_along_axis(by_node, indices=element_nodes, values=tilted_values, axis=1)
        return by_node[:, 1:-1] * self._inverse_root_mass


def _element_edges(
    hazard: Function, nu: float, inflation: float, band: Band, core: Band, cuts: Sequence[float]
) -> Array:
    """Return the elements' edges, in order. Each spans a few e-foldings, and they are finer towards a gap of zero.

    The edges include the thresholds, the ends of ``core`` and ``cuts``, except where two would nearly coincide.
    """
    width = core.upper - core.lower
    fixed = np.unique(np.clip([*band, *core, 0.0], band.lower, band.upper))  # a band is (lower, reset, upper)
    candidates: list[float] = []
    for low, high in pairwise(fixed):
        gaps = np.linspace(low, high, 200)
        steepness = np.zeros(len(gaps))
        if core.lower <= low < core.upper:
            downwards, upwards = local_decay_rates(hazard(gaps), nu, inflation)
            steepness = np.maximum(downwards, upwards)
        # Elements per unit of gap: up to 100 across the core to follow a steep density, and 4 more in any case.
        for_steepness = np.minimum(steepness / _FOLDINGS_PER_ELEMENT, 100 / width)
        elements_per_gap = for_steepness + 4 / max(width, high - low)
        elements_so_far = cumulative_trapezoid(elements_per_gap, gaps, initial=0)
        elements_needed = elements_so_far[-1]
        if elements_needed > _MOST_ELEMENTS:
            raise NoAnswerError(
                "the hazard or the drift is too strong beside the noise for the density to be resolved."
            )
        # Put an edge at each equal step of that running count. The two ends are fixed edges already.
        equal_steps = np.linspace(0, elements_needed, int(np.ceil(elements_needed)) + 1)
        candidates.extend(np.interp(equal_steps, elements_so_far, gaps)[1:-1])
    candidates.extend(cuts)
    for k in (2, 3, 4):  # ever closer to a gap of zero, where the hazard may have a kink
        candidates.extend([-width / 8**k, width / 8**k])

    kept = fixed.tolist()
    for edge in candidates:
        is_apart = abs(np.subtract(kept, edge)).min() > 2e-4 * width
        if band.lower < edge < band.upper and is_apart:
            kept.append(edge)
    ordered = np.sort(kept)
    is_apart_from_previous = np.append(True, np.diff(ordered) > 1e-5 * width)
    return ordered[is_apart_from_previous]
