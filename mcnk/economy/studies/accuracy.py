"""How far each block is from the exact solution, for one calibration."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, collect_warnings, warn
from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.base.periods import PERIODS_PER_YEAR, checked_period, length_in_years
from mcnk.base.report import Printable, Report, Table
from mcnk.blocks.block import Block
from mcnk.blocks.choose import build_block
from mcnk.blocks.exact import exact_kernels
from mcnk.calibration.fit import calibrate
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.hosts.cost_paths import block_passthrough
from mcnk.economy.models.model import Model, simulator_of
from mcnk.economy.studies.passthrough import passthrough
from mcnk.linear import sequence
from mcnk.pricing.calvo_plus.steady_state import calvo_twin
from mcnk.pricing.model import UnansweredError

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
        rows = []
        for name, row in self.table.iterrows():
            in_per_cent = [_to_three_digits(100 * row[variable]) for variable in _VARIABLES]
            rows.append((name, _to_three_digits(row.relative_mse), row.correlation, *in_per_cent))
        primary = f"The primary index is {self.primary_index}. " if self.primary_index else ""
        problems = self.table["problem"].groupby(self.table["problem"], sort=False).groups
        parts: list[Table | str] = [
            Table(("block", "relative MSE", "correlation", *(f"{name}, %" for name in _VARIABLES)), rows),
            "The first two columns are the paper's criterion: the price level after a nominal cost shock. The "
            "others are the largest errors in the four-equation model, in per cent of each response's peak. The "
            "nonlinear block is taken to first order, and differs because its firms review prices once a period.",
            f"{primary}The Calvo curve that fits best has a slope of "
            f"{self.calvo_slope:.4g} (theta = {self.calvo_theta:.4g}).",
            *(f"{', '.join(names)}: {problem}" for problem, names in problems.items() if problem),
        ]
        return Report(self.title, parts)


def _to_three_digits(value: float) -> float:
    return float(f"{value:.3g}")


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
    benchmark = _Benchmark(calibration, reduced, persistence=persistence, parameters=dict(parameters or {}))
    best_calvo = benchmark.best_calvo()
    indices = checked_integer("indices", indices, low=2, high=100)
    # A block is built only in the loop below, so that its failure goes into its own row.
    builders: dict[str, Callable[[], Block]] = {
        f"ped {index}": partial(build_block, calibration, "ped", period, index=index)
        for index in range(1, indices + 1)
    }
    builders["calvo"] = partial(build_block, calibration, "calvo", period)
    builders["best calvo"] = lambda: best_calvo
    builders["exact"] = lambda: reduced
    builders["nonlinear"] = partial(build_block, calibration, "nonlinear", period, nodes=nodes)

    rows: dict[str, dict[str, Any]] = {}
    for name, build in builders.items():
        row: dict[str, Any] = dict.fromkeys(("relative_mse", "correlation", *_VARIABLES), math.nan)
        row["problem"] = ""
        try:
            with collect_warnings():  # this table is the answer to the PED's warnings about its range
                block = build()
            row |= benchmark.measure_passthrough(name, block)
            row |= benchmark.measure_responses(name, block)
        except (NoAnswerError, UnansweredError) as error:
            row["problem"] = str(error)
        rows[name] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("block")
    ped_errors = table["relative_mse"].filter(like="ped").dropna()
    primary_index = None
    if len(ped_errors):
        best_ped = ped_errors.round(14).idxmin()  # rounded, so that the lowest index wins a tie
        primary_index = int(best_ped.removeprefix("ped "))
    return Accuracy(
        title=f"Distance from the exact solution, {period}ly, for {calibration.title}",
        table=table,
        primary_index=primary_index,
        calvo_slope=best_calvo.coefficients["slope"],
        calvo_theta=best_calvo.coefficients["theta"],
        passthrough=benchmark.passthroughs,
        responses=benchmark.responses,
    )


class _Benchmark:
    """Holds the unreduced solution's paths, and measures blocks against them."""

    def __init__(
        self, calibration: AnyCalibration, reduced: Block, persistence: float, parameters: dict[str, float]
    ) -> None:
        self._calibration = calibration
        self._period = reduced.period
        self._parameters = parameters
        model = Model(reduced).with_parameters(**parameters)
        model.solve()  # only to raise the usual error if there is no unique equilibrium
        economy = model.parameters
        experiments = []
        for shock in _SHOCKS:
            # The periods to solve for grow as 1 / (1 - |rho|), so rho is kept away from 1.
            rho = checked_in_range(f"rho_{shock}", economy[f"rho_{shock}"], low=-0.995, high=0.995)
            experiments.append(sequence.Experiment(shock, persistence=rho))
        self._kernels, complementarity = exact_kernels(calibration, self._period)
        highest_rho = max(abs(experiment.persistence) for experiment in experiments)
        # Only the first half is compared, which the floor of 0.9 makes at least 80 periods.
        length = sequence.settling_length(self._kernels, persistence=max(0.9, highest_rho))
        self._exact_responses = sequence.solve_new_keynesian(
            self._kernels, length, complementarity, economy=economy, experiments=experiments
        )
        horizon = _YEARS * PERIODS_PER_YEAR[self._period]
        self._exact_passthrough = passthrough(
            calibration, "exact", self._period, persistence=persistence, horizon=horizon
        )
        self.passthroughs = {"unreduced": self._exact_passthrough}
        self.responses: dict[str, pd.DataFrame] = {}
        self._keep_responses("unreduced", kind="exact", paths=self._exact_responses)

    def measure_passthrough(self, name: str, block: Block) -> dict[str, float]:
        """Compare a block's price level after the nominal cost shock with the exact one, and keep its paths."""
        paths = self._exact_passthrough.copy()  # for its index, columns and attrs
        self.passthroughs[name] = paths
        paths[:] = block_passthrough(block, paths.attrs["persistence"], horizon=len(paths))
        paths.attrs["block"] = block.kind
        approximate, exact = paths["price_level"], self._exact_passthrough["price_level"]
        both_vary = min(approximate.std(), exact.std()) > 1e-9  # a flat path has no correlation
        return {
            "relative_mse": ((approximate - exact) ** 2).sum() / (exact**2).sum(),
            "correlation": approximate.corr(exact) if both_vary else math.nan,
        }

    def measure_responses(self, name: str, block: Block) -> dict[str, float]:
        """Return each variable's largest error, as a share of its exact peak, and keep the block's responses."""
        responses = self._responses_with(block)
        self._keep_responses(name, block.kind, responses)
        return sequence.peak_errors(responses, self._exact_responses, self._kernels)

    def best_calvo(self) -> Block:
        """Return the Calvo block whose responses are nearest to the exact ones.

        It minimises the squared errors of inflation and output, each relative to its own sum of squares. The search
        is over ``log_decay``, the log of -log(theta): first on a grid, then between the best point's neighbours.
        """

        def calvo_at(log_decay: float) -> Block:
            zeta = math.exp(log_decay) / length_in_years(self._period)  # theta = exp(-zeta * years)
            calvo_firms = calibrate(calvo_twin(self._calibration.firms, zeta).parameters)
            return build_block(calvo_firms, "calvo", self._period)

        def distance(log_decay: float) -> float:
            """Return the relative squared errors of inflation and output under one Calvo curve; 1e300 if unsolved."""
            try:
                responses = self._responses_with(calvo_at(log_decay))
            except NoAnswerError:
                return 1e300
            total = 0.0
            for variable in ("inflation", "output"):
                exact = self._exact_responses[variable]
                error_by_shock = ((responses[variable] - exact) ** 2).sum(axis=0) / (exact**2).sum(axis=0)
                total += error_by_shock.sum()
            return total

        grid = np.linspace(math.log(1.1e-3), math.log(19), 30)  # theta from 0.999 down to almost 0
        best = int(np.argmin([distance(point) for point in grid]))
        if best in (0, len(grid) - 1):
            warn(
                "no Calvo slope fits best: the search ended at the flattest or the steepest one that it tries."
            )
            return calvo_at(grid[best])
        minimum = minimize_scalar(distance, bounds=(grid[best - 1], grid[best + 1]), options={"xatol": 1e-8})
        return calvo_at(minimum.x)

    def _responses_with(self, block: Block) -> dict[str, Array]:
        """Return the four-equation model's responses with a block: for each variable, by period and shock."""
        simulator = simulator_of(Model(block).with_parameters(**self._parameters))
        horizon = len(self._exact_responses["output"])
        return simulator.unit_responses_side_by_side(_SHOCKS, horizon, labels=_VARIABLES)

    def _keep_responses(self, name: str, kind: str, paths: dict[str, Array]) -> None:
        """Store under ``name`` the first 24 periods after a monetary shock of 0.01, given the unit responses."""
        monetary = _SHOCKS.index("monetary")
        columns = {variable: 0.01 * path[:24, monetary] for variable, path in paths.items()}
        table = pd.DataFrame(columns).rename_axis(self._period)
        table.attrs = {"period": self._period, "block": kind}
        self.responses[name] = table
