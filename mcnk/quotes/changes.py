"""From a clean panel to pairs of adjacent quotes, with sales and outliers handled as asked."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcnk.quotes.panel import SAME_PRICE, Panel
from mcnk.quotes.runs import starts_run
from mcnk.quotes.storage import Rows


class Filters(NamedTuple):
    """The longest dip that is a sale; the smallest log change that counts; and the largest that is believed."""

    longest_sale: int
    smallest: float
    largest: float


def with_regular_prices(panel: Panel) -> Panel:
    """Give each flagged sale the item's price in the period before it began. With no such quote, leave it out."""
    if "sale" not in panel:
        return panel
    # A sale takes its price from the row above, if that is the item's previous period. Other rows keep their own.
    looks_back = panel["sale"] & np.append(False, panel.follows_previous())
    source_row = np.maximum.accumulate(np.where(looks_back, 0, np.arange(len(looks_back))))
    lacks_regular_price = panel["sale"][source_row]
    panel = panel.with_columns(price=panel["price"][source_row])
    panel = panel.with_count(panel["sale"] & ~lacks_regular_price, "sale prices replaced by the regular one")
    return panel.without(lacks_regular_price, "sale quotes with no regular price before them")


def _without_v_shapes(panel: Panel, longest: int) -> Panel:
    observed = panel["price"]
    regular = observed.copy()
    has_next = np.append(panel.follows_previous(), False)  # the item is also quoted one period later
    # The rows right before a fall. Each round keeps those whose price is still down ``length`` + 1 periods on.
    before_dip = np.flatnonzero(has_next[:-1] & (np.diff(observed) < -panel.tolerance))
    for length in range(1, longest + 1):
        before_dip = before_dip[has_next[before_dip + length]]
        net_change = observed[before_dip + length + 1] - observed[before_dip]
        before_sale = before_dip[abs(net_change) <= panel.tolerance]  # the price is back where it was
        for step in range(1, length + 1):
            # Of a dip within a dip, the higher price is the regular one.
            regular[before_sale + step] = np.maximum(regular[before_sale + step], observed[before_sale])
        before_dip = before_dip[net_change < -panel.tolerance]
    panel = panel.with_columns(price=regular)
    return panel.with_count(regular != observed, "V-shaped sale prices replaced by the regular one")


def pair_quotes(panel: Panel, filters: Filters, dated: bool = False) -> Panel:
    """Return a row for each pair, with its log ``change``, mean weight and, if ``dated``, its later ``time``."""
    if filters.longest_sale:
        panel = _without_v_shapes(panel, filters.longest_sale)
    is_pair = panel.follows_previous()  # entry k is about the quotes k and k + 1
    from_later_quote = ["item", "group", "category", "sector", *(["time"] if dated else [])]
    rows = {name: panel[name][1:][is_pair] for name in from_later_quote if name in panel}
    if "weight" in panel:
        rows["weight"] = ((panel["weight"][1:] + panel["weight"][:-1]) / 2)[is_pair]
    change = np.diff(panel["price"])[is_pair]
    changed_rows = np.flatnonzero(change != 0)
    size = abs(change[changed_rows])
    change[changed_rows[size < max(filters.smallest, panel.tolerance)]] = 0
    pairs = replace(panel, columns=rows | {"change": change})

    # Count what the pairs leave out or set to 0. A quote is unpaired if it neither starts a pair nor ends one.
    is_unpaired = ~(np.append(is_pair, False) | np.append(False, is_pair))
    pairs = pairs.with_count(is_unpaired, f"quotes with no neighbour in the {panel.period} before or after")
    if panel.single_precision:  # which widens the tolerance
        is_rounding = (size >= SAME_PRICE) & (size < panel.tolerance)
        pairs = pairs.with_count(is_rounding, "differences in the seventh digit counted as no change")
    is_tiny = (size >= panel.tolerance) & (size < filters.smallest)
    pairs = pairs.with_count(is_tiny, "tiny changes counted as no change")
    if size.max(initial=0) > filters.largest:
        pairs = pairs.without(abs(change) > filters.largest, "pairs with a huge change")
    if "weight" in rows:
        pairs = pairs.without(pairs["weight"] == 0, "pairs with a weight of zero")
    return pairs


def condensed(pairs: Rows) -> Rows:
    """Return the rows of the pairs that change price, and of each item's first pair. Dated pairs are all kept.

    Most prices do not change, and such pairs need only be counted. So a row also stands for those left out after it:
    "pairs" has their number, itself included, and if there are weights, "total weight" has their sum.
    """
    is_kept = (pairs["change"] != 0) | starts_run(pairs["item"])
    if "time" in pairs:  # any period may yet fall in a second regime
        is_kept[:] = True
    kept = np.flatnonzero(is_kept)
    rows = {name: values.take(kept) for name, values in pairs.items()}
    rows["pairs"] = np.diff(kept, append=len(is_kept)).astype(np.int32)
    if "weight" in pairs:
        rows["total weight"] = np.add.reduceat(pairs["weight"], kept)
    return rows
