"""The commands of a perfect-foresight file, which start Dynare from the path that mcnk found.

From the steady state, Dynare's undamped Newton steps can diverge on a large shock, and its homotopy begins only
after fifty of them. The start is only a first guess: the file's last command solves and judges the equations.
"""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.equations.system import Part, System

_DIGITS = 6  # of the starting path, from which one or two of Newton's steps reach rounding
_MOST_NUMBERS = 20_000  # about 250 kB

_SETUP = """\
// Dynare's period 1 is mcnk's period 0. The paths are in oo_.endo_simul, from its second column on.
perfect_foresight_setup(periods = {periods});"""
_SOLVE = "perfect_foresight_solver(tolf = 1e-11, tolx = 1e-11);"
_TABLES = """\
// From here to the last command, the file only makes a first guess: the path that mcnk found, in deviations, and the
// innovations that it belongs to. Each row starts with its period. To change the shock, edit the shocks block above
// and leave these tables as they are.
verbatim;
mcnk_start = struct();
mcnk_start.shocks = {{{shocks}}};
mcnk_start.innovations = [
{innovations}
];
mcnk_start.variables = {{{variables}}};
mcnk_start.path = [
{path}
];
end;"""
# A model's parameters are variables of the same workspace, so all else stays in one structure. Its fields are:
#   wanted, calm, from   shocks by period: those that the file asks for, none, and those that the guess belongs to
#   known, at, cells     which of a table's names the model has, their places in it, and the subscripts to add at
#   change, largest      how far ``wanted`` is from the tables' shocks, and from none
#   done, share, stride  the part of the way from ``from`` to ``wanted`` that is solved, the next to try, and the step
# In ``[false, known]``, the false skips a table's first column, the period. The loop's limits are rules of thumb.
_GUESS = """\
verbatim;
mcnk_start.wanted = oo_.exo_simul;
mcnk_start.calm = repmat(oo_.exo_steady_state', M_.maximum_lag + options_.periods + M_.maximum_lead, 1);
mcnk_start.from = mcnk_start.calm;
[mcnk_start.known, mcnk_start.at] = ismember(mcnk_start.shocks, M_.exo_names);
mcnk_start.table = mcnk_start.innovations(mcnk_start.innovations(:, 1) <= options_.periods, :);
mcnk_start.cells = {M_.maximum_lag + mcnk_start.table(:, 1), mcnk_start.at(mcnk_start.known)};
mcnk_start.from(mcnk_start.cells{:}) = mcnk_start.from(mcnk_start.cells{:}) ...
    + mcnk_start.table(:, [false, mcnk_start.known]);
mcnk_start.change = max(abs(mcnk_start.wanted(:) - mcnk_start.from(:)));
mcnk_start.largest = max(abs(mcnk_start.wanted(:) - mcnk_start.calm(:)));
if mcnk_start.change <= mcnk_start.largest
    [mcnk_start.known, mcnk_start.at] = ismember(mcnk_start.variables, M_.endo_names);
    mcnk_start.table = interp1(mcnk_start.path(:, 1), mcnk_start.path, (1:options_.periods)', 'linear', 0);
    mcnk_start.cells = {mcnk_start.at(mcnk_start.known), M_.maximum_lag + (1:options_.periods)};
    oo_.endo_simul(mcnk_start.cells{:}) = oo_.endo_simul(mcnk_start.cells{:}) ...
        + mcnk_start.table(:, [false, mcnk_start.known])';
else  % the steady state is nearer
    mcnk_start.from = mcnk_start.calm;
end

% If the shocks were changed, move the guess towards them in steps, and shorten a step that fails.
mcnk_start.options = options_;
mcnk_start.done = double(mcnk_start.change <= 1e-9*mcnk_start.largest);
mcnk_start.stride = 1;
while mcnk_start.done < 1 && mcnk_start.stride > 0.01
    mcnk_start.share = min(1, mcnk_start.done + mcnk_start.stride);
    mcnk_start.last = oo_.endo_simul;
    oo_.exo_simul = mcnk_start.from + mcnk_start.share*(mcnk_start.wanted - mcnk_start.from);
    oo_.deterministic_simulation.status = false;
    try
end;
perfect_foresight_solver(no_homotopy, noprint, maxit = 7, tolf = 1e-5, tolx = 1e-11);
verbatim;
    catch
        disp(lasterr);
    end
    if oo_.deterministic_simulation.status
        mcnk_start.done = mcnk_start.share;
    else
        oo_.endo_simul = mcnk_start.last;
        mcnk_start.stride = (mcnk_start.share - mcnk_start.done)/2;
    end
end
options_ = mcnk_start.options;
oo_.exo_simul = mcnk_start.wanted;
clear mcnk_start
end;"""


class Simulation(NamedTuple):
    """A scenario, which Dynare solves for so many ``periods`` under perfect foresight."""

    shocks: Sequence[str]
    innovations: Array  # by period and shock
    periods: int
    parts: Sequence[Part]  # the nonlinear pricing equations that mcnk's path was solved with, one a sector
    start: Mapping[str, Array]  # each variable's deviations over the periods. A linear model needs none

    def renamed(self, names: Mapping[str, str]) -> "Simulation":
        start = {names.get(name, name): path for name, path in self.start.items()}
        return self._replace(shocks=[names.get(name, name) for name in self.shocks], start=start)

    def shock_paths(self, system: System) -> list[str]:
        """Return the lines of the shocks block. Dynare takes levels, not deviations."""
        periods = " ".join(str(period) for period in range(1, len(self.innovations) + 1))
        levels, lines = dict(system.steady.guess), []
        for shock, innovations in zip(self.shocks, self.innovations.T, strict=True):
            if innovations.any() and shock in system.shocks:
                values = " ".join(f"({level!r})" for level in (innovations + levels.get(shock, 0)).tolist())
                lines.append(f"  var {shock}; periods {periods}; values {values};")
        return lines

    def commands(self, system: System) -> str:
        setup = _SETUP.format(periods=self.periods)
        moving = [name for name in system.variables if name in self.start and self.start[name].any()]
        if not moving:
            return f"{setup}\n{_SOLVE}"
        path = np.column_stack([self.start[name] for name in moving])
        active = np.flatnonzero(self.innovations.any(axis=0)).tolist()
        dates = np.flatnonzero(self.innovations.any(axis=1))
        tables = _TABLES.format(
            shocks=_matlab_strings(self.shocks[column] for column in active),
            innovations=_matlab_rows(self.innovations[:, active], dates, digits=15),
            variables=_matlab_strings(moving),
            path=_matlab_rows(path, _periods_to_write(path), digits=_DIGITS),
        )
        return "\n\n".join([setup, tables, _GUESS, _SOLVE])


def _periods_to_write(path: Array) -> Array:
    """Return the rows of ``path`` (periods by variables) to write as Dynare's first guess. Leave out those after the
    path has died away and, if it is still long, those that a straight line between their neighbours replaces best."""
    peaks = abs(path).max(axis=0)
    scaled = path / np.maximum(peaks, 1e-6 * peaks.max())  # the floor keeps rounding noise small
    visible_periods = np.flatnonzero(abs(scaled).max(axis=1) > 10.0**-_DIGITS)
    last_period = max(1, visible_periods.max())  # MATLAB's interp1 needs two rows
    most_rows = max(2, _MOST_NUMBERS // path.shape[1])
    if last_period < most_rows:
        return np.arange(last_period + 1)
    # A straight line's error is about curvature * length^2. For equal errors, space the rows evenly in the running
    # sum of sqrt(curvature).
    curvature = abs(np.diff(scaled[: last_period + 1], n=2, axis=0)).max(axis=1)
    running_sum = np.sqrt(curvature).cumsum()
    even_steps = np.linspace(0, running_sum[-1], most_rows - 2)  # the two ends are added below
    inner_periods = 1 + np.searchsorted(running_sum, even_steps)  # the first second difference is period 1's
    return np.unique([0, *inner_periods, last_period])


def _matlab_rows(table: Array, periods: Array, digits: int) -> str:
    """Write some rows of ``table``, each after its period as Dynare counts them, from 1."""
    return "\n".join(f"{t + 1} " + " ".join(f"{value:.{digits}g}" for value in table[t]) for t in periods)


def _matlab_strings(names: Iterable[str]) -> str:
    """Write ``'a', 'b'``, over several lines if need be. MATLAB continues a line after three dots."""
    quoted = ", ".join(f"'{name}'" for name in names)
    return " ...\n    ".join(textwrap.wrap(quoted, width=90, break_long_words=False))
