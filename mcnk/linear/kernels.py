"""The exact solution on a grid of times, as the tails of its step responses.

A tail is a long-run gain less a step response, so it dies out, and long-run neutrality holds however short
it is cut. With N the firms' target price, X the thresholds, and d a first difference:

    X(t) = N(t) + sum over j of forward[j] dN(t + 1 + j)
    (price level, frequency)(t) = gains X(t) - initial[t] X(0) - sum over j < t of backward[j] dX(t - j)

The aggregates are the price level and the frequency. ``gains`` holds each threshold's long-run effect on them. The
three kernels are tails: ``forward`` of the thresholds' response to a later change in the target, ``backward`` of the
aggregates' to an earlier change in the thresholds, and ``initial`` of theirs to the jump at time 0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, NoUniqueEquilibriumError
from mcnk.solvers import toeplitz
from mcnk.solvers.laplace import inverse_laplace, value_at_zero
from mcnk.solvers.toeplitz import cut_or_pad

MAX_STEPS = 400_000
# Positions among the aggregates, and among the three tails of ``tail_transform``.
PRICE_LEVEL, FREQUENCY = range(2)
_THRESHOLDS, _PRICES, _FREQUENCY = range(3)
_AGGREGATES = slice(_PRICES, None)
_NEGLIGIBLE = 1e-9  # a tail is cut off once it is this share of its scale
_INVERSION_TOLERANCE = 1e-11  # the absolute error allowed in inverting a Laplace transform


class Transforms(Protocol):
    """A firm's first-order responses in continuous time, as functions of the Laplace variable z. Rates are yearly."""

    gains: Array  # ``aggregates`` at z = 0
    decay_rate: float  # roughly the rate at which responses die out
    oscillation_scale: float  # for ``inverse_laplace``: how long the waves that drift causes can last
    radius: float  # of a circle around z = 0 that keeps well clear of poles

    def thresholds(self, z: Array) -> Array:
        """Return each threshold's move per unit of a target that decays at the rate z: (len(z), thresholds)."""

    def aggregates(self, z: Array) -> Array:
        """Return the transfer from the thresholds to the price level and the frequency: (len(z), 2, thresholds)."""


class Response(NamedTuple):
    """One aggregate's long-run gain from each threshold, and its tail at the end of each step."""

    gains: Array
    tail: Array


@dataclass(frozen=True, eq=False)
class Kernels:
    """The three kernels and the long-run gains of the module's equations.

    ``forward`` is (steps, thresholds), ``gains`` (2, thresholds), and the others (steps, 2, thresholds). The axis
    of length 2 is the price level and then the frequency. ``error`` is the share of a response that they may miss, if
    the firm's thresholds only stand in for many more.
    """

    forward: Array
    backward: Array
    initial: Array
    gains: Array
    error: float = 0.0

    def __len__(self) -> int:
        return len(self.forward)

    def thresholds(self, target: Array) -> Array:
        """Return the thresholds' paths, given a target that stays at its last value."""
        changes_ahead = np.diff(target, append=target[-1])
        return target[:, None] + toeplitz.sum_over_future(self.forward, changes_ahead[:, None])

    def aggregates(self, thresholds: Array, rows: slice = slice(None)) -> Array:
        """Return the ``rows`` of (price level, frequency), one column each, by the module's second equation."""
        changes = np.diff(thresholds, axis=0, prepend=thresholds[:1])
        # The sum over j of backward[j] changes[t - j], by step, aggregate and threshold. changes[0] is 0, so j < t.
        lag_behind_changes = toeplitz.sum_over_past(self.backward[:, rows], changes[:, None]).sum(axis=2)
        lag_behind_jump = cut_or_pad(self.initial[:, rows] @ thresholds[0], len(thresholds))
        return thresholds @ self.gains[rows].T - lag_behind_changes - lag_behind_jump

    def frictionless_price(self, cost: Array, complementarity: float) -> Array:
        """Return the firms' target price: (1 - complementarity) nominal cost + complementarity price level."""
        if complementarity == 0:
            return cost
        self.check_determinate(complementarity)

        def feedback(target: Array) -> Array:
            price_level = self.aggregates(self.thresholds(target), slice(PRICE_LEVEL + 1))[:, PRICE_LEVEL]
            return complementarity * price_level

        return toeplitz.fixed_point(feedback, constant=(1 - complementarity) * cost)

    def steps_that_matter(self, complementarity: float) -> int:
        """Return how many steps past a date still matter for it. Complementarity lengthens the reach."""
        # Complementarity c multiplies the rate of decay by sqrt(1 - c): exactly so for undiscounted Calvo firms.
        return math.ceil(len(self) / math.sqrt(min(1, 1 - complementarity)))

    def level_weights(self, length: int) -> tuple[Array, Array]:
        """Return the kernels for levels rather than changes: (length, thresholds) on future targets, and (length, 2,
        thresholds) on past thresholds.
        """
        # A weight is the fall in a tail from one lag to the next. Before lag 0, a tail is the whole long-run gain.
        future = -np.diff(cut_or_pad(self.forward, length), axis=0, prepend=1)
        past = -np.diff(cut_or_pad(self.backward, length), axis=0, prepend=self.gains[None])
        return future, past

    def check_determinate(self, complementarity: float) -> None:
        """Refuse a complementarity at which cycles in prices sustain themselves, by the winding number.

        That is the number of turns that 1 - complementarity times the price level's response to the target makes
        around zero, over all cycle lengths. A unique equilibrium needs none.
        """
        # Padding with zeros makes the frequencies close enough to follow the angle.
        future, past = self.level_weights(8 * self.steps_that_matter(complementarity))
        # The complex factor from a wave in the target to that in the price level, at frequencies from 0 to pi.
        feedback = toeplitz.Product(lower=past[:, PRICE_LEVEL], upper=future).fourier_transform()
        angles = np.unwrap(np.angle(1 - complementarity * feedback))
        # At frequency pi the feedback is real, so the last angle is a multiple of pi. Only 0 means no turn.
        if abs(angles[-1]) > math.pi / 2:
            raise NoUniqueEquilibriumError(
                f"no unique equilibrium: at a complementarity of {complementarity:g} and this trend inflation, "
                "waves of price changes sustain themselves under a given path of nominal cost. A model with a "
                "policy rule can still have one."
            )


def discrete_time_kernels(transforms: Transforms, step: float) -> Kernels:
    """Return the kernels of a discrete-time model whose period is ``step`` years.

    Thresholds are set at the start of a period and held. Prices are read at its end, and the frequency is its
    average. This is the PED's timing, and gives textbook Calvo as the menu cost grows.
    """
    at_ends, averages = _tails(transforms, step)
    backward = np.stack([at_ends[:, _PRICES], averages[:, _FREQUENCY]], axis=1)
    return Kernels(at_ends[:, _THRESHOLDS], backward, backward, transforms.gains)


def continuous_time_kernels(transforms: Transforms, step: float) -> Kernels:
    """Return the kernels for continuous time, on a grid of ``step`` years.

    Paths are straight between grid points, after a jump at time 0. The frequency at 0 is left out.
    """
    at_ends, averages = _tails(transforms, step)
    # At time 0 nothing has responded yet, so the tail is the whole gain.
    at_starts = np.concatenate([transforms.gains[None], at_ends[:-1, _AGGREGATES]])
    return Kernels(averages[:, _THRESHOLDS], averages[:, _AGGREGATES], at_starts, transforms.gains)


def cell_averaged_kernels(transforms: Transforms, step: float, max_steps: int) -> Kernels:
    """Return kernels for paths that are constant within each step, and read as averages. Keep up to ``max_steps``."""
    _, averages = _tails(transforms, step, max_steps)
    backward = averages[:, _AGGREGATES]
    return Kernels(averages[:, _THRESHOLDS], backward, backward, transforms.gains)


def pooled_kernels(sectors: Sequence[tuple[float, Kernels]]) -> Kernels:
    """Join sectors that share a target. Each keeps its thresholds, and the aggregates are weighted sums."""
    length = max(len(sector) for _, sector in sectors)
    return Kernels(
        forward=np.hstack([cut_or_pad(sector.forward, length) for _, sector in sectors]),
        backward=np.dstack([weight * cut_or_pad(sector.backward, length) for weight, sector in sectors]),
        initial=np.dstack([weight * cut_or_pad(sector.initial, length) for weight, sector in sectors]),
        gains=np.hstack([weight * sector.gains for weight, sector in sectors]),
        error=max(sector.error for _, sector in sectors),
    )


def step_response(
    transforms: Transforms, transfer: Callable[[Array], Array], step: float, steps: int
) -> Response:
    """Invert the ``transfer`` from the thresholds to one more aggregate."""
    gains, times = value_at_zero(transfer, transforms.radius), step * np.arange(1, steps + 1)
    scale, tolerance = transforms.oscillation_scale, 1e-12
    tail = inverse_laplace(lambda z: (gains - transfer(z)) / z[:, None], times, scale, tolerance)
    return Response(gains, tail)


def tail_transform(transforms: Transforms, z: Array) -> Array:
    """Return the tails' Laplace transforms at z, by z, tail (thresholds, price level, frequency) and threshold.

    Each is (long-run gain - transfer function)/z. The thresholds' own gain is 1.
    """
    of_thresholds = 1 - transforms.thresholds(z)[:, None]
    of_aggregates = transforms.gains - transforms.aggregates(z)
    return np.concatenate([of_thresholds, of_aggregates], axis=1) / z[:, None, None]


def _tails(transforms: Transforms, step: float, max_steps: float = math.inf) -> tuple[Array, Array]:
    """Return the tails at the end of each step, and their averages over it, until they have died out."""

    def with_integrals(z: Array) -> Array:
        tails = tail_transform(transforms, z)
        return np.stack([tails, tails / z[:, None, None]], axis=1)

    # The first try runs until the tails are about exp(-24) = 4e-11, safely below _NEGLIGIBLE.
    steps = int(min(max(4, math.ceil(24 / (transforms.decay_rate * step))), max_steps))
    while steps <= MAX_STEPS:
        ends = step * np.arange(1, steps + 1)
        values = inverse_laplace(with_integrals, ends, transforms.oscillation_scale, _INVERSION_TOLERANCE)
        at_ends, integrals = values[:, 0], values[:, 1]  # each by step, tail and threshold
        averages = np.diff(integrals, axis=0, prepend=0) / step
        # The thresholds and the price level move about one for one with cost; the frequency has its own scale.
        frequency_scale = abs(averages[:, _FREQUENCY]).max() + abs(transforms.gains[FREQUENCY]).max()
        negligible = _NEGLIGIBLE * np.array([1, 1, frequency_scale]) + _INVERSION_TOLERANCE
        last_twentieth = at_ends[-1 - steps // 20 :]  # not one step, at which a tail may only be crossing 0
        if (abs(last_twentieth).max(axis=(0, 2)) <= negligible).all() or steps == max_steps:
            return at_ends, averages
        steps = int(min(2 * steps, max_steps))
    raise NoAnswerError(
        f"shocks take over {MAX_STEPS:,} steps to die out at these parameters, which is the limit."
    )
