"""Calibrate Calvo, Golosov-Lucas or Calvo-plus to the moments of price changes."""

import math
from functools import cache
from itertools import pairwise
from typing import Any, overload

import numpy as np
from scipy.optimize import brentq

from mcnk.base.errors import InputError, NoAnswerError, UnreachableMomentsError, unknown, warn
from mcnk.base.numbers import whole
from mcnk.base.report import per_cent
from mcnk.calibration import search
from mcnk.calibration.distribution import Process
from mcnk.calibration.inputs import Moments, Parameters, measured, with_values
from mcnk.calibration.regime_fit import fit_regimes
from mcnk.calibration.result import MODELS, AnyCalibration, Calibration, SectorCalibration, weighted_sectors
from mcnk.calibration.sectors import Sectors, by_sector
from mcnk.calibration.steady_state import SteadyState, settings_of, solved_band, state_on_band, steady_state

_FIT_TOLERANCE = 1e-7
_CALVO_IN_EFFECT = 0.995  # the share of free price changes


@overload
def calibrate(
    source: Moments | Parameters, model: str | None = None, *, solution: int = 1
) -> Calibration: ...
@overload
def calibrate(source: Sectors[Any], model: str | None = None, *, solution: int = 1) -> SectorCalibration: ...
def calibrate(
    source: Moments | Parameters | Sectors[Any], model: str | None = None, *, solution: int = 1
) -> AnyCalibration:
    """Find the menu-cost parameters that give these moments, and their steady state.

    Parameters
    ----------
    source
        The moments to match. Given parameters instead, there is no fit, and the rest is computed.
        Given ``Sectors``, each is calibrated on its own.
    model
        "calvo-plus" matches frequency, std and kurtosis; "golosov-lucas" the first two; "calvo" the
        frequency. By default, the richest that the moments allow. Given a second regime, the first two match it in
        place of the kurtosis, and Golosov-Lucas has a free share of 0.
    solution
        Under high inflation two parameter sets can fit. 1 is the one with the larger zeta, 2 the other.

    Raises
    ------
    UnreachableMomentsError
        If no parameters give the kurtosis or the second regime. It carries the range that they can give.
    """
    solution = whole("solution", solution, 1, 2)
    if model is not None and model not in MODELS:
        raise unknown("model", model, MODELS)
    if isinstance(source, Sectors):
        sectors = by_sector(source.sectors, lambda member: _calibrate(member, model, solution))
        result: AnyCalibration = SectorCalibration(sectors, source.weights, source.name)
    else:
        result = _calibrate(source, model, solution)
    if solution == 2 and not any(sector.alternatives for _, sector in weighted_sectors(result)):
        raise InputError("solution is 2, but there is only one parameter set. Leave it out.")
    return result


def _calibrate(source: Moments | Parameters, model: str | None, solution: int) -> Calibration:
    if isinstance(source, Parameters):
        if model not in (None, source.model):
            raise InputError(
                f"these parameters are already a {source.model} model. To fit another, start from moments."
            )
        state = steady_state(source)
        return Calibration(state, None, (), state.frequency)
    if not isinstance(source, Moments):
        raise InputError(f"calibrate takes Moments, Parameters or Sectors, and got {type(source).__name__}.")

    if source.products and model is None:
        raise InputError(
            "products selects the multi-product model, which has no Phillips curve here and serves only "
            "`mcnk shock`. Delete it, or name a single-product model with --model."
        )
    if source.products:
        warn(f"the {model} model has one product, and ignores products.")
    states = _fit(source, _model_for(source, model))
    chosen = states.pop(min(solution, len(states)) - 1)
    if states:
        warn(
            f"two parameter sets fit these moments, with zeta = {chosen.parameters.zeta:.6g} (used here) and "
            f"zeta = {states[0].parameters.zeta:.6g}. Their Phillips curves differ: compare with "
            f"--solution {3 - solution} (in Python, solution={3 - solution})."
        )
    if (
        "kurtosis" in targeted(source, chosen.parameters.model)
        and chosen.parameters.zeta > _CALVO_IN_EFFECT * chosen.frequency
    ):
        warn(
            f"a kurtosis of {source.kurtosis:g} is near the top of the model's range. Only "
            f"{100 * (1 - chosen.parameters.zeta / chosen.frequency):.2g}% of price changes pay the menu cost, so "
            "this is Calvo in effect, and its frequency hardly responds to inflation. Give a second_regime to "
            "fit that response."
        )
    return Calibration(chosen, source, tuple(state.parameters for state in states), chosen.frequency)


def refit(calibration: Calibration, moments: Moments) -> Calibration:
    """Fit the same model to nearby moments, staying on the same one of two solutions."""
    state, model = calibration.steady_state, calibration.parameters.model
    states = []
    if model == "calvo-plus" and moments.std and moments.kurtosis and state.std and not moments.second_regime:
        zeta, nu, _, *sides = solved_band(state)[0]
        drift, discount = _unit_free(moments, moments.std)
        guess = Process(
            zeta / state.frequency,
            nu / (state.frequency * state.std**2),
            drift,
            max(sides) / state.std,
            min(sides) / state.std,
        )
        found = search.newton(guess, drift, discount, moments.kurtosis)
        others = [other.zeta / state.frequency for other in calibration.alternatives]
        if found and all(abs(found.zeta - guess.zeta) < abs(found.zeta - other) for other in others):
            states = [_checked(_in_years(found, moments, moments.std), moments, model)]
    if calibration.targets and calibration.targets.free_share == 0 and model == "golosov-lucas":
        model = "calvo-plus"  # whose free share was 0, and may now be another
    states = states or _fit(moments, model)
    chosen = states[
        -1 if any(other.zeta > state.parameters.zeta for other in calibration.alternatives) else 0
    ]
    return Calibration(chosen, moments, (), chosen.frequency)


def _unit_free(moments: Moments, std: float) -> tuple[float, float]:
    """Return the search's drift and discount."""
    frequency = moments.yearly_frequency
    return abs(moments.trend_inflation or 0) / (frequency * std), moments.discount_rate / frequency


def targeted(moments: Moments, model: str) -> tuple[str, ...]:
    """Return the keys that a model is fitted to, beside the frequency."""
    size = "mean_absolute" if moments.mean_absolute else "std"
    if model == "calvo":
        return ()
    if moments.second_regime:
        return ("second_regime", *[size] * bool(getattr(moments, size)))
    return (size, "kurtosis") if model == "calvo-plus" else (size,)


def _model_for(moments: Moments, model: str | None) -> str:
    missing = {
        name: [key for key in targeted(moments, name) if getattr(moments, key) is None] for name in MODELS
    }
    richest = next(name for name in MODELS if not missing[name])
    if model and missing[model]:
        raise InputError(f"{model} needs {' and '.join(missing[model])}. These moments allow {richest}.")
    return model or richest


def _fit(moments: Moments, model: str) -> list[SteadyState]:
    if model != "calvo" and moments.second_regime:
        share = measured(moments)["free_share"] if model == "calvo-plus" else 0.0
        return [_checked(fit_regimes(moments, share), moments, model)]
    if model != "calvo" and moments.mean_absolute:
        return [
            _checked(state, moments, model)
            for state in _fit_mean_absolute(moments, moments.mean_absolute, model)
        ]
    frequency, std, kurtosis = moments.yearly_frequency, moments.std, moments.kurtosis
    if model == "calvo" or std is None:
        return [steady_state(Parameters(frequency, None, None, **settings_of(moments)))]
    drift, discount = _unit_free(moments, std)
    if drift > search.MAX_DRIFT:
        raise NoAnswerError(
            f"the mean price change, trend_inflation / frequency, is {drift:.3g} times the std, and mcnk "
            f"fits up to {search.MAX_DRIFT:g} times. Check the units of all three."
        )
    if model == "golosov-lucas" or kurtosis is None:
        found = [search.golosov_lucas(drift, discount)]
    elif not (found := search.calvo_plus(drift, discount, kurtosis)):
        raise _unreachable(moments, kurtosis, *search.reachable_kurtosis(drift, discount))
    return [_checked(_in_years(process, moments, std), moments, model) for process in found]


def _fit_mean_absolute(moments: Moments, target: float, model: str) -> list[SteadyState]:
    """Search for the std whose fit has the mean absolute change, along each of the two solutions."""
    mean = abs(moments.trend_inflation or 0) / moments.yearly_frequency
    if target <= mean:
        raise UnreachableMomentsError(
            f"mean_absolute is {target:g}, and must exceed the mean price change, trend_inflation / "
            f"frequency = {mean:.4g}.",
            (mean, 1.0),
        )

    @cache
    def fits(std: float) -> list[SteadyState]:
        return _fit(with_values(moments, {"std": min(std, 0.999), "mean_absolute": None}), model)

    def excess(std: float, branch: int) -> float:
        try:
            return (fits(std)[branch].mean_absolute or 0) / target - 1
        except UnreachableMomentsError:
            return math.nan

    def edge(inside: float, outside: float) -> float:
        """Return the last std at which the kurtosis is in reach."""
        for _ in range(20):
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if math.isnan(excess(middle, 0)) else (middle, outside)
        return inside

    # The root mean square is 1 to 2 times the mean absolute change.
    low, high = (math.sqrt((factor * target) ** 2 - mean**2) for factor in (1, 2))
    single = mean < search.MONOTONE_BELOW * low
    grid = np.geomspace(low, high, 3 if single else 7).tolist()
    found: dict[float, SteadyState] = {}
    for a, b in pairwise(grid):
        lost = [math.isnan(excess(end, 0)) for end in (a, b)]
        a, b = (
            (edge(b, a), b) if lost == [True, False] else (a, edge(a, b)) if lost == [False, True] else (a, b)
        )
        for branch in (0,) if single else (0, -1):
            if excess(a, branch) * excess(b, branch) <= 0:
                state = fits(brentq(excess, a, b, (branch,), xtol=1e-13 * target))[branch]
                if (
                    abs((state.mean_absolute or 0) / target - 1) < _FIT_TOLERANCE
                ):  # and not a jump between solutions
                    found[round(state.parameters.zeta / state.frequency, 6)] = state
    if not found:
        fits(
            grid[0] if (moments.kurtosis or 0) < 3 else math.sqrt(2 * target**2 - mean**2)
        )  # which raises, with the range
        raise NoAnswerError(f"no {model} model has a mean_absolute of {target:g} with these other moments.")
    return [found[share] for share in sorted(found, reverse=True)]


def _in_years(unit: Process, moments: Moments, std: float) -> SteadyState:
    """Undo the search's units, and take the menu cost that makes its band optimal."""
    frequency, inflation = moments.yearly_frequency, moments.trend_inflation or 0.0
    below, above = (unit.below, unit.above) if inflation >= 0 else (unit.above, unit.below)
    process = Process(
        unit.zeta * frequency, unit.nu * frequency * std**2, inflation, below * std, above * std
    )
    return state_on_band(process, moments)


def _checked(state: SteadyState, moments: Moments, model: str) -> SteadyState:
    targets = {"frequency": moments.yearly_frequency} | {
        key: getattr(moments, key) for key in targeted(moments, model) if key != "second_regime"
    }
    for key, target in targets.items():
        if not abs(getattr(state, key) / target - 1) < _FIT_TOLERANCE:
            raise NoAnswerError(f"the fit did not converge: {key} is {getattr(state, key)}, not {target}.")
    return state


def _unreachable(moments: Moments, kurtosis: float, lowest: float, highest: float) -> UnreachableMomentsError:
    if kurtosis > lowest:
        advice = (
            "Outliers and the pooling of unlike goods raise measured kurtosis, and removing sales can move it "
            "either way. `mcnk moments` says what each filter gives on your quotes. The golosov-lucas model "
            "ignores kurtosis."
        )
    else:
        advice = (
            "Check that it is raw and not excess kurtosis, or fit the golosov-lucas model, which ignores it."
        )
    return UnreachableMomentsError(
        f"no Calvo-plus model has a kurtosis of {kurtosis:g} with this frequency and std at "
        f"{per_cent(moments.trend_inflation or 0)} trend inflation. The reachable range is "
        f"{lowest:.4g} to {highest:.4g}. {advice}",
        (lowest, highest),
    )
