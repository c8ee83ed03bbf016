"""Price dispersion to first order: its log moves by elasticity/2 times the variance of the price gaps.

With y a gap measured from the steady reset point and g(y) = y^2, the mean of g obeys the same accounting as the mean
gap in ``transforms``, except that drift now moves it too:

    (zeta + z) E g = 2 flow_k x_k - sum over barriers j of exits_j x_j^2 - 2 inflation E y

The variance moves by E g less 2 E y times the steady mean of y. With sectors, one whose steady mean gap is above the
economy's adds dispersion as its price level rises.
"""

from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.linear.kernels import PRICE_LEVEL, discrete_time_kernels
from mcnk.pricing.calvo_plus.steady_state import SteadyState
from mcnk.pricing.calvo_plus.transforms import transforms_of
from mcnk.solvers.laplace import inverse_laplace, value_at_zero
from mcnk.solvers.toeplitz import cut_or_pad


def dispersion_kernel(
    states: Sequence[SteadyState], weights: Sequence[float], step: float
) -> tuple[Array, Array]:
    """Return the long-run effect of each sector's three thresholds on log dispersion, and the tail (that gain less the
    step response) at the end of each period of ``step`` years. The gains sum to 0."""
    sectors = [transforms_of(state) for state in states]
    elasticities = [state.parameters.elasticity for state in states]
    mean_gaps = np.array(
        [state.reset + sector.mean_offset for state, sector in zip(states, sectors, strict=True)]
    )
    between = np.dot(weights, elasticities) * (mean_gaps - np.dot(weights, mean_gaps))
    gains, tails = [], []
    for sector, weight, elasticity, on_price in zip(sectors, weights, elasticities, between, strict=True):
        kernels = discrete_time_kernels(sector, step)
        gain = value_at_zero(sector.variance, sector.radius)
        tail = inverse_laplace(
            lambda z, sector=sector, gain=gain: (gain - sector.variance(z)) / z[:, None],  # type: ignore[misc]
            step * np.arange(1, len(kernels) + 1),
            sector.oscillation_scale,
            absolute_tolerance=1e-12,
        )
        gains.append(weight * (elasticity / 2 * gain + on_price * kernels.gains[PRICE_LEVEL]))
        tails.append(weight * (elasticity / 2 * tail + on_price * kernels.backward[:, PRICE_LEVEL]))
    length = max(map(len, tails))
    return np.hstack(gains), np.hstack([cut_or_pad(tail, length) for tail in tails])
