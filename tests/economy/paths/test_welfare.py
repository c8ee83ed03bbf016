"""A nonlinear path's welfare loss is all that is lost."""

import math
from dataclasses import replace

import numpy as np
import pytest

import mcnk


def solution(calibration, kind="nonlinear"):
    return mcnk.Model(mcnk.pricing_block(calibration, kind, "quarter")).solve()


def test_a_surge_is_no_gain(cli):
    found = cli("irf --moments us.yaml --period quarter --block nonlinear --size -0.1 --json")
    assert found["welfare_loss"] == pytest.approx(0.0185, abs=5e-5)
    assert found["welfare_loss"] - found["welfare_loss_trend"] == pytest.approx(-0.0011, abs=5e-5)


def test_the_loss_is_the_discounted_sum_of_the_columns(french):
    parameters = replace(french.parameters, complementarity=0.4)
    solved = solution(mcnk.calibrate(parameters))
    path = solved.irf("monetary", -0.04, 200)
    discounts = math.exp(-parameters.discount_rate / 4) ** np.arange(200)
    expected = discounts @ (path["pricing_loss"] / 0.6 + 8 / 2 * path["output"] ** 2)
    assert solved.welfare_loss("monetary", -0.04) == pytest.approx(expected, rel=1e-9)


def test_the_trend_part_is_what_is_left_of_a_tiny_shock(french):
    solved = solution(french)
    up, down = (solved.welfare_loss("monetary", size) for size in (-1e-5, 1e-5))
    trend = solved.welfare_loss_trend("monetary", -1e-5)
    assert trend > 0 and (up - down) / 2 == pytest.approx(trend, rel=1e-3)  # its own second order
    assert solution(french, "exact").welfare_loss_trend("monetary", 1e-3) == 0
