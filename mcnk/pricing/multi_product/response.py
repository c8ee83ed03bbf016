"""A shock of any size to multi-product firms.

A firm counts only until its first reset. Its mean gap then decays with the survival function of a ball in
two more dimensions, so no simulation is needed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.pricing.multi_product.model import MultiProductModel
from mcnk.pricing.multi_product.sphere import Ball, stationary_radii, survivors_of_shock
from mcnk.pricing.multi_product.trend import notes_on_trend_after
from mcnk.pricing.shock_response import ShockResponse, table_over_time

_FIXED_THRESHOLD = "The threshold is held fixed: firms do not change their policy in response to the shock."
_LINEAR_BELOW = 1e-5  # in stds; the first nonlinear term is then lost in rounding


class _UnitResponse(NamedTuple):
    """Output over time and its integral, both per unit of the shock, and the share of firms that reset at once."""

    output: Callable[[Array], Array]
    cumulative_output: float
    impact_share: float


def multi_product_response(
    model: MultiProductModel, size: float | None, times: Array, sigma: float
) -> ShockResponse:
    """Return the response to a lasting rise in cost of ``size``, or per unit of a marginal one if that is None."""
    notes = (_FIXED_THRESHOLD, *notes_on_trend_after(model, size))
    summary = {"steady_frequency": model.frequency, "products": model.products, "kurtosis": model.kurtosis}
    if not model.independent:  # products share shocks (a correlation), or interact in the loss (a cross loss)
        if size is not None:
            raise InputError("with a correlation or a cross loss the theory covers only a marginal shock.")
        note = "With a correlation or a cross loss the theory gives the cumulative response, and no path."
        no_rows = times[:0]
        return ShockResponse(
            title=model.title,
            size=None,
            table=table_over_time(no_rows, {"output": no_rows}),
            cumulative_output=model.cumulative_output / sigma,
            impact_share=0.0,
            summary=summary,
            notes=(*notes, note),
        )

    scale = 1.0 if size is None else size
    size_in_stds = 0.0 if size is None else abs(size) / model.std
    per_unit = _unit_response(model.products, size_in_stds)

    def output_at(years: Array) -> Array:
        return scale / sigma * per_unit.output(model.frequency * years)

    output = output_at(times)
    return ShockResponse(
        title=model.title,
        size=size,
        # Sigma times output is the part of the shock that prices have yet to pass on.
        table=table_over_time(times, {"output": output, "price_level": scale - sigma * output}),
        cumulative_output=scale / sigma * per_unit.cumulative_output / model.frequency,
        impact_share=per_unit.impact_share,
        summary=summary,
        notes=notes,
        _sigma=sigma,
        _output=output_at,  # for output at other times than those of the table
    )


def _unit_response(products: float, size: float) -> _UnitResponse:
    """Return the response per unit of a shock. ``size`` is in stds of price changes, and time in mean spells.

    With n products the ball's radius is sqrt(n) stds, and the shock moves the vector of gaps by sqrt(n) times its size.
    So ``size`` is also that move in radii. Below, x is a firm's squared distance from the centre, in those units.
    """
    if math.isinf(products):  # Taylor pricing: the firms that do not reset at once do so at an even pace
        # x is uniform from 0 to 1, and rises by 1 in a spell. The shock is at right angles to the gaps, so it adds
        # size^2 to x.
        waiting = max(1 - size**2, 0)
        return _UnitResponse(
            output=lambda times: (waiting - times).clip(min=0),
            cumulative_output=waiting**2 / 2,
            impact_share=1 - waiting,
        )
    if size >= 2:  # the ball's diameter, so every firm is pushed out
        return _UnitResponse(output=np.zeros_like, cumulative_output=0.0, impact_share=1.0)
    ball = Ball(dimension=products + 2, products=products)
    if size < _LINEAR_BELOW:
        radius, mass = stationary_radii(products)
        # To first order a firm at x = radius^2 adds U + (2 x / n) dU/dx, where U is the ball's survival function.
        # ``survival(...).level`` sums mass * U + slope_weights * dU/dx over the firms, at each time.
        slope_weights = 2 * radius**2 * mass / products
        return _UnitResponse(
            output=lambda times: ball.survival(radius**2, mass, times, slope_weights=slope_weights).level,
            cumulative_output=products / (2 * (products + 2)),  # kurtosis / 6
            impact_share=size**2 / 2,  # the leading term, as the density falls linearly to 0 at the surface
        )
    # The firms still inside the ball after the shock, on a grid: their x, their share of all firms, and how far their
    # prices lie below the ideal ones on average, in stds. Each adds that shortfall to output, times its survival.
    squared_radius, mass, minus_mean_gap = survivors_of_shock(products, size)
    weights = mass * minus_mean_gap / size
    # From x, the survival function's integral over time is (1 - x) n / (n + 2).
    return _UnitResponse(
        output=lambda times: ball.survival(squared_radius, weights, times).level,
        cumulative_output=float(products / (products + 2) * weights @ (1 - squared_radius)),
        impact_share=max(1 - float(mass.sum()), 0.0),
    )
