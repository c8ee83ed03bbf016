"""Fit each pricing model to the same moments of price changes, and compare their responses to a cost shock."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from mcnk.base.errors import (
    InputError,
    McnkError,
    NoAnswerError,
    UnreachableMomentsError,
    collect_warnings,
    unknown_name_error,
    warn,
)
from mcnk.base.report import Printable, Report, Table
from mcnk.calibration.choice import RANDOM, model_for, warn_of_ignored_keys, warn_of_ignored_kurtosis
from mcnk.calibration.fit import calibrate
from mcnk.calibration.inputs import Moments, refuse_several_changes_a_period
from mcnk.calibration.result import MODELS, Calibration
from mcnk.pricing.hazard.fit import power_hazard
from mcnk.pricing.hazard.model import HazardModel
from mcnk.pricing.multi_product.model import MultiProductModel
from mcnk.pricing.multi_product.trend import notes_on_trend
from mcnk.pricing.settings import MAX_PRODUCTS
from mcnk.pricing.shock_response import ShockResponse
from mcnk.shocks.any_model import shock

SHOCK_MODELS = ("calvo", "golosov-lucas", "calvo-plus", "hazard", "multi-product")


def shock_model(
    moments: Moments, model: str | None = None, *, solution: int = 1
) -> Calibration | HazardModel | MultiProductModel:
    """Fit any pricing model that ``shock`` takes.

    ``model`` is one of ``calibrate``'s, and by default the same. "multi-product" takes up to 2000 products or infinity
    here, and a correlation. "hazard" is random menu costs if the moments select them, as ``shape`` does, and otherwise
    a power of the gap with no barriers.

    Returns
    -------
    Calibration, HazardModel or MultiProductModel
        The fitted model, with time in years.

    Examples
    --------
    >>> moments = mcnk.Moments(frequency=1.5, std=0.1, kurtosis=2, trend_inflation=0)
    >>> mcnk.shock_model(moments, "multi-product").products
    4.0
    """
    _require_moments(moments)
    selected = model_for(moments, None) if not moments.products else "multi-product"
    if not model and moments.products:
        model = selected
    if model == "hazard" and selected == RANDOM:
        model = RANDOM
    if not model or model in (*MODELS, RANDOM):
        return calibrate(moments, model or None, solution=solution)
    if model not in SHOCK_MODELS:
        raise unknown_name_error("model", model, (*SHOCK_MODELS, RANDOM))
    if str(solution) != "1":  # as a number or as text
        raise InputError(f"the {model} model has one solution.")
    refuse_several_changes_a_period(moments.frequency, moments.frequency_per)
    products = moments.products if model == "multi-product" else None
    if moments.std is None or not (moments.kurtosis or products):
        alternative = "" if model == "hazard" else ", or std and products"
        raise InputError(f"the {model} model needs std and kurtosis{alternative}.")
    if moments.complementarity:
        raise InputError(f"the {model} model has no theory of complementarity. Set it to 0.")
    warn_of_ignored_keys(moments, model)
    frequency, std, kurtosis = moments.yearly_frequency, moments.std, moments.kurtosis or 0
    inflation, name = moments.trend_inflation or 0, moments.name
    if model == "hazard":
        fitted = power_hazard(frequency, std, kurtosis, inflation)
        return replace(fitted, elasticity=moments.elasticity, discount_rate=moments.discount_rate, name=name)

    products, correlation = products or _products_for_kurtosis(kurtosis), moments.product_correlation
    many = MultiProductModel(
        products, frequency, std, correlation=correlation, trend_inflation=inflation, name=name
    )
    notes_on_trend(many)  # which refuses a high one; each response has its own note
    warn_of_ignored_kurtosis(kurtosis, many.kurtosis)
    return many


def _require_moments(moments: object) -> None:
    if not isinstance(moments, Moments):
        raise InputError(f"this fits the Moments of one sector, and got {type(moments).__name__}.")


def _products_for_kurtosis(kurtosis: float) -> float:
    """Return the n at which the kurtosis is 3 n / (n + 2), or infinity if that is above ``MAX_PRODUCTS``."""
    if kurtosis > 3:
        raise UnreachableMomentsError(
            f"multi-product firms reach a kurtosis of 1 to 3, not {kurtosis:g}. To use them anyway, give products.",
            (1.0, 3.0),  # the range that can be reached
        )
    products = 2 * kurtosis / (3 - kurtosis) if kurtosis < 3 else math.inf
    return products if products <= MAX_PRODUCTS else math.inf


@dataclass(frozen=True, repr=False, eq=False)
class ShockComparison(Printable):
    """Each model's response to one shock.

    Attributes
    ----------
    table
        One row for each model that answers: its kurtosis, the share of firms that reset at once, impact and
        cumulative output, and output's half-life in years.
    responses
        Their full results, by model.
    excluded
        Why each of the others cannot fit the moments or answer the question.

    Examples
    --------
    >>> moments = mcnk.Moments(frequency=1.5, std=0.1, kurtosis=None, trend_inflation=0)
    >>> comparison = mcnk.compare_shocks(moments, times=[0])
    >>> list(comparison.responses), list(comparison.excluded)
    (['calvo', 'golosov-lucas'], ['calvo-plus', 'hazard', 'multi-product'])
    """

    title: str
    table: pd.DataFrame
    responses: Mapping[str, ShockResponse]
    excluded: Mapping[str, str]
    notes: tuple[str, ...]

    def _report(self) -> Report:
        reasons = "\n".join(f"Not {name}: {reason}" for name, reason in self.excluded.items())
        return Report(self.title, [Table.from_frame(self.table), reasons, *self.notes])


def compare_shocks(
    moments: Moments, size: float | None = None, times: ArrayLike | None = None, **options: Any
) -> ShockComparison:
    """Put one question to every model that can fit some moments. The other arguments are those of ``shock``.

    Returns
    -------
    ShockComparison
        Each model's response, in logs or per unit of a marginal shock, and why the other models give none.

    Examples
    --------
    At the same frequency, a small shock moves output six times as much under Calvo as under Golosov-Lucas:

    >>> moments = mcnk.Moments(frequency=1, std=0.1, kurtosis=None, trend_inflation=0)
    >>> mcnk.compare_shocks(moments, times=[0]).table["cumulative_output"].round(3).to_dict()
    {'calvo': 1.0, 'golosov-lucas': 0.167}
    """
    _require_moments(moments)
    rows, responses, failures = {}, {}, {}
    held_warnings = []  # only those of the models that answer
    # Each model gets only the keys that it uses, so that none warns of the others'.
    one_product = replace(moments, products=None, product_correlation=0.0)
    own_moments = {RANDOM: one_product, "multi-product": replace(moments, shape=math.inf)}
    smooth_hazard = RANDOM if model_for(one_product, None) == RANDOM else "hazard"
    for name in (smooth_hazard if name == "hazard" else name for name in SHOCK_MODELS):
        try:
            with collect_warnings() as warnings:
                model = shock_model(own_moments.get(name, replace(one_product, shape=math.inf)), name)
                response = shock(model, size, times, **options)
        except McnkError as error:
            failures[name] = error
            continue
        responses[name] = response
        held_warnings += warnings
        has_path = len(response.table) > 0  # if so, ask again for time 0, which ``times`` may lack
        impact_output = shock(model, size, times=[0], **options).output[0] if has_path else math.nan
        rows[name] = {
            "kurtosis": model.steady_state.kurtosis if isinstance(model, Calibration) else model.kurtosis,
            "impact_share": response.impact_share,
            "impact_output": impact_output,
            "cumulative_output": response.cumulative_output,
            "half_life": math.nan,
        }
        with suppress(NoAnswerError):
            rows[name]["half_life"] = response.half_life()
    if not responses:
        # Give one model's error for all. Without a kurtosis, Calvo-plus would only complain of that.
        raise failures["calvo-plus" if moments.kurtosis else "calvo"]
    for message in held_warnings:
        warn(message)
    first, many = next(iter(responses.values())), responses.get("multi-product")
    on_trend = many.notes[1:] if many else ()  # after that on the fixed threshold, which all have
    title = f"{first._report().title}, model by model" + (f", for {moments.name}" if moments.name else "")
    table = pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("model")
    excluded = {name: str(error) for name, error in failures.items()}
    return ShockComparison(title, table, responses, excluded, (*first.notes, *on_trend))
