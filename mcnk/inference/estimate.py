"""Maximum likelihood on macro series. A noise is the std of an observable's measurement error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, collect_warnings, unknown_name_error, warn
from mcnk.base.numbers import checked_integer, checked_seed
from mcnk.base.periods import checked_period
from mcnk.base.report import Printable, Report, Table
from mcnk.blocks.choose import options_with_fixed_order
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.model import Model
from mcnk.economy.studies.pricing import pricing_block
from mcnk.inference.free_parameters import ModelBuilder, noise_parameters, starting_values_and_bounds
from mcnk.inference.from_file import defaults_from_file, observed_in_file
from mcnk.inference.maximise import Maximum, maximise
from mcnk.inference.observations import Observations, check_fractions, date_columns, read_observations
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
        return Report(
            f"{self.model.host.name}: maximum likelihood",
            [*self._fit_parts(), " ".join(self.reading), *self.notes, *self.model.block.notes],
        )

    def _fit_parts(self) -> list[Table | str]:
        """The parts of the report that differ from block to block."""
        fit = (
            f"Log likelihood {self.log_likelihood:.4f}, on {len(self.data)} {self.model.block.period}s "
            f"of {', '.join(self.data)}."
        )
        table = Table.from_frame(self.table) if len(self.table) else ""
        return [self.model.block.title, fit, table]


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
        What to estimate: the economy's parameters; ``zeta``, ``nu``, ``menu_cost``, ``shape``, ``products``
        or ``complementarity``;
        and ``noise_`` before an observable's name. By default the ``estimated_params`` of the economy's file, which
        also give starts and bounds, but no priors. Failing those, the shocks' sizes, the parameters whose names
        start with rho, and phi_pi and phi_y. An empty list only evaluates the likelihood.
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
    initial_block = pricing_block(calibration, block, period, **block_options or {})
    observe = observe or observed_in_file(economy)
    if not isinstance(observe, Mapping):
        raise InputError("map each observed variable to a column, such as --observe inflation=cpi:index.")
    initial_model = Model(initial_block, economy)
    in_file = defaults_from_file(economy, initial_model.host, observe)
    initial_model = initial_model.with_parameters(**{**in_file.starts, **(parameters or {})})
    host = initial_model.host
    read_options = Options(
        period=period,
        date=date_columns(date),
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        keep=texts_by_column("keep", keep),
        carry_forward=carry_forward,
        encoding=encoding,
        no_header=no_header,
    )
    problems = Problems()
    for name in observe:
        if name not in host.outputs:
            problems.add(unknown_name_error("variable to observe", name, host.outputs))
    data_stds: dict[str, float] = {}
    with problems.catching():
        observed = read_observations(data, observe, read_options, aggregate=aggregate or {})
        data_stds = observed.table.std().to_dict()
    with problems.catching():
        noises = noise_parameters(observe, {**in_file.noise, **(noise or {})})
        start, free_bounds = starting_values_and_bounds(
            initial_model,
            calibration,
            noises=noises,
            data_stds=data_stds,
            free=in_file.free if free is None else free,
            bounds=bounds or {},
            bounds_in_file=in_file.bounds,
        )
    problems.raise_if_any()
    if host.known_units:
        check_fractions(data_stds)

    base_model = initial_model
    if economy is None:
        # Setting std_cost pins it. The four-equation model's default would move with the Phillips curve's slope.
        base_model = initial_model.with_parameters(std_cost=initial_model.parameters["std_cost"])
    # An exact block keeps its number of states, so that the likelihood does not jump as the pricing parameters move.
    build_model = ModelBuilder(
        base_model, calibration, block_options=options_with_fixed_order(initial_model.block), noises=noises
    )
    std_names = [*host.system.shocks.values(), *noises]  # each shock maps to the parameter that is its std
    with collect_warnings():  # and drop them: they concern trial values
        space = StateSpace(observed, build_model, start)
        maximum = _find_maximum(
            space,
            free_bounds,
            is_std=np.array([name in std_names for name in start]),
            starts=checked_integer("starts", starts, low=1, high=1000),
            seed=checked_seed(seed),
            progress=progress,
        )
    fitted_model, _noise_stds = build_model(dict(zip(start, maximum.values, strict=True)))
    return replace(_estimate_at(space, maximum, fitted_model, observed), notes=in_file.notes)


def _find_maximum(
    space: StateSpace, bounds: Mapping[str, Any], is_std: Array, starts: int, seed: int, progress: bool
) -> Maximum:
    """Refuse a singular likelihood, and then return its maximum over the free parameters, if there are any."""
    space.update(space.start_params)
    check_rank(space.form)
    if not bounds:
        return Maximum(
            values=np.zeros(0), standard_errors=np.zeros(0), at_bound=np.zeros(0, bool), converged=True
        )
    return maximise(
        space,
        start=space.start_params,
        bounds=np.array(list(bounds.values())),
        is_std=is_std,
        starts=starts,
        seed=seed,
        progress=progress,
    )


def _estimate_at(space: StateSpace, maximum: Maximum, model: Model, observed: Observations) -> Estimate:
    notes = np.where(np.isnan(maximum.standard_errors), "not pinned down", "")
    notes = np.where(maximum.at_bound, "at a bound", notes)
    table = pd.DataFrame(
        {"estimate": maximum.values, "standard_error": maximum.standard_errors, "note": notes},
        index=pd.Index(space.param_names, name="parameter"),
    )
    kind = model.block.kind
    if not maximum.converged:
        reached = ", ".join(f"{name}={value:.4g}" for name, value in table["estimate"].items())
        raise NoAnswerError(
            f"with the {kind} block the search found no maximum, or stopped at the edge of determinacy. It reached "
            f"{reached}. Try more --starts, narrower --bounds, or fewer --free parameters."
        )
    for note, group in table[table["note"] != ""].groupby("note"):
        warn(f"with the {kind} block, {', '.join(group.index)}: {note}, so with no standard error.")
    space.update(maximum.values)
    states, log_likelihood = smooth(space.form, observed.table.to_numpy())
    shock_stds = model.solve().shocks
    # The last states are the innovations, in standard deviations.
    standardised_shocks = states[:, -len(shock_stds) :]
    shocks = pd.DataFrame(
        standardised_shocks * list(shock_stds.values()), index=observed.table.index, columns=list(shock_stds)
    )
    shocks.attrs = {"stds": shock_stds, "block": kind}
    return Estimate(
        table=table,
        log_likelihood=log_likelihood,
        converged=maximum.converged,
        shocks=shocks,
        data=observed.table,
        model=model,
        _smooth_in_statsmodels=partial(space.smooth, maximum.values, cov_type="none"),
        reading=observed.reading,
    )
