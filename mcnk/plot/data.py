"""Pictures of data: measured price changes and their frequency, and the shocks estimated from macro series."""

import contextlib
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mcnk.base.errors import InputError, NoAnswerError, collect_warnings
from mcnk.base.numbers import Percentage
from mcnk.calibration.fit import calibrate
from mcnk.calibration.result import AnyCalibration
from mcnk.calibration.sectors import inputs_by_sector
from mcnk.plot import style
from mcnk.plot.calibration import CHANGE_LABELS, binned_changes, binned_density
from mcnk.tables.dates.spacing import PER_YEAR

if TYPE_CHECKING:
    from mcnk.inference.estimate import Estimate
    from mcnk.quotes.result import QuoteMoments


def quotes(measured: "QuoteMoments", ax: Any = None) -> list[Axes]:
    """Plot the data's price changes under those of the Calvo-plus model that fits them, one panel a sector.

    Returns the list of axes, with the log price change in per cent, and densities in per cent of changes per point.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> random = np.random.default_rng(0)
    >>> changes = random.normal(0, 0.1, (200, 12)) * (random.random((200, 12)) < 0.2)
    >>> prices = pd.DataFrame(np.exp(changes.cumsum(axis=1)), columns=pd.date_range("2020", periods=12, freq="MS"))
    >>> table = prices.stack().rename_axis(["item", "date"]).reset_index(name="price")
    >>> (ax,) = mcnk.plot.quotes(mcnk.moments_from_quotes(table, id="item", date="date", price="price"))
    >>> ax.get_legend_handles_labels()[1]
    ['data', 'Calvo-plus']
    """
    moments_by_sector = inputs_by_sector(measured.moments)  # with no sectors, the only key is ""
    sectors = list(moments_by_sector)[: style.MOST_PANELS]
    panels = style.styled_axes(ax, count=len(sectors), columns=2 if len(sectors) <= 4 else 3)
    for panel, sector in zip(panels, sectors, strict=True):
        moments, changes = moments_by_sector[sector], measured._samples[sector]  # a fine histogram
        mean = np.average(changes.sizes, weights=changes.weights)
        edges = mean + (moments.std or 0) * np.linspace(-4.5, 4.5, 46)  # bins a fifth of a std wide
        heights = binned_density(changes.sizes, changes.weights, edges) / changes.weights.sum()
        panel.stairs(heights, 100 * edges, fill=True, color=style.GREY, alpha=0.4, label="data")
        try:
            with collect_warnings():  # and drop them, since this fit is only for the picture
                free, paid = binned_changes(calibrate(moments), edges)
            panel.stairs(free + paid, 100 * edges, color=style.GREEN, linewidth=1.6, label="Calvo-plus")
        except NoAnswerError:
            panel.plot([], [], " ", label="no Calvo-plus model fits")  # an entry in the legend, with no line
        style.label_panel(panel, sector or "Price changes", *CHANGE_LABELS)
        panel.margins(y=0.2)
        style.add_legend(panel)
    return panels


def frequency(
    data: "QuoteMoments | Mapping[float, float]",
    calibrations: Mapping[str, AnyCalibration] | None = None,
    ax: Any = None,
) -> Axes:
    """Plot the frequency of price changes against inflation, with the steady states of some calibrations by label.

    ``data`` is measured with ``by_period``, and is then drawn with its own fit by default; or it maps yearly inflation
    rates to monthly frequencies.

    Returns the axes, with inflation in per cent a year, and the frequency in per cent of prices a period.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> ax = mcnk.plot.frequency({0.02: 0.10, 0.06: 0.13}, {"France": france})
    >>> round(float(ax.lines[1].get_ydata()[0]), 1)  # the model's per cent a month, at no inflation
    10.5
    """
    (panel,) = style.styled_axes(ax, count=1)
    if isinstance(data, Mapping):
        period, label = "month", "data"
        inflation, shares = np.array(list(data)), np.array(list(data.values()))
    else:
        if data.by_period is None:
            raise InputError("this plot needs quotes that were measured with by_period=True.")
        period, label = data.period, "data, means over the past year"
        # Skip the periods with under a year behind them, but no more than half of a short sample.
        table = data.by_period[min(round(PER_YEAR[period]), len(data.by_period) // 2) - 1 :]
        inflation, shares = table["past_year_inflation"].to_numpy(), table["past_year_frequency"].to_numpy()
        if calibrations is None:
            with contextlib.suppress(NoAnswerError), collect_warnings():
                calibrations = {"the fitted model": calibrate(data.moments)}
    size = 6 if len(inflation) < 10 else 3
    panel.plot(100 * inflation, 100 * shares, "o", color=style.GREY, markersize=size, label=label, zorder=3)

    highest_rate = max(inflation.max(), 0) + 0.1 * np.ptp(inflation) + 0.005
    rates = np.linspace(min(inflation.min(), 0), highest_rate, 60).clip(-5, 5)  # calibrations stop at 500%
    for (name, calibration), look in zip((calibrations or {}).items(), itertools.cycle(style.SPARE_LOOKS)):
        # A Percentage may pass 100%.
        yearly = np.array([calibration.at_inflation(Percentage(rate)).firms.frequency for rate in rates])
        panel.plot(100 * rates, 100 * yearly / PER_YEAR[period], label=style.escape_math(name), **look)
    # Matplotlib's own margin is a share of the data's narrow range, so the highest points would touch the top.
    panel.set_ylim(0, 1.05 * panel.dataLim.ymax)
    units = f"per cent of prices a {period}"
    style.label_panel(panel, "Frequency of price changes", "inflation, per cent a year", units)
    style.add_legend(panel)
    return panel


def innovations(*estimates: "Estimate", ax: Any = None) -> list[Axes]:
    """Plot the smoothed innovations of one or more estimates, one panel a shock.

    Returns the list of axes, with each innovation in its own standard deviations.

    Examples
    --------
    >>> import pandas as pd
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> data = pd.DataFrame({"pi": [0.5, 0.7, 0.9, 0.6, 0.4, 0.3, 0.5, 0.8, 0.6, 0.2, 0.4, 0.5]})
    >>> fit = mcnk.estimate(france, data, {"inflation": "pi:percent"}, "quarter", free=[])
    >>> [ax.get_title("left") for ax in mcnk.plot.innovations(fit)]
    ['Smoothed innovations: monetary', 'Smoothed innovations: cost', 'Smoothed innovations: demand']
    """
    shocks = list(estimates[0].shocks)[: style.MOST_PANELS]
    columns, width = (1, 9) if len(shocks) <= 3 else (2, 4.6)
    panels = style.styled_axes(ax, len(shocks), columns, width)
    for panel, shock in zip(panels, shocks, strict=True):
        for estimate in estimates:
            table = estimate.shocks
            time = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index
            in_stds = table[shock] / (table.attrs["stds"][shock] or 1)
            panel.plot(time, in_stds, linewidth=1, **style.BLOCKS[table.attrs["block"]])
        style.add_zero_line(panel)
        style.label_panel(
            panel, f"Smoothed innovations: {shock}", str(table.index.name), "standard deviations"
        )
    style.add_legend(panels[0])
    return panels
