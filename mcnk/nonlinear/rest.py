"""The steady state on a given number of nodes."""

import math
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import NoAnswerError
from mcnk.base.numbers import Array
from mcnk.nonlinear.conditions import ABOVE, BAND, BELOW, INFLATION, LOSS, RESET, SHARE, Conditions

# A barrier that is checked once a period acts like one this many steps further out (Siegmund 1979).
_OVERSHOOT = 0.5826
MOST_SPLIT = 1e-4  # of the menu cost; less is the error of the nodes


class Rest(NamedTuple):
    """The levels of the columns of ``Conditions``, and the mean price gap."""

    levels: Array
    mean_gap: float

    @property
    def figures(self) -> dict[str, float]:
        """The band, and the share of prices that change in a period."""
        reset, below, above = self.levels[RESET], *np.exp(self.levels[[BELOW, ABOVE]])
        values = (reset - below, reset, reset + above, self.levels[SHARE])
        return dict(zip(("lower", "reset", "upper", "share"), map(float, values), strict=True))

    def distance(self, other: "Rest") -> float:
        """Return the largest relative difference in the band, the share and the loss."""
        width = np.exp(self.levels[[BELOW, ABOVE]]).sum()
        sizes = [self.levels[SHARE], self.levels[LOSS], width, 1, 1]
        return float(abs((self.levels[SHARE : ABOVE + 1] - other.levels[SHARE : ABOVE + 1]) / sizes).max())


def rest(conditions: Conditions, band: tuple[float, float, float]) -> Rest:
    """Solve for the steady state, given the (lower, reset, upper) of the same firm in continuous time."""
    n, levels = conditions.count, np.zeros(2 * conditions.count + 7)
    levels[INFLATION], myopic = conditions.drift, math.sqrt(2 * conditions.cost)
    reset, shrunk = band[1] - conditions.drift / 2, _OVERSHOOT * conditions.spread
    halves = np.clip([band[1] - band[0] - shrunk, band[2] - band[1] - shrunk], min(myopic, shrunk), None)
    for start in (
        (reset, *np.log(halves)),
        (reset, *[math.log(min(myopic, halves.min()))] * 2),
        (0, *[math.log(myopic)] * 2),
    ):
        levels[BAND] = start
        with np.errstate(all="ignore"):
            if _settle_firm(conditions, levels):
                break
    else:
        raise NoAnswerError(
            "no single band of inaction was found for firms that review prices once in this period. That happens "
            "with too few nodes, or where a period's inflation is large beside the band: use a shorter period."
        )
    _solve(conditions, levels, 0.0, np.arange(n + 3, 2 * n + 4), np.r_[conditions.masses, SHARE])
    mean_gap = float(_static(conditions, levels, 0.0)[0][-2])
    _solve(conditions, levels, mean_gap, np.array([-1]), np.array([LOSS]))
    if levels[conditions.masses].min() < -1e-12 or levels[SHARE] <= 0:
        raise NoAnswerError(f"{n} nodes are too few: they give a negative mass of firms.")
    return Rest(levels, mean_gap)


def _settle_firm(conditions: Conditions, levels: Array) -> bool:
    """Move the band by Newton's method, with the slopes solved for at each step. Say whether it is the best one."""
    n = conditions.count
    for _ in range(40):
        try:
            _solve(conditions, levels, 0.0, np.arange(n), np.r_[conditions.slopes])
            step = _step(conditions, levels, 0.0, np.arange(n + 3), np.r_[BAND, conditions.slopes])
        except np.linalg.LinAlgError:
            return False
        size = max(abs(step[1:3]).max(), abs(step[0]) / np.exp(levels[[BELOW, ABOVE]]).sum())
        levels[np.r_[BAND, conditions.slopes]] += step / max(1, 4 * size)
        if not size > 1e-10:
            return bool(conditions.split_by(np.tile(levels, (3, 1)))[0] < MOST_SPLIT)
    return False


def _static(conditions: Conditions, levels: Array, mean_gap: float) -> tuple[Array, Array]:
    residuals, jacobian = conditions.evaluate(np.tile(levels, (3, 1)), mean_gap, True)
    return residuals[0], jacobian[0].sum(axis=1)


def _step(conditions: Conditions, levels: Array, mean_gap: float, rows: Array, columns: Array) -> Array:
    residuals, jacobian = _static(conditions, levels, mean_gap)
    return -np.linalg.solve(jacobian[np.ix_(rows, columns)], residuals[rows])


def _solve(conditions: Conditions, levels: Array, mean_gap: float, rows: Array, columns: Array) -> None:
    """Solve some equations for some columns, in which they are linear."""
    levels[columns] += _step(conditions, levels, mean_gap, rows, columns)
