"""The picture of a history."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes

from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.plot import style

if TYPE_CHECKING:
    from mcnk.episodes.history import History


def history(past: "History", since: str | None = None, ax: Any = None) -> list[Axes]:
    """Plot inflation with and without faster repricing, the share of prices that change, and their flexibility.

    Returns the three axes, by date from ``since`` on, in per cent.

    Examples
    --------
    >>> import pandas as pd
    >>> us = mcnk.calibrate(mcnk.read_moments("us.yaml"))
    >>> data = {"date": [f"{2020 + k // 4}Q{k % 4 + 1}" for k in range(12)], "pi": [3] * 6 + [6, 9, 9, 6, 4, 3]}
    >>> past = mcnk.history(us, pd.DataFrame(data), {"inflation": "pi:annual-percent"})
    >>> mcnk.plot.history(past)[0].get_legend_handles_labels()[1]
    ['Inflation', 'Added by faster repricing']
    """
    period = past.model.block.period
    table = past._in_per_cent_a_year().join(100 * past.table.filter(regex="share|flexibility"))
    table = table.assign(yearly_share=table["share"].rolling(PERIODS_PER_YEAR[period]).mean()).loc[since:]
    is_dated = isinstance(table.index, pd.PeriodIndex)
    dates = table.index.to_timestamp() if is_dated else table.index
    panels = inflation, share, flexibility = style.styled_axes(ax, count=3, columns=1, width=9)

    inflation.plot(dates, table["inflation"], color=style.BLACK, linewidth=1, label="Inflation")
    without = table["inflation"] - table["repricing"]
    look: dict[str, Any] = {"color": style.VERMILION, "linewidth": 0}
    inflation.fill_between(dates, without, table["inflation"], label="Added by faster repricing", **look)
    style.add_zero_line(inflation)
    share.plot(dates, table["share"], color=style.GREEN, linewidth=0.6, alpha=0.5, label="Model")
    share.plot(dates, table["yearly_share"], color=style.GREEN, label="Model, mean of the past year")
    if "measured_share" in table:
        share.plot(dates, table["measured_share"], color=style.BLACK, linestyle="--", label="Measured")
    flexibility.plot(dates, table["flexibility"], color=style.BLUE, linewidth=1)

    x = "" if is_dated else period
    style.label_panel(inflation, "Inflation", x, "per cent a year")
    style.label_panel(share, "Prices that change", x, f"per cent in a {period}")
    units = f"per cent of a rise in cost, in a {period}"
    style.label_panel(flexibility, "Flexibility of the price level", x, units)
    style.add_legend(inflation)
    style.add_legend(share)
    return panels
