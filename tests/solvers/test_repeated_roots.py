"""Chains of equal roots near 1, which rounding spreads across the unit circle unless they are kept apart."""

import numpy as np
import pytest
from reference import DATA, peak_error
from scipy.signal import lfilter

import mcnk
from mcnk.economy.first_order import dynamics
from mcnk.solvers import shifted_schur

CASES = DATA / "cases" / "solving"
CLOSE = 1e-9  # the solvers hold their residuals to 1e-10


@pytest.fixture(scope="module")
def block(french):
    return mcnk.pricing_block(french, "exact", "quarter")


def model_of(block, path):
    return mcnk.Model(block, mcnk.read_economy(path))


def smoothed(path, root, times, forward):
    """Apply a = root a(-1) + x, or a = root a(+1) + x, so many times."""
    for _ in range(times):
        path = lfilter([1], [1, -root], path[::-1])[::-1] if forward else lfilter([1], [1, -root], path)
    return path


@pytest.mark.parametrize(
    ("file", "root", "gain", "forward"),
    [("repeated_roots", 0.995, 100, False), ("repeated_roots_forward", 0.999, 1, True)],
)
def test_the_chain_only_reports_on_the_plain_model(block, file, root, gain, forward):
    plain = model_of(block, CASES / "plain.mod").solve().irf("eu", horizon=2000)
    path = model_of(block, CASES / f"{file}.mod").solve().irf("eu", horizon=20)
    assert peak_error(path["pi"], plain["pi"][:20]) < CLOSE
    assert peak_error(path["a5"], smoothed(gain * plain["y"].to_numpy(), root, 6, forward)[:20]) < CLOSE


@pytest.mark.parametrize("kind", ["calvo", "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_random_chains_change_neither_the_verdict_nor_the_moments(french, seed, kind):
    rng = np.random.default_rng(seed)
    root, length, shift = 1 - 10 ** rng.uniform(-4, -2), rng.integers(4, 9), ("-1", "+1")[seed % 2]
    core = {"y": "y = y(+1) - r + p(+1)", "r": "r = phi*p", "u": "u = 0.6*u(-1) + e"}
    chain = {f"a{k}": f"a{k} = {root}*a{k}({shift}) + {f'a{k - 1}' if k else 'y'}" for k in range(length)}
    models = []
    for equations in (core, core | chain):
        economy = mcnk.Economy(
            rng.permutation(["p", *equations]).tolist(), {"e": 0.001}, {"phi": 1.5},
            rng.permutation(list(equations.values())).tolist(),
            inflation="p", marginal_cost="2*y + u", period="quarter",
        )  # fmt: skip
        models.append(mcnk.Model(mcnk.pricing_block(french, kind, "quarter"), economy))
    plain, chained = (model.solve() for model in models)
    assert peak_error(chained.irf("e")["p"], plain.irf("e")["p"]) < CLOSE
    assert chained.covariance()["p"]["p"] == pytest.approx(plain.covariance()["p"]["p"], rel=CLOSE, abs=0)
    assert models[1].with_parameters(phi=0.5).verdict == "indeterminate"


def test_only_qz_denies_an_equilibrium(block, monkeypatch):
    model = model_of(block, CASES / "repeated_roots.mod")
    monkeypatch.setattr(dynamics, "MAX_QZ", 40)
    assert model.verdict == "unique"
    with pytest.raises(mcnk.NoAnswerError, match="not known") as refusal:
        model.with_parameters(phi_pi=0.5).solve()
    assert not isinstance(refusal.value, mcnk.NoUniqueEquilibriumError)


def test_qz_solves_what_the_quick_solver_miscounts(block, monkeypatch):
    model = model_of(block, CASES / "repeated_roots.mod")
    quick = model.solve().irf("eu")
    monkeypatch.setattr(shifted_schur, "UNSTABLE_ABOVE", 0.99)
    assert peak_error(model.solve().irf("eu")["a5"], quick["a5"]) < CLOSE


def test_an_effect_against_the_order_of_the_equations_is_kept(french):
    """Under a passive rule, explosive debt pins down inflation, although no other equation holds it."""
    economy = mcnk.Economy(
        "p y r b", {"e": 0.01}, {}, ["y = y(+1) - r + p(+1)", "r = 0.5*p", "b = 1.01*(b(-1) + r(-1) - p) + e"],
        inflation="p", marginal_cost="2*y", period="quarter",
    )  # fmt: skip
    path = mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter"), economy).solve().irf("e", horizon=400)
    real_return = path["r"].shift(fill_value=0) - path["p"]
    assert (1.01 * real_return / 1.01 ** np.arange(400)).sum() == pytest.approx(-0.01, rel=CLOSE)
