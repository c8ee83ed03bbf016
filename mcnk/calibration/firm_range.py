"""How much the Phillips curve hangs on the kind of firm, among those that fit the same moments."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mcnk.base.errors import InputError, McnkError, collect_warnings
from mcnk.calibration.adjust import at_same_inflation
from mcnk.calibration.choice import MANY, RANDOM, targeted_keys
from mcnk.calibration.fit import calibrate
from mcnk.calibration.hazard_fit import fit_lowest_shape
from mcnk.calibration.inputs import Moments, with_values
from mcnk.calibration.result import Calibration, check_complementarity, require_one_sector
from mcnk.calibration.sensitivity import free_share, impact_and_slope

if TYPE_CHECKING:
    import pandas as pd

_REGIME_SHAPES = (1, 0.5, 0.25)


def firm_range(calibration: Calibration) -> "pd.DataFrame":
    """Tabulate the quarterly slope of each kind of firm that fits the calibration's moments.

    The firms are Calvo-plus, random menu costs at a shape of 1 and at the lowest that fits, and many products if they
    reach the kurtosis. For two regimes the shapes tried are 1, 0.5 and 0.25, with no free changes.

    Returns
    -------
    A DataFrame with a row for each firm. ``impact`` and ``slope`` are as in ``slope_range``, and missing where real
    marginal cost does not determine inflation. ``mean_absolute`` is the moment that tells the firms apart.

    Examples
    --------
    >>> table = mcnk.firm_range(mcnk.calibrate(mcnk.read_moments("french.yaml")))
    >>> table["impact"].round(2).tolist()
    [1.43, 1.5, 1.55]
    """
    import pandas as pd

    return pd.DataFrame(firm_rows(firms_that_fit(calibration)))


def has_rivals(calibration: Calibration) -> bool:
    """Say whether it was fitted to moments that other firms fit too."""
    targets, model = calibration.targets, calibration.parameters.model
    return bool(targets and model != "calvo" and (targets.kurtosis or targets.second_regime))


def firms_that_fit(calibration: Calibration) -> list[Calibration]:
    """Return the calibration, and then other firms with its moments, at its trend inflation."""
    if not has_rivals(require_one_sector(calibration)):
        raise InputError("this needs a menu-cost model fitted to moments with a kurtosis or a second_regime.")
    assert calibration.targets
    fits = {_identity(calibration): calibration}
    with collect_warnings():  # and drop them, since the fits are only trials
        for moments, model in _candidates(calibration.targets):
            with contextlib.suppress(McnkError):
                fitted = calibrate(moments, model)
                for each in (fitted, *(replace(fitted, steady_state=p.solve()) for p in fitted.alternatives)):
                    fits.setdefault(_identity(each), at_same_inflation(each, calibration))
    return list(fits.values())


def firm_rows(fits: list[Calibration]) -> list[dict[str, Any]]:
    """Return the rows of ``firm_range``."""
    check_complementarity(fits[0])
    rows = []
    for fit in fits:
        figures = {"slope": None, "impact": None}
        with contextlib.suppress(McnkError):
            figures = impact_and_slope(fit) or figures
        row = {"firm": label(fit), "chosen": fit is fits[0], "free_share": free_share(fit), **figures}
        rows.append(row | {key: fit.firms.moments.get(key) for key in ("kurtosis", "mean_absolute")})
    return rows


def explanation(calibration: Calibration, rows: list[dict[str, Any]], by_share: list[dict[str, Any]]) -> str:
    """Return the sentences above the table. ``by_share`` has any rows of ``slope_range``."""
    assert calibration.targets
    slopes = [row["slope"] for row in (*rows, *by_share) if row["slope"]]
    text = "These firms fit the data too." if len(rows) > 1 else "No other firm that was tried fits the data."
    if len(slopes) > 1:
        text = f"Across all these fits, the quarterly slope runs from {min(slopes):.3g} to {max(slopes):.3g}."
    if by_share:
        text += " Other pairs of a shape and a free share fit too, and may lie outside that range."
    if {"std", "mean_absolute"} <= set(targeted_keys(calibration.targets, calibration.parameters.model)):
        text += " Only the chosen one also has your mean_absolute."
    return (
        f"{text} impact is quarterly inflation per unit of a real-cost shock with a persistence of 0.8, and slope is "
        "that of the Calvo curve with the same impact. The timing of responses can differ by more."
    )


def label(calibration: Calibration) -> str:
    firm = calibration.parameters
    if firm.model == RANDOM:
        return f"shape {firm.shape:.3g}"
    return f"{firm.products:.3g} products" if firm.model == MANY else str(firm.model)


def _identity(calibration: Calibration) -> tuple[str, float]:
    return label(calibration), round(free_share(calibration), 3)


def _candidates(targets: Moments) -> Iterator[tuple[Moments, str]]:
    plain = with_values(targets, {"shape": math.inf, "products": None, "product_correlation": 0})
    yield plain, "calvo-plus"
    if plain.second_regime:
        yield from ((replace(plain, shape=shape, free_share=0), RANDOM) for shape in _REGIME_SHAPES)
        return
    yield replace(plain, shape=1), RANDOM
    if lowest := fit_lowest_shape(plain):  # with no kurtosis to fit, no change is free
        yield replace(plain, shape=lowest.parameters.shape, kurtosis=None), RANDOM
    if plain.kurtosis and plain.kurtosis < 3:
        yield plain, MANY
