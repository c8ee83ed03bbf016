"""A block on its own, facing a given path of nominal cost."""

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.periods import PERIODS_PER_YEAR, length_in_years
from mcnk.blocks.block import Block
from mcnk.economy.first_order.dynamics import solve_first_order
from mcnk.equations.pencil import pencil_of
from mcnk.equations.system import Equation, System

_YEARS = 50  # after which prices have caught up with cost, even on a very flat curve
_EQUATIONS = ("cost = persistence*cost(-1) + innovation", "price = price(-1) + pinf", "mc = cost - price")


def block_passthrough(block: Block, persistence: float, horizon: int) -> Array:
    """Return the price level and fpa, one row a period, after a unit shock to nominal cost of yearly persistence."""
    variables, equations = ("price", "cost", "pinf", "mc"), tuple(map(Equation, _EQUATIONS))
    parameters = {"persistence": persistence ** length_in_years(block.period)}
    system = System(variables, equations, parameters, shocks={"innovation": 1.0}) + block.system
    law = solve_first_order(pencil_of(system), system.parameters)
    rows = [system.variables.index(name) for name in ("price", "fpa")]
    return law.propagate(np.ones((1, 1)), horizon, rows)


def closest_calvo_slope(block: Block) -> float:
    """Return the slope in real marginal cost, with any complementarity, of the Calvo curve closest to a block.

    Calvo's inflation is the slope times the discounted sum of future marginal costs. This fits that line by least
    squares, along the block's response to a lasting rise in nominal cost.
    """
    price = block_passthrough(block, persistence=1, horizon=_YEARS * PERIODS_PER_YEAR[block.period])[:, 0]
    inflation, marginal_cost = np.diff(price, prepend=0), 1 - price
    discount_rate = block.calibration.firms.settings.discount_rate
    discount = np.exp(-discount_rate * length_in_years(block.period) * np.arange(len(price)))
    future_costs = np.correlate(marginal_cost, discount, "full")[len(price) - 1 :]
    return float(inflation @ future_costs / (future_costs @ future_costs))
