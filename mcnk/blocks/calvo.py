"""The textbook Calvo block."""

import math

from mcnk.base.errors import NoAnswerError
from mcnk.base.periods import length_in_years
from mcnk.base.report import format_cell
from mcnk.blocks.block import Block
from mcnk.calibration.result import Calibration
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System

CALVO_MEANINGS = MEANINGS | {
    "beta": "discount factor per period",
    "theta": "price stickiness per period",
    "slope": "slope of the Phillips curve",
}
_EQUATIONS = (
    Equation("pinf = slope*(1 - complementarity)*mc + beta*pinf(+1)", "Phillips curve"),
    Equation("fpa = 0", "Frequency of price adjustment"),
)


def calvo_block(calibration: Calibration, period: str) -> Block:
    """Build the Calvo Phillips curve whose prices change as often as in the sample."""
    parameters = calibration.parameters
    frequency = calibration.sample_frequency  # per year, as fitted, even if trend inflation was changed since
    coefficients = calvo_coefficients(frequency, parameters.discount_rate, period)
    values = coefficients | {"complementarity": parameters.complementarity}
    title = f"Calvo block, {period}ly" + (f", for {parameters.name}" if parameters.name else "")
    note = (
        f"The Calvo block keeps {format_cell(frequency)} price changes a year, whatever trend inflation is."
    )
    # The economy that takes the block declares pinf (inflation) and mc (real marginal cost).
    system = System(variables=("fpa",), equations=_EQUATIONS, parameters=values, meanings=CALVO_MEANINGS)
    return Block(
        kind="calvo", period=period, title=title, coefficients=coefficients, notes=(note,), _system=system
    )


def calvo_coefficients(decay_rate: float, discount_rate: float, period: str) -> dict[str, float]:
    """Return the discount factor beta, the stickiness theta and the Phillips slope per period, from two yearly
    rates.

    ``decay_rate`` is how fast price gaps die out: under Calvo, the frequency of price changes.

    theta = exp(-decay_rate period)        slope = (1 - theta)(1 - beta theta)/theta
    """
    decay = decay_rate * length_in_years(period)
    discount = discount_rate * length_in_years(period)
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
