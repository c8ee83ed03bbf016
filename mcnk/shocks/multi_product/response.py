"""A shock of any size to multi-product firms.

A firm counts only until its first reset. Its mean gap then decays with the survival function of a ball in
two more dimensions, so no simulation is needed.

A gap is a product's log price less its ideal one. The firm resets all its prices when its vector of gaps leaves a ball,
and the survival function is the chance that it has not yet done so. A spell is the time between two resets.
"""

import math
from collections.abc import Callable

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.shocks.multi_product.model import MultiProductModel
from mcnk.shocks.multi_product.sphere import Ball, radii, survivors_of_shock
from mcnk.shocks.result import ShockResponse, over_time

_NOTE = "The threshold is held fixed: firms do not change their policy in response to the shock."
_LINEAR_BELOW = 1e-5  # in stds; the first nonlinear term is then lost in rounding


def multi_product_response(
    model: MultiProductModel, size: float | None, times: Array, sigma: float
) -> ShockResponse:
    """Return the response to a cost shock of ``size``, or per unit of a marginal one if that is None.

    A shock of the opposite sign gives the opposite paths. Output is divided by ``sigma``.
    """
    summary = {"steady_frequency": model.frequency, "products": model.products, "kurtosis": model.kurtosis}
    if not model.independent:
        if size is not None:
            raise InputError("with a correlation or a cross loss the theory covers only a marginal shock.")
        note = "With a correlation or a cross loss the theory gives the cumulative response, and no path."
        empty = over_time(times[:0], {"output": times[:0]})
        return ShockResponse(
            model.title, None, empty, model.cumulative_output / sigma, 0.0, summary, (_NOTE, note)
        )

    scale = 1.0 if size is None else size
    remaining, area, impact_share = _per_unit(model.products, abs(size or 0) / model.std)

    def output(at: Array) -> Array:
        return scale / sigma * remaining(model.frequency * at)

    path = output(times)
    table = over_time(times, {"output": path, "price_level": scale - sigma * path})
    return ShockResponse(
        model.title,
        size,
        table,
        scale / sigma * area / model.frequency,
        impact_share,
        summary,
        (_NOTE,),
        _output=output,
    )


def _per_unit(products: float, size: float) -> tuple[Callable[[Array], Array], float, float]:
    """Return output as a function of time, its integral, and the share of firms that reset at once.

    The first two are per unit of the shock. ``size`` is in stds of price changes, and time in mean spells.
    """
    if math.isinf(products):
        waiting = max(1 - size**2, 0)
        return lambda times: (waiting - times).clip(0), waiting**2 / 2, 1 - waiting
    if size >= 2:
        return np.zeros_like, 0.0, 1.0
    ball = Ball(products + 2, products)
    if size < _LINEAR_BELOW:
        radius, mass = radii(products)
        slope_weights = 2 * radius**2 * mass / products
        area = products / (2 * (products + 2))
        return lambda times: ball.survival(radius**2, mass, times, slope_weights)[:, 0], area, size**2 / 2
    squared_radius, mass, gap = survivors_of_shock(products, size)
    weights = mass * gap / size
    area = float(products / (products + 2) * weights @ (1 - squared_radius))
    impact_share = max(1 - float(mass.sum()), 0.0)
    return (lambda times: ball.survival(squared_radius, weights, times)[:, 0], area, impact_share)
