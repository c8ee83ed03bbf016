"""Histories, against independent values, the nonlinear model itself, Dynare and US data."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import ROOT, peak_error

import mcnk
from mcnk.inference.state_form import StateForm, smooth

CASES = json.loads((ROOT / "tests" / "data" / "history.json").read_text())["cases"]
SURGE = np.array([0] * 16 + [0.002, 0.006, 0.011, 0.012, 0.008, 0.004, 0.001, -0.002, 0, 0])
ECONOMY = {"alpha": 2, "rho_cost": 0.7, "std_cost": 0.01, "std_demand": 0, "std_monetary": 0}


@pytest.fixture(scope="module")
def flat_us():
    return mcnk.calibrate(mcnk.Parameters(**CASES[1]["parameters"]))


def history_of(calibration, observed, period="quarter", parameters=ECONOMY, **options):
    observe = {name: f"{name}:model:none" for name in observed}
    return mcnk.history(
        calibration, pd.DataFrame(observed), observe, period, parameters=parameters, **options
    )


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_reference_histories(case):
    past = history_of(
        mcnk.calibrate(mcnk.Parameters(**case["parameters"])), case["observed"], "quarter", case["economy"]
    )
    pairs = [(past.table[name], case[name]) for name in ("fpa", "marginal_cost", "flexibility", "repricing")]
    pairs += [(past.innovations[shock], path) for shock, path in case["innovations"].items()]
    pairs += [(past.contributions("inflation")[shock], path) for shock, path in case["contributions"].items()]
    for found, expected in pairs:
        assert (
            peak_error(found[case["compare_from"] :], expected[case["compare_from"] :]) < 1e-3
        )  # the nodes' error
    response = past.response(past.table.index[case["at"]], "monetary", 0.000625)
    for name, path in case["response"].items():
        assert peak_error(response[name][:12], path) < 1e-3
    in_calm = past.model.solve().irf("monetary", 0.000625)
    assert peak_error(response["output_calm"][:24], in_calm["output"]) < 1e-3
    assert response.attrs["sacrifice_ratio"]["calm"] == pytest.approx(
        in_calm["output"].sum() / 4 / in_calm["inflation"].sum(), rel=1e-2
    )


def test_the_implied_cost_push_gives_the_data_back_in_the_nonlinear_model(french):
    """Each period brings news of the whole path of the push, which the path solver takes as a step."""
    from mcnk.economy.paths.stack import Stack
    from mcnk.economy.paths.step import Stepper
    from mcnk.equations.piecewise import rows_and_kinks

    past = history_of(french, {"inflation": 2 * SURGE})
    wedges, system = past._replayed.wedges, past.model.with_parameters(rho_cost=0).host.system
    horizon = 60
    stepper = Stepper(Stack(system, *rows_and_kinks(system)), ["pinf", "fpa"])
    state, last = stepper.at_rest(), np.zeros(wedges.shape[1])
    for innovation, wedge in zip(past.innovations["cost"], wedges, strict=True):
        news = np.zeros((horizon, 3))
        news[:, 1] = innovation * 0.7 ** np.arange(horizon)
        news[: len(wedge), 1] -= wedge - np.append(last[1:], 0)
        state, last = stepper.step(state, news * (abs(news).max() > 1e-9)), wedge
    inflation, fpa = state.path[1 : 1 + len(SURGE), stepper.columns].T
    assert (
        peak_error(inflation, 2 * SURGE)
        < 1e-4
        < peak_error(inflation - past.table["repricing"], 2 * SURGE) / 100
    )
    assert peak_error(fpa, past.table["fpa"]) < 1e-3


def test_repricing_shrinks_with_the_square_of_the_episode(flat_us):
    tenth, hundredth = (
        history_of(flat_us, {"inflation": scale * SURGE}).table["repricing"] for scale in (0.1, 0.01)
    )
    assert peak_error(100 * hundredth, tenth) < 0.1  # the cubic term


def test_the_figures_at_other_slopes_are_those_of_whole_histories(flat_us):
    steeper = mcnk.calibrate(mcnk.Parameters(**CASES[1]["parameters"] | {"complementarity": 0.8}))
    past, expected = (history_of(firms, {"inflation": SURGE}) for firms in (flat_us, steeper))
    date = past.table.index[19]
    assert past.repricing_by_slope(date)[2] == pytest.approx(expected.table["repricing"][date], rel=1e-3)


@pytest.mark.slow
def test_like_sectors_are_one_and_calvo_firms_never_reprice_faster(french):
    calvo = mcnk.Parameters(1.26, None, None, 0.02)
    one, two, mixed, only_calvo = (
        history_of(mcnk.calibrate(firms), {"inflation": SURGE}).table
        for firms in (
            french.parameters,
            mcnk.Sectors({"a": french.parameters, "b": french.parameters}, {"a": 0.3, "b": 0.7}),
            mcnk.Sectors({"a": french.parameters, "b": calvo}, {"a": 0.3, "b": 0.7}),
            calvo,
        )
    )
    for name in one:
        assert peak_error(two[name], one[name]) < 1e-3
    assert abs(only_calvo["repricing"]).max() < 1e-12 < mixed["repricing"].max() < one["repricing"].max()
    assert only_calvo[["share", "flexibility"]].to_numpy() == pytest.approx(1 - np.exp(-1.26 / 4))
    assert np.diff(mixed["share"]) == pytest.approx(np.diff(mixed["fpa"]) / 4, abs=1e-9)


@pytest.mark.slow
def test_monthly_data_with_gaps_find_their_period_and_are_measured_from_the_trend(cli):
    yearly = 2 + 400 * np.repeat(SURGE[12:], 2) + 0.01 * np.arange(28)
    data = pd.DataFrame({"month": pd.period_range("2020-01", periods=28, freq="M").astype(str), "pi": yearly})
    data.loc[[5, 12], "pi"] = np.nan
    data.to_csv("data.csv", index=False)
    found = cli(
        "history data.csv --moments french.yaml --observe inflation=pi:annual-percent --json -o all.csv"
    )
    seen = data["pi"].notna().to_numpy()
    assert found["period"] == "month" and found["dates"][0] == "2020-01"
    assert 2 + 1200 * np.array(found["inflation"])[seen] == pytest.approx(yearly[seen])
    assert sum(map(np.array, found["contributions"]["inflation"].values())) == pytest.approx(
        found["inflation"]
    )
    assert pd.read_csv("all.csv")["share"].tolist() == pytest.approx(found["share"])


@pytest.mark.slow
def test_a_period_with_no_solution_is_named_and_earlier_ones_are_kept(flat_us):
    """Inflation that is expected to swing wildly splits the band."""
    swinging, calm = ECONOMY | {"rho_cost": -0.8}, 0.1 * SURGE
    with pytest.warns(mcnk.McnkWarning, match="no solution in 28"):
        past = history_of(flat_us, {"inflation": [*calm, 0, 0, 0.05, 0]}, parameters=swinging)
    whole = history_of(flat_us, {"inflation": calm}, parameters=swinging)
    assert peak_error(past.table["share"][:26], whole.table["share"]) < 1e-3
    assert past.table["share"][28:].isna().all()
    with pytest.raises(mcnk.NoAnswerError, match="28"):
        past.response(29, "cost")


@pytest.mark.slow
def test_a_response_past_a_tipping_point_is_refused(flat_us):
    """With a weak rule and a flat curve, the model tips where its own paths do."""
    weak = ECONOMY | {"alpha": 0.2, "phi_pi": 1.1, "rho_cost": 0.8}
    past = history_of(flat_us, {"inflation": 2 * SURGE}, parameters=weak)
    with pytest.raises(mcnk.NoAnswerError, match="past a tipping point"):
        past.response(past.table["inflation"].idxmax(), "monetary", 0.000625)
    with pytest.warns(mcnk.McnkWarning, match="no path"):
        (point,) = past.model.solve().impacts("cost", [1.0]).attrs["tipping_points"]
    assert past.response(3, "cost", 0.9 * point["size"])["inflation"].max() < point["peak_inflation"]
    with pytest.raises(mcnk.NoAnswerError, match="would have tipped"):
        past.response(3, "cost", 1.1 * point["size"])


def whole_model_data(french):
    model = mcnk.Model(
        mcnk.pricing_block(french, "nonlinear", "quarter"), mcnk.read_economy("whole_model.mod")
    )
    data = model.solve().simulate(30, seed=3)[["dy", "pi_seen", "r_seen"]] + [0.4, 0.5, 1.0]
    data.loc[7, "dy"] = np.nan
    data.to_csv("data.csv", index=False)
    return data


@pytest.mark.parametrize("shocks", ["", "shocks; corr e_r, e_g = 0.5; end;"], ids=["apart", "correlated"])
def test_the_contributions_are_dynares_shock_decomposition(cli, dynare, french, shocks):
    data = whole_model_data(french)
    text = (ROOT / "solvers" / "whole_model.mod").read_text().partition("stoch_simul")[0]
    Path("host.mod").write_text(
        f"{text}\n{shocks}\nvarobs {' '.join(data)};\n// mcnk: period = quarter\n// mcnk: units = percent\n"
    )
    found = cli("history data.csv --date none --moments french.yaml --economy host.mod --json")
    cli("swap host.mod --moments french.yaml --block nonlinear -o copy_of_host.mod")
    columns = "".join(f"{name} = {data[name].tolist()}';\n".replace("nan", "NaN") for name in data)
    Path("series_of_host.m").write_text(columns)
    with open("copy_of_host.mod", "a") as file:
        file.write("\noptions_.order = 1;\ncalib_smoother(datafile='series_of_host.m');\n")
        file.write("shock_decomposition(parameter_set=calibration, nograph) pi;\n")
    theirs = dynare(Path("copy_of_host.mod").absolute())
    for name in ("pi", "y", "r"):
        expected = theirs["shock_decomposition"][theirs["names"].index(name)][:-1]  # its last row is the sum
        assert peak_error(list(found["contributions"][name].values()), expected) < 1e-6


@pytest.mark.slow
def test_us_inflation_gives_the_measured_share(cli, outside_data):
    path = outside_data("us_quarterly.csv")
    found = cli("history", path, "--moments", "us.yaml", "--observe", "inflation=cpi:index", "--json")
    table = pd.DataFrame(
        {name: found[name] for name in ("share", "measured_share")}, found["dates"], dtype=float
    )
    assert table["share"].notna().all() and found["dates"][0] == "1959Q1" and not found["warnings"]
    misses = (table["share"].rolling(4).mean() - table["measured_share"])["1979Q1":"2014Q4"]
    assert misses.count() > 130 and (misses**2).mean() ** 0.5 < 0.03


@pytest.mark.slow
def test_the_shipped_us_series_need_no_option(cli):
    printed = cli("history us-macro --moments us.yaml --plot story.png --at 1975Q3 --shock monetary").stdout
    assert "1975Q3" in printed and "sacrifice ratio" in printed and Path("story.png").stat().st_size


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--shock cost", "--at"),
        ("--at 2030Q1", "2009Q3"),
        ("--at 1975Q1 --shock oil", "monetary"),
        ("--variables gdp", "output"),
        ("--measured cpi", "from 0 to 1"),
        ("--observe inflation=cpi:model", "units"),
        ("--set floor=-0.01", "bound"),
        ("--economy whole_model.mod --observe pi=cpi:index", ":model"),
    ],
)
def test_bad_input(cli, options, message):
    assert message in cli(f"history us-macro --moments us.yaml {options}", status=2).stderr


def test_the_smoother_is_statsmodels(french):
    data = (
        mcnk.Model(mcnk.pricing_block(french, period="quarter"))
        .solve()
        .simulate(120)[["inflation", "output"]]
    )
    data.iloc[[3, 50], 0] = data.iloc[[3, 90], 1] = np.nan
    observe = {"inflation": "inflation:model:none", "output": "output:model:difference"}
    fit = mcnk.estimate(french, data, observe, "quarter", free=[], noise={"inflation": 1e-4})
    expected = fit.statsmodels.smoothed_state[-3:].T * list(fit.shocks.attrs["stds"].values())
    assert peak_error(fit.shocks, expected) < 1e-8 and fit.log_likelihood == pytest.approx(
        fit.statsmodels.llf
    )


def test_smoothing_keeps_no_covariance_by_period():
    states, periods, rng = 200, 400, np.random.default_rng(0)
    transition = np.zeros((states, states))
    transition[:-2, :-2], transition[:-2, -2:] = (
        np.diag(rng.uniform(0, 0.9, states - 2)),
        rng.normal(size=(states - 2, 2)),
    )
    design = rng.normal(size=(1, states))
    form = StateForm(transition, design, np.zeros(1), np.ones(1), np.eye(states), design, [], 2, np.ones(1))
    tracemalloc.start()
    smooth(form, rng.normal(size=(periods, 1)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 0.1 * 8 * periods * states**2
