"""The block inside the example hosts, against real Dynare."""

import math
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from reference import ROOT, peak_error

import mcnk

HOSTS = ROOT / "solvers"


def swap(cli, tmp_path, host, *options):
    """Copy a host, and run the export command that its header gives."""
    text = (HOSTS / f"{host}.mod").read_text()
    command = re.search(r"mcnk export --moments french.yaml (.*?-o block.mod)", text, re.S)[1].replace(
        "//", " "
    )
    cli("export", *shlex.split(command), *options)
    return Path(shutil.copy(HOSTS / f"{host}.mod", tmp_path))


@pytest.mark.parametrize("kind", ["ped", "exact"])
@pytest.mark.parametrize("host", ["textbook", "medium_scale"])
def test_linear_hosts_agree_with_dynare(cli, dynare, tmp_path, french, host, kind):
    path = swap(cli, tmp_path, host, "--moments", "french.yaml", "--block", kind)
    theirs = dynare(path)["irfs"]
    solution = mcnk.Model(mcnk.pricing_block(french, kind, "quarter"), mcnk.read_economy(path)).solve()
    for shock in solution.shocks:
        ours = solution.irf(shock, horizon=20).rename(columns={"fpa": "mcnk_fpa", "inflation": "mcnk_pinf"})
        for name in ours:
            expected = theirs.get(f"{name}_{shock}", np.zeros(20))  # Dynare leaves out a response of zero
            assert list(ours[name]) == pytest.approx(expected, abs=1e-8 * abs(expected).max() + 1e-15)


@pytest.mark.parametrize("kind", ["ped", "exact"])
def test_the_nonlinear_host_linearises_to_the_four_equation_model(cli, dynare, tmp_path, french, kind):
    theirs = dynare(swap(cli, tmp_path, "nonlinear", "--moments", "french.yaml", "--block", kind))["irfs"]
    ours = (
        mcnk.Model(mcnk.pricing_block(french, kind, "quarter"), alpha=6).solve().irf("monetary", 0.0025, 20)
    )
    assert peak_error(theirs["Pi_e_v"] / math.exp(0.005), ours["inflation"]) < 1e-8
    assert peak_error(theirs["Y_e_v"] / (5 / 6) ** (1 / 6), ours["output"]) < 1e-8
    assert peak_error(theirs["mcnk_fpa_e_v"], ours["fpa"]) < 1e-8


@pytest.mark.parametrize(("host", "theta"), [("textbook", 0.75), ("medium_scale", 0.7), ("nonlinear", 0.75)])
def test_calvo_at_the_hosts_stickiness_gives_its_original_responses(cli, dynare, tmp_path, host, theta):
    calvo = mcnk.Parameters(-4 * math.log(theta), None, None, 0, discount_rate=-4 * math.log(0.99))
    mcnk.write_parameters(calvo, tmp_path / "calvo.yaml")
    path = swap(cli, tmp_path, host, "--parameters", "calvo.yaml", "--block", "calvo")
    swapped, text = dynare(path)["irfs"], path.read_text()
    deleted = re.search(r"deleted equation was\n//(.*;)", text)[1]
    path.write_text(
        re.sub(
            r"^(model.*;)", rf"\1\n{deleted}", text.replace('@#include "block.mod"', ""), count=1, flags=re.M
        )
    )
    original = dynare(path)["irfs"]
    assert len(original) > 10
    for name, response in original.items():
        assert swapped[name] == pytest.approx(response, abs=1e-8 * abs(response).max() + 1e-15)


def test_a_users_model_with_sectors_exports_whole(dynare, tmp_path):
    members = {"goods 'A'": mcnk.Moments(3, 0.1, 3, 0.02), "services": mcnk.Moments(0.8, 0.06, 4, 0.02)}
    calibration = mcnk.calibrate(mcnk.Sectors(members, dict(zip(members, (0.4, 0.6), strict=True))))
    model = mcnk.Model(
        mcnk.pricing_block(calibration, "exact", "quarter"),
        mcnk.read_economy(HOSTS / "medium_scale.mod"),
        habit=0.5,
    )
    mcnk.export_model(model, tmp_path / "whole.mod")
    theirs, ours = dynare(tmp_path / "whole.mod")["irfs"], model.solve().irf("e_markup", horizon=40)
    for name in ("pi", "y", "r"):
        assert peak_error(ours[name], theirs[f"{name}_e_markup"]) < 1e-8


@pytest.mark.parametrize("kind", ["ped", "exact", "calvo"])
def test_the_block_declares_only_prefixed_names_and_states_its_period(cli, kind):
    cli(
        f"export --moments french.yaml --block {kind} --block-only --period year "
        "--inflation pi --marginal-cost mc -o my-block.mod"
    )
    text = Path("my-block.mod").read_text()
    code = re.sub(r"//.*|\[name.*", "", text)
    assert {name for name in re.findall(r"\b[A-Za-z]\w*", code) if not name.startswith("mcnk_")} == {
        "var",
        "parameters",
        "model",
        "end",
        "pi",
        "mc",
    }
    assert "ONE YEAR" in text.splitlines()[1] and "mcnk_fpa" in code


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--inflation", "pi", "--marginal-cost", "mc"], "needs --period"),
        (["--period", "quarter", "--inflation", "pi"], "--marginal-cost"),
        (
            ["--period", "quarter", "--inflation", "pi; end; system('x')", "--marginal-cost", "mc"],
            "cannot appear",
        ),
        (["--period", "quarter", "--inflation", "pi // x", "--marginal-cost", "mc"], "cannot read"),
        (["--period", "quarter", "--inflation", "(pi", "--marginal-cost", "mc"], "brackets"),
        (["--period", "quarter", "--inflation", "0.5", "--marginal-cost", "mc"], "no variable"),
    ],
)
def test_block_only_refuses(cli, options, message):
    assert message in cli("export --moments french.yaml --block-only -o b.mod", *options, status=2).stderr
    assert not Path("b.mod").exists()
