"""Measure the moments of price changes in a panel of quotes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from tqdm import tqdm

from mcnk.base.errors import InputError, NoAnswerError, located, unknown, warn
from mcnk.base.numbers import checked_seed, whole, within
from mcnk.calibration.inputs import Moments, inflation_rate
from mcnk.calibration.sectors import MAX_SECTORS, Sectors, by_sector
from mcnk.quotes import remedies
from mcnk.quotes.changes import Filters, paired, without_flagged_sales
from mcnk.quotes.cleaning import cleaned
from mcnk.quotes.panel import Panel
from mcnk.quotes.periods import period_table, second_regime
from mcnk.quotes.reading import Quotes, Reading, as_quotes, read_tables
from mcnk.quotes.result import QuoteMoments, as_moments
from mcnk.quotes.statistics import Statistics, statistics
from mcnk.tables.read import Source
from mcnk.tables.selection import Values, as_texts, listed_values
from mcnk.tables.sources import listed_sources, unpacked
from mcnk.tables.spacing import PER_YEAR

_MOST_ADVISED = 5  # sectors


def moments_from_quotes(
    quotes: Source | Sequence[Source],
    *,
    id: str | Sequence[str] | None = None,
    date: str | Sequence[str] | None = None,
    price: str | None = None,
    weights: str | None = None,
    sale: str | None = None,
    v_filter: int = 0,
    min_change: float = 0.0,
    max_change: float | None = None,
    standardize: str | None = None,
    correct_kurtosis: bool = False,
    probability: bool = False,
    sector: str | None = None,
    trend_inflation: float | None = None,
    period: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    draws: int = 500,
    seed: int = 0,
    progress: bool = False,
    sale_value: str | Sequence[str] | None = None,
    keep: Values | None = None,
    drop: Values | None = None,
    log_prices: bool | None = None,
    carry_forward: bool = False,
    average_repeats: bool = False,
    by_period: bool = False,
    split_date: str | None = None,
    split_inflation: float | str | None = None,
) -> QuoteMoments:
    """Measure the frequency, std and kurtosis of price changes.

    With no options, only adjacent periods are compared, exact repeats are dropped, and nothing is weighted
    or filtered. Conflicting repeats and prices of zero or less are left out, with a warning.

    Parameters
    ----------
    quotes
        A DataFrame, a file (CSV, Parquet, Excel, Stata, SAS or SPSS), a folder or a zip archive; or a list of them.
    id, date, price
        The columns that identify an item; the date's column, or the year's and the month's; and the price's.
        Columns called id or item, date or time, and price need not be named.
    weights
        A column of weights. A pair has the mean of its two.
    sale, v_filter
        A column that flags sales; or the longest dip, in periods, that counts as a sale if the price then
        returns. The regular price is carried through a sale.
    min_change, max_change
        A smaller log change counts as none. A pair with a larger one is left out.
    standardize
        A column of categories. Kurtosis is then that of changes standardised within them, and std is the
        pooled one within them. Both are corrected for the bias that comes from few changes in a category.
    correct_kurtosis
        Remove the kurtosis that comes from items' different scales, as Alvarez, Lippi and Oskolkov (2022) do.
    probability
        Read the share of prices that change as the chance of at least one change: the rate is -ln(1 - share).
    sector
        A column of sectors, each of which gets its own moments.
    trend_inflation
        Yearly. By default, the mean log change over all pairs, annualised.
    period, date_order, decimal, sheet
        For what the file leaves open: "day" to "year"; "day-first" or "month-first"; "point" or "comma";
        and the workbook's sheet. A period longer than the quotes' keeps each item's last quote in it.
    draws, seed
        Of the bootstrap over items. With 0 draws there are no standard errors.
    sale_value
        The value or values in the column ``sale`` that mark one.
    keep, drop
        Values by column, such as ``{"flag": ["C", "N"]}``: use only the rows that have them, or all others.
    log_prices
        Whether the prices are natural logs. A column that looks so is refused until this is said.
    carry_forward
        For a log of price changes: each price holds until the item's next row, or else to the sample's end.
    average_repeats
        Take the mean of an item's prices in a period.
    by_period
        Also tabulate the frequency and inflation period by period.
    split_date, split_inflation
        Measure a second regime: the periods from this date on, or those whose inflation over the past year exceeds
        this yearly rate. The other moments are then the first regime's.
    """
    if period not in (None, *PER_YEAR):
        raise unknown("period", period, PER_YEAR)
    if sale_value is not None and sale is None:
        raise InputError("--sale-value needs the column that holds it, as --sale COLUMN.")
    if sum(given is not None for given in (split_date, split_inflation, trend_inflation)) > 1:
        raise InputError(
            "give one of --split-date, --split-inflation and --trend-inflation: a split measures inflation."
        )
    method = _Method(
        _filters(v_filter, min_change, max_change),
        correct_kurtosis,
        probability,
        None if trend_inflation is None else inflation_rate(trend_inflation),
        (whole("draws", draws, 0, 100_000), checked_seed(seed)),
        by_period,
        split_date,
        None if split_inflation is None else inflation_rate(split_inflation, "split_inflation"),
    )
    columns = {"id": id, "date": date, "price": price, "weight": weights, "sale": sale}
    columns |= {"category": standardize, "sector": sector}
    marks = [] if sale_value is None else as_texts(sale_value)
    rows = listed_values("keep", keep), listed_values("drop", drop)
    how = Reading(columns, marks, *rows, log_prices, period, date_order, decimal, sheet, progress)
    with tqdm(
        total=3, desc="measuring", disable=not progress, leave=False, bar_format="{l_bar}{bar}|"
    ) as steps:
        place, found, count, span = _prepared(quotes, how, carry_forward, average_repeats, steps.update)
        with located(place):
            return _measured(found, count, span, method, Path(place).name)


class _Method(NamedTuple):
    """How clean quotes become moments."""

    filters: Filters
    correct_kurtosis: bool
    probability: bool
    inflation: float | None
    bootstrap: tuple[int, int]
    by_period: bool
    split_date: str | None
    split_inflation: float | None

    def apply(self, pairs: Panel, name: str) -> tuple[Statistics, Moments]:
        sample = statistics(pairs, self.correct_kurtosis, *self.bootstrap)
        if sample.values[1] > 0.5:
            warn(
                f"price changes have a std of {sample.values[1]:.2g}. Are some prices for bundles, or in other units? "
                "--max-change leaves large changes out."
            )
        return sample, as_moments(sample, pairs.period, self.probability, self.inflation, name)


def _prepared(
    quotes: Source | Sequence[Source],
    how: Reading,
    carry_forward: bool,
    average: bool,
    step: Callable[[], object],
) -> tuple[str, Quotes, int, tuple[str, str]]:
    """Read and clean. Return the files' name, the quotes, how many rows there were, and the first and last date."""
    with unpacked(listed_sources(quotes)) as sources:
        tables = read_tables(sources, how)
    place = sources[0][0] + (f" and {len(sources) - 1:,} more" if len(sources) > 1 else "")
    with located(place):
        raw = as_quotes(*tables, how)
        del tables
        pa.default_memory_pool().release_unused()
        step()
        panel, first, last, spacing = cleaned(raw.panel, raw.dates, how.period, carry_forward, average)
        count, reading = (
            len(raw.panel) + raw.panel.dropped.total(),
            [*raw.reading, spacing, f"The quotes run from {first} to {last}"],
        )
        raw = raw._replace(panel=panel, reading=reading)
        step()
        return place, raw, count, (first, last)


def _measured(quotes: Quotes, count: int, span: tuple[str, str], method: _Method, name: str) -> QuoteMoments:
    has_sales, reading = "sale" in quotes.panel.rows, quotes.reading
    is_split = method.split_date is not None or method.split_inflation is not None
    panel = without_flagged_sales(quotes.panel) if has_sales else quotes.panel
    pairs = paired(panel, method.filters, dated=method.by_period or is_split)
    if not len(pairs):
        raise NoAnswerError(f"no item has quotes in two adjacent {pairs.period}s. Check --id and --period.")
    table = period_table(pairs, quotes.dates) if "time" in pairs.rows else None
    if is_split:
        later, sentence = second_regime(
            table, quotes.dates, pairs.period, method.split_date, method.split_inflation
        )
        pairs, reading = pairs.having(second=np.isin(pairs["time"], later)), [*reading, sentence]
    measure = partial(method.apply, name=name)
    samples, moments = (
        _by_sector(pairs, quotes.sectors, measure) if quotes.sectors else _pooled(pairs, measure)
    )
    if "category" in pairs.rows and not method.correct_kurtosis:
        reading = [*reading, "Std and kurtosis are within categories, corrected for the bias of small ones"]
    if method.correct_kurtosis and not has_sales:
        remedies.warn_of_sales(panel, method.filters)
    try_remedies = partial(
        remedies.remedies,
        filters=method.filters,
        correct_kurtosis=method.correct_kurtosis,
        group=quotes.group,
    )
    return QuoteMoments(
        moments,
        pairs.period,
        count,
        1 + int(np.count_nonzero(~pairs.same("item"))),
        len(pairs),
        int(np.count_nonzero(pairs["change"] != 0)),
        dict(pairs.dropped),
        samples,
        *span,
        tuple(f"{sentence}." for sentence in reading),
        {} if is_split else _advice(panel, samples, quotes.sectors, try_remedies),
        None if table is None else table.set_index("date"),
    )


def _filters(v_filter: int, min_change: float, max_change: float | None) -> Filters:
    advice = "It is a log change, so 0.1% is 0.001."
    smallest = within("min_change", min_change, 0, 0.5, advice)
    largest = math.inf if max_change is None else within("max_change", max_change, smallest, 20, advice)
    return Filters(whole("v_filter", v_filter, 0, 60), smallest, largest)


def _pooled(pairs: Panel, measure: Any) -> tuple[dict[str, Statistics], Moments | Sectors[Moments]]:
    sample, moments = measure(pairs)
    return {"": sample}, moments


def _by_sector(
    pairs: Panel, names: list[str], measure: Any
) -> tuple[dict[str, Statistics], Moments | Sectors[Moments]]:
    codes = np.flatnonzero(np.bincount(pairs["sector"])).tolist()
    if len(codes) > MAX_SECTORS:
        raise InputError(
            f"the column has {len(codes):,} sectors, and the limit is {MAX_SECTORS}. Use broader ones."
        )
    parts = {
        names[code]: pairs.taking(pairs["sector"] == code) for code in sorted(codes, key=names.__getitem__)
    }
    measured = by_sector(parts, measure)
    totals = {name: float(p["weight"].sum()) if "weight" in p.rows else len(p) for name, p in parts.items()}
    shares = {name: total / sum(totals.values()) for name, total in totals.items()}
    members = {name: replace(each, name=name) for name, (_, each) in measured.items()}
    title = next(iter(measured.values()))[1].name
    return {name: sample for name, (sample, _) in measured.items()}, Sectors(members, shares, title)


def _advice(
    panel: Panel, samples: Mapping[str, Statistics], names: list[str], try_remedies: Any
) -> dict[str, Any]:
    """Try the remedies wherever the kurtosis is higher than a model is sure to reach."""
    high = [name for name, sample in samples.items() if sample.values[2] >= remedies.HIGH_KURTOSIS]
    return {
        name: try_remedies(panel.taking(panel["sector"] == names.index(name)) if name else panel)
        for name in high[:_MOST_ADVISED]
    }
