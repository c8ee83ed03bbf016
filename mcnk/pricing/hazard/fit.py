"""Build a ``HazardModel`` from the moments of price changes, or give one the band that suits a menu cost."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq, root

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, UnreachableMomentsError
from mcnk.base.report import per_cent
from mcnk.pricing.calvo_plus.firm import positive_root
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.hazard.gaps import Band, unit_mass
from mcnk.pricing.hazard.general_hazard import GeneralHazard
from mcnk.pricing.hazard.model import HazardModel, PowerHazard
from mcnk.pricing.hazard.policy import ChangeMoments, Policy
from mcnk.pricing.settings import loss_curvature, settings_of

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
        unit_hazard, no_barriers = PowerHazard(0, 1, power), Band(-math.inf, 0.0, math.inf)
        return Policy(1.0, unit_hazard, no_barriers, drift).change_moments(degree=14)

    def with_trend(power: float) -> ChangeMoments:
        def excess_mean(drift: float) -> float:
            unit = unit_moments(power, drift)
            return math.log(drift / (abs(relative_mean) * unit.frequency * unit.std))

        if abs(relative_mean) < 1e-6:  # moments move with its square
            return unit_moments(power, 0.0)
        return unit_moments(power, positive_root(excess_mean, abs(relative_mean), step=0.3))

    def kurtosis_error(log_power: float) -> float:
        return with_trend(math.exp(log_power)).kurtosis - kurtosis

    # Kurtosis falls as the power rises, from Calvo's towards that of Golosov-Lucas.
    highest, lowest = with_trend(_LEAST_POWER).kurtosis, with_trend(_GREATEST_POWER).kurtosis
    if not lowest <= kurtosis <= highest:
        raise UnreachableMomentsError(
            f"a power hazard reaches a kurtosis of {lowest:.4g} to {highest:.4g}, not {kurtosis:g}.",
            (lowest, highest),
        )
    power = math.exp(brentq(kurtosis_error, np.log(_LEAST_POWER), np.log(_GREATEST_POWER), xtol=1e-9))
    unit = with_trend(power)
    # Running time faster multiplies nu and the hazard by ``speed``. Stretching the gaps multiplies nu by
    # gap_scale^2, and turns |gap|^power into |gap / gap_scale|^power.
    speed, gap_scale = frequency / unit.frequency, std / unit.std
    hazard = PowerHazard(constant=0, coefficient=speed / gap_scale**power, power=power)
    return HazardModel(nu=speed * gap_scale**2, hazard=hazard, trend_inflation=trend_inflation)


def with_optimal_band(model: HazardModel, menu_cost: float, inflation: float | None = None) -> HazardModel:
    """Give a model the band that a firm with this menu cost chooses, taking the hazard's resets as free."""
    inflation = model.trend_inflation if inflation is None else inflation
    chosen = _search_for_band(replace(model, trend_inflation=inflation), menu_cost)
    vars(chosen)["_chosen_at"] = partial(with_optimal_band, model, menu_cost)  # the class is frozen
    return chosen


def _search_for_band(model: HazardModel, menu_cost: float) -> HazardModel:
    hazard, discount_rate = model.policy.hazard_function(), model.discount_rate
    cost = menu_cost / loss_curvature(model.elasticity)  # in units where the loss is gap^2

    def band_at_constant_hazard(zeta: float) -> Array:
        """Return the optimal (lower, reset, upper) if free resets came at the constant yearly rate ``zeta``."""
        zeta = min(zeta, 1e3)  # the most that Parameters takes
        state = Parameters(zeta, model.nu, menu_cost, **settings_of(model)).solve()
        return np.array([state.lower, state.reset, state.upper], float)

    def band_of(point: Array) -> Band:
        """The search runs over the reset point and the log distance to each barrier, which keeps them in order."""
        log_below, reset, log_above = point
        return Band(reset - math.exp(log_below), reset, reset + math.exp(log_above))

    def flow_loss(gap: Array) -> Array:
        """Every reset is charged the menu cost below, so the free ones are refunded here."""
        return gap**2 - cost * hazard(gap)

    def smooth_pasting_errors(point: Array) -> Array:
        """Return the scaled slope v' at the three thresholds, which is zero at the optimal band.

        v(gap) is the firm's expected discounted loss, where v - v(reset) is the menu cost at both barriers.
        """
        band = band_of(point)
        method = GeneralHazard(model.policy, band, core=band)
        sums = partial(method.lifetime_sums, [flow_loss, np.ones_like], discount_rate)
        # From any gap, v = loss(gap) - average_loss * duration(gap) + a constant, each until the next price change.
        loss, duration = sums()
        average_loss = (cost + loss) / duration
        # A marginal start gives the sums' change per unit fall in the starting gap. The sign leaves the root alone.
        loss_slopes, duration_slopes = np.transpose([sums(unit_mass(gap, marginal=True)) for gap in band])
        # v varies by ``cost`` over the band, so the scaled slopes have no unit.
        return (loss_slopes - average_loss * duration_slopes) * (upper - lower) / cost

    # A constant hazard as high as the true one near the barriers gives a close band, to start the search from.
    guess = band_at_constant_hazard(hazard(np.zeros(1)).item())
    for _ in range(8):
        hazard_near_barriers = float(hazard(0.7 * guess[[0, -1]]).mean())
        guess = (guess + band_at_constant_hazard(hazard_near_barriers)) / 2  # half a step, for damping
        lower, reset, upper = guess
        if not model.trend_inflation:
            reached = model.policy._replace(band=Band(*guess)).effective_band(foldings=20)
            if lower < reached.lower and reached.upper < upper:
                return model  # no firm would ever reach a barrier
    start = [math.log(reset - lower), reset, math.log(upper - reset)]
    # Differences of relative size sqrt(eps), and a short first step.
    search = root(smooth_pasting_errors, start, options={"eps": 1e-10, "factor": 0.2})
    if not abs(search.fun).max() < 1e-5:
        raise NoAnswerError("no optimal band was found for this hazard and menu cost. Give the band instead.")
    return replace(model, band=band_of(search.x))
