"""Files for Dynare 6 and 7, which Dynare 5.3 cannot run. Each is set beside a plain file that it can."""

import glob
import re
import shutil

import pytest
from editing import with_changes
from reference import DATA, peak_error

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.dynare.names import usable_names
from mcnk.dynare.reading import language
from mcnk.dynare.reading.mod_file import read_mod
from mcnk.dynare.reading.source import find_preprocessor
from mcnk.dynare.swapping.checking.comparing import responses

CASES = DATA / "cases" / "newer_dynare"
NAMES = "complementarity_sign learnt_in matched_irfs model_options params_remove shock_paths var_log".split()
OPTIONS = {"inflation": "p", "theta": "keep", "period": "quarter"}
CURVE = "p = b*p(+1) + (1 - keep)*(1 - b*keep)/keep*2*x;"
RULE = "i = 1.5*p + 0.125*x;"
SOLVE = "stoch_simul(order=1, irf=8, nograph);"
PLAIN = f"""var p x i u;
varexo eu;
parameters b keep rho;
b = 0.99; keep = 0.75; rho = 0.6;
model;
  {CURVE}
  x = x(+1) - (i - p(+1)) + u;
  {RULE}
  u = rho*u(-1) + eu;
end;
shocks; var eu; stderr 0.002; end;
{SOLVE}
"""
ROUNDING = 1e-9  # both sides solve the same small linear system


@pytest.fixture
def host(tmp_path):
    def write(*changes, name="host"):
        text = with_changes(PLAIN, changes, count=1)
        (tmp_path / f"{name}.mod").write_text(text, "utf-8")
        return tmp_path / f"{name}.mod"

    return write


def before_solving(text):
    return SOLVE, f"{text}\n{SOLVE}"


def after_model(text):
    return "shocks;", f"{text}\nshocks;"


def impulses(path):
    """The responses of p, x and i to one standard deviation of eu. Any warning fails the test."""
    with collect_warnings() as warnings:
        system = read_mod(path).system
    assert not warnings
    size = system.parameters.get(system.shocks["eu"], system.shocks["eu"])
    assert size == (
        0 if "\nshock_paths;" in path.read_text("utf-8") else 0.002
    )  # Dynare refuses shocks beside it
    return responses(system, ["p", "x", "i"], 8)[list(system.shocks).index("eu")]


def swap(path, french, **options):
    output = path.with_name("swapped.mod")
    with collect_warnings() as warnings:
        result = mcnk.swap(path, french, output, **OPTIONS, **options)
    assert result.curves[0]["check"] == "passed"
    return output, warnings


def test_every_case_is_the_model_that_dynare_solves_from_the_plain_file(host, dynare, tmp_path, french):
    size = (0.002**2 + 1e-14) ** 0.5  # Dynare adds this to a variance before it takes the root
    before = dynare(host())["irfs"]
    after = dynare(swap(host(), french)[0])["irfs"]
    for name in NAMES:
        path = tmp_path / f"{name}_host.mod"
        shutil.copy(CASES / f"{name}.mod", path)
        copy, warnings = swap(path, french)
        assert ["has a bound" in warning for warning in warnings] == ([True] if "sign" in name else [])
        for ours, theirs in ((impulses(path), before), (impulses(copy), after)):
            for column, variable in enumerate("pxi"):
                assert peak_error(size * ours[:, column], theirs[f"{variable}_eu"]) < ROUNDING, name


@pytest.mark.parametrize("name", NAMES)
def test_every_case_is_the_plain_file_with_no_matlab(host, name):
    assert impulses(CASES / f"{name}.mod") == pytest.approx(impulses(host()), rel=ROUNDING)
    assert not read_mod(CASES / f"{name}.mod").contents.first_statement("matlab")


@pytest.mark.parametrize(
    "changes",
    [
        [(RULE, "i = 1.5*p + 0.125*x _|_ -0.01 < i < 1 + b;")],
        [before_solving("shocks(learnt_in=3, overwrite); var eu; periods 3; multiply 2; end;")],
        [before_solving("endval(learnt_in=2024Q1); eu += 1; end; endval(learnt_in=2); eu = 1; end;")],
        [before_solving("shocks; skew eu = 0.5; skew eu, eu, eu = 0.5; end;")],
        [
            before_solving(
                "database past;\nshock_paths(learnt_in=2); var eu; periods 2:end; values past.eu; end;"
            )
        ],
        [
            before_solving(
                "perfect_foresight_controlled_paths; exogenize i; periods 1; values 0; endogenize eu; end;"
            )
        ],
        [before_solving("resid(non_zero); bvar_irf(4, 'Cholesky'); sensitivity;\ndisplay_parameter_values")],
        [("b = 0.99;", "resid\npriors(1) = 2\nb = 0.99;")],  # MATLAB code, in older files
        [(RULE, "[name='rule'] i = 9*p;"), after_model(f"model_replace('rule'); {RULE} end;")],
        [(RULE, '[Kind="a]"] i = 9*p;'), after_model(f"model_replace(kind='a]'); {RULE} end;")],
        [
            ("var p", "var z w p"),
            (
                RULE,
                f"[name='z', group='a'] log(z) = x; [group='a'] {RULE} [name='w', endogenous='w'] x*i = w;",
            ),
            after_model("model_remove([group='a', name='z'], 'w');"),
        ],
        [("var p", "var z p"), ("keep rho;", "keep rho spare; var_remove z, spare;")],
    ],
)
def test_more_statements_that_leave_the_plain_model(host, changes):
    assert impulses(host(*changes)) == pytest.approx(impulses(host(name="plain")), rel=ROUNDING)


def test_a_removed_equation_leaves_its_variable_exogenous_where_it_is_still_used(host):
    system = read_mod(
        host(
            ("var p", "var g p"),
            (RULE, "# push = 2*g; i = 1.5*p + 0.125*x + push; [name='g'] g = 0.5*g(-1);"),
            after_model("model_remove('g');"),
        )
    ).system
    assert (system.variables, list(system.shocks)) == (("p", "x", "i", "u"), ["g", "eu"])


def test_a_replaced_curve_gets_the_wedge_and_the_block_follows_every_removal(host, french):
    expected = impulses(swap(host(name="plain"), french)[0])
    old = "[name='curve'] p = b*p(+1) + x; [name='z'] z = x;"
    edits = f"model_replace('curve');\n{CURVE}\nend;\nmodel_remove('z');"
    copy, _ = swap(host(("var p", "var z p"), (CURVE, old), after_model(edits)), french)
    assert impulses(copy) == pytest.approx(expected, rel=ROUNDING)
    text = copy.read_text()
    assert old in text
    assert text.index("model_remove") < text.index("mcnk_fpa")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "left"),
    [("linear", None), ("linear, use_dll", "use_dll"), ("block, linear", "block")],
)
def test_the_nonlinear_block_takes_linear_out_of_model_options(host, french, options, left):
    path = host(("model;", f"model_options({options});\nmodel;"))
    assert read_mod(path).contents.linear
    copy, _ = swap(path, french, block="nonlinear", units=1, block_options={"nodes": 9})
    assert re.findall(r"model_options.*", copy.read_text()) == ([f"model_options({left});"] if left else [])
    assert not read_mod(copy).contents.linear


@pytest.mark.parametrize(
    ("blocks", "estimated"),
    [
        ("estimated_params; keep, 0.7; end;", {("keep",), ("rho",), ("eu",)}),
        ("estimated_params(overwrite); keep, 0.7; skew eu, 0.1; end;", {("keep",)}),
        ("estimated_params_remove; stderr eu; end;", {("rho",)}),
    ],
)
def test_what_is_estimated(host, blocks, estimated):
    path = host(after_model(f"estimated_params; rho, 0.6; stderr eu, 0.1; end;\n{blocks}"))
    assert set(read_mod(path).contents.estimated) == estimated


def test_what_is_left_out_is_named():
    assert "LOG_level" in read_mod(CASES / "var_log.mod").notes[0]


def test_a_complementarity_condition_is_read():
    assert "min(i - (-0.01), " in str(mcnk.read_economy(CASES / "complementarity_sign.mod", **OPTIONS))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            ("var p", "heterogeneity_dimension h;\nvar p"),
            "line 1: mcnk does not read heterogeneity_dimension",
        ),
        (("model;", "model(heterogeneity=h);"), r"does not read model\(heterogeneity"),
        (("var p", "var(log, deflator=A) z;\nvar p"), r"does not read var\(deflator"),
        (after_model("pac_target_info(a); target x; end;"), "does not read pac_target_info"),
        (("var p", "// --+ options: exclude_eqs=rule +--\nvar p"), "option exclude_eqs"),
        (after_model("model_remove('none');"), "model_remove lists 'none', which no equation"),
        (("u = rho*u(-1) + eu;\nend;", "[name='u'] u + x = eu;\nend; model_remove('u');"), "endogenous tag"),
        (before_solving("set_shock_stderr_value('eu', 0.5);"), "cannot know the size of the shocks"),
    ],
)
def test_refusals_name_their_cause(host, change, message):
    with pytest.raises(mcnk.InputError, match=message):
        read_mod(host(change))


def test_a_curve_with_a_complementarity_condition_is_not_written(host, french):
    with pytest.raises(mcnk.InputError, match="complementarity condition"):
        swap(host((CURVE, CURVE.replace(";", " ⟂ p > -1;"))), french)


def test_exports_avoid_every_keyword():
    names = {*language.KEYWORDS, "learnt_in", "component", "heterogeneity"}
    assert set(usable_names(names)) == names


def test_results_in_format_7_3_get_the_command_that_saves_them_again(host, tmp_path):
    path = host(before_solving("M_.params(3) = 0.5;"))
    (tmp_path / "host" / "Output").mkdir(parents=True)
    (tmp_path / "host" / "Output" / "host_results.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512))
    with pytest.raises(mcnk.InputError, match=r"save\('host/Output/host_results.mat', 'M_', .*'-v7'\)"):
        read_mod(path)


@pytest.mark.parametrize("folder", ["opt/homebrew/lib", "usr/local/lib", "usr/lib64"])
def test_the_preprocessor_is_found_off_the_path(tmp_path, monkeypatch, folder):
    program = tmp_path / folder / "dynare" / "preprocessor" / "dynare-preprocessor"
    program.parent.mkdir(parents=True)
    program.touch()
    search = glob.glob
    monkeypatch.setattr(glob, "glob", lambda pattern: search(f"{tmp_path}{pattern}"))
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("MCNK_DYNARE_PREPROCESSOR", raising=False)
    assert find_preprocessor() == str(program)


def test_the_newest_dynare_is_found(monkeypatch):
    paths = [f"/Applications/Dynare/{version}/preprocessor" for version in ("6.9-arm64", "6.10-arm64", "5.5")]
    monkeypatch.setattr(glob, "glob", lambda pattern: paths)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("MCNK_DYNARE_PREPROCESSOR", raising=False)
    assert find_preprocessor() == paths[1]
