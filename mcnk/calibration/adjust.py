"""Change a calibration by name, as sweeps and estimation do."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mcnk.base.errors import InputError
from mcnk.base.numbers import Percentage
from mcnk.calibration.fit import calibrate, refit
from mcnk.calibration.result import AnyCalibration, Calibration, one_sector
from mcnk.calibration.sectors import by_sector

MOMENTS = ("frequency", "std", "kurtosis")
STRUCTURAL = ("zeta", "nu", "menu_cost")
_SETTINGS = ("discount_rate", "elasticity", "complementarity")
ADJUSTABLE = (*MOMENTS, *STRUCTURAL, *_SETTINGS, "trend_inflation")


def adjusted(calibration: AnyCalibration, values: Mapping[str, float]) -> AnyCalibration:
    """Calibrate to any new moments, then change parameters, then move inflation. The frequency is yearly."""
    if moments := {key: values[key] for key in MOMENTS if key in values}:
        calibration = _refitted(one_sector(calibration), moments)
    if parameters := {key: values[key] for key in (*STRUCTURAL, *_SETTINGS) if key in values}:
        if isinstance(calibration, Calibration):
            calibration = _changed(calibration, parameters)
        else:
            calibration = replace(
                calibration, sectors=by_sector(calibration.sectors, lambda s: _changed(s, parameters))
            )
    if "trend_inflation" in values:
        calibration = calibration.at_inflation(Percentage(values["trend_inflation"]))
    return calibration


def at_same_inflation(fitted: Calibration, original: Calibration) -> Calibration:
    """Repeat on a new fit any ``at_inflation`` that was applied to the original."""
    rate = original.parameters.trend_inflation
    return (
        fitted.at_inflation(rate) if original.targets and original.targets.trend_inflation != rate else fitted
    )


def _refitted(calibration: Calibration, moments: dict[str, Any]) -> Calibration:
    if calibration.targets is None:
        raise InputError(
            f"changing {', '.join(moments)} calibrates again, so it needs moments, not parameters."
        )
    if "frequency" in moments:
        moments |= {"frequency": moments["frequency"] / 4, "frequency_per": "quarter"}
    targets = replace(calibration.targets, **moments, standard_errors={}, correlations={})
    return at_same_inflation(refit(calibration, targets), calibration)


def _changed(calibration: Calibration, parameters: dict[str, Any]) -> Calibration:
    solved = calibrate(replace(calibration.parameters, **parameters))
    return (
        solved
        if set(parameters) & set(STRUCTURAL)
        else replace(solved, sample_frequency=calibration.sample_frequency)
    )
