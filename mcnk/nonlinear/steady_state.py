"""The steady state of the menu-cost model in discrete time.

Nodes are the price gaps, across the band of inaction, at which firms are tracked. ``levels`` is one vector:
inflation, the target price, the share of prices that change, the pricing loss, the band (the reset point and the
log distances to its edges), and then at each node the slope u of the firm's cost and the mass of firms. Rows
count the equations of ``Conditions``, and columns the entries of ``levels``.
"""

import math
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.nonlinear.conditions import ABOVE, BAND, BELOW, INFLATION, LOSS, RESET, SHARE, Conditions

# A barrier that is checked once a period acts like one this many steps further out (Siegmund 1979).
_OVERSHOOT = 0.5826
MAX_POLICY_ERROR = 1e-4  # of the menu cost; less is the error of the nodes


class DiscreteSteadyState(NamedTuple):
    """The levels of the columns of ``Conditions``, and the mean price gap."""

    levels: Array
    mean_gap: float

    @property
    def figures(self) -> dict[str, float]:
        """The band, and the share of prices that change in a period."""
        reset, share = float(self.levels[RESET]), float(self.levels[SHARE])
        below, above = np.exp(self.levels[[BELOW, ABOVE]]).tolist()
        return {"lower": reset - below, "reset": reset, "upper": reset + above, "share": share}

    def distance(self, other: "DiscreteSteadyState") -> float:
        """Return the largest relative difference in the band, the share and the loss."""
        width = np.exp(self.levels[[BELOW, ABOVE]]).sum()
        columns = [SHARE, LOSS, RESET, BELOW, ABOVE]
        sizes = [self.levels[SHARE], self.levels[LOSS], width, 1, 1]  # the last two are logarithms already
        return float(abs((self.levels[columns] - other.levels[columns]) / sizes).max())


def discrete_steady_state(conditions: Conditions, band: tuple[float, float, float]) -> DiscreteSteadyState:
    """Solve for the steady state, given the (lower, reset, upper) of the same firm in continuous time."""
    n = conditions.count
    levels = np.zeros(2 * n + 7)
    levels[INFLATION] = conditions.drift
    _solve_firm(conditions, levels, band)

    # Given the band, the masses solve linear equations. The mean gap and the loss follow from them.
    mass_rows, mean_gap_row, loss_row = np.arange(n + 3, 2 * n + 4), -2, -1
    _solve(conditions, levels, 0.0, mass_rows, np.r_[conditions.masses, SHARE])
    residuals, _ = _static(conditions, levels, 0.0)
    mean_gap = float(residuals[mean_gap_row])
    _solve(conditions, levels, mean_gap, np.array([loss_row]), np.array([LOSS]))
    if levels[conditions.masses].min() < -1e-12 or levels[SHARE] <= 0:
        raise NoAnswerError(f"{n} nodes are too few: they give a negative mass of firms.")
    return DiscreteSteadyState(levels, mean_gap)


def _solve_firm(conditions: Conditions, levels: Array, band: tuple[float, float, float]) -> None:
    """Solve the firm's problem, and write its band and the slopes u into ``levels``.

    Three starting bands are tried in turn. The first is the continuous-time ``band``, narrowed for periodic
    reviews.
    """
    lower, reset, upper = band
    myopic = math.sqrt(
        2 * conditions.cost
    )  # the half-width for a firm that looks no further than this period
    overshoot = _OVERSHOOT * conditions.spread
    least = min(myopic, overshoot)
    below = max(reset - lower - overshoot, least)
    above = max(upper - reset - overshoot, least)
    narrowest = min(myopic, below, above)
    reset -= conditions.drift / 2
    starts = [
        (reset, np.log(below), np.log(above)),
        (reset, math.log(narrowest), math.log(narrowest)),
        (0, math.log(myopic), math.log(myopic)),
    ]
    for start in starts:
        levels[BAND] = start
        with np.errstate(all="ignore"):
            if _newton_on_band(conditions, levels):
                return
    raise NoAnswerError(
        "no single band of inaction was found for firms that review prices once in this period. That happens "
        "with too few nodes, or where a period's inflation is large beside the band: use a shorter period."
    )


def _newton_on_band(conditions: Conditions, levels: Array) -> bool:
    """Move the band in ``levels`` by Newton's method, solving for the slopes u at each step.

    Return whether it converged to a band that is the firm's best policy.
    """
    slope_rows, firm_rows = np.arange(conditions.count), np.arange(conditions.count + 3)
    slope_columns, firm_columns = np.r_[conditions.slopes], np.r_[BAND, conditions.slopes]
    for _ in range(40):
        try:
            _solve(conditions, levels, 0.0, slope_rows, slope_columns)
            step = _step(conditions, levels, 0.0, firm_rows, firm_columns)
        except np.linalg.LinAlgError:
            return False
        # The size of the step, relative to the band. It is damped to a quarter at most.
        width = np.exp(levels[[BELOW, ABOVE]]).sum()
        size = max(abs(step[1:3]).max(), abs(step[0]) / width)
        levels[firm_columns] += step / max(1, 4 * size)
        if size <= 1e-10 or math.isnan(size):
            return bool(conditions.policy_error(np.tile(levels, (3, 1)))[0] < MAX_POLICY_ERROR)
    return False


def _static(conditions: Conditions, levels: Array, mean_gap: float) -> tuple[Array, Array]:
    """Return the residuals and their derivatives when all three dates have the same levels."""
    residuals, jacobian = conditions.evaluate(np.tile(levels, (3, 1)), mean_gap, True)
    return residuals[0], jacobian[0].sum(axis=1)


def _step(conditions: Conditions, levels: Array, mean_gap: float, rows: Array, columns: Array) -> Array:
    """Return Newton's step in some columns, for some equations."""
    residuals, jacobian = _static(conditions, levels, mean_gap)
    return -np.linalg.solve(jacobian[np.ix_(rows, columns)], residuals[rows])


def _solve(conditions: Conditions, levels: Array, mean_gap: float, rows: Array, columns: Array) -> None:
    """Solve some equations for some columns, in which they are linear."""
    levels[columns] += _step(conditions, levels, mean_gap, rows, columns)
