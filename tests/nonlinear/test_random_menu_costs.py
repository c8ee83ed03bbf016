"""The nonlinear block of random menu costs against reference paths, a plain grid, its limit and its own text."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from reference import DATA, peak_error
from scipy.integrate import cumulative_trapezoid, quad

import mcnk
from mcnk.blocks.dispersion import with_dispersion
from mcnk.economy.paths.foresight import PathSolver
from mcnk.equations.derivatives import constant_value
from mcnk.equations.syntax import parse, parse_equation
from mcnk.equations.system import Equation, System
from mcnk.pricing.hazard.nonlinear.offers import Offers
from mcnk.pricing.hazard.parameters import RandomMenuCosts

CASES = json.loads((DATA / "hazard.json").read_text())["nonlinear"]
FRANCE, NARROW = (RandomMenuCosts(**case["parameters"]) for case in CASES)
VARIABLES = ("inflation", "output", "interest_rate", "fpa", "pricing_loss")


def block_of(parameters, period="quarter", **options):
    return mcnk.pricing_block(mcnk.calibrate(parameters), "nonlinear", period, **options)


def source_of(parameters):
    return block_of(parameters).system.parts[0].source


def on_plain_grid(p, step, inflation, marginal_cost, rest=120):
    """Return the deviations of the mean gap, frequency, dispersion and menu costs, and the flexibility, given two
    aggregate paths. The grid is fixed, no menu cost is capped, and no code is shared with mcnk."""
    gaps, keep = np.linspace(-1, 1, 2001), math.exp(-p.zeta * step)
    cost, spread = p.menu_cost / (p.elasticity * (p.elasticity - 1) * step), math.sqrt(2 * p.nu * step)
    roots = np.linspace(0, math.sqrt(4 / cost), 200_001)
    borne = cost * cumulative_trapezoid(2 * roots * np.exp(-step * roots ** (2 * p.shape)), roots, initial=0)

    def normal(centre):
        weights = np.exp(-(((gaps - centre) / spread) ** 2) / 2)
        return weights / weights.sum()

    def spread_out(values, shift):
        return np.convolve(np.pad(values, 400, "edge"), normal(shift)[600:-600], "valid")

    drifts = p.trend_inflation * step + np.pad(inflation, rest)
    targets = (1 - p.complementarity) * np.pad(marginal_cost, rest)
    policies, later = [], np.zeros_like(gaps)
    for drift, target in zip(drifts[::-1], targets[::-1], strict=True):
        value = (gaps - target) ** 2 / 2 + math.exp(-p.discount_rate * step) * later
        near = slice(value.argmin() - 1, value.argmin() + 2)
        parabola = np.polyfit(gaps[near], value[near], 2)
        reset = -parabola[1] / (2 * parabola[0])
        gain = np.maximum(value - np.polyval(parabola, reset), 0)
        stays = keep * np.exp(-step * (gain / cost) ** p.shape)
        expected = keep * np.interp(np.sqrt(gain / cost), roots, borne)
        policies.insert(0, (reset, stays, expected - stays * gain))
        later = spread_out(expected, drift)
    policies[:rest] = [policies[-rest]] * rest  # the shock is a surprise

    kept, share, last_reset, figures = np.zeros_like(gaps), 1, 0, []
    for drift, (reset, stays, paid) in zip(drifts, policies, strict=True):
        arrivals = spread_out(kept, -drift) + share * normal(last_reset - drift)
        kept, last_reset = stays * arrivals, reset
        share = 1 - kept.sum()
        mean = kept @ gaps + share * reset
        variance = kept @ gaps**2 + share * reset**2 - mean**2
        flexibility = 1 + (stays * (gaps - reset)) @ np.gradient(arrivals, gaps)
        figures.append(
            (mean, share / step, p.elasticity * variance / 2, p.elasticity * paid @ arrivals, flexibility)
        )
    steady = np.append(figures[rest - 1][:4], 0)
    return (np.array(figures[rest:-rest]) - steady).T


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_paths(case):
    """The reference is good to 1e-5 of each peak, and the check of the nodes allows 2e-5."""
    block, (expected,) = block_of(RandomMenuCosts(**case["parameters"]), case["period"]), case["responses"]
    assert {name: block.coefficients[name] for name in case["steady_state"]} == pytest.approx(
        case["steady_state"], rel=3e-5
    )
    model = mcnk.Model(block, **case["economy"], **{f"rho_{expected['shock']}": expected["persistence"]})
    found = model.solve().irf(expected["shock"], expected["size"], 8)
    assert max(peak_error(found[name], expected[name]) for name in VARIABLES) < 3e-5


@pytest.mark.slow
def test_a_plain_grid_with_no_cap_agrees_after_a_shock_that_outruns_the_first_cap():
    """The grid's error is about its spacing squared over that of a period's step, which is 2e-3, over 6."""
    parameters = replace(NARROW, zeta=0.3, shape=0.6, complementarity=0.3, trend_inflation=0.05)
    block = block_of(parameters)
    solver = PathSolver(mcnk.Model(block).host.system, ["pinf", "mc", "fpa"])
    found = solver.path(np.array([[-0.1, 0, 0]]), 40)
    path, source = found.every_variable(40), found.parts[0].source
    assert source.conditions.cap > block.system.parts[0].source.conditions.cap
    mean, fpa, dispersion, paid, flexibility = on_plain_grid(parameters, 1 / 4, path["pinf"], path["mc"])
    assert abs(mean).max() < 3e-4 * abs(path["pinf"]).max()
    columns = np.column_stack([path[name] for name in (*source.ports, *source.own_variables)])
    _, own_flexibility = source.share_and_flexibility(np.pad(columns, ((1, 0), (0, 0))))
    pairs = [(fpa, path["fpa"]), (paid, path["menu_costs"]), (dispersion + paid, path["pricing_loss"])]
    assert max(peak_error(*pair) for pair in [*pairs, (flexibility, own_flexibility)]) < 3e-4


@pytest.mark.slow
def test_a_high_shape_is_calvo_plus():
    """The mean menu cost differs from the limit's by about 2/shape."""
    limit = mcnk.Parameters(1, 0.004, 0.05, 0.04)
    paths = [
        mcnk.Model(block_of(parameters)).solve().irf("monetary", -0.05, 8)
        for parameters in (
            RandomMenuCosts(zeta=1, nu=0.004, menu_cost=0.05, shape=1000, trend_inflation=0.04),
            limit,
        )
    ]
    assert max(peak_error(paths[0][name], paths[1][name]) for name in VARIABLES) < 2e-3


def test_noise_moves_no_path():
    """It enters a price only at a reset, and never causes one."""
    quiet, noisy = (
        mcnk.Model(block_of(replace(NARROW, noise=noise))).solve().irf("monetary", -0.01, 8)
        for noise in (0, 0.004)
    )
    assert max(peak_error(noisy[name], quiet[name]) for name in VARIABLES) < 1e-9  # the solver's rounding


@pytest.mark.parametrize("shape", [0.15, 1, 300])
def test_the_gauss_rule_integrates_its_highest_power(shape):
    offers = Offers(shape, step=0.25)
    cap = float(offers.capped(5))
    z, weights = offers.gauss_rule(12, cap)
    half, _ = quad(lambda x: x**22 * math.exp(-0.25 * x ** (2 * shape)), 0, cap, points=[1], epsabs=0)
    assert weights @ z**22 == pytest.approx(2 * half, rel=1e-8)  # quad's own tolerance


@pytest.mark.parametrize("unit", [1, 0.01])
def test_the_text_and_the_arrays_are_the_same_equations(unit):
    source = source_of(replace(NARROW, zeta=0.5, complementarity=0.3))
    names, system = (*source.ports, *source.own_variables), source.system(unit)
    path = np.random.default_rng(0).normal(0, 0.003, (3, len(names)))
    in_units = path / np.array([unit] * len(source.ports) + [1] * len(source.own_variables))

    def value(symbol):
        if symbol.name in names:
            return in_units[1 + symbol.shift, names.index(symbol.name)]
        return known[symbol.name]

    known = dict(system.parameters)
    for name, text in system.shorthands.items():
        known[name] = constant_value(parse(text), value)
    sides = np.array(
        [[constant_value(side, value) for side in parse_equation(e.text)] for e in system.equations]
    )
    (residuals,), (jacobian,) = source.evaluate(path, True)
    assert sides[:, 1] - sides[:, 0] == pytest.approx(residuals, abs=1e-14)
    for date, column in np.ndindex(3, len(names)):
        step = 1e-7 * np.eye(3)[:, [date]] * np.eye(len(names))[column]
        slope = (source.evaluate(path + step, False)[0] - source.evaluate(path - step, False)[0])[0] / 2e-7
        assert jacobian[:, date, column] == pytest.approx(slope, rel=1e-7, abs=1e-8)  # central differences


def test_paths_that_the_nodes_do_not_describe_are_no_equilibrium():
    source = source_of(FRANCE)
    path = np.zeros((3, len(source.ports) + len(source.own_variables)))
    assert not source.why_no_equilibrium(path)
    inflation_now, cost_now = path.copy(), path.copy()
    inflation_now[1, 0], cost_now[1, 1] = 0.6, 0.2
    assert "range" in source.why_no_equilibrium(inflation_now)
    assert "gain" in source.why_no_equilibrium(cost_now)


def test_spare_nodes_widen_the_cap():
    spare = block_of(FRANCE, nodes=40).system.parts[0].source
    assert spare.conditions.cap > 1.1 * source_of(FRANCE).conditions.cap


@pytest.mark.parametrize(("nodes", "fact"), [(21, "22"), (6, "6 nodes"), (12, "12 nodes")])
def test_odd_or_too_few_nodes_are_refused(nodes, fact):
    with pytest.raises((mcnk.InputError, mcnk.NoAnswerError), match=fact):
        block_of(FRANCE, nodes=nodes)


@pytest.mark.parametrize("seed", range(8))
def test_any_steady_state_loses_what_firms_in_continuous_time_do(seed):
    """Reviews once a month delay a price change by half a month, beside a spell of 1/frequency years."""
    rng = np.random.default_rng(seed)
    parameters = RandomMenuCosts(
        zeta=rng.choice([0, rng.uniform(0.3, 2)]),
        nu=10 ** rng.uniform(-3, -2),
        menu_cost=10 ** rng.uniform(-2, -0.7),
        shape=10 ** rng.uniform(-0.5, 1),
        trend_inflation=rng.choice([0, rng.uniform(-0.03, 0.08)]),
    )
    state, source = parameters.solve(), block_of(parameters, "month").system.parts[0].source
    share, loss = source.steady_state.levels[2:4]
    assert 12 * share == pytest.approx(state.frequency, rel=state.frequency / 4)
    assert loss == pytest.approx(sum(state.pricing_loss.values()), rel=state.frequency / 4)


@pytest.mark.slow
@pytest.mark.parametrize("parameters", [FRANCE, replace(NARROW, complementarity=0.4, trend_inflation=0.06)])
def test_the_welfare_formula_is_the_second_order_of_the_blocks_own_loss(parameters):
    """Both signs together remove the third order. The fourth is the shock squared over the gaps' variance."""
    solution, size = mcnk.Model(block_of(parameters)).solve(), 5e-4
    own = sum(
        solution.welfare_loss("monetary", each) - solution.welfare_loss_trend("monetary", each)
        for each in (size, -size)
    )
    path = solution.irf("monetary", size, 200)
    prices, output = path["inflation_first_order"].cumsum(), path["output_first_order"]
    losses = parameters.elasticity / 2 * prices * path["marginal_cost_first_order"] + 8 / 2 * output**2
    formula = math.exp(-parameters.discount_rate / 4) ** np.arange(200) @ losses
    assert own / 2 == pytest.approx(formula, rel=1e-3)


@pytest.mark.slow
def test_a_history_finds_the_cost_that_made_it():
    """After one small surprise the first-order forecasts are right, but for the square of its size."""
    economy = {"alpha": 2, "rho_cost": 0.7, "std_cost": 0.01, "std_demand": 0, "std_monetary": 0}
    path = mcnk.Model(block_of(NARROW), **economy).solve().irf("cost", 0.001, 10)
    observed = pd.DataFrame({"inflation": np.pad(path["inflation"], (16, 0))})
    past = mcnk.history(
        mcnk.calibrate(NARROW), observed, {"inflation": "inflation:model:none"}, "quarter", parameters=economy
    )
    assert max(peak_error(past.table[name][16:], path[name]) for name in ("fpa", "marginal_cost")) < 0.01
    assert past.table["share"].iloc[0] == pytest.approx(CASES[1]["steady_state"]["share"], rel=1e-4)
    assert (past.table["flexibility"] > past.table["share"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "largest"), [(2, 0.0017), (1, 0.0030)])
def test_a_smoother_hazard_delays_the_euro_areas_tipping_point(shape, largest):
    """The independent figures have two digits."""
    moments = replace(mcnk.read_moments("euro_area.yaml"), free_share=0, shape=shape)
    given = {"inflation": "p", "marginal_cost": "z", "period": "quarter", "units": "fraction"}
    economy = mcnk.Economy("p z", {"e": 0.001}, {}, ["z = 0.8*z(-1) + e"], **given)
    with pytest.warns(mcnk.McnkWarning):
        found = mcnk.Model(block_of(moments), economy).solve().impacts("e", [0.01])
    assert found.attrs["tipping_points"][0]["size"] == pytest.approx(largest, abs=1e-4)


@pytest.mark.slow
def test_sectors_that_mix_kinds():
    """A sector near the Calvo-plus limit may stand in for that limit, to about 2/shape, in dispersion too."""
    limit = mcnk.Parameters(1, 0.004, 0.05, NARROW.trend_inflation)
    near = replace(NARROW, zeta=1, nu=0.004, menu_cost=0.05, shape=1000)
    names, paths = ["mc", "fpa", "pricing_loss", "dispersion"], []
    host = System(("pinf", "mc"), (Equation("pinf = 0.5*pinf(-1) + e"),), shocks={"e": 0.01})
    for first in (near, limit):
        sectors = {"a": first, "b": NARROW, "c": replace(limit, menu_cost=None)}
        block = block_of(mcnk.Sectors(sectors, {"a": 0.5, "b": 0.3, "c": 0.2}))
        paths.append(PathSolver(host + with_dispersion(block), names).path(np.array([[0.02]]), 12).path.T)
    assert max(map(peak_error, *paths)) < 2e-3


@pytest.mark.slow
def test_dynare_finds_an_exported_path(cli, dynare, tmp_path):
    """The shock is edited, so that Dynare must solve for itself."""
    (tmp_path / "firms.yaml").write_text(json.dumps({"parameters": CASES[1]["parameters"]}))
    given = f"--parameters {tmp_path / 'firms.yaml'} --period quarter --block nonlinear"
    cli(f"export {given} --size -0.03 --horizon 40 -o ahead.mod")
    text = (tmp_path / "ahead.mod").read_text()
    assert "values (-0.03)" in text
    (tmp_path / "ahead.mod").write_text(text.replace("values (-0.03)", "values (-0.029)"))
    theirs, ours = dynare(tmp_path / "ahead.mod"), cli(f"irf {given} --size -0.029 --horizon 24 --json")
    for label, name in zip(VARIABLES, ("pinf", "y", "r", "fpa", "pricing_loss"), strict=True):
        assert peak_error(theirs["endo_simul"][theirs["names"].index(name)][1:25], ours[label]) < 1e-6
