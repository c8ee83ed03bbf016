"""Set several estimates side by side, to see which pricing block fits the same data best."""

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, warn
from mcnk.inference.estimate import Estimate


def compare_estimates(*estimates: Estimate) -> pd.DataFrame:
    """Tabulate the fit of estimates on the same data.

    Returns
    -------
    pandas.DataFrame
        One row a block: ``log_likelihood``, how far it is ``below_best``, the number of free ``parameters``, and the
        criteria ``aic`` and ``bic``, for which lower is better.

    Examples
    --------
    With one shock, inflation is an AR(1) under either block, so inflation alone cannot tell them apart:

    >>> import pandas as pd
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> data = pd.DataFrame({"pi": [0.5, 0.7, 0.9, 0.6, 0.4, 0.3, 0.5, 0.8, 0.6, 0.2, 0.4, 0.5]})
    >>> options = {"free": ["std_cost"], "parameters": {"std_monetary": 0, "std_demand": 0}}
    >>> ped = mcnk.estimate(france, data, {"inflation": "pi:percent"}, "quarter", block="ped", **options)
    >>> calvo = mcnk.estimate(france, data, {"inflation": "pi:percent"}, "quarter", block="calvo", **options)
    >>> mcnk.compare_estimates(ped, calvo)["log_likelihood"].round(1).to_dict()
    {'ped': 58.3, 'calvo': 58.3}
    """
    are_alike = all(isinstance(fit, Estimate) and fit.data.equals(estimates[0].data) for fit in estimates)
    if not (estimates and are_alike):
        raise InputError("likelihoods can be compared only between estimates on the same data.")
    held = pd.DataFrame(
        {name: value for name, value in fit.model.parameters.items() if name not in fit.table.index}
        for fit in estimates
    )
    for name in held.columns[held.nunique() > 1]:
        values = ", ".join(f"{value:.4g}" for value in held[name])
        warn(
            f"{name} is held at different values ({values}), so this compares more than the blocks. Free it, or set it."
        )
    log_likelihood = np.array([fit.log_likelihood for fit in estimates])
    free_count = np.array([len(fit.table) for fit in estimates])  # a row for each estimated parameter
    columns = {
        "log_likelihood": log_likelihood,
        "below_best": log_likelihood.max() - log_likelihood,
        "parameters": free_count,
        "aic": 2 * free_count - 2 * log_likelihood,
        "bic": free_count * np.log(len(estimates[0].data)) - 2 * log_likelihood,
    }
    return pd.DataFrame(columns, index=pd.Index([fit.model.block.kind for fit in estimates], name="block"))
