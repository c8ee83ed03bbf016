"""Build a ``HazardModel`` from the moments of price changes, or give one the band that suits a menu cost."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq, root

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, UnreachableMomentsError
from mcnk.base.report import per_cent
from mcnk.pricing.calvo_plus.firm import root_of_increasing
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.calvo_plus.steady_state import steady_state
from mcnk.pricing.hazard.gaps import Band, Function, unit_mass
from mcnk.pricing.hazard.general_hazard import GeneralHazard
from mcnk.pricing.hazard.model import HazardModel, PowerHazard
from mcnk.pricing.hazard.policy import ChangeMoments
from mcnk.pricing.settings import loss_curvature

_LEAST_POWER, _GREATEST_POWER = 0.02, 30.0
_MOST_RELATIVE_MEAN = 0.5  # price change over its std; past it, two powers can give one kurtosis


def power_hazard(frequency: float, std: float, kurtosis: float, trend_inflation: float = 0.0) -> HazardModel:
    """Return the model with the hazard coefficient * |gap| ** power that has these moments of price changes.

    It has no barriers. The power is found with nu and the coefficient at 1, and with the drift that gives the mean
    price change over its std. Time and gaps are then rescaled to give the yearly ``frequency`` and the ``std``.
    """
    relative_mean = trend_inflation / (frequency * std)
    if abs(relative_mean) > _MOST_RELATIVE_MEAN:
        raise NoAnswerError(
            f"with this frequency and std a power hazard is fitted up to {_MOST_RELATIVE_MEAN * frequency * std:.1%} "
            f"trend inflation, not {per_cent(trend_inflation)}. Give a shape, such as 1, and firms choose their hazard."
        )

    @cache
    def unit_moments(power: float, drift: float) -> ChangeMoments:
        unit_model = HazardModel(1, PowerHazard(constant=0, coefficient=1, power=power))
        return unit_model.policy._replace(inflation=drift).change_moments(degree=14)  # of the polynomials

    def with_trend(power: float) -> ChangeMoments:
        def excess_mean(log_drift: float) -> float:
            unit = unit_moments(power, math.exp(log_drift))
            return log_drift - math.log(abs(relative_mean) * unit.frequency * unit.std)

        if abs(relative_mean) < 1e-6:  # moments move with its square
            return unit_moments(power, 0.0)
        return unit_moments(
            power, math.exp(root_of_increasing(excess_mean, math.log(abs(relative_mean)), step=0.3))
        )

    def kurtosis_error(log_power: float) -> float:
        return with_trend(math.exp(log_power)).kurtosis - kurtosis

    # Kurtosis falls as the power rises, from Calvo's towards that of Golosov-Lucas.
    highest = with_trend(_LEAST_POWER).kurtosis
    lowest = with_trend(_GREATEST_POWER).kurtosis
    if not lowest <= kurtosis <= highest:
        raise UnreachableMomentsError(
            f"a power hazard reaches a kurtosis of {lowest:.4g} to {highest:.4g}, not {kurtosis:g}.",
            (lowest, highest),
        )
    power = math.exp(brentq(kurtosis_error, np.log(_LEAST_POWER), np.log(_GREATEST_POWER), xtol=1e-9))
    unit = with_trend(power)
    # Running time faster multiplies nu and the hazard by ``speed``. Stretching the gaps multiplies nu by
    # gap_scale^2, and turns |gap|^power into |gap / gap_scale|^power.
    speed = frequency / unit.frequency
    gap_scale = std / unit.std
    hazard = PowerHazard(constant=0, coefficient=speed / gap_scale**power, power=power)
    return HazardModel(nu=speed * gap_scale**2, hazard=hazard, trend_inflation=trend_inflation)


def with_optimal_band(model: HazardModel, menu_cost: float) -> HazardModel:
    """Give a model the band that a firm with this menu cost chooses, taking the hazard's resets as free."""
    return _with_band_chosen_at(model, menu_cost, model.trend_inflation)


def _with_band_chosen_at(model: HazardModel, menu_cost: float, trend_inflation: float) -> HazardModel:
    chosen = _search_for_band(replace(model, trend_inflation=trend_inflation), menu_cost)
    vars(chosen)["_chosen_at"] = partial(_with_band_chosen_at, model, menu_cost)  # the class is frozen
    return chosen


def _search_for_band(model: HazardModel, menu_cost: float) -> HazardModel:
    hazard = model.policy.hazard_function()
    discount_rate = model.discount_rate
    cost = menu_cost / loss_curvature(model.elasticity)  # in units where the loss is gap^2

    def band_at_constant_hazard(zeta: float) -> Array:
        """Return the optimal (lower, reset, upper) if free resets came at the constant yearly rate ``zeta``."""
        parameters = Parameters(
            zeta=min(zeta, 1e3),  # the most that Parameters takes
            nu=model.nu,
            menu_cost=menu_cost,
            trend_inflation=model.trend_inflation,
            discount_rate=discount_rate,
            elasticity=model.elasticity,
        )
        state = steady_state(parameters)
        return np.array([state.lower, state.reset, state.upper], float)

    def band_of(point: Array) -> Band:
        """The search runs over the reset point and the log distance to each barrier, which keeps them in order."""
        log_below, reset, log_above = point
        return Band(reset - math.exp(log_below), reset, reset + math.exp(log_above))

    def smooth_pasting_errors(point: Array) -> Array:
        """Return the scaled slope v' at the three thresholds of the trial band ``band_of(point)``.

        v(gap) is the firm's expected discounted loss, where v - v(reset) is the menu cost at both barriers. At the
        optimal band all three slopes are zero.
        """
        band = band_of(point)
        # The core is where the density is not negligible, which here is taken to be the whole band.
        method = GeneralHazard(hazard, model.nu, model.trend_inflation, band=band, core=band)

        def flow_loss(gap: Array) -> Array:
            """Every reset is charged the menu cost below, so the free ones are refunded here."""
            return gap**2 - cost * hazard(gap)

        functions: list[Function] = [flow_loss, np.ones_like]
        # A lifetime sum is the expected discounted integral of a function until the next price change, by default
        # from the reset point. From any gap, v = loss(gap) - average_loss * duration(gap) + a constant.
        loss, duration = method.lifetime_sums(functions, discount_rate)
        average_loss = (cost + loss) / duration
        value_slopes = []
        for threshold in band:
            # A marginal start gives the sums' change per unit fall in the starting gap. The sign leaves the root alone.
            loss_slope, duration_slope = method.lifetime_sums(
                functions, discount_rate, start=unit_mass(threshold, marginal=True)
            )
            value_slopes.append(loss_slope - average_loss * duration_slope)
        # v varies by ``cost`` over the band, so the scaled slopes have no unit.
        return np.array(value_slopes) * guessed_width / cost

    hazard_at_zero = hazard(np.zeros(1)).item()
    guess = band_at_constant_hazard(hazard_at_zero)
    lower, reset, upper = guess
    # A constant hazard as high as the true one near the barriers gives a close band, to start the search from.
    for _ in range(8):
        hazard_near_barriers = float(hazard(0.7 * np.array([lower, upper])).mean())
        # Take half a step, to damp the iteration.
        guess = (guess + band_at_constant_hazard(hazard_near_barriers)) / 2
        lower, reset, upper = guess
        if not model.trend_inflation:
            trial_policy = model.policy._replace(band=Band(lower, reset, upper))
            reached = trial_policy.effective_band(foldings=20)  # the gaps where the density is above exp(-20)
            if lower < reached.lower and reached.upper < upper:
                return model  # no firm would ever reach a barrier
    guessed_width = upper - lower
    search = root(
        smooth_pasting_errors,
        x0=[math.log(reset - lower), reset, math.log(upper - reset)],
        options={"eps": 1e-10, "factor": 0.2},  # differences of relative size sqrt(eps); a short first step
    )
    if not abs(search.fun).max() < 1e-5:
        raise NoAnswerError("no optimal band was found for this hazard and menu cost. Give the band instead.")
    return replace(model, band=band_of(search.x))
