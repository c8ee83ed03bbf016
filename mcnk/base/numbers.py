"""Read and check numbers as people type them, such as "2%" or "0,02".

``name`` is what an error message calls the value.
"""

import contextlib
import math
import re
from decimal import Decimal
from numbers import Real
from typing import cast

from mcnk.base.errors import InputError, for_message

# Matches "-1.5", "0,02", "2e-3" or "7.59 %". The groups are the number and any per cent sign.
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(%?)", re.ASCII)
# A word processor's minus, dash, no-break spaces and wide per cent sign.
_TO_ASCII = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\uff05": "%"})


class Percentage(float):
    """A fraction that was written with a per cent sign, so that its unit is beyond doubt."""

    def as_text(self) -> str:
        """Write 0.02 as "2%". Decimal moves the point two places without rounding."""
        return f"{Decimal(repr(float(self))).scaleb(2):f}%"


def checked_number(name: str, value: object) -> float:
    """Read a finite number. Text may have a decimal comma, an exponent or a per cent sign."""
    result = math.nan  # refused below, unless a branch replaces it
    if type(value) in (float, Percentage):  # not subclasses: NumPy's floats become plain ones below
        result = cast(float, value)  # float(value) would forget that it is a Percentage
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError, ValueError):  # a huge integer, or a signalling NaN
            result = float(value)
    elif isinstance(value, str) and (match := _NUMBER.fullmatch(value.translate(_TO_ASCII).strip())):
        digits = Decimal(match[1].replace(",", "."))
        result = Percentage(digits.scaleb(-2)) if match[2] else float(digits)  # scaleb rounds nothing
    if not math.isfinite(result):
        raise InputError(
            f"{name} is {for_message(value)}; it must be a finite number, such as 0.02, 2e-2 or 2%."
        )
    return result


def checked_in_range(name: str, value: object, low: float, high: float, advice: str = "") -> float:
    """Read a number that must lie between low and high, both included."""
    result = checked_number(name, value)
    if not low <= result <= high:
        raise InputError(f"{name} is {result:g}; it must lie between {low:g} and {high:g}. {advice}".strip())
    return float(result)


def checked_integer(name: str, value: object, low: int, high: int) -> int:
    """Read a whole number that must lie between low and high, both included."""
    result = checked_number(name, value)
    if result != int(result) or not low <= result <= high:
        raise InputError(f"{name} is {result:g}; it must be a whole number from {low:,} to {high:,}.")
    return int(result)


def checked_seed(value: object) -> int:
    return checked_integer("seed", value, low=0, high=2**53)  # floats hold every integer up to there


def spells_infinity(value: object) -> bool:
    """Say whether a value is infinity, as Python, YAML or a person writes it."""
    return str(value).lower() in ("inf", ".inf", "infinity")
