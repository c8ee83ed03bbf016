"""Alvarez, Lippi and Souganidis (2023), whose theta is minus our complementarity."""

import math
from dataclasses import replace

import numpy as np
import pytest

import mcnk
from mcnk.shocks.complementarity.response import game_of, steady_state_with_chosen_band

MODELS = {
    "G": mcnk.HazardModel(0.005, 0, (-0.1, 0, 0.1), discount_rate=0.05),
    "C": mcnk.HazardModel(0.005, 1.125, (-0.2, 0, 0.2), discount_rate=0.05),
    "Calvo": mcnk.HazardModel(0.005, 1, discount_rate=0.05),
}


@pytest.mark.parametrize(
    "line",
    """G 0 inf 1e-5 0.236050 0.005830 0.166667 0.070289 0 0
    G -0.5 inf 1e-4 0.359650 0.024500 0.247084 0.110381 -0.128588 -0.095329
    G -0.9 inf 1e-4 0.637656 0.188403 0.589139 0.282346 -0.479540 -0.413302
    G 1 inf 1e-4 0.133931 0.000934 0.110247 0.042841 0.080543 0.049365
    G -0.8 3 1e-4 0.526239 0.094056 0.406833 0.190973 -0.331630 -0.270622
    G -1.02 3 2e-3 1.20418 1.50401 3.49581 4.43990 -1.30033 -1.35134
    C 0 inf 1e-5 0.574006 0.109212 0.447761 0.219731 0 0
    C -0.5 inf 1e-4 0.680440 0.210666 0.637527 0.319603 -0.260402 -0.188770
    C -0.8 3 1e-4 0.788406 0.375305 0.948113 0.507818 -0.523089 -0.419507
    C -1.1 3 2e-3 1.2091 1.6275 4.0348 5.703 -1.4721 -1.5952
    Calvo -0.5 inf 1e-6 0.8394570 0.4965853 1.4285714
    Calvo -1.05 10 1e-6 1.0807034 1.3063456 14.547780""".splitlines(),
)
def test_responses(line):
    name, *numbers = line.split()
    theta, horizon, tolerance, *expected = map(float, numbers)
    model = replace(MODELS[name], complementarity=-theta or 1e-12)  # not 0, which takes another route
    found = mcnk.shock(model, None, [0.25, 1], horizon=horizon)
    figures = [*found.output, found.cumulative_output, found.summary["cumulative_squared_output"]]
    figures += [found.table[key].iloc[0] for key in ("upper", "reset") if key in found.table]
    assert figures[: len(expected)] == pytest.approx(expected, abs=tolerance)


def test_past_the_pole_there_are_numbers_and_we_refuse_them():
    found = game_of(steady_state_with_chosen_band(MODELS["C"]), 3).equilibrium(1.2)
    output, threshold_moves, _ = found.paths(np.array([0.25, 1]))
    _, reset, upper = threshold_moves[0]
    figures = (*output, found.cumulative_output, found.cumulative_squared_output, upper, reset)
    assert figures == pytest.approx((0.331, -1.841, -5.561, 14.59, 0.381, 1.183), abs=1e-2)
    with pytest.raises(mcnk.NoUniqueEquilibriumError, match=r"1\.16"):
        mcnk.shock(replace(MODELS["C"], complementarity=1.2), horizon=3)
    with pytest.raises(mcnk.NoUniqueEquilibriumError, match="--horizon"):
        mcnk.shock(replace(MODELS["C"], complementarity=1.01))
    with pytest.raises(mcnk.NoAnswerError, match="infinite"):
        mcnk.shock(replace(MODELS["C"], complementarity=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pole", "hump", "bound"), [("G", 1.034485, 1.0077, 1.000023), ("C", 1.161888, 1.0284, 1.000116)]
)
def test_limits(name, pole, hump, bound):
    limits = mcnk.complementarity_limits(MODELS[name], 3)
    assert limits.critical == pytest.approx(pole, abs=1e-5) and limits.hump == pytest.approx(hump, abs=2e-4)
    assert mcnk.complementarity_limits(MODELS[name]).critical == pytest.approx(bound, abs=1e-6)


def test_calvos_limits():
    ten, hundred, always = (
        mcnk.complementarity_limits(MODELS["Calvo"], horizon, 2) for horizon in (10, 100, None)
    )
    found = always.critical, ten.hump, *ten.poles, hundred.hump, hundred.critical
    assert found == pytest.approx(
        (1.0005952, 1.0155280, 1.0789709, 1.3177187, 1.0000161, 1.0015171), abs=1e-6
    )


@pytest.mark.parametrize(("name", "expected"), [("G", 0.578269), ("Calvo", 0.5)])
def test_amplification_at_zero(name, expected):
    up, down = (
        mcnk.shock(replace(MODELS[name], discount_rate=0, complementarity=c)).cumulative_output
        for c in (1e-3, -1e-3)
    )
    assert math.log(up / down) / 2e-3 == pytest.approx(expected, abs=1e-4)


def test_kimball():
    assert mcnk.kimball(5, 10, 0.5) == pytest.approx((6 / 7, 35), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("inflation", [0, 0.1, 0.3])
def test_the_solver_agrees_with_the_exact_jacobians(french, inflation):
    calibration = mcnk.calibrate(replace(french.parameters, complementarity=0.6, trend_inflation=inflation))
    exact, times = mcnk.ExactSolution(calibration), [0.25, 1, 2]
    found = mcnk.shock(calibration, None, times).table
    weekly = exact.jacobians(400, "week")["price_level"]["nominal_cost"].sum(axis=1)[[12, 51, 103]]
    assert list(found["price_level"]) == pytest.approx(weekly, abs=0.01)  # the timing differs by half a week
    limit = exact.continuous_paths(lambda t: 1, times)
    assert found[["price_level", "fpa"]].to_numpy() == pytest.approx(
        limit[["price_level", "fpa"]].to_numpy(), rel=1e-3, abs=1e-4
    )


def test_strong_drift_lowers_the_critical_value_in_both_methods(french):
    critical = mcnk.complementarity_limits(french.at_inflation(0.3)).critical
    below, above = (
        mcnk.calibrate(replace(french.parameters, trend_inflation=0.3, complementarity=critical * k))
        for k in (0.97, 1.03)
    )
    assert critical < 0.85 and mcnk.shock(below).cumulative_output > 0
    assert mcnk.passthrough(below, "exact", "week")["price_level"].abs().max() < 2
    for ask in (lambda: mcnk.shock(above), lambda: mcnk.passthrough(above, "exact", "week")):
        with pytest.raises(mcnk.NoUniqueEquilibriumError):
            ask()


@pytest.mark.slow
def test_no_hump_comes_before_a_cycle(french):
    assert mcnk.complementarity_limits(french.at_inflation(0.5), 10).hump is None


@pytest.mark.parametrize(("text", "number"), [("5", 5), ("inf", None)])
def test_the_limits_take_a_horizon_as_text_too(text, number):
    calvo = mcnk.HazardModel(nu=0.005, hazard=1)
    assert mcnk.complementarity_limits(calvo, text).hump == mcnk.complementarity_limits(calvo, number).hump


def test_a_response_on_which_two_grids_disagree_is_refused(monkeypatch):
    monkeypatch.setattr("mcnk.shocks.complementarity.menu_cost_game._MOST_CELLS", 20)
    with pytest.raises(mcnk.NoAnswerError, match=r"complementarity.*%"):
        mcnk.shock(replace(MODELS["G"], complementarity=0.9))
