"""Pictures that hold data."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mcnk.base.errors import NoAnswerError, collect_warnings
from mcnk.calibration.fit import calibrate
from mcnk.calibration.sectors import Sectors
from mcnk.plot import style
from mcnk.plot.calibration import binned_changes

if TYPE_CHECKING:
    from mcnk.inference.estimate import Estimate
    from mcnk.quotes.result import QuoteMoments

_MOST_PANELS = 12


def quotes(measured: "QuoteMoments", ax: Any = None) -> list[Axes]:
    """Plot the data's price changes under those of the Calvo-plus model that fits them, one panel a sector."""
    found = measured.moments
    members = dict(list(found.sectors.items())[:_MOST_PANELS]) if isinstance(found, Sectors) else {"": found}
    panels = style.panels(ax, len(members), 2 if len(members) <= 4 else 3)
    for panel, (name, moments) in zip(panels, members.items(), strict=True):
        sample = measured._samples[name]
        edges = np.average(sample.sizes, weights=sample.weights) + (moments.std or 0) * np.linspace(
            -4.5, 4.5, 46
        )
        heights = (
            np.histogram(sample.sizes, edges, weights=sample.weights)[0]
            / sample.weights.sum()
            / np.diff(edges)
        )
        panel.stairs(heights, 100 * edges, fill=True, color=style.GREY, alpha=0.4, label="data")
        try:
            with collect_warnings():
                model = sum(binned_changes(calibrate(moments), edges))
            panel.stairs(model, 100 * edges, color=style.GREEN, linewidth=1.6, label="Calvo-plus")
        except NoAnswerError:
            panel.plot([], [], " ", label="no Calvo-plus model fits")
        style.label(
            panel, name or "Price changes", "log price change, per cent", "per cent of changes per point"
        )
        panel.margins(y=0.2)
        style.legend(panel)
    return panels


def innovations(*estimates: "Estimate", ax: Any = None) -> list[Axes]:
    """Plot the smoothed innovations of one or more estimates, one panel a shock."""
    names = list(estimates[0].shocks)[:_MOST_PANELS]
    panels = style.panels(ax, len(names), 1 if len(names) <= 3 else 2, width=9 if len(names) <= 3 else 4.6)
    for panel, name in zip(panels, names, strict=True):
        for estimate in estimates:
            table = estimate.shocks
            time = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index
            look = style.BLOCKS[table.attrs["block"]]
            panel.plot(time, table[name] / (table.attrs["stds"][name] or 1), linewidth=1, **look)
        style.zero_line(panel)
        style.label(panel, f"Smoothed innovations: {name}", str(table.index.name), "standard deviations")
    style.legend(panels[0])
    return panels
