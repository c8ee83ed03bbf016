"""Half-lives, which every family of models finds in the same way."""

import math
from dataclasses import replace

import pytest

import mcnk

CALVO = mcnk.HazardModel(nu=0.005, hazard=2)
MOMENTS = mcnk.Moments(1.26, 0.0759, 3.2, 0.02)


def two_sectors():
    members = {"slow": MOMENTS, "quick": replace(MOMENTS, frequency=3)}
    return mcnk.calibrate(mcnk.Sectors(members, {"slow": 0.6, "quick": 0.4}))


FAMILIES = {
    "one product": (lambda: mcnk.calibrate(MOMENTS), -0.02),
    "many products": (lambda: mcnk.MultiProductModel(4, frequency=1, std=0.1), 0.01),
    "complementarity": (lambda: mcnk.calibrate(replace(MOMENTS, complementarity=0.4)), None),
    "sectors": (two_sectors, 0.01),
}


@pytest.mark.parametrize("sigma", [0.5, 1, 2])
def test_calvo_prices_take_up_half_a_shock_in_log_2_over_the_frequency(sigma):
    half_life = mcnk.shock(CALVO, 0.01, sigma=sigma).half_life("prices")
    assert half_life == pytest.approx(math.log(2) / 2, rel=1e-6)  # the search's last step


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0.5, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_price_level_is_half_the_shock_at_its_half_life(family, sigma):
    build, size = FAMILIES[family]
    model = build()
    half_life = mcnk.shock(model, size, times=[0], sigma=sigma).half_life("prices")
    price_level = mcnk.shock(model, size, times=[half_life], sigma=sigma).table["price_level"].iloc[0]
    assert price_level == pytest.approx((size or 1) / 2, rel=1e-6)  # the search's last step


def test_a_shock_that_resets_every_price_is_taken_up_at_once():
    response = mcnk.shock(mcnk.MultiProductModel(4, frequency=1, std=0.1), 0.9, times=[0])
    assert response.impact_share == 1
    assert response.half_life("prices") == 0
    with pytest.raises(mcnk.NoAnswerError, match="output does not move"):
        response.half_life()


def test_prices_have_no_half_life_without_a_shock():
    golosov_lucas = mcnk.HazardModel(0.005, 0, (-0.1, 0, 0.1))
    drifting = mcnk.HazardModel(0.005, 0, (-0.1, 0.02, 0.1))
    response = mcnk.shock(golosov_lucas, 0, times=[0], initial=drifting)
    assert response.half_life() > 0
    with pytest.raises(mcnk.NoAnswerError, match="the shock is 0"):
        response.half_life("prices")
