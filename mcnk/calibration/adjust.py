"""Change a calibration by name, as sweeps and estimation do."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

from mcnk.base.errors import InputError
from mcnk.base.numbers import Percentage
from mcnk.calibration.choice import model_for, targeted_keys
from mcnk.calibration.fit import calibrate, refit
from mcnk.calibration.inputs import Moments, with_values
from mcnk.calibration.result import AnyCalibration, Calibration, checked_calibration, require_one_sector
from mcnk.calibration.sectors import for_each_sector

MOMENTS = ("frequency", "std", "kurtosis", "mean_absolute", "second_frequency", "free_share")
_KINDS = ("shape", "products")  # fitted again if there are moments, and otherwise parameters like any other
_SETTINGS = ("discount_rate", "elasticity", "complementarity")


def adjustable_names(calibration: AnyCalibration) -> tuple[str, ...]:
    """List the moments, the firms' own parameters and the settings."""
    own = dict.fromkeys(key for sector in calibration.sectors.values() for key in sector.parameters.meanings)
    return tuple(dict.fromkeys((*MOMENTS, *_KINDS, *own, *_SETTINGS, "trend_inflation")))


def adjusted_calibration(calibration: AnyCalibration, values: Mapping[str, float]) -> AnyCalibration:
    """Return the calibration with these ``values``, whose keys are among ``adjustable_names``.

    The order matters. First it is fitted again to any new moments and settings. Then the firms' own parameters
    are overwritten. Last, trend inflation is moved with the parameters held.
    """
    if (values.keys() & MOMENTS) - {"free_share"}:  # only the free share can be common to several sectors
        require_one_sector(calibration)
    old_sectors = checked_calibration(calibration).sectors
    new_sectors = for_each_sector(old_sectors, lambda sector: _adjusted_sector(sector, values))
    calibration = calibration._with_sectors(new_sectors)
    if "trend_inflation" in values:  # as a plain float, a rate past 100% would be refused
        return at_chosen_inflation(calibration, Percentage(values["trend_inflation"]))
    return calibration


def at_chosen_inflation(calibration: AnyCalibration, inflation: float) -> AnyCalibration:
    """Move trend inflation to see its effect, which firms that leave it out would hide."""
    moved = calibration.at_inflation(inflation)
    for _, firms in moved.firms.parts:
        if firms.trend_notes:
            firms.refuse("response to trend inflation", "Choose 0, or another kind of firm.")
    return moved


def at_same_inflation(fitted: Calibration, original: Calibration) -> Calibration:
    """Repeat on a new fit any ``at_inflation`` that was applied to the original."""
    was_moved = original._inflation_was_changed
    return fitted.at_inflation(original.parameters.trend_inflation) if was_moved else fitted


def _adjusted_sector(calibration: Calibration, values: Mapping[str, Any]) -> Calibration:
    """Apply all values but trend inflation to one sector. With no moments to refit, settings are just replaced."""
    parameters = {key: value for key, value in values.items() if key != "trend_inflation"}
    if calibration.targets:
        _refuse_unfitted_moments(calibration.targets, calibration.parameters.model, values)
        to_fit = {key: parameters.pop(key) for key in (*MOMENTS, *_KINDS, *_SETTINGS) if key in values}
        if to_fit:
            other_kind = {other: None for key, other in permutations(_KINDS) if key in values}
            targets = with_values(calibration.targets, other_kind | to_fit)
            refitted = refit(calibration, targets, model_for(targets, None) if other_kind else None)
            calibration = at_same_inflation(refitted, original=calibration)
    elif values.keys() & MOMENTS:
        raise InputError("changing a moment calibrates again, so it needs moments, not parameters.")
    return _with_parameters(calibration, parameters) if parameters else calibration


def _refuse_unfitted_moments(targets: Moments, model: str, values: Mapping[str, Any]) -> None:
    fitted_keys = ["frequency", *targeted_keys(targets, model)]
    if "second_regime" in fitted_keys:
        fitted_keys.append("second_frequency")
        # The free share counts unless Golosov-Lucas was asked for by name, which overrides it with 0.
        if model != "golosov-lucas" or targets.free_share == 0:
            fitted_keys.append("free_share")
    for key in MOMENTS:
        if key in values and key not in fitted_keys:
            raise InputError(f"this {model} fit does not depend on {key}.")


def _with_parameters(calibration: Calibration, parameters: dict[str, Any]) -> Calibration:
    """Solve again with some parameters replaced. The sample's frequency is kept if only settings change."""
    for key in parameters:
        if not hasattr(calibration.parameters, key):
            calibration.firms.refuse(key, "Start from moments, to fit one." if key in _KINDS else "")
    solved = calibrate(replace(calibration.parameters, **parameters))
    changes_firms = parameters.keys() - _SETTINGS
    return solved if changes_firms else replace(solved, sample_frequency=calibration.sample_frequency)
