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

# The moments in the order of ``Statistics.values``. The last two are there only with a second regime.
_MEASURED = ("frequency", "std", "kurtosis", "trend_inflation", "second_frequency", "second_trend_inflation")
_FREQUENCY_COLUMNS = slice(0, None, 4)  # frequency and second_frequency
_INFLATION_COLUMNS = slice(3, None, 2)  # trend_inflation and second_trend_inflation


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
        advice = [
            f"{sector or 'The kurtosis is high'}: {remedies}" for sector, remedies in self._remedies.items()
        ]
        return Report(
            f"Moments of {self.moments.name}", [" ".join(self.reading), counts, table, dropped, *advice]
        )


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
    values = moments_by_name(moments)
    rows = [
        (name, values[name], moments.standard_errors.get(name), meaning)
        for name, meaning in meanings.items()
        if name in values
    ]
    return Table(("moment", "value", "standard error", ""), rows)


def as_moments(
    statistics: Statistics, period: str, probability: bool, inflation: float | None, name: str
) -> Moments:
    """Bring the statistics of price changes, which are per period, to the units of a moments file.

    With ``probability``, a share s of prices that change becomes the rate -ln(1 - s). ``inflation`` is the user's
    yearly trend inflation, or None to use the measured one.
    """
    # Row 0 has the estimates and each other row a bootstrap draw. The columns are those of ``names``.
    table: Array = np.vstack([statistics.values, statistics.draws])
    regime_columns = table.shape[1] - statistics.has_mean_absolute
    names = [*_MEASURED[:regime_columns], "mean_absolute"][: table.shape[1]]
    # These two are views, with a column for each regime, so changing their units changes the table.
    frequencies = table[:, :regime_columns][:, _FREQUENCY_COLUMNS]
    inflation_rates = table[:, :regime_columns][:, _INFLATION_COLUMNS]
    if probability:
        if frequencies[0].max() >= 1:
            raise NoAnswerError(
                "every price changes in every period, so no finite rate gives that probability."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            frequencies[:] = -np.log1p(-frequencies)
    inflation_rates *= PER_YEAR[period]
    frequency_per = _frequency_unit(frequencies[0], period)
    frequencies *= PER_YEAR[period] / PER_YEAR[frequency_per]
    estimates, draws = table[0], table[1:]
    frequency, std, kurtosis, measured_inflation, *of_second_regime = estimates[:regime_columns].tolist()
    mean_absolute = float(estimates[-1]) if statistics.has_mean_absolute and estimates[-1] < MAX_SIZE else None
    feasible_kurtosis = max(kurtosis, 1.0)  # no distribution has less, though a corrected estimate may
    if std >= MAX_SIZE:  # the limit of Moments
        raise NoAnswerError(
            f"the std of log price changes is {std:.3g}, which no model fits. Check the id and the "
            "prices' units, or use --max-change."
        )

    # Trend inflation that the user gives has no sampling error.
    is_estimated = {"trend_inflation": inflation is None, "mean_absolute": mean_absolute is not None}
    columns = {name: column for column, name in enumerate(names) if is_estimated.get(name, True)}
    errors, correlations = _sampling_errors(draws, columns)
    if errors.get("kurtosis", 0) > 2 * feasible_kurtosis:
        raise NoAnswerError(
            f"the kurtosis is {kurtosis:.3g} with a standard error of {errors['kurtosis']:.3g}, so it rests on a few "
            "items. Remove sales and outliers, with --v-filter or --max-change; or use broader categories."
        )
    if inflation is None and abs(measured_inflation) > 5:
        raise NoAnswerError(
            f"the quotes imply inflation of {measured_inflation:.0%} a year, past the limit of 500%. Check "
            "them, or give --trend-inflation."
        )

    # Both regimes' inflation is passed as a Percentage, a kind of float, since Moments refuses a bare one past 100%.
    second_regime = None
    if of_second_regime:
        second_frequency, second_inflation = of_second_regime
        second_regime = Regime(trend_inflation=Percentage(second_inflation), frequency=second_frequency)
    return Moments(
        frequency=frequency,
        std=std,
        kurtosis=feasible_kurtosis,
        trend_inflation=Percentage(measured_inflation) if inflation is None else inflation,
        frequency_per=frequency_per,
        name=name,
        standard_errors=errors,
        correlations=correlations,
        second_regime=second_regime,
        mean_absolute=mean_absolute,
        shape=math.inf if mean_absolute else None,  # many panels fit no shape, so the user asks for that fit
    )


def _frequency_unit(frequencies: Array, period: str) -> str:
    """Return the unit of time in which to state the frequency, given each regime's price changes per ``period``.

    It is the data's period if a moments file allows that and no frequency is above 1. Otherwise it is "year", but a
    yearly frequency under 0.25, which would look like a slip in units, is stated per "month".
    """
    unit = period if period in PERIODS_PER_YEAR and frequencies.max() <= 1 else "year"
    if unit == "year" and frequencies.min() * PER_YEAR[period] < 0.25:
        return "month"
    return unit


def _sampling_errors(all_draws: Array, columns: Mapping[str, int]) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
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
