"""A shock of any size to multi-product firms.

A firm counts only until its first reset. Its mean gap then decays with the survival function of a ball in
two more dimensions, so no simulation is needed.
"""

import math
from collections.abc import Callable

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.pricing.multi_product.model import MultiProductModel
from mcnk.pricing.multi_product.sphere import Ball, stationary_radii, survivors_of_shock
from mcnk.pricing.multi_product.trend import notes_on_trend_after
from mcnk.pricing.shock_response import ShockResponse, table_over_time

_FIXED_THRESHOLD = "The threshold is held fixed: firms do not change their policy in response to the shock."
_LINEAR_BELOW = 1e-5  # in stds; the first nonlinear term is then lost in rounding


def multi_product_response(
    model: MultiProductModel, size: float | None, times: Array, sigma: float
) -> ShockResponse:
    """Return the response to a lasting rise in cost of ``size``, or per unit of a marginal one if that is None."""
    notes = (_FIXED_THRESHOLD, *notes_on_trend_after(model, size))
    summary = {"steady_frequency": model.frequency, "products": model.products, "kurtosis": model.kurtosis}
    if not model.independent:
        if size is not None:
            raise InputError("with a correlation or a cross loss the theory covers only a marginal shock.")
        note = "With a correlation or a cross loss the theory gives the cumulative response, and no path."
        table, cumulative = table_over_time(times[:0], {"output": times[:0]}), model.cumulative_output / sigma
        return ShockResponse(model.title, None, table, cumulative, 0.0, summary, (*notes, note))

    scale = 1.0 if size is None else size
    per_unit, integral, impact_share = _unit_response(model.products, abs(size or 0.0) / model.std)

    def output_at(years: Array) -> Array:
        return scale / sigma * per_unit(model.frequency * years)

    output, cumulative = output_at(times), scale / sigma * integral / model.frequency
    table = table_over_time(times, {"output": output, "price_level": scale - sigma * output})
    return ShockResponse(
        model.title, size, table, cumulative, impact_share, summary, notes, _sigma=sigma, _output=output_at
    )


def _unit_response(products: float, size: float) -> tuple[Callable[[Array], Array], float, float]:
    """Return output over time and its integral, both per unit of a shock, and the share of firms that reset at once.

    ``size`` is in stds of price changes, and time in mean spells. With n products the ball's radius is sqrt(n) stds,
    and the shock moves the vector of gaps by sqrt(n) times its size. So ``size`` is also that move in radii. Below,
    x is a firm's squared distance from the centre, in those units.
    """
    if math.isinf(products):  # Taylor pricing: the firms that do not reset at once do so at an even pace
        # x is uniform from 0 to 1, and rises by 1 in a spell. The shock, at right angles to the gaps, adds size^2.
        waiting = max(1 - size**2, 0)
        return (lambda times: (waiting - times).clip(min=0)), waiting**2 / 2, 1 - waiting
    if size >= 2:  # the ball's diameter, so every firm is pushed out
        return np.zeros_like, 0.0, 1.0
    if size < _LINEAR_BELOW:
        radius, weights = stationary_radii(products)
        # To first order a firm at x adds U + (2 x / n) dU/dx, where U is the ball's survival function.
        x, slope_weights = radius**2, 2 * radius**2 * weights / products
        integral = products / (2 * (products + 2))  # kurtosis / 6
        impact_share = size**2 / 2  # the leading term, as the density falls linearly to 0 at the surface
    else:
        # Each firm that is still inside the ball adds its prices' mean shortfall to output, times its survival.
        x, mass, minus_mean_gap = survivors_of_shock(products, size)
        weights, slope_weights = mass * minus_mean_gap / size, None
        # From x, the survival function's integral over time is (1 - x) n / (n + 2).
        integral = float(products / (products + 2) * weights @ (1 - x))
        impact_share = max(1 - float(mass.sum()), 0.0)
    ball = Ball(dimension=products + 2, products=products)
    return (lambda times: ball.survival(x, weights, times, slope_weights)[0]), integral, impact_share
