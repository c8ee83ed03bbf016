"""The series of Adams (2026, Theorem 1): what each eigenfunction contributes after an exponential cost path.

x is a gap measured from the reset point, and the barriers are at -below and above.
"""

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.linear.kernels import FREQUENCY
from mcnk.pricing.calvo_plus.firm import reset_and_barrier_costs
from mcnk.pricing.calvo_plus.transforms import RESET, MenuCostTransforms
from mcnk.solvers.laplace import inverse_laplace

_LARGEST_TILT = 25.0  # terms of size exp(25) = 7e10 leave about five digits when they cancel


def contributions(transforms: MenuCostTransforms, decay: float, times: Array, count: int) -> dict[str, Array]:
    """Return the first ``count`` eigenfunctions' parts of the reset point, the price level and the frequency of
    price changes (``fpa``), each of shape (times, count).

    The cost path is exp(-decay t). The frequency's terms are the interior ones of equation (41).
    """
    process = transforms.process
    (zeta, nu, inflation, below, above), width = process, process.width
    tilt = inflation / (2 * nu)  # drift multiplies every eigenfunction by exp(-tilt x)
    if abs(tilt) * width > _LARGEST_TILT:
        raise NoAnswerError(
            "the drift is so strong that the series' terms are huge and cancel. Use their sum."
        )
    n = np.arange(1, count + 1)
    # Eigenfunction n is exp(-tilt x) sin(wavenumber (x + below)), which is 0 at both barriers.
    wavenumber = n * np.pi / width
    squares = tilt**2 + wavenumber**2
    eigenvalue = zeta + nu * squares  # the yearly rate at which it dies out

    # By the Green's function (29), a unit of firms put at y adds 2 / width * exp(tilt y) sin(wavenumber (y + below)) of
    # each eigenfunction. ``source`` is that at y = 0, and ``source_slopes`` its derivative at each threshold.
    angle = np.outer(transforms.points + below, wavenumber)
    growth = np.exp(tilt * transforms.points)[:, None]
    source = 2 / width * np.sin(angle[RESET])
    source_slopes = 2 / width * growth * (tilt * np.sin(angle) + wavenumber * np.cos(angle))
    # Each eigenfunction's integral, its integral times x, and its flow out through the barriers.
    # ``at_lower`` and ``at_upper`` are its slopes at the barriers, over the wavenumber.
    at_lower, at_upper = np.exp(tilt * below), (-1.0) ** n * np.exp(-tilt * above)
    mass = wavenumber * (at_lower - at_upper) / squares
    first_moment = (2 * tilt * mass - wavenumber * (below * at_lower + above * at_upper)) / squares
    flux = nu * wavenumber * (at_lower - at_upper)

    moves = transforms.threshold_moves(decay)  # of the three thresholds, per unit of today's cost
    # What those moves add to each eigenfunction, by shifting the steady flows.
    shifted_flows = (transforms.flows * moves) @ source_slopes

    def laplace_transforms(z: Array) -> Array:
        frequency = (transforms.aggregates(z)[:, FREQUENCY] @ moves)[:, None]
        # An amplitude decays at its eigenvalue. It is fed by the extra firms that reset, and by the shifted flows.
        amplitude = (frequency * source + shifted_flows) / (z[:, None] + eigenvalue)
        # Leave out the level at which the shifted flows alone would hold the amplitude. Its flux does not fall with
        # n, so those terms would have no sum.
        on_frequency = flux * (amplitude - shifted_flows / eigenvalue)
        # 1/(z + decay) is the transform of the cost path.
        return np.stack([first_moment * amplitude, on_frequency], axis=1) / (z + decay)[:, None, None]

    paths = inverse_laplace(laplace_transforms, times, transforms.oscillation_scale, absolute_tolerance=1e-11)
    price_level, frequency = paths.swapaxes(0, 1)  # each by time and eigenfunction

    # The firm's value, less its value at the reset point, is zero at both barriers and expands the same way.
    # At the best reset gap the discounted mean gap is zero, so measured from that point it is minus the gap.
    rate = transforms.discount_rate + decay
    discounted_mean = -reset_and_barrier_costs(process, rate).reset
    # The marginal loss is twice the gap. Integrate it, less that mean, against each eigenfunction, and sum over time
    # as discounting, the cost's decay and the eigenvalue wear it down.
    value_weight = 2 * (first_moment - discounted_mean * mass) / (rate + eigenvalue)
    # The reset point moves by the slope of that value over its steady curvature, in step with the cost path.
    reset = value_weight * source_slopes[RESET] / transforms.curvatures[RESET]
    return {"reset": np.outer(np.exp(-decay * times), reset), "price_level": price_level, "fpa": frequency}
