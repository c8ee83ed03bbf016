"""The path from one period on, after news arrives in it: over enough periods, and joined to the path before it."""

import math
from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.economy.paths.continuation import Curve, End
from mcnk.economy.paths.stack import Stack, horizon_of

# The first horizon tried runs on after the last innovation for between so many periods.
_SHORTEST_TAIL, _LONGEST_TAIL = 24, 400
_MOST_PERIODS = 20_000
_MOST_NUMBERS = 1e8  # in memory
_LINEAR_FROM = 1e-5  # of a path's peak. Its square is the equations' tolerance
_SPIRAL = 10  # times the first-order response


class Revision:
    """Solves for the path from period ``start`` on, when ``news`` is added to the innovations ``known`` before.

    Both are by period and shock. ``first_order_effect`` is the path that the news alone gives, to first order, and
    ``earlier`` is that of the known innovations, from period 0 on.
    """

    def __init__(
        self, stack: Stack, known: Array, news: Array, start: int, earlier: Array, may_spiral: Sequence[int]
    ) -> None:
        self._stack, self._start, self._earlier, self._may_spiral = stack, start, earlier, may_spiral
        self._known, self._news, self.innovations = known, news, known + news
        last_innovation = int(np.flatnonzero(news.any(axis=1) | known.any(axis=1)).max(initial=start))
        # For so many periods from ``start``, innovations enter some equation, which may hold a shock with a lag.
        self._forced_periods = last_innovation - start + 1 + stack.linear.longest_lag
        self.first_order_effect = stack.first_order(self._forcing(news, self._forced_periods))

    def solve(self, before: Array, horizon: int, guess: Array | None = None) -> tuple[End, bool]:
        """Return the revised path, or where such paths end, given the one ``before`` the news; and if it has settled.

        The periods solved double until the first-order solution holds beyond them. If the economy never comes back,
        the doubling stops once the first ``horizon`` periods no longer change, and the path has not settled.
        A ``guess`` must be close to the path that is joined to the one before.
        """
        stack = self._stack
        if guess is not None:
            end = self._from_guess(before, guess)
        else:
            end = self._warm_start(before) or self._follow(before, self._first_horizon(before))
        periods = horizon_of(end.path)
        # With a unit root the economy may well never come back, so give up on that sooner.
        long_enough = max(4 * horizon, 800 if stack.law.has_unit_root else 4000)
        while end.share == 1 or self._is_cut_short(end):
            checked_periods = max(2 * periods, horizon)
            extended = stack.with_horizon(end.path, checked_periods)
            forcing = self._forcing(self.innovations, checked_periods)
            if end.share == 1 and stack.is_solution(extended, forcing, since=periods - 1):
                return end, True
            shorter, last_share = end.path, end.share
            periods *= 2
            if periods > _MOST_PERIODS or periods * stack.numbers_a_period > _MOST_NUMBERS:
                raise NoAnswerError(
                    f"the path has not settled after {periods // 2:,} periods, the most that this model's size allows. "
                    "Use a less persistent shock, a shorter horizon or a longer period."
                )
            if last_share == 1:
                end = self._from_guess(before, stack.with_horizon(shorter, periods))
            else:
                end = self._follow(before, periods)
            if end.share < 1 and math.isclose(end.share, last_share, rel_tol=1e-4):
                break  # the paths end at the same share over twice the periods
            shown = slice(horizon + 1)  # the given past, and the periods asked for
            noise = stack.noise(shorter)
            if periods >= long_enough and relative_distance(end.path[shown], shorter[shown], noise) < 1e-8:
                break
        return end, False

    def to_first_order(self, periods: int, share: float = 1.0) -> Array:
        """Return the first-order path from period 0 on, in which a ``share`` of the news adds to the earlier."""
        path, start = self._stack.with_horizon(self._earlier, periods), self._start
        path[start:] += share * self._stack.with_horizon(self.first_order_effect, periods - start)
        return path

    def at_bound(self, path: Array) -> list[int]:
        """Return the periods, counted from 0, in which a bound holds on the revised ``path``."""
        if not self._stack.linear.has_kinks:
            return []
        _, binding = self._stack.linear.residuals(path, self._forcing(self.innovations, horizon_of(path)))
        return (self._start + np.flatnonzero(binding.any(axis=1))).tolist()

    def _warm_start(self, before: Array) -> End | None:
        """Return the path that is close to the one expected ``before`` plus the first-order effect, if any is."""
        if not self._known.any():
            return None
        stack = self._stack
        periods = max(self._forced_periods + _SHORTEST_TAIL, horizon_of(before))
        effect = stack.with_horizon(self.first_order_effect, periods)
        needed = self._last_above(_LINEAR_FROM, abs(stack.with_horizon(before, periods)) + abs(effect))
        periods = max(needed, self._forced_periods + 1) if needed < periods else self._first_horizon(before)
        start, effect = stack.with_horizon(before, periods), stack.with_horizon(effect, periods)
        path = self._curve(periods).short_cut(start, effect)
        return None if path is None else End(path, share=1.0)

    def _from_guess(self, before: Array, guess: Array) -> End:
        """Return the path that lies close to a ``guess`` or, failing that, follow the paths from ``before`` again."""
        periods = horizon_of(guess)
        path = self._stack.newton(guess, self._forcing(self.innovations, periods))
        if path is not None and self._curve(periods).is_near(path, guess) and not self._objection(path, 1):
            return End(path, share=1.0)
        return self._follow(before, periods)

    def _is_cut_short(self, end: End) -> bool:
        """Say whether the paths may have ended only because their last periods are far from first order."""
        stack, periods = self._stack, horizon_of(end.path)
        gaps = stack.linear.gaps(end.path, self._forcing(self._known + end.share * self._news, periods))
        inflation = abs(end.path[:, stack.firms_inflation])
        ends_at_bound = (gaps[-_SHORTEST_TAIL // 2 :] > 0).any()
        return bool(ends_at_bound or (inflation[-2] > 0.02 * inflation.max(axis=0)).any())

    def _first_horizon(self, before: Array) -> int:
        """Return how many periods to solve at first: at least until the first-order effect is under 1% of its peak."""
        effect = self._stack.with_horizon(self.first_order_effect, self._forced_periods + _LONGEST_TAIL)
        return max(self._forced_periods + _SHORTEST_TAIL, self._last_above(0.01, effect), horizon_of(before))

    def _last_above(self, share: float, path: Array) -> int:
        """Return the last row in which a path exceeds some share of its peak, in natural units."""
        sizes = (abs(path) / self._stack.units).max(axis=1)
        return int(np.flatnonzero(sizes > share * sizes.max()).max(initial=0))

    def _forcing(self, innovations: Array, periods: int) -> Array:
        """Return what some innovations add to each linear equation, for so many periods from the news on."""
        past = min(self._start, self._stack.linear.longest_lag)
        return self._stack.linear.forcing(innovations[self._start - past :], past + periods)[past:]

    def _curve(self, periods: int) -> Curve:
        known, news = self._forcing(self._known, periods), self._forcing(self._news, periods)
        return Curve(self._stack, known, news, self._objection, can_feed_back=bool(self._may_spiral))

    def _follow(self, before: Array, periods: int) -> End:
        """Follow the paths over so many periods from the one expected ``before`` the news."""
        stack = self._stack
        # At the steady state the tangent is the first-order effect.
        tangent = None if self._known.any() else stack.with_horizon(self.first_order_effect, periods)
        # Strides start from a power of two of the innovation itself. All sizes past the curve's end then take the
        # same steps, and find the same end.
        fraction, _ = math.frexp(abs(self._news).max() or 0.5)
        return self._curve(periods).follow(stack.with_horizon(before, periods), tangent, stride=1 / fraction)

    def _objection(self, path: Array, share: float) -> str:
        """Say why a path that solves the equations for a share of the news is no answer, or return ""."""
        if self._may_spiral and self._is_spiral(path, share):
            return (
                f"the bound sets off a spiral, with inflation's response over {_SPIRAL} times the first-order one, "
                "where the model's linearised equations no longer hold"
            )
        return self._stack.why_no_equilibrium(path)

    def _is_spiral(self, path: Array, share: float) -> bool:
        """Say whether the bounds blow up both inflation and the push against a bound, beside first order.

        Inflation alone is no sign of it: a rule that follows the natural rate keeps it at zero to first order.
        """
        stack, start = self._stack, self._start
        periods = start + horizon_of(path)
        unbounded = self.to_first_order(periods, share)
        forcing = stack.linear.forcing(self._known + share * self._news, periods)

        def is_blown_up(bounded: Array, free: Array) -> bool:
            return bool((abs(bounded).max(axis=0) > _SPIRAL * abs(free).max(axis=0)).any())

        is_reached = (stack.linear.gaps(path, forcing[start:]) > 0).any(axis=0)
        pushes = stack.linear.gap_moves(path, forcing[start:])[:, is_reached]
        free_pushes = stack.linear.gap_moves(unbounded, forcing)[:, is_reached]
        inflation = self._may_spiral
        return is_blown_up(pushes, free_pushes) and is_blown_up(path[:, inflation], unbounded[:, inflation])


def relative_distance(path: Array, other: Array, noise: Array) -> float:
    """Return the largest gap between two paths, as a share of that variable's peak in ``other``, or of its noise."""
    return float((abs(path - other) / (np.maximum(abs(other).max(axis=0), noise) + 1e-300)).max())
