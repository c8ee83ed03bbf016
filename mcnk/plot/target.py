"""The picture of a comparison of inflation targets."""

from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from mcnk.plot import style

if TYPE_CHECKING:
    from mcnk.targets.result import TargetComparison


def targets(result: "TargetComparison", ax: Any = None) -> list[Axes]:
    """Plot the time at the floor, and the loss above its least, by target and beside Calvo. Returns the two axes.

    Examples
    --------
    >>> calvo = mcnk.calibrate(mcnk.Parameters(1.26, None, None, 0.02))
    >>> len(mcnk.plot.targets(mcnk.compare_targets(calvo, block="calvo", histories=10)))
    2
    """
    panels = time, loss = style.styled_axes(ax, count=2)
    curves = [(result.calvo_table, style.BLOCKS["calvo"])]
    if not result.table.equals(result.calvo_table):
        curves.insert(0, (result.table, style.BLOCKS["exact"] | {"label": "Menu costs"}))
    for table, look in curves:
        table = table.sort_index()
        time.plot(100 * table.index, 100 * table["at_floor"], marker=".", **look)
        loss.plot(100 * table.index, 100 * (table["loss"] - table["loss"].min()), marker=".", **look)
    if result.best_target_range:
        low, high = result.best_target_range
        span = loss.axvspan(100 * low, 100 * high, color=style.SKY, alpha=0.25, linewidth=0)
        loss.legend([span], ["Range of the best target"], frameon=False, fontsize=9, loc="lower right")
    # Calvo's loss soon leaves the picture, and would else flatten the other.
    loss.set_ylim(0, 150 * (result.table["loss"].max() - result.table["loss"].min()) or None)
    style.label_panel(time, "Time at the floor", "target, per cent a year", "per cent of quarters")
    style.label_panel(
        loss, "Loss above the least shown", "target, per cent a year", "per cent of consumption"
    )
    style.add_legend(time)
    return panels
