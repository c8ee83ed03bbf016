"""Clean a table of quotes into one price for each item and period, in order."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mcnk.base.errors import InputError, warn
from mcnk.base.numbers import Array
from mcnk.tables import dates
from mcnk.tables.column import Column

_SAMPLED_GAPS = 100_000
SAME_PRICE = 1e-9  # in logs; spreadsheets leave noise in the last digits


@dataclass(frozen=True)
class Panel:
    """Arrays by name, one entry a quote: ``item``, ``time`` and ``price`` (in logs), and any of ``weight``,
    ``sale``, ``category`` and ``sector``. ``dropped`` counts what was left out, by reason."""

    rows: dict[str, Array]
    period: str = ""
    dropped: Counter[str] = field(default_factory=Counter)

    def __len__(self) -> int:
        return len(self.rows["item"])

    def __getitem__(self, name: str) -> Array:
        return self.rows[name]

    def without(self, unwanted: Array, reason: str) -> "Panel":
        """Leave out some quotes, and count them."""
        if not (count := int(np.count_nonzero(unwanted))):
            return self
        kept = ~unwanted
        return Panel(
            {name: values[kept] for name, values in self.rows.items()},
            self.period,
            self.dropped + Counter({reason: count}),
        )

    def having(self, **rows: Array) -> "Panel":
        """Replace some of the arrays."""
        return replace(self, rows=self.rows | rows)

    def follows(self) -> Array:
        """Say for each quote but the first whether it is the same item's, one period after the quote before."""
        return _same_as_before(self["item"]) & (np.diff(self["time"]) == 1)


def item_codes(columns: list[Column]) -> Array:
    """Number the distinct combinations of some id columns. A row with a blank in any of them gets -1."""
    item, size, blank = np.zeros(1, np.int32), 1, np.zeros(1, bool)
    for column in columns:
        codes, labels = column.labels()
        # Ranks, so that neither the bootstrap nor rounding depends on the order of the rows.
        ranks = np.append(np.argsort(pc.sort_indices(labels).to_numpy()), 0).astype(np.int32)
        size, blank = size * len(labels), blank | (codes < 0)
        if size < 2**31:
            item = item * np.int32(len(labels)) + ranks.take(codes)
        else:
            item, combinations = pd.factorize(
                item.astype(np.int64) * len(labels) + ranks.take(codes), sort=True
            )
            item, size = item.astype(np.int32), len(combinations)
    item[blank] = -1
    return item


def cleaned(raw: Panel, stated_period: str | None, resample: bool) -> Panel:
    """Drop what is unusable, sort, find the period, and settle repeats. On entry ``time`` is in days.

    With ``resample``, an item quoted on several days of a period keeps the last of them.
    """
    price = raw["price"]
    if np.isinf(price).any():
        raise InputError("a price is infinite. Correct it, or leave it blank.")
    panel = raw.without(np.isnan(price), "quotes with no price")
    panel = _announced(panel, panel["price"] <= 0, "quotes with a price of zero or less")
    panel = _announced(
        panel, (panel["item"] < 0) | (panel["time"] == dates.MISSING), "quotes with no id or no date"
    )
    for name in ("category", "sector"):
        if name in panel.rows:
            panel = _announced(panel, panel[name] < 0, f"quotes with no {name}")
    if "weight" in panel.rows:
        panel = _announced(panel, np.isnan(panel["weight"]), "quotes with no weight")
        if len(wrong := panel["weight"][(panel["weight"] < 0) | np.isinf(panel["weight"])]):
            raise InputError(f"a weight is {wrong[0]:g}; weights must be finite, and not negative.")
    if not len(panel):
        raise InputError("it has no quote with an id, a date and a positive price.")

    order = _sorting_order(panel["item"], panel["time"])
    panel = panel.having(**{name: values.take(order) for name, values in panel.rows.items()})
    period = stated_period or dates.period_of(_gaps(panel))
    if period == "day" and not stated_period and dates.skips_weekends(panel["time"]):
        period = "weekday"
    days = panel["time"]
    panel = replace(
        panel.having(
            time=dates.period_numbers(days, period), price=np.log(panel["price"], out=panel["price"])
        ),
        period=period,
    )
    if resample:
        starts = np.append(True, ~(_same_as_before(panel["item"]) & _same_as_before(panel["time"])))
        last_day = np.maximum.reduceat(days, np.flatnonzero(starts))[np.cumsum(starts) - 1]
        panel = panel.without(days < last_day, f"quotes before the item's last in the {period}")
    return _without_repeats(panel)


def _gaps(panel: Panel) -> Array:
    """Return the days between an item's successive quotes: all of them or, in a large panel, a seeded sample."""
    count = len(panel) - 1
    rows = (
        np.arange(count)
        if count <= _SAMPLED_GAPS
        else np.random.default_rng(0).integers(count, size=_SAMPLED_GAPS)
    )
    return (panel["time"][rows + 1] - panel["time"][rows])[panel["item"][rows + 1] == panel["item"][rows]]


def _same_as_before(values: Array) -> Array:
    return values[1:] == values[:-1]


def _sorting_order(item: Array, day: Array) -> Array:
    key = item.astype(np.int64)
    key *= np.ptp(day) + 1
    key += day
    key -= day.min()
    bits = len(key).bit_length()
    if int(key.max()).bit_length() + bits > 63:
        return np.argsort(key)
    # Sorting the keys with the row numbers packed into their low bits is many times quicker than argsort.
    key <<= bits
    key |= np.arange(len(key), dtype=np.int32)
    key.sort(kind="stable")  # which profits from the sorted runs that most files have
    key &= (1 << bits) - 1
    return key


def _announced(panel: Panel, unwanted: Array, reason: str) -> Panel:
    if count := int(np.count_nonzero(unwanted)):
        warn(f"left out {count:,} {reason}.")
    return panel.without(unwanted, reason)


def _without_repeats(panel: Panel) -> Panel:
    repeat = np.append(False, _same_as_before(panel["item"]) & _same_as_before(panel["time"]))
    if not repeat.any():
        return panel
    starts, group = np.flatnonzero(~repeat), np.cumsum(~repeat, dtype=np.int32) - 1
    spread = np.maximum.reduceat(panel["price"], starts) - np.minimum.reduceat(panel["price"], starts)
    conflict = (spread > SAME_PRICE)[group]
    if conflict.mean() > 0.5:
        raise InputError(
            f"{conflict.mean():.0%} of the quotes share their item and {panel.period} with a quote at another "
            "price. Does the id lack a column, such as the outlet?"
        )
    # Repeats of one price may differ in the other columns. Taking the largest makes their order irrelevant.
    others = {
        name: np.maximum.reduceat(panel[name], starts)[group]
        for name in panel.rows
        if name not in ("item", "time")
    }
    panel = panel.having(**others, repeat=repeat)
    panel = _announced(panel, conflict, f"quotes that give one item different prices in one {panel.period}")
    panel = panel.without(panel["repeat"], "exact repeats")
    return replace(panel, rows={name: values for name, values in panel.rows.items() if name != "repeat"})
