"""Pictures of the exact solution, and of the other blocks' distance from it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from mcnk.economy.accuracy import Accuracy
from mcnk.plot import style
from mcnk.plot.economy import responses


def accuracy(result: Accuracy, ax: Any = None) -> list[Axes]:
    """Plot the blocks side by side, on four axes: after a 1% nominal cost shock, and a monetary shock of 0.01."""
    panels = style.panels(ax, 4)
    names = {
        "unreduced": "Exact",
        f"ped {result.primary_index}": f"PED, index {result.primary_index}",
        "calvo": "Calvo",
        "best calvo": "Calvo, best slope",
    }
    for paths, scale, variables, axes, cause in (
        (result.passthrough, 0.01, ("price_level", "fpa"), panels[:2], "a 1% cost shock"),
        (result.responses, 1, ("inflation", "output"), panels[2:], "a monetary shock"),
    ):
        shown = [name for name in names if name in paths]
        length = len(paths["unreduced"]) // 2 if scale == 1 else max(4, len(paths["unreduced"]) // 4)
        responses(
            *(scale * paths[name][:length] for name in shown),
            variables=variables,
            labels=[names[n] for n in shown],
            ax=axes,
        )
        for panel in axes:
            panel.set_xlabel(panel.get_xlabel().replace("the shock", cause), fontsize=9)
    return panels


def density(table: pd.DataFrame, ax: Any = None) -> Axes:
    """Plot the result of ``ExactSolution.density``, one line a time."""
    (panel,) = style.panels(ax, 1)
    for time, colour in zip(table, colormaps["viridis"](np.linspace(0, 0.85, table.shape[1])), strict=True):
        panel.plot(
            100 * table.index,
            0.01 * table[time],
            color=colour,
            label=time if isinstance(time, str) else f"{time:.3g} years",
        )
    style.zero_line(panel)
    style.label(
        panel,
        "Change in the density after a 1% cost shock",
        "price gap, per cent",
        "per cent of firms per point",
    )
    style.legend(panel)
    return panel


def contributions(table: pd.DataFrame, ax: Any = None) -> list[Axes]:
    """Plot the sizes in ``ExactSolution.contributions`` as heat maps, on three axes."""
    panels = style.panels(ax, 3, 3)
    for panel, name, title in zip(
        panels, ("reset", "fpa", "price_level"), ("Reset point", "Frequency", "Price level"), strict=True
    ):
        sizes = table[name].abs()
        top = sizes.max(axis=None) or 1.0
        mesh = panel.pcolormesh(
            sizes.columns,
            sizes.index,
            sizes.clip(lower=1e-3 * top),
            norm=LogNorm(1e-3 * top, top),
            shading="nearest",
        )
        panel.figure.colorbar(mesh, ax=panel, label="size, per unit of cost")
        panel.grid(False)
        style.label(panel, title, "eigenfunction", "years after the shock")
    return panels
