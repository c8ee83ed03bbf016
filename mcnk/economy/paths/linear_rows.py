"""The equations of a path that are linear, or one of two linear branches, as matrices with one lead and one lag.

A kink is a variable that stands for a max or min, and equals its slack branch or its bound. A helper is an added
variable that shortens a lead or lag: x(-2) becomes the lag of a variable named "x(-1)".

A ``Branch`` is a linear expression: a constant, and coefficients by dated variable. In r = max(floor, rule), the slack
branch is the rule and the bound is the floor.
"""

from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.equations.piecewise import Branch, Kink
from mcnk.equations.syntax import Symbol
from mcnk.solvers.sparse import Matrix, assemble_matrix, dense, entries_of


class LinearRows:
    """Rows for the plain equations, then for each kink at the steady state, and then for each kink at its bound.

    ``names`` gains a helper for each period of a longer lead or lag. ``slopes`` holds the coefficients on last
    period's, today's and next period's values. There are ``count`` equations, and ``plain_count`` have no kink.
    """

    def __init__(
        self, names: Sequence[str], shocks: Sequence[str], rows: Sequence[Branch], kinks: Sequence[Kink]
    ) -> None:
        """Build the matrices over the variables ``names``, from the plain equations ``rows`` and the ``kinks``."""
        self._columns = {name: column for column, name in enumerate(names)}
        self._shocks = {name: column for column, name in enumerate(shocks)}
        self._helpers: list[Branch] = []
        branches = [*rows]
        branches += [_equal_to(kink.name, kink.slack) for kink in kinks]
        branches += [_equal_to(kink.name, kink.at_bound) for kink in kinks]
        branches = [self._shortened(branch) for branch in branches]
        branches = self._helpers + branches

        self.names, self.has_kinks = list(self._columns), bool(kinks)
        self.count = len(branches) - len(kinks)
        self.plain_count = self.count - len(kinks)
        self._signs = np.array([kink.sign for kink in kinks])
        self._constants = np.array([branch.constant for branch in branches])
        self.slopes = [_coefficients(branches, self._columns, shift) for shift in (-1, 0, 1)]
        shifts = {
            symbol.shift for branch in branches for symbol in branch.terms if symbol.name in self._shocks
        }
        self._loads = {shift: _coefficients(branches, self._shocks, shift) for shift in shifts}

        of_kinks = [matrix[self.plain_count :] for matrix in self.slopes]
        self._kink_columns = np.unique(np.concatenate([entries_of(matrix)[1] for matrix in of_kinks]))
        self._kink_slopes = np.stack([dense(matrix[:, self._kink_columns]) for matrix in of_kinks], axis=1)

    @property
    def longest_lag(self) -> int:
        """For how many periods an innovation goes on entering the equations."""
        return -min([0, *self._loads])

    def forcing(self, innovations: Array, periods: int) -> Array:
        """Return what some innovations, one row a period, add to each row in each period."""
        total = np.zeros((periods, len(self._constants)))
        for shift, loads in self._loads.items():
            lead, lag = max(shift, 0), max(-shift, 0)
            reached = innovations[lead:][: max(periods - lag, 0)]
            total[lag : lag + len(reached)] += (loads @ reached.T).T
        return total

    def residuals(self, path: Array, forcing: Array) -> tuple[Array, Array]:
        """Return a path's residuals by period and equation, and by period and kink whether the bound holds.

        ``path`` is by period and variable, with one more row at each end. ``forcing`` is what the shocks add to each
        row.
        """
        rows = forcing + self._constants
        for date, matrix in enumerate(self.slopes):
            rows += (matrix @ path[date : date + len(forcing)].T).T
        slack, at_bound = rows[:, self.plain_count : self.count], rows[:, self.count :]
        binding = self._signs * (at_bound - slack) > 0
        return np.hstack([rows[:, : self.plain_count], np.where(binding, at_bound, slack)]), binding

    def kink_slopes(self, binding: Array) -> tuple[Array, Array]:
        """Return the columns that the kinks hold, and their coefficients by period, kink, date and such column."""
        slack, at_bound = np.split(self._kink_slopes, 2)
        return self._kink_columns, np.where(binding[:, :, None, None], at_bound, slack)

    def _shortened(self, branch: Branch) -> Branch:
        return Branch(branch.constant, {self._near(symbol): value for symbol, value in branch.terms.items()})

    def _near(self, symbol: Symbol) -> Symbol:
        """Write a lead or lag beyond one period as one period of a helper variable, which is added if it is new."""
        if abs(symbol.shift) < 2 or symbol.name in self._shocks:
            return symbol
        step = 1 if symbol.shift > 0 else -1
        nearer = Symbol(symbol.name, symbol.shift - step)
        helper = str(nearer)
        if helper not in self._columns:
            self._columns[helper] = len(self._columns)
            self._helpers.append(Branch(0.0, {self._near(nearer): 1.0, Symbol(helper): -1.0}))
        return Symbol(helper, step)


def _equal_to(name: str, branch: Branch) -> Branch:
    """Return the equation that sets a kink's variable to one of its branches."""
    return Branch(branch.constant, branch.terms | {Symbol(name): -1.0})


def _coefficients(branches: Sequence[Branch], columns: dict[str, int], shift: int) -> Matrix:
    """Return a matrix, by branch and column, of the coefficients on the names ``columns`` at the date t + shift."""
    rows, places, values = [], [], []
    for row, branch in enumerate(branches):
        for symbol, value in branch.terms.items():
            if symbol.shift == shift and symbol.name in columns:
                rows.append(row)
                places.append(columns[symbol.name])
                values.append(value)
    return assemble_matrix(rows, places, values, (len(branches), len(columns)))
