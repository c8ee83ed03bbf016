"""Clean price quotes into one log price for each item and period, in order.

A large panel comes in pieces, each with all the quotes of some items. The rules of cleaning are settled once, from a
sample of items. Each piece is then cleaned alone, and the counts from all pieces are checked together.

The period is the time between quotes, such as "month". A date's rank is its place among the distinct dates, earliest
first. A step goes from one quote to the same item's next, and ``steps`` as an array has the positions of the quotes
that start one. To carry prices forward is to repeat each in every period until the item's next row.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, warn
from mcnk.quotes import storage
from mcnk.quotes.panel import SAME_PRICE, SAME_SINGLE_PRICE, Panel
from mcnk.tables.columns.positions import take
from mcnk.tables.dates import spacing
from mcnk.tables.dates.read import Dates

UNWANTED = "rows that --keep or --drop leaves out"
NO_ID_OR_DATE = "quotes with no id or no date"
_NOT_POSITIVE = "quotes with a price of zero or less"
_ANNOUNCED = (
    _NOT_POSITIVE,
    NO_ID_OR_DATE,
    "quotes with no category",
    "quotes with no sector",
    "quotes with no weight",
)
_CONFLICTS = "quotes that give one item different prices in one {}"
_REPEATS = "exact repeats"
_CARRIED = "prices carried forward to an item's next row"
_CARRIED_TO_END = "prices carried from an item's last row to the end"
_LOG_ADVICE = "If a row appears only when the price changes, give --carry-forward."


class Rules(NamedTuple):
    """How every piece is cleaned. ``numbers`` and ``days`` give each date's period and day, by its rank.
    ``latest_in`` is the span in which only an item's last quote counts, if any.
    ``carry_to`` is the period after the last, if prices are carried forward."""

    period: str
    numbers: Array
    days: Array | None
    latest_in: str | None
    average: bool
    single_precision: bool
    carry_to: int | None


def usable_quotes(raw: Panel) -> Panel:
    """Leave out, and count, the rows with no positive price, or with a blank id, category, sector or weight.

    Infinite prices and infinite or negative weights are refused. Here ``item`` says only whether a row has an id.
    """
    if np.isinf(raw["price"]).any():
        raise InputError("a price is infinite. Correct it, or leave it blank.")
    panel = raw.without(np.isnan(raw["price"]), "quotes with no price")
    panel = panel.without(panel["price"] <= 0, _NOT_POSITIVE)
    panel = panel.without(~panel["item"], NO_ID_OR_DATE)
    for name in ("category", "sector"):
        if name in panel.rows:
            panel = panel.without(panel[name] < 0, f"quotes with no {name}")
    if "weight" in panel.rows:
        panel = panel.without(np.isnan(panel["weight"]), "quotes with no weight")
        wrong = panel["weight"][(panel["weight"] < 0) | np.isinf(panel["weight"])]
        if len(wrong):
            raise InputError(f"a weight is {wrong[0]:g}; weights must be finite, and not negative.")
    return panel


def settled_rules(
    sample: Panel, dates: Dates, last: int, given_period: str | None, carry_forward: bool, average: bool
) -> tuple[Rules, str]:
    """Return the rules of cleaning that a sample of items shows, and a sentence on where the period came from.

    ``last`` is the rank of the panel's last date. Where the period is given, an item quoted on several days of it
    keeps the last of them, unless ``average`` asks for their mean.
    """
    steps = np.flatnonzero(sample.same_as_previous("item"))
    period, source = _period(dates, sample["time"], steps, given_period, carry_forward)
    has_clock = dates.days is not None and not dates.unit and (np.diff(dates.days) == 0).any()
    latest_in = None
    if not average and (given_period or carry_forward):
        latest_in = period
    elif not average and has_clock:
        latest_in = "day"
    numbers = dates.period_numbers(period)
    is_single = sample.single_precision or _has_noise(sample, steps)
    carry_to = int(numbers[last]) + 1 if carry_forward else None
    rules = Rules(period, numbers, dates.days, latest_in, average, is_single, carry_to)
    return rules, f"The period is one {period}, {source}"


def clean_quotes(panel: Panel, rules: Rules) -> Panel:
    """Return sorted quotes with one for each item and period, and with ``time`` turned from ranks to period numbers."""
    ranks = panel["time"]
    panel = replace(panel, period=rules.period, single_precision=rules.single_precision)
    panel = panel.with_columns(time=take(rules.numbers, ranks))
    if not len(panel):
        return panel
    if rules.latest_in == rules.period:
        panel = _latest(panel, ranks, panel.same_as_previous("item", "time"), rules.period)
    elif rules.latest_in and rules.days is not None:
        panel = _latest(
            panel, ranks, panel.same_as_previous("item") & (np.diff(rules.days[ranks]) == 0), "day"
        )
    return _without_repeats(panel, rules.average)


def count_steps(panel: Panel) -> Counter[str]:
    """Count clean quotes; the steps from one to the item's next; and those that change the price, or skip a period."""
    steps = panel.same_as_previous("item")
    kinds = {
        "steps": steps,
        "changes": steps & (abs(np.diff(panel["price"])) > panel.tolerance),
        "skips": steps & (np.diff(panel["time"]) > 1),
    }
    return Counter(
        {"quotes": len(panel)} | {name: int(np.count_nonzero(mask)) for name, mask in kinds.items()}
    )


def check_cleaning(dropped: Counter[str], steps: Counter[str], rules: Rules) -> None:
    """Warn of quotes that were left out, and of signs that the panel was misread. Refuse it if most quotes conflict.

    ``dropped`` counts the whole panel's quotes left out or filled in, by reason. ``steps`` is from ``count_steps``.
    Quotes conflict if they give one item different prices in one period.
    """
    for reason in _ANNOUNCED:
        if dropped[reason]:
            warn(f"left out {dropped[reason]:,} {reason}.")
    reason = _CONFLICTS.format(rules.period)
    share = dropped[reason] / (steps["quotes"] + dropped[reason] + dropped[_REPEATS])
    if share > 0.5:
        raise InputError(
            f"{share:.0%} of the quotes share their item and {rules.period} with a quote at another price. Does "
            "the id lack a column, such as the outlet, or --date the year? If not, give --average-repeats."
        )
    if share:
        warn(f"left out {dropped[reason]:,} {reason}. --average-repeats would keep their mean.")
    past_end = dropped[_CARRIED_TO_END] / (steps["quotes"] + dropped[_CARRIED] + dropped[_CARRIED_TO_END])
    if past_end > 1 / 3:
        warn(
            f"{past_end:.0%} of the quotes are carried past an item's last row. If items leave the sample "
            "before it ends, the frequency is too low."
        )
    if rules.carry_to is None and steps["steps"] >= 20:
        changed, skipping = steps["changes"] / steps["steps"], steps["skips"] / steps["steps"]
        if changed > 0.9 and skipping > 0.1:
            warn(
                f"{changed:.0%} of the rows change the price, at uneven intervals, so the frequency may be far "
                f"too high. {_LOG_ADVICE}"
            )


def sorted_by_item(panel: Panel) -> Panel:
    """Sort by group, item and date. Stored rows come in long runs of that order, from which a stable sort profits."""
    group, item, time = panel["group"], panel["item"], panel["time"]
    items, dates = int(item.max(initial=0)) + 1, int(time.max(initial=0)) + 1
    if storage.GROUPS * items * dates < 2**63:  # one key is many times quicker to sort than three
        key = np.multiply(group, items, dtype=np.int64)
        key += item
        key *= dates
        key += time
        order = np.argsort(key, kind="stable")
    else:
        order = np.lexsort((time, item, group))
    return replace(panel, rows=storage.reordered(panel.rows, order))


def _has_noise(panel: Panel, steps: Array) -> bool:
    """Say whether prices were once in single precision: changes then bunch in the seventh digit."""
    sizes = abs(panel["price"][steps + 1] - panel["price"][steps])
    tiny, small = np.histogram(sizes, [SAME_PRICE, SAME_SINGLE_PRICE, 10 * SAME_SINGLE_PRICE])[0]
    return bool(tiny > max(1, small))


def _period(dates: Dates, ranks: Array, steps: Array, given: str | None, is_log: bool) -> tuple[str, str]:
    """Return the period between quotes, such as "month", and a phrase on how that was decided.

    ``ranks`` has each quote's date, and ``given`` is the user's --period. ``is_log`` says that the table is a record of
    price changes, with a row only when a price changes.
    """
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
    """Keep only the quotes of an item's latest date in each ``span`` of time, such as "day" or "month".

    ``ranks`` has each quote's date. ``same_span`` says whether a quote shares item and span with the one before.
    """
    starts = np.append(True, ~same_span)
    latest = np.maximum.reduceat(ranks, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    return panel.without(ranks < latest, f"quotes before the item's last in the {span}")


def _without_repeats(panel: Panel, average: bool) -> Panel:
    """Leave at most one quote for an item and period.

    Where there are several, ``average`` takes their mean price. Otherwise one stays if their prices agree, and none if
    they differ.
    """
    repeat = np.append(False, panel.same_as_previous("item", "time"))
    if not repeat.any():
        return panel
    starts = np.flatnonzero(~repeat)
    run = np.cumsum(~repeat, dtype=np.int32) - 1
    # Repeats may differ in the other columns. Taking the largest makes their order irrelevant.
    merged = {name: np.maximum.reduceat(values, starts) for name, values in panel.rows.items()}
    if average:
        merged["price"] = np.log(np.add.reduceat(np.exp(panel["price"]), starts) / np.bincount(run))
        return panel.with_columns(**merged).with_count(
            repeat, f"quotes averaged with another in the {panel.period}"
        )
    conflict = merged["price"] - np.minimum.reduceat(panel["price"], starts) > panel.tolerance
    panel = panel.with_columns(**{name: values[run] for name, values in merged.items()})
    panel = panel.without(conflict[run], _CONFLICTS.format(panel.period))
    return panel.without(repeat[~conflict[run]], _REPEATS)


def periods_held(panel: Panel, end: int) -> Array:
    """Return how long each price holds: until the item's next quote, and its last until the sample ends."""
    is_last = np.append(~panel.same_as_previous("item"), True)
    next_time = np.where(is_last, end, np.roll(panel["time"], -1))
    return next_time - panel["time"]


def with_carried_prices(panel: Panel, rules: Rules) -> Iterator[Panel]:
    """Yield clean quotes with their prices carried forward, if asked: whole items, and about a piece at a time."""
    if not len(panel):
        return
    panel = replace(panel, dropped=Counter())
    if rules.carry_to is None:
        yield panel
        return
    lengths = periods_held(panel, rules.carry_to)
    starts = np.flatnonzero(np.append(True, ~panel.same_as_previous("item")))
    rows_before = lengths.cumsum(dtype=np.int64) - lengths
    cuts = starts[storage.piece_starts(rows_before[starts])]
    for start, stop in pairwise([*cuts, len(panel)]):
        yield _carried(panel.select(np.arange(start, stop)), lengths[start:stop])


def _carried(panel: Panel, lengths: Array) -> Panel:
    """Repeat each quote for the ``lengths`` periods that its price holds, and count the quotes so added."""
    is_last = np.append(~panel.same_as_previous("item"), True)
    first_row = lengths.cumsum() - lengths
    time = np.repeat(panel["time"] - first_row, lengths) + np.arange(lengths.sum())
    panel = panel.select(np.repeat(np.arange(len(panel)), lengths)).with_columns(time=time.astype(np.int32))
    panel = panel.with_count(int((lengths[~is_last] - 1).sum()), _CARRIED)
    return panel.with_count(int((lengths[is_last] - 1).sum()), _CARRIED_TO_END)
