"""How the price level and the frequency of price changes follow a nominal cost shock, all else held still."""

import numpy as np
import pandas as pd

from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.base.periods import MAX_HORIZON, checked_period, length_in_years
from mcnk.blocks.choose import check_options
from mcnk.blocks.exact import exact_kernels
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.hosts.cost_paths import block_passthrough
from mcnk.economy.studies.pricing import pricing_block
from mcnk.equations.meanings import MEANINGS


def passthrough(
    calibration: AnyCalibration,
    block: str = "exact",
    period: str = "month",
    *,
    persistence: float = 0.9,
    horizon: int = 24,
    index: int | None = None,
    nodes: int | None = None,
) -> pd.DataFrame:
    """Return ``price_level`` and ``fpa`` after a unit shock to nominal cost that decays as persistence ** years.

    ``block``, ``period``, ``index`` and ``nodes`` are as in ``pricing_block``. The exact kind uses the
    unreduced solution, and the nonlinear one its first-order approximation.

    Returns
    -------
    A table by period: the log price level, and price changes per product per year, as deviations per unit of shock.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> mcnk.passthrough(france, block="exact")["price_level"][:3].round(2).tolist()
    [0.19, 0.3, 0.4]
    """
    period = checked_period(period)
    horizon = checked_integer("horizon", horizon, low=1, high=MAX_HORIZON)
    persistence = checked_in_range(
        "persistence", persistence, low=0, high=1, advice="It is the share of the shock left after a year."
    )
    check_options(calibration, block, index=index, nodes=nodes)
    if block == "exact":
        kernels, complementarity = exact_kernels(calibration, period)
        # Firms look ahead, so the path of cost must run on beyond the horizon.
        years = length_in_years(period) * np.arange(horizon + kernels.steps_that_matter(complementarity))
        thresholds = kernels.thresholds(kernels.frictionless_price(persistence**years, complementarity))
        paths = kernels.aggregates(thresholds)[:horizon]
    else:
        built = pricing_block(calibration, block, period, index=index, nodes=nodes)
        paths = block_passthrough(built, persistence, horizon)
    units = {"price_level": "log deviation from trend", "fpa": MEANINGS["fpa"]}
    table = pd.DataFrame(paths + 0.0, pd.RangeIndex(horizon, name=period), list(units))  # not -0
    table.attrs = {"units": units, "period": period, "block": block, "persistence": persistence}
    return table
