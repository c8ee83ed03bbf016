"""The nonlinear block and bounds in real Dynare."""

import shutil
from pathlib import Path

import pytest
from reference import DATA, ROOT, peak_error

FRENCH = "--moments french.yaml --period quarter"
NAMES = {
    "inflation": "pinf",
    "output": "y",
    "interest_rate": "r",
    "fpa": "fpa",
    "pricing_loss": "pricing_loss",
}
# In per cent, with constants, a bound, long leads and lags, a dated shock and an indexed curve.
HOST = """var p gap r v;
varexo e;
parameters disc stick;
disc = 0.99; stick = 0.75;
model(linear, bytecode);
p - 0.3*p(-1) = disc*(p(+1) - 0.3*p) + (1 - stick)*(1 - disc*stick)/stick*2*gap;
gap = 0.7*gap(+1) + 0.1*gap(+2) + 0.1*gap(-3) - (r - 1 - p(+1)) + v;
r = 1 + 1.5*p + 0.1*gap;
v = 0.5*v(-1) + e + 0.2*e(-2) + 0.1*e(+1);
end;
initval; r = 1; end;
steady;
"""
FORESIGHT = """shocks; var e; periods 1 3; values 6 -2.5; end;
perfect_foresight_setup(periods = 70);
perfect_foresight_solver(tolf = 1e-11, tolx = 1e-11);
"""


def path_of(result, name, periods=24):
    path = result["endo_simul"][result["names"].index(name)]
    return path[1 : periods + 1] - path[0]


@pytest.mark.parametrize(
    "options",
    [
        "--block nonlinear --size -0.03",
        "--block nonlinear --nodes 10 --shock demand --size -0.012 --set rho_demand=0.7 --floor -0.015",
        "--block exact --scenario s.csv --floor -0.01",
    ],
)
@pytest.mark.newer_dynare
def test_perfect_foresight(cli, dynare, tmp_path, options):
    Path("s.csv").write_text("demand,cost\n-0.004,0\n-0.005,0\n0,0.05\n")
    ours = cli(f"irf {FRENCH} {options} --horizon 24 --json")
    cli(f"export {FRENCH} {options} --horizon 40 -o ahead.mod")
    theirs = dynare(tmp_path / "ahead.mod")
    assert bool(ours.get("periods_at_bound")) == ("floor" in options)
    assert (
        max(peak_error(path_of(theirs, name), ours[label]) for label, name in NAMES.items() if label in ours)
        < 1e-6
    )


@pytest.mark.parametrize("edited", [-0.06, -0.059])
def test_a_large_shock_starts_from_our_path_and_may_be_changed(cli, dynare, tmp_path, edited):
    """From the steady state Dynare diverges at this size."""
    given = "--moments us.yaml --period quarter --block nonlinear"
    cli(f"export {given} --size -0.06 --horizon 40 -o large.mod")
    text = Path("large.mod").read_text()
    Path("large.mod").write_text(text.replace("values (-0.06)", f"values ({edited})"))
    theirs = dynare(tmp_path / "large.mod")
    ours = cli(f"irf {given} --size {edited} --horizon 24 --json")
    # The start has six digits, and the node check allows 2e-5, so Dynare must have solved for itself.
    assert max(peak_error(path_of(theirs, name), ours[label]) for label, name in NAMES.items()) < 1e-7


def test_order_two_runs_and_its_first_order_part_is_ours(cli, dynare, tmp_path):
    cli(f"export {FRENCH} --block nonlinear --nodes 9 --dynare-order 2 -o second.mod")
    theirs = dynare(tmp_path / "second.mod")
    rule, small = theirs["dr"], 1e-4
    row = {
        label: list(rule["order_var"]).index(theirs["names"].index(name) + 1) for label, name in NAMES.items()
    }
    ours = cli(f"irf {FRENCH} --block nonlinear --nodes 9 --sizes {-small},{small} --json")
    for label, k in row.items():
        assert rule["ghu"][k, 0] * small == pytest.approx(ours[f"{label}_first_order"][1], rel=1e-8)
        assert rule["ghuu"][k, 0] * small**2 == pytest.approx(
            sum(ours[label]), rel=1e-3
        )  # fourth-order terms


@pytest.mark.parametrize("bound", [False, True])
@pytest.mark.newer_dynare
def test_a_swapped_host_in_per_cent(cli, dynare, tmp_path, bound):
    host = (
        HOST.replace("r = 1 + 1.5*p + 0.1*gap", "r = min(5, 1 + 1.5*p + 0.1*gap)").replace("linear, ", "")
        if bound
        else HOST
    )
    Path("host.mod").write_text(host + FORESIGHT)
    Path("s.csv").write_text("e\n6\n0\n-2.5\n")
    given = f"{FRENCH} --block nonlinear --nodes 10 --inflation p --theta stick"
    assert "--units percent" in cli(f"swap host.mod {given} -o new.mod", status=2).stderr
    cli(f"swap host.mod {given} --units percent -o new.mod")
    theirs = dynare(tmp_path / "new.mod")
    ours = cli(f"irf --economy host.mod {given} --units percent --scenario s.csv --horizon 24 --json")
    assert bool(ours.get("periods_at_bound")) == bound
    for label, name in (("p", "p"), ("gap", "gap"), ("pricing_loss", "mcnk_pricing_loss")):
        assert peak_error(path_of(theirs, name), ours[label]) < 1e-6
    assert peak_error(ours["gap_first_order"], ours["gap"]) > 0.05


@pytest.mark.parametrize("host", ["second_order", "recursive"])
@pytest.mark.newer_dynare
def test_a_swapped_nonlinear_host_runs_at_order_two(cli, dynare, tmp_path, host):
    shutil.copy(next(DATA.rglob(f"{host}.mod")), "host.mod")
    Path("host.mod").write_text(Path("host.mod").read_text().replace("order=1, irf=12", "order=2, irf=0"))
    given = f"{FRENCH} --block nonlinear --nodes 9 --inflation P --theta 0.75".replace(
        "0.75", "stick" if host == "recursive" else "0.75"
    )
    cli(f"swap host.mod {given} -o new.mod")
    theirs, ours = (
        dynare(tmp_path / "new.mod"),
        cli(f"irf --economy host.mod {given} --json"),
    )
    row = list(theirs["dr"]["order_var"]).index(theirs["names"].index("P") + 1)
    assert 0.01 * theirs["dr"]["ghu"][row] == pytest.approx(ours["P_first_order"][0], rel=1e-8)


def test_sectors_and_a_block_to_include(cli, dynare, tmp_path):
    Path("s.yaml").write_text(
        "trend_inflation: 2%\nsectors:\n- {name: a, weight: 1, frequency: 2, std: 0.08}\n- {name: b, "
        "weight: 1, frequency: 1}\n"
    )
    shutil.copy(ROOT / "solvers" / "textbook.mod", "host.mod")
    Path("host.mod").write_text(Path("host.mod").read_text().replace("(linear)", ""))
    given = "--moments s.yaml --period quarter --block nonlinear"
    cli(f"export {given} --block-only --inflation pi --marginal-cost Theta*mc --units fraction -o block.mod")
    ours = cli(f"irf {given} --economy host.mod --units fraction --horizon 20 --json")
    assert peak_error(dynare(tmp_path / "host.mod")["irfs"]["pi_e_v"], ours["pi_first_order"]) < 1e-8


def test_a_file_too_large_for_dynare_is_refused(cli):
    assert (
        "longer period"
        in cli("export --moments french.yaml --period week --block nonlinear -o large.mod", status=2).stderr
    )
    assert "both" in cli(f"export {FRENCH} --dynare-order 2 --size 0.01 -o large.mod", status=2).stderr


def test_an_order_of_zero_is_refused(cli):
    assert "from 1 to 3" in cli(f"export {FRENCH} --dynare-order 0 -o zero.mod", status=2).stderr
