from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from reference import CASES, ROOT

import mcnk

EVERYTHING = ["coefficients", "cumulative", "rule"]


def test_a_sweep_over_inflation_gives_the_reference_values(french):
    cases = [CASES[k] for k in (1, 0, 3, 4)]
    table = mcnk.sweep(french, {"trend_inflation": [0, 0.02, 0.05, 0.1]}, EVERYTHING, block="ped")
    assert list(table["slope"]) == pytest.approx([case["ped"]["slope"] for case in cases], rel=1e-8)
    assert list(table["optimal_phi_pi"]) == pytest.approx(
        [case["ped_optimal_rule"]["phi_pi"] for case in cases], abs=1e-4
    )
    direct = mcnk.Model(mcnk.pricing_block(french, "ped")).solve().cumulative_response("cost", 1)
    assert table["cumulative_interest_rate_cost"][1] == pytest.approx(direct["interest_rate"], rel=1e-9)


def test_the_determinacy_map_of_calvo_is_the_taylor_principle(french):
    table = mcnk.sweep(
        french,
        {"phi_pi": np.linspace(0, 1.2, 15), "phi_y": np.linspace(0.1, 9, 15)},
        "determinacy",
        block="calvo",
    )
    calvo = mcnk.pricing_block(french, "calvo").coefficients
    principle = 8 * calvo["slope"] * (table["phi_pi"] - 1) + (1 - calvo["beta"]) * table["phi_y"] > 0
    assert list(table["verdict"]) == list(np.where(principle, "unique", "indeterminate"))


def test_a_point_with_no_answer_is_a_marked_row(french):
    with pytest.warns(mcnk.McnkWarning, match="3 of 4"):
        table = mcnk.sweep(french, {"kurtosis": [3.413, 9], "phi_pi": [0.5, 1.5]}, block="ped")
    assert list(table["status"]) == ["no answer", "ok", "no block", "no block"]
    assert "indeterminate" in table["problem"][0] and "reachable" in table["problem"][2]
    assert table["slope"][0] == pytest.approx(0.03783011399, rel=1e-9)


def test_a_menu_cost_parameter_holds_the_others(french):
    found = mcnk.sweep(french, {"menu_cost": [0.05]}, "coefficients", block="ped")["theta"][0]
    changed = mcnk.Parameters(french.parameters.zeta, french.parameters.nu, 0.05, 0.02)
    assert found == mcnk.pricing_block(mcnk.calibrate(changed), "ped").coefficients["theta"]


def test_executors_give_the_same_table(french, dask_client):
    economy = mcnk.read_economy(ROOT / "solvers" / "textbook.mod")

    def run(executor):
        over = {"trend_inflation": [0, 0.04, 0.08], "sigma": [1, 2]}
        return mcnk.sweep(french, over, block=["ped", "exact"], economy=economy, executor=executor)

    alone = run(None)
    with ThreadPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(run(pool), alone)
    pd.testing.assert_frame_equal(run(dask_client.get_executor()), alone)
    for _ in range(6):  # a repeated sweep must not meet the last one's released tasks
        pd.testing.assert_frame_equal(run(dask_client), alone)


def test_progress_goes_to_standard_error(french, capsys):
    mcnk.sweep(french, {"sigma": [1, 2]}, progress=True)
    printed = capsys.readouterr()
    assert "point" in printed.err and not printed.out


@pytest.mark.slow
def test_the_command(cli):
    rows = cli(
        "sweep --moments french.yaml --over trend_inflation=0:4%:3 --block ped,exact --weight 1 "
        "--plot a.png -o a.csv --json"
    )["rows"]
    assert [(row["block"], row["trend_inflation"]) for row in rows] == [
        (kind, x) for kind in ("ped", "exact") for x in (0, 0.02, 0.04)
    ]
    assert rows[1]["optimal_phi_pi"] == pytest.approx(1.54073, abs=1e-5) and len(pd.read_csv("a.csv")) == 6
    assert (
        "Ascari"
        in cli("sweep --moments french.yaml --over phi_pi=0:2:9 --over phi_y=0:1:9 --plot b.png").stdout
    )
    for over, message in (
        ("trend_inflation=0:10:5", "units"),
        ("phi=1,2", "phi_y"),
        ("sigma=1:2", "POINTS"),
        ("sigma=1:2:0.1", "whole"),
    ):
        assert message in cli(f"sweep --moments french.yaml --over {over}", status=2).stderr


def test_sweeping_a_key_of_the_moments_is_like_editing_the_file(cli):
    for over in ("frequency=10.5%", "elasticity=3"):
        (row,) = cli(f"sweep --moments template.yaml --over {over} --block ped --json")["rows"]
        assert row["slope"] == pytest.approx(0.03783011399, rel=1e-8)
    assert (
        "does not depend"
        in cli("sweep --moments french.yaml --model golosov-lucas --over kurtosis=2,3", status=2).stderr
    )


def test_a_bad_value_is_a_marked_row_and_options_go_to_their_block(cli):
    rows = cli("sweep --moments french.yaml --over complementarity=0,1 --block ped,exact --order 4 --json")[
        "rows"
    ]
    assert [row["status"] for row in rows] == ["ok", "bad value"] * 2
    assert (rows[2]["order"], rows[2]["slope"]) == (4, None)
