"""Pictures of sweeps over one or two parameters."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.plot import style

_VERDICT_COLOURS = {
    "unique": style.SKY,
    "indeterminate": style.ORANGE,
    "no stable solution": style.PURPLE,
    "no answer": style.GREY,
}
_TITLES = {
    "theta": ("Stickiness θ", "per period"),
    "slope": ("Slope Λ", "per period"),
    "epsilon": ("Frequency correction ε", "model units"),
    "dispersion": ("Loss from dispersion", "share of output"),
    "menu_costs": ("Menu costs paid", "share of output"),
    "welfare_loss": ("Welfare loss", "share of consumption"),
    "std_of_inflation": ("Std of inflation", "per period"),
    "std_of_output": ("Std of output", "log deviation"),
    "psi_pi": ("Frequency's response ψπ", "model units"),
}
_USUAL = re.compile("optimal_|welfare_loss|(std_of|cumulative)_(inflation|output)")  # how such columns start


def sweep(table: pd.DataFrame, columns: Sequence[str] | None = None, ax: Any = None) -> list[Axes]:
    """Plot columns of a sweep over one name, one line a kind of block. Crosses mark rules at a bound.

    Returns the list of axes, one a column, in the table's units. Trend inflation is in per cent a year.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> table = mcnk.sweep(france, {"trend_inflation": [0, 0.01, 0.02]}, "coefficients", block="ped")
    >>> (ax,) = mcnk.plot.sweep(table, ["slope"])
    >>> ax.lines[0].get_ydata().round(4).tolist()
    [0.0371, 0.0373, 0.0378]
    """
    (swept,) = _swept_names(table, count=1)
    if columns is None:
        usual = [column for column in table if column in _TITLES or _USUAL.match(column)]
        columns = [column for column in usual if column != swept][: style.MOST_PANELS]
    if not columns:
        raise InputError("this sweep has no numbers to plot. Report coefficients, cumulative or rule.")
    factor, axis_label = _axis_factor_and_label(swept)
    panels = style.styled_axes(ax, count=len(columns), columns=2 if len(columns) in (2, 4) else 3)
    for panel, column in zip(panels, columns, strict=True):
        if column not in table:
            raise unknown_name_error("column", column, table.columns)
        is_of_rule = column.startswith("optimal_")
        for kind, rows in table.sort_values(swept).groupby("block", sort=False):
            if rows[column].isna().all():
                continue
            look = style.BLOCKS[kind]
            panel.plot(factor * rows[swept], rows[column], **look)
            if is_of_rule and rows["at_bound"].eq(True).any():  # it is blank where no rule was found
                crosses = rows[rows["at_bound"].eq(True)]
                marks = {"color": look["color"], "markersize": 4, "label": "at a bound"}
                panel.plot(factor * crosses[swept], crosses[column], "x", **marks)
        title, units = _title_and_units(column)
        style.label_panel(panel, title, x=axis_label, y=units)
        if panel is panels[0] or is_of_rule:  # one legend serves all, unless there may be crosses to explain
            style.add_legend(panel)
    return panels


def determinacy(table: pd.DataFrame, ax: Any = None) -> list[Axes]:
    """Map the verdicts of a sweep over two names, one panel a kind of block.

    Returns the list of axes, with the first name across and the second up, and a colour for each verdict.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> table = mcnk.sweep(france, {"phi_pi": [0.5, 1.5], "phi_y": [0, 0.1]}, "determinacy")
    >>> (ax,) = mcnk.plot.determinacy(table)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['unique', 'indeterminate']
    """
    x_name, y_name = _swept_names(table, count=2)
    if "verdict" not in table:
        raise InputError("a map over two names shows determinacy, so the sweep must report it.")
    x_factor, x_label = _axis_factor_and_label(x_name)
    y_factor, y_label = _axis_factor_and_label(y_name)
    rows_by_block = list(table.groupby("block", sort=False))
    panels = style.styled_axes(ax, count=len(rows_by_block), columns=3)
    # A verdict's code is its place in _VERDICT_COLOURS, and the range of codes within 0.5 of it has its colour.
    colours = ListedColormap(list(_VERDICT_COLOURS.values()))
    colouring: dict[str, Any] = {"cmap": colours, "vmin": -0.5, "vmax": colours.N - 0.5}
    for panel, (kind, rows) in zip(panels, rows_by_block, strict=True):
        verdicts = rows["verdict"].where(rows["verdict"].isin(_VERDICT_COLOURS), "no answer")
        codes = verdicts.map(list(_VERDICT_COLOURS).index)
        grid = rows.assign(code=codes).pivot_table("code", index=y_name, columns=x_name, aggfunc="first")
        centres = x_factor * np.array(grid.columns), y_factor * np.array(grid.index)
        # Rasterized, it is one image in a .svg or .pdf, and not a shape for each cell.
        panel.pcolormesh(*centres, grid, **colouring, shading="nearest", rasterized=True)
        found = [verdict for verdict in _VERDICT_COLOURS if verdict in set(verdicts)]
        panel.legend(handles=[Patch(color=_VERDICT_COLOURS[name], label=name) for name in found], fontsize=9)
        style.label_panel(panel, f"Equilibrium, {style.BLOCKS[kind]['label']} block", x=x_label, y=y_label)
    return panels


def _swept_names(table: pd.DataFrame, count: int) -> list[str]:
    names = table.attrs.get("over", [])  # ``mcnk.sweep`` records them there
    if len(names) != count:
        raise InputError(f"this plot shows a sweep over {count} name(s), and the table is over {len(names)}.")
    return list(names)


def _axis_factor_and_label(name: str) -> tuple[float, str]:
    return (100, "trend inflation, per cent a year") if name == "trend_inflation" else (1, name)


def _title_and_units(column: str) -> tuple[str, str]:
    prefix, _, name = column.partition("_")
    if prefix == "cumulative":
        # "interest_rate_monetary" gives "interest rate" and "monetary": only that variable has an underscore.
        variable, _, shock = name.replace("interest_rate", "interest rate").partition("_")
        return f"Summed {variable}, {shock} shock", "per unit of the innovation"
    if prefix == "optimal":
        return f"Optimal {name}", "coefficient"
    return _TITLES.get(column, (column, "model units"))
