from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from reference import calibration_of, cases_with, peak_error, quiet_block
from scipy.integrate import quad

import mcnk


@cases_with("ped")
def test_reference_coefficients(case):
    block = quiet_block(calibration_of(case), "ped", case["period"])
    assert block.coefficients == pytest.approx(case["ped"], rel=1e-8, abs=0)  # stored to 10 digits


@cases_with("ped_irf")
def test_reference_responses(case):
    solution = mcnk.Model(quiet_block(calibration_of(case), "ped", case["period"])).solve()
    for shock, paths in case["ped_irf"].items():
        found = solution.irf(shock, 1, 8)
        for name, path in paths.items():
            assert list(found[name]) == pytest.approx(
                path, rel=1e-7, abs=1e-9
            )  # stored to 8 digits or 9 places


@pytest.mark.slow
def test_proposition_3_follows_from_theorem_2(french):
    """On sequences proportional to z**t, the block's equations must vanish wherever Theorem 2 holds."""
    z, theta, beta, epsilon, psi_p, p, reset, fpa, cost = sp.symbols(
        "z theta beta epsilon psi_p p reset fpa cost"
    )
    theorem = [
        sp.Eq(reset, (1 - theta * beta) * cost + theta * beta * reset * z),
        sp.Eq(p, epsilon * fpa + (1 - theta) * reset + theta * p / z),
        sp.Eq(fpa, psi_p * (reset - reset / z) + theta * fpa / z),
    ]
    solved = sp.solve(theorem, [p, reset, fpa])
    amplitudes = {"pinf": solved[p] * (1 - 1 / z), "mc": cost - solved[p], "fpa": solved[fpa]}
    names = {"theta": theta, "beta": beta, "epsilon": epsilon, "complementarity": 0}
    names |= {
        "slope": (1 - theta) * (1 - theta * beta) / theta,
        "psi_pi": psi_p / (1 - theta + psi_p * epsilon),
    }
    for equation in mcnk.pricing_block(french, "ped").equations:
        text = equation.replace("(+1)", "*z").replace("(-1)", "/z").replace("=", "-(") + ")"
        assert sp.simplify(sp.sympify(text, locals=names | amplitudes)) == 0


@pytest.mark.parametrize("index", [1, 3, 4])
def test_epsilon_of_other_indices_against_the_integrals_that_define_it(french, index):
    calibration = french.at_inflation(0.06)
    state, nu, step = calibration.steady_state, calibration.parameters.nu, 1e-6
    a, s, b = state.lower, state.reset, state.upper

    def moment(y):  # of the Green's function (29)
        wave = index * np.pi / (b - a)
        return quad(
            lambda x: x * np.exp(0.03 / nu * (y - x)) * np.sin(wave * (x - a)) * np.sin(wave * (y - a)), a, b
        )[0]

    def slope(y):
        return (moment(y + step) - moment(y - step)) / (2 * step)

    lower_slope, upper_slope = state.density(a + step) / step, -state.density(b - step) / step
    xi_price = state.frequency * slope(s) - nu * lower_slope * slope(a) + nu * upper_slope * slope(b)
    found = quiet_block(calibration, index=index).coefficients
    assert found["epsilon"] == pytest.approx(
        (1 - found["theta"]) * moment(s) / xi_price, rel=1e-4
    )  # differences


def test_tiny_inflation_is_as_accurate_as_any(french):
    tiny, small = (mcnk.pricing_block(french.at_inflation(x), "ped").coefficients for x in (1e-7, 1e-5))
    for name in ("epsilon", "psi_p", "psi_pi"):
        assert 100 * tiny[name] == pytest.approx(
            small[name], rel=1e-7, abs=0
        )  # they are odd, so linear to 1e-8


def test_odd_index_without_inflation_is_refused(french):
    with pytest.raises(mcnk.NoAnswerError, match=r"\b1\b.* 0%"):
        mcnk.pricing_block(french.at_inflation(0), "ped", index=1)


@pytest.mark.parametrize(
    ("inflation", "reason"), [(0.15, "loses accuracy"), (0.5, "wrong way"), (-0.5, "wrong way")]
)
def test_warning_out_of_range(french, inflation, reason):
    with pytest.warns(mcnk.McnkWarning, match=reason):
        mcnk.pricing_block(french.at_inflation(inflation), "ped")


def test_calvo_block_and_the_calvo_limit(french):
    theta, beta = np.exp(-1.26 / 4), np.exp(-0.01)
    expected = {"beta": beta, "theta": theta, "slope": (1 - theta) * (1 - theta * beta) / theta}
    for calibration in (french, french.at_inflation(0.1)):
        assert mcnk.pricing_block(calibration, "calvo", "quarter").coefficients == pytest.approx(
            expected, rel=1e-11
        )
    near = mcnk.calibrate(mcnk.Parameters(1.26, 0.0036, 1e7, 0))
    assert mcnk.pricing_block(near, "ped", "quarter").coefficients["slope"] == pytest.approx(
        expected["slope"], rel=1e-6
    )


@pytest.mark.parametrize("kind", ["ped", "calvo", "exact"])
def test_complementarity_scales_marginal_cost(french, kind):
    strategic = mcnk.calibrate(replace(french.parameters, complementarity=0.75))
    options = {"order": 6} if kind == "exact" else {}
    found = mcnk.Model(mcnk.pricing_block(strategic, kind, **options)).solve().irf("monetary")
    expected = mcnk.Model(mcnk.pricing_block(french, kind, **options), alpha=2).solve().irf("monetary")
    for name in ("inflation", "output", "fpa"):
        assert peak_error(found[name], expected[name]) < 1e-9
