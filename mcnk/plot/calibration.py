"""Pictures of a menu-cost model's steady state."""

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
from mcnk.pricing.calvo_plus.steady_state import SteadyState, calvo_plus_only, process_and_distribution
from mcnk.pricing.hazard.steady_state import HazardSteadyState
from mcnk.pricing.multi_product.firm import ManyProductsSteadyState

_COLOURS = (style.GREEN, style.BLUE, style.VERMILION, style.PURPLE, style.ORANGE, style.SKY, style.GREY)
_BINS = 60


def gaps(calibration: Calibration, ax: Any = None) -> Axes:
    """Plot the stationary density of price gaps, between the barriers if there are any.

    Returns the axes, with the gap in per cent, and the density in per cent of firms per point of the gap.

    Examples
    --------
    >>> ax = mcnk.plot.gaps(mcnk.calibrate(mcnk.read_moments("french.yaml")))
    >>> ax.lines[0].get_xdata()[[0, -1]].round().tolist()  # the barriers
    [-17.0, 18.0]
    """
    if isinstance(require_one_sector(calibration).firms, HazardSteadyState | ManyProductsSteadyState):
        return _gaps_without_barriers(calibration.steady_state, ax)
    state = calvo_plus_only(require_one_sector(calibration).firms, "plot of this kind")
    process, _ = process_and_distribution(state)
    (panel,) = style.styled_axes(ax, count=1)
    # From the lower barrier to the reset point, where the density has a kink, and on to the upper barrier.
    below_reset = np.linspace(-process.below, 0, 200)
    above_reset = np.linspace(0, process.above, 200)
    gap = state.reset + np.concatenate([below_reset, above_reset])
    # The density needs no scaling: per cent of firms per point of the gap is the share of firms per unit of it.
    panel.fill_between(100 * gap, state.density(gap), color=style.GREEN, alpha=0.15, linewidth=0)
    panel.plot(100 * gap, state.density(gap), color=style.GREEN)
    for barrier in (gap[0], gap[-1]):
        panel.axvline(100 * barrier, color=style.GREY, linestyle="--", linewidth=1)
    panel.set_ylim(bottom=0)
    style.label_panel(
        panel,
        "Price gaps between the barriers",
        x="gap from the frictionless price, per cent",
        y="per cent of firms per point",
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
    if isinstance(require_one_sector(calibration).firms, HazardSteadyState | ManyProductsSteadyState):
        (panel,) = style.styled_axes(ax, count=1)
        _draw_changes([calibration], panel, "Price changes")
        return panel
    state = calvo_plus_only(require_one_sector(calibration).firms, "plot of this kind")
    process, _ = process_and_distribution(state)
    (panel,) = style.styled_axes(ax, count=1)
    # Noise spreads the changes past the barriers, so show 4 stds on each side of their mean.
    if state.parameters.noise:
        std = state.std or 0  # None only under Calvo, which was refused above
        edges = state.mean + std * np.linspace(-4, 4, 49)
    else:
        # The cut made at the upper barrier and the rise made at the lower are each in the middle of a bin. They are
        # 30 bins apart, with two more bins beyond each.
        largest_cut = -process.above  # from the upper barrier back to the reset point
        bin_width = (process.below + process.above) / 30
        edges = largest_cut + bin_width * (np.arange(-2, 34) - 0.5)
    free, paid = binned_changes(calibration, edges)
    panel.stairs(free, 100 * edges, fill=True, color=style.GREEN, alpha=0.45, label="free changes")
    panel.stairs(
        free + paid, 100 * edges, baseline=free, fill=True, color=style.ORANGE, label="paying the menu cost"
    )
    style.label_panel(
        panel, "Price changes", x="log price change, per cent", y="per cent of changes per point"
    )
    panel.set_ylim(0, 1.3 * (free + paid).max())  # room for the legend
    style.add_legend(panel)
    return panel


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
            process, _ = process_and_distribution(state)
            gap = np.repeat([-process.below, process.above], 2)
            hazards.plot(100 * gap, [top, process.zeta, process.zeta, top], color=colour, label=label(fit))
    hazards.set_ylim(0, top)
    style.label_panel(hazards, "Hazards", x="gap from the reset point, per cent", y="price changes a year")
    _draw_changes(fits, changes, "Price changes of the firms that fit")
    return [hazards, changes]


def _gap_reach(state: Any) -> float:
    """Return a distance from the reset point within which nearly all gaps lie."""
    return float(3.5 * np.sqrt(2 * state.parameters.nu / state.frequency) + 3 * abs(state.mean))


def _draw_changes(fits: list[Calibration], panel: Axes, title: str) -> None:
    first = fits[0].steady_state
    edges = first.mean + max(fit.steady_state.std for fit in fits) * np.linspace(-4, 4, _BINS + 1)
    fine_edges = np.linspace(edges[0], edges[-1], 20 * _BINS + 1)
    sizes = (fine_edges[1:] + fine_edges[:-1]) / 2
    highest = 0.0
    for fit, colour in zip(fits, cycle(_COLOURS)):
        state = fit.steady_state
        if isinstance(state, SteadyState):
            density = np.add(*binned_changes(fit, edges))
        elif isinstance(state, ManyProductsSteadyState):  # its density may be infinite at both ends
            density = np.diff(np.sign(edges) * state.policy.share_smaller_than(abs(edges)) / 2) / np.diff(edges)
        else:
            density = binned_density(sizes, state.price_change_density(sizes) * np.diff(fine_edges), edges)
        panel.stairs(density, 100 * edges, color=colour, linewidth=1.5, label=label(fit))
        highest = max(highest, density.max())
    style.label_panel(panel, title, x="log price change, per cent", y="per cent of changes per point")
    panel.set_ylim(0, 1.3 * highest)  # room for the legend
    style.add_legend(panel)


def _gaps_without_barriers(state: HazardSteadyState | ManyProductsSteadyState, ax: Any) -> Axes:
    (panel,) = style.styled_axes(ax, count=1)
    gap = _gap_reach(state) * np.linspace(-1, 1, 401)
    if isinstance(state, HazardSteadyState):
        gap, density = state.reset + gap, state.density(gap)
    else:
        # Without drift, nu h'' is the flow of price changes, so h(x) = frequency E[max(change - |x|, 0)]/nu.
        sizes = np.linspace(0, np.sqrt(state.policy.threshold) * 1.001, 4001)
        larger = (1 - state.policy.share_smaller_than(sizes)) / 2
        excess = cumulative_trapezoid(larger, sizes, initial=0)
        density = state.frequency / state.parameters.nu * np.interp(abs(gap), sizes, excess[-1] - excess)
    panel.fill_between(100 * gap, density, color=style.GREEN, alpha=0.15, linewidth=0)
    panel.plot(100 * gap, density, color=style.GREEN)
    panel.set_ylim(bottom=0)
    style.label_panel(panel, "Price gaps", x="gap from the frictionless price, per cent", y="per cent of firms per point")
    return panel


def binned_changes(calibration: Calibration, edges: Array) -> tuple[Array, Array]:
    """Return the densities of the free and of the paid price changes, in the bins between ``edges`` (in logs)."""
    state = calibration.steady_state
    if state.parameters.noise:
        process, _ = process_and_distribution(state)
        sizes, free_density, paid_density = price_change_densities(
            process, state.frequency, state.parameters.noise
        )
        step = sizes[1] - sizes[0]  # of a fine, even grid
        free_masses, paid_masses = free_density * step, paid_density * step
        return binned_density(sizes, free_masses, edges), binned_density(sizes, paid_masses, edges)
    # With no noise, a paid change is the cut or the rise made at a barrier, and the free ones lie between those two.
    probability_by_size = state.price_change_atoms()
    paid_sizes = np.array(list(probability_by_size))
    paid_masses = np.array(list(probability_by_size.values()))
    # The midpoint rule on 20,000 cells. price_change_density is that of the free changes alone.
    fine_edges = np.linspace(paid_sizes.min(), paid_sizes.max(), 20_001)
    free_sizes = (fine_edges[1:] + fine_edges[:-1]) / 2
    free_masses = state.price_change_density(free_sizes) * np.diff(fine_edges)
    return binned_density(free_sizes, free_masses, edges), binned_density(paid_sizes, paid_masses, edges)


def binned_density(points: Array, masses: Array, edges: Array) -> Array:
    mass_per_bin, _ = np.histogram(points, edges, weights=masses)
    return mass_per_bin / np.diff(edges)
