"""What is measured in price quotes."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, warn
from mcnk.base.numbers import Percentage
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import Printable, Report, Table
from mcnk.calibration.inputs import Moments, Regime, moments_by_name
from mcnk.calibration.sectors import Sectors
from mcnk.quotes.remedies import Remedies
from mcnk.quotes.statistics import Statistics
from mcnk.tables.dates.spacing import PER_YEAR

_MEASURED = ("frequency", "std", "kurtosis", "trend_inflation", "second_frequency", "second_trend_inflation")


@dataclass(frozen=True, repr=False, eq=False)
class QuoteMoments(Printable):
    """Moments measured in price quotes.

    Attributes
    ----------
    moments
        What ``calibrate`` and ``write_moments`` take, with bootstrap standard errors. The frequency is in price
        changes per product per ``frequency_per``, the std in logs, the kurtosis raw, and trend inflation per year.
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
        """Lay out how the data were read, the counts, the moments with standard errors, and what was left out."""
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
                "in the second regime",
                "in the second regime",
            )
            values, errors = moments_by_name(self.moments), self.moments.standard_errors
            rows = [
                (key, values[key], errors.get(key), text)
                for key, text in zip(_MEASURED, meanings, strict=True)
                if key in values
            ]
            table = Table(("moment", "value", "standard error", ""), rows)
        dropped = (
            Table(("left out or replaced", "count"), list(self.dropped.items()))
            if self.dropped
            else "Nothing was left out."
        )
        advice = [
            f"{name or 'The kurtosis is high'}: {remedies}" for name, remedies in self._remedies.items()
        ]
        return Report(
            f"Moments of {self.moments.name}", [" ".join(self.reading), counts, table, dropped, *advice]
        )


def as_moments(
    sample: Statistics, period: str, probability: bool, inflation: float | None, name: str
) -> Moments:
    """Bring a sample's statistics, which are per period, to the units of a moments file.

    With ``probability``, a share s of prices that change becomes the rate -ln(1 - s). ``inflation`` is the user's
    yearly trend inflation, or None to use the measured one.
    """
    table: Array = np.vstack([sample.values, sample.draws])
    # The columns are those of _MEASURED. These two are views, with a column for each regime.
    shares, means = table[:, 0::4], table[:, 3::2]
    if probability:
        if shares[0].max() >= 1:
            raise NoAnswerError(
                "every price changes in every period, so no finite rate gives that probability."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            shares[:] = -np.log1p(-shares)
    means *= PER_YEAR[period]
    per = _frequency_unit(shares[0], period)
    shares *= PER_YEAR[period] / PER_YEAR[per]
    frequency, std, kurtosis, measured_inflation, *second_regime = table[0].tolist()
    if std >= 0.999:
        raise NoAnswerError(
            f"the std of log price changes is {std:.3g}, which no model fits. Check the id and the "
            "prices' units, or use --max-change."
        )

    # Trend inflation that the user gives has no sampling error.
    errors, correlations = _sampling_errors(table[1:], table.shape[1] if inflation is None else 3)
    if errors.get("kurtosis", 0) > 2 * max(kurtosis, 1.0):
        raise NoAnswerError(
            f"the kurtosis is {kurtosis:.3g} with a standard error of {errors['kurtosis']:.3g}, so it rests on a few "
            "items. Remove sales and outliers, with --v-filter or --max-change; or use broader categories."
        )
    if inflation is None and abs(measured_inflation) > 5:
        raise NoAnswerError(
            f"the quotes imply inflation of {measured_inflation:.0%} a year, past the limit of 500%. Check "
            "them, or give --trend-inflation."
        )
    trend = Percentage(measured_inflation) if inflation is None else inflation
    return Moments(
        frequency,
        std,
        max(kurtosis, 1.0),
        trend,
        frequency_per=per,
        name=name,
        standard_errors=errors,
        correlations=correlations,
        second_regime=Regime(Percentage(second_regime[1]), second_regime[0]) if second_regime else None,
    )


def _frequency_unit(shares: Array, period: str) -> str:
    """Return the unit of time in which to state the frequency, given each regime's price changes per ``period``.

    It is the data's period if a moments file allows that and no frequency is above 1. Otherwise it is "year", but a
    yearly frequency under 0.25, which would look like a slip in units, is stated per "month".
    """
    unit = period if period in PERIODS_PER_YEAR and shares.max() <= 1 else "year"
    if unit == "year" and shares.min() * PER_YEAR[period] < 0.25:
        return "month"
    return unit


def _sampling_errors(all_draws: Array, count: int) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
    """Return the standard errors and the correlations of the first ``count`` moments, from bootstrap draws.

    ``all_draws`` has a row for each draw and a column for each of _MEASURED. Moments that never vary are left out.
    """
    draws = all_draws[np.isfinite(all_draws).all(axis=1)]
    if len(draws) < len(all_draws):
        warn(f"{len(all_draws) - len(draws)} bootstrap draws had too few price changes, and were left out.")
    if len(draws) < 2:
        return {}, {}
    spread = draws.std(axis=0, ddof=1)
    varying = [k for k in range(count) if spread[k] > 1e-12]
    correlations: dict[str, dict[str, float]] = {}
    for first, second in itertools.combinations(varying, 2):
        value = np.corrcoef(draws[:, first], draws[:, second])[0, 1]
        correlations.setdefault(_MEASURED[first], {})[_MEASURED[second]] = float(value)
    return {_MEASURED[k]: float(spread[k]) for k in varying}, correlations
