import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from reference import peak_error

import mcnk
from mcnk.base.errors import collect_warnings

NAMES = {"inflation": "pinf", "output": "y", "interest_rate": "r", "fpa": "fpa", "marginal_cost": "mc"}
HOSTILE = 'Côte d\'Or\nvar bad; @#error "x" @{1/0} /* 5% & $_^ \\input{x}'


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
