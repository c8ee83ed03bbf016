"""Pictures of sweeps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from mcnk.base.errors import InputError, unknown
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
_MOST_PANELS = 12


def sweep(table: pd.DataFrame, columns: Sequence[str] | None = None, ax: Any = None) -> list[Axes]:
    """Plot columns of a sweep over one name, one line a kind of block. Crosses mark rules at a bound."""
    (name,) = _axes_of(table, 1)
    if columns is None:
        wanted = (
            "optimal_",
            "welfare_loss",
            "std_of_inflation",
            "std_of_output",
            "cumulative_inflation",
            "cumulative_output",
        )
        columns = [c for c in table if c != name and (c in _TITLES or c.startswith(wanted))][:_MOST_PANELS]
    if not columns:
        raise InputError("this sweep has no numbers to plot. Report coefficients, cumulative or rule.")
    factor, axis_label = _scale(name)
    panels = style.panels(ax, len(columns), 2 if len(columns) in (2, 4) else 3)
    for panel, column in zip(panels, columns, strict=True):
        if column not in table:
            raise unknown("column", column, table.columns)
        for kind, rows in table.sort_values(name).groupby("block", sort=False):
            if rows[column].isna().all():
                continue
            panel.plot(factor * rows[name], rows[column], **style.BLOCKS[kind])
            if column.startswith("optimal_") and len(bound := rows[rows["at_bound"].eq(True)]):
                panel.plot(
                    factor * bound[name],
                    bound[column],
                    "x",
                    color=style.BLOCKS[kind]["color"],
                    markersize=4,
                    label="at a bound",
                )
        title, units = _describe(column)
        style.label(panel, title, axis_label, units)
        if panel is panels[0] or column.startswith("optimal_"):
            style.legend(panel)
    return panels


def determinacy(table: pd.DataFrame, ax: Any = None) -> list[Axes]:
    """Map the verdicts of a sweep over two names, one panel a kind of block."""
    across, up = _axes_of(table, 2)
    if "verdict" not in table:
        raise InputError("a map over two names shows determinacy, so the sweep must report it.")
    groups = list(table.groupby("block", sort=False))
    panels = style.panels(ax, len(groups), 3)
    for panel, (kind, rows) in zip(panels, groups, strict=True):
        verdicts = rows["verdict"].where(rows["verdict"].isin(_VERDICTS), "no answer")
        grid = rows.assign(code=verdicts.map(list(_VERDICTS).index)).pivot_table("code", up, across, "first")
        colours = ListedColormap(list(_VERDICTS.values()))
        x, y = _scale(across)[0] * np.array(grid.columns), _scale(up)[0] * np.array(grid.index)
        panel.pcolormesh(
            x, y, grid, cmap=colours, vmin=-0.5, vmax=len(_VERDICTS) - 0.5, shading="nearest", rasterized=True
        )
        panel.legend(
            handles=[Patch(color=c, label=v) for v, c in _VERDICTS.items() if v in set(verdicts)], fontsize=9
        )
        style.label(
            panel, f"Equilibrium, {style.BLOCKS[kind]['label']} block", _scale(across)[1], _scale(up)[1]
        )
    return panels


def _axes_of(table: pd.DataFrame, count: int) -> list[str]:
    names = table.attrs.get("over", [])
    if len(names) != count:
        raise InputError(f"this plot shows a sweep over {count} name(s), and the table is over {len(names)}.")
    return list(names)


def _scale(name: str) -> tuple[float, str]:
    return (100, "trend inflation, per cent a year") if name == "trend_inflation" else (1, name)


def _describe(column: str) -> tuple[str, str]:
    kind, _, rest = column.partition("_")
    if kind == "cumulative":
        variable, _, shock = rest.replace("interest_rate", "interest rate").partition("_")
        return f"Summed {variable}, {shock} shock", "per unit of the innovation"
    return (
        (f"Optimal {rest}", "coefficient")
        if kind == "optimal"
        else _TITLES.get(column, (column, "model units"))
    )
