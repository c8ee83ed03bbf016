"""Pictures of a steady state."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcnk.base.numbers import Array
from mcnk.calibration.noise import densities
from mcnk.calibration.result import Calibration, one_sector
from mcnk.calibration.steady_state import solved_band
from mcnk.plot import style


def gaps(calibration: Calibration, ax: Any = None) -> Axes:
    """Plot the stationary density of price gaps between the barriers."""
    state = one_sector(calibration).steady_state
    process, _ = solved_band(state)
    (panel,) = style.panels(ax, 1)
    gap = state.reset + np.concatenate(
        [np.linspace(-process.below, 0, 200), np.linspace(0, process.above, 200)]
    )
    panel.fill_between(100 * gap, state.density(gap), color=style.GREEN, alpha=0.15, linewidth=0)
    panel.plot(100 * gap, state.density(gap), color=style.GREEN)
    for barrier in gap[[0, -1]]:
        panel.axvline(100 * barrier, color=style.GREY, linestyle="--", linewidth=1)
    panel.set_ylim(bottom=0)
    style.label(
        panel,
        "Price gaps between the barriers",
        "gap from the frictionless price, per cent",
        "per cent of firms per point",
    )
    return panel


def price_changes(calibration: Calibration, ax: Any = None) -> Axes:
    """Plot the model's distribution of price changes, in bins, so that the barriers' atoms show too."""
    state = one_sector(calibration).steady_state
    process, _ = solved_band(state)
    (panel,) = style.panels(ax, 1)
    edges = -process.above + (process.below + process.above) / 30 * (np.arange(-2, 34) - 0.5)
    if state.parameters.noise:
        edges = state.mean + (state.std or 0) * np.linspace(-4, 4, 49)
    free, paid = binned_changes(calibration, edges)
    panel.stairs(free, 100 * edges, fill=True, color=style.GREEN, alpha=0.45, label="free changes")
    panel.stairs(
        free + paid, 100 * edges, baseline=free, fill=True, color=style.ORANGE, label="paying the menu cost"
    )
    style.label(panel, "Price changes", "log price change, per cent", "per cent of changes per point")
    panel.set_ylim(0, 1.3 * (free + paid).max())
    style.legend(panel)
    return panel


def binned_changes(calibration: Calibration, edges: Array) -> tuple[Array, Array]:
    """Return the densities, bin by bin, of the free price changes and of those that pay the menu cost."""
    state = calibration.steady_state
    if state.parameters.noise:
        grid, *parts = densities(solved_band(state)[0], state.frequency, state.parameters.noise)
        free, paid = (
            np.histogram(grid, edges, weights=part * (grid[1] - grid[0]))[0] / np.diff(edges)
            for part in parts
        )
        return free, paid
    atoms = state.price_change_atoms()
    fine = np.linspace(min(atoms), max(atoms), 20_001)
    middles = (fine[1:] + fine[:-1]) / 2
    free = np.histogram(middles, edges, weights=state.price_change_density(middles) * np.diff(fine))[0]
    return free / np.diff(edges), np.histogram(list(atoms), edges, weights=list(atoms.values()))[0] / np.diff(
        edges
    )
