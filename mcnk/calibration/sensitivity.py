"""How much the Phillips curve of a two-regime fit hangs on its free share."""

import contextlib
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from mcnk.base.errors import InputError, NoAnswerError, collect_warnings, warn
from mcnk.calibration.adjust import at_same_inflation
from mcnk.calibration.choice import RANDOM, targeted_keys
from mcnk.calibration.fit import calibrate
from mcnk.calibration.inputs import with_values
from mcnk.calibration.regimes import CalvoPlusRegimes
from mcnk.calibration.result import Calibration, check_complementarity, require_one_sector
from mcnk.linear.sequence import determines_inflation, real_jacobians

if TYPE_CHECKING:
    import pandas as pd

EXPLANATION = (
    "The data leave the free share open, and the slope hangs on it. impact is quarterly inflation per unit "
    "of a real-cost shock with a persistence of 0.8, in the exact solution; slope is that of the Calvo curve "
    "with the same impact."
)
_PERSISTENCE = 0.8
_QUARTERS = 80  # by when the shock has fallen to 0.8^80 = 2e-8 of its size
_TRIES_NEAR_TOP = 8


def slope_range(calibration: Calibration) -> "pd.DataFrame":
    """Tabulate a two-regime calibration's quarterly slope over the free shares that fit.

    Returns
    -------
    A DataFrame with a row for each ``free_share``. ``impact`` is quarterly inflation per unit of a real-cost shock of
    persistence 0.8, ``slope`` the Calvo slope that gives it, and ``kurtosis`` the model's. ``fit`` is "chosen" in the
    calibration's own row. If the moments have a kurtosis, the last row fits that in place of the second regime.

    Examples
    --------
    >>> table = mcnk.slope_range(mcnk.calibrate(mcnk.read_moments("us.yaml")))
    >>> round(float(table.set_index("free_share").loc[0.5, "impact"]), 1)
    6.6
    """
    import pandas as pd

    return pd.DataFrame(slope_rows(calibration))


def is_fitted_to_regimes(calibration: Calibration) -> bool:
    targets = calibration.targets
    return targets is not None and "second_regime" in targeted_keys(targets, calibration.parameters.model)


def slope_rows(calibration: Calibration) -> list[dict[str, Any]]:
    """Return the rows of ``slope_range``."""
    targets = require_one_sector(calibration).targets
    check_complementarity(calibration)
    if not (targets and is_fitted_to_regimes(calibration)):
        raise InputError("this needs a menu-cost model that was fitted to moments with a second_regime.")
    chosen_share = free_share(calibration)
    # A whole number of per cent, at least half a point below the largest share, so that a fit exists.
    top = math.floor(100 * (CalvoPlusRegimes(targets).largest_share() or 0.0) - 0.5) / 100
    shares = {chosen_share} | {share for share in (0.0, 0.25, 0.5, 0.75) if share < top}
    attempts = [
        _refitted_row("chosen" if share == chosen_share else "two regimes", calibration, free_share=share)
        for share in sorted(shares)
    ]
    if calibration.parameters.model != RANDOM:  # whose own top is lower
        # Near the top, costs have so little noise that real marginal cost no longer determines inflation.
        # So take the highest share that has a slope.
        near_top = (round(top - 0.01 * step, 2) for step in range(_TRIES_NEAR_TOP))
        tries = (_refitted_row("two regimes", calibration, free_share=x) for x in near_top if x > max(shares))
        attempts.append(next(filter(None, tries), None))
    if targets.kurtosis:
        attempts.append(_refitted_row("kurtosis", calibration, free_share=None, second_regime=None))
    rows = [row for row in attempts if row is not None]
    if not any(row["fit"] == "chosen" for row in rows):
        warn(
            "at this free share and trend inflation the Phillips curve has no slope: real marginal cost does not "
            "determine inflation, or moves it the other way. A model with a policy rule can still be solved."
        )
    return rows


def _refitted_row(label: str, calibration: Calibration, **changes: float | None) -> dict[str, Any] | None:
    """Fit the same kind of firm to changed moments. Return None for no fit or no positive slope."""
    assert calibration.targets
    shape = getattr(calibration.parameters, "shape", math.inf)
    same_kind = {"shape": shape, "products": None, "product_correlation": 0}
    with contextlib.suppress(NoAnswerError), collect_warnings():  # a trial fit's warnings are dropped
        fit = calibrate(with_values(calibration.targets, same_kind | changes))
        if figures := impact_and_slope(at_same_inflation(fit, calibration)):
            kurtosis = fit.steady_state.kurtosis
            return {"fit": label, "free_share": free_share(fit), **figures, "kurtosis": kurtosis}
    return None


def free_share(calibration: Calibration) -> float:
    """Return zeta over the frequency before any ``at_inflation``, rounded so that a fit at 0.25 gives just 0.25."""
    return round(calibration.firms.free_frequency / calibration.sample_frequency, 12)


def impact_and_slope(calibration: Calibration) -> dict[str, Any] | None:
    """Return the first quarter's inflation per unit of the cost shock, and the Calvo slope that gives it.

    Return None if cost does not determine inflation, or moves it the other way.
    """
    kernels = calibration.firms.kernels(step=1 / 4)
    if not determines_inflation(kernels):
        return None
    inflation_jacobian, _ = real_jacobians(kernels, _QUARTERS, calibration.parameters.complementarity)
    impact = float(inflation_jacobian[0] @ _PERSISTENCE ** np.arange(_QUARTERS))
    beta = math.exp(-calibration.parameters.discount_rate / 4)
    # Under Calvo, impact = slope/(1 - beta rho).
    return {"slope": impact * (1 - _PERSISTENCE * beta), "impact": impact} if impact > 0 else None
