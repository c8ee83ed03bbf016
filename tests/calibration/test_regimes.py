"""Calibration to two regimes, noise, the mean absolute change, and the cost of sticky prices."""

import json
from dataclasses import replace
from pathlib import Path

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from reference import DATA
from scipy.integrate import quad, trapezoid
from simulated import simulated_quotes

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.calibration.adjust import adjusted_calibration

CASES = json.loads((DATA / "regimes.json").read_text())["cases"]
each_case = pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])


@pytest.fixture(scope="module")
def us():
    return mcnk.calibrate(mcnk.read_moments("us.yaml"))


def frequency_at(calibration, inflation):
    return calibration.at_inflation(inflation).steady_state.frequency


@each_case
def test_from_parameters_to_the_reference(case):
    calibration, moments = mcnk.calibrate(mcnk.Parameters(**case["parameters"])), case["moments"]
    state = calibration.steady_state
    expected = (moments["frequency"], moments["std"], case["kurtosis"])
    assert (state.frequency, state.std, state.kurtosis) == pytest.approx(
        expected, rel=2e-8
    )  # the reference's accuracy
    assert state.pricing_loss == pytest.approx(case["pricing_loss"], rel=2e-8)
    for regime in (moments["second_regime"], case["elsewhere"]):
        assert frequency_at(calibration, regime["trend_inflation"]) == pytest.approx(
            regime["frequency"], rel=2e-8
        )


@each_case
def test_from_the_reference_to_parameters(case):
    found = mcnk.calibrate(mcnk.Moments(**case["moments"])).parameters
    assert {key: getattr(found, key) for key in case["parameters"]} == pytest.approx(
        case["parameters"], rel=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_round_trips(seed):
    rng = np.random.default_rng(seed)
    rates = rng.permutation(
        [rng.choice([0, rng.uniform(-0.02, 0.04)]), rng.uniform(0.06, 0.6) * rng.choice([1, 1, -1])]
    )
    zeta, nu, cost, noise = (
        rng.choice([0, rng.uniform(0.2, 2)], p=[0.2, 0.8]),
        *10 ** rng.uniform([-4, -3, -4], [-2, -1.3, -1.7]),
    )
    truth = mcnk.calibrate(
        mcnk.Parameters(zeta, nu, cost, rates[0], noise=noise, discount_rate=rng.uniform(0, 0.1))
    )
    state, size = truth.steady_state, rng.choice(["std", "mean_absolute"])
    moments = mcnk.Moments(
        state.frequency / 4,
        trend_inflation=rates[0],
        frequency_per="quarter",
        discount_rate=truth.parameters.discount_rate,
        second_regime={"trend_inflation": rates[1], "frequency": frequency_at(truth, rates[1]) / 4},
        free_share=zeta / state.frequency,
        **{size: getattr(state, size)},
    )
    found = mcnk.calibrate(moments).parameters
    assert (found.zeta, found.nu, found.menu_cost, found.noise) == pytest.approx(
        (zeta, nu, cost, noise), rel=1e-6
    )


def test_mexicos_middle_regime_is_predicted():
    assert frequency_at(mcnk.calibrate(mcnk.read_moments("mexico.yaml")), 0.2538) / 12 == pytest.approx(
        0.308, abs=0.01
    )


@pytest.mark.slow
def test_a_simulated_panel_confirms_the_sizes(us):
    quotes = simulated_quotes(us.steady_state, items=1500, days=3000, seed=0)
    found = mcnk.moments_from_quotes(quotes).moments
    for name in ("frequency", "std", "kurtosis"):
        error = found.standard_errors[name]
        assert getattr(found, name) == pytest.approx(getattr(us.steady_state, name), abs=3 * error)
        assert error < 0.04 * getattr(found, name)
    changes = np.log(quotes.pivot(index="date", columns="id", values="price")).diff().to_numpy()[1:]
    sizes = abs(changes[changes != 0])
    assert sizes.mean() == pytest.approx(
        us.steady_state.mean_absolute, abs=3 * sizes.std() / len(sizes) ** 0.5
    )


def test_the_density_of_price_changes_has_the_moments(us):
    state, x = us.steady_state, np.linspace(-2, 2, 40_001)
    density = state.price_change_density(x)
    found = [trapezoid(density * f, x) for f in (1, x, (x - state.mean) ** 2, (x - state.mean) ** 4, abs(x))]
    expected = [1, state.mean, state.std**2, state.kurtosis * state.std**4, state.mean_absolute]
    assert found == pytest.approx(expected, rel=1e-4) and not state.price_change_atoms()  # the grid's error


def test_noise_changes_no_block_or_response(us):
    quiet = mcnk.calibrate(replace(us.parameters, noise=0))
    assert mcnk.passthrough(us, "exact").to_numpy() == pytest.approx(
        mcnk.passthrough(quiet, "exact").to_numpy(), abs=1e-9
    )
    assert mcnk.shock(us, 0.05).cumulative_output == pytest.approx(
        mcnk.shock(quiet, 0.05).cumulative_output, rel=1e-9
    )


def test_a_response_out_of_reach_comes_back_with_what_works(us):
    with pytest.raises(mcnk.UnreachableMomentsError, match=r"0\.95.*free_share.*0\.8") as caught:
        mcnk.calibrate(replace(us.targets, free_share=0.95))
    (low, high), largest = caught.value.reachable, caught.value.largest_free_share
    assert low == 0.105 < high < 0.1466
    mcnk.calibrate(replace(us.targets, free_share=largest - 1e-3))
    mcnk.calibrate(
        replace(us.targets, free_share=0.95, second_regime={"trend_inflation": 0.1, "frequency": high - 1e-4})
    )
    for changes in ({"free_share": largest + 1e-3}, {"std": 0.01}):
        with pytest.raises(mcnk.UnreachableMomentsError):
            mcnk.calibrate(replace(us.targets, **changes))
    for frequency, words in ((0.1, "more often the further"), (0.3, "even with no free changes")):
        with pytest.raises(mcnk.UnreachableMomentsError, match=words):
            mcnk.calibrate(
                replace(us.targets, second_regime={"trend_inflation": 0.1, "frequency": frequency})
            )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"second_regime": None}, "free_share.*second_regime"),
        ({"second_regime": {"frequency": 0.2}}, "second_regime.*trend_inflation"),
        (
            {"second_regime": {"trend_inflation": 10, "frequency": 0.2}},
            "second_regime: trend_inflation is 10",
        ),
        ({"second_regime": {"trend_inflation": -0.034, "frequency": 0.2}}, "equally far from zero"),
        ({"free_share": 75}, "free_share is 75"),
    ],
)
def test_bad_input(us, changes, message):
    with pytest.raises(mcnk.InputError, match=message):
        replace(us.targets, **changes)


def test_the_slope_over_free_shares(us):
    """The reference figures have two or three digits."""
    table = mcnk.slope_range(mcnk.calibrate(replace(us.targets, free_share=0.8, kurtosis=5.1)))
    impact = table.set_index("free_share")["impact"]
    assert [impact[0], impact[0.5], impact[0.8], impact.iloc[-1]] == pytest.approx(
        [17.3, 6.6, 3.1, 0.66], rel=0.015
    )
    assert list(table["fit"][table["fit"] != "two regimes"]) == ["chosen", "kurtosis"]


def test_real_cost_that_does_not_determine_inflation_is_refused(us, french):
    """Cut off at 20, 160 and 300 months, the French impact at 50% inflation would be -14, -4 and 43."""
    for calibration in (french.at_inflation(0.5), mcnk.calibrate(replace(us.targets, free_share=0.86))):
        with pytest.raises(mcnk.NoAnswerError, match="does not determine inflation"):
            mcnk.ExactSolution(calibration).phillips_curve(40)
    assert mcnk.slope_range(us)["impact"].min() > 3
    with pytest.warns(mcnk.McnkWarning, match="has no slope"):
        assert mcnk.slope_range(us.at_inflation(0.5))["impact"].min() > 0


def with_mean_absolute(moments):
    """Calibrate, and then again with that fit's mean absolute change in place of the std. Return both."""
    with collect_warnings():
        truth = mcnk.calibrate(moments)
        return truth, mcnk.calibrate(
            replace(moments, std=None, mean_absolute=truth.steady_state.mean_absolute)
        )


@pytest.mark.parametrize(
    "values",
    [
        (1.26, 0.0759, 3.413, 0.02),
        (1.26, 0.0759, 6.2, 0.02),  # a slightly larger std would put this kurtosis out of reach
        (1.26, 0.0759, None, 0),
        (1, 0.05, None, 0.1),
    ],
)
def test_the_mean_absolute_change_in_place_of_the_std(values):
    truth, found = with_mean_absolute(mcnk.Moments(*values))
    assert found.parameters.menu_cost == pytest.approx(truth.parameters.menu_cost, rel=1e-6)


def mean_absolute_by_quadrature(state):
    def weighted_size(change):
        return abs(change) * float(state.price_change_density(change))

    atoms = state.price_change_atoms()
    free = sum(abs(quad(weighted_size, 0, end, epsabs=1e-14)[0]) for end in atoms)
    return free + sum(abs(size) * share for size, share in atoms.items())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "zetas"),
    [
        # The zetas come from another method: a search over the std, with a Fourier series for the mean size.
        ((2, 0.08, 3.1, 0.14), [1.877733985, 0.8755914221]),
        ((2, 0.08, 3.1, -0.14), [1.877733985, 0.8755914221]),
        ((3, 0.1, 4, 0.4), [2.903918960, 0.9894713044]),
    ],
)
def test_both_fits_to_a_mean_absolute_change_at_high_inflation(values, zetas):
    truth, found = with_mean_absolute(mcnk.Moments(*values))
    fits = [found.parameters, *found.alternatives]
    assert [fit.zeta for fit in fits] == pytest.approx(zetas, rel=1e-8)  # the Fourier series' error
    expected = [values[0], values[2], mean_absolute_by_quadrature(truth.steady_state)]
    for fit in fits:
        state = mcnk.calibrate(fit).steady_state
        moments = [state.frequency, state.kurtosis, mean_absolute_by_quadrature(state)]
        assert moments == pytest.approx(expected, rel=1e-8)  # the quadrature's tolerance


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_known_parameters_are_among_the_fits_to_their_mean_absolute_change(seed):
    zeta, nu, menu_cost, inflation = 10 ** np.random.default_rng(seed).uniform(
        [-1, -3, -2.5, -1.5], [0.3, -2, -1, 0]
    )
    state = mcnk.calibrate(mcnk.Parameters(zeta, nu, menu_cost, inflation)).steady_state
    moments = mcnk.Moments(
        state.frequency, None, state.kurtosis, inflation, mean_absolute=state.mean_absolute
    )
    with collect_warnings():
        found = mcnk.calibrate(moments)
    fits = [(fit.zeta, fit.nu, fit.menu_cost) for fit in (found.parameters, *found.alternatives)]
    assert pytest.approx((zeta, nu, menu_cost), rel=1e-7) in fits  # the fit's tolerance


def test_a_kurtosis_just_under_that_of_golosov_lucas_has_two_fits_by_mean_absolute_change():
    """At this drift the kurtosis dips along the curve by mean absolute change, though not along that by std."""
    moments = mcnk.Moments(1, None, None, 0.0409, mean_absolute=0.1)
    kurtosis = mcnk.calibrate(moments).steady_state.kurtosis * (1 - 1e-4)
    with collect_warnings():
        assert len(mcnk.calibrate(replace(moments, kurtosis=kurtosis)).alternatives) == 1


@pytest.mark.parametrize("inflation", [0.02, -0.03, 0.14])
def test_a_refit_to_a_mean_absolute_change_is_the_direct_fit(inflation):
    moments = mcnk.Moments(2, None, 3.1, inflation, mean_absolute=0.08)
    with collect_warnings():
        refitted = adjusted_calibration(mcnk.calibrate(moments), {"mean_absolute": 0.082})
        direct = mcnk.calibrate(replace(moments, mean_absolute=0.082))
    assert refitted.parameters.menu_cost == pytest.approx(direct.parameters.menu_cost, rel=1e-8)


def test_the_french_mean_absolute_change_and_a_kurtosis_out_of_reach(french):
    assert french.steady_state.mean_absolute == pytest.approx(0.057096890792, rel=1e-9)
    with pytest.raises(mcnk.UnreachableMomentsError, match="mean_absolute") as caught:
        mcnk.calibrate(mcnk.Moments(1.26, None, 9, 0.02, mean_absolute=0.05))
    lowest, highest = caught.value.reachable
    for kurtosis in (lowest * 1.0001, highest / 1.0001):
        with collect_warnings():
            mcnk.calibrate(mcnk.Moments(1.26, None, kurtosis, 0.02, mean_absolute=0.05))
    for kurtosis in (lowest / 1.0001, highest * 1.0001):
        with pytest.raises(mcnk.UnreachableMomentsError):
            mcnk.calibrate(mcnk.Moments(1.26, None, kurtosis, 0.02, mean_absolute=0.05))


def test_what_sticky_prices_cost(cli, french):
    expected = {"dispersion": 0.010081826, "menu_costs": 0.0037478433}
    assert cli("calibrate --moments french.yaml --json")["pricing_loss"] == pytest.approx(expected, rel=1e-7)
    rows = cli("sweep --moments french.yaml --over trend_inflation=2%,4% --block ped,calvo --json")["rows"]
    assert {key: rows[0][key] for key in expected} == pytest.approx(expected, rel=1e-7)
    assert rows[3]["dispersion"] - rows[2]["dispersion"] == pytest.approx(
        3 * (0.04**2 - 0.02**2) / 1.26**2, rel=1e-9
    )


def test_a_fit_that_is_calvo_in_effect_says_so():
    with pytest.warns(mcnk.McnkWarning, match="5.8.*second_regime"):
        mcnk.calibrate(mcnk.Moments(1.26, 0.0759, 5.8, 0.02))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uk", "us", "euro_area", "mexico"])
def test_every_command_takes_each_shipped_file(cli, name):
    found = cli(f"calibrate --moments {name}.yaml -o p.yaml --plot c.png --json")
    assert cli("calibrate --parameters p.yaml --json")["moments"] == pytest.approx(found["moments"], rel=1e-9)
    assert "format: 3" in Path("p.yaml").read_text()
    assert (name == "us") == bool(found["parameters"]["noise"])
    Path("printed.json").write_text(json.dumps(found))
    assert mcnk.read_parameters("printed.json") == mcnk.read_parameters("p.yaml")
    for command in (
        "irf --block exact",
        "passthrough",
        "shock --size 0.05 --compare",
        "export --block exact -o m.mod",
    ):
        cli(f"{command} --moments {name}.yaml")


@pytest.mark.slow
def test_sectors_standard_errors_and_sweeps(cli):
    Path("s.yaml").write_text(
        "frequency_per: month\ntrend_inflation: 2%\nfree_share: 0.5\nsecond_regime: {trend_inflation: 9%}\nsectors:\n"
        "- {name: a, weight: 0.5, frequency: 0.1, std: 0.1, second_regime: {frequency: 0.13},\n"
        "   standard_errors: {frequency: 0.001, second_regime: {frequency: 0.002}}}\n"
        "- {name: b, weight: 0.5, frequency: 0.2, second_regime: {frequency: 0.23}}\n"
    )
    found = cli("calibrate --moments s.yaml --at-inflation 9% --draws 30 --json")
    assert [sector["moments"]["frequency"] / 12 for sector in found["sectors"]] == pytest.approx(
        [0.13, 0.23], rel=1e-7
    )
    assert (
        found["uncertainty"]["intervals"]["a: noise"]["standard_error"] > 0
        and "a: second_frequency" in found["uncertainty"]["drivers"]
    )
    mcnk.write_moments(mcnk.read_moments("s.yaml"), "t.yaml")
    assert mcnk.read_moments("t.yaml").sectors == mcnk.read_moments("s.yaml").sectors
    rows = cli("sweep --moments us.yaml --over free_share=0,0.5,0.95 --json")["rows"]
    assert [row["status"] for row in rows] == ["ok", "ok", "no block"]


def test_the_plot_of_frequencies_leaves_room_above_its_highest_point():
    panel = mcnk.plot.frequency({0.02: 0.100, 0.06: 0.101}, ax=matplotlib.figure.Figure().subplots())
    bottom, top = panel.get_ylim()
    assert bottom == 0 and top > 1.02 * 10.1  # a marker's radius is under 2% of the height


@pytest.mark.slow
def test_quotes_by_period_and_split_into_regimes(cli):
    rng, count = np.random.default_rng(0), 600
    shares, means = np.repeat([[0.1, 0.14], [0.015, 0.055]], [37, 24], axis=1)
    steps = (rng.random((61, count)) < shares[:, None]) * rng.normal(means[:, None], 0.1, (61, count))
    dates = pd.period_range("2018-12", periods=61, freq="M").astype(str)
    pd.DataFrame(np.exp(steps.cumsum(axis=0)), pd.Index(dates, name="date")).add_prefix("item").to_csv(
        "q.csv"
    )
    found = cli("moments q.csv --by-period --split-date 2022-01 -o m.yaml --plot m.png --json")
    table, second = found["by_period"], found["second_regime"]
    assert table["date"] == list(dates[1:]) and table["frequency"] == pytest.approx(
        (steps[1:] != 0).mean(axis=1)
    )
    assert table["inflation"] == pytest.approx(12 * steps[1:].mean(axis=1))
    assert (found["frequency"], second["frequency"]) == pytest.approx(
        [(steps[1:37] != 0).mean(), (steps[37:] != 0).mean()]
    )
    assert second["trend_inflation"] == pytest.approx(12 * steps[37:].mean()) and found[
        "std"
    ] == pytest.approx(steps[1:37][steps[1:37] != 0].std())
    assert found["standard_errors"]["second_frequency"] == pytest.approx(
        (0.14 * 0.86 / 24 / count) ** 0.5, rel=0.2
    )
    assert cli("moments q.csv --split-date 2022 --json")["second_regime"] == second
    high = np.array(table["past_year_inflation"]) > 0.05
    assert cli("moments q.csv --split-inflation 5% --json")["second_regime"]["frequency"] == pytest.approx(
        (steps[1:][high] != 0).mean()
    )
    assert "no two regimes" in cli("moments q.csv --split-inflation 50%", status=2).stderr
    assert cli("calibrate --moments m.yaml --draws 0 --json")["moments"]["std"] == pytest.approx(
        found["std"], rel=1e-7
    )
