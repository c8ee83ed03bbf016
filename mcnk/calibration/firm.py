"""The firm's stationary problem: where it puts the band, and what that costs it.

The cost v solves (rho + zeta) v = B x^2 - inflation v' + nu v'' + zeta v(reset). Its slope v' solves the
same equation with the source 2 B x, and is zero at both barriers and at the reset point. So each side is a
Dirichlet problem, and Green's identity turns all that we need into the integrals of ``side``.
Costs here are in units of B.
"""

import contextlib
from collections.abc import Callable
from math import exp, log
from typing import NamedTuple

from scipy.optimize import brentq, root

from mcnk.base.errors import NoAnswerError
from mcnk.base.numbers import Array
from mcnk.calibration.distribution import Process
from mcnk.calibration.side import decay_rates, mean_exp, profile_and_arch


class BandValue(NamedTuple):
    """The reset point that suits a band, and how much more than it each barrier costs."""

    reset: float
    lower_cost: float
    upper_cost: float


def band_value(process: Process, discount_rate: float) -> BandValue:
    """Value a band. It is optimal when both costs equal the menu cost."""
    zeta, nu, inflation, below, above = process
    down, up = decay_rates(discount_rate + zeta, nu, inflation)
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
    """Find the band at whose barriers a price change is worth exactly ``cost``."""
    if inflation < 0:
        mirror = optimal_band(zeta, nu, -inflation, discount_rate, cost)
        return Process(zeta, nu, inflation, mirror.above, mirror.below)

    def balanced(log_below: float) -> Process:
        return balance(Process(zeta, nu, inflation, exp(log_below), exp(log_below)), lambda _: discount_rate)

    def excess(log_below: float) -> float:
        return log(band_value(balanced(log_below), discount_rate).lower_cost / cost)

    # The widths that noise, drift and discounting would each call for alone.
    guess = max(
        (12 * nu * cost) ** 0.25, (6 * inflation * cost) ** (1 / 3), ((discount_rate + zeta) * cost) ** 0.5
    )

    def mismatch(logs: Array) -> tuple[float, float]:
        value = band_value(
            Process(zeta, nu, inflation, *(guess * exp(x - 1) for x in logs.tolist())), discount_rate
        )
        return log(value.lower_cost / cost), log(value.upper_cost / cost)

    # Newton's method is quicker. Brackets always work, and keep every digit of a tiny asymmetry.
    if inflation * guess > 1e-2 * nu:
        with contextlib.suppress(ArithmeticError, ValueError):
            found = root(mismatch, (1, 1), options={"xtol": 1e-13})
            if abs(found.fun).max() < 1e-13:
                return Process(zeta, nu, inflation, *(guess * exp(x - 1) for x in found.x.tolist()))
    return balanced(rising_root(excess, log(guess), step=0.3))


def balance(process: Process, discount_rate: Callable[[Process], float], tolerance: float = 1e-16) -> Process:
    """Move the upper barrier, starting from where it is, until both barriers cost the same."""
    zeta, nu, inflation, below, above = process
    if inflation == 0:
        return Process(zeta, nu, inflation, below, below)

    def imbalance(log_ratio: float) -> float:
        trial = Process(zeta, nu, inflation, below, below * exp(log_ratio))
        value = band_value(trial, discount_rate(trial))
        return value.upper_cost - value.lower_cost

    log_ratio = rising_root(imbalance, log(above / below), step=0.2, tolerance=tolerance)
    return Process(zeta, nu, inflation, below, below * exp(log_ratio))


def rising_root(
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

    def pull(start: float, length: float, p: float, q: float) -> float:
        m0, m1, _, _ = profile_and_arch(p * abs(length), q * abs(length))
        return 2 / nu * length * (start * m0 + length * m1)

    # Take the middle one from the side that the gap drifts away from, where nothing cancels.
    middle = pull(reset, above, up, down) if inflation >= 0 else pull(reset, -below, down, up)
    return pull(reset - below, below, up, down), middle, pull(reset + above, -above, down, up)


def relative_cost(process: Process, discount_rate: float, reset: float, gap: float) -> float:
    """Return v(gap) - v(reset), for a gap inside the band."""
    zeta, nu, inflation, below, above = process
    if gap < reset:
        return relative_cost(Process(zeta, nu, -inflation, above, below), discount_rate, -reset, -gap)
    down, up = decay_rates(discount_rate + zeta, nu, inflation)
    inner, outer = gap - reset, reset + above - gap
    if inner == 0:
        return 0.0
    in0, in1, arch0, arch1 = profile_and_arch(down * inner, up * inner)
    cost = 2 / nu * inner**3 * (gap * arch0 - inner * arch1)
    if outer <= 0:
        return cost
    # v' at the gap, from the continuity of v'' there; its homogeneous part spreads over the inner stretch.
    out0, out1, _, _ = profile_and_arch(up * outer, down * outer)
    source = inner * (gap * in0 - inner * in1) + outer * (gap * out0 + outer * out1)
    both = down + up
    stiffness = 1 / (inner * mean_exp(both * inner)) + 1 / (outer * mean_exp(both * outer)) - both
    return cost + 2 / nu * source / stiffness * inner * profile_and_arch(up * inner, down * inner)[0]
