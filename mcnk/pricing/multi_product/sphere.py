"""The geometry of a multi-product firm's gaps: a point that diffuses inside a ball.

Gaps are in units of the ball's radius, and time in units of the mean spell. x is the squared distance from
the centre. The Bessel series for these quantities cancel for many products, so we collocate in x.
"""

import math

import numpy as np
from scipy import special

from mcnk.base.arrays import Array
from mcnk.solvers.laplace import inverse_laplace
from mcnk.solvers.spectral import Resolvent, gauss_panels, lobatto

_NODES_PER_INTERVAL = 48


class Ball:
    """The chance U(x, t) of staying inside a ball of some dimension, at the speed of a firm with n products."""

    def __init__(self, dimension: float, products: float) -> None:
        """Discretise dU/dt = (2 x U'' + dimension U') / n, with primes for slopes in x, on nodes from 0 to 1."""
        self._products = products
        self._polynomials = lobatto(degree=64 if products <= 100 else 128)  # many products make U steeper
        # The polynomials live on [-1, 1]. Halving that to [0, 1] doubles slopes.
        x = (self._polynomials.nodes + 1) / 2
        self._d_dx = 2 * self._polynomials.derivative
        generator = (2 * x[:, None] * self._d_dx @ self._d_dx + dimension * self._d_dx) / products
        # U is 0 at x = 1, and needs no condition at x = 0.
        self._resolvent = Resolvent(-generator[:-1, :-1], symmetric=False)

    def survival(self, x: Array, weights: Array, times: Array, slope_weights: Array | None = None) -> Array:
        """Return two rows by time: the sum of weights * U(x, t) over the points x, and minus its rate of change.

        With ``slope_weights``, the sum also has those times dU/dx, as a marginal shock needs.
        """
        on_nodes = self._polynomials.weighted_basis_sum(2 * x - 1, weights)
        if slope_weights is not None:
            on_nodes += self._polynomials.weighted_basis_sum(2 * x - 1, slope_weights) @ self._d_dx
        inner_weights = on_nodes[None, :-1]

        def transform(z: Array) -> Array:
            """Return the Laplace transforms of the sum, F, and of minus its rate of change, sum at time 0 - z F."""
            level = self._resolvent(z, inner_weights, np.ones_like(inner_weights))[:, 0]  # U starts at 1
            return np.hstack([level, inner_weights.sum() - z[:, None] * level])

        values, is_later = np.tile([weights.sum(), 0.0], (len(times), 1)), times > 0
        if is_later.any():
            # A spell's variance is 2/(n + 2), so over one a wave of angular frequency w shrinks by about exp(-w^2/n).
            oscillation_scale, tolerance = math.sqrt(self._products), 1e-9 * abs(weights).sum()
            values[is_later] = inverse_laplace(transform, times[is_later], oscillation_scale, tolerance)
        return values.T


def stationary_radii(products: float, cuts: tuple[float, ...] = ()) -> tuple[Array, Array]:
    """Return distances from the centre, and the stationary mass of firms at each (Alvarez and Lippi 2012, eq. 20).

    They form a quadrature rule, split at ``cuts``, where the integrand may have kinks.
    """
    # With many products the density drops to zero in a thin layer at the surface, which gets its own interval.
    # At its inner edge r^n is about exp(-12). It is left out if it would cover half the radius or more.
    surface_layer = [1 - 12 / products] if products > 24 else []
    radius, weights = _clustered_quadrature(np.unique(np.clip([0, *cuts, *surface_layer, 1], 0, 1)))
    # The density is n r (1 - r^(n - 2)) / (n/2 - 1). exprel(y) = (exp(y) - 1) / y keeps it finite at n = 2.
    log_x = 2 * np.log(radius)
    return radius, weights * radius * products * -log_x * special.exprel((products / 2 - 1) * log_x)


def survivors_of_shock(products: float, size: float) -> tuple[Array, Array, Array]:
    """After all gaps fall by ``size``, return each remaining firm's x, its mass, and minus its mean gap.

    These are the firms still inside the ball, as three flat arrays over a grid of radii and angles. ``size`` and the
    gap are in stds of price changes. The masses sum to the share that does not reset at once.
    """
    # At the first radius the shock starts to push firms out, and at the second it pushes out those at a right angle.
    kinks = (abs(1 - size), math.sqrt(max(1 - size**2, 0)))
    radius, radial_mass = stationary_radii(products, cuts=kinks)
    # A firm stays if the cosine of the angle between its gaps and the shock exceeds this, which makes x below equal 1.
    least_cosine = np.clip((radius**2 + size**2 - 1) / (2 * radius * size), -1, 1)
    cosine, angle_weights = _angle_quadrature(products, least_cosine)
    radius = radius[:, None]  # a row for each radius, and a column for each angle
    x = radius**2 - 2 * radius * size * cosine + size**2  # the law of cosines
    mass = radial_mass[:, None] * angle_weights
    # A shock of one std in each of n gaps has length sqrt(n) stds, which is the ball's radius. So distances along the
    # shock, in radii, are also mean gaps in stds.
    return x.clip(0, 1).ravel(), mass.ravel(), (size - radius * cosine).ravel()


def _angle_quadrature(products: float, least_cosine: Array) -> tuple[Array, Array]:
    """Return cosines and weights, a row for each ``least_cosine``, to integrate over the angles whose cosine is larger.

    In n dimensions the angle between a random direction and a given one has a density in proportion to sin^(n - 2).
    """
    # In closed form: the mass of those angles, and the integral of the cosine over them. With b = (n - 1)/2,
    # (1 - cosine)/2 has the distribution Beta(b, b), and the integral is (1 - least_cosine^2)^b / (2 b B(1/2, b)).
    # poch(b + 1, -1/2) is Gamma(b + 1/2) / Gamma(b + 1), which stays finite as b goes to 0.
    b = max((products - 1) / 2, 1e-13)  # it must be positive, even for one product
    exact_mass = special.betainc(b, b, (1 - least_cosine) / 2)
    exact_moment = (1 - least_cosine**2) ** b * special.poch(b + 1, -0.5) / (2 * math.sqrt(math.pi))

    # Many products put nearly all the mass close to a right angle: within 9 stds of about 1/sqrt(n) each.
    half_range = min(math.pi / 2, 9 / math.sqrt(products))
    first_angle = math.pi / 2 - half_range
    last_angle = np.clip(np.arccos(least_cosine), first_angle, math.pi / 2 + half_range)[:, None]
    nodes, node_weights = _clustered_quadrature(np.array([0.0, 1.0]))
    angle = first_angle + (last_angle - first_angle) * np.concatenate([[0], nodes, [1]])
    cosine, weights = np.cos(angle), np.zeros(angle.shape)
    # The sine is clipped, as the power may be negative. B(1/2, b) is the integral of these heights from 0 to pi.
    heights = np.sin(angle[:, 1:-1]).clip(min=1e-100) ** (products - 2)
    weights[:, 1:-1] = (last_angle - first_angle) * node_weights * heights / special.beta(0.5, b)

    # With fewer than two products the angle's density is infinite at its ends. End weights restore its mass and mean.
    # Put all the missing mass at the last angle, and then move to the first as much as makes up the missing moment.
    missing_mass = exact_mass - weights.sum(axis=1)
    missing_moment = exact_moment - (weights * cosine).sum(axis=1) - missing_mass * cosine[:, -1]
    cosine_range = cosine[:, 0] - cosine[:, -1]
    has_range = cosine_range > 1e-9  # elsewhere the two ends are one angle, up to rounding
    weights[has_range, 0] = missing_moment[has_range] / cosine_range[has_range]
    weights[:, -1] = missing_mass - weights[:, 0]
    return cosine, weights


def _clustered_quadrature(edges: Array) -> tuple[Array, Array]:
    """Return nodes and weights for integration over each interval of ``edges``, crowded towards its ends.

    It is Gauss's rule in an angle from 0 to pi, where node = left edge + half length * (1 - cos(angle)).
    """
    angle, angle_weights = gauss_panels(np.array([0, math.pi]), count=_NODES_PER_INTERVAL)
    half_lengths = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + half_lengths * (1 - np.cos(angle))
    return nodes.ravel(), (half_lengths * angle_weights * np.sin(angle)).ravel()
