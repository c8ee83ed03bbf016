"""Change a calibration by name, as sweeps and estimation do."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

from mcnk.base.errors import InputError
from mcnk.base.numbers import Percentage
from mcnk.calibration.choice import model_for, targeted_keys
from mcnk.calibration.fit import calibrate, refit
from mcnk.calibration.inputs import with_values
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
    changed_moments = set(values) & set(MOMENTS)
    if changed_moments - {"free_share"}:  # only the free share can be common to several sectors
        require_one_sector(calibration)
    old_sectors = checked_calibration(calibration).sectors
    new_sectors = for_each_sector(old_sectors, lambda sector: _adjusted_sector(sector, dict(values)))
    calibration = calibration._with_sectors(new_sectors)
    if "trend_inflation" in values:
        inflation = Percentage(values["trend_inflation"])  # a plain float past 100% would be refused
        calibration = at_chosen_inflation(calibration, inflation)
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
    if original._inflation_was_changed:
        return fitted.at_inflation(original.parameters.trend_inflation)
    return fitted


def _adjusted_sector(calibration: Calibration, values: dict[str, Any]) -> Calibration:
    """Apply all values but trend inflation to one sector. With no moments to refit, settings are just replaced."""
    _refuse_unfitted_moments(calibration, values)
    kinds = _KINDS if calibration.targets else ()
    moments_and_settings = {key: values[key] for key in (*MOMENTS, *kinds, *_SETTINGS) if key in values}
    new_parameters = {
        key: values[key] for key in values if key not in (*moments_and_settings, "trend_inflation")
    }
    if calibration.targets and moments_and_settings:
        other_kind = {other: None for key, other in permutations(_KINDS) if key in values}
        targets = with_values(calibration.targets, other_kind | moments_and_settings)
        is_new_kind = any(key in values for key in _KINDS)
        refitted = refit(calibration, targets, model_for(targets, None) if is_new_kind else None)
        calibration = at_same_inflation(refitted, original=calibration)
    elif set(moments_and_settings) & set(MOMENTS):
        raise InputError("changing a moment calibrates again, so it needs moments, not parameters.")
    else:
        new_parameters |= moments_and_settings  # only settings are left, and they are parameters too
    return _with_parameters(calibration, new_parameters) if new_parameters else calibration


def _refuse_unfitted_moments(calibration: Calibration, values: dict[str, Any]) -> None:
    """Refuse to change a moment that the fit ignores, since nothing would move."""
    if calibration.targets is None:
        return
    model = calibration.parameters.model
    fitted_keys = ["frequency", *targeted_keys(calibration.targets, model)]
    # A fit to two regimes takes the free share as given, where other fits infer it from the kurtosis.
    if "second_regime" in fitted_keys:
        fitted_keys.append("second_frequency")
        # The free share counts unless Golosov-Lucas was asked for by name, which overrides it with 0.
        if model != "golosov-lucas" or calibration.targets.free_share == 0:
            fitted_keys.append("free_share")
    for key in MOMENTS:
        if key in values and key not in fitted_keys:
            raise InputError(f"this {model} fit does not depend on {key}.")


def _with_parameters(calibration: Calibration, parameters: dict[str, Any]) -> Calibration:
    """Solve again with some parameters replaced. The sample's frequency is kept if only settings change."""
    for key in parameters:
        if not hasattr(calibration.parameters, key):
            calibration.firms.refuse(key, "Start from moments, to fit one." if key in _KINDS else "")
    recalibrated = calibrate(replace(calibration.parameters, **parameters))
    if any(key not in _SETTINGS for key in parameters):
        return recalibrated
    return replace(recalibrated, sample_frequency=calibration.sample_frequency)
