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
from mcnk.economy.paths.stack import Stack
from mcnk.equations.piecewise import rows_and_kinks
from mcnk.equations.system import Part, System

_SHORTEST, _LONGEST_START, _MOST_PERIODS = 24, 400, 20_000
_MOST_NUMBERS = 1e8
_NODE_ERROR, _REFINEMENTS = 2e-5, 4


class PerfectForesightPath(NamedTuple):
    """Paths by period and variable, their sums over all time, and how they were found.

    ``periods`` is the horizon after which the first-order solution is exact enough. ``solved`` is the path of all of
    the ``stack``'s columns up to there.
    """

    path: Array
    first_order: Array
    total: Array
    at_bound: list[int]
    periods: int
    parts: Sequence[Part]
    stack: Stack
    solved: Array

    def every_variable(self, periods: int) -> dict[str, Array]:
        """Return the deviations of all of the model's variables, those at the nodes too, over some periods."""
        return dict(zip(self.stack.names, self.stack.with_horizon(self.solved, periods)[1:-1].T, strict=True))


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
        if any(abs(kink.at_bound.constant) < 1e-12 for kink in self._kinks):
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
        parts = self._system.parts
        user_set_nodes = any(part.source.has_user_nodes for part in parts)
        refinements = _REFINEMENTS if any(part.source.nodes for part in parts) else 0
        result = self._attempt(0, innovations, horizon, surprise)
        is_confirmed, error = True, 0.0
        for level in range(1, 1 + refinements):
            if user_set_nodes and isinstance(result, NoPathError):
                break
            finer = self._attempt(level, innovations, horizon, surprise)
            if isinstance(result, NoPathError):
                if isinstance(finer, NoPathError) and finer.share < 1.05 * result.share:
                    break  # more nodes do not help
            elif not isinstance(finer, NoPathError):
                error = _distance(result.path, finer.path)
                if error <= _NODE_ERROR or user_set_nodes:
                    is_confirmed = True
                    break
            is_confirmed = not isinstance(result, NoPathError)
            result = finer

        if isinstance(result, NoPathError):
            raise result
        if not is_confirmed:
            warn(
                "this path was found only on the most nodes tried, so nothing confirms it. Try a larger --nodes."
            )
        elif error > 5 * _NODE_ERROR:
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
            finer = [part._replace(source=part.source.with_more_nodes) for part in self._stacks[-1].parts]
            self._stacks.append(Stack(self._system, self._rows, self._kinks, finer))
        try:
            return _scenario(self._stacks[level], self._variables, innovations, horizon, surprise)
        except NoPathError as error:
            return error


def _scenario(
    stack: Stack, variables: Sequence[str], innovations: Array, horizon: int, surprise: bool
) -> PerfectForesightPath:
    """Return the paths of ``variables`` after innovations by period and shock.

    All innovations are known from period 0 or, with ``surprise``, each only when it arrives. The rest of the path is
    then solved again from the state reached.
    """
    size = len(stack.names)
    path, first_order = np.zeros((2, size)), np.zeros((2, size))
    known, is_settled, at_bound = np.zeros_like(innovations), True, list[int]()
    arrivals = [0]
    if surprise and innovations.any():
        arrivals = np.flatnonzero(innovations.any(axis=1)).tolist()

    for start, next_arrival in zip(arrivals, [*arrivals[1:], None], strict=True):
        news = np.zeros_like(innovations)
        news[start:next_arrival] = innovations[start:next_arrival]
        revision = _Revision(stack, known, news, start)
        path = stack.with_horizon(path, max(len(path) - 2, start))
        ahead, is_settled = revision.settled(path[start:], max(horizon, next_arrival or 0) - start)
        path, known = np.vstack([path[:start], ahead]), known + news

        first_order = stack.with_horizon(
            first_order, max(len(first_order), start + len(revision.direction)) - 2
        )
        first_order[start:] += stack.with_horizon(revision.direction, len(first_order) - start - 2)

        _, binding = stack.linear.residuals(ahead, stack.linear.forcing(known, len(path) - 2)[start:])
        expected = (start + np.flatnonzero(binding.any(axis=1))).tolist()
        at_bound += [period for period in expected if next_arrival is None or period < next_arrival]

    total = np.full(size, np.nan)
    if is_settled:
        beyond = stack.law._replace(impact=path[-1][:, None], transition=stack.law.transition[:size])
        total = path[1:-1].sum(axis=0) + beyond.total_response(0)
    columns = [stack.names.index(name) for name in variables]
    return PerfectForesightPath(
        path=stack.with_horizon(path, horizon)[1:-1, columns],
        first_order=stack.with_horizon(first_order, horizon)[1:-1, columns],
        total=total[columns],
        at_bound=at_bound,
        periods=len(path) - 2,
        parts=stack.parts,
        stack=stack,
        solved=path,
    )


class _Revision:
    """Solves for the path from period ``start`` on, when ``news`` is added to the innovations ``known`` before.

    Both are by period and shock. ``direction`` is the path of the news's first-order effect.
    """

    def __init__(self, stack: Stack, known: Array, news: Array, start: int) -> None:
        self._stack, self._known, self._news, self._start = stack, known, news, start
        last_innovation = int(np.flatnonzero(news.any(axis=1)).max(initial=start))
        self._forced_periods = last_innovation - start + 1 + stack.linear.longest_lag
        self.direction = stack.first_order(self._forcing(news, self._forced_periods))

    def settled(self, before: Array, horizon: int) -> tuple[Array, bool]:
        """Return the revised path, given the one expected ``before`` the news, and whether it has settled.

        The periods solved double until the first-order solution holds beyond them. If the economy never comes back,
        the doubling stops once the first ``horizon`` periods no longer change, and the path has not settled.
        """
        stack, innovations = self._stack, self._known + self._news
        periods = self._first_horizon(before)
        path = self._by_continuation(before, periods)
        long_enough = max(4 * horizon, 800 if stack.law.has_unit_root else 4000)
        while True:
            checked = max(2 * periods, horizon)
            if stack.is_solution(stack.with_horizon(path, checked), self._forcing(innovations, checked)):
                return path, True
            shorter, periods = path, 2 * periods
            if periods > _MOST_PERIODS or periods * stack.numbers_a_period > _MOST_NUMBERS:
                raise NoAnswerError(
                    f"the path has not settled after {periods // 2:,} periods, the most that this model's size allows. "
                    "Use a less persistent shock, a shorter horizon or a longer period."
                )
            longer = stack.newton(stack.with_horizon(path, periods), self._forcing(innovations, periods))
            path = (
                self._by_continuation(before, periods)
                if longer is None or stack.why_no_equilibrium(longer)
                else longer
            )
            if periods >= long_enough and _distance(path[: horizon + 1], shorter[: horizon + 1]) < 1e-8:
                return path, False

    def _first_horizon(self, before: Array) -> int:
        """Return how many periods to solve at first: at least until the first-order effect is under 1% of its peak."""
        sizes = abs(self._stack.with_horizon(self.direction, self._forced_periods + _LONGEST_START)).max(
            axis=1
        )
        last_large = int(np.flatnonzero(sizes > 0.01 * sizes.max()).max(initial=0))
        return max(self._forced_periods + _SHORTEST, last_large, len(before) - 2)

    def _forcing(self, innovations: Array, periods: int) -> Array:
        return self._stack.linear.forcing(innovations, self._start + periods)[self._start :]

    def _by_continuation(self, before: Array, periods: int) -> Array:
        """Return the path after the news, starting from the one expected ``before`` it, or raise NoPathError.

        Try the whole of the news. If that fails, solve for ever larger shares of it, each from the last solution.
        """
        stack, solved_share, stride = self._stack, 0.0, 1.0
        path, direction = stack.with_horizon(before, periods), stack.with_horizon(self.direction, periods)
        known, news = self._forcing(self._known, periods), self._forcing(self._news, periods)
        smallest_stride = 1e-12 if self._start == 0 else 1e-4
        while solved_share < 1:
            share = min(1.0, solved_share + stride)
            step = share - solved_share
            candidate = stack.newton(path + step * direction, known + share * news)
            fault = "" if candidate is None else stack.why_no_equilibrium(candidate)
            if candidate is not None and not fault:
                direction = (candidate - path) / step
                path, solved_share, stride = candidate, share, 1.5 * stride
                continue
            stride = step / 3
            if stride < max(0.002 * solved_share, smallest_stride):
                raise NoPathError(fault, solved_share, self._start)
        return path


def _distance(path: Array, other: Array) -> float:
    """Return the largest gap between two paths, as a share of that variable's peak in ``other``.

    Peaks have a floor, so that rounding in a variable that hardly moves does not count.
    """
    peaks = abs(other).max(axis=0)
    return float((abs(path - other) / np.maximum(peaks, 1e-5 * peaks.max() + 1e-8)).max())
