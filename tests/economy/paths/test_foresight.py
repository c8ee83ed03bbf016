"""Bounds and scenarios, for every block."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import ROOT, peak_error

import mcnk
from mcnk.economy.paths.foresight import PathSolver
from mcnk.economy.paths.step import NoPathError

FRENCH = "--moments french.yaml --period quarter"


def solution(french, kind, **parameters):
    return mcnk.Model(mcnk.pricing_block(french, kind, "quarter"), **parameters).solve()


def test_calvo_at_the_floor_equals_backward_recursion(french):
    """The model has no endogenous state, so the path follows from the end of the spell, period by period."""
    found = solution(french, "calvo", floor=-0.01, rho_demand=0.7).irf("demand", -0.012, 30)
    spell, free = (
        found.attrs["periods_at_bound"],
        found[["inflation_first_order", "output_first_order"]].to_numpy(),
    )
    assert spell == np.flatnonzero(found["interest_rate_first_order"] < -0.01).tolist() and len(spell) > 1
    block, (inflation, output) = mcnk.pricing_block(french, "calvo", "quarter").coefficients, free[len(spell)]
    for t in spell[::-1]:
        output += 0.01 + inflation - 0.012 * 0.7**t
        inflation = 8 * block["slope"] * output + block["beta"] * inflation
        assert (found["inflation"][t], found["output"][t]) == pytest.approx((inflation, output), rel=1e-9)
    assert found["interest_rate"].min() == pytest.approx(-0.01, rel=1e-10)


@pytest.mark.parametrize("kind", ["ped", "exact", "calvo"])
def test_a_floor_that_is_never_reached_changes_nothing(french, kind):
    free, floored = (
        solution(french, kind, **floor).irf("cost", 0.01, 300) for floor in ({}, {"floor": -0.5})
    )
    assert peak_error(floored[list(free)], free) < 1e-9 and floored.attrs["periods_at_bound"] == []


@pytest.mark.slow
def test_no_path_gives_the_largest_size_and_that_one_solves(french):
    floored = solution(french, "nonlinear", floor=-0.015, rho_demand=0.7)
    with pytest.raises(mcnk.NoAnswerError, match=r"largest size solved is -0\.0123"):
        floored.irf("demand", -0.017)
    with pytest.warns(mcnk.McnkWarning, match="1 of 2 sizes have no path"):
        assert floored.impacts("demand", [-0.0123, -0.017])["output"].isna().tolist() == [False, True]


def test_a_reversed_sign_is_announced(french):
    """At the floor a fall in costs raises the real rate, so that output falls with it."""
    with pytest.warns(mcnk.McnkWarning, match=r"\bsign\b.*\boutput\b"):
        found = solution(french, "calvo", floor=-0.002, rho_cost=0.7).irf("cost", -0.1)
    assert found["output"][0] < 0 < found["output_first_order"][0]


def test_surprises_in_a_linear_model_add_up_and_news_moves_things_early(french):
    linear, innovations = solution(french, "exact"), {"cost": [0.1, 0, 0.2], "monetary": [0, -0.01]}
    parts = [
        linear.irf(shock, size, 26).shift(t, fill_value=0)
        for shock, sizes in innovations.items()
        for t, size in enumerate(sizes)
    ]
    assert peak_error(linear.scenario(innovations, surprise=True), sum(parts)) < 1e-9
    late = {"monetary": [0, 0, -0.01]}
    assert (
        not linear.scenario(late, surprise=True)[:2].any().any()
        and linear.scenario(late)["inflation"][0] > 0.001
    )


def test_a_surprise_starts_from_the_state_reached(french):
    nonlinear = solution(french, "nonlinear")
    first, both = (
        nonlinear.irf("monetary", -0.05, 30),
        nonlinear.scenario({"monetary": [-0.05, 0, -0.05]}, 30, surprise=True),
    )
    assert peak_error(both[:2], first[:2]) < 1e-9
    assert peak_error(both["output"], first["output"] + first["output"].shift(2, fill_value=0)) > 0.05
    apart = nonlinear.scenario({"monetary": [-0.05, *[0] * 59, -0.05]}, 90, surprise=True)
    assert peak_error(apart[60:], first) < 1e-8


@pytest.mark.slow
def test_the_horizon_does_not_matter(french):
    slow = solution(french, "nonlinear", rho_monetary=0.95)
    assert peak_error(slow.irf("monetary", -0.02, 3), slow.irf("monetary", -0.02, 1000)[:3]) < 1e-9


def test_a_price_level_need_not_come_back(french):
    block = mcnk.pricing_block(french, "nonlinear", "quarter")
    equations = ["y = y(+1) - r + p(+1) - p", "r = 1.5*(p - p(-1)) + 0.125*y + v", "v = 0.5*v(-1) + e"]
    economy = mcnk.Economy(
        "p y r v",
        {"e": 0.01},
        {},
        equations,
        inflation="p - p(-1)",
        marginal_cost="8*y",
        period="quarter",
        units="fraction",
    )
    ours = mcnk.Model(block).solve().irf("monetary", -0.05, 50)
    assert (
        peak_error(mcnk.Model(block, economy).solve().irf("e", -0.05, 50)["p"], ours["inflation"].cumsum())
        < 1e-8
    )


def test_per_cent_is_scaled_and_unknown_units_are_asked_for(french):
    def model(std, **units):
        equations = ["y = y(+1) - r + p(+1)", "r = 1.5*p + 0.125*y + v", "v = 0.5*v(-1) + e"]
        economy = mcnk.Economy(
            "p y r v",
            {"e": std},
            {},
            equations,
            inflation="p",
            marginal_cost="8*y",
            period="quarter",
            **units,
        )
        return mcnk.Model(mcnk.pricing_block(french, "nonlinear", "quarter"), economy).solve()

    fractions = model(0.01, units="fraction").irf("e", -0.05)
    for units, factor in (("percent", 100), (400, 400)):
        assert peak_error(model(1, units=units).irf("e", -0.05 * factor), factor * fractions) < 1e-8
    with pytest.raises(mcnk.InputError, match="--units percent"):
        model(0.25).irf("e")
    assert model(0.25).moments()["std"]["p"] > 0


@pytest.mark.slow
def test_the_command_line(cli):
    found = cli(
        f"irf {FRENCH} --block nonlinear --shock demand --size -0.012 --set rho_demand=0.7 --floor -1.5% "
        "--plot a.png --json"
    )
    assert (found["inflation"][0], found["pricing_loss"][0]) == pytest.approx(
        (-0.038533362, 0.0098755819), rel=1e-6
    )
    assert found["periods_at_bound"] == [0] and found["interest_rate_first_order"][0] < -0.015
    assert (
        "The bound holds in period 0."
        in cli(f"irf {FRENCH} --block calvo --shock demand --size -0.01 --floor -0.01").stdout
    )
    curve = cli(f"irf {FRENCH} --block nonlinear --sizes -0.08,-0.03 --plot b.png -o b.csv --json")
    assert curve["output"] == pytest.approx([0.002482784, 0.0033476537], rel=1e-6)
    assert list(pd.read_csv("b.csv")["size"]) == curve["sizes"] == [-0.08, -0.03]
    Path("m.yaml").write_text(
        "{frequency: 1.26, std: 0.0759, kurtosis: 3.413, trend_inflation: 0.02, standard_errors: {std: 0.002}}"
    )
    bands = cli(
        "irf --moments m.yaml --period quarter --block nonlinear --size -0.05 --draws 20 --plot c.png --json"
    )
    assert (
        bands["output_lower"][0]
        < bands["output"][0]
        < bands["output_upper"][0]
        < bands["output_first_order"][0]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "cost,monetary\n0.1,0\n0,0\n0.2,-0.01\n",
        "period,e_cost,monetary\n2,0.2,-1%\n0,0.1,\n",
        "A surge\n\ndate;cost;monetary\n2021Q4;0,1;\n2022Q2;0,2;-0,01\n",
        ",cost,monetary\n0,0.1,0\n1,,\n2,0.2,-0.01\n",
        "cost,monetary\n0.1,\n,\n0.2,-0.01\n",
        "Period,Cost,MONETARY,Remarks\n0,0.1,,gas\n2,0.2,-0.01,and a cut\n",
        "year,quarter,cost,monetary\n2021,4,0.1,0\n2022,2,0.2,-0.01\n",
    ],
)
def test_scenario_files(cli, french, text):
    Path("s.csv").write_text(text)
    expected = solution(french, "exact").scenario(
        {"cost": [0.1, 0, 0.2], "monetary": [0, 0, -0.01]}, surprise=True
    )
    found = cli(f"irf {FRENCH} --block exact --scenario s.csv --surprise --plot s.png --json")
    assert peak_error(found["output"], expected["output"]) < 1e-9


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        ("--floor 0", "", "must be negative"),
        ("--floor -0.01 --economy host.mod", "", "--instrument NAME"),
        ("--surprise", "", "needs --scenario"),
        ("--sizes 1,2 --size 1", "", "do not go together"),
        ("--scenario s.csv", "costs\n1\n", "no column is named after a shock"),
        ("--scenario s.csv", "cost,demnd\n1,1\n", "'demnd' is neither"),
        ("--scenario s.csv", "period,cost\n0,1\n0,2\n", "distinct"),
        ("--scenario s.csv", "period,cost\n0,NA\n1,2\n", "Write a number"),
        ("--scenario s.csv", "cost,e_cost\n1,1\n", "one shock twice"),
        ("--scenario s.csv", "date,quarter,cost\n2021Q4,4,1\n2022Q1,1,2\n", "could each be the periods"),
        ("--scenario s.csv", "cost,\n0.1,3\n0.2,2\n", "is neither"),
        ("--scenario s.csv", "date,cost\n01/01/2022,1\n01/04/2022,2\n", "such as 2022Q1"),
        ("--scenario s.csv -o s.csv", "cost\n1\n", "would be lost"),
    ],
)
def test_bad_input(cli, options, text, message):
    Path("s.csv").write_text(text)
    Path("host.mod").write_text((ROOT / "solvers" / "textbook.mod").read_text())
    assert message in cli(f"irf {FRENCH} {options}", status=2).stderr


def test_years_in_a_quarterly_scenario_are_refused(cli):
    Path("s.csv").write_text("date,cost\n2021,0.1\n2022,0.1\n")
    assert "--period year" in cli(f"irf {FRENCH} --block calvo --scenario s.csv --surprise", status=2).stderr


def test_a_path_that_fewer_nodes_do_not_confirm_is_refused(french, monkeypatch):
    attempt = PathSolver._attempt

    def only_on_the_most(self, level, *arguments, **more):
        found = attempt(self, level, *arguments, **more)
        return found if level == 4 else NoPathError("", 0.1 * (level + 1), 0)

    monkeypatch.setattr(PathSolver, "_attempt", only_on_the_most)
    with pytest.raises(mcnk.NoAnswerError, match="--nodes"):
        solution(french, "nonlinear").irf("monetary", -0.01)
