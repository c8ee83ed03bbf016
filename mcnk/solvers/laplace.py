"""Numerical inversion of Laplace transforms.

The method is the Fourier series on the Bromwich line, summed through a smooth filter, as Euler summation
does. Unlike a Talbot contour, the line passes all complex poles, so strong drift does it no harm. Times
within a factor of four share their nodes, so the transform is evaluated a few thousand times in all.

A transform F may have several components, each the transform of one function f of time. Its nodes are the complex
points at which it is evaluated.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import erfc

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError

# Maps n complex points to an array whose first axis has length n.
Transform: TypeAlias = Callable[[Array], Array]

_DAMPING = 28.0  # the next period of the series aliases in with weight exp(-28)
_SPREAD = 4.0
_PERIOD = 4.0  # in units of the latest time, so rounding grows by exp(28 / 4) at most
_FIRST_TERMS, _MOST_TERMS = 352, 200_000
_TOLERANCE = 1e-8
_CHUNK = 1 << 19


def inverse_laplace(transform: Transform, times: Array, ringing: float = 0.0, floor: float = 0.0) -> Array:
    """Return a real function's values at positive times, from its transform.

    ``ringing`` says how long fast oscillations last: one of angular frequency w must decay at least at the
    rate (w / ringing)^2. Terms are added until a shorter sum agrees to 1e-8 of each component's size, or
    to ``floor``.
    """
    order = np.argsort(times)
    ordered = np.asarray(times, float)[order]
    groups, end = [], len(times)
    while end:
        start = int(np.searchsorted(ordered, ordered[end - 1] / _SPREAD))
        groups.append(ordered[start:end])
        end = start
    values, size = [], np.zeros(1)
    for group in reversed(groups):
        group_values, size = _invert_together(transform, group, ringing, floor, size)
        values.append(group_values)
    return np.concatenate(values)[np.argsort(order)]


def value_at_zero(transform: Transform, radius: float) -> Array:
    """Return the constant term of a transform's Laurent series at 0, as its mean on a circle.

    Any other singularity must lie beyond 2.5 radii.
    """
    points = radius * np.exp(1j * np.pi * (np.arange(24) + 0.5) / 24)
    return transform(points).mean(axis=0).real


def _invert_together(
    transform: Transform, times: Array, ringing: float, floor: float, size: Array
) -> tuple[Array, Array]:
    """Return the values at times that share their nodes, and each component's largest ``size`` so far.

    With period P and damping A, f(t) is (2 / P) exp(A t / P) times the real part of the sum over k of
    F((A + 2 pi i k) / P) exp(2 pi i k t / P), in which the first term counts half.
    """
    period = _PERIOD * times[-1]
    highest_frequency = ringing * math.sqrt(25 / times[0])
    terms = max(_FIRST_TERMS, math.ceil(1.5 * highest_frequency * period / math.pi))
    growth = (2 / period * np.exp(_DAMPING * times / period))[:, None]
    while terms <= _MOST_TERMS:
        k = np.arange(terms)
        at_nodes = transform((_DAMPING + 2j * np.pi * k) / period)
        coefficients = at_nodes.reshape(terms, -1) * np.where(k, 1, 0.5)[:, None]
        filtered = [
            coefficients * (erfc(11 * (k / length - 0.5)) / 2)[:, None] for length in (terms, 0.85 * terms)
        ]
        values, from_fewer_terms = np.hsplit(growth * _fourier_sums(np.hstack(filtered), times / period), 2)
        size = np.maximum(size, abs(values).max(axis=0))
        rounding = 1e-13 * growth[-1] * abs(coefficients).sum(axis=0)
        if (abs(values - from_fewer_terms).max(axis=0) <= _TOLERANCE * size + rounding + floor).all():
            return values.reshape(len(times), *at_nodes.shape[1:]), size
        if not np.isfinite(values).all():
            break
        terms *= 2
    raise NoAnswerError("the Laplace inversion did not converge: the drift is too strong beside the noise.")


def _fourier_sums(coefficients: Array, phases: Array) -> Array:
    """Return the real part of the sum over k of coefficients[k] exp(2 pi i k phase), for each phase."""
    terms, sums = len(coefficients), []
    for chunk in np.array_split(phases, 1 + len(phases) * terms // _CHUNK):
        # exp(i (16 j + l) x) is a product of two entries from much smaller tables.
        angle = 2j * np.pi * chunk[:, None]
        coarse, fine = np.exp(angle * np.arange(0, terms, 16)), np.exp(angle * np.arange(16))
        waves = (coarse[:, :, None] * fine[:, None, :]).reshape(len(chunk), coarse.shape[1] * 16)
        sums.append((waves[:, :terms] @ coefficients).real)
    return np.concatenate(sums)
