"""A shock of any size to single-product firms, with their band and hazard held fixed.

A rise in cost lowers every gap. The aggregator is the function of the gap whose mean gives the price index over
cost. A marginal shock has ``size`` None, and its responses are per unit.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.integrate import simpson

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.pricing.hazard.distribution_path import DistributionPath, Survivors
from mcnk.pricing.hazard.gaps import (
    Exponential,
    Function,
    Gaps,
    Power,
    after_shock,
    checked_distribution,
    measure_of,
    vectorised,
)
from mcnk.pricing.hazard.model import HazardModel
from mcnk.pricing.shock_response import ShockResponse, table_over_time

_FIXED_POLICY = (
    "The band and the hazard are held fixed: firms do not change their policy in response to the shock."
)
_RESULT_COLUMNS = ("output", "price_level", "fpa", "frequency", "mean_gap", "gap_variance")
# The columns of ``_MeanPaths``. The user's moments run from ``_FIRST_MOMENT`` up to the frequency.
_PRICE_INDEX, _GAP, _SQUARED_GAP, _FIRST_MOMENT = range(4)
_FREQUENCY = -1


@dataclass(frozen=True)
class Experiment:
    """The checked arguments of ``shock``. The response is to a shock of ``size``, ``delay`` years after ``earlier``."""

    size: float | None
    earlier: float | None = None
    delay: float = 0.0
    initial: Gaps | HazardModel | None = None
    aggregator: str = "linear"
    sigma: float = 1.0
    moments: Mapping[str, Callable[..., object]] = field(default_factory=dict)
    reinjection: bool = True


class _MeanPaths:
    """The paths over time of means across firms, with the shock and without it.

    Their columns are the means of the aggregator, the gap, its square and the user's moments, and last the frequency.
    """

    def __init__(self, model: HazardModel, experiment: Experiment) -> None:
        self._sigma, self._elasticity = experiment.sigma, model.elasticity
        self._is_ces, self._is_marginal = experiment.aggregator == "ces", experiment.size is None
        method, start = _method_and_start(model, experiment)
        moments = [vectorised(f"the moment {name}", each) for name, each in experiment.moments.items()]
        functions: list[Function] = [_aggregator(model, method, self._is_ces), Power(1), Power(2), *moments]
        unshocked = DistributionPath(method, start, functions, reinjection=experiment.reinjection)
        if experiment.size is None:
            self.shocked, self.impact_share = replace(unshocked, marginal=True), 0.0
        else:
            on_impact, self.impact_share = after_shock(start, experiment.size, method.band)
            self.shocked = replace(unshocked, start=on_impact)
        self._steady = unshocked.steady
        stays_steady = experiment.initial is None and experiment.earlier is None and experiment.reinjection
        # With no shock, the response is to the initial distribution itself.
        has_no_shock = experiment.size == 0 and experiment.earlier is None
        # The path without the shock, or None if the response is measured against the steady state.
        self._baseline = None if stays_steady or has_no_shock else unshocked

    def at(self, times: Array) -> tuple[Array, Array]:
        """Return the levels without the shock, and what the shock adds, one row a time."""
        baseline = self._baseline.deviations(times) if self._baseline else np.zeros((len(times), 1))
        unshocked, change = self._steady + baseline, self.shocked.deviations(times)
        # A finite shock's path is measured from the steady state, not from the baseline.
        return unshocked, (change if self._is_marginal else change - (unshocked - self._steady))

    def output(self, unshocked: Array, change: Array) -> Array:
        """Return log output, from the two results of ``at``. It is minus the change in the log index, over sigma."""
        if not self._is_ces:
            return -change[:, _PRICE_INDEX] / self._sigma
        # The log CES index is log(mean of exp((1 - elasticity) gap)) / (1 - elasticity).
        relative_change = change[:, _PRICE_INDEX] / unshocked[:, _PRICE_INDEX]
        log_change = relative_change if self._is_marginal else np.log1p(relative_change)
        return log_change / (self._sigma * (self._elasticity - 1))

    @cached_property
    def cumulative_changes(self) -> Array:
        """What the shock adds to each column, integrated over all time."""
        if self._baseline and not self._is_marginal:
            return self.shocked.cumulative() - self._baseline.cumulative()
        return self.shocked.cumulative()

    def cumulative_output(self) -> float:
        cumulative_change = self.cumulative_changes[_PRICE_INDEX]
        if not self._is_ces:
            return float(-cumulative_change / self._sigma)
        # Log output is not linear in the index's mean. Its linear part has this slope, and is integrated exactly.
        slope = 1 / (self._steady[_PRICE_INDEX] * self._sigma * (self._elasticity - 1))
        # The remainder starts like sqrt(t) and dies quickly, so it is integrated over s = sqrt(t), with dt = 2 s ds.
        last_time = 14 / self.shocked.survivors.decay_rate  # a response shrinks by about exp(-14), or 1e-6
        # Six more of Simpson's panels for each price change that a firm makes in that time.
        panels = min(48 + int(6 * last_time * self._steady[_FREQUENCY]), 2000)
        root_times = np.linspace(0, math.sqrt(last_time), 2 * panels + 1)
        unshocked, change = self.at(root_times**2)
        remainder = self.output(unshocked, change) - slope * change[:, _PRICE_INDEX]
        return float(slope * cumulative_change + simpson(2 * root_times * remainder, x=root_times))


def single_product_response(model: HazardModel, experiment: Experiment, times: Array) -> ShockResponse:
    """Return the paths of output, prices, the frequency and the gaps' moments, against those with no shock."""
    taken = set(experiment.moments) & set(_RESULT_COLUMNS)
    if taken:
        raise InputError(f"the name {taken.pop()} is taken by the result. Give the moment another.")
    size, paths = experiment.size, _MeanPaths(model, experiment)
    cumulative_output = paths.cumulative_output()

    unshocked, change = paths.at(times)
    output = paths.output(unshocked, change)
    if size is None:  # a marginal shock's columns are all changes
        reported = change
        variance = change[:, _SQUARED_GAP] - 2 * unshocked[:, _GAP] * change[:, _GAP]  # to first order
    else:
        reported = unshocked + change
        variance = reported[:, _SQUARED_GAP] - reported[:, _GAP] ** 2
    columns = {"output": output, "price_level": (1 if size is None else size) - experiment.sigma * output}
    columns |= {"fpa": change[:, _FREQUENCY], "frequency": reported[:, _FREQUENCY]}
    columns |= {"mean_gap": reported[:, _GAP], "gap_variance": variance}
    if size is None:
        del columns["frequency"]  # it would repeat fpa
    summary = {"steady_frequency": model.frequency}
    for column, name in enumerate(experiment.moments, start=_FIRST_MOMENT):
        columns[name] = reported[:, column]
        summary[f"cumulative_{name}"] = float(paths.cumulative_changes[column])
    return ShockResponse(
        title=model.title,
        size=size,
        table=table_over_time(times, columns),
        cumulative_output=cumulative_output + 0.0,  # adding zero turns -0.0 into 0.0
        impact_share=round(paths.impact_share, 12) + 0.0,  # what lies past the method's range may be rounding
        summary=summary,
        notes=_notes(experiment),
        _sigma=experiment.sigma,
        _output=lambda years: paths.output(*paths.at(years)),
        _density=None if size is None else paths.shocked.density,
    )


def _method_and_start(model: HazardModel, experiment: Experiment) -> tuple[Survivors, Gaps]:
    """Return the method that follows firms until they reprice, and the distribution of gaps that the shock meets.

    That is the steady state or ``initial``, moved by any earlier shock and then left for ``delay`` years.
    """
    initial, core = experiment.initial, model.policy.effective_band()
    start = None
    if isinstance(initial, HazardModel):
        start = initial.policy.survivor_method().stationary()
    elif initial is not None:
        start = checked_distribution(initial)

    # The method must cover every gap at which firms start, and to which the shocks move them.
    starting_gaps = [*core, *start.breaks, *start.atoms] if start else list(core)
    sizes = [size for size in (experiment.size, experiment.earlier) if size is not None]
    below = core.lower - min(starting_gaps) + sum(size for size in sizes if size > 0)
    above = max(starting_gaps) - core.upper - sum(size for size in sizes if size < 0)
    ces_exponent = model.elasticity - 1 if experiment.aggregator == "ces" else 0.0
    any_function = bool(experiment.moments or model.price_plans)
    method = model.policy.survivor_method((below, above), ces_exponent, any_function)

    # Firms that start outside the band, as after it narrows, reset before anything else happens.
    start, _ = after_shock(start or method.stationary(), 0, method.band)
    start, _ = after_shock(start, experiment.earlier or 0, method.band)
    return method, DistributionPath(method, start, functions=[]).after(experiment.delay)


def _aggregator(model: HazardModel, method: Survivors, ces: bool) -> Function:
    """With price plans, firms charge the plan's high or low price, which takes the mean absolute gap off each gap."""
    if not model.price_plans:
        return Exponential(1 - model.elasticity) if ces else Power(1)
    if ces:
        raise InputError("price plans are defined for the linear aggregator.")
    steady = measure_of(method.stationary())
    mean_absolute_gap = steady.weights @ abs(steady.points)
    return lambda gap: gap - mean_absolute_gap * np.sign(gap)


def _notes(experiment: Experiment) -> tuple[str, ...]:
    notes = [_FIXED_POLICY]
    if experiment.earlier is not None:
        notes.append(
            f"This shock comes {experiment.delay:g} years after one of {experiment.earlier:g}. Time counts from "
            "it, and responses are measured against the path with the first shock alone."
        )
    if not experiment.reinjection:
        notes.append(
            "Each firm is dropped at its first price change, so these are not the economy's aggregates."
        )
    return tuple(notes)
