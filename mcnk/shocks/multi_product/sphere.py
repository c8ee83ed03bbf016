"""The geometry of a multi-product firm's gaps: a point that diffuses inside a ball.

Gaps are in units of the ball's radius, and time in units of the mean spell. x is the squared distance from
the centre. The Bessel series for these quantities cancel for many products, so we collocate in x.

A gap is a product's log price less its ideal one. The firm resets all its n prices when the point reaches the ball's
surface, and a spell is the time between two resets.
"""

import math

import numpy as np
from scipy import special

from mcnk.base.arrays import Array
from mcnk.solvers.laplace import inverse_laplace
from mcnk.solvers.spectral import Resolvent, gauss_panels, lobatto


class Ball:
    """The chance U(x, t) of staying inside a ball of some dimension, at the speed of a firm with n products."""

    def __init__(self, dimension: float, products: float) -> None:
        """Discretise dU/dt = (2 x U'' + dimension U') / n, with primes for slopes in x, on nodes from 0 to 1."""
        self._shape, self._products = lobatto(64 if products <= 100 else 128), products
        x, self._slope = (self._shape.nodes + 1) / 2, 2 * self._shape.derivative
        generator = (2 * x[:, None] * self._slope @ self._slope + dimension * self._slope) / products
        self._generator = generator[:-1, :-1]  # U is 0 at x = 1, and needs no condition at x = 0
        self._resolvent = Resolvent(-self._generator, symmetric=False)

    def survival(self, x: Array, weights: Array, times: Array, slope_weights: Array | None = None) -> Array:
        """Return one row a time: the sum of weights * U(x, t) over the points x, and minus its rate of change.

        With ``slope_weights``, the sum also has those times dU/dx, as a marginal shock needs.
        """
        reader = self._shape.pooled(2 * x - 1, weights)
        if slope_weights is not None:
            reader = reader + self._shape.pooled(2 * x - 1, slope_weights) @ self._slope
        readers, start = np.array([reader[:-1]]), np.ones((1, len(self._generator)))

        def transform(z: Array) -> Array:
            value = self._resolvent(z, readers, start)[:, 0]
            return np.hstack([value, readers.sum() - z[:, None] * value])

        values, later = np.tile([weights.sum(), 0.0], (len(times), 1)), times > 0
        if later.any():
            values[later] = inverse_laplace(
                transform, times[later], math.sqrt(self._products), floor=1e-9 * abs(weights).sum()
            )
        return values


def radii(products: float, cuts: tuple[float, ...] = ()) -> tuple[Array, Array]:
    """Return distances from the centre, and the stationary mass of firms at each (Alvarez and Lippi 2012, eq. 20).

    They form a quadrature rule, split at ``cuts``, where the integrand may have kinks.
    """
    layer = [1 - 12 / products] if products > 24 else []
    radius, weights = _clustered(np.unique(np.clip([0, *cuts, *layer, 1], 0, 1)))
    log_squared_radius, excess = 2 * np.log(radius), products / 2 - 1
    return radius, weights * radius * products * -log_squared_radius * special.exprel(
        excess * log_squared_radius
    )


def survivors_of_shock(products: float, size: float) -> tuple[Array, Array, Array]:
    """After all gaps fall by ``size``, return each remaining firm's x, its mass, and minus its mean gap.

    These are the firms still inside the ball, as three flat arrays over a grid of radii and angles. ``size`` and the
    gap are in stds of price changes. The masses sum to the share that does not reset at once.
    """
    radius, radial_weights = radii(products, (abs(1 - size), math.sqrt(max(1 - size**2, 0))))
    # A firm stays if the cosine of the angle between its gaps and the shock exceeds this.
    least_cosine = np.clip((radius**2 + size**2 - 1) / (2 * radius * size), -1, 1)
    beta_shape = max((products - 1) / 2, 1e-13)
    mass = special.betainc(beta_shape, beta_shape, (1 - least_cosine) / 2)
    moment = (
        (1 - least_cosine**2) ** beta_shape * special.poch(beta_shape + 1, -0.5) / (2 * math.sqrt(math.pi))
    )

    # For each radius, integrate over the angles at which the firm stays. Many products put them near a right angle.
    spread = min(math.pi / 2, 9 / math.sqrt(products))
    first = math.pi / 2 - spread
    last = np.clip(np.arccos(least_cosine), first, math.pi / 2 + spread)[:, None]
    nodes, node_weights = _clustered(np.array([0.0, 1.0]), 48)
    angle = first + (last - first) * np.concatenate([[0], nodes, [1]])
    cosine, weights = np.cos(angle), np.zeros(angle.shape)
    heights = np.sin(angle[:, 1:-1]).clip(1e-100) ** (products - 2)
    weights[:, 1:-1] = (last - first) * node_weights * heights / special.beta(0.5, beta_shape)

    # Under two products the angle's density is infinite at its ends. End weights restore its mass and mean.
    missing_mass = mass - weights.sum(axis=1)
    missing_moment = moment - (weights * cosine).sum(axis=1) - missing_mass * cosine[:, -1]
    cosine_range = cosine[:, 0] - cosine[:, -1]
    weights[:, 0] = np.divide(missing_moment, cosine_range, out=0 * cosine_range, where=cosine_range > 1e-9)
    weights[:, -1] = missing_mass - weights[:, 0]
    x = radius[:, None] ** 2 - 2 * radius[:, None] * size * cosine + size**2
    return (
        x.clip(0, 1).ravel(),
        (radial_weights[:, None] * weights).ravel(),
        (size - radius[:, None] * cosine).ravel(),
    )


def _clustered(edges: Array, count: int = 48) -> tuple[Array, Array]:
    """Return nodes and weights for integration: ``count`` in each interval of ``edges``, crowded towards its ends."""
    angle, weights = gauss_panels(np.array([0, math.pi]), count)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 - np.cos(angle))).ravel(), (half * weights * np.sin(angle)).ravel()
