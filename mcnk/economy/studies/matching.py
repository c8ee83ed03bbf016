"""Keep a model as it is in normal times: the complementarity at which menu costs give its own responses.

Complementarity c scales marginal cost by 1 - c, and touches no statistic of price changes.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from mcnk.base import progress
from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, collect_warnings
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import Printable, Report
from mcnk.blocks.choose import build_block
from mcnk.calibration.adjust import adjusted_calibration
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.cautions import PathEndsError
from mcnk.economy.models.model import Model, simulator_of
from mcnk.economy.models.responses import Simulator

_YEARS = 10  # of responses that are compared
_SCALES = np.array([3, 1, 0.3, 0.1, 0.03, 0.01, 0.001])  # of 1 - c, which bracket the search
_LEAST_PEAK = 0.01  # of the largest response of inflation; a shock that moves it less is left out
_NO_SOLUTION = 1e9
_SURGE = 0.25  # first-order inflation a year, up to which a tipping point is looked for


@dataclass(frozen=True, repr=False)
class Match(Printable):
    """The result of ``match``.

    Attributes
    ----------
    calibration, complementarity
        The calibration with the complementarity that was chosen, and that number.
    errors
        By shock, the largest gap that remains in inflation's response, as a share of the model's own peak.
    tipping_point
        With the nonlinear block: the ``shock``, and the ``size`` and ``peak_inflation`` at which the matched model
        tips, in the model's units. Both are None if it does not tip up to the size ``tried``.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> max(mcnk.match(france, mcnk.read_economy("whole_model.mod")).errors.values()) < 0.1
    True
    """

    calibration: AnyCalibration
    complementarity: float
    errors: Mapping[str, float]
    tipping_point: Mapping[str, Any] | None = None

    def _facts(self) -> dict[str, Any]:
        match = {"errors": dict(self.errors), "tipping_point": self.tipping_point}
        return {"complementarity": self.complementarity, "match": match}

    def _sentences(self) -> list[str]:
        worst, point = max(self.errors, key=lambda shock: self.errors[shock]), self.tipping_point
        fit = (
            f"A complementarity of {self.complementarity:.3f} comes closest to the model's own responses; estimates "
            "from price data are near 0.4 to 0.5 (Amiti, Itskhoki and Konings 2019). Inflation's responses still "
            f"differ by {min(self.errors.values()):.0%} to {self.errors[worst]:.0%} of their peaks, most for {worst}."
        )
        if not point:
            return [fit]
        size = point["tried"] if point["size"] is None else point["size"]
        innovation = f"an innovation of {size:.3g} to {point['shock']}"
        if point["size"] is None:
            return [fit, f"No tipping point was found up to {innovation}."]
        peak = f"inflation's response peaks at {point['peak_inflation']:.3g}, in the model's units"
        return [fit, f"The matched model tips at {innovation}, where {peak}."]

    def _report(self) -> Report:
        return Report(f"Matched to the model's own curve: {self.calibration.title}", [*self._sentences()])


def match(
    calibration: AnyCalibration,
    economy: Economy,
    block: str = "exact",
    *,
    parameters: Mapping[str, float] | None = None,
    block_options: Mapping[str, Any] | None = None,
) -> Match:
    """Choose the complementarity that brings a swapped model's first-order responses closest to its own.

    It minimises the squared gaps in inflation's responses over ten years, each shock's relative to its own peak.
    ``economy`` is a whole model from ``read_economy``, ``block`` and ``block_options`` are as in ``pricing_block``,
    and ``parameters`` as in ``Model``. Returns a ``Match``, whose ``calibration`` serves like any other.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> round(mcnk.match(france, mcnk.read_economy("whole_model.mod")).complementarity, 1)
    0.8
    """
    if not (isinstance(economy, Economy) and economy.has_own_curve):
        raise InputError("--match needs a model with its own Phillips curve to match: give --economy FILE.")
    if block == "host":
        raise InputError(
            "--match fits a menu-cost block to the model's own curve, so it cannot take --block host."
        )

    def solved(firms: AnyCalibration, kind: str, options: Mapping[str, Any]) -> Simulator:
        built = build_block(firms, kind, economy.period, **options)
        return simulator_of(Model(built, economy).with_parameters(**(parameters or {})))

    def with_block(complementarity: float) -> Simulator:
        return solved(with_complementarity(calibration, complementarity), block, block_options or {})

    with collect_warnings():  # the model that is built from the result gives them
        best, errors = _search(solved(calibration, "host", {}), with_block)
        point = _tipping_point(with_block(best), list(errors)) if block == "nonlinear" else None
        return Match(with_complementarity(calibration, best), best, errors, point)


def with_complementarity(calibration: AnyCalibration, complementarity: float) -> AnyCalibration:
    return adjusted_calibration(calibration, {"complementarity": complementarity})


def _inflation_responses(simulator: Simulator) -> Array:
    """Return each curve's inflation after one std of each shock, by shock, period and curve."""
    law, host = simulator.law, simulator.host
    rows = [host.system.variables.index(tie.variable) for tie in host.ties]
    stds = law.stds if law.stds.any() else np.ones(len(law.stds))
    return law.responses(rows, _YEARS * PERIODS_PER_YEAR[simulator.block.period]) * stds[:, None, None]


def _search(own: Simulator, with_block: Callable[[float], Simulator]) -> tuple[float, dict[str, float]]:
    """Return the best complementarity, and the errors that remain by shock. The search is in log(1 - c)."""
    target = _inflation_responses(own)
    peaks = abs(target).max(axis=(1, 2))
    counts = peaks > _LEAST_PEAK * peaks.max()
    if not counts.any():
        raise NoAnswerError("no shock moves inflation in this model, so there is nothing to match.")
    gaps_by_scale: dict[float, Array] = {}

    def distance(log_scale: float) -> float:
        complementarity = -math.expm1(log_scale)
        progress.announce(f"matching the model's responses, at a complementarity of {complementarity:.3f}")
        try:
            found = _inflation_responses(with_block(complementarity))
        except NoAnswerError:
            return _NO_SOLUTION
        gaps_by_scale[log_scale] = (found - target)[counts] / peaks[counts, None, None]
        return float((gaps_by_scale[log_scale] ** 2).sum())

    grid = np.log(_SCALES)
    best = min(range(1, len(grid) - 1), key=lambda point: distance(grid[point]))
    minimum = minimize_scalar(distance, bounds=(grid[best + 1], grid[best - 1]), options={"xatol": 1e-3})
    if minimum.fun >= _NO_SOLUTION or min(abs(minimum.x - grid[[0, -1]])) < 0.01:
        raise NoAnswerError(
            f"no complementarity from {1 - _SCALES[0]:g} to {1 - _SCALES[-1]:g} brings this block near the model's "
            "own responses. Check --period and --theta, or try other moments."
        )
    shocks = np.array(list(own.shocks))[counts].tolist()
    errors = abs(gaps_by_scale[minimum.x]).max(axis=(1, 2)).tolist()
    return -math.expm1(minimum.x), dict(zip(shocks, errors, strict=True))


def _tipping_point(simulator: Simulator, shocks: Sequence[str]) -> dict[str, Any]:
    """Follow the shock that moves inflation most, in the direction that raises it, until the model tips."""
    responses = dict(zip(simulator.shocks, _inflation_responses(simulator), strict=True))
    shock = max(shocks, key=lambda name: abs(responses[name]).max())
    peak = responses[shock].flat[abs(responses[shock]).argmax()] / (simulator.shocks[shock] or 1)
    size = float(_SURGE / PERIODS_PER_YEAR[simulator.block.period] / simulator.unit / peak)
    point = {"shock": shock, "size": None, "peak_inflation": None, "tried": size}
    try:
        simulator.perfect_foresight_path(simulator.correlated_innovations(shock, size), horizon=1, size=size)
    except PathEndsError as end:
        if end.peak_inflation is None:
            return point | {"tried": end.share * size}
        return point | {"size": end.share * size, "peak_inflation": end.peak_inflation}
    return point
