from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mcnk
from mcnk.base.errors import collect_warnings

ERRORS = {"frequency": 0.02, "std": 0.001, "kurtosis": 0.1}


def slope(moments):
    return mcnk.pricing_block(mcnk.calibrate(moments), "ped").coefficients["slope"]


@pytest.mark.slow
def test_one_uncertain_moment_maps_its_own_interval(french):
    result = mcnk.uncertainty(
        mcnk.calibrate(replace(french.targets, standard_errors={"kurtosis": 0.2})), block="ped", draws=1000
    )
    ends = [slope(replace(french.targets, kurtosis=3.413 + z * 0.2)) for z in (1.645, -1.645)]
    assert list(result.table.loc["slope", ["lower", "upper"]]) == pytest.approx(
        ends, rel=0.025
    )  # 3 errors of a quantile
    assert list(result.drivers["share_of_variance"]) == [pytest.approx(1)]


@pytest.mark.slow
def test_the_drivers_add_up_to_the_simulated_error(french):
    moments = replace(french.targets, standard_errors=ERRORS, correlations={"frequency": {"kurtosis": -0.8}})
    result = mcnk.uncertainty(mcnk.calibrate(moments), block="ped", draws=600)
    f, s, k = result.drivers["slope_per_standard_error"]
    assert k == pytest.approx(
        (slope(replace(moments, kurtosis=3.414)) - slope(replace(moments, kurtosis=3.412))) * 50, rel=1e-4
    )
    assert result.table.loc["slope", "standard_error"] == pytest.approx(
        np.sqrt(f * f + s * s + k * k - 1.6 * f * k), rel=0.1
    )
    assert result.drivers["share_of_variance"].idxmax() == "kurtosis"


@pytest.mark.slow
def test_draws_that_no_model_fits_are_counted():
    with pytest.warns(mcnk.McnkWarning, match=r"5\.8.*Calvo"):
        calibration = mcnk.calibrate(mcnk.Moments(1, 0.1, 5.8, 0, standard_errors={"kurtosis": 0.2}))
    with pytest.warns(mcnk.McnkWarning, match=r"\d+ of 200"):
        result = mcnk.uncertainty(calibration, block="ped", level=0.6)
    errors = np.random.default_rng(0).standard_normal(200)
    assert result.failed == sum(errors > 1)
    with collect_warnings():
        zeta = np.array(
            [
                mcnk.calibrate(mcnk.Moments(1, 0.1, 5.8 + 0.2 * e, 0)).parameters.zeta
                for e in errors[errors <= 1]
            ]
        )
    lower, upper = result.table.loc["zeta", ["lower", "upper"]]
    assert sum((lower < zeta) & (zeta < upper)) == pytest.approx(0.6 * 200, abs=2)  # a draw at each end
    with pytest.raises(mcnk.NoAnswerError, match=f"{result.failed} of 200"):
        mcnk.uncertainty(calibration, block="ped", level=0.9)


def test_a_drawn_frequency_may_pass_one_a_month():
    moments = mcnk.Moments(0.99, frequency_per="month", standard_errors={"frequency": 0.05})
    result = mcnk.uncertainty(mcnk.calibrate(moments), block="calvo")
    assert result.failed == 0
    assert result.table.loc["zeta", "standard_error"] == pytest.approx(0.6, rel=0.15)  # 3 s.e. of 200 draws


@pytest.mark.slow
@pytest.mark.parametrize("solution", [1, 2])
def test_draws_stay_with_the_chosen_solution_and_inflation(solution):
    with collect_warnings():
        calibration = mcnk.calibrate(
            mcnk.Moments(2, 0.08, 2.8, 0.16, standard_errors={"kurtosis": 0.02}), solution=solution
        )
        table = mcnk.uncertainty(calibration.at_inflation(0), block="ped", draws=30).table
    assert list(table.loc["zeta", ["lower", "upper"]]) == pytest.approx(
        [calibration.parameters.zeta] * 2, rel=0.05
    )
    assert not table.loc["epsilon"].any()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ped", "exact"])
def test_bands_from_a_file(cli, french, kind):
    mcnk.write_moments(replace(french.targets, standard_errors=ERRORS), "m.yaml")
    found = cli(f"irf --moments m.yaml --block {kind} --shock cost --draws 20 --plot b.png --json")
    assert (
        found["inflation_lower"][0]
        < found["inflation"][0]
        < found["inflation_upper"][0]
        < 1.2 * found["inflation"][0]
    )


def test_calibrate_draws_from_a_files_errors_unless_told_not_to(cli, french):
    moments = replace(french.targets, standard_errors=ERRORS)
    mcnk.write_moments(moments, "m.yaml")
    assert mcnk.read_moments("m.yaml") == moments
    assert cli("calibrate --moments m.yaml --json")["uncertainty"]["failed"] == 0
    assert "uncertainty" not in cli("calibrate --moments m.yaml --draws 0 --json")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("standard_errors: {sdt: 0.1}", "Did you mean 'std'"),
        ("standard_errors: {std: 0.5}", "own units"),
        ("standard_errors: 0.1", "table"),
        (
            "standard_errors: {std: 1%, frequency: 1%}\ncorrelations: {std: {frequency: 2}}",
            "between -1 and 1",
        ),
        ("", "need standard_errors"),
    ],
)
def test_bad_errors(cli, lines, message):
    Path("m.yaml").write_text(f"frequency: 1\nstd: 0.1\ntrend_inflation: 0\n{lines}")
    assert message in cli("calibrate --moments m.yaml --draws 50", status=2).stderr


def test_calibrate_gives_intervals_for_the_ped_that_it_prints(cli, french):
    mcnk.write_moments(replace(french.targets, standard_errors=ERRORS), "m.yaml")
    found = cli("calibrate --moments m.yaml --draws 20 --json")
    assert found["uncertainty"]["intervals"]["psi_pi"]["estimate"] == pytest.approx(found["ped"]["psi_pi"])


@pytest.mark.slow
def test_sectors(french):
    members = {
        "a": replace(french.targets, standard_errors=ERRORS, name="a"),
        "b": mcnk.Moments(3, 0.1, 3, 0.02),
    }
    table = mcnk.uncertainty(mcnk.calibrate(mcnk.Sectors(members, {"a": 0.5, "b": 0.5})), draws=20).table
    assert table.loc["a: zeta", "standard_error"] > 0.01 > 1e-12 > table.loc["b: zeta", "standard_error"]


def test_inflation_set_to_the_samples_own_rate_is_still_held(french):
    calibration = mcnk.calibrate(replace(french.targets, standard_errors={"trend_inflation": 0.005}))
    held, free = (
        mcnk.uncertainty(each, block="ped", draws=30).table["standard_error"]["psi_pi"]
        for each in (calibration.at_inflation(0.02), calibration)
    )
    assert held < 0.1 * free
