import pickle
from decimal import Decimal

import numpy as np
import pytest
from reference import cases_with

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.calibration.adjust import adjusted_calibration


def triple(parameters):
    return parameters.zeta, parameters.nu, parameters.menu_cost


def test_table_1(french):
    # Each tolerance is half a unit of the last printed digit.
    assert (
        np.abs(np.subtract(triple(french.parameters), (1.1469, 0.003580, 0.165623))) <= [5e-5, 5e-7, 5e-7]
    ).all()
    golosov_lucas = mcnk.calibrate(french.targets, "golosov-lucas").parameters
    assert triple(golosov_lucas) == pytest.approx((0, 0.003713, 0.011842), abs=5e-7)
    assert triple(mcnk.calibrate(french.targets, "calvo").parameters) == (1.26, None, None)


def test_the_default_model_is_the_richest_possible():
    assert mcnk.calibrate(mcnk.Moments(1.26)).parameters.model == "calvo"
    two_moments = mcnk.Moments(1.26, 0.0759, trend_inflation=0.02)
    assert mcnk.calibrate(two_moments).parameters.model == "golosov-lucas"
    with pytest.raises(mcnk.InputError, match=r"kurtosis.*golosov-lucas"):
        mcnk.calibrate(two_moments, "calvo-plus")


def fits(moments):
    with collect_warnings():
        calibration = mcnk.calibrate(moments)
    return [triple(each) for each in (calibration.parameters, *calibration.alternatives)]


@pytest.mark.slow
@cases_with("moments")
def test_reference_moments_give_back_their_parameters(case):
    given, parameters = case["moments"], mcnk.Parameters(**case["parameters"])
    found = fits(
        mcnk.Moments(given["frequency"], given["std"], given["kurtosis"], parameters.trend_inflation)
    )
    assert pytest.approx(triple(parameters), rel=1e-7) in found  # the moments are stored to 12 digits


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_round_trip(seed):
    rng = np.random.default_rng(seed)
    inflation = [0, 1e-7, rng.uniform(-0.2, 0.2), rng.uniform(-0.2, 1), 1][seed % 5]
    zeta, nu = [0, 10 ** rng.uniform(-3, 0), rng.uniform(0.5, 3)][seed % 3], 10 ** rng.uniform(-2.5, -1.5)
    # The largest menu costs leave about one price change in 1e5 to the barriers.
    menu_cost = 10 ** rng.uniform(-3, 0) * (600 * nu if zeta > 0.5 else 0.02)
    state = mcnk.calibrate(mcnk.Parameters(zeta, nu, menu_cost, inflation)).steady_state
    found = fits(mcnk.Moments(state.frequency, state.std, max(state.kurtosis, 1), inflation))
    assert pytest.approx((zeta, nu, menu_cost), rel=1e-6) in found  # kurtosis is flat near Calvo


@pytest.mark.slow
def test_two_solutions():
    moments = mcnk.Moments(2, 0.08, 2.8, 0.16)
    larger, smaller = (1.855431, 0.00222621, 0.211987), (0.902964, 0.00782155, 0.0344362)  # to 6 digits
    for solution, (used, other) in {1: (larger, smaller), 2: (smaller, larger)}.items():
        with pytest.warns(
            mcnk.McnkWarning, match=f"{used[0]:.6g}.*{other[0]:.6g}.*--solution {3 - solution}"
        ):
            calibration = mcnk.calibrate(moments, solution=solution)
        assert triple(calibration.parameters) == pytest.approx(used, rel=5e-6)
        assert [triple(each) for each in calibration.alternatives] == [pytest.approx(other, rel=5e-6)]


def test_two_solutions_just_above_the_lowest_kurtosis():
    assert len(fits(mcnk.Moments(2, 0.08, 1.91129, 0.16))) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kurtosis", "inflation", "lowest"),
    [(6, 0, 1), (1.05, 0.032, 1.13), (1.5, -0.08, 1.80), (1.5, 0.16, 1.91)],
)
def test_unreachable_kurtosis_reports_the_range(kurtosis, inflation, lowest):
    with pytest.raises(mcnk.UnreachableMomentsError) as caught:
        mcnk.calibrate(mcnk.Moments(2, 0.08, kurtosis, inflation))
    low, high = pickle.loads(pickle.dumps(caught.value)).reachable
    assert low == pytest.approx(lowest, abs=0.005)
    assert f"{low:.4g}" in str(caught.value) and f"{high:.4g}" in str(caught.value)
    if abs(inflation) < 0.16:  # the top is Calvo's, where price changes have an asymmetric Laplace law
        m = inflation / 0.16
        assert high == pytest.approx(6 + 6 * m**2 - 3 * m**4, rel=1e-8)


def test_moving_inflation_holds_the_parameters(french):
    moved = french.at_inflation("10%")
    assert triple(moved.parameters) == triple(french.parameters)
    assert moved.steady_state.frequency == pytest.approx(1.36814283801, rel=1e-10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"std": 7.59}, "std.*7.59"),
        ({"trend_inflation": 2}, "trend_inflation.*200%"),
        ({"frequency": 0.105}, "0.105.*frequency_per"),
        ({"frequency": 10.5, "frequency_per": "month"}, "10.5.*0.105"),
        ({"discount_rate": 0.96}, "discount_rate.*0.96"),
        ({"kurtosis": 0.413}, "kurtosis.*0.413"),
        ({"std": float("nan")}, "finite"),
        ({"frequency": True}, "finite"),
        ({"frequency": 10**400}, "finite"),
        ({"frequency": Decimal("NaN")}, "finite"),
        ({"frequency": Decimal("sNaN")}, "finite"),
        ({"trend_inflation": None}, "trend_inflation"),
        ({"std": None}, "kurtosis.*std"),
        ({"complementarity": 50}, "complementarity.*50"),
        ({"elasticity": 1}, "elasticity is 1"),
    ],
)
def test_bad_moments(change, message):
    with pytest.raises(mcnk.InputError, match=message):
        mcnk.Moments(
            **{"frequency": 1.26, "std": 0.0759, "kurtosis": 3.413, "trend_inflation": 0.02} | change
        )


@pytest.mark.slow
def test_a_second_refit_keeps_to_the_second_solution(monkeypatch):
    """Without Newton's shortcut, a refit finds both solutions and must choose."""
    monkeypatch.setattr("mcnk.calibration.search.newton", lambda *_: None)
    with collect_warnings():
        fit = mcnk.calibrate(mcnk.Moments(2, 0.08, 3.1, 0.14), solution=2)
        direct = mcnk.calibrate(mcnk.Moments(1.9, 0.085, 3.2, 0.14), solution=2)
    first = adjusted_calibration(fit, {"frequency": 1.9, "std": 0.085})
    second = adjusted_calibration(first, {"kurtosis": 3.2})
    assert triple(second.parameters) == pytest.approx(
        triple(direct.parameters), rel=1e-8
    )  # the fit's tolerance
