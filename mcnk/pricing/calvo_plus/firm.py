"""The firm's stationary problem: where it puts its band of inaction, and what that costs it.

A gap x costs B x^2 a year, and costs here are in units of B. rho is the discount rate.

The expected discounted cost v solves (rho + zeta) v = B x^2 - inflation v' + nu v'' + zeta v(reset). Its slope v'
solves the same equation with the source 2 B x, and is zero at both barriers and at the reset point.

So each side of the reset point is solved apart. By Green's identity, the integrals of two functions suffice: the
profile and the arch of ``side``.
"""

import contextlib
from collections.abc import Callable
from functools import cache
from math import exp, log
from typing import NamedTuple

from scipy.optimize import brentq, root

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.pricing.calvo_plus.distribution import Process
from mcnk.pricing.calvo_plus.side import decay_rates, mean_exp, profile_and_arch
from mcnk.solvers.roots import Function


class BandValue(NamedTuple):
    """The reset point that suits a band, and how much more than it each barrier costs."""

    reset: float
    lower_cost: float
    upper_cost: float


def reset_and_barrier_costs(process: Process, discount_rate: float) -> BandValue:
    """Return the best reset gap for a band of this shape, and v(barrier) - v(reset) at each barrier."""
    zeta, nu, inflation, below, above = process
    # With no source, the equation's solutions are exp(-down x) and exp(up x).
    down, up = decay_rates(discount_rate + zeta, nu, inflation)
    # Below the reset point (left) and above it (right): the integrals of profile, t profile, arch and t arch.
    left0, left1, left_arch0, left_arch1 = profile_and_arch(down * below, up * below)
    right0, right1, right_arch0, right_arch1 = profile_and_arch(up * above, down * above)
    # The discounted gap that a firm expects until its next change is zero at the reset point. So, with profiles
    # as weights, the gaps reset - below t on the left and reset + above t on the right have a mean of zero.
    reset = (below * below * left1 - above * above * right1) / (below * left0 + above * right0)
    # The cost at a barrier is 2/nu length^3 times the integral of arch * gap, with the sign reversed on the left.
    lower_cost = 2 / nu * below**3 * (below * left_arch1 - reset * left_arch0)
    upper_cost = 2 / nu * above**3 * (above * right_arch1 + reset * right_arch0)
    return BandValue(reset, lower_cost, upper_cost)


def optimal_band(zeta: float, nu: float, inflation: float, discount_rate: float, cost: float) -> Process:
    """Return the process whose barriers lie where a price change saves exactly ``cost``, the menu cost over B."""
    if inflation < 0:
        return optimal_band(zeta, nu, -inflation, discount_rate, cost).with_sign_of(inflation)

    def balanced_band(below: float) -> Process:
        return balance_barriers(Process(zeta, nu, inflation, below, below), lambda _: discount_rate)

    def log_excess_cost(below: float) -> float:
        return log(reset_and_barrier_costs(balanced_band(below), discount_rate).lower_cost / cost)

    # Start from the widest of the lower barriers that cost shocks, drift and discounting would each call for alone.
    for_shocks, for_drift = (12 * nu * cost) ** 0.25, (6 * inflation * cost) ** (1 / 3)
    distance_guess = max(for_shocks, for_drift, ((discount_rate + zeta) * cost) ** 0.5)

    def band_at(unknowns: Array) -> Process:
        """Each barrier's unknown is 1 + log(distance / guess). The solver's steps are relative, so it avoids 0."""
        lower, upper = unknowns.tolist()
        return Process(zeta, nu, inflation, distance_guess * exp(lower - 1), distance_guess * exp(upper - 1))

    def value_matching_errors(unknowns: Array) -> tuple[float, float]:
        value = reset_and_barrier_costs(band_at(unknowns), discount_rate)
        return log(value.lower_cost / cost), log(value.upper_cost / cost)

    # Newton's method is quicker. Brackets always work, and keep every digit of a tiny asymmetry.
    if inflation * distance_guess > 1e-2 * nu:  # clearly asymmetric
        with contextlib.suppress(ArithmeticError, ValueError):
            solution = root(value_matching_errors, x0=(1, 1), options={"xtol": 1e-13})
            if abs(solution.fun).max() < 1e-13:  # both barriers cost ``cost``, to 13 digits
                return band_at(solution.x)
    return balanced_band(positive_root(log_excess_cost, distance_guess, step=0.3))


def balance_barriers(process: Process, discount_rate: Callable[[Process], float]) -> Process:
    """Move the upper barrier, starting from where it is, until both barriers cost the same.

    ``discount_rate`` is a function of the trial process, since the fit fixes only its ratio to the frequency.
    """
    zeta, nu, inflation, below, above = process
    if inflation == 0:  # the band is symmetric
        return Process(zeta, nu, inflation, below, below)

    def imbalance(ratio: float) -> float:
        trial = Process(zeta, nu, inflation, below, below * ratio)
        value = reset_and_barrier_costs(trial, discount_rate(trial))
        return value.upper_cost - value.lower_cost

    return process._replace(above=below * positive_root(imbalance, above / below, step=0.2, tolerance=1e-16))


def positive_root(rising: Function, guess: float, step: float, tolerance: float = 1e-15) -> float:
    """Find the zero of a rising function, walking in logs from ``guess`` until it is bracketed."""
    cached, start = cache(lambda log_x: rising(exp(log_x))), log(guess)
    if cached(start) > 0:  # the zero lies to the left
        step = -step
    while abs(step) < 30:  # a longer step would be a factor of over 1e13
        if cached(start) * cached(start + step) <= 0:
            return exp(brentq(cached, start, start + step, xtol=tolerance, disp=False))
        start += step
        step *= 2
    raise NoAnswerError("no inaction band was found: these parameters are too extreme to solve.")


def curvatures(process: Process, discount_rate: float, reset: float) -> tuple[float, float, float]:
    """Return v'' at the lower barrier, the reset point and the upper barrier."""
    zeta, nu, inflation, below, above = process
    down, up = decay_rates(discount_rate + zeta, nu, inflation)

    def curvature(gap: float, length: float) -> float:
        """Return v'' at the end of a side that lies at ``gap``. The other end is at gap + length.

        It is 2/nu length times the integral of profile * (gap + length t), with t running from this end.
        """
        away, back = (up, down) if length > 0 else (down, up)
        area, first_moment, _, _ = profile_and_arch(away * abs(length), back * abs(length))
        return 2 / nu * length * (gap * area + length * first_moment)

    # Take the middle one from the side that the gap drifts away from, where nothing cancels.
    at_reset = curvature(reset, above if inflation >= 0 else -below)
    return curvature(reset - below, below), at_reset, curvature(reset + above, -above)


def relative_cost(process: Process, discount_rate: float, reset: float, gap: float) -> float:
    """Return v(gap) - v(reset), for a gap inside the band."""
    zeta, nu, inflation, below, above = process
    if gap < reset:  # mirror the problem, so that the gap lies above the reset point
        return relative_cost(Process(zeta, nu, -inflation, above, below), discount_rate, -reset, -gap)
    down, up = decay_rates(discount_rate + zeta, nu, inflation)
    inner = gap - reset  # the stretch from the reset point to the gap
    outer = reset + above - gap  # and from there to the barrier
    if inner == 0:
        return 0.0
    # The integrals of profile, t profile, arch and t arch, with t running from the gap to the reset point.
    in0, in1, arch0, arch1 = profile_and_arch(down * inner, up * inner)
    cost_if_flat = 2 / nu * inner**3 * (gap * arch0 - inner * arch1)  # the answer if v' is 0 at the gap
    if outer <= 0:  # the gap is at the barrier, where v' is 0
        return cost_if_flat
    # v'' is the same on both sides of the gap, which is one linear equation for v' there. With v' = 0 at the gap,
    # v'' would jump by 2/nu source, where source is the integral of profile * gap over both stretches.
    out0, out1, _, _ = profile_and_arch(up * outer, down * outer)
    source = inner * (gap * in0 - inner * in1) + outer * (gap * out0 + outer * out1)
    # Each unit of v' closes that jump by the steepness at which it fades on the two sides: 1 / (length mean_exp),
    # less down on the inner one and less up on the outer.
    steepness = sum(1 / (length * mean_exp((down + up) * length)) for length in (inner, outer)) - (down + up)
    slope_at_gap = 2 / nu * source / steepness
    # That slope adds a multiple of the profile to v', which fades to 0 at the reset point.
    profile_area, _, _, _ = profile_and_arch(up * inner, down * inner)
    return cost_if_flat + slope_at_gap * inner * profile_area
