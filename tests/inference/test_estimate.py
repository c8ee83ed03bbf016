from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import mcnk

OBSERVE = {name: f"{name}:model:none" for name in ("inflation", "output", "interest_rate")}
TRUTH = {"std_monetary": 0.004, "std_cost": 0.03, "std_demand": 0.002, "rho_monetary": 0.3, "rho_cost": 0.8}
TRUTH |= {"rho_demand": 0.7, "phi_pi": 2.0, "phi_y": 0.3}


def simulate(calibration, periods, kind="ped"):
    return (
        mcnk.Model(mcnk.pricing_block(calibration, kind, "quarter"), **TRUTH)
        .solve()
        .simulate(periods, seed=3)
    )


def evaluate(calibration, data, observe=OBSERVE, **options):
    return mcnk.estimate(
        calibration, data, observe, "quarter", **{"parameters": TRUTH, "free": [], "block": "ped"} | options
    )


@pytest.mark.parametrize("kind", ["ped", "exact"])
def test_the_likelihood_is_dynares(dynare, tmp_path, french, kind):
    data = simulate(french, 80, kind)
    data["fpa"] += np.random.default_rng(0).normal(0, 0.02, 80)
    data.iloc[5, :] = data.iloc[10:14, 1] = np.nan
    ours = evaluate(french, data, OBSERVE | {"fpa": "fpa:model:none"}, block=kind, noise={"fpa": 0.02})
    mcnk.export_model(ours.model, path := tmp_path / "fitted.mod")
    columns = dict(zip(("pinf", "y", "r", "fpa"), data.to_numpy().T.tolist(), strict=False))
    (tmp_path / "observed.m").write_text(
        "".join(f"{name} = {values}';\n" for name, values in columns.items())
    )
    path.write_text(
        path.read_text().partition("stoch_simul")[0]
        + "shocks; var fpa; stderr 0.02; end; varobs pinf y r fpa; estimated_params; phi_pi, 2; end;\n"
        + "estimation(datafile = observed, mode_compute = 0, cova_compute = 0, kalman_algo = 1, smoother, nograph) y;\n"
        + "options_.qz_criterium = 1 - 1e-6;\n"
        + "oo_.ours = -dsge_likelihood(2, dataset_, dataset_info, options_, M_, "
        + "estim_params_, bayestopt_, struct('lb', 0, 'ub', 9), oo_);\n"
    )
    theirs = dynare(path)
    assert ours.log_likelihood == pytest.approx(theirs["ours"], rel=1e-6)
    assert list(ours.shocks["cost"][1:]) == pytest.approx(theirs["SmoothedShocks"]["e_cost"][1:], abs=1e-7)


def test_the_likelihood_is_that_of_one_large_normal(french):
    data = simulate(french, 30)[["output"]]
    data.iloc[7] = np.nan
    found = evaluate(french, data, {"output": "output:model:none"})
    paths = [found.model.solve().irf(shock, horizon=400)["output"].to_numpy() for shock in found.shocks]
    covariance = linalg.toeplitz([sum(p[k:] @ p[: 400 - k] for p in paths) for k in range(30)])
    known = data["output"].notna().to_numpy()
    assert found.log_likelihood == pytest.approx(
        stats.multivariate_normal(cov=covariance[known][:, known]).logpdf(data["output"][known]), rel=1e-10
    )


@pytest.mark.slow
def test_known_parameters_and_shocks_are_recovered(french):
    result = mcnk.estimate(french, simulate(french, 600), OBSERVE, "quarter", block="ped", starts=1)
    assert result.converged
    for name, value in TRUTH.items():
        estimate, error = result.table.loc[name, ["estimate", "standard_error"]]
        assert estimate == pytest.approx(value, abs=3 * error) and error < 0.3 * value
    drawn = np.random.default_rng(3).standard_normal((1600, 3))[1000:]
    assert np.corrcoef(result.shocks["monetary"], drawn[:, 0])[0, 1] > 0.97


def test_a_pricing_parameter_is_recovered_and_the_true_block_wins(french):
    data, wrong = simulate(french, 600), mcnk.calibrate(replace(french.parameters, menu_cost=0.02))
    result = evaluate(wrong, data, free=["menu_cost"], starts=1)
    estimate, error = result.table.loc["menu_cost", ["estimate", "standard_error"]]
    assert estimate == pytest.approx(french.parameters.menu_cost, abs=3 * error)
    assert result.log_likelihood > evaluate(wrong, data).log_likelihood + 5  # the data reject the start
    assert mcnk.compare_estimates(result, evaluate(french, data, block="calvo"))["aic"].idxmin() == "ped"


def test_what_the_data_cannot_pin_down_is_flagged(french):
    calibration = french.at_inflation(
        0
    )  # the PED then depends on zeta and the menu cost only through its slope
    with pytest.warns(mcnk.McnkWarning, match="zeta, menu_cost"):
        table = evaluate(calibration, simulate(calibration, 200), free=["zeta", "menu_cost"], starts=1).table
    assert table["standard_error"].isna().all()


def test_units_dates_and_gaps(tmp_path, french):
    data = simulate(french, 60)
    data.iloc[20] = np.nan
    saved = pd.DataFrame(
        {
            "Date": pd.period_range("1990Q1", periods=60, freq="Q").astype(str),
            "pi": 400 * data["inflation"] + 2,
            "gdp": 500 * np.exp(data["output"]),
            "rate": 100 * data["interest_rate"],
        }
    )
    saved.drop(index=20)[::-1].to_csv(tmp_path / "macro.csv", sep=";", decimal=",", index=False)
    observe = {"inflation": "pi:annual-percent", "output": "gdp:level", "interest_rate": "rate:percent:mean"}
    found = evaluate(french, tmp_path / "macro.csv", observe)
    assert found.log_likelihood == pytest.approx(
        evaluate(french, data - data.mean()).log_likelihood, rel=1e-9
    )
    assert str(found.shocks.index[0]) == "1990Q1"
    with pytest.raises(mcnk.InputError, match="quarter"):
        mcnk.estimate(french, tmp_path / "macro.csv", observe, "month")


@pytest.mark.slow
def test_a_users_economy_with_a_constant_and_a_unit_root(french):
    equations = [
        "y = y(+1) - (1.5*pi + v - pi(+1))",
        "v = rho*v(-1) + e",
        "p = p(-1) + pi",
        "seen = 100*pi + mu",
    ]
    economy = mcnk.Economy(
        "pi y v p seen",
        {"e": 0.01},
        {"rho": 0.6, "mu": 0.5},
        equations,
        inflation="pi",
        marginal_cost="y",
        period="quarter",
    )
    data = mcnk.Model(mcnk.pricing_block(french, period="quarter"), economy).solve().simulate(500) + 0.5
    options = {"free": ["rho", "std_e", "mu"], "bounds": {"mu": (-2, 2)}, "parameters": {"rho": 0.1, "mu": 0}}
    table = mcnk.estimate(
        french, data, {"seen": "seen:model:none"}, "quarter", economy=economy, **options
    ).table
    assert (abs(table["estimate"] - [0.6, 0.01, 0.5]) < 3 * table["standard_error"]).all()
    with pytest.raises(mcnk.NoAnswerError, match="unit root"):
        mcnk.estimate(french, data, {"p": "p:model"}, "quarter", economy=economy)


@pytest.mark.parametrize("kind", ["ped", "calvo"])
def test_the_frequency_needs_noise_beside_inflation(french, kind):
    observe = {"inflation": "inflation:model", "fpa": "fpa:model"}
    with pytest.raises(mcnk.NoAnswerError, match="--noise"):
        evaluate(french, simulate(french, 50), observe, block=kind)


@pytest.mark.slow
def test_the_us_example(cli):
    found = cli(
        "estimate us-macro --moments french.yaml --block ped,calvo --starts 1 --plot s.png -o e.csv --json"
    )
    assert found["dates"][0] == "1959Q1" and len(found["blocks"]["ped"]["shocks"]["cost"]) == 203
    assert all(block["converged"] for block in found["blocks"].values())
    assert found["comparison"]["ped"]["below_best"] == 0 < found["comparison"]["calvo"]["below_best"]
    assert Path("e.csv").read_text().startswith("block,parameter,estimate,standard_error")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--observe inflation=infl", "units"),
        ("--observe inflation", "inflation=cpi:index"),
        ("--observe output=realgdp:level,output=realcons:level", "realgdp:level and realcons:level"),
        ("--observe inflation=nothing:model", "'nothing'"),
        ("--observe inflation=infl:level", "positive"),
        ("--observe fpa=unemp:percent", "monthly-percent"),
        ("--observe pie=infl:model", "'pie'"),
        ("--free gamma", "'gamma'"),
        ("--period month", "quarter"),
    ],
)
def test_bad_requests(cli, options, message):
    assert message in cli(f"estimate us-macro --moments french.yaml {options}", status=2).stderr


def test_implausible_units_are_refused(french):
    with pytest.raises(mcnk.InputError, match="annual-percent"):
        evaluate(french, 400 * simulate(french, 50))


def test_a_search_that_finds_no_maximum_is_no_answer(french, monkeypatch):
    monkeypatch.setattr("mcnk.inference.maximise._NEGLIGIBLE_GAIN", -1)  # which no point can meet
    with pytest.raises(mcnk.NoAnswerError, match=r"rho_cost=.*--starts"):
        evaluate(french, simulate(french, 50), free=["rho_cost"], starts=1)


def test_blocks_compared_at_different_held_values_get_a_warning(french):
    data = simulate(french, 50)
    other = evaluate(french, data, block="calvo", parameters=TRUTH | {"std_cost": 0.05})
    with pytest.warns(mcnk.McnkWarning, match=r"std_cost.*0\.05"):
        mcnk.compare_estimates(evaluate(french, data), other)
