"""Closed-form integrals over one side of the band of inaction, free of overflow and of 0/0.

p and q are the two ``decay_rates`` times the side's length: p away from the reset point, and q towards it.

On a side, t runs from 0 at the reset point to 1 at the barrier, and every equation of the steady state
has the operator (d/dt + p)(d/dt - q) with p, q >= 0. Two functions of t carry all that we need:

* the *profile* solves the homogeneous equation, and falls from 1 to 0. It is the shape of the density.
* the *arch* solves the equation with right-hand side -1, and is 0 at both ends.

Where p + q is small the exponentials cancel, so the Taylor series takes over. That covers zeta = 0, zero
inflation and both at once. Elsewhere each exponential is anchored at the end where it is largest.
"""

from math import exp, expm1, factorial, sqrt

import numpy as np

from mcnk.base.arrays import Array

_SERIES_BELOW = 3.0  # the p + q under which the Taylor series is used
_ORDERS = range(1, 31)  # of its terms (1 - t)**n / n!. The function is 0 at t = 1, and 3**30 / 30! < 1e-18
# Rows k = 0..6 hold the integral of t**k times each term, k!/(n + k + 1)!. The last holds the term at t = 0.
_SERIES_WEIGHTS = np.array(
    [[factorial(k) / factorial(n + k + 1) for n in _ORDERS] for k in range(7)]
    + [[1 / factorial(n) for n in _ORDERS]]
)


def decay_rates(rate: float, nu: float, drift: float) -> tuple[float, float]:
    """Return how fast the density decays below and above the reset point, per unit of gap.

    They are -r2 and r1, for the roots r1 >= 0 >= r2 of nu r^2 - drift r - rate = 0.
    """
    fast = (abs(drift) + sqrt(drift * drift + 4 * nu * rate)) / (2 * nu)
    # From the roots' product, since the quadratic formula would cancel.
    slow = rate / (nu * fast) if fast else 0.0
    return (slow, fast) if drift >= 0 else (fast, slow)


def many_decay_rates(rates: Array, nu: float, drift: float) -> tuple[Array, Array]:
    """Do the same for an array of rates, which may be complex."""
    fast = (abs(drift) + np.sqrt(drift**2 + 4 * nu * rates)) / (2 * nu)
    slow = rates / (nu * fast)
    return (slow, fast) if drift >= 0 else (fast, slow)


def mean_exp(z: float) -> float:
    """Return the integral of exp(-z t) over (0, 1)."""
    return -expm1(-z) / z if z else 1.0


def profile(t: Array, p: float, q: float) -> Array:
    """Return the density's shape on one side, from 1 at the reset point (t = 0) to 0 at the barrier (t = 1).

    profile(t) = exp(-p t) (1 - exp(-(p + q)(1 - t))) / (1 - exp(-(p + q))), or 1 - t as p + q goes to 0.
    """
    if p + q == 0:
        return 1 - t
    return np.exp(-p * t) * np.expm1(-(p + q) * (1 - t)) / expm1(-(p + q))


def profile_moments(p: float, q: float) -> list[float]:
    """Return the integrals of t**k times the profile, for k = 0..4."""
    if p + q < _SERIES_BELOW:
        *integrals, at_reset = _series_integrals(p, q)
        return [integral / at_reset for integral in integrals[:5]]
    return _closed_form_moments(p, _power_integrals(p), q, _power_integrals(q))


def profile_and_arch(p: float, q: float) -> tuple[float, float, float, float]:
    """Return the integrals of the profile, t times the profile, the arch, and t times the arch."""
    if p + q < _SERIES_BELOW:
        # m0, m1 and m2 integrate t**k f, where the profile is f / f(0) and f(0) is ``at_reset``.
        # The arch is m0 times the profile, less the integral of f from t to 1. By parts, that last term
        # integrates to m1, and t times it to m2/2.
        m0, m1, m2, *_, at_reset = _series_integrals(p, q)
        return m0 / at_reset, m1 / at_reset, m0 * m0 / at_reset - m1, m0 * m1 / at_reset - m2 / 2
    p_integrals, q_integrals = _power_integrals(p), _power_integrals(q)
    profile0, profile1, *_ = _closed_form_moments(p, p_integrals, q, q_integrals)
    if p > q:
        # Exchange the rates, which turns t into 1 - t. The mirrored side's ``back`` is then this side's profile, and
        # mirrored_arch1 integrates (1 - t) times this side's arch.
        arch0, mirrored_arch1 = _arch_integrals(q_integrals, q=p, back0=profile0, back1=profile1)
        return profile0, profile1, arch0, arch0 - mirrored_arch1
    back0, back1, *_ = _closed_form_moments(q, q_integrals, p, p_integrals)
    return profile0, profile1, *_arch_integrals(p_integrals, q, back0, back1)


def _arch_integrals(p_integrals: list[float], q: float, back0: float, back1: float) -> tuple[float, float]:
    """Return the integrals of the arch and of t times the arch, for q >= p. Otherwise the caller mirrors the side.

        arch(t) = ((1 - exp(-p t))/p - i0 back(1 - t)) / q

    ``back`` is the profile with p and q exchanged, and ``back0`` and ``back1`` integrate it and t times it.
    i0, i1 and i2 integrate t**k exp(-p t). Only the larger rate is divided by, so p may be 0.
    """
    i0, i1, i2, _, _ = p_integrals
    # By parts, (1 - exp(-p t))/p integrates to i0 - i1, and t times it to (i0 - i2)/2. With s = 1 - t, back(1 - t)
    # integrates to back0, and t times it to back0 - back1.
    return (i0 - i1 - i0 * back0) / q, ((i0 - i2) / 2 - i0 * (back0 - back1)) / q


def _series_integrals(p: float, q: float) -> list[float]:
    """Return the integrals of t**k f for k = 0..6, and then f(0), by f's Taylor series around the barrier.

    f solves the homogeneous equation, and leaves the barrier at zero with unit slope. So the profile is f / f(0).
    """
    # In s = 1 - t the equation is f'' = (p - q) f' + p q f, so each derivative follows from the two before it.
    difference, product = p - q, p * q
    before, current = 0.0, 1.0  # f and f' at the barrier
    derivatives = []
    for _ in _ORDERS:
        derivatives.append(current)
        before, current = current, difference * current + product * before
    return _SERIES_WEIGHTS.dot(derivatives).tolist()


def _closed_form_moments(p: float, of_p: list[float], q: float, of_q: list[float]) -> list[float]:
    """Return the integrals of t**k times the profile for k = 0..4, from the ``_power_integrals`` of p and of q.

    profile(t) = (exp(-p t) - exp(-p) exp(-q (1 - t))) / (1 - exp(-(p + q)))
    """
    i0, i1, i2, i3, i4 = of_q
    # The integrals of t**k exp(-q (1 - t)) are those of (1 - t)**k exp(-q t), which the binomial theorem gives.
    mirrored = (i0, i0 - i1, i0 - 2 * i1 + i2, i0 - 3 * (i1 - i2) - i3, i0 - 4 * (i1 + i3) + 6 * i2 + i4)
    decay, denominator = exp(-p), -expm1(-(p + q))
    return [(p_term - decay * q_term) / denominator for p_term, q_term in zip(of_p, mirrored, strict=True)]


def _power_integrals(z: float) -> list[float]:
    """Integrate t**k exp(-z t) over (0, 1) for k = 0..4, recurring in the direction that is stable.

    Integration by parts links them: z I[k] = k I[k - 1] - exp(-z).
    """
    decay = exp(-z)
    # A step upwards multiplies an error by k/z, so all four by 24/z**4, which is 1.5 at z = 2 and falls with z.
    if z > 2:
        integrals = [-expm1(-z) / z]
        for k in range(1, 5):
            integrals.append((k * integrals[-1] - decay) / z)
        return integrals
    # Sum I[4] = exp(-z) (1/5 + z/(5*6) + z^2/(5*6*7) + ...), and recur downwards.
    term = total = 0.2
    k = 5
    while term > 1e-18:
        k += 1
        term *= z / k
        total += term
    integrals = [decay * total]
    for k in range(4, 0, -1):
        integrals.append((z * integrals[-1] + decay) / k)
    return integrals[::-1]
