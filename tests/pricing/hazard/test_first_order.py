"""The exact solution and block of random menu costs, and the commands that take them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from reference import DATA, peak_error

import mcnk
from mcnk.blocks.dispersion import with_dispersion
from mcnk.economy.first_order.dynamics import solve_first_order
from mcnk.equations.pencil import pencil_of
from mcnk.equations.system import Equation, System
from mcnk.linear.kernels import continuous_time_kernels
from mcnk.pricing.hazard import firm, transforms
from mcnk.pricing.hazard.parameters import RandomMenuCosts

CASES = json.loads((DATA / "hazard.json").read_text())["cases"]
FRANCE = RandomMenuCosts(**CASES[0]["parameters"])
CALVO_PLUS = mcnk.Parameters(1.15, 0.0036, 0.165, 0.02)
TOLERANCE = 5e-4  # the exact block's own


def model_of(parameters, period="quarter", kind="exact", **options):
    return mcnk.Model(mcnk.pricing_block(mcnk.calibrate(parameters), kind, period, **options))


def tightening(model):
    return model.solve().irf("monetary", size=1e-4, horizon=20)


def after_nominal_cost(parameters, kind="exact", period="quarter"):
    """Return inflation, the frequency and dispersion after a shock to nominal cost."""
    equations = ("cost = 0.9*cost(-1) + e", "price = price(-1) + pinf", "mc = cost - price")
    host = System(("price", "cost", "pinf", "mc"), tuple(map(Equation, equations)), shocks={"e": 1.0})
    system = host + with_dispersion(model_of(parameters, period, kind).block)
    law = solve_first_order(pencil_of(system), system.parameters)
    return law.responses([system.variables.index(name) for name in ("pinf", "fpa", "dispersion")], 24)[0].T


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference(case):
    calibration = mcnk.calibrate(RandomMenuCosts(**case["parameters"]))
    paths = mcnk.passthrough(calibration, period=case["period"], horizon=8)
    for name, expected in case["exact_passthrough"].items():
        assert peak_error(paths[name], expected) < 2e-5  # the reference and the stand-ins have 1e-5 each
    block = mcnk.pricing_block(calibration, period=case["period"])
    solution = mcnk.Model(block, **case["economy"]).solve()
    for shock, responses in case["exact_irf"].items():
        found = solution.irf(shock, size=1e-4, horizon=8)
        for name, expected in responses.items():
            assert peak_error(1e4 * found[name], expected) < TOLERANCE


@pytest.mark.parametrize("shape", [4, 200])
def test_a_prohibitive_cost_is_calvo(shape):
    found = after_nominal_cost(RandomMenuCosts(1.2, 0.0036, 1e6, shape, 0.06))
    inflation, _, dispersion = after_nominal_cost(mcnk.Parameters(1.2, 0.0036, None, 0.06))
    assert peak_error(found[0], inflation) < 1e-6  # one state is exact, so only the mesh is left
    assert peak_error(found[2], dispersion) < 1e-5
    assert abs(found[1]).max() < 1e-9


@pytest.mark.parametrize("values", [(1.15, 0.0036, 0.165, 0.06), (0, 0.0037, 0.012, 0.1)])
def test_a_steep_hazard_nears_calvo_plus(values):
    limit = after_nominal_cost(mcnk.Parameters(*values))
    steep, steeper = (
        np.array(
            [*map(peak_error, after_nominal_cost(RandomMenuCosts(*values[:3], shape, values[3])), limit)]
        )
        for shape in (100, 1000)
    )
    assert (steeper < 0.015).all() and (steeper < steep / 3).all()  # the gap is about log(shape)/shape


@pytest.mark.parametrize(("zeta", "shape"), [(0, 0.25), (0.9, 1), (0.3, 20)])
def test_cumulative_output_is_kurtosis_over_six_times_the_frequency(zeta, shape):
    state = RandomMenuCosts(zeta, 0.0036, 0.03, shape, 0.0).solve()
    step = 0.25
    lags = continuous_time_kernels(state.transforms(), step).backward[:, 0]  # averages over each step
    assert step * lags.sum() == pytest.approx(state.kurtosis / (6 * state.frequency), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_stated_error_holds_for_any_shape_and_trend(seed, monkeypatch):
    random = np.random.default_rng(seed)
    shape, trend = 0.25 * 80 ** (seed / 9), -0.05 + 0.35 * (7 * seed % 10) / 9
    zeta, nu, cost = seed % 2 * random.uniform(0, 2), random.uniform(0.001, 0.01), random.uniform(0.005, 0.1)
    parameters, period = RandomMenuCosts(zeta, nu, cost, shape, trend), ("month", "quarter")[seed // 2 % 2]
    model = model_of(parameters, period)
    stated = model.block.coefficients["error"]
    assert stated <= TOLERANCE
    # Against more thresholds, more gaps and more states.
    monkeypatch.setattr(transforms, "_LEFT_OUT", 1e-6)
    monkeypatch.setattr(firm, "_ROUGHNESS", 1e-7)
    finer = model_of(replace(parameters, name="finer"), period, tolerance=1e-5)
    found, expected = tightening(model), tightening(finer)
    for name in ("inflation", "output", "fpa"):
        assert peak_error(found[name], expected[name]) < stated + 1e-5


def test_the_stated_error_includes_that_of_the_stand_ins(monkeypatch):
    expected = tightening(model_of(FRANCE, "month"))
    monkeypatch.setattr(transforms, "_LEFT_OUT", 0.1)
    crude = model_of(replace(FRANCE, name="crude"), "month", order=8)
    miss = peak_error(tightening(crude)["fpa"], expected["fpa"])
    assert TOLERANCE < miss < crude.block.coefficients["error"]


def test_the_reset_point_is_the_only_threshold_reported():
    solution = mcnk.ExactSolution(mcnk.calibrate(RandomMenuCosts(1.2, 0.0036, 1e6, 4, 0.02)))
    calvo = mcnk.ExactSolution(mcnk.calibrate(mcnk.Parameters(1.2, None, None, 0.02)))
    found, expected = (each.paths(0.5 ** np.arange(40), "quarter") for each in (solution, calvo))
    assert list(found) == ["reset", "price_level", "fpa"]
    assert peak_error(found, expected) < 1e-6


@pytest.mark.slow
def test_continuous_time_is_the_limit_of_short_periods():
    solution = mcnk.ExactSolution(mcnk.calibrate(FRANCE))
    weekly = solution.paths(np.ones(52), "week")["price_level"].to_numpy()[[12, 51]]
    found = solution.continuous_paths(lambda years: 1.0, [0.25, 1])["price_level"]
    assert peak_error(found, weekly) < 1e-6  # a lasting cost holds the thresholds still, so timing is moot


@pytest.mark.slow
@pytest.mark.parametrize("several", [False, True])
def test_dispersion_is_that_of_the_nonlinear_block_as_reviews_grow_frequent(several):
    firms = replace(FRANCE, trend_inflation=0.06)
    if several:
        sectors = {"smooth": firms, "sharp": replace(CALVO_PLUS, trend_inflation=0.06)}
        firms = mcnk.Sectors(sectors, {"smooth": 0.7, "sharp": 0.3})

    def gap(firms, period):
        nonlinear, exact = (after_nominal_cost(firms, kind, period)[2] for kind in ("nonlinear", "exact"))
        return abs(nonlinear - exact).max()  # not as a share: the two kinds' responses partly cancel

    # The gap is one of timing. It is of the order of the period's root at a barrier, and less without one.
    monthly = gap(firms, "month")
    assert monthly < 0.7 * gap(firms, "quarter")
    assert monthly < gap(replace(CALVO_PLUS, trend_inflation=0.06), "month")


@pytest.mark.slow
def test_sectors_mix_kinds_whether_or_not_they_share_a_block():
    def economy(copies):
        kinds = {f"sector{k}": (FRANCE, CALVO_PLUS)[k % 2] for k in range(2 * copies)}
        return mcnk.Sectors(kinds, dict.fromkeys(kinds, 0.5 / copies))

    separate, shared = (after_nominal_cost(economy(copies)) for copies in (1, 7))
    assert max(map(peak_error, separate, shared)) < 4 * TOLERANCE  # each is reduced twice


@pytest.mark.slow
def test_accuracy_says_that_the_ped_is_calvo_plus_s():
    table = mcnk.accuracy(mcnk.calibrate(FRANCE), "quarter", indices=2).table
    assert table.loc["exact", "output"] < TOLERANCE < table.loc["calvo", "output"]
    assert "Calvo-plus" in table.loc["ped 2", "problem"]


@pytest.mark.parametrize("policy", ["commitment", "discretion"])
def test_optimal_policy_nears_that_of_calvo_plus(policy):
    found, expected = (
        model_of(firms).with_policy(policy, weight=1).solve().irf("cost", size=1e-4, horizon=12)["output"]
        for firms in (RandomMenuCosts(1.15, 0.0036, 0.165, 1000, 0.02), CALVO_PLUS)
    )
    assert peak_error(found, expected) < 0.015  # as for the responses under a rule


@pytest.mark.newer_dynare
def test_dynare_gives_the_exported_block_s_responses(dynare, tmp_path):
    # Dynare adds 1e-14 to the shocks' variances, so they must not be small.
    model = model_of(FRANCE, "month").with_parameters(std_monetary=0.1, std_cost=0.1)
    mcnk.export_model(model, tmp_path / "smooth.mod")
    found = dynare(tmp_path / "smooth.mod")["irfs"]
    for shock in ("monetary", "cost"):
        expected = model.solve().irf(shock, size=1e-4, horizon=len(found["pinf_e_monetary"]))
        assert peak_error(found[f"pinf_e_{shock}"], 1e3 * expected["inflation"]) < 1e-8
        assert peak_error(found[f"fpa_e_{shock}"], 1e3 * expected["fpa"]) < 1e-8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not the textbook curve")
def test_dynare_runs_a_swap_into_a_host_with_dispersion(dynare, tmp_path):
    host, calibration = DATA / "cases" / "curves" / "dispersion_under_trend.mod", mcnk.calibrate(FRANCE)
    mcnk.swap(host, calibration, tmp_path / "new.mod", inflation="Pi", theta="theta")
    assert "mcnk_dispersion" in (tmp_path / "new.mod").read_text()
    found = dynare(tmp_path / "new.mod")["irfs"]["ly_e_v"]
    economy = mcnk.read_economy(host, inflation="Pi", theta="theta")
    block = mcnk.pricing_block(calibration, period="quarter")
    assert peak_error(found, mcnk.Model(block, economy).solve().irf("e_v", horizon=12)["ly"]) < 1e-8
