"""What one more innovation would have done in a period of a history.

The host is linear, so the change in expected inflation is x = f + G (w(x) - w(0)). Here f is the first-order response,
w the wedge that the block gives from that period's distribution, and G the host's response to a foreseen cost push.
A root of G w' at 1 is a tipping point: repricing then feeds on itself.
"""

from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.episodes.replay import Expectation, Replay
from mcnk.episodes.smoothed import Smoothed

PRECISE = 1e-10  # the replay's tolerance, for differences of its paths
_NUDGE = 1e-5  # of inflation in a period
_AGREES = 1e-5  # of the response's peak
_STEPS = 12
_SHORTEST_STRIDE = 1 / 64


def response(
    smoothed: Smoothed, replay: Replay, before: Expectation, shock: int, size: float, labels: Sequence[str]
) -> dict[str, Array]:
    """Return each variable's path with one more innovation, less that without it, from the expectation ``before``."""
    rows = [smoothed.inflation_row, *smoothed.host.rows_of(labels)]
    innovations = size * np.eye(1, len(smoothed.law.stds), k=shock)
    first_order = smoothed.law.propagate(innovations, replay.horizon, rows)
    effects = smoothed.effects_of_foreseen_wedges(rows)
    after = _with_innovation(replay, before, f=smoothed.unit * first_order[:, 0], g=effects[:, 0])
    paths = first_order + effects @ (replay.wedge(after) - replay.wedge(before)) / smoothed.unit
    return dict(zip(labels, paths[:, 1:].T, strict=True))


def _with_innovation(replay: Replay, before: Expectation, f: Array, g: Array) -> Expectation:
    """Follow x from none of the innovation to all of it, and refuse to pass a tipping point. f and G are as above."""

    def newton_matrix(at: Expectation) -> Array | None:
        nudged = (replay.revise(at, at.inflation + nudge) for nudge in _NUDGE * np.eye(replay.horizon))
        slopes = np.column_stack([replay.wedge(each) - replay.wedge(at) for each in nudged]) / _NUDGE
        feedback = g @ slopes
        roots = np.linalg.eigvals(feedback)
        has_tipped = ((roots.real >= 1) & (roots.imag == 0)).any()
        return None if has_tipped else np.linalg.inv(np.eye(replay.horizon) - feedback)

    def solve(start: Expectation, matrix: Array, share: float) -> Expectation | None:
        """Iterate with the derivatives at the start. That converges only to an equilibrium on the same branch."""
        at, last_miss = start, np.inf
        for _ in range(_STEPS):
            pushed = g @ (replay.wedge(at) - replay.wedge(before))
            step = matrix @ (before.inflation + share * f + pushed - at.inflation)
            miss = abs(step).max()
            if miss <= _AGREES * abs(f).max():
                return at
            if miss > last_miss / 2:
                break
            at, last_miss = replay.revise(at, at.inflation + step), miss
        return None

    here, share, stride = before, 0.0, 1.0
    while share < 1:
        matrix = newton_matrix(here)
        if matrix is None and share == 0:
            raise NoAnswerError(
                "the economy was past a tipping point then: repricing fed on itself, so a response could even have "
                "the wrong sign. Choose another date."
            )
        stride = min(2 * stride, 1 - share)
        while matrix is None or (there := solve(here, matrix, share + stride)) is None:
            stride /= 2
            if stride < _SHORTEST_STRIDE:
                raise NoAnswerError(f"the economy would have tipped at about {share:.0%} of that innovation.")
        here, share = there, share + stride
    return here
