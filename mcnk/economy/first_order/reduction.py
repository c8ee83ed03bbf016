"""A small stand-in for a large solved model, for trying many versions of a few of its equations.

A change to some equations is a wedge w(t) in them, which feeds back from the few variables o(t) that they hold. With
the states s, and the forecast n(t) of next period's news term (news.py), the solved model says

    s(t) = A s(t-1) + drivers,    o(t) = C s(t-1) + drivers,    n(t-1) = E[F n(t) + D w(t)],

where the drivers are w, n and the shocks. Few combinations of s ever reach o, and w moves few combinations of n. The
others are dropped, and so are their roots, which no such feedback can move.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.economy.first_order.dynamics import Dynamics, in_own_units, law_in_given_units, law_of_motion
from mcnk.economy.first_order.news import News
from mcnk.equations.pencil import Matrices
from mcnk.solvers.sparse import dense, entries_of

_MOST_ROWS = 8  # with more changed equations, too little can be dropped
_NEGLIGIBLE = 1e-13  # of the largest effect, or of a coefficient
_MOST_DOUBLINGS = 16  # of the horizon; a root of 0.999 has faded by then

StandIn = Callable[[Matrices], Dynamics]  # from a version of the model to its small law of motion


class Variants:
    """Solves versions of one large model, for the variables ``kept``. The first version with a unique equilibrium is
    solved in full, and so is any that differs from it in many equations."""

    def __init__(self, kept: Sequence[int]) -> None:
        self._kept = list(kept)
        self._base: tuple[Matrices, Dynamics] | None = None
        self._stand_in: StandIn | None = None
        self._rows: set[int] = set()
        self._columns: set[int] = set()

    def solve(self, matrices: Matrices) -> tuple[Dynamics, Sequence[int]]:
        """Return a law of motion, without its constant, and the rows in it of the kept variables."""
        if self._base:
            self._cover_changes(matrices, *self._base)
        if self._stand_in:
            return self._stand_in(matrices), range(len(self._kept))
        law = law_of_motion(matrices, trust_count=True)
        self._base = self._base or (matrices, law)
        return law, self._kept

    def _cover_changes(self, changed: Matrices, base: Matrices, law: Dynamics) -> None:
        """Build the stand-in anew, unless it takes changes in all the places where this version has them."""
        rows, columns = set(self._rows), set(self._columns)
        for name in ("g0", "g1", "psi"):
            before, after = getattr(base, name), getattr(changed, name)
            in_rows, in_columns, excess = entries_of(abs(after - before) - _NEGLIGIBLE * abs(before))
            rows.update(in_rows[excess > 0].tolist())
            if name != "psi":  # whose columns are shocks
                columns.update(in_columns[excess > 0].tolist())
        if (rows, columns) != (self._rows, self._columns):
            self._rows, self._columns = rows, columns
            watched = [*self._kept, *sorted(columns - set(self._kept))]
            self._stand_in = _reduce(base, law, sorted(rows), watched) if len(rows) <= _MOST_ROWS else None


def _reduce(base: Matrices, law: Dynamics, rows: list[int], columns: list[int]) -> StandIn | None:
    """Return the stand-in for wedges in ``rows`` and the variables ``columns``, or None if these have a unit root."""
    # All is in natural units, and a wedge in that which gives it a largest effect of 1.
    units, states, forecast_of = law.units[:, None], law.states, base.forecast_of
    transition, impact = law.transition / units * units[states].T, law.impact / units
    news = News(base, law)
    direct = news.direct_effects(np.array(rows)) / units
    ahead = news.direct_effects(base.forecasts) / units * units[forecast_of].T
    wedge_sizes = 1 / abs(direct).max(axis=0)
    direct *= wedge_sizes
    seen = _directions_seen(transition[states], transition[columns])
    moved = _directions_seen(ahead[forecast_of].T, direct[forecast_of].T)
    if seen is None or moved is None:
        return None

    # Sims's matrices in (o, w, s, n), but for the feedback in the equations of w.
    ends = np.cumsum([0, len(columns), len(rows), len(seen), len(moved)])
    o, w, s, n = map(slice, ends[:-1], ends[1:])
    size = ends[-1]
    g0, g1, psi = np.eye(size), np.zeros((size, size)), np.zeros((size, impact.shape[1]))
    ahead = ahead @ moved.T
    drivers = (g1[:, s], transition @ seen.T), (g0[:, w], -direct), (g0[:, n], -ahead), (psi, impact)
    for block, effects in drivers:
        block[o], block[s] = effects[columns], seen @ effects[states]
    g0[n, w], g0[n, n] = moved @ direct[forecast_of], moved @ ahead[forecast_of]
    g1[n, n] = np.eye(len(moved))
    positions = np.arange(size)
    small_states = np.concatenate([positions[o], positions[s]])
    small = Matrices(g0, g1, np.zeros(size), psi, positions[n], positions[n], small_states, base.stds)
    small_units = np.concatenate([law.units[columns], np.ones(size - len(columns))])

    def stand_in(changed: Matrices) -> Dynamics:
        def change_in(name: str) -> Array:
            after, before = (dense(getattr(each, name)[rows]) for each in (changed, base))
            return (after - before) / wedge_sizes[:, None]

        # Only the equations of w differ between versions, and each one overwrites them.
        g0[w, o] = change_in("g0")[:, columns] * small_units[o]
        g1[w, o] = change_in("g1")[:, columns] * small_units[o]
        psi[w] = change_in("psi")
        return in_own_units(law_in_given_units(small._replace(stds=changed.stds)), small_units)

    return stand_in


def _directions_seen(transition: Array, loadings: Array) -> Array | None:
    """Return orthonormal rows that span ``loadings`` @ ``transition``^k for all k, or None if those do not fade."""
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    effects = (loadings / np.where(lengths > 0, lengths, 1))[lengths[:, 0] > 0]
    if not effects.size:
        return effects
    for _ in range(_MOST_DOUBLINGS):
        later = effects @ transition
        _, sizes, directions = np.linalg.svd(np.vstack([effects, later]), full_matrices=False)
        matters = sizes > _NEGLIGIBLE * sizes[0]
        if abs(later).max() < _NEGLIGIBLE * sizes[0]:
            return directions[matters]
        effects = sizes[matters, None] * directions[matters]
        transition = transition @ transition
    return None
