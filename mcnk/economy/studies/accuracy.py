"""How far each block is from the exact solution, for one calibration.

A block is one version of the Phillips curve. The PED is the approximation of Adams (2026), which keeps one
eigenfunction, numbered by its index. The unreduced solution is the menu-cost model's full first-order one, and the
reduced exact block stands for it with a few states. ``fpa`` is the frequency of price changes, and theta Calvo's
probability that a price stays for a period.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, collect_warnings, warn
from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.base.periods import PERIODS_PER_YEAR, checked_period, length_in_years
from mcnk.base.report import Printable, Report, Table, format_cell
from mcnk.blocks.block import Block
from mcnk.blocks.calvo import calvo_block
from mcnk.blocks.choose import build_block
from mcnk.blocks.exact import exact_kernels
from mcnk.calibration.fit import calibrate
from mcnk.calibration.result import AnyCalibration, weighted_sectors
from mcnk.economy.models.model import Model, simulator_of
from mcnk.economy.studies.passthrough import block_passthrough, passthrough
from mcnk.exact import sequence

_YEARS = 10
_SHOCKS = ("monetary", "cost")
_VARIABLES = ("inflation", "output", "interest_rate", "fpa")


@dataclass(frozen=True, repr=False, eq=False)
class Accuracy(Printable):
    """The errors of the approximate blocks.

    Attributes
    ----------
    table
        One row a block. ``relative_mse`` and ``correlation`` are the paper's criterion: they compare the
        price level over ten years after a nominal cost shock. The four variables' columns hold the largest
        error in the four-equation model after a monetary or a cost shock, as a share of the exact peak.
        Where a block has no answer, its ``problem`` says why.
    primary_index
        The PED's index with the lowest ``relative_mse`` (Adams 2026, Definition 5), or None if no PED has an answer.
    calvo_slope, calvo_theta
        The Calvo curve whose inflation and output responses are closest to the exact ones.
    passthrough, responses
        The paths behind the table by block: after the nominal cost shock, and after a monetary one of 0.01.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> errors = mcnk.accuracy(france, "year", indices=2).table["output"]
    >>> bool(errors["exact"] < 0.001 < errors["calvo"])
    True
    """

    title: str
    table: pd.DataFrame
    primary_index: int | None
    calvo_slope: float
    calvo_theta: float
    passthrough: Mapping[str, pd.DataFrame]
    responses: Mapping[str, pd.DataFrame]

    def _report(self) -> Report:
        """Lay out each block's errors as a table, with notes on how to read it."""
        rows = []
        for name, row in self.table.iterrows():
            in_per_cent = [float(f"{100 * row[variable]:.3g}") for variable in _VARIABLES]
            rows.append((name, float(f"{row.relative_mse:.3g}"), row.correlation, *in_per_cent))
        parts: list[Table | str] = [
            Table(("block", "relative MSE", "correlation", *(f"{name}, %" for name in _VARIABLES)), rows),
            "The first two columns are the paper's criterion: the price level after a nominal cost shock. The "
            "others are the largest errors in the four-equation model, in per cent of each response's peak. The "
            "nonlinear block is taken to first order, and differs because its firms review prices once a period.",
            f"The primary index is {format_cell(self.primary_index)}. The Calvo curve that fits best has a slope of "
            f"{self.calvo_slope:.4g} (theta = {self.calvo_theta:.4g}).",
            *(f"{name}: {problem}" for name, problem in self.table["problem"].items() if problem),
        ]
        return Report(self.title, parts)


def accuracy(
    calibration: AnyCalibration,
    period: str = "month",
    *,
    persistence: float = 0.9,
    indices: int = 6,
    order: int | None = None,
    tolerance: float | None = None,
    nodes: int | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Accuracy:
    """Compare the PED on each eigenfunction, Calvo, the nonlinear block to first order and the reduced exact block
    with the unreduced solution.

    Parameters
    ----------
    persistence
        The yearly persistence of the nominal cost shock in the paper's criterion.
    indices
        How many eigenfunctions to try.
    order, tolerance, nodes
        As in ``pricing_block``.
    parameters
        Changes to the four-equation model, as in ``Model``.

    Returns
    -------
    An ``Accuracy``, whose errors are shares of each response's peak.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> mcnk.accuracy(france, "quarter", indices=3).primary_index
    2
    """
    period = checked_period(period)
    reduced = build_block(calibration, "exact", period, order=order, tolerance=tolerance)
    benchmark = _Benchmark(calibration, reduced, persistence, dict(parameters or {}))
    best_calvo = benchmark.best_calvo()
    builders: dict[str, Callable[[], Block]] = {
        f"ped {n}": partial(build_block, calibration, "ped", period, index=n)
        for n in range(1, checked_integer("indices", indices, 2, 100) + 1)
    }
    builders["calvo"] = partial(build_block, calibration, "calvo", period)
    builders |= {"best calvo": lambda: best_calvo, "exact": lambda: reduced}
    builders["nonlinear"] = partial(build_block, calibration, "nonlinear", period, nodes=nodes)

    rows: dict[str, dict[str, Any]] = {}
    for name, build in builders.items():
        row = rows[name] = {
            **dict.fromkeys(("relative_mse", "correlation", *_VARIABLES), math.nan),
            "problem": "",
        }
        try:
            with collect_warnings():  # this table is the answer to the PED's warnings about its range
                block = build()
            row |= benchmark.criterion(name, block)
            row |= benchmark.equilibrium(name, block)
        except NoAnswerError as error:
            row["problem"] = str(error)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("block")
    errors = table["relative_mse"].filter(like="ped").dropna()
    primary = int(errors.round(14).idxmin().split()[1]) if len(errors) else None
    title = f"Distance from the exact solution, {period}ly, for {calibration.title}"
    slope, theta = (best_calvo.coefficients[name] for name in ("slope", "theta"))
    return Accuracy(title, table, primary, slope, theta, benchmark.passthroughs, benchmark.responses)


class _Benchmark:
    """Holds the unreduced solution's paths, and measures blocks against them."""

    def __init__(
        self, calibration: AnyCalibration, reduced: Block, persistence: float, parameters: dict[str, float]
    ) -> None:
        """Compute the unreduced solution's paths: in the four-equation model, and after a nominal cost shock.

        ``reduced`` is the reduced exact block, ``persistence`` the share of the nominal cost shock left after a year,
        and ``parameters`` are changes to the four-equation model.
        """
        self._calibration, self._period, self._parameters = calibration, reduced.period, parameters
        model = Model(reduced).with_parameters(**parameters)
        model.solve()
        economy = model.parameters
        experiments = [
            sequence.Experiment(s, checked_in_range(f"rho_{s}", economy[f"rho_{s}"], -0.995, 0.995))
            for s in _SHOCKS
        ]
        self._kernels, complementarity = exact_kernels(calibration, self._period)
        length = sequence.settling_length(self._kernels, max(0.9, *(abs(e.persistence) for e in experiments)))
        self._exact = sequence.solve_new_keynesian(
            self._kernels, length, complementarity, economy, experiments
        )
        horizon = _YEARS * PERIODS_PER_YEAR[self._period]
        self._prices = passthrough(
            calibration, "exact", self._period, persistence=persistence, horizon=horizon
        )
        self.passthroughs = {"unreduced": self._prices}
        self.responses: dict[str, pd.DataFrame] = {}
        self._keep_responses("unreduced", "exact", self._exact)

    def criterion(self, name: str, block: Block) -> dict[str, float]:
        """Return the relative MSE and the correlation of a block's price level after the nominal cost shock.

        Both are against the exact path. The block's paths are kept under ``name``.
        """
        paths = self.passthroughs[name] = self._prices.copy()
        paths[:] = block_passthrough(block, paths.attrs["persistence"], len(paths))
        paths.attrs["block"] = block.kind
        found, exact = paths["price_level"], self._prices["price_level"]
        correlation = found.corr(exact) if min(found.std(), exact.std()) > 1e-9 else math.nan
        return {"relative_mse": ((found - exact) ** 2).sum() / (exact**2).sum(), "correlation": correlation}

    def equilibrium(self, name: str, block: Block) -> dict[str, float]:
        """Return each variable's largest error in the four-equation model, as a share of its exact peak."""
        found = self._solved(block)
        self._keep_responses(name, block.kind, found)
        return sequence.peak_errors(found, self._exact, self._kernels)

    def best_calvo(self) -> Block:
        """Return the Calvo block whose responses are nearest to the exact ones.

        It minimises the squared errors of inflation and output, each relative to its own sum of squares. The search
        is over ``log_decay``, the log of -log(theta): first on a grid, then between the best point's neighbours.
        """

        settings = weighted_sectors(self._calibration)[0][1].parameters

        def block(log_decay: float) -> Block:
            zeta = math.exp(log_decay) / length_in_years(self._period)
            return calvo_block(calibrate(replace(settings, zeta=zeta, menu_cost=None)), self._period)

        def distance(log_decay: float) -> float:
            """Return the relative squared errors of inflation and output under one Calvo curve; 1e300 if unsolved."""
            try:
                found = self._solved(block(log_decay))
            except NoAnswerError:
                return 1e300
            return sum(
                (((found[v] - self._exact[v]) ** 2).sum(axis=0) / (self._exact[v] ** 2).sum(axis=0)).sum()
                for v in _VARIABLES[:2]
            )

        grid = np.linspace(math.log(1.1e-3), math.log(19), 30)
        best = int(np.argmin([distance(point) for point in grid]))
        if best in (0, len(grid) - 1):
            warn(
                "no Calvo slope fits best: the search ended at the flattest or the steepest one that it tries."
            )
            return block(grid[best])
        return block(
            minimize_scalar(distance, bounds=(grid[best - 1], grid[best + 1]), options={"xatol": 1e-8}).x
        )

    def _solved(self, block: Block) -> dict[str, Array]:
        """Return the four-equation model's responses with a block: for each variable, by period and shock."""
        model = simulator_of(Model(block).with_parameters(**self._parameters))
        return model.unit_responses_side_by_side(_SHOCKS, len(self._exact["output"]), _VARIABLES)

    def _keep_responses(self, name: str, kind: str, paths: dict[str, Array]) -> None:
        table = pd.DataFrame({v: 0.01 * path[:24, 0] for v, path in paths.items()}).rename_axis(self._period)
        table.attrs = {"period": self._period, "block": kind}
        self.responses[name] = table
