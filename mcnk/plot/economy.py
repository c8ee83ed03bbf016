"""Pictures of responses and of policy."""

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

_MOST_BLOCK_PANELS = 4  # for the frequency and the pricing loss, of which a model may have several
_PERIODS_OF_SWAP_SHOWN = 20
Look = dict[str, Any]  # the keywords of a matplotlib line: colour, dashes and label
_FIRST_ORDER: Look = {"color": style.GREY, "linestyle": "--", "linewidth": 1, "label": "To first order"}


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
    first = tables[0]
    period, dates = first.attrs["period"], first.attrs.get("dates")  # which a scenario may give
    variables = list(variables or _usual_variables(list(first.columns)))
    looks = _choose_looks(tables)
    sizes = [table.attrs.get("size") for table in tables]
    if not labels and None not in sizes and len({f"{size:.3g}" for size in sizes}) > 1:
        labels = [f"{look['label']}, shock of {size:.3g}" for look, size in zip(looks, sizes, strict=True)]
    if labels:
        looks = [look | {"label": style.escape_math(text)} for look, text in zip(looks, labels, strict=True)]
    has_no_rival = all(table.attrs["block"] == "host" for table in tables[1:])
    shows_first_order = differs_from_first_order(first) and has_no_rival

    panels = style.styled_axes(ax, count=len(variables), columns=2 if len(variables) <= 4 else 3)
    for panel, variable in zip(panels, variables, strict=True):
        title, factor, units = style.memo_units(variable, first.attrs)
        for table, look in zip(tables, looks, strict=True):
            if variable == "pricing_loss" and variable not in table:  # which only the nonlinear block has
                continue
            if variable not in table:
                raise unknown_name_error("variable", variable, table.columns)
            if shows_first_order and table is first and variable + FIRST_ORDER_SUFFIX in table:
                panel.plot(table.index, factor * table[variable + FIRST_ORDER_SUFFIX], **_FIRST_ORDER)
            marker = "o" if len(table) == 1 else ""  # a single period makes no line
            panel.plot(table.index, factor * table[variable], marker=marker, **look)
            if f"{variable}_lower" in table:
                ends = (factor * table[f"{variable}_{end}"] for end in ("lower", "upper"))
                band = {"color": look["color"], "label": f"{per_cent(table.attrs['level'])} band"}
                panel.fill_between(table.index, *ends, alpha=0.2, linewidth=0, **band)
        style.add_zero_line(panel)
        panel.xaxis.set_major_locator(MaxNLocator(nbins=5 if dates else 10, integer=True))
        if dates:
            panel.xaxis.set_major_formatter(lambda t, _: dates[int(t)] if 0 <= t < len(dates) else "")
        style.label_panel(panel, title, x=period if dates else f"{period}s after the shock", y=units)
    style.add_legend(panels[0])
    return panels


def _choose_looks(tables: Sequence[pd.DataFrame]) -> list[Look]:
    """Choose each table's look: by policy if only that differs, and otherwise by block."""
    kinds = [table.attrs["block"] for table in tables]
    policies = [table.attrs.get("policy", "rule") for table in tables]
    if len(set(policies)) == len(tables) > 1 and len(set(kinds)) == 1:
        return [style.POLICIES[policy] for policy in policies]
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

    The frequency and the pricing loss come last in a user's model, so room is kept for them.
    """
    endings = ("_lower", "_upper", FIRST_ORDER_SUFFIX)
    names = [name for name in columns if name != "marginal_cost" and not name.endswith(endings)]
    of_the_block = [name for name in names if name.startswith(("fpa", "pricing_loss"))][:_MOST_BLOCK_PANELS]
    # Inflation and output come first, so that a large model's picture has them.
    main = ["inflation", *output_variable(names)]
    others = [name for name in dict.fromkeys(main + names) if name in names and name not in of_the_block]
    return others[: style.MOST_PANELS - len(of_the_block)] + of_the_block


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
    table = table.sort_index()
    attrs, available = table.attrs, list(table.attrs["units"])
    has_curve = attrs["known_units"] and not variables  # only the four-equation model has known units
    usual = ["inflation", "output", "fpa"] if has_curve else _usual_variables(available)
    variables = list(variables or usual)
    look_by_suffix = {FIRST_ORDER_SUFFIX: _FIRST_ORDER} if differs_from_first_order(table) else {}
    look_by_suffix[""] = style.BLOCKS[attrs["block"]]
    count = len(variables) + has_curve
    panels = style.styled_axes(ax, count, columns=2 if count <= 4 else 3)
    for panel, variable in zip(panels, variables, strict=False):
        if variable not in available:
            raise unknown_name_error("variable", variable, available)
        title, factor, units = style.memo_units(variable, attrs)
        for suffix, look in look_by_suffix.items():
            panel.plot(table.index, factor * table[variable + suffix], **look)
        for point in attrs.get("tipping_points", []):
            label = f"Tips at {point['size']:.3g}"
            panel.axvline(point["size"], color=style.VERMILION, linewidth=1, label=label)
        style.label_panel(panel, f"{title} on impact", x=f"innovation to {attrs['shock']}", y=units)
    if has_curve:
        _, factor, units = style.memo_units("inflation", attrs)
        for suffix, look in look_by_suffix.items():
            panels[-1].plot(100 * table[f"output{suffix}"], factor * table[f"inflation{suffix}"], **look)
        style.label_panel(panels[-1], "The Phillips curve", x="output, per cent", y=f"inflation, {units}")
    for panel in panels:
        style.add_zero_line(panel)
    style.add_legend(panels[0])
    if attrs.get("notes"):
        style.add_footnote(panels[0], " ".join(attrs["notes"]))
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
    style.name_the_shock(panels, table_by_stage["after"].attrs["shock"])  # the swap may have chosen it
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
    # It takes the coefficients' values, in order, and is infinite where there is no unique equilibrium.
    loss_at = loss_function(rule.model.host, free=list(rule.coefficients), criterion=criterion_of(rule))
    lowest_loss = rule.loss or np.nan  # nothing can be drawn relative to a loss of 0
    panels = style.styled_axes(ax, count=len(rule.coefficients))
    look = style.BLOCKS[rule.model.block.kind]
    for panel, (name, best) in zip(panels, rule.coefficients.items(), strict=True):
        low, high = rule.bounds[name]
        half_width = max(1.0, abs(best))
        grid = np.linspace(max(low, best - half_width), min(high, best + half_width), 150)
        losses = np.array([loss_at(list({**rule.coefficients, name: value}.values())) for value in grid])
        relative_losses = np.where(np.isinf(losses), np.nan, losses) / lowest_loss  # NaN leaves a gap
        panel.plot(grid, 100 * (relative_losses - 1), **look)
        note = " (at a bound)" if best in (low, high) else ""
        panel.plot(best, 0, "o", color=look["color"], label=f"best: {best:.4g}{note}")
        style.label_panel(panel, "Loss", x=name, y="per cent above the lowest")
        style.add_legend(panel)
    return panels
