"""The moments of price changes, to which firms are fitted."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.base.numbers import Percentage, checked_in_range, spells_infinity
from mcnk.base.periods import PERIODS_PER_YEAR, checked_period
from mcnk.calibration.sampling_error import checked_correlations, checked_errors
from mcnk.pricing.hazard.parameters import MAX_SHAPE, MIN_SHAPE
from mcnk.pricing.settings import (
    DISCOUNT_RATE,
    ELASTICITY,
    checked_inflation,
    checked_product_count,
    checked_settings,
)

MAX_SIZE = 0.999  # of the std or the mean absolute price change
DEFAULT_FREE_SHARE, MAX_FREE_SHARE = 0.75, 0.999
FIT = "fit"  # as a shape


class Regime(NamedTuple):
    """The frequency at another yearly inflation rate."""

    trend_inflation: float
    frequency: float


@dataclass(frozen=True)
class Moments:
    """Statistics of price changes, and the setting in which they were measured.

    Parameters
    ----------
    frequency
        Price changes per product per ``frequency_per``. It is a rate: 0.105 a month is 1.26 a year.
    std
        Standard deviation of log price changes, as a fraction. Without it only Calvo can be fitted.
    kurtosis
        Raw kurtosis of log price changes (3 for a normal). Calvo-plus needs it.
    trend_inflation
        Log inflation per year in the sample, as a fraction. Required whenever ``std`` is given.
    discount_rate, elasticity, complementarity
        The firm's yearly discount rate, the elasticity of demand, and the weight of the aggregate price
        in the firm's target price.
    products, product_correlation
        How many products a firm reprices together, and the correlation of their shocks. They select the
        multi-product model. Only ``shock`` takes a correlation, or over 100 products.
    shape
        A number selects random menu costs, with this power in their hazard, and infinity Calvo-plus. "fit" takes the
        shape from ``mean_absolute``. By default it is fitted if there are all four moments, and is otherwise infinite.
    standard_errors
        Of any moment, by name and in the same units. The second regime's are ``second_frequency`` and
        ``second_trend_inflation``.
    correlations
        Between their errors, as ``{"std": {"kurtosis": 0.3}}``. Those left out are 0.
    mean_absolute
        The mean absolute log price change, in place of ``std``, or beside it to fit the shape.
    second_regime
        ``{"trend_inflation": ..., "frequency": ...}``, the frequency at another inflation rate, per ``frequency_per``.
        It is then fitted in place of the kurtosis, and any size of price changes sets ``noise``.
    free_share
        With a second regime, the share of the first's price changes that pay no menu cost; 0.75 by default.

    Examples
    --------
    >>> moments = mcnk.Moments(0.105, std="7.59%", kurtosis=3.413, trend_inflation="2%", frequency_per="month")
    >>> round(moments.yearly_frequency, 2), moments.std
    (1.26, 0.0759)
    """

    frequency: float
    std: float | None = None
    kurtosis: float | None = None
    trend_inflation: float | None = None
    _: KW_ONLY
    frequency_per: str = "year"
    discount_rate: float = DISCOUNT_RATE
    elasticity: float = ELASTICITY
    complementarity: float = 0.0
    name: str = ""
    products: float | None = None
    product_correlation: float = 0.0
    standard_errors: Mapping[str, float] = field(default_factory=dict, hash=False)
    correlations: Mapping[str, Mapping[str, float]] = field(default_factory=dict, hash=False)
    mean_absolute: float | None = None
    second_regime: Any = None
    free_share: float | None = None
    shape: float | str | None = None

    def __post_init__(self) -> None:
        checked = vars(self)  # the class is frozen. Each check reads the fields that those before it have set
        checked["frequency_per"] = checked_period(self.frequency_per, "frequency_per")
        checked.update(frequency=_checked_frequency(self.frequency, self.frequency_per), name=str(self.name))
        size_keys = [key for key in ("std", "mean_absolute") if getattr(self, key) is not None]
        for key in size_keys:
            advice = "Check its units: it is a fraction, so write 7.59% as 0.0759 or with the per cent sign."
            checked[key] = checked_in_range(key, getattr(self, key), 1e-8, MAX_SIZE, advice)
        if (size_keys or self.second_regime is not None) and self.trend_inflation is None:
            raise InputError(
                "trend_inflation is missing. The fit depends on it: give the yearly inflation "
                "of the sample, such as 0.02, or 0 for none."
            )
        checked["products"] = None if self.products is None else checked_product_count(self.products)
        correlation = checked_in_range("product_correlation", self.product_correlation, -1, 1)
        checked["product_correlation"] = correlation
        if self.product_correlation and self.products is None:
            raise InputError("product_correlation is given without products.")
        checked["shape"] = _checked_shape(self.shape)
        if self.products and self.shape not in (None, math.inf):
            raise InputError("both shape and products are given, and they select different firms. Keep one.")
        if self.kurtosis is not None:
            advice = "It is raw kurtosis (3 for a normal); add 3 to an excess kurtosis."
            checked["kurtosis"] = checked_in_range("kurtosis", self.kurtosis, 1, 1e30, advice)
            if not size_keys:
                raise InputError("kurtosis is given without std. Give both, or only the frequency for Calvo.")
        checked |= checked_settings(self)
        if self.second_regime is not None:
            checked["second_regime"] = _checked_regime(self)
        if self.free_share is not None:
            if self.second_regime is None:
                raise InputError(
                    "free_share is given without second_regime. Without one, the kurtosis sets that share."
                )
            advice = "It is the share of price changes that pay no menu cost."
            checked["free_share"] = checked_in_range("free_share", self.free_share, 0, MAX_FREE_SHARE, advice)
        checked["standard_errors"] = checked_errors(self.standard_errors, moments_by_name(self))
        checked["correlations"] = checked_correlations(self.correlations, list(self.standard_errors))

    @property
    def yearly_frequency(self) -> float:
        """Price changes per product per year."""
        return self.frequency * PERIODS_PER_YEAR[self.frequency_per]


def size_key(moments: Moments) -> str:
    return "mean_absolute" if moments.mean_absolute and not moments.std else "std"


def moments_by_name(moments: Moments) -> dict[str, float]:
    """Return the figures that can have a standard error, by names such as ``std`` or ``second_frequency``."""
    keys = ("frequency", "std", "mean_absolute", "kurtosis", "trend_inflation")
    values = {key: getattr(moments, key) for key in keys}
    if moments.second_regime:
        values |= {f"second_{key}": value for key, value in moments.second_regime._asdict().items()}
        values["free_share"] = DEFAULT_FREE_SHARE if moments.free_share is None else moments.free_share
    return {key: value for key, value in values.items() if value is not None}


def with_values(moments: Moments, values: Mapping[str, Any]) -> Moments:
    """Return the moments with some replaced, by the names of ``moments_by_name``, and no standard errors."""
    changes = dict(values)
    for key in changes.keys() & {"trend_inflation", "second_trend_inflation"}:
        changes[key] = Percentage(changes[key])  # its unit is beyond doubt, even past 100%
    if regime := {key: changes.pop(f"second_{key}") for key in Regime._fields if f"second_{key}" in values}:
        changes["second_regime"] = moments.second_regime._replace(**regime)
    return replace(moments, **changes, standard_errors={}, correlations={})


def _checked_shape(value: object) -> float | str | None:
    if value is None:
        return None
    if str(value).lower() == FIT:
        return FIT
    if spells_infinity(value):
        return math.inf
    return checked_in_range("shape", value, MIN_SHAPE, MAX_SHAPE, "Or write inf for Calvo-plus, or fit.")


def _checked_regime(moments: Moments) -> Regime:
    given = moments.second_regime
    table = given._asdict() if isinstance(given, Regime) else given
    if not isinstance(table, Mapping) or set(table) != set(Regime._fields):
        raise InputError(
            f"second_regime is {for_message(given)}; it must have just trend_inflation and frequency, such as "
            "{trend_inflation: 10%, frequency: 0.15}."
        )
    with errors_located_at("second_regime"):
        inflation = checked_inflation(table["trend_inflation"])
        frequency = _checked_frequency(table["frequency"], moments.frequency_per)
    if abs(abs(inflation) - abs(moments.trend_inflation or 0)) < 1e-6:
        raise InputError(
            "the two regimes' inflation is equally far from zero, so the model gives them one frequency."
        )
    return Regime(inflation, frequency)


def _checked_frequency(value: object, per: str) -> float:
    """Read the price changes per product ``per`` period. Refuse a figure that suggests wrong units."""
    frequency = checked_in_range("frequency", value, 1e-4, 1e3)
    if per == "year" and frequency < 0.25:
        raise InputError(
            f"frequency is {frequency:g} a year, or one price change in {1 / frequency:.1f} years. Check its "
            "units: if it is the share of prices that change each month, set frequency_per to month. If you "
            f"do mean it, write {frequency / 12:.6g} with frequency_per set to month."
        )
    if frequency > 4:
        refuse_several_changes_a_period(frequency, per)
    return frequency


def refuse_several_changes_a_period(frequency: float, per: str) -> None:
    """Refuse over one price change a week or a month, which is more likely a yearly rate or a per cent.

    Up to four are refused only in a fit, since stored files hold them and must open.
    """
    if per in ("week", "month") and frequency > 1:
        raise InputError(
            f"frequency is {frequency:g} price changes per product each {per}. Check its units: for {frequency:g}% "
            f"write {frequency / 100:g}; for a yearly rate set frequency_per to year. If you do mean it, write "
            f"{frequency * PERIODS_PER_YEAR[per]:.6g} with frequency_per set to year."
        )
