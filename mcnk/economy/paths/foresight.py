"""Perfect-foresight paths: a step for each arrival of news, and then a check of the nodes."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, warn
from mcnk.economy.paths.revision import relative_distance
from mcnk.economy.paths.stack import Stack, horizon_of
from mcnk.economy.paths.step import NoPathError, State, Stepper
from mcnk.equations.piecewise import rows_and_kinks
from mcnk.equations.system import System

_NODE_ERROR = 2e-5  # as a share of a path's peak
_REFINEMENTS = 4
_MOST_NODE_ERROR = 0.01  # beyond which the difference no longer measures the error, and the answer is refused


class PerfectForesightPath:
    """The paths of some ``columns`` of a stack by period, their sums over all time, and how they were found.

    After ``periods`` the first-order solution is exact enough, and ``padded_path`` is the ``stack``'s up to there. If
    it never is, the path is not settled: it holds only for the periods asked for, and its sums are NaN.
    """

    def __init__(self, state: State, stack: Stack, columns: list[int], horizon: int) -> None:
        self.stack, self.parts, self.columns = stack, stack.parts, columns
        self.padded_path, self.periods = state.path, horizon_of(state.path)
        self.is_settled, self.at_bound = state.is_settled, state.at_bound
        self.path = stack.with_horizon(state.path, horizon)[1:-1, columns]
        self.first_order = stack.with_horizon(state.first_order, horizon)[1:-1, columns]
        self.total = np.full(len(columns), np.nan)
        if state.is_settled:
            # Take the first period after the horizon for the impact of a lone shock, whose summed response is the rest.
            without_forecasts = stack.law.transition[: len(stack.names)]
            tail = stack.law._replace(impact=state.path[-1][:, None], transition=without_forecasts)
            self.total = (state.path[1:-1].sum(axis=0) + tail.total_response(shock=0))[columns]

    def every_variable(self, periods: int) -> dict[str, Array]:
        """Return the deviations of all of the model's variables, those at the nodes too, over some periods."""
        path = self.stack.with_horizon(self.padded_path, periods)[1:-1]  # without the extra row at each end
        return dict(zip(self.stack.names, path.T, strict=True))


Outcome = PerfectForesightPath | NoPathError  # a failure is passed on as a value, since more nodes may help


class PathSolver:
    """Solves one system for the paths of some variables."""

    def __init__(self, system: System, variables: Sequence[str], may_spiral: Sequence[str] = ()) -> None:
        """``may_spiral`` names the rates of inflation that a bound must not blow up. A planner has none."""
        self._system, self._variables, self._may_spiral = system, variables, may_spiral
        self._rows, self._kinks = rows_and_kinks(system)
        stack = Stack(system, self._rows, self._kinks)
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
        result, error = self._attempt(0, innovations, horizon, surprise), 0.0
        for level in range(1, 1 + _REFINEMENTS) if sources else ():
            finer = self._attempt(level, innovations, horizon, surprise, coarser=result)
            error = _disagreement(result, finer)
            if error <= _NODE_ERROR or user_set_nodes:
                break
            result = finer

        moves = f"move this path by {100 * error:.2g}%"
        effect = "decide whether there is a path" if math.isinf(error) else moves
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
        self, level: int, innovations: Array, horizon: int, surprise: bool, coarser: Outcome | None = None
    ) -> Outcome:
        """Step from rest through all arrivals of news, with the nodes refined ``level`` times."""
        if level == len(self._stacks):
            self._stacks.append(Stack(self._system, self._rows, self._kinks, refined=level))
        stack, guess = self._stacks[level], None
        has_later_news = surprise and innovations[1:].any()
        if isinstance(coarser, PerfectForesightPath) and coarser.is_settled and not has_later_news:
            guess = _on_more_nodes(coarser, stack)

        stepper = Stepper(stack, self._variables, self._may_spiral)
        news_by_period = innovations[:, None] if surprise else innovations[None]
        state, arrivals = stepper.at_rest(), np.flatnonzero(news_by_period.any(axis=(1, 2)))
        try:
            for period, news in enumerate(news_by_period):
                needed_until = int(min(arrivals[arrivals > period][:1], default=horizon))
                state = stepper.step(state, news, needed_until - period, guess)
        except NoPathError as error:
            return error
        return PerfectForesightPath(state, stack, stepper.columns, horizon)


def _on_more_nodes(coarser: PerfectForesightPath, stack: Stack) -> Array:
    """Return a guess for a ``stack`` with more nodes. Values at the nodes, such as u1 and h1, start at rest."""
    by_name = dict(zip(coarser.stack.names, coarser.padded_path.T, strict=True))
    for part in stack.parts:
        at_nodes = [part.prefix + name for name in part.source.own_variables if re.search(r"\d", name)]
        by_name |= dict.fromkeys(at_nodes, np.zeros(len(coarser.padded_path)))
    return np.column_stack([by_name[name] for name in stack.names])


def _disagreement(coarse: Outcome, fine: Outcome) -> float:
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
