"""The steady state of random menu costs, against the reference, its limits and a plain grid."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from reference import DATA, peak_error
from scipy import sparse
from scipy.integrate import quad, simpson
from scipy.sparse.linalg import spsolve

import mcnk
from mcnk.pricing.hazard import firm
from mcnk.pricing.hazard.parameters import RandomMenuCosts

CASES = json.loads((DATA / "hazard.json").read_text())["cases"]
FRANCE = RandomMenuCosts(**CASES[0]["parameters"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference(case):
    state = RandomMenuCosts(**case["parameters"]).solve()
    small = quad(state.price_change_density, -state.std / 4, state.std / 4, points=[0], epsabs=1e-7)[0]
    # The reference is good to 1e-6.
    assert state.moments | {"share_small": small} == pytest.approx(case["moments"], rel=1e-5)
    assert state.reset == pytest.approx(case["steady_state"]["reset"], rel=1e-5, abs=1e-12)


def test_a_prohibitive_cost_is_calvo():
    state = RandomMenuCosts(1.5, 0.004, 1e6, 4, 0.0, noise=0.001).solve()
    std = math.sqrt(2 * 0.005 / 1.5)  # changes are Laplace's
    expected = {"frequency": 1.5, "std": std, "kurtosis": 6, "mean": 0, "mean_absolute": std / math.sqrt(2)}
    assert state.moments == pytest.approx(expected, rel=1e-5)
    changes = np.linspace(-0.4, 0.4, 41)
    laplace = np.exp(-math.sqrt(2) * abs(changes) / std) / (math.sqrt(2) * std)
    assert peak_error(state.price_change_density(changes), laplace) < 1e-3  # the grid rounds its peak


@pytest.mark.parametrize("values", [(1.15, 0.0036, 0.165, 0.02), (0, 0.0037, 0.012, 0.1)])
@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_steep_hazard_nears_calvo_plus(values, noise):
    def figures(state):
        return np.array(
            [*state.moments.values(), *state.pricing_loss.values(), state.reset, state.decay_rate]
        )

    limit = figures(mcnk.Parameters(*values, noise=noise).solve())
    steep, steeper = (
        abs(figures(RandomMenuCosts(*values[:3], shape, values[3], noise=noise).solve()) / limit - 1).max()
        for shape in (100, 1000)
    )
    # The hazard rises over a width of order shape^(-1/2), and the gain there is 1 + log(shape)/shape of the cost.
    assert steeper < 0.02 and steeper < steep / 3


def test_with_noise_the_density_has_the_moments():
    state = replace(FRANCE, noise=0.002, trend_inflation=0.1).solve()
    changes = np.linspace(-2, 2, 8001)
    density, centred = state.price_change_density(changes), changes - state.mean
    found = [simpson(density * f, x=changes) for f in (1, abs(changes), centred**2, centred**4)]
    expected = [1, state.mean_absolute, state.std**2, state.kurtosis * state.std**4]
    assert found == pytest.approx(expected, rel=1e-4)  # the density is interpolated on a grid


def on_a_grid(parameters, gaps):
    """Return the gain, the frequency and the mean gap by central differences, with the reset point on the grid."""
    p, count, step = parameters, len(gaps), gaps[1] - gaps[0]
    up, down = (p.nu / step**2 + sign * p.trend_inflation / (2 * step) for sign in (-1, 1))
    moves = sparse.diags([down, up], [-1, 1], shape=(count, count))
    moves = moves - sparse.diags(moves @ np.ones(count))
    loss = 15 * gaps**2
    gain = np.minimum(loss, p.menu_cost)
    for _ in range(200):
        paid = (gain / p.menu_cost) ** p.shape
        hazard = p.zeta + paid
        sources = np.column_stack([loss + p.shape / (p.shape + 1) * paid * gain, hazard])
        own, of_reset = spsolve((sparse.diags(p.discount_rate + hazard) - moves).tocsc(), sources).T
        best = np.argmin(own / (1 - of_reset))
        value = own + of_reset * own[best] / (1 - of_reset[best])
        gain, before = np.clip(value - value[best], 0, p.menu_cost * 1e5 ** (1 / p.shape)), gain
        if abs(gain - before).max() < 1e-8 * gain.max():
            break
    years = spsolve((sparse.diags(hazard) - moves.T).tocsc(), 1.0 * (np.arange(count) == best))
    return gain, 1 / years.sum(), years @ gaps / years.sum()


@pytest.mark.parametrize("seed", range(12))
def test_any_shape_and_trend_agrees_with_a_grid(seed):
    random = np.random.default_rng(seed)
    shape, trend = 0.25 * 80 ** (seed / 11), random.uniform(-0.05, 0.3)
    zeta, nu, cost = seed % 2 * random.uniform(0, 2), random.uniform(0.001, 0.01), random.uniform(0.005, 0.1)
    state = RandomMenuCosts(zeta, nu, cost, shape, trend).solve()
    gaps = state.reset + np.linspace(-2.5, 1.5, 8001)
    gain, frequency, mean_gap = on_a_grid(state.parameters, gaps)
    # The grid's step is 5e-4, and it may take the next point for the reset point.
    assert frequency == pytest.approx(state.frequency, rel=2e-3)
    assert mean_gap == pytest.approx(state.mean_gap, abs=5e-4)
    # Far beyond where firms are, too.
    assert peak_error(state.gain(gaps[2000:7000] - state.reset), gain[2000:7000]) < 1e-4
    assert simpson(state.density(gaps - state.reset), x=gaps) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "change", [{"nu": 0.0037}, {"shape": 50, "trend_inflation": 0.3, "menu_cost": 0.001}]
)
def test_a_start_changes_nothing(change):
    parameters = replace(FRANCE, **change)
    assert parameters.solve(FRANCE.solve()).moments == pytest.approx(parameters.solve().moments, rel=1e-6)


def test_an_unconverged_policy_is_refused(monkeypatch):
    monkeypatch.setattr(firm, "_NEWTON_STEPS", 1)
    monkeypatch.setattr(firm, "_MESHES", 2)
    with pytest.raises(mcnk.NoAnswerError, match="converge"):
        FRANCE.solve()


@pytest.mark.parametrize(
    ("name", "value"), [("shape", 0), ("shape", math.inf), ("menu_cost", 0), ("nu", None)]
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(mcnk.InputError, match=name):
        replace(FRANCE, **{name: value})
