"""Perfect-foresight paths: a step for each arrival of news, and then a check of the nodes."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, warn
from mcnk.economy.paths.revision import relative_distance
from mcnk.economy.paths.stack import Stack, horizon_of
from mcnk.economy.paths.step import NoPathError, State, Stepper
from mcnk.equations.piecewise import rows_and_kinks
from mcnk.equations.system import Part, System

_NODE_ERROR = 2e-5  # as a share of a path's peak
_REFINEMENTS = 4
_MOST_NODE_ERROR = 0.01  # beyond which the difference no longer measures the error, and the answer is refused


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


class PathSolver:
    """Solves one system for the paths of some variables."""

    def __init__(self, system: System, variables: Sequence[str], may_spiral: Sequence[str] = ()) -> None:
        """``may_spiral`` names the rates of inflation that a bound must not blow up. A planner has none."""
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
            finer = self._attempt(level, innovations, horizon, surprise, coarser=result)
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
            warn(f"more nodes {effect} of its peak, which is about its error.")
        return result

    def _attempt(
        self,
        level: int,
        innovations: Array,
        horizon: int,
        surprise: bool,
        coarser: PerfectForesightPath | NoPathError | None = None,
    ) -> PerfectForesightPath | NoPathError:
        """Solve with the nodes refined ``level`` times. A failure is returned, not raised: more nodes may help."""
        if level == len(self._stacks):
            finest_parts = self._stacks[-1].parts
            finer_parts = [part._replace(source=part.source.with_more_nodes) for part in finest_parts]
            self._stacks.append(Stack(self._system, self._rows, self._kinks, parts=finer_parts))
        stack, guess = self._stacks[level], None
        stepper = Stepper(stack, self._variables, self._may_spiral)
        has_later_news = surprise and innovations[1:].any()
        if isinstance(coarser, PerfectForesightPath) and coarser.is_settled and not has_later_news:
            guess = _on_more_nodes(coarser, stack)
        try:
            state = _after_scenario(stepper, innovations, horizon, surprise, guess)
        except NoPathError as error:
            return error
        return _path_of(state, stepper, horizon)


def _on_more_nodes(coarser: PerfectForesightPath, stack: Stack) -> Array:
    """Return a guess for a ``stack`` with more nodes. Values at the nodes, such as u1 and h1, start at rest."""
    path = np.zeros((len(coarser.padded_path), len(stack.names)))
    by_name = dict(zip(coarser.stack.names, coarser.padded_path.T, strict=True))
    at_nodes = {
        part.prefix + name
        for part in stack.parts
        for name in part.source.own_variables
        if re.search(r"\d", name)
    }
    for column, name in enumerate(stack.names):
        if name not in at_nodes:
            path[:, column] = by_name[name]
    return path


def _disagreement(
    coarse: PerfectForesightPath | NoPathError, fine: PerfectForesightPath | NoPathError
) -> float:
    """Return by what share the outcomes on two numbers of nodes differ. It is infinite if they differ in kind."""
    if isinstance(coarse, PerfectForesightPath) and isinstance(fine, PerfectForesightPath):
        # The block's equations hold only to rounding in their levels, however small the shock.
        noise = (fine.stack.noise(fine.padded_path) + 1e-8 * fine.stack.fractions)[fine.columns]
        return relative_distance(coarse.path, fine.path, noise)
    if isinstance(coarse, PerfectForesightPath) or isinstance(fine, PerfectForesightPath):
        return math.inf
    if coarse.period != fine.period or (coarse.at_tipping is None) != (fine.at_tipping is None):
        return math.inf
    distance = abs(fine.share - coarse.share) / max(fine.share, coarse.share, 1e-300)
    # The size at which the band splits is found on a grid, and only to within a few per cent.
    return 0.0 if fine.at_tipping is None and distance < 0.05 else distance


def _after_scenario(
    stepper: Stepper, innovations: Array, horizon: int, surprise: bool, guess: Array | None
) -> State:
    """Step from rest through all arrivals of news. A ``guess`` is for news that all arrives in period 0."""
    state = stepper.at_rest()
    if not surprise:
        return stepper.step(state, innovations, horizon, guess)
    arrivals = np.flatnonzero(innovations.any(axis=1))
    for period, news in enumerate(innovations):
        needed_until = int(min(arrivals[arrivals > period][:1], default=horizon))
        state = stepper.step(state, news[None], needed_until - period, guess)
    return state


def _path_of(state: State, stepper: Stepper, horizon: int) -> PerfectForesightPath:
    stack, columns = stepper.stack, stepper.columns
    total = _sum_over_all_time(stack, state.path) if state.is_settled else np.full(len(stack.names), np.nan)
    return PerfectForesightPath(
        path=stack.with_horizon(state.path, horizon)[1:-1, columns],
        first_order=stack.with_horizon(state.first_order, horizon)[1:-1, columns],
        total=total[columns],
        is_settled=state.is_settled,
        at_bound=state.at_bound,
        periods=horizon_of(state.path),
        parts=stack.parts,
        stack=stack,
        padded_path=state.path,
        columns=columns,
    )


def _sum_over_all_time(stack: Stack, path: Array) -> Array:
    """Sum each variable over a path's periods, and over all later ones, in which the law of motion holds."""
    # Treat the first period after the horizon as the impact of a lone shock, whose summed response is the rest.
    after_horizon = path[-1].reshape(-1, 1)
    without_forecasts = stack.law.transition[: len(stack.names)]
    tail = stack.law._replace(impact=after_horizon, transition=without_forecasts)
    return path[1:-1].sum(axis=0) + tail.total_response(shock=0)
