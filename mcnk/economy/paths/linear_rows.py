"""The equations of a path that are linear, or one of two linear branches, as matrices with one lead and one lag.

A kink equals its slack branch or its bound. A helper is an added variable that shortens a lead or lag: x(-2) becomes
the lag of a variable named "x(-1)".
"""

from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.equations.piecewise import Branch, Kink
from mcnk.equations.syntax import Symbol
from mcnk.solvers.sparse import Matrix, assemble_matrix, dense


class LinearRows:
    """Rows for the plain equations, then for each kink at the steady state, and then for each kink at its bound.

    ``names`` gains a helper for each period of a longer lead or lag. ``slopes`` holds the coefficients on last
    period's, today's and next period's values. There are ``count`` equations, and ``plain_count`` have no kink.
    """

    def __init__(
        self, names: Sequence[str], shocks: Sequence[str], rows: Sequence[Branch], kinks: Sequence[Kink]
    ) -> None:
        self._columns = {name: column for column, name in enumerate(names)}
        self._shocks = {name: column for column, name in enumerate(shocks)}
        self._helper_equations: list[Branch] = []
        branches = [*rows, *(_kink_equation(kink.name, kink.slack) for kink in kinks)]
        branches += [_kink_equation(kink.name, kink.at_bound) for kink in kinks]
        branches = [self._with_short_shifts(branch) for branch in branches]
        branches = self._helper_equations + branches

        self.names, self.has_kinks = list(self._columns), bool(kinks)
        self.count = len(branches) - len(kinks)  # a kink has two branches, but is one equation
        self.plain_count = self.count - len(kinks)
        self._signs = np.array([kink.sign for kink in kinks])  # 1 for a max, and -1 for a min
        self._constants = np.array([branch.constant for branch in branches])
        self.slopes = [_coefficient_matrix(branches, self._columns, shift) for shift in (-1, 0, 1)]
        shifts = {shift for branch in branches for name, shift in branch.terms if name in self._shocks}
        self._shock_slopes = {shift: _coefficient_matrix(branches, self._shocks, shift) for shift in shifts}
        self.longest_lag = -min([0, *shifts])  # of a shock
        self.steady_gaps = self._gaps_of(self._constants[None])[0]  # minus each kink's distance to its bound

        # The kinks hold few variables, so keep their coefficients on those alone: by kink, date and column.
        by_date = np.stack([dense(matrix[self.plain_count :]) for matrix in self.slopes], axis=1)
        self._kink_columns = np.flatnonzero(by_date.any(axis=(0, 1)))
        self._slack, self._at_bound = np.split(by_date[:, :, self._kink_columns], 2)
        self._gap_slopes = self._signs[:, None, None] * (self._at_bound - self._slack)

    def forcing(self, innovations: Array, periods: int) -> Array:
        """Return what some innovations, one row a period, add to each row in each period."""
        total = np.zeros((periods, len(self._constants)))
        for shift, slopes in self._shock_slopes.items():
            # A term e(t + shift) puts the innovation of period s into the equation of period s - shift.
            lead, lag = max(shift, 0), max(-shift, 0)
            in_range = innovations[lead : lead + max(periods - lag, 0)]
            total[lag : lag + len(in_range)] += (slopes @ in_range.T).T
        return total

    def shock_terms(self, stds: Array) -> Array:
        """Return the size of the shocks' terms in each row, at these standard deviations."""
        terms = (abs(slopes) @ stds for slopes in self._shock_slopes.values())
        return sum(terms, start=np.zeros(len(self._constants)))

    def residuals(self, path: Array, forcing: Array) -> tuple[Array, Array]:
        """Return a path's residuals by period and equation, and by period and kink whether the bound holds."""
        by_branch = forcing + self._constants
        for date, matrix in enumerate(self.slopes):
            # The path starts a period early, so these windows are last period's, today's and next period's values.
            by_branch += (matrix @ path[date : date + len(forcing)].T).T
        binding = self._gaps_of(by_branch) > 0
        return self.on_branches(by_branch, binding), binding

    def on_branches(self, by_branch: Array, binding: Array) -> Array:
        """Turn numbers by period and row into numbers by period and equation, with the branches that hold."""
        slack, at_bound = by_branch[:, self.plain_count : self.count], by_branch[:, self.count :]
        return np.hstack([by_branch[:, : self.plain_count], np.where(binding, at_bound, slack)])

    def gaps(self, path: Array, forcing: Array) -> Array:
        """Return, by period and kink, how far the slack branch is past the bound. It is positive where that holds."""
        return self.gap_moves(path, forcing) + self.steady_gaps

    def gap_moves(self, path: Array, forcing: Array) -> Array:
        """Return the ``gaps`` as deviations from the steady state's."""
        values = path[:, self._kink_columns]
        moves = sum(values[date : date + len(forcing)] @ self._gap_slopes[:, date].T for date in range(3))
        return self._gaps_of(forcing) + moves

    def gap_terms(self, sizes: Array) -> Array:
        """Return the size of the terms in each kink's gap, given the variables' ``sizes``."""
        return abs(self._gap_slopes).sum(axis=1) @ sizes[self._kink_columns]

    def _gaps_of(self, by_branch: Array) -> Array:
        # Each row is a branch less the kink's variable, so their difference is that of the branches.
        return self._signs * (by_branch[:, self.count :] - by_branch[:, self.plain_count : self.count])

    def kink_slopes(self, binding: Array) -> tuple[Array, Array]:
        """Return the columns that the kinks hold, and their coefficients by period, kink, date and such column."""
        return self._kink_columns, np.where(binding[:, :, None, None], self._at_bound, self._slack)

    def _with_short_shifts(self, branch: Branch) -> Branch:
        terms = {self._within_one_period(symbol): value for symbol, value in branch.terms.items()}
        return Branch(branch.constant, terms)

    def _within_one_period(self, symbol: Symbol) -> Symbol:
        """Write a lead or lag beyond one period as one period of a helper variable, which is added if it is new."""
        if abs(symbol.shift) < 2 or symbol.name in self._shocks:  # ``forcing`` takes shocks at any shift
            return symbol
        step = 1 if symbol.shift > 0 else -1
        nearer = Symbol(symbol.name, symbol.shift - step)
        helper = str(nearer)  # such as "x(-1)"
        if helper not in self._columns:
            self._columns[helper] = len(self._columns)
            # The helper equals ``nearer``, which may need a helper of its own.
            definition = Branch(0.0, {self._within_one_period(nearer): 1.0, Symbol(helper): -1.0})
            self._helper_equations.append(definition)
        return Symbol(helper, step)


def _kink_equation(name: str, branch: Branch) -> Branch:
    return Branch(branch.constant, branch.terms | {Symbol(name): -1.0})


def _coefficient_matrix(branches: Sequence[Branch], column_of: dict[str, int], shift: int) -> Matrix:
    rows, columns, values = [], [], []
    for row, branch in enumerate(branches):
        for symbol, value in branch.terms.items():
            if symbol.shift == shift and symbol.name in column_of:
                rows.append(row)
                columns.append(column_of[symbol.name])
                values.append(value)
    return assemble_matrix(rows, columns, values, shape=(len(branches), len(column_of)))
