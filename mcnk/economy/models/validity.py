"""How large a shock a first-order answer bears.

First order fails once many firms are pushed toward an edge of their band of inaction. Two measures show that: the
jump of the reset price, inflation / (1 - theta), beside half the band; and the move of the frequency beside its
level. While both stay under 12%, output and inflation are within about 30% of their peaks in the nonlinear block.
"""

import math
from typing import NamedTuple

from mcnk.base.arrays import Array
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block

_LARGEST_SHARE = 0.12


class Excess(NamedTuple):
    """Why a path is too large for first order, and the ``share`` of it that would be small enough.

    It ``is_impossible`` if the frequency falls below zero, or the reset price jumps past the edge of the band.
    """

    verb: str  # what the shocks do: "cut" or "move"
    effect: str
    share: float
    is_impossible: bool


def first_order_excess(block: Block, inflation: Array, frequency: Array) -> Excess | None:
    """Return why deviations of inflation and the frequency, in fractions, are too large for first order, or None."""
    firms = block.calibration.firms
    if block.kind in ("calvo", "host") or math.isinf(firms.half_band):
        return None
    steady_frequency, free_changes = firms.frequency, firms.free_frequency
    step = length_in_years(block.period)
    repricing = sum(
        weight * -math.expm1(-part.decay_rate * step) for weight, part in firms.parts
    )  # 1 - theta

    reset_jump = float(abs(inflation).max()) / repricing / firms.half_band
    frequency_move = float(abs(frequency).max()) / steady_frequency
    frequency_fall = -float(frequency.min())
    # Only the price changes that are paid for can stop. Near Calvo there are hardly any, hence the floor.
    possible_fall = max(steady_frequency - free_changes, 1e-3 * steady_frequency)
    times_too_large = max(
        reset_jump / _LARGEST_SHARE, frequency_move / _LARGEST_SHARE, frequency_fall / possible_fall
    )
    if times_too_large <= 1:
        return None

    verb = "cut" if frequency_fall > possible_fall else "move"
    if verb == "cut":
        effect = f"the frequency by {frequency_fall:.3g} a year from a level of {steady_frequency:.3g}"
        effect += ", which is impossible"
        if frequency_fall <= steady_frequency:
            effect += f", since {free_changes:.3g} of those price changes are free"
    elif frequency_move > reset_jump:
        effect = f"the frequency by {100 * frequency_move:,.0f}% of its level"
    else:
        effect = f"the reset price by {100 * reset_jump:,.0f}% of the way to the edge of the firm's band"
    is_impossible = frequency_fall > steady_frequency or reset_jump > 1
    return Excess(verb, effect, share=1 / times_too_large, is_impossible=bool(is_impossible))
