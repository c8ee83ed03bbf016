"""From a clean panel to pairs of adjacent quotes, with sales and outliers handled as asked."""

from collections import Counter
from dataclasses import replace

import numpy as np

from mcnk.base.numbers import Array
from mcnk.quotes.panel import SAME_PRICE, Panel


def without_flagged_sales(panel: Panel) -> Panel:
    """Carry the last regular price through each sale. A sale with none right before it is left out."""
    position = np.arange(len(panel))
    source = np.maximum.accumulate(np.where(panel["sale"] & np.append(False, panel.follows()), 0, position))
    orphan = panel["sale"][source]
    panel = _noting(
        panel.having(price=panel["price"][source]),
        panel["sale"] & ~orphan,
        "sale prices replaced by the regular one",
    )
    return panel.without(orphan, "sale quotes with no regular price before them")


def without_v_shapes(panel: Panel, longest: int) -> Panel:
    """Fill in every dip of up to ``longest`` periods after which the price returns to where it was."""
    price, follows = panel["price"].copy(), np.append(panel.follows(), False)
    observed = panel["price"]
    starts = np.flatnonzero(follows[:-1] & (np.diff(observed) < -SAME_PRICE))
    for length in range(1, longest + 1):
        starts = starts[follows[starts + length]]
        gap = observed[starts + length + 1] - observed[starts]
        returned = starts[abs(gap) <= SAME_PRICE]
        for step in range(1, length + 1):
            price[returned + step] = np.maximum(price[returned + step], observed[returned])
        starts = starts[gap < -SAME_PRICE]
    return _noting(
        panel.having(price=price), price != observed, "V-shaped sale prices replaced by the regular one"
    )


def paired(panel: Panel, smallest: float, largest: float) -> Panel:
    """Return one row for each pair of adjacent quotes, with its log ``change`` and the mean of its weights."""
    follows = panel.follows()
    rows = {
        name: values[1:][follows]
        for name, values in panel.rows.items()
        if name in ("item", "category", "sector")
    }
    if "weight" in panel.rows:
        rows["weight"] = ((panel["weight"][1:] + panel["weight"][:-1]) / 2)[follows]
    change = np.diff(panel["price"])[follows]
    size = abs(change)
    change *= size >= max(smallest, SAME_PRICE)
    pairs = replace(panel, rows=rows | {"change": change})
    pairs = _noting(
        pairs,
        ~(np.append(follows, False) | np.append(False, follows)),
        f"quotes with no neighbour in the {panel.period} before or after",
    )
    pairs = _noting(pairs, (size >= SAME_PRICE) & (size < smallest), "tiny changes counted as no change")
    pairs = pairs.without(size > largest, "pairs with a huge change")
    return pairs.without(pairs["weight"] == 0, "pairs with a weight of zero") if "weight" in rows else pairs


def _noting(panel: Panel, affected: Array, what: str) -> Panel:
    return replace(panel, dropped=panel.dropped + Counter({what: int(np.count_nonzero(affected))}))
