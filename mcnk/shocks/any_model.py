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

from mcnk.base.arrays import Array, checked_array
from mcnk.base.errors import InputError, unknown_name_error
from mcnk.base.numbers import checked_in_range
from mcnk.calibration.result import Calibration, SectorCalibration
from mcnk.calibration.sectors import for_each_sector
from mcnk.pricing.hazard.gaps import Gaps
from mcnk.pricing.hazard.model import HazardModel
from mcnk.pricing.hazard.response import Experiment, single_product_response
from mcnk.pricing.multi_product.firm import ManyProductsSteadyState
from mcnk.pricing.multi_product.model import MultiProductModel
from mcnk.pricing.multi_product.response import multi_product_response
from mcnk.pricing.settings import settings_of
from mcnk.pricing.shock_response import ShockResponse, checked_times
from mcnk.shocks.complementarity.response import checked_horizon, strategic_response

PricingModel: TypeAlias = Calibration | SectorCalibration | HazardModel | MultiProductModel

AGGREGATORS = ("linear", "ces")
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

    Returns
    -------
    ShockResponse
        The paths of output and the price level in logs, by time in years, and cumulative output.

    Examples
    --------
    Seven in ten French firms reset at once after a 20% shock:

    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> response = mcnk.shock(france, 0.2, times=[0, 0.5])
    >>> round(response.impact_share, 2), response.output.round(3).tolist()
    (0.71, [0.031, 0.002])
    """
    if not isinstance(model, PricingModel):
        raise InputError(
            f"shock takes the result of calibrate or shock_model, and got {type(model).__name__}."
        )
    horizon_years = checked_horizon(horizon)
    report_times = np.linspace(0, min(2, horizon_years), num=25) if times is None else checked_times(times)
    if aggregator not in AGGREGATORS:
        raise unknown_name_error("aggregator", aggregator, AGGREGATORS)
    last, earlier = _checked_sizes(size, second, delay)
    if delay is not None and second is None and initial is None:
        raise InputError("a delay is the time until a second shock, so it needs one.")
    if not isinstance(initial, Gaps | Calibration | HazardModel | None):
        raise InputError(f"initial must be Gaps or a single-product model, not {type(initial).__name__}.")
    if not reinjection and aggregator == "ces":
        raise InputError("the CES index needs every firm, so it needs reinjection.")
    start = as_hazard_model(initial) if isinstance(initial, Calibration) else initial
    delay = checked_in_range("delay", 0 if delay is None else delay, 0, 1000)
    sigma, moments = checked_in_range("sigma", sigma, 1e-3, 1e3), dict(moments or {})

    experiment = Experiment(last, earlier, delay, start, aggregator, sigma, moments, bool(reinjection))
    if isinstance(model, SectorCalibration):
        return _sum_over_sectors(model, experiment, report_times, horizon_years)
    return _one_sector_response(model, experiment, report_times, horizon_years)


def size_dependence(model: PricingModel, sizes: ArrayLike, **options: Any) -> pd.DataFrame:
    """Tabulate how the response depends on the size of the shock.

    ``sizes`` are in logs, and ``options`` are those of ``shock``.

    Returns
    -------
    pandas.DataFrame
        One row a size: ``impact_share``, the share of firms that reset at once; ``impact_output``, in logs; and
        ``cumulative_output``, in logs times years. ``attrs["reversals"]`` lists, for each of the last two, the
        sizes in this range at which it turns against the shock or back. ``attrs["notes"]`` are those of the largest.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> mcnk.size_dependence(france, [0.05, 0.2])["impact_share"].round(3).tolist()
    [0.026, 0.713]
    """

    def figures(size: float) -> dict[str, float]:
        response = shock(model, size, times=[0], **options)
        return {
            "impact_share": response.impact_share or 0.0,
            "impact_output": response.output[0],
            "cumulative_output": response.cumulative_output,
        }

    sorted_sizes = np.unique(checked_array("sizes", sizes, longest=1000))
    table = pd.DataFrame(map(figures, sorted_sizes.tolist()), index=pd.Index(sorted_sizes, name="size"))

    def reversals(name: str) -> list[float]:
        """Return the sizes at which this column crosses zero, other than at a size of 0."""
        responses = table[name][abs(table[name]) > 1e-10]  # the sign of a smaller one is rounding
        return [
            brentq(lambda size: figures(size)[name], low, high, xtol=1e-9)
            for (low, at_low), (high, at_high) in pairwise(responses.items())
            if low * high > 0 and at_low * at_high < 0
        ]

    table.attrs["reversals"] = {name: reversals(name) for name in ("impact_output", "cumulative_output")}
    table.attrs["notes"] = shock(model, max(sorted_sizes.tolist(), key=abs), times=[0], **options).notes
    return table


def as_hazard_model(model: Calibration | HazardModel) -> HazardModel:
    """Return the ``HazardModel`` with the same band and hazard. A Calvo calibration with no nu gets a stand-in."""
    if isinstance(model, HazardModel):
        return model
    nu, hazard, band = model.firms.gap_policy()
    # HazardModel takes barriers only up to 100 in logs. None means that there is no barrier, as under Calvo.
    edges = [edge if edge is None or abs(edge) < 100 else None for edge in band]
    return HazardModel(nu or _STAND_IN_NU, hazard, edges, **settings_of(model.parameters))


def _checked_sizes(size: Any, second: Any, delay: Any) -> tuple[float | None, float | None]:
    """Return the size of the last shock, and that of any earlier one."""
    advice = "It is in logs, so 10% is 0.1."
    size = None if size is None else checked_in_range("size", size, -3, 3, advice)
    second = None if second is None else checked_in_range("second", second, -3, 3, advice)
    if any(value is not None and 0 < abs(value) < 1e-7 for value in (size, second)):
        raise InputError("a shock below 1e-07 is lost in rounding. Ask for the marginal response instead.")
    if second is not None and (size is None or delay is None):
        raise InputError("a second shock needs a first of finite size, and a delay in years.")
    return (size, None) if second is None else (second, size)


def _one_sector_response(
    model: Calibration | HazardModel | MultiProductModel, experiment: Experiment, times: Array, horizon: float
) -> ShockResponse:
    """Return one sector's response, by the theory that fits: multi-product, complementarity or a fixed policy."""
    is_one_plain_shock = experiment == Experiment(size=experiment.size, sigma=experiment.sigma)
    settings: Any = model.parameters if isinstance(model, Calibration) else model
    firms = model.firms if isinstance(model, Calibration) else model
    policy = firms.policy if isinstance(firms, ManyProductsSteadyState) else firms
    if isinstance(policy, MultiProductModel):
        if not is_one_plain_shock or math.isfinite(horizon) or getattr(settings, "complementarity", False):
            raise InputError(
                "the multi-product theory covers one shock from the steady state, with the linear "
                "aggregator and no complementarity."
            )
        return multi_product_response(policy, experiment.size, times, experiment.sigma)
    assert not isinstance(model, MultiProductModel)
    if settings.complementarity or math.isfinite(horizon):
        if not is_one_plain_shock or experiment.size is not None:
            raise InputError(
                "with complementarity or a horizon the theory covers one marginal shock from the steady state, "
                "with the linear aggregator. Use --marginal, or set complementarity to 0."
            )
        return strategic_response(model, horizon, times, experiment.sigma)
    if settings.nu is None and (experiment.aggregator == "ces" or experiment.moments):  # only Calvo has no nu
        raise InputError(
            "this depends on the size of price changes, which a Calvo calibration leaves open. "
            "Give nu, in a parameters file."
        )
    response = replace(single_product_response(as_hazard_model(model), experiment, times), title=model.title)
    if settings.nu is None:  # the spread of gaps would come from the stand-in
        return replace(response, table=response.table.drop(columns="gap_variance"), _density=None)
    return response


def _sum_over_sectors(
    calibration: SectorCalibration, experiment: Experiment, times: Array, horizon: float
) -> ShockResponse:
    """Return the weighted sum, which is the economy's response only with no interaction and a linear aggregator."""
    has_complementarity = any(sector.parameters.complementarity for sector in calibration.sectors.values())
    needs_one_sector = experiment.aggregator != "linear" or experiment.initial or experiment.moments
    if has_complementarity or math.isfinite(horizon) or needs_one_sector:
        raise InputError(
            "with sectors, shock takes the linear aggregator and no complementarity. `mcnk passthrough` takes both "
            "sectors and complementarity."
        )
    responses = for_each_sector(
        calibration.sectors, lambda sector: _one_sector_response(sector, experiment, times, horizon)
    )

    def weighted_sum(figure_of: Callable[[Any], Any]) -> Any:
        return sum(calibration.weights[name] * figure_of(response) for name, response in responses.items())

    first = next(iter(responses.values()))  # the size is the same in every sector
    notes = [note for note in first.notes if all(note in other.notes for other in responses.values())]
    for name, response in responses.items():
        notes += [f"{name}: {note}" for note in response.notes if note not in notes]
    # Only these columns add up over sectors, and many products have no path of the frequency.
    additive = ("output", "price_level", "fpa", "frequency")
    columns = [name for name in additive if all(name in response.table for response in responses.values())]
    return ShockResponse(
        title=calibration.title,
        size=first.size,
        table=weighted_sum(lambda response: response.table[columns]),
        cumulative_output=weighted_sum(lambda response: response.cumulative_output),
        impact_share=weighted_sum(lambda response: response.impact_share),
        summary={"steady_frequency": weighted_sum(lambda response: response.summary["steady_frequency"])},
        notes=tuple(notes),
        _sigma=experiment.sigma,
        _output=lambda years: weighted_sum(lambda response: response._output(years)),
    )
