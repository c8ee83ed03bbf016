"""Random histories at a floor: against the reference, Dynare's OccBin, perfect-foresight paths and brute force."""

import itertools
import json
import re

import numpy as np
import pytest
from occbin import HOST, LEVEL, us_firms, write_for_occbin
from reference import DATA, peak_error

import mcnk
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.paths.floor import Floor
from mcnk.equations.system import Equation, System

CASES = json.loads((DATA / "target.json").read_text())["cases"]
SHOCKS = ("demand", "cost", "monetary")


def reference_system(case):
    """The reference's own block in its economy. The built-in one is the default economy with no smoothing."""
    values = {"smoothing": 0, **case["economy"]} if "economy" in case else {}
    model = mcnk.Model(mcnk.pricing_block(us_firms(), "calvo", "quarter"), mcnk.read_economy(HOST), **values)
    texts = [
        "r = wanted",
        "wanted = smoothing*wanted(-1) + (1 - smoothing)*(phi_pi*b_pi + phi_y*y) + z_monetary",
        "sigma*y = sigma*y(+1) - r + b_pi(+1) + z_demand",
        "b_mc = 0.1*(alpha*y + z_cost)",
        *(f"z_{shock} = rho_{shock}*z_{shock}(-1) + e_{shock}" for shock in SHOCKS),
        *case["block_equations"],
    ]
    lefts = [text.partition(" = ")[0].removeprefix("sigma*") for text in texts]
    variables = tuple("b_pi" if name == "0" else name for name in lefts)
    return System(variables, tuple(map(Equation, texts)), model.parameters, {f"e_{s}": 1 for s in SHOCKS})


@pytest.mark.parametrize("key", ["history", "rescued_history"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_histories(case, key):
    expected = case[key]
    innovations = np.zeros((len(expected["output"]), 1, 3))
    innovations[:12, 0] = np.transpose([expected["innovations"][shock] for shock in SHOCKS])
    floor = Floor(reference_system(case), "r", rule=0, gap="y")
    found = floor.simulate(innovations, ["b_pi", "y", "r"], expected["floor"], expected["deepest"])
    paths = [*found.paths[:, 0].T, found.wedge[:, 0], found.relief[:, 0]]
    for name, path in zip(("inflation", "output", "interest_rate", "wedge", "relief"), paths, strict=True):
        assert peak_error(path, expected[name]) < 1e-8, name  # the reference's own accuracy
    assert found.is_rescued.any() == (key == "rescued_history")


def us_solution(block="exact", **parameters):
    block = mcnk.pricing_block(us_firms(), block, "quarter")
    return mcnk.Model(block, mcnk.read_economy(HOST), floor=LEVEL, **parameters).solve()


def draws_of(solution, periods, seed):
    return np.random.default_rng(seed).standard_normal((periods, 3)) * list(solution.shocks.values())


@pytest.mark.newer_dynare
def test_a_history_equals_dynares_occbin(tmp_path, dynare):
    solution = us_solution()
    ours = solution.simulate(200, seed=3, burn_in=0)
    theirs = dynare(write_for_occbin(tmp_path, draws_of(solution, 200, seed=3)))
    paths = theirs["occbin"].get("simul", theirs["occbin"])["piecewise"][:200]
    assert len(ours.attrs["periods_at_bound"]) > 15
    for name in ("pinf", "y", "r", "wanted"):
        assert (
            peak_error(ours[name], paths[:, theirs["names"].index(name)]) < 1e-8
        )  # both are piecewise linear


@pytest.mark.parametrize("seed", [3, pytest.param(5, marks=pytest.mark.slow)])
def test_a_history_equals_the_scenario_of_its_surprises(seed):
    solution = us_solution("calvo", std_demand=0.005)
    ours = solution.simulate(30, seed=seed, burn_in=10)
    innovations = dict(zip(solution.shocks, draws_of(solution, 40, seed).T, strict=True))
    scenario = solution.scenario(innovations, 40, surprise=True)[10:]
    at_floor = np.flatnonzero(scenario["r"] < LEVEL + 1e-12).tolist()
    assert at_floor and ours.attrs["periods_at_bound"] == at_floor
    assert peak_error(ours["y"], scenario["y"]) < 1e-8  # the path solver stops at 1e-10


def test_the_shape_and_scale_of_the_rule_do_not_matter(tmp_path):
    host = tmp_path / "host.mod"
    host.write_text(HOST.read_text().replace("  r = wanted;", "  400*wanted = 400*r;"))
    model = mcnk.Model(
        mcnk.pricing_block(us_firms(), "exact", "quarter"), mcnk.read_economy(host), floor=LEVEL
    )
    assert peak_error(model.solve().simulate(300)["y"], us_solution().simulate(300)["y"]) < 1e-10


def test_histories_side_by_side_equal_each_alone():
    floor = Floor(reference_system(CASES[0]), "r", rule=0, gap="y")
    draws = np.random.default_rng(1).standard_normal((40, 12, 3)) * [0.006, 0.02, 0.001]
    together = floor.simulate(draws, ["y", "r"], LEVEL, deepest=0.15)
    assert 0 < together.is_rescued.mean() < (together.wedge > 0).mean() < 1
    assert (together.paths[..., 1] >= LEVEL - together.relief - 1e-12).all()
    for k in range(12):
        alone = floor.simulate(draws[:, [k]], ["y", "r"], LEVEL, deepest=0.15)
        assert peak_error(together.paths[:, k], alone.paths[:, 0]) < 1e-10


def steep_model(french, **parameters):
    parameters = {"std_monetary": 0, "std_cost": 0, "rho_demand": 0.85, "floor": -0.01} | parameters
    return mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), **parameters)


def test_a_draw_with_no_path_is_rescued_at_the_lowest_floor_that_has_one(french):
    model = steep_model(french)
    floor = Floor(model.host.without_floor, *instrument_of(model.host), gap=None)
    found = floor.simulate(np.array([[[0, 0, -0.02]]]), ["r"], -0.01, deepest=np.inf)
    relief = found.relief.item()
    assert found.is_rescued.item() and found.paths.item() == pytest.approx(-0.01 - relief)

    def has_equilibrium(level):
        """Try every spell within ten quarters."""
        distance, on_rate = -0.02 * floor._expected_rate[-1] - level, floor._on_rate
        for pattern in itertools.product([False, True], repeat=10):
            spell = np.flatnonzero(pattern)
            wedges = np.linalg.solve(on_rate[np.ix_(spell, spell)], -distance[spell])
            if (wedges >= 0).all() and (distance + on_rate[:, spell] @ wedges).min() > -1e-12:
                return True
        return False

    assert has_equilibrium(-1.001 * (0.01 + relief))
    assert not has_equilibrium(-0.999 * (0.01 + relief)) and not has_equilibrium(-0.01)


def test_simulate_announces_a_few_rescues_and_refuses_many(french):
    with pytest.warns(mcnk.McnkWarning, match="floor leaves no path"):
        path = steep_model(french, std_demand=0.0016).solve().simulate(3000)
    below = np.flatnonzero(path["interest_rate"] < -0.01 - 1e-12).tolist()
    assert below and path.attrs["periods_rescued"] == below
    with pytest.raises(mcnk.NoAnswerError, match="floor leaves no path"):
        steep_model(french, std_demand=0.01).solve().simulate(300)


def test_output_in_levels_is_not_taken_for_a_gap(tmp_path):
    """Its deviations are a hundred times the gap's, so a slump of 0.25% would be rescued."""
    host = tmp_path / "host.mod"
    text = re.sub(r"\by\b", "demand", HOST.read_text()).replace("var pinf", "var y pinf")
    host.write_text(text.replace("  mc = ", "  y = 100 + 100*demand;\n  mc = "))
    model = mcnk.Model(
        mcnk.pricing_block(us_firms(), "exact", "quarter"), mcnk.read_economy(host), floor=LEVEL
    )
    assert peak_error(model.solve().simulate(300)["demand"], us_solution().simulate(300)["y"]) < 1e-10


def test_simulate_refuses_what_it_cannot_keep(french):
    model = steep_model(french, std_demand=0.01)
    with pytest.raises(mcnk.NoAnswerError, match="reach a bound"):
        model.with_policy("commitment").solve().simulate(300)
    with pytest.raises(mcnk.InputError, match="limit is 200,000"):
        model.solve().simulate(200_000)
    with pytest.raises(mcnk.InputError, match="gdp"):
        model.solve().simulate(300, gap="gdp")
