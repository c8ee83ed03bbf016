"""The equilibrium response to a small cost shock, as the games of menu-cost and of Calvo firms both give it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array


class Paths(NamedTuple):
    """The response to a unit shock, one row a time. ``threshold_moves`` has the columns lower, reset and upper."""

    output: Array
    threshold_moves: Array
    fpa: Array


class Equilibrium(NamedTuple):
    """The ``paths`` at any times in years, and the integrals over time of output and of its square.

    ``error`` is the estimated relative error of those integrals.
    """

    paths: Callable[[Array], Paths]
    cumulative_output: float
    cumulative_squared_output: float
    error: float = 0.0

    @property
    def first_jumps(self) -> Array:
        """The three thresholds' jumps at time 0, in prices: the unit rise in cost, plus their moves against it."""
        return 1 + self.paths(np.zeros(1)).threshold_moves[0]
