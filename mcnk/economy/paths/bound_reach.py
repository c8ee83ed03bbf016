"""Whether random shocks take a model to one of its bounds. First-order answers hold only if not.

A gap is how far a max or min would be past its bound. To first order it is its steady-state value plus a moving
average of the innovations.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.equations.pencil import pencil_of
from mcnk.equations.piecewise import Branch, Kink, rows_and_kinks
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import System
from mcnk.solvers.scaling import common_size

_FAR = 4  # standard deviations, which are passed in one period of 30,000
_DRAWS = 10_000  # periods; a bound that none of them reaches is too rare to move a loss
_PERIODS = (256, 2048, 16_384)  # over which a response is traced, until it has died out
_FORECASTS = (0, 1, 2, 4, 8, 16, 32)  # periods ahead. A bound acts as soon as it is expected to hold
_ROUNDING = 1e-12
ADVICE = (
    "Take the bound out of the model, or use smaller shocks. irf and scenario respect every bound, and simulate a "
    "floor that is given as floor=, under a rule."
)


class BoundReach:
    """The gaps of a ``system`` under the ``law`` of motion of ``solved``: itself, or itself under optimal policy."""

    def __init__(self, system: System, solved: System, law: Dynamics) -> None:
        self._equations, self._kinks = rows_and_kinks(system)
        self._names, self._law = [*system.variables, *solved.shocks], law
        self._rows = [solved.variables.index(name) for name in system.variables]
        self._mixing = pencil_of(solved).shock_mixing(solved.parameters)
        self._distances = np.array([k.sign * (k.slack.constant - k.at_bound.constant) for k in self._kinks])

    def shares_past(self) -> list[tuple[Kink, float]]:
        """Return each bound that a long seeded simulation passes, with the share of periods in which it does."""
        stds = self._law.stds
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(stds))) * stds
        moves, _ = self._gap_moves(draws, self._equations)
        shares = (moves > self._distances).mean(axis=0)
        return [(kink, share) for kink, share in zip(self._kinks, shares, strict=True) if share]

    def check_moments(self) -> None:
        """Refuse unless each bound is practically never reached."""
        variances = sum(
            np.where(_has_died_out(response), std**2 * (response**2).sum(axis=0), np.inf)
            for std, response in zip(self._law.stds, self._responses, strict=True)
        )
        stds = np.sqrt(variances)
        within_reach = self._distances < _FAR * stds
        if within_reach.any():
            nearest = float((self._distances[within_reach] / stds[within_reach]).min())
            raise NoAnswerError(
                f"a bound lies {nearest:.2g} standard deviations from the steady state, so the shocks reach it in "
                f"about {100 * ndtr(-nearest):.2g}% of periods. First-order moments and losses leave it out, and need "
                f"it to be {_FAR} away. {ADVICE}"
            )

    def periods_reached(self, innovations: Array) -> int:
        """Count the periods in which a bound holds or is expected to, after innovations by period and shock."""
        from scipy.signal import oaconvolve

        periods = len(innovations)
        is_reached = np.zeros(periods, bool)
        for ahead in _FORECASTS:
            moves = np.zeros((periods, len(self._distances)))
            for draws, response in zip(innovations.T, self._responses, strict=True):
                if periods + ahead > len(response) and not _has_died_out(response).all():
                    self.check_moments()  # which refuses: the gap wanders for longer than it was traced
                moves += oaconvolve(draws[:, None], response[ahead : ahead + periods], axes=0)[:periods]
            is_reached |= (moves > self._distances).any(axis=1)
        return int(is_reached.sum())

    @cached_property
    def _responses(self) -> list[Array]:
        """For each shock, the gaps' response to a unit innovation, by period and bound."""
        responses = []
        for shock, std in enumerate(self._law.stds):
            for periods in _PERIODS:
                innovations = np.zeros((periods, len(self._law.stds)))
                innovations[0, shock] = std > 0
                response, noise = self._gap_moves(innovations, equations=[])
                response[abs(response) <= noise] = 0
                if _has_died_out(response).all():
                    break
            responses.append(response)
        return responses

    def _gap_moves(self, innovations: Array, equations: list[Branch]) -> tuple[Array, Array]:
        """Return the gaps' deviations by period and bound, and the size of each one's rounding errors.

        A max or min takes the value that one of ``equations`` gives it, and else that of its slack branch.
        """
        periods = len(innovations)
        path = self._law.propagate(innovations, periods, self._rows)
        paths = dict(zip(self._names, [*path.T, *(self._mixing @ innovations.T)], strict=True))
        of_variables = common_size(abs(path).max(axis=0), self._law.units[self._rows])
        sizes = dict(zip(self._names, of_variables, strict=False))  # the shocks have none
        moves, terms = [], []
        for kink in self._kinks:  # the innermost come first
            value = _value_of(kink, equations, known=paths)
            paths[kink.name], sizes[kink.name] = _along(value, paths, periods), _size_of_terms(value, sizes)
            moves.append(kink.sign * (_along(kink.at_bound, paths, periods) - paths[kink.name]))
            terms.append(_size_of_terms(kink.at_bound, sizes) + sizes[kink.name])
        return np.column_stack(moves), _ROUNDING * np.array(terms)


def _value_of(kink: Kink, rows: list[Branch], known: Mapping[str, Array]) -> Branch:
    """Return a max or min in terms of ``known`` variables.

    In i = max(floor, rule) that is i, and not the rule, which an optimal policy does not follow.
    """
    symbol = Symbol(kink.name)
    for row in rows:
        others = {other: slope for other, slope in row.terms.items() if other != symbol}
        if row.terms.get(symbol) and all(other.name in known for other in others):
            return Branch(0.0, {other: -slope / row.terms[symbol] for other, slope in others.items()})
    return kink.slack


def _along(branch: Branch, paths: Mapping[str, Array], periods: int) -> Array:
    """Return a branch's deviation by period. All is at the steady state before and after the ``paths``."""
    total = np.zeros(periods)
    for symbol, slope in branch.terms.items():
        lead, lag = max(symbol.shift, 0), max(-symbol.shift, 0)
        total += slope * np.pad(paths[symbol.name], (lag, lead))[lead : lead + periods]
    return total


def _size_of_terms(branch: Branch, sizes: Mapping[str, float]) -> float:
    return sum(abs(slope) * sizes.get(symbol.name, 0) for symbol, slope in branch.terms.items())


def _has_died_out(response: Array) -> Array:
    """Say for each column whether its last quarter is under a thousandth of its peak."""
    return abs(response[-len(response) // 4 :]).max(axis=0) <= 1e-3 * abs(response).max(axis=0)
