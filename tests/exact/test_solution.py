from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from lattice import linearised_paths
from reference import calibration_of, cases_with, peak_error
from scipy.integrate import simpson

import mcnk
from mcnk.solvers.laplace import inverse_laplace


def calibrated(*values, **settings):
    return mcnk.calibrate(mcnk.Parameters(*values, **settings))


def test_inversion_of_a_singular_and_a_ringing_function():
    times = np.geomspace(1e-6, 20, 50)[::-1]
    found = inverse_laplace(
        lambda z: np.stack([1 / np.sqrt(z + 1), 200 / ((z + 0.5) ** 2 + 200**2)], axis=1),
        times,
        oscillation_scale=283,
    )
    assert found[:, 0] == pytest.approx(np.exp(-times) / np.sqrt(np.pi * times), rel=1e-9, abs=1e-10)
    assert found[:, 1] == pytest.approx(np.exp(-times / 2) * np.sin(200 * times), abs=1e-9)


def test_inversion_says_when_it_fails():
    with pytest.raises(mcnk.NoAnswerError, match="did not converge"):
        inverse_laplace(lambda z: np.exp(-z) / z, np.array([1.00001]))  # right beside a jump


@cases_with("exact_passthrough")
def test_reference_passthrough(case):
    found = mcnk.passthrough(calibration_of(case), "exact", case["period"], horizon=8)
    for name, path in case["exact_passthrough"].items():
        assert peak_error(found[name], path) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("values", [(1.15, 0.0036, 0.166, 0.1), (0, 0.0037, 0.012, -0.05)])
def test_finite_differences_agree_for_a_humped_cost(values):
    def cost(t):
        return 3 * t * np.exp(-2 * t) + 0.2 * -np.expm1(-3 * t)

    calibration = calibrated(*values)
    times, expected = linearised_paths(calibration.steady_state, cost)
    chosen = slice(399, 6000, 400)
    found = mcnk.ExactSolution(calibration).continuous_paths(cost, times[chosen])
    for column, name in enumerate(found):
        assert (
            peak_error(found[name], expected[chosen, column]) < 2e-3
        )  # the lattice's error, of order 1/cells^2


def test_density_and_eigenfunctions_sum_to_the_paths(french):
    exact, times = mcnk.ExactSolution(french.at_inflation(0.05)), [0.05, 0.5, 2]
    state = french.at_inflation(0.05).steady_state
    paths = exact.continuous_paths(lambda t: 0.9**t, times)
    sides = [
        np.linspace(a, b, 301)
        for a, b in ((state.lower, state.reset - 1e-12), (state.reset + 1e-12, state.upper))
    ]
    left, right = (exact.density(times, gaps=side).to_numpy() for side in sides)
    for power, expected in ((0, [0, 0, 0]), (1, paths["price_level"])):
        total = sum(
            simpson(h * x[:, None] ** power, x=x, axis=0) for h, x in zip((left, right), sides, strict=True)
        )
        assert total == pytest.approx(list(expected), abs=1e-6)  # Simpson's rule
    assert right[0] - left[-1] == pytest.approx(
        list(state.frequency * paths["reset"] / state.parameters.nu), rel=1e-6
    )

    parts = exact.contributions(times, count=1500)
    for name in ("reset", "price_level"):
        assert peak_error(parts[name].sum(axis=1), paths[name]) < 1e-3  # the terms fall as 1/n^2
        assert parts[name].abs().iloc[1].idxmax() == 2
    rest = (paths["fpa"] - parts["fpa"] @ np.linspace(1, 0, 1500)) / paths["reset"]
    assert list(rest) == pytest.approx([rest.iloc[0]] * 3, abs=0.01 * abs(paths["fpa"]).max())  # Cesaro sums


def test_short_periods_approach_continuous_time(french):
    exact = mcnk.ExactSolution(mcnk.calibrate(replace(french.parameters, complementarity=0.6)))
    weekly = exact.paths(0.8 ** ((np.arange(2000) + 0.5) / 52), "week")["price_level"][[12, 51, 155]]
    limit = exact.continuous_paths(lambda t: 0.8**t, [0.25, 1, 3])["price_level"]
    assert peak_error(weekly, limit) < 0.01  # the timing differs by half a week


@pytest.mark.parametrize("inflation", [0, 0.2])
def test_a_growing_menu_cost_gives_textbook_calvo(inflation):
    near = mcnk.passthrough(calibrated(1.26, 0.0036, 3000, inflation), "exact", "quarter")
    for kind in ("calvo", "ped", "exact"):
        limit = mcnk.passthrough(calibrated(1.26, None, None, inflation), kind, "quarter")
        assert near.to_numpy() == pytest.approx(limit.to_numpy(), abs=1e-9)


@pytest.mark.parametrize("values", [(0, 0.0037, 0.012), (0.5, 0.01, 0.03), (1.15, 0.0036, 0.166)])
def test_cumulative_output_is_kurtosis_over_six_frequencies(values):
    calibration = calibrated(*values, 0)
    roots = np.linspace(0, 3.6, 721)
    prices = mcnk.ExactSolution(calibration).continuous_paths(lambda t: 1, roots[1:] ** 2)["price_level"]
    state = calibration.steady_state
    area = simpson(2 * roots * (1 - np.append(0, prices)), x=roots)
    assert area == pytest.approx(state.kurtosis / (6 * state.frequency), rel=1e-7)  # Simpson's rule


@pytest.mark.parametrize("inflation", [1e-4, 0.1, 1])
def test_prices_are_even_and_the_frequency_odd_in_inflation(french, inflation):
    up, down = (mcnk.passthrough(french.at_inflation(x), "exact") for x in (inflation, -inflation))
    assert peak_error(up["price_level"], down["price_level"]) < 1e-9
    assert peak_error(up["fpa"], -down["fpa"]) < 1e-6  # at 1e-4 it is the small difference of two flows


@pytest.mark.slow
def test_strong_drift_against_high_precision_inversion():
    """After a lasting shock all thresholds move by 1, so the mean gap is a short formula to invert."""
    calibration = calibrated(0, 0.0037, 0.012, 1.0)
    state = calibration.steady_state
    a, b, (down, up) = (
        state.lower - state.reset,
        state.upper - state.reset,
        state.price_change_atoms().values(),
    )

    def price(z):
        roots = [(1 + sign * mp.sqrt(1 + 4 * 0.0037 * z)) / (2 * 0.0037) for sign in (1, -1)]
        matrix = mp.matrix([[1 - mp.exp(r * a), 1 - mp.exp(r * b)] for r in roots])
        flows = mp.lu_solve(
            matrix, [state.frequency * r * (up * mp.exp(r * a) + down * mp.exp(r * b) - 1) for r in roots]
        )
        return -(flows[0] * a + flows[1] * b) / z**2

    found = mcnk.passthrough(calibration, "exact", persistence=1, horizon=8)["price_level"]
    with mp.workdps(60):
        for month in (0, 7):
            assert found[month] == pytest.approx(
                float(mp.invertlaplace(price, mp.mpf(month + 1) / 12, method="dehoog")), abs=1e-9
            )


@pytest.mark.parametrize("complementarity", [0, 0.7, -1])
def test_jacobians_give_the_paths_and_each_other(french, complementarity):
    exact = mcnk.ExactSolution(
        mcnk.calibrate(replace(french.parameters, complementarity=complementarity, trend_inflation=0.1))
    )
    cost = np.append(np.random.default_rng(0).normal(size=30), np.zeros(170))
    paths, jacobians = exact.paths(cost, "quarter"), exact.jacobians(200, "quarter")
    for name in ("price_level", "fpa"):
        assert peak_error(jacobians[name]["nominal_cost"] @ cost, paths[name]) < 1e-8
    for name, matrices in exact.phillips_curve(200, "quarter").items():
        real = matrices["marginal_cost"] @ (cost - paths["price_level"])
        assert peak_error(real, jacobians[name]["nominal_cost"] @ cost) < 1e-6  # rounding in the tail, summed


def test_calvos_generalised_phillips_curve_is_the_textbook_one():
    calibration = calibrated(1.26, None, None, 0.02)
    found, calvo = (
        mcnk.ExactSolution(calibration).phillips_curve(50),
        mcnk.pricing_block(calibration, "calvo").coefficients,
    )
    ahead = np.arange(50) - np.arange(50)[:, None]
    assert found["inflation"]["marginal_cost"] == pytest.approx(
        calvo["slope"] * calvo["beta"] ** ahead * (ahead >= 0), abs=1e-8
    )


@pytest.mark.slow
@cases_with("exact_irf")
def test_the_sequence_jacobian_package_takes_the_phillips_curve(case):
    import sequence_jacobian as sj

    exact = mcnk.ExactSolution(calibration_of(case))
    try:
        jacobians = exact.phillips_curve(150, case["period"])
    except mcnk.NoAnswerError:  # under strong drift, nominal cost still determines prices
        nominal = exact.jacobians(150, case["period"])
        to_nominal_cost = np.linalg.inv(np.eye(150) - nominal["price_level"]["nominal_cost"])
        jacobians = {
            k: {"marginal_cost": nominal[k]["nominal_cost"] @ to_nominal_cost} for k in ("inflation", "fpa")
        }
    curve = sj.JacobianDict(jacobians, name="pricing")

    @sj.simple
    def costs(output):
        marginal_cost = 8 * output
        return marginal_cost

    @sj.simple
    def demand(output, inflation, shock):
        euler = output(+1) - (1.5 * inflation + 0.125 * output + shock) + inflation(+1) - output
        return euler

    steady = sj.SteadyStateDict(
        dict.fromkeys(("output", "inflation", "shock", "marginal_cost", "euler", "fpa"), 0.0)
    )
    model = sj.create_model([costs, curve, demand])
    found = model.solve_impulse_linear(steady, ["output"], ["euler"], {"shock": 0.5 ** np.arange(150)})
    for name in ("output", "inflation"):
        assert peak_error(found[name][:8], case["exact_irf"]["monetary"][name]) < 1e-5


def test_bad_input(french):
    exact = mcnk.ExactSolution(french)
    for call in (
        lambda: exact.paths([1, np.nan]),
        lambda: exact.paths([]),
        lambda: exact.continuous_paths(lambda t: 1, [0, 1]),
        lambda: exact.density([1], gaps=[5]),
        lambda: exact.jacobians(10**6),
        lambda: mcnk.passthrough(french, "exact", persistence=1.1),
        lambda: mcnk.ExactSolution(french.targets),
    ):
        with pytest.raises(mcnk.InputError):
            call()


@pytest.mark.slow
def test_a_jump_in_cost_is_resolved_or_refused(french):
    # Calvo's reset price is exp(-r (T - t)) before a jump at T, with r = zeta + rho, and prices follow it at rate zeta.
    calvo = calibrated(4, None, None, 0)
    rate = 4 + calvo.parameters.discount_rate
    found = mcnk.ExactSolution(calvo).continuous_paths(lambda t: float(t > 0.5), [0.25])
    expected = 4 / (4 + rate) * (np.exp(-rate / 4) - np.exp(-rate / 2 - 1))
    assert found["price_level"].item() == pytest.approx(expected, abs=1e-3)  # the promised share of the peak
    assert (
        mcnk.ExactSolution(french).continuous_paths(lambda t: float(t > 0.5), [0.25, 0.6]).attrs["error"]
        < 1e-3
    )
    with pytest.raises(mcnk.NoAnswerError, match=r"0\.501 years"):
        mcnk.ExactSolution(french).continuous_paths(lambda t: float(t > 0.5), [0.501, 1])
