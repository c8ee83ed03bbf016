"""Go through the rows of price quotes once: turn texts into codes, drop unusable rows, and store the others by item.

Only the distinct dates and categories stay in memory. A code stands for a text, and a rank is that text's place once
all are sorted, which is settled after the last row.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, warn
from mcnk.calibration.sectors import MAX_SECTORS
from mcnk.quotes import storage
from mcnk.quotes.cleaning import NO_ID_OR_DATE, UNWANTED, sorted_by_item, usable_quotes
from mcnk.quotes.items import FewItems, IdSample, item_keys, numbered_items
from mcnk.quotes.panel import Panel
from mcnk.quotes.reading import YEAR, ReadOptions, with_role
from mcnk.quotes.runs import Runs
from mcnk.quotes.storage import Collector, GroupedRows, Piece, Rows, StoredRows
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.fingerprints import BLANK
from mcnk.tables.columns.positions import take
from mcnk.tables.columns.vocabulary import DistinctRows, Vocabulary, combinations
from mcnk.tables.dates.read import Dates, read_dates

# Names such as "log price", "price_ln", "lp", "lnprice" and "logprecio".
_LOG_NAME = re.compile(r"(^|[\W_])(ln|log)([\W_]|$)|^l(n|og)?p(r|ri[cx]\w*|re\w+)?$", re.I)
_SAMPLED_PRICES = 2000
_IDLE_CLOCK = r" 00:00:00(\.0+)?$|\.0{3,}$"  # Arrow writes midnight, and a zero fraction of a second, in full


class Codes(NamedTuple):
    """What the stored codes stand for.

    ``meanings`` has a look-up table for each coded array: from a code to its rank or, for sales, to yes or no.
    ``few_items`` has the items' keys in order, if each can have a group of its own.
    """

    meanings: Mapping[str, StoredRows]
    few_items: Array | None

    def load_panel(self, piece: Piece, with_first_id: bool = False) -> Panel:
        """Load a piece, in order of group, item and date. Its prices are in logs, and its times are ranks of dates."""
        rows = piece.rows(omitting=() if with_first_id else ("first id",))
        for name, table in self.meanings.items():
            rows[name] = take(table.rows()["meaning"], positions=rows[name])
        if with_first_id and "first id" not in rows:  # it is the only one
            rows["first id"] = rows["item"]
        rows["item"], group_of_item = numbered_items(rows["item"], self.few_items)
        np.log(rows["price"], out=rows["price"])
        panel = sorted_by_item(Panel(rows).without(rows["time"] < 0, NO_ID_OR_DATE))  # a blank's rank is -1
        return panel.with_columns(group=take(group_of_item, panel["item"]))


class Quotes(NamedTuple):
    """The usable rows as stored, and what is known of them all."""

    batches: list[GroupedRows]
    codes: Codes
    dates: Dates
    first_rank: int  # among the dates
    last_rank: int
    rows_read: int
    dropped: Counter[str]  # by reason
    single_precision: bool  # of the prices in the file
    sectors: list[str]
    first_id_column: str  # its name in the file


class Scan:
    """Takes batches of rows through ``add``, until ``finish`` returns them as ``Quotes``."""

    def __init__(self, options: ReadOptions, collector: Collector, several_files: bool) -> None:
        self._options = options
        self._collector = collector
        self._few_items = FewItems()
        self._id_sample = IdSample() if several_files else None
        self._vocabularies: dict[str, Vocabulary] = defaultdict(Vocabulary)  # of categories and of sectors
        self._distinct: dict[str, DistinctRows] = defaultdict(DistinctRows)  # dates, sales, --keep and --drop
        self._column_names: dict[str, str] = {}  # in the file, by role
        self._code_counts: dict[str, Array] = {}  # how often each date, sale flag and sector occurs
        self._price_samples: list[Array] = []
        self._single_precision = True  # until a batch has prices of another type
        self._has_timestamps = False
        self._has_wanted_row = False
        self._rows_read = 0  # blank ones aside
        self._negative_prices = 0
        self._dropped: Counter[str] = Counter()

    def add(self, columns: Mapping[str, Column], place: str) -> None:
        """Code a batch of rows from the table at ``place``, count and drop the unusable ones, and queue the rest."""
        self._column_names = self._column_names or {role: column.name for role, column in columns.items()}
        ids = with_role(columns, "id")
        rows = item_keys(ids) | self._encode(columns)
        unwanted = self._unwanted_rows(columns)
        has_price = ~np.isnan(rows["price"])
        is_blank = ~has_price & (rows["item"] == BLANK)
        self._rows_read += len(is_blank) - int(np.count_nonzero(is_blank))
        self._count_codes("priced dates", rows["time"], where=has_price & ~unwanted)

        # Blank rows are no quotes, so they are left out uncounted.
        panel = Panel(rows)
        left_out = unwanted | is_blank
        if left_out.any():
            panel = panel.select(~left_out).with_count(unwanted & ~is_blank, UNWANTED)
        self._negative_prices += int(np.count_nonzero(panel["price"] < 0))
        panel = usable_quotes(panel)
        self._dropped += panel.dropped
        for name in ("time", "sale", "sector"):
            if name in panel:
                self._count_codes(name, panel[name])
        self._few_items.add(ids, keys=rows["item"], usable_keys=panel["item"])
        if self._id_sample:
            self._id_sample.add(ids, place)
        self._collector.add(panel.columns)

    def finish(self) -> Quotes:
        """Return the stored quotes, and refuse the faults that only all the rows together can show."""
        batches = self._collector.finish()
        if self._id_sample:
            self._id_sample.refuse_twins(self._column_names)
        if self._options.log_prices is None:
            _refuse_logs(self._column_names["price"], np.concatenate(self._price_samples))
        for role, values in self._options.selections.items():
            self._distinct_values(role).check_values(values, option=f"--{role.split()[0]}")
        if not self._has_wanted_row:
            raise InputError("--keep and --drop leave no row.")
        dates = self._parse_dates()
        meanings = {"time": dates.ranks} | {name: each.ranks() for name, each in self._vocabularies.items()}
        if "sale" in self._distinct:
            meanings["sale"] = self._sale_flags()
        most_negative = 5 + (self._rows_read - self._dropped[UNWANTED]) / 50  # a handful, and 2% of the rows
        if self._options.log_prices is None and self._negative_prices > most_negative:
            raise InputError(
                f"{self._negative_prices:,} prices are negative. If the prices are logs, give --log-prices. If not, "
                "--no-log-prices leaves those out."
            )
        ranks = dates.ranks[np.flatnonzero(self._code_counts["time"])]
        if not (ranks >= 0).any():
            raise InputError("it has no quote with an id, a date and a positive price.")
        folder = self._collector.folder()
        stored = {name: storage.store({"meaning": values}, folder) for name, values in meanings.items()}
        return Quotes(
            batches=batches,
            codes=Codes(stored, self._few_items.keys()),
            dates=dates._replace(ranks=np.zeros(0)),  # the ranks are stored with the codes
            first_rank=int(ranks[ranks >= 0].min()),
            last_rank=int(ranks.max()),
            rows_read=self._rows_read,
            dropped=self._dropped,
            single_precision=self._single_precision,
            sectors=self._sector_names(),
            first_id_column=next(iter(with_role(self._column_names, "id").values())),
        )

    def _encode(self, columns: Mapping[str, Column]) -> Rows:
        dates = list(with_role(columns, "date").values())
        self._has_timestamps |= any("timestamp" in str(column.values.type) for column in dates)
        rows = {"price": self._prices_in_levels(columns["price"])}
        rows["time"] = self._distinct["date"].encode(dates)
        if "weight" in columns:
            rows["weight"] = columns["weight"].numbers()
        if "sale" in columns:
            rows["sale"] = self._encode_labels("sale", columns["sale"])
        for name in ("category", "sector"):
            if name in columns:
                labels, by_row, _ = columns[name].labelled()
                rows[name] = by_row(self._vocabularies[name].encode(labels))
        return rows

    def _encode_labels(self, role: str, column: Column) -> Array:
        """Remember a column's distinct values, with any numbers behind its value labels, and code each row."""
        return self._distinct[role].encode([column, column.codes or column])

    def _distinct_values(self, role: str) -> Column:
        labels, numbers = self._distinct[role].columns()
        return labels if labels.values.equals(numbers.values) else replace(labels, codes=numbers)

    def _unwanted_rows(self, columns: Mapping[str, Column]) -> Array:
        unwanted = np.zeros(len(columns["price"].values), bool)
        for role, values in self._options.selections.items():
            self._encode_labels(role, columns[role])  # only to check the values at the end
            matches = columns[role].is_among(values)
            unwanted |= matches if role.startswith("drop") else ~matches
        self._has_wanted_row |= not unwanted.all()
        return unwanted

    def _count_codes(self, name: str, codes: Array, where: Array | None = None) -> None:
        if where is not None and not where.all():  # selecting every row would be a needless copy
            codes = codes[where]
        earlier_counts = self._code_counts.get(name, np.zeros(0, int))
        runs = Runs(codes)
        counts = np.bincount(runs.codes, runs.lengths(), minlength=len(earlier_counts)).astype(int)
        counts[: len(earlier_counts)] += earlier_counts  # this batch may have brought new codes
        self._code_counts[name] = counts

    def _prices_in_levels(self, column: Column) -> Array:
        prices = column.numbers()
        self._single_precision &= column.values.type == pa.float32()
        if not self._options.log_prices:
            stride = 1 + len(prices) // _SAMPLED_PRICES
            self._price_samples.append(prices[::stride].copy())  # a view would keep the whole batch in memory
            return prices
        largest = np.nanmax(abs(prices), initial=0)
        if largest > 50:  # a price of over 5e21
            raise InputError(f"the column {column.name} reaches {largest:g}, which is no log price.")
        return np.exp(prices)

    def _parse_dates(self) -> Dates:
        columns = self._distinct["date"].columns()
        by_role = dict(zip(with_role(self._column_names, "date"), columns, strict=True))
        has_price = np.zeros(len(columns[0].values), bool)
        has_price[np.flatnonzero(self._code_counts["priced dates"])] = True
        if YEAR in by_role:
            part, year = columns[0], by_role[YEAR]
            columns = [year, part] if _starts_again_each_year(part, year) else [part]
        dates = read_dates(columns, has_price, self._options.date_order, self._options.period)
        if self._has_timestamps:  # only now, since the clocks may show that they are local midnights
            return dates._replace(labels=pc.replace_substring_regex(dates.labels, _IDLE_CLOCK, ""))
        return dates

    def _sale_flags(self) -> Array:
        column, sale_values = self._distinct_values("sale"), self._options.sale_values
        if sale_values:
            column.check_values(sale_values, "--sale-value")
        marks_sale = column.is_among(sale_values) if sale_values else column.flags()
        counts = self._code_counts["sale"]  # which stop at the highest code that a usable quote has
        share = counts @ marks_sale[: len(counts)] / max(counts.sum(), 1)
        if share > 0.5 and not sale_values:
            raise InputError(
                f"{share:.0%} of the quotes are flagged as sales, so the column {column.name} may mark regular prices. "
                "Say which values mark a sale, with --sale-value."
            )
        if share > 0.5:
            warn(f"{share:.0%} of the quotes are flagged as sales. Their prices are all replaced.")
        return marks_sale

    def _sector_names(self) -> list[str]:
        if "sector" not in self._vocabularies:
            return []
        count = np.count_nonzero(self._code_counts["sector"])
        if count > MAX_SECTORS:
            raise InputError(
                f"the column has {count:,} sectors, and the limit is {MAX_SECTORS}. Use broader ones."
            )
        return self._vocabularies["sector"].texts.sort().to_pylist()


def _refuse_logs(column: str, prices: Array) -> None:
    """Refuse prices that look like logs: by name, or as their exponentials are whole cents and they are not."""
    sample = np.unique(prices[:: 1 + len(prices) // (_SAMPLED_PRICES + 1)])
    sample = sample[np.isfinite(sample)]
    # Logs from -4 to 20 are prices from 2 cents to 500 million.
    could_be_logs = len(sample) > 10 and sample.min() > -4 and sample.max() < 20
    look_like_logs = could_be_logs and _mostly_whole(100 * np.exp(sample)) and not _mostly_whole(100 * sample)
    if look_like_logs or _LOG_NAME.search(column):
        raise InputError(
            f"the column {column} looks like logs of prices, by its {'values' if look_like_logs else 'name'}. Say "
            "whether it is, with --log-prices or --no-log-prices."
        )


def _mostly_whole(cents: Array) -> bool:
    return bool(np.mean(abs(cents - np.round(cents)) < 0.05) > 0.9)  # by chance, a tenth would pass


def _starts_again_each_year(part: Column, year: Column) -> bool:
    """Say whether a column of dates has only months or weeks, and so needs the ``year`` beside it."""
    years, parts = (texts.to_pylist() for texts in combinations([year, part], ordered=False)[1])
    are_numbers = all(re.fullmatch(r"(\d{1,4}(\.0)?)?", text) for text in years + parts)
    if not are_numbers or len(set(parts) - {""}) > 53:  # a year has at most 53 weeks
        return False
    dates = sorted(tuple(map(float, date)) for date in zip(years, parts, strict=True) if all(date))
    return any(later <= earlier for (_, earlier), (_, later) in pairwise(dates))
