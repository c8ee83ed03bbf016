"""Adams (2025). The reference values come from Laplace inversion and finite differences that agree to 3e-6."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from reference import peak_error
from scipy.integrate import simpson
from scipy.special import erfc

import mcnk

# band, nu, inflation, zeta, elasticity, sigma, where the density is read; frequency, mean gap, mean square
SETS = {
    "P": ((-1, 0, 1), 1, 0, 0, 2, 1, -0.5, 2, 0, 1 / 6),
    "S": ((-0.10, 0, 0.15), 0.01, 0, 0, 4, 1, -0.05, 4 / 3, 1 / 60, 0.00291667),
    "L": ((-0.09, 0.02, 0.13), 0.004, 0.04, 0.8, 6, 1, -0.04, 1.39834, 0.0111785, 0.00187943),
    "H": ((-0.12, 0.05, 0.18), 0.005, 0.15, 0.5, 7, 2, -0.04, 1.26839, 0.000884134, 0.00305954),
    "D": ((-0.16, -0.02, 0.08), 0.008, -0.03, 2, 4, 1, -0.04, 2.95028, -0.0244079, 0.00256845),
}


def close(expected):
    return pytest.approx(expected, rel=1e-4, abs=1e-8)


def model(name, as_function=False):
    band, nu, inflation, zeta, elasticity, *_ = SETS[name]
    return mcnk.HazardModel(
        nu, (lambda gap: zeta) if as_function else zeta, band, inflation, elasticity=elasticity
    )


@pytest.mark.parametrize("name", SETS)
def test_steady_states_and_no_shock(name):
    row = mcnk.shock(model(name), 0, [0.3]).table.iloc[0]
    assert (row["frequency"], row["mean_gap"], row["gap_variance"] + row["mean_gap"] ** 2) == close(
        SETS[name][7:]
    )
    assert (row["output"], row["fpa"]) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("as_function", [False, True], ids=["closed form", "elements"])
@pytest.mark.parametrize(
    "line",
    """P 0.01 0.1 0.00005 2.00000 0.504744 -0.00302082 0.166667 -0.000833223 0.00992127 0.00296338 0.000817973
    P 0.6 0.1 0.18 1.99352 0.676332 -0.114588 0.165978 -0.0320480 0.359040 0.106425 0.0297343
    P 1 0.1 0.5 1.81106 0.608974 -0.0765071 0.159926 -0.02222222 0.322815 0.0694990 0.0201633
    P 1.8 0.1 0.98 1.47246 0.482281 -0.00102231 0.149404 -0.000380444 -0.0522025 -0.00739069 -0.00361740
    P 2.5 0.1 1 1.46774 0.480704 0 0.149274 0 -0.0826497 -0.00846997 -0.00410465
    S 0.05 0.1 0.1 1.46240 5.81924 -0.00142097 0.00211474 -0.00547222 0.0372402 0.0172869 0.00525446
    L 0.05 0.25 0.124445 0.709672 6.01978 0.00181962 0.00158896 -0.00664385 0.0331396 0.00893724 0.00636698
    L -0.05 0.25 0.0579873 0.514289 2.86136 0.0261731 0.00243396 0.0101080 -0.0436105 -0.0149722 -0.0101472
    H 0.2 0.25 0.932255 0.194588 4.22743 0.0151957 0.00253351 0.00858891 -0.0214157 -0.00824589 -0.00494800
    D 0.1 0.1 0.205198 1.11361 7.15149 -0.0485929 0.00468064 -0.00703531 0.0651295 0.0246845 0.00716977""".splitlines(),
)
def test_one_shock(line, as_function):
    name, *numbers = line.split()
    size, time, *expected = map(float, numbers)
    _, _, _, zeta, _, sigma, gap, *_ = SETS[name]
    linear = mcnk.shock(model(name, as_function), size, [time])
    ces = mcnk.shock(model(name, as_function), size, [0, time], aggregator="ces", sigma=sigma)
    row = linear.table.iloc[0]
    found = [linear.impact_share, row["frequency"] - zeta, linear.density(time, [gap])[0], row["mean_gap"]]
    found += [
        row["gap_variance"] + row["mean_gap"] ** 2,
        -linear.cumulative_output,
        *ces.output,
        ces.cumulative_output,
    ]
    assert found == close(expected)
    assert "held fixed" in linear.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("as_function", [False, True], ids=["closed form", "elements"])
@pytest.mark.parametrize(
    ("name", "first", "delay", "second", "time", "expected"),
    [
        ("P", 1, 0.02, 0.01, 0.1, (0.00980142, 0.00323756, 0.000831711)),
        ("P", 1, 0.1, 0.01, 0.1, (0.00990470, 0.00301499, 0.000829250)),
        ("P", 1, 1, 0.01, 0.1, (0.00992127, 0.00296337, 0.000817970)),
        ("L", 0.1, 0.25, 0.03, 0.25, (0.0231562, 0.00678312, 0.00470430)),
    ],
)
def test_a_second_shock(name, first, delay, second, time, expected, as_function):
    found = mcnk.shock(
        model(name, as_function), first, [0, time], second=second, delay=delay, aggregator="ces"
    )
    assert (*found.output, found.cumulative_output) == close(expected)


def test_two_shocks_at_once_are_not_their_sum():
    both, one = mcnk.shock(model("L"), 0.3, [0], second=0.05, delay=0), mcnk.shock(model("L"), 0.35, [0])
    assert (both.table["mean_gap"].iloc[0], one.table["mean_gap"].iloc[0]) == pytest.approx(
        (-0.03, 0.02), abs=1e-10
    )


@pytest.mark.slow
def test_output_changes_sign():
    reversals = mcnk.size_dependence(model("P"), [1, 1.6, 2], aggregator="ces").attrs["reversals"]
    assert reversals == {"impact_output": [close(1.652761)], "cumulative_output": [close(1.557044)]}
    assert not any(mcnk.size_dependence(model("P"), np.linspace(-2.5, 2.5, 11)).attrs["reversals"].values())


@pytest.mark.slow
@pytest.mark.parametrize("inflation", [0, 0.1, 1])
def test_a_tiny_shock_is_the_exact_linear_solution(french, inflation):
    calibration, times = french.at_inflation(inflation), [0.01, 0.1, 0.5, 2]
    exact = mcnk.ExactSolution(calibration).continuous_paths(lambda t: 1, times)
    up, down, marginal = (mcnk.shock(calibration, size, times).table for size in (1e-5, -1e-5, None))
    for name in ("price_level", "fpa"):
        assert list((up - down)[name] / 2e-5) == pytest.approx(
            list(exact[name]), rel=2e-4, abs=1e-4
        )  # terms in size |size|
        assert list(marginal[name]) == pytest.approx(list(exact[name]), rel=1e-6, abs=1e-7)


def test_strong_drift_against_the_renewal_series():
    """Far from the upper barrier, the k-th reset comes at a first-passage time over k distances."""
    nu, drift, distance, times = 0.0005, 1.0, 0.2, np.linspace(0.05, 3, 60)  # drift * width / nu is 500
    found = mcnk.shock(mcnk.HazardModel(nu, 0, (-0.1, 0.1, 0.15), drift), 0.5, times).table["frequency"]
    way = distance * np.arange(1, 40)[:, None]
    expected = (
        way / np.sqrt(4 * np.pi * nu * times**3) * np.exp(-((way - drift * times) ** 2) / (4 * nu * times))
    ).sum(axis=0)
    assert peak_error(found, expected) < 1e-7


def test_very_short_times_follow_the_heat_kernel():
    start = mcnk.Gaps(lambda gap: 0.5, [-1, 1])
    found = mcnk.shock(model("P"), 0, [1e-6], initial=start).table["frequency"].iloc[0]
    assert found == pytest.approx(1 / math.sqrt(math.pi * 1e-6), rel=1e-6)
    survival = model("P").spells([0.01])["survival"].iloc[0]
    assert survival == pytest.approx(1 - 2 * erfc(5), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_mass_and_mirror_symmetry(seed):
    rng = np.random.default_rng(seed)
    a, b, s = -rng.uniform(0.05, 0.2), rng.uniform(0.05, 0.2), rng.uniform(-0.03, 0.03)
    one = mcnk.HazardModel(
        rng.uniform(0.002, 0.01), rng.uniform(0, 2) * (seed % 2), (a, s, b), rng.uniform(-0.5, 0.5)
    )
    size, times = rng.uniform(-0.3, 0.3), [0, 0.02, 0.4, 60]
    found = mcnk.shock(one, size, times)
    mirrored = mcnk.shock(replace(one, band=(-b, -s, -a), trend_inflation=-one.trend_inflation), -size, times)
    assert found.output == pytest.approx(-mirrored.output, abs=1e-9) and abs(found.output[-1]) < 1e-9
    sides = [np.linspace(*ends, 1001) for ends in ((a, s), (s, b))]
    assert sum(simpson(found.density(0.1, x), x=x) for x in sides) == pytest.approx(1, abs=1e-7)


def test_calvo_is_linear_in_any_shock():
    found = mcnk.shock(mcnk.calibrate(mcnk.Moments(1.5, trend_inflation=0.1)), 2, [0, 1])
    assert (*found.output, found.cumulative_output, found.impact_share) == pytest.approx(
        (2, 2 * math.exp(-1.5), 2 / 1.5, 0), abs=1e-9
    )
    assert "gap_variance" not in found.table


def test_an_initial_distribution_must_be_one():
    with pytest.raises(mcnk.InputError, match="mass of 2"):
        mcnk.shock(model("P"), 0, initial=mcnk.Gaps(lambda gap: 1, [-1, 1]))


def test_a_second_shock_of_zero_does_nothing():
    found = mcnk.shock(model("L"), 0.1, [0, 0.2], second=0, delay=0.25)
    assert (*found.output, found.cumulative_output) == pytest.approx((0, 0, 0), abs=1e-9)


def test_the_density_just_after_a_shock_holds_one_solution_at_a_time(french):
    """Each is an array of starting gaps by Laplace nodes, of 5.6 MB here and more at shorter times."""
    response = mcnk.shock(french, 0.05, times=[0])
    tracemalloc.start()
    response.density(1e-4, np.linspace(-0.1, 0.1, 50))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 14e6
