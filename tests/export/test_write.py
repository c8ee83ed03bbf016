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
@pytest.mark.newer_dynare
def test_dynare_agrees_on_responses_and_variances(dynare, tmp_path, calibration, kind, period):
    # Dynare's responses add 1e-14 to each variance, which would show beside a small one.
    stds = {"std_monetary": 0.01, "std_demand": 0.01, "std_cost": 0.1}
    model = mcnk.Model(mcnk.pricing_block(calibration, kind, period), rho_cost=0.8, sigma=2, **stds)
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
@pytest.mark.newer_dynare
def test_dynare_osr_finds_our_rule(dynare, tmp_path, french, problem):
    model = mcnk.Model(mcnk.pricing_block(french))
    with collect_warnings():
        rule = mcnk.optimal_rule(model, **problem)
    mcnk.export_model(model, tmp_path / "best_rule.mod", osr=rule)
    assert dynare(tmp_path / "best_rule.mod")["osr"]["optim_params"] == pytest.approx(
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


def test_a_file_that_would_ignore_the_floor_is_not_written(tmp_path, french):
    model = mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), floor=-0.01)
    with pytest.raises(mcnk.InputError, match="--scenario"):
        mcnk.export_model(model, tmp_path / "floored.mod")
    assert not list(tmp_path.iterdir())
    mcnk.export_model(model, tmp_path / "floored.tex")
    mcnk.export_model(model, tmp_path / "floored.mod", innovations={"demand": [-0.001]})


def test_the_nonlinear_block_is_not_written_in_guessed_units(tmp_path, french):
    block = mcnk.pricing_block(french, "nonlinear", "quarter")
    with pytest.raises(mcnk.InputError, match="--units"):
        mcnk.export_block(block, tmp_path / "block.mod", inflation="p", marginal_cost="mc")
    assert not list(tmp_path.iterdir())


def test_a_lasting_change_is_exported_only_where_dynares_last_period_does_not_matter(
    dynare, tmp_path, french
):
    def model(expected_inflation):
        economy = mcnk.Economy(
            "p y level", {"e": 1}, {}, [f"y = y(+1) - 1.5*p + {expected_inflation} + e", "level = level(-1) + p"],
            inflation="p", marginal_cost="y", period="quarter",
        )  # fmt: skip
        return mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), economy)

    with pytest.raises(mcnk.NoAnswerError, match=r"^level "):
        mcnk.export_model(model("level(+1) - level"), tmp_path / "lasting.mod", innovations={"e": [0.001]})
    mcnk.export_model(model("p(+1)"), tmp_path / "lasting.mod", innovations={"e": [0.001]})
    theirs = dynare(tmp_path / "lasting.mod")
    ours = model("p(+1)").solve().irf("e", 0.001, horizon=200)["level"]
    assert peak_error(theirs["endo_simul"][theirs["names"].index("level"), 1:201], ours) < 1e-8  # both linear


def test_latex(tmp_path, calibration):
    mcnk.export_model(mcnk.Model(mcnk.pricing_block(calibration, "ped")), tmp_path / "model.tex")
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
    problem = "--moments french.yaml --block ped --economy host.mod --free phi_y --loss pinf=1,y=5"
    ours = cli(f"policy {problem} --json")["phi_y"]
    cli(f"export {problem} --osr -o best_rule.mod")
    assert dynare(tmp_path / "best_rule.mod")["osr"]["optim_params"]["phi_y"] == pytest.approx(ours, abs=1e-4)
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
