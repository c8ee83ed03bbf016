"""Pictures of sweeps: tables of results over a grid of one or two parameters, whose names are the swept names.

A block is the price-setting equations, such as the PED or Calvo's. A verdict says whether the equilibrium is unique.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.plot import style

_VERDICTS = {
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
_USUAL_PREFIXES = (
    "optimal_",
    "welfare_loss",
    "std_of_inflation",
    "std_of_output",
    "cumulative_inflation",
    "cumulative_output",
)
_MOST_PANELS = 12


def sweep(table: pd.DataFrame, columns: Sequence[str] | None = None, ax: Any = None) -> list[Axes]:
    """Plot columns of a sweep over one name, one line a kind of block. Crosses mark rules at a bound.

    Returns the list of axes, one a column, in the table's units. Trend inflation is in per cent a year.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> table = mcnk.sweep(france, {"trend_inflation": [0, 0.01, 0.02]}, "coefficients")
    >>> (ax,) = mcnk.plot.sweep(table, ["slope"])
    >>> ax.lines[0].get_ydata().round(4).tolist()
    [0.0371, 0.0373, 0.0378]
    """
    (name,) = _axes_of(table, 1)
    if columns is None:
        usual = [column for column in table if column in _TITLES or column.startswith(_USUAL_PREFIXES)]
        columns = [column for column in usual if column != name][:_MOST_PANELS]
    if not columns:
        raise InputError("this sweep has no numbers to plot. Report coefficients, cumulative or rule.")
    factor, axis_label = _scale(name)
    panels = style.panels(ax, len(columns), 2 if len(columns) in (2, 4) else 3)
    for panel, column in zip(panels, columns, strict=True):
        if column not in table:
            raise unknown_name_error("column", column, table.columns)
        for kind, rows in table.sort_values(name).groupby("block", sort=False):
            if rows[column].isna().all():
                continue
            panel.plot(factor * rows[name], rows[column], **style.BLOCKS[kind])
            if column.startswith("optimal_") and rows["at_bound"].eq(True).any():
                bound = rows[rows["at_bound"].eq(True)]
                panel.plot(
                    factor * bound[name],
                    bound[column],
                    "x",
                    color=style.BLOCKS[kind]["color"],
                    markersize=4,
                    label="at a bound",
                )
        title, units = _describe(column)
        style.label_panel(panel, title, axis_label, units)
        if panel is panels[0] or column.startswith("optimal_"):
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
    across, up = _axes_of(table, 2)
    if "verdict" not in table:
        raise InputError("a map over two names shows determinacy, so the sweep must report it.")
    (x_factor, x_label), (y_factor, y_label) = _scale(across), _scale(up)
    groups = list(table.groupby("block", sort=False))
    panels = style.panels(ax, len(groups), 3)
    for panel, (kind, rows) in zip(panels, groups, strict=True):
        verdicts = rows["verdict"].where(rows["verdict"].isin(_VERDICTS), "no answer")
        grid = rows.assign(code=verdicts.map(list(_VERDICTS).index)).pivot_table("code", up, across, "first")
        colours = ListedColormap(list(_VERDICTS.values()))
        x, y = x_factor * np.array(grid.columns), y_factor * np.array(grid.index)
        panel.pcolormesh(
            x, y, grid, cmap=colours, vmin=-0.5, vmax=len(_VERDICTS) - 0.5, shading="nearest", rasterized=True
        )
        panel.legend(
            handles=[
                Patch(color=colour, label=verdict)
                for verdict, colour in _VERDICTS.items()
                if verdict in set(verdicts)
            ],
            fontsize=9,
        )
        style.label_panel(panel, f"Equilibrium, {style.BLOCKS[kind]['label']} block", x_label, y_label)
    return panels


def _axes_of(table: pd.DataFrame, count: int) -> list[str]:
    names = table.attrs.get("over", [])
    if len(names) != count:
        raise InputError(f"this plot shows a sweep over {count} name(s), and the table is over {len(names)}.")
    return list(names)


def _scale(name: str) -> tuple[float, str]:
    """Return the factor and the label for an axis that shows a swept name."""
    return (100, "trend inflation, per cent a year") if name == "trend_inflation" else (1, name)


def _describe(column: str) -> tuple[str, str]:
    """Return the panel's title and the name of the units for a column of a sweep, such as "optimal_phi_pi"."""
    prefix, _, name = column.partition("_")
    if prefix == "cumulative":
        variable, _, shock = name.replace("interest_rate", "interest rate").partition("_")
        return f"Summed {variable}, {shock} shock", "per unit of the innovation"
    if prefix == "optimal":
        return f"Optimal {name}", "coefficient"
    return _TITLES.get(column, (column, "model units"))
