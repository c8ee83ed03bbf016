"""Change a calibration by name, as sweeps and estimation do."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mcnk.base.errors import InputError
from mcnk.base.numbers import Percentage
from mcnk.calibration.fit import calibrate, refit, targeted
from mcnk.calibration.inputs import with_values
from mcnk.calibration.result import AnyCalibration, Calibration, as_sectors, one_sector, with_sectors
from mcnk.calibration.sectors import by_sector

MOMENTS = ("frequency", "std", "kurtosis", "mean_absolute", "second_frequency", "free_share")
STRUCTURAL = ("zeta", "nu", "menu_cost", "noise")
_SETTINGS = ("discount_rate", "elasticity", "complementarity")
ADJUSTABLE = (*MOMENTS, *STRUCTURAL, *_SETTINGS, "trend_inflation")


def adjusted(calibration: AnyCalibration, values: Mapping[str, float]) -> AnyCalibration:
    """Calibrate again as if the input had these moments and settings; then change parameters; then move inflation."""
    if set(values) & set(MOMENTS) - {"free_share"}:
        one_sector(calibration)
    sectors = by_sector(as_sectors(calibration).sectors, lambda sector: _adjusted(sector, dict(values)))
    calibration = with_sectors(calibration, sectors)
    if "trend_inflation" in values:
        calibration = calibration.at_inflation(Percentage(values["trend_inflation"]))
    return calibration


def at_same_inflation(fitted: Calibration, original: Calibration) -> Calibration:
    """Repeat on a new fit any ``at_inflation`` that was applied to the original."""
    return fitted.at_inflation(original.parameters.trend_inflation) if original._moved else fitted


def _adjusted(calibration: Calibration, values: dict[str, Any]) -> Calibration:
    if calibration.targets:
        fitted = targeted(calibration.targets, calibration.parameters.model)
        if "second_regime" in fitted:
            has_share = calibration.parameters.zeta or calibration.targets.free_share == 0
            fitted += ("second_frequency", *["free_share"] * bool(has_share))
        if idle := [key for key in MOMENTS[1:] if key in values and key not in fitted]:
            raise InputError(f"this {calibration.parameters.model} fit does not depend on {idle[0]}.")
    inputs = {key: values[key] for key in (*MOMENTS, *_SETTINGS) if key in values}
    parameters = {key: values[key] for key in STRUCTURAL if key in values}
    if calibration.targets and inputs:
        targets = with_values(calibration.targets, inputs)
        calibration = at_same_inflation(refit(calibration, targets), calibration)
    elif set(inputs) & set(MOMENTS):
        raise InputError("changing a moment calibrates again, so it needs moments, not parameters.")
    else:
        parameters |= inputs
    return _changed(calibration, parameters) if parameters else calibration


def _changed(calibration: Calibration, parameters: dict[str, Any]) -> Calibration:
    solved = calibrate(replace(calibration.parameters, **parameters))
    return (
        solved
        if set(parameters) & set(STRUCTURAL)
        else replace(solved, sample_frequency=calibration.sample_frequency)
    )
