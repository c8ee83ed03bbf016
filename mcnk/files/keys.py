"""The keys of moments and parameters files, and the values that ``Moments`` and ``Parameters`` give them."""

import math
from typing import Any

from mcnk.calibration.inputs import Moments
from mcnk.pricing.model import FirmParameters
from mcnk.pricing.settings import SHARED_SETTINGS

PARAMETER_KEYS = ("products", "zeta", "nu", "menu_cost", "shape", *SHARED_SETTINGS, "noise")
MOMENT_KEYS = (
    *"name frequency frequency_per std mean_absolute kurtosis excess_kurtosis".split(),
    *SHARED_SETTINGS,
    *"second_regime free_share shape products product_correlation standard_errors correlations".split(),
)
# What `mcnk calibrate --json` reports beside the parameters, so that its output is a parameters file too.
REPORTED_KEYS = """model period steady_state moments ped pricing_loss slope_range firms alternatives uncertainty notes
warnings""".split()
# The same for `mcnk moments --json`.
COUNTED_KEYS = "quotes items pairs changes period dropped first last reading remedies".split()


def moment_table(moments: Moments) -> dict[str, Any]:
    """Return one sector's moments as the keys and values to store in a file, without those that are not set."""
    # ``Moments`` has no excess_kurtosis, so that gets None. The name is written apart, above the table.
    values = {key: getattr(moments, key, None) for key in MOMENT_KEYS if key != "name"}
    if moments.second_regime:
        values["second_regime"] = moments.second_regime._asdict()
    if moments.shape == math.inf:  # JSON would make it null, which asks for a fit of the shape
        values["shape"] = "inf"
    for key in ("product_correlation", "complementarity"):  # a default of 0 would pass for the user's choice
        values[key] = values[key] or None
    return {key: value for key, value in values.items() if value not in (None, {})}


def parameter_table(parameters: FirmParameters) -> dict[str, Any]:
    return {key: getattr(parameters, key) for key in PARAMETER_KEYS if hasattr(parameters, key)}
