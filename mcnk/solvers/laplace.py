"""Numerical inversion of Laplace transforms.

The method is the Fourier series on the Bromwich line, summed through a smooth filter, as Euler summation does. Unlike a
Talbot contour, the line passes all complex poles, so strong drift does it no harm. Times within a factor of four share
their nodes, the points at which the transform is evaluated. A transform may have several components.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy.special import erfc

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError

Transform: TypeAlias = Callable[[Array], Array]  # from n complex points to an array with n rows

_DAMPING = 28.0  # the next period of the series aliases in with weight exp(-28)
_SPREAD = 4.0  # times within this factor share their nodes
_PERIOD = 4.0  # in units of the latest time, so rounding grows by exp(28 / 4) at most
_FIRST_TERMS, _MOST_TERMS = 352, 200_000
_TOLERANCE = 1e-8
_CHUNK = 1 << 19  # complex numbers held at once


def inverse_laplace(
    transform: Transform, times: Array, oscillation_scale: float = 0.0, absolute_tolerance: float = 0.0
) -> Array:
    """Return a real function's values at positive times, from its transform.

    ``oscillation_scale`` says how long fast oscillations last: one of angular frequency w must decay at least at the
    rate (w / oscillation_scale)^2. Terms are added until a shorter sum agrees to 1e-8 of each component's size, or
    to ``absolute_tolerance``.
    """
    order = np.argsort(times)
    sorted_times = np.asarray(times, float)[order]
    values, peaks = [], np.zeros(1)
    for group in _groups_sharing_nodes(sorted_times):
        group_values, peaks = _invert_together(transform, group, oscillation_scale, absolute_tolerance, peaks)
        values.append(group_values)
    return np.concatenate(values)[np.argsort(order)]


def value_at_zero(transform: Transform, radius: float) -> Array:
    """Return the constant of a transform's Laurent series at 0. Any other singularity must lie beyond 2.5 radii."""
    # The lower half of the circle gives the conjugates. With 48 points in all, the error is about 2.5^-48, or 1e-19.
    points = radius * np.exp(1j * np.pi * (np.arange(24) + 0.5) / 24)
    return transform(points).mean(axis=0).real


def _groups_sharing_nodes(sorted_times: Array) -> list[Array]:
    cuts = [len(sorted_times)]
    while cuts[0] > 0:
        cuts.insert(0, int(np.searchsorted(sorted_times, sorted_times[cuts[0] - 1] / _SPREAD)))
    return [sorted_times[start:end] for start, end in pairwise(cuts)]


def _invert_together(
    transform: Transform, times: Array, oscillation_scale: float, absolute_tolerance: float, peaks: Array
) -> tuple[Array, Array]:
    """Return the values at times that share their nodes, and ``peaks``, each component's largest size so far.

    With period P and damping A, f(t) is (2 / P) exp(A t / P) times the real part of the sum over k of
    F((A + 2 pi i k) / P) exp(2 pi i k t / P), in which the first term counts half.
    """
    period = _PERIOD * times[-1]
    # A wave of frequency w decays at least as exp(-(w / oscillation_scale)^2 t): by exp(-25) if faster than this.
    highest_frequency = oscillation_scale * math.sqrt(25 / times[0])
    # That wave is the term k = w P / (2 pi). Take three times as many, so that the filter below is still near 1 there.
    terms = max(_FIRST_TERMS, math.ceil(1.5 * highest_frequency * period / math.pi))
    growth = (2 / period * np.exp(_DAMPING * times / period))[:, None]
    while terms <= _MOST_TERMS:
        k = np.arange(terms)
        at_nodes = transform((_DAMPING + 2j * np.pi * k) / period)
        coefficients = at_nodes.reshape(terms, -1) * np.where(k == 0, 0.5, 1)[:, None]
        # The filter falls smoothly from 1 at k = 0 to 0 at k = length. A shorter one shows the error.
        # The steepness of 11 brings it within 4e-15 of those values at both ends.
        filters = [erfc(11 * (k / length - 0.5)) / 2 for length in (terms, 0.85 * terms)]
        filtered = np.hstack([coefficients * weights[:, None] for weights in filters])
        values, from_fewer_terms = np.hsplit(growth * _fourier_sums(filtered, times / period), 2)
        peaks = np.maximum(peaks, abs(values).max(axis=0))
        # No number of terms can remove the rounding error, which is taken as 1e-13 of the sum of their sizes.
        rounding = 1e-13 * growth[-1] * abs(coefficients).sum(axis=0)
        errors = abs(values - from_fewer_terms).max(axis=0)
        if (errors <= _TOLERANCE * peaks + rounding + absolute_tolerance).all():
            return values.reshape(len(times), *at_nodes.shape[1:]), peaks
        if not np.isfinite(values).all():
            break
        terms *= 2
    raise NoAnswerError("the Laplace inversion did not converge: the drift is too strong beside the noise.")


def _fourier_sums(coefficients: Array, phases: Array) -> Array:
    """Return the real part of the sum over k of coefficients[k] exp(2 pi i k phase), for each phase."""
    terms, sums = len(coefficients), []
    for chunk in np.array_split(phases, 1 + len(phases) * terms // _CHUNK):
        # With k = 16 j + l, exp(i k x) = exp(16 i j x) exp(i l x), which needs far fewer exponentials.
        exponent = 2j * np.pi * chunk[:, None]
        coarse, fine = np.exp(exponent * np.arange(0, terms, 16)), np.exp(exponent * np.arange(16))
        waves = (coarse[:, :, None] * fine[:, None, :]).reshape(len(chunk), coarse.shape[1] * 16)
        sums.append((waves[:, :terms] @ coefficients).real)
    return np.concatenate(sums)
