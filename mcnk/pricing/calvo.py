"""The textbook Calvo curve, with which any firm is compared."""

import math

from mcnk.base.errors import NoAnswerError
from mcnk.base.periods import length_in_years
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System

CALVO_MEANINGS = MEANINGS | {
    "beta": "discount factor per period",
    "theta": "price stickiness per period",
    "slope": "slope of the Phillips curve",
}
SLOPE_MEANING = {"reference_slope": "the PED's slope, which only sizes the cost shock"}
_EQUATIONS = (
    Equation("pinf = slope*(1 - complementarity)*mc + beta*pinf(+1)", "Phillips curve"),
    Equation("fpa = 0", "Frequency of price adjustment"),
)


def calvo_system(coefficients: dict[str, float], complementarity: float) -> System:
    """Write the curve with these ``calvo_coefficients``."""
    values = coefficients | {"complementarity": complementarity}
    return System(variables=("fpa",), equations=_EQUATIONS, parameters=values, meanings=CALVO_MEANINGS)


def calvo_coefficients(decay_rate: float, discount_rate: float, period: str) -> dict[str, float]:
    """Return beta, theta and the slope per period, given the yearly rates at which gaps close and firms discount.

    theta = exp(-decay_rate period)        slope = (1 - theta)(1 - beta theta)/theta
    """
    decay, discount = decay_rate * length_in_years(period), discount_rate * length_in_years(period)
    # A round limit, well before theta underflows to 0 and the slope divides by it.
    if decay > 200:
        raise NoAnswerError(
            f"prices are fully flexible within a {period}: the stickiness theta is exp(-{decay:.0f}), and "
            "the Phillips curve is vertical. Use a shorter period, or the exact block."
        )
    theta = math.exp(-decay)
    # The two factors are theta - 1 and beta theta - 1. expm1 keeps their digits when they are near zero.
    slope = math.expm1(-decay) * math.expm1(-decay - discount) / theta
    return {"beta": math.exp(-discount), "theta": theta, "slope": slope}
