"""How large a shock a first-order answer bears.

First order fails once many firms are pushed toward an edge of their band of inaction. Two measures show that: the
jump of the reset price, inflation / (1 - theta), beside half the band; and the move of the frequency beside its
level. While both stay under 12%, output and inflation are within about 30% of their peaks in the nonlinear block.

The frequency is that of price changes, per year. Here 1 - theta is the rate, per period, at which price gaps close.
"""

import math
from typing import NamedTuple

from mcnk.base.arrays import Array
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.blocks.ped import eigenvalue
from mcnk.calibration.result import weighted_sectors

_LARGEST_SHARE = 0.12


class Excess(NamedTuple):
    """Why a path is too large for first order, and the ``share`` of it that would be small enough.

    It ``is_impossible`` if the frequency falls below zero, or the reset price jumps past the edge of the band.
    """

    reason: str
    share: float
    is_impossible: bool


def first_order_excess(block: Block, inflation: Array, frequency: Array) -> Excess | None:
    """Return why paths of inflation and the frequency, in fractions, are too large for first order, or else None.

    Both paths are deviations from the steady state. Calvo's firms have no band, so their curve holds at any size.
    """
    if block.kind in ("calvo", "host"):
        return None
    # Means over sectors of: the frequency, its part that pays no menu cost, 1 - theta, and 1 / half the band.
    steady_frequency = free_changes = repricing = inverse_half_band = 0.0
    for weight, sector in weighted_sectors(block.calibration):
        state = sector.steady_state
        steady_frequency += weight * state.frequency
        free_changes += weight * sector.parameters.zeta  # the yearly rate of free price changes
        # The decay rate of the second eigenfunction of the gaps' distribution, on which the PED's Phillips curve is
        # built by default. theta = exp(-yearly_decay * a period's length).
        yearly_decay = eigenvalue(state, index=2)
        repricing += weight * -math.expm1(-yearly_decay * length_in_years(block.period))
        if state.lower is not None and state.upper is not None:  # the edges of the band
            inverse_half_band += weight * 2 / (state.upper - state.lower)
    if not inverse_half_band:  # no sector has a band
        return None

    # The reset price jumps by inflation / (1 - theta). This is that jump as a share of half the band.
    reset_jump = float(abs(inflation).max()) / repricing * inverse_half_band
    frequency_move = float(abs(frequency).max()) / steady_frequency
    frequency_fall = -float(frequency.min())
    # Only the price changes that are paid for can stop. Near Calvo there are hardly any, and a fall of up to 0.1% of
    # the frequency is allowed in any case, as a rule of thumb.
    possible_fall = max(steady_frequency - free_changes, 1e-3 * steady_frequency)
    times_too_large = max(
        reset_jump / _LARGEST_SHARE, frequency_move / _LARGEST_SHARE, frequency_fall / possible_fall
    )
    if times_too_large <= 1:
        return None

    impossible_cut = (
        f"it cuts the frequency by {frequency_fall:.3g} a year from a level of {steady_frequency:.3g}, which is "
        "impossible"
    )
    if frequency_fall > steady_frequency:
        reason = impossible_cut
    elif frequency_fall > possible_fall:
        reason = f"{impossible_cut}, since {free_changes:.3g} of those price changes are free"
    elif frequency_move > reset_jump:
        reason = f"it moves the frequency by {100 * frequency_move:,.0f}% of its level"
    else:
        reason = (
            f"it moves the reset price by {100 * reset_jump:,.0f}% of the way to the edge of the firm's band"
        )
    is_impossible = frequency_fall > steady_frequency or reset_jump > 1
    return Excess(reason, share=1 / times_too_large, is_impossible=bool(is_impossible))
