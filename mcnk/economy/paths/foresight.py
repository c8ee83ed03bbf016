"""Perfect-foresight paths: continuation in the shocks' size, then checks of the horizon and of the nodes.

Continuation solves for a share of the shocks, and raises that share step by step. The nodes are the points of the
nonlinear block's integrals. A ``Stack`` is the model's equations for all periods at once.

A path is an array of deviations from the steady state, by period and variable. Inside the solver it has one more row at
each end: the given past, and the first period after the horizon. News is innovations that have just become known.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, warn
from mcnk.economy.paths.stack import Stack, horizon_of
from mcnk.equations.piecewise import rows_and_kinks
from mcnk.equations.system import Part, System

# The first horizon tried runs on after the last innovation for between so many periods.
_SHORTEST_TAIL, _LONGEST_TAIL = 24, 400
_MOST_PERIODS = 20_000
_MOST_NUMBERS = 1e8  # in memory
_NODE_ERROR = 2e-5  # as a share of a path's peak
_REFINEMENTS = 4


class PerfectForesightPath(NamedTuple):
    """Paths by period and variable, their sums over all time, and how they were found.

    ``periods`` is the horizon after which the first-order solution is exact enough. ``padded_path`` is the path of
    all of the ``stack``'s columns up to there, with one more row at each end.
    """

    path: Array
    first_order: Array
    total: Array
    at_bound: list[int]
    periods: int
    parts: Sequence[Part]
    stack: Stack
    padded_path: Array

    def every_variable(self, periods: int) -> dict[str, Array]:
        """Return the deviations of all of the model's variables, those at the nodes too, over some periods."""
        path = self.stack.with_horizon(self.padded_path, periods)[1:-1]  # without the extra row at each end
        return dict(zip(self.stack.names, path.T, strict=True))


class NoPathError(NoAnswerError):
    """No path was found for more than a ``share`` of the innovations that become known in a ``period``."""

    def __init__(self, reason: str, share: float, period: int) -> None:
        super().__init__(reason, share, period)
        self.reason, self.share, self.period = reason, share, period


class PathSolver:
    """Solves one system for the paths of some variables."""

    def __init__(self, system: System, variables: Sequence[str]) -> None:
        """Split each max or min of ``system`` into its branches, and stack its equations on the starting nodes."""
        self._system, self._variables = system, variables
        self._rows, self._kinks = rows_and_kinks(system)
        # A kink is one max or min. The constant of its branch ``at_bound`` is how far the bound is from the steady
        # state.
        distances_to_bounds = [abs(kink.at_bound.constant) for kink in self._kinks]
        if any(distance < 1e-12 for distance in distances_to_bounds):
            warn(
                "the steady state lies exactly at a bound. In a model in deviations, a floor of zero is "
                "minus the rate's level."
            )
        self._stacks = [Stack(system, self._rows, self._kinks, system.parts)]  # by rising number of nodes

    def path(self, innovations: Array, horizon: int, surprise: bool = False) -> PerfectForesightPath:
        """Return the paths after innovations by period and shock, adding nodes until more would change nothing.

        With ``surprise`` each innovation is known only when it arrives. Raise NoPathError if no path is found, and warn
        if its accuracy is not confirmed. Nodes that the user chose are checked, but kept.
        """
        # A part is a group of nonlinear equations, such as the nonlinear block. Its source has 0 nodes if it holds no
        # integral.
        parts = self._system.parts
        user_set_nodes = any(part.source.has_user_nodes for part in parts)
        refinements = _REFINEMENTS if any(part.source.nodes for part in parts) else 0

        def solve_at(level: int) -> PerfectForesightPath | NoPathError:
            return self._attempt(level, innovations, horizon, surprise)

        result = solve_at(0)  # a path, or the error that says why there is none
        is_confirmed = True  # whether a path was also found on a second number of nodes, if there are nodes
        error = 0.0
        for level in range(1, 1 + refinements):
            if user_set_nodes and isinstance(result, NoPathError):
                break
            finer = solve_at(level)
            if isinstance(result, NoPathError):
                if isinstance(finer, NoPathError) and finer.share < 1.05 * result.share:
                    break  # more nodes solve hardly any more of the shock
            elif not isinstance(finer, NoPathError):
                error = _relative_distance(result.path, finer.path)
                if error <= _NODE_ERROR or user_set_nodes:
                    is_confirmed = True
                    break
            # Go on with the finer result. A path on the coarser nodes, if there was one, confirms it.
            is_confirmed = not isinstance(result, NoPathError)
            result = finer

        if isinstance(result, NoPathError):
            raise result
        if not is_confirmed:
            warn(
                "this path was found only on the most nodes tried, so nothing confirms it. Try a larger --nodes."
            )
        elif error > 5 * _NODE_ERROR:  # a narrow miss is not worth a warning
            advice = (
                "Leave out --nodes, and mcnk picks enough." if user_set_nodes else "Try a larger --nodes."
            )
            warn(f"more nodes move this path by {100 * error:.2g}% of its peak. {advice}")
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
            return _solve_scenario(self._stacks[level], self._variables, innovations, horizon, surprise)
        except NoPathError as error:
            return error


def _solve_scenario(
    stack: Stack, variables: Sequence[str], innovations: Array, horizon: int, surprise: bool
) -> PerfectForesightPath:
    """Return the paths of ``variables`` after innovations by period and shock.

    All innovations are known from period 0 or, with ``surprise``, each only when it arrives. The rest of the path is
    then solved again from the state reached.
    """
    size = len(stack.names)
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
        revision = _Revision(stack, known=known, news=news, start=start)
        # Make the path reach the news. with_horizon cuts a path, or carries it on by the first-order law of motion.
        path = stack.with_horizon(path, max(horizon_of(path), start))
        needed_until = horizon if next_arrival is None else max(horizon, next_arrival)
        # Row ``start`` holds the period before the news, which is the given past of the revised path.
        revised, is_settled = revision.solve(before=path[start:], horizon=needed_until - start)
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
    columns = [stack.names.index(name) for name in variables]
    return PerfectForesightPath(
        path=stack.with_horizon(path, horizon)[1:-1, columns],
        first_order=stack.with_horizon(first_order, horizon)[1:-1, columns],
        total=total[columns],
        at_bound=at_bound,
        periods=horizon_of(path),
        parts=stack.parts,
        stack=stack,
        padded_path=path,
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

    Both are by period and shock. ``first_order_effect`` is the path that the news alone gives, to first order.
    """

    def __init__(self, stack: Stack, known: Array, news: Array, start: int) -> None:
        self._stack, self._known, self._news, self._start = stack, known, news, start
        last_innovation = int(np.flatnonzero(news.any(axis=1)).max(initial=start))
        # For so many periods from ``start``, the news enters some equation, which may hold a shock with a lag.
        self._forced_periods = last_innovation - start + 1 + stack.linear.longest_lag
        self.first_order_effect = stack.first_order(self._forcing(news, self._forced_periods))

    def solve(self, before: Array, horizon: int) -> tuple[Array, bool]:
        """Return the revised path, given the one expected ``before`` the news, and whether it has settled.

        The periods solved double until the first-order solution holds beyond them. If the economy never comes back,
        the doubling stops once the first ``horizon`` periods no longer change, and the path has not settled.
        """
        stack = self._stack
        innovations = self._known + self._news
        periods = self._first_horizon(before)
        path = self._solve_by_continuation(before, periods)
        # With a unit root the economy may well never come back, so give up on that sooner. The lengths are rules
        # of thumb.
        long_enough = max(4 * horizon, 800 if stack.law.has_unit_root else 4000)
        while True:
            checked_periods = max(2 * periods, horizon)
            extended = stack.with_horizon(path, checked_periods)
            if stack.is_solution(extended, self._forcing(innovations, checked_periods)):
                return path, True
            shorter = path
            periods *= 2
            # numbers_a_period is roughly how many numbers Newton's method stores for each period.
            if periods > _MOST_PERIODS or periods * stack.numbers_a_period > _MOST_NUMBERS:
                raise NoAnswerError(
                    f"the path has not settled after {periods // 2:,} periods, the most that this model's size allows. "
                    "Use a less persistent shock, a shorter horizon or a longer period."
                )
            guess = stack.with_horizon(shorter, periods)
            longer = stack.newton(guess, self._forcing(innovations, periods))  # None if it does not converge
            # A path can solve the equations and be no equilibrium, as when the firms' band is not their best policy.
            if longer is None or stack.why_no_equilibrium(longer):
                longer = self._solve_by_continuation(before, periods)
            path = longer
            shown = slice(horizon + 1)  # the given past, and the periods asked for
            if periods >= long_enough and _relative_distance(path[shown], shorter[shown]) < 1e-8:
                return path, False

    def _first_horizon(self, before: Array) -> int:
        """Return how many periods to solve at first: at least until the first-order effect is under 1% of its peak."""
        effect = self._stack.with_horizon(self.first_order_effect, self._forced_periods + _LONGEST_TAIL)
        size_by_period = abs(effect).max(axis=1)
        last_large = int(np.flatnonzero(size_by_period > 0.01 * size_by_period.max()).max(initial=0))
        return max(self._forced_periods + _SHORTEST_TAIL, last_large, horizon_of(before))

    def _forcing(self, innovations: Array, periods: int) -> Array:
        """Return what some innovations add to each linear equation, for so many periods from the news on."""
        return self._stack.linear.forcing(innovations, self._start + periods)[self._start :]

    def _solve_by_continuation(self, before: Array, periods: int) -> Array:
        """Return the path after the news, starting from the one expected ``before`` it, or raise NoPathError.

        Try the whole of the news. If that fails, solve for ever larger shares of it, each from the last solution.
        """
        stack = self._stack
        path = stack.with_horizon(before, periods)
        # How the path moves with the share: to first order at the start, and later as it did over the last step.
        direction = stack.with_horizon(self.first_order_effect, periods)
        known_forcing = self._forcing(self._known, periods)
        news_forcing = self._forcing(self._news, periods)
        solved_share = 0.0
        stride = 1.0  # by how much to raise the share next
        # From the steady state a small enough shock solves. After earlier shocks there may be none, so give up sooner.
        smallest_stride = 1e-12 if self._start == 0 else 1e-4
        while solved_share < 1:
            share = min(1.0, solved_share + stride)
            step = share - solved_share
            candidate = stack.newton(path + step * direction, known_forcing + share * news_forcing)
            objection = "" if candidate is None else stack.why_no_equilibrium(candidate)  # "" if none
            if candidate is not None and not objection:
                direction = (candidate - path) / step
                path = candidate
                solved_share = share
                stride *= 1.5
            else:
                stride = step / 3
                # Give up once a step would add under 0.2% to what is solved. That, 1.5 and 3 are rules of thumb.
                if stride < max(0.002 * solved_share, smallest_stride):
                    raise NoPathError(reason=objection, share=solved_share, period=self._start)
        return path


def _relative_distance(path: Array, other: Array) -> float:
    """Return the largest gap between two paths, as a share of that variable's peak in ``other``.

    Peaks have a floor, so that rounding in a variable that hardly moves does not count.
    """
    peaks = abs(other).max(axis=0)
    floored_peaks = np.maximum(peaks, 1e-5 * peaks.max() + 1e-8)
    return float((abs(path - other) / floored_peaks).max())
