"""Replay a history through the nonlinear block: given expected inflation at every horizon, solve for marginal cost.

That map is the block's alone, so the host's size plays no part. The wedge is the cost that the first-order block needs
for the same inflation, less the nonlinear block's. Everything here is in fractions.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.economy.paths.stack import Stack
from mcnk.equations.piecewise import rows_and_kinks
from mcnk.equations.system import Equation, System

_GIVEN_INFLATION = System(("pinf", "mc"), (Equation("pinf = expected"),), shocks={"expected": 0.01})
_TOLERANCE = 1e-6  # of the equations' terms. A history is read to a few digits
_SHORTEST_STRIDE = 1 / 64
_NODE_ERROR = 1e-3  # of the wedge's peak
_REFINEMENTS = 4
_LEAD_IN = 3  # periods before an extreme one, over which the nodes are tried


class Expectation(NamedTuple):
    """The block's paths from last period on, as expected in one period: in full and to first order."""

    path: Array
    first_order: Array
    inflation: Array


class Replayed(NamedTuple):
    """The block's variables by period, after a row for the steady state; the wedges by period and horizon; and the
    ``problem``, if one stopped the replay early."""

    path: Array
    first_order: Array
    wedges: Array
    problem: str


class Replay:
    """Steps the block through expected paths of inflation over a ``horizon``, on nodes ``refined`` so many times."""

    def __init__(self, block: Block, horizon: int, refined: int = 0, tolerance: float = _TOLERANCE) -> None:
        system = _GIVEN_INFLATION + block.system
        self.block, self.horizon, self.refined = block, horizon, refined
        self._stack = Stack(system, *rows_and_kinks(system), refined, tolerance)
        self._cost = self._stack.names.index("mc")
        zeros = np.zeros((horizon + 2, len(self._stack.names)))
        self.at_rest = Expectation(zeros, zeros, np.zeros(horizon))

    def revise(self, before: Expectation, inflation: Array) -> Expectation:
        """Return the same period's expectation with another path of ``inflation``, in shorter strides if need be."""
        stack, news = self._stack, inflation - before.inflation
        effect = stack.first_order(self._forcing(news))
        path, share, stride = before.path, 0.0, 1.0
        while share < 1:
            stride = min(stride, 1 - share)
            guess, forcing = path + stride * effect, self._forcing(before.inflation + (share + stride) * news)
            solved = stack.solve_nearby(guess, forcing)
            solved = stack.newton(guess, forcing) if solved is None else solved
            if solved is not None:
                path, share = solved, share + stride
            elif stride > _SHORTEST_STRIDE:
                stride /= 2
            else:
                raise NoAnswerError("no path of marginal cost gives the inflation that was expected then")
        objection = stack.why_no_equilibrium(path[: self.horizon // 4 + 2])  # later periods are calmer
        if objection:
            raise NoAnswerError(objection)
        return Expectation(path, before.first_order + effect, inflation)

    def run(self, expected: Array, advance: Callable[[int], object] = int) -> Replayed:
        """Step from the steady state through the paths of inflation that were expected, by period and horizon."""
        last, problem = self.at_rest, ""
        today, first_order, wedges = [last.path[0]], [last.path[0]], []
        for inflation in expected:
            full, linear = (self._stack.with_horizon(each[1:], self.horizon) for each in last[:2])
            try:
                last = self.revise(Expectation(full, linear, np.append(last.inflation[1:], 0)), inflation)
            except NoAnswerError as error:
                problem = str(error)
                break
            today.append(last.path[1].copy())
            first_order.append(last.first_order[1].copy())
            wedges.append(self.wedge(last))
            advance(1)
        by_horizon = np.reshape(wedges, (-1, self.horizon))
        return Replayed(np.array(today), np.array(first_order), by_horizon, problem)

    def wedge(self, expectation: Expectation) -> Array:
        """Return the wedge that is expected at each horizon."""
        return (expectation.first_order - expectation.path)[1:-1, self._cost]

    def expectation_in(self, period: int, replayed: Replayed, inflation: Array) -> Expectation:
        """Solve again for what was expected in a period, from the distribution that the one before left."""
        pasts = (np.tile(each[period], (2, 1)) for each in (replayed.path, replayed.first_order))
        path, first_order = (self._stack.with_horizon(past, self.horizon) for past in pasts)
        return self.revise(Expectation(path, first_order, self.at_rest.inflation), inflation)

    def columns(self, replayed: Replayed) -> dict[str, Array]:
        """Return the block's own history by name. Firms that never pay to reprice keep their share, as in Calvo."""
        by_name = dict(zip(self._stack.names, replayed.path.T, strict=True))
        with_bands = {part.prefix: part.source for part in self._stack.parts if part.source.nodes}
        totals, years = np.zeros((2, len(replayed.wedges))), length_in_years(self.block.period)
        for position, (weight, firms) in enumerate(self.block.calibration.firms.parts, start=1):
            prefix = "" if "" in with_bands else f"s{position}_"
            if prefix in with_bands:
                source: Any = with_bands[prefix]
                paths = [by_name[prefix + name] for name in (*source.ports, *source.own_variables)]
                totals += weight * source.share_and_flexibility(np.column_stack(paths))
            else:
                totals -= weight * math.expm1(-firms.frequency * years)
        own = {"marginal_cost": by_name["mc"], "fpa": by_name["fpa"], "pricing_loss": by_name["pricing_loss"]}
        return {"share": totals[0], "flexibility": totals[1]} | {name: path[1:] for name, path in own.items()}

    def _forcing(self, inflation: Array) -> Array:
        return self._stack.linear.forcing(inflation[:, None], self.horizon)


def on_enough_nodes(block: Block, expected: Array) -> Replay:
    """Return a replay on so many nodes that more do not move the periods of highest and lowest expected inflation."""
    periods = {int(expected.max(axis=1).argmax()), int(expected.min(axis=1).argmin())}

    def trial(replay: Replay) -> Array:
        stretches = (expected[max(period - _LEAD_IN, 0) : period + 1] for period in periods)
        return np.vstack([replay.run(stretch).wedges for stretch in stretches])

    replay = Replay(block, expected.shape[1])
    wedges = trial(replay)
    for refined in range(1, 1 + _REFINEMENTS):
        finer = Replay(block, replay.horizon, refined)
        finer_wedges = trial(finer)
        allowed = _NODE_ERROR * abs(finer_wedges).max(initial=0) + 100 * _TOLERANCE * abs(expected).max()
        if wedges.shape == finer_wedges.shape and (abs(wedges - finer_wedges) <= allowed).all():
            return replay
        replay, wedges = finer, finer_wedges
    raise NoAnswerError(
        "the replay does not settle as nodes are added. Check the units of inflation, or raise --nodes."
    )
