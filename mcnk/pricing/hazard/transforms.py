"""The first-order responses of firms with random menu costs.

Every gap y is a threshold, at which the hazard H can shift sideways. With D the gain, h the density, F the frequency
and M as in ``modes``, let a shift p(y) read a function u as

    <p, u> = integral of p H' h u + F p(0) u'(0)

    a lasting cost that starts in t years shifts y by     exp((M - rho) t) D' / D'
    a shift p, held for t years, moves the mean of f by   the integral over those years of <p, exp(M t) f>

Prices have f = y. The frequency has f = H, and falls at once by the integral of p H' h.

Shifts are projected on polynomials in arctan(y / a typical change), orthonormal under <p q, D'>, and so many that the
rest do not matter. They are rotated into stand-in thresholds that all weigh the same and follow a lasting cost one for
one. Up to a rotation those are the nodes of a Gauss rule, each scaled by the root of its weight, so the reduction to a
few states needs no weights. The reset point comes first. It is only reported, since the stand-ins carry its effect.
"""

import math
from functools import cached_property

import numpy as np
from scipy.fft import dct

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.pricing.hazard.firm import Firm
from mcnk.pricing.hazard.modes import CHECKS, Modes, modes_of

_POLYNOMIALS, _MOST_KEPT = 72, 60  # the rest only measure what is left out
_LEFT_OUT = 1e-5  # the share of a response that the polynomials not kept may carry
_NEUTRALITY = 1e-5


class HazardTransforms:
    """The ``Transforms`` of a smooth hazard. The thresholds are the reset point, and then the stand-ins.

    ``error`` bounds the share of a response that the stand-ins leave out.
    """

    def __init__(self, firm: Firm) -> None:
        self._firm, mesh, parameters = firm, firm.mesh, firm.parameters
        self.oscillation_scale = abs(parameters.trend_inflation) / math.sqrt(parameters.nu)
        gain_slope = mesh.slope(firm.gain) * (mesh.nodes != 0)
        is_calvo = abs(firm.masses) @ firm.paid < 1e-12 * firm.frequency  # but for rounding
        paid = np.zeros_like(firm.paid) if is_calvo else firm.paid
        readings, at_once = _polynomial_readings(firm, gain_slope, paid)
        total = gain_slope @ readings[:, 0]
        reset_reading = mesh.slope_at_origin / (mesh.slope_at_origin @ gain_slope)
        shifts = modes_of(firm, gain_slope, np.column_stack([reset_reading, readings / total]))
        prices, frequency = modes_of(firm, mesh.nodes, readings), modes_of(firm, paid, readings)

        count, self.error = _enough_polynomials(firm, shifts, prices, frequency, at_once)
        rotation = dct(np.eye(count), norm="ortho", axis=0)  # any whose first row is constant would do
        # From the polynomials to the thresholds, for what they do and for how they move.
        to_effects = np.zeros((_POLYNOMIALS, 1 + count))
        to_effects[:count, 1:] = rotation / math.sqrt(count)
        to_moves = np.vstack([np.eye(1, 1 + count), count * to_effects])
        self._readings, self._shifts = readings @ to_effects, shifts.mixed(to_moves)
        self._prices, self._frequency = prices.mixed(to_effects), frequency.mixed(to_effects)

        self._at_once = np.array([0 * at_once, at_once]) @ to_effects
        self._make_neutral(count)
        self.gains = self.aggregates(np.zeros(1))[0].real
        self.radius = 0.2 * min(abs(modes.rates).min() for modes in (prices, frequency))
        self.decay_rate = float(prices.rates.real.min())

    def thresholds(self, z: Array) -> Array:
        return 1 - z[:, None] * self._shifts(z + self._firm.parameters.discount_rate)

    def aggregates(self, z: Array) -> Array:
        return np.stack([self._prices(z), self._frequency(z)], axis=1) + self._at_once

    @cached_property
    def variance(self) -> Modes:
        gaps = self._firm.mesh.nodes
        return modes_of(self._firm, gaps * (gaps - 2 * self._firm.masses @ gaps), self._readings)

    def _make_neutral(self, count: int) -> None:
        """Check that a shift of all thresholds ends by moving prices as much and the frequency not at all, and take
        out the rounding error."""
        price, frequency = self.aggregates(np.zeros(1))[0].real.sum(axis=1)
        error = max(abs(price - 1), abs(frequency) * self._firm.typical_change / self._firm.frequency)
        if not error < _NEUTRALITY:
            raise NoAnswerError(f"the firms' responses did not converge: neutrality is off by {error:.1e}.")
        self._prices = Modes(self._prices.rates, self._prices.amplitudes / price)
        self._at_once[1, 1:] -= frequency / count


def _polynomial_readings(firm: Firm, gain_slope: Array, paid: Array) -> tuple[Array, Array]:
    """Return the weights on u's nodes that give <p, u>, a column for each p; and each p's effect on the frequency at
    once. The first p is 1."""
    mesh, origin = firm.mesh, firm.mesh.origin
    log_slope = np.divide(gain_slope, firm.gain, out=np.zeros_like(paid), where=firm.gain > 0)
    flow_slopes = firm.parameters.shape * paid * log_slope * abs(firm.masses)  # H' h dy
    weights = flow_slopes * gain_slope
    weights[origin] = firm.frequency * mesh.slope_at_origin @ gain_slope
    # In y itself, high degrees would be spent on the thin tails.
    points = np.arctan(mesh.nodes / firm.typical_change)
    # The floor leaves polynomials to find where, as under Calvo, the reset point has all the weight.
    polynomials = _orthonormal(points, weights / weights.sum() + 1e-20 * abs(firm.masses))
    at_reset = polynomials[origin]
    readings = flow_slopes[:, None] * polynomials + firm.frequency * np.outer(mesh.slope_at_origin, at_reset)
    # H' may be infinite at 0, so p(0) times the integral of H' h is taken by parts.
    by_parts = at_reset * ((mesh.weights * paid) @ mesh.slope(firm.density))
    return readings, by_parts - flow_slopes @ (polynomials - at_reset)


def _orthonormal(points: Array, weights: Array) -> Array:
    """Return the values of the polynomials that are orthonormal under these weights, a column for each degree."""
    values = np.ones((_POLYNOMIALS, len(points)))
    for degree in range(1, _POLYNOMIALS):
        lower, latest = values[:degree], points * values[degree - 1]
        for _ in range(2):  # once leaves rounding errors
            latest -= (lower @ (weights * latest)) @ lower
        values[degree] = latest / math.sqrt(weights @ latest**2)
    return values.T


def _enough_polynomials(
    firm: Firm, shifts: Modes, prices: Modes, frequency: Modes, at_once: Array
) -> tuple[int, float]:
    """Return how many polynomials carry the responses of prices and of the frequency to cycles in cost, and the
    share that they leave out."""
    z = firm.frequency * CHECKS
    moves = np.eye(1, _POLYNOMIALS) - z[:, None] * shifts(z + firm.parameters.discount_rate)[:, 1:]
    # By aggregate, cycle and polynomial.
    effects = np.array([prices(z), frequency(z) + at_once])
    parts = moves.conj() * effects
    # The floors matter only for the frequency near zero inflation or Calvo, where it does not respond.
    floors = 1e-4 * abs(effects).max(axis=(1, 2)) + 1e-7
    sizes = np.maximum(abs(parts.sum(axis=2)).max(axis=1), floors)
    left_out = (np.cumsum(abs(parts[..., ::-1]), axis=2)[..., ::-1].max(axis=1) / sizes[:, None]).max(axis=0)
    count = min(int(np.count_nonzero(left_out > _LEFT_OUT)), _MOST_KEPT)
    if not left_out[count] < 10 * _LEFT_OUT:
        raise NoAnswerError(
            f"the firms' responses hold only to {left_out[count]:.1e} of their size on {count} thresholds, "
            f"at a shape of {firm.parameters.shape:g}. Calvo-plus, which has no shape, is solved in closed form."
        )
    return count, float(left_out[count])
