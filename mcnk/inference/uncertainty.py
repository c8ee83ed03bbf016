"""Carry sampling error in the moments of price changes through to parameters, coefficients and responses."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, McnkError, NoAnswerError, collect_warnings, warn
from mcnk.base.numbers import checked_in_range, checked_integer, checked_seed
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.progress import progress_bar
from mcnk.base.report import Printable, Report, Table, per_cent
from mcnk.blocks.block import Block, sizing_slope
from mcnk.blocks.choose import build_block, options_with_fixed_order
from mcnk.calibration.adjust import at_same_inflation
from mcnk.calibration.choice import targeted_keys
from mcnk.calibration.fit import refit
from mcnk.calibration.inputs import moments_by_name, with_values
from mcnk.calibration.result import AnyCalibration, Calibration
from mcnk.calibration.sampling_error import correlation_matrix
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.model import Model
from mcnk.economy.studies.pricing import pricing_block

_FEWEST_DRAWS = 20
_STEP = 0.02  # standard errors, for the slope's derivatives
# A block's coefficients that get no interval: its discount factor, and details of its approximation.
_WITHOUT_INTERVAL = ("beta", "order", "error", "nodes")


@dataclass(frozen=True, repr=False, eq=False)
class Uncertainty(Printable):
    """What sampling error in the moments does to the results.

    Attributes
    ----------
    table
        Each parameter's and coefficient's estimate, standard error, and interval at ``level``.
    drivers
        For each moment, the slope's change for one standard error, and its share of the slope's variance,
        to first order. A share is negative where correlation makes a moment offset the others.
    draws, failed
        How many sets of moments were drawn, and how many of them no model fits. Those count as outside the intervals.

    Examples
    --------
    >>> moments = mcnk.Moments(1.26, 0.0759, 3.413, 0.02, standard_errors={"frequency": 0.02, "kurtosis": 0.1})
    >>> result = mcnk.uncertainty(mcnk.calibrate(moments), draws=20)
    >>> result.drivers["share_of_variance"].round(2).to_dict()
    {'frequency': 0.35, 'kurtosis': 0.65}
    """

    table: pd.DataFrame
    drivers: pd.DataFrame
    level: float
    draws: int
    failed: int
    block: Block
    _blocks: tuple[Block, ...]

    def irf(
        self,
        shock: str,
        size: float | None = None,
        horizon: int = 24,
        *,
        economy: Economy | None = None,
        parameters: Mapping[str, float] | None = None,
        policy: str = "rule",
        policy_options: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Return ``Solution.irf`` with two more columns for each variable, ending in _lower and _upper.

        Every draw meets the same innovation. ``economy`` and ``parameters`` are as in ``Model``, and the policy with
        its options as in ``Model.with_policy``.
        """
        model = Model(self.block, economy).with_parameters(**parameters or {})
        model = model.with_policy(policy, **policy_options or {})
        central = model.solve().irf(shock, size, horizon)
        # The keys of "units" are the reported variables, without any first-order columns beside them.
        variables = list(central.attrs["units"])
        paths = []
        for block in self._blocks:
            with contextlib.suppress(NoAnswerError), collect_warnings():
                drawn = model.with_block(block).solve().irf(shock, central.attrs["size"], horizon)
                paths.append(drawn[variables].to_numpy())
        reason = "have no model that fits, no unique equilibrium or no path"
        lower, upper = _interval(np.array(paths), self.level, self.draws, reason)
        central[[f"{name}_lower" for name in variables]] = lower
        central[[f"{name}_upper" for name in variables]] = upper
        central.attrs["level"] = self.level
        return central

    def _report(self) -> Report:
        used = f"{per_cent(self.level)} intervals from {self.draws} draws of the moments"
        used += f"; no model fits {self.failed} of them."
        table, drivers = Table.from_frame(self.table), Table.from_frame(self.drivers)
        return Report("Uncertainty", [used, table, "What drives the slope:", drivers])


def uncertainty(
    calibration: AnyCalibration,
    block: str = "exact",
    period: str = "month",
    *,
    draws: int = 200,
    level: float = 0.9,
    seed: int = 0,
    block_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Uncertainty:
    """Draw moments from a normal law with their standard errors and correlations, and calibrate to each draw.

    ``block``, ``period`` and ``block_options`` are as in ``pricing_block``. Where two parameter
    sets fit, every draw stays with the one that the calibration chose. Sectors' errors are independent.

    Returns
    -------
    Uncertainty
        Intervals that cover a share ``level`` of the draws: for the parameters, whose rates are yearly, and for the
        block's coefficients, which are per ``period``.

    Examples
    --------
    Under Calvo the hazard zeta is the frequency, so it has about the same standard error:

    >>> moments = mcnk.Moments(1.26, None, None, 0, standard_errors={"frequency": 0.1})
    >>> result = mcnk.uncertainty(mcnk.calibrate(moments), block="calvo")
    >>> result.table.loc["zeta", ["estimate", "standard_error"]].round(2).tolist()
    [1.26, 0.1]
    """
    draws = checked_integer("draws", draws, low=_FEWEST_DRAWS, high=100_000)
    level = checked_in_range("level", level, low=0.01, high=0.999)
    central = pricing_block(calibration, block, period, **block_options or {})
    errors = _SamplingErrors(calibration, central)
    rng = np.random.default_rng(checked_seed(seed))
    # A row for each draw, in units of standard errors, so the covariance is the correlation matrix.
    sample = rng.multivariate_normal(np.zeros(len(errors.labels)), errors.correlation, draws, method="eigh")
    drawn_blocks = []
    with progress_bar(progress, total=draws, unit="draw") as advance:
        for draw in sample:
            with contextlib.suppress(McnkError):
                drawn_blocks.append(errors.block_at(draw))
            advance(1)
    values = pd.DataFrame(map(_uncertain_figures, drawn_blocks))  # a row for each draw
    lower, upper = _interval(values.to_numpy(), level, draws, "have moments that no model fits")
    columns = {"estimate": pd.Series(_uncertain_figures(central)), "standard_error": values.std()}
    table = pd.DataFrame(columns | {"lower": lower, "upper": upper}).rename_axis("name")
    failed = draws - len(drawn_blocks)
    return Uncertainty(table, errors.drivers(), level, draws, failed, central, tuple(drawn_blocks))


class _SamplingErrors:
    """All sectors' sampling errors as one vector, in standard errors. Sectors are uncorrelated."""

    def __init__(self, calibration: AnyCalibration, central: Block) -> None:
        self._calibration, self._central = calibration, central
        drawn = [(name, key) for name, sector in calibration.sectors.items() for key in _errors_drawn(sector)]
        if not drawn:
            raise InputError("intervals need standard_errors in the moments. `mcnk moments` writes them.")
        self.labels = [_label_in_sector(name, key) for name, key in drawn]
        self._sector_of_error = np.array([name for name, _ in drawn])
        correlations = [
            correlation_matrix(list(_errors_drawn(sector)), sector.targets.correlations)
            for sector in calibration.sectors.values()
            if sector.targets and _errors_drawn(sector)
        ]
        self.correlation = block_diag(*correlations)

    def block_at(self, errors: Array) -> Block:
        """Return the block recalibrated with each moment moved by its entry of ``errors``, in standard errors."""
        central = self._central
        with collect_warnings():  # the estimate's own warnings have been given
            moved_sectors = {
                name: _recalibrated(sector, errors[self._sector_of_error == name])
                for name, sector in self._calibration.sectors.items()
            }
            calibration = self._calibration._with_sectors(moved_sectors)
            return build_block(calibration, central.kind, central.period, **options_with_fixed_order(central))

    def drivers(self) -> pd.DataFrame:
        """Tabulate each moment's effect on the slope per standard error, and its share of the slope's variance.

        To first order, that variance is effects' @ correlation @ effects.
        """
        effects = np.array([self._slope_per_standard_error(move) for move in np.eye(len(self.labels))])
        variance = effects @ self.correlation @ effects
        shares = effects * (self.correlation @ effects) / (variance or np.inf)  # 0 if nothing moves the slope
        columns = {"slope_per_standard_error": effects, "share_of_variance": shares}
        return pd.DataFrame(columns, pd.Index(self.labels, name="moment"))

    def _slope_per_standard_error(self, direction: Array) -> float:
        """Take a central difference along ``direction``, or a one-sided one where no model fits on the other side."""
        slopes = {0.0: sizing_slope(self._central)}  # by step
        for step in (-_STEP, _STEP):
            with contextlib.suppress(McnkError):
                slopes[step] = sizing_slope(self.block_at(step * direction))
        low, high = min(slopes), max(slopes)
        return (slopes[high] - slopes[low]) / (high - low) if low < high else np.nan


def _errors_drawn(calibration: Calibration) -> dict[str, float]:
    """Return the moments' standard errors, but for that of a mean absolute change that the fit ignores."""
    targets = calibration.targets
    if targets is None:
        return {}
    is_fitted = "mean_absolute" in targeted_keys(targets, calibration.parameters.model)
    return {key: std for key, std in targets.standard_errors.items() if key != "mean_absolute" or is_fitted}


def _label_in_sector(sector: str, key: str) -> str:
    return f"{sector}: {key}" if sector else key


def _recalibrated(calibration: Calibration, errors: Array) -> Calibration:
    """Recalibrate one sector with each of its moments moved by its entry of ``errors``, in standard errors."""
    targets = calibration.targets
    if targets is None or not errors.any():
        return calibration
    measured, stds = moments_by_name(targets), _errors_drawn(calibration)
    moved: dict[str, Any] = {
        key: measured[key] + error * stds[key] for key, error in zip(stds, errors, strict=True)
    }
    frequencies = {key: value for key, value in (measured | moved).items() if key.endswith("frequency")}
    if max(frequencies.values()) > 1:  # which, for a month or a week, would be refused as a slip in units
        per_year = PERIODS_PER_YEAR[targets.frequency_per]
        moved |= {key: value * per_year for key, value in frequencies.items()} | {"frequency_per": "year"}
    return at_same_inflation(refit(calibration, with_values(targets, moved)), original=calibration)


def _uncertain_figures(block: Block) -> dict[str, float]:
    parameters = {}
    for name, sector in block.calibration.sectors.items():
        fits_noise = sector.targets and sector.targets.second_regime
        for key in sector.parameters.meanings:
            if key != "noise" or fits_noise:
                parameters[_label_in_sector(name, key)] = getattr(sector.parameters, key)
    figures = {**parameters, **block.coefficients}
    return {key: figures[key] for key in figures if figures[key] is not None and key not in _WITHOUT_INTERVAL}


def _interval(values: Array, level: float, draws: int, reason: str) -> Array:
    """Return the lower and the upper end of an interval that holds a share ``level`` of all the ``draws``.

    ``values`` has a row for each draw that worked, and ``reason`` says why the others did not. They count as outside
    the interval, which must then hold more of the rest.
    """
    good = len(values)
    failed = f"{draws - good} of {draws} draws {reason}"
    if good < max(level * draws, _FEWEST_DRAWS / 2):
        raise NoAnswerError(
            f"{failed}, which leaves too few for a {per_cent(level)} interval. Lower --level, or give --draws 0."
        )
    if good < draws:
        warn(f"{failed}. They count as outside the intervals, and are left out of the standard errors.")
    share = level * draws / good
    return np.quantile(values, [(1 - share) / 2, (1 + share) / 2], axis=0)
