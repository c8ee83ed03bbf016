"""Clean quotes into one log price for each item and period, in order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import InputError, warn
from mcnk.base.numbers import Array
from mcnk.quotes.panel import SAME_PRICE, SAME_SINGLE_PRICE, Panel
from mcnk.tables import spacing
from mcnk.tables.dates import Dates

MAX_CARRIED = 100_000_000
_SAMPLED_STEPS = 100_000
_LOG_ADVICE = "If a row appears only when the price changes, give --carry-forward."


class Cleaned(NamedTuple):
    """The panel, its first and last date as written, and where its period came from."""

    panel: Panel
    first: str
    last: str
    reading: str


def cleaned(raw: Panel, dates: Dates, period: str | None, carry_forward: bool, average: bool) -> Cleaned:
    """Drop what is unusable, sort, find the period, and settle repeats.

    Where the period is given, an item quoted on several days of it keeps the last of them.
    """
    panel = _sorted(_usable(raw))
    np.log(panel["price"], out=panel["price"])
    ranks, steps = panel["time"], _sampled_steps(panel)
    panel = replace(panel, single_precision=panel.single_precision or _has_noise(panel, steps))
    found, source = _period(dates, ranks, steps, period, carry_forward)
    panel = replace(panel.having(time=dates.numbered(found)[ranks]), period=found)
    if not average and (period or carry_forward):
        panel = _latest(panel, ranks, panel.same("item", "time"), found)
    elif not average and dates.days is not None and not dates.unit and not np.diff(dates.days).all():
        panel = _latest(panel, ranks, panel.same("item") & (np.diff(dates.days[ranks]) == 0), "day")
    panel = _without_repeats(panel, average)
    if carry_forward:
        panel = _carried(panel)
    else:
        _warn_if_a_log(panel)
    first, last = (dates.labels[int(rank)].as_py() for rank in (ranks.min(), ranks.max()))
    return Cleaned(panel, first, last, f"The period is one {found}, {source}")


def _usable(raw: Panel) -> Panel:
    if np.isinf(raw["price"]).any():
        raise InputError("a price is infinite. Correct it, or leave it blank.")
    panel = raw.without(np.isnan(raw["price"]), "quotes with no price")
    if np.count_nonzero(panel["price"] < 0) > 5 + len(panel) / 50:
        warn("many prices are negative. If they are logs, give --log-prices.")
    panel = panel.without(panel["price"] <= 0, "quotes with a price of zero or less", announce=True)
    panel = panel.without(
        (panel["item"] < 0) | (panel["time"] < 0), "quotes with no id or no date", announce=True
    )
    for name in panel.rows.keys() & {"category", "sector"}:
        panel = panel.without(panel[name] < 0, f"quotes with no {name}", announce=True)
    if "weight" in panel.rows:
        panel = panel.without(np.isnan(panel["weight"]), "quotes with no weight", announce=True)
        if len(wrong := panel["weight"][(panel["weight"] < 0) | np.isinf(panel["weight"])]):
            raise InputError(f"a weight is {wrong[0]:g}; weights must be finite, and not negative.")
    if not len(panel):
        raise InputError("it has no quote with an id, a date and a positive price.")
    return panel


def _sorted(panel: Panel) -> Panel:
    """Sort by item and date. Packing both with the row's number into one key is many times quicker than argsort."""
    time_bits, row_bits = int(panel["time"].max()).bit_length(), len(panel).bit_length()
    key = np.left_shift(panel["item"], time_bits, dtype=np.int64)
    key |= panel["time"]
    if int(panel["item"].max()).bit_length() + time_bits + row_bits > 63:
        return panel.taking(np.argsort(key))
    key <<= row_bits
    key |= np.arange(len(key), dtype=np.int32)
    key.sort(kind="stable")  # which profits from the sorted runs that most files have
    item, time = (np.empty(len(key), np.int32) for _ in range(2))
    np.right_shift(key, row_bits + time_bits, out=item, casting="unsafe")
    np.right_shift(key, row_bits, out=time, casting="unsafe")
    time &= (1 << time_bits) - 1
    key &= (1 << row_bits) - 1
    others = {name: values[key] for name, values in panel.rows.items() if name not in ("item", "time")}
    return panel.having(item=item, time=time, **others)


def _sampled_steps(panel: Panel) -> Array:
    """Return the rows that the same item's next quote follows: all or, in a large panel, a seeded sample."""
    count = len(panel) - 1
    rows = (
        np.arange(count)
        if count <= _SAMPLED_STEPS
        else np.random.default_rng(0).integers(count, size=_SAMPLED_STEPS)
    )
    return rows[panel["item"][rows + 1] == panel["item"][rows]]


def _has_noise(panel: Panel, steps: Array) -> bool:
    """Say whether prices were once in single precision: changes then bunch in the seventh digit."""
    sizes = abs(panel["price"][steps + 1] - panel["price"][steps])
    tiny, small = np.histogram(sizes, [SAME_PRICE, SAME_SINGLE_PRICE, 10 * SAME_SINGLE_PRICE])[0]
    return bool(tiny > max(1, small))


def _period(dates: Dates, ranks: Array, steps: Array, given: str | None, is_log: bool) -> tuple[str, str]:
    if given:
        return given, "as given"
    if dates.unit or dates.days is None:
        return str(dates.unit), "as the dates show"
    if is_log:
        return spacing.resolution(dates.days), "the finest that the dates show"
    gaps = dates.days[ranks[steps + 1]] - dates.days[ranks[steps]]
    advice = f"Check the date and id columns, or give --period. {_LOG_ADVICE}"
    return spacing.period_of(gaps, dates.days, advice), "from the spacing of each item's dates"


def _latest(panel: Panel, ranks: Array, same_span: Array, span: str) -> Panel:
    starts = np.append(True, ~same_span)
    latest = np.maximum.reduceat(ranks, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    return panel.without(ranks < latest, f"quotes before the item's last in the {span}")


def _without_repeats(panel: Panel, average: bool) -> Panel:
    repeat = np.append(False, panel.same("item", "time"))
    if not repeat.any():
        return panel
    starts, group = np.flatnonzero(~repeat), np.cumsum(~repeat, dtype=np.int32) - 1
    # Repeats may differ in the other columns. Taking the largest makes their order irrelevant.
    merged = {name: np.maximum.reduceat(values, starts) for name, values in panel.rows.items()}
    if average:
        merged["price"] = np.log(np.add.reduceat(np.exp(panel["price"]), starts) / np.bincount(group))
        return panel.having(**merged).noting(repeat, f"quotes averaged with another in the {panel.period}")
    conflict = merged["price"] - np.minimum.reduceat(panel["price"], starts) > panel.tolerance
    if (share := conflict[group].mean()) > 0.5:
        raise InputError(
            f"{share:.0%} of the quotes share their item and {panel.period} with a quote at another price. Does "
            "the id lack a column, such as the outlet, or --date the year? If not, give --average-repeats."
        )
    panel = panel.having(**{name: values[group] for name, values in merged.items()})
    reason = f"quotes that give one item different prices in one {panel.period}"
    if conflict.any():
        warn(f"left out {conflict[group].sum():,} {reason}. --average-repeats would keep their mean.")
    return panel.without(conflict[group], reason).without(repeat[~conflict[group]], "exact repeats")


def _carried(panel: Panel) -> Panel:
    """Repeat each quote until the item's next, and its last until the sample ends."""
    is_last, end = np.append(~panel.same("item"), True), int(panel["time"].max()) + 1
    lengths = np.where(is_last, end, np.roll(panel["time"], -1)) - panel["time"]
    if (total := int(lengths.sum(dtype=np.int64))) > MAX_CARRIED:
        raise InputError(
            f"carrying prices forward gives {total:,} quotes, and the limit is {MAX_CARRIED:,}. Give a longer --period."
        )
    inside, after = int((lengths[~is_last] - 1).sum()), int((lengths[is_last] - 1).sum())
    if after > total / 3:
        warn(
            f"{after / total:.0%} of the quotes are carried past an item's last row. If items leave the sample "
            "before it ends, the frequency is too low."
        )
    time = np.repeat(panel["time"] - (lengths.cumsum() - lengths), lengths) + np.arange(total)
    filled = panel.taking(np.repeat(np.arange(len(panel)), lengths)).having(time=time.astype(np.int32))
    return filled.noting(inside, "prices carried forward to an item's next row").noting(
        after, "prices carried from an item's last row to the end"
    )


def _warn_if_a_log(panel: Panel) -> None:
    steps = _sampled_steps(panel)
    changed = abs(panel["price"][steps + 1] - panel["price"][steps]) > panel.tolerance
    skips = panel["time"][steps + 1] - panel["time"][steps] > 1
    if len(steps) >= 20 and changed.mean() > 0.9 and skips.mean() > 0.1:
        warn(
            f"{changed.mean():.0%} of the rows change the price, at uneven intervals, so the frequency may be far "
            f"too high. {_LOG_ADVICE}"
        )
