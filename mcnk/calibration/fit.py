"""Calibrate any kind of firm to the moments of price changes."""

import math
from typing import Any, overload

from mcnk.base.errors import InputError, NoAnswerError, UnreachableMomentsError, unknown_name_error, warn
from mcnk.base.numbers import checked_integer
from mcnk.base.report import per_cent
from mcnk.calibration import search
from mcnk.calibration.choice import MANY, RANDOM, given_shape, model_for, targeted_keys, warn_of_ignored_keys
from mcnk.calibration.inputs import Moments, moments_by_name, refuse_several_changes_a_period, size_key
from mcnk.calibration.regimes import CalvoPlusRegimes
from mcnk.calibration.result import MODEL_TITLES, AnyCalibration, Calibration, SectorCalibration
from mcnk.calibration.sectors import Sectors, for_each_sector
from mcnk.pricing.calvo_plus.distribution import Process
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.calvo_plus.steady_state import SteadyState, calvo_plus_only, state_on_band
from mcnk.pricing.model import FirmParameters
from mcnk.pricing.settings import settings_of

_FIT_TOLERANCE = 1e-7  # the relative error allowed in each moment
_CALVO_IN_EFFECT = 0.995  # the share of free price changes


@overload
def calibrate(
    source: Moments | FirmParameters, model: str | None = None, *, solution: int = 1
) -> Calibration: ...
@overload
def calibrate(source: Sectors[Any], model: str | None = None, *, solution: int = 1) -> SectorCalibration: ...
def calibrate(
    source: Moments | FirmParameters | Sectors[Any], model: str | None = None, *, solution: int = 1
) -> AnyCalibration:
    """Find the menu-cost parameters that give these moments, and their steady state.

    Parameters
    ----------
    source
        The moments to match. Given parameters instead, there is no fit, and the rest is computed.
        Given ``Sectors``, each is calibrated on its own.
    model
        "calvo-plus" matches frequency, std and kurtosis; "golosov-lucas" frequency and std; "calvo" the
        frequency alone. "random-menu-cost" matches the first three at the moments' ``shape``, or with no finite one
        ``mean_absolute`` too. "multi-product" matches frequency and std, and takes ``products`` from the moments or
        else from the kurtosis. By default, the one that ``shape`` or ``products`` selects, or else the richest that
        the moments allow. A second regime's frequency is matched in place of the kurtosis, and Golosov-Lucas then
        takes the free share as 0.
    solution
        Under high inflation two parameter sets can fit. 1 is the one with the larger zeta, 2 the other.

    Returns
    -------
    A ``Calibration``, with ``parameters`` and a ``steady_state``, or for ``Sectors`` a ``SectorCalibration``.
    Time is in years, and rates and sizes are fractions.

    Raises
    ------
    UnreachableMomentsError
        If no parameters give the kurtosis or the second regime. It carries the range that they can give.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.Moments(frequency=1.26, std=0.0759, kurtosis=3.413, trend_inflation=0.02))
    >>> round(france.parameters.zeta, 2)  # free price changes a year
    1.15
    """
    solution = checked_integer("solution", solution, low=1, high=2)
    if model is not None and model not in MODEL_TITLES:
        raise unknown_name_error("model", model, MODEL_TITLES)
    if isinstance(source, Sectors):
        sectors = for_each_sector(source.sectors, lambda member: _calibrate_sector(member, model, solution))
        result: AnyCalibration = SectorCalibration(sectors, source.weights, source.name)
    else:
        result = _calibrate_sector(source, model, solution)
    if solution == 2 and not any(sector.alternatives for sector in result.sectors.values()):
        raise InputError("solution is 2, but there is only one parameter set. Leave it out.")
    return result


def _calibrate_sector(source: Moments | FirmParameters, model: str | None, solution: int) -> Calibration:
    if isinstance(source, FirmParameters):
        if model not in (None, source.model):
            raise InputError(
                f"these parameters are already a {source.model} model. To fit another, start from moments."
            )
        state = source.solve()
        return Calibration(state, targets=None, alternatives=(), sample_frequency=state.frequency)
    if not isinstance(source, Moments):
        raise InputError(f"calibrate takes Moments, Parameters or Sectors, and got {type(source).__name__}.")

    refuse_several_changes_a_period(source.frequency, source.frequency_per)
    model = model_for(source, model)
    warn_of_ignored_keys(source, model)
    states = _fit_states(source, model)
    chosen = states.pop(min(solution, len(states)) - 1)  # a sector with a single fit keeps it
    alternatives = tuple(state.parameters for state in states)
    if alternatives:
        other_solution = 2 if solution == 1 else 1
        warn(
            f"two parameter sets fit these moments, with zeta = {chosen.parameters.zeta:.6g} (used here) and "
            f"zeta = {alternatives[0].zeta:.6g}. Their Phillips curves differ: compare with "
            f"--solution {other_solution} (in Python, solution={other_solution})."
        )
    free_share = chosen.free_frequency / chosen.frequency
    if "kurtosis" in targeted_keys(source, chosen.parameters.model) and free_share > _CALVO_IN_EFFECT:
        warn(
            f"a kurtosis of {source.kurtosis:g} is near the top of the model's range. Only "
            f"{100 * (1 - free_share):.2g}% of price changes pay the menu cost, so this is Calvo in effect, and its "
            "frequency hardly responds to inflation. Give a second_regime to fit that response."
        )
    which = solution if alternatives else None
    return Calibration(chosen, source, alternatives, chosen.frequency, _which_of_two=which)


def refit(calibration: Calibration, moments: Moments, model: str | None = None) -> Calibration:
    """Fit this ``model``, or else the same, to nearby moments. Of two solutions, keep to the same as before."""
    state: Any = None if model else _fit_nearby(calibration, moments)
    if state is None:
        old_model = calibration.parameters.model
        if calibration.targets and calibration.targets.free_share == 0 and old_model == "golosov-lucas":
            old_model = "calvo-plus"  # it was Golosov-Lucas only through a free share, which may have changed
        is_near = old_model == RANDOM and not calibration._inflation_was_changed
        states = _fit_states(moments, model or old_model, near=calibration.steady_state if is_near else None)
        state = states[-1] if calibration._which_of_two == 2 else states[0]
    return Calibration(state, moments, (), state.frequency, _which_of_two=calibration._which_of_two)


def _fit_nearby(calibration: Calibration, moments: Moments) -> SteadyState | None:
    """Fit a kurtosis by Newton's method from the old band. Return None if that fails, or for any other kind of fit."""
    if calibration.parameters.model != "calvo-plus" or moments.second_regime or not moments.kurtosis:
        return None
    if calibration._which_of_two and not calibration.alternatives:
        return None  # after a refit the other solution is not known, so a crossing to it would go unseen
    state = calvo_plus_only(calibration.steady_state, "band of inaction")
    old, distribution = state.process, state.distribution
    size, setting = _size_and_setting(moments)
    frequency, old_size = distribution.frequency, setting.size(old, distribution)
    # The search takes the frequency and the size as 1, and inflation as positive, so the lower barrier is the further.
    above, below = sorted([old.below / old_size, old.above / old_size])
    guess = Process(old.zeta / frequency, old.nu / (frequency * old_size**2), setting.drift, below, above)
    process = search.newton(guess, setting, moments.kurtosis)
    if process is None:
        return None
    for other in calibration.alternatives:
        if abs(process.zeta - other.zeta / frequency) <= abs(process.zeta - guess.zeta):
            return None  # it has crossed to the other solution
    return _checked_fit(_state_in_data_units(process, moments, size), moments, "calvo-plus")


def _size_and_setting(moments: Moments) -> tuple[float, search.Setting]:
    """Return the size of price changes that ``search`` takes as its unit, and the other moments in its units."""
    frequency, size = moments.yearly_frequency, moments.std
    mean = abs(moments.trend_inflation or 0) / frequency
    if size is None:
        target = moments.mean_absolute or 0.0
        if target <= mean * (1 + 1e-13):  # any closer, and the spread is rounding error
            raise UnreachableMomentsError(
                f"mean_absolute is {target:g}, and must exceed the mean price change, trend_inflation / "
                f"frequency = {mean:.4g}.",
                reachable=(mean, 1.0),  # the sizes in a Moments are below 1
            )
        size = math.sqrt((target - mean) * (target + mean))
    drift = abs(moments.trend_inflation or 0) / (frequency * size)
    return size, search.Setting(drift, moments.discount_rate / frequency, by_spread=moments.std is None)


def _fit_states(moments: Moments, model: str, near: Any = None) -> list[Any]:
    """Return every steady state that has the moments, the one with the largest zeta first.

    ``near`` is a fit of random menu costs to nearby moments.
    """
    shape, free_share = given_shape(moments), moments_by_name(moments).get("free_share", 0.0)
    states: list[Any]
    if model == "calvo":
        calvo = Parameters(zeta=moments.yearly_frequency, nu=None, menu_cost=None, **settings_of(moments))
        states = [calvo.solve()]
    elif model == MANY:
        from mcnk.calibration.product_fit import fit_products

        states = [fit_products(moments)]
    elif model == RANDOM:
        from mcnk.calibration.hazard_fit import SizeSearch
        from mcnk.calibration.hazard_regimes import HazardRegimes

        if shape is None:
            states = [SizeSearch(moments).fit_shape(near)]
        elif moments.second_regime:
            states = [HazardRegimes(moments).fit(shape, free_share, near)]
        else:
            _size_and_setting(moments)  # which refuses a mean absolute change below the mean
            states = SizeSearch(moments).fit_at_shape(shape, near)
    elif moments.second_regime:
        states = [CalvoPlusRegimes(moments).fit(free_share if model == "calvo-plus" else 0.0)]
    else:
        states = _fit_band(moments, moments.kurtosis if model == "calvo-plus" else None)
    return [_checked_fit(state, moments, model) for state in states]


def _fit_band(moments: Moments, kurtosis: float | None) -> list[SteadyState]:
    """Fit Calvo-plus to the size of price changes and a kurtosis or, with none, Golosov-Lucas."""
    size, setting = _size_and_setting(moments)
    if setting.drift > search.MAX_DRIFT:
        raise NoAnswerError(
            f"the mean price change, trend_inflation / frequency, is {setting.drift:.3g} times the std, and mcnk "
            f"fits up to {search.MAX_DRIFT:g} times. Check the units of all three."
        )
    if kurtosis is None:
        return [_state_in_data_units(search.golosov_lucas(setting), moments, size)]
    if processes := search.calvo_plus(setting, kurtosis):
        return [_state_in_data_units(process, moments, size) for process in processes]

    lowest, highest = search.reachable_kurtosis(setting)
    advice = "Check that it is raw and not excess kurtosis, or fit the golosov-lucas model, which ignores it."
    if kurtosis > lowest:  # and so above the highest
        advice = (
            "Outliers and the pooling of unlike goods raise measured kurtosis, and removing sales can move it either "
            "way. `mcnk moments` says what each filter gives on your quotes. The golosov-lucas model ignores kurtosis."
        )
    raise UnreachableMomentsError(
        f"no Calvo-plus model has a kurtosis of {kurtosis:g} with this frequency and {size_key(moments)} at "
        f"{per_cent(moments.trend_inflation or 0)} trend inflation. The reachable range is "
        f"{lowest:.4g} to {highest:.4g}. {advice}",
        reachable=(lowest, highest),
    )


def _state_in_data_units(normalised: Process, moments: Moments, size: float) -> SteadyState:
    """Return the steady state in years, with the menu cost that makes its band optimal."""
    frequency, inflation = moments.yearly_frequency, moments.trend_inflation or 0.0
    zeta, nu, _, below, above = normalised.with_sign_of(inflation)
    process = Process(zeta * frequency, nu * frequency * size**2, inflation, below * size, above * size)
    return state_on_band(process, moments)


def _checked_fit(state: Any, moments: Moments, model: str) -> Any:
    keys = [key for key in targeted_keys(moments, model) if key != "second_regime"]  # its fit has checked it
    targets = {"frequency": moments.yearly_frequency} | {key: getattr(moments, key) for key in keys}
    for key, target in targets.items():
        if not abs(getattr(state, key) / target - 1) < _FIT_TOLERANCE:  # "not <" refuses NaN too
            raise NoAnswerError(f"the fit did not converge: {key} is {getattr(state, key)}, not {target}.")
    return state
