"""One step from a state and this period's innovations, and its warm start."""

import numpy as np
import pytest
from reference import peak_error

import mcnk
from mcnk.economy.paths import stack as stack_module
from mcnk.economy.paths.continuation import Curve
from mcnk.economy.paths.stack import Stack
from mcnk.economy.paths.step import Stepper
from mcnk.equations.piecewise import rows_and_kinks


def nonlinear(french, **parameters):
    return mcnk.Model(mcnk.pricing_block(french, "nonlinear", "quarter"), **parameters)


def draws(std, periods=8):
    random = np.random.default_rng(0)
    return {shock: std * random.standard_normal(periods) for shock in ("monetary", "demand")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("std", "parameters"),
    [(0.001, {}), (0.02, {}), (0.002, {"rho_demand": 0.9}), (0.002, {"floor": -0.003})],
)
def test_warm_starts_give_the_path_that_the_curve_leads_to(french, monkeypatch, std, parameters):
    solution = nonlinear(french, **parameters).solve()
    warm = solution.scenario(draws(std), surprise=True)
    monkeypatch.setattr(Curve, "short_cut", lambda *_: None)
    cold = solution.scenario(draws(std), surprise=True)
    assert warm.attrs == cold.attrs
    assert bool(warm.attrs.get("periods_at_bound")) == ("floor" in parameters)
    for label in cold:
        assert peak_error(warm[label], cold[label]) < 1e-7  # the equations' 1e-10, and the horizon's


def test_ordinary_surprises_need_no_new_derivatives(french, monkeypatch):
    steps, newton_step = [], stack_module.Elimination.step
    monkeypatch.setattr(
        stack_module.Elimination, "step", lambda *given: steps.append(1) or newton_step(*given)
    )
    counts = []
    for periods in (2, 20):
        steps.clear()
        nonlinear(french).solve().scenario({"monetary": 0.002 * np.cos(np.arange(periods))}, surprise=True)
        counts.append(len(steps))
    assert counts[0] == counts[1] > 0


def test_a_state_can_be_stepped_twice(french):
    model = nonlinear(french)
    system = model.host.system
    stepper = Stepper(Stack(system, *rows_and_kinks(system)), ["pinf"])
    monetary = np.array([[name == "e_monetary" for name in system.shocks]], float)
    state = stepper.step(stepper.step(stepper.at_rest(), -0.01 * monetary), 0 * monetary)
    for size in (0.01, -0.004):
        after = stepper.step(state, size * monetary)
        expected = model.solve().scenario({"monetary": [-0.01, 0, size]}, 10, surprise=True)
        assert after.period == 3
        assert peak_error(after.path[1:11, stepper.columns[0]], expected["inflation"]) < 2e-5  # the nodes'


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mcnk.McnkWarning")
def test_many_surprises_in_an_economy_that_never_comes_back(french):
    """After one rise the rate stays at its cap for ever, so every path is unsettled."""
    equations = ["z = z(-1) + e", "r = min(0.5, z)", "m = 0.5*m(-1) - 0.1*p + 0.001*(r - r(-1))"]
    economy = mcnk.Economy(
        "p z r m", {"e": 0.1}, {}, equations, inflation="p", marginal_cost="m", period="quarter"
    )
    innovations = [0.6] + [0.1, -0.1] * 5
    solution = mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter"), economy).solve()
    path = solution.scenario({"e": innovations}, 11, surprise=True)
    assert path["z"].to_numpy() == pytest.approx(np.cumsum(innovations))
    assert path["r"].to_numpy() == pytest.approx(0.5)
