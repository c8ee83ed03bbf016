"""A spiral at a bound is no answer, and first-order results stand only where the bound is out of reach."""

import re

import numpy as np
import pytest
from reference import DATA, peak_error
from scipy.special import ndtr

import mcnk

SHOCKS = {"std_monetary": 0, "std_cost": 0, "std_demand": 0.001}


def calvo(french, **parameters):
    return mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter"), **parameters).solve()


def users(french, rule, shocks=None):
    equations = ["y = y(+1) - r + p(+1) + z", f"r = {rule}", "z = 0.7*z(-1) + e"]
    economy = mcnk.Economy(
        "p y r z",
        shocks or {"e": 0.001},
        {},
        equations,
        inflation="p",
        marginal_cost="2*y",
        period="quarter",
        units="fraction",
    )
    return mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter"), economy).solve()


def largest_size(told):
    return float(re.search(r"largest size solved is (-?[\d.]*\d)", str(told))[1])


@pytest.mark.slow
def test_a_spiral_is_refused_with_the_largest_size_that_has_a_path(cli):
    line = f"irf --economy {DATA / 'cases/solving/spiral_at_floor.mod'} --moments french.yaml --block exact"
    line += " --period quarter --instrument R --floor -0.01 --shock ea --size"
    (largest,) = {largest_size(cli(line, size, status=1).stderr) for size in (0.05, 0.1, 1)}
    found = cli(line, largest, "--json")
    assert 9 < found["Pi"][0] / found["Pi_first_order"][0] <= 10
    assert "spiral" in cli(line, 1.01 * largest, status=1).stderr


def test_a_spiral_is_refused_in_a_scenario_of_surprises(french):
    solution = calvo(french, floor=-0.01, rho_demand=0.9)
    assert solution.scenario({"demand": [-0.005]}, surprise=True).attrs["periods_at_bound"]
    with pytest.raises(mcnk.NoAnswerError, match=r"period 1.*spiral"):
        solution.scenario({"demand": [-0.005, -0.005]}, surprise=True)


def test_a_rule_that_follows_the_natural_rate_has_no_spiral_at_its_first_step(french):
    """In a spell of one period, output is the natural rate's distance from the floor."""
    found = users(french, "max(-0.01, z + 1.5*p)").irf("e", -0.012)
    assert not found["p_first_order"].any() and found["y"][0] == pytest.approx(-0.002, rel=1e-9)


def test_a_steady_state_on_the_bound_still_gives_a_path(french):
    """A rate that cannot go below its steady state, and a shock that would only raise it."""
    with pytest.warns(mcnk.McnkWarning, match="exactly at a bound"):
        found = users(french, "max(0, 1.5*p)").irf("e", 0.01)
    assert peak_error(found["y"], users(french, "1.5*p").irf("e", 0.01)["y"]) < 1e-9


@pytest.mark.parametrize("policy", ["rule", "commitment"])
def test_moments_refuse_a_floor_within_reach_and_keep_one_beyond(french, policy):
    model = mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), **SHOCKS)
    free = model.with_policy(policy).solve()
    std = free.moments()["std"]["interest_rate"]
    near, far = (model.with_parameters(floor=-k * std).with_policy(policy).solve() for k in (1.5, 6))
    for method in ("moments", "covariance", "variance_decomposition", "welfare_loss"):
        with pytest.raises(mcnk.NoAnswerError, match=rf"1\.5 standard deviations.*{100 * ndtr(-1.5):.2g}%"):
            getattr(near, method)()
    assert "1.5 standard deviations" in str(near)
    assert far.moments()["std"]["interest_rate"] == pytest.approx(std, rel=1e-9)
    assert far.welfare_loss() == pytest.approx(free.welfare_loss(), rel=1e-9, abs=1e-20)


def test_a_simulation_meets_the_floor_exactly_if_its_draws_reach_it(french):
    free = calvo(french, **SHOCKS).simulate(300, burn_in=0)
    lowest = free["interest_rate"].min()
    above = calvo(french, floor=1.001 * lowest, **SHOCKS).simulate(300, burn_in=0)
    assert peak_error(above["output"], free["output"]) < 1e-12
    below = calvo(french, floor=0.999 * lowest, **SHOCKS).simulate(300, burn_in=0)
    assert below.attrs["periods_at_bound"] == [free["interest_rate"].argmin()]
    assert below["interest_rate"].min() == pytest.approx(0.999 * lowest, rel=1e-12)


def test_a_random_walk_reaches_any_floor_in_the_end(french):
    solution = calvo(french, floor=-10, rho_demand=1, **SHOCKS)
    with pytest.raises(mcnk.NoAnswerError, match="bound"):
        solution.moments()
    assert np.isfinite(solution.simulate(100).to_numpy()).all()
