"""A solved model's paths after shocks, as plain arrays.

The host is the economy joined to its pricing block, and ``law`` its first-order law of motion. A label is the name
under which results show a variable or shock. A row is a variable's position in the system, and ``attrs`` are the facts
that go with a table, such as its units.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.arrays import Array, checked_array
from mcnk.base.errors import InputError, NoAnswerError, for_message, unknown_name_error, warn
from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.base.periods import MAX_HORIZON
from mcnk.blocks.block import Block
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.units import likely_unit, with_units
from mcnk.economy.models import cautions
from mcnk.economy.models.validity import Excess, first_order_excess
from mcnk.economy.paths.foresight import NoPathError, PathSolver, PerfectForesightPath
from mcnk.economy.planner import welfare
from mcnk.equations.pencil import pencil_of

FIRST_ORDER = "_first_order"
MAX_SCENARIO, MAX_SIZES = 2000, 1000
_JUDGED = 24  # periods of a response that are checked for their size, however few are shown


class Paths(NamedTuple):
    """Columns by label, what describes them, and ways to get each variable's sum over all time and the welfare loss."""

    columns: dict[str, Array]
    attrs: dict[str, Any]
    total: Callable[[], dict[str, float]]
    welfare_loss: Callable[[], float]

    @property
    def horizon(self) -> int:
        """The number of periods."""
        return len(next(iter(self.columns.values())))


@dataclass(frozen=True, eq=False)
class Simulator:
    """Traces a solved model's paths as plain arrays. ``Solution`` turns them into tables for users."""

    block: Block
    host: Host
    law: Dynamics

    @property
    def shocks(self) -> dict[str, float]:
        """The standard deviation of each shock's innovation."""
        return dict(zip(self.host.shocks, self.law.stds.tolist(), strict=True))

    @cached_property
    def output_rows(self) -> list[int]:
        """Where the reported variables stand in the system."""
        return [self.host.system.variables.index(name) for name in self.host.outputs.values()]

    @cached_property
    def is_linear(self) -> bool:
        """Whether the first-order solution is the whole answer."""
        return not (self.host.system.parts or self.host.system.has_bounds)

    @cached_property
    def unit(self) -> float:
        """One unit of the host as a fraction. Where nobody gave it, this is a guess."""
        prefixes = [tie.prefix for tie in self.host.ties]
        return self.host.ties[0].unit or likely_unit(self.host.system, self.law, prefixes)[0]

    def table_attrs(self, **facts: object) -> dict[str, Any]:
        """Return the units and the rest that go with any table of results."""
        meanings = self.host.system.meanings
        units = {label: meanings.get(name, "model units") for label, name in self.host.outputs.items()}
        own = {"units": units, "period": self.block.period, "block": self.block.kind}
        own["policy"] = self.host.planner.policy if self.host.planner else "rule"
        return own | facts | {"known_units": self.host.known_units, "unit": self.host.ties[0].unit}

    def variances(self) -> Array:
        """Return the unconditional variances to first order, with rounding noise as 0."""
        variances = self.covariance().diagonal()
        rounding = 1e-28 * variances[np.isfinite(variances)].max(initial=0)
        return np.where(variances > rounding, variances, 0.0)

    def covariance(self) -> Array:
        """Return the unconditional covariance matrix, to first order."""
        self.host.warn_of_sizes()
        matrix = self.law.covariance()[np.ix_(self.output_rows, self.output_rows)]
        self._announce(matrix.diagonal(), "has a unit root and an infinite variance")
        return matrix

    def unit_responses(self, shock: str, horizon: int) -> dict[str, Array]:
        """Return the first-order responses per unit of an innovation. They are derivatives, so no size is too large."""
        return self._labelled(self._first_order(self._position(shock), 1.0, horizon, self.output_rows))

    def unit_responses_side_by_side(
        self, shocks: Iterable[str], horizon: int, labels: Iterable[str]
    ) -> dict[str, Array]:
        """Return the first-order responses to unit innovations: for each of ``labels``, by period and shock."""
        by_shock = [self.unit_responses(shock, horizon) for shock in shocks]
        columns = {}
        for label in labels:
            columns[label] = np.column_stack([paths[label] for paths in by_shock])
        return columns

    def irf(self, shock: str, size: float | None = None, horizon: int = 24) -> Paths:
        """Return the responses to one innovation: first order in a linear model, and else by perfect foresight.

        ``size`` is one standard deviation by default.
        """
        position, size = self._innovation(shock, size)
        horizon = checked_integer("horizon", horizon, 1, MAX_HORIZON)
        facts = {"shock": self._label(position), "size": size}
        if not self.is_linear:
            foreseen = self.perfect_foresight_path(self.innovations(shock, size), horizon, size=size)
            return self._paths(foreseen, facts, size)
        path = self._first_order(position, size, max(horizon, _JUDGED), self.output_rows + self._pricing_rows)
        self._warn_of_range(path[:, len(self.output_rows) :], size)
        return Paths(
            self._labelled(path[:horizon]),
            self.table_attrs(**facts),
            lambda: self._summed(size * self.law.total_response(position)[self.output_rows]),
            lambda: welfare.loss_of_first_order_path(
                self.host, self.law, size * self.law.impact[:, position]
            ),
        )

    def scenario(
        self, innovations: Mapping[str, Any], horizon: int | None = None, surprise: bool = False
    ) -> Paths:
        """Return the paths after innovations by shock and period."""
        table = self.innovation_table(innovations)
        horizon = len(table) + 23 if horizon is None else checked_integer("horizon", horizon, 1, MAX_HORIZON)
        for position in np.flatnonzero(table.any(axis=0)).tolist():
            self.host.warn_of_shock(self._label(position))
        return self._paths(
            self.perfect_foresight_path(table, horizon, surprise), {"surprise": bool(surprise)}
        )

    def impacts(self, shock: str, sizes: Iterable[float]) -> tuple[Array, dict[str, Array], dict[str, Any]]:
        """Return the checked ``sizes`` of an innovation, the first period's responses by label, and their attrs.

        Each response has one entry a size, NaN where no path is found, and its first-order value in a further column.
        """
        sizes, failures = checked_array("sizes", sizes, MAX_SIZES), []
        impacts = np.full((len(sizes), len(self._traced)), np.nan)
        for row, size in enumerate(sizes.tolist()):
            try:
                impacts[row] = self.perfect_foresight_path(self.innovations(shock, size), 1, size=size).path[
                    0
                ]
            except NoAnswerError as error:
                failures.append(str(error))
        if failures:
            warn(
                f"{len(failures)} of {len(sizes)} sizes have no path, and are left empty. The first: {failures[0]}"
            )
        if not self.host.system.parts:
            self._warn_of_largest(sizes, impacts[:, len(self.output_rows) :])
        columns = dict(zip(self.host.outputs, impacts.T, strict=False))
        per_unit = self.unit_responses(shock, 1)
        columns |= {label + FIRST_ORDER: sizes * path[0] for label, path in per_unit.items()}
        notes = cautions.notes_on_impacts(self.host, sizes, columns)
        return sizes, columns, self.table_attrs(shock=self._label(self._position(shock)), notes=notes)

    def simulate(self, innovations: Array, burn_in: int) -> dict[str, Array]:
        """Return the first-order paths after innovations by period and shock, without the first periods."""
        path = (
            self.law.propagate(innovations, len(innovations), self.output_rows + self._pricing_rows)[burn_in:]
            + 0.0
        )
        self._warn_of_range(path[:, len(self.output_rows) :], None)
        return dict(zip(self.host.outputs, path.T, strict=False))

    def first_order_of(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """Pick the first-order columns, by their variables' labels."""
        return {label: columns[label + FIRST_ORDER] for label in self.host.outputs}

    def innovations(self, shock: str, size: float | None) -> Array:
        """Return one period of innovations: this one, and those that its correlations move with it."""
        position, size = self._innovation(shock, size)
        system = self.host.system
        return size * pencil_of(system).shock_mixing(system.parameters)[None, :, position]

    def innovation_table(self, innovations: Mapping[str, Any]) -> Array:
        """Check a scenario, given as {shock: innovations by period}, and return an array by period and shock."""
        given = dict(innovations.items()) if hasattr(innovations, "items") else {}
        if not given:
            raise InputError(
                f"innovations is {for_message(innovations)}; it must give a list by period for some shocks."
            )
        columns = {
            self._position(str(name)): checked_array(str(name), path, MAX_SCENARIO)
            for name, path in given.items()
        }
        if len(columns) < len(given):
            raise InputError(f"the scenario names one shock twice, among {', '.join(map(str, given))}.")
        table = np.zeros((max(map(len, columns.values())), len(self.shocks)))
        for position, column in columns.items():
            table[: len(column), position] = column
        return table

    def perfect_foresight_path(
        self, innovations: Array, horizon: int, surprise: bool = False, size: float | None = None
    ) -> PerfectForesightPath:
        """Return the perfect-foresight path after innovations by period and shock.

        If there is none, the error gives the largest size that was solved. ``size`` serves only that message.
        """
        planner = self.host.planner
        has_news = not surprise and innovations[1:].any()
        if has_news and planner and not planner.takes_news:
            raise InputError(
                "under discretion in this model, shocks that are known in advance are not solved. Give --surprise."
            )
        try:
            foreseen = self._path_solver.path(innovations, horizon, surprise)
        except NoPathError as failure:
            raise cautions.no_path_error(failure, self.host, size, surprise) from None
        if foreseen.at_bound and not planner:  # a planner foresees the bound, and steers against it
            cautions.warn_of_bound(foreseen, self.host)
        return foreseen

    @cached_property
    def _pricing_rows(self) -> list[int]:
        """Where each block's inflation and frequency stand in the system."""
        names = [tie.prefix + port for tie in self.host.ties for port in ("pinf", "fpa")]
        return [self.host.system.variables.index(name) for name in names]

    @cached_property
    def _traced(self) -> list[str]:
        """The reported variables, and after them those by which a path's size is judged."""
        return [self.host.system.variables[row] for row in self.output_rows + self._pricing_rows]

    @cached_property
    def _path_solver(self) -> PathSolver:
        return PathSolver(with_units(self.host.system), self._traced)

    def _first_order(self, position: int, size: float, horizon: int, rows: list[int]) -> Array:
        return self.law.propagate(size * np.eye(1, len(self.shocks), position), horizon, rows)

    def _excess(self, pricing_paths: Array) -> Excess | None:
        """Say why a first-order path is too large, or return None. Its columns are those of ``_pricing_rows``."""
        return first_order_excess(self.block, *(self.unit * pricing_paths.reshape(-1, 2).T))

    def _warn_of_range(self, pricing_paths: Array, size: float | None) -> None:
        """Warn if a first-order path is too large. ``size`` is that of its innovation, if it has only one."""
        excess = self._excess(pricing_paths)
        if excess:
            cautions.warn_of_excess(excess, self.host, self.unit, size)

    def _warn_of_largest(self, sizes: Array, pricing_impacts: Array) -> None:
        """Warn once if some of the shock's ``sizes`` are too large for first order, naming the worst.

        ``pricing_impacts`` holds, for each size, the blocks' inflation and frequency of price changes on impact.
        """
        solved = np.flatnonzero(~np.isnan(pricing_impacts).any(axis=1)).tolist()
        excesses = {row: self._excess(pricing_impacts[row]) for row in solved}
        shares = {row: excess.share for row, excess in excesses.items() if excess}
        if shares:
            worst = min(shares, key=shares.__getitem__)
            self._warn_of_range(pricing_impacts[worst], sizes[worst])

    def _paths(
        self, foreseen: PerfectForesightPath, facts: dict[str, Any], size: float | None = None
    ) -> Paths:
        """Label a perfect-foresight path, with the first-order one beside it if the model is not linear.

        ``facts`` gains what describes the solution, such as the periods at a bound, and goes into the attrs. ``size``
        is that of the innovation, if there is only one, for the warning that a path is too large.
        """
        columns = self._labelled(foreseen.path)
        if self.host.system.parts:
            facts["first_order_holds"] = (
                self._excess(foreseen.first_order[:, len(self.output_rows) :]) is None
            )
        else:
            self._warn_of_range(foreseen.path[:, len(self.output_rows) :], size)
        if not self.is_linear:
            columns |= {
                label + FIRST_ORDER: path for label, path in self._labelled(foreseen.first_order).items()
            }
        if self.host.system.has_bounds:
            facts["periods_at_bound"] = foreseen.at_bound
        nodes = max((part.source.nodes for part in foreseen.parts), default=0)
        if nodes:
            facts["nodes"] = nodes

        def welfare_loss() -> float:
            if facts.get("surprise") and not self.host.system.parts:
                raise NoAnswerError(
                    "after surprises, only the nonlinear block gives the welfare loss of a path."
                )
            return welfare.loss_of_perfect_foresight_path(self.host, foreseen)

        return Paths(
            columns,
            self.table_attrs(**facts),
            lambda: self._summed(foreseen.total[: len(self.output_rows)]),
            welfare_loss,
        )

    def _labelled(self, path: Array) -> dict[str, Array]:
        """Split a path into columns. What the shocks do not reach is 0, not rounding."""
        path = path[:, : len(self.output_rows)]
        reached = abs(path).max(axis=0) > 1e-14 * abs(path).max()
        cleaned = np.where(reached, path, 0.0) + 0.0  # which also turns -0 into 0
        return dict(zip(self.host.outputs, cleaned.T, strict=True))

    def _summed(self, totals: Array) -> dict[str, float]:
        self._announce(totals, "never returns to its steady state, so its cumulative response is NaN")
        return dict(zip(self.host.outputs, totals.tolist(), strict=True))

    def _announce(self, values: Array, problem: str) -> None:
        """Warn of ``problem`` for the reported variables whose value is NaN or infinite."""
        labels = [
            label for label, value in zip(self.host.outputs, values, strict=True) if not math.isfinite(value)
        ]
        if labels:
            warn(f"{', '.join(labels)}: {problem}.")

    def _label(self, position: int) -> str:
        return list(self.host.shocks)[position]

    def _position(self, shock: str) -> int:
        labels, names = list(self.host.shocks), list(self.host.shocks.values())
        if shock in labels:
            return labels.index(shock)
        if shock in names:
            return names.index(shock)
        raise unknown_name_error("shock", shock, labels)

    def _innovation(self, shock: str, size: float | None) -> tuple[int, float]:
        """Return a shock's position and its size, one standard deviation by default, and give any warning about it."""
        position = self._position(shock)
        if size is not None:
            self.host.warn_of_shock(self._label(position))
            return position, checked_in_range("size", size, -1e9, 1e9)
        if self.law.stds[position] == 0:
            raise InputError(f"the shock {shock} has a standard deviation of 0, so give it a size.")
        self.host.warn_of_sizes(self._label(position))
        return position, float(self.law.stds[position])


def differs_from_first_order(columns: Any) -> bool:
    """Say whether any column of a table is off its first-order twin by more than rounding."""
    twins = [
        (columns[label], columns[label + FIRST_ORDER]) for label in columns if label + FIRST_ORDER in columns
    ]
    largest = max((float(abs(linear).max()) for _, linear in twins), default=0.0)
    return any(not np.allclose(path, linear, rtol=0, atol=1e-9 * largest) for path, linear in twins)
