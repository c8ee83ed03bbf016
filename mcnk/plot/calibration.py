"""Pictures of a menu-cost model's steady state."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.integrate import cumulative_trapezoid

from mcnk.base.arrays import Array
from mcnk.calibration.firm_range import firms_that_fit, label
from mcnk.calibration.result import Calibration, require_one_sector
from mcnk.plot import style
from mcnk.pricing.calvo_plus.noise import price_change_densities
from mcnk.pricing.calvo_plus.steady_state import SteadyState, calvo_plus_only
from mcnk.pricing.hazard.steady_state import HazardSteadyState
from mcnk.pricing.model import PricingModel
from mcnk.pricing.multi_product.firm import ManyProductsSteadyState

_COLOURS = (style.GREEN, style.BLUE, style.VERMILION, style.PURPLE, style.ORANGE, style.SKY, style.GREY)
_BINS = 60
CHANGE_LABELS = ("log price change, per cent", "per cent of changes per point")


def gaps(calibration: Calibration, ax: Any = None) -> Axes:
    """Plot the stationary density of price gaps, between the barriers if there are any.

    Returns the axes, with the gap in per cent, and the density in per cent of firms per point of the gap.

    Examples
    --------
    >>> ax = mcnk.plot.gaps(mcnk.calibrate(mcnk.read_moments("french.yaml")))
    >>> ax.lines[0].get_xdata()[[0, -1]].round().tolist()  # the barriers
    [-17.0, 18.0]
    """
    state = require_one_sector(calibration).firms
    has_barriers = not isinstance(state, HazardSteadyState | ManyProductsSteadyState)
    gap, density = _gap_density(state)
    (panel,) = style.styled_axes(ax, count=1)
    # The density needs no scaling: per cent of firms per point of the gap is the share of firms per unit of it.
    panel.fill_between(100 * gap, density, color=style.GREEN, alpha=0.15, linewidth=0)
    panel.plot(100 * gap, density, color=style.GREEN)
    if has_barriers:
        for barrier in gap[[0, -1]]:
            panel.axvline(100 * barrier, color=style.GREY, linestyle="--", linewidth=1)
    panel.set_ylim(bottom=0)
    title = "Price gaps between the barriers" if has_barriers else "Price gaps"
    style.label_panel(
        panel, title, "gap from the frictionless price, per cent", "per cent of firms per point"
    )
    return panel


def _gap_density(state: PricingModel) -> tuple[Array, Array]:
    if isinstance(state, HazardSteadyState):
        gap = _gap_reach(state) * np.linspace(-1, 1, 401)
        return state.reset + gap, state.density(gap)
    if isinstance(state, ManyProductsSteadyState):
        # Without drift, nu h'' is the flow of price changes, so h(x) = frequency E[max(change - |x|, 0)]/nu.
        gap = _gap_reach(state) * np.linspace(-1, 1, 401)
        sizes = np.linspace(0, np.sqrt(state.policy.threshold) * 1.001, 4001)
        excess = cumulative_trapezoid((1 - state.policy.share_smaller_than(sizes)) / 2, sizes, initial=0)
        return gap, state.frequency / state.parameters.nu * np.interp(abs(gap), sizes, excess[-1] - excess)
    state = calvo_plus_only(state, "plot of this kind")
    process = state.process
    # From the lower barrier to the reset point, where the density has a kink, and on to the upper barrier.
    gap = state.reset + np.append(np.linspace(-process.below, 0, 200), np.linspace(0, process.above, 200))
    return gap, state.density(gap)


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
    state = require_one_sector(calibration).firms
    if isinstance(state, HazardSteadyState | ManyProductsSteadyState):
        return _draw_changes([calibration], style.styled_axes(ax, count=1)[0], "Price changes")
    state = calvo_plus_only(state, "plot of this kind")
    process = state.process
    (panel,) = style.styled_axes(ax, count=1)
    if state.parameters.noise:  # which spreads the changes past the barriers
        edges = state.mean + (state.std or 0) * np.linspace(-4, 4, 49)
    else:
        # The cut made at the upper barrier and the rise made at the lower are each in the middle of a bin. They are
        # 30 bins apart, with two more bins beyond each.
        edges = -process.above + (process.below + process.above) / 30 * (np.arange(-2, 34) - 0.5)
    free, paid = binned_changes(calibration, edges)
    filled = partial(panel.stairs, edges=100 * edges, fill=True)
    filled(free, color=style.GREEN, alpha=0.45, label="free changes")
    filled(free + paid, baseline=free, color=style.ORANGE, label="paying the menu cost")
    return _label_changes(panel, "Price changes", highest=(free + paid).max())


def firms(calibration: Calibration, ax: Any = None) -> list[Axes]:
    """Plot the hazards and the distributions of price changes of the firms in ``firm_range``.

    Returns both axes. Gaps and changes are in per cent, and hazards in price changes a year. A firm with many products
    has no hazard in one product's gap, so it is only in the second.

    Examples
    --------
    >>> hazards, changes = mcnk.plot.firms(mcnk.calibrate(mcnk.read_moments("french.yaml")))
    >>> [line.get_label() for line in hazards.lines]
    ['calvo-plus', 'shape 1', 'shape 0.279']
    """
    return compare_firms(firms_that_fit(calibration), ax)


def compare_firms(fits: list[Calibration], ax: Any) -> list[Axes]:
    hazards, changes = style.styled_axes(ax, count=2)
    top = 4 * max(fit.firms.frequency for fit in fits)
    # Noise makes price changes larger than the gaps, so the gaps' own spread sets the width.
    reach = max(_gap_reach(fit.steady_state) for fit in fits)
    for fit, colour in zip(fits, cycle(_COLOURS)):
        state = fit.steady_state
        if isinstance(state, HazardSteadyState):
            gap = np.linspace(-reach, reach, 401)
            hazards.plot(100 * gap, state.hazard(gap), color=colour, label=label(fit))
        elif isinstance(state, SteadyState):  # the hazard is infinite at the barriers
            process = state.process
            gap = np.repeat([-process.below, process.above], 2)
            hazards.plot(100 * gap, [top, process.zeta, process.zeta, top], color=colour, label=label(fit))
    hazards.set_ylim(0, top)
    style.label_panel(hazards, "Hazards", x="gap from the reset point, per cent", y="price changes a year")
    return [hazards, _draw_changes(fits, changes, "Price changes of the firms that fit")]


def _gap_reach(state: Any) -> float:
    """Return a distance from the reset point within which nearly all gaps lie."""
    return float(3.5 * np.sqrt(2 * state.parameters.nu / state.frequency) + 3 * abs(state.mean))


def _draw_changes(fits: list[Calibration], panel: Axes, title: str) -> Axes:
    widest = max(fit.steady_state.std for fit in fits)
    edges = fits[0].steady_state.mean + widest * np.linspace(-4, 4, _BINS + 1)
    highest = 0.0
    for fit, colour in zip(fits, cycle(_COLOURS)):
        state = fit.steady_state
        if isinstance(state, SteadyState):
            density = np.add(*binned_changes(fit, edges))
        elif isinstance(state, ManyProductsSteadyState):  # its density may be infinite at both ends
            cumulative = np.sign(edges) * state.policy.share_smaller_than(abs(edges)) / 2
            density = np.diff(cumulative) / np.diff(edges)
        else:
            density = _binned_by_midpoints(state, np.linspace(edges[0], edges[-1], 20 * _BINS + 1), edges)
        panel.stairs(density, 100 * edges, color=colour, linewidth=1.5, label=label(fit))
        highest = max(highest, density.max())
    return _label_changes(panel, title, highest)


def _label_changes(panel: Axes, title: str, highest: float) -> Axes:
    style.label_panel(panel, title, *CHANGE_LABELS)
    panel.set_ylim(0, 1.3 * highest)  # room for the legend
    style.add_legend(panel)
    return panel


def binned_changes(calibration: Calibration, edges: Array) -> tuple[Array, Array]:
    """Return the densities of the free and of the paid price changes, in the bins between ``edges`` (in logs)."""
    state = calibration.steady_state
    if state.parameters.noise:
        sizes, free, paid = price_change_densities(state.process, state.frequency, state.parameters.noise)
        step = sizes[1] - sizes[0]  # of a fine, even grid
        return binned_density(sizes, free * step, edges), binned_density(sizes, paid * step, edges)
    # With no noise, a paid change is the cut or the rise made at a barrier, and the free ones lie between those two.
    paid_sizes, paid_masses = np.array(list(state.price_change_atoms().items())).T
    free = _binned_by_midpoints(state, np.linspace(paid_sizes.min(), paid_sizes.max(), 20_001), edges)
    return free, binned_density(paid_sizes, paid_masses, edges)


def _binned_by_midpoints(state: Any, fine_edges: Array, edges: Array) -> Array:
    """Bin the density of price changes, which for Calvo-plus is that of the free ones alone."""
    sizes = (fine_edges[1:] + fine_edges[:-1]) / 2
    return binned_density(sizes, state.price_change_density(sizes) * np.diff(fine_edges), edges)


def binned_density(points: Array, masses: Array, edges: Array) -> Array:
    return np.histogram(points, edges, weights=masses)[0] / np.diff(edges)
