"""Rounding noise among an equation's slopes, where some of them are undefined."""

import warnings

import numpy as np
from reference import DATA

import mcnk
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.system import Equation, Steady, System


def test_a_swap_from_levels_at_which_slopes_are_undefined_gives_no_warning_from_numpy():
    host = DATA / "cases" / "hosts" / "by_name.mod"  # it has C/C(+1), and no initval
    france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcnk.McnkWarning)
        warnings.simplefilter("error", RuntimeWarning)
        (curve,) = mcnk.swap(host, france, inflation="P", theta=0.75, period="quarter", force=True).curves
    assert curve["marginal_cost"] == "log(M/steady_state(M))"


def test_an_undefined_slope_neither_is_noise_nor_hides_noise():
    equation = Equation("log(w) + x + (1 - a - b)*y + 1e-15*z")
    unchecked = Steady(linear=False, tolerance=np.inf)
    system = System(("w", "x", "y", "z"), (equation,), parameters={"a": 0.7, "b": 0.3}, steady=unchecked)
    coefficients = Coefficients(system)
    slots = coefficients.evaluate(system.parameters)
    slopes = np.array(list(coefficients.equations[0].slopes.values()))
    assert np.isnan(slots[slopes[0]]) and slots[slopes[2]] != 0
    assert coefficients.noise_among(slots, np.zeros(4, int), slopes).tolist() == [False, False, True, False]
