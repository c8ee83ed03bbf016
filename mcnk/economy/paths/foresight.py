"""Perfect-foresight paths: continuation in the shocks' size, then checks of the horizon and of the nodes.

A path is an array of deviations from the steady state, by period and variable. Inside the solver it has one more row at
each end: the given past, and the first period after the horizon. News is innovations that have just become known.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, warn
from mcnk.economy.paths.continuation import Curve, End
from mcnk.economy.paths.stack import Stack, horizon_of
from mcnk.equations.piecewise import rows_and_kinks
from mcnk.equations.system import Part, System

# The first horizon tried runs on after the last innovation for between so many periods.
_SHORTEST_TAIL, _LONGEST_TAIL = 24, 400
_MOST_PERIODS = 20_000
_MOST_NUMBERS = 1e8  # in memory
_NODE_ERROR = 2e-5  # as a share of a path's peak
_REFINEMENTS = 4
_MOST_NODE_ERROR = 1e-3  # beyond which the printed digits would be wrong, and the answer is refused
_SPIRAL = 10  # times the first-order response


class PerfectForesightPath(NamedTuple):
    """Paths by period and variable, their sums over all time, and how they were found.

    ``periods`` is the horizon after which the first-order solution is exact enough. ``padded_path`` is the path of
    all of the ``stack``'s columns up to there, with one more row at each end. If first order
    never becomes exact, the path is not settled: it holds only for the periods asked for, and its sums are NaN.
    """

    path: Array
    first_order: Array
    total: Array
    is_settled: bool
    at_bound: list[int]
    periods: int
    parts: Sequence[Part]
    stack: Stack
    padded_path: Array
    columns: list[int]  # of the variables, in the stack

    def every_variable(self, periods: int) -> dict[str, Array]:
        """Return the deviations of all of the model's variables, those at the nodes too, over some periods."""
        path = self.stack.with_horizon(self.padded_path, periods)[1:-1]  # without the extra row at each end
        return dict(zip(self.stack.names, path.T, strict=True))


class NoPathError(NoAnswerError):
    """No path is joined to the steady state for more than a ``share`` of the innovations that arrive in a ``period``.

    If that share is a tipping point, ``at_tipping`` is the path there, by period and variable.
    """

    def __init__(self, reason: str, share: float, period: int, at_tipping: Array | None = None) -> None:
        super().__init__(reason, share, period, at_tipping)
        self.reason, self.share, self.period, self.at_tipping = reason, share, period, at_tipping


class PathSolver:
    """Solves one system for the paths of some variables."""

    def __init__(self, system: System, variables: Sequence[str], may_spiral: Sequence[str] = ()) -> None:
        """Split each max or min of ``system`` into its branches, and stack its equations on the starting nodes.

        ``may_spiral`` names the rates of inflation that a bound must not blow up.
        """
        self._system, self._variables, self._may_spiral = system, variables, may_spiral
        self._rows, self._kinks = rows_and_kinks(system)
        stack = Stack(system, self._rows, self._kinks, system.parts)
        if (abs(stack.linear.steady_gaps) <= 1e-12 * stack.linear.gap_terms(stack.units)).any():
            warn(
                "the steady state lies exactly at a bound. In a model in deviations, a floor of zero is "
                "minus the rate's level."
            )
        self._stacks = [stack]  # by rising number of nodes

    def path(self, innovations: Array, horizon: int, surprise: bool = False) -> PerfectForesightPath:
        """Return the paths after innovations by period and shock, adding nodes until more would change nothing.

        With ``surprise`` each innovation is known only when it arrives. Raise NoPathError if there is no path. Either
        outcome stands only if more nodes confirm it. Nodes that the user chose are checked, but kept.
        """
        sources = [part.source for part in self._system.parts if part.source.nodes]
        user_set_nodes = any(source.has_user_nodes for source in sources)
        result = self._attempt(0, innovations, horizon, surprise)
        error = 0.0
        for level in range(1, 1 + _REFINEMENTS) if sources else ():
            finer = self._attempt(level, innovations, horizon, surprise)
            error = _disagreement(result, finer)
            if error <= _NODE_ERROR or user_set_nodes:
                break
            result = finer

        effect = (
            "decide whether there is a path" if math.isinf(error) else f"move this path by {100 * error:.2g}%"
        )
        if user_set_nodes and error > _MOST_NODE_ERROR:
            nodes = max(source.nodes for source in sources)
            raise InputError(
                f"{nodes} nodes are too few: more {effect}. Leave out --nodes, and mcnk picks enough."
            )
        if isinstance(result, NoPathError):
            raise result
        if error > _MOST_NODE_ERROR:
            nodes = max(part.source.nodes for part in result.parts)
            raise NoAnswerError(
                f"at {nodes} nodes, the most that were tried, more still {effect}. Try a smaller shock, or a "
                "larger --nodes."
            )
        if error > 5 * _NODE_ERROR:
            warn(f"more nodes {effect} of its peak, so only its first three digits hold.")
        return result

    def _attempt(
        self, level: int, innovations: Array, horizon: int, surprise: bool
    ) -> PerfectForesightPath | NoPathError:
        """Solve with the nodes refined ``level`` times. A failure is returned, not raised: more nodes may help."""
        if level == len(self._stacks):
            finest_parts = self._stacks[-1].parts
            finer_parts = [part._replace(source=part.source.with_more_nodes) for part in finest_parts]
            self._stacks.append(Stack(self._system, self._rows, self._kinks, parts=finer_parts))
        try:
            return _solve_scenario(
                self._stacks[level], self._variables, self._may_spiral, innovations, horizon, surprise
            )
        except NoPathError as error:
            return error


def _disagreement(
    coarse: PerfectForesightPath | NoPathError, fine: PerfectForesightPath | NoPathError
) -> float:
    """Return by what share the outcomes on two numbers of nodes differ. It is infinite if they differ in kind."""
    if isinstance(coarse, PerfectForesightPath) and isinstance(fine, PerfectForesightPath):
        # The block's equations hold only to rounding in their levels, however small the shock.
        noise = (fine.stack.noise(fine.padded_path) + 1e-8 * fine.stack.fractions)[fine.columns]
        return _relative_distance(coarse.path, fine.path, noise)
    if isinstance(coarse, PerfectForesightPath) or isinstance(fine, PerfectForesightPath):
        return math.inf
    if coarse.period != fine.period or (coarse.at_tipping is None) != (fine.at_tipping is None):
        return math.inf
    distance = abs(fine.share - coarse.share) / max(fine.share, coarse.share, 1e-300)
    # The size at which the band splits is found on a grid, and only to within a few per cent.
    return 0.0 if fine.at_tipping is None and distance < 0.05 else distance


def _solve_scenario(
    stack: Stack,
    variables: Sequence[str],
    may_spiral: Sequence[str],
    innovations: Array,
    horizon: int,
    surprise: bool,
) -> PerfectForesightPath:
    """Return the paths of ``variables`` after innovations by period and shock.

    All innovations are known from period 0 or, with ``surprise``, each only when it arrives. The rest of the path is
    then solved again from the state reached.
    """
    size = len(stack.names)
    columns = [stack.names.index(name) for name in variables]
    # Both paths start with no period, and so with only the extra row at each end.
    path, first_order = np.zeros((2, size)), np.zeros((2, size))
    known = np.zeros_like(innovations)
    is_settled = True
    at_bound: list[int] = []
    arrivals = [0]  # the periods in which news comes
    if surprise and innovations.any():
        arrivals = np.flatnonzero(innovations.any(axis=1)).tolist()

    for start, next_arrival in zip(arrivals, [*arrivals[1:], None], strict=True):
        news = np.zeros_like(innovations)
        news[start:next_arrival] = innovations[start:next_arrival]
        revision = _Revision(stack, known, news, start, first_order, may_spiral)
        # Make the path reach the news. with_horizon cuts a path, or carries it on by the first-order law of motion.
        path = stack.with_horizon(path, max(horizon_of(path), start))
        needed_until = horizon if next_arrival is None else max(horizon, next_arrival)
        # Row ``start`` holds the period before the news, which is the given past of the revised path.
        end, is_settled = revision.solve(before=path[start:], horizon=needed_until - start)
        revised = end.path
        if end.share < 1 or end.tips:
            raise NoPathError(end.reason, end.share, start, revised[1:-1, columns] if end.tips else None)
        path = np.vstack([path[:start], revised])
        known = known + news

        # To first order the effects of all news add up. Both paths must first reach the same last period.
        first_order_end = max(horizon_of(first_order), start + horizon_of(revision.first_order_effect))
        first_order = stack.with_horizon(first_order, first_order_end)
        first_order[start:] += stack.with_horizon(revision.first_order_effect, first_order_end - start)

        # A period that is expected at a bound counts only if it comes before the next news.
        forcing = stack.linear.forcing(known, horizon_of(path))[start:]
        _, binding = stack.linear.residuals(revised, forcing)  # by period and bound, whether it holds
        expected_at_bound = (start + np.flatnonzero(binding.any(axis=1))).tolist()
        at_bound += [period for period in expected_at_bound if next_arrival is None or period < next_arrival]

    total = _sum_over_all_time(stack, path) if is_settled else np.full(size, np.nan)
    return PerfectForesightPath(
        path=stack.with_horizon(path, horizon)[1:-1, columns],
        first_order=stack.with_horizon(first_order, horizon)[1:-1, columns],
        total=total[columns],
        is_settled=is_settled,
        at_bound=at_bound,
        periods=horizon_of(path),
        parts=stack.parts,
        stack=stack,
        padded_path=path,
        columns=columns,
    )


def _sum_over_all_time(stack: Stack, path: Array) -> Array:
    """Sum each variable over a path's periods, and over all later ones, in which the law of motion holds."""
    # Treat the first period after the horizon as the impact of a lone shock, whose summed response is the rest.
    after_horizon = path[-1].reshape(-1, 1)
    # The law is y(t) = transition @ states(t-1) + impact @ e(t). After the variables' rows it has rows for their
    # forecasts, which a path lacks.
    without_forecasts = stack.law.transition[: len(stack.names)]
    tail = stack.law._replace(impact=after_horizon, transition=without_forecasts)
    return path[1:-1].sum(axis=0) + tail.total_response(shock=0)


class _Revision:
    """Solves for the path from period ``start`` on, when ``news`` is added to the innovations ``known`` before.

    Both are by period and shock. ``first_order_effect`` is the path that the news alone gives, to first order, and
    ``earlier`` is that of the known innovations, from period 0 on.
    """

    def __init__(
        self, stack: Stack, known: Array, news: Array, start: int, earlier: Array, may_spiral: Sequence[str]
    ) -> None:
        self._earlier = earlier
        self._may_spiral = [stack.names.index(name) for name in may_spiral if stack.linear.has_kinks]
        self._stack, self._known, self._news, self._start = stack, known, news, start
        last_innovation = int(np.flatnonzero(news.any(axis=1)).max(initial=start))
        # For so many periods from ``start``, the news enters some equation, which may hold a shock with a lag.
        self._forced_periods = last_innovation - start + 1 + stack.linear.longest_lag
        self.first_order_effect = stack.first_order(self._forcing(news, self._forced_periods))

    def solve(self, before: Array, horizon: int) -> tuple[End, bool]:
        """Return the revised path, or where such paths end, given the one ``before`` the news; and if it has settled.

        The periods solved double until the first-order solution holds beyond them. If the economy never comes back,
        the doubling stops once the first ``horizon`` periods no longer change, and the path has not settled.
        """
        stack = self._stack
        innovations = self._known + self._news
        periods = self._first_horizon(before)
        end = self._follow(before, periods)
        # With a unit root the economy may well never come back, so give up on that sooner. The lengths are rules
        # of thumb.
        long_enough = max(4 * horizon, 800 if stack.law.has_unit_root else 4000)
        while end.share == 1:
            checked_periods = max(2 * periods, horizon)
            extended = stack.with_horizon(end.path, checked_periods)
            if stack.is_solution(extended, self._forcing(innovations, checked_periods)):
                return end, True
            shorter = end.path
            periods *= 2
            # numbers_a_period is roughly how many numbers Newton's method stores for each period.
            if periods > _MOST_PERIODS or periods * stack.numbers_a_period > _MOST_NUMBERS:
                raise NoAnswerError(
                    f"the path has not settled after {periods // 2:,} periods, the most that this model's size allows. "
                    "Use a less persistent shock, a shorter horizon or a longer period."
                )
            guess = stack.with_horizon(shorter, periods)
            longer = stack.newton(guess, self._forcing(innovations, periods))  # None if it does not converge
            if (
                longer is not None
                and self._curve(periods).is_near(longer, guess)
                and not self._objection(longer, 1)
            ):
                end = End(longer, share=1.0)
            else:
                end = self._follow(before, periods)
            shown = slice(horizon + 1)  # the given past, and the periods asked for
            if (
                periods >= long_enough
                and _relative_distance(end.path[shown], shorter[shown], stack.noise(shorter)) < 1e-8
            ):
                break
        return end, False

    def _first_horizon(self, before: Array) -> int:
        """Return how many periods to solve at first: at least until each first-order effect is under 1% of its peak."""
        effect = self._stack.with_horizon(self.first_order_effect, self._forced_periods + _LONGEST_TAIL)
        size_by_period = (abs(effect) / (abs(effect).max(axis=0) + self._stack.noise(effect) + 1e-300)).max(
            axis=1
        )
        last_large = int(np.flatnonzero(size_by_period > 0.01).max(initial=0))
        return max(self._forced_periods + _SHORTEST_TAIL, last_large, horizon_of(before))

    def _forcing(self, innovations: Array, periods: int) -> Array:
        """Return what some innovations add to each linear equation, for so many periods from the news on."""
        return self._stack.linear.forcing(innovations, self._start + periods)[self._start :]

    def _curve(self, periods: int) -> Curve:
        known, news = self._forcing(self._known, periods), self._forcing(self._news, periods)
        return Curve(self._stack, known, news, self._objection)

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
        unbounded = stack.with_horizon(self._earlier, periods)
        unbounded[start:] += share * stack.with_horizon(self.first_order_effect, horizon_of(path))
        forcing = stack.linear.forcing(self._known + share * self._news, periods)

        def is_blown_up(bounded: Array, free: Array) -> bool:
            return bool((abs(bounded).max(axis=0) > _SPIRAL * abs(free).max(axis=0)).any())

        is_reached = (stack.linear.gaps(path, forcing[start:]) > 0).any(axis=0)
        pushes = stack.linear.gap_moves(path, forcing[start:])[:, is_reached]
        free_pushes = stack.linear.gap_moves(unbounded, forcing)[:, is_reached]
        inflation = self._may_spiral
        return is_blown_up(pushes, free_pushes) and is_blown_up(path[:, inflation], unbounded[:, inflation])


def _relative_distance(path: Array, other: Array, noise: Array) -> float:
    """Return the largest gap between two paths, as a share of that variable's peak in ``other``, or of its noise."""
    return float((abs(path - other) / (np.maximum(abs(other).max(axis=0), noise) + 1e-300)).max())
