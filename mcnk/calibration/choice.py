"""Which kind of firm some moments ask for, and which of them it is fitted to."""

import math

from mcnk.base.errors import InputError, warn
from mcnk.calibration.inputs import FIT, Moments, size_key

RANDOM, MANY = "random-menu-cost", "multi-product"
_CALVO_PLUS_AND_LIMITS = ("calvo-plus", "golosov-lucas", "calvo")  # the richest first


def given_shape(moments: Moments) -> float | None:
    """Return the shape of random menu costs, or None if the moments give no finite one."""
    return moments.shape if isinstance(moments.shape, float) and math.isfinite(moments.shape) else None


def targeted_keys(moments: Moments, model: str) -> tuple[str, ...]:
    """Return the keys that a model is fitted to, beside the frequency."""
    size = size_key(moments)
    if model == "calvo":
        return ()
    if model == MANY:
        return (size,) if moments.products else (size, "kurtosis")
    if model == RANDOM and not given_shape(moments) and not moments.second_regime:
        return ("std", "kurtosis", "mean_absolute")
    if moments.second_regime:
        return ("second_regime", size) if getattr(moments, size) else ("second_regime",)
    has_free_changes = model == "calvo-plus" or (model == RANDOM and moments.kurtosis)
    return (size, "kurtosis") if has_free_changes else (size,)


def model_for(moments: Moments, model: str | None) -> str:
    """Return the ``model`` if the moments allow it, or with None the one that they ask for."""

    def missing_keys(name: str) -> list[str]:
        return [key for key in targeted_keys(moments, name) if getattr(moments, key) is None]

    richest = next(name for name in _CALVO_PLUS_AND_LIMITS if not missing_keys(name))
    has_four_moments = not (missing_keys(RANDOM) or moments.second_regime)
    fits_shape = moments.shape == FIT or (moments.shape is None and has_four_moments)
    if not model and moments.products:
        model = MANY
    model = model or (RANDOM if fits_shape or given_shape(moments) else richest)
    if model == RANDOM and not given_shape(moments) and not has_four_moments:
        raise InputError(
            f"{RANDOM} needs a shape, such as 1. To fit it, give std, kurtosis and mean_absolute, and no "
            f"second_regime. These moments allow {richest}."
        )
    if missing_keys(model):
        raise InputError(f"{model} needs {' and '.join(missing_keys(model))}. These moments allow {richest}.")
    return model


def warn_of_ignored_keys(moments: Moments, model: str) -> None:
    if moments.products and model != MANY:
        warn(f"the {model} model has one product, and ignores products.")
    if moments.shape not in (None, math.inf) and model != RANDOM:
        warn(f"the {model} model ignores shape.")
    if moments.second_regime and model == MANY:
        warn(f"the {model} model ignores second_regime: its frequency does not respond to inflation.")


def warn_of_ignored_kurtosis(given: float | None, of_products: float) -> None:
    if given and abs(of_products / given - 1) > 1e-3:  # more than a file's rounding
        warn(f"the {MANY} model has a kurtosis of {of_products:.4g} here, and ignores the {given:g} given.")
