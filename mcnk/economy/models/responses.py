"""A solved model's paths after shocks, as plain arrays."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.arrays import Array, checked_array
from mcnk.base.errors import InputError, NoAnswerError, warn
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import MAX_HORIZON
from mcnk.blocks.block import Block
from mcnk.economy.first_order import switches
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.units import likely_unit, with_units
from mcnk.economy.models import cautions
from mcnk.economy.models.floored import check_only_bound_is_floor, under_floor
from mcnk.economy.models.innovations import checked_innovation, innovation_table, shock_position
from mcnk.economy.models.outputs import Outputs
from mcnk.economy.paths.bound_reach import BoundReach
from mcnk.economy.paths.foresight import PathSolver, PerfectForesightPath
from mcnk.economy.paths.step import NoPathError
from mcnk.economy.planner import welfare
from mcnk.equations.pencil import pencil_of

FIRST_ORDER_SUFFIX = "_first_order"
MAX_SCENARIO = 2000  # periods
MAX_SIZES = 1000
_PERIODS_JUDGED = 24  # periods of a response that are checked for their size, however few are shown


class Paths(NamedTuple):
    """Columns by label, what describes them, and ways to get their sums over all time and the welfare loss."""

    columns: dict[str, Array]
    attrs: dict[str, Any]
    total: Callable[[], dict[str, float]]
    welfare_loss: Callable[[], float]
    welfare_loss_trend: Callable[[], float]

    @property
    def horizon(self) -> int:
        return len(next(iter(self.columns.values())))


@dataclass(frozen=True, eq=False)
class Simulator:
    """Traces a solved model's paths as plain arrays. ``Solution`` turns them into tables for users."""

    host: Host
    law: Dynamics

    @property
    def block(self) -> Block:
        return self.host.block

    @property
    def shocks(self) -> dict[str, float]:
        """The standard deviation of each shock's innovation."""
        return dict(zip(self.host.shocks, self.law.stds.tolist(), strict=True))

    @cached_property
    def outputs(self) -> Outputs:
        return Outputs(self.host)

    @cached_property
    def is_linear(self) -> bool:
        """Whether the first-order solution is the whole answer."""
        return not (self.host.system.parts or self.host.system.has_bounds)

    @cached_property
    def unit(self) -> float:
        """One unit of the host as a fraction: 1, or 0.01 for per cent. Where nobody gave it, this is a guess."""
        prefixes = [tie.prefix for tie in self.host.ties]
        return self.host.ties[0].unit or likely_unit(self.host.system, self.law, prefixes)[0]

    def table_attrs(self, **facts: object) -> dict[str, Any]:
        """Return the units and the rest that go with any table of results."""
        meanings = self.host.system.meanings
        units = {label: meanings.get(name, "model units") for label, name in self.host.outputs.items()}
        return {
            "units": units,
            "period": self.block.period,
            "block": self.block.kind,
            "policy": self.host.planner.policy if self.host.planner else "rule",
            **facts,
            "known_units": self.host.is_four_equation,
            "unit": self.host.ties[0].unit,
        }

    def variances(self) -> Array:
        """Return the unconditional variances to first order, with rounding noise as 0."""
        variances = self.covariance().diagonal()
        stds = np.where(np.isfinite(variances), variances, 0).clip(min=0) ** 0.5
        return np.where(np.isfinite(variances) & self.outputs.is_rounding(stds), 0.0, variances)

    def check_bounds_are_out_of_reach(self) -> None:
        """Refuse first-order moments if the model's shocks take it to a bound more than very rarely."""
        switches.check_draws(self.host.system, self.law)
        if self.host.system.has_bounds:
            self._bound_reach.check_moments()

    def covariance(self) -> Array:
        """Return the unconditional covariance matrix, to first order."""
        self.check_bounds_are_out_of_reach()
        matrix = self.law.covariance()[np.ix_(self.outputs.rows, self.outputs.rows)]
        self.outputs.warn_if_not_finite(matrix.diagonal(), "has a unit root and an infinite variance")
        return matrix

    def unit_responses(self, shock: str, horizon: int) -> dict[str, Array]:
        """Return the first-order responses per unit of an innovation. They are derivatives, so no size is too large."""
        path = self._first_order_response(shock_position(self.host, shock), 1.0, horizon, self.outputs.rows)
        return self.outputs.columns(path, horizon)

    def unit_responses_side_by_side(
        self, shocks: Iterable[str], horizon: int, labels: Iterable[str]
    ) -> dict[str, Array]:
        """Return the first-order responses to unit innovations: for each of ``labels``, by period and shock."""
        by_shock = [self.unit_responses(shock, horizon) for shock in shocks]
        return {label: np.column_stack([paths[label] for paths in by_shock]) for label in labels}

    def irf(self, shock: str, size: float | None = None, horizon: int = 24) -> Paths:
        """Return the responses to one innovation: first order in a linear model, and else by perfect foresight."""
        position, size = checked_innovation(self.host, self.law.stds, shock, size)
        horizon = checked_integer("horizon", horizon, low=1, high=MAX_HORIZON)
        facts = {"shock": self._shock_label(position), "size": size}
        judged = max(horizon, _PERIODS_JUDGED)
        if not self.is_linear or self.host.system.switches:  # which the path solver checks
            innovations = self.correlated_innovations(shock, size)
            foreseen = self.perfect_foresight_path(innovations, judged, size=size)
            return self._labelled_paths(foreseen, horizon, facts, size)
        path = self._first_order_response(position, size, judged, self.outputs.traced_rows)
        on_impact = size * self.law.impact[:, position]
        facts |= cautions.judge_size(self.host, self.unit, self.outputs.pricing(path), size)
        # The total and the loss are functions, so that they cost nothing unless they are asked for.
        return Paths(
            columns=self.outputs.columns(path, horizon),
            attrs=self.table_attrs(**facts),
            total=lambda: self.outputs.totals(size * self.law.total_response(position)[self.outputs.rows]),
            welfare_loss=lambda: welfare.loss_of_first_order_path(self.host, self.law, on_impact),
            welfare_loss_trend=lambda: 0.0,
        )

    def scenario(
        self, innovations: Mapping[str, Any], horizon: int | None = None, surprise: bool = False
    ) -> Paths:
        """Return the paths after innovations by shock and period."""
        table = self.innovation_table(innovations)
        last = len(table) - 1  # by default, as many periods follow it as irf shows
        horizon = last + 24 if horizon is None else checked_integer("horizon", horizon, 1, MAX_HORIZON)
        for position in np.flatnonzero(table.any(axis=0)).tolist():
            self.host.warn_of_shock(self._shock_label(position))
        foreseen = self.perfect_foresight_path(table, max(horizon, last + _PERIODS_JUDGED), surprise)
        return self._labelled_paths(foreseen, horizon, facts={"surprise": bool(surprise)})

    def impacts(self, shock: str, sizes: Iterable[float]) -> tuple[Array, dict[str, Array], dict[str, Any]]:
        """Return the checked ``sizes`` of an innovation, the first period's responses by label, and their attrs.

        Each response has one entry a size, NaN where no path is found, and its first-order value in a further column.
        ``attrs["tipping_points"]`` has the size and the peak inflation of each tipping point that the sizes pass.
        """
        sizes = checked_array("sizes", sizes, longest=MAX_SIZES)
        failures = []
        impacts = np.full((len(sizes), len(self.outputs.traced_rows)), np.nan)
        tipping_points: dict[bool, dict[str, float]] = {}  # by whether the size is positive
        for row, size in enumerate(sizes.tolist()):
            if (size > 0) in tipping_points and abs(size) > abs(tipping_points[size > 0]["size"]):
                continue
            try:
                innovations = self.correlated_innovations(shock, size)
                impacts[row] = self.perfect_foresight_path(innovations, horizon=1, size=size).path[0]
            except NoAnswerError as error:
                failures.append(str(error))
                if isinstance(error, cautions.PathEndsError) and error.peak_inflation is not None:
                    point = {"size": error.share * size, "peak_inflation": error.peak_inflation}
                    tipping_points[size > 0] = point
        if failures:
            empty = np.isnan(impacts[:, 0]).sum()
            warn(f"{empty} of {len(sizes)} sizes have no path, and are left empty. The first: {failures[0]}")
        output_impacts, pricing_impacts = np.hsplit(impacts, [len(self.outputs.rows)])
        if not self.host.system.parts:  # the block is linear
            cautions.warn_of_worst_size(self.host, self.unit, sizes, pricing_impacts)
        solved = ~np.isnan(impacts[:, 0])
        is_noise = self.outputs.is_rounding(abs(output_impacts[solved]).max(axis=0, initial=0))
        output_impacts[np.ix_(solved, is_noise)] = 0
        columns = dict(zip(self.host.outputs, output_impacts.T, strict=True))
        per_unit = self.unit_responses(shock, horizon=1)
        columns |= {label + FIRST_ORDER_SUFFIX: sizes * path[0] for label, path in per_unit.items()}
        notes = cautions.notes_on_impacts(self.host, sizes, columns)
        shock_label = self._shock_label(shock_position(self.host, shock))
        passed = [tipping_points[side] for side in sorted(tipping_points)]
        return sizes, columns, self.table_attrs(shock=shock_label, notes=notes, tipping_points=passed)

    def simulate(
        self, innovations: Array, burn_in: int, gap: str | None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Return the first-order paths after innovations by period and shock, under any floor, and their attrs."""
        switches.check_draws(self.host.system, self.law, innovations)
        names, rows = self.outputs.traced_names, self.outputs.traced_rows
        reached = self._bound_reach.periods_reached(innovations) if self.host.system.has_bounds else 0
        if reached:
            check_only_bound_is_floor(self.host, reached, len(innovations))
            path, facts = under_floor(self.host, self.unit, names, innovations, burn_in, gap)
        else:
            path, facts = self.law.propagate(innovations, len(innovations), rows)[burn_in:], {}
        # Adding zero turns -0 into 0.
        output_paths, pricing_paths = np.hsplit(path + 0.0, [len(self.outputs.rows)])
        cautions.judge_size(self.host, self.unit, pricing_paths, size=None)
        return dict(zip(self.host.outputs, output_paths.T, strict=True)), self.table_attrs(**facts)

    def correlated_innovations(self, shock: str, size: float | None) -> Array:
        """Return one period of innovations: this one, and those that its correlations move with it."""
        position, size = checked_innovation(self.host, self.law.stds, shock, size)
        system = self.host.system
        # Column k of this matrix holds all the innovations that come with a unit one in shock k.
        mixing = pencil_of(system).shock_mixing(system.parameters)
        return size * mixing[:, position].reshape(1, -1)  # by period and shock

    def innovation_table(self, innovations: Mapping[str, Any]) -> Array:
        return innovation_table(self.host, innovations, MAX_SCENARIO)

    def perfect_foresight_path(
        self, innovations: Array, horizon: int, surprise: bool = False, size: float | None = None
    ) -> PerfectForesightPath:
        """Return the path after innovations by period and shock. ``size`` serves only the message if there is none."""
        planner = self.host.planner  # None under a rule, and else commitment or discretion
        has_news = not surprise and innovations[1:].any()
        if has_news and planner and not planner.takes_news:
            raise InputError(
                "under discretion in this model, shocks that are known in advance are not solved. Give --surprise."
            )
        try:
            foreseen = self._path_solver.path(innovations, horizon, surprise)
        except NoPathError as failure:
            raise cautions.no_path_error(failure, self.host, size=size, surprise=surprise) from None
        if foreseen.at_bound and not planner:
            cautions.warn_of_bound(foreseen, self.host)
        return foreseen

    @cached_property
    def _path_solver(self) -> PathSolver:
        # A planner allows for the bound, and often keeps inflation at zero without it.
        may_spiral = [] if self.host.planner else [tie.prefix + "pinf" for tie in self.host.ties]
        return PathSolver(with_units(self.host.system), self.outputs.traced_names, may_spiral)

    @cached_property
    def _bound_reach(self) -> BoundReach:
        return BoundReach(self.host.system, self.host.system, self.law)

    def _first_order_response(self, position: int, size: float, horizon: int, rows: list[int]) -> Array:
        return self.law.propagate(size * np.eye(1, len(self.shocks), k=position), horizon, rows)

    def _labelled_paths(
        self, foreseen: PerfectForesightPath, horizon: int, facts: dict[str, Any], size: float | None = None
    ) -> Paths:
        """Label a path's first periods, beside the first-order ones if those can differ. ``facts`` join the attrs."""
        columns = self.outputs.columns(foreseen.path, horizon)
        has_nonlinear_block = bool(self.host.system.parts)
        if has_nonlinear_block:
            first_order_pricing = self.outputs.pricing(foreseen.first_order)
            facts["first_order_holds"] = cautions.excess_of(self.host, self.unit, first_order_pricing) is None
        else:
            facts |= cautions.judge_size(self.host, self.unit, self.outputs.pricing(foreseen.path), size)
        if not self.is_linear:
            for label, path in self.outputs.columns(foreseen.first_order, horizon).items():
                columns[label + FIRST_ORDER_SUFFIX] = path
        if self.host.system.has_bounds:
            facts["periods_at_bound"] = foreseen.at_bound
        if nodes := max((part.source.nodes for part in foreseen.parts), default=0):
            facts["nodes"] = nodes

        def welfare_loss() -> float:
            if facts.get("surprise") and not has_nonlinear_block:
                raise NoAnswerError(
                    "after surprises, only the nonlinear block gives the welfare loss of a path."
                )
            return welfare.loss_of_perfect_foresight_path(self.host, foreseen)

        return Paths(
            columns=columns,
            attrs=self.table_attrs(**facts),
            total=lambda: self.outputs.totals(foreseen.total[: len(self.outputs.rows)]),
            welfare_loss=welfare_loss,
            welfare_loss_trend=lambda: welfare.trend_part_of_loss(self.host, foreseen),
        )

    def _shock_label(self, position: int) -> str:
        return list(self.host.shocks)[position]


def differs_from_first_order(columns: Any) -> bool:
    """Say whether any column of a table is off its first-order twin by more than rounding."""
    labels = [label for label in columns if label + FIRST_ORDER_SUFFIX in columns]
    pairs = (np.asarray([columns[label], columns[label + FIRST_ORDER_SUFFIX]]) for label in labels)
    return any(not np.allclose(path, twin, rtol=0, atol=1e-9 * abs(twin).max()) for path, twin in pairs)
