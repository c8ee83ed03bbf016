"""Pictures of responses and of policy. A look is the keywords of a matplotlib line: colour, dashes and label."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.base.report import per_cent
from mcnk.economy.hosts.roles import output_variable
from mcnk.economy.models.responses import FIRST_ORDER_SUFFIX, differs_from_first_order
from mcnk.economy.studies.rules import OptimalRule, criterion_of, loss_function
from mcnk.plot import style

if TYPE_CHECKING:
    from mcnk.dynare.swapping.outcome import Swap

_MAX_PANELS = 12
_MOST_BLOCK_PANELS = 4  # for the frequency and the pricing loss, of which a model may have several
_PERIODS_OF_SWAP_SHOWN = 20
_FIRST_ORDER_LOOK: dict[str, Any] = {
    "color": style.GREY,
    "linestyle": "--",
    "linewidth": 1,
    "label": "To first order",
}


def responses(
    *tables: pd.DataFrame,
    variables: Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
    ax: Any = None,
) -> list[Axes]:
    """Plot one or more tables of responses, one panel a variable. Each block or policy has its own colour.

    Returns the list of axes, by period of the model. Output is in per cent, inflation and interest in annualised
    percentage points, and the frequency in points a month. A user's own variables keep the model's units.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> ped = mcnk.Model(mcnk.pricing_block(france, "ped")).solve().irf("monetary", 0.001)
    >>> calvo = mcnk.Model(mcnk.pricing_block(france, "calvo")).solve().irf("monetary", 0.001)
    >>> (ax,) = mcnk.plot.responses(ped, calvo, variables=["inflation"])
    >>> ax.get_legend_handles_labels()[1], ax.get_ylabel()
    (['PED', 'Calvo'], 'percentage points, annualised')
    """
    if not tables or any("period" not in table.attrs for table in tables):
        raise InputError("give one or more tables of responses, such as Solution.irf returns.")
    if len({table.attrs["period"] for table in tables}) > 1:
        raise InputError("these responses have different periods, so they cannot share an axis.")
    period = tables[0].attrs["period"]
    variables = list(variables or _usual_variables(list(tables[0].columns)))
    dates = tables[0].attrs.get("dates")  # a text for each period, if a scenario gave dates
    looks = _choose_looks(tables)
    if labels:
        looks = [look | {"label": style.escape_math(text)} for look, text in zip(looks, labels, strict=True)]
    else:
        _label_unequal_sizes(tables, looks)
    shows_first_order = differs_from_first_order(tables[0]) and all(
        table.attrs["block"] == "host" for table in tables[1:]
    )
    panels = style.styled_axes(ax, count=len(variables), columns=2 if len(variables) <= 4 else 3)
    for panel, variable in zip(panels, variables, strict=True):
        title, factor, units = _memo_units(variable, tables[0])
        for table, look in zip(tables, looks, strict=True):
            if variable == "pricing_loss" and variable not in table:  # which only the nonlinear block has
                continue
            if variable not in table:
                raise unknown_name_error("variable", variable, table.columns)
            first_order_column = variable + FIRST_ORDER_SUFFIX
            if shows_first_order and table is tables[0] and first_order_column in table:
                panel.plot(table.index, factor * table[first_order_column], **_FIRST_ORDER_LOOK)
            _draw_response(panel, table, variable, factor=factor, look=look)
        style.add_zero_line(panel)
        _tick_periods(panel, dates)
        style.label_panel(panel, title, x=period if dates else f"{period}s after the shock", y=units)
    style.add_legend(panels[0])
    return panels


def _draw_response(
    panel: Axes, table: pd.DataFrame, variable: str, factor: float, look: dict[str, Any]
) -> None:
    marker = "o" if len(table) == 1 else ""  # a single period makes no line
    panel.plot(table.index, factor * table[variable], marker=marker, **look)
    if f"{variable}_lower" in table:
        lower = factor * table[f"{variable}_lower"]
        upper = factor * table[f"{variable}_upper"]
        label = f"{per_cent(table.attrs['level'])} band"  # its confidence level, as in "90% band"
        panel.fill_between(
            table.index, lower, upper, color=look["color"], alpha=0.2, linewidth=0, label=label
        )


def _tick_periods(panel: Axes, dates: Sequence[str] | None) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(nbins=5 if dates else 10, integer=True))
    if dates:
        panel.xaxis.set_major_formatter(lambda tick, _: dates[int(tick)] if 0 <= tick < len(dates) else "")


def _choose_looks(tables: Sequence[pd.DataFrame]) -> list[dict[str, Any]]:
    """Choose each table's colour, dashes and label: by policy if only that differs, and otherwise by block."""
    kinds = [table.attrs["block"] for table in tables]
    policies = [table.attrs.get("policy", "rule") for table in tables]
    policies_all_differ = len(tables) > 1 and len(set(policies)) == len(tables)
    has_one_block = len(set(kinds)) == 1
    if policies_all_differ and has_one_block:
        return [dict(style.POLICIES[policy]) for policy in policies]
    looks = []
    spare_looks = itertools.cycle(style.SPARE_LOOKS)
    for position, (kind, policy) in enumerate(zip(kinds, policies, strict=True)):
        look = dict(style.BLOCKS[kind])
        if kind in kinds[:position]:  # an earlier table has taken this block's colour and dashes
            look |= next(spare_looks)
        if set(policies) != {"rule"}:
            look["label"] += f", {policy}"
        looks.append(look)
    return looks


def _usual_variables(columns: list[str]) -> list[str]:
    """Choose which columns of a table of responses to draw: not marginal cost, bands or first-order responses.

    The frequency and the pricing loss come last in a user's model, so room is kept for them within _MAX_PANELS.
    """
    names = [
        column
        for column in columns
        if column != "marginal_cost" and not column.endswith(("_lower", "_upper", FIRST_ORDER_SUFFIX))
    ]
    of_the_block = [name for name in names if name.startswith(("fpa", "pricing_loss"))]
    of_the_block = of_the_block[:_MOST_BLOCK_PANELS]
    # Inflation and output come first, so that a large model's picture has them.
    main = ["inflation", *output_variable(names)]
    others = [name for name in dict.fromkeys(main + names) if name in names and name not in of_the_block]
    return others[: _MAX_PANELS - len(of_the_block)] + of_the_block


def _memo_units(variable: str, table: pd.DataFrame) -> tuple[str, float, str]:
    attrs = table.attrs
    # Only the built-in model has known units.
    return style.memo_units(
        variable, attrs["period"], known_units=attrs.get("known_units", True), unit=attrs.get("unit")
    )


def _label_unequal_sizes(tables: Sequence[pd.DataFrame], looks: list[dict[str, Any]]) -> None:
    sizes = [table.attrs.get("size") for table in tables]
    if None not in sizes and len({f"{size:.3g}" for size in sizes}) > 1:
        for look, size in zip(looks, sizes, strict=True):
            look["label"] += f", shock of {size:.3g}"


def impacts(table: pd.DataFrame, variables: Sequence[str] | None = None, ax: Any = None) -> list[Axes]:
    """Plot the table of ``Solution.impacts``: each variable against the shock's size.

    The last panel is the Phillips curve, inflation against output, if the model has these. Returns the list of axes,
    in the units of ``responses``.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> table = mcnk.Model(mcnk.pricing_block(france)).solve().impacts("monetary", [-0.001, 0.001])
    >>> [ax.get_title("left") for ax in mcnk.plot.impacts(table)]
    ['Inflation on impact', 'Output on impact', 'Frequency of price changes on impact', 'The Phillips curve']
    """
    if table.index.name != "size" or "shock" not in table.attrs:
        raise InputError("give the table that Solution.impacts returns.")
    available = list(table.attrs["units"])  # the table's variables
    table = table.sort_index()
    is_built_in_model = table.attrs["known_units"]
    usual = ["inflation", "output", "fpa"] if is_built_in_model else _usual_variables(available)
    # Each panel's x and y variables. An x of None stands for the shock's size.
    plotted: list[tuple[str | None, str]] = [(None, name) for name in variables or usual]
    if not variables and is_built_in_model:
        plotted.append(("output", "inflation"))
    look_by_suffix = {FIRST_ORDER_SUFFIX: _FIRST_ORDER_LOOK} if differs_from_first_order(table) else {}
    look_by_suffix[""] = style.BLOCKS[table.attrs["block"]]
    panels = style.styled_axes(ax, count=len(plotted), columns=2 if len(plotted) <= 4 else 3)
    for panel, (x_variable, y_variable) in zip(panels, plotted, strict=True):
        if y_variable not in available:
            raise unknown_name_error("variable", y_variable, available)
        y_title, y_factor, y_units = _memo_units(y_variable, table)
        if x_variable is None:
            for suffix, look in look_by_suffix.items():
                panel.plot(table.index, y_factor * table[y_variable + suffix], **look)
            for point in table.attrs.get("tipping_points", []):
                label = f"Tips at {point['size']:.3g}"
                panel.axvline(point["size"], color=style.VERMILION, linewidth=1, label=label)
            style.label_panel(
                panel, f"{y_title} on impact", x=f"innovation to {table.attrs['shock']}", y=y_units
            )
        else:
            x_title, x_factor, x_units = _memo_units(x_variable, table)
            for suffix, look in look_by_suffix.items():
                panel.plot(
                    x_factor * table[x_variable + suffix], y_factor * table[y_variable + suffix], **look
                )
            style.label_panel(
                panel, "The Phillips curve", x=f"{x_title.lower()}, {x_units}", y=f"inflation, {y_units}"
            )
        style.add_zero_line(panel)
    style.add_legend(panels[0])
    if table.attrs.get("notes"):
        style.add_footnote(panels[0], " ".join(table.attrs["notes"]))
    return panels


def swap(result: "Swap", shock: str | None = None, ax: Any = None) -> list[Axes]:
    """Plot a host's responses to a shock before and after a swap, and with the Calvo curve that comes closest.

    Returns the list of axes, one a variable, by period and in the host's units.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("host.mod").write_text('''
    ... var pi y; varexo e; parameters theta; theta = 0.75;
    ... model(linear);
    ... pi = 0.99*pi(+1) + (1 - theta)*(1 - 0.99*theta)/theta*y;
    ... y = y(+1) - (1.5*pi - pi(+1)) + e;
    ... end;
    ... shocks; var e; stderr 0.01; end;
    ... ''')
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> result = mcnk.swap("host.mod", france, inflation="pi", theta="theta", period="quarter", block="ped")
    >>> mcnk.plot.swap(result)[0].get_legend_handles_labels()[1][:2]
    ['Before', 'After: PED block']
    """
    table_by_stage = result.responses(shock)
    block_name = style.BLOCKS[result.blocks[0].kind]["label"]  # all of a swap's blocks are of one kind
    label_by_stage = {"before": "Before", "after": f"After: {block_name} block"}
    if "closest Calvo" in table_by_stage:
        label_by_stage["closest Calvo"] = f"Calvo, θ = {result.closest_theta:.3f}"
    tables = [table_by_stage[stage].head(_PERIODS_OF_SWAP_SHOWN) for stage in label_by_stage]
    panels = responses(*tables, labels=list(label_by_stage.values()), ax=ax)
    shock_name = table_by_stage["after"].attrs["shock"]  # the swap chose one if ``shock`` is None
    style.name_the_shock(panels, shock_name)
    return panels


def loss(rule: OptimalRule, ax: Any = None) -> list[Axes]:
    """Plot the loss around an optimal rule, one panel a coefficient, with the others held at their optimum.

    Returns the list of axes, with the loss in per cent above its lowest.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> (ax,) = mcnk.plot.loss(mcnk.optimal_rule(mcnk.Model(mcnk.pricing_block(france, "ped"))))
    >>> round(float(ax.lines[1].get_xdata()[0]), 2)  # the dot marks the best phi_pi
    1.54
    """
    economy = rule.model.host
    criterion = criterion_of(rule)  # the loss that the rule minimises
    # It takes the coefficients' values, in order, and is infinite where there is no unique equilibrium.
    loss_at = loss_function(economy, free=list(rule.coefficients), criterion=criterion)
    lowest_loss = rule.loss or np.nan  # nothing can be drawn relative to a loss of 0
    panels = style.styled_axes(ax, count=len(rule.coefficients))
    look = style.BLOCKS[rule.model.block.kind]
    for panel, (name, best) in zip(panels, rule.coefficients.items(), strict=True):
        low, high = rule.bounds[name]
        half_width = max(1.0, abs(best))
        grid = np.linspace(max(low, best - half_width), min(high, best + half_width), 150)
        trial_rules = [{**rule.coefficients, name: value} for value in grid]
        losses = np.array([loss_at(list(trial.values())) for trial in trial_rules])
        relative_losses = np.where(np.isinf(losses), np.nan, losses) / lowest_loss  # NaN leaves a gap
        panel.plot(grid, 100 * (relative_losses - 1), **look)
        note = " (at a bound)" if best in (low, high) else ""
        panel.plot(best, 0, "o", color=look["color"], label=f"best: {best:.4g}{note}")
        style.label_panel(panel, "Loss", x=name, y="per cent above the lowest")
        style.add_legend(panel)
    return panels
