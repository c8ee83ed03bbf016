import numpy as np
import pytest
from reference import calibration_of, cases_with, peak_error

import mcnk
from mcnk.economy.hosts.cost_paths import block_passthrough


@cases_with("exact_irf")
def test_reference_responses(case):
    block = mcnk.pricing_block(calibration_of(case), "exact", case["period"])
    assert block.coefficients["order"] <= 10
    solution = mcnk.Model(block).solve()
    for shock, paths in case["exact_irf"].items():
        for name, path in paths.items():
            assert peak_error(solution.irf(shock, 1, 8)[name], path) < 1e-3


def sequence_space(calibration, period, length, persistence):
    """The four-equation model after a monetary shock, from the unreduced Jacobians and dense algebra."""
    jacobians = mcnk.ExactSolution(calibration).jacobians(2 * length, period)
    # Nominal cost stays at its last value, so the later columns fold into the last one.
    fold = np.eye(length)[np.minimum(np.arange(2 * length), length - 1)]
    price, inflation, fpa = (
        jacobians[name]["nominal_cost"][:length] @ fold for name in ("price_level", "inflation", "fpa")
    )
    output, lead = (np.eye(length) - price) / 8, np.eye(length, k=1)
    euler = 1.125 * output - lead @ output + 1.5 * inflation - lead @ inflation
    cost = np.linalg.solve(euler, -(persistence ** np.arange(length)))
    return {"inflation": inflation @ cost, "output": output @ cost, "fpa": fpa @ cost}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(32))
def test_the_default_block_is_accurate_neutral_stable_and_determinate(seed):
    rng = np.random.default_rng(seed)
    zeta, menu_cost = [(0, 0.012), (0.6, 0.04), (1.15, 0.17), (1.5, rng.choice([0.8, 5]))][seed % 4]
    period, length = [("week", 600), ("month", 250), ("quarter", 200), ("year", 200)][seed // 4 % 4]
    inflation = [rng.uniform(-0.2, 0.2), rng.uniform(0.2, 1)][seed // 16]
    calibration = mcnk.calibrate(
        mcnk.Parameters(zeta, 0.004 * rng.uniform(0.8, 2), menu_cost * rng.uniform(0.7, 1.4), inflation)
    )
    block = mcnk.pricing_block(calibration, "exact", period)
    assert block.coefficients["error"] <= 5e-4

    for persistence in (0.5, 0.9):
        solution = mcnk.Model(block, rho_monetary=persistence).solve()
        for name, path in sequence_space(calibration, period, length, persistence).items():
            # Where prices are flexible within the period, output moves by less than the inversion's rounding.
            allowed = 5e-4 * abs(path).max() + 1e-9
            assert list(solution.irf("monetary", 1, 60)[name]) == pytest.approx(path[:60], abs=allowed)
    assert not (abs(abs(solution.eigenvalues) - 1) < 1e-4).any()
    assert block_passthrough(block, 1, 3000)[-1] == pytest.approx([1, 0], abs=1e-7)


def test_order_and_tolerance(french):
    default, tight, small = (
        mcnk.pricing_block(french, "exact", **o).coefficients for o in ({}, {"tolerance": 1e-5}, {"order": 4})
    )
    assert small["order"] == 4 < default["order"] < tight["order"]
    assert small["error"] > 5e-4 >= default["error"] > 1e-5 >= tight["error"]
    assert mcnk.pricing_block(french, "exact", order=default["order"] - 1).coefficients["error"] > 5e-4
    with pytest.warns(mcnk.McnkWarning, match="1e-07%"):
        mcnk.pricing_block(french, "exact", tolerance=1e-9)
    with pytest.warns(mcnk.McnkWarning, match=r"\b30\b"):
        assert mcnk.Model(mcnk.pricing_block(french, "exact", order=30)).verdict == "unique"
    with pytest.raises(mcnk.InputError, match="exact block"):
        mcnk.pricing_block(french, "ped", order=3)


def test_the_ped_and_the_exact_block_meet_the_same_cost_shock(french):
    ped, exact = (
        mcnk.Model(mcnk.pricing_block(french, kind)).parameters["std_cost"] for kind in ("ped", "exact")
    )
    assert ped == exact


def test_the_exact_block_of_calvo_is_calvo():
    calibration = mcnk.calibrate(mcnk.Moments(1.26, trend_inflation=0.05))
    exact, calvo = (
        mcnk.Model(mcnk.pricing_block(calibration, kind)).solve().irf("cost") for kind in ("exact", "calvo")
    )
    assert exact.to_numpy() == pytest.approx(calvo.to_numpy(), abs=1e-9)


def test_accuracy(french):
    result = mcnk.accuracy(french)
    table = result.table
    assert result.primary_index == 2
    assert table.loc["ped 2", "inflation"] == pytest.approx(
        1 - 0.49454687 / 0.646302, rel=1e-5
    )  # reference impacts
    assert (
        table.loc["exact", "output"]
        < 5e-4
        < table.loc["best calvo", "output"]
        < table.loc["ped 2", "output"]
        < table.loc["calvo", "output"]
    )
    assert "even indices" in mcnk.accuracy(french.at_inflation(0)).table.loc["ped 1", "problem"]


def test_the_best_calvo_slope_of_a_calvo_economy_is_its_own():
    calibration = mcnk.calibrate(mcnk.Moments(2))
    expected = mcnk.pricing_block(calibration, "calvo", "quarter").coefficients["slope"]
    assert mcnk.accuracy(calibration, "quarter", parameters={"sigma": 2}).calvo_slope == pytest.approx(
        expected, rel=1e-6
    )


def test_commands_take_the_exact_block(cli):
    french = "--moments french.yaml"
    assert cli(f"irf {french} --block exact --size 1 --json")["inflation"][0] == pytest.approx(
        -0.646302, rel=1e-3
    )
    assert cli(f"passthrough {french} --block exact --json")["price_level"][0] == pytest.approx(
        0.189272, rel=1e-5
    )
    assert not cli(f"policy {french} --block exact --json")["at_bound"]
    assert cli(f"accuracy {french} --json")["primary_index"] == 2
    assert "--block exact" in cli(f"calibrate {french}").stdout
    for command in ("irf", "policy", "passthrough", "export -o a.mod"):
        assert "--block exact" in cli(f"{command} {french} --block ped").stdout


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mcnk.McnkWarning")
def test_a_block_with_no_passthrough_is_not_given_the_exact_one(french):
    result = mcnk.accuracy(french.at_inflation(0.9), "year")
    assert "no stable equilibrium" in result.table.loc["ped 5", "problem"]
    assert set(result.passthrough) == {"unreduced", *result.table["relative_mse"].dropna().index}
