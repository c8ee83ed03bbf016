"""Files are read as Dynare reads them, or refused. The hosts here have their Phillips curve deleted."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from editing import with_changes
from reference import DATA, peak_error

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.dynare.reading.mod_file import read_mod
from mcnk.equations.derivatives import _RULES

CASES = DATA / "cases" / "reading"
NEED_RESULTS = ["estimated", "steady_file", "several_at_once"]
PLAIN = """options_line upper_end after_matlab macro_in_comment capitals covariance helper_and_local
load macro matlab_string normcdf param_in_ss predetermined reassign steady_state""".split()


@pytest.fixture
def host(tmp_path, french):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    block = mcnk.pricing_block(french, "ped", "quarter")

    def prepare(name, *changes):
        path = (
            tmp_path / f"host_{name}.mod"
            if name in ("load", "normcdf", "steady_state")
            else tmp_path / f"{name}.mod"
        )
        text = (CASES / f"{name}.mod").read_text().replace("irf=0", "irf=8, nograph")
        text = with_changes(text, changes)
        path.write_text(text)
        commented = "mcnk:" in text
        ties = (
            {"inflation": "pinf", "marginal_cost": "2*y"}
            if commented
            else {"inflation": "p", "marginal_cost": "2*gap"}
        )
        mcnk.export_block(block, tmp_path / "block.mod", **ties)

        def solve():
            with collect_warnings():
                return mcnk.Model(block, mcnk.read_economy(path, period="quarter", **ties)).solve()

        return path, solve

    return prepare


def agrees(solution, theirs):
    for shock in (name for name, std in solution.shocks.items() if std):
        ours = solution.irf(shock, horizon=8)
        for name in ours.columns[:3]:
            assert peak_error(ours[name], theirs["irfs"][f"{name}_{shock}"]) < 1e-8  # both solve to rounding


@pytest.mark.parametrize("name", PLAIN)
def test_the_model_is_dynares(host, dynare, name):
    path, solve = host(name)
    solution = None if "macro" in name else solve()  # before any results exist
    theirs = dynare(path)
    agrees(solution or solve(), theirs)


@pytest.mark.parametrize("name", NEED_RESULTS)
def test_what_only_matlab_knows_is_refused_and_then_taken_from_the_results(host, dynare, name):
    path, solve = host(name)
    with pytest.raises(mcnk.InputError, match=r"Dynare.*results"):
        solve()
    theirs = dynare(path)
    agrees(solve(), theirs)
    os.utime(path, (0, path.stat().st_mtime + 600))
    with pytest.raises(mcnk.InputError, match="older"):
        solve()


@pytest.mark.parametrize(
    "change",
    [
        ("var e, ec = 0;", "var e, ec = 0.00005;"),
        ("var e, ec = 0;", "corr ec, e = -0.3;"),
        ("react*p +", "react*EXPECTATION(-1)(p + gap(+1)) + react*p + 0.1*diff(gap) +"),
        ("react = 1.5;", "react = 1.5;\nhawk = 1\nif hawk == 0\nreact = 2;\nelse\nreact = 3;\nend"),
        ("react = 1.5;", "react = 1.5;\nx = 2; % react = 9;\nset_param_value('react', ...\n 2*x)"),
        ("react = 1.5;", "react = 1.5;\nverbatim;\nx = 4;\nend;\nreact = x;"),
    ],
)
def test_more_of_dynares_language(host, dynare, change):
    path, solve = host("covariance", change)
    agrees(solve(), dynare(path))


@pytest.mark.parametrize(
    "code",
    [
        "for k = 1:2\nreact = k + 1;\nend",
        "eval('M_.params(3) = 2;')",
        "M_.params(3) = 2;",
        "my_script",
        "react = max([2 3]);",
    ],
)
def test_no_stand_in_for_a_value_that_matlab_may_set(host, code):
    with pytest.raises(mcnk.InputError, match="cannot know"):
        host("capitals", ("react = 1.5;", f"react = 1.5;\n{code}"))[1]()


def test_an_explosive_state_and_deterministic_shocks(host):
    for name in ("explosive_unshocked", "predetermined_late"):  # Dynare solves neither
        with pytest.raises(mcnk.NoUniqueEquilibriumError, match="no stable"):
            host(name)[1]()
    assert host("deterministic")[1]().irf("e", 0.01).equals(host("capitals")[1]().irf("e"))


def test_macros_need_dynare_and_plain_files_do_not(host, monkeypatch):
    monkeypatch.setenv("MCNK_DYNARE_PREPROCESSOR", "")
    assert host("capitals")[1]().shocks["e"] == 0.01
    for name in ("macro", "macro_in_comment"):
        with pytest.raises(mcnk.InputError, match="macro processor"):
            host(name)[1]()


def test_the_macro_processors_reason_is_passed_on(host, dynare):
    with pytest.raises(mcnk.InputError, match=r"Unknown variable hawk"):
        host("capitals", ("react = 1.5;", "react = @{hawk};"))[1]()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the macro processor's memory has no limit")
@pytest.mark.parametrize(
    "macros",
    [
        "@#for k in 1:100000000\n// @{k}\n@#endfor",
        '@#define s = "text"\n@#for k in 1:60\n@#define s = s + s\n@#endfor',
        '@#include "capitals.mod"',
        '@#for j in 1:9999\n@#for k in 1:9999\n@#echo "again"\n@#endfor\n@#endfor',
    ],
)
def test_endless_macros_are_refused(host, dynare, monkeypatch, macros):
    monkeypatch.setattr("mcnk.dynare.reading.source._MOST_CPU_SECONDS", 1)
    _, solve = host("capitals", ("react = 1.5;", f"react = 1.5;\n{macros}\n"))
    with pytest.raises(mcnk.InputError, match="250 MB"):
        solve()


def test_a_file_that_only_estimates_needs_its_results_too(host):
    with pytest.raises(mcnk.InputError, match="react"):
        host("estimated", ("stoch_simul(order=1, irf=8, nograph, noprint);", ""))[1]()


def test_the_last_parameters_of_a_run_come_with_its_last_shocks(host, dynare):
    again = "react = 4;\nshocks; var e; stderr 0.03; end;\nstoch_simul(order=1, irf=8, nograph, noprint);\n"
    path, solve = host("estimated", ("nograph, noprint);\n", f"nograph, noprint);\n{again}"))
    theirs = dynare(path)
    assert solve().shocks["e"] == pytest.approx(0.03)
    agrees(solve(), theirs)


def test_results_older_than_a_file_of_loaded_values_are_refused(host, dynare, tmp_path):
    path, solve = host(
        "capitals", ("react = 1.5;", "react = 1.5;\nload_params_and_steady_state('values.txt');")
    )
    (tmp_path / "values.txt").write_text("react 2\n")
    theirs = dynare(path)
    agrees(solve(), theirs)
    os.utime(tmp_path / "values.txt", (0, path.stat().st_mtime + 600))
    with pytest.raises(mcnk.InputError, match=r"older.*values\.txt"):
        solve()


@pytest.mark.slow
def test_long_chains_of_parameters_and_blank_lines(tmp_path, french):
    """At a cost that doubled with each level, this would never end."""
    chain = "".join(f"p{k + 1} = p{k}*(1 - p{k}) + 0.1;\n" for k in range(16, 3000))
    text = (
        (CASES / "chained.mod")
        .read_text()
        .replace("model(", chain + "\n" * 50_000 + "model(")
        .replace("0*p16", "0*p3000")
    )
    (tmp_path / "long.mod").write_text(text)
    model = mcnk.Model(mcnk.pricing_block(french), mcnk.read_economy(tmp_path / "long.mod"))
    assert model.parameters["p3000"] == pytest.approx(0.1**0.5, rel=1e-12)  # the map's fixed point


@pytest.mark.parametrize(
    "function",
    [
        *(f"{name}(x)" for name in _RULES if name.isalnum() and name[0] != "m"),
        "x^x",
        "2/x",
        "normpdf(x, x^2, 2*x)",
        "logncdf(x, 0, x)",
        "max(x, 2*x)",
        "min(x, 2*x)",
    ],
)
def test_each_derivative_against_a_difference(function):
    from mcnk.equations.coefficients import Coefficients
    from mcnk.equations.syntax import Symbol
    from mcnk.equations.system import Equation, Steady, System

    def at(x):
        steady = Steady(False, (("x", x),), tolerance=np.inf)
        coefficients = Coefficients(System(("x",), (Equation(function),), steady=steady))
        slots, (form,) = coefficients.evaluate({}), coefficients.equations
        return slots[form.value], slots[form.slopes[Symbol("x")]]

    x = 1.4 if "acosh" in function else 0.4
    assert at(x)[1] == pytest.approx((at(x + 1e-6)[0] - at(x - 1e-6)[0]) / 2e-6, rel=1e-7)


def test_every_export_runs(cli, dynare, tmp_path, french):
    """With reserved names, an unused shock, and a unit root with drift."""
    economy = mcnk.Economy(
        "p growth level",
        {"e": "sigma_e", "spare": 1},
        {"sigma_e": 0.01, "discount": 1.5, "end": 0.005},
        ["growth = growth(+1) - discount*p + p(+1) + e", "level = level(-1) + p + end"],
        inflation="p",
        marginal_cost="growth",
        period="month",
    )
    model = mcnk.Model(mcnk.pricing_block(french), economy)
    with pytest.warns(mcnk.McnkWarning, match="growth_1 for growth"):
        mcnk.export_model(model, tmp_path / "awkward.mod")
    assert (
        peak_error(
            dynare(tmp_path / "awkward.mod")["irfs"]["level_e"], model.solve().irf("e", horizon=40)["level"]
        )
        < 1e-8
    )
    cli("export --moments french.yaml -o unused.mod --economy", CASES / "unused_shock.mod")
    assert "y_e" in dynare(Path("unused.mod").absolute())["irfs"]


@pytest.mark.parametrize("name", "abc")
def test_a_covariance_that_needs_matlab_fixes_no_other_parameter(tmp_path, name):
    (tmp_path / "host.mod").write_text(
        f"var y; varexo e u; parameters {name}; {name} = 0.5;\nmodel(linear); y = {name}*y(-1) + e + u; end;\n"
        "shocks; var e = 1; var u = 1; var e, u = myfun(1); end;\nstoch_simul;\n"
    )
    with collect_warnings():
        assert name not in read_mod(tmp_path / "host.mod", lenient=True).why_fixed


@pytest.mark.parametrize("name", "abr")
@pytest.mark.parametrize("sizes", ["var u = 1; corr e, u = myfun(1)", "var u = myfun(1); corr e, u = 0.5"])
def test_a_correlation_whose_std_changes_later_fixes_no_other_parameter(tmp_path, name, sizes):
    (tmp_path / "host.mod").write_text(
        f"var y; varexo e u; parameters {name}; {name} = 0.5;\nmodel(linear); y = {name}*y(-1) + e + u; end;\n"
        f"shocks; var e = 1; {sizes}; end;\nshocks; var e = 2; end;\nstoch_simul;\n"
    )
    with collect_warnings():
        assert name not in read_mod(tmp_path / "host.mod", lenient=True).why_fixed
