"""Commitment and discretion against Dynare's own, and exports that hold our conditions."""

from pathlib import Path

import pytest
from reference import ROOT, peak_error

FRENCH = "--moments french.yaml --period quarter"
HOST = [ROOT / "solvers" / "whole_model.mod", "--inflation", "pi", "--theta", "theta", "--instrument", "r"]
NAMES = {"inflation": "pinf", "output": "y", "interest_rate": "r"}
COMMANDS = {"commitment": "ramsey_model(", "discretion": "discretionary_policy("}


@pytest.mark.parametrize("policy", COMMANDS)
@pytest.mark.parametrize("loss", ["--weight 0.25", "--loss welfare"])
@pytest.mark.newer_dynare
def test_the_four_equation_model(cli, dynare, tmp_path, policy, loss):
    given = f"{FRENCH} --block exact --policy {policy} {loss}"
    cli(f"export {given} -o optimal.mod")
    assert (COMMANDS[policy] in Path("optimal.mod").read_text()) == ("weight" in loss)
    theirs, ours = (
        dynare(tmp_path / "optimal.mod")["irfs"],
        cli(f"irf {given} --shock cost --horizon 40 --json"),
    )
    assert max(peak_error(theirs[f"{name}_e_cost"], ours[label]) for label, name in NAMES.items()) < 1e-6


@pytest.mark.parametrize("policy", COMMANDS)
@pytest.mark.newer_dynare
def test_a_swapped_host(cli, dynare, tmp_path, policy):
    given = f"--moments us.yaml --period quarter --block exact --policy {policy} --loss pi=1,gap=0.2,r=0.3"
    # With the host's own slow states, Dynare's iteration on discretion takes minutes.
    given += " --set rho_a=0.5 --set rho_g=0.5 --set delta=0.1"
    cli(f"export {given} -o optimal.mod --economy", *HOST)
    assert COMMANDS[policy] in Path("optimal.mod").read_text()
    theirs = dynare(tmp_path / "optimal.mod")["irfs"]
    for shock in ("e_markup", "e_a", "e_risk"):
        ours = cli(f"irf {given} --shock {shock} --horizon 40 --json --economy", *HOST)
        assert max(peak_error(theirs[f"{name}_{shock}"], ours[name]) for name in ("pi", "gap", "r")) < 1e-6


@pytest.mark.parametrize(
    "options",
    [
        "--block exact --shock demand --size -0.02 --set rho_demand=0.8 --floor -0.01",
        "--block nonlinear --nodes 9 --shock cost --size 0.1 --set alpha=1",
    ],
)
def test_commitment_under_perfect_foresight(cli, dynare, tmp_path, options):
    ours = cli(f"irf {FRENCH} {options} --policy commitment --json")
    cli(f"export {FRENCH} {options} --policy commitment --horizon 40 -o ahead.mod")
    theirs = dynare(tmp_path / "ahead.mod")
    paths = {label: theirs["endo_simul"][theirs["names"].index(name), 1:25] for label, name in NAMES.items()}
    assert (
        max(peak_error(paths[label], ours[label]) for label in NAMES) < 1e-5
    )  # the text's finite difference
