"""Optimal policy against independent values and printed tables."""

import json
import math

import numpy as np
import pytest
from reference import DATA, peak_error

import mcnk

CASES = json.loads((DATA / "welfare.json").read_text())["cases"]
LINEAR = [case for case in CASES if case["block"] != "nonlinear"]
LARGE = [(case, path) for case in CASES if case["block"] == "nonlinear" for path in case["commitment"]]
PATHS = ("inflation", "output", "interest_rate")


def model_of(case):
    block = mcnk.pricing_block(
        mcnk.calibrate(mcnk.Parameters(**case["parameters"])), case["block"], case["period"]
    )
    return mcnk.Model(block, **case["economy"])


def allowed(case):
    """Calvo has no error but the reference's eight digits. The exact block has its own, 0.05%, under a rule."""
    return 1e-6 if case["block"] == "calvo" else 5e-3


@pytest.mark.slow
@pytest.mark.parametrize("case", LINEAR, ids=lambda case: case["name"])
@pytest.mark.parametrize("policy", ["commitment", "discretion"])
@pytest.mark.parametrize("loss", ["welfare", "weight"])
def test_responses_and_welfare(case, policy, loss):
    weight = case["weight"] if loss == "weight" else None
    solution, expected = model_of(case).with_policy(policy, weight=weight).solve(), case[f"{policy}, {loss}"]
    path = solution.irf("cost", horizon=10)
    assert max(peak_error(path[name], expected[name]) for name in PATHS) < allowed(case)
    assert solution.welfare_loss("cost") == pytest.approx(expected["welfare_loss"], rel=allowed(case))
    assert solution.welfare_loss() == pytest.approx(
        solution.welfare_loss("cost")
    )  # policy offsets the others


@pytest.mark.parametrize("case", LINEAR, ids=lambda case: case["name"])
def test_the_comparison(case):
    comparison, expected = mcnk.compare_policies(model_of(case)), case["welfare_loss"]
    for name in ("rule", "optimal_rule"):
        assert comparison.losses[name] == pytest.approx(expected[name], rel=allowed(case))
    for name in ("commitment", "discretion"):
        assert comparison.losses[name] == pytest.approx(
            case[f"{name}, welfare"]["welfare_loss"], rel=allowed(case)
        )
    # The loss is flat at its minimum, so the coefficient is good only to about the root of the loss's error.
    assert comparison.optimal_rule.coefficients["phi_pi"] == pytest.approx(
        expected["phi_pi"], rel=10 * allowed(case)
    )


@pytest.mark.parametrize("case", LINEAR, ids=lambda case: case["name"])
def test_commitment_at_a_floor(case):
    expected = case["commitment at a floor"]
    model = model_of(case).with_parameters(floor=expected["floor"]).with_policy("commitment")
    path = model.solve().irf("demand", expected["size"], 10)
    assert path.attrs["periods_at_bound"] == list(range(expected["periods_at_bound"]))
    assert max(peak_error(path[name], expected[name]) for name in PATHS) < allowed(case)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "expected"), LARGE, ids=lambda each: each.get("name", each.get("size")))
def test_commitment_after_a_large_shock(case, expected):
    solution = model_of(case).with_policy("commitment").solve()
    path = solution.irf("cost", expected["size"], 10)
    # Both sides have a finite number of nodes.
    assert max(peak_error(path[name], expected[name]) for name in (*PATHS, "fpa")) < 2e-4
    trend_part = solution.welfare_loss_trend("cost", expected["size"])  # which the reference leaves out
    assert solution.welfare_loss("cost", expected["size"]) - trend_part == pytest.approx(
        expected["welfare_loss"], rel=2e-4
    )


@pytest.mark.parametrize(
    ("persistence", "policy", "printed"),
    [
        (0, "discretion", (-3.536346, 0.392927)),
        (0, "commitment", (-2.787810, 0.309757)),
        (0.8, "discretion", (-5.134056, 0.570451)),
        (0.8, "commitment", (-3.694064, 0.410452)),
    ],
)
def test_galis_impacts(persistence, policy, printed):
    """Gali (2015), chapter 5, for a unit cost push on the curve."""
    parameters = mcnk.Parameters(
        -4 * math.log(0.75),
        None,
        None,
        0,
        discount_rate=-4 * math.log(0.99),
        elasticity=9,
        complementarity=0.75,
    )
    block = mcnk.pricing_block(mcnk.calibrate(parameters), "calvo", "quarter")
    push = 1 / (block.coefficients["slope"] * 0.25)
    path = mcnk.Model(block, rho_cost=persistence).with_policy(policy).solve().irf("cost", push)
    np.testing.assert_allclose((path["output"][0], path["inflation"][0]), printed, atol=6e-7)  # six decimals
