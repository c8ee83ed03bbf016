"""The series of a history. The block cares about inflation's level, so that is measured from its trend."""

from collections.abc import Mapping
from contextlib import suppress

import pandas as pd

from mcnk.base.errors import InputError, collect_warnings, unknown_name_error
from mcnk.base.periods import length_in_years
from mcnk.base.report import per_cent
from mcnk.economy.hosts.host import Host
from mcnk.inference.observables import TRENDS, read_observable
from mcnk.inference.observations import Observations, check_fractions, read_observations
from mcnk.inference.observed_series import Data
from mcnk.tables.series.read import Options

_USUAL_MEASURED = "frequency"
ByVariable = Mapping[str, str]


def shortest_period(data: Data, observe: ByVariable, options: Options, aggregate: ByVariable) -> str:
    """Return the first of a month and a quarter for which the data have dated values in nearly every period."""
    for period in ("month", "quarter"):
        with suppress(InputError), collect_warnings():
            table = read_observations(data, observe, options._replace(period=period), aggregate).table
            if isinstance(table.index, pd.PeriodIndex) and table.notna().any(axis=1).mean() > 0.5:
                return period
    with collect_warnings():
        read_observations(data, observe, options._replace(period="quarter"), aggregate)  # for any other fault
    raise InputError("the dates do not show monthly or quarterly data. Give --period.")


def read_series(
    data: Data, observe: ByVariable, options: Options, aggregate: ByVariable, host: Host
) -> Observations:
    """Read the series as for an estimate, but leave inflation's mean in, unless ``observe`` names a trend to remove."""
    (tie,) = host.ties
    observe, levels = dict(observe), []
    for name, text in observe.items():
        if name not in host.outputs:
            raise unknown_name_error("variable to observe", name, host.outputs)
        in_fractions = read_observable(name, text, None).units != "model"
        if in_fractions and tie.unit != 1:
            raise InputError(
                f"{text} makes {name} a fraction, and the model is not in fractions. Give the column in the model's "
                "own units, as COLUMN:model."
            )
        is_inflation = host.outputs[name] == host.outputs["inflation"]
        if is_inflation and text.rpartition(":")[2].strip().lower() not in TRENDS:
            observe[name] = f"{text}:none"
            levels += [name] if in_fractions else []
    observed = read_observations(data, observe, options, aggregate)
    trend = host.block.calibration.firms.settings.trend_inflation
    for name in levels:
        observed.table[name] -= trend * length_in_years(options.period)
        observed.has_mean[observed.table.columns.get_loc(name)] = False
    if tie.unit == 1 and host.is_four_equation:
        check_fractions((observed.table**2).mean().pow(0.5).to_dict())
    sentences = [f"{name} is measured from the block's trend of {per_cent(trend)} a year." for name in levels]
    return observed._replace(reading=(*observed.reading, *sentences))


def measured_share(data: Data, column: str | None, options: Options) -> pd.Series | None:
    """Return the measured share of prices that change in a period, or None if no column is named or found."""
    observe = {"share": f"{column or _USUAL_MEASURED}:model:none"}
    try:
        with collect_warnings():  # of gaps, which are usual here
            share = read_observations(data, observe, options, {}).table["share"]
        if not 0 <= share.min() <= share.max() <= 1:
            raise InputError(
                f"the column {column} runs from {share.min():.3g} to {share.max():.3g}. It must be the share of "
                f"prices that change in a {options.period}, from 0 to 1."
            )
    except InputError:
        if column:
            raise
        return None
    return share
