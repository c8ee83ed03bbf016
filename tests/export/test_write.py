import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from reference import DATA, peak_error

import mcnk
from mcnk.base.errors import collect_warnings

NAMES = {"inflation": "pinf", "output": "y", "interest_rate": "r", "fpa": "fpa", "marginal_cost": "mc"}
HOSTILE = 'Côte d\'Or\nvar bad; @#error "x" @{1/0} /* 5% & $_^ \\input{x} '
HOSTILE += "--+ options: onlymacro +-- 日本 Ελλάδα Łódź Śląsk"


@pytest.fixture(scope="module")
def calibration(french):
    return mcnk.calibrate(replace(french.parameters, name=HOSTILE, trend_inflation=0.07, complementarity=0.2))


@pytest.mark.parametrize(
    ("kind", "period"), [("ped", "month"), ("calvo", "quarter"), ("exact", "month"), ("exact", "year")]
)
def test_dynare_agrees_on_responses_and_variances(dynare, tmp_path, calibration, kind, period):
    model = mcnk.Model(mcnk.pricing_block(calibration, kind, period), rho_cost=0.8, sigma=2)
    mcnk.export_model(model, tmp_path / "economy.mod")
    result, solution = dynare(tmp_path / "economy.mod"), model.solve()
    for shock in solution.shocks:
        ours = solution.irf(shock, horizon=40)
        for label, name in NAMES.items():
            assert peak_error(result["irfs"].get(f"{name}_e_{shock}", np.zeros(40)), ours[label]) < 1e-8
    assert np.nan_to_num(result["var"]) == pytest.approx(
        solution.covariance().to_numpy(), rel=1e-8, abs=1e-18
    )


@pytest.mark.parametrize(
    "problem",
    [{}, {"weight": 0.3}, {"free": ["phi_pi", "phi_y"], "bounds": {"phi_pi": (1.01, 5), "phi_y": (0, 1)}}],
)
def test_dynare_osr_finds_our_rule(dynare, tmp_path, french, problem):
    model = mcnk.Model(mcnk.pricing_block(french))
    with collect_warnings():
        rule = mcnk.optimal_rule(model, **problem)
    mcnk.export_model(model, tmp_path / "search.mod", osr=rule)
    assert dynare(tmp_path / "search.mod")["osr"]["optim_params"] == pytest.approx(
        rule.coefficients, abs=1e-4
    )


@pytest.mark.parametrize(
    ("name", "suggestion"),
    [
        ("my-model", "my_model"),
        ("v1.2", "v1_2"),
        ("2024", "mcnk_2024"),
        ("pinf", "mcnk_pinf"),
        ("end", "mcnk_end"),
        ("aux", "mcnk_aux"),
        ("CON", "mcnk_CON"),
        ("a" * 40, "a" * 39),
    ],
)
def test_file_names_that_dynare_refuses(tmp_path, french, name, suggestion):
    with pytest.raises(mcnk.InputError, match=f"Try {suggestion}.mod"):
        mcnk.export_model(mcnk.Model(mcnk.pricing_block(french)), tmp_path / f"{name}.mod")
    assert not list(tmp_path.iterdir())


def test_a_file_named_like_an_octave_function_gets_a_warning(tmp_path, french):
    with pytest.warns(mcnk.McnkWarning, match="mcnk_test.mod"):
        mcnk.export_model(mcnk.Model(mcnk.pricing_block(french)), tmp_path / "test.mod")


def test_an_indeterminate_model_is_not_written(tmp_path, french):
    with pytest.raises(mcnk.NoUniqueEquilibriumError):
        mcnk.export_model(mcnk.Model(mcnk.pricing_block(french), phi_pi=0.5), tmp_path / "weak.mod")
    assert not list(tmp_path.iterdir())


def test_latex(tmp_path, calibration):
    mcnk.export_model(mcnk.Model(mcnk.pricing_block(calibration)), tmp_path / "model.tex")
    text = (tmp_path / "model.tex").read_text(encoding="utf-8")
    assert r"\frac{\epsilon}{\theta} \, \left(F_{t} - \theta \, \beta \, \mathrm{E}_t F_{t+1}\right)" in text
    assert r"5\% \& \$\_\textasciicircum{} \textbackslash{}input\{x\}" in text
    if shutil.which("pdflatex"):
        subprocess.run(
            ["pdflatex", "-halt-on-error", "model.tex"], cwd=tmp_path, check=True, capture_output=True
        )


@pytest.mark.parametrize("std", ["0.01", "0.01 + phi_y/100"])
def test_osr_moves_what_depends_on_a_free_parameter(cli, dynare, tmp_path, std):
    text = (DATA / "cases" / "reading" / "derived_parameter.mod").read_text()
    (tmp_path / "host.mod").write_text(text.replace("stderr 0.01", f"stderr {std}"))
    problem = "--moments french.yaml --economy host.mod --free phi_y --loss pinf=1,y=5"
    ours = cli(f"policy {problem} --json")["phi_y"]
    cli(f"export {problem} --osr -o search.mod")
    assert dynare(tmp_path / "search.mod")["osr"]["optim_params"]["phi_y"] == pytest.approx(ours, abs=1e-4)
    assert (ours == pytest.approx(0.08606, abs=5e-6)) == (std == "0.01")


def test_an_economys_name_gives_dynare_no_options(dynare, tmp_path, french):
    economy = mcnk.Economy(
        "p y", {"e": 1}, {}, ["y = y(+1) - 1.5*p + p(+1) + e"],
        inflation="p", marginal_cost="y", period="month", name="--+ options: onlymacro +--",
    )  # fmt: skip
    mcnk.export_model(mcnk.Model(mcnk.pricing_block(french), economy), tmp_path / "named.mod")
    assert "y_e" in dynare(tmp_path / "named.mod")["irfs"]


def test_every_latin_letter_passes_pdflatex(tmp_path, french):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    name = " ".join(map(chr, range(0xA1, 0x250)))
    model = mcnk.Model(mcnk.pricing_block(mcnk.calibrate(replace(french.parameters, name=name))))
    mcnk.export_model(model, tmp_path / "model.tex")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "model.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-2000:]


@pytest.mark.parametrize("right_side", ["1 - a", "2 + 3 - a"])
def test_latex_of_a_sum_that_starts_with_a_number(tmp_path, french, right_side):
    economy = mcnk.Economy(
        "p y", {"e": 1}, {"a": 0.5}, ["y = y(+1) - k*(1.5*p - p(+1)) + e"], shorthands={"k": right_side},
        inflation="p", marginal_cost="y", period="month",
    )  # fmt: skip
    mcnk.export_model(mcnk.Model(mcnk.pricing_block(french), economy), tmp_path / "model.tex")
    assert f"k &= {right_side} \\\\" in " ".join((tmp_path / "model.tex").read_text(encoding="utf-8").split())
