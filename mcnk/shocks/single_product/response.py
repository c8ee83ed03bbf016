"""A shock of any size to single-product firms, with their policy held fixed.

A gap is a firm's log price less its ideal one, and a rise in cost lowers every gap. The policy is the band of gaps and
the hazard of a price change. The aggregator is the function of the gap whose mean gives the price index over cost. A
marginal shock has ``size`` None, and its responses are per unit.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.integrate import simpson

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.shocks.result import FIXED_POLICY, ShockResponse, over_time
from mcnk.shocks.single_product.distribution_path import DistributionPath, Survivors
from mcnk.shocks.single_product.gaps import (
    Exponential,
    Function,
    Gaps,
    Power,
    after_shock,
    checked_distribution,
    measure_of,
    vectorised,
)
from mcnk.shocks.single_product.model import HazardModel, policy_of

_COLUMNS = ("output", "price_level", "fpa", "frequency", "mean_gap", "gap_variance")


@dataclass(frozen=True)
class Experiment:
    """The checked arguments of ``shock``. The response is to a shock of ``size``, ``delay`` years after ``earlier``.

    ``earlier`` is the size of a first shock, if any. ``initial`` is the distribution of gaps to start from, ``sigma``
    divides output, and ``moments`` are more functions of the gap to average. Without ``reinjection``, each firm is
    dropped at its first price change.
    """

    size: float | None
    earlier: float | None = None
    delay: float = 0.0
    initial: Gaps | HazardModel | None = None
    aggregator: str = "linear"
    sigma: float = 1.0
    moments: Mapping[str, Callable[..., object]] = field(default_factory=dict)
    reinjection: bool = True


class _Paths:
    """The paths over time of means across firms, with the shock and without it.

    Their columns are the means of the aggregator, the gap, its square and the user's moments, and last the frequency.
    """

    def __init__(self, model: HazardModel, experiment: Experiment) -> None:
        """Set up both paths from the gaps that the shock meets, and find the share of firms that reset at once."""
        self._sigma, self._elasticity = experiment.sigma, model.elasticity
        self._is_ces, self._is_marginal = experiment.aggregator == "ces", experiment.size is None
        self._method, start = _prepare(model, experiment)
        extras = [vectorised(f"the moment {name}", function) for name, function in experiment.moments.items()]
        functions: list[Function] = [
            _aggregator(model, self._method, self._is_ces),
            Power(1),
            Power(2),
            *extras,
        ]
        unshocked = DistributionPath(self._method, start, functions, reinjection=experiment.reinjection)
        on_impact, self.impact_share = start, 0.0
        if experiment.size is not None:
            on_impact, self.impact_share = after_shock(start, experiment.size, self._method.band)
        self.shocked = replace(unshocked, start=on_impact, marginal=self._is_marginal)
        self._steady = unshocked.steady
        stays_steady = experiment.initial is None and experiment.earlier is None and experiment.reinjection
        # With no shock, the response is to the initial distribution itself.
        has_no_shock = experiment.size == 0 and experiment.earlier is None
        # The path without the shock, or None if the response is measured against the steady state.
        self._baseline = None if stays_steady or has_no_shock else unshocked

    def at(self, times: Array) -> tuple[Array, Array]:
        """Return the levels without the shock, and what the shock adds, one row a time."""
        drift = self._baseline.deviations(times) if self._baseline else np.zeros((len(times), 1))
        before, change = self._steady + drift, self.shocked.deviations(times)
        if not self._is_marginal:
            change = change - (before - self._steady)
        return before, change

    def output(self, before: Array, change: Array) -> Array:
        """Return log output, from the two results of ``at``."""
        if not self._is_ces:
            return -change[:, 0] / self._sigma
        ratio = change[:, 0] / before[:, 0]
        log_change = ratio if self._is_marginal else np.log1p(ratio)
        return log_change / (self._sigma * (self._elasticity - 1))

    @cached_property
    def totals(self) -> Array:
        """What the shock adds to each column, integrated over all time."""
        if self._baseline and not self._is_marginal:
            return self.shocked.cumulative() - self._baseline.cumulative()
        return self.shocked.cumulative()

    def cumulative_output(self) -> float:
        """Return the integral of log output over all time."""
        total = self.totals[0]
        if not self._is_ces:
            return float(-total / self._sigma)
        # Log output is not linear in the distribution. What is left of it starts like sqrt(t) and dies quickly,
        # so it is integrated over the square root of time.
        slope = 1 / (self._steady[0] * self._sigma * (self._elasticity - 1))
        last_time, frequency = 14 / self._method.decay_rate, self._steady[-1]
        panels = min(48 + int(6 * last_time * frequency), 2000)
        roots = np.linspace(0, math.sqrt(last_time), 2 * panels + 1)
        before, change = self.at(roots**2)
        remainder = self.output(before, change) - slope * change[:, 0]
        return float(slope * total + simpson(2 * roots * remainder, x=roots))


def single_product_response(model: HazardModel, experiment: Experiment, times: Array) -> ShockResponse:
    """Return the paths of output, prices, the frequency and the gaps' moments at ``times``, in years.

    They compare the distribution of gaps with the experiment's shock to that without it.
    """
    taken = set(experiment.moments) & set(_COLUMNS)
    if taken:
        raise InputError(f"the name {taken.pop()} is taken by the result. Give the moment another.")
    paths, size = _Paths(model, experiment), experiment.size
    cumulative_output = paths.cumulative_output()

    before, change = paths.at(times)
    output = paths.output(before, change)
    if size is None:  # a marginal shock's columns are all changes
        level = change
        variance = change[:, 2] - 2 * before[:, 1] * change[:, 1]
    else:
        level = before + change
        variance = level[:, 2] - level[:, 1] ** 2
    columns = {
        "output": output,
        "price_level": (1 if size is None else size) - experiment.sigma * output,
        "fpa": change[:, -1],
        "frequency": level[:, -1],
        "mean_gap": level[:, 1],
        "gap_variance": variance,
    }
    if size is None:
        del columns["frequency"]
    summary = {"steady_frequency": model.frequency}
    for position, name in enumerate(experiment.moments, start=3):
        columns[name] = level[:, position]
        summary[f"cumulative_{name}"] = float(paths.totals[position])
    return ShockResponse(
        model.title,
        size,
        over_time(times, columns),
        cumulative_output + 0.0,
        round(paths.impact_share, 12) + 0.0,  # with no barrier, what lies past the method's range is rounding
        summary,
        (FIXED_POLICY, *_notes(experiment)),
        _output=lambda at: paths.output(*paths.at(at)),
        _density=None if size is None else paths.shocked.density,
    )


def _prepare(model: HazardModel, experiment: Experiment) -> tuple[Survivors, Gaps]:
    """Return the method that follows firms until they reprice, and the distribution of gaps that the shock meets.

    That is the steady state or ``initial``, moved by any earlier shock and then left for ``delay`` years.
    """
    policy, initial = policy_of(model), experiment.initial
    core = policy.effective_band()
    start = None
    if isinstance(initial, HazardModel):
        start = policy_of(initial).survivor_method().stationary()
    elif initial is not None:
        start = checked_distribution(initial)

    # The method must cover every gap at which firms start, and to which the shocks move them.
    gaps = [*core, *start.breaks, *start.atoms] if start else list(core)
    sizes = [experiment.size or 0, experiment.earlier or 0]
    below = core.lower - min(gaps) + sum(max(size, 0) for size in sizes)
    above = max(gaps) - core.upper + sum(max(-size, 0) for size in sizes)
    growth = model.elasticity - 1 if experiment.aggregator == "ces" else 0.0
    method = policy.survivor_method(
        (below, above), growth, any_function=bool(experiment.moments or model.price_plans)
    )

    # Firms that start outside the band, as after it narrows, reset before anything else happens.
    start, _ = after_shock(start or method.stationary(), 0, method.band)
    start, _ = after_shock(start, experiment.earlier or 0, method.band)
    return method, DistributionPath(method, start, []).after(experiment.delay)


def _aggregator(model: HazardModel, method: Survivors, ces: bool) -> Function:
    """Return the function of the gap whose mean gives the price index over cost.

    With price plans, firms charge the plan's high or low price, which takes the mean absolute gap off each gap's size.
    """
    if not model.price_plans:
        return Exponential(1 - model.elasticity) if ces else Power(1)
    if ces:
        raise InputError("price plans are defined for the linear aggregator.")
    steady = measure_of(method.stationary())
    mean_absolute_gap = steady.weights @ abs(steady.points)
    return lambda gap: gap - mean_absolute_gap * np.sign(gap)


def _notes(experiment: Experiment) -> list[str]:
    """Return the sentences that explain a second shock, or that firms are dropped at their first price change."""
    notes = []
    if experiment.earlier is not None:
        notes.append(
            f"This shock comes {experiment.delay:g} years after one of {experiment.earlier:g}. Time counts from "
            "it, and responses are measured against the path with the first shock alone."
        )
    if not experiment.reinjection:
        notes.append(
            "Each firm is dropped at its first price change, so these are not the economy's aggregates."
        )
    return notes
