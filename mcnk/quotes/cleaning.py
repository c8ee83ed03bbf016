"""Clean price quotes into one log price for each item and period, in order.

The rules are settled once, from a sample of items. Each piece is then cleaned alone, and the counts from all pieces are
checked together. A date's rank is its place among the distinct dates. A step goes from one quote to the item's next,
and ``steps`` as an array has the positions of the quotes that start one.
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
from mcnk.quotes.reading import ReadOptions
from mcnk.quotes.runs import Runs, starts_run
from mcnk.tables.columns.fingerprints import BLANK
from mcnk.tables.columns.positions import sort_order, take
from mcnk.tables.dates import spacing
from mcnk.tables.dates.read import Dates

UNWANTED = "rows that --keep or --drop leaves out"
NO_ID_OR_DATE = "quotes with no id or no date"
_NOT_POSITIVE = "quotes with a price of zero or less"
_BLANKS = {name: f"quotes with no {name}" for name in ("category", "sector", "weight")}
_CONFLICTS = "quotes that give one item different prices in one {}"
_REPEATS = "exact repeats"
_CARRIED = "prices carried forward to an item's next row"
_CARRIED_TO_END = "prices carried from an item's last row to the end"
_LOG_ADVICE = "If a row appears only when the price changes, give --carry-forward."


class Rules(NamedTuple):
    """How every piece is cleaned."""

    period: str
    period_origin: str  # a phrase on how it was decided
    period_numbers: Array  # each date's period, by the date's rank
    days: Array | None  # each date's day, by its rank; None with no calendar
    latest_in: str | None  # the span, such as "day", in which only an item's last quote counts
    average_repeats: bool
    single_precision: bool
    carry_to: int | None  # the period after the last, if prices are carried forward
    may_be_log: bool  # the user has not said whether the table has a row only where a price changes


def usable_quotes(raw: Panel) -> Panel:
    """Leave out, and count, the rows with no positive price, or with a blank id, category, sector or weight."""
    if np.isinf(raw["price"]).any():
        raise InputError("a price is infinite. Correct it, or leave it blank.")
    panel = raw.without(np.isnan(raw["price"]), "quotes with no price")
    panel = panel.without(panel["price"] <= 0, _NOT_POSITIVE)
    panel = panel.without(panel["item"] == BLANK, NO_ID_OR_DATE)
    for name in ("category", "sector"):
        if name in panel:
            panel = panel.without(panel[name] < 0, _BLANKS[name])
    if "weight" in panel:
        panel = panel.without(np.isnan(panel["weight"]), _BLANKS["weight"])
        invalid_weights = panel["weight"][(panel["weight"] < 0) | np.isinf(panel["weight"])]
        if len(invalid_weights):
            raise InputError(f"a weight is {invalid_weights[0]:g}; weights must be finite, and not negative.")
    return panel


def settle_rules(sample: Panel, dates: Dates, last_rank: int, options: ReadOptions) -> Rules:
    """Return the rules of cleaning that a sample of items shows."""
    steps = np.flatnonzero(sample.same_as_previous("item"))
    period, origin = _decide_period(dates, sample["time"], steps, options)
    latest_in = None
    if options.period or options.carry_forward:
        latest_in = period
    elif dates.days is not None and not dates.unit and (np.diff(dates.days) == 0).any():
        latest_in = "day"  # distinct dates share a day, so they have times of day
    numbers = dates.period_numbers(period)
    return Rules(
        period=period,
        period_origin=origin,
        period_numbers=numbers,
        days=dates.days,
        latest_in=None if options.average_repeats else latest_in,
        average_repeats=options.average_repeats,
        single_precision=_shows_single_precision(sample, steps),
        carry_to=int(numbers[last_rank]) + 1 if options.carry_forward else None,
        may_be_log=options.carry_forward is None,
    )


def clean_quotes(panel: Panel, rules: Rules) -> Panel:
    """Return sorted quotes with one for each item and period, and with ``time`` turned from ranks to period numbers."""
    ranks = panel["time"]
    panel = replace(panel, period=rules.period, single_precision=rules.single_precision)
    panel = panel.with_columns(time=take(rules.period_numbers, ranks))
    if rules.latest_in and len(panel):
        span = panel["time"] if rules.latest_in == rules.period or rules.days is None else rules.days[ranks]
        starts_span = starts_run(panel["item"]) | starts_run(span)
        latest_rank = np.maximum.reduceat(ranks, np.flatnonzero(starts_span))[np.cumsum(starts_span) - 1]
        panel = panel.without(ranks < latest_rank, f"quotes before the item's last in the {rules.latest_in}")
    return _without_repeats(panel, rules.average_repeats)


def count_steps(panel: Panel) -> Counter[str]:
    """Count clean quotes; the steps from one to the item's next; and those that change the price, or skip a period."""
    steps = panel.same_as_previous("item")
    moves = steps & (abs(np.diff(panel["price"])) > panel.tolerance)
    skips = steps & (np.diff(panel["time"]) > 1)
    step_count, move_count, skip_count = (int(np.count_nonzero(marked)) for marked in (steps, moves, skips))
    return Counter(quotes=len(panel), steps=step_count, moves=move_count, skips=skip_count)


def check_cleaning(dropped: Counter[str], counts: Counter[str], rules: Rules) -> None:
    """Warn of quotes that were left out. Refuse a panel in which most conflict, or that looks like a log of changes."""
    for reason in (_NOT_POSITIVE, NO_ID_OR_DATE, *_BLANKS.values()):
        if dropped[reason]:
            warn(f"left out {dropped[reason]:,} {reason}.")
    conflicts = _CONFLICTS.format(rules.period)
    share = dropped[conflicts] / (counts["quotes"] + dropped[conflicts] + dropped[_REPEATS])
    if share > 0.5:
        raise InputError(
            f"{share:.0%} of the quotes share their item and {rules.period} with a quote at another price. Does the id "
            "lack a column, such as the outlet, or --date the year? If not, give --average-repeats."
        )
    if share:
        warn(f"left out {dropped[conflicts]:,} {conflicts}. --average-repeats would keep their mean.")
    share = dropped[_CARRIED_TO_END] / (counts["quotes"] + dropped[_CARRIED] + dropped[_CARRIED_TO_END])
    if share > 1 / 3:
        warn(
            f"{share:.0%} of the quotes are carried past an item's last row. If items leave the sample before it ends, "
            "the frequency is too low."
        )
    steps = counts["steps"]  # a few cannot tell whether the table is a log
    if rules.may_be_log and steps >= 20 and counts["moves"] / steps > 0.9 and counts["skips"] / steps > 0.1:
        raise InputError(
            f"{counts['moves'] / steps:.0%} of the rows change the price, at uneven intervals. {_LOG_ADVICE} If the "
            "periods between them were not observed, give --no-carry-forward."
        )


def sorted_by_item(panel: Panel) -> Panel:
    # Number the cells of a table that has a row for each item and a column for each date.
    cell = panel["item"].astype(np.int64)
    cell *= int(panel["time"].max(initial=0)) + 1
    cell += panel["time"]
    return replace(panel, columns=storage.reordered(panel.columns, sort_order(cell)))


def _shows_single_precision(panel: Panel, steps: Array) -> bool:
    """Say whether prices carry the noise of single precision: changes then bunch in the seventh digit.

    A step from one whole number of cents to another is no noise, however high the price.
    """
    sizes = abs(panel["price"][steps + 1] - panel["price"][steps])
    cents = _exact_cents(np.exp(panel["price"]))
    moves_cents = abs(cents[steps + 1] - cents[steps]) > 0  # false for NaN
    is_tiny = (sizes >= SAME_PRICE) & (sizes < SAME_SINGLE_PRICE)
    noisy_count = int(np.count_nonzero(is_tiny & ~moves_cents))
    if panel.single_precision:  # the file says so
        return bool(noisy_count >= np.count_nonzero(is_tiny & moves_cents))
    # The next range of sizes is nine times as wide, so it would hold more true changes. A single change is no proof.
    is_just_larger = (sizes >= SAME_SINGLE_PRICE) & (sizes < 10 * SAME_SINGLE_PRICE)
    return bool(noisy_count > max(1, int(np.count_nonzero(is_just_larger & ~moves_cents))))


def _exact_cents(prices: Array) -> Array:
    """Return each price that is a whole number of cents, as near as either precision holds it; and NaN for others."""
    cents = prices.clip(max=1e30).round(2)
    in_single = cents.astype(np.float32).astype(float)
    is_exact = np.isclose(prices, [cents, in_single], rtol=1e-13, atol=0).any(axis=0)  # after a log and back
    # From 2^16 on, single precision has steps of about a cent. Cents then show only if it could not have held some.
    if (abs(in_single - cents) < 0.00501)[is_exact].all():
        is_exact &= prices < 2**16
    return np.where(is_exact, cents, np.nan)


def _decide_period(dates: Dates, ranks: Array, steps: Array, options: ReadOptions) -> tuple[str, str]:
    if options.period:
        return options.period, "as given"
    if dates.unit or dates.days is None:  # their form states the period, or they are periods with no calendar
        return str(dates.unit), "as the dates show"
    if options.carry_forward:
        return spacing.period_of_event_log(dates.days), "the finest that the dates show"
    gaps = dates.days[ranks[steps + 1]] - dates.days[ranks[steps]]
    advice = f"Check the date and id columns, or give --period. {_LOG_ADVICE}"
    return spacing.period_of(gaps, dates.days, advice), "from the spacing of each item's dates"


def _without_repeats(panel: Panel, average: bool) -> Panel:
    """Leave one quote for an item and period: the ``average`` if asked, and otherwise none if their prices differ."""
    is_repeat = np.append(False, panel.same_as_previous("item", "time"))
    if not is_repeat.any():
        return panel
    run_starts = np.flatnonzero(~is_repeat)  # a run is the quotes of one item in one period
    run_of_quote = np.cumsum(~is_repeat, dtype=np.int32) - 1
    # Repeats may differ in the other columns. Taking the largest makes their order irrelevant.
    by_run = {name: np.maximum.reduceat(values, run_starts) for name, values in panel.columns.items()}
    if average:  # in levels, not in logs
        mean_level = np.add.reduceat(np.exp(panel["price"]), run_starts) / np.bincount(run_of_quote)
        panel = panel.with_columns(**by_run).with_columns(price=np.log(mean_level))
        return panel.with_count(is_repeat, f"quotes averaged with another in the {panel.period}")
    run_conflicts = by_run["price"] - np.minimum.reduceat(panel["price"], run_starts) > panel.tolerance
    panel = panel.with_columns(**{name: values[run_of_quote] for name, values in by_run.items()})
    panel = panel.without(run_conflicts[run_of_quote], _CONFLICTS.format(panel.period))
    return panel.without(is_repeat[~run_conflicts[run_of_quote]], _REPEATS)


def periods_held(panel: Panel, end: int) -> Array:
    """Return how long each price holds: until the item's next quote, and its last until the sample ends."""
    is_last = np.append(~panel.same_as_previous("item"), True)
    return np.where(is_last, end, np.roll(panel["time"], -1)) - panel["time"]


def with_carried_prices(panel: Panel, rules: Rules) -> Iterator[Panel]:
    """Yield clean quotes with their prices carried forward, if asked: whole items, and about a piece at a time."""
    if not len(panel):
        return
    panel = replace(panel, dropped=Counter())  # or each part would count what cleaning left out again
    if rules.carry_to is None:
        yield panel
        return
    lengths = periods_held(panel, rules.carry_to)
    item_starts = Runs(panel["item"]).starts
    rows_before = lengths.cumsum(dtype=np.int64) - lengths  # once the prices are carried
    cuts = item_starts[storage.piece_starts(rows_before[item_starts])]
    for start, stop in pairwise([*cuts, len(panel)]):
        yield _repeat_over_periods(panel.select(np.arange(start, stop)), lengths[start:stop])


def _repeat_over_periods(panel: Panel, lengths: Array) -> Panel:
    is_last = np.append(~panel.same_as_previous("item"), True)
    first_row = lengths.cumsum() - lengths
    # A new row's period is its quote's, plus the row's distance from the quote's first row.
    time = np.repeat(panel["time"] - first_row, lengths) + np.arange(lengths.sum())
    panel = panel.select(np.repeat(np.arange(len(panel)), lengths)).with_columns(time=time.astype(np.int32))
    panel = panel.with_count(int((lengths[~is_last] - 1).sum()), _CARRIED)
    return panel.with_count(int((lengths[is_last] - 1).sum()), _CARRIED_TO_END)
