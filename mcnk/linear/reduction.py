"""Realise the exact kernels with a few states, by a Hankel singular value decomposition.

A tail k(j) is to equal c a^j b. With H[i, j] = k(i + j) = U S V', and H1 the same one lag on, the leading n states are

    a = S^(-1/2) U' H1 V S^(-1/2)        b = first columns of S^(1/2) V'        c = first rows of U S^(1/2)

This is Ho and Kalman's method. The order n grows until the responses of a whole economy meet a tolerance.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.linear import sequence
from mcnk.linear.kernels import PRICE_LEVEL, Kernels
from mcnk.solvers.toeplitz import cut_or_pad

MAX_ORDER = 30
DEFAULT_TOLERANCE = 5e-4
WORST_ERROR = 0.01  # of a response's peak; a block further off cannot pass for exact

# The error is measured in the economy of Adams (2026, Table 2), at two persistences.
_EXPERIMENTS = [sequence.Experiment(shock, rho) for shock in ("monetary", "cost") for rho in (0.5, 0.9)]
_LONGEST_TEST = 1500  # periods
# A mode fitted to inversion noise is a spurious root near 1, and can make a sound model indeterminate.
_NOISE_SHARE, _NOISE_FLOOR = 1e-8, 1e-10
_SAMPLED_LAGS = (36, 120)  # the finer sample is for kernels that ring, under strong drift
# The price level gets a weight of 1, since its errors feed back through the economy.
_FREQUENCY_WEIGHT = 0.15


class Realisation(NamedTuple):
    """A tail written as c @ a**j @ b, with ``a`` in real Schur form."""

    a: Array
    b: Array
    c: Array

    def tail(self, length: int) -> Array:
        """Return the first terms, of shape (length, outputs, inputs)."""
        terms, power = self.b[None], self.a
        while len(terms) < length:  # each pass doubles the number of terms
            terms = np.concatenate([terms, power @ terms])
            power = power @ power
        return self.c @ terms[:length]


class Reduction(NamedTuple):
    """Both tails in state-space form. ``errors`` holds each response's largest, as a share of its peak."""

    forward: Realisation
    backward: Realisation
    gains: Array
    errors: dict[str, float]

    @property
    def error(self) -> float:
        return max(self.errors.values())

    @property
    def order(self) -> int:
        """The number of states on the larger side."""
        return max(len(self.forward.a), len(self.backward.a))


class _Hankel:
    """The decomposition of one tail. Lags are sampled ever more thinly, so its cost is the same at any period.

    ``tail`` is (lags, outputs, inputs), ``output_weights`` say how much each output's fit counts (above 0), and at most
    ``samples`` lags are used. ``rank`` is the number of states that stand above numerical noise.
    """

    def __init__(self, tail: Array, output_weights: Array, samples: int) -> None:
        weighted = tail * output_weights[:, None]
        last_lag = np.flatnonzero(abs(weighted).max(axis=(1, 2)) > 1e-9).max(initial=2)
        # Geometric spacing from 8, shifted back to 0, keeps the first lags together and spreads the later ones.
        lags = np.unique(np.round(np.geomspace(8, 8 + last_lag, samples) - 8).astype(int))
        # A sampled lag counts for those that it skips. The SVD minimises squared errors, hence the square root.
        lag_weights = np.sqrt(np.gradient(lags))
        pair_weights = np.outer(lag_weights, lag_weights)[:, :, None, None]
        padded = cut_or_pad(weighted, 2 * last_lag + 2)  # H1 reaches the lag 2 last_lag + 1
        outputs, inputs = tail.shape[1:]

        def hankel(shift: int) -> Array:
            """Return H, or H1: a row for each lag and output, and a column for each lag and input."""
            blocks = padded[lags[:, None] + lags + shift] * pair_weights
            return blocks.transpose(0, 2, 1, 3).reshape(len(lags) * outputs, -1)

        u, s, vt = np.linalg.svd(hankel(shift=0), full_matrices=False)
        above_noise = int(np.count_nonzero(s > max(_NOISE_SHARE * s[0], _NOISE_FLOOR)))
        self.rank = min(MAX_ORDER, max(1, above_noise))
        u, s, vt = u[:, : self.rank], s[: self.rank], vt[: self.rank]
        # The module's formulas, with the weights taken out again.
        sqrt_s = np.sqrt(s.clip(min=_NOISE_FLOOR))  # a tail of zeros must not divide by zero
        self._a = (u / sqrt_s).T @ hankel(shift=1) @ (vt.T / sqrt_s)
        self._b = (s / sqrt_s)[:, None] * vt[:, :inputs] / lag_weights[0]
        self._c = u[:outputs] * sqrt_s / (lag_weights[0] * output_weights[:, None])

    def realise(self, order: int) -> Realisation | None:
        """Keep the leading states, or return None if they are not stable."""
        a, rotation = linalg.schur(self._a[:order, :order])
        # The margin keeps every root clear of those that the model's solver takes for unit roots.
        if abs(np.linalg.eigvals(a)).max() >= 1 - 1e-5:
            return None
        return Realisation(a, rotation.T @ self._b[:order], self._c[:, :order] @ rotation)


def reduce_to_states(
    kernels: Kernels, complementarity: float, tolerance: float, order: int | None = None
) -> Reduction:
    """Return the first reduction tried, of this order or of any, that meets the tolerance; or else the best."""
    orders = range(order, order + 1) if order else range(1, 1 + MAX_ORDER)
    length = min(sequence.settling_length(kernels, persistence=0.9), _LONGEST_TEST)
    settings = length, complementarity, sequence.ECONOMY, _EXPERIMENTS
    exact = sequence.solve_new_keynesian(kernels, *settings)
    trials = []
    for forward, backward in _stable_realisations(kernels, orders, tolerance):
        # The forward side's only input is the target. The states treat the jump at time 0 as any later change.
        backward_tail = backward.tail(length)
        reduced = Kernels(forward.tail(length)[:, :, 0], backward_tail, backward_tail, kernels.gains)
        with contextlib.suppress(NoAnswerError):  # so crude an order that the economy has no solution
            errors = sequence.peak_errors(sequence.solve_new_keynesian(reduced, *settings), exact, kernels)
            errors = {name: error + kernels.error for name, error in errors.items()}
            trials.append(Reduction(forward, backward, kernels.gains, errors))
            if trials[-1].error <= tolerance:
                break
    if not trials:
        raise NoAnswerError(
            f"no stable block of order {orders[-1]} fits the exact solution. Try another order."
        )
    return min(trials, key=lambda trial: trial.error)


def realise_tail(tail: Array, common: Array, tolerance: float, order: int | None = None) -> Realisation:
    """Realise one output's ``tail``, (lags, inputs), with the fewest states that meet the tolerance; or as well as
    ``order`` states can.

    Errors are summed over lags, and are those of each input alone and of the combination ``common``, in which they
    nearly cancel.
    """
    sizes = abs(tail).sum(axis=0)
    common_size = max(abs(tail @ common).sum(), 1e-3 * sizes.max())  # without drift they cancel wholly
    trials = []
    for samples in _SAMPLED_LAGS:
        hankel = _Hankel(tail[:, None], np.ones(1), samples)
        for fit in filter(None, map(hankel.realise, range(1, 1 + min(order or MAX_ORDER, hankel.rank)))):
            misses = fit.tail(len(tail))[:, 0] - tail
            miss = np.maximum(abs(misses) - _NOISE_FLOOR, 0).sum(axis=0).max()
            common_miss = np.maximum(abs(misses @ common) - _NOISE_FLOOR, 0).sum()
            error = max(miss / sizes.max(), common_miss / common_size) if sizes.any() else 0.0
            if error <= tolerance and not order:
                return fit
            trials.append((error, fit))
    trials.sort(key=lambda trial: trial[0])
    if not trials or (trials[0][0] > max(tolerance, WORST_ERROR) and not order):
        raise NoAnswerError(
            f"no stable states fit the block's price dispersion to {100 * max(tolerance, WORST_ERROR):g}%. Try another "
            "period, or the nonlinear block."
        )
    return trials[0][1]


def _stable_realisations(
    kernels: Kernels, orders: range, tolerance: float
) -> Iterator[tuple[Realisation, Realisation]]:
    """Yield stable (forward, backward) realisations by rising order, keeping the unpromising ones for the end.

    A pair is unpromising if it misses the price level's step response by more than the tolerance. The economy
    magnifies that error, so it is a cheap first test.
    """
    # The aggregates' weights allow for their tails' sizes. Under Calvo the frequency has none, and any weight will do.
    price_size, frequency_size = np.sqrt((kernels.backward**2).sum(axis=(0, 2)))
    aggregate_weights = np.array([1, _FREQUENCY_WEIGHT * max(price_size, 1e-4) / (frequency_size or 1)])
    price_tail = kernels.backward[:, PRICE_LEVEL].sum(axis=1)  # when all the thresholds move together
    largest_error = tolerance * abs(price_tail).max() + _NOISE_FLOOR
    unpromising = []
    for samples in _SAMPLED_LAGS:
        forward_hankel = _Hankel(kernels.forward[:, :, None], np.ones(kernels.forward.shape[1]), samples)
        backward_hankel = _Hankel(kernels.backward, aggregate_weights, samples)
        for order in orders:
            backward = backward_hankel.realise(order)
            forward = forward_hankel.realise(order) if backward else None
            if forward and backward:
                reduced_tail = backward.tail(len(price_tail))[:, PRICE_LEVEL].sum(axis=1)
                if abs(reduced_tail - price_tail).max() > largest_error:
                    unpromising.append((forward, backward))
                else:
                    yield forward, backward
            if order >= max(forward_hankel.rank, backward_hankel.rank):
                break
    yield from unpromising
