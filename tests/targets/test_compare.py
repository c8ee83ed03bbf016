"""The comparison of inflation targets."""

import json
import math
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from occbin import HOST
from reference import DATA

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.targets import compare
from mcnk.targets.interpolation import best_target, room

CASES = json.loads((DATA / "target.json").read_text())["cases"]
CALVO = mcnk.calibrate(mcnk.Parameters(1.26, None, None, 0.02, complementarity=0.9))
US = mcnk.calibrate(mcnk.Parameters(**CASES[0]["parameters"]))
LOSS = {"pricing_loss": 1, "y": 0.5}
OWN = "--gap y --loss pricing_loss=1,y=0.5"


@pytest.fixture
def rows_only(monkeypatch):
    """Leave out the range of the best target, which takes most of the time of a run with few histories."""
    monkeypatch.setattr(compare, "other_assumptions", lambda *_: [])
    monkeypatch.setattr(compare, "TARGETS", [])


@cache
def reference_run(position):
    case = CASES[position]
    values = {"smoothing": 0, **case["economy"]} if "economy" in case else {}
    firms = mcnk.calibrate(mcnk.Parameters(**case["parameters"]))
    return mcnk.compare_targets(firms, block=case["block"], parameters=values)


@pytest.mark.slow
@pytest.mark.parametrize("position", range(3), ids=[case["name"] for case in CASES])
def test_reference(position):
    """The exact columns are met to 1e-3, and the simulated ones within three standard errors."""
    result, case = reference_run(position), CASES[position]
    table, simulated = result.table, case["simulated"]
    for name in ("frequency", "slope", "sacrifice_ratio", "steady_loss", "fluctuation_loss"):
        np.testing.assert_allclose(table[name], case["exact"][name], rtol=1e-3, err_msg=name)
    np.testing.assert_allclose(
        (table["inflation_std"] / 4) ** 2, case["exact"]["inflation_squared"], rtol=1e-3
    )

    def is_met(found, expected, slack=0):
        return np.all(abs(found - np.array(expected["value"])) <= 3 * np.array(expected["error"]) + slack)

    few_quarters = 10 / 250_000  # where the reference met none, and so has no error
    assert is_met(table["at_floor"], simulated["at_floor"], few_quarters)
    assert is_met((table["at_floor"] / table["spell_length"]).fillna(0), simulated["spells"], few_quarters)
    assert is_met(table["rescued"], simulated["rescued"], few_quarters)
    assert is_met(table["loss"], simulated["loss"], 1e-4 * table["loss"])  # the exact parts' accuracy
    assert is_met(result.best_target, case["answers"]["best_target"], 5e-5)  # its interpolation
    assert is_met(result.room, case["answers"]["room_bought"], 1e-9)
    np.testing.assert_allclose(
        table["at_floor_error"].iloc[:5], simulated["at_floor"]["error"][:5], rtol=0.15
    )

    # These take a tenth of the draws, and are shown to a tenth of a point.
    others, answers = list(result.best_targets.values()), case["answers"]
    assert others[0] == pytest.approx(answers["best_target_if_deepest_is_10_percent"]["value"], abs=1e-3)
    assert others[1] - others[2] == pytest.approx(answers["pass_through"]["value"] / 100, abs=1e-3)


@pytest.mark.slow
def test_the_us_report_leads_with_the_room_and_gives_a_range():
    result = reference_run(0)
    text = " ".join(str(result).split())
    assert re.search(
        r"about 1\.6 points.*1\.2[78] to first order.*Calvo.*runs from 0\.[456]% to 2\.[2-6]%.*most if demand",
        text,
    )
    # These firms change prices a little less often than the reference's Calvo firms.
    assert 0.002 < result.calvo_best_target < CASES[1]["answers"]["best_target"]["value"]
    np.testing.assert_allclose(result.calvo_table["frequency"], US.sample_frequency)


@pytest.mark.slow
def test_the_nonlinear_room_meets_a_replay_of_whole_spells():
    """solvers/floor_replay.py gives 0.63 of the time at 4%, and a room of 1.65. Three errors are allowed."""
    result = reference_run(0)
    assert result.nonlinear_room == pytest.approx(0.0165, abs=0.0012)
    shown = float(re.search(r"leaves about ([\d.]+)%", " ".join(result.notes))[1])
    assert shown / 100 / result.table["at_floor"][0.04] == pytest.approx(0.63, abs=0.066)
    # France's band is three times as wide, so first order nearly holds.
    assert reference_run(2).nonlinear_room == pytest.approx(reference_run(2).room, abs=0.001)


def table_in(tmp_path, edits, firms=US, **options):
    text = HOST.read_text()
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "host.mod").write_text(text)
    economy = mcnk.read_economy(tmp_path / "host.mod")
    options = {"gap": "y", "loss": LOSS, "histories": 10} | options
    return mcnk.compare_targets(firms, [0.01, 0.03], economy=economy, **options).table.drop(columns="problem")


IN_PER_CENT = {"= 0.003": "= 0.3", "= 0.02": "= 2", "= 0.001": "= 0.1"}
SAME_ECONOMIES = {
    "per cent": IN_PER_CENT | {"= fraction": "= percent"},
    "no units": {"// mcnk: units = fraction\n": ""},
    "an annualised rate": {"  r = wanted": "  r = 4*wanted", "- r +": "- r/4 +"},
    "a rate in levels": {"  r = wanted": "  r = 0.0123 + wanted", "- r +": "- (r - 0.0123) +"},
    "a price level": {"var pinf": "var p pinf", "  mc = ": "  p = p(-1) + pinf;\n  mc = "},
    "annualised per cent": IN_PER_CENT
    | {"= fraction": "= 400", "/theta*mc": "/theta*4*mc", "- r + pinf(+1)": "- (r - pinf(+1))/4"}
    | {"phi_y*y) + z_monetary": "4*phi_y*y) + 4*z_monetary"},
}


@pytest.mark.slow
@pytest.mark.parametrize("edits", SAME_ECONOMIES.values(), ids=SAME_ECONOMIES)
def test_the_same_economy_written_otherwise_gives_the_same_table(tmp_path, rows_only, edits):
    pd.testing.assert_frame_equal(table_in(tmp_path, edits), table_in(tmp_path, {}), rtol=1e-6)  # to rounding


@pytest.mark.slow
def test_the_slope_is_in_the_models_own_gap(tmp_path, rows_only):
    """With marginal cost twice the gap and twice the flattening, the paths stay and the steady loss doubles."""
    doubled = mcnk.calibrate(replace(US.parameters, complementarity=0.95))
    table = table_in(tmp_path, {"alpha = 1": "alpha = 2", "= 0.02": "= 0.04"}, doubled, loss=LOSS | {"y": 1})
    base = table_in(tmp_path, {})
    for name, factor in (("slope", 1), ("sacrifice_ratio", 1), ("at_floor", 1), ("loss", 2)):
        np.testing.assert_allclose(table[name], factor * base[name], rtol=2e-3)  # each block is reduced anew


@pytest.mark.slow
def test_only_the_distance_to_the_floor_counts_under_calvo(rows_only):
    options = {"block": "calvo", "histories": 10}
    lower_floor = mcnk.compare_targets(CALVO, [0.01], floor_level=-0.005, **options).table
    higher_rate = mcnk.compare_targets(CALVO, [0, 0.005], natural_rate=0.02, **options).table
    assert lower_floor["at_floor"].item() == higher_rate["at_floor"][0.005] < higher_rate["at_floor"][0]
    assert lower_floor["steady_loss"].item() == pytest.approx(3 * (0.01 / 1.26) ** 2 / 0.1)


@pytest.mark.slow
def test_a_row_is_refused_if_it_rests_on_rescues_or_starts_at_the_floor(rows_only):
    with collect_warnings() as warnings:
        table = mcnk.compare_targets(
            US, [0, 0.002, 0.05], natural_rate=0, parameters={"smoothing": 0}, histories=10
        ).table
    assert "not above the floor" in warnings[0] and "spiral" in warnings[1]
    assert table["loss"].isna().tolist() == table["at_floor"].isna().tolist() == [True, True, False]
    assert table["rescued"][0.002] > 0.02 and table["slope"].notna().all()
    with pytest.raises(mcnk.NoAnswerError, match=r"no target has an answer.*indeterminate"):
        mcnk.compare_targets(US, [0.02], parameters={"phi_pi": 0.5, "phi_y": 0}, histories=10)


@pytest.mark.slow
def test_an_executor_gives_the_same_result_and_a_seed_another(rows_only, capsys):
    options = {"block": "calvo", "histories": 10}
    with ProcessPoolExecutor(1) as executor:
        pooled = mcnk.compare_targets(CALVO, [0.01], executor=executor, progress=True, **options)
    assert "history" in capsys.readouterr().err
    assert pooled.table.equals(mcnk.compare_targets(CALVO, [0.01], **options).table)
    assert not pooled.table.equals(mcnk.compare_targets(CALVO, [0.01], seed=1, **options).table)


@pytest.mark.slow
def test_a_best_target_that_hangs_on_spirals_is_warned_of(monkeypatch):
    all_others = compare.other_assumptions
    monkeypatch.setattr(compare, "other_assumptions", lambda *given: [next(all_others(*given))])
    with pytest.warns(mcnk.McnkWarning, match="hangs on how spirals end"):
        mcnk.compare_targets(US, [0.04], parameters={"rho_demand": 0.95, "std_demand": 0.0017}, histories=100)


@pytest.mark.slow
def test_each_sector_has_its_own_trend_and_its_own_kind_of_loss(rows_only):
    services = mcnk.Parameters(0.8, None, None, 0.03, complementarity=0.9)
    goods = replace(US.parameters, trend_inflation=0.01)
    firms = mcnk.calibrate(
        mcnk.Sectors({"goods": goods, "services": services}, {"goods": 0.5, "services": 0.5})
    )
    result = mcnk.compare_targets(firms, [0.02], move=[0.2, 0.21], histories=10)
    in_services, frequency = 3 * (0.03 / 0.8) ** 2 / 0.1, mcnk.calibrate(goods).sample_frequency
    assert result.calvo_table["steady_loss"].item() == pytest.approx(
        (3 * (0.01 / frequency) ** 2 / 0.1 + in_services) / 2
    )
    in_goods = CASES[0]["exact"]["steady_loss"][2]
    assert result.table["steady_loss"].item() == pytest.approx((in_goods + in_services) / 2, rel=1e-4)


@pytest.mark.slow
def test_a_missing_slope_is_announced_and_calvo_firms_get_one_table(rows_only):
    with collect_warnings() as warnings:
        table = mcnk.compare_targets(US, [0.02, 0.1, 0.15], histories=10).table
    assert table["slope"].isna().tolist() == [
        False,
        True,
        True,
    ] and "at 10%, 15% there is no slope" in " ".join(warnings)
    assert "Under Calvo" not in str(mcnk.compare_targets(CALVO, [0.02], histories=10))


def test_the_best_target_of_a_loss_in_closed_form():
    """a t^2 + b exp(-k t) is least where 2 a t = b k exp(-k t). Here that is at 1.3%."""
    targets, a, k = np.array(compare.TARGETS), 20, 150
    b = 2 * a * 0.013 * math.exp(k * 0.013) / k
    columns = {
        "steady_loss": a * targets**2,
        "steady_slope": 2 * a * targets,
        "second_order": b * np.exp(-k * targets),
    }
    table = pd.DataFrame(
        columns | dict.fromkeys(("fluctuation_loss", "mean_inflation", "loss", "rescued"), 0.0), targets
    )
    assert best_target(table) == pytest.approx(0.013, abs=1e-5)  # the search's grid
    assert best_target(table.iloc[3:]) is None and best_target(table.iloc[:3]) is None
    assert best_target(table.assign(rescued=0.03 * (targets <= 0.01))) is None
    assert best_target(table.assign(rescued=0.03 * (targets < 0.01))) == pytest.approx(0.013, abs=1e-5)
    # An effect that changes sign must not pin the best target to a row. The constant leaves it where it was.
    assert best_target(table.assign(second_order=table["second_order"] - 0.003)) == pytest.approx(
        0.013, abs=1e-3
    )
    assert best_target(table.assign(second_order=0.0)) == 0


def test_the_room_is_found_only_between_measurable_shares():
    rises = [0, 0.007, 0.013, 0.02]
    shares = 0.1 * np.exp(-80 * np.array(rises))
    assert room(rises, shares, 0.1 * math.exp(-80 * 0.011), least=0.001) == pytest.approx(0.011)
    for after, least in ((0.11, 0.001), (0.01, 0.001), (0.05, 0.06), (math.nan, 0.001)):
        assert room(rises, shares, after, least) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "stated, used", [("", 0.9), ("complementarity: 0.8", 0.8), ("complementarity: 0", 0)]
)
def test_the_command_keeps_a_complementarity_that_the_file_states(cli, tmp_path, rows_only, stated, used):
    (tmp_path / "us.yaml").write_text((HOST.parents[1] / "calibration" / "us.yaml").read_text() + stated)
    data = cli("target --moments us.yaml --targets 2%:4%:2 --histories 10 --json --plot t.png -o t.csv")
    assert [row["target"] for row in data["rows"]] == [0.02, 0.04] == pd.read_csv("t.csv")["target"].tolist()
    assert data["rows"][0]["slope"] == pytest.approx(
        CASES[0]["exact"]["slope"][4] * (1 - used) / 0.1, rel=1e-3
    )
    assert f"complementarity of {used}." in " ".join(data["notes"])
    assert any("first order cannot" in warning for warning in data["warnings"]) == (used == 0)
    assert {"room", "best_target", "best_target_range"} <= data.keys()


@pytest.mark.slow
def test_a_users_model_with_a_match(cli, rows_only):
    model = "--economy whole_model.mod --units percent --match --instrument r --gap gap"
    asked = "--targets 1%,4% --move 1%,2% --loss pricing_loss=1,gap=0.5 --histories 20"
    data = cli(f"target --moments french.yaml {model} {asked} --json")
    assert data["nonlinear_room"] == pytest.approx(data["room"], abs=0.001)  # France's band is wide
    low, high = data["rows"]
    assert (
        0.8 < data["complementarity"] < 0.9
        and low["at_floor"] > high["at_floor"]
        and low["slope"] < high["slope"]
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ("--targets 2,4", "Write 2%"),
        ("--natural-rate 1", "Write 1%"),
        ("--floor-level=-0.5", "Write -0.5%"),
        ("--move 4%,2%", "a higher one"),
        ("--histories 1e6", "10,000"),
        ("--block ped", "exact"),
        ("--at-inflation 3%", "--targets"),
        ("--set phi=1", "phi_pi"),
        ("--economy floor_model.mod", "--gap"),
        ("--economy floor_model.mod --gap x", "variable in --gap"),
        ("--economy floor_model.mod --gap y --loss y=1", "pricing_loss=1,y=0.5"),
        (f"--economy whole_model.mod {OWN}", "--instrument"),
        (f"--economy floor_model.mod {OWN} --set floor=-0.01", "--floor-level"),
    ],
)
def test_bad_input_is_refused_at_once(cli, options, message):
    assert message in cli(f"target --moments us.yaml {options}", status=2).stderr


def test_unknown_units_and_firms_without_a_trend_are_refused(tmp_path):
    with pytest.raises(mcnk.InputError, match="--units percent"):
        table_in(tmp_path, IN_PER_CENT | SAME_ECONOMIES["no units"])
    with pytest.raises(mcnk.McnkError, match="trend inflation"):
        mcnk.compare_targets(mcnk.calibrate(mcnk.Moments(1.26, 0.08, products=2, trend_inflation=0)))


def test_stored_moments_state_no_complementarity_that_nobody_chose(tmp_path):
    moments = mcnk.read_moments("us.yaml")
    for complementarity in (0, 0.5):
        mcnk.write_moments(replace(moments, complementarity=complementarity), tmp_path / "us.yaml")
        assert ("complementarity" in (tmp_path / "us.yaml").read_text()) == bool(complementarity)
        assert mcnk.read_moments(tmp_path / "us.yaml").complementarity == complementarity
