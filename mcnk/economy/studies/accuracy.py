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
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import PERIODS_PER_YEAR, checked_period, length_in_years
from mcnk.base.report import Printable, Report, Table, data_frame
from mcnk.blocks.block import Block
from mcnk.blocks.choose import build_block
from mcnk.calibration.fit import calibrate
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.hosts.cost_paths import block_passthrough
from mcnk.economy.models.model import Model, simulator_of
from mcnk.economy.studies.passthrough import passthrough
from mcnk.economy.studies.pricing import SHOCKS, Unreduced
from mcnk.pricing.calvo_plus.steady_state import calvo_twin
from mcnk.pricing.model import UnansweredError

_YEARS = 10
_VARIABLES = ("inflation", "output", "interest_rate", "fpa")
Paths = dict[str, Array]  # responses to unit innovations: by variable, period and shock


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
    model = Model(reduced).with_parameters(**parameters or {})
    model.solve()  # only to raise the usual error if there is no unique equilibrium
    exact = Unreduced(reduced, model.parameters)
    horizon = _YEARS * PERIODS_PER_YEAR[period]
    exact_prices = passthrough(calibration, "exact", period, persistence=persistence, horizon=horizon)

    def responses_with(block: Block) -> Paths:
        return exact.like_responses(simulator_of(model.with_block(block)))

    best_calvo = _best_calvo(calibration, period, responses_with, exact.responses)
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

    unmeasured = dict.fromkeys(("relative_mse", "correlation", *_VARIABLES), math.nan)
    rows: dict[str, dict[str, Any]] = {name: {**unmeasured, "problem": ""} for name in builders}
    prices, responses = {"unreduced": exact_prices}, {"unreduced": _after_monetary(exact.responses, reduced)}
    for name, build in builders.items():
        try:
            with collect_warnings():  # this table is the answer to the PED's warnings about its range
                block = build()
            found = block_passthrough(block, exact_prices.attrs["persistence"], horizon)
            prices[name] = pd.DataFrame(found, exact_prices.index, exact_prices.columns)
            prices[name].attrs = exact_prices.attrs | {"block": block.kind}
            rows[name] |= _criterion(prices[name]["price_level"], exact_prices["price_level"])
            paths = responses_with(block)
            responses[name] = _after_monetary(paths, block)
            rows[name] |= exact.errors(paths)
        except (NoAnswerError, UnansweredError) as error:
            rows[name]["problem"] = str(error)

    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("block")
    ped_errors = table["relative_mse"].filter(like="ped").dropna().round(14)  # the lowest index wins a tie
    primary_index = int(ped_errors.idxmin().removeprefix("ped ")) if len(ped_errors) else None
    title = f"Distance from the exact solution, {period}ly, for {calibration.title}"
    slope, theta = best_calvo.coefficients["slope"], best_calvo.coefficients["theta"]
    return Accuracy(title, table, primary_index, slope, theta, prices, responses)


def _criterion(approximate: pd.Series, exact: pd.Series) -> dict[str, float]:
    both_vary = min(approximate.std(), exact.std()) > 1e-9  # a flat path has no correlation
    relative_mse = ((approximate - exact) ** 2).sum() / (exact**2).sum()
    return {"relative_mse": relative_mse, "correlation": approximate.corr(exact) if both_vary else math.nan}


def _after_monetary(paths: Paths, block: Block) -> pd.DataFrame:
    columns = {variable: 0.01 * path[:24, SHOCKS.index("monetary")] for variable, path in paths.items()}
    return data_frame(columns, block.period, attrs={"period": block.period, "block": block.kind})


def _best_calvo(
    calibration: AnyCalibration, period: str, responses_with: Callable[[Block], Paths], exact: Paths
) -> Block:
    """Return the Calvo block with the least squared errors of inflation and output, each over its own sum of squares.

    The search is over ``log_decay``, the log of -log(theta): first on a grid, then between the best point's neighbours.
    """

    def calvo_at(log_decay: float) -> Block:
        zeta = math.exp(log_decay) / length_in_years(period)  # theta = exp(-zeta * years)
        return build_block(calibrate(calvo_twin(calibration.firms, zeta).parameters), "calvo", period)

    def distance(log_decay: float) -> float:
        try:
            found = responses_with(calvo_at(log_decay))
        except NoAnswerError:
            return 1e300
        return sum(
            (((found[name] - exact[name]) ** 2).sum(axis=0) / (exact[name] ** 2).sum(axis=0)).sum()
            for name in ("inflation", "output")
        )

    grid = np.linspace(math.log(1.1e-3), math.log(19), 30)  # theta from 0.999 down to almost 0
    best = int(np.argmin([distance(point) for point in grid]))
    if best in (0, len(grid) - 1):
        warn("no Calvo slope fits best: the search ended at the flattest or the steepest one that it tries.")
        return calvo_at(grid[best])
    minimum = minimize_scalar(distance, bounds=(grid[best - 1], grid[best + 1]), options={"xatol": 1e-8})
    return calvo_at(minimum.x)
