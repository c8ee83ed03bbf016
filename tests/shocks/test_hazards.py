"""Alvarez and Lippi (2022). The reference values come from two methods that agree to 2e-8."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ai_zeros, log_ndtr

import mcnk
from mcnk.pricing.hazard.fit import with_optimal_band


def banded(half, hazard=0, nu=0.005, **options):
    return mcnk.HazardModel(nu, hazard, (-half, 0, half), **options)


def figure(model, name):
    """Compute one of the table's outputs, such as "Y 0.25"."""
    key, _, argument = name.partition(" ")
    return {
        "Y": lambda: mcnk.shock(model, None, [float(argument)]).output[0],
        "S": lambda: model.spells([float(argument)])["survival"].iloc[0],
        "lambda": lambda: -model.decay_rates(2)[int(argument) - 1],
        "CIR": lambda: mcnk.shock(model, None, [0]).cumulative_output,
        "half-life": lambda: mcnk.shock(model).half_life(),
        "N": lambda: model.frequency,
        "Kur": lambda: model.kurtosis,
        "hazard/N": lambda: model.decay_rates(1)[0] / model.frequency,
    }[key]()


ROWS = {
    "1, 2": (
        banded(0.1),
        {
            "Y 0.25": 0.2360497,
            "Y 1": 0.0058295,
            "half-life": 0.0983654,
            "S 1": 0.3707774,
            "CIR": 1 / 6,
            "Kur": 1,
            "lambda 1": -(math.pi**2) / 8,
            "lambda 2": -(math.pi**2) / 2,
            "hazard/N": 1.2337006,
        },
    ),
    "5, 6": (
        banded(0.15, 1),
        {
            "Y 0.25": 0.4394855,
            "Y 1": 0.0416020,
            "S 1": 0.2695765,
            "N": 1.3095008,
            "Kur": 2.3855683,
            "CIR": 0.3036231,
            "lambda 1": -1.5483114,
            "lambda 2": -3.1932454,
        },
    ),
    "8": (banded(0.5, 2), {"N": 2.0001816, "Kur": 5.9732999, "Y 0.25": 0.6059107, "Y 1": 0.1344692}),
    "9": (banded(0.1, price_plans=True), {"CIR": 1 / 18, "Y 0.25": 0.0786832, "Y 0": 1 - 2 / 3}),
    "10": (
        banded(0.15, 1, price_plans=True),
        {
            "CIR": 0.1139878,
            "Y 0.05": 0.2521272,
            "Y 0.25": 0.1739807,
            "Y 0": 1 - 0.2903143 * 4.5**0.5 / math.tanh(4.5**0.5 / 2),
        },
    ),
    "11": (mcnk.HazardModel(0.005, 1.7), {"hazard/N": 1, "Kur": 6}),
    "11-13": (
        mcnk.HazardModel(0.005, (0, 200, 2)),
        {
            "hazard/N": 1.3110288,
            "N": 0.7627598,
            "Kur": 1.7454074,
            "CIR": 0.3813799,
            "lambda 2": -3,
            "Y 0.25": 0.5425914,
            "Y 1": 0.0639939,
            "S 1": 0.5155601,
        },
    ),
    "14": (
        mcnk.HazardModel(0.005, (0.5, 200, 2)),
        {"N": 1.1761595, "Kur": 2.3858143, "CIR": 0.3380797, "Y 0.25": 0.5025567},
    ),
    "15": (
        mcnk.HazardModel(0.005, lambda gap: 20 * math.fabs(gap)),
        {
            "N": 0.9782760,
            "Kur": 2.4809800,
            "lambda 1": -1.2835987,
            "lambda 2": -2.9458307,
            "Y 0.25": 0.5844838,
        },
    ),
    "16": (
        banded(0.15, (0.5, 100, 2)),
        {"N": 1.0672425, "Kur": 1.8914729, "CIR": 0.2953832, "lambda 2": -3.3044869, "Y 0.25": 0.4307706},
    ),
    "17, 18": (
        mcnk.HazardModel(0.005, 1, (-0.12, 0.03, 0.18), 0.05),
        {"S 0.25": 0.7734989, "Y 0.25": 0.4083343, "CIR": 0.2800113},
    ),
    "22": (mcnk.MultiProductModel(2, 1, 1), {"CIR": 1 / 4, "Y 0.25": 0.3706030, "Y 1": 0.0241615}),
    "23": (mcnk.MultiProductModel(10, 1, 1), {"CIR": 5 / 12, "Y 0.25": 0.6080118, "Y 1": 0.0672741}),
}


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS)
def test_reference_rows(row):
    model, expected = ROWS[row]
    assert {name: figure(model, name) for name in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("products", "exponent"), [(2, -3.6704927), (10, -3.8469464)])
def test_rows_22_and_23_slowest_exponent(products, exponent):
    wider = mcnk.MultiProductModel(products + 2, 1, 1)  # output decays as spells do with two more products
    assert -wider.limit_hazard * (products + 2) / products == pytest.approx(exponent, abs=1e-6)
    early, late = mcnk.shock(mcnk.MultiProductModel(products, 1, 1), None, [3, 3.1]).output
    assert 10 * math.log(late / early) == pytest.approx(exponent, abs=1e-3)  # the next mode is not yet gone


@pytest.mark.parametrize(
    ("model", "size", "expected"),
    [
        (banded(0.1), 0.1, (2 / 45, 0.0593768, -0.0032316)),
        (banded(0.15, 1), 0.06, (0.2500495, 0.3597137, 0.0719686)),
    ],
)
def test_rows_3_and_7_finite_shocks(model, size, expected):
    found, rest = (mcnk.shock(model, each, [0.25], moments={"square": np.square}) for each in (size, 0))
    square = (found.table["square"] - rest.table["square"]).iloc[0]
    assert (found.cumulative_output / size, found.output[0] / size, square / size**2) == pytest.approx(
        expected, abs=1e-6
    )


def test_row_4_share_of_the_first_term():
    rate, response = banded(0.1).decay_rates(2)[1], mcnk.shock(banded(0.1), None, [0.5])
    assert response.output[0] * math.exp(0.5 * rate) / rate / response.cumulative_output == pytest.approx(
        96 / math.pi**4, abs=1e-6
    )


def test_rows_17_and_19_without_reinjection():
    model = ROWS["17, 18"][0]
    fresh = mcnk.shock(model, 0, [0.25], initial=mcnk.Gaps(atoms={0.03: 1}), reinjection=False)
    assert fresh.table["mean_gap"].iloc[0] == pytest.approx(0.0139851, abs=1e-6)
    assert mcnk.shock(model, None, [0.25], reinjection=False).output[0] == pytest.approx(0.4372949, abs=1e-6)


@pytest.mark.parametrize(("delay", "expected"), [(0, (0.1616465, 0.2159159)), (0.1, (0.1397779, 0.1851953))])
def test_rows_20_and_21_volatility_shock(delay, expected):
    found = mcnk.shock(banded(0.11, nu=0.121**2 / 2), None, [0.25], initial=banded(0.1), delay=delay)
    assert (found.cumulative_output, found.output[0]) == pytest.approx(expected, abs=1e-6)


def test_spectra_in_closed_form():
    assert mcnk.HazardModel(0.005, (0.5, 200, 2)).decay_rates(30) == pytest.approx(
        0.5 + 2 * (np.arange(30) + 0.5), rel=1e-7
    )
    zeros = np.sort(-np.concatenate(ai_zeros(5)[:2]))
    assert mcnk.HazardModel(0.005, (0, 20, 1)).decay_rates(10) == pytest.approx(
        2 ** (1 / 3) * zeros, rel=1e-7
    )
    assert (banded(0.1).selection, mcnk.HazardModel(0.005, 1).selection) == pytest.approx((4, 1), rel=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("inflation", [0, 0.1, 0.6])
def test_a_constant_hazard_is_calvo_plus(french, inflation):
    calibration, times = french.at_inflation(inflation), [0, 0.05, 0.3, 1.5]
    state, p = calibration.steady_state, calibration.parameters
    model = mcnk.HazardModel(p.nu, lambda gap: p.zeta, (state.lower, state.reset, state.upper), inflation)
    assert (model.frequency, model.std, model.kurtosis) == pytest.approx(
        (state.frequency, state.std, state.kurtosis), rel=1e-7
    )
    for size in (None, 0.1, -0.25):
        found, expected = (mcnk.shock(each, size, times) for each in (model, calibration))
        assert found.table.to_numpy() == pytest.approx(
            expected.table.to_numpy(), rel=1e-4, abs=1e-6, nan_ok=True
        )  # the elements' error


@pytest.mark.slow
@pytest.mark.parametrize("kurtosis", [1.1, 1.7454074, 3.413, 5.5])
def test_a_power_hazard_fits_the_moments_and_the_sufficient_statistic(kurtosis):
    model = mcnk.shock_model(mcnk.Moments(1.26, 0.0759, kurtosis, 0), "hazard")
    assert (model.frequency, model.std, model.kurtosis) == pytest.approx((1.26, 0.0759, kurtosis), rel=1e-6)
    # A power below 1 has a cusp at zero, which costs the elements some digits.
    assert mcnk.shock(model).cumulative_output == pytest.approx(model.sufficient_statistic, rel=1e-5)


def test_the_optimal_band_under_a_hazard(french):
    p, state = french.parameters, french.steady_state
    constant = with_optimal_band(
        mcnk.HazardModel(p.nu, lambda gap: p.zeta, trend_inflation=0.02), p.menu_cost
    )
    assert constant.band == pytest.approx((state.lower, state.reset, state.upper), abs=1e-7)
    rising = with_optimal_band(mcnk.HazardModel(p.nu, (p.zeta, 30, 2), trend_inflation=0.02), p.menu_cost)
    assert rising.band.upper > state.upper  # a free reset is likelier far out, so the firm waits longer


@pytest.mark.parametrize("edge", [0.0777, 0.1145, 0.15])
def test_a_jump_in_the_hazard_is_refused(edge):
    with pytest.raises(mcnk.NoAnswerError, match=r"hazard.*%"):
        mcnk.shock(mcnk.HazardModel(0.005, lambda gap: 5.0 * (abs(gap) > edge)))


def test_a_kink_in_the_hazard_gets_its_error():
    with pytest.warns(mcnk.McnkWarning, match=r"0\.\d\d%"):
        mcnk.shock(mcnk.HazardModel(0.005, lambda gap: np.minimum(5, 500 * gap**2)))


def test_a_chosen_band_is_chosen_again_at_another_inflation(french):
    p, state = french.parameters, french.at_inflation(0.2).steady_state
    model = with_optimal_band(mcnk.HazardModel(p.nu, lambda gap: p.zeta, trend_inflation=0.02), p.menu_cost)
    moved = model.at_inflation(0.1).at_inflation("20%")
    assert moved.band == pytest.approx((state.lower, state.reset, state.upper), abs=1e-7)


@pytest.mark.parametrize("model", ["hazard", "multi-product"])
@pytest.mark.parametrize("inflation", [0.12, -0.12])
def test_high_inflation_is_refused(model, inflation):
    moments = mcnk.Moments(2, 0.1, 2.5, inflation)
    with pytest.raises(mcnk.NoAnswerError, match="12%"):
        mcnk.shock_model(moments, model)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"hazard": lambda gap: gap}, mcnk.InputError, "negative"),
        ({"hazard": 0}, mcnk.NoAnswerError, "no stationary"),
        ({"band": (0.1, 0, 0.2)}, mcnk.InputError, "0.1, 0, 0.2"),
        ({"price_plans": True}, mcnk.InputError, "symmetric band"),
    ],
)
def test_bad_models(change, error, message):
    with pytest.raises(error, match=message):
        mcnk.shock(replace(mcnk.HazardModel(0.005, 1), **change))


@pytest.mark.parametrize("band", [(-0.1, 0, None), (None, 0, 0.1)])
@pytest.mark.parametrize("inflation", [0.05, -0.05])
def test_with_one_barrier_the_slowest_rate_is_the_hazard_of_an_old_price(band, inflation):
    """The time to reach the barrier has an inverse Gaussian law, whose hazard is within 1.5/age of its limit."""
    nu, age, distance = 0.002, 1000, 0.1
    speed = inflation if band[0] else -inflation  # towards the barrier

    def log_survival(t):
        spread = math.sqrt(2 * nu * t)
        free = log_ndtr((distance - speed * t) / spread)
        reflected = speed * distance / nu + log_ndtr((-distance - speed * t) / spread)
        return -0.2 * t + free + math.log1p(-math.exp(reflected - free))

    model = mcnk.HazardModel(nu=nu, hazard=0.2, band=band, trend_inflation=inflation)
    assert model.decay_rates(1)[0] == pytest.approx(log_survival(age) - log_survival(age + 1), abs=1.5 / age)
