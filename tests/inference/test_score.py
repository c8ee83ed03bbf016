from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import mcnk

PARAMETERS = {"rho": 0.6, "ma": 0.4, "habit": 0.5, "phi": 1.7, "mu": 0.0, "std_e": 0.5, "std_u": 0.8}
EQUATIONS = [
    "y = habit*y(-2) + (1 - habit)*y(+1) - (r - pi(+1)) + g",
    "r = phi*pi(+2) + 0.3*y + v",
    "v = rho*v(-1) + e - ma*e(-1)",
    "g = 0.7*g(-1) + rho*u + 0.1*mu",
    "seen = 4*pi + mu^2 + mu",
]


def space(calibration, free, equations=EQUATIONS, variables="pi y r v g seen", kind="ped", gaps=True):
    """Return a state-space model whose parameters are ``free``, on data that it did not generate."""
    own = {name: value for name, value in PARAMETERS.items() if not name.startswith("std_")}
    options = {"inflation": "pi", "marginal_cost": "y", "period": "quarter"}
    economy = mcnk.Economy(variables, {"e": 0.5, "u": 0.8}, own, equations, **options)
    data = pd.DataFrame(np.random.default_rng(0).normal(0.2, 1, (25, 3)), columns=["seen", "y", "r"])
    if gaps:
        data.iloc[0, 1] = data.iloc[6] = data.iloc[10:14, 0] = data.iloc[-1, 2] = np.nan
    observe = {"seen": "seen:model:none", "y": "y:growth", "r": "r:model"}
    found = mcnk.estimate(
        calibration, data, observe, "quarter", block=kind, economy=economy, free=[], noise={"r": 0.3}
    ).statsmodels.model
    found._start = free
    return found


def slopes_and_differences(model):
    point, step = model.start_params, 1e-5
    moves = step * np.eye(len(point))
    changes = [model.log_likelihood(point + move) - model.log_likelihood(point - move) for move in moves]
    return model.slopes(point, point - step, point + step), np.array(changes) / (2 * step)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "gaps"), [("ped", False), ("ped", True), ("exact", True)])
def test_the_score_is_the_slope_of_statsmodels_likelihood(french, kind, gaps, seed):
    rng = np.random.default_rng(seed)
    free = {name: value * rng.uniform(0.9, 1.1) for name, value in PARAMETERS.items()}
    free |= {"mu": 0.2 * seed, "noise_r": 0.3, "noise_seen": 0.1}  # at mu = 0 the model has no constant
    slopes, differences = slopes_and_differences(space(french, free, kind=kind, gaps=gaps))
    assert slopes == pytest.approx(differences, rel=1e-6, abs=1e-5)  # the differences' own error


def test_the_likelihood_is_that_of_a_textbook_filter(french):
    model = space(french, PARAMETERS | {"mu": 0.3})
    found = model.log_likelihood(model.start_params)
    transition, design, noise = model["transition"], model["design"], model["obs_cov"]
    shocks = model["selection"] @ model["selection"].T
    mean, covariance, total = np.zeros(len(transition)), linalg.solve_discrete_lyapunov(transition, shocks), 0
    for row in model.endog - model["obs_intercept"]:
        for k in np.flatnonzero(~np.isnan(row)):
            error, variance = row[k] - design[k] @ mean, design[k] @ covariance @ design[k] + noise[k, k]
            total -= (np.log(2 * np.pi * variance) + error**2 / variance) / 2
            gain = covariance @ design[k] / variance
            mean, covariance = mean + gain * error, covariance - variance * np.outer(gain, gain)
        mean, covariance = transition @ mean, transition @ covariance @ transition.T + shocks
    assert found == pytest.approx(total, rel=1e-9)  # rounding


def test_no_slope_is_given_where_the_states_may_change_their_meaning(french):
    free = {"rho": 0.6, "zeta": 1.1}
    slopes, differences = slopes_and_differences(space(french, free, kind="exact"))
    assert slopes[0] == pytest.approx(differences[0], rel=1e-6) and np.isnan(slopes[1])
    drifting = space(french, free, [*EQUATIONS, "p = p(-1) + pi"], "pi y r v g seen p")
    assert np.isnan(slopes_and_differences(drifting)[0]).all()


def test_the_discount_factor_gets_no_slope_that_leaves_out_the_block(french):
    options = {"inflation": "pi", "theta": "theta", "period": "quarter"}
    series = ["dy", "pi_seen", "r_seen"]
    data = pd.DataFrame(np.random.default_rng(0).normal(0.5, 1, (20, 3)), columns=series)
    observe = {name: f"{name}:model:none" for name in series}
    economy = mcnk.read_economy(Path(__file__).parents[2] / "solvers" / "whole_model.mod", **options)
    model = mcnk.estimate(french, data, observe, "quarter", economy=economy, free=[]).statsmodels.model
    model._start = {"beta": 0.99, "iota": 0.3, "trend_pi": 0.4}
    slopes, differences = slopes_and_differences(model)
    assert np.isnan(slopes[0]) and slopes[1:] == pytest.approx(differences[1:], rel=1e-6)


def test_variables_that_are_neither_states_nor_observed_stay_out_of_the_filter(french):
    extra = {f"z{k}": f"z{k} = {k}*y + r" for k in range(200)}  # enough for sparse matrices
    small = space(french, PARAMETERS)
    large = space(french, PARAMETERS, [*EQUATIONS, *extra.values()], f"pi y r v g seen {' '.join(extra)}")
    assert large.k_states == small.k_states
    assert slopes_and_differences(large)[0] == pytest.approx(slopes_and_differences(small)[0], rel=1e-7)


def test_a_filter_too_large_for_memory_is_refused(french):
    lags = {f"z{k + 1}": f"z{k + 1} = z{k}(-1)" for k in range(300)}
    equations = ["y = y(+1) - (1.5*pi + z0 - pi(+1))", "z0 = e", *lags.values()]
    options = {"inflation": "pi", "marginal_cost": "y", "period": "quarter"}
    economy = mcnk.Economy(["pi", "y", "z0", *lags], {"e": 1}, {}, equations, **options)
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=2500)})
    with pytest.raises(mcnk.InputError, match=r"2,500.*282"):
        mcnk.estimate(french, data, {"y": "y:model"}, "quarter", economy=economy)


def test_the_score_of_a_model_in_levels_with_correlated_shocks(french, tmp_path):
    (tmp_path / "levels.mod").write_text(
        """var Pi Y R A; varexo e u; parameters level rho link; level = 2; rho = 0.7; link = 0.3;
        model;
          1 = 0.99*R/Pi(+1)*Y/Y(+1); 0.99*R = Pi^1.5*exp(u); log(A/level) = rho*log(A(-1)/level) + e;
        end;
        steady_state_model; Pi = 1; R = 1/0.99; A = level; Y = level; end;
        shocks; var e; stderr 0.01; var u; stderr 0.01; corr e, u = link; end;"""
    )
    options = {"inflation": "log(Pi)", "marginal_cost": "log(Y/A)", "period": "quarter"}
    economy = mcnk.read_economy(tmp_path / "levels.mod", **options)
    data = pd.DataFrame(np.random.default_rng(0).normal([2, 1], 0.01, (20, 2)), columns=["Y", "Pi"])
    observe = {"Y": "Y:model:none", "Pi": "Pi:model:none"}
    model = mcnk.estimate(french, data, observe, "quarter", economy=economy, free=[]).statsmodels.model
    model._start = {"level": 2.01, "rho": 0.6, "link": 0.2}
    slopes, differences = slopes_and_differences(model)
    assert slopes == pytest.approx(differences, rel=1e-6)
