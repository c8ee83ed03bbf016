"""The quick solver against gensys: the same answer, or none."""

import numpy as np
import pytest
from scipy import sparse

from mcnk.equations.pencil import Matrices
from mcnk.solvers import gensys, shifted_schur

# Both check their residuals to 1e-10 or so, and random models are conditioned up to 1e3.
CLOSE = {"rtol": 0, "atol": 1e-7}


def sims_form(lagged, today, ahead, constant, impact):
    size, leads, states = len(today), np.flatnonzero(ahead.any(axis=0)), np.flatnonzero(lagged.any(axis=0))
    forecasts = size + np.arange(len(leads))
    g0, g1 = np.zeros((2, size + len(leads), size + len(leads)))
    g0[:size], g1[:size, :size] = np.hstack([today, ahead[:, leads]]), -lagged
    g0[forecasts, leads] = g1[forecasts, forecasts] = 1
    c, psi = np.pad(constant, (0, len(leads))), np.pad(impact, ((0, len(leads)), (0, 0)))
    return Matrices(g0, g1, c, psi, forecasts, leads, states, np.ones(impact.shape[1]))


def random_model(seed, strength):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 25)
    lagged, coupling, ahead = rng.normal(size=(3, size, size)) * (rng.random((3, size, size)) < 0.3)
    lagged, ahead = (strength * each * (rng.random(size) < 0.6) for each in (lagged, ahead))
    lagged[0, 0] = -0.5
    return [lagged, np.eye(size) + 0.2 * coupling, ahead, rng.normal(size=size), rng.normal(size=(size, 2))]


def both(matrices, as_sparse=False):
    g0, g1, psi = (sparse.csr_array(m) if as_sparse else m for m in (matrices.g0, matrices.g1, matrices.psi))
    quick = shifted_schur.solve(g0, g1, matrices.c, psi, matrices.forecasts, matrices.states)
    return quick, gensys.solve(*matrices.for_gensys())


def assert_same(quick, slow, states):
    assert quick.verdict == slow.verdict
    if slow.verdict == "unique":
        scale = max(1, abs(slow.transition).max(), abs(slow.constant).max())
        np.testing.assert_allclose(quick.transition / scale, slow.transition[:, states] / scale, **CLOSE)
        np.testing.assert_allclose(quick.impact / scale, slow.impact / scale, **CLOSE)
        np.testing.assert_allclose(quick.constant / scale, slow.constant / scale, **CLOSE)


@pytest.mark.slow
@pytest.mark.parametrize("as_sparse", [False, True])
def test_random_models_of_every_verdict(as_sparse):
    verdicts = []
    for seed in range(150):
        matrices = sims_form(*random_model(seed, strength=(0.15, 0.4, 1.0)[seed % 3]))
        quick, slow = both(matrices, as_sparse)
        verdicts.append((slow.verdict, quick is not None))
        if quick:
            assert_same(quick, slow, matrices.states)
            near = [sorted(r for r in abs(roots) if 0.3 < r < 3) for roots in (quick.roots, slow.eigenvalues)]
            assert near[0] == pytest.approx(near[1], rel=1e-6)
    assert verdicts.count(("unique", True)) > 60 and verdicts.count(("unique", False)) < 5
    assert verdicts.count(("indeterminate", False)) > 5 and verdicts.count(("no stable solution", False)) > 5


def test_units_do_not_matter():
    for seed in range(30):
        lagged, today, ahead, constant, impact = random_model(seed, 0.15)
        rows, columns = 10.0 ** np.random.default_rng(seed).uniform(-3, 3, (2, len(today)))
        rescaled = [rows[:, None] * each * columns for each in (lagged, today, ahead)]
        quick, _ = both(sims_form(*rescaled, rows * constant, rows[:, None] * impact))
        _, plain = both(sims_form(lagged, today, ahead, constant, impact))
        if quick and plain.verdict == "unique":
            size = len(today)
            np.testing.assert_allclose(columns[:, None] * quick.impact[:size], plain.impact[:size], **CLOSE)


def one_root(backward, forward):
    """x = backward x(-1) + 1 + e, and p = x + p(+1)/forward."""
    lagged, ahead = np.diag([-backward, 0]), np.diag([0, -1 / forward])
    return sims_form(lagged, np.array([[1.0, 0], [-1, 1]]), ahead, np.array([1.0, 0]), np.eye(2, 1))


@pytest.mark.parametrize(
    ("backward", "forward", "verdict"),
    [
        (1, 2, "unique"),
        (-1, 2, "unique"),
        (0.5, 1, "indeterminate"),
        (0.5, 1.0001, "unique"),
        (1.0001, 2, "no stable solution"),
    ],
)
def test_clear_cases_near_the_unit_circle(backward, forward, verdict):
    matrices = one_root(backward, forward)
    quick, slow = both(matrices)
    assert slow.verdict == verdict and (quick is not None) == (verdict == "unique")
    if quick:
        assert_same(quick, slow, matrices.states)


@pytest.mark.parametrize(
    ("backward", "forward"), [(1 + 9e-7, 2), (1 - 9e-7, 2), (0.5, 1 + 1.1e-6), (1 / shifted_schur._SHIFT, 2)]
)
def test_doubtful_cases_are_left_to_gensys(backward, forward):
    assert both(one_root(backward, forward))[0] is None


@pytest.mark.parametrize("as_sparse", [False, True])
def test_dependent_equations_are_left_to_gensys(as_sparse):
    for seed in range(20):
        parts = random_model(seed, 0.3)
        for part in parts:
            part[2] = 0.3 * part[0] - 1.7 * part[1]
        assert both(sims_form(*parts), as_sparse)[0] is None


def test_the_right_count_in_the_wrong_place_is_no_solution():
    """An explosive state, and a forecast that has nothing to do with it."""
    matrices = one_root(1.5, 0.5)
    matrices.g0[1, 0] = 0
    quick, slow = both(matrices)
    assert quick is None and slow.verdict != "unique"
