"""Only the path that is joined to the steady state is an answer."""

import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from occbin import HOST, us_firms
from reference import DATA, ROOT, peak_error

import mcnk
from mcnk.economy.paths import stack as stack_module
from mcnk.economy.paths.stack import Stack
from mcnk.equations.piecewise import rows_and_kinks


def tipping_point(solution, shock, size):
    with pytest.warns(mcnk.McnkWarning, match="1 of 1 sizes"):
        (point,) = solution.impacts(shock, [size]).attrs["tipping_points"]
    return point


@pytest.fixture(scope="module")
def given_cost():
    """The euro area's firms, under a real cost that nothing pushes back."""
    calibration = mcnk.calibrate(mcnk.read_moments("euro_area.yaml"))
    economy = mcnk.Economy(
        "p z",
        {"e": 0.001},
        {},
        ["z = 0.8*z(-1) + e"],
        inflation="p",
        marginal_cost="z",
        period="quarter",
        units="fraction",
    )
    return mcnk.Model(mcnk.pricing_block(calibration, "nonlinear", "quarter"), economy)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*outside its slope:mcnk.McnkWarning")
def test_a_flat_curve_tips_at_the_same_size_whatever_is_asked(cli):
    line = f"irf --economy {ROOT / 'solvers/whole_model.mod'} --moments {DATA / 'cases/solving/flat_us.yaml'}"
    line += " --block nonlinear --shock e_markup --size"
    # Newton's method alone lands on a distant path at the first two sizes.
    for size in (0.42, 0.45, 5):
        told = cli(line, size, status=1).stderr
        assert "0.318" in told and "1.43" in told
    # The independent figure is for a cost of 0.33 over the host's slope. The block takes the shock over its own.
    cli(f"swap whole_model.mod --moments {DATA / 'cases/solving/flat_us.yaml'} --block nonlinear -o new.mod")
    slope = float(re.search(r"mcnk_markup_slope = ([\d.]+)", Path("new.mod").read_text())[1])
    assert cli(line, 0.33 * slope / 0.051, "--json")["pi"][0] == pytest.approx(1.284, abs=1e-3)


@pytest.mark.slow
def test_the_euro_area_tips_where_the_size_turns_back(given_cost):
    """Given inflation in period 1, its peak, the size is an unknown, and Newton's method passes round the turn."""
    point = tipping_point(given_cost.solve(), "e", 0.01)
    assert point["size"] == pytest.approx(0.0033, abs=5e-5)
    system = given_cost.host.system
    stack = Stack(system, *rows_and_kinks(system))
    news, column = stack.linear.forcing(np.ones((1, 1)), 60), stack.names.index("p")
    path, size, sizes = np.zeros((62, len(stack.names))), 0.0, []
    for share in (0.2, 0.4, 0.6, 0.8, 0.97, 1.001, 1.03):
        for _ in range(6):
            residuals, binding = stack._residuals(path, size * news)
            step = stack._step(path, binding, residuals, stack._tolerances(path))
            tangent = stack.tangent(path, size * news, news)
            rise = (share * point["peak_inflation"] - (path + step)[2, column]) / tangent[2, column]
            path, size = path + step + rise * tangent, size + rise
        assert stack.is_solution(path, size * news)
        sizes.append(size)
    assert np.argmax(sizes) == 5
    assert sizes[5] == pytest.approx(point["size"], rel=5e-5)  # the nodes' error


@pytest.mark.slow
def test_impacts_mark_the_tipping_point_on_each_side(given_cost):
    solution = given_cost.solve()
    with pytest.warns(mcnk.McnkWarning, match="3 of 5 sizes"):
        curve = solution.impacts("e", [0.05, -0.05, -0.001, 0.001, 0.004])
    assert curve["p"].isna().tolist() == [True, True, False, False, True]
    down, up = curve.attrs["tipping_points"]
    assert down["size"] < -0.001 and down["peak_inflation"] < 0
    assert up == pytest.approx(tipping_point(solution, "e", 0.004), rel=1e-9)  # the steps are the same
    assert solution.impacts("e", [0.001]).attrs["tipping_points"] == []


@pytest.mark.slow
def test_wedges_find_the_tipping_point_of_elimination(given_cost, monkeypatch):
    expected = tipping_point(given_cost.solve(), "e", 0.01)
    monkeypatch.setattr(stack_module, "_ELIMINATED_UP_TO", 0)
    assert tipping_point(given_cost.solve(), "e", 0.01) == pytest.approx(expected, rel=1e-4)  # GMRES's 1e-5


@pytest.mark.slow
def test_scenarios_tip_too_and_an_earlier_surprise_leaves_less_room(given_cost):
    solution = given_cost.solve()
    alone = tipping_point(solution, "e", 0.01)["size"]

    def largest(innovations, **timing):
        with pytest.raises(mcnk.NoAnswerError, match="tipping point") as caught:
            solution.scenario({"e": innovations}, **timing)
        return pickle.loads(pickle.dumps(caught.value)).share * innovations[-1]

    assert largest([0, 0, 0.01], surprise=True) == pytest.approx(alone, rel=1e-5)
    assert largest([0.002, 0.01], surprise=True) < 0.8 * alone
    assert largest([0, 0, 0.01]) == pytest.approx(largest([0, 0, 0.3]), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_answer_moves_continuously_up_to_the_tipping_point(seed):
    rng = np.random.default_rng(seed)
    firms = mcnk.Parameters(
        rng.uniform(0, 1),
        rng.uniform(0.004, 0.01),
        rng.uniform(0.02, 0.1),
        rng.uniform(0, 0.05),
        complementarity=0.9,
    )
    if seed % 3 == 1:
        firms = mcnk.Sectors({"a": firms, "b": replace(firms, zeta=0.5)}, {"a": 0.4, "b": 0.6})
    block = mcnk.pricing_block(mcnk.calibrate(firms), "nonlinear", "quarter")
    model = mcnk.Model(block, alpha=rng.uniform(0.05, 0.3), rho_cost=rng.uniform(0.2, 0.7))
    solution = model.solve()
    point = tipping_point(solution, "cost", -3.0 if seed % 2 == 0 else 3.0)
    # Near a turn, inflation is smooth in the root of the distance to it.
    roots = np.linspace(1, 0, 9)
    sizes = point["size"] * (1 - roots[1:-1] ** 2)
    paths = [solution.irf("cost", size)["inflation"] for size in sizes]
    peaks = np.array([0, *(abs(path).max() for path in paths), abs(point["peak_inflation"])])
    rises = np.diff(peaks)
    assert (rises > 0).all() and abs(np.diff(np.log(rises))).max() < 0.5
    assert peak_error(solution.irf("cost", 1.001 * sizes[3])["inflation"], paths[3]) < 0.005
    with pytest.raises(mcnk.NoAnswerError, match="tipping point"):
        solution.irf("cost", rng.uniform(1.001, 1.5) * point["size"])


@pytest.mark.slow
def test_commitment_has_a_tipping_point_too():
    block = mcnk.pricing_block(
        mcnk.calibrate(mcnk.Parameters(0.54, 0.0078, 0.094, 0.038)), "nonlinear", "quarter"
    )
    model = mcnk.Model(block, alpha=0.38, rho_cost=0.65, sigma=3)
    solution = model.with_policy("commitment", weight=5).solve()
    point = tipping_point(solution, "cost", -1.0)
    near = abs(solution.irf("cost", 0.999 * point["size"])["inflation"]).max()
    assert near == pytest.approx(abs(point["peak_inflation"]), rel=0.1)  # a few times the root of 0.001


@pytest.mark.slow
def test_a_longer_spell_at_the_floor_hides_no_jump_to_a_distant_path():
    """The last surprise tips a deep slump. A distant path has inflation of -41% in that quarter."""
    slump = {
        "e_demand": [-4701, 959, 1876, -6644, -2305, -4648, -4569, -5722, -1180, -4710, -4306],
        "e_cost": [-27593, -5559, 2627, -5134, -11520, -21699, 15791, -2288, 5773, 10844, -2935],
        "e_monetary": [446, -1668, -32, 864, -1202, 101, 1511, -1748, -1190, -1913, -854],
    }
    block = mcnk.pricing_block(us_firms(), "nonlinear", "quarter")
    solution = mcnk.Model(block, mcnk.read_economy(HOST), floor=-0.0107).solve()
    with pytest.raises(mcnk.NoAnswerError, match=r"period 10\b.*tipping point"):
        solution.scenario(
            {shock: np.array(millionths) / 1e6 for shock, millionths in slump.items()}, surprise=True
        )
