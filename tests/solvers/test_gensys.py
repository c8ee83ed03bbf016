import json

import numpy as np
import pytest
from scipy.linalg import eigvals

import mcnk


def test_an_schorfheide(outside_data):
    data = json.loads(outside_data("gensys_an_schorfheide.json").read_text())
    result = mcnk.gensys(*(data[key] for key in ("g0", "g1", "c", "psi", "pi")))
    assert result.exists and result.unique
    for name in ("transition", "impact", "constant"):
        assert np.ravel(getattr(result, name)) == pytest.approx(np.ravel(data[name]), abs=1e-10)


def asset_price(discount, persistence, dividend=0.0):
    """p = discount E p(+1) + d, with d = dividend + persistence d(-1) + z. The variables are p, d and E p."""
    g0 = [[1, -1, -discount], [0, 1, 0], [1, 0, 0]]
    g1 = [[0, 0, 0], [0, persistence, 0], [0, 0, 1]]
    return (
        np.array(g0, float),
        np.array(g1, float),
        np.array([0, dividend, 0]),
        np.eye(3)[:, [1]],
        np.eye(3)[:, [2]],
    )


def test_closed_form_with_a_constant():
    result = mcnk.gensys(*asset_price(0.9, 0.5, dividend=2))
    assert result.impact[:, 0] == pytest.approx(np.array([1, 0.55, 0.5]) / 0.55, rel=1e-13)
    assert np.linalg.solve(np.eye(3) - result.transition, result.constant) == pytest.approx(
        [40, 4, 40], rel=1e-12
    )
    assert result.eigenvalues == pytest.approx([0, 0.5, 1 / 0.9], abs=1e-13)


def test_a_unit_root_counts_as_stable():
    result = mcnk.gensys(*asset_price(0.9, 1, dividend=1))
    assert result.impact[0, 0] == pytest.approx(10, rel=1e-12)
    assert result.constant[:2] == pytest.approx([100, 1], rel=1e-11)  # a dividend that grows by 1 for ever
    assert not mcnk.gensys(*asset_price(0.9, 1), div=0.999).exists


@pytest.mark.parametrize(
    ("discount", "persistence", "exists", "verdict"),
    [(1.5, 0.5, True, "indeterminate"), (0.9, 1.05, False, "no stable solution")],
)
def test_verdicts(discount, persistence, exists, verdict):
    result = mcnk.gensys(*asset_price(discount, persistence))
    assert (result.exists, result.verdict, result.transition, result.impact) == (exists, verdict, None, None)


def test_right_root_count_but_failed_rank_condition():
    """One unstable root and one forecast error, but in different, unconnected equations."""
    result = mcnk.gensys(np.eye(2), np.diag([2, 0.5]), None, [[1], [0]], [[0], [1]])
    assert sum(abs(result.eigenvalues) > 1) == 1
    assert (result.exists, result.unique) == (False, False)


def test_wrong_root_count_but_unique():
    """A forecast error that is listed twice adds no freedom."""
    g0, g1, c, psi, pi = asset_price(0.9, 0.5)
    assert mcnk.gensys(g0, g1, c, psi, np.hstack([pi, 3 * pi])).impact[0, 0] == pytest.approx(
        1 / 0.55, rel=1e-13
    )


def test_singular_g0():
    """x = 0.5 x(-1) + z, and y = 2x written with a lag."""
    result = mcnk.gensys([[1, 0], [0, 0]], [[0.5, 0], [-2, 1]], [0, 0], [[1], [0]], np.zeros((2, 0)))
    assert result.impact[:, 0] == pytest.approx([1, 2], rel=1e-13)
    assert np.isinf(result.eigenvalues[-1])


def test_dependent_equations():
    result = mcnk.gensys([[1, 1], [2, 2]], [[0.5, 0.5], [1, 1]], None, [1, 2], [])
    assert (result.verdict, result.exists, result.unique) == ("singular", False, False)


@pytest.mark.parametrize("seed", range(25))
def test_random_models_in_any_units_against_time_iteration(seed):
    """x = A E x(+1) + B x(-1) + C z, whose solution is also the fixed point of P = (I - A P)^-1 B."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 7)
    a, b = (0.45 * m / np.linalg.norm(m, 2) for m in rng.normal(size=(2, n, n)))
    loading, p, eye, zero = rng.normal(size=(n, 2)), np.zeros((n, n)), np.eye(n), np.zeros((n, n))
    for _ in range(200):
        p = np.linalg.solve(eye - a @ p, b)
    g0, g1 = np.block([[eye, -a], [eye, zero]]), np.block([[b, zero], [zero, eye]])
    rows, units = 10 ** rng.uniform(-6, 6, (2 * n, 1)), 10 ** rng.uniform(-2, 2, 2 * n)
    psi, pi = np.vstack([loading, 0 * loading]), np.vstack([zero, eye])
    result = mcnk.gensys(rows * g0 * units, rows * g1 * units, None, rows * psi, rows * pi)
    assert result.transition.dtype == result.impact.dtype == float
    assert (result.transition * units[:, None] / units)[:n, :n] == pytest.approx(p, abs=1e-9)
    assert (result.impact * units[:, None])[:n] == pytest.approx(
        np.linalg.solve(eye - a @ p, loading), abs=1e-9
    )
    assert abs(result.eigenvalues) == pytest.approx(np.sort(abs(eigvals(g1, g0))), rel=1e-6)


@pytest.mark.parametrize(
    ("position", "value", "message"),
    [
        (0, np.eye(3)[:, :2], "square"),
        (1, np.eye(2), "shape"),
        (3, [np.nan, 0, 0], "NaN"),
        (4, [1j, 0, 0], "real"),
        (0, [[1], [1, 2]], "rectangular"),
    ],
)
def test_bad_input(position, value, message):
    arguments = list(asset_price(0.9, 0.5))
    arguments[position] = value
    with pytest.raises(mcnk.InputError, match=message):
        mcnk.gensys(*arguments)


def test_an_explosive_state_that_no_shock_reaches():
    result = mcnk.gensys(np.eye(2), np.diag([1.5, 0.5]), None, [[0], [1]], [])
    assert (result.exists, result.verdict) == (False, "no stable solution")


@pytest.mark.parametrize("seed", range(40))
def test_no_verdict_depends_on_units(seed):
    rng, span = np.random.default_rng(seed), (2, 3, 4, 6, 9)[seed % 5]
    kind, phi_pi = rng.choice(["ped", "exact", "calvo"]), rng.choice([0.5, 1.5])
    block = mcnk.pricing_block(mcnk.calibrate(mcnk.Moments(1.26, 0.0759, 3.413, 0.02)), kind, "quarter")
    g0, g1, _, psi, pi = mcnk.Model(block, phi_pi=phi_pi).matrices.for_gensys()
    rows, units = 10 ** rng.uniform(-span, span, (len(g0), 1)), 10 ** rng.uniform(-span, span, len(g0))
    plain = mcnk.gensys(g0, g1, None, psi, pi)
    scaled = mcnk.gensys(rows * g0 * units, rows * g1 * units, None, rows * psi, rows * pi)
    assert scaled.verdict == plain.verdict == ("unique" if phi_pi > 1 else "indeterminate")
    if phi_pi > 1:
        assert scaled.impact * units[:, None] == pytest.approx(plain.impact, abs=1e-8)
