import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import mcnk
from mcnk.inference.maximise import maximise


class Hills:
    """A mixture of normal densities in one parameter. ``bias`` spoils its derivative."""

    def __init__(self, centres, heights, width, bias=0.0):
        self.centres, self.heights, self.width, self.bias = np.array(centres), np.array(heights), width, bias

    def log_likelihood(self, params):
        return np.logaddexp.reduce(self.heights - ((params[0] - self.centres) / self.width) ** 2 / 2)

    def slopes(self, params, below, above):
        return (self.log_likelihood(above) - self.log_likelihood(below)) / (above - below) + self.bias


def climb(hills, start, starts, seed=0):
    return maximise(hills, np.array([start]), np.array([[-2.0, 2.0]]), np.array([False]), starts, seed, False)


@pytest.mark.parametrize("seed", range(5))
def test_a_slightly_higher_peak_is_not_taken_for_one_found_before(seed):
    hills = Hills([-0.2, 0.2], [0, 0.05], 0.05)
    assert climb(hills, -0.2, 1).values == pytest.approx(-0.2, abs=1e-4)
    found = climb(hills, -0.2, 12, seed)
    assert found.values == pytest.approx(0.2, abs=1e-4) and found.standard_errors == pytest.approx(
        0.05, rel=1e-4
    )


def test_a_wrong_score_is_announced():
    assert climb(Hills([0.3], [0], 0.1), -0.5, 1).converged
    assert not climb(Hills([0.3], [0], 0.1, bias=60), -0.5, 1).converged


@pytest.mark.parametrize("price_level", [[], ["p = p(-1) + pi"]], ids=["by the score", "with a unit root"])
def test_a_persistence_near_one_has_the_standard_error_of_the_closed_form(french, price_level):
    series = np.random.default_rng(0).normal(size=150).cumsum() + 14
    options = {"inflation": "pi", "marginal_cost": "y", "period": "quarter"}
    equations = ["y = y(+1) - (1.5*pi + v - pi(+1))", "v = rho*v(-1) + e", *price_level]
    variables = "pi y v p" if price_level else "pi y v"
    economy = mcnk.Economy(variables, {"e": 1}, {"rho": 0.5}, equations, **options)
    data, observe = pd.DataFrame({"v": series}), {"v": "v:model:none"}
    table = mcnk.estimate(french, data, observe, "quarter", economy=economy, free=["rho"]).table

    first, past, present = series[0], series[:-1], series[1:]
    rho = optimize.brentq(lambda r: r * first**2 - r / (1 - r**2) + past @ (present - r * past), 0, 0.99999)
    curvature = (1 + rho**2) / (1 - rho**2) ** 2 - first**2 + past @ past
    assert 0.997 < rho < 0.999
    assert table.loc["rho", "estimate"] == pytest.approx(rho, abs=1e-6)  # a thousandth of its standard error
    assert table.loc["rho", "standard_error"] == pytest.approx(curvature**-0.5, rel=2e-3)  # finite steps
