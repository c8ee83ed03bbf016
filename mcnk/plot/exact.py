"""Pictures of the menu-cost model's exact first-order solution, and of how far the PED and Calvo curves are from it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from mcnk.economy.studies.accuracy import Accuracy
from mcnk.plot import style
from mcnk.plot.economy import responses


def accuracy(result: Accuracy, ax: Any = None) -> list[Axes]:
    """Plot the blocks side by side, on four axes: after a 1% nominal cost shock, and a monetary shock of 0.01.

    Returns the list of axes, in the units of ``responses``.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> axes = mcnk.plot.accuracy(mcnk.accuracy(france, "year", indices=2))
    >>> [ax.get_title("left") for ax in axes]
    ['Price level', 'Frequency of price changes', 'Inflation', 'Output']
    """
    panels = style.styled_axes(ax, count=4)
    label_by_block = {
        "unreduced": "Exact",
        f"ped {result.primary_index}": f"PED, index {result.primary_index}",
        "calvo": "Calvo",
        "best calvo": "Calvo, best slope",
    }

    # Pass-through is per unit of cost, and the other responses are for a shock of 0.01 already.
    cost_periods = max(4, len(result.passthrough["unreduced"]) // 4)
    passthrough = {name: 0.01 * table[:cost_periods] for name, table in result.passthrough.items()}
    monetary_periods = len(result.responses["unreduced"]) // 2
    monetary = {name: table[:monetary_periods] for name, table in result.responses.items()}
    for paths, variables, row, cause in (
        (passthrough, ["price_level", "fpa"], panels[:2], "a 1% cost shock"),
        (monetary, ["inflation", "output"], panels[2:], "a monetary shock"),
    ):
        shown = {label: paths[name] for name, label in label_by_block.items() if name in paths}
        responses(*shown.values(), variables=variables, labels=list(shown), ax=row)
        style.name_the_shock(row, cause)
    return panels


def density(table: pd.DataFrame, ax: Any = None) -> Axes:
    """Plot the result of ``ExactSolution.density``, one line a time.

    Returns the axes, with the gap in per cent, and the change after a 1% shock in per cent of firms per point.

    Examples
    --------
    >>> exact = mcnk.ExactSolution(mcnk.calibrate(mcnk.read_moments("french.yaml")))
    >>> ax = mcnk.plot.density(exact.density([0.25, 1]))
    >>> ax.get_legend_handles_labels()[1]
    ['0.25 years', '1 years']
    """
    (panel,) = style.styled_axes(ax, count=1)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(table.columns)))  # short of its pale yellow end
    for time, colour in zip(table.columns, colours, strict=True):
        label = time if isinstance(time, str) else f"{time:.3g} years"
        # The table is per unit of cost. Per cent of firms and points of the gap scale alike, and cancel.
        panel.plot(100 * table.index, 0.01 * table[time], color=colour, label=label)
    style.add_zero_line(panel)
    title = "Change in the density after a 1% cost shock"
    style.label_panel(panel, title, x="price gap, per cent", y="per cent of firms per point")
    style.add_legend(panel)
    return panel


def contributions(table: pd.DataFrame, ax: Any = None) -> list[Axes]:
    """Plot the sizes in ``ExactSolution.contributions`` as heat maps, on three axes.

    Returns the list of axes. Colour is each eigenfunction's absolute part per unit of cost, by years after the shock.

    Examples
    --------
    >>> exact = mcnk.ExactSolution(mcnk.calibrate(mcnk.read_moments("french.yaml")))
    >>> axes = mcnk.plot.contributions(exact.contributions([0.25, 0.5, 1], count=4))
    >>> [ax.get_title("left") for ax in axes]
    ['Reset point', 'Frequency', 'Price level']
    """
    panels = style.styled_axes(ax, count=3, columns=3)
    titles = {"reset": "Reset point", "fpa": "Frequency", "price_level": "Price level"}
    for panel, (name, title) in zip(panels, titles.items(), strict=True):
        sizes = table[name].abs()  # a row for each time, and a column for each eigenfunction
        # The colours span three powers of ten, on a log scale, which cannot end at 0.
        largest = sizes.max(axis=None) or 1.0
        norm = LogNorm(vmin=1e-3 * largest, vmax=largest)
        mesh = panel.pcolormesh(
            sizes.columns, sizes.index, sizes.clip(norm.vmin), norm=norm, shading="nearest"
        )
        panel.figure.colorbar(mesh, ax=panel, label="size, per unit of cost")
        panel.grid(False)
        style.label_panel(panel, title, x="eigenfunction", y="years after the shock")
    return panels
