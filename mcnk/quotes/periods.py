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
    """Return sums over each period's pairs, by the period's number. Such tables add up over parts of a panel."""
    first = int(pairs["time"].min())
    time, change = pairs["time"] - first, pairs["change"]
    weight = pairs.columns.get("weight", np.ones(len(pairs)))
    terms = {"pairs": None, "weight": weight, "changed": weight * (change != 0), "change": weight * change}
    sums = pd.DataFrame({name: np.bincount(time, term) for name, term in terms.items()})
    return sums.set_axis(sums.index + first)


def period_table(sums: pd.DataFrame, dates: Dates, period: str) -> pd.DataFrame:
    """Turn ``period_sums`` into a table by period: date, pairs, the share of prices that change, and yearly inflation.

    A single period's inflation is noisy, and moves with the frequency by arithmetic alone. So the table also has the
    means of frequency and inflation over the year to that period.
    """
    # Periods with no pairs get a row for now, with a weight of NaN, so that a year is always as many rows.
    sums = sums.reindex(range(sums.index.min(), sums.index.max() + 1), fill_value=0)
    weight = sums["weight"].where(sums["weight"] > 0)
    rates = pd.DataFrame({"frequency": sums["changed"], "inflation": PER_YEAR[period] * sums["change"]})
    rates = rates.div(weight, axis=0)
    past_year = rates.rolling(round(PER_YEAR[period]), min_periods=1).mean().add_prefix("past_year_")
    table = pd.concat([sums["pairs"].astype(np.int64), rates, past_year], axis=1)[weight > 0]

    # A period is labelled by its last date as written or, if carried prices fill it, as "2021-03 +2".
    period_of_date = dates.period_numbers(period)
    latest = np.searchsorted(period_of_date, table.index, side="right") - 1
    labels = zip(dates.labels.take(latest).to_pylist(), table.index - period_of_date[latest], strict=True)
    table.insert(0, "date", [f"{label} +{gap}" if gap else label for label, gap in labels])
    return table


def second_regime(
    table: pd.DataFrame, dates: Dates, period: str, date: str | None, inflation: float | None
) -> tuple[Array, str]:
    """Return the numbers of the periods from a date on, or above an inflation rate, and a sentence that says so."""
    if inflation is None:
        second = table.index[table.index >= _split_period_number(str(date), dates, period)]
        rule = f"from {date} on"
        extent = f"The pairs end from {table['date'].iloc[0]} to {table['date'].iloc[-1]}."
    else:
        rates = table["past_year_inflation"]
        second = table.index[rates > inflation]
        rule = f"with inflation over the past year above {per_cent(inflation)}"
        extent = f"That inflation runs from {per_cent(rates.min())} to {per_cent(rates.max())}."
    if len(second) in (0, len(table)):
        every_or_no = "every" if len(second) else "no"
        raise InputError(f"{every_or_no} {period} is one {rule}, so there are no two regimes. {extent}")
    chosen = f"the {len(second):,} of {len(table):,} {period}s {rule}"
    return second.to_numpy(), f"The second regime is {chosen}; the sizes are the first regime's"


def _split_period_number(date: str, dates: Dates, period: str) -> int:
    """Return the second regime's first period. A --split-date between two of the quotes' dates counts as the later."""
    labels = dates.labels.to_pylist()
    if date in labels:
        return int(dates.period_numbers(period)[labels.index(date)])
    with errors_located_at("--split-date"):
        is_year = dates.days is not None and len(date) == 4  # with a calendar, 2020 is a year
        one_cell = Column("--split-date", pa.chunked_array([[date]]))  # so it may take any form of date
        split = read_dates([one_cell], used=np.ones(1, bool), period="year" if is_year else period)
    if (split.days is None) != (dates.days is None):
        raise InputError(
            f"--split-date is {date}; write it as the file writes its dates, such as {labels[-1]}."
        )
    if split.days is None or dates.days is None:
        return int(split.period_numbers(period)[0])
    # A date after the last gives a period that no pair reaches, which the caller refuses.
    numbers = dates.period_numbers(period)
    return int(np.append(numbers, numbers[-1] + 1)[np.searchsorted(dates.days, split.days[0])])
