"""Closed-form integrals over one side of the band of inaction, free of overflow and of 0/0.

A side is the range of price gaps from the reset point to one barrier, where the firm pays to change its price. p
and q are the two ``decay_rates`` times the side's length: p away from the reset point, and q towards it.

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

_SERIES_BELOW = 3.0
_TERMS = 30  # 3**30 / 30! < 1e-18


def _series_weights() -> Array:
    """Rows: the integrals of t**k * (1 - t)**n / n! for k = 0..6, then the value of that power at t = 0."""
    orders = range(1, _TERMS + 1)
    rows = []
    for k in range(7):
        rows.append([factorial(k) / factorial(n + k + 1) for n in orders])
    rows.append([1 / factorial(n) for n in orders])
    return np.array(rows)


_SERIES_WEIGHTS = _series_weights()


def decay_rates(rate: float, nu: float, drift: float) -> tuple[float, float]:
    """Return how fast the density decays below and above the reset point, per unit of gap.

    They are -r2 and r1, for the roots r1 >= 0 >= r2 of nu r^2 - drift r - rate = 0.

    nu is half the yearly variance of log cost, ``drift`` is inflation, and ``rate`` that of free price changes,
    plus any discounting.
    """
    fast = (abs(drift) + sqrt(drift * drift + 4 * nu * rate)) / (2 * nu)
    slow = rate / (nu * fast) if fast else 0.0
    return (slow, fast) if drift >= 0 else (fast, slow)


def mean_exp(z: float) -> float:
    """Return the integral of exp(-z t) over (0, 1)."""
    return -expm1(-z) / z if z else 1.0


def profile(t: Array, p: float, q: float) -> Array:
    """Evaluate the profile at points t in [0, 1]."""
    if p + q == 0:
        return 1 - t
    return np.exp(-p * t) * np.expm1(-(p + q) * (1 - t)) / expm1(-(p + q))


def profile_moments(p: float, q: float) -> list[float]:
    """Return the integrals of t**k times the profile, for k = 0..4."""
    if p + q < _SERIES_BELOW:
        sums = _series(p, q)
        return [value / sums[-1] for value in sums[:5]]
    return _anchored_moments(p, _power_integrals(p), q, _power_integrals(q))


def profile_and_arch(p: float, q: float) -> tuple[float, float, float, float]:
    """Return the integrals of the profile, t times the profile, the arch, and t times the arch."""
    if p + q < _SERIES_BELOW:
        m0, m1, m2, *_, end = _series(p, q)
        return m0 / end, m1 / end, m0 * m0 / end - m1, m0 * m1 / end - m2 / 2
    near, far = _power_integrals(p), _power_integrals(q)
    m0, m1, *_ = _anchored_moments(p, near, q, far)
    if p > q:
        area, mirrored = _arch(far, p, m0, m1)
        return m0, m1, area, area - mirrored
    back0, back1, *_ = _anchored_moments(q, far, p, near)
    return m0, m1, *_arch(near, q, back0, back1)


def _arch(slow: list[float], fast: float, back0: float, back1: float) -> tuple[float, float]:
    """Return the integrals of the arch and of t times the arch, for q >= p. Otherwise the caller mirrors the side.

    ``slow`` is the ``_power_integrals`` of the smaller rate, and ``fast`` is the larger rate, the only one divided
    by. ``back0`` and ``back1`` are the integrals of the profile with the rates exchanged, and of t times it.
    """
    i0, i1, i2, _, _ = slow
    return (i0 - i1 - i0 * back0) / fast, ((i0 - i2) / 2 - i0 * (back0 - back1)) / fast


def _series(p: float, q: float) -> list[float]:
    """Return the integrals of t**k f for k = 0..6, and then f(0), by f's Taylor series around the barrier.

    f solves the homogeneous equation, and leaves the barrier at zero with unit slope. So the profile is f / f(0).
    """
    difference, product = p - q, p * q
    before, current = 0.0, 1.0
    derivatives = []
    for _ in range(_TERMS):
        derivatives.append(current)
        before, current = current, difference * current + product * before
    return _SERIES_WEIGHTS.dot(derivatives).tolist()


def _anchored_moments(p: float, near: list[float], q: float, far: list[float]) -> list[float]:
    """Return the integrals of t**k times the profile for k = 0..4, from the ``_power_integrals`` of p (``near``) and
    of q (``far``).
    """
    i0, i1, i2, i3, i4 = far
    # The integrals of (1 - t)**k exp(-q t), by the binomial theorem.
    mirrored = (i0, i0 - i1, i0 - 2 * i1 + i2, i0 - 3 * (i1 - i2) - i3, i0 - 4 * (i1 + i3) + 6 * i2 + i4)
    decay, scale = exp(-p), -expm1(-(p + q))
    return [(first - decay * second) / scale for first, second in zip(near, mirrored, strict=True)]


def _power_integrals(z: float) -> list[float]:
    """Integrate t**k exp(-z t) over (0, 1) for k = 0..4, recurring in the direction that is stable."""
    decay = exp(-z)
    if z > 2:
        integrals = [-expm1(-z) / z]
        for k in range(1, 5):
            integrals.append((k * integrals[-1] - decay) / z)
        return integrals
    # Sum the series for k = 4, which starts at 1/5, and recur downwards.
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
