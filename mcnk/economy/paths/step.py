"""One step of an economy: from a state and this period's news to the next state.

People solve for the whole future when news arrives, and expect no more. A scenario of surprises is a loop of steps.
One that is known in advance is a single step, whose news covers several periods.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.economy.first_order import switches
from mcnk.economy.paths.revision import Revision
from mcnk.economy.paths.stack import Stack, horizon_of


class State(NamedTuple):
    """The economy as ``period`` begins: what has happened since period 0, and what is expected.

    ``path`` and ``first_order`` are the stack's paths, after whose end the law of motion holds. If first order never
    becomes exact, the path is not settled, and holds only for the periods that were asked for. ``innovations`` are
    those known, by period and shock, and ``at_bound`` the periods in which a bound has held or is expected to.
    """

    period: int
    path: Array
    first_order: Array
    innovations: Array
    at_bound: list[int]
    is_settled: bool


class NoPathError(NoAnswerError):
    """No path is joined to the steady state for more than a ``share`` of the innovations that arrive in a ``period``.

    If that share is a tipping point, ``at_tipping`` is the path there, by period and variable.
    """

    def __init__(self, reason: str, share: float, period: int, at_tipping: Array | None = None) -> None:
        super().__init__(reason, share, period, at_tipping)
        self.reason, self.share, self.period, self.at_tipping = reason, share, period, at_tipping


class Stepper:
    """Steps one ``stack``, and so on one number of nodes. A step leaves its state as it was, to be tried again."""

    def __init__(self, stack: Stack, variables: Sequence[str], may_spiral: Sequence[str] = ()) -> None:
        """``variables`` are those reported, and ``may_spiral`` the rates of inflation that no bound may blow up."""
        self.stack = stack
        self.columns = [stack.names.index(name) for name in variables]
        self._may_spiral = [stack.names.index(name) for name in may_spiral if stack.linear.has_kinks]

    def at_rest(self) -> State:
        """Return the steady state, in period 0."""
        no_periods = np.zeros((2, len(self.stack.names)))
        no_innovations = np.zeros((0, len(self.stack.system.shocks)))
        return State(0, no_periods, no_periods, no_innovations, at_bound=[], is_settled=True)

    def step(self, state: State, news: Array, horizon: int = 1, guess: Array | None = None) -> State:
        """Return next period's state after ``news``: innovations by period, from this one on, and by shock.

        The path will hold for at least ``horizon`` periods from this one. A ``guess`` of it must be close.
        Raise NoPathError unless it is joined to the path that was expected before.
        """
        stack, now = self.stack, state.period
        if not news.any():
            return state._replace(period=now + 1)
        periods = max(len(state.innovations), now + len(news))
        known, added = np.zeros((2, periods, news.shape[1]))
        known[: len(state.innovations)] = state.innovations
        added[now : now + len(news)] = news

        kept = horizon_of(state.path)
        if not state.is_settled:  # its length was doubled to confirm it, and would else double at every step
            kept = now + (kept - now) // 2 + 1
        # Row ``now`` holds the period before the news, which is the given past of the revised path.
        path = stack.with_horizon(state.path, max(kept, now))
        revision = Revision(stack, known, added, now, state.first_order, self._may_spiral)
        end, is_settled = revision.solve(path[now:], horizon, guess)
        if end.share < 1:
            at_tipping = end.path[1:-1, self.columns] if end.tips else None
            raise NoPathError(end.reason, float(end.share), now, at_tipping)
        path = np.vstack([path[:now], end.path])
        if stack.system.switches:  # also where one is only expected, and long after the periods shown
            whole = stack.with_horizon(path, 2 * max(now + horizon, horizon_of(path)))[1:-1]
            switches.check_path(stack.system, stack.names, whole, revision.innovations)

        periods = max(horizon_of(state.first_order), now + horizon_of(revision.first_order_effect))
        first_order = revision.to_first_order(periods)
        at_bound = [period for period in state.at_bound if period < now] + revision.at_bound(end.path)
        return State(now + 1, path, first_order, revision.innovations, at_bound, is_settled)
