import numpy as np
import pytest
from reference import calibration_of, cases_with, quiet_block

import mcnk
from mcnk.base.errors import collect_warnings


@pytest.fixture(scope="module")
def model(french):
    return mcnk.Model(mcnk.pricing_block(french), rho_cost=0.8, rho_demand=0.2)


def test_calvo_responses_have_the_textbook_closed_form(french):
    block = mcnk.pricing_block(french, "calvo", "quarter")
    beta, kappa, rho, sigma = block.coefficients["beta"], 8 * block.coefficients["slope"], 0.7, 2
    scale = 1 / ((1 - beta * rho) * (sigma * (1 - rho) + 0.125) + kappa * (1.5 - rho))
    found = mcnk.Model(block, rho_monetary=rho, sigma=sigma).solve().irf("monetary", 0.01, horizon=10)
    assert list(found["output"]) == pytest.approx(
        -0.01 * (1 - beta * rho) * scale * rho ** np.arange(10), rel=1e-11
    )
    assert list(found["inflation"]) == pytest.approx(-0.01 * kappa * scale * rho ** np.arange(10), rel=1e-11)
    assert found.index.name == "quarter" and "per period" in found.attrs["units"]["inflation"]


def test_moments_are_sums_over_the_responses(model):
    solution = model.solve()
    paths = {shock: solution.irf(shock, horizon=400) for shock in solution.shocks}
    variance = sum((path**2).sum() for path in paths.values())
    lagged = sum((path * path.shift()).sum() for path in paths.values())
    assert list(solution.moments()["variance"]) == pytest.approx(list(variance), rel=1e-11)
    assert list(solution.moments()["autocorrelation"]) == pytest.approx(list(lagged / variance), rel=1e-11)
    for shock, path in paths.items():
        assert list(solution.variance_decomposition()[shock]) == pytest.approx(
            list((path**2).sum() / variance), rel=1e-11
        )
        assert list(solution.cumulative_response(shock)) == pytest.approx(list(path.sum()), rel=1e-11)


def test_simulation_is_seeded_and_has_the_right_variance(model):
    solution = model.solve()
    path = solution.simulate(100_000, seed=1)
    assert solution.simulate(50, seed=1).equals(solution.simulate(50, seed=1))
    assert not solution.simulate(50, seed=1).equals(solution.simulate(50, seed=2))
    assert list(path.std()) == pytest.approx(list(solution.moments()["std"]), rel=0.02)  # 4 standard errors


def test_a_variable_that_never_moves_has_no_nan(french):
    solution = mcnk.Model(mcnk.pricing_block(french, "calvo")).solve()
    assert not solution.moments().loc["fpa"].any() and not solution.variance_decomposition().loc["fpa"].any()


def test_a_unit_root_is_announced(model):
    solution = model.with_parameters(rho_cost=1).solve()
    with pytest.warns(mcnk.McnkWarning, match="infinite variance"):
        assert np.isinf(solution.moments().loc["output", "std"])
    with pytest.warns(mcnk.McnkWarning, match="never returns"):
        assert np.isnan(solution.cumulative_response("cost")["output"])
    expected = model.solve().cumulative_response("demand")
    assert list(solution.cumulative_response("demand")) == pytest.approx(list(expected), rel=1e-9)


@pytest.mark.parametrize(
    ("change", "verdict", "message"),
    [
        ({"phi_pi": 0.5}, "indeterminate", "indeterminate"),
        ({"rho_cost": 1.1}, "no stable solution", "explosive"),
    ],
)
def test_no_responses_without_a_unique_equilibrium(model, change, verdict, message):
    assert model.with_parameters(**change).verdict == verdict
    with pytest.raises(mcnk.NoUniqueEquilibriumError, match=message):
        model.with_parameters(**change).solve()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"phi_p": 2}, "Did you mean"),
        ({"complementarity": 0.5}, "pricing block"),
        ({"sigma": 0}, "positive"),
        ({"std_cost": -1}, "negative"),
    ],
)
def test_bad_parameters(model, change, message):
    with pytest.raises(mcnk.InputError, match=message):
        model.with_parameters(**change)


@cases_with("ped_optimal_rule")
@pytest.mark.parametrize("start", [0.5, 40])
def test_reference_rules_from_any_start(case, start):
    with collect_warnings():  # one case is out of the PED's range
        block = quiet_block(calibration_of(case))
        sizes = {"std_monetary": 0.01, "std_demand": 0.01, "std_cost": 0.01 / block.coefficients["slope"]}
        rule = mcnk.optimal_rule(mcnk.Model(block, phi_pi=start, **sizes))
    expected = case["ped_optimal_rule"]
    assert rule.coefficients["phi_pi"] == pytest.approx(expected["phi_pi"], abs=1e-4)
    assert rule.loss == pytest.approx(expected["loss"], rel=5e-6)  # stored to 6 digits
    assert not rule.at_bound


@pytest.fixture
def calvo():
    """Calvo firms in full, whose flat slope gives them a large cost shock."""
    return mcnk.pricing_block(mcnk.calibrate(mcnk.read_moments("french.yaml"), "calvo"), "calvo")


def test_an_optimum_at_a_bound_says_so(calvo):
    with pytest.warns(mcnk.McnkWarning, match="lower bound"):
        rule = mcnk.optimal_rule(mcnk.Model(calvo))
    assert rule.coefficients == {"phi_pi": 1.01} and rule.at_bound


def test_an_optimum_at_the_edge_of_determinacy_says_so(calvo):
    with pytest.warns(mcnk.McnkWarning, match="edge of the determinacy"):
        rule = mcnk.optimal_rule(mcnk.Model(calvo), weight=10, bounds={"phi_pi": (0, 5)})
    taylor_principle = 1 - 0.125 * (1 - calvo.coefficients["beta"]) / (8 * calvo.coefficients["slope"])
    assert rule.coefficients["phi_pi"] == pytest.approx(
        taylor_principle, abs=2e-5
    )  # unstable means above 1 + 1e-6


def test_no_rule_inside_the_bounds(model):
    with pytest.raises(mcnk.NoUniqueEquilibriumError, match="Widen"):
        mcnk.optimal_rule(model, bounds={"phi_pi": (0, 0.9)})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_two_coefficients_beat_a_grid(french, seed):
    rng = np.random.default_rng(seed)
    settings = dict(zip(("rho_cost", "rho_demand", "sigma"), rng.uniform(0.2, 0.9, 3), strict=True))
    model, weight = mcnk.Model(mcnk.pricing_block(french), **settings), 10 ** rng.uniform(-1.5, 0.5)
    with collect_warnings():
        rule = mcnk.optimal_rule(
            model, ["phi_pi", "phi_y"], weight=weight, bounds={"phi_pi": (1.01, 5), "phi_y": (0, 2)}
        )
        by_line = [
            mcnk.optimal_rule(
                model.with_parameters(phi_y=y), weight=weight, bounds={"phi_pi": (1.01, 5)}
            ).loss
            for y in np.linspace(0, 2, 21)
        ]
    assert rule.loss <= min(by_line) * (1 + 1e-10)
    variance = rule.model.solve().moments()["variance"]
    assert rule.loss == pytest.approx(variance["inflation"] + weight * variance["output"], rel=1e-12)


def test_results_print_in_a_terminal_and_in_jupyter():
    calibration = mcnk.calibrate(mcnk.Moments(1.26, 0.0759, 3.413, 0.02, name="<b>x</b>"))
    model = mcnk.Model(mcnk.pricing_block(calibration))
    for result in (calibration, model.block, model, model.solve(), mcnk.optimal_rule(model)):
        assert "<b>x</b>" in repr(result)
        assert "&lt;b&gt;x" in result._repr_html_() and "<table>" in result._repr_html_()
