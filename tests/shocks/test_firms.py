"""``shock`` takes the firms that the Phillips curves do."""

import math
from dataclasses import replace

import numpy as np
import pytest
from reference import peak_error
from scipy.linalg import expm

import mcnk
from mcnk.pricing.hazard.parameters import RandomMenuCosts

FRANCE = mcnk.Moments(1.26, 0.0759, 3.413, 0.02)
TIMES = [0, 0.25, 0.5, 1]


def output_on_a_lattice(state, size, spacing=0.004):
    """Follow the distribution as a Markov chain, in which a reset is a jump to the middle."""
    y = spacing * np.arange(-200, 201)
    diffusion, drift = state.parameters.nu / spacing**2, state.parameters.trend_inflation / (2 * spacing)
    rates = (diffusion - drift) * np.eye(len(y), k=1) + (diffusion + drift) * np.eye(len(y), k=-1)
    rates[:, 200] += state.hazard(y)
    rates -= np.diag(rates.sum(axis=1))
    quarter = expm(rates / 4)
    steady = np.linalg.matrix_power(quarter, 256)[200]
    shocked = np.roll(steady, -round(size / spacing))
    return [(steady - shocked @ np.linalg.matrix_power(quarter, round(4 * t))) @ y for t in TIMES]


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "trend", "size"), [(1, 0.1, 0.2), (0.5, 0.05, -0.1)])
def test_random_menu_costs_under_a_trend(shape, trend, size):
    calibration = mcnk.calibrate(RandomMenuCosts(0.8, 0.0036, 0.05, shape, trend))
    found = mcnk.shock(calibration, size, TIMES).output
    assert peak_error(found, output_on_a_lattice(calibration.firms, size)) < 1e-3  # the lattice's error


def test_random_menu_costs_give_kurtosis_over_six_frequencies():
    calibration = mcnk.calibrate(RandomMenuCosts(0.5, 0.0036, 0.06, 2, 0))
    state = calibration.firms
    assert mcnk.shock(calibration).cumulative_output == pytest.approx(state.kurtosis / 6 / state.frequency)


@pytest.mark.slow
def test_a_shape_selects_the_firm_in_a_fit_and_in_a_comparison():
    moments = replace(FRANCE, shape=1)
    expected = mcnk.shock(mcnk.calibrate(moments), 0.1, TIMES).output
    for name in (None, "hazard", "random-menu-cost"):
        assert mcnk.shock(mcnk.shock_model(moments, name), 0.1, TIMES).output == pytest.approx(expected)
    responses = mcnk.compare_shocks(moments, 0.1, TIMES).responses
    assert responses["random-menu-cost"].output == pytest.approx(expected)
    assert responses["calvo-plus"].output == pytest.approx(
        mcnk.shock(mcnk.calibrate(FRANCE), 0.1, TIMES).output
    )


@pytest.mark.slow
def test_a_power_hazard_is_fitted_with_its_trend():
    model = mcnk.shock_model(FRANCE, "hazard")
    assert (model.frequency, model.std, model.kurtosis) == pytest.approx((1.26, 0.0759, 3.413))
    # Firms with no free changes and the same three moments choose a hazard that is nearly such a power.
    chosen = mcnk.calibrate(RandomMenuCosts(0, 0.00360618, 0.00391679, 0.27854142, 0.02))
    found, expected = (mcnk.shock(each, 0.1, TIMES).output for each in (model, chosen))
    assert peak_error(found, expected) < 0.005


def test_many_products_from_moments_and_from_parameters_agree():
    moments = mcnk.Moments(1.26, 0.0759, None, 0.01, products=10)
    firm = mcnk.calibrate(mcnk.calibrate(moments).parameters)
    first, second = (mcnk.shock(each, 0.02, TIMES) for each in (mcnk.shock_model(moments), firm))
    assert first.output == pytest.approx(second.output) and first.notes == second.notes
    with pytest.raises(mcnk.InputError, match=r"multi-product.*complementarity"):
        mcnk.shock(mcnk.calibrate(replace(firm.parameters, complementarity=0.5)))


@pytest.mark.slow
@pytest.mark.parametrize("products", [10, math.inf])
def test_a_trend_left_out_is_gauged_at_the_size_of_the_shock(products):
    model = mcnk.shock_model(mcnk.Moments(1.26, 0.0759, None, 0.02, products=products))
    twin = mcnk.calibrate(mcnk.Moments(1.26, 0.0759, model.kurtosis, 0))
    times = np.linspace(0, 1.2, 60) ** 2

    def effect(size):
        return peak_error(*(mcnk.shock(each, size, times).output for each in (twin.at_inflation(0.02), twin)))

    assert f"{effect(0.01):.1%}" in mcnk.shock(model, 0.01).notes[-1]
    assert effect(0.1) > 0.05
    with pytest.raises(mcnk.NoAnswerError, match=r"multi-product.* 0\.1 "):
        mcnk.shock(model, 0.1)


def test_a_sectors_note_on_its_trend_reaches_the_sum(french):
    many = mcnk.calibrate(mcnk.Moments(1.26, 0.0759, None, 0.01, products=4)).parameters
    economy = mcnk.calibrate(mcnk.Sectors({"a": french.parameters, "b": many}, {"a": 0.5, "b": 0.5}))
    assert any(note.startswith("b: ") and "1%" in note for note in mcnk.shock(economy, 0.01).notes)
