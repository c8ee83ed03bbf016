"""From a clean panel to pairs of adjacent quotes, with sales and outliers handled as asked.

A quote is one item's log price in one period, and a pair is an item's quotes in two adjacent periods.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcnk.quotes.panel import SAME_PRICE, Panel


class Filters(NamedTuple):
    """The longest dip that is a sale; the smallest log change that counts; and the largest that is believed."""

    longest_sale: int
    smallest: float
    largest: float


def without_flagged_sales(panel: Panel) -> Panel:
    """Replace each price flagged as a sale by the item's last regular price.

    Sale quotes with no regular price in the period before the sale began are left out.
    """
    continues_item = np.append(False, panel.follows_previous())
    # Each quote's price comes from the latest quote that is no sale, or that starts a run of adjacent quotes.
    source = np.maximum.accumulate(np.where(panel["sale"] & continues_item, 0, np.arange(len(panel))))
    orphan = panel["sale"][source]
    replaced = panel["sale"] & ~orphan
    panel = panel.with_columns(price=panel["price"][source]).with_count(
        replaced, "sale prices replaced by the regular one"
    )
    return panel.without(orphan, "sale quotes with no regular price before them")


def _without_v_shapes(panel: Panel, longest: int) -> Panel:
    """Fill in every dip of up to ``longest`` periods after which the price returns to where it was."""
    observed = panel["price"]
    price = observed.copy()
    follows = np.append(panel.follows_previous(), False)
    # The quotes right before a fall. Each round keeps those whose price is still down.
    starts = np.flatnonzero(follows[:-1] & (np.diff(observed) < -panel.tolerance))
    for length in range(1, longest + 1):
        starts = starts[follows[starts + length]]
        gap = observed[starts + length + 1] - observed[starts]
        returned = starts[abs(gap) <= panel.tolerance]
        for step in range(1, length + 1):
            price[returned + step] = np.maximum(price[returned + step], observed[returned])
        starts = starts[gap < -panel.tolerance]
    return panel.with_columns(price=price).with_count(
        price != observed, "V-shaped sale prices replaced by the regular one"
    )


def pair_quotes(panel: Panel, filters: Filters, dated: bool = False) -> Panel:
    """Return one row for each pair of adjacent quotes, with its log price ``change`` and its quotes' mean weight.

    ``filters`` fill in V-shaped sales, set tiny changes to 0 and leave out huge ones. With ``dated``, a pair also has
    the ``time`` of its later quote.
    """
    if filters.longest_sale:
        panel = _without_v_shapes(panel, filters.longest_sale)
    follows = panel.follows_previous()
    kept = ["item", "group", "category", "sector"]
    if dated:
        kept.append("time")
    rows = {name: panel[name][1:][follows] for name in kept if name in panel.rows}
    if "weight" in panel.rows:
        rows["weight"] = ((panel["weight"][1:] + panel["weight"][:-1]) / 2)[follows]
    change = np.diff(panel["price"])[follows]
    moved = np.flatnonzero(change != 0)
    size = abs(change[moved])
    change[moved[size < max(filters.smallest, panel.tolerance)]] = 0
    lone = ~(np.append(follows, False) | np.append(False, follows))
    pairs = replace(panel, rows=rows | {"change": change})
    pairs = pairs.with_count(lone, f"quotes with no neighbour in the {panel.period} before or after")
    if panel.single_precision:
        noise = (size >= SAME_PRICE) & (size < panel.tolerance)
        pairs = pairs.with_count(noise, "differences in the seventh digit counted as no change")
    pairs = pairs.with_count(
        (size >= panel.tolerance) & (size < filters.smallest), "tiny changes counted as no change"
    )
    if size.max(initial=0) > filters.largest:
        pairs = pairs.without(abs(change) > filters.largest, "pairs with a huge change")
    return pairs.without(pairs["weight"] == 0, "pairs with a weight of zero") if "weight" in rows else pairs
