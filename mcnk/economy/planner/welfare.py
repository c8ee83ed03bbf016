"""The welfare loss along one path of the four-equation model, as a share of one period's consumption.

It is the discounted sum of (alpha/2) output^2 and the pricing loss. Under trend inflation the nonlinear block's has a
part of first order, -elasticity * mean gap * price level. A path's loss includes it, though a planner who keeps to the
target leaves it out.
"""

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.hosts.host import Host
from mcnk.economy.paths.foresight import PerfectForesightPath
from mcnk.economy.planner.loss import check_welfare_is_known, discounted_sum, welfare_criterion

_TAIL = 1e-9  # of a path's peak, discounted; the loss is about the square of that peak
_MOST_PERIODS = 100_000
_UNSETTLED_WEIGHT = 1e-3  # the most that may fall on periods for which only first order is known


def loss_of_first_order_path(host: Host, law: Dynamics, on_impact: Array) -> float:
    """Return the welfare loss along the first-order path from the deviations ``on_impact``."""
    welfare = welfare_criterion(host)
    impacts = on_impact.reshape(-1, 1)
    return discounted_sum(welfare, host, values=host.system.parameters, law=law, impacts=impacts)


def loss_of_perfect_foresight_path(host: Host, foreseen: PerfectForesightPath) -> float:
    """Return all that is lost along a path: by the nonlinear block's own variable, or else to second order."""
    check_welfare_is_known(host)
    firms = host.firms  # beta is their discount factor per period, and elasticity that of demand
    path = _extended_until_negligible(foreseen, firms.beta)
    by_name = dict(zip(foreseen.stack.names, path.T, strict=True))  # the stack is the model over all periods
    inflation, output = by_name["pinf"], by_name["y"]
    has_nonlinear_block = bool(host.system.parts)  # a system's parts are its nonlinear equations
    if has_nonlinear_block:
        # The block's firms respond to (1 - complementarity) mc, so its loss has that factor, and welfare's has none.
        pricing_loss = by_name["pricing_loss"] / (1 - firms.complementarity)
    else:
        # The formula is (elasticity/2) inflation(t) S(t), where S is the discounted sum of marginal cost from t on.
        # Summed by parts, that has the same discounted total as (elasticity/2) price level(t) mc(t).
        price_level = inflation.cumsum()
        pricing_loss = firms.elasticity / 2 * price_level * by_name["mc"]
    alpha = float(host.system.parameters["alpha"])
    discounts = firms.beta ** np.arange(len(path))
    return float(discounts @ (pricing_loss + alpha / 2 * output**2))


def trend_part_of_loss(host: Host, foreseen: PerfectForesightPath) -> float:
    """Return the part of a path's welfare loss that is of first order in its inflation. A linear block has none."""
    if not host.system.parts:
        return 0.0
    check_welfare_is_known(host)
    firms = host.firms
    inflation = _extended_until_negligible(foreseen, firms.beta)[:, foreseen.stack.names.index("pinf")]
    discounted_price_level = firms.beta ** np.arange(len(inflation)) @ inflation / (1 - firms.beta)
    return (
        float(-firms.elasticity * firms.mean_gap * discounted_price_level / (1 - firms.complementarity)) + 0.0
    )


def _extended_until_negligible(foreseen: PerfectForesightPath, beta: float) -> Array:
    """Return the path by period and variable, extended to first order until its discounted end is negligible."""
    if not foreseen.is_settled and beta**foreseen.periods > _UNSETTLED_WEIGHT:
        raise NoAnswerError("the path does not settle, so its loss over all time is not known.")
    periods = 2 * len(foreseen.padded_path)  # a first try, at about twice the periods that were solved
    while periods <= 2 * _MOST_PERIODS:
        padded_path = foreseen.stack.with_horizon(foreseen.padded_path, periods)
        path = padded_path[1:-1]  # without the given past, and the period after the horizon
        discounted_end = beta**periods * abs(path[-1]).max()
        if discounted_end <= _TAIL * abs(path).max():
            return path
        periods *= 2
    raise NoAnswerError(
        f"the discounted loss has not died out after {_MOST_PERIODS:,} periods. Use a less persistent shock."
    )
