"""The steady state in discrete time: first the firm's policy, and then the masses and losses, which are linear."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.pricing.periodic.review import INFLATION, LOSS, MAX_POLICY_ERROR, SHARE, SharedConditions


class DiscreteSteadyState(NamedTuple):
    """One period's row of levels, and the mean price gap."""

    levels: Array
    mean_gap: float


def steady_state_from(
    conditions: SharedConditions, band: Array, typical_gap: Callable[[Array], float], tolerance: float
) -> DiscreteSteadyState | None:
    """Solve by Newton's method from these values of the band's columns. Return None if it finds no best policy.

    Its steps are relative to the band's distances or, for the reset point, to ``typical_gap`` of the levels.
    """
    levels = np.zeros(conditions.masses.stop)
    levels[INFLATION], levels[conditions.band] = conditions.drift, band
    rows, columns = np.arange(conditions.firm_rows), np.arange(conditions.reset, conditions.masses.start)
    slopes = columns[len(band) :]  # if the firm has such unknowns, its first equations give them
    with np.errstate(all="ignore"):
        for _ in range(40):
            try:
                if len(slopes):
                    levels[slopes] += _static_step(conditions, levels, rows[: len(slopes)], slopes)
                step = _static_step(conditions, levels, rows, columns)
            except np.linalg.LinAlgError:
                return None
            size = max(abs(step[1 : len(band)]).max(), abs(step[0]) / typical_gap(levels))
            levels[columns] += step / max(1, 4 * size)
            if size <= tolerance or math.isnan(size):  # the step just taken squares that error
                (error,) = conditions.policy_error(np.tile(levels, (3, 1)))  # the equations do not suffice
                return _with_masses_and_losses(conditions, levels) if error < MAX_POLICY_ERROR else None
    return None


def _with_masses_and_losses(conditions: SharedConditions, levels: Array) -> DiscreteSteadyState:
    masses, mean_gap_row = conditions.all_masses, conditions.mean_gap_row
    levels[masses] += _static_step(conditions, levels, np.arange(conditions.firm_rows, mean_gap_row), masses)
    if levels[masses].min() < -1e-12 or levels[SHARE] <= 0:
        raise NoAnswerError(f"{conditions.count} nodes are too few: they give a negative mass of firms.")
    # Against a mean gap of zero, the residual of that equation is the true mean gap.
    (residuals,), _ = conditions.evaluate(np.tile(levels, (3, 1)), mean_gap=0.0, derivatives=False)
    mean_gap = float(residuals[mean_gap_row])
    rows, losses = np.arange(mean_gap_row + 1, len(residuals)), np.arange(LOSS, conditions.reset)
    levels[losses] += _static_step(conditions, levels, rows, losses, mean_gap)
    return DiscreteSteadyState(levels, mean_gap)


def _static_step(
    conditions: SharedConditions, levels: Array, rows: Array, columns: Array, mean_gap: float = 0.0
) -> Array:
    """Return Newton's step in ``levels[columns]`` for these equations, when all three dates have the same levels."""
    (residuals,), (jacobian,) = conditions.evaluate(np.tile(levels, (3, 1)), mean_gap, derivatives=True)
    return -np.linalg.solve(jacobian.sum(axis=1)[np.ix_(rows, columns)], residuals[rows])
