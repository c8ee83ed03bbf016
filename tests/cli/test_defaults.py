"""What a user gets who gives no options."""

import inspect
import re
from pathlib import Path

import pytest
from reference import ROOT, peak_error

import mcnk

SHIPPED = sorted(path.name for path in (ROOT / "calibration").glob("*.yaml"))


@pytest.mark.slow
@pytest.mark.parametrize("period", ["month", "quarter"])
@pytest.mark.parametrize("file", SHIPPED)
def test_shipped_files_need_no_option(cli, file, period):
    given = f"--moments {file} --period {period} --json"
    for shock in ("monetary", "cost", "demand"):
        found = cli(f"irf {given} --shock {shock}")
        assert (found["block"], found["warnings"]) == ("exact", [])
    rule = cli(f"policy {given}")
    # An optimum at a bound of the search is a right answer, with its caveat.
    assert rule["block"] == "exact" and len(rule["warnings"]) <= rule["at_bound"]


def test_every_function_defaults_to_the_exact_block():
    functions = filter(inspect.isfunction, (getattr(mcnk, name) for name in mcnk.__all__))
    kinds = [inspect.signature(function).parameters.get("block") for function in functions]
    defaults = [kind.default for kind in kinds if kind and kind.default is not kind.empty]
    assert len(defaults) >= 6 and set(defaults) == {"exact"}


@pytest.mark.parametrize(("period", "a_year"), [("week", 52), ("month", 12), ("quarter", 4), ("year", 1)])
def test_default_shocks_are_25_basis_points_a_year_with_every_block(french, period, a_year):
    ped_slope = mcnk.pricing_block(french, "ped", period).coefficients["slope"]
    std = 0.0025 / a_year
    for kind in ("exact", "nonlinear", "ped", "calvo"):
        shocks = mcnk.Model(mcnk.pricing_block(french, kind, period)).solve().shocks
        assert shocks == pytest.approx({"monetary": std, "cost": std / ped_slope, "demand": std}, rel=1e-12)


def test_a_large_model_shows_its_main_variables_and_stores_all(cli):
    line = "irf --moments french.yaml --economy whole_model.mod"
    header = next(row for row in cli(line, "-o", "all.csv").stdout.splitlines() if "fpa" in row)
    assert header.split() == ["quarter", "inflation", "y", "r", "fpa"]
    stored = Path("all.csv").read_text().splitlines()[0].split(",")
    assert stored[:5] == header.split() and {"pi", "invest", "gap"} < set(stored)


def test_variables_choose_what_is_printed_and_stored(cli):
    line = "irf --moments french.yaml --economy whole_model.mod"
    everything, chosen = cli(line, "--json"), cli(line, "--variables", "c,pi", "--json")
    assert chosen["c"] == everything["c"] and chosen["pi"] == everything["pi"] and "y" not in chosen
    assert "invest" in cli(line, "--variables", "investment", status=2).stderr


def test_the_rate_is_the_one_that_a_rule_sets_and_output_is_always_drawn(cli, french):
    others = [f"a{k}" for k in range(14)]
    Path("host.mod").write_text(
        f"var {' '.join(others)} r i pi GDP; varexo e; parameters theta; theta = 0.75; model(linear);\n"
        + "".join(f"{name} = 0.5*{name}(-1) + GDP;\n" for name in others)
        + "pi = 0.99*pi(+1) + (1 - theta)*(1 - 0.99*theta)/theta*GDP;\n"
        "GDP = GDP(+1) - r;\nr = i - pi(+1);\ni = 1.5*pi + e;\nend; shocks; var e; stderr 0.001; end;"
    )
    printed = cli("irf --moments french.yaml --economy host.mod --period quarter").stdout
    assert "quarter inflation GDP i fpa" in " ".join(printed.split())
    economy = mcnk.read_economy("host.mod", period="quarter")
    table = mcnk.Model(mcnk.pricing_block(french, period="quarter"), economy).solve().irf("e")
    assert "GDP" in [panel.get_title("left") for panel in mcnk.plot.responses(table)]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["irf", "passthrough"])
def test_other_blocks_are_drawn_beside_the_exact_one(cli, command):
    cli(f"{command} --moments french.yaml --beside ped,calvo --plot both.svg")
    picture = Path("both.svg").read_text(encoding="utf-8")
    assert all(label in picture for label in ("Exact", "PED", "Calvo"))
    assert "--plot" in cli(f"{command} --moments french.yaml --beside ped", status=2).stderr


def test_the_error_of_a_ped_is_measured_in_the_users_own_model(cli):
    line = "irf --moments french.yaml --economy whole_model.mod --shock e_markup --horizon 40 --json"
    ped, exact = cli(line, "--block", "ped"), cli(line)
    (note,) = (note for note in ped["notes"] if "PED is an approximation" in note)
    stated = int(re.search(r"inflation by (\d+)%", note)[1])
    assert (
        stated >= round(100 * peak_error(ped["inflation"], exact["inflation"])) > 5
    )  # the four-equation model's is 1%
