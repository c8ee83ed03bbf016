"""Correct the room for what first order leaves out: in a slump inflation falls toward zero, and prices grow stickier.

Of all the runs of innovations that lower the rate by a given amount, the likeliest is in proportion to each one's
variance and effect. Time at the floor hangs on the size at which that slump reaches the floor, which the nonlinear
block gives from a few paths. ``solvers/floor_replay.py`` checks this against whole histories.
"""

from dataclasses import replace
from typing import NamedTuple

from scipy.special import ndtr, ndtri

from mcnk.base import progress
from mcnk.base.errors import collect_warnings
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.models.model import simulator_of
from mcnk.targets.assumptions import Assumptions

_QUARTERS = 12  # of the slump. Twice as many move the US room by 0.03 points


class Corrected(NamedTuple):
    room: float
    at_floor: float  # at the proposed target


class _Slump:
    """The likeliest slump at one target. Falls of the rate are yearly fractions."""

    def __init__(self, given: Assumptions, target: float) -> None:
        linear = simulator_of(given.model_at(target))
        self._nonlinear = simulator_of(replace(given, block="nonlinear").model_at(target))
        rate, self._per_year = instrument_of(linear.host).name, 4 * given.rate_unit
        self._column = list(self._nonlinear.host.outputs.values()).index(rate)
        # The effect on the last quarter's rate, by the innovation's quarter and shock.
        effects = linear.law.responses([linear.host.system.variables.index(rate)], _QUARTERS)[:, ::-1, 0].T
        likeliest = effects * linear.law.stds**2
        self._innovations = -likeliest / (self._per_year * (likeliest * effects).sum())

    def nonlinear_fall(self, first_order_fall: float) -> float:
        slump = self._nonlinear.perfect_foresight_path(first_order_fall * self._innovations, _QUARTERS, True)
        return -self._per_year * float(slump.path[-1, self._column])


def corrected(given: Assumptions, present: float, proposed: float, room: float, at_floor: float) -> Corrected:
    """Correct a first-order ``room``, and the time ``at_floor`` at the proposed target."""
    headroom = given.natural_rate - given.floor_level
    with collect_warnings(), progress.stage("checking the room in the nonlinear block"):
        slump, distance, stretch = _Slump(given, proposed), headroom + proposed, 1.0
        for _ in range(2):  # how much larger than at first order the slump must be, to reach the floor
            stretch *= distance / slump.nonlinear_fall(stretch * distance)
        # At the present target an equally rare slump lowers the rate so far, and the floor must lie there.
        fall = _Slump(given, present).nonlinear_fall(stretch * (headroom + present + room))
    return Corrected(fall - headroom - present, float(ndtr(stretch * ndtri(at_floor))))
