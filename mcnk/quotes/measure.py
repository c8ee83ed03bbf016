"""Measure the moments of price changes in a panel of quotes."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import NamedTuple

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, errors_located_at, unknown_name_error, warn
from mcnk.base.numbers import checked_in_range, checked_integer, checked_seed
from mcnk.calibration.inputs import Moments
from mcnk.calibration.sectors import Sectors, for_each_sector
from mcnk.pricing.settings import checked_inflation
from mcnk.quotes.changes import Filters
from mcnk.quotes.cleaning import Rules
from mcnk.quotes.pairing import Pairs, all_pairs, sampled_quotes, survey_sample
from mcnk.quotes.periods import period_table, second_regime
from mcnk.quotes.reading import ReadOptions, read_tables
from mcnk.quotes.remedies import HIGH_KURTOSIS, Remedies, find_remedies
from mcnk.quotes.result import QuoteMoments, as_moments
from mcnk.quotes.scanning import Quotes, Scan
from mcnk.quotes.statistics import Statistics, price_change_statistics
from mcnk.quotes.storage import Collector
from mcnk.quotes.workers import Workers
from mcnk.tables.columns.selection import Values, as_texts, texts_by_column
from mcnk.tables.dates.spacing import PER_YEAR
from mcnk.tables.formats.read import Source, TableOptions
from mcnk.tables.formats.scratch import Scratch
from mcnk.tables.formats.sources import expand_sources, with_archives_unpacked

_MOST_ADVISED = 5  # the most sectors for which remedies for a high kurtosis are tried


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
    carry_forward: bool | None = None,
    average_repeats: bool = False,
    by_period: bool = False,
    split_date: str | None = None,
    split_inflation: float | str | None = None,
    executor: Executor | None = None,
    encoding: str | None = None,
    no_header: bool = False,
) -> QuoteMoments:
    """Measure the frequency, std and kurtosis of price changes.

    With no options, only adjacent periods are compared, exact repeats are dropped, and nothing is weighted
    or filtered. Conflicting repeats and prices of zero or less are left out, with a warning.
    A large panel is split by item into temporary files, and measured a piece at a time.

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
    encoding
        Of text files that are not in UTF-8, UTF-16 or Windows-1252, such as "cp1250".
    no_header
        The first row is data. Columns are then named by number, from 1.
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
        A table that looks like such a log is refused until this is True or False.
    average_repeats
        Take the mean of an item's prices in a period.
    by_period
        Also tabulate the frequency and inflation period by period.
    split_date, split_inflation
        Measure a second regime: the periods from this date on, or those whose inflation over the past year exceeds
        this yearly rate. The other moments are then the first regime's.
    executor
        Anything with the ``submit`` method of ``concurrent.futures``, such as a process pool or a Dask client, to
        work on the pieces. Its workers must see this process's temporary folder.

    Returns
    -------
    QuoteMoments
        Its ``moments`` go to ``calibrate``: the frequency, in price changes per product per ``frequency_per``; the
        std of log price changes (0.08 is 8%); their raw kurtosis (3 for a normal); and trend inflation per year.
        It also counts what was used and left out, and says how the data were read.

    Examples
    --------
    Two items over four months give six pairs of adjacent quotes, of which three differ.

    >>> import pandas as pd
    >>> quotes = pd.DataFrame({
    ...     "id": ["tea"] * 4 + ["rice"] * 4,
    ...     "date": ["2024-01", "2024-02", "2024-03", "2024-04"] * 2,
    ...     "price": [2.0, 2.0, 2.2, 2.2, 1.0, 0.9, 0.9, 0.95],
    ... })
    >>> moments = mcnk.moments_from_quotes(quotes, draws=0).moments
    >>> moments.frequency, moments.frequency_per, round(moments.std, 3)
    (0.5, 'month', 0.087)
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a pool of workers or a Dask client, not {type(executor).__name__}."
        )
    if period not in (None, *PER_YEAR):
        raise unknown_name_error("period", period, PER_YEAR)
    if sale_value is not None and sale is None:
        raise InputError("--sale-value needs the column that holds it, as --sale COLUMN.")
    if sum(given is not None for given in (split_date, split_inflation, trend_inflation)) > 1:
        raise InputError(
            "give one of --split-date, --split-inflation and --trend-inflation: a split measures inflation."
        )
    method = _Method(
        filters=_checked_filters(v_filter, min_change, max_change),
        correct_kurtosis=correct_kurtosis,
        probability=probability,
        inflation=None if trend_inflation is None else checked_inflation(trend_inflation),
        draws=checked_integer("draws", draws, low=0, high=100_000),
        seed=checked_seed(seed),
        by_period=by_period,
        split_date=split_date,
    )
    if split_inflation is not None:
        method = method._replace(split_inflation=checked_inflation(split_inflation, "split_inflation"))
    columns = {"id": id, "date": date, "price": price, "weight": weights, "sale": sale}
    selections = {f"keep {name}": texts for name, texts in texts_by_column("keep", keep).items()}
    selections |= {f"drop {name}": texts for name, texts in texts_by_column("drop", drop).items()}
    options = ReadOptions(
        columns=columns | {"category": standardize, "sector": sector},
        sale_values=[] if sale_value is None else as_texts(sale_value),
        selections=selections,
        log_prices=log_prices,
        period=period,
        carry_forward=carry_forward,
        average_repeats=average_repeats,
        date_order=date_order,
        decimal=decimal,
        table=TableOptions(sheet, encoding, no_header),
        progress=progress,
    )
    with Scratch() as scratch, Collector(scratch, on_disk=executor is not None) as collector:
        with with_archives_unpacked(expand_sources(quotes)) as sources:
            scan = Scan(options, collector, several_files=len(sources) > 1)
            reading = read_tables(sources, options, scan.add)
        first_name, _table = sources[0]
        place = f"{first_name} and {len(sources) - 1:,} more" if len(sources) > 1 else first_name
        with errors_located_at(place):
            scanned = scan.finish()
            del scan  # its vocabulary of categories may be large
            rules, is_large = survey_sample(scanned, options)
            workers = Workers(executor, scratch.folder() if is_large else collector.folder(), progress)
            if log_prices:
                reading.append("Prices were read as natural logs")
            return _measure(scanned, rules, method, workers, reading, name=Path(place).name)


class _Method(NamedTuple):
    filters: Filters
    correct_kurtosis: bool
    probability: bool
    inflation: float | None
    draws: int
    seed: int
    by_period: bool
    split_date: str | None
    split_inflation: float | None = None


def _checked_filters(v_filter: int, min_change: float, max_change: float | None) -> Filters:
    advice = "It is a log change, so 0.1% is 0.001."
    smallest = checked_in_range("min_change", min_change, low=0, high=0.5, advice=advice)
    largest = math.inf
    if max_change is not None:
        largest = checked_in_range("max_change", max_change, low=smallest, high=20, advice=advice)
    return Filters(checked_integer("v_filter", v_filter, low=0, high=60), smallest, largest)


def _measure(
    quotes: Quotes, rules: Rules, method: _Method, workers: Workers, reading: list[str], name: str
) -> QuoteMoments:
    dates, period, corrected = quotes.dates, rules.period, method.correct_kurtosis
    first, last = dates.labels.take([quotes.first_rank, quotes.last_rank]).to_pylist()
    reading += [dates.reading, f"The period is one {period}, {rules.period_origin}"]
    reading.append(f"The quotes run from {first} to {last}")
    is_split = method.split_date is not None or method.split_inflation is not None
    pairs = all_pairs(quotes, rules, method.filters, dated=method.by_period or is_split, workers=workers)
    if not pairs.counts["pairs"]:
        raise NoAnswerError(f"no item has quotes in two adjacent {period}s. Check --id and --period.")
    by_period = None if pairs.by_period is None else period_table(pairs.by_period, dates, period)
    second: Array | None = None
    if is_split:
        second, sentence = second_regime(by_period, dates, period, method.split_date, method.split_inflation)
        reading.append(sentence)
    if "category" in quotes.codes.meanings and not corrected:
        reading.append("Std and kurtosis are within categories, corrected for the bias of small ones")

    samples: dict[str, Statistics] = {}  # by sector, or "" with none

    def measure(code: int) -> Moments:
        pieces = pairs.stored[code]
        sample = price_change_statistics(pieces, corrected, method.draws, method.seed, second, workers)
        if sample.std > 0.5:
            warn(
                f"price changes have a std of {sample.std:.2g}. Are some prices for bundles, or in other units? "
                "--max-change leaves large changes out."
            )
        sector = quotes.sectors[code] if quotes.sectors else ""
        samples[sector] = sample
        return as_moments(sample, period, method.probability, method.inflation, name=sector or name)

    codes = {quotes.sectors[code]: code for code in sorted(pairs.stored) if quotes.sectors}
    shares = {sector: pairs.weights[code] / sum(pairs.weights.values()) for sector, code in codes.items()}
    moments = Sectors(for_each_sector(codes, measure), shares, name) if codes else measure(code=0)

    return QuoteMoments(
        moments=moments,
        period=period,
        quotes=quotes.rows_read,
        items=pairs.counts["items"],
        pairs=pairs.counts["pairs"],
        changes=pairs.counts["changes"],
        dropped=dict(pairs.dropped),
        _samples=samples,
        first=first,
        last=last,
        reading=tuple(f"{sentence}." for sentence in reading),
        _remedies={} if is_split else _remedies(quotes, rules, pairs, method, samples),
        by_period=None if by_period is None else by_period.set_index("date"),
    )


def _remedies(
    quotes: Quotes, rules: Rules, pairs: Pairs, method: _Method, samples: dict[str, Statistics]
) -> dict[str, Remedies]:
    too_high = [sector for sector in samples if samples[sector].kurtosis >= HIGH_KURTOSIS]
    remedies = {}
    for sector in too_high[:_MOST_ADVISED]:
        code = quotes.sectors.index(sector) if sector else None
        panel, omits_items = sampled_quotes(quotes, rules, pairs, code)
        kurtosis = find_remedies(panel, method.filters, method.correct_kurtosis, quotes.first_id_column)
        remedies[sector] = Remedies(kurtosis, sampled=omits_items)
    return remedies
