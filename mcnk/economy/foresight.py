"""Perfect-foresight paths: continuation in the shocks' size, then checks of the horizon and of the nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import NoAnswerError, warn
from mcnk.base.numbers import Array
from mcnk.economy.stack import Stack
from mcnk.equations.piecewise import piecewise
from mcnk.equations.system import Part, System

_SHORTEST, _LONGEST_START, _MOST_ENTRIES = 24, 400, 1e8
_MOST_PERIODS = 20_000
_NODE_ERROR, _REFINEMENTS = 2e-5, 4


class Foresight(NamedTuple):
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
        return dict(zip(self.stack.names, self.stack.resized(self.solved, periods)[1:-1].T, strict=True))


class NoPathError(NoAnswerError):
    """No path was found for more than a ``share`` of the innovations that become known in a ``period``."""

    def __init__(self, reason: str, share: float, period: int) -> None:
        super().__init__(reason, share, period)
        self.reason, self.share, self.period = reason, share, period


class Foreseer:
    """Solves one system for the paths of some variables."""

    def __init__(self, system: System, variables: Sequence[str]) -> None:
        self._system, self._variables = system, variables
        self._equations = piecewise(system)
        if any(abs(kink.at_bound.constant) < 1e-12 for kink in self._equations[1]):
            warn(
                "the steady state lies exactly at a bound. In a model in deviations, a floor of zero is "
                "minus the rate's level."
            )
        self._stacks = [Stack(system, *self._equations, system.parts)]

    def path(self, innovations: Array, horizon: int, surprise: bool = False) -> Foresight:
        """Return the paths after innovations by period and shock, on nodes that more would not change."""
        found = self._attempt(0, innovations, horizon, surprise)
        parts = self._system.parts
        is_fixed, is_unchecked, error = any(part.source.chosen for part in parts), False, 0.0
        for level in range(1, 1 + _REFINEMENTS * any(part.source.nodes for part in parts)):
            if is_fixed and isinstance(found, NoPathError):
                break
            finer = self._attempt(level, innovations, horizon, surprise)
            if isinstance(finer, NoPathError):
                if isinstance(found, NoPathError) and finer.share < 1.05 * found.share:
                    break
            elif (
                not isinstance(found, NoPathError)
                and (error := _distance(found.path, finer.path)) <= _NODE_ERROR
            ):
                return found
            elif is_fixed:
                break
            found, is_unchecked = finer, isinstance(found, NoPathError)
        if isinstance(found, NoPathError):
            raise found
        if is_unchecked:
            warn(
                "this path was found only on the most nodes tried, so nothing confirms it. Try a larger --nodes."
            )
        elif error > 5 * _NODE_ERROR:
            advice = "Leave out --nodes, and mcnk picks enough." if is_fixed else "Try a larger --nodes."
            warn(f"more nodes move this path by {100 * error:.2g}% of its peak. {advice}")
        return found

    def _attempt(
        self, level: int, innovations: Array, horizon: int, surprise: bool
    ) -> Foresight | NoPathError:
        if level == len(self._stacks):
            finer = [part._replace(source=part.source.finer) for part in self._stacks[-1].parts]
            self._stacks.append(Stack(self._system, *self._equations, finer))
        try:
            return _scenario(self._stacks[level], self._variables, innovations, horizon, surprise)
        except NoPathError as error:
            return error


def _scenario(
    stack: Stack, variables: Sequence[str], innovations: Array, horizon: int, surprise: bool
) -> Foresight:
    """Solve again from the state reached, each time that innovations become known."""
    path, linear = np.zeros((2, 2, len(stack.names)))
    known, is_settled, history = np.zeros_like(innovations), True, []
    starts = (np.flatnonzero(innovations.any(axis=1)).tolist() if surprise else []) or [0]
    for start, following in zip(starts, [*starts[1:], None], strict=True):
        news = np.zeros_like(innovations)
        news[start:following] = innovations[start:following]
        plan = _Plan(stack, known, news, start)
        path = stack.resized(path, max(len(path) - 2, start))
        ahead, is_settled = plan.settled(path[start:], max(horizon, following or 0) - start)
        path, known = np.vstack([path[:start], ahead]), known + news
        linear = stack.resized(linear, max(len(linear), start + len(plan.direction)) - 2)
        linear[start:] += stack.resized(plan.direction, len(linear) - start - 2)
        binding = stack.linear.residuals(ahead, stack.linear.forcing(known, len(path) - 2)[start:])[1].any(
            axis=1
        )
        history += [
            t for t in (start + np.flatnonzero(binding)).tolist() if following is None or t < following
        ]
    rows, size = [stack.names.index(name) for name in variables], len(stack.names)
    last = stack.law._replace(impact=path[-1][:, None], transition=stack.law.transition[:size])
    total = path[1:-1].sum(axis=0) + last.total_response(0) if is_settled else np.full(size, np.nan)
    shown = (stack.resized(each, horizon)[1:-1, rows] for each in (path, linear))
    return Foresight(next(shown), next(shown), total[rows], history, len(path) - 2, stack.parts, stack, path)


class _Plan:
    """The path from one period on, when news is added to the innovations known before."""

    def __init__(self, stack: Stack, known: Array, news: Array, start: int) -> None:
        self._stack, self._known, self._news, self._start = stack, known, news, start
        self._reach = (
            int(np.flatnonzero(news.any(axis=1)).max(initial=start)) - start + 1 + stack.linear.longest_lag
        )
        self.direction = stack.first_order(self._forcing(news, self._reach))

    def settled(self, before: Array, horizon: int) -> tuple[Array, bool]:
        """Double the horizon until the first-order solution holds beyond it. Where the economy never comes back,
        stop once the periods asked for stand still, and say that it has not settled."""
        stack, every = self._stack, self._known + self._news
        sizes = abs(stack.resized(self.direction, self._reach + _LONGEST_START)).max(axis=1)
        lasts = int(np.flatnonzero(sizes > 0.01 * sizes.max()).max(initial=0))
        periods = max(self._reach + _SHORTEST, lasts, len(before) - 2)
        path = self._continued(before, periods)
        while not stack.holds(
            stack.resized(path, far := max(2 * periods, horizon)), self._forcing(every, far)
        ):
            shorter, periods = path, 2 * periods
            if periods > _MOST_PERIODS or periods * stack.numbers_a_period > _MOST_ENTRIES:
                raise NoAnswerError(
                    f"the path has not settled after {periods // 2:,} periods, the most that this model's size allows. "
                    "Use a less persistent shock, a shorter horizon or a longer period."
                )
            found = stack.newton(stack.resized(path, periods), self._forcing(every, periods))
            path = self._continued(before, periods) if found is None or stack.fault(found) else found
            if (
                periods >= max(4 * horizon, 800 if stack.law.has_unit_root else 4000)
                and _distance(path[: horizon + 1], shorter[: horizon + 1]) < 1e-8
            ):
                return path, False
        return path, True

    def _forcing(self, innovations: Array, periods: int) -> Array:
        return self._stack.linear.forcing(innovations, self._start + periods)[self._start :]

    def _continued(self, before: Array, periods: int) -> Array:
        """Try the whole of the news, and else ever larger shares of it, each from the last solution."""
        stack, done, stride = self._stack, 0.0, 1.0
        path, direction = (stack.resized(each, periods) for each in (before, self.direction))
        known, news = (self._forcing(each, periods) for each in (self._known, self._news))
        while done < 1:
            share = min(1.0, done + stride)
            found = stack.newton(path + (share - done) * direction, known + share * news)
            if found is not None and not (fault := stack.fault(found)):
                direction, path, done, stride = (found - path) / (share - done), found, share, 1.5 * stride
                continue
            stride, reason = (share - done) / 3, "" if found is None else fault
            if stride < max(0.002 * done, 1e-12 if self._start == 0 else 1e-4):
                raise NoPathError(reason, done, self._start)
        return path


def _distance(path: Array, other: Array) -> float:
    """Return the largest gap as a share of its variable's peak, where that is more than rounding."""
    peaks = abs(other).max(axis=0)
    return float((abs(path - other) / np.maximum(peaks, 1e-5 * peaks.max() + 1e-8)).max())
