"""Go through the rows of price quotes once: turn texts into codes, drop unusable rows, and store the others by item.

Only the distinct ids, dates and categories stay in memory. Their order, and how to read the dates, are settled after
the last row.

A code is a whole number that stands for a text (a label), and a rank is that text's place once all are sorted. A
column's role is what it is read for, such as "price". Items are spread over groups by a hash of their id, and a piece
is a run of whole groups that fits in memory.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, warn
from mcnk.calibration.sectors import MAX_SECTORS
from mcnk.quotes import storage
from mcnk.quotes.cleaning import NO_ID_OR_DATE, UNWANTED, sorted_by_item, usable_quotes
from mcnk.quotes.collecting import Collector
from mcnk.quotes.items import Items, item_codes
from mcnk.quotes.panel import Panel
from mcnk.quotes.reading import YEAR, ReadOptions, with_role
from mcnk.quotes.storage import GroupedRows, Piece, Rows, StoredRows
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.positions import take
from mcnk.tables.columns.vocabulary import DistinctRows, Vocabulary
from mcnk.tables.dates.read import Dates, read_dates

_LOG_NAME = re.compile(r"(^|[\W_])(ln|log)([\W_]|$)|^l(n|og)?p(r|ri[cx]\w*|re\w+)?$", re.I)
_SAMPLED_PRICES = 2000


class Codes(NamedTuple):
    """What the stored codes stand for.

    ``meanings`` has a look-up table for each coded array: from a code to its rank or, for sales, to yes or no.
    ``ids`` has the number of labels in each id column. ``few_items`` lists the items in order, if each can have a
    group of its own.
    """

    meanings: Mapping[str, StoredRows]
    ids: Mapping[str, int]
    few_items: Array | None

    def load_panel(self, piece: Piece, with_first_id: bool = False) -> Panel:
        """Load a piece, in order of group, item and date. Its prices are in logs, and its times are ranks of dates."""
        rows = piece.rows()
        for name, table in self.meanings.items():
            rows[name] = take(table.rows()["meaning"], rows[name])
        ids = [rows.pop(name) for name in self.ids]
        rows["item"] = item_codes(ids, list(self.ids.values()))
        if self.few_items is not None:  # each item is then its own group, so the bootstrap resamples items
            _, firsts, item = np.unique(rows["item"], return_index=True, return_inverse=True)
            listed = pd.MultiIndex.from_arrays(list(self.few_items.T))
            places = listed.get_indexer(pd.MultiIndex.from_arrays([codes[firsts] for codes in ids]))
            rows["group"] = places.astype(np.int16)[item]
        if with_first_id:
            rows["first id"] = ids[0]
        np.log(rows["price"], out=rows["price"])
        return sorted_by_item(Panel(rows).without(rows["time"] < 0, NO_ID_OR_DATE))


class Quotes(NamedTuple):
    """The usable rows as stored, and what is known of them all. ``span`` has the ranks of their first and last
    date, and ``first_id`` names the first id column."""

    batches: list[GroupedRows]
    codes: Codes
    dates: Dates
    span: tuple[int, int]
    rows_read: int
    dropped: Counter[str]
    single_precision: bool
    sectors: list[str]
    first_id: str
    folder: str | None


class Scan:
    """Takes batches of rows through ``add``, until ``finish`` returns them as ``Quotes``."""

    def __init__(self, options: ReadOptions, collector: Collector) -> None:
        """Start with no rows. The ``collector`` will store the usable ones."""
        self._options, self._collector = options, collector
        self._items = Items()
        # The categories and sectors seen so far, and then the dates and the values of --sale, --keep and --drop.
        self._labels: dict[str, Vocabulary] = defaultdict(Vocabulary)
        self._distinct: dict[str, DistinctRows] = defaultdict(DistinctRows)
        # Each column's name in the file, by role; how often each code occurs; and a sample of the prices.
        self._names: dict[str, str] = {}
        self._seen: dict[str, Array] = {}
        self._prices: list[Array] = []
        self._single_precision, self._has_wanted_row = True, False
        # The numbers of rows that are not blank, and of negative prices.
        self._count = self._negative = 0
        self._dropped: Counter[str] = Counter()

    def add(self, columns: Mapping[str, Column]) -> None:
        """Code a batch of rows, given as columns by role; count and drop the unusable ones; and queue the others."""
        self._names = self._names or {role: column.name for role, column in columns.items()}
        rows, has_id = self._items.encode(with_role(columns, "id"))
        rows |= self._coded(columns)
        unwanted = self._unwanted(columns)
        has_price = ~np.isnan(rows["price"])
        is_blank = ~has_price & ~has_id
        self._count += len(is_blank) - int(np.count_nonzero(is_blank))
        self._note("priced dates", rows["time"], has_price & ~unwanted)

        # Blank rows are no quotes, so they are left out uncounted.
        panel = Panel(rows | {"item": has_id})
        left_out = unwanted | is_blank
        if left_out.any():
            panel = panel.select(~left_out).with_count(unwanted & ~is_blank, UNWANTED)
        self._negative += int(np.count_nonzero(panel["price"] < 0))
        panel = usable_quotes(panel)
        self._dropped += panel.dropped
        for name in panel.rows.keys() & {"time", "sector"}:
            self._note(name, panel[name])
        rows = {name: values for name, values in panel.rows.items() if name != "item"}
        self._items.record_items(rows)
        self._collector.add(rows)

    def finish(self, several_files: bool) -> Quotes:
        """Finish the scan, and return the stored quotes with the tables that decode them.

        Faults that only all the rows together can show, such as prices that look like logs, are refused here.
        """
        batches, folder = self._collector.finish(), self._collector.folder()
        if several_files:
            self._items.warn_of_leading_zeros(self._names)
        self._refuse_unannounced_logs()
        self._check_choices()
        dates = self._dates()
        meanings = {"time": dates.ranks} | {name: labels.ranks() for name, labels in self._labels.items()}
        if "sale" in self._distinct:
            meanings["sale"] = self._sales()
        if self._negative > 5 + (self._count - self._dropped[UNWANTED]) / 50:
            warn("many prices are negative. If they are logs, give --log-prices.")
        ranks = dates.ranks[np.flatnonzero(self._seen["time"])]
        if not (ranks >= 0).any():
            raise InputError("it has no quote with an id, a date and a positive price.")
        id_ranks, few_items = self._items.ranked()
        tables = {
            name: storage.store({"meaning": values}, folder) for name, values in (meanings | id_ranks).items()
        }
        return Quotes(
            batches=batches,
            codes=Codes(tables, {name: len(values) for name, values in id_ranks.items()}, few_items),
            dates=dates._replace(ranks=np.zeros(0)),  # the ranks are stored with the codes
            span=(int(ranks[ranks >= 0].min()), int(ranks.max())),
            rows_read=self._count,
            dropped=self._dropped,
            single_precision=self._single_precision,
            sectors=self._sectors(),
            first_id=self._names[next(iter(id_ranks))],
            folder=folder,
        )

    def _coded(self, columns: Mapping[str, Column]) -> Rows:
        """Return a batch as arrays: prices in levels, weights, and codes for dates, sales, categories and sectors."""
        date_columns = list(with_role(columns, "date").values())
        rows = {"price": self._levels(columns["price"]), "time": self._distinct["date"].codes(date_columns)}
        if "weight" in columns:
            rows["weight"] = columns["weight"].numbers()
        if "sale" in columns:
            rows["sale"] = self._labelled("sale", columns["sale"])
            self._note("sale", rows["sale"])
        for name in ("category", "sector"):
            if name in columns:
                codes, labels = columns[name].labels()
                rows[name] = self._labels[name].codes(labels)[codes]
        return rows

    def _labelled(self, role: str, column: Column) -> Array:
        """Code a column whose values may be labels with numbers behind them, as in a Stata file."""
        return self._distinct[role].codes([column, column.codes or column])

    def _values(self, role: str) -> Column:
        """Return the distinct values that ``_labelled`` has seen."""
        labels, codes = self._distinct[role].columns()
        return labels if labels.values.equals(codes.values) else replace(labels, codes=codes)

    def _note(self, what: str, codes: Array, chosen: Array | None = None) -> None:
        """Add to ``_seen[what]`` how often each code occurs, in all rows or in those that the mask ``chosen`` marks."""
        earlier = self._seen.get(what, np.zeros(0, int))
        counts = np.bincount(
            codes if chosen is None or chosen.all() else codes[chosen], minlength=len(earlier)
        )
        counts[: len(earlier)] += earlier
        self._seen[what] = counts

    def _choices(self) -> list[tuple[str, str, list[str]]]:
        """List the option, the column's role and the values of each --keep and --drop."""
        keep = [("keep", f"keep {name}", values) for name, values in self._options.keep.items()]
        return keep + [("drop", f"drop {name}", values) for name, values in self._options.drop.items()]

    def _unwanted(self, columns: Mapping[str, Column]) -> Array:
        """Mark the rows of a batch that --keep or --drop leaves out."""
        unwanted = np.zeros(len(columns["price"].values), bool)
        for option, role, values in self._choices():
            self._labelled(role, columns[role])  # for _check_choices
            matches = columns[role].is_among(values)
            unwanted |= matches if option == "drop" else ~matches
        self._has_wanted_row |= not unwanted.all()
        return unwanted

    def _check_choices(self) -> None:
        """Refuse or announce values of --keep and --drop that no row has."""
        for option, role, values in self._choices():
            self._values(role).is_among_checked(values, f"--{option}")
        if not self._has_wanted_row:
            raise InputError("--keep and --drop leave no row.")

    def _levels(self, column: Column) -> Array:
        """Return a batch's prices in levels. Unless they are declared to be logs, keep a sample to check for that."""
        prices = column.numbers()
        self._single_precision &= column.values.type == pa.float32()
        if not self._options.log_prices:
            self._prices.append(prices[:: 1 + len(prices) // _SAMPLED_PRICES].copy())
            return prices
        largest = np.nanmax(abs(prices), initial=0)
        if largest > 50:
            raise InputError(f"the column {column.name} reaches {largest:g}, which is no log price.")
        return np.exp(prices)

    def _refuse_unannounced_logs(self) -> None:
        """Refuse prices that look like logs, unless the user has said whether they are.

        They look so if the column's name says it, or if their exponentials are whole cents and they are not.
        """
        if self._options.log_prices is not None:
            return
        prices, name = np.concatenate(self._prices), self._names["price"]
        sample = np.unique(prices[:: 1 + len(prices) // (_SAMPLED_PRICES + 1)])
        sample = sample[np.isfinite(sample)]
        could_be_logs = len(sample) > 10 and -4 < sample[0] < sample[-1] < 20
        hidden = could_be_logs and _in_cents(np.exp(sample)) and not _in_cents(sample)
        if hidden or _LOG_NAME.search(name):
            raise InputError(
                f"the column {name} looks like logs of prices, by its {'values' if hidden else 'name'}. Say "
                "whether it is, with --log-prices or --no-log-prices."
            )

    def _dates(self) -> Dates:
        """Parse the distinct dates seen, marking as used those of wanted rows that have a price."""
        columns = dict(zip(with_role(self._names, "date"), self._distinct["date"].columns(), strict=True))
        named = list(columns.values())
        used = np.zeros(len(named[0].values), bool)
        used[np.flatnonzero(self._seen["priced dates"])] = True
        return read_dates(
            _date_columns(named, columns.get(YEAR)), used, self._options.date_order, self._options.period
        )

    def _sales(self) -> Array:
        """Say for each code of the sale column whether it marks a sale, and warn if most quotes are sales."""
        column, values = self._values("sale"), self._options.sale_values
        flags = column.is_among_checked(values, "--sale-value") if values else column.flags()
        counts = self._seen["sale"]
        share = counts @ flags[: len(counts)] / counts.sum()
        if share > 0.5:
            warn(f"{share:.0%} of the quotes are flagged as sales. Is the flag the wrong way round?")
        return flags

    def _sectors(self) -> list[str]:
        """Return the sectors' names, sorted, or an empty list if there is no such column. Refuse too many."""
        if "sector" not in self._labels:
            return []
        count = np.count_nonzero(self._seen["sector"])
        if count > MAX_SECTORS:
            raise InputError(
                f"the column has {count:,} sectors, and the limit is {MAX_SECTORS}. Use broader ones."
            )
        texts = self._labels["sector"].texts
        return texts.take(pc.sort_indices(texts)).to_pylist()


def _in_cents(values: Array) -> bool:
    return bool(np.mean(abs(100 * values - np.round(100 * values)) < 0.05) > 0.9)


def _date_columns(named: list[Column], year: Column | None) -> list[Column]:
    """Return the columns that make up the date: those ``named``, led by a column called ``year`` if it is needed.

    It is needed if the named column has numbers of months or weeks that start again each year.
    """
    if year is None:
        return named
    # The part of the year, such as the month's number.
    part = named[0]
    part_codes, part_labels = part.labels()
    year_codes, year_labels = year.labels()
    part_texts, year_texts = part_labels.to_pylist(), year_labels.to_pylist()
    are_numbers = all(re.fullmatch(r"\d{1,4}(\.0)?", text) for text in (*part_texts, *year_texts))
    if len(part_texts) > 53 or not are_numbers:
        return [part]
    has_both = (year_codes >= 0) & (part_codes >= 0)
    pairs = set(zip(year_codes[has_both].tolist(), part_codes[has_both].tolist(), strict=True))
    dates = sorted(
        (float(year_texts[year_code]), float(part_texts[part_code])) for year_code, part_code in pairs
    )
    parts_in_order = [number for _, number in dates]
    starts_again = any(later <= earlier for earlier, later in pairwise(parts_in_order))
    return [year, part] if starts_again else [part]
