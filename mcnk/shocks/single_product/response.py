"""A shock of any size to single-product firms, with their policy held fixed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.integrate import simpson

from mcnk.base.errors import InputError
from mcnk.base.numbers import Array
from mcnk.shocks.result import FIXED_POLICY, ShockResponse, over_time
from mcnk.shocks.single_product.distribution_path import DistributionPath, Survivors
from mcnk.shocks.single_product.gaps import (
    Exponential,
    Function,
    Gaps,
    Power,
    checked,
    measure,
    shifted,
    vectorised,
)
from mcnk.shocks.single_product.model import HazardModel, policy_of

_COLUMNS = ("output", "price_level", "fpa", "frequency", "mean_gap", "gap_variance")


@dataclass(frozen=True)
class Experiment:
    """What happens, as ``shock`` describes it. The response is to ``size``, ``delay`` years after ``earlier``."""

    size: float | None
    earlier: float | None = None
    delay: float = 0.0
    initial: Gaps | HazardModel | None = None
    aggregator: str = "linear"
    sigma: float = 1.0
    moments: Mapping[str, Callable[..., object]] = field(default_factory=dict)
    reinjection: bool = True


def single_product_response(model: HazardModel, experiment: Experiment, times: Array) -> ShockResponse:
    """Follow the distribution with the shock and without it, and compare the two."""
    if clash := set(experiment.moments) & set(_COLUMNS):
        raise InputError(f"the name {clash.pop()} is taken by the result. Give the moment another.")
    size, ces, marginal = experiment.size, experiment.aggregator == "ces", experiment.size is None
    method, start = _prepare(model, experiment)
    extras = [vectorised(f"the moment {name}", function) for name, function in experiment.moments.items()]
    # The functions are the aggregator, the gap, its square and the user's own. The frequency comes last.
    functions: list[Function] = [_aggregator(model, method, ces), Power(1), Power(2), *extras]
    unshocked = DistributionPath(method, start, functions, reinjection=experiment.reinjection)
    hit, impact_share = (start, 0.0) if size is None else shifted(start, size, method.band)
    shocked = replace(unshocked, start=hit, marginal=marginal)
    steady = unshocked.steady
    at_rest = experiment.initial is None and experiment.earlier is None and experiment.reinjection
    # With no shock, the response is to the initial distribution itself.
    baseline = None if at_rest or (size == 0 and experiment.earlier is None) else unshocked

    def paths(at: Array) -> tuple[Array, Array]:
        """Return the levels without the shock, and what the shock adds."""
        before = steady + (baseline.deviations(at) if baseline else np.zeros((len(at), 1)))
        return before, shocked.deviations(at) - (0 if marginal else before - steady)

    def output(before: Array, change: Array) -> Array:
        if not ces:
            return -change[:, 0] / experiment.sigma
        ratio = change[:, 0] / before[:, 0]
        return (ratio if marginal else np.log1p(ratio)) / (experiment.sigma * (model.elasticity - 1))

    totals = shocked.cumulative() - (baseline.cumulative() if baseline and not marginal else 0)
    cumulative = -totals[0] / experiment.sigma
    if ces:
        # Log output is not linear in the distribution. What is left of it starts like sqrt(t) and dies quickly.
        linear = 1 / (steady[0] * experiment.sigma * (model.elasticity - 1))
        last = 14 / method.decay_rate
        roots = np.linspace(0, math.sqrt(last), 2 * min(48 + int(6 * last * steady[-1]), 2000) + 1)
        before, change = paths(roots**2)
        cumulative = linear * totals[0] + simpson(
            2 * roots * (output(before, change) - linear * change[:, 0]), x=roots
        )

    before, change = paths(times)
    level, path = change if marginal else before + change, output(before, change)
    variance = level[:, 2] - (2 * before[:, 1] if marginal else level[:, 1]) * level[:, 1]
    prices = (1 if size is None else size) - experiment.sigma * path
    columns = dict(
        zip(_COLUMNS, (path, prices, change[:, -1], level[:, -1], level[:, 1], variance), strict=True)
    )
    columns |= dict(zip(experiment.moments, level[:, 3:-1].T, strict=True))
    if marginal:
        del columns["frequency"]
    summary = {"steady_frequency": model.frequency} | {
        f"cumulative_{name}": float(total)
        for name, total in zip(experiment.moments, totals[3:-1], strict=True)
    }
    return ShockResponse(
        model.title,
        size,
        over_time(times, columns),
        float(cumulative) + 0.0,
        round(impact_share, 12) + 0.0,  # with no barrier, what lies past the method's range is rounding
        summary,
        (FIXED_POLICY, *_notes(experiment)),
        _output=lambda at: output(*paths(at)),
        _density=None if marginal else shocked.density,
    )


def _prepare(model: HazardModel, experiment: Experiment) -> tuple[Survivors, Gaps]:
    """Choose the method, and find the distribution that the shock meets."""
    initial, core = experiment.initial, policy_of(model).reach()
    start = (
        policy_of(initial).survivors().stationary()
        if isinstance(initial, HazardModel)
        else initial and checked(initial)
    )
    places = [*core, *([*start.breaks, *start.atoms] if start else ())]
    sizes = [experiment.size or 0, experiment.earlier or 0]
    span = (
        core.lower - min(places) + sum(max(s, 0) for s in sizes),
        max(places) - core.upper + sum(max(-s, 0) for s in sizes),
    )
    growth = (model.elasticity - 1) * (experiment.aggregator == "ces")
    method = policy_of(model).survivors(
        span, growth, any_function=bool(experiment.moments or model.price_plans)
    )
    # Firms that start outside the band, as after it narrows, reset before anything else happens.
    start = shifted(
        shifted(start or method.stationary(), 0, method.band)[0], experiment.earlier or 0, method.band
    )[0]
    return method, DistributionPath(method, start, []).after(experiment.delay)


def _aggregator(model: HazardModel, method: Survivors, ces: bool) -> Function:
    if not model.price_plans:
        return Exponential(1 - model.elasticity) if ces else Power(1)
    if ces:
        raise InputError("price plans are defined for the linear aggregator.")
    steady = measure(method.stationary())
    spread = steady.weights @ abs(steady.points)
    return lambda gap: gap - spread * np.sign(gap)


def _notes(experiment: Experiment) -> list[str]:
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
