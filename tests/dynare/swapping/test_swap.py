"""mcnk swap on hosts of our own writing, one for each form and trap, against real Dynare."""

import difflib
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from editing import with_changes
from reference import DATA, ROOT, peak_error
from scipy.io import savemat

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.dynare.reading.source import find_preprocessor

SOLVERS = ROOT / "solvers"
HOSTS = {
    "plain": ("p", "stick"),
    "markup_shock": ("p", "stick"),
    "theta_set_later": ("p", "stick"),
    "rotemberg_initval": ("P", "0.75"),
    "by_name": ("P", "0.75"),
    "second_order": ("P", "0.75"),
    "recursive_trend": ("P", "stick"),
    "recursive": ("P", "stick"),
    "price_level": ("infl", "stick"),
    "hybrid": ("p", "stick"),
    "countries": ("p_north,p_south", "stick_north,stick_south"),
    "whole_model": ("pi", "theta"),
    "bound": ("p", "stick"),
}
FRENCH = "--moments french.yaml --period quarter"


@pytest.fixture
def swap(cli, tmp_path):
    for folder in (DATA / "cases" / "hosts", DATA / "hosts"):
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    shutil.copy(SOLVERS / "whole_model.mod", tmp_path)

    def run(host, *options, source=FRENCH, status=0):
        if host == "countries" and not find_preprocessor():
            pytest.skip("Dynare's macro processor is not installed")
        inflation, theta = HOSTS[host]
        line = f"swap {host}.mod {source} --inflation {inflation} --theta {theta} -o new.mod --json"
        found = cli(line, *options, status=status)
        return found if status else found | found["curves"][0]

    return run


def edit(host, *changes):
    text = with_changes(Path(f"{host}.mod").read_text(), changes)
    Path(f"{host}.mod").write_text(text)


def with_responses(host):
    path = Path(f"{host}.mod")
    path.write_text(path.read_text().replace("irf=0", "irf=12, nograph"))


def calvo(theta):
    mcnk.write_parameters(mcnk.Parameters(-4 * math.log(theta), None, None, 0), "calvo.yaml")
    return "--parameters calvo.yaml --block calvo --period quarter"


@pytest.mark.parametrize("host", [host for host in HOSTS if host != "bound"])
@pytest.mark.newer_dynare
def test_dynare_runs_the_swap_and_agrees_with_the_same_swap_in_memory(swap, cli, dynare, tmp_path, host):
    with_responses(host)
    before = dynare(tmp_path / f"{host}.mod")
    found, after = swap(host), dynare(tmp_path / "new.mod")
    own = len(before["names"]) - sum(name.startswith("AUX") for name in before["names"])
    # Dynare's own search for a steady state stops at residuals of 1e-5.
    assert after["dr"]["ys"][:own] == pytest.approx(before["dr"]["ys"][:own], abs=2e-5)
    if host != "second_order":
        inflation, theta = HOSTS[host]
        ours = cli(
            f"irf {FRENCH} --block exact --economy {host}.mod --inflation {inflation} --theta {theta} "
            "--horizon 12 --json"
        )
        theirs = after["irfs"][f"{found['inflation']}_{ours['shock']}"][:12]
        assert peak_error(ours[found["inflation"]], theirs) < (1e-4 if "initval" in host else 1e-8)
        assert peak_error(theirs, before["irfs"][f"{found['inflation']}_{ours['shock']}"][:12]) > 0.01


@pytest.mark.parametrize(
    ("host", "shock"), [("recursive", "e"), ("price_level", "e"), ("whole_model", "e_r")]
)
@pytest.mark.newer_dynare
def test_calvo_at_another_theta_is_the_host_at_that_theta_in_dynare(swap, dynare, tmp_path, host, shock):
    found = swap(host, source=calvo(0.6))
    assert found["check"] == "passed"
    edit(host, (f"{HOSTS[host][1]} = {found['theta']};", f"{HOSTS[host][1]} = 0.6;"))
    name = f"{found['inflation']}_{shock}"
    assert (
        peak_error(dynare(tmp_path / "new.mod")["irfs"][name], dynare(tmp_path / f"{host}.mod")["irfs"][name])
        < 1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("host", "line", "indexation", "beta", "cost"),
    [
        ("plain", 6, 0, 0.99, "2*gap"),
        ("markup_shock", 6, 0, 0.99, "2*gap"),
        ("rotemberg_initval", 11, 0, 0.99, "log(M/steady_state(M))"),
        ("recursive", 12, 0.4, 0.99, f"{1 / (1 + 6 * (1 / 0.7 - 1)):.6g}*log(M/steady_state(M))"),
        ("price_level", 7, 0, 0.99, "2*gap"),
        ("whole_model", 48, 0.25, 0.995, "0.25*mc"),
    ],
)
def test_what_is_found(swap, host, line, indexation, beta, cost):
    found = swap(host)
    assert (found["file"], found["line"], found["marginal_cost"]) == ("new.mod", line, cost)
    assert (found["indexation"], found["beta"]) == pytest.approx((indexation, beta), abs=1e-9)


def test_under_a_trend_marginal_cost_is_the_one_that_a_user_would_name(swap):
    found, named = swap("recursive_trend"), swap("recursive_trend", "--marginal-cost", "M")
    assert named["marginal_cost"] == "log(M/steady_state(M))" and found["beta"] == pytest.approx(
        0.99, abs=1e-9
    )
    assert [row["after"] for row in found["peaks"]] == pytest.approx(
        [row["after"] for row in named["peaks"]], rel=1e-9
    )


def test_a_named_marginal_cost_keeps_the_steady_state(swap, dynare, tmp_path):
    swap("rotemberg_initval", "--marginal-cost", "M")
    assert dynare(tmp_path / "new.mod")["dr"]["ys"][3] == pytest.approx(5 / 6, abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("host", "words"),
    [
        ("theta_set_later", "sets stick again at line 12"),
        ("rotemberg_initval", "the result hangs on it"),
        ("second_order", "beyond first order"),
        ("recursive_trend", "trend inflation that is not indexed"),
        ("hybrid", "rule-of-thumb firms"),
        ("bound", "slump at the bound"),
    ],
)
def test_each_trap_is_named(swap, host, words):
    assert any(words in warning for warning in swap(host)["warnings"])


@pytest.mark.slow
def test_a_plain_host_gets_no_warning_and_a_wrong_theta_fails_the_check(swap, cli):
    assert swap("plain")["warnings"] == swap("markup_shock")["warnings"] == []
    assert "--period" in str(swap("plain", source="--moments french.yaml --period week")["warnings"])
    edit("plain", ("(1-stick)*(1-disc*stick)/stick", "(1-stick)/stick"))
    assert swap("plain", "--force")["check"] == "failed"


@pytest.mark.slow
def test_the_closest_calvo_to_a_calvo_block_is_itself(swap):
    assert swap("whole_model", "--plot", "change.png", source=calvo(0.62))["closest_theta"] == pytest.approx(
        0.62, abs=2e-4
    )
    assert Path("change.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "cp1252"), ("\r\n", "utf-8-sig")]
)
def test_the_file_changes_only_by_insertions(swap, newline, encoding):
    text = "% Modèle; de base\ndisp('model; end;')\n" + Path("plain.mod").read_text().replace(
        "2*gap;", "2*gap; // la courbe; ici"
    )
    Path("plain.mod").write_bytes(before := text.replace("\n", newline).encode(encoding))
    swap("plain")
    after = Path("new.mod").read_bytes()
    assert Path("plain.mod").read_bytes() == before and after.count(b"\n") == after.count(newline.encode())
    removed = [
        line
        for line in difflib.ndiff(*(b.decode(encoding).splitlines() for b in (before, after)))
        if line[0] == "-"
    ]
    assert len(removed) == 1 and removed[0][2:].replace("gap;", "gap + mcnk_wedge;") in after.decode(encoding)


def test_each_curve_gets_its_own_moments_and_macros_stay(swap, cli, dynare, tmp_path):
    mcnk.write_moments(mcnk.Moments(3, 0.1, 3, 0.02, name="South"), "south.yaml")
    found = swap("countries", "--moments", "south.yaml")
    text = Path("new.mod").read_text()
    assert [curve["theta"] for curve in found["curves"]] == [0.8, 0.7] and text.count(
        "@#for c in countries"
    ) == 2
    assert (
        text.index("France")
        < text.index("mcnk_p_north_fpa")
        < text.index("South")
        < text.index("mcnk_p_south_fpa")
    )
    cli(f"swap countries.mod {FRENCH} --inflation p_south --theta stick_south -o one.mod")
    assert "mcnk_fpa_e" in dynare(tmp_path / "one.mod")["irfs"]


def test_estimation_moves_indexation_and_beta_in_the_swapped_file(swap, dynare, tmp_path):
    """With Calvo at the host's own theta, the likelihood is the host's at other values of both."""
    series = np.random.default_rng(0).normal(0.5, 0.3, (2, 40)).tolist()
    Path("seen.m").write_text(f"pi_seen = {series[0]}';\ndy = {series[1]}';\n")
    estimation = (
        "varobs pi_seen dy; estimated_params; iota, 0.5, 0, 1; beta, 0.98, 0.9, 1; end;\n"
        "estimation(datafile = seen, mode_compute = 0, cova_compute = 0, nograph) y;\n"
        "options_.qz_criterium = 1 - 1e-6; oo_.ours = dsge_likelihood([0.6; 0.97], dataset_, dataset_info, options_, "
        "M_, estim_params_, bayestopt_, struct('lb', [0; 0], 'ub', [1; 1]), oo_);"
    )
    edit("whole_model", ("stoch_simul(order = 1, irf = 20, nograph) pi y r w;", estimation))
    swap("whole_model", source=calvo(0.8))
    theirs = dynare(tmp_path / "whole_model.mod")["ours"]
    assert dynare(tmp_path / "new.mod")["ours"] == pytest.approx(theirs, rel=1e-7)
    assert any("estimates beta" in warning for warning in swap("whole_model")["warnings"])
    assert 0.01 < abs(dynare(tmp_path / "new.mod")["ours"] - theirs) < 1e3


@pytest.mark.newer_dynare
def test_occbin(swap, dynare, tmp_path):
    swap("bound")
    result = dynare(tmp_path / "new.mod")
    simulation = result["occbin"].get("simul", result["occbin"])
    assert simulation["piecewise"][:, result["names"].index("r")].min() == pytest.approx(-0.01, abs=1e-10)


def test_the_block_follows_the_hosts_discount_factor_in_memory(swap, french):
    def response(**parameters):
        economy = mcnk.read_economy("plain.mod", inflation="p", theta="stick", period="quarter")
        return (
            mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), economy)
            .with_parameters(**parameters)
            .solve()
            .irf("e")["p"]
        )

    changed = response(disc=0.95)
    with pytest.raises(mcnk.InputError, match=r"stick.*block"):
        response(stick=0.5)
    edit("plain", ("disc = 0.99", "disc = 0.95"))
    with collect_warnings():
        assert peak_error(changed, response()) < 1e-12


def test_every_command_takes_the_unedited_host(swap, cli, dynare, tmp_path):
    given = f"{FRENCH} --block exact --economy recursive.mod --inflation P --theta stick"
    rows = cli(f"sweep {given} --over labour=0.7,0.9 --json")["rows"]
    assert rows[0]["cumulative_P_e"] == pytest.approx(
        100 * cli(f"irf {given} --json")["cumulative"]["P"], rel=1e-9
    )
    assert rows[1]["cumulative_P_e"] != pytest.approx(rows[0]["cumulative_P_e"], rel=0.01)
    assert 0 <= cli(f"policy {given} --loss P=1 --free index --bounds index=0:0.9 --json")["index"] <= 0.9
    Path("p.csv").write_text("t,P\n" + "".join(f"{t},{0.004 * math.sin(t)}\n" for t in range(1, 40)))
    assert cli(f"estimate p.csv {given} --observe P=P:model --starts 1 --json")["blocks"]["exact"][
        "converged"
    ]
    cli(f"export {given} -o whole.mod")
    assert (
        peak_error(
            dynare(tmp_path / "whole.mod")["irfs"]["C_e"], cli(f"irf {given} --horizon 40 --json")["C"]
        )
        < 1e-8
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--inflation pie --theta stick", "unknown variable in --inflation"),
        ("--inflation r --theta stick", "is that --inflation"),
        ("--inflation p --theta react", "between 0 and 1"),
        ("--inflation p --theta sticky", "unknown parameter in --theta"),
        ("--inflation p-1 --theta stick", "name of the variable"),
        ("--inflation p --theta stick --equation 99", "no equation has that line"),
        ("--inflation p --theta stick -o plain.mod", "would be lost"),
        ("--inflation p --theta stick -o markup_shock.mod", "would be lost"),
    ],
)
def test_refusals(swap, cli, options, message):
    assert message in cli(f"swap plain.mod {FRENCH} {options}", status=2).stderr


def test_rivals_are_listed_with_the_option_that_settles_it(swap, cli):
    edit("plain", ("var p", "var x p"), ("v = 0.5", "p = 0.95*p(+1) + x;\nv = 0.5"))
    line = f"swap plain.mod {FRENCH} --inflation p --theta 0.75"
    said = cli(line, status=2).stderr
    assert "--equation '6'" in said and "--equation '9'" in said
    assert cli(f"{line} --equation 6 --json")["curves"][0]["beta"] == 0.99


def in_memory(cli, host, *options, status=0):
    inflation, theta = HOSTS[host]
    line = f"irf {FRENCH} --block exact --economy {host}.mod --inflation {inflation} --theta {theta} --json"
    return cli(line, *options, status=status)


def test_the_swap_in_memory_is_checked_too(swap, cli):
    edit(
        "plain",
        ("stick = 0.75", "stick = 0.25"),
        ("(1-stick)*(1-disc*stick)/stick", "stick*(1-disc*(1-stick))/(1-stick)"),
    )
    assert "--force" in in_memory(cli, "plain", status=1).stderr


def test_a_parameter_that_would_make_it_another_curve_is_fixed(swap, cli):
    edit(
        "recursive",
        ("/trend^(1 - index)", ""),
        ("trend = 1.005", "trend = 1"),
        ("steady_state_model", "initval"),
    )
    assert "trend" in in_memory(cli, "recursive", "--set", "trend=1.005", status=2).stderr
    assert in_memory(cli, "recursive", "--set", "elast=5")["P"] != in_memory(cli, "recursive")["P"]


def test_a_second_curve_beside_recursions_is_announced(swap):
    edit(
        "recursive",
        ("S v;", "S v w;"),
        ("v = 0.5*v(-1)", "w = disc*w(+1) + (1 - stick)*v; v = 0.5*v(-1)"),
        ("v = 0;", "v = 0; w = 0;"),
    )
    assert swap("recursive")["warnings"][0].startswith("stick ")


def test_no_responses_are_shown_at_values_that_only_stand_in(swap):
    assert swap("plain")["peaks"]
    edit("plain", ("react = 1.5;", "react = 1.5;\nreact = max([2 3]);"))
    found = swap("plain")
    assert found["peaks"] == [] and found["closest_theta"] is None and "react" in found["warnings"][-1]
    assert "react = max([2 3]);" in Path("new.mod").read_text()


def test_a_curve_that_changes_with_an_occbin_regime_is_refused(swap):
    edit(
        "bound", ("\np = disc", "\n[name = 'pc', bind = 'zlb'] p = 0;\n[name = 'pc', relax = 'zlb'] p = disc")
    )
    assert "OccBin" in swap("bound", status=2).stderr


def test_code_that_counts_on_positions_still_works(swap, dynare, tmp_path):
    edit(
        "plain",
        (
            "stoch_simul",
            "M_.params(end) = 3;\ninitval(all_values_required); p=0; gap=0; r=0; v=0; e=0; ec=0; end;\nstoch_simul",
        ),
    )
    assert "disc" in swap("plain", status=2).stderr  # which that code might set
    dynare(tmp_path / "plain.mod")
    swap("plain")
    assert dynare(tmp_path / "new.mod")["parameters"] == {"disc": 0.99, "stick": 0.75, "react": 3}
    edit("plain", ("M_.params(end) = 3", "oo_.steady_state = zeros(4, 1)"))
    assert "by position" in " ".join(swap("plain")["warnings"])


@pytest.mark.parametrize(
    ("code", "files", "react"),
    [
        ("z = 1;\nif (z == 1) set_param_value('react', 3); end", {}, 3),
        ("z = 0;\nif z set_param_value('react', 2); else set_param_value('react', 3); end", {}, 3),
        ("setup;", {"setup.m": "set_param_value('react', 3);\nreturn\nset_param_value('react', 2);"}, 3),
        ("setup;", {"setup.m": "if rand > 0.5, return; end\nset_param_value('react', 2);"}, None),
        (
            "outer;",
            {
                "outer.m": "function outer\ninner();",
                "inner.m": "function inner\nset_param_value('react', 3);",
            },
            None,
        ),
        ("sizes;", {"sizes.m": "function sizes\nglobal M_\nM_.Sigma_e(1, 1) = 0.04;"}, None),
        ("z = 3; save('old.mat', 'z');\nload old\nreact = z;", {}, None),
        ("z = 2^-1^2*8;\nreact = z;", {}, None),
    ],
)
def test_matlab_code_is_followed_or_doubted(swap, cli, code, files, react):
    savemat("old.mat", {"z": 1.5})
    for name, text in files.items():
        Path(name).write_text(text)
    expected = react and in_memory(cli, "plain", "--set", f"react={react}")["p"]
    edit("plain", ("stoch_simul", f"{code}\nstoch_simul"))
    found = in_memory(cli, "plain", status=0 if react else 2)
    assert found["p"] == expected if react else "Run the file in Dynare" in found.stderr


def test_before_dynare_has_run_the_copy_is_read_back_at_the_hosts_steady_state(swap):
    found = swap("by_name")  # a search from ones would take the copy to P = R = 0
    assert found["check"] == "not possible"
    assert found["marginal_cost"] == "log(M/steady_state(M))"
