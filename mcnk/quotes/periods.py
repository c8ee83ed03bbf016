"""The frequency and inflation period by period, and the split into two regimes. A pair has its later quote's date."""

import numpy as np
import pandas as pd
import pyarrow as pa

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, errors_located_at
from mcnk.base.report import per_cent
from mcnk.quotes.panel import Panel
from mcnk.tables.columns.column import Column
from mcnk.tables.dates.read import Dates, read_dates
from mcnk.tables.dates.spacing import PER_YEAR


def period_sums(pairs: Panel) -> pd.DataFrame:
    """Return a row for each period's number: its count of ``pairs``, their ``weight``, the weight of those whose price
    ``changed``, and their weighted sum of log ``change``. Such tables add up over parts of a panel.
    """
    first_period = int(pairs["time"].min())
    weight = pairs.columns.get("weight", np.ones(len(pairs)))
    changed = pairs["change"] != 0
    periods_from_first = pairs["time"] - first_period
    sums = pd.DataFrame(
        {
            "pairs": np.bincount(periods_from_first),
            "weight": np.bincount(periods_from_first, weight),
            "changed": np.bincount(periods_from_first, weight * changed),
            "change": np.bincount(periods_from_first, weight * pairs["change"]),
        }
    )
    return sums.set_axis(sums.index + first_period)


def period_table(sums: pd.DataFrame, dates: Dates, period: str) -> pd.DataFrame:
    """Turn ``period_sums`` into a table by period: date, pairs, the share of prices that change, and yearly inflation.

    A single period's inflation is noisy, and moves with the frequency by arithmetic alone. So the table also has the
    means of frequency and inflation over the year to that period.
    """
    per_year = PER_YEAR[period]
    # Periods with no pairs get a row for now, with a weight of NaN, so that a year is always as many rows.
    sums = sums.reindex(range(sums.index.min(), sums.index.max() + 1), fill_value=0)
    weight = sums["weight"].where(sums["weight"] > 0)
    table = pd.DataFrame(
        {
            "pairs": sums["pairs"].astype(np.int64),
            "frequency": sums["changed"] / weight,
            "inflation": per_year * sums["change"] / weight,
        }
    )
    past_year_means = table[["frequency", "inflation"]].rolling(round(per_year), min_periods=1).mean()
    table = table.join(past_year_means.add_prefix("past_year_"))[weight > 0]
    labels = _period_labels(table.index, dates, period)
    return table.assign(date=labels)[["date", *table.columns]]


def _period_labels(numbers: pd.Index, dates: Dates, period: str) -> list[str]:
    """Label each period by its last date as written or, if carried prices fill it, as "2021-03 +2"."""
    period_of_date = dates.period_numbers(period)
    latest_date = np.searchsorted(period_of_date, numbers, side="right") - 1
    labels = dates.labels.take(latest_date).to_pylist()
    periods_since = (numbers - period_of_date[latest_date]).tolist()
    return [f"{label} +{gap}" if gap else label for label, gap in zip(labels, periods_since, strict=True)]


def second_regime(
    table: pd.DataFrame, dates: Dates, period: str, date: str | None, inflation: float | None
) -> tuple[Array, str]:
    """Return the numbers of the periods from a date on, or above an inflation rate, and a sentence that says so."""
    if date is not None:
        in_second_regime = table.index >= _split_period_number(str(date), dates, period)
        rule = f"from {date} on"
        range_in_data = f"The pairs end from {table['date'].iloc[0]} to {table['date'].iloc[-1]}."
    else:
        assert inflation is not None
        rates = table["past_year_inflation"]
        in_second_regime = rates.to_numpy() > inflation
        rule = f"with inflation over the past year above {per_cent(inflation)}"
        range_in_data = f"That inflation runs from {per_cent(rates.min())} to {per_cent(rates.max())}."
    if in_second_regime.all() or not in_second_regime.any():
        every_or_no = "every" if in_second_regime.all() else "no"
        raise InputError(
            f"{every_or_no} {period} is one {rule}, so there are no two regimes. {range_in_data}"
        )
    sentence = (
        f"The second regime is the {in_second_regime.sum():,} of {len(table):,} {period}s {rule}; the sizes are the "
        "first regime's"
    )
    return table.index[in_second_regime].to_numpy(), sentence


def _split_period_number(date: str, dates: Dates, period: str) -> int:
    """Return the second regime's first period. A --split-date between two of the quotes' dates counts as the later."""
    labels = dates.labels.to_pylist()
    if date in labels:
        return int(dates.period_numbers(period)[labels.index(date)])
    with errors_located_at("--split-date"):
        # With a calendar, 2020 is a year.
        is_year = dates.days is not None and len(date) == 4
        # Read the text as a table of one row, so that it may take any form that a file's dates may.
        one_cell = Column("--split-date", pa.chunked_array([[date]]))
        split = read_dates([one_cell], used=np.ones(1, bool), period="year" if is_year else period)
    if (split.days is None) != (dates.days is None):
        raise InputError(
            f"--split-date is {date}; write it as the file writes its dates, such as {labels[-1]}."
        )
    if split.days is None or dates.days is None:
        return int(split.period_numbers(period)[0])
    next_date = np.searchsorted(dates.days, split.days[0])
    numbers = dates.period_numbers(period)
    # A date after the last gives a period that no pair reaches, which the caller refuses.
    return int(numbers[next_date] if next_date < len(numbers) else numbers[-1] + 1)
