"""The welfare loss along one path of the four-equation model, as a share of one period's consumption.

The loss is the discounted sum of (alpha/2) output^2 and the cost of price dispersion and menu costs. Alpha is the
elasticity of marginal cost to output, and S the discounted sum of present and future marginal cost.
"""

import numpy as np

from mcnk.base.arrays import Array
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.hosts.host import Host
from mcnk.economy.paths.foresight import PerfectForesightPath
from mcnk.economy.planner.loss import discounted_sum, welfare_criterion

_TAIL = 1e-9  # of a path's peak, discounted; the loss is about the square of that peak
_MOST_PERIODS = 100_000


def loss_of_first_order_path(host: Host, law: Dynamics, start: Array) -> float:
    """Return the loss along the path that the law of motion takes from a first period."""
    return discounted_sum(welfare_criterion(host), host, host.system.parameters, law, start[:, None])


def loss_of_perfect_foresight_path(host: Host, foreseen: PerfectForesightPath) -> float:
    """Return the welfare loss along a perfect-foresight path.

    The nonlinear block has its own variable for the cost of dispersion and menu costs. A linear block uses the
    second-order formula in inflation and marginal cost.
    """
    welfare_criterion(host)  # which refuses where the criterion does not hold
    firms, path = host.firms, _until_it_has_died_away(foreseen, host.firms.beta)
    discounts = firms.beta ** np.arange(len(path))
    inflation, output = path[:, foreseen.stack.names.index("pinf")], path[:, foreseen.stack.names.index("y")]
    price_level = inflation.cumsum()
    if host.system.parts:
        # Under trend inflation the loss has a first-order term in the price level, which belongs to the target.
        own = path[:, foreseen.stack.names.index("pricing_loss")]
        first_order = firms.elasticity * firms.mean_gap * inflation / (1 - firms.beta)
        pricing = (own + first_order) / (1 - firms.complementarity)
    else:  # the sum of pinf times S, by parts
        pricing = firms.elasticity / 2 * price_level * path[:, foreseen.stack.names.index("mc")]
    return float(discounts @ (pricing + float(host.system.parameters["alpha"]) / 2 * output**2))


def _until_it_has_died_away(foreseen: PerfectForesightPath, beta: float) -> Array:
    """Return the path by period and variable, extended to first order until its discounted end is negligible."""
    periods = 2 * len(foreseen.solved)
    while True:
        path = foreseen.stack.with_horizon(foreseen.solved, periods)[1:-1]
        if beta**periods * abs(path[-1]).max() <= _TAIL * abs(path).max() or periods > _MOST_PERIODS:
            return path
        periods *= 2
