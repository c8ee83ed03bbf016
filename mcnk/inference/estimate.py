"""Maximum likelihood on macro series.

The host is the economy around the pricing block, which holds the Phillips curve's equations. The pricing parameters are
zeta (the yearly hazard of a free price change), nu (half the yearly variance of log cost), the menu cost and
complementarity. A size is the std of a shock, and a noise is the std of an observable's measurement error.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mcnk.base.arrays import Array
from mcnk.base.errors import (
    InputError,
    NoAnswerError,
    collect_warnings,
    for_message,
    unknown_name_error,
    warn,
)
from mcnk.base.numbers import checked_in_range, checked_integer, checked_seed
from mcnk.base.periods import checked_period
from mcnk.base.report import Printable, Report, Table
from mcnk.blocks.block import Block
from mcnk.blocks.choose import build_block, chosen_kind, pinned_options
from mcnk.calibration.adjust import adjusted_calibration
from mcnk.calibration.result import AnyCalibration, require_one_sector
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.model import Model, check_settable, host_of
from mcnk.economy.studies.pricing import pricing_block
from mcnk.economy.studies.rules import checked_bounds
from mcnk.inference.maximise import Maximum, maximise
from mcnk.inference.observations import Observations, read_observations
from mcnk.inference.state_space import StateSpace
from mcnk.tables.columns.selection import Values, as_texts, listed_values
from mcnk.tables.formats.read import Source
from mcnk.tables.series.problems import Problems
from mcnk.tables.series.read import Options

MAX_FREE = 40
_SIZE_BOUNDS, _PERSISTENCE_BOUNDS = (1e-10, 1e6), (-0.999, 0.999)
_PRICING_BOUNDS = {
    "zeta": (0.002, 50.0),
    "nu": (1e-5, 1.0),
    "menu_cost": (1e-5, 100.0),
    "complementarity": (-5.0, 0.9999),
}
_BOUNDS = {"phi_pi": (1.001, 20.0), "phi_y": (0.0, 10.0), "sigma": (1e-3, 1e3), "alpha": (1e-3, 1e3)}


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
        Whether the estimates passed the test for a maximum.
    shocks
        The smoothed innovations, in model units, one row a period and one column a shock.
    data
        The observations, in model units.
    model
        The model at the estimates.
    statsmodels
        The state-space results, for forecasts and diagnostics.
    reading
        What was taken for the layout, the dates and the period, with the first and the last observation.

    Examples
    --------
    >>> import pandas as pd
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> data = pd.DataFrame({"pi": [0.5, 0.7, 0.9, 0.6, 0.4, 0.3, 0.5, 0.8, 0.6, 0.2, 0.4, 0.5]})
    >>> fit = mcnk.estimate(france, data, {"inflation": "pi:percent"}, "quarter", free=[])
    >>> round(fit.log_likelihood, 1), len(fit.shocks)
    (40.9, 12)
    """

    table: pd.DataFrame
    log_likelihood: float
    converged: bool
    shocks: pd.DataFrame
    data: pd.DataFrame
    model: Model
    statsmodels: Any
    reading: tuple[str, ...] = ()

    def _report(self) -> Report:
        return Report(
            f"{host_of(self.model).name}: maximum likelihood",
            [*self._fit_parts(), " ".join(self.reading), *self.model.block.notes],
        )

    def _fit_parts(self) -> list[Table | str]:
        """The parts of the report that differ from block to block."""
        fit = (
            f"Log likelihood {self.log_likelihood:.4f}, on {len(self.data)} {self.model.block.period}s "
            f"of {', '.join(self.data)}."
        )
        table = Table.from_frame(self.table) if len(self.table) else ""
        status = "" if self.converged else "The search did not converge."
        return [self.model.block.title, fit, table, status]


def estimate(
    calibration: AnyCalibration,
    data: Source | Sequence[Source],
    observe: Mapping[str, str],
    period: str,
    *,
    block: str | None = None,
    kind: str = "ped",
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
        default), a "linear" one, or "none"; "difference" observes the change less its mean.
    date, date_order, decimal, sheet, keep
        As in ``moments_from_quotes``. Dates are found by their content; ``date="none"`` takes the rows in order.
    aggregate
        For a series with a shorter period than the model's: "mean" (by default), "last" or "sum", by variable.
    carry_forward
        For a series with a row only where it changes, such as a policy rate: each value holds until the next.
    block (or kind), economy, parameters, block_options
        As in ``pricing_block`` and ``Model``. ``parameters`` also sets starting values.
    free
        What to estimate: the economy's parameters; ``zeta``, ``nu``, ``menu_cost`` or ``complementarity``;
        and ``noise_`` before an observable's name. By default the shocks' sizes, the parameters whose names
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
    (True, {'std_cost': 0.0264})
    """
    period = checked_period(period)
    pricing = pricing_block(calibration, chosen_kind(block, kind, "ped"), period, **block_options or {})
    initial_model = Model(pricing, economy).with_parameters(**parameters or {})
    reading = Options(
        period, date_columns(date), date_order, decimal, sheet, listed_values("keep", keep), carry_forward
    )
    if not isinstance(observe, Mapping):
        raise InputError("map each observed variable to a column, such as --observe inflation=cpi:index.")
    problems = Problems()
    for name in observe:
        if name not in host_of(initial_model).outputs:
            problems.add(unknown_name_error("variable to observe", name, host_of(initial_model).outputs))
    stds: dict[str, float] = {}
    with problems.catching():
        observed = read_observations(data, observe, reading, aggregate or {})
        stds = observed.table.std().to_dict()
    with problems.catching():
        noises = _noises(observe, noise or {})
        start, limits = _free_parameters(initial_model, calibration, noises, stds, free, bounds or {})
    problems.raise_if_any()
    _warn_of_units(host_of(initial_model), stds)
    if "std_cost" not in start:
        host_of(initial_model).warn_of_sizes()
    # The four-equation model's cost shock would otherwise change its size with the slope.
    held = initial_model
    if economy is None:
        held = initial_model.with_parameters(std_cost=initial_model.parameters["std_cost"])
    build = _Builder(held, calibration, pinned_options(initial_model.block), noises)
    with collect_warnings():
        space = StateSpace(observed, build, start)
        is_size = np.array(
            [name in (*host_of(initial_model).system.shocks.values(), *noises) for name in start]
        )
        maximum = _search(
            space, limits, is_size, checked_integer("starts", starts, 1, 1000), checked_seed(seed), progress
        )
    fitted_model, _ = build(dict(zip(start, maximum.values, strict=True)))
    return _result(space, maximum, fitted_model, observed)


def date_columns(date: str | Sequence[str] | None) -> list[str] | None:
    """Return the columns that hold the date: None to find them, and an empty list for "none"."""
    if date is None:
        return None
    return [] if date in ("none", ["none"]) else as_texts(date)


def _warn_of_units(host: Host, stds: Mapping[str, float]) -> None:
    """Warn of an observed series whose std, in ``stds``, is too large for a fraction, as when it is in per cent."""
    for name, std in stds.items():
        if host.known_units and name != "fpa" and std > 0.3:
            warn(
                f"in model units {name} has a std of {std:.3g}, or {100 * std:.0f}%. Check its units and its trend."
            )


def _noises(observe: Mapping[str, str], noise: Mapping[str, float]) -> dict[str, float]:
    """Return each observed variable's measurement error std, 0 by default, under the name noise_VARIABLE."""
    for name in noise.keys() - observe.keys():
        raise unknown_name_error("observable with noise", name, observe)
    return {
        f"noise_{name}": checked_in_range(f"the noise of {name}", noise.get(name, 0), 0, 1e6)
        for name in observe
    }


def _search(
    space: StateSpace, limits: Mapping[str, Any], is_size: Array, starts: int, seed: int, progress: bool
) -> Maximum:
    """Refuse a singular likelihood, and then return its maximum over the free parameters, if there are any.

    ``limits`` has their (lower, upper) bounds by name, and ``is_size`` marks the sizes and noises among them.
    ``starts`` counts the points to search from.
    """
    space.update(space.start_params)
    space.check_rank()
    if not limits:
        return Maximum(np.zeros(0), np.zeros(0), np.zeros(0, bool), True)
    return maximise(
        space, space.start_params, np.array(list(limits.values())), is_size, starts, seed, progress
    )


@dataclass(frozen=True)
class _Builder:
    """From the free parameters' values to the model and the measurement errors. A class, so that it pickles."""

    model: Model
    calibration: AnyCalibration
    block_options: Mapping[str, Any]
    noises: Mapping[str, float]
    blocks: dict[tuple[tuple[str, float], ...], Block] = field(default_factory=dict)

    def __call__(self, values: Mapping[str, float]) -> tuple[Model, Array]:
        """Return the model at these parameter values, and the std of each observable's measurement error.

        A name that is neither the host's nor a noise is a pricing parameter, which rebuilds the block.
        """
        settings, pricing = {}, []
        for name, value in values.items():
            if name in host_of(self.model).settable:
                settings[name] = value
            elif name not in self.noises:
                pricing.append((name, value))
        model = self.model.with_block(self._block(tuple(pricing))) if pricing else self.model
        noise_stds = np.array([values.get(name, std) for name, std in self.noises.items()])
        return model.with_parameters(**settings), noise_stds

    def _block(self, pricing: tuple[tuple[str, float], ...]) -> Block:
        """Return the pricing block at these (name, value) pairs of pricing parameters. Recent blocks are cached."""
        if pricing not in self.blocks:
            if len(self.blocks) > 16:
                self.blocks.clear()
            kind, period = self.model.block.kind, self.model.block.period
            self.blocks[pricing] = build_block(
                adjusted_calibration(self.calibration, dict(pricing)), kind, period, **self.block_options
            )
        return self.blocks[pricing]


def _free_parameters(
    model: Model,
    calibration: AnyCalibration,
    noises: dict[str, float],
    data_stds: Mapping[str, float],
    free: Sequence[str] | None,
    bounds: Mapping[str, Any],
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """Return the starting values and the bounds of the parameters to estimate, each by name.

    With ``free`` None, these are the shocks' sizes that are not zero, the persistences, phi_pi and phi_y. A
    measurement error with no std in ``noises`` starts at 0.3 times its series' std in ``data_stds``.
    """
    values = model.parameters
    sizes = list(dict.fromkeys(map(str, host_of(model).system.shocks.values())))
    persistences = [name for name in values if name.startswith("rho")]
    if free is None:
        free = [
            *(name for name in sizes if values[name]),
            *persistences,
            *(name for name in ("phi_pi", "phi_y") if name in values),
        ]
        free = [name for name in free if name not in host_of(model).fixed]
    free = [free] if isinstance(free, str) else list(free)
    if len(set(free)) != len(free) or len(free) > MAX_FREE:
        raise InputError(f"free is {for_message(free)}; it must name up to {MAX_FREE} parameters, each once.")
    pricing = {name: limits for name, limits in _PRICING_BOUNDS.items() if name not in values}
    # A size of zero is no place to start a search that runs in logs.
    values |= {name: 0.01 for name in sizes if name in free and not values[name]}
    for name, std in noises.items():
        values[name] = std or 0.3 * data_stds.get(name.removeprefix("noise_"), 0)
    for name in free:
        if name in pricing:
            values[name] = getattr(require_one_sector(calibration).parameters, name)
            if values[name] is None:
                raise InputError(f"a Calvo calibration has no {name} to estimate. Its one parameter is zeta.")
        elif name in host_of(model).fixed:
            check_settable(host_of(model), name)
        elif name not in values:
            raise unknown_name_error("parameter to estimate", name, [*values, *pricing])
    defaults = (
        _BOUNDS
        | pricing
        | dict.fromkeys(persistences, _PERSISTENCE_BOUNDS)
        | dict.fromkeys([*sizes, *noises], _SIZE_BOUNDS)
    )
    box = checked_bounds(free, bounds, defaults)
    return {name: float(np.clip(values[name], *box[name])) for name in free}, box


def _result(space: StateSpace, maximum: Maximum, model: Model, observed: Observations) -> Estimate:
    """Build the ``Estimate`` at the maximum, with its smoothed shocks, and warn of what the search left unsettled."""
    notes = np.where(np.isnan(maximum.errors), "not pinned down", "")
    notes = np.where(maximum.at_bound, "at a bound", notes)
    table = pd.DataFrame(
        {"estimate": maximum.values, "standard_error": maximum.errors, "note": notes},
        pd.Index(space.param_names, name="parameter"),
    )
    kind = model.block.kind
    if not maximum.converged:
        warn(
            f"with the {kind} block the search did not converge, or stopped at the edge of "
            "determinacy. Try more starts or other bounds."
        )
    for note, group in table[table["note"] != ""].groupby("note"):
        warn(f"with the {kind} block, {', '.join(group.index)}: {note}, so with no standard error.")
    if not math.isfinite(space.log_likelihood(maximum.values)):
        raise NoAnswerError(
            "at these parameter values the model predicts an observable exactly, so it has no likelihood."
        )
    results = space.smooth(maximum.values, cov_type="none")
    stds = model.solve().shocks
    # The last states are the innovations, in standard deviations.
    shocks = pd.DataFrame(
        results.smoothed_state[-len(stds) :].T * list(stds.values()), observed.table.index, list(stds)
    )
    shocks.attrs = {"stds": stds, "block": kind}
    return Estimate(
        table, float(results.llf), maximum.converged, shocks, observed.table, model, results, observed.reading
    )
