"""The steady state of the menu-cost model in discrete time.

``levels`` is one period's row of ``Conditions``. Rows count its equations, and columns the entries of ``levels``.
"""

import math
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.pricing.calvo_plus.nonlinear.conditions import ABOVE, BAND, BELOW, RESET, SCALAR_COLUMNS, Conditions
from mcnk.pricing.periodic.review import INFLATION, LOSS, MAX_POLICY_ERROR, SHARE

# A barrier that is checked once a period acts like one this many stds of a period's shock further out
# (Siegmund 1979).
_OVERSHOOT = 0.5826


class DiscreteSteadyState(NamedTuple):
    """The levels of the columns of ``Conditions``, and the mean price gap."""

    levels: Array
    mean_gap: float

    @property
    def band_and_share(self) -> dict[str, float]:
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
    n = conditions.count  # of nodes
    levels = np.zeros(2 * n + SCALAR_COLUMNS)
    levels[INFLATION] = conditions.drift  # trend inflation per period
    _solve_firm(conditions, levels, band)

    # Given the band, the masses solve linear equations: one for each node, and that they sum to 1 with the share
    # that resets. These follow the firm's n + 3 equations, and only those of the mean gap and the loss come after.
    mass_rows = np.arange(n + 3, 2 * n + 4)
    mass_columns = np.r_[conditions.masses, SHARE]  # np.r_ writes out the slice of the nodes' masses
    levels[mass_columns] += conditions.static_step(levels, mass_rows, mass_columns)
    # Against a mean gap of zero, the residual of that equation is the true mean gap. The loss follows from it.
    mean_gap_row, loss_row = -2, -1
    residuals, _ = conditions.static_equations(levels)
    mean_gap = float(residuals[mean_gap_row])
    levels[[LOSS]] += conditions.static_step(levels, np.array([loss_row]), np.array([LOSS]), mean_gap)
    if levels[conditions.masses].min() < -1e-12 or levels[SHARE] <= 0:
        raise NoAnswerError(f"{n} nodes are too few: they give a negative mass of firms.")
    return DiscreteSteadyState(levels, mean_gap)


def _solve_firm(conditions: Conditions, levels: Array, band: tuple[float, float, float]) -> None:
    """Solve the firm's problem, and write its band and the slopes u into ``levels``.

    Three starting bands are tried in turn. The first is the continuous-time ``band``, narrowed for periodic
    reviews.
    """
    lower, reset, upper = band
    # A gap x costs x^2/2 a period, in the units of the menu cost. A firm that ignores the future resets where the two
    # are equal, so this is the half-width of its band.
    myopic = math.sqrt(2 * conditions.cost)
    overshoot = _OVERSHOOT * conditions.spread  # spread is the std of a period's shock to the gap
    least_distance = min(myopic, overshoot)  # a rule of thumb, so that narrowing never closes the band
    below = max(reset - lower - overshoot, least_distance)
    above = max(upper - reset - overshoot, least_distance)
    narrowest = min(myopic, below, above)
    reset -= conditions.drift / 2  # a price held for a period meets half its inflation on average
    # Each start is the reset point, and the log distances below and above it.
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
    slope_rows = np.arange(conditions.count)  # the first equations give u at each node
    slope_columns = np.r_[conditions.slopes]  # a slice, written out as positions
    firm_rows = np.arange(conditions.count + 3)  # also those of the reset point and the two barriers
    firm_columns = np.r_[BAND, conditions.slopes]  # BAND is the columns RESET, BELOW and ABOVE
    for _ in range(40):
        try:
            levels[slope_columns] += conditions.static_step(levels, slope_rows, slope_columns)
            step = conditions.static_step(levels, firm_rows, firm_columns)
        except np.linalg.LinAlgError:
            return False
        # The size of the step, relative to the band. It is damped to a quarter at most.
        width = np.exp(levels[[BELOW, ABOVE]]).sum()
        reset_step, log_distance_steps = step[0], step[1:3]
        size = max(abs(log_distance_steps).max(), abs(reset_step) / width)
        levels[firm_columns] += step / max(1, 4 * size)
        if size <= 1e-10 or math.isnan(size):
            # The equations are only necessary conditions.
            three_periods = np.tile(levels, (3, 1))
            (policy_error,) = conditions.policy_error(three_periods)
            return bool(policy_error < MAX_POLICY_ERROR)  # false if it is NaN
    return False
