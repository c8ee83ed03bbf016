"""Pictures of responses and of policy.

A block is a model's price-setting equations, such as the PED or Calvo's, and a host is the user's Dynare model. ``fpa``
is the frequency of price changes. A look is the keywords of a matplotlib line: colour, dashes and label.
"""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.base.report import per_cent
from mcnk.economy.models.model import host_of
from mcnk.economy.models.responses import FIRST_ORDER, differs_from_first_order
from mcnk.economy.studies.rules import OptimalRule, criterion_of, loss_function
from mcnk.plot import style

if TYPE_CHECKING:
    from mcnk.dynare.swapping.outcome import Swap

_MAX_PANELS = 12
_FIRST_ORDER: dict[str, Any] = {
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
    variables = list(variables or _usual_variables(list(tables[0])))
    dates = tables[0].attrs.get("dates")
    looks = _looks(tables)
    if labels:
        looks = [look | {"label": style.escape_math(text)} for look, text in zip(looks, labels, strict=True)]
    else:
        _label_unequal_sizes(tables, looks)
    shows_first_order = len(tables) == 1 and differs_from_first_order(tables[0])
    panels = style.panels(ax, len(variables), 2 if len(variables) <= 4 else 3)
    for panel, variable in zip(panels, variables, strict=True):
        title, factor, units = _memo_units(variable, tables[0])
        for table, look in zip(tables, looks, strict=True):
            if variable == "pricing_loss" and variable not in table:  # which only the nonlinear block has
                continue
            if variable not in table:
                raise unknown_name_error("variable", variable, table.columns)
            if shows_first_order and variable + FIRST_ORDER in table:
                panel.plot(table.index, factor * table[variable + FIRST_ORDER], **_FIRST_ORDER)
            panel.plot(table.index, factor * table[variable], marker="o" if len(table) == 1 else "", **look)
            if f"{variable}_lower" in table:
                lower, upper = (factor * table[f"{variable}_{end}"] for end in ("lower", "upper"))
                band = f"{per_cent(table.attrs['level'])} band"
                panel.fill_between(
                    table.index, lower, upper, color=look["color"], alpha=0.2, linewidth=0, label=band
                )
        style.add_zero_line(panel)
        panel.xaxis.set_major_locator(MaxNLocator(5 if dates else 10, integer=True))
        if dates:
            panel.xaxis.set_major_formatter(lambda t, _: dates[int(t)] if 0 <= t < len(dates) else "")
        style.label_panel(panel, title, period if dates else f"{period}s after the shock", units)
    style.add_legend(panels[0])
    return panels


def _looks(tables: Sequence[pd.DataFrame]) -> list[dict[str, Any]]:
    """Choose each table's colour, dashes and label: by policy if only that differs, and otherwise by block."""
    kinds = [table.attrs["block"] for table in tables]
    policies = [table.attrs.get("policy", "rule") for table in tables]
    if len(set(policies)) == len(tables) > 1 and len(set(kinds)) == 1:
        return [dict(style.POLICIES[policy]) for policy in policies]
    looks, spare = [], itertools.cycle(style.OTHERS)
    for position, (kind, policy) in enumerate(zip(kinds, policies, strict=True)):
        look = dict(style.BLOCKS[kind])
        if kind in kinds[:position]:
            look |= next(spare)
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
        if column != "marginal_cost" and not column.endswith(("_lower", "_upper", FIRST_ORDER))
    ]
    of_the_block = [name for name in names if name.startswith(("fpa", "pricing_loss"))][:4]
    others = [name for name in names if name not in of_the_block]
    return others[: _MAX_PANELS - len(of_the_block)] + of_the_block


def _memo_units(variable: str, table: pd.DataFrame) -> tuple[str, float, str]:
    attrs = table.attrs
    return style.memo_units(variable, attrs["period"], attrs.get("known_units", True), attrs.get("unit"))


def _label_unequal_sizes(tables: Sequence[pd.DataFrame], looks: list[dict[str, Any]]) -> None:
    """Put each shock's size in the legend, if the sizes differ."""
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
    labels, table = list(table.attrs["units"]), table.sort_index()
    usual = ["inflation", "output", "fpa"] if table.attrs["known_units"] else _usual_variables(labels)
    # Each panel's variables, across and up. None across stands for the shock's size.
    pairs: list[tuple[str | None, str]] = [(None, name) for name in variables or usual]
    if not variables and table.attrs["known_units"]:
        pairs.append(("output", "inflation"))
    # Each line's look, by the suffix of its columns' names.
    lines = {FIRST_ORDER: _FIRST_ORDER} if differs_from_first_order(table) else {}
    lines[""] = style.BLOCKS[table.attrs["block"]]
    panels = style.panels(ax, len(pairs), 2 if len(pairs) <= 4 else 3)
    for panel, (across, up) in zip(panels, pairs, strict=True):
        if up not in labels:
            raise unknown_name_error("variable", up, labels)
        x_title, x_factor, x_units = _memo_units(across or "", table)
        title, factor, units = _memo_units(up, table)
        for suffix, look in lines.items():
            x = x_factor * table[across + suffix] if across else table.index
            panel.plot(x, factor * table[up + suffix], **look)
        style.add_zero_line(panel)
        if across:
            style.label_panel(
                panel, "The Phillips curve", f"{x_title.lower()}, {x_units}", f"inflation, {units}"
            )
        else:
            style.label_panel(panel, f"{title} on impact", f"innovation to {table.attrs['shock']}", units)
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
    tables = {stage: table[:20] for stage, table in result.responses(shock).items()}
    after = f"After: {style.BLOCKS[result.blocks[0].kind]['label']} block"
    labels = ["Before", after, f"Calvo, θ = {result.closest_theta or 0:.3f}"][: len(tables)]
    panels = responses(*tables.values(), labels=labels, ax=ax)
    style.name_the_shock(panels, tables["after"].attrs["shock"])
    return panels


def loss(rule: OptimalRule, ax: Any = None) -> list[Axes]:
    """Plot the loss around an optimal rule, one panel a coefficient, with the others held at their optimum.

    Returns the list of axes, with the loss in per cent above its lowest.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> (ax,) = mcnk.plot.loss(mcnk.optimal_rule(mcnk.Model(mcnk.pricing_block(france))))
    >>> round(float(ax.lines[1].get_xdata()[0]), 2)  # the dot marks the best phi_pi
    1.54
    """
    function = loss_function(host_of(rule.model), list(rule.coefficients), criterion_of(rule))
    panels = style.panels(ax, len(rule.coefficients))
    look = style.BLOCKS[rule.model.block.kind]
    for panel, (name, best) in zip(panels, rule.coefficients.items(), strict=True):
        low, high = rule.bounds[name]
        reach = max(1.0, abs(best))
        grid = np.linspace(max(low, best - reach), min(high, best + reach), 150)
        losses = np.array([function(list({**rule.coefficients, name: value}.values())) for value in grid])
        relative_losses = np.where(np.isinf(losses), np.nan, losses) / (rule.loss or np.nan)
        panel.plot(grid, 100 * (relative_losses - 1), **look)
        note = " (at a bound)" if best in (low, high) else ""
        panel.plot(best, 0, "o", color=look["color"], label=f"best: {best:.4g}{note}")
        style.label_panel(panel, "Loss", name, "per cent above the lowest")
        style.add_legend(panel)
    return panels
