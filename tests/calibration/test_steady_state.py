import mpmath as mp
import numpy as np
import pytest
from reference import calibration_of, cases_with
from scipy.integrate import quad

import mcnk


def solve(zeta, nu, menu_cost, inflation, **settings):
    return mcnk.calibrate(mcnk.Parameters(zeta, nu, menu_cost, inflation, **settings)).steady_state


@cases_with("steady_state")
def test_reference_values(case):
    state = calibration_of(case).steady_state
    for name, value in (case["steady_state"] | case["moments"]).items():
        assert getattr(state, name) == pytest.approx(value, rel=1e-8, abs=1e-15)  # stored to 10 digits


def textbook_solution(state):
    """The printed formulas, solved as they stand in enough digits to survive their cancellations."""
    p = state.parameters
    zeta, nu, pi, rho = (
        mp.mpf(p.zeta or "1e-25"),
        mp.mpf(p.nu),
        mp.mpf(p.trend_inflation),
        mp.mpf(p.discount_rate),
    )
    rate = rho + zeta

    def roots(drift, r):
        return [(drift + sign * mp.sqrt(drift**2 + 4 * nu * r)) / (2 * nu) for sign in (1, -1)]

    def basis(x, order):
        up, down = roots(pi, rate)
        return [up**order * mp.exp(up * (x - state.upper)), down**order * mp.exp(down * (x - state.lower))]

    def cost(x, order, c):
        particular = [x * x - 2 * pi * x / rate, 2 * x - 2 * pi / rate][order]
        return 15 * particular / rate + mp.fdot(c, basis(x, order))

    def weights(a, b):
        return mp.lu_solve([basis(a, 1), basis(b, 1)], [-cost(a, 1, [0, 0]), -cost(b, 1, [0, 0])])

    def conditions(a, s, b):
        c = weights(a, b)
        return [cost(s, 1, c), *(cost(x, 0, c) - cost(s, 0, c) - p.menu_cost for x in (a, b))]

    a, s, b = mp.findroot(conditions, (state.lower, state.reset, state.upper), tol=1e-50)
    r1, r2 = roots(-pi, zeta)

    def shape(x, end):
        return (mp.exp(r1 * (x - end)) - mp.exp(r2 * (x - end))) / (
            mp.exp(r1 * (s - end)) - mp.exp(r2 * (s - end))
        )

    def integral(f):
        sides = ((a, mp.linspace(a, s, 5)), (b, mp.linspace(s, b, 5)))
        return sum(
            mp.quad(lambda x, e=e: f(s - x) * shape(x, e), at, method="gauss-legendre", maxdegree=5)
            for e, at in sides
        )

    def total(f):
        slopes = [mp.diff(lambda x, end=end: shape(x, end), end) for end in (a, b)]
        return nu * (slopes[0] * f(s - a) - slopes[1] * f(s - b)) + zeta * integral(f)

    count = total(lambda d: 1)
    mean = total(lambda d: d) / count
    variance, fourth = (total(lambda d, k=k: (d - mean) ** k) / count for k in (2, 4))
    c = weights(a, b)
    found = {"lower": a, "reset": s, "upper": b, "frequency": count / integral(lambda d: 1), "mean": mean}
    found |= {"std": mp.sqrt(variance), "kurtosis": fourth / variance**2}
    return found, lambda x: cost(x, 0, c) - cost(s, 0, c)


@pytest.mark.slow
@pytest.mark.parametrize(
    "parameters",
    [
        (1.15, 0.0036, 0.166, 1e-7),
        (0, 0.0037, 0.012, 1e-7),
        (1e-9, 0.0037, 0.012, -0.03),
        (1.15, 0.0036, 0.166, 1.0),
        (0, 0.0037, 0.012, 1.0),
        (0.3, 0.001, 0.05, -0.6),
        (1.26, 0.0036, 30.0, 0.02),
        (4.0, 0.02, 1e-4, 0.1),
    ],
)
def test_hard_corners_match_high_precision(parameters):
    state = solve(*parameters)
    with mp.workdps(80):
        expected, relative_cost = textbook_solution(state)
        # At an inflation of 1e-7 the reset point is 1e-7 of the band, so rounding leaves it 8 digits.
        for name, value in expected.items():
            assert getattr(state, name) == pytest.approx(
                float(value), rel=1e-7 if name == "reset" else 1e-10, abs=0
            )
        gaps = np.linspace(state.lower, state.upper, 8)
        found = state.value(gaps) - state.value(state.reset)
        assert found == pytest.approx([float(relative_cost(x)) for x in gaps], abs=1e-9 * parameters[2])


@pytest.mark.parametrize("zeta", [0.2, 1.0, 5.0])
def test_proposition_6(zeta):
    nu, state = 0.004, solve(zeta, 0.004, 0.05, 0)
    width = state.upper - state.lower
    cosh = np.cosh(np.sqrt(zeta / nu) * width / 2)
    free = 1 - 1 / cosh
    expected = (
        zeta / free,
        np.sqrt(2 * nu / zeta * free),
        6 / free - 3 * width**2 * zeta / (4 * nu * cosh * free**2),
    )
    assert (state.frequency, state.std, state.kurtosis) == pytest.approx(
        expected, rel=1e-11
    )  # the formula cancels


def test_no_free_resets_inflation_or_discounting_is_dixit():
    state = solve(0, 0.004, 0.01, 0, discount_rate=0)
    assert state.upper == pytest.approx((12 * 0.004 * 0.01 / 15) ** 0.25, rel=1e-13)
    assert (state.frequency, state.kurtosis) == pytest.approx((2 * 0.004 / state.upper**2, 1), rel=1e-13)


def test_value_solves_the_bellman_equation(french):
    state, p, step = french.steady_state, french.parameters, 1e-4
    x = np.array([-0.12, -0.02, 0.09])
    before, at, after = (state.value(x + shift) for shift in (-step, 0, step))
    flow = (
        15 * x**2
        - p.trend_inflation * (after - before) / (2 * step)
        + p.nu * (after - 2 * at + before) / step**2
    )
    assert p.discount_rate * at == pytest.approx(
        flow + p.zeta * (state.value(state.reset) - at), rel=1e-5
    )  # step^2


@pytest.mark.parametrize("inflation", [0, 0.3, -0.1])
def test_distributions_integrate_to_the_moments(french, inflation):
    state = french.at_inflation(inflation).steady_state
    assert quad(state.density, state.lower, state.upper, points=[state.reset])[0] == pytest.approx(
        1, rel=1e-10
    )
    assert list(state.density([state.lower - 0.01, state.upper + 0.01])) == [0, 0]
    atoms = state.price_change_atoms()
    for power, expected in enumerate([1, state.mean, state.std**2 + state.mean**2]):
        spread = quad(lambda d, k=power: d**k * state.price_change_density(d), *atoms, points=[0])[0]
        assert spread + sum(d**power * mass for d, mass in atoms.items()) == pytest.approx(
            expected, abs=1e-12
        )


def test_drift_that_swamps_noise_stays_finite():
    state = solve(0, 1e-5, 0.05, 1.0)
    assert state.std < 1e-20
    assert state.kurtosis is None or state.kurtosis > 1e20
    assert state.frequency == pytest.approx(1 / (state.reset - state.lower), rel=1e-12)
