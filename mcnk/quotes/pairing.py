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
from mcnk.quotes.reading import ReadOptions
from mcnk.quotes.runs import starts_run
from mcnk.quotes.scanning import Codes, Quotes
from mcnk.quotes.storage import GROUPS, Piece, StoredRows
from mcnk.quotes.workers import Workers

MAX_CARRIED = 2_000_000_000  # quotes added by repeating each price until the item's next quote
SAMPLED_QUOTES = 300_000
# A sample of long-lived items is enlarged to this many groups, as far as these quotes allow.
_FEWEST_SAMPLED_GROUPS = 50
_MOST_SAMPLED = 1_000_000


@dataclass
class Pairs:
    """The pairs of some pieces, with their tallies.

    By the sector's code (0 if there are no sectors): the ``stored`` pairs, their total ``weights``, and the number of
    ``quotes``. ``counts`` has the numbers of items, pairs and price changes, and those of ``count_steps``.
    """

    stored: dict[int, list[StoredRows]] = field(default_factory=lambda: defaultdict(list))
    weights: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    quotes: Counter[int] = field(default_factory=Counter)
    counts: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)
    by_period: pd.DataFrame | None = None

    def add(self, other: "Pairs") -> None:
        for sector, stored in other.stored.items():
            self.stored[sector] += stored
            self.weights[sector] += other.weights[sector]
        self.quotes += other.quotes
        self.counts += other.counts
        self.dropped += other.dropped
        if self.by_period is None:
            self.by_period = other.by_period
        elif other.by_period is not None:
            self.by_period = self.by_period.add(other.by_period, fill_value=0)


def survey_sample(quotes: Quotes, options: ReadOptions) -> tuple[Rules, bool]:
    """Return the rules of cleaning, and whether the panel exceeds one piece."""
    stored_rows = int(storage.group_sizes(quotes.batches).sum())
    pieces = storage.split_into_pieces(quotes.batches, _count_groups_to_sample(quotes, stored_rows))
    sample = _stack_panels([quotes.codes.load_panel(piece) for piece in pieces])
    sample = replace(sample, single_precision=quotes.single_precision)
    rules = cleaning.settle_rules(sample, quotes.dates, quotes.last_rank, options)
    rows = float(stored_rows)
    if rules.carry_to is not None and len(sample):  # a row is repeated for as long as its price holds
        sample = sample.with_columns(time=rules.period_numbers[sample["time"]])
        rows *= cleaning.periods_held(sample, end=rules.carry_to).sum(dtype=float) / len(sample)
    if rows - stored_rows > MAX_CARRIED:
        raise InputError(
            f"carrying prices forward adds about {rows - stored_rows:,.0f} quotes, and the limit is "
            f"{MAX_CARRIED:,}. Give a longer --period."
        )
    return rules, rows > storage.PIECE_ROWS


def sampled_quotes(quotes: Quotes, rules: Rules, pairs: Pairs, sector: int | None) -> tuple[Panel, bool]:
    """Return the clean quotes of a sample of items, in one sector or all; and whether any items are left out."""
    quote_count = pairs.quotes.total() if sector is None else pairs.quotes[sector]
    parts = []
    for piece in storage.split_into_pieces(quotes.batches, _count_groups_to_sample(quotes, quote_count)):
        clean = cleaning.clean_quotes(quotes.codes.load_panel(piece, with_first_id=True), rules)
        for panel in map(with_regular_prices, cleaning.with_carried_prices(clean, rules)):
            parts.append(panel if sector is None else panel.select(panel["sector"] == sector))
    return _stack_panels(parts), sum(map(len, parts)) < quote_count


def _count_groups_to_sample(quotes: Quotes, quote_count: int) -> int:
    filled = np.flatnonzero(storage.group_sizes(quotes.batches))
    usual, most = (math.ceil(len(filled) * size / quote_count) for size in (SAMPLED_QUOTES, _MOST_SAMPLED))
    wanted = min(max(usual, _FEWEST_SAMPLED_GROUPS), most)
    # Empty groups do not count, so the sample stops at the first filled group that is not wanted.
    return int(filled[wanted]) if wanted < len(filled) else GROUPS


def all_pairs(quotes: Quotes, rules: Rules, filters: Filters, dated: bool, workers: Workers) -> Pairs:
    """Clean and pair every piece, and announce what was left out. With ``dated``, each pair keeps its period."""
    pair = partial(_pair_piece, quotes.codes, rules, filters, dated, workers.folder)
    pairs = Pairs(dropped=quotes.dropped.copy())
    for piece_pairs in workers.map(pair, storage.split_into_pieces(quotes.batches), label="pairing"):
        pairs.add(piece_pairs)
    cleaning.check_cleaning(pairs.dropped, pairs.counts, rules)
    return pairs


def _pair_piece(
    codes: Codes, rules: Rules, filters: Filters, dated: bool, folder: str | None, piece: Piece
) -> Pairs:
    clean = cleaning.clean_quotes(codes.load_panel(piece), rules)
    total = Pairs(counts=cleaning.count_steps(clean), dropped=clean.dropped.copy())
    # Carrying prices forward multiplies the rows, so the result comes in parts, each of whole items.
    for panel in map(with_regular_prices, cleaning.with_carried_prices(clean, rules)):
        quotes_by_sector = np.bincount(panel["sector"]).tolist() if "sector" in panel else [len(panel)]
        total.quotes.update(dict(enumerate(quotes_by_sector)))
        # An empty panel has no pairs, but still has its counts of what was left out.
        pairs = pair_quotes(panel, filters, dated) if len(panel) else panel
        total.dropped += pairs.dropped
        if len(pairs):
            total.add(_store_by_sector(pairs, folder))
    return total


def _store_by_sector(pairs: Panel, folder: str | None) -> Pairs:
    items, changes = np.count_nonzero(starts_run(pairs["item"])), np.count_nonzero(pairs["change"] != 0)
    result = Pairs(counts=Counter(items=int(items), pairs=len(pairs), changes=int(changes)))
    if "time" in pairs:
        result.by_period = period_sums(pairs)
    by_sector = {0: pairs}
    if "sector" in pairs:
        rows_by_sector = pd.Series(pairs["sector"]).groupby(pairs["sector"]).indices
        by_sector = {int(code): pairs.select(rows) for code, rows in rows_by_sector.items()}
    for code, part in by_sector.items():
        result.stored[code].append(storage.store(condensed(part.columns), folder))
        result.weights[code] = float(part["weight"].sum()) if "weight" in part else len(part)
    return result


def _stack_panels(panels: list[Panel]) -> Panel:
    """Join panels, and number their items anew."""
    item = np.concatenate([starts_run(panel["item"]) for panel in panels]).cumsum()
    return replace(panels[0], columns=storage.stacked([panel.columns for panel in panels]) | {"item": item})
