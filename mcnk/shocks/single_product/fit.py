"""Build a ``HazardModel`` from the moments of price changes, or give one the band that suits a menu cost.

A gap is a firm's log price less its ideal one. The band's three thresholds are the gaps (lower, reset, upper): a firm
at either barrier pays to move to the reset point. nu is half the yearly variance of log cost.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, root

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, UnreachableMomentsError
from mcnk.calibration.fit import calibrate
from mcnk.calibration.inputs import Parameters, loss_curvature
from mcnk.shocks.single_product.gaps import Band, Function, unit_mass
from mcnk.shocks.single_product.general_hazard import GeneralHazard
from mcnk.shocks.single_product.model import HazardModel, policy_of

_POWERS = (0.02, 30.0)


def power_hazard(frequency: float, std: float, kurtosis: float) -> HazardModel:
    """Return the model with the hazard coefficient * |gap| ** power that has these moments of price changes.

    It has no barriers or inflation. Kurtosis depends on the power alone, so the power is found first, with nu and the
    coefficient at 1. Time and gaps are then rescaled to give the yearly ``frequency`` and the ``std``.
    """

    def unit_moments(power: float) -> tuple[float, float, float]:
        return policy_of(HazardModel(1, (0, 1, power))).change_moments(14)

    highest, lowest = (unit_moments(power)[2] for power in _POWERS)
    if not lowest <= kurtosis <= highest:
        raise UnreachableMomentsError(
            f"a power hazard reaches a kurtosis of {lowest:.4g} to {highest:.4g}, not {kurtosis:g}.",
            (lowest, highest),
        )
    power = math.exp(
        brentq(lambda log_power: unit_moments(math.exp(log_power))[2] - kurtosis, *np.log(_POWERS), xtol=1e-9)
    )
    unit_frequency, unit_std, _ = unit_moments(power)
    speed, size = frequency / unit_frequency, std / unit_std
    return HazardModel(speed * size**2, (0, speed / size**power, power))


def with_optimal_band(model: HazardModel, menu_cost: float) -> HazardModel:
    """Give a model the band that a firm with this menu cost chooses, taking the hazard's resets as free."""
    hazard, discount_rate = policy_of(model).hazard_function(), model.discount_rate
    cost = menu_cost / loss_curvature(model.elasticity)

    def band_at_constant_hazard(zeta: float) -> Array:
        """Return the optimal (lower, reset, upper) if free resets came at the constant yearly rate ``zeta``."""
        state = calibrate(
            Parameters(
                min(zeta, 1e3),
                model.nu,
                menu_cost,
                model.trend_inflation,
                discount_rate=discount_rate,
                elasticity=model.elasticity,
            )
        ).steady_state
        return np.array([state.lower, state.reset, state.upper], float)

    def band_of(point: Array) -> Band:
        """The search runs over the reset point and the log distance to each barrier, which keeps them in order."""
        log_below, reset, log_above = point
        return Band(reset - math.exp(log_below), reset, reset + math.exp(log_above))

    def slopes(point: Array) -> Array:
        """Return the scaled slope v' at the three thresholds of the trial band ``band_of(point)``.

        v(gap) is the firm's expected discounted loss, where v - v(reset) is the menu cost at both barriers. At the
        optimal band all three slopes are zero.
        """
        band = band_of(point)
        method = GeneralHazard(hazard, model.nu, model.trend_inflation, band, band)
        functions: list[Function] = [lambda gap: gap**2 - cost * hazard(gap), np.ones_like]
        loss, duration = method.lifetime_sums(functions, discount_rate)
        average_loss = (cost + loss) / duration
        value_slopes = []
        for threshold in band:
            loss_slope, duration_slope = method.lifetime_sums(
                functions, discount_rate, unit_mass(threshold, marginal=True)
            )
            value_slopes.append(loss_slope - average_loss * duration_slope)
        return np.array(value_slopes) * width / cost

    guess = band_at_constant_hazard(float(hazard(np.zeros(1))[0]))
    for _ in range(8):  # a constant hazard as high as the true one near the barriers gives a close band
        guess = (guess + band_at_constant_hazard(float(hazard(0.7 * guess[[0, 2]]).mean()))) / 2
        if not model.trend_inflation:
            core = policy_of(model)._replace(band=Band(*guess)).effective_band(foldings=20)
            if guess[0] < core.lower and core.upper < guess[2]:
                return model  # no firm would ever reach a barrier
    width = guess[2] - guess[0]
    search = root(
        slopes,
        [math.log(guess[1] - guess[0]), guess[1], math.log(guess[2] - guess[1])],
        options={"eps": 1e-10, "factor": 0.2},
    )
    if not abs(search.fun).max() < 1e-5:
        raise NoAnswerError("no optimal band was found for this hazard and menu cost. Give the band instead.")
    return replace(model, band=band_of(search.x))
