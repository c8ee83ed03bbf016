"""The nonlinear block against reference paths, published figures, a plain grid and its own text."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from fine_grid import on_fine_grid
from reference import DATA, calibration_of, peak_error

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.base.periods import length_in_years
from mcnk.economy.paths.foresight import PathSolver
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.derivatives import constant_value
from mcnk.equations.parts import with_nonlinear_parts
from mcnk.equations.syntax import Sum, parse, parse_equation
from mcnk.equations.system import System
from mcnk.pricing.losses import SectorDispersion

CASES = json.loads((DATA / "nonlinear.json").read_text())["cases"]
PATHS = [(case, response) for case in CASES for response in case["responses"]]
VARIABLES = ("inflation", "output", "interest_rate", "fpa", "pricing_loss")


@pytest.fixture(scope="module")
def block(french):
    return mcnk.pricing_block(french, "nonlinear", "quarter")


@pytest.mark.slow
@pytest.mark.parametrize(("case", "expected"), PATHS, ids=[f"{c['name']}, {r['size']}" for c, r in PATHS])
def test_reference_paths(case, expected):
    """The reference is good to 1e-6 of each peak."""
    block = mcnk.pricing_block(calibration_of(case), "nonlinear", case["period"])
    assert {name: block.coefficients[name] for name in case["steady_state"]} == pytest.approx(
        case["steady_state"], rel=1e-6
    )
    changes = {f"rho_{expected['shock']}": expected["persistence"]} | (
        {"floor": expected["floor"]} if expected["floor"] else {}
    )
    found = mcnk.Model(block, **changes).solve().irf(expected["shock"], expected["size"], 8)
    assert max(peak_error(found[name], expected[name]) for name in VARIABLES) < 2e-6


@pytest.mark.parametrize(
    ("free", "menu_cost", "upper", "prices"),
    [
        (0, 0.024065847, 0.06779122, [0.53246328, 0.14163375, 0.03994901, 0.01127235]),
        (0.2, 0.146500355, 0.13854977, [0.23040294, 0.11028616, 0.06027880, 0.03175759]),
    ],
)
def test_the_published_jacobians(free, menu_cost, upper, prices):
    """Lecture 11 of shade-econ/nber-workshop-2023, on Auclert, Rigato, Rognlie and Straub (2024), to 8 decimals."""
    parameters = mcnk.Parameters(
        -4 * math.log(1 - free), 2 * 0.05**2, menu_cost, 0, discount_rate=-4 * math.log(0.98)
    )
    calibration = mcnk.calibrate(parameters)
    found = mcnk.pricing_block(calibration, "nonlinear", "quarter").coefficients
    assert (found["upper"], found["share"]) == pytest.approx((upper, 0.25), abs=1e-7)
    paths = mcnk.passthrough(calibration, "nonlinear", "quarter", persistence=0, horizon=4)
    assert list(paths["price_level"]) == pytest.approx(prices, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("shock", "size"), [("monetary", -0.12), ("demand", -0.15)])
def test_firms_on_a_plain_fine_grid_give_the_same_inflation(french, shock, size):
    """The grid's error is of the order of its spacing squared over that of a period's step, 2e-5."""
    calibration = mcnk.calibrate(replace(french.parameters, complementarity=0.3, trend_inflation=0.05))
    path = mcnk.Model(mcnk.pricing_block(calibration, "nonlinear", "quarter")).solve().irf(shock, size, 40)
    mean_gap, fpa, loss = on_fine_grid(
        calibration.parameters, 1 / 4, path["inflation"], path["marginal_cost"]
    )
    assert abs(mean_gap).max() < 2e-5 * abs(path["inflation"]).max()
    assert max(peak_error(fpa, path["fpa"]), peak_error(loss, path["pricing_loss"])) < 5e-5
    assert peak_error(path["output_first_order"], path["output"]) > 0.5


@pytest.mark.parametrize(("menu_cost", "between"), [(0.05, False), (None, False), (None, True)])
@pytest.mark.parametrize("unit", [1, 0.01])
def test_the_text_and_the_arrays_are_the_same_equations(menu_cost, between, unit):
    calibration = mcnk.calibrate(mcnk.Parameters(1, 0.004, menu_cost, 0.06, complementarity=0.3))
    source = mcnk.Model(mcnk.pricing_block(calibration, "nonlinear", "quarter")).host.system.parts[0].source
    if between:
        source = SectorDispersion(elasticity=7, mean_gap=-0.003)
    names, system = (*source.ports, *source.own_variables), source.system(unit)
    path = np.random.default_rng(0).normal(0, 0.01, (3, len(names)))
    units = np.array([unit] * len(source.ports) + [1] * len(source.own_variables))

    def value(symbol):
        if symbol.name in names:
            return (path / units)[1 + symbol.shift, names.index(symbol.name)]
        return known[symbol.name]

    known = dict(system.parameters)
    for name, text in system.shorthands.items():
        known[name] = constant_value(parse(text), value)
    written = [
        constant_value(Sum(tuple(zip((-1, 1), parse_equation(e.text), strict=True))), value)
        for e in system.equations
    ]
    (residuals,), (jacobian,) = source.evaluate(path, True)
    assert np.array(written) * (1 if menu_cost else unit) == pytest.approx(
        residuals * np.sign(residuals * written), abs=1e-14
    )
    for date, column in np.ndindex(3, len(names)):
        step = 1e-6 * np.eye(3)[:, [date]] * np.eye(len(names))[column]
        slope = (source.evaluate(path + step, False)[0] - source.evaluate(path - step, False)[0])[0] / 2e-6
        assert jacobian[:, date, column] == pytest.approx(slope, abs=1e-8)  # central differences


def test_the_text_is_at_rest_at_zero(block):
    whole = with_nonlinear_parts(mcnk.Model(block).host.system)
    coefficients = Coefficients(whole + System((), (), steady=whole.steady._replace(linear=False)))
    assert coefficients.largest_residual(coefficients.evaluate(whole.parameters)) < 1e-14
    assert len(block.equations) == 2 * block.coefficients["nodes"] + 6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_any_calibration_and_shock_gives_a_sound_path_or_says_how_far_it_got(seed):
    rng = np.random.default_rng(seed)
    parameters = mcnk.Parameters(
        zeta=rng.choice([0, rng.uniform(0.3, 3)]),
        nu=10 ** rng.uniform(-3.2, -1.8),
        menu_cost=10 ** rng.uniform(-2.3, -0.7),
        trend_inflation=rng.choice([0, rng.uniform(-0.03, 0.25)]),
        complementarity=rng.choice([0, rng.uniform(-0.5, 0.8)]),
    )
    period, shock = rng.choice(["month", "quarter", "year"]), rng.choice(["monetary", "cost", "demand"])
    block = mcnk.pricing_block(mcnk.calibrate(parameters), "nonlinear", period)
    model = mcnk.Model(block, **{f"rho_{shock}": rng.uniform(0, 0.85)})
    solution, size = model.solve(), rng.choice([-1, 1]) * 10 ** rng.uniform(-2.5, -0.7)
    try:
        solution.irf(shock, size)
    except mcnk.NoAnswerError as error:
        solved = float(str(error).split("largest size solved is ")[1].split(". ")[0].rstrip("."))
        assert 0 < solved / size < 1
        size = 0.9 * solved
    system = model.host.system
    solver, innovations = (
        PathSolver(system, ["below", "above", "fpa", "pinf"]),
        np.eye(3)[[list(solution.shocks).index(shock)]],
    )
    below, above, fpa, inflation = solver.path(size * innovations, 30).path.T
    step = length_in_years(period)
    share = block.coefficients["share"] + step * fpa
    assert abs(np.array([below, above])).max() < 1.5
    assert (share > -math.expm1(-parameters.zeta * step) - 1e-9).all() and (share < 1 + 1e-9).all()
    # The path is the one that small shocks lead to, not another solution.
    nearby = solver.path(0.97 * size * innovations, 30).path[:, 3]
    assert peak_error(nearby, inflation) < 0.1


def test_a_small_shock_gives_the_first_order_path(block):
    solution = mcnk.Model(block, rho_cost=0.9).solve()
    path = solution.irf("cost", 1e-7, 60)
    assert (
        max(peak_error(path[name], path[f"{name}_first_order"]) for name in VARIABLES) < 1e-5
    )  # second order
    total = solution.irf("cost", 0.3, 600).sum()
    assert list(solution.cumulative_response("cost", 0.3)) == pytest.approx(list(total[:6]), rel=1e-8)


@pytest.mark.slow
def test_without_a_menu_cost_it_is_calvo_with_its_dispersion():
    calibration = mcnk.calibrate(mcnk.Parameters(1.2, 0.004, None, 0.04))
    ours, calvo = (
        mcnk.Model(mcnk.pricing_block(calibration, kind, "year")).solve().irf("monetary", -0.05)
        for kind in ("nonlinear", "calvo")
    )
    assert peak_error(ours[list(calvo)], calvo) < 1e-10
    # A menu cost that nobody pays gives the same from the nodes.
    unpaid = mcnk.calibrate(mcnk.Parameters(1.2, 0.004, 80, 0.04))
    far = mcnk.Model(mcnk.pricing_block(unpaid, "nonlinear", "year")).solve().irf("monetary", -0.05)
    assert max(peak_error(far[name], ours[name]) for name in ("inflation", "pricing_loss")) < 1e-6


@pytest.mark.slow
def test_equal_sectors_are_one_and_unequal_ones_lie_between(french, block):
    def path(other):
        sectors = mcnk.Sectors({"a": french.parameters, "b": other}, {"a": 0.3, "b": 0.7})
        return (
            mcnk.Model(mcnk.pricing_block(mcnk.calibrate(sectors), "nonlinear", "quarter"))
            .solve()
            .irf("monetary", -0.05)
        )

    one, calvo = mcnk.Model(block).solve().irf("monetary", -0.05), replace(french.parameters, menu_cost=None)
    assert peak_error(path(french.parameters), one) < 1e-8
    assert 0 < path(calvo)["fpa"][0] < one["fpa"][0] and path(calvo)["output"][0] > one["output"][0]


def test_too_few_nodes_are_refused_and_those_accepted_are_within_one_per_cent(french, block):
    expected, accepted = mcnk.Model(block).solve().irf("monetary", -0.03), []
    for nodes in range(6, 12):
        try:
            with collect_warnings():
                coarse = mcnk.pricing_block(french, "nonlinear", "quarter", nodes=nodes)
                found = mcnk.Model(coarse).solve().irf("monetary", -0.03)
        except mcnk.InputError as error:
            assert f"{nodes} nodes" in str(error)
        else:
            accepted.append(found.attrs["nodes"])
            assert max(peak_error(found[name], expected[name]) for name in VARIABLES) < 0.01
    assert 6 not in accepted and 11 in accepted


def test_node_counts_that_cannot_be_used(french):
    with pytest.raises(mcnk.NoAnswerError, match=r"\b200\b"):
        mcnk.pricing_block(mcnk.calibrate(mcnk.Parameters(1, 1e-5, 1, 0)), "nonlinear", "week")
    with pytest.raises(mcnk.InputError, match=r"nodes.*nonlinear"):
        mcnk.pricing_block(french, "exact", nodes=12)


@pytest.mark.slow
@pytest.mark.parametrize("size", [-0.5, -0.7, -1, -30])
def test_a_split_inaction_set_is_no_answer(block, size):
    with pytest.raises(mcnk.NoAnswerError, match=r"largest size solved is -0\.4.*no longer form one band"):
        mcnk.Model(block).solve().irf("monetary", size)


def test_the_other_commands_use_the_first_order_and_say_so(cli):
    given = "--moments french.yaml --period quarter --block nonlinear --json"
    for command in (
        "policy",
        "sweep --over trend_inflation=0,5%",
        "passthrough",
        "estimate us-macro --free none",
    ):
        assert "first-order approximation" in " ".join(cli(f"{command} {given}")["notes"])
    errors = cli("accuracy --moments french.yaml --period quarter --json")["blocks"]["nonlinear"]
    assert (errors["inflation"], errors["output"]) == pytest.approx((0.01, 0.05), abs=0.006)
