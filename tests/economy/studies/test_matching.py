"""A model's own curve, its own trend, and the complementarity that keeps its normal times."""

import math
from pathlib import Path

import numpy as np
import pytest
from reference import ROOT, peak_error

import mcnk

WHOLE = "--economy whole_model.mod"
SHOCKS = ("e_r", "e_a", "e_g", "e_risk", "e_tech", "e_markup", "e_wage")
# Prices are indexed to the target, so the curve is the textbook one around any steady state.
WITH_TARGET = """
var p y r; varexo e; parameters theta beta target {extra};
theta = 0.75; beta = 0.99; target = {target}; {values}
model;
  p - target = beta*(p(+1) - target) + (1 - theta)*(1 - beta*theta)/theta*2*y;
  y = y(+1) - (r - p(+1));
  r = target + {response}*(p - target) + e;
end;
steady_state_model; p = target; y = 0; r = target; end;
shocks; var e; stderr 0.0001; end;
// mcnk: period = quarter
"""


def host(target, extra=""):
    text = WITH_TARGET.format(
        target=target, extra=extra, values=extra and f"{extra} = 1.5;", response=extra or 1.5
    )
    Path("host.mod").write_text(text)
    return "--economy host.mod --moments french.yaml"


@pytest.mark.parametrize("theta", [0.8, 0.7])
def test_the_host_block_is_the_file_as_dynare_solves_it(cli, dynare, theta):
    text = (ROOT / "solvers" / "whole_model.mod").read_text().replace("theta = 0.8;", f"theta = {theta};")
    Path("own.mod").write_text(
        text.partition("stoch_simul")[0] + "stoch_simul(order=1, irf=24, nograph, nomoments);"
    )
    theirs = dynare(Path("own.mod").absolute())["irfs"]
    for shock in ("e_r", "e_markup"):
        ours = cli(f"irf {WHOLE} --block host --shock {shock} --set theta={theta} --json")
        assert peak_error(ours["pi"], theirs[f"pi_{shock}"]) < 1e-8  # both solve the same linear model


@pytest.mark.parametrize(
    "line",
    [
        "irf",
        "passthrough",
        "export --block-only --period quarter --inflation p --marginal-cost m -o a.mod",
        "irf --economy textbook.mod",
    ],
)
def test_the_host_block_needs_a_model_with_a_curve(cli, line):
    assert "--economy" in cli(f"{line} --moments french.yaml --block host", status=2).stderr


def test_the_host_block_answers_where_a_swap_is_refused(cli):
    host(0)
    Path("host.mod").write_text(Path("host.mod").read_text().replace("(1 - beta*theta)/theta", "1"))
    line = "irf --economy host.mod --inflation p --theta theta --json"
    assert "--force" in cli(line, "--moments", "french.yaml", status=1).stderr
    assert cli(line, "--block", "host")["warnings"] == []
    cli(line, "--block", "host", "--beside", "exact", "--moments", "french.yaml", "--plot", "a.png", status=1)


@pytest.mark.slow
def test_the_host_block_is_the_baseline_in_pictures_and_sweeps(cli):
    cli(f"irf {WHOLE} --moments french.yaml --plot a.svg")
    cli(f"irf {WHOLE} --moments french.yaml --plot b.svg --beside none")
    assert ["own curve" in Path(name).read_text(encoding="utf-8") for name in ("a.svg", "b.svg")] == [
        True,
        False,
    ]
    rows = cli(f"sweep {WHOLE} --moments french.yaml --block host,exact --over trend_inflation=0,8% --json")[
        "rows"
    ]
    own, own_at_8, exact, exact_at_8 = (row["cumulative_y_e_r"] for row in rows)
    assert own == own_at_8 < exact < exact_at_8 < 0


@pytest.mark.slow
def test_the_matched_french_model_stays_within_a_tenth_of_the_hosts_inflation(cli):
    for shock in SHOCKS:
        line = f"irf {WHOLE} --shock {shock} --horizon 40 --json"
        own, matched = cli(line, "--block", "host"), cli(line, "--moments", "french.yaml", "--match")
        error = peak_error(matched["pi"], own["pi"])
        assert error < 0.1 and matched["match"]["errors"][shock] == pytest.approx(error, rel=1e-6)
    assert matched["complementarity"] == pytest.approx(0.84, abs=0.01)  # an independent search, to two digits


def test_calvo_firms_are_matched_by_the_ratio_of_slopes(cli):
    host(0)
    calibration = mcnk.calibrate(mcnk.Parameters(-4 * math.log(0.5), None, None, 0))
    found = mcnk.match(calibration, mcnk.read_economy("host.mod"), "calvo")
    own, block = ((1 - theta) * (1 - 0.99 * theta) / theta for theta in (0.75, 0.5))
    assert 1 - found.complementarity == pytest.approx(own / block, rel=1e-3)  # the search's tolerance
    assert found.errors["e"] < 1e-3


@pytest.mark.slow
def test_a_matched_swap_writes_that_model_and_says_where_it_tips(cli):
    found = cli("swap whole_model.mod --moments euro_area.yaml --match --block nonlinear -o new.mod --json")
    assert f"mcnk_complementarity = {found['complementarity']:.4f}"[:-1] in Path("new.mod").read_text()
    point = found["match"]["tipping_point"]
    line = f"irf {WHOLE} --moments euro_area.yaml --match --block nonlinear --shock {point['shock']} --size"
    assert 0.8 < max(cli(line, 0.99 * point["size"], "--json")["pi"]) / point["peak_inflation"] < 1.5
    assert "tipping point" in cli(line, 1.01 * point["size"], status=1).stderr


def test_match_needs_a_curve_to_match(cli):
    assert "--economy" in cli("irf --moments french.yaml --match", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("target", [0.015, 1.5], ids=["fractions", "per cent"])
def test_the_block_stands_at_the_hosts_trend_unless_told_otherwise(cli, target):
    line = f"irf {host(target)} --json"
    default, at_six, at_two = cli(line), cli(line, "--at-inflation", "6%"), cli(line, "--at-inflation", "2%")
    assert (
        default["p"] == pytest.approx(at_six["p"], rel=1e-9) and peak_error(default["y"], at_two["y"]) > 0.05
    )
    assert any("6%" in note for note in default["notes"])
    assert cli(line, "--set", f"target={target / 3}")["p"] == pytest.approx(at_two["p"], rel=1e-9)
    assert "at 6% trend" in cli("swap host.mod --moments french.yaml").stdout


def test_a_trend_in_unclear_units_is_asked_for(cli):
    assert "--units" in cli(f"irf {host(0.08)}", status=2).stderr
    assert "0.32%" in cli(f"irf {host(0.08)} --units percent").stdout


def test_a_steady_state_near_one_in_linear_equations_is_in_per_cent_unless_told(cli):
    assert "at 4.04% trend" in cli(f"irf {host(1.01)}").stdout
    assert "at 3.98% trend" in cli(f"irf {host(1.01)} --units fraction").stdout


def test_a_sweep_sets_a_hosts_parameter_only_on_purpose(cli):
    def sums(given, over):
        return [row["cumulative_y_e"] for row in cli(f"sweep {given} --over {over} --json")["rows"]]

    plain = sums(host(0), "trend_inflation=0,4%")
    clashing = host(0, extra="trend_inflation")
    assert sums(clashing, "trend_inflation=0,4%") == pytest.approx(plain, rel=1e-9)
    weak, strong = sums(clashing, "economy.trend_inflation=1.5,3")
    assert np.sign(weak) * weak > np.sign(strong) * strong
    assert "firms.nu" in cli(f"sweep {host(0, extra='nu')} --over nu=0.003", status=2).stderr
