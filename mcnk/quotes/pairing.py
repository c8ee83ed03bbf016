"""From stored price quotes to stored pairs of them, a piece at a time; and samples of the quotes.

A pair is an item's quotes in two adjacent periods. Items are spread over GROUPS groups by a hash of their id, so the
first few groups are a random sample. A piece is a run of whole groups that fits in memory.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError
from mcnk.quotes import cleaning, storage
from mcnk.quotes.changes import Filters, pair_quotes, without_flagged_sales
from mcnk.quotes.cleaning import Rules
from mcnk.quotes.panel import Panel
from mcnk.quotes.periods import period_sums
from mcnk.quotes.scanning import Codes, Quotes
from mcnk.quotes.storage import GROUPS, Piece, StoredRows
from mcnk.quotes.workers import Workers

MAX_CARRIED = 2_000_000_000
SAMPLED_QUOTES = 300_000
_FEWEST_SAMPLED_GROUPS = 50


@dataclass
class Pairs:
    """The pairs of some pieces, with their tallies.

    By the sector's code (0 if there are no sectors): the ``stored`` pairs, their total ``weights``, and the number of
    ``quotes``. ``counts`` has the numbers of items, pairs and price changes; ``steps`` is from ``count_steps``;
    ``dropped`` counts what was left out, by reason; and ``by_period`` is from ``period_sums``.
    """

    stored: dict[int, list[StoredRows]] = field(default_factory=lambda: defaultdict(list))
    weights: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    quotes: Counter[int] = field(default_factory=Counter)
    counts: Counter[str] = field(default_factory=Counter)
    steps: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)
    by_period: pd.DataFrame | None = None

    def adding(self, other: "Pairs") -> "Pairs":
        """Add the pairs and tallies of ``other``, which has different items, to these in place, and return self."""
        for sector, stored in other.stored.items():
            self.stored[sector] += stored
            self.weights[sector] += other.weights[sector]
        self.quotes += other.quotes
        self.counts += other.counts
        self.steps += other.steps
        self.dropped += other.dropped
        if other.by_period is not None:
            sums = other.by_period
            self.by_period = sums if self.by_period is None else self.by_period.add(sums, fill_value=0)
        return self


def survey_sample(
    quotes: Quotes, period: str | None, carry_forward: bool, average: bool
) -> tuple[Rules, str, bool]:
    """Settle the rules of cleaning from a sample of items.

    Return the rules; a sentence on where the period came from; and whether the panel, with any prices carried
    forward, is larger than one piece.
    """
    sizes = storage.group_sizes(quotes.batches)
    groups = _sampled_groups(quotes, int(sizes.sum()))
    sample = _together(
        [quotes.codes.load_panel(piece) for piece in storage.split_into_pieces(quotes.batches, groups)]
    )
    sample = replace(sample, single_precision=quotes.single_precision)
    rules, sentence = cleaning.settled_rules(
        sample, quotes.dates, quotes.span[1], period, carry_forward, average
    )
    total = float(sizes.sum())
    if rules.carry_to is not None and len(sample):
        held = cleaning.periods_held(sample.with_columns(time=rules.numbers[sample["time"]]), rules.carry_to)
        total *= held.sum(dtype=float) / len(sample)
        if total - sizes.sum() > MAX_CARRIED:
            raise InputError(
                f"carrying prices forward adds about {total - sizes.sum():,.0f} quotes, and the limit is "
                f"{MAX_CARRIED:,}. Give a longer --period."
            )
    return rules, sentence, total > storage.PIECE_ROWS


def all_pairs(quotes: Quotes, rules: Rules, filters: Filters, dated: bool, workers: Workers) -> Pairs:
    """Clean and pair every piece, and announce what was left out."""
    shared = quotes.codes, rules, filters, dated, workers.folder
    by_piece = workers.map("pairing", _piece_pairs, storage.split_into_pieces(quotes.batches), *shared)
    pairs = reduce(Pairs.adding, by_piece, Pairs(dropped=quotes.dropped.copy()))
    cleaning.check_cleaning(pairs.dropped, pairs.steps, rules)
    return pairs


def sampled_quotes(
    quotes: Quotes, rules: Rules, pairs: Pairs, sector: int | None = None
) -> tuple[Panel, bool]:
    """Return the clean quotes of a sample of items, in one sector or all; and whether any items are left out."""
    count = pairs.quotes.total() if sector is None else pairs.quotes[sector]
    parts = []
    for piece in storage.split_into_pieces(quotes.batches, _sampled_groups(quotes, count)):
        clean = cleaning.clean_quotes(quotes.codes.load_panel(piece, with_first_id=True), rules)
        for panel in cleaning.with_carried_prices(clean, rules):
            regular = _regular(panel)
            parts.append(regular if sector is None else regular.select(regular["sector"] == sector))
    sample = _together(parts)
    return sample, len(sample) < count


def _sampled_groups(quotes: Quotes, count: int) -> int:
    """Return how many of the first groups to take, to sample about SAMPLED_QUOTES out of ``count`` quotes."""
    filled = np.flatnonzero(storage.group_sizes(quotes.batches))
    wanted = max(math.ceil(len(filled) * SAMPLED_QUOTES / count), _FEWEST_SAMPLED_GROUPS)
    return int(filled[wanted]) if wanted < len(filled) else GROUPS


def _together(panels: list[Panel]) -> Panel:
    """Stack panels of different items into one, renumbering the items so that no two share a number."""
    parts, items = [], 0
    for panel in panels:
        is_first = np.append(True, ~panel.same_as_previous("item"))[: len(panel)]
        parts.append(panel.rows | {"item": items + is_first.cumsum()})
        items += int(is_first.sum())
    return replace(panels[0], rows=storage.stacked(parts))


def _regular(panel: Panel) -> Panel:
    return without_flagged_sales(panel) if "sale" in panel.rows else panel


def _piece_pairs(
    piece: Piece, codes: Codes, rules: Rules, filters: Filters, dated: bool, folder: str | None
) -> Pairs:
    """Clean one piece, replace its flagged sales, and pair its quotes. With ``dated``, each pair keeps its period."""
    clean = cleaning.clean_quotes(codes.load_panel(piece), rules)
    total = Pairs(steps=cleaning.count_steps(clean), dropped=clean.dropped.copy())
    for panel in map(_regular, cleaning.with_carried_prices(clean, rules)):
        by_sector = np.bincount(panel["sector"]).tolist() if "sector" in panel.rows else [len(panel)]
        total.quotes.update(dict(enumerate(by_sector)))
        pairs = pair_quotes(panel, filters, dated) if len(panel) else panel
        total.dropped += pairs.dropped
        if len(pairs):
            total.adding(_stored(pairs, folder))
    return total


def _stored(pairs: Panel, folder: str | None) -> Pairs:
    """Store pairs by sector, in ``folder`` or else in memory, and return them with their counts and weights."""
    items = 1 + np.count_nonzero(~pairs.same_as_previous("item"))
    changes = np.count_nonzero(pairs["change"] != 0)
    result = Pairs(counts=Counter(items=int(items), pairs=len(pairs), changes=int(changes)))
    if "time" in pairs.rows:
        result.by_period = period_sums(pairs)
    sectors = {0: pairs}
    if "sector" in pairs.rows:
        positions = pd.Series(pairs["sector"]).groupby(pairs["sector"]).indices
        sectors = {int(code): pairs.select(rows) for code, rows in positions.items()}
    for code, part in sectors.items():
        result.stored[code].append(storage.store(part.rows, folder))
        result.weights[code] = float(part["weight"].sum()) if "weight" in part.rows else len(part)
    return result
