"""From stored quotes to stored pairs, a piece at a time. The first few groups are a random sample of the items."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError
from mcnk.quotes import cleaning, storage
from mcnk.quotes.changes import Filters, condensed, pair_quotes, with_regular_prices
from mcnk.quotes.cleaning import Rules
from mcnk.quotes.panel import Panel
from mcnk.quotes.periods import period_sums
from mcnk.quotes.runs import starts_run
from mcnk.quotes.scanning import Codes, Quotes
from mcnk.quotes.storage import GROUPS, Piece, StoredRows
from mcnk.quotes.workers import Workers

MAX_CARRIED = 2_000_000_000  # quotes added by repeating each price until the item's next quote
SAMPLED_QUOTES = 300_000
# A sample of long-lived items is enlarged to this many groups, as far as these quotes allow.
_FEWEST_SAMPLED_GROUPS = 50
_MOST_SAMPLED_QUOTES = 1_000_000


@dataclass
class Pairs:
    """The pairs of some pieces, with their tallies.

    By the sector's code (0 if there are no sectors): the ``stored`` pairs, their total ``weights``, and the number of
    ``quotes``. ``counts`` has the numbers of items, pairs and price changes. ``steps`` counts the moves from a quote to
    the item's next, and those that change the price or skip a period. ``dropped`` counts what was left out, by reason.
    ``by_period`` has a row of sums over each period's pairs.
    """

    stored: dict[int, list[StoredRows]] = field(default_factory=lambda: defaultdict(list))
    weights: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    quotes: Counter[int] = field(default_factory=Counter)
    counts: Counter[str] = field(default_factory=Counter)
    steps: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)
    by_period: pd.DataFrame | None = None

    def add(self, other: "Pairs") -> None:
        for sector, stored in other.stored.items():
            self.stored[sector] += stored
            self.weights[sector] += other.weights[sector]
        self.quotes += other.quotes
        self.counts += other.counts
        self.steps += other.steps
        self.dropped += other.dropped
        if self.by_period is None:
            self.by_period = other.by_period
        elif other.by_period is not None:
            self.by_period = self.by_period.add(other.by_period, fill_value=0)


def survey_sample(
    quotes: Quotes, given_period: str | None, carry_forward: bool | None, average_repeats: bool
) -> tuple[Rules, str, bool]:
    """Return the rules of cleaning, a sentence on the period's origin, and whether the panel exceeds one piece."""
    stored_rows = int(storage.group_sizes(quotes.batches).sum())
    pieces = storage.split_into_pieces(quotes.batches, groups=_count_groups_to_sample(quotes, stored_rows))
    sample = _stack_panels([quotes.codes.load_panel(piece) for piece in pieces])
    sample = replace(sample, single_precision=quotes.single_precision)
    rules, period_sentence = cleaning.settle_rules(
        sample, quotes.dates, quotes.last_rank, given_period, carry_forward, average_repeats
    )
    expected_rows = float(stored_rows)
    if rules.carry_to is not None and len(sample):
        sample = sample.with_columns(time=rules.period_numbers[sample["time"]])
        # Carrying multiplies the rows by the mean number of periods for which a price holds.
        periods_held = cleaning.periods_held(sample, end=rules.carry_to)
        expected_rows *= periods_held.sum(dtype=float) / len(sample)
        added_rows = expected_rows - stored_rows
        if added_rows > MAX_CARRIED:
            raise InputError(
                f"carrying prices forward adds about {added_rows:,.0f} quotes, and the limit is "
                f"{MAX_CARRIED:,}. Give a longer --period."
            )
    is_large = expected_rows > storage.PIECE_ROWS
    return rules, period_sentence, is_large


def all_pairs(quotes: Quotes, rules: Rules, filters: Filters, dated: bool, workers: Workers) -> Pairs:
    """Clean and pair every piece, and announce what was left out. With ``dated``, each pair keeps its period."""
    pieces = storage.split_into_pieces(quotes.batches)
    pair_piece = partial(
        _pair_piece, codes=quotes.codes, rules=rules, filters=filters, dated=dated, folder=workers.folder
    )
    pairs = Pairs(dropped=quotes.dropped.copy())
    for piece_pairs in workers.map(pair_piece, pieces, label="pairing"):
        pairs.add(piece_pairs)
    cleaning.check_cleaning(pairs.dropped, pairs.steps, rules)
    return pairs


def sampled_quotes(
    quotes: Quotes, rules: Rules, pairs: Pairs, sector: int | None = None
) -> tuple[Panel, bool]:
    """Return the clean quotes of a sample of items, in one sector or all; and whether any items are left out."""
    quote_count = pairs.quotes.total() if sector is None else pairs.quotes[sector]
    pieces = storage.split_into_pieces(quotes.batches, groups=_count_groups_to_sample(quotes, quote_count))
    parts = []
    for piece in pieces:
        clean = cleaning.clean_quotes(quotes.codes.load_panel(piece, with_first_id=True), rules)
        for panel in cleaning.with_carried_prices(clean, rules):
            regular = with_regular_prices(panel)
            parts.append(regular if sector is None else regular.select(regular["sector"] == sector))
    sample = _stack_panels(parts)
    omits_items = len(sample) < quote_count
    return sample, omits_items


def _count_groups_to_sample(quotes: Quotes, quote_count: int) -> int:
    rows_per_group = storage.group_sizes(quotes.batches)
    filled_groups = np.flatnonzero(rows_per_group)
    usual, most = (
        math.ceil(len(filled_groups) * size / quote_count) for size in (SAMPLED_QUOTES, _MOST_SAMPLED_QUOTES)
    )
    wanted = min(max(usual, _FEWEST_SAMPLED_GROUPS), most)
    # Empty groups do not count, so the sample stops at the first filled group that is not wanted.
    return int(filled_groups[wanted]) if wanted < len(filled_groups) else GROUPS


def _stack_panels(panels: list[Panel]) -> Panel:
    parts = []
    items_so_far = 0
    for panel in panels:
        starts_item = starts_run(panel["item"])
        parts.append(panel.columns | {"item": items_so_far + starts_item.cumsum()})
        items_so_far += int(starts_item.sum())
    return replace(panels[0], columns=storage.stacked(parts))


def _pair_piece(
    piece: Piece, codes: Codes, rules: Rules, filters: Filters, dated: bool, folder: str | None
) -> Pairs:
    clean = cleaning.clean_quotes(codes.load_panel(piece), rules)
    total = Pairs(steps=cleaning.count_steps(clean), dropped=clean.dropped.copy())
    # Carrying prices forward multiplies the rows, so the result comes in parts, each of whole items.
    for panel in cleaning.with_carried_prices(clean, rules):
        panel = with_regular_prices(panel)
        quotes_by_sector = (
            np.bincount(panel["sector"]).tolist() if "sector" in panel.columns else [len(panel)]
        )
        for sector, count in enumerate(quotes_by_sector):
            total.quotes[sector] += count
        # An empty panel has no pairs, but still has its counts of what was left out.
        pairs = pair_quotes(panel, filters, dated) if len(panel) else panel
        total.dropped += pairs.dropped
        if len(pairs):
            total.add(_store_by_sector(pairs, folder))
    return total


def _store_by_sector(pairs: Panel, folder: str | None) -> Pairs:
    items = np.count_nonzero(starts_run(pairs["item"]))  # the pairs are sorted by item
    changes = np.count_nonzero(pairs["change"] != 0)  # in log price; tiny ones were set to exactly 0
    result = Pairs(counts=Counter(items=int(items), pairs=len(pairs), changes=int(changes)))
    if "time" in pairs.columns:  # the pairs are dated
        result.by_period = period_sums(pairs)
    pairs_by_sector = {0: pairs}
    if "sector" in pairs.columns:
        rows_by_sector = pd.Series(pairs["sector"]).groupby(pairs["sector"]).indices
        pairs_by_sector = {int(code): pairs.select(rows) for code, rows in rows_by_sector.items()}
    for code, sector_pairs in pairs_by_sector.items():
        result.stored[code].append(storage.store(condensed(sector_pairs.columns), folder))
        result.weights[code] = (
            float(sector_pairs["weight"].sum()) if "weight" in sector_pairs.columns else len(sector_pairs)
        )
    return result
