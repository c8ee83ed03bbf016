"""Pictures of responses to a cost shock of any size."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes

from mcnk.base.errors import InputError
from mcnk.plot import style

if TYPE_CHECKING:
    from mcnk.pricing.shock_response import ShockResponse
    from mcnk.shocks.compare import ShockComparison

_MODELS: dict[str, dict[str, Any]] = {
    "calvo": style.BLOCKS["calvo"],
    "golosov-lucas": {"color": style.ORANGE, "linestyle": "--", "label": "Golosov-Lucas"},
    "calvo-plus": {"color": style.GREEN, "linestyle": "-", "label": "Calvo-plus"},
    "hazard": {"color": style.PURPLE, "linestyle": "-.", "label": "Power hazard"},
    "random-menu-cost": {"color": style.PURPLE, "linestyle": "-.", "label": "Random menu costs"},
    "multi-product": {"color": style.SKY, "linestyle": "-", "label": "Multi-product"},
}


def shock(response: "ShockResponse", ax: Any = None) -> list[Axes]:
    """Plot output, the price level and, where the model gives it, the frequency. A marginal shock is drawn as 1%.

    Returns the list of axes, by years after the shock: in per cent, and the frequency in points a month.

    Examples
    --------
    >>> response = mcnk.shock(mcnk.HazardModel(nu=0.005, hazard=1), 0.1, times=[0, 1])
    >>> output, prices, frequency = mcnk.plot.shock(response)
    >>> output.lines[0].get_ydata().round(2).tolist()
    [10.0, 3.68]
    """
    if not len(response.table):
        raise InputError("this model gives no path to plot.")
    names = [name for name in ("output", "price_level", "fpa") if name in response.table]
    panels = style.styled_axes(ax, count=len(names), columns=3)
    table = response.table.sort_index()
    scale, time_label = _scale_and_time_label(response)
    for panel, name in zip(panels, names, strict=True):
        title, factor, units = style.memo_units(name, {"period": "year"})
        # Rounding keeps the axis of a flat path from zooming in on numerical noise.
        panel.plot(table.index, (factor * scale * table[name]).round(7), color=style.GREEN)
        style.add_zero_line(panel)
        style.label_panel(panel, title, x=time_label, y=units)
    return panels


def models(comparison: "ShockComparison", ax: Any = None) -> Axes:
    """Plot every model's output. A marginal shock is drawn as 1%.

    Returns the axes, with output in per cent, by years after the shock.

    Examples
    --------
    >>> moments = mcnk.Moments(frequency=1, std=0.1, kurtosis=None, trend_inflation=0)
    >>> ax = mcnk.plot.models(mcnk.compare_shocks(moments, 0.05, times=[0, 0.5, 1]))
    >>> ax.get_legend_handles_labels()[1]
    ['Calvo', 'Golosov-Lucas']
    """
    (panel,) = style.styled_axes(ax, count=1)
    for name, response in comparison.responses.items():
        scale, time_label = _scale_and_time_label(response)  # the same for all
        panel.plot(100 * scale * response.table["output"].sort_index(), **_MODELS[name])
    style.add_zero_line(panel)
    style.label_panel(panel, "Output", x=time_label, y="per cent")
    style.add_legend(panel)
    return panel


def sizes(table: pd.DataFrame, ax: Any = None) -> list[Axes]:
    """Plot the result of ``size_dependence``, on three axes.

    Returns the list of axes, against the shock in per cent: the per cent of firms that reset at once, output on
    impact in per cent, and cumulative output in per cent of a year's output.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> share, impact, cumulative = mcnk.plot.sizes(mcnk.size_dependence(france, [0.05, 0.2]))
    >>> share.lines[0].get_ydata().round(1).tolist()
    [2.6, 71.3]
    """
    panels = style.styled_axes(ax, count=3, columns=3)
    labels = {
        "impact_share": ("Firms that reset at once", "per cent"),
        "impact_output": ("Output on impact", "per cent"),
        "cumulative_output": ("Cumulative output", "per cent of a year's output"),
    }
    for panel, (name, (title, units)) in zip(panels, labels.items(), strict=True):
        panel.plot(100 * table.index, 100 * table[name], color=style.GREEN)
        style.add_zero_line(panel)
        style.label_panel(panel, title, x="cost shock, per cent", y=units)
    return panels


def _scale_and_time_label(response: "ShockResponse") -> tuple[float, str]:
    """A marginal shock has no size. Its response is per unit, and is scaled to that of 1%."""
    scale, per_cent = (0.01, 1.0) if response.size is None else (1.0, 100 * response.size)
    return scale, f"years after a {per_cent:.4g}% cost shock"
