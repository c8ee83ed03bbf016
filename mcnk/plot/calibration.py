"""Pictures of a menu-cost model's steady state.

A price gap is the log distance of a firm's price from its frictionless price. A firm pays the menu cost when its gap
reaches one of two barriers, and also gets free chances to change its price, at random times.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcnk.base.arrays import Array
from mcnk.calibration.noise import price_change_densities
from mcnk.calibration.result import Calibration, require_one_sector
from mcnk.calibration.steady_state import solved_band
from mcnk.plot import style


def gaps(calibration: Calibration, ax: Any = None) -> Axes:
    """Plot the stationary density of price gaps between the barriers.

    Returns the axes, with the gap in per cent, and the density in per cent of firms per point of the gap.

    Examples
    --------
    >>> ax = mcnk.plot.gaps(mcnk.calibrate(mcnk.read_moments("french.yaml")))
    >>> ax.lines[0].get_xdata()[[0, -1]].round().tolist()  # the barriers
    [-17.0, 18.0]
    """
    state = require_one_sector(calibration).steady_state
    process, _ = solved_band(state)
    (panel,) = style.panels(ax, 1)
    below, above = np.linspace(-process.below, 0, 200), np.linspace(0, process.above, 200)
    gap = state.reset + np.concatenate([below, above])
    panel.fill_between(100 * gap, state.density(gap), color=style.GREEN, alpha=0.15, linewidth=0)
    panel.plot(100 * gap, state.density(gap), color=style.GREEN)
    for barrier in gap[[0, -1]]:
        panel.axvline(100 * barrier, color=style.GREY, linestyle="--", linewidth=1)
    panel.set_ylim(bottom=0)
    style.label_panel(
        panel,
        "Price gaps between the barriers",
        "gap from the frictionless price, per cent",
        "per cent of firms per point",
    )
    return panel


def price_changes(calibration: Calibration, ax: Any = None) -> Axes:
    """Plot the model's distribution of price changes, in bins, so that the barriers' atoms show too.

    Returns the axes, with the log price change in per cent, and the density in per cent of changes per point.

    Examples
    --------
    >>> ax = mcnk.plot.price_changes(mcnk.calibrate(mcnk.read_moments("french.yaml")))
    >>> heights, edges, _ = ax.patches[0].get_data()
    >>> round(float(heights.sum() * (edges[1] - edges[0])))  # the per cent of changes that are free
    91
    """
    state = require_one_sector(calibration).steady_state
    process, _ = solved_band(state)
    (panel,) = style.panels(ax, 1)
    bin_width = (process.below + process.above) / 30
    edges = -process.above + bin_width * (np.arange(-2, 34) - 0.5)  # each barrier is in the middle of a bin
    if state.parameters.noise:
        std = state.std or 0
        edges = state.mean + std * np.linspace(-4, 4, 49)
    free, paid = binned_changes(calibration, edges)
    panel.stairs(free, 100 * edges, fill=True, color=style.GREEN, alpha=0.45, label="free changes")
    panel.stairs(
        free + paid, 100 * edges, baseline=free, fill=True, color=style.ORANGE, label="paying the menu cost"
    )
    style.label_panel(panel, "Price changes", "log price change, per cent", "per cent of changes per point")
    panel.set_ylim(0, 1.3 * (free + paid).max())
    style.add_legend(panel)
    return panel


def binned_changes(calibration: Calibration, edges: Array) -> tuple[Array, Array]:
    """Return the densities, bin by bin, of the free price changes and of those that pay the menu cost.

    ``edges`` bound the bins, in log price changes. A density is the share of all changes in a bin, over its width.
    """
    state = calibration.steady_state
    if state.parameters.noise:
        grid, free, paid = price_change_densities(
            solved_band(state)[0], state.frequency, state.parameters.noise
        )
        step = grid[1] - grid[0]
        return binned(grid, free * step, edges), binned(grid, paid * step, edges)
    atoms = state.price_change_atoms()
    fine = np.linspace(min(atoms), max(atoms), 20_001)
    middles = (fine[1:] + fine[:-1]) / 2
    free = binned(middles, state.price_change_density(middles) * np.diff(fine), edges)
    paid = binned(np.array(list(atoms)), np.array(list(atoms.values())), edges)
    return free, paid


def binned(points: Array, masses: Array, edges: Array) -> Array:
    """Return the mass in each bin, over the bin's width."""
    return np.histogram(points, edges, weights=masses)[0] / np.diff(edges)
