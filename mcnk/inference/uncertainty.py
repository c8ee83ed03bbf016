"""Carry sampling error in the moments of price changes through to parameters, coefficients and responses.

A draw is one random set of moments. A block holds the Phillips curve's equations for one calibration, and the slope is
that curve's coefficient on marginal cost. The central block is the one at the measured moments.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from tqdm import tqdm

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, McnkError, NoAnswerError, collect_warnings, warn
from mcnk.base.numbers import checked_in_range, checked_integer, checked_seed
from mcnk.base.report import Printable, Report, Table, per_cent
from mcnk.blocks.block import Block, sizing_slope
from mcnk.blocks.choose import build_block, calibration_of, chosen_kind, pinned_options
from mcnk.calibration.adjust import STRUCTURAL, at_same_inflation
from mcnk.calibration.fit import refit
from mcnk.calibration.inputs import moments_by_name, with_values
from mcnk.calibration.result import AnyCalibration, Calibration, as_sectors, with_sectors
from mcnk.calibration.sampling_error import correlation_matrix
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.model import Model
from mcnk.economy.studies.pricing import pricing_block

_FEWEST_DRAWS = 20
_STEP = 0.02  # standard errors, for the slope's derivatives
# A block's coefficients that get no interval: its discount factor, and details of its approximation.
_CERTAIN = ("beta", "order", "error", "nodes")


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
        How many sets of moments were drawn, and how many of them no model fits. The intervals leave those out.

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
        central, paths = model.solve().irf(shock, size, horizon), []
        for block in self._blocks:
            with contextlib.suppress(NoAnswerError), collect_warnings():
                drawn = model.with_block(block).solve().irf(shock, central.attrs["size"], horizon)
                paths.append(drawn[list(central.attrs["units"])].to_numpy())
        _check_enough(len(paths), len(self._blocks), "have no unique equilibrium or no path")
        for end, band in zip(("lower", "upper"), _interval(np.array(paths), self.level), strict=True):
            central[[f"{name}_{end}" for name in central.attrs["units"]]] = band
        central.attrs["level"] = self.level
        return central

    def _report(self) -> Report:
        """Lay out the count of draws, the intervals, and each moment's share of the slope's variance."""
        used = (
            f"{per_cent(self.level)} intervals from {self.draws} draws of the moments; no model fits "
            f"{self.failed} of them."
        )
        return Report(
            "Uncertainty",
            [used, Table.from_frame(self.table), "What drives the slope:", Table.from_frame(self.drivers)],
        )


def uncertainty(
    calibration: AnyCalibration,
    kind: str = "ped",
    period: str = "month",
    *,
    block: str | None = None,
    draws: int = 200,
    level: float = 0.9,
    seed: int = 0,
    block_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Uncertainty:
    """Draw moments from a normal law with their standard errors and correlations, and calibrate to each draw.

    ``block`` (or ``kind``), ``period`` and ``block_options`` are as in ``pricing_block``. Where two parameter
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
    draws, level = (
        checked_integer("draws", draws, _FEWEST_DRAWS, 100_000),
        checked_in_range("level", level, 0.01, 0.999),
    )
    central = pricing_block(calibration, chosen_kind(block, kind, "ped"), period, **block_options or {})
    errors = _Errors(calibration, central)
    rng, fitted = np.random.default_rng(checked_seed(seed)), []
    sample = rng.multivariate_normal(np.zeros(len(errors.labels)), errors.correlation, draws, method="eigh")
    for draw in tqdm(sample, unit="draw", disable=not progress, leave=False):
        with contextlib.suppress(McnkError):
            fitted.append(errors.block_at(draw))
    _check_enough(len(fitted), draws, "have moments that no model fits")
    values = pd.DataFrame(map(_figures, fitted))
    lower, upper = _interval(values.to_numpy(), level)
    columns = {
        "estimate": pd.Series(_figures(central)),
        "standard_error": values.std(),
        "lower": lower,
        "upper": upper,
    }
    table = pd.DataFrame(columns).rename_axis("name")
    return Uncertainty(table, errors.drivers(), level, draws, draws - len(fitted), central, tuple(fitted))


class _Errors:
    """The sampling errors of all sectors' moments, as one vector in units of standard errors.

    ``labels`` names its entries, and ``correlation`` is their correlation matrix.
    """

    def __init__(self, calibration: AnyCalibration, central: Block) -> None:
        """List the moments that have a standard error, sector by sector. Sectors' errors are uncorrelated."""
        self._calibration, self._central = calibration, central
        owners, correlations = [], []
        self.labels: list[str] = []
        for name, sector in as_sectors(calibration).sectors.items():
            if sector.targets and sector.targets.standard_errors:
                keys = list(sector.targets.standard_errors)
                owners += [name] * len(keys)
                self.labels += [_label(name, key) for key in keys]
                correlations.append(correlation_matrix(keys, sector.targets.correlations))
        if not owners:
            raise InputError("intervals need standard_errors in the moments. `mcnk moments` writes them.")
        self._owners = np.array(owners)  # the sector of each error
        self.correlation = block_diag(*correlations)

    def block_at(self, errors: Array) -> Block:
        """Return the block recalibrated with each moment moved by its entry of ``errors``, in standard errors."""
        central, sectors = self._central, as_sectors(self._calibration).sectors
        with collect_warnings():  # the estimate's own warnings have been given
            moved = {name: _shifted(sector, errors[self._owners == name]) for name, sector in sectors.items()}
            return build_block(
                with_sectors(self._calibration, moved),
                central.kind,
                central.period,
                **pinned_options(central),
            )

    def drivers(self) -> pd.DataFrame:
        """Tabulate each moment's effect on the slope per standard error, and its share of the slope's variance.

        To first order, that variance is effects' @ correlation @ effects.
        """
        effects = np.array([self._effect(direction) for direction in np.eye(len(self.labels))])
        shares = effects * (self.correlation @ effects) / (effects @ self.correlation @ effects or np.inf)
        columns = {"slope_per_standard_error": effects, "share_of_variance": shares}
        return pd.DataFrame(columns, pd.Index(self.labels, name="moment"))

    def _effect(self, direction: Array) -> float:
        """Return the slope's change per standard error of the moment that the unit vector ``direction`` picks.

        It is a central difference, or one-sided where no model fits on the other side.
        """
        slopes = {0.0: sizing_slope(self._central)}
        for step in (-_STEP, _STEP):
            with contextlib.suppress(McnkError):
                slopes[step] = sizing_slope(self.block_at(step * direction))
        low, high = min(slopes), max(slopes)
        return (slopes[high] - slopes[low]) / (high - low or np.nan)


def _label(sector: str, key: str) -> str:
    return f"{sector}: {key}" if sector else key


def _shifted(calibration: Calibration, errors: Array) -> Calibration:
    """Recalibrate one sector with each of its moments moved by its entry of ``errors``, in standard errors."""
    targets = calibration.targets
    if targets is None or not errors.any():
        return calibration
    given = moments_by_name(targets)
    values = {
        name: given[name] + z * error
        for (name, error), z in zip(targets.standard_errors.items(), errors, strict=True)
    }
    return at_same_inflation(refit(calibration, with_values(targets, values)), calibration)


def _figures(block: Block) -> dict[str, float]:
    """Return the numbers that get an interval, by name: each sector's parameters, and the block's coefficients."""
    parameters = {}
    for name, sector in as_sectors(calibration_of(block)).sectors.items():
        fits_noise = sector.targets and sector.targets.second_regime
        for key in STRUCTURAL:
            if key != "noise" or fits_noise:
                parameters[_label(name, key)] = getattr(sector.parameters, key)
    return {
        key: value
        for key, value in {**parameters, **block.coefficients}.items()
        if value is not None and key not in _CERTAIN
    }


def _interval(values: Array, level: float) -> Array:
    return np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)


def _check_enough(good: int, total: int, reason: str) -> None:
    """Warn if only ``good`` of the ``total`` draws worked, and refuse if too few did. ``reason`` says why."""
    if good < _FEWEST_DRAWS / 2:
        raise NoAnswerError(
            f"{total - good} of {total} draws {reason}, which leaves too few for an interval."
        )
    if good < total:
        warn(
            f"{total - good} of {total} draws {reason}. The intervals leave them out, and so understate the doubt."
        )
