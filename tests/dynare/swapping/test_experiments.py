"""A file's experiments mean in its copy what they mean in Dynare, and the copy is checked as it reads."""

import shutil

import pytest
from editing import with_changes
from reference import DATA

import mcnk
from mcnk.base.errors import McnkError, collect_warnings
from mcnk.dynare.reading.mod_file import read_mod
from mcnk.dynare.swapping.checking.comparing import responses
from mcnk.dynare.swapping.copying import experiments
from mcnk.dynare.swapping.copying import text as copying

CASES = DATA / "cases" / "experiments"
FORESIGHT = "perfect_foresight_setup(periods=200);\nperfect_foresight_solver;"
SOLVE = "stoch_simul(order=1, irf=0, noprint, nomoments);"
NEWTON = 1e-5  # Dynare's tolerance for paths and steady states


@pytest.fixture(scope="module")
def calibration():
    return mcnk.calibrate(mcnk.read_moments("french.yaml"))


@pytest.fixture
def case(tmp_path):
    def write(name, *changes):
        shutil.copy(CASES / "h.m", tmp_path)
        path = tmp_path / "host.mod"
        path.write_text(with_changes((CASES / f"{name}.mod").read_text(), changes))
        return path

    return write


@pytest.fixture
def swapped(calibration):
    def swap(host, name="new", **options):
        with collect_warnings():
            (curve,) = mcnk.swap(host, calibration, host.with_name(f"{name}.mod"), **options).curves
        assert curve["check"] == "passed"
        return host.with_name(f"{name}.mod")

    return swap


def path_of(run, name, periods=20):
    return run["endo_simul"][run["names"].index(name), 1 : periods + 1]


def level_of(run, name):
    return run["steady_state"][run["names"].index(name)]


def test_a_lasting_change_is_the_same_by_endval_and_by_shocks(case, swapped, dynare):
    by_endval = dynare(swapped(case("lasting_by_endval")))
    by_shocks = dynare(swapped(case("lasting_by_shocks")))
    for name in ("y", "pi", "mcnk_fpa"):
        assert path_of(by_endval, name) == pytest.approx(path_of(by_shocks, name), abs=NEWTON)
    assert path_of(by_endval, "y")[0] == pytest.approx(-0.052, abs=5e-4)


@pytest.mark.parametrize("first_steady", ["steady;", ""])
def test_a_lasting_change_in_a_nonlinear_host(case, swapped, dynare, first_steady):
    start = f"initval; Pi = 1; Y = 1; K = 1; end; {first_steady}"
    sizes = "shocks; var e_k; stderr 0.01; var e_r; stderr 0.01; end;"
    changes = ("Y = 1; K = 1; R", "K = exp(e_k/0.45); Y = K^0.25; R"), (sizes, "")
    levels = "R = 1/beta; A = (eps-1)/eps/(1-beta*theta); B = 1/(1-beta*theta); Preset = 1; end;"
    start = start.replace("end;", levels)
    runs = [
        dynare(swapped(case("stock_timing", *changes, (SOLVE, f"{start}\n{change}\n{FORESIGHT}"))))
        for change in (
            "endval; e_k = 0.02; end; steady;",
            "shocks; var e_k; periods 1:150; values 0.02; end;",
        )
    ]
    for name in ("Y", "Pi"):
        assert path_of(runs[0], name) == pytest.approx(path_of(runs[1], name), abs=NEWTON)


def test_a_disinflation_runs_with_a_stated_steady_state(case, swapped, dynare):
    by_endval = dynare(swapped(case("disinflation")))
    change = ("endval; e = 0; end; steady;", "shocks; var e; periods 1:150; values 0; end;")
    by_shocks = dynare(swapped(case("disinflation", change)))
    assert path_of(by_endval, "y") == pytest.approx(path_of(by_shocks, "y"), abs=NEWTON)
    assert level_of(by_endval, "pi") == pytest.approx(0, abs=NEWTON)


def test_a_new_initval_releases_the_block(case, swapped, dynare):
    host = case("disinflation", ("solver;", "solver;\ninitval; e = 0.5; end; steady;"))
    assert level_of(dynare(swapped(host)), "y") == pytest.approx(level_of(dynare(host), "y"), abs=1e-12)


@pytest.mark.parametrize("block", ["calvo", "nonlinear"])
def test_a_new_inflation_target_in_a_nonlinear_host(case, swapped, dynare, block):
    # The rule's intercept moves. With Calvo's recursions the steady state has no closed form, so Dynare searches.
    changes = (
        ("steady_state_model;", "initval;"),
        ("shocks; var e_k; stderr 0.01; var e_r; stderr 0.01; end;", "steady;"),
    )
    runs = [
        dynare(swapped(case("stock_timing", *changes, (SOLVE, f"{change}\n{FORESIGHT}")), block=block))
        for change in (
            "endval; e_r = -0.0005; end; steady;",
            "shocks; var e_r; periods 1:150; values -0.0005; end;",
        )
    ]
    assert level_of(runs[0], "Pi") == pytest.approx(1.001, abs=NEWTON)
    assert path_of(runs[0], "Y") == pytest.approx(path_of(runs[1], "Y"), abs=NEWTON)


def test_the_copy_is_read_back_with_the_hosts_saved_results(case, swapped, dynare):
    host = case(
        "block_comment", ("%{\nset_param_value('phi', 3);\n%}", "set_param_value('phi', max([1 3]));")
    )
    dynare(host)
    swapped(host)


def test_mcnk_stands_where_a_simulation_starts(case):
    assert dict(read_mod(case("disinflation")).system.steady.guess)["e"] == -0.25
    solved_at_endval = case("disinflation", (FORESIGHT, SOLVE))
    assert dict(read_mod(solved_at_endval).system.steady.guess)["e"] == 0


@pytest.mark.parametrize("lasting", [False, True])
def test_an_indexed_target_that_is_set_later_moves_no_output(case, swapped, dynare, lasting):
    change = (
        "steady;\nstoch_simul(order=1, irf=6, nograph);",
        f"endval; pi = 0.5; end; steady;\n{FORESIGHT}",
    )
    changes = [change, ("stoch_simul(order=1, irf=6, nograph);", "steady;")] if lasting else []
    run = dynare(swapped(case("target_set_later", *changes)))
    assert (level_of(run, "pi"), level_of(run, "y")) == pytest.approx((0.5, 0), abs=1e-10)


@pytest.mark.parametrize("command", ["ramsey_policy", "discretionary_policy"])
def test_a_later_change_leaves_optimal_policy_as_it_was(case, calibration, dynare, command):
    solve = f"{command}(order=1, irf=6, nograph, planner_discount=0.99, instruments=(r));"
    irfs = []
    for later in ("", "pibar = 0.5;"):
        host = case(
            "lasting_by_endval",
            ("  r = phi*pi + v;\n", ""),
            ("2*y;", "2*y + v;"),
            ("phi rho;", "phi rho pibar; pibar = 0;"),
            ("steady;\nendval; e = -0.25; end; steady;", "shocks; var e; stderr 1; end;"),
            (FORESIGHT, f"planner_objective pi^2 + y^2;\n{solve}\n{later}"),
        )
        with collect_warnings():
            mcnk.swap(host, calibration, host.with_name("new.mod"), inflation="pi", theta="theta")
        irfs.append(dynare(host.with_name("new.mod"))["irfs"]["pi_e"])
    assert irfs[1] == pytest.approx(irfs[0], abs=NEWTON)


def test_a_lasting_change_in_a_shock_and_in_the_curve_is_refused(case, swapped):
    change = ("steady;\nstoch_simul(order=1, irf=6, nograph);", f"endval; e = 1; end; steady;\n{FORESIGHT}")
    with pytest.raises(McnkError, match="pibar"):
        swapped(case("target_set_later", change))


@pytest.mark.parametrize(
    "command",
    [
        "histval_file(datafile='h.m', nobs=1);",
        "histval_file(nobs=1, datafile=h);",
        "d = dseries('h.m');\nhistval_file(series=d, nobs=1);",
    ],
)
def test_a_history_from_a_file_is_that_of_histval(case, swapped, dynare, command):
    original = "histval_file(datafile='h.m');"  # before Dynare 7, its two rows need nobs=1
    from_file = dynare(swapped(case("history_file", (original, command))))
    typed = dynare(swapped(case("history_file", (original, "histval; pi(0) = 1; v(0) = 0.5; end;"))))
    assert path_of(from_file, "pi") == pytest.approx(path_of(typed, "pi"), abs=1e-12)


def test_a_predetermined_stock_is_lagged_once(case, swapped, dynare):
    irfs = dynare(swapped(case("stock_timing", ("irf=0", "irf=2, nograph"))))["irfs"]
    assert irfs["Pi_e_k"] == pytest.approx([-5.578e-5, -9.657e-4], rel=1e-3)  # as with K dated by hand


@pytest.mark.parametrize(
    ("name", "changes", "impact"),
    [
        ("correlation_then_std", [], -0.548),
        ("correlation_first", [], -1.191),
        ("correlation_then_std", [("stderr 2; end;", "stderr 2; corr e, eu = 0.5; end;")], 0.095),
        ("homotopy_on_shock", [], -2.014),
        ("homotopy_on_shock", [("eu, 0, 0.1;", "phi, 1.5, 3;")], -0.741),
        ("homotopy_on_shock", [("(homotopy_mode=1, homotopy_steps=5)", "")], -1.191),
        ("block_comment", [], -1.191),
    ],
)
def test_values_are_read_as_dynare_runs_them(case, swapped, dynare, calibration, name, changes, impact):
    host = case(name, *changes)
    with collect_warnings():
        system = read_mod(host).system
    assert impact_on_output(system) == pytest.approx(impact, abs=5e-4)
    assert dynare(host)["irfs"]["y_e"][0] == pytest.approx(impact, abs=5e-4)
    copy = swapped(host)
    with collect_warnings():
        assert dynare(copy)["irfs"]["y_e"][0] == pytest.approx(
            impact_on_output(read_mod(copy).system), abs=NEWTON
        )


def impact_on_output(system):
    return responses(system, ["y"])[0, 0, 0]


def test_identification_says_which_dynare_is_followed(case):
    with collect_warnings() as warnings:
        assert read_mod(case("identification")).system.parameters["phi"] == 1.5
    assert "Dynare 6" in str(warnings)


@pytest.mark.parametrize("name", ["negative_log", "local_with_lead"])
def test_files_that_dynare_takes_are_swapped(case, calibration, name):
    with collect_warnings():
        (curve,) = mcnk.swap(case(name), calibration).curves
    assert (curve["marginal_cost"], curve["check"]) == ("2*y", "passed")


def check_of(host, calibration):
    with collect_warnings():
        return mcnk.swap(host, calibration, force=True).curves[0]["check"]


def test_the_check_fails_if_the_copy_has_the_wrong_timing(case, calibration, monkeypatch):
    host = case("stock_timing")
    assert check_of(host, calibration) == "passed"
    monkeypatch.setattr(copying, "_in_files_timing", lambda contents, system: system)
    assert check_of(host, calibration) == "failed"
    assert {path.name for path in host.parent.iterdir()} == {"host.mod", "h.m"}


def test_the_check_fails_if_only_the_real_block_is_written_wrongly(case, calibration, monkeypatch):
    write = copying._block_text

    def wrongly(file, curve, block, system):
        text = write(file, curve, block, system)
        return text if block.kind == "calvo" else text.replace("mcnk_pinf = ", "mcnk_pinf = 1.001*")

    monkeypatch.setattr(copying, "_block_text", wrongly)
    assert check_of(case("block_comment"), calibration) == "failed"


def test_the_check_fails_if_the_copy_misses_a_later_steady_state(case, calibration, monkeypatch):
    monkeypatch.setattr(experiments, "following_steady_state", lambda file, curve: curve)
    assert check_of(case("target_set_later"), calibration) == "failed"


def test_the_check_fails_if_the_copy_misses_a_terminal_steady_state(case, calibration, monkeypatch):
    write = copying._block_text
    monkeypatch.setattr(
        copying, "_block_text", lambda *given: write(*given).replace("mcnk_mc = ", "mcnk_mc = mcnk_held + ")
    )
    assert check_of(case("disinflation"), calibration) == "failed"


def test_a_check_on_stand_in_values_does_not_pass(case, calibration):
    host = case(
        "block_comment", ("%{\nset_param_value('phi', 3);\n%}", "set_param_value('phi', fzero(f, 1));")
    )
    assert check_of(host, calibration) == "not possible"
