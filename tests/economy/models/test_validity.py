"""Answers know their range, and reports say what bears on them."""

import re
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from reference import ROOT

import mcnk

matplotlib.use("agg")
COUNTRIES = ["french", "uk", "us", "euro_area", "mexico"]
WHOLE = f"--economy {ROOT / 'solvers' / 'whole_model.mod'} --period quarter --inflation pi --theta theta"


def country(name):
    return mcnk.calibrate(mcnk.read_moments(f"{name}.yaml"))


def stated_limit(answer):
    (warning,) = [text for text in answer["warnings"] if "too large for first order" in text]
    assert "--block nonlinear" in warning
    return float(re.search(r"up to about (\S+?)[; ]", warning)[1])


def test_an_impossible_frequency_is_announced_with_a_size_that_is_quiet(cli):
    answer = cli("irf --moments us.yaml --block exact --size 0.01 --json")
    assert "by 1.39 a year from a level of 1.26" in answer["warnings"][0]
    assert "12 points a year" in answer["notes"][0]
    limit = stated_limit(answer)
    assert cli(f"irf --moments us.yaml --block exact --size {limit} --json")["warnings"] == []
    assert stated_limit(cli(f"irf --moments us.yaml --block exact --size {1.02 * limit} --json")) == limit
    assert cli("irf --moments french.yaml --block exact --size 0.002 --json")["warnings"] == []


def test_firms_without_a_nonlinear_block_are_not_sent_to_it(french):
    one, many = mcnk.Moments(1.26, 0.0759, 3.413, 0.0), mcnk.Moments(1.26, 0.0759, None, 0.0, products=3)
    mixed = mcnk.Sectors({"one": one, "many": many}, weights={"one": 0.5, "many": 0.5})
    another_firm = "a kind of firm that has a nonlinear block"
    for calibration, remedy in [
        (french, "--block nonlinear"),
        (mcnk.calibrate(many), another_firm),
        (mcnk.calibrate(mixed), another_firm),
    ]:
        solution = mcnk.Model(mcnk.pricing_block(calibration, "exact", "quarter")).solve()
        with pytest.warns(
            mcnk.McnkWarning, match=f"is too large for first order: it moves .* use {remedy}.$"
        ):
            solution.irf("monetary", -0.1)
        with pytest.warns(
            mcnk.McnkWarning, match=f"are too large for first order: they move .* use {remedy}.$"
        ):
            solution.scenario({"monetary": [-0.1, -0.1]})


@pytest.mark.parametrize("name", COUNTRIES)
def test_no_frequency_falls_below_the_free_changes_unannounced(name):
    calibration = country(name)
    room = calibration.steady_state.frequency - calibration.parameters.zeta
    for kind in ("ped", "exact"):
        solution = mcnk.Model(mcnk.pricing_block(calibration, kind)).solve()
        for shock in solution.shocks:
            for size in (None, 0.003, -0.003, -0.3):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    path = solution.irf(shock, size)
                assert path["fpa"].min() >= -room or caught


@pytest.mark.slow
@pytest.mark.parametrize("name", COUNTRIES)
@pytest.mark.parametrize("sign", [1, -1])
def test_at_the_stated_limit_the_nonlinear_block_is_near_its_first_order(cli, name, sign):
    options = f"irf --moments {name}.yaml --period quarter --json"
    limit = stated_limit(cli(f"{options} --block exact --size {sign}"))
    paths = cli(f"{options} --block nonlinear --size {limit}")
    errors = [
        abs(np.subtract(paths[v], paths[f"{v}_first_order"])).max() / abs(np.array(paths[v])).max()
        for v in ("inflation", "output")
    ]
    assert 0.01 < max(errors) < 0.3  # as the manual says, and not needlessly strict


@pytest.mark.parametrize(
    "options", ["--sizes 0.0001,0.05", "--scenario big.csv", "--shock demand --size -0.02 --floor -0.5"]
)
def test_every_first_order_path_is_judged(cli, options):
    Path("big.csv").write_text("monetary\n0\n0.05\n")
    assert 0 < abs(stated_limit(cli(f"irf --moments us.yaml --block exact {options} --json"))) < 0.1
    assert cli(f"irf --moments us.yaml --block calvo {options} --json")["warnings"] == []


@pytest.mark.filterwarnings("ignore:.*too large for first order:mcnk.McnkWarning")
@pytest.mark.parametrize("floor", [{}, {"floor": -0.5}])
def test_a_path_says_how_much_of_its_shock_first_order_bears(floor):
    solution = mcnk.Model(mcnk.pricing_block(country("us"), "exact", "month"), **floor).solve()
    huge = solution.irf("monetary", 0.01)
    assert huge["fpa"].min() < -1.26 and huge.attrs["first_order_impossible"]  # the frequency's level
    limit = 0.01 * huge.attrs["first_order_share"]
    for times, share in ((0.99, 1), (2, 0.5)):
        late = {"monetary": [0, 0, times * limit]}
        for path in (solution.irf("monetary", times * limit, 1), solution.scenario(late, 1, surprise=True)):
            assert path.attrs["first_order_share"] == pytest.approx(share)
            assert path.attrs["first_order_impossible"] is False


def test_a_simulation_is_judged():
    model = mcnk.Model(mcnk.pricing_block(country("us"), "exact"), std_monetary=0.01)
    with pytest.warns(mcnk.McnkWarning, match="too large"):
        model.solve().simulate(100)


def test_a_host_in_per_cent_is_judged_in_per_cent(cli):
    unstated = (ROOT / "solvers" / "whole_model.mod").read_text().replace("// mcnk: units = percent", "")
    Path("host.mod").write_text(unstated)
    line = "irf --moments french.yaml --block exact --economy host.mod --json --shock"
    assert cli(line, "e_r")["warnings"] == []
    (large,) = cli(line, "e_r", "--size", 20)["warnings"]
    assert "takes the model to be in per cent" in large
    assert cli(line, "e_markup", "--size", 0.001)["warnings"] == []


@pytest.mark.parametrize(("name", "warns"), [("french", False), ("us", True)])
def test_the_ped_gives_the_error_that_accuracy_finds(cli, name, warns):
    answer = cli(f"irf --moments {name}.yaml --block ped --size 0.0001 --json")
    expected = mcnk.accuracy(country(name), indices=2).table.loc["ped 2", "output"]
    assert f"output by {100 * expected:.0f}% of its peak" in " ".join(answer["notes"])
    assert ["PED is far off" in text for text in answer["warnings"]] == [True] * warns


def test_a_sweep_measures_the_ped_once_where_inflation_is_highest(cli):
    answer = cli("sweep --moments french.yaml --block ped --over trend_inflation=0:8%:5 --json")
    (warning,) = answer["warnings"]
    assert "at 8% trend inflation" in warning and not any(row["warnings"] for row in answer["rows"])


@pytest.mark.parametrize("name", COUNTRIES)
def test_the_advice_at_a_corner_works(cli, name):
    line = f"policy --moments {name}.yaml --period quarter --block exact --json"
    (warning,) = cli(line)["warnings"]
    assert not cli(line, "--set", re.search(r"--set (std_cost=[\d.e-]*\d)", warning)[1])["at_bound"]


@pytest.mark.slow
def test_a_curve_that_bends_back_is_explained_and_no_table_comes_twice(cli):
    line = "irf --moments french.yaml --period quarter"
    bent = cli(f"{line} --block nonlinear --sizes -0.08,-0.04,-0.01 --plot curve.svg").stdout
    assert "bends back" in bent and "bends back" in Path("curve.svg").read_text()
    assert "bends back" not in cli(f"{line} --block nonlinear --sizes -0.004,-0.002").stdout
    for options in ("--sizes 0.001,0.002", "--floor -0.5"):
        assert "to first order:" not in cli(f"{line} --block exact {options}").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("period", "rows", "dates"),
    [
        ("quarter", "2021Q4,0.01\n2022Q1,0.01", ["2021Q4", "2022Q1", "2022Q2"]),
        ("month", "2022-01,0.01\n2021-12,0.01", ["2021-12", "2022-01", "2022-02"]),
        ("week", "2021-12-27,0.01\n2022-01-03,0.01", ["2021-12-27", "2022-01-03", "2022-01-10"]),
        ("year", "2021,0.01\n2022,0.01", ["2021", "2022", "2023"]),
    ],
)
def test_a_scenario_keeps_its_dates(cli, period, rows, dates):
    Path("s.csv").write_text(f"date,cost\n{rows}\n")
    line = f"irf --moments french.yaml --block calvo --period {period} --scenario s.csv --horizon 3"
    assert cli(f"{line} --json")["dates"] == dates
    printed = cli(f"{line} -o out.csv --plot out.svg").stdout
    assert all(
        dates[2] in text for text in (printed, Path("out.csv").read_text(), Path("out.svg").read_text())
    )


def test_the_plot_of_a_users_model_has_the_frequency_in_its_units(french):
    host = ROOT / "solvers" / "whole_model.mod"
    economy = mcnk.read_economy(host, period="quarter", inflation="pi", theta="theta", units="percent")
    paths = mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), economy).solve().irf("e_r")
    first, *_, last = mcnk.plot.responses(paths)
    assert "per cent" in first.get_ylabel() and last.get_ylabel() == "percentage points a month"
    assert last.lines[0].get_ydata() == pytest.approx(paths["fpa"].to_numpy() / 12)
    matplotlib.pyplot.close("all")
