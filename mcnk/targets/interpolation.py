"""Read between the rows: the target with the least loss, and the room that a move buys."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

from mcnk.base.arrays import Array
from mcnk.economy.paths.floor import MOST_RESCUED


def best_target(table: pd.DataFrame, most_rescued: float = MOST_RESCUED) -> float | None:
    """Return None if the loss is least where too much is rescued, or at an end of the rows other than a target of 0."""
    table = table.dropna(subset="loss")
    if len(table) < 3:
        return None
    targets = np.linspace(table.index[0], table.index[-1], 6001)
    steady = CubicHermiteSpline(table.index, table["steady_loss"], table["steady_slope"])
    fluctuations = CubicSpline(table.index, table["fluctuation_loss"])
    floor = _fading(table["second_order"], targets) + steady(targets, 1) * _fading(
        table["mean_inflation"], targets
    )
    best = np.argmin(steady(targets) + fluctuations(targets) + floor)
    is_cut_off = best in (0, len(targets) - 1) and targets[best] != 0
    return (
        None
        if is_cut_off or _fading(table["rescued"], targets)[best] > most_rescued
        else float(targets[best])
    )


def _fading(effects: pd.Series, targets: Array) -> Array:
    """Interpolate an effect of the floor, which dies out with the target: in logs, as long as it keeps its sign."""
    alike = effects[(effects * effects.iloc[0] > 0).cummin()]
    values = np.interp(targets, effects.index, effects)
    if len(alike) > 1:
        within = targets <= alike.index[-1]
        in_logs = CubicSpline(alike.index, np.log(abs(alike)))
        values[within] = np.sign(alike.iloc[0]) * np.exp(in_logs(targets[within]))
    return values


def room(rises: Sequence[float], at_floor: Sequence[float], after_move: float, least: float) -> float | None:
    """Return the rise in the natural rate that cuts the time ``at_floor`` to that ``after_move``.

    It is None if no rise among ``rises`` does so, or if that time is under the ``least`` that the draws can measure.
    """
    rise_by_rarity = {
        -math.log(share): rise for share, rise in zip(at_floor, rises, strict=True) if share > 0
    }
    rarities = sorted(rise_by_rarity)
    if not (
        after_move >= least and len(rarities) > 1 and rarities[0] <= -math.log(after_move) <= rarities[-1]
    ):
        return None
    return float(
        PchipInterpolator(rarities, [rise_by_rarity[each] for each in rarities])(-math.log(after_move))
    )
