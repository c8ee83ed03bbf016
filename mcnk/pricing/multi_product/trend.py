"""How much it matters that many products are solved without trend inflation.

The gauge is a twin that can be solved both ways: Calvo-plus with the same frequency, std and kurtosis. Its units are
the mean spell and the std, so that the trend is the ``drift``, the mean price change over its std.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy.optimize import brentq

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.base.report import per_cent
from mcnk.linear import sequence
from mcnk.pricing.calvo_plus.distribution import Process, stationary_distribution
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.calvo_plus.steady_state import SteadyState, state_on_band
from mcnk.pricing.hazard.model import HazardModel
from mcnk.pricing.hazard.response import Experiment, single_product_response
from mcnk.pricing.multi_product.model import MultiProductModel

HARMLESS = 0.05  # of a response's peak
_STD = 0.1  # any would do
_STEP, _STEPS = 0.1, 200  # a tenth of a spell is about a month in consumer prices
_EXPERIMENTS = [sequence.Experiment("monetary", persistence=0.5)]
_LARGEST_DRIFT = 1.0  # far past harmless; a larger one is gauged here
_SMALLEST_PEAK = 0.05  # of the shock; below it prices are as good as flexible


def notes_on_trend(model: MultiProductModel) -> tuple[str, ...]:
    """Say how far the trend would move inflation and output in the four-equation model, or refuse it."""
    return _verdict(model, "small responses of inflation and output", _effect_in_economy)


def notes_on_trend_after(model: MultiProductModel, size: float | None) -> tuple[str, ...]:
    """Do the same for output after a lasting cost shock. The trend tilts the gaps, so large shocks feel it more."""
    twin_size = size and _STD * float(np.clip(size / model.std, -20, 20))
    shock = "a small shock" if size is None else f"a shock of {size:g}"
    return _verdict(model, f"output after {shock}", partial(_effect_on_shock, size=twin_size))


def _verdict(model: MultiProductModel, what: str, effect_at: Callable[..., float]) -> tuple[str, ...]:
    if not model.trend_inflation:
        return ()
    trend = per_cent(model.trend_inflation)
    drift = model.trend_inflation / (model.frequency * model.std)
    gauged = float(np.clip(drift, -_LARGEST_DRIFT, _LARGEST_DRIFT))
    effect = effect_at(model.kurtosis, gauged)
    evidence = (
        f"In Calvo-plus with the same frequency, std and kurtosis, that trend moves {what} by "
        f"{'' if gauged == drift else 'over '}{effect:.1%} of the peak"
    )
    if not effect <= HARMLESS or gauged != drift:
        raise NoAnswerError(
            f"the multi-product model is solved without trend inflation, and {trend} is too much to leave out. "
            f"{evidence}, and the limit is {HARMLESS:.0%}. Leave out products, or ask about zero inflation: "
            "trend_inflation: 0 in the file, or --at-inflation 0 if the trend is your model's."
        )
    return (
        f"Many products are solved without trend inflation: the {trend} is left out, and with it any response of the "
        f"frequency to a small shock. {evidence}.",
    )


@lru_cache(maxsize=64)
def _effect_in_economy(kurtosis: float, drift: float) -> float:
    complementarity = 0  # any would lessen the effect
    settings = _STEPS, complementarity, sequence.ECONOMY, _EXPERIMENTS
    without = sequence.solve_new_keynesian(_twin(kurtosis, 0.0).kernels(_STEP), *settings)
    with_trend = sequence.solve_new_keynesian(_twin(kurtosis, drift).kernels(_STEP), *settings)
    return max(
        float(abs(with_trend[name] - without[name]).max() / abs(without[name]).max())
        for name in ("inflation", "output")
    )


def _effect_on_shock(kurtosis: float, drift: float, size: float | None) -> float:
    def output(state: SteadyState) -> Array:
        nu, hazard, band = state.gap_policy()
        model = HazardModel(nu or 0.0, hazard, band, state.parameters.trend_inflation)
        return single_product_response(model, Experiment(size), np.linspace(0, math.sqrt(2), 15) ** 2).output

    if size == 0:
        return 0.0
    without, with_trend = output(_twin(kurtosis, 0.0)), output(_twin(kurtosis, drift))
    return float(abs(with_trend - without).max() / max(abs(without).max(), _SMALLEST_PEAK * abs(size or 1)))


@lru_cache(maxsize=64)
def _twin(kurtosis: float, drift: float) -> SteadyState:
    """Return the Calvo-plus firm that has this kurtosis at zero inflation, with its parameters held at this drift."""

    def process(foldings: float) -> Process:
        """Return the process of frequency 1 whose half band is so many e-foldings of its density."""
        zeta = 1 - 1 / math.cosh(foldings)
        half_band = _STD * foldings / math.sqrt(2 * zeta)
        return Process(zeta, _STD**2 / 2, 0.0, half_band, half_band)

    def excess_kurtosis(foldings: float) -> float:
        return stationary_distribution(process(foldings)).kurtosis - max(kurtosis, 1.001)

    settings = Parameters(1.0, None, None, trend_inflation=0.0)
    state = state_on_band(process(brentq(excess_kurtosis, 0.01, 20)), settings)
    return replace(state.parameters, trend_inflation=drift * _STD).solve()
