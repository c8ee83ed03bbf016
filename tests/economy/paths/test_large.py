"""Hosts large enough for sparse matrices and for wedges, against the methods of small ones and against Dynare."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest
from large import OPTIONS, linked_economies
from reference import peak_error

import mcnk
from mcnk.base import progress
from mcnk.cli import status
from mcnk.dynare.swapping.checking import closest
from mcnk.economy.first_order import dynamics
from mcnk.economy.paths import stack

pytestmark = pytest.mark.filterwarnings("ignore:.*(theta also enters|markup enters):mcnk.McnkWarning")
COPIES = 6  # 240 variables


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "ring.mod"
    path.write_text(linked_economies(COPIES))
    return path


@pytest.fixture(scope="module")
def model(host, french):
    return mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), mcnk.read_economy(host, **OPTIONS))


@pytest.mark.slow
def test_the_quick_solution_is_that_of_qz(model, monkeypatch):
    verdicts = [model.with_parameters(**change).verdict for change in ({"phi_pi": 0.5}, {"rho_a": 1.01})]
    assert verdicts == ["indeterminate", "no stable solution"]
    monkeypatch.setattr(dynamics, "MAX_QZ", 0)  # so that it cannot fall back
    quick = model.solve()
    with pytest.raises(mcnk.NoAnswerError, match="within 1e-5 of 1"):
        model.with_parameters(rho_a=1 + 5e-7).solve()
    monkeypatch.setattr(dynamics, "_ALWAYS_QZ", 10_000)
    slow = model.solve()
    for shock in ("e_r", "e_a_1"):
        assert abs(quick.irf(shock) - slow.irf(shock)).to_numpy().max() < 1e-10  # rounding
    np.testing.assert_allclose(quick.moments(), slow.moments(), rtol=1e-7, atol=1e-10)


def test_a_unit_root_has_an_infinite_variance(model):
    with pytest.warns(mcnk.McnkWarning, match="unit root"):
        stds = model.with_parameters(rho_g=1).solve().moments()["std"]
    assert stds["g"] == np.inf and stds["a"] == pytest.approx(0.3 / np.sqrt(1 - 0.95**2))


def test_responses_are_dynares(host, french, model, dynare):
    mcnk.swap(host, french, host.with_name("swapped.mod"), **OPTIONS)
    theirs, solution = dynare(host.with_name("swapped.mod"))["irfs"], model.solve()
    for shock in ("e_r", "e_markup", "e_g_1"):
        ours = solution.irf(shock, horizon=20)
        assert max(peak_error(theirs[f"{name}_{shock}"], ours[name]) for name in ("pi", "y")) < 1e-7


@pytest.mark.slow
def test_the_closest_theta_by_wedges_is_that_of_full_solutions(host, french, monkeypatch):
    solved = []
    monkeypatch.setattr(
        closest, "responses", lambda *given, full=closest.responses: solved.append(1) or full(*given)
    )
    by_wedges = mcnk.swap(host, french, **OPTIONS).closest_theta
    assert len(solved) == 1
    monkeypatch.setattr(closest, "_MOST_CURVES", 0)
    assert by_wedges == pytest.approx(
        mcnk.swap(host, french, **OPTIONS).closest_theta, abs=1e-4
    )  # the search's


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "size"), [("nonlinear", 25), ("exact", 60)])
def test_a_path_by_wedges_is_that_of_elimination(tmp_path, french, monkeypatch, kind, size):
    (tmp_path / "floor.mod").write_text(linked_economies(1, floor=-0.4))
    economy = mcnk.read_economy(tmp_path / "floor.mod", **OPTIONS)
    model = mcnk.Model(mcnk.pricing_block(french, kind, "quarter"), economy)
    paths = []
    for limit in (0, 10_000):
        monkeypatch.setattr(stack, "_ELIMINATED_UP_TO", limit)
        paths.append(model.solve().scenario({"e_risk": [size, 0, 5], "e_r": [0, -1]}, surprise=True))
    assert paths[0].attrs["periods_at_bound"] == paths[1].attrs["periods_at_bound"] != []
    assert (
        max(peak_error(paths[0][name], paths[1][name]) for name in ("pi", "y", "fpa")) < 1e-7
    )  # Newton's 1e-10


@pytest.mark.slow
def test_a_path_in_a_large_host(tmp_path, french):
    """A ring of six and one of seven differ only by what has come all the way round."""
    paths = []
    for copies in (COPIES, COPIES + 1):
        (tmp_path / "floor.mod").write_text(linked_economies(copies, floor=-0.4))
        economy = mcnk.read_economy(tmp_path / "floor.mod", **OPTIONS)
        paths.append(
            mcnk.Model(mcnk.pricing_block(french, "nonlinear", "quarter"), economy).solve().irf("e_risk", 25)
        )
    assert paths[0]["r"].min() == pytest.approx(-0.4, abs=1e-9)
    assert peak_error(paths[0]["pi"], paths[1]["pi"]) < 1e-7  # the way round the ring is 0.01 to the sixth
    assert peak_error(paths[0]["pi"], paths[0]["pi_first_order"]) > 0.02


def test_too_many_variables_are_refused_before_the_equations_are_read(cli):
    names = " ".join(f"y{k}" for k in range(6001))
    Path("huge.mod").write_text(f"var {names}; varexo e; model; not ( an equation; end;")
    told = cli(
        "swap huge.mod --moments french.yaml --period quarter --inflation y0 --theta 0.75", status=2
    ).stderr
    assert "6,001 variables; the limit is 6,000" in told


def test_long_work_shows_its_steps_in_a_terminal(model, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    with status.status_line():
        progress.announce("too soon to show")
    assert terminal.getvalue() == ""
    monkeypatch.setattr(status, "QUIET_SECONDS", 0)
    with status.status_line():
        model.solve()
    assert "solving 3" in terminal.getvalue()
