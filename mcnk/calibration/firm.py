"""The firm's stationary problem: where it puts its band of inaction, and what that costs it.

A gap is a log price less its frictionless level. The firm lets it move in a band between two barriers, and a
price change puts it at the reset point. A gap x costs B x^2 a year, and costs here are in units of B. rho is the
discount rate, zeta is the yearly rate of free price changes, and nu half the yearly variance of a firm's log
cost.

The expected discounted cost v solves (rho + zeta) v = B x^2 - inflation v' + nu v'' + zeta v(reset). Its slope v'
solves the same equation with the source 2 B x, and is zero at both barriers and at the reset point.

So each side of the reset point is solved apart, with t running from 0 there to 1 at the barrier. By Green's
identity, integrals over t of two functions suffice: the profile, which solves the equation with no source and
falls from 1 to 0, and the arch, which solves it with a constant source and is 0 at both ends.
"""

import contextlib
from collections.abc import Callable
from math import exp, log
from typing import NamedTuple

from scipy.optimize import brentq, root

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.calibration.distribution import Process
from mcnk.calibration.side import decay_rates, mean_exp, profile_and_arch


class BandValue(NamedTuple):
    """The reset point that suits a band, and how much more than it each barrier costs."""

    reset: float
    lower_cost: float
    upper_cost: float


def band_value(process: Process, discount_rate: float) -> BandValue:
    """Return the best reset gap for a band of this shape, and v(barrier) - v(reset) at each barrier.

    The band is optimal when both of these costs equal the menu cost.
    """
    zeta, nu, inflation, below, above = process
    down, up = decay_rates(discount_rate + zeta, nu, inflation)
    # Below the reset point (left) and above it (right): the integrals of profile, t profile, arch and t arch.
    left0, left1, left_arch0, left_arch1 = profile_and_arch(down * below, up * below)
    right0, right1, right_arch0, right_arch1 = profile_and_arch(up * above, down * above)
    # The discounted gap that a firm expects until its next change is zero at the reset point.
    reset = (below * below * left1 - above * above * right1) / (below * left0 + above * right0)
    return BandValue(
        reset,
        2 / nu * below**3 * (below * left_arch1 - reset * left_arch0),
        2 / nu * above**3 * (above * right_arch1 + reset * right_arch0),
    )


def optimal_band(zeta: float, nu: float, inflation: float, discount_rate: float, cost: float) -> Process:
    """Return the process whose barriers lie where a price change saves exactly ``cost``, the menu cost over B."""
    if inflation < 0:
        mirror = optimal_band(zeta, nu, -inflation, discount_rate, cost)
        return Process(zeta, nu, inflation, mirror.above, mirror.below)

    def balanced(log_below: float) -> Process:
        return balance_barriers(
            Process(zeta, nu, inflation, exp(log_below), exp(log_below)), lambda _: discount_rate
        )

    def excess(log_below: float) -> float:
        return log(band_value(balanced(log_below), discount_rate).lower_cost / cost)

    # Start from the widest of the bands that noise, drift and discounting would each call for alone.
    for_noise = (12 * nu * cost) ** 0.25
    for_drift = (6 * inflation * cost) ** (1 / 3)
    for_discounting = ((discount_rate + zeta) * cost) ** 0.5
    guess = max(for_noise, for_drift, for_discounting)

    def band_at(unknowns: Array) -> Process:
        """The unknowns are 1 + log(distance / guess), for each barrier."""
        lower, upper = unknowns.tolist()
        return Process(zeta, nu, inflation, guess * exp(lower - 1), guess * exp(upper - 1))

    def value_matching(unknowns: Array) -> tuple[float, float]:
        value = band_value(band_at(unknowns), discount_rate)
        return log(value.lower_cost / cost), log(value.upper_cost / cost)

    # Newton's method is quicker. Brackets always work, and keep every digit of a tiny asymmetry.
    if inflation * guess > 1e-2 * nu:
        with contextlib.suppress(ArithmeticError, ValueError):
            solution = root(value_matching, (1, 1), options={"xtol": 1e-13})
            if abs(solution.fun).max() < 1e-13:
                return band_at(solution.x)
    return balanced(root_of_increasing(excess, log(guess), step=0.3))


def balance_barriers(
    process: Process, discount_rate: Callable[[Process], float], tolerance: float = 1e-16
) -> Process:
    """Move the upper barrier, starting from where it is, until both barriers cost the same.

    Return the process with that barrier. ``discount_rate`` is a function of the trial process, since ``search`` fixes
    the rate only as a multiple of the frequency.
    """
    zeta, nu, inflation, below, above = process
    if inflation == 0:
        return Process(zeta, nu, inflation, below, below)

    def imbalance(log_ratio: float) -> float:
        trial = Process(zeta, nu, inflation, below, below * exp(log_ratio))
        value = band_value(trial, discount_rate(trial))
        return value.upper_cost - value.lower_cost

    log_ratio = root_of_increasing(imbalance, log(above / below), step=0.2, tolerance=tolerance)
    return Process(zeta, nu, inflation, below, below * exp(log_ratio))


def root_of_increasing(
    function: Callable[[float], float], start: float, step: float, tolerance: float = 1e-15
) -> float:
    """Find the zero of a rising function of a logarithm, walking from ``start`` until it is bracketed."""
    known: dict[float, float] = {}

    def remembered(x: float) -> float:
        if x not in known:
            known[x] = function(x)
        return known[x]

    step = -step if remembered(start) > 0 else step
    while abs(step) < 30:
        if remembered(start) * remembered(start + step) <= 0:
            return brentq(remembered, start, start + step, xtol=tolerance, disp=False)
        start, step = start + step, 2 * step
    raise NoAnswerError("no inaction band was found: these parameters are too extreme to solve.")


def curvatures(process: Process, discount_rate: float, reset: float) -> tuple[float, float, float]:
    """Return v'' at the lower barrier, the reset point and the upper barrier."""
    zeta, nu, inflation, below, above = process
    down, up = decay_rates(discount_rate + zeta, nu, inflation)

    def curvature(gap: float, length: float, p: float, q: float) -> float:
        """Return v'' at one end of a side, whose other end is at gap + length.

        p and q are the profile's decay rates per unit of gap, away from this end and back towards it.
        """
        area, first_moment, _, _ = profile_and_arch(p * abs(length), q * abs(length))
        return 2 / nu * length * (gap * area + length * first_moment)

    at_lower = curvature(reset - below, below, up, down)
    at_upper = curvature(reset + above, -above, down, up)
    # Take the middle one from the side that the gap drifts away from, where nothing cancels.
    at_reset = curvature(reset, above, up, down) if inflation >= 0 else curvature(reset, -below, down, up)
    return at_lower, at_reset, at_upper


def relative_cost(process: Process, discount_rate: float, reset: float, gap: float) -> float:
    """Return v(gap) - v(reset), for a gap inside the band."""
    zeta, nu, inflation, below, above = process
    if gap < reset:
        return relative_cost(Process(zeta, nu, -inflation, above, below), discount_rate, -reset, -gap)
    down, up = decay_rates(discount_rate + zeta, nu, inflation)
    inner = gap - reset  # the stretch from the reset point to the gap
    outer = reset + above - gap  # and from there to the barrier
    if inner == 0:
        return 0.0
    # The integrals of profile, t profile, arch and t arch, with t running from the gap to the reset point.
    in0, in1, arch0, arch1 = profile_and_arch(down * inner, up * inner)
    cost = 2 / nu * inner**3 * (gap * arch0 - inner * arch1)
    if outer <= 0:
        return cost
    # v' at the gap, from the continuity of v'' there; its homogeneous part spreads over the inner stretch.
    out0, out1, _, _ = profile_and_arch(up * outer, down * outer)
    source = inner * (gap * in0 - inner * in1) + outer * (gap * out0 + outer * out1)
    both = down + up
    stiffness = 1 / (inner * mean_exp(both * inner)) + 1 / (outer * mean_exp(both * outer)) - both
    slope_at_gap = 2 / nu * source / stiffness
    return cost + slope_at_gap * inner * profile_and_arch(up * inner, down * inner)[0]
