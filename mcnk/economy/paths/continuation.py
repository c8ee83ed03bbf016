"""Follow the one curve of paths that is joined to the steady state, as a share of the news rises from 0 to 1.

Newton's method alone can land on a distant path, such as one in which nearly all firms reprice at once. So each step
along the curve starts from its tangent, and counts only if it is short enough for the tangents at both ends to explain
it. Steps are judged by what can feed on itself: the inflation of nonlinear firms, and the distance to each bound.

Where repricing feeds on itself, the curve turns back at a share s*: the tipping point. With l the arc length that is
left to it, s* - s = c l^2. So 1/(dl/ds)^2 falls to zero along a line, which gives s*, and l = 2 (s* - s) dl/ds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.economy.paths.stack import Stack

# How far a tangent may miss, as a share of the step. Across a tipping point it misses by a half or more.
_LARGEST_MISS = 0.4
_SMALL_MISS = 0.15
_MOST_AMPLIFIED = 3  # times the foreseen move
_TOWARD_TIPPING = 0.6  # of the distance that is left, in one step
_NEAR_TIPPING = 1e-4  # of the share, from where the formula is good to about 1e-6
_RESOLUTION = 1e-5  # of the share at which the curve ends otherwise
_WIDTH_OF_A_BAND = 0.2  # roughly. A period's inflation of that size can split it
_LEAST_STRIDE = 1e-15  # which is still a small shock if its size is the largest allowed


class End(NamedTuple):
    """Where the curve was left: at a ``share`` of 1, or else at a tipping point, or for a ``reason`` that may be ""."""

    path: Array
    share: float
    tips: bool = False
    reason: str = ""


class _Point(NamedTuple):
    path: Array
    share: float
    tangent: Array  # the path's derivative in the share


@dataclass(frozen=True, eq=False)
class Curve:
    """The paths of a ``stack`` under the forcing ``known + share * news``.

    ``objection`` says why a path that solves the equations at some share is no answer, or gives "". Bounds are
    watched only if they ``can_feed_back``: a planner's floor leaves the problem convex, and adds no further path.
    """

    stack: Stack
    known: Array
    news: Array
    objection: Callable[[Array, float], str]
    can_feed_back: bool

    def follow(self, start: Array, tangent: Array | None, stride: float) -> End:
        """Go from the path ``start``, at a share of 0, as far toward 1 as the curve leads.

        Its ``tangent`` is worked out unless given. ``stride`` is the first rise in the share to try, at least 1.
        """
        here = _Point(start, 0.0, self._tangent(start, 0.0) if tangent is None else tangent)
        least_stride = _LEAST_STRIDE if tangent is not None else _RESOLUTION**2
        moderate = self._moderate_share(here.tangent)
        reason, refused_at = "", math.inf
        while True:
            shortest = max(_RESOLUTION * here.share, least_stride)
            longest = min((refused_at - here.share) / 2, max(self._longest_stride(here), 2 * shortest))
            longest = min(longest, max(moderate - here.share, here.share / 8))
            while stride > longest:  # halving keeps the steps the same for every size of the shock
                stride /= 2
            if not stride >= shortest / 2:
                return End(here.path, here.share, reason=reason)
            share = min(1.0, here.share + stride)
            there, miss = self._step(here, share, may_leap=stride <= 2 * shortest)
            if there is None:
                while here.share + stride >= share:
                    stride /= 2
                continue
            objection = self.objection(there.path, share)
            if objection:
                reason, refused_at = objection, share
                continue
            if share == 1:
                return End(there.path, share)
            distance = self._distance_to_tipping(here, there)
            if distance < _NEAR_TIPPING * share and share + distance < 1:
                return End(there.path + 2 * distance * there.tangent, share + distance, tips=True)
            growth = 4 if miss < _SMALL_MISS / 4 else 2 if miss < _SMALL_MISS else 1
            here, stride = there, min(growth * stride, _TOWARD_TIPPING * distance)

    def short_cut(self, start: Array, effect: Array) -> Array | None:
        """Return the path for the whole of the news, if one step along its first-order ``effect`` plainly explains it.

        That needs no derivatives. The step passes the tests of any other, and no period may be at a bound.
        """
        stack, guess = self.stack, start + effect
        is_short = stack.step_size(effect) <= 1 and self._moderate_share(guess) >= 1
        if not is_short or self._meets_bound(start, 0) or self._meets_bound(guess, 1):
            return None
        path = stack.solve_nearby(guess, self._forcing(1))
        if path is None or self._meets_bound(path, 1):
            return None
        miss = _miss(self._watched(path - start), self._watched(effect), self._noise(guess))
        return path if miss < _SMALL_MISS and not self.objection(path, 1) else None

    def is_near(self, path: Array, other: Array) -> bool:
        """Say whether two paths for the whole of the news are too close to lie on different curves."""
        return _miss(self._watched(path), self._watched(other), self._noise(path)) < _SMALL_MISS / 4

    def _step(self, here: _Point, share: float, may_leap: bool) -> tuple[_Point | None, float]:
        """Return the point at a higher ``share``, or None if it is not plainly on the curve, and the tangents' miss.

        A step that ``may_leap`` is so short that it may turn any corners, as many do if the steady state is at a bound.
        """
        stack, rise = self.stack, share - here.share
        guess = here.path + rise * here.tangent
        foreseen = rise * self._watched(here.tangent)
        noise = self._noise(guess)

        def move_to(path: Array) -> Array:
            return self._watched(path - here.path, rise)

        def has_strayed(path: Array) -> bool:
            return not stack.linear.has_kinks and _miss(foreseen, move_to(path), noise) > 1

        path = stack.newton(guess, self._forcing(share), has_strayed)
        if path is None:
            return None, math.inf
        move = move_to(path)
        miss = _miss(move, foreseen, noise)
        corners = self._corners(here, path, share)
        if share == 1 and miss < _SMALL_MISS and not corners:
            return _Point(path, share, here.tangent), miss  # which saves ordinary paths the second tangent
        # Past a corner, the steep tangent of a distant path could explain a jump to it. So the step must shrink.
        is_abrupt = _miss(foreseen, move, noise) > _MOST_AMPLIFIED
        if (is_abrupt or corners > 2 * self._corners_a_step(here)) and not may_leap:
            return None, math.inf
        tangent = self._tangent(path, share)
        in_hindsight = rise * self._watched(tangent)
        if corners:
            # The tangent jumps at a corner. A move without a jump lies between those that the two tangents give.
            miss = _miss(move, _nearest_between(foreseen, in_hindsight, move), noise)
        else:
            miss = max(_miss(move, in_hindsight, noise), miss)
        return (_Point(path, share, tangent) if miss <= _LARGEST_MISS else None), miss

    def _moderate_share(self, tangent: Array) -> float:
        """Return the share past which the band can split over a short range of sizes, which long steps would miss."""
        columns = self.stack.firms_inflation
        if not tangent[:, columns].any():
            return math.inf
        return _WIDTH_OF_A_BAND / float(abs(tangent[:, columns] / self.stack.fractions[columns]).max())

    def _longest_stride(self, here: _Point) -> float:
        """Return the rise in the share that, along the tangent, is safe for the firms' band and turns few corners."""
        for_band = 1 / max(self.stack.step_size(here.tangent), _LEAST_STRIDE)
        gaps = self._gaps(here.path, here.share)
        slopes = self.stack.linear.gap_moves(here.tangent, self.news)
        closing = (gaps * slopes <= 0) & _is_material(slopes)
        crossings = np.sort(-gaps[closing] / slopes[closing])
        most = self._corners_a_step(here)
        return min(for_band, crossings[most - 1 : most + 1].mean()) if len(crossings) > most else for_band

    def _corners_a_step(self, here: _Point) -> int:
        """Return how many periods may reach or leave a bound in one step. A long spell may grow faster."""
        if not self.can_feed_back:
            return self.news.size
        return 2 + int((self._gaps(here.path, here.share) > 0).sum()) // 4

    def _corners(self, here: _Point, path: Array, share: float) -> int:
        """Count the periods that reach or leave a bound between two points."""
        before, after = self._gaps(here.path, here.share), self._gaps(path, share)
        return int((((before > 0) != (after > 0)) & _is_material(after - before)).sum())

    def _distance_to_tipping(self, last: _Point, here: _Point) -> float:
        """Return the rise in the share at which inflation's slope would be infinite, judging by two points."""
        columns = self.stack.firms_inflation
        if not len(columns) or self._corners(last, here.path, here.share):
            return math.inf
        noise = self.stack.noise(here.tangent)[columns].max()
        before, now = (abs(point.tangent[:, columns]).max() + noise for point in (last, here))
        return (here.share - last.share) / ((now / before) ** 2 - 1) if now > before > 0 else math.inf

    def _meets_bound(self, path: Array, share: float) -> bool:
        return self.stack.linear.has_kinks and bool((self._gaps(path, share) > 0).any())

    def _forcing(self, share: float) -> Array:
        return self.known + share * self.news

    def _tangent(self, path: Array, share: float) -> Array:
        return self.stack.tangent(path, self._forcing(share), self.news)

    def _gaps(self, path: Array, share: float) -> Array:
        return self.stack.linear.gaps(path, self._forcing(share))

    def _watched(self, change: Array, rise: float = 1.0) -> Array:
        """Return, by period, what a ``change`` in the path and a ``rise`` in the share do to inflation and the gaps."""
        inflation = change[1:-1, self.stack.firms_inflation]
        if not self.can_feed_back:
            return inflation
        return np.hstack([inflation, self.stack.linear.gap_moves(change, rise * self.news)])

    def _noise(self, path: Array) -> Array:
        """Return the move in each column of ``_watched`` that is too small to judge."""
        noise = self.stack.noise(path)
        in_gaps = self.stack.linear.gap_terms(noise) if self.can_feed_back else np.zeros(0)
        return 1e-2 * np.concatenate([noise[self.stack.firms_inflation], in_gaps])


def _miss(move: Array, other: Array, noise: Array) -> float:
    """Return the largest distance between two moves, as a share of that column's peak in the first."""
    peaks = abs(move).max(axis=0) + noise
    return float((abs(move - other) / np.where(peaks > 0, peaks, 1)).max(initial=0))


def _nearest_between(first: Array, second: Array, target: Array) -> Array:
    """Return, column by column, the point between ``first`` and ``second`` that is nearest to ``target``."""
    span = second - first
    lengths = (span**2).sum(axis=0)
    weights = ((target - first) * span).sum(axis=0) / np.where(lengths > 0, lengths, 1)
    return first + weights.clip(0, 1) * span


def _is_material(moves: Array) -> Array:
    """Mark the moves that are more than a millionth of their column's largest."""
    return abs(moves) > 1e-6 * abs(moves).max(axis=0)
