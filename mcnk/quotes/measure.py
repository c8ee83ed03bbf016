"""Measure the moments of price changes in a panel of quotes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from mcnk.base.errors import InputError, NoAnswerError, located, unknown, warn
from mcnk.base.numbers import Array, Percentage, checked_seed, whole, within
from mcnk.base.report import Printable, Report, Table
from mcnk.calibration.inputs import Moments, inflation_rate
from mcnk.calibration.sampling_error import MEASURED
from mcnk.calibration.sectors import MAX_SECTORS, Sectors, by_sector
from mcnk.quotes import changes, panel
from mcnk.quotes.statistics import Statistics, statistics
from mcnk.tables import dates
from mcnk.tables.header import Wanted
from mcnk.tables.read import Source, read_columns, source_name

_USUAL_NAMES = {"id": ("id", "item", "item_id"), "date": dates.DATE_NAMES, "price": ("price", "prices")}
_OPTIONS = {"weight": "--weights", "sale": "--sale", "category": "--standardize", "sector": "--sector"}


@dataclass(frozen=True, repr=False, eq=False)
class QuoteMoments(Printable):
    """Moments measured in price quotes.

    Attributes
    ----------
    moments
        What ``calibrate`` and ``write_moments`` take, with bootstrap standard errors.
    period
        The period between quotes.
    quotes, items, pairs, changes
        The rows read; the items used; their pairs of quotes in adjacent periods; and those that differ.
    dropped
        How much was left out or replaced, by reason.
    """

    moments: Moments | Sectors[Moments]
    period: str
    quotes: int
    items: int
    pairs: int
    changes: int
    dropped: Mapping[str, int]
    _samples: Mapping[str, Statistics]

    def _report(self) -> Report:
        counts = (
            f"{self.quotes:,} rows give {self.pairs:,} pairs of adjacent {self.period}s for "
            f"{self.items:,} items, with {self.changes:,} price changes."
        )
        if isinstance(self.moments, Sectors):
            table = self.moments._report().parts[0]
        else:
            meanings = (
                f"price changes per product a {self.moments.frequency_per}",
                "of log price changes",
                "raw: 3 for a normal",
                "per year",
            )
            rows = [
                (key, getattr(self.moments, key), self.moments.standard_errors.get(key), text)
                for key, text in zip(MEASURED, meanings, strict=True)
            ]
            table = Table(("moment", "value", "standard error", ""), rows)
        dropped = (
            Table(("left out or replaced", "count"), list(self.dropped.items()))
            if self.dropped
            else "Nothing was left out."
        )
        return Report(f"Moments of {self.moments.name}", [counts, table, dropped])


def moments_from_quotes(
    quotes: Source,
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
) -> QuoteMoments:
    """Measure the frequency, std and kurtosis of price changes.

    With no options, only adjacent periods are compared, exact repeats are dropped, and nothing is weighted
    or filtered. Conflicting repeats and prices of zero or less are left out, with a warning.

    Parameters
    ----------
    quotes
        A DataFrame, or a file: CSV (also gzipped), Parquet, Stata or xlsx.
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
        pooled one within them.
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
    """
    if period not in (None, *dates.PER_YEAR):
        raise unknown("period", period, dates.PER_YEAR)
    advice = "It is a log change, so 0.1% is 0.001."
    smallest = within("min_change", min_change, 0, 0.5, advice)
    largest = math.inf if max_change is None else within("max_change", max_change, smallest, 20, advice)
    longest, draws, seed = (
        whole("v_filter", v_filter, 0, 60),
        whole("draws", draws, 0, 100_000),
        checked_seed(seed),
    )
    inflation = None if trend_inflation is None else inflation_rate(trend_inflation)
    named = {
        "id": id,
        "date": date,
        "price": price,
        "weight": weights,
        "sale": sale,
        "category": standardize,
        "sector": sector,
    }

    with located(source := source_name(quotes)):
        columns = read_columns(quotes, _wanted(named), sheet=sheet, progress=progress)
        with tqdm(
            total=4, desc="measuring", disable=not progress, leave=False, bar_format="{l_bar}{bar}|"
        ) as bar:
            raw, stated, sector_names = _raw_panel(columns, decimal, date_order)
            count = len(raw)
            del columns
            bar.update()
            clean = panel.cleaned(raw, period or stated, resample=period is not None)
            del raw
            bar.update()
            clean = changes.without_flagged_sales(clean) if sale else clean
            pairs = changes.paired(
                changes.without_v_shapes(clean, longest) if longest else clean, smallest, largest
            )
            if not len(pairs):
                raise NoAnswerError(
                    f"no item has quotes in two adjacent {pairs.period}s. Check the id and the period."
                )
            bar.update()

            def measure(part: panel.Panel) -> tuple[Statistics, Moments]:
                sample = statistics(part, correct_kurtosis, draws, seed)
                return sample, _as_moments(sample, pairs.period, probability, inflation, Path(source).name)

            moments: Moments | Sectors[Moments]
            if sector:
                parts = _split(pairs, sector_names)
                measured = by_sector(parts, measure)
                totals = {
                    name: float(part["weight"].sum()) if weights else len(part)
                    for name, part in parts.items()
                }
                shares = {name: total / sum(totals.values()) for name, total in totals.items()}
                moments = Sectors(
                    {name: replace(each, name=name) for name, (_, each) in measured.items()},
                    shares,
                    Path(source).name,
                )
            else:
                measured = {"": measure(pairs)}
                moments = measured[""][1]
    items, changed = (
        1 + np.count_nonzero(pairs["item"][1:] != pairs["item"][:-1]),
        np.count_nonzero(pairs["change"] != 0),
    )
    samples = {name: sample for name, (sample, _) in measured.items()}
    return QuoteMoments(
        moments, pairs.period, count, int(items), len(pairs), int(changed), dict(pairs.dropped), samples
    )


def _wanted(named: Mapping[str, Any]) -> dict[str, Wanted]:
    wanted: dict[str, Wanted] = {}
    for role, given in named.items():
        option = _OPTIONS.get(role, f"--{role}")
        if given is not None and role in ("id", "date"):
            names = list(given) if isinstance(given, list | tuple) else [given]
            if not names:
                raise InputError(f"{option} names no column.")
            wanted |= {f"{role} {k}": Wanted([name], option) for k, name in enumerate(names)}
        elif given is not None or role in _USUAL_NAMES:
            wanted[role] = Wanted(
                _USUAL_NAMES[role] if given is None else [given],
                option,
                numeric=role in ("price", "weight"),
                by_label=role in ("sale", "sector"),
            )
    return wanted


def _raw_panel(
    columns: Mapping[str, Any], decimal: str | None, date_order: str | None
) -> tuple[panel.Panel, str | None, list[str]]:
    def several(role: str) -> list[Any]:
        return [column for key, column in columns.items() if key.split()[0] == role]

    rows = {"price": columns["price"].numbers(decimal), "item": panel.item_codes(several("id"))}
    rows["time"], stated = dates.read_dates(several("date"), ~np.isnan(rows["price"]), date_order)
    if "weight" in columns:
        rows["weight"] = columns["weight"].numbers(decimal)
    if "sale" in columns:
        rows["sale"] = columns["sale"].flags()
        if rows["sale"].mean() > 0.5:
            warn(
                f"{rows['sale'].mean():.0%} of the quotes are flagged as sales. Is the flag the wrong way round?"
            )
    if "category" in columns:
        rows["category"] = columns["category"].labels()[0]
    names = []
    if "sector" in columns:
        rows["sector"], labels = columns["sector"].labels()
        names = labels.to_pylist()
    blank = np.isnan(rows["price"]) & (rows["item"] < 0)
    return panel.Panel(panel.Panel(rows).without(blank, "blank rows").rows), stated, names


def _split(pairs: panel.Panel, names: list[str]) -> dict[str, panel.Panel]:
    codes = np.flatnonzero(np.bincount(pairs["sector"])).tolist()
    if len(codes) > MAX_SECTORS:
        raise InputError(
            f"the column has {len(codes):,} sectors, and the limit is {MAX_SECTORS}. Use broader ones."
        )
    return {
        names[code]: pairs.without(pairs["sector"] != code, "")
        for code in sorted(codes, key=names.__getitem__)
    }


def _as_moments(
    sample: Statistics, period: str, probability: bool, inflation: float | None, name: str
) -> Moments:
    table: Array = np.vstack([sample.values, sample.draws])
    if probability:
        if table[0, 0] >= 1:
            raise NoAnswerError(
                "every price changes in every period, so no finite rate gives that probability."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            table[:, 0] = -np.log1p(-table[:, 0])
    table[:, 3] *= dates.PER_YEAR[period]
    # Keep the data's period, unless a moments file would take the figure for a slip in units.
    per = (
        "month"
        if period == "year" and table[0, 0] < 0.25
        else "year"
        if period.endswith("day") or table[0, 0] > 1
        else period
    )
    table[:, 0] *= dates.PER_YEAR[period] / dates.PER_YEAR[per]
    frequency, std, kurtosis, measured = table[0].tolist()
    if std >= 0.999:
        raise NoAnswerError(
            f"the std of log price changes is {std:.3g}, which no model fits. Check the id and the "
            "prices' units, or use --max-change."
        )

    draws = table[1:][np.isfinite(table[1:]).all(axis=1)]
    if len(draws) < len(table) - 1:
        warn(f"{len(table) - 1 - len(draws)} bootstrap draws had too few price changes, and were left out.")
    spread = draws.std(axis=0, ddof=1) if len(draws) > 1 else np.zeros(4)
    varying = [k for k in range(4 if inflation is None else 3) if spread[k] > 1e-12]
    correlations: dict[str, dict[str, float]] = {}
    for first, second in itertools.combinations(varying, 2):
        value = np.corrcoef(draws[:, first], draws[:, second])[0, 1]
        correlations.setdefault(MEASURED[first], {})[MEASURED[second]] = float(value)
    errors = {MEASURED[k]: float(spread[k]) for k in varying}
    if inflation is None and abs(measured) > 5:
        raise NoAnswerError(
            f"the quotes imply inflation of {measured:.0%} a year, past the limit of 500%. Check "
            "them, or give --trend-inflation."
        )
    trend = Percentage(measured) if inflation is None else inflation
    return Moments(
        frequency,
        std,
        max(kurtosis, 1.0),
        trend,
        frequency_per=per,
        name=name,
        standard_errors=errors,
        correlations=correlations,
    )
