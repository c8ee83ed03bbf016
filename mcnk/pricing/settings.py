"""The settings that every kind of firm has, and their checks."""

import math
from typing import Any, NamedTuple

from mcnk.base.errors import InputError
from mcnk.base.numbers import Percentage, checked_in_range, checked_number, spells_infinity

MAX_PRODUCTS = 2000
DISCOUNT_RATE, MAX_DISCOUNT_RATE = 0.04, 0.5  # the default, and the limit
ELASTICITY = 6.0  # by default


class Settings(NamedTuple):
    """As in ``Moments``."""

    trend_inflation: float
    discount_rate: float
    elasticity: float
    complementarity: float


SHARED_SETTINGS = Settings._fields


def settings_of(source: Any) -> dict[str, Any]:
    """Return the settings and the name of moments or parameters."""
    return {key: getattr(source, key) for key in (*SHARED_SETTINGS, "name")}


def loss_curvature(elasticity: float) -> float:
    """Return B, where a price gap x costs the firm B x^2 a year, as a share of frictionless profit."""
    # With e the elasticity, profit over its maximum is e exp((1 - e) x) - (e - 1) exp(-e x), or about 1 - B x^2.
    return elasticity * (elasticity - 1) / 2


def checked_elasticity(value: object) -> float:
    return checked_in_range("elasticity", value, 1.001, 1000)


def checked_nu(value: object) -> float:
    return checked_in_range("nu", value, 1e-12, 100, "It is half the yearly variance of log cost.")


def checked_product_count(value: object) -> float:
    """Read a firm's number of products, which need not be whole and may be infinite."""
    if spells_infinity(value):
        return math.inf
    advice = "For more, write inf, which is Taylor pricing."
    return checked_in_range("products", value, 1, MAX_PRODUCTS, advice)


def checked_inflation(value: object, name: str = "trend_inflation") -> float:
    """Read a yearly inflation rate. Past 100% it needs a per cent sign, since a bare 2 mostly means 2%."""
    rate = checked_number(name, value)
    if isinstance(rate, Percentage):
        checked_in_range(name, rate, low=-5, high=5, advice="That is -500% to 500% a year.")
        # Past 100% it stays a Percentage, so that it passes this check again.
        return rate if abs(rate) > 1 else float(rate)
    if abs(rate) > 1:
        raise InputError(
            f"{name} is {rate:g}, which would be {100 * rate:g}% a year. Check its units: for {rate:g}% "
            f"write {rate / 100:g} or '{rate:g}%'. If you do mean {100 * rate:g}%, write '{100 * rate:g}%'."
        )
    return rate


def checked_settings(source: Any) -> dict[str, object]:
    """Return the checked trend inflation, discount rate, elasticity and complementarity of moments or parameters."""
    rate_advice = "Check its units: it is a fraction per year, so 4% is 0.04. It is not the discount factor."
    weight_advice = "It is the weight of the aggregate price in the firm's target."
    inflation, rate, elasticity, weight = (getattr(source, key) for key in SHARED_SETTINGS)
    return {
        "trend_inflation": checked_inflation(0.0 if inflation is None else inflation),
        "discount_rate": checked_in_range("discount_rate", rate, 0, MAX_DISCOUNT_RATE, rate_advice),
        "elasticity": checked_elasticity(elasticity),
        "complementarity": checked_in_range("complementarity", weight, -100, 10, weight_advice),
    }
