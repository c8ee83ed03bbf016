"""How large a shock a first-order answer bears.

First order fails once many firms are pushed toward an edge of their band of inaction. Two measures show that: the
jump of the reset price, inflation / (1 - theta), beside half the band; and the move of the frequency beside its
level. While both stay under 12%, output and inflation are within about 30% of their peaks in the nonlinear block.
"""

import math
from typing import NamedTuple

from mcnk.base.arrays import Array
from mcnk.base.periods import length_in_years
from mcnk.economy.hosts.host import Host

_LARGEST_SHARE = 0.12


class Excess(NamedTuple):
    """Why a path is too large for first order, and the ``share`` of it that would be small enough.

    It ``is_impossible`` if the frequency falls below zero, or the reset price jumps past the edge of the band.
    """

    verb: str  # what the shocks do: "cut" or "move"
    effect: str
    share: float
    is_impossible: bool


def excess_of(host: Host, unit: float, pricing_paths: Array) -> Excess | None:
    """Say why a first-order path, of each block's inflation and frequency in turn, is too large, or return None."""
    firms, step = host.block.calibration.firms, length_in_years(host.block.period)
    if host.block.kind in ("calvo", "host") or math.isinf(firms.half_band):
        return None
    inflation, frequency = unit * pricing_paths.reshape(-1, 2).T
    level, free = firms.frequency, firms.free_frequency
    one_less_theta = sum(weight * -math.expm1(-part.decay_rate * step) for weight, part in firms.parts)

    reset_jump = float(abs(inflation).max()) / one_less_theta / firms.half_band
    move, fall = float(abs(frequency).max()) / level, -float(frequency.min())
    # Only the price changes that are paid for can stop. Near Calvo there are hardly any, hence the floor.
    possible_fall = max(level - free, 1e-3 * level)
    times_too_large = max(reset_jump / _LARGEST_SHARE, move / _LARGEST_SHARE, fall / possible_fall)
    if times_too_large <= 1:
        return None

    verb = "cut" if fall > possible_fall else "move"
    if verb == "cut":
        why = "" if fall > level else f", since {free:.3g} of those price changes are free"
        effect = f"the frequency by {fall:.3g} a year from a level of {level:.3g}, which is impossible{why}"
    elif move > reset_jump:
        effect = f"the frequency by {100 * move:,.0f}% of its level"
    else:
        effect = f"the reset price by {100 * reset_jump:,.0f}% of the way to the edge of the firm's band"
    return Excess(verb, effect, 1 / times_too_large, is_impossible=bool(fall > level or reset_jump > 1))
