"""Maximum likelihood on macro series. A noise is the std of an observable's measurement error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, NoAnswerError, collect_warnings, unknown_name_error, warn
from mcnk.base.numbers import checked_integer, checked_seed
from mcnk.base.periods import checked_period
from mcnk.base.report import Printable, Report, Table
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.model import Model
from mcnk.economy.studies.pricing import pricing_block
from mcnk.inference.free_parameters import ModelFamily, noise_parameters
from mcnk.inference.from_file import defaults_from_file, observed_in_file
from mcnk.inference.maximise import Maximum, maximise
from mcnk.inference.observations import check_fractions, date_columns, read_observations
from mcnk.inference.state_form import check_rank, smooth
from mcnk.inference.state_space import StateSpace
from mcnk.tables.columns.selection import Values, texts_by_column
from mcnk.tables.formats.read import Source
from mcnk.tables.series.problems import Problems
from mcnk.tables.series.read import Options


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Printable):
    """A model fitted by maximum likelihood.

    Attributes
    ----------
    table
        Each free parameter's estimate and standard error, from the likelihood's curvature. Where there is
        no standard error, ``note`` says why.
    log_likelihood
        Of the data in model units, with the filter started from the unconditional distribution.
    converged
        Always true: a search that fails the test for a maximum raises ``NoAnswerError``.
    shocks
        The smoothed innovations, in model units, one row a period and one column a shock.
    data
        The observations, in model units.
    model
        The model at the estimates.
    reading
        What was taken for the layout, the dates and the period, with the first and the last observation.
    notes
        What was taken from the economy's file, and what was skipped.

    Examples
    --------
    >>> import pandas as pd
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> data = pd.DataFrame({"pi": [0.5, 0.7, 0.9, 0.6, 0.4, 0.3, 0.5, 0.8, 0.6, 0.2, 0.4, 0.5]})
    >>> fit = mcnk.estimate(france, data, {"inflation": "pi:percent"}, "quarter", free=[])
    >>> round(fit.log_likelihood, 1), len(fit.shocks)
    (41.8, 12)
    """

    table: pd.DataFrame
    log_likelihood: float
    converged: bool
    shocks: pd.DataFrame
    data: pd.DataFrame
    model: Model
    _smooth_in_statsmodels: Callable[[], Any]
    reading: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def statsmodels(self) -> Any:
        """The state-space results, for forecasts and diagnostics. They take 100 bytes x periods x states squared."""
        return self._smooth_in_statsmodels()

    def _report(self) -> Report:
        parts = [*self._fit_parts(), " ".join(self.reading), *self.notes, *self.model.block.notes]
        return Report(f"{self.model.host.name}: maximum likelihood", parts)

    def _fit_parts(self) -> list[Table | str]:
        """The parts of the report that differ from block to block."""
        sample = f"{len(self.data)} {self.model.block.period}s of {', '.join(self.data)}"
        table = Table.from_frame(self.table) if len(self.table) else ""
        return [self.model.block.title, f"Log likelihood {self.log_likelihood:.4f}, on {sample}.", table]


def estimate(
    calibration: AnyCalibration,
    data: Source | Sequence[Source],
    observe: Mapping[str, str] | None = None,
    period: str | None = None,
    *,
    block: str = "exact",
    economy: Economy | None = None,
    parameters: Mapping[str, float] | None = None,
    free: Sequence[str] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    noise: Mapping[str, float] | None = None,
    date: str | Sequence[str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    block_options: Mapping[str, Any] | None = None,
    starts: int = 3,
    seed: int = 0,
    progress: bool = False,
    keep: Values | None = None,
    aggregate: Mapping[str, str] | None = None,
    carry_forward: bool = False,
    encoding: str | None = None,
    no_header: bool = False,
) -> Estimate:
    """Fit shock, rule and pricing parameters to macro series. Missing values are allowed.

    Parameters
    ----------
    data
        A DataFrame or a file, with a series in each column or each row, or an observation in each row.
        Or several: a list, a folder, a pattern or a zip archive. They are matched by date, and cut to the span
        that all cover. Where two have a column of one name, write it "FILE:COLUMN".
    observe
        For each observed variable, "COLUMN:UNITS" or "COLUMN:UNITS:TREND". The units are "model", "percent"
        (per period), "annual" or "annual-percent" (an annualised rate), "level" (of which the log is taken),
        "index" (the change in its log), or for ``fpa`` "monthly-percent". With "growth", "growth-percent" and
        "annual-growth-percent" the variable's change is observed. The trend removed is the "mean" (by
        default), a "linear" one, or "none"; "difference" observes the change less its mean. By default, the
        ``varobs`` of the economy's file: columns of the same names, in the model's units.
    period
        That of the data and the model. An ``economy`` has its own.
    date, date_order, decimal, sheet, keep, encoding, no_header
        As in ``moments_from_quotes``. Dates are found by their content; ``date="none"`` takes the rows in order.
    aggregate
        For a series with a shorter period than the model's: "mean" (by default), "last" or "sum", by variable.
    carry_forward
        For a series with a row only where it changes, such as a policy rate: each value holds until the next.
    block, economy, parameters, block_options
        As in ``pricing_block`` and ``Model``. ``parameters`` also sets starting values.
    free
        What to estimate: the economy's parameters; ``zeta``, ``nu``, ``menu_cost``, ``shape``, ``products`` or
        ``complementarity``; and ``noise_`` before an observable's name. By default the ``estimated_params`` of the
        economy's file, which also give starts and bounds, but no priors. Failing those, the shocks' sizes, the
        parameters whose names start with rho, and phi_pi and phi_y. An empty list only evaluates the likelihood.
    bounds
        (lower, upper) by name. The parameters just listed have defaults, as do sigma and alpha.
    noise
        The std of an observable's measurement error, in model units.
    starts, seed
        How many points to climb from, and the seed that places all but the first.

    Returns
    -------
    Estimate
        The estimates and their standard errors, the log likelihood and the smoothed shocks. All are in model units:
        fractions per period in the four-equation model, and yearly rates for ``zeta`` and ``nu``.

    Examples
    --------
    Find the size of cost shocks that explains three years of quarterly inflation, given in per cent:

    >>> import pandas as pd
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> data = pd.DataFrame({"pi": [0.5, 0.7, 0.9, 0.6, 0.4, 0.3, 0.5, 0.8, 0.6, 0.2, 0.4, 0.5]})
    >>> no_other_shocks = {"std_monetary": 0, "std_demand": 0}
    >>> observe = {"inflation": "pi:percent"}
    >>> fit = mcnk.estimate(france, data, observe, "quarter", free=["std_cost"], parameters=no_other_shocks)
    >>> fit.converged, fit.table["estimate"].round(4).to_dict()
    (True, {'std_cost': 0.0267})
    """
    period = checked_period(economy.period if period is None and isinstance(economy, Economy) else period)
    first_block = pricing_block(calibration, block, period, **block_options or {})
    observe = observe or observed_in_file(economy)
    if not isinstance(observe, Mapping):
        raise InputError("map each observed variable to a column, such as --observe inflation=cpi:index.")
    model = Model(first_block, economy)
    in_file = defaults_from_file(economy, model.host, observe)
    model = model.with_parameters(**{**in_file.starts, **(parameters or {})})
    if economy is None:  # pin std_cost, whose default would move with the Phillips curve's slope
        model = model.with_parameters(std_cost=model.parameters["std_cost"])
    dated_by, kept = date_columns(date), texts_by_column("keep", keep)
    reading = Options(period, dated_by, date_order, decimal, sheet, kept, carry_forward, encoding, no_header)

    problems = Problems()
    for name in observe:
        if name not in model.host.outputs:
            problems.add(unknown_name_error("variable to observe", name, model.host.outputs))
    data_stds: dict[str, float] = {}
    with problems.catching():
        observed = read_observations(data, observe, reading, aggregate or {})
        data_stds = observed.table.std().to_dict()
    with problems.catching():
        noises = noise_parameters(observe, {**in_file.noise, **(noise or {})})
        family = ModelFamily(model, calibration, noises)
        free = in_file.free if free is None else free
        start, limits = family.starts_and_bounds(free, bounds or {}, in_file.bounds, data_stds)
    problems.raise_if_any()
    if model.host.is_four_equation:
        check_fractions(data_stds)

    with collect_warnings():  # and drop them: they concern trial values
        space = StateSpace(observed, family, start)
        starts, seed = checked_integer("starts", starts, low=1, high=1000), checked_seed(seed)
        space.update(space.start_params)
        check_rank(space.form)
        is_std = np.array([name in family.stds for name in start])
        maximum = maximise(space, space.start_params, limits, is_std, starts, seed, progress)
    fitted, _ = family(dict(zip(start, maximum.values, strict=True)))
    table = _table_of_estimates(maximum, list(start), fitted.block.kind)

    space.update(maximum.values)
    states, log_likelihood = smooth(space.form, observed.table.to_numpy())
    stds = fitted.solve().shocks
    innovations = states[:, -len(stds) :] * list(stds.values())  # the last states, which are in stds
    shocks = pd.DataFrame(innovations, observed.table.index, list(stds))
    shocks.attrs = {"stds": stds, "block": fitted.block.kind}
    return Estimate(
        table=table,
        log_likelihood=log_likelihood,
        converged=maximum.converged,
        shocks=shocks,
        data=observed.table,
        model=fitted,
        _smooth_in_statsmodels=partial(space.smooth, maximum.values, cov_type="none"),
        reading=observed.reading,
        notes=in_file.notes,
    )


def _table_of_estimates(maximum: Maximum, names: list[str], kind: str) -> pd.DataFrame:
    """Refuse a search that found no maximum, and warn of each estimate with no standard error."""
    if not maximum.converged:
        reached = ", ".join(f"{name}={value:.4g}" for name, value in zip(names, maximum.values, strict=True))
        raise NoAnswerError(
            f"with the {kind} block the search found no maximum, or stopped at the edge of determinacy. It reached "
            f"{reached}. Try more --starts, narrower --bounds, or fewer --free parameters."
        )
    notes = np.where(np.isnan(maximum.standard_errors), "not pinned down", "")
    notes = np.where(maximum.at_bound, "at a bound", notes)
    columns = {"estimate": maximum.values, "standard_error": maximum.standard_errors, "note": notes}
    table = pd.DataFrame(columns, pd.Index(names, name="parameter"))
    for note, group in table[table["note"] != ""].groupby("note"):
        warn(f"with the {kind} block, {', '.join(group.index)}: {note}, so with no standard error.")
    return table
