"""Carry the moments' standard errors through to parameters, coefficients and responses."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from tqdm import tqdm

from mcnk.base.errors import InputError, McnkError, NoAnswerError, collect_warnings, warn
from mcnk.base.numbers import Array, checked_seed, whole, within
from mcnk.base.report import Printable, Report, Table, per_cent
from mcnk.blocks.block import Block, sizing_slope
from mcnk.blocks.choose import pricing_block
from mcnk.calibration.adjust import STRUCTURAL, at_same_inflation
from mcnk.calibration.fit import refit
from mcnk.calibration.inputs import measured, with_values
from mcnk.calibration.result import AnyCalibration, Calibration, SectorCalibration, weighted_sectors
from mcnk.calibration.sampling_error import correlation_matrix
from mcnk.economy.model import Model
from mcnk.economy.user import Economy

_FEWEST_DRAWS = 20
_STEP = 0.02  # standard errors, for the slope's derivatives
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
    ) -> pd.DataFrame:
        """Return ``Solution.irf`` with two more columns for each variable, ending in _lower and _upper.

        Every draw meets the same innovation. ``economy`` and ``parameters`` are as in ``Model``.
        """
        model = Model(self.block, economy).with_parameters(**parameters or {})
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
        used = (
            f"{per_cent(self.level)} intervals from {self.draws} draws of the moments; no model fits "
            f"{self.failed} of them."
        )
        return Report(
            "Uncertainty", [used, Table.of(self.table), "What drives the slope:", Table.of(self.drivers)]
        )


def uncertainty(
    calibration: AnyCalibration,
    kind: str = "ped",
    period: str = "month",
    *,
    draws: int = 200,
    level: float = 0.9,
    seed: int = 0,
    block_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Uncertainty:
    """Draw moments from a normal law with their standard errors and correlations, and calibrate to each draw.

    ``kind``, ``period`` and ``block_options`` are the arguments of ``pricing_block``. Where two parameter
    sets fit, every draw stays with the one that the calibration chose. Sectors' errors are independent.
    """
    draws, level = whole("draws", draws, _FEWEST_DRAWS, 100_000), within("level", level, 0.01, 0.999)
    options = dict(block_options or {})
    central = pricing_block(calibration, kind, period, **options)
    if "order" in central.coefficients:  # one order for all draws, so that they differ only by their moments
        options = {"order": central.coefficients["order"]}
    sectors = [sector for _, sector in weighted_sectors(calibration)]
    names = [list(sector.targets.standard_errors) if sector.targets else [] for sector in sectors]
    if not any(names):
        raise InputError("intervals need standard_errors in the moments. `mcnk moments` writes them.")
    correlation = block_diag(
        *(
            correlation_matrix(n, s.targets.correlations)
            for s, n in zip(sectors, names, strict=True)
            if s.targets and n
        )
    )

    def shifted(errors: Array) -> tuple[AnyCalibration, Block]:
        parts = np.split(errors, np.cumsum([len(each) for each in names])[:-1])
        with collect_warnings():  # the estimate's own warnings have been given
            moved = [_shifted(sector, part) for sector, part in zip(sectors, parts, strict=True)]
            drawn = (
                replace(calibration, sectors=dict(zip(calibration.sectors, moved, strict=True)))
                if isinstance(calibration, SectorCalibration)
                else moved[0]
            )
            return drawn, pricing_block(drawn, kind, period, **options)

    rng = np.random.default_rng(checked_seed(seed))
    fitted = []
    for errors in tqdm(
        rng.multivariate_normal(np.zeros(len(correlation)), correlation, draws, method="eigh"),
        unit="draw",
        disable=not progress,
        leave=False,
    ):
        with contextlib.suppress(McnkError):
            fitted.append(shifted(errors))
    _check_enough(len(fitted), draws, "have moments that no model fits")

    estimate, values = (
        pd.Series(_figures(calibration, central)),
        pd.DataFrame([_figures(*pair) for pair in fitted]),
    )
    lower, upper = _interval(values.to_numpy(), level)
    table = pd.DataFrame(
        {"estimate": estimate, "standard_error": values.std(), "lower": lower, "upper": upper}
    ).rename_axis("name")

    def effect(direction: Array) -> float:
        slopes = {0.0: sizing_slope(central)}
        for step in (-_STEP, _STEP):
            with contextlib.suppress(McnkError):
                slopes[step] = sizing_slope(shifted(step * direction)[1])
        return (slopes[max(slopes)] - slopes[min(slopes)]) / (max(slopes) - min(slopes) or np.nan)

    effects = np.array([effect(direction) for direction in np.eye(len(correlation))])
    labels = [
        f"{s.parameters.name}: " * (len(sectors) > 1) + name
        for s, each in zip(sectors, names, strict=True)
        for name in each
    ]
    shares = effects * (correlation @ effects) / (effects @ correlation @ effects or np.inf)
    drivers = pd.DataFrame(
        {"slope_per_standard_error": effects, "share_of_variance": shares}, pd.Index(labels, name="moment")
    )
    return Uncertainty(
        table, drivers, level, draws, draws - len(fitted), central, tuple(block for _, block in fitted)
    )


def _shifted(calibration: Calibration, errors: Array) -> Calibration:
    """Calibrate to moments that are so many standard errors off."""
    targets = calibration.targets
    if targets is None or not errors.any():
        return calibration
    given = measured(targets)
    values = {
        name: given[name] + z * error
        for (name, error), z in zip(targets.standard_errors.items(), errors, strict=True)
    }
    return at_same_inflation(refit(calibration, with_values(targets, values)), calibration)


def _figures(calibration: AnyCalibration, block: Block) -> dict[str, float]:
    sectors = calibration.sectors if isinstance(calibration, SectorCalibration) else {"": calibration}
    parameters = {
        f"{name}: " * bool(name) + key: getattr(sector.parameters, key)
        for name, sector in sectors.items()
        for key in STRUCTURAL
        if key != "noise" or (sector.targets and sector.targets.second_regime)
    }
    return {
        key: value
        for key, value in {**parameters, **block.coefficients}.items()
        if value is not None and key not in _CERTAIN
    }


def _interval(values: Array, level: float) -> Array:
    return np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)


def _check_enough(good: int, total: int, reason: str) -> None:
    if good < _FEWEST_DRAWS / 2:
        raise NoAnswerError(
            f"{total - good} of {total} draws {reason}, which leaves too few for an interval."
        )
    if good < total:
        warn(
            f"{total - good} of {total} draws {reason}. The intervals leave them out, and so understate the doubt."
        )
