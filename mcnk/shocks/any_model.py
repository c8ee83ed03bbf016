"""One question for every pricing model: what does a lasting rise in nominal cost do?"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from mcnk.base.errors import InputError, unknown
from mcnk.base.numbers import Array, series, within
from mcnk.calibration.inputs import SHARED_SETTINGS
from mcnk.calibration.result import Calibration, SectorCalibration
from mcnk.calibration.sectors import by_sector
from mcnk.shocks.complementarity.response import checked_horizon, strategic_response
from mcnk.shocks.multi_product.model import MultiProductModel
from mcnk.shocks.multi_product.response import multi_product_response
from mcnk.shocks.result import ShockResponse, checked_times
from mcnk.shocks.single_product.gaps import Gaps
from mcnk.shocks.single_product.model import HazardModel
from mcnk.shocks.single_product.response import Experiment, single_product_response

PricingModel: TypeAlias = Calibration | SectorCalibration | HazardModel | MultiProductModel

AGGREGATORS = ("linear", "ces")
_SIZE_ADVICE = "It is in logs, so 10% is 0.1."
_STAND_IN_NU = 0.005  # under Calvo the mean gap does not depend on nu


def shock(
    model: PricingModel,
    size: float | None = None,
    times: ArrayLike | None = None,
    *,
    second: float | None = None,
    delay: float | None = None,
    aggregator: str = "linear",
    sigma: float = 1.0,
    horizon: float | None = None,
    initial: Gaps | Calibration | HazardModel | None = None,
    moments: Mapping[str, Callable[..., object]] | None = None,
    reinjection: bool = True,
) -> ShockResponse:
    """Follow the economy after nominal cost rises for good, which lowers every price gap at once.

    A combination that lies outside the model's theory is refused.

    Parameters
    ----------
    model
        The result of ``calibrate`` or ``shock_model``, a ``HazardModel`` or a ``MultiProductModel``.
    size
        The shock in logs, of either sign. None is a marginal shock, with responses per unit.
    times
        In years. By default, each month for two years.
    second, delay
        A second shock, and the years until it. The response is then to the second, timed from it, and measured
        against the path with the first alone.
    aggregator, sigma
        Output is minus the change in the mean gap ("linear") or in the CES price index over cost ("ces"),
        divided by sigma, the inverse elasticity of intertemporal substitution.
    horizon
        With complementarity, the years for which firms interact; for ever by default.
    initial
        The distribution to start from, or a model whose steady state that is. The shock comes after ``delay``
        years. So a change in volatility is the new model, with the old as ``initial``. With a size of 0, the
        response is to this distribution itself.
    moments
        Functions of the gap by name, smooth except at zero, whose means join the result.
    reinjection
        If false, each firm is dropped at its first price change, as in Theorem 1 of Alvarez and Lippi (2022).
    """
    if not isinstance(model, PricingModel):
        raise InputError(
            f"shock takes the result of calibrate or shock_model, and got {type(model).__name__}."
        )
    years = checked_horizon(horizon)
    at = np.linspace(0, min(2, years), 25) if times is None else checked_times(times)
    experiment = _experiment(size, second, delay, aggregator, sigma, initial, moments, reinjection)
    if isinstance(model, SectorCalibration):
        return _weighted(model, experiment, at, years)
    return _respond(model, experiment, at, years)


def size_dependence(model: PricingModel, sizes: ArrayLike, **options: Any) -> pd.DataFrame:
    """Tabulate the share of firms that reset at once, and impact and cumulative output, against the shock.

    ``options`` are those of ``shock``. ``attrs["reversals"]`` lists, for each of the two responses, the sizes
    in this range at which it turns against the shock or back.
    """

    def figures(size: float) -> dict[str, float]:
        found = shock(model, size, [0], **options)
        return {
            "impact_share": found.impact_share or 0.0,
            "impact_output": found.output[0],
            "cumulative_output": found.cumulative_output,
        }

    grid = np.unique(series("sizes", sizes, 1000))
    table = pd.DataFrame([figures(size) for size in grid.tolist()], pd.Index(grid, name="size"))
    table.attrs["reversals"] = {
        name: [
            brentq(lambda size, name=name: figures(size)[name], a, b, xtol=1e-9)
            for (a, first), (b, then) in pairwise(table[name][abs(table[name]) > 1e-10].items())
            if a * b > 0 > first * then
        ]
        for name in ("impact_output", "cumulative_output")
    }
    return table


def as_hazard_model(model: Calibration | HazardModel) -> HazardModel:
    """Describe a calibration by its band and its constant hazard."""
    if isinstance(model, HazardModel):
        return model
    state, parameters = model.steady_state, model.parameters
    settings = {key: getattr(parameters, key) for key in (*SHARED_SETTINGS, "name")}
    band = [
        edge if edge is None or abs(edge) < 100 else None for edge in (state.lower, state.reset, state.upper)
    ]
    return HazardModel(parameters.nu or _STAND_IN_NU, parameters.zeta, band, **settings)


def _experiment(
    size: Any,
    second: Any,
    delay: Any,
    aggregator: str,
    sigma: float,
    initial: Any,
    moments: Any,
    reinjection: bool,
) -> Experiment:
    if aggregator not in AGGREGATORS:
        raise unknown("aggregator", aggregator, AGGREGATORS)
    size, second = (
        value if value is None else within(name, value, -3, 3, _SIZE_ADVICE)
        for name, value in (("size", size), ("second", second))
    )
    if any(value and abs(value) < 1e-7 for value in (size, second)):
        raise InputError("a shock below 1e-07 is lost in rounding. Ask for the marginal response instead.")
    if second is not None and (size is None or delay is None):
        raise InputError("a second shock needs a first of finite size, and a delay in years.")
    if delay is not None and second is None and initial is None:
        raise InputError("a delay is the time until a second shock, so it needs one.")
    if not isinstance(initial, Gaps | Calibration | HazardModel | None):
        raise InputError(f"initial must be Gaps or a single-product model, not {type(initial).__name__}.")
    if not reinjection and aggregator == "ces":
        raise InputError("the CES index needs every firm, so it needs reinjection.")
    start = as_hazard_model(initial) if isinstance(initial, Calibration) else initial
    last, earlier = (size, None) if second is None else (second, size)
    wait = within("delay", 0 if delay is None else delay, 0, 1000)
    return Experiment(
        last,
        earlier,
        wait,
        start,
        aggregator,
        within("sigma", sigma, 1e-3, 1e3),
        dict(moments or {}),
        bool(reinjection),
    )


def _respond(
    model: Calibration | HazardModel | MultiProductModel, experiment: Experiment, times: Array, horizon: float
) -> ShockResponse:
    plain = experiment == Experiment(experiment.size, sigma=experiment.sigma)
    if isinstance(model, MultiProductModel):
        if not plain or math.isfinite(horizon):
            raise InputError(
                "the multi-product theory covers one shock from the steady state, with the linear "
                "aggregator and no complementarity."
            )
        return multi_product_response(model, experiment.size, times, experiment.sigma)
    settings = model.parameters if isinstance(model, Calibration) else model
    if settings.complementarity or math.isfinite(horizon):
        if not plain or experiment.size is not None:
            raise InputError(
                "with complementarity or a horizon the theory covers one marginal shock from the steady state, "
                "with the linear aggregator. Use --marginal, or set complementarity to 0."
            )
        return strategic_response(model, horizon, times, experiment.sigma)
    if settings.nu is None and (experiment.aggregator == "ces" or experiment.moments):
        raise InputError(
            "this depends on the size of price changes, which a Calvo calibration leaves open. "
            "Give nu, in a parameters file."
        )
    found = replace(single_product_response(as_hazard_model(model), experiment, times), title=model.title)
    return (
        replace(found, table=found.table.drop(columns="gap_variance"), _density=None)
        if settings.nu is None
        else found
    )


def _weighted(
    calibration: SectorCalibration, experiment: Experiment, times: Array, horizon: float
) -> ShockResponse:
    """With no complementarity sectors do not affect each other, so the linear aggregates are weighted sums."""
    interact = math.isfinite(horizon) or any(
        s.parameters.complementarity for s in calibration.sectors.values()
    )
    if interact or experiment.aggregator != "linear" or experiment.initial or experiment.moments:
        raise InputError(
            "with sectors, shock takes the linear aggregator and no complementarity. `mcnk passthrough` takes both "
            "sectors and complementarity."
        )
    responses = by_sector(calibration.sectors, lambda sector: _respond(sector, experiment, times, horizon))

    def total(part: Callable[[Any], Any]) -> Any:
        return sum(calibration.weights[name] * part(response) for name, response in responses.items())

    first = next(iter(responses.values()))
    columns = [name for name in ("output", "price_level", "fpa", "frequency") if name in first.table]
    return ShockResponse(
        calibration.title,
        first.size,
        total(lambda each: each.table[columns]),
        total(lambda each: each.cumulative_output),
        total(lambda each: each.impact_share),
        {"steady_frequency": total(lambda each: each.summary["steady_frequency"])},
        first.notes,
        _output=lambda at: total(lambda each: each._output(at)),
    )
