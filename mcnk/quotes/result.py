"""What is measured in price quotes."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, warn
from mcnk.base.numbers import Percentage
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import Printable, Report, Table
from mcnk.calibration.inputs import MAX_SIZE, Moments, Regime, moments_by_name
from mcnk.calibration.sectors import Sectors
from mcnk.quotes.remedies import Remedies
from mcnk.quotes.statistics import Statistics
from mcnk.tables.dates.spacing import PER_YEAR


@dataclass(frozen=True, repr=False, eq=False)
class QuoteMoments(Printable):
    """Moments measured in price quotes.

    Attributes
    ----------
    moments
        What ``calibrate`` and ``write_moments`` take, with bootstrap standard errors. The frequency is in price
        changes per product per ``frequency_per``, the std in logs, the kurtosis raw, and trend inflation per year.
        Its ``shape`` is infinite, which is Calvo-plus; the model "random-menu-cost" fits it to ``mean_absolute``.
    period
        The period between quotes.
    quotes, items, pairs, changes
        The rows read; the items used; their pairs of quotes in adjacent periods; and those that differ.
    dropped
        How much was left out or replaced, by reason.
    first, last, reading
        The first and last date, as written; and what was taken for the layout, the dates and the period.
    by_period
        If asked for: by date, the ``pairs``, the ``frequency`` per period and annualised ``inflation``, and the means
        of the last two over the past year.

    Examples
    --------
    >>> import pandas as pd
    >>> quotes = pd.DataFrame({
    ...     "id": "tea",
    ...     "date": ["2024-01", "2024-02", "2024-03", "2024-04", "2024-05", "2024-05"],
    ...     "price": [2.0, 2.0, 2.2, 2.2, 2.1, 2.1],
    ... })
    >>> result = mcnk.moments_from_quotes(quotes, draws=0)
    >>> result.period, result.pairs, result.changes, result.dropped
    ('month', 4, 2, {'exact repeats': 1})
    >>> round(result.moments.yearly_frequency, 2)
    6.0
    """

    moments: Moments | Sectors[Moments]
    period: str
    quotes: int
    items: int
    pairs: int
    changes: int
    dropped: Mapping[str, int]
    _samples: Mapping[str, Statistics]
    first: str = ""
    last: str = ""
    reading: tuple[str, ...] = ()
    _remedies: Mapping[str, Remedies] = field(default_factory=dict)
    by_period: pd.DataFrame | None = None

    @property
    def remedies(self) -> dict[str, dict[str, float]]:
        """Where the kurtosis is 6 or more, what it would be with each further option. The key is the sector, or ""."""
        return {name: dict(remedies.kurtosis) for name, remedies in self._remedies.items()}

    def _report(self) -> Report:
        counts = (
            f"{self.quotes:,} rows give {self.pairs:,} pairs of adjacent {self.period}s for "
            f"{self.items:,} items, with {self.changes:,} price changes."
        )
        if isinstance(self.moments, Sectors):
            (table,) = self.moments._report().parts  # the table with a row for each sector
        else:
            table = _moments_table(self.moments)
        dropped: Table | str = "Nothing was left out."
        if self.dropped:
            dropped = Table(("left out or replaced", "count"), list(self.dropped.items()))
        advice = [f"{sector or 'The kurtosis is high'}: {tried}" for sector, tried in self._remedies.items()]
        parts: list[Table | str] = [" ".join(self.reading), counts, table, dropped, *advice]
        return Report(f"Moments of {self.moments.name}", parts)


def _moments_table(moments: Moments) -> Table:
    meanings = {
        "frequency": f"price changes per product a {moments.frequency_per}",
        "std": "of log price changes",
        "kurtosis": "raw: 3 for a normal",
        "mean_absolute": "log price change",
        "trend_inflation": "per year",
        "second_frequency": "in the second regime",
        "second_trend_inflation": "in the second regime",
    }
    values, errors = moments_by_name(moments), moments.standard_errors
    rows = [(name, values[name], errors.get(name), meanings[name]) for name in meanings if name in values]
    return Table(("moment", "value", "standard error", ""), rows)


def as_moments(
    sample: Statistics, period: str, probability: bool, inflation: float | None, name: str
) -> Moments:
    """Bring the statistics of price changes, which are per period, to the units of a moments file.

    With ``probability``, a share s of prices that change becomes the rate -ln(1 - s). ``inflation`` is the user's
    yearly trend inflation, or None to use the measured one.
    """
    table = np.vstack([sample.values, sample.draws])  # the estimates, and then a row for each draw
    is_frequency = ["frequency" in moment for moment in sample.names]  # of either regime
    is_inflation = ["inflation" in moment for moment in sample.names]
    if probability:
        if table[0, is_frequency].max() >= 1:
            raise NoAnswerError(
                "every price changes in every period, so no finite rate gives that probability."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            table[:, is_frequency] = -np.log1p(-table[:, is_frequency])
    frequency_per = _frequency_unit(table[0, is_frequency], period)
    table[:, is_frequency] *= PER_YEAR[period] / PER_YEAR[frequency_per]
    table[:, is_inflation] *= PER_YEAR[period]

    found = dict(zip(sample.names, table[0].tolist(), strict=True))
    if sample.std >= MAX_SIZE:  # the limit of Moments
        raise NoAnswerError(
            f"the std of log price changes is {sample.std:.3g}, which no model fits. Check the id and the "
            "prices' units, or use --max-change."
        )
    if not found.get("mean_absolute", 0) < MAX_SIZE:  # too large for Moments, or NaN
        del found["mean_absolute"]
    if inflation is not None:  # which then has no sampling error
        del found["trend_inflation"]
    errors, correlations = _sampling_errors(table[1:], {key: sample.names.index(key) for key in found})
    kurtosis = max(sample.kurtosis, 1.0)  # no distribution has less, though a corrected estimate may
    if errors.get("kurtosis", 0) > 2 * kurtosis:
        raise NoAnswerError(
            f"the kurtosis is {sample.kurtosis:.3g} with a standard error of {errors['kurtosis']:.3g}, so it rests on "
            "a few items. Remove sales and outliers, with --v-filter or --max-change; or use broader categories."
        )
    if abs(found.get("trend_inflation", 0)) > 5:
        raise NoAnswerError(
            f"the quotes imply inflation of {found['trend_inflation']:.0%} a year, past the limit of 500%. Check "
            "them, or give --trend-inflation."
        )

    # Both regimes' inflation is passed as a Percentage, a kind of float, since Moments refuses a bare one past 100%.
    second = None
    if "second_frequency" in found:
        second_inflation = Percentage(found["second_trend_inflation"])
        second = Regime(trend_inflation=second_inflation, frequency=found["second_frequency"])
    return Moments(
        frequency=found["frequency"],
        std=sample.std,
        kurtosis=kurtosis,
        trend_inflation=Percentage(found["trend_inflation"]) if inflation is None else inflation,
        frequency_per=frequency_per,
        name=name,
        standard_errors=errors,
        correlations=correlations,
        second_regime=second,
        mean_absolute=found.get("mean_absolute"),
        shape=math.inf if found.get("mean_absolute") else None,  # many panels fit no finite shape
    )


def _sampling_errors(
    all_draws: Array, columns: Mapping[str, int]
) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
    """Return the standard errors and correlations of the moments in ``columns``, without those that never vary."""
    draws = all_draws[np.isfinite(all_draws).all(axis=1)]
    if len(draws) < len(all_draws):
        warn(f"{len(all_draws) - len(draws)} bootstrap draws had too few price changes, and were left out.")
    if len(draws) < 2:
        return {}, {}
    stds = draws.std(axis=0, ddof=1)
    varying = [name for name, column in columns.items() if stds[column] > 1e-12]  # by more than rounding
    correlations: dict[str, dict[str, float]] = {}
    for first, second in itertools.combinations(varying, 2):
        correlation = np.corrcoef(draws[:, columns[first]], draws[:, columns[second]])[0, 1]
        correlations.setdefault(first, {})[second] = float(correlation)
    return {name: float(stds[columns[name]]) for name in varying}, correlations


def _frequency_unit(frequencies: Array, period: str) -> str:
    """Return the unit of time in which to state the frequency, given each regime's price changes per ``period``.

    It is the data's period if a moments file allows that and no frequency is above 1. Otherwise it is "year", but a
    yearly frequency under 0.25, which would look like a slip in units, is stated per "month".
    """
    unit = period if period in PERIODS_PER_YEAR and frequencies.max() <= 1 else "year"
    return "month" if unit == "year" and frequencies.min() * PER_YEAR[period] < 0.25 else unit
