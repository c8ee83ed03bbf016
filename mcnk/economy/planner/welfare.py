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
from mcnk.economy.planner.loss import check_welfare_is_known, policy_loss, welfare_criterion

_TAIL = 1e-9  # of a path's peak, discounted; the loss is about the square of that peak
_MOST_PERIODS = 100_000
_UNSETTLED_WEIGHT = 1e-3  # the most that may fall on periods for which only first order is known


def loss_of_first_order_path(host: Host, law: Dynamics, on_impact: Array) -> float:
    """Return the welfare loss along the first-order path from the deviations ``on_impact``."""
    lone_shock = law._replace(impact=on_impact[:, None], stds=np.ones(1))
    return policy_loss(welfare_criterion(host), host, host.system.parameters, lone_shock)


def loss_of_perfect_foresight_path(host: Host, foreseen: PerfectForesightPath) -> float:
    """Return all that is lost along a path: by the nonlinear block's own variable, or else to second order."""
    firms, (path, discounts) = host.firms, _until_negligible(host, foreseen)
    if host.system.parts:
        # The block's firms respond to (1 - complementarity) mc, so its loss has that factor, and welfare's has none.
        pricing_loss = path["pricing_loss"] / (1 - firms.complementarity)
    else:
        # The formula is (elasticity/2) inflation(t) S(t), where S is the discounted sum of marginal cost from t on.
        # Summed by parts, that has the same discounted total as (elasticity/2) price level(t) mc(t).
        pricing_loss = firms.elasticity / 2 * path["pinf"].cumsum() * path["mc"]
    return float(discounts @ (pricing_loss + float(host.system.parameters["alpha"]) / 2 * path["y"] ** 2))


def trend_part_of_loss(host: Host, foreseen: PerfectForesightPath) -> float:
    """Return the part of a path's welfare loss that is of first order in its inflation. A linear block has none."""
    if not host.system.parts:
        return 0.0
    firms, (path, discounts) = host.firms, _until_negligible(host, foreseen)
    price_level = discounts @ path["pinf"] / (1 - firms.beta)  # its discounted sum
    return float(-firms.elasticity * host.block._mean_gap * price_level / (1 - firms.complementarity)) + 0.0


def _until_negligible(host: Host, foreseen: PerfectForesightPath) -> tuple[dict[str, Array], Array]:
    """Return the paths by name, extended to first order until their discounted end is negligible; and the discounts."""
    check_welfare_is_known(host)
    beta = host.firms.beta
    if not foreseen.is_settled and beta**foreseen.periods > _UNSETTLED_WEIGHT:
        raise NoAnswerError("the path does not settle, so its loss over all time is not known.")
    periods = 2 * len(foreseen.padded_path)  # a first try, at about twice the periods that were solved
    while periods <= 2 * _MOST_PERIODS:
        path = foreseen.stack.with_horizon(foreseen.padded_path, periods)[1:-1]
        if beta**periods * abs(path[-1]).max() <= _TAIL * abs(path).max():
            return dict(zip(foreseen.stack.names, path.T, strict=True)), beta ** np.arange(periods)
        periods *= 2
    raise NoAnswerError(
        f"the discounted loss has not died out after {_MOST_PERIODS:,} periods. Use a less persistent shock."
    )
