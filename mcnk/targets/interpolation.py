"""Read between the rows: the target with the least loss, and the room that a move buys."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

from mcnk.base.arrays import Array
from mcnk.economy.paths.floor import MOST_RESCUED


def best_target(table: pd.DataFrame, most_rescued: float = MOST_RESCUED) -> float | None:
    """Return None unless the loss is least at a target of 0, or above a row with few rescues and below the last."""
    table = table.dropna(subset="loss")
    if len(table) < 3:
        return None
    targets = np.linspace(table.index[0], table.index[-1], 6001)
    steady = CubicHermiteSpline(table.index, table["steady_loss"], table["steady_slope"])
    fluctuations = CubicSpline(table.index, table["fluctuation_loss"])
    second_order, mean_inflation = (
        _fading(table[name], targets) for name in ("second_order", "mean_inflation")
    )
    floor = second_order + steady(targets, 1) * mean_inflation
    best = float(targets[np.argmin(steady(targets) + fluctuations(targets) + floor)])
    below = table["rescued"][(table.index < best - 1e-9) | (table.index == 0)]
    return best if len(below) and below.iloc[-1] <= most_rescued and best < targets[-1] else None


def _fading(effects: pd.Series, targets: Array) -> Array:
    """Interpolate an effect of the floor, which dies out with the target: in logs, but for a change of sign."""
    scale = max(-(np.sign(effects.iloc[0]) * effects).min(), 1e-9)
    return scale * np.sinh(PchipInterpolator(effects.index, np.arcsinh(effects / scale))(targets))


def room(rises: Sequence[float], at_floor: Sequence[float], after_move: float, least: float) -> float | None:
    """Return the rise in the natural rate that cuts the time ``at_floor`` to that ``after_move``.

    It is None if no rise among ``rises`` does so, or if that time is under the ``least`` that the draws can measure.
    """
    if not after_move >= least:  # also if it is NaN
        return None
    rise_by_rarity = {
        -math.log(share): rise for share, rise in zip(at_floor, rises, strict=True) if share > 0
    }
    rarities, rarity_after_move = sorted(rise_by_rarity), -math.log(after_move)
    if len(rarities) < 2 or not rarities[0] <= rarity_after_move <= rarities[-1]:
        return None
    return float(PchipInterpolator(rarities, [rise_by_rarity[each] for each in rarities])(rarity_after_move))
