"""Random histories of a linear model under a floor. Each innovation is a surprise, and people expect no more.

Let q be the rate's expected distance above the floor if there were none, and M its response to foreseen wedges u in
the rule. Then u >= 0 and q + M u >= 0 are complementary. Raising the floor from the path's lowest point, while periods
enter or leave the spell one at a time, gives the solution that is joined to the unbounded one.

A draw is rescued if the floor must stop short: where today's output gap reaches its deepest allowed value, or at a
fold, where the period that just entered wants to leave. The shortfall, ``relief``, lowers the whole foreseen floor.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.economy.first_order.dynamics import law_of_motion
from mcnk.economy.first_order.news import News
from mcnk.equations.pencil import pencil_of
from mcnk.equations.system import System

DEEPEST = 0.25  # fall of the output gap, as a fraction
MOST_RESCUED = 0.02  # of all periods, past which results rest on the rescues
HORIZON = 60  # periods that people foresee. A spell is the bits of one integer
_BITS = 1 << np.arange(HORIZON)
_GAP, _RELIEF = HORIZON, HORIZON + 1  # the two slacks after those of the periods


class Histories(NamedTuple):
    """Arrays by period and history. The paths, with the floor and without, have a third axis for the variables.

    ``wedge`` is the rate less the rule's. A spell that is foreseen to outlast the horizon counts as rescued too.
    """

    paths: Array
    free_paths: Array
    wedge: Array
    relief: Array
    is_rescued: Array


class Floor:
    """A floor under the ``rate`` that equation ``rule`` sets. With no ``gap``, only folds are rescued."""

    def __init__(self, system: System, rate: str, rule: int, gap: str | None) -> None:
        matrices = pencil_of(system).matrices(system.parameters)
        self.law = law = law_of_motion(matrices)
        self.position = position = system.variables.index
        self._rate, self._gap, self._has_gap = position(rate), position(gap or rate), gap is not None
        news, rows, per_rate = News(matrices, law), np.array([rule]), matrices.g0[rule, self._rate]
        self._effects_today = per_rate * news.effects_today(rows, HORIZON)
        self._on_rate = per_rate * news.jacobian(rows, np.array([self._rate]), HORIZON)[:, 0, :, 0]  # M
        # The expected rate by period, after a unit of each of last period's states and then of each innovation.
        self._step = np.hstack([law.transition, law.impact])
        self._expected_rate = law._replace(impact=self._step).responses([self._rate], HORIZON)[:, :, 0]
        self._row_of_spell: dict[int, int] = {}
        self._closing = np.empty((0, HORIZON + 2))

    def simulate(self, innovations: Array, names: Sequence[str], floor: float, deepest: float) -> Histories:
        """Step from the steady state through ``innovations`` by period, history and shock, and trace some variables.

        ``floor`` is the rate's lowest deviation, and ``deepest`` the gap's largest fall, in the model's units.
        """
        shape, count = innovations.shape[:2], len(self.law.states)
        rows = [*self.law.states, self._gap, *map(self.position, names)]
        step, effects_today = self._step[rows].T, self._effects_today[rows].T
        paths, free_paths = np.zeros((2, *shape, len(names)))
        result = Histories(paths, free_paths, np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))
        now = free = np.zeros((shape[1], len(rows)))
        for period, shocks in enumerate(innovations):
            given = np.hstack([now[:, :count], shocks])
            now, free = given @ step, np.hstack([free[:, :count], shocks]) @ step
            distances = given @ self._expected_rate - floor
            bound = np.flatnonzero(distances.min(axis=1) < 0)
            if len(bound):
                leeway = deepest + now[bound, count] if self._has_gap else np.full(len(bound), np.inf)
                wedges, relief = self._raise_floor(distances[bound], leeway)
                self._check(distances[bound], wedges, relief)
                now[bound] += wedges @ effects_today
                result.wedge[period, bound], result.relief[period, bound] = wedges[:, 0], relief
                result.is_rescued[period, bound] = (relief > 0) | (wedges[:, -1] > 0)
            paths[period], free_paths[period] = now[:, count + 1 :], free[:, count + 1 :]
        return result

    def _raise_floor(self, distances: Array, leeway: Array) -> tuple[Array, Array]:
        """Return each history's wedges and relief, if its gap may fall by ``leeway``.

        A period's slack is its wedge inside the spell, and its distance above the floor outside it. The leeway and the
        relief are two more. The floor rises until a slack closes: a period then changes sides, or the work is done.
        """
        lowest = distances.min(axis=1)
        slacks = np.column_stack([distances - lowest[:, None], leeway, -lowest])
        spells = np.zeros(len(slacks), np.int64)
        rising = np.flatnonzero(leeway > 0)
        slack, changed = slacks[rising], distances[rising].argmin(axis=1)
        for _ in range(20 * HORIZON):
            if not len(rising):
                return np.where(spells[:, None] & _BITS, slacks[:, :HORIZON], 0), slacks[:, _RELIEF]
            spells[rising] ^= _BITS[changed]
            closing = self._closing_speeds(spells[rising])
            first = (closing / (slack + 1e-200)).argmax(axis=1)
            at_first = np.arange(len(first)), first
            slack = np.maximum(slack - (slack[at_first] / closing[at_first])[:, None] * closing, 0)
            slack[at_first] = 0
            goes_on = (first < HORIZON) & (first != changed)  # the same period again is a fold
            slacks[rising[~goes_on]] = slack[~goes_on]
            rising, slack, changed = rising[goes_on], slack[goes_on], first[goes_on]
        raise NoAnswerError("a spell at the floor did not settle.")

    def _closing_speeds(self, spells: Array) -> Array:
        """Return how fast each slack falls as the floor rises. The same spells recur, so each is solved once."""
        keys, known = spells.tolist(), self._row_of_spell
        for spell in set(keys).difference(known):
            row = known[spell] = len(known)
            if row == len(self._closing):
                self._closing = np.resize(self._closing, (2 * row + 64, HORIZON + 2))
            periods = np.flatnonzero(spell & _BITS)
            on_rate = self._on_rate[:, periods]
            wedges = np.linalg.solve(on_rate[periods], np.ones(len(periods)))
            self._closing[row, :HORIZON] = 1 - on_rate @ wedges
            self._closing[row, periods] = -wedges
            self._closing[row, [_GAP, _RELIEF]] = -self._effects_today[self._gap, periods] @ wedges, 1
        return self._closing.take([known[spell] for spell in keys], axis=0)

    def _check(self, distances: Array, wedges: Array, relief: Array) -> None:
        above = distances + wedges @ self._on_rate.T + relief[:, None]
        if not abs(np.minimum(above, wedges)).max() <= 1e-7 * abs(distances).max():
            raise NoAnswerError("a spell at the floor could not be solved accurately.")
